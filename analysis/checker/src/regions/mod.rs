//! The pointer-to-region typing that every proof rests on.
//!
//! [`Memory`] divides a program's memory into objects and cells. A [`Typing`] says where each
//! pointer may point; [`validate`] reads one from spec items and checks it against every statement.

mod memory;
mod set;
mod typing;

pub use memory::*;
pub use set::IdSet;
pub use typing::*;
