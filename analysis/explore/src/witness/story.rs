//! The few steps of a schedule that explain its fault.

use std::collections::BTreeMap;

use ghostlock_ir::{AccessKind, Operation, Scalar, Source};

use super::{Case, names};
use crate::clock::ThreadId;
use crate::image::Site;
use crate::machine::{Event, Machine, Oracle};
use crate::memory::Map;
use crate::value::Value;
use crate::{FaultKind, Step};

/// The most inputs, and the most surprises such as failed calls, that a story tells.
const MOST_CHOICES: usize = 4;
/// A story looks no further back than this many events for accesses to shared memory.
const MEMORY_SPAN: usize = 4_000;

struct Entry {
    step: u32,
    thread: ThreadId,
    site: Site,
    event: Event,
}

/// Which threads have used an address.
struct Use {
    first: ThreadId,
    shared: bool,
    written: bool,
}

/// The events of a replay.
pub(super) struct Trace {
    entries: Vec<Entry>,
    /// The positions of the entries that are not accesses or acquisitions.
    rare: Vec<usize>,
    uses: Map<u64, Use>,
}

impl Trace {
    pub fn new(machine: &mut Machine) -> Self {
        machine.events = Some(Vec::new());
        Self {
            entries: Vec::new(),
            rare: Vec::new(),
            uses: Map::default(),
        }
    }

    /// Shows the machine to `before`, then takes a step and keeps its events.
    pub fn step(
        &mut self,
        machine: &mut Machine,
        thread: ThreadId,
        oracle: &mut dyn Oracle,
        before: impl FnOnce(&Machine),
    ) {
        before(machine);
        let (step, site) = (machine.steps, machine.threads[thread].site);
        let alone = machine.threads.len() == 1;
        machine.step(thread, oracle);
        let spawned = |event: &Event| matches!(event, Event::Spawns(_));
        let Some(events) = &mut machine.events else {
            return;
        };
        // The write of a handle is a part of the spawn.
        let skipped = events.iter().position(spawned).unwrap_or(0);
        for event in events.drain(..).skip(skipped) {
            match event {
                Event::Reads(..) | Event::Writes(..) if alone => continue,
                Event::Reads(address, ..) | Event::Writes(address, ..) => {
                    let known = self.uses.entry(address).or_insert(Use {
                        first: thread,
                        shared: false,
                        written: false,
                    });
                    known.shared |= known.first != thread;
                    known.written |= matches!(event, Event::Writes(..));
                }
                Event::Locks(_) => {}
                _ => self.rare.push(self.entries.len()),
            }
            self.entries.push(Entry {
                step,
                thread,
                site,
                event,
            });
        }
    }

    pub fn has_failed_call(&self, thread: ThreadId) -> bool {
        let mut rare = self.rare.iter().map(|&position| &self.entries[position]);
        rare.any(|entry| entry.thread == thread && entry.event == Event::Fails)
    }

    /// Whether an allocation or a spawn has failed.
    pub fn lacks_resource(&self, machine: &Machine) -> bool {
        let rare = self.rare.iter().map(|&position| &self.entries[position]);
        rare.filter(|entry| entry.event == Event::Fails)
            .any(|entry| {
                matches!(
                    machine.image.operation(entry.site),
                    Some(Operation::Allocate { .. } | Operation::Spawn { .. })
                )
            })
    }

    pub fn tell(&self, machine: &Machine, case: &Case, threads: &[String]) -> Vec<Step> {
        let moments = &case.observation.moments;
        let end = moments.iter().map(|moment| moment.step).max().unwrap_or(0);
        let mut chosen = self.communication(case, end);
        let rare = || {
            self.rare
                .iter()
                .rev()
                .map(|&position| &self.entries[position])
        };
        let parties: Vec<_> = moments.iter().map(|moment| moment.thread).collect();
        let earlier = || rare().filter(|entry| entry.step <= end);
        let inputs = earlier().filter(|entry| is_told_input(machine, entry, &parties));
        chosen.extend(inputs.take(MOST_CHOICES));
        let surprises = earlier().filter(|entry| match entry.event {
            Event::Input(..) | Event::Spawns(_) => false,
            Event::SignalsNobody(_) => case.observation.kind == FaultKind::Hang,
            _ => true,
        });
        chosen.extend(surprises.take(MOST_CHOICES));
        for &step in &case.acquisitions {
            let from = self.entries.partition_point(|entry| entry.step < step);
            let of_step = self.entries[from..]
                .iter()
                .take_while(|entry| entry.step == step);
            chosen.extend(of_step.filter(|entry| matches!(entry.event, Event::Locks(_))));
        }
        let actors = chosen.iter().map(|entry| entry.thread);
        let actors: Vec<_> = actors.chain(parties).collect();
        chosen.extend(rare().filter(
            |entry| matches!(entry.event, Event::Spawns(child) if actors.contains(&child)),
        ));

        // One line a step, and the fault's own line wins.
        let mut lines = BTreeMap::new();
        for entry in chosen {
            let text = event_text(machine, entry, threads);
            lines.insert((entry.step, entry.thread), (entry.site, text));
        }
        for (position, moment) in moments.iter().enumerate() {
            let text = fault_text(machine, case, position, threads);
            lines.insert((moment.step, moment.thread), (moment.site, text));
        }
        let steps = lines.into_iter().map(|((_, thread), (site, text))| Step {
            thread: thread.0,
            point: machine.image.code[site].point,
            text,
        });
        steps.collect()
    }

    /// The latest accesses, before the step `end`, to memory through which threads affect each other.
    fn communication(&self, case: &Case, end: u32) -> Vec<&Entry> {
        let most = match case.observation.kind {
            FaultKind::AssertionFailure => 8,
            FaultKind::StaleExpected | FaultKind::Hang => 5,
            FaultKind::SplitUpdate => 0,
            _ => 2,
        };
        let recent = self.entries.iter().rev().take(MEMORY_SPAN);
        let shared = recent.filter(|entry| match entry.event {
            Event::Reads(address, ..) | Event::Writes(address, ..) => {
                let known = &self.uses[&address];
                let is_subject = case.observation.kind == FaultKind::Race
                    && case.observation.address == Some(address);
                entry.step < end && known.shared && known.written && !is_subject
            }
            _ => false,
        });
        // The rounds of a spinning loop read alike.
        let mut chosen: Vec<&Entry> = Vec::new();
        for entry in shared {
            let alike = |other: &&Entry| (other.thread, other.event) == (entry.thread, entry.event);
            if chosen.len() < most && !chosen.iter().any(alike) {
                chosen.push(entry);
            }
        }
        chosen
    }
}

fn is_in_start(machine: &Machine, entry: &Entry) -> bool {
    machine.image.code[entry.site].point.function == machine.image.program.start
}

/// Whether an entry is an input of the first thread or of a party, and of interest to the reader.
fn is_told_input(machine: &Machine, entry: &Entry, parties: &[ThreadId]) -> bool {
    let Event::Input(value, _) = entry.event else {
        return false;
    };
    if !is_in_start(machine, entry) {
        return entry.thread == ThreadId(0) || parties.contains(&entry.thread);
    }
    // An assumption follows each parameter of `main`; the start's other inputs choose a client.
    let next = machine.image.operation(Site(entry.site.0 + 1));
    let is_default = matches!(
        machine.image.operation(entry.site),
        Some(Operation::Havoc {
            source: Source::Input,
            ..
        })
    ) && value.bits == 1;
    matches!(next, Some(Operation::Assume { .. })) && !is_default
}

fn value_text(machine: &Machine, value: Value, ty: Scalar) -> String {
    match ty {
        _ if value.is_unmodelled() => "an unknown value".to_owned(),
        Scalar::Pointer if value.bits == 0 => "null".to_owned(),
        Scalar::Pointer => "a pointer".to_owned(),
        Scalar::Float { .. } => value.as_float().to_string(),
        _ if machine.object_near(value.bits as u64).is_some()
            && value.origin.choice().is_none() =>
        {
            "an address".to_owned()
        }
        _ => value.number(ty).to_string(),
    }
}

fn event_text(machine: &Machine, entry: &Entry, threads: &[String]) -> String {
    let memory = |address| names::memory(machine, address, entry.site);
    let text = |value, ty| value_text(machine, value, ty);
    let operation = machine.image.operation(entry.site);
    match entry.event {
        Event::Input(value, ty) => match (is_in_start(machine, entry), operation) {
            (
                true,
                Some(Operation::Havoc {
                    source: Source::Outside(_),
                    ..
                }),
            ) => {
                format!("has the argument \"{}\"", value.bits)
            }
            (true, _) => format!("starts with `argc` at {}", value.bits),
            (false, _) => format!("takes the input {}", text(value, ty)),
        },
        Event::Fails => match operation {
            Some(Operation::Allocate { .. }) => "fails to allocate memory",
            Some(Operation::Spawn { .. }) => "fails to start a thread",
            Some(Operation::Wait { .. }) => "times out",
            _ => "fails a weak exchange spuriously",
        }
        .to_owned(),
        Event::Spawns(child) => format!("starts `{}`", threads[child.0 as usize]),
        Event::Locks(lock) => format!("locks `{}`", names::lock(machine, lock, entry.site)),
        Event::Reads(address, value, ty) => {
            format!("reads {} from `{}`", text(value, ty), memory(address))
        }
        Event::ReadsStale(address, value, ty) => {
            format!(
                "reads the older value {} from `{}`",
                text(value, ty),
                memory(address)
            )
        }
        Event::Writes(address, value, ty) => {
            format!("writes {} to `{}`", text(value, ty), memory(address))
        }
        Event::SignalsNobody(condition) => {
            format!(
                "signals `{}`, on which no thread waits",
                names::lock(machine, condition, entry.site)
            )
        }
        Event::WakesUnsignalled => "wakes with no signal".to_owned(),
    }
}

fn fault_text(machine: &Machine, case: &Case, position: usize, threads: &[String]) -> String {
    let (subject, moments) = (&case.subject, &case.observation.moments);
    let moment = &moments[position];
    let name = |position: usize| &threads[moments[position % moments.len()].thread.0 as usize];
    match case.observation.kind {
        FaultKind::Race | FaultKind::SplitUpdate => {
            let frees = matches!(
                machine.image.operation(moment.site),
                Some(Operation::Free { .. })
            );
            let verb = match moment.access {
                _ if frees => "frees",
                Some(AccessKind::Write) => "writes",
                _ => "reads",
            };
            let remark = match (case.observation.kind, position) {
                (FaultKind::Race, 1) => format!(", unordered with `{}`", name(0)),
                (FaultKind::SplitUpdate, 1) => ", which loses that write".to_owned(),
                _ => String::new(),
            };
            format!("{verb} `{subject}`{remark}")
        }
        FaultKind::Deadlock => {
            let next = name(position + 1);
            match machine.wanted_lock(&machine.threads[moment.thread]) {
                Some((lock, _)) => {
                    let lock = names::lock(machine, lock, moment.site);
                    format!("waits for `{lock}`, which `{next}` holds")
                }
                None => format!("waits for `{next}` to end"),
            }
        }
        FaultKind::Hang => "waits for ever".to_owned(),
        FaultKind::AssertionFailure => "fails the assertion".to_owned(),
        FaultKind::DoubleLock => format!("locks `{subject}`, which it already holds"),
        FaultKind::UnlockNotHeld => format!("unlocks `{subject}`, which it does not hold"),
        FaultKind::WaitWithoutLock => format!("waits without holding `{subject}`"),
        FaultKind::DestroyHeldLock => format!("destroys `{subject}`, which is held"),
        FaultKind::LockLeak => format!("ends while it holds `{subject}`"),
        FaultKind::StaleExpected => {
            format!("expects in `{subject}` the value that its failed exchange left")
        }
    }
}
