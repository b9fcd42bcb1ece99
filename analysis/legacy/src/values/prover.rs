//! One execution of a program against its claims.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use ghostlock_ir::{FunctionId, IdVec, Operation, Place, Point, Terminator};
use ghostlock_logic::ghost::Order;
use ghostlock_solver::{Bool, Int, Solver};

use super::arguments::Arguments;
use super::claims::{ClaimId, Claims, Kind, RoleId};
use super::fixpoint::{Obligation, Problem};
use super::interference::Conjunct;
use super::joins::{SpawnId, Spawned};
use super::locks::Rule;
use super::loops::Cut;
use super::orders::Drift;
use super::plan::Plan;
use super::reading::Universal;
use super::table::{Fidelity, Table, Variable, Variables};
use super::world::{Content, State, World};
use super::{Failure, Premises};
use crate::symbolic::{
    Cutting, LoopId, Machine, Returned, Rounds, Semantics, Survey, Value, peel_or_cut,
};
use ghostlock_regions::{CellSet, IdSet};

/// Who runs the code that is being executed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runner {
    /// The first thread, which knows which others may be running.
    First,
    /// A thread of a role, from the state in which it was spawned.
    Thread(RoleId),
    /// Any thread, in any call of one function.
    Any,
}

/// The semantics of the value proof, and what it has found so far.
pub struct Prover<'a> {
    pub machine: Machine<'a>,
    pub survey: &'a Survey<'a>,
    pub claims: &'a Claims,
    pub plan: &'a Plan,
    pub table: &'a Table,
    pub premises: &'a Premises<'a>,
    /// For each claim, a variable that is true if it may be assumed. Loops add claims of their own.
    pub selectors: IdVec<ClaimId, Bool>,
    pub failures: BTreeMap<ClaimId, Failure>,
    pub obligations: Vec<Obligation>,
    pub conjuncts: Vec<Conjunct<'a>>,

    pub runner: Runner,
    /// Unless the first thread runs: what other threads may change, and the invariants in force.
    pub rivals: Variables,
    pub in_force: IdSet<ClaimId>,
    /// The cells that the running code accesses, if the first thread may take others for its own.
    pub accessed: Option<CellSet>,
    /// The invariants that have been in force.
    pub enforced: IdSet<ClaimId>,
    /// The state at the entry of each call that is open.
    pub entries: Vec<Rc<State>>,
    /// How many loops around here assume that their writes keep the orders.
    pub ordered_loops: u32,

    /// For each role, the roles that may run beside it, and what the first thread then changes.
    pub beside: IdVec<RoleId, IdSet<RoleId>>,
    pub disturbed: IdVec<RoleId, Variables>,
    /// The threads and the unopened functions that are still to run.
    pub starts: VecDeque<(RoleId, SpawnId, State)>,
    pub unopened: Vec<FunctionId>,
    /// The spawns so far, and the one that the running thread comes from.
    pub spawned: IdVec<SpawnId, Spawned>,
    pub current_spawn: Option<SpawnId>,
    pub arguments: Arguments,

    /// The rules of locking that the program breaks, and those that this execution has used.
    pub broken: BTreeSet<Rule>,
    pub relied: BTreeSet<Rule>,
    pub solver: Solver,

    /// What holds at every address, until the addresses in use are known.
    pub universals: Vec<Universal<'a>>,
    /// The index at which each `∀` is demanded. Nothing is assumed of it.
    pub any_index: Int,
    pub drifts: Vec<Drift>,
    pub addresses: BTreeMap<Variable, Vec<Int>>,
    /// How many obligations already have their axioms.
    completed: usize,
}

/// Turns the claims into obligations, unless that takes too many steps.
pub fn execute(
    survey: &Survey,
    claims: &Claims,
    plan: &Plan,
    table: &Table,
    premises: &Premises,
) -> Option<Problem> {
    let mut broken = BTreeSet::new();
    // A lock does not keep out what runs in its holder's own thread.
    if survey.may_reenter() {
        broken.extend(table.locks.ids().map(Rule::Owned));
    }
    loop {
        let mut prover = Prover::new(survey, claims, plan, table, premises, broken);
        if plan.whole {
            prover.run_program()?;
        } else {
            prover.run_functions();
        }
        if prover.relied.is_disjoint(&prover.broken) {
            return Some(Problem {
                cells: prover
                    .conjuncts
                    .into_iter()
                    .map(|one| (one.claim, one.cells))
                    .collect(),
                terms: prover.machine.terms,
                selectors: prover.selectors,
                failures: prover.failures,
                obligations: prover.obligations,
            });
        }
        broken = prover.broken;
    }
}

impl<'a> Prover<'a> {
    fn new(
        survey: &'a Survey<'a>,
        claims: &'a Claims,
        plan: &'a Plan,
        table: &'a Table,
        premises: &'a Premises<'a>,
        broken: BTreeSet<Rule>,
    ) -> Self {
        let mut machine = Machine::new(survey);
        let mut kinds = claims.all.values().iter().map(|claim| &claim.kind);
        machine.tracks_bits = kinds.any(|kind| {
            matches!(
                kind,
                Kind::Order {
                    order: Order::BitsGrow(_),
                    ..
                }
            )
        });
        let mut prover = Self {
            selectors: claims
                .all
                .ids()
                .map(|_| machine.terms.fresh_bool("claim"))
                .collect(),
            any_index: machine.terms.fresh_int("each"),
            machine,
            survey,
            claims,
            plan,
            table,
            premises,
            failures: BTreeMap::new(),
            obligations: Vec::new(),
            conjuncts: Vec::new(),
            runner: Runner::First,
            rivals: Variables::new(),
            in_force: IdSet::new(),
            accessed: None,
            enforced: IdSet::new(),
            entries: Vec::new(),
            ordered_loops: 0,
            beside: claims.roles.ids().map(|_| IdSet::new()).collect(),
            disturbed: claims.roles.ids().map(|_| Variables::new()).collect(),
            starts: VecDeque::new(),
            unopened: Vec::new(),
            spawned: IdVec::default(),
            current_spawn: None,
            arguments: Arguments::default(),
            broken,
            relied: BTreeSet::new(),
            solver: Solver::new(),
            universals: Vec::new(),
            drifts: Vec::new(),
            addresses: BTreeMap::new(),
            completed: 0,
        };
        for (id, claim) in claims.all.iter() {
            if let Some(failure) = prover.plain_failure(&claim.kind) {
                prover.fail(id, failure);
            }
        }
        prover.find_conjuncts();
        prover
    }

    /// Why a claim fails whatever the program computes.
    fn plain_failure(&self, kind: &Kind) -> Option<Failure> {
        let table = self.table;
        let misfit = |reason: &str| Some(Failure::Misfit(reason.into()));
        match kind {
            Kind::Misfit(reason) => misfit(reason),
            Kind::Order { cell, .. } => match table
                .of_cell(*cell)
                .map(|variable| table.cells[variable])
            {
                None => misfit("the location may race, or holds no plain number"),
                Some(tracked) if tracked.fidelity == Fidelity::Blurred => Some(Failure::OutOfReach),
                Some(_) => None,
            },
            Kind::Local {
                function,
                when: super::claims::When::Entry,
                ..
            } if self.survey.called_back.contains(*function) => {
                misfit("unknown code may call the function")
            }
            Kind::Assertion(point) => {
                let is_run = self.plan.whole || self.plan.roots.contains(&point.function);
                (!is_run && self.survey.typing.is_live(point.function))
                    .then_some(Failure::OutOfReach)
            }
            Kind::Local { .. } => None,
            _ if !self.plan.whole => Some(Failure::OutOfReach),
            Kind::Ghost(ghost) | Kind::Update { ghost, .. } if !table.usable.contains(*ghost) => {
                misfit("the ghost's location may race, or not every change of it can be followed")
            }
            Kind::Law { laws, .. } => {
                let mut ghosts = laws.iter().flat_map(|law| &law.factors);
                (!ghosts.all(|factor| table.usable.contains(factor.0)))
                    .then_some(Failure::OutOfReach)
            }
            _ => None,
        }
    }

    /// Drops a claim.
    pub fn fail(&mut self, claim: ClaimId, failure: Failure) {
        self.failures.entry(claim).or_insert(failure);
    }

    pub fn has_failed(&self, claim: ClaimId) -> bool {
        self.failures.contains_key(&claim)
    }

    /// Makes a claim depend on a goal holding in a state.
    pub fn demand(&mut self, claim: ClaimId, state: &State, goal: Bool, place: Place) {
        if goal != Bool::TRUE && !self.has_failed(claim) && !state.path.is_impossible() {
            let path = state.path.formula(&mut self.machine.terms);
            self.obligations.push(Obligation {
                claim,
                path,
                goal,
                place,
            });
        }
    }

    /// Adds a fact that rests on a claim.
    pub fn grant(&mut self, claim: ClaimId, state: &mut State, fact: Bool) {
        if !self.has_failed(claim) {
            state
                .path
                .assume(self.machine.terms.implies(self.selectors[claim], fact));
        }
    }

    /// Changes a variable, as a step of the running thread.
    pub fn set(&mut self, state: &mut State, variable: Variable, content: Content) {
        state.world.store[variable] = content;
        state.world.dirty.insert(variable);
        self.note_change(state, variable);
    }

    /// Records that the first thread changes a variable while other threads may be running.
    pub fn note_change(&mut self, state: &State, variable: Variable) {
        if let Some(seen) = self.table.as_seen(variable, RoleId::FIRST) {
            for role in state.world.running.iter() {
                self.disturbed[role].insert(seen);
            }
        }
    }

    /// Adds to a ghost or a count.
    pub fn add(&mut self, state: &mut State, variable: Variable, amount: Int) {
        let sum = self.machine.terms.add(state.world.number(variable), amount);
        self.set(state, variable, Content::Number(sum));
    }

    /// Runs `action` where a condition holds.
    pub fn when(
        &mut self,
        state: &mut State,
        condition: Bool,
        action: impl FnOnce(&mut Self, &mut State),
    ) {
        let mut taken = state.restricted(condition);
        if !taken.path.is_impossible() {
            action(self, &mut taken);
        }
        *state = self.merge(taken, state.restricted(!condition));
    }

    /// Whether the execution has used up its steps.
    pub fn is_exhausted(&self) -> bool {
        self.machine.steps > self.plan.statement_steps()
    }

    /// Ends an execution that shares no state with the next: gives its obligations their axioms.
    pub fn complete(&mut self) {
        self.instantiate_joins();
        self.instantiate_universals();
        self.instantiate_drifts();
        self.addresses.clear();
        let axioms = self.machine.take_axioms();
        for obligation in &mut self.obligations[self.completed..] {
            obligation.path = self.machine.terms.and(obligation.path, axioms);
        }
        self.completed = self.obligations.len();
    }
}

impl<'a> Semantics<'a> for Prover<'a> {
    type World = World;

    fn machine(&mut self) -> &mut Machine<'a> {
        &mut self.machine
    }

    fn join(&mut self, condition: Bool, world: &mut World, other: World) {
        world.join(&mut self.machine.terms, condition, other);
    }

    fn operate(&mut self, state: &mut State, point: Point, operation: &'a Operation) {
        self.retire(state, point);
        self.perform(state, point, operation);
    }

    fn call(
        &mut self,
        mut state: State,
        point: Point,
        callee: FunctionId,
        arguments: &[Option<Value>],
    ) -> Returned<World> {
        self.retire(&mut state, point);
        self.invoke(state, point, callee, arguments)
    }

    fn stop(&mut self, mut state: State, point: Point, terminator: &'a Terminator) {
        let place = self.survey.program.place(point);
        match terminator {
            // Function by function, an assertion is checked for every caller in its own function.
            Terminator::AssertionFailure if self.plan.whole || self.entries.len() == 1 => {
                self.demand(self.claims.assertion(point), &state, Bool::FALSE, place);
            }
            Terminator::ExitThread(result) => {
                let result = self.machine.number(&mut state, result);
                self.end_thread(&mut state, Some(result), place);
            }
            _ => {}
        }
    }

    fn repeat(rounds: &mut impl Rounds<'a, Self>, entry: State, id: LoopId) {
        peel_or_cut(rounds, entry, id);
    }
}

impl<'a> Cutting<'a> for Prover<'a> {
    type Cut = Cut;

    fn peels(&mut self, state: &mut State, entry: &State, id: LoopId, distance: u128) -> bool {
        self.peel(state, entry, id, distance)
    }

    fn cut_loop(&mut self, state: &mut State, before: State, entry: &State, id: LoopId) -> Cut {
        self.cut(state, before, entry, id)
    }

    fn close_loop(&mut self, state: Option<State>, id: LoopId, cut: Cut) {
        self.come_round(state, id, cut);
    }
}
