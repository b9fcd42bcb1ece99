//! What each operation evaluates and assigns.

use smallvec::{SmallVec, smallvec};

use crate::{AtomicAction, Expression, Extent, LibraryCall, LibraryPointer, LocalId, Operation};

/// The expressions of one operation.
pub type Operands<'a> = SmallVec<[&'a Expression; 4]>;

impl Operation {
    /// The registers that it assigns.
    pub fn targets(&self) -> SmallVec<[LocalId; 2]> {
        match self {
            Self::Assign { target, .. }
            | Self::Havoc { target, .. }
            | Self::Load { target, .. }
            | Self::Allocate { target, .. }
            | Self::Reallocate { target, .. }
            | Self::OnceEnter { first: target, .. }
            | Self::CurrentThread { target } => smallvec![*target],
            Self::Atomic {
                target,
                action: AtomicAction::CompareExchange(exchange),
                ..
            } => target.iter().copied().chain([exchange.succeeded]).collect(),
            Self::Atomic { target, .. }
            | Self::Call { target, .. }
            | Self::Library { target, .. }
            | Self::Unknown { target, .. }
            | Self::Acquire {
                acquired: target, ..
            }
            | Self::Wait {
                timed_out: target, ..
            }
            | Self::SemaphoreWait {
                acquired: target, ..
            }
            | Self::BarrierWait { serial: target, .. }
            | Self::Spawn {
                started: target, ..
            }
            | Self::Join { target, .. }
            | Self::SetJump { target, .. } => target.iter().copied().collect(),
            _ => SmallVec::new(),
        }
    }

    /// The expressions that it evaluates.
    pub fn operands(&self) -> Operands<'_> {
        match self {
            Self::Havoc { .. }
            | Self::Fence { .. }
            | Self::AtomicBegin
            | Self::AtomicEnd
            | Self::CurrentThread { .. } => SmallVec::new(),
            Self::Assign { value: only, .. }
            | Self::Assume { condition: only }
            | Self::Load { address: only, .. }
            | Self::Expose { pointer: only, .. }
            | Self::Allocate { size: only, .. }
            | Self::Free { pointer: only }
            | Self::LockDestroy { lock: only, .. }
            | Self::Acquire { lock: only, .. }
            | Self::Release { lock: only, .. }
            | Self::Notify {
                condition: only, ..
            }
            | Self::SemaphoreWait {
                semaphore: only, ..
            }
            | Self::SemaphorePost { semaphore: only }
            | Self::BarrierWait { barrier: only, .. }
            | Self::OnceEnter { control: only, .. }
            | Self::OnceLeave { control: only }
            | Self::Join { thread: only, .. }
            | Self::Detach { thread: only }
            | Self::SetJump { buffer: only, .. } => smallvec![only],
            Self::Store {
                address: first,
                value: second,
                ..
            }
            | Self::Reallocate {
                pointer: first,
                size: second,
                ..
            }
            | Self::LockInit {
                lock: first,
                recursive: second,
                ..
            }
            | Self::Wait {
                condition: first,
                lock: second,
                ..
            }
            | Self::SemaphoreInit {
                semaphore: first,
                value: second,
            }
            | Self::BarrierInit {
                barrier: first,
                count: second,
            } => smallvec![first, second],
            Self::Copy { to, from, size } => smallvec![to, from, size],
            Self::Fill { to, byte, size } => smallvec![to, byte, size],
            Self::Atomic {
                address, action, ..
            } => match action {
                AtomicAction::Load => smallvec![address],
                AtomicAction::Store(value)
                | AtomicAction::Exchange(value)
                | AtomicAction::Fetch(_, value) => smallvec![address, value],
                AtomicAction::CompareExchange(exchange) => {
                    smallvec![address, &exchange.expected, &exchange.desired]
                }
            },
            Self::Call {
                callee, arguments, ..
            } => [callee].into_iter().chain(arguments).collect(),
            Self::Library { call, .. } => call.operands(),
            Self::Unknown { arguments, .. } => arguments.iter().collect(),
            Self::Spawn {
                handle,
                entry,
                argument,
                ..
            } => handle.iter().chain([entry, argument]).collect(),
        }
    }
}

impl LibraryCall {
    fn operands(&self) -> Operands<'_> {
        let mut operands: Operands = self.arguments.iter().collect();
        for access in &self.accesses {
            operands.push(&access.address);
            if let Extent::Bytes(size) = &access.extent {
                operands.push(size);
            }
        }
        operands.extend(self.stores.iter().map(|store| &store.0));
        for pointer in self.stores.iter().map(|store| &store.1).chain(&self.result) {
            if let LibraryPointer::Inside(base) = pointer {
                operands.push(base);
            }
        }
        operands
    }
}
