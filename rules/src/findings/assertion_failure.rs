//! `assertion-failure`

use ascent::ascent_run;
use ghostlock_ir::{Point, Terminator};
use ghostlock_legacy::permission::Outline;

use super::Description;

/// The rule.
pub const RULE: Description = Description {
    name: "assertion-failure",
    summary: "A schedule makes an assertion fail",
    explanation: "
An assertion that the checker has not proved is reported when a replayed schedule makes it fail.
The program need have no data race: a lock that is released between a check and the act is enough.

```c
  lock(&m); int enough = balance >= amount; unlock(&m);
  if (enough) {
    lock(&m);
    balance -= amount;
    assert(balance >= 0);    // another thread withdrew in between
    unlock(&m);
  }
```

An assertion that fails only because an allocation or another library call fails is not reported.
In a library, neither is one that a single caller can make fail: that is a precondition.

## Fix

Follow the schedule to the step at which another thread interferes. Then keep the check and the
act in one critical section, or in one compare-exchange.
",
};

/// The assertions in code that may run, less those that are `proved`.
pub fn candidates(outline: &Outline, proved: impl Fn(Point) -> bool) -> Vec<Point> {
    let program = outline.program();
    let derived = ascent_run! {
        relation assertion(Point);
        relation open(Point);

        assertion(point) <--
            for function in program.functions.ids().filter(|&function| outline.runs(function)),
            for (point, terminator) in program.terminators(function),
            if *terminator == Terminator::AssertionFailure;

        open(point) <-- assertion(point), if !proved(*point);
    };
    derived.open.into_iter().map(|row| row.0).collect()
}
