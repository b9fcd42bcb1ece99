//! An effect that lies in one critical section.
//!
//! No access of the body races, and the body synchronises only on the lock. So each access can be
//! moved into the section without any thread noticing, and the section is one step.

use ghostlock_ir::{Operation, Point};
use ghostlock_solver::Bool;

use super::{Body, World};
use crate::atomicity::triples::Subject;
use crate::symbolic::State;
use ghostlock_regions::CellSet;

impl Body<'_, '_> {
    pub(super) fn lock_step(
        &mut self,
        state: &mut State<World>,
        point: Point,
        operation: &Operation,
        locks: &CellSet,
    ) {
        let place = self.place(point);
        if !matches!(&self.triple.subject, Subject::Section(named) if locks.is_subset(named)) {
            return self.refuse(state, place, "it uses a lock that the spec does not name");
        }
        let World {
            held, committed, ..
        } = state.world;
        self.section.push(place);
        match *operation {
            Operation::Acquire { acquired, .. } => {
                let first = self.heap.machine.terms.and(!held, !committed);
                self.demand(
                    state,
                    first,
                    place,
                    "it may enter a second critical section",
                );
                let tried = acquired.map(|flag| self.heap.machine.havoc(state, flag).term);
                state.world.held =
                    tried.map_or(Bool::TRUE, |flag| self.heap.machine.terms.nonzero(flag));
                // A failed attempt may be all that the call does, so nothing may follow it either.
                state.world.committed = !state.world.held;
                state.world.site = self.site(point);
            }
            Operation::Release { .. } => {
                self.demand(
                    state,
                    held,
                    place,
                    "it releases a lock that it did not take",
                );
                (state.world.held, state.world.committed) = (Bool::FALSE, Bool::TRUE);
            }
            _ if self.triple.cases.is_none() => {
                self.refuse(state, place, "an effect that waits must be stated")
            }
            _ => self.wait(state, point, operation),
        }
    }

    /// A wait puts the state back as it was found, and starts the section again.
    fn wait(&mut self, state: &mut State<World>, point: Point, operation: &Operation) {
        let (before, after) = (
            self.parts(&state.world, false),
            self.parts(&state.world, true),
        );
        let terms = &mut self.heap.machine.terms;
        let mut facts: Vec<Bool> = before
            .iter()
            .zip(&after)
            .map(|(old, new)| old.is(terms, new))
            .collect();
        facts.push(state.world.held);
        let unchanged = terms.all(facts);
        self.demand(
            state,
            unchanged,
            self.place(point),
            "it waits with its effect half done",
        );
        if self.arrive(state, point) {
            self.reopen(&mut state.world);
            for target in operation.targets() {
                self.heap.machine.havoc(state, target);
            }
        }
    }

    /// Lets other threads change all that is not private.
    pub(super) fn reopen(&mut self, world: &mut World) {
        let effects = &self.inputs.survey.effects[self.triple.function];
        let parts = self
            .triple
            .footprint(self.inputs.survey, self.inputs.objects);
        let shared = self
            .triple
            .public(&effects.reads.union(&effects.writes))
            .union(&parts);
        self.heap.forget(&mut world.memory, &shared);
        world.opening = world.memory.clone();
    }
}
