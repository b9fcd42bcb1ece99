//! Separates the comments of C source from its code, with no preprocessing.

use std::ops::Range;

use super::lexer::width;

/// A C file, scanned. Every offset is a byte offset into its text.
#[derive(Clone, Debug)]
pub struct Source<'a> {
    /// The text.
    pub text: &'a str,
    /// The text with comments, literals and directives turned into spaces.
    pub code: String,
    /// The comments, each with its delimiters and without its line end.
    pub comments: Vec<Range<usize>>,
    line_starts: Vec<usize>,
}

fn is_name(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '$')
}

/// The length up to and including the first `stop` or line end that no backslash escapes.
fn length_until(bytes: &[u8], stop: u8) -> usize {
    let mut at = 1;
    while at < bytes.len() {
        match bytes[at] {
            b'\\' => at += 2,
            b'\n' => return at,
            byte if byte == stop => return at + 1,
            _ => at += 1,
        }
    }
    bytes.len()
}

impl<'a> Source<'a> {
    /// Scans a text whose lines end in `\n`.
    pub fn new(text: &'a str) -> Self {
        let (mut code, mut comments) = (String::with_capacity(text.len()), Vec::new());
        let mut in_directive = false;
        while let Some(first) = text[code.len()..].chars().next() {
            let (at, rest) = (code.len(), &text[code.len()..]);
            let (length, is_comment) = match rest.as_bytes() {
                [b'/', b'/', ..] => (length_until(rest.as_bytes(), b'\n'), true),
                [b'/', b'*', ..] => (rest[2..].find("*/").map_or(rest.len(), |n| n + 4), true),
                [quote @ (b'"' | b'\''), ..] => (length_until(rest.as_bytes(), *quote), false),
                [b'\\', b'\n', ..] => (2, false),
                _ => {
                    in_directive = first == '#' || in_directive && first != '\n';
                    if !in_directive {
                        code.push(first);
                        continue;
                    }
                    (first.len_utf8(), false)
                }
            };
            let blanks = rest[..length].bytes();
            code.extend(blanks.map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
            comments.extend(is_comment.then_some(at..at + length));
        }
        let later_lines = text.match_indices('\n').map(|(at, _)| at + 1);
        Self {
            text,
            code,
            comments,
            line_starts: std::iter::once(0).chain(later_lines).collect(),
        }
    }

    /// The line of an offset, from 1.
    pub fn line(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// Where a line starts; the end of the text if there is no such line.
    pub fn line_start(&self, line: u32) -> usize {
        let start = self.line_starts.get((line as usize).saturating_sub(1));
        start.copied().unwrap_or(self.text.len())
    }

    /// The line and column of an offset.
    pub fn position(&self, offset: usize) -> (u32, u32) {
        let line = self.line(offset);
        (line, width(&self.text[self.line_start(line)..offset]) + 1)
    }

    /// The offset of a line and column, kept within the line.
    pub fn offset(&self, line: u32, column: u32) -> usize {
        let start = self.line_start(line);
        let text = self.text[start..].lines().next().unwrap_or_default();
        let found = text.char_indices().nth((column as usize).saturating_sub(1));
        start + found.map_or(text.len(), |(at, _)| at)
    }

    /// The code that a comment is about: its own line's if code precedes it, else what follows.
    pub fn subject_of(&self, comment: &Range<usize>) -> usize {
        let start = self.line_start(self.line(comment.start));
        let before = self.code[start..comment.start].trim();
        self.skip_space(if before.is_empty() {
            comment.end
        } else {
            start
        })
    }

    /// The first code at or after an offset.
    pub fn skip_space(&self, offset: usize) -> usize {
        self.code.len() - self.code[offset..].trim_start().len()
    }

    /// The first of some characters in the code at or after an offset, or else the end.
    pub fn find(&self, offset: usize, characters: &[char]) -> usize {
        let found = self.code[offset..].find(characters);
        found.map_or(self.code.len(), |at| offset + at)
    }

    /// The names and keywords in a stretch of code, with their offsets.
    pub fn words(&self, range: Range<usize>) -> impl Iterator<Item = (usize, &str)> {
        let words = self.code[range].split(|character| !is_name(character));
        words
            .filter(|word| word.starts_with(|first: char| !first.is_ascii_digit()))
            .map(|word| (word.as_ptr().addr() - self.code.as_ptr().addr(), word))
    }

    /// The bracket that closes the one at `open`, or else the end.
    pub fn closing(&self, open: usize) -> usize {
        let mut depth = 0;
        let found = self.code[open..].bytes().position(|byte| {
            depth += i32::from(b"({[".contains(&byte)) - i32::from(b")}]".contains(&byte));
            depth <= 0
        });
        found.map_or(self.code.len(), |at| open + at)
    }

    /// The braces of the first block at or after an offset.
    pub fn block_after(&self, offset: usize) -> Range<usize> {
        let open = self.find(offset, &['{']);
        open..self.closing(open)
    }

    /// The opening brace of the innermost block around an offset.
    pub fn enclosing_brace(&self, offset: usize) -> Option<usize> {
        let mut depth = 0;
        self.code[..offset].bytes().rposition(|byte| {
            depth += i32::from(byte == b'}') - i32::from(byte == b'{');
            depth < 0
        })
    }

    /// Where the loops of a stretch of code start, in order. A `do` loop counts once.
    pub fn loops(&self, range: Range<usize>) -> Vec<usize> {
        let (mut loops, mut tails) = (Vec::new(), Vec::new());
        for (at, word) in self.words(range) {
            if word == "do" {
                let body = self.skip_space(at + word.len());
                let end = match self.code[body..].starts_with('{') {
                    true => self.closing(body),
                    false => self.find(body, &[';']),
                };
                tails.push(self.skip_space(self.code.len().min(end + 1)));
            }
            if matches!(word, "do" | "for" | "while") && !tails.contains(&at) {
                loops.push(at);
            }
        }
        loops
    }
}
