//! Finds misuse of locks and atomics.

use crate::context::Context;
use crate::{AuditOptions, Report, Rule, prove};

/// The built-in rules.
pub(crate) const RULES: &[Rule] = &[];

/// The report of inference, with findings in the order of their rank.
pub(crate) fn audit(context: &Context, _options: &AuditOptions) -> Report {
    prove::infer(context).0
}
