//! Reads and writes, each checked for a race with the earlier ones.

use ghostlock_ir::{AccessKind, Bits, Scalar};
use smallvec::SmallVec;

use super::{Event, Machine, Moment};
use crate::FaultKind;
use crate::memory::{Object, PastAccess, Piece, Word, pieces};
use crate::value::{Origin, Outcome, Stop, Value, extend};

/// The largest range that one step may touch.
const LARGEST_RANGE: u64 = 1 << 20;

/// How memory is accessed.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    pub kind: AccessKind,
    pub atomic: bool,
}

impl From<AccessKind> for Manner {
    fn from(kind: AccessKind) -> Self {
        Self {
            kind,
            atomic: false,
        }
    }
}

/// The bytes that hold a value in memory.
pub(super) fn encode(value: Value, ty: Scalar) -> u64 {
    match ty {
        Scalar::Float { bytes: 4 } => (value.as_float() as f32).to_bits().into(),
        _ => value.bits as u64,
    }
}

impl Machine<'_> {
    pub fn load(&mut self, address: u64, ty: Scalar) -> Outcome<Value> {
        let value = self.read(address, ty, AccessKind::Read.into())?;
        self.record(Event::Reads(address, value, ty));
        Ok(value)
    }

    pub fn store(&mut self, address: u64, value: Value, ty: Scalar) -> Outcome {
        self.write(address, value, ty, AccessKind::Write.into())
    }

    pub(super) fn read(&mut self, address: u64, ty: Scalar, manner: Manner) -> Outcome<Value> {
        let size = ty.size(self.image.model);
        let object = self.range(address, size, manner.kind)?;
        let (mut bits, mut origin, mut shift) = (0, Origin::PROGRAM, 0);
        for piece in pieces(address, size) {
            let part = self.access(&object, piece, manner).bytes.get(piece);
            bits |= part.0.checked_shl(shift).unwrap_or(0);
            origin = origin.max(part.1);
            shift += 8 * piece.length;
        }
        Ok(self.decode(bits, ty).depending_on(origin))
    }

    /// The value that some bytes of memory hold.
    #[inline]
    pub(super) fn decode(&self, bits: u64, ty: Scalar) -> Value {
        match ty {
            Scalar::Float { bytes: 4 } => Value::float(f32::from_bits(bits as u32).into(), ty),
            Scalar::Float { .. } => Value::float(f64::from_bits(bits), ty),
            _ => Value::wrapped(bits as i64, ty, self.image.model),
        }
    }

    pub(super) fn write(
        &mut self,
        address: u64,
        value: Value,
        ty: Scalar,
        manner: Manner,
    ) -> Outcome {
        let size = ty.size(self.image.model);
        let object = self.range(address, size, AccessKind::Write)?;
        let mut bits = encode(value, ty);
        for piece in pieces(address, size) {
            self.write_piece(&object, piece, (bits, value.origin), manner);
            bits = bits.checked_shr(8 * piece.length).unwrap_or(0);
        }
        self.record(Event::Writes(address, value, ty));
        Ok(())
    }

    pub(super) fn load_bits(&mut self, run: u64, bits: Bits, ty: Scalar) -> Outcome<Value> {
        self.touch(run, bits.run_size.into(), AccessKind::Read)?;
        let (mut whole, mut origin) = (0u128, Origin::PROGRAM);
        for (shift, address) in (0..).step_by(8).zip(bytes_of(run, bits)?) {
            let byte = self.peek(address)?;
            whole |= (byte.bits as u128) << shift;
            origin = origin.max(byte.origin);
        }
        let signed = matches!(ty, Scalar::Integer { signed: true, .. });
        let field = extend(
            (whole >> (bits.offset % 8)) as i64,
            bits.width.into(),
            signed,
        );
        Ok(Value::wrapped(field, ty, self.image.model).depending_on(origin))
    }

    pub(super) fn store_bits(&mut self, run: u64, bits: Bits, value: Value) -> Outcome {
        let addresses = bytes_of(run, bits)?;
        self.touch(run, bits.run_size.into(), AccessKind::Write)?;
        let mask = ((1u128 << bits.width) - 1) << (bits.offset % 8);
        let field = ((value.bits as u128) << (bits.offset % 8)) & mask;
        for (shift, address) in (0..).step_by(8).zip(addresses) {
            let old = self.peek(address)?;
            let byte = (old.bits as u8 & !((mask >> shift) as u8)) | (field >> shift) as u8;
            let byte = Value::new(byte.into()).depending_on(old.origin.max(value.origin));
            self.fill(address, byte, 1)?;
        }
        Ok(())
    }

    pub fn copy(&mut self, to: u64, from: u64, size: u64) -> Outcome {
        if size == 0 {
            return Ok(());
        }
        let source = self.range(from, size, AccessKind::Read)?;
        let target = self.range(to, size, AccessKind::Write)?;
        // All is read before any is written, as the ranges may overlap.
        let mut parts: SmallVec<[_; 8]> = SmallVec::new();
        let mut done = 0;
        while done < size {
            let mut written = Piece::first(to + done, size - done);
            let read = Piece::first(from + done, written.length.into());
            let word = self.access(&source, read, AccessKind::Read.into());
            // Known bytes stay known beside unmodelled ones, and each half keeps its origin.
            let length = match word.bytes.unmodelled & read.bytes() {
                0 => read.length.min(4),
                unmodelled if unmodelled == read.bytes() => read.length,
                _ => 1,
            };
            written.length = length;
            parts.push((written, word.bytes.get(Piece { length, ..read })));
            done += u64::from(length);
        }
        for (piece, contents) in parts {
            self.write_piece(&target, piece, contents, AccessKind::Write.into());
        }
        Ok(())
    }

    pub fn fill(&mut self, to: u64, byte: Value, size: u64) -> Outcome {
        if size > 0 {
            let object = self.range(to, size, AccessKind::Write)?;
            let contents = (u64::from_le_bytes([byte.bits as u8; 8]), byte.origin);
            for piece in pieces(to, size) {
                self.write_piece(&object, piece, contents, AccessKind::Write.into());
            }
        }
        Ok(())
    }

    /// Accesses a range, and leaves its bytes as they are.
    pub fn touch(&mut self, address: u64, size: u64, kind: AccessKind) -> Outcome {
        if size > 0 {
            let object = self.range(address, size, kind)?;
            for piece in pieces(address, size) {
                self.access(&object, piece, kind.into());
            }
        }
        Ok(())
    }

    /// The byte at an address, with no access.
    pub fn peek(&self, address: u64) -> Outcome<Value> {
        let object = self.object_at(address, 1)?;
        let piece = Piece::first(address, 1);
        let (bits, origin) = match self.words.get(&piece.word) {
            Some(word) => word.bytes.get(piece),
            None => (self.initials.bytes(&object, piece.word, self.indeterminate)).get(piece),
        };
        Ok(Value::address(bits).depending_on(origin))
    }

    /// Makes a range unmodelled, with no access: something may have written it.
    pub fn forget(&mut self, address: u64, size: u64) -> Outcome {
        let object = self.range(address, size, AccessKind::Write)?;
        self.note_effect();
        for piece in pieces(address, size) {
            let word = self.word(&object, piece.word);
            word.bytes.set(piece, 0, Origin::UNMODELLED);
            word.atomics.retain(|cell| cell.bytes & piece.bytes() == 0);
        }
        Ok(())
    }

    /// Checks that a range can be accessed, and returns its object.
    #[inline]
    pub(super) fn range(&mut self, address: u64, size: u64, kind: AccessKind) -> Outcome<Object> {
        let object = self.object_at(address, size)?;
        if object.read_only && kind == AccessKind::Write {
            return Err(Stop::Undefined);
        }
        if size > LARGEST_RANGE {
            return Err(Stop::Unmodelled);
        }
        self.cost += 1 + size / 4;
        Ok(object)
    }

    #[inline]
    pub(super) fn word(&mut self, object: &Object, index: u64) -> &mut Word {
        self.words.entry(index).or_insert_with(|| Word {
            bytes: self.initials.bytes(object, index, self.indeterminate),
            ..Word::default()
        })
    }

    #[inline]
    fn write_piece(
        &mut self,
        object: &Object,
        piece: Piece,
        contents: (u64, Origin),
        manner: Manner,
    ) {
        self.note_effect();
        let word = self.access(object, piece, manner);
        let before = word.bytes.bits;
        word.bytes.set(piece, contents.0, contents.1);
        if !manner.atomic && !word.atomics.is_empty() {
            word.atomics.retain(|cell| cell.bytes & piece.bytes() == 0);
        }
        self.version += u32::from(word.bytes.bits != before);
    }

    /// Checks an access against the word's history, and adds it there.
    fn access(&mut self, object: &Object, piece: Piece, manner: Manner) -> &mut Word {
        // All that the first thread does alone happens before every other thread.
        if self.threads.len() == 1 || object.read_only {
            return self.word(object, piece.word);
        }
        let thread = &self.threads[self.current];
        let new = PastAccess {
            epoch: thread.epoch,
            site: thread.site,
            step: self.steps,
            bytes: piece.bytes(),
            writes: manner.kind == AccessKind::Write,
            atomic: manner.atomic || self.section.is_some(),
        };
        let word = self.words.entry(piece.word).or_insert_with(|| Word {
            bytes: self.initials.bytes(object, piece.word, self.indeterminate),
            ..Word::default()
        });
        self.cost += word.past.len() as u64 / 4;
        let mut rivals: SmallVec<[PastAccess; 1]> = SmallVec::new();
        word.past.retain(|old| {
            if old.bytes & new.bytes == 0 {
                return true;
            }
            let own = old.epoch.thread == new.epoch.thread;
            let ordered = own || thread.clock.covers(old.epoch);
            if !own && (old.writes || new.writes) {
                self.conflict = Some([old.site, new.site]);
                if !(ordered || old.atomic && new.atomic) {
                    rivals.push(*old);
                }
            }
            // Whatever would race with the old access then races with the new one.
            if ordered && new.writes >= old.writes && new.atomic <= old.atomic {
                old.bytes &= !new.bytes;
            }
            old.bytes != 0
        });
        word.past.push(new);
        for old in rivals {
            let first_shared = u64::from((old.bytes & new.bytes).trailing_zeros());
            let address = Some(piece.word * 8 + first_shared);
            self.observe(FaultKind::Race, &[moment_of(old), moment_of(new)], address);
        }
        self.word(object, piece.word)
    }
}

fn moment_of(access: PastAccess) -> Moment {
    Moment {
        thread: access.epoch.thread,
        site: access.site,
        step: access.step,
        access: Some(match access.writes {
            true => AccessKind::Write,
            false => AccessKind::Read,
        }),
    }
}

/// The addresses of the bytes that hold a bit-field.
fn bytes_of(run: u64, bits: Bits) -> Outcome<std::ops::Range<u64>> {
    if !(1..=64).contains(&bits.width) {
        return Err(Stop::Unmodelled);
    }
    let end = u64::from(bits.offset) + u64::from(bits.width);
    Ok(run + u64::from(bits.offset / 8)..run + end.div_ceil(8))
}
