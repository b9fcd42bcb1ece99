//! The symbolic state on one class of paths.

use std::rc::Rc;
use std::sync::Arc;

use ghostlock_ir::{Scalar, define_id};

use super::facts::Facts;
use super::tables::Table;
use super::terms::{SymbolId, TermId};
use crate::permission::{Hold, Queue, Running};
use ghostlock_regions::{CellSet, CellsId, TargetsId};

define_id! {
    /// A register of one of the calls under way.
    pub Slot;
    /// An interned [`Hull`].
    pub HullId;
}

/// A symbolic value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    pub term: TermId,
    /// The global, local, allocation or parameter whose object it points into, unless it is null.
    ///
    /// Every pointer into an unpublished object has that object as its base. Whatever would lose
    /// the base publishes the object first.
    pub base: Option<SymbolId>,
    pub targets: TargetsId,
    /// The innermost struct or array that it is known to point into.
    pub hull: Option<HullId>,
    /// Whether it points to an element of an array in that hull.
    pub element: bool,
}

impl Value {
    /// A value with nothing known of its object.
    pub fn plain(term: TermId, targets: TargetsId) -> Self {
        Self {
            term,
            base: None,
            targets,
            hull: None,
            element: false,
        }
    }

    pub fn number(term: TermId) -> Self {
        Self::plain(term, TargetsId::EMPTY)
    }
}

/// A struct or array that a pointer was derived from, and so stays inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hull {
    pub start: TermId,
    pub size: u64,
    pub outer: Option<HullId>,
}

/// Memory whose contents are known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub address: Value,
    pub ty: Scalar,
    pub cells: CellsId,
    pub value: Value,
    /// Whether the thread has synchronised since, so that the entry rests on the cell being stable.
    pub crossed: bool,
}

impl Entry {
    /// Whether two entries say the same of one address.
    pub fn is_like(&self, other: &Self) -> bool {
        let parts = |entry: &Self| {
            (
                entry.address.term,
                entry.address.base,
                entry.cells,
                entry.value.term,
                entry.value.base,
            )
        };
        parts(self) == parts(other)
    }
}

/// Owned nodes that lead from one node up to, and not including, another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub first: SymbolId,
    pub last: Value,
    pub queue: Queue,
}

/// What holds on one class of paths.
#[derive(Clone, Debug, Default)]
pub struct State {
    /// Sorted. A register that is missing may hold anything of its typing.
    pub registers: Vec<(Slot, Value)>,
    /// Oldest first.
    pub memory: Vec<Entry>,
    pub segments: Vec<Segment>,
    pub tables: Vec<Table>,
    pub facts: Facts,
    pub held: Arc<Vec<Hold>>,
    pub running: Arc<Vec<Running>>,
    /// Sorted: the locals, allocations and parameters whose objects others may reach.
    pub published: Vec<SymbolId>,
    /// The cells that may have been written since the traced function was entered.
    pub clobbered: Rc<CellSet>,
    /// Whether the thread may have synchronised since then.
    pub synchronised: bool,
    /// Whether a release fence has come after the last acquisition, and the last access to anything but
    /// a spinlock.
    pub fenced: bool,
}

impl State {
    pub fn get(&self, slot: Slot) -> Option<Value> {
        self.registers
            .binary_search_by_key(&slot, |pair| pair.0)
            .ok()
            .map(|at| self.registers[at].1)
    }

    pub fn set(&mut self, slot: Slot, value: Value) {
        match self.registers.binary_search_by_key(&slot, |pair| pair.0) {
            Ok(at) => self.registers[at].1 = value,
            Err(at) => self.registers.insert(at, (slot, value)),
        }
    }

    pub fn link_at(&self, address: TermId) -> Option<&Entry> {
        self.memory
            .iter()
            .find(|entry| entry.address.term == address && entry.ty == Scalar::Pointer)
    }

    pub fn take_link(&mut self, address: TermId) -> Option<Entry> {
        let at = self
            .memory
            .iter()
            .position(|entry| entry.address.term == address && entry.ty == Scalar::Pointer)?;
        Some(self.memory.remove(at))
    }

    pub fn is_published(&self, object: SymbolId) -> bool {
        self.published.binary_search(&object).is_ok()
    }

    pub fn clobber(&mut self, cells: &CellSet) {
        if !cells.is_subset(&self.clobbered) {
            Rc::make_mut(&mut self.clobbered).union_with(cells);
        }
    }

    /// Whether two states hold the same locks in the same way.
    pub fn holds_same(&self, other: &Self) -> bool {
        let count =
            |state: &Self, lock: &Hold| state.held.iter().filter(|held| held.is_same(lock)).count();
        self.held.len() == other.held.len()
            && self
                .held
                .iter()
                .all(|lock| count(self, lock) == count(other, lock))
    }

    /// Whether two states agree on which of the objects that both point to are published.
    pub fn owns_same(&self, other: &Self) -> bool {
        let mut shared = self.registers.iter().filter_map(|&(slot, value)| {
            value.base.filter(|_| {
                other
                    .get(slot)
                    .is_some_and(|theirs| theirs.base == value.base)
            })
        });
        self.published == other.published
            || shared.all(|base| self.is_published(base) == other.is_published(base))
    }

    /// Whether a register is a copy of one name for an object here and of another there, as when two objects
    /// are sorted to be locked in order.
    pub fn chooses_unlike(&self, other: &Self, may_name: impl Fn(&Value) -> bool) -> bool {
        let is_kept = |term| {
            self.registers.iter().any(|&(slot, value)| {
                value.term == term && other.get(slot).is_some_and(|theirs| theirs.term == term)
            })
        };
        self.registers
            .iter()
            .filter(|(_, value)| may_name(value))
            .any(|&(slot, own)| {
                other.get(slot).is_some_and(|theirs| {
                    theirs.term != own.term
                        && may_name(&theirs)
                        && is_kept(own.term)
                        && is_kept(theirs.term)
                })
            })
    }

    /// Whether two states have the same threads running.
    pub fn runs_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.running, &other.running) || self.running == other.running
    }
}
