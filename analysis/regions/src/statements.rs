//! Translates the statements of a function into flows.

use ghostlock_ir::{
    AtomicAction, Constants, Expression, FunctionId, IdVec, LocalId, Operation, Place, Point,
    Scalar, Source, Terminator, Type, TypeId,
};
use hashbrown::HashMap;

use super::dispatch::{self, Site};
use super::expression::{Domain, Scope, carries_pointer};
use super::{Flow, Flows, Holder, ObjectKind, Operand, Slot, Space, Step, Window};

/// The flows of a function while they are being found.
pub(super) struct Translator<'a, 'p> {
    pub(super) space: &'a Space<'p>,
    pub(super) scope: Scope<'p>,
    pub(super) constants: Constants<'p>,
    pub(super) place: Place,
    /// The narrow or floating-point values that are stored, and where to.
    pub(super) partial_stores: Vec<(LocalId, &'p Expression, u64, Place)>,
    steps: HashMap<(Slot, Step), Slot>,
    pub(super) sites: HashMap<Point, Site>,
    found: Flows,
}

impl Space<'_> {
    /// How pointers flow through a function.
    pub fn flows(&self, function: FunctionId) -> Flows {
        let program = self.program();
        let body = &program.functions[function];
        let mut translator = Translator {
            space: self,
            scope: Scope { program, function },
            constants: Constants::of(program, function),
            place: body.place,
            partial_stores: Vec::new(),
            steps: HashMap::new(),
            sites: dispatch::sites(Scope { program, function }),
            found: Flows {
                registers: IdVec::from(vec![None; body.locals.len()]),
                ..Flows::default()
            },
        };
        for (position, &parameter) in (0..).zip(&body.parameters) {
            translator.read(Some(parameter), Holder::Parameter(function, position));
        }
        for (point, statement) in program.statements(function) {
            translator.place = statement.place;
            translator.statement(point, &statement.operation);
        }
        for (point, terminator) in program.terminators(function) {
            translator.place = program.place(point);
            match terminator {
                Terminator::Return(Some(value)) => {
                    translator.write(Holder::Result(function), value)
                }
                Terminator::ExitThread(value) => translator.write(Holder::ThreadResult, value),
                _ => {}
            }
        }
        translator.partial_copies();
        translator.found
    }
}

impl Domain for Translator<'_, '_> {
    type Value = Operand;
    const NOWHERE: Operand = Operand::NOWHERE;

    fn object(&mut self, kind: ObjectKind) -> Operand {
        Operand::Fixed(self.space.address_of(kind))
    }

    fn register(&mut self, register: LocalId) -> Operand {
        Operand::Slot(self.slot_of(register))
    }

    fn step(&mut self, value: Operand, step: Step) -> Operand {
        let from = match value {
            Operand::Fixed(targets) => return Operand::Fixed(self.space.after(targets, step)),
            Operand::Slot(from) => from,
        };
        if let Some(&known) = self.steps.get(&(from, step)) {
            return Operand::Slot(known);
        }
        let to = self.slot();
        self.steps.insert((from, step), to);
        if step == Step::Scatter {
            self.steps.insert((to, step), to);
        }
        self.emit(Flow::Step { to, from, step });
        Operand::Slot(to)
    }

    fn either(&mut self, first: Operand, second: Operand) -> Operand {
        match (first, second) {
            (Operand::NOWHERE, only) | (only, Operand::NOWHERE) => only,
            _ if first == second => first,
            _ => {
                let to = self.slot();
                self.emit(Flow::Move { to, from: first });
                self.emit(Flow::Move { to, from: second });
                Operand::Slot(to)
            }
        }
    }
}

impl<'p> Translator<'_, 'p> {
    pub(super) fn emit(&mut self, flow: Flow) {
        let is_idle = matches!(
            flow,
            Flow::Move {
                from: Operand::NOWHERE,
                ..
            } | Flow::Load {
                address: Operand::NOWHERE,
                ..
            } | Flow::Store {
                value: Operand::NOWHERE,
                ..
            } | Flow::Write {
                value: Operand::NOWHERE,
                ..
            }
        );
        if !is_idle {
            self.found.flows.push((flow, self.place));
        }
    }

    pub(super) fn slot(&mut self) -> Slot {
        self.found.slots += 1;
        Slot(self.found.slots - 1)
    }

    fn slot_of(&mut self, register: LocalId) -> Slot {
        let slot = self.found.registers[register].unwrap_or_else(|| self.slot());
        self.found.registers[register] = Some(slot);
        slot
    }

    /// The slot of a register that is assigned, if it is there and can hold a pointer.
    pub(super) fn target(&mut self, register: Option<LocalId>) -> Option<Slot> {
        let register = register.filter(|&register| self.scope.is_carrier(register))?;
        Some(self.slot_of(register))
    }

    pub(super) fn value(&mut self, expression: &Expression) -> Operand {
        self.scope.value(expression, self)
    }

    pub(super) fn assign(&mut self, register: Option<LocalId>, from: Operand) {
        if let Some(to) = self.target(register) {
            self.emit(Flow::Move { to, from });
        }
    }

    fn read(&mut self, register: Option<LocalId>, holder: Holder) {
        if let Some(to) = self.target(register) {
            self.emit(Flow::Read { to, holder });
        }
    }

    fn write(&mut self, holder: Holder, value: &Expression) {
        let value = self.value(value);
        self.emit(Flow::Write { holder, value });
    }

    pub(super) fn load(&mut self, to: Slot, address: Operand, window: Window) {
        self.emit(Flow::Load {
            to,
            address,
            window,
        });
    }

    pub(super) fn store(&mut self, address: Operand, window: Window, value: Operand) {
        self.emit(Flow::Store {
            address,
            window,
            value,
        });
    }

    /// The bytes of an access, if its type can hold a whole pointer.
    fn window(&self, ty: Scalar) -> Option<Window> {
        let types = &self.scope.program.types;
        carries_pointer(types, ty).then(|| Window::first(ty.size(types.model)))
    }

    fn statement(&mut self, point: Point, operation: &'p Operation) {
        match operation {
            Operation::Assign { target, value } if self.scope.is_carrier(*target) => {
                let value = self.value(value);
                self.assign(Some(*target), value);
            }
            Operation::Havoc {
                target,
                source: Source::Outside(pointee),
            } => {
                let value = self.outside(*pointee);
                self.assign(Some(*target), value);
            }
            Operation::Load {
                target,
                address,
                ty,
                bits,
            } => {
                if let (Some(window), Some(to)) = (self.window(*ty), self.target(Some(*target))) {
                    let address = self.value(address);
                    let run = bits.map(|bits| Window::first(bits.run_size.into()));
                    self.load(to, address, run.unwrap_or(window));
                }
            }
            Operation::Store {
                address,
                value,
                ty,
                bits,
            } => {
                if let Some(window) = self.window(*ty) {
                    let (address, value) = (self.value(address), self.value(value));
                    let run = bits.map(|bits| Window::first(bits.run_size.into()));
                    self.store(address, run.unwrap_or(window), value);
                } else if bits.is_none() {
                    self.partial_store(address, value, *ty);
                }
            }
            Operation::Copy { to, from, size } => self.copy(to, from, size),
            Operation::Atomic {
                target,
                address,
                ty,
                action,
                ..
            } => {
                if let Some(window) = self.window(*ty) {
                    self.atomic(*target, address, window, action);
                } else if let AtomicAction::Store(value) | AtomicAction::Exchange(value) = action {
                    self.partial_store(address, value, *ty);
                }
            }
            Operation::Call {
                target,
                callee,
                arguments,
            } => self.call(point, *target, callee, arguments),
            Operation::Library { target, call } => self.library(point, *target, call),
            Operation::Unknown {
                target,
                function,
                arguments,
            } => {
                let arguments: Vec<_> = arguments.iter().map(|value| self.value(value)).collect();
                let pool = self.unknown(None, &arguments, *target);
                // Assembly knows no types: it may keep a pointer in any cell.
                if function.is_none() {
                    self.store(pool, Window::Pointee, pool);
                    self.assign(*target, pool);
                }
            }
            Operation::Expose { pointer, pointee } => {
                if let Some(outside) = self.space.object_of(ObjectKind::Outside(*pointee)) {
                    self.write(Holder::Exposed(outside), pointer);
                }
            }
            Operation::Allocate { target, .. } => {
                let new = self.object(ObjectKind::Heap(point));
                self.assign(Some(*target), new);
            }
            Operation::Reallocate {
                target, pointer, ..
            } => {
                let new = self.object(ObjectKind::Heap(point));
                self.assign(Some(*target), new);
                self.relocate(point, new, pointer);
            }
            Operation::Spawn {
                entry, argument, ..
            } => self.spawn(point, entry, argument),
            Operation::Join { target, .. } => self.read(*target, Holder::ThreadResult),
            _ => {}
        }
    }

    /// A pointer that code outside the program made or was given.
    pub(super) fn outside(&mut self, pointee: TypeId) -> Operand {
        let kind = ObjectKind::Outside(pointee);
        let Some(object) = self.space.object_of(kind) else {
            return Operand::NOWHERE;
        };
        let (to, from) = (self.slot(), self.object(kind));
        self.emit(Flow::Move { to, from });
        let holder = Holder::Exposed(object);
        self.emit(Flow::Read { to, holder });
        // It may also have been handed out through a pointer to a pointer.
        let types = &self.scope.program.types;
        if let Some(pointer) = types.find(&Type::Pointer(pointee)) {
            let variables = self.object(ObjectKind::Outside(pointer));
            self.load(to, variables, Window::REST);
        }
        Operand::Slot(to)
    }

    fn atomic(
        &mut self,
        target: Option<LocalId>,
        address: &Expression,
        window: Window,
        action: &AtomicAction,
    ) {
        let (address, old) = (self.value(address), self.slot());
        self.load(old, address, window);
        self.assign(target, Operand::Slot(old));
        let value = match action {
            AtomicAction::Load => return,
            AtomicAction::Store(value) | AtomicAction::Exchange(value) => self.value(value),
            AtomicAction::CompareExchange(exchange) => self.value(&exchange.desired),
            AtomicAction::Fetch(_, operand) => {
                let operand = self.value(operand);
                let sources = self.either(Operand::Slot(old), operand);
                self.step(sources, Step::Scatter)
            }
        };
        self.store(address, window, value);
    }
}
