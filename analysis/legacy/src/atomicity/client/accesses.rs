//! The client's own accesses to memory.

use std::rc::Rc;

use ghostlock_ir::{AtomicAction, MemoryOrder, Operation, Point};

use super::{Client, Reach, World};
use crate::atomicity::heap::{Action, Spot, Touch};
use crate::atomicity::history::Effect;
use crate::atomicity::phases::freed;
use crate::symbolic::{Effects, State};
use ghostlock_regions::CellSet;

impl Client<'_, '_> {
    pub(super) fn access(&mut self, state: &mut State<World>, point: Point, operation: &Operation) {
        let survey = self.inputs.survey;
        if self.access_as_event(state, operation).is_some() {
            return;
        }
        let mut effects = Effects::default();
        effects.add(survey.typing, point, operation);
        if !effects.calls.is_empty() {
            self.skip(state, &survey.with_callees(effects));
        }
        let freed = freed(survey, point, operation);
        for group in self.trace.groups.values_mut() {
            // Memory that is used again could make an old pointer look current.
            if group.object.is_some() && !group.cells.is_disjoint(&freed) {
                group.retired = true;
                group.spoiled |=
                    !state.world.running.is_empty() || self.current.0 > 0 || !self.bounded;
            }
        }
        let (mut memory, blind) = (
            std::mem::take(&mut state.world.memory),
            state.world.blind.clone(),
        );
        let touches = self
            .heap
            .perform(state, &mut memory, &blind, point, operation);
        state.world.memory = memory;
        self.record(state, &touches);
    }

    /// Makes an event of an access to the state of a group, if that is one step on one location.
    fn access_as_event(&mut self, state: &mut State<World>, operation: &Operation) -> Option<()> {
        let (address, ty, ordered) = match operation {
            Operation::Load {
                address,
                ty,
                bits: None,
                ..
            }
            | Operation::Store {
                address,
                ty,
                bits: None,
                ..
            } => (address, *ty, true),
            Operation::Atomic {
                address,
                ty,
                action,
                order,
                ..
            } => {
                let strong = |order: &MemoryOrder| *order == MemoryOrder::Sequential;
                let weak_failure = matches!(action, AtomicAction::CompareExchange(exchange) if !strong(&exchange.failure_order));
                // With no other thread running, every order is as good as `seq_cst`.
                let alone = self.current.0 == 0 && state.world.running.is_empty();
                let is_strong = strong(order) && !weak_failure;
                (address, *ty, alone || is_strong || self.inputs.interleaves)
            }
            _ => return None,
        };
        let cells = self.heap.cells_of(state.frame.function, address, ty);
        if !ordered
            || cells.is_disjoint(&state.world.blind)
            || !cells.is_subset(self.inputs.race_free)
        {
            return None;
        }
        let address = self.heap.machine.evaluate(state, address);
        let [(_, spot)] = self.heap.locate(address, ty)?[..] else {
            return None;
        };
        let groups = &self.trace.groups;
        let group = state.world.started.iter().find(|&group| {
            groups[group].object.is_none() && groups[group].cells.contains(spot.area.cell)
        })?;
        // No access races, so nothing can come between a plain read and the write that follows it.
        let path = self.path(state);
        if let (Operation::Store { value, .. }, Some((read, _))) = (
            operation,
            self.last_read.take().filter(|read| read.1 == path),
        ) {
            let value = self.heap.machine.number(state, value);
            if let Effect::Access {
                spot: same, new, ..
            } = &mut self.trace.events[read].effect
                && *same == spot
            {
                *new = value;
                return Some(());
            }
        }
        let old = self.heap.machine.arbitrary(&mut state.path, ty, "found");
        let (_, new) = self.heap.exchange(state, operation, old);
        self.add_event(
            state,
            group,
            Effect::Access { spot, old, new },
            Some(old),
            None,
        );
        if matches!(operation, Operation::Load { .. }) {
            self.last_read = self
                .trace
                .events
                .ids()
                .next_back()
                .zip(Some(self.path(state)));
        }
        Some(())
    }

    /// Notes what a step did to the memory that the thread follows itself.
    pub(super) fn record(&mut self, state: &mut State<World>, touches: &[Touch]) {
        for &Touch { cell, action } in touches {
            let (spot, writes) = match action {
                Action::Read(spot) => (spot, false),
                Action::Write(_, spot, _) => (Some(spot), true),
                // No other thread has its address yet, and no event has seen its contents.
                Action::Allocate(..) if !state.world.blind.contains(cell) => {
                    self.note_setup(state, cell, action);
                    continue;
                }
                Action::Allocate(..) | Action::Fill(..) | Action::Clobber => (None, true),
            };
            if !state.world.blind.contains(cell) {
                self.note_setup(state, cell, action);
                self.log(&mut state.world, (cell, spot), writes);
            } else if writes {
                self.spoil(&CellSet::single(cell));
            }
        }
    }

    pub(super) fn spoil(&mut self, cells: &CellSet) {
        for group in self.trace.groups.values_mut() {
            group.spoiled |= !group.cells.is_disjoint(cells);
        }
    }

    /// Compares an access with those of the threads that may run beside it.
    pub(super) fn log(&mut self, world: &mut World, reach: Reach, writes: bool) {
        let (cell, spot) = reach;
        let typing = self.inputs.survey.typing;
        if !typing.is_shared(typing.cell(cell).object) {
            return;
        }
        let terms = &self.heap.machine.terms;
        let clashes = |&(other, wrote): &(Option<Spot>, bool)| {
            let apart = spot.zip(other).is_some_and(|(mine, theirs)| {
                let offsets = terms
                    .as_constant(mine.offset)
                    .zip(terms.as_constant(theirs.offset));
                mine.area != theirs.area || offsets.is_some_and(|(mine, theirs)| mine != theirs)
            });
            (writes || wrote) && !apart
        };
        if world
            .running
            .iter()
            .filter_map(|thread| self.threads[thread].accesses.get(&cell))
            .flatten()
            .any(clashes)
        {
            self.contended.insert(cell);
        }
        self.threads[self.current]
            .accesses
            .entry(cell)
            .or_default()
            .insert((spot, writes));
        if writes && !world.written.contains(&reach) {
            Rc::make_mut(&mut world.written).insert(reach);
        }
    }

    /// Takes in what may be true in another world.
    pub(super) fn absorb(&mut self, world: &mut World, other: &World) {
        world.may.union_with(&other.may);
        for group in other.started.iter() {
            self.start(world, group);
        }
        if !Rc::ptr_eq(&world.written, &other.written) {
            Rc::make_mut(&mut world.written).extend(other.written.iter());
        }
    }
}
