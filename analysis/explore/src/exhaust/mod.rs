//! Every schedule of a small program.
//!
//! Threads change places only where they synchronise. That finds a race if there is one, as the
//! clocks see races between accesses that are far apart; and if there is none, other interleavings
//! add no behaviour. A state that was seen before is not explored again, which ends spinning loops.

mod fingerprint;
mod liveness;

use ghostlock_ir::{Operation, Program, Scalar};

pub(crate) use fingerprint::mix;

use crate::clock::ThreadId;
use crate::image::{Image, Visibility};
use crate::machine::{Initials, Machine, Oracle, Question};
use crate::witness::Witnesses;
use crate::{Budget, Exhaustion, Fault, FaultKind};
use fingerprint::Fingerprints;

/// The values tried for an input that has too many to try them all.
const SAMPLE_INPUTS: [i128; 5] = [0, 1, 2, 3, -1];
/// A thread that never synchronises gives way after this many steps.
const LONGEST_TURN: u32 = 500;

/// Goes through every sequence of answers that one turn can get.
#[derive(Default)]
struct Odometer {
    /// The position of each answer among its alternatives, and their number.
    digits: Vec<(u32, u32)>,
    answers: Vec<i128>,
    sampled: bool,
}

impl Oracle for Odometer {
    fn answer(&mut self, question: Question) -> i128 {
        let count = match question {
            Question::Indeterminate => 1,
            Question::Fails | Question::Input(_, Scalar::Bool) => 2,
            Question::Staleness(count) => count,
            Question::Input(..) => {
                self.sampled = true;
                SAMPLE_INPUTS.len() as u32
            }
        };
        if self.answers.len() == self.digits.len() {
            self.digits.push((0, count));
        }
        let digit = self.digits[self.answers.len()].0;
        let answer = match question {
            Question::Input(..) => SAMPLE_INPUTS[digit as usize],
            _ => digit.into(),
        };
        self.answers.push(answer);
        answer
    }
}

impl Odometer {
    /// Moves to the next sequence, if there is one.
    fn advance(&mut self) -> bool {
        self.answers.clear();
        while let Some((digit, count)) = self.digits.pop() {
            if digit + 1 < count {
                self.digits.push((digit + 1, count));
                return true;
            }
        }
        false
    }
}

/// A state on the current path, with the turns from it that are left to try.
struct Node<'p> {
    machine: Machine<'p>,
    threads: Vec<ThreadId>,
    odometer: Odometer,
    /// The lengths of the schedule that leads here.
    turns: usize,
    choices: usize,
}

impl<'p> Node<'p> {
    fn new(machine: Machine<'p>, turns: usize, choices: usize, reduces: bool) -> Self {
        let ready = |&thread: &ThreadId| !machine.over && machine.can_step(thread);
        let mut threads: Vec<_> = machine.threads.ids().rev().filter(ready).collect();
        // Steps that commute with all others need no other order. Taking them first must not put
        // off the rest for ever, so it stops once a turn has been cut short.
        let commutes = |&&thread: &&ThreadId| reduces && !is_switch_point(&machine, thread);
        if let Some(&thread) = threads.iter().find(commutes) {
            threads = vec![thread];
        }
        Self {
            machine,
            threads,
            odometer: Odometer::default(),
            turns,
            choices,
        }
    }
}

/// Whether the order of a thread's next step among other threads' steps can matter.
fn is_switch_point(machine: &Machine, thread: ThreadId) -> bool {
    let site = machine.threads[thread].site;
    match machine.image.operation(site) {
        // An access that races with the end of an object is only seen if it comes first.
        Some(Operation::Free { .. } | Operation::Reallocate { .. }) => true,
        Some(Operation::Spawn { .. }) => false,
        Some(Operation::Release { .. }) => machine.image.features.probed_locks,
        Some(Operation::Join { .. }) => !machine.can_step(thread),
        _ => machine.image.code[site].visibility >= Visibility::Synchronises,
    }
}

/// Runs a thread up to its next switch point, and returns whether it got there.
fn take_turn(machine: &mut Machine, thread: ThreadId, oracle: &mut Odometer) -> bool {
    let start = machine.steps;
    loop {
        machine.step(thread, oracle);
        let length = machine.steps - start;
        if machine.in_section() {
            if length > 100 * LONGEST_TURN {
                (machine.over, machine.partial) = (true, true);
                return false;
            }
        } else if !machine.threads[thread].is_running() || is_switch_point(machine, thread) {
            return true;
        } else if length > LONGEST_TURN || oracle.answers.len() > 4 {
            return false;
        }
    }
}

fn has_race(faults: &[Fault]) -> bool {
    faults.iter().any(|fault| fault.kind == FaultKind::Race)
}

/// Tries every schedule and every outcome that the program leaves open, up to the first race.
///
/// The result is complete only if the budget sufficed, every input is a `_Bool`, and no thread
/// met undefined or unmodelled behaviour. The budget's seed plays no part.
pub fn exhaust(program: &Program, budget: Budget) -> Exhaustion {
    let image = Image::new(program, &[]);
    let initials = Initials::new(&image);
    let mut witnesses = Witnesses::new(&image, &initials);
    let mut fingerprints = Fingerprints::new(&image);
    let mut first = Odometer::default();
    let mut path = vec![Node::new(
        Machine::new(&image, &initials, &mut first),
        0,
        1,
        true,
    )];
    let (mut turns, mut choices) = (Vec::new(), first.answers);
    let (mut spent, mut complete, mut reduces) = (0, true, true);
    while let Some(node) = path.last_mut() {
        let Some(&thread) = node.threads.last() else {
            path.pop();
            continue;
        };
        if spent >= budget.steps || has_race(&witnesses.faults) {
            complete = false;
            break;
        }
        let mut machine = node.machine.clone();
        machine.cost = 0;
        reduces &= take_turn(&mut machine, thread, &mut node.odometer);
        turns.truncate(node.turns);
        turns.push((thread.0, machine.steps - node.machine.steps));
        choices.truncate(node.choices);
        choices.extend(&node.odometer.answers);
        complete &= !node.odometer.sampled && !machine.partial;
        if !node.odometer.advance() {
            node.threads.pop();
        }
        spent += machine.cost + 4 * (machine.words.len() + 4 * machine.threads.len()) as u64;
        spent += witnesses.confirm(machine.settled_observations(), &turns, &choices);
        if fingerprints.is_new(&machine) {
            path.push(Node::new(machine, turns.len(), choices.len(), reduces));
        }
    }
    Exhaustion {
        complete: complete && !has_race(&witnesses.faults),
        faults: witnesses.into_faults(),
    }
}
