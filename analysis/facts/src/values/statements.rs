//! The relations about single statements.

use ghostlock_ir::{
    AccessKind, AtomicAction, BinaryOperator, Expression, Operation, Point, Scalar,
};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::Term;
use ghostlock_regions::Span;

use super::source::{Source, View};
use super::{Polynomial, Quantity, Region, Step, ValueFacts};

impl ValueFacts {
    /// Tabulates a statement, and says whether it is a [`Step`].
    pub(super) fn add_statement(
        &mut self,
        survey: &Survey,
        source: &Source,
        region: Region,
        point: Point,
        operation: &Operation,
    ) -> bool {
        let typing = survey.typing;
        let step = Step::Statement(point);
        let known = self.raises.len() + self.calls.len();
        let value = |expression| source.value(point, expression, View::Expanded);
        if let Operation::Atomic {
            address,
            ty,
            action,
            ..
        } = operation
        {
            let kind = if *action == AtomicAction::Load {
                AccessKind::Read
            } else {
                AccessKind::Write
            };
            let span = Span::Bytes(ty.size(survey.program.types.model));
            let cells = typing.cell_set(typing.cells(typing.targets(source.id, address), span));
            self.accesses_atomically
                .extend(cells.iter().map(|cell| (source.id, kind, cell)));
        }
        let mut raise = |quantity, amount| self.raises.push((region, step, quantity, amount));
        match operation {
            Operation::Acquire { lock: gate, .. }
            | Operation::SemaphoreWait {
                semaphore: gate, ..
            } => {
                if let Some(cell) = source.cell(gate, 1) {
                    raise(Quantity::Permits(cell), Polynomial::constant(-1));
                    self.acquires
                        .extend(survey.is_single(cell).then_some((source.id, cell)));
                }
            }
            Operation::Release {
                lock: gate,
                any_thread: true,
            }
            | Operation::SemaphorePost { semaphore: gate } => {
                if let Some(cell) = source.cell(gate, 1) {
                    raise(Quantity::Permits(cell), Polynomial::constant(1));
                }
            }
            Operation::LockInit {
                lock: gate,
                held: true,
                ..
            }
            | Operation::LockDestroy {
                lock: gate,
                held: true,
            } => {
                source
                    .cell(gate, 1)
                    .into_iter()
                    .for_each(|cell| raise(Quantity::Permits(cell), Polynomial::default()));
            }
            Operation::BarrierWait { barrier, .. } => {
                if let Some(cell) = source.cell(barrier, 1) {
                    raise(Quantity::Arrivals(cell), Polynomial::constant(1));
                }
            }
            Operation::OnceLeave { control } => self
                .initializes
                .extend(source.cell(control, 1).map(|cell| (source.id, cell))),
            Operation::Spawn {
                entry, argument, ..
            } => {
                for function in typing.functions(typing.targets(source.id, entry)) {
                    raise(Quantity::Started(function), Polynomial::constant(1));
                    self.spawns.push((
                        region,
                        step,
                        function,
                        source.bindings(point, function, std::slice::from_ref(argument)),
                    ));
                }
            }
            Operation::Call {
                callee, arguments, ..
            } => {
                let callees = typing.functions(typing.targets(source.id, callee));
                for callee in callees.filter(|&callee| !survey.recursive.contains(callee)) {
                    self.calls.push((
                        region,
                        step,
                        callee,
                        source.bindings(point, callee, arguments),
                    ));
                }
            }
            Operation::Assign {
                target,
                value: assigned,
            } => {
                if let (Some(name), Some(new)) = (
                    source.name(*target),
                    source.value(point, assigned, View::Named),
                ) {
                    let amount = &new - &Polynomial::from(&name);
                    if !amount.mentions(&name) {
                        raise(Quantity::Variable(name.clone()), amount);
                    }
                    self.assigns.extend(
                        [Some(new), value(assigned)]
                            .into_iter()
                            .flatten()
                            .map(|new| (source.id, name.clone(), new)),
                    );
                }
                if matches!(assigned, Expression::Binary(operator, ..) if operator.is_comparison())
                {
                    self.add_test(source, point, assigned);
                }
            }
            Operation::Load {
                target,
                address,
                ty,
                bits: None,
            }
            | Operation::Atomic {
                target: Some(target),
                address,
                ty,
                action: AtomicAction::Load,
                ..
            } => {
                let cell = source.cell(address, ty.size(survey.program.types.model));
                if let Some(cell) =
                    cell.filter(|&cell| !survey.is_single(cell) && source.is_spawned())
                {
                    let given = source.location(point, address, *ty, View::Expanded);
                    let given = given.filter(|location| !source.has_variable(location));
                    self.reads_given
                        .extend(given.map(|location| (source.id, location, cell)));
                }
                let location = source.location(point, address, *ty, View::Named);
                self.assigns.extend(
                    source
                        .name(*target)
                        .zip(location)
                        .map(|(name, location)| (source.id, name, Polynomial::from(&location))),
                );
            }
            Operation::Store {
                address,
                value: stored,
                ty,
                bits: None,
            }
            | Operation::Atomic {
                address,
                ty,
                action: AtomicAction::Store(stored) | AtomicAction::Exchange(stored),
                ..
            } => {
                self.add_store(survey, source, (region, point), address, *ty, stored);
            }
            Operation::Atomic {
                address,
                ty,
                action,
                ..
            } => {
                let Some(cell) = source.cell(address, ty.size(survey.program.types.model)) else {
                    return false;
                };
                let amounts = match action {
                    AtomicAction::Fetch(BinaryOperator::Add, amount) => vec![value(amount)],
                    AtomicAction::Fetch(BinaryOperator::Subtract, amount) => {
                        vec![value(amount).map(|amount| amount.scaled(-1))]
                    }
                    AtomicAction::CompareExchange(exchange) => {
                        let (expected, desired) =
                            (value(&exchange.expected), value(&exchange.desired));
                        let ends = [&expected, &desired]
                            .map(|end| end.clone().unwrap_or(Polynomial::from(&Term::Wildcard)));
                        let [from, to] = ends;
                        self.swaps.push((source.id, cell, from, to));
                        let amount = expected.zip(desired).map(|(old, new)| &new - &old);
                        let is_fixed = |amount: &Polynomial| {
                            !source.has_variable(&amount.term())
                                && !amount.mentions(&typing.location(cell))
                        };
                        amount.filter(is_fixed).map_or(Vec::new(), |amount| {
                            vec![Some(amount), Some(Polynomial::default())]
                        })
                    }
                    _ => Vec::new(),
                };
                for amount in amounts.into_iter().flatten() {
                    let quantity = Quantity::in_cell(survey, cell);
                    self.raises.extend(
                        quantity.map(|quantity| (region, step, quantity, signed(amount, *ty))),
                    );
                }
            }
            _ => {}
        }
        self.raises.len() + self.calls.len() > known
    }

    fn add_store(
        &mut self,
        survey: &Survey,
        source: &Source,
        (region, point): (Region, Point),
        address: &Expression,
        ty: Scalar,
        stored: &Expression,
    ) {
        let new = source
            .value(point, stored, View::Expanded)
            .unwrap_or(Polynomial::from(&Term::Wildcard));
        if let Expression::Local(local) = address {
            self.assigns.extend(
                source
                    .name(*local)
                    .map(|name| (source.id, name, new.clone())),
            );
        }
        let cell = source.cell(address, ty.size(survey.program.types.model));
        if let Some(cell) = cell.filter(|&cell| survey.is_single(cell)) {
            let location = survey.typing.location(cell);
            let amount = &new - &Polynomial::from(&location);
            if !amount.mentions(&location) {
                return self.raises.push((
                    region,
                    Step::Statement(point),
                    Quantity::Cell(cell),
                    signed(amount, ty),
                ));
            }
        } else if let Some((element, named)) = source
            .location(point, address, ty, View::Named)
            .zip(source.value(point, stored, View::Named))
        {
            // A location behind a pointer or an index may accumulate as a variable does.
            let amount = &named - &Polynomial::from(&element);
            if !amount.mentions(&element) {
                self.raises.push((
                    region,
                    Step::Statement(point),
                    Quantity::Variable(element),
                    signed(amount, ty),
                ));
            } else if region.inside.is_some() {
                self.fills.push((region, element, named));
            }
        }
        if let Some(quantity @ Quantity::Elements(_)) =
            cell.and_then(|cell| Quantity::in_cell(survey, cell))
            && let Some(element) = source.location(point, address, ty, View::Expanded)
        {
            let amount = &new - &Polynomial::from(&element);
            if !amount.mentions(&element) {
                self.raises
                    .push((region, Step::Statement(point), quantity, signed(amount, ty)));
            }
        }
        self.stores.extend(cell.map(|cell| (source.id, cell, new)));
    }
}

/// Adding a large unsigned number is how C subtracts a small one.
fn signed(amount: Polynomial, ty: Scalar) -> Polynomial {
    match (amount.as_constant(), ty) {
        (Some(value), Scalar::Integer { bits, .. }) => {
            let ty = Scalar::Integer { bits, signed: true };
            Polynomial::constant(ty.wrap(value, ghostlock_ir::DataModel::default()))
        }
        _ => amount,
    }
}
