//! One run under a [`Plan`].
//!
//! Threads stand in an order of priority, and the first that is eager runs. A thread is reluctant
//! while it pauses, spins, sleeps, or would add to a crowd; it runs when no thread is eager.

use std::collections::VecDeque;

use fastrand::Rng;
use ghostlock_ir::{Id, Operation};

use super::Knowledge;
use super::inputs::Inputs;
use super::plan::{Newcomers, Plan, pick};
use crate::clock::ThreadId;
use crate::image::{Action, Image, Site, Visibility};
use crate::machine::{Initials, Machine, Pending};

/// While all threads are idle, one turn in this many looks for a hang.
const IDLE_LAP: usize = 4;

pub(super) struct Run<'p> {
    pub machine: Machine<'p>,
    pub turns: Vec<(u32, u32)>,
    /// Whether it was ended while threads still had work to do.
    pub was_cut: bool,
    pub covered_more: bool,
}

/// What the scheduler knows about a thread.
#[derive(Clone, Default)]
struct Mood {
    /// It pauses until this step.
    paused_until: u32,
    /// The version of memory at which it was seen to go round a loop and change nothing.
    spins_at: Option<u32>,
    /// Digests of its latest jumps back.
    laps: [u64; 4],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Readiness {
    Eager,
    /// It has work to do, and is held back.
    Held,
    /// It would probably only wait again.
    Idle,
    Blocked,
}

struct Scheduler<'a, 'p> {
    run: Run<'p>,
    plan: &'a Plan,
    random: &'a mut Rng,
    inputs: &'a mut Inputs,
    knowledge: &'a mut Knowledge,
    order: VecDeque<ThreadId>,
    moods: Vec<Mood>,
    /// The cost at which the run is cut, unless it covers more by then.
    deadline: u64,
    limit: u64,
    /// The number of turns in a row that idle threads have taken.
    idle_turns: usize,
    /// The step at which the first thread in the order gives way, whatever it is doing.
    slice_end: u32,
}

pub(super) fn run<'p>(
    image: &'p Image<'p>,
    initials: &'p Initials,
    plan: &Plan,
    limit: u64,
    random: &mut Rng,
    inputs: &mut Inputs,
    knowledge: &mut Knowledge,
) -> Run<'p> {
    let mut scheduler = Scheduler {
        run: Run {
            machine: Machine::new(image, initials, inputs),
            turns: Vec::new(),
            was_cut: false,
            covered_more: false,
        },
        plan,
        random,
        inputs,
        knowledge,
        order: VecDeque::from([ThreadId(0)]),
        moods: vec![Mood::default()],
        deadline: plan.patience.min(limit),
        limit,
        idle_turns: 0,
        slice_end: 0,
    };
    scheduler.begin_slice();
    while let Some(thread) = scheduler.choose() {
        scheduler.take_turn(thread);
        if scheduler.run.machine.cost >= scheduler.deadline {
            scheduler.run.was_cut = true;
            break;
        }
    }
    scheduler.run
}

impl Scheduler<'_, '_> {
    fn readiness(&self, id: ThreadId) -> Readiness {
        let machine = &self.run.machine;
        let (thread, mood) = (&machine.threads[id], &self.moods[id.index()]);
        let sleeps = matches!(
            thread.pending,
            Some(Pending::Sleeps {
                notified: false,
                ..
            })
        );
        let crowds = machine.threads.len() >= self.plan.crowd
            && matches!(
                machine.image.operation(thread.site),
                Some(Operation::Spawn { .. })
            );
        if !machine.can_step(id) {
            Readiness::Blocked
        } else if mood.spins_at == Some(machine.version) || sleeps && !self.plan.light_sleep {
            Readiness::Idle
        } else if crowds || mood.paused_until > machine.steps {
            Readiness::Held
        } else {
            Readiness::Eager
        }
    }

    fn choose(&mut self) -> Option<ThreadId> {
        if self.run.machine.over {
            return None;
        }
        // One thread of each reluctant kind is sampled, with its kind's count.
        let (mut held, mut idle) = ((None, 0), (None, 0));
        let mut position = 0;
        while let Some(&thread) = self.order.get(position) {
            if !self.run.machine.threads[thread].is_running() {
                self.order.remove(position);
                continue;
            }
            position += 1;
            self.run.machine.cost += 1;
            let sample = match self.readiness(thread) {
                Readiness::Eager => {
                    self.idle_turns = 0;
                    return Some(thread);
                }
                Readiness::Held => &mut held,
                Readiness::Idle => &mut idle,
                Readiness::Blocked => continue,
            };
            sample.1 += 1;
            if self.random.u32(..sample.1) == 0 {
                sample.0 = Some(thread);
            }
        }
        if held.0.is_none() && self.idle_turns.is_multiple_of(IDLE_LAP) {
            self.run.machine.check_hang();
        }
        // A spinning thread may be waiting only for a lock that has since been released.
        if idle.0.is_some() && self.idle_turns < 4 * idle.1 as usize + 4 {
            self.idle_turns += 1;
            if held.0.is_none() || self.random.u32(..4) > 0 {
                return idle.0;
            }
        }
        self.idle_turns = 0;
        held.0
    }

    fn begin_slice(&mut self) {
        let longest = (self.plan.patience / 2).min(1 << 20) as u32;
        let length = match self.plan.preemption {
            0 => longest,
            _ => self.random.u32(longest / 16..longest),
        };
        self.slice_end = self.run.machine.steps + length;
    }

    fn chance(&mut self, in_256: u32) -> bool {
        in_256 > 0 && self.random.u32(..256) < in_256
    }

    /// Runs a thread until another may be preferred.
    fn take_turn(&mut self, thread: ThreadId) {
        self.moods[thread.index()].paused_until = 0;
        let start = self.run.machine.steps;
        while self.step(thread) {}
        let length = self.run.machine.steps - start;
        match self.run.turns.last_mut() {
            Some(last) if last.0 == thread.0 => last.1 += length,
            _ => self.run.turns.push((thread.0, length)),
        }
    }

    /// Takes one step, and returns whether the turn goes on.
    #[inline]
    fn step(&mut self, thread: ThreadId) -> bool {
        let machine = &mut self.run.machine;
        let (image, site) = (machine.image, machine.threads[thread].site);
        machine.step(thread, self.inputs);
        self.learn(site);
        let machine = &mut self.run.machine;
        if !machine.threads[thread].is_running() || machine.cost >= self.deadline {
            return false;
        }
        if machine.in_section() {
            return true;
        }
        if std::mem::take(&mut machine.retreated) {
            self.moods[thread.index()].spins_at = Some(machine.version);
            return false;
        }
        let next = machine.threads[thread].site;
        if machine.threads.len() > self.moods.len() {
            self.admit_newcomers();
            self.consider_pause(thread, next);
            return false;
        }
        // Only a jump lands at the start of a block; a return lands after its call.
        let jumps_back = next <= site
            && image.code[next].point.index == 0
            && matches!(image.code[site].action, Action::Terminator(_));
        if jumps_back && self.has_spun(thread) || self.consider_pause(thread, next) {
            return false;
        }
        let visibility = image.code[next].visibility;
        if self.run.machine.steps >= self.slice_end {
            self.demote(thread);
            return false;
        }
        if visibility >= self.plan.grain && self.chance(self.plan.preemption) {
            self.preempt(thread);
            return false;
        }
        visibility < Visibility::Synchronises
    }

    /// Takes what the latest step, at `site`, has to teach.
    #[inline]
    fn learn(&mut self, site: Site) {
        let machine = &mut self.run.machine;
        if !self.knowledge.covered.put(site.index()) {
            self.run.covered_more = true;
            self.deadline = (machine.cost + self.plan.patience).min(self.limit);
            if machine.image.code[site].visibility >= Visibility::Synchronises {
                self.knowledge.note_contended(site);
            }
        }
        if let Some(comparison) = machine.comparison.take() {
            self.inputs.learn(comparison);
        }
        if let Some([earlier, later]) = machine.conflict.take() {
            self.knowledge.note_contended(earlier);
            self.knowledge.note_contended(later);
        }
    }

    fn admit_newcomers(&mut self) {
        while self.moods.len() < self.run.machine.threads.len() {
            let position = match self.plan.newcomers {
                Newcomers::First => 0,
                Newcomers::Last => self.order.len(),
                Newcomers::Anywhere => self.random.u32(..=self.order.len() as u32) as usize,
            };
            let thread = ThreadId::from_index(self.moods.len());
            self.order.insert(position, thread);
            self.moods.push(Mood::default());
            self.consider_pause(thread, self.run.machine.threads[thread].site);
        }
    }

    #[inline]
    fn consider_pause(&mut self, thread: ThreadId, next: Site) -> bool {
        let pauses = self.plan.pauses.contains(&next) && self.chance(self.plan.pause_chance);
        if pauses {
            let length = (self.plan.patience / pick(self.random, &[2, 4, 16])) as u32;
            self.moods[thread.index()].paused_until = self.run.machine.steps + length;
        }
        pauses
    }

    /// Whether a thread that has jumped back was here before, with memory and registers the same.
    fn has_spun(&mut self, id: ThreadId) -> bool {
        let machine = &mut self.run.machine;
        let thread = &machine.threads[id];
        let registers = &thread.registers[thread.base..];
        let caller = thread.frames.last().map_or(0, |frame| frame.call.0);
        let start = [thread.site.0, caller, machine.version].map(i64::from);
        let parts = start
            .into_iter()
            .chain(registers.iter().map(|value| value.bits));
        let digest = parts.fold(0, |digest, part| crate::exhaust::mix(digest, part as u64));
        machine.cost += registers.len() as u64 / 16;
        let mood = &mut self.moods[id.index()];
        let has_spun = mood.laps.contains(&digest);
        if has_spun {
            mood.spins_at = Some(machine.version);
        } else {
            mood.spins_at = None;
            mood.laps.rotate_right(1);
            mood.laps[0] = digest;
        }
        has_spun
    }

    fn preempt(&mut self, thread: ThreadId) {
        if !self.plan.shuffles {
            return self.demote(thread);
        }
        let position = self.random.u32(..self.order.len() as u32) as usize;
        if let Some(promoted) = self.order.remove(position) {
            self.order.push_front(promoted);
        }
    }

    fn demote(&mut self, thread: ThreadId) {
        if let Some(position) = self.order.iter().position(|&other| other == thread) {
            self.order.remove(position);
            self.order.push_back(thread);
        }
        self.begin_slice();
    }
}
