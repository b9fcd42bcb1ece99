//! Where a concrete state keeps each variable, and where a variable does not matter.

use std::collections::BTreeMap;

use ghostlock_ir::{Id, IdVec};
use ghostlock_legacy::protocols::{Name, Role, RoleId, Snapshot, Stop, System, Variable};

use super::vocabulary::Vocabulary;

/// The value of a variable that does not matter where its thread stands.
pub const DEAD: i128 = i128::MIN;

/// What runs need to know of a system's variables, without its terms.
pub struct Layout {
    pub globals: usize,
    /// For each role: whether it is counted, its place, its variables, and its stops.
    pub roles: IdVec<RoleId, Role>,
    /// For each role and number of a stop, the variables that do not matter there.
    dead: IdVec<RoleId, Vec<Vec<Variable>>>,
    /// The least and the greatest value of each variable that keeps to a type.
    pub ranges: Vec<Option<(i128, i128)>>,
    /// For each operand of a mark, the mark. It matters only once that is set.
    pub marks: BTreeMap<Variable, Variable>,
}

/// A thread of a state: the role, and for a counted one the position in [`Snapshot::threads`].
pub type Actor = (RoleId, usize);

fn mark_operands(system: &System) -> BTreeMap<Variable, Variable> {
    let named = |word: &'static str| {
        let variables = system.variables.iter();
        variables.filter(move |found| matches!(found.1.name, Name::Ghost(own, _) if own == word))
    };
    let mark = |owner| named("mark").find(|found| found.1.owner == owner);
    (named("mark_operand"))
        .filter_map(|(operand, declaration)| Some((operand, mark(declaration.owner)?.0)))
        .collect()
}

impl Layout {
    pub fn new(system: &System, vocabulary: &Vocabulary) -> Self {
        let dead = system.roles.iter().map(|(id, role)| {
            let stops = [None].into_iter().chain(role.stops.iter().map(Some));
            let dead_at = |stop: Option<&Stop>| {
                let is_live = |variable| {
                    stop.is_some_and(|&stop| system.stops[stop].live.contains(variable))
                        && !vocabulary.round_counters.contains_key(&variable)
                };
                let own = system
                    .variables
                    .iter()
                    .filter(|found| found.1.owner == Some(id));
                let own = own.map(|found| found.0);
                own.filter(|&variable| variable != role.place && !is_live(variable))
                    .collect()
            };
            stops.map(dead_at).collect()
        });
        let range = |ty| {
            let (bits, signed) = system.machine.width(ty).filter(|width| width.0 <= 64)?;
            let low = if signed { -(1 << (bits - 1)) } else { 0 };
            Some((low, low + (1 << bits) - 1))
        };
        Self {
            globals: system.globals,
            roles: system.roles.clone(),
            dead: dead.collect(),
            marks: mark_operands(system),
            ranges: (system.variables.values().iter())
                .map(|declaration| declaration.range.and_then(range))
                .collect(),
        }
    }

    /// The value of a variable, in a thread if it is one of a counted role's.
    pub fn value(&self, state: &Snapshot, thread: usize, variable: Variable) -> i128 {
        match variable.index() < self.globals {
            true => state.globals[variable.index()],
            false => {
                let (role, values) = &state.threads[thread];
                values[variable.index() - self.roles[*role].variables.start]
            }
        }
    }

    pub fn set(&self, state: &mut Snapshot, thread: usize, variable: Variable, value: i128) {
        match variable.index() < self.globals {
            true => state.globals[variable.index()] = value,
            false => {
                let (role, values) = &mut state.threads[thread];
                values[variable.index() - self.roles[*role].variables.start] = value;
            }
        }
    }

    /// The threads of a state, started or not.
    pub fn actors(&self, state: &Snapshot) -> Vec<Actor> {
        let single = self.roles.iter().filter(|role| !role.1.counted);
        let counted = state.threads.iter().enumerate();
        (single.map(|role| (role.0, 0)))
            .chain(counted.map(|(position, thread)| (thread.0, position)))
            .collect()
    }

    /// Where a thread stands, if it exists.
    pub fn stop(&self, state: &Snapshot, (role, thread): Actor) -> Option<Stop> {
        let number = self.value(state, thread, self.roles[role].place);
        let position = usize::try_from(number - 1).ok()?;
        self.roles[role].stops.get(position).copied()
    }

    fn owns(&self, role: RoleId, variable: Variable) -> bool {
        self.dead[role][0].contains(&variable)
    }

    /// Forgets the values that do not matter.
    pub fn normalise(&self, state: &mut Snapshot) {
        for (role, thread) in self.actors(state) {
            let number = self.value(state, thread, self.roles[role].place);
            for &variable in self.dead[role].get(number as usize).into_iter().flatten() {
                self.set(state, thread, variable, DEAD);
            }
            for (&operand, &mark) in self.marks.iter().filter(|pair| self.owns(role, *pair.1)) {
                if self.value(state, thread, mark) == 0 {
                    self.set(state, thread, operand, DEAD);
                }
            }
        }
    }
}
