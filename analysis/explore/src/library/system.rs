//! Calls to the system, each given one outcome that it can have.

use ghostlock_ir::Scalar;

use super::{Call, Computed};
use crate::machine::{Machine, Oracle};
use crate::memory::{Contents, Owner};
use crate::value::{Outcome, Stop, Value};

const PROCESSORS: Value = Value::new(2);
const PAGE_SIZE: Value = Value::new(4096);
const MOST_ARGUMENTS: i64 = 8;
/// After so many seconds of sleep, the time is no longer known.
const LONGEST_SLEEP: u32 = 1 << 28;

/// Calls that succeed with 0, and change nothing that the program reads itself.
const SUCCEED: &[&str] = &[
    "pthread_setname_np",
    "srand",
    "srandom",
    "setvbuf",
    "fclose",
];

pub(super) fn compute(machine: &mut Machine, call: &mut Call) -> Computed {
    let long = Scalar::Integer {
        bits: machine.image.model.pointer_size() as u8 * 8,
        signed: true,
    };
    // Time goes forward with the run, and with each sleep.
    let now = 1_000_000_000 + i64::from(machine.steps / 64 + machine.slept);
    let seconds = match machine.slept {
        ..LONGEST_SLEEP => Value::new(now),
        _ => Value::UNMODELLED,
    };
    Ok(Some(match call.name {
        "rand" | "rand_r" | "random" | "lrand48" => {
            if call.name == "rand_r" {
                machine.store(call.known(0)?, Value::UNMODELLED, Scalar::INT)?;
            }
            let input = machine.input(call.oracle, Scalar::INT);
            Value::new(input.bits & i64::from(i32::MAX)).depending_on(input.origin)
        }
        "time" => {
            if call.known(0)? != 0 {
                machine.store(call.known(0)?, seconds, long)?;
            }
            machine.partial = true;
            seconds
        }
        "gettimeofday" | "clock_gettime" => {
            let time = call.known(usize::from(call.name == "clock_gettime"))?;
            machine.store(time, seconds, long)?;
            machine.store(time + long.size(machine.image.model), Value::ZERO, long)?;
            if call.name == "gettimeofday" && call.known(1)? != 0 {
                machine.forget(call.known(1)?, 8)?;
            }
            machine.partial = true;
            Value::ZERO
        }
        "sleep" | "usleep" | "nanosleep" | "thrd_sleep" | "clock_nanosleep" => {
            let length = sleep_length(machine, call).unwrap_or(u64::MAX);
            let slept = u64::from(machine.slept).saturating_add(length);
            machine.slept = slept.min(LONGEST_SLEEP.into()) as u32;
            Value::ZERO
        }
        "getenv" | "secure_getenv" if machine.image.features.sets_environment => Value::UNMODELLED,
        "getenv" | "secure_getenv" => {
            machine.partial = true;
            Value::ZERO
        }
        "getopt" | "getopt_long" if call.value(0).bits == 1 => Value::new(-1),
        "getpagesize" => PAGE_SIZE,
        "getpid" => Value::new(4242),
        "get_nprocs" | "get_nprocs_conf" => PROCESSORS,
        // `_SC_NPROCESSORS_CONF` and `_SC_NPROCESSORS_ONLN`
        "sysconf" if matches!(call.value(0).bits, 83 | 84) => PROCESSORS,
        name if SUCCEED.contains(&name) => Value::ZERO,
        _ => return Ok(None),
    }))
}

/// Whole seconds that are at least as long as a sleep.
fn sleep_length(machine: &Machine, call: &Call) -> Outcome<u64> {
    let interval = |position| {
        let mut seconds = 0;
        for offset in (0..4).rev() {
            seconds = seconds << 8 | machine.peek(call.known(position)? + offset)?.known()? as u64;
        }
        Ok(seconds + 1)
    };
    match call.name {
        "sleep" => call.known(0),
        "usleep" => Ok(call.known(0)?.div_ceil(1_000_000)),
        "clock_nanosleep" => interval(2),
        _ => interval(0),
    }
}

impl Machine<'_> {
    /// Makes `argv`: the program's name, and then numbers, which are inputs.
    pub(crate) fn command_line(&mut self, oracle: &mut dyn Oracle, count: Value) -> Outcome<Value> {
        let count = count.known()?;
        if !(1..=MOST_ARGUMENTS).contains(&count) {
            return Err(Stop::Unmodelled);
        }
        let stride = self.image.model.pointer_size();
        let array = self.allocate((count as u64 + 1) * stride, Owner::Outside, Contents::Zero)?;
        for position in 0..count as u64 {
            let text = match position {
                0 => "program".to_owned(),
                _ => self.input(oracle, Scalar::INT).bits.to_string(),
            };
            let argument = self.allocate(text.len() as u64 + 1, Owner::Outside, Contents::Zero)?;
            self.put_string(argument, text.as_bytes())?;
            self.store(
                array + position * stride,
                Value::address(argument),
                Scalar::Pointer,
            )?;
        }
        Ok(Value::address(array))
    }
}
