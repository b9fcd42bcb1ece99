//! The guard that a cell is usually under, where none is always held.

use std::collections::BTreeMap;

use ascent::ascent_run;
use ghostlock_ir::Place;
use ghostlock_legacy::permission::{Action, Guard, Outline, Share, Traces, scope_of};
use ghostlock_regions::{CellId, CellSet};

use super::ConcurrentAccess;
use super::locksets::holds;

/// An access that may be to more cells than this says nothing about any one of them.
const MOST_CELLS: usize = 8;

/// For each guard, the cells that it is held for at most of the places that access them.
pub fn habitual_guards(
    outline: &Outline,
    traces: &Traces,
    accesses: &[ConcurrentAccess],
) -> BTreeMap<Guard, CellSet> {
    let mut rows = Vec::new();
    for access in accesses {
        let event = traces[access.step.function]
            .as_ref()
            .map(|trace| &trace.events()[access.step.position as usize]);
        if let Some((point, Action::Access { cells, kind, .. })) =
            event.map(|event| (event.point, &event.action))
            && outline.typing.cell_set(*cells).len() <= MOST_CELLS
        {
            let place = outline.program().place(point);
            rows.extend(
                access
                    .cells
                    .iter()
                    .map(|cell| (cell, place, Share::unguarded(*kind), access.guards.clone())),
            );
        }
    }
    let derived = ascent_run! {
        relation access(CellId, Place, Share, ghostlock_facts::claims::Guards) = rows;
        relation accessed_at(CellId, Place);
        relation candidate(CellId, Guard);
        relation missing_at(CellId, Guard, Place);
        relation usually_held(CellId, usize, Guard);

        accessed_at(cell, place) <-- access(cell, place, _, _);

        // A guard is a candidate for a cell that is written under it.
        candidate(cell, guard) <--
            access(cell, _, Share::Whole, held),
            for (guard, _) in held.iter(),
            if scope_of(outline.typing, guard).is_none_or(|scope| scope.contains(*cell));

        missing_at(cell, guard, place) <-- candidate(cell, guard), access(cell, place, share, held), if !holds(held, guard, *share);

        // It is usually held if it is missing at fewer than half of the places.
        usually_held(cell, missing, guard) <--
            candidate(cell, guard),
            agg places = ascent::aggregators::count() in accessed_at(cell, _),
            agg missing = ascent::aggregators::count() in missing_at(cell, guard, _),
            if 2 * missing < places;
    };
    let mut rows = derived.usually_held;
    rows.sort_by_key(|(cell, missing, guard)| {
        (
            *cell,
            *missing,
            !matches!(guard, Guard::Only(_)),
            guard.clone(),
        )
    });
    rows.dedup_by_key(|row| row.0);
    let mut guards: BTreeMap<Guard, CellSet> = BTreeMap::new();
    for (cell, _, guard) in rows {
        guards.entry(guard).or_default().insert(cell);
    }
    guards
}
