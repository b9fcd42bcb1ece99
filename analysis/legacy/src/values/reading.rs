//! Demanding and assuming the facts of a spec in a state.

use std::rc::Rc;

use ghostlock_ir::Place;
use ghostlock_logic::syntax::Term;
use ghostlock_solver::{Bool, Int};

use super::Failure;
use super::claims::ClaimId;
use super::prover::Prover;
use super::pure::Fact;
use super::reader::Reader;
use super::table::Variable;
use super::world::State;
use crate::symbolic::{Misfit, Path, Value, formula, integer};
use ghostlock_regions::TargetsId;

/// The most values that one `∀` is instantiated at, and the most instances in all.
const MOST_INDICES: usize = 12;
const MOST_INSTANCES: usize = 2_000;

/// What the names of a term may stand for, beside globals and ghosts.
#[derive(Clone, Default)]
pub struct Setting {
    /// The state at the entry of the call, for `old(…)`. With it, the call's variables are in scope.
    pub call: Option<Rc<State>>,
    /// The state before the first round of the loop, for `entry(…)`.
    pub entry: Option<Rc<State>>,
    /// Names such as `result`.
    pub bound: Vec<(String, Value)>,
}

/// A `∀` that holds wherever its marker does.
pub struct Universal<'a> {
    marker: Bool,
    fact: &'a Fact,
    state: State,
    setting: Setting,
}

impl Setting {
    /// This setting with one more name, for a number.
    pub fn with(&self, name: &str, term: Int) -> Self {
        let mut setting = self.clone();
        let targets = TargetsId::EMPTY;
        setting.bound.push((name.into(), Value { term, targets }));
        setting
    }
}

impl<'a> Prover<'a> {
    /// The value of a term, and the variables that it consults.
    pub fn read(
        &mut self,
        state: &mut State,
        setting: &Setting,
        term: &Term,
    ) -> Result<(Int, Vec<(Variable, Int)>), Misfit> {
        let mut reader = Reader {
            prover: self,
            path: &mut state.path,
            frame: &state.frame,
            world: &state.world,
            setting,
            consulted: Vec::new(),
        };
        let value = integer(&mut reader, term)?;
        Ok((value, reader.consulted))
    }

    /// Whether a fact holds, at `index` if it is a `∀`.
    pub fn instance(
        &mut self,
        state: &mut State,
        setting: &Setting,
        fact: &Fact,
        index: Int,
    ) -> Result<(Bool, Vec<(Variable, Int)>), Misfit> {
        let extended = fact.each.as_ref().map(|name| setting.with(name, index));
        let mut reader = Reader {
            prover: self,
            path: &mut state.path,
            frame: &state.frame,
            world: &state.world,
            setting: extended.as_ref().unwrap_or(setting),
            consulted: Vec::new(),
        };
        let holds = formula(&mut reader, &fact.body)?;
        Ok((holds, reader.consulted))
    }

    /// What must be shown for a fact to hold. A fact with no meaning here fails its claim.
    pub fn goal(
        &mut self,
        claim: ClaimId,
        state: &mut State,
        setting: &Setting,
        fact: &Fact,
    ) -> Bool {
        if self.has_failed(claim) {
            return Bool::TRUE;
        }
        let index = match fact.each {
            Some(_) => self.any_index,
            None => self.machine.terms.int(0),
        };
        match self.instance(state, setting, fact, index) {
            Ok((holds, consulted)) => {
                consulted
                    .into_iter()
                    .for_each(|(variable, address)| self.note_address(variable, address));
                holds
            }
            Err(Misfit(reason)) => {
                self.fail(claim, Failure::Misfit(reason));
                Bool::TRUE
            }
        }
    }

    /// What may be assumed where a fact holds.
    pub fn premise(
        &mut self,
        claim: ClaimId,
        state: &mut State,
        setting: &Setting,
        fact: &'a Fact,
    ) -> Bool {
        if fact.each.is_none() || self.has_failed(claim) {
            return self.goal(claim, state, setting, fact);
        }
        let marker = self.machine.terms.fresh_bool("everywhere");
        let state = State {
            path: Path::default(),
            frame: state.frame.clone(),
            world: state.world.clone(),
        };
        self.universals.push(Universal {
            marker,
            fact,
            state,
            setting: setting.clone(),
        });
        marker
    }

    /// Demands several facts of one state.
    pub fn demand_facts(
        &mut self,
        state: &mut State,
        setting: &Setting,
        facts: &[(ClaimId, &Fact)],
        place: Place,
    ) {
        let goals: Vec<_> = facts
            .iter()
            .map(|&(claim, fact)| self.goal(claim, state, setting, fact))
            .collect();
        for (&(claim, _), goal) in facts.iter().zip(goals) {
            self.demand(claim, state, goal, place);
        }
    }

    /// Assumes several facts of one state, each as far as its claim holds.
    pub fn grant_facts(
        &mut self,
        state: &mut State,
        setting: &Setting,
        facts: &[(ClaimId, &'a Fact)],
    ) {
        for &(claim, fact) in facts {
            let premise = self.premise(claim, state, setting, fact);
            self.grant(claim, state, premise);
        }
    }

    /// Instantiates each assumed `∀` at the indices of the addresses that are in use.
    pub fn instantiate_universals(&mut self) {
        let mut left = MOST_INSTANCES;
        for Universal {
            marker,
            fact,
            mut state,
            setting,
        } in std::mem::take(&mut self.universals)
        {
            let mut probe = |prover: &mut Self, index| {
                let index = prover.machine.terms.int(index);
                let found = prover.instance(&mut state, &setting, fact, index);
                found.map(|found| found.1).unwrap_or_default()
            };
            let mut indices = Vec::new();
            for ((variable, first), (_, second)) in probe(self, 0).into_iter().zip(probe(self, 1)) {
                let terms = &mut self.machine.terms;
                let stride = terms.sub(second, first);
                if terms.as_constant(stride).is_none_or(|stride| stride == 0) {
                    continue;
                }
                for &address in self.addresses.get(&variable).into_iter().flatten() {
                    let distance = terms.sub(address, first);
                    let index = terms.div(distance, stride);
                    if !indices.contains(&index) {
                        indices.push(index);
                    }
                }
            }
            indices.truncate(MOST_INDICES.min(left));
            left -= indices.len();
            for index in indices {
                state.path = Path::default();
                if let Ok((holds, _)) = self.instance(&mut state, &setting, fact, index) {
                    state.path.assume(holds);
                    let known = state.path.formula(&mut self.machine.terms);
                    let axiom = self.machine.terms.implies(marker, known);
                    self.machine.axioms.push(axiom);
                }
            }
        }
    }
}
