//! `data-race`

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ascent::aggregators::count;
use ascent::{Dual, ascent_run};
use ghostlock_facts::audit::{
    Access, AccessFacts, Aim, Catalog, LockId, Phase, ThreadSet, VariableId, Way,
};
use ghostlock_facts::claims::Guards;
use ghostlock_ir::{AccessKind, FileId, FunctionId, LockMode};
use ghostlock_legacy::permission::{Guard, LockKind};
use ghostlock_regions::CellSet;

use super::threads::{Lockset, Presence, Threads, common_locks};
use super::{Description, Strength};

/// The rule.
pub const RULE: Description = Description {
    name: "data-race",
    summary: "Two threads access one location with nothing to order them, and one of them writes",
    explanation: "
Two accesses race if they touch the same memory, one writes, they are not both atomic, and no
lock, spawn, join, or release and acquire orders them. A data race is undefined: updates are lost,
values are torn, and a compiler may move a read out of the loop that waits for it. `volatile`
orders nothing. An access inside a library call, such as `strcpy` or `free`, stands at the call.

```c
void record(void) { lock(&hits_lock); hits++; unlock(&hits_lock); }
void reset(void)  { hits = 0; }    // races with record
```

An atomic flag orders other accesses only if its store releases and its load acquires. Where
stronger orders remove a race, the finding names the operations and the orders.

```c
data = 42; atomic_store_explicit(&ready, 1, memory_order_relaxed);    // needs release
```

## Fix

Hold one lock at every access, reads included; or make the variable atomic; or let one thread own
it between a spawn and a join.
",
};

/// No more kinds of access to one variable than this are paired.
const MOST_CLASSES: usize = 64;

/// One side of a race.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Side {
    /// The position of the access in [`AccessFacts::accesses`].
    pub access: usize,
    /// The thread that makes it.
    pub thread: FunctionId,
    /// How that thread calls its function.
    pub way: Way,
}

/// An access, and the one that it most plausibly races with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Race {
    /// How much it is worth.
    pub strength: Strength,
    /// The variable.
    pub variable: VariableId,
    /// The two accesses.
    pub sides: [Side; 2],
}

/// The lock that a variable is most often under, where threads may meet at it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Habit {
    /// At how many lines the lock is held.
    pub held: usize,
    /// How many lines there are.
    pub lines: usize,
    /// The lock.
    pub lock: LockId,
}

/// What the rule derives.
#[derive(Debug, Default)]
pub struct Races {
    /// The candidates, the strongest first.
    pub races: Vec<Race>,
    /// The habits.
    pub habits: BTreeMap<VariableId, Habit>,
}

/// All that decides whether an access races.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Class {
    variable: VariableId,
    aim: Aim,
    way: Way,
    phase: Phase,
    sets_constant: bool,
    kind: AccessKind,
    cells: Arc<CellSet>,
    guards: Guards,
    /// The locks that may be held, which the checker may not know to be guards.
    locks: Lockset,
    presence: Presence,
}

impl Class {
    fn conflicts_with(&self, other: &Self) -> bool {
        let shares_guard = self.guards.iter().any(|(guard, mode)| {
            let mut theirs = other.guards.iter();
            theirs.any(|it| it.0 == *guard && it.1.max(*mode) == LockMode::Exclusive)
        });
        self.kind.max(other.kind) == AccessKind::Write
            && !shares_guard
            && !self.cells.is_disjoint(&other.cells)
            && self.presence.meets(&other.presence)
    }
}

/// Each class with its accesses.
fn classes(facts: &AccessFacts, threads: &Threads) -> Vec<(Class, Vec<usize>)> {
    let mut classes: BTreeMap<Class, Vec<usize>> = BTreeMap::new();
    for (position, access) in facts.accesses.iter().enumerate() {
        for (way, presence) in threads.entries(access.step.function) {
            let locks = match way {
                Way::Bare => access.holds.iter().map(|it| (it.lock, it.mode)).collect(),
                _ => threads.maybe_held(access.step.function, &access.holds),
            };
            let class = Class {
                variable: access.variable,
                aim: access.aim,
                phase: access.phase,
                sets_constant: access.sets_constant,
                way,
                kind: access.kind,
                cells: access.cells.clone(),
                guards: access.guards.clone(),
                locks,
                presence: presence.with(&access.running),
            };
            classes.entry(class).or_default().push(position);
        }
    }
    let mut counts: BTreeMap<VariableId, usize> = BTreeMap::new();
    let few = classes.into_iter().filter(|(class, _)| {
        let count = counts.entry(class.variable).or_default();
        *count += 1;
        *count <= MOST_CLASSES
    });
    few.collect()
}

type Line = (FileId, u32);

fn habits(
    catalog: &Catalog,
    facts: &AccessFacts,
    threads: &Threads,
) -> BTreeMap<VariableId, Habit> {
    let precise = || {
        facts
            .accesses
            .iter()
            .filter(|access| access.aim != Aim::Vague && access.phase != Phase::Lifecycle)
    };
    let line = |access: &Access| (access.place.file, access.place.line);
    let rows: BTreeSet<_> = precise()
        .map(|it| {
            (
                it.variable,
                line(it),
                it.kind,
                threads.always_held(it.step.function, &it.holds),
            )
        })
        .collect();
    let derived = ascent_run! {
        relation access(VariableId, Line, AccessKind, Lockset) = rows.into_iter().collect();
        relation accessed_at(VariableId, Line);
        relation sometimes_held(VariableId, LockId);
        relation missing_at(VariableId, LockId, Line);
        relation habit(VariableId, Habit);

        accessed_at(variable, line) <-- access(variable, line, _, _);
        sometimes_held(variable, lock) <-- access(variable, _, _, held), for (lock, _) in held, if catalog[*lock].definite && catalog[*lock].kind != LockKind::Once;

        // A read lock does not guard a write.
        missing_at(variable, lock, line) <--
            sometimes_held(variable, lock),
            access(variable, line, kind, held),
            if !held.contains(&(*lock, LockMode::Exclusive)),
            if *kind == AccessKind::Write || !held.contains(&(*lock, LockMode::Shared));

        habit(variable, Habit { held: lines - missing, lines, lock: *lock }) <--
            sometimes_held(variable, lock),
            agg lines = count() in accessed_at(variable, _),
            agg missing = count() in missing_at(variable, lock, _),
            if missing < lines;
    };
    let mut rows = derived.habit;
    rows.sort();
    rows.into_iter().collect()
}

/// The candidates: for each access that may race, one pair.
pub fn candidates(catalog: &Catalog, facts: &AccessFacts, threads: &Threads) -> Races {
    let (classes, habits) = (classes(facts, threads), habits(catalog, facts, threads));
    let class = |index: &usize| &classes[*index].0;
    let start = catalog.outline.program().start;
    // Who is surely there: no signal handler, and no second thread of a solitary kind.
    let surely = |class: &Class| {
        let mut presence = class.presence.without(&threads.handlers);
        if presence.threads.len() == 1 {
            presence.beside = presence
                .beside
                .difference(&presence.threads.intersection(&threads.solitary));
        }
        presence
    };
    let function = |index: &usize| {
        catalog[facts.accesses[classes[*index].1[0]].site]
            .point
            .function
    };
    let derived = ascent_run! {
        relation class_of(VariableId, usize) = (0..classes.len()).map(|it| (class(&it).variable, it)).collect();
        relation conflict(VariableId, usize, usize);
        relation is_ordinary(usize);
        relation credible(VariableId, usize, usize);
        relation likely(usize, usize);
        lattice rival(usize, Dual<(Strength, bool, usize)>);

        conflict(variable, own, other) <--
            class_of(variable, own),
            class_of(variable, other),
            if class(own).conflicts_with(class(other));

        // An access is ordinary if it surely is to its variable, and is a part of some thread's regular work.
        // What the first thread does once or may do first, and what a once-only routine does, is start-up or shutdown.
        is_ordinary(own) <--
            class_of(_, own),
            let it = class(own),
            if it.aim != Aim::Vague && it.way <= Way::Locked,
            if match it.phase {
                Phase::Recurring | Phase::AfterSpawn => true,
                Phase::Once => it.presence.threads.only() != Some(start),
                Phase::FirstUse => !it.presence.threads.contains(start),
                Phase::Lifecycle | Phase::Aside => false,
            },
            if it.locks.iter().all(|held| catalog[held.0].kind != LockKind::Once);

        // A conflict is credible if no lock can be held at both ends, even one that the checker cannot tie to the object.
        credible(variable, own, other) <--
            conflict(variable, own, other),
            is_ordinary(own),
            is_ordinary(other),
            if common_locks(&class(own).locks, &class(other).locks).next().is_none(),
            if surely(class(own)).meets(&surely(class(other)));

        // A race is likely where a lock guards most accesses to a variable, and this one lacks it.
        // For a variable that exists once, one guarded write shows the intent. A thread that
        // reads a field with no lock, and writes it with one, is taken to read its own object.
        likely(own, other) <--
            credible(variable, own, other),
            if let Some(habit) = habits.get(variable),
            if class(own).locks.iter().all(|held| held.0 != habit.lock),
            if class(other).locks.iter().any(|held| held.0 == habit.lock),
            let is_single = class(own).aim == Aim::Single && class(other).aim == Aim::Single,
            if habit.held > 1 && 2 * habit.held > habit.lines || is_single && class(other).kind == AccessKind::Write,
            if is_single || class(own).kind == AccessKind::Write || function(own) != function(other);

        // So it does for the objects that a library's callers pass, if their own lock is in them.
        likely(own, other) <--
            credible(variable, own, other),
            if let Some(habit) = habits.get(variable),
            if class(own).locks.is_empty() && class(other).kind == AccessKind::Write,
            if class(other).guards.iter().any(|guard| matches!(guard.0, Guard::Sibling(_))),
            if !threads.clients.is_empty() && 2 * habit.held >= habit.lines;

        // Or where readers of one reader-writer lock write.
        likely(own, other) <--
            credible(_, own, other),
            if class(own).kind == AccessKind::Write,
            if !class(own).locks.is_empty() && class(own).locks.is_subset(&class(other).locks);

        // Or where a program's own threads write one location with no lock, unless it is only a flag.
        likely(own, other) <--
            credible(_, own, other),
            if threads.clients.is_empty(),
            if class(own).aim == Aim::Single && class(other).aim == Aim::Single,
            if class(own).kind == AccessKind::Write && !class(own).sets_constant && class(own).locks.is_empty();

        // The best rival of an access is a write.
        rival(own, Dual((Strength::Possible, class(other).kind == AccessKind::Read, *other))) <-- conflict(_, own, other);
        rival(own, Dual((Strength::Likely, class(other).kind == AccessKind::Read, *other))) <-- likely(own, other);
    };
    let mut races = Vec::new();
    for (own, Dual((strength, _, other))) in derived.rival {
        let (first, second) = (class(&own), class(&other));
        // The first thread may be at a function only before the others start.
        let spawned = |class: &Class| surely(class).without(&ThreadSet::single(start));
        let meeting = spawned(first).meeting(&spawned(second));
        let meeting = meeting.or_else(|| surely(first).meeting(&surely(second)));
        let Some((thread, rival)) = meeting.or_else(|| first.presence.meeting(&second.presence))
        else {
            continue;
        };
        let side = |access, thread, class: &Class| Side {
            access,
            thread,
            way: class.way,
        };
        races.extend(classes[own].1.iter().map(|&access| Race {
            strength,
            variable: first.variable,
            sides: [
                side(access, thread, first),
                side(classes[other].1[0], rival, second),
            ],
        }));
    }
    races.sort();
    Races { races, habits }
}
