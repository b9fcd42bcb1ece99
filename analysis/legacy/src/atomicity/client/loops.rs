//! Loops of a client. One that counts to a small constant runs round by round.
//!
//! Any other is cut, and its events stand for those of its last round. That is right if the earlier
//! rounds left the abstract state alone, as when a thread retries until a `pop` succeeds.
//! A loop that empties an object, with no other thread running, is run far enough for that.
//! When counting, it is enough that no round lowers the thread's contribution.

use ghostlock_ir::Id;
use ghostlock_solver::{Int, Terms};

use super::{Client, Method, Premise, World};
use crate::symbolic::{Effects, Frame, LoopId, Rounds, State};

const MOST_PEELED: u128 = 257;
/// The most rounds that are run of all the loops which may be emptying an object.
const MOST_DRAINED: usize = 24;

pub(super) fn repeat<'c, 'a: 'c>(
    rounds: &mut impl Rounds<'a, Client<'c, 'a>>,
    mut state: State<World>,
    id: LoopId,
) {
    let client = rounds.semantics();
    let (survey, function) = (client.inputs.survey, state.frame.function);
    let found = &survey
        .flow(function)
        .expect("the function is running")
        .loops[id];
    let effects = survey.effects_of(function, &found.blocks);
    let peels = client.method == Method::History || !effects.synchronises;
    let mut undecided = client.rounds_to_drain(&state.world, &effects);
    for _ in (0..MOST_PEELED).filter(|_| peels) {
        if rounds.semantics().is_spent() {
            return;
        } else if rounds
            .distance(&state)
            .is_some_and(|left| left > MOST_PEELED)
        {
            break;
        }
        let Some(next) = rounds.round(state) else {
            return;
        };
        state = next;
        if !rounds.was_decided() {
            let client = rounds.semantics();
            if undecided == 0 || client.drained >= MOST_DRAINED {
                break;
            }
            undecided -= 1;
            client.drained += 1;
        }
    }
    let client = rounds.semantics();
    let entry = state.clone();
    client.forget_rounds(&mut state, id, &effects);
    let (head, events, mark) = (
        state.clone(),
        client.trace.events.len(),
        client.setup.mark(),
    );
    client.cut_depth += 1;
    let again = rounds.round(state);
    let client = rounds.semantics();
    client.cut_depth -= 1;
    if let Some(again) = again {
        client.bound_counters(&entry.frame, &head, &again);
        client.require_of_rounds(&entry.world, &again, events);
        client.close_round(mark, &entry.frame, &head, &again);
    }
}

impl Client<'_, '_> {
    /// How many rounds to run of a loop that results end. If it has an object to itself, it may take
    /// out as much as the earlier events have put in.
    fn rounds_to_drain(&self, world: &World, effects: &Effects) -> usize {
        if self.current.0 > 0 || !world.running.is_empty() || !effects.spawns.is_empty() {
            return 0;
        }
        let called = effects.calls.iter();
        let groups: Vec<_> = called
            .filter_map(|callee| Some(self.operations.get(&callee)?.1))
            .collect();
        let events = self.trace.events.values().iter();
        let earlier = events.filter(|event| groups.contains(&event.group));
        earlier.count()
    }

    /// Turns the state before a loop into the state before any of its rounds.
    fn forget_rounds(&mut self, state: &mut State<World>, id: LoopId, effects: &Effects) {
        for group in self.trace.groups.ids() {
            let calls = |callee| {
                self.operations
                    .get(&callee)
                    .is_some_and(|operation| operation.1 == group)
            };
            if effects.spawns.is_empty() && !effects.calls.iter().any(calls) {
                continue;
            }
            self.start(&mut state.world, group);
            if self.method == Method::Counting {
                let (before, now) = (
                    self.contribution(&state.world, group),
                    self.fresh("contribution"),
                );
                state.path.assume(self.heap.machine.terms.ge(now, before));
                state.world.contributions.insert(group, now);
            }
        }
        self.bounded &= effects.spawns.is_empty();
        self.last_read = None;
        self.heap.machine.havoc_loop(state, id);
        let changed = effects.writes.difference(&state.world.blind);
        self.heap.forget(&mut state.world.memory, &changed);
        for cell in changed.iter() {
            self.log(&mut state.world, (cell, None), true);
        }
    }

    /// States what a round that comes back must do. Its events start at the position `first`.
    fn require_of_rounds(&mut self, entry: &World, again: &State<World>, first: usize) {
        let path = self.path(again);
        let events = self
            .trace
            .events
            .iter()
            .filter(|(event, _)| event.index() >= first);
        let events: Vec<_> = events
            .map(|(_, event)| (event.group, event.changes))
            .collect();
        for (group, changes) in events {
            let (before, after) = (
                self.contribution(entry, group),
                self.contribution(&again.world, group),
            );
            let holds = match self.method {
                Method::History => !changes,
                Method::Counting => self.heap.machine.terms.ge(after, before),
            };
            self.trace.premises.push(Premise { group, path, holds });
        }
    }

    /// A register that no round lowers is at least what it was at first, and the other way round.
    fn bound_counters(&mut self, entry: &Frame, head: &State<World>, again: &State<World>) {
        let (reached, repeated) = (self.path(head), self.path(again));
        for [first, now, next] in moved(entry, &head.frame, &again.frame) {
            for compare in [Terms::ge, Terms::le] {
                let step = compare(&mut self.heap.machine.terms, next, now);
                if self.proves(repeated, step) {
                    let machine = &mut self.heap.machine;
                    let bound = compare(&mut machine.terms, now, first);
                    machine.axioms.push(machine.terms.implies(reached, bound));
                }
            }
        }
    }
}

/// The values of each register that a loop assigns: at its entry, at its head, and one round later.
pub(super) fn moved(entry: &Frame, head: &Frame, again: &Frame) -> Vec<[Int; 3]> {
    let values = |local| {
        Some([
            entry.registers[local]?.term,
            head.registers[local]?.term,
            again.registers[local]?.term,
        ])
    };
    entry
        .registers
        .ids()
        .filter_map(values)
        .filter(|[first, now, _]| first != now)
        .collect()
}
