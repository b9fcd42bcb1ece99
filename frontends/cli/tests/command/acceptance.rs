//! Suppression comments and baselines.

use crate::RACY;
use crate::project::Project;

/// A program whose one finding is the race on `hits`.
fn one_race() -> String {
    RACY.replace(
        "lock(&b);\n  pthread_mutex_lock(&a)",
        "lock(&a);\n  pthread_mutex_lock(&b)",
    )
}

fn with_comment(comment: &str) -> Project {
    Project::with("racy.c", one_race().replace("  hits = 2;", comment))
}

#[test]
fn a_comment_with_a_reason_accepts_a_finding_and_proves_nothing() {
    for comment in [
        "  hits = 2; // ghostlock: allow(data-race) only a statistic",
        "  /* ghostlock: allow(data-race): only a statistic */\n\n  hits = 2;",
    ] {
        let project = with_comment(comment);
        let run = project.ghostlock("audit racy.c --format json").exits(0);
        assert_eq!(run.errors, "");
        let report = run.json();
        assert_eq!(
            report["suppressed"][0]["suppression"]["reason"],
            "only a statistic"
        );
        assert_eq!(report["race_freedom"], "racy");
        project.ghostlock("infer racy.c").exits(1);
    }
}

#[test]
fn a_comment_that_accepts_nothing_gets_a_warning() {
    for (comment, warning) in [
        (
            "hits = 2; // ghostlock: allow(data-race)",
            "gives no reason",
        ),
        ("hits = 2; // ghostlock: allow all of it", "names no rule"),
        (
            "hits = 2; // ghostlock: allow(lock-leak) why",
            "matches no `lock-leak`",
        ),
        (
            "hits = 2; // ghostlock: allow(race) why",
            "not a built-in rule",
        ),
        (
            "hits = 2;\n// ghostlock: allow(data-race) late",
            "matches no `data-race`",
        ),
        ("hits = sizeof \"// ghostlock: allow(data-race) text\";", ""),
    ] {
        with_comment(comment)
            .ghostlock("audit racy.c")
            .exits(1)
            .says(warning);
    }
}

#[test]
fn a_baseline_survives_moved_lines_and_lets_new_findings_fail() {
    let project = Project::with("racy.c", one_race());
    project
        .ghostlock("audit racy.c --write-baseline known")
        .exits(0);
    let moved = format!("\n\nint other(void) {{ return 1; }}\n{}", one_race());
    project.write(
        "racy.c",
        moved.replace("  hits = 2;", "\n\thits=2; // reset"),
    );
    let run = project.ghostlock("audit ./racy.c --baseline known");
    assert_eq!(run.exits(0).prints("1 suppressed").errors, "");
    project.ghostlock("audit racy.c --write-baseline again");
    assert_eq!(project.read("again"), project.read("known"));

    project.write("racy.c", RACY);
    let report = project
        .ghostlock("audit racy.c --baseline known --format json")
        .exits(1)
        .json();
    assert_eq!(report["findings"][0]["rule"], "lock-order-cycle");
    assert_eq!(report["suppressed"][0]["rule"], "data-race");

    project.write("racy.c", one_race().replace("hits = 2;", ""));
    let run = project.ghostlock("audit racy.c --baseline known");
    run.exits(0)
        .says("lists 1 finding that the audit no longer has");
}

#[test]
fn a_baseline_is_read_as_windows_saves_it_and_refused_if_malformed() {
    let project = Project::with("racy.c", RACY);
    project
        .ghostlock("audit racy.c --write-baseline known")
        .exits(0);
    let text = format!("\u{feff}{}", project.read("known").replace('\n', "\r\n"));
    project.write(
        "known",
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    project.ghostlock("audit racy.c --baseline known").exits(0);
    for (text, cause) in [
        ("", "known:1: a baseline starts with"),
        ("ghostlock-baseline 2\n", "has version 2"),
        (
            "ghostlock-baseline 1\n<<<<<<< HEAD\n",
            "known:2: expected a fingerprint",
        ),
    ] {
        project.write("known", text);
        project
            .ghostlock("audit racy.c --baseline known")
            .exits(2)
            .says(cause);
    }
}
