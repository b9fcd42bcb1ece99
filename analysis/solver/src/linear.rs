//! Sparse linear combinations.

use crate::number::Number;

/// A sum of multiples of keys, sorted by key, with no zero coefficient.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Linear<Key>(pub Vec<(Key, Number)>);

impl<Key> Default for Linear<Key> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<Key: Copy + Ord> Linear<Key> {
    pub fn single(key: Key) -> Self {
        Self(vec![(key, Number::ONE)])
    }

    /// `self + factor * other`
    pub fn plus_multiple(&self, factor: &Number, other: &Self) -> Self {
        let mut sum = Vec::with_capacity(self.0.len() + other.0.len());
        let mut left = self.0.iter().peekable();
        for (key, coefficient) in &other.0 {
            while let Some(entry) = left.next_if(|entry| entry.0 < *key) {
                sum.push(entry.clone());
            }
            let mut total = factor * coefficient;
            if let Some(entry) = left.next_if(|entry| entry.0 == *key) {
                total = &total + &entry.1;
            }
            if !total.is_zero() {
                sum.push((*key, total));
            }
        }
        sum.extend(left.cloned());
        Self(sum)
    }

    pub fn coefficient(&self, key: Key) -> Option<&Number> {
        let position = self.0.binary_search_by_key(&key, |entry| entry.0).ok()?;
        Some(&self.0[position].1)
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.0.iter().map(|entry| entry.0)
    }

    pub fn evaluate(&self, mut value: impl FnMut(Key) -> Number) -> Number {
        self.0.iter().fold(Number::ZERO, |total, (key, factor)| {
            &total + &(factor * &value(*key))
        })
    }

    /// Rewrites `self <= bound` over the integers, with coprime coefficients and a positive first
    /// one. The flag says that the result is the negation. There must be at least one key.
    pub fn tightened(&self, bound: &Number) -> (Self, Number, bool) {
        let content = self.content();
        let bound = (bound / &content).floor();
        if self.0[0].1.is_negative() {
            (
                self.scaled(&(&Number::MINUS_ONE / &content)),
                &Number::MINUS_ONE - &bound,
                true,
            )
        } else {
            (self.scaled(&(&Number::ONE / &content)), bound, false)
        }
    }

    pub fn scaled(&self, factor: &Number) -> Self {
        Self::default().plus_multiple(factor, self)
    }

    /// The greatest common divisor of integer coefficients; zero if there are none.
    pub fn content(&self) -> Number {
        self.0
            .iter()
            .fold(Number::ZERO, |common, entry| common.gcd(&entry.1))
    }
}
