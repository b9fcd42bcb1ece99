//! The inputs of a search.
//!
//! A run starts from the inputs of an earlier one that covered new code, and changes a few. New
//! values are small numbers, the program's constants, and values that would turn a comparison.

use fastrand::Rng;
use ghostlock_ir::{Expression, Scalar};

use super::plan::pick;
use crate::image::{Action, Image, Site};
use crate::machine::{Comparison, Oracle, Question};
use crate::memory::Map;

const MOST_HINTS: usize = 24;
const MOST_KEPT_PER_SITE: usize = 32;

/// The values that one site gave in one run.
type Values = Map<Site, Vec<i64>>;

/// How one run answers.
#[derive(Default)]
struct Temper {
    /// The earlier run that it starts from.
    parent: Option<usize>,
    /// These are chances in 256.
    mutation: u32,
    repetition: u32,
    failure: u32,
    staleness: u32,
}

pub(super) struct Inputs {
    random: Rng,
    constants: Vec<i64>,
    hints: Map<Site, Vec<i64>>,
    /// The inputs of the runs that covered new code.
    kept: Vec<Values>,
    temper: Temper,
    values: Values,
    /// The current run's answers, with the site of each input.
    answers: Vec<(Option<Site>, i64)>,
}

impl Inputs {
    pub fn new(image: &Image, random: Rng) -> Self {
        Self {
            random,
            constants: constants(image),
            hints: Map::default(),
            kept: Vec::new(),
            temper: Temper::default(),
            values: Values::default(),
            answers: Vec::new(),
        }
    }

    pub fn begin_run(&mut self) {
        let (random, kept) = (&mut self.random, self.kept.len() as u32);
        // The later runs have got further.
        let inherits = kept > 0 && random.u32(..4) > 0;
        self.temper = Temper {
            parent: inherits.then(|| random.u32(..kept).max(random.u32(..kept)) as usize),
            mutation: pick(random, &[0, 16, 48, 96]),
            repetition: pick(random, &[0, 0, 128, 256]),
            failure: pick(random, &[0, 0, 0, 0, 0, 16, 48, 128]),
            staleness: pick(random, &[0, 0, 64, 192]),
        };
        self.values.clear();
        self.answers.clear();
    }

    pub fn end_run(&mut self, covered_more: bool) {
        if covered_more && !self.values.is_empty() {
            let mut values = std::mem::take(&mut self.values);
            (values.values_mut()).for_each(|values| values.truncate(MOST_KEPT_PER_SITE));
            self.kept.push(values);
        }
    }

    pub fn answers(&self) -> Vec<i128> {
        self.answers.iter().map(|answer| answer.1.into()).collect()
    }

    /// Notes the input that would make a comparison equal, if the value only adds to it.
    pub fn learn(&mut self, comparison: Comparison) {
        let Some(&(Some(site), input)) = self.answers.get(comparison.choice as usize) else {
            return;
        };
        let hint = input.wrapping_add(comparison.other.wrapping_sub(comparison.value));
        let hints = self.hints.entry(site).or_default();
        if hints.contains(&hint) {
            return;
        }
        if hints.len() < MOST_HINTS {
            hints.push(hint);
        } else {
            // The first hints stay: a loop up to an input would flood them out.
            let position = self.random.u32(MOST_HINTS as u32 / 2..MOST_HINTS as u32);
            hints[position as usize] = hint;
        }
    }

    fn chance(&mut self, in_256: u32) -> bool {
        self.random.u32(..256) < in_256
    }

    fn input(&mut self, site: Site, ty: Scalar) -> i64 {
        let earlier = self.values.get(&site).map_or(&[][..], Vec::as_slice);
        let (occurrence, previous) = (earlier.len(), earlier.last().copied());
        let parent = self.temper.parent.map(|parent| &self.kept[parent]);
        let inherited = parent.and_then(|values| values.get(&site)?.get(occurrence).copied());
        let value = match (inherited, previous) {
            (Some(value), _) if !self.chance(self.temper.mutation) => value,
            (None, Some(value)) if self.chance(self.temper.repetition) => value,
            _ if ty == Scalar::Bool => self.random.bool().into(),
            _ => self.fresh(site),
        };
        self.values.entry(site).or_default().push(value);
        value
    }

    fn fresh(&mut self, site: Site) -> i64 {
        let random = &mut self.random;
        let nudge = pick(random, &[0, 0, 1, -1]);
        match (random.u32(..20), self.hints.get(&site)) {
            (0..7, Some(hints)) => pick(random, hints).wrapping_add(nudge),
            (0..16, _) => pick(random, &[0, 0, 0, 1, 1, 1, 2, 2, 3, 4, 5, -1]),
            (16 | 17, _) => pick(random, &self.constants).wrapping_add(nudge),
            (18, _) => random.i64(-8..40),
            _ => random.i64(..) >> random.u32(..64),
        }
    }
}

impl Oracle for Inputs {
    fn answer(&mut self, question: Question) -> i128 {
        let answer = match question {
            Question::Input(site, ty) => (Some(site), self.input(site, ty)),
            Question::Fails => (None, self.chance(self.temper.failure).into()),
            Question::Staleness(count) => match self.chance(self.temper.staleness) {
                true => (None, self.random.u32(1..count).into()),
                false => (None, 0),
            },
            Question::Indeterminate => (None, self.chance(32).into()),
        };
        self.answers.push(answer);
        answer.1.into()
    }
}

/// The distinct integers in the program's code, and 0.
fn constants(image: &Image) -> Vec<i64> {
    let mut constants = vec![0];
    for instruction in image.code.values() {
        let mut visit = |expression: &Expression| {
            if let Expression::Integer(number, _) = expression {
                constants.push(*number as i64);
            }
        };
        match instruction.action {
            Action::Operation(operation) => {
                (operation.operands().iter()).for_each(|operand| operand.walk(&mut visit));
            }
            Action::Terminator(terminator) => {
                (terminator.operands().iter()).for_each(|operand| operand.walk(&mut visit));
            }
        }
    }
    constants.sort_unstable();
    constants.dedup();
    constants
}
