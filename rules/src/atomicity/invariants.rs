//! What a loop of an operation may keep. The checker drops the guesses that are wrong.

use ascent::ascent;
use ghostlock_ir::{Expression, FunctionId, LocalId, Operation, Scalar};
use ghostlock_legacy::symbolic::{LoopId, Survey};
use ghostlock_regions::CellSet;

/// A loop of a function.
pub type Loop = (FunctionId, LoopId);

/// How a register follows the number of probes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Count {
    pub wraps: bool,
    pub down: bool,
    /// The first probe comes before the loop, so the register is one behind.
    pub lags: bool,
}

/// A guess, the simplest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Guess {
    /// Every slot that was passed holds another key.
    Probed,
    Published(LocalId),
    Constant(LocalId, i128),
    Unchanged(LocalId),
    /// It is the number of a slot, or one more than the last.
    InTable(LocalId),
    AtMostEnd(LocalId),
    /// It counts the probes.
    Counts(LocalId, Count),
    /// It has moved with each probe, around the table.
    Circles(LocalId),
    FirstLap,
    Stays,
}

ascent! {
    struct Program;
    // The loop accesses an atomic, and assigns the named register.
    relation carries(Loop, LocalId);
    relation reads_keys(Loop);
    relation nested(Loop);
    relation set_to(FunctionId, LocalId, i128);
    relation computed(Loop, LocalId);
    relation is_pointer(FunctionId, LocalId);
    relation may_wrap(FunctionId, LocalId, bool);
    relation follows_probe(Loop, bool);
    relation guess(Loop, Guess);

    // A probe keeps snapshots of the slots behind it. An inner loop retries at one slot.
    guess(found, Guess::Probed) <-- reads_keys(found);
    guess(found, Guess::Stays) <-- reads_keys(found), nested(found);

    // What a compare-exchange expects may be put back after each failure.
    guess(found, Guess::Constant(*local, *value)) <-- carries(found, local), set_to(found.0, local, value), !computed(found, local);
    guess(found, Guess::Unchanged(*local)) <-- carries(found, local), !set_to(found.0, local, _), !computed(found, local), !is_pointer(found.0, local);

    // A pointer that a failed exchange left is a snapshot of a published node.
    guess(found, Guess::Published(*local)) <-- carries(found, local), is_pointer(found.0, local), !reads_keys(found);

    // What a probe computes is an index, or counts the probes.
    guess(found, kept) <--
        reads_keys(found), computed(found, local), !is_pointer(found.0, local),
        for kept in [Guess::InTable(*local), Guess::AtMostEnd(*local), Guess::Circles(*local), Guess::FirstLap];
    guess(found, Guess::Counts(*local, Count { wraps: *wraps, down, lags: *lags })) <--
        reads_keys(found), computed(found, local), may_wrap(found.0, local, wraps), follows_probe(found, lags), for down in [false, true];
}

/// The guesses for the loops of an operation and its callees, in order.
pub fn guesses(survey: &Survey, operation: FunctionId, keys: &CellSet) -> Vec<(Loop, Guess)> {
    let mut program = Program::default();
    for id in survey.effects[operation].calls.iter().chain([operation]) {
        let function = &survey.program.functions[id];
        let named = |local: &LocalId| !function.locals[*local].name.is_empty();
        for (_, statement) in survey.program.statements(id) {
            if let Operation::Assign {
                target,
                value: Expression::Integer(value, _),
            } = statement.operation
            {
                program.set_to.push((id, target, value));
            }
        }
        let pointers = function
            .locals
            .iter()
            .filter(|(_, local)| survey.program.types.scalar(local.ty) == Some(Scalar::Pointer));
        program
            .is_pointer
            .extend(pointers.map(|(local, _)| (id, local)));
        for (local, declared) in function.locals.iter() {
            if let Some(Scalar::Integer { signed, .. }) = survey.program.types.scalar(declared.ty) {
                program.may_wrap.push((id, local, false));
                program
                    .may_wrap
                    .extend((!signed).then_some((id, local, true)));
            }
        }
        let Some(flow) = survey.flow(id) else {
            continue;
        };
        for (number, found) in flow.loops.iter() {
            let effects = survey.effects_of(id, &found.blocks);
            if effects.reads.is_disjoint(&survey.atomic) {
                continue;
            }
            let this = (id, number);
            let earlier: Vec<_> = flow
                .order
                .iter()
                .copied()
                .take_while(|&block| block != found.head)
                .collect();
            program.follows_probe.push((
                this,
                !survey.effects_of(id, &earlier).reads.is_disjoint(keys),
            ));
            program.carries.extend(
                found
                    .assigned
                    .iter()
                    .copied()
                    .filter(named)
                    .map(|local| (this, local)),
            );
            program
                .reads_keys
                .extend((!effects.reads.is_disjoint(keys)).then_some((this,)));
            program
                .nested
                .extend((flow.parent[number].is_some() || id != operation).then_some((this,)));
            let assignments: Vec<(LocalId, &Operation)> = (found.blocks.iter())
                .flat_map(|&block| &function.blocks[block].statements)
                .flat_map(|statement| {
                    statement
                        .operation
                        .targets()
                        .into_iter()
                        .map(|target| (target, &statement.operation))
                })
                .collect();
            let computed = assignments.iter().filter(|(target, operation)| {
                named(target) && computes(operation, &assignments, 0)
            });
            program
                .computed
                .extend(computed.map(|(target, _)| (this, *target)));
        }
    }
    program.run();
    program.guess.sort_unstable();
    program.guess
}

/// Whether an operation gives the result of arithmetic or of a call, or a copy of one.
fn computes(operation: &Operation, assignments: &[(LocalId, &Operation)], depth: u32) -> bool {
    match operation {
        Operation::Assign {
            value: Expression::Register(source),
            ..
        } => {
            depth < 2
                && assignments.iter().any(|(target, other)| {
                    target == source && computes(other, assignments, depth + 1)
                })
        }
        Operation::Assign { value, .. } => !matches!(value, Expression::Integer(..)),
        Operation::Call { .. } => true,
        _ => false,
    }
}
