//! Runs the program around its atomic operations, which it knows only by their triples.
//!
//! Each thread runs once, where it is spawned. A call of an operation adds one event to the thread's
//! history, with a result that is still unknown. Other memory is followed only where spawns and
//! joins order all its accesses; the rest may hold anything.

mod accesses;
mod calls;
mod groups;
mod loops;
mod setup;
mod threads;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use ghostlock_ir::{FunctionId, IdVec, Operation, Point, Terminator, define_id};
use ghostlock_solver::{Bool, Int, Solver};

pub use self::groups::{Group, GroupId};
use self::setup::Setup;
pub use self::setup::{Configuration, Known};
use self::threads::Thread;
use super::Inputs;
use super::heap::{Heap, Memory, Spot};
use super::history::{self, Event, EventId};
use super::objects::Shape;
use super::phases::Phases;
use super::triples::{Subject, Triple};
use crate::symbolic::{LoopId, Machine, Returned, Rounds, Semantics, State, Value, open};
use ghostlock_regions::{CellId, CellSet, IdSet};

/// The most statements that one run of the program executes.
const MOST_STEPS: u64 = 60_000;
/// The most runs that look for the cells which threads share.
const MOST_RUNS: usize = 4;

define_id! {
    /// A thread, in the order of the spawns.
    pub ThreadId;
}

/// One location of a cell, or all of them.
type Reach = (CellId, Option<Spot>);

#[derive(Clone, Default)]
pub struct World {
    memory: Memory,
    /// The groups whose set-up is over, and their cells with those that threads share.
    started: IdSet<GroupId>,
    blind: Rc<CellSet>,
    /// The events that surely, and that possibly, have happened before.
    must: IdSet<EventId>,
    may: IdSet<EventId>,
    /// The threads that were spawned earlier in this run, and may not have ended.
    running: IdSet<ThreadId>,
    /// What this thread, and those that it has joined, may have written.
    written: Rc<BTreeSet<Reach>>,
    /// When counting: how many more items it has put on each stack than taken off.
    contributions: BTreeMap<GroupId, Int>,
}

/// How a client is proved.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    /// By the orders of a history with a bounded number of events.
    History,
    /// By what each thread contributes to the length of a stack, for any number of threads and calls.
    Counting,
}

/// Something that must hold for a group to follow its triples.
pub struct Premise {
    pub group: GroupId,
    pub path: Bool,
    pub holds: Bool,
}

/// What a run of the program leaves to the solver.
#[derive(Default)]
pub struct Trace<'t> {
    pub groups: IdVec<GroupId, Group>,
    pub events: IdVec<EventId, Event<'t>>,
    pub premises: Vec<Premise>,
    /// The paths to each failure of an assertion.
    pub failures: BTreeMap<Point, Vec<Bool>>,
}

struct Client<'c, 'a> {
    heap: Heap<'a>,
    inputs: &'c Inputs<'a>,
    operations: BTreeMap<FunctionId, (&'c Triple<'c>, GroupId)>,
    trace: Trace<'c>,
    threads: IdVec<ThreadId, Thread>,
    /// The thread of each event.
    actors: IdVec<EventId, ThreadId>,
    current: ThreadId,
    method: Method,
    /// The step just taken, if that was a plain read that became an event, and the path after it.
    last_read: Option<(EventId, Bool)>,
    /// The cells with two accesses that no spawn or join orders.
    contended: CellSet,
    setup: Setup,
    /// How many loops around here were cut, so that this code stands for many rounds.
    cut_depth: u32,
    /// How many rounds were run only because a loop may be emptying an object.
    drained: usize,
    /// Whether every piece of code that may run was run.
    covered: bool,
    /// Whether every thread that may exist was run on its own.
    bounded: bool,
    solver: Solver,
}

/// The failures of assertions that the triples rule out.
pub fn prove(
    inputs: &Inputs,
    triples: &[&Triple],
    capacities: &[i128],
    is_open: &dyn Fn(Point) -> bool,
) -> Vec<Point> {
    let survey = inputs.survey;
    let inside = IdSet::union_all(triples.iter().map(|triple| &triple.functions));
    let outside = survey
        .bottom_up
        .iter()
        .filter(|&&function| !inside.contains(function));
    let ends = outside.flat_map(|&function| survey.program.terminators(function));
    let failures: Vec<Point> = ends
        .filter(|(point, end)| **end == Terminator::AssertionFailure && is_open(*point))
        .map(|(point, _)| point)
        .collect();
    if triples.is_empty() || failures.is_empty() {
        return Vec::new();
    }
    let mut proved = by_history(inputs, triples, capacities, &failures);
    let open: Vec<Point> = failures
        .into_iter()
        .filter(|point| !proved.contains(point))
        .collect();
    if !open.is_empty() {
        proved.extend(by_counting(inputs, triples, &open));
    }
    proved
}

fn by_history(
    inputs: &Inputs,
    triples: &[&Triple],
    capacities: &[i128],
    failures: &[Point],
) -> Vec<Point> {
    let mut contended = CellSet::new();
    for _ in 0..MOST_RUNS {
        let mut client = Client::run(
            inputs,
            triples,
            Method::History,
            contended.clone(),
            &CellSet::new(),
        );
        if !client.covered || !client.bounded || client.trace.events.is_empty() {
            break;
        } else if !contended.union_with(&client.contended) {
            return history::by_orders(
                &mut client.heap,
                inputs,
                &client.trace,
                capacities,
                failures,
            );
        }
    }
    Vec::new()
}

fn by_counting(inputs: &Inputs, triples: &[&Triple], failures: &[Point]) -> Vec<Point> {
    let is_on_stack = |triple: &&Triple| match triple.subject {
        Subject::Object(object) => matches!(inputs.objects[object].shape, Shape::Stack(_)),
        _ => false,
    };
    let triples: Vec<&Triple> = triples.iter().copied().filter(is_on_stack).collect();
    if triples.is_empty() {
        return Vec::new();
    }
    // One run of a thread stands for many, so no memory that threads may share is followed.
    let shared = changing_beside(inputs, &triples);
    let mut client = Client::run(inputs, &triples, Method::Counting, shared, &CellSet::new());
    if !client.covered {
        return Vec::new();
    }
    history::by_contributions(&mut client.heap, inputs, &client.trace, failures)
}

/// The shared cells outside the triples' states that are written after the set-up.
fn changing_beside(inputs: &Inputs, triples: &[&Triple]) -> CellSet {
    let survey = inputs.survey;
    let operations = triples.iter().map(|triple| triple.function).collect();
    let written = Phases::new(survey, &operations).written;
    let shared = written.intersection(survey.typing.shared_cells());
    triples.iter().fold(shared, |shared, triple| {
        shared.difference(&triple.footprint(survey, inputs.objects))
    })
}

/// What the set-up leaves in some cells that never change afterwards.
pub fn configuration(inputs: &Inputs, triples: &[&Triple], settled: &CellSet) -> Configuration {
    // A call must not be ruled out by a value that another thread may change.
    let shared = changing_beside(inputs, triples);
    let client = Client::run(inputs, triples, Method::History, shared, settled);
    if client.covered {
        client.setup.configuration()
    } else {
        Configuration::default()
    }
}

impl<'c, 'a> Client<'c, 'a> {
    fn run(
        inputs: &'c Inputs<'a>,
        triples: &[&'c Triple<'c>],
        method: Method,
        mut contended: CellSet,
        watched: &CellSet,
    ) -> Self {
        let survey = inputs.survey;
        let found = contended.clone();
        let (mut groups, operations) = groups::group(inputs, triples, &mut contended);
        if method == Method::History {
            groups::add_variables(inputs, triples, &found, &mut groups, &mut contended);
        }
        let mut client = Self {
            heap: Heap::new(survey, inputs.written),
            inputs,
            operations,
            trace: Trace {
                groups,
                ..Trace::default()
            },
            threads: IdVec::default(),
            actors: IdVec::default(),
            current: ThreadId(0),
            method,
            last_read: None,
            contended,
            setup: Setup::new(watched),
            cut_depth: 0,
            drained: 0,
            covered: !survey.unknown_threads && survey.flow(survey.program.start).is_some(),
            bounded: true,
            solver: Solver::new(),
        };
        let handle = client.heap.machine.terms.fresh_int("first thread");
        client.threads.push(Thread::new(handle));
        if client.covered {
            let state = client.heap.state(World {
                blind: Rc::new(client.contended.clone()),
                ..World::default()
            });
            open(&mut client, state, survey.program.start, &[]);
        }
        client
    }

    fn is_spent(&mut self) -> bool {
        self.covered &= self.heap.machine.steps < MOST_STEPS;
        !self.covered
    }

    /// Whether a fact follows from a path alone, whatever the operations return.
    fn proves(&mut self, path: Bool, goal: Bool) -> bool {
        let axioms = self
            .heap
            .machine
            .terms
            .all(self.heap.machine.axioms.iter().copied());
        goal == Bool::TRUE
            || self
                .solver
                .proves(&mut self.heap.machine.terms, &[axioms, path], goal)
    }

    fn path(&mut self, state: &State<World>) -> Bool {
        state.path.formula(&mut self.heap.machine.terms)
    }

    fn contribution(&mut self, world: &World, group: GroupId) -> Int {
        world
            .contributions
            .get(&group)
            .copied()
            .unwrap_or_else(|| self.heap.machine.terms.int(0))
    }

    fn fresh(&mut self, name: &str) -> Int {
        self.heap.machine.terms.fresh_int(name)
    }
}

impl<'a> Semantics<'a> for Client<'_, 'a> {
    type World = World;

    fn machine(&mut self) -> &mut Machine<'a> {
        &mut self.heap.machine
    }

    fn join(&mut self, condition: Bool, world: &mut World, other: World) {
        self.heap.join(condition, &mut world.memory, &other.memory);
        world.must = world.must.intersection(&other.must);
        let counts = self.method == Method::Counting;
        for group in self.trace.groups.ids().filter(|_| counts) {
            let (mine, theirs) = (
                self.contribution(world, group),
                self.contribution(&other, group),
            );
            world
                .contributions
                .insert(group, self.heap.machine.terms.ite(condition, mine, theirs));
        }
        // The events of a thread that only one side has joined may still be to come on the other.
        let unordered = [(&*world, &other), (&other, &*world)].map(|(joined, waiting)| {
            let events = joined.may.difference(&waiting.may);
            let is_running = |&event: &EventId| waiting.running.contains(self.actors[event]);
            events.iter().filter(is_running).collect::<IdSet<_>>()
        });
        self.absorb(world, &other);
        world.may = world.may.difference(&IdSet::union_all(&unordered));
        world.running.union_with(&other.running);
    }

    fn operate(&mut self, state: &mut State<World>, point: Point, operation: &'a Operation) {
        if !matches!(operation, Operation::Store { .. }) {
            self.last_read = None;
        }
        match operation {
            Operation::Spawn { .. } => self.spawn(state, point, operation),
            Operation::Join { thread, target } => self.join_thread(state, thread, *target),
            _ => self.access(state, point, operation),
        }
    }

    fn call(
        &mut self,
        mut state: State<World>,
        _: Point,
        callee: FunctionId,
        arguments: &[Option<Value>],
    ) -> Returned<World> {
        let survey = self.inputs.survey;
        if self.is_spent() {
            None
        } else if let Some(&(triple, group)) = self.operations.get(&callee) {
            let result = self.call_operation(&mut state, triple, group, arguments);
            Some((state, result))
        } else if survey.recursive.contains(callee) || survey.flow(callee).is_none() {
            self.covered &= survey.recursive.contains(callee) && survey.flow(callee).is_some();
            self.skip(&mut state, &survey.effects[callee]);
            Some((state, None))
        } else {
            open(self, state, callee, arguments)
        }
    }

    fn stop(&mut self, mut state: State<World>, point: Point, terminator: &'a Terminator) {
        match terminator {
            Terminator::AssertionFailure => {
                let path = self.path(&state);
                self.trace.failures.entry(point).or_default().push(path);
            }
            Terminator::ExitThread(result) => {
                let result = self.heap.machine.number(&mut state, result);
                self.end_thread(state, result);
            }
            _ => {}
        }
    }

    fn repeat(rounds: &mut impl Rounds<'a, Self>, entry: State<World>, id: LoopId) {
        loops::repeat(rounds, entry, id);
    }
}
