//! Calls that do not return because of a constant argument, as in `report(FATAL, …)`.

use ghostlock_ir::{
    BinaryOperator, BlockId, Constants, Expression, Function, FunctionId, Operation, Program,
    Terminator, UnaryOperator,
};
use hashbrown::HashSet;

/// Constants are followed through this many calls.
const DEEPEST_CALL: usize = 3;
/// A function with more blocks than this is taken to return.
const MOST_BLOCKS: usize = 100;

/// Whether a function may return, given those of its arguments that are constants.
pub(super) fn may_return(
    program: &Program,
    function: FunctionId,
    arguments: &[Option<i128>],
) -> bool {
    returns_within(program, function, arguments, DEEPEST_CALL)
}

fn returns_within(
    program: &Program,
    function: FunctionId,
    arguments: &[Option<i128>],
    depth: usize,
) -> bool {
    let body = &program.functions[function];
    if depth == 0 || !body.has_body() || body.blocks.len() > MOST_BLOCKS {
        return true;
    }
    // With no prototype, a call may pass what its parameter cannot hold.
    let fitting = body
        .parameters
        .iter()
        .zip(arguments)
        .map(|(&parameter, &argument)| {
            let ty = program.types.scalar(body.locals[parameter].ty)?;
            argument.filter(|&value| ty.wrap(value, program.types.model) == value)
        });
    let constants = Constants::of_call(program, function, fitting.collect());
    let goes_on = |operation: &Operation| match operation {
        Operation::Call {
            callee: Expression::Function(callee),
            arguments,
            ..
        } => {
            let passed: Vec<_> = arguments
                .iter()
                .map(|value| constants.value(value))
                .collect();
            returns_within(program, *callee, &passed, depth - 1)
        }
        _ => true,
    };
    let (mut pending, mut seen) = (vec![Function::ENTRY], HashSet::<BlockId>::new());
    while let Some(block) = pending.pop() {
        let (is_new, block) = (seen.insert(block), &body.blocks[block]);
        if !is_new
            || !block
                .statements
                .iter()
                .all(|statement| goes_on(&statement.operation))
        {
            continue;
        }
        match &block.terminator {
            Terminator::Return(_) => return true,
            other => pending.extend(
                taken(other, &constants)
                    .map_or_else(|| other.successors(), |only| [only].into_iter().collect()),
            ),
        }
    }
    false
}

/// The only block that can come next, if constants decide that.
fn taken(terminator: &Terminator, constants: &Constants) -> Option<BlockId> {
    match terminator {
        Terminator::Branch {
            condition,
            then,
            otherwise,
        } => Some(if truth(condition, constants)? {
            *then
        } else {
            *otherwise
        }),
        Terminator::Switch {
            value,
            cases,
            otherwise,
        } => {
            let value = constants.value(value)?;
            let case = cases.iter().find(|case| (case.0..=case.1).contains(&value));
            Some(case.map_or(*otherwise, |case| case.2))
        }
        _ => None,
    }
}

fn truth(condition: &Expression, constants: &Constants) -> Option<bool> {
    match condition {
        Expression::Unary(UnaryOperator::Not, _, inner) => Some(!truth(inner, constants)?),
        Expression::Binary(operator, _, operands) if operator.is_comparison() => {
            let order = constants
                .value(&operands[0])?
                .cmp(&constants.value(&operands[1])?);
            Some(match operator {
                BinaryOperator::Equal => order.is_eq(),
                BinaryOperator::NotEqual => order.is_ne(),
                BinaryOperator::Less => order.is_lt(),
                _ => order.is_le(),
            })
        }
        _ => Some(constants.value(condition)? != 0),
    }
}
