//! Laws that weigh a thread's parts against each other, and what holds once a thread has ended.

use ascent::ascent_run;
use ghostlock_facts::values::polynomial::{infix, negated, number};
use ghostlock_facts::values::{Polynomial, Quantity, Region};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Infix, Term};
use ghostlock_regions::CellId;

use super::Findings;
use crate::values::Candidate;
use crate::values::invariants::difference;
use crate::values::loops::ORDERINGS;
use crate::values::words::apply;

/// The candidates.
pub fn derive(findings: &Findings) -> Vec<Candidate> {
    let Findings {
        words,
        facts,
        constants,
        gains,
        counted,
        asserted,
        homes,
    } = *findings;
    let start = words.survey.program.start;
    let constant = Polynomial::constant;
    let started = |entry: &FunctionId| Polynomial::from(&apply("started", [words.role(*entry)]));
    let derived = ascent_run! {
        relation runs(FunctionId, FunctionId) = facts.runs.iter().filter(|row| row.0 != start).copied().collect();
        relation part(Quantity, Polynomial) = counted.quantities.iter().filter_map(|one| Some((one.clone(), words.part(one)?))).collect();
        relation raises(FunctionId, Quantity, Polynomial) = facts.raises.iter().map(|row| (row.0.function, row.2.clone(), row.3.clone())).collect();
        relation writes(FunctionId, CellId) = facts.writes.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation exchanges(CellId, i128, i128) = constants.exchanges.clone();
        relation starts_at(CellId, i128) = facts.starts_at.clone();
        relation tests(FunctionId, Term, Term) = facts.tests.clone();
        relation gain(Region, Quantity, Polynomial) = gains.gain.clone();
        relation total(FunctionId, Quantity, Polynomial) = counted.totals.clone();
        relation goal(Polynomial) = asserted.iter().filter(|row| words.shared_cells(&row.1).is_some()).filter_map(|row| Some((difference(&row.1)?,))).collect();
        relation begins(CellId, i128);
        relation flag(FunctionId, CellId, i128);
        relation moves(FunctionId, Quantity, i128);
        relation law(FunctionId, ClauseKind, Polynomial, Infix);
        relation fact(Term);
        relation about_threads(Term);

        begins(cell, first) <-- starts_at(cell, first);
        begins(cell, first) <-- stores(_, cell, value), raises(_, Quantity::Cell(*cell), _), if let Some(first) = value.as_constant();

        // A thread that raises a flag holds that much of it, and may give it back.
        flag(entry, cell, value.offset().saturating_sub(*first)) <--
            stores(function, cell, value), runs(entry, function), starts_at(cell, first), if value.as_constant().is_some_and(|value| value != *first);
        flag(entry, cell, to.saturating_sub(*from)) <-- exchanges(cell, from, to), writes(function, cell), runs(entry, function), if from != to;
        law(entry, ClauseKind::Always, own - &constant(bound), operator), law(entry, ClauseKind::Finally, own.clone(), Infix::Equal) <--
            flag(entry, cell, size), part(Quantity::Cell(*cell), own), for bound in [0, *size], for operator in [Infix::LessOrEqual, Infix::GreaterOrEqual];

        fact((&words.value(*cell) - &total).compared(Infix::Equal)) <-- flag(_, cell, _), if let Some(total) = words.total(&Quantity::Cell(*cell));

        // A thread moves a quantity in steps of some size.
        moves(entry, Quantity::Cell(*cell), size.saturating_abs()) <-- flag(entry, cell, size);
        moves(entry, quantity, amount.as_constant().map_or(1, i128::saturating_abs)) <--
            raises(function, quantity, amount), runs(entry, function), if *amount != Polynomial::default();

        // Step for step, it may hold one as long as the other, or trade one for the other.
        law(entry, ClauseKind::Always, lead.clone(), Infix::GreaterOrEqual), law(entry, ClauseKind::Always, lead.clone(), Infix::LessOrEqual),
        law(entry, ClauseKind::Finally, lead, Infix::Equal) <--
            moves(entry, one, first), moves(entry, other, second), if one < other, part(one, ahead), part(other, behind),
            for sign in [1, -1], let lead = &ahead.scaled(*second) + &behind.scaled(first.saturating_mul(sign));

        // It stops at the first ticket that fails the test.
        law(entry, ClauseKind::Always, &(&steps.scaled(gap.coefficient(&words.location(*cell))) - passed) - &constant(1), Infix::LessOrEqual) <--
            moves(entry, quantity, _), if let Quantity::Tickets(cell, gap, Infix::Less) = quantity,
            part(quantity, passed), part(Quantity::Cell(*cell), steps);

        // Each round may add to one quantity or else to the other.
        law(entry, ClauseKind::Finally, &(first + second) - amount, Infix::Equal) <--
            total(entry, one, amount), total(entry, other, amount), if one < other && *entry != start,
            if amount.as_constant().is_some_and(|amount| amount != 0), part(one, first), part(other, second);

        // What is asserted of a counter may be shared out evenly among the threads.
        law(entry, kind, own - &constant(due / threads), operator) <--
            goal(gap), moves(entry, quantity, _), if let Quantity::Cell(cell) = quantity, part(quantity, own), begins(cell, first),
            let location = words.location(*cell), let sign = gap.coefficient(&location), if sign.unsigned_abs() == 1,
            if let Some(due) = gap.substituted(&[(location, constant(*first))]).scaled(-sign).as_constant(),
            gain(Region::body(start), Quantity::Started(*entry), count), if let Some(threads @ 1..) = count.as_constant(), if due % threads == 0,
            for (kind, operator) in [(ClauseKind::Finally, Infix::Equal), (ClauseKind::Always, Infix::LessOrEqual), (ClauseKind::Always, Infix::GreaterOrEqual)];

        // The first thread may put in what each thread takes out, before it starts that thread.
        about_threads((&own + &started(entry).scaled(taken)).compared(Infix::GreaterOrEqual)) <--
            total(entry, quantity, amount), if let Some(taken @ ..0) = amount.as_constant(), if *entry != start,
            if let Some(ghost) = words.ghost(quantity),
            let own = Polynomial::from(&apply("total", [Term::Name(ghost.clone()), words.role(start)]));

        // A thread may end only once a test has gone one way for good.
        fact(infix(infix(apply("ended", [words.role(*entry)]), Infix::Greater, number(0)), Infix::Implies, outcome)) <--
            tests(function, _, test), runs(entry, function), if words.shared_cells(test).is_some(), for outcome in [test.clone(), negated(test.clone())];

        // Or once half of what is asserted holds, as when it has offered its value for a maximum.
        fact(infix(infix(apply("ended", [words.role(*entry)]), Infix::Greater, number(0)), Infix::Implies, gap.compared(operator))) <--
            goal(gap), stores(function, cell, _), if gap.mentions(&words.location(*cell)), runs(entry, function), for operator in ORDERINGS;

        // Or once it has raised a flag.
        fact(infix(infix(apply("ended", [words.role(*entry)]), Infix::Greater, number(0)), Infix::Implies, raised)) <--
            flag(entry, cell, _), starts_at(cell, first), let raised = infix(words.location(*cell), Infix::NotEqual, number(*first));

        // What is asserted may be off by just as much as a flag is up.
        fact((gap + &(&words.value(*cell) - &constant(*first)).scaled(sign)).compared(Infix::Equal)) <--
            goal(gap), flag(_, cell, _), starts_at(cell, first), if !gap.mentions(&words.location(*cell)), for sign in [1, -1];

        // A counter may stay within a factor of another, as an assertion of the two says in the end.
        law(entry, ClauseKind::Finally, lead.clone(), operator) <--
            goal(gap), moves(entry, one, _), moves(entry, other, _), if one < other,
            if let (Quantity::Cell(first), Quantity::Cell(second)) = (one, other), part(one, ahead), part(other, behind),
            let [left, right] = [first, second].map(|cell| gap.coefficient(&words.location(*cell))), if left != 0 && right != 0,
            let lead = &ahead.scaled(left) + &behind.scaled(right), for operator in ORDERINGS;
    };
    let laws = (derived.law.into_iter()).map(|(entry, kind, difference, operator)| {
        Candidate::clause(
            entry,
            kind,
            None,
            Assertion::Pure(difference.compared(operator)),
        )
    });
    let facts = (derived.fact.into_iter())
        .flat_map(|(fact,)| homes.place(words, &words.parts(&fact).0, Assertion::Pure(fact)));
    let counts = (derived.about_threads.into_iter())
        .map(|(fact,)| Candidate::Invariant("threads".into(), Assertion::Pure(fact)));
    laws.chain(facts).chain(counts).collect()
}
