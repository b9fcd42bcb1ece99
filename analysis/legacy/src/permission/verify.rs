//! Checks a plan: each function's claims against its contract, and against what it has lent.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ghostlock_ir::{FunctionId, IdVec, LockMode};
use hashbrown::HashMap;
use rayon::prelude::*;

use super::ledger::{Claim, Ledger, Limit, Source, claims, frees, scope_of};
use super::{
    Action, Event, Footprint, Guard, Outline, Part, Plan, Running, Share, Trace, holding, trace,
};
use ghostlock_regions::CellSet;

/// The traces of the functions that may run.
pub type Traces = IdVec<FunctionId, Option<Arc<Trace>>>;

/// An obligation that does not hold.
#[derive(Clone, Debug)]
pub struct Failure {
    /// The function that was being checked.
    pub function: FunctionId,
    /// The position of the step in its trace, if one is at fault.
    pub event: Option<usize>,
    /// What is wrong.
    pub cause: Cause,
}

/// Why an obligation does not hold.
#[derive(Clone, Debug)]
pub enum Cause {
    /// Neither the contract nor a held guard grants these shares.
    Missing(Footprint),
    /// These shares are with a running thread, at this position in [`super::Event::running`].
    Lent(Footprint, usize),
    /// These cells are not used as their idiom or a held lock requires.
    Misuse(CellSet, &'static str),
    /// These cells are freed, and the plan does not try to show that nobody is using them.
    TrustedFree(CellSet),
    /// A thread may release a lock in these cells without holding it.
    NotHeld(CellSet),
    /// The function does more than its contract's frame says, or a loop of it has no invariant.
    Frame,
    /// The contract is wrong about which locks are held on entry or exit.
    Holding,
    /// A function may be called, or started as a thread, without a lock that it requires.
    CalledWithoutLock(FunctionId),
    /// The postcondition has shares that the function does not give back.
    Promise,
    /// The values of these cells were remembered, though another thread may change them.
    Unstable(CellSet),
    /// These links are not shown to be the only way to their nodes.
    Lists(CellSet),
}

/// What a plan proves.
#[derive(Debug)]
pub struct Verdict {
    /// The traces that were checked.
    pub traces: Traces,
    /// Whether each function's contract is used, from the start of the program on. The others are
    /// only ever executed in place.
    pub used: IdVec<FunctionId, bool>,
    /// What does not hold, by function.
    pub failures: Vec<Failure>,
    /// The cells that may have a race. Every other cell has none, unless one of these has.
    pub open: CellSet,
    /// Those of them that may have one even if [`Plan::trusted_frees`] is right.
    pub unguarded: CellSet,
    /// The guards that are not known to exclude.
    pub broken: BTreeSet<Guard>,
    /// For each guard, the cells of the locks that were seen to be it.
    pub lock_cells: BTreeMap<Guard, CellSet>,
    pub(super) coherent: bool,
}

/// Checks a plan. A trace in `known` saves executing its function again, if it still fits.
pub fn verify(outline: &Outline, plan: &Plan, known: &Traces) -> Verdict {
    let program = outline.program();
    let functions: Vec<FunctionId> = program.functions.ids().collect();
    let guards: BTreeMap<Guard, CellSet> = plan
        .guards
        .iter()
        .map(|(guard, cells)| {
            (
                guard.clone(),
                scope_of(outline.typing, guard)
                    .map_or_else(|| cells.clone(), |scope| scope.intersection(cells)),
            )
        })
        .collect();
    let blank = Ledger::new(outline, &guards);
    let checked: Vec<(Option<Arc<Trace>>, Vec<Failure>)> = functions
        .par_iter()
        .map_init(
            || blank.clone(),
            |ledger, &function| {
                if !outline.runs(function) {
                    return (None, Vec::new());
                }
                let kept = known.values().get(function.0 as usize).cloned().flatten();
                let kept = kept.filter(|kept| kept.function() == function && kept.fits(plan));
                let trace = kept.unwrap_or_else(|| Arc::new(trace(outline, plan, function)));
                let failures = check_function(outline, plan, ledger, &trace);
                (Some(trace), failures)
            },
        )
        .collect();
    let (traces, failures): (Vec<_>, Vec<_>) = checked.into_iter().unzip();
    let traces: Traces = traces.into();
    let mut verdict = Verdict {
        used: used_contracts(outline, &traces),
        traces,
        failures: failures.into_iter().flatten().collect(),
        open: outline.abandoned().union(outline.interrupted()),
        unguarded: CellSet::new(),
        broken: BTreeSet::new(),
        lock_cells: BTreeMap::new(),
        coherent: false,
    };
    verdict.check_threads(outline);
    verdict.conclude(outline, plan);
    verdict
}

/// The functions that the start reaches by calls through contracts, and by spawns.
pub fn used_contracts(outline: &Outline, traces: &Traces) -> IdVec<FunctionId, bool> {
    let mut used: IdVec<FunctionId, bool> = traces.ids().map(|_| false).collect();
    let mut stack = vec![outline.program().start];
    while let Some(function) = stack.pop() {
        if !std::mem::replace(&mut used[function], true) {
            let events = traces[function].iter().flat_map(|trace| trace.events());
            stack.extend(events.filter_map(|event| event.action.callee()));
        }
    }
    used
}

fn check_function(
    outline: &Outline,
    plan: &Plan,
    ledger: &mut Ledger,
    trace: &Trace,
) -> Vec<Failure> {
    let function = trace.function();
    let contract = &plan.contracts[function];
    let mut failures = Vec::new();
    let mut fail = |event, cause| {
        failures.push(Failure {
            function,
            event,
            cause,
        })
    };
    if trace.gave_up || !contract.interface.effects.include(trace.effects()) {
        fail(None, Cause::Frame);
    }
    if !holding::is_right(contract, trace) {
        fail(None, Cause::Holding);
    }
    let holding = &contract.interface.holding;
    if !holding.is_empty() && outline.is_thread_entry(function) {
        fail(None, Cause::CalledWithoutLock(function));
    }
    let unheld = trace
        .unheld
        .iter()
        .filter(|(_, lock)| lock.as_ref().is_none_or(|lock| !holding.contains_key(lock)));
    unheld.for_each(|(callee, _)| fail(None, Cause::CalledWithoutLock(*callee)));
    if !keeps_promise(plan, function) {
        fail(None, Cause::Promise);
    }
    let nodes =
        (function == outline.program().start).then(|| plan.hints.idioms.nodes(outline.typing));
    let slices: Vec<Option<Part>> = trace
        .slices()
        .iter()
        .map(|slice| {
            contract
                .interface
                .slices
                .iter()
                .position(|stated| stated == slice)
                .map(|at| Part::Slice(at as u32))
        })
        .collect();
    let mut lent = HashMap::new();
    for claim in claims(outline, plan, trace) {
        let shares = ledger.shares(&claim, plan);
        if shares.is_empty() {
            continue;
        }
        let threads = &claim.event.running;
        let all = lent
            .entry(Arc::as_ptr(threads))
            .or_insert_with(|| lent_to(plan, threads));
        let rivals = if shares.excluded_by(all).is_empty() {
            &[][..]
        } else {
            threads
        };
        for (thread, running) in rivals.iter().enumerate() {
            let mut excluded = Footprint::default();
            for (&part, theirs) in &plan.contracts[running.entry].needs {
                if let Some(limit) = claim.overlap(thread, part) {
                    excluded.add(&limit.shares(outline, &shares.excluded_by(theirs)));
                }
            }
            if !excluded.is_empty() {
                fail(Some(claim.position), Cause::Lent(excluded, thread));
            }
        }
        if let Some(cells) = resets_held_lock(outline, &claim, &shares) {
            fail(
                Some(claim.position),
                Cause::Misuse(cells, "a lock may be overwritten while it is held"),
            );
        }
        let granting = match claim.part {
            Part::Lent => [Some(Part::Lent), None, None],
            Part::Anywhere => [Some(Part::Anywhere), Some(Part::Lent), None],
            Part::Slice(slice) => [
                slices[slice as usize],
                Some(Part::Anywhere),
                Some(Part::Lent),
            ],
        };
        let granted = granting
            .iter()
            .flatten()
            .filter_map(|part| contract.needs.get(part));
        let missing = match &nodes {
            // The first thread starts with the whole of everything but the nodes of lists.
            Some(nodes) => shares.within(nodes),
            None => granted.fold(shares, Footprint::beyond),
        };
        if !missing.is_empty() {
            fail(Some(claim.position), Cause::Missing(missing));
        }
    }
    for (position, event) in trace.events().iter().enumerate() {
        if let Action::Access { cells, address, .. } = &event.action
            && !plan.trusted_frees.is_empty()
            && frees(outline, event)
        {
            let limit = Limit {
                within: Some(*cells),
                owned: address.owned,
            };
            let trusted = limit.cells(outline, &plan.trusted_frees).into_owned();
            if !trusted.is_empty() {
                fail(Some(position), Cause::TrustedFree(trusted));
            }
        }
        if let Some(cells) = relocked_by_writer(outline, event) {
            let reason = "its writer may lock it again, which fails without waiting";
            fail(Some(position), Cause::Misuse(cells, reason));
        }
        if let Action::Misuse { cells, reason } = event.action {
            fail(
                Some(position),
                Cause::Misuse(outline.typing.cell_set(cells).clone(), reason),
            );
        }
    }
    failures
}

/// The reader-writer locks that a step may wait for while its thread is their writer. That call
/// gives `EDEADLK`, and the unlock that goes with it ends the outer hold.
pub(super) fn relocked_by_writer(outline: &Outline, event: &Event) -> Option<CellSet> {
    let awaited = match &event.action {
        _ if outline.read_locks.is_empty() => return None,
        Action::Acquire { lock, waits: true } => outline.typing.cell_set(lock.cells),
        Action::Call { callee, .. } => &outline.behaviour(*callee).awaits,
        _ => return None,
    };
    let written = (event.held.iter()).filter(|hold| hold.mode == LockMode::Exclusive);
    let written = CellSet::union_all(written.map(|hold| outline.typing.cell_set(hold.cells)));
    let relocked = (written.intersection(awaited)).intersection(&outline.read_locks);
    (!relocked.is_empty()).then_some(relocked)
}

/// All the shares that some threads may have.
fn lent_to(plan: &Plan, threads: &[Running]) -> Footprint {
    let mut all = Footprint::default();
    for shares in threads
        .iter()
        .flat_map(|running| plan.contracts[running.entry].needs.values())
    {
        all.add(shares);
    }
    all
}

/// Whether the shares in a postcondition are in the precondition, and not left with a thread.
fn keeps_promise(plan: &Plan, function: FunctionId) -> bool {
    let contract = &plan.contracts[function];
    let lent = contract
        .needs
        .get(&Part::Lent)
        .filter(|_| !contract.interface.effects.leaves_running.is_empty());
    contract.gives_back.iter().all(|(part, promised)| {
        let granted = [part, &Part::Anywhere, &Part::Lent]
            .into_iter()
            .filter_map(|part| contract.needs.get(part));
        granted.fold(promised.clone(), Footprint::beyond).is_empty()
            && lent.is_none_or(|lent| promised.excluded_by(lent).is_empty())
    })
}

/// The cells of held locks that a claim may write, other than as a spinlock is.
fn resets_held_lock(outline: &Outline, claim: &Claim, shares: &Footprint) -> Option<CellSet> {
    let atomic = matches!(
        (claim.source, &claim.event.action),
        (Source::Access(..), Action::Access { atomic: true, .. })
    );
    let held = claim
        .event
        .held
        .iter()
        .filter(|hold| !(atomic && hold.kind.is_atomic()));
    let written = held.map(|hold| {
        outline
            .typing
            .cell_set(hold.cells)
            .intersection(shares.cells(Share::Whole))
    });
    written
        .reduce(|all, cells| all.union(&cells))
        .filter(|cells| !cells.is_empty())
}
