//! The variables of a proof: cells, ghost parts and the states of locks.

use ghostlock_ir::{FunctionId, Id, IdVec, Scalar, define_id};
use hashbrown::HashMap;

use super::claims::{Claims, Ghost, GhostId, Kind, RoleId, When};
use super::gates::{counts_permits, is_plain_once, parties};
use super::plan::{Plan, with_threads};
use super::sums::Row;
use crate::symbolic::{Effects, Survey};
use ghostlock_regions::{CellId, CellSet, IdSet, ObjectKind};

/// The most cells and locks that are followed.
const MOST_CELLS: usize = 300;
const MOST_LOCKS: usize = 16;

define_id! {
    /// A variable of the proof.
    pub Variable;
    /// A lock that is one object.
    pub LockId;
}

/// A set of variables.
pub type Variables = IdSet<Variable>;

/// How well the accesses of a cell fit into the one interleaving that a proof is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fidelity {
    /// All of them do.
    Exact,
    /// Only additions do, as they commute. While another thread may write it, a read gives anything,
    /// and any other write leaves anything.
    Blurred,
    /// Each of its locations has an order of its own, so only snapshots of one location are of use.
    Coherent,
}

/// A cell whose value is followed.
#[derive(Clone, Copy, Debug)]
pub struct Tracked {
    pub cell: CellId,
    pub ty: Scalar,
    /// Whether a thread sees one location of it; if not, its value is a map from addresses.
    pub single: bool,
    /// Whether each thread has locations of its own.
    pub private: bool,
    pub fidelity: Fidelity,
}

/// The variables, and who may change them.
pub struct Table {
    /// The first variables.
    pub cells: IdVec<Variable, Tracked>,
    pub locks: IdVec<LockId, CellId>,
    /// The ghosts whose every change the proof sees.
    pub usable: IdSet<GhostId>,
    /// What the threads of each role may change, as any other thread sees it.
    pub changed_by: IdVec<RoleId, Variables>,
    /// What each role does, with the threads that it starts.
    pub reach: IdVec<RoleId, Effects>,
    by_cell: HashMap<CellId, Variable>,
    ghost_count: usize,
    role_count: usize,
}

impl Table {
    /// The variables of the proof in which `focus`, or else every `seq_cst` atomic, is exact.
    pub fn new(
        survey: &Survey,
        claims: &Claims,
        plan: &Plan,
        race_free: &CellSet,
        focus: Option<CellId>,
    ) -> Self {
        let gates: CellSet = survey
            .own
            .values()
            .iter()
            .flat_map(|own| own.gates.iter())
            .collect();
        let followed = plan.cells.intersection(race_free).difference(&gates);
        let tracked = followed
            .iter()
            .filter_map(|cell| track(survey, cell, focus));
        let cells: IdVec<Variable, Tracked> = tracked.take(MOST_CELLS).collect();
        let locks = survey
            .locks
            .iter()
            .filter(|&cell| plan.whole && survey.is_single(cell));
        let mut table = Self {
            by_cell: cells
                .iter()
                .map(|(variable, tracked)| (tracked.cell, variable))
                .collect(),
            cells,
            locks: locks.take(MOST_LOCKS).collect(),
            usable: IdSet::new(),
            changed_by: IdVec::default(),
            reach: IdVec::default(),
            ghost_count: if plan.whole { claims.ghosts.len() } else { 0 },
            role_count: claims.roles.len(),
        };
        if !plan.whole {
            return table;
        }
        let usable = claims
            .ghosts
            .ids()
            .filter(|&ghost| table.is_usable(survey, claims, plan, ghost));
        table.usable = usable.collect();
        for (role, &function) in claims.roles.iter() {
            let mut effects = survey.effects[function].clone();
            effects.calls.insert(function);
            let own = table.changes(claims, &effects);
            let mut seen: Variables = own
                .iter()
                .filter_map(|own| table.as_seen(own, role))
                .collect();
            seen.insert(table.others(GhostId::ENDED, role));
            table.changed_by.push(seen);
            table.reach.push(with_threads(survey, &effects));
        }
        table
    }

    /// The variable of a cell, if it is followed.
    pub fn of_cell(&self, cell: CellId) -> Option<Variable> {
        self.by_cell.get(&cell).copied()
    }

    /// The cell that a variable is, if it is one.
    pub fn tracked(&self, variable: Variable) -> Option<Tracked> {
        self.cells.values().get(variable.index()).copied()
    }

    pub fn lock(&self, cell: CellId) -> Option<LockId> {
        self.locks
            .iter()
            .find(|lock| *lock.1 == cell)
            .map(|lock| lock.0)
    }

    /// The running thread's part of a ghost.
    pub fn part(&self, ghost: GhostId) -> Variable {
        Variable::from_index(self.cells.len() + ghost.index() * (self.role_count + 1))
    }

    /// The sum of the parts of the other threads of a role, ended ones included.
    pub fn others(&self, ghost: GhostId, role: RoleId) -> Variable {
        Variable(self.part(ghost).0 + 1 + role.0)
    }

    /// How many atomic sections the running thread is in.
    pub fn sections(&self) -> Variable {
        self.part(GhostId::from_index(self.ghost_count))
    }

    /// How many times the running thread holds a lock alone.
    pub fn held(&self, lock: LockId) -> Variable {
        Variable(self.sections().0 + 1 + 3 * lock.0)
    }

    /// How many times it holds a lock with other readers.
    pub fn reading(&self, lock: LockId) -> Variable {
        Variable(self.held(lock).0 + 1)
    }

    /// Is not zero while another thread holds a lock alone.
    pub fn busy(&self, lock: LockId) -> Variable {
        Variable(self.held(lock).0 + 2)
    }

    /// Every variable.
    pub fn variables(&self) -> impl Iterator<Item = Variable> + use<> {
        (0..self.held(LockId::from_index(self.locks.len())).0).map(Variable)
    }

    /// The variable that a change by a thread of a role is a change of, to any other thread.
    pub fn as_seen(&self, variable: Variable, role: RoleId) -> Option<Variable> {
        if let Some(tracked) = self.tracked(variable) {
            return (!tracked.private).then_some(variable);
        }
        if variable >= self.sections() {
            return self
                .locks
                .ids()
                .any(|lock| self.busy(lock) == variable)
                .then_some(variable);
        }
        let own = (variable.index() - self.cells.len()).is_multiple_of(self.role_count + 1);
        Some(if own {
            Variable(variable.0 + 1 + role.0)
        } else {
            variable
        })
    }

    /// What some code may change, as the thread that runs it sees it. How often it holds each lock
    /// is left out: that is checked to be the same afterwards.
    pub fn changes(&self, claims: &Claims, effects: &Effects) -> Variables {
        let mut changed: Variables = effects
            .writes
            .iter()
            .filter_map(|cell| self.of_cell(cell))
            .collect();
        changed.extend(
            effects
                .gates
                .iter()
                .filter_map(|cell| self.lock(cell))
                .map(|lock| self.busy(lock)),
        );
        if self.ghost_count == 0 {
            return changed;
        }
        for (id, ghost) in claims.ghosts.iter() {
            match *ghost {
                Ghost::Contributions(cell) if effects.writes.contains(cell) => {}
                Ghost::Permits(cell) | Ghost::Stages(cell) | Ghost::Arrivals(cell)
                    if effects.gates.contains(cell) => {}
                Ghost::Sum
                    if effects
                        .calls
                        .iter()
                        .any(|function| updates(claims, function, id, false)) => {}
                _ => continue,
            }
            changed.insert(self.part(id));
        }
        for function in effects.spawns.iter() {
            let minted = claims
                .ghosts
                .ids()
                .filter(|&id| id == GhostId::STARTED || updates(claims, function, id, true));
            let role = claims.role(function);
            changed.extend(minted.filter_map(|id| Some(self.others(id, role?))));
        }
        changed
    }

    fn is_usable(&self, survey: &Survey, claims: &Claims, plan: &Plan, ghost: GhostId) -> bool {
        let hidden = &plan.hidden;
        let counted = hidden.spawns.is_empty() && !hidden.exits && survey.restarted.is_empty();
        match claims.ghosts[ghost] {
            Ghost::Lifetime => counted,
            Ghost::Sum => {
                counted
                    && !hidden
                        .calls
                        .iter()
                        .any(|function| updates(claims, function, ghost, false))
            }
            Ghost::Contributions(cell) => {
                let tracked = self.of_cell(cell).map(|variable| self.cells[variable]);
                let is_row =
                    |tracked| Row::of(survey, tracked).is_some_and(|row| row.length.is_some());
                tracked.is_some_and(|one| (one.single || is_row(one)) && !one.private)
                    && !hidden.writes.contains(cell)
            }
            Ghost::Arrivals(cell) => {
                !hidden.gates.contains(cell) && parties(survey, cell).is_some()
            }
            Ghost::Stages(cell) => !hidden.gates.contains(cell) && is_plain_once(survey, cell),
            Ghost::Permits(cell) => !hidden.gates.contains(cell) && counts_permits(survey, cell),
        }
    }
}

/// Whether a function has an update of a ghost: at a thread's start, or else after a step.
fn updates(claims: &Claims, function: FunctionId, wanted: GhostId, at_start: bool) -> bool {
    claims.of_function(function).any(|(_, kind)| {
        matches!(kind, Kind::Update { ghost, when, .. } if *ghost == wanted && (*when == When::Entry) == at_start)
    })
}

fn track(survey: &Survey, cell: CellId, focus: Option<CellId>) -> Option<Tracked> {
    let object = survey.typing.cell(cell).object;
    let private = !survey.is_unique(object) && !survey.typing.is_shared(object);
    let thread_local =
        matches!(survey.typing.object(object).kind, ObjectKind::Global(_)) && private;
    let single = survey.is_single(cell) || (thread_local && survey.dimensions(cell).is_empty());
    // A signal handler is run as a thread, but has the thread-locals of the one that it interrupts.
    let handles = |handler| {
        survey.effects[handler].reads.contains(cell)
            || survey.effects[handler].writes.contains(cell)
    };
    if thread_local && survey.restarted.iter().any(handles) {
        return None;
    }
    let weak = survey.weak.contains(cell);
    let fidelity = if private
        || !survey.atomic.contains(cell)
        || focus == Some(cell)
        || (focus.is_none() && !weak)
    {
        Fidelity::Exact
    } else if single {
        Fidelity::Blurred
    } else {
        Fidelity::Coherent
    };
    Some(Tracked {
        cell,
        ty: survey.scalar(cell)?,
        single,
        private,
        fidelity,
    })
}
