//! The exclusive token.

use ghostlock_solver::{Bool, Int, Terms};

use super::Algebra;

/// A token that at most one party holds.
#[derive(Clone, Copy, Debug)]
pub struct Token;

/// How many copies of a [`Token`] are held.
#[derive(Clone, Copy, Debug)]
pub struct Tokens(Int);

impl Token {
    /// The token if `held`, and otherwise nothing.
    pub fn held_if(&self, terms: &mut Terms, held: Bool) -> Tokens {
        Tokens(terms.indicator(held))
    }
}

impl Algebra for Token {
    type Element = Tokens;

    fn unit(&self, terms: &mut Terms) -> Tokens {
        self.held_if(terms, Bool::FALSE)
    }

    fn compose(&self, terms: &mut Terms, left: &Tokens, right: &Tokens) -> Tokens {
        Tokens(terms.add(left.0, right.0))
    }

    fn valid(&self, terms: &mut Terms, element: &Tokens) -> Bool {
        terms.between(0, element.0, 1)
    }

    fn may_update(&self, terms: &mut Terms, from: &Tokens, to: &Tokens) -> Bool {
        terms.le(to.0, from.0)
    }
}
