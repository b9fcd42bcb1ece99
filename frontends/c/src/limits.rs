//! How large an input may be. Each limit is far above real code, and is stated in the manual.

/// The bytes of one file, before or after preprocessing.
pub const FILE_BYTES: usize = 256 << 20;
/// How deep brackets may nest.
pub const NESTING: usize = 1_000;
/// How long a chain of operators, labels or `else if` may be: each link is a level of recursion.
pub const CHAIN: usize = 20_000;
/// How many elements the ranges in one initializer may cover.
pub const INITIALIZER_ELEMENTS: u64 = 1 << 22;
/// The stack of the threads that parse and lower, which fits the limits above.
pub const STACK_BYTES: usize = 512 << 20;
/// The most threads that parse.
pub const THREADS: usize = 16;
