//! Exit codes, messages, files and the terminal.

use std::process::Stdio;

use crate::project::{Project, Run};
use crate::{COUNTER, RACY};

#[test]
fn a_job_that_cannot_be_done_exits_with_2_and_says_why() {
    let project = Project::with("counter.c", COUNTER);
    project.write("bad.spec", "ghostlock-spec 1\n\nlock m: (a ↦ 1\n");
    project.write("future.spec", "ghostlock-spec 9\n");
    for (line, cause) in [
        ("infer", "<INPUT>"),
        ("infer missing.c", "missing.c"),
        (
            "check counter.c --spec missing.spec",
            "cannot read missing.spec",
        ),
        ("check counter.c --spec bad.spec", "bad.spec:3:15"),
        ("check counter.c --spec future.spec", "version 9"),
        (
            "infer counter.c --write-spec no/such.spec",
            "folder does not exist",
        ),
        (
            "infer counter.c --write-spec counter.c",
            "would be overwritten",
        ),
        ("infer counter.c --diff --format json", "--diff goes with"),
        ("explain counter.c --at counter.c", "such as queue.c:12"),
        (
            "explain counter.c --at other.c:3",
            "not a file of the program",
        ),
        ("explain counter.c --at counter.c:900", "has no code"),
        ("facts counter.c --out counter.c", "cannot write counter.c"),
        ("rule data_race", "the closest is `data-race`"),
    ] {
        assert_eq!(project.ghostlock(line).exits(2).says(cause).output, "");
    }
    assert_eq!(project.read("counter.c"), COUNTER);
}

#[test]
fn every_report_has_the_one_shape_and_repeats_to_the_byte() {
    let project = Project::with("racy.c", RACY);
    for command in ["infer", "check", "audit"] {
        let line = format!("{command} racy.c --format json");
        let run = project.ghostlock(&line).exits(1);
        assert_eq!(run.output, project.ghostlock(&line).output);
        let report = run.json();
        assert_eq!(report["schema"], 1);
        assert_eq!(report["race_freedom"] == "racy", command == "audit");
        let lists = "assumptions findings assertions locks invariants snapshot_orders functions";
        assert!(lists.split(' ').all(|list| report[list].is_array()));
    }
}

#[test]
fn flags_reach_the_preprocessor() {
    let source =
        "#include <extra.h>\n#if !A || !B\n#error no flag\n#endif\nint main(void) { return 0; }\n";
    let project = Project::with("main.c", source);
    project.write("extra.h", "");
    project.ghostlock("infer main.c -I . -DA=1 -- -DB").exits(0);
    project
        .ghostlock("infer main.c -I . -DA=1")
        .exits(2)
        .says("no flag");
}

#[test]
fn colour_follows_the_environment_and_the_flag() {
    let project = Project::with("racy.c", RACY);
    let coloured = |variables: &[&str], flags: &[&str]| {
        let mut command = project.binary();
        command.args(["audit", "racy.c"]).args(flags);
        command.envs(variables.iter().map(|name| (name, "1")));
        Run::of(&mut command).output.contains('\x1b')
    };
    assert!(!coloured(&[], &[]));
    assert!(coloured(&["CLICOLOR_FORCE"], &[]));
    assert!(!coloured(&["CLICOLOR_FORCE", "NO_COLOR"], &[]));
    assert!(coloured(&["NO_COLOR"], &["--color=always"]));
}

#[test]
fn a_closed_pipe_changes_no_exit_code() {
    let project = Project::with("racy.c", RACY);
    for (line, code) in [("audit racy.c", 1), ("completions zsh", 0), ("--help", 0)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Run::of(
            project
                .binary()
                .args(line.split(' '))
                .stdout(Stdio::from(writer)),
        );
        assert_eq!(run.exits(code).errors, "");
    }
}

#[test]
fn each_help_has_examples_and_bash_reads_the_completions() {
    let project = Project::with("empty", "");
    for command in " infer check audit explain facts rule completions".split(' ') {
        project
            .ghostlock(&format!("{command} --help"))
            .exits(0)
            .prints("Examples:");
    }
    let script = project.ghostlock("completions bash").prints("--write-spec");
    project.write("completions", script.output);
    project.run("bash -n completions").exits(0);
}

#[test]
fn each_listed_rule_has_a_page() {
    let project = Project::with("empty", "");
    let listing = project
        .ghostlock("rule")
        .exits(0)
        .prints("lock-order-cycle");
    for line in listing.output.lines() {
        let name = line.split(' ').next().unwrap();
        project
            .ghostlock(&format!("rule {name}"))
            .exits(0)
            .prints("```c");
    }
}

#[cfg(unix)]
#[test]
fn a_rewritten_file_keeps_its_link_and_its_permissions() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};
    let project = Project::with("counter.c", COUNTER);
    project.write("real.spec", "old");
    fs::set_permissions(project.path("real.spec"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("real.spec", project.path("link.spec")).unwrap();
    project.ghostlock("infer counter.c --write-spec link.spec");
    assert!(project.read("real.spec").starts_with("ghostlock-spec 2\n"));
    assert!(project.path("link.spec").is_symlink());
    let mode = fs::metadata(project.path("real.spec"))
        .unwrap()
        .permissions()
        .mode();
    assert_eq!(mode & 0o777, 0o640);
    assert_eq!(fs::read_dir(project.path("")).unwrap().count(), 3);
}

#[test]
fn an_audit_names_the_unknown_functions_that_are_given_callbacks() {
    let source = "void watch(void (*)(void)), log_line(int);
        static void ready(void) { log_line(1); }
        int main(void) { watch(ready); }";
    let run = Project::with("loop.c", source).ghostlock("audit loop.c");
    run.exits(0)
        .says("a model in ghostlock.toml, for `watch`\n");
}
