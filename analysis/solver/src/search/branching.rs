//! Branch and bound. A branch is only a new atom to decide, so no choice made here can be unsound.

use super::circuit::Circuit;
use super::clauses::Literal;
use super::simplex::Column;
use crate::linear::Linear;
use crate::number::Number;

/// Combinations with larger coefficients than this make the tableau's numbers explode.
const LARGEST_COEFFICIENT: i128 = 1 << 66;

/// An atom that cuts off the current solution whichever way it is decided, turned towards zero.
pub(super) fn branch(circuit: &mut Circuit, fractional: &[Column], round: usize) -> Literal {
    let leaf = fractional[round / 3 % fractional.len()];
    let combined = if round % 3 == 2 {
        None
    } else {
        combination(circuit, leaf)
    };
    let linear = combined.unwrap_or_else(|| Linear::single(leaf));
    let value = linear.evaluate(|column| circuit.simplex.value(column));
    circuit
        .at_most(&linear, &value.floor())
        .negated_if(value.is_negative())
}

/// The leaf, less the nearest whole part of its row. Where `8 * (p - q)` lies strictly between 0
/// and 8, no number of branches on `p` or `q` ends, and one on `p - q` does.
fn combination(circuit: &Circuit, leaf: Column) -> Option<Linear<Column>> {
    let half = &Number::ONE / &Number::from(2);
    let mut linear = Linear::single(leaf);
    for (column, factor) in &circuit.simplex.row(leaf)?.0 {
        let whole = (factor + &half).floor();
        linear = linear.plus_multiple(&-&whole, circuit.simplex.definition(*column));
    }
    let largest = Number::from(LARGEST_COEFFICIENT);
    linear
        .0
        .iter()
        .all(|entry| entry.1.abs() <= largest)
        .then_some(linear)
}
