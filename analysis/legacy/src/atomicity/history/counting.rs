//! What contributions say of a stack, whatever the number of threads and calls.
//!
//! The invariant is that the length is the sum of the threads' contributions, none of which is
//! negative, and that each item lies in a range that some call pushes. So a thread that has pushed
//! more than it has popped finds the stack non-empty.

use std::collections::BTreeMap;

use ghostlock_ir::Point;
use ghostlock_logic::ghost::{ContributionSum, Own};
use ghostlock_solver::{Bool, Int};

use super::orders::outcome;
use super::replay::{Replay, Snapshot};
use super::{EventId, Tiers, conclude};
use crate::atomicity::Inputs;
use crate::atomicity::client::{Premise, Trace};
use crate::atomicity::heap::{Heap, Memory};
use crate::atomicity::meaning::{Abstract, node_item, node_link};

/// Beyond every value of a scalar.
const FARTHEST: i128 = 1 << 65;

/// What one event does, from any list that the invariant allows.
struct Counted {
    /// The first node of that list, or null.
    first: Int,
    fact: Bool,
    premise: Premise,
    /// The ranges of the items that it may push.
    pushed: Vec<(i128, i128)>,
}

/// Those failures of assertions that the invariants of the stacks rule out.
pub fn by_contributions<'a>(
    heap: &mut Heap<'a>,
    inputs: &Inputs<'a>,
    trace: &Trace,
    failures: &[Point],
) -> Vec<Point> {
    let (mut facts, mut premises) = (BTreeMap::new(), Vec::new());
    let capacities = vec![0; inputs.objects.len()];
    for (id, group) in trace.groups.iter().filter(|(_, group)| !group.spoiled) {
        let mut replay = Replay::new(heap, inputs, &trace.events, id, group, &capacities);
        let events = trace
            .events
            .ids()
            .filter(|&event| trace.events[event].group == id);
        let Some(counted) = events
            .map(|event| count(&mut replay, event))
            .collect::<Option<Vec<_>>>()
        else {
            continue;
        };
        let terms = &mut heap.machine.terms;
        let mut tiers = Tiers::default();
        for event in &counted {
            let (item, exists) = (node_item(terms, event.first), terms.nonzero(event.first));
            let ranges = counted.iter().flat_map(|event| &event.pushed);
            let ranges: Vec<Bool> = ranges
                .map(|&(low, high)| terms.between(low, item, high))
                .collect();
            tiers[0].extend([event.fact, terms.any(ranges.into_iter().chain([!exists]))]);
        }
        premises.extend(counted.into_iter().map(|event| event.premise));
        facts.insert(id, tiers);
    }
    conclude(heap, trace, facts, Bool::TRUE, &premises, failures)
}

fn count(replay: &mut Replay, id: EventId) -> Option<Counted> {
    let event = &replay.events[id];
    let [before, after] = event.contribution?;
    let terms = &mut replay.heap.machine.terms;
    let [first, length] = ["first node", "length"].map(|name| terms.fresh_int(name));
    let from = Snapshot {
        memory: Memory::default(),
        object: Some(Abstract::List(Vec::new(), first)),
    };
    let (mut ways, mut pushed) = (Vec::new(), Vec::new());
    for step in replay.steps(id, &from)? {
        let Some(Abstract::List(items, rest)) = step.next.object else {
            return None;
        };
        let terms = &mut replay.heap.machine.terms;
        let popped = [first, node_link(terms, first)]
            .iter()
            .position(|&list| list == rest)?;
        let moved = terms.offset(before, items.len() as i128 - popped as i128);
        let way = [
            step.condition,
            terms.eq(after, moved),
            outcome(terms, event, step.result, step.output),
        ];
        ways.push(terms.all(way));
        pushed.extend(
            items
                .into_iter()
                .map(|item| range(replay, event.path, item)),
        );
    }

    let terms = &mut replay.heap.machine.terms;
    // One share is the thread's own, and the other stands for those of all the other threads.
    let (share, sum) = (
        terms.int(1),
        ContributionSum {
            whole: terms.int(2),
            natural: true,
        },
    );
    let opened = Own::granted(&sum, sum.holding(terms, length, share, before));
    let (no_node, no_length) = (!terms.nonzero(first), !terms.nonzero(length));
    let known = [
        opened.validity(terms),
        terms.iff(no_node, no_length),
        terms.any(ways),
    ];
    let known = terms.all(known);
    let amount = terms.sub(after, before);
    let premise = Premise {
        group: event.group,
        path: event.happened,
        holds: opened.contribute(terms, amount).premise,
    };
    Some(Counted {
        first,
        fact: terms.implies(event.happened, known),
        premise,
        pushed,
    })
}

/// Bounds on a term wherever a path is taken, found by bisection.
fn range(replay: &mut Replay, path: Bool, term: Int) -> (i128, i128) {
    let machine = &mut replay.heap.machine;
    if let Some(value) = machine.terms.as_constant(term) {
        return (value, value);
    }
    let axioms = machine.terms.all(machine.axioms.iter().copied());
    let [below, above] = [-1, 1].map(|sign| {
        let signed = machine.terms.scale(term, sign);
        let (mut unproved, mut proved) = (-FARTHEST, FARTHEST);
        while proved - unproved > 1 {
            let middle = (unproved + proved).div_euclid(2);
            let limit = machine.terms.int(middle);
            let bounded = machine.terms.le(signed, limit);
            *(if replay
                .solver
                .proves(&mut machine.terms, &[axioms, path], bounded)
            {
                &mut proved
            } else {
                &mut unproved
            }) = middle;
        }
        proved
    });
    (-below, above)
}
