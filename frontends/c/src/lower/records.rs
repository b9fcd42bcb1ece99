//! Struct, union and enum types.

use lang_c::ast::{EnumType, Identifier, StructDeclaration, StructField, StructKind, StructType};
use lang_c::span::Node;

use super::specifiers::Attributes;
use super::{Binding, Lowered, Lowerer};
use crate::types::{Kind, MemberDeclaration, Record, Ty};

fn name(identifier: &Option<Node<Identifier>>) -> Option<&str> {
    identifier.as_ref().map(|it| it.node.name.as_str())
}

impl<'a> Lowerer<'a> {
    fn find_tag(&self, tag: &str) -> Option<Ty> {
        self.visible_scopes()
            .find_map(|scope| scope.tags.get(tag))
            .copied()
    }

    pub(super) fn new_record(&mut self, tag: Option<&str>, is_union: bool) -> Ty {
        let record = self.types.records.push(Record {
            tag: tag.map(str::to_owned),
            is_union,
            ..Record::default()
        });
        self.types.intern(Kind::Record(record))
    }

    pub(super) fn record_type(
        &mut self,
        syntax: &'a StructType,
        attributes: &Attributes,
    ) -> Lowered<Ty> {
        let tag = name(&syntax.identifier);
        let known = tag.and_then(|tag| match syntax.declarations {
            Some(_) => self.scope().tags.get(tag).copied(),
            None => self.find_tag(tag),
        });
        // A definition completes a declaration of its own scope, and never changes a definition.
        let usable = |ty: &Ty| syntax.declarations.is_none() || self.types.size(*ty).is_none();
        let ty = known.filter(usable).unwrap_or_else(|| {
            let ty = self.new_record(tag, syntax.kind.node == StructKind::Union);
            tag.map(|tag| self.scope().tags.insert(tag, ty));
            ty
        });
        let (Some(declarations), Some(record)) = (&syntax.declarations, self.types.record(ty))
        else {
            return Ok(ty);
        };
        let mut members = Vec::new();
        for declaration in declarations {
            if let StructDeclaration::Field(field) = &declaration.node {
                self.locate(field.span);
                self.members(&field.node, &mut members)?;
            }
        }
        if self.types.records[record].complete {
            return Err(self.unread("a struct is defined inside itself"));
        }
        self.types.records[record].file = Some(self.item.place.file);
        self.types.records[record].transparent = attributes.transparent;
        self.types.complete(record, members, attributes.packing);
        Ok(ty)
    }

    fn members(
        &mut self,
        field: &'a StructField,
        members: &mut Vec<MemberDeclaration>,
    ) -> Lowered<()> {
        let specifiers = self.type_specifiers(&field.specifiers)?;
        let record = self
            .types
            .record(specifiers.ty)
            .map(|it| &self.types.records[it]);
        if field.declarators.is_empty() && record.is_some_and(|it| it.complete && it.tag.is_none())
        {
            members.push(MemberDeclaration {
                packing: specifiers.attributes.packing,
                ..MemberDeclaration::plain("", specifiers.ty)
            });
        }
        for member in &field.declarators {
            let declared = self.declarator(&specifiers, member.node.declarator.as_ref())?;
            let name = declared.name.unwrap_or_default();
            let size = match self.types.kind(declared.ty) {
                Kind::Array(element, _) if !self.types.is_variable(declared.ty) => {
                    self.types.size(element)
                }
                _ => self.types.size(declared.ty),
            };
            let size =
                size.ok_or_else(|| self.unread(format!("the member `{name}` has no fixed size")))?;
            let width = member
                .node
                .bit_width
                .as_ref()
                .map(|it| self.constant(it))
                .transpose()?;
            let fits = |width: i128| {
                (0..=i128::from(size) * 8).contains(&width) && (width > 0 || name.is_empty())
            };
            if width.is_some_and(|width| !fits(width) || !self.types.is_integer(declared.ty)) {
                return Err(self.unread(format!("the bit-field `{name}` does not fit its type")));
            }
            members.push(MemberDeclaration {
                name: name.into(),
                ty: declared.ty,
                width: width.map(|width| width as u8),
                packing: declared.attributes.packing,
            });
        }
        Ok(())
    }

    pub(super) fn enum_type(
        &mut self,
        syntax: &'a EnumType,
        attributes: &Attributes,
    ) -> Lowered<Ty> {
        let tag = name(&syntax.identifier);
        if syntax.enumerators.is_empty() {
            return Ok(tag
                .and_then(|tag| self.find_tag(tag))
                .unwrap_or(Ty::UNSIGNED));
        }
        let (mut next, mut least, mut greatest) = (0, 0, 0);
        for enumerator in &syntax.enumerators {
            let value = match &enumerator.node.expression {
                Some(expression) => self.constant(expression)?,
                None => next,
            };
            (next, least, greatest) =
                (value.wrapping_add(1), least.min(value), greatest.max(value));
            let ty = match i32::try_from(value) {
                Ok(_) => Ty::INT,
                Err(_) => self.holding(4, least, greatest),
            };
            let ty = attributes
                .underlying
                .filter(|it| self.types.is_integer(*it))
                .unwrap_or(ty);
            self.bind(
                &enumerator.node.identifier.node.name,
                Binding::Constant(value, ty),
            );
        }
        let is_short = attributes.packing.packed || self.units[self.unit].dialect.short_enums;
        let ty = self.holding(if is_short { 1 } else { 4 }, least, greatest);
        let ty = self.resized(attributes.underlying.unwrap_or(ty), attributes)?;
        tag.map(|tag| self.scope().tags.insert(tag, ty));
        Ok(ty)
    }

    /// The smallest integer type of at least `bytes` that holds a range.
    fn holding(&self, mut bytes: u64, least: i128, greatest: i128) -> Ty {
        let signed = least < 0;
        let limit = |bytes: u64| 1_i128 << (bytes * 8 - u64::from(signed));
        while bytes < 16 && (greatest >= limit(bytes) || least < -limit(bytes)) {
            bytes *= 2;
        }
        self.types.integer_of_size(bytes, signed)
    }
}
