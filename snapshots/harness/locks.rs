//! Holds the table of locks and the contracts to a case's labels, and to the confirmed races.

use ghostlock_engine::{Confidence, Function, Lock, Report, Status};

use crate::case::{Case, Expectation};
use crate::proofs::last_name;

pub fn faults(case: &Case, inferred: &Report, audited: &Report) -> Vec<String> {
    let mut faults = Vec::new();
    let proved = || (inferred.locks.iter()).filter(|lock| lock.status == Status::Proved);
    for (_, value) in case.labels("open") {
        let (name, fields) = value.split_once(':').unwrap_or((value, "anything"));
        let is_named = |lock: &&Lock| last_name(&lock.name) == name;
        for field in fields.split_whitespace() {
            let mut owned = proved().filter(is_named).flat_map(|lock| &lock.protects);
            let mut open = inferred
                .locks
                .iter()
                .filter(is_named)
                .flat_map(|it| &it.open);
            if owned.any(|it| last_name(it) == field) {
                faults.push(format!("UNSOUND: {name} does not protect {field}"));
            } else if !open.any(|it| last_name(&it.name) == field) {
                faults.push(format!("{field} is not listed as open under {name}"));
            }
        }
    }
    for kind in case.words("assumes") {
        if !inferred.assumptions.iter().any(|it| it.kind == kind) {
            faults.push(format!("UNSOUND: no assumption of the kind {kind}"));
        }
    }
    type Locks = fn(&Function) -> &Vec<String>;
    let labels: [(_, Locks, _); 3] = [
        ("requires-held", |it| &it.requires_held, true),
        ("not-held", |it| &it.requires_held, false),
        ("takes", |it| &it.takes, true),
    ];
    for (label, locks, expected) in labels {
        for (_, value) in case.labels(label) {
            let (function, lock) = value.split_once(' ').unwrap_or((value, ""));
            let named = inferred.functions.iter().filter(|it| it.name == function);
            if named.flat_map(locks).any(|it| last_name(it) == lock) != expected {
                faults.push(format!("`{label}: {value}` does not hold"));
            }
        }
    }
    let specs = inferred.functions.iter().map(|it| &it.spec);
    for text in specs.chain(inferred.locks.iter().map(|it| &it.invariant)) {
        let is_opaque = ["::new#", "cells#", "@", "load("]
            .iter()
            .any(|it| text.contains(it));
        if is_opaque && case.expects(Expectation::Readable) {
            faults.push(format!("the source does not name all of `{text}`"));
        }
    }
    let races = audited.findings.iter().filter(|it| it.rule == "data-race");
    for race in races.filter(|it| it.confidence == Confidence::Confirmed) {
        let is_outright =
            |lock: &Lock| lock.assumes.is_empty() && lock.protects.contains(&race.subject);
        let is_assumed = inferred
            .assumptions
            .iter()
            .any(|it| it.kind != "entry-points");
        if proved().any(is_outright) && !is_assumed {
            faults.push(format!(
                "UNSOUND: `{}` is protected, and races",
                race.subject
            ));
        }
    }
    faults
}
