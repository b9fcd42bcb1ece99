//! Produces and consumes assertions. What consuming leaves is the frame.

use ghostlock_ir::LockMode;

use super::Executor;
use crate::state::{Cell, Hold, State, insert, remember};
use crate::term::{Term, TermId};
use crate::{Expression, Formula, pure};

/// The values of a contract's names at one use.
#[derive(Clone)]
pub(super) struct Frame {
    pub arguments: Vec<TermId>,
    pub result: Option<TermId>,
    variables: Vec<Option<TermId>>,
    /// The symbol that the use's logical variables are named after.
    origin: TermId,
}

impl Frame {
    pub fn of(arguments: Vec<TermId>, origin: TermId) -> Self {
        Self {
            arguments,
            result: None,
            variables: Vec::new(),
            origin,
        }
    }

    fn variable(&mut self, index: usize) -> &mut Option<TermId> {
        if self.variables.len() <= index {
            self.variables.resize(index + 1, None);
        }
        &mut self.variables[index]
    }
}

impl Executor<'_> {
    /// The value of an expression. On the path to a lock, memory that is not known is read as fixed.
    pub(super) fn evaluate(
        &mut self,
        state: &State,
        frame: &mut Frame,
        expression: &Expression,
        is_path: bool,
    ) -> TermId {
        let mut inner = |this: &mut Self, part| this.evaluate(state, frame, part, is_path);
        let known = match expression {
            Expression::Integer(number) => Some(self.integer(*number)),
            Expression::Global(global) => Some(self.terms.intern(Term::Global(*global))),
            Expression::Offset(base, bytes) => {
                let base = inner(self, base);
                Some(self.terms.offset(base, *bytes))
            }
            Expression::Element(parts, stride) => {
                let (base, index) = (inner(self, &parts[0]), inner(self, &parts[1]));
                Some(self.terms.element(base, index, *stride))
            }
            Expression::Infix(operator, parts) => {
                let (left, right) = (inner(self, &parts[0]), inner(self, &parts[1]));
                Some(self.terms.infix(*operator, left, right))
            }
            Expression::Load(address, ty) => {
                let address = inner(self, address);
                let cell = state
                    .cells
                    .iter()
                    .find(|it| (it.address, it.ty) == (address, *ty));
                let read = is_path.then(|| self.terms.intern(Term::Read(address, *ty)));
                cell.map(|cell| cell.value).or(read)
            }
            Expression::Argument(position) => frame.arguments.get(*position).copied(),
            Expression::Result => frame.result,
            Expression::Kept(_) => None,
            Expression::Variable(index) => {
                let witness = self
                    .terms
                    .intern(Term::Witness(frame.origin, *index as u32));
                Some(*frame.variable(*index).get_or_insert(witness))
            }
        };
        known.unwrap_or_else(|| self.terms.unique())
    }

    /// Adds an assertion to a state, and gives the cases that are possible.
    pub(super) fn produce(
        &mut self,
        mut state: State,
        frame: &mut Frame,
        formula: &Formula,
    ) -> Vec<State> {
        match formula {
            Formula::Star(parts) => {
                return parts.iter().fold(vec![state], |states, part| {
                    self.produce_in(states, frame, part)
                });
            }
            Formula::Or(parts) => {
                return (parts.iter())
                    .flat_map(|it| self.produce(state.clone(), frame, it))
                    .collect();
            }
            Formula::Pure(fact) => {
                let fact = self.evaluate(&state, frame, fact, false);
                if !state.assume(&self.terms, fact, true) {
                    return Vec::new();
                }
            }
            Formula::PointsTo(address, ty, value) => {
                let cell = Cell {
                    address: self.evaluate(&state, frame, address, false),
                    ty: *ty,
                    value: self.evaluate(&state, frame, value, false),
                    footprint: None,
                };
                state.cells.retain(|known| known.address != cell.address);
                remember(&mut state.cells, cell);
            }
            &Formula::Held(ref lock, mode, name) => {
                let lock = self.evaluate(&state, frame, lock, true);
                state.hold(Hold { lock, mode, name });
            }
            &Formula::HeldSome(name) if state.held.iter().any(|it| it.name == Some(name)) => {}
            &Formula::HeldSome(name) => {
                let number = u32::MAX - state.held.len() as u32;
                state.hold(Hold {
                    lock: self.terms.intern(Term::Witness(frame.origin, number)),
                    mode: LockMode::Shared,
                    name: Some(name),
                });
            }
            Formula::Owns(pointer) => {
                let pointer = self.evaluate(&state, frame, pointer, false);
                let object = self.terms.base(pointer);
                match self.terms[object] {
                    Term::Local(..) => state.leaked.retain(|&local| local != object),
                    Term::Symbol(..) => insert(&mut state.owned, object),
                    _ => {}
                }
            }
            &Formula::Last(ref pointer, claim) => {
                let object = self.evaluate(&state, frame, pointer, false);
                self.produce_handle(&mut state, object, claim);
            }
            Formula::Unshared(_) => {}
            Formula::Alone => state.others = Some(Vec::new()),
        }
        vec![state]
    }

    pub(super) fn produce_in(
        &mut self,
        states: Vec<State>,
        frame: &mut Frame,
        formula: &Formula,
    ) -> Vec<State> {
        (states.into_iter())
            .flat_map(|state| self.produce(state, frame, formula))
            .collect()
    }

    /// Takes an assertion out of a state, and gives whether it was there.
    pub(super) fn consume(
        &mut self,
        state: &mut State,
        frame: &mut Frame,
        formula: &Formula,
    ) -> bool {
        match formula {
            Formula::Star(parts) => parts.iter().all(|part| self.consume(state, frame, part)),
            Formula::Or(parts) => parts.iter().any(|part| {
                let (mut rest, mut bound) = (state.clone(), frame.clone());
                let holds = self.consume(&mut rest, &mut bound, part);
                if holds {
                    (*state, *frame) = (rest, bound);
                }
                holds
            }),
            Formula::Pure(fact) => {
                let fact = self.evaluate(state, frame, fact, false);
                pure::entails(&self.terms, state, fact)
            }
            Formula::PointsTo(address, ty, value) => {
                let address = self.evaluate(state, frame, address, false);
                let found = state
                    .cells
                    .iter()
                    .position(|it| (it.address, it.ty) == (address, *ty));
                let Some(cell) = found.map(|position| state.cells.remove(position)) else {
                    return false;
                };
                if let Expression::Variable(index) = *value {
                    frame.variable(index).get_or_insert(cell.value);
                }
                let value = self.evaluate(state, frame, value, false);
                let is_equal =
                    self.terms
                        .infix(ghostlock_logic::syntax::Infix::Equal, value, cell.value);
                pure::entails(&self.terms, state, is_equal)
            }
            &Formula::Held(ref lock, mode, name) => {
                let lock = self.evaluate(state, frame, lock, true);
                let holds = self.has_lock(state, lock, mode, name);
                state
                    .holds(lock, mode)
                    .map(|position| state.held.remove(position));
                holds
            }
            &Formula::HeldSome(name) => state.held.iter().any(|hold| hold.name == Some(name)),
            Formula::Owns(pointer) => {
                let pointer = self.evaluate(state, frame, pointer, false);
                // With no other argument, the callee can have no other name for it.
                let is_back = state.has_back(&self.terms, pointer) && frame.arguments.len() == 1;
                state
                    .handles
                    .retain(|it| !is_back || it.object != self.terms.base(pointer));
                let owns = is_back
                    || state.owns(&self.terms, pointer)
                    || state.is_null(&self.terms, pointer);
                state.disown(&self.terms, pointer);
                self.check_unset(state);
                owns
            }
            &Formula::Last(ref pointer, claim) => {
                let object = self.evaluate(state, frame, pointer, false);
                self.consume_handle(state, object, claim)
            }
            &Formula::Unshared(position) => frame.arguments.get(position).is_some_and(|&pointer| {
                state.is_alone()
                    || state.is_null(&self.terms, pointer)
                    || self.privacy.covers(&self.terms, pointer)
            }),
            Formula::Alone => state.others.take().is_some_and(|others| others.is_empty()),
        }
    }
}
