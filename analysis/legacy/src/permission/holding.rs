//! The part of a contract that says which locks are held on entry and on return.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_logic::syntax::{Assertion, Infix, Term};

use super::{Action, Bounds, Contract, LockKind, Trace};

/// `held(lock)`
pub fn held(lock: &Term) -> Assertion {
    Assertion::Predicate("held".into(), vec![lock.clone()])
}

/// The named locks that a function may release before it has acquired them.
pub fn released_locks(trace: &Trace) -> Vec<Term> {
    let names = trace
        .events()
        .iter()
        .filter_map(|event| match &event.action {
            Action::Release {
                lock,
                matched: false,
                ..
            } => lock.name.as_deref().cloned(),
            _ => None,
        });
    names.collect::<BTreeSet<_>>().into_iter().collect()
}

/// Each set of named locks that a function may return with, and its result in that case.
pub fn returns(trace: &Trace) -> BTreeMap<BTreeSet<Term>, Bounds> {
    let mut cases = BTreeMap::new();
    for event in trace.events() {
        if let Action::Exit {
            thread: false,
            result,
        } = event.action
        {
            let locks = event.held.iter().filter(|hold| hold.kind != LockKind::Once);
            let names = locks
                .filter_map(|hold| hold.name.as_deref().cloned())
                .collect();
            cases
                .entry(names)
                .and_modify(|bounds: &mut Bounds| *bounds = bounds.hull(result))
                .or_insert(result);
        }
    }
    cases
}

/// Whether a contract requires every lock that is released, and each return meets its promise.
pub(super) fn is_right(contract: &Contract, trace: &Trace) -> bool {
    let kept = contract
        .interface
        .holding
        .keys()
        .filter(|_| trace.effects().releases.is_empty());
    let returns_with = |promise| {
        returns(trace).into_iter().all(|(mut locks, result)| {
            locks.extend(kept.clone().cloned());
            meets(promise, &locks, result)
        })
    };
    released_locks(trace)
        .iter()
        .all(|lock| contract.holds_before.contains(lock))
        && contract.holds_after.as_ref().is_none_or(returns_with)
}

fn meets(promise: &Assertion, locks: &BTreeSet<Term>, result: Bounds) -> bool {
    match promise {
        Assertion::Emp => true,
        Assertion::Or(cases) => cases.iter().any(|case| meets(case, locks, result)),
        Assertion::Star(parts) => parts.iter().all(|part| meets(part, locks, result)),
        Assertion::Pure(fact) => {
            bounds_of_result(fact).is_some_and(|bounds| result.implies(bounds))
        }
        _ => locks.iter().any(|lock| held(lock) == *promise),
    }
}

fn bounds_of_result(fact: &Term) -> Option<Bounds> {
    let Term::Infix(operator, left, right) = fact else {
        return None;
    };
    let value = super::text::integer(right).filter(|_| **left == Term::Name("result".into()))?;
    match operator {
        Infix::Equal => Some(Bounds::between(value, value)),
        Infix::NotEqual => Some(Bounds::all_but(value)),
        Infix::LessOrEqual => Some(Bounds {
            high: value,
            ..Bounds::ANY
        }),
        Infix::GreaterOrEqual => Some(Bounds {
            low: value,
            ..Bounds::ANY
        }),
        _ => None,
    }
}

/// The most telling fact about `result` that follows from some bounds.
pub fn fact_about_result(result: Bounds) -> Assertion {
    let (operator, value) = match result {
        _ if result.low == result.high => (Infix::Equal, result.low),
        _ if !result.allows(0) => (Infix::NotEqual, 0),
        _ => return Assertion::Emp,
    };
    Assertion::Pure(Term::Infix(
        operator,
        Box::new(Term::Name("result".into())),
        Box::new(super::text::number(value)),
    ))
}
