//! The input relations.

use std::ops::Range;

use ascent::Lattice;
use ghostlock_ir::ssa::{FrameId, InstructionId};
use ghostlock_ir::{
    AccessKind, FunctionId, IdVec, LockMode, Place, RecordId, SpawnKind, define_id,
};
use ghostlock_typed_regions::LockName;
use hashbrown::{HashMap, HashSet};

use crate::Line;
pub use crate::tabulate::Facility;

define_id! {
    /// An instruction that matters to some rule, a branch, or the start or end of a function.
    pub Step;
}

/// Where any one of some steps will do, a lattice keeps the first.
impl Lattice for Step {
    fn meet_mut(&mut self, other: Self) -> bool {
        self.0.meet_mut(other.0)
    }
    fn join_mut(&mut self, other: Self) -> bool {
        self.0.join_mut(other.0)
    }
}

/// A variable or a field, which is named as a lock is. None is memory with no such name.
pub type Name = Option<LockName>;

/// What a thread can hold or wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lock {
    /// Any lock of a name.
    Named(LockName),
    /// The lock that the C library takes inside some of its functions.
    Inside(Facility),
    /// Held while signals are blocked.
    SignalMask,
}

/// When a handler that `pthread_atfork` registers runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ForkPhase {
    Prepare,
    Parent,
    Child,
}

/// Where a step is.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// The body.
    pub function: FunctionId,
    /// The outermost function around it that the user wrote, if there is one.
    pub author: FunctionId,
    /// The innermost one that is not in a header, which a report blames.
    pub writer: FunctionId,
    pub frame: FrameId,
    /// Where a report shows it.
    pub place: Place,
    /// Where it stands in its author: at the call, if it is in an unfolded function.
    pub outer_place: Place,
    /// The line of its own statement, or of the call of a model.
    pub line: Line,
}

/// The relations, in the order of their columns.
#[derive(Debug, Default)]
pub struct Facts {
    pub steps: IdVec<Step, Site>,
    /// The step of an instruction, if it has one.
    pub step_of: HashMap<(FunctionId, InstructionId), Step>,

    pub entry: Vec<(FunctionId, Step)>,
    pub exit: Vec<(FunctionId, Step)>,
    /// Control may pass from one step to another. Branches on known flags are already taken.
    pub next: Vec<(Step, Step)>,
    /// The edges that go round a loop again.
    pub back_edges: HashSet<(Step, Step)>,
    /// The steps that can come again in one call of their function.
    pub in_loop: HashSet<Step>,
    /// A branch depends on what is in memory, or with no name on the result of a call.
    pub tests: Vec<(Step, Name)>,

    /// From a step on, the thread holds a lock. For a try, it is a step of the successful case.
    pub acquire: Vec<(Step, Lock)>,
    /// The acquisitions whose function never releases their lock, with the frames inside that.
    pub handed_over: HashMap<Step, Range<FrameId>>,
    /// An unfolded function returns at a line with a lock that it never releases, and its caller does.
    pub returns_lock: Vec<Line>,
    /// A step waits as long as it takes for a lock.
    pub waits_for: Vec<(Step, Lock)>,
    /// The acquisitions that share their lock with other readers.
    pub shared: HashSet<Step>,
    pub release: Vec<(Step, Lock)>,
    pub lock_init: Vec<(Step, Lock)>,
    /// The locks that may be recursive, or whose kind is not known.
    pub may_nest: HashSet<Lock>,
    /// A step waits on a condition, with no time limit.
    pub wait: Vec<(Step,)>,
    /// Whether some step waits at a semaphore or a barrier.
    pub has_other_waits: bool,

    /// A step accesses a variable or field. A use of what it points to reads it.
    pub access: Vec<(Step, Name, AccessKind)>,
    /// A step stores a constant.
    pub sets: Vec<(Step, LockName, i128)>,
    /// A step adds to a variable or field, or if the flag is false subtracts from it.
    pub counts: Vec<(Step, LockName, bool)>,
    /// A step stores a function in a global.
    pub installs: Vec<(Step, LockName)>,
    /// An atomic store follows a load of the same word, and is not computed from it or ordered by it.
    pub stores_afresh: Vec<(Step,)>,
    /// A decrement that does not both release and acquire decides whether a step frees its object.
    pub weak_drop: Vec<(Step, Step, LockName)>,
    pub free: Vec<(Step,)>,

    /// A step of one function calls another.
    pub call: Vec<(Step, FunctionId, FunctionId)>,
    /// A step calls code that a library's user supplies, and that is no mere hook.
    pub callback: Vec<(Step,)>,
    /// The variables and fields in which some function stores a function that it is given.
    pub supplied: HashSet<LockName>,
    /// A step starts a function as a kind of thread.
    pub spawn: Vec<(Step, FunctionId, SpawnKind)>,
    pub join: Vec<(Step,)>,
    pub fork: Vec<(Step,)>,
    /// Only the child of the fork at one step comes to another.
    pub in_child: Vec<(Step, Step)>,
    pub fork_handler: Vec<(FunctionId, ForkPhase)>,

    /// The function in which the first thread starts.
    pub start: FunctionId,
    /// A library's users may call a function.
    pub exported: Vec<(FunctionId,)>,
    /// Outside code has a function's address, and it handles no signal and no fork.
    pub escapes: Vec<(FunctionId,)>,
    /// A signal handler starts in a function.
    pub signal_handler: Vec<(FunctionId,)>,
    /// An exported function is given a pointer to a struct.
    pub takes_handle: Vec<(FunctionId, RecordId)>,
    /// One gives such a pointer, as its result or through a parameter.
    pub gives_handle: Vec<(FunctionId, RecordId)>,
}

impl Facts {
    pub fn function(&self, step: Step) -> FunctionId {
        self.steps[step].function
    }

    pub fn mode(&self, acquisition: Step) -> LockMode {
        match self.shared.contains(&acquisition) {
            true => LockMode::Shared,
            false => LockMode::Exclusive,
        }
    }

    /// Whether one of two acquisitions of a lock keeps the other out.
    pub fn excludes(&self, first: Step, second: Step) -> bool {
        self.mode(first).max(self.mode(second)) == LockMode::Exclusive
    }
}
