//! Tabulates the calls by contract and the spawns.

use ghostlock_checker::permission::{Action, Outline, Traces, used_contracts};
use ghostlock_checker::regions::IdSet;
use ghostlock_ir::{Expression, FunctionId, Operation, Point, SpawnKind};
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
        facts
    }

    /// The threads of one kind.
    pub fn threads(&self, wanted: SpawnKind) -> ThreadSet {
        let spawns = self.spawn.iter().filter(|row| row.2 == wanted);
        spawns.map(|row| row.1).collect()
    }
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
