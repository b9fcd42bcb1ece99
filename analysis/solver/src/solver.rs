//! The incremental solver.

use crate::model::Model;
use crate::search::Search;
use crate::terms::{Bool, Terms};

/// The steps that a check may take unless [`Solver::set_budget`] says otherwise. A step is about one
/// conflict or one pivot. Time plays no part, so answers are the same on every machine.
pub const DEFAULT_BUDGET: u64 = 30_000;

/// Under a limit, a check may take this part of what is left, or else a few steps.
const CHECKS_IN_A_LIMIT: u64 = 16;
const FEW_STEPS: u64 = 100;

/// After this many integer branches of checks that failed, their atoms would lead the next astray.
const STRAY_BRANCHES: usize = 64;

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
    /// The value of `steps` at which no check is tried any more.
    limit: u64,
    /// How many more integer branches the checks that stay undecided may take.
    spare_branches: usize,
    /// The integer branches that undecided checks have left in the search.
    stray_branches: usize,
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
            limit: u64::MAX,
            spare_branches: usize::MAX,
            stray_branches: 0,
            steps: 0,
            search: Search::new(),
            review_at: SMALL,
        }
    }

    /// Sets how many steps each check may take.
    pub fn set_budget(&mut self, steps: u64) {
        self.budget = steps;
    }

    /// Lets the later checks that stay undecided take about this many integer branches together;
    /// after that, each gets one. Where wrapping hides the models of a formula, every search for
    /// one would otherwise take its whole budget.
    pub fn limit_branches(&mut self, branches: usize) {
        self.spare_branches = branches;
    }

    /// Lets all later checks together take about this many steps. Each gets a part of what is left,
    /// so that hard ones do not starve the easy ones after them.
    pub fn limit(&mut self, steps: u64) {
        self.limit = self.steps.saturating_add(steps);
    }

    /// Whether the steps of [`Self::limit`] are used up.
    pub fn is_exhausted(&self) -> bool {
        self.steps >= self.limit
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
        } else if self.is_exhausted() {
            return Answer::Unknown;
        }
        self.forget_if_unrelated(terms, &roots);
        let share = ((self.limit - self.steps) / CHECKS_IN_A_LIMIT).max(FEW_STEPS);
        let branches = (self.spare_branches / CHECKS_IN_A_LIMIT as usize).max(1);
        let (answer, steps) = self
            .search
            .run(terms, &roots, self.budget.min(share), branches);
        self.steps += steps;
        if matches!(answer, Answer::Unknown) {
            self.spare_branches = self.spare_branches.saturating_sub(self.search.branches());
            self.stray_branches += self.search.branches();
            if self.stray_branches > STRAY_BRANCHES {
                self.start_afresh();
            }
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
            self.start_afresh();
        }
    }

    fn start_afresh(&mut self) {
        (self.search, self.stray_branches) = (Search::new(), 0);
    }
}
