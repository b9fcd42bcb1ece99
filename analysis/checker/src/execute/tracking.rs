//! Logs each access to what an invariant's facts read, in the section of its object.

use ghostlock_ir::{AccessKind, LockMode, Scalar};
use ghostlock_typed_regions::{Access, Origin, RegionId};

use super::Executor;
use crate::section::{Location, Step};
use crate::state::State;
use crate::term::{Term, TermId, ZERO};
use crate::{Cause, InvariantId, Part};

impl Executor<'_> {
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
        Some((position, state.sections[position].location(part)?))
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
                    state.know(address, ty, ZERO, footprint);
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
}
