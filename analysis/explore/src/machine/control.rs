//! Jumps, calls and returns, and the starts and ends of threads.

use ghostlock_ir::{
    BlockId, Expression, Function, FunctionId, Id, LocalId, Operation, Scalar, Terminator,
};
use smallvec::SmallVec;

use super::evaluate::LABELS_START;
use super::thread::{Frame, JumpTarget};
use super::{Event, Machine, Status, Thread};
use crate::FaultKind;
use crate::clock::ThreadId;
use crate::memory::{Contents, Owner};
use crate::value::{Origin, Outcome, Stop, Value};

const DEEPEST_STACK: usize = 2_000;
const MOST_THREADS: usize = 50_000;
/// Thread handles lie far from the small numbers that a program could use by mistake.
const HANDLES_START: u64 = 0x0040_0000;

impl Machine<'_> {
    pub(super) fn terminate(&mut self, terminator: &Terminator) -> Outcome {
        let next = match terminator {
            Terminator::Goto(next) => *next,
            Terminator::Branch {
                condition,
                then,
                otherwise,
            } => match self.known(condition)? {
                0 => *otherwise,
                _ => *then,
            },
            Terminator::Switch {
                value,
                cases,
                otherwise,
            } => self.select_case(value, cases)?.unwrap_or(*otherwise),
            Terminator::ComputedGoto { label, targets } => {
                let label = self.known(label)? as i64;
                let is_label = |block: &&BlockId| LABELS_START + i64::from(block.0) == label;
                *targets.iter().find(is_label).ok_or(Stop::Undefined)?
            }
            Terminator::Return(result) => {
                let result = result.as_ref().map(|result| self.value(result));
                return self.leave(result.transpose()?.unwrap_or(Value::UNMODELLED));
            }
            Terminator::ExitThread(result) => return self.end_thread(self.value(result)?),
            Terminator::LongJump { buffer, value } => return self.long_jump(buffer, value),
            Terminator::Halt => return Err(Stop::Halt),
            Terminator::AssertionFailure => return self.fail(FaultKind::AssertionFailure, None),
        };
        let thread = &mut self.threads[self.current];
        let function = self.image.code[thread.site].point.function;
        thread.site = self.image.block_start(function, next);
        Ok(())
    }

    fn select_case(
        &self,
        value: &Expression,
        cases: &[(i128, i128, BlockId)],
    ) -> Outcome<Option<BlockId>> {
        let value = self.value(value)?;
        let bits = value.known()?;
        if value.origin != Origin::PROGRAM && !cases.is_empty() {
            let case = cases[self.steps as usize % cases.len()];
            self.note_comparison(value, Value::new(case.0 as i64));
        }
        let holds = |&&(low, high, _): &&(i128, i128, BlockId)| {
            let unsigned = high > i128::from(i64::MAX);
            (low..=high).contains(&if unsigned {
                (bits as u64).into()
            } else {
                bits.into()
            })
        };
        Ok(cases.iter().find(holds).map(|case| case.2))
    }

    fn callee(&self, callee: &Expression) -> Outcome<FunctionId> {
        (self.image.function_at(self.known(callee)?)).ok_or(Stop::Undefined)
    }

    pub(super) fn call(&mut self, callee: &Expression, arguments: &[Expression]) -> Outcome {
        let function = self.callee(callee)?;
        let mut values = SmallVec::<[Value; 8]>::new();
        for argument in arguments {
            values.push(self.value(argument)?);
        }
        self.enter(function, &values)
    }

    pub(super) fn enter(&mut self, function: FunctionId, arguments: &[Value]) -> Outcome {
        let (image, thread) = (self.image, self.thread_mut());
        let body = &image.program.functions[function];
        if thread.frames.len() > DEEPEST_STACK || !body.has_body() {
            return Err(Stop::Unmodelled);
        }
        let base = thread.registers.len();
        thread
            .registers
            .resize(base + body.locals.len(), Value::UNSET);
        thread.frames.push(Frame {
            function,
            base,
            call: thread.site,
        });
        thread.base = base;
        thread.site = image.block_start(function, Function::ENTRY);
        for (position, &parameter) in body.parameters.iter().enumerate() {
            let argument = arguments
                .get(position)
                .copied()
                .unwrap_or(Value::UNMODELLED);
            thread.set(parameter, fit(image, function, parameter, argument));
        }
        self.cost += 1 + body.locals.len() as u64 / 16;
        for (id, local) in body.locals.iter().filter(|local| local.1.in_memory) {
            let size = image.program.types.size(local.ty);
            let address =
                self.allocate(size, Owner::Local(function, id), Contents::Indeterminate)?;
            self.thread_mut().set(id, Value::address(address));
        }
        Ok(())
    }

    /// Removes the innermost frame, and goes back to its call.
    fn pop_frame(&mut self) {
        let Some(frame) = self.thread_mut().frames.pop() else {
            return;
        };
        let locals = self.image.program.functions[frame.function].locals.iter();
        for (id, _) in locals.rev().filter(|local| local.1.in_memory) {
            self.discard(self.thread().register(id).bits as u64);
        }
        let thread = self.thread_mut();
        let depth = thread.frames.len();
        for hold in thread.holds.iter_mut().filter(|hold| hold.depth > depth) {
            hold.depth = depth;
            hold.escaped.push(thread.site);
        }
        thread.jump_targets.retain(|target| target.depth <= depth);
        thread.registers.truncate(frame.base);
        thread.base = thread.frames.last().map_or(0, |caller| caller.base);
        thread.site = frame.call;
    }

    fn leave(&mut self, result: Value) -> Outcome {
        match (self.thread().frames.len(), self.current) {
            (1, ThreadId(0)) => return Err(Stop::Halt),
            (1, _) => return self.end_thread(result),
            _ => self.pop_frame(),
        }
        self.resume(result);
        Ok(())
    }

    /// Goes on after the call or `setjmp` that the thread is at.
    fn resume(&mut self, result: Value) {
        let (image, thread) = (self.image, self.thread_mut());
        if let Some(Operation::Call { target, .. } | Operation::SetJump { target, .. }) =
            image.operation(thread.site)
            && let Some(target) = *target
        {
            let function = image.code[thread.site].point.function;
            thread.set(target, fit(image, function, target, result));
        }
        thread.site.0 += 1;
    }

    pub(super) fn set_jump(&mut self, buffer: u64) {
        let thread = self.thread_mut();
        thread.jump_targets.retain(|target| target.buffer != buffer);
        thread.jump_targets.push(JumpTarget {
            buffer,
            depth: thread.frames.len(),
            site: thread.site,
        });
    }

    fn long_jump(&mut self, buffer: &Expression, value: &Expression) -> Outcome {
        let (buffer, value) = (self.known(buffer)?, self.known(value)? as i64);
        let mut targets = self.thread().jump_targets.iter();
        let target = *(targets.find(|target| target.buffer == buffer)).ok_or(Stop::Unmodelled)?;
        while self.thread().frames.len() > target.depth {
            self.pop_frame();
        }
        self.thread_mut().site = target.site;
        self.resume(Value::new(if value == 0 { 1 } else { value }));
        Ok(())
    }

    fn end_thread(&mut self, result: Value) -> Outcome {
        if self.in_section() {
            return Err(Stop::Unmodelled);
        }
        if let Some(hold) = self.thread().holds.first()
            && !self.image.features.handed_locks
        {
            self.observe_here(FaultKind::LockLeak, Some(hold.lock));
        }
        while !self.thread().frames.is_empty() {
            self.pop_frame();
        }
        for (_, copy) in std::mem::take(&mut self.thread_mut().copies) {
            self.discard(copy);
        }
        self.thread_mut().status = Status::Ended(result);
        self.version += 1;
        Ok(())
    }

    pub(super) fn handle_of(thread: ThreadId) -> Value {
        Value::address(HANDLES_START + 16 * u64::from(thread.0))
    }

    pub(super) fn thread_with_handle(&self, handle: u64) -> Option<ThreadId> {
        let offset = handle.checked_sub(HANDLES_START)?;
        let exists = offset % 16 == 0 && offset / 16 < self.threads.len() as u64;
        exists.then_some(ThreadId((offset / 16) as u32))
    }

    pub(super) fn spawn(
        &mut self,
        handle: Option<&Expression>,
        entry: &Expression,
        argument: &Expression,
    ) -> Outcome {
        let (entry, argument) = (self.callee(entry)?, self.value(argument)?);
        if self.threads.len() >= MOST_THREADS {
            return Err(Stop::Unmodelled);
        }
        let (parent, id) = (self.current, ThreadId::from_index(self.threads.len()));
        if let Some(handle) = handle {
            self.store(self.target(handle)?, Self::handle_of(id), Scalar::Pointer)?;
        }
        let mut child = Thread::new(id, entry, Some(self.thread().site));
        self.thread_mut().release_into(&mut child.clock);
        self.cost += 8 + child.clock.epochs().len() as u64 / 4;
        self.note_effect();
        self.record(Event::Spawns(id));
        self.threads.push(child);
        self.current = id;
        let started = self.copy_thread_locals();
        if let Err(stop) = started.and_then(|()| self.enter(entry, &[argument])) {
            self.thread_mut().status = Status::Stopped(stop);
            self.partial = true;
        }
        self.current = parent;
        Ok(())
    }

    /// Takes the one right to join or detach a thread.
    pub(super) fn claim(&mut self, handle: &Expression) -> Outcome<ThreadId> {
        let id = self.thread_with_handle(self.known(handle)?);
        let id = id.filter(|&id| !self.threads[id].claimed);
        let id = id.ok_or(Stop::Undefined)?;
        self.threads[id].claimed = true;
        Ok(id)
    }

    pub(super) fn join(&mut self, handle: &Expression) -> Outcome<Value> {
        let joined = self.claim(handle)?;
        let Status::Ended(result) = self.threads[joined].status else {
            return Err(Stop::Undefined);
        };
        let clock = std::mem::take(&mut self.threads[joined].clock);
        self.thread_mut().clock.join(&clock);
        self.cost += self.thread().clock.epochs().len() as u64 / 16;
        Ok(result)
    }
}

/// Fits a value to a register: a call through a cast or with no prototype may pass another type.
fn fit(image: &crate::image::Image, function: FunctionId, local: LocalId, value: Value) -> Value {
    let program = image.program;
    match (program.types).scalar(program.functions[function].locals[local].ty) {
        Some(ty) => Value::wrapped(value.bits, ty, image.model).depending_on(value.origin),
        None => value,
    }
}
