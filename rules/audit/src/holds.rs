//! The locks that are held at each step, by name.
//!
//! A finding needs a lock that is held on every path through its function, so that conditional
//! locking raises no alarm. One caller that holds it is enough.

use std::collections::BTreeMap;

use ascent::{Dual, ascent_run};
use ghostlock_ir::FunctionId;
use hashbrown::HashSet;

use crate::facts::{Facts, Lock, Step};

pub struct Holds {
    /// The locks that the program takes.
    pub locks: Vec<Lock>,
    /// At a step its function has, or a caller lends, a lock that was acquired at another step.
    pub held: Vec<(Step, Lock, Step)>,
    /// A step, or something that it calls, waits for a lock at another step.
    pub leads_to: Vec<(Step, Lock, Step)>,
    /// The locks that a function holds at a step on every path.
    own: HashSet<(Step, Lock)>,
    /// Those that it holds on some path.
    perhaps: HashSet<(Step, Lock)>,
    /// Those that every caller of a function holds, and those that some may.
    always_lent: HashSet<(FunctionId, Lock)>,
    perhaps_lent: HashSet<(FunctionId, Lock)>,
}

impl Holds {
    pub fn derive(facts: &Facts) -> Self {
        let roots = facts.spawn.iter().map(|it| it.1);
        let roots = roots.chain(facts.exported.iter().chain(&facts.escapes).map(|it| it.0));
        let derived = ascent_run! {
            relation entry(FunctionId, Step) = facts.entry.clone();
            relation exit(FunctionId, Step) = facts.exit.clone();
            relation next(Step, Step) = facts.next.clone();
            relation call(Step, FunctionId, FunctionId) = facts.call.clone();
            relation acquire(Step, Lock) = facts.acquire.clone();
            relation release(Step, Lock) = facts.release.clone();
            relation root(FunctionId) = roots.map(|it| (it,)).collect();

            relation acquires(FunctionId, Lock);
            acquires(facts.function(*step), lock) <-- acquire(step, lock);
            relation releases(FunctionId, Lock);
            releases(facts.function(*step), lock) <-- release(step, lock);
            releases(caller, lock) <-- releases(callee, lock), !acquires(callee, lock), call(_, caller, callee);

            // A function hands a lock to its caller if it never releases it.
            relation gains(Step, Lock, Step);
            gains(step, lock, step) <-- acquire(step, lock);
            gains(call, lock, origin) <--
                gains(step, lock, origin), let callee = facts.function(*step), !releases(callee, lock),
                call(call, _, callee);

            // It does so surely, unless some path goes round the acquisition.
            relation goes_round(Step, Lock);
            goes_round(first, lock) <-- gains(step, lock, _), let function = facts.function(*step), entry(function, first);
            goes_round(after, lock) <-- goes_round(before, lock), !gains(before, lock, _), next(before, after);
            relation may_not_give(FunctionId, Lock);
            may_not_give(function, lock) <-- exit(function, step), goes_round(step, lock);
            relation surely_gains(Step, Lock);
            surely_gains(step, lock) <-- acquire(step, lock);
            surely_gains(call, lock) <-- gains(call, lock, _), call(call, _, callee), !may_not_give(callee, lock);

            // It takes one from its caller if a release can come before any acquisition.
            relation untouched(Step, Lock);
            untouched(step, lock) <-- releases(function, lock), entry(function, step);
            untouched(after, lock) <-- untouched(before, lock), !gains(before, lock, _), next(before, after);
            relation loses(Step, Lock);
            loses(step, lock) <-- release(step, lock);
            loses(call, lock) <-- loses(step, lock), untouched(step, lock), let callee = facts.function(*step), call(call, _, callee);

            relation may_hold(Step, Lock, Step);
            may_hold(after, lock, origin) <-- gains(step, lock, origin), next(step, after);
            may_hold(after, lock, origin) <-- may_hold(before, lock, origin), !loses(before, lock), next(before, after);
            // A hold on the first round of a loop is enough.
            relation onward(Step, Step) = facts.next.iter().filter(|it| !facts.back_edges.contains(*it)).copied().collect();
            relation released(Step, Lock);
            released(after, lock) <-- loses(step, lock), onward(step, after);
            released(after, lock) <-- released(before, lock), !surely_gains(before, lock), onward(before, after);
            relation may_lack(Step, Lock);
            may_lack(first, lock) <-- gains(step, lock, _), let function = facts.function(*step), entry(function, first);
            may_lack(after, lock) <-- may_lack(before, lock), !surely_gains(before, lock), onward(before, after);
            relation own(Step, Lock, Step);
            own(step, lock, origin) <-- may_hold(step, lock, origin), !may_lack(step, lock), !released(step, lock);
            own(step, lock, origin) <--
                may_hold(step, lock, origin), if facts.function(*step) == facts.function(*origin),
                if facts.handed_over.get(origin).is_some_and(|it| it.contains(&facts.steps[*step].frame));

            // To excuse an access, any path will do, through a callee that returns with the lock too.
            relation perhaps(Step, Lock);
            perhaps(step, lock) <-- may_hold(step, lock, _);
            perhaps(after, lock) <-- perhaps(step, lock), exit(callee, step), call(call, _, callee), next(call, after);
            perhaps(after, lock) <-- perhaps(before, lock), !loses(before, lock), next(before, after);

            lattice lent(FunctionId, Lock, Dual<Step>);
            lent(callee, lock, Dual(*origin)) <-- own(step, lock, origin), call(step, _, callee);
            lent(callee, lock, *origin) <-- lent(caller, lock, origin), call(step, caller, callee), !released(step, lock);
            relation not_lent(FunctionId, Lock);
            not_lent(function, lock) <-- lent(function, lock, _), root(function);
            not_lent(callee, lock) <-- lent(callee, lock, _), call(step, caller, callee), !own(step, lock, _), !lent(caller, lock, _);
            not_lent(callee, lock) <-- not_lent(caller, lock), call(step, caller, callee), !own(step, lock, _);
            relation perhaps_lent(FunctionId, Lock);
            perhaps_lent(callee, lock) <-- perhaps(step, lock), call(step, _, callee);
            perhaps_lent(callee, lock) <-- perhaps_lent(caller, lock), call(step, caller, callee), !released(step, lock);

            // Only the steps that may wait are told of their callers' locks.
            relation may_wait(Step, FunctionId) = facts.waits_for.iter().filter(|it| matches!(it.1, Lock::Named(_))).map(|it| it.0)
                .chain(facts.callback.iter().map(|it| it.0)).map(|it| (it, facts.function(it))).collect();
            relation held(Step, Lock, Step);
            held(step, lock, origin) <-- may_wait(step, _), own(step, lock, origin);
            held(step, lock, origin.0) <-- may_wait(step, function), lent(function, lock, origin), !released(step, lock);

            lattice takes(FunctionId, Lock, Dual<Step>);
            takes(facts.function(*step), lock, Dual(*step)) <-- for (step, lock) in &facts.waits_for;
            takes(caller, lock, *step) <-- takes(callee, lock, step), call(_, caller, callee);
            relation leads_to(Step, Lock, Step);
            leads_to(step, lock, step) <-- for (step, lock) in &facts.waits_for;
            leads_to(call, lock, step.0) <-- takes(callee, lock, step), call(call, _, callee);
        };
        let pairs =
            |rows: Vec<(Step, Lock, Step)>| rows.into_iter().map(|it| (it.0, it.1)).collect();
        let not_lent: HashSet<_> = derived.not_lent.into_iter().collect();
        let lent = derived.lent.into_iter().map(|it| (it.0, it.1));
        Self {
            held: derived.held,
            leads_to: derived.leads_to,
            own: pairs(derived.own),
            perhaps: derived.perhaps.into_iter().collect(),
            locks: grouped(facts.acquire.iter().map(|it| (it.1, ())))
                .into_keys()
                .filter(|it| *it != Lock::SignalMask)
                .collect(),
            always_lent: lent.filter(|it| !not_lent.contains(it)).collect(),
            perhaps_lent: derived.perhaps_lent.into_iter().collect(),
        }
    }

    /// Whether a lock is held at a step, whoever the caller is.
    pub fn surely(&self, facts: &Facts, step: Step, lock: Lock) -> bool {
        self.own.contains(&(step, lock)) || self.always_lent.contains(&(facts.function(step), lock))
    }

    /// Whether a step's own function may hold a lock there.
    pub fn may_own(&self, step: Step, lock: Lock) -> bool {
        self.perhaps.contains(&(step, lock))
    }

    /// Whether it or some caller may.
    pub fn perhaps(&self, facts: &Facts, step: Step, lock: Lock) -> bool {
        self.may_own(step, lock) || self.perhaps_lent.contains(&(facts.function(step), lock))
    }

    /// The steps at which their function holds some lock on every path.
    pub fn in_section(&self) -> HashSet<Step> {
        let locked = self.own.iter().filter(|it| it.1 != Lock::SignalMask);
        locked.map(|it| it.0).collect()
    }
}

/// The second parts of some rows, in order, by their first.
pub fn grouped<K: Ord, V: Ord>(rows: impl IntoIterator<Item = (K, V)>) -> BTreeMap<K, Vec<V>> {
    let mut groups: BTreeMap<K, Vec<V>> = BTreeMap::new();
    for (key, value) in rows {
        groups.entry(key).or_default().push(value);
    }
    for group in groups.values_mut() {
        group.sort();
        group.dedup();
    }
    groups
}
