//! Master and snapshots over an order.

use ghostlock_solver::{Bool, Int, Terms};
use itertools::Itertools;

use super::{Algebra, Order};

/// One master that moves along an order, and snapshots of where it has been.
#[derive(Clone, Debug)]
pub struct MasterSnapshot(pub Order);

/// An element of [`MasterSnapshot`]. An order need not have joins, so snapshots are kept as a set.
#[derive(Clone, Debug, Default)]
pub struct View {
    masters: Vec<Int>,
    snapshots: Vec<Int>,
}

impl MasterSnapshot {
    /// The master, now at `value`.
    pub fn master(&self, value: Int) -> View {
        View {
            masters: vec![value],
            snapshots: Vec::new(),
        }
    }

    /// The knowledge that the master has reached `value`.
    pub fn snapshot(&self, value: Int) -> View {
        View {
            masters: Vec::new(),
            snapshots: vec![value],
        }
    }

    /// Whether each of `earlier` is before one of `later`.
    fn covered(&self, terms: &mut Terms, earlier: &[Int], later: &[Int]) -> Bool {
        earlier.iter().fold(Bool::TRUE, |covered, &seen| {
            let ways: Vec<Bool> = later
                .iter()
                .map(|&now| self.0.allows(terms, seen, now))
                .collect();
            let some = terms.any(ways);
            terms.and(covered, some)
        })
    }
}

impl Algebra for MasterSnapshot {
    type Element = View;

    fn unit(&self, _: &mut Terms) -> View {
        View::default()
    }

    fn compose(&self, _: &mut Terms, left: &View, right: &View) -> View {
        View {
            masters: [&left.masters[..], &right.masters].concat(),
            snapshots: left
                .snapshots
                .iter()
                .chain(&right.snapshots)
                .copied()
                .unique()
                .collect(),
        }
    }

    fn valid(&self, terms: &mut Terms, element: &View) -> Bool {
        match element.masters.len() {
            0 => Bool::TRUE,
            1 => self.covered(terms, &element.snapshots, &element.masters),
            _ => Bool::FALSE,
        }
    }

    fn core(&self, _: &mut Terms, element: &View) -> View {
        View {
            masters: Vec::new(),
            snapshots: [&element.masters[..], &element.snapshots].concat(),
        }
    }

    fn may_update(&self, terms: &mut Terms, from: &View, to: &View) -> Bool {
        match (&from.masters[..], &to.masters[..]) {
            (_, []) => {
                let known = self.core(terms, from).snapshots;
                self.covered(terms, &to.snapshots, &known)
            }
            (&[old], &[new]) => {
                let (forward, valid) = (self.0.allows(terms, old, new), self.valid(terms, to));
                terms.and(forward, valid)
            }
            _ => Bool::FALSE,
        }
    }
}
