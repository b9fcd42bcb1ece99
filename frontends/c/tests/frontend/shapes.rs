//! The forms of IR that the analyses rely on.

use insta::assert_snapshot;

use crate::support::{body, source};

#[test]
fn places_are_those_in_the_users_file() {
    assert_snapshot!(source(
        "#include <assert.h>\n#define BUMP(x) ((x)++)\nint a, b[2];\nint main(void) {\n\
         \ta   =   /* é */ b[1];  BUMP(a);   a = 2;\n  assert(a ==\n    2);   b[0] = a;\n  assert(1);\n}"
    ));
}

#[test]
fn atomics_keep_their_operands_in_registers() {
    let program = source(
        "#include <stdatomic.h>\nstruct node { _Atomic int state; struct node *next; };\n\
         void claim(struct node *n) {\n  for (; n; n = n->next) {\n    int seen = 0;\n\
         if (atomic_compare_exchange_weak_explicit(&n->state, &seen, 1, memory_order_acquire, memory_order_relaxed)) break;\n\
         atomic_store_explicit(&n->state, seen, memory_order_release);\n  }\n\
         atomic_thread_fence(memory_order_acq_rel); n->state += 2;\n}",
    );
    assert_snapshot!(body(&program, "claim"));
}

#[test]
fn results_of_synchronisation_are_branches_on_flags() {
    let program = source(
        "#include <errno.h>\n#include <pthread.h>\npthread_mutex_t m; pthread_cond_t c; void *run(void *p) { return p; }\n\
         int main(void) {\n  pthread_t t; pthread_attr_t a; struct timespec when = {1};\n\
         int rc = pthread_mutex_trylock(&m);\n  if (rc == EBUSY && pthread_mutex_lock(&m) != 0) return 1;\n\
         while (pthread_cond_timedwait(&c, &m, &when) != ETIMEDOUT);\n\
         pthread_mutex_trylock(&m);\n  if (pthread_create(&t, 0, run, 0) > 0) return 2;\n\
         pthread_attr_init(&a); pthread_attr_setdetachstate(&a, PTHREAD_CREATE_DETACHED);\n\
         for (;;) pthread_create(&t, &a, run, 0);\n}",
    );
    assert_snapshot!(body(&program, "main"));
}

#[test]
fn addresses_keep_their_fields_and_bounds() {
    let program = source(
        "struct s { int a : 3, b : 7; int : 0; int c : 1; char fixed[4]; union { int u; }; char hack[1]; };\n\
         void touch(struct s *s, int i, char *inner) {\n  s->b = s->c; s->fixed[i] = s->hack[i];\n\
         ((struct s *)(inner - __builtin_offsetof(struct s, fixed)))->u = inner - s->fixed;\n}",
    );
    assert_snapshot!(body(&program, "touch"));
}

#[test]
fn library_calls_say_what_they_touch() {
    let program = source(
        "#include <signal.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <time.h>\n\
         char name[8], *rest; int opaque(char *); size_t strlen(const char *s) { return 0; }\n\
         void on_signal(int n) {} int compare(const void *a, const void *b) { return 0; }\n\
         int main(void) {\n  time_t now = 0; int n;\n  printf(\"%p %*s%n\", rest, 2, name, &n);\n\
         strtol(strtok(name, \",\"), &rest, 10); localtime(&now); opaque(name + strlen(name));\n\
         signal(SIGINT, on_signal); signal(SIGPIPE, SIG_IGN); qsort(name, 4, 2, compare);\n\
         __asm__(\"\" ::: \"memory\"); __asm__(\"incl %0\" : \"+m\"(n));\n}",
    );
    let assumptions: String = program
        .assumptions
        .iter()
        .map(|it| it.message.clone() + "\n")
        .collect();
    assert_snapshot!(assumptions + &body(&program, "main") + &body(&program, "on_signal@signal"));
}

#[test]
fn library_calls_follow_the_pointers_in_their_arguments() {
    let program = source(
        "#include <getopt.h>\n#include <stdarg.h>\n#include <stdio.h>\n#include <sys/epoll.h>\n#include <sys/uio.h>\n\
         void follow(struct option *o, struct iovec *v, struct epoll_event *e, va_list list) {\n\
         getopt_long(0, 0, \"\", o, 0); readv(0, v, 2); vprintf(\"%s\", list);\n\
         epoll_ctl(0, 0, 0, e + 1); epoll_wait(0, e + 2, 1, 0);\n}",
    );
    assert_snapshot!(body(&program, "follow"));
}

#[test]
fn the_verifiers_conventions_are_operations() {
    let program = source(
        "int x; unsigned char __VERIFIER_nondet_uchar(void); void *makelock(), *lock;\n\
         int __VERIFIER_atomic_take(void) { if (x) return 0; return x = 1; }\n\
         int main(void) { __VERIFIER_assume(__VERIFIER_nondet_uchar()); lock = makelock(); makelock(&x);\n\
         release(lock); spawn(main); freelock(&x); if (x) reach_error(); }",
    );
    assert_snapshot!(body(&program, "__VERIFIER_atomic_take") + &body(&program, "main"));
}

#[test]
fn a_library_is_called_by_clients() {
    assert_snapshot!(source(
        "struct q; static void own(void) {}\nstruct q *next(struct q *q, int n) { return q; }"
    ));
}

#[test]
fn the_newest_syntax_is_read() {
    let program = source(
        "[[nodiscard, gnu::weak]] bool ready; thread_local int mine; constexpr int N = 2;\n\
         enum small : unsigned char { A = 1 }; [[noreturn]] void stop(void); static_assert(N);\n\
         int main(void) { auto wide = 1L; alignas(8) enum small s = A; typeof(nullptr) p = nullptr;\n\
         switch (mine) { case 1: int fresh = N; mine = fresh + sizeof wide + sizeof s; [[fallthrough]]; default: }\n\
         if (ready == true) stop(); asm goto(\"jz %l0\" :::: end); mine = !p; end: }",
    );
    assert_snapshot!(body(&program, "main"));
}
