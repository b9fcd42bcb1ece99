//! Which variables the conflicts of the current check have used, the most recent counting most.

use std::collections::BTreeSet;

const GROWTH: f64 = 1.05;
const TOO_LARGE: f64 = 1e100;

#[derive(Debug, Default)]
pub(super) struct Activity {
    /// Zero for a variable that no conflict has used.
    scores: Vec<f64>,
    bonus: f64,
    /// Candidates by score. The bits of positive floats sort as the floats do.
    queue: BTreeSet<(u64, usize)>,
}

impl Activity {
    pub fn reset(&mut self) {
        self.scores.clear();
        self.queue.clear();
        self.bonus = 1.0;
    }

    /// Raises the score of an assigned variable.
    pub fn bump(&mut self, variable: usize) {
        if self.scores.len() <= variable {
            self.scores.resize(variable + 1, 0.0);
        }
        self.queue
            .remove(&(self.scores[variable].to_bits(), variable));
        self.scores[variable] += self.bonus;
    }

    pub fn decay(&mut self) {
        self.bonus *= GROWTH;
        if self.bonus > TOO_LARGE {
            self.bonus /= TOO_LARGE;
            self.scores.iter_mut().for_each(|score| *score /= TOO_LARGE);
            for (_, variable) in std::mem::take(&mut self.queue) {
                self.release(variable);
            }
        }
    }

    /// Makes a variable that lost its value a candidate again.
    pub fn release(&mut self, variable: usize) {
        if let Some(score) = self.scores.get(variable).filter(|score| **score > 0.0) {
            self.queue.insert((score.to_bits(), variable));
        }
    }

    pub fn pop(&mut self) -> Option<usize> {
        self.queue.pop_last().map(|(_, variable)| variable)
    }
}
