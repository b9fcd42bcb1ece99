//! Keeps the errors of a call that may fail in several ways easy to follow.

use ghostlock_ir::{Block, BlockId, Expression, Function, LocalId, Operation, Terminator, Types};

use super::fold::{self, Folder};
use super::{flow, is_hidden, visit};

/// Where a terminator uses an error code that depends on a choice beside its flag, branches on the
/// flag first, so that each way knows whether the call succeeded.
pub fn split(function: &mut Function, types: &Types) -> bool {
    // Only such a flag is sure to be 0 or 1.
    let statements = function
        .blocks
        .values()
        .iter()
        .flat_map(|it| &it.statements);
    let flags = statements.filter_map(|it| match it.operation {
        Operation::Acquire { acquired, .. } => acquired,
        _ => None,
    });
    let flags: Vec<_> = flags
        .filter(|it| is_hidden(&function.locals[*it]))
        .collect();
    let mut changed = false;
    for id in function.blocks.ids().filter(|_| !flags.is_empty()) {
        let mut found = None;
        visit::terminator_operands(&mut function.blocks[id].terminator, &mut |operand| {
            visit::walk(operand, &mut |part| {
                found = found.or(fold::flag_of_choice(part))
            })
        });
        let Some(flag) = found.filter(|it| flags.contains(it)) else {
            continue;
        };
        let [then, otherwise] = [1, 0].map(|value| {
            let Block {
                terminator, place, ..
            } = &function.blocks[id];
            let (mut terminator, place) = (terminator.clone(), *place);
            visit::terminator_operands(&mut terminator, &mut |operand| {
                Folder(types).substitute(operand, &mut |it| (it == flag).then(|| fold::int(value)));
            });
            function.blocks.push(Block {
                statements: Vec::new(),
                terminator,
                place,
            })
        });
        function.blocks[id].terminator = Terminator::Branch {
            condition: Expression::Register(flag),
            then,
            otherwise,
        };
        changed = true;
    }
    changed
}

/// Each use of `errno` first gives it an arbitrary value. Where it was just set, it keeps that one.
pub fn forward_errno(function: &mut Function, errno: &Expression) {
    let predecessors = flow::predecessors(function);
    // What `errno` holds at the end of each block. They are in reverse postorder.
    let mut at_end: Vec<Option<Expression>> = vec![None; function.blocks.len()];
    for id in function.blocks.ids() {
        let held = |block: &BlockId| &at_end[block.0 as usize];
        let mut known = predecessors[id].first().and_then(|it| held(it).clone());
        known = known.filter(|value| {
            predecessors[id]
                .iter()
                .all(|it| held(it).as_ref() == Some(value))
        });
        let mut arbitrary: Option<LocalId> = None;
        for statement in &mut function.blocks[id].statements {
            let just_made = arbitrary.take().map(Expression::Register);
            match &mut statement.operation {
                Operation::Havoc { target, .. } => arbitrary = Some(*target),
                Operation::Store { address, value, .. } if address == errno => match &known {
                    Some(kept) if just_made.as_ref() == Some(value) => *value = kept.clone(),
                    _ => known = fold::constant(value).map(|_| value.clone()),
                },
                Operation::Load {
                    target, address, ..
                } if address == errno => {
                    if let Some(value) = known.clone() {
                        statement.operation = Operation::Assign {
                            target: *target,
                            value,
                        };
                    }
                }
                Operation::Assign { .. } | Operation::Load { .. } => {}
                _ => known = None,
            }
        }
        at_end[id.0 as usize] = known;
    }
}
