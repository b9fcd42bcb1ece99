//! Loads, stores, and the ownership of objects that nobody else can reach yet.

use ghostlock_ir::Scalar;

use super::Walker;
use super::state::{Entry, State, Value};
use super::terms::{Symbol, SymbolId, is_tracked};
use ghostlock_regions::{CellSet, CellsId, Span};

/// Older entries are forgotten, which is always sound. The arguments of threads take many.
const MOST_ENTRIES: usize = 24;
const MOST_ENTRIES_WITH_THREADS: usize = 72;

impl Walker<'_> {
    /// Whether a pointer's object was made by the traced function and has not been published.
    pub fn owns(&self, state: &State, pointer: Value) -> bool {
        pointer.base.is_some_and(|base| {
            matches!(self.terms.meaning(base), Symbol::Local | Symbol::Allocation)
                && !state.is_published(base)
        })
    }

    pub fn publish_value(&mut self, state: &mut State, value: Value) {
        if let Some(base) = value.base {
            self.publish(state, base);
        }
    }

    /// Gives up knowing every pointer to an object, and to those that it holds.
    pub fn publish(&mut self, state: &mut State, object: SymbolId) {
        let meaning = self.terms.meaning(object);
        if matches!(meaning, Symbol::Global(_)) {
            return;
        }
        if let Err(at) = state.published.binary_search(&object) {
            state.published.insert(at, object);
            if let Symbol::Parameter(position) = meaning {
                self.effects.publishes.insert(position);
            }
            self.share_held_locks(state, object);
            self.publish_contents(state, object);
        }
    }

    /// Publishes what an object points to, since it is read in a way that is not followed.
    pub fn publish_contents(&mut self, state: &mut State, object: SymbolId) {
        let contents = state
            .memory
            .iter()
            .filter(|entry| entry.address.base == Some(object) && !self.is_link(entry.cells));
        for inner in contents
            .filter_map(|entry| entry.value.base)
            .collect::<Vec<_>>()
        {
            self.publish(state, inner);
        }
    }

    /// Publishes what a merge has left in an object that is not owned. Returns whether there was any.
    pub fn publish_exposed(&mut self, state: &mut State) -> bool {
        let before = state.published.len();
        for position in 0..state.memory.len() {
            let entry = state.memory[position];
            if entry.value.base.is_some()
                && !self.owns(state, entry.address)
                && !self.is_link(entry.cells)
            {
                self.publish_value(state, entry.value);
            }
        }
        state.published.len() != before
    }

    /// Drops some entries. The pointers that they hold stay in memory, out of sight.
    pub fn forget(&mut self, state: &mut State, lost: impl Fn(&Self, &State, &Entry) -> bool) {
        let mut position = 0;
        while let Some(entry) = state.memory.get(position) {
            if lost(self, state, entry) {
                let entry = state.memory.remove(position);
                self.lose(state, entry);
                if self.is_link(entry.cells) {
                    // Folding takes other entries with it.
                    position = 0;
                }
            } else {
                position += 1;
            }
        }
    }

    pub fn is_stable(&self, cells: CellsId) -> bool {
        self.typing
            .cell_set(cells)
            .is_disjoint(&self.plan.hints.unstable)
    }

    /// Records that a proof takes some cells to be stable.
    pub fn rely_on(&mut self, cells: CellsId) {
        self.relied.insert(cells);
    }

    /// Forgets what other threads may have changed.
    pub fn synchronise(&mut self, state: &mut State) {
        state.synchronised = true;
        self.synchronise_tables(state);
        self.forget(state, |walker, state, entry| {
            !entry.crossed && !walker.owns(state, entry.address) && !walker.is_stable(entry.cells)
        });
        for position in 0..state.memory.len() {
            let owned = self.owns(state, state.memory[position].address);
            state.memory[position].crossed |= !owned;
        }
    }

    /// Whether two pointers are known to point into different objects.
    pub fn in_different_objects(&self, state: &State, first: Value, second: Value) -> bool {
        let known = |value: Value| {
            value
                .base
                .is_some_and(|base| !matches!(self.terms.meaning(base), Symbol::Parameter(_)))
        };
        first.base != second.base
            && ((known(first) && known(second))
                || self.owns(state, first)
                || self.owns(state, second))
    }

    pub fn may_overlap(
        &self,
        state: &State,
        entry: &Entry,
        address: Value,
        size: Option<u64>,
        cells: CellsId,
    ) -> bool {
        if let Some((distance, size)) = self
            .terms
            .distance(address.term, entry.address.term)
            .zip(size)
        {
            return distance < size.into()
                && -distance < entry.ty.size(self.program.types.model).into();
        }
        !self.in_different_objects(state, entry.address, address)
            && !self
                .typing
                .cell_set(entry.cells)
                .is_disjoint(self.typing.cell_set(cells))
    }

    /// Forgets what a write of unknown contents may change.
    pub fn overwrite(
        &mut self,
        state: &mut State,
        address: Value,
        size: Option<u64>,
        cells: CellsId,
    ) {
        self.forget(state, |walker, state, entry| {
            walker.may_overlap(state, entry, address, size, cells)
        });
        let written = self.typing.cell_set(cells);
        self.overwrite_tables(state, Some(address), written);
        if !self.owns(state, address) {
            state.clobber(written);
            self.unname_locks(state, written);
            self.reset_onces(state, written);
        } else if state.held.iter().any(|held| held.is_pointed_from(address)) {
            self.unname_locks(state, written);
        }

        self.lose_handles(state, Some((address, size.unwrap_or(u64::MAX))), written);
    }

    /// Forgets what code that is not followed may change, given the objects that it is `passed`.
    pub fn overwrite_cells(&mut self, state: &mut State, written: &CellSet, passed: &[Value]) {
        if written.is_empty() {
            return;
        }
        self.forget(state, |walker, state, entry| {
            let out_of_reach = walker.owns(state, entry.address)
                && passed.iter().all(|value| value.base != entry.address.base);
            !out_of_reach && !walker.typing.cell_set(entry.cells).is_disjoint(written)
        });
        state.clobber(written);
        self.unname_locks(state, written);
        self.reset_onces(state, written);
        self.overwrite_tables(state, None, written);
        self.lose_handles(state, None, written);
    }

    pub fn remember(&mut self, state: &mut State, entry: Entry) {
        if self.may_have_stale_alias(entry.cells) {
            return self.lose(state, entry);
        }
        if state.memory.len()
            >= if self.manages_threads {
                MOST_ENTRIES_WITH_THREADS
            } else {
                MOST_ENTRIES
            }
        {
            // Handles, owned objects and links are the entries that another load cannot give back.
            let spare = state.memory.iter().position(|entry| {
                !super::threads::is_handle(state, entry.value.term)
                    && !self.owns(state, entry.value)
                    && !self.is_link(entry.cells)
            });
            let oldest = state.memory.remove(spare.unwrap_or(0));
            self.lose(state, oldest);
        }
        state.memory.push(entry);
    }

    /// Text and measurements never decide what is held.
    fn is_worth_remembering(&self, ty: Scalar, cells: CellsId) -> bool {
        let is_text = || {
            self.typing
                .cell_set(cells)
                .first()
                .is_none_or(|cell| self.typing.cell(cell).under_array)
        };
        is_tracked(ty)
            && !self.may_have_stale_alias(cells)
            && !(matches!(ty, Scalar::Integer { bits: 8, .. }) && is_text())
    }

    /// What is known of some bytes that this thread owns, by offset.
    pub fn contents(&self, state: &State, address: Value, size: u64) -> Vec<(i128, Entry)> {
        let entries = state.memory.iter().filter(|entry| {
            size != u64::MAX && self.owns(state, entry.address) && !self.is_link(entry.cells)
        });
        let placed = entries.filter_map(|entry| {
            Some((
                self.terms.distance(address.term, entry.address.term)?,
                *entry,
            ))
        });
        placed
            .filter(|(offset, entry)| {
                *offset >= 0
                    && offset + i128::from(entry.ty.size(self.program.types.model)) <= size.into()
            })
            .collect()
    }

    /// Records such contents at an address in some cells. Their pointers have been published.
    pub fn remember_copies(
        &mut self,
        state: &mut State,
        to: Value,
        cells: CellsId,
        contents: Vec<(i128, Entry)>,
    ) {
        for (offset, entry) in contents
            .into_iter()
            .filter(|_| !self.is_link(cells))
            .collect::<Vec<_>>()
        {
            let address = Value {
                base: to.base,
                ..Value::number(self.terms.offset(to.term, offset))
            };
            self.remember(
                state,
                Entry {
                    address,
                    cells,
                    crossed: false,
                    ..entry
                },
            );
        }
    }

    pub fn store(&mut self, state: &mut State, address: Value, ty: Scalar, value: Value) {
        let size = ty.size(self.program.types.model);
        let cells = self.typing.cells(address.targets, Span::Bytes(size));
        state
            .memory
            .retain(|entry| entry.address.term != address.term || entry.ty != ty);
        self.overwrite(state, address, Some(size), cells);
        if value.base.is_some() || self.is_worth_remembering(ty, cells) {
            self.remember(
                state,
                Entry {
                    address,
                    ty,
                    cells,
                    value,
                    crossed: false,
                },
            );
        }
        if !self.owns(state, address) && !self.is_link(cells) {
            self.publish_value(state, value);
        }
    }

    pub fn load(&mut self, state: &mut State, address: Value, ty: Scalar) -> Value {
        let size = ty.size(self.program.types.model);
        let cells = self.typing.cells(address.targets, Span::Bytes(size));
        self.load_cells(state, address, ty, cells)
    }

    /// Loads from an address that lies somewhere in `cells`.
    pub fn load_cells(
        &mut self,
        state: &mut State,
        address: Value,
        ty: Scalar,
        cells: CellsId,
    ) -> Value {
        let size = ty.size(self.program.types.model);
        if let Some(&entry) = state
            .memory
            .iter()
            .rev()
            .find(|entry| entry.address.term == address.term && entry.ty == ty)
        {
            if entry.crossed {
                self.rely_on(entry.cells);
            }
            return entry.value;
        }
        if let Some(value) = self.look_up(state, address.term, ty) {
            return value;
        }
        if self.owns(state, address) {
            let aliased = state
                .memory
                .iter()
                .filter(|entry| self.may_overlap(state, entry, address, Some(size), cells));
            for value in aliased.map(|entry| entry.value).collect::<Vec<_>>() {
                self.publish_value(state, value);
            }
        }
        let targets = self.typing.load(address.targets, size);
        if let Some(value) = self.constant_at(state, address, ty, cells) {
            return Value { targets, ..value };
        }
        let bounds = self.terms.bounds_of(ty);
        if !self.is_worth_remembering(ty, cells) {
            return Value::plain(self.terms.unknown(bounds), targets);
        }
        let term = if self.is_unchanged(state, address, cells) && is_tracked(ty) {
            let symbol = Symbol::Initial(address.term, ty);
            if state.synchronised && self.terms.existing(symbol).is_some() {
                self.rely_on(cells);
            }
            let symbol = self.terms.shared(symbol, bounds);
            self.initial_cells.entry(symbol).or_default().push(cells);
            self.terms.of(symbol)
        } else {
            self.terms.unknown(bounds)
        };
        let value = Value::plain(term, targets);
        self.remember(
            state,
            Entry {
                address,
                ty,
                cells,
                value,
                crossed: false,
            },
        );
        value
    }

    /// Whether an address meant the same, and held the same, when the traced function was entered.
    fn is_unchanged(&self, state: &State, address: Value, cells: CellsId) -> bool {
        cells != CellsId::EMPTY
            && !self
                .terms
                .mentions(address.term, &mut |symbol| !self.is_from_entry(symbol))
            && self.is_stable(cells)
            && self.typing.cell_set(cells).is_disjoint(&state.clobbered)
    }

    /// Whether a symbol had its value when the traced function was entered.
    pub fn is_from_entry(&self, symbol: SymbolId) -> bool {
        matches!(
            self.terms.meaning(symbol),
            Symbol::Global(_) | Symbol::Function(_) | Symbol::Parameter(_) | Symbol::Initial(..)
        )
    }

    /// Records that a proof takes the initial values in a term to be those at the call.
    pub fn rely_on_initial_values(&mut self, term: super::terms::TermId) {
        let mut symbols = Vec::new();
        self.terms.mentions(term, &mut |symbol| {
            symbols.push(symbol);
            false
        });
        for symbol in symbols {
            if let Symbol::Initial(address, _) = self.terms.meaning(symbol) {
                self.relied
                    .extend(self.initial_cells.get(&symbol).into_iter().flatten());
                self.rely_on_initial_values(address);
            }
        }
    }
}
