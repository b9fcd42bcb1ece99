//! `lock-in-signal-handler`

use ascent::{Dual, ascent_run};
use ghostlock_ir::{FunctionId, SpawnKind};

use crate::facts::{Lock, Step};
use crate::holds::grouped;
use crate::{Basis, Candidate, Description};

/// The rule.
pub const RULE: Description = Description {
    name: "lock-in-signal-handler",
    summary: "A signal handler waits for a lock that the code which it interrupts may hold",
    explanation: "
A handler runs on the thread that it interrupts. If that thread holds a lock and the handler asks for
it, neither goes on; if the lock is recursive, the handler sees a half-done update. The same holds
for the locks inside `malloc`, `printf`, `syslog`, `localtime` and their kin, which is why they are
not async-signal-safe.

```c
static void note(const char *text) { lock(&log_lock); append(text); unlock(&log_lock); }
static void on_child(int number) { note(\"a child ended\"); }    // may interrupt note
```

A try-lock is not reported. Nor is a lock that is only taken with signals blocked, whichever signals
those are.

## Fix

Let the handler set an atomic flag, post a semaphore or write to a pipe, and do the work outside it.
Or block the signal wherever the lock is held, or take signals in one thread with `sigwait`.
",
};

pub(crate) fn candidates(basis: &Basis) -> Vec<Candidate> {
    let facts = &basis.facts;
    if facts.signal_handler.is_empty() {
        return Vec::new();
    }
    let functions = &basis.regions.module.program.functions;
    let is_open = |step: Step| !basis.holds.may_own(step, Lock::SignalMask);
    let is_written = |step: Step| !functions[facts.steps[step].author].generated;
    let threads = facts.spawn.iter().filter(|it| it.2 == SpawnKind::Thread);
    let derived = ascent_run! {
        // Only what happens with no signal blocked counts. A new thread has its parent's mask.
        relation call(Step, FunctionId, FunctionId) = facts.call.iter().filter(|it| is_open(it.0)).copied().collect();
        relation spawn(FunctionId, FunctionId) = threads.filter(|it| is_open(it.0)).map(|it| (facts.function(it.0), it.1)).collect();
        relation waits_for(FunctionId, Lock, Step) = facts.waits_for.iter().filter(|it| is_open(it.0)).map(|it| (facts.function(it.0), it.1, it.0)).collect();

        relation handler(FunctionId) = facts.signal_handler.clone();
        handler(callee) <-- handler(caller), call(step, caller, callee), if !is_written(*step);

        relation interruptible(FunctionId) = facts.exported.iter().copied().chain([(facts.start,)]).collect();
        interruptible(function) <-- for (function,) in &facts.escapes, !handler(function);
        interruptible(callee) <-- interruptible(caller), call(_, caller, callee), !handler(callee);
        interruptible(entry) <-- interruptible(parent), spawn(parent, entry);
        lattice victim(Lock, Dual<Step>);
        victim(lock, Dual(*step)) <-- interruptible(function), waits_for(function, lock, step);

        relation in_handler(FunctionId, Step);
        in_handler(callee, step) <-- handler(caller), call(step, caller, callee), if is_written(*step);
        in_handler(callee, line) <-- in_handler(caller, line), call(_, caller, callee);
        relation takes(Step, Lock, Step);
        takes(step, lock, step) <-- handler(function), waits_for(function, lock, step), if is_written(*step);
        takes(line, lock, step) <-- in_handler(function, line), waits_for(function, lock, step);

        relation interrupts(Step, Lock, Step, Step);
        interrupts(line, lock, step, other.0) <-- takes(line, lock, step), victim(lock, other);
    };
    let candidate = |rows: Vec<(Lock, Step, Step, Step)>| {
        let (lock, line, step, victim) = rows[0];
        let (handler, phrase) = (basis.author(line), basis.phrase(lock));
        let lines = grouped(rows.iter().map(|it| (facts.steps[it.1].outer_place, it.0)));
        let label = |locks: Vec<Lock>| format!("waits for {}", basis.phrase(locks[0]));
        let mut related = vec![basis.at(victim, "the signal may come while it is held here")];
        if facts.steps[step].place != facts.steps[line].outer_place && step != victim {
            related.insert(0, basis.at(step, "the handler takes it here"));
        }
        Candidate {
            rule: RULE.name,
            message: format!("the signal handler `{handler}` takes {phrase}"),
            subject: handler.to_owned(),
            locations: lines.into_iter().map(|it| (it.0, label(it.1))).collect(),
            related,
            help: "set a flag in the handler and do the work outside it, or block the signal where the lock is held".into(),
            ..Candidate::default()
        }
    };
    let rows = derived.interrupts.into_iter();
    let groups = grouped(rows.map(|it| (facts.steps[it.0].author, (it.1, it.0, it.2, it.3))));
    groups.into_values().map(candidate).collect()
}
