//! Which locks may be held at each statement, those of callers included.

#![expect(missing_docs, reason = "Ascent generates the methods")]

use ascent::ascent;
use ghostlock_ir::{FunctionId, Point};

/// The number of a lock's name.
pub type LockId = usize;

ascent! {
    /// Fill the first four relations, run, and read `lock_held_at`.
    pub struct HeldLocks;
    relation statement(Point, FunctionId);
    relation call(Point, FunctionId);
    relation taken_before(Point, LockId, Point);
    relation releases_callers_lock(FunctionId, LockId);
    relation held_throughout(FunctionId, LockId, Point);
    relation lock_held_at(Point, LockId, Point);

    // Symbolic execution saw the lock taken on a path to the statement.
    lock_held_at(point, lock, acquired_at) <-- taken_before(point, lock, acquired_at);

    // A lock that is held at a call stays held in a callee that does not release it.
    held_throughout(callee, lock, acquired_at) <--
        lock_held_at(point, lock, acquired_at),
        call(point, callee),
        !releases_callers_lock(callee, lock);

    // So it is held at each statement of that callee.
    lock_held_at(point, lock, acquired_at) <--
        held_throughout(function, lock, acquired_at),
        statement(point, function);
}
