//! Infers, checks and audits the concurrency specs of C code.
//!
//! Load a [`Program`], then ask it a question. The answer is a [`Report`], which serializes to the
//! JSON that the `ghostlock` command prints.
//!
//! ```no_run
//! use ghostlock_engine::{Input, Program, RaceFreedom};
//!
//! let program = Program::load(&Input::new(["counter.c"]))?;
//! let (report, spec) = program.infer(None);
//! if report.race_freedom == RaceFreedom::Proved {
//!     println!("{}", spec.readable());
//! }
//! # Ok::<(), ghostlock_engine::Error>(())
//! ```
//!
//! The analysis recurses on the program's syntax: run it on a thread with [`STACK_SIZE`] bytes.

mod atomicity;
mod audit;
mod context;
mod coverage;
mod error;
mod explanation;
mod fingerprint;
mod finish;
mod input;
mod instances;
mod modular;
mod program;
mod protocols;
mod prove;
mod relations;
mod report;
mod spec;
mod suppression;
mod values;

pub use error::Error;
pub use explanation::{Explanation, Hypothesis, ProofState, Reason};
pub use input::{AuditOptions, DataModel, Input, Progress};
pub use program::Program;
pub use relations::{Facts, Relation, Row};
pub use report::*;
pub use spec::Spec;
pub use values::Script;

/// A stack size that is enough for any program that loads.
pub const STACK_SIZE: usize = 512 << 20;
