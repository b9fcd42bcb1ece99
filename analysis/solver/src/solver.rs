//! The incremental solver.

use crate::model::Model;
use crate::search::Search;
use crate::terms::{Bool, Terms};

/// The steps that a check may take unless [`Solver::set_budget`] says otherwise. A step is about one
/// conflict or one pivot. Time plays no part, so answers are the same on every machine.
pub const DEFAULT_BUDGET: u64 = 30_000;

/// Below this many encoded terms, starting afresh saves nothing.
const SMALL: usize = 200;

/// What [`Solver::check`] found.
#[derive(Clone, Debug)]
pub enum Answer {
    /// The formulas contradict each other.
    Unsat,
    /// They all hold in this model.
    Sat(Model),
    /// The budget ran out.
    Unknown,
}

/// Decides formulas of one [`Terms`], and keeps what it learns while the checks stay related.
#[derive(Debug)]
pub struct Solver {
    asserted: Vec<Bool>,
    budget: u64,
    steps: u64,
    search: Search,
    /// The size of the search at which to ask again whether it is worth keeping.
    review_at: usize,
}

impl Default for Solver {
    fn default() -> Self {
        Self::new()
    }
}

impl Solver {
    /// A solver with nothing asserted.
    pub fn new() -> Self {
        Self {
            asserted: Vec::new(),
            budget: DEFAULT_BUDGET,
            steps: 0,
            search: Search::new(),
            review_at: SMALL,
        }
    }

    /// Sets how many steps each check may take.
    pub fn set_budget(&mut self, steps: u64) {
        self.budget = steps;
    }

    /// The steps that all checks so far have taken, for callers with a budget of their own.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Adds a formula to every later check.
    pub fn assert(&mut self, formula: Bool) {
        self.asserted.push(formula);
    }

    /// Whether the asserted formulas and these assumptions can hold together.
    pub fn check(&mut self, terms: &mut Terms, assumptions: &[Bool]) -> Answer {
        let roots = [&self.asserted, assumptions].concat();
        if roots.contains(&Bool::FALSE) {
            return Answer::Unsat;
        }
        self.forget_if_unrelated(terms, &roots);
        let (answer, steps) = self.search.run(terms, &roots, self.budget);
        self.steps += steps;
        if matches!(answer, Answer::Unknown) {
            // The branches of a search that failed would lead the next one astray.
            self.search = Search::new();
        }
        answer
    }

    /// Whether `goal` was shown to follow from the asserted formulas and the assumptions.
    pub fn proves(&mut self, terms: &mut Terms, assumptions: &[Bool], goal: Bool) -> bool {
        matches!(
            self.check(terms, &[assumptions, &[!goal]].concat()),
            Answer::Unsat
        )
    }

    /// For each goal, whether it was shown to follow. One model refutes many goals at once.
    pub fn implied(
        &mut self,
        terms: &mut Terms,
        assumptions: &[Bool],
        goals: &[Bool],
    ) -> Vec<bool> {
        let mut proved = vec![false; goals.len()];
        let mut open: Vec<usize> = (0..goals.len()).collect();
        let mut together = true;
        while !open.is_empty() {
            let first = if together { 0 } else { open.len() - 1 };
            let goal = terms.all(open[first..].iter().map(|&index| goals[index]));
            match self.check(terms, &[assumptions, &[!goal]].concat()) {
                Answer::Unsat => open.drain(first..).for_each(|index| proved[index] = true),
                Answer::Sat(model) => open.retain(|&index| model.holds(terms, goals[index])),
                Answer::Unknown if open.len() - first > 1 => together = false,
                Answer::Unknown => open.truncate(first),
            }
        }
        proved
    }

    /// Starts afresh when most of what is encoded has nothing to do with this check.
    fn forget_if_unrelated(&mut self, terms: &Terms, roots: &[Bool]) {
        let size = self.search.size();
        if size <= self.review_at {
            return;
        }
        let needed = terms.post_order(roots.iter().copied(), |_| false).len();
        self.review_at = 4 * needed + SMALL;
        if size > self.review_at {
            self.search = Search::new();
        }
    }
}
