//! Which threads may be running while the first thread is at a statement.

use std::collections::BTreeSet;

use ghostlock_ir::{FunctionId, IdVec, Point};
use hashbrown::HashMap;

use super::{Action, Outline, Running, Verdict};

/// For each statement of the first thread, the spawns that may have a thread that has not ended.
#[derive(Debug, Default)]
pub struct Company {
    /// Those made before a function that is being executed was called by its contract.
    by_callers: HashMap<FunctionId, BTreeSet<Point>>,
    /// The others.
    at: HashMap<Point, BTreeSet<Point>>,
}

impl Company {
    /// Reads checked traces. There is no answer if the verdict has a fault that is not of one cell.
    pub fn new(outline: &Outline, verdict: &Verdict) -> Option<Self> {
        let program = outline.program();
        let spawns = || {
            program
                .functions
                .ids()
                .flat_map(|function| outline.edges(function))
                .filter(|edge| edge.spawn)
        };
        let mut known: HashMap<(FunctionId, Option<Point>), BTreeSet<Point>> = HashMap::new();
        let mut add =
            |sites: &mut BTreeSet<Point>, running: &[Running]| {
                for running in running {
                    sites.extend(&*known.entry((running.entry, running.site)).or_insert_with(
                        || {
                            let descendants = outline.may_spawn(running.entry);
                            let own = |point, callee| {
                                callee == running.entry
                                    && running.site.is_none_or(|site| site == point)
                            };
                            spawns()
                                .filter(|edge| {
                                    own(edge.point, edge.callee)
                                        || descendants.contains(&edge.callee)
                                })
                                .map(|edge| edge.point)
                                .collect()
                        },
                    ));
                }
            };
        let mut on_entry: IdVec<FunctionId, Option<BTreeSet<Point>>> =
            program.functions.ids().map(|_| None).collect();
        on_entry[program.start] = Some(BTreeSet::new());
        let mut stack = vec![program.start];
        while let Some(function) = stack.pop() {
            for event in verdict.traces[function]
                .iter()
                .flat_map(|trace| trace.events())
            {
                if let Action::Call { callee, .. } = event.action {
                    let mut sites = on_entry[function]
                        .iter()
                        .chain(&on_entry[callee])
                        .flatten()
                        .copied()
                        .collect();
                    add(&mut sites, &event.running);
                    if on_entry[callee].as_ref() != Some(&sites) {
                        on_entry[callee] = Some(sites);
                        stack.push(callee);
                    }
                }
            }
        }
        let mut company = Self::default();
        for (function, sites) in on_entry.iter() {
            let (Some(sites), Some(trace)) = (sites, &verdict.traces[function]) else {
                continue;
            };
            for function in trace
                .callees
                .iter()
                .filter(|callee| callee.1.unfold)
                .map(|callee| callee.0)
                .chain([function])
            {
                company
                    .by_callers
                    .entry(function)
                    .or_default()
                    .extend(sites);
            }
            for (point, running) in &trace.beside_threads {
                add(company.at.entry(*point).or_default(), running);
            }
        }
        verdict.is_coherent().then_some(company)
    }

    /// The spawns that may have a running thread when the first thread is about to run a statement.
    pub fn running_at(&self, point: Point) -> BTreeSet<Point> {
        let parts = self
            .by_callers
            .get(&point.function)
            .into_iter()
            .chain(self.at.get(&point));
        parts.flatten().copied().collect()
    }
}
