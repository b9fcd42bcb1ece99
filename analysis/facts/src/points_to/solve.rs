//! Puts the flows of each function that may run into the inclusion graph, and solves it.

use ghostlock_ir::{FunctionId, IdVec, TypeId};
use ghostlock_regions::{AddressSet, Dispatch, Flow, Holder, Hop, Operand, Slot, Space, TargetsId};
use hashbrown::{HashMap, HashSet};

use super::graph::{CallId, DispatchId, Graph, Use, Variable};

/// A call with more receivers than this mixes them all.
const MOST_RECEIVERS: usize = 64;

/// The least typing of a program.
pub(super) struct Solution {
    /// Whether each function may run.
    pub(super) live: IdVec<FunctionId, bool>,
    /// Where each holder points, in order, if that is more than the checker knows by itself.
    pub(super) holders: Vec<(Holder, TargetsId)>,
}

/// A call through a pointer.
#[derive(Clone)]
struct Call {
    arguments: Vec<Variable>,
    result: Option<Variable>,
}

/// A call that reads its callee and arguments from one receiver.
struct Receivers {
    routes: Box<Dispatch>,
    all: Variable,
    /// How many have been followed by themselves.
    followed: usize,
}

/// A run of unknown code.
struct Unknown {
    /// The callee, until it is seen to point outside the program.
    awaited: Option<Variable>,
    arguments: Variable,
    loose: Variable,
    pool: Variable,
    result: Option<(Variable, TypeId)>,
    /// The arguments, loose pointers and pool whose effects have been added.
    handled: Option<[TargetsId; 3]>,
}

struct Solver<'a, 'p> {
    space: &'a Space<'p>,
    graph: Graph<'a, 'p>,
    holders: HashMap<Holder, Variable>,
    constants: HashMap<TargetsId, Variable>,
    live: IdVec<FunctionId, bool>,
    /// The functions that may run and whose flows are not in the graph yet.
    entered: Vec<FunctionId>,
    calls: IdVec<CallId, Call>,
    dispatches: IdVec<DispatchId, Receivers>,
    unknowns: Vec<Unknown>,
    handled_pools: HashSet<TargetsId>,
}

/// The variables of one function's slots.
struct Frame {
    first: u32,
    /// How many flows lead to each slot.
    sources: IdVec<Slot, u32>,
}

impl Frame {
    fn variable(&self, slot: Slot) -> Variable {
        Variable(self.first + slot.0)
    }
}

pub(super) fn solve(space: &Space) -> Solution {
    let mut solver = Solver {
        space,
        graph: Graph::new(space),
        holders: HashMap::new(),
        constants: HashMap::new(),
        live: vec![false; space.program().functions.len()].into(),
        entered: Vec::new(),
        calls: IdVec::default(),
        dispatches: IdVec::default(),
        unknowns: Vec::new(),
        handled_pools: HashSet::new(),
    };
    let mut initial: HashMap<Holder, Vec<Variable>> = HashMap::new();
    for (cell, targets) in space.initializers() {
        let source = solver.constant(targets);
        initial.entry(Holder::Cell(cell)).or_default().push(source);
        solver.graph.add(Variable(cell.0), targets);
    }
    for (cell, own, exposed) in space.filled_outside() {
        let exposed = exposed.map(|exposed| solver.holder(exposed));
        for source in exposed.into_iter().chain([solver.constant(own)]) {
            initial.entry(Holder::Cell(cell)).or_default().push(source);
            solver.graph.connect(source, Variable(cell.0));
        }
    }
    solver.enter(space.program().start);
    solver.run();

    let cells = space
        .all_cells()
        .map(|cell| (Holder::Cell(cell), Variable(cell.0)));
    let graph = &mut solver.graph;
    let holders = cells
        .chain(solver.holders)
        .filter_map(|(holder, variable)| {
            let sources = initial.get(&holder).into_iter().flatten();
            let known = space.union_all(sources.map(|&source| graph.value(source)));
            Some((holder, graph.value(variable))).filter(|found| found.1 != known)
        });
    let mut holders: Vec<_> = holders.collect();
    holders.sort_unstable_by_key(|found| found.0);
    Solution {
        live: solver.live,
        holders,
    }
}

impl Solver<'_, '_> {
    fn run(&mut self) {
        loop {
            while let Some(function) = self.entered.pop() {
                self.add_function(function);
            }
            for (call, receivers) in std::mem::take(&mut self.graph.dispatches) {
                self.dispatch(call, receivers);
            }
            for (call, callees) in std::mem::take(&mut self.graph.calls) {
                for callee in self.space.functions(callees) {
                    self.link(&self.calls[call].clone(), callee);
                }
            }
            // The effects of unknown code are costly, so they wait until its pools stop growing.
            if self.entered.is_empty()
                && self.graph.dispatches.is_empty()
                && !self.graph.sweep()
                && !self.run_unknown_code()
            {
                return;
            }
        }
    }

    fn enter(&mut self, function: FunctionId) {
        if !std::mem::replace(&mut self.live[function], true) {
            self.entered.push(function);
        }
    }

    fn holder(&mut self, holder: Holder) -> Variable {
        match holder {
            Holder::Cell(cell) => Variable(cell.0),
            _ => *self
                .holders
                .entry(holder)
                .or_insert_with(|| self.graph.variable()),
        }
    }

    fn constant(&mut self, targets: TargetsId) -> Variable {
        *self.constants.entry(targets).or_insert_with(|| {
            let variable = self.graph.variable();
            self.graph.add(variable, targets);
            variable
        })
    }

    fn operand(&mut self, frame: &Frame, operand: Operand) -> Variable {
        match operand {
            Operand::Fixed(targets) => self.constant(targets),
            Operand::Slot(slot) => frame.variable(slot),
        }
    }

    fn add_function(&mut self, function: FunctionId) {
        let flows = self.space.flows(function);
        let mut frame = Frame {
            first: self.graph.classes.len() as u32,
            sources: vec![0; flows.slots as usize].into(),
        };
        (0..flows.slots).for_each(|_| _ = self.graph.variable());
        for slot in flows.flows.iter().flat_map(|(flow, _)| flow.outputs()) {
            frame.sources[slot] += 1;
        }
        for (flow, _) in &flows.flows {
            self.add_flow(&frame, flow);
        }
    }

    /// Makes a slot include a variable. If that is its only source, the two are equal.
    fn copy(&mut self, frame: &Frame, from: Variable, to: Slot) {
        match frame.sources[to] {
            1 => self.graph.merge(from, frame.variable(to)),
            _ => self.graph.connect(from, frame.variable(to)),
        }
    }

    /// Makes a variable include an operand.
    fn include(&mut self, frame: &Frame, from: Operand, to: Variable) {
        match from {
            Operand::Fixed(targets) => self.graph.add(to, targets),
            Operand::Slot(from) => self.graph.connect(frame.variable(from), to),
        }
    }

    fn watch(&mut self, frame: &Frame, operand: Operand, kind: Use) {
        match operand {
            Operand::Fixed(targets) => self.graph.apply(kind, targets),
            Operand::Slot(slot) => self.graph.watch(frame.variable(slot), kind),
        }
    }

    fn add_flow(&mut self, frame: &Frame, flow: &Flow) {
        match *flow {
            Flow::Move {
                to,
                from: Operand::Slot(from),
            } => self.copy(frame, frame.variable(from), to),
            Flow::Move { to, from } => self.include(frame, from, frame.variable(to)),
            Flow::Step { to, from, step } => {
                self.graph
                    .watch(frame.variable(from), Use::Step(frame.variable(to), step));
            }
            Flow::Load {
                to,
                address: Operand::Fixed(address),
                window,
            } => {
                let cells = self.space.covered(address, window);
                if let Some(reader) = self.graph.reader(cells, frame.variable(to)) {
                    self.copy(frame, reader, to);
                }
            }
            Flow::Load {
                to,
                address,
                window,
            } => {
                self.watch(frame, address, Use::Load(frame.variable(to), window));
            }
            Flow::Store {
                address,
                window,
                value,
            } => {
                let value = self.operand(frame, value);
                self.watch(frame, address, Use::Store(value, window));
            }
            Flow::Read { to, holder } => {
                let holder = self.holder(holder);
                self.copy(frame, holder, to);
            }
            Flow::Write { holder, value } => {
                let holder = self.holder(holder);
                self.include(frame, value, holder);
            }
            Flow::Call {
                callee,
                ref arguments,
                result,
            } => self.add_call(frame, callee, arguments, result),
            Flow::Dispatch {
                receiver,
                ref routes,
            } => {
                let receivers = Receivers {
                    routes: routes.clone(),
                    all: self.operand(frame, receiver),
                    followed: 0,
                };
                let call = self.dispatches.push(receivers);
                self.watch(frame, receiver, Use::Dispatch(call));
            }
            Flow::Share { .. } => {}
            Flow::Unknown(ref call) => {
                let unknown = Unknown {
                    awaited: call.callee.map(|callee| self.operand(frame, callee)),
                    arguments: self.operand(frame, call.arguments),
                    loose: frame.variable(call.loose),
                    pool: frame.variable(call.pool),
                    result: call.result.map(|(slot, ty)| (frame.variable(slot), ty)),
                    handled: None,
                };
                if unknown.awaited.is_none() {
                    self.graph.connect(unknown.arguments, unknown.loose);
                }
                self.unknowns.push(unknown);
            }
        }
    }

    fn add_call(
        &mut self,
        frame: &Frame,
        callee: Operand,
        arguments: &[Operand],
        result: Option<Slot>,
    ) {
        let callees = match callee {
            Operand::Fixed(callees) => callees,
            Operand::Slot(_) => {
                let call = Call {
                    arguments: arguments
                        .iter()
                        .map(|&value| self.operand(frame, value))
                        .collect(),
                    result: result.map(|slot| frame.variable(slot)),
                };
                let call = self.calls.push(call);
                return self.watch(frame, callee, Use::Call(call));
            }
        };
        // An expression with no register names one function at most.
        for callee in self.space.functions(callees) {
            self.enter(callee);
            let taken = 0..self.space.program().functions[callee].parameters.len() as u32;
            for (position, &argument) in taken
                .zip(arguments)
                .filter(|found| *found.1 != Operand::NOWHERE)
            {
                let parameter = self.holder(Holder::Parameter(callee, position));
                self.include(frame, argument, parameter);
            }
            if let Some(result) = result {
                let returned = self.holder(Holder::Result(callee));
                self.copy(frame, returned, result);
            }
        }
    }

    /// Adds a call for each of some new receivers, or one for all if they have become too many.
    fn dispatch(&mut self, id: DispatchId, gained: TargetsId) {
        let (gained, site) = (self.space.addresses(gained), &mut self.dispatches[id]);
        if site.followed > MOST_RECEIVERS {
            return;
        }
        site.followed += gained.len();
        let (routes, all) = (site.routes.clone(), site.all);
        let receivers: Vec<Variable> = match site.followed > MOST_RECEIVERS {
            true => vec![all],
            false => gained
                .iter()
                .map(|one| self.constant(self.space.intern(AddressSet::single(one))))
                .collect(),
        };
        for receiver in receivers {
            let mut arguments = Vec::new();
            for (position, route) in &routes.arguments {
                arguments.resize(*position as usize, self.constant(TargetsId::EMPTY));
                arguments.push(self.follow(receiver, route));
            }
            let call = self.calls.push(Call {
                arguments,
                result: None,
            });
            let callee = self.follow(receiver, &routes.callee);
            self.graph.watch(callee, Use::Call(call));
        }
    }

    /// A variable for where a route leads from another.
    fn follow(&mut self, start: Variable, route: &[Hop]) -> Variable {
        route.iter().fold(start, |from, hop| {
            let to = self.graph.variable();
            self.graph.watch(
                from,
                match *hop {
                    Hop::Step(step) => Use::Step(to, step),
                    Hop::Load(window) => Use::Load(to, window),
                },
            );
            to
        })
    }

    fn link(&mut self, call: &Call, callee: FunctionId) {
        self.enter(callee);
        let taken = 0..self.space.program().functions[callee].parameters.len() as u32;
        for (position, &argument) in taken.zip(&call.arguments) {
            let parameter = self.holder(Holder::Parameter(callee, position));
            self.graph.connect(argument, parameter);
        }
        if let Some(result) = call.result {
            let returned = self.holder(Holder::Result(callee));
            self.graph.connect(returned, result);
        }
    }

    /// Adds the effects of each run of unknown code whose pool has grown, and says if there was one.
    fn run_unknown_code(&mut self) -> bool {
        let (space, mut changed) = (self.space, false);
        let mut unknowns = std::mem::take(&mut self.unknowns);
        for unknown in &mut unknowns {
            if let Some(callee) = unknown.awaited {
                if space.may_call_outside(self.graph.value(callee)) {
                    self.graph.connect(unknown.arguments, unknown.loose);
                    (unknown.awaited, changed) = (None, true);
                }
                continue;
            }
            let variables = [unknown.arguments, unknown.loose, unknown.pool];
            let sets @ [arguments, loose, pool] =
                variables.map(|variable| self.graph.value(variable));
            let before = unknown.handled.replace(sets);
            if before == Some(sets) {
                continue;
            }
            changed = true;
            let gained = space.difference(pool, before.map_or(TargetsId::EMPTY, |sets| sets[2]));
            for callback in space.functions(gained) {
                self.enter(callback);
                let returned = self.holder(Holder::Result(callback));
                self.graph.connect(returned, unknown.loose);
            }
            for parameter in space.untyped_parameters(gained) {
                let parameter = self.holder(parameter);
                self.graph.connect(unknown.loose, parameter);
            }
            if let Some((result, ty)) = unknown.result {
                self.graph
                    .add(result, space.returned(ty, arguments, loose, pool));
            }
            if self.handled_pools.insert(pool) {
                for (holder, targets) in space.effects(pool) {
                    let holder = self.holder(holder);
                    self.graph.add(holder, targets);
                }
            }
        }
        self.unknowns = unknowns;
        changed
    }
}
