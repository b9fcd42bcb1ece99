//! Finds misuse of locks and atomics: the rules propose, and replayed schedules confirm.

mod atomics;
mod blind_spots;
mod by_name;
mod consequences;
mod cycles;
mod deepen;
mod hangs;
mod misuse;
mod orders;
mod races;
mod relations;
mod scene;
mod suspicion;

use std::collections::BTreeSet;

use ghostlock_audit_rules::{self as named, Audit};
use ghostlock_explore::{Budget, Exploration, Goal, survey};
use ghostlock_facts::audit::{AccessFacts, CallFacts, Catalog, LockFacts, Phases, UpdateFacts};
use ghostlock_legacy::permission::Outline;
use ghostlock_logic::syntax::Spec;
use ghostlock_regions::CellSet;
use ghostlock_rules::findings::threads::Threads;
use ghostlock_rules::findings::{self, Basis};

use self::races::RaceAudit;
pub(crate) use self::relations::publish;
use self::scene::Scene;
use self::suspicion::Outcome;
use crate::context::Context;
use crate::modular::Results;
use crate::prove::{self, Inference};
use crate::{AuditOptions, Confidence, Finding, RaceFreedom, Report, Rule, Status};

macro_rules! rule {
    ($description:path) => {
        Rule {
            name: $description.name,
            summary: $description.summary,
            explanation: $description.explanation,
        }
    };
}

/// The built-in rules, in the order in which findings of one confidence are ranked.
pub(crate) const RULES: &[Rule] = &[
    rule!(findings::lock_order_cycle::RULE),
    rule!(findings::double_lock::RULE),
    rule!(findings::lock_leak::RULE),
    rule!(findings::unlock_not_held::RULE),
    rule!(findings::wait_without_lock::RULE),
    rule!(findings::destroy_held_lock::RULE),
    rule!(named::hang::RULE),
    rule!(named::wait_not_in_loop::RULE),
    rule!(named::lock_in_signal_handler::RULE),
    rule!(named::lock_after_fork::RULE),
    rule!(named::callback_under_lock::RULE),
    rule!(findings::stale_cas_expected::RULE),
    rule!(findings::split_atomic_update::RULE),
    rule!(findings::data_race::RULE),
    rule!(findings::assertion_failure::RULE),
];

/// No rule lists more `possible` findings than this.
const MOST_POSSIBLE: usize = 50;
/// The search is steered to no more candidates of one kind than this.
const MOST_GOALS: usize = 200;
/// A program with more statements than this gets a shorter search.
const SMALL_PROGRAM: usize = 2_000;

/// The report of inference, with findings in the order of their rank.
pub(crate) fn audit(
    context: &Context,
    options: &AuditOptions,
    modular: Results,
    by_name: Audit,
) -> Report {
    let inspect = |inference: &Inference, open: &CellSet, report: &mut Report, spec: &Spec| {
        modular.merge_into(report, spec);
        inspect(context, options, inference, open, by_name, report);
    };
    prove::infer_and_inspect(context, inspect).0
}

fn inspect(
    context: &Context,
    options: &AuditOptions,
    inference: &Inference,
    open: &CellSet,
    by_name: Audit,
    report: &mut Report,
) {
    let (outline, guess) = (inference.outline, &inference.guess);
    let (traces, deep) = (&guess.verdict.traces, deepen::traces(inference));
    let mut catalog = Catalog::new(outline);
    let mut phases = Phases::new(outline, &guess.plan);
    let calls = CallFacts::new(&mut catalog, &phases, traces);
    let steps = (guess.suspects.iter()).map(|it| (it.step, &it.guards, &*it.cells));
    let accesses = AccessFacts::new(&mut catalog, &mut phases, traces, steps, open);
    let deep_calls = CallFacts::new(&mut catalog, &phases, &deep);
    let locks = LockFacts::new(&mut catalog, &deep);
    let updates = UpdateFacts::new(&mut catalog, &deep);

    let threads = Threads::derive(context.program.start, &calls);
    let basis = Basis::derive(&catalog, &deep_calls, &locks);
    let race_scene = Scene::new(context, &catalog, traces, &calls);
    let scene = Scene::new(context, &catalog, &deep, &deep_calls);
    let races = RaceAudit::new(&race_scene, &accesses, &threads, open);
    let mut suspicions = misuse::suspicions(&scene, &basis);
    suspicions.extend(cycles::suspicions(&scene, &basis));
    suspicions.extend(atomics::suspicions(&scene, &updates, &basis.threads));
    report.lock_order = cycles::lock_order(&scene, &basis);

    let proved = report
        .assertions
        .iter()
        .filter(|it| it.status == Status::Proved);
    let proved: BTreeSet<_> = proved.map(|assertion| &assertion.place).collect();
    let assertions = findings::assertion_failure::candidates(outline, |point| {
        proved.contains(&context.point(point))
    });
    suspicions.sort_by_key(|suspicion| suspicion.strength);
    let suspected = suspicions.iter().flat_map(|it| it.goals.iter().cloned());
    let goals: BTreeSet<Goal> = (suspected.take(MOST_GOALS))
        .chain(races.goals().take(MOST_GOALS))
        .chain(assertions.iter().copied().map(Goal::Reach).take(MOST_GOALS))
        .collect();
    let may_race = report.race_freedom != RaceFreedom::Proved;
    let mut goals: Vec<Goal> = goals.into_iter().collect();
    // The search ends once its goals are met. No fault meets this one, so a hang, or a race that no
    // rule has paired, gets the whole budget.
    if by_name.may_hang || may_race && races.goals().next().is_none() && !goals.is_empty() {
        goals.push(Goal::Reach(scene.first_point()));
    }
    let exploration = match may_race
        || !goals.is_empty()
        || by_name.candidates.iter().any(|it| !it.tested_at.is_empty())
    {
        true => survey(context.program, &goals, budget(outline, options)),
        false => Exploration::default(),
    };

    let outcome = Outcome::new(&exploration, !basis.threads.clients.is_empty());
    let (mut found, unexplained) = suspicion::settle(&scene, suspicions, &outcome);
    cycles::add_unforeseen(&scene, &unexplained, &outcome, &mut found);
    misuse::add_unforeseen(&scene, &unexplained, &outcome, &mut found);
    found.extend(suspicion::failed_assertions(&scene, &assertions, &outcome));
    if may_race {
        let mut advisor = orders::Advisor::new(&scene, &updates, &basis.threads, options);
        found.extend(races.findings(&outcome, &mut advisor));
    }
    found.extend(hangs::findings(&scene, &outcome));
    let is_large = statements(outline) > SMALL_PROGRAM;
    by_name::merge(context, by_name, &outcome, is_large, &mut found);
    consequences::fold(&mut found);
    let is_race = |it: &Finding| it.rule == findings::data_race::RULE.name;
    found.retain(|it| may_race || !is_race(it));
    if found
        .iter()
        .any(|it| is_race(it) && it.confidence == Confidence::Confirmed)
    {
        report.race_freedom = RaceFreedom::Racy;
    }
    report.warnings.extend(blind_spots::warning(context));
    let warned = report.warnings.len();
    report.warnings.extend(races.contradiction(&outcome));
    // A proof that a schedule contradicts rests on something false.
    if report.warnings.len() > warned && report.race_freedom == RaceFreedom::Proved {
        report.race_freedom = RaceFreedom::Unknown;
    }
    report.findings = rank(found);
}

fn statements(outline: &Outline) -> usize {
    let functions = outline.program().functions.iter();
    let running = functions.filter(|(function, _)| outline.runs(*function));
    let blocks = running.flat_map(|(_, function)| function.blocks.values());
    blocks.map(|block| block.statements.len() + 1).sum()
}

fn budget(outline: &Outline, options: &AuditOptions) -> Budget {
    let whole = Budget::default().steps;
    let steps = match statements(outline) <= SMALL_PROGRAM {
        true => whole,
        false => whole / 4,
    };
    Budget {
        steps: options.steps.unwrap_or(steps),
        seed: options.seed,
    }
}

/// Sorts by confidence and rule, keeps one of the findings that copies of a function give, and
/// bounds the `possible` ones.
fn rank(mut findings: Vec<Finding>) -> Vec<Finding> {
    let position = |finding: &Finding| RULES.iter().position(|rule| rule.name == finding.rule);
    findings.sort_by_key(|finding| (finding.confidence, position(finding)));
    let (mut seen, mut possible) = (BTreeSet::new(), [0; RULES.len()]);
    findings.retain(|finding| {
        let places = finding
            .locations
            .iter()
            .map(|it| (it.place.file.clone(), it.place.line));
        let places: BTreeSet<_> = places.collect();
        let is_new = seen.insert((position(finding), places));
        let count = &mut possible[position(finding).unwrap_or(0)];
        *count += usize::from(is_new && finding.confidence == Confidence::Possible);
        is_new && *count <= MOST_POSSIBLE
    });
    findings
}
