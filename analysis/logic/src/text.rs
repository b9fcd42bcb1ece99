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

use crate::syntax::{Assertion, ClauseKind, Item, ItemKind, Spec, Term};

/// The first word of a spec file.
pub const HEADER: &str = "ghostlock-spec";

/// The version of the format that is read and written.
pub const VERSION: u32 = 1;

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

impl Item {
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
            body: self.body.clone(),
            clauses,
            ..*self
        }
    }

    /// Whether the default view hides it. Only generated functions and copies have `@` in a name.
    pub fn is_bookkeeping(&self) -> bool {
        let is_generated = matches!(&self.subject, Term::Name(name) if name.contains('@'));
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
