//! The random policy of one run.

use fastrand::Rng;
use ghostlock_ir::Id;

use super::Knowledge;
use crate::Goal;
use crate::image::{Image, Site, Visibility};

/// The patience of most runs.
pub(super) const SHORT_RUN: u64 = 2_000;

/// Where a new thread goes in the order of priority.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Newcomers {
    First,
    Last,
    Anywhere,
}

pub(super) struct Plan {
    pub newcomers: Newcomers,
    /// The chance, in 256, of a preemption at each instruction that allows one.
    pub preemption: u32,
    /// The least visible instruction that allows a preemption.
    pub grain: Visibility,
    /// Whether a preemption promotes a random thread, and does not only demote the current one.
    pub shuffles: bool,
    /// Beyond this many threads, a spawn waits until nothing else can run.
    pub crowd: usize,
    /// Whether a sleeper on a condition wakes with no signal while others can run.
    pub light_sleep: bool,
    /// The sites at which a thread waits for the others, so that they meet it there.
    pub pauses: Vec<Site>,
    /// The chance, in 256, that a thread does pause at one of them.
    pub pause_chance: u32,
    /// The run ends after this much work that covers nothing new.
    pub patience: u64,
}

impl Plan {
    pub fn draw(
        random: &mut Rng,
        image: &Image,
        knowledge: &Knowledge,
        goals: &[&Goal],
        cut_runs: u32,
    ) -> Self {
        // Of the runs that do not end by themselves, one in eight is given eight times as long.
        let scale = ((cut_runs + 1).trailing_zeros() / 3).min(3);
        let mut plan = Self {
            newcomers: pick(
                random,
                &[
                    Newcomers::First,
                    Newcomers::Last,
                    Newcomers::Anywhere,
                    Newcomers::Anywhere,
                ],
            ),
            preemption: pick(random, &[0, 0, 2, 8, 32, 64, 128, 256]),
            grain: pick(random, &[Visibility::Access, Visibility::Synchronises]),
            shuffles: random.bool(),
            crowd: pick(random, &[3, 4, 6, 12, 40, usize::MAX]),
            light_sleep: random.u32(..4) == 0,
            pauses: pauses(random, image, knowledge, goals),
            pause_chance: pick(random, &[256, 256, 128, 24]),
            patience: SHORT_RUN << (3 * scale),
        };
        // A long run is most often needed to get through one loop, such as one that makes threads.
        if cut_runs % 256 == 40 {
            plan.patience = 600_000;
            plan.pauses.clear();
            plan.newcomers = Newcomers::Last;
            plan.preemption = 0;
            plan.crowd = usize::MAX;
        }
        plan
    }
}

pub(super) fn pick<T: Copy>(random: &mut Rng, options: &[T]) -> T {
    options[random.u32(..options.len() as u32) as usize]
}

fn pauses(random: &mut Rng, image: &Image, knowledge: &Knowledge, goals: &[&Goal]) -> Vec<Site> {
    let style = random.u32(..8);
    if style < 4 && !goals.is_empty() {
        // A goal that no run has come near is not worth a run of its own.
        for _ in 0..8 {
            let points = pick(random, goals).pauses();
            let mut sites: Vec<Site> = points.into_iter().map(|point| image.site(point)).collect();
            if sites
                .iter()
                .any(|site| knowledge.covered.contains(site.index()))
            {
                if style == 0 {
                    sites = vec![pick(random, &sites)];
                }
                return sites;
            }
        }
    }
    if style >= 6 || knowledge.contended.is_empty() {
        return Vec::new();
    }
    let count = random.u32(1..=3);
    (0..count)
        .map(|_| pick(random, &knowledge.contended))
        .collect()
}
