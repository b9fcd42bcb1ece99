//! Locks, semaphores, barriers, once and atomic sections.

use ghostlock_ir::{Expression, LocalId, LockMode, Operation, Point};
use ghostlock_solver::{Bool, Int};

use super::knowledge::Holder;
use super::memory::{MOST_SLOTS, Slot};
use super::variables::Key;
use super::world::Phase;
use super::{Builder, State};
use ghostlock_regions::{CellId, CellSet, ObjectKind, Span};

/// A part of the state of a gate. All start at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// Whether a lock is held exclusively.
    Locked,
    Readers,
    Permits,
    /// How many threads a barrier is for, how many wait there, and how many it has let go that
    /// have not left. None arrives while one has not, which loses nothing: leaving never waits.
    Parties,
    Arrived,
    Leaving,
    /// 0 before a once, 1 while it runs, and 2 after.
    Stage,
}

impl Part {
    pub fn word(self) -> &'static str {
        match self {
            Self::Locked => "locked",
            Self::Readers => "readers",
            Self::Permits => "permits",
            Self::Parties => "parties",
            Self::Arrived => "arrived",
            Self::Leaving => "leaving",
            Self::Stage => "stage",
        }
    }
}

type Gates = Vec<(Slot, Bool)>;

impl<'a> Builder<'a, '_> {
    /// The gates of a cell, if they are followed. A recursive lock is not: it lets its holder in.
    fn gate_slots(&self, cell: CellId) -> Option<Vec<Slot>> {
        let (survey, object) = (self.survey, self.survey.typing.cell(cell).object);
        let is_plain = match survey.typing.object(object).kind {
            ObjectKind::Global(global) => {
                let global = &survey.program.globals[global];
                global.recursive_locks.is_empty()
                    && global.kind == ghostlock_ir::GlobalKind::Variable
            }
            _ => true,
        };
        let followed =
            is_plain && survey.is_unique(object) && !self.lessons.unfollowed.contains(cell);
        let offsets = survey.offsets(cell, MOST_SLOTS).filter(|_| followed)?;
        let slots = offsets.into_iter().map(|offset| Slot { cell, offset });
        Some(slots.collect())
    }

    /// The followed gates that an address may be, each with when it is that one.
    pub(super) fn gates(&mut self, state: &mut State, address: &Expression) -> Gates {
        let typing = self.survey.typing;
        let address = self.machine.evaluate(state, address);
        let cells = typing.cell_set(typing.cells(address.targets, Span::Bytes(1)));
        let followed: Vec<_> = cells
            .iter()
            .filter_map(|cell| self.gate_slots(cell))
            .collect();
        // A leaf with no type of its own may hold several gates.
        let is_exact = self
            .first_cells(address)
            .is_some_and(|first| first == *cells);
        let slots = (is_exact && followed.len() == cells.len())
            .then(|| self.choose(state, address.term, followed.concat(), true));
        slots.flatten().unwrap_or_else(|| {
            if !followed.is_empty() {
                self.unfollow(cells);
            }
            Vec::new()
        })
    }

    /// Other code writes some cells. Before any thread runs, that leaves a new lock free.
    pub(super) fn clobber_gates(&mut self, state: &mut State, cells: &CellSet) {
        for cell in cells.intersection(&self.summaries.gates).iter() {
            for slot in self.gate_slots(cell).unwrap_or_default() {
                let keys =
                    [Part::Locked, Part::Readers].map(|part| self.keys.get(&Key::Gate(slot, part)));
                let is_used =
                    (keys.into_iter().flatten()).any(|part| state.world.store.contains_key(part));
                if !state.world.alone || is_used {
                    self.unfollow(&CellSet::single(cell));
                }
                for part in [Part::Permits, Part::Parties, Part::Stage] {
                    let value = self.machine.terms.fresh_int("stored");
                    self.set(state, Key::Gate(slot, part), Bool::TRUE, value);
                }
            }
        }
    }

    /// Runs an operation if it is on a gate or a section.
    pub(super) fn operate_gate(&mut self, state: &mut State, operation: &Operation) -> bool {
        match operation {
            Operation::AtomicBegin | Operation::AtomicEnd => {
                self.section(state, *operation == Operation::AtomicBegin);
            }
            Operation::LockInit {
                lock,
                recursive,
                held,
            } => {
                let recursive = self.machine.number(state, recursive);
                for (slot, guard) in self.gates(state, lock) {
                    if self.machine.terms.as_constant(recursive) != Some(0) {
                        self.unfollow(&CellSet::single(slot.cell));
                    }
                    self.put(state, slot, Part::Locked, guard, (*held).into());
                    self.put(state, slot, Part::Readers, guard, 0);
                }
            }
            Operation::Acquire {
                lock,
                mode,
                acquired,
            } => {
                let (gates, passes) = (self.gates(state, lock), self.passes(state, *acquired));
                self.acquire(state, gates, *mode, passes);
            }
            Operation::Release { lock, .. } => {
                let gates = self.gates(state, lock);
                self.release(state, gates);
            }
            Operation::SemaphoreInit {
                semaphore: gate,
                value,
            }
            | Operation::BarrierInit {
                barrier: gate,
                count: value,
            } => {
                let value = self.machine.number(state, value);
                let part = match operation {
                    Operation::SemaphoreInit { .. } => Part::Permits,
                    _ => Part::Parties,
                };
                for (slot, guard) in self.gates(state, gate) {
                    self.set(state, Key::Gate(slot, part), guard, value);
                }
            }
            Operation::SemaphoreWait {
                semaphore,
                acquired,
            } => {
                let passes = self.passes(state, *acquired);
                for (slot, guard) in self.gates(state, semaphore) {
                    let guard = self.machine.terms.and(guard, passes);
                    self.take_one(state, slot, Part::Permits, guard);
                }
            }
            Operation::SemaphorePost { semaphore } => {
                for (slot, guard) in self.gates(state, semaphore) {
                    self.add(state, Key::Gate(slot, Part::Permits), guard, 1);
                    self.send(state, slot, guard);
                }
            }
            Operation::BarrierWait { barrier, serial } => self.barrier(state, barrier, *serial),
            Operation::OnceEnter { control, first } => {
                let is_first = self.passes(state, Some(*first));
                for (slot, guard) in self.gates(state, control) {
                    let terms = &mut self.machine.terms;
                    let [runs, skips] = [is_first, !is_first].map(|case| terms.and(guard, case));
                    self.await_value(state, Key::Gate(slot, Part::Stage), runs, 0);
                    self.await_value(state, Key::Gate(slot, Part::Stage), skips, 2);
                    self.put(state, slot, Part::Stage, runs, 1);
                    self.go_in(state, slot, runs);
                    self.hear(state, slot, skips);
                }
            }
            Operation::OnceLeave { control } => {
                for (slot, guard) in self.gates(state, control) {
                    self.put(state, slot, Part::Stage, guard, 2);
                    self.go_out(state, slot, guard);
                    self.send(state, slot, guard);
                }
            }
            _ => return false,
        }
        true
    }

    /// A wait on a condition: a release and an acquire, since it may wake at any time.
    pub(super) fn wait(
        &mut self,
        state: &mut State,
        point: Point,
        operation: &Operation,
        lock: &Expression,
    ) {
        let typing = self.survey.typing;
        let targets = self.machine.evaluate(state, lock).targets;
        let cells = typing.cell_set(typing.cells(targets, Span::Bytes(1)));
        let is_open = !cells.is_disjoint(self.premises.open);
        for releases in [true, false] {
            let limit = if releases && !is_open {
                Phase::Fenced
            } else {
                Phase::Entered
            };
            self.stop_from(state, limit);
            self.note_accesses(state, operation, &CellSet::new());
            self.note_operation(state, point, operation, cells);
            let gates = self.gates(state, lock);
            let reached = match gates.is_empty() {
                true => Phase::Fenced,
                false => Phase::Synchronised,
            };
            match releases {
                true => self.release(state, gates),
                false => self.acquire(state, gates, LockMode::Exclusive, Bool::TRUE),
            }
            if !state.world.alone {
                state.world.phase = reached;
            }
            if reached == Phase::Fenced {
                state.world.stall();
            }
        }
        self.havoc_targets(state, operation);
    }

    /// Whether an operation goes through. It may fail, at any time, if a register says so.
    pub(super) fn passes(&mut self, state: &mut State, flag: Option<LocalId>) -> Bool {
        let Some(flag) = flag else { return Bool::TRUE };
        let passes = self.machine.terms.fresh_bool("passes");
        let number = self.machine.terms.indicator(passes);
        self.machine.assign(state, flag, number);
        passes
    }

    fn put(&mut self, state: &mut State, slot: Slot, part: Part, guard: Bool, value: i128) {
        let value = self.machine.terms.int(value);
        self.set(state, Key::Gate(slot, part), guard, value);
    }

    pub(super) fn await_value(&mut self, state: &mut State, key: Key, guard: Bool, value: i128) {
        let (found, value) = (self.get(state, key), self.machine.terms.int(value));
        let equal = self.machine.terms.eq(found, value);
        state.path.assume(self.machine.terms.implies(guard, equal));
    }

    fn is_positive(&mut self, value: Int) -> Bool {
        let zero = self.machine.terms.int(0);
        self.machine.terms.lt(zero, value)
    }

    fn take_one(&mut self, state: &mut State, slot: Slot, part: Part, guard: Bool) {
        let left = self.get(state, Key::Gate(slot, part));
        let some = self.is_positive(left);
        state.path.assume(self.machine.terms.implies(guard, some));
        self.add(state, Key::Gate(slot, part), guard, -1);
        self.hear(state, slot, guard);
    }

    fn send(&mut self, state: &mut State, slot: Slot, guard: Bool) {
        let thread = Holder::Thread(self.role);
        self.inform(state, thread, Holder::Location(slot), guard);
    }

    fn hear(&mut self, state: &mut State, slot: Slot, guard: Bool) {
        let thread = Holder::Thread(self.role);
        self.inform(state, Holder::Location(slot), thread, guard);
    }

    fn acquire(&mut self, state: &mut State, gates: Gates, mode: LockMode, passes: Bool) {
        for (slot, guard) in gates {
            let guard = self.machine.terms.and(guard, passes);
            if mode == LockMode::Exclusive {
                self.go_in(state, slot, guard);
            }
            self.await_value(state, Key::Gate(slot, Part::Locked), guard, 0);
            if mode == LockMode::Exclusive {
                self.await_value(state, Key::Gate(slot, Part::Readers), guard, 0);
                self.put(state, slot, Part::Locked, guard, 1);
            } else {
                self.add(state, Key::Gate(slot, Part::Readers), guard, 1);
            }
            self.hear(state, slot, guard);
        }
    }

    /// Readers pass nothing on, since the next reader would not hear it.
    fn release(&mut self, state: &mut State, gates: Gates) {
        for (slot, guard) in gates {
            let readers = self.get(state, Key::Gate(slot, Part::Readers));
            let shared = self.is_positive(readers);
            let terms = &mut self.machine.terms;
            let [reader, writer] = [shared, !shared].map(|case| terms.and(guard, case));
            if self.summaries.shares_locks {
                self.add(state, Key::Gate(slot, Part::Readers), reader, -1);
            }
            let writer = if self.summaries.shares_locks {
                writer
            } else {
                guard
            };
            self.put(state, slot, Part::Locked, writer, 0);
            self.go_out(state, slot, guard);
            self.send(state, slot, writer);
        }
    }

    fn barrier(&mut self, state: &mut State, barrier: &Expression, serial: Option<LocalId>) {
        let gates = self.gates(state, barrier);
        for &(slot, guard) in &gates {
            self.await_value(state, Key::Gate(slot, Part::Leaving), guard, 0);
            self.add(state, Key::Gate(slot, Part::Arrived), guard, 1);
            self.send(state, slot, guard);
            let arrived = self.get(state, Key::Gate(slot, Part::Arrived));
            let parties = self.get(state, Key::Gate(slot, Part::Parties));
            let full = self.machine.terms.le(parties, arrived);
            let opens = self.machine.terms.and(guard, full);
            self.set(state, Key::Gate(slot, Part::Leaving), opens, arrived);
            self.put(state, slot, Part::Arrived, opens, 0);
        }
        if !gates.is_empty() {
            self.make_stop(state, &[]);
        }
        // Any of the threads of a round may be the one that is told so: let it be the last to go.
        let mut is_serial = self.machine.terms.fresh_bool("serial");
        for (slot, guard) in self.gates(state, barrier) {
            self.take_one(state, slot, Part::Leaving, guard);
            let left = self.get(state, Key::Gate(slot, Part::Leaving));
            let last = !self.is_positive(left);
            is_serial = self.machine.terms.ite_bool(guard, last, is_serial);
        }
        if let Some(serial) = serial {
            let number = self.machine.terms.indicator(is_serial);
            self.machine.assign(state, serial, number);
        }
    }

    fn section(&mut self, state: &mut State, begins: bool) {
        let thread = Holder::Thread(self.role);
        let depth = state.world.depth;
        let Some(next) = depth.checked_add_signed(if begins { 1 } else { -1 }) else {
            return self.refuse(state);
        };
        state.world.depth = next;
        if depth == 0 {
            self.await_value(state, Key::Section, Bool::TRUE, 0);
            self.inform(state, Holder::Section, thread, Bool::TRUE);
        } else if next == 0 {
            self.inform(state, thread, Holder::Section, Bool::TRUE);
        }
        let inside = self.machine.terms.int((next > 0).into());
        self.set(state, Key::Section, Bool::TRUE, inside);
    }
}
