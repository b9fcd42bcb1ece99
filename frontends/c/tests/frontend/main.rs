//! Tests of the C frontend through its public interface.

mod caveats;
mod errors;
mod exports;
mod flags;
mod fuzz;
mod meaning;
mod projects;
mod shapes;
mod support;
mod well_formed;
