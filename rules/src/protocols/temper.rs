//! How a random run picks its threads.

use ghostlock_legacy::protocols::{Snapshot, Stop};
use ghostlock_regions::IdSet;

use super::layout::Actor;
use super::runs::Runner;

/// How one random run picks its threads.
pub struct Temper {
    pub most_threads: usize,
    /// About how many steps a thread takes in a row.
    patience: u32,
    /// Where threads wait as long as another can move, so that they pile up.
    pub slow: IdSet<Stop>,
    /// The threads that wait wherever they are, likewise.
    pub asleep: Vec<Actor>,
    pub last: Option<Actor>,
}

impl Temper {
    pub fn new(runner: &mut Runner) -> Self {
        let (stops, random) = (runner.stop_count() as u32, &mut runner.random);
        runner.chance.rounds = [2, 4, 12, 100][random.usize(..4)];
        runner.chance.accesses = [1, 3, 8, 24][random.usize(..4)];
        let rarity = [2, 4, 8, 1000][random.usize(..4)];
        Self {
            most_threads: [2, 3, 4, 6, 9, 14, 130][random.usize(..7)],
            patience: 1 + random.u32(..3).pow(3),
            slow: (0..stops)
                .filter(|_| random.u32(..rarity) == 0)
                .map(Stop)
                .collect(),
            asleep: Vec::new(),
            last: None,
        }
    }

    /// The state after some step that changes it.
    pub fn step(&mut self, runner: &mut Runner, state: &Snapshot) -> Option<Snapshot> {
        let mut actors = runner.layout.actors(state);
        runner.random.shuffle(&mut actors);
        let again = self.last.filter(|_| runner.random.u32(..self.patience) > 0);
        let placed = again.into_iter().chain(actors);
        let placed = placed.filter_map(|actor| Some((actor, runner.layout.stop(state, actor)?)));
        let mut placed: Vec<_> = placed
            .filter(|found| runner.move_count(found.1) > 0)
            .collect();
        if runner.random.u8(..16) > 0 {
            placed.sort_by_key(|found| self.slow.contains(found.1));
        }
        placed.sort_by_key(|found| self.asleep.contains(&found.0));
        for &(actor, stop) in placed.iter().cycle().take(3 * placed.len()) {
            let count = runner.move_count(stop);
            let first = runner.random.usize(..count);
            let mut order = (0..count).map(|offset| (first + offset) % count);
            let after = order.find_map(|index| runner.attempt(state, actor.1, stop, index));
            if let Some(after) =
                after.filter(|after| after != state && !is_crowded(state, after, self.most_threads))
            {
                self.last = Some(actor);
                return Some(after);
            }
        }
        None
    }
}

/// Whether a step adds threads to as many as `most`.
pub fn is_crowded(before: &Snapshot, after: &Snapshot, most: usize) -> bool {
    before.threads.len() >= most && after.threads.len() > before.threads.len()
}
