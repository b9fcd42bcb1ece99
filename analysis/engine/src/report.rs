//! The one shape that `infer`, `check` and `audit` answer in.

mod finding;
mod proof;

use std::fmt::{self, Display};

pub use finding::*;
pub use proof::*;
use serde::Serialize;

/// What is proved, what is wrong, and what was assumed. A list that was not computed is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this shape.
    pub schema: u32,
    /// Whether the program has a data race.
    pub race_freedom: RaceFreedom,
    /// What every proof of every program takes on trust.
    pub standing_assumptions: Vec<String>,
    /// What else the proofs of this program take on trust.
    pub assumptions: Vec<Assumption>,
    /// The code that no verdict covers, in phrases such as "2 functions with no body".
    pub not_analysed: Vec<String>,
    /// The features of the logic that the proofs use, such as `lock-invariants`.
    pub features: Vec<String>,
    /// Misuse of locks and atomics, the most certain first.
    pub findings: Vec<Finding>,
    /// The findings that the user has accepted.
    pub suppressed: Vec<Finding>,
    /// Every `assert`.
    pub assertions: Vec<Assertion>,
    /// Those that are proved only because no path leads to them.
    pub unreached_assertions: Vec<Place>,
    /// The locks, those built from atomics included.
    pub locks: Vec<Lock>,
    /// Which locks are acquired while which are held.
    pub lock_order: Vec<LockOrder>,
    /// The named invariants.
    pub invariants: Vec<Invariant>,
    /// The checked orders in which locations change.
    pub snapshot_orders: Vec<SnapshotOrder>,
    /// The functions that have a spec.
    pub functions: Vec<Function>,
    /// The steps of the proof that stayed open.
    pub obligations: Vec<Obligation>,
    /// The user's annotations that do not hold or do not fit the code, each at its own line.
    pub failed_annotations: Vec<Obligation>,
    /// What the user should mend that changes no verdict, such as an unused suppression.
    pub warnings: Vec<Location>,
}

impl Report {
    /// Whether race freedom, every assertion and every annotation of the user's are proved.
    pub fn is_proved(&self) -> bool {
        self.race_freedom == RaceFreedom::Proved
            && self.failed_annotations.is_empty()
            && (self.assertions.iter()).all(|assertion| assertion.status == Status::Proved)
    }
}

/// Whether a program has a data race.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RaceFreedom {
    /// The checker has proved that it has none.
    Proved,
    /// A replayed schedule shows one.
    Racy,
    /// Neither.
    #[default]
    Unknown,
}

/// Something that is taken on trust.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Assumption {
    /// The kind, such as `unknown-function`.
    pub kind: String,
    /// One sentence.
    pub message: String,
    /// Where it applies.
    pub locations: Vec<Place>,
}

/// A place in the user's own source. Lines and columns count from 1, columns in characters.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The file.
    pub file: String,
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

impl Place {
    /// The place at a line and column of a file.
    pub fn new(file: impl Into<String>, line: u32, column: u32) -> Self {
        let file = file.into();
        Self { file, line, column }
    }
}

impl Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// A place, and what happens there.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// Where.
    #[serde(flatten)]
    pub place: Place,
    /// What, such as "write with no lock held".
    pub label: String,
}

impl Location {
    /// A labelled place.
    pub fn new(place: Place, label: impl Into<String>) -> Self {
        let label = label.into();
        Self { place, label }
    }
}
