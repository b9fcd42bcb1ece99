//! The search for faults: many short runs, each under its own random plan.

mod inputs;
mod plan;
mod run;

use fastrand::Rng;
use fixedbitset::FixedBitSet;
use ghostlock_ir::{Id, Point, Program};

use crate::image::{Image, Site};
use crate::machine::{Initials, Status};
use crate::value::Stop;
use crate::witness::Witnesses;
use crate::{Budget, Exploration, Fault, FaultKind, Goal};
use inputs::Inputs;
use plan::Plan;

/// A streak of runs that show nothing new ends the search once it weighs as much as the budget, so
/// that a tiny program is not run for ever. These are the weights of a run with one thread, and of
/// one with more.
const SEQUENTIAL_RUN: u64 = 10_000;
const CONCURRENT_RUN: u64 = 750;
/// What a run costs before its first step.
const RUN_COST: u64 = 40;

/// What the runs so far have seen.
struct Knowledge {
    covered: FixedBitSet,
    /// The sites where a pause may matter: conflicting accesses, and synchronisation.
    contended: Vec<Site>,
    is_contended: FixedBitSet,
}

impl Knowledge {
    fn note_contended(&mut self, site: Site) {
        if !self.is_contended.put(site.index()) {
            self.contended.push(site);
        }
    }
}

impl Goal {
    /// Whether a fault is the one that this goal describes.
    pub fn is_met_by(&self, fault: &Fault) -> bool {
        let points: Vec<Point> = fault.points().collect();
        match (self, fault.kind) {
            (&Self::Race(first, second), FaultKind::Race) => {
                points == [first, second] || points == [second, first]
            }
            (Self::Deadlock(waits), FaultKind::Deadlock) => {
                waits.iter().all(|wait| points.contains(wait))
            }
            (&Self::SplitUpdate { load, store }, FaultKind::SplitUpdate) => {
                points.starts_with(&[load, store])
            }
            (&Self::StaleExpected(point), FaultKind::StaleExpected) => points == [point],
            (Self::Reach(point), FaultKind::LockLeak) => {
                let mut locks = fault.parties.iter().flat_map(|party| &party.locks);
                points == [*point]
                    || locks.any(|lock| lock.acquired_at == *point || lock.escaped.contains(point))
            }
            (&Self::Reach(point), _) => points == [point],
            _ => false,
        }
    }

    /// Where a thread should wait for the others.
    fn pauses(&self) -> Vec<Point> {
        match *self {
            Self::Race(first, second) => vec![first, second],
            Self::Deadlock(ref waits) => waits.clone(),
            Self::Reach(point) | Self::StaleExpected(point) => vec![point],
            Self::SplitUpdate { store, .. } => vec![store],
        }
    }
}

/// Looks for faults, and returns each one that a replay of its schedule has shown again.
///
/// The `goals` steer the search, which ends early once all are met. Faults that no goal describes
/// are returned too. The result depends on nothing but the arguments.
pub fn explore(program: &Program, goals: &[Goal], budget: Budget) -> Vec<Fault> {
    survey(program, goals, budget).faults
}

/// As [`explore`], and says how far the runs got.
pub fn survey(program: &Program, goals: &[Goal], budget: Budget) -> Exploration {
    let mut obstructed = false;
    let image = Image::new(program, goals);
    let initials = Initials::new(&image);
    let mut random = Rng::with_seed(budget.seed);
    let mut inputs = Inputs::new(&image, random.fork());
    let mut witnesses = Witnesses::new(&image, &initials);
    let mut knowledge = Knowledge {
        covered: FixedBitSet::with_capacity(image.code.len()),
        contended: Vec::new(),
        is_contended: FixedBitSet::with_capacity(image.code.len()),
    };
    let mut open: Vec<&Goal> = goals.iter().collect();
    let (mut spent, mut cut_runs, mut fruitless) = (0, 0, 0);
    while spent < budget.steps && fruitless < budget.steps.max(Budget::default().steps) {
        let plan = Plan::draw(&mut random, &image, &knowledge, &open, cut_runs);
        inputs.begin_run();
        let limit = budget.steps - spent;
        let run = run::run(
            &image,
            &initials,
            &plan,
            limit,
            &mut random,
            &mut inputs,
            &mut knowledge,
        );
        spent += run.machine.cost + RUN_COST;
        // A long plan is used once, even if its run ends by itself.
        cut_runs += u32::from(run.was_cut || plan.patience > plan::SHORT_RUN);
        let mut threads = run.machine.threads.values().iter();
        obstructed |= run.was_cut;
        obstructed |= threads.any(|it| matches!(it.status, Status::Stopped(Stop::Unmodelled)));

        let known = witnesses.faults.len();
        spent += witnesses.confirm(
            run.machine.settled_observations(),
            &run.turns,
            &inputs.answers(),
        );
        inputs.end_run(run.covered_more);
        let found = &witnesses.faults[known..];
        fruitless += match run.machine.threads.len() {
            1 => SEQUENTIAL_RUN,
            _ => CONCURRENT_RUN,
        };
        if run.covered_more || !found.is_empty() {
            fruitless = 0;
        }
        if !found.is_empty() {
            spent += open.len() as u64;
            open.retain(|goal| !found.iter().any(|fault| goal.is_met_by(fault)));
        }
        if open.is_empty() && !goals.is_empty() {
            break;
        }
    }
    let covered = knowledge.covered.ones().map(Site::from_index);
    Exploration {
        reached: covered.map(|site| image.code[site].point).collect(),
        faults: witnesses.into_faults(),
        obstructed,
    }
}
