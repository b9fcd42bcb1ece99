//! What a join hands over: the thread's result, its ghost parts, and the locations that it accessed last.
//!
//! Between a plain access and the next release of the same thread, no other thread writes that
//! location, for the write would race. A thread's end is a release that only its join acquires. So
//! the joiner finds those locations as the thread left them, and has them until it releases itself.

use ghostlock_ir::{FunctionId, IdVec, define_id};
use ghostlock_logic::ghost::Order;
use ghostlock_solver::{Bool, Int};

use super::claims::{ClaimId, Ghost, GhostId, RoleId};
use super::prover::{Prover, Runner};
use super::table::Variable;
use super::world::{Content, State};

/// The most recent accesses that a state keeps.
pub const MOST_RECENT: usize = 12;

define_id! {
    /// One execution of a spawn.
    pub SpawnId;
}

/// A location that the running thread has accessed since its last release, if `guard` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recent {
    pub variable: Variable,
    pub address: Int,
    pub guard: Bool,
}

type Store = IdVec<Variable, Content>;

/// A thread that was spawned, and how it is joined.
pub struct Spawned {
    role: RoleId,
    /// Its id, as the term that the spawn stored.
    id: Int,
    /// What holds if the spawn succeeded.
    path: Bool,
    /// Each way in which it ends: the last state, and the result.
    endings: Vec<(State, Option<Int>)>,
    /// The part that it ends with, of each ghost that a spec declares.
    parts: Vec<(GhostId, Int)>,
    /// Whether it has been run on its own, so that those are all.
    is_run: bool,
    /// Each join: a variable that is true there, the memory after it, and the result.
    joins: Vec<(Bool, Store, Option<Int>)>,
    /// The memory before and after each later interference, up to the joiner's next release.
    sequels: Vec<(Bool, Store, Store)>,
}

impl<'a> Prover<'a> {
    /// Records a thread that a join may name by this very term.
    pub fn note_spawn(&mut self, state: &State, role: RoleId, id: Int) -> SpawnId {
        let path = state.path.formula(&mut self.machine.terms);
        let usable = self.table.usable.iter();
        let declared = usable.filter(|&ghost| self.claims.ghosts[ghost] != Ghost::Lifetime);
        let parts = declared.map(|ghost| (ghost, self.machine.terms.fresh_int("last part")));
        let parts = parts.collect();
        self.spawned.push(Spawned {
            parts,
            role,
            id,
            path,
            endings: Vec::new(),
            is_run: false,
            joins: Vec::new(),
            sequels: Vec::new(),
        })
    }

    /// Whether a join may learn something from how a thread of a role ends.
    pub fn hands_over(&self, spawn: SpawnId, role: RoleId) -> bool {
        let function = self.claims.roles[role];
        let joins = &self.spawned[spawn].joins;
        !joins.is_empty()
            && (!self.survey.effects[function].contends
                || joins.iter().any(|join| join.2.is_some())
                || (!self.spawned[spawn].parts.is_empty() && self.may_report(function)))
    }

    /// Whether a thread's function may leave a result in a slot: it writes plain data that has many
    /// locations, and the first thread reads that.
    fn may_report(&self, function: FunctionId) -> bool {
        let survey = self.survey;
        let read = &survey.effects[survey.program.start].reads;
        let slots = survey.own[function].writes.intersection(read);
        let plain = slots.difference(&survey.atomic);
        plain.iter().any(|cell| !survey.is_single(cell))
    }

    /// Says which spawn the thread that is about to run comes from, if from one alone.
    pub fn begin_spawned(&mut self, spawn: Option<SpawnId>) {
        self.current_spawn = spawn;
        if let Some(spawn) = spawn {
            // A thread may also end inside a function that is not opened.
            self.spawned[spawn].is_run = !self.plan.hidden.exits;
        }
    }

    /// Records one way in which the running thread ends.
    pub fn note_ending(&mut self, state: &State, result: Option<Int>) {
        if let (Runner::Thread(_), Some(spawn)) = (self.runner, self.current_spawn) {
            self.spawned[spawn].endings.push((state.clone(), result));
        }
    }

    /// Remembers a plain access.
    pub fn note_recent(&mut self, state: &mut State, recent: Recent) {
        let known = &mut state.world.recent;
        if !self.table.cells[recent.variable].private && !known.contains(&recent) {
            known.push(recent);
            known.drain(..known.len().saturating_sub(MOST_RECENT));
        }
    }

    /// Takes over what a thread left, once the interference before its join is accounted for.
    pub fn take_over(&mut self, state: &mut State, id: Int, result: Option<Int>) {
        let Some(spawn) = self
            .spawned
            .ids()
            .find(|&spawn| self.spawned[spawn].id == id)
        else {
            return;
        };
        let marker = self.machine.terms.fresh_bool("joined");
        state.path.assume(marker);
        state.world.joined.insert(spawn);
        self.spawned[spawn]
            .joins
            .push((marker, state.world.store.clone(), result));
        if self.runner == Runner::First && self.table.usable.contains(GhostId::STARTED) {
            state.world.reaped.insert(spawn);
            self.collect_parts(state, self.spawned[spawn].role);
        }
    }

    /// If the threads that were joined are all that a role has had, its totals are their last parts.
    fn collect_parts(&mut self, state: &mut State, role: RoleId) {
        let reaped = state.world.reaped.iter().map(|spawn| &self.spawned[spawn]);
        let reaped: Vec<_> = reaped.filter(|one| one.role == role).collect();
        let terms = &mut self.machine.terms;
        let (zero, one) = (terms.int(0), terms.int(1));
        let mut adds_up = |ghost: GhostId, part: &dyn Fn(&Spawned) -> Int| {
            let parts = reaped
                .iter()
                .map(|own| terms.ite(own.path, part(own), zero));
            let parts: Vec<_> = parts.collect();
            let sum = terms.sum(parts);
            terms.eq(state.world.number(self.table.others(ghost, role)), sum)
        };
        let complete = adds_up(GhostId::STARTED, &|_| one);
        let ghosts = reaped[0].parts.iter().enumerate();
        let totals = ghosts.map(|(at, &(ghost, _))| adds_up(ghost, &|own| own.parts[at].1));
        let totals: Vec<_> = totals.collect();
        let totals = terms.all(totals);
        state.path.assume(terms.implies(complete, totals));
    }

    /// Says that an interference has left alone what was accessed or taken over since the last release.
    pub fn keep_recent(&mut self, state: &mut State, before: Store) {
        for index in 0..state.world.recent.len() {
            let kept = self.agree(state.world.recent[index], &before, &state.world.store);
            state.path.assume(kept);
        }
        for spawn in state.world.joined.iter() {
            let marker = self.machine.terms.fresh_bool("kept");
            state.path.assume(marker);
            self.spawned[spawn]
                .sequels
                .push((marker, before.clone(), state.world.store.clone()));
        }
    }

    fn agree(&mut self, recent: Recent, first: &Store, second: &Store) -> Bool {
        let terms = &mut self.machine.terms;
        let [first, second] =
            [first, second].map(|store| store[recent.variable].at(terms, recent.address));
        let same = terms.eq(first, second);
        terms.implies(recent.guard, same)
    }

    /// The orders of the atomics that a role writes. A join hands over their snapshots too.
    fn ordered_by(&self, role: RoleId) -> Vec<(Variable, ClaimId, &'a Order)> {
        let written = self.table.changed_by[role]
            .iter()
            .filter_map(|variable| Some((variable, self.table.tracked(variable)?)));
        let atomics = written
            .filter(|(_, tracked)| tracked.single && self.survey.atomic.contains(tracked.cell));
        let orders = atomics.flat_map(|(variable, tracked)| {
            self.claims
                .orders_of(tracked.cell)
                .map(move |(claim, order)| (variable, claim, order))
        });
        orders
            .filter(|&(_, claim, _)| !self.has_failed(claim))
            .collect()
    }

    /// States what each join learns, now that every thread has run.
    pub fn instantiate_joins(&mut self) {
        let mut spawned = std::mem::take(&mut self.spawned).into_values();
        spawned.retain(|one| !one.joins.is_empty());
        for Spawned {
            role,
            path,
            parts,
            endings,
            joins,
            sequels,
            ..
        } in spawned.into_iter().filter(|one| one.is_run)
        {
            let has_result = joins.iter().any(|join| join.2.is_some());
            let changed = |recent: &&Recent| {
                self.table.changed_by.values()[1..]
                    .iter()
                    .any(|changed| changed.contains(recent.variable))
            };
            let left: Vec<Vec<Recent>> = endings
                .iter()
                .map(|ending| {
                    ending
                        .0
                        .world
                        .recent
                        .iter()
                        .filter(changed)
                        .copied()
                        .collect()
                })
                .collect();
            let ordered = self.ordered_by(role);
            if !has_result && ordered.is_empty() && left.iter().all(Vec::is_empty) {
                continue;
            }
            let reached: Vec<_> = endings
                .iter()
                .map(|ending| ending.0.path.formula(&mut self.machine.terms))
                .collect();
            for (marker, store, target) in &joins {
                let mut ways = Vec::new();
                for (((state, result), left), &reached) in endings.iter().zip(&left).zip(&reached) {
                    let mut facts: Vec<_> = left
                        .iter()
                        .map(|&recent| self.agree(recent, store, &state.world.store))
                        .collect();
                    facts.extend(
                        target
                            .zip(*result)
                            .map(|(target, result)| self.machine.terms.eq(target, result)),
                    );
                    for &(ghost, last) in &parts {
                        let part = state.world.number(self.table.part(ghost));
                        facts.push(self.machine.terms.eq(last, part));
                    }
                    for &(variable, claim, order) in &ordered {
                        let [then, now] = [&state.world.store, store].map(|store| store[variable]);
                        if let (Content::Number(then), Content::Number(now)) = (then, now) {
                            let follows = self.follows(order, then, now);
                            facts.push(self.machine.terms.implies(self.selectors[claim], follows));
                        }
                    }
                    ways.push(self.machine.terms.all(facts.into_iter().chain([reached])));
                }
                let axiom = self
                    .machine
                    .terms
                    .any(ways.into_iter().chain([!*marker, !path]));
                self.machine.axioms.push(axiom);
            }
            for (marker, before, after) in &sequels {
                for (left, &reached) in left.iter().zip(&reached) {
                    let facts: Vec<_> = left
                        .iter()
                        .map(|&recent| self.agree(recent, before, after))
                        .collect();
                    let kept = self.machine.terms.all(facts);
                    let axiom = self.machine.terms.any([!*marker, !reached, kept]);
                    self.machine.axioms.push(axiom);
                }
            }
        }
    }
}
