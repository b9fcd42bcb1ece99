//! Fills the input relations of the schema from the IR.

use ghostlock_ir::{
    AtomicAction, BlockId, Function, MemoryOrder, Operation, Point, Program, Terminator,
};

use crate::schema::Tables;

/// A point as one word: its function, block and position.
pub fn point_name(program: &Program, point: Point) -> String {
    let function = &program.functions[point.function].name;
    format!("{function}:{}.{}", point.block.0, point.index)
}

/// The tables of a program, with no derived row.
pub fn inputs(program: &Program) -> Tables {
    let mut tables = Tables::default();
    let name = |point| point_name(program, point);
    for (id, function) in program.functions.iter().filter(|(_, each)| each.has_body()) {
        let own_name = || function.name.clone();
        let start = |block: BlockId| Point {
            function: id,
            block,
            index: 0,
        };
        tables
            .function
            .push([own_name(), name(start(Function::ENTRY))]);
        if let Some(original) = function.original {
            tables
                .copy_of
                .push([own_name(), program.functions[original].name.clone()]);
        }
        tables
            .generated
            .extend(function.generated.then(|| [own_name()]));
        let mut add =
            |point: Point, operation: &str, successors: &mut dyn Iterator<Item = Point>| {
                let place = program.place(point);
                let file = program.files[place.file].name.clone();
                tables
                    .statement
                    .push([name(point), own_name(), operation.to_owned()]);
                tables.place.push([
                    name(point),
                    file,
                    place.line.to_string(),
                    place.column.to_string(),
                ]);
                tables
                    .next
                    .extend(successors.map(|next| [name(point), name(next)]));
            };
        for (point, terminator) in program.terminators(id) {
            let operation = match terminator {
                Terminator::Return(_) => "return",
                Terminator::AssertionFailure => "assertion_failure",
                Terminator::Branch { .. } | Terminator::Switch { .. } => "branch",
                _ => "other",
            };
            add(
                point,
                operation,
                &mut terminator.successors().into_iter().map(start),
            );
        }
        for (point, statement) in program.statements(id) {
            let next = Point {
                index: point.index + 1,
                ..point
            };
            add(
                point,
                operation_name(&statement.operation),
                &mut std::iter::once(next),
            );
            let call = |callee, knowledge: &str| {
                let callee: &Function = &program.functions[callee];
                [name(point), callee.name.clone(), knowledge.to_owned()]
            };
            match &statement.operation {
                Operation::Library { call: library, .. } => {
                    tables.library_call.push(call(library.function, "modelled"));
                }
                Operation::Unknown {
                    function: Some(callee),
                    ..
                } => {
                    tables.library_call.push(call(*callee, "unknown"));
                }
                Operation::Atomic { action, order, .. } => {
                    tables.atomic.push([
                        name(point),
                        action_name(action).into(),
                        order_name(*order).into(),
                    ]);
                }
                _ => {}
            }
        }
    }
    tables
}

fn operation_name(operation: &Operation) -> &'static str {
    match operation {
        Operation::Load { .. } => "load",
        Operation::Store { .. } => "store",
        Operation::Copy { .. } => "copy",
        Operation::Fill { .. } => "fill",
        Operation::Atomic { .. } => "atomic",
        Operation::Fence { .. } => "fence",
        Operation::Call { .. } | Operation::Library { .. } | Operation::Unknown { .. } => "call",
        Operation::Allocate { .. } | Operation::Reallocate { .. } => "allocate",
        Operation::Free { .. } => "free",
        Operation::Acquire { .. } => "acquire",
        Operation::Release { .. } => "release",
        Operation::Wait { .. } => "wait",
        Operation::Notify { .. } => "notify",
        Operation::SemaphoreWait { .. } => "semaphore_wait",
        Operation::SemaphorePost { .. } => "semaphore_post",
        Operation::BarrierWait { .. } => "barrier_wait",
        Operation::Spawn { .. } => "spawn",
        Operation::Join { .. } => "join",
        _ => "other",
    }
}

fn action_name(action: &AtomicAction) -> &'static str {
    match action {
        AtomicAction::Load => "load",
        AtomicAction::Store(_) => "store",
        AtomicAction::Exchange(_) => "exchange",
        AtomicAction::Fetch(..) => "fetch",
        AtomicAction::CompareExchange(_) => "compare_exchange",
    }
}

fn order_name(order: MemoryOrder) -> &'static str {
    match order {
        MemoryOrder::Relaxed | MemoryOrder::Undetermined => "relaxed",
        MemoryOrder::Acquire => "acquire",
        MemoryOrder::Release => "release",
        MemoryOrder::AcquireRelease => "acq_rel",
        MemoryOrder::Sequential => "seq_cst",
    }
}
