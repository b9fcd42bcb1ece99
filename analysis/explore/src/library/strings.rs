//! The functions of `<string.h>`, and conversions from text.

use ghostlock_ir::{AccessKind, Scalar};

use super::{Call, Computed};
use crate::machine::{BYTE, Machine};
use crate::memory::{Contents, Owner};
use crate::value::{Outcome, Stop, Value};

const UNBOUNDED: u64 = u64::MAX;

pub(super) fn compute(machine: &mut Machine, call: &mut Call) -> Computed {
    let bound = |position| match call.name.starts_with("strn") || call.name.starts_with("mem") {
        true => call.known(position),
        false => Ok(UNBOUNDED),
    };
    Ok(Some(match call.name {
        "strlen" | "strnlen" => Value::new(machine.string(call.known(0)?, bound(1)?)?.len() as i64),
        "strcmp" | "strncmp" | "strcasecmp" | "strncasecmp" | "memcmp" => {
            compare(machine, call, bound(2)?)?
        }
        "strcpy" | "stpcpy" | "strncpy" => {
            let (to, limit) = (call.known(0)?, bound(2)?);
            let text = machine.string(call.known(1)?, limit)?;
            let end = to + text.len() as u64;
            machine.put_bytes(to, &text)?;
            let padding = if limit == UNBOUNDED {
                1
            } else {
                limit - text.len() as u64
            };
            machine.fill(end, Value::ZERO, padding)?;
            Value::address(if call.name == "stpcpy" { end } else { to })
        }
        "strcat" | "strncat" => {
            let to = call.known(0)?;
            let end = to + machine.string(to, UNBOUNDED)?.len() as u64;
            let text = machine.string(call.known(1)?, bound(2)?)?;
            machine.put_string(end, &text)?;
            Value::address(to)
        }
        "strdup" | "strndup" => {
            let text = machine.string(call.known(0)?, bound(1)?)?;
            let owner = Owner::Heap(machine.thread().site);
            let copy = machine.allocate(text.len() as u64 + 1, owner, Contents::Zero)?;
            machine.put_string(copy, &text)?;
            Value::address(copy)
        }
        "strchr" | "memchr" => {
            let (start, wanted) = (call.known(0)?, call.known(1)? as u8);
            let ends = |byte| byte == wanted || byte == 0 && call.name == "strchr";
            let (before, last) = machine.scan(start, bound(2)?, ends)?;
            found_at(start, (last == Some(wanted)).then_some(before.len()))
        }
        "strrchr" => {
            let (start, wanted) = (call.known(0)?, call.known(1)? as u8);
            let mut text = machine.string(start, UNBOUNDED)?;
            text.push(0);
            found_at(start, text.iter().rposition(|&byte| byte == wanted))
        }
        "strstr" => {
            let (start, needle) = (call.known(0)?, machine.string(call.known(1)?, UNBOUNDED)?);
            let text = machine.string(start, UNBOUNDED)?;
            found_at(start, memchr::memmem::find(&text, &needle))
        }
        "atoi" | "atol" | "atoll" => Value::new(parse(machine, call.known(0)?, 10)?.0),
        "strtol" | "strtoll" | "strtoul" | "strtoull" => {
            let (number, end) = parse(machine, call.known(0)?, call.known(2)?)?;
            if call.known(1)? != 0 {
                machine.store(call.known(1)?, Value::address(end), Scalar::Pointer)?;
            }
            Value::new(number)
        }
        _ => return Ok(None),
    }))
}

fn found_at(start: u64, position: Option<usize>) -> Value {
    position.map_or(Value::ZERO, |position| {
        Value::address(start + position as u64)
    })
}

fn compare(machine: &mut Machine, call: &Call, limit: u64) -> Outcome<Value> {
    let starts = [call.known(0)?, call.known(1)?];
    for offset in 0..limit {
        let mut bytes = [0; 2];
        for (byte, start) in bytes.iter_mut().zip(starts) {
            match machine.load(start + offset, BYTE)? {
                Value::UNMODELLED => return Ok(Value::UNMODELLED),
                value => *byte = value.bits as u8,
            }
        }
        if call.name.contains("case") {
            bytes.make_ascii_lowercase();
        }
        if bytes[0] != bytes[1] || bytes[0] == 0 && call.name != "memcmp" {
            return Ok(Value::new(i64::from(bytes[0]) - i64::from(bytes[1])));
        }
    }
    Ok(Value::ZERO)
}

/// A small number in base 10, with the address after it. Other forms are not modelled.
fn parse(machine: &mut Machine, start: u64, base: u64) -> Outcome<(i64, u64)> {
    let (digits, next) = machine.scan(start, UNBOUNDED, |byte| !byte.is_ascii_digit())?;
    let octal_or_hexadecimal =
        base == 0 && digits.first() == Some(&b'0') && (digits.len() > 1 || next != Some(0));
    let prefixed =
        digits.is_empty() && next.is_some_and(|byte| b"+- \t\n\r\x0b\x0c".contains(&byte));
    if !matches!(base, 0 | 10) || octal_or_hexadecimal || prefixed || digits.len() > 9 {
        return Err(Stop::Unmodelled);
    }
    let number = (digits.iter()).fold(0, |number, digit| number * 10 + i64::from(digit - b'0'));
    Ok((number, start + digits.len() as u64))
}

impl Machine<'_> {
    /// Reads at most `limit` bytes, up to one that `ends`: gives those before it, and that one.
    fn scan(
        &mut self,
        start: u64,
        limit: u64,
        ends: impl Fn(u8) -> bool,
    ) -> Outcome<(Vec<u8>, Option<u8>)> {
        let (mut before, mut last) = (Vec::new(), None);
        while (before.len() as u64) < limit && last.is_none() {
            self.cost += 1;
            match self.peek(start + before.len() as u64)?.known() {
                Ok(byte) if ends(byte as u8) => last = Some(byte as u8),
                Ok(byte) => before.push(byte as u8),
                Err(stop) => {
                    self.touch(start, before.len() as u64 + 1, AccessKind::Read)?;
                    return Err(stop);
                }
            }
        }
        let size = before.len() as u64 + u64::from(last.is_some());
        self.touch(start, size, AccessKind::Read)?;
        Ok((before, last))
    }

    /// Reads a string, or its first `limit` bytes.
    pub(super) fn string(&mut self, start: u64, limit: u64) -> Outcome<Vec<u8>> {
        Ok(self.scan(start, limit, |byte| byte == 0)?.0)
    }

    fn put_bytes(&mut self, start: u64, bytes: &[u8]) -> Outcome {
        for (address, &byte) in (start..).zip(bytes) {
            self.fill(address, Value::new(byte.into()), 1)?;
        }
        Ok(())
    }

    pub(super) fn put_string(&mut self, start: u64, text: &[u8]) -> Outcome {
        self.put_bytes(start, text)?;
        self.put_bytes(start + text.len() as u64, &[0])
    }
}
