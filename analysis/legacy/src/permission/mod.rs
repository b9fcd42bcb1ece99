//! Proves race freedom by accounting for shares, one function at a time.
//!
//! A [`Plan`] says which guard's invariant owns each cell and what each function needs. [`trace`]
//! executes a function symbolically; [`verify`] checks that every step of every trace has its
//! shares, from the contract or from an invariant, and that none of them is lent to a thread.
//! Cells are accounted for apart, so a failure opens only its own cells.

mod company;
mod conclude;
mod fatal;
mod flow;
mod footprint;
pub mod holding;
mod ledger;
mod outline;
mod plan;
mod scan;
mod signals;
pub mod text;
mod touches;
mod trace;
mod verify;
mod walk;

pub use company::Company;
pub use footprint::*;
pub use ledger::*;
pub use outline::{Behaviour, Edge, Outline};
pub use plan::*;
pub(crate) use touches::{Size, filled_cells, touches};
pub use trace::*;
pub use verify::*;
pub use walk::trace;
