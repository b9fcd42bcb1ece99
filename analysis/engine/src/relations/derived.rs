//! Writes out what one inference derived, as rows of the public schema.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_facts::schema::Tables;
use ghostlock_facts::tabulate::point_name;
use ghostlock_ir::{AccessKind, LockMode};
use ghostlock_legacy::permission::{Action, Guard, Hold, Outline, Share, Source};
use ghostlock_regions::{CellSet, Holder, Span, Typing};
use ghostlock_rules::held::HeldLocks;
use indexmap::IndexSet;

use crate::prove::{Inference, display_guard};

/// Numbers the sets of cells in the order of their first use.
#[derive(Default)]
struct Sets(IndexSet<CellSet>);

impl Sets {
    fn name(&mut self, cells: &CellSet) -> String {
        let known = self.0.get_index_of(cells);
        let number = known.unwrap_or_else(|| self.0.insert_full(cells.clone()).0);
        format!("cells#{}", number + 1)
    }
}

pub(super) fn fill(inference: &Inference, tables: &mut Tables) {
    let typing = inference.outline.typing;
    let mut sets = Sets::default();
    calls(inference.outline, tables);
    steps(inference, &mut sets, tables);
    held_locks(inference, tables);
    crate::audit::publish(inference, tables);
    sharing(inference, &mut sets, tables);
    let names: Vec<_> = typing
        .all_cells()
        .map(|cell| typing.location(cell).to_string())
        .collect();
    let checked = inference.checked();
    let guards: Vec<_> = (checked.plan.guards.iter())
        .filter(|(guard, _)| **guard != Guard::Atomic)
        .map(|(guard, cells)| (display_guard(typing, guard), cells, checked.proves(guard)))
        .collect();
    for (cell, name) in typing.all_cells().zip(&names) {
        tables.cell.push([name.clone(), typing.display_name(cell)]);
        tables
            .shared
            .extend(typing.shared_cells().contains(cell).then(|| [name.clone()]));
        tables
            .open
            .extend(checked.verdict.open.contains(cell).then(|| [name.clone()]));
        let targets =
            typing.cell_set(typing.cells(typing.contents(Holder::Cell(cell)), Span::Bytes(1)));
        if !targets.is_empty() {
            tables.points_to.push([name.clone(), sets.name(targets)]);
        }
        for (lock, _, proved) in guards.iter().filter(|(_, cells, _)| cells.contains(cell)) {
            let status = if *proved { "proved" } else { "unproved" };
            tables
                .protects
                .push([lock.clone(), name.clone(), status.into()]);
        }
    }
    for cells in sets.0.clone() {
        let set = sets.name(&cells);
        let members = cells
            .iter()
            .map(|cell| [set.clone(), names[cell.0 as usize].clone()]);
        tables.member.extend(members);
    }
}

/// The names of the locks that a held lock may be, as `protects` has them.
fn lock_names(typing: &Typing, hold: &Hold) -> BTreeSet<String> {
    let cells = typing.cell_set(hold.cells).iter();
    match hold.guards.first() {
        Some(guard) => [display_guard(typing, guard)].into(),
        None => cells.map(|cell| typing.display_name(cell)).collect(),
    }
}

fn calls(outline: &Outline, tables: &mut Tables) {
    let program = outline.program();
    for (id, function) in program.functions.iter().filter(|(id, _)| outline.runs(*id)) {
        tables.runs.push([function.name.clone()]);
        for edge in outline.edges(id) {
            let table = if edge.spawn {
                &mut tables.spawn
            } else {
                &mut tables.call
            };
            table.push([
                point_name(program, edge.point),
                program.functions[edge.callee].name.clone(),
            ]);
        }
    }
}

fn steps(inference: &Inference, sets: &mut Sets, tables: &mut Tables) {
    let (typing, program) = (inference.outline.typing, inference.outline.program());
    let traces = inference.guess.verdict.traces.values().iter().flatten();
    for event in traces.flat_map(|trace| trace.events()) {
        let point = || point_name(program, event.point);
        match &event.action {
            Action::Access { cells, kind, .. } => {
                let kind = if *kind == AccessKind::Read {
                    "read"
                } else {
                    "write"
                };
                tables
                    .access
                    .push([point(), sets.name(typing.cell_set(*cells)), kind.into()]);
            }
            Action::Acquire { lock, .. } => {
                let mode = if lock.mode == LockMode::Shared {
                    "shared"
                } else {
                    "exclusive"
                };
                let locks = lock_names(typing, lock).into_iter();
                tables
                    .acquire
                    .extend(locks.map(|lock| [point(), lock, mode.into()]));
            }
            Action::Release { lock, .. } => {
                let locks = lock_names(typing, lock).into_iter();
                tables.release.extend(locks.map(|lock| [point(), lock]));
            }
            _ => {}
        }
    }
}

fn held_locks(inference: &Inference, tables: &mut Tables) {
    let (outline, verdict) = (inference.outline, &inference.guess.verdict);
    let program = outline.program();
    let mut names = IndexSet::new();
    let mut numbers = |hold: &Hold| -> Vec<_> {
        let locks = lock_names(outline.typing, hold).into_iter();
        locks.map(|lock| names.insert_full(lock).0).collect()
    };
    let mut rules = HeldLocks::default();
    for trace in verdict.traces.values().iter().flatten() {
        let function = trace.function();
        let points = program.statements(function).map(|(point, _)| point);
        let points = points.chain(program.terminators(function).map(|(point, _)| point));
        rules
            .statement
            .extend(points.map(|point| (point, function)));
        let calls = outline.edges(function).iter().filter(|edge| !edge.spawn);
        rules
            .call
            .extend(calls.map(|edge| (edge.point, edge.callee)));
        for event in trace.events() {
            if let Action::Release {
                lock,
                matched: false,
                waits: false,
                ..
            } = &event.action
            {
                let locks = numbers(lock).into_iter();
                rules
                    .releases_callers_lock
                    .extend(locks.map(|lock| (function, lock)));
            }
        }
        for (point, held) in trace.under_locks() {
            for hold in held.iter() {
                let locks = numbers(hold).into_iter();
                rules
                    .taken_before
                    .extend(locks.map(|lock| (*point, lock, hold.point)));
            }
        }
    }
    rules.run();
    let rows = rules
        .lock_held_at
        .into_iter()
        .map(|(point, lock, acquired_at)| {
            [
                point_name(program, point),
                names[lock].clone(),
                point_name(program, acquired_at),
            ]
        });
    tables.lock_held_at.extend(rows);
}

fn sharing(inference: &Inference, sets: &mut Sets, tables: &mut Tables) {
    let (outline, guess) = (inference.outline, &inference.guess);
    let program = outline.program();
    let function = |source: &Source| match source {
        Source::Contract(function, _) => Some(program.functions[*function].name.clone()),
        Source::Access(..) => None,
    };
    // Rows come in no fixed order, and the sets are numbered as they come.
    let (mut needs, mut conflicts) = (BTreeMap::<_, CellSet>::new(), BTreeMap::<_, CellSet>::new());
    for (source, shares) in &guess.sharing.needs {
        for (share, word) in Share::ALL
            .into_iter()
            .zip(["whole", "fraction", "update", "observe"])
        {
            if let Some(function) = function(source).filter(|_| !shares.cells(share).is_empty()) {
                needs
                    .entry((function, word))
                    .or_default()
                    .union_with(shares.cells(share));
            }
        }
    }
    for (rival, cells) in &guess.sharing.rivals {
        if let Some(thread) = function(rival) {
            conflicts.entry(thread).or_default().union_with(cells);
        }
    }
    let needs = needs.into_iter();
    tables.needs.extend(
        needs.map(|((function, share), cells)| [function, sets.name(&cells), share.into()]),
    );
    tables.conflict.extend(
        conflicts
            .into_iter()
            .map(|(thread, cells)| [thread, sets.name(&cells)]),
    );
    for (point, access) in inference.concurrent_accesses(&guess.sharing.contended) {
        let point = point_name(program, point);
        let locks = access
            .guards
            .iter()
            .filter(|guard| **guard != Guard::Atomic);
        tables
            .guard_held_at
            .extend(locks.map(|guard| [point.clone(), display_guard(outline.typing, guard)]));
        tables
            .concurrent_access
            .push([point, sets.name(&access.cells)]);
    }
}
