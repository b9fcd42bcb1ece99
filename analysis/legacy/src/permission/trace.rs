//! What symbolic execution saw in one function: each step, with all that was held there.

use std::collections::BTreeMap;
use std::sync::Arc;

use ghostlock_ir::{AccessKind, FunctionId, IdVec, LockMode, Point, SpawnKind, define_id};
use ghostlock_logic::syntax::Term;
use smallvec::SmallVec;

use super::{Effects, Formula, Guard, Idioms, Interface, Plan, Slice};
use ghostlock_regions::{CellSet, CellsId, TargetsId};

define_id! {
    /// The traced function (0), or a call that was executed in place.
    pub FrameId;
    /// A symbolic address. Within one trace, equal ids are equal addresses.
    pub AddressId;
}

/// The steps of one function. Only the checker can make one, so a caller may keep it and hand it
/// back: the checker uses it again if what it assumed is still in the plan.
#[derive(Debug)]
pub struct Trace {
    pub(super) function: FunctionId,
    pub(super) events: Vec<Event>,
    pub(super) frames: IdVec<FrameId, Option<(FrameId, Point)>>,
    pub(super) slices: Vec<Slice>,
    pub(super) effects: Effects,
    /// The locks that its callees need held, and that it leaves to its own callers.
    pub(super) holding: BTreeMap<Term, Formula>,
    /// The callees whose locks it does not hold, each with the name that its own callers know.
    pub(super) unheld: Vec<(FunctionId, Option<Term>)>,
    pub(super) relied: CellSet,
    pub(super) callees: Vec<(FunctionId, Arc<Interface>)>,
    pub(super) idioms: Idioms,
    pub(super) steps: usize,
    /// Whether no invariant was found for some loop, so that steps are missing.
    pub(super) gave_up: bool,
    /// The statements before which threads may be running.
    pub(super) beside_threads: Vec<(Point, Arc<Vec<Running>>)>,
    /// The statements before which the function holds locks. Only explanations read them.
    pub(super) under_locks: Vec<(Point, Arc<Vec<Hold>>)>,
}

impl Trace {
    /// The statements before which threads may be running, with those threads.
    pub fn beside_threads(&self) -> &[(Point, Arc<Vec<Running>>)] {
        &self.beside_threads
    }

    /// The statements before which the function holds locks, with those locks.
    pub fn under_locks(&self) -> &[(Point, Arc<Vec<Hold>>)] {
        &self.under_locks
    }

    /// The function.
    pub fn function(&self) -> FunctionId {
        self.function
    }

    /// The steps. A statement has one for each way of reaching it that was kept apart.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The calls that were executed in place to reach a frame, innermost first.
    pub fn calls_to(&self, frame: FrameId) -> impl Iterator<Item = Point> + '_ {
        std::iter::successors(self.frames[frame], |(outer, _)| self.frames[*outer])
            .map(|(_, call)| call)
    }

    /// A frame, then the frames around it, up to the traced function's.
    pub fn frames_to(&self, frame: FrameId) -> impl Iterator<Item = FrameId> + '_ {
        std::iter::successors(Some(frame), |&inner| Some(self.frames[inner]?.0))
    }

    /// The stretches of memory that [`Addressing::slice`] refers to.
    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    /// What the function was seen to do beside its accesses.
    pub fn effects(&self) -> &Effects {
        &self.effects
    }

    /// The locks that its callers must hold for the sake of its callees.
    pub fn holding(&self) -> &BTreeMap<Term, Formula> {
        &self.holding
    }

    /// The callees that require a lock which the traced function has not acquired.
    pub fn callees_lacking_locks(&self) -> impl Iterator<Item = FunctionId> + '_ {
        self.unheld.iter().map(|(callee, _)| *callee)
    }

    /// The cells whose values were remembered across synchronisation.
    pub fn relied(&self) -> &CellSet {
        &self.relied
    }

    /// How many statements were executed.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Whether a plan says all that this trace assumed.
    pub fn fits(&self, plan: &Plan) -> bool {
        self.idioms == plan.hints.idioms
            && self.relied.is_disjoint(&plan.hints.unstable)
            && self
                .callees
                .iter()
                .all(|(callee, interface)| *interface == plan.contracts[*callee].interface)
    }
}

/// One step on one class of paths.
#[derive(Clone, Debug)]
pub struct Event {
    /// The statement.
    pub point: Point,
    /// The call that it is in.
    pub frame: FrameId,
    /// The locks that the traced function has acquired and holds just before, oldest first.
    pub held: Arc<Vec<Hold>>,
    /// The threads that it has started and not joined.
    pub running: Arc<Vec<Running>>,
    /// What happens.
    pub action: Action,
}

/// What an [`Event`] does.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Action {
    /// Touches shared `cells` at an `address`.
    Access {
        cells: CellsId,
        kind: AccessKind,
        atomic: bool,
        address: Addressing,
    },
    /// Calls `callee` by its contract; `slices` says where each slice of that lies.
    Call {
        callee: FunctionId,
        slices: Vec<Addressing>,
    },
    /// Starts a thread at `entry`, likewise.
    Spawn {
        entry: FunctionId,
        kind: SpawnKind,
        slices: Vec<Addressing>,
    },
    /// Acquires `lock`, and `waits` if it is taken.
    Acquire { lock: Box<Hold>, waits: bool },
    /// Releases `lock`, to acquire it again at once if it `waits` on a condition. If not
    /// `matched`, the traced function is not known to have acquired it.
    Release {
        lock: Box<Hold>,
        matched: bool,
        waits: bool,
        any_thread: bool,
    },
    /// Destroys `lock`, which is meant to be held if `expects_held`.
    Destroy { lock: Box<Hold>, expects_held: bool },
    /// Has joined a thread; `running` is what is left.
    Join,
    /// Ends the `thread`, or else returns a `result` from the traced function.
    Exit { thread: bool, result: Bounds },
    /// Uses `cells` in a way that their idiom does not allow.
    Misuse {
        cells: CellsId,
        reason: &'static str,
    },
}

impl Action {
    /// Where the memory that it needs lies.
    pub fn addresses(&self) -> &[Addressing] {
        match self {
            Self::Access { address, .. } => std::slice::from_ref(address),
            Self::Call { slices, .. } | Self::Spawn { slices, .. } => slices,
            _ => &[],
        }
    }

    /// The function whose contract it uses.
    pub fn callee(&self) -> Option<FunctionId> {
        match self {
            Self::Call { callee, .. } | Self::Spawn { entry: callee, .. } => Some(*callee),
            _ => None,
        }
    }
}

/// What is known of an integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bounds {
    /// The least possible value.
    pub low: i128,
    /// The greatest possible value.
    pub high: i128,
    /// A value between the two that is not possible.
    pub except: Option<i128>,
}

/// A lock that is held, or is about to be.
#[derive(Clone, Debug, PartialEq)]
pub struct Hold {
    /// Its address.
    pub address: AddressId,
    /// The cells that it may be; none for the atomic section.
    pub cells: CellsId,
    /// How it is held.
    pub mode: LockMode,
    /// What it is built from.
    pub kind: LockKind,
    /// The guards that it is known to be, whatever is accessed.
    pub guards: SmallVec<[Guard; 1]>,
    /// Its name in terms of globals and the traced function's parameters.
    pub name: Option<Arc<Term>>,
    /// Where it was acquired.
    pub point: Point,
    /// The call in which it was acquired.
    pub frame: FrameId,
    pub(super) detail: super::walk::HoldDetail,
}

/// What a lock is built from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LockKind {
    /// A mutex, reader-writer lock or spinlock of a library.
    Library,
    /// An atomic.
    Atomic,
    /// An atomic that was taken with a relaxed order, which guards nothing until a fence.
    Unfenced,
    /// A semaphore.
    Semaphore,
    /// A once-only initialisation: exclusive while it runs, and shared for ever after.
    Once,
    /// The atomic section.
    Section,
}

impl LockKind {
    /// Whether atomic operations take and free it.
    pub fn is_atomic(self) -> bool {
        matches!(self, Self::Atomic | Self::Unfenced)
    }
}

/// Threads that may be running.
#[derive(Clone, Debug, PartialEq)]
pub struct Running {
    /// Their function.
    pub entry: FunctionId,
    /// The spawn, unless a callee made them.
    pub site: Option<Point>,
    /// For each slice of the function's contract, what they hold of it. Empty if unknown.
    pub slices: Vec<Holding>,
    pub(super) identity: super::walk::Identity,
}

/// What running threads hold of one slice of their contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holding {
    /// Objects that nobody else can reach.
    Given,
    /// Memory in these cells.
    Within(CellsId),
    /// Any memory.
    Anything,
}

/// What is known of where some accesses lie.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Addressing {
    /// They are in an object that no other thread can reach yet.
    pub owned: bool,
    /// They are in this one of [`Trace::slices`].
    pub slice: Option<u32>,
    /// They are in these cells.
    pub within: Option<CellsId>,
    /// The held locks at a known distance.
    pub neighbours: Vec<Neighbour>,
    /// The held locks that have their index in an array of locks.
    pub stripes: Vec<Stripe>,
    /// They miss these slices of running threads: a position in [`Event::running`], and a slice.
    pub apart: Vec<(u32, u32)>,
}

/// A held element of an array of locks, as the guard of that element of another array.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stripe {
    /// The two arrays, as `locks[index_in(data)]`.
    pub guard: Guard,
    /// How the lock is held.
    pub mode: LockMode,
    /// The cells that it may be.
    pub lock: CellsId,
}

/// A held lock, or the pointer to one, in the same object as an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Neighbour {
    /// Where the lock or the pointer may be.
    pub anchor: TargetsId,
    /// Whether the anchor is the pointer.
    pub pointed: bool,
    /// How the lock is held.
    pub mode: LockMode,
    /// The bytes accessed, counted from the anchor: the first, and one past the last.
    pub reach: (i64, i64),
}
