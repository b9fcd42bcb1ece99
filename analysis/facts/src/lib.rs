//! Internal to ghostlock, with no stable API: points-to and relational facts.

pub mod audit;
pub mod claims;
pub mod lists;
pub mod names;
pub mod points_to;
pub mod protocols;
pub mod schema;
pub mod tabulate;
pub mod values;
pub mod words;
