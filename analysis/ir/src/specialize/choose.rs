//! Chooses the functions to copy, within a budget of statements.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::purpose::{Purpose, purpose};
use super::redirect::self_contained;
use crate::{Expression, FunctionId, Id, IdVec, Initial, Operation, Program};

/// Each purpose in order of importance, with the most statements that one copy may have (its
/// copied callees included), and by how many percent the program may have grown after it.
const TIERS: [(Purpose, usize, usize); 5] = [
    (Purpose::Allocator, 16, 150),
    (Purpose::Allocator, 300, 40),
    (Purpose::Generic, 150, 50),
    (Purpose::Constructor, 300, 55),
    (Purpose::Accessor, 120, 0),
];

/// The statements that any program may gain, however small it is.
const LEAST_BUDGET: usize = 2_000;

/// What to copy.
pub(super) struct Plan {
    /// The functions that may run, in the order of their definitions.
    pub(super) order: Vec<FunctionId>,
    /// Whether each call of a function gets its own copy.
    pub(super) copied: IdVec<FunctionId, bool>,
    /// Whether a function may run other than by a direct call.
    pub(super) address_taken: IdVec<FunctionId, bool>,
    /// The allocators that calls through pointers may be redirected to.
    pub(super) allocators_by_pointer: Vec<FunctionId>,
}

/// What is known of a function that may run.
#[derive(Clone, Default)]
struct Summary<'p> {
    size: usize,
    /// The callee of each direct call in it.
    callees: Vec<FunctionId>,
    /// The arguments of each direct call of it.
    calls: Vec<&'p [Expression]>,
    is_reached: bool,
    is_address_taken: bool,
}

pub(super) fn plan(program: &Program) -> Plan {
    let summaries = summarize(program);
    let mut purposes = IdVec::from(vec![None; summaries.len()]);
    let upward = callees_first(&summaries);
    for &function in &upward {
        purposes[function] = purpose(program, function, &summaries[function].calls, &purposes);
    }
    let size: usize = summaries.values().iter().map(|summary| summary.size).sum();
    // The most that the copies of one function may add, for each tier. Lowering that drops the
    // costliest functions first.
    let mut caps = [None; TIERS.len()];
    let mut copied = IdVec::from(vec![false; summaries.len()]);
    // Thin allocators that take more than all allocators may do not starve the later tiers.
    let mut spare = 0;
    for (tier, &(_, _, percent)) in TIERS.iter().enumerate() {
        let budget = spare + LEAST_BUDGET.max(size * percent / 100);
        for cap in std::iter::successors(Some(budget), |&cap| (cap > 0).then_some(cap * 2 / 3)) {
            caps[tier] = Some(cap);
            let (chosen, growth) = select(&summaries, &upward, &purposes, &caps);
            if growth <= budget {
                copied = chosen;
                if tier == 0 && growth > LEAST_BUDGET.max(size * TIERS[1].2 / 100) {
                    spare = growth;
                }

                break;
            }
            caps[tier] = None;
        }
    }
    let reached = summaries.iter().filter(|found| found.1.is_reached);
    let contained = self_contained(program, &upward);
    let by_pointer = upward.iter().copied().filter(|&function| {
        purposes[function] == Some(Purpose::Allocator)
            && summaries[function].is_address_taken
            && contained[function]
    });
    Plan {
        allocators_by_pointer: by_pointer.collect(),
        order: reached.map(|found| found.0).collect(),
        copied,
        address_taken: summaries
            .values()
            .iter()
            .map(|summary| summary.is_address_taken)
            .collect(),
    }
}

/// The functions that are within their limits, and the statements that their copies add.
fn select(
    summaries: &IdVec<FunctionId, Summary>,
    upward: &[FunctionId],
    purposes: &IdVec<FunctionId, Option<Purpose>>,
    caps: &[Option<usize>],
) -> (IdVec<FunctionId, bool>, usize) {
    let mut weights: IdVec<FunctionId, usize> = vec![0; summaries.len()].into();
    let mut growth = 0;
    for &function in upward {
        let summary = &summaries[function];
        let weight = summary.size
            + summary
                .callees
                .iter()
                .map(|&callee| weights[callee])
                .sum::<usize>();
        let fits =
            |tier: &(Purpose, usize, usize)| Some(tier.0) == purposes[function] && weight <= tier.1;
        let Some(tier) = TIERS.iter().position(fits) else {
            continue;
        };
        let copies =
            (summary.calls.len() + usize::from(summary.is_address_taken)).saturating_sub(1);
        if caps[tier].is_some_and(|cap| copies * weight <= cap) {
            weights[function] = weight;
            growth += copies * weight;
        }
    }
    (
        weights.values().iter().map(|&weight| weight > 0).collect(),
        growth,
    )
}

/// Looks at every function that the start or a global's initializer leads to.
fn summarize(program: &Program) -> IdVec<FunctionId, Summary<'_>> {
    let mut summaries = IdVec::from(vec![Summary::default(); program.functions.len()]);
    // Each function that is mentioned, and whether that is other than as a direct callee.
    let mut pending = vec![(program.start, true)];
    let mention = |pending: &mut Vec<_>, expression: &Expression| {
        expression.walk(&mut |part| {
            if let Expression::Function(function) = part {
                pending.push((*function, true));
            }
        });
    };
    for (_, initial) in program
        .globals
        .values()
        .iter()
        .flat_map(|global| &global.initializer)
    {
        if let Initial::Value(value, _) = initial {
            mention(&mut pending, value);
        }
    }
    while let Some((function, is_address)) = pending.pop() {
        summaries[function].is_address_taken |= is_address;
        if std::mem::replace(&mut summaries[function].is_reached, true) {
            continue;
        }
        for block in program.functions[function].blocks.values() {
            summaries[function].size += block.statements.len() + 1;
            for statement in &block.statements {
                if let Operation::Call {
                    callee: pointer @ (Expression::Function(_) | Expression::Redirect { .. }),
                    arguments,
                    ..
                } = &statement.operation
                {
                    for callee in pointer.named_functions() {
                        summaries[function].callees.push(callee);
                        summaries[callee].calls.push(arguments);
                        pending.push((callee, false));
                    }
                    arguments
                        .iter()
                        .for_each(|argument| mention(&mut pending, argument));
                } else {
                    statement
                        .operation
                        .operands()
                        .iter()
                        .for_each(|operand| mention(&mut pending, operand));
                }
            }
            block
                .terminator
                .operands()
                .iter()
                .for_each(|operand| mention(&mut pending, operand));
        }
    }
    summaries
}

/// The functions that may run and are not recursive, each after its callees.
fn callees_first(summaries: &IdVec<FunctionId, Summary>) -> Vec<FunctionId> {
    let mut graph = DiGraph::<(), ()>::new();
    summaries.ids().for_each(|_| _ = graph.add_node(()));
    for (caller, summary) in summaries.iter() {
        for callee in &summary.callees {
            graph.add_edge(
                NodeIndex::new(caller.index()),
                NodeIndex::new(callee.index()),
                (),
            );
        }
    }
    let components = kosaraju_scc(&graph).into_iter();
    let alone = components.filter_map(|component| match component[..] {
        [only] => Some(FunctionId::from_index(only.index())),
        _ => None,
    });
    let is_plain =
        |&id: &FunctionId| summaries[id].is_reached && !summaries[id].callees.contains(&id);
    alone.filter(is_plain).collect()
}
