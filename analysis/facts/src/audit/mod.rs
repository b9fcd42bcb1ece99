//! Tabulates traces and register flow for the rules that yield findings.

mod accesses;
mod calls;
mod catalog;
mod conditions;
mod exchanges;
mod locks;
mod phases;
mod updates;

pub use accesses::{Access, AccessFacts, Aim, Phase, VariableId};
pub use calls::{CallFacts, ThreadSet, Way};
pub use catalog::{Catalog, Held, Holds, Lock, LockId, Site, SiteId, own_point};
pub use exchanges::ExchangeFacts;
pub use locks::{Acquisition, LockFacts, Outcome};
pub use phases::Phases;
pub use updates::{AtomicStep, Register, UpdateFacts};
