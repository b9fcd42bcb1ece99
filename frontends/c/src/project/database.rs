//! Reads `compile_commands.json`.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::compiler::Compiler;
use super::files::{display_name, normalize, read_limited};
use super::flags::{self, Treatment};
use super::{Job, Skipped, other_language};
use crate::dialect::Dialect;
use crate::{LoadError, decode, read_text};

const NAME: &str = "compile_commands.json";

/// How many response files one command may read, as in gcc. This ends a cycle of them.
const RESPONSE_FILES: usize = 2000;

#[derive(Deserialize)]
struct Entry {
    #[serde(default)]
    directory: PathBuf,
    file: PathBuf,
    command: Option<String>,
    arguments: Option<Vec<String>>,
}

/// The database in a folder, or in its `build` folder.
pub fn find(folder: &Path) -> Result<PathBuf, LoadError> {
    let candidates = [folder.join(NAME), folder.join("build").join(NAME)];
    let found = candidates.into_iter().find(|path| path.is_file());
    found.ok_or_else(|| LoadError::NoDatabase {
        path: folder.display().to_string(),
    })
}

/// A job for each C file in a database. The other files are added to `skipped`.
pub fn read(path: &Path, skipped: &mut Vec<Skipped>) -> Result<Vec<Job>, LoadError> {
    let malformed = |cause: String| LoadError::Database {
        path: path.display().to_string(),
        cause,
    };
    let entries: Vec<Entry> = serde_json::from_str(&read_text(path)?).map_err(|error| {
        malformed(format!(
            "{error}; it must be a JSON list of compile commands"
        ))
    })?;
    let absolute = Job::named(path).path;
    let folder = absolute.parent().unwrap_or(&absolute);
    let mut jobs = Vec::new();
    for entry in entries {
        let directory = normalize(&folder.join(entry.directory));
        let path = normalize(&directory.join(&entry.file));
        if let Some(language) = other_language(&path) {
            skipped.push(Skipped::in_language(path, language));
            continue;
        }
        let file = entry.file.display();
        let words = entry
            .arguments
            .or_else(|| shlex::split(entry.command.as_deref()?));
        let words = words.ok_or_else(|| {
            malformed(format!(
                "{file} needs `arguments`, or a `command` whose quotes are closed"
            ))
        })?;
        if !directory.is_dir() {
            let directory = directory.display();
            return Err(malformed(format!(
                "the folder {directory} does not exist; generate the database again on this machine"
            )));
        }
        let words = expand_response_files(words, &directory).ok_or_else(|| {
            malformed(format!("the `@` files of {file} name each other for ever"))
        })?;
        match job(&words, &path, directory) {
            Ok(job) => jobs.push(job),
            Err(language) => skipped.push(Skipped::in_language(path, language)),
        }
    }
    if jobs.is_empty() {
        return Err(malformed(
            "it lists no C file, and ghostlock reads only C".into(),
        ));
    }
    Ok(jobs)
}

/// What a command asks for, or else the language other than C that it compiles.
fn job(command: &[String], path: &Path, directory: PathBuf) -> Result<Job, &'static str> {
    let (mut compiler, words) = Compiler::of(command);
    let mut flags = flags::parse(words);
    let mut take = |name: &str| {
        let taken = flags.extract_if(.., |flag| flag.name == name);
        taken.filter_map(|flag| flag.value).last()
    };
    match take("-x").as_deref() {
        Some("c" | "c-header" | "cpp-output") => {}
        None | Some("none") if !compiler.is_for_cpp() => {}
        Some(language) if language.starts_with("assembler") => return Err("assembly"),
        Some(language) if !language.starts_with("c++") && language != "none" => {
            return Err("another language");
        }
        _ => return Err("C++"),
    }
    compiler.target = take("-target").or(compiler.target);
    // CMake names a precompiled header beside its source, which is read instead.
    if flags.iter().any(|it| it.name == "-include") {
        flags.retain(|it| it.name != "-include-pch");
    }
    let treated = |treatment| flags.iter().filter(move |it| it.treatment() == treatment);
    let reported = treated(Treatment::Reported).map(|it| &it.written);
    let dialect = Dialect {
        unsigned_char: compiler.has_unsigned_char(),
        ignored: compiler
            .search_paths
            .iter()
            .chain(reported)
            .cloned()
            .collect(),
        ..Dialect::default()
    };
    Ok(Job {
        name: display_name(path),
        path: path.to_owned(),
        directory,
        arguments: treated(Treatment::Passed)
            .flat_map(|it| it.words())
            .cloned()
            .collect(),
        offered: treated(Treatment::Offered)
            .map(|it| it.name.clone())
            .collect(),
        compiler: Some(compiler),
        dialect: dialect.with(&flags),
        text: None,
    })
}

/// Replaces each `@file` that can be read by its words, unless there is no end to that.
pub fn expand_response_files(mut words: Vec<String>, directory: &Path) -> Option<Vec<String>> {
    let (mut expanded, mut left) = (Vec::new(), RESPONSE_FILES);
    words.reverse();
    while let Some(word) = words.pop() {
        let path = word.strip_prefix('@').map(|name| directory.join(name));
        let bytes = path
            .filter(|it| it.is_file())
            .and_then(|it| read_limited(&it).ok());
        match bytes.and_then(|bytes| shlex::split(&decode(&bytes))) {
            Some(listed) => {
                left = left.checked_sub(1)?;
                words.extend(listed.into_iter().rev());
            }
            None => expanded.push(word),
        }
    }
    Some(expanded)
}
