//! The checker's steps at a line, as hypotheses and goals.

use std::collections::BTreeSet;

use ghostlock_ir::{Operation, Point, Terminator};
use ghostlock_legacy::permission::{Action, Event, Footprint, Share, Trace};
use ghostlock_logic::syntax::{Assertion, ClauseKind};
use ghostlock_regions::CellSet;

use super::hypotheses::{Builder, guards_of};
use super::{ProofState, Question};
use crate::Status;
use crate::prove::display_hold;

/// The states at a line, and the cells that their goals are about.
pub(super) fn at_line(question: &Question) -> (Vec<ProofState>, CellSet) {
    let (mut states, mut subjects) = (Vec::new(), CellSet::new());
    let checked = question.inference.checked();
    let traces = checked.verdict.traces.values().iter().flatten();
    for trace in traces.filter(|trace| checked.verdict.used[trace.function()]) {
        let mut has_step = false;
        for (position, event) in trace.events().iter().enumerate() {
            let mut calls = trace.calls_to(event.frame);
            if question.is_here(event.point) || calls.any(|call| question.is_here(call)) {
                let found = step(question, trace, position, event);
                has_step |= found.is_some();
                if let Some((state, cells)) = found {
                    subjects.union_with(&cells);
                    states.push(state);
                }
            }
        }
        for point in question
            .points
            .iter()
            .filter(|point| executes(question, trace, **point))
        {
            let asserts = assertion(question, *point);
            if asserts.is_some() || !has_step {
                let held = trace.under_locks().iter().find(|entry| entry.0 == *point);
                let running = trace
                    .beside_threads()
                    .iter()
                    .find(|entry| entry.0 == *point);
                let (held, running) = (
                    held.map(|entry| &entry.1[..]),
                    running.map(|entry| &entry.1[..]),
                );
                let mut state = Builder::new(question, trace, *point, &subjects);
                state.hypotheses(held.unwrap_or_default(), running.unwrap_or_default());
                let (goal, status) = asserts.unwrap_or(("emp".to_owned(), Status::Proved));
                states.push(state.finish(goal, status));
                has_step = true;
            }
        }
    }
    let mut distinct = Vec::new();
    for state in states {
        if !distinct.contains(&state) {
            distinct.push(state);
        }
    }
    (distinct, subjects)
}

/// Whether a trace runs a point: in its own function, or in one that it executes in place.
fn executes(question: &Question, trace: &Trace, point: Point) -> bool {
    let checked = question.inference.checked();
    let (mut seen, mut pending) = (BTreeSet::new(), vec![trace.function()]);
    while let Some(function) = pending.pop() {
        let calls = checked
            .outline
            .edges(function)
            .iter()
            .filter(|edge| !edge.spawn);
        let unfolded = calls.filter(|edge| checked.plan.contracts[edge.callee].interface.unfold);
        pending.extend(
            unfolded
                .map(|edge| edge.callee)
                .filter(|callee| seen.insert(*callee)),
        );
    }
    point.function == trace.function() || seen.contains(&point.function)
}

fn assertion(question: &Question, point: Point) -> Option<(String, Status)> {
    let program = question.context.program;
    let terminator = &program.functions[point.function].blocks[point.block].terminator;
    if program.statement(point).is_some() || *terminator != Terminator::AssertionFailure {
        return None;
    }
    let place = question.context.point(point);
    let verdict = question
        .report
        .assertions
        .iter()
        .find(|each| each.place == place);
    Some((
        "⌜the assertion holds⌝".to_owned(),
        verdict.map_or(Status::Unproved, |each| each.status),
    ))
}

fn step(
    question: &Question,
    trace: &Trace,
    position: usize,
    event: &Event,
) -> Option<(ProofState, CellSet)> {
    let checked = question.inference.checked();
    let (outline, plan) = (checked.outline, checked.plan);
    let mut needed = Footprint::default();
    let mut cells = CellSet::new();
    match &event.action {
        Action::Access {
            cells: touched,
            kind,
            ..
        } => {
            // The lock itself is read by each call on it, which is no news.
            let operation = question
                .context
                .program
                .statement(event.point)
                .map(|each| &each.operation);
            if matches!(
                operation,
                Some(
                    Operation::Acquire { .. } | Operation::Release { .. } | Operation::Wait { .. }
                )
            ) {
                return None;
            }
            needed = outline.access_needs(*touched, Share::unguarded(*kind));
            cells = needed.all_cells();
            if cells.is_empty() {
                return None;
            }
        }
        Action::Call { callee, .. } | Action::Spawn { entry: callee, .. } => {
            plan.contracts[*callee]
                .needs
                .values()
                .for_each(|shares| _ = needed.add(shares));
            cells = needed.all_cells();
        }
        Action::Acquire { lock, .. } | Action::Release { lock, .. } => {
            for guard in guards_of(question, lock) {
                cells.union_with(&plan.guards[guard]);
            }
        }
        _ => {}
    }
    let mut state = Builder::new(question, trace, event.point, &cells);
    state.hypotheses(&event.held, &event.running);
    let mut proved =
        cells.is_disjoint(&checked.verdict.open)
            && !checked.verdict.failures.iter().any(|failure| {
                failure.function == trace.function() && failure.event == Some(position)
            });
    let goal = match &event.action {
        Action::Access {
            atomic, address, ..
        } => {
            if address.owned {
                state.shares("new", &needed, |location| location);
            }
            state.atomic_invariants(trace, position, &cells);
            proved |= address.owned;
            let goal = state.conjunction(&needed.simplified());
            if *atomic {
                goal.replace('↦', "↦ₐ")
            } else {
                goal
            }
        }
        Action::Call { .. } | Action::Spawn { .. } => state.conjunction(&needed.simplified()),
        Action::Acquire { lock, .. } => {
            state.lock_invariants(lock);
            format!("is_lock({}, _)", display_hold(outline.typing, lock))
        }
        Action::Release { lock, .. } => {
            let guards = guards_of(question, lock);
            proved &= guards
                .iter()
                .all(|guard| state.lock_status(guard) == Status::Proved);
            let invariants = guards
                .iter()
                .map(|guard| format!(" ∗ ({})", state.invariant(guard)));
            format!(
                "held({}){}",
                display_hold(outline.typing, lock),
                invariants.collect::<String>()
            )
        }
        Action::Exit { thread: false, .. } => {
            let name = state.function_name(trace.function());
            let verdict = question
                .report
                .functions
                .iter()
                .find(|each| each.name == name);
            proved &= verdict.is_none_or(|each| each.status == Status::Proved);
            Assertion::star(state.clauses(trace.function(), ClauseKind::Ensures)).to_string()
        }
        Action::Misuse { reason, .. } => format!("⌜it is not so that {reason}⌝"),
        _ => return None,
    };
    Some((state.finish(goal, Status::proved_if(proved)), cells))
}
