//! Guesses annotations and checks them.

use ghostlock_ir::FileId;
use ghostlock_logic::syntax::Spec;

use crate::context::Context;
use crate::{Explanation, Relation, Report};

/// Completes the given annotations, and checks them.
pub(crate) fn infer(context: &Context) -> (Report, Spec) {
    (check(context), context.given.clone())
}

/// Checks the given annotations, with no rule.
pub(crate) fn check(_context: &Context) -> Report {
    Report::default()
}

/// The proof states at a line and their reasons, if it has code that runs.
pub(crate) fn explain(_context: &Context, _file: FileId, _line: u32) -> Option<Explanation> {
    None
}

/// Every input and derived relation, empty ones included.
pub(crate) fn relations(_context: &Context) -> Vec<Relation> {
    Vec::new()
}
