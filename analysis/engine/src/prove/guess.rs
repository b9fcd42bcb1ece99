//! The loop that guesses a plan for the permission checker, and drops what it refutes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ghostlock_facts::claims::ClaimFacts;
use ghostlock_facts::lists::ListFacts;
use ghostlock_facts::words::WordFacts;
use ghostlock_ir::Scalar;
use ghostlock_legacy::permission::{
    Action, Cause, Contract, Failure, Guard, Idioms, Interface, LockKind, Outline, Plan, Traces,
    Verdict, verify,
};
use ghostlock_regions::CellSet;
use ghostlock_rules::permission::{
    ConcurrentAccess, Effort, Protection, Sharing, habitual_guards, idioms, list_idioms,
};

use super::contracts::write_contracts;
use super::interfaces::Schedule;

/// After this many rounds, no value is remembered across synchronisation.
const MOST_ROUNDS: usize = 4;
/// A program with more statements than this is not tried again with everything unfolded.
const SMALL_PROGRAM: usize = 6_000;
/// Nor one with more than this with lists that own their nodes.
const TINY_PROGRAM: usize = 1_500;
/// With more open cells than this, unfolding is not going to close them all.
const FEW_CELLS: usize = 12;

/// A plan, the checker's verdict on it, and what the rules derived on the way.
pub(crate) struct Guess {
    pub plan: Plan,
    pub verdict: Verdict,
    pub facts: ClaimFacts,
    /// The needs and conflicts that there would be with no invariant.
    pub sharing: Sharing,
    pub protection: Protection,
    /// The accesses to open cells that may conflict with another thread's.
    pub suspects: Vec<ConcurrentAccess>,
    /// Why an atomic or a semaphore that looked like a lock is not one, with the traces that show it.
    pub refuted_idioms: Option<(Vec<Failure>, Traces)>,
}

/// The choices that one attempt at a plan is made with.
#[derive(Clone)]
struct Strategy {
    idioms: Idioms,
    effort: Effort,
    trusted_frees: CellSet,
    /// Cells that are taken to be unstable from the start.
    unstable: CellSet,
    /// Traces to start from, with the interfaces that they fit.
    known: Option<(Traces, Vec<Arc<Interface>>)>,
}

/// The best plan found that keeps what the user has `given`.
pub(crate) fn guess(outline: &Outline, given: &Plan) -> Guess {
    let schedule = Schedule::new(outline, given);
    let functions = outline
        .program()
        .functions
        .iter()
        .filter(|(function, _)| outline.runs(*function));
    let statements: usize = functions
        .flat_map(|(_, function)| function.blocks.values())
        .map(|block| block.statements.len())
        .sum();
    let small = statements <= SMALL_PROGRAM;
    let freed = outline.freed();
    // A large program is seldom proved whole, so its first attempt is the one for its locks.
    let trusted_frees = if small { CellSet::new() } else { freed.clone() };
    let mut strategy = Strategy {
        idioms: idioms(WordFacts::new(outline)),
        effort: Effort::Modest,
        trusted_frees,
        known: None,
        unstable: if statements <= TINY_PROGRAM {
            CellSet::new()
        } else {
            numbers_written_by_threads(outline)
        },
    };
    let mut best = attempt(outline, &schedule, given, &strategy);
    let try_instead = |best: &mut Guess,
                       strategy: &mut Strategy,
                       other: Strategy,
                       is_better: &dyn Fn(&Guess, &Guess) -> bool| {
        let attempted = attempt(outline, &schedule, given, &other);
        if is_better(&attempted, best) {
            (*best, *strategy) = (attempted, other);
        }
    };
    let opens_less = |new: &Guess, old: &Guess| new.verdict.open.len() < old.verdict.open.len();
    let hopeful = if small {
        statements <= TINY_PROGRAM || best.verdict.open.len() <= FEW_CELLS
    } else {
        best.verdict.unguarded.is_empty()
    };
    if !best.verdict.open.is_empty() && hopeful {
        let effort = if small { Effort::Eager } else { Effort::Modest };
        let other = Strategy {
            effort,
            trusted_frees: CellSet::new(),
            unstable: CellSet::new(),
            ..strategy.clone()
        };
        try_instead(&mut best, &mut strategy, other, &opens_less);
    }
    if !best.verdict.open.is_empty() && statements <= TINY_PROGRAM {
        for idioms in list_idioms(
            ListFacts::new(outline, &best.verdict.open),
            &strategy.idioms,
        ) {
            if strategy.idioms.links.is_empty() {
                let other = Strategy {
                    idioms,
                    effort: Effort::Eager,
                    ..strategy.clone()
                };
                try_instead(&mut best, &mut strategy, other, &|new, old| {
                    opens_less(new, old) && new.verdict.open.is_subset(&old.verdict.open)
                });
            }
        }
    }
    let trusted_frees = freed.intersection(&best.verdict.open);
    let mut events = best
        .verdict
        .traces
        .values()
        .iter()
        .flatten()
        .flat_map(|trace| trace.events());
    if small && !trusted_frees.is_empty() && events.any(|event| !event.held.is_empty()) {
        let mut other = Strategy {
            trusted_frees,
            ..strategy.clone()
        };
        // Trust changes no trace, though it may make more cells stable.
        if statements > TINY_PROGRAM {
            let interfaces = best
                .plan
                .contracts
                .values()
                .iter()
                .map(|contract| contract.interface.clone());
            other.known = Some((best.verdict.traces.clone(), interfaces.collect()));
            other.unstable = best.plan.hints.unstable.clone();
        }
        try_instead(&mut best, &mut strategy, other, &|new, old| {
            new.protected_cells() > old.protected_cells()
        });
    }
    let idioms = useful_idioms(&best);
    if idioms == strategy.idioms {
        return best;
    }
    let refuted = best
        .verdict
        .failures
        .into_iter()
        .filter(|failure| matches!(failure.cause, Cause::Misuse(..)))
        .collect();
    Guess {
        refuted_idioms: Some((refuted, best.verdict.traces)),
        ..attempt(
            outline,
            &schedule,
            given,
            &Strategy {
                idioms,
                known: None,
                ..strategy
            },
        )
    }
}

/// Remembering these seldom helps a proof, and being wrong to do so costs tracing a function again.
fn numbers_written_by_threads(outline: &Outline) -> CellSet {
    let (typing, program) = (outline.typing, outline.program());
    let written = CellSet::union_all(
        outline
            .may_spawn(program.start)
            .into_iter()
            .map(|entry| &outline.behaviour(entry).writes),
    );
    let pointer_size = program.types.model.pointer_size();
    // A thread's handle is an unsigned number as wide as a pointer.
    let may_name = |ty| match program.types.scalar(ty) {
        Some(Scalar::Integer { bits, signed }) => !signed && u64::from(bits) == 8 * pointer_size,
        other => other == Some(Scalar::Pointer),
    };
    written
        .intersection(outline.tracked())
        .iter()
        .filter(|&cell| !typing.cell(cell).ty.is_some_and(may_name))
        .collect()
}

impl Guess {
    /// How many cells the proved invariants of locks own.
    fn protected_cells(&self) -> usize {
        let locks = self
            .plan
            .guards
            .iter()
            .filter(|(guard, _)| **guard != Guard::Atomic)
            .map(|(_, cells)| cells);
        locks
            .filter(|cells| cells.is_disjoint(&self.verdict.unguarded))
            .map(CellSet::len)
            .sum()
    }
}

/// The idioms whose cells are locks that nothing spoils.
fn useful_idioms(guess: &Guess) -> Idioms {
    let mut spoiled = CellSet::new();
    for failure in guess
        .verdict
        .failures
        .iter()
        .filter(|failure| guess.verdict.used[failure.function])
    {
        if let Cause::Misuse(cells, _) | Cause::NotHeld(cells) = &failure.cause {
            spoiled.union_with(cells);
        }
    }
    let mut guarding = CellSet::new();
    for cells in guess
        .plan
        .guards
        .keys()
        .filter_map(|guard| guess.verdict.lock_cells.get(guard))
    {
        guarding.union_with(&cells.difference(&spoiled));
    }
    let mut idioms = guess.plan.hints.idioms.clone();
    for cells in idioms
        .spinlocks
        .values_mut()
        .chain([&mut idioms.binary_semaphores])
    {
        *cells = cells.intersection(&guarding);
    }
    idioms.spinlocks.retain(|_, cells| !cells.is_empty());
    idioms
}

fn attempt(outline: &Outline, schedule: &Schedule, given: &Plan, strategy: &Strategy) -> Guess {
    let functions = &outline.program().functions;
    let mut plan = Plan {
        contracts: functions.ids().map(|_| Contract::default()).collect(),
        ..Plan::default()
    };
    plan.hints.idioms = strategy.idioms.clone();
    plan.trusted_frees = strategy.trusted_frees.clone();
    plan.hints.unstable = CellSet::union_all([
        &given.guarded(),
        outline.abandoned(),
        outline.interrupted(),
        &strategy.unstable,
    ]);
    let mut traces: Traces = functions.ids().map(|_| None).collect();
    if let Some((known, interfaces)) = &strategy.known {
        traces = known.clone();
        for (contract, interface) in plan.contracts.values_mut().iter_mut().zip(interfaces) {
            contract.interface = interface.clone();
        }
    }
    let mut round = 0;
    let (facts, sharing) = loop {
        schedule.settle(outline, &mut plan, &mut traces, strategy.effort);
        let facts = ClaimFacts::new(outline, &plan, &traces);
        let sharing = Sharing::derive(outline, &facts, &BTreeMap::new(), outline.tracked());
        round += 1;
        plan.hints.unstable.union_with(&sharing.contended);
        if traces
            .values()
            .iter()
            .flatten()
            .all(|trace| trace.fits(&plan))
        {
            break (facts, sharing);
        }
        if round == MOST_ROUNDS {
            plan.hints.unstable = outline.tracked().clone();
        }
    };
    // A guard makes its cells unstable, which must not cost a proof that has no need of it.
    let relied = CellSet::union_all(traces.values().iter().flatten().map(|trace| trace.relied()));
    let quiet = outline
        .tracked()
        .difference(&sharing.contended)
        .difference(&relied)
        .difference(&lock_cells(outline, &traces))
        .difference(&plan.hints.idioms.nodes(outline.typing));
    let protection = Protection::derive(outline, &facts, &sharing, &quiet);
    plan.guards = protection.guards.clone();
    keep_given_guards(&mut plan, given);
    let guarded = plan.guarded();
    let refuted = Sharing::derive(outline, &facts, &plan.guards, &guarded).contended;
    let open = sharing.contended.difference(&guarded).union(&refuted);
    plan.guards
        .values_mut()
        .for_each(|cells| *cells = cells.difference(&open));
    plan.guards.retain(|_, cells| !cells.is_empty());
    // A lock with nothing proved is still reported, with what it seems to be for.
    let suspects = protection.concurrent_accesses(outline, &facts, &open);
    let events = traces
        .values()
        .iter()
        .flatten()
        .flat_map(|trace| trace.events());
    let once: BTreeSet<&Guard> = events
        .filter_map(|event| match &event.action {
            Action::Acquire { lock, .. } if lock.kind == LockKind::Once => lock.guards.first(),
            _ => None,
        })
        .collect();
    for (guard, cells) in habitual_guards(outline, &traces, &suspects) {
        // A once-only initialisation is held ever after, so it is usually held wherever one looks.
        if guard != Guard::Atomic && !once.contains(&guard) {
            plan.guards.entry(guard).or_insert(cells);
        }
    }
    keep_given_guards(&mut plan, given);
    let guarded = plan.guarded();
    let needs = Sharing::derive(outline, &facts, &plan.guards, &guarded);
    write_contracts(
        outline,
        &mut plan,
        &traces,
        given,
        [(&sharing, &guarded), (&needs, &CellSet::new())],
        &open,
    );
    plan.hints.unstable.union_with(&guarded);
    let mut verdict = verify(outline, &plan, &traces);
    // A quiet cell is better off with no guard than with one that is not known to exclude.
    if verdict
        .broken
        .iter()
        .any(|guard| !plan.guards[guard].is_disjoint(&quiet) && !given.guards.contains_key(guard))
    {
        let kept = plan.guards.iter_mut().filter(|(guard, _)| {
            verdict.broken.contains(*guard) && !given.guards.contains_key(*guard)
        });
        kept.for_each(|(_, cells)| *cells = cells.difference(&quiet));
        plan.guards.retain(|_, cells| !cells.is_empty());
        let guarded = plan.guarded();
        plan.contracts
            .values_mut()
            .iter_mut()
            .for_each(|contract| contract.needs.clear());
        write_contracts(
            outline,
            &mut plan,
            &traces,
            given,
            [(&sharing, &guarded), (&needs, &quiet.difference(&guarded))],
            &open,
        );
        verdict = verify(outline, &plan, &traces);
    }
    Guess {
        plan,
        verdict,
        facts,
        sharing,
        protection,
        suspects,
        refuted_idioms: None,
    }
}

/// The cells that are taken as locks. One that an invariant owns is no longer known to exclude.
fn lock_cells(outline: &Outline, traces: &Traces) -> CellSet {
    let events = traces
        .values()
        .iter()
        .flatten()
        .flat_map(|trace| trace.events());
    CellSet::union_all(events.filter_map(|event| match &event.action {
        Action::Acquire { lock, .. } => Some(outline.typing.cell_set(lock.cells)),
        _ => None,
    }))
}

fn keep_given_guards(plan: &mut Plan, given: &Plan) {
    for cells in given.guards.values() {
        plan.guards
            .values_mut()
            .for_each(|guessed| *guessed = guessed.difference(cells));
    }
    for (guard, cells) in &given.guards {
        plan.guards
            .entry(guard.clone())
            .or_default()
            .union_with(cells);
    }
    plan.guards.retain(|_, cells| !cells.is_empty());
}
