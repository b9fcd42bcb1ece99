//! The case analysis over the orders of a history. Orders that have used the same events and reached
//! the same state go on alike, so the cases form a graph and not a tree.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use ghostlock_ir::{FunctionId, IdVec};
use ghostlock_solver::{Bool, Int, Terms};
use hashbrown::{DefaultHashBuilder, HashMap};
use indexmap::IndexSet;
use itertools::Itertools;

use super::replay::{Replay, Snapshot};
use super::{Effect, Event, EventId};
use ghostlock_regions::IdSet;

/// The most edges that are found, and the most that are written out as a formula.
const MOST_EDGES: usize = 20_000;
const MOST_WRITTEN: usize = 6_000;
/// The most results of one event that a summary lists.
const MOST_RESULTS: usize = 32;

type Events<'t> = IdVec<EventId, Event<'t>>;

/// One way in which an event goes from one state.
struct Move {
    condition: Bool,
    result: Option<Int>,
    output: Option<Int>,
    changes: bool,
    state: usize,
}

struct Edge {
    event: EventId,
    way: Rc<Move>,
    /// The events that could only have come earlier, and so never happen.
    skipped: Vec<EventId>,
    target: usize,
}

struct Node {
    /// How many events have happened or been skipped.
    closed: usize,
    /// The events that can come next.
    enabled: Vec<EventId>,
    edges: Vec<Edge>,
}

pub struct Orders {
    members: IdSet<EventId>,
    /// The first node is the empty history.
    nodes: Vec<Node>,
}

impl Orders {
    pub fn explore(replay: &mut Replay, members: &IdSet<EventId>) -> Option<Self> {
        let events = replay.events;
        let within = |event: EventId| {
            (
                event,
                [&events[event].must, &events[event].may].map(|set| set.intersection(members)),
            )
        };
        let earlier: Vec<_> = members.iter().map(within).collect();
        let mut states: IndexSet<Snapshot, DefaultHashBuilder> =
            [replay.first.clone()].into_iter().collect();
        let mut keys: IndexSet<(IdSet<EventId>, usize), DefaultHashBuilder> =
            [(IdSet::new(), 0)].into_iter().collect();
        let mut moves: HashMap<(EventId, usize), Vec<Rc<Move>>> = HashMap::new();
        let (mut nodes, mut size) = (Vec::new(), 0);
        while let Some((closed, state)) = keys.get_index(nodes.len()).cloned() {
            let mut node = Node {
                closed: closed.len(),
                enabled: Vec::new(),
                edges: Vec::new(),
            };
            for &(event, [_, ref may]) in earlier
                .iter()
                .filter(|(event, [must, _])| !closed.contains(*event) && must.is_subset(&closed))
            {
                if !moves.contains_key(&(event, state)) {
                    let steps = replay
                        .steps(event, &states[state])?
                        .into_iter()
                        .filter(|step| step.condition != Bool::FALSE);
                    let found = steps.map(|step| {
                        let next = states.insert_full(step.next).0;
                        Rc::new(Move {
                            condition: step.condition,
                            result: step.result,
                            output: step.output,
                            changes: next != state,
                            state: next,
                        })
                    });
                    moves.insert((event, state), found.collect());
                }
                let mut next = closed.union(may);
                next.insert(event);
                for way in &moves[&(event, state)] {
                    let target = keys.insert_full((next.clone(), way.state)).0;
                    node.edges.push(Edge {
                        event,
                        way: way.clone(),
                        skipped: may.difference(&closed).iter().collect(),
                        target,
                    });
                }
                node.enabled.push(event);
            }
            size += node.edges.len();
            nodes.push(node);
            if size > MOST_EDGES {
                return None;
            }
        }
        Some(Self {
            members: members.clone(),
            nodes,
        })
    }

    fn edges(&self) -> impl Iterator<Item = &Edge> {
        self.nodes.iter().flat_map(|node| &node.edges)
    }

    /// The nodes, each before all that it leads to.
    fn in_order(&self) -> impl DoubleEndedIterator<Item = (usize, &Node)> {
        self.nodes
            .iter()
            .enumerate()
            .sorted_by_key(|(_, node)| node.closed)
    }

    /// The events that have happened are those of some path from the empty history. With `times`,
    /// the path also takes them in the order of their times.
    pub fn formula(&self, terms: &mut Terms, events: &Events, times: Option<&[Int]>) -> Bool {
        if self.edges().count() > MOST_WRITTEN {
            return Bool::TRUE;
        }
        let mut continues = vec![Bool::FALSE; self.nodes.len()];
        for (position, node) in self.in_order().rev() {
            let mut ways =
                vec![terms.all(node.enabled.iter().map(|&event| !events[event].happened))];
            for edge in &node.edges {
                let (event, way) = (&events[edge.event], &edge.way);
                let changes = if way.changes {
                    Bool::TRUE
                } else {
                    !event.changes
                };
                let mut facts = vec![
                    event.happened,
                    way.condition,
                    changes,
                    outcome(terms, event, way.result, way.output),
                    continues[edge.target],
                ];
                facts.extend(
                    edge.skipped
                        .iter()
                        .map(|&skipped| !events[skipped].happened),
                );
                for (times, &other) in times
                    .into_iter()
                    .cartesian_product(&node.enabled)
                    .filter(|(_, other)| **other != edge.event)
                {
                    let first = terms.lt(times[edge.event.0 as usize], times[other.0 as usize]);
                    facts.push(terms.implies(events[other].happened, first));
                }
                ways.push(terms.all(facts));
            }
            continues[position] = terms.any(ways);
        }
        continues[0]
    }

    /// Consequences of the formula that stay small: the results that each event can have, and what
    /// the calls of each function contribute to a total that is the same in every order.
    pub fn summary(&self, terms: &mut Terms, events: &Events) -> Bool {
        let mut outcomes: BTreeMap<EventId, BTreeSet<_>> = self
            .members
            .iter()
            .map(|event| (event, BTreeSet::new()))
            .collect();
        for edge in self.edges() {
            outcomes
                .entry(edge.event)
                .or_default()
                .insert((edge.way.result, edge.way.output));
        }
        let mut facts = Vec::new();
        for (&event, outcomes) in outcomes
            .iter()
            .filter(|(_, outcomes)| outcomes.len() <= MOST_RESULTS)
        {
            let event = &events[event];
            let ways: Vec<Bool> = outcomes
                .iter()
                .map(|&(result, output)| outcome(terms, event, result, output))
                .collect();
            facts.push(terms.any(ways.into_iter().chain([!event.happened])));
        }
        let complete = terms.all(self.members.iter().map(|event| events[event].happened));
        let measures: [fn(&mut Terms, Int) -> Int; 2] = [
            |_, result| result,
            |terms, result| {
                let succeeded = terms.nonzero(result);
                terms.indicator(succeeded)
            },
        ];
        let functions = self
            .members
            .iter()
            .filter_map(|event| callee(events, event))
            .sorted()
            .dedup();
        for (function, measure) in functions.cartesian_product(measures) {
            let counted = |event: EventId| {
                events[event]
                    .result
                    .filter(|_| callee(events, event) == Some(function))
            };
            let contribution = |edge: &Edge| match counted(edge.event) {
                Some(_) => edge
                    .way
                    .result
                    .map(|result| measure(terms, result))
                    .and_then(|part| terms.as_constant(part)),
                None => Some(0),
            };
            if let Some(total) = self.total(contribution) {
                let parts: Vec<Int> = self
                    .members
                    .iter()
                    .filter_map(counted)
                    .map(|result| measure(terms, result))
                    .collect();
                let sum = terms.sum(parts);
                let exact = terms.between(total, sum, total);
                facts.push(terms.implies(complete, exact));
            }
        }
        terms.all(facts)
    }

    /// The sum of the contributions along a path that skips no event, if all such paths agree.
    fn total(&self, mut contribution: impl FnMut(&Edge) -> Option<i128>) -> Option<i128> {
        let mut totals: Vec<Option<i128>> = vec![None; self.nodes.len()];
        totals[0] = Some(0);
        for (position, node) in self.in_order() {
            let Some(so_far) = totals[position] else {
                continue;
            };
            for edge in node.edges.iter().filter(|edge| edge.skipped.is_empty()) {
                let total = so_far.checked_add(contribution(edge)?)?;
                if *totals[edge.target].get_or_insert(total) != total {
                    return None;
                }
            }
        }
        let ends = self
            .nodes
            .iter()
            .zip(totals)
            .filter(|(node, _)| node.closed == self.members.len());
        ends.filter_map(|(_, total)| total)
            .dedup()
            .exactly_one()
            .ok()
    }
}

/// The function that an event is a call of, whichever copy that is.
fn callee(events: &Events, event: EventId) -> Option<FunctionId> {
    match &events[event].effect {
        Effect::Operation { triple, .. } => Some(triple.original),
        Effect::Access { .. } => None,
    }
}

/// The equations that give an event a result and an output.
pub(super) fn outcome(
    terms: &mut Terms,
    event: &Event,
    result: Option<Int>,
    output: Option<Int>,
) -> Bool {
    let pairs = [event.result.zip(result), event.output.zip(output)];
    let equations: Vec<Bool> = pairs
        .into_iter()
        .flatten()
        .map(|(name, value)| terms.eq(name, value))
        .collect();
    terms.all(equations)
}
