//! Tabulates what sets a step apart from the ordinary work of its thread.
//!
//! Code that starts up, shuts down or gives up is mostly ordered by something that no rule sees.

use ghostlock_ir::{FunctionId, IdVec, Operation, Point};
use ghostlock_legacy::permission::{Action, Event, Outline, Plan, Trace};
use ghostlock_regions::{IdSet, ObjectId, ObjectKind};
use hashbrown::{HashMap, HashSet};

/// How many calls deep the making or the destruction of an object goes.
const LIFECYCLE_DEPTH: usize = 2;

/// The call graph, read for the phases of a program.
pub struct Phases<'a> {
    outline: &'a Outline<'a>,
    callers: IdVec<FunctionId, Vec<FunctionId>>,
    /// Whether some path of calls to a function has one in a loop.
    looped: IdVec<FunctionId, bool>,
    /// Whether a function never returns, and is called from several places.
    fatal: IdVec<FunctionId, bool>,
    /// Whether a function may release a lock of its caller's.
    releases: IdVec<FunctionId, bool>,
    lifecycles: HashMap<FunctionId, Lifecycle>,
}

/// What a function itself makes and destroys.
#[derive(Default)]
struct Lifecycle {
    locks: bool,
    objects: IdSet<ObjectId>,
}

impl<'a> Phases<'a> {
    /// Reads the functions that may run, with a plan that says which of them may return.
    pub fn new(outline: &'a Outline<'a>, plan: &Plan) -> Self {
        let returns = |function: FunctionId| plan.contracts[function].interface.effects.returns;
        let (program, ids) = (outline.program(), || outline.program().functions.ids());
        let mut callers: IdVec<FunctionId, Vec<FunctionId>> = ids().map(|_| Vec::new()).collect();
        let mut looped: IdVec<FunctionId, bool> = ids().map(|_| false).collect();
        let mut calls: IdVec<FunctionId, usize> = ids().map(|_| 0).collect();
        for &caller in outline.components().iter().rev().flatten() {
            for edge in outline.edges(caller).iter().filter(|edge| !edge.spawn) {
                callers[edge.callee].push(caller);
                calls[program.original(edge.callee)] += 1;
                looped[edge.callee] |= edge.repeats || looped[caller];
            }
        }
        let fatal = ids().map(|it| calls[program.original(it)] > 1 && !returns(it));
        Self {
            outline,
            fatal: fatal.collect(),
            releases: ids()
                .map(|it| !plan.contracts[it].interface.effects.releases.is_empty())
                .collect(),
            callers,
            looped,
            lifecycles: HashMap::new(),
        }
    }

    /// For each event of a trace, whether it is on the way to a fatal end; or follows a join that
    /// may have ended the threads which seem to be running; or has no lock but has one on other paths,
    /// or may have one that symbolic execution has forgotten.
    pub(super) fn asides(&self, trace: &Trace) -> Vec<bool> {
        let site = |event: &Event| (trace.calls_to(event.frame).collect::<Vec<_>>(), event.point);
        let locked = trace.events().iter().filter(|event| !event.held.is_empty());
        let locked: HashSet<_> = locked.map(site).collect();
        let points: HashSet<Point> = locked.iter().map(|site| site.1).collect();
        let (mut joined, mut acquired, mut forgot) = (false, false, false);
        let asides = trace.events().iter().map(|event| {
            joined |= matches!(event.action, Action::Join);
            acquired |= matches!(event.action, Action::Acquire { .. });
            forgot |= acquired
                && matches!(event.action, Action::Call { callee, .. } if self.releases[callee]);
            let mut chain = trace.calls_to(event.frame).chain([event.point]);
            joined && !event.running.is_empty()
                || forgot && event.held.is_empty()
                || chain.any(|at| self.fatal[at.function])
                || event.held.is_empty()
                    && points.contains(&event.point)
                    && locked.contains(&site(event))
        });
        asides.collect()
    }

    /// Whether a thread may run a statement again and again.
    pub(super) fn recurs(&self, point: Point) -> bool {
        let entry = Point {
            block: ghostlock_ir::Function::ENTRY,
            ..point
        };
        self.looped[point.function]
            || self.outline.runs_once(entry) && !self.outline.runs_once(point)
    }

    /// Whether a statement prepares for the threads that its function goes on to start.
    pub(super) fn precedes_spawns(&self, point: Point) -> bool {
        let program = self.outline.program();
        let spawns = self
            .outline
            .edges(point.function)
            .iter()
            .filter(|edge| edge.spawn);
        let first = spawns.map(|edge| program.place(edge.point)).min();
        first.is_some_and(|first| program.place(point) < first)
    }

    /// Whether a statement's function has earlier run unknown code, which may have waited.
    pub(super) fn follows_unknown_code(&self, point: Point) -> bool {
        let program = self.outline.program();
        let mut earlier = program
            .statements(point.function)
            .filter(|it| it.1.place.line <= program.place(point).line);
        earlier.any(|(_, statement)| matches!(statement.operation, Operation::Unknown { .. }))
    }

    /// Whether a function runs only as a part of making or destroying a lock, or some object.
    pub(super) fn is_lifecycle(&mut self, function: FunctionId, object: ObjectId) -> bool {
        self.is_lifecycle_within(function, object, LIFECYCLE_DEPTH)
    }

    fn is_lifecycle_within(
        &mut self,
        function: FunctionId,
        object: ObjectId,
        depth: usize,
    ) -> bool {
        let own = self.lifecycles.entry(function);
        let own = own.or_insert_with(|| lifecycle(self.outline, function));
        if own.locks || own.objects.contains(object) {
            return true;
        }
        let count = self.callers[function].len();
        (depth > 0 && count > 0)
            && (0..count)
                .all(|it| self.is_lifecycle_within(self.callers[function][it], object, depth - 1))
    }
}

fn lifecycle(outline: &Outline, function: FunctionId) -> Lifecycle {
    let (typing, mut found) = (outline.typing, Lifecycle::default());
    // A function that starts threads lives as long as they do.
    if outline.edges(function).iter().any(|edge| edge.spawn) {
        return found;
    }
    for (point, statement) in outline.program().statements(function) {
        match &statement.operation {
            Operation::LockInit { .. } | Operation::LockDestroy { .. } => found.locks = true,
            Operation::Allocate { .. } => found
                .objects
                .extend(typing.object_of(ObjectKind::Heap(point))),
            Operation::Free { pointer } => found
                .objects
                .extend(typing.objects(typing.targets(function, pointer))),
            Operation::Call { .. } => {
                let edges = outline
                    .edges(function)
                    .iter()
                    .filter(|edge| edge.point == point);
                for callee in edges.map(|edge| edge.callee) {
                    let made = |object: &ObjectId| matches!(typing.object(*object).kind, ObjectKind::Heap(at) if at.function == callee);
                    found
                        .objects
                        .extend(typing.objects(typing.result(callee)).filter(made));
                }
            }
            _ => {}
        }
    }
    found
}
