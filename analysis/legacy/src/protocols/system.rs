//! A program as the steps that its threads take between synchronisations.

use std::collections::BTreeSet;
use std::ops::Range;

use ghostlock_ir::{AccessKind, FunctionId, IdVec, Point, Scalar, define_id};
use ghostlock_logic::syntax::Term;
use ghostlock_solver::{Bool, Int};

use crate::symbolic::Machine;
use ghostlock_regions::{CellId, CellSet, IdSet, ObjectId};

define_id! {
    /// Threads that run the same code.
    pub RoleId;
    /// Where a thread may stand between two steps.
    pub Stop;
    /// A part of the state.
    pub Variable;
}

impl RoleId {
    /// The first thread.
    pub const FIRST: Self = Self(0);
}

impl Stop {
    /// Where the first thread starts. No step leads there.
    pub const START: Self = Self(0);
}

/// The steps of a program. A symbol that is neither a variable nor an address is a free choice of
/// the step that has it.
pub struct System<'a> {
    /// The terms.
    pub machine: Machine<'a>,
    /// The variables: first those that exist once, then those of each counted role.
    pub variables: IdVec<Variable, Declaration>,
    /// How many variables exist once.
    pub globals: usize,
    /// The roles.
    pub roles: IdVec<RoleId, Role>,
    /// The stops.
    pub stops: IdVec<Stop, Halt>,
    /// The steps.
    pub steps: Vec<Step>,
    /// The accesses to the covered cells.
    pub accesses: Vec<Access>,
    /// The kinds of access that a thread may be marked with, counted from 1. There are none unless
    /// some write can be read with no synchronisation.
    pub marks: Vec<Mark>,
    /// For each role, when a thread of it is about to write an atomic out of order.
    pub disorders: Vec<(RoleId, Bool)>,
    /// What the plan's histories say of every state.
    pub histories: Bool,
    /// The objects that exist once and whose addresses occur.
    pub addresses: Vec<(ObjectId, Int)>,
    /// What holds of those addresses.
    pub axioms: Bool,
    /// The choices of whether to mark an access.
    pub mark_choices: Vec<Bool>,
    /// The choices of how many writes a load lags behind.
    pub lag_choices: Vec<Int>,
    /// The atomics that are followed and have an access weaker than `seq_cst`.
    pub weak: CellSet,
}

/// What a [`Variable`] is.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// Its value before a step; for a counted role, in the thread that takes the step.
    pub symbol: Int,
    /// The role whose threads have one each.
    pub owner: Option<RoleId>,
    /// Its name in specs.
    pub name: Name,
    /// What it stands for.
    pub meaning: Meaning,
    /// The type whose range it keeps to. A counter that wraps has none: it goes on counting, and
    /// the program sees its low bits.
    pub range: Option<Scalar>,
    /// Whether it holds a pointer.
    pub is_pointer: bool,
}

/// The name of a [`Variable`].
#[derive(Clone, Debug)]
pub enum Name {
    /// The same for all threads.
    Fixed(Term),
    /// `thread.name`
    Member(String),
    /// `word(thread)`, or `word(thread, location)`.
    Ghost(&'static str, Option<Term>),
}

/// What a [`Variable`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// The number of its thread's stop; zero if there is no such thread.
    Place,
    /// How many threads of a counted role stand at a stop.
    Count(Stop),
    /// The contents of a shared location.
    Memory(CellId),
    /// The state of a lock, a semaphore, a barrier or a once.
    Gate(CellId),
    /// A register, or memory that only its thread reaches.
    Local,
    /// How many writes this variable has had.
    Writes(CellId),
    /// Whether any access is marked.
    Marked,
    /// Other ghost state.
    Ghost,
}

/// Threads that run the same code.
#[derive(Clone, Debug)]
pub struct Role {
    /// Its name in specs.
    pub name: String,
    /// Where its threads start.
    pub function: FunctionId,
    /// Whether it may have several threads.
    pub counted: bool,
    /// Its [`Meaning::Place`].
    pub place: Variable,
    /// If it is counted, the variables that each of its threads has.
    pub variables: Range<usize>,
    /// Its stops, in the order of their numbers.
    pub stops: Vec<Stop>,
}

/// What a [`Stop`] is.
#[derive(Clone, Debug)]
pub struct Halt {
    /// Whose it is.
    pub role: RoleId,
    /// Its number in the role, from 1.
    pub number: i128,
    /// The role's variables that matter from here on.
    pub live: IdSet<Variable>,
    /// Its [`Meaning::Count`], if the role is counted.
    pub count: Option<Variable>,
}

/// Plain code, at most one operation that another thread can tell the moment of, and whatever
/// follows that before the next access to an open cell.
#[derive(Clone, Debug)]
pub struct Step {
    /// Where the thread stands before.
    pub from: Stop,
    /// Where it stands after.
    pub to: Stop,
    /// When it can be taken from there.
    pub guard: Bool,
    /// The new values, places and counts included.
    pub updates: Vec<(Variable, Int)>,
    /// The threads of counted roles that it starts.
    pub births: Vec<Birth>,
    /// The operations on atomics, locks and the like that it may make.
    pub operations: Vec<Synchronisation>,
}

/// An operation on an atomic, a lock or the like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Synchronisation {
    /// The statement.
    pub point: Point,
    /// The atomic or the lock; none for an atomic section.
    pub cell: Option<CellId>,
}

/// A new thread.
#[derive(Clone, Debug)]
pub struct Birth {
    /// Its role.
    pub role: RoleId,
    /// When the step starts it.
    pub guard: Bool,
    /// The first values of its variables.
    pub values: Vec<(Variable, Int)>,
}

/// What some accesses touch, and how.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reach {
    /// The covered cells.
    pub cells: CellSet,
    /// Whether they write.
    pub kind: AccessKind,
    /// Whether they are atomic.
    pub atomic: bool,
    /// Whether they are in an atomic section.
    pub sectioned: bool,
    /// The first address and the one past the last, if those are known.
    pub bytes: Option<[Int; 2]>,
}

impl Reach {
    /// The cells in which it races with another, if they are unordered and overlap.
    pub fn conflicts(&self, other: &Self) -> CellSet {
        let harmless = (self.kind == AccessKind::Read && other.kind == AccessKind::Read)
            || (self.atomic && other.atomic)
            || (self.sectioned && other.sectioned);
        if harmless {
            return CellSet::new();
        }
        self.cells.intersection(&other.cells)
    }
}

/// The accesses of one role that have one [`Reach`].
#[derive(Clone, Debug)]
pub struct Access {
    /// The role.
    pub role: RoleId,
    /// What they touch.
    pub reach: Reach,
    /// When a thread's next step makes one.
    pub when: Bool,
    /// When it does, and the marked access is not known to happen before.
    pub unaware: Bool,
    /// The stops that such steps start from.
    pub stops: BTreeSet<Stop>,
}

/// A kind of access that a thread may be marked with.
#[derive(Clone, Debug)]
pub struct Mark {
    /// The thread's role.
    pub role: RoleId,
    /// What the access touched.
    pub reach: Reach,
    /// When the thread is marked with it.
    pub when: Bool,
}

impl System<'_> {
    /// Whether each thread of a counted role has its own.
    pub fn is_per_thread(&self, variable: Variable) -> bool {
        variable.0 as usize >= self.globals
    }

    /// The cells whose values the steps depend on.
    pub fn followed(&self) -> CellSet {
        let meanings = self.variables.values().iter().map(|found| found.meaning);
        meanings
            .filter_map(|meaning| match meaning {
                Meaning::Memory(cell) | Meaning::Gate(cell) => Some(cell),
                _ => None,
            })
            .collect()
    }
}
