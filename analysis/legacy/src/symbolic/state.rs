//! Symbolic states.

use ghostlock_ir::{FunctionId, IdVec, LocalId};
use ghostlock_solver::{Bool, Int, Terms};

use ghostlock_regions::TargetsId;

/// How many of the latest facts of a path are searched for a repeat or a contradiction.
const RECENT: usize = 256;

/// The contents of a register. A pointer is its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    /// The number.
    pub term: Int,
    /// Where it may point.
    pub targets: TargetsId,
}

/// One call of a function.
#[derive(Clone, Debug)]
pub struct Frame {
    /// The function.
    pub function: FunctionId,
    /// Tells the locals of this call from those of others.
    pub serial: u32,
    /// The registers. A temporary with no value yet is absent.
    pub registers: IdVec<LocalId, Option<Value>>,
}

/// The facts that hold on the way to a state.
#[derive(Clone, Debug, Default)]
pub struct Path {
    facts: Vec<Bool>,
    impossible: bool,
}

/// A set of states of one thread. `World` is what a [`super::Semantics`] keeps.
#[derive(Clone, Debug)]
pub struct State<World> {
    /// What is known.
    pub path: Path,
    /// The running call.
    pub frame: Frame,
    /// Memory and ghost state.
    pub world: World,
}

impl Path {
    /// Adds a fact.
    pub fn assume(&mut self, fact: Bool) {
        let recent = &self.facts[self.facts.len().saturating_sub(RECENT)..];
        if fact == Bool::FALSE || recent.contains(&!fact) {
            self.impossible = true;
        } else if fact != Bool::TRUE && !recent.contains(&fact) {
            self.facts.push(fact);
        }
    }

    /// Whether the facts plainly contradict each other.
    pub fn is_impossible(&self) -> bool {
        self.impossible
    }

    /// The conjunction of the facts.
    pub fn formula(&self, terms: &mut Terms) -> Bool {
        if self.impossible {
            return Bool::FALSE;
        }
        terms.all(self.facts.iter().copied())
    }

    /// Becomes the disjunction with a path that excludes it. The result holds on this path and not
    /// on the other.
    pub fn merge(&mut self, terms: &mut Terms, other: &Self) -> Bool {
        let pairs = self.facts.iter().zip(&other.facts);
        let common = pairs.take_while(|(mine, theirs)| mine == theirs).count();
        let (mine, theirs) = (self.facts.split_off(common), &other.facts[common..]);
        let here = terms.all(mine.iter().copied());
        let there = terms.all(theirs.iter().copied());
        self.assume(terms.or(here, there));
        match (mine.first(), theirs.first()) {
            (Some(&first), Some(&opposite)) if first == !opposite => first,
            _ => here,
        }
    }
}

impl<World: Clone> State<World> {
    /// The states among these in which a fact holds.
    pub fn restricted(&self, fact: Bool) -> Self {
        let mut state = self.clone();
        state.path.assume(fact);
        state
    }
}
