//! Keeps sets small where the analysis has lost track of types.
//!
//! Mistyped flows reach one place in an object after another, and each makes new sets. A large set
//! with many places in one object is of no use to a proof, so it gets the whole object at once.

use ghostlock_ir::Program;
use ghostlock_regions::{Address, ObjectId, Space, TargetsId};
use hashbrown::HashMap;

/// When to widen, more eagerly as the solver's sets outgrow the program.
struct Level {
    /// It applies from this many bytes of sets for each statement.
    from_bytes: usize,
    /// Smaller sets are left alone.
    least_size: usize,
    /// This many places in one object become the object.
    places: usize,
}

const LEVELS: [Level; 4] = [
    Level {
        from_bytes: 0,
        least_size: 128,
        places: 12,
    },
    Level {
        from_bytes: 300,
        least_size: 48,
        places: 3,
    },
    Level {
        from_bytes: 800,
        least_size: 32,
        places: 2,
    },
    Level {
        from_bytes: 1500,
        least_size: 32,
        places: 1,
    },
];

/// A smaller program may use as much memory as one with this many statements.
const LEAST_STATEMENTS: usize = 15_000;

/// Widens sets, and remembers the results.
pub(super) struct Widener {
    statements: usize,
    level: usize,
    known: HashMap<TargetsId, TargetsId>,
}

impl Widener {
    pub(super) fn new(program: &Program) -> Self {
        let statements = program
            .functions
            .ids()
            .flat_map(|function| program.statements(function));
        Self {
            statements: statements.count().max(LEAST_STATEMENTS),
            level: 0,
            known: HashMap::new(),
        }
    }

    /// A set that includes `targets`.
    pub(super) fn widen(&mut self, space: &Space, targets: TargetsId) -> TargetsId {
        let is_due = |next: &Level| space.stored_bytes() > next.from_bytes * self.statements;
        if LEVELS.get(self.level + 1).is_some_and(is_due) {
            self.level += 1;
            self.known.clear();
        }
        let (level, addresses) = (&LEVELS[self.level], space.addresses(targets));
        if addresses.iter().nth(level.least_size).is_none() {
            return targets;
        }
        *self.known.entry(targets).or_insert_with(|| {
            let mut objects: Vec<ObjectId> = addresses
                .iter()
                .map(|address| space.object_at(address))
                .collect();
            objects.sort();
            let crowded = objects
                .chunk_by(ObjectId::eq)
                .filter(|same| same.len() >= level.places);
            let whole = crowded.map(|same| Address::Within(space.object(same[0]).root));
            space.union(
                targets,
                space.intern(whole.filter(|&address| space.absorbs(address)).collect()),
            )
        })
    }
}
