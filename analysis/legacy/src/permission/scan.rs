//! What one function's own statements may do.

use super::flow::Flow;
use super::touches::{Size, filled_cells, synchronises, touches};
use super::{Behaviour, Edge};
use ghostlock_ir::{
    AccessKind, AtomicAction, Expression, FunctionId, Id, LockMode, MemoryOrder, Operation,
    SpawnKind, Terminator,
};
use ghostlock_regions::{CellSet, Span, Typing};

/// What one function's own statements do.
#[derive(Default)]
pub(super) struct Scan {
    pub edges: Vec<Edge>,
    pub blocks: Vec<Behaviour>,
    pub touched: CellSet,
    pub filled: CellSet,
    pub weak: CellSet,
    pub abandoned: CellSet,
    pub read_locks: CellSet,
}

pub(super) fn scan(typing: &Typing, function: FunctionId, flow: &Flow) -> Scan {
    let program = typing.program();
    let body = &program.functions[function];
    let mut scan = Scan {
        blocks: vec![Behaviour::default(); body.blocks.len()],
        ..Scan::default()
    };
    for (point, statement) in program.statements(function) {
        let operation = &statement.operation;
        let block = &mut scan.blocks[point.block.index()];
        block.synchronises |= synchronises(operation);
        block.manages_threads |=
            matches!(operation, Operation::Spawn { .. } | Operation::Join { .. });
        block.has_handles |= matches!(
            operation,
            Operation::Spawn {
                kind: SpawnKind::Thread | SpawnKind::Client,
                ..
            } | Operation::Join { .. }
        );
        scan.filled
            .union_with(&filled_cells(typing, point, operation));
        for touch in touches(program, operation) {
            let span = match touch.size {
                Size::Fixed(span) => span,
                Size::Computed(&Expression::Integer(size, _)) => Span::Bytes(size as u64),
                Size::Computed(_) => Span::Bytes(u64::MAX),
            };
            let cells =
                typing.cell_set(typing.cells(typing.targets(function, touch.address), span));
            scan.touched.union_with(cells);
            block.takes_indexed_lock |= matches!(operation, Operation::Acquire { .. })
                && cells
                    .only()
                    .is_some_and(|cell| typing.cell(cell).under_array);
            if let Operation::Acquire { mode, acquired, .. } = operation {
                if acquired.is_none() {
                    block.awaits.union_with(cells);
                }
                if *mode == LockMode::Shared {
                    scan.read_locks.union_with(cells);
                }
            }
            if touch.kind == AccessKind::Write {
                block.writes.union_with(cells);
            }
        }
        let mut link = |callees: &mut dyn Iterator<Item = FunctionId>, spawn, repeats: bool| {
            let repeats = repeats || flow.repeats(point.block);
            scan.edges.extend(callees.map(|callee| Edge {
                point,
                callee,
                spawn,
                repeats,
            }));
        };
        match operation {
            Operation::Call { callee, .. } => link(
                &mut typing.functions(typing.targets(function, callee)),
                false,
                false,
            ),
            Operation::Spawn { entry, kind, .. } => {
                link(
                    &mut typing.functions(typing.targets(function, entry)),
                    true,
                    *kind == SpawnKind::Signal,
                );
            }
            Operation::Atomic {
                target,
                address,
                ty,
                action,
                order,
            } if is_weak(action, *order, target.is_some()) => {
                let contents = typing.load(
                    typing.targets(function, address),
                    ty.size(program.types.model),
                );
                scan.weak
                    .union_with(typing.cell_set(typing.reachable(contents).cells));
            }
            _ => {}
        }
        let (exposed, spawn) = match operation {
            Operation::Unknown { arguments, .. } => (&arguments[..], false),
            Operation::Call {
                callee, arguments, ..
            } if is_unknown(typing, typing.targets(function, callee)) => (&arguments[..], false),
            Operation::Spawn {
                entry, argument, ..
            } if typing.may_call_outside(typing.targets(function, entry)) => {
                (std::slice::from_ref(argument), true)
            }
            _ => continue,
        };
        block.synchronises = true;
        for argument in exposed {
            let reachable = typing.reachable(typing.targets(function, argument));
            link(&mut reachable.functions.iter().copied(), spawn, true);
            scan.touched.union_with(typing.cell_set(reachable.cells));
            block.writes.union_with(typing.cell_set(reachable.cells));
            if spawn {
                scan.abandoned.union_with(typing.cell_set(reachable.cells));
            }
        }
    }
    for (point, terminator) in program.terminators(function) {
        scan.blocks[point.block.index()].halts = *terminator == Terminator::Halt;
        scan.blocks[point.block.index()].escapes = matches!(
            terminator,
            Terminator::ExitThread(_) | Terminator::LongJump { .. }
        );
    }
    scan
}

/// Whether a call through a pointer may run code that the program does not have.
fn is_unknown(typing: &Typing, callee: ghostlock_regions::TargetsId) -> bool {
    typing.may_call_outside(callee) || typing.functions(callee).next().is_none()
}

/// Whether an atomic access can pass a pointer on with no synchronisation.
fn is_weak(action: &AtomicAction, order: MemoryOrder, result_used: bool) -> bool {
    let weak_read = result_used && !order.acquires();
    match action {
        AtomicAction::Load => weak_read,
        // As `atomic_init` does for an empty list: a constant is no pointer to anything.
        AtomicAction::Store(Expression::Integer(..)) => false,
        AtomicAction::Store(_) => !order.releases(),
        AtomicAction::Exchange(_) | AtomicAction::Fetch(..) => weak_read || !order.releases(),
        AtomicAction::CompareExchange(exchange) => {
            weak_read || !order.releases() || (result_used && !exchange.failure_order.acquires())
        }
    }
}
