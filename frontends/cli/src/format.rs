//! The formats that results are printed in.

pub mod annotated;
pub(crate) mod clang;
pub(crate) mod diagnostic;
mod document;
pub(crate) mod explanation;
pub(crate) mod facts;
pub(crate) mod html;
mod lock_map;
pub(crate) mod sarif;
pub(crate) mod selection;
pub mod text;
pub(crate) mod vst;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Component, Path, PathBuf};

use ghostlock_engine::{Confidence, Finding, Program, Report, Rule};
use serde::Serialize;

use self::diagnostic::Diagnostic;

/// What the user chose about the look of a result.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    /// Whether to use colour.
    pub color: bool,
    /// Whether to list what would otherwise be counted.
    pub all: bool,
    /// Whether specs are spelled in ASCII.
    pub ascii: bool,
    /// Whether specs are shown with their bookkeeping.
    pub bookkeeping: bool,
}

impl Style {
    pub(crate) fn spell(self, syntax: &impl Display) -> String {
        match self.ascii {
            true => format!("{syntax:#}"),
            false => syntax.to_string(),
        }
    }
}

/// A report, with the text of the files that it points into.
pub struct View<'a> {
    pub(crate) program: &'a Program,
    pub(crate) report: &'a Report,
    pub(crate) style: Style,
    lines: BTreeMap<&'a str, Vec<&'a str>>,
    spec_file: Option<(String, String)>,
}

impl<'a> View<'a> {
    /// A view of a program's report.
    pub fn new(program: &'a Program, report: &'a Report, style: Style) -> Self {
        let files = program.ir().files.values().iter();
        let lines = files
            .filter_map(|file| Some((file.name.as_str(), file.text.as_ref()?.lines().collect())));
        Self {
            program,
            report,
            style,
            lines: lines.collect(),
            spec_file: None,
        }
    }

    /// Lets diagnostics quote the spec file.
    pub(crate) fn with_spec_file(mut self, path: Option<&Path>) -> Self {
        if let Some(path) = path.filter(|_| !self.report.failed_annotations.is_empty()) {
            let text = ghostlock_c::read_text(path).ok();
            self.spec_file = text.map(|text| (path.display().to_string(), text));
        }
        self
    }

    pub(crate) fn line(&self, file: &str, line: u32) -> Option<&str> {
        let index = (line as usize).checked_sub(1)?;
        match &self.spec_file {
            Some((name, text)) if name == file => text.lines().nth(index),
            _ => self.lines.get(file)?.get(index).copied(),
        }
    }

    pub(crate) fn render(&self, diagnostic: &Diagnostic) -> String {
        diagnostic.render(self.style.color, &|file, line| self.line(file, line)) + "\n\n"
    }
}

/// Whether a finding is listed by default, and fails an audit.
pub fn is_shown(finding: &Finding) -> bool {
    finding.confidence != Confidence::Possible
}

pub(crate) fn json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("a report has only string keys") + "\n"
}

/// An object that is not a report, with the version of its shape.
pub(crate) fn versioned_json(value: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Versioned<T> {
        schema: u32,
        #[serde(flatten)]
        value: T,
    }
    json(&Versioned { schema: 1, value })
}

/// A file's path from the current folder if it lies there, with no `.` in it.
pub(crate) fn relative(file: &str) -> String {
    let (path, current) = (Path::new(file), std::env::current_dir().unwrap_or_default());
    let parts = path.strip_prefix(current).unwrap_or(path).components();
    let path: PathBuf = parts.filter(|part| *part != Component::CurDir).collect();
    path.display().to_string()
}

/// "1 lock", "2 locks".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A rule's page, in Markdown.
pub(crate) fn rule_help(rule: &Rule) -> String {
    let explanation = rule.explanation.trim();
    match explanation.starts_with('#') {
        true => format!("{explanation}\n"),
        false => format!("# {}\n\n{}\n\n{explanation}\n", rule.name, rule.summary),
    }
}
