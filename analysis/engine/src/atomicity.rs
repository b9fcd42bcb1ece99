//! Guesses logically atomic specs, has them checked, and reports them with what their clients gain.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::{FunctionId, Point, Terminator};
use ghostlock_legacy::atomicity::{self, Failure, Outcome, Proved, Verdict, is_triple};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Item, ItemKind, Origin, Spec, Term};
use ghostlock_regions::CellSet;
use ghostlock_rules::atomicity::{complete, propose};

use crate::context::Context;
use crate::prove::Checked;
use crate::{Function, Obligation, Report, Status};

/// No triple is guessed in a program with more functions than this.
const MOST_FUNCTIONS: usize = 2_000;
/// Each guess takes a symbolic execution of its own, so only so many are tried.
const MOST_GUESSES: usize = 64;

/// Adds the triples that hold to a spec and a report, given the cells that may still race.
pub(crate) fn infer(
    context: &Context,
    checked: &Checked,
    open: &CellSet,
    spec: &mut Spec,
    report: &mut Report,
) {
    let survey = Survey::new(checked.outline.typing);
    let mut items = given(context);
    let names = |item: &Item, function: FunctionId| matches!(&item.subject, Term::Name(name) if *name == context.program.functions[function].name);
    let mut stated = BTreeSet::new();
    for item in items.iter_mut().filter(|item| is_triple(item)) {
        for &function in &survey.bottom_up {
            if names(item, function) {
                item.clauses.extend(complete(&survey, function, item));
            }
            if names(item, function) || names(item, context.program.original(function)) {
                stated.insert(Term::Name(context.program.functions[function].name.clone()));
            }
        }
    }
    if survey.bottom_up.len() <= MOST_FUNCTIONS {
        let (triples, objects): (Vec<Item>, Vec<Item>) =
            propose(&survey, &items).into_iter().partition(is_triple);
        let triples = triples
            .into_iter()
            .filter(|triple| !stated.contains(&triple.subject));
        items.extend(objects.into_iter().chain(triples.take(MOST_GUESSES)));
    }
    let mut tried = Spec { items };
    let outcome = atomicity::check(&survey, &tried, &race_free(checked, open), true, &|point| {
        is_open(context, report, point)
    });
    report
        .failed_annotations
        .extend(failed_annotations(context, &tried, &outcome));
    report
        .obligations
        .extend(refused_objects(context, &outcome));
    let kept = prune(context, &mut tried, &outcome);
    fill(context, &survey, &tried, &outcome, report);
    let mut kept: Vec<&Item> = kept
        .into_iter()
        .map(|position| &tried.items[position])
        .collect();
    kept.sort_by_key(|item| is_triple(item));
    spec.items.extend(kept.into_iter().cloned());
}

/// Checks the given objects and triples, with no rule.
pub(crate) fn check(context: &Context, checked: &Checked, open: &CellSet, report: &mut Report) {
    let spec = Spec {
        items: given(context),
    };
    if !spec.items.is_empty() {
        let survey = Survey::new(checked.outline.typing);
        let outcome =
            atomicity::check(&survey, &spec, &race_free(checked, open), false, &|point| {
                is_open(context, report, point)
            });
        report
            .failed_annotations
            .extend(failed_annotations(context, &spec, &outcome));
        fill(context, &survey, &spec, &outcome, report);
    }
}

/// The user's objects and triples. A triple in a function's contract becomes an item of its own.
fn given(context: &Context) -> Vec<Item> {
    let own = context
        .given
        .items
        .iter()
        .filter(|item| item.kind == ItemKind::Object || is_triple(item));
    let mut items: Vec<Item> = own.cloned().collect();
    for item in items
        .iter_mut()
        .filter(|item| item.kind == ItemKind::Function)
    {
        item.clauses.retain(|clause| {
            matches!(
                clause.kind,
                ClauseKind::Before | ClauseKind::After | ClauseKind::Linearizes
            )
        });
        (item.kind, item.body, item.origin) =
            (ItemKind::Atomic, Assertion::Emp, item.clauses[0].origin);
    }
    items
}

/// Whether an assertion still lacks a proof.
fn is_open(context: &Context, report: &Report, point: Point) -> bool {
    let place = context.point(point);
    let mut verdicts = report
        .assertions
        .iter()
        .filter(|assertion| assertion.place == place)
        .peekable();
    verdicts.peek().is_none() || verdicts.any(|assertion| assertion.status != Status::Proved)
}

fn race_free(checked: &Checked, open: &CellSet) -> CellSet {
    let typing = checked.outline.typing;
    let doubted = if checked.verdict.is_coherent() {
        open
    } else {
        typing.shared_cells()
    };
    typing
        .all_cells()
        .filter(|&cell| !doubted.contains(cell))
        .collect()
}

/// The verdicts on the functions that the items name, without those on their copies.
fn own_verdicts<'o>(context: &Context, spec: &Spec, outcome: &'o Outcome) -> Vec<&'o Verdict> {
    let is_own = |verdict: &&Verdict| matches!(&spec.items[verdict.item].subject, Term::Name(name) if *name == context.program.functions[verdict.function].name);
    outcome.verdicts.iter().filter(is_own).collect()
}

/// Drops the guessed clauses and cases that no proof uses. Gives the positions of the user's items,
/// and of the guesses that hold and say something new.
fn prune(context: &Context, spec: &mut Spec, outcome: &Outcome) -> Vec<usize> {
    let mut kept: BTreeSet<usize> = (0..spec.items.len())
        .filter(|&item| !is_guess(spec.items[item].origin))
        .collect();
    let mut by_function = BTreeMap::new();
    for verdict in own_verdicts(context, spec, outcome) {
        let (item, proved) = (&mut spec.items[verdict.item], verdict.result.as_ref().ok());
        let copies = outcome
            .verdicts
            .iter()
            .filter(|other| other.item == verdict.item);
        let used: Vec<usize> = copies
            .flat_map(|other| &other.result)
            .flat_map(|proved| &proved.used)
            .copied()
            .collect();
        let mut position = 0..;
        item.clauses.retain(|clause| {
            let is_used = position
                .next()
                .is_some_and(|position| used.contains(&position));
            is_used
                || !is_guess(clause.origin)
                || matches!(clause.kind, ClauseKind::Before | ClauseKind::After)
        });
        if let Some(proved) = proved {
            drop_idle_cases(item, proved);
            kept.extend(verdict.object.into_iter().chain([verdict.item]));
            by_function.insert(verdict.function, verdict.item);
        }
    }
    // A copy of a function inherits the item of its original.
    for (&function, &item) in &by_function {
        let original = by_function.get(&context.program.original(function));
        if original.is_some_and(|&original| {
            original != item && spec.items[original].clauses == spec.items[item].clauses
        }) {
            kept.remove(&item);
        }
    }
    kept.into_iter().collect()
}

fn is_guess(origin: Origin) -> bool {
    matches!(origin, Origin::Inferred)
}

fn drop_idle_cases(item: &mut Item, proved: &Proved) {
    for clause in item
        .clauses
        .iter_mut()
        .filter(|clause| clause.kind == ClauseKind::After && is_guess(clause.origin))
    {
        if let Assertion::Or(cases) = &mut clause.body {
            proved
                .idle_cases
                .iter()
                .for_each(|&case| drop(cases.remove(case)));
            if let [only] = &cases[..] {
                clause.body = only.clone();
            }
        }
    }
}

fn describe(context: &Context, Failure { place, why }: &Failure) -> String {
    match place.map(|place| context.place(place)) {
        Some(place) => format!("at {}:{}, {why}", place.file, place.line),
        None => why.clone(),
    }
}

/// What is wrong with the items and clauses that the user wrote, each at its line.
fn failed_annotations(context: &Context, spec: &Spec, outcome: &Outcome) -> Vec<Obligation> {
    let mut failures: Vec<(Origin, String, String)> = Vec::new();
    for (item, why) in &outcome.misfits {
        let item = &spec.items[*item];
        failures.push((
            item.origin,
            String::new(),
            format!("`{}` does not fit the program: {why}", item.subject),
        ));
    }
    for verdict in own_verdicts(context, spec, outcome) {
        let (item, name) = (
            &spec.items[verdict.item],
            &context.program.functions[verdict.function].name,
        );
        match &verdict.result {
            Err(failure) => {
                let after = item
                    .clauses
                    .iter()
                    .find(|clause| clause.kind == ClauseKind::After);
                let message = format!(
                    "`{name}` is not shown to meet its atomic spec: {}",
                    describe(context, failure)
                );
                failures.push((
                    after.map_or(item.origin, |clause| clause.origin),
                    name.clone(),
                    message,
                ));
            }
            Ok(proved) => {
                let loops = item
                    .clauses
                    .iter()
                    .enumerate()
                    .filter(|(_, clause)| clause.kind == ClauseKind::Loop);
                for (_, clause) in
                    loops.filter(|(position, _)| !proved.invariants.contains(position))
                {
                    failures.push((
                        clause.origin,
                        name.clone(),
                        format!("`{}` is not shown to be kept by this loop", clause.body),
                    ));
                }
            }
        }
    }
    let located = |(origin, function, message)| {
        Some(Obligation {
            place: context.origin(origin)?,
            function,
            message,
            ..Obligation::default()
        })
    };
    failures.into_iter().filter_map(located).collect()
}

/// Why what looks like a table or a stack got no spec at all.
fn refused_objects(context: &Context, outcome: &Outcome) -> Vec<Obligation> {
    let is_proved = |object| {
        outcome
            .verdicts
            .iter()
            .any(|verdict| verdict.object == object && verdict.result.is_ok())
    };
    let refused = outcome
        .verdicts
        .iter()
        .filter(|verdict| verdict.object.is_some() && !is_proved(verdict.object));
    let obligation = |verdict: &Verdict| {
        let (failure, function) = (
            verdict.result.as_ref().err()?,
            &context.program.functions[context.program.original(verdict.function)],
        );
        Some(Obligation {
            place: context.place(failure.place.unwrap_or(function.place)),
            function: function.name.clone(),
            message: format!(
                "`{}` is not shown to be logically atomic: {}",
                function.name, failure.why
            ),
            ..Obligation::default()
        })
    };
    refused.filter_map(obligation).collect()
}

fn fill(context: &Context, survey: &Survey, spec: &Spec, outcome: &Outcome, report: &mut Report) {
    let program = context.program;
    let proofs: BTreeMap<FunctionId, (&Verdict, &Proved)> = outcome
        .verdicts
        .iter()
        .filter_map(|verdict| Some((verdict.function, (verdict, verdict.result.as_ref().ok()?))))
        .collect();
    let mut copies: BTreeMap<FunctionId, Option<Vec<(&Verdict, &Proved)>>> = BTreeMap::new();
    let mut assertions: BTreeMap<_, bool> = BTreeMap::new();
    for &function in &survey.bottom_up {
        let all = copies
            .entry(program.original(function))
            .or_insert(Some(Vec::new()));
        *all = all
            .take()
            .zip(proofs.get(&function))
            .map(|(all, proof)| [all, vec![*proof]].concat());
        for (point, _) in program
            .terminators(function)
            .filter(|(_, end)| **end == Terminator::AssertionFailure)
        {
            *assertions.entry(context.point(point)).or_insert(true) &=
                outcome.assertions.contains(&point);
        }
    }
    for (original, proofs) in copies
        .into_iter()
        .filter_map(|(original, proofs)| Some((original, proofs?)))
    {
        let name = &program.functions[original].name;
        let known = report
            .functions
            .iter()
            .position(|function| function.name == *name);
        let position = known.unwrap_or_else(|| {
            report.functions.push(Function {
                name: name.clone(),
                status: Status::Proved,
                ..Function::default()
            });
            report.functions.len() - 1
        });
        let points: BTreeSet<_> = proofs
            .iter()
            .flat_map(|(_, proved)| &proved.points)
            .map(|&place| context.place(place))
            .collect();
        let verdict = proofs
            .iter()
            .map(|proof| proof.0)
            .find(|verdict| verdict.function == original)
            .unwrap_or(proofs[0].0);
        let function = &mut report.functions[position];
        function.linearization_points = points.into_iter().collect();
        function.spec += &spec.items[verdict.item].to_string();
        report.features.push("logical-atomicity".into());
    }
    for (place, _) in assertions.into_iter().filter(|(_, proved)| *proved) {
        report
            .assertions
            .retain(|assertion| assertion.place != place);
        report.assertions.push(crate::Assertion {
            place,
            status: Status::Proved,
        });
    }
}
