//! From the failures of single functions to the cells and guards that stay unproved.

use super::verify::relocked_by_writer;
use super::{Action, Guard, Outline, Plan};
use super::{Cause, Failure, Verdict};
use ghostlock_regions::CellSet;
use std::collections::BTreeSet;

impl Verdict {
    /// Whether the traces can be believed: no frame or stable cell that they rest on is wrong.
    pub fn is_coherent(&self) -> bool {
        self.coherent
    }

    /// Whether some thread may unlock a mutex that it does not hold.
    pub fn may_steal_lock(&self, outline: &Outline) -> bool {
        let unheld =
            CellSet::union_all(
                self.failures
                    .iter()
                    .filter_map(|failure| match &failure.cause {
                        Cause::NotHeld(cells) => Some(cells),
                        _ => None,
                    }),
            );
        let mut events = self
            .traces
            .values()
            .iter()
            .flatten()
            .flat_map(|trace| trace.events());
        events.any(|event| match &event.action {
            Action::Release {
                lock,
                matched: false,
                any_thread: false,
                ..
            } => !outline.typing.cell_set(lock.cells).is_disjoint(&unheld),
            _ => relocked_by_writer(outline, event).is_some(),
        })
    }

    /// A thread starts with no lock, so it must release none that it did not acquire.
    pub(super) fn check_threads(&mut self, outline: &Outline) {
        let mut roots = BTreeSet::from([outline.program().start]);
        for trace in self
            .traces
            .values()
            .iter()
            .flatten()
            .filter(|trace| self.used[trace.function()])
        {
            for event in trace.events() {
                for stripe in event
                    .action
                    .addresses()
                    .iter()
                    .flat_map(|address| &address.stripes)
                {
                    self.lock_cells
                        .entry(stripe.guard.clone())
                        .or_default()
                        .union_with(outline.typing.cell_set(stripe.lock));
                }
                match &event.action {
                    Action::Spawn { entry, .. } => _ = roots.insert(*entry),
                    Action::Acquire { lock, .. } => {
                        let pointers = outline
                            .typing
                            .cell_set(lock.detail.pointer_cells(outline.typing))
                            .iter()
                            .map(Guard::Pointed);
                        for guard in lock.guards.iter().cloned().chain(pointers) {
                            self.lock_cells
                                .entry(guard)
                                .or_default()
                                .union_with(outline.typing.cell_set(lock.cells));
                        }
                    }
                    _ => {}
                }
            }
        }
        for trace in roots
            .into_iter()
            .filter_map(|root| self.traces[root].as_ref())
        {
            if !trace.effects().releases.is_empty() {
                let cause = Cause::NotHeld(trace.effects().releases.clone());
                self.failures.push(Failure {
                    function: trace.function(),
                    event: None,
                    cause,
                });
            }
        }
    }

    /// Opens the cells that have a failure, and those that rest on one.
    pub(super) fn conclude(&mut self, outline: &Outline, plan: &Plan) {
        let (mut spoiled, mut freed) = (CellSet::new(), CellSet::new());
        for failure in self
            .failures
            .iter()
            .filter(|failure| self.used[failure.function])
        {
            match &failure.cause {
                Cause::Missing(shares) | Cause::Lent(shares, _) => {
                    self.open.union_with(&shares.all_cells())
                }
                Cause::Misuse(cells, _) | Cause::NotHeld(cells) => spoiled.union_with(cells),
                Cause::Frame | Cause::Unstable(_) | Cause::Lists(_) => {
                    self.open.union_with(outline.tracked())
                }
                Cause::TrustedFree(cells) => freed.union_with(cells),
                Cause::Holding | Cause::CalledWithoutLock(_) | Cause::Promise => false,
            };
        }
        for guard in plan.guards.keys() {
            match guard {
                Guard::Sibling(cell) | Guard::Only(cell) => {
                    _ = self
                        .lock_cells
                        .entry(guard.clone())
                        .or_default()
                        .insert(*cell)
                }
                _ => {}
            }
        }
        let idioms = &plan.hints.idioms;
        let unfit = unfit_for_locks(outline, plan);
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (guard, owned) in &plan.guards {
                let suspect = self.lock_cells.get(guard).is_some_and(|cells| {
                    [&spoiled, &unfit, &self.open]
                        .iter()
                        .any(|faulty| !cells.is_disjoint(faulty))
                });
                if suspect && self.broken.insert(guard.clone()) {
                    changed |= self.open.union_with(owned);
                }
            }
        }
        // Symbolic execution took each node to have one owner, also in choosing its paths.
        let listed = idioms.links.union(&idioms.nodes(outline.typing));
        if !idioms.links.is_disjoint(&spoiled)
            || !listed.is_disjoint(&self.open)
            || !idioms.has_sound_links(outline)
        {
            self.failures.push(Failure {
                function: outline.program().start,
                event: None,
                cause: Cause::Lists(idioms.links.clone()),
            });
            self.open.union_with(outline.tracked());
        }
        let unstable = plan.guarded().union(&self.open);
        for trace in self
            .traces
            .values()
            .iter()
            .flatten()
            .filter(|trace| self.used[trace.function()])
        {
            let misjudged = trace.relied().intersection(&unstable);
            if !misjudged.is_empty() {
                self.failures.push(Failure {
                    function: trace.function(),
                    event: None,
                    cause: Cause::Unstable(misjudged),
                });
                self.open.union_with(outline.tracked());
            }
        }
        let faulty = unfit.intersection(&CellSet::union_all(
            self.broken
                .iter()
                .filter_map(|guard| self.lock_cells.get(guard)),
        ));
        if !faulty.is_empty() {
            self.failures.push(Failure {
                function: outline.program().start,
                event: None,
                cause: Cause::Misuse(
                    faulty,
                    "it may be reset while it is held, or made with any count",
                ),
            });
        }
        self.coherent = !self.failures.iter().any(|failure| {
            self.used[failure.function]
                && matches!(
                    failure.cause,
                    Cause::Frame | Cause::Unstable(_) | Cause::Lists(_)
                )
        });
        self.unguarded = self.open.clone();
        self.open.union_with(&freed);
    }
}

/// The cells that cannot be locks, whatever the traces say.
fn unfit_for_locks(outline: &Outline, plan: &Plan) -> CellSet {
    let (typing, idioms) = (outline.typing, &plan.hints.idioms);
    let words = CellSet::union_all(idioms.spinlocks.values());
    // Only its users' fractions keep a lock from being reset, and a guard would stand in for those.
    let guarded = plan.guards.iter().map(|(guard, cells)| match guard {
        Guard::Atomic => cells.difference(&words),
        _ => cells.clone(),
    });
    let made_outside = idioms
        .binary_semaphores
        .iter()
        .filter(|&cell| typing.is_filled_outside(typing.cell(cell).object));
    CellSet::union_all(&guarded.chain([made_outside.collect()]).collect::<Vec<_>>())
}
