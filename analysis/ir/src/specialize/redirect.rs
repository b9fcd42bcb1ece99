//! Lets an allocator that is called through a pointer be copied like one that is called by name.

use crate::{Expression, FunctionId, IdVec, Operation, Point, Program, Scalar, Type};

/// A call gets a copy of at most this many allocators.
const MOST_ALLOCATORS: usize = 3;

/// Makes a callee name a copy where it names the original.
pub(super) fn rename(callee: &mut Expression, original: FunctionId, copy: FunctionId) {
    match callee {
        Expression::Function(function) | Expression::Redirect { to: function, .. }
            if *function == original =>
        {
            *function = copy;
        }
        Expression::Redirect { pointer, .. } => rename(pointer, original, copy),
        _ => {}
    }
}

/// Redirects each call through a pointer to those `allocators` that it could be a call of, and says
/// whether there was one. Until one is copied, that changes nothing.
pub(super) fn redirect(
    program: &mut Program,
    functions: &[FunctionId],
    allocators: &[FunctionId],
) -> bool {
    let mut found: Vec<(Point, FunctionId)> = Vec::new();
    for &function in functions {
        for (point, statement) in program.statements(function) {
            if let Some(arguments) = raw_call(program, function, &statement.operation) {
                let fitting = allocators.iter().filter(|&&allocator| {
                    let allocator = &program.functions[allocator];
                    let mut pairs = allocator.parameters.iter().zip(arguments);
                    allocator.parameters.len() == arguments.len()
                        && pairs.all(|(&parameter, argument)| {
                            matches!(
                                program.types[allocator.locals[parameter].ty],
                                Type::Pointer(_)
                            ) == is_pointer(program, function, argument)
                        })
                });
                found.extend(
                    fitting
                        .take(MOST_ALLOCATORS)
                        .map(|&allocator| (point, allocator)),
                );
            }
        }
    }
    for &(point, allocator) in &found {
        let block = &mut program.functions[point.function].blocks[point.block];
        if let Operation::Call { callee, .. } =
            &mut block.statements[point.index as usize].operation
        {
            *callee = Expression::Redirect {
                pointer: Box::new(callee.clone()),
                from: allocator,
                to: allocator,
            };
        }
    }
    !found.is_empty()
}

/// Whether each function, given callees first, makes no call that could be redirected, nor do its
/// callees. Redirecting to any other could make a cycle, which is not copied.
pub(super) fn self_contained(program: &Program, upward: &[FunctionId]) -> IdVec<FunctionId, bool> {
    let mut contained = IdVec::from(vec![true; program.functions.len()]);
    for &function in upward {
        contained[function] =
            program
                .statements(function)
                .all(|(_, statement)| match &statement.operation {
                    Operation::Call {
                        callee: Expression::Function(callee),
                        ..
                    } => contained[*callee],
                    other => raw_call(program, function, other).is_none(),
                });
    }
    contained
}

/// The arguments of a call through a pointer that gives a pointer.
fn raw_call<'p>(
    program: &Program,
    function: FunctionId,
    operation: &'p Operation,
) -> Option<&'p [Expression]> {
    match operation {
        Operation::Call {
            target: Some(target),
            callee: Expression::Register(_),
            arguments,
        } if is_pointer(program, function, &Expression::Register(*target)) => Some(arguments),
        _ => None,
    }
}

fn is_pointer(program: &Program, function: FunctionId, value: &Expression) -> bool {
    match value {
        Expression::Register(register) => {
            let ty = program.functions[function].locals[*register].ty;
            matches!(program.types[ty], Type::Pointer(_))
        }
        Expression::Integer(_, ty) | Expression::Cast { to: ty, .. } => *ty == Scalar::Pointer,
        Expression::Float(..) | Expression::Unary(..) | Expression::Binary(..) => false,
        _ => true,
    }
}
