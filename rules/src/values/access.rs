//! The atomic steps around which each named invariant opens.

use ascent::ascent_run;
use ghostlock_facts::values::ValueFacts;
use ghostlock_ir::{AccessKind, FunctionId};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Assertion, ClauseKind};
use ghostlock_regions::CellId;

use super::Candidate;
use super::words::apply;

/// The `opens` clauses of some invariants, each given with a cell that it speaks of.
pub fn access_points(
    survey: &Survey,
    facts: &ValueFacts,
    invariants: &[(String, CellId)],
) -> Vec<Candidate> {
    let derived = ascent_run! {
        relation speaks_of(String, CellId) = invariants.to_vec();
        relation accesses_atomically(FunctionId, AccessKind, CellId) = facts.accesses_atomically.clone();
        relation opens(FunctionId, AccessKind, CellId, String);

        // An atomic access opens every invariant that speaks of its location.
        opens(function, kind, cell, name) <--
            accesses_atomically(function, kind, cell),
            speaks_of(name, cell),
            if survey.program.original(*function) == *function && !survey.program.functions[*function].generated;
    };
    let clause = |(function, kind, cell, name)| {
        let verb = if kind == AccessKind::Read {
            "read"
        } else {
            "write"
        };
        let label = apply(verb, [survey.typing.location(cell)]);
        Candidate::clause(
            function,
            ClauseKind::Opens,
            Some(label),
            Assertion::Predicate(name, Vec::new()),
        )
    };
    let mut clauses: Vec<_> = derived.opens.into_iter().map(clause).collect();
    clauses.sort();
    clauses
}
