//! The values of expressions, with C's arithmetic.

use ghostlock_ir::{BinaryOperator, Expression, GlobalId, Id, LocalId, Scalar, UnaryOperator};

use super::Walker;
use super::state::{Hull, HullId, Slot, State, Value};
use super::terms::{Symbol, TermId, Terms, is_tracked};
use crate::permission::Bounds;
use ghostlock_regions::TargetsId;

/// No object lies at address zero.
pub const NOT_NULL: Bounds = Bounds {
    low: 1,
    ..Bounds::ANY
};

impl Walker<'_> {
    pub fn slot(&self, register: LocalId) -> Slot {
        Slot(self.frame().first_slot.0 + register.0)
    }

    /// The type of a register of the running call.
    pub fn type_of(&self, register: LocalId) -> Scalar {
        let ty = self.program.functions[self.frame().function].locals[register].ty;
        self.program.types.scalar(ty).unwrap_or(Scalar::Pointer)
    }

    /// Any value that a register's typing allows.
    pub fn arbitrary(&mut self, register: LocalId) -> Value {
        let term = self
            .terms
            .unknown(self.terms.bounds_of(self.type_of(register)));
        Value::plain(term, self.typing.register(self.frame().function, register))
    }

    pub fn havoc(&mut self, state: &mut State, register: LocalId) -> Value {
        let value = self.arbitrary(register);
        state.set(self.slot(register), value);
        value
    }

    pub fn set_constant(&mut self, state: &mut State, register: LocalId, constant: i128) {
        let term = self.terms.constant(constant);
        state.set(self.slot(register), Value::number(term));
    }

    pub fn evaluate(&mut self, state: &mut State, expression: &Expression) -> Value {
        let mut value = self.compute(state, expression);
        if !matches!(
            expression,
            Expression::Register(_) | Expression::Integer(..)
        ) {
            let function = self.frame().function;
            value.targets = self
                .typing
                .evaluate(
                    function,
                    expression,
                    &|register| match state.get(self.slot(register)) {
                        Some(value) => value.targets,
                        None => self.typing.register(function, register),
                    },
                );
        }
        value
    }

    pub fn global_address(&mut self, global: GlobalId) -> Value {
        let symbol = self.terms.shared(Symbol::Global(global), NOT_NULL);
        Value {
            base: Some(symbol),
            ..Value::number(self.terms.of(symbol))
        }
    }

    /// All of a value but its targets.
    fn compute(&mut self, state: &mut State, expression: &Expression) -> Value {
        match expression {
            Expression::Integer(constant, ty) if is_tracked(*ty) => {
                Value::number(self.terms.constant(*constant))
            }
            Expression::Integer(..)
            | Expression::Float(..)
            | Expression::Label(_)
            | Expression::Redirect { .. } => Value::number(self.terms.unknown(Bounds::ANY)),
            Expression::Register(register) => state
                .get(self.slot(*register))
                .unwrap_or_else(|| self.havoc(state, *register)),
            Expression::Global(global) => self.global_address(*global),
            Expression::Function(function) => {
                Value::number(self.terms.apply(Symbol::Function(*function), NOT_NULL))
            }
            Expression::Local(local) => {
                let base = self
                    .frame()
                    .objects
                    .iter()
                    .find(|object| object.0 == *local)
                    .map(|object| object.1);
                let term = match base {
                    Some(symbol) => self.terms.of(symbol),
                    None => self.terms.unknown(NOT_NULL),
                };
                Value {
                    base,
                    ..Value::number(term)
                }
            }
            Expression::Field {
                base,
                record,
                field,
            } => {
                let record = &self.program.types.records[*record];
                let pointer = self.compute(state, base);
                let pointer = self.enter(pointer, record.size, false);
                Value {
                    term: self
                        .terms
                        .offset(pointer.term, record.fields[*field as usize].offset.into()),
                    ..pointer
                }
            }
            Expression::Decay { array, size } => {
                let pointer = self.compute(state, array);
                match size {
                    Some(size) => self.enter(pointer, *size, true),
                    None => Value {
                        hull: None,
                        element: false,
                        ..pointer
                    },
                }
            }
            Expression::Offset {
                base,
                index,
                stride,
            } => {
                let is_relocated = *stride == 1
                    && matches!(
                        **index,
                        Expression::Cast {
                            from: Scalar::Pointer,
                            ..
                        }
                    );
                let (mut pointer, index) = (self.compute(state, base), self.compute(state, index));
                if is_relocated && index.targets != TargetsId::EMPTY {
                    self.publish_value(state, pointer);
                    pointer = Value::number(pointer.term);
                }
                self.publish_value(state, index);
                // Adding a huge unsigned constant is a way to subtract.
                let width = Scalar::Integer {
                    bits: self.program.types.model.pointer_size() as u8 * 8,
                    signed: true,
                };
                let index = match self.terms.as_constant(index.term) {
                    Some(constant) => Value::number(
                        self.terms
                            .constant(width.wrap(constant, self.program.types.model)),
                    ),
                    None if self.may_have_wrapped(index.term) => {
                        Value::number(self.cast(state, index.term, width))
                    }
                    None => index,
                };
                // Going back from an array member is how `container_of` leaves it.
                let back = self
                    .terms
                    .as_constant(index.term)
                    .map_or(*stride < 0, |index| {
                        index.signum() == -i128::from(stride.signum())
                    });
                let stays = pointer.element && !back;
                let term = self.terms.plus(pointer.term, *stride, index.term);
                Value {
                    term,
                    hull: pointer.hull.filter(|_| stays),
                    element: stays,
                    ..pointer
                }
            }
            Expression::Cast { value, from, to } => {
                let value = self.compute(state, value);
                self.convert(state, value, *from, *to)
            }
            Expression::Unary(operator, ty, operand) => {
                let operand = self.compute(state, operand);
                let (operator, constant) = match operator {
                    UnaryOperator::Not => (BinaryOperator::Equal, 0),
                    UnaryOperator::Negate => (BinaryOperator::Subtract, 0),
                    UnaryOperator::Complement => (BinaryOperator::Subtract, -1),
                };
                let constant = Value::number(
                    self.terms
                        .constant(ty.wrap(constant, self.program.types.model)),
                );
                self.combine(state, operator, *ty, constant, operand)
            }
            Expression::Binary(operator, ty, operands) => {
                let (left, right) = (
                    self.compute(state, &operands[0]),
                    self.compute(state, &operands[1]),
                );
                self.combine(state, *operator, *ty, left, right)
            }
        }
    }

    /// Whether a term is what an unsigned type made of a number that may be negative.
    fn may_have_wrapped(&self, term: TermId) -> bool {
        let meaning = self
            .terms
            .as_offset(term)
            .map(|(symbol, _)| self.terms.meaning(symbol));
        matches!(meaning, Some(Symbol::Machine(BinaryOperator::Subtract | BinaryOperator::Add, ty, ..) | Symbol::Cast(_, ty)) if ty.size(self.program.types.model) == self.program.types.model.pointer_size())
    }

    /// Records that a pointer is the start of a struct or array of some size.
    fn enter(&mut self, pointer: Value, size: u64, element: bool) -> Value {
        let inside = pointer
            .hull
            .filter(|_| !pointer.element)
            .is_some_and(|hull| {
                let hull = self.hulls[hull.index()];
                let distance = self.terms.distance(hull.start, pointer.term);
                distance.is_some_and(|distance| {
                    distance >= 0 && distance + i128::from(size) <= hull.size.into()
                })
            });
        if inside {
            return Value { element, ..pointer };
        }
        let outer = pointer
            .hull
            .filter(|&hull| pointer.element && self.hulls[hull.index()].size >= size);
        let (index, _) = self.hulls.insert_full(Hull {
            start: pointer.term,
            size,
            outer,
        });
        Value {
            hull: Some(HullId::from_index(index)),
            element,
            ..pointer
        }
    }

    /// A value of one type as another.
    pub fn convert(&mut self, state: &mut State, value: Value, from: Scalar, to: Scalar) -> Value {
        if from == to {
            return value;
        }
        let tracked = is_tracked(from) && is_tracked(to);
        let term = if !tracked {
            self.terms.unknown(self.terms.bounds_of(to))
        } else if self.terms.bounds_of(from).implies(self.terms.bounds_of(to)) {
            value.term
        } else {
            self.cast(state, value.term, to)
        };
        let model = self.program.types.model;
        if tracked && to.size(model) >= model.pointer_size() {
            return Value { term, ..value };
        }
        if to != Scalar::Bool {
            self.publish_value(state, value);
        }
        Value::plain(term, value.targets)
    }

    /// In `while (count--)`, only the test that follows shows that the subtraction did not wrap.
    pub fn unwrap_counts(&mut self, state: &mut State) {
        for position in (0..state.registers.len())
            .filter(|_| self.manages_threads)
            .collect::<Vec<_>>()
        {
            let meaning = self
                .terms
                .as_offset(state.registers[position].1.term)
                .map(|(symbol, offset)| (self.terms.meaning(symbol), offset));
            if let Some((
                Symbol::Machine(
                    operator @ (BinaryOperator::Add | BinaryOperator::Subtract),
                    ty,
                    left,
                    right,
                ),
                0,
            )) = meaning
            {
                state.registers[position].1.term =
                    self.arithmetic(state, operator, ty, left, right);
            }
        }
    }

    /// Whether a term needs no wrapping. Only the counters of threads are worth a long search.
    fn fits(&self, state: &State, term: TermId, bounds: Bounds) -> bool {
        state.facts.within_by(
            &self.terms,
            term,
            bounds,
            if self.manages_threads { 2 } else { 1 },
        )
    }

    /// An exact integer, converted to a type.
    pub fn cast(&mut self, state: &State, term: TermId, to: Scalar) -> TermId {
        let model = self.program.types.model;
        let bounds = self.terms.bounds_of(to);
        if let Some(constant) = self.terms.as_constant(term) {
            return self.terms.constant(to.wrap(constant, model));
        }
        if self.fits(state, term, bounds) {
            return term;
        }
        if to == Scalar::Bool {
            return self.arithmetic(
                state,
                BinaryOperator::NotEqual,
                Scalar::INT,
                term,
                Terms::ZERO,
            );
        }
        match self
            .terms
            .as_offset(term)
            .map(|(symbol, offset)| (self.terms.meaning(symbol), offset))
        {
            Some((Symbol::Cast(inner, between), 0)) if between.size(model) >= to.size(model) => {
                self.cast(state, inner, to)
            }
            _ => self.terms.apply(Symbol::Cast(term, to), bounds),
        }
    }

    fn combine(
        &mut self,
        state: &mut State,
        operator: BinaryOperator,
        ty: Scalar,
        left: Value,
        right: Value,
    ) -> Value {
        if !operator.is_comparison() {
            self.publish_value(state, left);
            self.publish_value(state, right);
        }
        let distinct = matches!(operator, BinaryOperator::Equal | BinaryOperator::NotEqual)
            && self.are_distinct_variables(left, right);
        let term = if distinct {
            self.terms
                .constant((operator == BinaryOperator::NotEqual).into())
        } else {
            self.arithmetic(state, operator, ty, left.term, right.term)
        };
        Value::plain(term, TargetsId::EMPTY)
    }

    fn are_distinct_variables(&self, left: Value, right: Value) -> bool {
        let start = |value: Value| {
            let (symbol, offset) = self.terms.as_offset(value.term)?;
            let variable = match self.terms.meaning(symbol) {
                Symbol::Global(global) => {
                    self.program.globals[global].kind == ghostlock_ir::GlobalKind::Variable
                }
                _ => false,
            };
            (variable && offset == 0).then_some(symbol)
        };
        start(left)
            .zip(start(right))
            .is_some_and(|(left, right)| left != right)
    }

    /// A C operator on values of a type. Signed arithmetic is taken not to overflow.
    pub fn arithmetic(
        &mut self,
        state: &State,
        operator: BinaryOperator,
        ty: Scalar,
        left: TermId,
        right: TermId,
    ) -> TermId {
        use BinaryOperator as Operator;
        let bounds = if operator.is_comparison() {
            Bounds::between(0, 1)
        } else {
            self.terms.bounds_of(ty)
        };
        if !is_tracked(ty) {
            return self.terms.unknown(bounds);
        }
        if operator.is_comparison() {
            return self.compare(operator, left, right);
        }
        let exact = match (
            operator,
            self.terms.as_constant(left),
            self.terms.as_constant(right),
        ) {
            (Operator::Add, ..) => Some(self.terms.plus(left, 1, right)),
            (Operator::Subtract, ..) => Some(self.terms.plus(left, -1, right)),
            (Operator::Multiply, ..) => Some(self.terms.product(left, right)),
            (Operator::ShiftLeft, _, Some(count @ 0..62)) => {
                Some(self.terms.plus(Terms::ZERO, 1 << count, left))
            }
            (_, Some(left), Some(right)) => {
                fold(operator, left, right).map(|result| self.terms.constant(result))
            }
            _ => None,
        };
        if let Some(exact) = exact {
            // Programs shift into the sign bit on purpose.
            let signed = matches!(ty, Scalar::Integer { signed: true, .. })
                && operator != Operator::ShiftLeft;
            if self.terms.as_constant(exact).is_some() {
                return self.cast(state, exact, ty);
            }
            if signed || self.fits(state, exact, bounds) {
                return exact;
            }
        }
        self.terms
            .apply(Symbol::Machine(operator, ty, left, right), bounds)
    }

    fn compare(&mut self, operator: BinaryOperator, left: TermId, right: TermId) -> TermId {
        let difference = self.terms.plus(left, -1, right);
        let symbol = match operator {
            BinaryOperator::Less => Symbol::IsNegative(difference),
            BinaryOperator::LessOrEqual => Symbol::IsNegative(self.terms.offset(difference, -1)),
            _ => Symbol::IsZero(difference),
        };
        let holds = match (symbol, self.terms.as_constant(difference)) {
            (Symbol::IsNegative(term), Some(_)) => {
                self.terms.constant((self.terms[term].constant < 0).into())
            }
            (_, Some(constant)) => self.terms.constant((constant == 0).into()),
            _ => self.terms.apply(symbol, Bounds::between(0, 1)),
        };
        if operator == BinaryOperator::NotEqual {
            let one = self.terms.constant(1);
            return self.terms.plus(one, -1, holds);
        }
        holds
    }
}

fn fold(operator: BinaryOperator, left: i128, right: i128) -> Option<i128> {
    match operator {
        BinaryOperator::Divide => left.checked_div(right),
        BinaryOperator::Remainder => left.checked_rem(right),
        BinaryOperator::And => Some(left & right),
        BinaryOperator::Or => Some(left | right),
        BinaryOperator::Xor => Some(left ^ right),
        BinaryOperator::ShiftRight if (0..64).contains(&right) => Some(left >> right),
        _ => None,
    }
}
