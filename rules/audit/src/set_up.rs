//! The set-up and shutdown of a library that its users' other calls cannot overlap.
//!
//! Users call a library between their own start and stop, so what the first start and the last stop
//! do under a counter has no user beside it. Nor has what is done on first use, for a user whose
//! handle comes from a call that has been there.

use std::collections::BTreeSet;

use ascent::ascent_run;
use ghostlock_ir::{AccessKind, FunctionId, RecordId};
use ghostlock_typed_regions::LockName;

use crate::facts::{Name, Step};
use crate::holds::grouped;
use crate::{Basis, Exemption};

pub(crate) fn exemptions(basis: &Basis) -> Vec<Exemption> {
    let facts = &basis.facts;
    if facts.exported.is_empty() {
        return Vec::new();
    }
    let in_section = basis.holds.in_section();
    let writes = facts.access.iter().filter(|it| it.2 == AccessKind::Write);
    let derived = ascent_run! {
        relation next(Step, Step) = facts.next.iter().filter(|it| in_section.contains(&it.1)).copied().collect();
        relation call(Step, FunctionId, FunctionId) = facts.call.clone();
        relation exported(FunctionId) = facts.exported.clone();
        relation writes(Step, Name) = writes.map(|it| (it.0, it.1)).collect();
        relation counts(Step, LockName, bool) = facts.counts.clone();
        relation takes_handle(FunctionId, RecordId) = facts.takes_handle.clone();

        // The steps of a critical section that happen only for some values of a global: its gate.
        relation gate(Step, LockName);
        gate(branch, name) <-- for (branch, tested) in &facts.tests, if let Some(name) = tested, if matches!(name, LockName::Global(_)) && in_section.contains(branch);
        relation arm(Step, Step, Step);
        arm(first, branch, first) <-- gate(branch, _), next(branch, first);
        arm(after, branch, first) <-- arm(before, branch, first), next(before, after), if after != branch;
        relation gated(Step, LockName);
        gated(step, name) <-- arm(step, branch, _), gate(branch, name), next(branch, other), !arm(step, branch, other);
        relation offered(FunctionId, LockName);
        offered(callee, name) <-- gated(step, name), call(step, _, callee);
        offered(callee, name) <-- offered(caller, name), call(_, caller, callee);
        relation ungated(FunctionId, LockName);
        ungated(function, name) <-- offered(function, name), exported(function);
        ungated(callee, name) <-- offered(callee, name), call(step, caller, callee), !gated(step, name), !offered(caller, name);
        ungated(callee, name) <-- ungated(caller, name), call(step, caller, callee), !gated(step, name);
        relation behind(Step, LockName);
        behind(step, name) <-- gated(step, name);
        behind(step, name) <-- for (step, _, _) in &facts.access, let function = facts.function(*step), offered(function, name), !ungated(function, name);

        // Only what is written nowhere else is set up there.
        relation sets_up(Step, LockName);
        relation written_elsewhere(Name, LockName);
        written_elsewhere(written, name) <-- behind(step, name), writes(step, written), writes(other, written), !behind(other, name);
        sets_up(step, name) <-- behind(step, name), writes(step, written), !written_elsewhere(written, name);
        sets_up(step, name) <-- for (step,) in &facts.free, behind(step, name);

        relation passes(FunctionId, LockName);
        passes(facts.function(*branch), name) <-- gate(branch, name), sets_up(_, name);
        passes(caller, name) <-- passes(callee, name), call(_, caller, callee);

        // The entry points that can be called only once the set-up is done.
        relation made_before(RecordId, LockName);
        relation made_without(RecordId, LockName);
        made_before(handle, name) <--
            for (maker, handle) in &facts.gives_handle, passes(maker, name), sets_up(step, name), writes(step, Some(*name)), !counts(_, name, _);
        made_without(handle, name) <--
            made_before(handle, name), for (maker, made) in &facts.gives_handle, if made == handle, !passes(maker, name), !takes_handle(maker, _);
        relation comes_later(FunctionId, LockName);
        comes_later(function, name) <--
            counts(_, name, true), counts(_, name, false), sets_up(_, name), exported(function), !passes(function, name);
        comes_later(function, name) <-- made_before(handle, name), !made_without(handle, name), takes_handle(function, handle);
        relation may_come_first(FunctionId, LockName);
        may_come_first(function, name) <-- comes_later(_, name), exported(function), !comes_later(function, name);
        may_come_first(callee, name) <-- may_come_first(caller, name), call(step, caller, callee), !behind(step, name);
    };
    let early: BTreeSet<_> = derived.may_come_first.into_iter().collect();
    let gates: BTreeSet<_> = derived.comes_later.into_iter().map(|it| it.1).collect();
    let exemption = |(gate, steps): (LockName, Vec<Step>)| {
        let accesses = facts.access.iter();
        let later = accesses.filter(|it| !early.contains(&(facts.function(it.0), gate)));
        Exemption {
            rule: "data-race",
            lines: steps.iter().map(|&it| facts.steps[it].line).collect(),
            rivals: Some(basis.whole_lines(&later.map(|it| it.0).collect())),
            overrides_schedule: true,
            reason: "the write is set-up or shutdown, which a caller that has started the library or has a handle cannot overlap",
        }
    };
    let rows = derived
        .sets_up
        .into_iter()
        .filter(|it| gates.contains(&it.1));
    grouped(rows.map(|it| (it.1, it.0)))
        .into_iter()
        .map(exemption)
        .collect()
}
