//! Places in the user's source, and what the frontend had to assume there.

use crate::FileId;

/// A file as the user saved it, before preprocessing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceFile {
    /// The path to show in reports.
    pub name: String,
    /// The decoded text with `\n` line ends; absent for system headers and unreadable files.
    pub text: Option<String>,
    /// Whether this is a system header or under an excluded path.
    pub foreign: bool,
}

/// A place in a [`SourceFile`]. Lines and columns count from 1, columns in characters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    /// The file.
    pub file: FileId,
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

/// Why something is taken on trust.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum AssumptionKind {
    /// A function with no body and no model.
    UnknownFunction,
    /// Inline assembly.
    InlineAssembly,
    /// A declaration that could not be read.
    UnreadDeclaration,
    /// A function body that could not be read.
    UnreadBody,
    /// How code with no `main` is called.
    EntryPoints,
    /// A construct whose meaning is only approximated.
    Approximation,
    /// A file or a parallel region that is left out.
    SkippedCode,
    /// A thread may be cancelled where no statement shows it.
    Cancellation,
    /// Code that no call shows may take a recursive lock that its thread holds.
    Reentry,
}

/// Something that every result rests on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assumption {
    /// The kind.
    pub kind: AssumptionKind,
    /// One sentence for the user.
    pub message: String,
    /// Where it applies.
    pub places: Vec<Place>,
}
