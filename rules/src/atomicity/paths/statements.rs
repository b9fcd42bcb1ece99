//! What expressions and statements do on one path.

use ghostlock_ir::{
    AtomicAction, BinaryOperator, Expression, LocalId, Operation, Point, Scalar, UnaryOperator,
};
use ghostlock_legacy::symbolic::{Effects, FirstValue};
use ghostlock_logic::syntax::{Infix, Term};
use ghostlock_regions::CellSet;

use super::{Frame, Step, Walk, Walker};
use crate::atomicity::terms::{binary, convert, index, infix, not, number, parts, wrap};

const LARGEST_TERM: usize = 40;
const DEEPEST_CALL: usize = 8;

impl Walk<'_> {
    pub(super) fn value(&mut self, frame: &Frame, expression: &Expression) -> Term {
        let value = match expression {
            Expression::Integer(value, _) => Some(number(*value)),
            Expression::Register(local) => frame.registers.get(local).cloned(),
            Expression::Field { base, .. } | Expression::Decay { array: base, .. } => {
                Some(self.value(frame, base))
            }
            Expression::Offset {
                base,
                index: position,
                ..
            } => Some(index(self.value(frame, base), self.value(frame, position))),
            Expression::Unary(UnaryOperator::Not, _, operand) => {
                Some(not(self.value(frame, operand)))
            }
            Expression::Unary(operator, ty, operand) => {
                let from = number(if *operator == UnaryOperator::Negate {
                    0
                } else {
                    -1
                });
                binary(
                    BinaryOperator::Subtract,
                    *ty,
                    from,
                    self.value(frame, operand),
                )
            }
            Expression::Binary(operator, ty, sides) => binary(
                *operator,
                *ty,
                self.value(frame, &sides[0]),
                self.value(frame, &sides[1]),
            ),
            Expression::Cast { value, from, to } => convert(self.value(frame, value), *from, *to),
            _ => None,
        };
        value
            .filter(|value| parts(value).len() <= LARGEST_TERM)
            .unwrap_or_else(|| self.unknown())
    }

    pub(super) fn statement(
        &mut self,
        mut walker: Walker,
        point: Point,
        operation: &Operation,
    ) -> Option<()> {
        let survey = self.survey;
        let mut effects = Effects::default();
        effects.add(survey.typing, point, operation);
        let cells = effects.reads.union(&effects.writes);
        let local = cells.only().filter(|&cell| {
            !survey.typing.is_shared(survey.typing.cell(cell).object)
                && !survey.typing.cell(cell).under_array
        });
        let frame = &walker.frame;
        let (target, value) = match operation {
            Operation::Assign { target, value } => (Some(*target), self.value(frame, value)),
            Operation::Call {
                target,
                callee: Expression::Function(callee),
                arguments,
            } if walker.callers.len() < DEEPEST_CALL => {
                let parameters = survey.program.functions[*callee].parameters.iter();
                let registers = parameters
                    .zip(arguments)
                    .map(|(&local, argument)| (local, self.value(frame, argument)))
                    .collect();
                walker.callers.push(std::mem::replace(
                    &mut walker.frame,
                    Frame::new(*callee, registers, *target),
                ));
                (None, Term::Wildcard)
            }
            Operation::Call { .. } | Operation::Unknown { .. } => return None,
            Operation::Load {
                target, address, ..
            } => {
                let address = self.value(frame, address);
                let known = local
                    .and_then(|cell| walker.locals.get(&cell).cloned())
                    .or_else(|| self.constant(&cells));
                let value = known.unwrap_or_else(|| {
                    let value = self.unknown();
                    walker.path.steps.push(Step::Load {
                        cells,
                        address,
                        value: value.clone(),
                    });
                    value
                });
                (Some(*target), value)
            }
            Operation::Store { address, value, .. } => {
                let (address, value) = (self.value(frame, address), self.value(frame, value));
                walker
                    .locals
                    .extend(local.map(|cell| (cell, value.clone())));
                walker.path.steps.push(Step::Store {
                    cells,
                    address,
                    value,
                });
                (None, Term::Wildcard)
            }
            Operation::Copy { to, .. } => {
                // A struct that was put together in a local gives each field its value.
                let (address, offset) = (self.value(frame, to), |cell| {
                    survey.typing.cell(cell).offset
                });
                for (&from, value) in
                    (walker.locals.iter()).filter(|local| effects.reads.contains(*local.0))
                {
                    let written = effects.writes.iter();
                    walker.path.steps.push(Step::Store {
                        cells: written
                            .filter(|&cell| offset(cell) == offset(from))
                            .collect(),
                        address: address.clone(),
                        value: value.clone(),
                    });
                }
                (None, Term::Wildcard)
            }
            Operation::Atomic {
                target,
                address,
                ty,
                action,
                ..
            } => {
                let address = self.value(frame, address);
                self.atomic(walker, *target, (cells, address), *ty, action);
                return Some(());
            }
            _ => {
                match operation {
                    Operation::Acquire { .. } => walker.path.steps.push(Step::Acquire),
                    Operation::Wait { .. } => walker.path.steps.push(Step::Wait),
                    _ => {}
                }
                for target in operation.targets() {
                    walker.frame.registers.insert(target, self.unknown());
                }
                (None, Term::Wildcard)
            }
        };
        walker
            .frame
            .registers
            .extend(target.map(|target| (target, value)));
        self.pending.push(walker);
        Some(())
    }

    /// The value of a variable that is never written.
    fn constant(&self, cells: &CellSet) -> Option<Term> {
        let cell = cells
            .only()
            .filter(|&cell| !self.written.contains(cell) && self.survey.is_single(cell))?;
        match self
            .survey
            .first_value(cell, self.survey.typing.cell(cell).offset)
        {
            FirstValue::Number(value) => Some(number(value)),
            _ => None,
        }
    }

    fn atomic(
        &mut self,
        mut walker: Walker,
        target: Option<LocalId>,
        (cells, address): (CellSet, Term),
        ty: Scalar,
        action: &AtomicAction,
    ) {
        let finish = |walker: &mut Walker, old: Term, new, checked| {
            walker
                .frame
                .registers
                .extend(target.map(|target| (target, old.clone())));
            walker.path.steps.push(Step::Atomic {
                cells: cells.clone(),
                address: address.clone(),
                old,
                new,
                checked,
            });
        };
        let (old, frame) = (self.unknown(), &walker.frame);
        let new = match action {
            AtomicAction::Load => None,
            AtomicAction::Store(value) | AtomicAction::Exchange(value) => {
                Some(self.value(frame, value))
            }
            AtomicAction::Fetch(operator, operand) => {
                let signed = matches!(
                    ty,
                    Scalar::Integer {
                        bits: 32..,
                        signed: true
                    }
                );
                let exact = binary(*operator, ty, old.clone(), self.value(frame, operand))
                    .unwrap_or_else(|| self.unknown());
                Some(if signed { wrap(exact, ty) } else { exact })
            }
            AtomicAction::CompareExchange(exchange) => {
                let (expected, desired) = (
                    self.value(frame, &exchange.expected),
                    self.value(frame, &exchange.desired),
                );
                let mut lucky = walker.clone();
                lucky.frame.registers.insert(exchange.succeeded, number(1));
                finish(&mut lucky, expected.clone(), Some(desired), true);
                walker.frame.registers.insert(exchange.succeeded, number(0));
                if !exchange.weak {
                    walker
                        .path
                        .assume(infix(Infix::NotEqual, old.clone(), expected));
                }
                finish(&mut walker, old, None, false);
                return self.pending.extend([walker, lucky]);
            }
        };
        finish(&mut walker, old, new, false);
        self.pending.push(walker);
    }
}
