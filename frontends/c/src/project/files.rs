//! The user's files: their names in reports, and their texts, each read once.

use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;

use super::Job;
use super::configuration::Configuration;
use super::interface::Interface;
use crate::syntax::{File, Origin};
use crate::{LoadError, decode, limits};

/// A unit's own file.
pub struct Source {
    pub text: Arc<str>,
    /// Whether a compiler that reads the file itself sees this text.
    pub plain: bool,
}

/// The headers read so far.
pub struct Files<'c> {
    configuration: &'c Configuration,
    texts: Mutex<HashMap<PathBuf, Option<Arc<str>>>>,
}

impl<'c> Files<'c> {
    pub fn new(configuration: &'c Configuration) -> Self {
        Self {
            configuration,
            texts: Mutex::default(),
        }
    }

    /// Reads a job's own file.
    pub fn source(&self, job: &Job) -> Result<Source, LoadError> {
        if let Some(text) = &job.text {
            return Ok(Source {
                text: decode(text.as_bytes()).into(),
                plain: false,
            });
        }
        let bytes = read_limited(&job.path).map_err(|cause| LoadError::Unreadable {
            path: job.name.clone(),
            cause,
        })?;
        if bytes.len() > limits::FILE_BYTES {
            return Err(too_large(job));
        }
        let text = decode(&bytes);
        if text.trim_end_matches('\0').contains('\0') {
            return Err(LoadError::NotC {
                place: job.name.clone(),
                language: "a binary file",
            });
        }
        Ok(Source {
            text: text.into(),
            // A pipe can be read only once.
            plain: is_plain(&bytes) && job.path.is_file() && !job.path.starts_with("/dev"),
        })
    }

    fn header(&self, path: &Path) -> Option<Arc<str>> {
        let mut texts = self.texts.lock().unwrap_or_else(PoisonError::into_inner);
        let text = texts.entry_ref(path).or_insert_with(|| {
            let bytes = path.is_file().then(|| read_limited(path).ok())??;
            Some(decode(&bytes).into())
        });
        text.clone()
    }
}

/// Reads at most one byte more than the limit.
pub fn read_limited(path: &Path) -> std::io::Result<Vec<u8>> {
    use std::io::Read;
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path)?;
    file.take(limits::FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The error for a file past the limit on size.
pub fn too_large(job: &Job) -> LoadError {
    LoadError::Limit {
        place: job.name.clone(),
        what: "the size in MiB",
        limit: limits::FILE_BYTES >> 20,
    }
}

/// Whether compilers read these bytes as [`decode`] does.
pub fn is_plain(bytes: &[u8]) -> bool {
    std::str::from_utf8(bytes).is_ok_and(|text| !text.contains('\0'))
}

/// Removes `.` and `..` from a path, where that leaves it naming the same file.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() && !normal.is_symlink() => {
                normal.pop();
            }
            _ => normal.push(component),
        }
    }
    normal
}

/// The name to show for an absolute path: relative, if it is under the working directory.
pub fn display_name(path: &Path) -> String {
    let directory = std::env::current_dir().unwrap_or_default();
    let shown = match directory.parent() {
        Some(_) => path.strip_prefix(&directory).unwrap_or(path),
        None => path,
    };
    match shown.as_os_str().is_empty() {
        true => ".".into(),
        false => shown.display().to_string(),
    }
}

/// Resolves one unit's line markers.
pub struct UnitOrigin<'a> {
    pub files: &'a Files<'a>,
    pub interface: &'a Interface,
    pub job: &'a Job,
    pub text: Arc<str>,
    /// The folder of decoded copies that the preprocessor read in place of the originals.
    pub mirror: Option<&'a Path>,
    /// Whether the markers are in the user's own file.
    pub merged: bool,
}

impl Origin for UnitOrigin<'_> {
    fn main_file(&self) -> File {
        File {
            name: self.job.name.clone(),
            text: Some(self.text.clone()),
            foreign: false,
        }
    }

    fn public_files(&self, files: &[File]) -> Vec<bool> {
        self.interface.public_files(files)
    }

    fn file(&self, marked: &str, system: bool) -> Option<File> {
        let marked = Path::new(marked);
        let mut path = match self.mirror.and_then(|it| marked.strip_prefix(it).ok()) {
            Some(copied) => Path::new("/").join(copied),
            None => self.job.directory.join(marked),
        };
        if self.merged && !path.is_file() {
            path = self.job.path.parent()?.join(marked);
        }
        let path = normalize(&path);
        if path == self.job.path {
            return (!self.merged).then(|| self.main_file());
        } else if self.merged && !path.is_file() {
            return None;
        }
        Some(File {
            name: display_name(&path),
            text: (!system).then(|| self.files.header(&path)).flatten(),
            foreign: system || self.files.configuration.excludes(&path),
        })
    }
}
