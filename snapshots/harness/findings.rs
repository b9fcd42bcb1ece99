//! Holds an audit to its case's labels.

use std::collections::BTreeSet;

use ghostlock::format::is_shown;
use ghostlock_engine::{RaceFreedom, Report};

use crate::case::{Case, Expectation};

pub fn faults(case: &Case, report: &Report) -> Vec<String> {
    let labelled = case.labels("finding").chain(case.labels("false-alarm"));
    let wanted: BTreeSet<_> = labelled.collect();
    let may_fail = case.lines("unproved");
    let (mut faults, mut found) = (Vec::new(), BTreeSet::new());
    for finding in report.findings.iter().filter(|finding| is_shown(finding)) {
        let rule = finding.rule.as_str();
        let own = (finding.locations.iter()).filter(|each| case.is_named(&each.place.file));
        let places: BTreeSet<_> = own.map(|each| (each.place.line, rule)).collect();
        let expected = match rule {
            "data-race" => !places.is_empty() && places.is_subset(&wanted),
            "assertion-failure" if places.iter().any(|place| may_fail.contains(&place.0)) => true,
            _ => !places.is_disjoint(&wanted),
        };
        // A faulty program that labels no finding leaves them to its snapshot.
        let unlabelled = wanted.is_empty() && case.is_racy();
        if !expected && !unlabelled {
            faults.push(format!("false alarm: {places:?}"));
        }
        found.extend(places);
    }
    for (line, rule) in wanted.difference(&found) {
        faults.push(format!("missed: {rule} on line {line}"));
    }
    for (line, rule) in case.labels("missed").filter(|label| found.contains(label)) {
        faults.push(format!(
            "{rule} is now found on line {line}: label it `finding`"
        ));
    }
    match report.race_freedom {
        RaceFreedom::Racy if case.expects(Expectation::Racy) => {}
        RaceFreedom::Proved if case.is_racy() => {
            faults.push("UNSOUND: audit calls a racy program race-free".into());
        }
        _ if case.expects(Expectation::Racy) => faults.push("the race has no schedule".into()),
        RaceFreedom::Proved => {}
        _ if case.expects(Expectation::RaceFree) => {
            faults.push("audit does not prove race freedom".into());
        }
        _ => {}
    }
    faults
}
