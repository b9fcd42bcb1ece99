//! Why a program could not be read. Each message names the cause and the fix.

/// Why a program could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// No file was named.
    #[error("no input: name C files, or a compile_commands.json")]
    NoInput,
    /// A file could not be opened.
    #[error("cannot read {path}: {cause}")]
    Unreadable {
        /// The file.
        path: String,
        /// What the system said.
        cause: std::io::Error,
    },
}
