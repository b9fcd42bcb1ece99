//! Loops: a short one is run round by round, and any other is cut by its invariants.

use std::rc::Rc;

use ghostlock_ir::{Place, Point};
use ghostlock_solver::Bool;

use super::claims::{ClaimId, Kind, When};
use super::prover::Prover;
use super::pure::Fact;
use super::reading::Setting;
use super::table::Variables;
use super::world::{State, World};
use crate::symbolic::{Effects, Frame, Loop, LoopId};
use ghostlock_regions::IdSet;

/// The most rounds that are run one by one: of a loop that locks or uses atomics, and of any other.
const CONTENDED_ROUNDS: u128 = 4;
const QUIET_ROUNDS: u128 = 17;

/// What was assumed at the head of a loop.
pub struct Cut {
    setting: Setting,
    head: World,
    registers: Frame,
    synchronises: bool,
    /// The claims that a shared invariant also holds at this head, each with its position.
    carried: Vec<(ClaimId, usize)>,
}

impl<'a> Prover<'a> {
    fn find_loop(&self, frame: &Frame, id: LoopId) -> &'a Loop {
        let flow = self.survey.flow(frame.function);
        &flow.expect("a function that runs has a flow").loops[id]
    }

    fn loop_setting(&self, entry: &State) -> Setting {
        Setting {
            call: self.entries.last().cloned(),
            entry: Some(Rc::new(entry.clone())),
            bound: Vec::new(),
        }
    }

    fn loop_facts(
        &self,
        state: &State,
        id: LoopId,
        carried: &[(ClaimId, usize)],
    ) -> Vec<(ClaimId, &'a Fact)> {
        let carried = carried
            .iter()
            .map(|&(claim, index)| (claim, self.conjuncts[index].fact));
        self.claims
            .facts_at(state.frame.function, When::Loop(id))
            .chain(carried)
            .collect()
    }

    /// Demands a loop's own invariants, and the shared ones that it carries, which know no locals.
    fn demand_at_head(
        &mut self,
        state: &mut State,
        id: LoopId,
        setting: &Setting,
        carried: &[(ClaimId, usize)],
        place: Place,
    ) {
        let facts = self.loop_facts(state, id, carried);
        let (own, shared) = facts.split_at(facts.len() - carried.len());
        self.demand_facts(state, setting, own, place);
        self.demand_facts(state, &Setting::default(), shared, place);
    }

    /// Whether to run the next round as it stands.
    pub fn peel(&mut self, state: &mut State, entry: &State, id: LoopId, distance: u128) -> bool {
        let found = self.find_loop(&state.frame, id);
        let affordable = self.plan.whole && 2 * self.machine.steps < self.plan.statement_steps();
        let contends = || {
            self.survey
                .effects_of(state.frame.function, &found.blocks)
                .contends
        };
        let peels = distance == 0
            || (affordable
                && distance <= QUIET_ROUNDS
                && (distance <= CONTENDED_ROUNDS || !contends()));
        if peels {
            self.demand_at_head(state, id, &self.loop_setting(entry), &[], found.place);
        }
        peels
    }

    /// Goes from the state at a loop's head to the state before any later round.
    pub fn cut(&mut self, state: &mut State, mut before: State, entry: &State, id: LoopId) -> Cut {
        let (function, found) = (state.frame.function, self.find_loop(&state.frame, id));
        self.begin_round();
        let effects = self.loop_effects(state, found);
        let mut own = self.table.changes(self.claims, &effects);
        for (_, kind) in self.claims.of_function(function) {
            if let Kind::Update {
                when: When::After(points),
                ghost,
                ..
            } = kind
                && self.table.usable.contains(*ghost)
                && points
                    .iter()
                    .any(|point| found.blocks.contains(&point.block))
            {
                own.insert(self.table.part(*ghost));
            }
        }
        before.path = std::mem::take(&mut state.path);
        let mut foreign = Variables::new();
        if effects.synchronises {
            self.include_spawned(&mut before, &effects);
            foreign = self.unstable(&before.world).difference(&own);
            self.retire(
                &mut before,
                Point {
                    function,
                    block: found.head,
                    index: 0,
                },
            );
            self.establish(&mut before, &IdSet::new(), found.place);
            before.world.release();
        }
        let carried = self.carried(&before, &own.union(&foreign), effects.synchronises);
        let setting = self.loop_setting(entry);
        self.demand_at_head(&mut before, id, &setting, &carried, found.place);
        (state.path, state.world) = (before.path, before.world);
        for variable in own.iter() {
            let old = state.world.store[variable];
            state.world.store[variable] = old.forgotten(&mut self.machine.terms);
            if effects.synchronises {
                self.drift(state, variable, old, state.world.store[variable]);
            }
        }
        if effects.synchronises {
            self.ordered_loops += 1;
            self.suffer(state, &foreign, &effects.gates);
            self.assume_shared(state);
        } else {
            state.world.dirty.union_with(&own);
            self.table
                .usable
                .iter()
                .for_each(|ghost| self.assume_meaning(state, ghost));
        }
        let facts = self.loop_facts(state, id, &carried);
        let (stated, shared) = facts.split_at(facts.len() - carried.len());
        self.grant_facts(state, &setting, stated);
        self.grant_facts(state, &Setting::default(), shared);
        Cut {
            setting,
            head: state.world.clone(),
            registers: state.frame.clone(),
            synchronises: effects.synchronises,
            carried,
        }
    }

    fn loop_effects(&self, state: &State, found: &Loop) -> Effects {
        self.survey.effects_of(state.frame.function, &found.blocks)
    }

    /// Claims that each invariant that the loop may change, and that is not demanded at its head
    /// anyway, holds there too: a loop around a wait, or in a critical section, needs that.
    fn carried(
        &mut self,
        state: &State,
        changed: &Variables,
        synchronises: bool,
    ) -> Vec<(ClaimId, usize)> {
        let mut carried = Vec::new();
        for index in 0..self.conjuncts.len() {
            let conjunct = &self.conjuncts[index];
            let (claim, lock) = (conjunct.claim, conjunct.lock);
            if conjunct.footprint.is_disjoint(changed)
                || !state.world.established.contains(claim)
                || self.has_failed(claim)
            {
                continue;
            }
            let held = lock.is_some_and(|lock| {
                let count = state.world.number(self.table.held(lock));
                self.machine.terms.nonzero(count) != Bool::FALSE
            });
            if held || !synchronises {
                carried.push((
                    self.selectors
                        .push(self.machine.terms.fresh_bool("carried")),
                    index,
                ));
            }
        }
        carried
    }

    /// Checks that a round ends in a state that the head allows for.
    pub fn come_round(&mut self, state: Option<State>, id: LoopId, cut: Cut) {
        self.ordered_loops -= u32::from(cut.synchronises);
        let found = self.find_loop(&cut.registers, id);
        self.end_round(found, &cut.registers, state.as_ref());
        let Some(mut state) = state else {
            return;
        };
        if cut.synchronises {
            let head = Point {
                function: state.frame.function,
                block: found.head,
                index: 0,
            };
            self.retire(&mut state, head);
            self.establish(&mut state, &cut.head.established, found.place);
        }
        self.keep_balance(&state, &cut.head);
        self.demand_at_head(&mut state, id, &cut.setting, &cut.carried, found.place);
    }
}
