//! Expressions of the IR in the words of the source, for guesses. Nothing here has to be right.

use ghostlock_ir::{
    BinaryOperator, BlockId, Expression, Function, FunctionId, IdVec, LocalId, Operation, Point,
    Scalar, Terminator, UnaryOperator,
};
use ghostlock_legacy::symbolic::{Survey, cast_name};
use ghostlock_logic::syntax::{Infix, Prefix, Term};
use ghostlock_regions::{CellId, ObjectId, Span};

use super::polynomial::{Polynomial, at_index, infix, negated, number, rewrite};

/// How many definitions are followed, and how many blocks are searched for one.
const DEPTH: u32 = 10;
const MOST_BLOCKS: usize = 12;

/// How far a variable is followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// It stands for itself.
    Named,
    /// It stands for what it was assigned, as far as that is clear.
    Expanded,
}

/// One function, with its definitions indexed.
pub struct Source<'a> {
    survey: &'a Survey<'a>,
    pub id: FunctionId,
    pub function: &'a Function,
    /// The object that a pointer to one of several is taken to point to.
    pub focus: Option<ObjectId>,
    pub before: IdVec<BlockId, Vec<BlockId>>,
    definitions: IdVec<LocalId, Vec<Point>>,
}

impl<'a> Source<'a> {
    pub fn new(survey: &'a Survey<'a>, id: FunctionId) -> Self {
        let function = &survey.program.functions[id];
        let mut before: IdVec<BlockId, Vec<BlockId>> =
            vec![Vec::new(); function.blocks.len()].into();
        for &block in survey.flow(id).iter().flat_map(|flow| &flow.order) {
            for next in function.blocks[block].terminator.successors() {
                before[next].push(block);
            }
        }
        let mut definitions: IdVec<LocalId, Vec<Point>> =
            vec![Vec::new(); function.locals.len()].into();
        for (point, statement) in survey.program.statements(id) {
            for target in statement.operation.targets() {
                definitions[target].push(point);
            }
        }
        Self {
            survey,
            id,
            function,
            focus: None,
            before,
            definitions,
        }
    }

    /// Whether a thread may start at the function.
    pub fn is_spawned(&self) -> bool {
        let mut all = self.survey.own.values().iter();
        all.any(|own| own.spawns.contains(self.id))
    }

    /// The terminator of a block.
    pub fn end_of(&self, block: BlockId) -> Point {
        Point {
            function: self.id,
            block,
            index: self.function.blocks[block].statements.len() as u32,
        }
    }

    /// The name of a variable, unless it is a temporary.
    pub fn name(&self, local: LocalId) -> Option<Term> {
        let mut parameters = self.survey.parameter_variables(self.id);
        let local = parameters
            .find(|pair| pair.0 == local)
            .map_or(local, |pair| pair.1);
        let name = &self.function.locals[local].name;
        (!name.is_empty()).then(|| Term::Name(name.clone()))
    }

    /// The cell that an access touches; of several, the one in the object in focus.
    pub fn cell(&self, address: &Expression, size: u64) -> Option<CellId> {
        let typing = self.survey.typing;
        let cells =
            typing.cell_set(typing.cells(typing.targets(self.id, address), Span::Bytes(size)));
        cells.only().or_else(|| {
            cells
                .iter()
                .find(|&cell| Some(typing.cell(cell).object) == self.focus)
        })
    }

    /// The objects that exist once, and that an access may reach beside others.
    pub fn choices(&self) -> Vec<ObjectId> {
        let typing = self.survey.typing;
        let mut objects = Vec::new();
        for (_, statement) in self.survey.program.statements(self.id) {
            if let Operation::Load { address, .. }
            | Operation::Store { address, .. }
            | Operation::Atomic { address, .. } = &statement.operation
            {
                let reached: Vec<_> = typing.objects(typing.targets(self.id, address)).collect();
                let written = |object: &ObjectId| {
                    typing
                        .cells_in(typing.object(*object).root)
                        .any(|cell| self.survey.effects[self.id].writes.contains(cell))
                };
                objects.extend(reached.iter().filter(|&object| {
                    reached.len() > 1 && self.survey.is_unique(*object) && written(object)
                }));
            }
        }
        objects.sort_unstable();
        objects.dedup();
        objects
    }

    /// The value of an expression just before a point.
    pub fn value(&self, at: Point, expression: &Expression, view: View) -> Option<Polynomial> {
        Some(Polynomial::from(&self.term(at, expression, view, DEPTH)?))
    }

    /// That an expression is not zero, as a formula.
    pub fn condition(&self, at: Point, expression: &Expression, view: View) -> Option<Term> {
        Some(truth(self.term(at, expression, view, DEPTH)?))
    }

    /// The location at an address.
    pub fn location(
        &self,
        at: Point,
        address: &Expression,
        ty: Scalar,
        view: View,
    ) -> Option<Term> {
        self.content(at, address, ty, view, DEPTH)
    }

    /// What a call binds the parameters of its callee to.
    pub fn bindings(
        &self,
        at: Point,
        callee: FunctionId,
        arguments: &[Expression],
    ) -> Vec<(Term, Polynomial)> {
        self.bind(at, callee, arguments, DEPTH)
    }

    fn bind(
        &self,
        at: Point,
        callee: FunctionId,
        arguments: &[Expression],
        depth: u32,
    ) -> Vec<(Term, Polynomial)> {
        let pairs = self.survey.parameter_variables(callee).zip(arguments);
        let callee = &self.survey.program.functions[callee];
        let bind = |((_, parameter), argument): ((LocalId, LocalId), _)| {
            let value = self
                .term(at, argument, View::Expanded, depth)
                .unwrap_or(Term::Wildcard);
            (
                Term::Name(callee.locals[parameter].name.clone()),
                Polynomial::from(&value),
            )
        };
        pairs.map(bind).collect()
    }

    /// The statement that gave a register its value at a point, if that is clear.
    fn definition(&self, at: Point, local: LocalId) -> Option<Point> {
        let known = &self.definitions[local];
        let (mut block, mut limit) = (at.block, at.index);
        for _ in 0..MOST_BLOCKS {
            if let Some(found) = known
                .iter()
                .rfind(|point| point.block == block && point.index < limit)
            {
                return Some(*found);
            }
            let [only] = self.before[block][..] else {
                break;
            };
            (block, limit) = (only, u32::MAX);
        }
        match known[..] {
            [only] if only != at && !self.function.parameters.contains(&local) => Some(only),
            _ => None,
        }
    }

    fn register(&self, at: Point, local: LocalId, view: View, depth: u32) -> Option<Term> {
        let name = self.name(local);
        if depth == 0 || (view == View::Named && name.is_some()) {
            return name;
        }
        let expand = |point: Point| match &self.survey.program.statement(point)?.operation {
            Operation::Assign { value, .. } => self.term(point, value, view, depth - 1),
            Operation::Load {
                address,
                ty,
                bits: None,
                ..
            } => self.content(point, address, *ty, view, depth - 1),
            Operation::Atomic {
                address,
                ty,
                target,
                ..
            } if *target == Some(local) => self.content(point, address, *ty, view, depth - 1),
            Operation::Call {
                callee: Expression::Function(callee),
                arguments,
                ..
            } => {
                let result = Source::new(self.survey, *callee).result(depth / 2)?;
                Some(
                    Polynomial::from(&result)
                        .substituted(&self.bind(point, *callee, arguments, depth - 1))
                        .term(),
                )
            }
            _ => None,
        };
        let choice = || {
            let options = self.definitions[local].iter().map(|&point| {
                expand(point).filter(|term| Polynomial::from(term).as_constant().is_some())
            });
            options
                .collect::<Option<Vec<_>>>()
                .filter(|options| options.len() > 1)
                .map(Term::Set)
        };
        self.definition(at, local)
            .and_then(expand)
            .or(name)
            .or_else(choice)
    }

    /// What a function with one `return` gives, in terms of its parameters and of memory.
    fn result(&self, depth: u32) -> Option<Term> {
        let mut returns = self
            .survey
            .program
            .terminators(self.id)
            .filter_map(|(point, end)| match end {
                Terminator::Return(Some(value)) => Some((point, value)),
                _ => None,
            });
        let (point, value) = returns.next().filter(|_| returns.next().is_none())?;
        self.term(point, value, View::Expanded, depth)
            .filter(|term| !self.has_variable(term))
    }

    /// Whether a term names a variable that is not a parameter, or a value with no name.
    pub fn has_variable(&self, term: &Term) -> bool {
        let mut found = false;
        rewrite(term, &mut |part| {
            let mut locals = self.function.locals.iter();
            found |= *part == Term::Wildcard
                || matches!(part, Term::Name(name) if locals.any(|(id, local)| local.name == *name && self.survey.parameter_variables(self.id).all(|pair| pair.1 != id)));
            None
        });
        found
    }

    fn content(
        &self,
        at: Point,
        address: &Expression,
        ty: Scalar,
        view: View,
        depth: u32,
    ) -> Option<Term> {
        match self.cell(address, ty.size(self.survey.program.types.model)) {
            Some(cell) if self.survey.is_single(cell) => Some(self.survey.typing.location(cell)),
            Some(cell)
                if view == View::Expanded
                    && self.survey.is_unique(self.survey.typing.cell(cell).object) =>
            {
                // An element of an array that is reached through a pointer still has the array's name.
                let mut index = Term::Wildcard;
                let written = self.lvalue(at, address, view, depth);
                rewrite(written.as_ref().unwrap_or(&Term::Wildcard), &mut |part| {
                    if let (Term::Index(_, Some(found)), Term::Wildcard) = (part, &index) {
                        index = (**found).clone();
                    }
                    None
                });
                // But what a thread only reads through its argument is best known as that.
                if index == Term::Wildcard
                    && !self.survey.effects[self.id].writes.contains(cell)
                    && written
                        .as_ref()
                        .is_some_and(|term| !self.has_variable(term))
                    && self.is_spawned()
                {
                    return written;
                }
                Some(at_index(&self.survey.typing.location(cell), &index))
            }
            _ => self.lvalue(at, address, view, depth),
        }
    }

    fn lvalue(&self, at: Point, address: &Expression, view: View, depth: u32) -> Option<Term> {
        let program = self.survey.program;
        Some(match address {
            Expression::Global(global) => Term::Name(program.globals[*global].name.clone()),
            Expression::Local(local) => self.name(*local)?,
            Expression::Field {
                base,
                record,
                field,
            } => {
                let name = program.types.records[*record].fields[*field as usize]
                    .name
                    .clone();
                match self.lvalue(at, base, view, depth)? {
                    record if name.is_empty() => record,
                    Term::Prefix(Prefix::Dereference, pointer) => Term::Arrow(pointer, name),
                    record => Term::Field(Box::new(record), name),
                }
            }
            Expression::Decay { array, .. } => Term::Index(
                Box::new(self.lvalue(at, array, view, depth)?),
                Some(Box::new(Term::Number(0))),
            ),
            Expression::Offset {
                base,
                index,
                stride,
            } if *stride > 0 => {
                let array = match &**base {
                    Expression::Decay { array, .. } => self.lvalue(at, array, view, depth)?,
                    pointer => self.term(at, pointer, view, depth)?,
                };
                Term::Index(
                    Box::new(array),
                    Some(Box::new(self.term(at, index, view, depth)?)),
                )
            }
            Expression::Register(local) => match self.register(at, *local, view, depth)? {
                Term::Prefix(Prefix::AddressOf, location) => *location,
                pointer => Term::Prefix(Prefix::Dereference, Box::new(pointer)),
            },
            _ => return None,
        })
    }

    fn term(&self, at: Point, expression: &Expression, view: View, depth: u32) -> Option<Term> {
        let inner = |expression| self.term(at, expression, view, depth);
        Some(match expression {
            Expression::Integer(value, _) => number(*value),
            Expression::Register(local) => self.register(at, *local, view, depth)?,
            Expression::Cast {
                value,
                to: Scalar::Bool,
                ..
            } => truth(inner(value)?),
            Expression::Cast { value, from, to } => match (inner(value)?, from, to) {
                (_, Scalar::Float { .. }, _) | (_, _, Scalar::Float { .. }) => return None,
                (value @ Term::Name(_), Scalar::Pointer, &Scalar::Integer { bits, signed }) => {
                    Term::Apply(cast_name(bits, signed), vec![value])
                }
                (value, ..) => value,
            },
            Expression::Unary(operator, _, operand) => match operator {
                UnaryOperator::Not => negated(truth(inner(operand)?)),
                UnaryOperator::Negate => Term::Prefix(Prefix::Negate, Box::new(inner(operand)?)),
                UnaryOperator::Complement => infix(number(-1), Infix::Subtract, inner(operand)?),
            },
            Expression::Binary(operator, _, operands) => {
                binary(*operator, inner(&operands[0])?, inner(&operands[1])?)?
            }
            Expression::Float(..) | Expression::Label(_) | Expression::Function(_) => return None,
            Expression::Offset {
                base,
                index,
                stride,
            } if view == View::Named && matches!(**base, Expression::Register(_)) => infix(
                inner(base)?,
                Infix::Add,
                infix(number((*stride).into()), Infix::Multiply, inner(index)?),
            ),
            address => Term::Prefix(
                Prefix::AddressOf,
                Box::new(self.lvalue(at, address, view, depth)?),
            ),
        })
    }
}

/// That a term is not zero, as a formula.
pub fn truth(term: Term) -> Term {
    match term {
        Term::Infix(Infix::NotEqual, left, right)
            if is_formula(&left) && *right == Term::Number(0) =>
        {
            truth(*left)
        }
        Term::Infix(Infix::Equal, left, right)
            if is_formula(&left) && *right == Term::Number(0) =>
        {
            negated(truth(*left))
        }
        term if is_formula(&term) => term,
        term => infix(term, Infix::NotEqual, Term::Number(0)),
    }
}

fn is_formula(term: &Term) -> bool {
    matches!(term, Term::Infix(operator, ..) if *operator > Infix::Range)
}

fn binary(operator: BinaryOperator, left: Term, right: Term) -> Option<Term> {
    let power = |count: &Term| match count {
        Term::Number(count @ 0..64) => Some(Term::Number(1 << count)),
        _ => None,
    };
    let (operator, right) = match operator {
        BinaryOperator::Add => (Infix::Add, right),
        BinaryOperator::Subtract => (Infix::Subtract, right),
        BinaryOperator::Multiply => (Infix::Multiply, right),
        BinaryOperator::Divide => (Infix::Divide, right),
        BinaryOperator::Remainder => (Infix::Remainder, right),
        BinaryOperator::And => (Infix::BitAnd, right),
        BinaryOperator::Or => (Infix::BitOr, right),
        BinaryOperator::ShiftLeft => (Infix::Multiply, power(&right)?),
        BinaryOperator::ShiftRight => (Infix::Divide, power(&right)?),
        BinaryOperator::Xor => return None,
        BinaryOperator::Equal => (Infix::Equal, right),
        BinaryOperator::NotEqual => (Infix::NotEqual, right),
        BinaryOperator::Less => (Infix::Less, right),
        BinaryOperator::LessOrEqual => (Infix::LessOrEqual, right),
    };
    let is_swapped = operator > Infix::Range && Polynomial::from(&left).as_constant().is_some();
    Some(if is_swapped {
        infix(right, super::polynomial::mirrored(operator), left)
    } else {
        infix(left, operator, right)
    })
}
