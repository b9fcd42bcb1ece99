//! The memory that each operation touches, and whether it synchronises.

use ghostlock_ir::{AccessKind, AtomicAction, Expression, Extent, Operation, Point, Program};
use smallvec::{SmallVec, smallvec};

use ghostlock_regions::{CellSet, ObjectKind, Span, Typing};

/// One access that a statement makes.
#[derive(Clone, Copy)]
pub(crate) struct Touch<'a> {
    pub address: &'a Expression,
    pub kind: AccessKind,
    pub size: Size<'a>,
}

/// How far a [`Touch`] goes.
#[derive(Clone, Copy)]
pub(crate) enum Size<'a> {
    Fixed(Span),
    Computed(&'a Expression),
}

/// The accesses of an operation, but for those of unknown code.
///
/// Making a lock writes it and using one reads it, so that a lock cannot be reset while in use.
pub(crate) fn touches<'a>(program: &Program, operation: &'a Operation) -> SmallVec<[Touch<'a>; 2]> {
    use AccessKind::{Read, Write};
    let model = program.types.model;
    let touch = |address, kind, size| Touch {
        address,
        kind,
        size,
    };
    let bytes = |count| Size::Fixed(Span::Bytes(count));
    let width = |ty: &ghostlock_ir::Scalar, bits: &Option<ghostlock_ir::Bits>| {
        bytes(bits.map_or(ty.size(model), |bits| bits.run_size.into()))
    };
    match operation {
        Operation::Load {
            address, ty, bits, ..
        } => smallvec![touch(address, Read, width(ty, bits))],
        Operation::Store {
            address, ty, bits, ..
        } => smallvec![touch(address, Write, width(ty, bits))],
        Operation::Atomic {
            address,
            ty,
            action,
            ..
        } => {
            let kind = if *action == AtomicAction::Load {
                Read
            } else {
                Write
            };
            smallvec![touch(address, kind, width(ty, &None))]
        }
        Operation::Copy { to, from, size } => {
            smallvec![
                touch(from, Read, Size::Computed(size)),
                touch(to, Write, Size::Computed(size))
            ]
        }
        Operation::Fill { to, size, .. } => smallvec![touch(to, Write, Size::Computed(size))],
        Operation::Free { pointer } | Operation::Reallocate { pointer, .. } => {
            smallvec![touch(pointer, Write, Size::Fixed(Span::Allocation))]
        }
        Operation::Library { call, .. } => {
            let accesses = call.accesses.iter().map(|access| match &access.extent {
                Extent::Bytes(size) => touch(&access.address, access.kind, Size::Computed(size)),
                Extent::Rest => touch(&access.address, access.kind, Size::Fixed(Span::Rest)),
            });
            let stores = call
                .stores
                .iter()
                .map(|(address, _)| touch(address, Write, bytes(model.pointer_size())));
            accesses.chain(stores).collect()
        }
        Operation::Spawn {
            handle: Some(handle),
            ..
        } => smallvec![touch(handle, Write, bytes(model.pointer_size()))],
        Operation::LockInit { lock, .. }
        | Operation::SemaphoreInit {
            semaphore: lock, ..
        }
        | Operation::BarrierInit { barrier: lock, .. } => smallvec![touch(lock, Write, bytes(1))],
        Operation::Acquire { lock, .. }
        | Operation::Release { lock, .. }
        | Operation::Wait { lock, .. }
        | Operation::SemaphoreWait {
            semaphore: lock, ..
        }
        | Operation::SemaphorePost { semaphore: lock }
        | Operation::BarrierWait { barrier: lock, .. }
        | Operation::OnceEnter { control: lock, .. } => smallvec![touch(lock, Read, bytes(1))],
        _ => SmallVec::new(),
    }
}

/// The cells of a new object that an operation fills in, as `calloc` and `strdup` do. No other
/// thread can race with that, but one that gets the address with no synchronisation.
pub(crate) fn filled_cells(typing: &Typing, point: Point, operation: &Operation) -> CellSet {
    let fills = matches!(
        operation,
        Operation::Allocate { zeroed: true, .. }
            | Operation::Reallocate { .. }
            | Operation::Library { .. }
    );
    let object = fills.then(|| typing.object_of(ObjectKind::Heap(point)));
    let roots = object.flatten().map(|object| typing.object(object).root);
    roots
        .into_iter()
        .flat_map(|root| typing.cells_in(root))
        .collect()
}

/// Whether an operation may make another thread's writes visible.
pub(super) fn synchronises(operation: &Operation) -> bool {
    matches!(
        operation,
        Operation::Atomic { .. }
            | Operation::Fence { .. }
            | Operation::AtomicBegin
            | Operation::Acquire { .. }
            | Operation::Wait { .. }
            | Operation::SemaphoreWait { .. }
            | Operation::BarrierWait { .. }
            | Operation::OnceEnter { .. }
            | Operation::Join { .. }
            | Operation::Unknown { .. }
    )
}
