//! Where a path goes at the end of a block.

use ghostlock_ir::{BlockId, Expression, Operation, Point, Terminator};
use ghostlock_logic::syntax::{Infix, Term};

use super::{Path, Step, Walk, Walker};
use crate::atomicity::terms::{as_number, infix, is_statable, not, number, truth};

impl Walk<'_> {
    pub(super) fn terminator(&mut self, mut walker: Walker, terminator: &Terminator) -> Option<()> {
        match terminator {
            Terminator::Goto(next) => self.go(walker, *next, number(1)),
            Terminator::Branch {
                condition,
                then,
                otherwise,
            } => {
                let holds = decided(&walker.path, truth(self.value(&walker.frame, condition)));
                self.go(walker.clone(), *otherwise, not(holds.clone()));
                self.go(walker, *then, holds);
            }
            Terminator::Switch {
                value,
                cases,
                otherwise,
            } => {
                let value = self.value(&walker.frame, value);
                let test = |low: i128| infix(Infix::Equal, value.clone(), number(low));
                for &(low, _, block) in cases {
                    self.go(walker.clone(), block, test(low));
                }
                if cases
                    .iter()
                    .all(|&(low, ..)| walker.path.assume(not(test(low))))
                {
                    self.go(walker, *otherwise, number(1));
                }
            }
            Terminator::Return(value) => {
                let result = value.as_ref().map(|value| self.value(&walker.frame, value));
                let Some(caller) = walker.callers.pop() else {
                    self.paths.push(Path {
                        result,
                        ..walker.path
                    });
                    return Some(());
                };
                let target = std::mem::replace(&mut walker.frame, caller).target;
                walker.frame.registers.extend(target.zip(result));
                self.pending.push(walker);
            }
            Terminator::Halt | Terminator::AssertionFailure => {}
            _ => return None,
        }
        Some(())
    }

    fn go(&mut self, mut walker: Walker, block: BlockId, condition: Term) {
        let function = walker.frame.point.function;
        let visits = walker.frame.visits.entry(block).or_default();
        *visits += 1;
        let (visits, Some(flow)) = (*visits, self.survey.flow(function)) else {
            return;
        };
        if visits > 2 || as_number(&condition) == Some(0) || !walker.path.assume(condition) {
            return;
        }
        if let Some(found) = flow
            .loops
            .values()
            .iter()
            .find(|found| found.head == block && visits > 1)
        {
            // The second round stands for all later ones, in which a counter may be anything.
            let blocks = &self.survey.program.functions[function].blocks;
            for statement in found
                .blocks
                .iter()
                .flat_map(|&block| &blocks[block].statements)
            {
                if let Operation::Assign {
                    target,
                    value: Expression::Binary(operator, ..),
                } = statement.operation
                    && !operator.is_comparison()
                    && walker.frame.registers.get(&target).is_some_and(is_statable)
                {
                    walker.frame.registers.insert(target, self.unknown());
                }
            }
            walker.path.steps.push(Step::Repeat);
        }
        walker.frame.point = Point {
            function,
            block,
            index: 0,
        };
        self.pending.push(walker);
    }
}

/// Decides the tests of what a helper found: the address of an element is not null, and an index
/// that the path has used is no marker of failure, such as -1.
fn decided(path: &Path, test: Term) -> Term {
    let Term::Infix(operator, value, bound) = &test else {
        return test;
    };
    let mut value = &**value;
    while let Term::Apply(_, operands) = value
        && let [operand] = &operands[..]
        && !is_index(path, value)
    {
        value = operand;
    }
    let holds = match (operator, as_number(bound)) {
        (Infix::Equal | Infix::NotEqual, Some(0)) if matches!(value, Term::Index(..)) => {
            *operator == Infix::NotEqual
        }
        (Infix::Equal | Infix::NotEqual, Some(marker))
            if !(0..i128::from(u32::MAX)).contains(&marker) && is_index(path, value) =>
        {
            *operator == Infix::NotEqual
        }
        (Infix::Less | Infix::GreaterOrEqual, Some(0)) if is_index(path, value) => {
            *operator == Infix::GreaterOrEqual
        }
        _ => return test,
    };
    number(holds.into())
}

fn is_index(path: &Path, value: &Term) -> bool {
    path.steps.iter().any(|step| matches!(step, Step::Atomic { address: Term::Index(_, Some(used)), .. } if **used == *value))
}
