//! What every run of a program shares: its code in one array, and where its globals lie.

use ghostlock_ir::{
    AtomicAction, BlockId, DataModel, FunctionId, GlobalId, GlobalKind, Id, IdVec, MemoryOrder,
    Operation, Point, Program, Terminator,
};

use crate::Goal;
use crate::library::{names, peers};
use crate::memory::{Contents, Object, Owner, aligned, place_after};

ghostlock_ir::define_id! {
    /// A position in [`Image::code`].
    pub(crate) Site;
}

const FUNCTIONS_START: u64 = 0x0100_0000;
const GLOBALS_START: u64 = 0x1000_0000;

#[derive(Clone, Copy)]
pub(crate) enum Action<'p> {
    Operation(&'p Operation),
    Terminator(&'p Terminator),
}

/// How an instruction can matter to other threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Visibility {
    /// It touches only registers.
    Private,
    /// It may touch shared memory, or lets other threads go on.
    Access,
    /// Its order among other threads' steps matters even in a program with no race.
    Synchronises,
    /// It synchronises, and may have to wait.
    Blocks,
}

pub(crate) struct Instruction<'p> {
    pub action: Action<'p>,
    pub visibility: Visibility,
    pub point: Point,
}

/// The features of a program that change how all of it is run.
#[derive(Default)]
pub(crate) struct Features {
    pub fences: bool,
    pub sections: bool,
    pub weak_loads: bool,
    /// A thread may release a lock that another took, so holders say little.
    pub handed_locks: bool,
    /// A thread can see that a lock is held, and not wait for it.
    pub probed_locks: bool,
    /// A thread may be at the other end of a socket, or of the standard input.
    pub connects: bool,
    /// A thread may be at the other end of a pipe, which may be the standard input.
    pub pipes: bool,
    pub sets_environment: bool,
    /// A thread may be cancelled in a wait.
    pub cancels: bool,
}

pub(crate) struct Image<'p> {
    pub program: &'p Program,
    pub model: DataModel,
    pub code: IdVec<Site, Instruction<'p>>,
    /// The globals, in the order of their ids and addresses.
    pub globals: Vec<Object>,
    pub features: Features,
    /// The loads and stores of the [`Goal::SplitUpdate`]s.
    pub split_updates: Vec<(Site, Site)>,
    /// The compare-exchanges of the [`Goal::StaleExpected`]s.
    pub exchanges: Vec<Site>,
    block_starts: IdVec<FunctionId, IdVec<BlockId, Site>>,
}

impl<'p> Image<'p> {
    pub fn new(program: &'p Program, goals: &[Goal]) -> Self {
        let mut image = Self {
            program,
            model: program.types.model,
            code: IdVec::default(),
            globals: lay_out_globals(program),
            features: Features::default(),
            split_updates: Vec::new(),
            exchanges: Vec::new(),
            block_starts: IdVec::default(),
        };
        for function in program.functions.ids() {
            image.append(function);
            image.features.cancels |= program.functions[function].name == "pthread_cancel";
        }
        for goal in goals {
            match *goal {
                Goal::SplitUpdate { load, store } => {
                    let sites = (image.site(load), image.site(store));
                    image.split_updates.push(sites);
                }
                Goal::StaleExpected(point) => image.exchanges.push(image.site(point)),
                _ => {}
            }
        }
        image
    }

    fn append(&mut self, function: FunctionId) {
        let mut starts = IdVec::default();
        for (block, body) in self.program.functions[function].blocks.iter() {
            starts.push(Site::from_index(self.code.len()));
            let operations = body.statements.iter();
            let actions = operations
                .map(|statement| Action::Operation(&statement.operation))
                .chain([Action::Terminator(&body.terminator)]);
            for (index, action) in (0..).zip(actions) {
                let visibility = match action {
                    Action::Operation(operation) => {
                        self.features.note(self.program, operation);
                        visibility(operation)
                    }
                    Action::Terminator(Terminator::Return(_)) => {
                        // Only the end of a local in memory can matter.
                        let locals = self.program.functions[function].locals.values();
                        match locals.iter().any(|local| local.in_memory) {
                            true => Visibility::Access,
                            false => Visibility::Private,
                        }
                    }
                    Action::Terminator(_) => Visibility::Private,
                };
                self.code.push(Instruction {
                    action,
                    visibility,
                    point: Point {
                        function,
                        block,
                        index,
                    },
                });
            }
        }
        self.block_starts.push(starts);
    }

    #[inline]
    pub fn block_start(&self, function: FunctionId, block: BlockId) -> Site {
        self.block_starts[function][block]
    }

    pub fn site(&self, point: Point) -> Site {
        Site(self.block_start(point.function, point.block).0 + point.index)
    }

    #[inline]
    pub fn operation(&self, site: Site) -> Option<&'p Operation> {
        match self.code[site].action {
            Action::Operation(operation) => Some(operation),
            Action::Terminator(_) => None,
        }
    }

    #[inline]
    pub fn global(&self, global: GlobalId) -> &Object {
        &self.globals[global.index()]
    }

    /// The first address after the globals.
    pub fn heap_start(&self) -> u64 {
        self.globals.last().map_or(GLOBALS_START, place_after)
    }

    pub fn function_address(function: FunctionId) -> u64 {
        FUNCTIONS_START + 16 * u64::from(function.0)
    }

    /// The function with a body at an address.
    pub fn function_at(&self, address: u64) -> Option<FunctionId> {
        let offset = address.checked_sub(FUNCTIONS_START)?;
        let index = usize::try_from(offset / 16).ok()?;
        let function = self.program.functions.values().get(index)?;
        (offset % 16 == 0 && function.has_body()).then(|| FunctionId::from_index(index))
    }
}

impl Features {
    /// Whether a thread may be what a stream waits for.
    pub fn feeds_streams(&self) -> bool {
        self.connects || self.pipes
    }

    fn note(&mut self, program: &Program, operation: &Operation) {
        match operation {
            Operation::Library { call, .. } => {
                let name = &program.functions[call.function].name;
                self.connects |= peers::may_connect(name);
                self.pipes |= names::makes_pipe(name);
                self.sets_environment |= names::sets_environment(name);
            }
            Operation::Fence { .. } => self.fences = true,
            Operation::AtomicBegin => self.sections = true,
            Operation::Atomic {
                action: AtomicAction::Load,
                order,
                ..
            } => self.weak_loads |= *order != MemoryOrder::Sequential,
            Operation::Release { any_thread, .. } => self.handed_locks |= any_thread,
            Operation::Acquire { acquired, .. } => self.probed_locks |= acquired.is_some(),
            Operation::LockDestroy { .. } => self.probed_locks = true,
            _ => {}
        }
    }
}

fn visibility(operation: &Operation) -> Visibility {
    use Operation::*;
    match operation {
        Assign { .. }
        | Havoc { .. }
        | Assume { .. }
        | Call { .. }
        | Expose { .. }
        | Allocate { .. }
        | AtomicEnd
        | CurrentThread { .. }
        | SetJump { .. } => Visibility::Private,
        Load { .. }
        | Store { .. }
        | Copy { .. }
        | Fill { .. }
        | Library { .. }
        | Unknown { .. }
        | Reallocate { .. }
        | Free { .. }
        | LockInit { .. }
        | Notify { .. }
        | SemaphoreInit { .. }
        | BarrierInit { .. }
        | OnceLeave { .. }
        | Detach { .. } => Visibility::Access,
        Atomic { .. }
        | Fence { .. }
        | AtomicBegin
        | LockDestroy { .. }
        | Release { .. }
        | SemaphorePost { .. }
        | Spawn { .. } => Visibility::Synchronises,
        Acquire { .. }
        | Wait { .. }
        | SemaphoreWait { .. }
        | BarrierWait { .. }
        | OnceEnter { .. }
        | Join { .. } => Visibility::Blocks,
    }
}

fn lay_out_globals(program: &Program) -> Vec<Object> {
    /// Keeps every address within 32 bits; a thread that goes past it stops.
    const LARGEST: u64 = 1 << 26;
    let mut base = GLOBALS_START;
    let objects = program.globals.iter().map(|(id, global)| {
        let size = program.types.size(global.ty).min(LARGEST);
        let object = Object {
            base: aligned(base, size),
            size,
            owner: Owner::Global(id),
            contents: match global.kind {
                GlobalKind::External => Contents::Unmodelled,
                _ => Contents::Zero,
            },
            read_only: global.kind == GlobalKind::Literal,
        };
        base = place_after(&object);
        object
    });
    objects.collect()
}
