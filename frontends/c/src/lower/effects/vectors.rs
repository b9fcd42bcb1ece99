//! The accesses that a library call makes through each element of an array.

use ghostlock_ir::{AccessKind, BinaryOperator, Extent, LibraryPointer};

use super::Call;
use crate::lower::objects::Value;
use crate::lower::{Lowered, Lowerer};
use crate::types::Ty;
use AccessKind::{Read, Write};

impl Lowerer<'_> {
    /// Reads each string up to the null pointer, and may store a pointer into it at `into`.
    pub(super) fn strings(
        &mut self,
        vector: &Value,
        into: Option<&Value>,
        call: &mut Call,
    ) -> Lowered<()> {
        let ty = self.types.pointer_to(Ty::CHAR);
        let ty = self.types.pointer_to(ty);
        let position = self.body.temporary(ty);
        let position = self.local_object(position);
        let slot = self.store(&position, vector.clone())?;
        let slot = self.dereference(slot)?;
        let read_one = |this: &mut Self| {
            let text = this.load(&slot)?;
            this.access(&text, Read, Extent::Rest, call)?;
            if let Some(into) = into {
                this.may_store(into, LibraryPointer::Inside(text.expression), call)?;
            }
            this.flush(call);
            this.update(&position, BinaryOperator::Add, Value::int(1), false)
                .map(drop)
        };
        self.when_valid(&vector.expression, |this| {
            this.repeat(|this| Ok(this.load(&slot)?.expression), read_one)
        })
    }

    /// Reads the name and writes the flag of each `struct option` up to the one with no name.
    pub(super) fn option_flags(&mut self, options: &Value, call: &mut Call) -> Lowered<()> {
        let position = self.body.temporary(options.ty);
        let position = self.local_object(position);
        let option = self.store(&position, options.clone())?;
        let member = |this: &mut Self, name| {
            let member = this.member(this.dereference(option.clone())?, name)?;
            this.load(&member)
        };
        let write_one = |this: &mut Self| {
            let (flag, size) = (member(this, "flag")?, this.size_of(Ty::INT)?);
            let name = member(this, "name")?;
            this.access(&name, Read, Extent::Rest, call)?;
            this.access(&flag, Write, Extent::Bytes(size.expression), call)?;
            this.flush(call);
            this.update(&position, BinaryOperator::Add, Value::int(1), false)
                .map(drop)
        };
        self.when(options.expression.clone(), |this| {
            this.repeat(|this| Ok(member(this, "name")?.expression), write_one)
        })
    }

    /// Accesses the buffer of each `struct iovec` in an array.
    pub(super) fn buffers(
        &mut self,
        kind: AccessKind,
        vector: &Value,
        count: &Value,
        call: &mut Call,
    ) -> Lowered<()> {
        self.for_each_index(count, |this, index| {
            let element = this.advance(vector.clone(), index, 1)?;
            let element = this.dereference(element)?;
            let (base, length) = (
                this.member(element.clone(), "iov_base")?,
                this.member(element, "iov_len")?,
            );
            let (base, length) = (this.load(&base)?, this.load(&length)?);
            this.access(&base, kind, Extent::Bytes(length.expression), call)?;
            this.flush(call);
            Ok(())
        })
    }
}
