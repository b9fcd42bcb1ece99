//! Internal to ghostlock, with no stable API: the Datalog rules.

pub mod permission;
