//! The state of one thread.

use ghostlock_ir::{FunctionId, GlobalId, LocalId, LockMode};

use super::Moment;
use crate::clock::{Clock, Epoch, ThreadId};
use crate::image::Site;
use crate::value::{Stop, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Running,
    /// It never takes another step, but has not ended.
    Stopped(Stop),
    /// It has ended with a result.
    Ended(Value),
}

/// The first half of an instruction that takes two steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pending {
    /// It has released a lock to sleep on a condition.
    Sleeps { condition: u64, notified: bool },
    /// It has arrived at a barrier that is not yet full.
    AtBarrier(u64),
    /// The barrier has let it go.
    PastBarrier,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Frame {
    pub function: FunctionId,
    /// Where its locals start in [`Thread::registers`].
    pub base: usize,
    /// The call that made it; meaningless in a thread's first frame.
    pub call: Site,
}

/// One acquisition that has not been released.
#[derive(Clone, Debug)]
pub(crate) struct Hold {
    pub lock: u64,
    pub mode: LockMode,
    pub site: Site,
    pub step: u32,
    /// The number of frames that have been live ever since.
    pub depth: usize,
    /// The returns that it has outlived.
    pub escaped: Vec<Site>,
}

/// Where a `longjmp` to a buffer goes.
#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct JumpTarget {
    pub buffer: u64,
    pub depth: usize,
    pub site: Site,
}

/// What a watched atomic operation last read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Watched {
    pub moment: Moment,
    pub address: u64,
    pub bits: i64,
}

/// Where a thread was, and what it had computed.
#[derive(Clone, Debug, Default)]
pub(super) struct Checkpoint {
    site: Site,
    frames: Vec<Frame>,
    registers: Vec<Value>,
}

impl Checkpoint {
    pub fn save(&mut self, thread: &Thread) {
        self.site = thread.site;
        self.frames.clone_from(&thread.frames);
        self.registers.clone_from(&thread.registers);
    }

    pub fn restore(&self, thread: &mut Thread) {
        thread.site = self.site;
        thread.frames.clone_from(&self.frames);
        thread.registers.clone_from(&self.registers);
        thread.base = self.frames.last().map_or(0, |frame| frame.base);
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Thread {
    pub entry: FunctionId,
    pub spawned_at: Option<Site>,
    pub status: Status,
    /// The next instruction.
    pub site: Site,
    pub frames: Vec<Frame>,
    /// The locals of every frame. That of a local in memory holds its address.
    pub registers: Vec<Value>,
    /// The innermost frame's [`Frame::base`].
    pub base: usize,
    pub pending: Option<Pending>,
    pub holds: Vec<Hold>,
    /// Whether it was joined or detached, so that it cannot be joined.
    pub claimed: bool,
    pub epoch: Epoch,
    pub clock: Clock,
    /// Its clock at its latest release fence.
    pub fenced: Clock,
    /// What its next acquire fence will acquire.
    pub unfenced: Clock,
    /// The addresses of its copies of thread-local globals.
    pub copies: Vec<(GlobalId, u64)>,
    pub jump_targets: Vec<JumpTarget>,
    pub watched: Vec<Watched>,
}

impl Thread {
    pub fn new(id: ThreadId, entry: FunctionId, spawned_at: Option<Site>) -> Self {
        let epoch = Epoch {
            thread: id,
            time: 1,
        };
        let mut clock = Clock::default();
        clock.include(epoch);
        Self {
            entry,
            spawned_at,
            status: Status::Running,
            site: Site::default(),
            frames: Vec::new(),
            registers: Vec::new(),
            base: 0,
            pending: None,
            holds: Vec::new(),
            claimed: false,
            epoch,
            clock,
            fenced: Clock::default(),
            unfenced: Clock::default(),
            copies: Vec::new(),
            jump_targets: Vec::new(),
            watched: Vec::new(),
        }
    }

    #[inline]
    pub fn is_running(&self) -> bool {
        matches!(self.status, Status::Running)
    }

    #[inline]
    pub fn register(&self, local: LocalId) -> Value {
        self.registers[self.base + local.0 as usize]
    }

    #[inline]
    pub fn set(&mut self, local: LocalId, value: Value) {
        self.registers[self.base + local.0 as usize] = value;
    }

    /// Assigns a register that the program may have left out.
    pub fn set_optional(&mut self, local: Option<LocalId>, value: Value) {
        if let Some(local) = local {
            self.set(local, value);
        }
    }

    /// Makes all that the thread has done happen before whatever acquires `clock`.
    pub fn release_into(&mut self, clock: &mut Clock) {
        clock.join(&self.clock);
        self.epoch.time += 1;
        self.clock.include(self.epoch);
    }
}
