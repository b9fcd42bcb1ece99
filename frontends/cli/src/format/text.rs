//! Reports for a terminal.

use std::collections::BTreeMap;

use ghostlock_engine::{
    Assumption, Confidence, Finding, Obligation, Place, RaceFreedom, Report, Spec, Status, Step,
    ThreadPath,
};
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Term};
use itertools::Itertools;

use super::diagnostic::{Diagnostic, printable};
use super::{View, count, is_shown, lock_map};

/// How many entries of a long list are printed without `--all`.
const LISTED: usize = 10;

/// What `infer` prints: the locks, the contracts, the specs about values, then the verdicts.
pub fn inference(view: &View, spec: &Spec) -> String {
    let readable = spec.readable();
    let shown = if view.style.bookkeeping {
        spec
    } else {
        &readable
    };
    let statuses = Statuses::new(view.report);
    let mut text = String::new();
    let mut previous = None;
    for item in &shown.syntax().items {
        let is_shown =
            !item.is_modular() && item.goes_beyond_permissions() && item.is_in_source_names();
        if !view.style.bookkeeping && (says_nothing(item) || !is_shown) {
            continue;
        }
        let printed = view.style.spell(item);
        let run = (!printed.contains('\n')).then_some(item.kind);
        if !text.is_empty() && (run.is_none() || run != previous) {
            text.push('\n');
        }
        previous = run;
        text += &match statuses.of(item) {
            Some(Status::Unproved) => format!("{printed}\n").replacen('\n', "  // unproved\n", 1),
            _ => printed + "\n",
        };
    }
    if !text.is_empty() {
        text.push('\n');
    }
    let items = shown.syntax().items.iter();
    let printed: Vec<_> = (items
        .filter(|it| it.kind == ItemKind::Order && it.is_in_source_names()))
    .map(|it| it.subject.to_string())
    .collect();
    lock_map::text(view) + &lock_map::orders(view, &printed) + &text + &verdicts(view)
}

/// Whether a contract has only bookkeeping and `emp` to say.
pub(crate) fn says_nothing(item: &Item) -> bool {
    let is_silent = |clause: &Clause| match clause.kind {
        ClauseKind::Requires | ClauseKind::Ensures => clause.body == Assertion::Emp,
        kind => kind == ClauseKind::Frame,
    };
    item.kind == ItemKind::Function
        && item.body == Assertion::Emp
        && item.clauses.iter().all(is_silent)
}

/// The checker's verdicts on the items of a spec.
pub(crate) struct Statuses<'a>(BTreeMap<(ItemKind, &'a str), Status>);

impl<'a> Statuses<'a> {
    pub fn new(report: &'a Report) -> Self {
        let mut statuses = BTreeMap::new();
        let mut note = |kind, name: &'a str, status| {
            let known = statuses.entry((kind, name)).or_insert(status);
            if status != Status::Proved {
                *known = status;
            }
        };
        for lock in &report.locks {
            note(ItemKind::Lock, &lock.name, lock.status);
            for invariant in lock.invariant.split("; ") {
                note(ItemKind::Lock, invariant, lock.status);
            }
        }
        for invariant in &report.invariants {
            note(ItemKind::Invariant, &invariant.name, invariant.status);
        }
        for order in &report.snapshot_orders {
            note(ItemKind::Order, &order.name, Status::Proved);
        }
        for function in &report.functions {
            note(ItemKind::Function, &function.name, function.status);
            note(ItemKind::Atomic, &function.name, function.status);
        }
        Self(statuses)
    }

    pub fn of(&self, item: &Item) -> Option<Status> {
        let name = match &item.subject {
            Term::Name(name) => name.clone(),
            other => other.to_string(),
        };
        // Reports name a heap lock by its type and specs by its allocation, so try its invariant.
        let by_invariant = || self.0.get(&(item.kind, &item.body.to_string())).copied();
        self.0
            .get(&(item.kind, &name))
            .copied()
            .or_else(by_invariant)
    }
}

/// What `check` prints: what stayed open, then a summary.
pub fn verdicts(view: &View) -> String {
    let report = view.report;
    let mut text = failed_annotations(view);
    let mut open: Vec<_> = (report.obligations.iter())
        .map(|each| {
            (
                &each.place,
                obligation(Diagnostic::warning(&each.message), each),
            )
        })
        .collect();
    for assertion in &report.assertions {
        let place = &assertion.place;
        let explained = report
            .obligations
            .binary_search_by_key(&place, |each| &each.place);
        if assertion.status != Status::Proved && explained.is_err() {
            open.push((
                place,
                Diagnostic::warning("this assertion may fail").at(place, ""),
            ));
        }
    }
    open.sort_by_key(|(place, _)| *place);
    // A few out of thousands would be no guide: the table of locks is.
    if open.len() > limit(view).saturating_mul(5) {
        text += &format!("{} steps are unproved: --all lists them\n\n", open.len());
        open.clear();
    }
    let hidden = open.len().saturating_sub(limit(view));
    for (_, diagnostic) in open.into_iter().take(limit(view)) {
        text += &view.render(&diagnostic.named("unproved"));
    }
    if hidden > 0 {
        text += &format!("{hidden} more unproved: --all lists them\n\n");
    }
    text += &assumptions(view);
    text += &tally(
        "lock invariants",
        report.locks.iter().map(|each| each.status),
    );
    let fields = report.locks.iter().flat_map(|lock| {
        let protected = lock.protects.iter().map(|_| lock.status);
        protected.chain(lock.open.iter().map(|_| Status::Unproved))
    });
    text += &tally("fields under locks", fields.collect_vec().into_iter());
    text += &tally(
        "invariants",
        report.invariants.iter().map(|each| each.status),
    );
    text += &tally(
        "function specs",
        report.functions.iter().map(|each| each.status),
    );
    text += &tally(
        "assertions",
        report.assertions.iter().map(|each| each.status),
    );
    if let unreached @ 1.. = report.unreached_assertions.len() {
        text.pop();
        text += &format!(" ({unreached} never reached)\n");
    }
    text + &last_line(report)
}

/// What `audit` prints: the findings, then a summary.
pub fn audit(view: &View) -> String {
    let report = view.report;
    let mut text = failed_annotations(view);
    for each in &report.findings {
        if view.style.all || is_shown(each) {
            text += &view.render(&finding(each));
        }
    }
    text += &assumptions(view);
    let counts = report
        .findings
        .iter()
        .map(|each| each.confidence)
        .dedup_with_count();
    let counts = counts.map(|(number, confidence)| match confidence {
        Confidence::Possible if !view.style.all => format!("{number} possible (--all lists them)"),
        _ => format!("{number} {confidence}"),
    });
    let mut counts = counts.collect_vec();
    if !report.suppressed.is_empty() {
        counts.push(format!("{} suppressed", report.suppressed.len()));
    }
    let counts = if counts.is_empty() {
        "none".to_owned()
    } else {
        counts.join(", ")
    };
    text + &format!("findings: {counts}\n") + &last_line(report)
}

fn last_line(report: &Report) -> String {
    let verdict = race_freedom(report);
    match omissions(report) {
        Some(omissions) => format!("race freedom: {verdict} ({omissions})\n"),
        None => format!("race freedom: {verdict}\n"),
    }
}

/// What the verdict on race freedom does not cover. A confirmed race stands whatever that is.
pub(crate) fn omissions(report: &Report) -> Option<String> {
    let matters = !report.not_analysed.is_empty() && report.race_freedom != RaceFreedom::Racy;
    matters.then(|| format!("not analysed: {}", report.not_analysed.join(", ")))
}

pub(crate) fn race_freedom(report: &Report) -> &'static str {
    match report.race_freedom {
        RaceFreedom::Proved => "proved",
        RaceFreedom::Racy => "racy",
        _ => "unknown",
    }
}

fn limit(view: &View) -> usize {
    if view.style.all { usize::MAX } else { LISTED }
}

fn tally(name: &str, statuses: impl ExactSizeIterator<Item = Status>) -> String {
    let total = statuses.len();
    let proved = statuses.filter(|&status| status == Status::Proved).count();
    match total {
        0 => String::new(),
        _ => format!("{name}: {proved} of {total} proved\n"),
    }
}

fn failed_annotations(view: &View) -> String {
    let failed = &view.report.failed_annotations;
    let render =
        |each: &Obligation| view.render(&obligation(Diagnostic::error(&each.message), each));
    let text: String = failed.iter().take(limit(view)).map(render).collect();
    match failed.len().saturating_sub(limit(view)) {
        0 => text,
        hidden => text + &format!("{hidden} more annotations fail: --all lists them\n\n"),
    }
}

fn obligation<'a>(diagnostic: Diagnostic<'a>, obligation: &'a Obligation) -> Diagnostic<'a> {
    let Obligation { missing, held, .. } = obligation;
    let label = match missing.is_empty() {
        true => String::new(),
        false => format!("needs {missing}"),
    };
    let diagnostic = diagnostic.at(&obligation.place, &label);
    // A missing fact is no matter of what is held.
    match (
        held.is_empty(),
        missing.is_empty() || missing.starts_with('⌜'),
    ) {
        (true, true) => diagnostic,
        (true, false) => diagnostic.footer("held", "nothing"),
        (false, _) => diagnostic.footer("held", &held.join("\n")),
    }
}

fn assumptions(view: &View) -> String {
    let Report { assumptions, .. } = view.report;
    let line = |assumption: &Assumption| {
        let mut places = assumption.locations.iter();
        let own = places.find(|place| view.line(&place.file, place.line).is_some());
        let at = own.map(|place| match places.count() {
            0 => format!(" ({})", short(place)),
            more => format!(" ({} and {more} more)", short(place)),
        });
        format!(
            "assumed: {}{}\n",
            assumption.message,
            at.unwrap_or_default()
        )
    };
    let mut text: String = assumptions.iter().take(limit(view)).map(line).collect();
    if let hidden @ 1.. = assumptions.len().saturating_sub(limit(view)) {
        text += &format!(
            "assumed: {}, which --all lists\n",
            count(hidden, "more thing")
        );
    }
    printable(&text)
        + "assumed: memory safety apart from races, no signed overflow, the library models\n"
}

fn finding(finding: &Finding) -> Diagnostic<'_> {
    let diagnostic = match finding.confidence {
        Confidence::Confirmed => Diagnostic::error(&finding.message),
        _ => Diagnostic::warning(&finding.message),
    };
    let mut diagnostic = diagnostic
        .named(finding.confidence.to_string())
        .code(&finding.rule);
    for location in &finding.locations {
        diagnostic = diagnostic.at(&location.place, &location.label);
    }
    for location in &finding.related {
        diagnostic = diagnostic.near(&location.place, &location.label);
    }
    for thread in &finding.threads {
        diagnostic = diagnostic.footer("thread", &thread_path(thread));
    }
    if !finding.schedule.is_empty() {
        diagnostic = diagnostic.footer("schedule", &schedule(&finding.schedule));
    }
    for note in &finding.notes {
        diagnostic = diagnostic.footer("note", note);
    }
    match &finding.help {
        Some(help) => diagnostic.footer("help", help),
        None => diagnostic,
    }
}

pub(crate) fn short(place: &Place) -> String {
    format!("{}:{}", place.file, place.line)
}

pub(crate) fn thread_path(path: &ThreadPath) -> String {
    let mut text = path.thread.clone();
    if let Some(place) = &path.spawned_at {
        text += &format!(", spawned at {}", short(place));
    }
    text += &match path.locks_held.is_empty() {
        true => ", holds no lock".to_owned(),
        false => format!(", holds `{}`", path.locks_held.join("`, `")),
    };
    if path.calls.len() > 1 {
        let calls = path.calls.iter();
        let mut calls = calls.map(|call| format!("{} ({})", call.label, short(&call.place)));
        text += &format!("\nin {}", calls.join(" → "));
    }
    text
}

fn schedule(steps: &[Step]) -> String {
    let widest = |text: fn(&Step) -> String| {
        let widths = steps.iter().map(|step| text(step).chars().count());
        widths.max().unwrap_or(0)
    };
    let (threads, places) = (
        widest(|step| step.thread.clone()),
        widest(|step| short(&step.place)),
    );
    let line = |step: &Step| {
        let Step { thread, action, .. } = step;
        format!(
            "{thread:threads$}  {:places$}  {action}",
            short(&step.place)
        )
    };
    steps.iter().map(line).join("\n")
}
