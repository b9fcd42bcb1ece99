//! Tabulates the concurrent accesses to cells that no proof has closed.

use std::sync::Arc;

use ghostlock_ir::{AccessKind, Expression, Id, Operation, Place, define_id};
use ghostlock_legacy::permission::{Action, Outline, Trace, Traces};
use ghostlock_regions::{CellId, CellSet, CellsId, Typing};
use hashbrown::{DefaultHashBuilder, HashMap};
use indexmap::IndexSet;

use super::conditions::initialises_lazily;
use super::{Catalog, Holds, Phases, SiteId, ThreadSet, own_point};
use crate::claims::{Guards, Step};

define_id! {
    /// A variable, or a field of all the objects of a type.
    pub VariableId;
}

/// An access that may be to more variables than this says nothing about any one of them.
const MOST_VARIABLES: usize = 8;
/// Nor does one that may be to more cells than this.
const MOST_CELLS: usize = 200;

/// How surely an access is to its variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Aim {
    /// It is to one location in any execution.
    Single,
    /// It is to this variable alone, of which there are many.
    Indirect,
    /// It may be to other variables instead, or is only assumed of unknown code.
    Vague,
}

/// When in the life of its thread and its object an access is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Phase {
    /// Again and again.
    Recurring,
    /// Once, after its own function has started a thread and before it has waited for anything.
    AfterSpawn,
    /// Once, at some other time.
    Once,
    /// When the variable is found to be zero.
    FirstUse,
    /// While the object or a lock is made or destroyed, or before the function starts threads.
    Lifecycle,
    /// As [`super::Way::Aside`].
    Aside,
}

/// An access to one variable.
#[derive(Clone, Debug)]
pub struct Access {
    /// The step.
    pub step: Step,
    /// Its site.
    pub site: SiteId,
    /// Where the user wrote it.
    pub place: Place,
    /// The variable.
    pub variable: VariableId,
    /// The cells of the variable that it may touch.
    pub cells: Arc<CellSet>,
    /// How surely.
    pub aim: Aim,
    /// Whether it writes.
    pub kind: AccessKind,
    /// Whether it stores a constant, as to a flag.
    pub sets_constant: bool,
    /// When it is made.
    pub phase: Phase,
    /// The guards that the checker knows to be held, on one path of calls.
    pub guards: Guards,
    /// The locks that its function holds.
    pub holds: Holds,
    /// The threads that its function has running.
    pub running: ThreadSet,
}

/// The input relations of the rule for data races.
#[derive(Debug, Default)]
pub struct AccessFacts {
    /// The accesses, in the order of their places.
    pub accesses: Vec<Access>,
    names: IndexSet<String, DefaultHashBuilder>,
    variables: HashMap<CellId, VariableId>,
}

type Parts = Vec<(VariableId, Arc<CellSet>)>;

impl AccessFacts {
    /// Tabulates steps, each with the guards that are held and the cells on which it conflicts.
    pub fn new<'s>(
        catalog: &mut Catalog,
        phases: &mut Phases,
        traces: &Traces,
        steps: impl Iterator<Item = (Step, &'s Guards, &'s CellSet)>,
        open: &CellSet,
    ) -> Self {
        let (typing, program) = (catalog.outline.typing, catalog.outline.program());
        let mut facts = Self::default();
        let mut parts: HashMap<CellsId, Parts> = HashMap::new();
        let mut timelines = HashMap::new();
        for (step, guards, conflicting) in steps {
            let Some(trace) = &traces[step.function] else {
                continue;
            };
            let event = &trace.events()[step.position as usize];
            let Action::Access { cells, kind, .. } = event.action else {
                continue;
            };
            let parts = (parts.entry(cells)).or_insert_with(|| facts.split(typing, cells));
            for (variable, cells) in parts.iter() {
                if cells.is_disjoint(conflicting) || cells.is_disjoint(open) {
                    continue;
                }
                let site = catalog.site(trace, event.frame, event.point);
                let operation = program.statement(event.point).map(|it| &it.operation);
                let timeline = timelines.entry(step.function);
                let (asides, first_wait) =
                    timeline.or_insert_with(|| (phases.asides(trace), first_wait(trace)));
                let object = cells.first().map(|cell| typing.cell(cell).object);
                let phase = if asides[step.position as usize] {
                    Phase::Aside
                } else if phases.precedes_spawns(event.point)
                    || object.is_some_and(|it| phases.is_lifecycle(event.point.function, it))
                {
                    Phase::Lifecycle
                } else if initialises_lazily(program, event.point) {
                    Phase::FirstUse
                } else if phases.recurs(event.point) {
                    Phase::Recurring
                } else if (step.position as usize) < *first_wait
                    && event.running.iter().any(|it| it.site.is_some())
                    && !phases.follows_unknown_code(event.point)
                {
                    Phase::AfterSpawn
                } else {
                    Phase::Once
                };
                let operation = operation.filter(|_| parts.len() == 1);
                facts.accesses.push(Access {
                    step,
                    site,
                    place: program.place(own_point(program, &catalog[site])),
                    variable: *variable,
                    cells: cells.clone(),
                    aim: operation.map_or(Aim::Vague, |it| aim(catalog.outline, it, cells)),
                    sets_constant: matches!(
                        operation,
                        Some(Operation::Store {
                            value: Expression::Integer(..),
                            ..
                        })
                    ),
                    phase,
                    kind,
                    guards: guards.clone(),
                    holds: catalog.holds(trace, event),
                    running: catalog.running(event),
                });
            }
        }
        facts.accesses.sort_by_key(|access| access.place);
        facts
    }

    /// The name of a variable in reports.
    pub fn name(&self, variable: VariableId) -> &str {
        &self.names[variable.index()]
    }

    /// Some cells by their variables, unless they are too many.
    fn split(&mut self, typing: &Typing, cells: CellsId) -> Parts {
        let mut parts = Parts::new();
        let cells = typing.cell_set(cells);
        for cell in cells.iter().take_while(|_| cells.len() <= MOST_CELLS) {
            let name =
                || VariableId::from_index(self.names.insert_full(typing.display_name(cell)).0);
            let variable = *self.variables.entry(cell).or_insert_with(name);
            match parts.iter().position(|part| part.0 == variable) {
                Some(part) => _ = Arc::make_mut(&mut parts[part].1).insert(cell),
                None if parts.len() == MOST_VARIABLES => return Parts::new(),
                None => parts.push((variable, Arc::new(CellSet::single(cell)))),
            }
        }
        parts
    }
}

/// The position of the first step of a trace at which it may wait for another thread.
fn first_wait(trace: &Trace) -> usize {
    let waits = |action: &Action| {
        matches!(
            action,
            Action::Join | Action::Release { waits: true, .. } | Action::Call { .. }
        )
    };
    let mut events = trace.events().iter();
    let found = events.position(|event| !event.running.is_empty() && waits(&event.action));
    found.unwrap_or(usize::MAX)
}

fn aim(outline: &Outline, operation: &Operation, cells: &CellSet) -> Aim {
    let nodes = || cells.iter().map(|cell| outline.typing.cell(cell));
    let is_data = matches!(
        operation,
        Operation::Load { .. }
            | Operation::Store { .. }
            | Operation::Atomic { .. }
            | Operation::Copy { .. }
            | Operation::Fill { .. }
            | Operation::Library { .. }
    );
    if !is_data || nodes().any(|node| node.ty.is_none()) {
        Aim::Vague
    } else if cells.len() == 1 && nodes().all(|it| !it.under_array && outline.is_single(it.object))
    {
        Aim::Single
    } else {
        Aim::Indirect
    }
}
