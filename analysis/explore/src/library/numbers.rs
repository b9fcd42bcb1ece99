//! Functions from numbers to numbers.

use ghostlock_ir::Scalar;

use super::{Call, Computed};
use crate::machine::Machine;
use crate::value::{Stop, Value};

pub(super) fn compute(machine: &mut Machine, call: &mut Call) -> Computed {
    let argument = call.value(0);
    let (number, float) = (argument.bits, argument.as_float());
    let double = |number| Value::float(number, Scalar::Float { bytes: 8 }).bits;
    let width = match call.name {
        name if name.ends_with("ll") => 64,
        name if name.ends_with('l') => machine.image.model.pointer_size() as u32 * 8,
        _ => 32,
    };
    let unsigned = number as u64 & (u64::MAX >> (64 - width));
    let ascii = u8::try_from(number).ok().filter(u8::is_ascii);
    let result = match call.name {
        "abs" | "labs" | "llabs" if unsigned == 1 << (width - 1) => return Err(Stop::Undefined),
        "abs" | "labs" | "llabs" => number.wrapping_abs(),
        "ffs" | "ffsl" | "ffsll" if unsigned == 0 => 0,
        "ffs" | "ffsl" | "ffsll" => (unsigned.trailing_zeros() + 1).into(),
        "popcount" | "popcountl" | "popcountll" => unsigned.count_ones().into(),
        "ctz" | "ctzl" | "ctzll" if unsigned != 0 => unsigned.trailing_zeros().into(),
        "clz" | "clzl" | "clzll" if unsigned != 0 => (unsigned.leading_zeros() + width - 64).into(),
        "bswap16" | "htons" | "ntohs" => (number as u16).swap_bytes().into(),
        "bswap32" | "htonl" | "ntohl" => (number as u32).swap_bytes().into(),
        "bswap64" => number.swap_bytes(),
        "toupper" => ascii.map_or(number, |byte| byte.to_ascii_uppercase().into()),
        "tolower" => ascii.map_or(number, |byte| byte.to_ascii_lowercase().into()),
        // These are exact in IEEE 754, so every C library agrees.
        "sqrt" => double(float.sqrt()),
        "fabs" => double(float.abs()),
        "floor" => double(float.floor()),
        "ceil" => double(float.ceil()),
        _ => return Ok(None),
    };
    Ok(Some(Value::new(result).depending_on(argument.origin)))
}
