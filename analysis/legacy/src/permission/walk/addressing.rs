//! Where an access lies: in an owned object, a slice of the contract, or beside a held lock.

use ghostlock_ir::{AccessKind, Id};
use smallvec::SmallVec;

use super::Walker;
use super::state::{State, Value};
use super::terms::{Symbol, TermId, Terms};
use crate::permission::{Action, Addressing, Neighbour, Slice};
use ghostlock_regions::{CellsId, Span};

/// A contract has at most this many slices; other accesses count as being anywhere.
const MOST_SLICES: usize = 48;
/// Of these, so many may lie in globals.
const MOST_GLOBAL_SLICES: usize = 12;

/// The first address of some memory, and the one past its last.
pub type Range = (TermId, TermId);

/// The memory that some accesses stay in.
pub struct Stretch {
    /// A pointer into the same object, if one is known.
    pub pointer: Option<Value>,
    /// Ranges that each hold all of it, tightest first.
    pub ranges: SmallVec<[Range; 3]>,
    /// A range that holds all of it if repeated at every multiple of a distance.
    pub periodic: Option<(Range, TermId)>,
    /// Whether the accesses come before a callee publishes the object.
    pub private: bool,
    /// Whether to leave out the tightest range in a contract, where a struct around it will do.
    pub is_field: bool,
}

impl Walker<'_> {
    /// The stretch that is `exact`, or failing that what follows a pointer in its array.
    pub fn stretch(&mut self, pointer: Value, exact: Option<Range>, whole_object: bool) -> Stretch {
        let mut ranges: SmallVec<[Range; 3]> = exact.into_iter().collect();
        let mut hull = pointer
            .hull
            .filter(|_| !whole_object && (exact.is_some() || pointer.element));
        let mut is_field = false;
        if let Some(((start, end), first)) = exact.zip(hull) {
            let first = self.hulls[first.index()];
            let fits = |from, to, room: u64| {
                self.terms
                    .distance(from, to)
                    .map(|gap| 0 <= gap && gap <= room.into())
            };
            let inside =
                fits(first.start, start, first.size).zip(fits(first.start, end, first.size));
            is_field = inside == Some((true, true)) && !pointer.element;
            // An element's index is in bounds by memory safety; anything else must be seen to fit.
            let element = pointer.element && inside.is_none() && start == pointer.term;
            hull = hull.filter(|_| inside == Some((true, true)) || element);
        }
        while let Some(next) = hull.map(|hull| self.hulls[hull.index()]) {
            ranges.push((next.start, self.terms.offset(next.start, next.size.into())));
            hull = next.outer;
        }
        Stretch {
            pointer: Some(pointer),
            ranges,
            periodic: exact.and_then(|exact| self.periodic(exact)),
            private: true,
            is_field,
        }
    }

    /// A range that moves with a counter of a known step, as where it starts and how far it moves.
    fn periodic(&mut self, (start, end): Range) -> Option<(Range, TermId)> {
        let mut parts = self.terms[start].parts.iter();
        let (counter, scale, (first, step)) = parts
            .find_map(|&(symbol, scale)| Some((symbol, scale, *self.steps_of.get(&symbol)?)))?;
        let length = self.terms.distance(start, end)?;
        let start = self.rename(start, &[(counter, first)]);
        Some((
            (start, self.terms.offset(start, length)),
            self.terms.plus(Terms::ZERO, scale, step),
        ))
    }

    /// Records an access.
    pub fn access(
        &mut self,
        state: &mut State,
        address: Value,
        span: Span,
        kind: AccessKind,
        atomic: bool,
    ) {
        let cells = self.typing.cells(address.targets, span);
        if !self
            .typing
            .cell_set(cells)
            .is_disjoint(self.outline.tracked())
        {
            let mut words = self.plan.hints.idioms.spinlocks.values();
            state.fenced = state.fenced
                && atomic
                && words.any(|words| self.typing.cell_set(cells).is_subset(words));
            let exact = match span {
                Span::Bytes(size) if size != u64::MAX => {
                    Some((address.term, self.terms.offset(address.term, size.into())))
                }
                _ => None,
            };
            let stretch = self.stretch(
                address,
                exact,
                matches!(span, Span::Object | Span::Allocation),
            );
            let in_array = || {
                self.typing
                    .cell_set(cells)
                    .first()
                    .is_some_and(|cell| self.typing.cell(cell).under_array)
            };
            let address = self.locate(state, &stretch, address.base.is_none_or(|_| in_array()));
            self.emit(
                state,
                Action::Access {
                    cells,
                    kind,
                    atomic,
                    address,
                },
            );
        }
    }

    /// What is known of a stretch. With `indexed`, it may become a slice even if it is in a global.
    pub fn locate(&mut self, state: &State, stretch: &Stretch, indexed: bool) -> Addressing {
        let owned = stretch.private
            && stretch
                .pointer
                .is_some_and(|pointer| self.owns(state, pointer));
        Addressing {
            owned,
            slice: if owned {
                None
            } else {
                self.slice_of(state, stretch, indexed)
            },
            within: None,
            neighbours: self.neighbours(state, stretch),
            stripes: stretch
                .ranges
                .first()
                .filter(|_| !owned)
                .map(|&range| self.stripes(state, range))
                .unwrap_or_default(),
            apart: self.apart_from_threads(state, stretch),
        }
    }

    fn neighbours(&self, state: &State, stretch: &Stretch) -> Vec<Neighbour> {
        let mut found = Vec::new();
        for hold in state
            .held
            .iter()
            .filter(|hold| hold.kind != crate::permission::LockKind::Unfenced)
        {
            for (anchor, pointed) in hold.detail.anchors() {
                let distance = |to| {
                    self.terms
                        .distance(anchor.term, to)
                        .and_then(|gap| i64::try_from(gap).ok())
                };
                if let Some(reach) = stretch
                    .ranges
                    .iter()
                    .find_map(|&(start, end)| distance(start).zip(distance(end)))
                {
                    found.push(Neighbour {
                        anchor: anchor.targets,
                        pointed,
                        mode: hold.mode,
                        reach,
                    });
                }
            }
        }
        found
    }

    fn slice_of(&mut self, state: &State, stretch: &Stretch, indexed: bool) -> Option<u32> {
        let base = stretch.pointer.and_then(|pointer| pointer.base);
        let root = match base.map(|base| self.terms.meaning(base)) {
            Some(Symbol::Parameter(position)) => Some(position),
            Some(Symbol::Local | Symbol::Allocation) => return None,
            Some(_) if !indexed => return None,
            _ => None,
        };
        let private =
            root.is_some() && stretch.private && base.is_some_and(|base| !state.is_published(base));
        let mut ranges = stretch.ranges.iter().skip(stretch.is_field.into());
        // Only a thread's slices need to be told apart by index; others need only name an object.
        let is_thread = self.outline.is_thread_entry(self.stack[0].function);
        let range = ranges.find_map(|&(start, end)| {
            if is_thread {
                let lowest = self
                    .entry_bound(state, start, false)
                    .filter(|&lowest| root.is_some() || self.is_in_object_of(start, lowest));
                return lowest.zip(self.entry_bound(state, end, true));
            }
            let (pointer, _) = self
                .terms
                .as_offset(start)
                .filter(|_| self.terms.distance(start, end).is_some())?;
            matches!(
                self.terms.meaning(pointer),
                Symbol::Parameter(_) | Symbol::Initial(..)
            )
            .then_some((start, end))
        });
        let from_entry = |term| {
            !self
                .terms
                .mentions(term, &mut |symbol| !self.is_from_entry(symbol))
        };
        let periodic = stretch.periodic.filter(|&((start, end), period)| {
            is_thread && [start, end, period].into_iter().all(from_entry)
        });
        let (range, period) =
            periodic.map_or((range, None), |(range, period)| (Some(range), Some(period)));
        if root.is_none() && range.is_none() {
            return None;
        }
        if let Some(&known) = self.slice_ids.get(&(root, private, range, period)) {
            return known;
        }
        let bounds = range.and_then(|(start, end)| self.formula(start).zip(self.formula(end)));
        let global = |slice: &Slice| {
            slice.root.is_none()
                && !slice
                    .bounds
                    .as_ref()
                    .is_some_and(|bounds| bounds.0.has_parameter())
        };
        let stated = period.and_then(|period| self.formula(period));
        let bounds = bounds.filter(|_| stated.is_some() == period.is_some());
        let slice = Slice {
            root,
            private,
            period: stated.filter(|_| bounds.is_some()),
            bounds,
        };
        let full = self.slices.len() >= MOST_SLICES
            || (global(&slice)
                && self.slices.iter().filter(|slice| global(slice)).count() >= MOST_GLOBAL_SLICES);
        let position = (!full && (root.is_some() || slice.bounds.is_some())).then(|| {
            for term in range
                .into_iter()
                .flat_map(|(start, end)| [start, end])
                .chain(period)
            {
                self.rely_on_initial_values(term);
            }
            self.slices.push(slice);
            self.slices.len() as u32 - 1
        });
        self.slice_ids
            .insert((root, private, range, period), position);
        position
    }

    /// Where a slice of a callee's contract lies, for some arguments.
    pub fn instantiate(
        &mut self,
        state: &mut State,
        slice: &Slice,
        arguments: &[Value],
    ) -> Stretch {
        let bounds = slice.bounds.as_ref().and_then(|(start, end)| {
            Some((
                self.value_of(state, start, arguments)?,
                self.value_of(state, end, arguments)?,
            ))
        });
        let range = bounds.map(|(start, end)| (start.term, end.term));
        let exact = range.filter(|_| slice.period.is_none());
        let period = slice
            .period
            .as_ref()
            .and_then(|period| self.value_of(state, period, arguments));
        let root = slice
            .root
            .and_then(|root| arguments.get(root as usize).copied());
        let mut stretch = match root.or(bounds.map(|bounds| bounds.0)) {
            Some(pointer) => self.stretch(pointer, exact, exact.is_none()),
            None => Stretch {
                pointer: None,
                ranges: SmallVec::new(),
                periodic: None,
                private: false,
                is_field: false,
            },
        };
        stretch.private = slice.private && root.is_some();
        stretch.periodic = range
            .zip(period.map(|period| period.term))
            .or(stretch.periodic);
        stretch
    }

    /// The cells of the objects that a slice's root may point into.
    pub fn root_cells(&self, slice: &Slice, arguments: &[Value]) -> Option<CellsId> {
        let root = arguments.get(slice.root? as usize)?;
        Some(self.typing.cells(root.targets, Span::Object))
    }
}
