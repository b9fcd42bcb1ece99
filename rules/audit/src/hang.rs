//! `hang`
//!
//! Most hangs are found by the search of schedules. The rule here finds an overwritten order in
//! code that no run reaches.

use ascent::ascent_run;
use ghostlock_ir::AccessKind;
use ghostlock_typed_regions::LockName;
use hashbrown::HashSet;

use crate::facts::{Name, Step};
use crate::holds::grouped;
use crate::threads::Runner;
use crate::wait_not_in_loop::Waits;
use crate::{Basis, Candidate, Description};

/// The rule.
pub const RULE: Description = Description {
    name: "hang",
    summary: "Threads wait for ever, on conditions, semaphores, barriers, joins or in a spinning loop",
    explanation: "
After some schedule, every thread that has not ended waits for something that only another could
do. A signal was sent before the wait or to the wrong waiter, a post or an arrival is missing, or one
thread's order was overwritten by another. Locks need not be misused, and there need be no race.

```c
  for (;;) {
    lock(&m); while (order == REST) wait(&changed, &m); seen = order; unlock(&m);
    if (seen == QUIT) return;
    work();
    lock(&m); order = REST; unlock(&m);    // overwrites a QUIT that came meanwhile
  }
```

A wait that ends with no signal does not count as a way out. A program that is meant to run for ever
is not reported: the first thread, and each that it joins, must have a way to end.

## Fix

Keep what was signalled in a variable, change it under the lock, and signal each change. Test it
again in each critical section that overwrites it:

```c
    lock(&m); if (order != QUIT) order = REST; unlock(&m);
```
",
};

/// Whether a program has threads, and one may wait for more than a lock or a join.
pub(crate) fn is_possible(basis: &Basis) -> bool {
    let facts = &basis.facts;
    let polls = |(branch, _): &(Step, Name)| facts.in_loop.contains(branch);
    facts.exported.is_empty()
        && !facts.spawn.is_empty()
        && (facts.has_other_waits || !facts.wait.is_empty() || facts.tests.iter().any(polls))
}

pub(crate) fn candidates(basis: &Basis, waits: &Waits) -> Vec<Candidate> {
    let facts = &basis.facts;
    let acquisitions: HashSet<_> = facts.acquire.iter().map(|it| it.0).collect();
    let reads = facts.access.iter().filter(|it| it.2 == AccessKind::Read);
    let reads: HashSet<_> = reads.map(|it| (it.0, it.1)).collect();
    let in_section = basis.holds.in_section();
    let derived = ascent_run! {
        relation next(Step, Step) = facts.next.clone();
        relation predicate(Step, Name) = waits.predicate.clone();
        relation sets(Step, LockName, i128) = facts.sets.clone();

        // A store is blind if its critical section has not read what it overwrites.
        relation unread(Step, Step, LockName);
        unread(store, store, name) <-- sets(store, name, _), if in_section.contains(store), predicate(_, Some(*name));
        unread(before, store, name) <--
            unread(after, store, name), if !acquisitions.contains(after), next(before, after),
            if !reads.contains(&(*before, Some(*name)));
        relation blind(Step, LockName, i128);
        blind(store, name, value) <-- unread(step, store, name), if acquisitions.contains(step), sets(store, name, value);

        // An order is the last if its thread goes on to a join, and does not wait for an answer.
        relation after_order(Step, Step, LockName);
        after_order(store, store, name) <-- blind(store, name, _);
        after_order(after, store, name) <-- after_order(before, store, name), !predicate(before, Some(*name)), next(before, after);
        relation awaits(Step, LockName);
        awaits(store, name) <-- blind(store, name, _), predicate(wait, Some(*name)), if facts.function(*wait) == facts.function(*store);

        relation overwrites(Step, Step, Step, Step, LockName);
        overwrites(wait, store, order, join, name) <--
            after_order(join, order, name), if facts.join.contains(&(*join,)), !awaits(order, name), blind(order, name, ordered),
            blind(store, name, stored), if stored != ordered && facts.in_loop.contains(store),
            after_order(wait, store, name), predicate(wait, Some(*name)),
            if basis.threads.runs(facts.function(*wait), Runner::Spawned);
    };
    let rows = derived.overwrites.into_iter();
    let candidate = |((store, name), others): (_, Vec<(Step, Step, Step)>)| {
        let ((wait, order, join), name) = (others[0], basis.title(name));
        Candidate {
            rule: RULE.name,
            message: format!(
                "`{}` may overwrite an order in `{name}`, and then wait for ever",
                basis.writer(store)
            ),
            locations: vec![
                basis.at(wait, "waits for an order that has been given"),
                basis.at(join, "waits for that thread to end"),
            ],
            related: vec![
                basis.at(order, "the order is given here"),
                basis.at(
                    store,
                    "overwritten here, with no test in this critical section",
                ),
            ],
            help: format!("test `{name}` again in the critical section that overwrites it"),
            subject: name,
            tested_at: [wait, store, order, join]
                .map(|it| facts.steps[it].place)
                .into(),
            ..Candidate::default()
        }
    };
    let groups = grouped(rows.map(|it| ((it.1, it.4), (it.0, it.2, it.3))));
    groups.into_iter().map(candidate).collect()
}
