//! The locks, loops and steps that a spec names.

use ghostlock_ir::{FunctionId, Id, Operation, Point};
use ghostlock_logic::syntax::{Clause, Prefix, Term};

use crate::symbolic::{Effects, LoopId, Survey};
use ghostlock_regions::{CellId, CellSet, Holder};

/// The first cell of the lock that an item is about. There is none if that is not surely one cell,
/// as for the atomic section; its facts must then hold between any two steps.
pub fn find_lock(survey: &Survey, subject: &Term) -> Result<Option<CellId>, String> {
    let typing = survey.typing;
    let pointee = |pointer: &Term| {
        let holder = typing.cells_in(typing.resolve(pointer)?).next()?;
        let [position] = typing
            .positions(typing.contents(Holder::Cell(holder)))
            .collect::<Vec<_>>()[..]
        else {
            return None;
        };
        Some(position.node)
    };
    let node = match subject {
        Term::Apply(_, arguments) if arguments.len() == 1 => {
            return find_lock(survey, &arguments[0]);
        }
        Term::Prefix(Prefix::Dereference, pointer) => pointee(pointer),
        Term::Arrow(pointer, name) => pointee(pointer).and_then(|node| {
            typing.resolve(&Term::Field(
                Box::new(typing.node_location(node)),
                name.clone(),
            ))
        }),
        Term::Name(_) => Some(
            typing
                .resolve(subject)
                .ok_or_else(|| format!("the program has no lock `{subject}`"))?,
        ),
        _ => typing.resolve(subject),
    };
    Ok(node.and_then(|node| typing.cells_in(node).next()))
}

/// The loop that a clause is about.
pub fn find_loop(survey: &Survey, function: FunctionId, clause: &Clause) -> Result<LoopId, String> {
    let flow = survey
        .flow(function)
        .ok_or("the function's jumps cannot be followed")?;
    let index = match clause.label {
        Some(Term::Number(number)) => usize::try_from(number).ok().and_then(|n| n.checked_sub(1)),
        _ => None,
    };
    let index = index.filter(|&index| index < flow.loops.len());
    Ok(LoopId::from_index(
        index.ok_or("the function has no such loop")?,
    ))
}

/// The statements of a function that a label names: `read(x)`, `write(x)`, `acquire(l)`,
/// `release(l)`, any of these with the number of one of them, or `step(k)` for the k-th
/// synchronisation.
pub fn find_steps(
    survey: &Survey,
    function: FunctionId,
    label: &Term,
) -> Result<Vec<Point>, String> {
    let unknown = || format!("`{label}` names no step of the function");
    let Term::Apply(kind, arguments) = label else {
        return Err(unknown());
    };
    let (location, number) = match &arguments[..] {
        [Term::Number(number)] if kind == "step" => (None, Some(*number)),
        [location] => (Some(location), None),
        [location, Term::Number(number)] => (Some(location), Some(*number)),
        _ => return Err(unknown()),
    };
    let node = location.and_then(|location| survey.typing.resolve(location));
    let cells: CellSet = node
        .iter()
        .flat_map(|&node| survey.typing.cells_in(node))
        .collect();
    let named = |point: Point, operation: &Operation| {
        let mut effects = Effects::default();
        effects.add(survey.typing, point, operation);
        let touched = match (kind.as_str(), operation) {
            ("step", _) => return effects.synchronises && location.is_none(),
            ("read", Operation::Load { .. } | Operation::Atomic { .. }) => effects.reads,
            ("write", Operation::Store { .. } | Operation::Atomic { .. }) => effects.writes,
            ("acquire", Operation::Acquire { .. } | Operation::SemaphoreWait { .. })
            | ("release", Operation::Release { .. } | Operation::SemaphorePost { .. }) => {
                effects.gates
            }
            _ => return false,
        };
        !touched.is_disjoint(&cells)
    };
    let statements = survey.program.statements(function);
    let mut points: Vec<Point> = statements
        .filter(|(point, statement)| named(*point, &statement.operation))
        .map(|(point, _)| point)
        .collect();
    points.sort_by_key(|&point| survey.program.place(point));
    if let Some(number) = number {
        let index = usize::try_from(number)
            .ok()
            .and_then(|number| number.checked_sub(1));
        points = index
            .and_then(|index| points.get(index))
            .into_iter()
            .copied()
            .collect();
    }
    if points.is_empty() {
        Err(unknown())
    } else {
        Ok(points)
    }
}
