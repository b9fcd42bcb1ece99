//! Which registers may still be read. The others must not tell two states apart.

use fixedbitset::FixedBitSet;
use ghostlock_ir::{Expression, Function, FunctionId, Id, Operation};

use crate::image::{Action, Image, Site};

/// The live locals before each instruction of a function, from its first site on.
pub(super) fn live_locals(image: &Image, function: FunctionId) -> Vec<FixedBitSet> {
    let body = &image.program.functions[function];
    let first = image.block_start(function, Function::ENTRY).index();
    let blocks = body.blocks.values().iter();
    let count: usize = blocks.map(|block| block.statements.len() + 1).sum();
    let mut live = vec![FixedBitSet::with_capacity(body.locals.len()); count];
    let mut statements = image.program.statements(function);
    if statements.any(|(_, statement)| matches!(statement.operation, Operation::SetJump { .. })) {
        live.iter_mut().for_each(|live| live.insert_range(..));
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for position in (0..count).rev() {
            let mut before = live[position].clone();
            let operands = match image.code[Site::from_index(first + position)].action {
                Action::Operation(operation) => {
                    let targets = operation.targets();
                    let after = live[position + 1].ones();
                    before.extend(
                        after.filter(|&local| targets.iter().all(|target| target.index() != local)),
                    );
                    operation.operands()
                }
                Action::Terminator(terminator) => {
                    for next in terminator.successors() {
                        before.union_with(&live[image.block_start(function, next).index() - first]);
                    }
                    terminator.operands().into_iter().collect()
                }
            };
            for operand in operands {
                operand.walk(&mut |expression| {
                    if let Expression::Register(local) | Expression::Local(local) = expression {
                        before.insert(local.index());
                    }
                });
            }
            changed |= before != live[position];
            live[position] = before;
        }
    }
    live
}
