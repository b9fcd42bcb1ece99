//! What an invariant may say: which variables to compare with each other, and with which numbers.

use std::collections::{BTreeMap, BTreeSet};

use ascent::ascent;
use ghostlock_facts::protocols::StepFacts;
use ghostlock_legacy::protocols::Variable;

/// A loop with more rounds than this takes too long to run through.
const LONG_LOOP: i128 = 8;

/// An array with more elements than this is not taken for a ring.
const LONGEST_RING: i128 = 4096;

ascent! {
    struct Program;
    relation flows(Variable, Variable);
    relation compared(Variable, Variable);
    relation compared_with(Variable, i128);
    relation compared_apart(Variable, i128);
    relation assigned(Variable, i128);
    relation divided(Variable, i128);
    relation addresses(Variable);
    relation indexes(Variable, i128);
    relation pointer(Variable);
    relation stride(Variable, i128);
    relation local(Variable);
    relation paces_spawns(Variable);
    relation related(Variable, Variable);
    relation landmark(Variable, i128);
    relation gap(Variable, i128);
    relation matters(Variable);
    relation round_counter(Variable, i128);
    relation cycles(Variable, i128);

    // Values that are copied or compared are of one kind, and so are any two indices.
    related(from, to) <-- flows(from, to);
    related(left, right) <-- compared(left, right);
    related(left, right) <-- addresses(left), addresses(right), !pointer(left), !pointer(right);
    related(left, right) <-- addresses(left), addresses(right), pointer(left), pointer(right);
    related(right, left) <-- related(left, right);
    related(left, right) <-- related(left, middle), related(middle, right);

    // The numbers that the program uses with a variable mean something for all of its kind.
    landmark(variable, value) <-- compared_with(variable, value);
    landmark(variable, value) <-- assigned(variable, value);
    landmark(variable, value) <-- stride(variable, value);
    landmark(variable, value) <-- divided(variable, value);
    landmark(variable, value) <-- landmark(other, value), related(other, variable);

    // Two variables are far apart only by a number that the program adds, divides by or tests for.
    gap(variable, value) <-- landmark(variable, value), if value.abs() <= LONG_LOOP;
    gap(variable, value) <-- stride(variable, value);
    gap(variable, value) <-- divided(variable, value);
    gap(variable, value) <-- compared_apart(variable, value);
    gap(variable, value) <-- gap(other, value), related(other, variable);

    // A variable that only counts the rounds of a long loop says nothing of a protocol.
    matters(variable) <-- related(variable, other), if variable != other;
    matters(variable) <-- addresses(variable);
    matters(variable) <-- paces_spawns(variable);
    round_counter(variable, bound) <--
        local(variable), flows(variable, variable), !matters(variable),
        landmark(variable, far), if far.abs() > LONG_LOOP,
        compared_with(variable, bound);

    // An index that counts through a short array may go round it.
    cycles(variable, length) <--
        indexes(index, length), if *length <= LONGEST_RING,
        related(index, variable), flows(variable, variable);
}

/// The words for the invariant of one system.
#[derive(Clone, Debug, Default)]
pub struct Vocabulary {
    /// The pairs whose difference may be bounded, in both orders.
    pub related: BTreeSet<(Variable, Variable)>,
    /// The numbers that each variable's difference from another may be compared with.
    pub gaps: BTreeMap<Variable, BTreeSet<i128>>,
    /// The numbers that each variable may be compared with.
    pub landmarks: BTreeMap<Variable, BTreeSet<i128>>,
    /// The counters of long loops, which are left out, and what they are tested against.
    pub round_counters: BTreeMap<Variable, Vec<i128>>,
    /// The indices into rings, and the lengths of those.
    pub periods: BTreeMap<Variable, i128>,
    /// The variables that are computed from themselves.
    pub counters: BTreeSet<Variable>,
    /// The most that one step adds to each variable.
    pub strides: BTreeMap<Variable, i128>,
}

impl Vocabulary {
    pub fn derive(facts: StepFacts) -> Self {
        let mut program = Program {
            flows: facts.flows,
            compared: facts.compared,
            compared_with: facts.compared_with,
            compared_apart: facts.compared_apart,
            assigned: facts.assigned,
            divided: facts.divided,
            addresses: facts.addresses,
            indexes: facts.indexes,
            pointer: facts.pointer,
            stride: facts.stride,
            local: facts.local,
            paces_spawns: facts.paces_spawns,
            ..Program::default()
        };
        program.run();
        let own = program.flows.iter().filter(|flow| flow.0 == flow.1);
        let mut vocabulary = Self {
            counters: own.map(|flow| flow.0).collect(),
            related: program.related.into_iter().collect(),
            periods: BTreeSet::from_iter(program.cycles).into_iter().collect(),
            strides: BTreeSet::from_iter(program.stride).into_iter().collect(),
            ..Self::default()
        };
        for (variable, value) in program.gap {
            vocabulary.gaps.entry(variable).or_default().insert(value);
        }
        for (variable, value) in program.landmark {
            vocabulary
                .landmarks
                .entry(variable)
                .or_default()
                .insert(value);
        }
        for (variable, bound) in BTreeSet::from_iter(program.round_counter) {
            vocabulary
                .round_counters
                .entry(variable)
                .or_default()
                .push(bound);
        }
        vocabulary
    }
}
