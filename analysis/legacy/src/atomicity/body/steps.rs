//! What each step of a body is allowed to do.

use ghostlock_ir::{
    AtomicAction, Expression, MemoryOrder, Operation, Point, Program, Scalar, Terminator,
};
use ghostlock_solver::{Bool, Int};

use super::{Body, World};
use crate::atomicity::Failure;
use crate::atomicity::objects::Shape;
use crate::atomicity::phases::{Phases, freed};
use crate::atomicity::triples::Subject;
use crate::symbolic::{Effects, State, unknown_reach};
use ghostlock_regions::{CellSet, IdSet};

const THREAD_LOCAL: &str = "it uses a thread-local variable";

/// A triple says nothing of which thread calls, so a body may not depend on that.
fn names_thread_local(program: &Program, expression: &Expression) -> bool {
    let mut found = false;
    expression.walk(&mut |part| {
        found |= matches!(part, Expression::Global(global) if program.globals[*global].thread_local)
    });
    found
}

/// What an atomic step did to its location.
#[derive(Clone, Copy)]
pub struct Access {
    pub old: Int,
    pub new: Int,
    pub wrote: Bool,
    /// Whether it has a place in the single order of `seq_cst` steps. If not, `old` may be stale.
    pub ordered: Bool,
}

impl Body<'_, '_> {
    /// Refuses a body with a step that no atomic operation may take.
    pub(super) fn admit(&self) -> Result<(), Failure> {
        let (survey, triple) = (self.inputs.survey, self.triple);
        let program = survey.program;
        let section = matches!(triple.subject, Subject::Section(_));
        let footprint = triple.footprint(survey, self.inputs.objects);
        for function in triple.functions.iter() {
            let place = Some(program.functions[function].place);
            if survey.recursive.contains(function) || survey.flow(function).is_none() {
                return Err(Failure::new(
                    place,
                    "recursion and irregular jumps are not followed",
                ));
            }
            for (point, end) in program.terminators(function) {
                if matches!(end, Terminator::ExitThread(_)) {
                    return Err(Failure::new(
                        Some(program.place(point)),
                        "it may end its thread",
                    ));
                } else if end
                    .operands()
                    .into_iter()
                    .any(|operand| names_thread_local(program, operand))
                {
                    return Err(Failure::new(Some(program.place(point)), THREAD_LOCAL));
                }
            }
            for (point, statement) in program.statements(function) {
                let operation = &statement.operation;
                let mut effects = Effects::default();
                effects.add(survey.typing, point, operation);
                let locks = matches!(
                    operation,
                    Operation::Acquire { .. } | Operation::Release { .. } | Operation::Wait { .. }
                );
                let atomic = matches!(
                    operation,
                    Operation::Atomic { .. } | Operation::Fence { .. }
                );
                let why = if unknown_reach(survey.typing, point, operation).is_some() {
                    "it runs unknown code"
                } else if operation
                    .operands()
                    .into_iter()
                    .any(|operand| names_thread_local(program, operand))
                {
                    THREAD_LOCAL
                } else if matches!(operation, Operation::Assume { .. }) {
                    "it may stop at an assumption"
                } else if effects.synchronises && !(if section { locks } else { atomic }) {
                    "it synchronises in a second way"
                } else if self.shape.is_some()
                    && !freed(survey, point, operation).is_disjoint(&footprint)
                {
                    "it frees a part of the object"
                } else if section
                    && !effects
                        .reads
                        .union(&effects.writes)
                        .is_subset(self.inputs.race_free)
                {
                    "this access is not proved race-free"
                } else {
                    continue;
                };
                return Err(Failure::new(Some(statement.place), why));
            }
        }
        let phases = || Phases::new(survey, &IdSet::single(triple.function));
        let why = if triple
            .output
            .as_ref()
            .is_some_and(|output| !output.cells.is_disjoint(&footprint.union(&triple.private)))
        {
            "its output may lie in the object"
        } else if !self.inputs.interleaves
            && !self.atomics.is_disjoint(&survey.weak)
            && !self.atomics.is_disjoint(&phases().weakly_written)
        {
            "a write to the object is weaker than `seq_cst`"
        } else if !self.atomics.is_subset(self.inputs.race_free) {
            "the object is not proved race-free"
        } else if matches!(triple.subject, Subject::Word(_))
            && !footprint
                .difference(&self.atomics)
                .is_subset(&self.setting.settled)
        {
            "a plain part of the state may change"
        } else {
            return Ok(());
        };
        Err(Failure::new(None, why))
    }

    pub(super) fn step(&mut self, state: &mut State<World>, point: Point, operation: &Operation) {
        let place = self.place(point);
        let mut effects = Effects::default();
        effects.add(self.inputs.survey.typing, point, operation);
        let touched = effects.reads.union(&effects.writes);
        self.assume_not_null(state, operation);
        let access = match operation {
            Operation::Acquire { .. } | Operation::Release { .. } | Operation::Wait { .. } => {
                return self.lock_step(state, point, operation, &effects.gates);
            }
            Operation::Load {
                address,
                ty,
                bits: None,
                ..
            }
            | Operation::Store {
                address,
                ty,
                bits: None,
                ..
            }
            | Operation::Atomic { address, ty, .. } => Some((address, *ty)),
            _ => None,
        };
        if self.use_output(state, point, operation, access, &touched)
            || self.fill_node(state, point, operation, &effects)
            || self.use_node(state, point, operation, access, &touched)
        {
            return;
        }
        if !touched.is_disjoint(&self.atomics) {
            return match (touched.only(), access, operation) {
                (Some(cell), Some((address, ty)), Operation::Atomic { .. })
                    if self.inputs.survey.scalar(cell) == Some(ty) =>
                {
                    let address = self.heap.machine.number(state, address);
                    match self.shape {
                        Some(Shape::Table(table)) => {
                            self.table_step(state, point, operation, table, cell, address)
                        }
                        Some(Shape::Stack(_)) => self.stack_step(state, point, operation),
                        None => self.word_step(state, point, operation),
                    }
                }
                _ => self.refuse(
                    state,
                    place,
                    "this is no atomic access to one part of the object",
                ),
            };
        }
        let public = effects.writes.difference(&self.triple.private);
        let footprint = || {
            self.triple
                .footprint(self.inputs.survey, self.inputs.objects)
        };
        let allowed = match self.triple.subject {
            Subject::Word(_) => public.is_empty() && !matches!(operation, Operation::Atomic { .. }),
            Subject::Section(_) => public.is_subset(&footprint()),
            // Counting the entries of a table, say, is an effect that the triple is silent on.
            Subject::Object(_) => {
                public.is_empty()
                    || (public.is_disjoint(&footprint())
                        && (matches!(operation, Operation::Atomic { .. })
                            || self.is_in_nodes(&public)))
            }
        };
        if !allowed {
            return self.refuse(state, place, "it has an effect outside the object");
        }
        if state.world.held != Bool::FALSE && !touched.is_subset(&self.triple.private) {
            self.section.push(place);
        }
        let mut memory = std::mem::take(&mut state.world.memory);
        let touches = self
            .heap
            .perform(state, &mut memory, &self.blind, point, operation);
        state.world.memory = memory;
        self.note_slot_pointers(state, &touches);
    }

    /// By memory safety, an argument that an operation goes through is not null.
    fn assume_not_null(&mut self, state: &mut State<World>, operation: &Operation) {
        let (Operation::Load { address, .. }
        | Operation::Store { address, .. }
        | Operation::Atomic { address, .. }
        | Operation::Acquire { lock: address, .. }) = operation
        else {
            return;
        };
        let address = self.heap.machine.number(state, address);
        let summands = self.heap.machine.terms.summands(address);
        for &(argument, exists) in &self.pinned {
            if summands.contains(&(argument, Some(1))) {
                state.path.assume(exists);
            }
        }
    }

    /// Runs an access through the output parameter, and says whether this is one.
    fn use_output(
        &mut self,
        state: &mut State<World>,
        point: Point,
        operation: &Operation,
        access: Option<(&Expression, Scalar)>,
        touched: &CellSet,
    ) -> bool {
        let Some(output) = &self.triple.output else {
            return false;
        };
        let through = access.is_some_and(|(address, ty)| {
            ty == output.ty && Some(self.heap.machine.number(state, address)) == self.output_address
        });
        if through {
            state.world.output = self.heap.exchange(state, operation, state.world.output).1;
        } else if !touched.is_disjoint(&output.cells) {
            self.refuse(
                state,
                self.place(point),
                "this may be the output under another name",
            );
        } else {
            return false;
        }
        true
    }

    /// Runs an atomic step on a location that holds anything.
    pub(super) fn access(&mut self, state: &mut State<World>, operation: &Operation) -> Access {
        let Operation::Atomic {
            ty, action, order, ..
        } = operation
        else {
            unreachable!("only an atomic is a step on an object");
        };
        let old = self.heap.machine.arbitrary(&mut state.path, *ty, "found");
        let (wrote, new) = self.heap.exchange(state, operation, old);
        let ordered = match action {
            _ if self.inputs.interleaves => Bool::TRUE,
            AtomicAction::CompareExchange(exchange)
                if exchange.failure_order != MemoryOrder::Sequential =>
            {
                wrote
            }
            _ => (*order == MemoryOrder::Sequential).into(),
        };
        Access {
            old,
            new,
            wrote,
            ordered,
        }
    }

    /// Opens the atomic shift around a step on the abstract state, if the step is `ordered`.
    pub(super) fn shift(&mut self, state: &mut State<World>, point: Point, access: Access) {
        let site = self.site(point);
        let once = !self
            .heap
            .machine
            .terms
            .and(state.world.committed, access.wrote);
        self.demand(state, once, self.place(point), "it may take effect twice");
        let (terms, world) = (&mut self.heap.machine.terms, &mut state.world);
        let latest = terms.and(access.ordered, !world.committed);
        for (kept, now) in [
            (&mut world.before, access.old),
            (&mut world.after, access.new),
            (&mut world.site, site),
        ] {
            *kept = terms.ite(latest, now, *kept);
        }
        world.committed = terms.or(world.committed, access.wrote);
    }

    fn word_step(&mut self, state: &mut State<World>, point: Point, operation: &Operation) {
        if self.arrive(state, point) {
            let access = self.access(state, operation);
            self.shift(state, point, access);
        }
    }
}
