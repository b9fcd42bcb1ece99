//! What a library exports, and what the user says of that.

use ghostlock_c::{Options, load};
use ghostlock_ir::{AssumptionKind, Program};

use crate::support::{Project, assumed, body, checked, source};

/// The names of the functions that callers run.
fn called(program: &Program) -> String {
    let functions = program.functions.values().iter();
    let mut names: Vec<_> = functions
        .filter_map(|it| it.name.strip_suffix("@client"))
        .collect();
    names.sort();
    names.join(" ")
}

fn called_with(options: &Options) -> String {
    called(&checked(load(options, &|_| {})))
}

const MARKED: &str = r#"
    #define IS(word) __attribute__((visibility(#word)))
    static void own(void) {}
    void plain(void) {}
    IS(default) void shown(void) {}
    IS(protected) void guarded(void) {}
    IS(hidden) void hidden(void) {}
    IS(internal) void internal(void) {}
    #pragma GCC visibility push(hidden)
    void under_hidden(void);
    IS(default) void overrides(void) {}
    _Pragma("GCC visibility push(default)")
    void under_default(void);
    #pragma GCC visibility pop
    void after_pop(void) {}
    #pragma GCC visibility pop
    void under_hidden(void) {}
    void under_default(void) {}
"#;

#[test]
fn attributes_pragmas_and_flags_decide_visibility() {
    let marked = "guarded overrides shown under_default";
    let all = "guarded overrides plain shown under_default";
    assert_eq!(called(&source(MARKED)), all);
    let project = Project::new(&[("a.c", MARKED)]);
    for (flags, expected) in [
        ("-fvisibility=hidden", marked),
        ("-fvisibility=internal", marked),
        ("-fvisibility=hidden -fvisibility=protected", all),
    ] {
        let database = format!(r#"[{{"file": "a.c", "command": "cc {flags} a.c"}}]"#);
        project.write("compile_commands.json", database.as_bytes());
        assert_eq!(called(&project.load(&[""])), expected);
        let options = Options {
            preprocessor_arguments: flags.split(' ').map(String::from).collect(),
            ..project.options(&["a.c"])
        };
        assert_eq!(called_with(&options), expected);
    }
}

#[test]
fn a_library_that_hides_everything_is_linked_statically() {
    let hidden = "#pragma GCC visibility push(hidden)\nstatic void own(void) {} void api(void) {}";
    assert_eq!(called(&source(hidden)), "api");
    assert_eq!(called(&source("static inline void f(void) {}")), "f");
}

#[test]
fn other_names_and_tables_export_a_function() {
    let program = source(
        r#"
        static void aliased(void) {}
        void alias(void) __attribute__((alias("aliased")));
        void twin(void) __attribute__((weak, alias("aliased")));
        static void kept(void) {}
        void inner(void) __attribute__((alias("kept"), visibility("hidden")));
        static int fast(int x) { return x; }
        static void *resolver(void) { return fast; }
        int chosen(int) __attribute__((ifunc("resolver")));
        extern inline void emitted(void) {}
        extern inline __attribute__((gnu_inline)) void offered(void) {}
        static void method(void) {}
        static void (*const methods[])(void) = {method};
        const struct driver { void (*const *methods)(void); } driver = {methods};
        static void (*const unexported)(void) = kept;"#,
    );
    assert_eq!(called(&program), "aliased chosen emitted method");
    assert!(body(&program, "chosen").contains("call resolver()"));
    assert!(assumed(&program, AssumptionKind::UnknownFunction).is_empty());
}

fn library() -> Project {
    Project::new(&[
        (
            "include/api.h",
            "#include <stdlib.h>\n#include \"api/more.h\"\nvoid api_open(void), api_close(void);\n\
             static inline void api_inline(void) {}",
        ),
        ("include/api/more.h", "#pragma once\nvoid api_more(void);"),
        ("unused.h", ""),
        (
            "a.c",
            "#include \"include/api/more.h\"\n#include \"include/api.h\"\n\
             void api_open(void) {} void api_more(void) {} void helper(void) {}",
        ),
        (
            "b.c",
            "static void closing(void) {} void api_close(void) __attribute__((alias(\"closing\")));\n\
             __attribute__((symver(\"api_old@V1\"))) void by_attribute(void) {}\n\
             void by_assembly(void) {} __asm__(\".symver by_assembly,\" \"api_old@@V2\");\n\
             int main(void) {}",
        ),
        ("c.c", "#include \"include/api.h\""),
    ])
}

const FILES: [&str; 3] = ["a.c", "b.c", "c.c"];

#[test]
fn public_headers_name_the_entry_points() {
    let project = library();
    let declared = "api_inline api_more api_open closing";
    for (header, expected) in [
        ("include/api.h", declared),
        ("include", declared),
        (".", declared),
        ("include/api/more.h", "api_more"),
    ] {
        let options = Options {
            public_headers: vec![project.path(header)],
            ..project.options(&FILES)
        };
        assert_eq!(called_with(&options), expected);
    }
}

#[test]
fn a_version_script_hides_what_it_makes_local() {
    let project = library();
    let versioned = "by_assembly by_attribute";
    for (script, expected) in [
        ("{ global: api_open; local: *; };", "api_open"),
        ("{ local: api_*; by_*; };", "helper"),
        ("{ global: api_old; local: *; };", versioned),
        ("{ global: api_[mc]*; local: *; api_more; };", "closing"),
        ("{ global: *; local: b?_*; api_*; };", "helper"),
        (
            "# one\nV1.0 { global: \"helper\"; \"api_*\"; local: *; }; /* two; */\n\
             V2 { extern \"C\" { api_close }; extern \"C++\" { api::*; }; } V1.0;",
            "closing helper",
        ),
    ] {
        // Windows' editors save it in this way.
        let text = format!("\u{feff}{}", script.replace('\n', "\r\n"));
        let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        project.write("api.map", &bytes);
        let options = Options {
            version_script: Some(project.path("api.map")),
            ..project.options(&FILES)
        };
        assert_eq!(called_with(&options), expected, "{script}");
    }
}

#[test]
fn the_choices_combine_and_options_replace_keys() {
    let project = library();
    project.write("api.map", b"{ local: api_more; };");
    project.write(
        "ghostlock.toml",
        b"version = 1\npublic-headers = ['include']\nversion-script = 'api.map'\n\
          exclude-entry-points = ['api_c*']",
    );
    let program = project.load(&FILES);
    assert_eq!(called(&program), "api_inline api_open");
    assert!(assumed(&program, AssumptionKind::EntryPoints)[0].ends_with("never call `closing`"));
    let mut options = project.options(&FILES);
    options.excluded_entry_points = vec!["api_inline".into()];
    assert_eq!(called_with(&options), "api_open closing");
    options.entry_points = vec!["helper".into(), "api_close".into()];
    assert_eq!(called_with(&options), "closing helper");
}

#[test]
fn bad_choices_are_errors_with_a_place() {
    let project = library();
    let error = |configuration: &str, script: &str| {
        project.write("ghostlock.toml", configuration.as_bytes());
        project.write("api.map", script.as_bytes());
        project.error(&project.options(&FILES))
    };
    let keys = [
        "public-headers = ['gone.h']",
        "public-headers = ['include', 'unused.h']",
        "public-headers = 'include'",
        "version-script = 'gone.map'",
        "[models]\nversion-script = 'api.map'",
        "exclude-entry-points = ['api_opn']",
        "exclude-entry-points = ['*_open']",
        "entry-points = ['api_*']\nexclude-entry-points = ['api_*']",
    ];
    let scripts = [
        "",
        "api_open\napi_close\n",
        "{ global: api_open api_close; };",
        "{ global: api_open, api_close; };",
        "{ Global: api_open; };",
        "{ global: api_[o; };",
        "{\n  global: api_open;\n",
        "{ global: api_open; }",
        "{ /* api_open; };",
        "{ global: none; local: *; };",
    ];
    let errors = (keys.iter().map(|key| error(key, ""))).chain(
        scripts
            .iter()
            .map(|it| error("version-script = 'api.map'", it)),
    );
    insta::assert_snapshot!(errors.collect::<Vec<_>>().join("\n"));
}
