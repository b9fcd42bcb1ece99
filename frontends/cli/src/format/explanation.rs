//! A proof state in the layout of Iris Proof Mode, and the reasons behind it.

use ghostlock_engine::{Explanation, Hypothesis, Place, Program, ProofState, Reason, Status};

use super::diagnostic::printable;
use super::text::short;

const RULE_WIDTH: usize = 40;

pub fn text(program: &Program, explanation: &Explanation) -> String {
    let Explanation {
        place, function, ..
    } = explanation;
    let mut text = format!("{} in `{function}`\n", short(place));
    if let Some(code) = code(program, place) {
        text += &format!("{:>5} | {code}\n", place.line);
    }
    for (number, each) in (1..).zip(&explanation.states) {
        let verdict = if each.status == Status::Proved {
            "proved"
        } else {
            "unproved"
        };
        let case = if each.case.is_empty() {
            String::new()
        } else {
            format!(", {}", each.case)
        };
        let total = explanation.states.len();
        text += &format!(
            "\ngoal {number} of {total}{case}: {verdict}\n\n{}",
            state(each)
        );
    }
    if !explanation.reasons.is_empty() {
        text += "\nwhy\n";
    }
    for each in &explanation.reasons {
        text.push('\n');
        reason(program, each, 1, &mut text);
    }
    printable(&text)
}

fn code<'a>(program: &'a Program, place: &Place) -> Option<&'a str> {
    let mut lines = program.source(&place.file)?.lines();
    Some(lines.nth((place.line as usize).checked_sub(1)?)?.trim())
}

fn state(state: &ProofState) -> String {
    let section = |hypotheses: &[Hypothesis], quote: &str, line: &str, end: &str| {
        let named = hypotheses.iter();
        let named =
            named.map(|each| format!("  {quote}{}{quote} : {}\n", each.name, each.assertion));
        format!(
            "{}  {}{end}\n",
            named.collect::<String>(),
            line.repeat(RULE_WIDTH)
        )
    };
    format!(
        "{}{}{}  {}\n",
        section(&state.pure, "", "=", ""),
        section(&state.persistent, "\"", "-", "□"),
        section(&state.spatial, "\"", "-", "∗"),
        state.goal
    )
}

fn reason(program: &Program, each: &Reason, depth: usize, text: &mut String) {
    let indent = "  ".repeat(depth);
    let relation = each.relation.as_ref().map(|name| format!("  [{name}]"));
    *text += &format!("{indent}- {}{}\n", each.claim, relation.unwrap_or_default());
    if let Some(place) = &each.place {
        let code = code(program, place).map(|code| format!(" | {code}"));
        *text += &format!("{indent}    {}{}\n", short(place), code.unwrap_or_default());
    }
    for premise in &each.premises {
        reason(program, premise, depth + 1, text);
    }
}
