//! Atomic operations on objects of any type.

use ghostlock_ir::{
    AssumptionKind, AtomicAction, BinaryOperator, CompareExchange, Expression, MemoryOrder,
    Operation, Terminator, UnaryOperator,
};

use super::objects::{Object, Value};
use super::{Lowered, Lowerer};
use crate::types::{Kind, Ty};
use MemoryOrder::*;

/// How a compare-exchange is asked for.
#[derive(Clone, Copy)]
pub struct Attempt {
    pub weak: bool,
    pub success: MemoryOrder,
    pub failure: MemoryOrder,
}

impl Attempt {
    pub const STRONG: Self = Self {
        weak: false,
        success: Sequential,
        failure: Sequential,
    };
}

impl Lowerer<'_> {
    /// Emits one atomic operation, and gives the value that it read.
    pub(super) fn atomic(
        &mut self,
        address: Expression,
        ty: Ty,
        action: AtomicAction,
        order: MemoryOrder,
    ) -> Lowered<Value> {
        let target = (!matches!(action, AtomicAction::Store(_))).then(|| self.body.temporary(ty));
        self.body.emit(Operation::Atomic {
            target,
            address,
            ty: self.scalar(ty)?,
            action,
            order,
        });
        Ok(target.map_or(Value::VOID, |it| {
            Value::new(ty.unqualified(), Expression::Register(it))
        }))
    }

    /// Stores or exchanges a scalar.
    pub(super) fn atomic_put(
        &mut self,
        object: &Object,
        action: fn(Expression) -> AtomicAction,
        value: Value,
        order: MemoryOrder,
    ) -> Lowered<Value> {
        let value = self.convert(value, object.ty)?;
        self.atomic(
            self.address(object)?,
            object.ty,
            action(value.expression),
            order,
        )
    }

    /// An object of type `ty`, as the scalar that the hardware accesses; absent if it is too large.
    pub(super) fn word(&mut self, object: &Object, ty: Ty) -> Lowered<Option<Object>> {
        let (size, mut object) = (self.types.size(ty), object.clone());
        object.ty = ty.unqualified();
        while let Some(record) = self.types.record(object.ty)
            && let [only] = &self.types.records[record].members[..]
            && only.bits.is_none()
            && self.types.size(only.ty) == size
        {
            object = self.nth_member(&object, 0)?;
        }
        object.ty = match (self.types.scalar(object.ty), size) {
            (Some(_), _) => object.ty.unqualified(),
            (_, Some(size @ (1 | 2 | 4 | 8 | 16))) => self.types.integer_of_size(size, false),
            _ => return Ok(None),
        };
        object.place = self.body.place;
        Ok(Some(object))
    }

    /// Runs copies of an object that is too large for one access as an atomic section.
    fn large_atomic(&mut self, ty: Ty, copies: &[(&Object, &Object)]) -> Lowered<()> {
        let message =
            "atomic operations on an object of an odd size are taken to be sequentially consistent";
        self.assume(AssumptionKind::Approximation, message);
        self.body.emit(Operation::AtomicBegin);
        for (to, from) in copies {
            let (to, from, size) = (
                self.address(to)?,
                self.address(from)?,
                self.size_of(ty)?.expression,
            );
            self.body.emit(Operation::Copy { to, from, size });
        }
        self.body.emit(Operation::AtomicEnd);
        Ok(())
    }

    pub(super) fn atomic_read(
        &mut self,
        object: &Object,
        into: &Object,
        order: MemoryOrder,
    ) -> Lowered<()> {
        let (Some(word), Some(into)) = (self.word(object, object.ty)?, self.word(into, object.ty)?)
        else {
            return self.large_atomic(object.ty, &[(into, object)]);
        };
        let value = self.atomic(self.address(&word)?, word.ty, AtomicAction::Load, order)?;
        self.store(&into, value).map(drop)
    }

    /// Writes what `from` holds, and puts the `old` value there if asked.
    pub(super) fn atomic_write(
        &mut self,
        object: &Object,
        from: &Object,
        old: Option<&Object>,
        order: MemoryOrder,
    ) -> Lowered<()> {
        let (Some(word), Some(from)) = (self.word(object, object.ty)?, self.word(from, object.ty)?)
        else {
            let saved = old.map(|old| (old, object));
            return self.large_atomic(
                object.ty,
                &saved
                    .into_iter()
                    .chain([(object, from)])
                    .collect::<Vec<_>>(),
            );
        };
        let value = self.load(&from)?;
        match old
            .map(|old| self.word(old, object.ty))
            .transpose()?
            .flatten()
        {
            Some(old) => {
                let value = self.atomic_put(&word, AtomicAction::Exchange, value, order)?;
                self.store(&old, value).map(drop)
            }
            None => self
                .atomic_put(&word, AtomicAction::Store, value, order)
                .map(drop),
        }
    }

    /// One compare-exchange of scalars: the value read, and the flag.
    pub(super) fn attempt(
        &mut self,
        object: &Object,
        expected: Value,
        desired: Value,
        attempt: Attempt,
    ) -> Lowered<(Value, Value)> {
        let succeeded = self.body.temporary(Ty::INT);
        let exchange = CompareExchange {
            expected: self.convert(expected, object.ty)?.expression,
            desired: self.convert(desired, object.ty)?.expression,
            succeeded,
            weak: attempt.weak,
            failure_order: attempt.failure,
        };
        let action = AtomicAction::CompareExchange(Box::new(exchange));
        let old = self.atomic(self.address(object)?, object.ty, action, attempt.success)?;
        Ok((old, Value::new(Ty::INT, Expression::Register(succeeded))))
    }

    /// C's compare-exchange, which on failure updates what `expected` points to.
    pub(super) fn compare_exchange(
        &mut self,
        object: &Object,
        expected: Value,
        desired: Value,
        attempt: Attempt,
    ) -> Lowered<Value> {
        let expected = self.convert(expected, Ty::VOID_POINTER)?;
        let expected = self.object_at(expected.expression, object.ty);
        let (Some(word), Some(expected)) = (
            self.word(object, object.ty)?,
            self.word(&expected, object.ty)?,
        ) else {
            let source = self.object_at(desired.expression, desired.ty);
            let succeeded = self.body.havoc(Ty::BOOL, ghostlock_ir::Source::Unmodelled);
            let (_, failed) = self.body.branch(succeeded.expression.clone());
            let compared = self.temporary_object(object.ty);
            self.large_atomic(object.ty, &[(&compared, &expected), (object, &source)])?;
            let done = std::mem::replace(&mut self.body.current, failed);
            self.large_atomic(object.ty, &[(&expected, object)])?;
            return self.join(
                Ty::INT,
                [(done, Value::int(1)), (self.body.current, Value::int(0))],
            );
        };
        let desired = match self.types.record(desired.ty) {
            Some(_) => {
                let source =
                    self.word(&self.object_at(desired.expression, desired.ty), object.ty)?;
                self.load(&source.ok_or_else(|| self.unread("the types do not match"))?)?
            }
            None => desired,
        };
        let seen = self.load(&expected)?;
        let (old, succeeded) = self.attempt(&word, seen, desired, attempt)?;
        let failed = self.code(&succeeded, false, 1);
        self.when(failed.expression, |this| {
            this.store(&expected, old).map(drop)
        })?;
        Ok(succeeded)
    }

    /// `object op= operand` on an `_Atomic` object.
    pub(super) fn atomic_update(
        &mut self,
        object: &Object,
        operator: BinaryOperator,
        operand: Value,
        old: bool,
    ) -> Lowered<Value> {
        self.body.place = object.place;
        let operand = self.scaled(object.ty, operand)?;
        self.modify(object, Some(operator), operand, old, Sequential)
    }

    /// An operand in bytes, if the object is a pointer.
    pub(super) fn scaled(&mut self, ty: Ty, operand: Value) -> Lowered<Value> {
        let Some(pointee) = self.types.pointee(ty) else {
            return Ok(operand);
        };
        let (size, signed) = (self.size_of(pointee)?, self.types.difference_type());
        let (size, operand) = (self.convert(size, signed)?, self.convert(operand, signed)?);
        self.arithmetic(BinaryOperator::Multiply, operand, size)
    }

    /// A read-modify-write: one operation if the IR has it, else a loop of compare-exchanges.
    pub(super) fn modify(
        &mut self,
        object: &Object,
        operator: Option<BinaryOperator>,
        operand: Value,
        old: bool,
        order: MemoryOrder,
    ) -> Lowered<Value> {
        use BinaryOperator::*;
        let (ty, address) = (object.ty.unqualified(), self.address(object)?);
        let is_pointer = self.types.pointee(ty).is_some();
        let is_whole = (is_pointer || self.types.is_integer(ty) && !ty.is(Ty::BOOL))
            && !matches!(self.types.kind(operand.ty), Kind::Real(_));
        // These wrap, so the new value is computed at an unsigned type.
        let unsigned = self
            .types
            .integer_of_size(self.types.size(ty).unwrap_or(0).max(4), false);
        let combine = |this: &mut Self, before: Value, operand: Value| {
            let after = match operator {
                Some(step @ (Add | Subtract)) if is_pointer => {
                    let stride = if step == Add { 1 } else { -1 };
                    Value::new(
                        ty,
                        this.fold()
                            .offset(before.expression, operand.expression, stride),
                    )
                }
                Some(operator @ (Add | Subtract | And | Or | Xor)) if is_whole => {
                    let (before, operand) = (
                        this.convert(before, unsigned)?,
                        this.convert(operand, unsigned)?,
                    );
                    this.arithmetic(operator, before, operand)?
                }
                Some(operator) => this.arithmetic(operator, before, operand)?,
                None => {
                    let both = this.arithmetic(And, before, operand)?;
                    let scalar = this.scalar(both.ty)?;
                    Value::new(
                        both.ty,
                        this.fold()
                            .unary(UnaryOperator::Complement, scalar, both.expression),
                    )
                }
            };
            this.convert(after, ty)
        };
        if let (Some(operator @ (Add | Subtract | And | Or | Xor)), true) = (operator, is_whole) {
            let operand = self.convert(
                operand,
                if is_pointer {
                    self.types.difference_type()
                } else {
                    ty
                },
            )?;
            let before = self.atomic(
                address,
                ty,
                AtomicAction::Fetch(operator, operand.expression.clone()),
                order,
            )?;
            return if old {
                Ok(before)
            } else {
                combine(self, before, operand)
            };
        }
        let first = self.atomic(address, ty, AtomicAction::Load, Relaxed)?;
        let (seen, again, done) = (
            self.body.temporary(ty),
            self.body.new_block(),
            self.body.new_block(),
        );
        self.body.assign(seen, first.expression);
        self.body.enter(again);
        let before = Value::new(ty, Expression::Register(seen));
        let after = combine(self, before.clone(), operand)?;
        let attempt = Attempt {
            weak: false,
            success: order,
            failure: Relaxed,
        };
        let (read, succeeded) = self.attempt(object, before.clone(), after.clone(), attempt)?;
        self.body.assign(seen, read.expression);
        self.body.end_block(
            Terminator::Branch {
                condition: succeeded.expression,
                then: done,
                otherwise: again,
            },
            done,
        );
        Ok(if old { before } else { after })
    }
}
