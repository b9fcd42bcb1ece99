//! Checks what the IR's documentation promises of any program.

use std::collections::HashSet;

use ghostlock_ir::{
    AtomicAction, BinaryOperator, Expression, Function, Initial, LocalId, Operation, Program,
    Scalar, Terminator, UnaryOperator,
};

pub fn check(program: &Program) {
    let globals = program.globals.values().iter().map(|it| &it.name);
    let mut names = HashSet::new();
    for name in globals.chain(program.functions.values().iter().map(|it| &it.name)) {
        assert!(names.insert(name), "{name} is not unique");
    }
    let start = Checker {
        program,
        function: &program.functions[program.start],
        context: "an initializer".into(),
    };
    for (_, initial) in program
        .globals
        .values()
        .iter()
        .flat_map(|it| &it.initializer)
    {
        if let Initial::Value(value, ty) = initial {
            start.expect(value, *ty);
        }
    }
    for (id, function) in program.functions.iter() {
        let checker = |text| Checker {
            program,
            function,
            context: format!("`{text}` in {}", function.name),
        };
        for (_, statement) in program.statements(id) {
            checker(program.printer(id).operation(&statement.operation))
                .operation(&statement.operation);
            assert!(statement.place.line > 0 && statement.place.column > 0);
        }
        for (_, terminator) in program.terminators(id) {
            checker(program.printer(id).terminator(terminator)).terminator(terminator);
        }
    }
}

struct Checker<'p> {
    program: &'p Program,
    function: &'p Function,
    context: String,
}

impl Checker<'_> {
    fn register(&self, id: LocalId) -> Scalar {
        let local = &self.function.locals[id];
        let scalar = self
            .program
            .types
            .scalar(local.ty)
            .filter(|_| !local.in_memory);
        scalar.unwrap_or_else(|| panic!("{}: not a register", self.context))
    }

    fn expect(&self, expression: &Expression, ty: Scalar) {
        assert_eq!(self.type_of(expression), ty, "{}", self.context);
    }

    fn type_of(&self, expression: &Expression) -> Scalar {
        let (types, context) = (&self.program.types, &self.context);
        match expression {
            Expression::Integer(value, ty) => {
                assert!(
                    ty.wrap(*value, types.model) == *value && !matches!(ty, Scalar::Float { .. }),
                    "{context}"
                );
                return *ty;
            }
            Expression::Float(_, ty) => return *ty,
            Expression::Register(id) => return self.register(*id),
            Expression::Global(_) | Expression::Label(_) | Expression::Redirect { .. } => {}
            Expression::Local(id) => assert!(self.function.locals[*id].in_memory, "{context}"),
            Expression::Function(id) => {
                assert!(self.program.functions[*id].has_body(), "{context}")
            }
            Expression::Field { base, .. } | Expression::Decay { array: base, .. } => {
                self.expect(base, Scalar::Pointer)
            }
            Expression::Offset { base, index, .. } => {
                self.expect(base, Scalar::Pointer);
                assert!(
                    matches!(self.type_of(index), Scalar::Integer { .. } | Scalar::Bool),
                    "{context}"
                );
            }
            Expression::Unary(operator, ty, operand) => {
                self.expect(operand, *ty);
                return if *operator == UnaryOperator::Not {
                    Scalar::INT
                } else {
                    *ty
                };
            }
            Expression::Binary(operator, ty, operands) => {
                self.expect(&operands[0], *ty);
                let is_shift = matches!(
                    operator,
                    BinaryOperator::ShiftLeft | BinaryOperator::ShiftRight
                );
                assert!(self.type_of(&operands[1]) == *ty || is_shift, "{context}");
                return if operator.is_comparison() {
                    Scalar::INT
                } else {
                    *ty
                };
            }
            Expression::Cast { value, from, to } => {
                self.expect(value, *from);
                assert_ne!(from, to, "{context}");
                return *to;
            }
        }
        Scalar::Pointer
    }

    fn operation(&self, operation: &Operation) {
        let operands: Vec<_> = operation
            .operands()
            .iter()
            .map(|it| self.type_of(it))
            .collect();
        let targets: Vec<_> = operation
            .targets()
            .iter()
            .map(|it| self.register(*it))
            .collect();
        let pointer = Scalar::Pointer;
        let holds = match operation {
            Operation::Assign { .. } => targets == operands,
            Operation::Load { ty, .. } => (targets[0], operands[0]) == (*ty, pointer),
            Operation::Store { ty, .. } => operands == [pointer, *ty],
            Operation::Copy { .. } => operands[..2] == [pointer; 2],
            Operation::Atomic {
                target, ty, action, ..
            } => {
                let moves_pointer = *ty == pointer && matches!(action, AtomicAction::Fetch(..));
                operands[0] == pointer
                    && (moves_pointer || operands[1..].iter().all(|it| it == ty))
                    && target.is_none_or(|_| targets[0] == *ty)
            }
            // A call through a pointer of the wrong type may have become direct.
            Operation::Call { .. } => operands[0] == pointer,
            Operation::Library { call, .. } => !self.program.functions[call.function].has_body(),
            Operation::Acquire { .. }
            | Operation::Release { .. }
            | Operation::Wait { .. }
            | Operation::Spawn { .. } => operands.iter().all(|it| *it == pointer),
            _ => true,
        };
        assert!(holds, "{}: {targets:?} from {operands:?}", self.context);
    }

    fn terminator(&self, terminator: &Terminator) {
        let operands: Vec<_> = terminator
            .operands()
            .iter()
            .map(|it| self.type_of(it))
            .collect();
        for next in terminator.successors() {
            assert!(
                next != Function::ENTRY && (next.0 as usize) < self.function.blocks.len(),
                "{}",
                self.context
            );
        }
        if let Terminator::Return(Some(_)) = terminator {
            let result = self
                .function
                .result
                .and_then(|it| self.program.types.scalar(it));
            assert_eq!(result, Some(operands[0]), "{}", self.context);
        }
    }
}
