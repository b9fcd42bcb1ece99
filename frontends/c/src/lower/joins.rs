//! Finds the joins that may fail at once: of a thread that is detached, or of the joiner itself.

use ghostlock_ir::{Expression, Function, FunctionId, LocalId, Operation, Place, Statement};
use hashbrown::{HashMap, HashSet};

use super::Lowerer;
use super::footprints::{Deed, Footprints, Location};
use crate::models::Verb;

/// Where a thread's id is kept. A local comes with its function.
type Home = (Option<FunctionId>, Location);

/// The uses of ids in a program. An id with no home may be any.
#[derive(Default)]
struct Uses {
    joins: Vec<(FunctionId, Option<Home>, Place)>,
    detached: HashSet<Option<Home>>,
    /// The homes that a spawn puts an id in.
    spawned: HashSet<Home>,
    /// The homes that get an id other than from a spawn, so that another may hold it too.
    copies: HashSet<Home>,
    /// The homes of the threads that may join what is kept there.
    own: HashSet<Home>,
}

fn home(function: FunctionId, address: &Expression) -> Option<Home> {
    match Location::of(address, None) {
        Location::Pointee(_) => None,
        local @ Location::Local(_) => Some((Some(function), local)),
        shared => Some((None, shared)),
    }
}

pub(super) fn statements(function: &Function) -> impl Iterator<Item = &Statement> {
    let blocks = function.blocks.values().iter();
    blocks.flat_map(|block| &block.statements)
}

/// The statement that assigns each register, if there is only one.
fn definitions(function: &Function) -> HashMap<LocalId, Option<&Operation>> {
    let mut found: HashMap<_, _> = function.parameters.iter().map(|it| (*it, None)).collect();
    for Statement { operation, .. } in statements(function) {
        for target in operation.targets() {
            let known = found.entry(target).and_modify(|it| *it = None);
            known.or_insert(Some(operation));
        }
    }
    found
}

impl Uses {
    fn may_fail(&self, joined: Option<Home>) -> bool {
        let single = |home: Option<Home>| {
            home.filter(|it| self.spawned.contains(it) && !self.copies.contains(it))
        };
        let may_be_same = |detached: &Option<Home>| {
            let both = single(joined).zip(single(*detached));
            both.is_none_or(|(joined, detached)| joined == detached)
        };
        joined.is_some_and(|it| self.own.contains(&it)) || self.detached.iter().any(may_be_same)
    }
}

impl Lowerer<'_> {
    /// Has the functions with such a join lowered again. Returns whether there are any.
    pub(super) fn doubt_joins(&mut self, footprints: &Footprints) -> bool {
        if !self.verbs.contains(&Verb::Join) {
            return false;
        }
        let uses = self.uses_of_ids(footprints);
        for &(function, home, place) in &uses.joins {
            if uses.may_fail(home) {
                self.runtime.doubtful_joins.insert(place);
                self.symbols.functions[function].lowered = None;
            }
        }
        !self.runtime.doubtful_joins.is_empty()
    }

    fn uses_of_ids(&self, footprints: &Footprints) -> Uses {
        let mut uses = Uses::default();
        let (mut spawns, mut self_detaching) = (Vec::new(), Vec::new());
        for (id, symbol) in self.symbols.functions.iter() {
            let Some(function) = &symbol.lowered else {
                continue;
            };
            let defined = std::cell::LazyCell::new(|| definitions(function));
            let source = |value: &Expression| match value {
                Expression::Register(register) => *defined.get(register)?,
                _ => None,
            };
            let loaded = |value| match source(value)? {
                Operation::Load { address, .. } => home(id, address),
                _ => None,
            };
            for statement in statements(function) {
                match &statement.operation {
                    Operation::Join { thread, .. } => {
                        uses.joins.push((id, loaded(thread), statement.place))
                    }
                    Operation::Detach { thread } => match source(thread) {
                        Some(Operation::CurrentThread { .. }) => self_detaching.push(id),
                        _ => drop(uses.detached.insert(loaded(thread))),
                    },
                    Operation::Spawn {
                        handle: Some(handle),
                        entry,
                        ..
                    } => spawns.push((Deed::call(entry), home(id, handle), handle)),
                    Operation::Store {
                        address,
                        value: Expression::Register(_) | Expression::Cast { .. },
                        ..
                    }
                    | Operation::Copy { to: address, .. } => uses.copies.extend(home(id, address)),
                    _ => {}
                }
            }
        }
        for (entry, kept, handle) in spawns {
            uses.spawned.extend(kept);
            let runs = |function| footprints.leads_to(entry, Deed::UsesIds(function));
            if self_detaching.iter().copied().any(runs) {
                uses.detached.insert(kept);
            }
            // An array or a field holds the ids of many threads, which may well join each other.
            if matches!(handle, Expression::Global(_))
                && uses.joins.iter().any(|it| it.1 == kept && runs(it.0))
            {
                uses.own.extend(kept);
            }
        }
        uses
    }
}
