//! Guesses abstract objects, the atomic triples of their operations, and what their loops keep.
//!
//! [`objects`] and [`invariants`] are the rules. [`paths`] tabulates what each path of a candidate
//! does, and [`cases`] and [`items`] put that in the words of the spec language.

mod cases;
mod invariants;
mod items;
mod objects;
mod paths;
mod tables;
mod terms;

use ghostlock_checker::symbolic::Survey;
use ghostlock_logic::syntax::Item;

/// The `object` and `atomic` items to try. A function may have several, the most telling first.
/// The `object` items among `given` keep their names, and are not proposed again.
pub fn propose(survey: &Survey, given: &[Item]) -> Vec<Item> {
    items::assemble(survey, &objects::derive(tables::tabulate(survey)), given)
}

pub use self::items::loop_clauses;
