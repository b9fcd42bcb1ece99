//! An open-addressed table. This file establishes, for one call, the premises of the probe lemma:
//!
//! - the call moves on from a slot only with a snapshot of another key there;
//! - it changes a key only from the empty marker to its own, at the slot that it has got to;
//! - it writes a value only with a snapshot of its own key in that slot.
//!
//! It records each move, so that the last premise can be shown: all calls probe alike.

use ghostlock_ir::{Operation, Point};
use ghostlock_logic::ghost::{MasterSnapshot, Order, Own};
use ghostlock_solver::{Bool, Int, Terms};

use super::steps::Access;
use super::{Body, World};
use crate::atomicity::heap::{Action, Spot, Touch};
use crate::atomicity::objects::{Column, Shape, Table};
use crate::symbolic::State;
use ghostlock_regions::CellId;

/// How far a call has got in its key's probe sequence. Every earlier slot holds another key.
#[derive(Clone, Copy)]
pub struct Cursor {
    /// How many slots it has passed; -1 before the first probe.
    pub position: Int,
    pub slot: Int,
    /// Its snapshot of the key in that slot.
    pub seen: Int,
    /// A loop was cut just before a probe, so the slot is whichever is accessed next.
    pub floating: Bool,
}

impl Cursor {
    pub fn new(terms: &mut Terms) -> Self {
        Self {
            position: terms.int(-1),
            slot: terms.int(0),
            seen: terms.fresh_int("seen"),
            floating: Bool::FALSE,
        }
    }
}

/// A move to the next slot.
#[derive(Clone, Copy)]
pub struct Probe {
    pub point: Point,
    pub happens: Bool,
    /// The position and the slot that it leaves.
    pub position: Int,
    pub from: Int,
    pub to: Int,
}

impl<'b> Body<'b, '_> {
    pub(super) fn table(&self) -> Option<&'b Table> {
        match self.shape? {
            Shape::Table(table) => Some(table),
            Shape::Stack(_) => None,
        }
    }

    pub(super) fn demand_proper_key(&mut self, state: &State<World>) {
        if let Some(table) = self.table() {
            let proper =
                !self
                    .heap
                    .machine
                    .terms
                    .between(table.empty, self.setting.key, table.empty);
            let place = self.inputs.survey.program.functions[self.triple.function].place;
            self.demand(state, proper, place, "the key may be the empty marker");
        }
    }

    /// Whether the call has passed as many slots as make the table full.
    pub(super) fn is_full(&mut self, cursor: &Cursor) -> Bool {
        let (Some(table), Some(limit)) = (self.table(), self.setting.limit) else {
            return Bool::FALSE;
        };
        let passed = self.is_passed(table, cursor);
        let terms = &mut self.heap.machine.terms;
        let last = terms.int(limit - 1);
        let far = terms.ge(cursor.position, last);
        terms.and(passed, far)
    }

    pub(super) fn table_step(
        &mut self,
        state: &mut State<World>,
        point: Point,
        operation: &Operation,
        table: &Table,
        cell: CellId,
        address: Int,
    ) {
        let place = self.place(point);
        let column = table
            .values
            .filter(|values| values.cell == cell)
            .unwrap_or(table.keys);
        let slot = self.slot(state, point, column, address);
        if cell == table.keys.cell {
            self.move_to(state, point, table, slot);
        } else {
            self.demand(
                state,
                !state.world.cursor.floating,
                place,
                "a round of the probe loop starts at a value",
            );
        }
        if !self.arrive(state, point) {
            return;
        }
        let access = self.access(state, operation);
        if cell == table.keys.cell {
            return self.key_step(state, point, table, access);
        }
        let (terms, cursor) = (&mut self.heap.machine.terms, state.world.cursor);
        let zero = terms.int(0);
        let found = [
            terms.eq(slot, cursor.slot),
            terms.eq(cursor.seen, self.setting.key),
            terms.ge(cursor.position, zero),
        ];
        let found = terms.all(found);
        let (allowed, ordered) = (
            terms.implies(access.wrote, found),
            terms.and(access.ordered, found),
        );
        self.demand(
            state,
            allowed,
            place,
            "it writes the value of a slot that may not hold its key",
        );
        self.shift(state, point, Access { ordered, ..access });
    }

    fn key_step(&mut self, state: &mut State<World>, point: Point, table: &Table, access: Access) {
        let (terms, key) = (&mut self.heap.machine.terms, self.setting.key);
        let empty = terms.int(table.empty);
        let seen = state.world.cursor.seen;
        // Even a weak read keeps to the order of one location's writes.
        let algebra = MasterSnapshot(Order::SetOnce(table.empty));
        let master = Own::granted(&algebra, algebra.master(access.old));
        let opened = master.join(terms, Own::granted(&algebra, algebra.snapshot(seen)));
        state.path.assume(opened.validity(terms));
        let update = opened.update(terms, algebra.master(access.new));
        let (unchanged, claimed) = (terms.eq(access.new, access.old), terms.eq(access.new, key));
        let own = terms.or(unchanged, claimed);
        let allowed = terms.and(update.premise, own);
        state.world.cursor.seen = terms.ite(access.ordered, access.new, seen);

        let (free, mine) = (terms.eq(access.old, empty), terms.eq(access.old, key));
        let (absent, unknown) = (terms.int(table.absent), terms.fresh_int("entry"));
        let elsewhere = terms.ite(free, absent, unknown);
        let entry = if table.values.is_some() {
            Access {
                old: elsewhere,
                new: elsewhere,
                wrote: Bool::FALSE,
                ordered: terms.and(access.ordered, !mine),
            }
        } else {
            let member = terms.int(1);
            let (old, new) = (
                terms.ite(mine, member, elsewhere),
                terms.ite(claimed, member, elsewhere),
            );
            Access {
                old,
                new,
                wrote: !unchanged,
                ordered: access.ordered,
            }
        };
        self.demand(
            state,
            allowed,
            self.place(point),
            "it may overwrite a key, or write another than its own",
        );
        self.shift(state, point, entry);
    }

    /// Whether the snapshot at the cursor is of another key.
    fn is_passed(&mut self, table: &Table, cursor: &Cursor) -> Bool {
        let terms = &mut self.heap.machine.terms;
        let zero = terms.int(0);
        let facts = [
            !terms.between(table.empty, cursor.seen, table.empty),
            terms.ne(cursor.seen, self.setting.key),
            terms.ge(cursor.position, zero),
        ];
        terms.all(facts)
    }

    fn move_to(&mut self, state: &mut State<World>, point: Point, table: &Table, slot: Int) {
        let cursor = state.world.cursor;
        let passed = self.is_passed(table, &cursor);
        let new_round = self.setting.counts_rounds && self.is_approaching();
        let terms = &mut self.heap.machine.terms;
        let (first, elsewhere) = (
            terms.between(-1, cursor.position, -1),
            terms.ne(slot, cursor.slot),
        );
        let leaves = terms.any([
            first,
            elsewhere,
            if new_round { passed } else { Bool::FALSE },
        ]);
        let moves = terms.and(leaves, !cursor.floating);
        let justified = terms.any([!moves, first, passed]);
        let path = state.path.formula(terms);
        self.run.probes.push(Probe {
            point,
            happens: terms.and(path, moves),
            position: cursor.position,
            from: cursor.slot,
            to: slot,
        });
        let (step, empty) = (terms.indicator(moves), terms.int(table.empty));
        state.world.cursor = Cursor {
            position: terms.add(cursor.position, step),
            slot,
            seen: terms.ite(moves, empty, cursor.seen),
            floating: Bool::FALSE,
        };
        self.demand(
            state,
            justified,
            self.place(point),
            "it passes a slot that may be free, or hold its key",
        );
    }

    /// The number of the slot that an address belongs to.
    fn slot(
        &mut self,
        state: &mut State<World>,
        point: Point,
        column: Column,
        address: Int,
    ) -> Int {
        let area = self.heap.area(column.array);
        let field = i128::from(self.inputs.survey.typing.cell(column.cell).offset);
        let terms = &mut self.heap.machine.terms;
        let start = terms.offset(address, -field);
        if !column.is_indirect() {
            let (distance, stride) = (terms.sub(start, area.base), terms.int(column.stride));
            return terms.div(distance, stride);
        }
        let slot = slot_of(terms, column, start);
        let offset = terms.scale(slot, column.stride);
        let pointer = self.heap.read(&self.setting.memory, Spot { area, offset });
        let terms = &mut self.heap.machine.terms;
        // Memory safety.
        state.path.assume(terms.nonzero(start));
        let listed = terms.eq(pointer, start);
        self.demand(
            state,
            listed,
            self.place(point),
            "this atomic may not be in the table",
        );
        slot
    }

    /// The table owns each atomic once, so a pointer that is read from it determines its slot.
    pub(super) fn note_slot_pointers(&mut self, state: &mut State<World>, touches: &[Touch]) {
        let columns = self.table().into_iter().flat_map(Table::columns);
        for (column, _) in columns.filter(|(column, _)| column.is_indirect()) {
            for touch in touches.iter().filter(|touch| touch.cell == column.array) {
                if let Action::Read(Some(spot)) = touch.action {
                    let pointer = self.heap.read(&self.setting.memory, spot);
                    let terms = &mut self.heap.machine.terms;
                    let slot = slot_of(terms, column, pointer);
                    let offset = terms.scale(slot, column.stride);
                    let (exists, here) = (terms.nonzero(pointer), terms.eq(offset, spot.offset));
                    state.path.assume(terms.implies(exists, here));
                }
            }
        }
    }
}

fn slot_of(terms: &mut Terms, column: Column, pointer: Int) -> Int {
    let function = terms.function(&format!("slot in {}", column.array.0));
    terms.apply(function, &[pointer])
}
