//! Values that memory has without a store of them: zeros, initializers, and the fields of a copy.

use ghostlock_ir::{Expression, GlobalKind, Initial, Scalar};

use super::Walker;
use super::state::{Entry, State, Value};
use super::terms::{Symbol, Terms, is_tracked};
use ghostlock_regions::{CellId, CellSet, CellsId, ObjectKind, Position, Span, Step};

/// At most this many fields of one object are followed.
const MOST_FIELDS: usize = 12;

/// A number or pointer that lies outside any member array.
struct Field {
    offset: u64,
    ty: Scalar,
    cell: CellId,
}

impl Walker<'_> {
    /// The fields in some bytes at an address, if that is the start of one known struct or scalar.
    fn fields(&self, address: Value, size: u64) -> Vec<Field> {
        let (typing, types) = (self.typing, &self.program.types);
        let mut positions = typing.positions(address.targets);
        let (Some(position), None) = (positions.next(), positions.next()) else {
            return Vec::new();
        };
        let start = typing.node(position.node);
        let cells = typing
            .cells_in(position.node)
            .filter(|_| position.exact && !start.under_array);
        let fields = cells.filter_map(|cell| {
            let leaf = typing.cell(cell);
            let (offset, ty) = (leaf.offset - start.offset, types.scalar(leaf.ty?)?);
            let fits = offset.checked_add(leaf.size)? <= size;
            (fits && !leaf.under_array && is_tracked(ty)).then_some(Field { offset, ty, cell })
        });
        fields
            .filter(|field| !self.plan.hints.idioms.links.contains(field.cell))
            .take(MOST_FIELDS)
            .collect()
    }

    fn shifted(&mut self, address: Value, offset: u64) -> Value {
        let targets = match offset {
            0 => address.targets,
            _ => self
                .typing
                .after(address.targets, Step::Shift(offset as i64)),
        };
        Value {
            base: address.base,
            ..Value::plain(self.terms.offset(address.term, offset.into()), targets)
        }
    }

    fn entry_for(&mut self, address: Value, field: &Field, value: Value) -> Entry {
        let cells = self.typing.intern_cells(CellSet::single(field.cell));
        Entry {
            address: self.shifted(address, field.offset),
            ty: field.ty,
            cells,
            value,
            crossed: false,
        }
    }

    /// Records the integers among bytes that have just been cleared, since one may count threads.
    pub fn remember_zeros(&mut self, state: &mut State, address: Value, size: u64) {
        if !self.manages_threads {
            return;
        }
        for field in self
            .fields(address, size)
            .iter()
            .filter(|field| field.ty != Scalar::Pointer)
        {
            let entry = self.entry_for(address, field, Value::number(Terms::ZERO));
            self.remember(state, entry);
        }
    }

    /// What a copy will put in the fields of a private object, as of a thread's arguments.
    pub fn fields_of_copy(
        &mut self,
        state: &mut State,
        to: Value,
        from: Value,
        size: u64,
    ) -> Vec<Entry> {
        let is_worthwhile =
            self.manages_threads || self.outline.is_thread_entry(self.stack[0].function);
        // A copy may go past a first member array, and a shifted pointer does not.
        let stays = |position: Position| {
            let node = self.typing.node(position.node);
            position.exact && (node.size >= size || !node.under_array) || node.parent.is_none()
        };
        if !is_worthwhile
            || !self.typing.positions(from.targets).all(stays)
            || !self.owns(state, to)
            || size == u64::MAX
            || self.is_link(self.typing.cells(from.targets, Span::Bytes(size)))
        {
            return Vec::new();
        }
        let mut entries = Vec::new();
        for field in self.fields(to, size) {
            let source = self.shifted(from, field.offset);
            let value = self.load(state, source, field.ty);
            entries.push(self.entry_for(to, &field, value));
        }
        entries
    }

    /// Records the first values of the integer globals among some cells, while they still have them.
    pub fn remember_initial_values(&mut self, state: &mut State, cells: &CellSet) {
        let Some(written) = self.outline.written_before(self.stack[0].function) else {
            return;
        };
        for cell in cells
            .difference(&state.clobbered)
            .difference(&written)
            .iter()
            .take(4 * MOST_FIELDS)
        {
            let leaf = self.typing.cell(cell);
            if let ObjectKind::Global(global) = self.typing.object(leaf.object).kind
                && let Some(ty @ Scalar::Integer { .. }) =
                    leaf.ty.and_then(|ty| self.program.types.scalar(ty))
                && !leaf.under_array
                && is_tracked(ty)
            {
                let start = Value {
                    targets: self.typing.address_of(ObjectKind::Global(global)),
                    ..self.global_address(global)
                };
                let field = Field {
                    offset: leaf.offset,
                    ty,
                    cell,
                };
                let Entry { address, .. } = self.entry_for(start, &field, start);
                if state
                    .memory
                    .iter()
                    .all(|entry| entry.address.term != address.term)
                    && let Some(value) = self.initial_value(state, address, ty)
                {
                    let entry = self.entry_for(start, &field, value);
                    self.remember(state, entry);
                }
            }
        }
    }

    /// The first value of a part of a global that no statement writes.
    pub fn constant_at(
        &mut self,
        state: &mut State,
        address: Value,
        ty: Scalar,
        cells: CellsId,
    ) -> Option<Value> {
        let (symbol, _) = self.terms.as_offset(address.term)?;
        let is_constant = matches!(self.terms.meaning(symbol), Symbol::Global(_))
            && cells != CellsId::EMPTY
            && self
                .typing
                .cell_set(cells)
                .is_disjoint(self.outline.ever_written());
        is_constant.then(|| self.initial_value(state, address, ty))?
    }

    /// What the initializer of a global puts at an address.
    fn initial_value(&mut self, state: &mut State, address: Value, ty: Scalar) -> Option<Value> {
        let (symbol, offset) = self.terms.as_offset(address.term)?;
        let Symbol::Global(global) = self.terms.meaning(symbol) else {
            return None;
        };
        let global = &self.program.globals[global];
        if global.kind != GlobalKind::Variable || global.initializer.len() > 64 {
            return None;
        }
        let model = self.program.types.model;
        let mut overlapping = global.initializer.iter().filter(|(start, initial)| {
            let size = match initial {
                Initial::Bytes(bytes) => bytes.len() as u64,
                Initial::Value(_, ty) => ty.size(model),
            };
            i128::from(*start) < offset + i128::from(ty.size(model))
                && offset < i128::from(start + size)
        });
        match (overlapping.next(), overlapping.next()) {
            (None, _) => Some(self.evaluate(state, &Expression::Integer(0, ty))),
            (Some((start, Initial::Value(value, own))), None)
                if i128::from(*start) == offset && *own == ty =>
            {
                Some(self.evaluate(state, value))
            }
            _ => None,
        }
    }
}
