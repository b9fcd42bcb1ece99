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
            (marker::TYPE, [operand]) => {
                if let ast::Expression::SizeOfVal(expression) = &operand.node {
                    return self.operand(&expression.node.0).map(Some);
                }
                Value::new(self.type_argument(operand)?, fold::NULL)
            }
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
            ("va_arg_pack", _) => {
                return Err(self.unread("`__builtin_va_arg_pack` is not supported"));
            }
            ("add_overflow" | "sub_overflow" | "mul_overflow", [left, right, result]) => {
                return self.overflow(name, [left, right, result]).map(Some);
            }
            ("tgmath", _) => self.type_generic(arguments)?,
            _ => return Ok(None),
        }))
    }

    /// Computes at twice the widest type, where a result equals the stored one only if it fitted.
    fn overflow(&mut self, name: &str, [left, right, result]: [&'a Syntax; 3]) -> Lowered<Value> {
        use ghostlock_ir::BinaryOperator::{Add, Multiply, NotEqual, Subtract};
        let (left, right, result) = (self.value(left)?, self.value(right)?, self.value(result)?);
        let result = self.dereference(result)?;
        let sizes = [left.ty, right.ty, result.ty].map(|ty| self.types.size(ty).unwrap_or(0));
        let widest = sizes.into_iter().fold(4, u64::max);
        if widest > 8 {
            let unknown = self.arbitrary(result.ty, Source::Unmodelled);
            self.store(&result, unknown)?;
            return Ok(self.body.havoc(Ty::BOOL, Source::Unmodelled));
        }
        let operator = match name {
            "add_overflow" => Add,
            "sub_overflow" => Subtract,
            _ => Multiply,
        };
        let wide = self.types.integer_of_size(widest * 2, false);
        let (left, right) = (self.convert(left, wide)?, self.convert(right, wide)?);
        let exact = self.arithmetic(operator, left, right)?;
        let exact = self.keep(exact);
        let stored = self.store(&result, exact.clone())?;
        self.arithmetic(NotEqual, stored, exact)
    }

    /// Calls the one of several functions that takes the type of the arguments after them.
    fn type_generic(&mut self, arguments: &'a [Syntax]) -> Lowered<Value> {
        let place = self.body.place;
        let values = arguments.iter().map(|argument| self.value(argument));
        let (functions, values): (Vec<_>, Vec<_>) = values
            .collect::<Lowered<Vec<_>>>()?
            .into_iter()
            .partition(|it| matches!(it.expression, Expression::Function(_)));
        let real = |it: &Value| {
            if self.types.is_integer(it.ty) {
                Ty::DOUBLE
            } else {
                it.ty
            }
        };
        let ty = values
            .iter()
            .map(real)
            .reduce(|all, ty| self.types.common(all, ty).unwrap_or(all));
        let takes = |function: &&Value| {
            let signature = self
                .types
                .pointee(function.ty)
                .and_then(|it| self.types.signature(it));
            signature.and_then(|it| it.parameters.first().copied()) == ty
        };
        let chosen = functions.iter().find(takes).or(functions.first()).cloned();
        self.body.place = place;
        self.call(chosen.unwrap_or(Value::NULL), values)
    }

    /// The value of a builtin that may stand in a constant expression, if its operand is constant.
    pub(super) fn constant_builtin(&self, name: &str, arguments: &[Value]) -> Option<Value> {
        let name = name.strip_prefix("__builtin_")?;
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
            return Some(Value::new(
                ty,
                self.fold().float(value, self.types.scalar(ty)?),
            ));
        }
        let (stem, operand) = (name.trim_end_matches('l'), &arguments.first()?.expression);
        if stem == "strlen" {
            let length = self
                .literal_bytes(operand)?
                .iter()
                .take_while(|it| **it != 0)
                .count();
            return Some(self.integer(length as i128, self.types.size_type()));
        }
        let rank = [Rank::Int, Rank::Long, Rank::LongLong][(name.len() - stem.len()).min(2)];
        let bytes = match stem {
            "bswap16" => 2,
            "bswap64" => 8,
            _ => self.types.size(Ty::integer(rank, false))?,
        };
        let unused = 64 - bytes as u32 * 8;
        let top = Some((fold::constant(operand)? as u64) << unused).filter(|it| *it != 0)?;
        Some(match stem {
            "clz" => Value::int(top.leading_zeros().into()),
            "ctz" => Value::int((top.trailing_zeros() - unused).into()),
            "ffs" => Value::int((top.trailing_zeros() - unused + 1).into()),
            "popcount" => Value::int(top.count_ones().into()),
            "bswap16" | "bswap32" | "bswap64" => self.integer(
                top.swap_bytes().into(),
                self.types.integer_of_size(bytes, false),
            ),
            _ => return None,
        })
    }
}
