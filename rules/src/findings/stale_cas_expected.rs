//! `stale-cas-expected`

use ascent::ascent_run;
use ghostlock_facts::audit::ExchangeFacts;
use ghostlock_ir::{LocalId, Point};

use super::Description;

/// The rule.
pub const RULE: Description = Description {
    name: "stale-cas-expected",
    summary: "A compare-exchange expects the value that an earlier failure left behind",
    explanation: "
A compare-exchange that fails overwrites `*expected` with the value that it saw. Code that means
to expect a fixed value, such as free or empty, must set it again before the next attempt.

```c
int unlocked = 0;
while (!atomic_compare_exchange_weak(&lock, &unlocked, 1)) {}
```

After one failure `unlocked` is 1, so the next attempt succeeds while the lock is taken. In a
table, the next slot is compared with another slot's key, and a free slot is skipped.

The usual retry loop is not reported: it tries the same address again, and uses the value that
the failure left.

## Fix

Set the expected value in the loop:

```c
for (;;) {
  int unlocked = 0;
  if (atomic_compare_exchange_weak(&lock, &unlocked, 1)) break;
}
```
",
};

/// An exchange that may expect what a failed one saw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StaleExpected {
    /// The exchange, or the call of a wrapper of it.
    pub point: Point,
    /// The exchange itself.
    pub atomic: Point,
    /// The one that has failed.
    pub failed: Point,
    /// The variable that keeps the value.
    pub variable: LocalId,
}

/// The candidates in one function.
pub fn candidates(facts: ExchangeFacts) -> Vec<StaleExpected> {
    let derived = ascent_run! {
        relation exchange(Point, Point, LocalId) = facts.exchange;
        relation expects(Point, LocalId) = facts.expects;
        relation expects_constant(Point) = facts.expects_constant;
        relation addresses(Point, LocalId) = facts.addresses;
        relation desires(Point, LocalId) = facts.desires;
        relation elsewhere(Point, Point) = facts.elsewhere;
        relation follows(Point, Point) = facts.follows;
        relation on_success(Point, Point, Point) = facts.on_success;
        relation assigns(Point, LocalId) = facts.assigns;
        relation copies(Point, LocalId, LocalId) = facts.copies;
        relation feeds(LocalId, LocalId) = facts.feeds;
        relation starts_constant(LocalId) = facts.starts_constant;
        relation examines(Point, LocalId) = facts.examines;
        relation left_in(Point, Point, LocalId);
        relation after_failure(Point, Point);
        relation reaches(LocalId, LocalId);
        relation reused(Point, Point, LocalId);
        relation kept_in(Point, LocalId);
        relation means_constant(Point);
        relation is_examined(Point);
        relation is_adapted(Point, Point);
        relation moves(Point, Point);
        relation stale(Point, Point, LocalId);
        relation candidate(StaleExpected);

        // Before a point, a variable has the value that an exchange saw when it failed.
        left_in(failed, next, seen) <-- exchange(failed, _, seen), follows(failed, next);
        left_in(failed, next, variable) <--
            left_in(failed, point, variable),
            !assigns(point, variable),
            follows(point, next),
            !on_success(failed, point, next);
        left_in(failed, next, to) <-- left_in(failed, point, from), copies(point, from, to), follows(point, next);

        after_failure(failed, point) <-- left_in(failed, point, _);
        reused(failed, point, variable) <-- expects(point, variable), left_in(failed, point, variable);

        reaches(from, to) <-- feeds(from, to);
        reaches(from, to) <-- reaches(from, middle), feeds(middle, to);

        // The variables through which an exchange gets what it expects.
        kept_in(point, variable) <-- expects(point, variable);
        kept_in(point, from) <-- kept_in(point, to), copies(_, from, to);
        means_constant(point) <-- expects_constant(point);
        means_constant(point) <-- kept_in(point, variable), starts_constant(variable);

        // A retry loop looks at the value that was left, or computes the new one from it.
        is_examined(failed) <-- left_in(failed, point, variable), examines(point, variable);
        is_adapted(failed, point) <-- desires(point, variable), left_in(failed, point, variable);
        is_adapted(failed, point) <-- desires(point, variable), reaches(source, variable), exchange(failed, _, source);

        // The next exchange is on another word if it spells another address, or a counter in that has stepped.
        moves(failed, point) <-- elsewhere(failed, point);
        moves(point, point) <--
            addresses(point, variable),
            reaches(counter, counter),
            (reaches(counter, variable) | if counter == variable),
            assigns(step, counter),
            after_failure(point, step),
            !kept_in(point, counter);

        // A value that was seen in one word says nothing of another.
        stale(failed, point, variable) <-- reused(failed, point, variable), moves(failed, point), means_constant(failed), !is_adapted(failed, point);

        // Code that starts from a constant, and never looks at what a failure left, means that constant.
        stale(failed, point, variable) <-- reused(failed, point, variable), means_constant(failed), !is_examined(failed);

        candidate(StaleExpected { point: *point, atomic: *atomic, failed: *failed, variable: *variable }) <--
            stale(failed, point, variable),
            exchange(point, atomic, _);
    };
    let mut found: Vec<_> = derived.candidate.into_iter().map(|row| row.0).collect();
    found.sort();
    found.dedup_by_key(|stale| stale.point);
    found
}
