//! Prints assertions on one line, and items wrapped to the page.

use std::fmt::{self, Display};

use super::keyword::Level;
use super::print_term::Flat;
use super::{HEADER, VERSION};
use crate::syntax::{Assertion, Clause, ClauseKind, Item, Spec, Term};

const PAGE_WIDTH: usize = 100;

impl Display for Assertion {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut line = Flat::new(formatter);
        line.assertion(self);
        formatter.write_str(&line.text)
    }
}

impl Display for Clause {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut page = Page::new(formatter);
        page.clause(self, 0);
        formatter.write_str(&page.text)
    }
}

/// An item's lines, with no line end after the last.
impl Display for Item {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut page = Page::new(formatter);
        page.item(self);
        formatter.write_str(&page.text)
    }
}

/// A whole spec file, with its header.
impl Display for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        writeln!(formatter, "{HEADER} {VERSION}")?;
        let mut previous: Option<&Item> = None;
        for item in &self.items {
            let runs_on = previous.is_some_and(|previous| {
                previous.kind == item.kind && previous.clauses.is_empty() && item.clauses.is_empty()
            });
            if !runs_on {
                writeln!(formatter)?;
            }
            item.fmt(formatter)?;
            writeln!(formatter)?;
            previous = Some(item);
        }
        Ok(())
    }
}

/// The parts of a conjunction or disjunction, unless it has none.
fn parts_of(assertion: &Assertion, ascii: bool) -> Option<(&'static str, &[Assertion])> {
    let joined: (_, &[_]) = match assertion {
        Assertion::Star(parts) => (if ascii { "** " } else { "∗ " }, parts),
        Assertion::Or(parts) => (if ascii { "\\/ " } else { "∨ " }, parts),
        _ => return None,
    };
    (!joined.1.is_empty()).then_some(joined)
}

fn needs_parentheses(part: &Assertion, whole: &Assertion) -> bool {
    match part {
        Assertion::Exists(..) | Assertion::ForAll(..) | Assertion::Or(_) => true,
        Assertion::Star(_) => matches!(whole, Assertion::Star(_)),
        _ => false,
    }
}

impl Flat {
    fn spell(&mut self, unicode: &str, ascii: &str) {
        self.push(if self.ascii { ascii } else { unicode });
    }

    /// Prints the quantifiers that an assertion starts with, and returns what they bind.
    fn binders<'a>(&mut self, mut assertion: &'a Assertion) -> &'a Assertion {
        while let Assertion::Exists(names, body) | Assertion::ForAll(names, body) = assertion {
            for (index, name) in names.iter().enumerate() {
                match (index, assertion) {
                    (0, Assertion::Exists(..)) => self.spell("∃", "exists "),
                    (0, _) => self.spell("∀", "forall "),
                    _ => self.push(" "),
                }
                self.name(name);
            }
            self.push(if names.is_empty() { "" } else { ". " });
            assertion = body;
        }
        assertion
    }

    fn assertion(&mut self, assertion: &Assertion) {
        let assertion = self.binders(assertion);
        if let Some((separator, parts)) = parts_of(assertion, self.ascii) {
            for (index, part) in parts.iter().enumerate() {
                if index > 0 {
                    self.push(" ");
                    self.push(separator);
                }
                let wrapped = needs_parentheses(part, assertion);
                self.push(if wrapped { "(" } else { "" });
                self.assertion(part);
                self.push(if wrapped { ")" } else { "" });
            }
            return;
        }
        match assertion {
            Assertion::Pure(fact) => {
                self.spell("⌜", "[| ");
                self.term(fact, Level::Conditional);
                self.spell("⌝", " |]");
            }
            Assertion::PointsTo {
                location,
                share,
                atomic,
                value,
            } => {
                self.term(location, Level::Prefix);
                self.spell(" ↦", " |->");
                if *atomic {
                    self.spell("ₐ", "@");
                }
                if let Some(share) = share {
                    self.list("{", std::slice::from_ref(share), "}");
                }
                self.push(" ");
                self.term(value, Level::Range);
            }
            Assertion::Predicate(name, arguments) => {
                self.name(name);
                if !arguments.is_empty() {
                    self.list("(", arguments, ")");
                }
            }
            Assertion::Or(_) => self.spell("⌜0⌝", "[| 0 |]"),
            _ => self.push("emp"),
        }
    }
}

/// Wrapped text. A continuation line starts with an operator or lies inside brackets, so that it
/// is never read as a clause.
struct Page {
    text: String,
    column: usize,
    /// The piece that is being measured.
    flat: Flat,
}

impl Page {
    fn new(formatter: &fmt::Formatter) -> Self {
        Self {
            text: String::new(),
            column: 0,
            flat: Flat::new(formatter),
        }
    }

    fn push(&mut self, text: &str) {
        self.column += text.chars().count();
        self.text.push_str(text);
    }

    fn new_line(&mut self, indent: usize) {
        self.text.push('\n');
        self.text.extend(std::iter::repeat_n(' ', indent));
        self.column = indent;
    }

    fn fits(&self, text: &str) -> bool {
        text.chars()
            .nth(PAGE_WIDTH.saturating_sub(self.column))
            .is_none()
    }

    /// Moves the measured piece to the page, filling each line.
    fn fill(&mut self, indent: usize) {
        let (text, mut breaks) = (
            std::mem::take(&mut self.flat.text),
            std::mem::take(&mut self.flat.breaks),
        );
        breaks.push(text.len());
        let mut start = 0;
        for end in breaks {
            let mut piece = &text[start..end];
            if start > 0 && !self.fits(piece) {
                self.new_line(indent);
                piece = &piece[1..];
            }
            self.push(piece);
            start = end;
        }
    }

    fn item(&mut self, item: &Item) {
        self.push(item.kind.keyword());
        self.push(" ");
        self.flat.term(&item.subject, Level::Prefix);
        self.fill(4);
        if item.body != Assertion::Emp {
            self.push(": ");
            self.assertion(&item.body, 4);
        }
        for clause in &item.clauses {
            self.new_line(2);
            self.clause(clause, 2);
        }
    }

    fn clause(&mut self, clause: &Clause, indent: usize) {
        self.push(clause.kind.keyword());
        if let Some(label) = &clause.label {
            self.flat.list(" [", std::slice::from_ref(label), "]");
            self.fill(indent + 2);
        }
        if let (true, Assertion::Pure(Term::Set(names))) = (clause.kind.is_list(), &clause.body) {
            for (index, name) in names.iter().enumerate() {
                self.flat.term(name, Level::Prefix);
                // The comma starts the next line, where a name might be read as a keyword.
                if index > 0 && !self.fits(&format!(", {}", self.flat.text)) {
                    self.new_line(indent + 2);
                }
                self.push(if index > 0 { ", " } else { " " });
                self.flat.breaks.clear();
                self.fill(indent + 2);
            }
        } else if clause.body != Assertion::Emp || clause.kind != ClauseKind::Linearizes {
            self.push(" ");
            self.assertion(&clause.body, indent + 2);
        }
    }

    fn assertion(&mut self, assertion: &Assertion, indent: usize) {
        self.flat.assertion(assertion);
        if self.fits(&self.flat.text) {
            return self.fill(indent);
        }
        self.flat.text.clear();
        self.flat.breaks.clear();
        let body = self.flat.binders(assertion);
        let Some((separator, parts)) = parts_of(body, self.flat.ascii) else {
            self.flat.assertion(body);
            return self.fill(indent + 2);
        };
        self.fill(indent);
        for (index, part) in parts.iter().enumerate() {
            if index > 0 {
                self.new_line(indent);
                self.push(separator);
            }
            let wrapped = needs_parentheses(part, body);
            self.push(if wrapped { "(" } else { "" });
            self.assertion(part, indent + 2);
            self.push(if wrapped { ")" } else { "" });
        }
    }
}
