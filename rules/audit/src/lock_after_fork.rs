//! `lock-after-fork`

use std::collections::BTreeSet;

use ascent::ascent_run;
use ghostlock_ir::{AccessKind, FunctionId};
use ghostlock_typed_regions::LockName;

use crate::facts::{ForkPhase, Lock, Name, Step};
use crate::holds::grouped;
use crate::{Basis, Candidate, Description, Exemption};

/// The rule.
pub const RULE: Description = Description {
    name: "lock-after-fork",
    summary: "The child of a fork waits for a lock that another thread may have held at the fork",
    explanation: "
The child of a `fork` has a copy of every lock, and only the thread that forked. A lock that another
thread held at that moment stays held for ever. This goes for a handler that `pthread_atfork`
registers for the child, and for the locks inside `syslog`, `localtime` and `getaddrinfo`. A handler
that does without the lock may find what it guards half updated.

```c
  if (fork() == 0) {
    pthread_mutex_lock(&registry_lock);    // its holder does not exist here
```

It is not reported if no other thread runs at the fork, if the forking thread holds the lock, or if
the child makes the lock anew.

## Fix

Take the lock before the fork, and release it in both processes:

```c
static void before(void) { pthread_mutex_lock(&registry_lock); }
static void after(void)  { pthread_mutex_unlock(&registry_lock); }
  pthread_atfork(before, after, after);
```
",
};

/// What the children of forks do.
#[derive(Default)]
pub(crate) struct Children {
    /// A child's step leads to an acquisition of a lock, which another thread takes at a third step.
    inherits: Vec<(Step, Lock, Step, Step)>,
    /// A child's handler reads at a step what another thread writes under a lock at a second.
    torn: Vec<(Lock, Step, Step)>,
    /// The accesses that only a child with one thread makes.
    accesses: BTreeSet<Step>,
}

impl Children {
    pub fn derive(basis: &Basis) -> Self {
        let Basis {
            facts,
            holds,
            threads,
            ..
        } = basis;
        if facts.in_child.is_empty() && facts.fork_handler.is_empty() {
            return Self::default();
        }
        let handles =
            |step: Step, phase| facts.fork_handler.contains(&(facts.function(step), phase));
        let is_handler =
            |function: FunctionId| facts.fork_handler.iter().any(|it| it.0 == function);
        let derived = ascent_run! {
            relation call(Step, FunctionId, FunctionId) = facts.call.iter().filter(|it| !is_handler(it.2)).copied().collect();
            relation leads_to(Step, Lock, Step) = holds.leads_to.clone();

            // A library's user may fork at any time; None stands for such a fork.
            relation fork(Option<Step>) = facts.fork.iter().map(|it| Some(it.0)).chain(facts.exported.first().map(|_| None)).map(|it| (it,)).collect();
            relation in_child(Option<Step>, Step) = facts.in_child.iter().map(|it| (Some(it.0), it.1)).collect();
            in_child(fork, step) <-- for step in facts.steps.ids(), if handles(step, ForkPhase::Child), fork(fork);
            relation child_calls(Option<Step>, FunctionId);
            child_calls(fork, callee) <-- in_child(fork, step), call(step, _, callee);
            child_calls(fork, callee) <-- child_calls(fork, caller), call(_, caller, callee);

            // A function is the child's own if nothing else calls it.
            relation in_parent(FunctionId) = facts.exported.iter().chain(&facts.escapes).copied().chain(facts.spawn.iter().map(|it| (it.1,))).collect();
            in_parent(callee) <-- call(step, caller, callee), !in_child(_, step), !child_calls(_, caller);
            in_parent(callee) <-- in_parent(caller), call(step, caller, callee), !in_child(_, step);
            relation has_threads(Option<Step>);
            has_threads(fork) <-- in_child(fork, step), if threads.starts_thread.contains(step);
            relation alone(Step);
            alone(step) <-- in_child(fork, step), !has_threads(fork);
            alone(step) <-- for (step, _, _) in &facts.access, let function = facts.function(*step), child_calls(fork, function), !in_parent(function), !has_threads(fork);

            relation is_free(Option<Step>, Lock);
            is_free(fork, lock) <-- leads_to(step, lock, _), if handles(*step, ForkPhase::Prepare), fork(fork);
            is_free(fork, lock) <-- for (step, lock) in &facts.lock_init, let function = facts.function(*step), (in_child(fork, step) | child_calls(fork, function));

            // A handler that reads what a lock guards may find it half updated.
            relation handler_runs(FunctionId);
            handler_runs(function) <-- for (function, phase) in &facts.fork_handler, if *phase == ForkPhase::Child;
            handler_runs(callee) <-- handler_runs(caller), call(_, caller, callee);
            relation access(Step, Name, AccessKind) = facts.access.iter().filter(|it| matches!(it.1, Some(LockName::Global(_)))).copied().collect();
            relation torn(Lock, Step, Step);
            torn(lock, read, write) <--
                access(read, name, AccessKind::Read), let function = facts.function(*read), handler_runs(function), alone(read),
                access(write, name, AccessKind::Write), !alone(write), if threads.is_concurrent(facts.function(*write)),
                for lock in &holds.locks, if holds.surely(facts, *write, *lock) && !holds.perhaps(facts, *read, *lock),
                fork(fork), if fork.is_none_or(|it| threads.in_company(facts, it)), !is_free(fork, lock);

            relation inherits(Step, Lock, Step, Step);
            inherits(step, lock, acquisition, rival) <--
                in_child(fork, step), leads_to(step, lock, acquisition), !is_free(fork, lock),
                if !matches!(lock, Lock::Inside(facility) if facility.survives_fork()),
                if fork.is_none_or(|it| threads.in_company(facts, it) && !holds.perhaps(facts, it, *lock)),
                leads_to(rival, lock, rival), !alone(rival), if facts.excludes(*acquisition, *rival),
                if threads.is_concurrent(facts.function(*rival))
                    || fork.is_some_and(|it| threads.is_concurrent(facts.function(it))) && threads.in_company(facts, *rival);
        };
        Self {
            inherits: derived.inherits,
            torn: derived.torn,
            accesses: derived.alone.into_iter().map(|it| it.0).collect(),
        }
    }

    pub fn candidates(&self, basis: &Basis) -> Vec<Candidate> {
        let steps = &basis.facts.steps;
        let candidate = |rows: Vec<(Lock, Step, Step, Step)>| {
            let (lock, step, acquisition, rival) = rows[0];
            let phrase = basis.phrase(lock);
            let own = rows.iter().filter(|it| it.0 == lock);
            let places = grouped(own.map(|it| (steps[it.1].outer_place, ()))).into_keys();
            let mut locations: Vec<_> = places
                .map(|it| (it, format!("the child waits for {phrase}")))
                .collect();
            if steps[acquisition].place != steps[step].outer_place {
                locations.push(basis.at(acquisition, "at this acquisition"));
            }
            Candidate {
                rule: RULE.name,
                message: format!(
                    "after a fork, `{}` takes {phrase} in the child",
                    basis.author(step)
                ),
                subject: phrase.replace('`', ""),
                locations,
                related: vec![basis.at(
                    rival,
                    "another thread may have taken it here before the fork",
                )],
                help: help(lock, &phrase),
                ..Candidate::default()
            }
        };
        let rows = self.inherits.iter();
        let groups = grouped(rows.map(|it| (steps[it.0].author, (it.1, it.0, it.2, it.3))));
        let torn = |(lock, rows): (Lock, Vec<(Step, Step)>)| {
            let ((read, write), phrase) = (rows[0], basis.phrase(lock));
            Candidate {
                rule: RULE.name,
                message: format!(
                    "after a fork, `{}` reads in the child what {phrase} guards",
                    basis.writer(read)
                ),
                subject: phrase.replace('`', ""),
                locations: vec![basis.at(read, "the child may find it half updated")],
                related: vec![basis.at(write, "another thread may be here at the fork")],
                help: help(lock, &phrase),
                ..Candidate::default()
            }
        };
        let unlocked = self
            .torn
            .iter()
            .filter(|it| self.inherits.iter().all(|known| known.1 != it.0));
        let unlocked = grouped(unlocked.map(|it| (it.0, (it.1, it.2)))).into_iter();
        groups
            .into_values()
            .map(candidate)
            .chain(unlocked.map(torn))
            .collect()
    }

    pub fn exemption(&self, basis: &Basis) -> Exemption {
        Exemption {
            rule: "data-race",
            lines: basis.whole_lines(&self.accesses),
            rivals: None,
            overrides_schedule: true,
            reason: "only the child of a fork makes one of these accesses, in its own copy of memory",
        }
    }
}

fn help(lock: Lock, phrase: &str) -> String {
    match lock {
        Lock::Named(_) => format!(
            "take {phrase} before the fork and release it in both processes, as with `pthread_atfork`"
        ),
        _ => "call only async-signal-safe functions in the child".into(),
    }
}
