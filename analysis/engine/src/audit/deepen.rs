//! Traces for the rules about locks, which need more than a proof of race freedom does.
//!
//! A proof drops a lock that guards nothing, and calls a function that locks by its contract. Here
//! every atomic that may be a lock is one, and a callee that locks is executed in place while the
//! caller holds a lock, so that the trace shows which object and which branch it takes.

use std::sync::Arc;

use ghostlock_facts::words::WordFacts;
use ghostlock_ir::{FunctionId, IdVec};
use ghostlock_legacy::permission::{Action, Contract, Hints, Interface, Plan, Traces, trace};
use ghostlock_rules::permission::idioms;
use rayon::prelude::*;

use crate::prove::Inference;

/// The most steps of a callee that is executed in place, with its own such callees.
const LARGEST_CALLEE: usize = 1_500;
/// The most steps of a function that is traced again, likewise.
const LARGEST_CALLER: usize = 20_000;
/// The steps that may be spent on any program. A large one gets half of what its proof took.
const LEAST_BUDGET: usize = 40_000;

pub(super) fn traces(inference: &Inference) -> Traces {
    let (outline, guess) = (inference.outline, &inference.guess);
    let (mut traces, idioms) = match &guess.refuted_idioms {
        Some((_, traces)) => (traces.clone(), idioms(WordFacts::new(outline))),
        None => (
            guess.verdict.traces.clone(),
            guess.plan.hints.idioms.clone(),
        ),
    };
    let mut contracts: IdVec<FunctionId, Contract> =
        traces.ids().map(|_| Contract::default()).collect();
    // The steps of each function that takes a lock, with the callees that are executed in place.
    let mut sizes: IdVec<FunctionId, Option<usize>> = traces.ids().map(|_| None).collect();
    let (mut wanted, mut total) = (Vec::new(), 0);
    for component in outline.components() {
        for known in component.iter().filter_map(|&it| traces[it].as_ref()) {
            let function = known.function();
            let (mut size, mut locks, mut gains) = (known.steps(), false, false);
            for event in known.events() {
                match event.action {
                    Action::Call { callee, .. } if sizes[callee].is_some() => {
                        locks = true;
                        if contracts[callee].interface.unfold {
                            size += sizes[callee].unwrap_or(0);
                            gains |= !event.held.is_empty();
                        }
                    }
                    Action::Acquire { .. } | Action::Release { .. } | Action::Destroy { .. } => {
                        locks = true;
                    }
                    _ => {}
                }
            }
            let small = locks && size <= LARGEST_CALLEE && component.len() == 1;
            contracts[function].interface = Arc::new(Interface {
                holding: Default::default(),
                unfold: small || guess.plan.contracts[function].interface.unfold,
                slices: Vec::new(),
                effects: known.effects().clone(),
            });
            sizes[function] = locks.then_some(size);
            wanted.extend((gains && size <= LARGEST_CALLER).then_some((size, function)));
            total += known.steps();
        }
    }
    let unstable = guess.plan.hints.unstable.clone();
    let plan = Plan {
        contracts,
        hints: Hints { unstable, idioms },
        ..Plan::default()
    };
    wanted.sort_unstable();
    let mut spent = 0;
    wanted.retain(|(size, _)| {
        spent += size;
        spent <= LEAST_BUDGET.max(total / 2)
    });
    let deeper = wanted.par_iter().map(|it| trace(outline, &plan, it.1));
    for deeper in deeper.collect::<Vec<_>>() {
        let function = deeper.function();
        traces[function] = Some(Arc::new(deeper));
    }
    traces
}
