//! What happens between two steps of a thread: the invariants hold, and the other threads run.

use ghostlock_ir::Place;
use ghostlock_solver::Bool;

use super::Failure;
use super::claims::{ClaimId, Kind, RoleId};
use super::prover::{Prover, Runner};
use super::pure::Fact;
use super::reading::Setting;
use super::table::{Fidelity, LockId, Variables};
use super::world::{Content, State, World};
use crate::symbolic::{Effects, Misfit};
use ghostlock_regions::{CellSet, IdSet};

/// A fact that holds between steps.
pub struct Conjunct<'a> {
    pub claim: ClaimId,
    pub fact: &'a Fact,
    /// The lock whose holder may break it.
    pub lock: Option<LockId>,
    /// The role whose own law it is, unless it is about what all threads share.
    pub owner: Option<RoleId>,
    /// The variables that it depends on, and the cells among them.
    pub footprint: Variables,
    pub cells: CellSet,
    /// The roles that rely on it or might break it. While none runs, it need not hold.
    pub users: IdSet<RoleId>,
}

impl<'a> Prover<'a> {
    /// Finds what each invariant depends on, and who uses it.
    pub fn find_conjuncts(&mut self) {
        if !self.plan.whole {
            return;
        }
        let table = self.table;
        let mut state = self.arbitrary_state(self.survey.program.start);
        for (claim, found) in self.claims.all.iter() {
            let (fact, lock, owner) = match &found.kind {
                _ if self.has_failed(claim) => continue,
                Kind::Shared { lock, fact } => (fact, lock.and_then(|cell| table.lock(cell)), None),
                Kind::Law {
                    role,
                    fact,
                    finally: false,
                    ..
                } => (fact, None, Some(*role)),
                _ => continue,
            };
            // With no role, `part` has no meaning, and a total consults every role's sum.
            self.runner = owner.map_or(Runner::Any, Runner::Thread);
            let index = self.machine.terms.int(0);
            let consulted = self.instance(&mut state, &Setting::default(), fact, index);
            let footprint = consulted.map(|found| found.1.into_iter().map(|one| one.0).collect());
            match footprint.and_then(|footprint| self.conjunct(claim, fact, lock, owner, footprint))
            {
                Ok(conjunct) => self.conjuncts.push(conjunct),
                Err(Misfit(reason)) => self.fail(claim, Failure::Misfit(reason)),
            }
        }
        self.runner = Runner::First;
    }

    fn conjunct(
        &self,
        claim: ClaimId,
        fact: &'a Fact,
        lock: Option<LockId>,
        owner: Option<RoleId>,
        mut footprint: Variables,
    ) -> Result<Conjunct<'a>, Misfit> {
        let (survey, table) = (self.survey, self.table);
        let tracked: Vec<_> = footprint
            .iter()
            .filter_map(|variable| table.tracked(variable))
            .collect();
        let cells: CellSet = tracked.iter().map(|one| one.cell).collect();
        if tracked
            .iter()
            .any(|one| !survey.is_unique(survey.typing.cell(one.cell).object))
        {
            return Err(Misfit(
                "an invariant may speak only of objects that exist once".into(),
            ));
        }
        let related = cells.intersection(&survey.atomic).len() > 1;
        if tracked.iter().any(|one| one.fidelity == Fidelity::Coherent)
            || (related && !cells.is_disjoint(&survey.weak))
        {
            return Err(Misfit(
                "it relates atomics, and not every access to them is `seq_cst`".into(),
            ));
        }
        footprint.extend(
            lock.iter()
                .flat_map(|&lock| [table.held(lock), table.busy(lock)]),
        );
        let mut conjunct = Conjunct {
            claim,
            fact,
            lock,
            owner,
            footprint,
            cells,
            users: IdSet::new(),
        };
        let uses =
            |role: &RoleId| owner.is_some() || self.is_used(&conjunct, &table.reach[*role], true);
        conjunct.users = self.claims.roles.ids().filter(uses).collect();
        Ok(conjunct)
    }

    /// Whether some code, with the threads that it starts, might break an invariant or, if it
    /// `observes` other threads, gain from it.
    pub fn is_used(&self, conjunct: &Conjunct, effects: &Effects, observes: bool) -> bool {
        let changes = self.table.changes(self.claims, effects);
        let has_ghosts = conjunct.footprint.iter().any(|variable| {
            self.table.tracked(variable).is_none() && variable < self.table.sections()
        });
        // A thread changes ghosts by ending, and totals go by role: so every observer counts.
        !changes.is_disjoint(&conjunct.footprint)
            || (observes && (has_ghosts || !effects.reads.is_disjoint(&conjunct.cells)))
    }

    /// The variables that other threads may change.
    pub fn unstable(&self, world: &World) -> Variables {
        let mut unstable = self.rivals.clone();
        for role in world.running.iter() {
            unstable.union_with(&self.table.changed_by[role]);
        }
        unstable
    }

    /// The invariants that must hold between the running thread's steps.
    fn invariants_in_force(&self, world: &World) -> IdSet<ClaimId> {
        let first = |one: &&Conjunct| {
            one.owner.is_none_or(|role| role == RoleId::FIRST)
                && !one.users.is_disjoint(&world.running)
        };
        let mut in_force = self.in_force.clone();
        in_force.extend(self.conjuncts.iter().filter(first).map(|one| one.claim));
        in_force
    }

    /// Demands the invariants in force, and some more.
    pub fn establish(&mut self, state: &mut State, more: &IdSet<ClaimId>, place: Place) {
        let wanted = self.invariants_in_force(&state.world).union(more);
        let mut dirty = std::mem::take(&mut state.world.dirty);
        // A total changes with the running thread's part of it.
        if let Some(role) = self.own_role() {
            let seen = dirty.iter().filter_map(|own| self.table.as_seen(own, role));
            dirty = dirty.union(&seen.collect());
        }
        let mut goals = Vec::new();
        for index in 0..self.conjuncts.len() {
            let Conjunct {
                claim,
                fact,
                lock,
                ref footprint,
                ..
            } = self.conjuncts[index];
            let changed = !footprint.is_disjoint(&dirty);
            if wanted.contains(claim) && (changed || !state.world.established.contains(claim)) {
                let taken = self.is_taken(&state.world, lock);
                if taken != Bool::TRUE {
                    let holds = self.goal(claim, state, &Setting::default(), fact);
                    goals.push((claim, self.machine.terms.or(taken, holds)));
                }
            }
        }
        for (claim, goal) in goals {
            self.demand(claim, state, goal, place);
        }
        self.enforced.union_with(&wanted);
        state.world.established = wanted;
    }

    /// Drops the invariants that were never in force, since nothing has checked them.
    pub fn refuse_idle_invariants(&mut self) {
        let shared = self.conjuncts.iter().filter(|one| one.owner.is_none());
        let shared: IdSet<ClaimId> = shared.map(|one| one.claim).collect();
        for claim in shared.difference(&self.enforced).iter() {
            let reason = "no thread but the first uses what it speaks of";
            self.fail(claim, Failure::Misfit(reason.into()));
        }
    }

    /// Lets other threads see what this one has done.
    pub fn publish(&mut self, state: &mut State, place: Place) {
        if !self.is_in_section(&state.world) {
            self.establish(state, &IdSet::new(), place);
        }
        state.world.release();
    }

    /// Ends a step and begins the next, after any steps of the other threads.
    pub fn interleave(&mut self, state: &mut State, place: Place) {
        self.establish(state, &IdSet::new(), place);
        let unstable = self.unstable(&state.world).difference(&state.world.touched);
        if !unstable.is_empty() {
            let before = state.world.store.clone();
            self.suffer(state, &unstable, &CellSet::new());
            self.keep_recent(state, before);
        }
        self.assume_shared(state);
    }

    /// Forgets what other threads may have changed, unless a lock protects it that is held, and
    /// not among `released`.
    pub fn suffer(&mut self, state: &mut State, variables: &Variables, released: &CellSet) {
        for variable in variables.iter() {
            let protected = match self.table.tracked(variable) {
                Some(_) => self.is_protected(&state.world, variable, released),
                None => Bool::FALSE,
            };
            if protected != Bool::TRUE {
                let old = state.world.store[variable];
                let new = old.forgotten(&mut self.machine.terms);
                self.drift(state, variable, old, new);
                let new = self.keep_argument(variable, old, new);
                state.world.store[variable] = old.or_else(&mut self.machine.terms, protected, new);
            }
        }
    }

    /// Assumes all that holds between steps.
    pub fn assume_shared(&mut self, state: &mut State) {
        self.assume_ended(state);
        for ghost in self.table.usable.iter() {
            self.assume_meaning(state, ghost);
        }
        for index in 0..self.conjuncts.len() {
            let Conjunct {
                claim, fact, lock, ..
            } = self.conjuncts[index];
            if state.world.established.contains(claim) && !self.has_failed(claim) {
                let taken = self.is_taken(&state.world, lock);
                if taken != Bool::TRUE {
                    let holds = self.premise(claim, state, &Setting::default(), fact);
                    let known = self.machine.terms.or(taken, holds);
                    self.grant(claim, state, known);
                }
            }
        }
    }

    /// Assumes what the other threads' laws say, and that those that have ended hold no lock.
    pub fn assume_ended(&mut self, state: &mut State) {
        self.assume_laws(state);
        if self.runner != Runner::First {
            return;
        }
        let unstable = self.unstable(&state.world);
        for lock in self.table.locks.ids() {
            let busy = self.table.busy(lock);
            if !unstable.contains(busy) && self.relies_on(super::locks::Rule::Owned(lock)) {
                let zero = self.machine.terms.int(0);
                state
                    .path
                    .assume(self.machine.terms.eq(state.world.number(busy), zero));
                state.world.store[busy] = Content::Number(zero);
            }
        }
    }
}
