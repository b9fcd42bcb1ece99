//! Guesses what a program's numbers do: invariants, ghosts, laws, loop invariants and orders.
//!
//! The rules are generous. The checker drops what is false, and the engine what no proof needs.

mod access;
mod constants;
mod contributions;
mod further;
mod gains;
mod invariants;
mod loops;
mod orders;
mod words;

use ghostlock_facts::values::ValueFacts;
use ghostlock_ir::FunctionId;
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Spec, Term};
use ghostlock_regions::CellId;

pub use self::access::access_points;
use self::constants::Constants;
use self::gains::Gains;
use self::words::Words;
pub use self::words::invariant_name;

/// One guess.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Candidate {
    /// A ghost, by its name and its algebra.
    Ghost(String, Assertion),
    /// An order of a cell.
    Order(CellId, Assertion),
    /// A fact of a lock's invariant.
    Locked(CellId, Assertion),
    /// A fact of a named invariant.
    Invariant(String, Assertion),
    /// Clauses of a function that stand or fall together, each with its label.
    Clauses(FunctionId, Vec<(ClauseKind, Option<Term>, Assertion)>),
}

/// All the guesses, the simplest first.
#[derive(Debug, Default)]
pub struct Candidates {
    /// Those that a proof may need.
    pub for_proofs: Vec<Candidate>,
    /// Those that tell a reader what a ghost means, each with the ghost's name.
    pub for_readers: Vec<(String, Candidate)>,
}

/// How much is guessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breadth {
    /// What is of use to one function at a time.
    Functions,
    /// That, and that what is asserted always holds.
    Asserted,
    /// What most proofs of a whole program need.
    Common,
    /// Also what is seldom needed, or dear to check.
    Further,
}

/// Guesses for a program. `owns` pairs each lock with the cells of its invariant.
pub fn propose(
    survey: &Survey,
    facts: &ValueFacts,
    owns: &[(CellId, CellId)],
    given: &Spec,
    breadth: Breadth,
) -> Candidates {
    let mut words = Words::new(survey, facts, given);
    let asserted = invariants::asserted(facts);
    let mut candidates = Candidates::default();
    let constants = Constants::derive(&words, facts);
    let whole = matches!(breadth, Breadth::Common | Breadth::Further);
    let extension =
        (breadth == Breadth::Further).then(|| further::extend(&words, facts, &constants));
    let (facts, more) = extension
        .as_ref()
        .map_or((facts, None), |found| (&found.0, Some(&found.1[..])));
    let mut gains = Gains::derive(facts, &[]);
    let mut all = orders::derive(survey, facts, &constants, whole);
    if whole {
        let counted = contributions::counted(&words, facts, &gains, &constants, more);
        words.name_ghosts(&counted.quantities, &counted.dues);
        if !counted.dues.is_empty() {
            gains = Gains::derive(facts, &counted.dues);
        }
        let homes = invariants::Homes::derive(facts, owns, breadth);
        let (laws, explanations) = contributions::derive(&words, facts, &gains, &counted, &homes);
        all.extend(laws);
        all.extend(invariants::derive(
            &words,
            facts,
            &constants,
            &counted.quantities,
            &asserted,
            &homes,
        ));
        if breadth == Breadth::Further {
            all.extend(further::derive(&further::Findings {
                words: &words,
                facts,
                constants: &constants,
                gains: &gains,
                counted: &counted,
                asserted: &asserted,
                homes: &homes,
            }));
        }
        candidates.for_readers = explanations;
        candidates.for_readers.sort();
        candidates.for_readers.dedup();
    } else if breadth == Breadth::Asserted {
        let homes = invariants::Homes::derive(facts, owns, breadth);
        all.extend(invariants::as_asserted(&words, &asserted, &homes));
    }
    all.extend(loops::derive(&words, facts, &gains, &asserted));
    all.sort_by_cached_key(|candidate| (candidate.length(), candidate.clone()));
    all.dedup();
    candidates.for_proofs = all;
    candidates
}

impl Candidate {
    /// A clause on its own.
    fn clause(
        function: FunctionId,
        kind: ClauseKind,
        label: Option<Term>,
        body: Assertion,
    ) -> Self {
        Self::Clauses(function, vec![(kind, label, body)])
    }

    /// How much there is to read. Among facts of one length, an equation says the most.
    fn length(&self) -> usize {
        let length = |body: &Assertion| {
            let text = body.to_string();
            2 * text.matches(' ').count() + usize::from(!text.contains("=="))
        };
        match self {
            Self::Ghost(..) | Self::Order(..) => 0,
            Self::Locked(_, fact) | Self::Invariant(_, fact) => length(fact),
            Self::Clauses(_, clauses) => clauses.iter().map(|clause| length(&clause.2)).sum(),
        }
    }
}
