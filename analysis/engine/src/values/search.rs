//! The order in which guesses are tried: broader ones only where the simpler leave something open.

use std::collections::BTreeSet;

use ghostlock_facts::values::{Quantity, ValueFacts};
use ghostlock_ir::FunctionId;
use ghostlock_legacy::values::Outcome;
use ghostlock_regions::{CellId, CellSet};
use ghostlock_rules::values::{Breadth, Candidate, propose};

use super::{Attempt, Ground};

/// The most guesses that are checked together; the simplest are kept.
const MOST_CANDIDATES: usize = 600;
/// The most guesses times locks, since each guess is assumed again wherever a lock is taken.
const MOST_WEIGHT: usize = 6_000;
/// A program is crowded if its open assertions may speak of more shared cells than this. Guesses
/// that relate them pair by pair would then push out the useful ones.
const MOST_CELLS: usize = 12;
/// In a crowded program, the most functions with an open assertion that get such guesses.
const MOST_PURSUED: usize = 6;

/// The best attempt, and what would explain each of its ghosts to a reader.
pub(super) type Found = (Attempt, Vec<(String, Candidate)>);

/// A search for the guesses that prove the most.
pub(super) struct Search<'s, 'a> {
    pub ground: &'s Ground<'a>,
    pub facts: &'s ValueFacts,
    /// Each lock with the cells of its invariant.
    pub owns: &'s [(CellId, CellId)],
}

/// The functions that have an unproved assertion.
pub(super) fn open_functions(outcome: &Outcome) -> BTreeSet<FunctionId> {
    let open = outcome.assertions.iter().filter(|assertion| !assertion.1);
    open.map(|assertion| assertion.0.function).collect()
}

impl Search<'_, '_> {
    /// Whether a guess is worth printing for its own sake. That a sum under a lock grows is no news,
    /// but the order of a flag or a maximum is.
    pub fn is_wanted(&self, candidate: &Candidate) -> bool {
        let &Candidate::Order(cell, _) = candidate else {
            return false;
        };
        let mut raises = self.facts.raises.iter();
        self.ground.survey.atomic.contains(cell)
            || (self.owns.iter().any(|own| own.1 == cell)
                && !raises.any(|raise| raise.2 == Quantity::Cell(cell)))
    }

    /// Searches, given what is proved with no guess.
    pub fn run(&self, bare: &Outcome, whole: bool) -> Found {
        if !whole {
            return self.try_guesses(self.facts, Breadth::Functions, &[]);
        } else if self.read_by(open_functions(bare)).len() <= MOST_CELLS {
            return self.broaden(self.facts, &[]);
        }
        let plain = self.try_guesses(self.facts, Breadth::Asserted, &[]);
        if plain.0.failures_outside_guesses() == 0 {
            return plain;
        }
        let ground = self.ground;
        let functions = self.concerned(&plain.0.outcome);
        let facts = ValueFacts::new(&ground.survey, &ground.race_free, &functions);
        let broader = self.broaden(&facts, &plain.0.needed(ground));
        better(plain, broader)
    }

    fn broaden(&self, facts: &ValueFacts, settled: &[Candidate]) -> Found {
        let common = self.try_guesses(facts, Breadth::Common, settled);
        let shared = self.ground.survey.typing.shared_cells();
        if common.0.failures_outside_guesses() == 0 || !shared.is_subset(&self.ground.race_free) {
            return common;
        }
        let (further, for_readers) = self.guess(facts, Breadth::Further, settled);
        if further == common.0.candidates {
            return common;
        }
        better(common, (self.attempt(further), for_readers))
    }

    fn try_guesses(&self, facts: &ValueFacts, breadth: Breadth, settled: &[Candidate]) -> Found {
        let (candidates, for_readers) = self.guess(facts, breadth, settled);
        (self.attempt(candidates), for_readers)
    }

    pub fn attempt(&self, candidates: Vec<Candidate>) -> Attempt {
        let is_wanted = |candidate: &Candidate| self.is_wanted(candidate);
        self.ground.attempt(candidates, Some(&is_wanted))
    }

    /// The settled guesses and then the new ones, and those for readers.
    fn guess(
        &self,
        facts: &ValueFacts,
        breadth: Breadth,
        settled: &[Candidate],
    ) -> (Vec<Candidate>, Vec<(String, Candidate)>) {
        let ground = self.ground;
        let proposed = propose(&ground.survey, facts, self.owns, &ground.given, breadth);
        let new = proposed.for_proofs.into_iter();
        let new = new.filter(|candidate| !settled.contains(candidate));
        let locks: CellSet = self.owns.iter().map(|own| own.0).collect();
        let most = match breadth {
            Breadth::Functions => MOST_CANDIDATES,
            _ => MOST_CANDIDATES.min(MOST_WEIGHT / locks.len().max(1)),
        };
        let all = settled.iter().cloned().chain(new.take(most));
        (all.collect(), proposed.for_readers)
    }

    /// The shared numbers that some functions read.
    fn read_by(&self, functions: impl IntoIterator<Item = FunctionId>) -> CellSet {
        let mut read = CellSet::new();
        for function in functions {
            read.union_with(&self.ground.survey.own[function].reads);
        }
        let shared = self.facts.shared.iter().map(|row| row.0);
        shared.filter(|&cell| read.contains(cell)).collect()
    }

    /// The functions that bear on the first few open assertions, or on the user's items.
    fn concerned(&self, outcome: &Outcome) -> Vec<FunctionId> {
        let survey = &self.ground.survey;
        let all = || survey.bottom_up.iter().copied();
        let open: Vec<_> = (open_functions(outcome).into_iter().take(MOST_PURSUED)).collect();
        if open.is_empty() {
            return all().collect();
        }
        let callers = all().filter(|&function| {
            let calls = &survey.effects[function].calls;
            open.iter()
                .any(|&one| one == function || calls.contains(one))
        });
        let mut near: Vec<_> = callers.collect();
        let asserted = self.read_by(near.iter().copied());
        near.extend(all().filter(|&function| !survey.own[function].writes.is_disjoint(&asserted)));
        let mut cells = self.read_by(near.iter().copied());
        for &function in &near {
            cells.union_with(&survey.own[function].gates);
        }
        let bears = |&function: &FunctionId| {
            let effects = &survey.effects[function];
            let used = [&effects.reads, &effects.writes, &effects.gates];
            near.contains(&function)
                || !effects.spawns.is_empty()
                || used.iter().any(|used| !used.is_disjoint(&cells))
        };
        all().filter(bears).collect()
    }
}

/// The second, if it proves more.
fn better(first: Found, second: Found) -> Found {
    if second.0.failures_outside_guesses() < first.0.failures_outside_guesses() {
        second
    } else {
        first
    }
}
