//! Locks and condition variables, their misuse, and deadlocks.

use ghostlock_ir::{Expression, LocalId, LockMode, Operation};
use smallvec::SmallVec;

use super::thread::Hold;
use super::{Event, Machine, Moment, Oracle, Pending, Status, Thread};
use crate::FaultKind;
use crate::clock::{Clock, ThreadId};
use crate::image::Visibility;
use crate::memory::Owner;
use crate::value::{Outcome, Stop, Value};

/// The bytes of a `pthread_mutex_t` up to the end of its kind, in either data model.
const SMALLEST_MUTEX: u64 = 20;

#[derive(Clone, Debug, Default)]
pub(crate) struct Lock {
    /// A thread for each acquisition that has not been released.
    pub holders: SmallVec<[ThreadId; 2]>,
    /// Whether the holders are readers.
    pub shared: bool,
    pub recursive: bool,
    /// Whether it may be recursive or check for errors after all, as a stream's lock is.
    pub of_unknown_kind: bool,
    /// What writers have released, which every acquisition acquires.
    pub written: Clock,
    /// What readers have released, which only writers acquire.
    pub read: Clock,
}

impl Lock {
    fn admits(&self, thread: ThreadId, mode: LockMode) -> bool {
        match self.holders.first() {
            None => true,
            Some(_) if self.shared => mode == LockMode::Shared,
            Some(&holder) => self.recursive && holder == thread,
        }
    }
}

/// The threads that one waits for.
type Blockers = SmallVec<[ThreadId; 2]>;

impl Machine<'_> {
    /// The address of a lock, whose state then exists.
    fn lock_at(&mut self, lock: &Expression) -> Outcome<u64> {
        let address = self.target(lock)?;
        let object = self.object_at(address, 0)?;
        self.note_effect();
        self.cost += 2 + self.thread().clock.epochs().len() as u64 / 8;
        if !self.locks.contains_key(&address) {
            let globals = &self.image.program.globals;
            let recursive = matches!(object.owner, Owner::Global(global)
                if globals[global].recursive_locks.contains(&(address - object.base)));
            // A plain mutex that no call has made is all zeros.
            let mut bytes = (address..address + SMALLEST_MUTEX).map(|at| self.peek(at));
            let is_plain = bytes.all(|byte| byte.map_or(true, |byte| byte.known() == Ok(0)));
            let lock = Lock {
                recursive,
                of_unknown_kind: !recursive && (!is_plain || object.owner == Owner::Outside),
                ..Lock::default()
            };
            self.locks.insert(address, lock);
        }
        Ok(address)
    }

    pub(super) fn init_lock(
        &mut self,
        lock: &Expression,
        recursive: &Expression,
        held: bool,
    ) -> Outcome {
        let recursive = self.known(recursive)? != 0;
        let address = self.lock_at(lock)?;
        let lock = self.locks.entry(address).or_default();
        if !lock.holders.is_empty() {
            return Err(Stop::Undefined);
        }
        (lock.recursive, lock.of_unknown_kind) = (recursive, false);
        if held {
            self.take(address, LockMode::Exclusive);
        }
        Ok(())
    }

    pub(super) fn destroy_lock(&mut self, lock: &Expression, held: bool) -> Outcome {
        let address = self.lock_at(lock)?;
        if !held && !self.locks[&address].holders.is_empty() {
            return self.misuse(FaultKind::DestroyHeldLock, address);
        }
        for holder in std::mem::take(&mut self.locks.entry(address).or_default().holders) {
            self.threads[holder]
                .holds
                .retain(|hold| hold.lock != address);
        }
        Ok(())
    }

    pub(super) fn acquire(
        &mut self,
        lock: &Expression,
        mode: LockMode,
        acquired: Option<LocalId>,
    ) -> Outcome {
        let address = self.lock_at(lock)?;
        let lock = &self.locks[&address];
        let admitted = lock.admits(self.current, mode);
        if admitted {
            self.take(address, mode);
        } else if lock.of_unknown_kind && lock.holders.contains(&self.current) {
            return Err(Stop::Unmodelled);
        } else if acquired.is_some() {
            // To find a lock held is to learn that its holder has come that far.
            self.threads[self.current].clock.join(&lock.written);
        } else {
            return self.misuse(FaultKind::DoubleLock, address);
        }
        (self.thread_mut()).set_optional(acquired, Value::new(admitted.into()));
        Ok(())
    }

    fn take(&mut self, address: u64, mode: LockMode) {
        let lock = self.locks.entry(address).or_default();
        let thread = &mut self.threads[self.current];
        thread.clock.join(&lock.written);
        if mode == LockMode::Exclusive {
            thread.clock.join(&lock.read);
            if self.image.features.probed_locks {
                thread.release_into(&mut lock.written);
            }
        }
        lock.shared = mode == LockMode::Shared;
        let gap = lock
            .holders
            .partition_point(|&holder| holder < self.current);
        lock.holders.insert(gap, self.current);
        thread.holds.push(Hold {
            lock: address,
            mode,
            site: thread.site,
            step: self.steps,
            depth: thread.frames.len(),
            escaped: Vec::new(),
        });
        self.record(Event::Locks(address));
    }

    pub(super) fn release(&mut self, lock: &Expression, any_thread: bool) -> Outcome {
        let address = self.lock_at(lock)?;
        match self.give_up(address, any_thread) {
            Some(()) => Ok(()),
            None => self.misuse(FaultKind::UnlockNotHeld, address),
        }
    }

    /// Releases a lock, if it is held.
    fn give_up(&mut self, address: u64, any_thread: bool) -> Option<()> {
        let lock = self.locks.get_mut(&address)?;
        let may_release = |&holder: &ThreadId| any_thread || holder == self.current;
        let holder = lock
            .holders
            .remove(lock.holders.iter().position(may_release)?);
        self.threads[self.current].release_into(match lock.shared {
            true => &mut lock.read,
            false => &mut lock.written,
        });
        let holds = &mut self.threads[holder].holds;
        holds.remove(holds.iter().rposition(|hold| hold.lock == address)?);
        Some(())
    }

    /// One of the two steps of a wait; returns whether it was the second.
    pub(super) fn wait(
        &mut self,
        oracle: &mut dyn Oracle,
        [condition, lock]: [&Expression; 2],
        timed_out: Option<LocalId>,
    ) -> Outcome<bool> {
        let condition = self.known(condition)?;
        let address = self.lock_at(lock)?;
        if let Some(Pending::Sleeps { notified, .. }) = self.thread_mut().pending.take() {
            let expired = timed_out.is_some() && self.fails(oracle);
            if !notified && !expired {
                self.record(Event::WakesUnsignalled);
            }
            self.take(address, LockMode::Exclusive);
            (self.thread_mut()).set_optional(timed_out, Value::new(expired.into()));
            return Ok(true);
        }
        if self.give_up(address, false).is_none() {
            self.misuse(FaultKind::WaitWithoutLock, address)?;
        }
        self.thread_mut().pending = Some(Pending::Sleeps {
            condition,
            notified: false,
        });
        Ok(false)
    }

    /// A sleeper may wake at any time, so this only tells the scheduler whom to prefer.
    pub(super) fn notify(&mut self, address: u64, all: bool) {
        self.cost += self.threads.len() as u64 / 8;
        let mut is_heard = false;
        for thread in self.threads.values_mut() {
            if let Some(Pending::Sleeps {
                condition,
                notified: notified @ false,
            }) = &mut thread.pending
                && *condition == address
            {
                (*notified, is_heard) = (true, true);
                if !all {
                    break;
                }
            }
        }
        if !is_heard {
            self.record(Event::SignalsNobody(address));
        }
    }

    fn misuse(&mut self, kind: FaultKind, lock: u64) -> Outcome {
        self.fail(kind, Some(lock))
    }

    /// Whether a thread can take a step now.
    #[inline]
    pub fn can_step(&self, id: ThreadId) -> bool {
        let thread = &self.threads[id];
        thread.is_running()
            && (self.image.code[thread.site].visibility != Visibility::Blocks
                || self.blockers(id).is_none() && !self.awaits_signal(thread))
    }

    /// The address in an operand of a thread's next instruction, unless that will stop the thread.
    pub(super) fn operand(&self, thread: &Thread, expression: &Expression) -> Option<u64> {
        let value = self.evaluate(thread, expression).ok()?;
        Some(value.known().ok()? as u64)
    }

    /// The lock that a thread's next step must acquire.
    pub fn wanted_lock(&self, thread: &Thread) -> Option<(u64, LockMode)> {
        match self.image.operation(thread.site)? {
            Operation::Acquire {
                lock,
                mode,
                acquired: None,
            } => Some((self.operand(thread, lock)?, *mode)),
            Operation::Wait { lock, .. } if thread.pending.is_some() => {
                Some((self.operand(thread, lock)?, LockMode::Exclusive))
            }
            _ => None,
        }
    }

    /// The threads that must release a lock, or end, before this one can take a step.
    fn blockers(&self, id: ThreadId) -> Option<Blockers> {
        let thread = &self.threads[id];
        if let Operation::Join { thread: handle, .. } = self.image.operation(thread.site)? {
            let joined = self.thread_with_handle(self.operand(thread, handle)?)?;
            let ended = matches!(self.threads[joined].status, Status::Ended(_));
            return (!ended && joined != id).then(|| smallvec::smallvec![joined]);
        }
        let (address, mode) = self.wanted_lock(thread)?;
        let lock = self.locks.get(&address)?;
        if lock.admits(id, mode) {
            None
        } else if self.image.features.handed_locks {
            Some(Blockers::new())
        } else {
            // A holder that acquires again takes the step, which is the fault.
            (!lock.holders.contains(&id)).then(|| lock.holders.clone())
        }
    }

    /// Notes a deadlock if the current thread has just closed a cycle of waits.
    pub(super) fn check_deadlock(&mut self) {
        let mut path = SmallVec::<[ThreadId; 4]>::new();
        if !self.find_cycle(self.current, &mut path, &mut SmallVec::new()) {
            return;
        }
        let moments = path.iter().map(|&thread| Moment {
            thread,
            site: self.threads[thread].site,
            step: self.steps,
            access: None,
        });
        let wanted = |&thread: &ThreadId| self.wanted_lock(&self.threads[thread]);
        let lock = path.iter().find_map(wanted).map(|wanted| wanted.0);
        self.observe(FaultKind::Deadlock, &moments.collect::<Vec<_>>(), lock);
    }

    fn find_cycle(
        &self,
        thread: ThreadId,
        path: &mut SmallVec<[ThreadId; 4]>,
        visited: &mut SmallVec<[ThreadId; 8]>,
    ) -> bool {
        /// Bounds the recursion, in a program that joins a long chain of threads.
        const LONGEST: usize = 64;
        if visited.contains(&thread) || !self.threads[thread].is_running() || path.len() > LONGEST {
            return false;
        }
        visited.push(thread);
        path.push(thread);
        for next in self.blockers(thread).unwrap_or_default() {
            if next == path[0] || self.find_cycle(next, path, visited) {
                return true;
            }
        }
        path.pop();
        false
    }
}
