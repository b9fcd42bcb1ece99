//! Unary, binary and assignment operators.

use ghostlock_ir::{BinaryOperator, Scalar, Source, UnaryOperator};
use lang_c::ast::{self, BinaryOperatorExpression, UnaryOperatorExpression};
use lang_c::span::Node;

use super::expressions::{Operand, Syntax};
use super::objects::{Object, Storage, Value};
use super::order::Operands;
use super::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::types::{Kind, Ty};

/// What a binary operator of the syntax does.
enum Meaning {
    Index,
    Logical,
    Assign,
    Plain(BinaryOperator),
    Swapped(BinaryOperator),
    Update(BinaryOperator),
}

fn meaning(operator: &ast::BinaryOperator) -> Meaning {
    use ast::BinaryOperator as C;
    use {BinaryOperator::*, Meaning::*};
    match operator {
        C::Index => Index,
        C::LogicalAnd | C::LogicalOr => Logical,
        C::Assign => Assign,
        C::Multiply => Plain(Multiply),
        C::Divide => Plain(Divide),
        C::Modulo => Plain(Remainder),
        C::Plus => Plain(Add),
        C::Minus => Plain(Subtract),
        C::ShiftLeft => Plain(ShiftLeft),
        C::ShiftRight => Plain(ShiftRight),
        C::Less => Plain(Less),
        C::Greater => Swapped(Less),
        C::LessOrEqual => Plain(LessOrEqual),
        C::GreaterOrEqual => Swapped(LessOrEqual),
        C::Equals => Plain(Equal),
        C::NotEquals => Plain(NotEqual),
        C::BitwiseAnd => Plain(And),
        C::BitwiseXor => Plain(Xor),
        C::BitwiseOr => Plain(Or),
        C::AssignMultiply => Update(Multiply),
        C::AssignDivide => Update(Divide),
        C::AssignModulo => Update(Remainder),
        C::AssignPlus => Update(Add),
        C::AssignMinus => Update(Subtract),
        C::AssignShiftLeft => Update(ShiftLeft),
        C::AssignShiftRight => Update(ShiftRight),
        C::AssignBitwiseAnd => Update(And),
        C::AssignBitwiseXor => Update(Xor),
        C::AssignBitwiseOr => Update(Or),
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn unary(&mut self, unary: &'a Node<UnaryOperatorExpression>) -> Lowered<Operand> {
        use ast::UnaryOperator as C;
        let (operator, operand) = (&unary.node.operator.node, &*unary.node.operand);
        let value = match operator {
            C::Indirection => {
                if let Some(part) = self.complex_part(operand)? {
                    return Ok(part);
                }
                let pointer = self.value(operand)?;
                self.locate(unary.span);
                return self.dereference(pointer).map(Operand::Object);
            }
            C::Address => {
                let object = self.object(operand)?;
                self.address_of(&object)?
            }
            C::PreIncrement | C::PostIncrement | C::PreDecrement | C::PostDecrement => {
                let object = self.object(operand)?;
                let adds = matches!(operator, C::PreIncrement | C::PostIncrement);
                let step = if adds {
                    BinaryOperator::Add
                } else {
                    BinaryOperator::Subtract
                };
                self.update(
                    &object,
                    step,
                    Value::int(1),
                    matches!(operator, C::PostIncrement | C::PostDecrement),
                )?
            }
            C::Negate => {
                let value = self.value(operand)?;
                Value::new(
                    Ty::INT,
                    self.fold().not(self.scalar(value.ty)?, value.expression),
                )
            }
            C::Plus | C::Minus | C::Complement => {
                let value = self.value(operand)?;
                let ty = self.types.promoted(value.ty);
                let value = self.convert(value, ty)?;
                let operator = match operator {
                    C::Minus if self.wrapping_type(ty).is_some() => {
                        let negated =
                            self.written_arithmetic(BinaryOperator::Subtract, Value::int(0), value);
                        return negated.map(Operand::Value);
                    }
                    C::Minus => UnaryOperator::Negate,
                    C::Complement => UnaryOperator::Complement,
                    _ => return Ok(Operand::Value(value)),
                };
                match self.types.kind(ty) {
                    Kind::Opaque(..) => self.body.havoc(ty, Source::Unmodelled),
                    _ => Value::new(
                        ty,
                        self.fold()
                            .unary(operator, self.scalar(ty)?, value.expression),
                    ),
                }
            }
        };
        Ok(Operand::Value(value))
    }

    pub(super) fn binary(
        &mut self,
        whole: &'a Syntax,
        binary: &'a Node<BinaryOperatorExpression>,
    ) -> Lowered<Operand> {
        let right = &*binary.node.rhs;
        let value = match meaning(&binary.node.operator.node) {
            Meaning::Index => return self.index(binary),
            Meaning::Logical => self.logical_value(whole)?,
            Meaning::Assign => {
                let (object, value) = self.both_operands(binary, Self::object)?;
                let stored = self.store(&object, value)?;
                self.copy_lock_initializer(&object, right)?;
                stored
            }
            Meaning::Update(operator) => {
                let (object, value) = self.both_operands(binary, Self::object)?;
                self.update(&object, operator, value, false)?
            }
            Meaning::Plain(operator) => {
                let (left, right) = self.both_operands(binary, Self::value)?;
                self.written_arithmetic(operator, left, right)?
            }
            Meaning::Swapped(operator) => {
                let (left, right) = self.both_operands(binary, Self::value)?;
                self.arithmetic(operator, right, left)?
            }
        };
        Ok(Operand::Value(value))
    }

    /// The left operand as `read` has it, and the value of the right one.
    fn both_operands<T>(
        &mut self,
        binary: &'a Node<BinaryOperatorExpression>,
        read: impl FnOnce(&mut Self, &'a Syntax) -> Lowered<T>,
    ) -> Lowered<(T, Value)> {
        let mut operands = Operands::default();
        let left = self.unordered(&mut operands, |this| read(this, &binary.node.lhs))?;
        let right = self.unordered(&mut operands, |this| this.value(&binary.node.rhs))?;
        self.check_order(operands);
        Ok((left, right))
    }

    fn index(&mut self, binary: &'a Node<BinaryOperatorExpression>) -> Lowered<Operand> {
        let (base, index) = self.both_operands(binary, |this, base| {
            let base = this.operand(base)?;
            let (Operand::Object(Object { ty, .. }) | Operand::Value(Value { ty, .. })) = base;
            match this.types.kind(ty) {
                Kind::Opaque(..) => Ok(base),
                _ => this.value_of(base).map(Operand::Value),
            }
        })?;
        let base = match base {
            Operand::Value(base) if !matches!(self.types.kind(base.ty), Kind::Opaque(..)) => base,
            vector => return self.opaque_part(vector, index),
        };
        self.locate(binary.span);
        let pointer = self.arithmetic(BinaryOperator::Add, base, index)?;
        self.dereference(pointer).map(Operand::Object)
    }

    /// `object op= operand`, which gives the `old` value or else the new one.
    pub(super) fn update(
        &mut self,
        object: &Object,
        operator: BinaryOperator,
        operand: Value,
        old: bool,
    ) -> Lowered<Value> {
        if object.ty.atomic && matches!(object.storage, Storage::Memory(_)) {
            return self.atomic_update(object, operator, operand, old);
        }
        let before = self.load(object)?;
        let kept = match object.storage {
            Storage::Register(_) if old => self.keep(before.clone()),
            _ => before.clone(),
        };
        let after = self.written_arithmetic(operator, before, operand)?;
        let after = self.store(object, after)?;
        Ok(if old { kept } else { after })
    }

    /// Under `-fwrapv`, the unsigned type in which arithmetic on a signed one is done.
    fn wrapping_type(&self, ty: Ty) -> Option<Ty> {
        match self.types.kind(ty) {
            Kind::Integer(rank, true) if self.units[self.unit].dialect.wraps => {
                Some(Ty::integer(rank, false))
            }
            _ => None,
        }
    }

    /// A binary operator that the program has, which the compiler's flags may make wrap.
    fn written_arithmetic(
        &mut self,
        operator: BinaryOperator,
        left: Value,
        right: Value,
    ) -> Lowered<Value> {
        use BinaryOperator::*;
        let ty = match operator {
            _ if !self.types.is_integer(left.ty) || !self.types.is_integer(right.ty) => None,
            Add | Subtract | Multiply => self.types.common(left.ty, right.ty),
            ShiftLeft => Some(self.types.promoted(left.ty)),
            _ => None,
        };
        let Some((ty, unsigned)) = ty.and_then(|ty| Some((ty, self.wrapping_type(ty)?))) else {
            return self.arithmetic(operator, left, right);
        };
        let left = self.convert(left, unsigned)?;
        let wrapped = self.arithmetic(operator, left, right)?;
        self.convert(wrapped, ty)
    }

    /// A binary operator with C's conversions.
    pub(super) fn arithmetic(
        &mut self,
        operator: BinaryOperator,
        left: Value,
        right: Value,
    ) -> Lowered<Value> {
        use BinaryOperator::*;
        let is_pointer = |value: &Value| self.types.pointee(value.ty).is_some();
        let ty = match (operator, is_pointer(&left), is_pointer(&right)) {
            (Add, true, false) => return self.advance(left, right, 1),
            (Add, false, true) => return self.advance(right, left, 1),
            (Subtract, true, false) => return self.advance(left, right, -1),
            (Subtract, true, true) => return self.difference(left, right),
            (_, true, _) | (_, _, true) if operator.is_comparison() => Some(Ty::VOID_POINTER),
            (ShiftLeft | ShiftRight, ..) if self.types.is_integer(right.ty) => {
                self.types.common(left.ty, left.ty)
            }
            _ => self.types.common(left.ty, right.ty),
        };
        let ty = ty.ok_or_else(|| self.unread("the operands do not fit the operator"))?;
        if let Kind::Opaque(..) = self.types.kind(ty) {
            return Ok(self.body.havoc(ty, Source::Unmodelled));
        }
        let right_type = match operator {
            ShiftLeft | ShiftRight => self.types.promoted(right.ty),
            _ => ty,
        };
        let (left, right) = (self.convert(left, ty)?, self.convert(right, right_type)?);
        let expression = self.fold().binary(
            operator,
            self.scalar(ty)?,
            left.expression,
            right.expression,
        );
        Ok(Value::new(
            if operator.is_comparison() {
                Ty::INT
            } else {
                ty
            },
            expression,
        ))
    }

    /// `pointer + sign * index`.
    pub(super) fn advance(
        &mut self,
        pointer: Value,
        mut index: Value,
        sign: i64,
    ) -> Lowered<Value> {
        let mut element = self.dereference(pointer.clone())?.ty;
        if !self.types.is_integer(index.ty) {
            return Err(self.unread("an index is not an integer"));
        }
        // A variable-length array of arrays is one flat array of its innermost fixed elements.
        if self.types.is_variable(element) {
            let whole = self.size_of(element)?;
            while let (true, Kind::Array(inner, _)) =
                (self.types.is_variable(element), self.types.kind(element))
            {
                element = inner;
            }
            let (each, signed) = (self.size_of(element)?, self.types.difference_type());
            let count = self.arithmetic(BinaryOperator::Divide, whole, each)?;
            let count = self.convert(count, signed)?;
            index = self.arithmetic(BinaryOperator::Multiply, index, count)?;
        }
        let stride = self
            .types
            .size(element)
            .ok_or_else(|| self.unread("a pointer's type has no size"))?;
        let moved = self
            .fold()
            .offset(pointer.expression, index.expression, sign * stride as i64);
        Ok(Value::new(pointer.ty.unqualified(), moved))
    }

    fn difference(&mut self, left: Value, right: Value) -> Lowered<Value> {
        let ty = self.types.difference_type();
        let element = self.dereference(left.clone())?.ty;
        let size = self.size_of(element)?;
        let (left, right, size) = (
            self.convert(left, ty)?,
            self.convert(right, ty)?,
            self.convert(size, ty)?,
        );
        let bytes = self.arithmetic(BinaryOperator::Subtract, left, right)?;
        self.arithmetic(BinaryOperator::Divide, bytes, size)
    }

    /// An expression that is not zero exactly when a value is true.
    pub(super) fn condition(&mut self, value: Value) -> Lowered<ghostlock_ir::Expression> {
        Ok(match (self.scalar(value.ty)?, self.types.kind(value.ty)) {
            (_, Kind::Opaque(..)) => self.perhaps(),
            (ty @ Scalar::Float { .. }, _) => {
                let fold = self.fold();
                fold.binary(
                    BinaryOperator::NotEqual,
                    ty,
                    value.expression,
                    fold.float(0.0, ty),
                )
            }
            _ => value.expression,
        })
    }

    /// `code` where an `int` flag is `set`, and else 0.
    pub(super) fn code(&self, flag: &Value, set: bool, code: i128) -> Value {
        let (fold, flag) = (self.fold(), flag.expression.clone());
        let test = match set {
            true => fold.binary(BinaryOperator::NotEqual, Scalar::INT, flag, fold::int(0)),
            false => fold.not(Scalar::INT, flag),
        };
        Value::new(
            Ty::INT,
            fold.binary(BinaryOperator::Multiply, Scalar::INT, test, fold::int(code)),
        )
    }
}
