//! Input from outside the process: clients of a listening socket, and the standard input.
//!
//! No thread of the program is at the other end, so waiting for these orders nothing.

use std::ops::Range;

use ghostlock_ir::Scalar;

use super::{Call, Computed};
use crate::machine::Machine;
use crate::value::Value;

/// The descriptors that sockets get, in order. Programs do not spell out numbers so high.
pub(crate) const SOCKETS: Range<i64> = 32..96;

const BYTE: Scalar = Scalar::Integer {
    bits: 8,
    signed: false,
};

/// Whether a call may put a thread of the program at the other end of a descriptor.
pub(crate) fn may_connect(name: &str) -> bool {
    matches!(name, "connect" | "dup2" | "dup3" | "sendmsg" | "sendto")
}

pub(super) fn compute(machine: &mut Machine, call: &mut Call) -> Computed {
    if machine.image.features.connects {
        return Ok(None);
    }
    let descriptor = call.value(0).known().ok();
    let is_socket =
        descriptor.is_some_and(|number| (SOCKETS.start..machine.next_socket).contains(&number));
    let is_standard_input = descriptor == Some(0) && !machine.image.features.pipes;
    let has_room = SOCKETS.contains(&machine.next_socket);
    let result = match call.name {
        "socket" if has_room => open(machine),
        "bind" | "listen" | "setsockopt" if is_socket => Value::ZERO,
        "accept" | "accept4" if is_socket && has_room => {
            if call.known(1)? != 0 {
                let length = machine.load(call.known(2)?, Scalar::INT)?.known()?;
                machine.store(call.known(1)?, Value::UNMODELLED, BYTE)?;
                machine.forget(call.known(1)?, length as u64)?;
                machine.store(call.known(2)?, Value::UNMODELLED, Scalar::INT)?;
            }
            open(machine)
        }
        // The input ends, or one more byte has arrived.
        "read" | "recv" if (is_socket || is_standard_input) && call.known(2)? > 0 => {
            if call.name == "recv" && call.known(3)? != 0 {
                return Ok(None);
            }
            let arrived = machine.input(call.oracle, Scalar::Bool);
            if arrived.bits != 0 {
                let byte = machine.input(call.oracle, BYTE);
                machine.store(call.known(1)?, byte, BYTE)?;
            }
            arrived
        }
        _ => return Ok(None),
    };
    machine.partial = true;
    Ok(Some(result))
}

fn open(machine: &mut Machine) -> Value {
    machine.next_socket += 1;
    Value::new(machine.next_socket - 1)
}
