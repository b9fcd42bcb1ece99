//! Agreement on a value that never changes.

use ghostlock_solver::{Bool, Int, Terms};

use super::Algebra;

/// Knowledge of one value, which anyone may copy and no one may change.
#[derive(Clone, Copy, Debug)]
pub struct Agreement;

/// An element of [`Agreement`].
#[derive(Clone, Copy, Debug)]
pub struct Agreed {
    pub(super) known: Bool,
    pub(super) value: Int,
    /// The parts that it was composed of all said the same.
    pub(super) consistent: Bool,
}

impl Agreement {
    /// Knowledge of `value` if `known`, and otherwise nothing.
    pub fn known_if(&self, known: Bool, value: Int) -> Agreed {
        Agreed {
            known,
            value,
            consistent: Bool::TRUE,
        }
    }
}

impl Algebra for Agreement {
    type Element = Agreed;

    fn unit(&self, terms: &mut Terms) -> Agreed {
        self.known_if(Bool::FALSE, terms.int(0))
    }

    fn compose(&self, terms: &mut Terms, left: &Agreed, right: &Agreed) -> Agreed {
        let same = terms.eq(left.value, right.value);
        let agree = terms.any([!left.known, !right.known, same]);
        Agreed {
            known: terms.or(left.known, right.known),
            value: terms.ite(left.known, left.value, right.value),
            consistent: terms.all([left.consistent, right.consistent, agree]),
        }
    }

    fn valid(&self, _: &mut Terms, element: &Agreed) -> Bool {
        element.consistent
    }

    fn core(&self, _: &mut Terms, element: &Agreed) -> Agreed {
        *element
    }

    fn may_update(&self, terms: &mut Terms, from: &Agreed, to: &Agreed) -> Bool {
        let same = terms.eq(from.value, to.value);
        let was_known = terms.and(from.known, same);
        let nothing_new = terms.implies(to.known, was_known);
        terms.and(to.consistent, nothing_new)
    }
}
