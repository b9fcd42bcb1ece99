//! The locations whose contents are variables, and plain reads and writes of them.

use ghostlock_ir::{Expression, MemoryOrder, Scalar};
use ghostlock_logic::syntax::Term;
use ghostlock_solver::{Bool, Int};

use super::variables::Key;
use super::{Builder, State};
use crate::protocols::Atomics;
use crate::symbolic::{Value, extent};
use ghostlock_regions::{CellId, CellSet, ObjectId, ObjectKind, Span};

/// The most locations of one cell that get a variable each.
pub const MOST_SLOTS: u64 = 16;

/// One location of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    pub cell: CellId,
    /// Where it starts in its object.
    pub offset: u64,
}

/// The locations that an address may be, each with when it is that one.
pub struct Candidates {
    pub slots: Vec<(Slot, Bool)>,
    /// Whether it is always one of them.
    pub complete: bool,
}

impl Builder<'_, '_> {
    /// The locations of a cell, if their contents are followed.
    pub(super) fn slots(&self, cell: CellId) -> Option<Vec<Slot>> {
        let (survey, object) = (self.survey, self.survey.typing.cell(cell).object);
        survey.scalar(cell)?;
        let followed = if survey.typing.is_shared(object) {
            survey.is_unique(object) && (!survey.atomic.contains(cell) || self.follows(cell))
        } else {
            match survey.typing.object(object).kind {
                ObjectKind::Local(function, _) => !survey.recursive.contains(function),
                ObjectKind::Global(_) => true,
                _ => survey.is_unique(object),
            }
        };
        let followed = followed && !self.summaries.gates.contains(cell);
        let offsets = survey.offsets(cell, MOST_SLOTS).filter(|_| followed)?;
        let slots = offsets.into_iter().map(|offset| Slot { cell, offset });
        Some(slots.collect())
    }

    fn follows(&self, atomic: CellId) -> bool {
        match &self.plan.atomics {
            Atomics::Sequential => !self.lessons.unfollowed.contains(atomic),
            Atomics::Coherent(cell) => *cell == atomic && self.survey.is_single(atomic),
            Atomics::Stale(cells) => cells.contains_key(&atomic),
        }
    }

    pub(super) fn is_shared(&self, slot: Slot) -> bool {
        let typing = self.survey.typing;
        typing.is_shared(typing.cell(slot.cell).object)
    }

    pub(super) fn key(&self, slot: Slot) -> Key {
        match self.is_shared(slot) {
            true => Key::Shared(slot),
            false => Key::Private(self.role, slot),
        }
    }

    /// The name of a location: that of its cell, with the indices filled in.
    pub(super) fn slot_name(&self, slot: Slot) -> Term {
        let typing = self.survey.typing;
        let mut rest = slot.offset - typing.cell(slot.cell).offset;
        let mut indices = Vec::new();
        for (stride, _) in self.survey.arrays_around(slot.cell) {
            indices.push(rest.checked_div(stride).unwrap_or(0));
            rest = rest.checked_rem(stride).unwrap_or(rest);
        }
        let mut name = typing.location(slot.cell);
        let mut part = &mut name;
        loop {
            part = match part {
                Term::Index(array, index) => {
                    *index = indices.pop().map(|at| Box::new(Term::Number(at.into())));
                    array
                }
                Term::Field(record, _) => record,
                _ => return name,
            };
        }
    }

    /// The cells that an address may be the start of, unless it may point elsewhere in one.
    pub(super) fn first_cells(&self, address: Value) -> Option<CellSet> {
        let typing = self.survey.typing;
        let positions = typing.positions(address.targets);
        positions
            .map(|position| {
                let cell = typing.cells_in(position.node).next()?;
                let starts = typing.cell(cell).offset == typing.node(position.node).offset;
                (position.exact && starts).then_some(cell)
            })
            .collect()
    }

    /// When an address is each of some locations. It is `always` one of them, or may be another.
    pub(super) fn choose(
        &mut self,
        state: &State,
        address: Int,
        slots: Vec<Slot>,
        always: bool,
    ) -> Option<Vec<(Slot, Bool)>> {
        if let ([only], true) = (&slots[..], always) {
            return Some(vec![(*only, Bool::TRUE)]);
        }
        let (mut guarded, mut objects) = (Vec::new(), Vec::new());
        for slot in slots {
            let object = self.survey.typing.cell(slot.cell).object;
            if !self.survey.is_unique(object) {
                return None;
            }
            let base = self.machine.address(&state.frame, object);
            let own = self.machine.terms.offset(base, slot.offset.into());
            match self.machine.terms.eq(address, own) {
                Bool::FALSE => {}
                Bool::TRUE => return Some(vec![(slot, Bool::TRUE)]),
                guard => guarded.push((slot, guard)),
            }
            objects.push(object);
        }
        objects.dedup();
        self.machine.separate(&objects);
        Some(guarded)
    }

    /// The followed locations that an access may be, unless it may cover just a part of one.
    pub(super) fn candidates(
        &mut self,
        state: &State,
        address: Value,
        ty: Scalar,
    ) -> Option<Candidates> {
        let size = ty.size(self.survey.program.types.model);
        let (mut slots, mut complete) = (Vec::new(), true);
        for cell in self.first_cells(address)?.iter() {
            let leaf = self.survey.typing.cell(cell);
            match self.slots(cell) {
                Some(found) if leaf.size == size => slots.extend(found),
                None if leaf.size >= size => complete = false,
                _ => return None,
            }
        }
        let slots = self.choose(state, address.term, slots, complete)?;
        Some(Candidates { slots, complete })
    }

    /// The same bytes, as a value of another type of their size.
    pub(super) fn reinterpret(
        &mut self,
        state: &mut State,
        value: Int,
        from: Scalar,
        to: Scalar,
    ) -> Int {
        if from != to && to == Scalar::Bool {
            let fits = self.machine.in_range(value, to);
            let other = self.machine.arbitrary(&mut state.path, to, "byte");
            return self.machine.terms.ite(fits, value, other);
        }
        self.machine.convert(&mut state.path, value, from, to)
    }

    pub(super) fn type_of(&self, slot: Slot) -> Scalar {
        self.survey.scalar(slot.cell).unwrap_or(Scalar::Pointer)
    }

    /// What an access gives, if `contents` gives that of each location.
    pub(super) fn select(
        &mut self,
        state: &mut State,
        candidates: Option<&Candidates>,
        ty: Scalar,
        mut contents: impl FnMut(&mut Self, &mut State, Slot, Bool) -> Int,
    ) -> Int {
        let mut result = None;
        if candidates.is_some_and(|found| {
            !found.complete && found.slots.iter().all(|one| one.1 != Bool::TRUE)
        }) {
            result = Some(self.machine.arbitrary(&mut state.path, ty, "loaded"));
        }
        for &(slot, guard) in candidates.iter().flat_map(|found| &found.slots) {
            let value = contents(self, state, slot, guard);
            let value = self.reinterpret(state, value, self.type_of(slot), ty);
            result = Some(result.map_or(value, |rest| self.machine.terms.ite(guard, value, rest)));
        }
        result.unwrap_or_else(|| self.machine.arbitrary(&mut state.path, ty, "loaded"))
    }

    /// A plain read. Until the first race, it gives the latest write.
    pub(super) fn load(&mut self, state: &mut State, address: Value, ty: Scalar) -> Value {
        let candidates = self.candidates(state, address, ty);
        let term = self.select(state, candidates.as_ref(), ty, |builder, state, slot, _| {
            builder.get(state, builder.key(slot))
        });
        let size = ty.size(self.survey.program.types.model);
        let targets = self.survey.typing.load(address.targets, size);
        Value { term, targets }
    }

    /// A plain write.
    pub(super) fn store(&mut self, state: &mut State, address: Value, ty: Scalar, value: Int) {
        let typing = self.survey.typing;
        let size = Span::Bytes(ty.size(self.survey.program.types.model));
        let cells = typing.cell_set(typing.cells(address.targets, size));
        let Some(candidates) = self.candidates(state, address, ty) else {
            return self.clobber(state, cells);
        };
        self.clobber_gates(state, cells);
        for (slot, guard) in candidates.slots {
            let value = self.reinterpret(state, value, ty, self.type_of(slot));
            self.write(state, slot, guard, value, MemoryOrder::Relaxed, false);
        }
    }

    /// Writes anything to any locations of some cells.
    pub(super) fn clobber(&mut self, state: &mut State, cells: &CellSet) {
        self.clobber_gates(state, cells);
        for cell in cells.iter() {
            for slot in self.slots(cell).unwrap_or_default() {
                self.clobber_slot(state, slot);
            }
        }
    }

    fn clobber_slot(&mut self, state: &mut State, slot: Slot) {
        // The number of writes counts in a history, and this may stand for any number of them.
        if self.is_stale(slot) && !state.world.alone {
            self.refused = true;
        }
        let value = self.machine.terms.fresh_int("stored");
        self.write(state, slot, Bool::TRUE, value, MemoryOrder::Relaxed, false);
    }

    /// The one object that an address is in, and its offset there, if those are known.
    fn offset_of(&mut self, state: &State, address: Value) -> Option<(ObjectId, i128)> {
        let typing = self.survey.typing;
        let [position] = typing.positions(address.targets).collect::<Vec<_>>()[..] else {
            return None;
        };
        let node = typing.node(position.node);
        if position.exact && !node.under_array {
            return Some((position.object, node.offset.into()));
        }
        self.survey.is_unique(position.object).then_some(())?;
        let base = self.machine.address(&state.frame, position.object);
        let distance = self.machine.terms.sub(address.term, base);
        Some((position.object, self.machine.terms.as_constant(distance)?))
    }

    /// Copies bytes, or with no source clears them.
    pub(super) fn copy(
        &mut self,
        state: &mut State,
        to: &Expression,
        from: Option<&Expression>,
        size: &Expression,
    ) {
        let typing = self.survey.typing;
        let to = self.machine.evaluate(state, to);
        let from = from.map(|from| self.machine.evaluate(state, from));
        let cells = typing.cell_set(typing.cells(to.targets, extent(size)));
        let size = self.machine.number(state, size);
        let known = (self.offset_of(state, to)).zip(self.machine.terms.as_constant(size));
        let Some(((_, start), size)) = known else {
            return self.clobber(state, cells);
        };
        self.clobber_gates(state, cells);
        let source = from.and_then(|from| self.offset_of(state, from));
        let mut changes = Vec::new();
        for cell in cells.iter() {
            for slot in self.slots(cell).unwrap_or_default() {
                let first = i128::from(slot.offset) - start;
                let end = first + i128::from(typing.cell(cell).size);
                let value = match (from, source) {
                    _ if end <= 0 || size <= first => continue,
                    _ if first < 0 || size < end => None,
                    (None, _) => Some(self.machine.terms.int(0)),
                    (_, Some((object, offset))) => self
                        .slot_at(object, offset + first, self.type_of(slot))
                        .map(|source| self.get(state, self.key(source))),
                    _ => None,
                };
                changes.push((slot, value));
            }
        }
        for (slot, value) in changes {
            match value {
                Some(new) => self.write(state, slot, Bool::TRUE, new, MemoryOrder::Relaxed, false),
                None => self.clobber_slot(state, slot),
            }
        }
    }

    fn slot_at(&self, object: ObjectId, offset: i128, ty: Scalar) -> Option<Slot> {
        let typing = self.survey.typing;
        let cells = typing.cells_in(typing.object(object).root);
        let mut slots = cells.filter_map(|cell| self.slots(cell)).flatten();
        slots.find(|&slot| i128::from(slot.offset) == offset && self.type_of(slot) == ty)
    }
}
