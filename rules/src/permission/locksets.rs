//! The guards that are held along call paths.

use std::cell::RefCell;
use std::sync::Arc;

use ghostlock_facts::claims::Guards;
use ghostlock_ir::LockMode;
use ghostlock_legacy::permission::{Guard, Part, Share, Source};
use ghostlock_regions::CellSet;
use hashbrown::HashMap;

use super::sets::{Cells, some_cells};

/// The guards that are held by a step or by its callers. A thread starts with none.
pub(super) fn together(supplier: Source, outer: &Guards, inner: &Guards) -> Guards {
    if outer.is_empty() || matches!(supplier, Source::Contract(_, Part::Lent)) {
        return inner.clone();
    }
    if inner.is_empty() {
        return outer.clone();
    }
    let mut both: Vec<_> = outer.iter().chain(inner.iter()).cloned().collect();
    both.sort_by(|first, second| first.0.cmp(&second.0).then(second.1.cmp(&first.1)));
    both.dedup_by(|later, earlier| later.0 == earlier.0);
    Arc::new(both)
}

/// Whether some held guards let an access use a guard's invariant.
pub(crate) fn holds(held: &Guards, guard: &Guard, share: Share) -> bool {
    let found = held.binary_search_by(|held| held.0.cmp(guard));
    found.is_ok_and(|at| share != Share::Whole || held[at].1 == LockMode::Exclusive)
}

/// Whether `more` allows all that `fewer` does.
fn includes(more: &Guards, fewer: &Guards) -> bool {
    fewer.iter().all(|(guard, mode)| match mode {
        LockMode::Exclusive => holds(more, guard, Share::Whole),
        LockMode::Shared => holds(more, guard, Share::Fraction),
    })
}

/// Subsumption, which Ascent lacks. A path that needs a cell says nothing new if another needs it
/// with fewer guards, and the sets of guards on all paths are exponentially many.
#[derive(Default)]
pub(super) struct Paths {
    /// Each under one of its guards, the least used, so that only a few can be included in a given set.
    seen: RefCell<HashMap<Key, Vec<Path>>>,
}

type Key = (Source, Option<Guard>);
type Path = (Guards, CellSet);

impl Paths {
    /// Records a path, and gives those of its cells that no earlier one subsumes.
    pub(super) fn add(&self, source: Source, held: &Guards, cells: &CellSet) -> Option<Cells> {
        let new = self.unsubsumed(source, held, cells)?;
        let mut seen = self.seen.borrow_mut();
        let keys = held.iter().map(|(guard, _)| (source, Some(guard.clone())));
        let key = keys.min_by_key(|key| seen.get(key).map_or(0, Vec::len));
        let paths = seen.entry(key.unwrap_or((source, None))).or_default();
        match paths.iter_mut().find(|path| path.0 == *held) {
            Some(path) => _ = path.1.union_with(&new),
            None => paths.push((held.clone(), (*new).clone())),
        }
        Some(new)
    }

    /// The cells of a path that no other has with strictly fewer guards.
    pub(super) fn least(&self, source: Source, held: &Guards, cells: &CellSet) -> Option<Cells> {
        self.remove(source, held, cells, |other| other != held)
    }

    fn unsubsumed(&self, source: Source, held: &Guards, cells: &CellSet) -> Option<Cells> {
        self.remove(source, held, cells, |_| true)
    }

    fn remove(
        &self,
        source: Source,
        held: &Guards,
        cells: &CellSet,
        counts: impl Fn(&Guards) -> bool,
    ) -> Option<Cells> {
        let seen = self.seen.borrow();
        let keys = held.iter().map(|(guard, _)| Some(guard.clone()));
        let paths = [None].into_iter().chain(keys);
        let paths = paths.filter_map(|key| seen.get(&(source, key)));
        let mut left = cells.clone();
        for (other, subsumed) in paths.flatten() {
            if includes(held, other) && counts(other) {
                left = left.difference(subsumed);
                if left.is_empty() {
                    break;
                }
            }
        }
        some_cells(left)
    }
}

#[cfg(test)]
mod tests {
    use ghostlock_ir::FunctionId;
    use ghostlock_regions::CellId;

    use super::*;

    #[test]
    fn a_path_with_fewer_or_weaker_guards_subsumes_another() {
        let source = Source::Contract(FunctionId(0), Part::Anywhere);
        let held = |locks: &[(u32, LockMode)]| -> Guards {
            let guards = locks.iter().map(|it| (Guard::Only(CellId(it.0)), it.1));
            Arc::new(guards.collect())
        };
        let cells = |ids: &[u32]| -> CellSet { ids.iter().copied().map(CellId).collect() };
        let (alone, shared) = (LockMode::Exclusive, LockMode::Shared);
        let (both, second) = (held(&[(1, alone), (2, alone)]), held(&[(2, alone)]));
        let paths = Paths::default();
        let add = |held, ids| paths.add(source, held, &cells(ids)).map(|new| new.len());
        assert_eq!(add(&second, &[7]), Some(1));
        assert_eq!(add(&both, &[7, 8]), Some(1));
        assert_eq!(add(&both, &[8]), None);
        let reading = held(&[(2, shared)]);
        assert_eq!(add(&reading, &[7, 8]), Some(2));
        assert_eq!(paths.least(source, &both, &cells(&[8])), None);
        assert!(paths.least(source, &reading, &cells(&[8])).is_some());
    }
}
