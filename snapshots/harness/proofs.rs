//! Holds inference and the checker to a case's labels, and to each other.

use std::collections::BTreeSet;

use ghostlock::format::{Style, View, annotated};
use ghostlock_engine::{Place, Program, RaceFreedom, Report, Spec, Status};

use crate::Fallible;
use crate::case::{Case, Expectation};

/// Something that a report says is proved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    RaceFreedom,
    AssertionOnLine(u32),
}

pub fn faults(
    case: &Case,
    program: &Program,
    report: &Report,
    spec: &Spec,
) -> Fallible<Vec<String>> {
    let mut faults = Vec::new();
    let proved = claims(case, report);
    let expected = labelled(case, "proved", case.expects(Expectation::RaceFree));
    for claim in expected.difference(&proved) {
        faults.push(format!("not proved: {claim:?}"));
    }
    for claim in labelled(case, "unproved", case.is_racy()).intersection(&proved) {
        faults.push(format!("UNSOUND: {claim:?} is proved, and is false"));
    }
    faults.extend(missing_specs(case, report));
    let failed = own_lines(
        case,
        report.failed_annotations.iter().map(|each| &each.place),
    );
    if failed != case.lines("wrong") {
        faults.push(format!("the annotations that fail are on lines {failed:?}"));
    }

    let written = Spec::parse("written.spec", &spec.to_string())?;
    let checked = program.check(Some(&written));
    if claims(case, &checked) != proved || checked.is_proved() != report.is_proved() {
        faults.push(format!("check does not reproduce infer: {checked:#?}"));
    }
    let needs_spec = case.labels("protects").next().is_some() && !case.text.contains("gl@");
    if needs_spec && program.check(None).race_freedom == RaceFreedom::Proved {
        faults.push("check proves race freedom with no spec".into());
    }

    faults.extend(in_comments(case, program, report, spec)?);

    for (line, code) in case.labels("break") {
        let mut lines: Vec<_> = case.text.lines().collect();
        lines[line as usize - 1] = code;
        let mutant = case.variant(lines.join("\n").as_bytes())?;
        let reports = [
            ("infer", mutant.infer(None).0),
            ("check", mutant.check(Some(&written))),
        ];
        for (command, report) in reports {
            if claims(case, &report).is_superset(&expected) {
                faults.push(format!(
                    "UNSOUND: {command} accepts the mutant of line {line}"
                ));
            }
        }
    }
    Ok(faults)
}

/// With its spec in comments, a proved program of one file is proved by `check`.
fn in_comments(
    case: &Case,
    program: &Program,
    report: &Report,
    spec: &Spec,
) -> Fallible<Option<String>> {
    if !report.is_proved() || case.input.paths.len() > 1 {
        return Ok(None);
    }
    let source = annotated::source(&View::new(program, report, Style::default()), spec)?;
    let checked = case.variant(&source)?.check(None);
    let source = String::from_utf8_lossy(&source);
    Ok((!checked.is_proved())
        .then(|| format!("check refuses `--format c`: {checked:#?}\n{source}")))
}

fn own_lines<'a>(case: &Case, places: impl Iterator<Item = &'a Place>) -> BTreeSet<u32> {
    let own = places.filter(|place| case.is_named(&place.file));
    own.map(|place| place.line).collect()
}

fn with_race_freedom(lines: BTreeSet<u32>, race_freedom: bool) -> BTreeSet<Claim> {
    let assertions = lines.into_iter().map(Claim::AssertionOnLine);
    assertions
        .chain(race_freedom.then_some(Claim::RaceFreedom))
        .collect()
}

fn labelled(case: &Case, key: &'static str, race_freedom: bool) -> BTreeSet<Claim> {
    with_race_freedom(case.lines(key), race_freedom)
}

fn claims(case: &Case, report: &Report) -> BTreeSet<Claim> {
    let proved = report
        .assertions
        .iter()
        .filter(|each| each.status == Status::Proved);
    let lines = own_lines(case, proved.map(|each| &each.place));
    with_race_freedom(lines, report.race_freedom == RaceFreedom::Proved)
}

/// The variable or field that a name ends in: `queue.slots[*]` gives `slots`.
pub fn last_name(name: &str) -> &str {
    let outside_brackets = name
        .split('[')
        .map(|part| part.rsplit(']').next().unwrap_or(part));
    let mut words = outside_brackets
        .flat_map(|part| part.split(|next: char| !next.is_alphanumeric() && !"_$".contains(next)));
    words.rfind(|word| !word.is_empty()).unwrap_or(name)
}

fn missing_specs(case: &Case, report: &Report) -> Vec<String> {
    let mut faults = Vec::new();
    for (_, value) in case.labels("protects") {
        let (name, places) = value.split_once(':').unwrap_or((value, "anything"));
        let locks = report.locks.iter();
        let locks =
            locks.filter(|lock| lock.status == Status::Proved && last_name(&lock.name) == name);
        let owned: BTreeSet<_> = locks
            .flat_map(|lock| &lock.protects)
            .map(|name| last_name(name))
            .collect();
        if !places.split_whitespace().all(|place| owned.contains(place)) {
            faults.push(format!(
                "no proved invariant in which {name} protects{places}"
            ));
        }
    }
    for (_, value) in case.labels("fact") {
        let (name, fields) = value.split_once(':').unwrap_or((value, "anything"));
        let locks = report.locks.iter().filter(|it| last_name(&it.name) == name);
        let mut facts = locks
            .filter(|it| it.status == Status::Proved)
            .flat_map(|it| &it.facts);
        if !facts.any(|fact| fields.split_whitespace().all(|field| fact.contains(field))) {
            faults.push(format!("no proved fact of {name} about{fields}"));
        }
    }
    let has_order = |value: &str| {
        let (name, order) = value.split_once(' ').unwrap_or((value, ""));
        let mut named =
            (report.snapshot_orders.iter()).filter(|each| last_name(&each.name) == name);
        named.any(|each| each.orders.iter().any(|found| found == order))
    };
    for (_, value) in case.labels("order").filter(|label| !has_order(label.1)) {
        faults.push(format!("no order {value}"));
    }
    for (_, value) in case.labels("no-order").filter(|label| has_order(label.1)) {
        faults.push(format!("UNSOUND: the order {value} does not hold"));
    }
    let atomic = (report.functions.iter())
        .filter(|each| each.status == Status::Proved && !each.linearization_points.is_empty());
    let is_atomic = |name: &&str| atomic.clone().any(|function| function.name == *name);
    for name in case.words("atomic").filter(|name| !is_atomic(name)) {
        faults.push(format!("no logically atomic spec for {name}"));
    }
    for name in case.words("not-atomic").filter(is_atomic) {
        faults.push(format!("UNSOUND: {name} is not logically atomic"));
    }
    let points = own_lines(
        case,
        atomic.flat_map(|function| &function.linearization_points),
    );
    for line in case.lines("linearizes").difference(&points) {
        faults.push(format!("line {line} is no linearization point"));
    }
    faults
}
