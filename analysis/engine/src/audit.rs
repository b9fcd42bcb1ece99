//! Finds misuse of locks and atomics.

mod witness;

use ghostlock_explore::{Budget, FaultKind, explore};

use crate::context::Context;
use crate::{AuditOptions, RaceFreedom, Report, Rule, prove};

/// The built-in rules.
pub(crate) const RULES: &[Rule] = &[];

/// The report of inference, with findings in the order of their rank.
pub(crate) fn audit(context: &Context, options: &AuditOptions) -> Report {
    let mut report = prove::infer(context).0;
    if report.race_freedom == RaceFreedom::Proved {
        return report;
    }
    let budget = Budget {
        steps: options.steps.unwrap_or(Budget::default().steps),
        seed: options.seed,
    };
    for fault in explore(context.program, &[], budget) {
        if fault.kind == FaultKind::Race {
            report.race_freedom = RaceFreedom::Racy;
            report.findings.push(witness::race(context, &fault));
        }
    }
    report
}
