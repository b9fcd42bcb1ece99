//! Turns expressions into values, and statements into instructions.

use hashbrown::HashMap;

use super::flatten::{Flat, Register};
use super::{Action, Body, FrameId, Instruction, InstructionId, Value, ValueId};
use crate::{
    AccessKind, AtomicAction, BinaryOperator, Bits, BlockId, Expression, Extent, Function, Id,
    LibraryCall, LibraryPointer, LocalId, Operation, Place, Point, Program, Scalar, Statement,
    Type,
};

const ARBITRARY: ValueId = ValueId(0);

pub struct Translator<'a> {
    program: &'a Program,
    flat: &'a Flat<'a>,
    body: Body,
    interned: HashMap<Value, ValueId>,
    registers: Vec<ValueId>,
    /// What each assignment replaced.
    log: Vec<(Register, ValueId)>,
    frame: FrameId,
    place: Place,
    /// The block and the position of the statement in hand.
    pub source: (BlockId, u32),
}

impl<'a> Translator<'a> {
    pub fn new(program: &'a Program, flat: &'a Flat<'a>) -> Self {
        let mut this = Self {
            program,
            flat,
            body: Body::default(),
            interned: HashMap::new(),
            registers: vec![ARBITRARY; flat.register_count],
            log: Vec::new(),
            frame: FrameId(0),
            place: Place::default(),
            source: Default::default(),
        };
        this.intern(Value::Arbitrary);
        for (position, &local) in (0..).zip(&this.function(FrameId(0)).parameters) {
            let value = this.intern(Value::Parameter(position));
            this.body.parameters.push(value);
            this.assign(FrameId(0), local, value);
        }
        this
    }

    pub fn finish(self) -> Body {
        self.body
    }

    fn function(&self, frame: FrameId) -> &'a Function {
        &self.program.functions[self.flat.frames[frame].function]
    }

    /// Goes on in a frame, and gives the number of the next instruction.
    pub fn begin(&mut self, frame: FrameId) -> u32 {
        self.frame = frame;
        self.body.instructions.len() as u32
    }

    pub fn move_to(&mut self, place: Place) {
        let (mut frame, home) = (self.frame, self.function(FrameId(0)));
        self.place = place;
        while let Some((caller, call)) = self.flat.frames[frame].call
            && (self.function(frame).generated
                || self.place.file != home.place.file && !self.function(caller).generated)
        {
            (frame, self.place) = (caller, call);
        }
    }

    pub fn assignments(&self) -> usize {
        self.log.len()
    }

    pub fn undo(&mut self, assignments: usize) {
        for (register, value) in self.log.drain(assignments..).rev() {
            self.registers[register] = value;
        }
    }

    pub fn get(&self, register: Register) -> ValueId {
        self.registers[register]
    }

    pub fn set(&mut self, register: Register, value: ValueId) {
        self.log.push((register, self.registers[register]));
        self.registers[register] = value;
    }

    fn assign(&mut self, frame: FrameId, local: LocalId, mut value: ValueId) {
        let types = &self.program.types;
        if let Type::Pointer(pointee) = types[self.function(frame).locals[local].ty]
            && let Type::Record(record) = types[pointee]
            && !types.records[record].fields.is_empty()
        {
            value = match self.body.values[value] {
                Value::View { record: known, .. } if known == record => value,
                Value::Integer(0) | Value::Arbitrary => value,
                _ => self.intern(Value::View {
                    base: value,
                    record,
                }),
            };
        }
        self.set(self.flat.register(frame, local), value);
    }

    pub fn intern(&mut self, value: Value) -> ValueId {
        let entry = self.interned.entry(value);
        *entry.or_insert_with(|| self.body.values.push(value))
    }

    pub fn emit(&mut self, action: Action) -> ValueId {
        let id = InstructionId::from_index(self.body.instructions.len());
        let result = self.body.values.push(Value::Result(id));
        self.body.instructions.push(Instruction {
            action,
            result,
            place: self.place,
            frame: self.frame,
            source: Point {
                function: self.flat.frames[self.frame].function,
                block: self.source.0,
                index: self.source.1,
            },
        });
        result
    }

    pub fn value(&mut self, expression: &Expression) -> ValueId {
        let value = match *expression {
            Expression::Integer(number, _) => Value::Integer(number),
            Expression::Float(..) | Expression::Label(_) => Value::Arbitrary,
            Expression::Register(local) => return self.get(self.flat.register(self.frame, local)),
            Expression::Global(global) => Value::Global(global),
            Expression::Local(local) => Value::Local(self.flat.frames[self.frame].function, local),
            Expression::Function(function) => Value::Function(function),
            Expression::Redirect { ref pointer, .. } => return self.value(pointer),
            Expression::Decay { ref array, .. } => return self.value(array),
            Expression::Field {
                ref base,
                record,
                field,
            } => Value::Field {
                base: self.value(base),
                record,
                field,
            },
            Expression::Offset {
                ref base,
                ref index,
                stride,
            } => Value::Offset {
                base: self.value(base),
                index: self.value(index),
                stride,
            },
            Expression::Unary(operator, ty, ref operand) => {
                Value::Unary(operator, ty, self.value(operand))
            }
            Expression::Binary(operator, ty, ref operands) => {
                let (ty, [left, right]) = match (operator, operands.each_ref().map(cast_pointer)) {
                    // A difference of pointers leads to no object.
                    (BinaryOperator::Subtract, [Some(left), Some(right)]) => {
                        (Scalar::Pointer, [left, right])
                    }
                    _ => (ty, operands.each_ref()),
                };
                Value::Binary(operator, ty, self.value(left), self.value(right))
            }
            Expression::Cast {
                ref value,
                from,
                to,
            } => {
                let value = self.value(value);
                match (self.body.constant(value), to) {
                    (Some(number), Scalar::Integer { .. } | Scalar::Bool) => {
                        Value::Integer(to.wrap(number, self.program.types.model))
                    }
                    _ => Value::Cast { value, from, to },
                }
            }
        };
        self.intern(value)
    }

    fn values(&mut self, expressions: &[Expression]) -> Vec<ValueId> {
        expressions.iter().map(|it| self.value(it)).collect()
    }

    pub fn enter(&mut self, frame: FrameId, callee: &Expression, arguments: &[Expression]) {
        let function = self.flat.frames[frame].function;
        if !matches!(callee, Expression::Function(_)) {
            let callee = self.value(callee);
            self.emit(Action::Expect { callee, function });
        }
        let arguments = self.values(arguments);
        for (position, &local) in self.function(frame).parameters.iter().enumerate() {
            let value = arguments.get(position).copied().unwrap_or(ARBITRARY);
            self.assign(frame, local, value);
        }
        self.emit(Action::Enter {
            function,
            arguments,
        });
    }

    pub fn leave(&mut self, value: Option<&Expression>, target: Option<(FrameId, LocalId)>) {
        if let Some((frame, local)) = target {
            let value = value.map_or(ARBITRARY, |value| self.value(value));
            self.assign(frame, local, value);
        }
    }

    fn bytes(&mut self, address: ValueId, size: Option<ValueId>, kind: AccessKind) {
        self.emit(Action::Bytes {
            address,
            size,
            kind,
            fill: None,
        });
    }

    /// Uses a semaphore, a barrier or a once-only control, which must not be made anew meanwhile.
    fn use_object(&mut self, object: &Expression, kind: AccessKind) {
        let address = self.value(object);
        self.bytes(address, None, kind);
        self.emit(Action::Synchronize);
    }

    fn store_pointer(&mut self, address: &Expression, value: ValueId) -> ValueId {
        let address = self.value(address);
        self.emit(Action::Store {
            address,
            value,
            ty: Scalar::Pointer,
            whole: true,
        });
        address
    }

    /// The type that covers an access to bit-fields.
    fn covering(ty: Scalar, bits: Option<Bits>) -> Scalar {
        bits.map_or(ty, |bits| Scalar::Float {
            bytes: u8::try_from(bits.run_size).unwrap_or(u8::MAX),
        })
    }

    pub fn statement(&mut self, statement: &Statement) {
        self.move_to(statement.place);
        let mut result = self.operation(&statement.operation);
        // Only the first target can have a known value, and only if the operation gave one.
        for target in statement.operation.targets() {
            let value = result.take().unwrap_or_else(|| {
                let ty = self.function(self.frame).locals[target].ty;
                let scalar = self.program.types.scalar(ty).unwrap_or(Scalar::Pointer);
                self.emit(Action::Havoc(scalar))
            });
            self.assign(self.frame, target, value);
        }
    }

    fn operation(&mut self, operation: &Operation) -> Option<ValueId> {
        use Operation::*;
        let action = match operation {
            Assign { value, .. } => return Some(self.value(value)),
            Assume { condition } => Action::Assume(self.value(condition)),
            Load {
                address, ty, bits, ..
            } => Action::Load {
                address: self.value(address),
                ty: Self::covering(*ty, *bits),
                whole: bits.is_none(),
            },
            Store {
                address,
                value,
                ty,
                bits,
            } => Action::Store {
                address: self.value(address),
                value: self.value(value),
                ty: Self::covering(*ty, *bits),
                whole: bits.is_none(),
            },
            Copy { to, from, size } => Action::Copy {
                to: self.value(to),
                from: self.value(from),
                size: self.value(size),
            },
            Fill { to, byte, size } => Action::Bytes {
                address: self.value(to),
                size: Some(self.value(size)),
                kind: AccessKind::Write,
                fill: Some(self.value(byte)),
            },
            Atomic {
                target,
                address,
                ty,
                action,
                order,
            } => {
                let (operand, ordered) = match action {
                    AtomicAction::Load => (None, order.acquires()),
                    AtomicAction::Store(value) => (Some(value), order.releases()),
                    AtomicAction::Exchange(value) | AtomicAction::Fetch(_, value) => {
                        (Some(value), order.acquires() && order.releases())
                    }
                    AtomicAction::CompareExchange(exchange) => (
                        Some(&exchange.desired),
                        order.acquires() && order.releases() && exchange.failure_order.acquires(),
                    ),
                };
                let action = Action::Atomic {
                    address: self.value(address),
                    ty: *ty,
                    kind: operand.map_or(AccessKind::Read, |_| AccessKind::Write),
                    operand: operand.map(|operand| self.value(operand)),
                    ordered,
                };
                let result = self.emit(action);
                return target.map(|_| result);
            }
            Call {
                callee, arguments, ..
            } => Action::Call {
                by_client: (self.flat.unfolding)
                    .is_by_client(self.flat.frames[self.frame].function, callee),
                callee: self.value(callee),
                arguments: self.values(arguments),
            },
            Library { call, .. } => return self.library(call),
            Unknown {
                function,
                arguments,
                ..
            } => Action::Unknown {
                function: *function,
                arguments: self.values(arguments),
            },
            Expose { pointer, .. } => Action::Expose(self.value(pointer)),
            &Allocate {
                zeroed, may_fail, ..
            } => Action::Allocate { zeroed, may_fail },
            Reallocate { pointer, size, .. } => {
                let (from, size) = (self.value(pointer), self.value(size));
                let to = self.pointer(&[LibraryPointer::Fresh]);
                self.emit(Action::Copy { to, from, size });
                self.emit(Action::Free(from));
                return Some(to);
            }
            Free { pointer } => Action::Free(self.value(pointer)),
            LockInit {
                lock,
                held,
                recursive,
            } => Action::LockInit {
                lock: self.value(lock),
                held: *held,
                recursive: self.value(recursive),
            },
            LockDestroy { lock, .. } => Action::LockDestroy(self.value(lock)),
            Acquire {
                lock,
                mode,
                acquired,
            } => Action::Acquire {
                lock: self.value(lock),
                mode: *mode,
                may_fail: acquired.is_some(),
            },
            Release { lock, .. } => Action::Release(self.value(lock)),
            Wait { lock, .. } => {
                let lock = self.value(lock);
                self.emit(Action::Wait(lock));
                return None;
            }
            SemaphoreInit {
                semaphore: object, ..
            }
            | BarrierInit {
                barrier: object, ..
            } => {
                self.use_object(object, AccessKind::Write);
                return None;
            }
            SemaphoreWait {
                semaphore: object, ..
            }
            | SemaphorePost { semaphore: object }
            | BarrierWait {
                barrier: object, ..
            }
            | OnceEnter {
                control: object, ..
            }
            | OnceLeave { control: object }
            | Notify {
                condition: object, ..
            } => {
                self.use_object(object, AccessKind::Read);
                return None;
            }
            Spawn {
                handle,
                entry,
                argument,
                started,
                kind,
            } => {
                let thread = self.emit(Action::Havoc(Scalar::Integer {
                    bits: self.program.types.model.pointer_size() as u8 * 8,
                    signed: false,
                }));
                if let Some(handle) = handle {
                    self.store_pointer(handle, thread);
                }
                Action::Spawn {
                    entry: self.value(entry),
                    argument: self.value(argument),
                    thread,
                    kind: *kind,
                    may_fail: started.is_some(),
                }
            }
            Join { thread, .. } => Action::Join(self.value(thread)),
            SetJump { .. } => Action::SetJump,
            Havoc { .. } | CurrentThread { .. } | Detach { .. } => return None,
            Fence { .. } | AtomicBegin | AtomicEnd => return None,
        };
        Some(self.emit(action))
    }

    fn library(&mut self, call: &LibraryCall) -> Option<ValueId> {
        for access in &call.accesses {
            let size = match &access.extent {
                Extent::Bytes(size) => Some(self.value(size)),
                Extent::Rest => None,
            };
            let address = self.value(&access.address);
            self.bytes(address, size, access.kind);
        }
        for (address, pointer) in &call.stores {
            // The store may not happen, so nothing is known of the cell afterwards.
            let stored = self.pointer(std::slice::from_ref(pointer));
            let address = self.store_pointer(address, stored);
            let size = self.intern(Value::Integer(1));
            self.bytes(address, Some(size), AccessKind::Write);
        }
        (!call.result.is_empty()).then(|| self.pointer(&call.result))
    }

    /// Null, or one of the pointers that a library call may make.
    fn pointer(&mut self, choices: &[LibraryPointer]) -> ValueId {
        let mut one = |choice: &LibraryPointer| match choice {
            LibraryPointer::Inside(base) => self.value(base),
            LibraryPointer::Outside(_) => self.emit(Action::Havoc(Scalar::Pointer)),
            LibraryPointer::Fresh => self.emit(Action::Allocate {
                zeroed: false,
                may_fail: true,
            }),
        };
        match choices {
            [only @ (LibraryPointer::Fresh | LibraryPointer::Outside(_))] => one(only),
            _ => {
                let bases = choices.iter().map(one).collect();
                self.emit(Action::Derive(bases))
            }
        }
    }
}

fn cast_pointer(expression: &Expression) -> Option<&Expression> {
    match expression {
        Expression::Cast {
            value,
            from: Scalar::Pointer,
            ..
        } => Some(value),
        _ => None,
    }
}
