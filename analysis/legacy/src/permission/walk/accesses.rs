//! The accesses of a statement, and what they overwrite.

use super::Walker;
use super::state::{State, Value};
use crate::permission::touches::{Size, filled_cells, touches};
use crate::permission::{Action, Addressing};
use ghostlock_ir::{AccessKind, Expression, Operation};
use ghostlock_regions::Span;

impl Walker<'_> {
    /// Records the accesses of an operation, and forgets what they overwrite. Gives the last address.
    pub(super) fn make_accesses(
        &mut self,
        state: &mut State,
        operation: &Operation,
    ) -> Option<Value> {
        let mut last = None;
        let mut written = Vec::new();
        let (mut copied, mut fields) = (Vec::new(), Vec::new());
        for touch in touches(self.program, operation) {
            let address = self.evaluate(state, touch.address);
            let span = match touch.size {
                Size::Fixed(span) => span,
                Size::Computed(size) => {
                    let size = self.evaluate(state, size).term;
                    Span::Bytes(
                        self.terms
                            .as_constant(size)
                            .and_then(|size| size.try_into().ok())
                            .unwrap_or(u64::MAX),
                    )
                }
            };
            let cells = self.typing.cells(address.targets, span);
            // Reading a link takes its list, which only one thread may do.
            let kind = if self.is_link(cells) && matches!(operation, Operation::Load { .. }) {
                AccessKind::Write
            } else {
                touch.kind
            };
            self.access(
                state,
                address,
                span,
                kind,
                matches!(operation, Operation::Atomic { .. }),
            );
            if self.is_link(cells)
                && kind == AccessKind::Write
                && !self.keeps_lists(operation, address, span)
            {
                self.misuse_link(state, cells);
            }
            let keeps_count = matches!(
                operation,
                Operation::SemaphoreInit { .. }
                    | Operation::Free { .. }
                    | Operation::Fill {
                        byte: Expression::Integer(0, _),
                        ..
                    }
            );
            if touch.kind == AccessKind::Write && !keeps_count {
                self.refuse_semaphores(state, cells);
            }
            match operation {
                Operation::Atomic { .. }
                    if touch.kind == AccessKind::Write && self.owns(state, address) =>
                {
                    self.drop_locks(state, |walker, held| {
                        !held.kind.is_atomic()
                            && held.base() == address.base
                            && !walker
                                .typing
                                .cell_set(held.cells)
                                .is_disjoint(walker.typing.cell_set(cells))
                    })
                }
                Operation::Load { bits: None, .. } | Operation::Atomic { .. } => {}
                Operation::Store { bits: None, .. } | Operation::Spawn { .. } => {
                    self.reset_owned_locks(state, address, cells)
                }
                Operation::Free { .. } if self.owns(state, address) => {
                    // A pointer with that base may also be null, or further down a list.
                    let is_object =
                        address.base.map(|base| self.terms.of(base)) == Some(address.term);
                    state.memory.retain(|entry| {
                        entry.address.base != address.base
                            || !is_object
                                && self
                                    .terms
                                    .distance(address.term, entry.address.term)
                                    .is_none()
                    });
                    state
                        .tables
                        .retain(|table| table.entry.address.base != address.base);
                    if !is_object {
                        self.forget(state, |_, _, entry| entry.address.base == address.base);
                    }
                }
                _ if touch.kind == AccessKind::Write => written.push((address, span, cells)),
                Operation::Copy { .. } | Operation::Load { .. } => address
                    .base
                    .into_iter()
                    .for_each(|base| self.publish_contents(state, base)),
                _ => {}
            }
            if let (Operation::Copy { .. }, AccessKind::Read, Span::Bytes(size)) =
                (operation, touch.kind, span)
                && self.manages_threads
            {
                copied = self.contents(state, address, size);
            }
            if let (Operation::Copy { .. }, Some(from), Span::Bytes(size)) = (operation, last, span)
                && copied.is_empty()
            {
                fields = self.fields_of_copy(state, address, from, size);
            }
            last = Some(address);
        }
        for (address, span, cells) in written {
            let size = match span {
                Span::Bytes(size) if size != u64::MAX => Some(size),
                _ => None,
            };
            self.overwrite(state, address, size, cells);
            self.remember_copies(state, address, cells, std::mem::take(&mut copied));
            for entry in fields.drain(..) {
                self.publish_value(state, entry.value);
                self.remember(state, entry);
            }
            if let (
                Operation::Fill {
                    byte: Expression::Integer(0, _),
                    ..
                },
                Some(size),
            ) = (operation, size)
            {
                self.remember_zeros(state, address, size);
            }
            if matches!(operation, Operation::Fill { .. })
                && self.is_link(cells)
                && self.owns(state, address)
                && self.is_whole(address, span)
            {
                self.zero_links(state, address);
            }
            self.reset_owned_locks(state, address, cells);
        }
        self.fill_new_object(state, operation);
        last
    }

    /// Records the write that gives a new object its contents, where owning it does not count.
    fn fill_new_object(&mut self, state: &State, operation: &Operation) {
        let filled = filled_cells(self.typing, self.point, operation);
        if !filled.is_disjoint(self.outline.weakly_published()) {
            let action = Action::Access {
                cells: self.typing.intern_cells(filled),
                kind: AccessKind::Write,
                atomic: false,
                address: Addressing {
                    owned: true,
                    ..Addressing::default()
                },
            };
            self.emit(state, action);
        }
    }

    /// Whether a write to links leaves lists in them: it is followed, frees them, or clears whole objects.
    fn keeps_lists(&self, operation: &Operation, address: Value, span: Span) -> bool {
        match operation {
            Operation::Load { .. } | Operation::Store { .. } | Operation::Free { .. } => true,
            Operation::Fill {
                byte: Expression::Integer(0, _),
                ..
            } => self.plan.hints.idioms.queues.is_empty() || self.is_whole(address, span),
            _ => false,
        }
    }

    /// Whether an access covers all of its object.
    fn is_whole(&self, address: Value, span: Span) -> bool {
        self.typing.positions(address.targets).all(|position| {
            let root = self.typing.node(self.typing.object(position.object).root);
            position.exact
                && self.typing.node(position.node).offset == 0
                && root.size != u64::MAX
                && span == Span::Bytes(root.size)
        })
    }
}
