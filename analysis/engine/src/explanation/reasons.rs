//! Why each cell is owned as it is: the rows that the rules derived, down to facts about lines.

use std::collections::BTreeSet;

use ghostlock_ir::{AccessKind, FunctionId, Point};
use ghostlock_legacy::permission::{Action, Guard, Source};
use ghostlock_logic::syntax::{Assertion, Item, ItemKind};
use ghostlock_regions::{CellId, CellSet};

use super::{Question, Reason};
use crate::Place;
use crate::prove::display_guard;

/// So many cells are explained, and so many premises of one kind are listed.
const MOST_CELLS: usize = 4;
const MOST_PREMISES: usize = 8;

pub(super) fn about(question: &Question, cells: &CellSet) -> Vec<Reason> {
    let open = &question.inference.guess.verdict.open;
    let (first, rest) = (cells.intersection(open), cells.difference(open));
    let cells = first.iter().chain(rest.iter()).take(MOST_CELLS);
    let reasons = |cell| [ownership(question, cell), values(question, cell)].concat();
    cells.flat_map(reasons).collect()
}

fn row(relation: &str, claim: String, place: Option<Place>, premises: Vec<Reason>) -> Reason {
    Reason {
        claim,
        relation: Some(relation.to_owned()),
        place,
        premises,
    }
}

/// The distinct reasons in the order of their lines, with a count in place of a long tail.
fn some(mut reasons: Vec<Reason>) -> Vec<Reason> {
    let line = |reason: &Reason| {
        reason
            .place
            .as_ref()
            .map(|place| (place.file.clone(), place.line))
    };
    reasons.sort_by_cached_key(|reason| (line(reason), reason.claim.clone()));
    reasons.dedup_by(|first, second| first.claim == second.claim && line(first) == line(second));
    if reasons.len() > MOST_PREMISES {
        let relation = reasons[MOST_PREMISES].relation.clone();
        let claim = format!("and {} more", reasons.drain(MOST_PREMISES..).count());
        reasons.push(Reason {
            claim,
            relation,
            ..Reason::default()
        });
    }
    reasons
}

fn ownership(question: &Question, cell: CellId) -> Vec<Reason> {
    let checked = question.inference.checked();
    let typing = checked.outline.typing;
    let name = typing.display_name(cell);
    let mut evidence = conflicts(question, cell, &name);
    let is_contended = !evidence.is_empty();
    evidence.extend(meetings(question, cell, &name));
    let guards = checked
        .plan
        .guards
        .iter()
        .filter(|(_, cells)| cells.contains(cell));
    let protection = |(guard, _): (&Guard, _)| {
        let lock = display_guard(typing, guard);
        let mut given = checked
            .given
            .invariants
            .iter()
            .filter(|(given, _)| *given == guard);
        let written = given.find_map(|(_, origin)| question.context.origin(*origin));
        let claim = match (guard, written.is_some(), checked.proves(guard)) {
            (Guard::Atomic, ..) => {
                format!("`{name}` needs no lock: its concurrent accesses are atomic")
            }
            (_, true, true) => format!("`{lock}` protects `{name}`, as this annotation says"),
            (_, true, false) => {
                format!("this annotation says that `{lock}` protects `{name}`, which is unproved")
            }
            (_, _, true) => format!(
                "`{lock}` protects `{name}`: threads meet on it, and only with the lock held"
            ),
            _ => format!("`{lock}` seems meant to protect `{name}`, which is unproved"),
        };
        row("protects", claim, written, evidence.clone())
    };
    let mut reasons: Vec<_> = guards.map(protection).collect();
    let is_open = checked.verdict.open.contains(cell);
    if reasons.is_empty() && is_contended && !is_open {
        let claim = format!("threads use `{name}` with no common lock, and a protocol orders them");
        reasons.push(Reason {
            claim,
            premises: evidence,
            ..Reason::default()
        });
    } else if reasons.is_empty() && is_open {
        let claim = format!("no lock is held wherever threads meet on `{name}`");
        reasons.push(row("open", claim, None, evidence));
    } else if reasons.is_empty() {
        let claim = format!(
            "contracts pass `{name}` along: no two threads need excluding shares of it at once"
        );
        reasons.push(row(
            "needs",
            claim,
            None,
            accesses(question, cell, &name, AccessKind::Read),
        ));
    }
    reasons
}

/// The ghosts, facts and orders that are about a cell's value, with the writes that must keep them.
fn values(question: &Question, cell: CellId) -> Vec<Reason> {
    let typing = question.inference.outline.typing;
    let (name, location) = (typing.display_name(cell), typing.location(cell).to_string());
    let is_name = |next: char| next.is_alphanumeric() || next == '_';
    let mentions = |text: &str| {
        text.match_indices(&location).any(|(at, _)| {
            !text[..at].ends_with(is_name) && !text[at + location.len()..].starts_with(is_name)
        })
    };
    let mut reasons = Vec::new();
    for item in &question.spec.items {
        let Item { subject, body, .. } = item;
        let facts = body
            .conjuncts()
            .iter()
            .filter(|part| matches!(part, Assertion::Pure(_)));
        let facts = Assertion::star(facts.cloned()).to_string();
        let claim = match item.kind {
            ItemKind::Ghost if mentions(&body.to_string()) => {
                format!("the ghost `{subject}` follows each thread's changes to `{name}`: {body}")
            }
            ItemKind::Order if subject.to_string() == location => {
                format!("each write of `{name}` must keep to {body}")
            }
            ItemKind::Lock | ItemKind::Invariant if mentions(&facts) => {
                format!("each write of `{name}` must restore {facts} of `{subject}`")
            }
            _ => continue,
        };
        reasons.push(Reason {
            claim,
            relation: None,
            place: question.context.origin(item.origin),
            premises: accesses(question, cell, &name, AccessKind::Write),
        });
    }
    reasons
}

fn function_name<'a>(question: &Question<'a>, function: FunctionId) -> &'a str {
    let program = question.context.program;
    &program.functions[program.original(function)].name
}

fn conflicts(question: &Question, cell: CellId, name: &str) -> Vec<Reason> {
    let (outline, guess) = (question.inference.outline, &question.inference.guess);
    let rows = guess
        .sharing
        .rivals
        .iter()
        .filter(|row| row.1.contains(cell));
    let threads: BTreeSet<_> = rows
        .filter_map(|(rival, _)| match rival {
            Source::Contract(thread, _) => Some(*thread),
            Source::Access(..) => None,
        })
        .collect();
    let conflict = |thread| {
        let entry = function_name(question, thread);
        let edges = outline
            .program()
            .functions
            .ids()
            .flat_map(|function| outline.edges(function));
        let spawns = edges
            .filter(|edge| edge.spawn && edge.callee == thread)
            .map(|edge| {
                let how = if edge.repeats {
                    ", perhaps many times"
                } else {
                    ""
                };
                let claim = format!("a thread starts in `{entry}` here{how}");
                row(
                    "spawn",
                    claim,
                    Some(question.context.point(edge.point)),
                    Vec::new(),
                )
            });
        let claim =
            format!("a thread in `{entry}` needs a share of `{name}` while other code does");
        row("conflict", claim, None, some(spawns.collect()))
    };
    some(threads.into_iter().map(conflict).collect())
}

fn meetings(question: &Question, cell: CellId, name: &str) -> Vec<Reason> {
    let typing = question.inference.outline.typing;
    let (mut bare, mut guarded) = (Vec::new(), Vec::new());
    for (point, meeting) in question
        .inference
        .concurrent_accesses(&CellSet::single(cell))
    {
        let locks = meeting.guards.iter().map(|guard| match guard {
            Guard::Atomic => "atomically".to_owned(),
            _ => format!("under `{}`", display_guard(typing, guard)),
        });
        let locks: BTreeSet<_> = locks.collect();
        let how = if locks.is_empty() {
            "with no lock".to_owned()
        } else {
            Vec::from_iter(locks).join(" and ")
        };
        let verb = if meeting.writes { "writes" } else { "reads" };
        let claim = format!(
            "`{}` {verb} `{name}` beside other threads, {how}",
            function_name(question, point.function)
        );
        let place = Some(question.context.point(point));
        match meeting.guards.is_empty() {
            true => bare.push(row("concurrent_access", claim, place, Vec::new())),
            false => guarded.push(row(
                "guard_held_at",
                claim,
                place,
                acquisitions(question, point),
            )),
        }
    }
    [some(bare), some(guarded)].concat()
}

/// Where the locks that are held at a statement were taken.
fn acquisitions(question: &Question, point: Point) -> Vec<Reason> {
    let (typing, verdict) = (
        question.inference.outline.typing,
        &question.inference.guess.verdict,
    );
    let events = verdict
        .traces
        .values()
        .iter()
        .flatten()
        .flat_map(|trace| trace.events());
    let reaching = events
        .filter(|event| event.point == point || event.action.callee() == Some(point.function));
    let taken = reaching.flat_map(|event| event.held.iter()).map(|hold| {
        let claim = format!(
            "`{}` is acquired here",
            crate::prove::display_hold(typing, hold)
        );
        row(
            "acquire",
            claim,
            Some(question.context.point(hold.point)),
            Vec::new(),
        )
    });
    some(taken.collect())
}

/// The accesses to a cell that are at least of a kind.
fn accesses(question: &Question, cell: CellId, name: &str, least: AccessKind) -> Vec<Reason> {
    let (typing, verdict) = (
        question.inference.outline.typing,
        &question.inference.guess.verdict,
    );
    let events = verdict
        .traces
        .values()
        .iter()
        .flatten()
        .flat_map(|trace| trace.events());
    let found = events.filter_map(|event| match &event.action {
        Action::Access { cells, kind, .. }
            if *kind >= least && typing.cell_set(*cells).contains(cell) =>
        {
            let verb = if *kind == AccessKind::Write {
                "writes"
            } else {
                "reads"
            };
            let claim = format!(
                "`{}` {verb} `{name}`",
                function_name(question, event.point.function)
            );
            Some(row(
                "access",
                claim,
                Some(question.context.point(event.point)),
                Vec::new(),
            ))
        }
        _ => None,
    });
    some(found.collect())
}
