//! What a thread's argument points to, when the first thread goes on to fill in the next one's.
//!
//! If no other thread writes a cell, all its writes have been seen when the spawned threads are run.
//! A location that none of those after a spawn can hit keeps its value for that thread. In a loop that
//! is cut, a write and a spawn stand for those of every round, so they must move on together.

use std::collections::BTreeMap;

use ghostlock_ir::Scalar;
use ghostlock_solver::{Bool, Form, Int, Substitution};
use hashbrown::HashSet;

use super::joins::SpawnId;
use super::prover::{Prover, Runner};
use super::table::Variable;
use super::world::{Content, State};
use crate::symbolic::{Frame, Loop, Value};

/// The most steps of the solver for showing that an argument moves on.
const PACE_BUDGET: u64 = 500;

/// The first thread's spawns, and its writes while other threads may read.
#[derive(Default)]
pub struct Arguments {
    /// For each cut loop around here, outermost first, a term that is older than all that its round
    /// makes up, and younger than the registers at its head.
    rounds: Vec<Int>,
    writes: Vec<Write>,
    given: BTreeMap<SpawnId, Given>,
    /// The locations that no other thread changes for the running one.
    pub settled: Vec<(Variable, Int)>,
}

#[derive(Clone, Copy)]
struct Write {
    variable: Variable,
    /// None if it may be anywhere.
    address: Option<Int>,
    /// The outermost cut loop around it.
    round: Option<Int>,
}

#[derive(Clone, Copy)]
struct Given {
    argument: Value,
    /// How many writes came before the spawn.
    earlier: usize,
    round: Option<Int>,
    /// Whether a second cut loop is around it.
    is_nested: bool,
    /// How much higher, at least, the argument is in each later round, if that is known.
    pace: Option<i128>,
}

impl Prover<'_> {
    /// Records a write: to an address, or else to any.
    pub fn note_write(&mut self, state: &State, variable: Variable, address: Option<Int>) {
        let tracked = self.table.cells[variable];
        if self.runner != Runner::First
            || tracked.single
            || self.has_alone(state, tracked.cell)
            || address.is_some_and(|address| self.is_in_new_object(state, address))
        {
            return;
        }
        let rounds = &self.arguments.rounds;
        self.arguments.writes.push(Write {
            variable,
            address: address.filter(|_| rounds.len() <= 1),
            round: rounds.first().copied(),
        });
    }

    /// Whether an access is to an object that was made after the latest spawn.
    fn is_in_new_object(&mut self, state: &State, mut address: Int) -> bool {
        let terms = &mut self.machine.terms;
        // An allocation that may fail gives null or its object, and null is never followed.
        if let [(pointer, Some(1))] = terms.summands(address)[..]
            && let Some((_, then, otherwise)) = terms.as_ite(pointer)
            && [then, otherwise].contains(&terms.int(0))
        {
            let (distance, base) = (terms.sub(address, pointer), terms.add(then, otherwise));
            address = terms.add(base, distance);
        }
        state.world.unpublished.iter().any(|&(base, size)| {
            let distance = terms.sub(address, base);
            (terms.as_constant(distance)).is_some_and(|far| (0..size.into()).contains(&far))
        })
    }

    pub fn note_argument(&mut self, spawn: SpawnId, argument: Option<Value>) {
        if let Some(argument) = argument.filter(|_| self.runner == Runner::First) {
            let given = Given {
                argument,
                earlier: self.arguments.writes.len(),
                round: self.arguments.rounds.first().copied(),
                is_nested: self.arguments.rounds.len() > 1,
                pace: None,
            };
            self.arguments.given.insert(spawn, given);
        }
    }

    /// Enters a cut loop, whose registers have just been forgotten.
    pub fn begin_round(&mut self) {
        let mark = self.machine.terms.fresh_int("round");
        self.arguments.rounds.push(mark);
    }

    /// Leaves it, and finds whether the arguments of its spawns move on by an element in each round.
    pub fn end_round(&mut self, found: &Loop, head: &Frame, again: Option<&State>) {
        let round = self.arguments.rounds.pop();
        let write = self.arguments.writes.iter().find(|one| one.round == round);
        let (Some(mark), Some(write), Some(again)) = (round, write, again) else {
            return;
        };
        let dimensions = self
            .survey
            .dimensions(self.table.cells[write.variable].cell);
        let Some(&(stride @ 1.., _)) = dimensions.first() else {
            return;
        };
        let mut next = Substitution::new();
        for &local in &found.assigned {
            match (head.registers[local], again.frame.registers[local]) {
                (Some(now), Some(later)) => next.bind(now.term, later.term),
                (Some(_), None) => return,
                _ => {}
            }
        }
        for (spawn, mut given) in self.arguments.given.clone() {
            let now = given.argument.term;
            if given.round != round || given.is_nested || !self.is_fixed_at(mark, now) {
                continue;
            }
            let terms = &mut self.machine.terms;
            let (later, least) = (next.int(terms, now), terms.offset(now, stride.into()));
            let (path, moves_on) = (again.path.formula(terms), terms.ge(later, least));
            self.solver.set_budget(PACE_BUDGET);
            given.pace = (self.solver.proves(terms, &[path], moves_on)).then_some(stride.into());
            self.arguments.given.insert(spawn, given);
        }
    }

    /// Whether a term depends on a round only through the registers at its head.
    fn is_fixed_at(&self, mark: Int, term: Int) -> bool {
        let terms = &self.machine.terms;
        let (mut pending, mut seen) = (vec![term], HashSet::new());
        while let Some(term) = pending.pop() {
            if term < mark || !seen.insert(term) {
                continue;
            }
            match terms.form(term) {
                Form::Sum(parts, _) => pending.extend(parts.iter().map(|part| part.0)),
                Form::Quotient(dividend, _) => pending.push(dividend),
                Form::Choice(condition, then, otherwise) => {
                    let parts = terms.parts(&[], &[condition]);
                    if !parts.truths.is_empty() {
                        return false;
                    }
                    pending.extend(parts.comparisons.iter().map(|comparison| comparison.0));
                    pending.extend(parts.integers.into_iter().chain([then, otherwise]));
                }
                Form::Opaque => {
                    let origin = self.machine.origin(term);
                    if !origin.is_some_and(|object| self.survey.is_unique(object)) {
                        return false;
                    }
                }
            }
        }
        true
    }

    /// Whether a write never hits the location at a distance from an argument, after its spawn.
    fn misses(&mut self, position: usize, given: Given, distance: i128) -> bool {
        let (write, terms) = (self.arguments.writes[position], &mut self.machine.terms);
        let (own, is_earlier) = (
            terms.offset(given.argument.term, distance),
            position < given.earlier,
        );
        match (write.address, write.round, given.round) {
            (_, first, second) if is_earlier && (first.is_none() || first != second) => true,
            (Some(address), None, None) => terms.eq(address, own) == Bool::FALSE,
            (Some(address), first, second) if first == second => {
                let behind = terms.sub(own, address);
                let known = terms.as_constant(behind).zip(given.pace);
                known.is_some_and(|(behind, pace)| behind < pace && (is_earlier || behind != 0))
            }
            _ => false,
        }
    }

    /// The locations that nothing writes after a spawn, each by its distance from the argument.
    fn unwritten(&mut self, spawn: SpawnId) -> Vec<(Variable, i128)> {
        let (typing, table) = (self.survey.typing, self.table);
        let Some(&given) = self.arguments.given.get(&spawn) else {
            return Vec::new();
        };
        let mut found = Vec::new();
        for position in typing
            .positions(given.argument.targets)
            .filter(|one| one.exact)
        {
            for cell in typing.cells_in(typing.object(position.object).root) {
                let start = typing.node(position.node).offset;
                let distance = typing.cell(cell).offset.checked_sub(start);
                found.extend(table.of_cell(cell).zip(distance.map(i128::from)));
            }
        }
        found.retain(|&(variable, distance)| {
            let tracked = table.cells[variable];
            let mut spawned = table.changed_by.values()[1..].iter();
            !tracked.single
                && !tracked.private
                && (self.accessed.as_ref()).is_some_and(|cells| cells.contains(tracked.cell))
                && !self.plan.hidden.writes.contains(tracked.cell)
                && spawned.all(|changed| !changed.contains(variable))
                && (0..self.arguments.writes.len()).all(|position| {
                    self.arguments.writes[position].variable != variable
                        || self.misses(position, given, distance)
                })
        });
        found
    }

    /// Finds the settled locations of a thread that is about to run, and comes from one of some spawns.
    pub fn settle_argument(&mut self, state: &mut State, spawns: &[SpawnId]) {
        let each = spawns.iter().map(|&spawn| self.unwritten(spawn));
        let common = each.reduce(|mut common, own| {
            common.retain(|location| own.contains(location));
            common
        });
        let parameters = &self.survey.program.functions[state.frame.function].parameters;
        let argument = (parameters.first()).and_then(|&first| state.frame.registers[first]);
        let located = |(variable, distance)| {
            Some((
                variable,
                self.machine.terms.offset(argument?.term, distance),
            ))
        };
        self.arguments.settled = common.into_iter().flatten().filter_map(located).collect();
        // A product stays simple if its factor is a variable, and not a choice among the spawns.
        for &(variable, address) in &self.arguments.settled {
            let (terms, content) = (&mut self.machine.terms, &mut state.world.store[variable]);
            let value = content.at(terms, address);
            if let (Content::Map(map), None) = (*content, terms.as_constant(value))
                && self.table.cells[variable].ty != Scalar::Pointer
            {
                let name = terms.fresh_int("given");
                state.path.assume(terms.eq(name, value));
                *content = Content::Map(terms.store(map, address, name));
            }
        }
    }

    /// What other threads leave in a cell: `new`, but for the settled locations.
    pub fn keep_argument(&mut self, variable: Variable, old: Content, new: Content) -> Content {
        let Content::Map(mut map) = new else {
            return new;
        };
        for &(_, address) in (self.arguments.settled.iter()).filter(|one| one.0 == variable) {
            let value = old.at(&mut self.machine.terms, address);
            map = self.machine.terms.store(map, address, value);
        }
        Content::Map(map)
    }
}
