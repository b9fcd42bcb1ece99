//! Functions in static single assignment form, with small wrappers unfolded.
//!
//! A [`Module`] means what its [`Program`] does, but that a step which matters to no proof may
//! give any result, and that an [`Action::Expect`] must be justified.

mod body;
mod flatten;
mod graph;
mod rename;
mod tables;
mod translate;
mod unfolding;

use hashbrown::HashSet;

pub use self::body::*;
use self::unfolding::Unfolding;
use crate::{Expression, FunctionId, IdVec, Initial, Program};

/// The bodies of a program that may run.
#[derive(Debug)]
pub struct Module<'p> {
    /// The program.
    pub program: &'p Program,
    /// A function has none if nothing names it, or if each of its calls is unfolded.
    pub bodies: IdVec<FunctionId, Option<Body>>,
}

impl<'p> Module<'p> {
    /// Translates a program. The functions in `opaque` are never unfolded.
    pub fn new(program: &'p Program, opaque: &HashSet<FunctionId>) -> Self {
        let unfolding = Unfolding::new(program, opaque);
        let mut bodies: IdVec<_, _> = program.functions.ids().map(|_| None).collect();
        let mut pending = vec![program.start];
        let initializers = program.globals.values().iter();
        for (_, initial) in initializers.flat_map(|global| &global.initializer) {
            if let Initial::Value(value, _) = initial {
                value.walk(&mut |part| {
                    if let Expression::Function(function) = part {
                        pending.push(*function);
                    }
                });
            }
        }
        while let Some(function) = pending.pop() {
            if bodies[function].is_some() || !program.functions[function].has_body() {
                continue;
            }
            let body = rename::body(program, flatten::flatten(program, &unfolding, function));
            pending.extend(body.values.values().iter().filter_map(|value| match value {
                Value::Function(named) => Some(*named),
                _ => None,
            }));
            bodies[function] = Some(body);
        }
        Self { program, bodies }
    }

    /// Each body, with its function.
    pub fn iter(&self) -> impl Iterator<Item = (FunctionId, &Body)> {
        let bodies = self.bodies.iter();
        bodies.filter_map(|(function, body)| Some((function, body.as_ref()?)))
    }
}
