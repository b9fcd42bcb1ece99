//! `double-lock`

use ascent::ascent_run;
use ghostlock_facts::audit::{Held, LockId, SiteId};
use ghostlock_ir::{FunctionId, LockMode};

use super::lock_use::{extends, is_wait};
use super::{Basis, Description, Misuse, Strength};

/// The rule.
pub const RULE: Description = Description {
    name: "double-lock",
    summary: "A thread waits for a lock that it already holds",
    explanation: "
A thread that acquires a lock which it holds waits for itself, unless the lock is recursive. The
second acquisition is often in a callee, or at the top of a loop after a `continue` that skipped
the release. A reader that asks for the write lock does the same.

```c
int size(void) { lock(&m); int n = count; unlock(&m); return n; }

void add(int item) {
  lock(&m);
  items[size()] = item;    // size() locks m again
  count++;
  unlock(&m);
}
```

Recursive mutexes, try-locks and a second read lock are not reported.

## Fix

Split the callee into a part that expects the lock and a wrapper that takes it:

```c
static int size_locked(void) { return count; }
int size(void) { lock(&m); int n = size_locked(); unlock(&m); return n; }
```
",
};

/// The candidates, less those that follow from one of the `leaks`.
pub fn candidates(basis: &Basis, leaks: &[Misuse]) -> Vec<Misuse> {
    let Basis {
        catalog,
        locks,
        threads,
        usage,
        ..
    } = basis;
    let leaks = leaks
        .iter()
        .filter(|leak| leak.strength == Strength::Likely);
    let derived = ascent_run! {
        relation reacquisition(FunctionId, SiteId, Held, bool) = locks.reacquisition.clone();
        relation leaks(FunctionId, LockId) = leaks.map(|leak| (catalog[leak.site].function(), leak.lock)).collect();
        relation feasible(SiteId, Held);
        relation follows_slip(Held);
        relation candidate(Misuse);

        // It is the fault of the innermost function around both acquisitions, if some caller gets there.
        feasible(site, held) <--
            reacquisition(_, site, held, true),
            if !is_wait(catalog, held.site) && !usage.is_signal.contains(&held.lock),
            reacquisition(caller, outer, _, _),
            if threads.enters(*caller) && extends(catalog, *outer, *site);

        // A hold that a callee has left by mistake is reported there.
        follows_slip(held) <--
            feasible(_, held),
            for at in catalog[held.site].points().skip(1),
            leaks(at.function, lock),
            if catalog.may_be(*lock, held.lock);
        follows_slip(held) <--
            feasible(_, held),
            for at in catalog[held.site].points().skip(1),
            if usage.relocks.contains(&(at.function, held.lock));

        candidate(Misuse { strength: Strength::unless(doubt, Strength::Hint), site: *site, lock: held.lock, held: Some(*held) }) <--
            feasible(site, held),
            !follows_slip(held),
            let doubt = catalog[held.lock].recursive || usage.doubts_hold(catalog[*site].function(), held.lock);

        // A callee that is too large to execute in place may know that the lock is held.
        candidate(Misuse { strength: Strength::Possible, site: order.wanted.site, lock: order.held.lock, held: Some(order.held) }) <--
            for order in &basis.orders,
            let lock = &catalog[order.held.lock],
            if order.held.lock == order.wanted.lock && lock.single && !lock.recursive,
            if order.held.mode.max(order.wanted.mode) == LockMode::Exclusive;
    };
    derived.candidate.into_iter().map(|row| row.0).collect()
}
