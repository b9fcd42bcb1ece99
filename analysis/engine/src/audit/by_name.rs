//! Joins the findings of the rules that know locks and fields by name to the others.

use std::collections::BTreeSet;

use ghostlock_audit_rules::{Audit, Candidate, Exemption, Line, hang, wait_not_in_loop};
use ghostlock_ir as ir;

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

/// Adds the candidates that no finding already shows, and demotes the findings that are exempt.
pub(super) fn merge(context: &Context, audit: Audit, outcome: &Outcome, found: &mut Vec<Finding>) {
    let reached = outcome.reached_places(context.program);
    for candidate in audit.candidates {
        let is_tested = !candidate.tested_at.is_empty()
            && (outcome.is_finished() || candidate.tested_at.iter().all(|it| reached.contains(it)));
        let confidence = match candidate.is_doubtful || is_tested {
            true => Confidence::Possible,
            false => Confidence::Likely,
        };
        let new = finding(context, candidate, confidence);
        let is_same = |known: &Finding| {
            // A lost wake-up that a schedule shows needs no second finding at its wait.
            let is_alike = known.rule == new.rule
                || (&*known.rule, &*new.rule) == (hang::RULE.name, wait_not_in_loop::RULE.name);
            let mut places = known.locations.iter().chain(&known.related);
            is_alike
                && (places.any(|it| same_line(&it.place, &new.locations[0].place))
                    || known.rule == "data-race" && known.subject == new.subject)
        };
        if !found
            .iter()
            .any(|known| is_same(known) && known.confidence <= confidence)
        {
            found.retain(|known| !is_same(known));
            found.push(new);
        }
    }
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
    let is_exempt = |own: &Location, other: &Location| {
        is_among(&exemption.lines, own)
            && exemption
                .rivals
                .as_ref()
                .is_none_or(|it| is_among(it, other))
    };
    for finding in found
        .iter_mut()
        .filter(|it| it.rule == exemption.rule && it.confidence != Confidence::Possible)
    {
        if let [first, second] = &finding.locations[..]
            && (is_exempt(first, second) || is_exempt(second, first))
        {
            finding.confidence = Confidence::Possible;
            finding.schedule.clear();
            finding.notes.push(exemption.reason.into());
        }
    }
}
