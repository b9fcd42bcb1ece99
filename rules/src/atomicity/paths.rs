//! Tabulates the paths through a function, going at most twice round each loop.
//!
//! Nothing is proved here. Values are kept in the words of specs, and a value that specs have no
//! word for gets a name that starts with `$`. An address is its base, or `base[index]`.

use std::collections::BTreeMap;

use ghostlock_checker::regions::{CellId, CellSet};
use ghostlock_checker::symbolic::{Effects, FirstValue, Survey};
use ghostlock_ir::{
    AtomicAction, BinaryOperator, BlockId, Expression, Function, FunctionId, LocalId, Operation,
    Point, Scalar, Terminator, UnaryOperator,
};
use ghostlock_logic::syntax::{Infix, Term};

use super::terms::{
    as_number, binary, convert, index, infix, is_statable, name, not, number, parts, truth, wrap,
};

const MOST_STEPS: u32 = 20_000;
const LARGEST_TERM: usize = 40;
const DEEPEST_CALL: usize = 8;

/// What a path does beside computing.
#[derive(Clone, Debug)]
pub enum Step {
    /// `new` is absent if it only reads, and `checked` if it writes only where it found `old`.
    Atomic {
        cells: CellSet,
        address: Term,
        old: Term,
        new: Option<Term>,
        checked: bool,
    },
    Load {
        cells: CellSet,
        address: Term,
        value: Term,
    },
    Store {
        cells: CellSet,
        address: Term,
        value: Term,
    },
    Acquire,
    Wait,
    /// It comes back to the head of a loop.
    Repeat,
}

/// One way from the entry to a return.
#[derive(Clone, Debug, Default)]
pub struct Path {
    pub steps: Vec<Step>,
    pub facts: Vec<Term>,
    pub result: Option<Term>,
}

impl Path {
    /// Whether the path has tested a condition, and found it true.
    pub fn knows(&self, fact: &Term) -> bool {
        let mirrored = match fact {
            Term::Infix(operator @ (Infix::Equal | Infix::NotEqual), left, right) => {
                Some(Term::Infix(*operator, right.clone(), left.clone()))
            }
            _ => None,
        };
        *fact == number(1)
            || self
                .facts
                .iter()
                .any(|known| known == fact || Some(known) == mirrored.as_ref())
    }

    fn assume(&mut self, fact: Term) -> bool {
        let possible = !self.knows(&not(fact.clone()));
        if !self.knows(&fact) {
            self.facts.push(fact);
        }
        possible
    }
}

#[derive(Clone)]
struct Frame {
    /// The next step.
    point: Point,
    registers: BTreeMap<LocalId, Term>,
    visits: BTreeMap<BlockId, u8>,
    /// The caller's register for the result.
    target: Option<LocalId>,
}

#[derive(Clone)]
struct Walker {
    frame: Frame,
    callers: Vec<Frame>,
    /// The latest value stored in each local that is in memory, and in each new object.
    locals: BTreeMap<CellId, Term>,
    path: Path,
}

struct Walk<'a> {
    survey: &'a Survey<'a>,
    written: &'a CellSet,
    pending: Vec<Walker>,
    unknowns: u32,
    paths: Vec<Path>,
}

/// The paths, unless there are too many. `written` are the cells that the program ever writes.
pub fn paths(survey: &Survey, written: &CellSet, function: FunctionId) -> Option<Vec<Path>> {
    let body = &survey.program.functions[function];
    let parameter = |&local: &LocalId| {
        Some((local, name(&body.locals[local].name)))
            .filter(|_| !body.locals[local].name.is_empty())
    };
    let frame = Frame::new(
        function,
        body.parameters.iter().filter_map(parameter).collect(),
        None,
    );
    let first = Walker {
        frame,
        callers: Vec::new(),
        locals: BTreeMap::new(),
        path: Path::default(),
    };
    let mut walk = Walk {
        survey,
        written,
        pending: vec![first],
        unknowns: 0,
        paths: Vec::new(),
    };
    for _ in 0..MOST_STEPS {
        let Some(mut walker) = walk.pending.pop() else {
            return Some(walk.paths);
        };
        let point = walker.frame.point;
        walker.frame.point.index += 1;
        match survey.program.statement(point) {
            Some(statement) => walk.statement(walker, point, &statement.operation)?,
            None => walk.terminator(
                walker,
                &survey.program.functions[point.function].blocks[point.block].terminator,
            )?,
        }
    }
    None
}

/// Decides the tests of what a helper found: the address of an element is not null, and an index
/// that the path has used is no marker of failure, such as -1.
fn decided(path: &Path, test: Term) -> Term {
    let Term::Infix(operator, value, bound) = &test else {
        return test;
    };
    let mut value = &**value;
    while let Term::Apply(_, operands) = value
        && let [operand] = &operands[..]
        && !is_index(path, value)
    {
        value = operand;
    }
    let holds = match (operator, as_number(bound)) {
        (Infix::Equal | Infix::NotEqual, Some(0)) if matches!(value, Term::Index(..)) => {
            *operator == Infix::NotEqual
        }
        (Infix::Equal | Infix::NotEqual, Some(marker))
            if !(0..i128::from(u32::MAX)).contains(&marker) && is_index(path, value) =>
        {
            *operator == Infix::NotEqual
        }
        (Infix::Less | Infix::GreaterOrEqual, Some(0)) if is_index(path, value) => {
            *operator == Infix::GreaterOrEqual
        }
        _ => return test,
    };
    number(holds.into())
}

fn is_index(path: &Path, value: &Term) -> bool {
    path.steps.iter().any(|step| matches!(step, Step::Atomic { address: Term::Index(_, Some(used)), .. } if **used == *value))
}

impl Frame {
    fn new(
        function: FunctionId,
        registers: BTreeMap<LocalId, Term>,
        target: Option<LocalId>,
    ) -> Self {
        Self {
            point: Point {
                function,
                block: Function::ENTRY,
                index: 0,
            },
            registers,
            visits: BTreeMap::new(),
            target,
        }
    }
}

impl Walk<'_> {
    fn unknown(&mut self) -> Term {
        self.unknowns += 1;
        Term::Name(format!("${}", self.unknowns))
    }

    fn value(&mut self, frame: &Frame, expression: &Expression) -> Term {
        let value = match expression {
            Expression::Integer(value, _) => Some(number(*value)),
            Expression::Register(local) => frame.registers.get(local).cloned(),
            Expression::Field { base, .. } | Expression::Decay { array: base, .. } => {
                Some(self.value(frame, base))
            }
            Expression::Offset {
                base,
                index: position,
                ..
            } => Some(index(self.value(frame, base), self.value(frame, position))),
            Expression::Unary(UnaryOperator::Not, _, operand) => {
                Some(not(self.value(frame, operand)))
            }
            Expression::Unary(operator, ty, operand) => {
                let from = number(if *operator == UnaryOperator::Negate {
                    0
                } else {
                    -1
                });
                binary(
                    BinaryOperator::Subtract,
                    *ty,
                    from,
                    self.value(frame, operand),
                )
            }
            Expression::Binary(operator, ty, sides) => binary(
                *operator,
                *ty,
                self.value(frame, &sides[0]),
                self.value(frame, &sides[1]),
            ),
            Expression::Cast { value, from, to } => convert(self.value(frame, value), *from, *to),
            _ => None,
        };
        value
            .filter(|value| parts(value).len() <= LARGEST_TERM)
            .unwrap_or_else(|| self.unknown())
    }

    fn statement(&mut self, mut walker: Walker, point: Point, operation: &Operation) -> Option<()> {
        let survey = self.survey;
        let mut effects = Effects::default();
        effects.add(survey.typing, point, operation);
        let cells = effects.reads.union(&effects.writes);
        let local = cells.only().filter(|&cell| {
            !survey.typing.is_shared(survey.typing.cell(cell).object)
                && !survey.typing.cell(cell).under_array
        });
        let frame = &walker.frame;
        let (target, value) = match operation {
            Operation::Assign { target, value } => (Some(*target), self.value(frame, value)),
            Operation::Call {
                target,
                callee: Expression::Function(callee),
                arguments,
            } if walker.callers.len() < DEEPEST_CALL => {
                let parameters = survey.program.functions[*callee].parameters.iter();
                let registers = parameters
                    .zip(arguments)
                    .map(|(&local, argument)| (local, self.value(frame, argument)))
                    .collect();
                walker.callers.push(std::mem::replace(
                    &mut walker.frame,
                    Frame::new(*callee, registers, *target),
                ));
                (None, Term::Wildcard)
            }
            Operation::Call { .. } | Operation::Unknown { .. } => return None,
            Operation::Load {
                target, address, ..
            } => {
                let address = self.value(frame, address);
                let known = local
                    .and_then(|cell| walker.locals.get(&cell).cloned())
                    .or_else(|| self.constant(&cells));
                let value = known.unwrap_or_else(|| {
                    let value = self.unknown();
                    walker.path.steps.push(Step::Load {
                        cells,
                        address,
                        value: value.clone(),
                    });
                    value
                });
                (Some(*target), value)
            }
            Operation::Store { address, value, .. } => {
                let (address, value) = (self.value(frame, address), self.value(frame, value));
                walker
                    .locals
                    .extend(local.map(|cell| (cell, value.clone())));
                walker.path.steps.push(Step::Store {
                    cells,
                    address,
                    value,
                });
                (None, Term::Wildcard)
            }
            Operation::Atomic {
                target,
                address,
                ty,
                action,
                ..
            } => {
                let address = self.value(frame, address);
                self.atomic(walker, *target, (cells, address), *ty, action);
                return Some(());
            }
            _ => {
                match operation {
                    Operation::Acquire { .. } => walker.path.steps.push(Step::Acquire),
                    Operation::Wait { .. } => walker.path.steps.push(Step::Wait),
                    _ => {}
                }
                for target in operation.targets() {
                    walker.frame.registers.insert(target, self.unknown());
                }
                (None, Term::Wildcard)
            }
        };
        walker
            .frame
            .registers
            .extend(target.map(|target| (target, value)));
        self.pending.push(walker);
        Some(())
    }

    /// The value of a variable that is never written.
    fn constant(&self, cells: &CellSet) -> Option<Term> {
        let cell = cells
            .only()
            .filter(|&cell| !self.written.contains(cell) && self.survey.is_single(cell))?;
        match self
            .survey
            .first_value(cell, self.survey.typing.cell(cell).offset)
        {
            FirstValue::Number(value) => Some(number(value)),
            _ => None,
        }
    }

    fn atomic(
        &mut self,
        mut walker: Walker,
        target: Option<LocalId>,
        (cells, address): (CellSet, Term),
        ty: Scalar,
        action: &AtomicAction,
    ) {
        let finish = |walker: &mut Walker, old: Term, new, checked| {
            walker
                .frame
                .registers
                .extend(target.map(|target| (target, old.clone())));
            walker.path.steps.push(Step::Atomic {
                cells: cells.clone(),
                address: address.clone(),
                old,
                new,
                checked,
            });
        };
        let (old, frame) = (self.unknown(), &walker.frame);
        let new = match action {
            AtomicAction::Load => None,
            AtomicAction::Store(value) | AtomicAction::Exchange(value) => {
                Some(self.value(frame, value))
            }
            AtomicAction::Fetch(operator, operand) => {
                let signed = matches!(
                    ty,
                    Scalar::Integer {
                        bits: 32..,
                        signed: true
                    }
                );
                let exact = binary(*operator, ty, old.clone(), self.value(frame, operand))
                    .unwrap_or_else(|| self.unknown());
                Some(if signed { wrap(exact, ty) } else { exact })
            }
            AtomicAction::CompareExchange(exchange) => {
                let (expected, desired) = (
                    self.value(frame, &exchange.expected),
                    self.value(frame, &exchange.desired),
                );
                let mut lucky = walker.clone();
                lucky.frame.registers.insert(exchange.succeeded, number(1));
                finish(&mut lucky, expected.clone(), Some(desired), true);
                walker.frame.registers.insert(exchange.succeeded, number(0));
                if !exchange.weak {
                    walker
                        .path
                        .assume(infix(Infix::NotEqual, old.clone(), expected));
                }
                finish(&mut walker, old, None, false);
                return self.pending.extend([walker, lucky]);
            }
        };
        finish(&mut walker, old, new, false);
        self.pending.push(walker);
    }

    fn terminator(&mut self, mut walker: Walker, terminator: &Terminator) -> Option<()> {
        match terminator {
            Terminator::Goto(next) => self.go(walker, *next, number(1)),
            Terminator::Branch {
                condition,
                then,
                otherwise,
            } => {
                let holds = decided(&walker.path, truth(self.value(&walker.frame, condition)));
                self.go(walker.clone(), *otherwise, not(holds.clone()));
                self.go(walker, *then, holds);
            }
            Terminator::Switch {
                value,
                cases,
                otherwise,
            } => {
                let value = self.value(&walker.frame, value);
                let test = |low: i128| infix(Infix::Equal, value.clone(), number(low));
                for &(low, _, block) in cases {
                    self.go(walker.clone(), block, test(low));
                }
                if cases
                    .iter()
                    .all(|&(low, ..)| walker.path.assume(not(test(low))))
                {
                    self.go(walker, *otherwise, number(1));
                }
            }
            Terminator::Return(value) => {
                let result = value.as_ref().map(|value| self.value(&walker.frame, value));
                let Some(caller) = walker.callers.pop() else {
                    self.paths.push(Path {
                        result,
                        ..walker.path
                    });
                    return Some(());
                };
                let target = std::mem::replace(&mut walker.frame, caller).target;
                walker.frame.registers.extend(target.zip(result));
                self.pending.push(walker);
            }
            Terminator::Halt | Terminator::AssertionFailure => {}
            _ => return None,
        }
        Some(())
    }

    fn go(&mut self, mut walker: Walker, block: BlockId, condition: Term) {
        let function = walker.frame.point.function;
        let visits = walker.frame.visits.entry(block).or_default();
        *visits += 1;
        let (visits, Some(flow)) = (*visits, self.survey.flow(function)) else {
            return;
        };
        if visits > 2 || as_number(&condition) == Some(0) || !walker.path.assume(condition) {
            return;
        }
        if let Some(found) = flow
            .loops
            .values()
            .iter()
            .find(|found| found.head == block && visits > 1)
        {
            // The second round stands for all later ones, in which a counter may be anything.
            let blocks = &self.survey.program.functions[function].blocks;
            for statement in found
                .blocks
                .iter()
                .flat_map(|&block| &blocks[block].statements)
            {
                if let Operation::Assign {
                    target,
                    value: Expression::Binary(operator, ..),
                } = statement.operation
                    && !operator.is_comparison()
                    && walker.frame.registers.get(&target).is_some_and(is_statable)
                {
                    walker.frame.registers.insert(target, self.unknown());
                }
            }
            walker.path.steps.push(Step::Repeat);
        }
        walker.frame.point = Point {
            function,
            block,
            index: 0,
        };
        self.pending.push(walker);
    }
}
