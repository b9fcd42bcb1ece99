//! The orders in which a value may move.

use ghostlock_solver::{Bool, Int, Terms};

/// A reflexive and transitive relation between an earlier and a later value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Order {
    /// It never falls.
    Increasing,
    /// It never rises.
    Decreasing,
    /// It changes only while it is this marker.
    SetOnce(i128),
    /// None of this many low bits is ever cleared.
    BitsGrow(u32),
    /// It moves along these edges.
    States(Vec<(i128, i128)>),
}

impl Order {
    /// Whether a value that was `earlier` may be `later` after any number of steps.
    pub fn allows(&self, terms: &mut Terms, earlier: Int, later: Int) -> Bool {
        let same = terms.eq(earlier, later);
        match self {
            Self::Increasing => terms.le(earlier, later),
            Self::Decreasing => terms.ge(earlier, later),
            Self::SetOnce(marker) => {
                let unset = equals(terms, earlier, *marker);
                terms.or(unset, same)
            }
            Self::BitsGrow(bits) => {
                let kept = |position| {
                    let [was, is] = [earlier, later].map(|value| bit(terms, value, position));
                    terms.implies(was, is)
                };
                let kept: Vec<Bool> = (0..*bits).map(kept).collect();
                terms.all(kept)
            }
            Self::States(edges) => closure(edges)
                .into_iter()
                .fold(same, |allowed, (from, to)| {
                    let ends = [equals(terms, earlier, from), equals(terms, later, to)];
                    let path = terms.all(ends);
                    terms.or(allowed, path)
                }),
        }
    }
}

fn equals(terms: &mut Terms, term: Int, constant: i128) -> Bool {
    let constant = terms.int(constant);
    terms.eq(term, constant)
}

fn bit(terms: &mut Terms, value: Int, position: u32) -> Bool {
    let (weight, two) = (terms.power_of_two(position), terms.int(2));
    let shifted = terms.div(value, weight);
    let bit = terms.modulo(shifted, two);
    terms.nonzero(bit)
}

/// The ends of every path.
fn closure(edges: &[(i128, i128)]) -> Vec<(i128, i128)> {
    let mut paths = edges.to_vec();
    let mut next = 0;
    while let Some(&(start, end)) = paths.get(next) {
        for &(from, to) in edges {
            if from == end && !paths.contains(&(start, to)) {
                paths.push((start, to));
            }
        }
        next += 1;
    }
    paths
}
