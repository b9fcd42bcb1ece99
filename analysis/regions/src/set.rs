//! Ordered sets of dense ids, stored as the non-zero words of a bit set.

use std::cmp::Ordering;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;

use ghostlock_ir::Id;
use smallvec::SmallVec;

/// Which word of the bit set, and its bits, which are never all zero.
type Word = (u64, u64);

/// What an [`IdSet`] can hold: any id, or something else with a number.
pub trait Key: Copy {
    /// The key with a number.
    fn from_number(number: u64) -> Self;
    /// The number of this key, which orders it.
    fn number(self) -> u64;
}

impl<I: Id> Key for I {
    fn from_number(number: u64) -> Self {
        Self::from_index(number as usize)
    }
    fn number(self) -> u64 {
        self.index() as u64
    }
}

/// An ordered set of ids that is small when they are few or lie close together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IdSet<I> {
    words: SmallVec<[Word; 1]>,
    id: PhantomData<fn(I)>,
}

impl<I> Default for IdSet<I> {
    fn default() -> Self {
        Self::from_words(SmallVec::new())
    }
}

impl<I> IdSet<I> {
    fn from_words(words: SmallVec<[Word; 1]>) -> Self {
        Self {
            words,
            id: PhantomData,
        }
    }
}

fn split(id: impl Key) -> Word {
    (id.number() / 64, 1 << (id.number() % 64))
}

/// Looks up words in increasing order, so that a small set meets a large one cheaply.
struct Cursor<'a>(&'a [Word]);

impl Cursor<'_> {
    #[inline]
    fn bits(&mut self, index: u64) -> u64 {
        if self.0.first().is_some_and(|word| word.0 < index) {
            let skipped = match self.0.get(1) {
                Some(next) if next.0 < index => self.0.partition_point(|word| word.0 < index),
                _ => 1,
            };
            self.0 = &self.0[skipped..];
        }
        match self.0.first() {
            Some(&(found, bits)) if found == index => bits,
            _ => 0,
        }
    }
}

impl<I: Key> IdSet<I> {
    /// The empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// The set of one id.
    pub fn single(id: I) -> Self {
        Self::from_words(SmallVec::from_buf([split(id)]))
    }

    /// Gives back the room that it does not use.
    pub fn shrink_to_fit(&mut self) {
        self.words.shrink_to_fit();
    }

    /// The bytes that its members take.
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    /// Whether it has no member.
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        let counts = self.words.iter().map(|word| word.1.count_ones() as usize);
        counts.sum()
    }

    /// Whether `id` is a member.
    pub fn contains(&self, id: I) -> bool {
        let (index, bit) = split(id);
        Cursor(&self.words).bits(index) & bit != 0
    }

    /// Adds a member, and says whether it is new.
    pub fn insert(&mut self, id: I) -> bool {
        let (index, bit) = split(id);
        let at = match self.words.last() {
            Some(last) if last.0 == index => self.words.len() - 1,
            Some(last) if last.0 > index => self.words.partition_point(|word| word.0 < index),
            _ => self.words.len(),
        };
        match self.words.get_mut(at) {
            Some(word) if word.0 == index => {
                let new = word.1 & bit == 0;
                word.1 |= bit;
                new
            }
            _ => {
                self.words.insert(at, (index, bit));
                true
            }
        }
    }

    /// Adds every id of a range.
    pub fn insert_range(&mut self, ids: Range<I>) {
        self.extend((ids.start.number()..ids.end.number()).map(I::from_number));
    }

    /// Takes a member out, and says whether it was there.
    pub fn remove(&mut self, id: I) -> bool {
        let (index, bit) = split(id);
        let Ok(at) = self.words.binary_search_by_key(&index, |word| word.0) else {
            return false;
        };
        let present = self.words[at].1 & bit != 0;
        self.words[at].1 &= !bit;
        if self.words[at].1 == 0 {
            self.words.remove(at);
        }
        present
    }

    /// The members, in order.
    pub fn iter(&self) -> impl Iterator<Item = I> + '_ {
        Self::members(&self.words)
    }

    /// The members that are not below `least`, in order.
    pub fn iter_from(&self, least: I) -> impl Iterator<Item = I> + '_ {
        let skipped = self.words.partition_point(|word| word.0 < split(least).0);
        let least = least.number();
        Self::members(&self.words[skipped..]).skip_while(move |id| id.number() < least)
    }

    /// The set without some members, if it has any of them. For the first of 64 consecutive numbers,
    /// `unwanted` gives a bit for each.
    pub(super) fn without(&self, unwanted: impl Fn(u64) -> u64) -> Option<Self> {
        let first = self
            .words
            .iter()
            .position(|word| word.1 & unwanted(word.0 * 64) != 0)?;
        let (kept, others) = self.words.split_at(first);
        let others = others
            .iter()
            .map(|&(index, bits)| (index, bits & !unwanted(index * 64)));
        let words = kept
            .iter()
            .copied()
            .chain(others.filter(|word| word.1 != 0));
        Some(Self::from_words(words.collect()))
    }

    fn members(words: &[Word]) -> impl Iterator<Item = I> {
        words.iter().flat_map(|&(index, mut bits)| {
            std::iter::from_fn(move || {
                let bit = (bits != 0).then(|| u64::from(bits.trailing_zeros()))?;
                bits &= bits - 1;
                Some(I::from_number(index * 64 + bit))
            })
        })
    }

    /// The least member.
    pub fn first(&self) -> Option<I> {
        self.iter().next()
    }

    /// The greatest member.
    pub fn last(&self) -> Option<I> {
        let &(index, bits) = self.words.last()?;
        Some(I::from_number(index * 64 + u64::from(bits.ilog2())))
    }

    /// The member, if there is exactly one.
    pub fn only(&self) -> Option<I> {
        match self.words[..] {
            [(_, bits)] if bits.is_power_of_two() => self.first(),
            _ => None,
        }
    }

    /// The members of either set.
    pub fn union(&self, other: &Self) -> Self {
        let (mut left, mut right) = (&self.words[..], &other.words[..]);
        let mut words = SmallVec::with_capacity(left.len().max(right.len()));
        while let (Some(&first), Some(&second)) = (left.first(), right.first()) {
            let order = first.0.cmp(&second.0);
            words.push(match order {
                Ordering::Less => first,
                Ordering::Greater => second,
                Ordering::Equal => (first.0, first.1 | second.1),
            });
            left = &left[usize::from(order.is_le())..];
            right = &right[usize::from(order.is_ge())..];
        }
        words.extend_from_slice(left);
        words.extend_from_slice(right);
        Self::from_words(words)
    }

    /// The members of any of some sets.
    pub fn union_all<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self
    where
        I: 'a,
    {
        Self::from_any_words(sets.into_iter().flat_map(|set| &set.words).copied())
    }

    /// The set with the bits of some words, which may come in any order and more than once.
    fn from_any_words(any: impl Iterator<Item = Word>) -> Self {
        let mut words: SmallVec<[Word; 1]> = SmallVec::new();
        let mut sorted = true;
        for (index, bits) in any {
            match words.last_mut() {
                Some(last) if last.0 == index => last.1 |= bits,
                last => {
                    sorted &= last.is_none_or(|last| last.0 < index);
                    words.push((index, bits));
                }
            }
        }
        if !sorted {
            words.sort_by_key(|word| word.0);
            words.dedup_by(|next, kept| {
                let same = next.0 == kept.0;
                if same {
                    kept.1 |= next.1;
                }
                same
            });
        }
        Self::from_words(words)
    }

    /// Adds the members of `other`, and says whether any is new.
    pub fn union_with(&mut self, other: &Self) -> bool {
        let mut changed = false;
        let mut at = 0;
        for &(index, bits) in &other.words {
            if self.words.get(at).is_some_and(|word| word.0 < index) {
                at += 1;
                if self.words.get(at).is_some_and(|word| word.0 < index) {
                    at += self.words[at..].partition_point(|word| word.0 < index);
                }
            }
            match self.words.get_mut(at) {
                Some(word) if word.0 == index => {
                    changed |= bits & !word.1 != 0;
                    word.1 |= bits;
                }
                _ if other.words.len() == 1 => {
                    self.words.insert(at, (index, bits));
                    return true;
                }
                _ => {
                    *self = self.union(other);
                    return true;
                }
            }
        }
        changed
    }

    /// The non-zero results of combining each word with the same word of `other`.
    fn combine<'a>(
        &'a self,
        other: &'a Self,
        combine: impl Fn(u64, u64) -> u64 + 'a,
    ) -> impl Iterator<Item = Word> + 'a {
        let mut cursor = Cursor(&other.words);
        let words = self.words.iter();
        words
            .map(move |&(index, bits)| (index, combine(bits, cursor.bits(index))))
            .filter(|word| word.1 != 0)
    }

    /// This set and the other, the one with fewer words first.
    fn by_size<'a>(&'a self, other: &'a Self) -> (&'a Self, &'a Self) {
        if self.words.len() <= other.words.len() {
            (self, other)
        } else {
            (other, self)
        }
    }

    /// The members of both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        let (small, large) = self.by_size(other);
        Self::from_words(small.combine(large, |left, right| left & right).collect())
    }

    /// The members that `other` lacks.
    pub fn difference(&self, other: &Self) -> Self {
        Self::from_words(self.combine(other, |left, right| left & !right).collect())
    }

    /// Whether the sets have no member in common.
    pub fn is_disjoint(&self, other: &Self) -> bool {
        let (small, large) = self.by_size(other);
        let mut common = small.combine(large, |left, right| left & right);
        common.next().is_none()
    }

    /// Whether `other` has every member.
    pub fn is_subset(&self, other: &Self) -> bool {
        let mut extra = self.combine(other, |left, right| left & !right);
        self.words.len() <= other.words.len() && extra.next().is_none()
    }
}

impl<I: Key> Extend<I> for IdSet<I> {
    fn extend<Ids: IntoIterator<Item = I>>(&mut self, ids: Ids) {
        self.union_with(&ids.into_iter().collect());
    }
}

impl<I: Key> FromIterator<I> for IdSet<I> {
    fn from_iter<Ids: IntoIterator<Item = I>>(ids: Ids) -> Self {
        Self::from_any_words(ids.into_iter().map(split))
    }
}

impl<I: Key + fmt::Debug> fmt::Debug for IdSet<I> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.iter()).finish()
    }
}
