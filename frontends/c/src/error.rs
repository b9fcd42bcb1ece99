//! Why a program could not be read. Each message names the cause and the fix.

/// Why a program could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message shows its fields")]
pub enum LoadError {
    /// No file was named, or all were excluded.
    #[error("no input: name C files or a compile_commands.json that are not all excluded")]
    NoInput,
    /// A file could not be opened.
    #[error("cannot read {path}: {cause}")]
    Unreadable { path: String, cause: std::io::Error },
    /// A folder holds no compile database.
    #[error(
        "{path} holds no compile_commands.json: name the C files, or make one with \
         `cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON` or `bear -- make`"
    )]
    NoDatabase { path: String },
    /// A compile database is malformed.
    #[error("{path} is not a usable compile database: {cause}")]
    Database { path: String, cause: String },
    /// The configuration is malformed.
    #[error("{place}: {cause}")]
    Configuration { place: String, cause: String },
    /// The preprocessor could not be started.
    #[error(
        "cannot run the C compiler `{compiler}`, which preprocesses the input: {cause}; \
         install gcc or clang, or set CC to one"
    )]
    NoCompiler {
        compiler: String,
        cause: std::io::Error,
    },
    /// An `#include` names a file that is not there.
    #[error(
        "{place}: cannot find the header `{header}`; pass its folder with -I, install the \
         package that has it, or build the project first if it is generated"
    )]
    MissingHeader { place: String, header: String },
    /// The preprocessor failed for another reason.
    #[error("cannot preprocess {path}; check its -I and -D options\n{output}")]
    Preprocessor { path: String, output: String },
    /// The input is in another language.
    #[error("{place} is {language}, and ghostlock reads only C: name the project's C files")]
    NotC {
        place: String,
        language: &'static str,
    },
    /// The input defines nothing to analyse.
    #[error(
        "{path} defines no function, so there is nothing to analyse: name the C files that hold \
         the code, and pass -D for any macro that enables it"
    )]
    Empty { path: String },
    /// The input is too malformed for any of it to be trusted.
    #[error("{place}: {cause}; check that the file compiles")]
    Syntax { place: String, cause: String },
    /// The input is past a limit.
    #[error("{place}: {what} is past the limit of {limit}; split it, or exclude the file")]
    Limit {
        place: String,
        what: &'static str,
        limit: usize,
    },
    /// An entry point is not in the program.
    #[error("the function `{name}`, {role}, is not defined in the input{hint}")]
    UnknownEntryPoint {
        name: String,
        role: &'static str,
        hint: String,
    },
    /// A pattern for functions is malformed.
    #[error("`{name}` names no function: give a name, or a prefix and then `*`, as in `api_*`")]
    Pattern { name: String },
    /// What the user said of a library leaves nothing to call.
    #[error("the library has no entry point: {cause}")]
    NoEntryPoint { cause: &'static str },
    /// A public header is in no unit.
    #[error(
        "no file of the input includes the public header {path}; name the copy that the \
         library's own files include"
    )]
    UnusedHeader { path: String },
    /// A version script is malformed.
    #[error("{place}: {cause}")]
    VersionScript { place: String, cause: String },
    /// The system refused a thread or a temporary file.
    #[error("cannot {action}: {cause}")]
    System { action: &'static str, cause: String },
}

/// `name:line:column` for a byte offset in a file's text.
pub(crate) fn describe_offset(name: &str, text: &str, offset: usize) -> String {
    let before = text.get(..offset).unwrap_or(text);
    let line = before.matches('\n').count() + 1;
    let column = before.chars().rev().take_while(|it| *it != '\n').count() + 1;
    format!("{name}:{line}:{column}")
}

/// "; did you mean …?" for the candidate nearest to `word`, or nothing if none is near.
pub(crate) fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let scored = candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(word, candidate), candidate));
    match scored.max_by(|left, right| left.0.total_cmp(&right.0).then(right.1.cmp(left.1))) {
        Some((score, nearest)) if score > 0.75 => format!("; did you mean `{nearest}`?"),
        _ => String::new(),
    }
}
