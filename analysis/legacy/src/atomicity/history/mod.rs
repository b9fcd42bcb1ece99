//! What the ghost history says of the results of calls.
//!
//! The invariant of a group is that its abstract state is the replay of its history. Each thread
//! owns the events that it added, and the program as a whole owns them all. So at any moment the
//! events that have happened lie in some order that respects each thread's own, and each meets its
//! triple in the state that the earlier ones left. The facts here say that, as a formula.

mod counting;
mod orders;
mod replay;
mod sequential;

use std::collections::BTreeMap;

use ghostlock_ir::{Point, define_id};
use ghostlock_logic::ghost::{self, History, Own};
use ghostlock_solver::{Bool, Int, Solver, Terms};

pub use self::counting::by_contributions;
use self::orders::Orders;
use self::replay::Replay;
use super::Inputs;
use super::client::{GroupId, Premise, Trace};
use super::heap::{Heap, Spot};
use super::meaning::Call;
use super::triples::Triple;
use ghostlock_regions::IdSet;

/// The most events whose times are compared across histories.
const MOST_TIMED: usize = 48;

define_id! {
    /// An event, in the order in which the threads were run.
    pub EventId;
}

pub enum Effect<'t> {
    Operation {
        triple: &'t Triple<'t>,
        call: Call,
    },
    /// The client itself finds `old` in a location, and leaves `new`.
    Access {
        spot: Spot,
        old: Int,
        new: Int,
    },
}

/// A step on a group that one thread may take.
pub struct Event<'t> {
    pub group: GroupId,
    pub effect: Effect<'t>,
    /// What is true when the thread gets to it.
    pub path: Bool,
    pub happened: Bool,
    /// It changed the abstract state.
    pub changes: Bool,
    pub result: Option<Int>,
    pub output: Option<Int>,
    /// When counting, what the thread has contributed before it and after it.
    pub contribution: Option<[Int; 2]>,
    /// The events that surely, and that possibly, come before it in every order.
    pub must: IdSet<EventId>,
    pub may: IdSet<EventId>,
}

/// The facts about one group, from the cheapest to the strongest.
type Tiers = [Vec<Bool>; 3];

/// Those failures of assertions that no history reaches.
pub fn by_orders<'a>(
    heap: &mut Heap<'a>,
    inputs: &Inputs<'a>,
    trace: &Trace,
    capacities: &[i128],
    failures: &[Point],
) -> Vec<Point> {
    let times: Option<Vec<Int>> = (trace.events.len() <= MOST_TIMED).then(|| {
        trace
            .events
            .ids()
            .map(|_| heap.machine.terms.fresh_int("time"))
            .collect()
    });
    let mut facts: BTreeMap<GroupId, Tiers> = BTreeMap::new();
    for (id, group) in trace.groups.iter().filter(|(_, group)| !group.spoiled) {
        let mut replay = Replay::new(heap, inputs, &trace.events, id, group, capacities);
        let mut tiers = Tiers::default();
        for events in replay.independent_sets() {
            let Some(orders) = Orders::explore(&mut replay, &events) else {
                continue;
            };
            let terms = &mut replay.heap.machine.terms;
            tiers[0].push(orders.summary(terms, &trace.events));
            tiers[1].push(orders.formula(terms, &trace.events, None));
            tiers[2].extend(
                times
                    .as_deref()
                    .map(|times| orders.formula(terms, &trace.events, Some(times))),
            );
        }
        facts.insert(id, tiers);
    }
    let timing = times.map_or(Bool::TRUE, |times| {
        timing(&mut heap.machine.terms, trace, &times)
    });
    conclude(heap, trace, facts, timing, &[], failures)
}

/// Drops the facts of each group with a premise that fails, and finds what the rest rule out.
fn conclude(
    heap: &mut Heap,
    trace: &Trace,
    facts: BTreeMap<GroupId, Tiers>,
    timing: Bool,
    more: &[Premise],
    failures: &[Point],
) -> Vec<Point> {
    let terms = &mut heap.machine.terms;
    let mut known = heap.machine.axioms.clone();
    known.extend(
        trace
            .events
            .values()
            .iter()
            .map(|event| terms.implies(event.happened, event.path)),
    );
    let mut prover = Prover {
        known: terms.all(known),
        timing,
        facts,
        solver: Solver::new(),
    };
    // The first premise to fail would fail in a history that the facts describe.
    let premises = || trace.premises.iter().chain(more);
    while let Some(premise) = premises().find(|premise| {
        prover.facts.contains_key(&premise.group)
            && !prover.proves(terms, premise.path, premise.holds)
    }) {
        prover.facts.remove(&premise.group);
    }
    if prover.facts.is_empty() {
        return Vec::new();
    }
    let paths = |point: Point| trace.failures.get(&point).into_iter().flatten();
    let unreachable =
        |point: &Point| paths(*point).all(|&path| prover.proves(terms, path, Bool::FALSE));
    failures.iter().copied().filter(unreachable).collect()
}

/// The events of all groups have distinct times, in the order of each thread.
fn timing(terms: &mut Terms, trace: &Trace, times: &[Int]) -> Bool {
    let entry = |(label, event): (usize, &Event)| ghost::Event {
        happened: event.happened,
        time: times[label],
        label,
    };
    let history = History {
        whole: terms.int(1),
    };
    let events = history.fragment(
        terms,
        history.whole,
        trace
            .events
            .values()
            .iter()
            .enumerate()
            .map(entry)
            .collect(),
    );
    let mut facts = vec![Own::granted(&history, events).validity(terms)];
    for (id, event) in trace.events.iter() {
        for earlier in event.may.iter() {
            let before = terms.lt(times[earlier.0 as usize], times[id.0 as usize]);
            facts.push(terms.any([!trace.events[earlier].happened, !event.happened, before]));
        }
    }
    terms.all(facts)
}

struct Prover {
    known: Bool,
    timing: Bool,
    facts: BTreeMap<GroupId, Tiers>,
    solver: Solver,
}

impl Prover {
    fn proves(&mut self, terms: &mut Terms, path: Bool, goal: Bool) -> bool {
        let histories = self
            .facts
            .values()
            .map(|tiers| tiers[0].len())
            .sum::<usize>();
        // Times only tie different histories together.
        let tiers: &[&[usize]] = if histories > 1 && self.timing != Bool::TRUE {
            &[&[0], &[0, 1], &[0, 2]]
        } else {
            &[&[0], &[0, 1]]
        };
        goal == Bool::TRUE
            || tiers.iter().any(|&chosen| {
                let facts = self
                    .facts
                    .values()
                    .flat_map(|tiers| chosen.iter().flat_map(|&tier| &tiers[tier]));
                let facts = terms.all(facts.copied());
                let timing = if chosen.contains(&2) {
                    self.timing
                } else {
                    Bool::TRUE
                };
                self.solver
                    .proves(terms, &[self.known, facts, timing, path], goal)
            })
    }
}
