//! Which guard protects which cell.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ascent::ascent_run;
use ghostlock_facts::claims::{ClaimFacts, Company, Guards, Step};
use ghostlock_legacy::permission::{Guard, Limit, Outline, Part, Share, Source, scope_of};
use ghostlock_regions::{CellSet, ObjectId};
use itertools::Itertools;

use super::Sharing;
use super::locksets::{Paths, holds, together};
use super::sets::{Cells, Union, some_cells};

/// An access that another thread's may conflict with.
#[derive(Clone, Debug)]
pub struct ConcurrentAccess {
    /// The access.
    pub step: Step,
    /// The guards that its function and that function's callers hold, on some call path.
    pub guards: Guards,
    /// The cells on which it conflicts there.
    pub cells: Arc<CellSet>,
}

/// The guards that are held wherever threads meet.
#[derive(Debug, Default)]
pub struct Protection {
    /// The candidate invariants.
    pub guards: BTreeMap<Guard, CellSet>,
    /// Shares of these cells are needed beside another thread, with these guards held by callers.
    concurrent: Vec<(Source, Guards, Cells)>,
    /// Those among them that run beside a thread of their own function.
    meeting: Vec<(Source, Guards, Cells)>,
}

impl Protection {
    /// Derives candidates from the conflicts that there are with no invariant. A `quiet` cell has
    /// no conflict, but goes to a lock if threads write it and only ever use it under that lock.
    pub fn derive(
        outline: &Outline,
        facts: &ClaimFacts,
        sharing: &Sharing,
        quiet: &CellSet,
    ) -> Self {
        let wanted = sharing.contended.union(quiet);
        let typing = outline.typing;
        let needed: hashbrown::HashMap<Source, CellSet> = sharing
            .needs
            .iter()
            .map(|(source, shares)| (*source, shares.all_cells().intersection(&wanted)))
            .collect();
        let narrow = |cells: &CellSet, source: &Source, limit: &Limit| {
            some_cells(
                limit
                    .cells(outline, &cells.intersection(needed.get(source)?))
                    .into_owned(),
            )
        };
        let objects = |cells: &CellSet| -> Vec<ObjectId> {
            cells
                .iter()
                .map(|cell| typing.cell(cell).object)
                .dedup()
                .collect()
        };
        let paths = Paths::default();
        let reached = ascent_run! {
            relation supplies(Source, Source, Guards, Limit) = facts.supplies.clone();
            relation conflict(Source, Guards, Arc<CellSet>) = sharing.conflicts.clone();
            relation rival_in(Source, Arc<CellSet>) = sharing.rivals.clone();
            relation runs_beside(Source, Guards, Limit, Company) = facts.runs_beside.clone();
            relation has_company(Source, Guards, Limit);
            lattice meeting(Source, Guards, Cells);
            lattice concurrent(Source, Guards, Cells);

            // Both sides of a conflict meet on its cells.
            meeting(source, held, Union(cells.clone())) <-- conflict(source, held, cells);
            meeting(rival, Guards::default(), Union(cells.clone())) <-- rival_in(rival, cells);

            // For quiet cells, every thread counts, and whatever runs beside one.
            has_company(Source::Contract(outline.program().start, Part::Lent), Guards::default(), Limit::default());
            has_company(source, held, limit) <-- runs_beside(source, held, limit, _);
            meeting(source, held, used) <-- has_company(source, held, limit), if let Some(used) = narrow(quiet, source, limit);

            // They are concurrent, and so is every step that needs a concurrent contract's cells, under the guards of all its callers.
            concurrent(source, held, new) <-- meeting(source, held, cells), if let Some(new) = paths.add(*source, held, cells);
            concurrent(source, held, new) <--
                concurrent(supplier, outer, cells),
                supplies(supplier, source, inner, limit),
                if let Some(used) = narrow(cells, source, limit),
                let held = together(*supplier, outer, inner),
                if let Some(new) = paths.add(*source, &held, &used);
        };
        let least = reached
            .concurrent
            .into_iter()
            .filter_map(|(source, held, cells)| {
                let cells = paths.least(source, &held, &cells)?;
                Some((source, held, cells))
            });
        let met = ascent_run! {
            relation concurrent(Source, Guards, Cells) = least.collect();
            lattice accessed(Share, Guards, Cells);

            accessed(share, held, cells.clone()) <-- concurrent(source, held, cells), if let Source::Access(_, share) = source;
        };
        let derived = ascent_run! {
            relation witness(Guards, Cells) = witnesses(&met.accessed, &sharing.contended);
            relation accessed(Share, Guards, Cells) = met.accessed.clone();
            lattice held_at_some(Guard, Cells);
            relation candidate_in(ObjectId, Guard);
            relation accessed_in(ObjectId, Share, Guards);
            relation may_lack(Guard, Share, Guards);
            lattice missing_at_some(Guard, Share, Cells);

            // A guard is a candidate for a cell if it is held at that cell's witness.
            held_at_some(guard, guardable) <--
                witness(held, cells),
                for (guard, _) in held.iter(),
                if let Some(guardable) = scope_of(typing, guard).map_or(Some(cells.clone()), |scope| some_cells(scope.intersection(cells)));

            // Joining through objects spares a test of each guard against each lockset.
            candidate_in(object, guard) <-- held_at_some(guard, cells), for object in objects(cells);
            accessed_in(object, share, held) <-- accessed(share, held, cells), for object in objects(cells);
            may_lack(guard, share, held) <-- candidate_in(object, guard), accessed_in(object, share, held), if !holds(held, guard, *share);

            // It is missing where such a cell is read without it, or written without it held alone.
            missing_at_some(guard, share, bare) <--
                may_lack(guard, share, held),
                held_at_some(guard, candidates),
                accessed(share, held, cells),
                if let Some(bare) = some_cells(cells.intersection(candidates));
        };
        let missing: BTreeMap<(&Guard, Share), &CellSet> = derived
            .missing_at_some
            .iter()
            .map(|(guard, share, cells)| ((guard, *share), &**cells))
            .collect();
        let less = |cells: &CellSet, guard: &Guard, share| {
            missing
                .get(&(guard, share))
                .map_or_else(|| cells.clone(), |bare| cells.difference(bare))
        };
        let at_writes: BTreeMap<&Guard, CellSet> = derived
            .held_at_some
            .iter()
            .map(|(guard, cells)| (guard, less(cells, guard, Share::Whole)))
            .collect();
        let written = derived
            .accessed
            .iter()
            .filter(|row| row.0 == Share::Whole)
            .map(|row| &*row.2);
        let written = CellSet::union_all(written.chain([&sharing.contended]));
        let at_all = at_writes
            .iter()
            .map(|(&guard, cells)| {
                let worthwhile = if *guard == Guard::Atomic {
                    &sharing.contended
                } else {
                    &written
                };
                (
                    guard,
                    less(cells, guard, Share::Fraction).intersection(worthwhile),
                )
            })
            .collect();
        let at_writes = at_writes
            .into_iter()
            .map(|(guard, cells)| (guard, cells.difference(quiet)))
            .collect();
        Self {
            guards: choose(at_all, at_writes),
            concurrent: met.concurrent,
            meeting: reached.meeting,
        }
    }

    /// The accesses to some cells that may conflict with another thread's.
    pub fn concurrent_accesses(
        &self,
        outline: &Outline,
        facts: &ClaimFacts,
        only: &CellSet,
    ) -> Vec<ConcurrentAccess> {
        let chosen = |rows: &[(Source, Guards, Cells)]| -> Vec<_> {
            let rows = rows.iter().filter_map(|(source, held, cells)| {
                Some((*source, held.clone(), some_cells(cells.intersection(only))?))
            });
            rows.collect()
        };
        let touched = |cells: &Cells, source: &Source, limit: &Limit| match *source {
            Source::Access(own, _) => some_cells(
                limit
                    .cells(outline, &cells.intersection(outline.typing.cell_set(own)))
                    .into_owned(),
            ),
            Source::Contract(..) => None,
        };
        let derived = ascent_run! {
            relation accesses(Step, Source, Source, Guards, Limit, bool) = facts.accesses.clone();
            relation concurrent(Source, Guards, Cells) = chosen(&self.concurrent);
            relation meeting(Source, Guards, Cells) = chosen(&self.meeting);
            lattice concurrent_access(Step, Guards, Cells);

            // An access is concurrent if its function is called so.
            concurrent_access(step, together(*supplier, outer, inner), used) <--
                concurrent(supplier, outer, cells),
                accesses(step, supplier, source, inner, limit, _),
                if let Some(used) = touched(cells, source, limit);

            // Or if its own function has started a thread, and such an access conflicts.
            concurrent_access(step, held, used) <--
                meeting(source, held, cells),
                accesses(step, _, source, held, limit, true),
                if let Some(used) = touched(cells, source, limit);
        };
        let rows = derived.concurrent_access.into_iter();
        let mut accesses: Vec<_> = rows
            .map(|(step, guards, cells)| ConcurrentAccess {
                step,
                guards,
                cells: cells.0,
            })
            .collect();
        accesses.sort_by(|first, second| {
            (first.step, &first.guards).cmp(&(second.step, &second.guards))
        });
        accesses
    }
}

/// For each cell, the guards at one write, since any guard of it is held there. Taking every access
/// would pair each cell of a common helper with the locks of all its callers. A contended cell that
/// no access writes has all its reads.
fn witnesses(accessed: &[(Share, Guards, Cells)], contended: &CellSet) -> Vec<(Guards, Cells)> {
    let (writes, reads): (Vec<_>, Vec<_>) = accessed.iter().partition(|row| row.0 == Share::Whole);
    let (mut written, mut rows) = (hashbrown::HashSet::new(), Vec::new());
    for (_, held, cells) in writes {
        let first = cells.iter().filter(|&cell| written.insert(cell));
        rows.extend(some_cells(first.collect()).map(|cells| (held.clone(), cells)));
    }
    let unwritten: CellSet = contended
        .iter()
        .filter(|it| !written.contains(it))
        .collect();
    for (_, held, cells) in reads {
        rows.extend(some_cells(cells.intersection(&unwritten)).map(|cells| (held.clone(), cells)));
    }
    rows
}

/// Gives a cell to one guard that is held at every access, or else to all that are held at every write.
fn choose<'g>(
    at_all: BTreeMap<&'g Guard, CellSet>,
    at_writes: BTreeMap<&Guard, CellSet>,
) -> BTreeMap<Guard, CellSet> {
    // An atomic needs no lock. Among locks, the one that guards the least is the most specific,
    // and a lock that exists once reads better by its own name.
    let rank = |(guard, cells): &(&Guard, CellSet)| {
        (
            **guard != Guard::Atomic,
            cells.len(),
            !matches!(guard, Guard::Only(_)),
        )
    };
    let by_own_name = |guard: &Guard| match guard {
        Guard::Sibling(lock) => at_all.get(&Guard::Only(*lock)),
        _ => None,
    };
    let less_twin = |(&guard, cells): (&&'g Guard, &CellSet)| {
        (
            guard,
            by_own_name(guard).map_or_else(|| cells.clone(), |named| cells.difference(named)),
        )
    };
    let mut complete: Vec<_> = at_all.iter().map(less_twin).collect();
    complete.sort_by_key(rank);
    let mut taken = CellSet::new();
    let mut guards = BTreeMap::new();
    for (guard, cells) in complete {
        guards.insert(guard.clone(), cells.difference(&taken));
        taken.union_with(&cells);
    }
    // One lock may have two names, and a writer that has only one of them still holds it.
    let siblings: BTreeSet<&Guard> = at_writes
        .keys()
        .copied()
        .filter(|guard| matches!(guard, Guard::Sibling(_)))
        .collect();
    for (&guard, cells) in &at_writes {
        let mut split = cells.difference(&taken);
        if let Guard::Only(lock) = guard
            && let Some(twin) = siblings.get(&Guard::Sibling(*lock))
        {
            split = split.difference(&at_writes[twin]);
        }
        guards.entry(guard.clone()).or_default().union_with(&split);
    }
    guards.retain(|_, cells| !cells.is_empty());
    guards
}
