//! Loop invariants that tie a thread's parts to each other and to its own tallies.

use ascent::ascent_run;
use ghostlock_facts::values::polynomial::{infix, number};
use ghostlock_facts::values::{Polynomial, Quantity, Region};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, Infix, Term};
use ghostlock_regions::CellId;

use super::Findings;
use crate::values::Candidate;
use crate::values::invariants::difference;
use crate::values::loops::{ORDERINGS, at_entry, clause, moved};

/// The candidates.
pub fn derive(findings: &Findings) -> Vec<Candidate> {
    let Findings {
        words,
        facts,
        constants,
        gains,
        counted,
        ..
    } = *findings;
    let is_variable = |term: &Term| words.parts(term).0.is_empty();
    let derived = ascent_run! {
        relation counter(Region, Term, i128) = gains.counter.clone();
        relation gain(Region, Quantity, Polynomial) = gains.gain.iter().filter(|row| row.0.inside.is_some()).cloned().collect();
        relation part(Quantity, Term) = counted.quantities.iter().filter_map(|one| Some((one.clone(), words.part(one)?.term()))).collect();
        relation continues_while(Region, Term, Term) = facts.continues_while.clone();
        relation varies(Region, Term) = facts.varies.clone();
        relation assigns(FunctionId, Term, Polynomial) = facts.assigns.clone();
        relation tests(FunctionId, Term, Term) = facts.tests.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation enters_with(Region, Term, Polynomial) = facts.enters_with.clone();
        relation asserts(FunctionId, Term) = findings.asserted.to_vec();
        relation rounds(Region, Term, i128);
        relation rises(Region, Term, Polynomial);
        relation lasting(Region, Polynomial);
        relation size(Region, Term, i128);
        relation tally(Region, Term);
        relation fact(Region, Term);

        // A counter that the loop tests counts its rounds. A variable that is added to may be a tally.
        rounds(region, variable, stride) <--
            counter(region, variable, stride), continues_while(region, test, _), if Polynomial::from(test).mentions(variable);
        tally(region, variable) <-- gain(region, quantity, _), if let Quantity::Variable(variable) = quantity, !rounds(region, variable, _);
        tally(region, variable) <-- varies(region, variable), if is_variable(variable), !assigns(region.function, variable, _);
        tally(region, variable) <-- varies(region, variable), assigns(region.function, variable, Polynomial::default()), !rounds(region, variable, _);

        // A part moves in steps of some size. That of a flag may be back where it was after each round.
        rises(region, own, amount) <-- gain(region, quantity, amount), part(quantity, own);
        size(region, own, amount.as_constant().map_or(1, i128::saturating_abs)) <-- rises(region, own, amount), if *amount != Polynomial::default();
        size(region, own, 1), fact(region, moved(own).compared(Infix::Equal)) <--
            part(quantity, own), if let Quantity::Cell(cell) = quantity, varies(region, words.location(*cell)), !rises(region, own, _);

        // Two parts, or a part and a tally, may move step for step.
        fact(region, (&moved(one).scaled(*second) + &moved(other).scaled(first.saturating_mul(sign))).compared(Infix::Equal)) <--
            size(region, one, first), size(region, other, second), if one < other, for sign in [1, -1];
        fact(region, (&moved(own) + &moved(variable).scaled(factor)).compared(Infix::Equal)) <--
            size(region, own, size), tally(region, variable), for factor in [1, -1, *size, -size];

        // Or each round adds to the one or to the other.
        fact(region, (&(&moved(one) + &moved(other)).scaled(*stride) - &moved(variable).scaled(*size)).compared(Infix::Equal)) <--
            size(region, one, size), size(region, other, size), if one < other, rounds(region, variable, stride);
        fact(region, (&(&moved(own) + &moved(other)).scaled(*stride) - &moved(variable).scaled(*size)).compared(Infix::Equal)) <--
            size(region, own, _), tally(region, other), counter(region, other, size), rounds(region, variable, stride);

        // A test that the loop does not change may choose what each round adds.
        fact(region, (&moved(own).scaled(*stride) - &(&amount * &moved(variable))).compared(Infix::Equal)) <--
            rises(region, own, one), rises(region, own, other), if one != other && one.as_constant().and(other.as_constant()).is_some(),
            rounds(region, variable, stride), tests(region.function, _, test), if words.depends_on_argument(region.function, test),
            let amount = Polynomial::from(&Term::Conditional(Box::new([test.clone(), one.term(), other.term()])));

        // Adding the counter itself makes a triangular number.
        fact(region, (&moved(&measure).scaled(2) - &(&(&(amount + &first) - &Polynomial::constant(slope)) * &moved(variable))).compared(Infix::Equal)) <--
            gain(region, quantity, amount), rounds(region, variable, 1), let slope = amount.coefficient(variable), if slope != 0,
            let first = amount.substituted(&[(variable.clone(), at_entry(variable))]), for measure in words.measures(quantity);

        // A test of the counter's remainder picks one round in so many.
        fact(region, (&moved(own) - &(&(&Polynomial::from(variable) * other) + &(&(one - other) * &picked))).compared(Infix::Equal)) <--
            rounds(region, variable, 1), enters_with(region, variable, Polynomial::default()),
            tests(region.function, test, _), if let Some(picked) = rounds_picked(test, variable),
            rises(region, own, one), rises(region, own, other), if one != other && one.as_constant().and(other.as_constant()).is_some();

        // After a round, a cell may still have the value that it was offered, or a better one.
        lasting(region, &(&words.value(*cell) - value) + &Polynomial::constant(value.coefficient(variable).saturating_mul(*stride))) <--
            stores(function, cell, value), counter(region, variable, stride), if region.function == *function,
            if value.coefficient(variable) != 0 && words.survey.is_single(*cell);
        fact(region, gap.compared(operator)) <-- lasting(region, gap), for operator in ORDERINGS;

        // So may half of what is asserted of it.
        lasting(region, gap.clone()) <--
            asserts(_, goal), if let Some(gap) = difference(goal), for cell in words.shared_cells(goal).unwrap_or_default(),
            stores(_, cell, _), varies(region, words.location(cell));
        fact(region, infix(moved(variable).compared(Infix::Equal), Infix::Or, gap.compared(operator))) <--
            lasting(region, gap), rounds(region, variable, _), for operator in [Infix::LessOrEqual, Infix::GreaterOrEqual];
    };
    let facts = derived.fact.into_iter();
    facts
        .filter_map(|(region, fact)| clause((region, Assertion::Pure(fact))))
        .collect()
}

/// How many numbers from 0 to below a variable have the remainder that a test compares its own with.
fn rounds_picked(test: &Term, variable: &Term) -> Option<Polynomial> {
    let Term::Infix(Infix::Equal | Infix::NotEqual, left, right) = test else {
        return None;
    };
    let Term::Infix(operator, dividend, size) = &**left else {
        return None;
    };
    let period = match (operator, Polynomial::from(&**size).as_constant()?) {
        (Infix::Remainder, period) => period,
        (Infix::BitAnd, mask) => mask.checked_add(1)?,
        _ => return None,
    };
    let remainder = Polynomial::from(&**right).as_constant()?;
    (**dividend == *variable && (0..period).contains(&remainder)).then(|| {
        let shifted = &Polynomial::from(variable) + &Polynomial::constant(period - 1 - remainder);
        Polynomial::from(&infix(shifted.term(), Infix::Divide, number(period)))
    })
}
