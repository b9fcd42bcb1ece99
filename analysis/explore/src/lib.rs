//! Internal to ghostlock, with no stable API: runs programs under chosen schedules.
//!
//! [`explore`] samples the runs of any program, and [`exhaust`] tries all those of a small one.
//! Both interpret the IR; neither runs the user's code natively. `docs/schedules.md` has the model.

mod clock;
mod exhaust;
mod fault;
mod image;
mod library;
mod machine;
mod memory;
mod search;
mod value;
mod witness;

pub use exhaust::exhaust;
pub use fault::*;
pub use search::{explore, survey};
pub use witness::replay;
