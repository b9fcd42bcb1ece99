//! What the checker proves, and what it leaves open.

use serde::Serialize;

use super::Place;

/// The checker's verdict on one claim.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It holds, and all that it rests on is proved or listed as an assumption.
    Proved,
    /// It may or may not hold.
    #[default]
    Unproved,
}

impl Status {
    pub(crate) fn proved_if(proved: bool) -> Self {
        if proved { Self::Proved } else { Self::Unproved }
    }
}

/// An `assert` in the source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Assertion {
    /// Where it is.
    #[serde(flatten)]
    pub place: Place,
    /// Whether it never fails.
    pub status: Status,
}

/// A lock and its invariant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Lock {
    /// The variable or field, such as `struct queue.lock`.
    pub name: String,
    /// The variables and fields that its invariant owns.
    pub protects: Vec<String>,
    /// The invariant, in the spec language.
    pub invariant: String,
    /// Whether each release restores it, and each access to what it owns has the permission.
    pub status: Status,
    /// The pure facts of the invariant.
    pub facts: Vec<String>,
    /// The fields that it seems meant to protect, and that are not proved.
    pub open: Vec<OpenField>,
    /// The kinds of assumption that its fields rest on.
    pub assumes: Vec<Reliance>,
}

/// A variable or field that is written under a lock, and is not proved to be protected by it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OpenField {
    /// Its name.
    pub name: String,
    /// The most telling cause, which is that of the first location.
    pub reason: String,
    /// The steps at fault.
    pub locations: Vec<Place>,
}

/// The fields of a lock that rest on one kind of assumption.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reliance {
    /// The kind, as under the report's assumptions.
    pub kind: String,
    /// The fields.
    pub fields: Vec<String>,
}

/// An edge of the lock-order graph.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct LockOrder {
    /// The lock that is held.
    pub held: String,
    /// The lock that is then waited for.
    pub acquired: String,
    /// One acquisition that does so.
    #[serde(flatten)]
    pub place: Place,
}

/// A named invariant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Invariant {
    /// Its name.
    pub name: String,
    /// What it says, in the spec language.
    pub body: String,
    /// The steps that it opens around.
    pub access_points: Vec<Place>,
    /// Whether every step keeps it.
    pub status: Status,
}

/// The checked orders in which a location changes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SnapshotOrder {
    /// The variable or field.
    pub name: String,
    /// All that hold of `increasing`, `decreasing`, `set-once`, `bits-grow` and `states`.
    pub orders: Vec<String>,
    /// For `states`, the values that each change may go from and to.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub transitions: Vec<(i128, i128)>,
}

/// A function and its spec.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Function {
    /// Its name.
    pub name: String,
    /// Its spec, in the spec language, with no bookkeeping.
    pub spec: String,
    /// Where it takes effect; not empty exactly when the spec is logically atomic.
    pub linearization_points: Vec<Place>,
    /// Whether its body meets the spec.
    pub status: Status,
    /// The locks that it needs on entry. Every call in the program is checked to hold them.
    pub requires_held: Vec<String>,
    /// The locks that it or its callees may acquire.
    pub takes: Vec<String>,
    /// Whether a library's users may call it, so that its precondition is their duty.
    pub entry_point: bool,
}

/// A step of a proof that stayed open.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Obligation {
    /// Where.
    #[serde(flatten)]
    pub place: Place,
    /// The function being checked; empty if there is none.
    pub function: String,
    /// One line, such as "no permission to write `hits`".
    pub message: String,
    /// The resource or fact that is missing, in the spec language; empty if there is none.
    pub missing: String,
    /// What was held instead.
    pub held: Vec<String>,
}
