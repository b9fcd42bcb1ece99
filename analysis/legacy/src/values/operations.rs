//! The rule for each operation of the IR.

use ghostlock_ir::{
    AtomicAction, BinaryOperator, Expression, LocalId, LockMode, Operation, Place, Point, Scalar,
};
use ghostlock_solver::{Bool, Int};

use super::memory::{Access, Change};
use super::prover::Prover;
use super::world::State;
use crate::symbolic::{Effects, extent, unknown_reach};
use ghostlock_regions::Span;

impl Prover<'_> {
    /// Runs one operation. Its ghost steps belong to it, so they come before anything is published.
    pub fn perform(&mut self, state: &mut State, point: Point, operation: &Operation) {
        let place = self.survey.program.place(point);
        match operation {
            Operation::Load {
                target,
                address,
                ty,
                bits: None,
            } => {
                let access = self.access(state, address, *ty, false, place);
                let value = self.load(state, access);
                state.frame.registers[*target] = Some(value);
                self.after_step(state, point, Some([value.term; 2]));
            }
            Operation::Store {
                address,
                value,
                ty,
                bits: None,
            } => {
                let access = self.access(state, address, *ty, false, place);
                let new = self.machine.number(state, value);
                let is_watched = self.claims.of_function(point.function).next().is_some();
                let old = if is_watched {
                    self.load(state, access).term
                } else {
                    new
                };
                self.store(state, access, Bool::TRUE, Change::Set(new));
                self.after_step(state, point, Some([old, new]));
            }
            Operation::Store {
                address,
                bits: Some(bits),
                ..
            } => {
                let address = self.machine.evaluate(state, address);
                self.clobber_at(state, address, Span::Bytes(bits.run_size.into()), place);
                self.after_step(state, point, None);
            }
            Operation::Copy { to, from, size } => {
                self.transfer(state, to, Some(from), size, true, place)
            }
            Operation::Fill { to, byte, size } => {
                let zero = self.machine.truth(state, byte) == Bool::FALSE;
                self.transfer(state, to, None, size, zero, place);
            }
            Operation::Atomic {
                target,
                address,
                ty,
                action,
                ..
            } => {
                self.await_others(state, place);
                let access = self.access(state, address, *ty, true, place);
                let change = self.atomic(state, access, action, *target);
                self.after_step(state, point, Some(change));
                self.publish(state, place);
            }
            Operation::Allocate {
                target,
                zeroed,
                may_fail,
                ..
            } => {
                let made = self.allocate(state, point, *zeroed);
                let terms = &mut self.machine.terms;
                let (null, anything) = (terms.int(0), terms.fresh_int("address"));
                let failed = if *may_fail {
                    terms.fresh_bool("failed")
                } else {
                    Bool::FALSE
                };
                let address = terms.ite(failed, null, made.unwrap_or(anything));
                self.machine.assign(state, *target, address);
            }
            Operation::Library { .. } | Operation::Reallocate { .. } => {
                let mut effects = Effects::default();
                effects.add(self.survey.typing, point, operation);
                self.clobber(state, &effects.writes, place);
                self.havoc_targets(state, operation);
            }
            Operation::Unknown { .. } | Operation::Call { .. } => {
                if let Some(reachable) = unknown_reach(self.survey.typing, point, operation) {
                    self.run_unknown(state, &reachable, place);
                }
                self.havoc_targets(state, operation);
            }
            Operation::Spawn {
                handle,
                entry,
                argument,
                started,
                ..
            } => {
                let id = self
                    .machine
                    .arbitrary(&mut state.path, Scalar::Pointer, "thread");
                if let Some(handle) = handle {
                    let access = self.access(state, handle, Scalar::Pointer, false, place);
                    self.store(state, access, Bool::TRUE, Change::Set(id));
                }
                let succeeded = self.outcome(state, *started);
                self.after_step(state, point, None);
                self.when(state, succeeded, |prover, state| {
                    prover.spawn(state, entry, argument, id, place)
                });
            }
            Operation::Load { .. }
            | Operation::Assign { .. }
            | Operation::Havoc { .. }
            | Operation::Assume { .. }
            | Operation::Expose { .. }
            | Operation::Free { .. }
            | Operation::Notify { .. }
            | Operation::Detach { .. }
            | Operation::CurrentThread { .. }
            | Operation::SetJump { .. } => {
                self.havoc_targets(state, operation);
                self.after_step(state, point, None);
            }
            _ => self.synchronise(state, point, operation, place),
        }
    }

    /// Runs an operation on a lock, a semaphore or the like.
    fn synchronise(
        &mut self,
        state: &mut State,
        point: Point,
        operation: &Operation,
        place: Place,
    ) {
        let (one, minus_one) = (self.machine.terms.int(1), self.machine.terms.int(-1));
        let mut publishes = false;
        match operation {
            Operation::LockInit { lock, held, .. } => {
                let lock = self.machine.evaluate(state, lock);
                self.make_lock(state, lock, *held);
            }
            Operation::LockDestroy { .. } | Operation::BarrierInit { .. } => {}
            Operation::SemaphoreInit { semaphore, value } => {
                let (semaphore, value) = (
                    self.machine.evaluate(state, semaphore),
                    self.machine.number(state, value),
                );
                let terms = &mut self.machine.terms;
                let (positive, zero) = (terms.le(one, value), terms.int(0));
                let permits = terms.ite(positive, value, zero);
                self.count_permits(state, semaphore, permits, false);
            }
            Operation::Acquire {
                lock,
                mode,
                acquired,
            } => {
                let lock = self.machine.evaluate(state, lock);
                self.interleave(state, place);
                let succeeded = self.outcome(state, *acquired);
                self.when(state, succeeded, |prover, state| {
                    prover.take_lock(state, lock, *mode);
                    if *mode == LockMode::Exclusive {
                        prover.count_permits(state, lock, minus_one, true);
                    }
                });
            }
            Operation::SemaphoreWait {
                semaphore,
                acquired,
            } => {
                let semaphore = self.machine.evaluate(state, semaphore);
                self.interleave(state, place);
                let succeeded = self.outcome(state, *acquired);
                self.when(state, succeeded, |prover, state| {
                    prover.count_permits(state, semaphore, minus_one, true)
                });
            }
            Operation::Release { lock: gate, .. }
            | Operation::SemaphorePost { semaphore: gate } => {
                let gate = self.machine.evaluate(state, gate);
                if matches!(operation, Operation::Release { .. }) {
                    self.give_lock(state, gate);
                }
                self.count_permits(state, gate, one, false);
                publishes = true;
            }
            Operation::Wait { lock, .. } => {
                let lock = self.machine.evaluate(state, lock);
                self.give_lock(state, lock);
                self.publish(state, place);
                self.interleave(state, place);
                self.take_lock(state, lock, LockMode::Exclusive);
                self.havoc_targets(state, operation);
            }
            Operation::AtomicBegin => {
                self.await_others(state, place);
                self.add(state, self.table.sections(), one);
            }
            Operation::AtomicEnd => {
                let terms = &mut self.machine.terms;
                let inside = terms.le(one, state.world.number(self.table.sections()));
                let left = terms.indicator(inside);
                let fewer = terms.neg(left);
                self.add(state, self.table.sections(), fewer);
                publishes = true;
            }
            Operation::OnceLeave { control } => {
                let control = self.machine.evaluate(state, control);
                self.advance_once(state, control, None);
                publishes = true;
            }
            Operation::OnceEnter { control, first } => {
                let control = self.machine.evaluate(state, control);
                self.interleave(state, place);
                let first = self.outcome(state, Some(*first));
                self.advance_once(state, control, Some(first));
            }
            Operation::Join { thread, target } => {
                let id = self.machine.number(state, thread);
                self.interleave(state, place);
                let result = target.map(|target| self.machine.havoc(state, target).term);
                let is_pointer = |target: &LocalId| {
                    self.machine.register_type(point.function, *target) == Scalar::Pointer
                };
                self.take_over(
                    state,
                    id,
                    result.filter(|_| target.as_ref().is_some_and(is_pointer)),
                );
            }
            Operation::BarrierWait { barrier, .. } => {
                let barrier = self.machine.evaluate(state, barrier);
                self.meet(state, point, barrier);
                self.havoc_targets(state, operation);
            }
            // A fence both releases and acquires.
            _ => {
                self.publish(state, place);
                self.interleave(state, place);
                self.havoc_targets(state, operation);
            }
        }
        self.after_step(state, point, None);
        if publishes {
            self.publish(state, place);
        }
    }

    /// Lets the other threads run before a step that does not block, unless a section forbids it.
    fn await_others(&mut self, state: &mut State, place: Place) {
        if !self.is_in_section(&state.world) {
            self.interleave(state, place);
        }
    }

    fn havoc_targets(&mut self, state: &mut State, operation: &Operation) {
        for target in operation.targets() {
            self.machine.havoc(state, target);
        }
    }

    /// Whether an operation succeeds. It may fail only if a register says which it did.
    fn outcome(&mut self, state: &mut State, flag: Option<LocalId>) -> Bool {
        let Some(flag) = flag else {
            return Bool::TRUE;
        };
        let succeeded = self.machine.terms.fresh_bool("succeeded");
        let number = self.machine.terms.indicator(succeeded);
        self.machine.assign(state, flag, number);
        succeeded
    }

    fn access(
        &mut self,
        state: &mut State,
        address: &Expression,
        ty: Scalar,
        atomic: bool,
        place: Place,
    ) -> Access {
        Access {
            address: self.machine.evaluate(state, address),
            ty,
            atomic,
            place,
        }
    }

    fn transfer(
        &mut self,
        state: &mut State,
        to: &Expression,
        from: Option<&Expression>,
        size: &Expression,
        known: bool,
        place: Place,
    ) {
        let to = self.machine.evaluate(state, to);
        let from = from.map(|from| self.machine.evaluate(state, from));
        let bytes = self.machine.number(state, size);
        if !(known && self.copy(state, to, from, bytes, place)) {
            self.clobber_at(state, to, extent(size), place);
        }
    }

    /// Runs an atomic access, and gives the value before and after it.
    fn atomic(
        &mut self,
        state: &mut State,
        access: Access,
        action: &AtomicAction,
        target: Option<LocalId>,
    ) -> [Int; 2] {
        let seen = self.load(state, access);
        let old = seen.term;
        let (condition, change, new) = match action {
            AtomicAction::Load => (Bool::FALSE, Change::Set(old), old),
            AtomicAction::Store(value) | AtomicAction::Exchange(value) => {
                let new = self.machine.number(state, value);
                (Bool::TRUE, Change::Set(new), new)
            }
            AtomicAction::Fetch(operator, operand) => {
                let operand = self.machine.number(state, operand);
                let exact = match operator {
                    BinaryOperator::Add => self.machine.terms.add(old, operand),
                    BinaryOperator::Subtract => self.machine.terms.sub(old, operand),
                    _ => self
                        .machine
                        .binary(&mut state.path, *operator, access.ty, old, operand),
                };
                let (new, amount) = (
                    self.machine.wrap(exact, access.ty),
                    self.machine.terms.sub(exact, old),
                );
                match operator {
                    _ if matches!(access.ty, Scalar::Bool | Scalar::Float { .. }) => {
                        let new = self.machine.arbitrary(&mut state.path, access.ty, "stored");
                        (Bool::TRUE, Change::Set(new), new)
                    }
                    BinaryOperator::Add | BinaryOperator::Subtract => {
                        (Bool::TRUE, Change::Add(amount), new)
                    }
                    BinaryOperator::And | BinaryOperator::Or | BinaryOperator::Xor => {
                        (Bool::TRUE, Change::Set(exact), exact)
                    }
                    _ => (Bool::TRUE, Change::Set(new), new),
                }
            }
            AtomicAction::CompareExchange(exchange) => {
                let expected = self.machine.number(state, &exchange.expected);
                let desired = self.machine.number(state, &exchange.desired);
                let is_number = self.machine.width(access.ty).is_some();
                let terms = &mut self.machine.terms;
                let equal = if is_number {
                    terms.eq(old, expected)
                } else {
                    terms.fresh_bool("equal")
                };
                let lucky = if exchange.weak {
                    terms.fresh_bool("lucky")
                } else {
                    Bool::TRUE
                };
                let succeeded = terms.and(equal, lucky);
                let (flag, new) = (
                    terms.indicator(succeeded),
                    terms.ite(succeeded, desired, old),
                );
                self.machine.assign(state, exchange.succeeded, flag);
                (
                    succeeded,
                    Change::Replace {
                        new: desired,
                        old: expected,
                    },
                    new,
                )
            }
        };
        if condition != Bool::FALSE {
            self.store(state, access, condition, change);
        }
        if let Some(target) = target {
            state.frame.registers[target] = Some(seen);
        }
        [old, new]
    }

    fn spawn(
        &mut self,
        state: &mut State,
        entry: &Expression,
        argument: &Expression,
        id: Int,
        place: Place,
    ) {
        let program = self.survey.program;
        let given = self.machine.type_of(state.frame.function, argument);
        let (entry, argument) = (
            self.machine.evaluate(state, entry),
            self.machine.evaluate(state, argument),
        );
        let functions: Vec<_> = self.survey.typing.functions(entry.targets).collect();
        let choice = self.machine.terms.fresh_int("entry");
        let last = functions.len() as i128 - 1;
        for (position, &function) in (0..).zip(&functions) {
            let first = program.functions[function].parameters.first();
            let fits = first
                .is_some_and(|&parameter| self.machine.register_type(function, parameter) == given);
            let chosen = if last == 0 {
                Bool::TRUE
            } else {
                self.machine.terms.between(position, choice, position)
            };
            self.when(state, chosen, |prover, state| {
                prover.start_thread(state, function, fits.then_some(argument), id, place)
            });
        }
        if functions.len() != 1 {
            self.publish(state, place);
        }
    }
}
