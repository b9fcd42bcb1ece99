//! The rows for atomic updates.

use std::collections::BTreeSet;

use ghostlock_ir::ssa::{Action, InstructionId, Value, ValueId};
use ghostlock_ir::{AtomicAction, BinaryOperator, MemoryOrder, Operation};

use super::Tabulator;

impl Tabulator<'_> {
    /// Notes a store that does not depend on a load of its word.
    pub(super) fn atomic_store(&mut self, id: InstructionId, address: ValueId, stored: ValueId) {
        let body = self.body;
        let is_load = |it: &InstructionId| matches!(body.instructions[*it].action, Action::Atomic { address: from, operand: None, .. } if from == address);
        let is_ordered = |value: &Value| match *value {
            Value::Binary(BinaryOperator::Less | BinaryOperator::LessOrEqual, _, left, right) => {
                [left, right].iter().all(|&it| body.constant(it).is_none())
                    && [left, right]
                        .iter()
                        .any(|&it| self.definitions.sources(it).iter().any(is_load))
            }
            _ => false,
        };
        // A call may be given the old value, and an address may be computed from it.
        let (mut pending, mut sources) = (vec![stored], BTreeSet::new());
        while let Some(value) = pending.pop() {
            let new = self
                .definitions
                .sources(value)
                .into_iter()
                .filter(|&it| sources.insert(it));
            pending.extend(new.flat_map(|it| body.instructions[it].action.operands()));
        }
        if body.instructions.ids().any(|it| is_load(&it))
            && !sources.iter().any(is_load)
            && !body.values.values().iter().any(is_ordered)
        {
            let step = self.step(id);
            self.facts.stores_afresh.push((step,));
        }
    }

    /// Notes a decrement that decides whether its object is freed, and lacks an order.
    pub(super) fn decrement(&mut self, id: InstructionId, address: ValueId, change: ValueId) {
        let (body, program) = (self.body, self.program);
        let Some(Operation::Atomic {
            action: AtomicAction::Fetch(operator, _),
            order,
            ..
        }) = self.operation(id)
        else {
            return;
        };
        // A fence, or another atomic, may supply what the decrement lacks.
        let has = |is_enough: fn(MemoryOrder) -> bool| {
            let mut statements = body
                .frames
                .values()
                .iter()
                .flat_map(|it| program.statements(it.function));
            is_enough(*order)
                || statements.any(|it| match it.1.operation {
                    Operation::Fence { order }
                    | Operation::Atomic {
                        action: AtomicAction::Load,
                        order,
                        ..
                    } => is_enough(order),
                    _ => false,
                })
        };
        let is_drop = matches!(
            (operator, body.constant(change)),
            (BinaryOperator::Subtract, Some(1)) | (BinaryOperator::Add, Some(-1))
        );
        if !is_drop
            || *order == MemoryOrder::Undetermined
            || has(MemoryOrder::acquires) && has(MemoryOrder::releases)
        {
            return;
        }
        let mut object = address;
        while let Value::Field { base, .. } | Value::View { base, .. } = body.values[object] {
            object = base;
        }
        let frees = |it: &InstructionId| {
            *it > id
                && matches!(body.instructions[*it].action, Action::Free(freed) if body.unviewed(freed) == object)
        };
        let mut tested = body.blocks.values().iter().flat_map(|it| it.operands());
        if let (Some(free), Some(count)) = (body.instructions.ids().find(frees), self.name(address))
            && tested.any(|it| self.definitions.sources(it).contains(&id))
        {
            let row = (self.step(id), self.step(free), count);
            self.facts.weak_drop.push(row);
        }
    }
}
