//! The terms that a program's values stand for.

use ghostlock_ir::ssa::{Value, ValueId};
use ghostlock_ir::{BinaryOperator, Scalar, UnaryOperator};
use ghostlock_logic::syntax::Infix;

use super::Executor;
use crate::state::State;
use crate::term::{Term, TermId, ZERO};

/// How many operators deep a value is followed, so that shared operands cost little.
const DEPTH: u32 = 6;

impl Executor<'_> {
    pub(super) fn integer(&mut self, number: i128) -> TermId {
        self.terms.intern(Term::Integer(number))
    }

    pub(super) fn symbol(&mut self, value: ValueId) -> TermId {
        self.terms
            .intern(Term::Symbol(value, self.defined_in[value]))
    }

    pub(super) fn value(&mut self, state: &mut State, value: ValueId) -> TermId {
        self.value_within(state, value, DEPTH)
    }

    /// Gives up the object that a pointer leads to, since something else will lead there too.
    pub(super) fn publish(&mut self, state: &mut State, pointer: ValueId) {
        let pointer = self.value(state, pointer);
        state.disown(&self.terms, pointer);
    }

    fn value_within(&mut self, state: &mut State, value: ValueId, depth: u32) -> TermId {
        let types = &self.context.regions.module.program.types;
        let term = match self.body.values[value] {
            Value::Integer(number) => Term::Integer(number),
            Value::Global(global) => Term::Global(global),
            Value::Local(function, local) => Term::Local(function, local),
            Value::Function(function) => Term::Function(function),
            Value::Parameter(_) | Value::Result(_) | Value::Phi(..) => {
                let term = state.binding(value).unwrap_or_else(|| self.symbol(value));
                self.take_back(state, term);
                return term;
            }
            Value::View { base, .. } => return self.value_within(state, base, depth),
            Value::Field {
                base,
                record,
                field,
            } => {
                let base = self.value_within(state, base, depth);
                let offset = types.records[record].fields[field as usize].offset;
                return self.terms.offset(base, offset as i64);
            }
            Value::Offset {
                base,
                index,
                stride,
            } => {
                let base = self.value_within(state, base, depth);
                let index = self.value_within(state, index, depth);
                return self.terms.element(base, index, stride);
            }
            Value::Arbitrary
            | Value::Unary(_, Scalar::Float { .. }, _)
            | Value::Binary(_, Scalar::Float { .. }, ..)
            | Value::Cast {
                from: Scalar::Float { .. },
                ..
            }
            | Value::Cast {
                to: Scalar::Float { .. },
                ..
            } => return self.terms.unique(),
            _ if depth == 0 => return self.terms.unique(),
            Value::Cast { value, from, to } => {
                let operand = self.value_within(state, value, depth - 1);
                return match fits(from, to) {
                    true => operand,
                    false => self.terms.wrap(operand, to),
                };
            }
            Value::Unary(operator, ty, operand) => {
                let operand = self.value_within(state, operand, depth - 1);
                match operator {
                    UnaryOperator::Not => return self.terms.infix(Infix::Equal, operand, ZERO),
                    UnaryOperator::Negate => {
                        return self.binary(BinaryOperator::Subtract, ty, ZERO, operand);
                    }
                    UnaryOperator::Complement => Term::Opaque(u8::MAX, ty, operand, ZERO),
                }
            }
            Value::Binary(operator, ty, left, right) => {
                let left = self.value_within(state, left, depth - 1);
                let right = self.value_within(state, right, depth - 1);
                return self.binary(operator, ty, left, right);
            }
        };
        let term = self.terms.intern(term);
        self.take_back(state, term);
        term
    }

    fn binary(
        &mut self,
        operator: BinaryOperator,
        ty: Scalar,
        left: TermId,
        right: TermId,
    ) -> TermId {
        use BinaryOperator::*;
        let is_wide = matches!(ty, Scalar::Integer { bits: 128, .. });
        let (infix, may_wrap) = match operator {
            Equal => (Infix::Equal, false),
            NotEqual => (Infix::NotEqual, false),
            Less if !is_wide => (Infix::Less, false),
            LessOrEqual if !is_wide => (Infix::LessOrEqual, false),
            _ if is_wide || ty == Scalar::Pointer => {
                return self
                    .terms
                    .intern(Term::Opaque(operator as u8, ty, left, right));
            }
            Add => (Infix::Add, true),
            Subtract => (Infix::Subtract, true),
            Multiply => (Infix::Multiply, true),
            Divide => (Infix::Divide, false),
            Remainder => (Infix::Remainder, false),
            And => (Infix::BitAnd, false),
            Or => (Infix::BitOr, false),
            _ => {
                return self
                    .terms
                    .intern(Term::Opaque(operator as u8, ty, left, right));
            }
        };
        let exact = self.terms.infix(infix, left, right);
        match ty {
            Scalar::Integer { signed: false, .. } if may_wrap => self.terms.wrap(exact, ty),
            _ => exact,
        }
    }
}

/// Whether a conversion keeps every value.
fn fits(from: Scalar, to: Scalar) -> bool {
    match (from, to) {
        (Scalar::Bool, Scalar::Integer { .. }) => true,
        (
            Scalar::Integer { bits, signed },
            Scalar::Integer {
                bits: wider,
                signed: keeps_sign,
            },
        ) => bits < wider && (keeps_sign || !signed),
        _ => false,
    }
}
