//! The threads that may still run, as the tokens that a join takes.

use ghostlock_typed_regions::FootprintId;

use crate::ClaimId;
use crate::state::State;
use crate::term::TermId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Running {
    Thread(TermId),
    Ids(Ids),
    /// Threads that can no longer be shown to be joined.
    Lost,
}

/// The threads whose ids lie in an array, from `low` to below `high`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ids {
    pub array: TermId,
    pub low: TermId,
    pub high: TermId,
    pub home: Home,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Home {
    /// The array that a claim names, which only the last handle may use.
    Declared(ClaimId),
    Memory(FootprintId),
}

/// The last handle on an object: only this thread and those in `threads` have a pointer to it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Handle {
    pub object: TermId,
    pub claim: ClaimId,
    pub threads: Vec<Running>,
}

/// An object that a thread was started with, and that a claim says it owns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gift {
    pub object: TermId,
    /// Null, if its id is no longer known.
    pub thread: TermId,
    pub claim: ClaimId,
}

impl Running {
    pub fn ids(&self) -> Option<Ids> {
        match self {
            Self::Ids(ids) => Some(*ids),
            _ => None,
        }
    }

    pub fn terms(&mut self) -> Vec<&mut TermId> {
        match self {
            Self::Thread(thread) => vec![thread],
            Self::Ids(ids) => vec![&mut ids.array, &mut ids.low, &mut ids.high],
            Self::Lost => Vec::new(),
        }
    }
}

impl State {
    pub fn thread_sets(&mut self) -> impl Iterator<Item = &mut Vec<Running>> {
        let lent = self.handles.iter_mut().map(|it| &mut it.threads);
        self.others.iter_mut().chain(lent)
    }

    pub fn has_ids(&self) -> bool {
        let lent = self.handles.iter().map(|it| &it.threads);
        (self.others.iter().chain(lent).flatten()).any(|it| it.ids().is_some())
    }

    pub fn lose_ids(&mut self, mut test: impl FnMut(Ids) -> bool) {
        self.lose_threads(|it| it.ids().is_some_and(&mut test));
    }

    pub fn lose_threads(&mut self, mut test: impl FnMut(Running) -> bool) {
        for threads in self.thread_sets() {
            if threads.iter().any(|&it| it == Running::Lost || test(it)) {
                *threads = vec![Running::Lost];
            }
        }
        self.others.take_if(|it| it.contains(&Running::Lost));
    }
}
