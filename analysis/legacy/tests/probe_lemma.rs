//! The one lemma that proofs of hash tables trust, proved by z3.

use std::io::{ErrorKind, Write};
use std::process::Command;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/probe_lemma.smt2");

#[test]
fn z3_proves_the_probe_lemma() {
    let output = match Command::new("z3").arg(SCRIPT).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let required = std::env::var_os("GHOSTLOCK_REQUIRE_TOOLS").is_some();
            assert!(!required, "z3 is not installed");
            // Written directly, as the test harness hides what `eprintln!` prints.
            writeln!(std::io::stderr(), "skipped: z3 is not installed").unwrap();
            return;
        }
        output => String::from_utf8(output.unwrap().stdout).unwrap(),
    };
    let lines: Vec<&str> = output.lines().collect();
    let checks = include_str!("probe_lemma.smt2").matches("(check-sat)");
    assert_eq!(lines.len(), 2 * checks.count(), "{output}");
    for check in lines.chunks(2) {
        let is_control = check[0].starts_with("control");
        assert_eq!(
            check[1],
            if is_control { "sat" } else { "unsat" },
            "{}",
            check[0]
        );
    }
}
