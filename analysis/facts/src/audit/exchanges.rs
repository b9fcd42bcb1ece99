//! Tabulates the flow of control and of values in a function that makes a compare-exchange.
//!
//! A variable is a register, or a local in memory that is loaded and stored by its own name.

use ghostlock_ir::{
    AtomicAction, BinaryOperator, BlockId, Expression, FunctionId, LocalId, Operation, Point,
    Program, Terminator, UnaryOperator,
};
use ghostlock_legacy::permission::Outline;

/// The input relations of the rule for stale expected values, for one function.
#[derive(Clone, Debug, Default)]
pub struct ExchangeFacts {
    /// A statement is, or calls a wrapper of, the compare-exchange at the second point. On failure
    /// it leaves the value that it saw in a variable.
    pub exchange: Vec<(Point, Point, LocalId)>,
    /// An exchange expects the value of a variable.
    pub expects: Vec<(Point, LocalId)>,
    /// An exchange expects a constant.
    pub expects_constant: Vec<(Point,)>,
    /// The address of an exchange uses a variable.
    pub addresses: Vec<(Point, LocalId)>,
    /// The value that an exchange would write uses a variable.
    pub desires: Vec<(Point, LocalId)>,
    /// Two exchanges spell their addresses differently.
    pub elsewhere: Vec<(Point, Point)>,
    /// Control may pass from one point to another.
    pub follows: Vec<(Point, Point)>,
    /// It passes so only when an exchange has succeeded.
    pub on_success: Vec<(Point, Point, Point)>,
    /// A statement assigns a variable.
    pub assigns: Vec<(Point, LocalId)>,
    /// A statement copies the first variable to the second.
    pub copies: Vec<(Point, LocalId, LocalId)>,
    /// The second variable is somewhere computed from the first.
    pub feeds: Vec<(LocalId, LocalId)>,
    /// A variable is somewhere given a constant.
    pub starts_constant: Vec<(LocalId,)>,
    /// A point uses a variable, other than to copy it or to expect it.
    pub examines: Vec<(Point, LocalId)>,
}

/// A compare-exchange, or a call of a wrapper of one.
struct Exchange<'p> {
    atomic: Point,
    address: &'p Expression,
    expected: Option<LocalId>,
    desired: Option<&'p Expression>,
    seen: LocalId,
    succeeded: Option<LocalId>,
}

impl ExchangeFacts {
    /// Tabulates each function that may run and makes a compare-exchange.
    pub fn of_each(outline: &Outline) -> Vec<Self> {
        let program = outline.program();
        let functions = || program.functions.ids().filter(|&id| outline.runs(id));
        let wrappers: Vec<Wrapper> = functions().filter_map(|id| wrapper(program, id)).collect();
        let tabulated = functions().filter_map(|function| {
            let points = program.statements(function);
            let exchanges: Vec<_> = points
                .filter_map(|(at, it)| Some((at, exchange(at, &it.operation, &wrappers)?)))
                .collect();
            (!exchanges.is_empty()).then(|| Self::new(program, function, &exchanges))
        });
        tabulated.collect()
    }

    fn new(program: &Program, function: FunctionId, exchanges: &[(Point, Exchange)]) -> Self {
        let mut facts = Self::default();
        for &(point, ref exchange) in exchanges {
            facts.exchange.push((point, exchange.atomic, exchange.seen));
            match exchange.expected {
                Some(expected) => facts.expects.push((point, expected)),
                None => facts.expects_constant.push((point,)),
            }
            let rows = |expression| variables(expression).into_iter().map(|it| (point, it));
            facts.addresses.extend(rows(exchange.address));
            facts
                .desires
                .extend(exchange.desired.into_iter().flat_map(rows));
            let others = exchanges
                .iter()
                .filter(|it| it.1.address != exchange.address);
            facts.elsewhere.extend(others.map(|other| (point, other.0)));
        }
        facts.examines.extend(&facts.desires);
        for (point, statement) in program.statements(function) {
            let index = point.index + 1;
            facts.follows.push((point, Point { index, ..point }));
            let exchange = exchanges.iter().find(|exchange| exchange.0 == point);
            facts.assigns.extend(exchange.map(|it| (point, it.1.seen)));
            if exchange.is_none() {
                facts.add_statement(point, &statement.operation);
            }
        }
        for (point, terminator) in program.terminators(function) {
            let start = |block: BlockId| Point {
                function,
                block,
                index: 0,
            };
            let successors = terminator.successors().into_iter();
            facts
                .follows
                .extend(successors.map(|next| (point, start(next))));
            let used = terminator.operands().into_iter().flat_map(variables);
            facts
                .examines
                .extend(used.map(|variable| (point, variable)));
            if let Terminator::Branch {
                condition,
                then,
                otherwise,
            } = terminator
                && let Some((flag, positive)) = tested(program, function, condition)
            {
                let next = start(if positive { *then } else { *otherwise });
                let tested = exchanges.iter().filter(|it| it.1.succeeded == Some(flag));
                facts
                    .on_success
                    .extend(tested.map(|it| (it.0, point, next)));
            }
        }
        facts
    }

    fn add_statement(&mut self, point: Point, operation: &Operation) {
        let (targets, value) = match operation {
            Operation::Assign { target, value }
            | Operation::Store {
                address: Expression::Local(target),
                value,
                ..
            }
            | Operation::Load {
                target,
                address: value @ Expression::Local(_),
                ..
            } => (vec![*target], Some(value)),
            _ => (operation.targets().to_vec(), None),
        };
        let used: Vec<LocalId> = match value {
            Some(value) => variables(value),
            None => operation
                .operands()
                .into_iter()
                .flat_map(variables)
                .collect(),
        };
        for &target in &targets {
            self.assigns.push((point, target));
            self.feeds.extend(used.iter().map(|&from| (from, target)));
            if value.is_some() && used.is_empty() {
                self.starts_constant.push((target,));
            }
        }
        // Whoever is given the address of a local may write it.
        for operand in operation.operands().into_iter().filter(|_| value.is_none()) {
            if let Expression::Local(local) = operand {
                self.assigns.push((point, *local));
            }
        }
        let is_load = matches!(operation, Operation::Load { .. });
        match value.map(uncast) {
            Some(Expression::Register(from)) => self.copies.push((point, *from, targets[0])),
            Some(Expression::Local(from)) if is_load => {
                self.copies.push((point, *from, targets[0]))
            }
            _ => self.examines.extend(used.iter().map(|&it| (point, it))),
        }
    }
}

/// A function that makes a compare-exchange with the value that a parameter points to.
struct Wrapper {
    atomic: Point,
    /// The position of that parameter.
    expected: usize,
}

fn wrapper(program: &Program, function: FunctionId) -> Option<Wrapper> {
    let statements = || program.statements(function);
    statements().find_map(|(atomic, statement)| {
        let expected = exchange(atomic, &statement.operation, &[])?.expected?;
        let pointer = statements().find_map(|(_, statement)| match statement.operation {
            Operation::Load {
                target,
                address: Expression::Register(pointer),
                ..
            } if target == expected => Some(pointer),
            _ => None,
        })?;
        let parameters = &program.functions[function].parameters;
        let expected = parameters.iter().position(|&it| it == pointer)?;
        Some(Wrapper { atomic, expected })
    })
}

fn exchange<'p>(
    point: Point,
    operation: &'p Operation,
    wrappers: &[Wrapper],
) -> Option<Exchange<'p>> {
    match operation {
        Operation::Atomic {
            target,
            address,
            action: AtomicAction::CompareExchange(exchange),
            ..
        } => Some(Exchange {
            atomic: point,
            address,
            expected: match uncast(&exchange.expected) {
                Expression::Register(expected) => Some(*expected),
                Expression::Integer(..) => None,
                _ => return None,
            },
            desired: Some(&exchange.desired),
            seen: (*target)?,
            succeeded: Some(exchange.succeeded),
        }),
        Operation::Call {
            target,
            callee: Expression::Function(callee),
            arguments,
        } => {
            let wrapper = wrappers.iter().find(|it| it.atomic.function == *callee)?;
            let &Expression::Local(expected) = arguments.get(wrapper.expected)? else {
                return None;
            };
            Some(Exchange {
                atomic: wrapper.atomic,
                address: arguments.first()?,
                expected: Some(expected),
                desired: arguments.get(wrapper.expected + 1),
                seen: expected,
                succeeded: *target,
            })
        }
        _ => None,
    }
}

fn uncast(mut expression: &Expression) -> &Expression {
    while let Expression::Cast { value, .. } = expression {
        expression = value;
    }
    expression
}

fn variables(expression: &Expression) -> Vec<LocalId> {
    let mut found = Vec::new();
    expression.walk(&mut |part| {
        if let Expression::Register(variable) | Expression::Local(variable) = part {
            found.push(*variable);
        }
    });
    found
}

/// The flag that a condition tests, through copies, and whether it holds when the flag is set.
fn tested(
    program: &Program,
    function: FunctionId,
    condition: &Expression,
) -> Option<(LocalId, bool)> {
    /// Bounds the search, in code that copies a value round a loop.
    const MOST_STEPS: usize = 16;
    let (mut condition, mut positive) = (condition, true);
    for _ in 0..MOST_STEPS {
        condition = match uncast(condition) {
            Expression::Unary(UnaryOperator::Not, _, inner) => {
                positive = !positive;
                inner
            }
            Expression::Binary(
                test @ (BinaryOperator::Equal | BinaryOperator::NotEqual),
                _,
                pair,
            ) => {
                let Expression::Integer(value, _) = pair[1] else {
                    return None;
                };
                positive ^= (*test == BinaryOperator::Equal) == (value == 0);
                &pair[0]
            }
            Expression::Register(flag) => {
                let mut values =
                    program
                        .statements(function)
                        .filter_map(|(_, it)| match &it.operation {
                            Operation::Assign { target, value } if target == flag => Some(value),
                            _ => None,
                        });
                match values.find(|value| !matches!(value, Expression::Integer(..))) {
                    Some(value) => value,
                    None => return Some((*flag, positive)),
                }
            }
            _ => return None,
        };
    }
    None
}
