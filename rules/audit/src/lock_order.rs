//! `lock-order-cycle`, between the fields of types.

use std::collections::BTreeSet;

use ascent::ascent_run;
use ghostlock_typed_regions::LockName;

use crate::facts::{Lock, Step};
use crate::{Basis, Candidate};

/// A thread that has acquired one lock at a step waits for another at a second step.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Order {
    held: LockName,
    wanted: LockName,
    origin: Step,
    step: Step,
}

/// No more orders of one pair of locks than this are tried in a cycle.
const MOST_SITES: usize = 8;

fn orders(basis: &Basis) -> Vec<Order> {
    let Basis {
        facts,
        holds,
        threads,
        ..
    } = basis;
    let waits: hashbrown::HashMap<_, _> = facts.waits_for.iter().copied().collect();
    let order = |&(step, held, origin): &(Step, Lock, Step)| {
        let (Lock::Named(held), &Lock::Named(wanted)) = (held, waits.get(&step)?) else {
            return None;
        };
        // To take again what it holds, a thread does not wait.
        let is_nested = facts.may_nest.contains(&Lock::Named(wanted))
            && holds.perhaps(facts, origin, Lock::Named(wanted));
        (held != wanted && !is_nested && threads.in_company(facts, origin)).then_some(Order {
            held,
            wanted,
            origin,
            step,
        })
    };
    let rows = holds.held.iter().filter_map(order);
    let pairs = crate::holds::grouped(rows.map(|it| ((it.held, it.wanted), it)));
    let nearest_first = |mut sites: Vec<Order>| {
        sites.sort_by_key(|it| facts.function(it.origin) != facts.function(it.step));
        sites.into_iter().take(MOST_SITES)
    };
    pairs.into_values().flat_map(nearest_first).collect()
}

pub(crate) fn candidates(basis: &Basis) -> Vec<Candidate> {
    let Basis {
        facts,
        holds,
        threads,
        ..
    } = basis;
    let orders = orders(basis);
    let is_gated = |first: &Order, second: &Order| {
        let is_gate = |lock: Lock, order: &Order| {
            holds.surely(facts, order.origin, lock) || holds.surely(facts, order.step, lock)
        };
        (holds.locks.iter()).any(|&it| is_gate(it, first) && is_gate(it, second))
    };
    let is_concurrent = |order: &Order| threads.is_concurrent(facts.function(order.origin));
    let derived = ascent_run! {
        relation order(LockName, LockName, usize) = orders.iter().enumerate().map(|(row, it)| (it.held, it.wanted, row)).collect();

        // One thread waits for what another holds, and no outer lock keeps the two apart.
        relation waits_for(usize, usize);
        waits_for(first, second) <--
            order(_, lock, first), order(lock, _, second), let (own, other) = (&orders[*first], &orders[*second]),
            if facts.excludes(own.step, other.origin) && (is_concurrent(own) || is_concurrent(other)) && !is_gated(own, other);

        relation cycle(usize, usize, Option<usize>);
        cycle(first, second, None) <-- waits_for(first, second), if first < second, waits_for(second, first);
        cycle(first, second, Some(*third)) <--
            waits_for(first, second), if first < second, waits_for(second, third), if first < third, waits_for(third, first);
    };
    let mut cycles = derived.cycle;
    cycles.sort_by_key(|it| (it.2.is_some(), *it));
    // A cycle that shares a pair of locks with an earlier one has the same cause.
    let (mut seen, mut found) = (BTreeSet::new(), Vec::new());
    for (first, second, third) in cycles {
        let cycle: Vec<_> = [first, second]
            .into_iter()
            .chain(third)
            .map(|it| orders[it])
            .collect();
        if cycle.iter().all(|it| !seen.contains(&(it.held, it.wanted))) {
            seen.extend(cycle.iter().map(|it| (it.held, it.wanted)));
            found.push(candidate(basis, &cycle));
        }
    }
    found
}

fn candidate(basis: &Basis, cycle: &[Order]) -> Candidate {
    let mut names: Vec<_> = cycle.iter().map(|it| basis.title(it.held)).collect();
    names.sort();
    let message = match &names[..] {
        [first, second] => format!("`{first}` and `{second}` are taken in opposite orders"),
        _ => format!("`{}` are taken in a cycle", names.join("`, `")),
    };
    let waits = |order: &Order| {
        let [wanted, held] = [order.wanted, order.held].map(|it| basis.title(it));
        basis.at(
            order.step,
            format!("waits for `{wanted}` while holding `{held}`"),
        )
    };
    let acquired = |it: &Order| {
        basis.at(
            it.origin,
            format!("`{}` is acquired here", basis.title(it.held)),
        )
    };
    Candidate {
        rule: "lock-order-cycle",
        message,
        subject: names.join(", "),
        locations: cycle.iter().map(waits).collect(),
        related: cycle.iter().map(acquired).collect(),
        help: "take these locks in one order everywhere, or take the later one with a try".into(),
        tested_at: cycle
            .iter()
            .map(|it| basis.facts.steps[it.step].place)
            .collect(),
        ..Candidate::default()
    }
}
