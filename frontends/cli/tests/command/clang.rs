//! `--format clang`, read by clang.

use crate::TALLY;
use crate::project::{Project, has_tool};

const CLANG: &str = "clang-19 -fsyntax-only -Wall -Wthread-safety -Werror input.c";

#[test]
fn clang_is_silent_on_the_patch_and_warns_once_a_lock_call_is_removed() {
    if !has_tool("clang-19", &["--version"]) || !has_tool("patch", &["--version"]) {
        return;
    }
    let project = Project::with("input.c", TALLY);
    let compile = || {
        project
            .run("cc -Wall -Wpedantic -Werror -S -o - input.c")
            .exits(0)
            .output
    };
    let before = compile();
    project.apply(&project.ghostlock("infer input.c --format clang").exits(0));
    project.run(CLANG).exits(0);
    assert_eq!(compile(), before);
    assert_eq!(
        project
            .ghostlock("infer input.c --format clang")
            .exits(0)
            .output,
        ""
    );

    let patched = project.read("input.c");
    let calls: Vec<_> = patched
        .lines()
        .filter(|line| line.ends_with("/* call */"))
        .collect();
    assert_eq!(calls.len(), 5);
    for call in calls {
        project.write("input.c", patched.replace(call, ""));
        project.run(CLANG).exits(1).says("-Wthread-safety-analysis");
    }
    for variable in ["early", "hits", "table[0]"] {
        project.write(
            "input.c",
            format!("{patched}void slip(void) {{ {variable} = 1; }}\n"),
        );
        project.run(CLANG).exits(1).says("requires holding mutex");
    }
}
