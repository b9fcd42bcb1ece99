//! The incremental solver.

use crate::model::Model;
use crate::terms::{Bool, Terms};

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

/// Decides formulas of one [`Terms`], and keeps what it learns from one check to the next.
#[derive(Debug, Default)]
pub struct Solver {
    asserted: Vec<Bool>,
    budget: u64,
}

impl Solver {
    /// A solver with nothing asserted.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how many steps each check may take.
    pub fn set_budget(&mut self, steps: u64) {
        self.budget = steps;
    }

    /// Adds a formula to every later check.
    pub fn assert(&mut self, formula: Bool) {
        self.asserted.push(formula);
    }

    /// Whether the asserted formulas and these assumptions can hold together.
    pub fn check(&mut self, terms: &mut Terms, assumptions: &[Bool]) -> Answer {
        match terms.all(self.asserted.iter().chain(assumptions).copied()) {
            Bool::FALSE => Answer::Unsat,
            _ => Answer::Unknown,
        }
    }

    /// Whether `goal` was shown to follow from the asserted formulas and the assumptions.
    pub fn proves(&mut self, terms: &mut Terms, assumptions: &[Bool], goal: Bool) -> bool {
        matches!(
            self.check(terms, &[assumptions, &[!goal]].concat()),
            Answer::Unsat
        )
    }
}
