//! Objects in one flat address space, and their bytes.
//!
//! A pointer is only its address, so it survives casts and copies. No address is used twice, and
//! objects lie apart, so a dangling or stray pointer finds no object.

use ghostlock_ir::{FunctionId, GlobalId, LocalId};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::clock::Epoch;
use crate::image::Site;
use crate::machine::AtomicCell;
use crate::value::Origin;

/// A hash map whose order is the same in every process.
pub(crate) type Map<Key, Item> = hashbrown::HashMap<Key, Item, FxBuildHasher>;

/// How far outside its object an address may lie and still belong to it.
pub(crate) const MARGIN: u64 = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Owner {
    Global(GlobalId),
    Local(FunctionId, LocalId),
    /// Allocated at a site.
    Heap(Site),
    /// Made by the C library or the system.
    Outside,
}

/// What an object's bytes are until they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Contents {
    Zero,
    /// Any value is possible; a run picks one.
    Indeterminate,
    Unmodelled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Object {
    pub base: u64,
    pub size: u64,
    pub owner: Owner,
    pub contents: Contents,
    pub read_only: bool,
}

impl Object {
    pub fn end(&self) -> u64 {
        self.base + self.size
    }

    /// Whether `address` is in the object or its margins.
    #[inline]
    pub fn is_near(&self, address: u64) -> bool {
        address >= self.base - MARGIN && address < self.end() + MARGIN
    }
}

/// Where the next object can start.
pub(crate) fn place_after(object: &Object) -> u64 {
    object.end() + 2 * MARGIN
}

/// The first address from `start` on that suits an object. The alignment that the program asks for is
/// not known, but is seldom more than its size or two cache lines.
pub(crate) fn aligned(start: u64, size: u64) -> u64 {
    start.next_multiple_of(1 << size.clamp(256, 1 << 16).ilog2())
}

/// The position among `objects`, which are sorted, of the one that `address` is near.
#[inline]
pub(crate) fn position_near(objects: &[Object], address: u64) -> Option<usize> {
    let after = objects.partition_point(|object| object.base - MARGIN <= address);
    after
        .checked_sub(1)
        .filter(|&found| objects[found].is_near(address))
}

/// An access that a later one could still race with.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PastAccess {
    pub epoch: Epoch,
    pub site: Site,
    pub step: u32,
    /// The bytes of the word, one bit each.
    pub bytes: u8,
    pub writes: bool,
    pub atomic: bool,
}

/// Eight aligned bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bytes {
    pub bits: u64,
    /// The bytes whose values are not modelled, one bit each.
    pub unmodelled: u8,
    /// The input that each half was computed from.
    pub origins: [Origin; 2],
}

/// Eight aligned bytes with their history. Only words that a run has touched exist.
#[derive(Clone, Debug, Default)]
pub(crate) struct Word {
    pub bytes: Bytes,
    pub past: SmallVec<[PastAccess; 2]>,
    pub atomics: Vec<AtomicCell>,
}

/// The part of a range of addresses that lies in one word.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    /// The word's address, divided by 8.
    pub word: u64,
    pub offset: u32,
    pub length: u32,
}

impl Piece {
    /// The piece's bytes, one bit each.
    #[inline]
    pub fn bytes(self) -> u8 {
        (((1u16 << self.length) - 1) << self.offset) as u8
    }

    /// The piece's bits.
    #[inline]
    fn bits(self) -> u64 {
        (u64::MAX >> (64 - 8 * self.length)) << (8 * self.offset)
    }

    /// The first piece of a range that is not empty.
    #[inline]
    pub fn first(address: u64, size: u64) -> Self {
        let offset = address % 8;
        Self {
            word: address / 8,
            offset: offset as u32,
            length: size.min(8 - offset) as u32,
        }
    }
}

/// Splits a range of addresses at the borders of words.
pub(crate) fn pieces(mut address: u64, size: u64) -> impl Iterator<Item = Piece> {
    let end = address + size;
    std::iter::from_fn(move || {
        let piece = (address < end).then(|| Piece::first(address, end - address))?;
        address += u64::from(piece.length);
        Some(piece)
    })
}

impl Bytes {
    /// The bits of a piece, moved to the low end, and their origin.
    #[inline]
    pub fn get(&self, piece: Piece) -> (u64, Origin) {
        let origin = match self.unmodelled & piece.bytes() {
            0 => self.origins[piece.offset as usize / 4],
            _ => Origin::UNMODELLED,
        };
        ((self.bits & piece.bits()) >> (8 * piece.offset), origin)
    }

    /// Replaces a piece with the low end of `bits`.
    #[inline]
    pub fn set(&mut self, piece: Piece, bits: u64, origin: Origin) {
        self.bits &= !piece.bits();
        if origin == Origin::UNMODELLED {
            self.unmodelled |= piece.bytes();
        } else {
            self.bits |= (bits << (8 * piece.offset)) & piece.bits();
            self.unmodelled &= !piece.bytes();
            self.origins[piece.offset as usize / 4] = origin;
        }
    }
}
