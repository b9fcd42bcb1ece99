//! Comments that accept a finding: `// ghostlock: allow(RULE, …) REASON`.

use ghostlock_ir::Program;
use ghostlock_logic::text::Source;

use crate::{Finding, Location, Place, Report, Rule, Suppression};

const MARKER: &str = "ghostlock:";
const FORM: &str = "a suppression is written `ghostlock: allow(RULE) REASON`";

struct Allowance<'a> {
    comment: Place,
    /// The line of code that it is about.
    line: u32,
    rule: &'a str,
    reason: &'a str,
    used: bool,
}

impl Allowance<'_> {
    fn covers(&self, finding: &Finding) -> bool {
        let mut places = finding.locations.iter().map(|location| &location.place);
        self.rule == finding.rule
            && places.any(|place| place.line == self.line && place.file == self.comment.file)
    }
}

/// Moves the accepted findings to `suppressed`, and warns of comments that accept nothing.
pub(crate) fn apply(program: &Program, report: &mut Report) {
    let mut allowances = read(program, &mut report.warnings);
    let accepted = report.findings.extract_if(.., |finding| {
        for allowance in &mut allowances {
            if allowance.covers(finding) {
                allowance.used = true;
                finding.suppression = Some(Suppression::Comment(allowance.reason.to_owned()));
            }
        }
        finding.suppression.is_some()
    });
    report.suppressed.extend(accepted);
    for Allowance { comment, rule, .. } in allowances.into_iter().filter(|each| !each.used) {
        let message = match Rule::all().iter().any(|known| known.name == rule) {
            true => format!("this suppression matches no `{rule}` finding"),
            false => format!("`{rule}` is not a built-in rule: `ghostlock rule` lists them"),
        };
        report.warnings.push(Location::new(comment, message));
    }
}

fn read<'a>(program: &'a Program, warnings: &mut Vec<Location>) -> Vec<Allowance<'a>> {
    let mut allowances = Vec::new();
    for file in program.files.values() {
        let Some(text) = file.text.as_deref().filter(|text| text.contains(MARKER)) else {
            continue;
        };
        let source = Source::new(text);
        for comment in &source.comments {
            let content = text[comment.start + 2..comment.end].trim_end_matches("*/");
            let content = content.trim_start_matches(['/', '*', ' ', '\t', '\n']);
            let request = content.strip_prefix(MARKER).map(str::trim);
            let Some(request) = request.and_then(|rest| rest.strip_prefix("allow")) else {
                continue;
            };
            let (line, column) = source.position(comment.start);
            let place = Place::new(&file.name, line, column);
            match parse(request) {
                Ok((rules, reason)) => allowances.extend(rules.split(',').map(|rule| Allowance {
                    comment: place.clone(),
                    line: source.line(source.subject_of(comment)),
                    rule: rule.trim(),
                    reason,
                    used: false,
                })),
                Err(cause) => warnings.push(Location::new(place, format!("{cause}: {FORM}"))),
            }
        }
    }
    allowances
}

/// The rules and the reason in what follows `allow`.
fn parse(request: &str) -> Result<(&str, &str), &'static str> {
    let inside = request.trim_start().strip_prefix('(');
    let parts = inside.and_then(|inside| inside.split_once(')'));
    let (rules, reason) = parts.ok_or("this comment names no rule, so it is ignored")?;
    match reason.trim_start_matches([':', '-', ' ']).trim() {
        "" => Err("this comment gives no reason, so it is ignored"),
        reason => Ok((rules, reason)),
    }
}
