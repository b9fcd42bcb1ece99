//! Internal to ghostlock, with no stable API: the built-in decision procedures.
