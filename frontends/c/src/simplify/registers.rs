//! Moves variables from memory to registers, and removes the assignments that nothing needs.

use ghostlock_ir::{
    AtomicAction, Expression, Function, IdVec, LocalId, Operation, Scalar, Statement, Terminator,
    Type, Types,
};

use super::visit::{self, Target};
use super::{flow, fold, is_hidden, propagate};

#[derive(Clone, Copy, PartialEq)]
enum Use {
    None,
    Direct(Scalar),
    Other,
}

/// Makes a register of each local whose address is only loaded from and stored to, at one type.
pub fn promote(function: &mut Function, types: &mut Types) -> bool {
    if !function.locals.values().iter().any(|local| local.in_memory) {
        return false;
    }
    let mut uses: IdVec<LocalId, Use> = vec![Use::None; function.locals.len()].into();
    let escape = |uses: &mut IdVec<LocalId, Use>, operand: &Expression| {
        operand.walk(&mut |part| {
            if let Expression::Local(local) = part {
                uses[*local] = Use::Other;
            }
        });
    };
    for block in function.blocks.values() {
        for statement in &block.statements {
            let mut operands = statement.operation.operands().into_iter();
            if let Some((local, ty)) = direct_access(&statement.operation) {
                let agrees = [Use::None, Use::Direct(ty)].contains(&uses[local]);
                uses[local] = if agrees { Use::Direct(ty) } else { Use::Other };
                operands.next();
            }
            operands.for_each(|operand| escape(&mut uses, operand));
        }
        block
            .terminator
            .operands()
            .iter()
            .for_each(|operand| escape(&mut uses, operand));
    }
    let mut changed = false;
    for (id, used) in uses.iter() {
        let local = &mut function.locals[id];
        match (*used, types.scalar(local.ty)) {
            (Use::Direct(ty), Some(declared)) if ty == declared => {}
            // The models keep a number in each attribute object.
            (Use::Direct(Scalar::INT), None) if matches!(types[local.ty], Type::Record(_)) => {
                local.ty = types.intern(Type::Number(Scalar::INT));
                local.name.clear();
            }
            _ => continue,
        }
        local.in_memory = false;
        changed = true;
    }
    for block in function.blocks.values_mut().iter_mut().filter(|_| changed) {
        for Statement { operation, .. } in &mut block.statements {
            let promoted = direct_access(operation).filter(|it| !function.locals[it.0].in_memory);
            *operation = match (promoted, &mut *operation) {
                (Some((local, _)), Operation::Load { target, .. }) => Operation::Assign {
                    target: *target,
                    value: Expression::Register(local),
                },
                (Some((target, _)), Operation::Store { value, .. }) => Operation::Assign {
                    target,
                    value: std::mem::replace(value, fold::NULL),
                },
                _ => continue,
            };
        }
    }
    changed
}

fn direct_access(operation: &Operation) -> Option<(LocalId, Scalar)> {
    match operation {
        Operation::Load {
            address: Expression::Local(local),
            ty,
            bits: None,
            ..
        }
        | Operation::Store {
            address: Expression::Local(local),
            ty,
            bits: None,
            ..
        } => Some((*local, *ty)),
        _ => None,
    }
}

/// A failed compare-exchange updates the expected value. For a register no branch is needed, since
/// a successful one has read that same value.
pub fn straighten_exchanges(function: &mut Function) -> bool {
    let mut predecessors = None;
    let mut changed = false;
    for id in function.blocks.ids() {
        let block = &function.blocks[id];
        let last = block.statements.last().map(|last| &last.operation);
        if let Terminator::Branch {
            condition,
            then,
            otherwise,
        } = &block.terminator
            && let Some(Operation::Atomic {
                target: Some(old),
                action,
                ..
            }) = last
            && let AtomicAction::CompareExchange(exchange) = action
            && *condition == Expression::Register(exchange.succeeded)
            && let [update] = &function.blocks[*otherwise].statements[..]
            && function.blocks[*otherwise].terminator == Terminator::Goto(*then)
            && let Operation::Assign { target, value } = &update.operation
            && *value == Expression::Register(*old)
            && holds_now(&block.statements, &exchange.expected, *target)
            && predecessors.get_or_insert_with(|| flow::predecessors(function))[*otherwise].len()
                == 1
        {
            function.blocks[id].terminator = Terminator::Goto(*otherwise);
            changed = true;
        }
    }
    changed
}

/// Whether the operand of a block's last statement is a register, or was just copied from it.
fn holds_now(statements: &[Statement], operand: &Expression, register: LocalId) -> bool {
    let register = Expression::Register(register);
    match statements {
        _ if *operand == register => true,
        [
            ..,
            Statement {
                operation: Operation::Assign { target, value },
                ..
            },
            _,
        ] => *operand == Expression::Register(*target) && *value == register,
        _ => false,
    }
}

/// Removes results that nothing reads, and assigns others straight to the variable that copies
/// them. With `jumps`, a `longjmp` may read a register at any time.
pub fn remove_unread(function: &mut Function, jumps: bool) -> bool {
    let Function { blocks, locals, .. } = function;
    let mut reads: IdVec<LocalId, u32> = vec![0; locals.len()].into();
    for block in blocks.values() {
        let operands = block
            .statements
            .iter()
            .flat_map(|it| it.operation.operands());
        for operand in operands.chain(block.terminator.operands()) {
            visit::registers(operand, |register| reads[register] += 1);
        }
    }
    // For each register, the block in which a later statement overwrites it unread.
    let mut overwritten: IdVec<LocalId, _> = vec![None; locals.len()].into();
    let mut changed = false;
    for id in blocks.ids().rev() {
        let mut kept: Vec<Statement> = Vec::with_capacity(blocks[id].statements.len());
        while let Some(mut statement) = blocks[id].statements.pop() {
            let operation = &mut statement.operation;
            let is_needed = match operation {
                Operation::Assign { target, value } if *value == Expression::Register(*target) => {
                    false
                }
                Operation::Assign { target, .. } if !jumps && overwritten[*target] == Some(id) => {
                    false
                }
                // An unread number stays in the user's variable, where a spec may speak of it.
                Operation::Assign { target, value } if reads[*target] == 0 => {
                    let is_number = matches!(value, Expression::Integer(..));
                    !is_hidden(&locals[*target])
                        && (is_number || !propagate::is_worthwhile(*target, value, locals))
                }
                Operation::Havoc { target, .. } => {
                    reads[*target] > 0 || !is_hidden(&locals[*target])
                }
                Operation::Assume { condition } => fold::truth(condition) != Some(true),
                _ => true,
            };
            if !is_needed {
                for operand in operation.operands() {
                    visit::registers(operand, |register| reads[register] -= 1);
                }
                changed |= !matches!(operation, Operation::Assign { value: Expression::Integer(..), target } if reads[*target] == 0);
                continue;
            }
            // A later statement must show that a compare-exchange updates its expected value.
            let is_exchange = matches!(
                operation,
                Operation::Atomic {
                    action: AtomicAction::CompareExchange(_),
                    ..
                }
            );
            match visit::target(operation) {
                Target::Optional(slot)
                    if slot.is_some_and(|it| reads[it] == 0 && is_hidden(&locals[it])) =>
                {
                    *slot = None
                }
                Target::Required(result) | Target::Optional(Some(result)) => {
                    if let Some(Operation::Assign { target, value }) =
                        kept.last().map(|next| &next.operation)
                        && *value == Expression::Register(*result)
                        && reads[*result] == 1
                        && is_hidden(&locals[*result])
                        && !is_exchange
                    {
                        reads[*result] = 0;
                        *result = *target;
                        kept.pop();
                    }
                }
                _ => {}
            }
            visit::targets(operation, |target| overwritten[*target] = Some(id));
            for operand in operation.operands() {
                visit::registers(operand, |register| overwritten[register] = None);
            }
            kept.push(statement);
        }
        kept.reverse();
        blocks[id].statements = kept;
    }
    changed
}

/// Drops the locals that no longer occur, and numbers the others afresh.
pub fn compact(function: &mut Function) {
    let mut used: IdVec<LocalId, bool> = vec![false; function.locals.len()].into();
    each_local(function, &mut |local| used[*local] = true);
    let old = std::mem::take(&mut function.locals).into_values();
    let keep = |(local, used): (_, &bool)| match used {
        true => function.locals.push(local),
        false => LocalId(0),
    };
    let renamed: IdVec<LocalId, LocalId> = old.into_iter().zip(used.values()).map(keep).collect();
    each_local(function, &mut |local| *local = renamed[*local]);
}

fn each_local(function: &mut Function, visit: &mut dyn FnMut(&mut LocalId)) {
    function.parameters.iter_mut().for_each(&mut *visit);
    visit::expressions(function, &mut |expression| {
        if let Expression::Register(local) | Expression::Local(local) = expression {
            visit(local);
        }
    });
    for block in function.blocks.values_mut() {
        for statement in &mut block.statements {
            visit::targets(&mut statement.operation, &mut *visit);
        }
    }
}
