//! A run that has left the model, or C, confirms nothing.

use ghostlock_explore::{Budget, FaultKind, exhaust};

use crate::{pair, sampled, threads};

#[track_caller]
fn assert_unconfirmed(globals: &str, before: &str, bodies: &[&str]) {
    let program = threads(globals, before, bodies, "");
    assert_eq!(sampled(&program), []);
    let exhaustion = exhaust(&program, Budget::default());
    assert!(exhaustion.faults.is_empty() && !exhaustion.complete);
}

#[test]
fn a_path_or_address_that_depends_on_unknown_code() {
    let globals = "int enabled(void); void configure(int **); int cells[2], *link_to_y = &y;";
    assert_unconfirmed(globals, "y = enabled()", &["if (!y) x++"; 2]);
    assert_unconfirmed(globals, "y = enabled()", &["cells[y]++", "cells[0]++"]);
    assert_unconfirmed(globals, "configure(&link_to_y)", &["if (!y) x++"; 2]);
    assert_unconfirmed("extern int mode;", "", &["if (!mode) x++"; 2]);
}

#[test]
fn an_unknown_value_that_is_only_stored_does_no_harm() {
    let program = threads("int enabled(void);", "y = enabled()", &["x = y + 1"; 2], "");
    assert_eq!(sampled(&program), [FaultKind::Race]);
}

#[test]
fn unknown_code_and_pipes_may_synchronise() {
    assert_unconfirmed(
        "void enter(void), leave(void);",
        "",
        &["enter(); x++; leave()"; 2],
    );
    let bodies = [
        "x++; write(4, \"!\", 1)",
        "char byte; read(3, &byte, 1); x++",
    ];
    assert_unconfirmed("", "", &bodies);
}

#[test]
fn undefined_behaviour_ends_the_path() {
    let globals = "struct { int cells[2], after; } s; int *p, most = 2147483647;";
    assert_unconfirmed(globals, "y = 2", &["s.cells[y]++", "s.after++"]);
    assert_unconfirmed(globals, "", &["if (most + 1 < 0) x++"; 2]);
    assert_unconfirmed(globals, "", &["int ratio = 1 / y; x = ratio"; 2]);
    assert_unconfirmed(globals, "p = malloc(4); free(p)", &["(*p)++"; 2]);
    assert_unconfirmed(globals, "", &["x = *p"; 2]);
}

#[test]
fn an_access_inside_the_library_stands_at_its_call() {
    let bodies = ["sprintf(text, \"%d\", y)", "puts(text)"];
    assert_eq!(
        sampled(&threads("char text[8];", "", &bodies, "")),
        [FaultKind::Race]
    );
    assert_eq!(
        sampled(&pair("scanf(\"%d\", &x)", "y = x")),
        [FaultKind::Race]
    );
    let apart = ["strcpy(text, \"ab\")", "text[4] = 1"];
    assert_eq!(sampled(&threads("char text[8];", "", &apart, "")), []);
}

#[test]
fn input_from_outside_orders_nothing() {
    let reader = "char byte; while (read(0, &byte, 1) > 0) {} x++";
    assert_eq!(sampled(&pair(reader, "x++")), [FaultKind::Race]);
    let listen = "y = socket(2, 1, 0); if (y < 0 || listen(y, 4)) return 1";
    let serve = "char byte; int client = accept(y, 0, 0); if (client >= 0 && read(client, &byte, 1) > 0) x++";
    let server = threads("", listen, &[serve; 2], "");
    assert_eq!(sampled(&server), [FaultKind::Race]);
    assert_unconfirmed("", listen, &[serve, "x++; connect(socket(2, 1, 0), &x, 0)"]);
}

#[test]
fn an_order_that_is_not_constant_may_be_strong() {
    let globals = "void put(memory_order order) { atomic_store_explicit(&a, 1, order); }
                   void fence(memory_order order) { atomic_thread_fence(order); }";
    let reader = "if (LOAD(a, acquire)) x++";
    assert_unconfirmed(globals, "", &["x++; put(memory_order_release)", reader]);
    let fenced = "x++; fence(memory_order_release); STORE(a, 1, relaxed)";
    assert_unconfirmed(globals, "", &[fenced, reader]);
    let consumer = "if (LOAD(a, consume)) x++";
    assert_unconfirmed("", "", &["x++; STORE(a, 1, release)", consumer]);
}

#[test]
fn a_stream_may_wait_for_a_thread_that_has_a_pipe() {
    let globals = "int ends[2]; FILE *stream;";
    let open = "pipe(ends); stream = fdopen(ends[0], \"r\")";
    let bodies = ["x++; write(ends[1], \"!\", 1)", "fgetc(stream); x++"];
    assert_unconfirmed(globals, open, &bodies);
    assert_eq!(sampled(&pair("x++", "getchar(); x++")), [FaultKind::Race]);
}

#[test]
fn what_the_program_does_to_its_surroundings_is_not_ignored() {
    let handler = "#include <signal.h>\nvoid stop(int number) { y = 1; }";
    let signal = "signal(SIGUSR1, stop); raise(SIGUSR1)";
    assert_unconfirmed(handler, signal, &["if (!y) x++"; 2]);
    let set = "setenv(\"QUIET\", \"1\", 1)";
    assert_unconfirmed("", set, &["if (!getenv(\"QUIET\")) x++"; 2]);
    let sleeper = "long start = time(0); sleep(2); if (time(0) < start + 2) x++";
    assert_unconfirmed("", "", &[sleeper; 2]);
    let globals = "pthread_once_t once; void count(void) { y++; }";
    let twice = "pthread_once(&once, count); once = 0; pthread_once(&once, count)";
    assert_unconfirmed(globals, twice, &["if (y != 2) x++"; 2]);
}

#[test]
fn a_write_that_depends_on_the_arguments_is_no_race() {
    let partial = "sscanf(\"1\", \"%d %d\", &y, &x)";
    assert_eq!(sampled(&pair(partial, "printf(\"%d\", x)")), []);
}

#[test]
fn a_stream_may_be_locked_twice() {
    let nested = "flockfile(stream); flockfile(stream); funlockfile(stream); funlockfile(stream)";
    let open = "stream = fopen(\"log\", \"w\")";
    assert_unconfirmed("FILE *stream;", open, &[nested]);
}

#[test]
fn a_block_is_as_aligned_as_it_is_large() {
    let check = "malloc(8); assert((unsigned long)aligned_alloc(4096, 4096) % 4096 == 0)";
    assert_eq!(sampled(&threads("", check, &[], "")), []);
}
