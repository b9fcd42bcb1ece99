//! The command line.

use std::path::PathBuf;

use clap::{Args, ColorChoice, Parser, Subcommand, ValueEnum, ValueHint};
use ghostlock_engine::{DataModel, Input};

/// Writes the concurrency specs of existing C code, and audits its locks and atomics.
#[derive(Debug, Parser)]
#[command(
    name = "ghostlock",
    version,
    after_help = "\
Examples:
  ghostlock infer counter.c                       Infer specs, check them and print them
  ghostlock audit build/compile_commands.json     Find races and misused locks in a project
  ghostlock explain counter.c --at counter.c:12   Show the proof state at a line

Exit code: 0 if all is proved or nothing is found, 1 if not, 2 if the job could not be done."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// When to use colour; `auto` respects NO_COLOR
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        display_order = 100
    )]
    pub color: ColorChoice,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Infer specs, complete those that you wrote, check them and print them
    #[command(after_help = "\
Examples:
  ghostlock infer counter.c --write-spec counter.spec
  ghostlock infer src/*.c -I include -DNDEBUG -- -std=gnu11
  ghostlock infer queue.c --diff | patch -p1          Put the specs into comments
  ghostlock infer queue.c --format clang | patch -p1  Add thread-safety attributes")]
    Infer(Infer),
    /// Check a spec file and the annotations in comments, inferring nothing
    #[command(after_help = "\
Examples:
  ghostlock check counter.c --spec counter.spec
  ghostlock check annotated.c --format json")]
    Check(Check),
    /// Report misuse of locks and atomics
    #[command(after_help = "\
Examples:
  ghostlock audit build/ --format html -o audit.html
  ghostlock audit build/ --write-baseline ghostlock.baseline
  ghostlock audit build/ --baseline ghostlock.baseline --format sarif -o audit.sarif

To accept one finding, put a comment on its line or before it:
  // ghostlock: allow(data-race) a stale count only skews the statistics")]
    Audit(Audit),
    /// Show the proof state at a line, and the rules and facts that led to it
    #[command(after_help = "Examples:\n  ghostlock explain counter.c --at counter.c:12")]
    Explain(Explain),
    /// Write the input and derived relations, one tab-separated file each
    #[command(after_help = "Examples:\n  ghostlock facts counter.c --out facts")]
    Facts(Facts),
    /// Explain a rule of `audit`, or list them all
    #[command(after_help = "Examples:\n  ghostlock rule\n  ghostlock rule data-race")]
    Rule {
        /// The rule
        name: Option<String>,
        /// How to print it
        #[arg(long, default_value = "text")]
        format: PlainFormat,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Examples:\n  source <(ghostlock completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub struct Infer {
    /// Start from this spec file
    #[arg(long, value_name = "FILE")]
    pub spec: Option<PathBuf>,
    /// Save the completed spec, bookkeeping included
    #[arg(long, value_name = "FILE")]
    pub write_spec: Option<PathBuf>,
    /// How to print the result
    #[arg(long, default_value = "text", default_value_if("diff", "true", "c"))]
    pub format: InferFormat,
    /// Print `--format c` as a patch
    #[arg(long)]
    pub diff: bool,
    /// Spell specs in ASCII
    #[arg(long)]
    pub ascii: bool,
    /// Show the bookkeeping of specs too
    #[arg(long)]
    pub bookkeeping: bool,
    /// Show this function in full, and no other
    #[arg(long = "function", value_name = "NAME")]
    pub functions: Vec<String>,
    /// Show this lock in full, and no other
    #[arg(long = "lock", value_name = "NAME")]
    pub locks: Vec<String>,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Debug, Args)]
pub struct Check {
    /// The spec file
    #[arg(long, value_name = "FILE")]
    pub spec: Option<PathBuf>,
    /// Save each obligation about values in this folder, as an SMT-LIB script
    #[arg(long, value_name = "DIR")]
    pub write_smtlib: Option<PathBuf>,
    /// How to print the result
    #[arg(long, default_value = "text")]
    pub format: ReportFormat,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Debug, Args)]
pub struct Audit {
    /// Start the proof of race freedom from this spec file
    #[arg(long, value_name = "FILE")]
    pub spec: Option<PathBuf>,
    /// Accept the findings in this file, so that only new ones fail
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,
    /// Accept today's findings, and save them as a baseline
    #[arg(long, value_name = "FILE")]
    pub write_baseline: Option<PathBuf>,
    /// How many statements to interpret in the search for schedules
    #[arg(long, value_name = "STEPS")]
    pub budget: Option<u64>,
    /// Where the search's random choices start
    #[arg(long, value_name = "NUMBER", default_value = "0")]
    pub seed: u64,
    /// How to print the result
    #[arg(long, default_value = "text")]
    pub format: ReportFormat,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Debug, Args)]
pub struct Explain {
    /// The line to explain
    #[arg(long, value_name = "FILE:LINE", value_parser = file_and_line)]
    pub at: (String, u32),
    /// Start from this spec file
    #[arg(long, value_name = "FILE")]
    pub spec: Option<PathBuf>,
    /// How to print the result
    #[arg(long, default_value = "text")]
    pub format: PlainFormat,
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Debug, Args)]
pub struct Facts {
    /// The folder to write to; it is made if it is missing
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: PathBuf,
    /// How to list the files that were written
    #[arg(long, default_value = "text")]
    pub format: PlainFormat,
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Debug, Args)]
pub struct Output {
    /// List everything: `possible` findings, and every open obligation and assumption
    #[arg(long, alias = "show-possible")]
    pub all: bool,
    /// Write the result to a file, not to standard output
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    pub file: Option<PathBuf>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Input")]
pub struct Sources {
    /// `.c` or `.i` files, or a compile_commands.json or its folder
    #[arg(required = true, value_name = "INPUT")]
    paths: Vec<PathBuf>,
    /// Search this folder for headers
    #[arg(short = 'I', value_name = "DIR", value_hint = ValueHint::DirPath)]
    include_directories: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    defines: Vec<String>,
    /// The sizes of `long` and of pointers
    #[arg(long, value_name = "MODEL", default_value = "lp64")]
    data_model: Model,
    /// Treat the input as a library in which threads may call this function at once
    #[arg(
        long = "entry",
        alias = "entry-point",
        value_name = "FUNCTION",
        value_delimiter = ','
    )]
    entry_points: Vec<String>,
    /// A function that callers do not run; `prefix*` names several
    #[arg(long = "exclude-entry", value_name = "FUNCTION", value_delimiter = ',')]
    excluded_entry_points: Vec<String>,
    /// A library's header, or a folder of them: only what they declare is an entry point
    #[arg(long = "public-header", value_name = "PATH")]
    public_headers: Vec<PathBuf>,
    /// A library's linker version script: what it makes local is no entry point
    #[arg(long, value_name = "FILE")]
    version_script: Option<PathBuf>,
    /// A function of a library that runs alone before the entry points, such as its init
    #[arg(long, value_name = "FUNCTION", value_delimiter = ',')]
    run_alone: Vec<String>,
    /// The configuration [default: the nearest ghostlock.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// More arguments for the preprocessor, which is `$CC` or else `cc`
    #[arg(last = true, value_name = "PREPROCESSOR_ARGUMENTS")]
    preprocessor_arguments: Vec<String>,
}

impl Sources {
    pub fn input(&self) -> Input {
        let mut input = Input::new(&self.paths);
        input.include_directories = self.include_directories.clone();
        input.defines = self.defines.clone();
        input.preprocessor_arguments = self.preprocessor_arguments.clone();
        input.data_model = match self.data_model {
            Model::Lp64 => DataModel::Lp64,
            Model::Ilp32 => DataModel::Ilp32,
        };
        input.entry_points = self.entry_points.clone();
        input.excluded_entry_points = self.excluded_entry_points.clone();
        input.public_headers = self.public_headers.clone();
        input.version_script = self.version_script.clone();
        input.run_alone = self.run_alone.clone();
        input.configuration = self.config.clone();
        input
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Model {
    Lp64,
    Ilp32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum PlainFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum ReportFormat {
    /// For a terminal
    Text,
    /// The whole report
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// One page that works offline
    Html,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum InferFormat {
    /// For a terminal
    Text,
    /// The whole report
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// One page that works offline
    Html,
    /// The source, with the specs as comments in place
    C,
    /// A patch with thread-safety attributes
    Clang,
    /// The notation of the Verified Software Toolchain, which Coq has not checked
    Vst,
}

fn file_and_line(text: &str) -> Result<(String, u32), &'static str> {
    fn split(text: &str) -> Option<(&str, u32)> {
        let (file, number) = text.rsplit_once(':')?;
        Some((file, number.parse().ok()?))
    }
    // A place that was copied from a report ends in a column.
    match split(text).map(|last| split(last.0).unwrap_or(last)) {
        Some((file, line)) if !file.is_empty() && line > 0 => Ok((file.to_owned(), line)),
        _ => Err("expected a file and a line from 1, such as queue.c:12"),
    }
}
