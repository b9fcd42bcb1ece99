//! Which memory orders might order the two sides of a race, if they were stronger.

use ascent::ascent_run;
use ghostlock_facts::audit::{AtomicStep, Catalog, UpdateFacts};
use ghostlock_ir::{AccessKind, AtomicAction, MemoryOrder, Operation, Point};

use super::threads::Threads;

/// For each operation through which threads communicate, each order that it lacks and could have.
pub fn candidates(
    catalog: &Catalog,
    facts: &UpdateFacts,
    threads: &Threads,
) -> Vec<(Point, MemoryOrder)> {
    let program = catalog.outline.program();
    let presence = |step: &AtomicStep| threads.presence(step.function, &step.running);
    let derived = ascent_run! {
        relation step(Point, AtomicStep) = facts.step.clone();
        relation operation(Point, MemoryOrder, bool, bool);
        relation communicates(Point);
        relation lacks(Point, MemoryOrder);

        // The order of each operation, whether it reads, and whether it writes.
        operation(point, *order, !matches!(action, AtomicAction::Store(_)), *action != AtomicAction::Load) <--
            step(point, _),
            if let Some(Operation::Atomic { action, order, .. }) = program.statement(*point).map(|it| &it.operation),
            if !matches!(order, MemoryOrder::Sequential | MemoryOrder::Undetermined);

        // Two threads communicate through a cell that one writes while the other uses it.
        communicates(point) <--
            operation(point, _, _, _),
            step(point, own),
            step(_, other),
            if own.kind.max(other.kind) == AccessKind::Write && !own.cells.is_disjoint(&other.cells),
            if presence(own).meets(&presence(other));

        // Earlier accesses are handed over by a write that releases and a read that acquires.
        lacks(point, MemoryOrder::Release) <-- communicates(point), operation(point, order, _, true), if !order.releases();
        lacks(point, MemoryOrder::Acquire) <-- communicates(point), operation(point, order, true, _), if !order.acquires();

        // Only the total order keeps a load from passing the same thread's earlier store.
        lacks(point, MemoryOrder::Sequential) <-- communicates(point);
    };
    let mut found = derived.lacks;
    found.sort();
    found
}
