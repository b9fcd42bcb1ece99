//! States in which every thread waits for ever.

use ghostlock_ir::{Operation, Point, Terminator};

use super::{Machine, Moment, Oracle, Pending, Question, Status};
use crate::FaultKind;
use crate::clock::ThreadId;

/// A loop that has not come round in this many steps is not taken to spin.
const LONGEST_LAP: usize = 400;

/// Gives a spinning thread the newest value of each atomic, and notes any other choice.
struct Newest {
    has_choice: bool,
}

impl Oracle for Newest {
    fn answer(&mut self, question: Question) -> i128 {
        self.has_choice |= !matches!(question, Question::Staleness(_));
        0
    }
}

impl Machine<'_> {
    /// Notes a hang if no thread can ever do anything new, though the program was meant to end.
    pub fn check_hang(&mut self) {
        let mut faults = self.observations.iter().map(|it| it.kind);
        // After a misuse of a lock, a hang is only its symptom.
        if self.may_be_woken
            || self.image.features.cancels
            || self.in_section()
            || faults.any(|it| it != FaultKind::Race)
        {
            return;
        }
        let threads = self.threads.iter();
        let alive = threads.filter(|it| !matches!(it.1.status, Status::Ended(_)));
        let alive: Vec<_> = alive.map(|it| it.0).collect();
        self.cost += alive.len() as u64;
        if alive.iter().any(|&id| !self.threads[id].is_running()) {
            return;
        }
        let (asleep, awake): (Vec<_>, Vec<_>) = alive.iter().partition(|&&id| self.sleeps(id));
        let is_meant_to_end = match alive.first() {
            Some(&ThreadId(0)) => self.can_end(ThreadId(0), alive.len()),
            _ => alive.iter().any(|&id| self.can_end(id, alive.len())),
        };
        // A thread that never had company waits for a signal or another process.
        if self.threads.len() == 1
            || !is_meant_to_end
            || !awake.iter().all(|&id| self.spins(id, &asleep))
        {
            return;
        }
        let waiting = alive
            .iter()
            .filter(|&&id| asleep.contains(&id) || self.can_end(id, alive.len()));
        let moments = waiting.map(|&thread| Moment {
            thread,
            site: self.threads[thread].site,
            step: self.steps,
            access: None,
        });
        self.observe(FaultKind::Hang, &moments.collect::<Vec<_>>(), None);
    }

    /// Whether a thread can go on only by another's step, or by waking with no signal.
    fn sleeps(&self, id: ThreadId) -> bool {
        let thread = &self.threads[id];
        match (self.image.operation(thread.site), thread.pending) {
            (
                Some(Operation::Wait {
                    timed_out: None, ..
                }),
                Some(Pending::Sleeps {
                    notified: false, ..
                }),
            ) => true,
            _ => !self.can_step(id),
        }
    }

    /// Whether a thread comes back to where it is with nothing changed, and wakes none of the others.
    fn spins(&mut self, id: ThreadId, asleep: &[ThreadId]) -> bool {
        let (mut probe, mut oracle) = (self.clone(), Newest { has_choice: false });
        // A call that reads the time sets this.
        probe.partial = false;
        let (first, mut has_come_round) = (&self.threads[id], false);
        for _ in 0..LONGEST_LAP {
            if !probe.can_step(id) {
                break;
            }
            probe.step(id, &mut oracle);
            let now = &probe.threads[id];
            let keeps_locks = now.holds.len() >= first.holds.len()
                && first
                    .holds
                    .iter()
                    .zip(&now.holds)
                    .all(|(old, new)| old.step == new.step);
            if oracle.has_choice
                || probe.partial
                || probe.version != self.version
                || !keeps_locks
                || !asleep.iter().all(|&it| probe.sleeps(it))
            {
                break;
            }
            has_come_round = (now.site, &now.frames, &now.registers, now.holds.len())
                == (
                    first.site,
                    &first.frames,
                    &first.registers,
                    first.holds.len(),
                );
            if has_come_round {
                break;
            }
        }
        self.cost = probe.cost + probe.words.len() as u64 / 8;
        has_come_round
    }

    /// Whether the text lets a thread end, and likewise the one that it is joining.
    fn can_end(&self, id: ThreadId, depth: usize) -> bool {
        let thread = &self.threads[id];
        if let Some(Operation::Join { thread: handle, .. }) = self.image.operation(thread.site)
            && let Some(joined) = self
                .operand(thread, handle)
                .and_then(|it| self.thread_with_handle(it))
            && (depth == 0 || !self.can_end(joined, depth - 1))
        {
            return false;
        }
        let calls = thread.frames.iter().skip(1).rev().map(|frame| frame.call);
        for site in [thread.site].into_iter().chain(calls) {
            let ends = self.ends_after(self.image.code[site].point);
            if ends
                .iter()
                .any(|it| matches!(it, Terminator::ExitThread(_)))
            {
                return true;
            }
            if !ends.iter().any(|it| matches!(it, Terminator::Return(_))) {
                // An exit from an endless loop is for errors; one that ends the first thread is not.
                return id == ThreadId(0) && ends.iter().any(|it| matches!(it, Terminator::Halt));
            }
        }
        true
    }

    /// The terminators that may follow a point in its function.
    fn ends_after(&self, point: Point) -> Vec<&Terminator> {
        let blocks = &self.image.program.functions[point.function].blocks;
        let (mut seen, mut pending, mut ends) =
            (vec![false; blocks.len()], vec![point.block], Vec::new());
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut seen[block.0 as usize], true) {
                pending.extend(blocks[block].terminator.successors());
                ends.push(&blocks[block].terminator);
            }
        }
        ends
    }
}
