//! The set-up must leave each object empty: a null top, or the marker in every slot.
//!
//! A table may be too large to follow slot by slot. It is enough that the set-up writes nothing but
//! the marker, and that each slot starts with it or lies in a range that was written.

use std::collections::BTreeMap;

use ghostlock_solver::{Bool, Int, Substitution};
use hashbrown::HashSet;

use super::loops::moved;
use super::{Client, GroupId, World};
use crate::atomicity::heap::{Action, Area, Memory, Spot};
use crate::atomicity::objects::{Column, Shape};
use crate::symbolic::{Frame, State};
use ghostlock_regions::{CellId, CellSet, ObjectId, ObjectKind};

/// A value that means the same in every proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    Number(i128),
    /// An offset in an object that exists once.
    Address(ObjectId, i128),
}

/// What every call of an operation finds.
#[derive(Clone, Debug, Default)]
pub struct Configuration {
    pub values: BTreeMap<CellId, Known>,
    /// The sizes of allocations that happen once.
    pub sizes: BTreeMap<ObjectId, i128>,
}

/// Some locations that hold the marker wherever a path was taken.
#[derive(Clone, Copy)]
struct Cover {
    area: Area,
    path: Bool,
    /// The offsets from the first up to the second, or else all.
    range: Option<(Int, Int)>,
}

/// An allocation of a table's atomics.
#[derive(Clone, Copy)]
struct Instance {
    area: Area,
    path: Bool,
    size: Int,
    depth: u32,
}

#[derive(Default)]
pub(super) struct Setup {
    covers: Vec<Cover>,
    instances: Vec<Instance>,
    /// The allocations that a table points to already.
    listed: HashSet<Int>,
    /// Each watched cell, with its value at the calls so far if that was one and the same.
    watched: BTreeMap<CellId, Option<Option<Known>>>,
    sizes: BTreeMap<ObjectId, i128>,
    /// The paths on which a group was shown to start empty.
    checked: Vec<(GroupId, Bool)>,
}

/// How much had been noted at the head of a loop.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    covers: usize,
    instances: usize,
}

impl Setup {
    pub fn new(watched: &CellSet) -> Self {
        Self {
            watched: watched.iter().map(|cell| (cell, None)).collect(),
            ..Self::default()
        }
    }

    pub fn mark(&self) -> Mark {
        Mark {
            covers: self.covers.len(),
            instances: self.instances.len(),
        }
    }

    pub fn configuration(self) -> Configuration {
        let values = self
            .watched
            .into_iter()
            .filter_map(|(cell, known)| Some((cell, known??)));
        Configuration {
            values: values.collect(),
            sizes: self.sizes,
        }
    }
}

impl Client<'_, '_> {
    /// The column of a table that a cell is part of, and its marker.
    fn column(&self, cell: CellId) -> Option<(Column, i128)> {
        self.inputs
            .objects
            .iter()
            .find_map(|object| match &object.shape {
                Shape::Table(table) => table
                    .columns()
                    .find(|(column, _)| cell == column.cell || cell == column.array),
                Shape::Stack(_) => None,
            })
    }

    pub(super) fn note_setup(&mut self, state: &State<World>, cell: CellId, action: Action) {
        let Some((column, marker)) = self.column(cell) else {
            return;
        };
        let (path, survey) = (self.path(state), self.inputs.survey);
        let terms = &mut self.heap.machine.terms;
        let allowed = match action {
            Action::Read(_) => true,
            Action::Clobber => false,
            Action::Allocate(base, size) => {
                let object = survey.typing.cell(cell).object;
                if let Some(size) = terms.as_constant(size).filter(|_| survey.is_unique(object)) {
                    self.setup.sizes.insert(object, size);
                }
                if cell == column.cell {
                    self.setup.instances.push(Instance {
                        area: Area { cell, base },
                        path,
                        size,
                        depth: self.cut_depth,
                    });
                }
                true
            }
            Action::Fill(_, value) if cell != column.cell => terms.as_constant(value) == Some(0),
            Action::Write(_, _, pointer) if cell != column.cell => self.list(column, pointer),
            Action::Fill(base, value) => {
                let (area, marks) = (
                    Area { cell, base },
                    terms.as_constant(value) == Some(marker),
                );
                // Nothing has been written yet, so a fill with another value only covers nothing.
                let blank = self.setup.covers.iter().all(|cover| cover.area != area)
                    && self
                        .setup
                        .instances
                        .iter()
                        .any(|made| made.area == area && made.depth == self.cut_depth);
                self.setup.covers.extend(marks.then_some(Cover {
                    area,
                    path,
                    range: None,
                }));
                marks || blank
            }
            Action::Write(condition, spot, value) => {
                let range = Some((spot.offset, terms.offset(spot.offset, 1)));
                self.setup.covers.push(Cover {
                    area: spot.area,
                    path: terms.and(path, condition),
                    range,
                });
                let marks = terms.between(marker, value, marker);
                self.proves(path, marks)
            }
        };
        if !allowed {
            self.spoil(&CellSet::single(cell));
        }
    }

    /// Whether a pointer that is put in a table is null, or to an atomic that no other slot has.
    fn list(&mut self, column: Column, pointer: Int) -> bool {
        let terms = &self.heap.machine.terms;
        let is_null = |term| terms.as_constant(term) == Some(0);
        let base = match terms.as_ite(pointer) {
            Some((_, null, base)) | Some((_, base, null)) if is_null(null) => base,
            _ => pointer,
        };
        let object = self.inputs.survey.typing.cell(column.cell).object;
        let is_new = |made: &Instance| made.area.base == base && made.depth == self.cut_depth;
        is_null(pointer)
            || (self.heap.origin(base) == Some(object)
                && self.setup.instances.iter().any(is_new)
                && self.setup.listed.insert(base))
    }

    /// Carries what one round of a cut loop did over to all the earlier rounds.
    pub(super) fn close_round(
        &mut self,
        mark: Mark,
        entry: &Frame,
        head: &State<World>,
        again: &State<World>,
    ) {
        let (reached, repeated) = (self.path(head), self.path(again));
        let instances = self.setup.instances[mark.instances..].to_vec();
        for instance in instances {
            self.check_instance(repeated, instance);
        }
        let (mut at_first, mut at_next) = (Substitution::new(), Substitution::new());
        for [first, now, next] in moved(entry, &head.frame, &again.frame) {
            at_first.bind(now, first);
            at_next.bind(now, next);
        }
        let covers = self.setup.covers[mark.covers..].to_vec();
        for cover in covers {
            let (Some((offset, _)), Some((column, _))) =
                (cover.range, self.column(cover.area.cell))
            else {
                continue;
            };
            let terms = &mut self.heap.machine.terms;
            let (first, next) = (at_first.int(terms, offset), at_next.int(terms, offset));
            let neighbour = terms.offset(offset, column.stride);
            let steps = terms.eq(next, neighbour);
            let goal = terms.and(cover.path, steps);
            // A constant first offset shows that the offset depends on the loop's registers alone.
            let is_counted = terms.as_constant(first).is_some()
                && terms
                    .summands(offset)
                    .iter()
                    .all(|&(term, _)| terms.as_ite(term).is_none());
            if is_counted && !column.is_indirect() && self.proves(repeated, goal) {
                self.setup.covers.push(Cover {
                    path: reached,
                    range: Some((first, offset)),
                    ..cover
                });
            }
        }
    }

    /// Records the state of a group at its first events, and checks that an object starts empty.
    pub(super) fn check_setup(&mut self, state: &State<World>, id: GroupId) {
        let group = &mut self.trace.groups[id];
        let first = state.world.memory.restricted(&group.cells);
        group.spoiled |=
            group.retired || *group.first.get_or_insert_with(|| first.clone()) != first;
        let (Some(object), false) = (group.object, group.spoiled) else {
            return;
        };
        let path = self.path(state);
        let mut earlier = state.world.must.iter();
        if earlier.any(|event| self.trace.events[event].group == id)
            || self.setup.checked.contains(&(id, path))
        {
            return;
        }
        self.setup.checked.push((id, path));
        match &self.inputs.objects[object].shape {
            Shape::Stack(stack) => {
                let spot = self.heap.only_spot(stack.top);
                let top = self.heap.read(&first, spot);
                let empty = !self.heap.machine.terms.nonzero(top);
                self.trace.groups[id].spoiled |= !self.proves(path, empty);
            }
            Shape::Table(table) => {
                for (column, _) in table.columns() {
                    self.check_column(path, column);
                }
            }
        }
    }

    fn check_column(&mut self, path: Bool, column: Column) {
        let survey = self.inputs.survey;
        let kind = |cell| survey.typing.object(survey.typing.cell(cell).object).kind;
        let mut instances = self.setup.instances.clone();
        instances.retain(|instance| instance.area.cell == column.cell);
        if !matches!(kind(column.cell), ObjectKind::Heap(_)) {
            let size = survey.node_size(
                survey
                    .typing
                    .object(survey.typing.cell(column.cell).object)
                    .root,
            );
            let Some(size) = size.filter(|_| !column.is_indirect()) else {
                return self.spoil(&CellSet::single(column.cell));
            };
            let size = self.heap.machine.terms.int(size.into());
            instances.push(Instance {
                area: self.heap.area(column.cell),
                path: Bool::TRUE,
                size,
                depth: 0,
            });
        }
        for instance in instances {
            self.check_instance(path, instance);
        }
    }

    /// Checks that every atomic of an allocation holds the marker.
    fn check_instance(
        &mut self,
        path: Bool,
        Instance {
            area,
            path: made,
            size,
            ..
        }: Instance,
    ) {
        let Some((column, marker)) = self.column(area.cell) else {
            return;
        };
        let survey = self.inputs.survey;
        let leaf = survey.typing.cell(area.cell);
        let length = survey
            .dimensions(area.cell)
            .first()
            .map_or(Some(1), |dimension| dimension.1);
        let terms = &mut self.heap.machine.terms;
        let slot = terms.fresh_int("slot");
        let offset = terms.scale(slot, column.stride);
        let end = terms.offset(offset, (leaf.offset + leaf.size).into());
        let mut facts = vec![
            path,
            made,
            terms.between(
                0,
                slot,
                length.map_or(u64::MAX.into(), |length| i128::from(length) - 1),
            ),
            terms.le(end, size),
        ];
        for cover in self.setup.covers.iter().filter(|cover| cover.area == area) {
            let inside = cover.range.map_or([Bool::TRUE; 2], |(low, high)| {
                [terms.le(low, offset), terms.lt(offset, high)]
            });
            facts.push(!terms.all([cover.path, inside[0], inside[1]]));
        }
        let uncovered = terms.all(facts);
        let initial = self.heap.read(&Memory::default(), Spot { area, offset });
        let marked = self.heap.machine.terms.between(marker, initial, marker);
        if !self.proves(uncovered, marked) {
            self.spoil(&CellSet::single(area.cell));
        }
    }

    /// Notes what a call finds in the watched cells.
    pub(super) fn note_configuration(&mut self, state: &State<World>) {
        let survey = self.inputs.survey;
        let cells: Vec<CellId> = self
            .setup
            .watched
            .keys()
            .copied()
            .filter(|&cell| survey.is_single(cell))
            .collect();
        for cell in cells {
            let spot = self.heap.only_spot(cell);
            let value = self.heap.read(&state.world.memory, spot);
            let known = self
                .known(state, value)
                .filter(|_| !self.contended.contains(cell));
            let earlier = self.setup.watched.entry(cell).or_default();
            *earlier = Some(known.filter(|_| earlier.is_none_or(|earlier| earlier == known)));
        }
    }

    fn known(&mut self, state: &State<World>, value: Int) -> Option<Known> {
        let terms = &mut self.heap.machine.terms;
        if let Some(number) = terms.as_constant(value) {
            return Some(Known::Number(number));
        } else if let Some((condition, then, otherwise)) = terms.as_ite(value) {
            let path = self.path(state);
            let (_, branch) = [(condition, then), (!condition, otherwise)]
                .into_iter()
                .find(|&(taken, _)| self.proves(path, taken))?;
            return self.known(state, branch);
        }
        let [(base, Some(1))] = terms.summands(value)[..] else {
            return None;
        };
        let offset = terms.sub(value, base);
        let offset = terms.as_constant(offset)?;
        let object = self
            .heap
            .origin(base)
            .filter(|&object| self.inputs.survey.is_unique(object))?;
        Some(Known::Address(object, offset))
    }
}
