//! Finds the function pointers through which a program calls its lock operations.

use hashbrown::HashMap;

use crate::{
    Expression, Function, FunctionId, GlobalId, Initial, Operation, Program, RecordId, Statement,
    Type, TypeId, Types,
};

/// The most statements that a lock operation has.
const LARGEST: usize = 16;

/// A variable or field that holds a function pointer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slot {
    Global(GlobalId),
    Field(RecordId, u32),
}

/// The lock operation that each slot is meant for.
pub struct LockTables(HashMap<Slot, FunctionId>);

impl LockTables {
    /// A slot qualifies if one function that is put there is a lock operation, and the others
    /// forward through a pointer, as a debugging layer does.
    pub fn new(program: &Program) -> Self {
        let mut stored: HashMap<Slot, Vec<FunctionId>> = HashMap::new();
        for (id, global) in program.globals.iter() {
            for (offset, initial) in &global.initializer {
                if let Initial::Value(Expression::Function(function), _) = initial {
                    let slot = field_at(&program.types, global.ty, *offset);
                    let functions = stored.entry(slot.unwrap_or(Slot::Global(id)));
                    functions.or_default().push(*function);
                }
            }
        }
        for operation in program.functions.values().iter().flat_map(operations) {
            if let Operation::Store { address, value, .. } = operation
                && let (Some(slot), Expression::Function(function)) = (slot_of(address), value)
            {
                stored.entry(slot).or_default().push(*function);
            }
        }
        let chosen = stored.into_iter().filter_map(|(slot, mut functions)| {
            functions.retain(|&function| !forwards(&program.functions[function]));
            functions.dedup();
            let [only] = functions[..] else { return None };
            is_lock_operation(&program.functions[only]).then_some((slot, only))
        });
        Self(chosen.collect())
    }

    /// The lock operation that a callee stands for, given the statements before the call.
    pub fn target(&self, callee: &Expression, before: &[Statement]) -> Option<FunctionId> {
        let Expression::Register(register) = callee else {
            return None;
        };
        let mut earlier = before.iter().rev().map(|statement| &statement.operation);
        match earlier.find(|operation| operation.targets().contains(register))? {
            Operation::Load { address, .. } => self.0.get(&slot_of(address)?).copied(),
            _ => None,
        }
    }
}

pub fn operations(function: &Function) -> impl Iterator<Item = &Operation> {
    let blocks = function.blocks.values().iter();
    blocks.flat_map(|block| block.statements.iter().map(|it| &it.operation))
}

fn slot_of(address: &Expression) -> Option<Slot> {
    match *address {
        Expression::Global(global) => Some(Slot::Global(global)),
        Expression::Field { record, field, .. } => Some(Slot::Field(record, field)),
        _ => None,
    }
}

fn field_at(types: &Types, ty: TypeId, offset: u64) -> Option<Slot> {
    match types[ty] {
        Type::Array { element, .. } => {
            field_at(types, element, offset.checked_rem(types.size(element))?)
        }
        Type::Record(record) => {
            let fields = &types.records[record].fields;
            let index = fields.iter().rposition(|field| field.offset <= offset)?;
            let inner = field_at(types, fields[index].ty, offset - fields[index].offset);
            inner.or(Some(Slot::Field(record, index as u32)))
        }
        _ => None,
    }
}

fn forwards(function: &Function) -> bool {
    operations(function).any(|operation| {
        matches!(operation, Operation::Call { callee, .. } if !matches!(callee, Expression::Function(_)))
    })
}

/// Whether a function only acquires, only releases, or only makes a lock.
fn is_lock_operation(function: &Function) -> bool {
    let mut kinds = [false; 3];
    for operation in operations(function) {
        match operation {
            Operation::Acquire { .. } => kinds[0] = true,
            Operation::Release { .. } => kinds[1] = true,
            Operation::LockInit { .. } if function.result.is_some() => kinds[2] = true,
            Operation::Store { .. } | Operation::Copy { .. } | Operation::Spawn { .. } => {
                return false;
            }
            _ => {}
        }
    }
    kinds.iter().filter(|&&kind| kind).count() == 1 && operations(function).count() <= LARGEST
}
