//! The effects that describe what a library call reads and writes.

use ghostlock_ir::{AccessKind, BinaryOperator, Extent, LibraryAccess, LibraryPointer, Operation};

use super::Call;
use crate::lower::objects::{Object, Value};
use crate::lower::{Lowered, Lowerer};
use crate::models::{Effect, Term, Verb, Word};
use crate::simplify::fold;
use crate::types::{Kind, Ty};
use AccessKind::{Read, Write};

/// What a `printf` format does with each argument; absent if it numbers them.
fn format_accesses(format: &[u8]) -> Option<Vec<Option<AccessKind>>> {
    let mut accesses = Vec::new();
    let mut rest = format.iter();
    while rest.any(|byte| *byte == b'%') {
        for byte in rest.by_ref() {
            match byte {
                b'$' => return None,
                b'*' => accesses.push(None),
                b'%' | b'm' => break,
                _ if !byte.is_ascii_alphabetic() || b"hlLqjzZtI".contains(byte) => {}
                _ => {
                    accesses.push(match byte {
                        b's' | b'S' => Some(Read),
                        b'n' => Some(Write),
                        _ => None,
                    });
                    break;
                }
            }
        }
    }
    Some(accesses)
}

impl<'a> Lowerer<'a> {
    /// Adds to the pending library call, unless the effect is of another kind.
    pub(super) fn describe_access(
        &mut self,
        effect: &'a Effect,
        call: &mut Call<'a>,
    ) -> Lowered<bool> {
        match (effect.verb, &effect.terms[..]) {
            (Verb::Returns, _) => {}
            (Verb::Read | Verb::Write | Verb::Send, [pointers, size @ ..]) => {
                let pointers = match pointers {
                    Term::Rest(first) => self.pointer_arguments(*first, call),
                    pointer => vec![self.term(pointer, call)?],
                };
                for pointer in pointers {
                    let extent = self.extent(&pointer, size.first(), call)?;
                    self.access(
                        &pointer,
                        if effect.verb == Verb::Write {
                            Write
                        } else {
                            Read
                        },
                        extent,
                        call,
                    )?;
                    if let (Verb::Send, Ok(object)) = (effect.verb, self.dereference(pointer)) {
                        self.expose_contents(&object)?;
                    }
                }
            }
            (Verb::Store, [address, stored]) => {
                let address = self.term(address, call)?;
                let held = self.types.pointee(address.ty).unwrap_or(Ty::VOID_POINTER);
                let stored = self.library_pointer(stored, held, call)?;
                if fold::truth(&address.expression) != Some(false) {
                    let size = self.size_of(Ty::VOID_POINTER)?.expression;
                    let address = self.pointer(&address)?;
                    call.pending.accesses.push(LibraryAccess {
                        address: address.clone(),
                        kind: Write,
                        extent: Extent::Bytes(size),
                    });
                    call.pending.stores.push((address, stored));
                }
            }
            (Verb::Points, targets) => {
                for target in targets {
                    let target = self.library_pointer(target, call.ty, call)?;
                    call.pending.result.push(target);
                }
                call.pending
                    .result
                    .retain(|it| *it != LibraryPointer::Inside(fold::NULL) || targets.len() == 1);
            }
            (Verb::Print | Verb::Scan, [Term::Argument(format)]) => {
                self.formatted(effect.verb, *format, call)?
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn pointer_arguments(&self, first: usize, call: &Call) -> Vec<Value> {
        let rest = call.arguments.iter().skip(first);
        let is_data = |pointee| self.types.signature(pointee).is_none();
        rest.filter(|it| self.types.pointee(it.ty).is_some_and(is_data))
            .cloned()
            .collect()
    }

    fn library_pointer(
        &mut self,
        term: &'a Term,
        ty: Ty,
        call: &mut Call<'a>,
    ) -> Lowered<LibraryPointer> {
        Ok(match term {
            Term::Word(Word::Fresh) => LibraryPointer::Fresh,
            Term::Word(Word::Outside) => LibraryPointer::Outside(
                self.types
                    .export(self.types.pointee(ty).unwrap_or(Ty::VOID)),
            ),
            _ => {
                let base = self.term(term, call)?;
                LibraryPointer::Inside(self.pointer(&base)?)
            }
        })
    }

    /// The size of what a pointer points to, unless that may be any run of bytes.
    fn one(&mut self, pointer: &Value) -> Option<Value> {
        let size = self
            .types
            .size(self.types.pointee(pointer.ty)?)
            .filter(|size| *size > 1)?;
        Some(self.integer(size.into(), self.types.size_type()))
    }

    fn extent(
        &mut self,
        pointer: &Value,
        size: Option<&'a Term>,
        call: &mut Call<'a>,
    ) -> Lowered<Extent> {
        let one = Term::Word(Word::One);
        let size = match size {
            None => None,
            Some(size) if *size == one => self.one(pointer),
            Some(Term::Binary(BinaryOperator::Multiply, factors)) if factors[1] == one => {
                let count = self.term(&factors[0], call)?;
                self.one(pointer)
                    .map(|one| self.arithmetic(BinaryOperator::Multiply, one, count))
                    .transpose()?
            }
            Some(size) => Some(self.term(size, call)?),
        };
        size.map_or(Ok(Extent::Rest), |size| {
            Ok(Extent::Bytes(self.size(&size)?))
        })
    }

    fn access(
        &mut self,
        pointer: &Value,
        kind: AccessKind,
        extent: Extent,
        call: &mut Call,
    ) -> Lowered<()> {
        let address = self.pointer(pointer)?;
        if fold::constant(&address).is_some()
            || kind == Read && self.literal_bytes(&address).is_some()
        {
            return Ok(());
        }
        let fits_pointer = !matches!(&extent, Extent::Bytes(size) if fold::constant(size).is_some_and(|it| it < 4));
        call.pending.accesses.push(LibraryAccess {
            address,
            kind,
            extent,
        });
        // Where the written object has pointers, the library has put its own.
        if let (Write, true, Ok(object)) = (kind, fits_pointer, self.dereference(pointer.clone())) {
            for member in self.pointer_members(&object)? {
                let pointee = self
                    .types
                    .export(self.types.pointee(member.ty).unwrap_or(Ty::VOID));
                call.pending
                    .stores
                    .push((self.address(&member)?, LibraryPointer::Outside(pointee)));
            }
        }
        Ok(())
    }

    pub(super) fn write_whole(&mut self, object: &Object, call: &mut Call) -> Lowered<()> {
        let (pointer, size) = (self.address_of(object)?, self.size_of(object.ty)?);
        self.access(&pointer, Write, Extent::Bytes(size.expression), call)
    }

    /// The pointers in an object. An array's first element stands for all of them.
    fn pointer_members(&mut self, object: &Object) -> Lowered<Vec<Object>> {
        let mut found = Vec::new();
        match self.types.kind(object.ty) {
            Kind::Pointer(_) => found.push(object.clone()),
            Kind::Array(element, _)
                if self.types.size(object.ty) > Some(0) && !self.types.is_integer(element) =>
            {
                let first = self.element(object, Value::int(0))?;
                found = self.pointer_members(&first)?;
            }
            Kind::Record(record) => {
                for index in 0..self.types.records[record].members.len() {
                    if !self
                        .types
                        .is_integer(self.types.records[record].members[index].ty)
                        && found.len() < 64
                    {
                        let member = self.nth_member(object, index)?;
                        found.extend(self.pointer_members(&member)?);
                    }
                }
            }
            _ => {}
        }
        Ok(found)
    }

    /// Gives a value to code outside the program, if it is a pointer.
    pub(in crate::lower) fn expose(&mut self, value: Value) {
        if let Some(pointee) = self.types.pointee(value.ty) {
            let pointee = self.types.export(pointee);
            self.body.emit(Operation::Expose {
                pointer: value.expression,
                pointee,
            });
        }
    }

    /// Gives the pointers in an object to code outside the program.
    pub(in crate::lower) fn expose_contents(&mut self, object: &Object) -> Lowered<()> {
        for member in self.pointer_members(object)? {
            let pointer = self.load(&member)?;
            self.expose(pointer);
        }
        Ok(())
    }

    fn formatted(&mut self, verb: Verb, format: usize, call: &mut Call) -> Lowered<()> {
        let text = call.arguments[format].clone();
        self.access(&text, Read, Extent::Rest, call)?;
        let is_narrow = self.is_string(text.ty);
        let listed = self
            .literal_bytes(&text.expression)
            .filter(|_| is_narrow)
            .and_then(format_accesses);
        for (index, argument) in call.arguments.clone().iter().skip(format + 1).enumerate() {
            let kind = match &listed {
                _ if self.types.pointee(argument.ty).is_none() => None,
                _ if verb == Verb::Scan => Some(Write),
                Some(listed) => listed.get(index).copied().flatten(),
                None => (self.is_string(argument.ty) || !is_narrow).then_some(Read),
            };
            if let Some(kind) = kind {
                let size = self.one(argument).filter(|_| kind == Write);
                self.access(
                    argument,
                    kind,
                    size.map_or(Extent::Rest, |it| Extent::Bytes(it.expression)),
                    call,
                )?;
            }
        }
        Ok(())
    }

    /// Accesses what each slot of a `va_list` points to.
    pub(super) fn formatted_list(
        &mut self,
        verb: Verb,
        list: &Value,
        call: &mut Call,
    ) -> Lowered<()> {
        let position = self.body.temporary(Ty::VOID_POINTER);
        let (position, slot_type) = (self.local_object(position), self.slot_type());
        self.store(&position, list.clone())?;
        let (name, kind) = if verb == Verb::PrintList {
            ("text", Read)
        } else {
            ("pointer", Write)
        };
        let is_present = |this: &mut Self| {
            let slot = this.load(&position)?.expression;
            let present = this.member(this.object_at(slot, slot_type), "present")?;
            Ok(this.load(&present)?.expression)
        };
        self.repeat(is_present, |this| {
            let slot = this.next_slot_of(&position)?;
            let pointer = this.member(slot, name)?;
            let pointer = this.load(&pointer)?;
            this.access(&pointer, kind, Extent::Rest, call)?;
            this.flush(call);
            Ok(())
        })
    }

    /// Writes the flag of each `struct option` up to the one with no name.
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
