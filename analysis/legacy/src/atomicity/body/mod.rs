//! Runs the body of an operation with an atomic shift in hand.
//!
//! Each step on the object finds an unknown abstract state. A step that writes it commits, and no
//! path may commit twice. A path that never writes commits at its last look. What the commit saw
//! and left must, with the result, satisfy a case of the triple.

mod loops;
mod section;
mod stack;
mod steps;
mod table;

use std::rc::Rc;

use ghostlock_ir::{FunctionId, Operation, Place, Point, Terminator};
use ghostlock_solver::{Bool, Int};

use self::loops::Pass;
use self::stack::Node;
use self::table::{Cursor, Probe};
use super::heap::{Contents, Heap, Memory};
use super::meaning::{Abstract, Call, Meaning};
use super::objects::Shape;
use super::triples::{Subject, Triple};
use super::{Failure, Inputs};
use crate::symbolic::{LoopId, Machine, Misfit, Returned, Rounds, Semantics, State, Value, open};
use ghostlock_regions::CellSet;

/// The most statements that one run of a body executes.
const MOST_STEPS: u64 = 20_000;

/// What is the same in every run of the operations on one object.
#[derive(Clone)]
pub struct Setting {
    /// The cells that never change while the object is in use.
    pub settled: CellSet,
    pub memory: Memory,
    /// For a table, the key.
    pub key: Int,
    /// For a table, its number of slots, and how many probes make it full.
    pub length: Option<i128>,
    pub limit: Option<i128>,
    /// Whether each round of a loop that passed a slot counts as a probe, also of the same slot.
    pub counts_rounds: bool,
}

/// Something to prove.
pub struct Goal {
    pub path: Bool,
    pub holds: Bool,
    pub blame: Blame,
}

pub enum Blame {
    /// The loop invariant at this position is not kept.
    Invariant(usize),
    Step(Place, &'static str),
}

/// A step at which the operation may take effect.
pub struct Site {
    pub point: Point,
    /// The user's lines that it stands for.
    pub places: Vec<Place>,
    /// The call returns, and took effect here.
    pub taken: Bool,
}

/// What one run of a body leaves to the solver.
pub struct Run {
    pub axioms: Vec<Bool>,
    pub goals: Vec<Goal>,
    pub returns: Bool,
    /// For each case of the triple, whether the call satisfied it.
    pub cases: Vec<Bool>,
    pub sites: Vec<Site>,
    pub probes: Vec<Probe>,
}

#[derive(Clone)]
pub struct World {
    memory: Memory,
    /// The memory at the start of the critical section.
    opening: Memory,
    /// The word, the key's entry or the top pointer, around the commit or the latest look.
    before: Int,
    after: Int,
    /// The position of that step among the sites.
    site: Int,
    /// Whether other threads may have seen the effect.
    committed: Bool,
    held: Bool,
    output: Int,
    cursor: Cursor,
    node: Node,
}

struct Body<'b, 'a> {
    heap: &'b mut Heap<'a>,
    inputs: &'b Inputs<'a>,
    triple: &'b Triple<'b>,
    shape: Option<&'b Shape>,
    setting: &'b Setting,
    /// For each loop invariant, whether it is assumed.
    selectors: &'b [Bool],
    /// The cells whose accesses are steps on the object.
    atomics: CellSet,
    /// The cells that other threads may change at any time.
    blind: CellSet,
    /// For a table, the entries of the other keys, of which a call knows nothing.
    other_entries: Contents,
    /// Each argument that is null or one address, and when it is that address.
    pinned: Vec<(Int, Bool)>,
    output_address: Option<Int>,
    calls: Vec<Point>,
    passes: Vec<Pass>,
    section: Vec<Place>,
    deadline: u64,
    refusal: Option<Failure>,
    run: Run,
}

/// Runs a body once, from arbitrary arguments.
pub fn run<'a>(
    heap: &mut Heap<'a>,
    inputs: &Inputs<'a>,
    triple: &Triple,
    setting: &Setting,
    selectors: &[Bool],
) -> Result<Run, Failure> {
    let survey = inputs.survey;
    let reads = &survey.effects[triple.function].reads;
    let unstable = reads
        .difference(&triple.private)
        .difference(&setting.settled);
    let (shape, atomics, blind) = match &triple.subject {
        Subject::Word(cell) => (None, CellSet::single(*cell), unstable),
        Subject::Section(_) => (None, CellSet::new(), CellSet::new()),
        &Subject::Object(object) => (
            Some(&inputs.objects[object].shape),
            inputs.objects[object].atomics(),
            unstable,
        ),
    };
    let mut body = Body {
        deadline: heap.machine.steps + MOST_STEPS,
        other_entries: Contents::unknown(&mut heap.machine.terms),
        pinned: Vec::new(),
        heap,
        inputs,
        triple,
        shape,
        setting,
        selectors,
        atomics,
        blind,
        output_address: None,
        calls: Vec::new(),
        passes: Vec::new(),
        section: Vec::new(),
        refusal: None,
        run: Run {
            axioms: Vec::new(),
            goals: Vec::new(),
            returns: Bool::FALSE,
            cases: Vec::new(),
            sites: Vec::new(),
            probes: Vec::new(),
        },
    };
    body.admit()?;
    match (body.execute(), body.refusal) {
        (_, Some(refusal)) => Err(refusal),
        (Err(Misfit(why)), None) => Err(Failure::new(None, why)),
        (Ok(()), None) => Ok(body.run),
    }
}

impl<'a> Body<'_, 'a> {
    fn execute(&mut self) -> Result<(), Misfit> {
        let (survey, triple) = (self.inputs.survey, self.triple);
        let terms = &mut self.heap.machine.terms;
        let (before, output) = (terms.fresh_int("state"), terms.fresh_int("output"));
        let world = World {
            memory: self.setting.memory.clone(),
            opening: self.setting.memory.clone(),
            before,
            after: before,
            site: terms.int(-1),
            committed: Bool::FALSE,
            held: Bool::FALSE,
            output,
            cursor: Cursor::new(terms),
            node: Node::none(terms),
        };
        let mut state = self.heap.state(world);
        let mut arguments = Vec::new();
        for (position, &local) in survey.program.functions[triple.function]
            .parameters
            .iter()
            .enumerate()
        {
            let targets = survey.typing.register(triple.function, local);
            let term = match pinned_argument(self.heap, triple, position) {
                _ if triple.key == Some(position) => self.setting.key,
                Some(address) => self.null_or(address),
                None => self.heap.machine.terms.fresh_int("argument"),
            };
            let ty = self.heap.machine.register_type(triple.function, local);
            state.path.assume(self.heap.machine.in_range(term, ty));
            arguments.push(Some(Value { term, targets }));
        }
        let values: Vec<Int> = arguments.iter().flatten().map(|value| value.term).collect();
        self.output_address = triple.output.as_ref().map(|output| values[output.position]);
        let call = Call {
            arguments: values,
            result: None,
            output: triple.output.as_ref().map(|_| output),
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
        let premises = meaning.premises()?;
        // Not on the path: a call that breaks them must still keep to its own memory.
        self.run.axioms.push(premises);
        self.demand_proper_key(&state);
        match open(self, state, triple.function, &arguments) {
            Some((state, result)) => self.finish(state, call, result),
            None => Err(Misfit("the function never returns".into())),
        }
    }

    /// An argument that is null or this address.
    fn null_or(&mut self, address: Int) -> Int {
        let terms = &mut self.heap.machine.terms;
        let (exists, null) = (terms.fresh_bool("exists"), terms.int(0));
        let argument = terms.ite(exists, address, null);
        self.pinned.push((argument, exists));
        argument
    }

    fn finish(
        &mut self,
        mut state: State<World>,
        mut call: Call,
        result: Option<Value>,
    ) -> Result<(), Misfit> {
        let function = &self.inputs.survey.program.functions[self.triple.function];
        self.demand(
            &state,
            !state.world.held,
            function.place,
            "it returns with the lock held",
        );
        // A function that falls off its end gives any result.
        let unknown = function
            .result
            .map(|_| self.heap.machine.terms.fresh_int("result"));
        call.result = result.map(|value| value.term).or(unknown);
        let (before, after) = (
            self.parts(&state.world, false),
            self.parts(&state.world, true),
        );
        let full = self.is_full(&state.world.cursor);
        let machine = &mut self.heap.machine;
        let mut meaning = Meaning {
            machine,
            path: &mut state.path,
            triple: self.triple,
            call,
            state: &before,
            full,
        };
        for case in self.triple.cases.iter().flatten() {
            let transition = meaning.transition(case)?;
            let terms = &mut meaning.machine.terms;
            let mut facts = vec![transition.condition];
            let given = [
                transition.result.zip(meaning.call.result),
                transition.output.map(|output| (output, state.world.output)),
            ];
            facts.extend(
                given
                    .into_iter()
                    .flatten()
                    .map(|(said, actual)| terms.eq(said, actual)),
            );
            let parts = transition.parts.iter().zip(&after);
            facts.extend(parts.filter_map(|(said, actual)| Some(said.as_ref()?.is(terms, actual))));
            self.run.cases.push(terms.all(facts));
        }
        let terms = &mut self.heap.machine.terms;
        self.run.returns = state.path.formula(terms);
        for (position, site) in (0..).zip(&mut self.run.sites) {
            let here = terms.between(position, state.world.site, position);
            site.taken = terms.and(self.run.returns, here);
            site.places.extend(&self.section);
        }
        Ok(())
    }

    /// The abstract state just before the effect, or just after it.
    fn parts(&mut self, world: &World, after: bool) -> Vec<Abstract> {
        let (word, memory) = if after {
            (world.after, &world.memory)
        } else {
            (world.before, &world.opening)
        };
        let triple = self.triple;
        let part = |cell| match (cell, self.shape) {
            (Some(cell), _) if self.atomics.contains(cell) => Abstract::Number(word),
            (Some(cell), _) => self.heap.part(memory, cell),
            (None, Some(Shape::Stack(_))) => Abstract::List(Vec::new(), word),
            (None, _) => {
                let terms = &mut self.heap.machine.terms;
                let mut entries = self.other_entries.clone();
                entries.set(terms, self.setting.key, word);
                Abstract::Map(Rc::new(entries), 1)
            }
        };
        triple
            .parts
            .iter()
            .map(|part| part.cell)
            .map(part)
            .collect()
    }

    fn demand(&mut self, state: &State<World>, holds: Bool, place: Place, otherwise: &'static str) {
        self.prove(state, holds, Blame::Step(place, otherwise));
    }

    fn prove(&mut self, state: &State<World>, holds: Bool, blame: Blame) {
        if holds != Bool::TRUE {
            let path = state.path.formula(&mut self.heap.machine.terms);
            self.run.goals.push(Goal { path, holds, blame });
        }
    }

    fn refuse(&mut self, state: &mut State<World>, place: Place, why: &'static str) {
        self.refusal
            .get_or_insert_with(|| Failure::new(Some(place), why));
        state.path.assume(Bool::FALSE);
    }

    /// Where the user wrote a step, or the call of the model that it lies in.
    fn place(&self, point: Point) -> Place {
        let program = self.inputs.survey.program;
        let mut points = [point].into_iter().chain(self.calls.iter().rev().copied());
        program.place(
            points
                .find(|point| !program.functions[point.function].generated)
                .unwrap_or(point),
        )
    }

    /// The number of a step among the sites.
    fn site(&mut self, point: Point) -> Int {
        let place = self.place(point);
        let sites = &mut self.run.sites;
        let known = sites
            .iter()
            .position(|site| site.point == point && site.places == [place]);
        let position = known.unwrap_or_else(|| {
            sites.push(Site {
                point,
                places: vec![place],
                taken: Bool::FALSE,
            });
            sites.len() - 1
        });
        self.heap.machine.terms.int(position as i128)
    }
}

/// The one address other than null that an argument can have.
pub fn pinned_argument(heap: &mut Heap, triple: &Triple, position: usize) -> Option<Int> {
    let survey = heap.machine.survey;
    let local = survey.program.functions[triple.function].parameters[position];
    let is_pointer =
        heap.machine.register_type(triple.function, local) == ghostlock_ir::Scalar::Pointer;
    let is_output = triple
        .output
        .as_ref()
        .is_some_and(|output| output.position == position);
    let targets = survey.typing.register(triple.function, local);
    let effects = &survey.effects[triple.function];
    let mut touched = [&effects.reads, &effects.writes, &effects.gates]
        .into_iter()
        .flat_map(CellSet::iter);
    let followed = touched.any(|cell| {
        survey
            .typing
            .objects(targets)
            .any(|object| object == survey.typing.cell(cell).object)
    });
    (is_pointer && followed && !is_output && triple.key != Some(position))
        .then(|| heap.pinned(targets))?
}

impl<'a> Semantics<'a> for Body<'_, 'a> {
    type World = World;

    fn machine(&mut self) -> &mut Machine<'a> {
        &mut self.heap.machine
    }

    fn join(&mut self, condition: Bool, world: &mut World, other: World) {
        self.heap.join(condition, &mut world.memory, &other.memory);
        self.heap
            .join(condition, &mut world.opening, &other.opening);
        let terms = &mut self.heap.machine.terms;
        for (mine, theirs) in [
            (&mut world.before, other.before),
            (&mut world.after, other.after),
            (&mut world.site, other.site),
            (&mut world.output, other.output),
            (&mut world.cursor.position, other.cursor.position),
            (&mut world.cursor.slot, other.cursor.slot),
            (&mut world.cursor.seen, other.cursor.seen),
            (&mut world.node.address, other.node.address),
            (&mut world.node.link, other.node.link),
            (&mut world.node.item, other.node.item),
        ] {
            *mine = terms.ite(condition, *mine, theirs);
        }
        for (mine, theirs) in [
            (&mut world.committed, other.committed),
            (&mut world.held, other.held),
            (&mut world.cursor.floating, other.cursor.floating),
        ] {
            *mine = terms.ite_bool(condition, *mine, theirs);
        }
    }

    fn operate(&mut self, state: &mut State<World>, point: Point, operation: &'a Operation) {
        self.step(state, point, operation);
    }

    fn call(
        &mut self,
        mut state: State<World>,
        point: Point,
        callee: FunctionId,
        arguments: &[Option<Value>],
    ) -> Returned<World> {
        if self.heap.machine.steps > self.deadline {
            self.refuse(&mut state, self.place(point), "the operation is too large");
            return None;
        }
        self.calls.push(point);
        let returned = open(self, state, callee, arguments);
        self.calls.pop();
        returned
    }

    fn stop(&mut self, state: State<World>, point: Point, _: &'a Terminator) {
        let place = self.place(point);
        self.demand(
            &state,
            !state.world.committed,
            place,
            "it may take effect and never return",
        );
    }

    fn repeat(rounds: &mut impl Rounds<'a, Self>, entry: State<World>, id: LoopId) {
        loops::repeat(rounds, entry, id);
    }
}
