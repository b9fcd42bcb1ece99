//! The checker's failures, in words.

use std::collections::BTreeSet;

use ghostlock_facts::claims::Step;
use ghostlock_ir::{LockMode, Point};
use ghostlock_legacy::permission::{
    Action, Cause, Event, Failure, Footprint, Hold, LockKind, Share, Trace,
};
use ghostlock_logic::syntax::Origin;
use ghostlock_regions::{CellSet, Typing};

use super::Checked;
use super::summary::display_guard;
use crate::Obligation;
use crate::context::Context;

/// So many cells are named, and the rest counted.
const MOST_NAMED: usize = 3;

/// Some cells in words, each between `quote`s.
pub(crate) fn display_cells(typing: &Typing, cells: &CellSet, quote: &str) -> String {
    let names: BTreeSet<String> = cells
        .iter()
        .take(4 * MOST_NAMED)
        .map(|cell| format!("{quote}{}{quote}", typing.display_name(cell)))
        .collect();
    let all = names.len() <= MOST_NAMED && cells.len() <= 4 * MOST_NAMED;
    let names = names
        .into_iter()
        .take(MOST_NAMED)
        .collect::<Vec<_>>()
        .join(", ");
    if all {
        names
    } else {
        format!("{names} and more ({} locations)", cells.len())
    }
}

/// A lock in words.
pub(crate) fn display_hold(typing: &Typing, hold: &Hold) -> String {
    let name = match (hold.guards.first(), &hold.name) {
        (Some(guard), _) => display_guard(typing, guard),
        (None, Some(name)) => name.to_string(),
        (None, None) => display_cells(typing, typing.cell_set(hold.cells), ""),
    };
    if hold.mode == LockMode::Shared && hold.kind != LockKind::Once {
        format!("{name} (for reading)")
    } else {
        name
    }
}

/// The statement of a step, or the nearest call to it that the user wrote.
pub(crate) fn user_point(context: &Context, trace: &Trace, event: &Event) -> Point {
    let is_users = |point: &Point| !context.program.functions[point.function].generated;
    [event.point]
        .into_iter()
        .chain(trace.calls_to(event.frame))
        .find(is_users)
        .unwrap_or(event.point)
}

/// The obligations that keep cells open, one for each line and message.
pub(super) fn open(context: &Context, checked: &Checked) -> Vec<Obligation> {
    let concurrent: BTreeSet<Step> = checked.suspects.iter().map(|access| access.step).collect();
    let mut suspected = CellSet::new();
    checked
        .suspects
        .iter()
        .for_each(|access| _ = suspected.union_with(&access.cells));
    // An open cell is in no contract, so even the accesses that no thread meets fail. They are no news.
    let is_news = |failure: &&Failure| match (&failure.cause, failure.event) {
        (Cause::Missing(shares), Some(position)) => {
            concurrent.contains(&Step {
                function: failure.function,
                position: position as u32,
            }) || !shares.all_cells().is_subset(&suspected)
        }
        (Cause::Holding | Cause::CalledWithoutLock(_) | Cause::Promise, _) => false,
        (Cause::Misuse(cells, _) | Cause::NotHeld(cells), _) => checked
            .verdict
            .broken
            .iter()
            .filter_map(|guard| checked.verdict.lock_cells.get(guard))
            .any(|locks| !locks.is_disjoint(cells)),
        _ => true,
    };
    let mut seen = BTreeSet::new();
    let failures = checked
        .verdict
        .failures
        .iter()
        .filter(|failure| checked.verdict.used[failure.function])
        .filter(is_news);
    let is_new = |failure: &&Failure| {
        let event = checked.verdict.traces[failure.function]
            .as_ref()
            .zip(failure.event)
            .map(|(trace, position)| &trace.events()[position]);
        event.is_none_or(|event| seen.insert(context.program.place(event.point)))
    };
    let mut obligations: Vec<Obligation> = failures
        .filter(is_new)
        .map(|failure| describe(context, checked, failure))
        .collect();
    let outline = checked.outline;
    let causes = [
        ("a thread of unknown code is given", outline.abandoned()),
        (
            "a signal handler may change its thread's",
            outline.interrupted(),
        ),
    ];
    for (cause, cells) in causes.into_iter().filter(|cause| !cause.1.is_empty()) {
        obligations.push(Obligation {
            place: context.place(context.program.functions[context.program.start].place),
            message: format!("{cause} {}", display_cells(outline.typing, cells, "`")),
            ..Obligation::default()
        });
    }
    if obligations.is_empty() && !checked.verdict.open.is_empty() {
        let open = display_cells(checked.outline.typing, &checked.verdict.open, "`");
        obligations.push(Obligation {
            place: context.place(context.program.functions[context.program.start].place),
            message: format!("no lock that is known to exclude protects {open}"),
            ..Obligation::default()
        });
    }
    obligations
}

/// The strongest kind of share that is lacking, as a verb and as an assertion, with its cells.
fn lacking<'s>(typing: &Typing, shares: &'s Footprint) -> (&'static str, String, &'s CellSet) {
    let share = Share::ALL
        .into_iter()
        .find(|&share| !shares.cells(share).is_empty())
        .unwrap_or(Share::Whole);
    let cells = shares.cells(share);
    let location = cells
        .first()
        .map(|cell| typing.location(cell).to_string())
        .unwrap_or_default();
    match share {
        Share::Whole => ("write", format!("{location} ↦ _"), cells),
        Share::Fraction => ("read", format!("{location} ↦{{part}} _"), cells),
        Share::Update => ("write", format!("updates({location})"), cells),
        Share::Observe => ("read", format!("observes({location})"), cells),
    }
}

fn describe(context: &Context, checked: &Checked, failure: &Failure) -> Obligation {
    let (program, typing) = (context.program, checked.outline.typing);
    let name = |function| &program.functions[program.original(function)].name;
    let trace = checked.verdict.traces[failure.function].as_deref();
    let mut step = trace
        .zip(failure.event)
        .map(|(trace, position)| (trace, &trace.events()[position]));
    let cells = |cells: &CellSet| display_cells(typing, cells, "`");
    let (message, missing) = match &failure.cause {
        Cause::Missing(shares) | Cause::Lent(shares, _) => {
            let (verb, missing, lacking) = lacking(typing, shares);
            let who = step
                .and_then(|(_, event)| event.action.callee())
                .map(|callee| format!(" for `{}`", name(callee)))
                .unwrap_or_default();
            let holder = match (&failure.cause, step) {
                (Cause::Lent(_, thread), Some((_, event))) => format!(
                    ": a thread that runs `{}` has a share",
                    name(event.running[*thread].entry)
                ),
                _ => String::new(),
            };
            (
                format!("no permission{who} to {verb} {}{holder}", cells(lacking)),
                missing,
            )
        }
        Cause::Misuse(misused, reason) => (
            format!(
                "{} does not work as a lock: {reason}",
                cells(&spoiled(checked, misused))
            ),
            String::new(),
        ),
        Cause::NotHeld(locks) => {
            let locks = &spoiled(checked, locks);
            step = unmatched_release(checked, failure, locks);

            (
                format!(
                    "{} may be released by a thread that does not hold it",
                    cells(locks)
                ),
                format!("held({})", display_cells(typing, locks, "")),
            )
        }
        Cause::TrustedFree(freed) => (
            format!("no permission is shown to free {}", cells(freed)),
            String::new(),
        ),
        Cause::Frame => (
            format!(
                "`{}` is not shown to do only what its contract's frame says",
                name(failure.function)
            ),
            String::new(),
        ),
        Cause::Holding => (
            format!(
                "the contract of `{}` is wrong about the locks that are held",
                name(failure.function)
            ),
            String::new(),
        ),
        Cause::CalledWithoutLock(callee) if *callee == failure.function => (
            format!(
                "`{}` may run without a lock that it, or a function that it calls, requires",
                name(*callee)
            ),
            String::new(),
        ),
        Cause::CalledWithoutLock(callee) => (
            format!(
                "`{}` may call `{}` without the lock that it requires",
                name(failure.function),
                name(*callee)
            ),
            String::new(),
        ),
        Cause::Promise => (
            format!(
                "`{}` does not give back all that its postcondition owns",
                name(failure.function)
            ),
            String::new(),
        ),
        Cause::Lists(links) => (
            format!(
                "the proof takes {} to own a list, but there may be another way to its nodes",
                cells(links)
            ),
            String::new(),
        ),
        Cause::Unstable(unstable) => (
            format!(
                "the proof takes {} to keep its value, but another thread may change it",
                cells(unstable)
            ),
            String::new(),
        ),
    };
    let point = step.map(|(trace, event)| user_point(context, trace, event));
    Obligation {
        place: context.place(
            point.map_or(program.functions[failure.function].place, |point| {
                program.place(point)
            }),
        ),
        function: name(point.map_or(failure.function, |point| point.function)).clone(),
        message,
        missing,
        held: step
            .iter()
            .flat_map(|(_, event)| event.held.iter())
            .map(|hold| display_hold(typing, hold))
            .collect(),
    }
}

/// Those of some cells whose misuse costs an invariant. An imprecise pointer names many others.
fn spoiled(checked: &Checked, cells: &CellSet) -> CellSet {
    let broken = checked.verdict.broken.iter();
    let locks = CellSet::union_all(broken.filter_map(|it| checked.verdict.lock_cells.get(it)));
    Some(locks.intersection(cells))
        .filter(|locks| !locks.is_empty())
        .unwrap_or_else(|| cells.clone())
}

/// A release that a thread's function may reach with no acquire before it.
fn unmatched_release<'a>(
    checked: &'a Checked,
    failure: &Failure,
    locks: &CellSet,
) -> Option<(&'a Trace, &'a Event)> {
    let mut seen = BTreeSet::from([failure.function]);
    let mut stack = vec![failure.function];
    while let Some(trace) = stack
        .pop()
        .and_then(|function| checked.verdict.traces[function].as_deref())
    {
        for event in trace.events() {
            match &event.action {
                Action::Release {
                    lock,
                    matched: false,
                    ..
                } if !checked
                    .outline
                    .typing
                    .cell_set(lock.cells)
                    .is_disjoint(locks) =>
                {
                    return Some((trace, event));
                }
                Action::Call { callee, .. }
                    if !checked.plan.contracts[*callee]
                        .interface
                        .effects
                        .releases
                        .is_disjoint(locks)
                        && seen.insert(*callee) =>
                {
                    stack.push(*callee)
                }
                _ => {}
            }
        }
    }
    None
}

/// What the user wrote about permissions that does not fit or does not hold.
pub(super) fn failed_annotations(context: &Context, checked: &Checked) -> Vec<Obligation> {
    let at = |origin: Origin, message: String| {
        Some(Obligation {
            place: context.origin(origin)?,
            message,
            ..Obligation::default()
        })
    };
    let misfits = checked
        .given
        .misfits
        .iter()
        .filter_map(|misfit| at(misfit.origin, misfit.message.clone()));
    let invariants = checked
        .given
        .invariants
        .iter()
        .filter(|(guard, _)| !checked.proves(guard))
        .filter_map(|(guard, origin)| {
            let open = checked
                .plan
                .guards
                .get(guard)?
                .intersection(&checked.verdict.unguarded);
            let typing = checked.outline.typing;
            at(
                *origin,
                format!(
                    "`{}` is not shown to protect {}",
                    display_guard(typing, guard),
                    display_cells(typing, &open, "`")
                ),
            )
        });
    let contracts = checked
        .verdict
        .failures
        .iter()
        .filter(|failure| matches!(failure.cause, Cause::Holding | Cause::Promise))
        .filter_map(|failure| {
            at(
                *checked.given.contracts.get(&failure.function)?,
                describe(context, checked, failure).message,
            )
        });
    // The requirement that a thread does not meet was written on some function that it reaches.
    let requirements = checked.verdict.failures.iter().flat_map(|failure| {
        let mut stack: Vec<_> = if let Cause::CalledWithoutLock(callee) = failure.cause {
            vec![callee]
        } else {
            Vec::new()
        };
        let mut reached: BTreeSet<_> = stack.iter().copied().collect();
        while let Some(function) = stack.pop() {
            let callees = checked.verdict.traces[function]
                .iter()
                .flat_map(|trace| trace.callees_lacking_locks());
            stack.extend(callees.filter(|&callee| reached.insert(callee)));
        }
        let stated = reached
            .into_iter()
            .map(|function| context.program.original(function))
            .filter(|&function| {
                !checked.given.plan.contracts[function]
                    .interface
                    .holding
                    .is_empty()
            });
        stated.filter_map(|function| {
            at(
                *checked.given.contracts.get(&function)?,
                describe(context, checked, failure).message,
            )
        })
    });
    let has_shape = |cells: &Vec<_>| checked.plan.hints.idioms.has_shape(cells);
    let shapes = checked
        .given
        .shapes
        .iter()
        .filter(|shape| !shape.1.as_ref().is_some_and(has_shape));
    let shapes = shapes.filter_map(|shape| {
        at(
            shape.0,
            "this invariant is not shown to own such a list".into(),
        )
    });
    misfits
        .chain(shapes)
        .chain(invariants)
        .chain(contracts)
        .chain(requirements)
        .collect()
}
