//! One operation: whether it needs a stop before it, and what it does.

use ghostlock_ir::{AccessKind, Operation, Point};

use super::quiet::span;
use super::world::Phase;
use super::{Builder, State};
use crate::permission::touches;
use crate::protocols::Synchronisation;
use crate::symbolic::unknown_reach;
use ghostlock_regions::{CellSet, Span};

/// How an operation commutes with the steps of other threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mobility {
    /// It touches nothing that is shared and followed.
    Unseen,
    /// It is a plain access, which can move either way.
    Plain,
    /// It only enables others, so it can move up to the step's synchronisation.
    Release,
    /// Its moment matters.
    Fixed,
    /// It synchronises in a way that is not followed.
    Unfollowed,
}

impl<'a> Builder<'a, '_> {
    /// Runs an operation, after a stop if it needs one.
    pub(super) fn execute(&mut self, state: &mut State, point: Point, operation: &'a Operation) {
        let typing = self.survey.typing;
        self.assume_dereferenced(state, operation);
        self.settle_allocations(state);
        if let Operation::Wait { lock, .. } = operation {
            return self.wait(state, point, operation, lock);
        }
        let unknown = unknown_reach(typing, point, operation);
        if unknown.as_ref().is_some_and(|reach| {
            !reach.functions.is_empty() || matches!(operation, Operation::Spawn { .. })
        }) {
            return self.refuse(state);
        }
        let unknown = unknown.map(|reach| typing.cell_set(reach.cells));
        // What is written, other than through the operation's own addresses.
        let mut written = self.summaries.filled(self.survey, point, operation);
        written.extend(unknown.into_iter().flat_map(CellSet::iter));
        let mut cells = written.clone();
        for touch in touches(self.survey.program, operation) {
            let address = self.machine.evaluate(state, touch.address);
            cells.union_with(typing.cell_set(typing.cells(address.targets, span(touch.size))));
        }
        let mobility = match unknown {
            Some(_) => Mobility::Unfollowed,
            None => self.mobility(state, operation, &cells),
        };
        let is_open = !cells.is_disjoint(self.premises.open);
        match mobility {
            Mobility::Fixed => self.stop_from(state, Phase::Entered),
            _ if is_open => self.stop_from(state, Phase::Synchronised),
            Mobility::Unseen | Mobility::Unfollowed => {}
            Mobility::Plain | Mobility::Release => self.stop_from(state, Phase::Fenced),
        }
        if is_open {
            self.assume_not_null(state, operation);
            self.note_accesses(state, operation, &written);
        }
        let enters = matches!(operation, Operation::AtomicBegin) && mobility == Mobility::Fixed;
        let reached = match mobility {
            Mobility::Fixed if enters => Phase::Entered,
            Mobility::Fixed | Mobility::Release => Phase::Synchronised,
            Mobility::Unfollowed
                if is_open || unknown.is_some() || state.world.phase > Phase::Fresh =>
            {
                Phase::Fenced
            }
            Mobility::Plain => Phase::Plain,
            _ if is_open => Phase::Plain,
            _ => Phase::Fresh,
        };
        if reached >= Phase::Entered && reached != Phase::Fenced {
            self.note_operation(state, point, operation, &cells);
        }
        match unknown {
            Some(reach) => {
                self.stop_from(state, Phase::Fenced);
                self.clobber(state, reach);
                self.havoc_targets(state, operation);
            }
            None => self.perform(state, point, operation),
        }
        if !state.world.alone {
            state.world.phase = state.world.phase.max(reached);
        }
        let may_wait = match operation {
            Operation::Atomic { .. } | Operation::Fence { .. } => false,
            Operation::Library { .. } => true,
            _ => mobility == Mobility::Unfollowed,
        };
        if may_wait {
            state.world.stall();
        }
    }

    fn mobility(&mut self, state: &mut State, operation: &Operation, cells: &CellSet) -> Mobility {
        let shared = cells.intersection(self.survey.typing.shared_cells());
        let followed = shared.iter().any(|cell| self.slots(cell).is_some());
        let gate = |builder: &mut Self, state: &mut State, address, mobility| match builder
            .gates(state, address)
            .is_empty()
        {
            true => Mobility::Unfollowed,
            false => mobility,
        };
        match operation {
            Operation::Atomic { .. } if followed => Mobility::Fixed,
            Operation::Atomic { .. } | Operation::Fence { .. } | Operation::Join { .. } => {
                Mobility::Unfollowed
            }
            Operation::AtomicBegin if state.world.depth == 0 => Mobility::Fixed,
            Operation::AtomicEnd if state.world.depth == 1 => Mobility::Release,
            Operation::Spawn { .. } => Mobility::Release,
            // Only the holder's release commutes with what other threads do before it.
            Operation::Release {
                lock: address,
                any_thread: true,
            } => gate(self, state, address, Mobility::Fixed),
            Operation::Release { lock: address, .. }
            | Operation::OnceLeave { control: address } => {
                gate(self, state, address, Mobility::Release)
            }
            Operation::Acquire { lock: address, .. }
            | Operation::SemaphoreWait {
                semaphore: address, ..
            }
            | Operation::SemaphorePost { semaphore: address }
            | Operation::BarrierWait {
                barrier: address, ..
            }
            | Operation::OnceEnter {
                control: address, ..
            } => gate(self, state, address, Mobility::Fixed),
            Operation::Allocate { zeroed: true, .. } | Operation::Reallocate { .. } => {
                Mobility::Plain
            }
            Operation::Free { .. } => Mobility::Unseen,
            _ if followed || !cells.is_disjoint(&self.summaries.gates) => Mobility::Plain,
            _ => Mobility::Unseen,
        }
    }

    pub(super) fn note_operation(
        &mut self,
        state: &mut State,
        point: Point,
        operation: &Operation,
        cells: &CellSet,
    ) {
        if !state.world.alone && !matches!(operation, Operation::Spawn { .. }) {
            let when = state.path.formula(&mut self.machine.terms);
            let cell = cells.first();
            (state.world.operations).push((when, Synchronisation { point, cell }));
        }
    }

    pub(super) fn havoc_targets(&mut self, state: &mut State, operation: &Operation) {
        for target in operation.targets() {
            self.machine.havoc(state, target);
        }
    }

    fn perform(&mut self, state: &mut State, point: Point, operation: &'a Operation) {
        match operation {
            Operation::Load {
                target,
                address,
                ty,
                bits: None,
            } => {
                let address = self.machine.evaluate(state, address);
                state.frame.registers[*target] = Some(self.load(state, address, *ty));
            }
            Operation::Store {
                address,
                value,
                ty,
                bits: None,
            } => {
                let address = self.machine.evaluate(state, address);
                let value = self.machine.number(state, value);
                self.store(state, address, *ty, value);
            }
            Operation::Copy { to, from, size } => self.copy(state, to, Some(from), size),
            Operation::Fill { to, byte, size } => {
                let byte = self.machine.number(state, byte);
                match self.machine.terms.as_constant(byte) {
                    Some(0) => self.copy(state, to, None, size),
                    _ => self.overwrite(state, operation),
                }
            }
            Operation::Atomic { .. } => self.atomic(state, operation),
            Operation::Fence { order } => self.fence(state, *order),
            Operation::Allocate {
                target,
                zeroed,
                may_fail,
                ..
            } => self.allocate(state, point, *target, *zeroed, *may_fail),
            Operation::Free { .. } | Operation::Reallocate { .. } => {
                self.havoc_targets(state, operation);
            }
            Operation::Spawn { .. } => {
                self.overwrite(state, operation);
                self.spawn(state, operation);
            }
            Operation::SetJump { .. } => self.refuse(state),
            _ if self.operate_gate(state, operation) => {}
            _ => self.overwrite(state, operation),
        }
    }

    /// Gives all that an operation writes or assigns an arbitrary value.
    fn overwrite(&mut self, state: &mut State, operation: &Operation) {
        let typing = self.survey.typing;
        for touch in touches(self.survey.program, operation) {
            if touch.kind == AccessKind::Write {
                let address = self.machine.evaluate(state, touch.address);
                let reach: Span = span(touch.size);
                self.clobber(state, typing.cell_set(typing.cells(address.targets, reach)));
            }
        }
        self.havoc_targets(state, operation);
    }
}
