//! Guesses that are made only if the common ones leave an assertion unproved.

mod arrays;
mod balances;
mod quantities;
mod tallies;

use ghostlock_facts::values::ValueFacts;
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::Term;

pub use self::quantities::extend;
use super::Candidate;
use super::constants::Constants;
use super::contributions::Counted;
use super::gains::Gains;
use super::invariants::Homes;
use super::words::Words;

/// What the common rules have found.
#[derive(Clone, Copy)]
pub struct Findings<'a> {
    pub words: &'a Words<'a>,
    pub facts: &'a ValueFacts,
    pub constants: &'a Constants,
    pub gains: &'a Gains,
    pub counted: &'a Counted,
    pub asserted: &'a [(FunctionId, Term)],
    pub homes: &'a Homes,
}

/// The candidates.
pub fn derive(findings: &Findings) -> Vec<Candidate> {
    [
        quantities::tickets,
        balances::derive,
        tallies::derive,
        arrays::derive,
    ]
    .iter()
    .flat_map(|derive| derive(findings))
    .collect()
}
