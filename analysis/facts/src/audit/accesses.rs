//! Tabulates the concurrent accesses to cells that no proof has closed.

use std::sync::Arc;

use ghostlock_checker::permission::{Action, Traces};
use ghostlock_checker::regions::{CellId, CellSet, CellsId, Typing};
use ghostlock_ir::{AccessKind, Expression, Id, Operation, Place, define_id};
use hashbrown::{DefaultHashBuilder, HashMap};
use indexmap::IndexSet;

use super::{Catalog, Holds, SiteId, ThreadSet, own_point};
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
    /// It names a global, or a fixed part of one.
    Named,
    /// It goes through a pointer or an index, which lead to this variable alone.
    Indirect,
    /// It may be to other variables instead, or is only assumed of unknown code.
    Vague,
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
        traces: &Traces,
        steps: impl Iterator<Item = (Step, &'s Guards, &'s CellSet)>,
        open: &CellSet,
    ) -> Self {
        let (typing, program) = (catalog.outline.typing, catalog.outline.program());
        let mut facts = Self::default();
        let mut parts: HashMap<CellsId, Parts> = HashMap::new();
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
                facts.accesses.push(Access {
                    step,
                    site,
                    place: program.place(own_point(program, &catalog[site])),
                    variable: *variable,
                    cells: cells.clone(),
                    aim: operation
                        .filter(|_| parts.len() == 1)
                        .map_or(Aim::Vague, aim),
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

fn aim(operation: &Operation) -> Aim {
    match operation {
        Operation::Load { address, .. }
        | Operation::Store { address, .. }
        | Operation::Atomic { address, .. } => {
            let mut named = true;
            address.walk(&mut |part| {
                named &= !matches!(part, Expression::Register(_) | Expression::Local(_));
            });
            if named { Aim::Named } else { Aim::Indirect }
        }
        Operation::Copy { .. } | Operation::Fill { .. } | Operation::Library { .. } => {
            Aim::Indirect
        }
        _ => Aim::Vague,
    }
}
