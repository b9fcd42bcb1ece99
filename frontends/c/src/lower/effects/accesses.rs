//! The effects that describe what a library call reads and writes.

use ghostlock_ir::{
    AccessKind, AssumptionKind, BinaryOperator, Expression, Extent, LibraryAccess, LibraryPointer,
    Operation, Scalar,
};

use super::Call;
use crate::lower::footprints::Deed;
use crate::lower::objects::{Object, Value};
use crate::lower::{Lowered, Lowerer};
use crate::models::{Effect, Term, Verb, Word};
use crate::simplify::fold;
use crate::types::{Kind, Ty};
use AccessKind::{Read, Write};

impl<'a> Lowerer<'a> {
    /// Adds to the pending library call, unless the effect is of another kind.
    pub(super) fn describe_access(
        &mut self,
        effect: &'a Effect,
        call: &mut Call<'a>,
    ) -> Lowered<bool> {
        match (effect.verb, &effect.terms[..]) {
            (Verb::Returns, _) => {}
            // What nothing changes has nothing to race with.
            (Verb::Read, [Term::State(name), ..])
                if !self.changed_state.contains(name.as_str()) => {}
            (Verb::UseStream, _) if !self.verbs.contains(&Verb::CloseStream) => {}
            (Verb::UseStream, [stream]) => {
                let stream = self.term(stream, call)?;
                self.access_first_byte(&stream, Read, call)?;
            }
            (Verb::Read | Verb::Write | Verb::Send, [pointers, size @ ..]) => {
                let pointers = match pointers {
                    Term::Rest(first) => self.pointer_arguments(*first, effect.verb, call)?,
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
                        if self.types.size(object.ty).is_none_or(|size| size == 1) {
                            self.note_deed(Deed::SendsBytes);
                        }
                        self.expose_contents(&object)?;
                    }
                }
            }
            (Verb::Store, [address, stored]) => {
                let address = self.term(address, call)?;
                let held = self.types.pointee(address.ty).unwrap_or(Ty::VOID_POINTER);
                let stored = self.library_pointer(stored, held, call)?;
                self.may_store(&address, stored, call)?;
            }
            (Verb::UseUnlocked, [stream]) => {
                let stream = self.term(stream, call)?;
                self.access_first_byte(&stream, Write, call)?;
                let message = "a stream that an `_unlocked` function uses is taken not to be used by a locking function at that time";
                self.assume(AssumptionKind::Approximation, message);
            }
            (Verb::Link, [record, buffer]) => {
                let (record, buffer) = (self.term(record, call)?, self.term(buffer, call)?);
                self.link_members(record, &buffer, call)?;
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

    /// The pointers to data among the last arguments, with those that are cast to integers there.
    fn pointer_arguments(&mut self, first: usize, verb: Verb, call: &Call) -> Lowered<Vec<Value>> {
        let mut pointers = Vec::new();
        for argument in call.arguments.iter().skip(first) {
            match (self.types.pointee(argument.ty), &argument.expression) {
                (Some(pointee), _) if self.types.signature(pointee).is_none() => {
                    if !self
                        .pointer_members(&self.dereference(argument.clone())?)?
                        .is_empty()
                    {
                        let name = &self.symbols.functions[call.pending.function].name;
                        let message = format!(
                            "`{name}` is taken not to follow the pointers in what its argument points to"
                        );
                        self.assume(AssumptionKind::Approximation, message);
                    }
                    pointers.push(argument.clone());
                }
                (
                    None,
                    Expression::Cast {
                        value,
                        from: Scalar::Pointer,
                        ..
                    },
                ) => pointers.push(Value::new(Ty::VOID_POINTER, (**value).clone())),
                (None, Expression::Register(_))
                    if verb == Verb::Write && self.is_wide_integer(argument.ty) =>
                {
                    let name = &self.symbols.functions[call.pending.function].name;
                    let message =
                        format!("an integer that `{name}` is given is taken not to hold a pointer");
                    self.assume(AssumptionKind::Approximation, message);
                }
                _ => {}
            }
        }
        Ok(pointers)
    }

    /// Lets the call write a pointer at an address, unless that is null.
    pub(super) fn may_store(
        &mut self,
        address: &Value,
        stored: LibraryPointer,
        call: &mut Call,
    ) -> Lowered<()> {
        if fold::truth(&address.expression) != Some(false) {
            let size = self.size_of(Ty::VOID_POINTER)?.expression;
            let address = self.pointer(address)?;
            call.pending.accesses.push(LibraryAccess {
                address: address.clone(),
                kind: Write,
                extent: Extent::Bytes(size),
            });
            call.pending.stores.push((address, stored));
        }
        Ok(())
    }

    /// Points the pointers of a struct into a buffer, which also holds any lists that they lead to.
    fn link_members(&mut self, record: Value, buffer: &Value, call: &mut Call) -> Lowered<()> {
        let inside = LibraryPointer::Inside(self.pointer(buffer)?);
        for member in self.pointer_members(&self.dereference(record)?)? {
            let address = self.address_of(&member)?;
            self.may_store(&address, inside.clone(), call)?;
            if self.types.depth(member.ty) > 1 {
                self.may_store(buffer, inside.clone(), call)?;
            }
        }
        Ok(())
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
    pub(super) fn one(&mut self, pointer: &Value) -> Option<Value> {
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

    pub(super) fn access(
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

    /// Accesses one of the library's objects, whose first byte stands for all of it.
    pub(super) fn access_first_byte(
        &mut self,
        object: &Value,
        kind: AccessKind,
        call: &mut Call,
    ) -> Lowered<()> {
        let first = self.integer(1, self.types.size_type()).expression;
        self.access(object, kind, Extent::Bytes(first), call)
    }

    pub(super) fn write_whole(&mut self, object: &Object, call: &mut Call) -> Lowered<()> {
        let (pointer, size) = (self.address_of(object)?, self.size_of(object.ty)?);
        self.access(&pointer, Write, Extent::Bytes(size.expression), call)
    }

    /// The pointers in an object. An array's first element stands for all of them.
    pub(in crate::lower) fn pointer_members(&mut self, object: &Object) -> Lowered<Vec<Object>> {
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
}
