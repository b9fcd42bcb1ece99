//! Finds the type of each allocation from how its pointer is first used.
//!
//! Where a pointer may be taken depends on the layout, so a spec cannot choose another.

use std::collections::VecDeque;

use ghostlock_ir::{
    BinaryOperator, Constants, Expression, FunctionId, LibraryPointer, LocalId, Operation, Program,
    RecordId, Terminator, Type, TypeId,
};
use hashbrown::{HashMap, HashSet};

use super::{Allocation, Layout, declared_pointee, is_open_ended, pointee};

/// How many registers one allocation is followed through.
const MOST_REGISTERS: usize = 200;

/// A register of a function.
type Register = (FunctionId, LocalId);

/// What a function does with a pointer in a register.
#[derive(Clone, Copy)]
enum Use {
    /// Treats it as a pointer to a type.
    As(TypeId),
    /// Copies it to another register, or to a parameter.
    CopiedTo(Register),
    Returned,
}

/// Chooses layouts for the allocations of a program.
pub struct Chooser<'p> {
    program: &'p Program,
    records: HashMap<RecordId, TypeId>,
    /// The registers that take each function's result.
    receivers: HashMap<FunctionId, Vec<Register>>,
    uses: HashMap<FunctionId, HashMap<LocalId, Vec<Use>>>,
    constants: HashMap<FunctionId, Constants<'p>>,
}

impl<'p> Chooser<'p> {
    /// Reads which registers take the result of each function.
    pub fn new(program: &'p Program) -> Self {
        let records = program.types.iter().filter_map(|(id, ty)| match ty {
            Type::Record(record) => Some((*record, id)),
            _ => None,
        });
        let mut receivers: HashMap<_, Vec<_>> = HashMap::new();
        for caller in program.functions.ids() {
            for (_, statement) in program.statements(caller) {
                if let Operation::Call {
                    target: Some(target),
                    ref callee,
                    ..
                } = statement.operation
                {
                    for callee in callee.named_functions() {
                        receivers.entry(callee).or_default().push((caller, target));
                    }
                }
            }
        }
        Self {
            program,
            records: records.collect(),
            receivers,
            uses: HashMap::new(),
            constants: HashMap::new(),
        }
    }

    /// The layout of an allocation, unless nothing tells of its type.
    pub fn choose(&mut self, allocation: Allocation) -> Option<Layout> {
        let (program, function) = (self.program, allocation.point.function);
        let (candidates, size) = match &program.statement(allocation.point)?.operation {
            Operation::Allocate { target, size, .. }
            | Operation::Reallocate { target, size, .. } => (
                self.candidates((function, *target), allocation.size),
                Some(size),
            ),
            Operation::Library { target, call } => {
                let stored = call
                    .stores
                    .iter()
                    .filter(|store| store.1 == LibraryPointer::Fresh);
                let stored = stored.filter_map(|store| self.stored_as(function, &store.0));
                let mut candidates: Vec<_> = stored.collect();
                if let Some(target) =
                    target.filter(|_| call.result.contains(&LibraryPointer::Fresh))
                {
                    candidates.extend(self.candidates((function, target), None));
                }
                (candidates, None)
            }
            _ => return None,
        };
        let types = &program.types;
        let candidates = candidates.into_iter().filter(|&ty| self.tells(ty));
        let best = candidates
            .rev()
            .max_by_key(|&ty| self.merit(ty, allocation.size));
        let ty = best.or_else(|| self.filled_with(allocation))?;
        let (element, is_record) = (types.size(ty), matches!(types[ty], Type::Record(_)));
        let is_one = is_open_ended(types, ty)
            || match allocation.size {
                Some(size) => size == element || is_record && !size.is_multiple_of(element),
                None => {
                    is_record && size.is_none_or(|size| self.has_header(function, size, element))
                }
            };
        Some(if is_one {
            Layout::One(ty)
        } else {
            Layout::Array(ty)
        })
    }

    /// The type of a scalar that is stored straight into an allocation of its size, as for an atomic
    /// behind an opaque pointer.
    fn filled_with(&self, allocation: Allocation) -> Option<TypeId> {
        let (program, types) = (self.program, &self.program.types);
        let made = Expression::Register(
            *program
                .statement(allocation.point)?
                .operation
                .targets()
                .first()?,
        );
        let mut statements = program.statements(allocation.point.function);
        let stored = statements.find_map(|(_, statement)| match &statement.operation {
            Operation::Store { address, ty, .. } if *address == made => Some(*ty),
            _ => None,
        })?;
        let mut known = types.iter().map(|(id, _)| id);
        known
            .find(|&id| types.scalar(id) == Some(stored) && Some(types.size(id)) == allocation.size)
    }

    /// Whether a pointer's type says anything about its object.
    fn tells(&self, ty: TypeId) -> bool {
        match self.program.types[ty] {
            Type::Void | Type::Function => false,
            Type::Record(record) => !self.program.types.records[record].fields.is_empty(),
            _ => true,
        }
    }

    /// How likely a type is to be that of an allocation of a size.
    fn merit(&self, ty: TypeId, size: Option<u64>) -> (bool, bool, bool) {
        let own = self.program.types.size(ty);
        let is_record = matches!(self.program.types[ty], Type::Record(_));
        (is_record && size == Some(own), is_record, own > 1)
    }

    /// The types that the pointer in a register is used at, nearest first. It is followed into
    /// other functions only while the types so far leave a doubt.
    fn candidates(&mut self, start: Register, size: Option<u64>) -> Vec<TypeId> {
        let program = self.program;
        let mut found = Vec::new();
        let mut seen: HashSet<Register> = HashSet::from([start]);
        let (mut near, mut far) = (VecDeque::from([start]), VecDeque::new());
        while let Some((function, register)) = near.pop_front().or_else(|| {
            let fits = |&ty: &TypeId| {
                let is_record = matches!(program.types[ty], Type::Record(_));
                self.tells(ty)
                    && size.is_none_or(|size| {
                        !is_record || size.is_multiple_of(program.types.size(ty))
                    })
            };
            far.pop_front().filter(|_| !found.iter().any(fits))
        }) {
            found.extend(pointee(
                program,
                program.functions[function].locals[register].ty,
            ));
            for kind in self.uses_of((function, register)) {
                let next = match &kind {
                    Use::As(ty) => {
                        found.push(*ty);
                        continue;
                    }
                    Use::CopiedTo(next) => std::slice::from_ref(next),
                    Use::Returned => {
                        let result = program.functions[function].result;
                        found.extend(result.and_then(|ty| pointee(program, ty)));
                        self.receivers.get(&function).map_or(&[][..], Vec::as_slice)
                    }
                };
                for &next in next.iter().take(MOST_REGISTERS.saturating_sub(seen.len())) {
                    if seen.insert(next) {
                        let queue = if next.0 == function {
                            &mut near
                        } else {
                            &mut far
                        };
                        queue.push_back(next);
                    }
                }
            }
        }
        found
    }

    fn uses_of(&mut self, (function, register): Register) -> Vec<Use> {
        if !self.uses.contains_key(&function) {
            self.uses.insert(function, self.find_uses(function));
        }
        self.uses[&function]
            .get(&register)
            .cloned()
            .unwrap_or_default()
    }

    fn find_uses(&self, function: FunctionId) -> HashMap<LocalId, Vec<Use>> {
        let program = self.program;
        let mut found: HashMap<LocalId, Vec<Use>> = HashMap::new();
        let mut note = |value: &Expression, kind: Option<Use>| {
            if let (Expression::Register(register), Some(kind)) = (value, kind) {
                found.entry(*register).or_default().push(kind);
            }
        };
        for (_, statement) in program.statements(function) {
            match &statement.operation {
                Operation::Assign { target, value } => {
                    note(value, Some(Use::CopiedTo((function, *target))));
                }
                Operation::Store { address, value, .. } => {
                    note(value, self.stored_as(function, address).map(Use::As));
                }
                Operation::Copy { to, from, .. } => {
                    note(to, declared_pointee(program, function, from).map(Use::As));
                }
                Operation::Call {
                    callee: Expression::Function(callee),
                    arguments,
                    ..
                } => {
                    for (value, &parameter) in
                        arguments.iter().zip(&program.functions[*callee].parameters)
                    {
                        note(value, Some(Use::CopiedTo((*callee, parameter))));
                    }
                }
                Operation::Spawn {
                    entry: Expression::Function(entry),
                    argument,
                    ..
                } => {
                    let parameter = program.functions[*entry].parameters.first();
                    note(
                        argument,
                        parameter.map(|&parameter| Use::CopiedTo((*entry, parameter))),
                    );
                }
                _ => {}
            }
            for operand in statement.operation.operands() {
                operand.walk(&mut |part| {
                    if let Expression::Field { base, record, .. } = part {
                        let base = match &**base {
                            Expression::Offset { base, stride, .. }
                                if *stride as u64 == program.types.records[*record].size =>
                            {
                                base
                            }
                            _ => base,
                        };
                        note(base, self.records.get(record).copied().map(Use::As));
                    }
                });
            }
        }
        for (_, terminator) in program.terminators(function) {
            if let Terminator::Return(Some(value)) = terminator {
                note(value, Some(Use::Returned));
            }
        }
        found
    }

    /// What a pointer that is stored at an address is declared to point to.
    fn stored_as(&self, function: FunctionId, address: &Expression) -> Option<TypeId> {
        pointee(
            self.program,
            declared_pointee(self.program, function, address)?,
        )
    }

    /// Whether a size is a sum, as for a struct that is followed by something else.
    fn has_header(&mut self, function: FunctionId, size: &'p Expression, element: u64) -> bool {
        let program = self.program;
        let constants = self.constants.entry(function);
        let constants = constants.or_insert_with(|| Constants::of(program, function));
        let mut size = size;
        for _ in 0..MOST_REGISTERS {
            size = match size {
                Expression::Cast { value, .. } => value,
                Expression::Register(register) => match constants.definition(*register) {
                    Some(value) => value,
                    None => break,
                },
                Expression::Binary(BinaryOperator::Add, _, operands) => {
                    let is_elements = |operand: &Expression| {
                        matches!(operand, Expression::Binary(BinaryOperator::Multiply, _, factors)
                            if factors.iter().any(|factor| constants.size(factor) == Some(element)))
                    };
                    return !operands.iter().any(is_elements);
                }
                _ => break,
            };
        }
        false
    }
}
