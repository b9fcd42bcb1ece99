//! Turns the checker's counterexamples into facts that the samples bear out.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_facts::protocols::StepFacts;
use ghostlock_legacy::protocols::{
    Counterexample, Culprit, Meaning, RoleId, Snapshot, System, Variable,
};
use ghostlock_logic::syntax::Term;
use ghostlock_regions::IdSet;
use ghostlock_solver::Bool;
use hashbrown::HashMap;
use itertools::Itertools;

use super::cubes::{Candidate, Evidence, Table, literals, widen};
use super::features::Features;
use super::literals::{Cube, Literal, Operand, Relation, Sum, View};
use super::runs::{Lag, Mishap, Runner, address};
use super::samples::Samples;
use super::vocabulary::Vocabulary;

/// What any literal costs, what one costs more that has nothing to do with a counterexample, and
/// what each thread costs that a fact is about.
const LITERAL_COST: i32 = 10;
const UNRELATED_COST: i32 = 4;
const THREAD_COST: i32 = 2;
/// What a literal costs more for each fact with it that could not be proved.
const AVOIDED_COST: i32 = 12;
/// How often a fact that may be true is given up before the search is.
const MOST_DEAD_ENDS: usize = 4;

/// Samples of a system, and the facts that have been guessed from them.
pub struct Learner {
    runner: Runner,
    samples: Samples,
    features: Features,
    /// How many samples the features have seen.
    admitted: usize,
    tables: BTreeMap<Vec<RoleId>, Table>,
    guesses: Vec<Guess>,
    serials: usize,
    /// What some literals cost more, as facts made of them could not be proved.
    avoided: HashMap<Literal, i32>,
    dead_ends: usize,
}

struct Guess {
    cube: Cube,
    /// Its literals before they were weakened.
    seeds: Vec<Literal>,
    serial: usize,
    /// The guess that it was made to support.
    parent: Option<usize>,
}

impl Learner {
    /// Runs a system. If a run goes wrong, there is no invariant to look for.
    pub fn new(system: &System, lag: Lag) -> Result<Self, Mishap> {
        let vocabulary = Vocabulary::derive(StepFacts::new(system));
        let mut runner = Runner::new(system, &vocabulary, lag);
        Ok(Self {
            samples: Samples::collect(&mut runner)?,
            runner,
            features: Features::new(system, vocabulary),
            admitted: 0,
            tables: BTreeMap::new(),
            guesses: Vec::new(),
            serials: 0,
            avoided: HashMap::new(),
            dead_ends: 0,
        })
    }

    /// The states in which the objects lie where they do in the samples.
    pub fn placement(system: &mut System) -> Bool {
        let terms = &mut system.machine.terms;
        let objects = system.addresses.iter().enumerate();
        let places = objects.map(|(at, object)| terms.between(address(at), object.1, address(at)));
        let places = places.collect_vec();
        terms.all(places)
    }

    pub(super) fn samples(&self) -> impl Iterator<Item = &Snapshot> {
        self.samples.states.iter()
    }

    /// How many facts have been guessed, with those that were given up.
    pub fn guess_count(&self) -> usize {
        self.serials
    }

    /// The facts, in the order in which they were guessed.
    pub fn facts(&self, system: &System) -> Vec<Term> {
        self.guesses
            .iter()
            .map(|guess| guess.cube.fact(system))
            .collect()
    }

    /// Gives up a fact that a step breaks and no other can support, with all that were guessed for
    /// its sake. The state `after` that step becomes a sample, unless a run from it goes wrong: then
    /// the fact may be true, and its literals are only avoided. Says whether to go on.
    pub fn give_up(&mut self, position: usize, mut after: Snapshot) -> bool {
        let known = self.samples.states.len();
        self.runner.layout.normalise(&mut after);
        let is_supposed = self.samples.suppose(&mut self.runner, after).is_ok();
        let evidence = Evidence {
            layout: &self.runner.layout,
            samples: &self.samples,
        };
        let failed = &self.guesses[position];
        for literal in failed.seeds.iter().filter(|_| !is_supposed) {
            *self.avoided.entry(literal.clone()).or_default() += AVOIDED_COST;
        }
        self.dead_ends += usize::from(!is_supposed);
        let mut dropped = BTreeSet::from([failed.serial]);
        self.guesses.retain(
            |Guess {
                 cube,
                 serial,
                 parent,
                 ..
             }| {
                let is_refuted = evidence
                    .witnesses(&cube.roles, &cube.literals, known)
                    .next()
                    .is_some();
                // An equation or a bound with no condition is likely to be of use again.
                let is_orphan = cube.literals.len() > 1
                    && parent.is_some_and(|parent| dropped.contains(&parent));
                if is_refuted || is_orphan {
                    dropped.insert(*serial);
                }
                !dropped.contains(serial)
            },
        );
        self.dead_ends <= MOST_DEAD_ENDS
    }

    /// Guesses one more fact, which excludes the state that a counterexample starts from.
    pub fn exclude(&mut self, system: &System, counterexample: &Counterexample) -> Option<Term> {
        let mut state = counterexample.before.clone()?;
        self.runner.layout.normalise(&mut state);
        state.threads.sort_unstable();
        self.admit_samples();
        let evidence = Evidence {
            layout: &self.runner.layout,
            samples: &self.samples,
        };
        let threads = 0..state.threads.len();
        let (mut limit, mut best) = (i32::MAX, None);
        for chosen in (0..=2).flat_map(|size| threads.clone().combinations(size)) {
            let roles = chosen
                .iter()
                .map(|&thread| state.threads[thread].0)
                .collect_vec();
            let view = View {
                state: &state,
                threads: [0, 1].map(|position| chosen.get(position).copied().unwrap_or(0)),
            };
            let extra = THREAD_COST * roles.len() as i32;
            let candidates = self.candidates(system, &roles, view, &counterexample.variables);
            let table = (self.tables.entry(roles.clone()))
                .or_insert_with(|| Table::new(roles.clone(), evidence));
            if let Some((cost, chosen)) = table.cheapest(evidence, &candidates, limit - extra) {
                let chosen = chosen.into_iter().map(|at| &candidates[at]);
                let parts = chosen.map(|one| (one.literal.clone(), one.bounds.clone()));
                let (literals, bounds): (Vec<_>, Vec<_>) = parts.unzip();
                (limit, best) = (cost + extra, Some((Cube { roles, literals }, bounds, view)));
            }
        }
        let (mut cube, mut bounds, view) = best?;
        // The cube may be empty of samples only because its threads exist.
        for thread in 0..cube.roles.len() {
            if !cube
                .literals
                .iter()
                .any(|literal| literal.mentions(evidence.layout, thread))
            {
                cube.literals
                    .extend(self.position(view, cube.roles[thread], thread));
                bounds.push(Vec::new());
            }
        }
        let seeds = cube.literals.clone();
        widen(system, evidence, &mut cube, &bounds);
        // The samples say nothing of a mark's operands before it is set.
        let read = cube
            .literals
            .iter()
            .flat_map(|literal| literal.variables(evidence.layout));
        let marks = read
            .filter_map(|(operand, thread)| Some((*evidence.layout.marks.get(&operand)?, thread)));
        for (mark, thread) in marks.unique().collect_vec() {
            let sum = Sum::of([(Operand::Value(mark, thread), 1)]);
            cube.literals
                .insert(0, Literal::Compare(sum, Relation::Differs, 0));
        }
        let fact = cube.fact(system);
        let parent = match counterexample.culprit {
            Culprit::Lemma(position, _) => Some(self.guesses[position].serial),
            _ => None,
        };
        self.serials += 1;
        self.guesses.push(Guess {
            cube,
            seeds,
            serial: self.serials,
            parent,
        });
        Some(fact)
    }

    fn admit_samples(&mut self) {
        let layout = &self.runner.layout;
        for state in self.samples.states.iter().skip(self.admitted) {
            self.features.admit(layout, state);
        }
        self.admitted = self.samples.states.len();
    }

    /// The literal that says where a thread stands.
    fn position(&self, view: View, role: RoleId, thread: usize) -> Option<Literal> {
        let stop = self
            .runner
            .layout
            .stop(view.state, (role, view.threads[thread]))?;
        let stops = vec![stop];
        Some(Literal::At {
            role,
            thread,
            stops,
        })
    }

    /// The literals that hold in a view, the cheapest first.
    fn candidates(
        &self,
        system: &System,
        roles: &[RoleId],
        view: View,
        involved: &IdSet<Variable>,
    ) -> Vec<Candidate> {
        let layout = &self.runner.layout;
        let single = layout.roles.iter().filter(|role| !role.1.counted);
        let threads = single
            .map(|role| (role.0, 0))
            .chain(roles.iter().copied().zip(0..));
        let mut candidates = threads
            .filter_map(|(role, thread)| self.position(view, role, thread))
            .map(|literal| Candidate {
                literal,
                cost: 0,
                bounds: Vec::new(),
            })
            .collect_vec();
        for feature in self.features.of(layout, roles, view) {
            let value = feature.sum.value(layout, view);
            candidates.extend(
                value
                    .into_iter()
                    .flat_map(|value| literals(&feature, value)),
            );
        }
        let is_occupied = |variable: Variable| match system.variables[variable].meaning {
            Meaning::Count(stop) => (layout.actors(view.state).into_iter())
                .any(|actor| layout.stop(view.state, actor) == Some(stop)),
            _ => false,
        };
        for candidate in &mut candidates {
            let variables = candidate.literal.variables(layout);
            let is_related =
                |found: &&(Variable, usize)| involved.contains(found.0) || is_occupied(found.0);
            let related = variables.iter().filter(is_related).count();
            let unrelated = match variables.len() {
                _ if candidate.cost < 0 => 0,
                all @ ..=2 => (all - related) as i32,
                _ => 2 * i32::from(related == 0),
            };
            let avoided = self.avoided.get(&candidate.literal).unwrap_or(&0);
            candidate.cost += LITERAL_COST + UNRELATED_COST * unrelated + avoided;
        }
        candidates.sort_by_key(|candidate| candidate.cost);
        candidates
    }
}
