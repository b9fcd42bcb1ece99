//! Allocations that happen once. Their addresses are constants as soon as they are known to have
//! succeeded.

use ghostlock_ir::{Expression, LocalId, MemoryOrder, Operation, Point};
use ghostlock_solver::{Bool, Form, Int, Substitution};

use super::{Builder, State};
use ghostlock_regions::ObjectKind;

/// An allocation that may have failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Allocation {
    succeeded: Bool,
    /// The address or null.
    result: Int,
}

impl Builder<'_, '_> {
    pub(super) fn allocate(
        &mut self,
        state: &mut State,
        point: Point,
        target: LocalId,
        zeroed: bool,
        may_fail: bool,
    ) {
        let typing = self.survey.typing;
        let object = typing.object_of(ObjectKind::Heap(point));
        let Some(object) = object.filter(|&object| self.survey.is_unique(object)) else {
            let (address, null) = (self.machine.havoc(state, target), self.machine.terms.int(0));
            let is_made = self.machine.terms.lt(null, address.term);
            return state
                .path
                .assume(self.machine.terms.or(is_made, may_fail.into()));
        };
        let (mut result, null) = (self.machine.allocate(object), self.machine.terms.int(0));
        for cell in typing
            .cells_in(typing.object(object).root)
            .filter(|_| zeroed)
        {
            for slot in self.slots(cell).unwrap_or_default() {
                self.write(state, slot, Bool::TRUE, null, MemoryOrder::Relaxed, false);
            }
        }
        if may_fail {
            let terms = &mut self.machine.terms;
            let succeeded = terms.fresh_bool("allocated");
            result = terms.ite(succeeded, result, null);
            let test = terms.nonzero(result);
            self.null_tests
                .extend([(test, succeeded), (!test, !succeeded)]);
            (state.world.allocations).push(Allocation { succeeded, result });
        }
        self.machine.assign(state, target, result);
    }

    /// By memory safety, a pointer that is read or written through is not null.
    pub(super) fn assume_dereferenced(&mut self, state: &mut State, operation: &Operation) {
        let (Operation::Load { address, .. }
        | Operation::Store { address, .. }
        | Operation::Atomic { address, .. }) = operation
        else {
            return;
        };
        if !state.world.alone || state.world.allocations.is_empty() {
            return;
        }
        let address = self.machine.number(state, address);
        let base = match self.machine.terms.form(address) {
            Form::Sum(parts, _) if parts.len() == 1 && parts[0].1 == 1 => parts[0].0,
            _ => address,
        };
        for allocation in &state.world.allocations {
            if allocation.result == base {
                state.path.assume(allocation.succeeded);
            }
        }
    }

    /// The same for any pointer that is about to be used for an open cell. The step has shown
    /// other threads nothing yet, so nothing is lost if it cannot go on.
    pub(super) fn assume_not_null(&mut self, state: &mut State, operation: &Operation) {
        let Operation::Store { address, .. } = operation else {
            return;
        };
        let mut base = address;
        while let Expression::Field { base: inner, .. } = base {
            base = inner;
        }
        let typing = self.survey.typing;
        let targets = self.machine.evaluate(state, base).targets;
        let is_new = |object| {
            matches!(typing.object(object).kind, ObjectKind::Heap(_))
                && !self.survey.is_unique(object)
        };
        if matches!(base, Expression::Register(_)) && typing.objects(targets).any(is_new) {
            let exists = self.machine.truth(state, base);
            state.path.assume(exists);
        }
    }

    /// Rewrites a state with the allocations that its path says have succeeded.
    pub(super) fn settle_allocations(&mut self, state: &mut State) {
        let mut settled = None;
        state.world.allocations.retain(|allocation| {
            let mut failed = state.path.clone();
            failed.assume(!allocation.succeeded);
            if failed.is_impossible() {
                let known = settled.get_or_insert_with(Substitution::new);
                known.bind_truth(allocation.succeeded, Bool::TRUE);
            }
            !failed.is_impossible()
        });
        let Some(mut settled) = settled else { return };
        let frames = state.world.callers.iter_mut().chain([&mut state.frame]);
        let registers = frames.flat_map(|frame| frame.registers.values_mut().iter_mut().flatten());
        let values = registers.map(|value| &mut value.term);
        for term in values.chain(state.world.store.values_mut()) {
            *term = settled.int(&mut self.machine.terms, *term);
        }
    }
}
