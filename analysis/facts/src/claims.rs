//! Tabulates who needs which shares from whom, and beside which threads.

use std::sync::Arc;

use ghostlock_checker::permission::{self, HeldGuards, Limit, Outline, Part, Plan, Source, Traces};
use ghostlock_ir::FunctionId;
use indexmap::IndexSet;

/// The guards that are held at a step.
pub type Guards = Arc<HeldGuards>;

/// One way of reaching a statement: a function, and a position in its trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Step {
    /// The traced function.
    pub function: FunctionId,
    /// The position among its events.
    pub position: u32,
}

/// The input relations of the rules about shares.
#[derive(Clone, Debug, Default)]
pub struct ClaimFacts {
    /// A part of a contract must supply an access, a callee or a thread, within a limit, unless the
    /// guards that are held do.
    pub supplies: Vec<(Source, Source, Guards, Limit)>,
    /// An access, a callee or a thread, with guards held and within a limit, may run beside a part
    /// of a running thread's contract, within a limit.
    pub runs_beside: Vec<(Source, Guards, Limit, Source, Limit)>,
    /// A step makes an access, which a part of a contract must supply; as in `supplies`. The last
    /// column says whether its own function has a thread running.
    pub accesses: Vec<(Step, Source, Source, Guards, Limit, bool)>,
}

type Rows<Row> = IndexSet<Row, hashbrown::DefaultHashBuilder>;

impl ClaimFacts {
    /// Tabulates traces that fit a plan.
    pub fn new(outline: &Outline, plan: &Plan, traces: &Traces) -> Self {
        let used = permission::used_contracts(outline, traces);
        let slices_of = |function: FunctionId| plan.contracts[function].interface.slices.len();
        let (mut supplies, mut runs_beside, mut accesses) =
            (Rows::default(), Rows::default(), Vec::new());
        for trace in traces.values().iter().flatten() {
            let function = trace.function();
            let stated = &plan.contracts[function].interface.slices;
            let slices: Vec<_> = trace
                .slices()
                .iter()
                .map(|slice| stated.iter().position(|stated| stated == slice))
                .collect();
            for claim in permission::claims(outline, plan, trace) {
                if claim.limit().is_empty(outline) {
                    continue;
                }
                let part = match claim.part {
                    Part::Slice(slice) => {
                        slices[slice as usize].map_or(Part::Anywhere, |at| Part::Slice(at as u32))
                    }
                    other => other,
                };
                let supplier = Source::Contract(function, part);
                supplies.insert((supplier, claim.source, claim.guards.clone(), claim.limit()));
                if !used[function] {
                    continue;
                }
                if matches!(claim.source, Source::Access(..)) {
                    let step = Step {
                        function,
                        position: claim.position as u32,
                    };
                    accesses.push((
                        step,
                        supplier,
                        claim.source,
                        claim.guards.clone(),
                        claim.limit(),
                        !claim.event.running.is_empty(),
                    ));
                }
                for (thread, running) in claim.event.running.iter().enumerate() {
                    let slices = (0..slices_of(running.entry) as u32).map(Part::Slice);
                    let lent = outline
                        .behaviour(running.entry)
                        .manages_threads
                        .then_some(Part::Lent);
                    for part in [Part::Anywhere].into_iter().chain(lent).chain(slices) {
                        if let Some(limit) = claim
                            .overlap(thread, part)
                            .filter(|limit| !limit.is_empty(outline))
                        {
                            runs_beside.insert((
                                claim.source,
                                claim.guards.clone(),
                                claim.limit(),
                                Source::Contract(running.entry, part),
                                limit,
                            ));
                        }
                    }
                }
            }
        }
        Self {
            supplies: supplies.into_iter().collect(),
            runs_beside: runs_beside.into_iter().collect(),
            accesses,
        }
    }
}
