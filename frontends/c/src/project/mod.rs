//! From the user's options to parsed translation units.

pub mod configuration;
mod database;
mod files;
pub mod interface;
mod preprocess;
mod version_script;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use ghostlock_ir::Place;
use hashbrown::HashSet;
use rayon::prelude::*;

use crate::dialect::Dialect;
use crate::syntax::{self, Unit};
use crate::{LoadError, Options, Progress};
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
            dialect: Dialect::default(),
            text: None,
        }
    }
}

/// The units that the inputs stand for, each once.
pub fn jobs(options: &Options, configuration: &Configuration) -> Result<Vec<Job>, LoadError> {
    let mut jobs = Vec::new();
    for input in &options.inputs {
        if input.is_dir() {
            jobs.extend(database::read(&database::find(input)?)?);
        } else if input
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("json"))
        {
            jobs.extend(database::read(input)?);
        } else if let Some(language) = other_language(input) {
            let place = input.display().to_string();
            return Err(LoadError::NotC { place, language });
        } else {
            jobs.push(Job::named(input));
        }
    }
    // A database lists a file once for each target that it is built into.
    let mut seen = HashSet::new();
    jobs.retain(|job| !configuration.excludes(&job.path) && seen.insert(job.path.clone()));
    if jobs.is_empty() {
        return Err(LoadError::NoInput);
    }
    Ok(jobs)
}

fn other_language(path: &Path) -> Option<&'static str> {
    Some(match path.extension()?.to_str()? {
        "cc" | "cp" | "cpp" | "cxx" | "c++" | "CPP" | "hh" | "hpp" | "hxx" | "ii" => "C++",
        "m" | "mm" => "Objective-C",
        "s" | "S" | "sx" | "asm" => "assembly",
        "cu" => "CUDA",
        "rs" => "Rust",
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
        let mut unit = syntax::read(text, &origin, merged, preprocessor.dialect(job))?;
        let start = Place {
            line: 1,
            column: 1,
            ..Place::default()
        };
        let assumed = unit.dialect.assumptions(options.data_model);
        unit.ignored.extend(assumed.map(|message| (start, message)));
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
