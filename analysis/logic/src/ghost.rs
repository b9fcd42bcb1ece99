//! Ghost algebras, and the rules for `own`.
//!
//! An element is made of solver terms, so one definition serves twice: the checker builds its facts
//! and obligations from it, and the tests hold it against the laws.

mod agreement;
mod combined;
mod contribution;
mod history;
mod order;
mod own;
mod snapshot;
mod token;
mod variable;

use ghostlock_solver::{Bool, Terms};

pub use self::agreement::{Agreed, Agreement};
pub use self::combined::{FiniteMap, Product};
pub use self::contribution::{Contribution, ContributionSum};
pub use self::history::{Event, History, Record};
pub use self::order::Order;
pub use self::own::{Own, Shift};
pub use self::snapshot::{MasterSnapshot, View};
pub use self::token::{Token, Tokens};
pub use self::variable::{GhostVariable, Portion};

/// A resource algebra with a unit.
///
/// Composition is associative and commutative. The unit is valid, and so is each part of a valid
/// element.
pub trait Algebra {
    /// What can be owned.
    type Element: Clone;

    /// The element that owns nothing.
    fn unit(&self, terms: &mut Terms) -> Self::Element;

    /// Both elements together.
    fn compose(
        &self,
        terms: &mut Terms,
        left: &Self::Element,
        right: &Self::Element,
    ) -> Self::Element;

    /// Whether an element can exist.
    fn valid(&self, terms: &mut Terms, element: &Self::Element) -> Bool;

    /// The part of an element that can be copied freely.
    fn core(&self, terms: &mut Terms, _element: &Self::Element) -> Self::Element {
        self.unit(terms)
    }

    /// A condition under which the update is frame-preserving: whatever is valid together with
    /// `from` is valid together with `to`. It holds when the two are the same valid element.
    fn may_update(&self, terms: &mut Terms, from: &Self::Element, to: &Self::Element) -> Bool;
}
