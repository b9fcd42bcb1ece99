//! Which memory no other thread can reach while a function runs.

use hashbrown::HashMap;

use ghostlock_ir::ssa::{Body, Value, ValueId};
use ghostlock_ir::{FunctionId, IdVec, LocalId};
use ghostlock_typed_regions::Connection;

use super::Executor;
use crate::state::State;
use crate::term::{Term, TermId, Terms};

#[derive(Clone)]
pub(super) struct Privacy<'a> {
    connections: &'a IdVec<ValueId, Connection>,
    locals: HashMap<(FunctionId, LocalId), ValueId>,
    /// The parameters that the precondition says are unshared, as bits.
    pub unshared: u32,
}

impl<'a> Privacy<'a> {
    pub fn new(body: &Body, connections: &'a IdVec<ValueId, Connection>) -> Self {
        let locals = body.values.iter().filter_map(|(id, value)| match *value {
            Value::Local(function, local) => Some(((function, local), id)),
            _ => None,
        });
        Self {
            connections,
            locals: locals.collect(),
            unshared: 0,
        }
    }

    pub fn covers(&self, terms: &Terms, address: TermId) -> bool {
        let value = match terms[terms.base(address)] {
            Term::Symbol(value, _) => Some(value),
            Term::Local(function, local) => self.locals.get(&(function, local)).copied(),
            Term::Read(inner, _) | Term::Before(_, inner) => return self.covers(terms, inner),
            _ => None,
        };
        let connection = value.map(|value| self.connections[value]);
        matches!(connection, Some(Connection::Parameters(bits, _)) if bits & !self.unshared == 0)
    }
}

impl Executor<'_> {
    /// Whether no other thread can use the object at an address now. Other pointers may lead to it.
    pub(super) fn is_exclusive(&self, state: &State, address: TermId) -> bool {
        state.is_alone()
            || state.owns(&self.terms, address)
            || state.has_back(&self.terms, address)
            || self.privacy.covers(&self.terms, address)
    }
}
