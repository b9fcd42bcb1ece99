//! What a signal handler may change behind the back of the thread that it interrupts.

use ghostlock_ir::{FunctionId, GlobalKind, Operation, SpawnKind};

use super::Outline;
use ghostlock_regions::{CellId, CellSet, IdSet, ObjectKind};

/// The cells that a handler may write and that no other thread could. A handler is checked as a
/// thread of its own, but it runs on the thread-local variables of another.
pub(super) fn interrupted_cells(outline: &Outline) -> CellSet {
    let (typing, program) = (outline.typing, outline.program());
    let edges = program.functions.ids().flat_map(|id| outline.edges(id));
    let handlers = edges.filter(|edge| {
        let operation = program.statement(edge.point).map(|it| &it.operation);
        matches!(
            operation,
            Some(Operation::Spawn {
                kind: SpawnKind::Signal,
                ..
            })
        )
    });
    let mut pending: Vec<FunctionId> = handlers.map(|edge| edge.callee).collect();
    let written = CellSet::union_all(pending.iter().map(|&id| &outline.behaviour(id).writes));
    let mut run: IdSet<FunctionId> = IdSet::new();
    while let Some(function) = pending.pop() {
        if run.insert(function) {
            pending.extend(outline.edges(function).iter().map(|edge| edge.callee));
        }
    }
    // An unshared object that the handler did not make was reached through a thread-local pointer.
    let is_foreign = |cell, maker| !typing.shared_cells().contains(cell) && !run.contains(maker);
    let is_interrupted = |&cell: &CellId| match typing.object(typing.cell(cell).object).kind {
        ObjectKind::Global(global) => {
            let global = &program.globals[global];
            // Nothing is known of `errno` in any case.
            let is_errno = global.kind == GlobalKind::Hidden && global.name.ends_with("errno");
            global.thread_local && !is_errno
        }
        ObjectKind::Local(function, _) => is_foreign(cell, function),
        ObjectKind::Heap(point) => is_foreign(cell, point.function),
        ObjectKind::Function(_) | ObjectKind::Outside(_) => false,
    };
    written.iter().filter(is_interrupted).collect()
}
