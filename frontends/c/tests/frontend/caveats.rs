//! Each construct that is only approximated is listed, and its harmless twin is not.

use ghostlock_ir::AssumptionKind;

use crate::support::{assumed, source};

const PRELUDE: &str = "#define _GNU_SOURCE\n#include <errno.h>\n#include <pthread.h>\n\
    #include <setjmp.h>\n#include <signal.h>\n#include <stdlib.h>\n#include <sys/ioctl.h>\n\
    #include <assert.h>\n#include <stdio.h>\n#include <unistd.h>\n\
    static int shared, other, *kept; static pthread_t thread, second; static jmp_buf back;\n\
    static void *work(void *p) { shared = 1; return p; }\n\
    static int next(int *p) { return ++*p; } static int bump(void) { return ++shared; }\n\
    static void idle(void) {} static void use(int a, int b) {}\n";

/// A part of the message, code with a `$` in it, and what that is in the listed code and in its twin.
const CASES: [[&str; 4]; 37] = [
    [
        "larger struct",
        "struct all { char name[8]; int n; } a; int main(void) { return ((struct all *)$)->n; }",
        "a.name",
        "&a",
    ],
    [
        "third parameter",
        "int main(int count, char **words $) {}",
        ", char **environment",
        "",
    ],
    [
        "priority ceiling",
        "int main(void) { pthread_mutexattr_t a; pthread_mutexattr_setprotocol(&a, PTHREAD_PRIO_$); }",
        "PROTECT",
        "INHERIT",
    ],
    [
        "`if_freenameindex`",
        "int main(void) { $(kept); }",
        "if_freenameindex",
        "free",
    ],
    [
        "`backtrace_symbols`",
        "int main(void) { $(kept, 1); }",
        "backtrace_symbols",
        "backtrace",
    ],
    [
        "sends as bytes",
        "static void put(const void *p, int n) { write(1, p, n); } int main(void) { put(&$, 4); }",
        "kept",
        "shared",
    ],
    [
        "public headers",
        "struct methods { void (*run)(void); }; static struct methods all = {idle};\n struct methods *get(void) { $; return &all; }",
        "all.run()",
        "idle()",
    ],
    [
        "destroyed",
        "void end(pthread_mutex_t *m) { pthread_mutex_destroy(m); $; }",
        "idle()",
        "free(m)",
    ],
    [
        "destroyed",
        "pthread_mutex_t all[2]; void end(pthread_mutex_t *m, int i) { pthread_mutex_destroy($); }",
        "m",
        "&all[i]",
    ],
    [
        "left to right",
        "int main(void) { pthread_create(&thread, 0, work, 0); use(pthread_join(thread, 0), $); }",
        "shared",
        "other",
    ],
    [
        "left to right",
        "int main(void) { return $ + bump(); }",
        "shared",
        "other",
    ],
    [
        "left to right",
        "int main(void) { int a[9]; a[$] = next(&shared); }",
        "shared",
        "other",
    ],
    [
        "once routine",
        "static void leave(void) { $; } static void run(void) { leave(); }\n int main(void) { static pthread_once_t once; pthread_once(&once, run); }",
        "longjmp(back, 1)",
        "idle()",
    ],
    [
        "once routine",
        "static void run(void) { $; } void f(void) { static pthread_once_t once; pthread_once(&once, run); }",
        "pthread_exit(0)",
        "abort()",
    ],
    [
        "interrupts alone",
        "static void on(int n) { $; } int main(void) { signal(2, on); }",
        "longjmp(back, 1)",
        "_exit(1)",
    ],
    [
        "recursive mutex",
        "pthread_mutex_t m = $; static void on(int n) { pthread_mutex_lock(&m); } int main(void) { signal(2, on); }",
        "PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP",
        "{}",
    ],
    [
        "handle",
        "static void *peek(void *p) { return (void *)$; } int main(void) { pthread_create(&thread, 0, peek, 0); }",
        "thread",
        "second",
    ],
    [
        "assertion tests",
        "int main(void) { int result = $(thread); assert(result == 0); }",
        "pthread_detach",
        "sleep",
    ],
    [
        "`%p`",
        "int main(void) { sscanf(\"1\", \"%$\", &kept); }",
        "p",
        "ms",
    ],
    [
        "only before it returns",
        "void submit(void (*)(void)); int main(void) { submit($); }",
        "idle",
        "0",
    ],
    [
        "reader-writer",
        "pthread_rwlock_t l; void each(void (*callback)(void)) { pthread_rwlock_rdlock(&l); $(); }",
        "callback",
        "idle",
    ],
    [
        "not to fork",
        "void $(void) { pthread_atfork(idle, 0, 0); }",
        "start",
        "main",
    ],
    ["`vfork`", "int main(void) { return $(); }", "vfork", "fork"],
    [
        "`fcloseall`",
        "int main(void) { $(); }",
        "fcloseall",
        "sync",
    ],
    ["`globfree`", "int main(void) { $(0); }", "globfree", "free"],
    [
        "`freelocale`",
        "int main(void) { $(0); }",
        "freelocale",
        "free",
    ],
    ["`dlclose`", "int main(void) { $(0); }", "dlclose", "free"],
    [
        "errno",
        "int main(void) { errno = 0; kept = &$; return errno; }",
        "errno",
        "shared",
    ],
    [
        "fork",
        "int main(void) { fork(); $(thread, 0); }",
        "pthread_join",
        "pthread_kill",
    ],
    [
        "exit handlers",
        "static void park(void) { $(0); } int main(void) { atexit(idle); park(); }",
        "pthread_exit",
        "exit",
    ],
    [
        "constructor",
        "int main(void) { void early(void) __attribute__(($)); }",
        "constructor",
        "cold",
    ],
    [
        "no size",
        "struct { int none[$]; } a; int main(void) { return &a == (void *)kept; }",
        "0",
        "1",
    ],
    [
        "not defined",
        "extern struct { $; } table; int main(void) { return table.first != 0; }",
        "void (*first)(void)",
        "int *first",
    ],
    [
        "hold a pointer",
        "int control($ value) { return ioctl(0, 1, value); }",
        "unsigned long",
        "int",
    ],
    [
        "library's caller",
        "int peek(long handle) { return *(int *)$; }",
        "handle",
        "kept",
    ],
    [
        "cancelled",
        "static void rest(void) { $(); } void f(void) { pthread_cleanup_push(free, 0); rest(); pthread_cleanup_pop(0); }",
        "pause",
        "getpid",
    ],
    [
        "call the library again",
        "pthread_mutex_t m = $; void each(void (*callback)(void)) { pthread_mutex_lock(&m); callback(); }",
        "PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP",
        "{}",
    ],
];

#[test]
fn approximations_are_listed_where_they_occur() {
    for [part, code, listed, twin] in CASES {
        for (filling, count) in [(listed, 1), (twin, 0)] {
            let code = code.replace('$', filling);
            let program = source(&format!("{PRELUDE}{code}"));
            let messages = assumed(&program, AssumptionKind::Approximation);
            assert!(
                messages.len() == count && messages.iter().all(|it| it.contains(part)),
                "{code}\n{messages:?}"
            );
        }
    }
}
