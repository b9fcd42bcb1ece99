//! `unlock-not-held`

use ascent::ascent_run;
use ghostlock_facts::audit::{LockId, SiteId};

use super::lock_use::extends;
use super::{Basis, Description, Misuse, Strength};

/// The rule.
pub const RULE: Description = Description {
    name: "unlock-not-held",
    summary: "A thread releases a lock that it does not hold",
    explanation: "
To unlock a mutex that the thread does not hold is undefined. With the usual implementation it
lets a second thread into another's critical section. The common causes are a release on an error
path before a shared exit, a release after a try-lock that failed, and the wrong lock's name.

```c
  pthread_mutex_lock(&lock);
  if (full) {
    pthread_mutex_unlock(&lock);
    goto out;
  }
  count++;
out:
  pthread_mutex_unlock(&lock);    // a second time, if full
```

A function that only releases is not reported while its callers hold the lock, or, in a library,
while another exported function lets them take it.

## Fix

Release the lock exactly once on each path. For one thread to let another go on, use a semaphore
or a condition variable.
",
};

/// The candidates.
pub fn candidates(basis: &Basis) -> Vec<Misuse> {
    innermost(basis, false)
}

/// The releases with no hold that are, or are not, `waits` on a condition.
pub(super) fn innermost(basis: &Basis, waits: bool) -> Vec<Misuse> {
    let derived = ascent_run! {
        relation unheld(SiteId, LockId, bool, Strength) = basis.usage.unheld.clone();
        relation seen_from_caller(SiteId);
        relation candidate(Misuse);

        // One step may be at fault in a function and in each caller that executes it in place.
        seen_from_caller(outer) <--
            unheld(outer, _, _, own),
            unheld(inner, _, _, other),
            if outer != inner && other <= own && extends(basis.catalog, *outer, *inner);

        candidate(Misuse { strength: *strength, site: *site, lock: *lock, held: None }) <--
            unheld(site, lock, on_condition, strength),
            if *on_condition == waits,
            !seen_from_caller(site);
    };
    derived.candidate.into_iter().map(|row| row.0).collect()
}
