//! A quick, seeded slice of the soundness run.

use std::process::Command;

use ghostlock_soundness::{Settings, Tally, generate, run_families};

const SETTINGS: Settings = Settings {
    twins: 2,
    corruptions: 2,
    sanitize_every: None,
    skip: Vec::new(),
    shrink: false,
};

#[track_caller]
fn assert_agreement(tally: &Tally) {
    let discrepancies: Vec<_> = tally
        .discrepancies
        .iter()
        .map(ToString::to_string)
        .collect();
    assert!(discrepancies.is_empty(), "{}", discrepancies.join("\n"));
}

#[test]
fn no_faulty_program_is_proved() {
    let tally = run_families(0..30, &SETTINGS, |_, _| {}).unwrap();
    assert_agreement(&tally);
    // The comparison means something only if both kinds of program are common.
    assert!(tally.faulty * 5 > tally.programs * 2, "{tally}");
    assert!(tally.safe * 5 > tally.programs * 2, "{tally}");
}

#[test]
fn thread_sanitizer_agrees_with_exploration() {
    let runtime = Command::new("gcc")
        .arg("-print-file-name=libtsan.so")
        .output();
    if !runtime.is_ok_and(|output| output.stdout.starts_with(b"/")) {
        assert!(
            std::env::var_os("GHOSTLOCK_REQUIRE_TOOLS").is_none(),
            "gcc has no ThreadSanitizer"
        );
        return eprintln!("skipped: gcc has no ThreadSanitizer");
    }
    let settings = Settings {
        sanitize_every: Some(1),
        ..SETTINGS
    };
    let tally = run_families(30..35, &settings, |_, _| {}).unwrap();
    assert_agreement(&tally);
    assert!(tally.sanitized > 0, "{tally}");
}

#[test]
fn a_seed_decides_its_programs() {
    assert_eq!(generate(7, 3), generate(7, 3));
    assert_ne!(generate(7, 0), generate(8, 0));
}
