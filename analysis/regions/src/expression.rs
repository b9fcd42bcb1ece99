//! Where the value of an expression points, in terms of steps from objects and registers.
//!
//! Numbers as wide as a pointer carry pointers too. Narrower values carry none.

use ghostlock_ir::{
    BinaryOperator, Expression, FunctionId, LocalId, Program, Scalar, Types, UnaryOperator,
    constant_factor, constant_value,
};

use super::{ObjectKind, Step};

/// No object lies below this address, so a smaller number points nowhere.
const FIRST_PAGE: i128 = 4096;

/// Something that stands for where values point: sets of positions, or flows that compute them.
pub(super) trait Domain {
    type Value: Copy;
    const NOWHERE: Self::Value;
    fn object(&mut self, kind: ObjectKind) -> Self::Value;
    fn register(&mut self, register: LocalId) -> Self::Value;
    fn step(&mut self, value: Self::Value, step: Step) -> Self::Value;
    fn either(&mut self, first: Self::Value, second: Self::Value) -> Self::Value;
}

/// Whether a value of a type can be a whole pointer.
pub(super) fn carries_pointer(types: &Types, scalar: Scalar) -> bool {
    scalar.size(types.model) >= types.model.pointer_size()
}

/// The expressions of one function.
#[derive(Clone, Copy)]
pub(super) struct Scope<'p> {
    pub(super) program: &'p Program,
    pub(super) function: FunctionId,
}

impl Scope<'_> {
    /// The type of a register.
    fn scalar(self, register: LocalId) -> Option<Scalar> {
        let ty = self.program.functions[self.function].locals[register].ty;
        self.program.types.scalar(ty)
    }

    /// Whether a register can hold a whole pointer.
    pub(super) fn is_carrier(self, register: LocalId) -> bool {
        let scalar = self.scalar(register);
        scalar.is_some_and(|scalar| carries_pointer(&self.program.types, scalar))
    }

    /// Whether an expression is an integer, and not a pointer, that can hold one.
    pub(super) fn is_wide_integer(self, expression: &Expression) -> bool {
        let ty = match *expression {
            Expression::Register(register) => self.scalar(register),
            Expression::Cast { to: ty, .. }
            | Expression::Unary(_, ty, _)
            | Expression::Binary(_, ty, _) => Some(ty),
            _ => None,
        };
        ty.is_some_and(|ty| {
            matches!(ty, Scalar::Integer { .. }) && carries_pointer(&self.program.types, ty)
        })
    }

    /// Where an expression points.
    pub(super) fn value<D: Domain>(self, expression: &Expression, domain: &mut D) -> D::Value {
        let carries = |scalar: &Scalar| carries_pointer(&self.program.types, *scalar);
        let (inner, step) = match expression {
            Expression::Register(register) if self.is_carrier(*register) => {
                return domain.register(*register);
            }
            Expression::Global(global) => return domain.object(ObjectKind::Global(*global)),
            Expression::Local(local) => {
                return domain.object(ObjectKind::Local(self.function, *local));
            }
            Expression::Function(function) => {
                return domain.object(ObjectKind::Function(*function));
            }
            Expression::Cast { value, from, to } if carries(from) && carries(to) => {
                return self.value(value, domain);
            }
            Expression::Binary(_, Scalar::Float { .. }, _)
            | Expression::Unary(_, Scalar::Float { .. }, _) => return D::NOWHERE,
            Expression::Binary(operator, ty, operands) if carries(ty) => {
                return self.arithmetic(*operator, operands, domain);
            }
            Expression::Unary(UnaryOperator::Negate | UnaryOperator::Complement, ty, value)
                if carries(ty) =>
            {
                (value, Step::Scatter)
            }
            Expression::Field {
                base,
                record,
                field,
            } => (base, Step::Field(*record, *field)),
            Expression::Redirect { pointer, from, to } => (pointer, Step::Redirect(*from, *to)),
            Expression::Decay { array, size } => (array, Step::Decay(*size)),
            // In `(char *)0 + address` the index is the pointer.
            Expression::Offset { base, index, .. } if self.constant(base).is_some() => {
                (index, Step::Scatter)
            }
            // An offset that was kept in a pointer is relocated by adding an address.
            Expression::Offset {
                base,
                index,
                stride: 1,
            } if is_cast_pointer(index) => {
                let (base, index) = (self.value(base, domain), self.value(index, domain));
                let indexed = domain.step(
                    base,
                    Step::Index {
                        stride: 1,
                        forward: false,
                    },
                );
                let relocated = domain.step(index, Step::Scatter);
                return domain.either(indexed, relocated);
            }
            Expression::Offset {
                base,
                index,
                stride,
            } => match self.offset(index, *stride) {
                Some(step) => (base, step),
                None => return self.value(base, domain),
            },
            _ => return D::NOWHERE,
        };
        let value = self.value(inner, domain);
        domain.step(value, step)
    }

    fn constant(self, expression: &Expression) -> Option<i128> {
        constant_value(&self.program.types, expression)
    }

    /// The step that adds `index * stride` bytes, unless that is always zero.
    fn offset(self, index: &Expression, stride: i64) -> Option<Step> {
        let types = &self.program.types;
        if let Some(index) = self.constant(index) {
            let signed = Scalar::Integer {
                bits: types.model.pointer_size() as u8 * 8,
                signed: true,
            };
            let bytes = signed.wrap(index.wrapping_mul(stride.into()), types.model);
            return (bytes != 0).then_some(Step::Shift(bytes as i64));
        }
        let size = stride.unsigned_abs();
        (stride != 0).then(|| Step::Index {
            stride: size
                .checked_mul(constant_factor(types, index))
                .unwrap_or(size),
            forward: stride > 0 && self.is_natural(index),
        })
    }

    /// Whether an index is never negative, not even as the wrapped result of unsigned arithmetic.
    fn is_natural(self, index: &Expression) -> bool {
        let is_unsigned = |ty| matches!(ty, Scalar::Bool | Scalar::Integer { signed: false, .. });
        match index {
            Expression::Integer(value, _) => (0..=i32::MAX.into()).contains(value),
            Expression::Register(register) => self.scalar(*register).is_some_and(is_unsigned),
            Expression::Cast { value, from, to } => {
                let model = self.program.types.model;
                from.size(model) < to.size(model) && self.is_natural(value)
            }
            Expression::Binary(BinaryOperator::Add | BinaryOperator::Multiply, _, operands) => {
                operands.iter().all(|operand| self.is_natural(operand))
            }
            _ => false,
        }
    }

    /// Where the result of an operator on wide integers points.
    fn arithmetic<D: Domain>(
        self,
        operator: BinaryOperator,
        operands: &[Expression; 2],
        domain: &mut D,
    ) -> D::Value {
        use BinaryOperator::*;
        let [left, right] = operands;
        let is_small = |operand| {
            self.constant(operand)
                .is_some_and(|n| (0..FIRST_PAGE).contains(&n))
        };
        let sources = match operator {
            Equal | NotEqual | Less | LessOrEqual => &[],
            And if is_small(left) || is_small(right) => &[],
            Remainder if is_small(right) => &[],
            Divide if is_pointer_difference(left) => &[],
            Add | Subtract if is_cast_pointer(left) && self.constant(right).is_some() => {
                let value = self.value(left, domain);
                return match self.offset(right, if operator == Add { 1 } else { -1 }) {
                    Some(Step::Shift(bytes)) => domain.step(value, Step::Add(bytes)),
                    _ => value,
                };
            }
            Subtract if self.constant(left).is_some() => &operands[1..],
            // A pointer may be hidden as its distance from a key.
            Subtract if !is_cast_pointer(left) => &operands[..],
            Subtract | Divide | Remainder | ShiftLeft | ShiftRight => &operands[..1],
            Add | Multiply | And | Or | Xor => &operands[..],
        };
        sources.iter().fold(D::NOWHERE, |others, source| {
            let value = self.value(source, domain);
            let scattered = domain.step(value, Step::Scatter);
            domain.either(others, scattered)
        })
    }
}

fn is_cast_pointer(expression: &Expression) -> bool {
    matches!(
        expression,
        Expression::Cast {
            from: Scalar::Pointer,
            ..
        }
    )
}

fn is_pointer_difference(expression: &Expression) -> bool {
    matches!(expression, Expression::Binary(BinaryOperator::Subtract, Scalar::Integer { signed: true, .. }, operands)
        if operands.iter().all(is_cast_pointer))
}
