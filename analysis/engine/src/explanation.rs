//! The proof state at a line, and why it is so.

use serde::Serialize;

use crate::{Place, Status};

/// What the checker knows at a line, and why.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The first statement of the line.
    pub place: Place,
    /// The function that holds it.
    pub function: String,
    /// One state for each case in which the line is reached, and each goal that it has.
    pub states: Vec<ProofState>,
    /// The reasons for the annotations that those states use.
    pub reasons: Vec<Reason>,
}

/// Hypotheses and a goal, as in Iris Proof Mode.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ProofState {
    /// Which case this is, such as "in the thread `worker`"; empty if there is one only.
    pub case: String,
    /// Facts about values.
    pub pure: Vec<Hypothesis>,
    /// What may be used any number of times: invariants and snapshots.
    pub persistent: Vec<Hypothesis>,
    /// What the thread owns.
    pub spatial: Vec<Hypothesis>,
    /// What the line needs.
    pub goal: String,
    /// Whether the hypotheses give the goal.
    pub status: Status,
}

/// A named assertion.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Hypothesis {
    /// A name such as `Hcounter`.
    pub name: String,
    /// The assertion, in the spec language.
    pub assertion: String,
}

/// A statement, with what it follows from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reason {
    /// The statement, such as "`hits_lock` is held at this write of `hits`".
    pub claim: String,
    /// The relation whose row it is; absent for an annotation that the user wrote.
    pub relation: Option<String>,
    /// The source line that it is about.
    pub place: Option<Place>,
    /// What the rule derived it from; nothing for a fact.
    pub premises: Vec<Reason>,
}
