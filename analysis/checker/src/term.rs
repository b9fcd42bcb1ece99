//! Hash-consed symbolic values. Two that are the same term are equal.

use hashbrown::HashMap;

use ghostlock_ir::ssa::ValueId;
use ghostlock_ir::{BlockId, DataModel, FunctionId, GlobalId, IdVec, LocalId, Scalar, define_id};
use ghostlock_logic::syntax::Infix;

define_id! {
    /// A [`Term`] of one function.
    pub TermId;
}

/// A mathematical integer, which may be an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Integer(i128),
    /// What a parameter, an instruction or a phi last gave, and the block in which it does.
    Symbol(ValueId, BlockId),
    /// A value that is like no other.
    Unique(u32),
    /// A logical variable of the contract that was used where a symbol was given.
    Witness(TermId, u32),
    /// What a [`Term::Read`] stood for before the step that gave a symbol.
    Before(TermId, TermId),
    Global(GlobalId),
    Local(FunctionId, LocalId),
    Function(FunctionId),
    /// An address and a number of bytes. The address is no offset itself.
    Offset(TermId, i64),
    /// An address, an index and a stride.
    Element(TermId, TermId, i64),
    /// What a fixed field holds.
    Read(TermId, Scalar),
    Infix(Infix, TermId, TermId),
    /// A number that is wrapped into a type.
    Wrap(TermId, Scalar),
    /// An operator of C that the logic lacks, by number.
    Opaque(u8, Scalar, TermId, TermId),
}

#[derive(Clone, Copy)]
struct Entry {
    term: Term,
    /// The last block that defines one of its symbols.
    depth: BlockId,
    reads: bool,
}

pub struct Terms {
    entries: IdVec<TermId, Entry>,
    interned: HashMap<Term, TermId>,
    model: DataModel,
}

pub const ZERO: TermId = TermId(0);

impl std::ops::Index<TermId> for Terms {
    type Output = Term;
    fn index(&self, id: TermId) -> &Term {
        &self.entries[id].term
    }
}

impl Term {
    fn parts(self) -> [Option<TermId>; 2] {
        match self {
            Self::Witness(only, _)
            | Self::Offset(only, _)
            | Self::Read(only, _)
            | Self::Wrap(only, _) => [Some(only), None],
            Self::Before(left, right)
            | Self::Element(left, right, _)
            | Self::Infix(_, left, right)
            | Self::Opaque(_, _, left, right) => [Some(left), Some(right)],
            _ => [None, None],
        }
    }
}

impl Terms {
    pub fn new(model: DataModel) -> Self {
        let mut terms = Self {
            entries: IdVec::default(),
            interned: HashMap::new(),
            model,
        };
        terms.intern(Term::Integer(0));
        terms
    }

    pub fn intern(&mut self, term: Term) -> TermId {
        *self.interned.entry(term).or_insert_with(|| {
            let parts = term
                .parts()
                .into_iter()
                .flatten()
                .map(|it| self.entries[it]);
            let (depth, reads) = match term {
                Term::Symbol(_, block) => (block, false),
                Term::Unique(_) => (BlockId(u32::MAX), false),
                _ => (
                    parts.clone().map(|it| it.depth).max().unwrap_or_default(),
                    !matches!(term, Term::Before(..))
                        && (matches!(term, Term::Read(..)) || parts.clone().any(|it| it.reads)),
                ),
            };
            self.entries.push(Entry { term, depth, reads })
        })
    }

    pub fn unique(&mut self) -> TermId {
        self.intern(Term::Unique(self.entries.len() as u32))
    }

    pub fn depth(&self, id: TermId) -> BlockId {
        self.entries[id].depth
    }

    pub fn constant(&self, id: TermId) -> Option<i128> {
        match self[id] {
            Term::Integer(number) => Some(number),
            _ => None,
        }
    }

    pub fn offset(&mut self, base: TermId, bytes: i64) -> TermId {
        let (base, before) = self.split(base);
        match before.wrapping_add(bytes) {
            0 => base,
            bytes => self.intern(Term::Offset(base, bytes)),
        }
    }

    /// An address as one that is no offset, and a number of bytes.
    pub fn split(&self, address: TermId) -> (TermId, i64) {
        match self[address] {
            Term::Offset(base, bytes) => (base, bytes),
            _ => (address, 0),
        }
    }

    pub fn element(&mut self, base: TermId, index: TermId, stride: i64) -> TermId {
        let constant = self.constant(index).and_then(|it| i64::try_from(it).ok());
        match constant.and_then(|index| index.checked_mul(stride)) {
            // Only `container_of` goes back by bytes. Other constants stay indices of their arrays.
            Some(bytes) if bytes == 0 || bytes < 0 && stride.abs() == 1 => self.offset(base, bytes),
            _ => self.intern(Term::Element(base, index, stride)),
        }
    }

    /// The pointer from which an address is computed: both lead to one object.
    pub fn base(&self, mut address: TermId) -> TermId {
        while let Term::Offset(base, _) | Term::Element(base, ..) = self[address] {
            address = base;
        }
        address
    }

    pub fn infix(&mut self, operator: Infix, left: TermId, right: TermId) -> TermId {
        use Infix::*;
        let folded = match (operator, self.constant(left), self.constant(right)) {
            (Greater, ..) => return self.infix(Less, right, left),
            (GreaterOrEqual, ..) => return self.infix(LessOrEqual, right, left),
            (NotEqual, ..) => {
                let equal = self.infix(Equal, left, right);
                return self.infix(Equal, equal, ZERO);
            }
            (Equal, ..) if left == right => Some(1),
            (Equal, Some(_), None) => return self.infix(Equal, right, left),
            (Equal, None, None) if left > right => return self.infix(Equal, right, left),
            (Multiply | BitAnd, Some(0), _) | (Multiply | BitAnd, _, Some(0)) => Some(0),
            (_, Some(left), Some(right)) => match operator {
                Add => left.checked_add(right),
                Subtract => left.checked_sub(right),
                Multiply => left.checked_mul(right),
                Divide => left.checked_div(right),
                Remainder => left.checked_rem(right),
                BitAnd => Some(left & right),
                BitOr => Some(left | right),
                Less => Some((left < right).into()),
                LessOrEqual => Some((left <= right).into()),
                Equal => Some((left == right).into()),
                _ => None,
            },
            _ => None,
        };
        self.intern(folded.map_or(Term::Infix(operator, left, right), Term::Integer))
    }

    pub fn wrap(&mut self, value: TermId, ty: Scalar) -> TermId {
        match (self.constant(value), ty) {
            (_, Scalar::Bool) => self.infix(Infix::NotEqual, value, ZERO),
            (Some(number), _) => self.intern(Term::Integer(ty.wrap(number, self.model))),
            _ => self.intern(Term::Wrap(value, ty)),
        }
    }

    /// The index of a thread's id without its conversions. No program has threads enough to wrap one.
    pub fn exact(&mut self, index: TermId) -> TermId {
        match self[index] {
            Term::Wrap(inner, Scalar::Integer { bits: 32.., .. }) => self.exact(inner),
            Term::Infix(operator @ (Infix::Add | Infix::Subtract), left, right)
                if self.constant(right).is_some_and(|it| it.abs() <= 1) =>
            {
                let left = self.exact(left);
                self.infix(operator, left, right)
            }
            _ => index,
        }
    }

    /// Replaces each read that `changes` picks by what it was before a step.
    pub fn freeze(
        &mut self,
        id: TermId,
        step: TermId,
        changes: &impl Fn(&Self, TermId) -> bool,
    ) -> TermId {
        if !self.entries[id].reads {
            return id;
        } else if matches!(self[id], Term::Read(..)) && changes(self, id) {
            return self.intern(Term::Before(step, id));
        }
        let term = self[id];
        let mut inner = |part| self.freeze(part, step, changes);
        let frozen = match term {
            Term::Offset(base, bytes) => Term::Offset(inner(base), bytes),
            Term::Read(address, ty) => Term::Read(inner(address), ty),
            Term::Wrap(value, ty) => Term::Wrap(inner(value), ty),
            Term::Element(base, index, stride) => Term::Element(inner(base), inner(index), stride),
            Term::Infix(operator, left, right) => Term::Infix(operator, inner(left), inner(right)),
            Term::Opaque(operator, ty, left, right) => {
                Term::Opaque(operator, ty, inner(left), inner(right))
            }
            other => other,
        };
        self.intern(frozen)
    }
}
