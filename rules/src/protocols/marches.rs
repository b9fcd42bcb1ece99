//! Long runs, which get to the code behind long loops.

use std::collections::{BTreeSet, VecDeque};

use ghostlock_legacy::protocols::{Snapshot, Stop, Variable};
use itertools::Itertools;

use super::layout::DEAD;
use super::runs::Runner;
use super::temper::Temper;

/// The most steps of a run.
const LENGTH: u32 = 5_000;
/// How many steps before it comes to a new stop a run is worth taking up again.
const RUN_UP: usize = 16;
/// After how many steps a run first tries to leap ahead.
const WARM_UP: u32 = 80;
/// How many rounds short of the end of a loop a leap lands.
const MARGIN: i128 = 6;

/// Makes a run in which some threads soon fall asleep, and gives the states shortly before and
/// after it finds a stop that is not `visited`.
pub fn march(runner: &mut Runner, visited: &BTreeSet<Stop>) -> Vec<Snapshot> {
    let mut temper = Temper::new(runner);
    runner.chance.rounds = LENGTH;
    runner.chance.accesses = [2, 8, LENGTH][runner.random.usize(..3)];
    temper.slow = Default::default();
    temper.most_threads = temper.most_threads.max(3);
    let bedtime = runner.random.u32(1..WARM_UP / 4);
    let (mut recent, mut seen) = (VecDeque::from([runner.start()]), visited.clone());
    let mut springs = Vec::new();
    for taken in 0..LENGTH {
        let Some(mut after) = recent.back().and_then(|state| temper.step(runner, state)) else {
            break;
        };
        if taken == bedtime {
            temper.asleep = runner.layout.actors(&after);
            let awake = runner.random.u32(1..4);
            temper
                .asleep
                .retain(|&actor| Some(actor) != temper.last && runner.random.u32(..4) >= awake);
        }
        let stop = temper
            .last
            .and_then(|actor| runner.layout.stop(&after, actor));
        if stop.is_some_and(|stop| seen.insert(stop)) {
            springs.extend(recent.front().cloned().into_iter().chain([after.clone()]));
        }
        if taken >= WARM_UP
            && taken % RUN_UP as u32 == 0
            && let Some(later) = recent
                .iter()
                .find_map(|earlier| leap(runner, earlier, &after))
        {
            recent.clear();
            after = later;
        }
        recent.push_back(after);
        if recent.len() > RUN_UP {
            recent.pop_front();
        }
    }
    springs
}

/// If two states differ only in that every counter in use has moved by one amount, the state after
/// as many more such rounds as bring one near its end.
fn leap(runner: &Runner, earlier: &Snapshot, state: &Snapshot) -> Option<Snapshot> {
    let layout = &runner.layout;
    (earlier.threads.len() == state.threads.len()).then_some(())?;
    let globals = (0..layout.globals).map(|index| (0, index));
    let threads = state.threads.iter().enumerate();
    let owned = threads.flat_map(|(thread, (role, _))| {
        layout.roles[*role]
            .variables
            .clone()
            .map(move |index| (thread, index))
    });
    let (mut moved, mut still) = (Vec::new(), Vec::new());
    for (thread, index) in globals.chain(owned) {
        let variable = Variable(index as u32);
        let [before, now] = [earlier, state].map(|one| layout.value(one, thread, variable));
        match runner.far_ends.get(&variable) {
            Some(&end) if before != now && ![before, now].contains(&DEAD) => {
                moved.push((thread, variable, now - before, end - now));
            }
            _ if before != now => return None,
            Some(_) if index < layout.globals && runner.counters.contains(&variable) => {
                still.push(variable)
            }
            _ => {}
        }
    }
    let stride = moved
        .iter()
        .map(|one| one.2)
        .all_equal_value()
        .ok()
        .filter(|_| still.is_empty())?;
    let rounds = moved.iter().map(|one| one.3 / stride).min()? - MARGIN;
    let mut later = state.clone();
    for (thread, variable, ..) in moved {
        let value = layout.value(state, thread, variable);
        layout.set(&mut later, thread, variable, value + rounds * stride);
    }
    (rounds > MARGIN).then_some(later)
}
