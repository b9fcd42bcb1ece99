//! Internal to ghostlock, with no stable API: runs programs under chosen schedules.

mod fault;

pub use fault::*;
