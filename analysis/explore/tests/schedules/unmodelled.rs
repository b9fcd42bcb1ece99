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
