//! Two rules that use only ghostlock's public API: one yields findings, and one candidates.

// Ascent names the variables that stand for `_` so.
#![allow(clippy::just_underscores_and_digits)]

use ascent::ascent_run;
use ghostlock_engine::{Error, Finding, Location, Program, Spec};

/// Library functions that may wait for a long time.
const BLOCKING: &[&str] = &[
    "sleep", "usleep", "read", "recv", "accept", "connect", "poll",
];

/// Finds the calls that may block while a lock is held, which stalls every thread that wants it.
pub fn blocking_under_lock(program: &Program) -> Result<Vec<Finding>, Error> {
    let facts = program.facts();
    let (calls, held) = (facts.tuples("library_call")?, facts.tuples("lock_held_at")?);
    let derived = ascent_run! {
        relation library_call(String, String, String) = calls;
        relation lock_held_at(String, String, String) = held;
        relation stalls(String, String, String, String);

        // A blocking call stalls the other users of each lock that is held there.
        stalls(point, callee, lock, acquired_at) <--
            library_call(point, callee, _),
            if BLOCKING.contains(&callee.as_str()),
            lock_held_at(point, lock, acquired_at);
    };
    let finding = |(point, callee, lock, acquired_at): (String, String, String, String)| {
        let message = format!("`{callee}` may block while `{lock}` is held");
        let call = Location::new(facts.place(&point)?, "");
        let mut finding = Finding::new("blocking-under-lock", message, call);
        finding.related = vec![Location::new(facts.place(&acquired_at)?, "acquired here")];
        finding.subject = lock;
        Some(finding)
    };
    Ok(program.review(derived.stalls.into_iter().filter_map(finding)))
}

/// Proposes that a lock named `x_lock` protects `x`. The checker decides whether it does.
pub fn guards_by_convention(program: &Program) -> Result<Spec, Error> {
    let facts = program.facts();
    let (acquisitions, cells) = (facts.tuples("acquire")?, facts.tuples("shared")?);
    let mut derived = ascent_run! {
        relation acquire(String, String, String) = acquisitions;
        relation shared(String) = cells;
        relation named_after(String, String);

        // A lock that is in use is meant for the shared cell that its name starts with.
        named_after(lock, cell) <--
            acquire(_, lock, _),
            shared(cell),
            if lock.strip_suffix("_lock") == Some(cell);
    };
    derived.named_after.sort();
    let items = derived
        .named_after
        .iter()
        .map(|(lock, cell)| format!("lock {lock}: {cell} ↦ _\n"));
    Spec::parse(
        "convention",
        &format!("ghostlock-spec 1\n{}", items.collect::<String>()),
    )
}
