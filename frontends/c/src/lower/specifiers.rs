//! Declaration specifiers and attributes.

use lang_c::ast::{
    self, DeclarationSpecifier, Extension, FunctionSpecifier, SpecifierQualifier,
    StorageClassSpecifier, TypeOf, TypeQualifier, TypeSpecifier,
};
use lang_c::span::Node;

use super::{Binding, Lowered, Lowerer};
use crate::dialect::Visibility;
use crate::syntax::marker;
use crate::types::{Kind, Packing, Rank, Ty};

/// The priority of a constructor or destructor that names none.
const DEFAULT_PRIORITY: i128 = 65536;

/// What the attributes of one declaration say.
#[derive(Clone, Debug, Default)]
pub struct Attributes<'a> {
    pub packing: Packing,
    pub noreturn: bool,
    pub stateless: bool,
    pub weak: bool,
    pub transparent: bool,
    pub visibility: Option<Visibility>,
    /// The names that `symver` gives it, each with its `@` and version.
    pub versioned: Vec<String>,
    /// The function that `ifunc` names, which returns the one to run.
    pub resolver: Option<String>,
    pub cleanup: Option<&'a str>,
    pub constructor: Option<i128>,
    pub destructor: Option<i128>,
    /// Whether it is only another name for some symbol.
    pub is_alias: bool,
    pub section: Option<String>,
    pub link_name: Option<String>,
    pub underlying: Option<Ty>,
    mode: Option<&'a str>,
    vector_size: Option<i128>,
}

/// What the specifiers of one declaration say.
#[derive(Clone, Debug)]
pub struct Specifiers<'a> {
    pub ty: Ty,
    /// Whether the type is `__auto_type`, and comes from the initializer.
    pub inferred: bool,
    pub is_typedef: bool,
    pub is_static: bool,
    pub is_extern: bool,
    pub is_inline: bool,
    pub thread_local: bool,
    pub attributes: Attributes<'a>,
}

/// One specifier of either of the parser's two kinds of list.
#[derive(Clone, Copy)]
enum Part<'a> {
    Type(&'a Node<TypeSpecifier>),
    Qualifier(&'a TypeQualifier),
    Attributes(&'a [Node<Extension>]),
    Other(&'a DeclarationSpecifier),
}

/// Applies a qualifier.
pub fn qualify(ty: &mut Ty, qualifier: &TypeQualifier) {
    ty.constant |= *qualifier == TypeQualifier::Const;
    ty.volatile |= *qualifier == TypeQualifier::Volatile;
    ty.atomic |= *qualifier == TypeQualifier::Atomic;
}

impl<'a> Lowerer<'a> {
    pub(super) fn specifiers(
        &mut self,
        list: &'a [Node<DeclarationSpecifier>],
    ) -> Lowered<Specifiers<'a>> {
        let part = |specifier: &'a Node<DeclarationSpecifier>| match &specifier.node {
            DeclarationSpecifier::TypeSpecifier(ty) => Part::Type(ty),
            DeclarationSpecifier::TypeQualifier(qualifier) => Part::Qualifier(&qualifier.node),
            DeclarationSpecifier::Extension(attributes) => Part::Attributes(attributes),
            other => Part::Other(other),
        };
        self.parts(&list.iter().map(part).collect::<Vec<_>>())
    }

    pub(super) fn type_specifiers(
        &mut self,
        list: &'a [Node<SpecifierQualifier>],
    ) -> Lowered<Specifiers<'a>> {
        let part = |specifier: &'a Node<SpecifierQualifier>| match &specifier.node {
            SpecifierQualifier::TypeSpecifier(ty) => Part::Type(ty),
            SpecifierQualifier::TypeQualifier(qualifier) => Part::Qualifier(&qualifier.node),
            SpecifierQualifier::Extension(attributes) => Part::Attributes(attributes),
        };
        self.parts(&list.iter().map(part).collect::<Vec<_>>())
    }

    fn parts(&mut self, mut parts: &[Part<'a>]) -> Lowered<Specifiers<'a>> {
        let mut result = Specifiers {
            ty: Ty::INT,
            inferred: false,
            is_typedef: false,
            is_static: false,
            is_extern: false,
            is_inline: false,
            thread_local: false,
            attributes: Attributes::default(),
        };
        let (mut words, mut named, mut qualified) = (Vec::new(), None, Ty::VOID);
        while let Some((first, rest)) = parts.split_first() {
            parts = rest;
            match *first {
                Part::Qualifier(qualifier) => qualify(&mut qualified, qualifier),
                Part::Attributes(list) => self.attributes(list, &mut result.attributes)?,
                Part::Other(DeclarationSpecifier::StorageClass(class)) => {
                    result.is_typedef |= class.node == StorageClassSpecifier::Typedef;
                    result.is_static |= class.node == StorageClassSpecifier::Static;
                    result.is_extern |= class.node == StorageClassSpecifier::Extern;
                    result.thread_local |= class.node == StorageClassSpecifier::ThreadLocal;
                }
                Part::Other(DeclarationSpecifier::Function(specifier)) => match specifier.node {
                    FunctionSpecifier::Inline => result.is_inline = true,
                    FunctionSpecifier::Noreturn => result.attributes.noreturn = true,
                },
                Part::Other(_) => {}
                Part::Type(ty) => match &ty.node {
                    TypeSpecifier::Struct(record) => {
                        let own =
                            self.own_attributes(record.node.declarations.is_some(), &mut parts)?;
                        named = Some(self.record_type(&record.node, &own)?);
                        result.attributes.cleanup = result.attributes.cleanup.or(own.cleanup);
                    }
                    TypeSpecifier::Enum(list) => {
                        let own =
                            self.own_attributes(!list.node.enumerators.is_empty(), &mut parts)?;
                        named = Some(self.enum_type(&list.node, &own)?);
                    }
                    TypeSpecifier::TypedefName(name) if name.node.name == "__auto_type" => {
                        result.inferred = true
                    }
                    TypeSpecifier::TypedefName(name) => {
                        self.locate(name.span);
                        named = Some(self.typedef_name(&name.node.name)?);
                    }
                    TypeSpecifier::TypeOf(operand) => {
                        named = Some(match &operand.node {
                            TypeOf::Type(name) => self.type_name(name)?,
                            TypeOf::Expression(expression) => self.declared_type_of(expression)?,
                        });
                    }
                    TypeSpecifier::Atomic(name) => {
                        qualified.atomic = true;
                        named = Some(self.type_name(name)?);
                    }
                    word => words.push(word),
                },
            }
        }
        result.ty = named
            .unwrap_or_else(|| self.basic_type(&words))
            .within(qualified);
        result.ty.atomic |= qualified.atomic;
        Ok(result)
    }

    /// Takes the attributes that follow a type's body, and so belong to the type.
    fn own_attributes(
        &mut self,
        has_body: bool,
        parts: &mut &[Part<'a>],
    ) -> Lowered<Attributes<'a>> {
        let mut own = Attributes::default();
        while let (true, [Part::Attributes(list), rest @ ..]) = (has_body, *parts) {
            self.attributes(list, &mut own)?;
            *parts = rest;
        }
        Ok(own)
    }

    fn typedef_name(&self, name: &str) -> Lowered<Ty> {
        Ok(match (self.lookup(name), name) {
            (Some(Binding::Type(ty)), _) => *ty,
            (_, "__int128_t" | "__uint128_t") => Ty::integer(Rank::Wide, name == "__int128_t"),
            (_, "bool") => Ty::BOOL,
            (_, "__builtin_va_list" | "__builtin_ms_va_list" | "__builtin_sysv_va_list") => {
                Ty::VOID_POINTER
            }
            _ => return Err(self.unread(format!("the type `{name}` is not known"))),
        })
    }

    fn basic_type(&mut self, words: &[&TypeSpecifier]) -> Ty {
        let has = |word: TypeSpecifier| words.contains(&&word);
        let longs = words
            .iter()
            .filter(|word| ***word == TypeSpecifier::Long)
            .count();
        let signed = !has(TypeSpecifier::Unsigned);
        let ty = words.iter().find_map(|word| {
            Some(match word {
                TypeSpecifier::Void => Ty::VOID,
                TypeSpecifier::Bool => Ty::BOOL,
                TypeSpecifier::Float => Ty::FLOAT,
                TypeSpecifier::Double if longs > 0 => Ty::LONG_DOUBLE,
                TypeSpecifier::Double => Ty::DOUBLE,
                TypeSpecifier::Complex if words.len() == 1 => Ty::DOUBLE,
                TypeSpecifier::TS18661Float(float) => {
                    self.types.intern(Kind::Real((float.width / 8) as u8))
                }
                TypeSpecifier::Char if signed && !has(TypeSpecifier::Signed) => self.plain_char(),
                TypeSpecifier::Char => Ty::integer(Rank::Char, signed),
                TypeSpecifier::Short => Ty::integer(Rank::Short, signed),
                _ => return None,
            })
        });
        // The token pass writes `__int128` as three `long`s.
        let rank = [Rank::Int, Rank::Long, Rank::LongLong, Rank::Wide][longs.min(3)];
        let ty = ty.unwrap_or(Ty::integer(rank, signed));
        if !has(TypeSpecifier::Complex) {
            return ty;
        }
        self.types
            .intern(Kind::Opaque(self.types.size(ty).unwrap_or(1) as u8 * 2, ty))
    }

    pub(super) fn attributes(
        &mut self,
        list: &'a [Node<Extension>],
        into: &mut Attributes<'a>,
    ) -> Lowered<()> {
        for extension in list {
            let Extension::Attribute(attribute) = &extension.node else {
                continue;
            };
            let argument = attribute.arguments.first();
            let name = match argument.map(|argument| &argument.node) {
                Some(ast::Expression::Identifier(name)) => Some(name.node.name.as_str()),
                _ => None,
            };
            let mut number = |default: i128| argument.map_or(Ok(default), |it| self.constant(it));
            let mut least = 0;
            match (attribute.name.node.as_str(), argument.map(|it| &it.node)) {
                ("packed", _) => into.packing.packed = true,
                ("noreturn", _) => into.noreturn = true,
                ("weak", _) => into.weak = true,
                ("transparent_union", _) => into.transparent = true,
                (marker::STATELESS, _) => into.stateless = true,
                ("cleanup", _) => into.cleanup = name,
                ("mode", _) => into.mode = name,
                ("constructor", _) => into.constructor = Some(number(DEFAULT_PRIORITY)?),
                ("destructor", _) => into.destructor = Some(number(DEFAULT_PRIORITY)?),
                ("vector_size", _) => into.vector_size = Some(number(16)?),
                (marker::PACK, _) => into.packing.greatest = Some(number(1)? as u64),
                ("aligned", _) => least = number(16)? as u64,
                (marker::ALIGN_AS, Some(ast::Expression::SizeOfVal(operand))) => {
                    least = self.constant(&operand.node.0)? as u64;
                }
                (marker::ALIGN_AS, Some(ast::Expression::SizeOfTy(operand))) => {
                    let ty = self.type_name(&operand.node.0)?;
                    least = self.types.alignment(ty);
                }
                (marker::UNDERLYING, Some(ast::Expression::SizeOfTy(operand))) => {
                    into.underlying = Some(self.type_name(&operand.node.0)?);
                }
                ("visibility", _) => {
                    let word = argument.and_then(|it| self.text(it));
                    into.visibility = word.as_deref().map(Visibility::named);
                }
                ("symver", _) => into.versioned.extend(argument.and_then(|it| self.text(it))),
                ("ifunc", _) => into.resolver = argument.and_then(|it| self.text(it)),
                ("alias", _) => into.is_alias = true,
                ("weakref", _) => (into.is_alias, into.weak) = (true, true),
                ("section", _) => into.section = argument.and_then(|it| self.text(it)),
                (marker::LINK_NAME, _) => into.link_name = argument.and_then(|it| self.text(it)),
                _ => {}
            }
            into.packing.least = into.packing.least.max(least.min(1 << 28));
        }
        Ok(())
    }

    /// Applies the attributes that make another type of an arithmetic one.
    pub(super) fn resized(&mut self, mut ty: Ty, attributes: &Attributes) -> Lowered<Ty> {
        if let (Some(mode), Kind::Integer(_, signed)) = (attributes.mode, self.types.kind(ty)) {
            let bytes = match mode.trim_matches('_') {
                "QI" | "byte" => 1,
                "HI" => 2,
                "SI" => 4,
                "DI" => 8,
                "TI" => 16,
                _ => self.types.model.pointer_size(),
            };
            ty = self.types.integer_of_size(bytes, signed).within(ty);
        }
        if let Some(bytes) = attributes.vector_size {
            let bytes = u8::try_from(bytes)
                .ok()
                .filter(|it| *it > 0 && self.types.scalar(ty).is_some());
            let bytes = bytes.ok_or_else(|| self.unread("this vector type is not supported"))?;
            ty = self
                .types
                .intern(Kind::Opaque(bytes, ty.unqualified()))
                .within(ty);
        }
        Ok(ty)
    }
}
