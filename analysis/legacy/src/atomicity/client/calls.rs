//! Calls of operations, and the events that stand for them.

use std::rc::Rc;

use ghostlock_solver::{Bool, Int};

use super::{Client, GroupId, Method, Premise, World};
use crate::atomicity::body::pinned_argument;
use crate::atomicity::history::{Effect, Event};
use crate::atomicity::meaning::{Call, Meaning};
use crate::atomicity::triples::{Output, Triple};
use crate::symbolic::{Effects, State, Value};

impl<'c> Client<'c, '_> {
    pub(super) fn call_operation(
        &mut self,
        state: &mut State<World>,
        triple: &'c Triple<'c>,
        group: GroupId,
        given: &[Option<Value>],
    ) -> Option<Value> {
        let survey = self.inputs.survey;
        let function = &survey.program.functions[triple.function];
        let mut arguments = Vec::new();
        let mut premises = Vec::new();
        for position in 0..function.parameters.len() {
            let mut argument = given
                .get(position)
                .copied()
                .flatten()
                .map_or_else(|| self.fresh("argument"), |value| value.term);
            if let Some(address) = pinned_argument(&mut self.heap, triple, position) {
                premises.push(self.heap.machine.terms.eq(argument, address));
                argument = address;
            }
            arguments.push(argument);
        }
        let ty = function
            .result
            .and_then(|ty| survey.program.types.scalar(ty));
        let result = ty.map(|ty| {
            self.heap
                .machine
                .arbitrary(&mut state.path, ty, &function.name)
        });
        let output = triple.output.as_ref().map(|output| {
            let targets = survey
                .typing
                .register(triple.function, function.parameters[output.position]);
            let pointer = given.get(output.position).copied().flatten();
            (
                pointer.unwrap_or(Value {
                    term: arguments[output.position],
                    targets,
                }),
                output.ty,
            )
        });
        // The triple asks for the output to be the caller's own.
        let is_shared = |output: &Output| !output.cells.is_disjoint(&state.world.blind);
        self.trace.groups[group].spoiled |= triple.output.as_ref().is_some_and(is_shared);
        let (old, new) = match output {
            Some((pointer, ty)) => {
                // A null output is allowed, so the path learns nothing from this read.
                let (world, mut touches) = (&state.world, Vec::new());
                let old = self.heap.load(
                    &mut Default::default(),
                    &world.memory,
                    &world.blind,
                    pointer,
                    ty,
                    &mut touches,
                );
                (
                    Some(old),
                    Some(self.heap.machine.arbitrary(&mut state.path, ty, "output")),
                )
            }
            None => (None, None),
        };
        let call = Call {
            arguments,
            result,
            output: old,
        };
        let machine = &mut self.heap.machine;
        let mut meaning = Meaning {
            machine,
            path: &mut state.path,
            triple,
            call: call.clone(),
            state: &[],
            full: Bool::FALSE,
        };
        premises.push(meaning.premises().unwrap_or(Bool::FALSE));
        let (path, holds) = (self.path(state), self.heap.machine.terms.all(premises));
        self.trace.premises.push(Premise { group, path, holds });
        self.note_configuration(state);
        self.add_event(
            state,
            group,
            Effect::Operation { triple, call },
            result,
            new,
        );
        if let Some(((pointer, ty), new)) = output.zip(new) {
            let mut touches = Vec::new();
            self.heap
                .store(&mut state.world.memory, pointer, ty, new, &mut touches);
            self.record(state, &touches);
        }
        result.map(|term| Value {
            term,
            targets: survey.typing.result(triple.function),
        })
    }

    /// Adds an event to the running thread's history. The thread goes on only if it happens.
    pub(super) fn add_event(
        &mut self,
        state: &mut State<World>,
        group: GroupId,
        effect: Effect<'c>,
        result: Option<Int>,
        output: Option<Int>,
    ) {
        self.last_read = None;
        self.start(&mut state.world, group);
        self.check_setup(state, group);
        let path = self.path(state);
        let contribution = (self.method == Method::Counting).then(|| {
            [
                self.contribution(&state.world, group),
                self.fresh("contribution"),
            ]
        });
        state
            .world
            .contributions
            .extend(contribution.map(|[_, after]| (group, after)));
        let terms = &mut self.heap.machine.terms;
        let (happened, changes) = (terms.fresh_bool("happened"), terms.fresh_bool("changes"));
        state.path.assume(happened);
        let world = &mut state.world;
        let (must, may) = (world.must.clone(), world.may.clone());
        let id = self.trace.events.push(Event {
            group,
            effect,
            path,
            happened,
            changes,
            result,
            output,
            contribution,
            must,
            may,
        });
        self.actors.push(self.current);
        world.must.insert(id);
        world.may.insert(id);
    }

    /// Ends the set-up of a group: from here on its cells change only through events.
    pub(super) fn start(&mut self, world: &mut World, group: GroupId) {
        if world.started.insert(group) {
            Rc::make_mut(&mut world.blind).union_with(&self.trace.groups[group].cells);
        }
    }

    /// Goes past code that is not run, which must not bear on any proof.
    pub(super) fn skip(&mut self, state: &mut State<World>, effects: &Effects) {
        self.last_read = None;
        let calls_operation = effects
            .calls
            .iter()
            .any(|callee| self.operations.contains_key(&callee));
        self.covered &=
            !effects.asserts && !effects.exits && effects.spawns.is_empty() && !calls_operation;
        self.spoil(&effects.writes);
        self.heap.forget(&mut state.world.memory, &effects.writes);
        for cell in effects.writes.iter() {
            self.log(&mut state.world, (cell, None), true);
        }
    }
}
