//! Formatted input and output.

use ghostlock_ir::{AccessKind, Scalar};

use super::{Call, Computed};
use crate::machine::Machine;
use crate::value::{Outcome, Stop, Value};

pub(super) fn compute(machine: &mut Machine, call: &mut Call) -> Computed {
    Ok(Some(match call.name {
        "printf" => length_of(render(machine, call, 0)?.as_deref()),
        "fprintf" | "dprintf" => length_of(render(machine, call, 1)?.as_deref()),
        "sprintf" => print_into(machine, call, u64::MAX, 1)?,
        "snprintf" => print_into(machine, call, call.known(1)?, 2)?,
        "puts" | "fputs" | "perror" => {
            optional_string(machine, call.value(0), u64::MAX)?;
            Value::new(1)
        }
        "putchar" | "putc" | "fputc" => {
            Value::new(call.value(0).bits & 0xff).depending_on(call.value(0).origin)
        }
        "fflush" => Value::ZERO,
        "scanf" | "fscanf" if machine.image.features.feeds_streams() => return Ok(None),
        "scanf" => return scan(machine, call, 0),
        "fscanf" => return scan(machine, call, 1),
        _ => return Ok(None),
    }))
}

fn length_of(text: Option<&[u8]>) -> Value {
    text.map_or(Value::UNMODELLED, |text| Value::new(text.len() as i64))
}

/// Reads a string that is only printed, so that the thread can go on without knowing it.
fn optional_string(machine: &mut Machine, pointer: Value, limit: u64) -> Outcome<Option<Vec<u8>>> {
    if pointer.bits == 0 {
        return Ok(None);
    }
    match machine.string(pointer.bits as u64, limit) {
        Err(Stop::Unmodelled) => Ok(None),
        text => text.map(Some),
    }
}

fn print_into(machine: &mut Machine, call: &Call, room: u64, format: usize) -> Outcome<Value> {
    let text = render(machine, call, format)?;
    if room > 0 {
        let to = call.known(0)?;
        match &text {
            Some(text) => {
                machine.put_string(to, &text[..(text.len() as u64).min(room - 1) as usize])?
            }
            None => {
                machine.touch(to, 1, AccessKind::Write)?;
                machine.forget(to, room.min(machine.object_at(to, 1)?.end() - to))?;
            }
        }
    }
    Ok(length_of(text.as_deref()))
}

/// What stands between a `%` and its conversion, inclusive.
struct Directive<'a> {
    /// The flags, width and precision.
    shape: &'a [u8],
    length: &'a [u8],
    conversion: u8,
}

impl<'a> Directive<'a> {
    /// Reads the directive at the start of `format`, and leaves the rest there.
    fn take(format: &mut &'a [u8]) -> Outcome<Self> {
        let mut span = |allowed: &[u8]| {
            let count = format
                .iter()
                .take_while(|byte| allowed.contains(byte))
                .count();
            format.split_off(..count).unwrap_or_default()
        };
        Ok(Self {
            shape: span(b"-+ #'*.0123456789"),
            length: span(b"hlLqjzt"),
            conversion: *format.split_off_first().ok_or(Stop::Undefined)?,
        })
    }

    /// The type of an integer conversion.
    fn integer(&self, machine: &Machine) -> Option<Scalar> {
        let bits = match self.length {
            b"hh" => 8,
            b"h" => 16,
            b"" => 32,
            b"l" | b"z" | b"t" => machine.image.model.pointer_size() as u8 * 8,
            _ => 64,
        };
        let signed = b"di".contains(&self.conversion);
        (signed || b"uxXo".contains(&self.conversion)).then_some(Scalar::Integer { bits, signed })
    }
}

/// Reads all that a `printf` reads. Gives its output if every part of it is modelled.
fn render(machine: &mut Machine, call: &Call, position: usize) -> Outcome<Option<Vec<u8>>> {
    let format = machine.string(call.known(position)?, u64::MAX)?;
    let mut format = format.as_slice();
    let mut arguments = (position + 1..).map(|position| call.value(position));
    let (mut output, mut exact) = (Vec::new(), true);
    while let Some(&byte) = format.split_off_first() {
        if byte != b'%' || format.first() == Some(&b'%') {
            format = &format[usize::from(byte == b'%')..];
            output.push(byte);
            continue;
        }
        let directive = Directive::take(&mut format)?;
        if directive.conversion == b'm' {
            exact = false;
            continue;
        }
        let stars = directive.shape.iter().filter(|&&byte| byte == b'*').count();
        let value = arguments.nth(stars).unwrap_or(Value::UNMODELLED);
        exact &= directive.shape.is_empty() && !value.is_unmodelled();
        match (directive.conversion, directive.integer(machine)) {
            (b'n' | b'$', _) => return Err(Stop::Unmodelled),
            // A precision may end the read early.
            (b's', _) if !directive.shape.contains(&b'.') && directive.length.is_empty() => {
                let text = optional_string(machine, value, u64::MAX)?;
                exact &= text.is_some();
                output.extend(text.unwrap_or_default());
            }
            (b'c', _) => output.push(value.bits as u8),
            (b'd' | b'i' | b'u' | b'x', Some(ty)) => {
                let number = Value::wrapped(value.bits, ty, machine.image.model).number(ty);
                output.extend(match directive.conversion {
                    b'x' => format!("{number:x}").into_bytes(),
                    _ => number.to_string().into_bytes(),
                });
            }
            _ => exact = false,
        }
    }
    Ok(exact.then_some(output))
}

/// A `scanf` of integers alone, each of which is an input.
fn scan(machine: &mut Machine, call: &mut Call, position: usize) -> Computed {
    let format = machine.string(call.known(position)?, u64::MAX)?;
    let mut types = Vec::new();
    for mut part in format.split(|&byte| byte == b'%').skip(1) {
        match Directive::take(&mut part) {
            Ok(directive) if directive.shape.is_empty() => types.push(directive.integer(machine)),
            _ => return Ok(None),
        }
    }
    let Some(types) = types.into_iter().collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    for (argument, &ty) in (position + 1..).zip(&types) {
        let value = machine.input(call.oracle, ty);
        machine.store(call.known(argument)?, value, ty)?;
    }
    Ok(Some(Value::new(types.len() as i64)))
}
