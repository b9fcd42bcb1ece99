//! The state of one run, which goes forward one instruction of one thread at a time.
//!
//! Every state that the machine reaches is one that the program can reach. Where it cannot be sure
//! of that, it stops the thread, which is then only a thread that has been slow.

mod access;
mod atomics;
mod control;
mod evaluate;
mod hangs;
mod locks;
mod objects;
mod signals;
mod step;
mod thread;

use std::cell::Cell;

use ghostlock_ir::{AccessKind, IdVec, Scalar};
use smallvec::SmallVec;

pub(crate) use atomics::AtomicCell;
pub(crate) use locks::Lock;
pub(crate) use objects::{BYTE, Initials};
pub(crate) use signals::Signal;
pub(crate) use thread::{Pending, Status, Thread};

use crate::FaultKind;
use crate::clock::{Clock, ThreadId};
use crate::image::{Image, Site};
use crate::memory::{Map, Object, Word};
use crate::value::{Origin, Value};

/// Something that the program leaves open. The answer 0 is always possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    /// A value of this type, read at this site.
    Input(Site, Scalar),
    /// Whether, with 1, a call fails or times out though it could succeed.
    Fails,
    /// How many writes behind the newest a load reads, below this number.
    Staleness(u32),
    /// The byte that indeterminate values are made of.
    Indeterminate,
}

/// Answers [`Question`]s.
pub(crate) trait Oracle {
    fn answer(&mut self, question: Question) -> i128;
}

/// A thread at one step of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Moment {
    pub thread: ThreadId,
    pub site: Site,
    pub step: u32,
    pub access: Option<AccessKind>,
}

/// A fault as a run first sees it, before any replay.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Observation {
    pub kind: FaultKind,
    pub moments: SmallVec<[Moment; 2]>,
    /// The memory or lock concerned.
    pub address: Option<u64>,
}

/// What makes two observations the same fault.
pub(crate) type Identity = (FaultKind, SmallVec<[Site; 2]>);

impl Observation {
    pub fn identity(&self) -> Identity {
        let mut sites: SmallVec<_> = self.moments.iter().map(|moment| moment.site).collect();
        match self.kind {
            FaultKind::SplitUpdate => sites.truncate(2),
            _ => sites.sort_unstable(),
        }
        sites.dedup();
        (self.kind, sites)
    }
}

/// A comparison of a value that depends on an input.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Comparison {
    /// The position of the input among the run's choices.
    pub choice: u32,
    pub value: i64,
    pub other: i64,
}

/// What a step did, for the reader of a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    Input(Value, Scalar),
    Fails,
    Spawns(ThreadId),
    Locks(u64),
    Reads(u64, Value, Scalar),
    ReadsStale(u64, Value, Scalar),
    Writes(u64, Value, Scalar),
    WakesUnsignalled,
    SignalsNobody(u64),
}

/// The atomic section that the current thread is in.
#[derive(Clone, Copy, Debug)]
struct Section {
    depth: u32,
    /// Whether other threads could tell that it has begun.
    has_effect: bool,
    /// The number of observations before it.
    observations: usize,
}

#[derive(Clone)]
pub(crate) struct Machine<'p> {
    pub image: &'p Image<'p>,
    initials: &'p Initials,
    pub threads: IdVec<ThreadId, Thread>,
    /// The thread that takes or took the latest step.
    pub current: ThreadId,
    /// The live objects other than globals, by address.
    pub objects: Vec<Object>,
    next_address: u64,
    pub words: Map<u64, Word>,
    pub locks: Map<u64, Lock>,
    pub signals: Map<u64, Signal>,
    /// Orders the atomic sections, as if they took one lock.
    pub section_clock: Clock,
    section: Option<Section>,
    /// The current thread as it was before its atomic section.
    before_section: thread::Checkpoint,
    /// Whether the latest step went back to there, for the search to take.
    pub retreated: bool,
    /// The latest input, which is `argc` when `argv` is made.
    latest_input: Value,
    indeterminate: u8,
    choices: u32,
    /// The number of steps taken.
    pub steps: u32,
    /// The work done, in steps; a step that touches much memory counts as several.
    pub cost: u64,
    /// Grows whenever something changes that a waiting loop could see.
    pub version: u32,
    /// Whether no thread may take another step.
    pub over: bool,
    /// Whether some behaviour of the program was passed over.
    pub partial: bool,
    /// Whether a signal handler or outside code may end a wait.
    pub may_be_woken: bool,
    /// The descriptor of the next socket.
    pub next_socket: i64,
    /// The seconds that all threads have slept.
    pub slept: u32,
    pub observations: Vec<Observation>,
    /// The latest comparison of an input, for the search to take.
    pub comparison: Cell<Option<Comparison>>,
    /// The latest two accesses that conflicted, ordered or not, for the search to take.
    pub conflict: Option<[Site; 2]>,
    /// The events of the latest step, if they are wanted.
    pub events: Option<Vec<Event>>,
}

impl<'p> Machine<'p> {
    pub fn new(image: &'p Image<'p>, initials: &'p Initials, oracle: &mut dyn Oracle) -> Self {
        let mut machine = Self::empty(image, initials);
        machine.indeterminate = machine.ask(oracle, Question::Indeterminate).bits as u8;
        let start = image.program.start;
        machine.threads.push(Thread::new(ThreadId(0), start, None));
        if let Err(stop) = machine.enter(start, &[]) {
            machine.stop(stop);
        }
        machine
    }

    fn empty(image: &'p Image<'p>, initials: &'p Initials) -> Self {
        Self {
            image,
            initials,
            threads: IdVec::default(),
            current: ThreadId(0),
            objects: Vec::new(),
            next_address: image.heap_start(),
            words: Map::default(),
            locks: Map::default(),
            signals: Map::default(),
            section_clock: Clock::default(),
            section: None,
            before_section: thread::Checkpoint::default(),
            retreated: false,
            latest_input: Value::UNMODELLED,
            indeterminate: 0,
            choices: 0,
            steps: 0,
            cost: 0,
            version: 0,
            over: false,
            partial: false,
            may_be_woken: false,
            next_socket: crate::library::peers::SOCKETS.start,
            slept: 0,
            observations: Vec::new(),
            comparison: Cell::new(None),
            conflict: None,
            events: None,
        }
    }

    #[inline]
    pub fn thread(&self) -> &Thread {
        &self.threads[self.current]
    }

    #[inline]
    pub fn thread_mut(&mut self) -> &mut Thread {
        &mut self.threads[self.current]
    }

    /// Whether only the current thread may take the next step.
    #[inline]
    pub fn in_section(&self) -> bool {
        self.section.is_some()
    }

    /// The observations that stand: those of an atomic section count once it has ended.
    pub fn settled_observations(&self) -> &[Observation] {
        match self.section {
            Some(section) => &self.observations[..section.observations],
            None => &self.observations,
        }
    }

    pub fn ask(&mut self, oracle: &mut dyn Oracle, question: Question) -> Value {
        let origin = Origin::of_choice(self.choices);
        self.choices += 1;
        Value::new(oracle.answer(question) as i64).depending_on(origin)
    }

    /// Takes any value of a type.
    pub fn input(&mut self, oracle: &mut dyn Oracle, ty: Scalar) -> Value {
        let answer = self.ask(oracle, Question::Input(self.thread().site, ty));
        let value = match ty {
            Scalar::Float { .. } => Value::float(answer.bits as f64, ty),
            _ => Value::wrapped(answer.bits, ty, self.image.model),
        };
        // The next input may differ, so a loop that reads one is not only waiting.
        self.version += 1;
        self.latest_input = value;
        self.record(Event::Input(value, ty));
        value.depending_on(answer.origin)
    }

    /// Whether a call that could succeed fails.
    pub fn fails(&mut self, oracle: &mut dyn Oracle) -> bool {
        let fails = self.ask(oracle, Question::Fails).bits != 0;
        if fails {
            self.record(Event::Fails);
        }
        fails
    }

    #[inline]
    fn record(&mut self, event: Event) {
        if let Some(events) = &mut self.events {
            events.push(event);
        }
    }

    fn moment(&self, access: Option<AccessKind>) -> Moment {
        Moment {
            thread: self.current,
            site: self.thread().site,
            step: self.steps,
            access,
        }
    }

    fn observe(&mut self, kind: FaultKind, moments: &[Moment], address: Option<u64>) {
        /// Bounds the work of a run in which nearly everything races.
        const MOST: usize = 200;
        let same_sites = |known: &Observation| {
            let sites = known.moments.iter().map(|moment| moment.site);
            known.kind == kind && sites.eq(moments.iter().map(|moment| moment.site))
        };
        self.cost += self.observations.len() as u64 / 8;
        if self.observations.len() < MOST && !self.observations.iter().any(same_sites) {
            self.observations.push(Observation {
                kind,
                moments: moments.into(),
                address,
            });
        }
    }

    /// Notes a fault of the current step alone.
    fn observe_here(&mut self, kind: FaultKind, address: Option<u64>) {
        self.observe(kind, &[self.moment(None)], address);
    }
}
