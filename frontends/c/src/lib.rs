//! Internal to ghostlock, with no stable API: reads C into the IR.
