//! Tells why copies of a function would help.

use crate::{
    Expression, Function, FunctionId, IdVec, LibraryPointer, LocalId, Operation, Program,
    Terminator, Type, TypeId,
};

/// What the callers of a function would have in common if they shared it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    /// An allocation whose type only they know.
    Allocator,
    /// Locks, threads, callbacks, or the pointers that it links or passes on.
    Generic,
    /// An allocation of one type.
    Constructor,
    /// The objects that it is handed.
    Accessor,
}

/// Why copies of a function would help, given its calls and the purposes of its callees.
pub(super) fn purpose(
    program: &Program,
    id: FunctionId,
    calls: &[&[Expression]],
    purposes: &IdVec<FunctionId, Option<Purpose>>,
) -> Option<Purpose> {
    let function = &program.functions[id];
    let purpose_of = |operation: &Operation| match operation {
        Operation::Call { callee, .. } => {
            callee.named_functions().find_map(|callee| purposes[callee])
        }
        _ => None,
    };
    let allocates = |operation: &Operation| match operation {
        Operation::Allocate { .. } | Operation::Reallocate { .. } => true,
        Operation::Library { call, .. } => call.result.contains(&LibraryPointer::Fresh),
        _ => matches!(
            purpose_of(operation),
            Some(Purpose::Allocator | Purpose::Constructor)
        ),
    };
    // The address of a label, and a jump buffer, belong to one body.
    let is_pinned = terminators(function).any(|end| matches!(end, Terminator::ComputedGoto { .. }))
        || operations(function).any(|operation| matches!(operation, Operation::SetJump { .. }));
    if is_pinned {
        return None;
    }
    let is_untyped = |ty: TypeId| points_to_void(program, ty);
    let parameter_types = || {
        function
            .parameters
            .iter()
            .map(|&parameter| function.locals[parameter].ty)
    };
    let sources = operations(function).filter(|operation| allocates(operation));
    let fresh = Derived::from(function, sources.flat_map(Operation::targets));
    let varied = Derived::from(function, varied_parameters(program, function, calls));
    if fresh.is_returned(function) {
        let is_raw = |ty| match program.types[ty] {
            Type::Pointer(pointee) => !matches!(program.types[pointee], Type::Record(_)),
            _ => false,
        };
        let is_allocator = function.result.is_some_and(is_raw);
        return Some(if is_allocator {
            Purpose::Allocator
        } else {
            Purpose::Constructor
        });
    }
    if !varied.any {
        return None;
    }
    let hands_out = operations(function).any(|operation| {
        matches!(operation, Operation::Store { address, value, .. } if fresh.has(value) && varied.has(address))
    });
    if hands_out {
        let is_allocator = parameter_types().any(is_untyped);
        return Some(if is_allocator {
            Purpose::Allocator
        } else {
            Purpose::Constructor
        });
    }
    let has_void = parameter_types().chain(function.result).any(is_untyped);
    let is_generic = |operation: &Operation| match operation {
        Operation::Acquire { lock, .. }
        | Operation::Release { lock, .. }
        | Operation::LockInit { lock, .. }
        | Operation::LockDestroy { lock, .. }
        | Operation::Wait { lock, .. } => varied.has(lock),
        Operation::Spawn { .. } | Operation::Join { .. } | Operation::OnceEnter { .. } => true,
        Operation::Copy { to, .. } => has_void && varied.has(to),
        Operation::Store { address, value, .. } => {
            varied.has(value) && (has_void || varied.has(address))
        }
        Operation::Call {
            callee, arguments, ..
        } => {
            let is_passed_on = arguments.iter().any(|argument| varied.has(argument));
            varied.has(callee) || is_passed_on && purpose_of(operation) == Some(Purpose::Generic)
        }
        _ => false,
    };
    let is_generic = operations(function).any(is_generic)
        || function.result.is_some_and(is_untyped)
        || varied.is_returned(function);
    Some(if is_generic {
        Purpose::Generic
    } else {
        Purpose::Accessor
    })
}

fn operations(function: &Function) -> impl Iterator<Item = &Operation> {
    let blocks = function.blocks.values().iter();
    blocks
        .flat_map(|block| &block.statements)
        .map(|statement| &statement.operation)
}

fn terminators(function: &Function) -> impl Iterator<Item = &Terminator> {
    function
        .blocks
        .values()
        .iter()
        .map(|block| &block.terminator)
}

/// Whether a type is `void *` or `void **`.
fn points_to_void(program: &Program, ty: TypeId) -> bool {
    matches!(program.types[ty], Type::Pointer(pointee)
        if program.types[pointee] == Type::Void || points_to_void(program, pointee))
}

/// The pointer parameters, but for those that every call gives the same address of a global.
fn varied_parameters(
    program: &Program,
    function: &Function,
    calls: &[&[Expression]],
) -> impl Iterator<Item = LocalId> {
    let is_fixed = |position: usize| {
        let mut arguments = calls.iter().filter_map(|arguments| arguments.get(position));
        arguments.next().is_none_or(|first| {
            let mut is_local = false;
            first.walk(&mut |part| {
                is_local |= matches!(part, Expression::Register(_) | Expression::Local(_))
            });
            !is_local && arguments.all(|other| other == first)
        })
    };
    let parameters = function.parameters.iter().copied().enumerate();
    let varied = parameters.filter(move |&(position, parameter)| {
        matches!(
            program.types[function.locals[parameter].ty],
            Type::Pointer(_)
        ) && !is_fixed(position)
    });
    varied.map(|found| found.1)
}

/// The registers that may point into the same objects as some others.
struct Derived {
    registers: IdVec<LocalId, bool>,
    any: bool,
}

impl Derived {
    fn from(function: &Function, sources: impl Iterator<Item = LocalId>) -> Self {
        let mut derived = Self {
            registers: vec![false; function.locals.len()].into(),
            any: false,
        };
        for source in sources {
            (derived.registers[source], derived.any) = (true, true);
        }
        // Two passes follow a copy that stands before its source. To miss more costs only precision.
        for _ in 0..if derived.any { 2 } else { 0 } {
            for operation in operations(function) {
                if let Operation::Assign { target, value } = operation {
                    derived.registers[*target] |= derived.has(value);
                }
            }
        }
        derived
    }

    fn has(&self, pointer: &Expression) -> bool {
        match pointer {
            Expression::Register(register) => self.registers[*register],
            Expression::Field { base, .. }
            | Expression::Decay { array: base, .. }
            | Expression::Offset { base, .. }
            | Expression::Cast { value: base, .. } => self.has(base),
            _ => false,
        }
    }

    fn is_returned(&self, function: &Function) -> bool {
        terminators(function)
            .any(|end| matches!(end, Terminator::Return(Some(value)) if self.has(value)))
    }
}
