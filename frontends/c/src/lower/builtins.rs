//! The compiler's builtins that are not plain functions, and the token pass's markers.

use ghostlock_ir::{Expression, Source};
use lang_c::ast;

use super::expressions::{Operand, Syntax};
use super::objects::Value;
use super::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::syntax::marker;
use crate::types::{Kind, Rank, Ty};

impl<'a> Lowerer<'a> {
    /// Lowers a call, unless the name is no such builtin.
    pub(super) fn builtin(
        &mut self,
        name: &'a str,
        arguments: &'a [Syntax],
    ) -> Lowered<Option<Operand>> {
        let value = match (name, arguments) {
            (marker::LABEL, [label]) => self.label_address(&self.text(label).unwrap_or_default()),
            (marker::GOTO, [target]) => {
                let target = self.value(target)?;
                self.computed_goto(target.expression);
                Value::VOID
            }
            (marker::LOCAL_LABELS, _) => {
                for label in arguments {
                    self.declare_local_label(self.text(label).unwrap_or_default());
                }
                Value::VOID
            }
            (marker::ASSEMBLY, [template, operands @ ..]) => {
                self.assembly(template, operands).map(|()| Value::VOID)?
            }
            ("__builtin_choose_expr", [condition, first, second]) => {
                let chosen = if self.constant(condition)? != 0 {
                    first
                } else {
                    second
                };
                return self.operand(chosen).map(Some);
            }
            _ => match name.strip_prefix("__builtin_") {
                Some(name) => {
                    return Ok(self.compiler_builtin(name, arguments)?.map(Operand::Value));
                }
                None => return Ok(self.atomic_builtin(name, arguments)?.map(Operand::Value)),
            },
        };
        Ok(Some(Operand::Value(value)))
    }

    /// The type that the token pass wrapped in `sizeof`.
    fn type_argument(&mut self, argument: &'a Syntax) -> Lowered<Ty> {
        match &argument.node {
            ast::Expression::SizeOfTy(operand) => {
                self.unevaluated(|this| this.type_name(&operand.node.0))
            }
            _ => Err(self.unread("a type is needed")),
        }
    }

    fn compiler_builtin(&mut self, name: &str, arguments: &'a [Syntax]) -> Lowered<Option<Value>> {
        Ok(Some(match (name, arguments) {
            ("types_compatible_p", [left, right]) => {
                let (left, right) = (self.type_argument(left)?, self.type_argument(right)?);
                Value::int(self.types.compatible(left, right).into())
            }
            ("constant_p", [operand]) => {
                let value = self.unevaluated(|this| this.value(operand))?;
                Value::int(
                    matches!(
                        value.expression,
                        Expression::Integer(..) | Expression::Float(..)
                    )
                    .into(),
                )
            }
            ("classify_type", [operand]) => {
                let ty = self.unevaluated(|this| this.value(operand))?.ty;
                Value::int(match self.types.kind(ty) {
                    Kind::Integer(..) => 1,
                    Kind::Real(_) => 8,
                    Kind::Opaque(..) => 9,
                    Kind::Record(record) => 12 + i128::from(self.types.records[record].is_union),
                    _ => 5,
                })
            }
            ("object_size" | "dynamic_object_size", [_, kind]) => {
                let unknown = if self.constant(kind)? & 2 == 0 { -1 } else { 0 };
                self.integer(unknown, self.types.size_type())
            }
            ("expect" | "expect_with_probability" | "assume_aligned", [value, hints @ ..]) => {
                let value = self.value(value)?;
                hints
                    .iter()
                    .try_for_each(|hint| self.value(hint).map(drop))?;
                match self.types.pointee(value.ty) {
                    Some(_) if name == "assume_aligned" => value,
                    _ => self.convert(value, Ty::integer(Rank::Long, true))?,
                }
            }
            ("assume", _) => Value::VOID,
            ("convertvector", [value, ty]) | ("bit_cast", [ty, value]) => {
                self.value(value)?;
                let ty = self.type_argument(ty)?;
                self.arbitrary(ty, Source::Unmodelled)
            }
            ("va_start" | "c23_va_start", [list, ..]) => {
                let list = self.argument_list(list)?;
                let first = self.body.variable_arguments;
                let first = first
                    .ok_or_else(|| self.unread("`va_start` is in a function with no `...`"))?;
                self.store(
                    &list,
                    Value::new(Ty::VOID_POINTER, Expression::Register(first)),
                )?
            }
            ("va_copy", [to, from]) => {
                let (to, from) = (self.argument_list(to)?, self.argument_list(from)?);
                let position = self.load(&from)?;
                self.store(&to, position)?
            }
            ("va_end", _) => Value::VOID,
            ("add_overflow" | "sub_overflow" | "mul_overflow", [left, right, result]) => {
                return self.overflow(name, [left, right, result]).map(Some);
            }
            _ => return self.constant_builtin(name, arguments),
        }))
    }

    /// Computes in 128 bits, which hold every result but that of a product of two such numbers.
    fn overflow(&mut self, name: &str, [left, right, result]: [&'a Syntax; 3]) -> Lowered<Value> {
        use ghostlock_ir::BinaryOperator::{Add, Multiply, NotEqual, Subtract};
        let (left, right, result) = (self.value(left)?, self.value(right)?, self.value(result)?);
        let result = self.dereference(result)?;
        if [left.ty, right.ty, result.ty]
            .iter()
            .any(|it| self.types.size(*it) > Some(8))
        {
            let unknown = self.arbitrary(result.ty, Source::Unmodelled);
            self.store(&result, unknown)?;
            return Ok(self.body.havoc(Ty::BOOL, Source::Unmodelled));
        }
        let operator = match name {
            "add_overflow" => Add,
            "sub_overflow" => Subtract,
            _ => Multiply,
        };
        let wide = Ty::integer(Rank::Wide, false);
        let (left, right) = (self.convert(left, wide)?, self.convert(right, wide)?);
        let exact = self.arithmetic(operator, left, right)?;
        let exact = self.keep(exact);
        let stored = self.store(&result, exact.clone())?;
        self.arithmetic(NotEqual, stored, exact)
    }

    /// The builtins that may stand in a constant expression, where their operand is constant.
    fn constant_builtin(&mut self, name: &str, arguments: &'a [Syntax]) -> Lowered<Option<Value>> {
        let special = [
            ("inf", f64::INFINITY),
            ("huge_val", f64::INFINITY),
            ("nans", f64::NAN),
            ("nan", f64::NAN),
        ];
        if let Some((suffix, value)) = special
            .iter()
            .find_map(|(stem, value)| Some((name.strip_prefix(stem)?, *value)))
        {
            let ty = match suffix {
                "" => Ty::DOUBLE,
                "f" => Ty::FLOAT,
                _ => Ty::LONG_DOUBLE,
            };
            return Ok(Some(Value::new(
                ty,
                self.fold().float(value, self.scalar(ty)?),
            )));
        }
        let stem = name.trim_end_matches('l');
        let (
            [operand],
            "clz" | "ctz" | "popcount" | "ffs" | "bswap16" | "bswap32" | "bswap64" | "strlen",
        ) = (arguments, stem)
        else {
            return Ok(None);
        };
        let value = self.unevaluated(|this| this.value(operand))?;
        if stem == "strlen" {
            let length = self
                .literal_bytes(&value.expression)
                .map(|it| it.iter().take_while(|it| **it != 0).count());
            return Ok(length.map(|length| self.integer(length as i128, self.types.size_type())));
        }
        let Some(value) = fold::constant(&value.expression).filter(|it| *it > 0) else {
            return Ok(None);
        };
        self.value(operand)?;
        let ty = Ty::integer(
            [Rank::Int, Rank::Long, Rank::LongLong][(name.len() - stem.len()).min(2)],
            false,
        );
        let bits = stem.strip_prefix("bswap").and_then(|it| it.parse().ok());
        let bits = bits.unwrap_or(self.types.size(ty).unwrap_or(8) as u32 * 8);
        let top = (value as u64) << (64 - bits);
        Ok(Some(match stem {
            "clz" => Value::int(top.leading_zeros().into()),
            "ctz" => Value::int(value.trailing_zeros().into()),
            "ffs" => Value::int((value.trailing_zeros() + 1).into()),
            "popcount" => Value::int(top.count_ones().into()),
            _ => self.integer(
                top.swap_bytes().into(),
                self.types.integer_of_size(u64::from(bits / 8), false),
            ),
        }))
    }
}
