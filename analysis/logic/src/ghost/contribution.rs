//! Contributions to an authoritative total.

use ghostlock_solver::{Bool, Int, Terms};

use super::{Algebra, Own, Shift};

/// A total, kept in an invariant, that is the sum of the parts that the holders of shares own.
#[derive(Clone, Copy, Debug)]
pub struct ContributionSum {
    /// How many shares there are: at least one.
    pub whole: Int,
    /// Whether no part is ever negative, so that each part is at most the total.
    pub natural: bool,
}

/// An element of [`ContributionSum`].
#[derive(Clone, Copy, Debug)]
pub struct Contribution {
    authorities: Int,
    total: Int,
    share: Int,
    part: Int,
    well_formed: Bool,
}

impl Contribution {
    /// What the holder of its shares has contributed.
    pub fn part(&self) -> Int {
        self.part
    }
}

impl<'a> Own<'a, ContributionSum> {
    /// The ghost step that adds an amount to the total and to the own part.
    pub fn contribute(self, terms: &mut Terms, amount: Int) -> Shift<Self> {
        let (sum, old) = (self.algebra(), *self.element());
        let (total, part) = (terms.add(old.total, amount), terms.add(old.part, amount));
        let new = sum.holding(terms, total, old.share, part);
        self.update(terms, new)
    }
}

impl ContributionSum {
    /// The authority, which says what the total is.
    pub fn total(&self, terms: &mut Terms, total: Int) -> Contribution {
        Contribution {
            authorities: terms.int(1),
            total,
            ..self.unit(terms)
        }
    }

    /// The authority and some shares together, as a thread holds them while the invariant is open.
    pub fn holding(&self, terms: &mut Terms, total: Int, share: Int, part: Int) -> Contribution {
        let (total, part) = (self.total(terms, total), self.part(terms, share, part));
        self.compose(terms, &total, &part)
    }

    /// This many shares, whose holder has contributed `part`.
    pub fn part(&self, terms: &mut Terms, share: Int, part: Int) -> Contribution {
        let zero = terms.int(0);
        let (held, empty) = (terms.gt(share, zero), terms.eq(share, zero));
        let signed = if self.natural {
            terms.ge(part, zero)
        } else {
            Bool::TRUE
        };
        let nothing = terms.eq(part, zero);
        let (real, absent) = (terms.and(held, signed), terms.and(empty, nothing));
        let well_formed = terms.or(real, absent);
        Contribution {
            authorities: zero,
            total: zero,
            share,
            part,
            well_formed,
        }
    }
}

impl Algebra for ContributionSum {
    type Element = Contribution;

    fn unit(&self, terms: &mut Terms) -> Contribution {
        let zero = terms.int(0);
        self.part(terms, zero, zero)
    }

    fn compose(
        &self,
        terms: &mut Terms,
        left: &Contribution,
        right: &Contribution,
    ) -> Contribution {
        Contribution {
            authorities: terms.add(left.authorities, right.authorities),
            total: terms.add(left.total, right.total),
            share: terms.add(left.share, right.share),
            part: terms.add(left.part, right.part),
            well_formed: terms.and(left.well_formed, right.well_formed),
        }
    }

    fn valid(&self, terms: &mut Terms, element: &Contribution) -> Bool {
        let exclusive = terms.between(0, element.authorities, 1);
        let fits = terms.le(element.share, self.whole);
        let complete = terms.eq(element.share, self.whole);
        let exact = terms.eq(element.part, element.total);
        let bounded = if self.natural {
            terms.le(element.part, element.total)
        } else {
            Bool::TRUE
        };
        let related = terms.ite_bool(complete, exact, bounded);
        let authority = terms.nonzero(element.authorities);
        let agrees = terms.implies(authority, related);
        terms.all([element.well_formed, exclusive, fits, agrees])
    }

    /// The total and the own part move together, so what the others contributed stays.
    fn may_update(&self, terms: &mut Terms, from: &Contribution, to: &Contribution) -> Bool {
        let others = [from, to].map(|element| terms.sub(element.total, element.part));
        let conditions = [
            self.valid(terms, to),
            terms.eq(from.authorities, to.authorities),
            terms.eq(from.share, to.share),
            terms.eq(others[0], others[1]),
        ];
        terms.all(conditions)
    }
}
