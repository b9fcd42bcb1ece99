//! Gives each function the interface that its trace shows, callees first.

use std::sync::Arc;

use ghostlock_ir::{FunctionId, IdVec};
use ghostlock_legacy::permission::{Effects, Interface, Outline, Plan, Trace, Traces, trace};
use ghostlock_rules::permission::{Effort, should_unfold};
use rayon::prelude::*;

/// The order in which functions are traced.
pub(super) struct Schedule<'a> {
    /// What the user wrote.
    given: &'a Plan,
    /// Each layer's functions call only earlier layers, and their own cycle.
    layers: Vec<Vec<FunctionId>>,
    recursive: IdVec<FunctionId, bool>,
    call_sites: IdVec<FunctionId, usize>,
}

impl<'a> Schedule<'a> {
    pub fn new(outline: &Outline, given: &'a Plan) -> Self {
        let functions = &outline.program().functions;
        let mut depths: IdVec<FunctionId, usize> = functions.ids().map(|_| 0).collect();
        let mut schedule = Self {
            given,
            layers: Vec::new(),
            recursive: functions.ids().map(|_| false).collect(),
            call_sites: depths.clone(),
        };
        for component in outline
            .components()
            .iter()
            .filter(|component| outline.runs(component[0]))
        {
            let edges = || {
                component
                    .iter()
                    .flat_map(|&function| outline.edges(function))
            };
            let depth = edges()
                .map(|edge| depths[edge.callee] + 1)
                .max()
                .unwrap_or(0);
            edges().for_each(|edge| schedule.call_sites[edge.callee] += 1);
            let recursive = component.len() > 1 || edges().any(|edge| edge.callee == component[0]);
            for &function in component {
                depths[function] = depth;
                schedule.recursive[function] = recursive;
            }
            schedule
                .layers
                .resize_with(schedule.layers.len().max(depth + 1), Vec::new);
            schedule.layers[depth].extend(component);
        }
        schedule
    }

    /// Traces every function whose trace does not fit the plan, and updates the plan's interfaces.
    pub fn settle(&self, outline: &Outline, plan: &mut Plan, traces: &mut Traces, effort: Effort) {
        for layer in &self.layers {
            for &function in layer
                .iter()
                .filter(|&&function| self.recursive[function] && traces[function].is_none())
            {
                // Assuming the worst of what is cheap to lose saves tracing a whole cycle again.
                let publishes =
                    (0..outline.program().functions[function].parameters.len() as u32).collect();
                let effects = Effects {
                    publishes,
                    shared_result: true,
                    returns: true,
                    ..Effects::default()
                };
                plan.contracts[function].interface = Arc::new(Interface {
                    effects,
                    ..Interface::default()
                });
            }
            let mut first_round = true;
            loop {
                let stale = layer.par_iter().filter(|&&function| {
                    !traces[function]
                        .as_ref()
                        .is_some_and(|known| known.fits(plan))
                });
                let fresh: Vec<Trace> = stale
                    .map(|&function| trace(outline, plan, function))
                    .collect();
                if fresh.is_empty() && !first_round {
                    break;
                }
                first_round = false;
                for fresh in fresh {
                    let function = fresh.function();
                    traces[function] = Some(Arc::new(fresh));
                }
                for known in layer
                    .iter()
                    .filter_map(|&function| traces[function].as_ref())
                {
                    let current = &mut plan.contracts[known.function()].interface;
                    let interface = self.interface(outline, current, known, effort);
                    if interface != **current {
                        *current = Arc::new(interface);
                    }
                }
            }
        }
    }

    fn interface(
        &self,
        outline: &Outline,
        current: &Interface,
        trace: &Trace,
        effort: Effort,
    ) -> Interface {
        let function = trace.function();
        let stated = &self.given.contracts[outline.program().original(function)]
            .interface
            .holding;
        let mut holding = if trace.effects().releases.is_empty() {
            stated.clone()
        } else {
            Default::default()
        };
        // A thread starts with no lock, so the need goes no further.
        if !outline.is_thread_entry(function) {
            holding.extend(trace.holding().clone());
        }
        if self.recursive[function] {
            let mut interface = current.clone();
            interface.effects.add(trace.effects());
            interface.holding.extend(
                holding
                    .into_iter()
                    .filter(|(lock, _)| stated.contains_key(lock)),
            );
            return interface;
        }
        let unfold = should_unfold(outline, trace, self.call_sites[function], effort);
        Interface {
            unfold,
            holding,
            slices: trace.slices().to_vec(),
            effects: trace.effects().clone(),
        }
    }
}
