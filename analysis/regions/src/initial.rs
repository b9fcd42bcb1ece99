//! Where cells point before the program writes to them.

use ghostlock_ir::{GlobalKind, Initial, LocalId};

use super::expression::{Domain, Scope};
use super::{
    CellId, Holder, ObjectId, ObjectKind, Space, Step, TargetsId, Window, allocated_size, pointee,
};

/// Computes sets of positions, given those of the registers.
pub(super) struct Evaluator<'a, 'p> {
    pub(super) space: &'a Space<'p>,
    pub(super) registers: &'a dyn Fn(LocalId) -> TargetsId,
}

impl Domain for Evaluator<'_, '_> {
    type Value = TargetsId;
    const NOWHERE: TargetsId = TargetsId::EMPTY;

    fn object(&mut self, kind: ObjectKind) -> TargetsId {
        self.space.address_of(kind)
    }

    fn register(&mut self, register: LocalId) -> TargetsId {
        (self.registers)(register)
    }

    fn step(&mut self, value: TargetsId, step: Step) -> TargetsId {
        self.space.after(value, step)
    }

    fn either(&mut self, first: TargetsId, second: TargetsId) -> TargetsId {
        self.space.union(first, second)
    }
}

impl Space<'_> {
    /// The pointers in the initializers of globals. A cell may come more than once.
    pub fn initializers(&self) -> Vec<(CellId, TargetsId)> {
        let program = self.program();
        let scope = Scope {
            program,
            function: program.start,
        };
        let mut evaluator = Evaluator {
            space: self,
            registers: &|_| TargetsId::EMPTY,
        };
        let (mut found, mut cells) = (Vec::new(), Vec::new());
        for (id, global) in program.globals.iter() {
            for (offset, initial) in &global.initializer {
                if let Initial::Value(value, ty) = initial
                    && let targets = scope.value(value, &mut evaluator)
                    && targets != TargetsId::EMPTY
                    && let Some(start) = self.start_of(ObjectKind::Global(id))
                {
                    let window = Window::Bytes {
                        offset: *offset,
                        size: ty.size(program.types.model),
                        period: None,
                    };
                    self.cover(start, window, &mut cells);
                    found.extend(cells.drain(..).map(|cell| (cell, targets)));
                }
            }
        }
        found
    }

    /// Whether code outside the program gave an object its first contents.
    pub fn is_filled_outside(&self, object: ObjectId) -> bool {
        let program = self.program();
        match self.object(object).kind {
            ObjectKind::Global(global) => program.globals[global].kind == GlobalKind::External,
            ObjectKind::Heap(point) => program
                .statement(point)
                .is_some_and(|statement| allocated_size(&statement.operation) == Some(None)),
            ObjectKind::Outside(_) => true,
            ObjectKind::Local(..) | ObjectKind::Function(_) => false,
        }
    }

    /// The cells that code outside the program has filled, with what each points to. Where a cell
    /// comes with a holder, it also points where that does.
    pub fn filled_outside(&self) -> Vec<(CellId, TargetsId, Option<Holder>)> {
        let program = self.program();
        let mut found = Vec::new();
        for (id, object) in self.all_objects() {
            let is_outside = matches!(object.kind, ObjectKind::Outside(_));
            let is_filled = self.is_filled_outside(id);
            let cells = self.cells_in(object.root);
            for cell in cells.filter(|&cell| is_filled && self.is_meant_for_pointers(cell)) {
                let leaf = self.cell(cell);
                let declared = leaf.ty.and_then(|ty| pointee(program, ty));
                let target = match declared {
                    Some(pointee) => self.made_outside(pointee, leaf.parent.is_none()),
                    None if is_outside && leaf.parent.is_none() => Some(id),
                    None => self.foreign,
                };
                let target = self.object(target.unwrap_or(id));
                let exposed = declared.and_then(|ty| self.object_of(ObjectKind::Outside(ty)));
                found.push((
                    cell,
                    self.address_of(target.kind),
                    exposed.map(Holder::Exposed),
                ));
            }
        }
        found
    }
}
