//! Acquiring and releasing locks, and knowing which lock is held.

use std::sync::Arc;

use ghostlock_ir::{AccessKind, LockMode, Scalar};
use smallvec::{SmallVec, smallvec};

use super::Walker;
use super::state::{State, Value};
use super::terms::{SymbolId, Terms};
use crate::permission::{Action, AddressId, Addressing, Guard, Hold, LockKind};
use ghostlock_regions::{CellSet, CellsId, Span, Typing};

/// A path may follow this many pointers.
const DEEPEST_PATH: u8 = 3;
/// Holding more locks than this, a path forgets the oldest.
const MOST_HELD: usize = 24;

/// What symbolic execution knows of a held lock.
#[derive(Clone, Debug, PartialEq)]
pub struct HoldDetail {
    lock: Value,
    /// The stable cell that points to the lock.
    pointer: Option<Value>,
    /// The cells that `pointer` and the lock's name rest on.
    through: Vec<CellsId>,
}

impl HoldDetail {
    /// The cells that the pointer to the lock may be.
    pub(in crate::permission) fn pointer_cells(&self, typing: &Typing) -> CellsId {
        self.pointer.map_or(CellsId::EMPTY, |pointer| {
            typing.cells(pointer.targets, Span::Bytes(1))
        })
    }

    /// The addresses that tie the lock to an object, and whether each is that of a pointer to it.
    pub(in crate::permission::walk) fn anchors(&self) -> impl Iterator<Item = (Value, bool)> {
        [(self.lock, false)]
            .into_iter()
            .chain(self.pointer.map(|pointer| (pointer, true)))
    }
}

impl Hold {
    /// Whether two holds are known to be of one lock.
    pub fn is_same_lock(&self, other: &Self) -> bool {
        self.address == other.address
            || self.guards.iter().any(|guard| other.guards.contains(guard))
    }

    pub(super) fn term(&self) -> super::terms::TermId {
        self.detail.lock.term
    }

    /// Knows the lock by an address alone.
    pub(super) fn move_to(&mut self, address: super::terms::TermId) {
        self.address = AddressId(address.0);
        self.detail = HoldDetail {
            lock: Value::plain(address, self.detail.lock.targets),
            pointer: None,
            through: Vec::new(),
        };
        (self.guards, self.name) = (SmallVec::new(), None);
    }

    /// Lets the lock be any that another may be. Returns whether that is news.
    pub(super) fn widen(&mut self, typing: &Typing, other: &Self) -> bool {
        let targets = typing.union(self.detail.lock.targets, other.detail.lock.targets);
        self.add_cells(typing, other.cells)
            | (std::mem::replace(&mut self.detail.lock.targets, targets) != targets)
    }

    fn add_cells(&mut self, typing: &Typing, cells: CellsId) -> bool {
        let is_new = cells != self.cells
            && !typing
                .cell_set(cells)
                .is_subset(typing.cell_set(self.cells));
        if is_new {
            self.cells =
                typing.intern_cells(typing.cell_set(self.cells).union(typing.cell_set(cells)));
        }
        is_new
    }

    pub(super) fn base(&self) -> Option<super::terms::SymbolId> {
        self.detail.lock.base
    }

    /// Whether the pointer to the lock may be in the same new object as an address.
    pub(super) fn is_pointed_from(&self, address: Value) -> bool {
        self.detail
            .pointer
            .is_some_and(|pointer| pointer.base == address.base)
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.is_same_lock(other) && self.mode == other.mode && self.kind == other.kind
    }

    /// Keeps what is also known of the same lock on other paths; `fresh` stands for its address
    /// if they differ on that. Returns whether anything was lost.
    pub(super) fn merge(
        &mut self,
        typing: &Typing,
        other: &Self,
        fresh: impl FnOnce() -> super::terms::TermId,
    ) -> bool {
        let before = self.clone();
        self.add_cells(typing, other.cells);
        if self.address == other.address {
            self.widen(typing, other);
        }
        self.guards.retain(|guard| other.guards.contains(guard));
        self.name.take_if(|name| other.name.as_ref() != Some(name));
        self.detail
            .pointer
            .take_if(|pointer| other.detail.pointer != Some(*pointer));
        for cells in &other.detail.through {
            if !self.detail.through.contains(cells) {
                self.detail.through.push(*cells);
            }
        }
        if self.address != other.address
            && self.detail.lock.targets != ghostlock_regions::TargetsId::EMPTY
        {
            self.detail.lock = Value::number(fresh());
            self.address = AddressId(self.detail.lock.term.0);
        }
        *self != before
    }
}

impl Walker<'_> {
    /// Works out which lock is at an address.
    pub fn identify(&mut self, state: &State, lock: Value, mode: LockMode, kind: LockKind) -> Hold {
        let cells = self.typing.cells(lock.targets, Span::Bytes(1));
        let mut guards = SmallVec::new();
        if let Some(cell) = self.typing.cell_set(cells).only()
            && let node = self.typing.cell(cell)
            && !node.under_array
            && self.outline.is_single(node.object)
            && self
                .typing
                .positions(lock.targets)
                .all(|position| position.exact)
        {
            guards.push(Guard::Only(cell));
        }
        let path = self.path_to(state, lock.term, DEEPEST_PATH);
        let name = path.as_ref().map(|path| Arc::new(path.lvalue.clone()));
        let mut pointers = Vec::new();
        let mut pointer = None;
        if guards.is_empty() {
            if let Some((path, name)) = path.filter(|path| path.global).zip(name.clone()) {
                let variable = self
                    .typing
                    .resolve(&name)
                    .and_then(|node| self.typing.cells_in(node).next());
                guards.push(
                    variable
                        .filter(|&cell| !self.typing.cell(cell).under_array)
                        .map_or(Guard::Named(name), Guard::Only),
                );
                pointers = path.through;
            }
            let holder = state.memory.iter().find(|entry| {
                let in_variable = entry.address.hull.is_none();
                entry.value.term == lock.term
                    && entry.ty == Scalar::Pointer
                    && !in_variable
                    && self.is_stable(entry.cells)
            });
            pointer = holder.map(|entry| entry.address);
            pointers.extend(holder);
        }
        pointers
            .iter()
            .for_each(|entry| self.keep_reading(state, entry.cells));
        let detail = HoldDetail {
            lock,
            pointer,
            through: pointers.iter().map(|entry| entry.cells).collect(),
        };
        Hold {
            address: AddressId(lock.term.0),
            cells,
            mode,
            kind,
            guards,
            name,
            point: self.point,
            frame: self.frame().id,
            detail,
        }
    }

    /// A name is good while this thread has a fraction of each pointer on the way.
    pub fn keep_reading(&mut self, state: &State, cells: CellsId) {
        self.rely_on(cells);
        if !self
            .typing
            .cell_set(cells)
            .is_disjoint(self.outline.tracked())
        {
            self.emit(
                state,
                Action::Access {
                    cells,
                    kind: AccessKind::Read,
                    atomic: false,
                    address: Addressing::default(),
                },
            );
        }
    }

    /// A lock that was taken in a private object needed no share. Once the object is published, its
    /// holder needs one, so that nobody can reset it.
    pub fn share_held_locks(&mut self, state: &State, object: SymbolId) {
        for held in state.held.iter().filter(|held| held.base() == Some(object)) {
            if !self
                .typing
                .cell_set(held.cells)
                .is_disjoint(self.outline.tracked())
            {
                self.emit(
                    state,
                    Action::Access {
                        cells: held.cells,
                        kind: AccessKind::Read,
                        atomic: held.kind.is_atomic(),
                        address: Addressing::default(),
                    },
                );
            }
        }
    }

    /// Publishes the object of a held lock whose address is about to be forgotten.
    pub fn publish_lock(&mut self, state: &mut State, position: usize) {
        if let Some(object) = state.held[position].base() {
            self.publish(state, object);
        }
    }

    /// The atomic section, as a lock.
    pub fn section(&self) -> Hold {
        Hold {
            address: AddressId(u32::MAX),
            cells: CellsId::EMPTY,
            mode: LockMode::Exclusive,
            kind: LockKind::Section,
            guards: smallvec![Guard::AtomicSection],
            name: None,
            point: self.point,
            frame: self.frame().id,
            detail: HoldDetail {
                lock: Value::number(Terms::ZERO),
                pointer: None,
                through: Vec::new(),
            },
        }
    }

    /// Gains a lock's invariant.
    pub fn acquire(&mut self, state: &mut State, lock: Hold, waits: bool) {
        self.emit(
            state,
            Action::Acquire {
                lock: Box::new(lock.clone()),
                waits,
            },
        );
        self.synchronise(state);
        state.fenced = false;
        if lock.kind == LockKind::Once && state.held.iter().any(|held| held.is_same(&lock)) {
            return;
        }
        let held = Arc::make_mut(&mut state.held);
        held.push(lock);
        if held.len() > MOST_HELD {
            held.remove(0);
        }
    }

    /// Gives a lock's invariant up. Returns the hold that ended, if the lock is known to be held.
    pub fn release(
        &mut self,
        state: &mut State,
        lock: Hold,
        waits: bool,
        any_thread: bool,
    ) -> Option<Hold> {
        self.fold_shared_links(state);
        let position = state.held.iter().rposition(|held| held.is_same_lock(&lock));
        let cells = self.typing.cell_set(lock.cells);
        let section = lock.kind == LockKind::Section;
        self.emit(
            state,
            Action::Release {
                lock: Box::new(lock),
                matched: position.is_some(),
                waits,
                any_thread,
            },
        );
        if position.is_none() {
            self.effects.ends_section |= section;
            self.release_unknown(state, cells);
        }
        position.map(|position| Arc::make_mut(&mut state.held).remove(position))
    }

    /// Some lock in these cells is released: maybe one that is held here, or maybe the caller's.
    pub fn release_unknown(&mut self, state: &mut State, cells: &CellSet) {
        self.effects.releases.union_with(cells);
        self.drop_locks(state, |walker, held| {
            !walker.typing.cell_set(held.cells).is_disjoint(cells)
        });
    }

    pub fn drop_locks(&self, state: &mut State, lost: impl Fn(&Self, &Hold) -> bool) {
        if state.held.iter().any(|held| lost(self, held)) {
            Arc::make_mut(&mut state.held).retain(|held| !lost(self, held));
        }
    }

    /// A plain write to a held lock may open it. The ledger refuses that unless the object is owned.
    pub fn reset_owned_locks(&self, state: &mut State, address: Value, cells: CellsId) {
        if !state.held.is_empty() && self.owns(state, address) {
            self.drop_locks(state, |walker, held| {
                held.base() == address.base
                    && !walker
                        .typing
                        .cell_set(held.cells)
                        .is_disjoint(walker.typing.cell_set(cells))
            });
        }
    }

    /// A once that is written may run again.
    pub fn reset_onces(&self, state: &mut State, written: &CellSet) {
        self.drop_locks(state, |walker, held| {
            held.kind == LockKind::Once
                && held.mode == LockMode::Shared
                && !walker.typing.cell_set(held.cells).is_disjoint(written)
        });
    }

    /// Forgets the names of held locks that go through cells which are being written.
    pub fn unname_locks(&self, state: &mut State, written: &CellSet) {
        let stale = |held: &Hold| {
            held.detail
                .through
                .iter()
                .any(|&cells| !self.typing.cell_set(cells).is_disjoint(written))
        };
        if state.held.iter().any(stale) {
            for held in Arc::make_mut(&mut state.held)
                .iter_mut()
                .filter(|held| stale(held))
            {
                held.guards
                    .retain(|guard| !matches!(guard, Guard::Named(_)));
                held.detail.pointer = None;
                held.detail.through.clear();
            }
        }
    }
}
