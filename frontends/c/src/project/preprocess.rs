//! Runs the system's C preprocessor.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Mutex, OnceLock, PoisonError};

use hashbrown::{HashMap, HashSet};
use tempfile::TempDir;

use super::Job;
use super::compiler::Compiler;
use super::configuration::Configuration;
use super::database::expand_response_files;
use super::files::{Source, is_plain, normalize, read_limited, too_large};
use super::flags::{self, Flag};
use crate::dialect::Dialect;
use crate::syntax::literal;
use crate::syntax::stream::line_marker;
use crate::syntax::token::{Kind, Lexer};
use crate::{LoadError, Options, decode, limits};
use ghostlock_ir::DataModel;

/// Headers that only C++ has, by which a C++ file with another extension is known.
const CPP_HEADERS: [&str; 12] = [
    "algorithm",
    "atomic",
    "cassert",
    "cstdint",
    "cstdio",
    "cstdlib",
    "iostream",
    "memory",
    "mutex",
    "string",
    "thread",
    "vector",
];

/// Whether a file is a `.i` with no directive left for a preprocessor.
pub fn is_preprocessed(job: &Job, text: &str) -> bool {
    let needs_preprocessor = |directive: &str| {
        let word = directive[1..].trim_start();
        ["include", "if", "define"]
            .iter()
            .any(|it| word.starts_with(it))
    };
    job.path
        .extension()
        .is_some_and(|extension| extension == "i")
        && !(text.lines().any(|line| {
            let line = line.trim_start();
            line.starts_with('#') && needs_preprocessor(line)
        }) && Lexer::new(text)
            .any(|it| it.kind == Kind::Directive && needs_preprocessor(it.text)))
}

/// The preprocessor with the arguments that all units share.
pub struct Preprocessor {
    command: Vec<String>,
    arguments: Vec<String>,
    /// The flags among both.
    flags: Vec<Flag>,
    model: DataModel,
    /// What it says that it is, once it has been asked.
    identity: OnceLock<Compiler>,
    /// Whether it takes each flag that it has been asked about.
    answers: Mutex<HashMap<String, bool>>,
}

/// Preprocessed text.
pub struct Output {
    pub text: String,
    /// The folder, since removed, of the decoded copies that its line markers may name.
    pub mirror: Option<PathBuf>,
    /// The unit's flags that the preprocessor does not know.
    pub refused: Vec<String>,
}

/// Decoded copies of the user's files, for encodings that compilers do not read.
struct Mirror {
    root: TempDir,
    originals: Vec<PathBuf>,
}

impl Mirror {
    fn new() -> Result<Self, LoadError> {
        Ok(Self {
            root: tempfile::tempdir().map_err(temporary)?,
            originals: Vec::new(),
        })
    }

    fn path(&self, original: &Path) -> PathBuf {
        self.root
            .path()
            .join(original.strip_prefix("/").unwrap_or(original))
    }

    fn add(&mut self, original: &Path, text: &str) -> Result<(), LoadError> {
        let copy = self.path(original);
        std::fs::create_dir_all(copy.parent().unwrap_or(&copy)).map_err(temporary)?;
        self.originals.push(original.to_owned());
        std::fs::write(copy, text).map_err(temporary)
    }
}

fn temporary(cause: std::io::Error) -> LoadError {
    LoadError::System {
        action: "write a temporary file",
        cause: cause.to_string(),
    }
}

impl Preprocessor {
    pub fn new(options: &Options, configuration: &Configuration) -> Result<Self, LoadError> {
        let compiler = options
            .compiler
            .clone()
            .or_else(|| std::env::var("CC").ok());
        let compiler = compiler.filter(|it| !it.trim().is_empty());
        let compiler = compiler.unwrap_or_else(|| "cc".into());
        let words = shlex::split(&compiler).filter(|it| !it.is_empty());
        let words = words.filter(|_| !Path::new(&compiler).is_file());
        let mut arguments = Vec::new();
        let folders = options.include_directories.iter();
        for folder in folders.chain(&configuration.include_directories) {
            let folder = Job::named(folder).path;
            arguments.extend(["-I".into(), folder.display().to_string()]);
        }
        let defines = configuration.defines.iter().chain(&options.defines);
        arguments.extend(defines.map(|define| format!("-D{define}")));
        let (given, here) = (&options.preprocessor_arguments, Path::new("."));
        // The compiler says what is wrong with response files that have no end.
        let given = expand_response_files(given.clone(), here).unwrap_or_else(|| given.clone());
        arguments.extend(with_absolute_paths(&given));
        let command = words.unwrap_or_else(|| vec![compiler]);
        Ok(Self {
            flags: flags::parse(&[&command[1..], &arguments].concat()),
            command,
            arguments,
            model: options.data_model,
            identity: OnceLock::new(),
            answers: Mutex::default(),
        })
    }

    /// What a unit's own flags and the shared ones ask for.
    pub fn dialect(&self, job: &Job) -> Dialect {
        job.dialect.clone().with(&self.flags)
    }

    /// What is assumed by standing in for the compiler that a database names.
    pub fn assumption(&self, job: &Job) -> Option<String> {
        let named = job.compiler.as_ref().filter(|it| !it.is_default())?;
        named.assumption(self.identity.get_or_init(|| {
            let output = self.compiler().arg("-v").output();
            let description = output.map(|it| it.stderr).unwrap_or_default();
            Compiler::described(&self.command.join(" "), &decode(&description))
        }))
    }

    fn compiler(&self) -> Command {
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).env("LC_ALL", "C");
        command.stdin(Stdio::null());
        command
    }

    /// The offered flags that the compiler refuses. Unless it is to `ask`, those known so far.
    fn refused(&self, job: &Job, ask: bool) -> Vec<String> {
        let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        for flag in job.offered.iter().filter(|_| ask) {
            answers.entry_ref(flag).or_insert_with(|| {
                let output = self
                    .compiler()
                    .args(["-E", "-w", flag, "-x", "c", "-"])
                    .output();
                output.is_ok_and(|it| it.status.success())
            });
        }
        let offered = job.offered.iter();
        offered
            .filter(|it| answers.get(*it) == Some(&false))
            .cloned()
            .collect()
    }

    /// Preprocesses a unit. Only a failure leads to asking which of its flags are to blame.
    pub fn run(&self, job: &Job, source: &Source) -> Result<Output, LoadError> {
        let known = self.refused(job, false);
        self.run_without(job, source, &known)
            .or_else(|error| match self.refused(job, true) {
                refused if refused == known => Err(error),
                refused => self.run_without(job, source, &refused),
            })
    }

    fn run_without(
        &self,
        job: &Job,
        source: &Source,
        refused: &[String],
    ) -> Result<Output, LoadError> {
        let mut mirror = None;
        if !source.plain {
            mirror.insert(Mirror::new()?).add(&job.path, &source.text)?;
        }
        loop {
            let (text, failure) = self.attempt(job, mirror.as_ref(), refused)?;
            // A header in UTF-16 is found only by trying, and may hide further ones.
            let mut headers = user_headers(&text, failure.as_deref().unwrap_or_default(), job);
            headers.retain(|(path, _)| match &mirror {
                Some(it) => !path.starts_with(it.root.path()) && !it.originals.contains(path),
                None => true,
            });
            if headers.iter().all(|(_, bytes)| is_plain(bytes)) {
                let mirror = mirror.map(|it| it.root.path().to_owned());
                return match failure {
                    None => Ok(Output {
                        text,
                        mirror,
                        refused: refused.to_vec(),
                    }),
                    Some(errors) => Err(explain(job, &errors, mirror.as_deref())),
                };
            }
            let mut copies = mirror.take().map_or_else(Mirror::new, Ok)?;
            for (path, bytes) in headers {
                copies.add(&path, &decode(&bytes))?;
            }
            mirror = Some(copies);
        }
    }

    /// The text written, and the compiler's messages if it failed.
    fn attempt(
        &self,
        job: &Job,
        mirror: Option<&Mirror>,
        refused: &[String],
    ) -> Result<(String, Option<String>), LoadError> {
        let (mut command, dialect) = (self.compiler(), self.dialect(job));
        command.args(["-E", "-w"]);
        command.args(job.offered.iter().filter(|it| !refused.contains(it)));
        let mut arguments = job.arguments.iter().chain(&self.arguments);
        while let Some(argument) = arguments.next() {
            match (mirror, argument.strip_prefix("-I")) {
                (Some(mirror), Some(joined)) => {
                    let apart = joined.is_empty().then(|| arguments.next()).flatten();
                    let folder = normalize(&job.directory.join(apart.map_or(joined, |it| it)));
                    command
                        .arg("-I")
                        .arg(mirror.path(&folder))
                        .arg("-I")
                        .arg(folder)
                }
                _ => command.arg(argument),
            };
        }
        for original in mirror.iter().flat_map(|mirror| &mirror.originals) {
            command
                .arg("-iquote")
                .arg(original.parent().unwrap_or(original));
        }
        // `<limits.h>` must agree with the lowering, also where `char` is unsigned by default.
        command.arg(match dialect.unsigned_char {
            true => "-funsigned-char",
            false => "-fsigned-char",
        });
        let _stubs = match self.model {
            DataModel::Ilp32 => Some(target_32_bits(&mut command)?),
            DataModel::Lp64 => None,
        };
        // Optimised and fortified headers replace the functions that the models describe.
        command.args(dialect.optimized.then_some("-D__NO_CTYPE"));
        command.args(["-U_FORTIFY_SOURCE", "-x", "c"]);
        command.arg(mirror.map_or(job.path.clone(), |mirror| mirror.path(&job.path)));
        command.current_dir(&job.directory);
        // `__DATE__` and `__TIME__` must not make two runs differ.
        command.env("SOURCE_DATE_EPOCH", "0");
        self.capture(command, job)
    }

    fn capture(
        &self,
        mut command: Command,
        job: &Job,
    ) -> Result<(String, Option<String>), LoadError> {
        let no_compiler = |cause| LoadError::NoCompiler {
            compiler: self.command.join(" "),
            cause,
        };
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().map_err(no_compiler)?;
        let drain = |pipe: Option<Box<dyn Read + Send>>, limit: usize| {
            let mut bytes = Vec::new();
            // A failed read shows as a failure of the compiler, whose pipe is then closed.
            let _ = pipe.map(|pipe| pipe.take(limit as u64 + 1).read_to_end(&mut bytes));
            bytes
        };
        let (output, errors) = (child.stdout.take(), child.stderr.take());
        let (output, errors) = std::thread::scope(|scope| {
            let errors = scope.spawn(|| drain(errors.map(|it| Box::new(it) as _), 1 << 20));
            let output = drain(output.map(|it| Box::new(it) as _), limits::FILE_BYTES);
            (output, errors.join().unwrap_or_default())
        });
        let status = child.wait().map_err(no_compiler)?;
        if output.len() > limits::FILE_BYTES {
            return Err(too_large(job));
        }
        let text = String::from_utf8(output)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        let errors = String::from_utf8_lossy(&errors).into_owned();
        Ok((text, (!status.success()).then_some(errors)))
    }
}

/// The user's paths start from the working directory, and a database's units are run in others.
fn with_absolute_paths(arguments: &[String]) -> Vec<String> {
    let takes_path = [
        "-I",
        "-isystem",
        "-iquote",
        "-idirafter",
        "-include",
        "-imacros",
    ];
    let absolute = |path: &str| match Job::named(path.as_ref()).path {
        found if !path.is_empty() && found.exists() => found.display().to_string(),
        _ => path.to_owned(),
    };
    let previous = [""].into_iter().chain(arguments.iter().map(String::as_str));
    let resolve = |(argument, previous): (&String, &str)| match argument.strip_prefix("-I") {
        _ if takes_path.contains(&previous) => absolute(argument),
        Some(folder) => format!("-I{}", absolute(folder)),
        None => argument.clone(),
    };
    arguments.iter().zip(previous).map(resolve).collect()
}

/// Asks for 32-bit types. glibc's x86 headers serve both sizes, but for one list of stubs that
/// only a 32-bit installation has; an empty one stands in for it, in the folder returned.
fn target_32_bits(command: &mut Command) -> Result<TempDir, LoadError> {
    let stubs = tempfile::tempdir().map_err(temporary)?;
    std::fs::create_dir(stubs.path().join("gnu")).map_err(temporary)?;
    std::fs::write(stubs.path().join("gnu/stubs-32.h"), "").map_err(temporary)?;
    if cfg!(any(target_arch = "x86_64", target_arch = "x86")) {
        command.args(["-m32", "-idirafter", "/usr/include/x86_64-linux-gnu"]);
        command.arg("-idirafter").arg(stubs.path());
    } else {
        command.args(["-U__LP64__", "-U_LP64", "-D__ILP32__"]);
    }
    Ok(stubs)
}

/// The files outside the system's folders that preprocessed text names, with their bytes. clang
/// refuses to enter a file in UTF-16, and names it in its errors.
fn user_headers(text: &str, errors: &str, job: &Job) -> Vec<(PathBuf, Vec<u8>)> {
    let mut seen = HashSet::new();
    let markers = text.lines().filter_map(line_marker);
    let marked = markers
        .filter_map(|(_, name, flags)| name.filter(|it| !flags.contains('3') && seen.insert(*it)));
    let marked = marked.filter_map(|name| literal::string([name].into_iter()).text());
    let refused = errors.lines().filter_map(|line| {
        let (_, rest) = line.split_once("byte order mark detected in '")?;
        Some(rest.rsplit_once("', ")?.0.to_owned())
    });
    let read = |name| {
        let path = normalize(&job.directory.join(name));
        let bytes = path.is_file().then(|| read_limited(&path).ok())??;
        Some((path, bytes))
    };
    marked.chain(refused).filter_map(read).collect()
}

fn explain(job: &Job, errors: &str, mirror: Option<&Path>) -> LoadError {
    let mut errors = errors.to_owned();
    if let Some(mirror) = mirror {
        errors = errors.replace(&mirror.display().to_string(), "");
    }
    let errors = errors.replace(&job.path.display().to_string(), &job.name);
    for line in errors.lines() {
        let Some((place, message)) = line.split_once(": fatal error: ") else {
            continue;
        };
        let by_gcc = message.strip_suffix(": No such file or directory");
        let Some(header) = by_gcc.or(message.strip_suffix(" file not found")) else {
            continue;
        };
        let (place, header) = (place.to_owned(), header.trim_matches('\'').to_owned());
        return match CPP_HEADERS.contains(&&*header) {
            true => LoadError::NotC {
                place,
                language: "C++",
            },
            false => LoadError::MissingHeader { place, header },
        };
    }
    LoadError::Preprocessor {
        path: job.name.clone(),
        output: errors.lines().take(20).collect::<Vec<_>>().join("\n"),
    }
}
