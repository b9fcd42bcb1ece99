//! Internal to ghostlock, with no stable API: typed control-flow graphs.
//!
//! A [`Program`] is a linked, closed C program. Expressions are pure and read only registers, so
//! every memory access and every synchronisation is a [`Statement`] of its own.

mod constant;
mod display;
mod expression;
mod id;
mod operands;
mod program;
mod source;
mod specialize;
pub mod ssa;
mod statement;
mod types;

pub use constant::*;
pub use display::Printer;
pub use expression::*;
pub use id::*;
pub use operands::*;
pub use program::*;
pub use source::*;
pub use specialize::specialize;
pub use statement::*;
pub use types::*;
