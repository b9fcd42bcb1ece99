//! What a program's text and typing alone say: calls, footprints of writes, and what runs once.

use ghostlock_ir::{FunctionId, Id, IdVec, Operation, Point, Program};
use petgraph::graph::{DiGraph, NodeIndex};
use rayon::prelude::*;

use super::flow::Flow;
use super::scan::{Scan, scan};
use ghostlock_regions::{CellSet, ObjectId, ObjectKind, Span, Typing};

/// What some code may do, with all that it calls or spawns.
#[derive(Clone, Debug, Default)]
pub struct Behaviour {
    /// The cells that it may write.
    pub writes: CellSet,
    /// Those of them that a thread which it starts may write.
    pub written_by_threads: CellSet,
    /// Whether it may make another thread's writes visible.
    pub synchronises: bool,
    /// Whether it may spawn or join.
    pub manages_threads: bool,
    /// Whether it may do so other than to install a signal handler.
    pub has_handles: bool,
    /// Whether it may end the thread or jump out with `longjmp`.
    pub escapes: bool,
    /// Whether it may end the program.
    pub halts: bool,
    /// Whether it may take a lock in an array.
    pub takes_indexed_lock: bool,
    /// The locks that it may wait for.
    pub awaits: CellSet,
}

impl Behaviour {
    pub(super) fn add(&mut self, other: &Self) {
        self.writes.union_with(&other.writes);
        self.written_by_threads
            .union_with(&other.written_by_threads);
        self.awaits.union_with(&other.awaits);
        self.synchronises |= other.synchronises;
        self.manages_threads |= other.manages_threads;
        self.has_handles |= other.has_handles;
        self.halts |= other.halts;
        self.takes_indexed_lock |= other.takes_indexed_lock;
        self.escapes |= other.escapes;
    }

    fn add_along(&mut self, edge: &Edge, callee: &Self) {
        self.add(callee);
        if edge.spawn {
            self.written_by_threads.union_with(&callee.writes);
        }
    }
}

/// A call or spawn that may happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// The statement.
    pub point: Point,
    /// The function that it runs.
    pub callee: FunctionId,
    /// Whether that is in a new thread.
    pub spawn: bool,
    /// Whether one call of the statement's function may do so more than once.
    pub repeats: bool,
}

/// The whole-program facts that the checker works out for itself, since they need no guess.
pub struct Outline<'a> {
    /// The typing.
    pub typing: &'a Typing<'a>,
    pub(super) flows: IdVec<FunctionId, Flow>,
    edges: IdVec<FunctionId, Vec<Edge>>,
    behaviours: IdVec<FunctionId, Behaviour>,
    components: Vec<Vec<FunctionId>>,
    once: IdVec<FunctionId, bool>,
    incoming: IdVec<FunctionId, Vec<Edge>>,
    written_by_start: CellSet,
    tracked: CellSet,
    weakly_published: CellSet,
    abandoned: CellSet,
    interrupted: CellSet,
    /// The locks that may be taken for reading.
    pub(super) read_locks: CellSet,
}

impl<'a> Outline<'a> {
    /// Reads a typed program.
    pub fn new(typing: &'a Typing<'a>) -> Self {
        let program = typing.program();
        let functions: Vec<FunctionId> = program.functions.ids().collect();
        let (flows, scans): (Vec<Flow>, Vec<Scan>) = functions
            .par_iter()
            .map(|&function| {
                if !typing.is_live(function) || !program.functions[function].has_body() {
                    return Default::default();
                }
                let flow = Flow::new(&program.functions[function]);
                let scan = scan(typing, function, &flow);
                (flow, scan)
            })
            .unzip();
        let mut graph = DiGraph::<(), ()>::new();
        for _ in &functions {
            graph.add_node(());
        }
        for edge in scans.iter().flat_map(|scan| &scan.edges) {
            graph.add_edge(
                NodeIndex::new(edge.point.function.index()),
                NodeIndex::new(edge.callee.index()),
                (),
            );
        }
        let components = petgraph::algo::kosaraju_scc(&graph)
            .into_iter()
            .map(|nodes| {
                nodes
                    .iter()
                    .map(|node| FunctionId::from_index(node.index()))
                    .collect()
            })
            .collect();
        let mut outline = Self {
            typing,
            flows: flows.into(),
            edges: scans.iter().map(|scan| scan.edges.clone()).collect(),
            behaviours: functions.iter().map(|_| Behaviour::default()).collect(),
            components,
            once: functions.iter().map(|_| false).collect(),
            incoming: functions.iter().map(|_| Vec::new()).collect(),
            written_by_start: CellSet::union_all(
                scans[program.start.index()]
                    .blocks
                    .iter()
                    .map(|block| &block.writes),
            ),
            tracked: CellSet::new(),
            weakly_published: CellSet::new(),
            abandoned: CellSet::new(),
            interrupted: CellSet::new(),
            read_locks: CellSet::union_all(scans.iter().map(|scan| &scan.read_locks)),
        };
        outline.close_behaviours(&scans);
        outline.find_once();
        let mut by_threads = CellSet::new();
        for function in outline.reached_by_threads(program.start, |_| true) {
            by_threads.union_with(&scans[function.index()].touched);
        }
        outline.tracked = by_threads
            .intersection(typing.shared_cells())
            .intersection(outline.ever_written());
        for scan in &scans {
            outline.weakly_published.union_with(&scan.weak);
            outline.abandoned.union_with(&scan.abandoned);
            outline.tracked.union_with(&scan.abandoned);
        }
        outline.interrupted = super::signals::interrupted_cells(&outline);
        outline.tracked.union_with(&outline.interrupted);
        let exposed = outline.weakly_published.intersection(typing.shared_cells());
        for scan in &scans {
            outline
                .tracked
                .union_with(&scan.filled.intersection(&exposed));
        }
        outline
    }

    fn close_behaviours(&mut self, scans: &[Scan]) {
        for component in &self.components {
            let mut behaviour = Behaviour::default();
            for &function in component {
                scans[function.index()]
                    .blocks
                    .iter()
                    .for_each(|block| behaviour.add(block));
                self.edges[function]
                    .iter()
                    .for_each(|edge| behaviour.add_along(edge, &self.behaviours[edge.callee]));
            }
            for &function in component {
                self.behaviours[function] = behaviour.clone();
            }
        }
        for (flow, scan) in self.flows.values_mut().iter_mut().zip(scans) {
            let mut blocks = scan.blocks.clone();
            for edge in scan.edges.iter().filter(|edge| edge.repeats) {
                blocks[edge.point.block.index()].add_along(edge, &self.behaviours[edge.callee]);
            }
            flow.summarise_loops(&blocks);
        }
    }

    fn find_once(&mut self) {
        for edge in self.edges.values().iter().flatten() {
            self.incoming[edge.callee].push(*edge);
        }
        for &function in self.components.iter().rev().flatten() {
            self.once[function] = match self.incoming[function][..] {
                [] => true,
                [edge] => !edge.repeats && self.once[edge.point.function],
                _ => false,
            };
        }
    }

    /// The functions that run in threads which `root` may start, directly or not.
    fn reached_by_threads(
        &self,
        root: FunctionId,
        keep: impl Fn(&Edge) -> bool,
    ) -> Vec<FunctionId> {
        let mut seen = hashbrown::HashSet::new();
        let mut stack = vec![(root, false)];
        let mut found = Vec::new();
        while let Some((function, in_thread)) = stack.pop() {
            for edge in &self.edges[function] {
                let next = (edge.callee, in_thread || edge.spawn);
                if next.1 && keep(edge) {
                    found.push(edge.callee);
                }
                if seen.insert(next) {
                    stack.push(next);
                }
            }
        }
        found.sort();
        found.dedup();
        found
    }

    /// The functions of the threads that a function may start, directly or not.
    pub fn may_spawn(&self, function: FunctionId) -> Vec<FunctionId> {
        self.reached_by_threads(function, |edge| edge.spawn)
    }

    /// The program.
    pub fn program(&self) -> &'a Program {
        self.typing.program()
    }

    /// Whether a function has a body and may run.
    pub fn runs(&self, function: FunctionId) -> bool {
        !self.flows[function].order.is_empty()
    }

    /// The calls and spawns in a function.
    pub fn edges(&self, function: FunctionId) -> &[Edge] {
        &self.edges[function]
    }

    /// Whether a thread may start in a function. The first thread's `main` counts.
    pub fn is_thread_entry(&self, function: FunctionId) -> bool {
        function == self.program().start
            || self.incoming[function]
                .iter()
                .any(|edge| self.starts_thread(edge))
    }

    /// Whether a function has threads of its own and no caller that could hold a lock, so that it
    /// may as well lend all that it needs.
    pub fn lends_all(&self, function: FunctionId) -> bool {
        self.behaviours[function].manages_threads
            && self.incoming[function]
                .iter()
                .all(|edge| self.starts_thread(edge))
    }

    fn starts_thread(&self, edge: &Edge) -> bool {
        edge.spawn || edge.point.function == self.program().start
    }

    /// The cycles of the call graph, callees first. A function in no cycle stands alone.
    pub fn components(&self) -> &[Vec<FunctionId>] {
        &self.components
    }

    /// What a function may do.
    pub fn behaviour(&self, function: FunctionId) -> &Behaviour {
        &self.behaviours[function]
    }

    /// The cells that some statement may write.
    pub fn ever_written(&self) -> &CellSet {
        &self.behaviours[self.program().start].writes
    }

    /// The cells that may have been written when a function is entered, if it is the start or `main`.
    pub fn written_before(&self, function: FunctionId) -> Option<CellSet> {
        let start = self.program().start;
        if function == start {
            return Some(CellSet::new());
        }
        let [only] = self.incoming[function][..] else {
            return None;
        };
        let others = self.edges[start].iter().filter(|&&edge| edge != only);
        let written = others.map(|edge| &self.behaviours[edge.callee].writes);
        (only.point.function == start && !only.repeats)
            .then(|| CellSet::union_all(written.chain([&self.written_by_start])))
    }

    /// The cells that need a permission: shared, written, and touched by a spawned thread. Any
    /// other cell is constant, or belongs to one thread for good.
    pub fn tracked(&self) -> &CellSet {
        &self.tracked
    }

    /// The tracked cells that some statement may free.
    pub fn freed(&self) -> CellSet {
        let statements = self
            .flows
            .ids()
            .filter(|&function| self.runs(function))
            .flat_map(|function| self.program().statements(function));
        let pointers = statements.filter_map(|(point, statement)| match &statement.operation {
            Operation::Free { pointer } | Operation::Reallocate { pointer, .. } => {
                Some(self.typing.targets(point.function, pointer))
            }
            _ => None,
        });
        let cells = self
            .typing
            .cells(self.typing.union_all(pointers), Span::Allocation);
        self.typing.cell_set(cells).intersection(&self.tracked)
    }

    /// The cells that a thread of unknown code is given, of which nothing can be proved.
    pub fn abandoned(&self) -> &CellSet {
        &self.abandoned
    }

    /// A thread's own cells that a signal handler may write, of which nothing can be proved either.
    pub fn interrupted(&self) -> &CellSet {
        &self.interrupted
    }

    /// The shares that an access to some cells needs.
    pub fn access_needs(
        &self,
        cells: ghostlock_regions::CellsId,
        share: super::Share,
    ) -> super::Footprint {
        super::Footprint::of(
            share,
            self.typing.cell_set(cells).intersection(&self.tracked),
        )
    }

    /// The cells of objects whose address may pass through an atomic with no release and acquire.
    /// Writes to them before that are not ordered, so owning a new one does not count.
    pub fn weakly_published(&self) -> &CellSet {
        &self.weakly_published
    }

    /// Whether a statement runs at most once in an execution.
    pub fn runs_once(&self, point: Point) -> bool {
        self.once[point.function] && !self.flows[point.function].repeats(point.block)
    }

    /// Whether an execution has at most one object of this origin.
    pub fn is_single(&self, object: ObjectId) -> bool {
        match self.typing.object(object).kind {
            ObjectKind::Global(global) => !self.program().globals[global].thread_local,
            ObjectKind::Local(function, _) => self.once[function],
            ObjectKind::Heap(point) => self.runs_once(point),
            ObjectKind::Function(_) | ObjectKind::Outside(_) => false,
        }
    }
}
