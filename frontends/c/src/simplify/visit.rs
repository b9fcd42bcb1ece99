//! Visits the parts of the IR to change them.

use ghostlock_ir::{
    AtomicAction, BlockId, Expression, Extent, Function, LibraryCall, LibraryPointer, LocalId,
    Operation, Terminator,
};

/// Visits the expressions directly inside one.
pub fn children(expression: &mut Expression, visit: &mut impl FnMut(&mut Expression)) {
    match expression {
        Expression::Field { base: inner, .. }
        | Expression::Decay { array: inner, .. }
        | Expression::Unary(_, _, inner)
        | Expression::Cast { value: inner, .. } => visit(inner),
        Expression::Offset { base, index, .. } => {
            visit(base);
            visit(index);
        }
        Expression::Binary(_, _, operands) => operands.iter_mut().for_each(visit),
        _ => {}
    }
}

/// Visits an expression and every one inside it.
pub fn walk(expression: &mut Expression, visit: &mut dyn FnMut(&mut Expression)) {
    visit(expression);
    children(expression, &mut |child| walk(child, visit));
}

/// The number of nodes in an expression.
pub fn size(expression: &Expression) -> usize {
    let mut nodes = 0;
    expression.walk(&mut |_| nodes += 1);
    nodes
}

/// Visits the registers that an expression reads.
pub fn registers(expression: &Expression, mut visit: impl FnMut(LocalId)) {
    expression.walk(&mut |part| {
        if let Expression::Register(register) = part {
            visit(*register);
        }
    });
}

/// Visits every expression of a function, and every one inside them.
pub fn expressions(function: &mut Function, visit: &mut dyn FnMut(&mut Expression)) {
    for block in function.blocks.values_mut() {
        for statement in &mut block.statements {
            operands(&mut statement.operation, &mut |operand| {
                walk(operand, visit)
            });
        }
        terminator_operands(&mut block.terminator, &mut |operand| walk(operand, visit));
    }
}

/// Visits what [`Operation::operands`] lists.
pub fn operands(operation: &mut Operation, visit: &mut dyn FnMut(&mut Expression)) {
    use Operation::*;
    match operation {
        Havoc { .. } | Fence { .. } | AtomicBegin | AtomicEnd | CurrentThread { .. } => {}
        Assign { value: only, .. }
        | Assume { condition: only }
        | Load { address: only, .. }
        | Expose { pointer: only, .. }
        | Allocate { size: only, .. }
        | Free { pointer: only }
        | LockDestroy { lock: only, .. }
        | Acquire { lock: only, .. }
        | Release { lock: only, .. }
        | Notify {
            condition: only, ..
        }
        | SemaphoreWait {
            semaphore: only, ..
        }
        | SemaphorePost { semaphore: only }
        | BarrierWait { barrier: only, .. }
        | OnceEnter { control: only, .. }
        | OnceLeave { control: only }
        | Join { thread: only, .. }
        | Detach { thread: only }
        | SetJump { buffer: only, .. } => visit(only),
        Store {
            address: first,
            value: second,
            ..
        }
        | Reallocate {
            pointer: first,
            size: second,
            ..
        }
        | LockInit {
            lock: first,
            recursive: second,
            ..
        }
        | Wait {
            condition: first,
            lock: second,
            ..
        }
        | SemaphoreInit {
            semaphore: first,
            value: second,
        }
        | BarrierInit {
            barrier: first,
            count: second,
        } => [first, second].into_iter().for_each(visit),
        Copy {
            to,
            from: other,
            size,
        }
        | Fill {
            to,
            byte: other,
            size,
        } => {
            [to, other, size].into_iter().for_each(visit);
        }
        Atomic {
            address, action, ..
        } => {
            visit(address);
            match action {
                AtomicAction::Load => {}
                AtomicAction::Store(value)
                | AtomicAction::Exchange(value)
                | AtomicAction::Fetch(_, value) => visit(value),
                AtomicAction::CompareExchange(exchange) => {
                    visit(&mut exchange.expected);
                    visit(&mut exchange.desired);
                }
            }
        }
        Call {
            callee, arguments, ..
        } => [callee].into_iter().chain(arguments).for_each(visit),
        Library { call, .. } => library_operands(call, visit),
        Unknown { arguments, .. } => arguments.iter_mut().for_each(visit),
        Spawn {
            handle,
            entry,
            argument,
            ..
        } => handle.iter_mut().chain([entry, argument]).for_each(visit),
    }
}

fn library_operands(call: &mut LibraryCall, visit: &mut dyn FnMut(&mut Expression)) {
    call.arguments.iter_mut().for_each(&mut *visit);
    for access in &mut call.accesses {
        visit(&mut access.address);
        if let Extent::Bytes(size) = &mut access.extent {
            visit(size);
        }
    }
    call.stores.iter_mut().for_each(|store| visit(&mut store.0));
    for pointer in call
        .stores
        .iter_mut()
        .map(|store| &mut store.1)
        .chain(&mut call.result)
    {
        if let LibraryPointer::Inside(base) = pointer {
            visit(base);
        }
    }
}

/// The register that takes an operation's result.
pub enum Target<'o> {
    /// The operation needs it, or means something else without it.
    Required(&'o mut LocalId),
    Optional(&'o mut Option<LocalId>),
    None,
}

/// The register that takes an operation's result. A compare-exchange has a flag as well.
pub fn target(operation: &mut Operation) -> Target<'_> {
    use Operation::*;
    match operation {
        Assign { target, .. }
        | Havoc { target, .. }
        | Load { target, .. }
        | Allocate { target, .. }
        | Reallocate { target, .. }
        | OnceEnter { first: target, .. }
        | CurrentThread { target }
        | Acquire {
            acquired: Some(target),
            ..
        }
        | Wait {
            timed_out: Some(target),
            ..
        }
        | SemaphoreWait {
            acquired: Some(target),
            ..
        } => Target::Required(target),
        Atomic { target, .. }
        | Call { target, .. }
        | Library { target, .. }
        | Unknown { target, .. }
        | BarrierWait { serial: target, .. }
        | Spawn {
            started: target, ..
        }
        | Join { target, .. }
        | SetJump { target, .. } => Target::Optional(target),
        _ => Target::None,
    }
}

/// Visits what [`Operation::targets`] lists.
pub fn targets(operation: &mut Operation, mut visit: impl FnMut(&mut LocalId)) {
    if let Target::Required(target) | Target::Optional(Some(target)) = target(operation) {
        visit(target);
    }
    if let Operation::Atomic {
        action: AtomicAction::CompareExchange(exchange),
        ..
    } = operation
    {
        visit(&mut exchange.succeeded);
    }
}

/// Visits what [`Terminator::operands`] lists.
pub fn terminator_operands(terminator: &mut Terminator, visit: &mut dyn FnMut(&mut Expression)) {
    use Terminator::*;
    match terminator {
        Branch {
            condition: operand, ..
        }
        | Switch { value: operand, .. }
        | ComputedGoto { label: operand, .. }
        | Return(Some(operand))
        | ExitThread(operand) => visit(operand),
        LongJump { buffer, value } => [buffer, value].into_iter().for_each(visit),
        Goto(_) | Return(None) | Halt | AssertionFailure => {}
    }
}

/// Visits what [`Terminator::successors`] lists.
pub fn successors(terminator: &mut Terminator, visit: impl FnMut(&mut BlockId)) {
    match terminator {
        Terminator::Goto(next) => [next].into_iter().for_each(visit),
        Terminator::Branch {
            then, otherwise, ..
        } => [then, otherwise].into_iter().for_each(visit),
        Terminator::Switch {
            cases, otherwise, ..
        } => {
            cases
                .iter_mut()
                .map(|case| &mut case.2)
                .chain([otherwise])
                .for_each(visit);
        }
        Terminator::ComputedGoto { targets, .. } => targets.iter_mut().for_each(visit),
        _ => {}
    }
}
