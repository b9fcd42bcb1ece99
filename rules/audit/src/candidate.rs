//! What a rule gives to the engine, and the words that the rules share.

use std::collections::BTreeSet;

use ghostlock_ir::{FileId, FunctionId, Place};
use ghostlock_typed_regions::LockName;

use crate::Basis;
use crate::facts::{Lock, Step};

/// What `ghostlock rule` prints of a rule.
#[derive(Clone, Copy, Debug)]
pub struct Description {
    /// Its name, such as `data-race`.
    pub name: &'static str,
    /// What it finds, in one line.
    pub summary: &'static str,
    /// Why that is a fault, with examples and the fix, in Markdown.
    pub explanation: &'static str,
}

/// A suspected fault, worded.
#[derive(Clone, Debug, Default)]
pub struct Candidate {
    /// The name of its rule.
    pub rule: &'static str,
    /// Whether it is only listed on request.
    pub is_doubtful: bool,
    /// One line.
    pub message: String,
    /// The locks or the field concerned.
    pub subject: String,
    /// Where the fault is, with a label for each place.
    pub locations: Vec<(Place, String)>,
    /// Other places that explain it.
    pub related: Vec<(Place, String)>,
    /// More that is known.
    pub notes: Vec<String>,
    /// The likely fix.
    pub help: String,
    /// If runs come to all these places and none shows the fault, the rule is probably wrong.
    /// With none, no schedule could show it.
    pub tested_at: Vec<Place>,
}

/// A line of a file.
pub type Line = (FileId, u32);

/// Steps that are no fault, whatever another rule or a schedule says.
#[derive(Clone, Debug)]
pub struct Exemption {
    /// The rule.
    pub rule: &'static str,
    /// The lines of one side.
    pub lines: BTreeSet<Line>,
    /// Those of the other, unless it may be anywhere.
    pub rivals: Option<BTreeSet<Line>>,
    /// Whether it holds against a schedule too, whose callers break what it takes for granted.
    pub overrides_schedule: bool,
    /// Why, as a note on the finding.
    pub reason: &'static str,
}

impl Basis<'_> {
    pub(crate) fn title(&self, name: LockName) -> String {
        (self.regions.tree.lock_term(name).to_string()).replace('`', "")
    }

    /// A lock as a sentence has it.
    pub(crate) fn phrase(&self, lock: Lock) -> String {
        match lock {
            Lock::Named(name) => format!("`{}`", self.title(name)),
            Lock::Inside(facility) => format!("the lock of {}", facility.phrase()),
            Lock::SignalMask => "the signal mask".to_owned(),
        }
    }

    /// The name that the user gave a function.
    pub(crate) fn function_name(&self, function: FunctionId) -> &str {
        let name = &self.regions.module.program.functions[function].name;
        name.split(['@', '#']).next().unwrap_or(name)
    }

    /// The name of the outermost function that the user wrote around a step.
    pub(crate) fn author(&self, step: Step) -> &str {
        self.function_name(self.facts.steps[step].author)
    }

    /// The name of the function in which a report shows a step.
    pub(crate) fn writer(&self, step: Step) -> &str {
        self.function_name(self.facts.steps[step].writer)
    }

    pub(crate) fn at(&self, step: Step, label: impl Into<String>) -> (Place, String) {
        (self.facts.steps[step].place, label.into())
    }

    /// The lines on which every access is one of these steps.
    pub(crate) fn whole_lines(&self, steps: &BTreeSet<Step>) -> BTreeSet<Line> {
        let line = |step: Step| self.facts.steps[step].line;
        let mut lines: BTreeSet<_> = steps.iter().copied().map(line).collect();
        for (step, ..) in self.facts.access.iter().filter(|it| !steps.contains(&it.0)) {
            lines.remove(&line(*step));
        }
        lines
    }
}
