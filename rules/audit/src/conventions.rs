//! What is safe by a common convention, though no lock shows it.

use std::collections::BTreeSet;

use ascent::ascent_run;
use ghostlock_ir::FunctionId;
use ghostlock_typed_regions::LockName;

use crate::facts::{Name, Step};
use crate::{Basis, Exemption};

pub(crate) fn exemptions(basis: &Basis) -> Vec<Exemption> {
    let facts = &basis.facts;
    let lines = |steps: Vec<(Step,)>| steps.iter().map(|it| facts.steps[it.0].line()).collect();
    let in_section = basis.holds.in_section();
    let functions = &basis.regions.module.program.functions;
    let derived = ascent_run! {
        relation call(Step, FunctionId, FunctionId) = facts.call.clone();
        // A library that has locks, and uses none for some global, leaves that to its set-up.
        relation exported(FunctionId) = facts.exported.iter().filter(|_| !in_section.is_empty()).copied().collect();
        relation locked(Name) = facts.access.iter().filter(|it| in_section.contains(&it.0)).map(|it| (it.1,)).collect();

        // It is so for a function that installs a hook.
        relation sets_up(Step);
        sets_up(step) <-- for (step, name) in &facts.installs, let function = facts.function(*step), exported(function), !locked(Some(*name));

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
    };
    let afresh: BTreeSet<_> = lines(facts.stores_afresh.clone());
    vec![
        Exemption {
            rule: "data-race",
            lines: lines(derived.sets_up),
            rivals: None,
            reason: "this looks like the library's set-up, which its users run alone: say so with `--run-alone`",
        },
        Exemption {
            rule: "split-atomic-update",
            lines: afresh,
            rivals: None,
            reason: "the stored value is computed afresh, as for a cache",
        },
    ]
}
