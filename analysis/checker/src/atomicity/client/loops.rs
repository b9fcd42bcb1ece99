//! Loops of a client. One that counts to a small constant runs round by round.
//!
//! Any other is cut, and its events stand for those of its last round. That is right if the earlier
//! rounds left the abstract state alone, as when a thread retries until a `pop` succeeds.

use ghostlock_ir::Id;

use super::{Client, Premise, World};
use crate::symbolic::{LoopId, Rounds, State};

const MOST_PEELED: u128 = 257;

pub(super) fn repeat<'c, 'a: 'c>(
    rounds: &mut impl Rounds<'a, Client<'c, 'a>>,
    mut state: State<World>,
    id: LoopId,
) {
    for _ in 0..MOST_PEELED {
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
            break;
        }
    }
    let client = rounds.semantics();
    let survey = client.inputs.survey;
    let function = state.frame.function;
    let found = &survey
        .flow(function)
        .expect("the function is running")
        .loops[id];
    let effects = survey.effects_of(function, &found.blocks);
    for callee in effects.calls.iter() {
        if let Some(&(_, group)) = client.operations.get(&callee) {
            client.start(&mut state.world, group);
        }
    }
    let entry = state.frame.clone();
    client.heap.machine.havoc_loop(&mut state, id);
    let changed = effects.writes.difference(&state.world.blind);
    client.heap.forget(&mut state.world.memory, &changed);
    for cell in changed.iter() {
        client.log(&mut state.world, (cell, None), true);
    }
    let (head, events, mark) = (
        state.clone(),
        client.trace.events.len(),
        client.setup.mark(),
    );
    client.cut_depth += 1;
    let again = rounds.round(state);
    let client = rounds.semantics();
    client.cut_depth -= 1;
    let Some(again) = again else { return };
    let path = client.path(&again);
    for (_, event) in client
        .trace
        .events
        .iter()
        .filter(|(event, _)| event.index() >= events)
    {
        client.trace.premises.push(Premise {
            group: event.group,
            path,
            holds: !event.changes,
        });
    }
    client.close_round(mark, &entry, &head, &again);
}
