//! Internal to ghostlock, with no stable API: the built-in decision procedures.
//!
//! [`Terms`] builds formulas over mathematical integers, and a [`Solver`] decides them. Only
//! [`Answer::Unsat`] proves anything.
//!
//! ```
//! use ghostlock_solver::{Solver, Terms};
//!
//! let mut terms = Terms::new();
//! let count = terms.fresh_int("count");
//! let next = terms.offset(count, 1);
//! let zero = terms.int(0);
//! let known = terms.le(zero, count);
//! let goal = terms.lt(zero, next);
//! assert!(Solver::new().proves(&mut terms, &[known], goal));
//! ```

mod arrays;
mod formulas;
mod inspect;
mod integers;
mod linear;
mod model;
mod number;
mod search;
mod smtlib;
mod solver;
mod substitution;
mod tape;
mod terms;
mod walk;

pub use inspect::{Form, Parts};
pub use model::Model;
pub use solver::{Answer, DEFAULT_BUDGET, Solver};
pub use substitution::Substitution;
pub use tape::{Input, Register, Tape};
pub use terms::{Array, Bool, Function, Int, Terms};
