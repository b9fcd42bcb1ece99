//! Threads that a loop made: one for each index in a range, each with its own slices and handle.

use std::sync::Arc;

use itertools::iproduct;

use super::Walker;
use super::addressing::Range;
use super::state::{State, Value};
use super::terms::{Symbol, SymbolId, TermId, Terms};
use super::threads::{Extent, Members};
use crate::permission::{Bounds, Holding, Running};
use ghostlock_regions::CellsId;

/// At most one thread is running for each index within all the bounds.
#[derive(Clone, Debug, PartialEq)]
pub struct Family {
    /// The bound variable in the extents and the handles' address.
    pub index: SymbolId,
    /// Each is at most the index.
    pub lower: Vec<TermId>,
    /// Each is above the index.
    pub upper: Vec<TermId>,
    /// Where a running thread's handle is.
    pub handles: Option<(Value, CellsId)>,
    /// If present, that is rather where a pointer is to the thread's own argument, which was new.
    /// The handle is then at this offset in the argument, in these cells.
    pub inside: Option<(i128, CellsId)>,
    /// The argument of a member that has been joined, which no running member has.
    pub joined: Option<TermId>,
}

/// Where one range lies from another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Below,
    Above,
}

/// A register that a loop changes: its symbol at the head, and its value on entry.
#[derive(Clone, Copy, Debug)]
pub struct Counter {
    pub symbol: SymbolId,
    pub first: TermId,
}

/// What an invariant's own symbols stand for when a loop comes round.
pub type Renaming = [(SymbolId, TermId)];

impl Walker<'_> {
    /// A term of a loop's invariant, as it reads at the end of an iteration.
    pub fn rename(&mut self, term: TermId, renaming: &Renaming) -> TermId {
        let mut renamed = term;
        for &(symbol, value) in renaming {
            let coefficient = self.terms[term].coefficient(symbol);
            if coefficient != 0 {
                let alone = self.terms.of(symbol);
                let change = self.terms.plus(value, -1, alone);
                renamed = self.terms.plus(renamed, coefficient, change);
            }
        }
        renamed
    }

    /// Whether a term has one value throughout a loop that began at `start`, but for `index`.
    pub fn is_invariant(&self, term: TermId, start: SymbolId, index: Option<SymbolId>) -> bool {
        !self.varies(term, start, index) && index.is_none_or(|index| !self.terms.hides(term, index))
    }

    /// Whether a term mentions anything that a loop made, but for `index`.
    pub fn varies(&self, term: TermId, start: SymbolId, index: Option<SymbolId>) -> bool {
        self.terms.mentions(term, &mut |symbol| {
            symbol >= start && Some(symbol) != index && !self.is_from_entry(symbol)
        })
    }

    /// Whether a range is on one side of the range that a family has for each of its indices.
    pub fn lies_beside_family(
        &mut self,
        state: &State,
        own: Range,
        family: &Family,
        theirs: Range,
        side: Side,
    ) -> bool {
        if !self.has_choice(theirs.0) && !self.has_choice(theirs.1) {
            return self.lies_beside_each(state, own, (family, family.index), theirs, side);
        }
        let symbol = self.terms.fresh(Symbol::Unknown, Bounds::ANY);
        let (any, mut facts) = (self.terms.of(symbol), state.facts.clone());
        let lower = family.lower.iter().map(|&bound| {
            (
                bound,
                Bounds {
                    low: 0,
                    ..Bounds::ANY
                },
            )
        });
        let upper = family.upper.iter().map(|&bound| {
            (
                bound,
                Bounds {
                    high: -1,
                    ..Bounds::ANY
                },
            )
        });
        for (bound, bounds) in lower.chain(upper) {
            let gap = self.terms.plus(any, -1, bound);
            facts.restrict(&mut self.terms, gap, bounds);
        }
        let member = Some((family.index, any));
        let (starts, ends) = (
            self.envelopes(&facts, theirs.0, member, false),
            self.envelopes(&facts, theirs.1, member, true),
        );
        iproduct!(starts, ends)
            .any(|wider| self.lies_beside_each(state, own, (family, symbol), wider, side))
    }

    /// The same, for a range that is linear in a symbol which stands for the index.
    fn lies_beside_each(
        &mut self,
        state: &State,
        own: Range,
        (family, symbol): (&Family, SymbolId),
        theirs: Range,
        side: Side,
    ) -> bool {
        let at = |walker: &mut Self, term, index| walker.terms.substitute(term, symbol, index);
        let one = self.terms.constant(1);
        let starts = [at(self, theirs.0, Terms::ZERO), at(self, theirs.0, one)];
        let ends = [at(self, theirs.1, Terms::ZERO), at(self, theirs.1, one)];
        let steps = [
            self.terms.plus(starts[1], -1, starts[0]),
            self.terms.plus(ends[1], -1, ends[0]),
        ];
        // Either the ranges rise with the index, or they tile: then they rise unless all are empty.
        let rises = steps
            .iter()
            .all(|&step| state.facts.at_most(&self.terms, Terms::ZERO, 0, step));
        let tiles = steps[0] == steps[1] && state.facts.at_most(&self.terms, ends[0], 0, starts[1]);
        if !rises && !tiles {
            return false;
        }
        match side {
            Side::Below => family.lower.iter().any(|&lowest| {
                let start = at(self, theirs.0, lowest);
                state.facts.at_most(&self.terms, own.1, 0, start)
            }),
            Side::Above => family.upper.iter().any(|&above| {
                let highest = self.terms.offset(above, -1);
                let end = at(self, theirs.1, highest);
                state.facts.at_most(&self.terms, end, 0, own.0)
            }),
        }
    }

    pub fn drop_empty_families(&self, state: &mut State) {
        let empty = |running: &Running| match &running.identity.members {
            Members::Family(family) => family.lower.iter().any(|&lowest| {
                family
                    .upper
                    .iter()
                    .any(|&above| state.facts.at_most(&self.terms, above, 0, lowest))
            }),
            _ => false,
        };
        if state.running.iter().any(empty) {
            state.running = Arc::new(
                state
                    .running
                    .iter()
                    .filter(|running| !empty(running))
                    .cloned()
                    .collect(),
            );
        }
    }

    /// Guesses that a loop's counters keep their distance from the ends of each family.
    pub fn bound_families(&mut self, state: &mut State, counters: &[Counter]) {
        for running in Arc::make_mut(&mut state.running) {
            let Members::Family(family) = &mut running.identity.members else {
                continue;
            };
            // A loop may join the array from its start, where another family's handles come first.
            let mut early = Vec::new();
            let skipped = family
                .handles
                .and_then(|(handles, _)| self.elements_before(handles.term, family.index));
            for (counter, skipped) in
                iproduct!(counters, [Some(Terms::ZERO), skipped].into_iter().flatten())
            {
                let first = self.terms.plus(counter.first, -1, skipped);
                if family.lower.iter().any(|&lowest| {
                    self.terms.distance(first, lowest) != Some(0)
                        && state.facts.at_most(&self.terms, first, 0, lowest)
                }) && family.lower.iter().all(|&lowest| lowest != first)
                {
                    early.push(self.terms.plus(self.terms.of(counter.symbol), -1, skipped));
                }
            }
            for bounds in [&mut family.lower, &mut family.upper] {
                for bound in bounds.clone() {
                    for counter in counters {
                        if let Some(gap) = self.terms.distance(counter.first, bound) {
                            let moving = self.terms.of(counter.symbol);
                            bounds.push(self.terms.offset(moving, gap));
                        }
                    }
                }
            }
            family.lower.extend(early);
        }
    }

    /// How many elements of an array seem to lie before the one at an address, when an index is zero.
    fn elements_before(&mut self, address: TermId, index: SymbolId) -> Option<TermId> {
        let mut offset = self.terms[address].clone();
        let stride = offset.coefficient(index);
        offset.parts.retain(|part| part.0 != index && part.1 != 1);
        offset.constant -= offset.constant.checked_rem_euclid(stride.into())?;
        Some(self.terms.intern(offset.divided(stride)?))
    }

    /// Guesses what stands for a thread of one iteration in all the iterations so far.
    pub fn generalise(
        &mut self,
        state: &State,
        running: &Running,
        counters: &[Counter],
        start: SymbolId,
    ) -> Running {
        let mut general = running.clone();
        let handles = self.kept_ways(state, running, start);
        let identity = &mut general.identity;
        let ranges = identity
            .extents
            .iter()
            .filter_map(|extent| extent.range.map(|range| range.0));
        let mut places = handles
            .iter()
            .map(|(entry, _)| entry.address.term)
            .chain(ranges);
        let counter = places.find_map(|place| {
            let moves = |counter: &&Counter| {
                self.terms
                    .mentions(place, &mut |symbol| symbol == counter.symbol)
            };
            counters
                .iter()
                .filter(moves)
                .find(|counter| self.is_invariant(place, start, Some(counter.symbol)))
        });
        let counter = counter.filter(|_| matches!(identity.members, Members::One(_)));
        let index = counter.map(|counter| counter.symbol);
        let is_family = matches!(identity.members, Members::Family(_));
        for extent in &mut identity.extents {
            extent
                .base
                .take_if(|base| *base >= start && !self.is_from_entry(*base));
            extent.range.take_if(|range| {
                is_family
                    || extent
                        .period
                        .is_some_and(|period| !self.is_invariant(period, start, None))
                    || [range.0, range.1].into_iter().any(|end| {
                        self.varies(end, start, index)
                            || index.is_some_and(|index| !self.is_piecewise(end, index))
                    })
            });
            extent
                .range
                .into_iter()
                .flat_map(|(start, end)| [start, end])
                .chain(extent.period)
                .for_each(|term| self.rely_on_initial_values(term));
        }
        identity.born = identity.born.map(|_| self.terms.now());
        identity.members = match counter {
            None => Members::Lost,
            Some(counter) => {
                let index = self.terms.of(counter.symbol);
                let mut lower = vec![counter.first, self.terms.offset(index, 1)];
                let mut upper = vec![index, self.terms.offset(counter.first, 1)];
                self.limits(state, counter.symbol, start, &mut lower, &mut upper);
                let handles = handles.iter().find(|(entry, _)| {
                    self.terms[entry.address.term].coefficient(counter.symbol) != 0
                        && self.is_invariant(entry.address.term, start, Some(counter.symbol))
                });
                Members::Family(Family {
                    index: counter.symbol,
                    lower,
                    upper,
                    handles: handles.map(|(entry, _)| (entry.address, entry.cells)),
                    inside: handles.and_then(|way| way.1),
                    joined: None,
                })
            }
        };
        general
    }

    /// The bounds that the path conditions put on a counter.
    fn limits(
        &mut self,
        state: &State,
        counter: SymbolId,
        start: SymbolId,
        lower: &mut Vec<TermId>,
        upper: &mut Vec<TermId>,
    ) {
        for fact in &state.facts.0 {
            let sign = self.terms[fact.term].coefficient(counter);
            if sign.abs() != 1 || !self.is_invariant(fact.term, start, Some(counter)) {
                continue;
            }
            for (limit, is_high) in [(fact.bounds.low, false), (fact.bounds.high, true)] {
                if limit.abs() != Bounds::ANY.high {
                    let (alone, limit) = (self.terms.of(counter), self.terms.constant(limit));
                    let slack = self.terms.plus(limit, -1, fact.term);
                    let bound = self.terms.plus(alone, sign, slack);
                    if self.is_invariant(bound, start, None) {
                        self.rely_on_initial_values(bound);
                        if is_high == (sign > 0) {
                            upper.push(self.terms.offset(bound, 1))
                        } else {
                            lower.push(bound)
                        }
                    }
                }
            }
        }
    }

    /// Weakens `general` until it stands for `running` too, as far as it can. Returns whether it does.
    pub fn absorb(
        &mut self,
        state: &State,
        general: &mut Running,
        running: &Running,
        renaming: &Renaming,
    ) -> bool {
        if general.entry != running.entry
            || general.site != running.site
            || general.slices.len() != running.slices.len()
        {
            return false;
        }
        match (&mut general.identity.members, &running.identity.members) {
            (Members::Lost, _) => {}
            (Members::Family(family), Members::One(_))
                if renaming.iter().any(|pair| pair.0 == family.index) =>
            {
                let index = self.terms.of(family.index);
                let ways = self.kept_ways(state, running, family.index);
                family.joined = None;
                family.handles.take_if(|(address, _)| {
                    !ways.iter().any(|(entry, inside)| {
                        entry.address.term == address.term && *inside == family.inside
                    })
                });
                let after = self.terms.offset(index, 1);
                self.keep_bounds(state, family, &[index], &[after], renaming);
            }
            (Members::Family(family), Members::Family(other)) if family.index == other.index => {
                family.handles.take_if(|handles| {
                    other.handles != Some(*handles) || other.inside != family.inside
                });
                family
                    .joined
                    .take_if(|joined| other.joined != Some(*joined));
                self.keep_bounds(state, family, &other.lower, &other.upper, renaming);
            }
            _ => return false,
        }
        let is_lost = general.identity.members == Members::Lost;
        let was_family = matches!(running.identity.members, Members::Family(_));
        for (own, theirs) in general
            .identity
            .extents
            .iter_mut()
            .zip(&running.identity.extents)
        {
            let same_range = own.range == theirs.range
                && own.period == theirs.period
                && !(is_lost && was_family);
            *own = Extent {
                base: own.base.filter(|_| own.base == theirs.base),
                range: own.range.filter(|_| same_range),
                period: own.period,
            };
        }
        for (own, theirs) in general.slices.iter_mut().zip(&running.slices) {
            if own != theirs && *theirs != Holding::Given {
                *own = Holding::Anything;
            }
        }
        true
    }

    /// Keeps the bounds of a family that, after a renaming, hold of indices within other bounds.
    fn keep_bounds(
        &mut self,
        state: &State,
        family: &mut Family,
        lower: &[TermId],
        upper: &[TermId],
        renaming: &Renaming,
    ) {
        family.lower.retain(|&bound| {
            let bound = self.rename(bound, renaming);
            lower
                .iter()
                .any(|&lowest| state.facts.at_most(&self.terms, bound, 0, lowest))
        });
        family.upper.retain(|&bound| {
            let bound = self.rename(bound, renaming);
            upper
                .iter()
                .any(|&above| state.facts.at_most(&self.terms, above, 0, bound))
        });
    }
}
