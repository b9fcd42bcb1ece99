//! Expressions: each kind, as an object or as a value.

use ghostlock_ir::{BinaryOperator, Expression, Source};
use lang_c::ast::{
    self, GenericAssociation, MemberOperator, OffsetMember, SpecifierQualifier, TypeSpecifier,
};
use lang_c::span::Node;

use super::objects::{Object, Storage, Value};
use super::{Binding, Lowered, Lowerer};
use crate::simplify::fold;
use crate::syntax::literal::{Literal, Width};
use crate::syntax::marker;
use crate::syntax::token::unescape_name;
use crate::types::{Kind, Rank, Ty};

/// An expression's syntax.
pub type Syntax = Node<ast::Expression>;

/// An expression before it is known how it is used.
pub enum Operand {
    Object(Object),
    Value(Value),
}

/// The name, if an expression is one.
pub fn identifier(expression: &Syntax) -> Option<&str> {
    match &expression.node {
        ast::Expression::Identifier(name) => Some(&name.node.name),
        _ => None,
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn value(&mut self, expression: &'a Syntax) -> Lowered<Value> {
        let operand = self.operand(expression)?;
        self.value_of(operand)
    }

    pub(super) fn value_of(&mut self, operand: Operand) -> Lowered<Value> {
        match operand {
            Operand::Object(object) => self.load(&object),
            Operand::Value(value) => Ok(self.bounded(value)),
        }
    }

    pub(super) fn object(&mut self, expression: &'a Syntax) -> Lowered<Object> {
        match self.operand(expression)? {
            Operand::Object(object) => Ok(object),
            Operand::Value(value) if self.types.record(value.ty).is_some() => {
                Ok(self.object_at(value.expression, value.ty))
            }
            Operand::Value(_) => Err(self.unread("an lvalue is needed")),
        }
    }

    pub(super) fn type_of(&mut self, expression: &'a Syntax) -> Lowered<Ty> {
        Ok(match self.unevaluated(|this| this.operand(expression))? {
            Operand::Object(object) => object.ty,
            Operand::Value(value) => value.ty,
        })
    }

    /// The type that `typeof` gives. It evaluates an operand that leads to an array of variable length.
    pub(super) fn declared_type_of(&mut self, expression: &'a Syntax) -> Lowered<Ty> {
        let ty = self.type_of(expression)?;
        let mut pointees = std::iter::successors(Some(ty), |&ty| self.types.pointee(ty));
        if pointees.any(|ty| self.types.is_variable(ty)) {
            self.operand(expression)?;
        }
        Ok(ty)
    }

    /// The value of an integer constant expression.
    pub(super) fn constant(&mut self, expression: &'a Syntax) -> Lowered<i128> {
        let value = self.unevaluated(|this| this.value(expression))?;
        self.locate(expression.span);
        fold::constant(&value.expression)
            .ok_or_else(|| self.unread("an integer constant is needed"))
    }

    /// The literal, if an expression is one.
    pub(super) fn literal(&self, expression: &Syntax) -> Option<&'a Literal> {
        match &expression.node {
            ast::Expression::Constant(constant) => {
                Some(self.item.positions.literal(constant.span.start))
            }
            _ => None,
        }
    }

    /// The text, if an expression is a string.
    pub(super) fn text(&self, expression: &Syntax) -> Option<String> {
        self.literal(expression)?.text()
    }

    pub(super) fn operand(&mut self, expression: &'a Syntax) -> Lowered<Operand> {
        use ast::Expression::*;
        let value = match &expression.node {
            Identifier(name) => {
                self.locate(name.span);
                return self.identifier(&name.node.name);
            }
            Constant(constant) => {
                self.locate(constant.span);
                return self.literal_operand(self.item.positions.literal(constant.span.start));
            }
            StringLiteral(_) => return Err(self.unread("a string is out of place")),
            GenericSelection(selection) => {
                let chosen = self.select(&selection.node)?;
                return self.operand(chosen);
            }
            Member(member) => return self.member_expression(member).map(Operand::Object),
            Call(call) => return self.call_expression(call),
            CompoundLiteral(literal) => return self.compound_literal(literal).map(Operand::Object),
            UnaryOperator(unary) => return self.unary(unary),
            BinaryOperator(binary) => return self.binary(expression, binary),
            Cast(cast) => {
                let ty = self.type_name(&cast.node.type_name)?;
                let value = self.value(&cast.node.expression)?;
                self.note_cast(&value, ty);
                self.check_overlay(&value, ty);
                self.convert(value, ty)?
            }
            SizeOfTy(operand) => {
                let ty = self.type_name(&operand.node.0)?;
                self.size_of(ty)?
            }
            SizeOfVal(operand) => {
                let ty = self.type_of(&operand.node.0)?;
                if self.types.is_variable(ty) {
                    self.operand(&operand.node.0)?;
                }
                self.size_of(ty)?
            }
            AlignOf(operand) => {
                let ty = self.type_name(&operand.node.0)?;
                self.integer(self.types.alignment(ty).into(), self.types.size_type())
            }
            Conditional(conditional) => self.conditional(&conditional.node)?,
            Comma(parts) => parts
                .iter()
                .try_fold(Value::VOID, |_, part| self.value(part))?,
            OffsetOf(offset) => self.offset_of(&offset.node)?,
            VaArg(argument) => self.next_variable_argument(argument)?,
            Statement(statement) => self.statement_expression(statement)?,
        };
        Ok(Operand::Value(value))
    }

    fn identifier(&mut self, name: &'a str) -> Lowered<Operand> {
        let object = match self.lookup(name).cloned() {
            Some(Binding::Constant(value, ty)) => {
                return Ok(Operand::Value(self.integer(value, ty)));
            }
            Some(Binding::Register(register, ty)) => {
                self.object_in(Storage::Register(register), ty)
            }
            Some(Binding::Object(address, ty)) => self.object_at(address, ty),
            Some(Binding::Function(id, ty)) => {
                let address = self.function_address(id)?;
                self.object_at(address, ty)
            }
            _ => {
                return match name {
                    "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__" => {
                        let name = self
                            .body
                            .function
                            .map_or("", |it| &self.symbols.functions[it].name);
                        self.literal_operand(&Literal::from_text(&unescape_name(name)))
                    }
                    "true" | "false" => Ok(Operand::Value(
                        self.integer((name == "true").into(), Ty::BOOL),
                    )),
                    "nullptr" | "__null" => Ok(Operand::Value(Value::NULL)),
                    _ => Err(self.unread(format!("`{name}` is not declared"))),
                };
            }
        };
        Ok(Operand::Object(object))
    }

    /// A weak function that the program does not define may be null.
    fn function_address(&mut self, id: ghostlock_ir::FunctionId) -> Lowered<Expression> {
        let symbol = &self.symbols.functions[id];
        if !symbol.weak || symbol.definition.is_some() || self.body.function.is_none() {
            return Ok(Expression::Function(id));
        }
        let address = self.body.temporary(Ty::VOID_POINTER);
        self.body.assign(address, fold::NULL);
        let linked = self.perhaps();
        self.when(linked, |this| {
            this.body.assign(address, Expression::Function(id));
            Ok(())
        })?;
        Ok(Expression::Register(address))
    }

    fn literal_operand(&mut self, literal: &Literal) -> Lowered<Operand> {
        Ok(Operand::Value(match *literal {
            Literal::Integer {
                value,
                decimal,
                unsigned,
                longs,
            } => {
                let ranks = &[Rank::Int, Rank::Long, Rank::LongLong, Rank::Wide]
                    [usize::from(longs.min(2))..];
                let mut candidates = ranks.iter().flat_map(|rank| {
                    let may_be_unsigned = unsigned || !decimal || *rank == Rank::LongLong;
                    [(!unsigned, true), (may_be_unsigned, false)]
                        .map(|(allowed, signed)| (allowed, *rank, signed))
                });
                let fitting = candidates.find_map(|(allowed, rank, signed)| {
                    let ty = Ty::integer(rank, signed);
                    let bits = self.types.size(ty)? as u32 * 8 - u32::from(signed);
                    (allowed && 128 - value.leading_zeros() <= bits).then_some(ty)
                });
                self.integer(
                    value as i128,
                    fitting.unwrap_or(Ty::integer(Rank::Wide, false)),
                )
            }
            Literal::Float { value, longs } => {
                let ty = [Ty::FLOAT, Ty::DOUBLE, Ty::LONG_DOUBLE][usize::from(longs)];
                Value::new(ty, self.fold().float(value, self.scalar(ty)?))
            }
            Literal::Imaginary => {
                let ty = self.types.intern(Kind::Opaque(16, Ty::DOUBLE));
                self.body.havoc(ty, Source::Unmodelled)
            }
            Literal::Character(value, Width::Narrow) => {
                let character = self.integer(value, self.plain_char());
                self.convert(character, Ty::INT)?
            }
            Literal::Character(value, width) => self.integer(value, self.character_type(width)),
            Literal::String(ref units, width) => {
                let global = self.string_global(units, width);
                // Units that share a literal may differ in the sign of `char`.
                let ty = self
                    .types
                    .array_of(self.character_type(width), units.len() as u64 + 1);
                return Ok(Operand::Object(
                    self.object_at(Expression::Global(global), ty),
                ));
            }
            Literal::Malformed => return Err(self.unread("a literal is malformed")),
        }))
    }

    fn select(&mut self, selection: &'a ast::GenericSelection) -> Lowered<&'a Syntax> {
        let controlling = self
            .unevaluated(|this| this.value(&selection.expression))?
            .ty;
        let mut default = None;
        for association in &selection.associations {
            match &association.node {
                GenericAssociation::Default(expression) => default = Some(&**expression),
                GenericAssociation::Type(case) => {
                    let ty = self.unevaluated(|this| this.type_name(&case.node.type_name))?;
                    if !(ty.constant || ty.volatile || ty.atomic)
                        && self.types.compatible(ty, controlling)
                    {
                        return Ok(&case.node.expression);
                    }
                }
            }
        }
        default.ok_or_else(|| self.unread("no association of `_Generic` fits"))
    }

    fn member_expression(&mut self, member: &'a Node<ast::MemberExpression>) -> Lowered<Object> {
        let mut whole = match member.node.operator.node {
            MemberOperator::Direct => self.object(&member.node.expression)?,
            MemberOperator::Indirect => {
                let pointer = self.value(&member.node.expression)?;
                self.dereference(pointer)?
            }
        };
        whole.place = self.locate(member.span);
        self.member(whole, &member.node.identifier.node.name)
    }

    /// What `*` makes of an operand that stands for `__real__` or `__imag__`, if it does.
    pub(super) fn complex_part(&mut self, operand: &'a Syntax) -> Lowered<Option<Operand>> {
        if let ast::Expression::Cast(cast) = &operand.node
            && let [first] = &cast.node.type_name.node.specifiers[..]
            && let SpecifierQualifier::TypeSpecifier(first) = &first.node
            && let TypeSpecifier::TypedefName(name) = &first.node
            && let part @ (marker::REAL | marker::IMAGINARY) = name.node.name.as_str()
        {
            let whole = self.operand(&cast.node.expression)?;
            return self
                .opaque_part(whole, Value::int((part == marker::IMAGINARY).into()))
                .map(Some);
        }
        Ok(None)
    }

    /// A part of a complex number or a vector. A real number's second part is zero.
    pub(super) fn opaque_part(&mut self, whole: Operand, index: Value) -> Lowered<Operand> {
        let (Operand::Object(Object { ty, .. }) | Operand::Value(Value { ty, .. })) = whole;
        Ok(match (self.types.kind(ty), whole) {
            (Kind::Opaque(..), Operand::Object(whole)) => {
                Operand::Object(self.element(&whole, index)?)
            }
            (Kind::Opaque(_, part), _) => Operand::Value(self.body.havoc(part, Source::Unmodelled)),
            (_, whole) if fold::constant(&index.expression) == Some(0) => whole,
            _ => Operand::Value(self.integer(0, ty)),
        })
    }

    fn offset_of(&mut self, offset: &'a ast::OffsetOfExpression) -> Lowered<Value> {
        let ty = self.type_name(&offset.type_name)?;
        let size_type = self.types.size_type();
        let designator = &offset.designator.node;
        let mut object = self.member(self.object_at(fold::NULL, ty), &designator.base.node.name)?;
        // An index need not be constant, so each is added apart from the members' offsets.
        let mut total = self.integer(0, size_type);
        for step in &designator.members {
            object = match &step.node {
                OffsetMember::Member(name) => self.member(object, &name.node.name)?,
                OffsetMember::IndirectMember(name) => {
                    let first = self.element(&object, Value::int(0))?;
                    self.member(first, &name.node.name)?
                }
                OffsetMember::Index(index) => {
                    let first = self.element(&object, Value::int(0))?;
                    let (index, stride) = (self.value(index)?, self.size_of(first.ty)?);
                    let bytes = self.arithmetic(BinaryOperator::Multiply, index, stride)?;
                    total = self.arithmetic(BinaryOperator::Add, total, bytes)?;
                    first
                }
            };
        }
        let address = self.address_of(&object)?;
        let fixed = self.convert(address, size_type)?;
        let total = self.arithmetic(BinaryOperator::Add, total, fixed)?;
        self.convert(total, size_type)
    }
}
