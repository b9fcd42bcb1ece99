//! Calls: opened in place, or known only by their effects and contracts.

use std::rc::Rc;

use ghostlock_ir::{FunctionId, Place, Point};

use super::Failure;
use super::claims::{ClaimId, Kind, When};
use super::plan::with_threads;
use super::prover::{Prover, Runner};
use super::reading::Setting;
use super::table::Variables;
use super::world::{Content, State, World};
use crate::symbolic::{self, Effects, Path, Returned, Value};
use ghostlock_regions::{IdSet, Reachable};

impl Prover<'_> {
    /// Demands the precondition of the function that a state has just entered.
    pub fn demand_requires(&mut self, state: &mut State, place: Place) {
        let facts: Vec<_> = self
            .claims
            .facts_at(state.frame.function, When::Entry)
            .collect();
        if !facts.is_empty() {
            let setting = Setting {
                call: Some(Rc::new(state.clone())),
                ..Setting::default()
            };
            self.demand_facts(state, &setting, &facts, place);
        }
    }

    /// Runs the body of the function that a state has just entered, and demands its postcondition.
    pub fn run_body(&mut self, state: State) -> Returned<World> {
        let (function, entry) = (state.frame.function, Rc::new(state.clone()));
        self.entries.push(entry.clone());
        let returned = symbolic::run(self, state);
        self.entries.pop();
        let (mut state, result) = returned?;
        let facts: Vec<_> = self.claims.facts_at(function, When::Return).collect();
        state.frame = entry.frame.clone();
        let place = self.survey.program.functions[function].place;
        let setting = self.returning(entry, result);
        self.demand_facts(&mut state, &setting, &facts, place);
        Some((state, result))
    }

    /// The setting of a postcondition. A parameter is its argument, even if it lives in memory.
    fn returning(&self, entry: Rc<State>, mut result: Option<Value>) -> Setting {
        let (survey, function) = (self.survey, entry.frame.function);
        if let Some(result) = result
            .as_mut()
            .filter(|_| !self.plan.is_only_opened(function))
        {
            result.targets = survey.typing.result(function);
        }
        let locals = &survey.program.functions[function].locals;
        let copied = survey.parameter_variables(function);
        let arguments = copied
            .filter(|&(_, copy)| locals[copy].in_memory)
            .filter_map(|(parameter, copy)| {
                let value = Value {
                    term: entry.frame.registers[parameter]?.term,
                    targets: survey.typing.register(function, parameter),
                };
                Some((locals[copy].name.to_string(), value))
            });
        Setting {
            bound: arguments
                .chain(result.map(|value| ("result".to_owned(), value)))
                .collect(),
            call: Some(entry),
            entry: None,
        }
    }

    /// Runs a call.
    pub fn invoke(
        &mut self,
        mut state: State,
        point: Point,
        callee: FunctionId,
        arguments: &[Option<Value>],
    ) -> Returned<World> {
        if self.plan.whole && self.is_exhausted() {
            return None;
        }
        let place = self.survey.program.place(point);
        let caller = symbolic::enter(&mut self.machine, &mut state, callee, arguments);
        self.demand_requires(&mut state, place);
        let (mut state, result) = if self.plan.opened.contains(callee) {
            self.run_body(state)?
        } else {
            let entry = Rc::new(state.clone());
            self.pass_over(&mut state, &[callee], place);
            let ty = self.survey.program.functions[callee].result;
            let result = ty
                .and_then(|ty| self.survey.program.types.scalar(ty))
                .map(|ty| Value {
                    term: self.machine.arbitrary(&mut state.path, ty, "result"),
                    targets: self.survey.typing.result(callee),
                });
            let facts: Vec<_> = self.claims.facts_at(callee, When::Return).collect();
            let setting = self.returning(entry, result);
            self.grant_facts(&mut state, &setting, &facts);
            (state, result)
        };
        state.frame = caller;
        Some((state, result))
    }

    /// Runs unknown code, which writes what it reaches and calls back in any order.
    pub fn run_unknown(&mut self, state: &mut State, reachable: &Reachable, place: Place) {
        let cells = self.survey.typing.cell_set(reachable.cells);
        self.clobber(state, cells, place);
        if self.survey.may_reenter() {
            self.clobber(state, self.survey.typing.shared_cells(), place);
        }
        if !reachable.functions.is_empty() {
            let used = self.pass_over(state, &reachable.functions, place);
            self.clobber(state, cells, place);
            self.establish(state, &used, place);
        }
    }

    /// The invariants that an unopened function assumes at its entry, and restores.
    fn invariants_of(&self, effects: &Effects) -> IdSet<ClaimId> {
        if self.conjuncts.is_empty() {
            return IdSet::new();
        }
        let all = with_threads(self.survey, effects);
        let shared = self.conjuncts.iter().filter(|one| one.owner.is_none());
        shared
            .filter(|one| self.is_used(one, &all, all.synchronises))
            .map(|one| one.claim)
            .collect()
    }

    /// Accounts for any calls of some functions without running them. Gives the invariants they use.
    fn pass_over(
        &mut self,
        state: &mut State,
        functions: &[FunctionId],
        place: Place,
    ) -> IdSet<ClaimId> {
        let mut merged = Effects::default();
        let effects = if let [only] = functions {
            &self.survey.effects[*only]
        } else {
            functions
                .iter()
                .for_each(|&function| merged.include(&self.survey.effects[function]));
            &merged
        };
        for function in functions {
            if self.plan.whole && !self.unopened.contains(function) {
                self.unopened.push(*function);
            }
        }
        let used = self.invariants_of(effects);
        let own = self.table.changes(self.claims, effects);
        let spawned = self.include_spawned(state, effects);
        self.note_beside(&spawned, &state.world.running);
        own.iter()
            .for_each(|variable| self.note_change(state, variable));
        let is_step = effects.synchronises || effects.exits || !used.is_empty();
        if is_step {
            self.establish(state, &used, place);
        }
        for variable in own.iter() {
            let old = state.world.store[variable];
            state.world.store[variable] = old.forgotten(&mut self.machine.terms);
            self.drift(state, variable, old, state.world.store[variable]);
        }
        if effects.synchronises {
            state.world.release();
            let foreign = self.unstable(&state.world).difference(&own);
            self.suffer(state, &foreign, &effects.gates);
        }
        if is_step {
            self.assume_shared(state);
        }
        used
    }

    /// A state of a function of which nothing is known.
    pub fn arbitrary_state(&mut self, function: FunctionId) -> State {
        let terms = &mut self.machine.terms;
        let store = self
            .table
            .variables()
            .map(|variable| match self.table.tracked(variable) {
                Some(tracked) if !tracked.single => Content::Map(terms.fresh_array("memory")),
                _ => Content::Number(terms.fresh_int("shared")),
            });
        let world = World {
            store: store.collect(),
            ..World::default()
        };
        let mut state = State {
            path: Path::default(),
            frame: self.machine.frame(function),
            world,
        };
        symbolic::enter(&mut self.machine, &mut state, function, &[]);
        state
    }

    /// Runs a function for any call by any thread.
    pub fn run_unopened(&mut self, function: FunctionId) {
        let (table, place) = (self.table, self.survey.program.functions[function].place);
        self.runner = Runner::Any;
        self.arguments.settled.clear();
        self.accessed = self.plan.whole.then(|| {
            let reach = with_threads(self.survey, &self.survey.effects[function]);
            reach.reads.union(&reach.writes)
        });
        self.machine.thread = self.machine.serial();
        self.in_force = self.invariants_of(&self.survey.effects[function]);
        let threaded = self.claims.roles.len() > 1 || self.survey.unknown_threads;
        let shared = table
            .cells
            .iter()
            .filter(|cell| threaded && !cell.1.private)
            .map(|cell| cell.0);
        self.rivals = match self.plan.whole && threaded {
            true => table
                .changed_by
                .values()
                .iter()
                .flat_map(Variables::iter)
                .collect(),
            false => shared.collect(),
        };
        let mut state = self.arbitrary_state(function);
        let zero = self.machine.terms.int(0);
        for count in table
            .locks
            .ids()
            .flat_map(|lock| [table.held(lock), table.reading(lock)])
        {
            state
                .path
                .assume(self.machine.terms.ge(state.world.number(count), zero));
        }
        state.world.established = self.in_force.clone();
        self.assume_shared(&mut state);
        let facts: Vec<_> = self.claims.facts_at(function, When::Entry).collect();
        let setting = Setting {
            call: Some(Rc::new(state.clone())),
            ..Setting::default()
        };
        self.grant_facts(&mut state, &setting, &facts);
        let entry = state.world.clone();
        if let Some((mut state, _)) = self.run_body(state) {
            self.establish(&mut state, &IdSet::new(), place);
            self.keep_balance(&state, &entry);
        }
    }

    /// Runs each function that has something to prove on its own, as far as the steps last.
    pub fn run_functions(&mut self) {
        for &function in &self.plan.roots {
            if !self.is_exhausted() && self.survey.flow(function).is_some() {
                self.run_unopened(function);
                self.complete();
                continue;
            }
            let own = &self.survey.own[function];
            for (id, claim) in self.claims.all.iter() {
                let depends = match &claim.kind {
                    Kind::Assertion(point) => point.function == function,
                    Kind::Order { cell, .. } => own.writes.contains(*cell),
                    Kind::Local {
                        function: callee,
                        when: When::Entry,
                        ..
                    } => own.calls.contains(*callee) || own.spawns.contains(*callee),
                    Kind::Local {
                        function: owner, ..
                    } => *owner == function,
                    _ => false,
                };
                if depends {
                    self.fail(id, Failure::OutOfReach);
                }
            }
        }
    }
}
