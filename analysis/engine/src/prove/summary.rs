//! The report of a verdict on permissions: race freedom, locks and functions.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_facts::names::lock_name;
use ghostlock_ir::{FunctionId, IdVec};
use ghostlock_legacy::permission::text::{Writer, guard_name};
use ghostlock_legacy::permission::{Cause, Failure, Guard};
use ghostlock_logic::syntax::{ItemKind, Spec, Term};
use ghostlock_regions::Typing;

use super::{Checked, obligations, strays};
use crate::context::Context;
use crate::{Assumption, Function, Lock, RaceFreedom, Report, Status};

/// Reports on a plan that `spec` states.
pub(crate) fn report(context: &Context, checked: &Checked, spec: &Spec) -> Report {
    let Checked { plan, verdict, .. } = *checked;
    let proved = verdict.open.is_empty() && verdict.is_coherent();
    let has_locks = plan.guards.keys().any(|guard| *guard != Guard::Atomic);
    let mut report = Report {
        race_freedom: if proved {
            RaceFreedom::Proved
        } else {
            RaceFreedom::Unknown
        },
        features: has_locks
            .then(|| "lock-invariants".to_owned())
            .into_iter()
            .collect(),
        assumptions: trusted_frees(context, checked).into_iter().collect(),
        locks: locks(checked),
        functions: functions(checked, spec),
        obligations: obligations::open(context, checked),
        failed_annotations: obligations::failed_annotations(context, checked),
        ..Report::default()
    };
    if proved {
        strays::refuse(context, checked.outline.typing, &mut report);
    }
    report
}

/// The frees that some proved invariant or contract takes on trust.
fn trusted_frees(context: &Context, checked: &Checked) -> Option<Assumption> {
    let failures = checked.verdict.failures.iter().filter(|failure| {
        checked.verdict.used[failure.function] && matches!(failure.cause, Cause::TrustedFree(_))
    });
    let places: BTreeSet<_> = failures
        .filter_map(|failure| {
            let trace = checked.verdict.traces[failure.function].as_ref()?;
            Some(context.point(obligations::user_point(
                context,
                trace,
                &trace.events()[failure.event?],
            )))
        })
        .collect();
    (!places.is_empty()).then(|| Assumption {
kind: "free-while-in-use".into(),
message: "lock invariants and contracts take it that no other thread is using an object when it is freed here; race freedom does not".into(),
locations: places.into_iter().collect(),
})
}

/// A guard as reports name it.
pub(crate) fn display_guard(typing: &Typing, guard: &Guard) -> String {
    match guard {
        Guard::Only(cell) => lock_name(typing, *cell),
        Guard::Sibling(cell) | Guard::Pointed(cell) => typing.display_name(*cell),
        Guard::Named(_) => guard_name(typing, guard).to_string(),
        Guard::AtomicSection => "atomic section".into(),
        Guard::Atomic => "atomic access".into(),
    }
}

impl Checked<'_> {
    /// Whether a guard's invariant is proved.
    pub fn proves(&self, guard: &Guard) -> bool {
        self.verdict.is_coherent()
            && !self.verdict.broken.contains(guard)
            && self
                .plan
                .guards
                .get(guard)
                .is_none_or(|cells| cells.is_disjoint(&self.verdict.unguarded))
    }
}

/// One entry for each name and status, since the allocations of one type share their names.
fn locks(checked: &Checked) -> Vec<Lock> {
    let typing = checked.outline.typing;
    let writer = Writer::new(checked.outline, checked.plan);
    // A name that an unproved cell of another allocation has too would claim too much.
    let racing: BTreeSet<String> = checked
        .verdict
        .unguarded
        .iter()
        .map(|cell| typing.display_name(cell))
        .collect();
    let mut merged: BTreeMap<(String, bool), (BTreeSet<String>, Vec<String>)> = BTreeMap::new();
    for (guard, cells) in checked
        .plan
        .guards
        .iter()
        .filter(|(guard, _)| **guard != Guard::Atomic)
    {
        let (protects, invariants) = merged
            .entry((display_guard(typing, guard), !checked.proves(guard)))
            .or_default();
        protects.extend(cells.iter().map(|cell| match typing.display_name(cell) {
            name if checked.proves(guard) && racing.contains(&name) => {
                typing.location(cell).to_string()
            }
            name => name,
        }));
        invariants.push(writer.invariant(guard).body.to_string());
    }
    let lock = |((name, unproved), (protects, invariants)): (
        (String, bool),
        (BTreeSet<String>, Vec<String>),
    )| Lock {
        name,
        protects: protects.into_iter().collect(),
        invariant: invariants.join("; "),
        status: Status::proved_if(!unproved),
        ..Lock::default()
    };
    merged.into_iter().map(lock).collect()
}

/// A contract is proved if its body, its callees and the invariants that it uses are.
fn functions(checked: &Checked, spec: &Spec) -> Vec<Function> {
    let Checked {
        outline,
        plan,
        verdict,
        ..
    } = *checked;
    let program = outline.program();
    let mut unproved: IdVec<FunctionId, bool> = plan
        .contracts
        .values()
        .iter()
        .map(|contract| {
            !verdict.is_coherent()
                || contract
                    .needs
                    .values()
                    .any(|shares| !shares.all_cells().is_disjoint(&verdict.unguarded))
        })
        .collect();
    // A lock that guards nothing may be released by any thread.
    let matters = |failure: &&Failure| match &failure.cause {
        Cause::NotHeld(cells) | Cause::Misuse(cells, _) => verdict
            .broken
            .iter()
            .filter_map(|guard| verdict.lock_cells.get(guard))
            .any(|locks| !locks.is_disjoint(cells)),
        _ => true,
    };
    verdict
        .failures
        .iter()
        .filter(matters)
        .for_each(|failure| unproved[failure.function] = true);
    for component in outline.components() {
        let events = component.iter().flat_map(|&function| {
            verdict.traces[function]
                .iter()
                .flat_map(|trace| trace.events())
        });
        let mut callees = events.filter_map(|event| event.action.callee());
        if callees.any(|callee| unproved[callee])
            || component.iter().any(|&function| unproved[function])
        {
            component
                .iter()
                .for_each(|&function| unproved[function] = true);
        }
    }
    let by_name: hashbrown::HashMap<&str, FunctionId> = program
        .functions
        .iter()
        .map(|(id, function)| (&function.name[..], id))
        .collect();
    let items = spec
        .items
        .iter()
        .filter(|item| item.kind == ItemKind::Function);
    let stated = items.filter_map(|item| match &item.subject {
        Term::Name(name) => by_name.get(&name[..]).map(|&function| (function, item)),
        _ => None,
    });
    stated
        .filter(|&(function, _)| {
            !program.functions[function].generated && program.original(function) == function
        })
        .map(|(function, item)| Function {
            name: program.functions[function].name.clone(),
            spec: item.readable().to_string(),
            status: Status::proved_if(!unproved[function] && outline.runs(function)),
            ..Function::default()
        })
        .collect()
}
