//! Reads the tests that statements stand under, as the source spells them.

use ghostlock_ir::{
    BinaryOperator, Block, BlockId, Expression, Function, Operation, Point, Program, Terminator,
    UnaryOperator,
};

/// Whether a statement's function can return without running it.
pub(super) fn is_avoidable(program: &Program, point: Point) -> bool {
    let blocks = &program.functions[point.function].blocks;
    let mut seen = vec![false; blocks.len()];
    let mut stack: Vec<BlockId> = vec![Function::ENTRY];
    while let Some(block) = stack.pop() {
        if block != point.block && !std::mem::replace(&mut seen[block.0 as usize], true) {
            if matches!(blocks[block].terminator, Terminator::Return(_)) {
                return true;
            }
            stack.extend(blocks[block].terminator.successors());
        }
    }
    false
}

/// The statements of a block that read the values of its branch's condition.
fn reads<'p>(block: &'p Block, condition: &'p Expression) -> Vec<&'p Operation> {
    let mut found = Vec::new();
    condition.walk(&mut |part| {
        if let Expression::Register(register) = part {
            let mut operations = block.statements.iter().map(|it| &it.operation);
            found.extend(operations.rfind(|it| it.targets().contains(register)));
        }
    });
    found
}

/// What the branches that lead straight to a point read from memory, or call.
fn tested_before(program: &Program, point: Point) -> impl Iterator<Item = &Expression> {
    let blocks = program.functions[point.function].blocks.values().iter();
    let tests = blocks.flat_map(move |block| match &block.terminator {
        Terminator::Branch { condition, .. }
            if block.terminator.successors().contains(&point.block) =>
        {
            reads(block, condition)
        }
        _ => Vec::new(),
    });
    tests.filter_map(|operation| match operation {
        Operation::Load { address, .. } => Some(address),
        Operation::Call { callee, .. } => Some(callee),
        _ => None,
    })
}

/// Whether two statements of a function each stand straight under a test of the same thing, which
/// symbolic execution need not know to have kept its value.
pub(super) fn share_test(program: &Program, first: Point, second: Point) -> bool {
    let is_alike = |own: &Expression, other: &Expression| match (own, other) {
        (
            Expression::Field { record, field, .. },
            Expression::Field {
                record: theirs,
                field: at,
                ..
            },
        ) => (record, field) == (theirs, at),
        (Expression::Function(own), Expression::Function(other)) => {
            program.original(*own) == program.original(*other)
        }
        _ => own == other,
    };
    first.function == second.function
        && first.block != second.block
        && tested_before(program, first)
            .any(|own| tested_before(program, second).any(|it| is_alike(own, it)))
}

/// Whether a statement stores to a place that its function has earlier compared with zero.
pub(super) fn initialises_lazily(program: &Program, point: Point) -> bool {
    let Some(Operation::Store { address, .. }) = program.statement(point).map(|it| &it.operation)
    else {
        return false;
    };
    let blocks = program.functions[point.function].blocks.values().iter();
    let mut earlier = blocks.filter(|block| block.place < program.place(point));
    earlier.any(|block| {
        let Terminator::Branch { condition, .. } = &block.terminator else {
            return false;
        };
        let is_read = |read: &Operation| matches!(read, Operation::Load { address: tested, .. } if tested == address);
        is_zero_test(condition) && reads(block, condition).into_iter().any(is_read)
    })
}

fn is_zero_test(condition: &Expression) -> bool {
    match condition {
        Expression::Register(_) | Expression::Integer(0, _) => true,
        Expression::Cast { value, .. } | Expression::Unary(UnaryOperator::Not, _, value) => {
            is_zero_test(value)
        }
        Expression::Binary(BinaryOperator::Equal | BinaryOperator::NotEqual, _, pair) => {
            pair.iter().all(is_zero_test)
                && pair.iter().any(|it| matches!(it, Expression::Integer(..)))
        }
        _ => false,
    }
}
