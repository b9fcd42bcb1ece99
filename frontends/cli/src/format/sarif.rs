//! Reports as SARIF 2.1.0.

use std::path::Path;

use ghostlock_engine::{Confidence, Finding, Obligation, Place, Rule, Status, Suppression};
use itertools::Itertools;
use serde_json::{Value, json};

use super::text::race_freedom;
use super::{View, is_shown, relative, rule_help};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

const UNPROVED: &str = "unproved";
const FAILED_ANNOTATION: &str = "failed-annotation";

/// The findings of an audit.
pub fn findings(view: &View) -> String {
    let findings = view.report.findings.iter().chain(&view.report.suppressed);
    let listed = findings.filter(|finding| view.style.all || is_shown(finding));
    log(view, listed.map(|each| finding(view, each)).collect())
}

/// What a proof left open.
pub fn obligations(view: &View) -> String {
    let report = view.report;
    let open = report.obligations.iter();
    let mut results = open
        .map(|each| obligation(view, UNPROVED, each))
        .collect_vec();
    for assertion in &report.assertions {
        let explained = report
            .obligations
            .iter()
            .any(|each| each.place == assertion.place);
        if assertion.status != Status::Proved && !explained {
            let mut open = Obligation::default();
            (open.place, open.message) =
                (assertion.place.clone(), "this assertion may fail".into());
            results.push(obligation(view, UNPROVED, &open));
        }
    }
    log(view, results)
}

fn log(view: &View, mut results: Vec<Value>) -> String {
    let report = view.report;
    let failed = report.failed_annotations.iter();
    results.extend(failed.map(|each| obligation(view, FAILED_ANNOTATION, each)));
    let built_in = Rule::all().iter();
    let rules = built_in.map(|each| rule(each.name, each.summary, &rule_help(each))).chain([
        rule(
            UNPROVED,
            "A step of the proof stayed open.",
            "The code may still be right. `ghostlock explain --at FILE:LINE` shows the proof state.",
        ),
        rule(
            FAILED_ANNOTATION,
            "An annotation does not hold, or no longer fits the code.",
            "Mend the code or the annotation, or remove it and run `ghostlock infer` again.",
        ),
    ]);
    let notifications = report.assumptions.iter().map(|assumption| {
        let places = assumption.locations.iter().unique();
        json!({
            "level": "note",
            "message": { "text": format!("assumed: {}", assumption.message) },
            "locations": places.map(|place| location(view, place, "")).collect_vec(),
        })
    });
    super::json(&json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": {
                "name": "ghostlock",
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": rules.collect_vec(),
            }},
            "columnKind": "unicodeCodePoints",
            "invocations": [{
                "executionSuccessful": true,
                "toolExecutionNotifications": notifications.collect_vec(),
            }],
            "results": results,
            "properties": {
                "raceFreedom": race_freedom(report),
                "notAnalysed": report.not_analysed,
                "standingAssumptions": report.standing_assumptions,
            },
        }],
    }))
}

fn rule(name: &str, summary: &str, help: &str) -> Value {
    json!({
        "id": name,
        "shortDescription": { "text": summary },
        "fullDescription": { "text": summary },
        "help": { "text": help, "markdown": help },
        "properties": { "tags": ["concurrency"] },
    })
}

fn obligation(view: &View, rule: &str, obligation: &Obligation) -> Value {
    let mut text = obligation.message.clone();
    if !obligation.missing.is_empty() {
        text += &format!("\nneeds: {}", obligation.missing);
    }
    if !obligation.held.is_empty() {
        text += &format!("\nheld: {}", obligation.held.join(" ∗ "));
    }
    json!({
        "ruleId": rule,
        "level": if rule == UNPROVED { "warning" } else { "error" },
        "message": { "text": text },
        "locations": [location(view, &obligation.place, "")],
    })
}

fn finding(view: &View, finding: &Finding) -> Value {
    // A second entry of `locations` would mean that both places need the fix.
    let mut places = (finding.locations.iter().chain(&finding.related))
        .map(|each| location(view, &each.place, &each.label));
    let main = Vec::from_iter(places.next());
    let related = (1..).zip(places).map(|(id, mut place)| {
        place["id"] = json!(id);
        place
    });
    let mut text = [&finding.message]
        .into_iter()
        .chain(&finding.notes)
        .chain(&finding.help);
    let stacks = finding.threads.iter().map(|path| {
        let frames = path.calls.iter().rev();
        let frames = frames.map(|call| json!({ "location": location(view, &call.place, &call.label) }));
        json!({ "message": { "text": format!("thread {}", path.thread) }, "frames": frames.collect_vec() })
    });
    let suppressions = finding
        .suppression
        .iter()
        .map(|suppression| match suppression {
            Suppression::Comment(reason) => json!({ "kind": "inSource", "justification": reason }),
            _ => json!({ "kind": "external", "justification": "listed in the baseline" }),
        });
    let mut result = json!({
        "ruleId": finding.rule,
        "level": match finding.confidence {
            Confidence::Confirmed => "error",
            Confidence::Likely => "warning",
            _ => "note",
        },
        "message": { "text": text.join("\n") },
        "locations": main,
        "relatedLocations": related.collect_vec(),
        "stacks": stacks.dedup().collect_vec(),
        "partialFingerprints": { "ghostlock/v1": finding.fingerprint },
        "suppressions": suppressions.collect_vec(),
        "properties": { "confidence": finding.confidence },
    });
    if !finding.schedule.is_empty() {
        result["codeFlows"] = json!([{
            "message": { "text": "a schedule that was replayed" },
            "threadFlows": thread_flows(view, finding),
        }]);
    }
    result
}

fn thread_flows(view: &View, finding: &Finding) -> Vec<Value> {
    let threads = finding.schedule.iter().map(|step| &step.thread).unique();
    let flow = |thread: &String| {
        let steps = (1..)
            .zip(&finding.schedule)
            .filter(|(_, step)| step.thread == *thread);
        let steps = steps.map(|(order, step)| {
            json!({ "executionOrder": order, "location": location(view, &step.place, &step.action) })
        });
        json!({ "id": thread, "message": { "text": thread }, "locations": steps.collect_vec() })
    };
    threads.map(flow).collect()
}

fn location(view: &View, place: &Place, label: &str) -> Value {
    let mut region = json!({ "startLine": place.line.max(1), "startColumn": place.column.max(1) });
    if let Some(line) = view.line(&place.file, place.line) {
        let rest = line.chars().skip((place.column as usize).saturating_sub(1));
        let word = rest
            .take_while(|next| next.is_alphanumeric() || *next == '_')
            .count();
        region["endColumn"] = json!(place.column.max(1) as usize + word.max(1));
    }
    let mut location = json!({
        "physicalLocation": { "artifactLocation": artifact(&place.file), "region": region },
    });
    if !label.is_empty() {
        location["message"] = json!({ "text": label });
    }
    location
}

fn artifact(file: &str) -> Value {
    const ESCAPED: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC
        .remove(b'/')
        .remove(b'.')
        .remove(b'-')
        .remove(b'_');
    let path = relative(file);
    let uri = percent_encoding::utf8_percent_encode(&path, ESCAPED);
    match Path::new(&path).is_absolute() {
        true => json!({ "uri": format!("file://{uri}") }),
        false => json!({ "uri": uri.to_string(), "uriBaseId": "%SRCROOT%" }),
    }
}
