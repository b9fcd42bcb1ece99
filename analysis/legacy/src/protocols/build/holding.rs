//! Which locks and onces a thread is inside.
//!
//! Code that is not seen may have made a mutex recursive or robust, and a once whose routine ends
//! its thread runs again. Steps that waited for ever there would hide all that comes after.

use std::collections::BTreeMap;

use ghostlock_solver::Bool;

use super::gates::Part;
use super::memory::Slot;
use super::variables::Key;
use super::{Builder, State};
use ghostlock_regions::CellSet;

/// For each gate that a thread may be inside, when it is; none if that was lost at a stop.
pub type Holding = BTreeMap<Slot, Option<Bool>>;

impl Builder<'_, '_> {
    /// Enters a gate, where `guard` holds. One that its holder may enter again is not followed.
    pub(super) fn go_in(&mut self, state: &mut State, slot: Slot, guard: Bool) {
        settle(state);
        if state.world.holding.insert(slot, Some(guard)).is_some() {
            self.unfollow(&CellSet::single(slot.cell));
        }
    }

    /// Leaves a gate, where `guard` holds.
    pub(super) fn go_out(&mut self, state: &mut State, slot: Slot, guard: Bool) {
        if let Some(inside) = state.world.holding.remove(&slot) {
            let still = inside.map(|inside| self.machine.terms.and(inside, !guard));
            if guard != Bool::TRUE && still != Some(Bool::FALSE) {
                state.world.holding.insert(slot, still);
            }
        }
    }

    /// Makes `mine` equal to `theirs` where `condition` is false.
    pub(super) fn join_holding(&mut self, condition: Bool, mine: &mut Holding, theirs: &Holding) {
        for slot in mine
            .keys()
            .chain(theirs.keys())
            .copied()
            .collect::<std::collections::BTreeSet<_>>()
        {
            let [here, there] =
                [&*mine, theirs].map(|side| side.get(&slot).copied().unwrap_or(Some(Bool::FALSE)));
            let inside = here.zip(there);
            mine.insert(
                slot,
                inside.map(|(here, there)| self.machine.terms.ite_bool(condition, here, there)),
            );
        }
    }

    /// Checks that a round of a loop ends inside no gate that it did not begin in for sure.
    pub(super) fn compare_holding(&mut self, before: &Holding, state: &mut State) {
        let after = kept(state);
        for slot in before.keys().chain(after.keys()) {
            if before.get(slot) != after.get(slot) && before.get(slot) != Some(&None) {
                self.unfollow(&CellSet::single(slot.cell));
            }
        }
    }

    /// Lets others into the gates that a thread ends inside. They learn nothing from it.
    pub(super) fn abandon_gates(&mut self, state: &mut State) {
        settle(state);
        let zero = self.machine.terms.int(0);
        for (slot, inside) in std::mem::take(&mut state.world.holding) {
            let Some(inside) = inside else {
                self.unfollow(&CellSet::single(slot.cell));
                continue;
            };
            for part in [Part::Locked, Part::Stage] {
                self.set(state, Key::Gate(slot, part), inside, zero);
            }
            state.world.phase = super::world::Phase::Fenced;
        }
    }
}

/// Simplifies what the path plainly decides.
fn settle(state: &mut State) {
    let path = &state.path;
    let excludes = |fact: Bool| {
        let mut narrower = path.clone();
        narrower.assume(fact);
        narrower.is_impossible()
    };
    state.world.holding.retain(|_, inside| {
        if inside.is_some_and(|inside| excludes(!inside)) {
            *inside = Some(Bool::TRUE);
        }
        !inside.is_some_and(excludes)
    });
}

/// What is still known of it after a stop.
pub fn kept(state: &mut State) -> Holding {
    settle(state);
    let gates = state.world.holding.iter();
    gates
        .map(|(&slot, inside)| (slot, inside.filter(|&inside| inside == Bool::TRUE)))
        .collect()
}
