//! Finds the pointers that may be made in a way that the typing does not follow: from bytes that
//! were computed or read, from a number, or by adding the distance between two objects.

use ghostlock_ir::{
    AccessKind, AtomicAction, BinaryOperator, Expression, Extent, FunctionId, LibraryCall, LocalId,
    Operation, Point, Scalar, Terminator, constant_value,
};
use ghostlock_regions::{CellSet, ObjectKind, Span, TargetsId, Typing, pointee};
use hashbrown::HashSet;

/// What may hold such a pointer, or such a distance.
pub(super) struct Forged<'a> {
    typing: &'a Typing<'a>,
    registers: HashSet<(FunctionId, LocalId)>,
    results: HashSet<FunctionId>,
    /// Whether a thread may end with one.
    is_joined: bool,
    cells: CellSet,
    /// The cells with bytes that may be pieces of any pointer.
    raw: CellSet,
    /// The pointers that a call fills with so many bytes, as `read` does.
    received: CellSet,
    /// The registers that are loaded, whose pieces the typing follows.
    loaded: HashSet<(FunctionId, LocalId)>,
}

impl<'a> Forged<'a> {
    pub fn new(typing: &'a Typing<'a>, steps: &[(Point, &Operation)]) -> Self {
        let mut forged = Self {
            typing,
            registers: HashSet::new(),
            results: HashSet::new(),
            is_joined: false,
            cells: CellSet::new(),
            raw: CellSet::new(),
            received: CellSet::new(),
            loaded: loaded_registers(steps),
        };
        let program = typing.program();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(point, operation) in steps {
                changed |= forged.step(point.function, operation);
            }
            for function in program.functions.ids().filter(|&id| typing.is_live(id)) {
                let returns_one = program.terminators(function).any(|(_, terminator)| {
                    matches!(terminator, Terminator::Return(Some(value)) if forged.is_forged(function, value))
                });
                changed |= returns_one && forged.results.insert(function);
            }
        }
        forged
    }

    pub fn is_forged(&self, function: FunctionId, expression: &Expression) -> bool {
        use BinaryOperator::{Add, Divide, Multiply, Subtract};
        let is_forged = |part: &Expression| self.is_forged(function, part);
        match expression {
            Expression::Register(register) => self.registers.contains(&(function, *register)),
            Expression::Field { base: inner, .. }
            | Expression::Decay { array: inner, .. }
            | Expression::Redirect { pointer: inner, .. }
            | Expression::Unary(_, _, inner) => is_forged(inner),
            Expression::Offset { base, index, .. } => {
                let points = |part| self.typing.targets(function, part) != TargetsId::EMPTY;
                is_forged(base) || is_forged(index) || !points(expression) && points(index)
            }
            // A number that was only passed as a pointer is a number again.
            Expression::Cast { from, .. } if *from == Scalar::Pointer => false,
            Expression::Cast { value, from, to } => {
                is_forged(value) || *to == Scalar::Pointer && self.is_number(function, value, *from)
            }
            Expression::Binary(Subtract, _, ends) if self.are_apart(function, ends) => true,
            Expression::Binary(Add | Subtract | Multiply | Divide, _, operands) => {
                operands.iter().any(is_forged)
            }
            _ => false,
        }
    }

    /// Whether an integer may be an address, though no pointer is seen to flow to it.
    fn is_number(&self, function: FunctionId, value: &Expression, ty: Scalar) -> bool {
        let types = &self.typing.program().types;
        let is_wide = |ty: Scalar| ty.size(types.model) >= types.model.pointer_size();
        is_wide(ty)
            && !matches!(value, Expression::Cast { from, .. } if !is_wide(*from) || *from == Scalar::Pointer)
            && constant_value(types, value).is_none()
            && self.typing.targets(function, value) == TargetsId::EMPTY
    }

    /// Whether two addresses may be in different objects. An ordinary difference has ends that
    /// come from each other, and so have the same objects.
    fn are_apart(&self, function: FunctionId, ends: &[Expression; 2]) -> bool {
        let objects = |end| Vec::from_iter(self.typing.objects(self.typing.targets(function, end)));
        let [left, right] = ends.each_ref().map(objects);
        !left.is_empty() && !right.is_empty() && left != right
    }

    fn cells(&self, function: FunctionId, address: &Expression, span: Span) -> &'a CellSet {
        let typing = self.typing;
        typing.cell_set(typing.cells(typing.targets(function, address), span))
    }

    fn span(&self, size: &Expression) -> Span {
        let size = constant_value(&self.typing.program().types, size);
        size.and_then(|it| it.try_into().ok())
            .map_or(Span::Rest, Span::Bytes)
    }

    /// Follows one statement. Returns whether anything is new.
    fn step(&mut self, function: FunctionId, operation: &Operation) -> bool {
        match operation {
            Operation::Assign { target, value } => {
                self.is_forged(function, value) && self.registers.insert((function, *target))
            }
            Operation::Load {
                target,
                address,
                ty,
                ..
            } => self.load(function, *target, address, *ty),
            Operation::Store {
                address, value, ty, ..
            } => self.store(function, address, value, *ty),
            Operation::Atomic {
                target,
                address,
                ty,
                action,
                ..
            } => {
                let stored = match action {
                    AtomicAction::Store(value) | AtomicAction::Exchange(value) => Some(value),
                    AtomicAction::CompareExchange(exchange) => Some(&exchange.desired),
                    AtomicAction::Load | AtomicAction::Fetch(..) => None,
                };
                target.is_some_and(|target| self.load(function, target, address, *ty))
                    | stored.is_some_and(|value| self.store(function, address, value, *ty))
            }
            Operation::Copy { to, from, size } => {
                let [to, from] = [to, from].map(|it| self.cells(function, it, self.span(size)));
                // A struct's text does not end up in the pointers of its copy.
                let is_raw = from.iter().all(|cell| self.raw.contains(cell)) && !from.is_empty();
                (is_raw && self.raw.union_with(to))
                    | (!from.is_disjoint(&self.cells) && self.cells.union_with(to))
            }
            Operation::Fill { to, byte, size }
                if !self.typing.program().functions[function].generated =>
            {
                let cells = self.cells(function, to, self.span(size));
                !matches!(byte, Expression::Integer(..)) && self.raw.union_with(cells)
            }
            Operation::Join {
                target: Some(target),
                ..
            } => self.is_joined && self.registers.insert((function, *target)),
            Operation::Library { call, .. } => self.library(function, call),
            Operation::Call {
                target,
                callee,
                arguments,
            } => self.call(function, *target, callee, arguments),
            Operation::Spawn {
                entry, argument, ..
            } => {
                let mut entries = self.typing.functions(self.typing.targets(function, entry));
                let returns_one = entries.any(|it| self.results.contains(&it));
                (returns_one && !std::mem::replace(&mut self.is_joined, true))
                    | self.call(function, None, entry, std::slice::from_ref(argument))
            }
            _ => false,
        }
    }

    fn library(&mut self, function: FunctionId, call: &LibraryCall) -> bool {
        let mut changed = false;
        for access in call
            .accesses
            .iter()
            .filter(|it| it.kind == AccessKind::Write)
        {
            let (span, is_counted) = match &access.extent {
                Extent::Bytes(size) => (self.span(size), call.arguments.contains(size)),
                Extent::Rest => (Span::Rest, false),
            };
            let cells = self.cells(function, &access.address, span);
            // A model that stores pointers says where they lead.
            changed |= match call.stores.is_empty() {
                true => self.raw.union_with(cells),
                false => is_counted && self.received.union_with(cells),
            };
        }
        changed
    }

    fn load(
        &mut self,
        function: FunctionId,
        target: LocalId,
        address: &Expression,
        ty: Scalar,
    ) -> bool {
        let (typing, program) = (self.typing, self.typing.program());
        let cells = self.cells(function, address, Span::Bytes(ty.size(program.types.model)));
        if ty != Scalar::Pointer
            && !cells.is_disjoint(&self.raw)
            && self.loaded.remove(&(function, target))
        {
            return true;
        }
        // An arena or a union holds both text and pointers, so there a target is good enough.
        let is_pointer = |cell| {
            typing
                .cell(cell)
                .ty
                .and_then(|ty| pointee(program, ty))
                .is_some()
        };
        let has_target = typing.register(function, target) != TargetsId::EMPTY;
        let is_raw = ty == Scalar::Pointer
            && (cells.intersection(&self.raw).iter()).any(|cell| !has_target || is_pointer(cell));
        // The typing has a received pointer only if it saw one of that type sent.
        let is_outside = |object| matches!(typing.object(object).kind, ObjectKind::Outside(_));
        let is_unmatched = ty == Scalar::Pointer
            && !cells.is_disjoint(&self.received)
            && (typing.objects(typing.register(function, target))).all(is_outside);
        (is_raw || is_unmatched || !cells.is_disjoint(&self.cells))
            && self.registers.insert((function, target))
    }

    fn store(
        &mut self,
        function: FunctionId,
        address: &Expression,
        value: &Expression,
        ty: Scalar,
    ) -> bool {
        let size = ty.size(self.typing.program().types.model);
        let cells = self.cells(function, address, Span::Bytes(size));
        let is_piece = size < self.typing.program().types.model.pointer_size();
        let is_followed = match without_casts(value) {
            Expression::Register(register) => self.loaded.contains(&(function, *register)),
            other => matches!(other, Expression::Integer(..)),
        };
        (is_piece && !is_followed && self.raw.union_with(cells))
            | (self.is_forged(function, value) && self.cells.union_with(cells))
    }

    fn call(
        &mut self,
        function: FunctionId,
        target: Option<LocalId>,
        callee: &Expression,
        arguments: &[Expression],
    ) -> bool {
        let (typing, mut changed) = (self.typing, false);
        for callee in typing.functions(typing.targets(function, callee)) {
            let parameters = &typing.program().functions[callee].parameters;
            for (argument, parameter) in arguments.iter().zip(parameters) {
                changed |= self.is_forged(function, argument)
                    && self.registers.insert((callee, *parameter));
            }
            if let Some(target) = target.filter(|_| self.results.contains(&callee)) {
                changed |= self.registers.insert((function, target));
            }
        }
        changed
    }
}

fn without_casts(value: &Expression) -> &Expression {
    match value {
        Expression::Cast { value, .. } => without_casts(value),
        other => other,
    }
}

/// The registers that get a loaded value unchanged.
fn loaded_registers(steps: &[(Point, &Operation)]) -> HashSet<(FunctionId, LocalId)> {
    let mut loaded = HashSet::new();
    for &(Point { function, .. }, operation) in steps {
        let is_loaded = match operation {
            Operation::Load { .. } | Operation::Atomic { .. } => true,
            Operation::Assign { value, .. } => {
                matches!(without_casts(value), Expression::Register(it) if loaded.contains(&(function, *it)))
            }
            _ => false,
        };
        if is_loaded {
            loaded.extend(operation.targets().into_iter().map(|it| (function, it)));
        }
    }
    loaded
}
