//! `destroy-held-lock`

use ascent::ascent_run;
use ghostlock_facts::audit::{Held, LockId, SiteId, ThreadSet};
use ghostlock_ir::FunctionId;

use super::lock_use::extends;
use super::{Basis, Description, Misuse, Strength};

/// The rule.
pub const RULE: Description = Description {
    name: "destroy-held-lock",
    summary: "A lock is destroyed while a thread holds it",
    explanation: "
To destroy a locked mutex is undefined. The holder may be the thread itself, or another thread
that has not been joined yet.

```c
void put(struct object *o) {
  pthread_mutex_lock(&o->lock);
  if (--o->references == 0) {
    pthread_mutex_destroy(&o->lock);    // still held
    free(o);
    return;
  }
  pthread_mutex_unlock(&o->lock);
}
```

## Fix

Release the lock first, and destroy it only when no other thread can reach it:

```c
  pthread_mutex_lock(&o->lock);
  int last = --o->references == 0;
  pthread_mutex_unlock(&o->lock);
  if (last) { pthread_mutex_destroy(&o->lock); free(o); }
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
        relation destruction(FunctionId, SiteId, LockId, ThreadSet) = locks.destruction.clone();
        relation destruction_of_held(FunctionId, SiteId, Held, bool) = locks.destruction_of_held.clone();
        relation leaks(FunctionId) = leaks.map(|leak| (catalog[leak.site].function(),)).collect();
        relation follows_leak(Held);
        relation candidate(Misuse);

        follows_leak(held) <-- destruction_of_held(_, _, held, _), for at in catalog[held.site].points().skip(1), leaks(at.function);

        // The function that destroys the lock has acquired it, and some caller gets there.
        candidate(Misuse { strength: Strength::unless(doubt, Strength::Hint), site: *site, lock: held.lock, held: Some(*held) }) <--
            destruction_of_held(function, site, held, true),
            if !usage.is_signal.contains(&held.lock),
            !follows_leak(held),
            destruction_of_held(caller, outer, _, _),
            if threads.enters(*caller) && extends(catalog, *outer, *site),
            let doubt = usage.doubts_hold(*function, held.lock);

        // Or every caller has.
        candidate(Misuse { strength: Strength::unless(!catalog[*lock].single, Strength::Hint), site: *site, lock: *lock, held: None }) <--
            destruction(function, site, lock, _),
            if threads.always_held(*function, &[]).iter().any(|held| held.0 == *lock);

        // Or another thread that takes the lock may still be running.
        candidate(Misuse { strength: Strength::Hint, site: *site, lock: *lock, held: None }) <--
            destruction(function, site, lock, running),
            if threads.clients.is_empty(),
            let presence = threads.presence(*function, running),
            for (user, step) in &locks.acquisition,
            if catalog.may_be(step.wanted.lock, *lock) && presence.meets(&threads.presence(*user, &step.running));
    };
    derived.candidate.into_iter().map(|row| row.0).collect()
}
