//! One step of one thread.

use ghostlock_ir::{LocalId, Operation, Scalar, Source, SpawnKind, Type};

use super::signals::SignalState;
use super::{Machine, Oracle, Section, Status};
use crate::FaultKind;
use crate::clock::ThreadId;
use crate::image::{Action, Visibility};
use crate::memory::{Contents, Owner};
use crate::value::{Outcome, Stop, Value};

impl Machine<'_> {
    /// Runs the next instruction of a thread that [`Self::can_step`].
    #[inline]
    pub fn step(&mut self, thread: ThreadId, oracle: &mut dyn Oracle) {
        self.current = thread;
        let outcome = match self.image.code[self.thread().site].action {
            Action::Operation(operation) => self.operate(operation, oracle),
            Action::Terminator(terminator) => self.terminate(terminator),
        };
        self.steps += 1;
        self.cost += 1;
        if let Err(stop) = outcome {
            self.stop(stop);
        } else if self.image.code[self.thread().site].visibility == Visibility::Blocks {
            self.check_deadlock();
            if self.in_section() && !self.can_step(thread) {
                self.stop(Stop::Halt);
            }
        }
    }

    /// Stops the current thread for good.
    #[cold]
    pub(super) fn stop(&mut self, stop: Stop) {
        self.thread_mut().status = Status::Stopped(stop);
        self.partial |= stop != Stop::Halt;
        if let Some(section) = self.section.take() {
            // Others may go on only as if the section had never begun.
            self.observations.truncate(section.observations);
            self.over |= section.has_effect;
            let thread = &mut self.threads[self.current];
            thread.release_into(&mut self.section_clock);
            // So it is, if it only read: the thread may try it again later, as one tries a lock.
            if stop == Stop::Halt && !section.has_effect {
                self.before_section.restore(thread);
                thread.status = Status::Running;
                self.retreated = true;
            }
        }
    }

    /// Notes a fault that the current thread does not get past.
    pub(super) fn fail(&mut self, kind: FaultKind, address: Option<u64>) -> Outcome {
        self.observe_here(kind, address);
        if let Some(section) = &mut self.section {
            section.observations = self.observations.len();
            section.has_effect = true;
        }
        Err(Stop::Halt)
    }

    /// Notes that the current step changes something that other threads can see.
    #[inline]
    pub(super) fn note_effect(&mut self) {
        if let Some(section) = &mut self.section {
            section.has_effect = true;
        }
    }

    pub(super) fn begin_section(&mut self) {
        self.threads[self.current].clock.join(&self.section_clock);
        self.cost += self.section_clock.epochs().len() as u64 / 4;
        let outermost = Section {
            depth: 0,
            has_effect: false,
            observations: self.observations.len(),
        };
        self.section.get_or_insert(outermost).depth += 1;
    }

    pub(super) fn end_section(&mut self) {
        if let Some(section) = &mut self.section {
            section.depth -= 1;
            if section.depth == 0 {
                self.section = None;
                self.threads[self.current].release_into(&mut self.section_clock);
            }
        }
    }

    #[inline]
    fn operate(&mut self, operation: &Operation, oracle: &mut dyn Oracle) -> Outcome {
        match operation {
            Operation::Assign { target, value } => {
                let value = self.value(value)?;
                self.thread_mut().set(*target, value);
            }
            Operation::Load {
                target,
                address,
                ty,
                bits,
            } => {
                let address = self.target(address)?;
                let value = match bits {
                    None => self.load(address, *ty)?,
                    Some(bits) => self.load_bits(address, *bits, *ty)?,
                };
                self.thread_mut().set(*target, value);
            }
            Operation::Store {
                address,
                value,
                ty,
                bits,
            } => {
                let (address, value) = (self.target(address)?, self.value(value)?);
                match bits {
                    None => self.store(address, value, *ty)?,
                    Some(bits) => self.store_bits(address, *bits, value)?,
                }
            }
            Operation::Call {
                callee, arguments, ..
            } => return self.call(callee, arguments),
            Operation::Wait {
                condition,
                lock,
                timed_out,
            } => {
                if !self.wait(oracle, [condition, lock], *timed_out)? {
                    return Ok(());
                }
            }
            Operation::BarrierWait { barrier, serial } => {
                if !self.wait_barrier(barrier, *serial)? {
                    return Ok(());
                }
            }
            _ => {
                if let Some((target, value)) = self.operate_in_one_step(operation, oracle)? {
                    self.thread_mut().set(target, value);
                }
            }
        }
        self.thread_mut().site.0 += 1;
        Ok(())
    }

    /// Runs one of the less common operations, and returns the register that it assigns.
    fn operate_in_one_step(
        &mut self,
        operation: &Operation,
        oracle: &mut dyn Oracle,
    ) -> Outcome<Option<(LocalId, Value)>> {
        let assign = |target: Option<LocalId>, value| Ok(target.map(|target| (target, value)));
        match operation {
            Operation::Havoc { target, source } => {
                return assign(Some(*target), self.havoc(oracle, *target, *source)?);
            }
            Operation::Assume { condition } if self.known(condition)? == 0 => {
                return Err(Stop::Halt);
            }
            Operation::Copy { to, from, size } => {
                self.copy(self.known(to)?, self.known(from)?, self.known(size)?)?;
            }
            Operation::Fill { to, byte, size } => {
                self.fill(self.known(to)?, self.value(byte)?, self.known(size)?)?;
            }
            Operation::Atomic {
                target,
                address,
                ty,
                action,
                order,
            } => {
                let location = (self.target(address)?, *ty);
                return assign(*target, self.atomic(oracle, location, action, *order)?);
            }
            Operation::Fence { order } => self.fence(*order),
            Operation::AtomicBegin => {
                if !self.in_section() {
                    self.before_section.save(&self.threads[self.current]);
                    self.cost += self.thread().registers.len() as u64 / 32;
                }
                self.begin_section();
            }
            Operation::AtomicEnd => self.end_section(),
            Operation::Library { target, call } => {
                let result = self.call_library(oracle, call, *target)?;
                return assign(*target, result);
            }
            Operation::Unknown {
                target,
                function,
                arguments,
            } => {
                let result = self.call_unknown(oracle, *function, arguments, *target)?;
                return assign(*target, result);
            }
            Operation::Allocate {
                target,
                size,
                zeroed,
                may_fail,
            } => {
                if *may_fail && self.fails(oracle) {
                    return assign(Some(*target), Value::ZERO);
                }
                let contents = match zeroed {
                    true => Contents::Zero,
                    false => Contents::Indeterminate,
                };
                let owner = Owner::Heap(self.thread().site);
                let address = self.allocate(self.known(size)?, owner, contents)?;
                return assign(Some(*target), Value::address(address));
            }
            Operation::Reallocate {
                target,
                pointer,
                size,
            } => {
                let address = self.reallocate(self.known(pointer)?, self.known(size)?)?;
                return assign(Some(*target), Value::address(address));
            }
            Operation::Free { pointer } => self.free(self.known(pointer)?)?,
            Operation::Spawn {
                handle,
                entry,
                argument,
                started,
                kind,
            } => {
                let fails = started.is_some() && self.fails(oracle);
                if *kind == SpawnKind::Signal {
                    // No signal arrives.
                    (self.partial, self.may_be_woken) = (true, true);
                } else if !fails {
                    self.spawn(handle.as_ref(), entry, argument)?;
                }
                return assign(*started, Value::new((!fails).into()));
            }
            Operation::Join { thread, target } => return assign(*target, self.join(thread)?),
            Operation::Detach { thread } => _ = self.claim(thread)?,
            Operation::CurrentThread { target } => {
                return assign(Some(*target), Self::handle_of(self.current));
            }
            Operation::SetJump { target, buffer } => {
                self.set_jump(self.known(buffer)?);
                return assign(*target, Value::ZERO);
            }
            _ => self.synchronise(operation)?,
        }
        Ok(None)
    }

    fn synchronise(&mut self, operation: &Operation) -> Outcome {
        match operation {
            Operation::LockInit {
                lock,
                recursive,
                held,
            } => self.init_lock(lock, recursive, *held),
            Operation::LockDestroy { lock, held } => self.destroy_lock(lock, *held),
            Operation::Acquire {
                lock,
                mode,
                acquired,
            } => self.acquire(lock, *mode, *acquired),
            Operation::Release { lock, any_thread } => self.release(lock, *any_thread),
            Operation::Notify { condition, all } => {
                self.notify(self.known(condition)?, *all);
                Ok(())
            }
            Operation::SemaphoreInit { semaphore, value } => {
                let value = self.known(value)?;
                self.init_signal(semaphore, SignalState::Semaphore { value })
            }
            Operation::SemaphoreWait {
                semaphore,
                acquired,
            } => self.wait_semaphore(semaphore, *acquired),
            Operation::SemaphorePost { semaphore } => self.post_semaphore(semaphore),
            Operation::BarrierInit {
                barrier,
                count: threads,
            } => match self.known(threads)? {
                0 => Err(Stop::Undefined),
                count => self.init_signal(barrier, SignalState::Barrier { count, arrived: 0 }),
            },
            Operation::OnceEnter { control, first } => self.enter_once(control, *first),
            Operation::OnceLeave { control } => self.leave_once(control),
            // An assumption that holds, and a pointer that only outside code could use.
            _ => Ok(()),
        }
    }

    /// The type of a register of the current function.
    pub fn type_of(&self, local: LocalId) -> Option<Scalar> {
        let program = self.image.program;
        let function = self.image.code[self.thread().site].point.function;
        (program.types).scalar(program.functions[function].locals[local].ty)
    }

    fn havoc(
        &mut self,
        oracle: &mut dyn Oracle,
        target: LocalId,
        source: Source,
    ) -> Outcome<Value> {
        Ok(match (source, self.type_of(target)) {
            (Source::Input, Some(ty)) if ty != Scalar::Pointer => self.input(oracle, ty),
            // The first thread starts with no pointer from outside but `main`'s parameters.
            (Source::Outside(pointee), _)
                if self.current == ThreadId(0)
                    && self.thread().frames.len() == 1
                    && matches!(self.image.program.types[pointee], Type::Pointer(_)) =>
            {
                self.command_line(oracle, self.latest_input)?
            }
            _ => Value::UNMODELLED,
        })
    }
}
