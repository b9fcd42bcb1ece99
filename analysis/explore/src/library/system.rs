//! Calls to the system, each given one outcome that it can have.

use ghostlock_ir::Scalar;

use super::{Call, Computed};
use crate::machine::Machine;
use crate::value::Value;

/// Calls that succeed with 0, and change nothing that the program reads itself.
const SUCCEED: &[&str] = &[
    "sleep",
    "usleep",
    "nanosleep",
    "thrd_sleep",
    "thrd_yield",
    "sched_yield",
    "pthread_yield",
    "pthread_attr_init",
    "pthread_attr_destroy",
    "pthread_attr_setdetachstate",
    "pthread_attr_setscope",
    "pthread_attr_setstacksize",
    "pthread_barrier_destroy",
    "pthread_cond_init",
    "pthread_cond_destroy",
    "pthread_condattr_init",
    "pthread_condattr_destroy",
    "pthread_mutexattr_destroy",
    "pthread_setname_np",
    "sem_destroy",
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
    "flockfile",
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
        "rand" | "random" | "lrand48" => {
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
        name if SUCCEED.contains(&name) => Value::ZERO,
        _ => return Ok(None),
    }))
}
