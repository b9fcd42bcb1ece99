//! A 64-bit digest of all that decides a state's future.
//!
//! A clock's numbers grow for ever, but only the remembered epochs that it covers matter. So each
//! time is replaced by its rank among those, and a loop that only waits comes back to its state.

use std::hash::{Hash, Hasher};

use fixedbitset::FixedBitSet;
use ghostlock_ir::{Function, FunctionId, Id};

use super::liveness::live_locals;
use crate::clock::{Clock, Epoch};
use crate::image::Image;
use crate::machine::{Machine, Pending, Status, Thread};
use crate::memory::{Map, Word};
use crate::value::Value;

#[inline]
pub(crate) fn mix(digest: u64, part: u64) -> u64 {
    let product = u128::from(digest ^ part ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product as u64 ^ (product >> 64) as u64).wrapping_add(digest.rotate_left(23))
}

#[derive(Default)]
struct Digest(u64);

impl Hasher for Digest {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut part = [0; 8];
            part[..chunk.len()].copy_from_slice(chunk);
            self.add(u64::from_le_bytes(part));
        }
    }
}

impl Digest {
    #[inline]
    fn add(&mut self, part: u64) {
        self.0 = mix(self.0, part);
    }

    fn add_value(&mut self, value: Value) {
        self.add(value.bits as u64);
        self.add(value.is_unmodelled().into());
    }

    /// Adds items whose order means nothing.
    #[inline]
    fn add_set<T>(&mut self, items: impl IntoIterator<Item = T>, add: impl Fn(&mut Self, T)) {
        let mut sum = 0u64;
        for item in items {
            let mut digest = Self::default();
            add(&mut digest, item);
            sum = sum.wrapping_add(mix(digest.0, 1));
        }
        self.add(sum);
    }
}

/// The states seen so far.
pub(super) struct Fingerprints<'p> {
    image: &'p Image<'p>,
    seen: Map<u64, ()>,
    live: Map<FunctionId, Vec<FixedBitSet>>,
    /// For each thread, the sorted times that the current state remembers.
    times: Vec<Vec<u32>>,
}

impl<'p> Fingerprints<'p> {
    pub fn new(image: &'p Image<'p>) -> Self {
        Self {
            image,
            seen: Map::default(),
            live: Map::default(),
            times: Vec::new(),
        }
    }

    /// Notes a state, and returns whether it is the first of its kind.
    pub fn is_new(&mut self, machine: &Machine) -> bool {
        self.gather_times(machine);
        let mut digest = Digest(machine.over.into());
        for thread in machine.threads.values() {
            self.add_thread(&mut digest, thread);
        }
        machine.objects.hash(&mut digest);
        self.add_clock(&mut digest, &machine.section_clock);
        digest.add_set(&machine.words, |digest, (&index, word)| {
            digest.add(index);
            self.add_word(digest, word);
        });
        digest.add_set(&machine.locks, |digest, (address, lock)| {
            (address, &lock.holders, lock.recursive).hash(digest);
            digest.add((lock.shared && !lock.holders.is_empty()).into());
            self.add_clock(digest, &lock.written);
            self.add_clock(digest, &lock.read);
        });
        digest.add_set(&machine.signals, |digest, (address, signal)| {
            (address, signal.state).hash(digest);
            self.add_clock(digest, &signal.released);
        });
        self.seen.insert(digest.0, ()).is_none()
    }

    fn gather_times(&mut self, machine: &Machine) {
        self.times.iter_mut().for_each(Vec::clear);
        self.times
            .resize(machine.threads.len().max(self.times.len()), Vec::new());
        for word in machine.words.values() {
            let writes = word.atomics.iter().flat_map(|cell| &cell.writes);
            let epochs = word.past.iter().map(|access| &access.epoch);
            for epoch in epochs.chain(writes.flat_map(|write| &write.seen)) {
                self.times[epoch.thread.index()].push(epoch.time);
            }
        }
        for times in &mut self.times {
            times.sort_unstable();
            times.dedup();
        }
    }

    /// The number of remembered times of a thread up to an epoch, and the thread if there is one.
    #[inline]
    fn rank(&self, epoch: Epoch) -> Option<u64> {
        let rank = self.times[epoch.thread.index()].partition_point(|&time| time <= epoch.time);
        (rank > 0).then_some(u64::from(epoch.thread.0) << 32 | rank as u64)
    }

    fn add_clock(&self, digest: &mut Digest, clock: &Clock) {
        for &epoch in clock.epochs() {
            if let Some(rank) = self.rank(epoch) {
                digest.add(rank);
            }
        }
        digest.add(u64::MAX);
    }

    fn add_word(&self, digest: &mut Digest, word: &Word) {
        digest.add(word.bytes.bits);
        digest.add(word.bytes.unmodelled.into());
        digest.add_set(&word.past, |digest, access| {
            digest.add(self.rank(access.epoch).unwrap_or(0));
            let manner = u64::from(access.writes) << 1 | u64::from(access.atomic);
            digest.add(manner << 8 | u64::from(access.bytes));
        });
        digest.add_set(&word.atomics, |digest, cell| {
            (cell.bytes, &cell.heads).hash(digest);
            for write in &cell.writes {
                digest.add_value(write.value);
                self.add_clock(digest, &write.released);
                digest.add_set(&write.seen, |digest, &epoch| {
                    digest.add(self.rank(epoch).unwrap_or(0))
                });
            }
        });
    }

    fn add_thread(&mut self, digest: &mut Digest, thread: &Thread) {
        self.add_clock(digest, &thread.clock);
        digest.add(thread.claimed.into());
        match thread.status {
            Status::Running => digest.add(thread.site.0.into()),
            Status::Stopped(_) => return digest.add(u64::MAX),
            Status::Ended(result) => return digest.add_value(result),
        }
        if self.image.features.fences {
            self.add_clock(digest, &thread.fenced);
            self.add_clock(digest, &thread.unfenced);
        }
        digest.add(match thread.pending {
            None => 0,
            Some(Pending::Sleeps { .. } | Pending::PastBarrier) => 1,
            Some(Pending::AtBarrier(barrier)) => barrier,
        });
        (&thread.frames, &thread.copies, &thread.jump_targets).hash(digest);
        let calls = thread.frames.iter().skip(1).map(|frame| frame.call);
        for (frame, site) in thread.frames.iter().zip(calls.chain([thread.site])) {
            let live = self.live.entry(frame.function);
            let live = live.or_insert_with(|| live_locals(self.image, frame.function));
            let first = self.image.block_start(frame.function, Function::ENTRY);
            for local in live[site.index() - first.index()].ones() {
                digest.add_value(thread.registers[frame.base + local]);
            }
        }
    }
}
