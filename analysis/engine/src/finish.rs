//! Completes a report with what every stage would otherwise repeat.

use std::collections::BTreeMap;

use ghostlock_ir::{AssumptionKind, Terminator};

use crate::context::Context;
use crate::{Assertion, Assumption, Report, Status, coverage};

const SCHEMA: u32 = 1;

const STANDING_ASSUMPTIONS: [&str; 3] = [
    "the program is memory-safe apart from races",
    "signed arithmetic does not overflow",
    "library functions behave as their models say",
];

/// Adds the assumptions and the assertions that no stage listed, and puts the lists in order.
pub(crate) fn finish(context: &Context, mut report: Report) -> Report {
    report.schema = SCHEMA;
    report.standing_assumptions = STANDING_ASSUMPTIONS.map(String::from).into();
    report.assumptions.splice(0..0, assumptions(context));
    report.assertions = assertions(context, report.assertions);
    coverage::qualify(context, &mut report);
    report.findings.sort_by_key(|finding| finding.confidence);
    sort_distinct(&mut report.features);
    sort_distinct(&mut report.lock_order);
    sort_distinct(&mut report.obligations);
    sort_distinct(&mut report.failed_annotations);
    report
}

fn sort_distinct<T: Ord>(list: &mut Vec<T>) {
    list.sort();
    list.dedup();
}

fn assumptions(context: &Context) -> impl Iterator<Item = Assumption> {
    context.program.assumptions.iter().map(|assumption| {
        let kind = match assumption.kind {
            AssumptionKind::UnknownFunction => "unknown-function",
            AssumptionKind::InlineAssembly => "inline-assembly",
            AssumptionKind::UnreadDeclaration => "unread-declaration",
            AssumptionKind::UnreadBody => "unread-body",
            AssumptionKind::EntryPoints => "entry-points",
            AssumptionKind::Approximation
            | AssumptionKind::SkippedCode
            | AssumptionKind::Cancellation
            | AssumptionKind::Reentry => "approximation",
        };
        let places = assumption.places.iter();
        Assumption {
            kind: kind.to_owned(),
            message: assumption.message.clone(),
            locations: places.map(|&place| context.place(place)).collect(),
        }
    })
}

/// One entry a place: proved only if it has a verdict and every verdict there is a proof.
fn assertions(context: &Context, verdicts: Vec<Assertion>) -> Vec<Assertion> {
    let mut proved = BTreeMap::new();
    for Assertion { place, status } in verdicts {
        *proved.entry(place).or_insert(true) &= status == Status::Proved;
    }
    let functions = context.program.functions.values().iter();
    for block in functions.flat_map(|function| function.blocks.values()) {
        if block.terminator == Terminator::AssertionFailure {
            proved.entry(context.place(block.place)).or_insert(false);
        }
    }
    let entries = proved.into_iter().map(|(place, proved)| Assertion {
        place,
        status: Status::proved_if(proved),
    });
    entries.collect()
}
