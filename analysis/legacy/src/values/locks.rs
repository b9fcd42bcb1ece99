//! Which locks a thread holds, and what no other thread can change meanwhile.

use ghostlock_ir::LockMode;
use ghostlock_solver::{Bool, Int};

use super::prover::Prover;
use super::table::{LockId, Variable};
use super::world::{Content, State, World};
use crate::symbolic::Value;
use ghostlock_regions::{CellSet, Span};

/// The most steps of the solver for one question about a lock.
const RULE_BUDGET: u64 = 500;

/// A rule of locking. Each is used until an execution finds it broken; then that one is repeated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    /// Only its holder releases a lock, no thread ends with it, and each round of a loop and each
    /// unopened call leaves it as it was.
    Owned(LockId),
    /// Every write to a cell that another thread may see holds the lock alone.
    Guards(LockId, Variable),
    /// Each round of a loop and each unopened call ends the atomic sections that it begins.
    Sections,
}

impl Prover<'_> {
    /// Whether a rule may be used.
    pub fn relies_on(&mut self, rule: Rule) -> bool {
        let kept = self.plan.whole && !self.broken.contains(&rule);
        if kept {
            self.relied.insert(rule);
        }
        kept
    }

    /// Breaks a rule unless a goal holds.
    pub fn keep(&mut self, rule: Rule, state: &State, goal: Bool) {
        if goal == Bool::TRUE
            || self.broken.contains(&rule)
            || state.path.is_impossible()
            || !self.plan.whole
        {
            return;
        }
        let terms = &mut self.machine.terms;
        let known = [
            state.path.formula(terms),
            terms.all(self.machine.axioms.iter().copied()),
        ];
        self.solver.set_budget(RULE_BUDGET);
        if goal == Bool::FALSE || !self.solver.proves(terms, &known, goal) {
            self.broken.insert(rule);
        }
    }

    fn is_positive(&mut self, world: &World, variable: Variable) -> Bool {
        let zero = self.machine.terms.int(0);
        self.machine.terms.gt(world.number(variable), zero)
    }

    /// Whether the running thread holds a lock in either mode.
    fn holds(&mut self, world: &World, lock: LockId) -> Bool {
        let modes = [self.table.held(lock), self.table.reading(lock)]
            .map(|count| self.is_positive(world, count));
        self.machine.terms.any(modes)
    }

    /// Whether some thread holds a lock alone, so that its invariant may be broken.
    pub fn is_taken(&mut self, world: &World, lock: Option<LockId>) -> Bool {
        match lock {
            Some(lock) if self.relies_on(Rule::Owned(lock)) => {
                let mine = self.is_positive(world, self.table.held(lock));
                let busy = self
                    .machine
                    .terms
                    .nonzero(world.number(self.table.busy(lock)));
                self.machine.terms.or(mine, busy)
            }
            _ => Bool::FALSE,
        }
    }

    /// Whether the running thread is surely inside an atomic section.
    pub fn is_in_section(&mut self, world: &World) -> bool {
        self.is_positive(world, self.table.sections()) == Bool::TRUE
            && self.relies_on(Rule::Sections)
    }

    /// Whether the running thread holds a lock that guards a cell, and that is not among `released`.
    pub fn is_protected(&mut self, world: &World, variable: Variable, released: &CellSet) -> Bool {
        let mut protected = Bool::FALSE;
        if self.is_bystander(self.table.cells[variable].cell) {
            return protected;
        }
        for (lock, &cell) in self.table.locks.iter() {
            let holds = self.holds(world, lock);
            if holds != Bool::FALSE
                && !released.contains(cell)
                && !self.broken.contains(&Rule::Owned(lock))
                && self.relies_on(Rule::Guards(lock, variable))
                && self.relies_on(Rule::Owned(lock))
            {
                protected = self.machine.terms.or(protected, holds);
            }
        }
        protected
    }

    /// Checks which locks a write holds.
    pub fn keep_guards(&mut self, state: &State, variable: Variable, guard: Bool) {
        let tracked = self.table.cells[variable];
        if tracked.private || self.has_alone(state, tracked.cell) {
            return;
        }
        for lock in self.table.locks.ids() {
            let held = self.is_positive(&state.world, self.table.held(lock));
            let goal = if held == Bool::FALSE {
                held
            } else {
                self.machine.terms.implies(guard, held)
            };
            self.keep(Rule::Guards(lock, variable), state, goal);
        }
    }

    /// Checks that a thread holds the locks that it held in an earlier world, and no others.
    pub fn keep_balance(&mut self, state: &State, earlier: &World) {
        let table = self.table;
        let counts = table.locks.ids().flat_map(|lock| {
            [table.held(lock), table.reading(lock)].map(|count| (Rule::Owned(lock), count))
        });
        for (rule, count) in counts.chain([(Rule::Sections, table.sections())]) {
            let same = self
                .machine
                .terms
                .eq(state.world.number(count), earlier.number(count));
            self.keep(rule, state, same);
        }
    }

    /// Checks that a thread that ends holds no lock.
    pub fn keep_released(&mut self, state: &State) {
        for lock in self.table.locks.ids() {
            let holds = self.holds(&state.world, lock);
            self.keep(Rule::Owned(lock), state, !holds);
        }
    }

    /// The followed locks that a pointer may be, and when it is each.
    fn locks_at(&mut self, state: &State, lock: Value) -> Vec<(LockId, Bool)> {
        let typing = self.survey.typing;
        let cells: Vec<_> = typing
            .cell_set(typing.cells(lock.targets, Span::Bytes(1)))
            .iter()
            .collect();
        if !cells.iter().any(|&cell| self.table.lock(cell).is_some()) {
            return Vec::new();
        }
        let exact = typing
            .positions(lock.targets)
            .all(|position| position.exact);
        let guards = self.guards(&state.frame, lock.term, &cells).into_iter();
        let found: Vec<_> = guards
            .filter_map(|(cell, guard)| Some((self.table.lock(cell)?, guard)))
            .collect();
        // A cell that is addressed in its middle may hold several locks.
        if !exact {
            self.broken
                .extend(found.iter().map(|&(lock, _)| Rule::Owned(lock)));
        }
        found
    }

    fn replace(&mut self, state: &mut State, variable: Variable, guard: Bool, value: Int) {
        let value = self
            .machine
            .terms
            .ite(guard, value, state.world.number(variable));
        self.set(state, variable, Content::Number(value));
    }

    /// Makes a lock, held or free.
    pub fn make_lock(&mut self, state: &mut State, lock: Value, held: bool) {
        for (lock, guard) in self.locks_at(state, lock) {
            let terms = &mut self.machine.terms;
            let busy = terms.nonzero(state.world.number(self.table.busy(lock)));
            let (unused, count, zero) = (
                terms.implies(guard, !busy),
                terms.int(held.into()),
                terms.int(0),
            );
            self.keep(Rule::Owned(lock), state, unused);
            self.replace(state, self.table.held(lock), guard, count);
            self.replace(state, self.table.reading(lock), guard, zero);
            self.note_change(state, self.table.busy(lock));
        }
    }

    /// Takes a lock that no other thread holds alone.
    pub fn take_lock(&mut self, state: &mut State, lock: Value, mode: LockMode) {
        for (lock, guard) in self.locks_at(state, lock) {
            if self.relies_on(Rule::Owned(lock)) {
                let busy = self
                    .machine
                    .terms
                    .nonzero(state.world.number(self.table.busy(lock)));
                state.path.assume(self.machine.terms.implies(guard, !busy));
            }
            let count = match mode {
                LockMode::Exclusive => self.table.held(lock),
                LockMode::Shared => self.table.reading(lock),
            };
            let one = self.machine.terms.indicator(guard);
            self.add(state, count, one);
            self.note_change(state, self.table.busy(lock));
        }
    }

    /// Gives a lock up once.
    pub fn give_lock(&mut self, state: &mut State, lock: Value) {
        for (lock, guard) in self.locks_at(state, lock) {
            let (holds, alone) = (
                self.holds(&state.world, lock),
                self.is_positive(&state.world, self.table.held(lock)),
            );
            let allowed = self.machine.terms.implies(guard, holds);
            self.keep(Rule::Owned(lock), state, allowed);
            for (count, mode) in [
                (self.table.held(lock), alone),
                (self.table.reading(lock), !alone),
            ] {
                let given = self.machine.terms.and(guard, mode);
                let fewer = self.machine.terms.offset(state.world.number(count), -1);
                self.replace(state, count, given, fewer);
            }
            let zero = self.machine.terms.int(0);
            self.replace(state, self.table.busy(lock), guard, zero);
        }
    }
}
