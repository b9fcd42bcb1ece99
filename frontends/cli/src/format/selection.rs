//! `--function` and `--lock`: a few entries of a report, in full.

use ghostlock_engine::{Function, Lock, Program, Report, Spec, Status};
use ghostlock_logic::syntax::{ClauseKind, Term};

use super::View;
use super::diagnostic::printable;
use super::lock_map::{commas, fill, line};
use crate::failure::Failure;

/// Whether the user means a lock: by its whole name, or by the end of that.
fn names_lock(wanted: &str, name: &str) -> bool {
    let name = name.replace("[*]", "");
    let before = name.strip_suffix(&wanted.replace("[*]", ""));
    before.is_some_and(|before| before.is_empty() || before.ends_with(['.', ' ', '*', ':']))
}

fn unknown<'a>(what: &str, wanted: &str, known: impl Iterator<Item = &'a str>) -> Failure {
    let likeness = |name: &str| {
        strsim::normalized_damerau_levenshtein(wanted, name.rsplit('.').next().unwrap_or(name))
    };
    let nearest = known.max_by(|left, right| likeness(left).total_cmp(&likeness(right)));
    let hint = nearest
        .filter(|name| likeness(name) > 0.5)
        .map(|name| format!("; did you mean `{name}`?"));
    Failure::Usage(format!(
        "the program {what} `{wanted}`{}",
        hint.unwrap_or_default()
    ))
}

/// Keeps only the named functions and locks.
pub fn narrow(
    program: &Program,
    report: &mut Report,
    functions: &[String],
    locks: &[String],
) -> Result<(), Failure> {
    for wanted in locks {
        let names = report.locks.iter().map(|lock| &*lock.name);
        if !names.clone().any(|name| names_lock(wanted, name)) {
            return Err(unknown("takes no lock", wanted, names));
        }
    }
    report
        .locks
        .retain(|lock| locks.iter().any(|wanted| names_lock(wanted, &lock.name)));
    let uses_lock = |it: &Function| {
        report
            .locks
            .iter()
            .any(|lock| it.requires_held.contains(&lock.name))
    };
    report
        .functions
        .retain(|it| functions.contains(&it.name) || uses_lock(it));
    for wanted in functions {
        let defined = program
            .ir()
            .functions
            .values()
            .iter()
            .filter(|it| it.has_body() && it.original.is_none());
        let names = defined.map(|function| &*function.name);
        if !names.clone().any(|name| name == wanted) {
            return Err(unknown("defines no function", wanted, names));
        } else if !report.functions.iter().any(|it| it.name == *wanted) {
            let mut silent = Function::default();
            silent.name = wanted.clone();
            report.functions.push(silent);
        }
    }
    Ok(())
}

pub fn text(view: &View, spec: &Spec) -> String {
    let locks = view.report.locks.iter().map(lock);
    let functions = view
        .report
        .functions
        .iter()
        .map(|it| function(view, spec, it));
    printable(&locks.chain(functions).collect::<Vec<_>>().join("\n"))
}

fn lock(lock: &Lock) -> String {
    let status = if lock.status == Status::Proved {
        ""
    } else {
        "  // unproved"
    };
    let mut text = format!("lock {}{status}\n", lock.name);
    for name in &lock.protects {
        let kinds = lock.assumes.iter().filter(|it| it.fields.contains(name));
        let kinds = commas(kinds.map(|it| it.kind.clone())).join(" ");
        let assuming = if kinds.is_empty() {
            ""
        } else {
            "  // assuming "
        };
        text += &format!("  protects {name}{assuming}{kinds}\n");
    }
    text.extend(lock.facts.iter().map(|fact| format!("  keeps {fact}\n")));
    for field in &lock.open {
        text += &format!("  not proved of {}: {}\n", field.name, field.reason);
        text += &fill("", 4, commas(field.locations.iter().map(line)));
    }
    text
}

fn function(view: &View, spec: &Spec, function: &Function) -> String {
    let mut text = match function.spec.is_empty() {
        true => format!("function {}\n  // demands nothing\n", function.name),
        false => format!("{}\n", function.spec),
    };
    let own = (spec.syntax().items.iter())
        .filter(|it| matches!(&it.subject, Term::Apply(name, _) if *name == function.name));
    for clause in own
        .flat_map(|item| &item.clauses)
        .filter(|it| it.kind == ClauseKind::Assumes)
    {
        text += &format!("  {}\n", view.style.spell(clause).replace('\n', "\n  "));
    }
    if !function.takes.is_empty() {
        text += &fill("  takes", 8, commas(function.takes.iter().cloned()));
    }
    text
}
