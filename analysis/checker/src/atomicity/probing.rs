//! The last premise of the probe lemma: the probe sequence depends on the key alone.
//!
//! Take any two calls, of any operations, with one key. Their first probes must be of one slot, and
//! if they leave one slot after as many probes, they must move to one slot.

use ghostlock_solver::{Bool, Solver};

use super::body::{self, Probe, Run, Setting};
use super::heap::Heap;
use super::proof::Proof;
use super::{Failure, Inputs};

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

    /// Whether an operation always moves to the next slot, around a table of this length. Then that
    /// many probes are of different slots.
    pub fn is_linear(&mut self, heap: &mut Heap, position: usize, length: i128) -> bool {
        let proof = &self.proofs[position];
        let context = proof.context(heap, &proof.run);
        let terms = &mut heap.machine.terms;
        proof.run.probes.iter().all(
            |&Probe {
                 happens,
                 position,
                 from,
                 to,
                 ..
             }| {
                let (gap, length) = (terms.sub(to, from), terms.int(length));
                let skipped = terms.offset(gap, -1);
                let skipped = terms.modulo(skipped, length);
                let (later, skips): (Bool, Bool) =
                    (!terms.between(-1, position, -1), terms.nonzero(skipped));
                self.solver
                    .proves(terms, &[context, happens, later], !skips)
            },
        )
    }
}
