//! Replays: an observation becomes a [`Fault`] only when its schedule shows it again.

mod names;
mod story;

use std::collections::BTreeSet;

use ghostlock_ir::Program;

use crate::clock::ThreadId;
use crate::image::Image;
use crate::machine::{Identity, Initials, Machine, Moment, Observation, Oracle, Question};
use crate::{Fault, FaultKind, Goal, HeldLock, Party, Schedule};
use story::Trace;

/// Gives a schedule's choices, in order.
struct Recording<'a> {
    choices: &'a [i128],
    used: usize,
}

impl Oracle for Recording<'_> {
    fn answer(&mut self, _: Question) -> i128 {
        self.used += 1;
        self.choices.get(self.used - 1).copied().unwrap_or(0)
    }
}

/// The faults that have been confirmed.
pub(crate) struct Witnesses<'p> {
    image: &'p Image<'p>,
    initials: &'p Initials,
    known: BTreeSet<Identity>,
    pub faults: Vec<Fault>,
}

/// An observation, with what a replay has gathered about it.
struct Case<'a> {
    observation: &'a Observation,
    parties: Vec<Option<Party>>,
    /// The steps at which the parties took the locks that they hold.
    acquisitions: Vec<u32>,
    subject: String,
}

impl<'p> Witnesses<'p> {
    pub fn new(image: &'p Image<'p>, initials: &'p Initials) -> Self {
        Self {
            image,
            initials,
            known: BTreeSet::new(),
            faults: Vec::new(),
        }
    }

    /// Replays a run if it has new observations, keeps those that recur, and returns the cost.
    pub fn confirm(
        &mut self,
        observations: &[Observation],
        turns: &[(u32, u32)],
        choices: &[i128],
    ) -> u64 {
        let is_new = |observation: &&Observation| self.known.insert(observation.identity());
        let new = observations.iter().filter(is_new);
        let mut cases: Vec<Case> = new.map(Case::new).collect();
        if cases.is_empty() {
            return observations.len() as u64;
        }
        let moments = cases.iter().flat_map(|case| &case.observation.moments);
        let watched: BTreeSet<u32> = moments.map(|moment| moment.step).collect();
        let mut recording = Recording { choices, used: 0 };
        let mut machine = Machine::new(self.image, self.initials, &mut recording);
        let (mut trace, mut settled) = (Trace::new(&mut machine), 0);
        for thread in threads_of(turns) {
            if cases.is_empty() || !may_step(&machine, thread) {
                break;
            }
            trace.step(&mut machine, thread, &mut recording, |machine| {
                if watched.contains(&machine.steps) {
                    cases.iter_mut().for_each(|case| case.look(machine));
                }
            });
            let is_due = |case: &Case| {
                case.observation.kind == FaultKind::Hang
                    && case.observation.moments[0].step == machine.steps
            };
            if cases.iter().any(is_due) {
                machine.check_hang();
            }
            let recurred = &machine.settled_observations()[settled..];
            settled += recurred.len();
            if recurred.is_empty() {
                continue;
            }
            for mut case in cases.extract_if(.., |case| recurred.contains(case.observation)) {
                case.look(&machine);
                let schedule = Schedule {
                    turns: first_steps(turns, machine.steps),
                    choices: choices[..recording.used.min(choices.len())].to_vec(),
                };
                self.faults
                    .extend(case.into_fault(&machine, &trace, schedule));
            }
        }
        2 * machine.cost
    }

    /// The faults, in the order of their kinds and points.
    pub fn into_faults(mut self) -> Vec<Fault> {
        (self.faults).sort_by_cached_key(|fault| (fault.kind, fault.points().collect::<Vec<_>>()));
        self.faults
    }
}

fn threads_of(turns: &[(u32, u32)]) -> impl Iterator<Item = ThreadId> {
    let repeat = |&(thread, count)| std::iter::repeat_n(ThreadId(thread), count as usize);
    turns.iter().flat_map(repeat)
}

fn first_steps(turns: &[(u32, u32)], mut steps: u32) -> Vec<(u32, u32)> {
    let cut = turns.iter().map_while(|&(thread, count)| {
        let taken = count.min(steps);
        steps -= taken;
        (taken > 0).then_some((thread, taken))
    });
    cut.collect()
}

/// Whether the program allows a thread to take the next step, whatever a scheduler thought.
fn may_step(machine: &Machine, thread: ThreadId) -> bool {
    (thread.0 as usize) < machine.threads.len()
        && !machine.over
        && (!machine.in_section() || machine.current == thread)
        && machine.can_step(thread)
}

impl<'a> Case<'a> {
    fn new(observation: &'a Observation) -> Self {
        Self {
            observation,
            parties: vec![None; observation.moments.len()],
            acquisitions: Vec::new(),
            subject: String::new(),
        }
    }

    /// Describes the parties whose moment is the machine's next step.
    fn look(&mut self, machine: &Machine) {
        for (party, moment) in self.parties.iter_mut().zip(&self.observation.moments) {
            if moment.step != machine.steps || party.is_some() {
                continue;
            }
            let Some(thread) = machine.threads.values().get(moment.thread.0 as usize) else {
                continue;
            };
            *party = Some(describe(machine, moment));
            (self.acquisitions).extend(thread.holds.iter().map(|hold| hold.step));
            if let Some(address) = self.observation.address
                && self.subject.is_empty()
            {
                self.subject = match self.observation.kind {
                    FaultKind::LockLeak => names::lock(machine, address, thread.holds[0].site),
                    _ if moment.access.is_some() => names::memory(machine, address, moment.site),
                    FaultKind::StaleExpected => names::memory(machine, address, moment.site),
                    _ => names::lock(machine, address, moment.site),
                };
            }
        }
    }

    fn into_fault(self, machine: &Machine, trace: &Trace, schedule: Schedule) -> Option<Fault> {
        let threads = names::threads(machine);
        Some(Fault {
            kind: self.observation.kind,
            steps: trace.tell(machine, &self, &threads),
            threads,
            after_failed_call: match self.observation.kind {
                FaultKind::Hang => trace.lacks_resource(machine),
                _ => trace.has_failed_call(self.observation.moments.first()?.thread),
            },
            parties: self.parties.into_iter().collect::<Option<_>>()?,
            subject: self.subject,
            schedule,
        })
    }
}

fn describe(machine: &Machine, moment: &Moment) -> Party {
    let thread = &machine.threads[moment.thread];
    let point = |site| machine.image.code[site].point;
    let locks = thread.holds.iter().map(|hold| HeldLock {
        name: names::lock(machine, hold.lock, hold.site),
        mode: hold.mode,
        acquired_at: point(hold.site),
        escaped: hold.escaped.iter().copied().map(point).collect(),
    });
    Party {
        thread: moment.thread.0,
        entry: thread.entry,
        spawned_at: thread.spawned_at.map(point),
        point: point(moment.site),
        access: moment.access,
        calls: (thread.frames.iter().skip(1).map(|frame| point(frame.call))).collect(),
        locks: locks.collect(),
    }
}

/// Runs a fault's schedule, and says whether it shows that fault.
pub fn replay(program: &Program, fault: &Fault) -> bool {
    let points: Vec<_> = fault.points().collect();
    let goal = match (fault.kind, &points[..]) {
        (FaultKind::SplitUpdate, &[load, store, _]) => Some(Goal::SplitUpdate { load, store }),
        (FaultKind::StaleExpected, &[point]) => Some(Goal::StaleExpected(point)),
        _ => None,
    };
    let image = Image::new(program, goal.as_slice());
    let initials = Initials::new(&image);
    let mut recording = Recording {
        choices: &fault.schedule.choices,
        used: 0,
    };
    let mut machine = Machine::new(&image, &initials, &mut recording);
    for thread in threads_of(&fault.schedule.turns) {
        if !may_step(&machine, thread) {
            return false;
        }
        machine.step(thread, &mut recording);
    }
    if fault.kind == FaultKind::Hang {
        machine.check_hang();
    }
    machine.settled_observations().iter().any(|observation| {
        let seen = observation
            .moments
            .iter()
            .map(|moment| image.code[moment.site].point);
        observation.kind == fault.kind && seen.eq(fault.points())
    })
}
