//! The text of specs: a parser and a printer that round-trip.
//!
//! `Term`, `Assertion`, `Clause`, `Item` and `Spec` implement `Display`; the alternate flag
//! (`{:#}`) selects the ASCII spelling. `Term`, `Assertion` and `Spec` implement `FromStr`.

mod inline;
mod keyword;
mod lexer;
mod parse;
mod parse_term;
mod print;
mod print_term;
mod source;

pub use inline::{Marker, annotations};
pub use source::Source;

use std::collections::BTreeMap;

use crate::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Origin, Spec, Term};

/// The first word of a spec file.
pub const HEADER: &str = "ghostlock-spec";

/// The version of the format that is written. Earlier ones are read too.
pub const VERSION: u32 = 2;

/// Why a text is not a spec.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}:{column}: {message}")]
pub struct ParseError {
    /// The line, from 1.
    pub line: u32,
    /// The column in characters, from 1.
    pub column: u32,
    /// The cause.
    pub message: String,
}

/// The body of a modular item that `infer` wrote.
pub const INFERRED: &str = "inferred";

/// As [`Item::is_in_source_names`], for any text of a spec.
pub fn is_in_source_names(text: &str) -> bool {
    let is_call = |name| {
        let mut calls = text.match_indices(name);
        calls.any(|(at, _)| !text[..at].ends_with(|it: char| it.is_alphanumeric() || it == '_'))
    };
    let marks = ["::new#", "cells#", "$outside", "$rest", "$region"];
    !(marks.iter().any(|mark| text.contains(mark))
        || text.replace("|->@", "").contains('@')
        || is_call("load(")
        || is_call("at("))
}

fn has_facts(assertion: &Assertion) -> bool {
    match assertion {
        Assertion::Emp => false,
        Assertion::Pure(_) => true,
        Assertion::PointsTo { atomic, .. } => *atomic,
        Assertion::Predicate(name, _) => matches!(&**name, "own" | "list" | "queue"),
        Assertion::Star(parts) | Assertion::Or(parts) => parts.iter().any(has_facts),
        Assertion::Exists(_, body) | Assertion::ForAll(_, body) => has_facts(body),
    }
}

impl ItemKind {
    /// Whether an item of this kind about a subject is for the modular checker: `shared`, or a
    /// `function` that lists its parameters.
    pub fn is_modular(self, subject: &Term) -> bool {
        self == Self::Shared || self == Self::Function && matches!(subject, Term::Apply(..))
    }
}

impl Item {
    /// Whether it is for the modular checker.
    pub fn is_modular(&self) -> bool {
        self.kind.is_modular(&self.subject)
    }

    /// Whether `infer` wrote this modular item, and so may replace it.
    pub fn is_inferred(&self) -> bool {
        matches!(&self.body, Assertion::Predicate(name, _) if name == INFERRED)
    }

    /// Whether it uses only names that the source has: no allocation site, copy of a function,
    /// numbered set or byte offset.
    pub fn is_in_source_names(&self) -> bool {
        is_in_source_names(&self.readable().to_string())
    }

    /// Whether it says more than who may access what, or the user wrote some of it.
    pub fn goes_beyond_permissions(&self) -> bool {
        let is_own = |origin| matches!(origin, Origin::Comment(_));
        let is_plain = |clause: &Clause| match clause.kind {
            ClauseKind::Requires | ClauseKind::Ensures => {
                !is_own(clause.origin) && !has_facts(&clause.body)
            }
            kind => kind == ClauseKind::Frame,
        };
        !matches!(self.kind, ItemKind::Lock | ItemKind::Function)
            || is_own(self.origin)
            || has_facts(&self.body)
            || !self.clauses.iter().all(is_plain)
    }

    /// The item without the clauses that are bookkeeping.
    pub fn readable(&self) -> Item {
        let clauses = self
            .clauses
            .iter()
            .filter(|clause| clause.kind != ClauseKind::Frame)
            .cloned()
            .collect();
        Item {
            subject: self.subject.clone(),
            body: match self.is_modular() {
                true => Assertion::Emp,
                false => self.body.clone(),
            },
            clauses,
            ..*self
        }
    }

    /// Whether the default view hides it. Only generated functions and copies have `@` in a name.
    pub fn is_bookkeeping(&self) -> bool {
        let is_generated =
            matches!(&self.subject, Term::Name(name) | Term::Apply(name, _) if name.contains('@'));
        self.kind.is_bookkeeping() || self.kind == ItemKind::Function && is_generated
    }
}

impl Spec {
    /// The default view: the spec without its bookkeeping.
    pub fn readable(&self) -> Spec {
        let shown = self.items.iter().filter(|item| !item.is_bookkeeping());
        let items = shown.map(Item::readable);
        Spec {
            items: items.collect(),
        }
    }
}

/// Adds items. What is already there is not repeated, and a function's clauses join one item.
impl Extend<Item> for Spec {
    fn extend<Items: IntoIterator<Item = Item>>(&mut self, items: Items) {
        let mut items = items.into_iter().peekable();
        if items.peek().is_none() {
            return;
        }
        let key = |item: &Item| (item.kind, item.subject.clone());
        let mut known = BTreeMap::<_, Vec<usize>>::new();
        for (index, item) in self.items.iter().enumerate() {
            known.entry(key(item)).or_default().push(index);
        }
        for item in items {
            let same_subject = known.entry(key(&item)).or_default();
            let home = same_subject.iter().copied().find(|&index| {
                let other = &self.items[index];
                *other == item
                    || item.kind == ItemKind::Function
                        && (item.body == other.body || item.body == Assertion::Emp)
            });
            let Some(home) = home else {
                same_subject.push(self.items.len());
                self.items.push(item);
                continue;
            };
            let clauses = &mut self.items[home].clauses;
            let earlier = clauses.len();
            for clause in item.clauses {
                if !clauses[..earlier].contains(&clause) {
                    clauses.push(clause);
                }
            }
        }
    }
}
