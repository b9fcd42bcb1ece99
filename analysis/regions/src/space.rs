//! Interned sets of addresses and of cells, with every operation on them remembered.

use std::hash::{BuildHasher, Hash};
use std::ops::Deref;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use dashmap::DashMap;
use ghostlock_ir::{FunctionId, IdVec, define_id};
use hashbrown::{DefaultHashBuilder, HashTable};
use smallvec::SmallVec;

use super::{Address, AddressSet, CellSet, IdSet, Key, Memory, ObjectId, ObjectKind, Step, Window};

define_id! {
    /// An interned set of positions. Its number depends on thread timing: never order output by it.
    pub TargetsId;
    /// An interned set of cells. Its number depends on thread timing: never order output by it.
    pub CellsId;
}

impl TargetsId {
    /// Points nowhere.
    pub const EMPTY: Self = Self(0);
}

impl CellsId {
    /// No cell.
    pub const EMPTY: Self = Self(0);
}

/// Numbers sets, the empty one first.
#[derive(Debug)]
struct Interner<K: Key> {
    sets: boxcar::Vec<IdSet<K>>,
    numbers: Mutex<HashTable<(u64, u32)>>,
    hasher: DefaultHashBuilder,
    bytes: AtomicUsize,
}

impl<K: Key + Eq + Hash> Interner<K> {
    fn new() -> Self {
        let interner = Self {
            sets: boxcar::Vec::new(),
            numbers: Mutex::default(),
            hasher: DefaultHashBuilder::default(),
            bytes: AtomicUsize::new(0),
        };
        interner.intern(IdSet::new());
        interner
    }

    fn intern(&self, mut set: IdSet<K>) -> u32 {
        let hash = self.hasher.hash_one(&set);
        let mut numbers = self.numbers.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) =
            numbers.find(hash, |known| known.0 == hash && *self.get(known.1) == set)
        {
            return found.1;
        }
        set.shrink_to_fit();
        self.bytes.fetch_add(set.bytes(), Ordering::Relaxed);
        let number = self.sets.push(set) as u32;
        numbers.insert_unique(hash, (hash, number), |known| known.0);
        number
    }

    fn get(&self, number: u32) -> &IdSet<K> {
        &self.sets[number as usize]
    }
}

/// The remembered results of a function.
#[derive(Debug)]
pub(super) struct Memo<K: Eq + Hash, V>(DashMap<K, V, DefaultHashBuilder>);

impl<K: Eq + Hash, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(DashMap::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    /// The result for a key. No lock is held while it is computed, so `compute` may use this too.
    pub(super) fn get(&self, key: K, compute: impl FnOnce() -> V) -> V {
        if let Some(known) = self.0.get(&key) {
            return known.clone();
        }
        let value = compute();
        self.0.insert(key, value.clone());
        value
    }
}

/// A [`Memory`] with the sets of addresses in it that have been needed so far.
#[derive(Debug)]
pub struct Space<'p> {
    memory: Memory<'p>,
    targets: Interner<Address>,
    cells: Interner<super::CellId>,
    starts: IdVec<ObjectId, OnceLock<TargetsId>>,
    unions: Memo<(TargetsId, TargetsId), TargetsId>,
    differences: Memo<(TargetsId, TargetsId), TargetsId>,
    steps: Memo<(TargetsId, Step), TargetsId>,
    covers: Memo<(TargetsId, Window), CellsId>,
    pub(super) offers: Memo<TargetsId, std::sync::Arc<super::unknown::Offers>>,
}

impl<'p> Deref for Space<'p> {
    type Target = Memory<'p>;
    fn deref(&self) -> &Memory<'p> {
        &self.memory
    }
}

impl<'p> Space<'p> {
    /// Starts with no set but the empty ones.
    pub fn new(memory: Memory<'p>) -> Self {
        Self {
            starts: memory.all_objects().map(|_| OnceLock::new()).collect(),
            memory,
            targets: Interner::new(),
            cells: Interner::new(),
            unions: Memo::default(),
            differences: Memo::default(),
            steps: Memo::default(),
            covers: Memo::default(),
            offers: Memo::default(),
        }
    }

    /// The id of a set of addresses, without those that another of them stands for.
    pub fn intern(&self, addresses: AddressSet) -> TargetsId {
        let reduced = self.unabsorbed(&addresses, &addresses);
        TargetsId(self.targets.intern(reduced.unwrap_or(addresses)))
    }

    /// The members of an interned set of addresses.
    #[inline]
    pub fn addresses(&self, targets: TargetsId) -> &AddressSet {
        self.targets.get(targets.0)
    }

    /// The bytes that the members of all sets of addresses take.
    pub fn stored_bytes(&self) -> usize {
        self.targets.bytes.load(Ordering::Relaxed)
    }

    /// The id of a set of cells.
    pub fn intern_cells(&self, cells: CellSet) -> CellsId {
        CellsId(self.cells.intern(cells))
    }

    /// The members of an interned set of cells.
    #[inline]
    pub fn cell_set(&self, cells: CellsId) -> &CellSet {
        self.cells.get(cells.0)
    }

    /// The address of the object with an origin, as the program gets it.
    pub fn address_of(&self, kind: ObjectKind) -> TargetsId {
        self.object_of(kind).map_or(TargetsId::EMPTY, |object| {
            *self.starts[object]
                .get_or_init(|| self.intern(self.start_of(kind).into_iter().collect()))
        })
    }

    /// The positions of either set.
    pub fn union(&self, first: TargetsId, second: TargetsId) -> TargetsId {
        let (first, second) = (first.min(second), first.max(second));
        if first == second || first == TargetsId::EMPTY {
            return second;
        }
        self.unions.get((first, second), || {
            let (left, right) = (self.addresses(first), self.addresses(second));
            if left.is_subset(right) {
                second
            } else if right.is_subset(left) {
                first
            } else {
                self.intern(left.union(right))
            }
        })
    }

    /// The positions of any of some sets.
    pub fn union_all(&self, sets: impl IntoIterator<Item = TargetsId>) -> TargetsId {
        let sets = sets.into_iter().filter(|&set| set != TargetsId::EMPTY);
        let mut sets: SmallVec<[TargetsId; 8]> = sets.collect();
        sets.sort_unstable();
        sets.dedup();
        match sets[..] {
            [] => TargetsId::EMPTY,
            [only] => only,
            [first, second] => self.union(first, second),
            _ => self.intern(IdSet::union_all(
                sets.iter().map(|&set| self.addresses(set)),
            )),
        }
    }

    /// The positions of `first` that `second` lacks.
    pub fn difference(&self, first: TargetsId, second: TargetsId) -> TargetsId {
        if first == second || first == TargetsId::EMPTY {
            return TargetsId::EMPTY;
        }
        if second == TargetsId::EMPTY {
            return first;
        }
        self.differences.get((first, second), || {
            let rest = self.addresses(first).difference(self.addresses(second));
            let reduced = self.unabsorbed(&rest, self.addresses(second));
            TargetsId(self.targets.intern(reduced.unwrap_or(rest)))
        })
    }

    /// Where a step may lead from a set.
    pub fn after(&self, targets: TargetsId, step: Step) -> TargetsId {
        if targets == TargetsId::EMPTY {
            return targets;
        }
        self.steps.get((targets, step), || {
            let addresses = self.addresses(targets).iter();
            self.intern(
                addresses
                    .flat_map(|address| self.step(address, step))
                    .collect(),
            )
        })
    }

    /// The cells that an access may touch.
    pub fn covered(&self, targets: TargetsId, window: Window) -> CellsId {
        if targets == TargetsId::EMPTY {
            return CellsId::EMPTY;
        }
        self.covers.get((targets, window), || {
            let mut cells = Vec::new();
            for address in self.addresses(targets).iter() {
                self.cover(address, window, &mut cells);
            }
            self.intern_cells(cells.into_iter().collect())
        })
    }

    /// The functions that a set points to, in order.
    pub fn functions(&self, targets: TargetsId) -> impl Iterator<Item = FunctionId> + '_ {
        let addresses = self.addresses(targets).iter();
        addresses.filter_map(|address| match self.object(self.object_at(address)).kind {
            ObjectKind::Function(function) => Some(function),
            _ => None,
        })
    }
}
