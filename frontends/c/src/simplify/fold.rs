//! Builds expressions with their constants folded.

use ghostlock_ir::{BinaryOperator, Expression, LocalId, Scalar, Types, UnaryOperator};

use super::visit::children;
use BinaryOperator::*;

/// The null pointer.
pub const NULL: Expression = Expression::Integer(0, Scalar::Pointer);

/// An `int`.
pub fn int(value: i128) -> Expression {
    Expression::Integer(value, Scalar::INT)
}

/// The value of an integer constant.
pub fn constant(expression: &Expression) -> Option<i128> {
    match expression {
        Expression::Integer(value, _) => Some(*value),
        _ => None,
    }
}

/// The pointer that field selections and array decays start from.
pub fn root(mut expression: &Expression) -> &Expression {
    while let Expression::Field { base: inner, .. } | Expression::Decay { array: inner, .. } =
        expression
    {
        expression = inner;
    }
    expression
}

/// The pointer that field selections, array decays and indices start from.
pub fn base(expression: &Expression) -> &Expression {
    match root(expression) {
        Expression::Offset { base: inner, .. } => base(inner),
        other => other,
    }
}

/// Whether an expression is known not to be zero, or to be zero.
pub fn truth(expression: &Expression) -> Option<bool> {
    match (expression, root(expression)) {
        (Expression::Integer(value, _), _) => Some(*value != 0),
        (Expression::Float(bits, _), _) => Some(f64::from_bits(*bits) != 0.0),
        (_, Expression::Global(_) | Expression::Local(_) | Expression::Function(_)) => Some(true),
        _ => is_choice_of_codes(expression).then_some(true),
    }
}

/// Whether an expression is `test * a + b`, and is not zero in either case.
fn is_choice_of_codes(expression: &Expression) -> bool {
    let Expression::Binary(Add, Scalar::INT, operands) = expression else {
        return false;
    };
    let codes = as_code(&operands[0]).zip(constant(&operands[1]));
    codes.is_some_and(|((_, step), base)| base != 0 && step + base != 0)
}

/// For `!flag * choice`, as an error code is computed where a call fails in two ways: the flag.
pub fn flag_of_choice(expression: &Expression) -> Option<LocalId> {
    match expression {
        Expression::Binary(Multiply, _, operands) if is_choice_of_codes(&operands[1]) => {
            match &operands[0] {
                Expression::Unary(UnaryOperator::Not, Scalar::INT, flag) => match **flag {
                    Expression::Register(flag) => Some(flag),
                    _ => None,
                },
                _ => None,
            }
        }
        _ => None,
    }
}

/// For `test * code`, as an error code is computed from a flag: the two.
pub fn as_code(expression: &Expression) -> Option<(&Expression, i128)> {
    match expression {
        Expression::Binary(Multiply, _, operands) if is_test(&operands[0]) => Some((
            &operands[0],
            constant(&operands[1]).filter(|code| *code != 0)?,
        )),
        _ if is_test(expression) => Some((expression, 1)),
        _ => None,
    }
}

/// Whether an expression is an `int` that is 0 or 1 by its form.
fn is_test(expression: &Expression) -> bool {
    match expression {
        Expression::Unary(UnaryOperator::Not, ..) => true,
        Expression::Binary(operator, ..) => operator.is_comparison(),
        _ => false,
    }
}

fn is_float(scalar: Scalar) -> bool {
    matches!(scalar, Scalar::Float { .. })
}

/// Strips what does not change whether a condition is zero. Returns whether it was negated.
pub fn strip_condition(condition: &mut Expression, types: &Types) -> bool {
    let mut negated = false;
    loop {
        let is_code = as_code(condition).is_some();
        let inner = match condition {
            Expression::Unary(UnaryOperator::Not, ty, inner) if !is_float(*ty) => {
                negated = !negated;
                &mut **inner
            }
            Expression::Binary(operator @ (Equal | NotEqual), _, operands)
                if constant(&operands[1]) == Some(0) =>
            {
                negated ^= *operator == Equal;
                &mut operands[0]
            }
            Expression::Binary(Multiply, _, operands) if is_code => &mut operands[0],
            Expression::Cast { value, from, to }
                if !is_float(*from)
                    && !is_float(*to)
                    && (*to == Scalar::Bool || from.size(types.model) <= to.size(types.model)) =>
            {
                &mut **value
            }
            _ => return negated,
        };
        *condition = std::mem::replace(inner, NULL);
    }
}

/// Builds expressions for one program's types.
#[derive(Clone, Copy)]
pub struct Folder<'t>(pub &'t Types);

impl Folder<'_> {
    pub fn integer(self, value: i128, ty: Scalar) -> Expression {
        match ty {
            Scalar::Float { .. } => self.float(value as f64, ty),
            _ => Expression::Integer(ty.wrap(value, self.0.model), ty),
        }
    }

    pub fn float(self, value: f64, ty: Scalar) -> Expression {
        let single = ty == Scalar::Float { bytes: 4 };
        let value = if single {
            f64::from(value as f32)
        } else {
            value
        };
        Expression::Float(value.to_bits(), ty)
    }

    /// The value of a pointer that is computed from an integer, as in the `offsetof` idiom.
    fn absolute(self, pointer: &Expression) -> Option<i128> {
        match pointer {
            Expression::Integer(value, _) => Some(*value),
            Expression::Decay { array, .. } => self.absolute(array),
            Expression::Field {
                base,
                record,
                field,
            } => {
                let offset = self.0.records[*record].fields[*field as usize].offset;
                self.absolute(base)?.checked_add(i128::from(offset))
            }
            Expression::Offset {
                base,
                index,
                stride,
            } => {
                let bytes = constant(index)?.checked_mul(i128::from(*stride))?;
                self.absolute(base)?.checked_add(bytes)
            }
            _ => None,
        }
    }

    pub fn cast(self, value: Expression, from: Scalar, to: Scalar) -> Expression {
        if from == to {
            return value;
        } else if let (Scalar::Bool, Some(truth)) = (to, truth(&value)) {
            return self.integer(truth.into(), to);
        } else if let Some(value) = self.absolute(&value) {
            return self.integer(value, to);
        }
        let model = self.0.model;
        match value {
            Expression::Float(bits, _) if is_float(to) => self.float(f64::from_bits(bits), to),
            Expression::Float(bits, _) => self.integer(f64::from_bits(bits) as i128, to),
            // There and back through a type that is no narrower.
            Expression::Cast {
                value, from: first, ..
            } if first == to
                && !is_float(to)
                && !is_float(from)
                && from != Scalar::Bool
                && from.size(model) >= to.size(model) =>
            {
                *value
            }
            value => Expression::Cast {
                value: Box::new(value),
                from,
                to,
            },
        }
    }

    pub fn unary(self, operator: UnaryOperator, ty: Scalar, operand: Expression) -> Expression {
        match (operator, &operand) {
            (UnaryOperator::Not, _) => {
                if let Some(truth) = truth(&operand) {
                    return int((!truth).into());
                }
            }
            (UnaryOperator::Negate, Expression::Integer(value, _)) => {
                return self.integer(value.wrapping_neg(), ty);
            }
            (UnaryOperator::Negate, Expression::Float(bits, _)) => {
                return self.float(-f64::from_bits(*bits), ty);
            }
            (UnaryOperator::Complement, Expression::Integer(value, _)) => {
                return self.integer(!value, ty);
            }
            _ => {}
        }
        Expression::Unary(operator, ty, Box::new(operand))
    }

    pub fn not(self, ty: Scalar, operand: Expression) -> Expression {
        self.unary(UnaryOperator::Not, ty, operand)
    }

    pub fn binary(
        self,
        operator: BinaryOperator,
        ty: Scalar,
        left: Expression,
        right: Expression,
    ) -> Expression {
        let equality = matches!(operator, Equal | NotEqual);
        let folded = match (&left, &right) {
            (Expression::Integer(left, _), Expression::Integer(right, _)) => {
                self.integers(operator, ty, *left, *right)
            }
            (Expression::Float(left, _), Expression::Float(right, _)) => {
                self.floats(operator, ty, f64::from_bits(*left), f64::from_bits(*right))
            }
            (Expression::Integer(..), _) if equality => {
                return self.binary(operator, ty, right, left);
            }
            (_, Expression::Integer(0, _)) if equality && truth(&left) == Some(true) => {
                Some(int((operator == NotEqual).into()))
            }
            (_, Expression::Integer(0, _)) if matches!(operator, Add | Subtract | Or) => {
                return left;
            }
            (_, Expression::Integer(1, _)) if operator == Multiply => return left,
            (Expression::Integer(factor @ (0 | 1), _), _)
                if operator == Multiply && is_choice_of_codes(&right) =>
            {
                return if *factor == 0 { left } else { right };
            }
            (_, Expression::Integer(other, _)) if operator.is_comparison() => {
                self.compare_code(&left, |code| self.integers(operator, ty, code, *other))
            }
            (Expression::Integer(other, _), _) if operator.is_comparison() => {
                self.compare_code(&right, |code| self.integers(operator, ty, *other, code))
            }
            _ => None,
        };
        folded.unwrap_or_else(|| Expression::Binary(operator, ty, Box::new([left, right])))
    }

    /// Compares an error code with a constant: by cases on the flag that it comes from.
    fn compare_code(
        self,
        value: &Expression,
        compare: impl Fn(i128) -> Option<Expression>,
    ) -> Option<Expression> {
        let (test, code) = as_code(value)?;
        Some(match (truth(&compare(code)?)?, truth(&compare(0)?)?) {
            (true, false) => test.clone(),
            (false, true) => self.not(Scalar::INT, test.clone()),
            (both, _) => int(both.into()),
        })
    }

    fn integers(
        self,
        operator: BinaryOperator,
        ty: Scalar,
        left: i128,
        right: i128,
    ) -> Option<Expression> {
        // Only unsigned 128-bit values are negative and not meant so.
        let signed = matches!(ty, Scalar::Integer { signed: true, .. });
        if !signed
            && (left < 0 || right < 0)
            && !matches!(
                operator,
                Add | Subtract | Multiply | And | Or | Xor | ShiftLeft | Equal | NotEqual
            )
        {
            return None;
        }
        let count = || {
            u32::try_from(right)
                .ok()
                .filter(|it| u64::from(*it) < ty.size(self.0.model) * 8)
        };
        let value = match operator {
            Add => left.wrapping_add(right),
            Subtract => left.wrapping_sub(right),
            Multiply => left.wrapping_mul(right),
            Divide => left.checked_div(right)?,
            Remainder => left.checked_rem(right)?,
            And => left & right,
            Or => left | right,
            Xor => left ^ right,
            ShiftLeft => left << count()?,
            ShiftRight => left >> count()?,
            Equal => return Some(int((left == right).into())),
            NotEqual => return Some(int((left != right).into())),
            Less => return Some(int((left < right).into())),
            LessOrEqual => return Some(int((left <= right).into())),
        };
        Some(self.integer(value, ty))
    }

    fn floats(
        self,
        operator: BinaryOperator,
        ty: Scalar,
        left: f64,
        right: f64,
    ) -> Option<Expression> {
        Some(match operator {
            Add => self.float(left + right, ty),
            Subtract => self.float(left - right, ty),
            Multiply => self.float(left * right, ty),
            Divide => self.float(left / right, ty),
            Equal => int((left == right).into()),
            NotEqual => int((left != right).into()),
            Less => int((left < right).into()),
            LessOrEqual => int((left <= right).into()),
            _ => return None,
        })
    }

    pub fn offset(self, base: Expression, index: Expression, stride: i64) -> Expression {
        if constant(&index) == Some(0) {
            return base;
        }
        Expression::Offset {
            base: Box::new(base),
            index: Box::new(index),
            stride,
        }
    }

    /// Replaces registers and folds again. Returns whether any was replaced.
    pub fn substitute(
        self,
        expression: &mut Expression,
        value_of: &mut impl FnMut(LocalId) -> Option<Expression>,
    ) -> bool {
        if let Expression::Register(register) = expression {
            return value_of(*register)
                .map(|value| *expression = value)
                .is_some();
        }
        let mut changed = false;
        children(expression, &mut |child| {
            changed |= self.substitute(child, value_of)
        });
        if changed {
            *expression = match std::mem::replace(expression, NULL) {
                Expression::Unary(operator, ty, operand) => self.unary(operator, ty, *operand),
                Expression::Binary(operator, ty, operands) => {
                    let [left, right] = *operands;
                    self.binary(operator, ty, left, right)
                }
                Expression::Cast { value, from, to } => self.cast(*value, from, to),
                Expression::Offset {
                    base,
                    index,
                    stride,
                } => self.offset(*base, *index, stride),
                other => other,
            };
        }
        changed
    }
}
