//! Access points: which operations the invariant opens around, and which shares move there.
//!
//! A thread holds a share of a cell at the stops from which it may access it. That the shares of
//! all threads fit together is what the hazards check.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::{AccessKind, Point};

use super::{Stop, System};
use ghostlock_regions::{CellId, CellSet};

/// What happens in the steps from one stop.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Transfer {
    /// The atomics and gates that they operate on.
    pub uses: CellSet,
    /// The shares that the thread may gain.
    pub takes: BTreeMap<CellId, AccessKind>,
    /// The shares that it may give up.
    pub gives: BTreeMap<CellId, AccessKind>,
    /// The operations.
    pub points: BTreeSet<Point>,
}

impl System<'_> {
    fn shares_at(&self, stop: Stop) -> BTreeMap<CellId, AccessKind> {
        let mut shares = BTreeMap::new();
        let accesses = self.accesses.iter();
        for access in accesses.filter(|one| one.stops.contains(&stop) && !one.reach.atomic) {
            for cell in access.reach.cells.iter() {
                let share = shares.entry(cell).or_insert(access.reach.kind);
                *share = access.reach.kind.max(*share);
            }
        }
        shares
    }

    /// The transfers, by the stop that their steps start from.
    pub fn transfers(&self) -> BTreeMap<Stop, Transfer> {
        let followed = self.followed();
        let mut transfers = BTreeMap::<Stop, Transfer>::new();
        for step in &self.steps {
            let operations = step.operations.iter();
            for operation in
                operations.filter(|one| one.cell.is_none_or(|cell| followed.contains(cell)))
            {
                let transfer = transfers.entry(step.from).or_default();
                transfer.uses.extend(operation.cell);
                transfer.points.insert(operation.point);
                let (before, after) = (self.shares_at(step.from), self.shares_at(step.to));
                let beyond = |more: &BTreeMap<CellId, AccessKind>, less: &BTreeMap<_, _>| {
                    let mut more = more.clone();
                    more.retain(|cell, kind| less.get(cell) < Some(kind));
                    more
                };
                transfer.takes.extend(beyond(&after, &before));
                transfer.gives.extend(beyond(&before, &after));
            }
        }
        transfers
    }
}

/// The operations that the invariant opens around, in order.
pub(super) fn access_points(system: &System, transfers: &BTreeMap<Stop, Transfer>) -> Vec<Point> {
    let program = system.machine.survey.program;
    let points = transfers.values().flat_map(|transfer| &transfer.points);
    let mut points: Vec<Point> = points.copied().collect();
    points.sort_unstable_by_key(|&point| (program.place(point), point));
    points.dedup();
    points
}

/// The atomics at which one role both takes and gives back the whole of some cells.
pub(super) fn locks(
    system: &System,
    transfers: &BTreeMap<Stop, Transfer>,
) -> Vec<(CellId, CellSet)> {
    let mut locks = BTreeMap::<CellId, CellSet>::new();
    let atomic = &system.machine.survey.atomic;
    for role in system.roles.values() {
        let own = || role.stops.iter().filter_map(|stop| transfers.get(stop));
        let used = CellSet::union_all(own().map(|transfer| &transfer.uses));
        for word in used.intersection(atomic).iter() {
            let moved = |side: fn(&Transfer) -> &BTreeMap<CellId, AccessKind>| -> CellSet {
                let shares = own().filter(|one| one.uses.contains(word)).flat_map(side);
                let whole = shares.filter(|share| *share.1 == AccessKind::Write);
                whole.map(|share| *share.0).collect()
            };
            let guarded = moved(|one| &one.takes).intersection(&moved(|one| &one.gives));
            if !guarded.is_empty() {
                locks.entry(word).or_default().union_with(&guarded);
            }
        }
    }
    locks.into_iter().collect()
}
