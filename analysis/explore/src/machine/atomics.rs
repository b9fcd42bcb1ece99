//! Atomic accesses and fences, under C11's memory orders.
//!
//! A location's modification order is the order of the run. A load that is not `seq_cst` may read
//! any write from the newest back to the newest that it is bound, by coherence, to see.

use ghostlock_ir::{AccessKind, AtomicAction, CompareExchange, MemoryOrder, Scalar};
use smallvec::SmallVec;

use super::access::{Manner, encode};
use super::thread::Watched;
use super::{Event, Machine, Moment, Oracle, Question};
use crate::FaultKind;
use crate::clock::{Clock, Epoch, ThreadId};
use crate::memory::Piece;
use crate::value::{self, Outcome, Overflow, Stop, Value};

/// The most writes to one location that are kept for loads to read.
const HISTORY: usize = 8;

const READ: Manner = Manner {
    kind: AccessKind::Read,
    atomic: true,
};
const WRITE: Manner = Manner {
    kind: AccessKind::Write,
    atomic: true,
};

#[derive(Clone, Debug, Default)]
pub(crate) struct AtomicWrite {
    pub value: Value,
    /// What a load that reads it can acquire.
    pub released: Clock,
    /// When each thread first saw it. Nothing that happens later reads an older write.
    pub seen: SmallVec<[Epoch; 2]>,
    /// Absent for the value that a plain write left.
    moment: Option<Moment>,
}

/// The atomic writes to a location since its last plain write, oldest first; never none.
#[derive(Clone, Debug)]
pub(crate) struct AtomicCell {
    /// The bytes of the word, one bit each.
    pub bytes: u8,
    pub writes: Vec<AtomicWrite>,
    /// The threads whose stores continue the current release sequence.
    pub heads: SmallVec<[ThreadId; 2]>,
    /// Whether accesses of several sizes overlap here. All then counts as one release sequence.
    mixed: bool,
}

impl AtomicWrite {
    fn see(&mut self, epoch: Epoch) {
        if self.seen.iter().all(|seen| seen.thread != epoch.thread) {
            self.seen.push(epoch);
        }
    }
}

impl AtomicCell {
    fn newest(&mut self) -> &mut AtomicWrite {
        let last = self.writes.len() - 1;
        &mut self.writes[last]
    }

    /// The position of the oldest write that a thread with this clock may read.
    fn oldest_visible(&self, clock: &Clock) -> usize {
        let seen = |write: &AtomicWrite| write.seen.iter().any(|&epoch| clock.covers(epoch));
        self.writes.iter().rposition(seen).unwrap_or(0)
    }

    /// Takes a location's cell out of its word, or makes one that holds `value`.
    fn take(cells: &mut Vec<Self>, bytes: u8, value: Value) -> Self {
        if let Some(found) = cells.iter().position(|cell| cell.bytes == bytes) {
            return cells.swap_remove(found);
        }
        let mut merged = Self {
            bytes,
            writes: vec![AtomicWrite {
                value,
                ..AtomicWrite::default()
            }],
            heads: SmallVec::new(),
            mixed: false,
        };
        for mut cell in cells.extract_if(.., |cell| cell.bytes & bytes != 0) {
            merged.bytes |= cell.bytes;
            merged.mixed = true;
            merged.newest().released.join(&cell.newest().released);
        }
        merged
    }
}

/// One atomic operation under way.
struct Location {
    address: u64,
    ty: Scalar,
    cell: AtomicCell,
    /// The newest value.
    value: Value,
}

impl Machine<'_> {
    /// Runs an atomic operation, and returns the value that it read.
    pub(super) fn atomic(
        &mut self,
        oracle: &mut dyn Oracle,
        (address, ty): (u64, Scalar),
        action: &AtomicAction,
        order: MemoryOrder,
    ) -> Outcome<Value> {
        let size = ty.size(self.image.model);
        let piece = Piece::first(address, size);
        if u64::from(piece.length) != size {
            return Err(Stop::Unmodelled);
        }
        let object = self.range(address, size, AccessKind::Read)?;
        let value = self.unrecorded(address, ty)?;
        let cells = &mut self.word(&object, piece.word).atomics;
        let cell = AtomicCell::take(cells, piece.bytes(), value);
        let mut location = Location {
            address,
            ty,
            cell,
            value,
        };
        // Atomic sections may touch the same location, and must be ordered with this.
        let as_section = self.image.features.sections;
        if as_section {
            self.begin_section();
        }
        let order = self.strongest(order);
        let result = self.act(oracle, &mut location, action, order);
        if as_section {
            self.end_section();
        }
        self.word(&object, piece.word).atomics.push(location.cell);
        self.cost += 2;
        result
    }

    /// The value at an address, with no access.
    fn unrecorded(&self, address: u64, ty: Scalar) -> Outcome<Value> {
        let (mut bits, mut origin) = (0, value::Origin::PROGRAM);
        for offset in (0..ty.size(self.image.model)).rev() {
            let byte = self.peek(address + offset)?;
            bits = bits << 8 | byte.bits as u64;
            origin = origin.max(byte.origin);
        }
        Ok(self.decode(bits, ty).depending_on(origin))
    }

    fn act(
        &mut self,
        oracle: &mut dyn Oracle,
        location: &mut Location,
        action: &AtomicAction,
        order: MemoryOrder,
    ) -> Outcome<Value> {
        let old = location.value;
        match action {
            AtomicAction::Load => return self.atomic_load(oracle, location, order),
            AtomicAction::Store(value) => {
                let value = self.value(value)?;
                self.check_split_update(location);
                self.publish(location, value, order, false)?;
            }
            AtomicAction::Exchange(value) => self.update(location, self.value(value)?, order)?,
            AtomicAction::Fetch(operator, operand) => {
                let (operands, model) = ([old, self.value(operand)?], self.image.model);
                let new = value::binary(*operator, location.ty, operands, model, Overflow::Wraps)?;
                self.update(location, new, order)?;
            }
            AtomicAction::CompareExchange(exchange) => {
                self.compare_exchange(oracle, location, exchange, order)?;
            }
        }
        Ok(old)
    }

    fn atomic_load(
        &mut self,
        oracle: &mut dyn Oracle,
        location: &mut Location,
        order: MemoryOrder,
    ) -> Outcome<Value> {
        let newest = location.cell.writes.len() - 1;
        let visible = match order {
            MemoryOrder::Sequential => 1,
            _ => 1 + newest - location.cell.oldest_visible(&self.thread().clock),
        };
        let behind = match visible {
            1 => 0,
            _ => self.ask(oracle, Question::Staleness(visible as u32)).bits as usize,
        };
        let write = &mut location.cell.writes[newest - behind.min(visible - 1)];
        self.read_from(write, order);
        let (address, ty) = (location.address, location.ty);
        self.read(address, ty, READ)?;
        if behind > 0 {
            let stale = self.decode(encode(write.value, ty), ty);
            self.record(Event::ReadsStale(address, stale, ty));
            return Ok(stale.depending_on(write.value.origin));
        }
        self.record(Event::Reads(address, location.value, ty));
        // A thread that has read a newer value does not lose it.
        let bits = location.value.bits;
        let (pairs, watched) = (
            &self.image.split_updates,
            &mut self.threads[self.current].watched,
        );
        watched.retain(|old| {
            old.address != address
                || old.bits == bits
                || pairs.iter().all(|pair| pair.0 != old.moment.site)
        });
        let site = self.thread().site;
        if self.image.split_updates.iter().any(|pair| pair.0 == site) {
            self.watch(location);
        }
        Ok(location.value)
    }

    fn compare_exchange(
        &mut self,
        oracle: &mut dyn Oracle,
        location: &mut Location,
        exchange: &CompareExchange,
        order: MemoryOrder,
    ) -> Outcome {
        let expected = self.value(&exchange.expected)?.known()?;
        let desired = self.value(&exchange.desired)?;
        let matches = location.value.known()? == expected;
        if self.image.exchanges.contains(&self.thread().site) {
            self.check_stale_expected(location, expected);
        }
        let succeeds = matches && !(exchange.weak && self.fails(oracle));
        if succeeds {
            self.update(location, desired, order)?;
        } else {
            let order = self.strongest(exchange.failure_order);
            self.read_from(location.cell.newest(), order);
            self.read(location.address, location.ty, READ)?;
            self.record(Event::Reads(location.address, location.value, location.ty));
        }
        (self.thread_mut()).set(exchange.succeeded, Value::new(succeeds.into()));
        Ok(())
    }

    fn read_from(&mut self, write: &mut AtomicWrite, order: MemoryOrder) {
        let keeps_history = self.image.features.weak_loads;
        let thread = self.thread_mut();
        match order.acquires() {
            true => thread.clock.join(&write.released),
            false => thread.unfenced.join(&write.released),
        }
        if keeps_history {
            write.see(thread.epoch);
        }
        self.cost += write.released.epochs().len() as u64 / 8;
    }

    /// A read-modify-write.
    fn update(&mut self, location: &mut Location, value: Value, order: MemoryOrder) -> Outcome {
        self.read_from(location.cell.newest(), order);
        self.publish(location, value, order, true)
    }

    fn publish(
        &mut self,
        location: &mut Location,
        value: Value,
        order: MemoryOrder,
        modifies: bool,
    ) -> Outcome {
        self.write(location.address, value, location.ty, WRITE)?;
        let (cell, current) = (&mut location.cell, self.current);
        let mut write = AtomicWrite {
            value,
            moment: Some(self.moment(Some(AccessKind::Write))),
            ..AtomicWrite::default()
        };
        if modifies || cell.mixed || cell.heads.contains(&current) {
            write.released = cell.newest().released.clone();
        }
        if !modifies {
            cell.heads.retain(|head| *head == current);
        }
        let keeps_history = self.image.features.weak_loads && !cell.mixed;
        let thread = self.thread_mut();
        if keeps_history {
            write.see(thread.epoch);
        }
        if order.releases() {
            thread.release_into(&mut write.released);
            if let Err(gap) = cell.heads.binary_search(&current) {
                cell.heads.insert(gap, current);
            }
        } else {
            write.released.join(&thread.fenced);
        }
        if !keeps_history {
            cell.writes.clear();
        }
        cell.writes.push(write);
        self.shorten_history(cell);
        Ok(())
    }

    fn shorten_history(&mut self, cell: &mut AtomicCell) {
        // A spinning exchange writes one value again and again; its first and last writes stand
        // for the rest.
        if let [.., first, middle, last] = &mut cell.writes[..]
            && first.value == middle.value
            && middle.value == last.value
        {
            let mut seen = std::mem::take(&mut middle.seen);
            std::mem::swap(&mut seen, &mut last.seen);
            seen.into_iter().for_each(|epoch| last.see(epoch));
            cell.writes.remove(cell.writes.len() - 2);
        }
        if cell.writes.len() > 1 && self.threads.len() <= HISTORY {
            let running = self
                .threads
                .values()
                .iter()
                .filter(|thread| thread.is_running());
            let needed = running
                .map(|thread| cell.oldest_visible(&thread.clock))
                .min();
            cell.writes.drain(..needed.unwrap_or(0));
        }
        if cell.writes.len() > HISTORY {
            cell.writes.remove(0);
            self.partial = true;
        }
    }

    /// The strongest order that one may be, under which no forbidden run appears.
    fn strongest(&mut self, order: MemoryOrder) -> MemoryOrder {
        if order != MemoryOrder::Undetermined {
            return order;
        }
        self.partial = true;
        MemoryOrder::Sequential
    }

    pub(super) fn fence(&mut self, order: MemoryOrder) {
        let order = self.strongest(order);
        let thread = &mut self.threads[self.current];
        if order.acquires() {
            thread.clock.join(&thread.unfenced);
        }
        // Seeing every write so far is stronger than C11 asks, so no forbidden run appears.
        if order == MemoryOrder::Sequential && self.image.features.weak_loads {
            self.cost += self.words.len() as u64 / 8;
            for cell in self.words.values_mut().flat_map(|word| &mut word.atomics) {
                cell.newest().see(thread.epoch);
            }
        }
        if order.releases() {
            let mut fenced = Clock::default();
            thread.release_into(&mut fenced);
            thread.fenced = fenced;
        }
    }

    fn watch(&mut self, location: &Location) {
        let watched = Watched {
            moment: self.moment(Some(AccessKind::Read)),
            address: location.address,
            bits: location.value.bits,
        };
        let all = &mut self.thread_mut().watched;
        all.retain(|old| old.moment.site != watched.moment.site);
        all.push(watched);
    }

    fn check_split_update(&mut self, location: &mut Location) {
        let store = self.moment(Some(AccessKind::Write));
        let pairs = &self.image.split_updates;
        let loads = self.threads[self.current].watched.extract_if(.., |load| {
            load.address == location.address && pairs.contains(&(load.moment.site, store.site))
        });
        for load in loads.collect::<Vec<_>>() {
            if let Some(between) = location.cell.newest().moment
                && between.thread != store.thread
                && between.step > load.moment.step
            {
                let moments = [load.moment, store, between];
                self.observe(FaultKind::SplitUpdate, &moments, Some(location.address));
            }
        }
    }

    fn check_stale_expected(&mut self, location: &Location, expected: i64) {
        let thread = self.thread_mut();
        let (site, watched) = (thread.site, &mut thread.watched);
        let failure = watched.iter().position(|old| old.moment.site == site);
        if failure.is_some_and(|found| watched.remove(found).bits == expected) {
            self.observe_here(FaultKind::StaleExpected, Some(location.address));
        }
        if location.value.bits != expected {
            self.watch(location);
        }
    }
}
