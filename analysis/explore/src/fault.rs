//! What a search is asked for, and what it finds.

use std::collections::BTreeSet;

use ghostlock_ir::{AccessKind, FunctionId, LockMode, Point};

/// A candidate fault to steer to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Goal {
    /// Two accesses that may race; they may be one point, run by two threads.
    Race(Point, Point),
    /// Acquisitions that may each wait for a lock that the thread at another one holds.
    Deadlock(Vec<Point>),
    /// A failing assertion or a misuse of a lock at this point.
    Reach(Point),
    /// Another thread writes the location between this `load` and this `store`.
    SplitUpdate {
        /// The atomic load.
        load: Point,
        /// The atomic store.
        store: Point,
    },
    /// This compare-exchange runs with the expected value that its own last failure left.
    StaleExpected(Point),
}

/// How much a search may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budget {
    /// The statements to interpret, over all runs.
    pub steps: u64,
    /// Where the random choices start.
    pub seed: u64,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            steps: 3_000_000,
            seed: 0,
        }
    }
}

/// What went wrong, which also says what the [`Fault::parties`] are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum FaultKind {
    /// The earlier access and the later one, which nothing orders.
    Race,
    /// A cycle of threads: each waits for a lock that the next holds, or to join the next.
    Deadlock,
    /// The threads that wait or spin for ever, when no other is left to end that.
    Hang,
    /// The failing assertion.
    AssertionFailure,
    /// The acquisition of a lock that is not recursive by its holder.
    DoubleLock,
    /// The release of a lock that the thread does not hold.
    UnlockNotHeld,
    /// The wait on a condition without its lock.
    WaitWithoutLock,
    /// The destruction of a held lock.
    DestroyHeldLock,
    /// The end of a thread that holds a lock; see [`HeldLock::escaped`] for the exit that leaks.
    LockLeak,
    /// The load, the store, and the other thread's write between them.
    SplitUpdate,
    /// The compare-exchange.
    StaleExpected,
}

/// A fault that a schedule reached, and reached again when it was replayed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// What went wrong.
    pub kind: FaultKind,
    /// The memory or lock concerned, such as `queue.head`; empty if there is none.
    pub subject: String,
    /// The threads concerned, in the order that `kind` gives.
    pub parties: Vec<Party>,
    /// The name of each thread, by its number: `main`, `worker`, `worker#2`.
    pub threads: Vec<String>,
    /// The few steps that matter, in order. The last ones are the fault.
    pub steps: Vec<Step>,
    /// Whether a call that could have succeeded has failed in the first party's thread; for a
    /// hang, an allocation or a spawn in any thread.
    pub after_failed_call: bool,
    /// Every choice of the run.
    pub schedule: Schedule,
}

impl Fault {
    /// The parties' points, in their order.
    pub fn points(&self) -> impl Iterator<Item = Point> + '_ {
        self.parties.iter().map(|party| party.point)
    }
}

/// A thread at the moment of its part in a fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Party {
    /// The thread, numbered from 0 in the order of creation.
    pub thread: u32,
    /// The function that the thread started in.
    pub entry: FunctionId,
    /// Where it was spawned, unless it is the first thread.
    pub spawned_at: Option<Point>,
    /// Where it is.
    pub point: Point,
    /// What it does there, if that is an access to memory.
    pub access: Option<AccessKind>,
    /// The calls that led there, outermost first.
    pub calls: Vec<Point>,
    /// The locks that it holds, in the order of acquisition.
    pub locks: Vec<HeldLock>,
}

/// A lock that a [`Party`] holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HeldLock {
    /// Its name, such as `queue.lock`.
    pub name: String,
    /// How it is held.
    pub mode: LockMode,
    /// Where it was acquired.
    pub acquired_at: Point,
    /// The returns that carried it out of the acquiring function and its callers, innermost first.
    pub escaped: Vec<Point>,
}

/// One line of a printed schedule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// The thread that acts.
    pub thread: u32,
    /// Where.
    pub point: Point,
    /// What it does, such as "locks `queue.lock`" or "takes the input 3".
    pub text: String,
}

/// The choices that determine a run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// The thread that took each turn, and the number of steps in it.
    pub turns: Vec<(u32, u32)>,
    /// The inputs, and the outcomes that the language leaves open, in the order of their use.
    pub choices: Vec<i128>,
}

/// The result of sampling schedules.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Exploration {
    /// The faults.
    pub faults: Vec<Fault>,
    /// The points that some run came to.
    pub reached: BTreeSet<Point>,
    /// Whether some run was cut short, or had a thread stop at behaviour that is not modelled.
    pub obstructed: bool,
}

/// The result of trying every schedule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exhaustion {
    /// The distinct faults, up to the first race.
    pub faults: Vec<Fault>,
    /// Whether every run was tried and none had a race, so that there is no other fault.
    pub complete: bool,
}
