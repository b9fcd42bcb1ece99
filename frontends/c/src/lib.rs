//! Internal to ghostlock, with no stable API: reads C into the IR.
//!
//! `project` finds and preprocesses the translation units, and `syntax` parses what each needs.
//! `lower` types and links them, applies the `models` of library functions, and has `simplify`
//! put each function in the form that the analyses expect.

mod dialect;
mod error;
mod limits;
mod lower;
mod models;
mod options;
mod project;
mod simplify;
mod syntax;
mod text;
mod types;

pub use error::LoadError;
pub use options::{Options, Progress};
pub use text::{decode, read_text};

use ghostlock_ir::{DataModel, Program};

use project::configuration::Configuration;
use project::interface::Interface;
use project::{Job, Skipped};

/// Reads, lowers and links the inputs. `progress` is called from several threads.
pub fn load(
    options: &Options,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Program, LoadError> {
    let configuration = Configuration::find(options)?;
    let (jobs, skipped) = project::jobs(options, &configuration)?;
    load_jobs(&jobs, &skipped, options, &configuration, progress)
}

/// Reads one C file that is given as text. `name` is what reports call it.
pub fn load_source(name: &str, text: &str, model: DataModel) -> Result<Program, LoadError> {
    let job = Job {
        text: Some(text.to_owned()),
        ..Job::named(name.as_ref())
    };
    let options = Options {
        data_model: model,
        ..Options::default()
    };
    load_jobs(&[job], &[], &options, &Configuration::default(), &|_| {})
}

fn load_jobs(
    jobs: &[Job],
    skipped: &[Skipped],
    options: &Options,
    configuration: &Configuration,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Program, LoadError> {
    // Parsing, lowering and dropping the trees all recurse, so they run on large stacks.
    let pool = |threads| {
        rayon::ThreadPoolBuilder::new()
            .stack_size(limits::STACK_BYTES)
            .num_threads(threads)
            .build()
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    // Where address space is limited, one such stack may be all that fits.
    let pool = pool(cores.min(limits::THREADS))
        .or_else(|_| pool(1))
        .map_err(|cause| LoadError::System {
            action: "start the threads that parse",
            cause: cause.to_string(),
        })?;
    let interface = Interface::new(options, configuration)?;
    let settings = lower::Settings {
        model: options.data_model,
        models: &configuration.models,
        interface: &interface,
        skipped,
    };
    pool.install(|| {
        let mut units = project::read(jobs, options, configuration, &interface, progress)?;
        let program = lower::program(&mut units, &settings);
        // Freeing the trees takes a while, and nothing need wait for it.
        rayon::spawn(move || drop(units));
        program
    })
}
