//! Variable arguments: an array of slots in the caller, and a `va_list` that points into it.

use ghostlock_ir::{AccessKind, Expression, Operation, Source};
use lang_c::ast::VaArgExpression;
use lang_c::span::Node;

use super::expressions::{Operand, Syntax};
use super::objects::{Object, Value};
use super::{Lowered, Lowerer};
use crate::models::Verb;
use crate::simplify::fold;
use crate::types::{Kind, MemberDeclaration, Packing, Rank, Ty};

impl<'a> Lowerer<'a> {
    /// A slot's `text` is the argument if `%s` may read it, and its `count` if `%n` may write it.
    /// `present` is 0 past the last one. These let the models of `vprintf` and its kin find the
    /// arguments without the format.
    pub(super) fn slot_type(&mut self) -> Ty {
        if let Some(known) = self.runtime.slot_type {
            return known;
        }
        let text = self.types.pointer_to(Ty::CHAR);
        let integer = Ty::integer(Rank::LongLong, false);
        let value = [
            ("pointer", Ty::VOID_POINTER),
            ("integer", integer),
            ("real", Ty::DOUBLE),
        ];
        let value = self.generated_record("@value", true, &value);
        let slot = self.generated_record(
            "@argument",
            false,
            &[
                ("", value),
                ("text", text),
                ("count", text),
                ("present", Ty::INT),
            ],
        );
        *self.runtime.slot_type.insert(slot)
    }

    pub(super) fn generated_record(
        &mut self,
        tag: &str,
        is_union: bool,
        members: &[(&str, Ty)],
    ) -> Ty {
        let ty = self.new_record(Some(tag), is_union);
        let members = members
            .iter()
            .map(|(name, ty)| MemberDeclaration::plain(name, *ty));
        if let Some(record) = self.types.record(ty) {
            self.types
                .complete(record, members.collect(), Packing::default());
        }
        ty
    }

    fn slot_member(&mut self, slot: Object, ty: Ty) -> Lowered<Object> {
        let name = match self.types.kind(ty) {
            Kind::Integer(..) => "integer",
            Kind::Real(_) | Kind::Opaque(..) => "real",
            _ => "pointer",
        };
        self.member(slot, name)
    }

    /// Stores arguments in a new array, and gives the address of its first slot.
    pub(super) fn pack_variable_arguments(
        &mut self,
        format: Option<&Value>,
        arguments: Vec<Value>,
    ) -> Lowered<Expression> {
        let accesses = self.list_accesses(format, &arguments);
        let slot_type = self.slot_type();
        let ty = self.types.array_of(slot_type, arguments.len() as u64 + 1);
        let array = self.temporary_object(ty);
        let (to, size) = (self.address(&array)?, self.size_of(ty)?.expression);
        self.body.emit(Operation::Fill {
            to,
            byte: fold::int(0),
            size,
        });
        let is_scanned =
            self.verbs.contains(&Verb::PrintList) || self.verbs.contains(&Verb::ScanList);
        for (index, argument) in arguments.into_iter().enumerate() {
            let slot = self.element(&array, Value::int(index as i128))?;
            let held = self
                .types
                .scalar(argument.ty)
                .map_or(Ty::VOID_POINTER, |_| argument.ty);
            let accessed = |kind| accesses[index] == Some(kind);
            let argument = Value::new(held, self.pass(argument)?);
            let value = self.slot_member(slot.clone(), held)?;
            self.store(&value, argument.clone())?;
            let marks = [
                ("text", accessed(AccessKind::Read).then(|| argument.clone())),
                ("count", accessed(AccessKind::Write).then_some(argument)),
                ("present", Some(Value::int(1))),
            ];
            for (name, mark) in marks {
                if let Some(mark) =
                    mark.filter(|it| is_scanned && self.literal_bytes(&it.expression).is_none())
                {
                    let member = self.member(slot.clone(), name)?;
                    self.store(&member, mark)?;
                }
            }
        }
        Ok(self.load(&array)?.expression)
    }

    /// Whether a type is a pointer to characters.
    pub(super) fn is_string(&self, ty: Ty) -> bool {
        let pointee = self.types.pointee(ty).map(|it| self.types.kind(it));
        matches!(
            pointee,
            Some(Kind::Integer(Rank::PlainChar | Rank::Char, _))
        )
    }

    /// The `va_list` that a builtin is given. Some translators pass its address.
    pub(super) fn argument_list(&mut self, list: &'a Syntax) -> Lowered<Object> {
        match self.operand(list)? {
            Operand::Object(object) if self.types.scalar(object.ty).is_some() => Ok(object),
            other => {
                let address = self.value_of(other)?;
                let address = self.convert(address, Ty::VOID_POINTER)?;
                Ok(self.object_at(address.expression, Ty::VOID_POINTER))
            }
        }
    }

    pub(super) fn next_variable_argument(
        &mut self,
        argument: &'a Node<VaArgExpression>,
    ) -> Lowered<Value> {
        let list = self.argument_list(&argument.node.va_list)?;
        let ty = self.type_name(&argument.node.type_name)?;
        let slot = self.next_slot_of(&list)?;
        let member = self.slot_member(slot, ty)?;
        let value = self.load(&member)?;
        match self.types.kind(ty) {
            Kind::Record(_) => Ok(Value::new(ty, value.expression)),
            Kind::Integer(Rank::Wide, _) => Ok(self.body.havoc(ty, Source::Unmodelled)),
            Kind::Pointer(_) if self.runtime.is_library => self.own_or_outside(value, ty),
            _ => self.convert(value, ty),
        }
    }

    /// In a library, a list may be one that a caller has filled.
    fn own_or_outside(&mut self, own: Value, ty: Ty) -> Lowered<Value> {
        let (own, either) = (self.convert(own, ty)?, self.body.temporary(ty));
        self.body.assign(either, own.expression);
        let is_outside = self.body.havoc(Ty::INT, Source::Input).expression;
        self.when(is_outside, |this| {
            let outside = this.arbitrary(ty, Source::Input);
            this.body.assign(either, outside.expression);
            Ok(())
        })?;
        Ok(Value::new(ty, Expression::Register(either)))
    }

    /// Advances a list, and gives the slot that it passed.
    pub(super) fn next_slot_of(&mut self, list: &Object) -> Lowered<Object> {
        let slot_type = self.slot_type();
        let (position, ty) = (self.load(list)?, self.types.pointer_to(slot_type));
        let pointer = self.convert(position, ty)?;
        let pointer = self.keep(pointer);
        let next = self.advance(pointer.clone(), Value::int(1), 1)?;
        self.store(list, next)?;
        self.dereference(pointer)
    }
}
