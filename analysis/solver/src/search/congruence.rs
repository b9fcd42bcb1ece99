//! Congruence closure of a candidate solution.
//!
//! Arguments with equal values start in one class. Applications whose arguments share classes are
//! merged, until nothing changes. A merge of two different values is a place where the solution is
//! not a function, and gives a lemma.

use ena::unify::{InPlaceUnificationTable, UnifyKey};
use hashbrown::HashMap;

use super::circuit::{Circuit, Form, Meaning};
use super::clauses::Literal;
use super::simplex::Column;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Class(u32);

impl UnifyKey for Class {
    type Value = ();

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Self {
        Self(index)
    }

    fn tag() -> &'static str {
        "Class"
    }
}

/// Pairs of applications that are congruent, and yet have different values.
pub(super) fn violations(
    circuit: &Circuit,
    leaves: impl Iterator<Item = Column>,
) -> Vec<[Column; 2]> {
    let value = |column| circuit.simplex.value(column);
    let mut classes = InPlaceUnificationTable::<Class>::new();
    let mut by_value = HashMap::new();
    let mut by_form = HashMap::new();
    let mut applications = Vec::new();
    for leaf in leaves {
        if let Meaning::Apply(function, arguments) = &circuit.meanings[leaf.0]
            && !arguments.is_empty()
        {
            let class = |argument| {
                let number = Form::evaluate(argument, value);
                let class = *by_value
                    .entry(number)
                    .or_insert_with(|| classes.new_key(()));
                by_form.insert(argument, class);
                class
            };
            applications.push((
                leaf,
                *function,
                arguments.iter().map(class).collect::<Vec<_>>(),
            ));
        }
    }
    let mut found = Vec::new();
    loop {
        let mut signatures = HashMap::new();
        let mut merged = false;
        // An application that joins an earlier one follows it from then on.
        applications.retain(|(leaf, function, arguments)| {
            let roots: Vec<Class> = arguments.iter().map(|&class| classes.find(class)).collect();
            let first = *signatures.entry((*function, roots)).or_insert(*leaf);
            if value(first) != value(*leaf) {
                found.push([first, *leaf]);
                if let [Some(&left), Some(&right)] =
                    [first, *leaf].map(|side| by_form.get(&Form::of(side)))
                {
                    merged |= !classes.unioned(left, right);
                    classes.union(left, right);
                }
            }
            first == *leaf
        });
        if !merged {
            return found;
        }
    }
}

/// The clause that says of two applications that equal arguments give equal results.
pub(super) fn lemma(circuit: &mut Circuit, pair: [Column; 2]) -> Vec<Literal> {
    let [left, right] = pair.map(|column| match &circuit.meanings[column.0] {
        Meaning::Apply(_, arguments) => arguments.clone(),
        _ => unreachable!("only applications are congruent"),
    });
    let mut clause: Vec<_> = left
        .iter()
        .zip(&right)
        .map(|(a, b)| !circuit.equal(a, b))
        .collect();
    clause.push(circuit.equal(&Form::of(pair[0]), &Form::of(pair[1])));
    clause
}
