//! Set-up and use. The first thread sets an object up, until it spawns or calls an operation.

use ghostlock_ir::{BlockId, Function, FunctionId, MemoryOrder, Operation, Point};
use hashbrown::HashSet;

use crate::symbolic::{Effects, Survey};
use ghostlock_regions::{CellSet, IdSet, Span};

/// Who may be running a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Phase {
    Setup,
    /// The first thread, after the set-up.
    Client,
    /// Another thread.
    Thread,
    /// An operation.
    Operation,
}

/// What may happen once the set-up is over.
#[derive(Debug, Default)]
pub struct Phases {
    /// The cells that are written. All others are settled.
    pub written: CellSet,
    /// Those that an atomic weaker than `seq_cst` writes.
    pub weakly_written: CellSet,
    /// The steps outside the operations that write cells, or that free them while threads run.
    intrusions: Vec<(Point, CellSet)>,
}

impl Phases {
    pub fn new(survey: &Survey, operations: &IdSet<FunctionId>) -> Self {
        let mut phases = Self::default();
        let mut pending = vec![(survey.program.start, Function::ENTRY, Phase::Setup)];
        let mut seen: HashSet<(FunctionId, BlockId, Phase)> = HashSet::new();
        while let Some(next @ (function, block, mut phase)) = pending.pop() {
            let blocks = &survey.program.functions[function].blocks;
            if blocks.is_empty() || !seen.insert(next) {
                continue;
            }
            if operations.contains(function) {
                phase = Phase::Operation;
            } else if phase == Phase::Setup && survey.flow(function).is_none() {
                phase = Phase::Client;
            }
            for (index, statement) in (0..).zip(&blocks[block].statements) {
                let point = Point {
                    function,
                    block,
                    index,
                };
                let mut effects = Effects::default();
                effects.add(survey.typing, point, &statement.operation);
                phases.note(survey, phase, point, &statement.operation, &effects);
                let direct = matches!(statement.operation, Operation::Call { .. });
                let called = if direct || phase != Phase::Setup {
                    phase
                } else {
                    Phase::Client
                };
                pending.extend(
                    effects
                        .calls
                        .iter()
                        .map(|callee| (callee, Function::ENTRY, called)),
                );
                pending.extend(
                    effects
                        .spawns
                        .iter()
                        .map(|entry| (entry, Function::ENTRY, Phase::Thread)),
                );
                if phase == Phase::Setup {
                    let all = survey.with_callees(effects);
                    if !all.spawns.is_empty() || !all.calls.is_disjoint(operations) {
                        phase = Phase::Client;
                    }
                }
            }
            pending.extend(
                blocks[block]
                    .terminator
                    .successors()
                    .into_iter()
                    .map(|next| (function, next, phase)),
            );
        }
        phases
    }

    /// The first step outside the operations that changes one of some cells.
    pub fn intrusion(&self, cells: &CellSet) -> Option<Point> {
        let changing = self
            .intrusions
            .iter()
            .filter(|(_, changed)| !changed.is_disjoint(cells));
        changing.map(|(point, _)| *point).min()
    }

    fn note(
        &mut self,
        survey: &Survey,
        phase: Phase,
        point: Point,
        operation: &Operation,
        effects: &Effects,
    ) {
        if phase == Phase::Setup {
            return;
        }
        self.written.union_with(&effects.writes);
        if matches!(operation, Operation::Atomic { order, .. } if *order != MemoryOrder::Sequential)
        {
            self.weakly_written.union_with(&effects.writes);
        }
        let changed = match phase {
            Phase::Client => effects.writes.clone(),
            Phase::Thread => effects.writes.union(&freed(survey, point, operation)),
            _ => return,
        };
        if !changed.is_empty() {
            self.intrusions.push((point, changed));
        }
    }
}

/// The cells that an operation frees.
pub fn freed(survey: &Survey, point: Point, operation: &Operation) -> CellSet {
    let (Operation::Free { pointer } | Operation::Reallocate { pointer, .. }) = operation else {
        return CellSet::new();
    };
    let typing = survey.typing;
    typing
        .cell_set(typing.cells(typing.targets(point.function, pointer), Span::Object))
        .clone()
}
