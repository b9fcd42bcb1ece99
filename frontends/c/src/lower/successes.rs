//! Lists the calls whose success an assertion tests, though it is the model that grants it.

use ghostlock_ir::{AssumptionKind, BlockId, Expression, LocalId, Operation, Place, Terminator};
use hashbrown::HashMap;

use super::Lowerer;
use super::objects::Value;
use crate::models::Verb;
use crate::simplify::{fold, visit};
use crate::types::Ty;

/// How many jumps may lie between an assertion's test and its failure.
const MOST_JUMPS: usize = 8;

/// The calls whose result each register may depend on.
type Sources = HashMap<LocalId, Vec<Place>>;

fn sources_of(expression: &Expression, sources: &Sources) -> Vec<Place> {
    let mut found = Vec::new();
    visit::registers(expression, |it| {
        found.extend(sources.get(&it).into_iter().flatten())
    });
    found.sort();
    found.dedup();
    found
}

impl Lowerer<'_> {
    /// Puts a model's result in a register of its own, if it is always 0.
    pub(super) fn note_success(&mut self, result: Value) -> Value {
        let is_success = result.ty.is(Ty::INT) && fold::constant(&result.expression) == Some(0);
        if !is_success || self.body.unevaluated || !self.verbs.contains(&Verb::Fail) {
            return result;
        }
        let register = self.body.temporary(Ty::INT);
        self.body.assign(register, result.expression);
        self.body.successes.push((register, self.body.place));
        Value::new(Ty::INT, Expression::Register(register))
    }

    /// Looks at the whole body, before the results are folded away.
    pub(super) fn list_asserted_successes(&mut self) {
        let successes = self.body.successes.iter();
        let mut sources: Sources = successes.map(|&(it, place)| (it, vec![place])).collect();
        let mut asserted = Vec::new();
        for block in (self.body.blocks.values().iter()).filter(|_| !self.body.successes.is_empty())
        {
            for statement in &block.statements {
                if let Operation::Assign { target, value } = &statement.operation
                    && let found = sources_of(value, &sources)
                    && !found.is_empty()
                {
                    sources.insert(*target, found);
                }
            }
            if let Terminator::Branch {
                condition,
                then,
                otherwise,
            } = &block.terminator
                && (self.only_fails(*then) || self.only_fails(*otherwise))
            {
                asserted.extend(sources_of(condition, &sources));
            }
        }
        for place in asserted {
            self.body.place = place;
            let message = "a library call whose result an assertion tests is taken to succeed";
            self.assume(AssumptionKind::Approximation, message);
        }
    }

    fn only_fails(&self, first: BlockId) -> bool {
        let end = |block: BlockId| &self.body.blocks[block].terminator;
        let ends = std::iter::successors(Some(end(first)), |it| match it {
            Terminator::Goto(next) => Some(end(*next)),
            _ => None,
        });
        (ends.take(MOST_JUMPS)).any(|it| *it == Terminator::AssertionFailure)
    }
}
