//! Ghosts that count what each thread adds, and the laws that bound a thread's part.

use ascent::ascent_run;
use ghostlock_facts::values::polynomial::infix;
use ghostlock_facts::values::{Polynomial, Quantity, Region, Step, ValueFacts};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Infix, Term};
use ghostlock_regions::CellId;

use super::Candidate;
use super::constants::Constants;
use super::gains::Gains;
use super::invariants::Homes;
use super::words::{Words, apply};

/// The most quantities that get a ghost.
const MOST_GHOSTS: usize = 8;

/// What is worth a ghost.
pub struct Counted {
    pub quantities: Vec<Quantity>,
    /// The amounts, other than numbers, that threads add to those.
    pub dues: Vec<Quantity>,
    /// A thread that starts at a function may add an amount in all.
    pub totals: Vec<(FunctionId, Quantity, Polynomial)>,
}

/// Finds the quantities that threads add to, and those of a broader search, if `more` are given.
pub fn counted(
    words: &Words,
    facts: &ValueFacts,
    gains: &Gains,
    constants: &Constants,
    more: Option<&[Quantity]>,
) -> Counted {
    let derived = ascent_run! {
        relation shared(CellId) = facts.shared.clone();
        relation runs(FunctionId, FunctionId) = facts.runs.clone();
        relation raises(Region, Step, Quantity, Polynomial) = facts.raises.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation starts_at(CellId, i128) = facts.starts_at.clone();
        relation gain(Region, Quantity, Polynomial) = gains.gain.clone();
        relation spawned(FunctionId) = facts.spawns.iter().map(|spawn| (spawn.2,)).collect();
        relation initializes(FunctionId, CellId) = facts.initializes.clone();
        relation is_summed(Quantity);
        relation tests(FunctionId, Term, Term) = facts.tests.clone();
        relation is_counted(Quantity) = more.into_iter().flatten().map(|quantity| (quantity.clone(),)).collect();
        relation total(FunctionId, Quantity, Polynomial);

        // A shared cell that a spawned thread adds to is a sum of contributions.
        is_summed(quantity) <--
            raises(region, _, quantity, _), if let Quantity::Cell(cell) = quantity, shared(cell),
            runs(entry, region.function), spawned(entry);
        is_counted(quantity) <-- is_summed(quantity);

        // A semaphore, an initialisation or a flag may say how far a thread has got.
        is_counted(quantity) <--
            raises(_, _, quantity, amount), if matches!(quantity, Quantity::Permits(_)) && amount.offset() > 0;
        is_counted(Quantity::Stages(*control)) <-- initializes(_, control);
        is_counted(Quantity::Cell(*cell)), total(entry, Quantity::Cell(*cell), stored - &Polynomial::constant(*first)) <--
            is_summed(summed), raises(region, _, summed, _), runs(entry, region.function), spawned(entry),
            runs(entry, function), stores(function, cell, stored), starts_at(cell, first),
            if stored.as_constant().is_some_and(|value| value != *first);

        total(entry, quantity, amount) <-- runs(entry, entry), gain(Region::body(*entry), quantity, amount), is_counted(quantity);

        // A thread's argument may choose between two totals.
        total(entry, quantity, Polynomial::from(&Term::Conditional(Box::new([test.clone(), one.term(), other.term()])))) <--
            spawned(entry), tests(entry, _, test), if more.is_some() && words.depends_on_argument(*entry, test),
            gain(Region::body(*entry), quantity, one), is_counted(quantity), gain(Region::body(*entry), quantity, other),
            if one != other && one.as_constant().and(other.as_constant()).is_some();
    };
    let mut quantities: Vec<_> = derived.is_counted.into_iter().map(|row| row.0).collect();
    quantities.sort_by_key(|quantity| {
        (
            !derived.is_summed.contains(&(quantity.clone(),)),
            quantity.clone(),
        )
    });
    quantities.truncate(MOST_GHOSTS);
    let mut totals = derived.total;
    totals.retain(|total| quantities.contains(&total.1));
    let varying = totals.iter().filter(|total| {
        total.2.as_constant().is_none() && facts.spawns.iter().any(|spawn| spawn.2 == total.0)
    });
    let mut dues: Vec<_> = varying
        .map(|(entry, _, amount)| Quantity::Due(*entry, amount.clone()))
        .collect();
    dues.sort();
    dues.dedup();
    dues.truncate(MOST_GHOSTS);
    Counted {
        quantities,
        dues,
        totals,
    }
}

/// The ghosts and laws, and what explains each ghost to a reader.
pub fn derive(
    words: &Words,
    facts: &ValueFacts,
    gains: &Gains,
    counted: &Counted,
    homes: &Homes,
) -> (Vec<Candidate>, Vec<(String, Candidate)>) {
    let start = words.survey.program.start;
    let derived = ascent_run! {
        relation runs(FunctionId, FunctionId) = facts.runs.clone();
        relation raises(Region, Step, Quantity, Polynomial) = facts.raises.clone();
        relation starts_at(CellId, i128) = facts.starts_at.clone();
        relation stores(FunctionId, CellId, Polynomial) = facts.stores.clone();
        relation gain(Region, Quantity, Polynomial) = gains.gain.clone();
        relation total(FunctionId, Quantity, Polynomial) = counted.totals.clone();
        relation stride(FunctionId, Quantity, i128) = gains.stride.clone();
        relation base(FunctionId, Quantity, i128);
        relation reaches(FunctionId, Quantity, i128);
        relation law(FunctionId, ClauseKind, Polynomial, Infix);
        relation paired(FunctionId, Quantity, i128, Quantity, i128);
        relation bounded(Term);
        relation contract(FunctionId, Quantity, Polynomial);

        // A spawned thread's part starts at zero, and the first thread's at the cell's first value.
        base(entry, quantity, 0) <-- raises(region, _, quantity, _), runs(entry, region.function), if *entry != start;
        base(entry, quantity, 0) <-- total(entry, quantity, _), if *entry != start;
        base(start, Quantity::Cell(*cell), value) <-- starts_at(cell, value), gain(Region::body(start), Quantity::Cell(*cell), _);
        base(start, Quantity::Cell(*cell), stored.offset()) <--
            stores(function, cell, stored), runs(entry, function), if *entry == start, gain(Region::body(start), Quantity::Cell(*cell), _),
            if stored.as_constant().is_some();

        // On its way it may be there, one update from there, or where it ends.
        reaches(entry, quantity, value) <-- base(entry, quantity, value);
        reaches(entry, quantity, value.saturating_add(*amount)) <--
            base(entry, quantity, value), stride(function, quantity, amount), runs(entry, function);
        reaches(entry, quantity, value.saturating_add(amount.offset())) <-- base(entry, quantity, value), total(entry, quantity, amount);

        // Each of those may be a bound.
        law(entry, ClauseKind::Always, &part - &Polynomial::constant(*value), operator) <--
            reaches(entry, quantity, value), if let Some(part) = words.part(quantity),
            for operator in [Infix::LessOrEqual, Infix::GreaterOrEqual];

        // A thread ends having added its total: a number, or what it was due when it started.
        law(entry, ClauseKind::Finally, &part - &owed, operator), law(entry, ClauseKind::Always, &part - &owed, operator) <--
            total(entry, quantity, amount), if *entry != start, if let Some(part) = words.part(quantity),
            if let Some(owed) = amount.as_constant().map(Polynomial::constant).or_else(|| words.part(&Quantity::Due(*entry, amount.clone()))),
            for operator in [Infix::Equal, Infix::LessOrEqual, Infix::GreaterOrEqual];

        // A thread adds to two quantities in some proportion: in all, or in each round of a loop.
        paired(entry, one, first.offset(), other, second.offset()) <-- total(entry, one, first), total(entry, other, second), if one != other;
        paired(entry, one, first.offset(), other, second.offset()) <--
            gain(region, one, first), if region.inside.is_some(), gain(region, other, second), if one != other, runs(entry, region.function);

        // One may then always be ahead of the other, and level with it at the end.
        law(entry, ClauseKind::Always, lead.clone(), Infix::GreaterOrEqual), law(entry, ClauseKind::Finally, lead, Infix::Equal) <--
            paired(entry, one, first, other, second), if *first != 0 && *second != 0 && *entry != start,
            if let (Some(ahead), Some(behind)) = (words.part(one), words.part(other)),
            let lead = &ahead.scaled(first.signum() * second.saturating_abs()) - &behind.scaled(second.signum() * first.saturating_abs());

        // No more threads start than the first thread starts in all.
        bounded(infix(apply("started", [words.role(*entry)]), Infix::LessOrEqual, count.term())) <--
            gain(Region::body(start), quantity, count), if let Quantity::Started(entry) = quantity,
            if !counted.quantities.is_empty() && words.parts(&count.term()).1.is_empty();

        // A function that adds one amount raises its caller's part by that.
        contract(region.function, quantity, amount) <--
            gain(region, quantity, amount), if region.inside.is_none() && matches!(quantity, Quantity::Cell(_)),
            if *amount != Polynomial::default() && words.is_over_parameters(region.function, &amount.term());
    };
    let mut candidates = Vec::new();
    let mut explanations = Vec::new();
    for quantity in counted.quantities.iter().chain(&counted.dues) {
        let Some(name) = words.ghost(quantity) else {
            continue;
        };
        candidates.push(Candidate::Ghost(name.clone(), words.algebra(quantity)));
        match quantity {
            Quantity::Cell(cell) => explanations.extend(
                homes
                    .place(words, &[*cell], tie(words, *cell, name))
                    .into_iter()
                    .take(1)
                    .map(|tie| (name.clone(), tie)),
            ),
            Quantity::Elements(cell) => explanations.extend(
                (homes
                    .place(words, &[*cell], tie_elements(words, *cell, name))
                    .into_iter())
                .take(1)
                .map(|tie| (name.clone(), tie)),
            ),
            Quantity::Due(entry, amount) => {
                let update = Assertion::Predicate(
                    "add".into(),
                    vec![Term::Name(name.clone()), amount.term()],
                );
                candidates.push(Candidate::clause(
                    *entry,
                    ClauseKind::Update,
                    Some(Term::Name("start".into())),
                    update,
                ));
            }
            _ => {}
        }
    }
    for (entry, kind, difference, operator) in derived.law {
        let law = Assertion::Pure(difference.compared(operator));
        candidates.extend(
            words
                .law_holder(entry)
                .map(|holder| Candidate::clause(holder, kind, None, law)),
        );
    }
    candidates.extend(
        derived
            .bounded
            .into_iter()
            .map(|(fact,)| Candidate::Invariant("threads".into(), Assertion::Pure(fact))),
    );
    for (function, quantity, amount) in derived.contract {
        let program = words.survey.program;
        let is_shown = !program.functions[function].generated
            && Some(function) != words.law_holder(start)
            && program.original(function) == function;
        if let Some(name) = words.ghost(&quantity).filter(|_| is_shown) {
            explanations.push((name.clone(), contract(words, function, name, &amount)));
        }
    }
    (candidates, explanations)
}

/// That a cell holds the total of its contributions.
fn tie(words: &Words, cell: CellId, ghost: &str) -> Assertion {
    let total = apply("total", [Term::Name(ghost.into())]);
    let total = words.wrapped(cell, total);
    Assertion::Pure(infix(words.location(cell), Infix::Equal, total))
}

/// That the elements of an array add up to the total of its contributions.
fn tie_elements(words: &Words, cell: CellId, ghost: &str) -> Assertion {
    let (sum, total) = (
        apply("sum", [words.location(cell)]),
        apply("total", [Term::Name(ghost.into())]),
    );
    Assertion::Pure(infix(
        words.wrapped(cell, sum),
        Infix::Equal,
        words.wrapped(cell, total),
    ))
}

/// That a call raises the caller's part of a ghost by an amount.
fn contract(words: &Words, function: FunctionId, ghost: &str, amount: &Polynomial) -> Candidate {
    let stem = ghost.strip_suffix("_added").unwrap_or(ghost);
    let names = [
        "n".to_owned(),
        "before".to_owned(),
        format!("{stem}_before"),
    ]
    .map(Term::Name);
    let is_alone = words.ghosts_changed_by(function) == 1;
    let mut free = names
        .into_iter()
        .skip(if is_alone { 0 } else { 2 })
        .filter(|name| !words.is_in_scope(function, name));
    let before = free.next().unwrap_or(Term::Name(format!("{ghost}$before")));
    let own = |part: Term| {
        Assertion::Predicate(
            "own".into(),
            vec![Term::Name(ghost.into()), apply("part", [part])],
        )
    };
    let after = match amount.term() {
        Term::Prefix(ghostlock_logic::syntax::Prefix::Negate, size) => {
            infix(before.clone(), Infix::Subtract, *size)
        }
        size => infix(before.clone(), Infix::Add, size),
    };
    Candidate::Clauses(
        function,
        vec![
            (ClauseKind::Requires, None, own(before)),
            (ClauseKind::Ensures, None, own(after)),
        ],
    )
}
