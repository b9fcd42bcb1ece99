//! Guesses protocols: how to read a program, and an invariant of its steps.
//!
//! The rules choose the view of memory and the words that an invariant may use. Runs of the steps
//! then say which sentences in those words are plausible, and the checker's counterexamples say
//! which of these are needed. A run proves nothing.

mod cubes;
mod equations;
mod features;
mod histories;
mod layout;
mod learner;
mod literals;
mod marches;
mod runs;
mod samples;
mod temper;
mod views;
mod vocabulary;

pub use histories::fit_histories;
pub use learner::Learner;
pub use runs::{Lag, Mishap};
pub use views::plans;
