//! Joins the findings of the rules that know locks and fields by name to the others.

use std::collections::BTreeSet;

use ghostlock_audit_rules::{Audit, Candidate, Exemption, Line, hang, wait_not_in_loop};
use ghostlock_ir as ir;
use ghostlock_rules::findings::{data_race, lock_order_cycle};

use super::suspicion::Outcome;
use crate::context::Context;
use crate::{Confidence, Finding, Location, Place};

fn same_line(first: &Place, second: &Place) -> bool {
    (&first.file, first.line) == (&second.file, second.line)
}

fn finding(context: &Context, candidate: Candidate, confidence: Confidence) -> Finding {
    let located = |places: Vec<(ir::Place, String)>| {
        let places = places.into_iter();
        places
            .map(|(place, label)| Location::new(context.place(place), label))
            .collect()
    };
    Finding {
        rule: candidate.rule.into(),
        confidence,
        message: candidate.message,
        subject: candidate.subject,
        locations: located(candidate.locations),
        related: located(candidate.related),
        notes: candidate.notes,
        help: Some(candidate.help),
        ..Finding::default()
    }
}

/// The last identifier of each lock in a subject, in which the names of two rules agree.
fn lock_stems(subject: &str) -> Vec<&str> {
    let names = subject.split(", ").map(|it| it.trim_end_matches("[*]"));
    let mut stems: Vec<_> = names
        .filter_map(|it| it.rsplit(['.', '>', ':']).next())
        .collect();
    stems.sort_unstable();
    stems
}

/// Whether a finding from the traces or from a schedule is about the fault of a new one.
fn is_same(known: &Finding, new: &Finding) -> bool {
    // A lost wake-up that a schedule shows needs no second finding at its wait.
    let is_alike = known.rule == new.rule
        || (&*known.rule, &*new.rule) == (hang::RULE.name, wait_not_in_loop::RULE.name);
    let mut places = known.locations.iter().chain(&known.related);
    is_alike
        && (places.any(|it| same_line(&it.place, &new.locations[0].place))
            || known.rule == data_race::RULE.name && known.subject == new.subject
            || known.rule == lock_order_cycle::RULE.name
                && lock_stems(&known.subject) == lock_stems(&new.subject))
}

/// Whether the rules here would have found a fault of this form, were it real.
fn is_covered(finding: &Finding) -> bool {
    match &*finding.rule {
        rule if rule == data_race::RULE.name => finding
            .locations
            .iter()
            .any(|it| it.label.contains(" under `")),
        rule if rule == lock_order_cycle::RULE.name => {
            (2..=3).contains(&lock_stems(&finding.subject).len())
        }
        _ => false,
    }
}

/// Adds the candidates that no finding already shows, and demotes the findings that are exempt.
///
/// In a `large` program the traces lose callers' locks and pointers, so what they only suspect
/// needs a candidate here too.
pub(super) fn merge(
    context: &Context,
    audit: Audit,
    outcome: &Outcome,
    large: bool,
    found: &mut Vec<Finding>,
) {
    let reached = outcome.reached_places(context.program);
    let graded = |candidate: Candidate| {
        let is_tested = !candidate.tested_at.is_empty()
            && (outcome.is_finished() || candidate.tested_at.iter().all(|it| reached.contains(it)));
        match candidate.is_doubtful || is_tested {
            true => finding(context, candidate, Confidence::Possible),
            false => finding(context, candidate, Confidence::Likely),
        }
    };
    let mut added: Vec<_> = audit.candidates.into_iter().map(graded).collect();
    for known in found
        .iter_mut()
        .filter(|it| large && it.confidence == Confidence::Likely && is_covered(it))
    {
        let supports = |new: &Finding| {
            let mut places = new.locations.iter().take(1).chain(&new.related);
            is_same(known, new)
                && (known.rule != data_race::RULE.name
                    || places.any(|it| same_line(&it.place, &known.locations[0].place)))
        };
        if !added.iter().any(supports) {
            known.confidence = Confidence::Possible;
        }
    }
    added.retain(|new| {
        !found
            .iter()
            .any(|known| is_same(known, new) && known.confidence <= new.confidence)
    });
    found.retain(|known| {
        known.confidence != Confidence::Possible || !added.iter().any(|new| is_same(known, new))
    });
    found.extend(added);
    for exemption in &audit.exemptions {
        exempt(context, exemption, found);
    }
}

fn exempt(context: &Context, exemption: &Exemption, found: &mut [Finding]) {
    let is_among = |lines: &BTreeSet<Line>, location: &Location| {
        let mut files = context.program.files.iter();
        files.any(|(id, file)| {
            lines.contains(&(id, location.place.line)) && file.name == location.place.file
        })
    };
    let is_exempt = |finding: &Finding| match (&finding.locations[..], &exemption.rivals) {
        ([first, second], Some(rivals)) => [(first, second), (second, first)]
            .iter()
            .any(|it| is_among(&exemption.lines, it.0) && is_among(rivals, it.1)),
        (locations, rivals) => {
            rivals.is_none() && locations.iter().any(|it| is_among(&exemption.lines, it))
        }
    };
    for finding in found.iter_mut().filter(|it| it.rule == exemption.rule) {
        let yields = match finding.confidence {
            Confidence::Confirmed => exemption.overrides_schedule,
            confidence => confidence == Confidence::Likely,
        };
        if yields && is_exempt(finding) {
            finding.confidence = Confidence::Possible;
            finding.schedule.clear();
            finding.notes.push(exemption.reason.into());
        }
    }
}
