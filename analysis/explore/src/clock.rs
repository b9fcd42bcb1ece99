//! Vector clocks.

use smallvec::SmallVec;

ghostlock_ir::define_id! {
    /// A thread of one run, in the order of creation.
    pub(crate) ThreadId;
}

/// A stretch of one thread between two of its releases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Epoch {
    pub thread: ThreadId,
    pub time: u32,
}

/// The latest epoch of each thread that happens before some event.
///
/// It is sparse and sorted by thread, so that thousands of threads that never meet stay cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Clock(SmallVec<[Epoch; 4]>);

impl Clock {
    pub fn epochs(&self) -> &[Epoch] {
        &self.0
    }

    fn position(&self, thread: ThreadId) -> Result<usize, usize> {
        self.0.binary_search_by_key(&thread, |epoch| epoch.thread)
    }

    /// Whether `epoch` happens before this clock's event.
    pub fn covers(&self, epoch: Epoch) -> bool {
        self.position(epoch.thread)
            .is_ok_and(|found| self.0[found].time >= epoch.time)
    }

    /// Makes `epoch` happen before this clock's event.
    pub fn include(&mut self, epoch: Epoch) {
        match self.position(epoch.thread) {
            Ok(found) => self.0[found].time = self.0[found].time.max(epoch.time),
            Err(gap) => self.0.insert(gap, epoch),
        }
    }

    /// Makes all that happens before `other` happen before this clock's event.
    pub fn join(&mut self, other: &Self) {
        let mut position = 0;
        for &epoch in other.epochs() {
            while position < self.0.len() && self.0[position].thread < epoch.thread {
                position += 1;
            }
            match self.0.get_mut(position) {
                Some(own) if own.thread == epoch.thread => own.time = own.time.max(epoch.time),
                _ => self.0.insert(position, epoch),
            }
        }
    }
}
