//! Words the order of locks, and its cycles.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_explore::{Fault, FaultKind, Goal};
use ghostlock_facts::audit::{Site, Way};
use ghostlock_ir::{Operation, Point};
use ghostlock_legacy::permission::LockKind;
use ghostlock_rules::findings::lock_order::Order;
use ghostlock_rules::findings::lock_order_cycle::{self, Cycle, RULE};
use ghostlock_rules::findings::{Basis, Strength};

use super::scene::{Scene, held_name, is_at, number_threads, site_of};
use super::suspicion::{Outcome, Suspicion};
use crate::{Confidence, Finding, Location, LockOrder, ThreadPath};

/// A finding shows no more places than this at which one thread of a cycle may wait.
const MOST_SITES: usize = 3;
const HELP: &str = "take these locks in one order everywhere, or take the later one with a try";

/// One edge for each pair of names.
pub(super) fn lock_order(scene: &Scene, basis: &Basis) -> Vec<LockOrder> {
    let mut edges = BTreeMap::new();
    for order in &basis.orders {
        let (held, wanted) = (
            &scene.catalog[order.held.lock],
            &scene.catalog[order.wanted.lock],
        );
        if held.definite && wanted.definite && !matches!(held.kind, LockKind::Section) {
            let site = &scene.catalog[order.wanted.site];
            edges.entry((&held.name, &wanted.name)).or_insert(site);
        }
    }
    let edges = edges.into_iter().map(|((held, acquired), site)| LockOrder {
        held: held.clone(),
        acquired: acquired.clone(),
        place: scene.context.point(scene.blamed(site)),
    });
    edges.collect()
}

pub(super) fn suspicions<'a>(scene: &'a Scene, basis: &Basis) -> Vec<Suspicion<'a>> {
    let cycles = lock_order_cycle::candidates(basis).into_iter();
    let joins = lock_order_cycle::joins(basis).into_iter().map(|site| {
        let goal = Goal::Deadlock(vec![scene.catalog[site].point]);
        Suspicion {
            finding: Finding::default(),
            strength: Strength::Hint,
            goals: vec![goal.clone()],
            shown_by: Box::new(move |fault| goal.is_met_by(fault)),
            tested_at: Vec::new(),
            is_rough: true,
        }
    });
    cycles
        .map(|it| suspicion(scene, &it))
        .chain(joins)
        .collect()
}

fn suspicion<'a>(scene: &'a Scene, cycle: &Cycle) -> Suspicion<'a> {
    let catalog = scene.catalog;
    let firsts = || cycle.waits.iter().map(|waits| waits[0]);
    let names = firsts().map(|order| catalog[order.held.lock].name.as_str());
    let mut finding = finding(names.collect());
    for waits in &cycle.waits {
        let mut seen = BTreeSet::new();
        let distinct = waits
            .iter()
            .filter(|it| seen.insert(scene.blamed(&catalog[it.wanted.site])));
        for order in distinct.take(MOST_SITES) {
            let (held, wanted) = (&catalog[order.held.lock], &catalog[order.wanted.lock]);
            let label = format!("waits for `{}` while holding `{}`", wanted.name, held.name);
            add(
                &mut finding.locations,
                scene.locations(&catalog[order.wanted.site], &label),
            );
            add(&mut finding.related, [scene.acquisition(order.held)]);
        }
    }
    let next = firsts().cycle().skip(1);
    let paths = firsts()
        .zip(next)
        .filter_map(|(own, next)| thread_path(scene, own, next));
    finding.threads = paths.collect();
    number_threads(&mut finding.threads);
    let points: Vec<Point> = firsts().map(|it| catalog[it.wanted.site].point).collect();
    let orders = cycle.waits.iter().flatten();
    let sites: Vec<&Site> = orders.map(|order| &catalog[order.wanted.site]).collect();
    let is_modelled = firsts().all(|order| catalog[order.held.lock].kind == LockKind::Library);
    Suspicion {
        finding,
        strength: cycle.strength,
        goals: vec![Goal::Deadlock(points.clone())],
        shown_by: Box::new(move |fault| {
            let mut parties = fault.parties.iter();
            fault.kind == FaultKind::Deadlock
                && parties.all(|party| sites.iter().any(|it| is_at(party, it)))
        }),
        tested_at: if is_modelled { points } else { Vec::new() },
        is_rough: cycle.strength != Strength::Likely,
    }
}

fn thread_path(scene: &Scene, order: &Order, next: &Order) -> Option<ThreadPath> {
    let wanted = &scene.catalog[order.wanted.site];
    let mut points = Vec::new();
    if let Some(step) = order.call {
        let callee = scene.traces[step.function].as_ref()?.events()[step.position as usize]
            .action
            .callee()?;
        points.extend(scene.site(step)?.points());
        points.extend(scene.route(callee, wanted.function(), Way::Aside));
    }
    points.extend(wanted.points());
    let (thread, _) = order.presence.meeting(&next.presence)?;
    let locks = order
        .holds
        .iter()
        .map(|&(lock, mode)| held_name(&scene.catalog[lock].name, mode));
    Some(scene.thread_path(thread, Way::Aside, &points, locks.collect()))
}

fn add(locations: &mut Vec<Location>, more: impl IntoIterator<Item = Location>) {
    for location in more {
        if locations.iter().all(|known| known.place != location.place) {
            locations.push(location);
        }
    }
}

fn finding(names: BTreeSet<&str>) -> Finding {
    let names: Vec<&str> = names.into_iter().collect();
    let message = match &names[..] {
        [] => "threads can wait for each other to end".to_owned(),
        [only] => format!("two `{only}` locks can be taken in opposite orders"),
        [first, second] => format!("`{first}` and `{second}` are taken in opposite orders"),
        [others @ .., last] => format!(
            "`{}` and `{last}` are taken in a cycle",
            others.join("`, `")
        ),
    };
    Finding {
        rule: RULE.name.into(),
        message,
        subject: names.join(", "),
        help: Some(HELP.into()),
        ..Finding::default()
    }
}

/// Adds the deadlocks that a schedule shows and no likely cycle explains. In a library, whose
/// callers are not known to call it as a schedule does, some rule must have foreseen them.
pub(super) fn add_unforeseen(
    scene: &Scene,
    faults: &[(&Fault, bool)],
    outcome: &Outcome,
    found: &mut Vec<Finding>,
) {
    let is_join = |point| {
        let statement = scene.program.statement(point);
        statement.is_some_and(|it| matches!(it.operation, Operation::Join { .. }))
    };
    let mut faults: Vec<&Fault> = (faults.iter())
        .filter(|(fault, foreseen)| {
            fault.kind == FaultKind::Deadlock && (*foreseen || !outcome.is_library)
        })
        .map(|row| row.0)
        .collect();
    faults.sort_by_key(|fault| fault.parties.len());
    for fault in faults {
        let locks = fault.parties.iter().filter_map(|party| party.locks.last());
        let mut finding = finding(locks.map(|lock| lock.name.as_str()).collect());
        for party in &fault.parties {
            let label = match is_join(party.point) {
                true => "waits for a thread to end",
                false => "waits for a lock that another thread holds",
            };
            add(
                &mut finding.locations,
                scene.locations(&site_of(party), label),
            );
        }
        if fault.points().any(is_join) && !fault.subject.is_empty() {
            let lock = &fault.subject;
            finding.message = format!("a thread holds `{lock}` while it joins one that needs it");
            finding.subject = lock.clone();
            finding.help = Some(format!("release `{lock}` before the join"));
        }
        let blamed = |party| scene.context.point(scene.blamed(&site_of(party)));
        let blamed: Vec<_> = fault.parties.iter().map(blamed).collect();
        let same_cause = found.iter_mut().find(|other| {
            (other.confidence, &*other.rule) == (Confidence::Confirmed, RULE.name)
                && other.locations.iter().any(|it| blamed.contains(&it.place))
        });
        match same_cause {
            Some(other) => add(&mut other.locations, finding.locations),
            None => {
                scene.confirm(&mut finding, fault);
                found.push(finding);
            }
        }
    }
}
