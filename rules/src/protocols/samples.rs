//! Collects states that a system reaches: the nearest ones all, and farther ones at random.

use std::collections::BTreeSet;

use ghostlock_legacy::protocols::{Snapshot, Stop};
use indexmap::IndexSet;

use super::marches::march;
use super::runs::{Mishap, Runner};
use super::temper::{Temper, is_crowded};

/// How many states are collected breadth first.
const NEAREST: usize = 900;
/// The most threads of counted roles that a spawn may add to in that search.
const FEW_THREADS: usize = 3;
/// How many steps the random runs take together.
const WALKED: usize = 6_000;
/// How many steps a run takes from a state that is only supposed to be reachable.
const SHORT_WALK: usize = 40;
/// How many long runs look for stops that the short ones have not found.
const MARCHES: usize = 8;
/// The most threads of a state that are kept.
const MOST_KEPT: usize = 6;

/// States that no invariant may exclude.
#[derive(Default)]
pub struct Samples {
    /// The states, with some of their threads.
    pub states: IndexSet<Snapshot, hashbrown::DefaultHashBuilder>,
    /// The stops that they have a thread at.
    pub visited: BTreeSet<Stop>,
    /// Whole states that were the first to have threads at some set of stops, to run on from.
    springs: Vec<Snapshot>,
    crowds: BTreeSet<Vec<Stop>>,
}

impl Samples {
    /// Runs a system from its start.
    pub fn collect(runner: &mut Runner) -> Result<Self, Mishap> {
        let mut samples = Self::default();
        let is_complete = samples.search(runner)?;
        samples.wander(runner, if is_complete { WALKED / 6 } else { WALKED }, 0)?;
        let known = samples.springs.len();
        // No state stands at the start.
        let is_short = !is_complete && samples.visited.len() + 1 < runner.stop_count();
        for made in 0..MARCHES {
            if is_short
                && !runner.far_ends.is_empty()
                && (made < 2 || samples.springs.len() > known)
            {
                samples.springs.extend(march(runner, &samples.visited));
            }
        }
        if samples.springs.len() > known {
            samples.wander(runner, WALKED / 2, known)?;
        }
        Ok(samples)
    }

    /// Adds a state that may be reachable, and some that follow it. If one of those goes wrong, it
    /// is not reachable, and nothing is added.
    pub fn suppose(&mut self, runner: &mut Runner, state: Snapshot) -> Result<(), Mishap> {
        let (known, visited) = (self.states.len(), self.visited.clone());
        let mut outcome = self.visit(runner, &state);
        for _ in 0..6 {
            outcome = outcome.and_then(|()| self.walk(runner, state.clone(), SHORT_WALK).map(drop));
        }
        if outcome.is_err() {
            self.states.truncate(known);
            self.visited = visited;
        }
        outcome
    }

    /// Makes random runs, from the start or from the springs after the first `old` ones.
    fn wander(&mut self, runner: &mut Runner, mut steps: usize, old: usize) -> Result<(), Mishap> {
        while steps > 0 {
            let spring = runner.random.choice(&self.springs[old..]);
            let (state, length) = match spring.filter(|_| old > 0 || runner.random.u8(..3) > 0) {
                Some(spring) => (spring.clone(), 8 << runner.random.usize(..4)),
                None => (runner.start(), 24 << runner.random.usize(..5)),
            };
            steps = steps.saturating_sub(self.walk(runner, state, length)? + 1);
        }
        Ok(())
    }

    fn add(&mut self, runner: &mut Runner, state: &Snapshot) -> bool {
        let mut state = state.clone();
        state.threads.sort_unstable();
        // A fact is about two threads at most.
        let mut seen = 0;
        state.threads.dedup_by(|later, earlier| {
            seen = if later == earlier { seen + 1 } else { 0 };
            seen > 1
        });
        while state.threads.len() > MOST_KEPT {
            state
                .threads
                .remove(runner.random.usize(..state.threads.len()));
        }
        self.states.insert(state)
    }

    /// Searches breadth first, and says whether that met every state.
    fn search(&mut self, runner: &mut Runner) -> Result<bool, Mishap> {
        let mut reached = Self::default().states;
        reached.insert(runner.start());
        let (mut next, mut is_complete) = (0, true);
        while next < reached.len() && reached.len() < NEAREST {
            let state = reached[next].clone();
            for actor in runner.layout.actors(&state) {
                let is_repeat = runner.layout.roles[actor.0].counted
                    && actor.1 > 0
                    && state.threads[actor.1 - 1] == state.threads[actor.1];
                let Some(stop) = runner.layout.stop(&state, actor).filter(|_| !is_repeat) else {
                    continue;
                };
                for index in 0..runner.move_count(stop) {
                    let tries = [1, 4, 8, 12][runner.choices(stop, index).min(3)];
                    for _ in 0..if next == 0 { 4 * tries } else { tries } {
                        let Some(mut after) = runner.attempt(&state, actor.1, stop, index) else {
                            continue;
                        };
                        if is_crowded(&state, &after, FEW_THREADS) {
                            is_complete = false;
                            continue;
                        }
                        after.threads.sort_unstable();
                        if !reached.contains(&after) {
                            self.visit(runner, &after)?;
                            reached.insert(after);
                        }
                    }
                }
            }
            next += 1;
        }
        Ok(is_complete && next == reached.len())
    }

    fn visit(&mut self, runner: &mut Runner, state: &Snapshot) -> Result<(), Mishap> {
        if !self.add(runner, state) {
            return Ok(());
        }
        let actors = runner.layout.actors(state).into_iter();
        let crowd: BTreeSet<Stop> = actors
            .filter_map(|actor| runner.layout.stop(state, actor))
            .collect();
        self.visited.extend(&crowd);
        if self.crowds.insert(crowd.into_iter().collect()) {
            self.springs.push(state.clone());
        }
        runner.mishap(state).map_or(Ok(()), Err)
    }

    /// One random run. Gives the number of steps taken.
    fn walk(
        &mut self,
        runner: &mut Runner,
        mut state: Snapshot,
        length: usize,
    ) -> Result<usize, Mishap> {
        let mut temper = Temper::new(runner);
        for taken in 0..length {
            let Some(after) = temper.step(runner, &state) else {
                return Ok(taken);
            };
            self.visit(runner, &after)?;
            state = after;
        }
        Ok(length)
    }
}
