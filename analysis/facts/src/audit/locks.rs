//! Tabulates what each trace does with locks.
//!
//! Every function has a trace of its own, in which its wrappers are executed in place. A row's
//! function is always the traced one.

use ghostlock_ir::{FunctionId, LockMode, Operation};
use ghostlock_legacy::permission::{Action, Bounds, Event, Hold, LockKind, Trace, Traces};

use super::conditions::{is_avoidable, share_test};
use super::{Catalog, Held, Holds, LockId, SiteId, ThreadSet};

/// A step that acquires a lock.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Acquisition {
    /// The lock and the site.
    pub wanted: Held,
    /// Whether the thread waits if the lock is taken.
    pub waits: bool,
    /// The locks that are already held.
    pub holds: Holds,
    /// The threads that the function has running.
    pub running: ThreadSet,
}

/// What the result of a function tells its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Outcome {
    /// A negative number or a null pointer.
    Failure,
    /// Anything else.
    Other,
}

/// The input relations of the rules about locks.
#[derive(Clone, Debug, Default)]
pub struct LockFacts {
    /// A function acquires a lock.
    pub acquisition: Vec<(FunctionId, Acquisition)>,
    /// A function waits at a site for a lock that it holds. The last column says whether the two
    /// acquisitions lie in no one callee.
    pub reacquisition: Vec<(FunctionId, SiteId, Held, bool)>,
    /// A function releases a lock that it acquired, and not within one callee.
    pub own_release: Vec<(FunctionId, Held)>,
    /// A function releases a lock while it holds none that it may be. The last two columns say
    /// whether that is a wait on a condition, and whether any thread may release the lock.
    pub bare_release: Vec<(FunctionId, SiteId, LockId, bool, bool)>,
    /// The trace of a function may be wrong about whether a lock is held.
    pub blurred: Vec<(FunctionId, LockId)>,
    /// A function returns with a lock that a caller then releases.
    pub handed_to_caller: Vec<(FunctionId, LockId)>,
    /// A function returns, or ends its thread, while it holds a lock.
    pub exit_holding: Vec<(FunctionId, SiteId, Held, Outcome)>,
    /// A function uses shared memory, or calls another, while it holds a lock.
    pub works_under: Vec<(FunctionId, Held)>,
    /// A function destroys a lock, with threads running.
    pub destruction: Vec<(FunctionId, SiteId, LockId, ThreadSet)>,
    /// A function destroys a lock that it holds; the last column is as for `reacquisition`.
    pub destruction_of_held: Vec<(FunctionId, SiteId, Held, bool)>,
    /// A function joins a thread while it holds a lock.
    pub join_holding: Vec<(FunctionId, SiteId, Held)>,
}

impl LockFacts {
    /// Tabulates every trace.
    pub fn new(catalog: &mut Catalog, traces: &Traces) -> Self {
        let mut facts = Self::default();
        for trace in traces.values().iter().flatten() {
            let first = facts.acquisition.len();
            let mut reader = Reader {
                facts: &mut facts,
                catalog,
                trace,
            };
            trace.events().iter().for_each(|event| reader.read(event));
            reader.blur_lost_holds(traces, first);
        }
        distinct(&mut facts.acquisition);
        distinct(&mut facts.reacquisition);
        distinct(&mut facts.own_release);
        distinct(&mut facts.bare_release);
        distinct(&mut facts.blurred);
        distinct(&mut facts.handed_to_caller);
        distinct(&mut facts.exit_holding);
        distinct(&mut facts.works_under);
        distinct(&mut facts.destruction);
        distinct(&mut facts.destruction_of_held);
        distinct(&mut facts.join_holding);
        facts
    }
}

fn distinct<T: Ord>(rows: &mut Vec<T>) {
    rows.sort_unstable();
    rows.dedup();
}

/// Whether the user acquires and releases this kind of lock by hand.
fn is_manual(hold: &Hold) -> bool {
    !matches!(hold.kind, LockKind::Once | LockKind::Section)
}

struct Reader<'r, 'a> {
    facts: &'r mut LockFacts,
    catalog: &'r mut Catalog<'a>,
    trace: &'r Trace,
}

impl Reader<'_, '_> {
    fn read(&mut self, event: &Event) {
        let (trace, function) = (self.trace, self.trace.function());
        let holds = || event.held.iter().filter(|hold| is_manual(hold));
        // A thread that has waited for its own lock gets no further.
        let mut earlier = holds().enumerate();
        if earlier.any(|(at, hold)| holds().take(at).any(|old| self.excludes(old, hold))) {
            return;
        }
        match &event.action {
            Action::Acquire { lock, waits } if is_manual(lock) => self.acquire(event, lock, *waits),
            Action::Release {
                lock,
                waits,
                any_thread,
                ..
            } if is_manual(lock) => self.release(event, lock, *waits, *any_thread),
            Action::Destroy {
                lock,
                expects_held: false,
            } => {
                let site = self.site(event);
                let (id, running) = (self.catalog.lock(lock), self.catalog.running(event));
                self.facts.destruction.push((function, site, id, running));
                if let Some(hold) = holds().rfind(|hold| hold.is_same_lock(lock)) {
                    let (held, own) =
                        (self.catalog.held(trace, hold), self.depth(hold, event) == 0);
                    (self.facts.destruction_of_held).push((function, site, held, own));
                }
            }
            Action::Exit { result, .. } => {
                for hold in holds() {
                    let (site, held) = (self.site(event), self.catalog.held(trace, hold));
                    (self.facts.exit_holding).push((function, site, held, self.outcome(*result)));
                }
            }
            Action::Join => {
                for hold in holds() {
                    let (site, held) = (self.site(event), self.catalog.held(trace, hold));
                    self.facts.join_holding.push((function, site, held));
                }
            }
            Action::Access { cells, .. } => {
                for hold in holds().filter(|hold| hold.cells != *cells) {
                    self.note_work(hold);
                }
            }
            Action::Call { .. } => holds().for_each(|hold| self.note_work(hold)),
            _ => {}
        }
    }

    fn note_work(&mut self, hold: &Hold) {
        let row = (self.trace.function(), self.catalog.held(self.trace, hold));
        if self.facts.works_under.last() != Some(&row) {
            self.facts.works_under.push(row);
        }
    }

    fn site(&mut self, event: &Event) -> SiteId {
        self.catalog.site(self.trace, event.frame, event.point)
    }

    /// Whether a thread with one hold would wait for ever to get the other.
    fn excludes(&mut self, old: &Hold, new: &Hold) -> bool {
        old.is_same_lock(new) && old.mode.max(new.mode) == LockMode::Exclusive && {
            let lock = self.catalog.lock(new);
            !self.catalog[lock].recursive
        }
    }

    /// How many calls that were executed in place are around both an acquisition and an event.
    fn depth(&self, hold: &Hold, event: &Event) -> usize {
        let around = |frame| {
            self.trace
                .frames_to(event.frame)
                .any(|other| other == frame)
        };
        let shared = self
            .trace
            .frames_to(hold.frame)
            .filter(|&frame| around(frame));
        shared.count() - 1
    }

    fn acquire(&mut self, event: &Event, lock: &Hold, waits: bool) {
        let (trace, function) = (self.trace, self.trace.function());
        let wanted = Held {
            lock: self.catalog.lock(lock),
            mode: lock.mode,
            site: self.site(event),
        };
        if let Some(hold) = event.held.iter().rfind(|hold| hold.is_same_lock(lock)) {
            if waits && hold.mode.max(lock.mode) == LockMode::Exclusive {
                let (held, own) = (self.catalog.held(trace, hold), self.depth(hold, event) == 0);
                (self.facts.reacquisition).push((function, wanted.site, held, own));
            }
            return;
        }
        let acquisition = Acquisition {
            wanted,
            waits,
            holds: self.catalog.holds(trace, event),
            running: self.catalog.running(event),
        };
        self.facts.acquisition.push((function, acquisition));
    }

    fn release(&mut self, event: &Event, lock: &Hold, waits: bool, any_thread: bool) {
        let (trace, function) = (self.trace, self.trace.function());
        let (typing, program) = (self.catalog.outline.typing, self.catalog.outline.program());
        let overlaps = |hold: &&Hold| {
            let differ = !hold.guards.is_empty() && !lock.guards.is_empty();
            !differ
                && !typing
                    .cell_set(hold.cells)
                    .is_disjoint(typing.cell_set(lock.cells))
        };
        let same = event.held.iter().rfind(|hold| hold.is_same_lock(lock));
        let (id, site) = (self.catalog.lock(lock), self.site(event));
        let Some(hold) = same.or_else(|| event.held.iter().rfind(overlaps)) else {
            return (self.facts.bare_release).push((function, site, id, waits, any_thread));
        };
        let (held, depth) = (self.catalog.held(trace, hold), self.depth(hold, event));
        let wrappers = |site: SiteId| self.catalog[site].points().skip(depth + 1);
        // A wrapper that tests its argument may or may not do what its partner does.
        let mut wrapped = wrappers(held.site).chain(wrappers(site));
        let lost_others = same.is_none() && event.held.iter().filter(overlaps).count() > 1;
        let outer = |site: SiteId| self.catalog[site].points().nth(depth);
        let pair = outer(held.site).zip(outer(site));
        let retested =
            !waits && pair.is_some_and(|(first, second)| share_test(program, first, second));
        if lost_others
            || retested
            || (same.is_none() && waits)
            || wrapped.any(|at| is_avoidable(program, at))
        {
            self.facts.blurred.push((function, id));
        }
        if waits {
            return;
        }
        let carriers = wrappers(held.site).map(|at| (program.original(at.function), held.lock));
        self.facts.handed_to_caller.extend(carriers);
        if depth == 0 {
            self.facts.own_release.push((function, held));
        }
    }

    /// Symbolic execution forgets held locks at `setjmp`, and at a call that may release them.
    fn blur_lost_holds(&mut self, traces: &Traces, first: usize) {
        let acquired = self.facts.acquisition[first..].iter();
        let mut locks: Vec<LockId> = acquired.map(|row| row.1.wanted.lock).collect();
        distinct(&mut locks);
        if locks.is_empty() {
            return;
        }
        let (program, function) = (self.catalog.outline.program(), self.trace.function());
        let jumps = (program.statements(function))
            .any(|(_, statement)| matches!(statement.operation, Operation::SetJump { .. }));
        let callees = self
            .trace
            .events()
            .iter()
            .filter_map(|event| match event.action {
                Action::Call { callee, .. } => traces[callee].as_ref(),
                _ => None,
            });
        let released: Vec<_> = callees.map(|callee| &callee.effects().releases).collect();
        for lock in locks {
            let cells = &self.catalog[lock].cells;
            if jumps || released.iter().any(|other| !other.is_disjoint(cells)) {
                self.facts.blurred.push((function, lock));
            }
        }
    }

    fn outcome(&self, result: Bounds) -> Outcome {
        let program = self.catalog.outline.program();
        let ty = program.functions[self.trace.function()].result;
        let pointer =
            ty.is_some_and(|ty| matches!(program.types[ty], ghostlock_ir::Type::Pointer(_)));
        match result.high < 0 || pointer && (result.low, result.high) == (0, 0) {
            true => Outcome::Failure,
            false => Outcome::Other,
        }
    }
}
