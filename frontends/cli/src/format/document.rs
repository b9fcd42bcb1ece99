//! Edits a source file and keeps the rest of its bytes: encoding, line ends and all.

use std::ops::Range;

use ghostlock_ir::{FileId, Program};
use ghostlock_logic::text::Source;

use super::relative;
use crate::failure::Failure;

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// A file of the program, as it is on disk.
pub struct Document {
    pub file: FileId,
    pub name: String,
    /// The text, with `\n` line ends and no byte-order mark.
    pub text: String,
    /// The text as it was read.
    raw: String,
    /// Whether it is UTF-8. If not, each character stands for one byte.
    pub is_unicode: bool,
}

/// A replacement in a [`Document::text`]; an insertion if the range is empty.
pub struct Edit {
    pub range: Range<usize>,
    pub text: String,
}

impl Edit {
    pub fn insert(at: usize, text: impl Into<String>) -> Self {
        Self {
            range: at..at,
            text: text.into(),
        }
    }
}

impl Document {
    /// The user's own files that can be read, in the order of their names.
    pub fn all(program: &Program) -> Result<Vec<Self>, Failure> {
        let own = program
            .files
            .iter()
            .filter(|(_, file)| !file.foreign && file.text.is_some());
        let documents = own.map(|(id, file)| Self::read(id, &file.name));
        let mut documents = documents.collect::<Result<Vec<_>, _>>()?;
        documents.sort_by(|first, second| first.name.cmp(&second.name));
        if documents.is_empty() {
            let message = "there is no source to edit: the input's line markers name missing files";
            return Err(Failure::Usage(message.to_owned()));
        }
        Ok(documents)
    }

    fn read(file: FileId, name: &str) -> Result<Self, Failure> {
        let refuse = |cause: &str| Failure::Usage(format!("cannot edit {name}: {cause}"));
        let bytes = std::fs::read(name).map_err(|cause| refuse(&cause.to_string()))?;
        let (raw, is_unicode) = match String::from_utf8(bytes) {
            Ok(text) => (text, true),
            Err(error) => (
                error
                    .as_bytes()
                    .iter()
                    .map(|&byte| char::from(byte))
                    .collect(),
                false,
            ),
        };
        let text = raw
            .strip_prefix(BYTE_ORDER_MARK)
            .unwrap_or(&raw)
            .replace("\r\n", "\n");
        if text.contains(['\0', '\r']) {
            return Err(refuse("save it as UTF-8, with LF or CRLF line ends"));
        }
        Ok(Self {
            file,
            name: name.to_owned(),
            text,
            raw,
            is_unicode,
        })
    }

    pub fn is_header(&self) -> bool {
        !self.name.ends_with(".c") && !self.name.ends_with(".i")
    }

    /// The edited file.
    pub fn apply(&self, edits: Vec<Edit>) -> Vec<u8> {
        self.encode(self.edited(edits))
    }

    /// A unified diff for `patch -p1` or `git apply`; empty if nothing changes.
    pub fn diff(&self, edits: Vec<Edit>) -> Vec<u8> {
        let edited = self.edited(edits);
        if edited == self.raw {
            return Vec::new();
        }
        let diff = similar::TextDiff::from_lines(&self.raw, &edited);
        let name = relative(&self.name);
        let name = name.trim_start_matches('/');
        // Only a tab tells `patch` where a name with spaces ends.
        let end = if name.contains(' ') { "\t" } else { "" };
        let mut patch = format!("--- a/{name}{end}\n+++ b/{name}{end}\n").into_bytes();
        patch.extend(self.encode(diff.unified_diff().to_string()));
        patch
    }

    /// Applies edits that do not overlap. Those at one offset keep their order.
    fn edited(&self, mut edits: Vec<Edit>) -> String {
        edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
        let mut old_ends = self
            .raw
            .split_inclusive('\n')
            .map(|line| line.ends_with("\r\n"));
        let usual_end = if self.raw.contains("\r\n") {
            "\r\n"
        } else {
            "\n"
        };
        let mut result = String::new();
        if self.raw.starts_with(BYTE_ORDER_MARK) {
            result.push_str(BYTE_ORDER_MARK);
        }
        let mut done = 0;
        for edit in edits.into_iter().chain([Edit::insert(self.text.len(), "")]) {
            for character in self.text[done..edit.range.start.max(done)].chars() {
                if character == '\n' && old_ends.next() == Some(true) {
                    result.push('\r');
                }
                result.push(character);
            }
            let removed = &self.text[edit.range.start.max(done)..edit.range.end.max(done)];
            old_ends
                .by_ref()
                .take(removed.matches('\n').count())
                .for_each(drop);
            result.push_str(&edit.text.replace('\n', usual_end));
            done = done.max(edit.range.end);
        }
        result
    }

    fn encode(&self, text: String) -> Vec<u8> {
        if self.is_unicode {
            return text.into_bytes();
        }
        // Only a name can hold a character past one byte, and names are read as they are stored.
        let byte = |character| u8::try_from(character).unwrap_or(b'?');
        text.chars().map(byte).collect()
    }
}

/// The last line start at or before an offset that lies in no comment and no continued line.
pub fn line_boundary(source: &Source, offset: usize) -> usize {
    let mut start = source.line_start(source.line(offset));
    loop {
        let next = source
            .comments
            .partition_point(|comment| comment.end <= start);
        let inside = match source.comments.get(next) {
            Some(comment) if comment.start < start => comment.start,
            _ if source.text[..start].ends_with("\\\n") => start - 1,
            _ => return start,
        };
        start = source.line_start(source.line(inside));
    }
}

/// Where the declaration or statement around an offset starts. A directive ends the search.
pub fn statement_start(source: &Source, offset: usize) -> usize {
    let mut start = source.code[..offset]
        .rfind([';', '{', '}'])
        .map_or(0, |at| at + 1);
    for line in source.line(start) + 1..source.line(offset) {
        let (from, to) = (source.line_start(line), source.line_start(line + 1));
        let text = source.text[from..to].trim();
        if text.is_empty() || text.starts_with('#') {
            start = to;
        }
    }
    source.skip_space(start).min(offset)
}
