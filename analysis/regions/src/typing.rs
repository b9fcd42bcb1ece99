//! A validated typing, and the questions that proofs ask of it.

use std::ops::Deref;

use ghostlock_ir::{Expression, FunctionId, IdVec, LocalId};
use hashbrown::HashSet;
use itertools::Itertools;

use super::contents::Contents;
use super::expression::Scope;
use super::initial::Evaluator;
use super::space::Memo;
use super::{
    CellSet, CellsId, Holder, IdSet, ObjectId, ObjectKind, Position, Space, Span, TargetsId, Window,
};

/// What unknown code can get at from some pointers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reachable {
    /// The cells.
    pub cells: CellsId,
    /// The functions, in order.
    pub functions: Vec<FunctionId>,
}

/// Where the registers of each function point; nothing for one that never runs.
type Registers = IdVec<FunctionId, Option<IdVec<LocalId, TargetsId>>>;

/// Where every pointer of a program may point, in every execution.
#[derive(Debug)]
pub struct Typing<'p> {
    space: Space<'p>,
    contents: Contents,
    registers: Registers,
    shared: IdSet<ObjectId>,
    shared_cells: CellSet,
    reachable: Memo<TargetsId, Reachable>,
}

impl<'p> Deref for Typing<'p> {
    type Target = Space<'p>;
    fn deref(&self) -> &Space<'p> {
        &self.space
    }
}

impl<'p> Typing<'p> {
    /// Completes a typing that has been checked. New threads are given the pointers in `passed`.
    pub(super) fn new(
        space: Space<'p>,
        contents: Contents,
        registers: Registers,
        passed: Vec<TargetsId>,
    ) -> Self {
        let shared = shared_objects(&space, &contents, passed);
        let cells = shared
            .iter()
            .flat_map(|object| space.cells_in(space.object(object).root));
        Self {
            shared_cells: cells.collect(),
            shared,
            space,
            contents,
            registers,
            reachable: Memo::default(),
        }
    }

    /// Whether a function may run.
    #[inline]
    pub fn is_live(&self, function: FunctionId) -> bool {
        self.registers[function].is_some()
    }

    /// Where a register may ever point.
    #[inline]
    pub fn register(&self, function: FunctionId, local: LocalId) -> TargetsId {
        let registers = self.registers[function].as_ref();
        registers.map_or(TargetsId::EMPTY, |registers| registers[local])
    }

    /// Where a cell, a parameter or a result may ever point.
    pub fn contents(&self, holder: Holder) -> TargetsId {
        self.contents.of(holder)
    }

    /// Where the result of a function may point.
    pub fn result(&self, function: FunctionId) -> TargetsId {
        self.contents(Holder::Result(function))
    }

    /// Where an expression may point, given where the registers do.
    pub fn evaluate(
        &self,
        function: FunctionId,
        expression: &Expression,
        registers: &dyn Fn(LocalId) -> TargetsId,
    ) -> TargetsId {
        let (program, space) = (self.program(), &self.space);
        Scope { program, function }.value(expression, &mut Evaluator { space, registers })
    }

    /// Where an expression may ever point.
    pub fn targets(&self, function: FunctionId, expression: &Expression) -> TargetsId {
        self.evaluate(function, expression, &|local| {
            self.register(function, local)
        })
    }

    /// Where a value of `size` bytes that is read through `address` may point.
    pub fn load(&self, address: TargetsId, size: u64) -> TargetsId {
        match size < self.program().types.model.pointer_size() {
            true => TargetsId::EMPTY,
            false => self.contents.load(self, address, Window::first(size)),
        }
    }

    /// The positions of a set, in a fixed order. An inexact one may come more than once.
    pub fn positions(&self, targets: TargetsId) -> impl Iterator<Item = Position> + '_ {
        let addresses = self.addresses(targets).iter();
        addresses.map(|address| self.position(address))
    }

    /// The objects that a set points into, in order.
    pub fn objects(&self, targets: TargetsId) -> impl Iterator<Item = ObjectId> + '_ {
        let objects = self.positions(targets).map(|position| position.object);
        objects.sorted().dedup()
    }

    /// The cells that an access through `address` may touch.
    pub fn cells(&self, address: TargetsId, span: Span) -> CellsId {
        self.covered(address, span.into())
    }

    /// What unknown code can get at from some pointers.
    pub fn reachable(&self, targets: TargetsId) -> Reachable {
        self.reachable.get(targets, || {
            let mut pool = targets;
            loop {
                let loaded = self.contents.load(self, pool, Window::Pointee);
                let grown = self.union_all([pool, loaded, self.contents.results(self, pool)]);
                if grown == pool {
                    return Reachable {
                        cells: self.covered(pool, Window::Pointee),
                        functions: self.functions(pool).collect(),
                    };
                }
                pool = grown;
            }
        })
    }

    /// Whether two threads may use one run-time object of this origin, and one may write it.
    #[inline]
    pub fn is_shared(&self, object: ObjectId) -> bool {
        self.shared.contains(object)
    }

    /// The cells of the shared objects.
    pub fn shared_cells(&self) -> &CellSet {
        &self.shared_cells
    }
}

/// The writable objects that can be reached from what every thread can name, or is handed.
fn shared_objects(
    space: &Space,
    contents: &Contents,
    mut pending: Vec<TargetsId>,
) -> IdSet<ObjectId> {
    pending.push(contents.of(Holder::ThreadResult));
    for (id, object) in space.all_objects() {
        match object.kind {
            ObjectKind::Global(global) if !space.program().globals[global].thread_local => {
                pending.push(space.address_of(object.kind));
            }
            ObjectKind::Outside(_) => {
                pending.extend([
                    space.address_of(object.kind),
                    contents.of(Holder::Exposed(id)),
                ]);
            }
            _ => {}
        }
    }
    let (mut followed, mut reached) = (HashSet::new(), HashSet::new());
    while let Some(targets) = pending.pop() {
        if !followed.insert(targets) {
            continue;
        }
        for address in space.addresses(targets).iter() {
            let object = space.object_at(address);
            if reached.insert(object) {
                let cells = space.cells_in(space.object(object).root);
                pending.extend(cells.map(|cell| contents.of(Holder::Cell(cell))));
            }
        }
    }
    let is_data = |object| !space.is_literal(object) && !space.object(object).cells.is_empty();
    reached
        .into_iter()
        .filter(|&object| is_data(object))
        .collect()
}
