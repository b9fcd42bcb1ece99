//! Which functions are run in place of their calls, and which on their own.

use ghostlock_ir::{FunctionId, IdVec, Operation};

use super::claims::{Claims, Kind, When};
use crate::symbolic::{Effects, Survey};
use ghostlock_regions::{CellSet, IdSet};

/// The most statements of a program that is followed from its start, before and after opening calls.
const WHOLE_SIZE: u64 = 4_000;
const WHOLE_OPENED_SIZE: u64 = 12_000;
/// The most functions that such a program starts threads at.
const MOST_ROLES: usize = 24;
/// The largest function that is opened at several calls of such a program, and of any other.
const OPENED_SIZE: u64 = 1_000;
const SMALL_SIZE: u64 = 30;
/// The deepest nest of opened calls.
const MOST_NESTED: u32 = 24;

/// How a program is run.
pub struct Plan {
    /// Whether it is followed from its start.
    pub whole: bool,
    /// The functions that are run in place of their calls. Any other is run once, from an arbitrary
    /// state, and a call knows only its effects and its contract.
    pub opened: IdSet<FunctionId>,
    /// If it is not followed from its start, the functions that have something to prove.
    pub roots: Vec<FunctionId>,
    /// What the functions that are not opened may do.
    pub hidden: Effects,
    /// The cells worth following.
    pub cells: CellSet,
}

impl Plan {
    /// The plan that follows the program from its start, if it is small and regular enough.
    pub fn whole(survey: &Survey) -> Option<Self> {
        let functions = || {
            survey
                .bottom_up
                .iter()
                .copied()
                .filter(|&id| survey.program.functions[id].has_body())
        };
        let spawned: IdSet<FunctionId> = functions()
            .flat_map(|id| survey.own[id].spawns.iter())
            .collect();
        let regular = functions().map(|id| own_size(survey, id)).sum::<u64>() <= WHOLE_SIZE
            && !survey.unknown_threads
            && spawned.len() <= MOST_ROLES
            && functions().all(|id| survey.flow(id).is_some())
            && spawned.iter().all(|id| {
                survey.flow(id).is_some()
                    && !with_threads(survey, &survey.effects[id])
                        .spawns
                        .contains(id)
            });
        if !regular {
            return None;
        }
        let (opened, sizes) = choose_opened(survey, |id, size| {
            size <= OPENED_SIZE || survey.runs_once(id)
        });
        let mut plan = Self {
            whole: true,
            opened,
            roots: Vec::new(),
            hidden: Effects::default(),
            cells: CellSet::new(),
        };
        let mut size = 0;
        for id in functions() {
            let hidden = !plan.opened.contains(id) || survey.called_back.contains(id);
            if hidden {
                plan.hidden.include(&survey.effects[id]);
                plan.hidden.calls.insert(id);
            }
            if hidden || spawned.contains(id) || id == survey.program.start {
                size += sizes[id];
            }
            plan.cells.union_with(&survey.own[id].reads);
            plan.cells.union_with(&survey.own[id].writes);
        }
        (size <= WHOLE_OPENED_SIZE).then_some(plan)
    }

    /// The plan that runs each function with something to prove from an arbitrary state.
    pub fn by_function(survey: &Survey, claims: &Claims, narrow: bool) -> Self {
        let (mut ordered, mut required) = (CellSet::new(), IdSet::new());
        for claim in claims.all.values() {
            match &claim.kind {
                Kind::Order { cell, .. } => drop(ordered.insert(*cell)),
                Kind::Local {
                    function,
                    when: When::Entry,
                    ..
                } => drop(required.insert(*function)),
                _ => {}
            }
        }
        let has_work = |&id: &FunctionId| {
            let own = &survey.own[id];
            (own.asserts && (!narrow || !own.reads.is_disjoint(&ordered)))
                || claims.of_function(id).next().is_some()
                || !own.writes.is_disjoint(&ordered)
                || !own.calls.is_disjoint(&required)
                || !own.spawns.is_disjoint(&required)
        };
        let mut roots: Vec<_> = survey.bottom_up.iter().copied().filter(has_work).collect();
        roots.sort_by_cached_key(|&id| (own_size(survey, id), id));
        let mut cells = ordered;
        for &root in &roots {
            cells.union_with(&survey.own[root].reads);
        }
        let (opened, _) = choose_opened(survey, |_, size| size <= SMALL_SIZE);
        Self {
            whole: false,
            opened,
            roots,
            hidden: Effects::default(),
            cells,
        }
    }

    /// Whether a function's contract is only ever demanded, and never assumed.
    pub fn is_only_opened(&self, function: FunctionId) -> bool {
        self.whole && self.opened.contains(function)
    }

    /// The most statements to execute.
    pub fn statement_steps(&self) -> u64 {
        if self.whole {
            4 * WHOLE_OPENED_SIZE
        } else {
            6_000
        }
    }

    /// The most steps that the solver may take.
    pub fn solver_steps(&self) -> u64 {
        if self.whole { 400_000 } else { 20_000 }
    }
}

/// What some code does together with the threads that it starts, and those that they start.
pub fn with_threads(survey: &Survey, effects: &Effects) -> Effects {
    let mut all = effects.clone();
    let mut included = IdSet::new();
    while let Some(function) = all.spawns.difference(&included).first() {
        included.insert(function);
        all.include(&survey.effects[function]);
    }
    all
}

fn own_size(survey: &Survey, function: FunctionId) -> u64 {
    let blocks = survey.program.functions[function].blocks.values().iter();
    blocks.map(|block| block.statements.len() as u64 + 1).sum()
}

/// The functions to open, and the size of each function once its callees are opened.
fn choose_opened(
    survey: &Survey,
    fits: impl Fn(FunctionId, u64) -> bool,
) -> (IdSet<FunctionId>, IdVec<FunctionId, u64>) {
    let count = survey.program.functions.len();
    let mut opened = IdSet::new();
    let mut sizes: IdVec<FunctionId, u64> = vec![0; count].into();
    let mut depths: IdVec<FunctionId, u32> = vec![0; count].into();
    for &id in &survey.bottom_up {
        sizes[id] = own_size(survey, id);
        if !fits(id, sizes[id]) && sizes[id] > WHOLE_SIZE {
            continue;
        }
        for (_, statement) in survey.program.statements(id) {
            if let Operation::Call { callee, .. } = &statement.operation {
                let callees = survey.typing.functions(survey.typing.targets(id, callee));
                for callee in callees.filter(|&callee| opened.contains(callee)) {
                    sizes[id] += sizes[callee];
                    depths[id] = depths[id].max(depths[callee] + 1);
                }
            }
        }
        if !survey.recursive.contains(id)
            && depths[id] < MOST_NESTED
            && fits(id, sizes[id])
            && survey.flow(id).is_some()
        {
            opened.insert(id);
        }
    }
    (opened, sizes)
}
