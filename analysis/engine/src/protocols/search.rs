//! The loop that guesses a protocol, one counterexample at a time.

use ghostlock_legacy::protocols::text::{self, Names};
use ghostlock_legacy::protocols::{
    Atomics, Culprit, Exhausted, Induction, Plan, Premises, System, check_item, system,
};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Item, Term};
use ghostlock_regions::CellSet;
use ghostlock_rules::protocols::{Lag, Learner, Mishap, fit_histories};

/// The solver's steps that the search for one invariant may take.
const STEPS_OF_A_SEARCH: u64 = 60_000;
/// The most counterexamples of one search. Threads that are told apart need facts of their own.
const MOST_ROUNDS: usize = 130;
const MOST_ROUNDS_UNCOUNTED: usize = 240;
/// How often a search may take a state to be reachable that no run has met.
const MOST_SUPPOSITIONS: usize = 24;
/// What building and running one system counts as, in steps of the solver.
const STEPS_OF_A_SYSTEM: u64 = 2_000;
/// The same for guessing one fact.
const STEPS_OF_A_GUESS: u64 = 400;
/// The solver's steps that go into dropping the facts that a proof can do without.
const STEPS_OF_TRIMMING: u64 = 8_000;

/// Why a plan gave no protocol.
enum Setback {
    /// These of its cells are in the way.
    Cells(CellSet),
    Plan,
}

/// The search for the protocols of one program.
pub(super) struct Search<'a, 'p> {
    pub survey: &'a Survey<'a>,
    pub premises: &'p Premises<'p>,
    /// The steps that are left.
    pub budget: u64,
}

impl<'a> Search<'a, '_> {
    /// A protocol for as many of a plan's cells as can be had.
    pub fn protocol(&mut self, mut plan: Plan) -> Option<Item> {
        while !plan.cells.is_empty() {
            match self.attempt(&mut plan) {
                Ok(item) => return Some(item),
                Err(Setback::Cells(cells)) => plan.cells = plan.cells.difference(&cells),
                Err(Setback::Plan) => break,
            }
        }
        None
    }

    fn sample(&mut self, plan: &Plan, lag: Lag) -> Result<(System<'a>, Learner), Setback> {
        self.budget = self
            .budget
            .checked_sub(STEPS_OF_A_SYSTEM)
            .ok_or(Setback::Plan)?;
        let system = system(self.survey, self.premises, plan).ok_or(Setback::Plan)?;
        match Learner::new(&system, lag) {
            Ok(learner) => Ok((system, learner)),
            Err(Mishap::Race(cells)) => Err(Setback::Cells(cells)),
            Err(Mishap::Disorder) => Err(Setback::Plan),
        }
    }

    fn attempt(&mut self, plan: &mut Plan) -> Result<Item, Setback> {
        if matches!(plan.atomics, Atomics::Stale(_)) {
            let (system, learner) = self.sample(plan, Lag::Never)?;
            plan.atomics = Atomics::Stale(fit_histories(&system, &learner));
            if plan.atomics == Atomics::Stale(Default::default()) {
                return Err(Setback::Plan);
            }
        }
        let (mut system, mut learner) = self.sample(plan, Lag::Any)?;
        let placement = Learner::placement(&mut system);
        let mut induction = Induction::new(&mut system, self.budget.min(STEPS_OF_A_SEARCH));
        induction.narrow(placement);
        let names = Names::new(&induction.population);
        let found = learn(&mut induction, &names, &mut learner);
        self.budget = self
            .budget
            .saturating_sub(induction.spent() + STEPS_OF_A_GUESS * learner.guess_count() as u64);
        found?;
        let facts = trim(learner.facts(&system), &mut system);
        let item = text::write(&system, plan, facts.clone());
        let modest = Plan {
            recent: false,
            ..plan.clone()
        };
        let modest = plan.recent.then(|| text::write(&system, &modest, facts));
        let holds = |item: &Item| check_item(self.survey, self.premises, item).is_ok();
        Ok(modest.filter(holds).unwrap_or(item))
    }
}

fn assume(induction: &mut Induction, names: &Names, facts: &[Term]) -> Result<(), Setback> {
    let lemmas = facts
        .iter()
        .map(|fact| names.lemma(&mut induction.population, fact));
    let lemmas = lemmas
        .collect::<Result<_, _>>()
        .map_err(|_| Setback::Plan)?;
    induction.replace(lemmas);
    Ok(())
}

/// Adds facts until they are a proof. A fact that no other can support is given up.
fn learn(induction: &mut Induction, names: &Names, learner: &mut Learner) -> Result<(), Setback> {
    let mut suppositions = 0;
    let mut roles = induction.population.system.roles.values().iter();
    let most_rounds = match roles.any(|role| role.counted) {
        true => MOST_ROUNDS,
        false => MOST_ROUNDS_UNCOUNTED,
    };
    for _ in 0..most_rounds {
        let Some(counterexample) = induction.refute().map_err(|Exhausted| Setback::Plan)? else {
            return Ok(());
        };
        if let Some(fact) = learner.exclude(induction.population.system, &counterexample) {
            let lemma = names.lemma(&mut induction.population, &fact);
            induction.add(lemma.map_err(|_| Setback::Plan)?);
            continue;
        }
        suppositions += 1;
        match counterexample.culprit {
            Culprit::Race(cells) if suppositions == 1 => return Err(Setback::Cells(cells)),
            Culprit::Lemma(position, after)
                if suppositions <= MOST_SUPPOSITIONS
                    && learner.give_up(position, after.clone()) =>
            {
                assume(
                    induction,
                    names,
                    &learner.facts(induction.population.system),
                )?;
            }
            _ => break,
        }
    }
    Err(Setback::Plan)
}

/// Drops the facts that the others are a proof without, as far as a small budget goes.
fn trim(mut facts: Vec<Term>, system: &mut System) -> Vec<Term> {
    let mut induction = Induction::new(system, STEPS_OF_TRIMMING);
    let names = Names::new(&induction.population);
    for position in (0..facts.len()).rev() {
        let fact = facts.remove(position);
        let verdict = assume(&mut induction, &names, &facts).map(|()| induction.refute());
        if !matches!(verdict, Ok(Ok(None))) {
            facts.insert(position, fact);
        }
        if !matches!(verdict, Ok(Ok(_))) {
            break;
        }
    }
    facts
}
