//! What is known of a program before any value is: its calls, its effects, what exists once.

use std::sync::OnceLock;

use ghostlock_ir::{
    AtomicAction, BlockId, Expression, FunctionId, Id, IdVec, LocalId, MemoryOrder, Operation,
    Point, Program, Scalar, SpawnKind,
};
use hashbrown::HashMap;
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Effects, Flow, unknown_reach};
use ghostlock_regions::{
    CellId, CellSet, IdSet, NodeId, ObjectId, ObjectKind, Shape, Span, Typing,
};

/// How far [`Survey::constant`] follows copies.
const COPY_DEPTH: u32 = 8;

/// The value-independent facts about a program.
pub struct Survey<'a> {
    /// The program.
    pub program: &'a Program,
    /// Where its pointers point.
    pub typing: &'a Typing<'a>,
    /// What each function's own statements do.
    pub own: IdVec<FunctionId, Effects>,
    /// What each function does with its callees, but without the threads that it starts.
    pub effects: IdVec<FunctionId, Effects>,
    /// The functions that may run, callees first.
    pub bottom_up: Vec<FunctionId>,
    /// The functions that may call themselves.
    pub recursive: IdSet<FunctionId>,
    /// The functions that unknown code may call.
    pub called_back: IdSet<FunctionId>,
    /// The functions that one spawn may start any number of times.
    pub restarted: IdSet<FunctionId>,
    /// Whether a thread may run unknown code.
    pub unknown_threads: bool,
    /// The locks that are acquired, by their first cell.
    pub locks: CellSet,
    /// For a cell with no scalar type, such as an opaque atomic, that of an atomic access that fills it.
    pub(super) used_as: HashMap<CellId, Scalar>,
    /// The cells that are read as characters.
    pub(super) read_as_bytes: CellSet,
    /// The cells that an atomic operation touches.
    pub atomic: CellSet,
    /// Those among them with an access weaker than `seq_cst`.
    pub weak: CellSet,
    /// For each function that runs at most once, the statement that calls or spawns it.
    only_site: IdVec<FunctionId, Option<Point>>,
    flows: IdVec<FunctionId, OnceLock<Option<Flow>>>,
}

impl<'a> Survey<'a> {
    /// Whether code that no call shows may take a recursive lock that its thread holds.
    pub fn may_reenter(&self) -> bool {
        let mut assumptions = self.program.assumptions.iter();
        assumptions.any(|one| one.kind == ghostlock_ir::AssumptionKind::Reentry)
    }

    /// Surveys the functions that may run.
    pub fn new(typing: &'a Typing<'a>) -> Self {
        let program = typing.program();
        let functions = || program.functions.ids();
        let mut survey = Self {
            program,
            typing,
            own: functions().map(|_| Effects::default()).collect(),
            effects: IdVec::default(),
            bottom_up: Vec::new(),
            recursive: IdSet::new(),
            called_back: IdSet::new(),
            restarted: IdSet::new(),
            unknown_threads: false,
            locks: CellSet::new(),
            used_as: HashMap::new(),
            read_as_bytes: CellSet::new(),
            atomic: CellSet::new(),
            weak: CellSet::new(),
            only_site: functions().map(|_| None).collect(),
            flows: functions().map(|_| OnceLock::new()).collect(),
        };
        let mut sites: IdVec<FunctionId, Vec<Point>> = functions().map(|_| Vec::new()).collect();
        for function in functions().filter(|&function| typing.is_live(function)) {
            for (point, statement) in program.statements(function) {
                survey.own[function].add(typing, point, &statement.operation);
                survey.note(point, &statement.operation, &mut sites);
            }
            for (_, terminator) in program.terminators(function) {
                survey.own[function].add_terminator(terminator);
            }
        }
        survey.close_over_calls();
        survey.find_single_runs(&sites);
        survey
    }

    /// The structure of a function, if it can be executed.
    pub fn flow(&self, function: FunctionId) -> Option<&Flow> {
        self.flows[function]
            .get_or_init(|| Flow::new(&self.program.functions[function]))
            .as_ref()
    }

    /// What some blocks do, with their callees.
    pub fn effects_of(&self, function: FunctionId, blocks: &[BlockId]) -> Effects {
        let mut effects = Effects::default();
        for &block in blocks {
            let body = &self.program.functions[function].blocks[block];
            for (index, statement) in (0..).zip(&body.statements) {
                let point = Point {
                    function,
                    block,
                    index,
                };
                effects.add(self.typing, point, &statement.operation);
            }
            effects.add_terminator(&body.terminator);
        }
        self.with_callees(effects)
    }

    /// Adds the effects of the functions that some code calls.
    pub fn with_callees(&self, mut effects: Effects) -> Effects {
        for callee in effects.calls.clone().iter() {
            effects.include(&self.effects[callee]);
        }
        effects
    }

    /// The variable of the source that each parameter is. One whose address is taken is a copy that
    /// the first block makes.
    pub fn parameter_variables(
        &self,
        function: FunctionId,
    ) -> impl Iterator<Item = (LocalId, LocalId)> + use<'a> {
        let function = &self.program.functions[function];
        let first = function
            .blocks
            .values()
            .first()
            .map_or(&[][..], |block| &block.statements);
        function.parameters.iter().map(move |&parameter| {
            let copy = first
                .iter()
                .find_map(|statement| match statement.operation {
                    Operation::Assign {
                        target: copy,
                        value: Expression::Register(from),
                    }
                    | Operation::Store {
                        address: Expression::Local(copy),
                        value: Expression::Register(from),
                        ..
                    } if from == parameter => Some(copy),
                    _ => None,
                });
            let copy = copy.filter(|copy| {
                function.locals[parameter].name.is_empty() && !function.parameters.contains(copy)
            });
            (parameter, copy.unwrap_or(parameter))
        })
    }

    /// Whether a function is entered at most once in any execution.
    pub fn runs_once(&self, function: FunctionId) -> bool {
        function == self.program.start || self.only_site[function].is_some()
    }

    /// Whether a statement runs at most once in any execution.
    pub fn point_runs_once(&self, point: Point) -> bool {
        self.runs_once(point.function)
            && self
                .flow(point.function)
                .is_some_and(|flow| flow.innermost[point.block].is_none())
    }

    /// Whether an origin makes at most one object in any execution.
    pub fn is_unique(&self, object: ObjectId) -> bool {
        match self.typing.object(object).kind {
            ObjectKind::Global(global) => !self.program.globals[global].thread_local,
            ObjectKind::Local(function, _) => self.runs_once(function),
            ObjectKind::Heap(point) => {
                self.allocation_size(point).is_some() && self.point_runs_once(point)
            }
            ObjectKind::Function(_) => true,
            ObjectKind::Outside(_) => false,
        }
    }

    /// Whether a cell is one location in any execution.
    pub fn is_single(&self, cell: CellId) -> bool {
        self.is_unique(self.typing.cell(cell).object) && self.dimensions(cell).is_empty()
    }

    /// The arrays around a cell that may have several elements, outermost first: the size of an
    /// element, and their number if it is known.
    pub fn dimensions(&self, cell: CellId) -> Vec<(u64, Option<u64>)> {
        let mut found = self.arrays_around(cell);
        found.retain(|&(_, length)| length != Some(1));
        found
    }

    /// As [`Self::dimensions`], with the arrays of one element too.
    pub fn arrays_around(&self, cell: CellId) -> Vec<(u64, Option<u64>)> {
        let path: Vec<NodeId> = self.typing.enclosing(cell).collect();
        let arrays = path.windows(2).rev();
        arrays
            .filter(|pair| self.typing.node(pair[1]).shape == Shape::Array)
            .map(|pair| {
                let stride = self.typing.node(pair[0]).size;
                let size = self.node_size(pair[1]).filter(|_| stride != 0);
                (stride, size.map(|size| size.div_ceil(stride)))
            })
            .collect()
    }

    /// The size of a node in bytes, if it is known.
    pub fn node_size(&self, node: NodeId) -> Option<u64> {
        let node = self.typing.node(node);
        if node.size != ghostlock_regions::Node::UNBOUNDED {
            return Some(node.size);
        }
        match self.typing.object(node.object).kind {
            ObjectKind::Heap(point) if node.parent.is_none() => {
                let size = self.constant(point.function, self.allocation_size(point)?, 0)?;
                u64::try_from(size).ok()
            }
            _ => None,
        }
    }

    fn allocation_size(&self, point: Point) -> Option<&'a Expression> {
        match &self.program.statement(point)?.operation {
            Operation::Allocate { size, .. } => Some(size),
            _ => None,
        }
    }

    /// The value of a size that is a constant, or a copy or product of constants.
    fn constant(&self, function: FunctionId, size: &Expression, depth: u32) -> Option<i128> {
        let model = self.program.types.model;
        match size {
            Expression::Integer(value, _) => Some(*value),
            Expression::Cast { value, to, .. } => {
                Some(to.wrap(self.constant(function, value, depth)?, model))
            }
            Expression::Binary(ghostlock_ir::BinaryOperator::Multiply, ty, operands) => {
                let left = self.constant(function, &operands[0], depth)?;
                let product = left.checked_mul(self.constant(function, &operands[1], depth)?)?;
                Some(ty.wrap(product, model))
            }
            Expression::Register(local) if depth < COPY_DEPTH => {
                let (function, source) = self.only_source(function, *local)?;
                self.constant(function, source, depth + 1)
            }
            _ => None,
        }
    }

    fn only_source(
        &self,
        function: FunctionId,
        local: LocalId,
    ) -> Option<(FunctionId, &'a Expression)> {
        let operations = self.program.statements(function);
        let mut writers = operations
            .map(|(_, statement)| &statement.operation)
            .filter(|operation| operation.targets().contains(&local));
        let parameters = &self.program.functions[function].parameters;
        let position = parameters.iter().position(|&parameter| parameter == local);
        match (position, writers.next(), writers.next()) {
            (None, Some(Operation::Assign { value, .. }), None) => Some((function, value)),
            (Some(position), None, _) => {
                let site = self.only_site[function]?;
                match &self.program.statement(site)?.operation {
                    Operation::Call { arguments, .. } => {
                        Some((site.function, arguments.get(position)?))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn note(
        &mut self,
        point: Point,
        operation: &Operation,
        sites: &mut IdVec<FunctionId, Vec<Point>>,
    ) {
        let typing = self.typing;
        let targets = |pointer| typing.targets(point.function, pointer);
        if let Some(reachable) = unknown_reach(typing, point, operation) {
            self.called_back.extend(reachable.functions);
            self.unknown_threads |= matches!(operation, Operation::Spawn { .. });
        }
        if let Operation::Load { address, ty, .. } | Operation::Atomic { address, ty, .. } =
            operation
            && matches!(ty, Scalar::Integer { bits: 8, .. })
        {
            let cells = typing.cells(targets(address), Span::Bytes(1));
            self.read_as_bytes.union_with(typing.cell_set(cells));
        }
        match operation {
            Operation::Call { callee, .. } => {
                for function in typing.functions(targets(callee)) {
                    sites[function].push(point);
                }
            }
            Operation::Spawn { entry, kind, .. } => {
                for function in typing.functions(targets(entry)) {
                    sites[function].push(point);
                    if *kind == SpawnKind::Signal {
                        self.restarted.insert(function);
                    }
                }
            }
            Operation::Acquire { lock, .. } => {
                self.locks
                    .union_with(typing.cell_set(typing.cells(targets(lock), Span::Bytes(1))));
            }
            Operation::Atomic {
                address,
                ty,
                action,
                order,
                ..
            } => {
                let span = Span::Bytes(ty.size(self.program.types.model));
                let cells = typing.cell_set(typing.cells(targets(address), span));
                self.atomic.union_with(cells);
                for cell in cells
                    .iter()
                    .filter(|&cell| span == Span::Bytes(typing.cell(cell).size))
                {
                    self.used_as.entry(cell).or_insert(*ty);
                }
                let failure = match action {
                    AtomicAction::CompareExchange(exchange) => exchange.failure_order,
                    _ => *order,
                };
                if *order != MemoryOrder::Sequential || failure != MemoryOrder::Sequential {
                    self.weak.union_with(cells);
                }
            }
            _ => {}
        }
    }

    fn close_over_calls(&mut self) {
        let mut graph = DiGraph::<(), ()>::new();
        for _ in self.own.ids() {
            graph.add_node(());
        }
        for (caller, effects) in self.own.iter() {
            for callee in effects.calls.iter() {
                graph.add_edge(NodeIndex::from(caller.0), NodeIndex::from(callee.0), ());
            }
        }
        self.effects = self.own.ids().map(|_| Effects::default()).collect();
        for group in petgraph::algo::kosaraju_scc(&graph) {
            let members = || {
                group
                    .iter()
                    .map(|node| FunctionId::from_index(node.index()))
            };
            let mut effects = Effects::default();
            members().for_each(|member| effects.include(&self.own[member]));
            let effects = self.with_callees(effects);
            for member in members().filter(|&member| self.typing.is_live(member)) {
                if effects.calls.contains(member) {
                    self.recursive.insert(member);
                }
                self.effects[member] = effects.clone();
                self.bottom_up.push(member);
            }
        }
    }

    fn find_single_runs(&mut self, sites: &IdVec<FunctionId, Vec<Point>>) {
        let mut pending = vec![self.program.start];
        while let Some(caller) = pending.pop() {
            let entered = self.own[caller].calls.union(&self.own[caller].spawns);
            for function in entered.iter() {
                if let [site] = sites[function][..]
                    && site.function == caller
                    && !self.called_back.contains(function)
                    && !self.restarted.contains(function)
                    && !self.runs_once(function)
                    && self.point_runs_once(site)
                {
                    self.only_site[function] = Some(site);
                    pending.push(function);
                }
            }
        }
    }
}
