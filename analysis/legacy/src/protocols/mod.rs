//! Proves race freedom where it rests on values: locks built from atomics, flags, counters,
//! semaphores and barriers.
//!
//! A `protocol` item names some cells and gives an invariant. The checker cuts each thread into
//! steps, and shows of each step on its own that it keeps the invariant, whatever the other threads
//! are and however many. The invariant must then exclude two threads being about to make
//! conflicting accesses. Where a write can be read without synchronising, it must also show that
//! a thread is aware of any one earlier access that its own conflicts with.

mod build;
mod hazards;
mod induction;
mod plan;
mod population;
mod system;
pub mod text;
mod transfers;

use ghostlock_ir::Point;
use ghostlock_logic::syntax::Item;

pub use self::build::system;
pub use self::induction::{Counterexample, Culprit, Exhausted, Induction};
pub use self::plan::{Atomics, History, Plan};
pub use self::population::{Lemma, Population, Snapshot, Thread};
pub use self::system::*;
pub use self::transfers::Transfer;
use crate::permission::Company;
use crate::symbolic::Survey;
use ghostlock_regions::{CellId, CellSet};

/// The solver's steps that the check of one item may take.
const BUDGET: u64 = 2_000_000;

/// What the permission checker has found.
pub struct Premises<'a> {
    /// The cells that may have a race. No other has one before one of these does.
    pub open: &'a CellSet,
    /// The cells of the objects whose address may get to a thread with no synchronisation.
    pub weakly_published: &'a CellSet,
    /// The threads that may run beside the first.
    pub company: &'a Company,
}

/// What a `protocol` item has been shown to guarantee: the first race of an execution is not on
/// its cells.
#[derive(Clone, Debug)]
pub struct Proof {
    /// The cells.
    pub cells: CellSet,
    /// The cells whose values it rests on.
    pub followed: CellSet,
    /// The atomics among those with an access weaker than `seq_cst`.
    pub weak: CellSet,
    /// Whether it takes on trust that loads are recent.
    pub assumes_recent: bool,
    /// The operations that the invariant opens around.
    pub access_points: Vec<Point>,
    /// The atomics that act as locks, and what each guards.
    pub locks: Vec<(CellId, CellSet)>,
}

/// Why a `protocol` item is not proved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A part of it has no meaning for this program; a phrase says why.
    Misfit(String),
    /// The program is too large, or has a construct that steps cannot express.
    OutOfReach,
    /// Some step may break the fact in the clause with this position.
    Broken(usize),
    /// A weak atomic may take other values than its history says, or be written out of order.
    History,
    /// The invariant allows a race on these cells.
    Race(CellSet),
    /// It rests on the values of these cells, which may have a race.
    Unfounded(CellSet),
}

/// Checks one `protocol` item, whatever the others say.
pub fn check_item(survey: &Survey, premises: &Premises, item: &Item) -> Result<Proof, Failure> {
    let plan = text::read_plan(survey.typing, item)?;
    let mut system = system(survey, premises, &plan).ok_or(Failure::OutOfReach)?;
    let transfers = system.transfers();
    text::check_transfers(&system, &transfers, item)?;
    let proof = Proof {
        followed: system.followed(),
        weak: system.weak.clone(),
        access_points: transfers::access_points(&system, &transfers),
        locks: transfers::locks(&system, &transfers),
        assumes_recent: plan.recent,
        cells: plan.cells,
    };
    let mut induction = Induction::new(&mut system, BUDGET);
    let facts = text::read_facts(&mut induction.population, item)?;
    for (_, lemma) in &facts {
        induction.add(lemma.clone());
    }
    match induction
        .refute()
        .map_err(|Exhausted| Failure::OutOfReach)?
    {
        None => Ok(proof),
        Some(found) => Err(match found.culprit {
            Culprit::Lemma(position, _) => Failure::Broken(facts[position].0),
            Culprit::History | Culprit::Disorder => Failure::History,
            Culprit::Race(cells) => Failure::Race(cells),
        }),
    }
}

/// Withdraws each proof that rests on the value of a cell which stays open.
pub fn withdraw_unfounded<'v>(
    open: &CellSet,
    verdicts: impl Iterator<Item = &'v mut Result<Proof, Failure>>,
) {
    let mut verdicts: Vec<_> = verdicts.collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        let proofs = verdicts.iter().filter_map(|verdict| verdict.as_ref().ok());
        let left = proofs.fold(open.clone(), |left, proof| left.difference(&proof.cells));
        for verdict in &mut verdicts {
            let racing = verdict
                .as_ref()
                .map(|proof| proof.followed.intersection(&left));
            if let Some(racing) = racing.ok().filter(|cells| !cells.is_empty()) {
                **verdict = Err(Failure::Unfounded(racing));
                changed = true;
            }
        }
    }
}
