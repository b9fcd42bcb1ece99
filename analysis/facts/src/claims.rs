//! Tabulates who needs which shares from whom, and beside which threads.

use std::sync::Arc;

use ghostlock_ir::{FunctionId, Id, IdVec, define_id};
use ghostlock_legacy::permission::{
    self, Claim, HeldGuards, Limit, Outline, Part, Plan, Source, Traces,
};
use hashbrown::HashMap;
use indexmap::IndexSet;

/// The guards that are held at a step.
pub type Guards = Arc<HeldGuards>;

define_id! {
    /// Threads that run together. Naming them spares a row for each pair of a step and a thread.
    pub Company;
}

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
    /// A function has so many levels of callees below it.
    pub heights: Vec<(FunctionId, u32)>,
    /// An access, a callee or a thread, with guards held and within a limit, may run beside a

    /// company.
    pub runs_beside: Vec<(Source, Guards, Limit, Company)>,
    /// A company has a part of a running thread's contract, within a limit.
    pub members: Vec<(Company, Source, Limit)>,
    /// A step makes an access, which a part of a contract must supply; as in `supplies`. The last
    /// column says whether its own function has a thread running.
    pub accesses: Vec<(Step, Source, Source, Guards, Limit, bool)>,
}

type Rows<Row> = IndexSet<Row, hashbrown::DefaultHashBuilder>;

impl ClaimFacts {
    /// Tabulates traces that fit a plan.
    pub fn new(outline: &Outline, plan: &Plan, traces: &Traces) -> Self {
        let used = permission::used_contracts(outline, traces);
        let (mut companies, mut known) = (Rows::default(), HashMap::new());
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
                if !claim.event.running.is_empty() {
                    let key = (Arc::as_ptr(&claim.event.running), &claim.address.apart);
                    let company = *known.entry(key).or_insert_with(|| {
                        Company::from_index(companies.insert_full(rivals(outline, plan, &claim)).0)
                    });
                    if !companies[company.index()].is_empty() {
                        runs_beside.insert((
                            claim.source,
                            claim.guards.clone(),
                            claim.limit(),
                            company,
                        ));
                    }
                }
            }
        }
        let members = (0..).zip(companies).flat_map(|(number, rivals)| {
            rivals
                .into_iter()
                .map(move |(rival, limit)| (Company(number), rival, limit))
        });
        Self {
            supplies: supplies.into_iter().collect(),
            heights: heights(outline),
            runs_beside: runs_beside.into_iter().collect(),
            members: members.collect(),
            accesses,
        }
    }
}

fn heights(outline: &Outline) -> Vec<(FunctionId, u32)> {
    let functions = &outline.program().functions;
    let mut heights: IdVec<FunctionId, u32> = functions.ids().map(|_| 0).collect();
    for component in outline.components() {
        let edges = component.iter().flat_map(|&it| outline.edges(it));
        let height = edges.map(|edge| heights[edge.callee] + 1).max();
        component
            .iter()
            .for_each(|&it| heights[it] = height.unwrap_or(0));
    }
    heights.iter().map(|(id, height)| (id, *height)).collect()
}

/// The parts of running threads' contracts that a claim may meet, each within a limit.
fn rivals(outline: &Outline, plan: &Plan, claim: &Claim) -> Vec<(Source, Limit)> {
    let mut rivals = Rows::default();
    for (thread, running) in claim.event.running.iter().enumerate() {
        let slices =
            (0..plan.contracts[running.entry].interface.slices.len() as u32).map(Part::Slice);
        let lent = outline
            .behaviour(running.entry)
            .manages_threads
            .then_some(Part::Lent);
        for part in [Part::Anywhere].into_iter().chain(lent).chain(slices) {
            let limit = claim
                .overlap(thread, part)
                .filter(|limit| !limit.is_empty(outline));
            rivals.extend(limit.map(|limit| (Source::Contract(running.entry, part), limit)));
        }
    }
    rivals.into_iter().collect()
}
