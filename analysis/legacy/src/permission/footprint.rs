//! Shares of cells, and which of them two threads can hold at once.

use ghostlock_ir::AccessKind;

use ghostlock_regions::CellSet;

/// A kind of share in a cell.
///
/// The whole splits into any number of one other kind; [`Share::Observe`] also goes with any kind
/// but the whole. The two guarded kinds are handles on the invariant that then holds the cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Share {
    /// The whole cell: may write with no guard.
    Whole,
    /// A fraction: may read with no guard, since nobody can write.
    Fraction,
    /// May write while holding all the cell's guards.
    Update,
    /// May read while holding one of the cell's guards.
    Observe,
}

impl Share {
    /// Every kind, strongest first.
    pub const ALL: [Self; 4] = [Self::Whole, Self::Fraction, Self::Update, Self::Observe];

    /// What an access needs if it holds no guard.
    pub fn unguarded(kind: AccessKind) -> Self {
        match kind {
            AccessKind::Read => Self::Fraction,
            AccessKind::Write => Self::Whole,
        }
    }

    /// Whether two threads cannot hold the two shares of one cell at once.
    pub fn excludes(self, other: Self) -> bool {
        matches!(
            (self, other),
            (Self::Whole, _)
                | (_, Self::Whole)
                | (Self::Fraction, Self::Update)
                | (Self::Update, Self::Fraction)
        )
    }

    /// Whether this share allows all that the other does.
    pub fn includes(self, other: Self) -> bool {
        self == other || self == Self::Whole || other == Self::Observe
    }
}

/// The cells whose guards are held.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cover {
    /// Some guard is held.
    pub readable: CellSet,
    /// Every guard is held, exclusively.
    pub writable: CellSet,
}

/// Shares of many cells.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Footprint([CellSet; 4]);

impl Footprint {
    /// One kind of share in some cells.
    pub fn of(share: Share, cells: CellSet) -> Self {
        let mut footprint = Self::default();
        footprint.0[share as usize] = cells;
        footprint
    }

    /// The cells with one kind of share.
    pub fn cells(&self, share: Share) -> &CellSet {
        &self.0[share as usize]
    }

    /// The cells with any share.
    pub fn all_cells(&self) -> CellSet {
        self.0
            .iter()
            .fold(CellSet::new(), |all, cells| all.union(cells))
    }

    /// Whether it has no share.
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(CellSet::is_empty)
    }

    /// Adds the shares of another, and says whether any was new.
    pub fn add(&mut self, other: &Self) -> bool {
        let pairs = self.0.iter_mut().zip(&other.0);
        pairs.fold(false, |grew, (cells, more)| cells.union_with(more) | grew)
    }

    /// The shares in some cells.
    pub fn within(&self, cells: &CellSet) -> Self {
        Self(self.0.each_ref().map(|own| own.intersection(cells)))
    }

    /// The shares in all other cells.
    pub fn without(&self, cells: &CellSet) -> Self {
        Self(self.0.each_ref().map(|own| own.difference(cells)))
    }

    /// What is still needed while guards are held: their invariants supply the rest.
    pub fn under(mut self, cover: &Cover) -> Self {
        let trades = [
            (Share::Whole, Share::Update, &cover.writable),
            (Share::Fraction, Share::Observe, &cover.readable),
        ];
        for (plain, guarded, covered) in trades {
            if !self.cells(plain).is_disjoint(covered) {
                let supplied = self.cells(plain).intersection(covered);
                self.0[plain as usize] = self.cells(plain).difference(covered);
                self.0[guarded as usize].union_with(&supplied);
            }
        }
        self
    }

    /// The shares that `granted` does not include.
    pub fn beyond(mut self, granted: &Self) -> Self {
        for needed in Share::ALL {
            for held in Share::ALL {
                if held.includes(needed) && !self.cells(needed).is_disjoint(granted.cells(held)) {
                    self.0[needed as usize] = self.cells(needed).difference(granted.cells(held));
                }
            }
        }
        self
    }

    /// The shares that cannot be held while another thread holds `other`.
    pub fn excluded_by(&self, other: &Self) -> Self {
        let mut excluded = Self::default();
        for own in Share::ALL {
            for theirs in Share::ALL {
                if own.excludes(theirs) && !self.cells(own).is_disjoint(other.cells(theirs)) {
                    excluded.0[own as usize]
                        .union_with(&self.cells(own).intersection(other.cells(theirs)));
                }
            }
        }
        excluded
    }

    /// The same permission, with no share that another one includes.
    pub fn simplified(&self) -> Self {
        let [whole, fraction, update, observe] = &self.0;
        let observe = observe
            .difference(whole)
            .difference(fraction)
            .difference(update);
        Self([
            whole.clone(),
            fraction.difference(whole),
            update.difference(whole),
            observe,
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::Share;

    #[test]
    fn a_stronger_share_excludes_all_that_a_weaker_one_does() {
        for strong in Share::ALL {
            for weak in Share::ALL.into_iter().filter(|&weak| strong.includes(weak)) {
                for other in Share::ALL {
                    assert!(
                        !weak.excludes(other) || strong.excludes(other),
                        "{strong:?} {weak:?} {other:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_writer_goes_only_with_shares_that_need_a_guard() {
        for other in Share::ALL {
            assert!(Share::Whole.excludes(other));
            assert_eq!(
                Share::Update.excludes(other),
                matches!(other, Share::Whole | Share::Fraction)
            );
            assert_eq!(other.excludes(Share::Update), Share::Update.excludes(other));
        }
    }
}
