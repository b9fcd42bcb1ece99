//! Declarators and type names.

use ghostlock_ir::Place;
use lang_c::ast::{
    ArraySize, Declarator, DeclaratorKind, DerivedDeclarator, Ellipsis, FunctionDeclarator,
    ParameterDeclaration, PointerQualifier, TypeName,
};
use lang_c::span::Node;

use super::specifiers::{Attributes, Specifiers, qualify};
use super::{Binding, Lowered, Lowerer};
use crate::limits;
use crate::simplify::fold;
use crate::types::{Kind, Length, Signature, Ty};

/// What one declarator declares.
pub struct Declared<'a> {
    pub name: Option<&'a str>,
    pub place: Place,
    pub ty: Ty,
    pub attributes: Attributes<'a>,
}

/// The parameter list that is nearest to the name, which a definition's body sees.
pub fn own_parameters(declarator: &Declarator) -> Option<&DerivedDeclarator> {
    let inner = match &declarator.kind.node {
        DeclaratorKind::Declarator(inner) => own_parameters(&inner.node),
        _ => None,
    };
    let mut parts = declarator.derived.iter().map(|part| &part.node);
    inner.or_else(|| {
        parts.find(|it| {
            matches!(
                it,
                DerivedDeclarator::Function(_) | DerivedDeclarator::KRFunction(_)
            )
        })
    })
}

impl<'a> Lowerer<'a> {
    pub(super) fn type_name(&mut self, name: &'a Node<TypeName>) -> Lowered<Ty> {
        let specifiers = self.type_specifiers(&name.node.specifiers)?;
        Ok(self
            .declarator(&specifiers, name.node.declarator.as_ref())?
            .ty)
    }

    pub(super) fn declarator(
        &mut self,
        specifiers: &Specifiers<'a>,
        declarator: Option<&'a Node<Declarator>>,
    ) -> Lowered<Declared<'a>> {
        let mut declared = Declared {
            name: None,
            place: self.body.place,
            ty: specifiers.ty,
            attributes: specifiers.attributes.clone(),
        };
        let levels = std::iter::successors(declarator, |outer| match &outer.node.kind.node {
            DeclaratorKind::Declarator(inner) => Some(inner),
            _ => None,
        });
        for level in levels.clone() {
            self.attributes(&level.node.extensions, &mut declared.attributes)?;
        }
        declared.ty = self.resized(declared.ty, &declared.attributes)?;
        for level in levels {
            if let DeclaratorKind::Identifier(name) = &level.node.kind.node {
                (declared.name, declared.place) =
                    (Some(name.node.name.as_str()), self.locate(name.span));
            }
            // The pointers stand first and bind last; the suffixes bind from the name outwards.
            let parts = &level.node.derived;
            let pointers = parts
                .iter()
                .take_while(|it| matches!(it.node, DerivedDeclarator::Pointer(_)))
                .count();
            for part in parts[..pointers]
                .iter()
                .chain(parts[pointers..].iter().rev())
            {
                declared.ty = self.derive(&part.node, &mut declared)?;
            }
        }
        if self.types.depth(declared.ty) > limits::NESTING {
            return Err(self.unread("a type is nested too deeply"));
        }
        Ok(declared)
    }

    fn derive(&mut self, part: &'a DerivedDeclarator, declared: &mut Declared<'a>) -> Lowered<Ty> {
        let ty = declared.ty;
        Ok(match part {
            DerivedDeclarator::Pointer(qualifiers) | DerivedDeclarator::Block(qualifiers) => {
                let mut pointer = self.types.pointer_to(ty);
                for qualifier in qualifiers {
                    match &qualifier.node {
                        PointerQualifier::TypeQualifier(it) => qualify(&mut pointer, &it.node),
                        PointerQualifier::Extension(list) => {
                            self.attributes(list, &mut declared.attributes)?
                        }
                    }
                }
                pointer
            }
            DerivedDeclarator::Array(array) => {
                let length = self.array_length(&array.node.size)?;
                let array = self.types.intern(Kind::Array(ty, length));
                let bytes = self
                    .types
                    .size(array)
                    .filter(|bytes| *bytes <= i64::MAX as u64);
                if matches!(length, Length::Fixed(_))
                    && !self.types.is_variable(array)
                    && bytes.is_none()
                {
                    return Err(self.unread("an array is too large, or its elements have no size"));
                }
                array
            }
            DerivedDeclarator::Function(function) => {
                let place = self.body.place;
                let parameters = self.unevaluated(|this| {
                    this.in_scope(|this| this.parameter_types(&function.node))
                })?;
                self.body.place = place;
                self.types.function(Signature {
                    result: ty.unqualified(),
                    parameters,
                    variadic: function.node.ellipsis == Ellipsis::Some,
                    prototyped: true,
                })
            }
            DerivedDeclarator::KRFunction(_) => self.types.function(Signature {
                result: ty.unqualified(),
                parameters: Vec::new(),
                variadic: false,
                prototyped: false,
            }),
        })
    }

    fn array_length(&mut self, size: &'a ArraySize) -> Lowered<Length> {
        let size_type = self.types.size_type();
        let expression = match size {
            ArraySize::Unknown => return Ok(Length::Unknown),
            ArraySize::VariableUnknown => {
                return Ok(Length::Variable(self.body.temporary(size_type)));
            }
            ArraySize::VariableExpression(it) | ArraySize::StaticExpression(it) => it,
        };
        let length = self.value(expression)?;
        if let Some(length) = fold::constant(&length.expression) {
            let length =
                u64::try_from(length).map_err(|_| self.unread("an array's length is negative"))?;
            return Ok(Length::Fixed(length));
        } else if self.scopes.is_empty() {
            return Err(self.unread("an array's length is not constant"));
        }
        let length = self.convert(length, size_type)?;
        let register = self.body.temporary(size_type);
        self.body.assign(register, length.expression);
        Ok(Length::Variable(register))
    }

    fn parameter_types(&mut self, function: &'a FunctionDeclarator) -> Lowered<Vec<Ty>> {
        let mut types = Vec::new();
        for parameter in &function.parameters {
            let declared = self.parameter(&parameter.node)?;
            if declared.ty.is(Ty::VOID) {
                continue;
            }
            // A later parameter's type may mention this one.
            if let Some(name) = declared.name {
                let local = self.body.local("", declared.ty, true);
                self.bind(
                    name,
                    Binding::Object(ghostlock_ir::Expression::Local(local), declared.ty),
                );
            }
            types.push(self.types.passed_as(declared.ty));
        }
        Ok(types)
    }

    pub(super) fn parameter(
        &mut self,
        parameter: &'a ParameterDeclaration,
    ) -> Lowered<Declared<'a>> {
        let specifiers = self.specifiers(&parameter.specifiers)?;
        let mut declared = self.declarator(&specifiers, parameter.declarator.as_ref())?;
        declared.ty = self.decayed(declared.ty);
        Ok(declared)
    }

    /// The pointer that an array or function type stands for as a parameter or a value.
    pub(super) fn decayed(&mut self, ty: Ty) -> Ty {
        match self.types.kind(ty) {
            Kind::Array(element, _) => self.types.pointer_to(element.within(ty)),
            Kind::Function(_) => self.types.pointer_to(ty),
            _ => ty,
        }
    }
}
