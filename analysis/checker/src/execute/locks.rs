//! Acquires and releases locks, and works out which lock an object has.

use hashbrown::HashSet;

use ghostlock_ir::ssa::ValueId;
use ghostlock_ir::{FunctionId, LockMode};
use ghostlock_typed_regions::{Access, LockName, Origin, RegionId};

use super::Executor;
use super::assertions::Frame;
use crate::state::{Hold, State};
use crate::term::{Term, TermId, ZERO};
use crate::{Expression, Guard, Scope, Trust};

impl Executor<'_> {
    fn lock_names(&self) -> Vec<LockName> {
        let regions = self.context.regions;
        (self.instruction).map_or(Vec::new(), |id| regions.lock_names(self.function, id))
    }

    pub(super) fn acquire(&mut self, state: &mut State, lock: ValueId, mode: LockMode) {
        let (lock, names) = (self.value(state, lock), self.lock_names());
        let name = names.first().copied().filter(|_| names.len() == 1);
        self.trust_no_relock(state, |held, _| names.contains(&held));
        // What was forgotten too late must not become valid again.
        self.forget_unstable(state);
        state.hold(Hold { lock, mode, name });
    }

    /// Notes each reader-writer lock that is held for writing, and that a test says the step may take,
    /// given the functions that may. The second lock would fail, and its unlock would end the first.
    pub(super) fn trust_no_relock(
        &mut self,
        state: &State,
        takes: impl Fn(LockName, &HashSet<FunctionId>) -> bool,
    ) {
        let written = state
            .held
            .iter()
            .filter(|it| it.mode == LockMode::Exclusive);
        for name in written.filter_map(|it| it.name) {
            if (self.context.rwlock_takers.get(&name)).is_some_and(|takers| takes(name, takers)) {
                self.trust(Trust::NoRelock, Scope::Lock(name));
            }
        }
    }

    /// Releases a lock, and gives how it was held.
    pub(super) fn release(&mut self, state: &mut State, lock: ValueId) -> Option<Hold> {
        self.accesses(state);
        let lock = self.value(state, lock);
        let position = (state.holds(lock, LockMode::Shared)).or_else(|| self.unmatched(state));
        let hold = position.map(|position| state.held.remove(position));
        self.detach(state, None);
        self.forget_unstable(state);
        hold
    }

    /// Accounts for the release of a lock that is not known to be held. Gives the one that it is
    /// taken to be, if there is only one that it can.
    fn unmatched(&mut self, state: &mut State) -> Option<usize> {
        let (regions, mut names) = (self.context.regions, self.lock_names());
        let may_be = |hold: &Hold| {
            hold.name
                .is_none_or(|it| names.is_empty() || names.contains(&it))
        };
        let mut candidates = (0..state.held.len()).filter(|&it| may_be(&state.held[it]));
        let (first, second) = (candidates.next(), candidates.next());
        let was_taken = first.is_some() || names.iter().any(|name| state.lost.contains(name));
        if second.is_some() {
            state.lose(may_be);
        }
        if !was_taken {
            names.extend(
                self.instruction
                    .iter()
                    .flat_map(|&id| regions.region_names(self.function, id)),
            );
            (self.outcome.broken).extend(names.iter().map(|&name| (name, self.place)));
        }
        // A lock behind a pointer may have other names too.
        let footprints = self
            .own_accesses()
            .iter()
            .map(|it| &regions.footprints[it.footprint]);
        let is_loose = footprints
            .flat_map(|it| &it.leaves)
            .any(|it| regions.tree[*it].ty.is_none());
        if names.is_empty() || !was_taken && is_loose {
            self.trust(Trust::SameLock, Scope::All);
        }
        (names.into_iter()).for_each(|name| self.trust(Trust::SameLock, Scope::Lock(name)));
        first.filter(|_| second.is_none())
    }

    /// Whether a lock is held. One that is null is taken to be.
    pub(super) fn has_lock(
        &mut self,
        state: &State,
        lock: TermId,
        mode: LockMode,
        name: Option<LockName>,
    ) -> bool {
        let is_null = state.is_null(&self.terms, lock);
        if is_null {
            self.trust(Trust::OptionalLock, name.map_or(Scope::All, Scope::Lock));
        }
        is_null || state.holds(lock, mode).is_some()
    }

    /// Whether no other thread can hold a lock in a mode that conflicts with this one.
    pub(super) fn excludes(
        &mut self,
        state: &State,
        lock: TermId,
        mode: LockMode,
        name: LockName,
    ) -> bool {
        state.holds(lock, mode).is_some()
            || self.is_exclusive(state, lock)
            || self.has_handle_at(state, lock)
            || self.has_lock(state, lock, mode, Some(name))
    }

    /// The lock that a guard gives to the object at an address, which is that of `start`.
    pub(super) fn lock_of(
        &mut self,
        state: &State,
        guard: &Guard,
        address: TermId,
        start: Option<RegionId>,
    ) -> Option<TermId> {
        let (regions, tree) = (self.context.regions, &self.context.regions.tree);
        let is_wide = |it: &Access| regions.footprints[it.footprint].is_wide;
        let in_element = |anchor| tree.ancestors(anchor).any(|it| Some(it) == start);
        let is_striped = (guard.address.as_ref())
            .is_some_and(|path| path.contains(&|it| *it == Expression::Argument(1)));
        // The elements of an array may each have a lock of their own.
        if (is_striped
            || start.is_some_and(|it| tree[it].dimensions > 0)
                && guard.anchor.is_some_and(in_element))
            && self.own_accesses().iter().any(is_wide)
        {
            return None;
        }
        // A ghost owner has a whole object, and a path may differ between elements.
        let object = match guard.address {
            Some(_) => self.terms.split(address).0,
            None => self.terms.base(address),
        };
        let mut members = state.members.iter();
        let member = members.find(|it| it.object == object && it.name == guard.name);
        let by_path = self.lock_by_path(state, guard, address, start);
        let is_held = |lock: &TermId| state.holds(*lock, LockMode::Shared).is_some();
        by_path
            .filter(is_held)
            .or(member.map(|it| it.lock))
            .or(by_path)
    }

    pub(super) fn lock_by_path(
        &mut self,
        state: &State,
        guard: &Guard,
        address: TermId,
        start: Option<RegionId>,
    ) -> Option<TermId> {
        let path = guard.address.as_ref()?;
        let is_striped = path.contains(&|it| *it == Expression::Argument(1));
        let mut arguments = vec![ZERO, ZERO];
        let tree = &self.context.regions.tree;
        if let Some(anchor) = guard.anchor.filter(|_| !is_striped)
            && let Origin::Global(global) = tree[anchor].origin
            && tree.ancestors(anchor).all(|it| tree[it].dimensions == 0)
        {
            let variable = self.terms.intern(Term::Global(global));
            arguments[0] = self
                .terms
                .offset(variable, tree.offset_in(anchor, tree[anchor].root) as i64);
        } else if guard.anchor.is_some() || is_striped {
            let top = guard.anchor.unwrap_or(tree[start?].root);
            let (anchor, index) = self.climb(address, start?, top, guard.anchor.is_none())?;
            let is_exact = guard.anchor.is_some() || matches!(self.terms[anchor], Term::Global(_));
            arguments = vec![
                anchor,
                index
                    .filter(|_| is_exact)
                    .or((!is_striped).then_some(ZERO))?,
            ];
        }
        Some(self.evaluate(state, &mut Frame::of(arguments, ZERO), path, true))
    }

    /// From the address of `start` to that of `top`, or of its first element. Also gives the index
    /// into the outermost array on the way, if that is plain.
    pub(super) fn climb(
        &mut self,
        mut address: TermId,
        start: RegionId,
        top: RegionId,
        to_first: bool,
    ) -> Option<(TermId, Option<TermId>)> {
        let tree = &self.context.regions.tree;
        if start != top && tree.ancestors(top).any(|outer| outer == start) {
            let mut between = tree.ancestors(top).take_while(|&it| it != start);
            let offset = tree.offset_in(top, start) as i64;
            let has_one = between.all(|it| tree[it].dimensions == 0);
            return has_one.then(|| (self.terms.offset(address, offset), None));
        }
        let mut index = None;
        for region in tree.ancestors(start) {
            if region == top && !to_first {
                return Some((address, index));
            } else if tree[region].dimensions > 0 {
                let mut indices = Vec::new();
                while let Term::Element(base, at, stride) = self.terms[address]
                    && stride.unsigned_abs() < tree.span(region)
                {
                    address = base;
                    indices.push((at, stride == tree[region].size as i64));
                }
                index = match indices[..] {
                    [] => Some(ZERO),
                    [(only, true)] if tree[region].dimensions == 1 => Some(only),
                    [(_, true), (outer, false)] if tree[region].dimensions == 2 => Some(outer),
                    _ => None,
                };
            }
            if region == top {
                return Some((address, index));
            }
            address = self.terms.offset(address, -(tree[region].offset as i64));
        }
        None
    }
}
