//! The lives of objects, and the first contents of globals.

use ghostlock_ir::{AccessKind, DataModel, GlobalId, Initial, Scalar};

use super::access::encode;
use super::{Machine, Thread};
use crate::clock::ThreadId;
use crate::image::Image;
use crate::memory::{
    Bytes, Contents, Map, Object, Owner, aligned, pieces, place_after, position_near,
};
use crate::value::{Origin, Outcome, Stop, Value};

/// The words of globals that have an initializer.
#[derive(Default)]
pub(crate) struct Initials {
    words: Map<u64, Bytes>,
    thread_locals: Vec<GlobalId>,
}

impl Initials {
    pub fn new(image: &Image) -> Self {
        let nothing = Self::default();
        let machine = Machine::empty(image, &nothing);
        let thread = Thread::new(ThreadId(0), image.program.start, None);
        let mut initials = Self::default();
        for (id, global) in image.program.globals.iter() {
            if global.thread_local {
                initials.thread_locals.push(id);
            }
            let object = image.global(id);
            let parts = global.initializer.iter();
            for (offset, initial) in parts.filter(|part| part.0 < object.size) {
                let address = object.base + offset;
                match initial {
                    Initial::Bytes(bytes) => {
                        let room = (object.size - offset) as usize;
                        initials.put(address, &bytes[..bytes.len().min(room)], Origin::PROGRAM);
                    }
                    Initial::Value(expression, ty) => {
                        let value = machine.evaluate(&thread, expression);
                        let value = value.unwrap_or(Value::UNMODELLED);
                        let mut bytes = encode(value, *ty).to_le_bytes().to_vec();
                        bytes.resize(ty.size(image.model) as usize, 0);
                        initials.put(address, &bytes, value.origin);
                    }
                }
            }
        }
        initials
    }

    fn put(&mut self, address: u64, mut bytes: &[u8], origin: Origin) {
        for piece in pieces(address, bytes.len() as u64) {
            let (now, later) = bytes.split_at(piece.length as usize);
            let bits = (now.iter().rev()).fold(0, |bits, &byte| bits << 8 | u64::from(byte));
            let word = self.words.entry(piece.word).or_default();
            word.set(piece, bits, origin);
            bytes = later;
        }
    }

    /// What a word of `object` holds before the run touches it.
    pub(super) fn bytes(&self, object: &Object, word: u64, indeterminate: u8) -> Bytes {
        let mut bytes = Bytes::default();
        match object.contents {
            Contents::Zero => bytes = self.words.get(&word).copied().unwrap_or_default(),
            Contents::Indeterminate => bytes.bits = u64::from_le_bytes([indeterminate; 8]),
            Contents::Unmodelled => bytes.unmodelled = u8::MAX,
        }
        bytes
    }
}

impl Machine<'_> {
    #[inline]
    pub fn object_near(&self, address: u64) -> Option<&Object> {
        let objects = match self.objects.first() {
            Some(first) if address >= first.base - crate::memory::MARGIN => &self.objects,
            _ => &self.image.globals,
        };
        position_near(objects, address).map(|found| &objects[found])
    }

    /// The live object that holds a whole range.
    #[inline]
    pub fn object_at(&self, address: u64, size: u64) -> Outcome<Object> {
        match self.object_near(address) {
            Some(object)
                if address >= object.base && address.saturating_add(size) <= object.end() =>
            {
                Ok(*object)
            }
            _ => Err(Stop::Undefined),
        }
    }

    /// Makes an object, and returns its address.
    pub fn allocate(&mut self, size: u64, owner: Owner, contents: Contents) -> Outcome<u64> {
        let limit: u64 = match self.image.model {
            DataModel::Ilp32 => 0x7000_0000,
            DataModel::Lp64 => 1 << 40,
        };
        if size > limit.saturating_sub(self.next_address).min(1 << 30) {
            return Err(Stop::Unmodelled);
        }
        let object = Object {
            base: aligned(self.next_address, size),
            size,
            owner,
            contents,
            read_only: false,
        };
        self.next_address = place_after(&object);
        self.objects.push(object);
        Ok(object.base)
    }

    /// Ends the life of the object that starts at `base`.
    pub(super) fn discard(&mut self, base: u64) {
        if let Some(found) = position_near(&self.objects, base) {
            let object = self.objects.remove(found);
            self.cost += (self.objects.len() - found) as u64 / 64;
            for word in self.touched_words(&object) {
                self.words.remove(&word);
            }
        }
    }

    /// The words of an object that exist, in order.
    pub fn touched_words(&mut self, object: &Object) -> smallvec::SmallVec<[u64; 8]> {
        let range = object.base / 8..object.end().div_ceil(8);
        let count = (range.end - range.start).min(self.words.capacity() as u64);
        self.cost += count / 4;
        if count < self.words.capacity() as u64 {
            return range.filter(|word| self.words.contains_key(word)).collect();
        }
        let words = self.words.keys().copied();
        let mut words: smallvec::SmallVec<_> = words.filter(|word| range.contains(word)).collect();
        words.sort_unstable();
        words
    }

    /// The allocation that starts at `address`.
    fn allocation_at(&self, address: u64) -> Outcome<Object> {
        let object = self.object_at(address, 0)?;
        match object.owner {
            Owner::Heap(_) if object.base == address => Ok(object),
            _ => Err(Stop::Undefined),
        }
    }

    pub(super) fn free(&mut self, address: u64) -> Outcome {
        if address != 0 {
            let object = self.allocation_at(address)?;
            for word in self.touched_words(&object) {
                self.touch(
                    word * 8,
                    (object.end() - word * 8).min(8),
                    AccessKind::Write,
                )?;
            }
            self.note_effect();
            self.discard(address);
        }
        Ok(())
    }

    pub(super) fn reallocate(&mut self, old: u64, size: u64) -> Outcome<u64> {
        // C libraries differ on whether this frees.
        if old != 0 && size == 0 {
            return Err(Stop::Unmodelled);
        }
        let owner = Owner::Heap(self.thread().site);
        let new = self.allocate(size, owner, Contents::Indeterminate)?;
        if old != 0 {
            let object = self.allocation_at(old)?;
            self.copy(new, old, size.min(object.size))?;
            self.free(old)?;
        }
        Ok(new)
    }

    /// Gives the current thread its own thread-local globals. The first uses the originals.
    pub(super) fn copy_thread_locals(&mut self) -> Outcome {
        for &global in &self.initials.thread_locals {
            let original = self.image.global(global);
            let base = self.allocate(original.size, original.owner, original.contents)?;
            self.thread_mut().copies.push((global, base));
            if self.image.program.globals[global].initializer.is_empty() {
                continue;
            }
            self.cost += original.size / 8;
            for index in 0..original.size.div_ceil(8) {
                if let Some(bytes) = self.initials.words.get(&(original.base / 8 + index)) {
                    self.words.entry(base / 8 + index).or_default().bytes = *bytes;
                }
            }
        }
        Ok(())
    }
}

/// `unsigned char`.
pub(crate) const BYTE: Scalar = Scalar::Integer {
    bits: 8,
    signed: false,
};
