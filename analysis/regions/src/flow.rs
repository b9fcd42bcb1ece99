//! The ways in which pointers flow through a function: what a typing has to allow for.

use ghostlock_ir::{FunctionId, IdVec, LocalId, Place, TypeId, define_id};

use super::{CellId, Dispatch, ObjectId, Step, TargetsId, Window};

define_id! {
    /// A register or an intermediate value of one function.
    pub Slot;
}

/// What keeps pointers between functions. A spec says where each of these may point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Holder {
    /// A cell.
    Cell(CellId),
    /// The parameter of a function at a position.
    Parameter(FunctionId, u32),
    /// The result of a function.
    Result(FunctionId),
    /// The results of all threads.
    ThreadResult,
    /// What code outside the program may pass in place of this outside object.
    Exposed(ObjectId),
}

/// Where a value points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// At these positions.
    Fixed(TargetsId),
    /// Wherever a slot does.
    Slot(Slot),
}

impl Operand {
    /// Points nowhere.
    pub const NOWHERE: Self = Self::Fixed(TargetsId::EMPTY);
}

/// One inclusion between sets of positions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Flow {
    /// `to` points where `from` does.
    Move { to: Slot, from: Operand },
    /// `to` points a `step` on from where `from` does.
    Step { to: Slot, from: Slot, step: Step },
    /// `to` points where the cells in a `window` at `address` do.
    Load {
        to: Slot,
        address: Operand,
        window: Window,
    },
    /// The cells in a `window` at `address` point where `value` does.
    Store {
        address: Operand,
        window: Window,
        value: Operand,
    },
    /// `to` points where `holder` does.
    Read { to: Slot, holder: Holder },
    /// `holder` points where `value` does.
    Write { holder: Holder, value: Operand },
    /// Each function that `callee` points to runs, takes `arguments`, and gives `result`.
    Call {
        callee: Operand,
        arguments: Box<[Operand]>,
        result: Option<Slot>,
    },
    /// For each target of `receiver`, the functions that are found from it take the arguments that are.
    Dispatch {
        receiver: Operand,
        routes: Box<Dispatch>,
    },
    /// Another thread gets `value`.
    Share { value: Operand },
    /// Unknown code runs.
    Unknown(Box<UnknownCall>),
}

impl Flow {
    /// The slots that it adds positions to.
    pub fn outputs(&self) -> impl Iterator<Item = Slot> + use<> {
        let slots = match *self {
            Self::Move { to, .. }
            | Self::Step { to, .. }
            | Self::Load { to, .. }
            | Self::Read { to, .. } => [Some(to), None],
            Self::Call { result, .. } => [result, None],
            Self::Unknown(ref call) => [Some(call.loose), call.result.map(|result| result.0)],
            Self::Store { .. }
            | Self::Write { .. }
            | Self::Dispatch { .. }
            | Self::Share { .. } => [None, None],
        };
        slots.into_iter().flatten()
    }
}

/// A run of unknown code. Loads and stores beside it close `pool` under what its cells point to, and
/// exchange `loose` with the untyped ones among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnknownCall {
    /// If present, the code runs only if this may point to code outside the program.
    pub callee: Option<Operand>,
    /// What it is given.
    pub arguments: Operand,
    /// Its arguments, the results of its callbacks, and what it finds in untyped cells.
    pub loose: Slot,
    /// Every pointer that it gets hold of.
    pub pool: Slot,
    /// Where its result goes, and the type of that.
    pub result: Option<(Slot, TypeId)>,
}

/// The flows of one function.
#[derive(Clone, Debug, Default)]
pub struct Flows {
    /// The number of slots.
    pub slots: u32,
    /// The slot of each register that a pointer may flow through.
    pub registers: IdVec<LocalId, Option<Slot>>,
    /// The flows, each with the place of its statement.
    pub flows: Vec<(Flow, Place)>,
}
