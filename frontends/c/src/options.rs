//! What a caller chooses, and what it hears while it waits.

use std::path::PathBuf;

use ghostlock_ir::DataModel;

/// What to read, and how.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// `.c`, `.h` and `.i` files, compile databases, and folders that hold one.
    pub inputs: Vec<PathBuf>,
    /// Folders for `-I`.
    pub include_directories: Vec<PathBuf>,
    /// Macros for `-D`, as `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
    /// More arguments for the preprocessor.
    pub preprocessor_arguments: Vec<String>,
    /// The compiler's command line; if absent, `$CC` or else `cc`.
    pub compiler: Option<String>,
    /// The sizes of `long` and of pointers.
    pub data_model: DataModel,
    /// The functions that outside code may call at once. Naming any makes the input a library.
    pub entry_points: Vec<String>,
    /// The functions that are no entry points, though they would be. A name may end in `*`.
    pub excluded_entry_points: Vec<String>,
    /// A library's public headers, or folders of them: only what they declare is an entry point.
    pub public_headers: Vec<PathBuf>,
    /// A library's linker version script: what it makes local is no entry point.
    pub version_script: Option<PathBuf>,
    /// The functions of a library that run once each, in order, before any entry point.
    pub run_alone: Vec<String>,
    /// The configuration; if absent, the nearest `ghostlock.toml` at or above the first input.
    pub configuration: Option<PathBuf>,
}

/// One more file has been read.
#[derive(Clone, Copy, Debug)]
pub struct Progress<'a> {
    /// How many files have been read.
    pub done: usize,
    /// How many there are.
    pub total: usize,
    /// The name of the last one.
    pub file: &'a str,
}
