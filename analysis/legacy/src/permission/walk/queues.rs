//! Lists with a pointer to their last node.
//!
//! The head and the tail together hold `head = 0 ∨ segment(head, tail) ∗ tail->next ↦ 0`. They
//! unfold into three cases: no node, one node, or a first node with a segment up to the last.

use ghostlock_ir::{AccessKind, Scalar};

use super::Walker;
use super::state::{Entry, Segment, State, Value};
use super::terms::{TermId, Terms};
use crate::permission::{Action, Addressing, Bounds, Queue, unit_of};
use ghostlock_regions::{CellId, CellSet, CellsId, Holder, ObjectKind};

impl Walker<'_> {
    fn queue_of(&self, cells: CellsId) -> Option<Queue> {
        let cells = self.typing.cell_set(cells);
        self.plan
            .hints
            .idioms
            .queues
            .iter()
            .copied()
            .find(|queue| cells.contains(queue.head) || cells.contains(queue.tail))
    }

    fn only(&self, cell: CellId) -> CellsId {
        self.typing.intern_cells(CellSet::single(cell))
    }

    /// The other of a queue's two cells, and its address.
    fn partner(&mut self, queue: Queue, address: Value, cells: CellsId) -> Option<(CellId, Value)> {
        let own = self.typing.cell_set(cells).only()?;
        let other = if own == queue.head {
            queue.tail
        } else {
            queue.head
        };
        let (from, to) = (self.typing.cell(own), self.typing.cell(other));
        if unit_of(self.typing, own) == unit_of(self.typing, other) {
            let term = self.terms.offset(
                address.term,
                i128::from(to.offset) - i128::from(from.offset),
            );
            return Some((other, Value { term, ..address }));
        }
        let ObjectKind::Global(global) = self.typing.object(to.object).kind else {
            return None;
        };
        let alone = |node: &ghostlock_regions::Node| {
            self.outline.is_single(node.object) && !node.under_array
        };
        let start = Some(self.global_address(global)).filter(|_| alone(from) && alone(to))?;
        Some((
            other,
            Value {
                term: self.terms.offset(start.term, to.offset.into()),
                ..start
            },
        ))
    }

    fn next_of(&mut self, queue: Queue, node: Value) -> Value {
        Value {
            term: self
                .terms
                .offset(node.term, self.typing.cell(queue.next).offset.into()),
            ..node
        }
    }

    /// A node that is not null and is not `other`.
    fn gain_real_node(&mut self, state: &mut State, queue: Queue, other: TermId) -> Value {
        let targets = self.typing.union_all(
            [queue.head, queue.tail, queue.next]
                .map(|cell| self.typing.contents(Holder::Cell(cell))),
        );
        let node = self.gain_node(targets);
        let gap = self.terms.plus(node.term, -1, other);
        for term in [node.term, gap] {
            state
                .facts
                .restrict(&mut self.terms, term, Bounds::all_but(0));
        }
        node
    }

    /// Unfolds a link that is the head or the tail of a queue, or the start of a segment.
    pub fn unfold_queue(
        &mut self,
        state: &mut State,
        address: Value,
        cells: CellsId,
    ) -> Option<Vec<State>> {
        if let Some(at) = state
            .segments
            .iter()
            .position(|segment| address.base == Some(segment.first))
        {
            let Segment { first, last, queue } = state.segments[at];
            let first = self.terms.of(first);
            let offset = self.terms.distance(first, address.term);
            if offset == Some(self.typing.cell(queue.next).offset.into()) {
                state.segments.remove(at);
                let (mut short, mut long) = (state.clone(), std::mem::take(state));
                self.set_link(&mut short, address, cells, last);
                let second = self.gain_real_node(&mut long, queue, last.term);
                long.segments
                    .extend(second.base.map(|first| Segment { first, last, queue }));
                self.set_link(&mut long, address, cells, second);
                return Some(vec![short, long]);
            }
            if offset.is_none() {
                self.misuse_link(state, cells);
            }
        }
        let queue = self.queue_of(cells)?;
        let Some((other, other_address)) = self.partner(queue, address, cells) else {
            self.misuse_link(state, cells);
            return None;
        };
        let other_cells = self.only(other);
        let size = Some(self.program.types.model.pointer_size());
        self.forget(state, |walker, state, entry| {
            walker.may_overlap(state, entry, other_address, size, other_cells)
        });
        // Either cell is good only with the other, so the thread needs both.
        let stretch = self.stretch(other_address, None, false);
        let end = self.terms.offset(
            other_address.term,
            self.program.types.model.pointer_size().into(),
        );
        let stretch = super::addressing::Stretch {
            ranges: [(other_address.term, end)].into_iter().collect(),
            ..stretch
        };
        let located: Addressing = self.locate(state, &stretch, false);
        self.emit(
            state,
            Action::Access {
                cells: other_cells,
                kind: AccessKind::Write,
                atomic: false,
                address: located,
            },
        );
        let [head, tail] = if other == queue.tail {
            [(address, cells), (other_address, other_cells)]
        } else {
            [(other_address, other_cells), (address, cells)]
        };
        let null = Value::number(Terms::ZERO);
        let mut empty = state.clone();
        let stale = Value::plain(
            self.terms.unknown(self.terms.bounds_of(Scalar::Pointer)),
            self.typing.contents(Holder::Cell(queue.tail)),
        );
        self.set_link(&mut empty, head.0, head.1, null);
        self.set_link(
            &mut empty,
            tail.0,
            tail.1,
            if queue.clears_tail { null } else { stale },
        );
        let last = self.gain_real_node(state, queue, Terms::ZERO);
        let end = self.next_of(queue, last);
        self.set_link(state, end, self.only(queue.next), null);
        self.set_link(state, tail.0, tail.1, last);
        let (mut one, mut many) = (state.clone(), std::mem::take(state));
        self.set_link(&mut one, head.0, head.1, last);
        let first = self.gain_real_node(&mut many, queue, last.term);
        many.segments
            .extend(first.base.map(|first| Segment { first, last, queue }));
        self.set_link(&mut many, head.0, head.1, first);
        Some(vec![empty, one, many])
    }

    /// Folds a link that is the head or the tail of a queue, with the other. Returns whether it could.
    pub fn fold_queue(&mut self, state: &mut State, link: Entry) -> Option<bool> {
        let queue = self.queue_of(link.cells)?;
        Some(self.fold_both(state, queue, link).is_some())
    }

    fn fold_both(&mut self, state: &mut State, queue: Queue, link: Entry) -> Option<()> {
        let (other, address) = self.partner(queue, link.address, link.cells)?;
        let partner = state.take_link(address.term)?.value;
        let (mut node, tail) = if other == queue.tail {
            (link.value, partner)
        } else {
            (partner, link.value)
        };
        if self.is_null(state, node) {
            return (!queue.clears_tail || self.is_null(state, tail)).then_some(());
        }
        loop {
            let next = match state
                .segments
                .iter()
                .position(|segment| self.terms.as_offset(node.term) == Some((segment.first, 0)))
            {
                Some(at) => {
                    Some(state.segments.remove(at))
                        .filter(|segment| segment.queue == queue)?
                        .last
                }
                None => {
                    let address = self.next_of(queue, node);
                    state.take_link(address.term)?.value
                }
            };
            if self.is_null(state, node) || !self.give_node(state, node) {
                return None;
            }
            if self.is_null(state, next) {
                return (node.term == tail.term).then_some(());
            }
            node = next;
        }
    }
}
