//! Guesses what a program's numbers do, has that checked, and keeps what the proofs need.

mod items;
mod report;
mod scripts;
mod search;

use std::collections::BTreeSet;

use ghostlock_facts::values::ValueFacts;
use ghostlock_ir::{FunctionId, Operation, Point, Program, Terminator};
use ghostlock_legacy::permission::text::guard_name;
use ghostlock_legacy::permission::{Company, Guard};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_legacy::values::{self, Options, Outcome, Premises};
use ghostlock_logic::syntax::{Item, ItemKind, Spec, Term};
use ghostlock_regions::{CellId, CellSet};
use ghostlock_rules::values::Candidate;

pub use self::scripts::Script;
use self::search::Search;
use crate::Report;
use crate::context::Context;
use crate::prove::{Checked, display_guard};

/// In a program that is checked function by function, the most statements that get guesses.
const MOST_TABULATED: usize = 600;

/// What every check of one program's values starts from.
struct Ground<'a> {
    survey: Survey<'a>,
    race_free: CellSet,
    company: Option<Company>,
    /// For each lock that owns something, its first cell, its item's subject and its name in reports.
    locks: Vec<(CellId, Term, String)>,
    /// The user's items about values.
    given: Spec,
}

/// Some guesses after the user's items, and what the checker said of them all.
struct Attempt {
    candidates: Vec<Candidate>,
    spec: Spec,
    outcome: Outcome,
}

/// Proves what it can of a program's values, given the cells that may still race. It completes the
/// spec and the report of the permissions.
pub(crate) fn infer(
    context: &Context,
    checked: &Checked,
    open: &CellSet,
    spec: &mut Spec,
    report: &mut Report,
) {
    let Some(ground) = Ground::new(context, checked, open) else {
        return;
    };
    let attempt = ground.complete(checked);
    items::merge(spec, &attempt.spec, &attempt.outcome);
    report::fill(context, &ground, &attempt.spec, &attempt.outcome, report);
    report::restate_functions(spec, report);
}

/// Checks the given annotations and the assertions, with no rule.
pub(crate) fn check(context: &Context, checked: &Checked, open: &CellSet, report: &mut Report) {
    if let Some(ground) = Ground::new(context, checked, open) {
        let outcome = ground.check(&ground.given, Options::default());
        report::fill(context, &ground, &ground.given, &outcome, report);
    }
}

/// The obligations of [`check`].
pub(crate) fn scripts(context: &Context, checked: &Checked, open: &CellSet) -> Vec<Script> {
    Ground::new(context, checked, open)
        .map_or(Vec::new(), |ground| scripts::export(context, &ground))
}

/// Whether a program has an assertion or an atomic.
fn has_work(program: &Program) -> bool {
    let mut blocks = program
        .functions
        .values()
        .iter()
        .flat_map(|function| function.blocks.values());
    blocks.any(|block| {
        let mut operations = block
            .statements
            .iter()
            .map(|statement| &statement.operation);
        block.terminator == Terminator::AssertionFailure
            || operations.any(|operation| matches!(operation, Operation::Atomic { .. }))
    })
}

/// The cell of the lock that a guard is, if it is always in one.
fn lock_cell(checked: &Checked, guard: &Guard) -> Option<CellId> {
    match guard {
        Guard::Only(cell) | Guard::Sibling(cell) => Some(*cell),
        _ => checked.verdict.lock_cells.get(guard)?.only(),
    }
}

impl<'a> Ground<'a> {
    /// The ground, unless there is nothing to prove.
    fn new(context: &Context, checked: &Checked<'a>, open: &CellSet) -> Option<Self> {
        let given = context
            .given
            .items
            .iter()
            .filter(|item| items::is_about_values(item));
        let given = Spec {
            items: given.cloned().collect(),
        };
        if given.items.is_empty() && !has_work(context.program) {
            return None;
        }
        let typing = checked.outline.typing;
        let doubted = if checked.verdict.is_coherent() {
            open
        } else {
            typing.shared_cells()
        };
        let named = checked.plan.guards.keys().filter_map(|guard| {
            Some((
                lock_cell(checked, guard)?,
                guard_name(typing, guard),
                display_guard(typing, guard),
            ))
        });
        Some(Self {
            locks: named.collect(),
            survey: Survey::new(typing),
            race_free: typing
                .all_cells()
                .filter(|&cell| !doubted.contains(cell))
                .collect(),
            company: Company::new(checked.outline, checked.verdict),
            given,
        })
    }

    fn check(&self, spec: &Spec, options: Options) -> Outcome {
        let running = |point: Point| {
            Some(
                self.company
                    .as_ref()?
                    .running_at(point)
                    .into_iter()
                    .collect(),
            )
        };
        let premises = Premises {
            race_free: &self.race_free,
            running: &running,
        };
        values::check(&self.survey, spec, &premises, options)
    }

    /// Checks some guesses. With `wanted`, also finds what those and the user's items rest on.
    fn attempt(
        &self,
        candidates: Vec<Candidate>,
        wanted: Option<&dyn Fn(&Candidate) -> bool>,
    ) -> Attempt {
        let guessed = candidates
            .iter()
            .map(|candidate| items::item(self, candidate));
        let spec = Spec {
            items: self.given.items.iter().cloned().chain(guessed).collect(),
        };
        let is_wanted = |item: usize| {
            let guess = item.checked_sub(self.given.items.len());
            guess.is_none_or(|guess| wanted.is_some_and(|wanted| wanted(&candidates[guess])))
        };
        let options = Options {
            wanted: wanted.and(Some(&is_wanted)),
            guesses: wanted.is_some(),
            ..Options::default()
        };
        let outcome = self.check(&spec, options);
        Attempt {
            candidates,
            spec,
            outcome,
        }
    }

    /// The user's items with the guesses that hold, and that a proof uses or a reader would want.
    fn complete(&self, checked: &Checked) -> Attempt {
        let survey = &self.survey;
        let bare = self.attempt(Vec::new(), None);
        if bare.failures() == 0 && survey.atomic.is_empty() {
            return bare;
        }
        let whole = values::is_followed_whole(survey);
        let facts = ValueFacts::new(
            survey,
            &self.race_free,
            &self.to_tabulate(&bare.outcome, whole),
        );
        let guards = checked.plan.guards.iter();
        let owned = guards.filter_map(|(guard, cells)| {
            Some(std::iter::repeat(lock_cell(checked, guard)?).zip(cells.iter()))
        });
        let owns: Vec<(CellId, CellId)> = owned.flatten().collect();
        let search = Search {
            ground: self,
            facts: &facts,
            owns: &owns,
        };
        let (all, for_readers) = search.run(&bare.outcome, whole);
        let needed = all.needed(self);
        let mut kept = if needed.is_empty() {
            bare
        } else {
            self.attempt(needed, None)
        };
        // A guess about a function may have held in only some of its copies.
        if kept.failures() > all.failures_outside_guesses() {
            let sound = search.attempt(all.proved());
            kept = self.attempt(sound.needed(self), None);
        }
        let mut explained = kept.proved();
        let ghosts = items::ghost_names(&kept.spec);
        let explanations = for_readers
            .into_iter()
            .filter(|(ghost, _)| ghosts.contains(ghost));
        explained.extend(
            explanations
                .map(|(_, candidate)| candidate)
                .filter(|new| !kept.candidates.contains(new)),
        );
        if whole {
            explained.extend(items::around_atomics(survey, &facts, &owns, &kept));
        }
        let mut last = if explained == kept.candidates {
            kept
        } else {
            self.attempt(explained, None)
        };
        // Nothing that is printed may fail, or rest on what is not printed.
        while last.proved().len() < last.candidates.len() {
            last = self.attempt(last.proved(), None);
        }
        last
    }

    /// The functions to guess about: all of a small program, and else those with something to prove.
    fn to_tabulate(&self, bare: &Outcome, whole: bool) -> Vec<FunctionId> {
        let survey = &self.survey;
        let open = search::open_functions(bare);
        let has_loop = |function: FunctionId| {
            survey
                .flow(function)
                .is_some_and(|flow| !flow.loops.is_empty())
        };
        let writes_atomic =
            |function: FunctionId| !survey.own[function].writes.is_disjoint(&survey.atomic);
        let matters = |&function: &FunctionId| {
            whole || writes_atomic(function) || (open.contains(&function) && has_loop(function))
        };
        let size = |function: FunctionId| survey.program.statements(function).count();
        let mut functions: Vec<_> = survey.bottom_up.iter().copied().filter(matters).collect();
        functions
            .sort_by_cached_key(|&function| (!writes_atomic(function), size(function), function));
        let mut total = 0;
        functions.retain(|&function| {
            total += size(function);
            whole || total <= MOST_TABULATED
        });
        functions
    }
}

impl Attempt {
    fn first_guess(&self) -> usize {
        self.spec.items.len() - self.candidates.len()
    }

    /// How many assertions and facts are not proved.
    fn failures(&self) -> usize {
        self.failures_before(self.spec.items.len())
    }

    fn failures_outside_guesses(&self) -> usize {
        self.failures_before(self.first_guess())
    }

    fn failures_before(&self, item: usize) -> usize {
        let facts = self
            .outcome
            .verdicts
            .iter()
            .filter(|verdict| verdict.item < item && verdict.failure.is_some());
        facts.count()
            + self
                .outcome
                .assertions
                .iter()
                .filter(|assertion| !assertion.1)
                .count()
    }

    /// The guesses that hold and meet a test, which gets each one's item and verdicts.
    fn select(&self, keeps: impl Fn(&Item, &[values::Verdict]) -> bool) -> Vec<Candidate> {
        let numbered = (self.first_guess()..).zip(&self.candidates);
        let kept = numbered.filter(|&(item, _)| {
            let verdicts = items::verdicts_of(&self.outcome, item);
            verdicts.iter().all(|verdict| verdict.failure.is_none())
                && keeps(&self.spec.items[item], verdicts)
        });
        kept.map(|(_, candidate)| candidate.clone()).collect()
    }

    fn proved(&self) -> Vec<Candidate> {
        self.select(|_, _| true)
    }

    /// The guesses that are needed, the ghosts that those name, and the updates of those ghosts.
    fn needed(&self, ground: &Ground) -> Vec<Candidate> {
        let is_needed =
            |verdicts: &[values::Verdict]| verdicts.iter().any(|verdict| verdict.needed);
        let needed = self.select(|_, verdicts| is_needed(verdicts));
        let stated = needed
            .iter()
            .map(|candidate| items::item(ground, candidate));
        let named = items::ghost_names(&Spec {
            items: stated.collect(),
        });
        let ordered: BTreeSet<_> = needed.iter().filter_map(items::ordered_cell).collect();
        let mut kept = self.select(|item, verdicts| {
            let is_ghost_step = item.kind == ItemKind::Ghost || items::is_update(item);
            let sibling_order = verdicts.iter().any(|verdict| {
                verdict
                    .order
                    .as_ref()
                    .is_some_and(|order| ordered.contains(&order.0))
            });
            is_needed(verdicts)
                || sibling_order
                || (is_ghost_step
                    && !items::ghost_names(&Spec {
                        items: vec![item.clone()],
                    })
                    .is_disjoint(&named))
        });
        items::drop_weaker_orders(&mut kept);
        kept
    }
}
