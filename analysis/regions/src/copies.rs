//! Flows for copies of memory: `memcpy`, `realloc`, and loops that copy a byte at a time.
//!
//! A copy is cut into lanes, each of which is read and written by itself, so that the fields of a
//! struct stay apart. Any cut is sound, so it follows the types that the program declares.

use ghostlock_ir::{
    Expression, FunctionId, LocalId, Operation, Point, Program, Scalar, Type, TypeId,
};
use hashbrown::HashMap;

use super::statements::Translator;
use super::{Flow, Node, ObjectKind, Operand, Slot, Window, is_open_ended, pointee};

/// The most lanes that a copy is cut into; the last one takes the rest.
const MOST_LANES: usize = 256;

/// The most words that a copy of no known type is cut into.
const MOST_WORDS: u64 = 16;

/// The type that the program declares an address to point to.
pub fn declared_pointee(
    program: &Program,
    function: FunctionId,
    address: &Expression,
) -> Option<TypeId> {
    let (types, locals) = (&program.types, &program.functions[function].locals);
    match address {
        Expression::Register(register) => pointee(program, locals[*register].ty),
        Expression::Global(global) => Some(program.globals[*global].ty),
        Expression::Local(local) => Some(locals[*local].ty),
        Expression::Field { record, field, .. } => {
            Some(types.records[*record].fields[*field as usize].ty)
        }
        Expression::Decay { array, .. } => match types[declared_pointee(program, function, array)?]
        {
            Type::Array { element, .. } => Some(element),
            _ => None,
        },
        Expression::Offset { base, stride, .. } => declared_pointee(program, function, base)
            .filter(|&ty| types.size(ty) == stride.unsigned_abs()),
        _ => None,
    }
}

/// The register that a value is, but for conversions.
fn copied_register(value: &Expression) -> Option<LocalId> {
    match value {
        Expression::Register(register) => Some(*register),
        Expression::Cast { value, to, .. } if *to != Scalar::Bool => copied_register(value),
        _ => None,
    }
}

impl<'p> Translator<'_, 'p> {
    pub(super) fn copy(&mut self, to: &Expression, from: &Expression, size: &Expression) {
        let ty = self.record_at(to).or(self.record_at(from));
        let (to, from) = (self.value(to), self.value(from));
        let repeats = ty.is_some_and(|ty| !is_open_ended(&self.scope.program.types, ty));
        self.copy_lanes(to, from, ty, repeats, self.constants.size(size));
    }

    /// Copies the old object of a `realloc` to the `new` one.
    pub(super) fn relocate(&mut self, point: Point, new: Operand, old: &Expression) {
        let start = self.space.start_of(ObjectKind::Heap(point));
        let first = start.map(|start| self.space.node(start.node()));
        let ty = first.and_then(|first| first.ty);
        let repeats = first.is_some_and(|first| first.parent.is_some());
        let old = self.value(old);
        self.copy_lanes(new, old, ty, repeats, None);
    }

    /// The struct that an address is declared to point to, or to an array of.
    fn record_at(&self, address: &Expression) -> Option<TypeId> {
        let program = self.scope.program;
        let mut ty = declared_pointee(program, self.scope.function, address)?;
        while let Type::Array { element, .. } = program.types[ty] {
            ty = element;
        }
        matches!(program.types[ty], Type::Record(_)).then_some(ty)
    }

    /// Copies what is taken to be a `ty`, and then more of them if it `repeats`.
    fn copy_lanes(
        &mut self,
        to: Operand,
        from: Operand,
        ty: Option<TypeId>,
        repeats: bool,
        size: Option<u64>,
    ) {
        let types = &self.scope.program.types;
        let word = types.model.pointer_size();
        let mut cuts = vec![0];
        let total = size.unwrap_or(Node::UNBOUNDED);
        let unit = match ty.filter(|&ty| types.size(ty) > 0) {
            Some(ty) => {
                self.cut(ty, 0, &mut cuts);
                cuts.push(types.size(ty));
                if repeats {
                    types.size(ty).min(total)
                } else {
                    total
                }
            }
            None if total <= MOST_WORDS * word => {
                cuts.extend((word..total).step_by(word as usize));
                total
            }
            None => total,
        };
        cuts.retain(|&cut| cut < unit);
        cuts.sort_unstable();
        cuts.dedup();
        cuts.truncate(MOST_LANES);
        cuts.push(unit);
        for lane in cuts.windows(2) {
            let window = Window::Bytes {
                offset: lane[0],
                size: match lane[1] {
                    Node::UNBOUNDED => Node::UNBOUNDED,
                    end => end - lane[0],
                },
                period: (unit < total).then_some(unit),
            };
            let moved = self.slot();
            self.load(moved, from, window);
            self.store(to, window, Operand::Slot(moved));
        }
    }

    /// Adds a cut on both sides of each part of a type that is meant to hold a pointer.
    fn cut(&self, ty: TypeId, offset: u64, cuts: &mut Vec<u64>) {
        let types = &self.scope.program.types;
        match types[ty] {
            _ if cuts.len() > 2 * MOST_LANES => {}
            Type::Record(record) if !types.records[record].is_union => {
                for field in &types.records[record].fields {
                    self.cut(field.ty, offset.saturating_add(field.offset), cuts);
                }
            }
            _ if types.size(ty) < types.model.pointer_size() => {}
            _ => cuts.extend([offset, offset.saturating_add(types.size(ty))]),
        }
    }

    /// Notes a store of a value that cannot be a whole pointer, but may be a piece of one.
    pub(super) fn partial_store(
        &mut self,
        address: &'p Expression,
        value: &Expression,
        ty: Scalar,
    ) {
        if let Some(register) = copied_register(value) {
            let size = ty.size(self.scope.program.types.model);
            self.partial_stores
                .push((register, address, size, self.place));
        }
    }

    /// Treats each such store as a copy from the loads that its value comes from unchanged.
    pub(super) fn partial_copies(&mut self) {
        if self.partial_stores.is_empty() {
            return;
        }
        let program = self.scope.program;
        let mut sources: HashMap<LocalId, Vec<&Operation>> = HashMap::new();
        for (_, statement) in program.statements(self.scope.function) {
            match &statement.operation {
                Operation::Assign { value, .. } if copied_register(value).is_none() => {}
                operation @ (Operation::Assign { target, .. }
                | Operation::Load {
                    target, bits: None, ..
                }
                | Operation::Atomic {
                    target: Some(target),
                    ..
                }) => {
                    sources.entry(*target).or_default().push(operation);
                }
                _ => {}
            }
        }
        let mut pieces: HashMap<LocalId, Slot> = HashMap::new();
        let mut pending = Vec::new();
        for (register, address, size, place) in std::mem::take(&mut self.partial_stores) {
            if !sources.contains_key(&register) {
                continue;
            }
            self.place = place;
            let value = Operand::Slot(self.piece(register, &mut pieces, &mut pending));
            while let Some((register, to)) = pending.pop() {
                for operation in sources.get(&register).into_iter().flatten() {
                    if let Operation::Load { address, ty, .. }
                    | Operation::Atomic { address, ty, .. } = operation
                    {
                        let address = self.value(address);
                        self.load(to, address, Window::first(ty.size(program.types.model)));
                    } else if let Operation::Assign { value, .. } = operation
                        && let Some(source) = copied_register(value)
                    {
                        let from = Operand::Slot(self.piece(source, &mut pieces, &mut pending));
                        self.emit(Flow::Move { to, from });
                    }
                }
            }
            let address = self.value(address);
            self.store(address, Window::first(size), value);
        }
    }

    /// The slot for the pointers that a register may hold a piece of.
    fn piece(
        &mut self,
        register: LocalId,
        pieces: &mut HashMap<LocalId, Slot>,
        pending: &mut Vec<(LocalId, Slot)>,
    ) -> Slot {
        *pieces.entry(register).or_insert_with(|| {
            let slot = self.slot();
            pending.push((register, slot));
            slot
        })
    }
}
