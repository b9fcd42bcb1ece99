//! Lists that own their nodes, so that a node can pass from thread to thread.
//!
//! A link cell holds `list(p)`: null, or a node that nothing else owns, with a list in each of the
//! node's own links. Using a link unfolds it: the thread then owns the node, and the link has an
//! entry in the symbolic memory. The link must be folded again before another thread can use it.

use ghostlock_ir::Scalar;

use super::Walker;
use super::state::{Entry, State, Value};
use super::terms::{Symbol, SymbolId};
use crate::permission::{Action, Bounds};
use ghostlock_regions::{CellsId, Span, TargetsId};

impl Walker<'_> {
    pub fn is_link(&self, cells: CellsId) -> bool {
        let links = &self.plan.hints.idioms.links;
        !links.is_empty() && !self.typing.cell_set(cells).is_disjoint(links)
    }

    pub fn misuse_link(&mut self, state: &State, cells: CellsId) {
        self.emit(
            state,
            Action::Misuse {
                cells,
                reason: "it may not be the only way to the nodes of a list",
            },
        );
    }

    /// A node that the thread has just come to own.
    pub fn gain_node(&mut self, targets: TargetsId) -> Value {
        let symbol = self
            .terms
            .fresh(Symbol::Allocation, self.terms.bounds_of(Scalar::Pointer));
        Value {
            base: Some(symbol),
            ..Value::plain(self.terms.of(symbol), targets)
        }
    }

    pub fn set_link(&mut self, state: &mut State, address: Value, cells: CellsId, value: Value) {
        self.remember(
            state,
            Entry {
                address,
                ty: Scalar::Pointer,
                cells,
                value,
                crossed: false,
            },
        );
    }

    /// Gives a link an entry. A queue has several shapes, so there may be a state for each.
    pub fn unfold_link(
        &mut self,
        mut state: State,
        address: Value,
        ty: Scalar,
        cells: CellsId,
    ) -> Vec<State> {
        if ty != Scalar::Pointer || !self.is_idiom(&state, cells, &self.plan.hints.idioms.links) {
            self.misuse_link(&state, cells);
            return vec![state];
        }
        if state.link_at(address.term).is_some() {
            return vec![state];
        }
        let size = self.program.types.model.pointer_size();
        self.forget(&mut state, |walker, state, entry| {
            walker.may_overlap(state, entry, address, Some(size), cells)
        });
        self.drop_other_cursors(&mut state, address);
        if let Some(states) = self.unfold_queue(&mut state, address, cells) {
            return states;
        }
        let node = self.gain_node(self.typing.load(address.targets, size));
        self.set_link(&mut state, address, cells, node);
        vec![state]
    }

    /// Records that the links of a new object, which has just been filled with zeros, are null.
    pub fn zero_links(&mut self, state: &mut State, object: Value) {
        let cells = self
            .typing
            .cell_set(self.typing.cells(object.targets, Span::Object))
            .intersection(&self.plan.hints.idioms.links);
        let at_start = self
            .typing
            .positions(object.targets)
            .all(|position| position.exact && self.typing.node(position.node).offset == 0);
        for cell in cells
            .iter()
            .filter(|&cell| at_start && !self.typing.cell(cell).under_array)
        {
            let address = Value {
                term: self
                    .terms
                    .offset(object.term, self.typing.cell(cell).offset.into()),
                ..object
            };
            if state.link_at(address.term).is_none() {
                let cells = self
                    .typing
                    .intern_cells(ghostlock_regions::CellSet::single(cell));
                self.set_link(
                    state,
                    address,
                    cells,
                    Value::number(super::terms::Terms::ZERO),
                );
            }
        }
    }

    /// Gives a node, and all that hangs from it, to a list. Returns whether they were the thread's to give.
    pub fn give_node(&mut self, state: &mut State, node: Value) -> bool {
        if self.is_null(state, node) {
            return true;
        }
        let Some(object) = node.base.filter(|&base| {
            self.owns(state, node) && self.terms.meaning(base) == Symbol::Allocation
        }) else {
            return false;
        };
        self.publish(state, object);
        if let Some(at) = state
            .segments
            .iter()
            .position(|segment| segment.first == object)
        {
            let last = state.segments.remove(at).last;
            if !self.give_node(state, last) {
                return false;
            }
        }
        while let Some(at) = state
            .memory
            .iter()
            .position(|entry| entry.address.base == node.base && self.is_link(entry.cells))
        {
            let link = state.memory.remove(at);
            if !self.fold(state, link) {
                return false;
            }
        }
        true
    }

    /// Folds a link whose entry has been taken out. A failure leaves the state half changed.
    fn fold(&mut self, state: &mut State, link: Entry) -> bool {
        self.fold_queue(state, link)
            .unwrap_or_else(|| self.give_node(state, link.value))
    }

    fn try_fold(&mut self, state: &mut State, link: Entry) -> bool {
        let mut folded = state.clone();
        let done = self.fold(&mut folded, link);
        if done {
            *state = folded;
        }
        done
    }

    /// Accounts for an entry that has been taken out of the symbolic memory.
    pub fn lose(&mut self, state: &mut State, entry: Entry) {
        if !self.is_link(entry.cells) {
            return self.publish_value(state, entry.value);
        }
        if !self.try_fold(state, entry) {
            self.publish_value(state, entry.value);
            // A node with a stray link is only lost. Anything else would be taken for a list later.
            if self.is_node(entry.cells) && self.owns(state, entry.address) {
                self.publish_value(state, entry.address);
            } else {
                self.misuse_link(state, entry.cells);
            }
        }
    }

    /// Only shares keep an old pointer from changing a node, and a cell that is not tracked has none.
    pub fn may_have_stale_alias(&self, cells: CellsId) -> bool {
        !self.nodes.is_empty()
            && !self.is_link(cells)
            && !self
                .typing
                .cell_set(cells)
                .intersection(&self.nodes)
                .is_subset(self.outline.tracked())
    }

    pub fn is_node(&self, cells: CellsId) -> bool {
        self.typing.cell_set(cells).is_subset(&self.nodes)
    }

    /// Folds the links that another thread, or a callee, may use next.
    pub fn fold_shared_links(&mut self, state: &mut State) {
        if !self.plan.hints.idioms.links.is_empty() {
            let shared = |walker: &Self, state: &State, entry: &Entry| {
                walker.is_link(entry.cells) && !walker.owns(state, entry.address)
            };
            self.forget(state, shared);
        }
    }

    /// After a jump back into the traced function, each link is taken to hold a list.
    pub fn fold_links_for_jump(&mut self, state: &State) {
        if !self.plan.hints.idioms.links.is_empty()
            && self.outline.flows[self.stack[0].function].calls_set_jump
        {
            self.forget(&mut state.clone(), |walker, _, entry| {
                walker.is_link(entry.cells)
            });
        }
    }

    /// Folds the links of owned objects that pass a test. One that cannot be folded stays, with
    /// nothing known of where it points. Returns whether all were folded.
    pub fn fold_owned_links(&mut self, state: &mut State, test: impl Fn(&Entry) -> bool) -> bool {
        let mut all = true;
        let links: Vec<Entry> = state
            .memory
            .iter()
            .filter(|entry| self.is_link(entry.cells) && test(entry))
            .copied()
            .collect();
        for link in links {
            let Some(at) = state.memory.iter().position(|entry| *entry == link) else {
                continue;
            };
            state.memory.remove(at);
            if !self.try_fold(state, link) {
                let was_stray = self.is_stray(&link);
                let stray = Value::plain(self.terms.unknown(Bounds::ANY), link.value.targets);
                state.memory.push(Entry {
                    value: if was_stray { link.value } else { stray },
                    ..link
                });
                all = false;
            }
        }
        all
    }

    /// Whether a link holds what [`Self::fold_owned_links`] leaves: no value that was computed has no bounds.
    fn is_stray(&self, link: &Entry) -> bool {
        self.terms
            .as_offset(link.value.term)
            .is_some_and(|(symbol, _)| self.terms.bounds(symbol) == Bounds::ANY)
            && link.value.base.is_none()
    }

    /// Makes every link that code behind a contract can reach hold a list.
    pub fn hand_over_links(&mut self, state: &mut State, arguments: &[Value]) {
        if self.plan.hints.idioms.links.is_empty() {
            return;
        }
        self.fold_shared_links(state);
        arguments
            .iter()
            .for_each(|&argument| self.drop_other_cursors(state, argument));
        for object in arguments.iter().filter_map(|argument| argument.base) {
            self.fold_object(state, object);
            let stray = state
                .memory
                .iter()
                .find(|entry| entry.address.base == Some(object) && self.is_link(entry.cells));
            if let Some(cells) = stray.map(|entry| entry.cells) {
                self.misuse_link(state, cells);
            }
        }
        self.publish_rival_cursors(state, arguments);
    }

    /// Folds the links of one object, and returns whether all could be.
    pub fn fold_object(&mut self, state: &mut State, object: SymbolId) -> bool {
        self.fold_segment(state, object);
        self.fold_owned_links(state, |entry| entry.address.base == Some(object))
    }

    /// Forgets where the list from a node ends.
    fn fold_segment(&mut self, state: &mut State, first: SymbolId) {
        if let Some(at) = state
            .segments
            .iter()
            .position(|segment| segment.first == first)
        {
            let last = state.segments.remove(at).last;
            if !self.give_node(state, last) {
                self.publish(state, first);
            }
        }
    }

    /// Drops what is known of owned objects that nothing points to any more.
    pub fn collect_garbage(&self, state: &mut State) {
        loop {
            let reached = |object: SymbolId| {
                let values = state
                    .registers
                    .iter()
                    .map(|pair| pair.1)
                    .chain(state.memory.iter().map(|entry| entry.value));
                values
                    .chain(state.segments.iter().map(|segment| segment.last))
                    .any(|value| value.base == Some(object))
            };
            let holders = state
                .memory
                .iter()
                .filter_map(|entry| entry.address.base)
                .chain(state.segments.iter().map(|segment| segment.first));
            let mut new = holders.filter(|&object| {
                self.terms.meaning(object) == Symbol::Allocation && !state.is_published(object)
            });
            let Some(dead) = new.find(|&object| !reached(object)) else {
                return;
            };
            state
                .memory
                .retain(|entry| entry.address.base != Some(dead));
            state.segments.retain(|segment| segment.first != dead);
        }
    }

    /// Folds the links on which two states differ, so that both have the same ones unfolded.
    pub fn align_links(&mut self, first: &mut State, second: &mut State) {
        // Folding a link consumes nodes, which may leave others to fold.
        for _ in 0..8 {
            if self.links_same(first, second) {
                return;
            }
            self.fold_unlike(first, second);
            self.fold_unlike(second, first);
        }
        for state in [first, second] {
            self.forget(state, |walker, _, entry| walker.is_link(entry.cells));
            for segment in std::mem::take(&mut state.segments) {
                self.publish(state, segment.first);
            }
        }
    }

    fn fold_unlike(&mut self, own: &mut State, other: &mut State) {
        let unlike = |other: &State, entry: &Entry| {
            other
                .link_at(entry.address.term)
                .is_none_or(|theirs| !theirs.is_like(entry))
        };
        self.forget(own, |walker, own, entry| {
            walker.is_link(entry.cells) && !walker.owns(own, entry.address) && unlike(other, entry)
        });
        for segment in own
            .segments
            .clone()
            .into_iter()
            .filter(|segment| !other.segments.contains(segment))
        {
            self.fold_segment(own, segment.first);
        }
        if !self.fold_owned_links(own, |entry| unlike(other, entry)) {
            // A stray link stands for any link, so the other state takes it over.
            for stray in own
                .memory
                .iter()
                .filter(|entry| self.is_link(entry.cells) && self.is_stray(entry))
            {
                other
                    .memory
                    .retain(|entry| entry.address.term != stray.address.term);
                other.memory.push(*stray);
            }
        }
    }

    /// Whether two states have the same links unfolded, to the same nodes.
    pub fn links_same(&self, first: &State, second: &State) -> bool {
        let within = |own: &State, other: &State| {
            let mut links = own.memory.iter().filter(|entry| self.is_link(entry.cells));
            links.all(|entry| {
                other
                    .link_at(entry.address.term)
                    .is_some_and(|theirs| theirs.is_like(entry))
            })
        };
        self.plan.hints.idioms.links.is_empty()
            || (first.segments == second.segments && within(first, second) && within(second, first))
    }
}
