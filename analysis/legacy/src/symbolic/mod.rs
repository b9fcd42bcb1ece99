//! Symbolic execution of the IR, with the meaning of memory left to a [`Semantics`].
//!
//! The executor owns registers, C's arithmetic, branches, calls and loops. It visits each block
//! once, merges paths where they meet, and cuts each loop at its head.

mod arithmetic;
mod control;
mod effects;
mod flow;
mod initial;
mod machine;
mod rounds;
mod state;
mod survey;
mod term;

pub use arithmetic::may_overflow;
pub use control::{Returned, Semantics, enter, open, run};
pub use effects::{Effects, extent, unknown_reach};
pub use flow::{Flow, Loop, LoopId};
pub use initial::FirstValue;
pub use machine::Machine;
pub use rounds::{Cutting, Rounds, peel_or_cut};
pub use state::{Frame, Path, State, Value};
pub use survey::Survey;
pub use term::{Misfit, Scope, cast_name, formula, integer};
