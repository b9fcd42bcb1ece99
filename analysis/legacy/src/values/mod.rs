//! Proves what a program computes: assertions, invariants, contracts and snapshot orders.
//!
//! The proof is thread-modular, and starts from race freedom. Since no two plain accesses race,
//! the code between two synchronisations of a thread takes effect as one *step*, and an invariant
//! has to hold only between steps. Before a step, whatever another running thread may write is
//! forgotten, and the invariants, orders and ghost laws are assumed. After it, they are demanded.
//!
//! Every fact of the spec is a *claim*. One execution turns the claims into obligations, and the
//! claims that fail are dropped until the rest support each other. No failed claim is assumed.

mod arguments;
mod calls;
mod claims;
mod fixpoint;
mod gates;
mod ghosts;
mod interference;
mod joins;
mod labels;
mod laws;
mod locks;
mod loops;
mod memory;
mod operations;
mod orders;
mod plan;
mod prover;
mod pure;
mod reader;
mod reading;
mod sums;
mod table;
mod threads;
mod world;

use ghostlock_ir::{Place, Point};
use ghostlock_logic::ghost::Order;
use ghostlock_logic::syntax::{Assertion, Spec};

use self::claims::{Claims, Kind};
use self::plan::Plan;
use self::table::Table;
use crate::symbolic::Survey;
use ghostlock_regions::{CellId, CellSet};

pub use self::orders::order_predicate;
pub use self::pure::{states_fact, states_only_ownership};

/// The most weak atomics that get a proof of their own.
const MOST_WEAK: usize = 6;

/// The solver's steps for a spec of guesses, and the further ones for each obligation. A guess that
/// is hard to decide is hardly ever of use.
const STEPS_FOR_GUESSES: u64 = 60_000;
const STEPS_FOR_AN_OBLIGATION: u64 = 16;

/// What the permission checker has proved.
pub struct Premises<'a> {
    /// The cells with no data race. Nothing is known of the values of the others.
    pub race_free: &'a CellSet,
    /// At a point that the first thread runs, the spawn sites that may have an unfinished thread,
    /// whichever thread ran them; none if that is not known.
    pub running: &'a dyn Fn(Point) -> Option<Vec<Point>>,
}

/// What to find out beside the verdicts.
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// Finds what the proved assertions need, and what the items with these positions do.
    pub wanted: Option<&'a dyn Fn(usize) -> bool>,
    /// Whether the spec is mostly guesses. Less is then spent on each, and a program that is checked
    /// function by function leaves out the assertions that no claim can help.
    pub guesses: bool,
    /// Writes every obligation as SMT-LIB.
    pub export: bool,
}

/// Why a claim is not proved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// It could not be shown at this place.
    Unshown(Place),
    /// It has no meaning for this program; a phrase says why.
    Misfit(String),
    /// The program is too large, or uses a construct that the proof cannot follow.
    OutOfReach,
}

/// The verdict on one fact of a spec. One item or clause may have several.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// The position of the item.
    pub item: usize,
    /// The position of the clause, unless the fact is in the item's body.
    pub clause: Option<usize>,
    /// The fact, with no logical variable, unless the claim is of another kind.
    pub fact: Option<Assertion>,
    /// Why it is not proved, if it is not.
    pub failure: Option<Failure>,
    /// Whether something wanted rests on it.
    pub needed: bool,
    /// For an order, its cell and the order.
    pub order: Option<(CellId, Order)>,
    /// For a shared invariant, the cells that it speaks of.
    pub cells: CellSet,
}

/// One obligation as a script that is unsatisfiable exactly if it holds.
#[derive(Clone, Debug)]
pub struct Script {
    /// Where it arises.
    pub place: Place,
    /// The position of the item that it is for; none for an assertion or a derived loop invariant.
    pub item: Option<usize>,
    /// Whether it is for an assertion.
    pub is_assertion: bool,
    /// Whether the built-in solver proved its claim.
    pub proved: bool,
    /// The SMT-LIB text.
    pub text: String,
}

/// The result of [`check`].
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// Each failure of an `assert`, and whether it is never reached.
    pub assertions: Vec<(Point, bool)>,
    /// The verdicts, in the order of the spec.
    pub verdicts: Vec<Verdict>,
    /// The obligations, if they were asked for.
    pub scripts: Vec<Script>,
}

/// Whether a program is small enough to follow from its start. If it is not, each function is
/// checked from an arbitrary state, and neither shared invariants nor ghosts are of use.
pub fn is_followed_whole(survey: &Survey) -> bool {
    Plan::whole(survey).is_some()
}

/// Checks the assertions of a program and the value facts of a spec.
pub fn check(survey: &Survey, spec: &Spec, premises: &Premises, options: Options) -> Outcome {
    let claims = Claims::read(survey, spec);
    let mut results = fixpoint::Results::new(&claims);
    let mut run = |plan: &Plan| {
        // The accesses of one weak location fall into one order with everything that synchronises,
        // but those of two need not. So each gets a proof in which the other atomics are blurred.
        let weak = survey.weak.intersection(premises.race_free);
        let weak = weak.iter().filter(|&cell| survey.is_single(cell));
        for focus in [None].into_iter().chain(weak.take(MOST_WEAK).map(Some)) {
            if !results.has_open(&claims, focus, plan.whole) {
                continue;
            }
            let table = Table::new(survey, &claims, plan, premises.race_free, focus);
            let problem = prover::execute(survey, &claims, plan, &table, premises)?;
            // Little can be proved of a program with open cells, so little is spent on it.
            let is_race_free = survey.typing.shared_cells().is_subset(premises.race_free);
            let mut steps = plan.solver_steps() / if is_race_free || !plan.whole { 1 } else { 16 };
            if options.guesses {
                let obligations = problem.obligations.len() as u64;
                steps = steps.min(STEPS_FOR_GUESSES + STEPS_FOR_AN_OBLIGATION * obligations);
            }
            results.absorb(&claims, problem, options, steps);
        }
        Some(())
    };
    if Plan::whole(survey).and_then(|plan| run(&plan)).is_none() {
        run(&Plan::by_function(survey, &claims, options.guesses));
    }
    let mut outcome = Outcome {
        scripts: results.scripts,
        ..Outcome::default()
    };
    for ((_, claim), result) in claims.all.iter().zip(results.claims.into_values()) {
        match (&claim.kind, claim.source) {
            (Kind::Assertion(point), _) => {
                outcome.assertions.push((*point, result.failure.is_none()));
            }
            (kind, Some((item, clause))) => outcome.verdicts.push(Verdict {
                item,
                clause,
                fact: kind.fact(),
                failure: result.failure,
                needed: result.needed,
                order: match kind {
                    Kind::Order { cell, order } => Some((*cell, order.clone())),
                    _ => None,
                },
                cells: result.cells,
            }),
            _ => {}
        }
    }
    outcome
        .verdicts
        .sort_by_key(|verdict| (verdict.item, verdict.clause));
    outcome
}
