//! Atomic operations, and locks that are built from one atomic or one semaphore.
//!
//! The invariant of such a lock is `(word ↦ free ∗ R) ∨ word ↦ other`. An acquiring
//! read-modify-write that replaces `free` takes `R` out, and a releasing write of `free` puts it back.

use std::sync::Arc;

use ghostlock_ir::{AtomicAction, BinaryOperator, LocalId, LockMode, MemoryOrder, Scalar};

use super::Walker;
use super::state::{State, Value};
use super::terms::TermId;
use crate::permission::{Action, Bounds, LockKind};
use ghostlock_regions::{CellSet, CellsId, Span};

/// An atomic operation with its operands evaluated.
struct Word {
    address: Value,
    cells: CellsId,
    free: i128,
    order: MemoryOrder,
    /// What it reads.
    old: TermId,
}

impl Walker<'_> {
    pub fn atomic(
        &mut self,
        mut state: State,
        (target, address, ty): (Option<LocalId>, Value, Scalar),
        action: &AtomicAction,
        order: MemoryOrder,
        next: &mut Vec<State>,
    ) {
        let operand = match action {
            AtomicAction::Load => None,
            AtomicAction::Store(value)
            | AtomicAction::Exchange(value)
            | AtomicAction::Fetch(_, value) => Some(value),
            AtomicAction::CompareExchange(exchange) => Some(&exchange.desired),
        };
        let operand = operand.map(|operand| self.evaluate(&mut state, operand));
        let expected = match action {
            AtomicAction::CompareExchange(exchange) => {
                Some(self.evaluate(&mut state, &exchange.expected))
            }
            _ => None,
        };
        let size = ty.size(self.program.types.model);
        let cells = self.typing.cells(address.targets, Span::Bytes(size));
        if let Some(base) = address.base {
            self.publish_contents(&mut state, base);
        }
        let old = self.terms.unknown(self.terms.bounds_of(ty));
        if let Some(target) = target {
            state.set(
                self.slot(target),
                Value::plain(old, self.typing.load(address.targets, size)),
            );
        }
        self.synchronise(&mut state);
        let Some(operand) = operand else {
            return next.push(state);
        };
        let free = self
            .plan
            .hints
            .idioms
            .spinlocks
            .iter()
            .find_map(|(&free, locks)| self.is_idiom(&state, cells, locks).then_some(free));
        // What is not free at one width or sign may be free at another.
        let is_whole_word = |free| {
            ty.wrap(free, self.program.types.model) == free
                && self
                    .typing
                    .cell_set(cells)
                    .iter()
                    .all(|cell| self.typing.cell(cell).size == size)
        };
        if free.is_some_and(|free| !is_whole_word(free)) {
            let reason = "the lock is not used at its own type";
            self.emit(&state, Action::Misuse { cells, reason });
        }
        let word = free.map(|free| Word {
            address,
            cells,
            free,
            order,
            old,
        });
        if let AtomicAction::CompareExchange(exchange) = action {
            // A failure writes nothing, so a new object that was offered stays owned.
            let mut failed = state.clone();
            self.set_constant(&mut failed, exchange.succeeded, 0);
            next.push(failed);
            self.set_constant(&mut state, exchange.succeeded, 1);
            let expected = expected.and_then(|expected| self.terms.as_constant(expected.term));
            if let Some(expected) = expected {
                state
                    .facts
                    .restrict(&mut self.terms, old, Bounds::between(expected, expected));
            }
        }
        self.overwrite(&mut state, address, Some(size), cells);
        self.publish_value(&mut state, operand);
        self.fold_shared_links(&mut state);
        match word {
            Some(word) => self.write_word(state, &word, action, operand.term, next),
            None => next.push(state),
        }
    }

    /// Whether some cells are all used in one idiom. If only some are, those are misused.
    pub fn is_idiom(&mut self, state: &State, cells: CellsId, idiom: &CellSet) -> bool {
        let set = self.typing.cell_set(cells);
        let (some, all) = (!set.is_disjoint(idiom), set.is_subset(idiom));
        if some && !all {
            self.emit(
                state,
                Action::Misuse {
                    cells,
                    reason: "this may act on the lock or on something else",
                },
            );
        }
        some && all
    }

    fn write_word(
        &mut self,
        mut state: State,
        word: &Word,
        action: &AtomicAction,
        operand: TermId,
        next: &mut Vec<State>,
    ) {
        let operand = state.facts.bounds(&self.terms, operand);
        let is = |value| operand == Bounds::between(value, value);
        let (takes, frees) = match action {
            AtomicAction::Fetch(BinaryOperator::Or, _) => {
                (word.free == 0 && !operand.allows(0), false)
            }
            AtomicAction::Fetch(BinaryOperator::And, _) => (false, word.free == 0 && is(0)),
            AtomicAction::Fetch(..) => (false, false),
            _ => (!operand.allows(word.free), is(word.free)),
        };
        if frees {
            if !word.order.releases() && !state.fenced {
                self.emit(
                    &state,
                    Action::Misuse {
                        cells: word.cells,
                        reason: "the lock is freed with no release order",
                    },
                );
            }
            let lock = self.identify(&state, word.address, LockMode::Exclusive, LockKind::Atomic);
            if self
                .release(&mut state, lock, false, true)
                .is_some_and(|held| held.kind == LockKind::Unfenced)
            {
                self.emit(
                    &state,
                    Action::Misuse {
                        cells: word.cells,
                        reason: "the lock was taken with no acquire order",
                    },
                );
            }
        } else if !takes {
            self.emit(
                &state,
                Action::Misuse {
                    cells: word.cells,
                    reason: "this write may or may not free the lock",
                },
            );
        } else if !matches!(action, AtomicAction::Store(_)) {
            let mut busy = state.clone();
            if busy
                .facts
                .restrict(&mut self.terms, word.old, Bounds::all_but(word.free))
            {
                next.push(busy);
            }
            if !state.facts.restrict(
                &mut self.terms,
                word.old,
                Bounds::between(word.free, word.free),
            ) {
                return;
            }
            let kind = if word.order.acquires() {
                LockKind::Atomic
            } else {
                LockKind::Unfenced
            };
            let lock = self.identify(&state, word.address, LockMode::Exclusive, kind);
            let retries = self.outline.flows[self.point.function].repeats(self.point.block);
            self.acquire(&mut state, lock, retries);
        }
        next.push(state);
    }

    pub fn fence(&mut self, state: &mut State, order: MemoryOrder) {
        self.fold_shared_links(state);
        self.synchronise(state);
        state.fenced |= order.releases();
        if order.acquires()
            && state
                .held
                .iter()
                .any(|held| held.kind == LockKind::Unfenced)
        {
            // An earlier fence does not pass on what the last holder wrote.
            state.fenced = order.releases();
            for held in Arc::make_mut(&mut state.held)
                .iter_mut()
                .filter(|held| held.kind == LockKind::Unfenced)
            {
                held.kind = LockKind::Atomic;
            }
        }
    }

    /// Whether a semaphore is used as a lock.
    pub fn is_binary(&mut self, state: &State, semaphore: Value) -> bool {
        let cells = self.typing.cells(semaphore.targets, Span::Bytes(1));
        self.is_idiom(state, cells, &self.plan.hints.idioms.binary_semaphores)
    }

    /// A semaphore in cells that something else writes may have any count.
    pub fn refuse_semaphores(&mut self, state: &State, cells: CellsId) {
        let semaphores = self
            .typing
            .cell_set(cells)
            .intersection(&self.plan.hints.idioms.binary_semaphores);
        if !semaphores.is_empty() {
            let (cells, reason) = (
                self.typing.intern_cells(semaphores),
                "the semaphore may be given any count",
            );
            self.emit(state, Action::Misuse { cells, reason });
        }
    }

    pub fn start_semaphore(&mut self, state: &State, semaphore: Value, value: Value) {
        if self.is_binary(state, semaphore)
            && !state
                .facts
                .within(&self.terms, value.term, Bounds::between(0, 1))
        {
            let cells = self.typing.cells(semaphore.targets, Span::Bytes(1));
            self.emit(
                state,
                Action::Misuse {
                    cells,
                    reason: "the semaphore may let in more than one thread",
                },
            );
        }
    }
}
