//! Faulty input gets a message with its place, its cause and the fix; or else an assumption.

use ghostlock_c::Options;
use ghostlock_ir::AssumptionKind;

use crate::support::{Project, assumed, body, clang, source};

fn error(name: &str, text: &str) -> String {
    let project = Project::new(&[(name, text)]);
    project.error(&project.options(&[name]))
}

#[track_caller]
fn assert_starts(message: &str, start: &str) {
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn a_missing_header_is_named_by_gcc_and_by_clang() {
    let project = Project::new(&[("a.c", "\n#include \"config.h\"\n")]);
    for compiler in [None, clang()] {
        let options = Options {
            compiler,
            ..project.options(&["a.c"])
        };
        assert_starts(
            &project.error(&options),
            "a.c:2:10: cannot find the header `config.h`; pass its folder with -I",
        );
    }
}

#[test]
fn a_missing_compiler_file_or_database_is_named() {
    let project = Project::new(&[("src/a.c", "int main(void) {}")]);
    let compiler = Some(project.path("no-cc").display().to_string());
    let options = Options {
        compiler,
        ..project.options(&["src/a.c"])
    };
    assert_starts(
        &project.error(&options),
        "cannot run the C compiler `no-cc`",
    );
    assert_starts(
        &project.error(&project.options(&["b.c"])),
        "cannot read b.c",
    );
    assert_starts(
        &project.error(&project.options(&["src"])),
        "src holds no compile_commands.json",
    );
    assert_starts(&project.error(&project.options(&[])), "no input");
}

#[test]
fn other_languages_are_recognised() {
    assert_starts(&error("a.cpp", ""), "a.cpp is C++");
    assert_starts(&error("a.c", "#include <iostream>\n"), "a.c:1:10 is C++");
    assert_starts(
        &error("a.c", "class A { public: int x; };\nint main() {}"),
        "a.c:1:1 is C++",
    );
    assert_starts(
        &error("a.c", "int main() {\n  std::thread t(f);\n}"),
        "a.c:2:3 is C++",
    );
    assert_starts(
        &error("a.c", "\x7fELF\x02\x01\x01\0\0\0\x03\x04\x05\x06"),
        "a.c is a binary file",
    );
}

#[test]
fn input_with_no_code_is_an_error() {
    for text in [
        "",
        "// nothing\n",
        "#include <stdio.h>\nint x;",
        "#ifdef X\nint main(void) {}\n#endif\n",
    ] {
        assert_starts(&error("a.c", text), "a.c defines no function");
    }
    assert_starts(
        &error("a.c", "int main(void) {\n  if (1) {\n}\n"),
        "a.c:1:16: this `{` is never closed",
    );
    assert!(error("a.c", "#error old\n").contains("a.c:1:2: error: "));
}

#[test]
fn a_wrong_configuration_is_reported_at_its_place() {
    let message = |text| {
        let project = Project::new(&[("a.c", "int main(void) {}"), ("ghostlock.toml", text)]);
        project.error(&project.options(&["a.c"]))
    };
    assert_eq!(
        message("\nentry_point = []"),
        "ghostlock.toml:2:1: unknown key `entry_point`; did you mean `entry-points`?"
    );
    assert_starts(
        &message("exclude = \"a\""),
        "ghostlock.toml:1:11: invalid type",
    );
    assert_starts(
        &message("version = 2"),
        "ghostlock.toml:1:11: this ghostlock reads only version 1",
    );
    assert_starts(
        &message("[models]\nexclude = []"),
        "ghostlock.toml:2:1: move `exclude` above",
    );
    assert_eq!(
        message("[models]\ntake = \"aquire($1)\""),
        "ghostlock.toml:2:8: in the model of `take`: unknown effect `aquire`; did you mean `acquire`?"
    );
    assert!(message("[models]\ntake = \"acquire($0)\"").ends_with("the first is `$1`"));
    assert!(message("[models]\ntake = \"acquire\"").ends_with("has 0 operands, and takes 1"));
    assert!(message("entry-points = [\"mian\"]").ends_with("did you mean `main`?"));
}

#[test]
fn a_wrong_database_is_explained() {
    let message = |text| error("compile_commands.json", text);
    assert!(message("{}").contains("must be a JSON list"));
    assert!(message(r#"[{"file": "a.c"}]"#).contains("a.c needs `arguments`"));
    assert!(message(r#"[{"file": "a.cc", "command": "c++ a.cc"}]"#).contains("lists no C file"));
    assert!(
        message(r#"[{"directory": "gone", "file": "a.c", "command": "cc a.c"}]"#)
            .contains("gone does not exist")
    );
}

#[test]
fn an_unread_body_keeps_what_it_could_touch() {
    let program = source(
        "int shared, other; void helper(void) {}\n\
         int odd(int *p) { int nested(void) { return shared; } helper(); return nested(); }\n\
         int typo(void) { return shraed; }\n\
         mystery_t thing = 1;\n\
         int main(void) { other = odd(0); }",
    );
    assert!(body(&program, "odd").contains("%1 = unknown %0, &shared, helper"));
    assert!(body(&program, "main").contains("store i32 &other"));
    let bodies = assumed(&program, AssumptionKind::UnreadBody);
    assert_starts(
        bodies[0],
        "the body of `odd` could not be read (unexpected `{`)",
    );
    assert_starts(
        bodies[1],
        "the body of `typo` could not be read (`shraed` is not declared)",
    );
    assert_starts(
        assumed(&program, AssumptionKind::UnreadDeclaration)[0],
        "the declaration of `thing`",
    );
}

#[test]
fn a_name_cannot_be_both_a_variable_and_a_function() {
    for (text, earlier) in [
        ("int stop; void stop(void) {}", "variable"),
        ("int stop; void stop(void);", "variable"),
        ("void stop(void); int stop;", "function"),
    ] {
        let program = source(&format!("{text} int main(void) {{ static int stop; }}"));
        let expected = format!("a declaration could not be read (`stop` is already a {earlier})");
        let found = assumed(&program, AssumptionKind::UnreadDeclaration);
        assert_starts(found[0], &expected);
        assert!(assumed(&program, AssumptionKind::UnreadBody).is_empty());
    }
}

#[test]
fn what_is_only_approximated_is_an_assumption() {
    let cases = [
        (
            "int n; int main(void) {\n#pragma omp parallel\nn++; }",
            "OpenMP",
        ),
        (
            "void f(void) {} int main(void) { atexit(f); pthread_exit(0); }",
            "exit handlers",
        ),
        (
            "__attribute__((destructor)) void f(void) {} void g(void) {}",
            "exit handlers",
        ),
        (
            "int main(void) { int a; pthread_mutexattr_settype(&a, 2); }",
            "an error-checking mutex",
        ),
        (
            "int main(void) { pthread_cancel(pthread_self()); }",
            "a cancelled thread",
        ),
    ];
    for (text, start) in cases {
        assert_starts(
            assumed(&source(text), AssumptionKind::Approximation)[0],
            start,
        );
    }
}

#[test]
fn input_past_a_limit_is_refused_and_input_within_it_is_read() {
    type Shape = fn(usize) -> String;
    let shapes: [(Shape, usize, usize); 9] = [
        (
            |n| format!("return {}x{};", "(".repeat(n), ")".repeat(n)),
            990,
            1_001,
        ),
        (
            |n| format!("{}{}", "{".repeat(n), "}".repeat(n)),
            990,
            1_001,
        ),
        (|n| format!("return x{};", "+x".repeat(n)), 19_000, 20_001),
        (|n| format!("return {}x;", "- ".repeat(n)), 19_000, 20_001),
        (|n| format!("return {}0;", "x?1:".repeat(n)), 9_000, 10_001),
        (|n| "if (x) x++; else ".repeat(n) + ";", 4_000, 20_001),
        (
            |n| "do ".repeat(n) + ";" + &"while (x);".repeat(n),
            9_000,
            20_001,
        ),
        (
            |n| format!("{}int y;{}", "struct {".repeat(n), "} s;".repeat(n)),
            900,
            1_001,
        ),
        (
            |n| format!("{}int{} y;", "typeof(".repeat(n), ")".repeat(n)),
            900,
            1_001,
        ),
    ];
    for (shape, within, past) in shapes {
        let text = |count| format!("int f(int x) {{ {} }}", shape(count));
        let project = Project::new(&[("within.i", &text(within)), ("past.i", &text(past))]);
        assert!(assumed(&project.load(&["within.i"]), AssumptionKind::UnreadBody).is_empty());
        assert!(
            project
                .error(&project.options(&["past.i"]))
                .contains("is past the limit"),
            "{}",
            text(2)
        );
    }
}
