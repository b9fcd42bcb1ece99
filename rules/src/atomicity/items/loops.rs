//! The guessed invariants of an operation's loops, as clauses.

use ghostlock_ir::FunctionId;
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Infix, Term};
use ghostlock_regions::{CellId, CellSet};
use itertools::Itertools;

use super::clause;
use crate::atomicity::invariants::{Count, Guess, Loop, guesses};
use crate::atomicity::tables::first_atomic;
use crate::atomicity::terms::{apply, infix, name, number, wrap};

/// The invariants to try for the loops of an operation. For a table, `key` is the parameter.
pub fn loop_clauses(survey: &Survey, operation: FunctionId, key: Option<&Term>) -> Vec<Clause> {
    let program = survey.program;
    let is_key = |&cell: &CellId| key.is_some() && !survey.is_single(cell);
    let keys: CellSet = first_atomic(survey, operation, 0)
        .into_iter()
        .filter(is_key)
        .collect();
    let (probes, slots) = (name("$probes"), name("$slots"));
    let write = |((function, id), guess): (Loop, Guess)| {
        let now = |local| name(&program.functions[function].locals[local].name);
        let old = |term| apply("entry", [term]);
        let from_zero = |local, upper| {
            infix(
                Infix::And,
                infix(Infix::LessOrEqual, number(0), now(local)),
                infix(upper, now(local), slots.clone()),
            )
        };
        let moved = |local, operator| infix(operator, old(now(local)), probes.clone());
        let fact = match guess {
            Guess::Probed => None,
            Guess::Published(local) => Some(apply("published", [now(local)])),
            Guess::Constant(local, value) => Some(infix(Infix::Equal, now(local), number(value))),
            Guess::Unchanged(local) => Some(infix(Infix::Equal, now(local), old(now(local)))),
            Guess::InTable(local) => Some(from_zero(local, Infix::Less)),
            Guess::AtMostEnd(local) => Some(from_zero(local, Infix::LessOrEqual)),
            Guess::Counts(local, Count { wraps, down, lags }) => {
                let (forward, back) = if down {
                    (Infix::Subtract, Infix::Add)
                } else {
                    (Infix::Add, Infix::Subtract)
                };
                let exact = if lags {
                    infix(back, moved(local, forward), number(1))
                } else {
                    moved(local, forward)
                };
                let ty = program
                    .types
                    .scalar(program.functions[function].locals[local].ty)
                    .filter(|_| wraps);
                Some(infix(
                    Infix::Equal,
                    now(local),
                    ty.into_iter().fold(exact, wrap),
                ))
            }
            Guess::Circles(local) => Some(infix(
                Infix::Equal,
                now(local),
                infix(Infix::Remainder, moved(local, Infix::Add), slots.clone()),
            )),
            Guess::FirstLap => Some(infix(Infix::Less, probes.clone(), slots.clone())),
            Guess::Stays => Some(infix(Infix::Equal, probes.clone(), old(probes.clone()))),
        };
        let position = number(i128::from(id.0) + 1);
        let label = if function == operation {
            position
        } else {
            apply(
                &program.functions[program.original(function)].name,
                [position],
            )
        };
        let probed = || Assertion::Predicate("probed".into(), key.into_iter().cloned().collect());
        clause(
            ClauseKind::Loop,
            Some(label),
            fact.map_or_else(probed, Assertion::Pure),
        )
    };
    let clauses = guesses(survey, operation, &keys).into_iter().map(write);
    clauses
        .unique_by(|clause| (clause.label.clone(), clause.body.clone()))
        .collect()
}
