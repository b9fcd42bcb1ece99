//! The verbs of models. docs/configuration.md says what each does.

use std::ops::RangeInclusive;

macro_rules! verbs {
    ($($variant:ident $name:literal $operands:expr,)*) => {
        /// What an effect does.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Verb {
            $($variant,)*
        }

        /// Each verb's name, and how many operands it takes.
        pub const ALL: &[(&str, Verb, RangeInclusive<usize>)] = &[
            $(($name, Verb::$variant, $operands),)*
        ];
    };
}

verbs! {
    Read "read" 1..=2,
    Write "write" 1..=2,
    Send "send" 1..=2,
    Store "store" 2..=2,
    UseUnlocked "use_unlocked" 1..=1,
    UseStream "use_stream" 1..=1,
    CloseStream "close_stream" 1..=1,
    WriteLocked "write_locked" 1..=1,
    Link "link" 2..=2,
    Set "set" 2..=2,
    Copy "copy" 3..=3,
    Fill "fill" 3..=3,
    Print "print" 1..=1,
    Scan "scan" 1..=1,
    PrintList "print_list" 1..=1,
    ScanList "scan_list" 1..=1,
    ReadStrings "read_strings" 1..=2,
    ReadBuffers "read_buffers" 2..=2,
    WriteBuffers "write_buffers" 2..=2,
    WriteFlags "write_flags" 1..=1,
    Expose "expose" 1..=1,
    Keep "keep" 1..=1,
    GiveBack "give_back" 1..=1,

    Return "return" 1..=1,
    Returns "returns" 1..=1,
    Points "points" 1..=9,
    Input "input" 0..=0,
    Unmodelled "unmodelled" 0..=0,
    Equal "equal" 2..=2,
    Errno "errno" 0..=0,
    Unknown "unknown" 0..=0,
    Approximate "approximate" 0..=2,

    Allocate "allocate" 1..=1,
    AllocateZeroed "allocate_zeroed" 1..=1,
    AllocateSurely "allocate_surely" 1..=1,
    AllocateInto "allocate_into" 2..=2,
    AllocateList "allocate_list" 1..=1,
    Reallocate "reallocate" 2..=2,
    Free "free" 1..=1,

    LockInit "lock_init" 1..=2,
    HeldLockInit "held_lock_init" 1..=1,
    MutexInit "mutex_init" 2..=2,
    LockDestroy "lock_destroy" 1..=1,
    HeldLockDestroy "held_lock_destroy" 1..=1,
    Acquire "acquire" 1..=1,
    AcquireShared "acquire_shared" 1..=1,
    TryAcquire "try_acquire" 2..=3,
    TryAcquireShared "try_acquire_shared" 2..=3,
    Deadline "deadline" 2..=2,
    Release "release" 1..=1,
    HandOver "hand_over" 1..=1,
    Wait "wait" 2..=2,
    TimedWait "timed_wait" 3..=3,
    Notify "notify" 1..=1,
    NotifyAll "notify_all" 1..=1,
    SemaphoreInit "semaphore_init" 2..=2,
    SemaphoreWait "semaphore_wait" 1..=1,
    SemaphoreInterruptibleWait "semaphore_interruptible_wait" 1..=1,
    SemaphoreTryWait "semaphore_try_wait" 2..=3,
    SemaphorePost "semaphore_post" 1..=1,
    BarrierInit "barrier_init" 2..=2,
    BarrierWait "barrier_wait" 1..=1,
    Once "once" 2..=2,
    AttributeInit "attribute_init" 1..=1,
    AttributeUpdate "attribute_update" 1..=1,
    MutexKind "mutex_kind" 2..=2,
    DetachState "detach_state" 2..=2,

    AtomicBegin "atomic_begin" 0..=0,
    AtomicEnd "atomic_end" 0..=0,
    Fence "fence" 0..=0,
    AtomicLoad "atomic_load" 1..=1,
    AtomicStore "atomic_store" 2..=2,
    AtomicExchange "atomic_exchange" 2..=2,
    AtomicCompareExchange "atomic_compare_exchange" 3..=3,

    Spawn "spawn" 2..=5,
    Join "join" 1..=2,
    TryJoin "try_join" 3..=3,
    Detach "detach" 1..=1,
    CurrentThread "current_thread" 0..=0,
    ExitThread "exit_thread" 1..=1,
    KeyCreate "key_create" 2..=2,
    KeyDelete "key_delete" 1..=1,
    KeyGet "key_get" 1..=1,
    KeySet "key_set" 2..=2,
    CleanupPush "cleanup_push" 1..=2,
    CleanupPop "cleanup_pop" 0..=1,
    Cancel "cancel" 0..=0,
    CancellationPoint "cancellation_point" 0..=0,

    Call "call" 1..=9,
    CallRepeatedly "call_repeatedly" 1..=9,
    Defer "defer" 1..=9,
    RunDeferred "run_deferred" 0..=0,
    Serve "serve" 1..=9,
    Sort "sort" 4..=5,
    Search "search" 5..=5,
    Signal "signal" 2..=2,
    Raise "raise" 1..=1,
    Interrupts "interrupts" 0..=0,
    AtExit "at_exit" 1..=1,
    AtFork "at_fork" 3..=3,
    Fork "fork" 0..=0,
    SetJump "set_jump" 1..=1,
    LongJump "long_jump" 2..=2,
    Assume "assume" 1..=1,
    Assert "assert" 1..=1,
    Fail "fail" 0..=0,
    Halt "halt" 0..=0,
    Exit "exit" 0..=1,
}
