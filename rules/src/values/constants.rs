//! The numbers that cells are given, also by way of a function's parameters.

use ascent::ascent_run;
use ghostlock_facts::values::{Bindings, Polynomial, Region, Step, ValueFacts};
use ghostlock_ir::FunctionId;
use ghostlock_regions::CellId;

use super::words::Words;

/// The longest value that is passed on to callers, in bytes.
const MOST_TEXT: usize = 80;

/// The writes of a program, with arguments in place of parameters.
pub struct Constants {
    /// A function, or one that it calls, stores a value in a cell.
    pub stores: Vec<(FunctionId, CellId, Polynomial)>,
    /// A compare-exchange may change a cell from one number to another.
    pub exchanges: Vec<(CellId, i128, i128)>,
}

impl Constants {
    pub fn derive(words: &Words, facts: &ValueFacts) -> Self {
        let is_passed = |function: &FunctionId, value: &Polynomial| {
            let term = value.term();
            facts.calls.iter().any(|call| call.2 == *function)
                && !words.parts(&term).1.is_empty()
                && words.is_over_parameters(*function, &term)
                && term.to_string().len() <= MOST_TEXT
        };
        let derived = ascent_run! {
            relation calls(Region, Step, FunctionId, Bindings) = facts.calls.clone();
            relation sets(FunctionId, CellId, Polynomial) = facts.stores.clone();
            relation swaps(FunctionId, CellId, Polynomial, Polynomial) = facts.swaps.clone();
            relation stores(FunctionId, CellId, Polynomial);
            relation exchanges(CellId, i128, i128);

            // A write of a parameter is a write of each argument.
            sets(region.function, cell, value.substituted(bindings)) <--
                sets(callee, cell, value), if is_passed(callee, value), calls(region, _, callee, bindings);
            swaps(region.function, cell, from.substituted(bindings), to.substituted(bindings)) <--
                swaps(callee, cell, from, to), if is_passed(callee, from) || is_passed(callee, to),
                calls(region, _, callee, bindings);

            // A compare-exchange between numbers is an exchange. Any other may store its value.
            exchanges(cell, old, new) <--
                swaps(_, cell, from, to), for old in from.choices().unwrap_or_default(), for new in to.choices().unwrap_or_default();
            sets(function, cell, to) <--
                swaps(function, cell, from, to), if from.choices().is_none() && !is_passed(function, from) || to.choices().is_none() && !is_passed(function, to);

            stores(function, cell, Polynomial::constant(number)) <-- sets(function, cell, value), for number in value.choices().unwrap_or_default();
            stores(function, cell, value) <-- sets(function, cell, value), if value.choices().is_none() && !is_passed(function, value);
        };
        Self {
            stores: derived.stores,
            exchanges: derived.exchanges,
        }
    }
}
