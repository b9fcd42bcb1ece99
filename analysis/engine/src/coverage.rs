//! Says what the verdicts do not cover: code that was not read, and assertions that never run.

mod reach;

use std::collections::BTreeSet;

use ghostlock_ir::{self as ir, AssumptionKind, FunctionId, Operation, Terminator};

use self::reach::Reach;
use crate::context::Context;
use crate::{Location, Obligation, RaceFreedom, Report, Status};

pub(crate) fn qualify(context: &Context, report: &mut Report) {
    report.not_analysed = not_analysed(context.program);
    refuse_unread_entries(context, report);
    warn_of_unreached(context, report);
}

fn places(program: &ir::Program, kind: AssumptionKind) -> impl Iterator<Item = ir::Place> {
    let assumptions = program.assumptions.iter().filter(move |it| it.kind == kind);
    assumptions.flat_map(|it| it.places.iter().copied())
}

fn not_analysed(program: &ir::Program) -> Vec<String> {
    use AssumptionKind::*;
    let count = |kind| places(program, kind).count();
    let assumptions = program.assumptions.iter();
    let unknown = assumptions.filter(|it| it.kind == UnknownFunction).count();
    let counts = [
        (count(UnreadBody), "unread function", ""),
        (count(UnreadDeclaration), "unread declaration", ""),
        (unknown, "function", " with no body"),
        (count(InlineAssembly), "piece", " of assembly"),
        (count(SkippedCode), "skipped part", " of the input"),
    ];
    let phrases = counts.into_iter().filter_map(|(count, noun, rest)| {
        let plural = if count == 1 { "" } else { "s" };
        (count > 0).then(|| format!("{count} {noun}{plural}{rest}"))
    });
    let has_main = (program.functions.values().iter()).any(|it| it.name == "main" && it.has_body());
    let is_idle = has_main && !entries(program).any(|id| program.functions[id].name == "main");
    phrases.chain(is_idle.then(|| "`main`".into())).collect()
}

/// The functions that the system, a library's callers or a new thread run.
pub(crate) fn entries(program: &ir::Program) -> impl Iterator<Item = FunctionId> {
    let statements = (program.functions.ids()).flat_map(|id| program.statements(id));
    let callees = statements.filter_map(|(point, statement)| match &statement.operation {
        Operation::Call { callee, .. } if program.functions[point.function].generated => {
            Some(callee)
        }
        Operation::Spawn { entry, .. } => Some(entry),
        _ => None,
    });
    (callees.flat_map(|callee| callee.named_functions())).map(|id| program.original(id))
}

/// A thread that is not read from its first step on has no proof to speak of.
fn refuse_unread_entries(context: &Context, report: &mut Report) {
    let program = context.program;
    let unread: BTreeSet<_> = places(program, AssumptionKind::UnreadBody).collect();
    if unread.is_empty() || report.race_freedom != RaceFreedom::Proved {
        return;
    }
    for id in entries(program).collect::<BTreeSet<_>>() {
        let mut places = program.statements(id).map(|it| it.1.place);
        if let Some(place) = places.find(|place| unread.contains(place)) {
            let function = program.functions[id].name.clone();
            report.race_freedom = RaceFreedom::Unknown;
            report.obligations.push(Obligation {
                place: context.place(place),
                message: format!("a thread starts in `{function}`, whose body could not be read"),
                function,
                ..Obligation::default()
            });
        }
    }
}

fn warn_of_unreached(context: &Context, report: &mut Report) {
    let proved = (report.assertions.iter()).filter(|it| it.status == Status::Proved);
    let mut unreached: BTreeSet<_> = proved.map(|it| it.place.clone()).collect();
    if unreached.is_empty() {
        return;
    }
    let reached = Reach::of(context.program);
    for (id, function) in context.program.functions.iter() {
        let blocks = function.blocks.values().iter();
        let targets: BTreeSet<_> = blocks.flat_map(|it| it.terminator.successors()).collect();
        for (block, body) in function.blocks.iter() {
            // No edge leads to the failure of a test that is always true.
            let witness = if targets.contains(&block) {
                block
            } else {
                ir::Function::ENTRY
            };
            if body.terminator == Terminator::AssertionFailure && reached.contains(&(id, witness)) {
                unreached.remove(&context.place(body.place));
            }
        }
    }
    if let Some(first) = unreached.first() {
        let label = match unreached.len() - 1 {
            0 => "this assertion is proved only because no path reaches it".to_owned(),
            more => format!(
                "this assertion and {more} more are proved only because no path reaches them"
            ),
        };
        report.warnings.push(Location::new(first.clone(), label));
    }
    report.unreached_assertions = unreached.into_iter().collect();
}
