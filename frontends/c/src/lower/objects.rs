//! Values and the objects that hold them: loads, stores, members and conversions.

use ghostlock_ir::{
    AtomicAction, BinaryOperator, Bits, Expression, GlobalKind, Initial, LocalId, MemoryOrder,
    Operation, Place, Scalar, Source,
};

use super::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::types::{Kind, Length, RecordIndex, Ty};

/// The result of an expression. For a struct or union, `expression` is the address of one.
#[derive(Clone, Debug)]
pub struct Value {
    pub ty: Ty,
    pub expression: Expression,
}

impl Value {
    pub const VOID: Self = Self::new(Ty::VOID, fold::NULL);
    pub const NULL: Self = Self::new(Ty::VOID_POINTER, fold::NULL);

    pub const fn new(ty: Ty, expression: Expression) -> Self {
        Self { ty, expression }
    }

    pub fn int(value: i128) -> Self {
        Self::new(Ty::INT, fold::int(value))
    }
}

/// Where an [`Object`] is.
#[derive(Clone, Debug)]
pub enum Storage {
    Register(LocalId),
    Memory(Expression),
    /// In the run of bit-fields at an address.
    Bits(Expression, Bits),
}

/// What an lvalue designates.
#[derive(Clone, Debug)]
pub struct Object {
    pub ty: Ty,
    pub storage: Storage,
    /// Where accesses to it stand.
    pub place: Place,
    /// Whether it ends its struct, so that as an array of 0 or 1 it may be longer than it says.
    pub trailing: bool,
}

impl Lowerer<'_> {
    pub(super) fn object_at(&self, address: Expression, ty: Ty) -> Object {
        self.object_in(Storage::Memory(address), ty)
    }

    pub(super) fn object_in(&self, storage: Storage, ty: Ty) -> Object {
        Object {
            ty,
            storage,
            place: self.body.place,
            trailing: false,
        }
    }

    pub(super) fn local_object(&self, local: LocalId) -> Object {
        let variable = &self.body.locals[local];
        match variable.in_memory {
            true => self.object_at(Expression::Local(local), variable.ty),
            false => self.object_in(Storage::Register(local), variable.ty),
        }
    }

    /// A new object in memory with no name.
    pub(super) fn temporary_object(&mut self, ty: Ty) -> Object {
        let local = self.body.local("", ty.unqualified(), true);
        self.local_object(local)
    }

    pub(super) fn dereference(&self, pointer: Value) -> Lowered<Object> {
        let pointee = self.types.pointee(pointer.ty);
        let pointee =
            pointee.ok_or_else(|| self.unread("what is dereferenced is not a pointer"))?;
        Ok(self.object_at(pointer.expression, pointee))
    }

    pub(super) fn address(&self, object: &Object) -> Lowered<Expression> {
        match &object.storage {
            Storage::Memory(address) => Ok(address.clone()),
            _ => Err(self.unread("this has no address")),
        }
    }

    pub(super) fn address_of(&mut self, object: &Object) -> Lowered<Value> {
        Ok(Value::new(
            self.types.pointer_to(object.ty),
            self.address(object)?,
        ))
    }

    pub(super) fn scalar(&self, ty: Ty) -> Lowered<Scalar> {
        self.types
            .scalar(ty)
            .ok_or_else(|| self.unread("a number or a pointer is needed"))
    }

    pub(super) fn integer(&self, value: i128, ty: Ty) -> Value {
        let scalar = self.types.scalar(ty).unwrap_or(Scalar::INT);
        Value::new(ty, self.fold().integer(value, scalar))
    }

    pub(super) fn size_of(&mut self, ty: Ty) -> Lowered<Value> {
        let size_type = self.types.size_type();
        let (element, length) = match (self.types.size(ty), self.types.kind(ty)) {
            (Some(size), _) => return Ok(self.integer(size.into(), size_type)),
            (_, Kind::Array(element, Length::Fixed(length))) => {
                (element, self.integer(length.into(), size_type).expression)
            }
            (_, Kind::Array(element, Length::Variable(length)))
                if length.0 < self.body.locals.len() as u32 =>
            {
                (element, Expression::Register(length))
            }
            _ => return Err(self.unread("the size of an incomplete type is needed")),
        };
        let element = self.size_of(element)?;
        self.arithmetic(
            BinaryOperator::Multiply,
            Value::new(size_type, length),
            element,
        )
    }

    /// The member with a name, of a struct or union.
    pub(super) fn member(&mut self, mut object: Object, name: &str) -> Lowered<Object> {
        let path = self
            .types
            .record(object.ty)
            .and_then(|it| self.types.find_member(it, name));
        for index in path.ok_or_else(|| self.unread(format!("there is no member `{name}`")))? {
            object = self.nth_member(&object, index)?;
        }
        Ok(object)
    }

    fn record_of(&self, ty: Ty) -> Lowered<RecordIndex> {
        self.types
            .record(ty)
            .ok_or_else(|| self.unread("a struct or union is needed"))
    }

    pub(super) fn nth_member(&mut self, object: &Object, index: usize) -> Lowered<Object> {
        let source = self.record_of(object.ty)?;
        let base = self.bounded(Value::new(Ty::VOID_POINTER, self.address(object)?));
        let record = self.types.export_record(source);
        let source = &self.types.records[source];
        let member = &source.members[index];
        let address = Expression::Field {
            base: Box::new(base.expression),
            record,
            field: member.field,
        };
        Ok(Object {
            ty: member.ty.within(object.ty),
            storage: match member.bits {
                Some(bits) => Storage::Bits(address, bits),
                None => Storage::Memory(address),
            },
            place: object.place,
            trailing: source.is_union || index + 1 == source.members.len(),
        })
    }

    /// An element of an array, or a part of a complex number or a vector.
    pub(super) fn element(&mut self, array: &Object, index: Value) -> Lowered<Object> {
        let first = match self.types.kind(array.ty) {
            Kind::Opaque(bytes, part) => {
                let parts = self
                    .types
                    .array_of(part, u64::from(bytes) / self.types.size(part).unwrap_or(1));
                self.load(&Object {
                    ty: parts,
                    ..array.clone()
                })?
            }
            _ => self.load(array)?,
        };
        let pointer = self.advance(first, index, 1)?;
        self.dereference(pointer)
    }

    /// The value of an object: a load, or the pointer that an array or a function decays to.
    pub(super) fn load(&mut self, object: &Object) -> Lowered<Value> {
        let ty = object.ty.unqualified();
        self.body.place = object.place;
        let (address, bits) = match &object.storage {
            Storage::Register(register) => {
                return Ok(Value::new(ty, Expression::Register(*register)));
            }
            Storage::Memory(address) => (address.clone(), None),
            Storage::Bits(address, bits) => (address.clone(), Some(*bits)),
        };
        let Some(scalar) = self.types.scalar(ty) else {
            return self.load_aggregate(object, address);
        };
        if let Some(known) = self.constant_contents(object, &address) {
            return Ok(known);
        } else if object.ty.atomic {
            return self.atomic(address, ty, AtomicAction::Load, MemoryOrder::Sequential);
        }
        let value = self.body.compute(ty, |target| Operation::Load {
            target,
            address,
            ty: scalar,
            bits,
        });
        self.promote_bits(value, bits)
    }

    /// A bit-field that fits an `int` is promoted to one.
    fn promote_bits(&mut self, value: Value, bits: Option<Bits>) -> Lowered<Value> {
        match bits {
            Some(bits) if bits.width < 32 => self.convert(value, Ty::INT),
            _ => Ok(value),
        }
    }

    fn load_aggregate(&mut self, object: &Object, address: Expression) -> Lowered<Value> {
        let ty = self.decayed(object.ty).unqualified();
        Ok(match self.types.kind(object.ty) {
            Kind::Void => Value::VOID,
            // A variable-length array is already a pointer to its first element.
            Kind::Array(..) if self.types.is_variable(object.ty) => Value::new(ty, address),
            Kind::Array(_, length) => {
                let open = object.trailing && matches!(length, Length::Fixed(1))
                    || length == Length::Fixed(0);
                let size = self.types.size(object.ty).filter(|_| !open);
                Value::new(
                    ty,
                    Expression::Decay {
                        array: Box::new(address),
                        size,
                    },
                )
            }
            Kind::Record(_) if object.ty.atomic => {
                let copy = self.temporary_object(ty);
                self.atomic_read(object, &copy, MemoryOrder::Sequential)?;
                Value::new(ty, self.address(&copy)?)
            }
            _ => Value::new(ty, address),
        })
    }

    /// The number in a `const` global, which never changes.
    fn constant_contents(&self, object: &Object, address: &Expression) -> Option<Value> {
        let Expression::Global(global) = address else {
            return None;
        };
        let global = &self.symbols.globals[*global];
        let fixed = global.ty.constant
            && !global.ty.volatile
            && !object.ty.volatile
            && global.ty.is(object.ty);
        match &global.initializer[..] {
            _ if !(fixed && global.initialized && global.kind == GlobalKind::Variable) => None,
            [] => Some(self.integer(0, object.ty.unqualified())),
            [(0, Initial::Value(value, _))] => {
                Some(Value::new(object.ty.unqualified(), value.clone()))
            }
            _ => None,
        }
    }

    /// Assigns, and gives the assignment's value.
    pub(super) fn store(&mut self, object: &Object, value: Value) -> Lowered<Value> {
        let value = self.convert(value, object.ty)?;
        self.body.place = object.place;
        let (address, bits) = match &object.storage {
            Storage::Register(register) => {
                self.body.assign(*register, value.expression);
                return Ok(Value::new(value.ty, Expression::Register(*register)));
            }
            Storage::Memory(address) => (address.clone(), None),
            Storage::Bits(address, bits) => (address.clone(), Some(*bits)),
        };
        let stored = value.expression.clone();
        self.note_store(&address, &value);
        match (self.types.scalar(object.ty), self.types.kind(object.ty)) {
            (Some(_), _) if object.ty.atomic => {
                self.atomic(
                    address,
                    value.ty,
                    AtomicAction::Store(stored),
                    MemoryOrder::Sequential,
                )?;
            }
            (Some(ty), _) => self.body.emit(Operation::Store {
                address,
                value: stored,
                ty,
                bits,
            }),
            (_, Kind::Record(_)) if object.ty.atomic => {
                let source = self.object_at(stored, value.ty);
                self.atomic_write(object, &source, None, MemoryOrder::Sequential)?;
            }
            (_, Kind::Record(_)) => {
                let size = self.size_of(object.ty)?.expression;
                self.body.emit(Operation::Copy {
                    to: address,
                    from: stored,
                    size,
                });
            }
            _ => return Err(self.unread("this cannot be assigned to")),
        }
        let value = self.truncate(value, bits)?;
        self.promote_bits(value, bits)
    }

    /// What a bit-field keeps of a value.
    fn truncate(&mut self, value: Value, bits: Option<Bits>) -> Lowered<Value> {
        let (Some(bits), Some(Scalar::Integer { signed, .. })) =
            (bits, self.types.scalar(value.ty))
        else {
            return Ok(value);
        };
        let ty = self.types.promoted(value.ty);
        let mask = self.integer((u128::MAX >> (128 - bits.width)) as i128, ty);
        let sign = self.integer(i128::from(signed) << (bits.width - 1), ty);
        if self.types.size(ty) == Some(u64::from(bits.width / 8)) {
            return Ok(value);
        }
        let low = self.arithmetic(BinaryOperator::And, value, mask)?;
        if !signed {
            return Ok(low);
        }
        let biased = self.arithmetic(BinaryOperator::Xor, low, sign.clone())?;
        self.arithmetic(BinaryOperator::Subtract, biased, sign)
    }

    /// Converts as a cast or an assignment does.
    pub(super) fn convert(&mut self, value: Value, to: Ty) -> Lowered<Value> {
        let to = to.unqualified();
        self.retype_temporary(&value, to);
        let opaque = |ty| matches!(self.types.kind(ty), Kind::Opaque(..));
        match (self.types.scalar(value.ty), self.types.scalar(to)) {
            _ if to.is(Ty::VOID) => Ok(Value::VOID),
            _ if value.ty.is(to) => Ok(Value::new(to, value.expression)),
            (Some(_), Some(_)) if opaque(value.ty) || opaque(to) => {
                Ok(self.body.havoc(to, Source::Unmodelled))
            }
            (Some(from), Some(scalar)) => Ok(Value::new(
                to,
                self.fold().cast(value.expression, from, scalar),
            )),
            // Each unit has its own copy of a shared header's records.
            (None, None)
                if self.types.record(value.ty).is_some()
                    && self.types.size(value.ty) == self.types.size(to) =>
            {
                Ok(Value::new(to, value.expression))
            }
            (_, None) => self.wrap_in_union(value, to),
            (None, _) if !self.types.passed_as(value.ty).is(value.ty) => {
                let first = self.nth_member(&self.object_at(value.expression, value.ty), 0)?;
                let first = self.load(&first)?;
                self.convert(first, to)
            }
            _ => Err(self.unread("a number or a pointer is needed")),
        }
    }

    /// Pointer casts vanish, so a temporary `void *` takes the type that it is cast to.
    fn retype_temporary(&mut self, value: &Value, to: Ty) {
        if let (Expression::Register(register), Some(_)) =
            (&value.expression, self.types.pointee(to))
        {
            let variable = &mut self.body.locals[*register];
            if variable.name.is_empty() && variable.ty.is(Ty::VOID_POINTER) {
                variable.ty = to;
            }
        }
    }

    /// A cast to a union.
    fn wrap_in_union(&mut self, value: Value, to: Ty) -> Lowered<Value> {
        let record = &self.types.records[self.record_of(to)?];
        let mut members = record.members.iter();
        let index = members.position(|member| self.types.compatible(member.ty, value.ty));
        let index = index
            .filter(|_| record.is_union)
            .ok_or_else(|| self.unread("the types do not match"))?;
        let union = self.temporary_object(to);
        let member = self.nth_member(&union, index)?;
        self.store(&member, value)?;
        Ok(Value::new(to, self.address(&union)?))
    }
}
