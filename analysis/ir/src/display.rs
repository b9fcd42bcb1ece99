//! Prints the IR for people. Registers are bare names, `%3` is a temporary, and `&x` an address.

use std::fmt::{Display, Formatter, Result};

use crate::{
    AccessKind, AtomicAction, BinaryOperator, Bits, Expression, Extent, Function, FunctionId,
    Global, GlobalKind, Initial, LibraryCall, LibraryPointer, LocalId, LockMode, Operation,
    Program, Scalar, Source, Terminator, Type, TypeId, Types, UnaryOperator,
};

impl Display for Scalar {
    fn fmt(&self, out: &mut Formatter) -> Result {
        match self {
            Self::Bool => write!(out, "bool"),
            Self::Integer { bits, signed: true } => write!(out, "i{bits}"),
            Self::Integer { bits, .. } => write!(out, "u{bits}"),
            Self::Float { bytes } => write!(out, "f{}", u32::from(*bytes) * 8),
            Self::Pointer => write!(out, "ptr"),
        }
    }
}

impl Display for BinaryOperator {
    fn fmt(&self, out: &mut Formatter) -> Result {
        out.write_str(match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::And => "&",
            Self::Or => "|",
            Self::Xor => "^",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
        })
    }
}

impl Types {
    /// A type as text, such as `struct node*[4]`.
    pub fn show(&self, ty: TypeId) -> String {
        match &self[ty] {
            Type::Void => "void".into(),
            Type::Number(scalar) => scalar.to_string(),
            Type::Pointer(pointee) => self.show(*pointee) + "*",
            Type::Array { element, length } => {
                let length = length.map(|length| length.to_string());
                format!("{}[{}]", self.show(*element), length.unwrap_or_default())
            }
            Type::Record(record) => match &*self.records[*record].name {
                "" => "(anonymous)".into(),
                name => name.into(),
            },
            Type::BitFields { size } => format!("bits({size})"),
            Type::Function => "function".into(),
        }
    }
}

/// Writes the parts of one function as text.
#[derive(Clone, Copy)]
pub struct Printer<'p> {
    program: &'p Program,
    function: &'p Function,
}

impl Program {
    /// A printer for the parts of a function.
    pub fn printer(&self, function: FunctionId) -> Printer<'_> {
        Printer {
            program: self,
            function: &self.functions[function],
        }
    }

    fn write_global(&self, global: &Global, out: &mut Formatter) -> Result {
        let kind = match global.kind {
            GlobalKind::Variable => "global",
            GlobalKind::External => "external",
            GlobalKind::Literal => "literal",
            GlobalKind::Hidden => "hidden",
        };
        let storage = if global.thread_local {
            "thread-local "
        } else {
            ""
        };
        write!(
            out,
            "{storage}{kind} {}: {}",
            global.name,
            self.types.show(global.ty)
        )?;
        for (offset, initial) in &global.initializer {
            match initial {
                Initial::Bytes(bytes) => write!(out, " @{offset}=\"{}\"", bytes.escape_ascii())?,
                Initial::Value(value, _) => write!(
                    out,
                    " @{offset}={}",
                    self.printer(self.start).operand(value)
                )?,
            }
        }
        for offset in &global.recursive_locks {
            write!(out, " @{offset} recursive")?;
        }
        writeln!(out)
    }
}

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> Result {
        for assumption in &self.assumptions {
            writeln!(out, "assume {:?}: {}", assumption.kind, assumption.message)?;
        }
        for global in self.globals.values() {
            self.write_global(global, out)?;
        }
        let mut defined = self
            .functions
            .ids()
            .filter(|id| self.functions[*id].has_body());
        defined.try_for_each(|id| write!(out, "\n{}", self.printer(id)))
    }
}

/// The whole function, with the line and column of each statement.
impl Display for Printer<'_> {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let Self { program, function } = self;
        let typed = |id: &LocalId| {
            format!(
                "{}: {}",
                self.local(*id),
                program.types.show(function.locals[*id].ty)
            )
        };
        let parameters: Vec<_> = function.parameters.iter().map(typed).collect();
        write!(out, "function {}({})", function.name, parameters.join(", "))?;
        if let Some(result) = function.result {
            write!(out, " -> {}", program.types.show(result))?;
        }
        writeln!(out)?;
        for (id, _) in function.locals.iter().filter(|(_, local)| local.in_memory) {
            writeln!(out, "  memory {}", typed(&id))?;
        }
        for (id, block) in function.blocks.iter() {
            writeln!(out, "  b{}:", id.0)?;
            let statements = block.statements.iter();
            let lines = statements.map(|it| (self.operation(&it.operation), it.place));
            for (text, place) in lines.chain([(self.terminator(&block.terminator), block.place)]) {
                writeln!(out, "    {text}  // {}:{}", place.line, place.column)?;
            }
        }
        Ok(())
    }
}

impl Printer<'_> {
    /// A local's name.
    pub fn local(self, id: LocalId) -> String {
        match &*self.function.locals[id].name {
            "" => format!("%{}", id.0),
            name => name.into(),
        }
    }

    /// An expression.
    pub fn expression(self, expression: &Expression) -> String {
        let Self { program, .. } = self;
        match expression {
            Expression::Integer(0, Scalar::Pointer) => "null".into(),
            Expression::Integer(value, _) => value.to_string(),
            Expression::Float(bits, _) => format!("{:?}", f64::from_bits(*bits)),
            Expression::Register(id) => self.local(*id),
            Expression::Global(id) => format!("&{}", program.globals[*id].name),
            Expression::Local(id) => format!("&{}", self.local(*id)),
            Expression::Function(id) => program.functions[*id].name.clone(),
            Expression::Label(block) => format!("&&b{}", block.0),
            Expression::Field {
                base,
                record,
                field,
            } => {
                let name = &program.types.records[*record].fields[*field as usize].name;
                let name = if name.is_empty() {
                    &field.to_string()
                } else {
                    name
                };
                match self.operand(base) {
                    base if base.starts_with('&') => format!("{base}.{name}"),
                    base => format!("&{base}->{name}"),
                }
            }
            Expression::Decay {
                array,
                size: Some(size),
            } => format!("decay({}, {size})", self.expression(array)),
            Expression::Decay { array, .. } => format!("decay({})", self.expression(array)),
            Expression::Redirect { pointer, to, .. } => format!(
                "redirect({}, {})",
                self.expression(pointer),
                program.functions[*to].name
            ),
            Expression::Offset {
                base,
                index,
                stride,
            } => {
                format!("{} + {}*{stride}", self.operand(base), self.operand(index))
            }
            Expression::Unary(operator, _, operand) => {
                let sign = match operator {
                    UnaryOperator::Negate => '-',
                    UnaryOperator::Complement => '~',
                    UnaryOperator::Not => '!',
                };
                format!("{sign}{}", self.operand(operand))
            }
            Expression::Binary(operator, _, operands) => {
                format!(
                    "{} {operator} {}",
                    self.operand(&operands[0]),
                    self.operand(&operands[1])
                )
            }
            Expression::Cast { value, to, .. } => format!("{to}({})", self.expression(value)),
        }
    }

    fn operand(self, expression: &Expression) -> String {
        match expression {
            Expression::Binary(..) | Expression::Offset { .. } => {
                format!("({})", self.expression(expression))
            }
            _ => self.expression(expression),
        }
    }

    fn list<'e>(self, expressions: impl IntoIterator<Item = &'e Expression>) -> String {
        let texts: Vec<_> = expressions
            .into_iter()
            .map(|it| self.expression(it))
            .collect();
        texts.join(", ")
    }

    /// An operation, as `targets = verb operands`.
    pub fn operation(self, operation: &Operation) -> String {
        let function = |id: FunctionId| &self.program.functions[id].name;
        let operands = self.list(operation.operands());
        let action = match operation {
            Operation::Assign { .. } => operands,
            Operation::Call {
                callee, arguments, ..
            } => format!("call {}({})", self.operand(callee), self.list(arguments)),
            Operation::Library { call, .. } => {
                format!("library {}{}", function(call.function), self.library(call))
            }
            Operation::Unknown {
                function: Some(id), ..
            } => format!("unknown {}({operands})", function(*id)),
            _ => format!("{} {operands}", self.verb(operation))
                .trim_end()
                .into(),
        };
        let targets: Vec<_> = operation
            .targets()
            .iter()
            .map(|it| self.local(*it))
            .collect();
        match targets.is_empty() {
            true => action,
            false => format!("{} = {action}", targets.join(", ")),
        }
    }

    fn verb(self, operation: &Operation) -> String {
        let types = &self.program.types;
        let access = |verb: &str, ty: &Scalar, bits: &Option<Bits>| match bits {
            Some(bits) => format!("{verb} {ty}:{}@{}", bits.width, bits.offset),
            None => format!("{verb} {ty}"),
        };
        let verb = match operation {
            Operation::Havoc {
                source: Source::Outside(ty),
                ..
            } => return format!("outside {}", types.show(*ty)),
            Operation::Havoc {
                source: Source::Input,
                ..
            } => "input",
            Operation::Havoc { .. } => "unmodelled",
            Operation::Assume { .. } => "assume",
            Operation::Load { ty, bits, .. } => return access("load", ty, bits),
            Operation::Store { ty, bits, .. } => return access("store", ty, bits),
            Operation::Copy { .. } => "copy",
            Operation::Fill { .. } => "fill",
            Operation::Atomic {
                ty, action, order, ..
            } => {
                let action = match action {
                    AtomicAction::Load => "load".into(),
                    AtomicAction::Store(_) => "store".into(),
                    AtomicAction::Exchange(_) => "exchange".into(),
                    AtomicAction::Fetch(operator, _) => format!("fetch{operator}"),
                    AtomicAction::CompareExchange(exchange) => {
                        let strength = if exchange.weak { "weak" } else { "strong" };
                        format!("compare-exchange {strength} {:?}", exchange.failure_order)
                    }
                };
                return format!("atomic {order:?} {action} {ty}");
            }
            Operation::Fence { order } => return format!("fence {order:?}"),
            Operation::AtomicBegin => "atomic-begin",
            Operation::AtomicEnd => "atomic-end",
            Operation::Expose { pointee, .. } => return format!("expose {}", types.show(*pointee)),
            Operation::Allocate { zeroed: true, .. } => "allocate zeroed",
            Operation::Allocate {
                may_fail: false, ..
            } => "allocate surely",
            Operation::Allocate { .. } => "allocate",
            Operation::Reallocate { .. } => "reallocate",
            Operation::Free { .. } => "free",
            Operation::LockInit { held: true, .. } => "lock-init held",
            Operation::LockInit { .. } => "lock-init",
            Operation::LockDestroy { held: true, .. } => "lock-destroy held",
            Operation::LockDestroy { .. } => "lock-destroy",
            Operation::Acquire {
                mode: LockMode::Shared,
                ..
            } => "acquire shared",
            Operation::Acquire { .. } => "acquire",
            Operation::Release {
                any_thread: true, ..
            } => "release any-thread",
            Operation::Release { .. } => "release",
            Operation::Wait { .. } => "wait",
            Operation::Notify { all: true, .. } => "notify all",
            Operation::Notify { .. } => "notify",
            Operation::SemaphoreInit { .. } => "semaphore-init",
            Operation::SemaphoreWait { .. } => "semaphore-wait",
            Operation::SemaphorePost { .. } => "semaphore-post",
            Operation::BarrierInit { .. } => "barrier-init",
            Operation::BarrierWait { .. } => "barrier-wait",
            Operation::OnceEnter { .. } => "once-enter",
            Operation::OnceLeave { .. } => "once-leave",
            Operation::Spawn { kind, .. } => return format!("spawn {kind:?}"),
            Operation::Join { .. } => "join",
            Operation::Detach { .. } => "detach",
            Operation::CurrentThread { .. } => "current-thread",
            Operation::SetJump { .. } => "set-jump",
            _ => "unknown",
        };
        verb.into()
    }

    fn library(self, call: &LibraryCall) -> String {
        let pointer = |pointer: &LibraryPointer| match pointer {
            LibraryPointer::Inside(base) => format!("inside {}", self.operand(base)),
            LibraryPointer::Fresh => "fresh".into(),
            LibraryPointer::Outside(ty) => format!("outside {}", self.program.types.show(*ty)),
        };
        let mut text = format!("({})", self.list(&call.arguments));
        for access in &call.accesses {
            let verb = if access.kind == AccessKind::Read {
                "reads"
            } else {
                "writes"
            };
            text += &format!("; {verb} {}", self.operand(&access.address));
            if let Extent::Bytes(size) = &access.extent {
                text += &format!(" for {}", self.operand(size));
            }
        }
        for (address, stored) in &call.stores {
            text += &format!("; stores {} at {}", pointer(stored), self.operand(address));
        }
        for result in &call.result {
            text += &format!("; gives {}", pointer(result));
        }
        text
    }

    /// A terminator.
    pub fn terminator(self, terminator: &Terminator) -> String {
        let operands = self.list(terminator.operands());
        match terminator {
            Terminator::Goto(next) => format!("goto b{}", next.0),
            Terminator::Branch {
                then, otherwise, ..
            } => format!("if {operands} then b{} else b{}", then.0, otherwise.0),
            Terminator::Switch {
                cases, otherwise, ..
            } => {
                let case = |(low, high, block): &(i128, i128, crate::BlockId)| match low == high {
                    true => format!(" {low}: b{},", block.0),
                    false => format!(" {low}..={high}: b{},", block.0),
                };
                let cases: String = cases.iter().map(case).collect();
                format!("switch {operands}:{cases} else b{}", otherwise.0)
            }
            Terminator::ComputedGoto { targets, .. } => {
                let targets: String = targets.iter().map(|it| format!(" b{}", it.0)).collect();
                format!("goto *{operands} among{targets}")
            }
            Terminator::Return(_) => format!("return {operands}").trim_end().into(),
            Terminator::ExitThread(_) => format!("exit-thread {operands}"),
            Terminator::LongJump { .. } => format!("long-jump {operands}"),
            Terminator::Halt => "halt".into(),
            Terminator::AssertionFailure => "assertion-failure".into(),
        }
    }
}
