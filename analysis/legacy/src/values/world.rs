//! What a thread knows of memory and ghost state.

use ghostlock_ir::IdVec;
use ghostlock_solver::{Array, Bool, Int, Terms};

use super::claims::{ClaimId, RoleId};
use super::joins::{MOST_RECENT, Recent, SpawnId};
use super::table::{Variable, Variables};
use ghostlock_regions::IdSet;

/// A state of the value proof.
pub type State = crate::symbolic::State<World>;

/// The value of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Number(Int),
    /// The values of a cell with many locations, by address.
    Map(Array),
}

/// The shared state as of the thread's current step.
#[derive(Clone, Debug, Default)]
pub struct World {
    pub store: IdVec<Variable, Content>,
    /// For the first thread, the roles that may have an unfinished thread.
    pub running: IdSet<RoleId>,
    /// The cells accessed since the last release. A write by another thread would race with that.
    pub touched: Variables,
    /// The locations accessed since then, as far as they fit.
    pub recent: Vec<Recent>,
    /// The threads joined since then.
    pub joined: IdSet<SpawnId>,
    /// The threads that it has ever joined.
    pub reaped: IdSet<SpawnId>,
    /// The variables changed since the invariants were last demanded.
    pub dirty: Variables,
    /// The invariants that were demanded then.
    pub established: IdSet<ClaimId>,
    /// The objects allocated since the last release, which no other thread can have seen: each
    /// one's address and size.
    pub unpublished: Vec<(Int, u64)>,
}

impl Content {
    /// Any content of the same sort.
    pub fn forgotten(self, terms: &mut Terms) -> Self {
        match self {
            Self::Number(_) => Self::Number(terms.fresh_int("shared")),
            Self::Map(_) => Self::Map(terms.fresh_array("memory")),
        }
    }

    /// This content where `condition` holds, and the other elsewhere.
    pub fn or_else(self, terms: &mut Terms, condition: Bool, other: Self) -> Self {
        match (self, other) {
            (Self::Number(mine), Self::Number(theirs)) => {
                Self::Number(terms.ite(condition, mine, theirs))
            }
            (Self::Map(mine), Self::Map(theirs)) => {
                Self::Map(terms.ite_array(condition, mine, theirs))
            }
            _ => unreachable!("a variable keeps its sort"),
        }
    }

    /// The value at an address.
    pub fn at(self, terms: &mut Terms, address: Int) -> Int {
        match self {
            Self::Number(value) => value,
            Self::Map(map) => terms.select(map, address),
        }
    }
}

impl World {
    /// The value of a ghost, a lock's state or a cell with one location.
    pub fn number(&self, variable: Variable) -> Int {
        match self.store[variable] {
            Content::Number(value) => value,
            Content::Map(_) => unreachable!("only cells with many locations are maps"),
        }
    }

    /// Forgets what only held until the next release.
    pub fn release(&mut self) {
        self.touched = Variables::new();
        self.joined = IdSet::new();
        self.recent.clear();
        self.unpublished.clear();
    }

    /// Becomes equal to `other` where `condition` is false.
    pub fn join(&mut self, terms: &mut Terms, condition: Bool, other: Self) {
        for (mine, &theirs) in self.store.values_mut().iter_mut().zip(other.store.values()) {
            if *mine != theirs {
                *mine = mine.or_else(terms, condition, theirs);
            }
        }
        let mine = self.recent.clone();
        for recent in self
            .recent
            .iter_mut()
            .filter(|recent| !other.recent.contains(recent))
        {
            recent.guard = terms.and(recent.guard, condition);
        }
        for &recent in other.recent.iter().filter(|recent| !mine.contains(recent)) {
            let guard = terms.and(recent.guard, !condition);
            self.recent.push(Recent { guard, ..recent });
        }
        self.recent.truncate(MOST_RECENT);
        self.joined = self.joined.intersection(&other.joined);
        self.reaped = self.reaped.intersection(&other.reaped);
        self.running.union_with(&other.running);
        self.dirty.union_with(&other.dirty);
        self.touched = self.touched.intersection(&other.touched);
        self.established = self.established.intersection(&other.established);
        self.unpublished
            .retain(|object| other.unpublished.contains(object));
    }
}
