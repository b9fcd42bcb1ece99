//! From the user's options to parsed translation units.

mod compiler;
pub mod configuration;
mod database;
mod files;
pub mod flags;
pub mod interface;
mod preprocess;
mod version_script;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use ghostlock_ir::{AssumptionKind, Place};
use hashbrown::HashMap;
use rayon::prelude::*;

use crate::dialect::Dialect;
use crate::syntax::{self, Unit};
use crate::{LoadError, Options, Progress};
use compiler::Compiler;
use configuration::Configuration;
use files::{Files, UnitOrigin};
use interface::Interface;
use preprocess::Preprocessor;

/// One translation unit to read.
#[derive(Debug)]
pub struct Job {
    /// The name to show.
    pub name: String,
    /// The absolute path.
    pub path: PathBuf,
    /// Where the preprocessor runs.
    pub directory: PathBuf,
    /// The preprocessor's arguments from a compile database.
    pub arguments: Vec<String>,
    /// More of them, which this machine's compiler may not know.
    pub offered: Vec<String>,
    /// The compiler that the database names.
    pub compiler: Option<Compiler>,
    /// What the flags in a compile database ask for.
    pub dialect: Dialect,
    /// The text, if it is not to be read from `path`.
    pub text: Option<String>,
}

impl Job {
    /// A file that the user named.
    pub fn named(path: &Path) -> Self {
        let directory = std::env::current_dir().unwrap_or_default();
        Self {
            name: path.display().to_string(),
            path: files::normalize(&directory.join(path)),
            directory,
            arguments: Vec::new(),
            offered: Vec::new(),
            compiler: None,
            dialect: Dialect::default(),
            text: None,
        }
    }

    /// Whether two commands for one file give the same code. The one for a shared library differs
    /// from the one for an archive only in being position-independent.
    fn is_like(&self, other: &Self) -> bool {
        let words = |job: &'_ Self| {
            let words = job
                .arguments
                .iter()
                .chain(&job.offered)
                .chain(&job.dialect.ignored);
            let is_for_position =
                |word: &str| matches!(word, "-D" | "PIC" | "-fPIC" | "-fpic" | "-fPIE" | "-fpie");
            words
                .filter(|it| !is_for_position(it))
                .cloned()
                .collect::<Vec<_>>()
        };
        let meaning = |it: &Dialect| {
            (
                it.unsigned_char,
                it.short_enums,
                it.wraps,
                it.visibility,
                it.model,
            )
        };
        words(self) == words(other)
            && meaning(&self.dialect) == meaning(&other.dialect)
            && self.compiler == other.compiler
    }
}

/// An entry of a compile database that is not read.
pub struct Skipped {
    path: PathBuf,
    /// What that assumes.
    pub message: String,
}

impl Skipped {
    fn in_language(path: PathBuf, language: &str) -> Self {
        let message = format!(
            "what the compile database builds from {language} is not read; it is taken to start no \
             thread, and to use none of the C code's functions and variables"
        );
        Self { path, message }
    }

    /// The name to show.
    pub fn name(&self) -> String {
        files::display_name(&self.path)
    }
}

/// The units that the inputs stand for, each once, and the entries that are left out.
pub fn jobs(
    options: &Options,
    configuration: &Configuration,
) -> Result<(Vec<Job>, Vec<Skipped>), LoadError> {
    let (mut listed, mut skipped) = (Vec::new(), Vec::new());
    for input in &options.inputs {
        if input.is_dir() {
            listed.extend(database::read(&database::find(input)?, &mut skipped)?);
        } else if input
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("json"))
        {
            listed.extend(database::read(input, &mut skipped)?);
        } else if let Some(language) = other_language(input) {
            let place = input.display().to_string();
            return Err(LoadError::NotC { place, language });
        } else {
            listed.push(Job::named(input));
        }
    }
    listed.retain(|job| !configuration.excludes(&job.path));
    skipped.retain(|entry| !configuration.excludes(&entry.path));
    // A database lists a file once for each target that it is built into.
    let (mut jobs, mut positions) = (Vec::<Job>::new(), HashMap::new());
    for job in listed {
        let position = *positions.entry(job.path.clone()).or_insert(jobs.len());
        match jobs.get(position) {
            None => jobs.push(job),
            Some(first) if job.compiler.is_none() || first.is_like(&job) => {}
            Some(_) => skipped.push(Skipped {
                path: job.path,
                message: "a file that is listed again with other flags is read only with its first"
                    .into(),
            }),
        }
    }
    if jobs.is_empty() {
        return Err(LoadError::NoInput);
    }
    Ok((jobs, skipped))
}

fn other_language(path: &Path) -> Option<&'static str> {
    Some(match path.extension()?.to_str()? {
        "cc" | "cp" | "cpp" | "cxx" | "c++" | "CPP" | "hh" | "hpp" | "hxx" | "ii" => "C++",
        "m" | "mm" => "Objective-C",
        "s" | "S" | "sx" | "asm" => "assembly",
        "cu" => "CUDA",
        "rs" => "Rust",
        "f" | "F" | "f90" | "F90" | "f95" | "f03" => "Fortran",
        "o" | "a" | "so" => "compiled code",
        _ => return None,
    })
}

/// Preprocesses and parses the jobs in parallel. The error is that of the first job that fails.
pub fn read(
    jobs: &[Job],
    options: &Options,
    configuration: &Configuration,
    interface: &Interface,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Vec<Unit>, LoadError> {
    let files = Files::new(configuration);
    let preprocessor = Preprocessor::new(options, configuration)?;
    let done = AtomicUsize::new(0);
    let first_failure = AtomicUsize::new(usize::MAX);
    let read_one = |job: &Job| {
        let source = files.source(job)?;
        let merged = preprocess::is_preprocessed(job, &source.text);
        let output = match merged {
            true => None,
            false => Some(preprocessor.run(job, &source)?),
        };
        let origin = UnitOrigin {
            files: &files,
            interface,
            job,
            text: source.text.clone(),
            mirror: output.as_ref().and_then(|output| output.mirror.as_deref()),
            merged,
        };
        let text = output.as_ref().map_or(&*source.text, |output| &output.text);
        let mut dialect = preprocessor.dialect(job);
        let refused = output.iter().flat_map(|output| &output.refused);
        dialect.ignored.extend(refused.cloned());
        let mut unit = syntax::read(text, &origin, merged, dialect)?;
        let start = Place {
            line: 1,
            column: 1,
            ..Place::default()
        };
        let assumed = unit.dialect.assumptions(options.data_model);
        let assumed = assumed.chain(preprocessor.assumption(job));
        unit.ignored
            .extend(assumed.map(|message| (start, AssumptionKind::Approximation, message)));
        Ok(unit)
    };
    let numbered = jobs.par_iter().enumerate();
    let units: Vec<_> = numbered
        .filter(|(index, _)| *index < first_failure.load(Ordering::Relaxed))
        .map(|(index, job)| {
            let unit = read_one(job);
            if unit.is_err() {
                first_failure.fetch_min(index, Ordering::Relaxed);
            }
            progress(Progress {
                done: done.fetch_add(1, Ordering::Relaxed) + 1,
                total: jobs.len(),
                file: &job.name,
            });
            unit
        })
        .collect();
    let units = units.into_iter().collect::<Result<_, _>>()?;
    interface.check_headers()?;
    Ok(units)
}
