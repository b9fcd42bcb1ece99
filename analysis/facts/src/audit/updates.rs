//! Tabulates how values flow from atomic loads to atomic stores.

use std::sync::Arc;

use ghostlock_ir::{
    AccessKind, AtomicAction, BinaryOperator, Expression, FunctionId, LocalId, Operation, Point,
    Program, Terminator,
};
use ghostlock_legacy::permission::{Action, Traces, used_contracts};
use ghostlock_regions::CellSet;

use super::{Catalog, Holds, SiteId, ThreadSet};

/// A register of a function, or else its result.
pub type Register = (FunctionId, Option<LocalId>);

/// An atomic operation that a trace runs.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AtomicStep {
    /// The traced function.
    pub function: FunctionId,
    /// The site.
    pub site: SiteId,
    /// The cells that it may be on.
    pub cells: Arc<CellSet>,
    /// Whether it writes.
    pub kind: AccessKind,
    /// The locks that the function holds.
    pub holds: Holds,
    /// The threads that it has running.
    pub running: ThreadSet,
}

/// The input relations of the rules about updates of atomics.
#[derive(Clone, Debug, Default)]
pub struct UpdateFacts {
    /// A statement is this atomic operation.
    pub step: Vec<(Point, AtomicStep)>,
    /// An atomic load assigns a register.
    pub load: Vec<(Point, Register)>,
    /// The value of an atomic store, or of an exchange whose result is unused, uses a register.
    pub store: Vec<(Point, Register)>,
    /// The second register is computed from the first.
    pub flows: Vec<(Register, Register)>,
    /// Two registers are compared for their order, either way round.
    pub ordered: Vec<(Register, Register)>,
}

impl UpdateFacts {
    /// Tabulates the traces that the start of the program leads to.
    pub fn new(catalog: &mut Catalog, traces: &Traces) -> Self {
        let (outline, program) = (catalog.outline, catalog.outline.program());
        let (used, mut facts) = (used_contracts(outline, traces), Self::default());
        let traces = traces.values().iter().flatten();
        for trace in traces.filter(|trace| used[trace.function()]) {
            for event in trace.events() {
                if let Action::Access {
                    cells,
                    kind,
                    atomic: true,
                    address,
                } = &event.action
                    && !address.owned
                {
                    let step = AtomicStep {
                        function: trace.function(),
                        site: catalog.site(trace, event.frame, event.point),
                        cells: Arc::new(outline.typing.cell_set(*cells).clone()),
                        kind: *kind,
                        holds: catalog.holds(trace, event),
                        running: catalog.running(event),
                    };
                    facts.step.push((event.point, step));
                }
            }
        }
        facts.step.sort();
        facts.step.dedup();
        let mut points: Vec<Point> = facts.step.iter().map(|row| row.0).collect();
        points.dedup();
        points
            .into_iter()
            .for_each(|at| facts.add_atomic(program, at));
        if !facts.store.is_empty() && !facts.load.is_empty() {
            let functions = program.functions.ids().filter(|&id| outline.runs(id));
            functions.for_each(|function| facts.add_flows(program, function));
        }
        facts
    }

    fn add_atomic(&mut self, program: &Program, point: Point) {
        let operation = program.statement(point).map(|it| &it.operation);
        let Some(Operation::Atomic { target, action, .. }) = operation else {
            return;
        };
        match (action, target) {
            (AtomicAction::Load, Some(_)) => self.load.push((point, (point.function, *target))),
            (AtomicAction::Store(value), _) | (AtomicAction::Exchange(value), None) => {
                let used = registers(point.function, value).into_iter();
                self.store.extend(used.map(|register| (point, register)));
            }
            _ => {}
        }
    }

    fn add_flows(&mut self, program: &Program, function: FunctionId) {
        for (_, statement) in program.statements(function) {
            match &statement.operation {
                Operation::Assign { target, value }
                | Operation::Load {
                    target,
                    address: value,
                    ..
                } => self.add_flow(function, value, (function, Some(*target))),
                Operation::Call {
                    target,
                    callee: Expression::Function(callee),
                    arguments,
                } => {
                    let parameters = &program.functions[*callee].parameters;
                    for (parameter, argument) in parameters.iter().zip(arguments) {
                        self.add_flow(function, argument, (*callee, Some(*parameter)));
                    }
                    (self.flows).extend(target.map(|_| ((*callee, None), (function, *target))));
                }
                _ => {}
            }
        }
        for (_, terminator) in program.terminators(function) {
            match terminator {
                Terminator::Return(Some(value)) => self.add_flow(function, value, (function, None)),
                Terminator::Branch { condition, .. } => condition.walk(&mut |part| {
                    if let Expression::Binary(operator, _, operands) = part
                        && matches!(operator, BinaryOperator::Less | BinaryOperator::LessOrEqual)
                    {
                        for left in registers(function, &operands[0]) {
                            for right in registers(function, &operands[1]) {
                                self.ordered.extend([(left, right), (right, left)]);
                            }
                        }
                    }
                }),
                _ => {}
            }
        }
    }

    fn add_flow(&mut self, function: FunctionId, value: &Expression, to: Register) {
        let used = registers(function, value).into_iter();
        self.flows.extend(used.map(|from| (from, to)));
    }
}

fn registers(function: FunctionId, expression: &Expression) -> Vec<Register> {
    let mut found = Vec::new();
    expression.walk(&mut |part| {
        if let Expression::Register(register) = part {
            found.push((function, Some(*register)));
        }
    });
    found
}
