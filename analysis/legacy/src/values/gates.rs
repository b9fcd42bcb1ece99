//! Which semaphores, barriers and once-only controls change only in the ways that a ghost counts.

use ghostlock_ir::{Expression, Operation};

use crate::symbolic::{Effects, Survey};
use ghostlock_regions::{CellId, ObjectKind};

/// Whether a cell is a semaphore, or a lock of the kind that any thread may release, that has no
/// permit until the program makes it. An ordinary mutex may be free from the start.
pub fn counts_permits(survey: &Survey, cell: CellId) -> bool {
    let functions = survey
        .bottom_up
        .iter()
        .filter(|&&function| survey.own[function].gates.contains(cell));
    let (mut made, mut posted) = (false, false);
    for (point, statement) in functions.flat_map(|&function| survey.program.statements(function)) {
        let mut effects = Effects::default();
        effects.add(survey.typing, point, &statement.operation);
        match statement.operation {
            _ if !effects.gates.contains(cell) => {}
            Operation::LockInit { held: true, .. } | Operation::SemaphoreInit { .. } => made = true,
            Operation::Release {
                any_thread: true, ..
            }
            | Operation::SemaphorePost { .. } => posted = true,
            Operation::Acquire { .. }
            | Operation::SemaphoreWait { .. }
            | Operation::LockDestroy { .. } => {}
            _ => return false,
        }
    }
    let object = survey.typing.object(survey.typing.cell(cell).object);
    made && posted
        && !matches!(object.kind, ObjectKind::Outside(_))
        && !is_overwritten(survey, cell)
}

/// Whether a cell is the control of one once-only initialisation, which nothing else changes.
pub fn is_plain_once(survey: &Survey, cell: CellId) -> bool {
    let is_global = matches!(
        survey.typing.object(survey.typing.cell(cell).object).kind,
        ObjectKind::Global(_)
    );
    let statements = survey
        .bottom_up
        .iter()
        .flat_map(|&function| survey.program.statements(function));
    is_global
        && survey.is_single(cell)
        && survey.starts_zeroed(cell)
        && statements.into_iter().all(|(point, statement)| {
            let mut effects = Effects::default();
            effects.add(survey.typing, point, &statement.operation);
            let is_once = matches!(
                statement.operation,
                Operation::OnceEnter { .. } | Operation::OnceLeave { .. }
            );
            !effects.writes.contains(cell)
                && (!effects.gates.contains(cell) || (is_once && effects.gates.len() == 1))
        })
}

/// How many threads a barrier waits for, if it is one barrier that is made once, with a constant, and
/// no wait may be at it or at another.
pub fn parties(survey: &Survey, cell: CellId) -> Option<i128> {
    let functions = survey.bottom_up.iter();
    let users = functions.filter(|&&function| survey.own[function].gates.contains(cell));
    let mut parties = None;
    for (point, statement) in users.flat_map(|&function| survey.program.statements(function)) {
        let mut effects = Effects::default();
        effects.add(survey.typing, point, &statement.operation);
        match statement.operation {
            _ if !effects.gates.contains(cell) => {}
            _ if effects.gates.len() > 1 => return None,
            Operation::BarrierInit {
                count: Expression::Integer(count, _),
                ..
            } if parties.is_none() && survey.point_runs_once(point) => parties = Some(count),
            Operation::BarrierWait { .. } | Operation::LockDestroy { .. } => {}
            _ => return None,
        }
    }
    parties.filter(|_| survey.is_single(cell) && !is_overwritten(survey, cell))
}

/// Whether a copy or unknown code may make a semaphore or a barrier anew, with another count.
/// Allocating or zeroing one lets no thread through it.
fn is_overwritten(survey: &Survey, cell: CellId) -> bool {
    let functions = survey.bottom_up.iter();
    let writers = functions.filter(|&&function| survey.own[function].writes.contains(cell));
    let mut statements = writers.flat_map(|&function| survey.program.statements(function));
    statements.any(|(point, statement)| match &statement.operation {
        Operation::Allocate { .. }
        | Operation::Fill {
            byte: Expression::Integer(0, _),
            ..
        } => false,
        operation => {
            let mut effects = Effects::default();
            effects.add(survey.typing, point, operation);
            effects.writes.contains(cell)
        }
    })
}
