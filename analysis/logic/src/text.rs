//! The text of specs: a parser and a printer that round-trip.
//!
//! `Term`, `Assertion`, `Clause`, `Item` and `Spec` implement `Display`; the alternate flag
//! (`{:#}`) selects the ASCII spelling. `Term`, `Assertion` and `Spec` implement `FromStr`.

mod keyword;
mod lexer;
mod parse;
mod parse_term;
mod print;
mod print_term;

use crate::syntax::{ClauseKind, Spec};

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

impl Spec {
    /// The default view: the spec without its bookkeeping.
    pub fn readable(&self) -> Spec {
        let shown = self.items.iter().filter(|item| !item.kind.is_bookkeeping());
        let items = shown.map(|item| {
            let mut item = item.clone();
            item.clauses
                .retain(|clause| clause.kind != ClauseKind::Frame);
            item
        });
        Spec {
            items: items.collect(),
        }
    }
}
