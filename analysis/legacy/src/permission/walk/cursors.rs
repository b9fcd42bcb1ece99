//! Pointers into the middle of an owned list, as a loop that walks the list has.
//!
//! A cursor has the list's first node as its base, and a term of its own. It owns no node apart,
//! so it is good only while the list stays whole.

use super::Walker;
use super::state::{State, Value};
use super::terms::SymbolId;
use ghostlock_regions::Span;

impl Walker<'_> {
    /// Turns registers of `other` into cursors, where `kept` has a list that their node hangs from.
    pub fn make_cursors(&mut self, kept: &State, other: &mut State) {
        if self.plan.hints.idioms.links.is_empty() {
            return;
        }
        for &(slot, own) in &kept.registers {
            let Some((list, node)) = own.base.zip(other.get(slot).and_then(|theirs| theirs.base))
            else {
                continue;
            };
            if list == node
                || !self.owns(kept, own)
                || !self.owns(other, own)
                || !self.hangs_from(other, node, list)
            {
                continue;
            }
            let mut folded = other.clone();
            if !self.fold_object(&mut folded, list) {
                continue;
            }
            let consumed = |value: &Value| {
                value
                    .base
                    .is_some_and(|base| self.hangs_from(other, base, list))
            };
            let cursors: Vec<usize> = (0..folded.registers.len())
                .filter(|&at| consumed(&folded.registers[at].1))
                .collect();
            for at in cursors {
                let value = folded.registers[at].1;
                let term = self
                    .terms
                    .unknown(folded.facts.bounds(&self.terms, value.term));
                folded.registers[at].1 = Value {
                    base: Some(list),
                    ..Value::plain(term, value.targets)
                };
            }
            *other = folded;
        }
    }

    /// Whether unfolded links lead from one owned node to another.
    fn hangs_from(&self, state: &State, mut node: SymbolId, list: SymbolId) -> bool {
        for _ in 0..state.memory.len() {
            let mut holders = state.memory.iter().filter(|entry| {
                entry.value.base == Some(node)
                    && self.is_link(entry.cells)
                    && self.is_node(entry.cells)
            });
            match holders
                .find_map(|entry| entry.address.base)
                .filter(|_| !state.is_published(node))
            {
                Some(holder) if holder == list => return true,
                Some(holder) => node = holder,
                None => break,
            }
        }
        false
    }

    /// A list is about to be cut behind a pointer, so no other cursor is known to stay in it.
    /// Such a pointer then counts as unowned, and no access to a node is allowed through those.
    pub fn drop_other_cursors(&mut self, state: &mut State, pointer: Value) {
        if !self.is_in_node(pointer) {
            return;
        }
        self.forget(state, |walker, _, entry| {
            walker.is_other_cursor(pointer, entry.address)
        });
        let entries = state.memory.iter_mut().map(|entry| &mut entry.value);
        for value in state
            .registers
            .iter_mut()
            .map(|pair| &mut pair.1)
            .chain(entries)
        {
            if self.is_other_cursor(pointer, *value) {
                value.base = None;
            }
        }
    }

    /// A callee may cut a list between two pointers into it, so then neither owns anything.
    pub fn publish_rival_cursors(&mut self, state: &mut State, arguments: &[Value]) {
        for &pointer in arguments {
            if self.is_in_node(pointer)
                && arguments
                    .iter()
                    .any(|&other| self.is_other_cursor(pointer, other))
            {
                self.publish_value(state, pointer);
            }
        }
    }

    fn is_in_node(&self, pointer: Value) -> bool {
        pointer.base.is_some() && self.is_node(self.typing.cells(pointer.targets, Span::Object))
    }

    /// Whether a value is a cursor into the list of a pointer, and not known to be at the same node.
    fn is_other_cursor(&self, pointer: Value, value: Value) -> bool {
        value.base.is_some_and(|list| {
            pointer.base == Some(list)
                && self.terms[value.term].coefficient(list) == 0
                && self.terms[value.term].parts != self.terms[pointer.term].parts
        })
    }
}
