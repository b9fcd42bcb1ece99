//! C types with their layout, and the scalar types that values have.

use hashbrown::HashMap;

use crate::{IdVec, RecordId, TypeId};

/// The sizes of `long` and of pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum DataModel {
    /// 64 bits.
    #[default]
    Lp64,
    /// 32 bits.
    Ilp32,
}

impl DataModel {
    /// The size of a pointer in bytes.
    #[inline]
    pub fn pointer_size(self) -> u64 {
        match self {
            Self::Lp64 => 8,
            Self::Ilp32 => 4,
        }
    }
}

/// The type of a value in a register. Aggregates exist only in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scalar {
    /// `_Bool`: 0 or 1, in one byte.
    Bool,
    /// An integer or enumeration.
    Integer {
        /// The width: 8, 16, 32, 64 or 128.
        bits: u8,
        /// Whether it is signed.
        signed: bool,
    },
    /// A floating-point value. Complex and vector values are opaque floats of their size.
    Float {
        /// The size in bytes.
        bytes: u8,
    },
    /// A pointer to data or to a function.
    Pointer,
}

impl Scalar {
    /// C's `int`, which is also the type of comparisons.
    pub const INT: Self = Self::Integer {
        bits: 32,
        signed: true,
    };

    /// The size in bytes.
    #[inline]
    pub fn size(self, model: DataModel) -> u64 {
        match self {
            Self::Bool => 1,
            Self::Integer { bits, .. } => u64::from(bits / 8),
            Self::Float { bytes } => u64::from(bytes),
            Self::Pointer => model.pointer_size(),
        }
    }

    /// Converts an integer to this type as a cast does. 128-bit values keep their bit pattern.
    pub fn wrap(self, value: i128, model: DataModel) -> i128 {
        let (bits, signed) = match self {
            Self::Bool => return i128::from(value != 0),
            Self::Integer { bits, signed } => (u32::from(bits), signed),
            Self::Pointer => (model.pointer_size() as u32 * 8, false),
            Self::Float { .. } => return value,
        };
        let unused = 128 - bits;
        if signed {
            (value << unused) >> unused
        } else {
            (((value as u128) << unused) >> unused) as i128
        }
    }
}

/// A C type, with no qualifiers or typedef names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// `void`, of size 1 as in GNU C.
    Void,
    /// An arithmetic type; never [`Scalar::Pointer`].
    Number(Scalar),
    /// A pointer to a type.
    Pointer(TypeId),
    /// An array. A multi-dimensional variable-length array is flattened to one dimension.
    Array {
        /// The type of an element.
        element: TypeId,
        /// Absent for flexible, incomplete and variable-length arrays.
        length: Option<u64>,
    },
    /// A struct or union.
    Record(RecordId),
    /// A run of adjacent bit-fields, which C treats as one memory location.
    BitFields {
        /// The size of the run in bytes.
        size: u64,
    },
    /// Any function.
    Function,
}

/// A struct or union. Compatible definitions in several files are one record.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Record {
    /// The name to show: `struct queue`, else the typedef name, else empty.
    pub name: String,
    /// Whether the fields overlap.
    pub is_union: bool,
    /// The fields in declaration order; none if the type is incomplete.
    pub fields: Vec<Field>,
    /// The size in bytes.
    pub size: u64,
}

/// A member of a [`Record`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    /// Empty for an anonymous member. A run of bit-fields has its first member's name.
    pub name: String,
    /// The type.
    pub ty: TypeId,
    /// The offset in bytes.
    pub offset: u64,
}

/// The interned types of a program.
#[derive(Clone, Debug, Default)]
pub struct Types {
    /// The sizes that the layouts were computed for.
    pub model: DataModel,
    /// Every struct and union.
    pub records: IdVec<RecordId, Record>,
    types: IdVec<TypeId, Type>,
    interned: HashMap<Type, TypeId>,
}

impl Types {
    /// A table with only the types that outside code needs: `void` and that of functions.
    pub fn new(model: DataModel) -> Self {
        let mut types = Self {
            model,
            ..Self::default()
        };
        types.intern(Type::Void);
        types.intern(Type::Function);
        types
    }

    /// The id of a type.
    pub fn intern(&mut self, ty: Type) -> TypeId {
        let entry = self.interned.entry(ty);
        *entry.or_insert_with_key(|ty| self.types.push(ty.clone()))
    }

    /// The id of a type, if the program has it.
    pub fn find(&self, ty: &Type) -> Option<TypeId> {
        self.interned.get(ty).copied()
    }

    /// Every type with its id.
    pub fn iter(&self) -> impl Iterator<Item = (TypeId, &Type)> {
        self.types.iter()
    }

    /// The size in bytes; 0 for an array of unknown length.
    #[inline]
    pub fn size(&self, ty: TypeId) -> u64 {
        match self[ty] {
            Type::Void | Type::Function => 1,
            Type::Number(scalar) => scalar.size(self.model),
            Type::Pointer(_) => self.model.pointer_size(),
            Type::Array { element, length } => {
                self.size(element).saturating_mul(length.unwrap_or(0))
            }
            Type::Record(record) => self.records[record].size,
            Type::BitFields { size } => size,
        }
    }

    /// The type of a register that holds this type, if one can.
    #[inline]
    pub fn scalar(&self, ty: TypeId) -> Option<Scalar> {
        match self[ty] {
            Type::Number(scalar) => Some(scalar),
            Type::Pointer(_) => Some(Scalar::Pointer),
            _ => None,
        }
    }
}

impl std::ops::Index<TypeId> for Types {
    type Output = Type;
    #[inline]
    fn index(&self, ty: TypeId) -> &Type {
        &self.types[ty]
    }
}
