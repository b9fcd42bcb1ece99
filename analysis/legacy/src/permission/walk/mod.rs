//! Symbolic execution of one function against the interfaces of those that it calls.
//!
//! It follows values only as far as ownership needs: which lock an address is, which object is
//! still private, which thread a handle names. Paths merge unless they differ in what they hold.

mod accesses;
mod addressing;
mod apart;
mod blocks;
mod calls;
mod choices;
mod cursors;
mod evaluate;
mod facts;
mod families;
mod formulas;
mod handles;
mod invariants;
mod known;
mod lists;
mod locks;
mod loops;
mod memory;
mod merge;
mod moving;
mod names;
mod queues;
mod renaming;
mod spinlocks;
mod state;
mod step;
mod stripes;
mod tables;
mod terms;
mod threads;

use std::collections::BTreeMap;
use std::sync::Arc;

use ghostlock_ir::{BlockId, Function, FunctionId, IdVec, LocalId, Point, Program};
use ghostlock_logic::syntax::Term;
use hashbrown::{HashMap, HashSet};
use indexmap::IndexSet;

use self::addressing::Range;
use self::blocks::Progress;
pub(super) use self::locks::HoldDetail;
use self::state::{Hull, Slot, State, Value};
use self::terms::{Symbol, SymbolId, TermId, Terms};
pub(super) use self::threads::Identity;
use super::{Action, Effects, Event, Formula, FrameId, Interface, Outline, Plan, Slice, Trace};
use ghostlock_regions::{CellSet, CellsId, Typing};

/// A slice in the terms of one trace: its root, whether it is private, its range and its period.
type SliceKey = (Option<u32>, bool, Option<Range>, Option<TermId>);

/// A call that is being executed.
struct Frame {
    id: FrameId,
    function: FunctionId,
    first_slot: Slot,
    /// The addresses of the locals that live in memory.
    objects: Vec<(LocalId, SymbolId)>,
    /// The call that it is waiting on.
    call: Option<Point>,
}

struct Walker<'a> {
    program: &'a Program,
    typing: &'a Typing<'a>,
    outline: &'a Outline<'a>,
    plan: &'a Plan,
    /// Whether the traced function may spawn or join.
    manages_threads: bool,
    /// The cells of the nodes of lists.
    nodes: CellSet,
    terms: Terms,
    hulls: IndexSet<Hull, hashbrown::DefaultHashBuilder>,
    initial_cells: HashMap<SymbolId, Vec<CellsId>>,
    /// The loop counters that only ever move by one distance: the first value of each, and that step.
    steps_of: HashMap<SymbolId, (TermId, TermId)>,
    /// The loop counters that are only ever moved on from their last value, with the first of each.
    firsts: HashMap<SymbolId, TermId>,
    /// Those of them that a slice rests on.
    anchors: HashSet<SymbolId>,
    fatal_calls: HashMap<(FunctionId, Vec<Option<i128>>), bool>,
    stack: Vec<Frame>,
    /// The statement that is being executed.
    point: Point,
    steps: usize,
    /// After so many steps, states are merged and loops weakened eagerly.
    patience: usize,
    gave_up: bool,

    events: Vec<Event>,
    beside_threads: Vec<(Point, Arc<Vec<super::Running>>)>,
    under_locks: Vec<(Point, Arc<Vec<super::Hold>>)>,
    frames: IdVec<FrameId, Option<(FrameId, Point)>>,
    slices: Vec<Slice>,
    slice_ids: HashMap<SliceKey, Option<u32>>,
    effects: Effects,
    holding: BTreeMap<Term, Formula>,
    unheld: Vec<(FunctionId, Option<Term>)>,
    relied: HashSet<CellsId>,
    callees: BTreeMap<FunctionId, Arc<Interface>>,
}

/// Executes a function symbolically. It must be one that [`Outline::runs`].
pub fn trace(outline: &Outline, plan: &Plan, function: FunctionId) -> Trace {
    let program = outline.program();
    let mut walker = Walker {
        program,
        typing: outline.typing,
        outline,
        plan,
        manages_threads: outline.behaviour(function).has_handles,
        nodes: plan.hints.idioms.nodes(outline.typing),
        terms: Terms::new(program.types.model),
        hulls: IndexSet::default(),
        initial_cells: HashMap::new(),
        steps_of: HashMap::new(),
        firsts: HashMap::new(),
        anchors: HashSet::new(),
        fatal_calls: HashMap::new(),
        stack: Vec::new(),
        point: Point {
            function,
            block: BlockId(0),
            index: 0,
        },
        steps: 0,
        patience: loops::patience(&program.functions[function]),
        gave_up: false,
        events: Vec::new(),
        beside_threads: Vec::new(),
        under_locks: Vec::new(),
        frames: IdVec::default(),
        slices: Vec::new(),
        slice_ids: HashMap::new(),
        effects: Effects::default(),
        holding: BTreeMap::new(),
        unheld: Vec::new(),
        relied: HashSet::new(),
        callees: BTreeMap::new(),
    };
    walker.push_frame(function);
    let mut state = State::default();
    for (position, &parameter) in (0..).zip(&program.functions[function].parameters) {
        let ty = walker.type_of(parameter);
        let symbol = walker
            .terms
            .fresh(Symbol::Parameter(position), walker.terms.bounds_of(ty));
        let wide = ty.size(program.types.model) >= program.types.model.pointer_size();
        let targets = outline.typing.register(function, parameter);
        let value = Value {
            base: Some(symbol).filter(|_| wide),
            ..Value::plain(walker.terms.of(symbol), targets)
        };
        state.set(walker.slot(parameter), value);
    }
    walker.run_body(state);
    let mut relied = CellSet::new();
    for &cells in &walker.relied {
        relied.union_with(outline.typing.cell_set(cells));
    }
    Trace {
        function,
        events: walker.events,
        frames: walker.frames,
        slices: walker.slices,
        effects: walker.effects,
        holding: walker.holding,
        unheld: walker.unheld,
        relied,
        steps: walker.steps,
        gave_up: walker.gave_up,
        beside_threads: walker.beside_threads,
        under_locks: walker.under_locks,
        callees: walker.callees.into_iter().collect(),
        idioms: plan.hints.idioms.clone(),
    }
}

impl Walker<'_> {
    fn frame(&self) -> &Frame {
        &self.stack[self.stack.len() - 1]
    }

    /// Where a call leaves its result: just past its registers.
    fn result_slot(&self) -> Slot {
        self.slot(LocalId(
            self.program.functions[self.frame().function].locals.len() as u32,
        ))
    }

    fn push_frame(&mut self, function: FunctionId) {
        let first_slot = if self.stack.is_empty() {
            Slot(0)
        } else {
            Slot(self.result_slot().0 + 1)
        };
        let caller = self
            .stack
            .last_mut()
            .map(|caller| (caller.id, *caller.call.insert(self.point)));
        let in_memory = self.program.functions[function]
            .locals
            .iter()
            .filter(|(_, local)| local.in_memory);
        let objects = in_memory
            .map(|(local, _)| (local, self.terms.fresh(Symbol::Local, evaluate::NOT_NULL)))
            .collect();
        self.stack.push(Frame {
            id: self.frames.push(caller),
            function,
            first_slot,
            objects,
            call: None,
        });
    }

    /// Runs the newest frame's function, and gives the states in which it returns.
    fn run_body(&mut self, state: State) -> Vec<State> {
        let function = self.frame().function;
        let mut progress = Progress::new(&self.program.functions[function]);
        progress.pending[Function::ENTRY].push(state);
        self.run_elements(&self.outline.flows[function].order, &mut progress);
        progress.returned
    }

    /// A callee's interface, which the trace then depends on.
    fn interface(&mut self, callee: FunctionId) -> Arc<Interface> {
        self.callees
            .entry(callee)
            .or_insert_with(|| self.plan.contracts[callee].interface.clone())
            .clone()
    }

    fn emit(&mut self, state: &State, action: Action) {
        let (held, running) = (state.held.clone(), state.running.clone());
        self.events.push(Event {
            point: self.point,
            frame: self.frame().id,
            held,
            running,
            action,
        });
    }
}
