//! Replaces registers by the constants, addresses and temporaries' values that they hold.

use ghostlock_ir::{
    BlockId, Expression, Function, Id, IdVec, Local, LocalId, Operation, Terminator, Types,
};

use super::fold::{self, Folder};
use super::{flow, is_hidden, visit};

/// The most nodes that a propagated expression may have.
const LARGEST: usize = 16;
/// The most values that are remembered along a path.
const REMEMBERED: usize = 32;

/// Whether reads of `target` should become `value`. The user's variables keep their place in the
/// code unless they only name a constant, an address or an error code.
pub fn is_worthwhile(target: LocalId, value: &Expression, locals: &IdVec<LocalId, Local>) -> bool {
    let mut only_hidden = true;
    let mut reads_itself = false;
    visit::registers(value, |register| {
        only_hidden &= is_hidden(&locals[register]);
        reads_itself |= register == target;
    });
    let wanted = match value {
        _ if is_hidden(&locals[target]) => true,
        Expression::Integer(..)
        | Expression::Global(_)
        | Expression::Local(_)
        | Expression::Function(_) => true,
        Expression::Field { .. } | Expression::Decay { .. } => !matches!(
            fold::root(value),
            Expression::Offset { .. } | Expression::Cast { .. }
        ),
        _ => only_hidden && (is_flag_code(value) || fold::flag_of_choice(value).is_some()),
    };
    wanted && !reads_itself && visit::size(value) <= LARGEST
}

/// Whether a value is an error code that depends on one flag.
pub fn is_flag_code(value: &Expression) -> bool {
    let mut reads = 0;
    visit::registers(value, |_| reads += 1);
    reads == 1 && fold::as_code(value).is_some()
}

/// What registers hold at a point.
#[derive(Clone, Default)]
struct Known(Vec<(LocalId, Expression)>);

impl Known {
    fn apply(&self, folder: Folder, expression: &mut Expression) -> bool {
        !self.0.is_empty()
            && folder.substitute(expression, &mut |register| {
                let found = self.0.iter().find(|known| known.0 == register);
                found.map(|known| known.1.clone())
            })
    }

    fn forget(&mut self, changed: LocalId) {
        self.0.retain(|(register, value)| {
            let mut holds = *register != changed;
            visit::registers(value, |read| holds &= read != changed);
            holds
        });
    }

    fn learn(&mut self, register: LocalId, value: Expression) {
        if self.0.len() == REMEMBERED {
            self.0.remove(0);
        }
        self.0.push((register, value));
    }
}

/// Propagates along paths with no join, and skips joins whose test such a path decides.
pub fn along_paths(function: &mut Function, labels: &[BlockId], types: &Types) -> bool {
    let folder = Folder(types);
    let predecessors = flow::predecessors(function);
    let Function { blocks, locals, .. } = function;
    let mut inherited = vec![Known::default(); blocks.len()];
    // A skipped join gives its successor one more way in.
    let mut entered = vec![false; blocks.len()];
    let mut changed = false;
    for id in blocks.ids() {
        let mut known = std::mem::take(&mut inherited[id.index()]);
        if entered[id.index()] {
            known.0.clear();
        }
        for statement in &mut blocks[id].statements {
            let operation = &mut statement.operation;
            visit::operands(operation, &mut |operand| {
                changed |= known.apply(folder, operand)
            });
            visit::targets(operation, |target| known.forget(*target));
            if let Operation::Assign { target, value } = operation
                && is_worthwhile(*target, value, locals)
            {
                known.learn(*target, value.clone());
            }
        }
        let mut terminator = std::mem::replace(&mut blocks[id].terminator, Terminator::Halt);
        visit::terminator_operands(&mut terminator, &mut |operand| {
            changed |= known.apply(folder, operand)
        });
        flow::fold_terminator(&mut terminator, types);
        let (tested, taken) = match &terminator {
            Terminator::Branch {
                condition, then, ..
            } => (Some(condition.clone()), Some(*then)),
            _ => (None, None),
        };
        visit::successors(&mut terminator, |next| {
            let others = &predecessors[*next];
            if *next <= id || labels.contains(next) {
                return;
            } else if others.len() == 1 {
                inherited[next.index()] = known.clone();
                return;
            }
            // Skipping the test of a loop would change the loop's shape.
            let join = &blocks[*next];
            if let (
                Terminator::Branch {
                    condition,
                    then,
                    otherwise,
                },
                [],
            ) = (&join.terminator, &join.statements[..])
                && others.iter().all(|other| other < next)
            {
                let mut condition = condition.clone();
                known.apply(folder, &mut condition);
                let repeated =
                    (tested.as_ref() == Some(&condition)).then_some(taken == Some(*next));
                if let Some(holds) = fold::truth(&condition).or(repeated) {
                    *next = if holds { *then } else { *otherwise };
                    entered[next.index()] = true;
                    changed = true;
                }
            }
        });
        blocks[id].terminator = terminator;
    }
    changed
}

/// Where a register is assigned and read.
#[derive(Clone, Default)]
struct Occurrences {
    assignments: u32,
    /// The block of its last assignment; none for a parameter's.
    home: Option<BlockId>,
    /// The blocks that read it before they assign it.
    exposed: Vec<BlockId>,
    /// Whether every read sees its one assignment, once that has been asked.
    settled: Option<bool>,
}

/// Propagates the registers that are assigned once, before every read.
pub fn single_assignments(function: &mut Function, types: &Types) -> bool {
    let mut all: IdVec<LocalId, Occurrences> =
        vec![Occurrences::default(); function.locals.len()].into();
    function
        .parameters
        .iter()
        .for_each(|it| all[*it].assignments = 1);
    let mut candidates = Vec::new();
    for (id, block) in function.blocks.iter() {
        let read = |all: &mut IdVec<LocalId, Occurrences>, operand: &Expression| {
            visit::registers(operand, |register| {
                let occurrences = &mut all[register];
                if occurrences.home != Some(id) && occurrences.exposed.last() != Some(&id) {
                    occurrences.exposed.push(id);
                }
            });
        };
        for statement in &block.statements {
            statement
                .operation
                .operands()
                .iter()
                .for_each(|it| read(&mut all, it));
            for target in statement.operation.targets() {
                all[target].assignments += 1;
                all[target].home = Some(id);
            }
            if let Operation::Assign { target, value } = &statement.operation {
                candidates.push((*target, value));
            }
        }
        block
            .terminator
            .operands()
            .iter()
            .for_each(|it| read(&mut all, it));
    }
    candidates.retain(|(target, value)| {
        all[*target].assignments == 1
            && !all[*target].exposed.is_empty()
            && is_worthwhile(*target, value, &function.locals)
    });
    if candidates.is_empty() {
        return false;
    }
    let predecessors = flow::predecessors(function);
    let mut values: IdVec<LocalId, Option<Expression>> = vec![None; all.len()].into();
    let mut any = false;
    for (target, value) in candidates {
        let mut settled = is_settled(&mut all[target], &predecessors);
        visit::registers(value, |read| {
            settled = settled && is_settled(&mut all[read], &predecessors)
        });
        if settled {
            values[target] = Some(value.clone());
            any = true;
        }
    }
    let mut replace = |operand: &mut Expression| {
        Folder(types).substitute(operand, &mut |register| values[register].clone());
    };
    for block in function.blocks.values_mut().iter_mut().filter(|_| any) {
        for statement in &mut block.statements {
            visit::operands(&mut statement.operation, &mut replace);
        }
        visit::terminator_operands(&mut block.terminator, &mut replace);
    }
    any
}

/// Whether a register has one assignment, and no path reaches a read without passing it.
fn is_settled(occurrences: &mut Occurrences, predecessors: &IdVec<BlockId, Vec<BlockId>>) -> bool {
    *occurrences.settled.get_or_insert_with(|| {
        let (1, Some(home)) = (occurrences.assignments, occurrences.home) else {
            return occurrences.assignments == 1;
        };
        let mut seen = vec![false; predecessors.len()];
        seen[home.index()] = true;
        let mut pending = occurrences.exposed.clone();
        while let Some(block) = pending.pop() {
            if block == Function::ENTRY {
                return false;
            }
            let unseen = |it: &&BlockId| !std::mem::replace(&mut seen[it.index()], true);
            pending.extend(predecessors[block].iter().filter(unseen));
        }
        true
    })
}
