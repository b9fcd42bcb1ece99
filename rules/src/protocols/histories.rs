//! Guesses the history of each weak atomic from the values that it took in runs.

use std::collections::BTreeMap;

use ghostlock_ir::Id;
use ghostlock_legacy::protocols::{History, Meaning, System, Variable};
use ghostlock_regions::CellId;

use super::Learner;

/// The histories of the atomics that the steps depend on.
pub fn fit_histories(system: &System, learner: &Learner) -> BTreeMap<CellId, History> {
    let mut seen = BTreeMap::<CellId, Vec<(i128, i128)>>::new();
    for (writes, declaration) in system.variables.iter() {
        if let Meaning::Writes(cell) = declaration.meaning
            && let Some(contents) = contents(system, writes)
        {
            let states = learner.samples().map(|state| &state.globals);
            let pairs = states.map(|values| (values[writes.index()], values[contents.index()]));
            seen.entry(cell).or_default().extend(pairs);
        }
    }
    seen.into_iter()
        .map(|(cell, pairs)| (cell, fit(pairs)))
        .collect()
}

/// The variable whose writes another counts.
fn contents(system: &System, writes: Variable) -> Option<Variable> {
    let ghostlock_logic::syntax::Term::Apply(_, about) = system.variable_name(writes, 0) else {
        return None;
    };
    (system.variables.ids()).find(|&variable| about.contains(&system.variable_name(variable, 0)))
}

/// The simplest history that gives each value after its number of writes.
fn fit(mut pairs: Vec<(i128, i128)>) -> History {
    pairs.sort_unstable();
    pairs.dedup();
    let first = match pairs[..] {
        [(0, _), (0, _), ..] => return History::Unknown,
        [(0, first), .., (1, _)] | [(0, first)] => return History::Once(first),
        [(0, first), ..] => first,
        _ => return History::Unknown,
    };
    let stride = pairs[1].1 - first;
    let top = pairs.iter().map(|pair| pair.1).max().unwrap_or(0);
    let fits = |period: &Option<i128>| {
        pairs.iter().all(|&(writes, value)| {
            let unwrapped = first + stride * writes;
            value == period.map_or(unwrapped, |period| unwrapped.rem_euclid(period))
        })
    };
    let periods = [None, Some(top + stride.abs()).filter(|&period| period > 0)];
    match periods.into_iter().find(fits) {
        Some(period) => History::Steps {
            first,
            stride,
            period,
        },
        None => History::Unknown,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitted(values: &[i128]) -> History {
        fit((0..).zip(values.iter().copied()).collect())
    }

    #[test]
    fn flags_counters_and_rings_are_told_apart() {
        let steps = |first, stride, period| History::Steps {
            first,
            stride,
            period,
        };
        assert_eq!(fitted(&[0, 7]), History::Once(0));
        assert_eq!(fitted(&[5, 3, 1, -1]), steps(5, -2, None));
        assert_eq!(fitted(&[0, 1, 2, 0, 1]), steps(0, 1, Some(3)));
        assert_eq!(fitted(&[1, 0, 1, 0]), steps(1, -1, Some(2)));
        assert_eq!(fitted(&[0, 1, 5, 2]), History::Unknown);
    }
}
