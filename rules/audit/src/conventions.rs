//! What is safe by a common convention, though no lock shows it.

use std::collections::BTreeSet;

use ascent::ascent_run;
use ghostlock_ir::{AccessKind, FunctionId, SpawnKind};
use ghostlock_typed_regions::LockName;

use crate::facts::{Lock, Name, Step};
use crate::threads::Runner;
use crate::{Basis, Exemption};

pub(crate) fn exemptions(basis: &Basis) -> Vec<Exemption> {
    let facts = &basis.facts;
    let lines = |steps: Vec<(Step,)>| -> BTreeSet<_> {
        steps.iter().map(|it| facts.steps[it.0].line).collect()
    };
    let in_section = basis.holds.in_section();
    let functions = &basis.regions.module.program.functions;
    let derived = ascent_run! {
        relation call(Step, FunctionId, FunctionId) = facts.call.clone();
        // A library that has locks, and uses none for some global, leaves that to its set-up.
        relation exported(FunctionId) = facts.exported.iter().filter(|_| !in_section.is_empty()).copied().collect();
        relation locked(Name) = facts.access.iter().filter(|it| it.2 == AccessKind::Write && in_section.contains(&it.0)).map(|it| (it.1,)).collect();

        // It is so for a function that installs a hook.
        relation sets_up(Step);
        sets_up(step) <-- for (step, name) in &facts.installs, if !in_section.is_empty() && basis.threads.runs(facts.function(*step), Runner::Client), !locked(Some(*name));

        // And for two with no parameter that count the library's users, and act on the count.
        relation counts(FunctionId, LockName, bool);
        counts(function, name, adds) <--
            for (step, name, adds) in &facts.counts, let function = facts.function(*step), exported(function),
            if functions[function].parameters.is_empty() && matches!(name, LockName::Global(_)), !locked(Some(*name)),
            for (branch, tested) in &facts.tests, if *tested == Some(*name) && facts.function(*branch) == function;
        relation starts_or_stops(FunctionId);
        starts_or_stops(start), starts_or_stops(stop) <-- counts(start, name, true), counts(stop, name, false), if start != stop;
        sets_up(step) <-- starts_or_stops(function), for step in facts.steps.ids(), if facts.function(step) == *function;
        sets_up(step) <-- starts_or_stops(caller), call(_, caller, callee), for step in facts.steps.ids(), if facts.function(step) == *callee && functions[*callee].parameters.is_empty();

        // What only a counted start and its stop call is set-up too, even if each start runs it.
        relation opens(FunctionId, LockName);
        opens(function, name) <--
            for (step, name, adds) in &facts.counts, let function = facts.function(*step), exported(function),
            if *adds && matches!(name, LockName::Global(_)) && facts.gives_handle.iter().any(|it| it.0 == function);
        relation life_cycle(FunctionId);
        life_cycle(start), life_cycle(stop) <--
            opens(start, name), for (step, counted, adds) in &facts.counts, if counted == name && !adds,
            let stop = facts.function(*step), exported(stop);
        relation in_use(FunctionId) = facts.spawn.iter().filter(|it| it.2 != SpawnKind::Client).map(|it| (it.1,)).collect();
        in_use(function) <-- exported(function), !life_cycle(function);
        in_use(callee) <-- in_use(caller), call(_, caller, callee), !life_cycle(callee);
        relation helper(FunctionId);
        helper(callee) <-- (life_cycle(caller) | helper(caller)), call(_, caller, callee), !in_use(callee);
        relation helps(Step);
        helps(step) <-- for (step, _, _) in &facts.access, let function = facts.function(*step), helper(function);
        helps(step) <--
            life_cycle(function), for (step, _, _) in &facts.access, let site = facts.steps[*step],
            if site.function == *function && site.writer != *function;

        // A function that never releases a lock means to return with it, if a caller then does.
        relation next(Step, Step) = facts.next.clone();
        relation release(Step, Lock) = facts.release.clone();
        relation releases(FunctionId, Lock) = facts.release.iter().map(|it| (facts.function(it.0), it.1)).collect();
        relation keeps(FunctionId, Step, Lock);
        keeps(function, exit, lock) <-- for (function, exit) in &facts.exit, for lock in &basis.holds.locks, if basis.holds.may_own(*exit, *lock);
        relation after_call(Step, FunctionId, Lock);
        after_call(call, function, lock) <-- keeps(function, _, lock), !releases(function, lock), call(call, _, function);
        after_call(after, function, lock) <-- after_call(before, function, lock), next(before, after);
        relation handed_back(FunctionId, Lock);
        handed_back(function, lock) <-- after_call(step, function, lock), release(step, lock);
        relation leaks(Step);
        leaks(exit) <-- keeps(function, exit, lock), !handed_back(function, lock);
        relation hands_over(Step);
        hands_over(exit) <-- keeps(_, exit, _), !leaks(exit);
    };

    vec![
        Exemption {
            rule: "data-race",
            lines: lines(derived.sets_up),
            rivals: None,
            overrides_schedule: true,
            reason: "this looks like the library's set-up, which its users run alone: say so with `--run-alone`",
        },
        Exemption {
            rule: "data-race",
            lines: basis.whole_lines(&derived.helps.iter().map(|it| it.0).collect()),
            rivals: None,
            overrides_schedule: false,
            reason: "only the library's start and stop make this access",
        },
        Exemption {
            rule: "lock-leak",
            lines: &lines(derived.hands_over) | &facts.returns_lock.iter().copied().collect(),
            rivals: None,
            overrides_schedule: false,
            reason: "a caller releases the lock",
        },
        Exemption {
            rule: "split-atomic-update",
            lines: lines(facts.stores_afresh.clone()),
            rivals: None,
            overrides_schedule: true,
            reason: "the stored value is computed afresh, as for a cache",
        },
    ]
}
