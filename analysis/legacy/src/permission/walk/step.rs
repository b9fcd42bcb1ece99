//! The effect of one statement.

use ghostlock_ir::{Expression, LibraryCall, LibraryPointer, LocalId, LockMode, Operation, Scalar};

use super::Walker;
use super::state::{State, Value};
use super::terms::Symbol;
use crate::permission::{Action, Bounds, LockKind};
use ghostlock_regions::{ObjectKind, Span, TargetsId};

impl Walker<'_> {
    /// Executes an operation, and adds the states that may follow to `next`.
    pub fn step(&mut self, mut state: State, operation: &Operation, next: &mut Vec<State>) {
        if let Operation::Load { address, ty, .. } | Operation::Store { address, ty, .. } =
            operation
            && !self.plan.hints.idioms.links.is_empty()
        {
            let address = self.evaluate(&mut state, address);
            let cells = self.typing.cells(
                address.targets,
                Span::Bytes(ty.size(self.program.types.model)),
            );
            if self.is_link(cells) {
                return self
                    .unfold_link(state, address, *ty, cells)
                    .into_iter()
                    .for_each(|state| self.execute(state, operation, next));
            }
        }
        self.execute(state, operation, next);
    }

    fn execute(&mut self, mut state: State, operation: &Operation, next: &mut Vec<State>) {
        let address = self.make_accesses(&mut state, operation);
        let state = &mut state;
        match (operation, address) {
            (Operation::Assign { target, value }, _) => {
                let value = self.evaluate(state, value);
                state.set(self.slot(*target), value);
            }
            (Operation::Assume { condition }, _) => {
                let condition = self.evaluate(state, condition).term;
                if !state.facts.assume(&mut self.terms, condition, true) {
                    return;
                }
            }
            (
                Operation::Load {
                    target,
                    ty,
                    bits: None,
                    ..
                },
                Some(address),
            ) => {
                let value = self.load(state, address, *ty);
                state.set(self.slot(*target), value);
            }
            (
                Operation::Store {
                    value, ty, bits, ..
                },
                Some(address),
            ) => {
                let value = self.evaluate(state, value);
                match bits {
                    None => self.store(state, address, *ty, value),
                    Some(_) => self.publish_value(state, value),
                }
            }
            (
                Operation::Atomic {
                    target,
                    ty,
                    action,
                    order,
                    ..
                },
                Some(address),
            ) => {
                return self.atomic(
                    std::mem::take(state),
                    (*target, address, *ty),
                    action,
                    *order,
                    next,
                );
            }
            (Operation::Fence { order }, _) => self.fence(state, *order),
            (
                Operation::Call {
                    target,
                    callee,
                    arguments,
                },
                _,
            ) => {
                let callee = self.evaluate(state, callee);
                let arguments: Vec<Value> = arguments
                    .iter()
                    .map(|argument| self.evaluate(state, argument))
                    .collect();
                return self.call(std::mem::take(state), callee, &arguments, *target, next);
            }
            (
                Operation::Unknown {
                    target, arguments, ..
                },
                _,
            ) => {
                let arguments: Vec<Value> = arguments
                    .iter()
                    .map(|argument| self.evaluate(state, argument))
                    .collect();
                return self.run_unknown(std::mem::take(state), &arguments, *target, next);
            }
            (Operation::Library { target, call }, _) => self.call_library(state, call, *target),
            (Operation::Expose { pointer, .. }, _) => {
                let pointer = self.evaluate(state, pointer);
                self.publish_value(state, pointer);
            }
            (
                Operation::Allocate {
                    target,
                    zeroed: true,
                    ..
                },
                _,
            ) => {
                self.allocate(state, *target);
                let object = self.evaluate(state, &Expression::Register(*target));
                if !self.plan.hints.idioms.links.is_empty() {
                    self.zero_links(state, object);
                }
                self.remember_zeros(state, object, u64::MAX);
            }
            (Operation::Allocate { target, .. }, _) => self.allocate(state, *target),
            (Operation::Reallocate { target, .. }, _) => {
                self.allocate(state, *target);
                let moved = self.evaluate(state, &Expression::Register(*target));
                let cells = self.typing.cells(moved.targets, Span::Object);
                if self.is_link(cells) {
                    self.misuse_link(state, cells);
                }
                self.refuse_semaphores(state, cells);
            }
            (
                Operation::Spawn {
                    entry,
                    argument,
                    started,
                    kind,
                    ..
                },
                handle,
            ) => {
                let operands = (
                    handle,
                    self.evaluate(state, entry),
                    self.evaluate(state, argument),
                );
                return self.spawn(std::mem::take(state), operands, *started, *kind, next);
            }
            (Operation::Join { thread, target }, _) => {
                let thread = self.evaluate(state, thread);
                self.join(state, thread);
                target
                    .iter()
                    .for_each(|&target| _ = self.havoc(state, target));
            }
            (Operation::SetJump { target, .. }, _) => self.set_jump(state, *target, next),
            _ => self.step_lock(state, operation, address, next),
        }
        next.push(std::mem::take(state));
    }

    /// Points a register to a new object, or to null.
    pub fn allocate(&mut self, state: &mut State, target: LocalId) {
        let symbol = self.terms.fresh(
            Symbol::Allocation,
            self.terms.bounds_of(self.type_of(target)),
        );
        let mut targets = self.typing.register(self.frame().function, target);
        if self
            .typing
            .object_of(ObjectKind::Heap(self.point))
            .is_some()
        {
            targets = self.typing.address_of(ObjectKind::Heap(self.point));
        }
        state.set(
            self.slot(target),
            Value {
                base: Some(symbol),
                ..Value::plain(self.terms.of(symbol), targets)
            },
        );
    }

    fn call_library(&mut self, state: &mut State, call: &LibraryCall, target: Option<LocalId>) {
        let returned = match call.result[..] {
            [_] => &[][..],
            _ => &call.result[..],
        };
        for pointer in call.stores.iter().map(|store| &store.1).chain(returned) {
            if let LibraryPointer::Inside(pointer) = pointer {
                let pointer = self.evaluate(state, pointer);
                self.publish_value(state, pointer);
            }
        }
        let Some(target) = target else { return };
        // A number that is computed from an address may be made a pointer again.
        if call.result.is_empty()
            && call.accesses.is_empty()
            && self.typing.register(self.frame().function, target) != TargetsId::EMPTY
        {
            for argument in &call.arguments {
                let value = self.evaluate(state, argument);
                self.publish_value(state, value);
            }
        }
        match &call.result[..] {
            [LibraryPointer::Fresh] if call.stores.is_empty() => self.allocate(state, target),
            [LibraryPointer::Inside(pointer)] => {
                let base = self.evaluate(state, pointer).base;
                let value = Value {
                    base,
                    ..self.arbitrary(target)
                };
                state.set(self.slot(target), value);
            }
            _ => _ = self.havoc(state, target),
        }
    }

    /// After a jump back, anything that the function does may have happened.
    fn set_jump(&mut self, state: &mut State, target: Option<LocalId>, next: &mut Vec<State>) {
        let function = self.frame().function;
        let mut jumped = state.clone();
        self.forget(&mut jumped, |_, _, _| true);
        let pointed = std::mem::take(&mut jumped.registers)
            .into_iter()
            .filter_map(|(_, value)| value.base);
        for object in pointed
            .chain(self.frame().objects.iter().map(|object| object.1))
            .collect::<Vec<_>>()
        {
            self.publish(&mut jumped, object);
        }
        self.drop_locks(&mut jumped, |_, _| true);
        self.leave_running(&mut jumped, self.outline.may_spawn(function));
        self.overwrite_cells(&mut jumped, &self.outline.behaviour(function).writes, &[]);
        self.synchronise(&mut jumped);
        jumped.fenced = false;
        if let Some(target) = target {
            let term = self.terms.unknown(Bounds {
                except: Some(0),
                ..self.terms.bounds_of(Scalar::INT)
            });
            jumped.set(self.slot(target), Value::number(term));
            self.set_constant(state, target, 0);
        }
        next.push(jumped);
    }

    /// Executes the remaining operations, which are on locks or only assign what is not followed.
    fn step_lock(
        &mut self,
        state: &mut State,
        operation: &Operation,
        address: Option<Value>,
        next: &mut Vec<State>,
    ) {
        use LockMode::{Exclusive, Shared};
        for target in operation.targets() {
            self.havoc(state, target);
        }
        let mut take = |walker: &mut Self,
                        state: &mut State,
                        lock: Value,
                        mode,
                        kind,
                        flag: Option<LocalId>| {
            if let Some(flag) = flag {
                let mut failed = state.clone();
                walker.set_constant(&mut failed, flag, 0);
                next.push(failed);
                walker.set_constant(state, flag, 1);
            }
            // A wrapper may return the lock that it took, or null if it took none.
            state.facts.assume(&mut walker.terms, lock.term, true);
            let lock = walker.identify(state, lock, mode, kind);
            walker.acquire(state, lock, flag.is_none());
        };
        match (operation, address) {
            (Operation::AtomicBegin, _) => self.acquire(state, self.section(), true),
            (Operation::AtomicEnd, _) => _ = self.release(state, self.section(), false, false),
            (Operation::Acquire { mode, acquired, .. }, Some(lock)) => {
                take(self, state, lock, *mode, LockKind::Library, *acquired)
            }
            (Operation::LockInit { held: true, .. }, Some(lock)) => {
                take(self, state, lock, Exclusive, LockKind::Library, None)
            }
            (Operation::Release { any_thread, .. }, Some(lock)) => {
                let lock = self.identify(state, lock, Exclusive, LockKind::Library);
                self.release(state, lock, false, *any_thread);
            }
            (Operation::Wait { .. }, Some(lock)) => {
                let lock = self.identify(state, lock, Exclusive, LockKind::Library);
                let held = self.release(state, lock.clone(), true, false);
                self.acquire(state, held.unwrap_or(lock), true);
            }
            (Operation::LockDestroy { lock, held }, _) => {
                let lock = self.evaluate(state, lock);
                let lock = self.identify(state, lock, Exclusive, LockKind::Library);
                self.emit(
                    state,
                    Action::Destroy {
                        lock: Box::new(lock.clone()),
                        expects_held: *held,
                    },
                );
                self.drop_locks(state, |_, own| *held && own.is_same_lock(&lock));
            }
            (Operation::SemaphoreInit { value, .. }, Some(semaphore)) => {
                let value = self.evaluate(state, value);
                self.start_semaphore(state, semaphore, value);
            }
            (Operation::SemaphoreWait { acquired, .. }, Some(lock))
                if self.is_binary(state, lock) =>
            {
                take(self, state, lock, Exclusive, LockKind::Semaphore, *acquired);
            }
            (Operation::SemaphorePost { .. }, Some(lock)) if self.is_binary(state, lock) => {
                let lock = self.identify(state, lock, Exclusive, LockKind::Semaphore);
                self.release(state, lock, false, true);
            }
            (Operation::SemaphorePost { .. }, _) => self.fold_shared_links(state),
            (Operation::SemaphoreWait { .. }, _) => self.synchronise(state),
            (Operation::BarrierWait { .. }, _) => {
                self.fold_shared_links(state);
                self.synchronise(state);
            }
            (Operation::OnceEnter { first, .. }, Some(control)) => {
                let done = self.identify(state, control, Shared, LockKind::Once);
                if self.is_stable(done.cells) && state.held.iter().any(|held| held.is_same(&done)) {
                    self.rely_on(done.cells);
                } else {
                    let mut running = state.clone();
                    self.set_constant(&mut running, *first, 1);
                    let lock = self.identify(state, control, Exclusive, LockKind::Once);
                    self.acquire(&mut running, lock, true);
                    next.push(running);
                }
                self.set_constant(state, *first, 0);
                self.acquire(state, done, true);
            }
            (Operation::OnceLeave { control }, _) => {
                let control = self.evaluate(state, control);
                let done = self.identify(state, control, Shared, LockKind::Once);
                self.release(state, done.clone(), false, false);
                self.acquire(state, done, true);
            }
            _ => {}
        }
    }
}
