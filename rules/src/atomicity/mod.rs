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

use ghostlock_ir::FunctionId;
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, Term};

/// The `object` and `atomic` items to try. A function may have several, the most telling first.
/// The `object` items among `given` keep their names, and are not proposed again.
pub fn propose(survey: &Survey, given: &[Item]) -> Vec<Item> {
    items::assemble(survey, &objects::derive(tables::tabulate(survey)), given)
}

/// The loop invariants to try for a triple that a user wrote, but for those that it has.
pub fn complete(survey: &Survey, function: FunctionId, triple: &Item) -> Vec<Clause> {
    let after = triple
        .clauses
        .iter()
        .filter(|clause| clause.kind == ClauseKind::After);
    let cases = after.flat_map(|clause| match &clause.body {
        Assertion::Or(cases) => &cases[..],
        case => std::slice::from_ref(case),
    });
    let stated = cases
        .flat_map(Assertion::conjuncts)
        .flat_map(|conjunct| match conjunct {
            Assertion::Predicate(_, arguments) => &arguments[..],
            Assertion::Pure(term) | Assertion::PointsTo { value: term, .. } => {
                std::slice::from_ref(term)
            }
            _ => &[],
        });
    let key = stated.flat_map(terms::parts).find_map(|term| match term {
        Term::Index(_, key) => key.as_deref(),
        Term::Apply(name, arguments) if name == "with" => arguments.get(1),
        _ => None,
    });
    let mut guessed = items::loop_clauses(survey, function, key);
    guessed.retain(|clause| !triple.clauses.contains(clause));
    guessed
}
