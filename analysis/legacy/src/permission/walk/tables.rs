//! Arrays that a loop has filled with a term of the index, as with the numbers of workers that a
//! later loop starts.

use ghostlock_ir::Scalar;

use super::Walker;
use super::families::{Counter, Renaming};
use super::state::{Entry, State, Value};
use super::terms::{Symbol, SymbolId, TermId, Terms};
use ghostlock_regions::CellSet;

/// A state knows of at most this many arrays.
const MOST_TABLES: usize = 8;

/// For each index from `lower` up to `upper`, memory holds what an entry says of that index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Table {
    /// The bound variable in the entry.
    index: SymbolId,
    lower: TermId,
    upper: TermId,
    pub entry: Entry,
}

impl Table {
    fn is_like(&self, other: &Self) -> bool {
        let parts = |table: &Self| {
            (
                table.index,
                table.lower,
                table.upper,
                Entry {
                    crossed: false,
                    ..table.entry
                },
            )
        };
        parts(self) == parts(other)
    }
}

impl Walker<'_> {
    /// Keeps the tables of an invariant that hold again, one element longer if they are the loop's
    /// own. Returns whether any was lost.
    pub fn keep_tables(
        &mut self,
        invariant: &mut State,
        round: &State,
        own: &[Counter],
        renaming: &Renaming,
    ) -> bool {
        let before = invariant.tables.clone();
        invariant.tables.retain(|table| {
            let has_grown = || {
                let same = |entry: &Entry| {
                    entry.is_like(&table.entry)
                        && entry.ty == table.entry.ty
                        && entry.value == table.entry.value
                };
                let mut steps = renaming.iter().filter(|pair| pair.0 == table.index);
                round.memory.iter().any(same)
                    && steps.any(|pair| self.terms.distance(table.upper, pair.1) == Some(1))
            };
            own.iter().all(|counter| counter.symbol != table.index) || has_grown()
        });
        join_tables(invariant, round);
        for table in &mut invariant.tables {
            table.entry.crossed |= round
                .memory
                .iter()
                .any(|entry| entry.crossed && entry.is_like(&table.entry));
        }
        invariant.tables != before
    }

    /// Guesses that each round stores what this one did. On entry such a table is empty.
    pub fn guess_tables(
        &mut self,
        invariant: &mut State,
        round: &State,
        counters: &[Counter],
        start: SymbolId,
    ) -> bool {
        let before = invariant.tables.len();
        for (entry, counter) in itertools::iproduct!(&round.memory, counters) {
            let stride = self
                .terms
                .stride(entry.address.term, counter.symbol)
                .unwrap_or(0);
            let is_regular = |value: Value| {
                !self.varies(value.term, start, Some(counter.symbol))
                    && self.is_piecewise(value.term, counter.symbol)
                    && value
                        .base
                        .is_none_or(|base| base < start || self.is_from_entry(base))
            };
            // A pointer in a table is out of sight, which that of a new object must not be.
            if stride >= entry.ty.size(self.program.types.model) as i64
                && is_regular(entry.address)
                && is_regular(entry.value)
                && entry.value.base.is_none_or(|base| {
                    round.is_published(base)
                        || matches!(self.terms.meaning(base), Symbol::Global(_))
                })
                && !self.is_link(entry.cells)
                && invariant.tables.len() < MOST_TABLES
            {
                let (index, upper) = (counter.symbol, self.terms.of(counter.symbol));
                invariant.tables.push(Table {
                    index,
                    lower: counter.first,
                    upper,
                    entry: *entry,
                });
            }
        }
        invariant.tables.len() != before
    }

    /// What a table says that an address holds.
    pub fn look_up(&mut self, state: &State, address: TermId, ty: Scalar) -> Option<Value> {
        for &Table {
            index,
            lower,
            upper,
            entry,
        } in state.tables.iter().filter(|table| table.entry.ty == ty)
        {
            let stride = self.terms[entry.address.term].coefficient(index);
            let first = self
                .terms
                .substitute(entry.address.term, index, Terms::ZERO);
            let offset = self.terms[address].plus(-1, &self.terms[first]);
            let Some(position) = offset.and_then(|offset| offset.divided(stride)) else {
                continue;
            };
            let position = self.terms.intern(position);
            if state.facts.at_most(&self.terms, lower, 0, position)
                && state.facts.at_most(&self.terms, position, 1, upper)
            {
                if entry.crossed {
                    self.rely_on(entry.cells);
                }
                let term = self.at_index(&state.facts, entry.value.term, index, position);
                return Some(Value {
                    base: entry.value.base,
                    ..Value::plain(term, entry.value.targets)
                });
            }
        }
        None
    }

    /// Forgets the tables that a write may change. One at or after the next element changes none.
    pub fn overwrite_tables(&self, state: &mut State, write: Option<Value>, written: &CellSet) {
        let is_kept = |table: &Table| {
            let stride = self.terms[table.entry.address.term].coefficient(table.index);
            let is_next = write.is_some_and(|address| {
                let gap = self.terms.distance(table.entry.address.term, address.term);
                gap.is_some_and(|gap| {
                    gap >= i128::from(table.entry.ty.size(self.program.types.model))
                        - i128::from(stride)
                })
            });
            is_next || self.typing.cell_set(table.entry.cells).is_disjoint(written)
        };
        state.tables.retain(is_kept);
    }

    /// Forgets the tables that another thread may have changed.
    pub fn synchronise_tables(&self, state: &mut State) {
        state
            .tables
            .retain(|table| self.is_stable(table.entry.cells));
        state
            .tables
            .iter_mut()
            .for_each(|table| table.entry.crossed = true);
    }
}

/// Keeps the tables that another state has too.
pub fn join_tables(kept: &mut State, other: &State) {
    kept.tables.retain_mut(|own| {
        let theirs = other.tables.iter().find(|theirs| theirs.is_like(own));
        own.entry.crossed |= theirs.is_some_and(|theirs| theirs.entry.crossed);
        theirs.is_some()
    });
}
