//! Values, and C's operators on them.

use ghostlock_ir::{BinaryOperator, DataModel, Scalar, UnaryOperator};

/// Why a thread can go no further. The run so far is still a real one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stop {
    /// It would end the program, break an assumption, or go on past a fault.
    Halt,
    /// Its next step has undefined behaviour, such as a memory error or a signed overflow.
    Undefined,
    /// Its next step depends on something that is not modelled.
    Unmodelled,
}

/// The result of a step, or of a part of one.
pub(crate) type Outcome<T = ()> = Result<T, Stop>;

/// What a value was computed from. The greater of two operands' origins is the result's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Origin(u32);

impl Origin {
    pub const PROGRAM: Self = Self(0);
    /// Marks a register that nothing has assigned; no expression has this origin.
    pub const UNSET: Self = Self(u32::MAX - 1);
    pub const UNMODELLED: Self = Self(u32::MAX);

    /// The origin of the run's choice at a position.
    pub fn of_choice(position: u32) -> Self {
        Self(position + 1)
    }

    /// The position of the latest choice that the value depends on.
    pub fn choice(self) -> Option<u32> {
        (self > Self::PROGRAM && self < Self::UNSET).then(|| self.0 - 1)
    }
}

/// A scalar: an integer extended as its type demands, an address, or the bits of an `f64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Value {
    pub bits: i64,
    pub origin: Origin,
}

impl Value {
    pub const ZERO: Self = Self::new(0);
    pub const UNSET: Self = Self {
        bits: 0,
        origin: Origin::UNSET,
    };
    pub const UNMODELLED: Self = Self {
        bits: 0,
        origin: Origin::UNMODELLED,
    };

    pub const fn new(bits: i64) -> Self {
        Self {
            bits,
            origin: Origin::PROGRAM,
        }
    }

    pub fn address(address: u64) -> Self {
        Self::new(address as i64)
    }

    pub fn float(number: f64, ty: Scalar) -> Self {
        match ty {
            Scalar::Float { bytes: 4 } => Self::address(f64::from(number as f32).to_bits()),
            Scalar::Float { bytes: 8 } => Self::address(number.to_bits()),
            _ => Self::UNMODELLED,
        }
    }

    pub fn as_float(self) -> f64 {
        f64::from_bits(self.bits as u64)
    }

    pub fn is_unmodelled(self) -> bool {
        self.origin == Origin::UNMODELLED
    }

    /// The bits, for a use that decides the path or an address.
    #[inline]
    pub fn known(self) -> Outcome<i64> {
        match self.origin {
            Origin::UNMODELLED => Err(Stop::Unmodelled),
            _ => Ok(self.bits),
        }
    }

    /// The mathematical value of an integer of type `ty`.
    #[inline]
    pub fn number(self, ty: Scalar) -> i128 {
        match ty {
            Scalar::Integer { signed: true, .. } => i128::from(self.bits),
            _ => i128::from(self.bits as u64),
        }
    }

    /// This value, marked as depending on `origin` too.
    #[inline]
    pub fn depending_on(self, origin: Origin) -> Self {
        match self.origin.max(origin) {
            Origin::UNMODELLED => Self::UNMODELLED,
            origin => Self { origin, ..self },
        }
    }

    /// The integer of type `ty` that has these low bits.
    #[inline]
    pub fn wrapped(bits: i64, ty: Scalar, model: DataModel) -> Self {
        Self::new(match ty {
            Scalar::Bool => i64::from(bits != 0),
            Scalar::Integer { bits: 128, .. } => return Self::UNMODELLED,
            Scalar::Integer {
                bits: width,
                signed,
            } => extend(bits, u32::from(width), signed),
            Scalar::Pointer if model == DataModel::Ilp32 => i64::from(bits as u32),
            Scalar::Pointer | Scalar::Float { .. } => bits,
        })
    }
}

/// Extends the low `width` bits, of which there is at least one.
#[inline]
pub(crate) fn extend(bits: i64, width: u32, signed: bool) -> i64 {
    let unused = 64 - width;
    if signed {
        (bits << unused) >> unused
    } else {
        (((bits as u64) << unused) >> unused) as i64
    }
}

/// What signed arithmetic does when its result does not fit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Overflow {
    Undefined,
    Wraps,
}

pub(crate) fn unary(
    operator: UnaryOperator,
    ty: Scalar,
    value: Value,
    model: DataModel,
) -> Outcome<Value> {
    let result = match (operator, ty) {
        (UnaryOperator::Not, Scalar::Float { .. }) => Value::new((value.as_float() == 0.0).into()),
        (_, Scalar::Float { .. }) => Value::float(-value.as_float(), ty),
        (UnaryOperator::Not, _) => Value::new((value.bits == 0).into()),
        (UnaryOperator::Complement, _) => Value::wrapped(!value.bits, ty, model),
        (UnaryOperator::Negate, _) => {
            let operands = [Value::ZERO, value];
            let subtract = BinaryOperator::Subtract;
            binary(subtract, ty, operands, model, Overflow::Undefined)?
        }
    };
    Ok(result.depending_on(value.origin))
}

#[inline]
pub(crate) fn binary(
    operator: BinaryOperator,
    ty: Scalar,
    [left, right]: [Value; 2],
    model: DataModel,
    overflow: Overflow,
) -> Outcome<Value> {
    use BinaryOperator::*;
    let origin = left.origin.max(right.origin);
    if origin == Origin::UNMODELLED {
        return Ok(Value::UNMODELLED);
    }
    if let Scalar::Float { .. } = ty {
        return Ok(float_binary(operator, ty, left, right).depending_on(origin));
    }
    let (first, second) = (left.number(ty), right.number(ty));
    let truth = |holds: bool| Ok(Value::new(holds.into()).depending_on(origin));
    let exact = match operator {
        Equal => return truth(first == second),
        NotEqual => return truth(first != second),
        Less => return truth(first < second),
        LessOrEqual => return truth(first <= second),
        Add => first + second,
        Subtract => first - second,
        Multiply => first.wrapping_mul(second),
        Divide => first.checked_div(second).ok_or(Stop::Undefined)?,
        Remainder => first.checked_rem(second).ok_or(Stop::Undefined)?,
        And => first & second,
        Or => first | second,
        Xor => first ^ second,
        ShiftLeft | ShiftRight if right.bits as u64 >= ty.size(model) * 8 => {
            return Err(Stop::Undefined);
        }
        ShiftLeft => first << right.bits,
        ShiftRight => first >> right.bits,
    };
    let result = Value::wrapped(exact as i64, ty, model);
    // GNU C defines a shift into the sign bit.
    let checked = overflow == Overflow::Undefined && operator != ShiftLeft;
    let signed = matches!(ty, Scalar::Integer { signed: true, .. });
    if checked && signed && !result.is_unmodelled() && i128::from(result.bits) != exact {
        return Err(Stop::Undefined);
    }
    Ok(result.depending_on(origin))
}

fn float_binary(operator: BinaryOperator, ty: Scalar, left: Value, right: Value) -> Value {
    let (left, right) = (left.as_float(), right.as_float());
    match operator {
        BinaryOperator::Add => Value::float(left + right, ty),
        BinaryOperator::Subtract => Value::float(left - right, ty),
        BinaryOperator::Multiply => Value::float(left * right, ty),
        BinaryOperator::Divide => Value::float(left / right, ty),
        BinaryOperator::Equal => Value::new((left == right).into()),
        BinaryOperator::NotEqual => Value::new((left != right).into()),
        BinaryOperator::Less => Value::new((left < right).into()),
        BinaryOperator::LessOrEqual => Value::new((left <= right).into()),
        _ => Value::UNMODELLED,
    }
}

#[inline]
pub(crate) fn cast(value: Value, from: Scalar, to: Scalar, model: DataModel) -> Value {
    let result = match (from, to) {
        (Scalar::Float { .. }, Scalar::Float { .. }) => Value::float(value.as_float(), to),
        (Scalar::Float { .. }, Scalar::Bool) => Value::new((value.as_float() != 0.0).into()),
        (Scalar::Float { .. }, _) => {
            let whole = value.as_float() as i128;
            if value.as_float().is_nan() || to.wrap(whole, model) != whole {
                return Value::UNMODELLED;
            }
            Value::wrapped(whole as i64, to, model)
        }
        (_, Scalar::Float { .. }) => Value::float(value.number(from) as f64, to),
        _ => Value::wrapped(value.bits, to, model),
    };
    result.depending_on(value.origin)
}
