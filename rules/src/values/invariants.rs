//! Facts that may hold between any two steps: ranges, relations, and what a flag says.

use std::collections::{BTreeMap, BTreeSet};

use ascent::ascent_run;
use ghostlock_facts::values::polynomial::{at_index, infix, negated, number};
use ghostlock_facts::values::{Bindings, Polynomial, Quantity, Region, Step, ValueFacts, truth};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, Infix, Term};
use ghostlock_regions::CellId;

use super::constants::Constants;
use super::words::{Words, apply, invariant_name};
use super::{Breadth, Candidate};

/// The most values of a cell that are listed, and the most elements of an array that are summed.
const MOST_VALUES: usize = 6;
const MOST_ELEMENTS: u64 = 16;
/// The most assertions that are paired with every signal.
const MOST_PAIRED: usize = 32;
/// The longest assertion that is passed on to callers, in bytes.
const MOST_TEXT: usize = 200;

/// The locks whose invariants may speak of each cell.
pub struct Homes {
    owners: BTreeMap<CellId, BTreeSet<CellId>>,
    near: BTreeMap<CellId, BTreeSet<CellId>>,
    /// Whether a fact about one locked cell is also tried for threads that do not hold its lock.
    outside: bool,
}

impl Homes {
    pub fn derive(facts: &ValueFacts, owns: &[(CellId, CellId)], breadth: Breadth) -> Self {
        let derived = ascent_run! {
            relation owns(CellId, CellId) = owns.to_vec();
            relation writes(FunctionId, CellId) = facts.writes.clone();
            relation acquires(FunctionId, CellId) = facts.acquires.clone();
            relation near(CellId, CellId);

            // An atomic has no lock for its own sake, but may be written only under one.
            near(lock, cell) <-- writes(function, cell), !owns(_, cell), acquires(function, lock);
        };
        let by_cell = |pairs: &[(CellId, CellId)]| {
            let mut locks: BTreeMap<CellId, BTreeSet<CellId>> = BTreeMap::new();
            for &(lock, cell) in pairs {
                locks.entry(cell).or_default().insert(lock);
            }
            locks
        };
        Self {
            owners: by_cell(owns),
            near: by_cell(&derived.near),
            outside: breadth == Breadth::Further
                && (!facts.accesses_atomically.is_empty()
                    || owns.iter().any(|own| own.0 != owns[0].0)),
        }
    }

    /// A fact about some cells, in each invariant that might have it.
    pub fn place(&self, words: &Words, cells: &[CellId], fact: Assertion) -> Vec<Candidate> {
        let locks = |table: &BTreeMap<CellId, BTreeSet<CellId>>| -> BTreeSet<CellId> {
            cells
                .iter()
                .filter_map(|cell| table.get(cell))
                .flatten()
                .copied()
                .collect()
        };
        let atomic = cells
            .iter()
            .find(|&&cell| words.survey.atomic.contains(cell));
        let (owners, mut places) = (locks(&self.owners), Vec::new());
        let is_owned = cells.iter().all(|cell| self.owners.contains_key(cell));
        if let Some(&cell) = atomic
            .or(cells.first())
            .filter(|_| !is_owned || owners.len() > 1 || (self.outside && cells.len() == 1))
        {
            places.push(Candidate::Invariant(
                invariant_name(words.survey, cell),
                fact.clone(),
            ));
        }
        let near = locks(&self.near).into_iter().filter(|_| atomic.is_some());
        places.extend(
            owners
                .into_iter()
                .chain(near)
                .map(|lock| Candidate::Locked(lock, fact.clone())),
        );
        places
    }
}

/// What each function asserts, itself or through the functions that it calls.
pub fn asserted(facts: &ValueFacts) -> Vec<(FunctionId, Term)> {
    let derived = ascent_run! {
        relation calls(Region, Step, FunctionId, Bindings) = facts.calls.clone();
        relation asserts(FunctionId, Term) = facts.asserts.clone();

        // A call asserts what its callee does, of the arguments.
        asserts(region.function, passed) <--
            calls(region, _, callee, bindings),
            asserts(callee, fact),
            let passed = truth(Polynomial::from(fact).substituted(bindings).term()),
            if passed != *fact && passed.to_string().len() <= MOST_TEXT;
    };
    derived.asserts
}

/// That what is asserted of shared cells always holds.
pub fn as_asserted(
    words: &Words,
    asserted: &[(FunctionId, Term)],
    homes: &Homes,
) -> Vec<Candidate> {
    let guesses = asserted.iter().flat_map(|(_, fact)| {
        let whole = (words.shared_cells(fact)).map(|cells| (cells, Assertion::Pure(fact.clone())));
        whole.into_iter().chain(for_every_element(words, fact))
    });
    guesses
        .flat_map(|(cells, fact)| homes.place(words, &cells, fact))
        .collect()
}

/// The two sides of a comparison, as one difference.
pub fn difference(fact: &Term) -> Option<Polynomial> {
    match fact {
        Term::Infix(operator, left, right)
            if (Infix::Less..=Infix::NotEqual).contains(operator) =>
        {
            Some(&Polynomial::from(&**left) - &Polynomial::from(&**right))
        }
        _ => None,
    }
}

/// The candidates.
pub fn derive(
    words: &Words,
    facts: &ValueFacts,
    constants: &Constants,
    counted: &[Quantity],
    asserted: &[(FunctionId, Term)],
    homes: &Homes,
) -> Vec<Candidate> {
    let survey = words.survey;
    let at = |cell: &CellId, value: i128| &words.value(*cell) - &Polynomial::constant(value);
    let derived = ascent_run! {
        relation single(CellId) = facts.shared.iter().filter(|row| survey.is_single(row.0)).copied().collect();
        relation asserts(FunctionId, Term) = asserted.to_vec();
        relation tests(FunctionId, Term, Term) = facts.tests.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation writes(FunctionId, CellId) = facts.writes.clone();
        relation exchanges(CellId, i128, i128) = constants.exchanges.clone();
        relation starts_at(CellId, i128) = facts.starts_at.clone();
        relation raises(Region, Step, Quantity, Polynomial) = facts.raises.clone();
        relation runs(FunctionId, FunctionId) = facts.runs.clone();
        relation goal(Term);
        relation paired(Term) = asserted.iter().filter(|row| words.shared_cells(&row.1).is_some()).take(MOST_PAIRED).map(|row| (row.1.clone(),)).collect();
        relation matters(CellId);
        relation together(CellId, CellId);
        relation takes(CellId, i128);
        relation level(CellId, Polynomial);
        relation update(FunctionId, CellId, Polynomial);
        relation signal(CellId, Term);
        relation progress(Term);
        relation fact(Term);

        // What is asserted of shared cells may always hold.
        goal(asserted) <-- asserts(_, asserted), if words.shared_cells(asserted).is_some();
        fact(asserted) <-- goal(asserted);

        // A cell matters if it is asserted of or tested, or is stored in one that matters.
        matters(cell) <-- asserts(_, asserted), for cell in words.parts(asserted).0, single(cell);
        matters(cell) <-- tests(_, _, test), for cell in words.parts(test).0, single(cell);
        matters(source) <-- matters(cell), stores(_, cell, stored), for source in words.parts(&stored.term()).0, single(source);
        matters(cell) <-- single(cell), if survey.atomic.contains(*cell);
        together(first, second) <-- writes(function, first), matters(first), writes(function, second), single(second), if first != second;

        // The numbers that a cell is given, and the amounts that it moves by.
        takes(cell, value) <-- starts_at(cell, value), single(cell);
        takes(cell, value) <-- stores(_, cell, stored), single(cell), if let Some(value) = stored.as_constant();
        takes(cell, value) <-- exchanges(cell, _, value), single(cell);
        update(region.function, cell, amount) <-- raises(region, _, quantity, amount), if let Quantity::Cell(cell) = quantity, single(cell);

        // A difference that is tested or asserted may never change its sign.
        level(cell, at(cell, *value)) <-- takes(cell, value), matters(cell);
        level(cell, gap.clone()) <--
            tests(_, _, test), if let Some(gap) = difference(test), for cell in words.shared_cells(test).unwrap_or_default(), matters(cell);
        level(cell, gap.clone()) <-- goal(test), if let Some(gap) = difference(test), for cell in words.shared_cells(test).unwrap_or_default();
        fact(gap.compared(operator)) <-- level(_, gap), for operator in [Infix::LessOrEqual, Infix::GreaterOrEqual, Infix::Equal];

        // Or it may be passed by the one update that a test lets through.
        fact((gap - &Polynomial::constant(excess)).compared(if pace > 0 { Infix::LessOrEqual } else { Infix::GreaterOrEqual })) <--
            level(cell, gap), update(_, cell, amount), if let Some(step) = amount.as_constant(),
            let pace = gap.coefficient(&words.location(*cell)).saturating_mul(step), if pace != 0,
            for excess in [pace, pace - pace.signum(), -pace.signum()];

        // Two cells that one function moves may keep a weighted sum, or one may stay ahead.
        fact((&(&at(first, *first_value) * second_amount) - &(&at(second, *second_value) * first_amount)).compared(operator)) <--
            together(first, second), update(function, first, one), update(function, second, other),
            if let Some((first_amount, second_amount)) = &weights(one, other),
            takes(first, first_value), takes(second, second_value),
            for operator in [Infix::Equal, Infix::LessOrEqual, Infix::GreaterOrEqual];

        // One that moves with a second here and with a third there may be their difference or sum.
        fact((&(&at(first, *first_value) - &at(second, *second_value).scaled(with_second)) - &at(third, *third_value).scaled(with_third)).compared(Infix::Equal)) <--
            update(here, first, one), update(here, second, two), if first != second, if let Some(with_second) = ratio(one, two),
            update(there, first, three), update(there, third, four), if third > second && third != first && here != there,
            if let Some(with_third) = ratio(three, four),
            takes(first, first_value), takes(second, second_value), takes(third, third_value);

        // A cell that gets a function of others may stay so.
        fact((&words.value(*cell) - stored).compared(operator)) <--
            stores(_, cell, stored), matters(cell), if words.shared_cells(&stored.term()).is_some(),
            for operator in [Infix::Equal, Infix::LessOrEqual, Infix::GreaterOrEqual];
        fact((&words.value(*first) - &words.value(*second)).compared(Infix::Equal)) <--
            together(first, second), stores(function, first, stored), stores(function, second, stored);

        // A tested cell is a signal: of its first value, of any other, and of each that it is given.
        signal(cell, test.clone()), signal(cell, negated(test.clone())) <--
            tests(_, _, test), !goal(test), if let Some(&[cell]) = words.shared_cells(test).as_deref(), single(cell);
        signal(cell, at(cell, *value).compared(operator)) <-- signal(cell, _), takes(cell, value), for operator in [Infix::Equal, Infix::NotEqual];

        // What is asserted may hold whenever a signal is up, or a thread has ended.
        fact(infix(raised.clone(), Infix::Implies, asserted.clone())) <--
            signal(cell, raised), paired(asserted), if words.shared_cells(asserted).is_some_and(|cells| !cells.contains(cell));
        progress(infix(apply("ended", [words.role(*entry)]), Infix::Greater, number(0))) <--
            goal(asserted), for cell in words.shared_cells(asserted).unwrap_or_default(),
            writes(function, cell), runs(entry, function), if *entry != survey.program.start;

        // Or has posted a semaphore or come to a barrier, or an initialisation is over. Before that, nothing has changed.
        progress(infix(apply("total", [Term::Name(ghost.clone()), words.role(*entry)]), Infix::Greater, number(0))) <--
            raises(region, _, quantity, amount), if matches!(quantity, Quantity::Permits(_) | Quantity::Arrivals(_)) && amount.offset() > 0,
            if let Some(ghost) = words.ghost(quantity), runs(entry, region.function);
        progress(infix(stages.clone(), Infix::Equal, number(2))),
        fact(infix(infix(stages, Infix::Equal, number(0)), Infix::Implies, at(cell, *first).compared(Infix::Equal))) <--
            starts_at(cell, first), matters(cell), for quantity in counted, if matches!(quantity, Quantity::Stages(_)),
            if let Some(ghost) = words.ghost(quantity), let stages = apply("total", [Term::Name(ghost.clone())]);
        fact(infix(reached.clone(), Infix::Implies, asserted.clone())) <-- progress(reached), paired(asserted);

        // A thread that has ended may have left a flag raised.
        fact(infix(infix(apply("ended", [words.role(*entry)]), Infix::Greater, number(0)), Infix::Implies, at(cell, value).compared(Infix::Equal))) <--
            stores(function, cell, stored), if let Some(value) = stored.as_constant(), single(cell), if survey.atomic.contains(*cell),
            runs(entry, function), if *entry != survey.program.start, goal(_);

        // A signal may also tell the value of a cell that is written with it.
        fact(infix(raised.clone(), Infix::Implies, at(other, *value).compared(Infix::Equal))) <--
            signal(cell, raised), together(other, cell), takes(other, value), !update(_, other, _);
    };
    let mut guesses: Vec<(Vec<CellId>, Assertion)> = Vec::new();
    let mut values: BTreeMap<CellId, BTreeSet<i128>> = BTreeMap::new();
    for (cell, value) in derived
        .takes
        .into_iter()
        .filter(|row| derived.matters.contains(&(row.0,)))
    {
        values.entry(cell).or_default().insert(value);
    }
    let listed = values
        .iter()
        .filter(|(_, values)| (2..=MOST_VALUES).contains(&values.len()));
    let listed = listed.filter_map(|(cell, values)| {
        let cases = values
            .iter()
            .map(|&value| at(cell, value).compared(Infix::Equal));
        cases.reduce(|first, second| infix(first, Infix::Or, second))
    });
    let sums = facts
        .shared
        .iter()
        .filter_map(|row| conserved_sum(words, row.0));
    for fact in derived
        .fact
        .into_iter()
        .map(|row| row.0)
        .chain(listed)
        .chain(sums)
    {
        let cells = words.parts(&fact).0;
        guesses.extend((!cells.is_empty()).then_some((cells, Assertion::Pure(fact))));
    }
    // A bound that is tested before an element changes may hold of every element.
    let gaps = facts.tests.iter().filter_map(|test| difference(&test.2));
    let bounds = gaps.flat_map(|gap| {
        [Infix::LessOrEqual, Infix::GreaterOrEqual].map(|operator| gap.compared(operator))
    });
    for fact in asserted.iter().map(|row| row.1.clone()).chain(bounds) {
        guesses.extend(for_every_element(words, &fact));
    }
    guesses
        .into_iter()
        .flat_map(|(cells, fact)| homes.place(words, &cells, fact))
        .collect()
}

/// Weights under which two amounts cancel.
fn weights(first: &Polynomial, second: &Polynomial) -> Option<(Polynomial, Polynomial)> {
    let (one, nothing) = (Polynomial::constant(1), Polynomial::default());
    match (first.as_constant(), second.as_constant()) {
        _ if *first == nothing || *second == nothing => None,
        _ if first == second => Some((one.clone(), one)),
        _ if first + second == nothing => Some((one.scaled(-1), one)),
        (Some(_), Some(_)) => Some((first.clone(), second.clone())),
        _ => None,
    }
}

/// 1 or -1, if two amounts are equal or opposite.
fn ratio(first: &Polynomial, second: &Polynomial) -> Option<i128> {
    [1, -1]
        .into_iter()
        .find(|&sign| *first == second.scaled(sign) && *first != Polynomial::default())
}

/// That the elements of a short global array keep their sum.
fn conserved_sum(words: &Words, cell: CellId) -> Option<Term> {
    let survey = words.survey;
    let [(_, Some(length))] = survey.arrays_around(cell)[..] else {
        return None;
    };
    let mut sum = Polynomial::default();
    for (index, offset) in (0..length).zip(survey.offsets(cell, MOST_ELEMENTS)?) {
        let ghostlock_legacy::symbolic::FirstValue::Number(first) =
            survey.first_value(cell, offset)
        else {
            return None;
        };
        let element = at_index(&words.location(cell), &Term::Number(index.into()));
        sum = &sum + &(&Polynomial::from(&element) - &Polynomial::constant(first));
    }
    Some(sum.compared(Infix::Equal))
        .filter(|_| survey.scalar(cell) != Some(ghostlock_ir::Scalar::Pointer))
}

/// A fact about one element of a shared array, for all of them.
fn for_every_element(words: &Words, fact: &Term) -> Option<(Vec<CellId>, Assertion)> {
    let index = Term::Name("index".into());
    let mut general = at_index(fact, &index);
    let (cells, names) = words.parts(&general);
    let length = cells
        .iter()
        .filter(|&&cell| words.is_shared(cell))
        .find_map(|&cell| match words.survey.dimensions(cell)[..] {
            [(_, length)] => Some(length),
            _ => None,
        })?;
    if let Some(length) = length {
        let (above, below) = (
            infix(number(0), Infix::LessOrEqual, index.clone()),
            infix(index.clone(), Infix::Less, number(length.into())),
        );
        general = infix(infix(above, Infix::And, below), Infix::Implies, general);
    }
    (names == [index]).then(|| {
        (
            cells,
            Assertion::ForAll(vec!["index".into()], Box::new(Assertion::Pure(general))),
        )
    })
}
