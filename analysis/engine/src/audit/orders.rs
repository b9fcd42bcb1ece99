//! Finds the memory orders whose weakness a race is due to, by strengthening them in a copy of the
//! program and searching again.

use std::collections::BTreeMap;

use ghostlock_explore::{Budget, Fault, FaultKind, Goal, explore};
use ghostlock_facts::audit::UpdateFacts;
use ghostlock_ir::{AtomicAction, MemoryOrder, Operation, Point};
use ghostlock_rules::findings::{threads::Threads, weak_order};

use super::atomics::word_name;
use super::scene::Scene;
use crate::{AuditOptions, Finding, Location};

/// The statements that one trial interprets.
const TRIAL_STEPS: u64 = 200_000;
/// The trials that one audit makes.
const MOST_TRIALS: usize = 40;

/// An operation, and an order that it lacks.
type Change = (Point, MemoryOrder);

pub(super) struct Advisor<'a> {
    scene: &'a Scene<'a>,
    changes: Vec<Change>,
    seed: u64,
    trials_left: usize,
    /// The changes that have cured the latest race; the next one often has the same cause.
    latest: Vec<Change>,
}

impl<'a> Advisor<'a> {
    pub fn new(
        scene: &'a Scene,
        updates: &UpdateFacts,
        threads: &Threads,
        options: &AuditOptions,
    ) -> Self {
        let is_small = super::statements(scene.catalog.outline) <= super::SMALL_PROGRAM;
        Self {
            scene,
            changes: weak_order::candidates(scene.catalog, updates, threads),
            seed: options.seed,
            trials_left: if is_small {
                MOST_TRIALS
            } else {
                MOST_TRIALS / 4
            },
            latest: Vec::new(),
        }
    }

    /// Names in a finding the operations and the orders that would remove its race, if any would.
    pub fn advise(&mut self, finding: &mut Finding, fault: &Fault) {
        let Some(cure) = self.cure(fault) else {
            return;
        };
        let mut orders: BTreeMap<Point, MemoryOrder> = BTreeMap::new();
        for &(point, lacking) in &cure {
            if let Some(Operation::Atomic { order, .. }) = self.operation(point) {
                let order = orders.entry(point).or_insert(*order);
                *order = strengthened(*order, lacking);
            }
        }
        let mut advice = Vec::new();
        for (point, wanted) in orders {
            let Some(Operation::Atomic { action, order, .. }) = self.operation(point) else {
                continue;
            };
            let (what, wanted) = (action_name(action), order_name(wanted));
            let (word, place) = (
                word_name(self.scene, point),
                self.scene.context.point(point),
            );
            let label = format!(
                "this {what} is `{}`, and needs `{wanted}`",
                order_name(*order)
            );
            if finding.related.iter().all(|it| it.place != place) {
                finding.related.push(Location::new(place, label));
                let function = self.scene.function_name(point.function);
                advice.push(format!(
                    "`{wanted}` for the {what} of `{word}` in `{function}`"
                ));
            }
        }
        finding.help = Some(format!(
            "a memory order is too weak: use {}",
            advice.join(", and ")
        ));
        self.latest = cure;
    }

    fn operation(&self, point: Point) -> Option<&'a Operation> {
        Some(&self.scene.program.statement(point)?.operation)
    }

    /// Changes with which no schedule shows the race, and of which none can be left out.
    fn cure(&mut self, fault: &Fault) -> Option<Vec<Change>> {
        // A trial says nothing unless it finds the race that there is.
        if self.changes.is_empty() || !self.races(fault, &[])? {
            return None;
        }
        let latest = self.latest.clone();
        let mut cure = self.changes.clone();
        cure.retain(|change| change.1 != MemoryOrder::Sequential);
        if !latest.is_empty() && !self.races(fault, &latest)? {
            cure = latest;
        } else if self.races(fault, &cure)? {
            cure = self.changes.clone();
            cure.retain(|change| change.1 == MemoryOrder::Sequential);
            if self.races(fault, &cure)? {
                return None;
            }
        }
        // Copies of a function share one line of source, and change together.
        let program = self.scene.program;
        let source = |change: &Change| (program.place(change.0), change.1);
        for change in cure.clone() {
            let fewer: Vec<Change> = cure
                .iter()
                .copied()
                .filter(|it| source(it) != source(&change))
                .collect();
            if fewer.len() < cure.len() && !fewer.is_empty() && !self.races(fault, &fewer)? {
                cure = fewer;
            }
        }
        // The total order holds only among operations that are all in it, whatever a sample shows.
        let scene = self.scene;
        let total = cure
            .iter()
            .filter(|change| change.1 == MemoryOrder::Sequential);
        let words: Vec<String> = total.map(|change| word_name(scene, change.0)).collect();
        let others = self
            .changes
            .iter()
            .filter(|it| it.1 == MemoryOrder::Sequential);
        cure.extend(others.filter(|change| words.contains(&word_name(scene, change.0))));
        cure.sort();
        cure.dedup();
        Some(cure).filter(|cure| !cure.is_empty())
    }

    /// Whether the race still shows with some changes, unless the trials are used up.
    fn races(&mut self, fault: &Fault, changes: &[Change]) -> Option<bool> {
        self.trials_left = self.trials_left.checked_sub(1)?;
        let mut program = self.scene.program.clone();
        for &(point, lacking) in changes {
            let block = &mut program.functions[point.function].blocks[point.block];
            if let Operation::Atomic { order, .. } =
                &mut block.statements[point.index as usize].operation
            {
                *order = strengthened(*order, lacking);
            }
        }
        let goal = Goal::Race(fault.parties[0].point, fault.parties[1].point);
        let budget = Budget {
            steps: TRIAL_STEPS,
            seed: self.seed,
        };
        let faults = explore(&program, std::slice::from_ref(&goal), budget);
        let mut races = faults.iter().filter(|it| it.kind == FaultKind::Race);
        Some(races.any(|it| goal.is_met_by(it)))
    }
}

fn strengthened(order: MemoryOrder, lacking: MemoryOrder) -> MemoryOrder {
    match (order, lacking) {
        (MemoryOrder::Acquire, MemoryOrder::Release)
        | (MemoryOrder::Release, MemoryOrder::Acquire) => MemoryOrder::AcquireRelease,
        _ => order.max(lacking),
    }
}

fn order_name(order: MemoryOrder) -> &'static str {
    match order {
        MemoryOrder::Relaxed | MemoryOrder::Undetermined => "memory_order_relaxed",
        MemoryOrder::Acquire => "memory_order_acquire",
        MemoryOrder::Release => "memory_order_release",
        MemoryOrder::AcquireRelease => "memory_order_acq_rel",
        MemoryOrder::Sequential => "memory_order_seq_cst",
    }
}

fn action_name(action: &AtomicAction) -> &'static str {
    match action {
        AtomicAction::Load => "load",
        AtomicAction::Store(_) => "store",
        AtomicAction::Exchange(_) => "exchange",
        AtomicAction::Fetch(..) => "update",
        AtomicAction::CompareExchange(_) => "compare-exchange",
    }
}
