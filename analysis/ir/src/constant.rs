//! Finds the constants in sizes and offsets.

use std::cell::OnceCell;

use crate::{
    BinaryOperator, Expression, FunctionId, IdVec, LocalId, Operation, Program, Scalar, Types,
    UnaryOperator,
};

/// How many registers a definition is followed through.
const DEPTH: u32 = 8;

/// How often a register is assigned.
#[derive(Clone, Copy)]
enum Definition<'p> {
    Never,
    Once(&'p Expression),
    /// It is the parameter at this position, and is never assigned.
    Parameter(usize),
    Otherwise,
}

/// The constants of one function.
pub struct Constants<'p> {
    program: &'p Program,
    function: FunctionId,
    arguments: Vec<Option<i128>>,
    definitions: OnceCell<IdVec<LocalId, Definition<'p>>>,
}

impl<'p> Constants<'p> {
    /// Prepares to look at a function.
    pub fn of(program: &'p Program, function: FunctionId) -> Self {
        Self::of_call(program, function, Vec::new())
    }

    /// Prepares to look at a function that is only called with these arguments, where known.
    pub fn of_call(
        program: &'p Program,
        function: FunctionId,
        arguments: Vec<Option<i128>>,
    ) -> Self {
        Self {
            program,
            function,
            arguments,
            definitions: OnceCell::new(),
        }
    }

    /// The only expression that a register is ever given. Reading it before that is undefined.
    pub fn definition(&self, register: LocalId) -> Option<&'p Expression> {
        match self.definitions()[register] {
            Definition::Once(value) => Some(value),
            _ => None,
        }
    }

    /// The value of an integer, if it is always the same.
    pub fn value(&self, expression: &Expression) -> Option<i128> {
        self.value_within(expression, DEPTH)
    }

    /// The value of a number of bytes, if it is always the same.
    pub fn size(&self, size: &Expression) -> Option<u64> {
        self.value(size)?.try_into().ok()
    }

    fn value_within(&self, expression: &Expression, depth: u32) -> Option<i128> {
        fold(
            &self.program.types,
            expression,
            &|register| match self.definitions()[register] {
                Definition::Once(value) => self.value_within(value, depth.checked_sub(1)?),
                Definition::Parameter(position) => *self.arguments.get(position)?,
                _ => None,
            },
        )
    }

    fn definitions(&self) -> &IdVec<LocalId, Definition<'p>> {
        self.definitions.get_or_init(|| self.find_definitions())
    }

    fn find_definitions(&self) -> IdVec<LocalId, Definition<'p>> {
        let function = &self.program.functions[self.function];
        let mut found = IdVec::from(vec![Definition::Never; function.locals.len()]);
        for (position, &parameter) in function.parameters.iter().enumerate() {
            found[parameter] = Definition::Parameter(position);
        }
        for (_, statement) in self.program.statements(self.function) {
            for target in statement.operation.targets() {
                found[target] = match (found[target], &statement.operation) {
                    (Definition::Never, Operation::Assign { value, .. }) => Definition::Once(value),
                    _ => Definition::Otherwise,
                };
            }
        }
        found
    }
}

/// The value of an expression that reads no register, `offsetof` written with null included.
pub fn constant_value(types: &Types, expression: &Expression) -> Option<i128> {
    fold(types, expression, &|_| None)
}

fn fold(
    types: &Types,
    expression: &Expression,
    register: &dyn Fn(LocalId) -> Option<i128>,
) -> Option<i128> {
    let inner = |expression| fold(types, expression, register);
    let (value, ty) = match expression {
        Expression::Integer(value, _) => return Some(*value),
        Expression::Register(local) => return register(*local),
        Expression::Decay { array, .. } => return inner(array),
        Expression::Field {
            base,
            record,
            field,
        } => {
            let offset = types.records[*record].fields[*field as usize].offset;
            (inner(base)?.checked_add(offset.into())?, Scalar::Pointer)
        }
        Expression::Cast { value, to, .. } => (inner(value)?, *to),
        Expression::Unary(UnaryOperator::Negate, ty, value) => (inner(value)?.checked_neg()?, *ty),
        Expression::Unary(UnaryOperator::Complement, ty, value) => (!inner(value)?, *ty),
        Expression::Binary(operator, ty, operands) => {
            let (left, right) = (inner(&operands[0])?, inner(&operands[1])?);
            let value = match operator {
                BinaryOperator::Add => left.checked_add(right),
                BinaryOperator::Subtract => left.checked_sub(right),
                BinaryOperator::Multiply => left.checked_mul(right),
                BinaryOperator::Divide if left >= 0 && right > 0 => Some(left / right),
                BinaryOperator::And => Some(left & right),
                _ => None,
            };
            (value?, *ty)
        }
        _ => return None,
    };
    (!matches!(ty, Scalar::Float { .. })).then(|| ty.wrap(value, types.model))
}

/// A number that divides every value of an index; 1 if nothing more is known.
pub fn constant_factor(types: &Types, index: &Expression) -> u64 {
    if let Some(value) = constant_value(types, index) {
        return u64::try_from(value.unsigned_abs()).map_or(1, |value| value.max(1));
    }
    let width = |scalar: &Scalar| match scalar {
        Scalar::Integer { bits, .. } => Some(*bits),
        _ => None,
    };
    match index {
        Expression::Cast { value, from, to }
            if width(from).is_some() && width(from) <= width(to) =>
        {
            constant_factor(types, value)
        }
        // A narrower unsigned product may wrap and still be in bounds.
        Expression::Binary(
            BinaryOperator::Multiply,
            ty @ Scalar::Integer { signed, .. },
            operands,
        ) if *signed || ty.size(types.model) >= types.model.pointer_size() => {
            let product = constant_factor(types, &operands[0])
                .checked_mul(constant_factor(types, &operands[1]));
            product.unwrap_or(1)
        }
        _ => 1,
    }
}
