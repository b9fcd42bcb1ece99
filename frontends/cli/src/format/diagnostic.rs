//! Messages with excerpts of source, in the style of rustc.

use std::collections::BTreeMap;
use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use ghostlock_engine::Place;
use itertools::Itertools;

/// The text of a line of a file, if it is known.
pub type Quote<'a> = &'a dyn Fn(&str, u32) -> Option<&'a str>;

pub struct Diagnostic<'a> {
    level: Level<'static>,
    code: Option<&'a str>,
    title: String,
    marks: Vec<Mark<'a>>,
    footers: Vec<(Level<'static>, String)>,
}

struct Mark<'a> {
    kind: AnnotationKind,
    place: &'a Place,
    label: String,
}

impl<'a> Diagnostic<'a> {
    fn new(level: Level<'static>, title: String) -> Self {
        Self {
            level,
            code: None,
            title,
            marks: Vec::new(),
            footers: Vec::new(),
        }
    }

    pub fn error(title: impl Into<String>) -> Self {
        Self::new(Level::ERROR, title.into())
    }

    pub fn warning(title: impl Into<String>) -> Self {
        Self::new(Level::WARNING, title.into())
    }

    /// Replaces the word `error` or `warning`, and keeps its colour.
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.level = self.level.with_name(name.into());
        self
    }

    pub fn code(mut self, code: &'a str) -> Self {
        self.code = Some(code);
        self
    }

    /// Marks a place of the fault.
    pub fn at(self, place: &'a Place, label: &str) -> Self {
        self.mark(AnnotationKind::Primary, place, label)
    }

    /// Marks a place that explains the fault.
    pub fn near(self, place: &'a Place, label: &str) -> Self {
        self.mark(AnnotationKind::Context, place, label)
    }

    fn mark(mut self, kind: AnnotationKind, place: &'a Place, label: &str) -> Self {
        let label = printable(label);
        let same = |mark: &Mark| mark.place == place && mark.label == label;
        if !self.marks.iter().any(same) {
            self.marks.push(Mark { kind, place, label });
        }
        self
    }

    pub fn footer(mut self, name: &'static str, text: &str) -> Self {
        self.footers
            .push((Level::NOTE.with_name(name), printable(text)));
        self
    }

    pub fn render<'b>(&'b self, color: bool, quote: Quote<'b>) -> String {
        let mut title = self.level.clone().secondary_title(printable(&self.title));
        if !self.title.contains('\n') {
            title = self.level.clone().primary_title(&self.title);
        }
        if let Some(code) = self.code {
            title = title.id(code);
        }
        let mut group = Group::with_title(title);
        let (quoted, bare): (Vec<_>, Vec<_>) = self
            .marks
            .iter()
            .partition(|mark| quote(&mark.place.file, mark.place.line).is_some());
        for file in quoted.iter().map(|mark| &mark.place.file).unique() {
            let marks = quoted.iter().filter(|mark| mark.place.file == *file);
            group = group.element(snippet(file, &marks.copied().collect_vec(), quote));
        }
        for Mark { place, label, .. } in bare {
            let origin = Origin::path(printable(&place.file)).line(place.line as usize);
            group = group.element(origin.char_column(place.column as usize));
            if !label.is_empty() {
                group = group.element(Level::NOTE.message(label));
            }
        }
        let footers = self.footers.iter();
        group = group.elements(footers.map(|(level, text)| level.clone().message(text)));
        let renderer = if color {
            Renderer::styled()
        } else {
            Renderer::plain()
        };
        renderer.render(&[group])
    }
}

/// The marked lines of one file. The renderer folds the gaps between them, but for a gap of one
/// line, so each mark's next line is given too.
fn snippet<'a>(file: &str, marks: &[&'a Mark], quote: Quote<'a>) -> Snippet<'a, Annotation<'a>> {
    let numbers = marks
        .iter()
        .flat_map(|mark| [mark.place.line, mark.place.line + 1]);
    let lines: BTreeMap<_, _> = numbers
        .map(|number| (number, quote(file, number).unwrap_or_default()))
        .collect();
    let first = lines.keys().next().copied().unwrap_or(1);
    let (mut text, mut starts, mut current) = (String::new(), BTreeMap::new(), first);
    for (&number, line) in &lines {
        text.extend(std::iter::repeat_n('\n', (number - current) as usize));
        starts.insert(number, text.len());
        text.push_str(line);
        current = number;
    }
    text.push('\n');
    let annotations = marks.iter().map(|mark| {
        let start = starts[&mark.place.line];
        let span = span(lines[&mark.place.line], mark.place.column);
        let label = Some(mark.label.as_str()).filter(|label| !label.is_empty());
        mark.kind
            .span(start + span.start..start + span.end)
            .label(label)
    });
    Snippet::source(text)
        .path(printable(file))
        .line_start(first as usize)
        .annotations(annotations)
}

/// The word at a column, or else the character.
fn span(line: &str, column: u32) -> Range<usize> {
    let found = line.char_indices().nth((column as usize).saturating_sub(1));
    let Some((start, first)) = found else {
        return line.len()..line.len();
    };
    let rest = line[start..].trim_start_matches(|next: char| next.is_alphanumeric() || next == '_');
    start..(line.len() - rest.len()).max(start + first.len_utf8())
}

/// Text from the user's files, with nothing in it that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(
        |next: char| next.is_control() && !matches!(next, '\n' | '\t'),
        "\u{fffd}",
    )
}
