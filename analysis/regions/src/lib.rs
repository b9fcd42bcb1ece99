//! Internal to ghostlock, with no stable API: the pointer-to-region typing that every proof rests
//! on.
//!
//! [`Memory`] divides a program's memory into objects and cells, and a [`Space`] keeps sets of
//! addresses in it. Each function gives [`Flows`]: inclusions between such sets. [`validate`] reads
//! from a spec where cells, parameters and results may point, works out the registers, and checks
//! every inclusion. Only then is there a [`Typing`].

mod address;
mod calls;
mod choice;
mod contents;
mod copies;
mod cover;
mod dispatch;
mod expression;
mod flow;
mod initial;
mod items;
mod layout;
mod memory;
mod names;
mod objects;
mod set;
mod space;
mod statements;
mod step;
mod typing;
mod unknown;
mod validate;

pub use address::{Address, AddressSet};
pub use choice::Chooser;
pub use copies::declared_pointee;
pub use cover::Window;
pub use dispatch::{Dispatch, Hop};
pub use flow::{Flow, Flows, Holder, Operand, Slot, UnknownCall};
pub use items::TARGETS;
pub use layout::is_open_ended;
pub use memory::{
    CellId, CellSet, Layout, Memory, Node, NodeId, Object, ObjectId, ObjectKind, Position, Shape,
    Span,
};
pub use objects::{Allocation, allocated_size, pointee};
pub use set::{IdSet, Key};
pub use space::{CellsId, Space, TargetsId};
pub use step::Step;
pub use typing::{Reachable, Typing};
pub use validate::{Violation, validate};
