//! C's types as the lowering needs them: with qualifiers, ranks and signatures.

mod export;
mod layout;

use ghostlock_ir::{Bits, DataModel, FileId, IdVec, LocalId, RecordId, Scalar, define_id};
use hashbrown::HashMap;

pub use export::Exported;
pub use layout::{MemberDeclaration, Packing};

define_id! {
    /// A [`Kind`].
    KindIndex;
    /// A [`Record`].
    pub RecordIndex;
    /// A [`Signature`].
    pub SignatureIndex;
}

/// A qualified type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ty {
    kind: KindIndex,
    pub constant: bool,
    pub volatile: bool,
    pub atomic: bool,
    /// An alignment that a typedef asks for, or 0.
    pub alignment: u16,
}

/// An integer type's conversion rank. `PlainChar` is `char`, which is a type of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rank {
    Bool,
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    LongLong,
    Wide,
}

/// An array's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Length {
    Fixed(u64),
    Unknown,
    /// In a register of type `size_t`.
    Variable(LocalId),
}

/// An unqualified type. An enum is its underlying integer type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Void,
    /// With whether it is signed.
    Integer(Rank, bool),
    /// With the size in bytes.
    Real(u8),
    /// A complex or vector type, with the size in bytes and the type of its parts.
    Opaque(u8, Ty),
    Pointer(Ty),
    Array(Ty, Length),
    Record(RecordIndex),
    Function(SignatureIndex),
}

/// A function's type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub result: Ty,
    pub parameters: Vec<Ty>,
    pub variadic: bool,
    /// Whether the parameters' types were declared.
    pub prototyped: bool,
}

/// A struct or union of one unit.
#[derive(Clone, Debug, Default)]
pub struct Record {
    pub tag: Option<String>,
    pub typedef_name: Option<String>,
    /// The file that defines it.
    pub file: Option<FileId>,
    pub is_union: bool,
    pub transparent: bool,
    pub complete: bool,
    pub members: Vec<Member>,
    pub size: u64,
    pub alignment: u64,
    /// The IR's record, once there is one.
    pub exported: Option<RecordId>,
}

/// A member of a [`Record`]. Bit-fields with no name are left out.
#[derive(Clone, Debug)]
pub struct Member {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub ty: Ty,
    /// For a bit-field, where its run starts.
    pub offset: u64,
    /// The position among the IR's fields, where a run of bit-fields is one.
    pub field: u32,
    pub bits: Option<Bits>,
}

const RANKS: [Rank; 8] = [
    Rank::Bool,
    Rank::PlainChar,
    Rank::Char,
    Rank::Short,
    Rank::Int,
    Rank::Long,
    Rank::LongLong,
    Rank::Wide,
];

impl Ty {
    pub const BOOL: Self = Self::integer(Rank::Bool, false);
    pub const CHAR: Self = Self::integer(Rank::PlainChar, true);
    pub const INT: Self = Self::integer(Rank::Int, true);
    pub const UNSIGNED: Self = Self::integer(Rank::Int, false);
    pub const VOID: Self = Self::plain(16);
    pub const VOID_POINTER: Self = Self::plain(17);
    pub const FLOAT: Self = Self::plain(18);
    pub const DOUBLE: Self = Self::plain(19);
    pub const LONG_DOUBLE: Self = Self::plain(20);

    const fn plain(kind: u32) -> Self {
        Self {
            kind: KindIndex(kind),
            constant: false,
            volatile: false,
            atomic: false,
            alignment: 0,
        }
    }

    /// An integer type.
    pub const fn integer(rank: Rank, signed: bool) -> Self {
        Self::plain(rank as u32 * 2 + signed as u32)
    }

    /// The type of this type's values.
    pub fn unqualified(self) -> Self {
        Self::plain(self.kind.0)
    }

    /// Whether the types are the same but for qualifiers.
    pub fn is(self, other: Self) -> bool {
        self.kind == other.kind
    }

    /// The type of a part of an object of type `whole`.
    pub fn within(mut self, whole: Self) -> Self {
        self.constant |= whole.constant;
        self.volatile |= whole.volatile;
        self
    }
}

/// The types of all units.
pub struct Types {
    pub model: DataModel,
    pub records: IdVec<RecordIndex, Record>,
    pub exported: Exported,
    kinds: IdVec<KindIndex, Kind>,
    interned: HashMap<Kind, KindIndex>,
    signatures: IdVec<SignatureIndex, Signature>,
    interned_signatures: HashMap<Signature, SignatureIndex>,
}

impl Types {
    pub fn new(model: DataModel) -> Self {
        let mut types = Self {
            model,
            records: IdVec::default(),
            exported: Exported::new(model),
            kinds: IdVec::default(),
            interned: HashMap::new(),
            signatures: IdVec::default(),
            interned_signatures: HashMap::new(),
        };
        // In the order of the constants of `Ty`.
        for rank in RANKS {
            types.intern(Kind::Integer(rank, false));
            types.intern(Kind::Integer(rank, true));
        }
        types.intern(Kind::Void);
        types.intern(Kind::Pointer(Ty::VOID));
        for bytes in [4, 8, model.pointer_size() as u8 + 8] {
            types.intern(Kind::Real(bytes));
        }
        types
    }

    pub fn intern(&mut self, kind: Kind) -> Ty {
        let entry = self.interned.entry(kind);
        Ty::plain(entry.or_insert_with(|| self.kinds.push(kind)).0)
    }

    pub fn kind(&self, ty: Ty) -> Kind {
        self.kinds[ty.kind]
    }

    pub fn pointer_to(&mut self, pointee: Ty) -> Ty {
        self.intern(Kind::Pointer(pointee))
    }

    pub fn array_of(&mut self, element: Ty, length: u64) -> Ty {
        self.intern(Kind::Array(element, Length::Fixed(length)))
    }

    pub fn function(&mut self, signature: Signature) -> Ty {
        let entry = self.interned_signatures.entry(signature);
        let index = *entry.or_insert_with_key(|signature| self.signatures.push(signature.clone()));
        self.intern(Kind::Function(index))
    }

    pub fn signature(&self, ty: Ty) -> Option<&Signature> {
        match self.kind(ty) {
            Kind::Function(index) => Some(&self.signatures[index]),
            _ => None,
        }
    }

    pub fn pointee(&self, ty: Ty) -> Option<Ty> {
        match self.kind(ty) {
            Kind::Pointer(pointee) => Some(pointee),
            _ => None,
        }
    }

    pub fn record(&self, ty: Ty) -> Option<RecordIndex> {
        match self.kind(ty) {
            Kind::Record(record) => Some(record),
            _ => None,
        }
    }

    pub fn is_integer(&self, ty: Ty) -> bool {
        matches!(self.kind(ty), Kind::Integer(..))
    }

    /// `size_t`.
    pub fn size_type(&self) -> Ty {
        self.integer_of_size(self.model.pointer_size(), false)
    }

    /// `ptrdiff_t`.
    pub fn difference_type(&self) -> Ty {
        self.integer_of_size(self.model.pointer_size(), true)
    }

    /// The first integer type with at least this size.
    pub fn integer_of_size(&self, bytes: u64, signed: bool) -> Ty {
        let fits = RANKS[2..]
            .iter()
            .find(|rank| self.rank_size(**rank) >= bytes);
        Ty::integer(fits.copied().unwrap_or(Rank::Wide), signed)
    }

    fn rank_size(&self, rank: Rank) -> u64 {
        match rank {
            Rank::Bool | Rank::PlainChar | Rank::Char => 1,
            Rank::Short => 2,
            Rank::Int => 4,
            Rank::Long => self.model.pointer_size(),
            Rank::LongLong => 8,
            Rank::Wide => 16,
        }
    }

    /// The type of a register that holds this type, if one can.
    pub fn scalar(&self, ty: Ty) -> Option<Scalar> {
        Some(match self.kind(ty) {
            Kind::Integer(Rank::Bool, _) => Scalar::Bool,
            Kind::Integer(rank, signed) => Scalar::Integer {
                bits: (self.rank_size(rank) * 8) as u8,
                signed,
            },
            Kind::Real(bytes) | Kind::Opaque(bytes, _) => Scalar::Float { bytes },
            Kind::Pointer(_) => Scalar::Pointer,
            _ => return None,
        })
    }

    /// The size in bytes; absent if the type is incomplete or its size varies.
    pub fn size(&self, ty: Ty) -> Option<u64> {
        match self.kind(ty) {
            Kind::Void | Kind::Function(_) => Some(1),
            Kind::Array(element, Length::Fixed(length)) => self.size(element)?.checked_mul(length),
            Kind::Array(..) => None,
            Kind::Record(record) => {
                let record = &self.records[record];
                record.complete.then_some(record.size)
            }
            _ => self.scalar(ty).map(|scalar| scalar.size(self.model)),
        }
    }

    /// The alignment in bytes, as a member has it.
    pub fn alignment(&self, ty: Ty) -> u64 {
        let size = self.size(ty).unwrap_or(0);
        match self.kind(ty) {
            _ if ty.alignment != 0 => u64::from(ty.alignment),
            _ if ty.atomic && size.is_power_of_two() && size <= 16 => size,
            Kind::Array(element, _) => self.alignment(element),
            Kind::Record(record) => self.records[record].alignment.max(1),
            Kind::Opaque(_, part)
                if self.size(part) == Some(size / 2) && !self.is_integer(part) =>
            {
                self.alignment(part)
            }
            Kind::Opaque(..) => size.max(1),
            _ if self.model == DataModel::Ilp32 => size.clamp(1, 4),
            _ => size.max(1),
        }
    }

    /// The type at which a parameter is passed: for a transparent union, its first member's.
    pub fn passed_as(&self, ty: Ty) -> Ty {
        let record = self.record(ty).map(|record| &self.records[record]);
        let first = record
            .filter(|it| it.transparent)
            .and_then(|it| it.members.first());
        first.map_or(ty, |first| first.ty).unqualified()
    }

    /// How many pointers and arrays lead to a type's innermost one.
    pub fn depth(&self, ty: Ty) -> usize {
        let inner = |ty: &Ty| match self.kind(*ty) {
            Kind::Pointer(inner) | Kind::Array(inner, _) => Some(inner),
            _ => None,
        };
        std::iter::successors(inner(&ty), inner).count()
    }

    /// Whether an array's size is known only at run time.
    pub fn is_variable(&self, ty: Ty) -> bool {
        match self.kind(ty) {
            Kind::Array(_, Length::Variable(_)) => true,
            Kind::Array(element, _) => self.is_variable(element),
            _ => false,
        }
    }

    /// The integer promotion.
    pub fn promoted(&self, ty: Ty) -> Ty {
        match self.kind(ty) {
            Kind::Integer(rank, _) if rank < Rank::Int => Ty::INT,
            _ => ty.unqualified(),
        }
    }

    /// The usual arithmetic conversions; absent unless both types are arithmetic.
    pub fn common(&self, left: Ty, right: Ty) -> Option<Ty> {
        let (left, right) = (self.promoted(left), self.promoted(right));
        let order = |ty: Ty| match self.kind(ty) {
            Kind::Integer(rank, _) => Some((0, rank as u8)),
            Kind::Real(bytes) => Some((1, bytes)),
            Kind::Opaque(bytes, _) => Some((2, bytes)),
            _ => None,
        };
        let (high, low) = if order(left)? >= order(right)? {
            (left, right)
        } else {
            (right, left)
        };
        Some(match (self.kind(high), self.kind(low)) {
            (Kind::Integer(rank, true), Kind::Integer(_, false))
                if self.size(high) == self.size(low) =>
            {
                Ty::integer(rank, false)
            }
            _ => high,
        })
    }

    /// Whether two types of one unit are compatible, but for their own qualifiers.
    pub fn compatible(&self, left: Ty, right: Ty) -> bool {
        let qualifiers = |ty: Ty| (ty.constant, ty.volatile, ty.atomic);
        match (self.kind(left), self.kind(right)) {
            _ if left.is(right) => true,
            (Kind::Pointer(left), Kind::Pointer(right)) => {
                qualifiers(left) == qualifiers(right) && self.compatible(left, right)
            }
            (Kind::Array(_, Length::Fixed(left)), Kind::Array(_, Length::Fixed(right)))
                if left != right =>
            {
                false
            }
            (Kind::Array(left, _), Kind::Array(right, _)) => self.compatible(left, right),
            (Kind::Function(left), Kind::Function(right)) => {
                let (left, right) = (&self.signatures[left], &self.signatures[right]);
                let mut pairs = left.parameters.iter().zip(&right.parameters);
                self.compatible(left.result, right.result)
                    && (!(left.prototyped && right.prototyped)
                        || (left.variadic, left.parameters.len())
                            == (right.variadic, right.parameters.len())
                            && pairs.all(|(left, right)| self.compatible(*left, *right)))
            }
            _ => false,
        }
    }

    /// The positions that lead to a member, through anonymous ones.
    pub fn find_member(&self, record: RecordIndex, name: &str) -> Option<Vec<usize>> {
        let mut members = self.records[record].members.iter().enumerate();
        members.find_map(|(index, member)| {
            if !member.name.is_empty() {
                return (member.name == name).then(|| vec![index]);
            }
            let mut path = self.find_member(self.record(member.ty)?, name)?;
            path.insert(0, index);
            Some(path)
        })
    }
}
