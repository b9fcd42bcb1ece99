//! Algebras made of other algebras, which work part by part.

use std::collections::BTreeMap;

use ghostlock_solver::{Bool, Terms};
use itertools::Itertools;

use super::Algebra;

/// Pairs.
#[derive(Clone, Copy, Debug)]
pub struct Product<A, B>(pub A, pub B);

impl<A: Algebra, B: Algebra> Algebra for Product<A, B> {
    type Element = (A::Element, B::Element);

    fn unit(&self, terms: &mut Terms) -> Self::Element {
        (self.0.unit(terms), self.1.unit(terms))
    }

    fn compose(
        &self,
        terms: &mut Terms,
        left: &Self::Element,
        right: &Self::Element,
    ) -> Self::Element {
        (
            self.0.compose(terms, &left.0, &right.0),
            self.1.compose(terms, &left.1, &right.1),
        )
    }

    fn valid(&self, terms: &mut Terms, element: &Self::Element) -> Bool {
        let parts = [
            self.0.valid(terms, &element.0),
            self.1.valid(terms, &element.1),
        ];
        terms.all(parts)
    }

    fn core(&self, terms: &mut Terms, element: &Self::Element) -> Self::Element {
        (
            self.0.core(terms, &element.0),
            self.1.core(terms, &element.1),
        )
    }

    fn may_update(&self, terms: &mut Terms, from: &Self::Element, to: &Self::Element) -> Bool {
        let parts = [
            self.0.may_update(terms, &from.0, &to.0),
            self.1.may_update(terms, &from.1, &to.1),
        ];
        terms.all(parts)
    }
}

/// Maps from numbers to elements. A missing key holds the unit.
#[derive(Clone, Copy, Debug)]
pub struct FiniteMap<A>(pub A);

type Entries<A> = BTreeMap<i128, <A as Algebra>::Element>;

impl<A: Algebra> FiniteMap<A> {
    fn zip<T>(
        &self,
        terms: &mut Terms,
        [left, right]: [&Entries<A>; 2],
        combine: impl Fn(&A, &mut Terms, &A::Element, &A::Element) -> T,
    ) -> BTreeMap<i128, T> {
        let unit = self.0.unit(terms);
        let entry = |key: &i128| {
            let [left, right] = [left, right].map(|map| map.get(key).unwrap_or(&unit));
            (*key, combine(&self.0, terms, left, right))
        };
        left.keys().merge(right.keys()).dedup().map(entry).collect()
    }
}

impl<A: Algebra> Algebra for FiniteMap<A> {
    type Element = Entries<A>;

    fn unit(&self, _: &mut Terms) -> Self::Element {
        BTreeMap::new()
    }

    fn compose(
        &self,
        terms: &mut Terms,
        left: &Self::Element,
        right: &Self::Element,
    ) -> Self::Element {
        self.zip(terms, [left, right], A::compose)
    }

    fn valid(&self, terms: &mut Terms, element: &Self::Element) -> Bool {
        let parts: Vec<Bool> = element
            .values()
            .map(|part| self.0.valid(terms, part))
            .collect();
        terms.all(parts)
    }

    fn core(&self, terms: &mut Terms, element: &Self::Element) -> Self::Element {
        element
            .iter()
            .map(|(&key, part)| (key, self.0.core(terms, part)))
            .collect()
    }

    fn may_update(&self, terms: &mut Terms, from: &Self::Element, to: &Self::Element) -> Bool {
        let parts = self.zip(terms, [from, to], A::may_update);
        terms.all(parts.into_values())
    }
}
