//! `lock-leak`

use ascent::ascent_run;
use ghostlock_facts::audit::{Held, LockId, Outcome, SiteId};
use ghostlock_ir::FunctionId;

use super::lock_use::is_wait;
use super::{Basis, Description, Misuse, Strength};

/// The rule.
pub const RULE: Description = Description {
    name: "lock-leak",
    summary: "A function returns, or a thread ends, with a lock that nobody will release",
    explanation: "
An early return or a `goto` that skips the release leaves the lock held for good, and the next
thread to want it waits for ever.

```c
int reserve(void) {
  pthread_mutex_lock(&lock);
  if (free_slots == 0) return -1;    // still holds lock
  free_slots--;
  pthread_mutex_unlock(&lock);
  return 0;
}
```

A function is meant to return with the lock if some caller then releases it. In a library that
exports a function to release the lock, only a return of a negative number or of null is
reported. A return from `main` ends the program and is not reported.

## Fix

Release the lock on every path, best at one exit:

```c
  int result = -1;
  if (free_slots > 0) { free_slots--; result = 0; }
  pthread_mutex_unlock(&lock);
  return result;
```
",
};

/// The candidates; the site of each is the exit.
pub fn candidates(basis: &Basis) -> Vec<Misuse> {
    let Basis {
        catalog,
        locks,
        threads,
        usage,
        ..
    } = basis;
    let (outline, program) = (catalog.outline, catalog.outline.program());
    let derived = ascent_run! {
        relation exit_holding(FunctionId, SiteId, Held, Outcome) = locks.exit_holding.clone();
        relation works_under(FunctionId, Held) = locks.works_under.clone();
        relation releases(FunctionId, LockId) = locks.own_release.iter().map(|row| (row.0, row.1.lock)).collect();
        relation destroys(FunctionId, LockId) = locks.destruction_of_held.iter().map(|row| (row.0, row.2.lock)).collect();
        relation ends_program(FunctionId);
        relation misnames(FunctionId, LockId);
        relation in_thread(FunctionId);
        relation kept(FunctionId, SiteId, Held, Outcome);
        relation leak(FunctionId, SiteId, Held, Strength);
        relation inherited(Held);
        relation candidate(Misuse);

        ends_program(edge.callee) <-- for edge in outline.edges(program.start), if !edge.spawn && threads.clients.is_empty();
        in_thread(entry) <-- for entry in threads.spawned.iter().chain(threads.clients.iter());
        in_thread(edge.callee) <-- in_thread(caller), for edge in outline.edges(*caller);

        // A function that never releases its lock, but does release one that it never takes, has named the wrong one.
        misnames(function, held.lock) <--
            exit_holding(function, _, held, _),
            !releases(function, held.lock),
            for (site, other, waits, strength) in &usage.unheld,
            if !waits && *strength == Strength::Likely && catalog[*site].points().any(|at| at.function == *function),
            if !locks.acquisition.iter().any(|row| row.0 == *function && row.1.wanted.lock == *other);

        // A function keeps a lock for nobody if no caller releases it, and no other slip explains that.
        kept(function, exit, held, outcome) <--
            exit_holding(function, exit, held, outcome),
            if !program.functions[*function].generated && !is_wait(catalog, held.site),
            if !usage.is_signal.contains(&held.lock) && !usage.relocks.contains(&(*function, held.lock)),
            if !usage.hands_over.contains(&(program.original(*function), held.lock)),
            if *outcome == Outcome::Failure || !usage.client_releases.contains(&held.lock),
            !destroys(function, held.lock),
            !misnames(function, held.lock),
            !ends_program(function);

        // That is a slip if its other paths release the lock.
        leak(function, exit, held, Strength::Likely) <-- kept(function, exit, held, _), releases(function, held.lock);

        // If none does, it is one in a thread's function, or where the lock was taken for some work.
        leak(function, exit, held, Strength::Likely) <-- kept(function, exit, held, _), if threads.spawned.contains(*function);
        leak(function, exit, held, Strength::Likely) <--
            kept(function, exit, held, _),
            works_under(function, held),
            in_thread(function),
            if !usage.client_releases.contains(&held.lock);

        // The first thread may take a lock to keep the others out while the program ends.
        leak(function, exit, held, Strength::Possible) <--
            kept(function, exit, held, _),
            works_under(function, held),
            !in_thread(function),
            !releases(function, held.lock);

        // A lock that a callee has left by mistake is reported there.
        inherited(held) <-- leak(_, _, held, _), for at in catalog[held.site].points().skip(1), misnames(at.function, held.lock);
        inherited(held) <--
            leak(_, _, held, _),
            for at in catalog[held.site].points().skip(1),
            leak(at.function, _, inner, _),
            if catalog.may_be(held.lock, inner.lock);

        candidate(Misuse { strength: Strength::unless(doubt, Strength::Hint).max(*strength), site: *exit, lock: held.lock, held: Some(*held) }) <--
            leak(function, exit, held, strength),
            !inherited(held),
            let doubt = usage.doubts_hold(*function, held.lock);
    };
    derived.candidate.into_iter().map(|row| row.0).collect()
}
