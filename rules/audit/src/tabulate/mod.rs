//! Reads the facts off the bodies and the regions.

mod atomics;
mod constants;
mod facility;
mod flow;
mod instructions;

use std::ops::Range;

use ghostlock_ir::ssa::{Action, Body, FrameId, InstructionId, Value, ValueId};
use ghostlock_ir::{BlockId, FunctionId, Id, Operation, Place, Program, SourceFile, Type, TypeId};
use ghostlock_typed_regions::{LockName, Regions};
use hashbrown::{HashMap, HashSet};
use petgraph::{Graph, visit::DfsPostOrder};

use self::constants::Definitions;
pub use self::facility::Facility;
use crate::facts::{Facts, Lock, Name, Site, Step};

/// How many phis the search for a name passes through.
const DEPTH: u32 = 2;

struct Tabulator<'a> {
    regions: &'a Regions<'a>,
    program: &'a Program,
    function: FunctionId,
    body: &'a Body,
    definitions: Definitions<'a>,
    facts: &'a mut Facts,
    /// The step at which each try-lock has succeeded.
    successes: HashMap<InstructionId, Step>,
    ends: HashMap<BlockId, Step>,
    /// The ends of blocks whose successors are still to be found.
    unlinked: Vec<(Step, BlockId)>,
    /// Each fork, with its block and its result.
    forks: Vec<(Step, BlockId, ValueId)>,
}

pub fn tabulate(regions: &Regions) -> Facts {
    let program = regions.module.program;
    let mut facts = Facts {
        start: program.start,
        supplied: supplied(regions),
        ..Facts::default()
    };
    for (function, body) in regions.bodies() {
        let mut tabulator = Tabulator {
            regions,
            program,
            function,
            body,
            definitions: Definitions::new(body),
            facts: &mut facts,
            successes: HashMap::new(),
            ends: HashMap::new(),
            unlinked: Vec::new(),
            forks: Vec::new(),
        };
        let entry = tabulator.plain_step(program.functions[function].place);
        tabulator.facts.entry.push((function, entry));
        let live = constants::Known::new(body, []).reachable(BlockId(0));
        let blocks = body.blocks.iter().filter(|it| live[it.0]);
        (blocks.flat_map(|it| it.1.instructions())).for_each(|id| tabulator.instruction(id));
        tabulator.link(entry);
    }
    roles(regions, &mut facts);
    handles(program, &mut facts);
    kinds(program, &mut facts);
    loops(&mut facts);
    facts
}

fn supplied(regions: &Regions) -> HashSet<LockName> {
    let mut found = HashSet::new();
    for (_, body) in regions.bodies() {
        for instruction in body.instructions.values() {
            if let Action::Store { address, value, .. } = instruction.action
                && let Value::Parameter(_) = body.values[value]
            {
                found.extend(regions.written_name(body, address, DEPTH));
            }
        }
    }
    found
}

fn roles(regions: &Regions, facts: &mut Facts) {
    for (function, role) in regions.calls.roles.iter().filter(|it| it.1.escapes) {
        let parameters = regions.module.program.functions[function].parameters.len();
        if role.in_handler && parameters == 1 && regions.calls.callers[function].is_empty() {
            facts.signal_handler.push((function,));
        } else if facts.fork_handler.iter().all(|it| it.0 != function) {
            facts.escapes.push((function,));
        }
    }
}

fn handles(program: &Program, facts: &mut Facts) {
    let pointee = |ty: TypeId| match program.types[ty] {
        Type::Pointer(pointee) => Some(pointee),
        _ => None,
    };
    let handle = |ty: TypeId| match program.types[pointee(ty)?] {
        Type::Record(record) => Some(record),
        _ => None,
    };
    for &(id,) in &facts.exported {
        let function = &program.functions[id];
        let parameters = function.parameters.iter().map(|&it| function.locals[it].ty);
        let results = parameters
            .clone()
            .filter_map(pointee)
            .chain(function.result);
        (facts.takes_handle).extend(parameters.filter_map(handle).map(|it| (id, it)));
        (facts.gives_handle).extend(results.filter_map(handle).map(|it| (id, it)));
    }
}

/// A lock that no call makes has the kind that its initializer gives it.
fn kinds(program: &Program, facts: &mut Facts) {
    let made: HashSet<_> = facts.lock_init.iter().map(|it| it.1).collect();
    let globals = program.globals.values();
    let has_recursive = globals.iter().any(|it| !it.recursive_locks.is_empty());
    for &(_, lock) in facts.acquire.iter().filter(|it| !made.contains(&it.1)) {
        let is_pointer = |ty: TypeId| matches!(program.types[ty], Type::Pointer(_));
        let may_nest = match lock {
            Lock::Named(LockName::Global(id)) => {
                !program.globals[id].recursive_locks.is_empty()
                    || is_pointer(program.globals[id].ty)
            }
            Lock::Named(LockName::Field(record, index)) => {
                has_recursive || is_pointer(program.types.records[record].fields[index as usize].ty)
            }
            _ => true,
        };
        facts.may_nest.extend(may_nest.then_some(lock));
    }
}

fn loops(facts: &mut Facts) {
    let graph = Graph::<(), ()>::from_edges(facts.next.iter().map(|it| (it.0.0, it.1.0)));
    let (mut search, mut finished) = (DfsPostOrder::empty(&graph), vec![0; facts.steps.len()]);
    let mut count = 0;
    for &(_, entry) in &facts.entry {
        search.move_to(entry.0.into());
        while let Some(node) = search.next(&graph) {
            (finished[node.index()], count) = (count, count + 1);
        }
    }
    let is_back = |it: &&(Step, Step)| finished[it.1.index()] >= finished[it.0.index()];
    facts.back_edges = facts.next.iter().filter(is_back).copied().collect();
    for component in petgraph::algo::kosaraju_scc(&graph) {
        if component.len() > 1 || graph.contains_edge(component[0], component[0]) {
            (facts.in_loop).extend(component.iter().map(|it| Step(it.index() as u32)));
        }
    }
}

impl<'a> Tabulator<'a> {
    fn plain_step(&mut self, place: Place) -> Step {
        self.facts.steps.push(Site {
            function: self.function,
            author: self.function,
            writer: self.function,
            frame: FrameId(0),
            line: (place.file, place.line),
            place,
            outer_place: place,
        })
    }

    /// The step of an instruction, which is made when it is first needed.
    fn step(&mut self, id: InstructionId) -> Step {
        let (body, instruction) = (self.body, &self.body.instructions[id]);
        let author = body.author(self.program, id);
        let (mut frame, mut outer_place) = (instruction.frame, instruction.place);
        while let Some(call) = body.frames[frame]
            .call
            .filter(|_| body.frames[frame].function != author)
        {
            (frame, outer_place) = call;
        }
        let (writer, place) =
            self.innermost(id, |file| file.name.ends_with(".c") && !self.is_wrapped(id));
        let line = self.innermost(id, |file| !file.foreign).1;
        let site = Site {
            function: self.function,
            author,
            writer,
            frame: instruction.frame,
            place,
            line: (line.file, line.line),
            outer_place,
        };
        let entry = self.facts.step_of.entry((self.function, id));
        *entry.or_insert_with(|| self.facts.steps.push(site))
    }

    /// The innermost function around an instruction that the user wrote in a fitting file, and the
    /// instruction's place in it.
    fn innermost(
        &self,
        id: InstructionId,
        fits: impl Fn(&SourceFile) -> bool,
    ) -> (FunctionId, Place) {
        let (body, instruction) = (self.body, &self.body.instructions[id]);
        let own = (instruction.frame, self.program.place(instruction.source));
        let calls = std::iter::successors(Some(own), |it| body.frames[it.0].call);
        let mut calls = calls.map(|(frame, place)| (body.frames[frame].function, place));
        let is_fit = |it: &(FunctionId, Place)| {
            !self.program.functions[it.0].generated && fits(&self.program.files[it.1.file])
        };
        (calls.find(is_fit)).unwrap_or((body.author(self.program, id), instruction.place))
    }

    /// Whether an instruction acquires or waits in a function that releases no lock: a wrapper.
    fn is_wrapped(&self, id: InstructionId) -> bool {
        let instruction = &self.body.instructions[id];
        matches!(instruction.action, Action::Acquire { .. } | Action::Wait(_))
            && self
                .releases(self.frames_inside(instruction.frame))
                .next()
                .is_none()
    }

    /// A frame and those that are unfolded in it, which follow it.
    fn frames_inside(&self, outer: FrameId) -> Range<FrameId> {
        let frames = &self.body.frames;
        let is_outside =
            |it: &FrameId| *it > outer && frames[*it].call.is_none_or(|call| call.0 < outer);
        outer
            ..frames
                .ids()
                .find(is_outside)
                .unwrap_or(FrameId(frames.len() as u32))
    }

    fn releases(&self, frames: Range<FrameId>) -> impl Iterator<Item = InstructionId> {
        let instructions = self.body.instructions.iter();
        instructions
            .filter(move |it| {
                matches!(it.1.action, Action::Release(_)) && frames.contains(&it.1.frame)
            })
            .map(|it| it.0)
    }

    fn operation(&self, id: InstructionId) -> Option<&'a Operation> {
        Some(
            &self
                .program
                .statement(self.body.instructions[id].source)?
                .operation,
        )
    }

    /// The variable or field that an address is, or was loaded from.
    fn name(&self, address: ValueId) -> Name {
        self.regions.written_name(self.body, address, DEPTH)
    }
}
