//! Writes the concurrency specs of existing C code, and audits its locks and atomics.
fn main() {}
