//! Internal to ghostlock, with no stable API: the Datalog rules.

// Ascent names the variables that stand for `_` so.
#![allow(clippy::just_underscores_and_digits)]

pub mod atomicity;
pub mod findings;
pub mod held;
pub mod permission;
pub mod protocols;
pub mod values;
