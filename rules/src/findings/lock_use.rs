//! How each function treats each lock, and where its trace cannot be believed.
//!
//! Code that tests one condition to lock and again to unlock shows two symptoms if symbolic
//! execution loses the condition: a release with no hold, and a hold that is kept. A real slip
//! shows one, so each symptom casts doubt on the other.

use std::collections::BTreeSet;

use ascent::ascent_run;
use ghostlock_facts::audit::{CallFacts, Catalog, LockFacts, LockId, SiteId};
use ghostlock_facts::words::WordFacts;
use ghostlock_ir::{FunctionId, Operation};
use ghostlock_legacy::permission::LockKind;
use ghostlock_regions::CellId;

use super::Strength;
use super::threads::Threads;

/// A relation between functions and locks.
pub type Treatment = BTreeSet<(FunctionId, LockId)>;

/// The derived relations. A row about a lock is there for every id that may stand for it.
#[derive(Debug, Default)]
pub struct LockUse {
    /// A function releases a lock that it does not hold.
    pub releases_bare: Treatment,
    /// A function waits for a lock that it holds.
    pub relocks: Treatment,
    /// The trace of a function may be wrong about whether a lock is held.
    pub blurred: Treatment,
    /// A function, or its original, returns with a lock for its caller to release.
    pub hands_over: Treatment,
    /// A lock that one thread takes for another to release, or an atomic that nobody takes and
    /// releases in turn. No rule about locks applies to it.
    pub is_signal: BTreeSet<LockId>,
    /// A caller of the library can release the lock, and so may be meant to get it.
    pub client_releases: BTreeSet<LockId>,
    /// A site releases a lock that the thread does not hold, perhaps to wait on a condition.
    pub unheld: Vec<(SiteId, LockId, bool, Strength)>,
}

/// Whether a site is a wait on a condition. A wait that lacked its lock is taken to end with it.
pub(super) fn is_wait(catalog: &Catalog, site: SiteId) -> bool {
    let statement = catalog.outline.program().statement(catalog[site].point);
    statement.is_some_and(|it| matches!(it.operation, Operation::Wait { .. }))
}

/// Whether one site is another as some caller sees it.
pub(super) fn extends(catalog: &Catalog, outer: SiteId, inner: SiteId) -> bool {
    let (outer, inner) = (&catalog[outer], &catalog[inner]);
    outer.point == inner.point && outer.calls.ends_with(&inner.calls)
}

impl LockUse {
    pub(super) fn derive(
        catalog: &Catalog,
        calls: &CallFacts,
        facts: &LockFacts,
        threads: &Threads,
    ) -> Self {
        let program = catalog.outline.program();
        let derived = ascent_run! {
            relation may_be(LockId, LockId) = catalog.aliases();
            relation call(FunctionId, FunctionId) = calls.call.iter().map(|row| (row.0.function, row.1)).collect();
            relation bare_release(FunctionId, SiteId, LockId, bool, bool) = facts.bare_release.clone();
            relation acquires(FunctionId, LockId);
            relation releases_bare(FunctionId, LockId);
                        relation releases_own(FunctionId, LockId);
            relation relocks(FunctionId, LockId);
            relation keeps(FunctionId, LockId);
            relation blurred(FunctionId, LockId);
            relation hands_over(FunctionId, LockId);
            relation may_receive(FunctionId, FunctionId, LockId);
            relation caller_may_hold(FunctionId, LockId);
            relation stored(CellId, i128) = WordFacts::new(catalog.outline).stored;
            relation waited_for(LockId);
            relation taken_in_turn(LockId);
            relation is_signal(LockId);
            relation client_releases(LockId);
            relation wavers(FunctionId, LockId);
            relation unheld_in_thread(FunctionId, SiteId, LockId, bool, bool);
            relation unheld(SiteId, LockId, bool);
            relation in_doubt(SiteId, LockId, Strength);
            relation graded(SiteId, LockId, bool, Strength);

            acquires(function, lock) <--
                for (function, step) in &facts.acquisition,
                if !is_wait(catalog, step.wanted.site),
                may_be(step.wanted.lock, lock);
            releases_bare(function, lock) <-- bare_release(function, _, released, _, _), may_be(released, lock);
                        releases_own(function, lock) <-- for (function, held) in &facts.own_release, may_be(held.lock, lock);
            relocks(function, lock) <--

                for (function, _, held, _) in &facts.reacquisition,
                if !catalog[held.lock].recursive && !is_wait(catalog, held.site),
                may_be(held.lock, lock);
            keeps(function, lock) <--
                for (function, _, held, _) in &facts.exit_holding,
                if !is_wait(catalog, held.site),
                may_be(held.lock, lock);
            blurred(function, lock) <-- for (function, unsure) in &facts.blurred, may_be(unsure, lock);
            hands_over(function, lock) <-- for (function, kept) in &facts.handed_to_caller, may_be(kept, lock);

            // A trace does not show a lock that comes back from a call by contract.
            may_receive(caller, callee, lock) <-- keeps(callee, lock), call(caller, callee);
            may_receive(caller, source, lock) <-- may_receive(callee, source, lock), !releases_bare(callee, lock), call(caller, callee);
            hands_over(program.original(*source), lock), blurred(caller, lock) <--
                may_receive(caller, source, lock),
                releases_bare(caller, lock);

            // Nor does it show the locks of the function's own callers.
            caller_may_hold(callee, lock) <-- acquires(caller, lock), call(caller, callee);
                        caller_may_hold(callee, lock) <-- keeps(wrapper, lock), !releases_own(wrapper, lock), call(caller, wrapper), call(caller, callee);
            caller_may_hold(callee, lock) <-- caller_may_hold(caller, lock), call(caller, callee);

            // An atomic or a semaphore is a lock only if threads wait for it, and some function gives it back.
            waited_for(lock) <-- for (_, step) in &facts.acquisition, if step.waits, may_be(step.wanted.lock, lock);
            taken_in_turn(lock) <-- for (_, held) in &facts.own_release, may_be(held.lock, lock), waited_for(lock);
            is_signal(lock) <-- may_be(lock, _), if catalog[*lock].kind != LockKind::Library, !taken_in_turn(lock);

            // A word that is set to several constants has more states than a lock.
            is_signal(lock) <--
                may_be(lock, _),
                if catalog[*lock].kind != LockKind::Library,
                for cell in catalog[*lock].cells.iter(),
                stored(cell, first),
                stored(cell, second),
                if first != second;

            // What any thread may release is no lock if a thread does so and never takes it.
            is_signal(lock) <--
                bare_release(thread, _, released, _, true),
                if threads.spawned.contains(*thread) || threads.handlers.contains(*thread),
                !acquires(thread, released),
                may_be(released, lock);

            // Nor is a semaphore that a thread may post without having waited, as the last of many readers does.
            is_signal(lock) <-- bare_release(_, _, released, _, true), if catalog[*released].kind == LockKind::Semaphore, may_be(released, lock);

            // Nor is one that is made held.
            is_signal(lock) <--
                for (_, step) in &facts.acquisition,
                if let Some(statement) = program.statement(catalog[step.wanted.site].point),
                if matches!(statement.operation, Operation::LockInit { .. }),
                for (_, _, released, _, _) in facts.bare_release.iter().filter(|row| threads.spawned.contains(row.0)),
                if catalog.may_be(*released, step.wanted.lock),
                may_be(released, lock);

            client_releases(lock) <--
                bare_release(client, _, released, false, _),
                if threads.clients.contains(*client),
                !acquires(client, released),
                may_be(released, lock);

            wavers(function, lock) <-- (keeps(function, lock) | relocks(function, lock));

            // A release with no hold is a fault of the thread if no caller can supply the lock.
            unheld_in_thread(function, site, lock, waits, any_thread) <--
                bare_release(function, site, lock, waits, any_thread),
                if threads.enters(*function),
                !caller_may_hold(function, lock),
                !is_signal(lock);

            // It is a slip of the function that has acquired the lock on other paths.
            unheld(inner, lock, waits) <--
                bare_release(function, inner, lock, waits, _),
                acquires(function, lock),
                unheld_in_thread(_, outer, _, waits, _),
                if extends(catalog, *outer, *inner);

            // Else it is a fault unless a library's caller can have got the lock from another call.
            unheld(site, lock, waits) <--
                unheld_in_thread(function, site, lock, waits, false),
                if !threads.clients.contains(*function);
            unheld(site, lock, waits) <--
                unheld_in_thread(client, site, lock, waits, false),
                if threads.clients.contains(*client) && catalog[*lock].single,
                if !facts.exit_holding.iter().any(|row| {
                    threads.clients.contains(row.0) && catalog.may_be(row.2.lock, *lock) && !is_wait(catalog, row.2.site)
                });

            in_doubt(site, lock, Strength::Likely) <-- unheld(site, lock, _);
            in_doubt(site, lock, Strength::Possible) <-- unheld(site, lock, _), for at in catalog[*site].points(), wavers(at.function, lock);
            in_doubt(site, lock, Strength::Hint) <-- unheld(site, lock, _), blurred(catalog[*site].function(), lock);
            in_doubt(site, lock, Strength::Hint) <-- unheld(site, lock, _), if !catalog[*lock].definite;

            // A test for any value but zero lets through more than the one value that means free.
            in_doubt(site, lock, Strength::Hint) <--
                unheld(site, lock, _),
                for cell in catalog[*lock].cells.iter(),
                stored(cell, free),
                if *free != 0;

            graded(site, lock, waits, strength) <--
                unheld(site, lock, waits),
                agg strength = ascent::aggregators::max(doubt) in in_doubt(site, lock, doubt);
        };
        Self {
            releases_bare: derived.releases_bare.into_iter().collect(),
            relocks: derived.relocks.into_iter().collect(),
            blurred: derived.blurred.into_iter().collect(),
            hands_over: derived.hands_over.into_iter().collect(),
            is_signal: derived.is_signal.into_iter().map(|row| row.0).collect(),
            client_releases: derived
                .client_releases
                .into_iter()
                .map(|row| row.0)
                .collect(),
            unheld: derived.graded,
        }
    }

    /// Whether a function's trace may show a lock as held when it is not.
    pub(super) fn doubts_hold(&self, function: FunctionId, lock: LockId) -> bool {
        self.blurred.contains(&(function, lock)) || self.releases_bare.contains(&(function, lock))
    }
}
