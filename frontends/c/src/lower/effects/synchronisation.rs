//! The effects that are synchronisation operations of the IR.

use ghostlock_ir::{
    AccessKind, BinaryOperator, Expression, LocalId, LockMode, MemoryOrder, Operation, Source,
    SpawnKind,
};

use super::{Applied, Call};
use crate::lower::contents::{ERROR_CHECKING_MUTEX, RECURSIVE_MUTEX};
use crate::lower::objects::Value;
use crate::lower::{Lowered, Lowerer};
use crate::models::Verb;
use crate::simplify::fold;
use crate::types::Ty;

/// glibc's `PTHREAD_BARRIER_SERIAL_THREAD`.
const SERIAL_THREAD: i128 = -1;
/// Linux's `EINVAL`.
const INVALID: i128 = 22;
/// The bit that `EINVAL`, `EDEADLK`, `ESRCH` and `thrd_error` all have.
const ANY_JOIN_ERROR: i128 = 2;

impl Lowerer<'_> {
    pub(super) fn synchronise(
        &mut self,
        verb: Verb,
        values: &[Value],
        call: &mut Call,
    ) -> Lowered<Applied> {
        let pointers = |this: &mut Self, index: usize| this.pointer(&values[index]);
        let operation = match (verb, values) {
            (Verb::LockInit | Verb::HeldLockInit, [_, recursive @ ..]) => {
                let recursive = recursive.first().cloned().unwrap_or(Value::int(0));
                let recursive = self.convert(recursive, Ty::INT)?.expression;
                Operation::LockInit {
                    lock: pointers(self, 0)?,
                    recursive,
                    held: verb == Verb::HeldLockInit,
                }
            }
            (Verb::MutexInit, [_, attributes]) => {
                let kind = self.attribute(Verb::MutexKind, attributes)?;
                let recursive = self
                    .arithmetic(BinaryOperator::Equal, kind, Value::int(RECURSIVE_MUTEX))?
                    .expression;
                Operation::LockInit {
                    lock: pointers(self, 0)?,
                    recursive,
                    held: false,
                }
            }
            (Verb::LockDestroy | Verb::HeldLockDestroy, _) => Operation::LockDestroy {
                lock: pointers(self, 0)?,
                held: verb == Verb::HeldLockDestroy,
            },
            (Verb::Acquire | Verb::AcquireShared, _) => Operation::Acquire {
                lock: pointers(self, 0)?,
                mode: mode(verb),
                acquired: None,
            },
            (Verb::Release | Verb::HandOver, _) => Operation::Release {
                lock: pointers(self, 0)?,
                any_thread: verb == Verb::HandOver,
            },
            (Verb::Wait, _) => Operation::Wait {
                condition: pointers(self, 0)?,
                lock: pointers(self, 1)?,
                timed_out: None,
            },
            (Verb::Notify | Verb::NotifyAll, _) => Operation::Notify {
                condition: pointers(self, 0)?,
                all: verb == Verb::NotifyAll,
            },
            (Verb::SemaphoreInit, [_, value]) => Operation::SemaphoreInit {
                semaphore: pointers(self, 0)?,
                value: value.expression.clone(),
            },
            (Verb::SemaphoreInterruptibleWait, _) if self.verbs.contains(&Verb::Interrupts) => {
                let semaphore = pointers(self, 0)?;
                return Ok(Applied::Gives(Some(self.interruptible_wait(semaphore)?)));
            }
            (Verb::SemaphoreWait | Verb::SemaphoreInterruptibleWait, _) => {
                Operation::SemaphoreWait {
                    semaphore: pointers(self, 0)?,
                    acquired: None,
                }
            }
            (Verb::SemaphorePost, _) => Operation::SemaphorePost {
                semaphore: pointers(self, 0)?,
            },
            (Verb::BarrierInit, [_, count]) => {
                let barrier = pointers(self, 0)?;
                let is_empty =
                    self.arithmetic(BinaryOperator::Equal, count.clone(), Value::int(0))?;
                call.result = Some(self.code(&is_empty, true, INVALID));
                let count = count.expression.clone();
                Operation::BarrierInit { barrier, count }
            }
            (Verb::Detach, [thread]) => Operation::Detach {
                thread: self.size(thread)?,
            },
            (Verb::Fence, _) => Operation::Fence {
                order: MemoryOrder::Sequential,
            },
            (Verb::AtomicBegin, _) => Operation::AtomicBegin,
            (Verb::AtomicEnd, _) => Operation::AtomicEnd,
            _ => {
                return Ok(self
                    .synchronise_with_result(verb, values, call)?
                    .map_or(Applied::Other, |it| Applied::Gives(Some(it))));
            }
        };
        self.body.emit(operation);
        // A write that is not proved safe costs a lock its invariant. One that a pointer leads to
        // stands for many objects, so there that is too likely, and it is an assumption instead.
        if let (Verb::LockDestroy, [lock]) = (verb, values)
            && let Expression::Global(_) | Expression::Local(_) = fold::base(&lock.expression)
        {
            self.access_first_byte(lock, AccessKind::Write, call)?;
        }
        Ok(Applied::Gives(Some(
            call.result.clone().unwrap_or(Value::int(0)),
        )))
    }

    fn synchronise_with_result(
        &mut self,
        verb: Verb,
        values: &[Value],
        call: &Call,
    ) -> Lowered<Option<Value>> {
        Ok(Some(match (verb, values) {
            (Verb::TryAcquire | Verb::TryAcquireShared, [lock, codes @ ..]) => {
                let lock = self.pointer(lock)?;
                self.attempt_with_codes(codes, |it| Operation::Acquire {
                    lock,
                    mode: mode(verb),
                    acquired: Some(it),
                })?
            }
            (Verb::SemaphoreTryWait, [semaphore, codes @ ..]) => {
                let semaphore = self.pointer(semaphore)?;
                self.attempt_with_codes(codes, |it| Operation::SemaphoreWait {
                    semaphore,
                    acquired: Some(it),
                })?
            }
            (Verb::TimedWait, [condition, lock, code]) => {
                let (condition, lock) = (self.pointer(condition)?, self.pointer(lock)?);
                let flag = self.body.compute(Ty::INT, |it| Operation::Wait {
                    condition,
                    lock,
                    timed_out: Some(it),
                });
                self.code(&flag, true, fold::constant(&code.expression).unwrap_or(1))
            }
            (Verb::BarrierWait, [barrier]) => {
                let barrier = self.pointer(barrier)?;
                let flag = self.body.compute(Ty::INT, |it| Operation::BarrierWait {
                    barrier,
                    serial: Some(it),
                });
                self.code(&flag, true, SERIAL_THREAD)
            }
            (Verb::Spawn, [entry, argument, rest @ ..]) => self.spawn(entry, argument, rest)?,
            (Verb::Join, [thread, into @ ..])
                if self.runtime.doubtful_joins.contains(&self.body.place) =>
            {
                let ended = self.try_join(thread, into.first())?;
                let error = self.body.havoc(Ty::INT, Source::Unmodelled);
                let error =
                    self.arithmetic(BinaryOperator::Or, error, Value::int(ANY_JOIN_ERROR))?;
                self.arithmetic(BinaryOperator::Multiply, self.code(&ended, false, 1), error)?
            }
            (Verb::Join, [thread, into @ ..]) => {
                self.join_thread(thread, into.first())?;
                Value::int(0)
            }
            (Verb::TryJoin, [thread, into, failure]) => {
                let ended = self.try_join(thread, Some(into))?;
                self.code(
                    &ended,
                    false,
                    fold::constant(&failure.expression).unwrap_or(1),
                )
            }
            // The number that the models keep there stays, but the write can race.
            (Verb::AttributeUpdate, [attributes]) => {
                let address = self.pointer(attributes)?;
                let object = self.object_at(address, Ty::INT);
                let number = self.load(&object)?;
                self.store(&object, number)?;
                Value::int(0)
            }
            (Verb::CurrentThread, _) => {
                let is_wide = self.types.size(call.ty) == self.types.size(Ty::VOID_POINTER);
                let ty = if is_wide {
                    call.ty
                } else {
                    self.types.size_type()
                };
                self.body
                    .compute(ty, |target| Operation::CurrentThread { target })
            }
            (
                Verb::AttributeInit | Verb::MutexKind | Verb::DetachState,
                [attributes, value @ ..],
            ) => {
                let value = value.first().cloned().unwrap_or(Value::int(0));
                if verb == Verb::MutexKind
                    && fold::constant(&value.expression).is_none_or(|it| it == ERROR_CHECKING_MUTEX)
                {
                    self.assume_no_mutex_error();
                }
                let address = self.pointer(attributes)?;
                self.store(&self.object_at(address, Ty::INT), value)?;
                Value::int(0)
            }
            _ => return Ok(None),
        }))
    }

    /// Joins a thread or not, and gives whether it did.
    fn try_join(&mut self, thread: &Value, into: Option<&Value>) -> Lowered<Value> {
        let ended = self.body.havoc(Ty::INT, Source::Unmodelled);
        self.when(ended.expression.clone(), |this| {
            this.join_thread(thread, into)
        })?;
        Ok(ended)
    }

    fn join_thread(&mut self, thread: &Value, into: Option<&Value>) -> Lowered<()> {
        let thread = self.size(thread)?;
        let result = self.body.compute(Ty::VOID_POINTER, |it| Operation::Join {
            thread,
            target: Some(it),
        });
        into.map_or(Ok(()), |into| self.set(into, result))
    }

    /// Emits an operation that sets a flag if it succeeds. `codes` are the results for failure and,
    /// if it is not 0, for success.
    fn attempt_with_codes(
        &mut self,
        codes: &[Value],
        operation: impl FnOnce(LocalId) -> Operation,
    ) -> Lowered<Value> {
        let flag = self.body.compute(Ty::INT, operation);
        let code = |index: usize| {
            codes
                .get(index)
                .and_then(|it| fold::constant(&it.expression))
                .unwrap_or(0)
        };
        match (code(0), code(1)) {
            (0, success) => Ok(self.code(&flag, true, success)),
            (failure, success) => self.arithmetic(
                BinaryOperator::Add,
                self.code(&flag, false, failure.wrapping_sub(success)),
                Value::int(success),
            ),
        }
    }

    /// The number that the models keep at the start of an attribute object: 0 unless `setter` ran.
    fn attribute(&mut self, setter: Verb, attributes: &Value) -> Lowered<Value> {
        let (address, number) = (self.pointer(attributes)?, self.body.temporary(Ty::INT));
        self.body.assign(number, fold::int(0));
        self.when_valid(&address.clone(), |this| {
            let value = this.load(&this.object_at(address, Ty::INT))?;
            this.body.assign(number, value.expression);
            Ok(())
        })?;
        // The read stays even where its value is known, since it can race.
        Ok(match self.verbs.contains(&setter) {
            true => Value::new(Ty::INT, Expression::Register(number)),
            false => Value::int(0),
        })
    }

    /// `rest` holds the handle, the result on failure, and the attributes, as far as they are given.
    fn spawn(&mut self, entry: &Value, argument: &Value, rest: &[Value]) -> Lowered<Value> {
        let (entry, argument) = (self.pointer(entry)?, self.pointer(argument)?);
        let handle = rest
            .first()
            .map(|it| self.pointer(it))
            .transpose()?
            .filter(|it| fold::truth(it) != Some(false));
        let failure = rest.get(1).and_then(|it| fold::constant(&it.expression));
        let started = failure.map(|_| self.body.temporary(Ty::INT));
        let spawn = |handle| Operation::Spawn {
            handle,
            entry: entry.clone(),
            argument: argument.clone(),
            started,
            kind: SpawnKind::Thread,
        };
        let detached = rest.get(2).map_or(Ok(Value::int(0)), |it| {
            self.attribute(Verb::DetachState, it)
        })?;
        let (_, joinable) = self.body.branch(detached.expression);
        // No join can wait for a detached thread, so its id is one that names none.
        if let Some(handle) = &handle {
            let id = self.body.havoc(self.types.size_type(), Source::Unmodelled);
            self.store(&self.object_at(handle.clone(), id.ty), id)?;
        }
        self.body.emit(spawn(None));
        let after = self.body.new_block();
        self.body
            .end_block(ghostlock_ir::Terminator::Goto(after), joinable);
        self.body.emit(spawn(handle));
        self.body.enter(after);
        Ok(match started.zip(failure) {
            Some((started, failure)) => self.code(
                &Value::new(Ty::INT, Expression::Register(started)),
                false,
                failure,
            ),
            None => Value::int(0),
        })
    }

    /// Starts a thread that nothing can join.
    pub(in crate::lower) fn spawn_unjoined(
        &mut self,
        entry: Expression,
        argument: Expression,
        kind: SpawnKind,
    ) {
        self.body.emit(Operation::Spawn {
            handle: None,
            entry,
            argument,
            started: None,
            kind,
        });
    }
}

fn mode(verb: Verb) -> LockMode {
    match verb {
        Verb::AcquireShared | Verb::TryAcquireShared => LockMode::Shared,
        _ => LockMode::Exclusive,
    }
}
