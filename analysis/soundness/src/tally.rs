//! The figures of a run.

use std::fmt::{self, Display};
use std::ops::AddAssign;
use std::time::Duration;

use crate::Source;

/// Two answers about one program that cannot both be right.
#[derive(Clone, Debug)]
pub struct Discrepancy {
    /// The seed of the program's family.
    pub seed: u64,
    /// Who said what. Lines count from the start of [`Source::unit`].
    pub message: String,
    /// The program.
    pub source: Source,
    /// The spec that `check` was given, if it was the checker alone that erred.
    pub spec: Option<String>,
}

/// Counts of programs, unless a field says otherwise.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Those that were tried.
    pub programs: u32,
    /// Those with a race or a failing assertion.
    pub faulty: u32,
    /// Those with a race.
    pub racy: u32,
    /// Those in which exhaustive exploration was complete and found neither.
    pub safe: u32,
    /// The safe ones that `infer` proves race-free.
    pub race_freedom_proved: u32,
    /// The safe ones of which `infer` proves everything.
    pub wholly_proved: u32,
    /// The runs of `check` on a faulty program with the spec of its safe twin.
    pub borrowed_specs: u32,
    /// The runs of `check` on a faulty program with a corrupted spec.
    pub corrupted_specs: u32,
    /// Those that ran under ThreadSanitizer.
    pub sanitized: u32,
    /// The racy ones among them.
    pub sanitized_racy: u32,
    /// Those in which it reported a race.
    pub sanitizer_races: u32,
    /// The longest time that a family took, and its seed.
    pub slowest: (Duration, u64),
    /// What went wrong.
    pub discrepancies: Vec<Discrepancy>,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.programs += other.programs;
        self.faulty += other.faulty;
        self.racy += other.racy;
        self.safe += other.safe;
        self.race_freedom_proved += other.race_freedom_proved;
        self.wholly_proved += other.wholly_proved;
        self.borrowed_specs += other.borrowed_specs;
        self.corrupted_specs += other.corrupted_specs;
        self.sanitized += other.sanitized;
        self.sanitized_racy += other.sanitized_racy;
        self.sanitizer_races += other.sanitizer_races;
        self.slowest = self.slowest.max(other.slowest);
        self.discrepancies.extend(other.discrepancies);
    }
}

impl Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let rows = [
            ("programs", self.programs),
            ("  faulty", self.faulty),
            ("    with a race", self.racy),
            ("  safe, by exhaustive exploration", self.safe),
            ("    proved race-free", self.race_freedom_proved),
            ("    proved with every assertion", self.wholly_proved),
            ("  neither", self.programs - self.faulty - self.safe),
            (
                "twins' specs offered for faulty programs",
                self.borrowed_specs,
            ),
            ("corrupted specs offered for them", self.corrupted_specs),
            ("programs run under ThreadSanitizer", self.sanitized),
            ("  with a race, by exploration", self.sanitized_racy),
            ("  with a race, by ThreadSanitizer", self.sanitizer_races),
            ("discrepancies", self.discrepancies.len() as u32),
        ];
        (rows.iter()).try_for_each(|(name, count)| writeln!(formatter, "{name:<42}{count:>7}"))
    }
}

impl Display for Discrepancy {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "seed {}: {}\n{}",
            self.seed, self.message, self.source
        )?;
        self.spec
            .iter()
            .try_for_each(|spec| write!(formatter, "with the spec:\n{spec}"))
    }
}
