//! A validated typing, and the questions that proofs ask of it.

use std::ops::Deref;

use ghostlock_ir::{Expression, FunctionId, LocalId, Place, Program, define_id};
use ghostlock_logic::syntax::Spec;

use super::{CellSet, Memory, ObjectId, Position, Span};

define_id! {
    /// An interned set of positions. Its number depends on thread timing: never order output by it.
    pub TargetsId;
    /// An interned set of cells. Its number depends on thread timing: never order output by it.
    pub CellsId;
}

impl TargetsId {
    /// Points nowhere.
    pub const EMPTY: Self = Self(0);
}

impl CellsId {
    /// No cell.
    pub const EMPTY: Self = Self(0);
}

/// A flow of pointers that the spec does not allow for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Violation {
    /// Where the pointer flows.
    pub place: Place,
    /// One sentence for the user.
    pub message: String,
}

/// What unknown code can get at from some pointers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reachable {
    /// The cells.
    pub cells: CellsId,
    /// The functions, in order.
    pub functions: Vec<FunctionId>,
}

/// Where every pointer of a program may point, in every execution.
#[derive(Debug)]
pub struct Typing<'p> {
    memory: Memory<'p>,
    no_cells: CellSet,
}

/// Reads the typing in a spec, and checks it against every statement. No typing is accepted yet.
pub fn validate<'p>(_program: &'p Program, _spec: &Spec) -> Result<Typing<'p>, Vec<Violation>> {
    Err(Vec::new())
}

impl<'p> Deref for Typing<'p> {
    type Target = Memory<'p>;
    fn deref(&self) -> &Memory<'p> {
        &self.memory
    }
}

impl Typing<'_> {
    /// Whether a function may run.
    pub fn is_live(&self, _function: FunctionId) -> bool {
        true
    }

    /// Where a register may ever point.
    pub fn register(&self, _function: FunctionId, _local: LocalId) -> TargetsId {
        TargetsId::EMPTY
    }

    /// Where the result of a function may point.
    pub fn result(&self, _function: FunctionId) -> TargetsId {
        TargetsId::EMPTY
    }

    /// Where an expression may point, given where the registers do.
    pub fn evaluate(
        &self,
        _function: FunctionId,
        _expression: &Expression,
        _registers: &dyn Fn(LocalId) -> TargetsId,
    ) -> TargetsId {
        TargetsId::EMPTY
    }

    /// Where an expression may ever point.
    pub fn targets(&self, function: FunctionId, expression: &Expression) -> TargetsId {
        self.evaluate(function, expression, &|local| {
            self.register(function, local)
        })
    }

    /// Where a value of `size` bytes that is read through `address` may point.
    pub fn load(&self, _address: TargetsId, _size: u64) -> TargetsId {
        TargetsId::EMPTY
    }

    /// The positions of either set.
    pub fn union(&self, first: TargetsId, second: TargetsId) -> TargetsId {
        first.max(second)
    }

    /// The positions of a set, in order.
    pub fn positions(&self, _targets: TargetsId) -> impl Iterator<Item = Position> + '_ {
        std::iter::empty()
    }

    /// The objects that a set points into, in order.
    pub fn objects(&self, _targets: TargetsId) -> impl Iterator<Item = ObjectId> + '_ {
        std::iter::empty()
    }

    /// The functions that a set points to, in order.
    pub fn functions(&self, _targets: TargetsId) -> impl Iterator<Item = FunctionId> + '_ {
        std::iter::empty()
    }

    /// The cells that an access through `address` may touch.
    pub fn cells(&self, _address: TargetsId, _span: Span) -> CellsId {
        CellsId::EMPTY
    }

    /// The members of an interned set of cells.
    pub fn cell_set(&self, _cells: CellsId) -> &CellSet {
        &self.no_cells
    }

    /// What unknown code can get at from some pointers.
    pub fn reachable(&self, _targets: TargetsId) -> Reachable {
        Reachable::default()
    }

    /// Whether two threads may use one run-time object of this origin, and one may write it.
    pub fn is_shared(&self, _object: ObjectId) -> bool {
        true
    }

    /// The cells of the shared objects.
    pub fn shared_cells(&self) -> &CellSet {
        &self.no_cells
    }
}
