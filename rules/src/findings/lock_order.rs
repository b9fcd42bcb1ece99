//! Which locks a thread may wait for while it holds which.

use std::collections::BTreeMap;

use ascent::{Dual, ascent_run};
use ghostlock_facts::audit::{CallFacts, Held, LockFacts, Way};
use ghostlock_facts::claims::Step;
use ghostlock_ir::FunctionId;

use super::lock_use::LockUse;
use super::threads::{Lockset, Presence, Threads};

/// A thread that holds one lock waits for another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Order {
    /// The lock that it holds.
    pub held: Held,
    /// The lock that it waits for.
    pub wanted: Held,
    /// The call that leads from the one to the other, unless they are in one trace.
    pub call: Option<Step>,
    /// All the locks that it is known to hold.
    pub holds: Lockset,
    /// Who does so.
    pub presence: Presence,
}

pub(super) fn derive(
    calls: &CallFacts,
    locks: &LockFacts,
    threads: &Threads,
    usage: &LockUse,
) -> Vec<Order> {
    // Calls that are made by the same threads with the same locks are followed together.
    let mut numbers: BTreeMap<(Lockset, Presence), usize> = BTreeMap::new();
    let mut locked_calls = Vec::new();
    for (row, (step, callee, way, holds, running)) in calls.call.iter().enumerate() {
        if *way != Way::Doubtful && !holds.is_empty() {
            let all = threads.always_held(step.function, holds);
            let fresh = numbers.len();
            let number = numbers.entry((all, threads.presence(step.function, running)));
            locked_calls.push((*callee, *number.or_insert(fresh), row));
        }
    }
    let settings: BTreeMap<usize, _> = numbers.into_iter().map(|(key, it)| (it, key)).collect();
    let sure = calls.call.iter().filter(|row| row.2 != Way::Doubtful);
    let derived = ascent_run! {
        relation call(FunctionId, FunctionId) = sure.map(|row| (row.0.function, row.1)).collect();
        relation locked_call(FunctionId, usize, usize) = locked_calls;
        relation waits(FunctionId, usize);
        relation leads_to_wait(FunctionId);
        lattice held_on_entry(FunctionId, usize, Dual<usize>);
        relation order(Order);

        waits(function, row) <-- for (row, (function, step)) in locks.acquisition.iter().enumerate(), if step.waits && threads.enters(*function);
        leads_to_wait(function) <-- waits(function, _);
        leads_to_wait(caller) <-- leads_to_wait(callee), call(caller, callee);

        // The locks that are held at a call are held in all that it calls.
        held_on_entry(callee, setting, Dual(*row)) <-- locked_call(callee, setting, row), leads_to_wait(callee);
        held_on_entry(callee, setting, *row) <-- held_on_entry(caller, setting, row), call(caller, callee), leads_to_wait(callee);

        // A function waits for a lock while it holds another.
        order(Order {
            held: *held,
            wanted: step.wanted,
            call: None,
            holds: threads.always_held(*function, &step.holds),
            presence: threads.presence(*function, &step.running),
        }) <--
            waits(function, row),
            let step = &locks.acquisition[*row].1,
            for held in step.holds.iter();

        // Or while a caller does.
        order(Order {
            held: *held,
            wanted: step.wanted,
            call: Some(calls.call[call.0].0),
            holds: &settings[setting].0 | &threads.always_held(*function, &step.holds),
            presence: settings[setting].1.with(&step.running),
        }) <--
            held_on_entry(function, setting, call),
            waits(function, row),
            let step = &locks.acquisition[*row].1,
            for held in calls.call[call.0].3.iter();
    };
    let mut orders: Vec<Order> = derived.order.into_iter().map(|row| row.0).collect();
    let is_lock = |held: Held| !usage.is_signal.contains(&held.lock);
    orders.retain(|it| is_lock(it.held) && is_lock(it.wanted) && !it.presence.threads.is_empty());
    orders.sort();
    orders
}
