//! The search: clause learning over linear integer arithmetic and uninterpreted functions.

mod activity;
mod branching;
mod circuit;
mod clauses;
mod congruence;
mod relevance;
mod simplex;

use hashbrown::HashSet;

use self::circuit::{Circuit, Gate, Meaning};
use self::clauses::Literal;
use self::relevance::{Need, Part, Relevance};
use self::simplex::{Bound, Column, Side};
use crate::model::Model;
use crate::number::Number;
use crate::solver::Answer;
use crate::terms::{Bool, Terms};

/// The steps charged for one integer branch, which also makes every later pivot dearer.
const BRANCH_STEPS: u64 = 50;
/// How many literals a retreat may give up for each step that it is charged.
const LITERALS_PER_STEP: usize = 800;
const FIRST_RESTART: u64 = 64;

#[derive(Debug)]
pub(crate) struct Search {
    circuit: Circuit,
    relevance: Relevance,
    /// How much of the trail the simplex has seen.
    forwarded: usize,
    lemmas: HashSet<[Column; 2]>,
    steps: u64,
    branches: usize,
}

impl Search {
    pub fn new() -> Self {
        Self {
            circuit: Circuit::new(),
            relevance: Relevance::default(),
            forwarded: 0,
            lemmas: HashSet::new(),
            steps: 0,
            branches: 0,
        }
    }

    /// A measure of what each check must carry along.
    pub fn size(&self) -> usize {
        self.circuit.size() + self.circuit.clauses.learned / 4 + self.lemmas.len()
    }

    /// How often the latest check has branched on an integer.
    pub fn branches(&self) -> usize {
        self.branches
    }

    /// Decides the conjunction of the roots, and says how many steps that took.
    pub fn run(
        &mut self,
        terms: &Terms,
        roots: &[Bool],
        budget: u64,
        most_branches: usize,
    ) -> (Answer, u64) {
        self.circuit.clauses.backtrack(0);
        self.circuit.clauses.activity.reset();
        let assumptions = self.circuit.encode(terms, roots);
        self.follow_retreat();
        self.relevance.restart(&assumptions);
        (self.steps, self.branches) = (1, 0);
        let (mut conflicts, mut restart_at) = (0, FIRST_RESTART);
        let answer = loop {
            if self.circuit.clauses.refuted {
                break Answer::Unsat;
            }
            if let Err(conflict) = self.propagate(budget) {
                self.circuit.clauses.learn(conflict);
                self.steps += 1;
                conflicts += 1;
                if conflicts == restart_at {
                    restart_at += FIRST_RESTART + restart_at / 4;
                    self.circuit.clauses.backtrack(assumptions.len());
                }
            } else if self.steps >= budget || self.branches > most_branches {
                break Answer::Unknown;
            } else if let Some(&assumption) = assumptions.get(self.circuit.clauses.level()) {
                if self.circuit.clauses.value(assumption) == Some(false) {
                    break Answer::Unsat;
                }
                self.decide(assumption);
            } else if let Some(active) = self.circuit.clauses.most_active() {
                self.decide(self.circuit.oriented(active));
            } else if let Err(need) = self.relevance.advance(&self.circuit) {
                match need {
                    Need::Decision(literal) => self.decide(literal),
                    Need::Fact(literal) => self.circuit.clauses.add(vec![literal]),
                }
            } else if let Some(answer) = self.complete(terms, roots) {
                break answer;
            }
        };
        (answer, self.steps)
    }

    fn decide(&mut self, literal: Literal) {
        self.follow_retreat();
        self.relevance.open_level();
        self.circuit.clauses.decide(literal);
    }

    /// Takes back what rested on the literals that the clauses have given up.
    fn follow_retreat(&mut self) {
        if let Some((level, length)) = self.circuit.clauses.retreat.take() {
            self.relevance.backtrack(level);
            self.circuit.simplex.retract(length);
            // What is given up must be assigned again, which in a large problem is most of the work.
            self.steps += (self.forwarded.saturating_sub(length) / LITERALS_PER_STEP) as u64;
            self.forwarded = self.forwarded.min(length);
        }
    }

    fn propagate(&mut self, budget: u64) -> Result<(), Vec<Literal>> {
        self.follow_retreat();
        let Circuit {
            clauses,
            simplex,
            gates,
            ..
        } = &mut self.circuit;
        clauses.propagate()?;
        while let Some(&reason) = clauses.trail.get(self.forwarded) {
            if let Gate::AtMost(column, limit) = &gates[reason.variable()] {
                let (side, limit) = if reason.is_negated() {
                    (Side::Lower, limit + &Number::ONE)
                } else {
                    (Side::Upper, limit.clone())
                };
                simplex.restrict(*column, side, Bound { limit, reason }, self.forwarded)?;
            }
            self.forwarded += 1;
        }
        simplex.repair(&mut self.steps, budget)
    }

    /// With the roots explained over the rationals, gives a model or rules this solution out.
    fn complete(&mut self, terms: &Terms, roots: &[Bool]) -> Option<Answer> {
        let violations = congruence::violations(&self.circuit, self.relevance.leaves());
        if !violations.is_empty() {
            violations
                .into_iter()
                .for_each(|pair| self.enforce_congruence(pair));
            return None;
        }
        let is_fractional = |leaf: &Column| !self.circuit.simplex.value(*leaf).is_integer();
        let fractional: Vec<Column> = self.relevance.leaves().filter(is_fractional).collect();
        // Rounding often gives a model, since quotients are then computed and not searched for.
        if fractional.is_empty() || (self.branches + 1).is_power_of_two() {
            let model = self.rounded_model();
            if roots.iter().all(|&root| model.holds(terms, root)) {
                return Some(Answer::Sat(model));
            }
        }
        if fractional.is_empty() {
            debug_assert!(
                false,
                "an integer solution that respects congruence is a model"
            );
            return Some(Answer::Unknown);
        }
        let literal = branching::branch(&mut self.circuit, &fractional, self.branches);
        self.branches += 1;
        self.steps += BRANCH_STEPS;
        if self.circuit.clauses.value(literal).is_none() {
            self.decide(literal);
        }
        None
    }

    fn enforce_congruence(&mut self, mut pair: [Column; 2]) {
        pair.sort_unstable();
        let clause = congruence::lemma(&mut self.circuit, pair);
        if self.lemmas.insert(pair) {
            self.circuit.clauses.add(clause.clone());
        }
        self.follow_retreat();
        clause
            .into_iter()
            .for_each(|literal| self.relevance.mark(Part::Gate(literal)));
        self.steps += 1;
    }

    fn rounded_model(&self) -> Model {
        let Circuit {
            clauses,
            simplex,
            gates,
            meanings,
            ..
        } = &self.circuit;
        let value = |leaf| simplex.value(leaf).floor();
        let mut model = Model::default();
        for &part in &self.relevance.parts {
            match part {
                Part::Leaf(leaf) => {
                    if let Meaning::Apply(function, arguments) = &meanings[leaf.0] {
                        let point = arguments.iter().map(|form| form.evaluate(value)).collect();
                        model.tables.insert((*function, point), value(leaf));
                    }
                }
                Part::Gate(literal) => {
                    if let Gate::Input(name) = gates[literal.variable()]
                        && clauses.value(Literal::of(literal.variable())) == Some(true)
                    {
                        model.truths.insert(name);
                    }
                }
            }
        }
        model
    }
}
