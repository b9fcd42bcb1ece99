//! The first thread, the threads that it starts, and which of them may run side by side.

use std::rc::Rc;

use ghostlock_ir::{FunctionId, Operation, Place, Point};
use ghostlock_solver::Int;

use super::Failure;
use super::claims::{Ghost, GhostId, Kind, RoleId, When};
use super::joins::SpawnId;
use super::locks::Rule;
use super::plan::with_threads;
use super::prover::{Prover, Runner};
use super::reading::Setting;
use super::table::{Variable, Variables};
use super::world::{Content, State};
use crate::symbolic::{self, Effects, FirstValue, Misfit, Semantics, Value};
use ghostlock_regions::{CellSet, IdSet, ObjectKind};

/// The most threads of one role that are run one by one. Of more, those whose joins learn nothing
/// are run as one that may be any.
const MOST_SEPARATE: usize = 2;
/// The most elements of a global array whose first values are followed one by one.
const MOST_INITIALIZED: u64 = 64;

impl Prover<'_> {
    /// Runs the program from its start, unless that takes too many steps.
    pub fn run_program(&mut self) -> Option<()> {
        let state = self.first_state();
        self.run_body(state);
        let mut unopened = 0;
        while !self.is_exhausted() {
            if let Some(&(role, ..)) = self.starts.front() {
                self.run_role(role);
            } else if let Some(&function) = self.unopened.get(unopened) {
                self.survey.flow(function)?;
                self.run_unopened(function);
                unopened += 1;
            } else {
                self.refuse_idle_invariants();
                self.complete();
                return Some(());
            }
        }
        None
    }

    fn first_state(&mut self) -> State {
        let table = self.table;
        let mut state = self.arbitrary_state(self.survey.program.start);
        let (zero, one) = (self.machine.terms.int(0), self.machine.terms.int(1));
        for variable in table.variables() {
            state.world.store[variable] = match table.tracked(variable) {
                Some(_) => self.first_content(&mut state, variable),
                None => Content::Number(zero),
            };
        }
        state.world.store[table.part(GhostId::STARTED)] = Content::Number(one);
        for ghost in table.usable.iter() {
            if let Ghost::Contributions(cell) = self.claims.ghosts[ghost]
                && let Some(variable) = table.of_cell(cell)
            {
                let amount = self.amount_in(&mut state, variable);
                state.world.store[table.part(ghost)] = Content::Number(amount);
            }
        }
        state
    }

    fn first_content(&mut self, state: &mut State, variable: Variable) -> Content {
        let (survey, tracked) = (self.survey, self.table.cells[variable]);
        let leaf = survey.typing.cell(tracked.cell);
        let mut value = |prover: &mut Self, offset| match survey.first_value(tracked.cell, offset) {
            FirstValue::Number(number) => prover.machine.constant(number, tracked.ty),
            FirstValue::Computed(expression) => prover.machine.number(state, expression),
            FirstValue::Unknown => prover
                .machine
                .arbitrary(&mut state.path, tracked.ty, "first"),
        };
        if tracked.single {
            return Content::Number(value(self, leaf.offset));
        }
        let mut map = self.machine.terms.fresh_array("memory");
        if survey.starts_zeroed(tracked.cell) {
            let zero = self.machine.terms.int(0);
            map = self.machine.terms.constant_array(zero);
        } else if matches!(
            survey.typing.object(leaf.object).kind,
            ObjectKind::Global(_)
        ) {
            let offsets = survey
                .offsets(tracked.cell, MOST_INITIALIZED)
                .unwrap_or_default();
            let values: Vec<Int> = offsets.iter().map(|&offset| value(self, offset)).collect();
            let base = self.machine.address(&state.frame, leaf.object);
            for (offset, value) in offsets.into_iter().zip(values) {
                let address = self.machine.terms.offset(base, offset.into());
                map = self.machine.terms.store(map, address, value);
            }
        }
        Content::Map(map)
    }

    fn roles_of(&self, functions: &IdSet<FunctionId>) -> IdSet<RoleId> {
        functions
            .iter()
            .filter_map(|function| self.claims.role(function))
            .collect()
    }

    /// For the first thread, counts the roles that some code may start as running, and gives them.
    pub fn include_spawned(&mut self, state: &mut State, effects: &Effects) -> IdSet<RoleId> {
        if self.runner != Runner::First || effects.spawns.is_empty() {
            return IdSet::new();
        }
        let spawned = self.roles_of(&with_threads(self.survey, effects).spawns);
        state.world.running.union_with(&spawned);
        spawned
    }

    /// Records that each role of one set may run beside each of another.
    pub fn note_beside(&mut self, first: &IdSet<RoleId>, second: &IdSet<RoleId>) {
        for (these, those) in [(first, second), (second, first)] {
            for role in these.iter() {
                self.beside[role].union_with(those);
            }
        }
    }

    /// Stops counting the roles as running whose threads have all been joined.
    pub fn retire(&mut self, state: &mut State, point: Point) {
        if state.world.running.is_empty() {
            return;
        }
        let Some(sites) = (self.premises.running)(point) else {
            return;
        };
        let mut effects = Effects {
            spawns: self.survey.restarted.clone(),
            ..Effects::default()
        };
        for site in sites {
            if let Some(Operation::Spawn { entry, .. }) = self
                .survey
                .program
                .statement(site)
                .map(|found| &found.operation)
            {
                effects.spawns.extend(
                    self.survey
                        .typing
                        .functions(self.survey.typing.targets(site.function, entry)),
                );
            }
        }
        let mut unfinished = self.roles_of(&effects.spawns);
        for role in unfinished.clone().iter() {
            unfinished.union_with(&self.roles_of(&self.table.reach[role].spawns));
        }
        if !state.world.running.is_subset(&unfinished) {
            state.world.running = state.world.running.intersection(&unfinished);
            self.assume_ended(state);
        }
    }

    /// Starts a thread. It is run later, from the state that it gets here.
    pub fn start_thread(
        &mut self,
        state: &mut State,
        function: FunctionId,
        argument: Option<Value>,
        id: Int,
        place: Place,
    ) {
        let table = self.table;
        let mut child = state.clone();
        symbolic::enter(&mut self.machine, &mut child, function, &[argument]);
        let serial = self.machine.serial();
        let parent = std::mem::replace(&mut self.machine.thread, serial);
        self.reset_thread_locals(&mut child);
        self.demand_requires(&mut child, place);
        self.machine.thread = parent;
        let Some(role) = self.claims.role(function).filter(|_| self.plan.whole) else {
            return self.publish(state, place);
        };
        let parts = self.first_parts(&mut child);
        let zero = self.machine.terms.int(0);
        for ghost in self.claims.ghosts.ids() {
            if let Some(parent) = self.own_role() {
                let total = self.total(&child.world, ghost, parent);
                child.world.store[table.others(ghost, parent)] = Content::Number(total);
            }
            child.world.store[table.part(ghost)] = Content::Number(zero);
        }
        for (ghost, amount) in parts {
            let part = self
                .machine
                .terms
                .add(child.world.number(table.part(ghost)), amount);
            child.world.store[table.part(ghost)] = Content::Number(part);
            self.add(state, table.others(ghost, role), amount);
        }
        for lock in table.locks.ids() {
            let taken = self.is_taken(&child.world, Some(lock));
            child.world.store[table.busy(lock)] =
                Content::Number(self.machine.terms.indicator(taken));
            child.world.store[table.held(lock)] = Content::Number(zero);
            child.world.store[table.reading(lock)] = Content::Number(zero);
        }
        child.world.store[table.sections()] = Content::Number(zero);
        child.world.running = IdSet::new();
        let spawn = self.note_spawn(state, role, id);
        self.note_argument(spawn, argument);
        self.starts.push_back((role, spawn, child));
        if self.runner == Runner::First {
            let descendants = self.roles_of(&table.reach[role].spawns);
            let family = descendants.union(&IdSet::single(role));
            self.note_beside(&family, &state.world.running);
            self.note_beside(
                &family,
                if self.survey.restarted.contains(function) {
                    &family
                } else {
                    &descendants
                },
            );
            state.world.running.union_with(&family);
        }
        self.establish(state, &IdSet::new(), place);
        self.publish(state, place);
    }

    /// Gives a new thread its own copies of the thread-local variables.
    fn reset_thread_locals(&mut self, state: &mut State) {
        let typing = self.survey.typing;
        for (variable, tracked) in self.table.cells.iter() {
            let object = typing.cell(tracked.cell).object;
            if matches!(typing.object(object).kind, ObjectKind::Global(_)) && tracked.private {
                state.world.store[variable] = self.first_content(state, variable);
            }
        }
    }

    /// The ghost parts that a new thread begins with.
    fn first_parts(&mut self, child: &mut State) -> Vec<(GhostId, Int)> {
        let mut parts = vec![(GhostId::STARTED, self.machine.terms.int(1))];
        for (claim, kind) in self.claims.of_function(child.frame.function) {
            if let Kind::Update {
                when: When::Entry,
                ghost,
                amount,
                ..
            } = kind
                && self.table.usable.contains(*ghost)
            {
                let setting = Setting {
                    call: Some(Rc::new(child.clone())),
                    ..Setting::default()
                };
                match self.read(child, &setting, amount) {
                    Ok((amount, _)) => parts.push((*ghost, amount)),
                    Err(Misfit(reason)) => self.fail(claim, Failure::Misfit(reason)),
                }
            }
        }
        parts
    }

    /// Runs the waiting threads of a role.
    fn run_role(&mut self, role: RoleId) {
        let (own, rest) = std::mem::take(&mut self.starts)
            .into_iter()
            .partition(|start| start.0 == role);
        self.starts = rest;
        let few = own.len() <= MOST_SEPARATE;
        let is_own = |start: &(RoleId, SpawnId, State)| few || self.hands_over(start.1, role);
        let (separate, together): (Vec<_>, Vec<_>) = own.into_iter().partition(is_own);
        for (_, spawn, state) in separate {
            self.begin_spawned(Some(spawn));
            self.run_thread(role, &[spawn], state);
        }
        let spawns: Vec<_> = together.iter().map(|start| start.1).collect();
        let any = together
            .into_iter()
            .map(|start| start.2)
            .reduce(|first, second| {
                let choice = self.machine.terms.fresh_bool("instance");
                self.merge(first.restricted(choice), second.restricted(!choice))
            });
        if let Some(state) = any {
            self.begin_spawned(None);
            self.run_thread(role, &spawns, state);
        }
    }

    fn run_thread(&mut self, role: RoleId, spawns: &[SpawnId], mut state: State) {
        let (table, function) = (self.table, self.claims.roles[role]);
        let place = self.survey.program.functions[function].place;
        self.runner = Runner::Thread(role);
        self.accessed = Some(table.reach[role].reads.union(&table.reach[role].writes));
        self.machine.thread = self.machine.serial();
        self.settle_argument(&mut state, spawns);
        self.rivals = self.disturbed[role].clone();
        for other in self.beside[role]
            .iter()
            .filter(|&other| other != role || !self.survey.runs_once(function))
        {
            self.rivals.union_with(&table.changed_by[other]);
        }
        let used = self.conjuncts.iter().filter(|one| one.users.contains(role));
        self.in_force = used
            .clone()
            .filter(|one| one.owner.is_none_or(|owner| owner == role))
            .map(|one| one.claim)
            .collect();
        // The parent has just established the shared ones.
        state.world.established = used
            .filter(|one| one.owner.is_none())
            .map(|one| one.claim)
            .collect();
        state.world.dirty = Variables::new();
        state.world.release();
        self.reset_thread_locals(&mut state);
        self.establish(&mut state, &IdSet::new(), place);
        let unstable = self.rivals.difference(&self.inherited());
        self.suffer(&mut state, &unstable, &CellSet::new());
        self.assume_shared(&mut state);
        if let Some((mut state, result)) = self.run_body(state) {
            let result = result.and_then(|value| self.machine.thread_result(function, value.term));
            self.end_thread(&mut state, result, place);
        }
    }

    /// The cells that a new thread sees as its parent did. Until it acquires something, any other
    /// value would come from a write that races with its read. That leaves out those that an
    /// invariant relates, since a step must keep the invariant for the values that they have now.
    fn inherited(&self) -> Variables {
        let related = self.conjuncts.iter().flat_map(|one| one.cells.iter());
        let counted = self
            .claims
            .ghosts
            .values()
            .iter()
            .filter_map(|ghost| match ghost {
                Ghost::Contributions(cell) => Some(*cell),
                _ => None,
            });
        let excluded = self.survey.atomic.union(&related.chain(counted).collect());
        self.table
            .cells
            .iter()
            .filter(|cell| !excluded.contains(cell.1.cell))
            .map(|cell| cell.0)
            .collect()
    }

    /// Ends the running thread.
    pub fn end_thread(&mut self, state: &mut State, result: Option<Int>, place: Place) {
        self.note_ending(state, result);
        match self.runner {
            Runner::Thread(own) => {
                let one = self.machine.terms.int(1);
                self.add(state, self.table.part(GhostId::ENDED), one);
                let laws = self
                    .claims
                    .all
                    .iter()
                    .filter_map(|(id, claim)| match &claim.kind {
                        Kind::Law {
                            role,
                            fact,
                            finally: true,
                            ..
                        } if *role == own => Some((id, fact)),
                        _ => None,
                    });
                self.demand_facts(state, &Setting::default(), &laws.collect::<Vec<_>>(), place);
                self.keep_released(state);
            }
            Runner::Any => self.broken.extend(self.table.locks.ids().map(Rule::Owned)),
            Runner::First => {}
        }
        self.establish(state, &IdSet::new(), place);
    }
}
