//! Guesses the plan that the permission checker verifies: guards, idioms and contracts.

mod habits;
mod idioms;
mod lists;
mod locksets;
mod protection;
pub(crate) mod sets;
mod sharing;
mod unfolding;

pub use habits::habitual_guards;
pub use idioms::idioms;
pub use lists::list_idioms;
pub use protection::{ConcurrentAccess, Protection};
pub use sharing::Sharing;
pub use unfolding::{Effort, should_unfold};
