//! Models.

use crate::terms::{Bool, Int, Terms};

/// An interpretation of every variable and function.
#[derive(Clone, Debug, Default)]
pub struct Model {}

impl Model {
    /// Whether a formula holds. Any formula of the store has a value, also one made later.
    pub fn holds(&self, _terms: &Terms, formula: Bool) -> bool {
        formula == Bool::TRUE
    }

    /// The value of a term, if it fits.
    pub fn value(&self, terms: &Terms, term: Int) -> Option<i128> {
        terms.as_constant(term)
    }
}
