//! Claims about what a pointer field holds: shown at each store, and known at each load.

use ghostlock_ir::AccessKind;
use ghostlock_ir::ssa::{Action, Value};
use ghostlock_typed_regions::{Access, FootprintId, LockName, RegionId, Usage};

use super::Executor;
use crate::state::{Member, State, insert, remember};
use crate::term::{Term, TermId};
use crate::{Cause, Discipline, Excused, Expression, Guard};

impl Executor<'_> {
    pub(super) fn learn_from_pointer(
        &mut self,
        state: &mut State,
        address: TermId,
        footprint: FootprintId,
        value: TermId,
    ) {
        let declarations = self.context.declarations;
        let Some(&first) = self.context.regions.footprints[footprint].leaves.first() else {
            return;
        };
        for discipline in
            (declarations.fields[first].iter()).filter_map(|&it| declarations.discipline(it))
        {
            match discipline {
                Discipline::NonNull
                    if !state.owns(&self.terms, address)
                        && self.relies_on_each(footprint, |_, it, _, _| {
                            *it == Discipline::NonNull
                        }) =>
                {
                    state.assume(&self.terms, value, true);
                }
                Discipline::Links(Guard { name, .. }) => {
                    let mut common = None;
                    let agree = self.relies_on_each(footprint, |this, it, _, start| {
                        let Discipline::Links(guard) = it else {
                            return false;
                        };
                        let lock = (guard.name == *name)
                            .then(|| this.lock_of(state, guard, address, start));
                        lock.flatten()
                            .is_some_and(|lock| *common.get_or_insert(lock) == lock)
                    });
                    if let Some(lock) = common.filter(|_| agree) {
                        let (object, name) = (self.terms.split(value).0, *name);
                        remember(&mut state.members, Member { object, name, lock });
                    }
                }
                _ => {}
            }
        }
    }

    /// Checks a write of a pointer, or else of unknown contents.
    pub(super) fn check_stored(
        &mut self,
        state: &mut State,
        access: &Access,
        value: Option<TermId>,
    ) {
        if !matches!(
            access.usage,
            Usage::Plain(AccessKind::Write) | Usage::Atomic(_)
        ) {
            return;
        }
        let action = self
            .instruction
            .map(|id| &self.body.instructions[id].action);
        let clears = matches!(action, Some(Action::Bytes { fill: Some(_), .. }));
        let mut published = Vec::new();
        for (claim, leaf, start, discipline) in self.claims(access.footprint) {
            if !self.is_live(claim) {
                continue;
            }
            let fits = match discipline {
                Discipline::NonNull => {
                    let address = self.value(state, access.address);
                    let entry = (self.terms.split(address).0, claim);
                    let is_set = value.is_some_and(|it| state.truth(&self.terms, it) == Some(true));
                    state.unset.retain(|it| !is_set || *it != entry);
                    is_set || state.unset.contains(&entry)
                }
                Discipline::Links(guard) => match value {
                    Some(value) if state.is_null(&self.terms, value) => true,
                    Some(value) => {
                        let address = self.value(state, access.address);
                        // From here on the object's lock must stay the same.
                        if guard.address.as_ref().is_none_or(Expression::loads) {
                            published.push(address);
                        }
                        let lock = self.lock_of(state, guard, address, start);
                        let lock = lock
                            .or_else(|| self.adopt_source(state, guard, (address, start), value));
                        lock.is_some_and(|lock| self.shares_lock(state, guard, value, lock))
                    }
                    None => clears,
                },
                _ => continue,
            };
            if !fits {
                self.fail_or_excuse(claim, Cause::Stored, Excused::Leaf(leaf));
            }
        }
        if !published.is_empty() {
            (published.into_iter()).for_each(|address| state.disown(&self.terms, address));
            self.forget_unstable(state);
        }
    }

    /// Gives a new object with a ghost owner the lock of the first one that it is linked to.
    fn adopt_source(
        &mut self,
        state: &mut State,
        guard: &Guard,
        (address, start): (TermId, Option<RegionId>),
        value: TermId,
    ) -> Option<TermId> {
        if guard.address.is_some() || !state.owns(&self.terms, address) {
            return None;
        }
        let mut members = state.members.iter().copied();
        let target = self.terms.split(value).0;
        let member = members.find(|it| it.object == target && it.name == guard.name);
        let mut locks = state.held.iter().filter(|it| it.name == Some(guard.name));
        let lock = (member.map(|it| it.lock)).or(locks.next().map(|hold| hold.lock))?;
        (self.enrol(state, guard.name, address, &[start], lock)).then_some(lock)
    }

    /// Whether the object that a stored pointer leads to has a lock.
    fn shares_lock(
        &mut self,
        state: &mut State,
        guard: &Guard,
        value: TermId,
        lock: TermId,
    ) -> bool {
        let (object, regions) = (self.terms.split(value).0, self.context.regions);
        let mut members = state.members.iter();
        if let Some(known) = members.find(|it| it.object == object && it.name == guard.name) {
            return known.lock == lock;
        }
        let targets = (self.instruction).map_or(&[][..], |id| regions.stored(self.function, id));
        self.enrol(state, guard.name, value, targets, lock)
    }

    /// Shows that each guard of a name gives one lock, in the object at an address that is the start
    /// of one of some regions. A new object with a ghost owner gets that lock now.
    fn enrol(
        &mut self,
        state: &mut State,
        name: LockName,
        address: TermId,
        starts: &[Option<RegionId>],
        lock: TermId,
    ) -> bool {
        let (regions, declarations) = (self.context.regions, self.context.declarations);
        let object = self.terms.split(address).0;
        let is_new = state.owns(&self.terms, address) && object == self.terms.base(address);
        let is_allocation = matches!(self.terms[object], Term::Symbol(value, _)
            if matches!(self.body.values[value], Value::Result(id) if matches!(self.body.instructions[id].action, Action::Allocate { .. })));
        let fits = starts.iter().all(|&start| {
            let Some(region) = start else { return false };
            // A node that was taken out of a set may still have links to what its old lock guards.
            let is_new = is_new && (is_allocation || !self.is_about_nodes(region));
            let leaves = regions.tree.leaves(regions.tree[region].root);
            let mut claims = leaves.flat_map(|leaf| &declarations.fields[leaf]);
            claims.all(|&claim| {
                match declarations
                    .discipline(claim)
                    .filter(|_| self.is_live(claim))
                {
                    Some(Discipline::Guarded(other) | Discipline::Links(other))
                        if other.name == name =>
                    {
                        match other.address {
                            Some(_) => {
                                self.lock_by_path(state, other, address, start) == Some(lock)
                            }
                            None => is_new,
                        }
                    }
                    _ => true,
                }
            })
        });
        if fits {
            remember(&mut state.members, Member { object, name, lock });
        }
        fits
    }

    /// Notes the pointers that a new object must have before it is published.
    pub(super) fn demand_pointers(&mut self, state: &mut State, object: TermId) {
        let (regions, declarations) = (self.context.regions, self.context.declarations);
        let roots = self
            .instruction
            .map_or(&[][..], |id| regions.stored(self.function, id));
        for leaf in roots
            .iter()
            .flatten()
            .flat_map(|&root| regions.tree.leaves(root))
        {
            for &claim in &declarations.fields[leaf] {
                if declarations.discipline(claim) == Some(&Discipline::NonNull)
                    && self.is_live(claim)
                {
                    insert(&mut state.unset, (object, claim));
                }
            }
        }
    }

    /// Fails the claims of the objects that were published before their pointers were set.
    pub(super) fn check_unset(&mut self, state: &mut State) {
        let owned = &state.owned;
        for (_, claim) in state.unset.extract_if(.., |it| !owned.contains(&it.0)) {
            self.fail(claim, Cause::Stored);
        }
    }
}
