//! Annotations in comments.

use crate::TALLY;
use crate::project::Project;

/// The program with a comment before the first line that has some code.
fn annotated(code: &str, comment: &str) -> Project {
    let line = TALLY.lines().find(|line| line.contains(code)).unwrap();
    Project::with(
        "tally.c",
        TALLY.replacen(line, &format!("{comment}\n{line}"), 1),
    )
}

#[test]
fn a_comment_takes_its_subject_from_the_declaration_after_it() {
    for (code, right, wrong) in [
        (
            "pthread_mutex_t lock =",
            "//gl@ lock: hits ↦ _",
            "//gl@ lock: table[*] ↦ _",
        ),
        (
            "#include",
            "/*gl@ lock lock: hits |-> _\n *   ** early |-> _\n */",
            "/*gl@ lock table_lock: hits |-> _ */",
        ),
        (
            "void enter",
            "// gl@ ensures held(lock)",
            "// gl@ ensures held(table_lock)",
        ),
        (
            "  pthread_mutex_t lock;",
            "//gl@ lock: balance ↦ _",
            "//gl@ lock: ∃n. balance ↦ n ∗ n == 0",
        ),
    ] {
        annotated(code, right).ghostlock("infer tally.c").exits(0);
        let line = TALLY.lines().position(|line| line.contains(code)).unwrap() + 1;
        let report = annotated(code, wrong)
            .ghostlock("infer tally.c --format json")
            .exits(1)
            .json();
        assert_eq!(report["failed_annotations"][0]["line"], line, "{wrong}");
    }
}

#[test]
fn other_comments_and_strings_are_no_annotations() {
    let others = "/*@ requires \\valid(p); */ //@ ensures (\n//gl = 3;\nchar *text = \"//gl@ (\";";
    annotated("void enter", others)
        .ghostlock("infer tally.c")
        .exits(0);
}

#[test]
fn a_malformed_annotation_is_an_error_at_its_column() {
    for (code, comment, place, cause) in [
        (
            "int early",
            "//gl@ lock lock: hits ↦",
            "tally.c:3:24",
            "expected a term",
        ),
        (
            "int early",
            "/*gl@ lock lock:\n * hits ↦ 1 ] */",
            "tally.c:4:13",
            "found `]`",
        ),
        (
            "int early",
            "//gl@ requires emp",
            "tally.c:3:7",
            "neither before nor inside a function",
        ),
        (
            "return found",
            "//gl@ loop emp",
            "tally.c:22:7",
            "stands before its loop",
        ),
    ] {
        annotated(code, comment)
            .ghostlock("infer tally.c")
            .exits(2)
            .says(place)
            .says(cause);
    }
}

#[test]
fn a_loop_invariant_belongs_to_the_loop_after_it() {
    let source = "int main(void) {\n  int i = 0;\n  do { i++; } while (i < 3);\n  \
                  //gl@ loop i <= 9\n  while (i < 9) i++;\n  return i;\n}\n";
    Project::with("main.c", source)
        .ghostlock("infer main.c")
        .exits(0)
        .prints("loop [2] ⌜i <= 9⌝");
    let wrong = Project::with("main.c", source.replace("i <= 9", "i <= 8"));
    wrong.ghostlock("infer main.c").exits(1).prints("main.c:4");
}
