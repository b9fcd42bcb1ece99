//! How much a call, a thread or a round of a loop adds to each quantity.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use ascent::{Lattice, ascent_run};
use ghostlock_facts::values::{Bindings, Polynomial, Quantity, Region, Step, ValueFacts};
use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Infix, Term};

/// Of more amounts than twice this, the least and the greatest are kept.
const EXTREMES: usize = 3;

/// The amounts that some paths add.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Amounts(BTreeSet<Polynomial>);

/// What the rules derive of loops and sums.
#[derive(Debug, Default)]
pub struct Gains {
    /// Each round of a loop moves a variable by a fixed stride.
    pub counter: Vec<(Region, Term, i128)>,
    /// A call or a round may add an amount to a quantity.
    pub gain: Vec<(Region, Quantity, Polynomial)>,
    /// One step of a function, which may be a call or a loop, adds a number to a quantity.
    pub stride: Vec<(FunctionId, Quantity, i128)>,
}

impl Amounts {
    fn of(amounts: impl IntoIterator<Item = Polynomial>) -> Self {
        let mut sorted: Vec<_> = amounts.into_iter().collect();
        sorted.sort_by_cached_key(|amount| (amount.offset(), amount.clone()));
        sorted.dedup();
        if sorted.len() > 2 * EXTREMES {
            sorted.drain(EXTREMES..sorted.len() - EXTREMES);
        }
        Self(sorted.into_iter().collect())
    }

    fn plus(&self, other: &Self) -> Self {
        Self::of(
            self.0
                .iter()
                .flat_map(|first| other.0.iter().map(move |second| first + second)),
        )
    }

    fn map(&self, change: impl Fn(&Polynomial) -> Polynomial) -> Self {
        Self::of(self.0.iter().map(change))
    }
}

impl PartialOrd for Amounts {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let joined = self.clone().join(other.clone());
        match (joined == *self, joined == *other) {
            (true, true) => Some(Ordering::Equal),
            (true, false) => Some(Ordering::Greater),
            (false, true) => Some(Ordering::Less),
            (false, false) => None,
        }
    }
}

impl Lattice for Amounts {
    fn meet_mut(&mut self, other: Self) -> bool {
        let before = self.0.len();
        self.0.retain(|amount| other.0.contains(amount));
        self.0.len() != before
    }

    fn join_mut(&mut self, other: Self) -> bool {
        let joined = Self::of(self.0.iter().cloned().chain(other.0));
        std::mem::replace(self, joined) != *self
    }
}

/// A test as an amount that is negative while it holds, if `variable` moving by `stride` ends it.
pub fn slack(test: &Term, variable: &Term, stride: i128) -> Option<Polynomial> {
    let Term::Infix(operator, left, right) = test else {
        return None;
    };
    let (difference, one) = (
        &Polynomial::from(&**left) - &Polynomial::from(&**right),
        Polynomial::constant(1),
    );
    let direction = difference
        .coefficient(variable)
        .saturating_mul(stride)
        .signum();
    match (operator, direction) {
        (Infix::Less | Infix::NotEqual, 1) => Some(difference),
        (Infix::LessOrEqual, 1) => Some(&difference - &one),
        (Infix::Greater | Infix::NotEqual, -1) => Some(difference.scaled(-1)),
        (Infix::GreaterOrEqual, -1) => Some(&difference.scaled(-1) - &one),
        _ => None,
    }
}

/// How many rounds pass a test, when its variable starts at `first`.
fn rounds(test: &Term, variable: &Term, stride: i128, first: &Polynomial) -> Option<Polynomial> {
    let slack = slack(test, variable, stride)?;
    let pace = slack.coefficient(variable).saturating_mul(stride);
    let distance = slack
        .substituted(&[(variable.clone(), first.clone())])
        .scaled(-1);
    match distance.as_constant() {
        Some(distance) => Some(Polynomial::constant(
            distance.max(0).saturating_add(pace - 1) / pace,
        )),
        None => (pace == 1).then_some(distance),
    }
}

impl Gains {
    /// Sums the program's quantities, and the given sums over threads.
    pub fn derive(facts: &ValueFacts, dues: &[Quantity]) -> Self {
        let nothing = Amounts::of([Polynomial::default()]);
        let derived = ascent_run! {
            relation passes(Region, Step, Step) = facts.passes.clone();
            relation nested(Region, Step, Region) = facts.nested.clone();
            relation raises(Region, Step, Quantity, Polynomial) = facts.raises.clone();
            relation calls(Region, Step, FunctionId, Bindings) = facts.calls.clone();
            relation spawns(Region, Step, FunctionId, Bindings) = facts.spawns.clone();
            relation continues_while(Region, Term, Term) = facts.continues_while.clone();
            relation enters_with(Region, Term, Polynomial) = facts.enters_with.clone();
            relation counter(Region, Term, i128);
            relation trips(Region, Polynomial);
            relation changes(Region, Step, Quantity);
            relation affects(Region, Quantity);
            lattice adds(Region, Step, Quantity, Amounts);
            lattice before(Region, Step, Quantity, Amounts);

            // Starting a thread adds what it is due.
            raises(region, step, due.clone(), amount.substituted(bindings)) <--
                spawns(region, step, entry, bindings),
                for due in dues,
                if let Quantity::Due(owner, amount) = due,
                if owner == entry;

            // A variable that a loop moves by a number may count its rounds.
            counter(region, variable.clone(), stride) <--
                raises(region, _, quantity, amount),
                if region.inside.is_some(),
                if let Quantity::Variable(variable) = quantity,
                if let Some(stride) = amount.as_constant().filter(|&stride| stride != 0);

            // Its test then says how many there are.
            trips(region, count) <--
                counter(region, variable, stride),
                enters_with(region, variable, first),
                continues_while(region, _, test),
                if let Some(count) = rounds(test, variable, *stride, first);

            // A step changes what it raises, or what the function or the loop that it is does.
            changes(region, step, quantity) <-- raises(region, step, quantity, _);
            changes(region, step, quantity) <--
                calls(region, step, callee, _),
                affects(Region::body(*callee), quantity),
                if !matches!(quantity, Quantity::Variable(_));
            changes(region, step, quantity) <-- nested(region, step, inner), affects(inner, quantity);
            affects(region, quantity) <-- changes(region, _, quantity);

            // Amounts add up along each path.
            before(region, Step::Start, quantity, nothing.clone()) <-- affects(region, quantity);
            before(region, next, quantity, sum.clone()) <--
                before(region, step, quantity, sum), passes(region, step, next), !changes(region, step, quantity);
            before(region, next, quantity, sum.plus(amounts)) <--
                before(region, step, quantity, sum), adds(region, step, quantity, amounts), passes(region, step, next);

            adds(region, step, quantity, Amounts::of([amount.clone()])) <-- raises(region, step, quantity, amount);

            // A call adds what its callee does, for its arguments.
            adds(region, step, quantity, sum.map(|amount| amount.substituted(bindings))) <--
                calls(region, step, callee, bindings),
                before(Region::body(*callee), Step::End, quantity, sum),
                if !matches!(quantity, Quantity::Variable(_));

            // A counted loop adds its rounds, and then the way out.
            adds(region, step, quantity, round.map(|amount| amount * count).plus(last)) <--
                nested(region, step, inner),
                trips(inner, count),
                before(inner, Step::End, quantity, round),
                before(inner, Step::Exit, quantity, last);

            // Any other is taken to retry: only its last round counts, or a flag lets one count.
            adds(region, step, quantity, sum.clone()) <--
                nested(region, step, inner),
                !trips(inner, _),
                for end in [Step::End, Step::Exit],
                before(inner, end, quantity, sum);
        };
        let ends = derived.before.into_iter().filter(|row| row.1 == Step::End);
        let gain = ends.flat_map(|(region, _, quantity, sum)| {
            sum.0
                .into_iter()
                .map(move |amount| (region, quantity.clone(), amount))
        });
        let steps = derived.adds.iter().flat_map(|(region, _, quantity, sum)| {
            sum.0.iter().filter_map(|amount| {
                Some((region.function, quantity.clone(), amount.as_constant()?))
            })
        });
        Self {
            stride: steps.collect(),
            counter: derived.counter,
            gain: gain.collect(),
        }
    }
}
