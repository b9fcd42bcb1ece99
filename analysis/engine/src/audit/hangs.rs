//! Words the hangs that schedules show.

use ghostlock_audit_rules::hang::RULE;
use ghostlock_explore::{FaultKind, Party};
use ghostlock_ir::Operation;

use super::scene::{Scene, site_of};
use super::suspicion::Outcome;
use crate::{Finding, Location};

/// One finding for each set of waits, but none whose first wait an earlier one has.
pub(super) fn findings(scene: &Scene, outcome: &Outcome) -> Vec<Finding> {
    let mut faults: Vec<_> = outcome
        .faults(FaultKind::Hang)
        .filter(|_| !outcome.is_library)
        .collect();
    faults.sort_by_key(|fault| (fault.after_failed_call, fault.parties.len()));
    // The wait that is nearest to the cause sorts first.
    let describe =
        |party: &Party| match scene.program.statement(party.point).map(|it| &it.operation) {
            Some(Operation::Wait { .. }) => (0, "on a condition"),
            Some(Operation::SemaphoreWait { .. }) => (0, "on a semaphore"),
            Some(Operation::BarrierWait { .. }) => (0, "at a barrier"),
            Some(Operation::Acquire { .. } | Operation::OnceEnter { .. }) => (2, "for a lock"),
            Some(Operation::Join { .. }) => (3, "for a thread to end"),
            _ => (1, "in a spinning loop"),
        };
    let mut found: Vec<Finding> = Vec::new();
    for fault in faults {
        let mut parties: Vec<_> = fault.parties.iter().collect();
        parties.sort_by_key(|party| (describe(party).0, party.point));
        let mut locations: Vec<Location> = Vec::new();
        for party in &parties {
            let places = scene.locations(
                &site_of(party),
                &format!("waits {} for ever", describe(party).1),
            );
            let is_new = |it: &Location| locations.iter().all(|known| known.place != it.place);
            locations.extend(places.into_iter().filter(is_new).collect::<Vec<_>>());
        }
        let mut known = found.iter().flat_map(|it| &it.locations);
        // A program need not outlive a failed allocation, or a thread that did not start.
        if known.any(|it| it.place == locations[0].place) || fault.after_failed_call {
            continue;
        }
        let function = scene.function_name(scene.blamed(&site_of(parties[0])).function);
        let mut finding = Finding {
            rule: RULE.name.into(),
            message: format!("`{function}` can wait {} for ever", describe(parties[0]).1),
            locations,
            help: Some("make sure that what it waits for is recorded, signalled, and not overwritten before it looks".into()),
            ..Finding::default()
        };
        scene.confirm(&mut finding, fault);
        found.push(finding);
    }
    found
}
