//! The input relations of the rules for atomic objects.

use ghostlock_ir::{AtomicAction, Expression, FunctionId, Operation, Point, Scalar, Terminator};
use ghostlock_legacy::symbolic::{Effects, Survey};
use ghostlock_regions::{CellId, Holder, IdSet, ObjectId, ObjectKind};

/// The most statements of an operation, with those of its callees.
const LARGEST_OPERATION: usize = 300;

/// See [`super::objects`] for what each relation says.
#[derive(Default)]
pub struct Tables {
    pub runs: Vec<(FunctionId, FunctionId)>,
    pub accesses: Vec<(FunctionId, CellId)>,
    pub repeats: Vec<(FunctionId, CellId)>,
    pub starts_with: Vec<(FunctionId, CellId)>,
    pub acquires: Vec<(FunctionId, CellId)>,
    pub uses_shared: Vec<(FunctionId,)>,
    pub exchanged: Vec<(CellId,)>,
    pub stores: Vec<(FunctionId, CellId, i128)>,
    pub single: Vec<(CellId,)>,
    pub element: Vec<(CellId,)>,
    pub heap_field: Vec<(ObjectId, CellId, u64)>,
    pub points_into: Vec<(CellId, ObjectId)>,
}

pub fn tabulate(survey: &Survey) -> Tables {
    let program = survey.program;
    let mut tables = Tables::default();
    let all = || survey.bottom_up.iter().copied();
    let called = IdSet::union_all(
        all()
            .filter(|&caller| caller != program.start)
            .map(|caller| &survey.own[caller].calls),
    );
    let size = |function: FunctionId| program.statements(function).count();
    for function in all().filter(|&function| {
        survey.effects[function].contends
            || !survey.own[function].writes.is_disjoint(&survey.atomic)
    }) {
        let effects = &survey.effects[function];
        let family = || effects.calls.iter().chain([function]);
        let returns = program
            .terminators(function)
            .any(|(_, end)| matches!(end, Terminator::Return(_)));
        let small = family()
            .try_fold(0, |total, member| {
                Some(total + size(member)).filter(|&total| total <= LARGEST_OPERATION)
            })
            .is_some();
        if called.contains(function)
            && !program.functions[function].generated
            && effects.spawns.is_empty()
            && returns
            && small
        {
            tables
                .runs
                .extend(family().map(|member| (function, member)));
            if !effects
                .reads
                .union(&effects.writes)
                .is_disjoint(survey.typing.shared_cells())
            {
                tables.uses_shared.push((function,));
            }
            tables
                .starts_with
                .extend(first_atomic(survey, function, 0).map(|cell| (function, cell)));
        }
        note_statements(survey, function, &mut tables);
    }
    note_cells(survey, &mut tables);
    tables
}

/// A statement that may touch more cells than this has lost track of its pointer.
const MOST_ATOMICS: usize = 256;

fn effects_at(survey: &Survey, point: Point, operation: &Operation) -> Effects {
    let mut effects = Effects::default();
    effects.add(survey.typing, point, operation);
    effects
}

fn note_statements(survey: &Survey, function: FunctionId, tables: &mut Tables) {
    for (point, statement) in survey.program.statements(function) {
        let effects = effects_at(survey, point, &statement.operation);
        let touched = effects.reads.union(&effects.writes);
        if touched.len() > MOST_ATOMICS || effects.gates.len() > MOST_ATOMICS {
            continue;
        }
        match &statement.operation {
            Operation::Acquire { .. } => tables
                .acquires
                .extend(effects.gates.iter().map(|lock| (function, lock))),
            Operation::Atomic { action, .. } => {
                tables
                    .accesses
                    .extend(touched.iter().map(|cell| (function, cell)));
                if matches!(action, AtomicAction::CompareExchange(_)) {
                    tables.exchanged.extend(touched.iter().map(|cell| (cell,)));
                }
            }
            _ => {}
        }
        if let Operation::Store {
            value: Expression::Integer(value, _),
            ..
        }
        | Operation::Atomic {
            action: AtomicAction::Store(Expression::Integer(value, _)),
            ..
        } = &statement.operation
        {
            tables.stores.extend(
                touched
                    .intersection(&survey.atomic)
                    .iter()
                    .map(|cell| (function, cell, *value)),
            );
        }
    }
    for found in survey
        .flow(function)
        .iter()
        .flat_map(|flow| flow.loops.values())
        .filter(|_| !survey.effects[function].reads.is_disjoint(&survey.atomic))
    {
        let read = survey
            .effects_of(function, &found.blocks)
            .reads
            .intersection(&survey.atomic);
        tables
            .repeats
            .extend(read.iter().map(|cell| (function, cell)));
    }
}

/// The first array element or heap cell that a function accesses atomically.
pub fn first_atomic(survey: &Survey, function: FunctionId, depth: u32) -> Option<CellId> {
    let effects = &survey.effects[function];
    if effects.reads.is_disjoint(&survey.atomic) && effects.writes.is_disjoint(&survey.atomic) {
        return None;
    }
    let blocks = &survey.program.functions[function].blocks;
    survey
        .flow(function)
        .filter(|_| depth < 8 && survey.atomic.len() <= MOST_ATOMICS)?
        .order
        .iter()
        .find_map(|&block| {
            (0..)
                .zip(&blocks[block].statements)
                .find_map(|(index, statement)| {
                    let effects = effects_at(
                        survey,
                        Point {
                            function,
                            block,
                            index,
                        },
                        &statement.operation,
                    );
                    match statement.operation {
                        Operation::Atomic { .. } => effects
                            .reads
                            .union(&effects.writes)
                            .iter()
                            .find(|&cell| !survey.is_single(cell)),
                        _ => effects
                            .calls
                            .iter()
                            .find_map(|callee| first_atomic(survey, callee, depth + 1)),
                    }
                })
        })
}

fn note_cells(survey: &Survey, tables: &mut Tables) {
    let typing = survey.typing;
    tables.single.extend(
        survey
            .atomic
            .iter()
            .filter(|&cell| survey.is_single(cell) && survey.scalar(cell).is_some())
            .map(|cell| (cell,)),
    );
    if tables.exchanged.is_empty() {
        return;
    }
    for cell in typing.shared_cells().union(&survey.atomic).iter() {
        let (leaf, Some(ty)) = (typing.cell(cell), survey.scalar(cell)) else {
            continue;
        };
        let dimensions = survey.dimensions(cell).len();
        if dimensions == 1 && survey.is_unique(leaf.object) {
            tables.element.push((cell,));
        } else if !leaf.under_array
            && matches!(typing.object(leaf.object).kind, ObjectKind::Heap(_))
        {
            tables.heap_field.push((leaf.object, cell, leaf.offset));
        }
        if ty == Scalar::Pointer {
            tables.points_into.extend(
                typing
                    .objects(typing.contents(Holder::Cell(cell)))
                    .map(|object| (cell, object)),
            );
        }
    }
}
