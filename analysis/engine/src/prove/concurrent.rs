//! The concurrent accesses of an inference by statement, for those who show them.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::{AccessKind, Point};
use ghostlock_legacy::permission::{Action, Guard};
use ghostlock_regions::CellSet;

use super::Inference;

/// All the ways in which one statement may meet another thread.
pub(crate) struct Meeting {
    pub cells: CellSet,
    pub writes: bool,
    /// The guards that are held in every one.
    pub guards: BTreeSet<Guard>,
}

impl Inference<'_> {
    /// The statements whose accesses to some cells may conflict with another thread's.
    pub fn concurrent_accesses(&self, cells: &CellSet) -> BTreeMap<Point, Meeting> {
        let guess = &self.guess;
        let mut meetings = BTreeMap::new();
        for access in guess
            .protection
            .concurrent_accesses(self.outline, &guess.facts, cells)
        {
            let Some(trace) = &guess.verdict.traces[access.step.function] else {
                continue;
            };
            let event = &trace.events()[access.step.position as usize];
            let guards: BTreeSet<_> = access
                .guards
                .iter()
                .map(|(guard, _)| guard.clone())
                .collect();
            let meeting = meetings.entry(event.point).or_insert_with(|| Meeting {
                cells: CellSet::new(),
                writes: false,
                guards: guards.clone(),
            });
            meeting.cells.union_with(&access.cells);
            meeting.writes |= matches!(
                event.action,
                Action::Access {
                    kind: AccessKind::Write,
                    ..
                }
            );
            meeting.guards.retain(|guard| guards.contains(guard));
        }
        meetings
    }
}
