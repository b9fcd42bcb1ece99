//! Words the misuses of one lock by one thread.

use ghostlock_explore::{Fault, FaultKind, Goal, HeldLock};
use ghostlock_facts::audit::{Site, own_point};
use ghostlock_ir::{FunctionId, Operation, Point, Terminator};
use ghostlock_legacy::permission::LockKind;
use ghostlock_rules::findings::{
    Basis, Misuse, destroy_held_lock, double_lock, lock_leak, unlock_not_held, wait_without_lock,
};

use super::scene::{Scene, is_at, site_of};
use super::suspicion::{Outcome, Suspicion};
use crate::{Confidence, Finding, Location};

pub(super) fn suspicions<'a>(scene: &'a Scene, basis: &Basis) -> Vec<Suspicion<'a>> {
    let leaks = lock_leak::candidates(basis);
    let kinds = [
        (
            FaultKind::DoubleLock,
            double_lock::candidates(basis, &leaks),
        ),
        (
            FaultKind::DestroyHeldLock,
            destroy_held_lock::candidates(basis, &leaks),
        ),
        (FaultKind::UnlockNotHeld, unlock_not_held::candidates(basis)),
        (
            FaultKind::WaitWithoutLock,
            wait_without_lock::candidates(basis),
        ),
        (FaultKind::LockLeak, leaks),
    ];
    let mut suspicions = Vec::new();
    for (kind, mut candidates) in kinds {
        candidates.sort_by_cached_key(|it| (scene.place(&scene.catalog[it.site]), *it));
        suspicions.extend(candidates.into_iter().map(|it| suspicion(scene, kind, it)));
    }
    suspicions
}

fn suspicion<'a>(scene: &'a Scene, kind: FaultKind, misuse: Misuse) -> Suspicion<'a> {
    let (site, lock) = (&scene.catalog[misuse.site], &scene.catalog[misuse.lock]);
    let mut finding = finding(scene, kind, &lock.name, site);
    finding
        .related
        .extend(misuse.held.map(|it| scene.acquisition(it)));
    let acquired = misuse.held.map(|held| scene.catalog[held.site].point);
    if kind == FaultKind::DoubleLock
        && site
            .calls
            .first()
            .is_some_and(|&it| it != scene.blamed(site))
    {
        let callee = site.points().nth(1).unwrap_or(site.point).function;
        let label = format!(
            "`{}` is called with the lock held",
            scene.function_name(callee)
        );
        let call = Location::new(scene.context.point(site.calls[0]), label);
        finding.locations.push(call);
        let names: Vec<_> = site
            .points()
            .map(|at| scene.function_name(at.function))
            .collect();
        finding
            .notes
            .extend((names.len() > 2).then(|| format!("the calls are {}", names.join(" → "))));
    }
    let is_leaked = move |fault: &Fault, lock: &HeldLock| {
        Some(lock.acquired_at) == acquired
            && (lock.escaped.contains(&site.point) || fault.parties[0].point == site.point)
    };
    let shown_by = move |fault: &Fault| match (kind, fault.kind) {
        (
            FaultKind::LockLeak,
            FaultKind::LockLeak | FaultKind::DoubleLock | FaultKind::DestroyHeldLock,
        ) => fault.parties[0].locks.iter().any(|it| is_leaked(fault, it)),
        (FaultKind::LockLeak, FaultKind::Deadlock) => {
            let mut locks = fault.parties.iter().flat_map(|party| &party.locks);
            locks.any(|it| is_leaked(fault, it))
        }
        _ => fault.kind == kind && is_at(&fault.parties[0], site),
    };
    let is_modelled = lock.kind == LockKind::Library && kind != FaultKind::LockLeak;
    Suspicion {
        finding,
        strength: misuse.strength,
        goals: vec![Goal::Reach(site.point)],
        shown_by: Box::new(shown_by),
        tested_at: match is_modelled {
            true => block_starts(scene, site.function())
                .chain([site.point])
                .collect(),
            false => Vec::new(),
        },
        is_rough: false,
    }
}

/// The start of each block of a function that does not end the program.
fn block_starts<'a>(scene: &'a Scene, function: FunctionId) -> impl Iterator<Item = Point> + 'a {
    let ends = scene.program.terminators(function);
    let live =
        ends.filter(|(_, it)| !matches!(it, Terminator::Halt | Terminator::AssertionFailure));
    live.map(|(end, _)| Point { index: 0, ..end })
}

fn finding(scene: &Scene, kind: FaultKind, lock: &str, site: &Site) -> Finding {
    let blamed = match kind {
        FaultKind::LockLeak => own_point(scene.program, site),
        _ => scene.blamed(site),
    };
    let function = scene.function_name(blamed.function);
    let (rule, message, label, help) = match kind {
        FaultKind::DoubleLock => (
            double_lock::RULE,
            format!("`{function}` locks `{lock}`, which its thread already holds"),
            "waits for its own thread",
            format!("release `{lock}` first, or do without the second acquisition"),
        ),
        FaultKind::UnlockNotHeld => (
            unlock_not_held::RULE,
            format!("`{function}` unlocks `{lock}`, which its thread does not hold"),
            "not held on some path to here",
            format!("unlock `{lock}` once on each path that has locked it"),
        ),
        FaultKind::WaitWithoutLock => (
            wait_without_lock::RULE,
            format!("`{function}` waits on a condition without holding `{lock}`"),
            "not held on some path to here",
            format!("hold `{lock}` from the test of the condition to the wait"),
        ),
        FaultKind::DestroyHeldLock => (
            destroy_held_lock::RULE,
            format!("`{function}` destroys `{lock}` while it is held"),
            "destroyed here",
            format!("unlock `{lock}`, and join the threads that use it, before destroying it"),
        ),
        _ => (
            lock_leak::RULE,
            format!("`{function}` leaves `{lock}` locked"),
            "the lock is still held here",
            format!("unlock `{lock}` before this exit"),
        ),
    };
    Finding {
        rule: rule.name.into(),
        message,
        subject: lock.into(),
        locations: match kind {
            FaultKind::LockLeak => vec![Location::new(scene.context.point(blamed), label)],
            _ => scene.locations(site, label),
        },
        help: Some(help),
        ..Finding::default()
    }
}

/// Adds the misuses that a schedule shows and no rule foresaw. A library's callers are not known
/// to call it as a schedule does, so that is no evidence alone.
pub(super) fn add_unforeseen(
    scene: &Scene,
    faults: &[(&Fault, bool)],
    outcome: &Outcome,
    found: &mut Vec<Finding>,
) {
    let is_handed = |lock: &HeldLock| {
        let statement = scene.program.statement(lock.acquired_at);
        statement.is_some_and(|it| matches!(it.operation, Operation::LockInit { .. }))
    };
    for (fault, _) in faults.iter().filter(|_| !outcome.is_library) {
        let party = &fault.parties[0];
        let held = party.locks.iter().rfind(|it| it.name == fault.subject);
        let mut finding = match fault.kind {
            FaultKind::LockLeak if party.thread == 0 || held.is_none_or(is_handed) => continue,
            FaultKind::LockLeak => {
                let exits = held.into_iter().flat_map(|it| it.escaped.iter().copied());
                let mut exits = exits.filter(|it| !scene.is_wrapper(it.function));
                let site = exits.next().map(|point| Site {
                    calls: Vec::new(),
                    point,
                });
                finding(
                    scene,
                    fault.kind,
                    &fault.subject,
                    &site.unwrap_or(site_of(party)),
                )
            }
            FaultKind::DoubleLock
            | FaultKind::UnlockNotHeld
            | FaultKind::WaitWithoutLock
            | FaultKind::DestroyHeldLock => {
                finding(scene, fault.kind, &fault.subject, &site_of(party))
            }
            _ => continue,
        };
        let acquired = held.map(|it| scene.context.point(it.acquired_at));
        // One hold that has gone astray shows in many ways.
        let is_known = |other: &Finding| {
            other.confidence == Confidence::Confirmed
                && [lock_leak::RULE.name, double_lock::RULE.name].contains(&&*other.rule)
                && other
                    .related
                    .iter()
                    .any(|it| Some(&it.place) == acquired.as_ref())
        };
        if !found.iter().any(is_known) {
            let label = format!("`{}` is acquired here", fault.subject);
            finding
                .related
                .extend(acquired.map(|it| Location::new(it, label)));
            scene.confirm(&mut finding, fault);
            found.push(finding);
        }
    }
}
