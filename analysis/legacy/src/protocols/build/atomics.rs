//! Atomic accesses, under the plan's view of memory.
//!
//! Stale atomics are read in an order that extends program order and reads-from. That order is
//! also the modification order as long as each writer has seen the last write that did not read:
//! coherence then leaves no other place for the new write. A write that has not is a disorder.

use ghostlock_ir::{AtomicAction, BinaryOperator, MemoryOrder, Operation, Scalar};
use ghostlock_solver::{Bool, Int};

use super::knowledge::{Holder, Topic};
use super::memory::Slot;
use super::variables::Key;
use super::{Builder, Sighting, State};
use crate::protocols::{Atomics, History, Plan};
use crate::symbolic::Value;
use ghostlock_regions::{CellSet, Span};

/// What one location gave to a read.
struct Reading {
    slot: Slot,
    guard: Bool,
    /// For a stale atomic, which of its writes was read, and whether that is the latest.
    write: Option<(Int, Bool)>,
}

impl Builder<'_, '_> {
    pub(super) fn is_stale(&self, slot: Slot) -> bool {
        self.history(slot).is_some()
    }

    fn history(&self, slot: Slot) -> Option<History> {
        match &self.plan.atomics {
            Atomics::Stale(cells) if self.is_shared(slot) => cells.get(&slot.cell).copied(),
            _ => None,
        }
    }

    pub(super) fn atomic(&mut self, state: &mut State, operation: &Operation) {
        let &Operation::Atomic {
            target,
            ref address,
            ty,
            ref action,
            order,
        } = operation
        else {
            return;
        };
        let typing = self.survey.typing;
        let address = self.machine.evaluate(state, address);
        let size = ty.size(self.survey.program.types.model);
        let cells = typing.cell_set(typing.cells(address.targets, Span::Bytes(size)));
        self.review_orders(state, cells, action, order);
        let candidates = self.candidates(state, address, ty);
        let may_lag = matches!(
            action,
            AtomicAction::Load | AtomicAction::CompareExchange(_)
        );
        let mut readings = Vec::new();
        let old = self.select(
            state,
            candidates.as_ref(),
            ty,
            |builder, state, slot, guard| {
                let (value, write) = builder.read_atomic(state, slot, may_lag);
                readings.push(Reading { slot, guard, write });
                value
            },
        );
        if !matches!(action, AtomicAction::Load | AtomicAction::Store(_)) {
            for reading in &readings {
                self.require_order(state, reading.slot, reading.guard);
            }
        }
        let (writes, new) = self.outcome(state, action, ty, old, &readings);
        if !matches!(action, AtomicAction::Store(_)) {
            let failure = match action {
                AtomicAction::CompareExchange(exchange) => exchange.failure_order,
                _ => order,
            };
            let (passed, failed) = (order.acquires().into(), failure.acquires().into());
            let acquires = self.machine.terms.ite_bool(writes, passed, failed);
            for reading in &readings {
                self.receive(state, reading, acquires);
            }
        }
        if writes != Bool::FALSE && candidates.is_none() {
            self.clobber(state, cells);
        } else if writes != Bool::FALSE {
            self.clobber_gates(state, cells);
        }
        for Reading { slot, guard, .. } in readings {
            let guard = self.machine.terms.and(guard, writes);
            let value = self.reinterpret(state, new, ty, self.type_of(slot));
            let reads = !matches!(action, AtomicAction::Store(_));
            self.write(state, slot, guard, value, order, reads);
        }
        if let Some(target) = target {
            let targets = typing.load(address.targets, size);
            state.frame.registers[target] = Some(Value { term: old, targets });
        }
    }

    /// Holds the orders of an access against the plan.
    fn review_orders(
        &mut self,
        state: &State,
        cells: &CellSet,
        action: &AtomicAction,
        order: MemoryOrder,
    ) {
        let failure = match action {
            AtomicAction::CompareExchange(exchange) => exchange.failure_order,
            _ => order,
        };
        let shared = cells.intersection(self.survey.typing.shared_cells());
        let followed: CellSet = (shared.iter())
            .filter(|&cell| self.slots(cell).is_some() && !state.world.alone)
            .collect();
        let sequential = order == MemoryOrder::Sequential && failure == order;
        if !sequential && self.plan.atomics == Atomics::Sequential {
            return self.unfollow(&followed);
        }
        for cell in followed.iter() {
            if *action != AtomicAction::Load {
                self.writers.insert((cell, self.role));
                if !order.releases() {
                    self.need_marks();
                }
            }
            let reads = !matches!(action, AtomicAction::Store(_));
            if reads && !(order.acquires() && failure.acquires()) {
                self.relaxed_readers.insert((cell, self.role));
            }
        }
    }

    fn read_atomic(
        &mut self,
        state: &mut State,
        slot: Slot,
        may_lag: bool,
    ) -> (Int, Option<(Int, Bool)>) {
        let latest = self.get(state, self.key(slot));
        let Some(history) = self.history(slot).filter(|_| !state.world.alone) else {
            return (latest, None);
        };
        let writes = self.get(state, Key::Writes(slot));
        if !may_lag {
            return (latest, Some((writes, Bool::TRUE)));
        }
        let seen = Key::Knows(Holder::Thread(self.role), Topic::Writes(slot));
        let seen = self.get(state, seen);
        let terms = &mut self.machine.terms;
        let (lag, zero) = (terms.fresh_int("lag"), terms.int(0));
        let write = terms.sub(writes, lag);
        let is_latest = terms.eq(lag, zero);
        let earlier = [terms.lt(zero, lag), terms.le(seen, write)];
        let earlier = terms.all(earlier);
        state.path.assume(terms.or(is_latest, earlier));
        self.lag_choices.push(lag);
        let ty = self.type_of(slot);
        if self.plan.recent && self.machine.width(ty).is_some_and(|width| width.0 >= 32) {
            let is_recent = self.machine.terms.between(0, lag, Plan::LONGEST_LAG - 1);
            state.path.assume(is_recent);
        }
        let value = match history {
            History::Steps { .. } => {
                let value = self.value_after(history, write).unwrap_or(latest);
                let value = self.machine.wrap(value, ty);
                // The history holds between steps, and says nothing of this one's own writes.
                let variable = self.variable(self.key(slot));
                match state.world.store.contains_key(&variable) {
                    true => self.machine.terms.ite(is_latest, latest, value),
                    false => value,
                }
            }
            History::Once(first) => {
                let first = self.machine.terms.int(first);
                self.machine.terms.ite(is_latest, latest, first)
            }
            History::Unknown => {
                let other = self.machine.arbitrary(&mut state.path, ty, "stale");
                self.machine.terms.ite(is_latest, latest, other)
            }
        };
        (value, Some((write, is_latest)))
    }

    /// The value after some writes, before it wraps into its type, if the history says.
    fn value_after(&mut self, history: History, writes: Int) -> Option<Int> {
        let History::Steps {
            first,
            stride,
            period,
        } = history
        else {
            return None;
        };
        let terms = &mut self.machine.terms;
        let distance = terms.scale(writes, stride);
        let value = terms.offset(distance, first);
        Some(period.map_or(value, |period| {
            let period = terms.int(period);
            terms.modulo(value, period)
        }))
    }

    /// What the plan's histories say of the variables. The proof must keep it true.
    pub(super) fn histories(&mut self) -> Bool {
        let mut laws = Vec::new();
        for topic in self.topics() {
            let Topic::Writes(slot) = topic else { continue };
            let [value, writes] = [Key::Shared(slot), Key::Writes(slot)].map(|key| {
                let variable = self.variable(key);
                self.variables[variable].symbol
            });
            let history = self.history(slot).unwrap_or_default();
            let expected = self.value_after(history, writes);
            let terms = &mut self.machine.terms;
            laws.extend(expected.map(|expected| terms.eq(value, expected)));
            if let History::Once(first) = history {
                let (first, once) = (terms.int(first), terms.between(1, writes, 1));
                let untouched = [terms.between(0, writes, 0), terms.eq(value, first)];
                let untouched = terms.all(untouched);
                laws.push(terms.or(once, untouched));
            }
        }
        self.machine.terms.all(laws)
    }

    /// When an access that reads `old` writes, and what.
    fn outcome(
        &mut self,
        state: &mut State,
        action: &AtomicAction,
        ty: Scalar,
        old: Int,
        readings: &[Reading],
    ) -> (Bool, Int) {
        let is_number = self.machine.width(ty).is_some();
        let exchange = match action {
            AtomicAction::Load => return (Bool::FALSE, old),
            AtomicAction::Store(value) | AtomicAction::Exchange(value) => {
                return (Bool::TRUE, self.machine.number(state, value));
            }
            AtomicAction::Fetch(operator, operand) => {
                let operand = self.machine.number(state, operand);
                let exact = match operator {
                    _ if ty == Scalar::Bool || !is_number => {
                        return (Bool::TRUE, self.machine.terms.fresh_int("stored"));
                    }
                    BinaryOperator::Add => self.machine.terms.add(old, operand),
                    BinaryOperator::Subtract => self.machine.terms.sub(old, operand),
                    BinaryOperator::And | BinaryOperator::Or | BinaryOperator::Xor => {
                        let path = &mut state.path;
                        return (
                            Bool::TRUE,
                            self.machine.binary(path, *operator, ty, old, operand),
                        );
                    }
                    _ => self.machine.terms.fresh_int("stored"),
                };
                return (Bool::TRUE, self.machine.wrap(exact, ty));
            }
            AtomicAction::CompareExchange(exchange) => exchange,
        };
        let expected = self.machine.number(state, &exchange.expected);
        let mut desired = self.machine.number(state, &exchange.desired);
        let terms = &mut self.machine.terms;
        let mut succeeds = match is_number {
            true => terms.eq(old, expected),
            false => terms.fresh_bool("equal"),
        };
        if exchange.weak {
            let lucky = terms.fresh_bool("lucky");
            succeeds = terms.and(succeeds, lucky);
        }
        // A write that it succeeds on is the latest, or else there is a disorder.
        for reading in readings {
            if let Some((_, is_latest)) = reading.write {
                let writes = terms.and(succeeds, reading.guard);
                state.path.assume(terms.implies(writes, is_latest));
            }
        }
        let flag = terms.indicator(succeeds);
        self.machine.assign(state, exchange.succeeded, flag);
        // A counter that is raised by a constant goes on from its own value, not the expected one.
        let (from, to) = (self.unwrapped(expected, ty), self.unwrapped(desired, ty));
        let change = self.machine.terms.sub(to, from);
        if to != desired && self.machine.terms.as_constant(change).is_some() {
            let sum = self.machine.terms.add(old, change);
            desired = self.machine.wrap(sum, ty);
        }
        (succeeds, desired)
    }

    /// Takes from a write that was read what it carries.
    fn receive(&mut self, state: &mut State, reading: &Reading, acquires: Bool) {
        let &Reading { slot, guard, write } = reading;
        let thread = Holder::Thread(self.role);
        if let Some((write, _)) = write {
            self.set(state, Key::Knows(thread, Topic::Writes(slot)), guard, write);
        }
        if !self.lessons.marks || !self.is_shared(slot) {
            return;
        }
        let aware = match write {
            Some((write, _)) => {
                let since = self.get(state, Key::Since(slot));
                let terms = &mut self.machine.terms;
                let parts = [terms.nonzero(since), terms.le(since, write)];
                terms.all(parts)
            }
            None => self.knows(state, Holder::Location(slot)),
        };
        let terms = &mut self.machine.terms;
        let [now, later] = [acquires, !acquires].map(|case| terms.all([guard, aware, case]));
        self.tell(state, thread, now);
        self.tell(state, Holder::Pending(self.role), later);
    }

    fn require_order(&mut self, state: &mut State, slot: Slot, guard: Bool) {
        if !self.is_stale(slot) || state.world.alone {
            return;
        }
        let seen = Key::Knows(Holder::Thread(self.role), Topic::Writes(slot));
        let (seen, stored) = (self.get(state, seen), self.get(state, Key::Stored(slot)));
        let terms = &mut self.machine.terms;
        let parts = [state.path.formula(terms), guard, terms.lt(seen, stored)];
        self.sightings.push(Sighting {
            from: state.world.sources.clone(),
            when: terms.all(parts),
            access: None,
        });
    }

    /// Writes a location, where `guard` holds. One that `reads` too continues a release sequence.
    pub(super) fn write(
        &mut self,
        state: &mut State,
        slot: Slot,
        guard: Bool,
        value: Int,
        order: MemoryOrder,
        reads: bool,
    ) {
        self.set(state, self.key(slot), guard, value);
        let is_atomic = self.is_shared(slot) && self.survey.atomic.contains(slot.cell);
        if guard == Bool::FALSE || state.world.alone || !(is_atomic || self.is_stale(slot)) {
            return;
        }
        let (role, zero) = (self.role, self.machine.terms.int(0));
        let aware = match (self.lessons.marks, order.releases()) {
            (false, _) => Bool::FALSE,
            (true, true) => self.knows(state, Holder::Thread(role)),
            (true, false) => self.knows(state, Holder::Fence(role)),
        };
        let terms = &mut self.machine.terms;
        let (gains, loses) = (
            terms.and(guard, aware),
            terms.all([guard, !aware, (!reads).into()]),
        );
        if !self.is_stale(slot) {
            let carried = Key::Knows(Holder::Location(slot), Topic::Mark);
            self.set(state, carried, loses, zero);
            return self.tell(state, Holder::Location(slot), gains);
        }
        if !reads {
            self.require_order(state, slot, guard);
        }
        self.add(state, Key::Writes(slot), guard, 1);
        let writes = self.get(state, Key::Writes(slot));
        let seen = Key::Knows(Holder::Thread(role), Topic::Writes(slot));
        self.set(state, seen, guard, writes);
        if !reads {
            self.set(state, Key::Stored(slot), guard, writes);
        }
        let since = self.get(state, Key::Since(slot));
        let carries = self.machine.terms.nonzero(since);
        let begins = self.machine.terms.and(gains, !carries);
        self.set(state, Key::Since(slot), loses, zero);
        self.set(state, Key::Since(slot), begins, writes);
    }
}
