//! What the user says of how a library is called, on the command line or in the configuration.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use super::configuration::Configuration;
use super::files::normalize;
use super::version_script::VersionScript;
use crate::syntax::File;
use crate::{LoadError, Options, read_text};

/// A value that the user gave.
#[derive(Clone, Debug)]
pub struct Given<T> {
    pub value: T,
    /// Its place in the configuration, if it is from there.
    pub place: Option<String>,
}

impl<T> Given<T> {
    /// Says where the value behind an error was given.
    pub fn blame(&self, error: LoadError) -> LoadError {
        match self.place.clone() {
            Some(place) => LoadError::Configuration {
                place,
                cause: error.to_string(),
            },
            None => error,
        }
    }
}

/// How a library is called. A function's name may end in `*`.
#[derive(Default)]
pub struct Interface {
    pub entry_points: Vec<Given<String>>,
    pub excluded_entry_points: Vec<Given<String>>,
    pub run_alone: Vec<Given<String>>,
    pub version_script: Option<VersionScript>,
    public_headers: Vec<PublicHeader>,
}

/// A header, or a folder of them.
struct PublicHeader {
    given: Given<PathBuf>,
    /// The path with its links followed.
    real: PathBuf,
    /// Whether any unit so far includes it.
    included: AtomicBool,
}

/// An option replaces the configuration's key.
fn chosen<T: Clone>(options: &[T], configured: &[Given<T>]) -> Vec<Given<T>> {
    let given = |value| Given { value, place: None };
    match options {
        [] => configured.to_vec(),
        _ => options.iter().cloned().map(given).collect(),
    }
}

impl Interface {
    pub fn new(options: &Options, configuration: &Configuration) -> Result<Self, LoadError> {
        let script = chosen(
            options.version_script.as_slice(),
            configuration.version_script.as_slice(),
        );
        let read_script = |given: &Given<PathBuf>| {
            VersionScript::read(&given.value).map_err(|error| match error {
                LoadError::Unreadable { .. } => given.blame(error),
                malformed => malformed,
            })
        };
        let headers = chosen(&options.public_headers, &configuration.public_headers);
        let headers = headers.into_iter().map(PublicHeader::find);
        Ok(Self {
            entry_points: chosen(&options.entry_points, &configuration.entry_points),
            excluded_entry_points: chosen(
                &options.excluded_entry_points,
                &configuration.excluded_entry_points,
            ),
            run_alone: chosen(&options.run_alone, &configuration.run_alone),
            version_script: script.first().map(read_script).transpose()?,
            public_headers: headers.collect::<Result<_, _>>()?,
        })
    }

    /// Whether the input is a library even if it has a `main`.
    pub fn is_library(&self) -> bool {
        !self.entry_points.is_empty() || self.has_headers() || self.version_script.is_some()
    }

    pub fn has_headers(&self) -> bool {
        !self.public_headers.is_empty()
    }

    /// For each of a unit's files, whether it is a public header or one that they include.
    pub fn public_files(&self, files: &[File]) -> Vec<bool> {
        let mut public = vec![false; files.len()];
        if !self.has_headers() {
            return public;
        }
        let real: Vec<_> = (files.iter())
            .map(|file| Path::new(&file.name).canonicalize().unwrap_or_default())
            .collect();
        let mut pending = Vec::new();
        for header in &self.public_headers {
            // A folder may hold sources too.
            let named = (0..files.len()).filter(|&index| {
                let is_source = real[index].extension().is_some_and(|it| it == "c");
                real[index] == header.real || real[index].starts_with(&header.real) && !is_source
            });
            for index in named {
                header.included.store(true, Ordering::Relaxed);
                pending.push(index);
            }
        }
        // The directives are read from the text, as an include guard hides one from the output.
        while let Some(index) = pending.pop() {
            if std::mem::replace(&mut public[index], true) {
                continue;
            }
            let text = read_text(&real[index]).unwrap_or_default();
            let folder = real[index].parent().unwrap_or(Path::new(""));
            for name in text.lines().filter_map(included_name) {
                let beside = normalize(&folder.join(name));
                pending.extend(match real.iter().position(|it| *it == beside) {
                    Some(found) => vec![found],
                    None => (0..files.len())
                        .filter(|&it| {
                            !files[it].foreign && Path::new(&files[it].name).ends_with(name)
                        })
                        .collect(),
                });
            }
        }
        public
    }

    /// Once all is read, refuses a public header that no unit includes.
    pub fn check_headers(&self) -> Result<(), LoadError> {
        let mut headers = self.public_headers.iter();
        match headers.find(|it| !it.included.load(Ordering::Relaxed)) {
            Some(PublicHeader { given, .. }) => Err(given.blame(LoadError::UnusedHeader {
                path: given.value.display().to_string(),
            })),
            None => Ok(()),
        }
    }
}

impl PublicHeader {
    fn find(given: Given<PathBuf>) -> Result<Self, LoadError> {
        let real = given.value.canonicalize().map_err(|cause| {
            let path = given.value.display().to_string();
            given.blame(LoadError::Unreadable { path, cause })
        })?;
        Ok(Self {
            given,
            real,
            included: AtomicBool::new(false),
        })
    }
}

/// The file that a line includes.
fn included_name(line: &str) -> Option<&str> {
    let directive = line.trim_start().strip_prefix('#')?.trim_start();
    let quoted = directive.strip_prefix("include")?.trim_start();
    let (name, _) = quoted.strip_prefix(['"', '<'])?.split_once(['"', '>'])?;
    Some(name)
}
