//! `&&`, `||`, `!` and `?:`, which are control flow.

use ghostlock_ir::{BlockId, Expression, Terminator};
use lang_c::ast::{self, BinaryOperator, ConditionalExpression, UnaryOperator};

use super::expressions::{Syntax, identifier};
use super::objects::Value;
use super::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::syntax::marker;
use crate::types::Ty;

/// How a condition came out.
#[derive(Clone, Copy)]
enum Test {
    /// Control is still in the current block.
    Constant(bool),
    /// Control goes on in one of two open blocks: if true, and if false.
    Branches(BlockId, BlockId),
}

impl Test {
    fn negated(self) -> Self {
        match self {
            Self::Constant(holds) => Self::Constant(!holds),
            Self::Branches(then, otherwise) => Self::Branches(otherwise, then),
        }
    }
}

impl<'a> Lowerer<'a> {
    /// The open blocks in which control goes on if a condition is true, and if it is false.
    pub(super) fn branches(&mut self, condition: &'a Syntax) -> Lowered<(BlockId, BlockId)> {
        Ok(match self.test(condition)? {
            Test::Branches(then, otherwise) => (then, otherwise),
            Test::Constant(true) => (self.body.current, self.body.new_block()),
            Test::Constant(false) => (self.body.new_block(), self.body.current),
        })
    }

    /// Makes one open block go on in another.
    pub(super) fn connect(&mut self, from: BlockId, to: BlockId) {
        self.body.current = from;
        self.body.enter(to);
    }

    fn test(&mut self, condition: &'a Syntax) -> Lowered<Test> {
        match &condition.node {
            ast::Expression::UnaryOperator(unary)
                if unary.node.operator.node == UnaryOperator::Negate =>
            {
                return Ok(self.test(&unary.node.operand)?.negated());
            }
            ast::Expression::BinaryOperator(binary)
                if matches!(
                    binary.node.operator.node,
                    BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr
                ) =>
            {
                // `a || b` is `!(!a && !b)`.
                let is_or = binary.node.operator.node == BinaryOperator::LogicalOr;
                let dual = |test: Test| if is_or { test.negated() } else { test };
                let left = dual(self.test(&binary.node.lhs)?);
                return Ok(dual(
                    self.both(left, |this| Ok(dual(this.test(&binary.node.rhs)?)))?,
                ));
            }
            ast::Expression::Call(call)
                if identifier(&call.node.callee) == Some("__builtin_expect") =>
            {
                if let [tested, expected] = &call.node.arguments[..]
                    && self.literal(expected).is_some()
                {
                    return self.test(tested);
                }
            }
            _ => {}
        }
        let value = self.value(condition)?;
        self.locate(condition.span);
        self.test_value(value)
    }

    fn test_value(&mut self, value: Value) -> Lowered<Test> {
        let condition = self.condition(value)?;
        Ok(match fold::truth(&condition) {
            Some(holds) => Test::Constant(holds),
            None => {
                let (then, otherwise) = self.body.branch(condition);
                Test::Branches(then, otherwise)
            }
        })
    }

    fn both(
        &mut self,
        left: Test,
        right: impl FnOnce(&mut Self) -> Lowered<Test>,
    ) -> Lowered<Test> {
        let (then, otherwise) = match left {
            Test::Constant(true) => return right(self),
            Test::Constant(false) => return self.dead(right).map(|_| left),
            Test::Branches(then, otherwise) => (then, otherwise),
        };
        self.body.current = then;
        let (then, also_otherwise) = match right(self)? {
            Test::Constant(true) => return Ok(Test::Branches(self.body.current, otherwise)),
            Test::Constant(false) => {
                self.body.enter(otherwise);
                return Ok(Test::Constant(false));
            }
            Test::Branches(then, otherwise) => (then, otherwise),
        };
        self.connect(also_otherwise, otherwise);
        Ok(Test::Branches(then, otherwise))
    }

    /// `&&` or `||` as a number.
    pub(super) fn logical_value(&mut self, expression: &'a Syntax) -> Lowered<Value> {
        let (then, otherwise) = match self.test(expression)? {
            Test::Constant(holds) => return Ok(Value::int(holds.into())),
            Test::Branches(then, otherwise) => (then, otherwise),
        };
        self.join(Ty::INT, [(then, Value::int(1)), (otherwise, Value::int(0))])
    }

    pub(super) fn conditional(&mut self, conditional: &'a ConditionalExpression) -> Lowered<Value> {
        let (mut tested, test) = match identifier(&conditional.then_expression) {
            Some(marker::SAME) => {
                let value = self.value(&conditional.condition)?;
                let value = self.keep(value);
                (Some(value.clone()), self.test_value(value)?)
            }
            _ => (None, self.test(&conditional.condition)?),
        };
        let mut first = |this: &mut Self| {
            tested
                .take()
                .map_or_else(|| this.value(&conditional.then_expression), Ok)
        };
        let second = |this: &mut Self| this.value(&conditional.else_expression);
        let (live, dead) = match test {
            Test::Constant(true) => (first(self)?, self.dead(second)?),
            Test::Constant(false) => (second(self)?, self.dead(first)?),
            Test::Branches(then, otherwise) => {
                self.body.current = then;
                let first = first(self)?;
                let first_end = std::mem::replace(&mut self.body.current, otherwise);
                let second = second(self)?;
                let ty = self.conditional_type(&first, &second);
                return self.join(ty, [(first_end, first), (self.body.current, second)]);
            }
        };
        let ty = self.conditional_type(&live, &dead);
        self.convert(live, ty)
    }

    fn conditional_type(&self, left: &Value, right: &Value) -> Ty {
        let is_null = |value: &Value| {
            value.ty.is(Ty::VOID_POINTER) && fold::constant(&value.expression) == Some(0)
        };
        match (self.types.pointee(left.ty), self.types.pointee(right.ty)) {
            _ if left.ty.is(Ty::VOID) || right.ty.is(Ty::VOID) => Ty::VOID,
            (None, None) => self.types.common(left.ty, right.ty).unwrap_or(left.ty),
            (None, _) => right.ty,
            (_, Some(_)) if is_null(left) => right.ty,
            (_, Some(pointee)) if !is_null(right) && (pointee.is(Ty::VOID) || pointee.constant) => {
                right.ty
            }
            _ => left.ty,
        }
    }

    /// Joins open blocks, each with its value.
    pub(super) fn join(&mut self, ty: Ty, arms: [(BlockId, Value); 2]) -> Lowered<Value> {
        let result = self
            .body
            .temporary(self.types.scalar(ty).map_or(Ty::VOID_POINTER, |_| ty));
        let after = self.body.new_block();
        for (block, value) in arms {
            self.body.current = block;
            let value = self.convert(value, ty)?;
            self.body.assign(result, value.expression);
            self.body.end_block(Terminator::Goto(after), after);
        }
        Ok(Value::new(ty, Expression::Register(result)))
    }
}
