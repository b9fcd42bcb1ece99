//! What is known by name of the library calls that are not computed.

/// Calls through which one thread can wait for another, by way of a pipe, a socket or a signal.
const WAIT: &str = "accept accept4 epoll_pwait epoll_wait eventfd_read fcntl fcntl64 flock lockf \
    mq_receive msgrcv poll ppoll pselect read readv recv recvfrom recvmsg select semop sigtimedwait \
    sigwait sigwaitinfo syscall";

/// Calls that can wait for a thread only in a program that makes a pipe or a connection.
const WAIT_ON_STREAM: &str = "creat fgetc fgets fgetwc fgetws fopen fread freopen fscanf getc getchar \
    getdelim getline gets getw open openat scanf vfscanf vscanf";

const MAKE_PIPE: &str = "mkfifo mkfifoat mknod pipe pipe2 socketpair";

/// Calls that run a signal handler or end the process before they return.
const SIGNAL: &str = "gsignal kill killpg pause pthread_kill raise sigqueue sigsuspend tgkill";

/// Calls that, for some arguments, do not write even the first byte of what their model says.
const MAY_NOT_WRITE: &str = "__xpg_basename __xpg_strerror_r basename dirname fcntl fcntl64 ioctl \
    prctl sscanf strerror_r strsep strtok strtok_r swscanf syscall vsscanf wcscat wcsncat wcstok";

/// Calls that write what their model says, and can always give 0.
const CAN_SUCCEED: &str = "getrlimit getrlimit64 pipe pipe2 sigaction sigaddset sigdelset sigemptyset \
    sigfillset sigprocmask";

const SET_ENVIRONMENT: &str = "putenv setenv";

fn is_among(names: &str, name: &str) -> bool {
    names.split_ascii_whitespace().any(|one| one == name)
}

pub(super) fn may_wait(name: &str) -> bool {
    is_among(WAIT, name)
}

pub(super) fn may_wait_on_stream(name: &str) -> bool {
    let name = name.strip_suffix("_unlocked").unwrap_or(name);
    is_among(WAIT_ON_STREAM, name.strip_suffix("64").unwrap_or(name))
}

pub(crate) fn makes_pipe(name: &str) -> bool {
    is_among(MAKE_PIPE, name)
}

pub(super) fn signals(name: &str) -> bool {
    is_among(SIGNAL, name)
}

pub(super) fn may_not_write(name: &str) -> bool {
    is_among(MAY_NOT_WRITE, name)
}

pub(super) fn can_succeed(name: &str) -> bool {
    is_among(CAN_SUCCEED, name)
}

pub(crate) fn sets_environment(name: &str) -> bool {
    is_among(SET_ENVIRONMENT, name)
}
