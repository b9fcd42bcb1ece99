//! What an audit finds.

use std::fmt::{self, Display};

use serde::Serialize;

use super::{Location, Place};

/// One misuse of a lock or an atomic.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The name of its rule, such as `data-race`.
    pub rule: String,
    /// How certain it is.
    pub confidence: Confidence,
    /// One line, with no line number in it.
    pub message: String,
    /// The variable, field or locks concerned; empty if there is none.
    pub subject: String,
    /// Where the fault is, the main place first. A data race has exactly its two accesses.
    pub locations: Vec<Location>,
    /// Other places that explain it, such as where a lock was acquired.
    pub related: Vec<Location>,
    /// How each thread concerned gets there.
    pub threads: Vec<ThreadPath>,
    /// The steps that matter of a schedule that was replayed.
    pub schedule: Vec<Step>,
    /// More that is known, such as how the location is guarded elsewhere.
    pub notes: Vec<String>,
    /// The likely fix.
    pub help: Option<String>,
    /// Names this finding from run to run, even after its lines move.
    pub fingerprint: String,
    /// Why the user accepts it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suppression: Option<Suppression>,
}

impl Finding {
    /// A `likely` finding at one place.
    pub fn new(rule: impl Into<String>, message: impl Into<String>, at: Location) -> Self {
        Self {
            rule: rule.into(),
            confidence: Confidence::Likely,
            message: message.into(),
            locations: vec![at],
            ..Self::default()
        }
    }
}

/// The main place, the rule and the message on one line, then a line for each label and note.
impl Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if let Some(main) = self.locations.first() {
            write!(formatter, "{}: ", main.place)?;
        }
        write!(
            formatter,
            "{}[{}]: {}",
            self.confidence, self.rule, self.message
        )?;
        let locations = self.locations.iter().chain(&self.related);
        for Location { place, label } in locations.filter(|each| !each.label.is_empty()) {
            write!(formatter, "\n  {place}: {label}")?;
        }
        for note in self.notes.iter().chain(&self.help) {
            write!(formatter, "\n  {note}")?;
        }
        Ok(())
    }
}

/// How certain a finding is; the most certain sorts first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Confidence {
    /// A schedule that shows it was replayed.
    Confirmed,
    /// A maintainer would want to read it.
    Likely,
    /// An obligation stayed open.
    #[default]
    Possible,
}

impl Display for Confidence {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Confirmed => "confirmed",
            Self::Likely => "likely",
            Self::Possible => "possible",
        })
    }
}

/// How one thread reaches its part in a finding.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ThreadPath {
    /// The thread's name, as in the schedule: `main`, `worker`, `worker#2`.
    pub thread: String,
    /// Where it is spawned, unless it is the first thread.
    pub spawned_at: Option<Place>,
    /// The functions that it is in, outermost first, each labelled with its name. The place is
    /// that of its call of the next one, and for the last one that of the fault.
    pub calls: Vec<Location>,
    /// The locks that it holds there.
    pub locks_held: Vec<String>,
}

/// One step of a schedule.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// The name of the thread that acts; no two threads share one.
    pub thread: String,
    /// Where.
    #[serde(flatten)]
    pub place: Place,
    /// What it does, such as "locks `queue.lock`".
    pub action: String,
}

/// How the user accepted a finding.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", content = "reason", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Suppression {
    /// With a comment that gives this reason.
    Comment(String),
    /// By listing it in a baseline file.
    Baseline,
}

/// A built-in rule that yields findings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Rule {
    /// Its name, such as `data-race`.
    pub name: &'static str,
    /// What it finds, in one line.
    pub summary: &'static str,
    /// Why that is a fault, with examples and the fix, in Markdown.
    pub explanation: &'static str,
}

impl Rule {
    /// Every built-in rule.
    pub fn all() -> &'static [Rule] {
        crate::audit::RULES
    }
}
