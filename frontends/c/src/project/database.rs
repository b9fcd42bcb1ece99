//! Reads `compile_commands.json`.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::files::{display_name, normalize};
use super::{Job, other_language};
use crate::dialect::Dialect;
use crate::{LoadError, read_text};

const NAME: &str = "compile_commands.json";

/// The options that change what the preprocessor writes and take a value, joined or apart.
const WITH_VALUE: [&str; 10] = [
    "-I",
    "-D",
    "-U",
    "-isystem",
    "-iquote",
    "-idirafter",
    "-imacros",
    "-include",
    "-isysroot",
    "--sysroot",
];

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

/// A job for each C file in a database.
pub fn read(path: &Path) -> Result<Vec<Job>, LoadError> {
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
        if other_language(&entry.file).is_some() {
            continue;
        }
        let words = entry
            .arguments
            .or_else(|| shlex::split(entry.command.as_deref()?));
        let words = words.ok_or_else(|| {
            let file = entry.file.display();
            malformed(format!(
                "{file} needs `arguments`, or a `command` whose quotes are closed"
            ))
        })?;
        let directory = normalize(&folder.join(entry.directory));
        let path = normalize(&directory.join(entry.file));
        if !directory.is_dir() {
            let directory = directory.display();
            return Err(malformed(format!(
                "the folder {directory} does not exist; generate the database again on this machine"
            )));
        }
        let words = expand_response_files(words, &directory);
        jobs.push(Job {
            name: display_name(&path),
            dialect: Dialect::default().with(&words),
            arguments: preprocessor_arguments(words),
            path,
            directory,
            text: None,
        });
    }
    if jobs.is_empty() {
        return Err(malformed(
            "it lists no C file, and ghostlock reads only C".into(),
        ));
    }
    Ok(jobs)
}

fn expand_response_files(words: Vec<String>, directory: &Path) -> Vec<String> {
    let expand = |word: String| {
        let path = word.strip_prefix('@').map(|name| directory.join(name));
        let listed = path.and_then(|path| shlex::split(&read_text(&path).ok()?));
        listed.unwrap_or_else(|| vec![word])
    };
    words.into_iter().flat_map(expand).collect()
}

/// Keeps only what shapes the preprocessed text. A database is data: it names no program to run,
/// no plugin to load and no file to write.
fn preprocessor_arguments(words: Vec<String>) -> Vec<String> {
    let mut kept = Vec::new();
    let mut words = words.into_iter().skip(1);
    while let Some(word) = words.next() {
        if matches!(
            &*word,
            "-o" | "-MF" | "-MT" | "-MQ" | "-Xclang" | "-include-pch"
        ) {
            words.next();
        } else if WITH_VALUE.contains(&&*word) {
            kept.extend(
                words
                    .next()
                    .into_iter()
                    .flat_map(|value| [word.clone(), value]),
            );
        } else if let Some(passed) = word.strip_prefix("-Wp,") {
            let macros = passed
                .split(',')
                .filter(|it| it.starts_with("-D") || it.starts_with("-U"));
            kept.extend(macros.map(str::to_owned));
        } else if WITH_VALUE.iter().any(|option| word.starts_with(option))
            || matches!(
                &*word,
                "-pthread" | "-ansi" | "-nostdinc" | "-ffreestanding"
            )
            || ["-std=", "-msse", "-mavx", "-mbmi", "-mcx16"]
                .iter()
                .any(|it| word.starts_with(it))
        {
            kept.push(word);
        }
    }
    kept
}
