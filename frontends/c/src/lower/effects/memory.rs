//! The effects that are memory operations of the IR: copies, allocations and atomics.

use ghostlock_ir::{
    AccessKind, AtomicAction, BinaryOperator, Extent, LibraryAccess, LibraryPointer, MemoryOrder,
    Operation, Scalar, Source,
};

use super::{Applied, Call};
use crate::lower::atomics::Attempt;
use crate::lower::objects::{Object, Value};
use crate::lower::{Lowered, Lowerer};
use crate::models::Verb;
use crate::types::{Kind, Length, Ty};
use AccessKind::{Read, Write};

/// Linux's `ENOMEM`.
const NO_MEMORY: i128 = 12;
/// How many elements of an array `write_locked` writes.
const LOCKED_ELEMENTS: u64 = 16;

impl Lowerer<'_> {
    /// Lowers `for (i = 0; i < count; i++) inside`.
    pub(super) fn for_each_index(
        &mut self,
        count: &Value,
        inside: impl FnOnce(&mut Self, Value) -> Lowered<()>,
    ) -> Lowered<()> {
        let counter = self.body.temporary(self.types.promoted(count.ty));
        let counter = self.local_object(counter);
        let index = self.store(&counter, Value::int(0))?;
        self.repeat(
            |this| {
                Ok(this
                    .arithmetic(BinaryOperator::Less, index.clone(), count.clone())?
                    .expression)
            },
            |this| {
                inside(this, index.clone())?;
                this.update(&counter, BinaryOperator::Add, Value::int(1), false)
                    .map(drop)
            },
        )
    }

    /// Stores through a pointer that may be null, at the type that it points to if it has one.
    pub(super) fn set(&mut self, pointer: &Value, value: Value) -> Lowered<()> {
        let ty = self
            .types
            .pointee(pointer.ty)
            .filter(|it| self.types.scalar(*it).is_some());
        let address = self.pointer(pointer)?;
        let object = self.object_at(address.clone(), ty.unwrap_or(value.ty));
        self.when_valid(&address, |this| this.initialize_with(&object, value))
    }

    fn allocate(
        &mut self,
        size: &Value,
        zeroed: bool,
        may_fail: bool,
        call: &Call,
    ) -> Lowered<Value> {
        let size = self.size(size)?;
        let ty = self
            .types
            .pointee(call.ty)
            .map_or(Ty::VOID_POINTER, |_| call.ty);
        Ok(self.body.compute(ty, |target| Operation::Allocate {
            target,
            size,
            zeroed,
            may_fail,
        }))
    }

    /// Gives an error, or 0 and a list of structs that is one object with all that they point to.
    fn allocate_list(&mut self, into: &Value, call: &Call) -> Lowered<Value> {
        let error = self.body.havoc(Ty::INT, Source::Unmodelled);
        let ty = self
            .types
            .pointee(into.ty)
            .filter(|it| self.types.pointee(*it).is_some());
        let succeeded = self.fold().not(Scalar::INT, error.expression.clone());
        self.when(succeeded, |this| {
            let size = this
                .body
                .havoc(this.types.size_type(), Source::Unmodelled)
                .expression;
            let list = this.body.compute(ty.unwrap_or(Ty::VOID_POINTER), |target| {
                Operation::Allocate {
                    target,
                    size,
                    zeroed: false,
                    may_fail: false,
                }
            });
            for member in this.pointer_members(&this.dereference(list.clone())?)? {
                this.store(&member, list.clone())?;
            }
            this.set(into, list)
        })?;
        Ok(self.adapt(error, call.ty))
    }

    /// Gives each scalar of a variable an unknown value, which races only with the program's own use.
    fn write_locked(&mut self, variable: &Object) -> Lowered<()> {
        if let Kind::Array(_, Length::Fixed(length)) = self.types.kind(variable.ty) {
            for index in 0..length.min(LOCKED_ELEMENTS) {
                let element = self.element(variable, Value::int(index.into()))?;
                self.write_locked(&element)?;
            }
        } else if self.types.scalar(variable.ty).is_some() {
            let value = self.arbitrary(variable.ty, Source::Unmodelled);
            self.atomic_put(variable, AtomicAction::Store, value, MemoryOrder::Relaxed)?;
        }
        Ok(())
    }

    pub(super) fn memory_effect(
        &mut self,
        verb: Verb,
        values: &[Value],
        call: &mut Call,
    ) -> Lowered<Applied> {
        let order = MemoryOrder::Sequential;
        let operation = match (verb, values) {
            (Verb::Copy, [to, from, size]) => Operation::Copy {
                to: self.pointer(to)?,
                from: self.pointer(from)?,
                size: self.size(size)?,
            },
            (Verb::Fill, [to, byte, size]) => Operation::Fill {
                to: self.pointer(to)?,
                byte: self.convert(byte.clone(), Ty::INT)?.expression,
                size: self.size(size)?,
            },
            (Verb::Free, [pointer]) => Operation::Free {
                pointer: self.pointer(pointer)?,
            },
            (Verb::CloseStream, [stream]) => {
                let pointer = self.pointer(stream)?;
                self.body.emit(Operation::Free { pointer });
                return Ok(Applied::Gives(None));
            }
            _ => {
                let result = match (verb, values) {
                    (Verb::Allocate, [size]) => self.allocate(size, false, true, call)?,
                    (Verb::AllocateZeroed, [size]) => self.allocate(size, true, true, call)?,
                    (Verb::AllocateSurely, [size]) => self.allocate(size, false, false, call)?,
                    (Verb::AllocateInto, [into, size]) => {
                        let pointer = self.allocate(size, false, true, call)?;
                        self.when(pointer.expression.clone(), |this| {
                            this.set(into, pointer.clone())
                        })?;
                        let failed =
                            self.arithmetic(BinaryOperator::Equal, pointer, Value::NULL)?;
                        self.arithmetic(BinaryOperator::Multiply, failed, Value::int(NO_MEMORY))?
                    }
                    (Verb::AllocateList, [into]) => self.allocate_list(into, call)?,
                    (Verb::Reallocate, [pointer, size]) => {
                        let (pointer, size) = (self.pointer(pointer)?, self.size(size)?);
                        self.body
                            .compute(Ty::VOID_POINTER, |target| Operation::Reallocate {
                                target,
                                pointer,
                                size,
                            })
                    }
                    (Verb::AtomicLoad, [pointer]) => {
                        let address = self.pointer(pointer)?;
                        self.atomic(address, call.ty, AtomicAction::Load, order)?
                    }
                    (
                        Verb::AtomicStore | Verb::AtomicExchange | Verb::AtomicCompareExchange,
                        [pointer, .., value],
                    ) => {
                        let address = self.pointer(pointer)?;
                        let object = self.object_at(address, value.ty);
                        match verb {
                            Verb::AtomicStore => {
                                self.atomic_put(&object, AtomicAction::Store, value.clone(), order)?
                            }
                            Verb::AtomicExchange => self.atomic_put(
                                &object,
                                AtomicAction::Exchange,
                                value.clone(),
                                order,
                            )?,
                            _ => self.compare_exchange(
                                &object,
                                values[1].clone(),
                                value.clone(),
                                Attempt::STRONG,
                            )?,
                        }
                    }
                    _ => return self.memory_statement(verb, values, call),
                };
                return Ok(Applied::Gives(Some(result)));
            }
        };
        self.body.emit(operation);
        Ok(Applied::Gives(Some(
            call.result.clone().unwrap_or(Value::VOID),
        )))
    }

    /// The memory effects that leave the result open.
    fn memory_statement(
        &mut self,
        verb: Verb,
        values: &[Value],
        call: &mut Call,
    ) -> Lowered<Applied> {
        match (verb, values) {
            (Verb::WriteFlags, [options]) => self.option_flags(options, call)?,
            (Verb::WriteLocked, [pointer]) => {
                self.write_locked(&self.dereference(pointer.clone())?)?
            }
            (Verb::Expose, [pointer]) => self.expose(pointer.clone()),
            (Verb::Set, [pointer, value]) => self.set(pointer, value.clone())?,
            (Verb::PrintList | Verb::ScanList, [list]) => self.formatted_list(verb, list, call)?,
            (Verb::ReadStrings, [vector, into @ ..]) => self.strings(vector, into.first(), call)?,
            (Verb::ReadBuffers, [vector, count]) => self.buffers(Read, vector, count, call)?,
            (Verb::WriteBuffers, [vector, count]) => self.buffers(Write, vector, count, call)?,
            (Verb::Keep, [pointer]) => {
                let (slot, pointer) = (
                    self.kept_slot(),
                    Value::new(Ty::VOID_POINTER, self.pointer(pointer)?),
                );
                self.atomic_put(&slot, AtomicAction::Store, pointer, MemoryOrder::Sequential)?;
            }
            (Verb::GiveBack, [into]) => {
                let slot = self.kept_slot();
                let kept = self.atomic(
                    self.address(&slot)?,
                    slot.ty,
                    AtomicAction::Load,
                    MemoryOrder::Sequential,
                )?;
                call.pending
                    .stores
                    .push((self.pointer(into)?, LibraryPointer::Inside(kept.expression)));
                let (address, size) = (
                    self.pointer(into)?,
                    self.size_of(Ty::VOID_POINTER)?.expression,
                );
                call.pending.accesses.push(LibraryAccess {
                    address,
                    kind: Write,
                    extent: Extent::Bytes(size),
                });
            }
            _ => return Ok(Applied::Other),
        }
        Ok(Applied::Gives(None))
    }

    /// Where the system keeps pointers for the program. It only says what they may point to.
    fn kept_slot(&mut self) -> Object {
        let address = self.hidden_global("@kept", Ty::VOID_POINTER, false);
        self.object_at(address, Ty::VOID_POINTER)
    }

    /// An element of a hidden array of pointers.
    pub(super) fn table_entry(
        &mut self,
        name: &str,
        length: u64,
        thread_local: bool,
        index: Value,
    ) -> Lowered<Object> {
        let ty = self.types.array_of(Ty::VOID_POINTER, length);
        let address = self.hidden_global(name, ty, thread_local);
        self.element(&self.object_at(address, ty), index)
    }
}
