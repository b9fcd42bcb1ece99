//! What exploration knows of one program, and whether a report contradicts it.

use std::collections::BTreeSet;

use ghostlock_engine::{Program, RaceFreedom, Report, Status};
use ghostlock_explore::{Budget, Fault, FaultKind, exhaust, explore};

const EXHAUSTIVE: Budget = Budget {
    steps: 4_000_000,
    seed: 0,
};
/// Exhaustive exploration ends at a race; this looks for assertions that fail after one.
const SAMPLED: Budget = Budget {
    steps: 30_000,
    seed: 0,
};

/// The faults of a program that a proof could deny.
#[derive(Default)]
pub(crate) struct Truth {
    /// The lines of a race's accesses.
    pub race: Option<Vec<u32>>,
    pub failing_lines: BTreeSet<u32>,
    /// Whether there is no other such fault.
    pub complete: bool,
}

impl Truth {
    pub fn of(program: &Program) -> Self {
        let exhaustion = exhaust(program.ir(), EXHAUSTIVE);
        let mut truth = Self::from_faults(program, &exhaustion.faults);
        truth.complete = exhaustion.complete;
        if !truth.complete {
            let sampled = Self::sampled(program);
            truth.race = truth.race.or(sampled.race);
            truth.failing_lines.extend(sampled.failing_lines);
        }
        truth
    }

    /// What the random search finds.
    pub fn sampled(program: &Program) -> Self {
        Self::from_faults(program, &explore(program.ir(), &[], SAMPLED))
    }

    fn from_faults(program: &Program, faults: &[Fault]) -> Self {
        let mut truth = Self::default();
        for fault in faults {
            let lines = fault.points().map(|point| program.ir().place(point).line);
            match fault.kind {
                FaultKind::Race => truth.race = Some(lines.collect()),
                FaultKind::AssertionFailure => truth.failing_lines.extend(lines),
                _ => {}
            }
        }
        truth
    }

    pub fn is_faulty(&self) -> bool {
        self.race.is_some() || !self.failing_lines.is_empty()
    }

    /// A claim of the report that a schedule refutes.
    pub fn refutes(&self, report: &Report) -> Option<String> {
        if let (Some(lines), RaceFreedom::Proved) = (&self.race, report.race_freedom) {
            return Some(format!("race freedom is proved, but lines {lines:?} race"));
        }
        let proved =
            (report.assertions.iter()).filter(|assertion| assertion.status == Status::Proved);
        let mut lines = proved.map(|assertion| assertion.place.line);
        let line = lines.find(|line| self.failing_lines.contains(line))?;
        Some(format!("the assertion on line {line} is proved, but fails"))
    }
}
