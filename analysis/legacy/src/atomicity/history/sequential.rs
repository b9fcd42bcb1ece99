//! The meaning of `after sequential`: the effect is what the body does when it runs alone.

use ghostlock_ir::{FunctionId, Operation, Point, Terminator};
use ghostlock_solver::Bool;

use super::EventId;
use super::replay::{Replay, Snapshot, Step};
use crate::atomicity::heap::Memory;
use crate::atomicity::meaning::Call;
use crate::atomicity::triples::Triple;
use crate::symbolic::{LoopId, Machine, Returned, Rounds, Semantics, State, Value, open};
use ghostlock_regions::{CellSet, ObjectKind};

/// The most statements of all replays together.
const MOST_STEPS: u64 = 400_000;
/// The most rounds of one loop whose tests are not constants.
const MOST_UNDECIDED: u32 = 12;
/// The most ways in which the allocations of one call may succeed and fail.
const MOST_OUTCOMES: usize = 8;

struct Alone<'s, 'r, 'a> {
    replay: &'s mut Replay<'r, 'a>,
    event: EventId,
    /// Whether each allocation fails. Taking these cases apart keeps pointers concrete.
    failures: Vec<bool>,
    allocated: usize,
    lost: bool,
}

impl Replay<'_, '_> {
    pub(super) fn run_alone(
        &mut self,
        event: EventId,
        triple: &Triple,
        call: &Call,
        from: &Snapshot,
    ) -> Option<Vec<Step>> {
        let survey = self.heap.machine.survey;
        let parameters = &survey.program.functions[triple.function].parameters;
        let value = |(&term, &local)| {
            Some(Value {
                term,
                targets: survey.typing.register(triple.function, local),
            })
        };
        let arguments: Vec<Option<Value>> =
            call.arguments.iter().zip(parameters).map(value).collect();
        let mut memory = from.memory.clone();
        let mut output = None;
        if let Some((declared, old)) = triple.output.as_ref().zip(call.output) {
            output = match self
                .heap
                .locate(arguments[declared.position]?, declared.ty)?[..]
            {
                [] => None,
                [(_, spot)] => Some(spot),
                _ => return None,
            };
            output
                .into_iter()
                .for_each(|spot| self.heap.write(&mut memory, spot, old));
        }
        let (mut steps, mut scripts, mut tried) = (Vec::new(), vec![Vec::new()], 0);
        while let Some(failures) = scripts.pop() {
            let (given, state) = (failures.len(), self.heap.state(memory.clone()));
            let mut alone = Alone {
                replay: self,
                event,
                failures,
                allocated: 0,
                lost: false,
            };
            let returned = open(&mut alone, state, triple.function, &arguments);
            tried += 1;
            if alone.lost || tried > MOST_OUTCOMES {
                return None;
            }
            let chosen = alone.failures;
            scripts.extend(
                (given..chosen.len()).map(|position| [&chosen[..position], &[true]].concat()),
            );
            if let Some((state, result)) = returned {
                steps.push(Step {
                    condition: state.path.formula(&mut self.heap.machine.terms),
                    result: result.map(|value| value.term),
                    output: output.map(|spot| self.heap.read(&state.world, spot)),
                    next: Snapshot {
                        memory: state.world.restricted(&self.group.cells),
                        object: None,
                    },
                });
            }
        }
        Some(steps)
    }
}

impl Alone<'_, '_, '_> {
    fn is_lost(&mut self) -> bool {
        self.lost |= self.replay.heap.machine.steps > MOST_STEPS;
        self.lost
    }
}

impl<'a> Semantics<'a> for Alone<'_, '_, 'a> {
    type World = Memory;

    fn machine(&mut self) -> &mut Machine<'a> {
        &mut self.replay.heap.machine
    }

    fn join(&mut self, condition: Bool, world: &mut Memory, other: Memory) {
        self.replay.heap.join(condition, world, &other);
    }

    fn operate(&mut self, state: &mut State<Memory>, point: Point, operation: &'a Operation) {
        let heap = &mut *self.replay.heap;
        let mut memory = std::mem::take(&mut state.world);
        if let Operation::Allocate {
            target,
            size,
            zeroed,
            may_fail,
        } = operation
            && let Some(object) = heap
                .machine
                .survey
                .typing
                .object_of(ObjectKind::Heap(point))
        {
            if self.failures.len() == self.allocated {
                self.failures.push(false);
            }
            let fails = self.failures[self.allocated];
            let base = *self
                .replay
                .allocations
                .entry((self.event, point, self.allocated))
                .or_insert_with(|| heap.new_base(object));
            self.allocated += 1;
            let size = heap.machine.number(state, size);
            heap.allocate(&mut memory, object, base, size, *zeroed && !fails);
            let pointer = if fails {
                heap.machine.terms.int(0)
            } else {
                base
            };
            heap.machine.assign(state, *target, pointer);
            state.path.assume((*may_fail || !fails).into());
        } else {
            heap.perform(state, &mut memory, &CellSet::new(), point, operation);
        }
        state.world = memory;
    }

    fn call(
        &mut self,
        state: State<Memory>,
        _: Point,
        callee: FunctionId,
        arguments: &[Option<Value>],
    ) -> Returned<Memory> {
        if self.is_lost() {
            None
        } else {
            open(self, state, callee, arguments)
        }
    }

    /// The triple has shown that such a path has no effect that another thread can see.
    fn stop(&mut self, _: State<Memory>, _: Point, _: &'a Terminator) {}

    fn repeat(rounds: &mut impl Rounds<'a, Self>, entry: State<Memory>, _: LoopId) {
        let (mut next, mut undecided) = (Some(entry), 0);
        while let Some(state) = next.filter(|_| !rounds.semantics().is_lost()) {
            let before = state.path.formula(&mut rounds.semantics().machine().terms);
            next = rounds.round(state);
            let Alone { replay, lost, .. } = rounds.semantics();
            let terms = &mut replay.heap.machine.terms;
            let after = next
                .as_ref()
                .map_or(before, |state| state.path.formula(terms));
            if after != before && replay.solver.proves(terms, &[after], Bool::FALSE) {
                return;
            }
            undecided += u32::from(after != before);
            *lost |= undecided > MOST_UNDECIDED;
        }
    }
}
