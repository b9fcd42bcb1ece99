//! Where a family of threads keeps its handles, and which member a join ends.

use super::Walker;
use super::families::{Family, Side};
use super::state::{Entry, State, Value};
use super::terms::{Symbol, SymbolId, TermId, Terms};
use super::threads::Members;
use crate::permission::{Holding, Running};
use ghostlock_regions::{CellSet, CellsId};

impl Walker<'_> {
    /// Whether a write, at an address and of a size if those are known, may change where a family's
    /// handles are kept. The members' arguments are older than `born`.
    pub fn may_overwrite_handles(
        &mut self,
        state: &State,
        family: &Family,
        born: Option<SymbolId>,
        write: Option<(Value, u64)>,
        written: &CellSet,
    ) -> bool {
        let Some((handles, cells)) = family.handles else {
            return false;
        };
        let touches = |cells| !self.typing.cell_set(cells).is_disjoint(written);
        let base = write
            .and_then(|(address, _)| address.base)
            .filter(|&base| self.terms.meaning(base) == Symbol::Allocation);
        let is_younger = base.zip(born).is_some_and(|(base, born)| base >= born);
        let is_joined = write
            .zip(family.joined)
            .is_some_and(|((address, _), object)| {
                self.terms.distance(object, address.term).is_some()
            });
        if family.inside.is_some_and(|(_, cells)| touches(cells)) && !is_younger && !is_joined {
            return true;
        }
        let Some((address, size)) = write.filter(|_| touches(cells)) else {
            return touches(cells);
        };
        let own = (address.term, self.terms.offset(address.term, size.into()));
        let theirs = (
            handles.term,
            self.terms
                .offset(handles.term, self.program.types.model.pointer_size().into()),
        );
        let mut sides = [Side::Below, Side::Above]
            .into_iter()
            .filter(|_| size != u64::MAX);
        !(self.in_different_objects(state, address, handles)
            || sides.any(|side| self.lies_beside_family(state, own, family, theirs, side)))
    }

    /// The entries that lead to a handle, each with the handle's place if it is in the object pointed to.
    fn ways_to(&self, state: &State, handle: TermId) -> Vec<(Entry, Option<(i128, CellsId)>)> {
        let model = self.program.types.model;
        let entries = || {
            state
                .memory
                .iter()
                .filter(|entry| entry.ty.size(model) == model.pointer_size())
        };
        let mut ways = Vec::new();
        for holder in entries().filter(|entry| entry.value.term == handle) {
            ways.push((*holder, None));
            let pointers = entries().filter_map(|entry| {
                Some((
                    entry,
                    self.terms.distance(entry.value.term, holder.address.term)?,
                ))
            });
            ways.extend(pointers.map(|(entry, offset)| (*entry, Some((offset, holder.cells)))));
        }
        ways
    }

    /// Those of one thread that a family can keep: a pointer must be to its argument, made since `start`.
    pub fn kept_ways(
        &self,
        state: &State,
        running: &Running,
        start: SymbolId,
    ) -> Vec<(Entry, Option<(i128, CellsId)>)> {
        let Members::One(handle) = running.identity.members else {
            return Vec::new();
        };
        let mut ways = self.ways_to(state, handle);
        ways.retain(|(entry, inside)| {
            let is_new = entry.value.base.is_some_and(|base| {
                base >= start && self.terms.meaning(base) == Symbol::Allocation
            });
            let mut rooted = running
                .slices
                .iter()
                .zip(&running.identity.extents)
                .filter(|(holding, _)| **holding != Holding::Anything);
            inside.is_none()
                || (is_new && rooted.all(|(_, extent)| extent.base == entry.value.base))
        });
        ways
    }

    /// Narrows a family if a handle is that of its first or last member, and says whether it is.
    pub fn join_member(&mut self, state: &State, family: &mut Family, handle: TermId) -> bool {
        let Some((handles, cells)) = family.handles else {
            return false;
        };
        let Some(stride) = self.terms.stride(handles.term, family.index) else {
            return false;
        };
        let first = self
            .terms
            .substitute(handles.term, family.index, Terms::ZERO);
        let mut ways = self
            .ways_to(state, handle)
            .into_iter()
            .filter(|way| way.1.map(|inside| inside.0) == family.inside.map(|inside| inside.0));
        let found = ways.find_map(|(entry, _)| {
            Some((
                entry,
                self.terms[entry.address.term]
                    .plus(-1, &self.terms[first])?
                    .divided(stride)?,
            ))
        });
        let kept_in = [Some(cells), family.inside.map(|inside| inside.1)];
        let Some((entry, offset)) =
            found.filter(|_| kept_in.iter().flatten().all(|&cells| self.is_stable(cells)))
        else {
            return false;
        };
        let before = (family.lower.clone(), family.upper.clone());
        let index = self.terms.intern(offset);
        let after = self.terms.offset(index, 1);
        kept_in
            .into_iter()
            .flatten()
            .for_each(|cells| self.rely_on(cells));
        if family
            .lower
            .iter()
            .any(|&lowest| state.facts.at_most(&self.terms, index, 0, lowest))
        {
            family
                .lower
                .retain(|&lowest| self.terms.distance(lowest, after).is_none_or(|gap| gap < 0));
            family.lower.push(after);
        }
        if family
            .upper
            .iter()
            .any(|&above| state.facts.at_most(&self.terms, above, 0, after))
        {
            family
                .upper
                .retain(|&above| self.terms.distance(index, above).is_none_or(|gap| gap < 0));
            family.upper.push(index);
        }
        let narrowed = before.0 != family.lower || before.1 != family.upper;
        family.joined = Some(entry.value.term).filter(|_| narrowed && family.inside.is_some());
        true
    }
}
