//! Parts of a loop invariant that move with a register: the lock that is passed hand over hand,
//! and a pointer that steps through an array of threads.

use std::sync::Arc;

use ghostlock_ir::{Expression, LocalId, Operation};

use super::Walker;
use super::state::{Slot, State, Value};
use super::terms::{SymbolId, TermId};
use crate::permission::Bounds;
use crate::permission::flow::Loop;

/// A held lock that is at a fixed distance from whatever a register points to.
#[derive(Clone, Copy)]
pub struct MovingLock {
    slot: Slot,
    distance: i128,
    /// Its address in the invariant.
    address: TermId,
}

/// A register that is `first + stride * count`.
#[derive(Clone, Copy)]
pub struct Stepping {
    pub slot: Slot,
    pub first: TermId,
    pub stride: i64,
    pub count: SymbolId,
}

impl Walker<'_> {
    /// Guesses that the locks which a loop releases through a register move with it, as the
    /// register goes from its `first` value to `any`.
    pub fn guess_moving_locks(
        &mut self,
        cycle: &Loop,
        state: &mut State,
        register: LocalId,
        (first, any): (TermId, TermId),
    ) -> Vec<MovingLock> {
        let mut moving = Vec::new();
        for position in 0..state.held.len() {
            let distance = self
                .terms
                .distance(first, state.held[position].term())
                .filter(|_| self.terms.as_constant(first).is_none());
            if let Some(distance) = distance.filter(|_| self.releases_through(cycle, register)) {
                let address = self.terms.offset(any, distance);
                self.publish_lock(state, position);
                Arc::make_mut(&mut state.held)[position].move_to(address);
                moving.push(MovingLock {
                    slot: self.slot(register),
                    distance,
                    address,
                });
            }
        }
        moving
    }

    fn releases_through(&self, cycle: &Loop, register: LocalId) -> bool {
        let blocks = &self.program.functions[self.frame().function].blocks;
        cycle
            .blocks
            .iter()
            .flat_map(|&block| &blocks[block].statements)
            .any(|statement| {
                let releases = match &statement.operation {
                    Operation::Call {
                        callee: Expression::Function(callee),
                        ..
                    } => !self.plan.contracts[*callee]
                        .interface
                        .effects
                        .releases
                        .is_empty(),
                    other => matches!(other, Operation::Release { .. }),
                };
                let mut found = false;
                for operand in statement.operation.operands().iter().filter(|_| releases) {
                    operand.walk(&mut |part| found |= *part == Expression::Register(register));
                }
                found
            })
    }

    /// Gives the moving locks of a state that came round their addresses in the invariant, and lets
    /// the invariant's be whatever those may be. Returns whether that changed the invariant.
    pub fn follow_locks(
        &mut self,
        moving: &[MovingLock],
        invariant: &mut State,
        round: &mut State,
    ) -> bool {
        let wanted: Vec<_> = moving
            .iter()
            .map(|lock| {
                round
                    .get(lock.slot)
                    .map(|value| self.terms.offset(value.term, lock.distance))
            })
            .collect();
        let mut changed = false;
        for position in 0..round.held.len() {
            if wanted.contains(&Some(round.held[position].term())) {
                self.publish_lock(round, position);
            }
        }
        for held in Arc::make_mut(&mut round.held) {
            if let Some(at) = wanted
                .iter()
                .position(|&address| address == Some(held.term()))
            {
                held.move_to(moving[at].address);
                for own in Arc::make_mut(&mut invariant.held)
                    .iter_mut()
                    .filter(|own| own.address == held.address)
                {
                    changed |= own.widen(self.typing, held);
                }
            } else if moving.iter().any(|lock| lock.address == held.term()) {
                // The register has left this one behind.
                held.move_to(self.terms.unknown(Bounds::ANY));
            }
        }
        changed
    }

    /// Puts counts in place of stepping pointers, in an invariant and in a state that came round.
    /// Returns false if the pointer has not moved by whole steps.
    pub fn count_steps(
        &mut self,
        stepping: Stepping,
        invariant: &mut State,
        round: &mut State,
    ) -> bool {
        let Some((own, theirs)) = invariant.get(stepping.slot).zip(round.get(stepping.slot)) else {
            return false;
        };
        let moved = self.terms[theirs.term].plus(-1, &self.terms[stepping.first]);
        let Some(count) = moved
            .and_then(|moved| moved.divided(stepping.stride))
            .filter(|_| own.base == theirs.base)
        else {
            invariant.set(
                stepping.slot,
                Value {
                    term: self.terms.unknown(Bounds::ANY),
                    ..own
                },
            );
            return false;
        };
        invariant.set(
            stepping.slot,
            Value {
                term: self.terms.of(stepping.count),
                ..own
            },
        );
        round.set(
            stepping.slot,
            Value {
                term: self.terms.intern(count),
                ..theirs
            },
        );
        true
    }

    /// Makes a register the pointer that its count stands for.
    pub fn point_at_step(&mut self, stepping: Stepping, state: &mut State) {
        if let Some(value) = state.get(stepping.slot) {
            let term = self.terms.plus(
                stepping.first,
                stepping.stride,
                self.terms.of(stepping.count),
            );
            state.set(stepping.slot, Value { term, ..value });
        }
    }
}
