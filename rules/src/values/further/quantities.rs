//! More that is worth a ghost: arrays, barriers, flags, and the steps of a counter that pass a test.

use ascent::ascent_run;
use ghostlock_facts::values::polynomial::{infix, negated, number};
use ghostlock_facts::values::{Polynomial, Quantity, Region, Step, ValueFacts};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Infix, Term};
use ghostlock_regions::CellId;

use super::Findings;
use crate::values::Candidate;
use crate::values::constants::Constants;
use crate::values::gains::slack;
use crate::values::invariants::difference;
use crate::values::words::{Words, apply};

/// The facts with the steps that draw tickets and the values that spawns hand over, and the further quantities to count.
pub fn extend(
    words: &Words,
    facts: &ValueFacts,
    constants: &Constants,
) -> (ValueFacts, Vec<Quantity>) {
    let survey = words.survey;
    let derived = ascent_run! {
        relation raises(Region, Step, Quantity, Polynomial) = facts.raises.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation exchanges(CellId, i128, i128) = constants.exchanges.clone();
        relation tests(FunctionId, Term, Term) = facts.tests.clone();
        relation asserts(FunctionId, Term) = facts.asserts.clone();
        relation shared(CellId) = facts.shared.clone();
        relation in_thread(FunctionId) = facts.runs.iter().filter(|row| row.0 != survey.program.start).map(|row| (row.1,)).collect();
        relation reads_given(FunctionId, Term, CellId) = facts.reads_given.clone();
        relation given(FunctionId, FunctionId, Term, Polynomial);
        relation steps(CellId, i128);
        relation draws(CellId, i128, Quantity);
        relation draws_at(Region, Step, Quantity, Polynomial);
        relation is_counted(Quantity);

        // Threads may add to the elements of an array, and meet at a barrier.
        is_counted(quantity) <--
            raises(region, _, quantity, _), in_thread(region.function), if let Quantity::Elements(cell) = quantity, shared(cell),
            if survey.dimensions(*cell)[0].1.is_some();
        is_counted(quantity) <-- raises(_, _, quantity, _), if matches!(quantity, Quantity::Arrivals(_));

        // What a thread reads through its argument is what its parent has stored there.
        given(parent, entry, location, value) <-- reads_given(entry, location, cell), stores(parent, cell, value);

        // Whoever raises a flag has contributed its value.
        is_counted(Quantity::Cell(*cell)) <--
            stores(function, cell, value), in_thread(function), shared(cell), if value.as_constant().is_some() && survey.is_single(*cell);
        is_counted(Quantity::Cell(*cell)) <-- exchanges(cell, _, _), shared(cell), if survey.is_single(*cell);

        // A test of an atomic counter may pick the steps before a bound, or the one step at it.
        steps(cell, stride) <--
            raises(region, _, quantity, amount), in_thread(region.function), if let Quantity::Cell(cell) = quantity,
            if survey.atomic.contains(*cell), if let Some(stride @ (1 | -1)) = amount.as_constant();
        draws(cell, stride, tickets) <--
            steps(cell, stride), tests(function, _, test), in_thread(function), !asserts(function, test),
            if words.parts(test).1.is_empty(), if let Some(tickets) = picked(words, *cell, *stride, test);
        is_counted(tickets), draws_at(region, step, tickets, Polynomial::constant(amount)) <--
            draws(cell, stride, tickets), raises(region, step, Quantity::Cell(*cell), Polynomial::constant(*stride)), for amount in [0, 1];
    };
    let mut extended = facts.clone();
    extended.raises.extend(derived.draws_at);
    for (region, _, entry, bindings) in &mut extended.spawns {
        let given = derived
            .given
            .iter()
            .filter(|row| (row.0, row.1) == (region.function, *entry));
        let mut given: Vec<_> = given.map(|row| (row.2.clone(), row.3.clone())).collect();
        given.sort();
        bindings.extend(given);
    }
    (
        extended,
        derived.is_counted.into_iter().map(|row| row.0).collect(),
    )
}

/// The steps of a counter that a test tells from the others, by an amount that each step raises by one.
fn picked(words: &Words, cell: CellId, stride: i128, test: &Term) -> Option<Quantity> {
    let location = words.location(cell);
    let gap = difference(test)?;
    let pace = gap.coefficient(&location).saturating_mul(stride);
    match test {
        _ if pace.unsigned_abs() != 1 => None,
        Term::Infix(Infix::Equal | Infix::NotEqual, ..) => {
            Some(Quantity::Tickets(cell, gap.scaled(pace), Infix::Equal))
        }
        _ => [test.clone(), negated(test.clone())]
            .iter()
            .find_map(|test| slack(test, &location, stride))
            .map(|slack| Quantity::Tickets(cell, slack, Infix::Less)),
    }
}

/// The ghost steps that count tickets, and how many are out when the counter has a value.
pub fn tickets(findings: &Findings) -> Vec<Candidate> {
    let Findings {
        words,
        facts,
        constants,
        homes,
        ..
    } = *findings;
    let derived = ascent_run! {
        relation raises(Region, Step, Quantity, Polynomial) = facts.raises.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation starts_at(CellId, i128) = facts.starts_at.clone();
        relation begins(CellId, Polynomial);
        relation guess(Candidate);

        begins(cell, Polynomial::constant(*first)) <-- starts_at(cell, first);
        begins(cell, value) <-- stores(_, cell, value), if words.parts(&value.term()).1.is_empty();

        // A step that passes the test adds one. A function's clause applies to its copies too.
        guess(Candidate::clause(words.survey.program.original(region.function), ClauseKind::Update, Some(apply("write", [location])), update)) <--
            raises(region, _, quantity, _), if let Quantity::Tickets(cell, gap, operator) = quantity,
            if let Some(ghost) = words.ghost(quantity), let location = words.location(*cell),
            let [old, new] = ["old", "new"].map(|name| Term::Name(name.into())),
            let passes = gap.substituted(&[(location.clone(), Polynomial::from(&old))]).compared(*operator),
            let amount = infix(passes, Infix::And, infix(new, Infix::NotEqual, old)),
            let update = Assertion::Predicate("add".into(), vec![Term::Name(ghost.clone()), amount]);

        // The counter tells how many have.
        guess(candidate) <--
            raises(_, _, quantity, _), if let Quantity::Tickets(cell, gap, operator) = quantity,
            if let Some(total) = words.total(quantity), begins(cell, first),
            let start = gap.substituted(&[(words.location(*cell), first.clone())]),
            let passed = Term::Conditional(Box::new(match operator {
                Infix::Equal => [gap.compared(Infix::Greater), number(1), number(0)],
                _ => [gap.compared(Infix::Less), (gap - &start).term(), start.scaled(-1).term()],
            })),
            for candidate in homes.place(words, &[*cell], Assertion::Pure(infix(total.term(), Infix::Equal, passed)));
    };
    derived.guess.into_iter().map(|row| row.0).collect()
}
