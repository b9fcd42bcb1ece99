//! Why the command could not do its job.

use std::io;
use std::path::PathBuf;

/// Each of these ends the command with exit code 2.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Engine(#[from] ghostlock_engine::Error),
    #[error(transparent)]
    Read(#[from] ghostlock_c::LoadError),
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("{}:{line}: {message}", path.display())]
    Baseline {
        path: PathBuf,
        line: usize,
        message: String,
    },
    #[error("{0}")]
    Usage(String),
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    #[error("this is a bug in ghostlock, not in your program; no result was produced")]
    Bug,
}
