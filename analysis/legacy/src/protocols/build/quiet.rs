//! Code that no protocol can see: it does not synchronise, and touches no open cell.

use ghostlock_ir::{
    AccessKind, BlockId, Expression, FunctionId, IdVec, Operation, Point, Terminator,
};

use crate::permission::{Size, filled_cells, touches};
use crate::protocols::Premises;
use crate::symbolic::{Survey, extent, unknown_reach};
use ghostlock_regions::{CellSet, Span};

/// How many blocks the way to a failing assertion may have.
const LONGEST_DOOM: u32 = 8;

/// What some code does, with its callees.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// The cells that it may write.
    pub writes: CellSet,
    /// The locks, semaphores and the like that it operates on.
    pub gates: CellSet,
    /// Whether it synchronises, ends its thread, or touches an open cell.
    pub visible: bool,
    /// Whether it starts a thread.
    pub spawns: bool,
    /// Whether it synchronises other than by spawning and joining.
    pub contends: bool,
    /// How many statements it has, each function counted once.
    pub size: usize,
}

/// The summaries of a program's functions.
pub struct Summaries {
    open: CellSet,
    weakly_published: CellSet,
    pub functions: IdVec<FunctionId, Summary>,
    /// The cells that are used as a lock, a semaphore or the like.
    pub gates: CellSet,
    /// Whether any lock is taken for reading.
    pub shares_locks: bool,
}

impl Summary {
    fn include(&mut self, other: &Self) {
        self.writes.union_with(&other.writes);
        self.gates.union_with(&other.gates);
        self.visible |= other.visible;
        self.spawns |= other.spawns;
        self.contends |= other.contends;
        self.size += other.size;
    }
}

/// How far an access goes at most.
pub fn span(size: Size) -> Span {
    match size {
        Size::Fixed(span) => span,
        Size::Computed(size) => extent(size),
    }
}

fn is_shared_acquire(operation: &Operation) -> bool {
    matches!(operation, Operation::Acquire { mode, .. } if *mode == ghostlock_ir::LockMode::Shared)
}

impl Summaries {
    pub fn new(survey: &Survey, premises: &Premises) -> Self {
        let functions = &survey.program.functions;
        let mut summaries = Self {
            shares_locks: (survey.bottom_up.iter())
                .flat_map(|&function| survey.program.statements(function))
                .any(|(_, statement)| is_shared_acquire(&statement.operation)),
            open: premises.open.clone(),
            weakly_published: premises.weakly_published.clone(),
            functions: functions.ids().map(|_| Summary::default()).collect(),
            gates: CellSet::union_all(survey.own.values().iter().map(|own| &own.gates)),
        };
        let mut own = summaries.functions.clone();
        for &function in &survey.bottom_up {
            let blocks: Vec<_> = functions[function].blocks.ids().collect();
            own[function] = summaries.of_statements(survey, function, &blocks);
        }
        for &function in &survey.bottom_up {
            let summary = &mut summaries.functions[function];
            summary.include(&own[function]);
            for callee in survey.effects[function].calls.iter() {
                summary.include(&own[callee]);
            }
        }
        summaries
    }

    /// The cells of a new object whose filling in may race.
    pub fn filled(&self, survey: &Survey, point: Point, operation: &Operation) -> CellSet {
        filled_cells(survey.typing, point, operation).intersection(&self.weakly_published)
    }

    /// The summary of some blocks.
    pub fn of_blocks(&self, survey: &Survey, function: FunctionId, blocks: &[BlockId]) -> Summary {
        let mut summary = self.of_statements(survey, function, blocks);
        for callee in survey.effects_of(function, blocks).calls.iter() {
            summary.include(&self.functions[callee]);
        }
        summary
    }

    fn of_statements(&self, survey: &Survey, function: FunctionId, blocks: &[BlockId]) -> Summary {
        let typing = survey.typing;
        let (mut summary, mut effects) = (Summary::default(), crate::symbolic::Effects::default());
        for &block in blocks {
            let body = &survey.program.functions[function].blocks[block];
            for (index, statement) in (0..).zip(&body.statements) {
                let operation = &statement.operation;
                let point = Point {
                    function,
                    block,
                    index,
                };
                effects.add(typing, point, operation);
                for touch in touches(survey.program, operation) {
                    let targets = typing.targets(function, touch.address);
                    let cells = typing.cell_set(typing.cells(targets, span(touch.size)));
                    summary.visible |= !cells.is_disjoint(&self.open);
                    if touch.kind == AccessKind::Write {
                        summary.writes.union_with(cells);
                    }
                }
                summary.visible |= !self
                    .filled(survey, point, operation)
                    .is_disjoint(&self.open);
                summary.visible |= unknown_reach(typing, point, operation).is_some();
                summary.spawns |= matches!(operation, Operation::Spawn { .. });
            }
            effects.add_terminator(&body.terminator);
            summary.visible |= matches!(body.terminator, Terminator::LongJump { .. });
            summary.size += body.statements.len() + 1;
        }
        summary.writes.union_with(&effects.writes);
        summary.gates = effects.gates;
        summary.visible |= effects.synchronises || effects.exits;
        summary.contends = effects.contends;
        summary
    }

    /// Whether a block leads straight to a failing assertion, by code that no protocol can see.
    pub fn is_doomed(&self, survey: &Survey, function: FunctionId, block: BlockId) -> bool {
        let (mut function, mut block) = (function, block);
        for _ in 0..LONGEST_DOOM {
            if self.of_blocks(survey, function, &[block]).visible {
                return false;
            }
            let body = &survey.program.functions[function].blocks[block];
            let mut operations = body.statements.iter().map(|step| &step.operation);
            let callee = operations.find_map(|operation| match operation {
                Operation::Call {
                    callee: Expression::Function(callee),
                    ..
                } if survey.effects[*callee].asserts => Some(*callee),
                _ => None,
            });
            match (&body.terminator, callee) {
                (Terminator::AssertionFailure, _) => return true,
                (_, Some(callee)) => (function, block) = (callee, ghostlock_ir::Function::ENTRY),
                (Terminator::Goto(next), None) => block = *next,
                _ => return false,
            }
        }
        false
    }
}
