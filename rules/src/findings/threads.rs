//! Which threads run each function, beside which others, and under which of its callers' locks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ascent::lattice::set::Set as Subsets;
use ascent::{Dual, ascent_run};
use ghostlock_facts::audit::{CallFacts, Held, Holds, LockId, ThreadSet, Way};
use ghostlock_ir::{FunctionId, LockMode, SpawnKind};

use crate::permission::sets::{Set, Union};

/// Locks, each with how it is held.
pub type Lockset = BTreeSet<(LockId, LockMode)>;

/// Who may be at a step.
///
/// Of two threads that overlap in time, at least one is `beside` the other: the one that was
/// started first, or else the child.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Presence {
    /// The threads that may take the step.
    pub threads: ThreadSet,
    /// Threads that may be running meanwhile.
    pub beside: ThreadSet,
}

impl Presence {
    /// A thread here and another one there that may run at once.
    pub fn meeting(&self, other: &Self) -> Option<(FunctionId, FunctionId)> {
        let theirs = || other.threads.intersection(&self.beside).first();
        let own = || self.threads.intersection(&other.beside).first();
        (theirs().and_then(|theirs| Some((self.threads.last()?, theirs))))
            .or_else(|| Some((own()?, other.threads.last()?)))
    }

    /// Whether a thread here and another one there may run at once.
    pub fn meets(&self, other: &Self) -> bool {
        let sees = |own: &Self, other: &Self| {
            !own.threads.is_empty() && !own.beside.is_disjoint(&other.threads)
        };
        sees(self, other) || sees(other, self)
    }

    /// The same, with more threads running.
    pub fn with(&self, running: &ThreadSet) -> Self {
        Self {
            threads: self.threads.clone(),
            beside: self.beside.union(running),
        }
    }

    /// The same, less some threads.
    pub fn without(&self, threads: &ThreadSet) -> Self {
        Self {
            threads: self.threads.difference(threads),
            beside: self.beside.clone(),
        }
    }
}

impl Set for Presence {
    fn includes(&self, other: &Self) -> bool {
        other.threads.is_subset(&self.threads) && other.beside.is_subset(&self.beside)
    }
    fn add(&mut self, other: &Self) {
        self.threads.union_with(&other.threads);
        self.beside.union_with(&other.beside);
    }
    fn common(&self, other: &Self) -> Self {
        Self {
            threads: self.threads.intersection(&other.threads),
            beside: self.beside.intersection(&other.beside),
        }
    }
}

/// The derived relations, by function.
#[derive(Debug, Default)]
pub struct Threads {
    entered: BTreeMap<(FunctionId, Way), Arc<Presence>>,
    always_held: BTreeMap<FunctionId, Lockset>,
    maybe_held: BTreeMap<FunctionId, Lockset>,
    /// The threads that the program starts.
    pub spawned: ThreadSet,
    /// The callers of a library.
    pub clients: ThreadSet,
    /// The signal handlers.
    pub handlers: ThreadSet,
    /// The threads that probably run one at a time.
    pub solitary: ThreadSet,
}

fn joined(outer: &Lockset, inner: &[Held]) -> Lockset {
    let inner = inner.iter().map(|held| (held.lock, held.mode));
    outer.iter().copied().chain(inner).collect()
}

fn alone(thread: FunctionId, beside: ThreadSet) -> Union<Presence> {
    let threads = ThreadSet::single(thread);
    Union(Arc::new(Presence { threads, beside }))
}

impl Threads {
    /// Follows the calls and spawns from the function that the first thread starts in.
    pub fn derive(start: FunctionId, facts: &CallFacts) -> Self {
        let calls = facts.call.iter().cloned();
        let spawns = facts.spawn.iter().cloned();
        let derived = ascent_run! {
            relation call(FunctionId, FunctionId, Way, Holds, ThreadSet) =
                calls.map(|(step, callee, way, holds, running)| (step.function, callee, way, holds, running)).collect();
            relation spawn(FunctionId, FunctionId, ThreadSet) =
                spawns.map(|(step, entry, _, running)| (step.function, entry, running)).collect();
            lattice entered(FunctionId, Way, Union<Presence>);
            lattice always_held(FunctionId, Dual<Subsets<(LockId, LockMode)>>);
            lattice maybe_held(FunctionId, Subsets<(LockId, LockMode)>);

            entered(start, Way::Bare, alone(start, ThreadSet::new()));

            // A callee runs in its caller's threads, and also beside those that the caller has started.
            entered(callee, *outer.max(inner), if running.is_empty() { presence.clone() } else { Union(Arc::new(presence.with(running))) }) <--
                entered(caller, outer, presence),
                call(caller, callee, inner, _, running);

            // A new thread holds no lock, and runs beside all that its parent does.
            entered(entry, if *way == Way::Doubtful { *way } else { Way::Bare }, alone(*entry, presence.beside.union(running))) <--
                entered(parent, way, presence),
                spawn(parent, entry, running);

            always_held(start, Dual(Subsets::default()));
            always_held(entry, Dual(Subsets::default())) <-- spawn(_, entry, _);

            // A function always has the locks that are held at every call of it.
            always_held(callee, Dual(Subsets(joined(outer, holds)))) <--
                always_held(caller, ?Dual(outer)),
                call(caller, callee, way, holds, _),
                if *way != Way::Doubtful;

            // It may have those that are held at some call.
            maybe_held(callee, Subsets(joined(&Lockset::new(), holds))) <-- call(_, callee, way, holds, _), if *way != Way::Doubtful && !holds.is_empty();
            maybe_held(callee, outer.clone()) <-- maybe_held(caller, outer), call(caller, callee, way, _, _), if *way != Way::Doubtful;
        };
        let entered = derived.entered.into_iter();
        let (always, maybe) = (
            derived.always_held.into_iter(),
            derived.maybe_held.into_iter(),
        );
        Self {
            entered: entered.map(|row| ((row.0, row.1), row.2.0)).collect(),
            always_held: always
                .map(|(function, held)| (function, held.0.0))
                .collect(),
            maybe_held: maybe.map(|(function, held)| (function, held.0)).collect(),
            spawned: facts.threads(SpawnKind::Thread),
            clients: facts.threads(SpawnKind::Client),
            handlers: facts.threads(SpawnKind::Signal),
            solitary: facts.solitary.clone(),
        }
    }

    /// Who enters a function, by each way that it is entered.
    pub fn entries(&self, function: FunctionId) -> impl Iterator<Item = (Way, &Presence)> {
        let rows = (self.entered).range((function, Way::Bare)..=(function, Way::Doubtful));
        rows.map(|(key, presence)| (key.1, &**presence))
    }

    /// Who is at a step of a function that has some threads running, by calls that are not in doubt.
    pub fn presence(&self, function: FunctionId, running: &ThreadSet) -> Presence {
        let mut all = Presence::default();
        for (_, presence) in self.entries(function).filter(|row| row.0 != Way::Doubtful) {
            all.add(presence);
        }
        all.with(running)
    }

    /// Whether a function's own trace is on a path from the start of the program.
    pub fn enters(&self, function: FunctionId) -> bool {
        self.entries(function).next().is_some()
    }

    /// The locks that are held, whoever the caller is, at a step that has some of its own.
    pub fn always_held(&self, function: FunctionId, own: &[Held]) -> Lockset {
        joined(
            self.always_held.get(&function).unwrap_or(&Lockset::new()),
            own,
        )
    }

    /// The locks that may be held there.
    pub fn maybe_held(&self, function: FunctionId, own: &[Held]) -> Lockset {
        joined(
            self.maybe_held.get(&function).unwrap_or(&Lockset::new()),
            own,
        )
    }
}

/// The locks that keep apart two threads that hold these sets, if each id is one lock.
pub fn common_locks<'s>(
    first: &'s Lockset,
    second: &'s Lockset,
) -> impl Iterator<Item = LockId> + 's {
    let excludes = |&&(lock, mode): &&(LockId, LockMode)| {
        second.contains(&(lock, LockMode::Exclusive))
            || mode == LockMode::Exclusive && second.contains(&(lock, LockMode::Shared))
    };
    first.iter().filter(excludes).map(|held| held.0)
}
