//! Tabulates the calls by contract and the spawns.

use std::collections::BTreeMap;

use ghostlock_ir::{Expression, FunctionId, Operation, Point, SpawnKind};
use ghostlock_legacy::permission::{Action, Outline, Traces, used_contracts};
use ghostlock_regions::{CellId, CellSet, IdSet, ObjectKind, Span};
use hashbrown::HashSet;

use super::{Catalog, Holds, Phases};
use crate::claims::Step;

/// Threads, each named by the function that it starts in.
pub type ThreadSet = IdSet<FunctionId>;

/// A call through a pointer with more callees than this probably makes few of them.
const FEW_CALLEES: usize = 3;

/// How a function is called. A path of calls goes the last way that any of its calls does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Way {
    /// With no lock held.
    Bare,
    /// With some lock held.
    Locked,
    /// Aside from the thread's ordinary work, where something unseen may order it.
    Aside,
    /// By unknown code, or through a pointer that may name many functions.
    Doubtful,
}

/// The input relations of the rules about threads and callers' locks.
#[derive(Clone, Debug, Default)]
pub struct CallFacts {
    /// A step calls a function, with locks held and threads running.
    pub call: Vec<(Step, FunctionId, Way, Holds, ThreadSet)>,
    /// A step starts a thread, with others running.
    pub spawn: Vec<(Step, FunctionId, SpawnKind, ThreadSet)>,
    /// The threads whose one handle is joined, and which therefore probably run one at a time.
    pub solitary: ThreadSet,
}

impl CallFacts {
    /// Tabulates the traces that the start of the program leads to.
    pub fn new(catalog: &mut Catalog, phases: &Phases, traces: &Traces) -> Self {
        let outline = catalog.outline;
        let used = used_contracts(outline, traces);
        let (mut facts, mut seen) = (Self::default(), HashSet::new());
        let traces = traces.values().iter().flatten();
        for trace in traces.filter(|trace| used[trace.function()]) {
            let function = trace.function();
            seen.clear();
            let asides = phases.asides(trace);
            for (position, event) in (0..).zip(trace.events()) {
                let Some(callee) = event.action.callee() else {
                    continue;
                };
                let (step, running) = (Step { function, position }, catalog.running(event));
                if let Action::Spawn { kind, .. } = event.action {
                    facts.spawn.push((step, callee, kind, running));
                    continue;
                }
                let holds = catalog.holds(trace, event);
                let way = match holds.is_empty() {
                    _ if is_doubtful(outline, event.point) => Way::Doubtful,
                    _ if asides[position as usize] => Way::Aside,
                    true => Way::Bare,
                    false => Way::Locked,
                };
                if seen.insert((callee, way, holds.clone(), running.clone())) {
                    facts.call.push((step, callee, way, holds, running));
                }
            }
        }
        facts.solitary = solitary(outline);
        facts
    }

    /// The threads of one kind.
    pub fn threads(&self, wanted: SpawnKind) -> ThreadSet {
        let spawns = self.spawn.iter().filter(|row| row.2 == wanted);
        spawns.map(|row| row.1).collect()
    }
}

fn solitary(outline: &Outline) -> ThreadSet {
    let (typing, program) = (outline.typing, outline.program());
    let cells = |function, address| {
        typing.cell_set(typing.cells(typing.targets(function, address), Span::Bytes(1)))
    };
    let (mut joined, mut handles) = (CellSet::new(), BTreeMap::<FunctionId, Vec<_>>::new());
    let functions = program.functions.ids().filter(|&it| outline.runs(it));
    for function in functions.filter(|&it| outline.behaviour(it).manages_threads) {
        let operations = || program.statements(function).map(|it| &it.1.operation);
        for operation in operations() {
            if let Operation::Load { target, address, .. } = operation
                && operations().any(|it| matches!(it, Operation::Join { thread: Expression::Register(own), .. } if own == target))
            {
                joined.union_with(cells(function, address));
            }
        }
        for edge in outline.edges(function).iter().filter(|edge| edge.spawn) {
            let handle = match program.statement(edge.point).map(|it| &it.operation) {
                Some(Operation::Spawn {
                    handle: Some(handle),
                    ..
                }) => cells(function, handle).only(),
                _ => None,
            };
            handles.entry(edge.callee).or_default().push(handle);
        }
    }
    let is_solitary = |handles: &[Option<CellId>]| {
        let first = handles[0].filter(|_| handles.iter().all(|it| *it == handles[0]));
        first.is_some_and(|cell| {
            let node = typing.cell(cell);
            let is_heap = matches!(typing.object(node.object).kind, ObjectKind::Heap(_));
            joined.contains(cell)
                && !node.under_array
                && (!is_heap || outline.is_single(node.object))
        })
    };
    let threads = handles
        .into_iter()
        .filter(|(_, handles)| is_solitary(handles));
    threads.map(|(thread, _)| thread).collect()
}

fn is_doubtful(outline: &Outline, point: Point) -> bool {
    match outline.program().statement(point).map(|it| &it.operation) {
        Some(Operation::Call { callee, .. }) => {
            let typing = outline.typing;
            let callees = || typing.functions(typing.targets(point.function, callee));
            !matches!(callee, Expression::Function(_)) && callees().nth(FEW_CALLEES).is_some()
        }
        _ => true,
    }
}
