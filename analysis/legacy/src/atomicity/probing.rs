//! The last premise of the probe lemma: the probe sequence depends on the key alone.
//!
//! Take any two calls, of any operations, with one key. Their first probes must be of one slot, and
//! if they leave one slot after as many probes, they must move to one slot.

use ghostlock_solver::{Bool, Int, Solver, Terms};
use itertools::Itertools;

use super::body::{self, Run, Setting};
use super::heap::Heap;
use super::proof::Proof;
use super::{Failure, Inputs};

/// The most probes whose slots are counted one by one.
const MOST_COUNTED: i128 = 1 << 12;
/// The longest table whose length is split into primes.
const MOST_FACTORED: i128 = 1 << 32;

/// The operations on one table, each with a second, independent run.
pub struct Probing<'p> {
    pub proofs: Vec<Proof<'p>>,
    twins: Vec<Run>,
    solver: Solver,
}

impl<'p> Probing<'p> {
    pub fn new<'a>(
        heap: &mut Heap<'a>,
        inputs: &Inputs<'a>,
        setting: &Setting,
        proofs: Vec<Proof<'p>>,
    ) -> Result<Self, Failure> {
        let twins = proofs
            .iter()
            .map(|proof| body::run(heap, inputs, proof.triple, setting, &proof.selectors));
        Ok(Self {
            twins: twins.collect::<Result<_, _>>()?,
            proofs,
            solver: Solver::new(),
        })
    }

    /// Compares the operation at a position with itself and with those in a range.
    pub fn agrees(
        &mut self,
        heap: &mut Heap,
        position: usize,
        others: std::ops::Range<usize>,
    ) -> Result<(), Failure> {
        let proof = &self.proofs[position];
        for other in others {
            let twin = &self.twins[other];
            let contexts = [
                proof.context(heap, &proof.run),
                self.proofs[other].context(heap, twin),
            ];
            for mine in &proof.run.probes {
                let terms = &mut heap.machine.terms;
                if self.solver.proves(terms, &contexts[..1], !mine.happens) {
                    continue;
                }
                for theirs in &twin.probes {
                    let (first, same_slot) = (
                        terms.between(-1, mine.position, -1),
                        terms.eq(mine.from, theirs.from),
                    );
                    let alike = [
                        mine.happens,
                        theirs.happens,
                        terms.eq(mine.position, theirs.position),
                        terms.or(first, same_slot),
                    ];
                    let goal = terms.eq(mine.to, theirs.to);
                    if !self
                        .solver
                        .proves(terms, &[&contexts[..], &alike].concat(), goal)
                    {
                        let place = heap.machine.survey.program.place(mine.point);
                        return Err(Failure::new(
                            Some(place),
                            "two calls with one key may probe different slots",
                        ));
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether an operation always moves at a pace, around a table of this length.
    pub fn keeps(&mut self, heap: &mut Heap, position: usize, length: i128, pace: Pace) -> bool {
        let (proof, twin) = (&self.proofs[position], &self.twins[position]);
        let contexts = [proof.context(heap, &proof.run), proof.context(heap, twin)];
        let terms = &mut heap.machine.terms;
        let mut moves = |run: &Run| -> Vec<(Bool, Int, Int)> {
            let each = run.probes.iter().map(|probe| {
                let later = !terms.between(-1, probe.position, -1);
                let gap = terms.sub(probe.to, probe.from);
                (terms.and(probe.happens, later), probe.position, gap)
            });
            each.collect()
        };
        let (own, others) = (moves(&proof.run), moves(twin));
        let divides = |terms: &mut Terms, divisor: i128, term: Int| {
            let divisor = terms.int(divisor);
            let rest = terms.modulo(term, divisor);
            !terms.nonzero(rest)
        };
        own.into_iter().all(|(happens, passed, gap)| match pace {
            Pace::Growing(growth) => {
                let (grown, beyond) = (terms.scale(passed, growth), terms.offset(gap, -1));
                let error = terms.sub(beyond, grown);
                let goal = divides(terms, length, error);
                self.solver.proves(terms, &[contexts[0], happens], goal)
            }
            Pace::Even if length > MOST_FACTORED => false,
            Pace::Even => {
                primes(length).into_iter().all(|prime| {
                    let shares = divides(terms, prime, gap);
                    self.solver.proves(terms, &[contexts[0], happens], !shares)
                }) && others.iter().all(|&(also, _, other)| {
                    let error = terms.sub(gap, other);
                    let goal = divides(terms, length, error);
                    let known = [contexts[0], contexts[1], happens, also];
                    self.solver.proves(terms, &known, goal)
                })
            }
        })
    }
}

/// How far the moves of a probe go.
#[derive(Clone, Copy)]
pub enum Pace {
    /// One slot at first, and so many more each time: linear, triangular or square probing.
    Growing(i128),
    /// Each as far for one key, by a step that has no factor in common with the length.
    Even,
}

impl Pace {
    pub const ALL: [Self; 4] = [
        Self::Growing(0),
        Self::Even,
        Self::Growing(1),
        Self::Growing(2),
    ];

    /// How many different slots, at least, are among the first `probes`.
    pub fn slots(self, length: i128, probes: i128) -> i128 {
        let Self::Growing(growth @ 1..) = self else {
            return length.min(probes);
        };
        let offset = |probe: i128| (probe + growth * probe * (probe - 1) / 2) % length;
        (0..probes.min(MOST_COUNTED)).map(offset).unique().count() as i128
    }
}

/// The prime factors of a number.
fn primes(mut number: i128) -> Vec<i128> {
    let (mut found, mut factor) = (Vec::new(), 2);
    while factor * factor <= number {
        if number % factor == 0 {
            found.push(factor);
            number /= factor;
        } else {
            factor += 1;
        }
    }
    found.extend((number > 1).then_some(number));
    found.dedup();
    found
}
