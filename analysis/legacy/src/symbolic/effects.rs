//! What a piece of code may do, whatever the values.

use ghostlock_ir::{
    AccessKind, AtomicAction, Expression, Extent, FunctionId, Operation, Point, Terminator,
};

use ghostlock_regions::{CellSet, IdSet, ObjectKind, Reachable, Span, TargetsId, Typing};

/// An upper bound on what some statements do.
#[derive(Clone, Debug, Default)]
pub struct Effects {
    /// The cells read.
    pub reads: CellSet,
    /// The cells written or allocated.
    pub writes: CellSet,
    /// The locks, semaphores, barriers and the like operated on, by their first cell.
    pub gates: CellSet,
    /// The functions called.
    pub calls: IdSet<FunctionId>,
    /// The functions that threads are started at.
    pub spawns: IdSet<FunctionId>,
    /// Whether it synchronises in any way.
    pub synchronises: bool,
    /// Whether it synchronises other than by spawning and joining.
    pub contends: bool,
    /// Whether it has an assertion.
    pub asserts: bool,
    /// Whether it ends the thread without returning.
    pub exits: bool,
}

/// How far an access of `size` bytes goes.
pub fn extent(size: &Expression) -> Span {
    match size {
        Expression::Integer(bytes, _) => Span::Bytes(u64::try_from(*bytes).unwrap_or(u64::MAX)),
        _ => Span::Bytes(u64::MAX),
    }
}

/// What unknown code gets at, if an operation may run some.
pub fn unknown_reach(typing: &Typing, point: Point, operation: &Operation) -> Option<Reachable> {
    let targets = |pointer| typing.targets(point.function, pointer);
    let arguments = match operation {
        Operation::Unknown { arguments, .. } => arguments,
        Operation::Call {
            callee, arguments, ..
        } if typing.may_call_outside(targets(callee)) => arguments,
        Operation::Spawn {
            entry, argument, ..
        } if typing.may_call_outside(targets(entry)) => std::slice::from_ref(argument),
        _ => return None,
    };
    let pool = arguments.iter().map(targets);
    Some(typing.reachable(pool.fold(TargetsId::EMPTY, |all, one| typing.union(all, one))))
}

impl Effects {
    /// Adds what other code does.
    pub fn include(&mut self, other: &Self) {
        self.reads.union_with(&other.reads);
        self.writes.union_with(&other.writes);
        self.gates.union_with(&other.gates);
        self.calls.union_with(&other.calls);
        self.spawns.union_with(&other.spawns);
        self.synchronises |= other.synchronises;
        self.contends |= other.contends;
        self.asserts |= other.asserts;
        self.exits |= other.exits;
    }

    /// Adds what a terminator does.
    pub fn add_terminator(&mut self, terminator: &Terminator) {
        self.asserts |= matches!(terminator, Terminator::AssertionFailure);
        self.exits |= matches!(terminator, Terminator::ExitThread(_));
    }

    /// Adds what one operation does itself, without its callees.
    pub fn add(&mut self, typing: &Typing, point: Point, operation: &Operation) {
        let model = typing.program().types.model;
        let targets = |pointer: &Expression| typing.targets(point.function, pointer);
        let cells =
            |pointer: &Expression, span| typing.cell_set(typing.cells(targets(pointer), span));
        let word = Span::Bytes(model.pointer_size());
        match operation {
            Operation::Load {
                address, ty, bits, ..
            } => {
                let size = bits.map_or(ty.size(model), |bits| bits.run_size.into());
                self.reads.union_with(cells(address, Span::Bytes(size)));
            }
            Operation::Store {
                address, ty, bits, ..
            } => {
                let size = bits.map_or(ty.size(model), |bits| bits.run_size.into());
                self.writes.union_with(cells(address, Span::Bytes(size)));
            }
            Operation::Copy { to, from, size } => {
                self.reads.union_with(cells(from, extent(size)));
                self.writes.union_with(cells(to, extent(size)));
            }
            Operation::Fill { to, size, .. } => {
                self.writes.union_with(cells(to, extent(size)));
            }
            Operation::Atomic {
                address,
                ty,
                action,
                ..
            } => {
                let touched = cells(address, Span::Bytes(ty.size(model)));
                if !matches!(action, AtomicAction::Store(_)) {
                    self.reads.union_with(touched);
                }
                if !matches!(action, AtomicAction::Load) {
                    self.writes.union_with(touched);
                }
                self.contend();
            }
            Operation::Call { callee, .. } => {
                self.calls.extend(typing.functions(targets(callee)));
                self.run_unknown(typing, point, operation);
            }
            Operation::Library { call, .. } => {
                for access in &call.accesses {
                    let span = match &access.extent {
                        Extent::Bytes(size) => extent(size),
                        Extent::Rest => Span::Rest,
                    };
                    if access.kind == AccessKind::Write {
                        self.writes.union_with(cells(&access.address, span));
                    }
                }
                for (address, _) in &call.stores {
                    self.writes.union_with(cells(address, word));
                }
                self.allocate(typing, point);
            }
            Operation::Unknown { .. } => self.run_unknown(typing, point, operation),
            Operation::Allocate { .. } | Operation::Reallocate { .. } => {
                self.allocate(typing, point);
            }
            Operation::LockInit { lock: gate, .. }
            | Operation::LockDestroy { lock: gate, .. }
            | Operation::Acquire { lock: gate, .. }
            | Operation::Release { lock: gate, .. }
            | Operation::Wait { lock: gate, .. }
            | Operation::SemaphoreInit {
                semaphore: gate, ..
            }
            | Operation::SemaphoreWait {
                semaphore: gate, ..
            }
            | Operation::SemaphorePost { semaphore: gate }
            | Operation::BarrierInit { barrier: gate, .. }
            | Operation::BarrierWait { barrier: gate, .. }
            | Operation::OnceEnter { control: gate, .. }
            | Operation::OnceLeave { control: gate } => {
                self.gates.union_with(cells(gate, Span::Bytes(1)));
                self.contend();
            }
            Operation::Fence { .. } | Operation::AtomicBegin | Operation::AtomicEnd => {
                self.contend();
            }
            Operation::Spawn { handle, entry, .. } => {
                if let Some(handle) = handle {
                    self.writes.union_with(cells(handle, word));
                }
                self.spawns.extend(typing.functions(targets(entry)));
                self.synchronises = true;
            }
            Operation::Join { .. } => self.synchronises = true,
            Operation::Assign { .. }
            | Operation::Havoc { .. }
            | Operation::Assume { .. }
            | Operation::Expose { .. }
            | Operation::Free { .. }
            | Operation::Notify { .. }
            | Operation::Detach { .. }
            | Operation::CurrentThread { .. }
            | Operation::SetJump { .. } => {}
        }
    }

    fn run_unknown(&mut self, typing: &Typing, point: Point, operation: &Operation) {
        if let Some(reachable) = unknown_reach(typing, point, operation) {
            self.writes.union_with(typing.cell_set(reachable.cells));
            self.calls.extend(reachable.functions);
        }
    }

    fn contend(&mut self) {
        self.synchronises = true;
        self.contends = true;
    }

    fn allocate(&mut self, typing: &Typing, point: Point) {
        if let Some(object) = typing.object_of(ObjectKind::Heap(point)) {
            self.writes
                .insert_range(typing.object(object).cells.clone());
        }
    }
}
