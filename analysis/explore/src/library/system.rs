//! Calls to the system, each given one outcome that it can have.

use ghostlock_ir::Scalar;

use super::{Call, Computed};
use crate::machine::{Machine, Oracle};
use crate::memory::{Contents, Owner};
use crate::value::{Outcome, Stop, Value};

const PROCESSORS: Value = Value::new(2);
const MOST_ARGUMENTS: i64 = 8;

/// Calls that succeed with 0, and change nothing that the program reads itself.
const SUCCEED: &[&str] = &[
    "sleep",
    "usleep",
    "nanosleep",
    "thrd_sleep",
    "clock_nanosleep",
    "pthread_setname_np",
    "srand",
    "srandom",
    "setvbuf",
    "fclose",
];

/// Calls through which one thread can wait for another, by way of a pipe, a socket or a signal.
const WAIT: &[&str] = &[
    "accept",
    "accept4",
    "epoll_pwait",
    "epoll_wait",
    "eventfd_read",
    "fcntl",
    "flock",
    "lockf",
    "mq_receive",
    "msgrcv",
    "pause",
    "poll",
    "ppoll",
    "pselect",
    "read",
    "readv",
    "recv",
    "recvfrom",
    "recvmsg",
    "select",
    "semop",
    "sigsuspend",
    "sigtimedwait",
    "sigwait",
    "sigwaitinfo",
    "syscall",
];

pub(super) fn may_wait_for_a_thread(name: &str) -> bool {
    WAIT.contains(&name)
}

pub(super) fn compute(machine: &mut Machine, call: &mut Call) -> Computed {
    let long = Scalar::Integer {
        bits: machine.image.model.pointer_size() as u8 * 8,
        signed: true,
    };
    // Time goes forward with the run.
    let seconds = Value::new(1_000_000_000 + i64::from(machine.steps / 64));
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
            machine.partial = true;
            Value::ZERO
        }
        "getenv" | "secure_getenv" => {
            machine.partial = true;
            Value::ZERO
        }
        "getopt" | "getopt_long" if call.value(0).bits == 1 => Value::new(-1),
        "getpid" => Value::new(4242),
        "get_nprocs" | "get_nprocs_conf" => PROCESSORS,
        // `_SC_NPROCESSORS_CONF` and `_SC_NPROCESSORS_ONLN`
        "sysconf" if matches!(call.value(0).bits, 83 | 84) => PROCESSORS,
        name if name.starts_with("pthread_") && name.contains("attr_set") => Value::ZERO,
        name if SUCCEED.contains(&name) => Value::ZERO,
        _ => return Ok(None),
    }))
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
