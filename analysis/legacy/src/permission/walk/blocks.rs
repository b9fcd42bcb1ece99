//! Moves states from block to block.

use ghostlock_ir::{BlockId, Function, Id, IdVec, LocalId, Point, Scalar, Terminator};

use super::Walker;
use super::state::{State, Value};
use super::terms::Symbol;
use crate::permission::flow::Element;
use crate::permission::{Action, Bounds};

/// The states of one call that wait to go on.
pub struct Progress {
    pub pending: IdVec<BlockId, Vec<State>>,
    pub returned: Vec<State>,
}

impl Progress {
    pub fn new(function: &Function) -> Self {
        Self {
            pending: function.blocks.ids().map(|_| Vec::new()).collect(),
            returned: Vec::new(),
        }
    }
}

impl Walker<'_> {
    pub fn run_elements(&mut self, elements: &[Element], progress: &mut Progress) {
        for element in elements {
            match element {
                Element::Block(block) => {
                    let states = self.arrivals(*block, progress);
                    let states = self.merge_all(states);
                    self.run_block(*block, states, progress);
                }
                Element::Loop(cycle) => self.run_loop(cycle, progress),
            }
        }
    }

    /// Takes the states that wait at a block, less their dead registers.
    pub fn arrivals(&mut self, block: BlockId, progress: &mut Progress) -> Vec<State> {
        let mut states = std::mem::take(&mut progress.pending[block]);
        let (flow, first) = (
            &self.outline.flows[self.frame().function],
            self.frame().first_slot,
        );
        for state in &mut states {
            state.registers.retain(|(slot, _)| {
                *slot < first
                    || flow.is_live(block, LocalId::from_index(slot.index() - first.index()))
            });
        }
        states
    }

    pub fn run_block(&mut self, block: BlockId, mut states: Vec<State>, progress: &mut Progress) {
        let function = self.frame().function;
        let body = &self.program.functions[function].blocks[block];
        let mut next = Vec::new();
        for (index, statement) in (0..).zip(&body.statements) {
            if states.is_empty() {
                return;
            }
            for state in states.drain(..) {
                self.reach(
                    Point {
                        function,
                        block,
                        index,
                    },
                    &state,
                );
                self.step(state, &statement.operation, &mut next);
            }
            std::mem::swap(&mut states, &mut next);
            if states.len() > super::merge::MOST_STATES {
                states = self.merge_all(states);
            }
        }
        for state in states {
            self.reach(
                Point {
                    function,
                    block,
                    index: body.statements.len() as u32,
                },
                &state,
            );
            self.leave_block(state, &body.terminator, progress);
        }
    }

    fn reach(&mut self, point: Point, state: &State) {
        self.point = point;
        self.steps += 1;
        if !state.running.is_empty() {
            self.beside_threads.push((point, state.running.clone()));
        }
        if !state.held.is_empty() {
            self.under_locks.push((point, state.held.clone()));
        }
    }

    fn leave_block(&mut self, mut state: State, terminator: &Terminator, progress: &mut Progress) {
        match terminator {
            Terminator::Goto(next) => progress.pending[*next].push(state),
            Terminator::Branch {
                condition,
                then,
                otherwise,
            } => {
                let condition = self.evaluate(&mut state, condition).term;
                if let Some(holds) = state.facts.truth(&self.terms, condition) {
                    return progress.pending[if holds { *then } else { *otherwise }].push(state);
                }
                for (mut state, holds, next) in
                    [(state.clone(), true, then), (state, false, otherwise)]
                {
                    if state.facts.assume(&mut self.terms, condition, holds) {
                        self.unwrap_counts(&mut state);
                        self.drop_empty_families(&mut state);
                        progress.pending[*next].push(state);
                    }
                }
            }
            Terminator::Switch {
                value,
                cases,
                otherwise,
            } => {
                let value = self.evaluate(&mut state, value).term;
                let mut falls_through = true;
                for &(low, high, next) in cases {
                    let mut chosen = state.clone();
                    if chosen
                        .facts
                        .restrict(&mut self.terms, value, Bounds::between(low, high))
                    {
                        progress.pending[next].push(chosen);
                        falls_through &= !state
                            .facts
                            .bounds(&self.terms, value)
                            .implies(Bounds::between(low, high));
                    }
                }
                let zero_has_a_case = cases.iter().any(|&(low, high, _)| low <= 0 && 0 <= high);
                if falls_through
                    && (!zero_has_a_case || state.facts.assume(&mut self.terms, value, true))
                {
                    progress.pending[*otherwise].push(state);
                }
            }
            Terminator::ComputedGoto { targets, .. } => targets
                .iter()
                .for_each(|next| progress.pending[*next].push(state.clone())),
            Terminator::Return(value) => {
                let value = value.as_ref().map(|value| self.evaluate(&mut state, value));
                if self.stack.len() == 1 {
                    return self.return_to_caller(state, value);
                }
                let first = self.frame().first_slot;
                state.registers.retain(|(slot, _)| *slot < first);
                state
                    .registers
                    .extend(value.map(|value| (self.result_slot(), value)));
                let objects = &self.frame().objects;
                state.memory.retain(|entry| {
                    objects
                        .iter()
                        .all(|object| entry.address.base != Some(object.1))
                });
                progress.returned.push(state);
            }
            Terminator::ExitThread(value) | Terminator::LongJump { value, .. } => {
                let value = self.evaluate(&mut state, value);
                self.publish_value(&mut state, value);
                self.fold_shared_links(&mut state);
                if matches!(terminator, Terminator::LongJump { .. }) {
                    self.fold_links_for_jump(&state);
                }
                self.note_running(&state);
                // `PTHREAD_CANCELED` marks an exit that the code did not choose.
                let cancelled = Scalar::Pointer.wrap(-1, self.program.types.model);
                if matches!(terminator, Terminator::ExitThread(_))
                    && self.terms.as_constant(value.term) != Some(cancelled)
                {
                    self.emit(
                        &state,
                        Action::Exit {
                            thread: true,
                            result: Bounds::ANY,
                        },
                    );
                }
            }
            Terminator::Halt | Terminator::AssertionFailure => {}
        }
    }

    fn return_to_caller(&mut self, mut state: State, value: Option<Value>) {
        self.effects.returns = true;
        self.fold_shared_links(&mut state);
        if let Some(object) = value
            .and_then(|value| value.base)
            .filter(|&object| !self.fold_object(&mut state, object))
        {
            self.publish(&mut state, object);
            self.fold_shared_links(&mut state);
        }
        self.note_running(&state);
        let result = value.map_or(Bounds::ANY, |value| {
            state.facts.bounds(&self.terms, value.term)
        });
        // What the result holds may lead back to it.
        if let Some(object) = value.and_then(|value| value.base) {
            self.publish_contents(&mut state, object);
        }
        let is_new = |value: &Value| {
            self.owns(&state, *value)
                && value
                    .base
                    .is_some_and(|base| self.terms.meaning(base) == Symbol::Allocation)
        };
        if value.filter(is_new).is_none() {
            self.effects.shared_result |= !value.is_some_and(|value| self.is_null(&state, value));
            value
                .into_iter()
                .for_each(|value| self.publish_value(&mut state, value));
        }
        self.emit(
            &state,
            Action::Exit {
                thread: false,
                result,
            },
        );
    }
}
