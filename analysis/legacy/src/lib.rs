//! Internal to ghostlock, with no stable API: the proof checker.

pub mod atomicity;
pub mod permission;
pub mod protocols;
pub mod symbolic;
pub mod values;
