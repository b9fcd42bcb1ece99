//! What travels along happens-before: awareness of the marked access, and which writes of the weak
//! atomics have been seen. Leaving a way out only makes a proof harder.

use ghostlock_ir::MemoryOrder;
use ghostlock_solver::{Bool, Int};

use super::memory::Slot;
use super::variables::Key;
use super::{Builder, State};
use crate::protocols::{Atomics, RoleId};

/// What knows something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Holder {
    Thread(RoleId),
    /// A thread, as of its last release fence.
    Fence(RoleId),
    /// A thread, as of its next acquire fence.
    Pending(RoleId),
    /// A gate, or the last write of a coherent atomic.
    Location(Slot),
    Section,
    /// The threads of a role that have ended.
    Ended(RoleId),
}

/// What may be known. Each is a number, and knowing more is a larger one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Topic {
    /// Whether the marked access has happened before.
    Mark,
    /// How many of the writes of a weak atomic have been seen.
    Writes(Slot),
}

impl Builder<'_, '_> {
    pub(super) fn topics(&self) -> Vec<Topic> {
        let mut topics = Vec::from_iter(self.lessons.marks.then_some(Topic::Mark));
        if let Atomics::Stale(cells) = &self.plan.atomics {
            let slots = cells.keys().filter_map(|&cell| self.slots(cell)).flatten();
            topics.extend(slots.map(Topic::Writes));
        }
        topics
    }

    /// Whether the marked access happens before something.
    pub(super) fn knows(&mut self, state: &State, holder: Holder) -> Bool {
        let aware = self.get(state, Key::Knows(holder, Topic::Mark));
        self.machine.terms.nonzero(aware)
    }

    /// Makes something aware of the marked access, where `guard` holds.
    pub(super) fn tell(&mut self, state: &mut State, holder: Holder, guard: Bool) {
        let one = self.machine.terms.int(1);
        self.set(state, Key::Knows(holder, Topic::Mark), guard, one);
    }

    /// Passes on all that one holder knows to another, where `guard` holds.
    pub(super) fn inform(&mut self, state: &mut State, from: Holder, to: Holder, guard: Bool) {
        for topic in self.topics() {
            if topic == Topic::Mark {
                let aware = self.knows(state, from);
                let told = self.machine.terms.and(guard, aware);
                self.tell(state, to, told);
            } else {
                let known = self.get(state, Key::Knows(from, topic));
                self.raise(state, Key::Knows(to, topic), guard, known);
            }
        }
    }

    fn raise(&mut self, state: &mut State, key: Key, guard: Bool, least: Int) {
        let old = self.get(state, key);
        let grows = self.machine.terms.lt(old, least);
        let guard = self.machine.terms.and(guard, grows);
        self.set(state, key, guard, least);
    }

    /// A fence. One that is `seq_cst` counts as acquiring and releasing only.
    pub(super) fn fence(&mut self, state: &mut State, order: MemoryOrder) {
        let (role, thread) = (self.role, Holder::Thread(self.role));
        if self.lessons.marks && order.acquires() {
            let pending = self.knows(state, Holder::Pending(role));
            self.tell(state, thread, pending);
        }
        if self.lessons.marks && order.releases() {
            let aware = self.knows(state, thread);
            self.tell(state, Holder::Fence(role), aware);
        }
    }

    /// Asks for marks, since a write may be read with no synchronisation.
    pub(super) fn need_marks(&mut self) {
        self.mistaken |= !std::mem::replace(&mut self.lessons.marks, true);
    }

    /// A read that does not acquire is harmless if it can only give the thread's own writes.
    pub(super) fn review_relaxed_reads(&mut self) {
        let crosses = self.relaxed_readers.iter().any(|&(cell, reader)| {
            let mut writers = self.writers.iter().filter(|write| write.0 == cell);
            writers.any(|write| write.1 != reader || self.casts[reader].counted)
        });
        if crosses {
            self.need_marks();
        }
    }
}
