//! Looks for false proofs: generates small concurrent programs, and runs what is proved.
//!
//! A seed gives a family: a program that is meant to be safe, and twins that each differ from it by
//! one slip. `docs/soundness.md` says what is compared with what.

mod corrupt;
mod edit;
mod family;
mod grammar;
mod sanitizer;
mod shrink;
mod source;
mod tally;
mod template;
mod trial;

pub use family::{Settings, run_families};
pub use sanitizer::Sanitizer;
pub use source::Source;
pub use tally::{Discrepancy, Tally};
pub use template::generate;

/// Why a run could not be carried out.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A scratch file or a child process failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// A generated program or a written spec was refused.
    #[error(transparent)]
    Engine(#[from] ghostlock_engine::Error),
    /// The worker threads could not start.
    #[error(transparent)]
    Threads(#[from] rayon::ThreadPoolBuildError),
    /// gcc refused a program.
    #[error("gcc -fsanitize=thread failed: {0}")]
    Compiler(String),
}
