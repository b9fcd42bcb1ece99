//! Sets of cells and of shares as lattices, so that one row speaks of many cells.

use std::cmp::Ordering;
use std::sync::Arc;

use ascent::Lattice;
use ghostlock_legacy::permission::Footprint;
use ghostlock_regions::CellSet;

/// A set that is ordered by inclusion.
pub trait Set: Clone + Eq {
    fn includes(&self, other: &Self) -> bool;
    fn add(&mut self, other: &Self);
    fn common(&self, other: &Self) -> Self;
}

impl Set for CellSet {
    fn includes(&self, other: &Self) -> bool {
        other.is_subset(self)
    }
    fn add(&mut self, other: &Self) {
        self.union_with(other);
    }
    fn common(&self, other: &Self) -> Self {
        self.intersection(other)
    }
}

impl Set for Footprint {
    fn includes(&self, other: &Self) -> bool {
        ghostlock_legacy::permission::Share::ALL
            .iter()
            .all(|&share| other.cells(share).is_subset(self.cells(share)))
    }
    fn add(&mut self, other: &Self) {
        Footprint::add(self, other);
    }
    fn common(&self, other: &Self) -> Self {
        let mut common = Self::default();
        for share in ghostlock_legacy::permission::Share::ALL {
            common.add(&Self::of(
                share,
                self.cells(share).intersection(other.cells(share)),
            ));
        }
        common
    }
}

/// The union of all that the rules derive for the other columns of a row.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Union<S>(pub Arc<S>);

pub type Cells = Union<CellSet>;
pub type Shares = Union<Footprint>;

impl<S> std::ops::Deref for Union<S> {
    type Target = S;
    fn deref(&self) -> &S {
        &self.0
    }
}

/// The cells, unless there is none.
pub fn some_cells(cells: CellSet) -> Option<Cells> {
    (!cells.is_empty()).then(|| Union(Arc::new(cells)))
}

/// The shares, unless there is none.
pub fn some_shares(shares: Footprint) -> Option<Shares> {
    (!shares.is_empty()).then(|| Union(Arc::new(shares)))
}

impl<S: Set> PartialOrd for Union<S> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self.0.includes(other), other.0.includes(self)) {
            (true, true) => Some(Ordering::Equal),
            (true, false) => Some(Ordering::Greater),
            (false, true) => Some(Ordering::Less),
            (false, false) => None,
        }
    }
}

impl<S: Set> Lattice for Union<S> {
    fn meet_mut(&mut self, other: Self) -> bool {
        let shrinks = !other.0.includes(self);
        self.0 = Arc::new(self.0.common(&other));
        shrinks
    }

    fn join_mut(&mut self, other: Self) -> bool {
        let grows = !Arc::ptr_eq(&self.0, &other.0) && !self.0.includes(&other);
        if grows {
            Arc::make_mut(&mut self.0).add(&other);
        }
        grows
    }
}
