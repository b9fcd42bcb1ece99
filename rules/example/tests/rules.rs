//! Runs the rules on a C program and compares what they yield with snapshots.

use ghostlock_engine::{Input, Program};
use ghostlock_example_rule::{blocking_under_lock, guards_by_convention};

fn server() -> Program {
    Program::load(&Input::new(["tests/programs/server.c"])).unwrap()
}

#[test]
fn a_sleep_is_found_only_under_a_lock() {
    let findings = blocking_under_lock(&server()).unwrap();
    let lines: Vec<_> = findings.iter().map(ToString::to_string).collect();
    insta::assert_snapshot!(lines.join("\n"));
}

#[test]
fn the_checker_keeps_the_right_candidate_and_refutes_the_wrong_one() {
    let program = server();
    let (report, _) = program.infer(Some(&guards_by_convention(&program).unwrap()));
    let verdicts = report
        .locks
        .iter()
        .map(|lock| format!("{} {:?}: {:?}\n", lock.name, lock.protects, lock.status));
    insta::assert_snapshot!(verdicts.collect::<String>());
}

#[test]
fn a_wrong_name_or_width_is_an_error_that_gives_the_right_ones() {
    let facts = server().facts();
    let error = |name| facts.tuples::<(String,)>(name).unwrap_err().to_string();
    assert!(error("calls").contains("library_call"));
    assert!(error("call").contains("(point, callee)"));
}
