//! What a caller chooses.

use std::path::PathBuf;

/// What to read, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Input {
    /// C files, compile databases, and folders that hold one.
    pub paths: Vec<PathBuf>,
    /// Folders for `-I`.
    pub include_directories: Vec<PathBuf>,
    /// Macros for `-D`, as `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
    /// More arguments for the preprocessor.
    pub preprocessor_arguments: Vec<String>,
    /// The compiler's command line; if absent, `$CC` or else `cc`.
    pub compiler: Option<String>,
    /// The sizes of `long` and of pointers.
    pub data_model: DataModel,
    /// The functions that outside code may call at once. Naming any makes the input a library.
    pub entry_points: Vec<String>,
    /// The functions that are no entry points, though they would be. A name may end in `*`.
    pub excluded_entry_points: Vec<String>,
    /// A library's public headers, or folders of them: only what they declare is an entry point.
    pub public_headers: Vec<PathBuf>,
    /// A library's linker version script: what it makes local is no entry point.
    pub version_script: Option<PathBuf>,
    /// The functions of a library that run once each, in order, before any entry point.
    pub run_alone: Vec<String>,
    /// The configuration; if absent, the nearest `ghostlock.toml` at or above the first path.
    pub configuration: Option<PathBuf>,
}

impl Input {
    /// These paths, read in the default way.
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self {
            paths: paths.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    pub(crate) fn to_options(&self) -> ghostlock_c::Options {
        let input = self.clone();
        ghostlock_c::Options {
            inputs: input.paths,
            include_directories: input.include_directories,
            defines: input.defines,
            preprocessor_arguments: input.preprocessor_arguments,
            compiler: input.compiler,
            data_model: match input.data_model {
                DataModel::Lp64 => ghostlock_ir::DataModel::Lp64,
                DataModel::Ilp32 => ghostlock_ir::DataModel::Ilp32,
            },
            entry_points: input.entry_points,
            excluded_entry_points: input.excluded_entry_points,
            public_headers: input.public_headers,
            version_script: input.version_script,
            run_alone: input.run_alone,
            configuration: input.configuration,
        }
    }
}

/// The sizes of `long` and of pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataModel {
    /// 64 bits.
    #[default]
    Lp64,
    /// 32 bits.
    Ilp32,
}

/// One more file has been read.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// How many files have been read.
    pub done: usize,
    /// How many there are.
    pub total: usize,
    /// The name of the last one.
    pub file: &'a str,
}

/// How hard an audit looks for schedules that confirm its findings.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct AuditOptions {
    /// How many statements to interpret over all runs; if absent, the default budget.
    pub steps: Option<u64>,
    /// Where the random choices start.
    pub seed: u64,
}
