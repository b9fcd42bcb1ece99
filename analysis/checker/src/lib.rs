//! Internal to ghostlock, with no stable API: the modular proof checker.
//!
//! [`Declarations`] are a spec with its names resolved: claims about fields, and contracts.
//! [`check`] executes each function once against them. A claim that fails is withdrawn, and the
//! functions that relied on it are checked again, so what is left in the [`Verdict`] is proved.

mod declarations;
mod execute;
mod invariant;
mod outcome;
mod premises;
mod pure;
mod resolve;
mod running;
mod section;
mod state;
mod term;
mod verdict;

pub use declarations::*;
pub use invariant::*;
pub use outcome::*;
pub use resolve::{ResolveError, Source, resolve};
pub use verdict::{Verdict, check};
