//! Closes the cells that the permission checker leaves open, where a protocol covers them.

mod search;

use ghostlock_facts::protocols::AtomicFacts;
use ghostlock_legacy::permission::{Cause, Company, Guard, Outline, Plan, Verdict};
use ghostlock_legacy::protocols::{Failure, Premises, Proof, check_item, withdraw_unfounded};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Item, ItemKind, Origin};
use ghostlock_regions::{CellSet, Memory};
use ghostlock_rules::protocols::plans;

use self::search::Search;
use crate::context::Context;
use crate::{Assumption, Invariant, Lock, Obligation, Report, Status};

/// A program with more statements or open cells than this is not searched.
const MOST_STATEMENTS: usize = 6_000;
const MOST_OPEN: usize = 32;
/// The solver's steps that the search may take for one program.
const BUDGET: u64 = 150_000;

/// The `protocol` items of a program, and the checker's verdict on each.
#[derive(Default)]
pub(crate) struct Protocols {
    items: Vec<(Item, Result<Proof, Failure>)>,
    /// The atomics among the cells that the proofs rest on.
    atomics: CellSet,
}

impl Protocols {
    /// Checks the given protocols, with no rule.
    pub fn check(context: &Context, outline: &Outline, verdict: &Verdict) -> Self {
        Self::prove(context, outline, verdict, false)
    }

    /// Checks the given protocols, and looks for more where cells stay open.
    pub fn infer(context: &Context, outline: &Outline, verdict: &Verdict) -> Self {
        let functions = context.program.functions.iter();
        let running = functions.filter(|(function, _)| outline.runs(*function));
        let blocks = running.flat_map(|(_, function)| function.blocks.values());
        let searches = (1..=MOST_OPEN).contains(&verdict.open.len())
            && blocks.map(|block| block.statements.len()).sum::<usize>() <= MOST_STATEMENTS;
        Self::prove(context, outline, verdict, searches)
    }

    fn prove(context: &Context, outline: &Outline, verdict: &Verdict, searches: bool) -> Self {
        let given = context.given.items.iter();
        let given: Vec<_> = given
            .filter(|item| item.kind == ItemKind::Protocol)
            .cloned()
            .collect();
        let mut protocols = Self::default();
        if given.is_empty() && !searches {
            return protocols;
        }
        // A protocol's steps take each unlock to be by the holder.
        let Some(company) =
            &Company::new(outline, verdict).filter(|_| !verdict.may_steal_lock(outline))
        else {
            let failed = given
                .into_iter()
                .map(|item| (item, Err(Failure::OutOfReach)));
            protocols.items = failed.collect();
            return protocols;
        };
        let (survey, open) = (&Survey::new(outline.typing), &verdict.open);
        let premises = &Premises {
            open,
            weakly_published: outline.weakly_published(),
            company,
        };
        let checked = |item: Item| {
            let verdict = check_item(survey, premises, &item);
            (item, verdict)
        };
        protocols.items.extend(given.into_iter().map(checked));
        if searches {
            let mut search = Search {
                survey,
                premises,
                budget: BUDGET,
            };
            for mut plan in plans(AtomicFacts::new(survey, open), open) {
                plan.cells = open.difference(&protocols.closed());
                protocols.items.extend(search.protocol(plan).map(checked));
            }
        }
        withdraw_unfounded(open, protocols.items.iter_mut().map(|item| &mut item.1));
        (protocols.items)
            .retain(|(item, verdict)| verdict.is_ok() || !matches!(item.origin, Origin::Inferred));
        let followed = CellSet::union_all(protocols.proofs().map(|proof| &proof.1.followed));
        protocols.atomics = followed.intersection(&survey.atomic);
        protocols
    }

    fn proofs(&self) -> impl Iterator<Item = (&Item, &Proof)> {
        (self.items.iter()).filter_map(|(item, verdict)| Some((item, verdict.as_ref().ok()?)))
    }

    fn closed(&self) -> CellSet {
        CellSet::union_all(self.proofs().map(|proof| &proof.1.cells))
    }

    /// The items that are proved.
    pub fn items(&self) -> impl Iterator<Item = Item> {
        self.proofs().map(|proof| proof.0.clone())
    }

    /// Takes the closed cells out of the guards that were only guessed to be for them.
    pub fn retract_guards(&self, plan: &mut Plan, given: &Plan, verdict: &Verdict) {
        let closed = self.closed().intersection(&verdict.open);
        plan.guards.retain(|guard, cells| {
            let stated = given.guards.get(guard).cloned().unwrap_or_default();
            *cells = cells.difference(&closed.difference(&stated));
            !cells.is_empty()
        });
    }

    /// Takes the closed cells out of a verdict. A guard that is said to own one stays unproved.
    pub fn close(&self, plan: &Plan, verdict: &mut Verdict) {
        let closed = self.closed().intersection(&verdict.open);
        let owners = plan
            .guards
            .iter()
            .filter(|(_, cells)| !cells.is_disjoint(&closed));
        verdict
            .broken
            .extend(owners.map(|(guard, _)| Guard::clone(guard)));
        verdict.open = verdict.open.difference(&closed);
        verdict.unguarded = verdict.unguarded.difference(&closed);
        verdict
            .failures
            .retain_mut(|failure| match &mut failure.cause {
                Cause::Missing(shares) | Cause::Lent(shares, _) if !closed.is_empty() => {
                    *shares = shares.within(&shares.all_cells().difference(&closed));
                    !shares.is_empty()
                }
                Cause::TrustedFree(cells) => !cells.is_subset(&closed),
                _ => true,
            });
    }

    /// Adds the protocols to a report, and the locks that they show some atomics to be.
    pub fn report(&self, context: &Context, memory: &Memory, report: &mut Report) {
        let names = |cells: &CellSet| -> Vec<String> {
            cells.iter().map(|cell| memory.display_name(cell)).collect()
        };
        for (item, proof) in self.proofs() {
            let facts = item
                .clauses
                .iter()
                .filter(|clause| clause.kind == ClauseKind::Always);
            let facts = facts.map(|clause| clause.body.clone());
            let body = Assertion::star([item.body.clone()].into_iter().chain(facts)).to_string();
            for (word, guarded) in &proof.locks {
                let name = memory.display_name(*word);
                report
                    .locks
                    .retain(|lock| lock.name != name || lock.status == Status::Proved);
                report.locks.push(Lock {
                    name,
                    protects: names(guarded),
                    invariant: body.clone(),
                    status: Status::Proved,
                    ..Lock::default()
                });
            }
            report.invariants.push(Invariant {
                name: format!("protocol {}", item.subject),
                body,
                access_points: proof
                    .access_points
                    .iter()
                    .map(|&at| context.point(at))
                    .collect(),
                status: Status::Proved,
            });
            if proof.assumes_recent {
                report.assumptions.push(Assumption {
                    kind: "recent-loads".into(),
                    message: format!(
                        "no load of `{}` is 2^30 writes behind, as one from before a wrap would be",
                        names(&proof.weak).join("`, `")
                    ),
                    locations: Vec::new(),
                });
            }
            report.features.push("protocols".into());
            if !proof.weak.is_empty() {
                report.features.push("weak-atomics".into());
            } else if !proof.followed.is_disjoint(&self.atomics) {
                report.features.push("seq-cst-atomics".into());
            }
        }
        for (item, verdict) in &self.items {
            let Err(failure) = verdict else { continue };
            let (origin, reason) = match failure {
                Failure::Misfit(reason) => (item.origin, reason.clone()),
                Failure::OutOfReach => (item.origin, "the program is beyond its reach".into()),
                Failure::Broken(clause) => (
                    item.clauses[*clause].origin,
                    "a step may break this fact".into(),
                ),
                Failure::History => (
                    item.origin,
                    "an atomic may not be written as it says".into(),
                ),
                Failure::Race(cells) => (
                    item.origin,
                    format!("it allows a race on `{}`", names(cells).join("`, `")),
                ),
                Failure::Unfounded(cells) => (
                    item.origin,
                    format!(
                        "it rests on `{}`, which may race",
                        names(cells).join("`, `")
                    ),
                ),
            };
            report
                .failed_annotations
                .extend(context.origin(origin).map(|place| Obligation {
                    place,
                    message: format!("the protocol of `{}` is not proved: {reason}", item.subject),
                    ..Obligation::default()
                }));
        }
    }
}
