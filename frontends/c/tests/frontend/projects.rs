//! Several files, compile databases, configuration, and files as people save them.

use std::sync::Mutex;

use ghostlock_c::{Options, load};
use ghostlock_ir::{AssumptionKind, DataModel, Program};

use crate::support::{Project, assumed, body, checked, clang};

#[test]
fn files_are_linked_by_the_rules_of_c() {
    let project = Project::new(&[
        (
            "queue.h",
            "struct queue { int size; }; extern struct queue q; int common;\n\
                     inline int size(void) { return q.size; } static inline void unused(void) {}",
        ),
        (
            "a.c",
            "#include \"queue.h\"\nstatic int own; struct queue q = {3}; extern int size(void);\n\
                 __attribute__((weak)) int hook(void) { return 1; } int bump(void) { return own + common; }",
        ),
        (
            "b.c",
            "#include \"queue.h\"\nstatic int own; int bump(void); int hook(void) { return 2; }\n\
                 int main(void) { q.size = own; return bump() + size(); }",
        ),
    ]);
    let program = project.load(&["a.c", "b.c"]);
    let globals: Vec<_> = program
        .globals
        .values()
        .iter()
        .map(|it| &*it.name)
        .collect();
    assert_eq!(globals, ["q", "common", "own", "own#2"]);
    let functions: Vec<_> = program
        .functions
        .values()
        .iter()
        .map(|it| &*it.name)
        .collect();
    assert_eq!(functions, ["bump", "size", "hook", "main", "@start"]);
    assert_eq!(program.types.records.len(), 1);
    assert!(body(&program, "hook").contains("return 2"));
    assert!(body(&program, "main").contains("load i32 &own#2"));
    assert_eq!(program.assumptions, []);
}

#[test]
fn a_database_gives_each_file_its_flags() {
    let database = r#"[
        {"directory": ".", "file": "../src/a.c", "command": "gcc -I '../my headers' -DN=\"1 + 1\" -o a.o -MF a.d -c ../src/a.c"},
        {"directory": "../src", "file": "b.c", "arguments": ["ccache", "cc", "-D", "N=7", "@flags", "-fplugin=none", "b.c"]},
        {"directory": ".", "file": "../src/a.c", "command": "gcc -fPIC ../src/a.c"},
        {"directory": ".", "file": "../src/c.cpp", "command": "g++ ../src/c.cpp"}]"#;
    let project = Project::new(&[
        ("build/compile_commands.json", database),
        ("my headers/n.h", "#define RESULT N"),
        ("src/flags", "-include '../my headers/n.h'"),
        ("src/a.c", "#include <n.h>\nint a(void) { return RESULT; }"),
        ("src/b.c", "int b(void) { return RESULT; }"),
    ]);
    let heard = Mutex::new(Vec::new());
    let program = checked(load(&project.options(&[""]), &|it| {
        heard.lock().unwrap().push((it.done, it.total))
    }));
    assert!(body(&program, "a").contains("return 2") && body(&program, "b").contains("return 7"));
    let mut heard = heard.into_inner().unwrap();
    heard.sort();
    assert_eq!(heard, [(1, 2), (2, 2)]);
    assert!(!project.path("build/a.o").exists() && !project.path("build/a.d").exists());
}

#[test]
fn flags_choose_the_sign_of_char_and_the_size_of_enums() {
    let database = r#"[
        {"directory": ".", "file": "a.c", "command": "gcc -funsigned-char -fshort-enums -DF=a a.c"},
        {"directory": ".", "file": "b.c", "command": "gcc -funsigned-char -fsigned-char -DF=b b.c"},
        {"directory": ".", "file": "c.c", "command": "gcc -fpack-struct=2 -m32 -DF=c c.c"}]"#;
    let text = "#include <limits.h>\n\
        int F(void) { enum e { E }; return (char)200 + '\\xff' + CHAR_MAX + 1000 * (int)sizeof(enum e); }";
    let project = Project::new(&[
        ("compile_commands.json", database),
        ("a.c", text),
        ("b.c", text),
        ("c.c", text),
    ]);
    let (unsigned, signed) = ("return 1710", "return 4070");
    let program = project.load(&[""]);
    assert!(body(&program, "a").contains(unsigned) && body(&program, "b").contains(signed));
    let ignored = assumed(&program, AssumptionKind::Approximation);
    assert!(ignored[0].contains("-fpack-struct=2") && ignored[1].contains("--data-model"));

    let flags = ["-funsigned-char", "-fshort-enums"];
    let options = Options {
        preprocessor_arguments: flags.map(String::from).into(),
        ..project.options(&["a.c"])
    };
    assert!(body(&checked(load(&options, &|_| {})), "F").contains(unsigned));
}

#[test]
fn several_programs_in_one_input_keep_their_own_definitions() {
    let main = "int pick(void); int main(void) { return pick(); }";
    let project = Project::new(&[
        ("one/main.c", main),
        ("one/pick.c", "int pick(void) { return 1; }"),
        ("two/main.c", main),
        ("two/pick.c", "int pick(void) { return 2; }"),
    ]);
    let program = project.load(&["one/main.c", "one/pick.c", "two/main.c", "two/pick.c"]);
    assert!(
        body(&program, "main").contains("call pick()")
            && body(&program, "main#2").contains("call pick#2()")
    );
    assert!(assumed(&program, AssumptionKind::EntryPoints)[0].contains("2 `main` functions"));
}

#[test]
fn the_configuration_gives_models_entry_points_and_exclusions() {
    let configuration = r#"
        version = 1
        entry-points = ["api_*"]
        run-alone = ["init"]
        exclude = ["tests", "**/*_old.c"]
        include-directories = ["include"]
        defines = ["SIZE=24"]
        [models]
        "take take_slowly" = "acquire($1)"
        try_take = "try_acquire($1, 0, 1)"
        give = "release($1)"
        in_background = "spawn($2, $1)"
        pool_get = "allocate_zeroed($2)"
    "#;
    let library = "#include <os.h>\nint lock; void take(int *l) { while (*l); } void init(void) {}\n\
        void work(void *p) { if (try_take(&lock)) give(&lock); }\n\
        void api_run(void) { take(&lock); in_background(pool_get(0, SIZE), work); }";
    let project = Project::new(&[
        ("ghostlock.toml", configuration),
        ("include/os.h", "void *pool_get(int, int);"),
        ("src/library.c", library),
        ("src/library_old.c", "#error excluded"),
        ("tests/test.c", "#error excluded"),
    ]);
    let program = project.load(&["src/library.c", "src/library_old.c", "tests/test.c"]);
    let bodies = ["work", "api_run", "@start"].map(|name| body(&program, name));
    insta::assert_snapshot!(bodies.concat());
    assert!(
        assumed(&program, AssumptionKind::Approximation)[0]
            .starts_with("`take` is taken to do what its model")
    );
    assert!(assumed(&program, AssumptionKind::UnknownFunction).is_empty());
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let files = [
        ("dépôt x/ghostlock.toml", "# é\ndefines = [\"N=2\"]\n"),
        (
            "dépôt x/compile_commands.json",
            "[\n{\"file\": \"é a.c\", \"command\": \"cc -Iinclude\"}]",
        ),
        (
            "dépôt x/é a.c",
            "// é\n#include <a.h>\n#define SET(x) \\\n  x = N\nint main(void) {\n  /* é */ SET(café); return *\"é\" + b;\n}\n",
        ),
        (
            "dépôt x/include/a.h",
            "#pragma once\n#include \"b.h\"\nint café;\n",
        ),
        (
            "dépôt x/include/b.h",
            "#pragma once\n#include \"a.h\"\nint b;\n",
        ),
    ];
    let project = Project::new(&files);
    let describe = |program: Program| (program.to_string(), program.files);
    let clean = describe(project.load(&["dépôt x"]));
    assert!(
        clean.0.contains("store i32 &café, 2  // 6:11"),
        "{}",
        clean.0
    );
    let encodings: [fn(&str) -> Vec<u8>; 7] = [
        |text| ("\u{feff}".to_owned() + text).into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.chars().map(|it| it as u8).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| {
            ("\u{feff}".to_owned() + text)
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect()
        },
        |text| {
            ("\u{feff}".to_owned() + &text.replace('\n', "\r\n"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
    ];
    for compiler in [None, clang()] {
        let options = Options {
            compiler,
            ..project.options(&["dépôt x"])
        };
        for (index, encode) in encodings.iter().enumerate() {
            // All the files, and then only the innermost header.
            for first in [0, files.len() - 1] {
                files
                    .iter()
                    .for_each(|(name, text)| project.write(name, text.as_bytes()));
                files[first..]
                    .iter()
                    .for_each(|(name, text)| project.write(name, &encode(text)));
                assert_eq!(
                    describe(checked(load(&options, &|_| {}))),
                    clean,
                    "encoding {index}"
                );
            }
        }
    }
}

#[test]
fn a_preprocessed_file_uses_its_markers_only_if_they_lead_somewhere() {
    let project = Project::new(&[
        ("real.c", "\n\nint f(void) {   return   g; }"),
        (
            "a.i",
            "# 1 \"gone.c\"\nint g;\n# 3 \"real.c\"\nint f(void) { return g; }\n# 70 \"gone.c\"\nint main(void) { return g; }\n",
        ),
    ]);
    let program = project.load(&["a.i"]);
    let places = program.functions.ids().take(2).map(|id| {
        let place = program.statements(id).next().unwrap().1.place;
        (
            program.files[place.file].name.rsplit('/').next().unwrap(),
            place.line,
            place.column,
        )
    });
    let mut places: Vec<_> = places.collect();
    places.sort();
    assert_eq!(places, [("a.i", 6, 25), ("real.c", 3, 26)]);
}

#[test]
fn the_system_headers_are_read_whole_and_leave_nothing_unused() {
    let headers = "assert complex ctype dirent errno fcntl fenv inttypes math netdb poll pthread semaphore setjmp \
        signal stdalign stdatomic stdbool stdio stdlib stdnoreturn string sys/epoll sys/socket sys/stat tgmath \
        threads time unistd wchar";
    let includes: String = headers
        .split_whitespace()
        .map(|it| format!("#include <{it}.h>\n"))
        .collect();
    let text = "int main(void) { struct stat s; fd_set set; FD_ZERO(&set); FD_SET(1, &set); stat(\"\", &s);\n\
        double complex z = 1 + 2 * I; return isalpha(errno) + isnan(sqrt(s.st_size)) + (__real__ z > 0) + htons(1); }\n\
        long size(void) { return sizeof(long) * 100 + sizeof(int64_t); }";
    let project = Project::new(&[("a.c", &format!("#define _GNU_SOURCE\n{includes}{text}"))]);
    for compiler in [None, clang()] {
        for (data_model, size) in [
            (DataModel::Lp64, "return 808"),
            (DataModel::Ilp32, "return 408"),
        ] {
            let options = Options {
                compiler: compiler.clone(),
                data_model,
                ..project.options(&["a.c"])
            };
            let program = checked(load(&options, &|_| {}));
            assert_eq!(program.assumptions, []);
            assert!(body(&program, "size").contains(size));
            assert!(
                program.functions.len() < 15 && program.globals.len() < 5,
                "{program}"
            );
        }
    }
}
