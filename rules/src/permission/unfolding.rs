//! Which functions callers should execute in place.
//!
//! A contract cannot say that a lock is held on return, or which thread a handle names, in a way
//! that callers use. So wrappers are unfolded; other functions only when contracts were not enough.

use ghostlock_legacy::permission::{Action, LockKind, Outline, Trace};

/// How much to unfold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Wrappers of locks and threads, and accessors.
    Modest,
    /// Everything that is not large.
    Eager,
}

/// Steps in a function that is no more than an accessor.
const ACCESSOR: usize = 16;
/// Steps in a function that is still worth unfolding, and in all its copies together.
const LARGE: usize = 3_000;
const ALL_COPIES: usize = 60_000;

/// Whether a function with this trace and so many call sites should be unfolded.
pub fn should_unfold(outline: &Outline, trace: &Trace, call_sites: usize, effort: Effort) -> bool {
    let effects = trace.effects();
    let keeps_lock = trace.events().iter().any(|event| {
        matches!(event.action, Action::Exit { thread: false, .. })
            && event
                .held
                .iter()
                .any(|hold| hold.kind != LockKind::Once || trace.steps() < 200)
    });
    let is_wrapper = keeps_lock
        || effects.ends_section
        || !effects.releases.is_empty()
        || outline.behaviour(trace.function()).has_handles;
    let affordable = trace.steps() <= LARGE && trace.steps() * call_sites <= ALL_COPIES;
    trace.steps() <= ACCESSOR || (affordable && (is_wrapper || effort == Effort::Eager))
}
