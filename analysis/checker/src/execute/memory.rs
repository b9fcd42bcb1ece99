//! Checks each access against the disciplines of what it may touch, and remembers contents.

use ghostlock_ir::ssa::{Action, Value, ValueId};
use ghostlock_ir::{AccessKind, LockMode, Scalar};
use ghostlock_typed_regions::{Access, FootprintId, RegionId, Usage};

use super::Executor;
use crate::state::{Cell, State};
use crate::term::{Term, TermId, Terms};
use crate::{Cause, Claim, ClaimId, Discipline, Excuse, Excused, Scope, Trust};

impl<'a> Executor<'a> {
    pub(super) fn own_accesses(&self) -> &'a [Access] {
        let regions = self.context.regions;
        (self.instruction).map_or(&[], |id| regions.accesses(self.function, id))
    }

    /// The claims about the leaves of a footprint, each with the region that the address is of.
    pub(super) fn claims(
        &self,
        footprint: FootprintId,
    ) -> impl Iterator<Item = (ClaimId, RegionId, Option<RegionId>, &'a Discipline)> + use<'a> {
        let (declarations, regions) = (self.context.declarations, self.context.regions);
        let footprint = &regions.footprints[footprint];
        let leaves = footprint.leaves.iter().zip(&footprint.starts);
        leaves.flat_map(move |(&leaf, &start)| {
            declarations.fields[leaf].iter().filter_map(move |&claim| {
                Some((claim, leaf, start, declarations.discipline(claim)?))
            })
        })
    }

    /// The address of an access; for a part of a union, that of the union.
    pub(super) fn leaf_address(&mut self, state: &mut State, address: ValueId) -> TermId {
        let records = &self.context.regions.module.program.types.records;
        let (mut inner, mut outermost) = (address, address);
        loop {
            inner = match self.body.values[inner] {
                Value::Field { base, record, .. } if records[record].is_union => {
                    outermost = base;
                    base
                }
                Value::Field { base, .. }
                | Value::Offset { base, .. }
                | Value::View { base, .. } => base,
                _ => return self.value(state, outermost),
            };
        }
    }

    /// Checks the accesses of a step that does not say what it writes.
    pub(super) fn accesses(&mut self, state: &mut State) {
        for access in self.own_accesses() {
            let address = self.access(state, access);
            if !matches!(
                access.usage,
                Usage::Plain(AccessKind::Read) | Usage::Atomic(AccessKind::Read) | Usage::Lock
            ) {
                self.overwrite(state, address, None, access.footprint);
                self.check_stored(state, access, None);
                if !matches!(access.usage, Usage::Free | Usage::Reset) && !self.is_copy() {
                    self.note_bytes(state, access, address, self.zeroed_bytes());
                }
            }
        }
    }

    fn action(&self) -> Option<&'a Action> {
        self.instruction
            .map(|id| &self.body.instructions[id].action)
    }

    fn is_copy(&self) -> bool {
        matches!(self.action(), Some(Action::Copy { .. }))
    }

    /// How many bytes the step at hand is sure to set to 0.
    fn zeroed_bytes(&self) -> i128 {
        match self.action() {
            Some(&Action::Bytes {
                size: Some(size),
                fill: Some(fill),
                ..
            }) if self.body.constant(fill) == Some(0) => self.body.constant(size).unwrap_or(0),
            _ => 0,
        }
    }

    /// Outside code keeps what it is given, and may use it when no lock is held.
    pub(super) fn expose(&mut self, state: &mut State) {
        let (held, others) = (std::mem::take(&mut state.held), state.others.take());
        self.accesses(state);
        (state.held, state.others) = (held, others);
    }

    /// Checks one access, and gives its address.
    fn access(&mut self, state: &mut State, access: &Access) -> TermId {
        let address = self.value(state, access.address);
        let regions = self.context.regions;
        let footprint = &regions.footprints[access.footprint];
        if state.owns(&self.terms, address) || state.is_null(&self.terms, address) {
            return address;
        } else if footprint.is_untyped && !matches!(access.usage, Usage::Lock | Usage::Reset) {
            self.unfollowed();
            match self.terms.constant(self.terms.base(address)) {
                Some(_) => self.trust(Trust::ConstantAddress, Scope::All),
                None => self.trust(Trust::TypedMemory, Scope::All),
            }
        } else if footprint.is_foreign {
            self.trust(Trust::TypedMemory, Scope::All);
        }
        let is_exclusive = self.is_exclusive(state, address);
        let is_alone = |leaf| is_exclusive && !regions.traits(leaf).in_handler;
        let mut contested = (footprint.leaves.iter().copied())
            .filter(|&leaf| regions.traits(leaf).is_shared && !is_alone(leaf));
        let kind = match access.usage {
            Usage::Plain(kind) | Usage::Atomic(kind) => kind,
            Usage::Lock => AccessKind::Read,
            Usage::Free => {
                let waited_on = contested.clone().find(|&leaf| self.may_have_waiter(leaf));
                waited_on.inspect(|&leaf| {
                    self.trust(Trust::NoWaiter, Scope::Object(regions.tree[leaf].root))
                });
                let contested =
                    contested.filter(|&leaf| !self.may_free(state, access, address, leaf));
                let mut roots: Vec<_> = contested.map(|leaf| regions.tree[leaf].root).collect();
                roots.dedup();
                (roots.into_iter()).for_each(|root| self.trust(Trust::Free, Scope::Object(root)));
                return address;
            }
            Usage::Reset => {
                if contested.next().is_some() {
                    self.trust_reset();
                }
                return address;
            }
        };
        let (start_address, is_one) = (
            self.leaf_address(state, access.address),
            self.is_direct(access),
        );
        for (claim, leaf, start, discipline) in self.claims(access.footprint) {
            let in_handler = regions.traits(leaf).in_handler;
            let mode = match kind {
                AccessKind::Read => LockMode::Shared,
                AccessKind::Write => LockMode::Exclusive,
            };
            // A pointer that is left over may lead to a node that this thread owns.
            if is_alone(leaf) && !matches!(discipline, Discipline::Kept(_)) {
                if kind == AccessKind::Write {
                    self.outcome.rewritten.insert(leaf);
                }
                continue;
            }
            let cause = match discipline {
                // A claim that has fallen is still followed where a report could point at the line.
                Discipline::Guarded(_) if !is_one && self.has_fallen(claim) => continue,
                Discipline::Guarded(_) if in_handler => Cause::Handler,
                Discipline::Guarded(guard) => {
                    let lock = self.lock_of(state, guard, start_address, start);
                    let mut named = state.held.iter().filter(|it| it.name == Some(guard.name));
                    if let (Some(id), true) = (self.instruction, named.clone().next().is_some()) {
                        self.outcome.locked.insert((claim, kind, id));
                    }
                    match lock {
                        Some(lock) if self.excludes(state, lock, mode, guard.name) => {
                            let id = self.instruction.filter(|_| !self.is_exclusive(state, lock));
                            self.outcome.locked.extend(id.map(|id| (claim, kind, id)));
                            continue;
                        }
                        Some(lock) if state.holds(lock, LockMode::Shared).is_some() => {
                            Cause::ReadLocked
                        }
                        _ if named.next().is_some() => Cause::OtherLock(kind),
                        _ if is_one => Cause::Unlocked(kind),
                        _ => Cause::MaybeUnlocked(kind),
                    }
                }
                _ if self.has_fallen(claim) => continue,
                &Discipline::Kept(id) => {
                    if self.has_node(state, id, (access, leaf, start), mode) {
                        self.outcome
                            .locked
                            .extend(self.instruction.map(|id| (claim, kind, id)));
                    } else {
                        self.fail(claim, Cause::NotKept);
                    }
                    continue;
                }
                Discipline::Fixed { .. } if kind == AccessKind::Write => Cause::Forbidden,
                Discipline::Atomic if !matches!(access.usage, Usage::Atomic(_)) => Cause::Forbidden,
                Discipline::Confined if !self.is_confined(leaf) => Cause::Forbidden,
                _ => continue,
            };
            self.fail_or_excuse(claim, cause, Excused::Leaf(leaf));
        }
        address
    }

    /// Whether a leaf is a condition that this function does not destroy. That would wait for its waiters.
    fn may_have_waiter(&self, leaf: RegionId) -> bool {
        let regions = self.context.regions;
        let mut accesses =
            (self.body.instructions.ids()).flat_map(|id| regions.accesses(self.function, id));
        regions.traits(leaf).is_waited_on
            && !accesses.any(|it| {
                it.usage == Usage::Plain(AccessKind::Write)
                    && regions.footprints[it.footprint].leaves.contains(&leaf)
            })
    }

    /// Whether every use of a leaf of an object needs a lock that the thread has.
    fn may_free(
        &mut self,
        state: &mut State,
        access: &Access,
        address: TermId,
        leaf: RegionId,
    ) -> bool {
        let declarations = self.context.declarations;
        declarations.fields[leaf].iter().any(|&claim| {
            let may = self.is_live(claim)
                && !self.context.regions.traits(leaf).is_waited_on
                && match declarations.discipline(claim) {
                    Some(Discipline::Guarded(guard)) => (self.lock_of(state, guard, address, None))
                        .is_some_and(|lock| {
                            self.excludes(state, lock, LockMode::Exclusive, guard.name)
                        }),
                    Some(&Discipline::Kept(id)) => {
                        self.has_node(state, id, (access, leaf, None), LockMode::Exclusive)
                    }
                    _ => false,
                };
            self.outcome.relied.extend(may.then_some(claim));
            may
        })
    }

    /// Whether the source names the field or variable that an access touches.
    fn is_direct(&self, access: &Access) -> bool {
        let (regions, mut value) = (self.context.regions, access.address);
        while let Value::Offset { base, .. } | Value::View { base, .. } = self.body.values[value] {
            value = base;
        }
        let roots = regions.footprints[access.footprint].leaves.iter();
        let mut roots = roots.map(|&leaf| regions.tree[leaf].root);
        let first = roots.next();
        matches!(self.body.values[value], Value::Field { .. }) || roots.all(|it| Some(it) == first)
    }

    fn is_confined(&self, leaf: RegionId) -> bool {
        let regions = self.context.regions;
        !regions.calls.roles[self.function].is_concurrent && !regions.traits(leaf).in_handler
    }

    fn trust_reset(&mut self) {
        let Some(id) = self.instruction else { return };
        let excuse = match self.body.instructions[id].action {
            Action::LockInit { .. } => Excuse::SetUp,
            _ => Excuse::TearDown,
        };
        let names = self.context.regions.lock_names(self.function, id);
        if names.is_empty() {
            self.trust(Trust::Excused(excuse), Scope::All);
        }
        (names.into_iter()).for_each(|name| self.trust(Trust::Excused(excuse), Scope::Lock(name)));
    }

    /// Whether every leaf of a footprint has a live claim that a test accepts. Those are relied on.
    pub(super) fn relies_on_each(
        &mut self,
        footprint: FootprintId,
        mut test: impl FnMut(&mut Self, &'a Discipline, RegionId, Option<RegionId>) -> bool,
    ) -> bool {
        let declarations = self.context.declarations;
        let footprint = &self.context.regions.footprints[footprint];
        let mut relied = Vec::new();
        for (&leaf, &start) in footprint.leaves.iter().zip(&footprint.starts) {
            let mut claims = declarations.fields[leaf].iter().copied();
            let found = claims.find(|&claim| match &declarations.claims[claim] {
                Claim::Field(_, discipline) => {
                    self.is_live(claim) && test(self, discipline, leaf, start)
                }
                _ => false,
            });
            match found {
                Some(claim) => relied.push(claim),
                None => return false,
            }
        }
        self.outcome.relied.extend(&relied);
        !relied.is_empty()
    }

    pub(super) fn is_fixed(&mut self, footprint: FootprintId) -> bool {
        self.relies_on_each(footprint, |this, it, leaf, _| {
            *it == Discipline::Fixed { is_declared: true } && !this.is_about_nodes(leaf)
        })
    }

    /// Whether no other thread can change a cell while the state lasts.
    pub(super) fn is_stable(
        &mut self,
        state: &State,
        address: TermId,
        footprint: FootprintId,
    ) -> bool {
        let regions = self.context.regions;
        let leaves = &regions.footprints[footprint].leaves;
        let is_private = |&leaf: &RegionId| {
            let traits = regions.traits(leaf);
            !traits.is_shared || state.is_alone() && !traits.in_handler && !leaf.is_unknown()
        };
        state.owns(&self.terms, address)
            || !leaves.is_empty() && leaves.iter().all(is_private)
            || self.relies_on_each(
                footprint,
                |this, discipline, leaf, start| match discipline {
                    Discipline::Fixed { is_declared } => *is_declared && !this.is_about_nodes(leaf),
                    Discipline::Confined => this.is_confined(leaf),
                    Discipline::Guarded(guard) if !state.held.is_empty() => {
                        let lock = this.lock_of(state, guard, address, start);
                        lock.is_some_and(|lock| state.holds(lock, LockMode::Shared).is_some())
                    }
                    _ => false,
                },
            )
    }

    /// Forgets the cells that another thread may now change.
    pub(super) fn forget_unstable(&mut self, state: &mut State) {
        let stable = |cell: &Cell| {
            (cell.footprint).is_some_and(|footprint| self.is_stable(state, cell.address, footprint))
        };
        let kept: Vec<_> = state.cells.iter().copied().filter(stable).collect();
        state.cells = kept;
        self.forget_ids(state, false);
    }

    pub(super) fn load(&mut self, state: &mut State, result: ValueId, ty: Option<Scalar>) {
        let [access] = self.own_accesses() else {
            return;
        };
        let (address, footprint) = (self.access(state, access), access.footprint);
        let Some(ty) = ty.filter(|ty| !matches!(ty, Scalar::Float { .. })) else {
            return;
        };
        // A thread's id is stored as a pointer, and read as the unsigned number that it is.
        let model = self.context.regions.module.program.types.model;
        let is_word = matches!(ty, Scalar::Integer { signed: false, .. })
            && ty.size(model) == model.pointer_size();
        let fits = |it: &Cell| it.ty == ty || is_word && it.ty == Scalar::Pointer;
        let known = (state.cells.iter().copied()).find(|it| it.address == address && fits(it));
        // Publishing an object does not sweep the cells, so each is tested as it is used.
        let is_stable = known.is_some_and(|it| it.footprint.is_none())
            || self.is_stable(state, address, footprint);
        let value = match known {
            Some(cell) if is_stable => cell.value,
            _ if is_stable && self.is_fixed(footprint) => {
                let read = self.terms.intern(Term::Read(address, ty));
                self.reads.insert(read, footprint);
                read
            }
            _ => {
                let value = self.symbol(result);
                let footprint = Some(footprint);
                if is_stable {
                    state.know(address, ty, value, footprint);
                }
                value
            }
        };
        if value != self.symbol(result) {
            state.bind(result, value);
        }
        self.note_read(state, (access, address, ty), value);
        self.pick_thread(state, result, value);
        if ty == Scalar::Pointer {
            self.learn_from_pointer(state, address, footprint, value);
        }
    }

    pub(super) fn store(&mut self, state: &mut State, stored: ValueId, ty: Option<Scalar>) {
        let [access] = self.own_accesses() else {
            return;
        };
        let (address, value) = (self.access(state, access), self.value(state, stored));
        let earlier = (!self.invariants.is_empty()).then(|| state.clone());
        let is_lent =
            (state.cells.iter()).any(|it| it.address == address && it.footprint.is_none());
        self.check_stored(
            state,
            access,
            (ty == Some(Scalar::Pointer)).then_some(value),
        );
        self.overwrite(state, address, ty, access.footprint);
        // The write may have parted the reads in these from those that follow.
        let [address, value] = [access.address, stored].map(|it| self.value(state, it));
        if state.owns(&self.terms, value) {
            state.disown(&self.terms, value);
            self.forget_unstable(state);
        }
        match (earlier, ty) {
            (Some(earlier), Some(ty)) => {
                self.note_write(state, &earlier, (access, address, ty), value)
            }
            (Some(_), None) => self.note_bytes(state, access, address, 0),
            (None, _) => {}
        }
        if let Some(ty) = ty.filter(|ty| !matches!(ty, Scalar::Float { .. }))
            && (is_lent || self.is_stable(state, address, access.footprint))
        {
            let footprint = Some(access.footprint).filter(|_| !is_lent);
            state.know(address, ty, value, footprint);
        }
    }

    /// Copies bytes, and what is known of them.
    pub(super) fn copy(&mut self, state: &mut State, to: ValueId, from: ValueId, size: ValueId) {
        let ([source, destination], model) = (
            self.own_accesses(),
            self.context.regions.module.program.types.model,
        ) else {
            return;
        };
        let (to, from) = (self.value(state, to), self.value(state, from));
        let (size, (base, start)) = (
            self.body.constant(size).unwrap_or(0),
            self.terms.split(from),
        );
        let mut known = state.cells.clone();
        known.retain(|cell| {
            let (other, offset) = self.terms.split(cell.address);
            other == base
                && offset >= start
                && i128::from(offset - start) + i128::from(cell.ty.size(model)) <= size
        });
        let is_stable = !known.is_empty() && self.is_stable(state, from, source.footprint);
        self.accesses(state);
        if is_stable && self.is_stable(state, to, destination.footprint) {
            for cell in known {
                let address = self
                    .terms
                    .offset(to, self.terms.split(cell.address).1 - start);
                let footprint = Some(destination.footprint);
                state.know(address, cell.ty, cell.value, footprint);
            }
        }
        self.note_bytes(state, destination, to, 0);
    }

    /// Forgets what a write of a type, or else of any size, may change.
    fn overwrite(
        &mut self,
        state: &mut State,
        address: TermId,
        ty: Option<Scalar>,
        footprint: FootprintId,
    ) {
        self.overwrite_ids(state, address, ty, footprint);
        let regions = self.context.regions;
        let (model, leaves) = (
            regions.module.program.types.model,
            &regions.footprints[footprint].leaves,
        );
        let owned = State {
            owned: state.owned.clone(),
            leaked: state.leaked.clone(),
            ..State::default()
        };
        let may_change =
            |terms: &Terms, other: TermId, other_ty: Scalar, theirs: Option<FootprintId>| {
                let [(base, start), (other_base, other_start)] =
                    [address, other].map(|it| terms.split(it));
                if base == other_base {
                    let end = ty.map_or(i64::MAX, |ty| start + ty.size(model) as i64);
                    return other_start < end
                        && (ty.is_none() || start < other_start + other_ty.size(model) as i64);
                } else if terms.base(address) == terms.base(other) {
                    return true;
                }
                !owned.owns(terms, address)
                    && !owned.owns(terms, other)
                    && theirs.is_none_or(|theirs| {
                        let theirs = &regions.footprints[theirs].leaves;
                        theirs.iter().any(|leaf| leaves.binary_search(leaf).is_ok())
                    })
            };
        (state.cells).retain(|it| !may_change(&self.terms, it.address, it.ty, it.footprint));
        let is_declared = |it: (ClaimId, _, _, &Discipline)| {
            *it.3 == Discipline::Fixed { is_declared: true } && self.is_live(it.0)
        };
        if self.claims(footprint).any(is_declared) {
            let reads = std::mem::take(&mut self.reads);
            self.freeze(state, |terms, read| match (terms[read], reads.get(&read)) {
                (Term::Read(other, ty), Some(&theirs)) => {
                    may_change(terms, other, ty, Some(theirs))
                }
                (Term::Read(other, ty), None) => {
                    terms.base(other) == terms.base(address) && may_change(terms, other, ty, None)
                }
                _ => false,
            });
            self.reads = reads;
        }
    }

    /// Parts the reads that the step at hand may change from those that come after it.
    pub(super) fn freeze(&mut self, state: &mut State, changes: impl Fn(&Terms, TermId) -> bool) {
        if let Some(id) = self.instruction {
            let step = self.symbol(self.body.instructions[id].result);
            state.rewrite(|term| self.terms.freeze(term, step, &changes));
        }
    }

    /// The first values of the variables that the start reads.
    pub(super) fn first_cells(&mut self, state: &mut State) {
        let (regions, program) = (self.context.regions, self.context.regions.module.program);
        for (id, instruction) in self.body.instructions.iter() {
            if let Action::Load {
                address,
                ty,
                whole: true,
            } = instruction.action
                && let Value::Global(global) = self.body.values[address]
                && let [access] = regions.accesses(self.function, id)
                && program.types.scalar(program.globals[global].ty) == Some(ty)
                && !matches!(ty, Scalar::Float { .. })
                && let Some(value) = self.first_value(global, 0, ty)
                && let address = self.value(state, address)
                && self.is_stable(state, address, access.footprint)
            {
                let footprint = Some(access.footprint);
                state.know(address, ty, value, footprint);
            }
        }
    }
}
