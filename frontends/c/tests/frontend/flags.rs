//! What becomes of each flag, compiler and entry of a compile database.

use ghostlock_c::{Options, load};
use ghostlock_ir::{AssumptionKind, Program};

use crate::support::{Project, assumed, body, checked, clang};

/// A project with one file for each command, all with the same text but for the name `F`.
fn project(commands: &[&str], text: impl Fn(usize) -> String) -> Project {
    let project = Project::new(&[
        ("sub/set.h", "#define SET"),
        ("outer", "-Wall @sub/inner"),
        ("sub/inner", "-DSET"),
        ("cycle", "@cycle"),
    ]);
    let entry = |(index, command)| {
        let text = format!("#define F f{index}\n{}", text(index));
        project.write(&format!("{index}.c"), text.as_bytes());
        format!(r#"{{"file": "{index}.c", "command": "{command} -c {index}.c"}}"#)
    };
    let entries: Vec<_> = commands.iter().enumerate().map(entry).collect();
    let database = format!("[{}]", entries.join(","));
    project.write("compile_commands.json", database.as_bytes());
    project
}

fn load_with(project: &Project, compiler: Option<String>) -> Program {
    let options = Options {
        compiler,
        ..project.options(&[""])
    };
    checked(load(&options, &|_| {}))
}

fn approximations(commands: &[&str], compiler: Option<String>) -> Vec<String> {
    let project = project(commands, |_| "void F(void) {}".into());
    let program = load_with(&project, compiler);
    let messages = assumed(&program, AssumptionKind::Approximation);
    messages.into_iter().map(String::from).collect()
}

#[test]
fn flags_that_change_the_text_reach_the_preprocessor() {
    let mut cases = vec![
        ("cc -O2", "defined __OPTIMIZE__"),
        ("cc -O2 -O0", "!defined __OPTIMIZE__"),
        ("cc -Os", "defined __OPTIMIZE_SIZE__"),
        ("cc --optimize=2", "defined __OPTIMIZE__"),
        ("cc -fPIC", "__PIC__ == 2 && !defined __PIE__"),
        ("cc -fno-pic -fno-pie", "!defined __PIC__"),
        ("cc -fopenmp", "defined _OPENMP"),
        ("cc -pthread", "defined _REENTRANT"),
        ("cc -ffast-math", "defined __FAST_MATH__"),
        ("cc -fexceptions", "defined __EXCEPTIONS"),
        ("cc -ffreestanding", "!__STDC_HOSTED__"),
        ("cc -fstack-protector-strong", "defined __SSP_STRONG__"),
        ("cc -std=c99", "__STDC_VERSION__ == 199901"),
        ("cc --std c99", "__STDC_VERSION__ == 199901"),
        ("cc --ansi", "defined __STRICT_ANSI__"),
        ("cc --unsigned-char", "defined __CHAR_UNSIGNED__"),
        ("cc --define-macro=SET", "defined SET"),
        ("cc -DSET --undefine-macro SET", "!defined SET"),
        ("cc --include sub/set.h", "defined SET"),
        ("cc --imacros=sub/set.h", "defined SET"),
        ("cc --include-directory=sub", "__has_include(<set.h>)"),
        ("cc -iprefix ./ -iwithprefix sub", "__has_include(<set.h>)"),
        ("cc -Wp,-D,SET -USET", "defined SET"),
        ("cc -Wp,-MD,a.d,-Isub,-include,set.h", "defined SET"),
        ("cc -Xpreprocessor -D -Xpreprocessor SET", "defined SET"),
        (
            "cc -Xclang -include-pch -Xclang a.pch -Xclang -include -Xclang sub/set.h",
            "defined SET",
        ),
        ("cc @outer", "defined SET"),
        ("env LANG=C ccache cc -DSET", "defined SET"),
        ("c++ -x c -DSET", "defined SET"),
        ("cc -O2 -Wp,-D_FORTIFY_SOURCE=2", "!defined _FORTIFY_SOURCE"),
    ];
    if cfg!(target_arch = "x86_64") {
        cases.push(("cc -march=haswell", "defined __AVX2__"));
        cases.push(("cc --machine popcnt", "defined __POPCNT__"));
    }
    let commands: Vec<_> = cases.iter().map(|it| it.0).collect();
    let project = project(&commands, |index| {
        format!(
            "#if !({})\n#error\n#endif\nvoid F(void) {{}}",
            cases[index].1
        )
    });
    for compiler in [None, clang()] {
        let program = load_with(&project, compiler);
        assert_eq!(assumed(&program, AssumptionKind::Approximation), [""; 0]);
    }
    assert!(!project.path("a.d").exists());
}

#[test]
fn harmless_flags_are_dropped_and_the_rest_are_reported() {
    let harmless = "cc -Wall -Werror=vla -g3 -pipe -MD -MF a.d -MT a.o -o a.o -fno-strict-aliasing \
        -fno-omit-frame-pointer -flto=auto --param ssp-buffer-size=4 -Wa,--noexecstack -Wl,-z,now -lm";
    assert_eq!(approximations(&[harmless], None), [""; 0]);
    let reported = [
        "-fplugin=./evil.so",
        "-specs=evil",
        "-B evil",
        "-wrapper evil",
        "-mllvm -evil",
        "--define-macro=@outer",
        "-Wl,--wrap=malloc",
        "-fshort-wchar",
        "-Ofast",
        "-fnever-heard-of",
        "-march=no-such-processor",
        "-std=c3000",
        "@missing",
    ];
    let commands = reported.map(|flag| format!("cc -O2 {flag}"));
    assert_eq!(
        approximations(&commands.each_ref().map(String::as_str), None),
        reported.map(|flag| format!("`{flag}` is taken to make no difference"))
    );
    let project = project(&["cc @cycle"], |_| String::new());
    assert!(
        project
            .error(&project.options(&[""]))
            .ends_with("name each other for ever")
    );
}

#[test]
fn another_compiler_is_reported() {
    let commands = [
        "/opt/bin/mips-none-elf-gcc-12",
        "clang --target=wasm32-wasi",
        "ccache clang-19",
        "cl.exe /DSET",
        "CPATH=sub gcc",
    ];
    let named = [
        "mips-none-elf",
        "wasm32-wasi",
        "clang-19",
        "cl",
        "CPATH=sub",
    ];
    let messages = approximations(&commands, Some("gcc".into()));
    let quoted = messages.iter().filter_map(|it| it.split('`').nth(1));
    assert_eq!(quoted.collect::<Vec<_>>(), named);
    if let Some(clang) = clang() {
        assert_eq!(approximations(&["clang-19"], Some(clang)), [""; 0]);
    }
    let text = |_| "int F(void) { return (char)200; }".into();
    let program = project(&["aarch64-linux-gnu-gcc"], text).load(&[""]);
    assert!(body(&program, "f0").contains("return 200"));
}

#[test]
fn each_skipped_entry_is_reported() {
    let database = r#"[
        {"file": "a.c", "command": "cc a.c"}, {"file": "a.c", "command": "cc -fPIC -DPIC -g a.c"},
        {"file": "b.c", "command": "cc b.c"}, {"file": "b.c", "command": "cc -DOTHER b.c"},
        {"file": "c.cpp", "command": "c++ c.cpp"}, {"file": "d.c", "command": "cc -xc++ d.c"},
        {"file": "e.c", "command": "g++ e.c"}, {"file": "f.S", "command": "cc f.S"},
        {"file": "tests/g.cpp", "command": "c++ tests/g.cpp"}]"#;
    let program = Project::new(&[
        ("compile_commands.json", database),
        ("ghostlock.toml", "exclude = ['tests']"),
        ("a.c", "int main(void) {}"),
        ("b.c", ""),
    ])
    .load(&[""]);
    let files = program.assumptions.iter().map(|it| {
        let names = it.places.iter().map(|it| &program.files[it.file].name);
        let names: Vec<_> = names.filter_map(|it| it.rsplit('/').next()).collect();
        names.join(" ")
    });
    assert_eq!(files.collect::<Vec<_>>(), ["c.cpp d.c e.c", "f.S", "b.c"]);
}

#[test]
fn signed_arithmetic_wraps_if_a_flag_says_so() {
    let commands = [
        "cc -fwrapv",
        "cc -fno-strict-overflow",
        "cc -fwrapv -fno-wrapv",
    ];
    let text = |_| "long F(int x, long y) { x++; return (-x << 1) * y - 1; }".into();
    let program = project(&commands, text).load(&[""]);
    insta::assert_snapshot!(["f0", "f1", "f2"].map(|it| body(&program, it)).concat());
}

#[test]
fn optimised_and_fortified_headers_keep_the_models() {
    let text = "#define _GNU_SOURCE\n#define _FORTIFY_SOURCE 2\n\
        #include <arpa/inet.h>\n#include <ctype.h>\n#include <fcntl.h>\n#include <poll.h>\n\
        #include <pthread.h>\n#include <setjmp.h>\n#include <stdio.h>\n#include <stdlib.h>\n\
        #include <string.h>\n#include <syslog.h>\n#include <unistd.h>\n#include <wchar.h>\n\
        char to[9], from[9]; jmp_buf back; struct pollfd waited; fd_set set;\n\
        void *copy(void *unused) { return memcpy(to, from, 9); }\n\
        void F(int n) { printf(\"%s\", from); snprintf(to, 9, \"%s\", from); strcpy(to, from);\n\
          syslog(0, \"%s\", from); read(open(from, O_RDONLY), to, 9); fgets(to, 9, stdin); getchar();\n\
          poll(&waited, 1, tolower(n) + atoi(from) + htons(n) + btowc(n)); FD_SET(n, &set);\n\
          realpath(from, to); if (pthread_equal(pthread_self(), n)) longjmp(back, 1); }";
    let project = project(&["cc -O2"], |_| text.into());
    for compiler in [None, clang()] {
        let program = load_with(&project, compiler);
        let kinds: Vec<_> = program.assumptions.iter().map(|it| it.kind).collect();
        assert_eq!(kinds, [AssumptionKind::EntryPoints], "{program}");
        assert!(body(&program, "copy").contains("copy "), "{program}");
        assert!(!body(&program, "f0").contains("ctype"));
    }
}
