//! The values of expressions.

use ghostlock_ir::{Expression, GlobalId, LocalId, Scalar};

use super::{Comparison, Machine, Thread};
use crate::image::Image;
use crate::value::{self, Outcome, Overflow, Stop, Value};

/// Labels lie above null and below every function.
pub(super) const LABELS_START: i64 = 0x0080_0000;

impl Machine<'_> {
    /// The value of an expression in the current thread.
    #[inline]
    pub fn value(&self, expression: &Expression) -> Outcome<Value> {
        self.evaluate(self.thread(), expression)
    }

    /// The value of an expression that decides the path, an address or a size.
    #[inline]
    pub fn known(&self, expression: &Expression) -> Outcome<u64> {
        Ok(self.value(expression)?.known()? as u64)
    }

    /// The value of a pointer that is dereferenced, and so is not one past the end of its array.
    #[inline]
    pub fn target(&self, expression: &Expression) -> Outcome<u64> {
        Ok(self.pointee(self.thread(), expression)?.known()? as u64)
    }

    #[inline]
    pub(super) fn evaluate(&self, thread: &Thread, expression: &Expression) -> Outcome<Value> {
        match *expression {
            Expression::Register(local) => Ok(match thread.register(local) {
                Value::UNSET => self.indeterminate_value(thread, local),
                value => value,
            }),
            _ => self.compute(thread, expression),
        }
    }

    fn compute(&self, thread: &Thread, expression: &Expression) -> Outcome<Value> {
        let model = self.image.model;
        Ok(match expression {
            Expression::Integer(_, Scalar::Integer { bits: 128, .. }) => Value::UNMODELLED,
            Expression::Integer(number, _) => Value::new(*number as i64),
            Expression::Float(bits, ty) => Value::float(f64::from_bits(*bits), *ty),
            Expression::Register(_) => self.evaluate(thread, expression)?,
            Expression::Local(local) => thread.register(*local),
            Expression::Global(global) => Value::address(self.global_address(thread, *global)),
            Expression::Function(function) => Value::address(Image::function_address(*function)),
            Expression::Redirect { pointer, from, to } => match self.evaluate(thread, pointer)? {
                value
                    if value
                        .known()
                        .is_ok_and(|address| address as u64 == Image::function_address(*from)) =>
                {
                    Value::address(Image::function_address(*to))
                }
                value => value,
            },
            Expression::Label(block) => Value::new(LABELS_START + i64::from(block.0)),
            Expression::Field {
                base,
                record,
                field,
            } => {
                let base = self.pointee(thread, base)?;
                let record = &self.image.program.types.records[*record];
                self.displace(base, i128::from(record.fields[*field as usize].offset))
            }
            Expression::Decay { array, .. } => self.evaluate(thread, array)?,
            Expression::Offset { .. } => self.offset(thread, expression, 0)?,
            Expression::Unary(operator, ty, operand) => {
                value::unary(*operator, *ty, self.evaluate(thread, operand)?, model)?
            }
            Expression::Binary(operator, ty, operands) => {
                let left = self.evaluate(thread, &operands[0])?;
                let right = self.evaluate(thread, &operands[1])?;
                if left.origin != right.origin && operator.is_comparison() {
                    self.note_comparison(left, right);
                }
                value::binary(*operator, *ty, [left, right], model, Overflow::Undefined)?
            }
            Expression::Cast { value, from, to } => {
                value::cast(self.evaluate(thread, value)?, *from, *to, model)
            }
        })
    }

    #[inline]
    fn pointee(&self, thread: &Thread, pointer: &Expression) -> Outcome<Value> {
        match pointer {
            Expression::Offset { .. } => self.offset(thread, pointer, 1),
            _ => self.evaluate(thread, pointer),
        }
    }

    /// Pointer arithmetic whose result must have `room` bytes of its array after it.
    fn offset(&self, thread: &Thread, pointer: &Expression, room: i128) -> Outcome<Value> {
        let Expression::Offset {
            base,
            index,
            stride,
        } = pointer
        else {
            return self.evaluate(thread, pointer);
        };
        let index = self.evaluate(thread, index)?;
        let distance = i128::from(index.bits) * i128::from(*stride);
        if let Expression::Decay {
            size: Some(size @ 1..),
            ..
        } = **base
            && (distance < 0 || distance + room > i128::from(size))
        {
            return Err(Stop::Undefined);
        }
        let base = self.evaluate(thread, base)?;
        Ok(self.displace(base, distance).depending_on(index.origin))
    }

    /// Moves a pointer. One that strays far from its object must not land in another.
    fn displace(&self, pointer: Value, distance: i128) -> Value {
        let bits = pointer.bits.wrapping_add(distance as i64);
        let moved = Value::wrapped(bits, Scalar::Pointer, self.image.model);
        let far = distance.unsigned_abs() > u128::from(crate::memory::MARGIN);
        let base_near = |bits: i64| self.object_near(bits as u64).map(|object| object.base);
        if far && (moved.bits != bits || base_near(pointer.bits) != base_near(bits)) {
            return Value::UNMODELLED;
        }
        moved.depending_on(pointer.origin)
    }

    #[inline]
    fn global_address(&self, thread: &Thread, global: GlobalId) -> u64 {
        match thread.copies.iter().find(|copy| copy.0 == global) {
            Some(copy) => copy.1,
            None => self.image.global(global).base,
        }
    }

    #[cold]
    fn indeterminate_value(&self, thread: &Thread, local: LocalId) -> Value {
        let program = self.image.program;
        let function = self.image.code[thread.site].point.function;
        match (program.types).scalar(program.functions[function].locals[local].ty) {
            Some(ty @ (Scalar::Bool | Scalar::Integer { .. })) => {
                Value::wrapped(self.indeterminate.into(), ty, self.image.model)
            }
            _ => Value::UNMODELLED,
        }
    }

    pub(super) fn note_comparison(&self, left: Value, right: Value) {
        let (value, other) = match left.origin > right.origin {
            true => (left, right),
            false => (right, left),
        };
        if let Some(choice) = value.origin.choice() {
            self.comparison.set(Some(Comparison {
                choice,
                value: value.bits,
                other: other.bits,
            }));
        }
    }
}
