//! Cuts a program's threads into steps.
//!
//! Until the first race, an access to a closed cell commutes with every step of another thread. So
//! a thread needs a stop only before its second synchronisation, and before an access to an open
//! cell that follows one. At the first race, both threads stand at stops, about to make it.

mod accesses;
mod allocations;
mod atomics;
mod control;
mod finish;
mod gates;
mod holding;
mod knowledge;
mod memory;
mod operations;
mod pruning;
mod quiet;
mod stops;
mod threads;
mod variables;
mod world;

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::{FunctionId, IdVec, Point};
use ghostlock_solver::{Bool, Int};
use hashbrown::HashMap;

use self::quiet::Summaries;
use self::variables::{Draft, Key};
use self::world::World;
use super::{Birth, Plan, Premises, Reach, RoleId, Stop, Synchronisation, System, Variable};
use crate::symbolic::{Machine, Survey};
use ghostlock_regions::{CellId, CellSet, ObjectId};

type State = crate::symbolic::State<World>;

/// The most statements that one reading of a program may execute.
const MOST_STATEMENTS: u64 = 12_000;
/// The most stops of all roles together.
const MOST_STOPS: usize = 160;
/// The most readings that only make the system simpler.
const MOST_REFINEMENTS: u32 = 6;

/// What earlier readings of the program found out.
#[derive(Default)]
struct Lessons {
    /// The variables that count on where the program's value wraps.
    counters: BTreeSet<Key>,
    /// The shared variables that keep one value from the first stop on.
    constants: BTreeMap<Key, Int>,
    /// The atomics and gates that are used in a way that cannot be followed.
    unfollowed: CellSet,
    /// Whether some write can be read with no synchronisation.
    marks: bool,
}

/// A role, as its parent's code has shown it.
struct Cast {
    function: FunctionId,
    parent: Option<RoleId>,
    counted: bool,
    /// The argument, if all its threads get the same constant.
    argument: Option<Int>,
    entry: Stop,
}

/// The ways from some stops to one, which the term `source` tells apart.
struct Passage {
    from: BTreeSet<Stop>,
    to: Stop,
    guard: Bool,
    updates: Vec<(Variable, Int)>,
    births: Vec<Birth>,
    operations: Vec<(Bool, Synchronisation)>,
}

/// An access, or a write out of order, on the way from some stops.
struct Sighting {
    from: BTreeSet<Stop>,
    when: Bool,
    /// What is accessed, and whether the thread is aware of the marked access.
    access: Option<(Reach, Bool)>,
}

/// One reading of a program.
struct Builder<'a, 'p> {
    machine: Machine<'a>,
    survey: &'a Survey<'a>,
    premises: &'p Premises<'p>,
    plan: &'p Plan,
    summaries: &'p Summaries,
    /// The addresses of the objects that exist once.
    addresses: &'p HashMap<Int, ObjectId>,
    lessons: Lessons,
    /// Whether this reading has used a lesson that proved wrong.
    mistaken: bool,
    /// Whether the program has something that steps cannot express, or is too large.
    refused: bool,
    last_statement: u64,

    variables: IdVec<Variable, Draft>,
    keys: HashMap<Key, Variable>,
    /// The variables that are no counters yet, and the values that were wrapped to fit them.
    wrapped: HashMap<Variable, Vec<Int>>,
    casts: IdVec<RoleId, Cast>,
    stops: IdVec<Stop, RoleId>,
    passages: Vec<Passage>,
    sightings: Vec<Sighting>,
    marks: Vec<(RoleId, Reach)>,
    /// For each test of whether an allocation gave null, the choice that it comes down to.
    null_tests: HashMap<Bool, Bool>,
    mark_choices: Vec<Bool>,
    lag_choices: Vec<Int>,
    /// For each followed atomic, the roles that write it and those that read it without acquiring.
    writers: BTreeSet<(CellId, RoleId)>,
    relaxed_readers: BTreeSet<(CellId, RoleId)>,

    /// The stop that the running step began at.
    source: Int,
    role: RoleId,
    /// How many loops with a stop at their head are around the running code.
    loops: u32,
}

/// The steps of a program, unless it is large, recurses around synchronisation, or has callbacks,
/// signal handlers or `longjmp`.
pub fn system<'a>(survey: &'a Survey<'a>, premises: &Premises, plan: &Plan) -> Option<System<'a>> {
    let summaries = Summaries::new(survey, premises);
    let mut machine = Machine::new(survey);
    let frame = machine.frame(survey.program.start);
    let objects = survey.typing.all_objects().map(|found| found.0);
    let addresses: HashMap<Int, ObjectId> = objects
        .filter(|&object| survey.is_unique(object))
        .map(|object| (machine.address(&frame, object), object))
        .collect();
    let (mut lessons, mut refinements) = (Lessons::default(), 0);
    loop {
        let mut builder = Builder {
            source: machine.terms.fresh_int("source"),
            last_statement: machine.steps + MOST_STATEMENTS,
            machine,
            survey,
            premises,
            plan,
            summaries: &summaries,
            addresses: &addresses,
            lessons,
            mistaken: false,
            refused: false,
            variables: IdVec::default(),
            keys: HashMap::new(),
            wrapped: HashMap::new(),
            casts: IdVec::default(),
            stops: IdVec::default(),
            passages: Vec::new(),
            sightings: Vec::new(),
            marks: Vec::new(),
            null_tests: HashMap::new(),
            mark_choices: Vec::new(),
            lag_choices: Vec::new(),
            writers: BTreeSet::new(),
            relaxed_readers: BTreeSet::new(),
            role: RoleId::FIRST,
            loops: 0,
        };
        builder.run_roles();
        builder.review_relaxed_reads();
        if builder.refused {
            return None;
        }
        if !builder.mistaken {
            let pruned = builder.prune();
            refinements += 1;
            if refinements == MOST_REFINEMENTS || !builder.learn(&pruned) {
                return Some(builder.finish(pruned));
            }
        }
        (machine, lessons) = (builder.machine, builder.lessons);
    }
}

impl Builder<'_, '_> {
    /// Gives up, and ends the running path.
    fn refuse(&mut self, state: &mut State) {
        self.refused = true;
        state.path.assume(Bool::FALSE);
    }

    /// Whether the reading may go on at a statement.
    fn proceeds(&mut self, state: &mut State) -> bool {
        if self.refused || self.machine.steps > self.last_statement || self.stops.len() > MOST_STOPS
        {
            self.refuse(state);
        }
        !self.refused
    }

    /// Stops following some atomics or gates, from the next reading on.
    fn unfollow(&mut self, cells: &CellSet) {
        self.mistaken |= self.lessons.unfollowed.union_with(cells);
    }

    /// The spawns that may have a running thread when the first thread is at a statement.
    fn running_at(&self, point: Point) -> BTreeSet<Point> {
        self.premises.company.running_at(point)
    }
}
