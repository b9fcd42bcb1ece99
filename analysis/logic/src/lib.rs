//! Internal to ghostlock, with no stable API: assertions, ghost algebras and specs.

pub mod ghost;
pub mod syntax;
pub mod text;
