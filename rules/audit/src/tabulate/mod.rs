//! Reads the facts off the bodies and the regions.

mod constants;
mod facility;
mod flow;
mod instructions;

use ghostlock_ir::ssa::{Body, InstructionId, ValueId};
use ghostlock_ir::{BlockId, FunctionId, Operation, Place, Program, Type, TypeId};
use ghostlock_typed_regions::{LockName, Regions};
use hashbrown::{HashMap, HashSet};
use petgraph::Graph;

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
        let site = Site {
            function: self.function,
            author,
            place: instruction.place,
            outer_place,
        };
        let entry = self.facts.step_of.entry((self.function, id));
        *entry.or_insert_with(|| self.facts.steps.push(site))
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
