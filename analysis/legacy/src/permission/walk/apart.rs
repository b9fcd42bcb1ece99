//! Whether some memory misses the slices that running threads hold.

use super::Walker;
use super::addressing::{Range, Stretch};
use super::families::Side;
use super::state::State;
use super::terms::{Symbol, TermId};
use super::threads::{Extent, Members};
use crate::permission::{Bounds, Holding};
use std::borrow::Cow;

impl Walker<'_> {
    /// The slices of running threads that a stretch misses.
    pub fn apart_from_threads(&mut self, state: &State, stretch: &Stretch) -> Vec<(u32, u32)> {
        let mut apart = Vec::new();
        let base = stretch.pointer.and_then(|pointer| pointer.base);
        let base = base.filter(|&base| !matches!(self.terms.meaning(base), Symbol::Parameter(_)));
        for (thread, running) in (0..).zip(state.running.iter()) {
            let identity = &running.identity;
            for (slice, extent) in (0..).zip(&identity.extents) {
                let rooted = running.slices[slice as usize] != Holding::Anything;
                let younger = base.zip(identity.born).is_some_and(|(base, born)| {
                    rooted
                        && base >= born
                        && matches!(self.terms.meaning(base), Symbol::Local | Symbol::Allocation)
                });
                let elsewhere = base.zip(extent.base).is_some_and(|(own, theirs)| {
                    own != theirs && !matches!(self.terms.meaning(theirs), Symbol::Parameter(_))
                });
                let joined = match (&identity.members, stretch.pointer) {
                    (Members::Family(family), Some(pointer)) => {
                        rooted
                            && family.joined.is_some_and(|object| {
                                self.terms.distance(object, pointer.term).is_some()
                            })
                    }
                    _ => false,
                };
                if younger
                    || elsewhere
                    || joined
                    || self.misses_extent(state, stretch, &identity.members, extent)
                {
                    apart.push((thread, slice));
                }
            }
        }
        apart
    }

    fn misses_extent(
        &mut self,
        state: &State,
        stretch: &Stretch,
        members: &Members,
        extent: &Extent,
    ) -> bool {
        let Some(theirs) = extent.range else {
            return false;
        };
        let is_related = |own: &Range| {
            self.terms[own.0]
                .parts
                .iter()
                .any(|part| self.terms[theirs.0].coefficient(part.0) == part.1)
        };
        if !stretch
            .ranges
            .first()
            .into_iter()
            .chain(stretch.periodic.as_ref().map(|periodic| &periodic.0))
            .any(is_related)
        {
            return false;
        }
        let Some(period) = extent.period else {
            return stretch.ranges.first().is_some_and(|&own| {
                let Some(state) = self.unless_empty(state, own) else {
                    return true;
                };
                self.lies_beside(&state, own, members, theirs, Side::Below)
                    || self.lies_beside(&state, own, members, theirs, Side::Above)
            });
        };
        // Repeating ranges miss each other if one fits between two repeats of the other.
        let Some((own, _)) = stretch.periodic.filter(|periodic| periodic.1 == period) else {
            return false;
        };
        [
            (1, Side::Below, Side::Above),
            (-1, Side::Above, Side::Below),
        ]
        .into_iter()
        .any(|(sign, side, repeat_side)| {
            let repeat = (
                self.terms.plus(own.0, sign, period),
                self.terms.plus(own.1, sign, period),
            );
            self.lies_beside(state, own, members, theirs, side)
                && self.lies_beside(state, repeat, members, theirs, repeat_side)
        })
    }

    /// The state on the paths where a range is not empty, if there may be any.
    fn unless_empty<'s>(
        &mut self,
        state: &'s State,
        (start, end): Range,
    ) -> Option<Cow<'s, State>> {
        if let Some(length) = self.terms.distance(start, end) {
            return (length > 0).then_some(Cow::Borrowed(state));
        }
        let mut state = state.clone();
        let ends = self.envelopes(&state.facts, end, None, true);
        let mut possible = true;
        for end in ends {
            let length = self.terms.plus(end, -1, start);
            possible &= state.facts.restrict(
                &mut self.terms,
                length,
                Bounds {
                    low: 1,
                    ..Bounds::ANY
                },
            );
        }
        possible.then_some(Cow::Owned(state))
    }

    fn lies_beside(
        &mut self,
        state: &State,
        own: Range,
        members: &Members,
        theirs: Range,
        side: Side,
    ) -> bool {
        match (members, side) {
            (Members::Family(family), _) => {
                self.lies_beside_family(state, own, family, theirs, side)
            }
            (_, Side::Below) => self.ends_before(state, own.1, theirs.0),
            (_, Side::Above) => self.ends_before(state, theirs.1, own.0),
        }
    }

    fn ends_before(&mut self, state: &State, end: TermId, start: TermId) -> bool {
        if state.facts.at_most(&self.terms, end, 0, start) {
            return true;
        }
        if !self.has_choice(end) && !self.has_choice(start) {
            return false;
        }
        let (ends, starts) = (
            self.envelopes(&state.facts, end, None, true),
            self.envelopes(&state.facts, start, None, false),
        );
        itertools::iproduct!(ends, starts)
            .any(|(end, start)| state.facts.at_most(&self.terms, end, 0, start))
    }
}
