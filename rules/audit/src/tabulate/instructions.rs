//! The rows for one instruction.

use ghostlock_ir::ssa::{Action, FrameId, InstructionId, Value, ValueId};
use ghostlock_ir::{
    AccessKind, BinaryOperator, GlobalKind, LibraryCall, LockMode, Operation, Scalar, SpawnKind,
    Terminator, Type, constant_value,
};
use ghostlock_typed_regions::{LockName, Usage};

use super::{Facility, Tabulator};
use crate::facts::{ForkPhase, Lock, Step};

/// A call that may run more functions than this says little of any one.
const MOST_CALLEES: usize = 4;
/// Linux's `SIG_BLOCK` and `SIG_SETMASK`.
const BLOCK: i128 = 0;
const SET_MASK: i128 = 2;

impl Tabulator<'_> {
    pub(super) fn instruction(&mut self, id: InstructionId) {
        let (instructions, function) = (&self.body.instructions, self.function);
        // A call of the C library stands at the last of its instructions, which gives its result.
        let source = |id: InstructionId| {
            let instruction = instructions.values().get(id.0 as usize)?;
            Some((instruction.frame, instruction.source))
        };
        if let Some(Operation::Library { call, .. }) = self.operation(id)
            && source(InstructionId(id.0 + 1)) != source(id)
        {
            self.library(id, call);
        }
        self.accesses(id);
        match instructions[id].action {
            Action::Acquire { mode, may_fail, .. } => self.acquire(id, mode, may_fail),
            Action::Release(_) => {
                let (step, locks) = (self.step(id), self.locks(id));
                (self.facts.release).extend(locks.into_iter().map(|lock| (step, lock)));
            }
            Action::LockInit { recursive, .. } => {
                let kinds = self.definitions.constants(recursive);
                let is_plain = kinds.is_some_and(|kinds| kinds.iter().all(|&it| it == 0));
                let step = self.step(id);
                for lock in self.locks(id) {
                    self.facts.lock_init.push((step, lock));
                    self.facts.may_nest.extend((!is_plain).then_some(lock));
                }
            }
            Action::Wait(_) => {
                let step = self.step(id);
                if let Some(Operation::Wait {
                    timed_out: None, ..
                }) = self.operation(id)
                {
                    self.facts.wait.push((step,));
                }
            }
            Action::Allocate { may_fail: true, .. } | Action::Free(_) => {
                let step = self.step(id);
                (self.facts.waits_for).push((step, Lock::Inside(Facility::Allocator)));
                let frees = matches!(instructions[id].action, Action::Free(_));
                self.facts.free.extend(frees.then_some((step,)));
            }
            Action::Call {
                by_client: true, ..
            } => {
                let entries = self.regions.calls.site(function, id).functions.iter();
                self.facts.exported.extend(entries.map(|&it| (it,)));
            }
            Action::Call { callee, .. } => self.call(id, callee),
            Action::Spawn { kind, .. } => {
                let step = self.step(id);
                for &entry in &self.regions.calls.site(function, id).functions {
                    self.facts.spawn.push((step, entry, kind));
                    (self.facts.signal_handler)
                        .extend((kind == SpawnKind::Signal).then_some((entry,)));
                }
            }
            Action::Synchronize => {
                self.facts.has_other_waits |= matches!(
                    self.operation(id),
                    Some(Operation::SemaphoreWait { .. } | Operation::BarrierWait { .. })
                );
            }
            Action::Join(_) => {
                let step = self.step(id);
                self.facts.join.push((step,));
            }
            Action::Store { address, value, .. } => self.store(id, address, value),
            Action::Atomic {
                address,
                operand: Some(stored),
                ..
            } => {
                self.register(address, stored);
                self.atomic_store(id, address, stored);
                self.decrement(id, address, stored);
            }
            _ => {}
        }
    }

    fn locks(&self, id: InstructionId) -> Vec<Lock> {
        let names = self.regions.lock_names(self.function, id).into_iter();
        names.map(Lock::Named).collect()
    }

    fn acquire(&mut self, id: InstructionId, mode: LockMode, may_fail: bool) {
        let mut step = self.step(id);
        let [lock] = self.locks(id)[..] else { return };
        if may_fail {
            step = self.facts.steps.push(self.facts.steps[step]);
            self.successes.insert(id, step);
        } else {
            self.facts.waits_for.push((step, lock));
        }
        self.facts.acquire.push((step, lock));
        self.hand_over(id, step, lock);
        self.facts
            .shared
            .extend((mode == LockMode::Shared).then_some(step));
    }

    /// Notes the functions around an acquisition that never release its lock.
    fn hand_over(&mut self, id: InstructionId, step: Step, lock: Lock) {
        let (body, innermost) = (self.body, self.body.instructions[id].frame);
        let releases = self
            .releases(self.frames_inside(FrameId(0)))
            .filter(|&it| self.locks(it).contains(&lock));
        // What another unfolded function releases after its own acquisition is not this hold.
        let is_balanced = |frame: FrameId| {
            let mut instructions = body.instructions.iter();
            frame != innermost
                && instructions.any(|(other, it)| {
                    it.frame == frame
                        && matches!(it.action, Action::Acquire { .. })
                        && self.locks(other) == [lock]
                })
        };
        let releases: Vec<_> = releases
            .filter(|&it| !is_balanced(body.instructions[it].frame))
            .collect();
        for frame in std::iter::successors(Some(innermost), |&it| Some(body.frames[it].call?.0)) {
            let frames = self.frames_inside(frame);
            if releases
                .iter()
                .any(|&it| frames.contains(&body.instructions[it].frame))
            {
                break;
            }
            if frame == innermost {
                self.facts.handed_over.insert(step, frames);
            }
            if releases.iter().any(|&it| it > id) {
                let blocks = self.program.functions[body.frames[frame].function]
                    .blocks
                    .values()
                    .iter();
                let returns = blocks.filter(|it| matches!(it.terminator, Terminator::Return(_)));
                (self.facts.returns_lock).extend(returns.map(|it| (it.place.file, it.place.line)));
            }
        }
    }

    fn accesses(&mut self, id: InstructionId) {
        let regions = self.regions;
        for access in regions.accesses(self.function, id) {
            let kind = match access.usage {
                Usage::Plain(kind) | Usage::Atomic(kind) => kind,
                Usage::Free => AccessKind::Read,
                Usage::Lock | Usage::Reset => continue,
            };
            let name = self.name(access.address);
            let is_hidden = matches!(name, Some(LockName::Global(global))
                if self.program.globals[global].kind != GlobalKind::Variable);
            let mut leaves = regions.footprints[access.footprint].leaves.iter();
            if is_hidden && kind == AccessKind::Write {
                self.step(id);
            }
            if !is_hidden && leaves.any(|&leaf| regions.traits(leaf).is_shared) {
                let is_direct = name.is_none() || self.is_direct(access.address);
                let row = (
                    self.step(id),
                    name,
                    if is_direct { kind } else { AccessKind::Read },
                );
                self.facts.access.push(row);
            }
        }
    }

    /// Whether an address lies in the variable or field that names it.
    fn is_direct(&self, address: ValueId) -> bool {
        match self.body.values[address] {
            Value::View { base, .. } | Value::Offset { base, .. } => self.is_direct(base),
            Value::Result(_) | Value::Phi(..) => false,
            _ => true,
        }
    }

    fn store(&mut self, id: InstructionId, address: ValueId, mut value: ValueId) {
        let (body, step) = (self.body, self.facts.step_of.get(&(self.function, id)));
        let (Some(&step), Some(name)) =
            (step, self.name(address).filter(|_| self.is_direct(address)))
        else {
            return;
        };
        if let LockName::Global(global) = name
            && let Type::Pointer(pointee) = self.program.types[self.program.globals[global].ty]
            && self.program.types[pointee] == Type::Function
        {
            self.facts.installs.push((step, name));
        }
        while let Value::Cast { value: inner, .. } = body.values[value] {
            value = inner;
        }
        match body.values[value] {
            Value::Integer(constant) => self.facts.sets.push((step, name, constant)),
            Value::Binary(
                operator @ (BinaryOperator::Add | BinaryOperator::Subtract),
                _,
                old,
                change,
            ) => {
                let reads_it = |source: &InstructionId| matches!(body.instructions[*source].action, Action::Load { address: from, .. } if from == address);
                if self.definitions.sources(old).iter().any(reads_it) {
                    let is_negative = body.constant(change).is_some_and(|it| it < 0);
                    let adds = (operator == BinaryOperator::Add) != is_negative;
                    self.facts.counts.push((step, name, adds));
                }
            }
            _ => {}
        }
    }

    /// The model of `pthread_atfork` stores each handler in a hidden table.
    fn register(&mut self, address: ValueId, mut handler: ValueId) {
        let Some(LockName::Global(table)) = self.name(address) else {
            return;
        };
        let phase = match &*self.program.globals[table].name {
            "@fork_prepare" => ForkPhase::Prepare,
            "@fork_parent" => ForkPhase::Parent,
            "@fork_child" => ForkPhase::Child,
            _ => return,
        };
        while let Value::Cast { value, .. } = self.body.values[handler] {
            handler = value;
        }
        if let Value::Function(handler) = self.body.values[handler] {
            self.facts.fork_handler.push((handler, phase));
        }
    }

    fn call(&mut self, id: InstructionId, callee: ValueId) {
        let (site, step) = (self.regions.calls.site(self.function, id), self.step(id));
        let is_model = self.program.functions[self.facts.steps[step].author].generated;
        let mut loaded = self.definitions.sources(callee).into_iter();
        let name = loaded.find_map(|it| match self.body.instructions[it].action {
            Action::Load { address, .. } | Action::Atomic { address, .. } => self.name(address),
            _ => None,
        });
        // The models keep handlers and callbacks in hidden tables.
        let is_table = matches!(name, Some(LockName::Global(table))
            if self.program.globals[table].kind == GlobalKind::Hidden);
        let is_users = site.outside
            && !is_model
            && !is_table
            && (site.functions.is_empty()
                || name.is_none_or(|it| self.facts.supplied.contains(&it)));
        if is_model || is_table || !is_users && site.functions.len() <= MOST_CALLEES {
            let callees = site.functions.iter();
            (self.facts.call).extend(callees.map(|&it| (step, self.function, it)));
        }
        if is_users && !self.is_hook(id) {
            self.facts.callback.push((step,));
        }
    }

    /// Whether a call is of a replacement for something like `malloc` or `free`: it gives a
    /// pointer, has a default from the C library, or is an alternative to `free`.
    fn is_hook(&self, id: InstructionId) -> bool {
        let (program, instruction) = (self.program, &self.body.instructions[id]);
        let gives_pointer = matches!(self.operation(id), Some(Operation::Call { target: Some(target), .. })
            if program.types.scalar(program.functions[instruction.source.function].locals[*target].ty) == Some(Scalar::Pointer));
        let mut defaults = self.regions.calls.site(self.function, id).functions.iter();
        let Action::Call { arguments, .. } = &instruction.action else {
            return false;
        };
        let frees = |other: &ghostlock_ir::ssa::Instruction| {
            other.frame == instruction.frame
                && matches!(other.action, Action::Free(freed) if arguments.last() == Some(&freed))
        };
        gives_pointer
            || defaults.any(|&it| program.functions[it].generated)
            || self.body.instructions.values().iter().any(frees)
    }

    fn library(&mut self, id: InstructionId, call: &LibraryCall) {
        let name = &*self.program.functions[call.function].name;
        let argument =
            |position: usize| constant_value(&self.program.types, call.arguments.get(position)?);
        let (how, is_query, saves) = (argument(0), argument(1) == Some(0), argument(2) != Some(0));
        match name {
            "fork" | "forkpty" => {
                let step = self.step(id);
                self.facts.fork.push((step,));
            }
            "sigprocmask" | "pthread_sigmask" if !is_query => {
                let row = (self.step(id), Lock::SignalMask);
                match how == Some(BLOCK) || how == Some(SET_MASK) && saves {
                    true => self.facts.acquire.push(row),
                    false => self.facts.release.push(row),
                }
            }
            _ => {
                if let Some(facility) = Facility::of(name) {
                    let step = self.step(id);
                    self.facts.waits_for.push((step, Lock::Inside(facility)));
                }
            }
        }
    }
}
