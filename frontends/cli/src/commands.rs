//! What each command does.

use std::path::{Path, PathBuf};

use clap::CommandFactory;
use ghostlock_engine::{AuditOptions, Program, Report, Rule, Spec};

use crate::arguments::*;
use crate::baseline::Baseline;
use crate::failure::Failure;
use crate::files;
use crate::format::diagnostic::Diagnostic;
use crate::format::{self, Style, View, count, is_shown, json, selection};
use crate::terminal::{Terminal, start_stage};

/// How a command that did its job ends.
pub enum Outcome {
    Clean,
    /// Something is unproved, or was found.
    Flagged,
}

impl Outcome {
    fn clean_if(clean: bool) -> Self {
        if clean { Self::Clean } else { Self::Flagged }
    }
}

pub fn run(command: &Command, terminal: &Terminal) -> Result<Outcome, Failure> {
    let printed = match command {
        Command::Infer(arguments) => return infer(arguments, terminal),
        Command::Check(arguments) => return check(arguments, terminal),
        Command::Audit(arguments) => return audit(arguments, terminal),
        Command::Explain(arguments) => explain(arguments, terminal)?.into_bytes(),
        Command::Facts(arguments) => facts(arguments, terminal)?.into_bytes(),
        Command::Rule { name, format } => rule(name.as_deref(), *format)?.into_bytes(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "ghostlock", &mut script);
            script
        }
    };
    terminal.print(&printed).map(|()| Outcome::Clean)
}

/// Loads the program and asks it a question, with progress on a terminal.
fn ask<Answer>(
    sources: &Sources,
    terminal: &Terminal,
    stage: &'static str,
    question: impl FnOnce(&Program) -> Answer,
) -> Result<(Program, Answer), Failure> {
    let bar = terminal.progress();
    let mut program = Program::load_with_progress(&sources.input(), |step| {
        bar.set_length(step.total as u64);
        bar.set_position(step.done as u64);
        bar.set_message(step.file.to_owned());
    })?;
    program.set_modular_only(std::env::var_os("GHOSTLOCK_MODULAR_ONLY").is_some());
    start_stage(&bar, stage);
    let answer = question(&program);
    Ok((program, answer))
}

fn read_spec(path: &Option<PathBuf>) -> Result<Option<Spec>, Failure> {
    Ok(path.as_ref().map(Spec::read).transpose()?)
}

fn save(program: &Program, path: &Path, contents: &[u8]) -> Result<(), Failure> {
    files::protect_sources(program, path)?;
    files::write(path, contents)
}

fn style(output: &Output, terminal: &Terminal) -> Style {
    Style {
        color: terminal.colors_results && output.file.is_none(),
        all: output.all,
        ..Style::default()
    }
}

fn deliver(view: &View, result: &[u8], to: &Output, terminal: &Terminal) -> Result<(), Failure> {
    for warning in &view.report.warnings {
        let line = view.line(&warning.place.file, warning.place.line);
        terminal.tell(
            &Diagnostic::warning(&warning.label).at(&warning.place, ""),
            line,
        );
    }
    match &to.file {
        Some(path) => save(view.program, path, result),
        None => terminal.print(result),
    }
}

fn infer(arguments: &Infer, terminal: &Terminal) -> Result<Outcome, Failure> {
    let edits_source = matches!(arguments.format, InferFormat::C | InferFormat::Clang);
    if arguments.diff && !edits_source {
        let message = "--diff goes with --format c or --format clang";
        return Err(Failure::Usage(message.to_owned()));
    }
    let selects = !arguments.functions.is_empty() || !arguments.locks.is_empty();
    if selects && !matches!(arguments.format, InferFormat::Text | InferFormat::Json) {
        let message = "--function and --lock go with --format text or --format json";
        return Err(Failure::Usage(message.to_owned()));
    }
    let start = read_spec(&arguments.spec)?;
    let (program, (mut report, spec)) =
        ask(&arguments.sources, terminal, "inferring", |program| {
            program.infer(start.as_ref())
        })?;
    if selects {
        selection::narrow(
            &program,
            &mut report,
            &arguments.functions,
            &arguments.locks,
        )?;
    }
    let style = Style {
        ascii: arguments.ascii,
        bookkeeping: arguments.bookkeeping,
        ..style(&arguments.output, terminal)
    };
    let view = View::new(&program, &report, style).with_spec_file(arguments.spec.as_deref());
    let result = match arguments.format {
        InferFormat::Text if selects => selection::text(&view, &spec).into_bytes(),
        InferFormat::Text => format::text::inference(&view, &spec).into_bytes(),
        InferFormat::Json => json(&report).into_bytes(),
        InferFormat::Sarif => format::sarif::obligations(&view).into_bytes(),
        InferFormat::Html => format::html::page(&view, false).into_bytes(),
        InferFormat::C if arguments.diff => format::annotated::patch(&view, &spec)?,
        InferFormat::C => format::annotated::source(&view, &spec)?,
        InferFormat::Vst => format::vst::text(&view, &spec).into_bytes(),
        InferFormat::Clang => format::clang::patch(&view)?,
    };
    if edits_source && !report.is_proved() {
        terminal.warn("something is unproved: `ghostlock infer` with no format lists it".into());
    }
    if arguments.format == InferFormat::Clang && result.is_empty() {
        terminal.warn("the patch is empty: no more globals have a proved global lock".into());
    }
    if let Some(path) = &arguments.write_spec {
        save(&program, path, style.spell(&spec).as_bytes())?;
    }
    deliver(&view, &result, &arguments.output, terminal)?;
    Ok(Outcome::clean_if(report.is_proved()))
}

fn check(arguments: &Check, terminal: &Terminal) -> Result<Outcome, Failure> {
    let spec = read_spec(&arguments.spec)?;
    let (program, (report, scripts)) = ask(&arguments.sources, terminal, "checking", |program| {
        let scripts = arguments
            .write_smtlib
            .as_ref()
            .map(|folder| (folder, program.scripts(spec.as_ref())));
        (program.check(spec.as_ref()), scripts)
    })?;
    if let Some((folder, scripts)) = scripts {
        save_scripts(folder, &scripts)?;
    }
    let view = View::new(&program, &report, style(&arguments.output, terminal));
    let view = view.with_spec_file(arguments.spec.as_deref());
    let result = match arguments.format {
        ReportFormat::Text => format::text::verdicts(&view),
        ReportFormat::Sarif => format::sarif::obligations(&view),
        ReportFormat::Html => format::html::page(&view, false),
        ReportFormat::Json => json(&report),
    };
    deliver(&view, result.as_bytes(), &arguments.output, terminal)?;
    Ok(Outcome::clean_if(report.is_proved()))
}

/// Writes numbered scripts, each with a comment that says what it is.
fn save_scripts(folder: &Path, scripts: &[ghostlock_engine::Script]) -> Result<(), Failure> {
    std::fs::create_dir_all(folder).map_err(|cause| Failure::Write {
        path: folder.to_owned(),
        cause,
    })?;
    for (number, script) in (1..).zip(scripts) {
        let status = if script.status == ghostlock_engine::Status::Proved {
            "proved"
        } else {
            "unproved"
        };
        let title = format!(
            "{}:{}: {}",
            script.place.file, script.place.line, script.claim
        )
        .replace(['\n', '\r'], " ");
        let text = format!("; {title} ({status})\n{}", script.text);
        files::write(
            &folder.join(format!("{number:04}-{status}.smt2")),
            text.as_bytes(),
        )?;
    }
    Ok(())
}

fn audit(arguments: &Audit, terminal: &Terminal) -> Result<Outcome, Failure> {
    let start = read_spec(&arguments.spec)?;
    let baseline = arguments.baseline.as_deref().map(Baseline::read);
    let mut baseline = baseline.transpose()?;
    let mut options = AuditOptions::default();
    (options.steps, options.seed) = (arguments.budget, arguments.seed);
    let (program, mut report): (_, Report) =
        ask(&arguments.sources, terminal, "auditing", |program| {
            program.audit(start.as_ref(), &options)
        })?;
    if let Some(path) = &arguments.write_baseline {
        let (today, text) = Baseline::of(&report);
        save(&program, path, text.as_bytes())?;
        baseline = Some(today);
    }
    let stale = baseline.map_or(0, |baseline| baseline.apply(&mut report));
    if stale > 0 {
        let stale = count(stale, "finding");
        terminal.warn(format!(
            "the baseline lists {stale} that the audit no longer has: refresh it with --write-baseline"
        ));
    }
    let view = View::new(&program, &report, style(&arguments.output, terminal));
    let view = view.with_spec_file(arguments.spec.as_deref());
    let result = match arguments.format {
        ReportFormat::Text => format::text::audit(&view),
        ReportFormat::Sarif => format::sarif::findings(&view),
        ReportFormat::Html => format::html::page(&view, true),
        ReportFormat::Json => json(&report),
    };
    deliver(&view, result.as_bytes(), &arguments.output, terminal)?;
    Ok(Outcome::clean_if(!report.findings.iter().any(is_shown)))
}

fn explain(arguments: &Explain, terminal: &Terminal) -> Result<String, Failure> {
    let start = read_spec(&arguments.spec)?;
    let (file, line) = &arguments.at;
    let (program, explanation) = ask(&arguments.sources, terminal, "inferring", |program| {
        program.explain(start.as_ref(), file, *line)
    })?;
    let explanation = explanation?;
    Ok(match arguments.format {
        PlainFormat::Text => format::explanation::text(&program, &explanation),
        PlainFormat::Json => format::versioned_json(&explanation),
    })
}

fn facts(arguments: &Facts, terminal: &Terminal) -> Result<String, Failure> {
    let (_, facts) = ask(&arguments.sources, terminal, "deriving", Program::facts)?;
    std::fs::create_dir_all(&arguments.out).map_err(|cause| Failure::Write {
        path: arguments.out.clone(),
        cause,
    })?;
    for relation in facts.relations() {
        let path = arguments.out.join(format::facts::file_name(relation));
        files::write(&path, format::facts::table(relation).as_bytes())?;
    }
    Ok(match arguments.format {
        PlainFormat::Text => format::facts::listing(&facts),
        PlainFormat::Json => format::facts::json_listing(&facts),
    })
}

fn rule(name: Option<&str>, format: PlainFormat) -> Result<String, Failure> {
    let rules = Rule::all();
    let Some(name) = name else {
        let line = |rule: &Rule| format!("{:<22} {}\n", rule.name, rule.summary);
        return Ok(match format {
            PlainFormat::Text => rules.iter().map(line).collect(),
            PlainFormat::Json => format::versioned_json(&serde_json::json!({ "rules": rules })),
        });
    };
    let closest = (rules.iter()).min_by_key(|rule| {
        (
            !rule.name.contains(name),
            strsim::levenshtein(rule.name, name),
        )
    });
    match (closest, format) {
        (Some(rule), PlainFormat::Text) if rule.name == name => Ok(format::rule_help(rule)),
        (Some(rule), PlainFormat::Json) if rule.name == name => Ok(format::versioned_json(rule)),
        _ => {
            let advice = closest.map(|rule| format!("the closest is `{}`, and ", rule.name));
            Err(Failure::Usage(format!(
                "there is no rule `{name}`: {}`ghostlock rule` lists them all",
                advice.unwrap_or_default()
            )))
        }
    }
}
