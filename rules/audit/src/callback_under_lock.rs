//! `callback-under-lock`

use ascent::ascent_run;
use ghostlock_ir::FunctionId;
use ghostlock_typed_regions::LockName;

use crate::facts::{Lock, Step};
use crate::holds::grouped;
use crate::{Basis, Candidate, Description};

/// The rule.
pub const RULE: Description = Description {
    name: "callback-under-lock",
    summary: "A library runs its caller's code under a plain lock that an entry point takes too",
    explanation: "
A callback is likely to call the library that called it. If it runs under a lock that is not
recursive, and the function that it calls takes that lock, the thread waits for itself.

```c
void link_step(struct link *l) {
  lock(&l->mutex);
  l->state++;
  l->changed(l);    // hangs if it calls link_state
  unlock(&l->mutex);
}
int link_state(struct link *l) { lock(&l->mutex); int s = l->state; unlock(&l->mutex); return s; }
```

A lock that may be recursive is not reported, nor one that only readers take. Nor is a hook that
stands in for the allocator: a callback that gives a pointer, or is an alternative to `free`.

## Fix

Copy the callback and its arguments under the lock, and call it after the release. Or make the lock
recursive, or document what a callback may not call and accept the finding with a comment.
",
};

/// A function with more calls than this is a utility.
const MOST_CALLS: usize = 8;

pub(crate) fn candidates(basis: &Basis) -> Vec<Candidate> {
    let facts = &basis.facts;
    // A function that is called from everywhere, such as a logger, is called under every lock.
    let is_utility = |callback: Step, origin: Step| {
        let (inner, outer) = (facts.steps[callback], facts.steps[origin]);
        let calls = facts.call.iter().filter(|it| it.2 == inner.function);
        let copies = facts
            .callback
            .iter()
            .filter(|it| facts.steps[it.0].line == inner.line);
        inner.writer != outer.writer && calls.count() + copies.count() > MOST_CALLS
    };
    let derived = ascent_run! {
        relation callback(Step) = facts.callback.clone();
        relation exported(FunctionId) = facts.exported.clone();
        relation held(Step, Lock, Step) = basis.holds.held.clone();

        relation entry_takes(Lock, Step, Step);
        entry_takes(lock, step, acquisition) <--
            for (step, lock, acquisition) in &basis.holds.leads_to, let function = facts.function(*step), exported(function);

        relation reenters(LockName, Step, Step, Step);
        reenters(name, callback, origin, step) <--
            callback(callback), held(callback, lock, origin), if let Lock::Named(name) = lock,
            if !facts.may_nest.contains(lock), entry_takes(lock, step, acquisition),
            if facts.excludes(*origin, *acquisition) && !is_utility(*callback, *origin);
    };
    let candidate = |(name, rows): (LockName, Vec<(Step, Step, Step)>)| {
        let (lock, (first, origin, _)) = (basis.title(name), rows[0]);
        // The clearest example is an entry point that takes the lock itself, and runs no callback.
        let is_plain = |step: Step| {
            let author = facts.steps[step].author;
            facts.acquire.contains(&(step, Lock::Named(name)))
                && rows.iter().all(|it| facts.steps[it.0].author != author)
        };
        let entries = rows.iter().filter(|it| it.0 == first).map(|it| it.2);
        let entry = entries
            .clone()
            .find(|&it| is_plain(it))
            .unwrap_or(rows[0].2);
        let label = format!("the caller's code runs with `{lock}` held");
        let calls = grouped(rows.iter().map(|it| (facts.steps[it.0].place, ()))).into_keys();
        Candidate {
            rule: RULE.name,
            message: format!(
                "a callback runs under `{lock}`, which `{}` takes too",
                basis.author(entry)
            ),
            locations: calls.map(|place| (place, label.clone())).collect(),
            related: vec![
                basis.at(origin, format!("`{lock}` is acquired here")),
                basis.at(entry, "a callback that calls this waits for itself"),
            ],
            help: format!("release `{lock}` before the callback, or make it recursive"),
            subject: lock,
            ..Candidate::default()
        }
    };
    let rows = derived.reenters.into_iter();
    let groups = grouped(rows.map(|it| (it.0, (it.1, it.2, it.3))));
    groups.into_iter().map(candidate).collect()
}
