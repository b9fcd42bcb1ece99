//! `wait-without-lock`
//!
//! A wait begins by releasing its lock, so the rules are those of a release with no hold.

use super::{Basis, Description, Misuse, unlock_not_held};

/// The rule.
pub const RULE: Description = Description {
    name: "wait-without-lock",
    summary: "A thread waits on a condition without holding the mutex that it names",
    explanation: "
A wait releases its mutex and sleeps in one step, which is what keeps a signal from being lost
between the test and the sleep. To call it without the mutex is undefined.

```c
  pthread_mutex_lock(&queue_lock);
  while (count == 0)
    pthread_cond_wait(&not_empty, &stats_lock);    // not the lock that is held
```

## Fix

Hold the mutex from the test of the condition to the wait, and pass that same mutex:

```c
  pthread_mutex_lock(&queue_lock);
  while (count == 0)
    pthread_cond_wait(&not_empty, &queue_lock);
```
",
};

/// The candidates.
pub fn candidates(basis: &Basis) -> Vec<Misuse> {
    unlock_not_held::innermost(basis, true)
}
