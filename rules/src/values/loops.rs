//! Facts that may hold at the head of a loop.

use ascent::ascent_run;
use ghostlock_facts::values::polynomial::{infix, mentions, negated, number, rewrite};
use ghostlock_facts::values::{Polynomial, Quantity, Region, ValueFacts};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Infix, Term};

use super::Candidate;
use super::gains::{Gains, slack};
use super::invariants::difference;
use super::words::{Words, apply};

pub const ORDERINGS: [Infix; 3] = [Infix::Equal, Infix::LessOrEqual, Infix::GreaterOrEqual];

/// What a term was before the first round.
pub fn at_entry(term: &Term) -> Polynomial {
    Polynomial::from(&apply("entry", [term.clone()]))
}

/// How far a term has moved since then.
pub fn moved(term: &Term) -> Polynomial {
    &Polynomial::from(term) - &at_entry(term)
}

/// The candidates.
pub fn derive(
    words: &Words,
    facts: &ValueFacts,
    gains: &Gains,
    asserted: &[(FunctionId, Term)],
) -> Vec<Candidate> {
    let derived = ascent_run! {
        relation counter(Region, Term, i128) = gains.counter.clone();
        relation gain(Region, Quantity, Polynomial) = gains.gain.iter().filter(|row| row.0.inside.is_some()).cloned().collect();
        relation continues_while(Region, Term, Term) = facts.continues_while.clone();
        relation varies(Region, Term) = facts.varies.clone();
        relation enters_with(Region, Term, Polynomial) = facts.enters_with.clone();
        relation fills(Region, Term, Polynomial) = facts.fills.clone();
        relation assigns(FunctionId, Term, Polynomial) = facts.assigns.clone();
        relation asserts(FunctionId, Term) = asserted.to_vec();
        relation is_fixed(Region, Term);
        relation origin(Region, Term, Polynomial);
        relation rises(Region, Term, Polynomial);
        relation goal(Region, Term);
        relation fact(Region, Term);
        relation for_each(Region, Term);

        // A variable starts from a number, or else from whatever it was.
        origin(region, variable, first), is_fixed(region, variable) <-- enters_with(region, variable, first), if first.as_constant().is_some();
        origin(region, variable, at_entry(variable)) <-- enters_with(region, variable, _), !is_fixed(region, variable);

        // It may stay there, or move one way only.
        fact(region, (&Polynomial::from(variable) - first).compared(operator)) <--
            origin(region, variable, first), is_fixed(region, variable), for operator in ORDERINGS;
        fact(region, (&Polynomial::from(variable) - first).compared(if *stride > 0 { Infix::GreaterOrEqual } else { Infix::LessOrEqual })) <--
            counter(region, variable, stride), origin(region, variable, first);

        // A counter passes its bound by less than a stride, unless it began beyond it.
        fact(region, within.clone()), fact(region, infix(within, Infix::Or, (&Polynomial::from(variable) - first).compared(Infix::Equal))) <--
            counter(region, variable, stride), origin(region, variable, first), continues_while(region, test, _),
            if let Some(slack) = slack(test, variable, *stride),
            let pace = slack.coefficient(variable).saturating_mul(*stride),
            for excess in [pace - 1, -1],
            let within = (&slack - &Polynomial::constant(excess)).compared(Infix::LessOrEqual);
        fact(region, infix(infix((&Polynomial::from(variable) - first).term(), Infix::Remainder, number(stride.saturating_abs())), Infix::Equal, number(0))) <--
            counter(region, variable, stride), origin(region, variable, first), if stride.unsigned_abs() > 1;

        // What a round adds to a quantity, it adds to each term that measures that.
        rises(region, measure, amount) <--
            gain(region, quantity, amount), if words.is_in_scope(region.function, &amount.term()), for measure in words.measures(quantity);

        // Such a term may move one way only, and in step with a counter.
        fact(region, moved(measure).compared(operator)) <-- rises(region, measure, _), !counter(region, measure, _), for operator in ORDERINGS;
        fact(region, (&moved(measure).scaled(*stride) - &(amount * &(&Polynomial::from(variable) - first))).compared(operator)) <--
            rises(region, measure, amount), counter(region, variable, stride), origin(region, variable, first),
            if measure != variable && !amount.mentions(variable) && *amount != Polynomial::default(),
            for operator in ORDERINGS;

        // Or by one amount at most, in the round that sets the flag that ends the loop.
        fact(region, infix(moved(measure).term(), Infix::Equal, Term::Conditional(Box::new([test.clone(), number(0), amount.term()])))) <--
            rises(region, measure, amount), continues_while(region, test, _), !counter(region, _, _), if *amount != Polynomial::default();

        // A variable that copies a value may be equal to it still, or a bound on it.
        fact(region, (&Polynomial::from(variable) - value).compared(operator)) <--
            varies(region, variable), assigns(region.function, variable, value),
            if !value.mentions(variable) && words.is_in_scope(region.function, &value.term()),
            for operator in ORDERINGS;

        // What is asserted may hold all along, or once the loop's test fails.
        goal(region, asserted) <--
            varies(region, changed), asserts(function, asserted),
            if mentions(asserted, changed) && (*function == region.function || words.shared_cells(asserted).is_some());
        fact(region, asserted) <-- goal(region, asserted);
        fact(region, gap.compared(operator)) <-- goal(region, asserted), if let Some(gap) = difference(asserted), for operator in ORDERINGS;
        fact(region, (&gap - &Polynomial::constant(gap.coefficient(variable).saturating_mul(*stride))).compared(operator)) <--
            goal(region, asserted), counter(region, variable, stride), if let Some(gap) = difference(asserted), for operator in ORDERINGS;
        fact(region, infix(negated(test.clone()), Infix::Implies, asserted.clone())) <--
            goal(region, asserted), continues_while(region, test, _), !counter(region, _, _);

        // The elements that a counter has passed hold what was stored in them.
        for_each(region, infix(passed, Infix::Implies, general)) <--
            fills(region, element, value), counter(region, variable, 1), origin(region, variable, first),
            if mentions(element, variable) && !value.mentions(element),
            let index = Term::Name("index".into()),
            let general = rewrite(&infix(element.clone(), Infix::Equal, value.term()), &mut |part| (part == variable).then(|| index.clone())),
            let passed = infix(infix(first.term(), Infix::LessOrEqual, index.clone()), Infix::And, infix(index.clone(), Infix::Less, variable.clone()));
    };
    let plain = derived
        .fact
        .into_iter()
        .map(|(region, fact)| (region, Assertion::Pure(fact)));
    let general = derived.for_each.into_iter().map(|(region, fact)| {
        (
            region,
            Assertion::ForAll(vec!["index".into()], Box::new(Assertion::Pure(fact))),
        )
    });
    plain.chain(general).filter_map(clause).collect()
}

/// A fact as an invariant of a region, if that is a loop.
pub fn clause((region, fact): (Region, Assertion)) -> Option<Candidate> {
    let label = Term::Number(u128::from(region.inside?.0) + 1);
    Some(Candidate::clause(
        region.function,
        ClauseKind::Loop,
        Some(label),
        fact,
    ))
}
