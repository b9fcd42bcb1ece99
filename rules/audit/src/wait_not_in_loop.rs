//! `wait-not-in-loop`

use ascent::ascent_run;
use ghostlock_ir::{AccessKind, FunctionId};
use hashbrown::HashSet;

use crate::facts::{Name, Step};
use crate::holds::grouped;
use crate::{Basis, Candidate, Description};

/// The rule.
pub const RULE: Description = Description {
    name: "wait-not-in-loop",
    summary: "A thread goes on after a condition wait without testing its predicate again",
    explanation: "
A wait on a condition may end with no signal, and another thread may take the lock first and use up
what the signal announced. A signal that comes before the wait is lost. So the end of a wait says
nothing of the predicate.

```c
  pthread_mutex_lock(&lock);
  if (count == 0)
    pthread_cond_wait(&not_empty, &lock);
  item = items[--count];    // count may still be 0
```

A timed wait is not reported. Nor is one after which the predicate is tested again, in an outer loop
or in a caller, before it is relied on.

## Fix

Test the predicate under the lock, before the wait and after it:

```c
  while (count == 0)
    pthread_cond_wait(&not_empty, &lock);
```
",
};

/// The waits on conditions.
pub(crate) struct Waits {
    /// Whether a thread waits at a step depends on a variable or field.
    pub predicate: Vec<(Step, Name)>,
    /// A wait, and a step that relies on its predicate with no new test.
    trusted: Vec<(Step, Step)>,
}

impl Waits {
    pub fn derive(basis: &Basis) -> Self {
        let facts = &basis.facts;
        let acquisitions = facts.acquire.iter().map(|it| it.0);
        let releases: HashSet<_> = facts.release.iter().map(|it| it.0).collect();
        let bounds: HashSet<_> = acquisitions.chain(releases.iter().copied()).collect();
        let writes = facts.access.iter().filter(|it| it.2 == AccessKind::Write);
        let derived = ascent_run! {
            relation next(Step, Step) = facts.next.clone();
            relation call(Step, FunctionId, FunctionId) = facts.call.clone();
            relation exit(FunctionId, Step) = facts.exit.clone();
            relation tests(Step, Name) = facts.tests.clone();
            relation writes(Step, Name) = writes.map(|it| (it.0, it.1)).collect();

            // What follows a wait in its critical section, up to the first test. A function that
            // returns from there is a wrapper, and its call is a wait too.
            relation wait(Step) = facts.wait.clone();
            relation untested(Step, Step);
            untested(after, wait) <-- wait(wait), next(wait, after);
            untested(after, wait) <-- untested(before, wait), if !releases.contains(before), !tests(before, _), next(before, after);
            relation wraps(Step, Step);
            wraps(call, wait), wait(call) <-- untested(step, wait), exit(function, step), call(call, _, function);

            // The predicate is what the critical section tests to decide whether it waits.
            relation before_wait(Step, Step);
            before_wait(wait, wait) <-- wait(wait);
            before_wait(before, wait) <-- before_wait(after, wait), next(before, after), if !bounds.contains(before);
            relation predicate(Step, Name);
            predicate(wait, name) <-- before_wait(branch, wait), tests(branch, name), next(branch, other), !before_wait(other, wait);
            predicate(call, name) <-- predicate(wait, name), wraps(call, wait);

            // A test of something else, such as a flag to shut down, does not renew it.
            relation renews(Step, Step);
            renews(branch, wait) <-- predicate(wait, name), tests(branch, name);
            renews(branch, wait) <-- wait(wait), tests(branch, ?None), if facts.function(*branch) == facts.function(*wait);
            relation stale(Step, Step);
            stale(after, wait) <-- wait(wait), next(wait, after);
            stale(after, wait) <-- stale(before, wait), if !releases.contains(before), !renews(before, wait), next(before, after);

            // The thread relies on the predicate if it changes what that speaks of, or leaves for good.
            relation relies(Step, Step);
            relies(wait, step) <-- stale(step, wait), writes(step, name), predicate(wait, name), !before_wait(step, wait);
            relies(wait, step) <-- for (step, name, _) in &facts.counts, stale(step, wait), predicate(wait, Some(*name));
            relies(wait, step) <-- untested(step, wait), writes(step, _), predicate(wait, ?None), !before_wait(step, wait);
            relies(wait, call) <--
                untested(call, wait), call(call, _, callee), predicate(wait, name), !before_wait(call, wait),
                writes(step, name), if facts.function(*step) == *callee;
            relation called_once(FunctionId) = facts.call.iter().filter(|it| !facts.in_loop.contains(&it.0)).map(|it| (it.2,)).collect();
            relies(wait, step) <--
                untested(step, wait), if releases.contains(step) && !facts.in_loop.contains(wait),
                let function = facts.function(*wait), (called_once(function) | !call(_, _, function));
        };
        Self {
            predicate: derived.predicate,
            trusted: derived.relies,
        }
    }

    pub fn candidates(&self, basis: &Basis) -> Vec<Candidate> {
        let candidate = |(wait, uses): (Step, Vec<Step>)| {
            let tested = self.predicate.iter().filter(|it| it.0 == wait);
            let subject = tested.clone().filter_map(|it| it.1).min();
            let subject = subject.map(|name| basis.title(name));
            let function = basis.writer(wait);
            let message = match &subject {
                Some(name) => format!("`{function}` does not test `{name}` again after a wait"),
                None if tested.count() > 0 => {
                    format!("`{function}` does not test its predicate again after a wait")
                }
                None => format!("`{function}` waits on a condition with no predicate"),
            };
            Candidate {
                rule: RULE.name,
                message,
                subject: subject.unwrap_or_default(),
                locations: vec![basis.at(wait, "may end with no signal, or too late")],
                related: vec![basis.at(uses[0], "the thread goes on here with no new test")],
                help: "wait in a loop that tests the predicate under the lock".into(),
                ..Candidate::default()
            }
        };
        grouped(self.trusted.iter().copied())
            .into_iter()
            .map(candidate)
            .collect()
    }
}
