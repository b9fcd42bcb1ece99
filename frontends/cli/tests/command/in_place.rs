//! `--format c` and `--diff`.

use std::fs;

use crate::project::{Project, Run, has_tool};
use crate::{COUNTER, TALLY};

#[test]
fn annotated_source_compiles_as_before_checks_and_is_stable() {
    for source in [COUNTER, TALLY, TALLY.trim_end()] {
        let project = Project::with("input.c", source);
        let compile = || {
            project
                .run("cc -DNDEBUG -Wall -Werror -S -o - input.c")
                .exits(0)
                .output
        };
        let before = compile();
        let annotated = project
            .ghostlock("infer input.c --format c")
            .exits(0)
            .prints("//gl= lock ");
        project.write("input.c", &annotated.output);
        assert_eq!(compile(), before);
        project.ghostlock("check input.c").exits(0);
        assert_eq!(
            project
                .ghostlock("infer input.c --format c")
                .exits(0)
                .output,
            annotated.output
        );
        assert_eq!(
            project.ghostlock("infer input.c --diff").exits(0).output,
            ""
        );
    }
}

#[test]
fn annotations_catch_a_later_slip() {
    let project = Project::with("input.c", COUNTER);
    let annotated = project.ghostlock("infer input.c --format c").output;
    project.write(
        "input.c",
        annotated.replace("  increment();", "  increment(); ctr = 0;"),
    );
    project.ghostlock("check input.c").exits(1);
}

#[test]
fn a_patch_keeps_the_encoding_and_the_line_ends() {
    if !has_tool("patch", &["--version"]) {
        return;
    }
    let windows = format!("\u{feff}/* é */\n{TALLY}")
        .replace('\n', "\r\n")
        .into_bytes();
    let latin = [b"/* \xe9 */\n", TALLY.as_bytes()].concat();
    for original in [windows, latin] {
        let name = "my café.c";
        let project = Project::with(name, &original);
        project.apply(&Run::of(project.binary().args(["infer", name, "--diff"])).exits(0));
        Run::of(project.binary().args(["check", name])).exits(0);
        let patched = fs::read(project.path(name)).unwrap();
        let lines = patched.split_inclusive(|&byte| byte == b'\n');
        let (added, kept): (Vec<_>, Vec<_>) = lines.partition(|line| line.starts_with(b"//"));
        assert_eq!(kept.concat().trim_ascii_end(), original.trim_ascii_end());
        assert!(
            added
                .iter()
                .all(|line| line.ends_with(b"\r\n") == original.contains(&b'\r'))
        );
    }
}

#[test]
fn several_files_take_one_patch() {
    if !has_tool("patch", &["--version"]) {
        return;
    }
    let (library, main) = COUNTER.split_at(COUNTER.find("static void *worker").unwrap());
    let project = Project::with("library.c", library.replace("static ", ""));
    let imports =
        "#include <assert.h>\n#include <pthread.h>\nextern unsigned ctr;\nvoid increment(void);\n";
    project.write("main.c", format!("{imports}{main}"));
    project
        .ghostlock("infer main.c library.c --format c")
        .exits(2)
        .says("--diff");
    project.apply(&project.ghostlock("infer main.c library.c --diff").exits(0));
    assert!(project.read("library.c").contains("//gl= lock ctr_lock"));
    project.ghostlock("check main.c library.c").exits(0);
    assert_eq!(
        project.ghostlock("infer main.c library.c --diff").output,
        ""
    );
}
