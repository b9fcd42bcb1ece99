//! Facts about arrays: their sums, and what holds of the elements that are in use.

use ascent::ascent_run;
use ghostlock_facts::values::polynomial::{at_index, infix, negated, number, rewrite};
use ghostlock_facts::values::{Polynomial, Quantity, Region};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, Infix, Term};
use ghostlock_regions::CellId;

use super::Findings;
use crate::values::Candidate;
use crate::values::invariants::difference;
use crate::values::loops::{at_entry, clause, moved};
use crate::values::words::{Words, apply};

fn index() -> Term {
    Term::Name("index".into())
}

/// That [`index`] lies from 0 to below a bound.
fn below(bound: Term) -> Term {
    let natural = infix(number(0), Infix::LessOrEqual, index());
    infix(natural, Infix::And, infix(index(), Infix::Less, bound))
}

/// The shared array that a term has an element of, and the index of that.
fn element(words: &Words, term: &Term) -> Option<(CellId, Term)> {
    let mut position = None;
    rewrite(term, &mut |part| {
        if let (Term::Index(_, Some(found)), None) = (part, &position) {
            position = Some((**found).clone());
        }
        None
    });
    let is_array =
        |&cell: &CellId| Quantity::in_cell(words.survey, cell) == Some(Quantity::Elements(cell));
    let mut cells = words.parts(&at_index(term, &number(0))).0.into_iter();
    cells
        .find(|cell| words.is_shared(*cell) && is_array(cell))
        .zip(position)
}

/// A fact about one element as a fact about the one at [`index`], if it names no other variable.
fn generalised(words: &Words, fact: &Term) -> Option<(CellId, Term, Term)> {
    let (cell, position) = element(words, fact)?;
    let is_fixed = matches!(position, Term::Number(_));
    let renamed = rewrite(fact, &mut |part| {
        (*part == position && !is_fixed).then(index)
    });
    let general = at_index(&renamed, &index());
    (words.parts(&general).1 == [index()]).then_some((cell, position, general))
}

/// The candidates.
pub fn derive(findings: &Findings) -> Vec<Candidate> {
    let Findings {
        words,
        facts,
        constants,
        gains,
        asserted,
        homes,
        ..
    } = *findings;
    let survey = words.survey;
    let length = |cell: &CellId| {
        survey.dimensions(*cell)[0]
            .1
            .map(|length| number(length.into()))
    };
    let sum = |cell: &CellId, count: Term| {
        Polynomial::from(&apply("sum", [words.location(*cell), count]))
    };
    let named = |region: &Region, term: &Term| {
        element(words, term).or_else(|| {
            let written = survey.own[region.function].writes.iter();
            let mut arrays = written.filter(|&cell| {
                Quantity::in_cell(survey, cell) == Some(Quantity::Elements(cell))
                    && words.is_shared(cell)
            });
            arrays.next().map(|cell| (cell, Term::Wildcard))
        })
    };
    let derived = ascent_run! {
        relation single(CellId) = facts.shared.iter().filter(|row| survey.is_single(row.0)).copied().collect();
        relation counter(Region, Term, i128) = gains.counter.clone();
        relation fills(Region, Term, Polynomial) = facts.fills.clone();
        relation assigns(FunctionId, Term, Polynomial) = facts.assigns.clone();
        relation varies(Region, Term) = facts.varies.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation writes(FunctionId, CellId) = facts.writes.clone();
        relation tests(FunctionId, Term, Term) = facts.tests.clone();
        relation asserts(FunctionId, Term) = asserted.to_vec();
        relation adds_up(Region, Term, CellId);
        relation wanted(CellId, Term, Term);
        relation beside(CellId, CellId);
        relation ring(CellId, Term, Term, Term);
        relation in_use(CellId, Term);
        relation at_head(Region, Term);
        relation fact(Term);
        relation for_each(Term);

        // A loop that adds up elements has the sum of those that its counter has passed.
        adds_up(region, tally, cell) <--
            varies(region, tally), assigns(region.function, tally, value), if value.coefficient(tally) == 1,
            if let Some((cell, _)) = element(words, &value.term());
        at_head(region, infix(tally.clone(), Infix::Equal, words.wrapped(*cell, (&at_entry(tally) + &sum(cell, variable.clone())).term()))),
        at_head(region, (&moved(tally) - &sum(cell, variable.clone())).compared(Infix::Equal)) <--
            adds_up(region, tally, cell), counter(region, variable, 1), if variable != tally;

        // One that fills them with one value has as many times that.
        at_head(region, (&sum(&cell, variable.clone()) - &(value * &Polynomial::from(variable))).compared(Infix::Equal)) <--
            fills(region, target, value), counter(region, variable, 1), if !value.mentions(variable),
            if let Some((cell, _)) = named(region, target), adds_up(_, _, cell);

        // What is asserted of such a sum may always hold.
        fact(always) <--
            adds_up(region, tally, cell), asserts(_, goal), if let Some(gap) = difference(goal), if gap.coefficient(tally) != 0,
            let whole = apply("sum", [words.location(*cell)]),
            let always = rewrite(goal, &mut |part| (part == tally).then(|| whole.clone())), if words.parts(&always).1.is_empty();
        fact(infix(apply("sum", [words.location(*cell)]), Infix::Equal, (value * &Polynomial::from(&count)).term())) <--
            adds_up(_, _, cell), stores(_, cell, value), if words.parts(&value.term()).1.is_empty(), if let Some(count) = length(cell);

        // What is asserted of an element, or stored in it, may hold of all that are in use.
        wanted(cell, position, general) <-- asserts(_, goal), if let Some((cell, position, general)) = generalised(words, goal);
        wanted(cell, Term::Wildcard, general) <--
            fills(region, target, value), counter(region, variable, 1), if let Some((cell, _)) = named(region, target),
            let stored = infix(at_index(&words.location(cell), variable), Infix::Equal, value.term()),
            if let Some((_, _, general)) = generalised(words, &stored);
        for_each(infix(used.clone(), Infix::Implies, general.clone())) <-- wanted(cell, _, general), in_use(cell, used);

        // Those are the ones below a count that is written with them, or all once a flag is up.
        beside(cell, other) <-- wanted(cell, _, _), writes(function, cell), single(other), if survey.effects[*function].writes.contains(*other);
        beside(cell, other) <-- wanted(cell, _, _), single(other), if survey.atomic.contains(*other);
        in_use(cell, below(words.location(*count))) <-- beside(cell, count);
        in_use(cell, infix(raised, Infix::And, below(all.clone()))) <--
            beside(cell, flag), stores(_, flag, _), tests(_, _, test), if words.shared_cells(test) == Some(vec![*flag]),
            if let Some(all) = length(cell), for raised in [test.clone(), negated(test.clone())];

        // In a ring they start where they are read, and a count or the other end says how many there are.
        ring(cell, words.location(head), words.location(*other), all) <--
            wanted(cell, position, _), for head in words.parts(position).0, single(head), beside(cell, other), if *other != head,
            if let Some(all) = length(cell);
        in_use(cell, infix(below(all.clone()), Infix::And, infix(behind(index(), head, all), Infix::Less, count))) <--
            ring(cell, head, other, all), let gap = infix(other.clone(), Infix::Subtract, head.clone()),
            for count in [other.clone(), behind(other.clone(), head, all), words.wrapped(words.parts(head).0[0], gap)];
        fact(infix(tail.clone(), Infix::Equal, infix(infix(head.clone(), Infix::Add, count.clone()), Infix::Remainder, all.clone()))) <--
            ring(cell, head, tail, all), ring(cell, head, count, all), if tail != count;
        fact(infix(end.clone(), Infix::Less, all.clone())), fact(infix(end.clone(), Infix::GreaterOrEqual, number(0))) <--
            ring(_, head, other, all), for end in [head, other];
    };
    let loops = derived.at_head.into_iter();
    let loops = loops.filter_map(|(region, fact)| clause((region, Assertion::Pure(fact))));
    let plain =
        (derived.fact.into_iter()).map(|(fact,)| (words.parts(&fact).0, Assertion::Pure(fact)));
    let general = derived.for_each.into_iter().map(|(fact,)| {
        let cells = words.parts(&fact).0;
        (
            cells,
            Assertion::ForAll(vec!["index".into()], Box::new(Assertion::Pure(fact))),
        )
    });
    let placed = plain
        .chain(general)
        .flat_map(|(cells, fact)| homes.place(words, &cells, fact));
    loops.chain(placed).collect()
}

/// How many places a position lies behind the head of a ring.
fn behind(position: Term, head: &Term, length: &Term) -> Term {
    let start = infix(head.clone(), Infix::Remainder, length.clone());
    let distance = infix(
        infix(position, Infix::Add, length.clone()),
        Infix::Subtract,
        start,
    );
    infix(distance, Infix::Remainder, length.clone())
}
