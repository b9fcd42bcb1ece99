//! Internal to ghostlock, with no stable API: the rules that find misuse of locks, by type and field.
//!
//! A lock or a field is known by the name that the source writes for it, so these rules need no
//! precise pointers. Each finding has one file, with its explanation, its rules and its wording.

// Ascent names the variables that stand for `_` so.
#![allow(clippy::just_underscores_and_digits)]

pub mod callback_under_lock;
mod candidate;
mod conventions;
mod facts;
pub mod hang;
mod holds;
pub mod lock_after_fork;
pub mod lock_in_signal_handler;
mod lock_order;
mod set_up;
mod tabulate;
mod threads;
mod unguarded_access;
pub mod wait_not_in_loop;
mod weak_count;

use ghostlock_typed_regions::Regions;

pub use self::candidate::{Candidate, Description, Exemption, Line};
pub use self::unguarded_access::{FieldUse, GuardedField};
use self::{facts::Facts, holds::Holds, threads::Threads};

/// What the rules say of a program.
#[derive(Debug, Default)]
pub struct Audit {
    /// The faults that they suspect.
    pub candidates: Vec<Candidate>,
    /// The accesses that do not race, though no lock orders them.
    pub exemptions: Vec<Exemption>,
    /// Whether schedules should be searched for a hang.
    pub may_hang: bool,
}

/// What every rule stands on.
struct Basis<'a> {
    regions: &'a Regions<'a>,
    facts: Facts,
    holds: Holds,
    threads: Threads,
}

/// Runs the rules. `fields` are those that the lock map lists.
pub fn audit(regions: &Regions, fields: &[GuardedField]) -> Audit {
    let facts = tabulate::tabulate(regions);
    let basis = Basis {
        regions,
        holds: Holds::derive(&facts),
        threads: Threads::derive(&facts),
        facts,
    };
    let waits = wait_not_in_loop::Waits::derive(&basis);
    let children = lock_after_fork::Children::derive(&basis);
    let candidates = [
        lock_order::candidates(&basis),
        hang::candidates(&basis, &waits),
        waits.candidates(&basis),
        callback_under_lock::candidates(&basis),
        lock_in_signal_handler::candidates(&basis),
        children.candidates(&basis),
        weak_count::candidates(&basis),
        unguarded_access::candidates(&basis, fields),
    ];
    let mut exemptions = set_up::exemptions(&basis);
    exemptions.extend(conventions::exemptions(&basis));
    exemptions.push(children.exemption(&basis));
    Audit {
        candidates: candidates.into_iter().flatten().collect(),
        exemptions,
        may_hang: hang::is_possible(&basis),
    }
}
