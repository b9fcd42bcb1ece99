//! Pure expressions over registers. Every conversion is an explicit cast.

use crate::{BlockId, FunctionId, GlobalId, LocalId, RecordId, Scalar};

/// A scalar computed with no side effect and no memory access.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expression {
    /// An integer, already in the range of its type. Null is 0 of type [`Scalar::Pointer`].
    Integer(i128, Scalar),
    /// A floating-point constant, as the bits of an `f64`.
    Float(u64, Scalar),
    /// The value of a register.
    Register(LocalId),
    /// The address of a global; of the running thread's copy if it is thread-local.
    Global(GlobalId),
    /// The address of a local that lives in memory.
    Local(LocalId),
    /// The address of a function, which then has a body.
    Function(FunctionId),
    /// A function pointer, but with a copy in place of one function. Only a callee has this form.
    Redirect {
        /// The pointer.
        pointer: Box<Expression>,
        /// The function.
        from: FunctionId,
        /// The copy.
        to: FunctionId,
    },
    /// The address of a label.
    Label(BlockId),
    /// `&base->field`.
    Field {
        /// A pointer to the record.
        base: Box<Expression>,
        /// The record.
        record: RecordId,
        /// The position in [`crate::Record::fields`].
        field: u32,
    },
    /// A pointer to an array, as a pointer to its first element: the same address.
    Decay {
        /// A pointer to the array.
        array: Box<Expression>,
        /// The size of the whole array in bytes, if it is fixed. Indexing stays within it.
        size: Option<u64>,
    },
    /// `base + index * stride` in bytes. All pointer arithmetic has this form.
    Offset {
        /// A pointer.
        base: Box<Expression>,
        /// An integer of any type, taken at its mathematical value.
        index: Box<Expression>,
        /// The size of an element; negative for subtraction.
        stride: i64,
    },
    /// An operator on a value of the given type.
    Unary(UnaryOperator, Scalar, Box<Expression>),
    /// An operator on two values of the given type; a shift count may have another.
    Binary(BinaryOperator, Scalar, Box<[Expression; 2]>),
    /// A conversion between two different scalar types.
    Cast {
        /// The operand.
        value: Box<Expression>,
        /// The operand's type.
        from: Scalar,
        /// The result's type.
        to: Scalar,
    },
}

/// An operator with one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum UnaryOperator {
    /// `-`
    Negate,
    /// `~`
    Complement,
    /// `!`, which gives an `int`.
    Not,
}

/// An operator with two operands. `&&`, `||` and `?:` are control flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum BinaryOperator {
    /// `+`
    Add,
    /// `-`. A pointer difference subtracts the pointers cast to integers, then divides.
    Subtract,
    /// `*`
    Multiply,
    /// `/`
    Divide,
    /// `%`
    Remainder,
    /// `&`
    And,
    /// `|`
    Or,
    /// `^`
    Xor,
    /// `<<`
    ShiftLeft,
    /// `>>`
    ShiftRight,
    /// `==`
    Equal,
    /// `!=`
    NotEqual,
    /// `<`; `>` swaps its operands.
    Less,
    /// `<=`; `>=` swaps its operands.
    LessOrEqual,
}

impl BinaryOperator {
    /// Whether the result is an `int` that is 0 or 1.
    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Equal | Self::NotEqual | Self::Less | Self::LessOrEqual
        )
    }
}

impl Expression {
    /// The functions that a callee names: itself, or those that it is redirected to.
    pub fn named_functions(&self) -> impl Iterator<Item = FunctionId> {
        let layers = std::iter::successors(Some(self), |layer| match layer {
            Self::Redirect { pointer, .. } => Some(pointer),
            _ => None,
        });
        layers.filter_map(|layer| match layer {
            Self::Function(function) | Self::Redirect { to: function, .. } => Some(*function),
            _ => None,
        })
    }

    /// Calls `visit` on this expression and on every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expression)) {
        visit(self);
        match self {
            Self::Field { base: inner, .. }
            | Self::Decay { array: inner, .. }
            | Self::Redirect { pointer: inner, .. }
            | Self::Unary(_, _, inner)
            | Self::Cast { value: inner, .. } => inner.walk(visit),
            Self::Offset { base, index, .. } => {
                base.walk(visit);
                index.walk(visit);
            }
            Self::Binary(_, _, operands) => operands.iter().for_each(|operand| operand.walk(visit)),
            _ => {}
        }
    }
}
