//! Opens a lock's invariant where its memory is first used, and shows its facts where another
//! thread or function may come to rely on them.

use ghostlock_ir::ssa::Value;
use ghostlock_ir::{AccessKind, Initial, LockMode, Scalar};
use ghostlock_typed_regions::{Access, Origin, RegionId};

use super::Executor;
use super::assertions::Frame;
use crate::section::{Location, Model, Section, Step};
use crate::state::{Cell, State, remember};
use crate::term::{Term, TermId, ZERO};
use crate::{Cause, ClaimId, Expression, Fact, Invariant, InvariantId, Part, Slot};

impl<'a> Executor<'a> {
    pub(super) fn invariant(&self, id: InvariantId) -> &'a Invariant {
        &self.context.declarations.invariants[id]
    }

    fn live_facts(&self, id: InvariantId) -> Vec<(ClaimId, &'a Fact)> {
        let facts = self.invariant(id).facts.iter();
        (facts
            .filter(|it| self.is_live(it.0))
            .map(|it| (it.0, &it.1)))
        .collect()
    }

    /// The invariants of which something is still claimed.
    pub(super) fn live_invariants(&self) -> Vec<InvariantId> {
        let is_claimed = |&id: &InvariantId| {
            self.keeps_nodes(id) || self.invariant(id).facts.iter().any(|it| self.is_live(it.0))
        };
        self.context
            .declarations
            .invariants
            .ids()
            .filter(is_claimed)
            .collect()
    }

    /// The parts that a leaf is, of those that a standing fact reads.
    fn parts(&self, leaf: RegionId) -> impl Iterator<Item = (InvariantId, Part)> {
        let parts = self
            .context
            .declarations
            .parts
            .get(&leaf)
            .into_iter()
            .flatten();
        parts.copied().filter(|&(id, part)| {
            let mut facts = self.invariant(id).facts.iter();
            facts.any(|it| self.is_live(it.0) && it.1.reads(part))
        })
    }

    /// The invariants that an access may touch, each with what every leaf is to it.
    fn touched(&self, access: &Access) -> Vec<(InvariantId, Vec<Option<Part>>)> {
        if self.context.declarations.parts.is_empty() {
            return Vec::new();
        }
        let leaves = &self.context.regions.footprints[access.footprint].leaves;
        let mut ids: Vec<_> =
            (leaves.iter().flat_map(|&it| self.parts(it)).map(|it| it.0)).collect();
        ids.sort();
        ids.dedup();
        let part = |id, leaf| self.parts(leaf).find(|it| it.0 == id).map(|it| it.1);
        (ids.into_iter()
            .map(|id| (id, leaves.iter().map(|&it| part(id, it)).collect())))
        .collect()
    }

    pub(super) fn model(&mut self, state: &State, section: &Section) -> Model<'_> {
        let facts = self.live_facts(section.invariant).into_iter();
        let facts = facts.filter(|it| section.is_new || section.bears_on(it.1, false));
        let (claims, facts): (Vec<_>, Vec<_>) = facts.filter(|it| !it.1.is_order()).unzip();
        self.outcome
            .relied
            .extend(claims.into_iter().filter(|_| !section.is_new));
        Model::new(
            &self.terms,
            state,
            self.invariant(section.invariant),
            &facts,
            section,
        )
    }

    /// Whether no other thread can use the invariant of an object in a way that conflicts with a mode.
    pub(super) fn is_available(
        &mut self,
        state: &State,
        (id, object): (InvariantId, TermId),
        mode: LockMode,
    ) -> bool {
        let guard = &self.invariant(id).guard;
        self.is_exclusive(state, object)
            || guard.address.as_ref().is_some_and(|address| {
                let lock = self.evaluate(state, &mut Frame::of(vec![object], ZERO), address, true);
                self.excludes(state, lock, mode, guard.name)
            })
    }

    /// The position of an object's section, which is opened if it can be.
    pub(super) fn open(
        &mut self,
        state: &mut State,
        key: (InvariantId, TermId),
        mode: LockMode,
    ) -> Option<usize> {
        if !self.is_available(state, key, mode) {
            return None;
        } else if state.section(key).is_none() {
            // Another pointer may lead to the same object.
            let is_unique = state.owns(&self.terms, key.1);
            self.close_where(state, |this, state, it| {
                it.invariant == key.0 && !is_unique && !state.owns(&this.terms, it.object)
            });
            let position = self.begin(state, key, false);
            self.recall(state, position);
        }
        state.section(key)
    }

    /// Opens the invariants with nodes of the locks that are held.
    pub(super) fn open_held(&mut self, state: &mut State) {
        for id in self.invariants.clone() {
            let (invariant, is_open) = (
                self.invariant(id),
                state.sections.iter().any(|it| it.invariant == id),
            );
            let hold = state
                .held
                .iter()
                .find(|it| it.name == Some(invariant.guard.name));
            let object = match (
                hold,
                invariant.guard.address.as_ref().map(Expression::split),
            ) {
                _ if is_open || !self.keeps_nodes(id) => continue,
                _ if invariant.anchors.is_empty() => ZERO,
                (Some(hold), Some((Expression::Argument(0), offset))) => {
                    self.terms.offset(hold.lock, -offset)
                }
                _ => continue,
            };
            self.open(state, (id, object), LockMode::Exclusive);
        }
    }

    fn begin(&mut self, state: &mut State, key: (InvariantId, TermId), is_new: bool) -> usize {
        let sentinels = self.invariant(key.0).sentinels().iter();
        let mut frame = Frame::of(vec![key.1], ZERO);
        let section = Section {
            invariant: key.0,
            object: key.1,
            sentinels: sentinels
                .map(|it| self.evaluate(state, &mut frame, it, false))
                .collect(),
            is_new,
            steps: Vec::new(),
            changed_in: self.block,
        };
        state.sections.retain(|it| it.key() != key);
        let position = state.sections.partition_point(|it| it.key() < key);
        state.sections.insert(position, section);
        position
    }

    /// Tells a section what was read of its fixed slots before it opened.
    fn recall(&mut self, state: &mut State, position: usize) {
        let (id, object) = state.sections[position].key();
        for (number, slot) in self.invariant(id).slots.iter().enumerate() {
            let address = self.evaluate(
                state,
                &mut Frame::of(vec![object], ZERO),
                &slot.address,
                false,
            );
            let read = self.terms.intern(Term::Read(address, slot.ty));
            if self
                .reads
                .get(&read)
                .copied()
                .is_some_and(|it| self.is_fixed(it))
            {
                state.sections[position].note(Step::Read(Location::Slot(number), read));
            }
        }
    }

    /// Shows the facts of a section that has changed them.
    pub(super) fn restore(&mut self, state: &State, section: &Section) {
        if !section.is_pending() {
            return;
        }
        let mut facts = self.live_facts(section.invariant);
        facts.retain(|(_, fact)| match section.is_new {
            true => !fact.is_order(),
            false => section.bears_on(fact, true),
        });
        if !facts.is_empty() && !self.is_absent(state, section) {
            let mut model = self.model(state, section);
            let goals: Vec<_> = facts.iter().map(|it| model.goal(it.1)).collect();
            let shown = model.encoder.proves(&goals);
            for ((claim, _), _) in facts.into_iter().zip(shown).filter(|it| !it.1) {
                self.fail(claim, Cause::Invariant);
            }
        }
    }

    fn is_absent(&self, state: &State, section: &Section) -> bool {
        section.object != ZERO && state.is_null(&self.terms, self.terms.base(section.object))
    }

    pub(super) fn close_where(
        &mut self,
        state: &mut State,
        mut test: impl FnMut(&mut Self, &State, &Section) -> bool,
    ) {
        for section in std::mem::take(&mut state.sections) {
            match test(self, state, &section) {
                true => self.restore(state, &section),
                false => state.sections.push(section),
            }
        }
    }

    /// Closes the sections that another thread may now open.
    pub(super) fn close_unavailable(&mut self, state: &mut State) {
        self.close_where(state, |this, state, it| {
            let mode = match it.is_pending() {
                true => LockMode::Exclusive,
                false => LockMode::Shared,
            };
            this.is_absent(state, it) || !this.is_available(state, it.key(), mode)
        });
    }

    /// Forgets an object that is freed, or that nothing leads to any more.
    pub(super) fn discard(&self, state: &mut State, object: TermId) {
        let object = self.terms.base(object);
        (state.sections).retain(|it| it.object == ZERO || self.terms.base(it.object) != object);
    }

    /// The section and the location that an access to a whole scalar is of.
    fn locate(
        &mut self,
        state: &mut State,
        (id, parts): (InvariantId, &[Option<Part>]),
        (access, address, ty): (&Access, TermId, Scalar),
        mode: LockMode,
    ) -> Option<(usize, Location)> {
        let (invariant, footprint) = (
            self.invariant(id),
            &self.context.regions.footprints[access.footprint],
        );
        let first = *parts.iter().flatten().next()?;
        let mut each = footprint.leaves.iter().zip(&footprint.starts).zip(parts);
        if invariant.ty(first) != ty
            || each.any(|((leaf, start), part)| part.is_some() && *start != Some(*leaf))
        {
            return None;
        }
        let link = |part: &Part| match *part {
            Part::Link(link) | Part::Sentinel(_, link) => Some(link),
            Part::Slot(_) => None,
        };
        if !matches!(first, Part::Link(_)) && parts.iter().all(|it| *it == Some(first)) {
            return self.open_at(state, id, first, address, mode);
        }
        let link =
            link(&first).filter(|&it| parts.iter().flatten().all(|part| link(part) == Some(it)))?;
        let node = self
            .terms
            .offset(address, -invariant.offset(Part::Link(link)));
        Some((
            self.section_with(state, id, node, mode, true)?,
            Location::Link(node, link),
        ))
    }

    /// The same, for a part of an invariant's own object.
    fn open_at(
        &mut self,
        state: &mut State,
        id: InvariantId,
        part: Part,
        address: TermId,
        mode: LockMode,
    ) -> Option<(usize, Location)> {
        let object = match self.invariant(id).anchors.is_empty() {
            true => ZERO,
            false => self.terms.offset(address, -self.invariant(id).offset(part)),
        };
        let position = self.open(state, (id, object), mode)?;
        Some((position, location(&state.sections[position], part)?))
    }

    pub(super) fn note_read(
        &mut self,
        state: &mut State,
        read: (&Access, TermId, Scalar),
        value: TermId,
    ) {
        for (id, parts) in self.touched(read.0) {
            if let Some((position, location)) =
                self.locate(state, (id, &parts), read, LockMode::Shared)
            {
                state.sections[position].note(Step::Read(location, value));
                if read.2 == Scalar::Pointer && self.keeps_nodes(id) {
                    self.is_member(state, position, value, true);
                }
            }
        }
    }

    /// Notes a write of a whole scalar. `earlier` is the state before it.
    pub(super) fn note_write(
        &mut self,
        state: &mut State,
        earlier: &State,
        write: (&Access, TermId, Scalar),
        value: TermId,
    ) {
        let mut located = Vec::new();
        for (id, parts) in self.touched(write.0) {
            if !self.is_own_node(earlier, write.1, &parts) || !state.owns(&self.terms, write.1) {
                self.locate(state, (id, &parts), write, LockMode::Exclusive);
                located.push((id, parts));
            }
        }
        self.adopt(state, earlier, write.0, write.1, value);
        for (id, parts) in located {
            match self.locate(state, (id, &parts), write, LockMode::Exclusive) {
                Some((position, location)) => {
                    state.sections[position].change(Step::Write(location, value), self.block);
                }
                None if self.is_own_node(earlier, write.1, &parts) => {}
                None => self.fail_readers(id, &parts),
            }
        }
    }

    /// Whether an address is in a node that the thread owns, and so in no set.
    fn is_own_node(&self, state: &State, address: TermId, parts: &[Option<Part>]) -> bool {
        let is_detached = self.is_detached(self.terms.base(address));
        state.owns(&self.terms, address)
            && parts.iter().flatten().all(|part| match part {
                Part::Link(_) => true,
                Part::Sentinel(..) => is_detached,
                Part::Slot(_) => false,
            })
    }

    fn fail_readers(&mut self, id: InvariantId, parts: &[Option<Part>]) {
        for (claim, fact) in self.live_facts(id) {
            if parts.iter().flatten().any(|&part| fact.reads(part)) {
                self.fail(claim, Cause::Unlocked(AccessKind::Write));
            }
        }
    }

    /// Notes a write of bytes, once the cells say what is known of them. The first `zeroed` are 0.
    pub(super) fn note_bytes(
        &mut self,
        state: &mut State,
        access: &Access,
        address: TermId,
        zeroed: i128,
    ) {
        let (regions, tree) = (self.context.regions, &self.context.regions.tree);
        let footprint = &regions.footprints[access.footprint];
        let shape = |start: &Option<RegionId>| start.map(|it| (tree[it].record, tree[it].size));
        let is_uniform = footprint
            .starts
            .iter()
            .all(|it| shape(it) == shape(&footprint.starts[0]));
        if !self.invariants.is_empty() && is_uniform && state.owns(&self.terms, address) {
            // It may become a node, or be copied to one.
            for (&leaf, start) in footprint
                .leaves
                .iter()
                .zip(footprint.starts.iter().flatten())
            {
                let (offset, ty) = (tree.offset_in(leaf, *start), Scalar::Pointer);
                if i128::from(offset + tree[leaf].size) <= zeroed
                    && tree[leaf].ty.and_then(|it| tree.program.types.scalar(it)) == Some(ty)
                {
                    let (address, footprint) = (
                        self.terms.offset(address, offset as i64),
                        Some(access.footprint),
                    );
                    remember(
                        &mut state.cells,
                        Cell {
                            address,
                            ty,
                            value: ZERO,
                            footprint,
                        },
                    );
                }
            }
        }
        for (id, parts) in self.touched(access) {
            if self.is_own_node(state, address, &parts) {
                continue;
            }
            for ((&leaf, &start), part) in footprint.leaves.iter().zip(&footprint.starts).zip(parts)
            {
                let (Some(part), Some(start)) = (part, start.filter(|_| is_uniform)) else {
                    self.fail_readers(id, &[part]);
                    continue;
                };
                let (offset, ty) = (tree.offset_in(leaf, start), self.invariant(id).ty(part));
                let at = self.terms.offset(address, offset as i64);
                let is_zeroed = i128::from(offset + tree[leaf].size) <= zeroed;
                let known = state
                    .cells
                    .iter()
                    .find(|it| (it.address, it.ty) == (at, ty));
                // An invariant about variables is the same whichever of them the pointer leads to.
                let is_certain = !self.invariant(id).anchors.is_empty()
                    || matches!(self.terms[self.terms.split(at).0], Term::Global(global)
                        if tree[leaf].origin == Origin::Global(global))
                        && self.terms.split(at).1 == self.invariant(id).offset(part);
                let value = is_zeroed.then_some(ZERO).or(known.map(|it| it.value));
                let value =
                    (value.filter(|_| is_certain)).unwrap_or_else(|| self.unknown_contents(leaf));
                match self.open_at(state, id, part, at, LockMode::Exclusive) {
                    Some((position, location)) => {
                        state.sections[position].change(Step::Write(location, value), self.block);
                    }
                    None => self.fail_readers(id, &[Some(part)]),
                }
            }
        }
    }

    /// What the step at hand leaves in a leaf.
    pub(super) fn unknown_contents(&mut self, leaf: RegionId) -> TermId {
        match self.instruction {
            Some(id) => {
                let step = self.symbol(self.body.instructions[id].result);
                self.terms
                    .intern(Term::Witness(step, u32::MAX / 4 + leaf.0))
            }
            None => self.terms.unique(),
        }
    }

    /// Opens the invariants in a new object. `first` gives what it holds at an offset, if that is known.
    pub(super) fn make(
        &mut self,
        state: &mut State,
        (root, address): (RegionId, TermId),
        first: impl Fn(&mut Self, i64, Scalar) -> Option<TermId>,
    ) {
        let tree = &self.context.regions.tree;
        for id in self.invariants.clone() {
            let invariant = self.invariant(id);
            for &anchor in invariant
                .anchors
                .iter()
                .filter(|&&it| tree[it].root == root)
            {
                let offset = tree.offset_in(anchor, root) as i64;
                let object = self.terms.offset(address, offset);
                let position = self.begin(state, (id, object), true);
                for part in own_parts(invariant) {
                    let value = first(self, offset + invariant.offset(part), invariant.ty(part));
                    let section = &mut state.sections[position];
                    section.steps.extend(
                        location(section, part)
                            .zip(value)
                            .map(|it| Step::Write(it.0, it.1)),
                    );
                }
            }
            for nodes in invariant
                .nodes
                .iter()
                .filter(|it| tree[it.region].root == root)
            {
                for &(
                    Slot {
                        address: ref at,
                        ty,
                    },
                    footprint,
                ) in nodes.links.iter().filter(|it| it.1.is_some())
                {
                    let offset = tree.offset_in(nodes.region, root) as i64 + at.split().1;
                    if let Some(value) = first(self, offset, ty) {
                        let address = self.terms.offset(address, offset);
                        remember(
                            &mut state.cells,
                            Cell {
                                address,
                                ty,
                                value,
                                footprint,
                            },
                        );
                    }
                }
            }
        }
    }

    /// Opens the invariants of a function's locals; at the start, also those of the globals.
    pub(super) fn make_variables(&mut self, state: &mut State) {
        let (tree, program) = (
            &self.context.regions.tree,
            self.context.regions.module.program,
        );
        for value in self
            .body
            .values
            .values()
            .iter()
            .filter(|_| !self.invariants.is_empty())
            .collect::<Vec<_>>()
        {
            if let Value::Local(function, local) = *value
                && let Some(root) = tree.root(Origin::Local(function, local))
            {
                let address = self.terms.intern(Term::Local(function, local));
                self.make(state, (root, address), |_, _, _| None);
            }
        }
        if self.function != program.start || self.invariants.is_empty() {
            return;
        }
        for global in program.globals.ids() {
            if let Some(root) = tree.root(Origin::Global(global)) {
                let address = self.terms.intern(Term::Global(global));
                self.make(state, (root, address), |this, offset, ty| {
                    this.first_value(global, offset, ty)
                });
            }
        }
        for id in self.invariants.clone() {
            let invariant = self.invariant(id);
            if invariant.anchors.is_empty() {
                let position = self.begin(state, (id, ZERO), true);
                for part in own_parts(invariant) {
                    let address = match part {
                        Part::Sentinel(sentinel, _) => &invariant.sentinels()[sentinel],
                        Part::Slot(slot) | Part::Link(slot) => &invariant.slots[slot].address,
                    };
                    if let Expression::Global(global) = *address.split().0 {
                        let value =
                            self.first_value(global, invariant.offset(part), invariant.ty(part));
                        let section = &mut state.sections[position];
                        section.steps.extend(
                            location(section, part)
                                .zip(value)
                                .map(|it| Step::Write(it.0, it.1)),
                        );
                    }
                }
            }
        }
    }

    /// What a scalar of a global holds when the program starts.
    pub(super) fn first_value(
        &mut self,
        global: ghostlock_ir::GlobalId,
        offset: i64,
        ty: Scalar,
    ) -> Option<TermId> {
        let program = self.context.regions.module.program;
        let (global, size) = (&program.globals[global], |ty: Scalar| {
            ty.size(program.types.model)
        });
        let (start, end) = (offset as u64, offset as u64 + size(ty));
        let mut overlapping = global.initializer.iter().filter(|(at, initial)| {
            let length = match initial {
                Initial::Bytes(bytes) => bytes.len() as u64,
                Initial::Value(_, ty) => size(*ty),
            };
            *at < end && start < at + length
        });
        match (overlapping.next(), overlapping.next()) {
            _ if global.kind != ghostlock_ir::GlobalKind::Variable => None,
            (None, _) => Some(ZERO),
            (Some((at, Initial::Value(value, own))), None) if (*at, *own) == (start, ty) => {
                self.constant(value)
            }
            _ => None,
        }
    }

    fn constant(&mut self, expression: &ghostlock_ir::Expression) -> Option<TermId> {
        let types = &self.context.regions.module.program.types;
        match *expression {
            ghostlock_ir::Expression::Global(global) => {
                Some(self.terms.intern(Term::Global(global)))
            }
            ghostlock_ir::Expression::Field {
                ref base,
                record,
                field,
            } => {
                let base = self.constant(base)?;
                Some(self.terms.offset(
                    base,
                    types.records[record].fields[field as usize].offset as i64,
                ))
            }
            _ => Some(self.integer(ghostlock_ir::constant_value(types, expression)?)),
        }
    }
}

/// The parts that lie in an invariant's own object.
fn own_parts(invariant: &Invariant) -> impl Iterator<Item = Part> {
    let links = |sentinel| (0..invariant.links().len()).map(move |it| Part::Sentinel(sentinel, it));
    let sentinels = (0..invariant.sentinels().len()).flat_map(links);
    (0..invariant.slots.len()).map(Part::Slot).chain(sentinels)
}

fn location(section: &Section, part: Part) -> Option<Location> {
    match part {
        Part::Slot(slot) => Some(Location::Slot(slot)),
        Part::Sentinel(sentinel, link) => Some(Location::Link(section.sentinels[sentinel], link)),
        Part::Link(_) => None,
    }
}
