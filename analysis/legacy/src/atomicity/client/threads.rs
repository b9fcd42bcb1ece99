//! Spawns and joins.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::{Expression, LocalId, Operation, Point, Scalar, SpawnKind};
use ghostlock_solver::{Bool, Int};
use itertools::Itertools;

use super::{Client, ThreadId, World};
use crate::atomicity::heap::Spot;
use crate::symbolic::{Semantics, State};
use ghostlock_regions::{CellId, CellSet, IdSet};

/// How deep threads may spawn threads.
const MOST_NESTED: usize = 4;

pub(super) struct Thread {
    handle: Int,
    /// What it reads, or also writes, of the memory that threads follow themselves.
    pub accesses: BTreeMap<CellId, BTreeSet<(Option<Spot>, bool)>>,
    /// Itself and the threads that were spawned while it ran.
    family: IdSet<ThreadId>,
    /// Its last state and its result.
    end: Option<(State<World>, Int)>,
}

impl Thread {
    pub fn new(handle: Int) -> Self {
        Self {
            handle,
            accesses: BTreeMap::new(),
            family: IdSet::new(),
            end: None,
        }
    }
}

impl Client<'_, '_> {
    pub(super) fn spawn(&mut self, state: &mut State<World>, point: Point, operation: &Operation) {
        let Operation::Spawn {
            handle,
            entry,
            argument,
            started,
            kind,
        } = operation
        else {
            unreachable!("only a spawn starts a thread");
        };
        let survey = self.inputs.survey;
        self.bounded &= self.cut_depth == 0 && *kind == SpawnKind::Thread;
        let entry = self.heap.machine.evaluate(state, entry);
        let entry = survey.typing.functions(entry.targets).exactly_one().ok();
        let Some(entry) = entry.filter(|_| self.nesting() <= MOST_NESTED) else {
            self.covered = false;
            return state.path.assume(Bool::FALSE);
        };
        let (argument, id) = (
            self.heap.machine.evaluate(state, argument),
            self.fresh("thread"),
        );
        if let Some(handle) = handle {
            let (address, mut touches) = (self.heap.machine.evaluate(state, handle), Vec::new());
            let cells = self.heap.cells(address.targets, Scalar::Pointer);
            let ty = cells
                .first()
                .and_then(|cell| survey.scalar(cell))
                .filter(|ty| {
                    ty.size(survey.program.types.model) == survey.program.types.model.pointer_size()
                });
            self.heap.store(
                &mut state.world.memory,
                address,
                ty.unwrap_or(Scalar::Pointer),
                id,
                &mut touches,
            );
            self.record(state, &touches);
        }
        for group in self.trace.groups.ids() {
            self.start(&mut state.world, group);
        }
        let flag = started.map(|flag| self.heap.machine.havoc(state, flag).term);
        let made = flag.map_or(Bool::TRUE, |flag| self.heap.machine.terms.nonzero(flag));
        let mut child = state.restricted(made);
        (child.world.written, child.world.contributions) = Default::default();

        let thread = self.threads.push(Thread::new(id));
        let parent = std::mem::replace(&mut self.current, thread);
        let serial = self.heap.machine.serial();
        let parent_serial = std::mem::replace(&mut self.heap.machine.thread, serial);
        let parameters = &survey.program.functions[entry].parameters;
        let fits = parameters
            .first()
            .is_some_and(|&first| self.heap.machine.register_type(entry, first) == Scalar::Pointer);
        if let Some((end, result)) = self.call(child, point, entry, &[fits.then_some(argument)]) {
            let result =
                result.and_then(|value| self.heap.machine.thread_result(entry, value.term));
            let result = result.unwrap_or_else(|| self.fresh("result"));
            self.end_thread(end, result);
        }
        (self.current, self.heap.machine.thread, self.last_read) = (parent, parent_serial, None);
        self.threads[thread].family = self
            .threads
            .ids()
            .filter(|&other| other >= thread)
            .collect();
        state.world.running.union_with(&self.threads[thread].family);
    }

    /// How many threads have been spawned and are still being run.
    fn nesting(&self) -> usize {
        self.threads
            .values()
            .iter()
            .filter(|thread| thread.family.is_empty())
            .count()
    }

    pub(super) fn end_thread(&mut self, mut state: State<World>, result: Int) {
        state.frame.registers = Default::default();
        let end = match self.threads[self.current].end.take() {
            None => (state, result),
            Some((mut end, earlier)) => {
                let condition = end.path.merge(&mut self.heap.machine.terms, &state.path);
                self.join(condition, &mut end.world, state.world);
                (end, self.heap.machine.terms.ite(condition, earlier, result))
            }
        };
        self.threads[self.current].end = Some(end);
    }

    /// A join of an unknown thread teaches nothing, which is sound.
    pub(super) fn join_thread(
        &mut self,
        state: &mut State<World>,
        handle: &Expression,
        target: Option<LocalId>,
    ) {
        let handle = self.heap.machine.number(state, handle);
        if let Some(target) = target {
            self.heap.machine.havoc(state, target);
        }
        let Some(thread) = self.thread_named(state, handle) else {
            return;
        };
        let Some((end, value)) = self.threads[thread].end.clone() else {
            return;
        };
        let ended = self.path(&end);
        state.path.assume(ended);
        if let Some(target) = target {
            self.heap.machine.assign(state, target, value);
        }
        let world = &mut state.world;
        for &(cell, spot) in end.world.written.iter() {
            match spot {
                Some(spot) => {
                    let value = self.heap.read(&end.world.memory, spot);
                    self.heap.write(&mut world.memory, spot, value);
                }
                None => self.heap.forget(&mut world.memory, &CellSet::single(cell)),
            }
        }
        self.absorb(world, &end.world);
        for (&group, &theirs) in &end.world.contributions {
            let mine = self.contribution(world, group);
            world
                .contributions
                .insert(group, self.heap.machine.terms.add(mine, theirs));
        }
        world.must.union_with(&end.world.must);
        world.running = world
            .running
            .difference(&self.threads[thread].family.difference(&end.world.running));
    }

    fn thread_named(&mut self, state: &State<World>, handle: Int) -> Option<ThreadId> {
        // A join in a cut loop stands for many, and a thread ends only once.
        let running: Vec<ThreadId> = state
            .world
            .running
            .iter()
            .filter(|_| self.cut_depth == 0)
            .collect();
        let path = self.path(state);
        let exact = running
            .iter()
            .copied()
            .find(|&thread| self.threads[thread].handle == handle);
        exact.or_else(|| {
            running.into_iter().find(|&thread| {
                let same = self
                    .heap
                    .machine
                    .terms
                    .eq(handle, self.threads[thread].handle);
                self.proves(path, same)
            })
        })
    }
}
