//! Statements and the terminators that end a block.

use smallvec::{SmallVec, smallvec};

use crate::{BinaryOperator, BlockId, Expression, FunctionId, LocalId, Place, Scalar, TypeId};

/// One step of one thread.
#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    /// What it does.
    pub operation: Operation,
    /// Where the user wrote it; for a macro, where it was used.
    pub place: Place,
}

/// What a [`Statement`] does. A `target` is always a register.
///
/// A call whose result the program ignores is taken to succeed: its flag register is absent.
#[derive(Clone, Debug, PartialEq)]
#[expect(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Operation {
    /// `target = value`.
    Assign { target: LocalId, value: Expression },
    /// `target` gets a value that the program does not determine.
    Havoc { target: LocalId, source: Source },
    /// Executions in which `condition` is zero stop silently.
    Assume { condition: Expression },
    /// A plain read of a `ty` at `address`, or of some `bits` of the bit-field run there.
    Load {
        target: LocalId,
        address: Expression,
        ty: Scalar,
        bits: Option<Bits>,
    },
    /// A plain write of `value`, likewise.
    Store {
        address: Expression,
        value: Expression,
        ty: Scalar,
        bits: Option<Bits>,
    },
    /// Reads `size` bytes at `from` and writes them at `to`, pointers included.
    Copy {
        to: Expression,
        from: Expression,
        size: Expression,
    },
    /// Writes `byte` to `size` bytes at `to`.
    Fill {
        to: Expression,
        byte: Expression,
        size: Expression,
    },
    /// An atomic access to a `ty` at `address`. `target` gets the value that was there before.
    Atomic {
        target: Option<LocalId>,
        address: Expression,
        ty: Scalar,
        action: AtomicAction,
        order: MemoryOrder,
    },
    /// A thread fence.
    Fence { order: MemoryOrder },
    /// Starts a section that no other thread interleaves with. Sections nest.
    AtomicBegin,
    /// Ends the innermost such section.
    AtomicEnd,
    /// Calls a function that has a body; `callee` is an [`Expression::Function`] if it is direct.
    Call {
        target: Option<LocalId>,
        callee: Expression,
        arguments: Vec<Expression>,
    },
    /// Calls a function that a model describes.
    Library {
        target: Option<LocalId>,
        call: Box<LibraryCall>,
    },
    /// Runs unknown code: a `function` with no body or model, or else inline assembly. It may read,
    /// write and call what `arguments` reach; `target` may point there, or outside the program.
    Unknown {
        target: Option<LocalId>,
        function: Option<FunctionId>,
        arguments: Vec<Expression>,
    },
    /// Code outside the program gets `pointer`, and may pass it back as a pointer to `pointee`.
    Expose {
        pointer: Expression,
        pointee: TypeId,
    },
    /// `target` points to `size` new bytes; or is null, if `may_fail`.
    Allocate {
        target: LocalId,
        size: Expression,
        zeroed: bool,
        may_fail: bool,
    },
    /// `realloc`: as an allocation, a copy and a free.
    Reallocate {
        target: LocalId,
        pointer: Expression,
        size: Expression,
    },
    /// Frees `pointer` unless it is null, which counts as writing the whole object.
    Free { pointer: Expression },
    /// Makes the `lock` at an address. It starts `held` or free, and is `recursive` if non-zero.
    LockInit {
        lock: Expression,
        recursive: Expression,
        held: bool,
    },
    /// Ends the life of a `lock`. If `held`, its caller is meant to hold it.
    LockDestroy { lock: Expression, held: bool },
    /// Acquires `lock`. With `acquired` it is a try or timed acquire that sets it to 0 or 1.
    Acquire {
        lock: Expression,
        mode: LockMode,
        acquired: Option<LocalId>,
    },
    /// Releases `lock`. If `any_thread`, one that did not acquire it may do so.
    Release { lock: Expression, any_thread: bool },
    /// Releases `lock`, sleeps on `condition`, and acquires again. It may wake spuriously; if
    /// `timed_out` is present it may time out, which sets that to 1.
    Wait {
        condition: Expression,
        lock: Expression,
        timed_out: Option<LocalId>,
    },
    /// Wakes one or `all` of the sleepers on `condition`.
    Notify { condition: Expression, all: bool },
    /// Gives a `semaphore` its first `value`.
    SemaphoreInit {
        semaphore: Expression,
        value: Expression,
    },
    /// Decrements a `semaphore`, waiting unless `acquired` is present to take 0 or 1.
    SemaphoreWait {
        semaphore: Expression,
        acquired: Option<LocalId>,
    },
    /// Increments a `semaphore`.
    SemaphorePost { semaphore: Expression },
    /// Makes a `barrier` for `count` threads.
    BarrierInit {
        barrier: Expression,
        count: Expression,
    },
    /// Waits at a `barrier`; `serial` is 1 in one thread of each round and 0 in the others.
    BarrierWait {
        barrier: Expression,
        serial: Option<LocalId>,
    },
    /// `first` is 1 for the first caller on `control`. The others wait for its `OnceLeave`.
    OnceEnter { control: Expression, first: LocalId },
    /// Ends the initialisation that `OnceEnter` began.
    OnceLeave { control: Expression },
    /// Writes a new pointer-sized thread id at `handle`, then runs `entry(argument)` concurrently.
    /// If `started` is present it takes 0 or 1, and 0 means that no thread was made.
    Spawn {
        handle: Option<Expression>,
        entry: Expression,
        argument: Expression,
        started: Option<LocalId>,
        kind: SpawnKind,
    },
    /// Waits for the end of the `thread` with an id; `target` gets the pointer that it returned.
    Join {
        thread: Expression,
        target: Option<LocalId>,
    },
    /// Detaches the `thread` with an id.
    Detach { thread: Expression },
    /// `target` gets the running thread's id.
    CurrentThread { target: LocalId },
    /// `setjmp`: `target` is 0 now, and non-zero after a [`Terminator::LongJump`] to `buffer`.
    SetJump {
        target: Option<LocalId>,
        buffer: Expression,
    },
}

/// Where an undetermined value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// An input: every number of the register's type can occur.
    Input,
    /// Behaviour that is over-approximated: some values may be impossible.
    Unmodelled,
    /// Null, or a pointer to this type that code outside the program made or was given.
    Outside(TypeId),
}

/// One bit-field in a run of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bits {
    /// The first bit, counted from the least significant bit of the run's first byte.
    pub offset: u32,
    /// The number of bits.
    pub width: u8,
    /// The size of the run in bytes, all of which the access touches.
    pub run_size: u32,
}

/// What an atomic access does.
#[derive(Clone, Debug, PartialEq)]
pub enum AtomicAction {
    /// Reads.
    Load,
    /// Writes a value.
    Store(Expression),
    /// Reads, and writes a value.
    Exchange(Expression),
    /// Reads, and writes the old value combined with an operand. Signed overflow wraps.
    Fetch(BinaryOperator, Expression),
    /// Reads, and writes if it read what it expected. A later statement updates C's `*expected`.
    CompareExchange(Box<CompareExchange>),
}

/// The operands of a compare-exchange.
#[derive(Clone, Debug, PartialEq)]
pub struct CompareExchange {
    /// The value to compare with.
    pub expected: Expression,
    /// The value to write.
    pub desired: Expression,
    /// The register that takes 1 on success and 0 on failure.
    pub succeeded: LocalId,
    /// Whether it may fail spuriously.
    pub weak: bool,
    /// The order of the read if it fails.
    pub failure_order: MemoryOrder,
}

/// A C11 memory order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum MemoryOrder {
    /// `memory_order_relaxed`
    Relaxed,
    /// `memory_order_consume`, or an order that is not constant. A proof takes it as relaxed, and
    /// a schedule as `seq_cst`.
    Undetermined,
    /// `memory_order_acquire`
    Acquire,
    /// `memory_order_release`
    Release,
    /// `memory_order_acq_rel`
    AcquireRelease,
    /// `memory_order_seq_cst`
    Sequential,
}

impl MemoryOrder {
    /// Whether a read with this order surely acquires.
    pub fn acquires(self) -> bool {
        !matches!(self, Self::Relaxed | Self::Undetermined | Self::Release)
    }

    /// Whether a write with this order surely releases.
    pub fn releases(self) -> bool {
        !matches!(self, Self::Relaxed | Self::Undetermined | Self::Acquire)
    }
}

/// How a lock is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LockMode {
    /// With other readers.
    Shared,
    /// Alone.
    Exclusive,
}

/// What a spawn starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SpawnKind {
    /// One thread.
    Thread,
    /// A signal handler: it may run at any later time, any number of times, and is never joined.
    Signal,
    /// A caller from outside the program, running one of a library's entry points.
    Client,
}

/// Whether an access reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum AccessKind {
    /// Only reads.
    Read,
    /// Writes, and may read.
    Write,
}

/// A call with its model applied to its arguments. It does not synchronise or call back.
#[derive(Clone, Debug, PartialEq)]
pub struct LibraryCall {
    /// The function, which has no body.
    pub function: FunctionId,
    /// The arguments.
    pub arguments: Vec<Expression>,
    /// The memory that it may touch. Written bytes hold no pointer, but for `stores`.
    pub accesses: Vec<LibraryAccess>,
    /// Pointers that it may write: the address, and what is written there.
    pub stores: Vec<(Expression, LibraryPointer)>,
    /// What the result may point to, beside null; nothing if it is a number.
    pub result: Vec<LibraryPointer>,
}

/// Memory that a library call may touch. A null pointer touches nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct LibraryAccess {
    /// Where the access starts.
    pub address: Expression,
    /// Whether it writes.
    pub kind: AccessKind,
    /// How far it goes.
    pub extent: Extent,
}

/// How far an access goes.
#[derive(Clone, Debug, PartialEq)]
pub enum Extent {
    /// At most this many bytes.
    Bytes(Expression),
    /// At most to the end of the array or object pointed to, as for a string.
    Rest,
}

/// A pointer that a library call makes.
#[derive(Clone, Debug, PartialEq)]
pub enum LibraryPointer {
    /// Somewhere in the array or object that this points to.
    Inside(Expression),
    /// A new object.
    Fresh,
    /// An object of this type that belongs to the library.
    Outside(TypeId),
}

/// How a block ends.
#[derive(Clone, Debug, PartialEq)]
#[expect(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Terminator {
    /// Goes to a block.
    Goto(BlockId),
    /// Goes to `then` if `condition` is not zero, else to `otherwise`.
    Branch {
        condition: Expression,
        then: BlockId,
        otherwise: BlockId,
    },
    /// Goes to the first of `cases` whose inclusive range holds `value`, else to `otherwise`.
    Switch {
        value: Expression,
        cases: Vec<(i128, i128, BlockId)>,
        otherwise: BlockId,
    },
    /// Goes to the one of `targets` whose address `label` is.
    ComputedGoto {
        label: Expression,
        targets: Vec<BlockId>,
    },
    /// Returns from the function.
    Return(Option<Expression>),
    /// Ends the thread with a result.
    ExitThread(Expression),
    /// `longjmp` to `buffer` with `value`.
    LongJump {
        buffer: Expression,
        value: Expression,
    },
    /// Ends the program, or is never reached.
    Halt,
    /// An assertion has failed: each of these is an obligation to show that it is never reached.
    AssertionFailure,
}

impl Terminator {
    /// The blocks that may come next.
    pub fn successors(&self) -> SmallVec<[BlockId; 2]> {
        match self {
            Self::Goto(next) => smallvec![*next],
            Self::Branch {
                then, otherwise, ..
            } => smallvec![*then, *otherwise],
            Self::Switch {
                cases, otherwise, ..
            } => cases
                .iter()
                .map(|case| case.2)
                .chain([*otherwise])
                .collect(),
            Self::ComputedGoto { targets, .. } => targets.iter().copied().collect(),
            _ => SmallVec::new(),
        }
    }

    /// The expressions that it evaluates.
    pub fn operands(&self) -> SmallVec<[&Expression; 2]> {
        match self {
            Self::Branch {
                condition: operand, ..
            }
            | Self::Switch { value: operand, .. }
            | Self::ComputedGoto { label: operand, .. }
            | Self::Return(Some(operand))
            | Self::ExitThread(operand) => smallvec![operand],
            Self::LongJump { buffer, value } => smallvec![buffer, value],
            Self::Goto(_) | Self::Return(None) | Self::Halt | Self::AssertionFailure => {
                SmallVec::new()
            }
        }
    }
}
