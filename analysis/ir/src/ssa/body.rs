//! The values, instructions and blocks of one function.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use crate::{
    AccessKind, BinaryOperator, BlockId, FunctionId, GlobalId, IdVec, LocalId, LockMode, Place,
    Point, Program, RecordId, Scalar, SpawnKind, UnaryOperator, define_id,
};

define_id! {
    /// A value of one body. Equal computations share one, and operands come first.
    pub ValueId;
    /// An instruction of one body.
    pub InstructionId;
    /// The function of a body, or one call that is unfolded in it.
    pub FrameId;
}

/// A function in SSA form.
#[derive(Debug, Default)]
pub struct Body {
    /// The values.
    pub values: IdVec<ValueId, Value>,
    /// The values of the parameters.
    pub parameters: Vec<ValueId>,
    /// The instructions, block by block.
    pub instructions: IdVec<InstructionId, Instruction>,
    /// The blocks in reverse postorder, so only a loop's edge leads to one that is no later.
    pub blocks: IdVec<BlockId, Block>,
    /// The function itself, then the calls that are unfolded.
    pub frames: IdVec<FrameId, Frame>,
}

/// Whose code an instruction is.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    /// The function.
    pub function: FunctionId,
    /// The caller and the place of the call, if it is unfolded.
    pub call: Option<(FrameId, Place)>,
}

/// A scalar. Addresses keep the fields and types that the source wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Value {
    /// A constant. Null is 0.
    Integer(i128),
    /// Any value, which may differ at each use: a float, or a variable that was never set.
    Arbitrary,
    /// The argument at a position.
    Parameter(u32),
    /// What an instruction gives.
    Result(InstructionId),
    /// What the edges into a block choose; the number tells a block's phis apart.
    Phi(BlockId, u32),
    /// The address of a global.
    Global(GlobalId),
    /// The address of a function's local.
    Local(FunctionId, LocalId),
    /// The address of a function.
    Function(FunctionId),
    /// `base`, kept in a variable that is declared to point to `record`.
    View { base: ValueId, record: RecordId },
    /// `&base->field`, for a field of `record`.
    Field {
        base: ValueId,
        record: RecordId,
        field: u32,
    },
    /// `base + index * stride` in bytes.
    Offset {
        base: ValueId,
        index: ValueId,
        stride: i64,
    },
    /// An operator on a value of the given type.
    Unary(UnaryOperator, Scalar, ValueId),
    /// An operator on two values of the given type.
    Binary(BinaryOperator, Scalar, ValueId, ValueId),
    /// `value` converted `from` one type `to` another.
    Cast {
        value: ValueId,
        from: Scalar,
        to: Scalar,
    },
}

/// One step.
#[derive(Clone, Debug)]
pub struct Instruction {
    /// What it does.
    pub action: Action,
    /// The value that it gives.
    pub result: ValueId,
    /// Where it is; for a wrapper from another file, where that is called.
    pub place: Place,
    /// Whose code it is.
    pub frame: FrameId,
    /// The statement or terminator that it comes from.
    pub source: Point,
}

/// What an [`Instruction`] does.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Action {
    /// Gives some value of a type. A pointer may lead to any memory that has escaped.
    Havoc(Scalar),
    /// Gives null, or a pointer into an object that one of these points to.
    Derive(Vec<ValueId>),
    /// Executions in which the value is zero stop.
    Assume(ValueId),
    /// Gives the `ty` at `address`, or some of its bits unless it is `whole`.
    Load {
        address: ValueId,
        ty: Scalar,
        whole: bool,
    },
    /// Writes `value` likewise.
    Store {
        address: ValueId,
        value: ValueId,
        ty: Scalar,
        whole: bool,
    },
    /// An atomic access of some `kind` to a `ty` at `address`, which gives the old value and may
    /// write what `operand` leads to. It is `ordered` if its read acquires and its write releases.
    Atomic {
        address: ValueId,
        ty: Scalar,
        kind: AccessKind,
        operand: Option<ValueId>,
        ordered: bool,
    },
    /// An access of some `kind` to the bytes at `address`: at most `size`, or else up to the end
    /// of the array. One that has a `fill` sets each of them to that, and so leaves no pointer there.
    Bytes {
        address: ValueId,
        size: Option<ValueId>,
        kind: AccessKind,
        fill: Option<ValueId>,
    },
    /// Copies `size` bytes `from` one address `to` another.
    Copy {
        to: ValueId,
        from: ValueId,
        size: ValueId,
    },
    /// Gives a new object, which may be `zeroed`; or null, if it `may_fail`.
    Allocate { zeroed: bool, may_fail: bool },
    /// Frees an object, unless the pointer is null.
    Free(ValueId),
    /// Calls `callee` with `arguments`. A call `by_client` is made by a library's user.
    Call {
        callee: ValueId,
        arguments: Vec<ValueId>,
        by_client: bool,
    },
    /// Calls a `function` with no body and no model, or else runs code that was not read.
    Unknown {
        function: Option<FunctionId>,
        arguments: Vec<ValueId>,
    },
    /// The unfolded body of `function` starts here, with these `arguments`.
    Enter {
        function: FunctionId,
        arguments: Vec<ValueId>,
    },
    /// A call through the pointer `callee` is about to be unfolded as one of `function`.
    Expect {
        callee: ValueId,
        function: FunctionId,
    },
    /// Outside code gets a pointer.
    Expose(ValueId),
    /// Makes a `lock`, which may start `held`, and is `recursive` if that is not zero.
    LockInit {
        lock: ValueId,
        held: bool,
        recursive: ValueId,
    },
    /// Ends the life of a lock.
    LockDestroy(ValueId),
    /// Acquires `lock` in a `mode`. If it `may_fail`, it gives whether it did.
    Acquire {
        lock: ValueId,
        mode: LockMode,
        may_fail: bool,
    },
    /// Releases a lock.
    Release(ValueId),
    /// Releases a lock, sleeps, and acquires it again.
    Wait(ValueId),
    /// Waits for other threads in another way: at a semaphore, a barrier or a once-only routine.
    Synchronize,
    /// Starts `entry(argument)` as a `kind` of `thread`. If it `may_fail`, it gives whether it did.
    Spawn {
        entry: ValueId,
        argument: ValueId,
        thread: ValueId,
        kind: SpawnKind,
        may_fail: bool,
    },
    /// Waits for the end of a thread, and gives its result.
    Join(ValueId),
    /// `setjmp`: control may come back here from any later step.
    SetJump,
}

/// A straight run of instructions.
#[derive(Clone, Debug)]
pub struct Block {
    /// The instructions.
    pub range: Range<u32>,
    /// The edges that leave it.
    pub edges: SmallVec<[Edge; 2]>,
    /// How the function ends here, if there is no edge.
    pub exit: Exit,
    /// Where it ends.
    pub place: Place,
}

/// A way from one block to another.
#[derive(Clone, Debug)]
pub struct Edge {
    /// The next block.
    pub target: BlockId,
    /// What is true when it is taken.
    pub condition: Condition,
    /// Each phi of the target that is used, with its value on this edge.
    pub moves: Vec<(ValueId, ValueId)>,
}

/// What an [`Edge`] tests.
#[derive(Clone, Copy, Debug)]
pub enum Condition {
    /// Nothing.
    Always,
    /// That a value is not zero.
    NonZero(ValueId),
    /// That a value is a constant.
    Equals(ValueId, i128),
}

/// How a function ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// It does not return from here.
    None,
    /// It returns, perhaps with a value.
    Return(Option<ValueId>),
    /// An assertion fails.
    AssertionFailure,
}

impl Block {
    /// Its instructions, in order.
    pub fn instructions(&self) -> impl DoubleEndedIterator<Item = InstructionId> + use<> {
        self.range.clone().map(InstructionId)
    }

    /// The values that its end tests or returns.
    pub fn operands(&self) -> impl Iterator<Item = ValueId> {
        let tested = self.edges.iter().filter_map(|edge| match edge.condition {
            Condition::Always => None,
            Condition::NonZero(value) | Condition::Equals(value, _) => Some(value),
        });
        tested.chain(match self.exit {
            Exit::Return(value) => value,
            _ => None,
        })
    }
}

impl Value {
    /// The values that it is computed from.
    pub fn operands(self) -> SmallVec<[ValueId; 2]> {
        match self {
            Self::View { base: only, .. }
            | Self::Field { base: only, .. }
            | Self::Unary(_, _, only)
            | Self::Cast { value: only, .. } => smallvec![only],
            Self::Offset { base, index, .. } => smallvec![base, index],
            Self::Binary(_, _, left, right) => smallvec![left, right],
            _ => SmallVec::new(),
        }
    }
}

impl Action {
    /// The values that it uses.
    pub fn operands(&self) -> SmallVec<[ValueId; 4]> {
        match *self {
            Self::Havoc(_) | Self::Allocate { .. } | Self::Synchronize | Self::SetJump => {
                SmallVec::new()
            }
            Self::Assume(only)
            | Self::Load { address: only, .. }
            | Self::Free(only)
            | Self::Expect { callee: only, .. }
            | Self::Expose(only)
            | Self::LockDestroy(only)
            | Self::Acquire { lock: only, .. }
            | Self::Release(only)
            | Self::Wait(only)
            | Self::Join(only) => smallvec![only],
            Self::LockInit {
                lock, recursive, ..
            } => smallvec![lock, recursive],
            Self::Store { address, value, .. } => smallvec![address, value],
            Self::Atomic {
                address, operand, ..
            } => [address].into_iter().chain(operand).collect(),
            Self::Bytes {
                address,
                size,
                fill,
                ..
            } => [address].into_iter().chain(size).chain(fill).collect(),
            Self::Copy { to, from, size } => smallvec![to, from, size],
            Self::Spawn {
                entry,
                argument,
                thread,
                ..
            } => smallvec![entry, argument, thread],
            Self::Call {
                callee,
                ref arguments,
                ..
            } => arguments.iter().copied().chain([callee]).collect(),
            Self::Derive(ref arguments)
            | Self::Unknown { ref arguments, .. }
            | Self::Enter { ref arguments, .. } => SmallVec::from_slice(arguments),
        }
    }
}

impl Body {
    /// A value without the views around it.
    pub fn unviewed(&self, mut value: ValueId) -> ValueId {
        while let Value::View { base, .. } = self.values[value] {
            value = base;
        }
        value
    }

    /// The number that a value always is.
    pub fn constant(&self, value: ValueId) -> Option<i128> {
        match self.values[value] {
            Value::Integer(number) => Some(number),
            _ => None,
        }
    }

    /// The outermost function around an instruction that the user wrote.
    pub fn author(&self, program: &Program, instruction: InstructionId) -> FunctionId {
        let callers = self.callers(self.instructions[instruction].frame);
        let written = callers
            .filter(|&it| !program.functions[it].generated)
            .last();
        written.unwrap_or(self.frames[FrameId(0)].function)
    }

    /// A frame's function, then those of its callers.
    pub fn callers(&self, frame: FrameId) -> impl Iterator<Item = FunctionId> {
        let frames = std::iter::successors(Some(frame), |&it| Some(self.frames[it].call?.0));
        frames.map(|frame| self.frames[frame].function)
    }
}
