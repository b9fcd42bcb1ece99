//! A loaded program, and the questions that it answers.

use std::path::Path;

use ghostlock_ir as ir;
use ghostlock_logic::syntax;
use ghostlock_logic::text::{Marker, annotations};

use crate::context::Context;
use crate::finish::finish;
use crate::values::{self, Script};
use crate::{AuditOptions, Error, Explanation, Facts, Finding, Input, Progress, Report, Spec};
use crate::{audit, fingerprint, modular, prove, suppression};

/// A linked C program, with the annotations in its comments.
#[derive(Debug)]
pub struct Program {
    /// The program with a copy of each small function for each call.
    ir: ir::Program,
    /// The program as it is written.
    written: ir::Program,
    modular_only: bool,
    annotations: syntax::Spec,
    /// What an earlier inference left in the comments for the checker.
    bookkeeping: syntax::Spec,
}

impl Program {
    /// Preprocesses, parses and links the input.
    pub fn load(input: &Input) -> Result<Self, Error> {
        Self::load_with_progress(input, |_| {})
    }

    /// As [`Program::load`]; `progress` is called after each file, from several threads.
    pub fn load_with_progress(
        input: &Input,
        progress: impl Fn(Progress<'_>) + Sync,
    ) -> Result<Self, Error> {
        let loaded = ghostlock_c::load(&input.to_options(), &|step| {
            progress(Progress {
                done: step.done,
                total: step.total,
                file: step.file,
            });
        });
        let mut ir = loaded.map_err(Error::input)?;
        let read = |marker| {
            annotations(&ir, marker).map_err(|(file, error)| {
                let ir::SourceFile { name, text, .. } = &ir.files[file];
                Error::syntax(name, text.as_deref().unwrap_or_default(), error)
            })
        };
        let (annotations, bookkeeping) = (read(Marker::Kept)?, read(Marker::Generated)?);
        let written = ir.clone();
        ir::specialize(&mut ir);
        Ok(Self {
            annotations,
            bookkeeping,
            ir,
            written,
            modular_only: false,
        })
    }

    /// Completes `start` and the annotations in comments, and checks the result.
    pub fn infer(&self, start: Option<&Spec>) -> (Report, Spec) {
        let context = self.context(start);
        let (modular, items) = modular::infer(&self.written, &context);
        let (mut report, mut syntax) = match self.modular_only {
            true => Default::default(),
            false => prove::infer(&context),
        };
        if context.given.items.is_empty() && modular.supersedes(&report) {
            // Their guesses would only fail again in `check`.
            syntax.items.clear();
        }
        modular.merge_into(&mut report, &syntax);
        syntax.items.splice(0..0, items);
        let name = context.spec_file.to_owned();
        (finish(&context, report), Spec { name, syntax })
    }

    /// Runs the checker alone, on `spec` and the annotations in comments.
    pub fn check(&self, spec: Option<&Spec>) -> Report {
        let context = self.check_context(spec);
        let mut report = match self.modular_only {
            true => Report::default(),
            false => prove::check(&context),
        };
        modular::check(&self.written, &context).merge_into(&mut report, &context.given);
        finish(&context, report)
    }

    /// The steps of [`Program::check`] that are about values, for another solver.
    pub fn scripts(&self, spec: Option<&Spec>) -> Vec<Script> {
        let (context, mut scripts) = (self.check_context(spec), Vec::new());
        prove::check_and_inspect(&context, |checked, open| {
            scripts = values::scripts(&context, checked, open)
        });
        scripts
    }

    /// Looks for misuse of locks and atomics, and tries to prove that there is no race.
    pub fn audit(&self, start: Option<&Spec>, options: &AuditOptions) -> Report {
        let context = self.context(start);
        let (modular, by_name) = modular::audit(&self.written, &context);
        let mut report = audit::audit(&context, options, modular, by_name);
        fingerprint::assign(&self.ir, &mut report.findings);
        suppression::apply(&self.ir, &mut report);
        finish(&context, report)
    }

    /// The proof state at a line, and the reasons for the annotations behind it. `file` may be
    /// any end of the file's path that no other file shares.
    pub fn explain(
        &self,
        start: Option<&Spec>,
        file: &str,
        line: u32,
    ) -> Result<Explanation, Error> {
        let file = self.find_file(file)?;
        Explanation::new(&self.context(start), file, line).ok_or_else(|| {
            let name = &self.ir.files[file].name;
            Error::NotFound(format!(
                "{name}:{line} has no code that runs: choose a line inside a function that is called"
            ))
        })
    }

    /// The input relations, and those that the rules derive.
    pub fn facts(&self) -> Facts {
        Facts::new(&self.context(None))
    }

    /// Prepares the findings of your own rules as an audit does its own: one for each rule, message
    /// and set of places, in order, with fingerprints, and without those that a comment accepts.
    pub fn review(&self, findings: impl IntoIterator<Item = Finding>) -> Vec<Finding> {
        let mut report = Report {
            findings: findings.into_iter().collect(),
            ..Report::default()
        };
        let key = |each: &Finding| {
            (
                each.locations.clone(),
                each.rule.clone(),
                each.message.clone(),
            )
        };
        report
            .findings
            .sort_by_cached_key(|each| (key(each), each.related.clone()));
        report.findings.dedup_by_key(|each| key(each));
        fingerprint::assign(&self.ir, &mut report.findings);
        suppression::apply(&self.ir, &mut report);
        report.findings
    }

    /// The text of a file that a [`Place`](crate::Place) names, unless it is a system header.
    pub fn source(&self, file: &str) -> Option<&str> {
        let mut files = self.ir.files.values().iter();
        files.find(|found| found.name == file)?.text.as_deref()
    }

    /// For the command's report formats; not part of the stable API.
    #[doc(hidden)]
    pub fn ir(&self) -> &ir::Program {
        &self.ir
    }

    /// Leaves the verdicts of `infer` and `check` to the modular checker, for its tests; not part
    /// of the stable API.
    #[doc(hidden)]
    pub fn set_modular_only(&mut self, only: bool) {
        self.modular_only = only;
    }

    fn context<'a>(&'a self, spec: Option<&'a Spec>) -> Context<'a> {
        let mut context = Context {
            program: &self.ir,
            given: spec.map(|spec| spec.syntax.clone()).unwrap_or_default(),
            modular: syntax::Spec::default(),
            spec_file: spec.map_or("", |spec| &spec.name),
        };
        let modular = context.given.items.extract_if(.., |item| item.is_modular());
        context.modular.items.extend(modular);
        context.add(&self.annotations);
        context
    }

    fn check_context<'a>(&'a self, spec: Option<&'a Spec>) -> Context<'a> {
        let mut context = self.context(spec);
        if spec.is_none() {
            context.add(&self.bookkeeping);
        }
        context
    }

    fn find_file(&self, name: &str) -> Result<ir::FileId, Error> {
        let matching = |test: &dyn Fn(&Path) -> bool| -> Vec<_> {
            let files = self.ir.files.iter();
            files.filter(|(_, file)| test(file.name.as_ref())).collect()
        };
        let wanted = Path::new(name).canonicalize().ok();
        let mut found = matching(&|path| wanted.is_some() && path.canonicalize().ok() == wanted);
        if found.is_empty() {
            found = matching(&|path| path.ends_with(name));
        }
        match found[..] {
            [(file, _)] => Ok(file),
            [] => Err(Error::NotFound(format!(
                "{name} is not a file of the program"
            ))),
            [(_, first), (_, second), ..] => Err(Error::NotFound(format!(
                "{name} may be {} or {}: give more of its path",
                first.name, second.name
            ))),
        }
    }
}
