//! The flows of calls and spawns: of the program, of the library, and of unknown code.

use super::expression::{Domain, Scope};
use super::statements::Translator;
use super::{
    Flow, Holder, Hop, ObjectKind, Operand, Step, UnknownCall, Window, declared_pointee, pointee,
};
use ghostlock_ir::{Expression, LibraryCall, LibraryPointer, LocalId, Point, Type};

impl Translator<'_, '_> {
    /// Passes the arguments that a call reads from its receiver, and takes them out of `arguments`.
    fn dispatch(&mut self, point: Point, arguments: &mut [Operand]) {
        let Some(site) = self.sites.remove(&point) else {
            return;
        };
        let mut receiver = self.register(site.register);
        for hop in site.receiver {
            receiver = match hop {
                Hop::Step(step) => self.step(receiver, step),
                Hop::Load(window) => {
                    let loaded = self.slot();
                    self.load(loaded, receiver, window);
                    Operand::Slot(loaded)
                }
            };
        }
        for (position, _) in &site.dispatch.arguments {
            arguments[*position as usize] = Operand::NOWHERE;
        }
        let routes = Box::new(site.dispatch);
        self.emit(Flow::Dispatch { receiver, routes });
    }

    pub(super) fn call(
        &mut self,
        point: Point,
        target: Option<LocalId>,
        callee: &Expression,
        arguments: &[Expression],
    ) {
        let callee = self.value(callee);
        let mut arguments: Box<[_]> = arguments.iter().map(|value| self.value(value)).collect();
        if let Operand::Slot(_) = callee {
            self.unknown(Some(callee), &arguments, target);
        }
        self.dispatch(point, &mut arguments);
        let result = self.target(target);
        self.emit(Flow::Call {
            callee,
            arguments,
            result,
        });
    }

    pub(super) fn spawn(&mut self, point: Point, entry: &Expression, argument: &Expression) {
        let (callee, value, result) = (self.value(entry), self.value(argument), self.slot());
        self.emit(Flow::Share { value });
        if let Operand::Slot(_) = callee {
            self.unknown(Some(callee), &[value], None);
        }
        let mut arguments = [value];
        self.dispatch(point, &mut arguments);
        self.emit(Flow::Call {
            callee,
            arguments: arguments.into(),
            result: Some(result),
        });
        self.emit(Flow::Write {
            holder: Holder::ThreadResult,
            value: Operand::Slot(result),
        });
    }

    /// Runs unknown code, and gives every pointer that it gets hold of.
    pub(super) fn unknown(
        &mut self,
        callee: Option<Operand>,
        arguments: &[Operand],
        target: Option<LocalId>,
    ) -> Operand {
        let arguments = arguments.iter();
        let arguments = arguments.fold(Operand::NOWHERE, |all, &one| self.either(all, one));
        let locals = &self.scope.program.functions[self.scope.function].locals;
        let result = self
            .target(target)
            .zip(target.map(|target| locals[target].ty));
        let (loose, pool) = (self.slot(), self.slot());
        self.emit(Flow::Unknown(Box::new(UnknownCall {
            callee,
            arguments,
            loose,
            pool,
            result,
        })));
        let (from, reached) = (Operand::Slot(loose), Operand::Slot(pool));
        self.emit(Flow::Move { to: pool, from });
        self.load(pool, reached, Window::Pointee);
        self.load(loose, reached, Window::Untyped);
        self.store(reached, Window::Untyped, from);
        reached
    }

    pub(super) fn library(&mut self, point: Point, target: Option<LocalId>, call: &LibraryCall) {
        let window = Window::first(self.scope.program.types.model.pointer_size());
        for (address, pointer) in &call.stores {
            let (address, value) = (self.value(address), self.library_pointer(point, pointer));
            self.store(address, window, value);
        }
        let Scope { program, function } = self.scope;
        let wanted = target
            .and_then(|target| pointee(program, program.functions[function].locals[target].ty));
        let record = wanted.filter(|&ty| matches!(program.types[ty], Type::Record(_)));
        // A number that is computed from others, as by `labs`, may still be a pointer.
        if call.result.is_empty() && call.accesses.is_empty() && self.target(target).is_some() {
            for argument in call
                .arguments
                .iter()
                .filter(|argument| Scope { program, function }.is_wide_integer(argument))
            {
                let value = self.value(argument);
                let value = self.step(value, Step::Scatter);
                self.assign(target, value);
            }
        }
        for pointer in &call.result {
            let value = match pointer {
                // A struct in an array of such structs, as `gmtime_r` returns, is at the same position.
                LibraryPointer::Inside(base)
                    if record.is_some() && record == declared_pointee(program, function, base) =>
                {
                    self.value(base)
                }
                _ => self.library_pointer(point, pointer),
            };
            self.assign(target, value);
        }
    }

    fn library_pointer(&mut self, point: Point, pointer: &LibraryPointer) -> Operand {
        match pointer {
            LibraryPointer::Fresh => self.object(ObjectKind::Heap(point)),
            LibraryPointer::Outside(pointee) => self.outside(*pointee),
            LibraryPointer::Inside(base) => {
                let base = self.value(base);
                self.step(
                    base,
                    Step::Index {
                        stride: 1,
                        forward: true,
                    },
                )
            }
        }
    }
}
