//! Makes a test of each C file in this folder: it must meet its labels and match its snapshot.

mod case;
mod findings;
mod locks;
mod proofs;
mod reference;
mod schedules;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use ghostlock::format::{Style, View, text};
use ghostlock_engine::{AuditOptions, Program, STACK_SIZE, Spec};
use libtest_mimic::{Arguments, Failed, Trial};
use walkdir::WalkDir;

use crate::case::{Case, Expectation};

type Fallible<T> = Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> Fallible<ExitCode> {
    // Relative paths keep the checkout's place out of the snapshots.
    std::env::set_current_dir(env!("CARGO_MANIFEST_DIR"))?;
    let mut trials = vec![
        Trial::test("docs/relations.md", || Ok(reference::relations()?)),
        Trial::test("docs/links", || Ok(reference::links()?)),
        Trial::test("docs/rules", || Ok(reference::refused_programs()?)),
        Trial::test("README.md", || Ok(reference::readme()?)),
    ];
    let entries = WalkDir::new(".").sort_by_file_name().into_iter();
    for entry in entries.filter_entry(|entry| entry.file_name() != "parts") {
        let path = entry?.path().strip_prefix(".")?.to_owned();
        let name = path.display().to_string();
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("c") => trials.push(Trial::test(name, || on_large_stack(path))),
            Some("snap") if !path.with_extension("c").exists() => {
                trials.push(Trial::test(name, || {
                    Err("this snapshot has no C file".into())
                }));
            }
            _ => {}
        }
    }
    Ok(libtest_mimic::run(&Arguments::from_args(), trials).exit_code())
}

fn on_large_stack(path: PathBuf) -> Result<(), Failed> {
    let thread = std::thread::Builder::new().stack_size(STACK_SIZE);
    let outcome = thread.spawn(move || test(&path))?.join();
    Ok(outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
}

fn test(path: &Path) -> Fallible<()> {
    let case = Case::read(path)?;
    let mut program = match (
        Program::load(&case.input),
        case.expects(Expectation::Refused),
    ) {
        (Ok(_), true) => return Err("the program should be refused".into()),
        (Err(error), true) => {
            compare(path, &format!("error: {error}"));
            return Ok(());
        }
        (program, _) => program?,
    };
    program.set_modular_only(case.expects(Expectation::Modular));
    let (inferred, spec) = program.infer(None);
    let audited = program.audit(None, &AuditOptions::default());
    let mut faults = proofs::faults(&case, &program, &inferred, &spec)?;
    faults.extend(locks::faults(&case, &inferred, &audited));
    faults.extend(findings::faults(&case, &audited));
    faults.extend(schedules::faults(&program, &inferred));

    let inference = text::inference(&View::new(&program, &inferred, Style::default()), &spec);
    let audit = text::audit(&View::new(&program, &audited, Style::default()));
    // Labels come first, so that accepting every snapshot cannot hide a broken one.
    if !faults.is_empty() {
        return Err(format!("{}\n\n{inference}\n{audit}", faults.join("\n")).into());
    }
    let mut output = format!("$ ghostlock infer\n{inference}\n$ ghostlock audit\n{audit}");
    for name in case.words("false-spec") {
        let report = program.check(Some(&Spec::read(path.with_file_name(name))?));
        if report.is_proved() {
            return Err(format!("UNSOUND: check accepts {name}").into());
        }
        let verdicts = text::verdicts(&View::new(&program, &report, Style::default()));
        output += &format!("\n$ ghostlock check --spec {name}\n{verdicts}");
    }
    compare(path, &output);
    Ok(())
}

fn compare(path: &Path, output: &str) {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    let name = file.file_stem().unwrap_or_default().to_string_lossy();
    let mut settings = insta::Settings::new();
    settings.set_snapshot_path(file.parent().unwrap_or(&file));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    let portable = without_sizes(&without_system_places(output));
    settings.bind(|| insta::assert_snapshot!(name.as_ref(), portable));
}

/// Replaces each absolute path, with its line and column: they belong to this machine's headers.
fn without_system_places(output: &str) -> String {
    let words = output.split_inclusive([' ', '\n', '(', ')']).map(|word| {
        match word.starts_with('/') && word.contains(".h:") {
            true => format!("<system header>{}", &word[word.len() - 1..]),
            false => word.to_owned(),
        }
    });
    words.collect()
}

/// Replaces the byte offsets in stretches such as `at(p..p + 48, …)`: a lock's size is the system's.
fn without_sizes(output: &str) -> String {
    let line = |line: &str| {
        let mut parts = line.split(" + ");
        let first = parts.next().unwrap_or_default().to_owned();
        parts.fold(first, |text, part| {
            let rest = part.trim_start_matches(|next: char| next.is_ascii_digit());
            let stretch = text.rfind("at(").map(|start| &text[start..]);
            let is_open =
                stretch.is_some_and(|text| text.matches('(').count() > text.matches(')').count());
            match is_open && rest.len() < part.len() {
                true => format!("{text} + N{rest}"),
                false => format!("{text} + {part}"),
            }
        })
    };
    output.split_inclusive('\n').map(line).collect()
}
