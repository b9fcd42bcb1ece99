//! Symbolic memory that stays concrete while addresses are, so that equal states compare equal.

use std::collections::BTreeMap;
use std::rc::Rc;

use ghostlock_solver::{Array, Bool, Int, Terms};

use ghostlock_regions::{CellId, CellSet};

/// The locations of one cell in one run-time object, by their distance in bytes from the first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Contents {
    rest: Array,
    known: BTreeMap<i128, Int>,
}

impl Contents {
    pub fn uniform(terms: &mut Terms, value: Int) -> Self {
        Self {
            rest: terms.constant_array(value),
            known: BTreeMap::new(),
        }
    }

    pub fn unknown(terms: &mut Terms) -> Self {
        Self {
            rest: terms.fresh_array("memory"),
            known: BTreeMap::new(),
        }
    }

    pub fn get(&self, terms: &mut Terms, offset: Int) -> Int {
        match terms.as_constant(offset) {
            Some(at) => self
                .known
                .get(&at)
                .copied()
                .unwrap_or_else(|| terms.select(self.rest, offset)),
            None => {
                let array = self.flattened(terms);
                terms.select(array, offset)
            }
        }
    }

    pub fn set(&mut self, terms: &mut Terms, offset: Int, value: Int) {
        match terms.as_constant(offset) {
            Some(at) if terms.select(self.rest, offset) == value => drop(self.known.remove(&at)),
            Some(at) => drop(self.known.insert(at, value)),
            None => {
                let array = self.flattened(terms);
                *self = Self {
                    rest: terms.store(array, offset, value),
                    known: BTreeMap::new(),
                };
            }
        }
    }

    /// These contents where the condition holds, and the others elsewhere.
    pub fn or_else(&self, terms: &mut Terms, condition: Bool, other: &Self) -> Self {
        let mut known = BTreeMap::new();
        for &at in self.known.keys().chain(other.known.keys()) {
            let offset = terms.int(at);
            let (mine, theirs) = (self.get(terms, offset), other.get(terms, offset));
            known.insert(at, terms.ite(condition, mine, theirs));
        }
        Self {
            rest: terms.ite_array(condition, self.rest, other.rest),
            known,
        }
    }

    fn flattened(&self, terms: &mut Terms) -> Array {
        self.known.iter().fold(self.rest, |array, (&at, &value)| {
            let offset = terms.int(at);
            terms.store(array, offset, value)
        })
    }
}

/// One cell of the run-time object at an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Area {
    pub cell: CellId,
    pub base: Int,
}

/// Names what the areas that were not written hold. The default is the start of the program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Epoch(pub(super) u32);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Memory {
    pub(super) areas: BTreeMap<Area, Rc<Contents>>,
    pub(super) epochs: BTreeMap<CellId, Epoch>,
    pub(super) epoch: Epoch,
}

impl Memory {
    pub(super) fn epoch_of(&self, cell: CellId) -> Epoch {
        self.epochs.get(&cell).copied().unwrap_or(self.epoch)
    }

    pub fn put(&mut self, area: Area, contents: Contents) {
        self.areas.insert(area, Rc::new(contents));
    }

    /// The part that speaks of some cells.
    pub fn restricted(&self, cells: &CellSet) -> Self {
        let mut part = self.clone();
        part.areas.retain(|area, _| cells.contains(area.cell));
        part.epochs.retain(|&cell, _| cells.contains(cell));
        part
    }
}
