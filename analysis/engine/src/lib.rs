//! Infers, checks and audits the concurrency specs of C code.
