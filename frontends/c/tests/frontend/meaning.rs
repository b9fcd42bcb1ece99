//! The IR means what the C compiler's code does: both run the same programs.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use ghostlock_c::{Options, load};
use ghostlock_explore::{Budget, FaultKind, explore};

use crate::support::{Project, checked, clang, programs};

/// Compiles and runs a program, and gives its output.
fn run_compiled(path: &Path) -> String {
    let project = Project::new(&[]);
    let mut compile = Command::new("cc");
    compile.args([
        "-std=gnu11",
        "-w",
        "-Wno-implicit-int",
        "-pthread",
        "-DCOMPILED",
        "-o",
    ]);
    let compiled = compile
        .arg(project.path("program"))
        .arg(path)
        .output()
        .unwrap();
    assert!(
        compiled.status.success(),
        "{}",
        String::from_utf8_lossy(&compiled.stderr)
    );
    let ran = Command::new(project.path("program")).output().unwrap();
    assert!(
        ran.status.success(),
        "{}",
        String::from_utf8_lossy(&ran.stderr)
    );
    String::from_utf8(ran.stdout).unwrap()
}

/// Interprets a program's IR, in which only the assertion that marks the end may fail.
fn run_lowered(path: &Path, options: Options) {
    let options = Options {
        inputs: vec![path.into()],
        ..options
    };
    let program = checked(load(&options, &|_| {}));
    // The programs assert that some blocking calls succeed.
    let mut assumptions = program.assumptions.clone();
    assumptions.retain(|it| !it.message.ends_with("is taken to succeed"));
    assert_eq!(assumptions, []);
    let faults = explore(
        &program,
        &[],
        Budget {
            steps: 100_000,
            seed: 0,
        },
    );
    let describe = |fault: &ghostlock_explore::Fault| {
        let place = program.place(fault.parties[0].point);
        let text = program.files[place.file].text.as_deref().unwrap();
        (
            fault.kind,
            text.lines().nth(place.line as usize - 1).unwrap().trim(),
        )
    };
    let faults: Vec<_> = faults.iter().map(describe).collect();
    assert_eq!(
        faults,
        [(FaultKind::AssertionFailure, "END;")],
        "{}",
        path.display()
    );
}

#[test]
fn the_programs_hold_when_compiled() {
    programs()
        .iter()
        .for_each(|path| assert_eq!(run_compiled(path), ""));
}

#[test]
fn the_programs_hold_when_lowered() {
    programs()
        .iter()
        .for_each(|path| run_lowered(path, Options::default()));
}

#[test]
fn the_programs_hold_with_clang_as_the_preprocessor() {
    if let Some(clang) = clang() {
        programs().iter().for_each(|path| {
            run_lowered(
                path,
                Options {
                    compiler: Some(clang.clone()),
                    ..Options::default()
                },
            )
        });
    }
}

#[test]
fn the_programs_hold_with_the_headers_other_expansions() {
    let arguments = ["-fexceptions", "-O2"].map(String::from);
    let options = Options {
        preprocessor_arguments: arguments.into(),
        ..Options::default()
    };
    programs()
        .iter()
        .for_each(|path| run_lowered(path, options.clone()));
}

const TYPES: [&str; 9] = [
    "_Bool",
    "char",
    "unsigned char",
    "short",
    "unsigned short",
    "int",
    "unsigned",
    "long",
    "unsigned long",
];
const VARIABLES: [&str; 10] = ["a", "b", "c", "d", "__e", "g", "*p", "s.x", "s.y", "s.z"];

fn expression(random: &mut Rng, depth: u32) -> String {
    let pick = |random: &mut Rng, all: &[&'static str]| all[random.usize(..all.len())];
    if depth == 0 {
        let constants = [
            "0",
            "1",
            "2",
            "(-1)",
            "255u",
            "0x80000000",
            "77777L",
            "(-128)",
        ];
        return if random.u8(..3) == 0 {
            pick(random, &constants)
        } else {
            pick(random, &VARIABLES)
        }
        .into();
    }
    let mut operand = || {
        let depth = random.u32(..depth);
        expression(random, depth)
    };
    let (first, second, third) = (operand(), operand(), operand());
    match random.u8(..10) {
        0 => format!("({} {first})", pick(random, &["-!", "~", "!"])),
        1 => format!("(({}) {first})", pick(random, &TYPES)),
        2 => format!("({first} ? {second} : {third})"),
        3 => format!("({first} {} ({second} & 7))", pick(random, &["<<", ">>"])),
        4 => format!(
            "({first} {} (({second} & 15) + 1))",
            pick(random, &["/", "%"])
        ),
        // Small operands, as signed overflow is undefined.
        5 | 6 => format!(
            "({first} % 999 {} ({second} % 999))",
            pick(random, &["+", "-", "*"])
        ),
        _ => {
            let operators = ["&", "|", "^", "<", ">=", "==", "!=", "&&", "||"];
            format!("({first} {} {second})", pick(random, &operators))
        }
    }
}

fn statement(random: &mut Rng, depth: u32) -> String {
    let variable = VARIABLES[random.usize(..VARIABLES.len())];
    let size = random.u32(..4);
    let value = expression(random, size);
    let choice = random.u8(..if depth == 0 { 3 } else { 8 });
    let mut inner = || statement(random, depth - 1) + &statement(random, depth - 1);
    match choice {
        0 | 1 => format!("{variable} = {value};\n"),
        2 => format!(
            "{{ {variable} %= 999; long __old = ({variable})++; {variable} -= __old ^ {value} % 999; }}\n"
        ),
        3 => format!("if ({value}) {{ {} }} else {{ {} }}\n", inner(), inner()),
        4 => format!(
            "for (int i = 0; i < 3; i++) {{ {} if ({value}) continue; {} }}\n",
            inner(),
            inner()
        ),
        5 => format!(
            "switch ({value} & 3) {{ case 0: {} case 2: {} break; default: {} }}\n",
            inner(),
            inner(),
            inner()
        ),
        6 => format!(
            "{{ int __flag = {value} && {variable}; {} if (__flag) {{ {} }} }}\n",
            inner(),
            inner()
        ),
        _ => format!("do {{ if ({value}) break; {} }} while (0);\n", inner()),
    }
}

/// A function that computes on variables of random types, and gives a hash of them.
fn function(random: &mut Rng, index: usize) -> String {
    let [a, b, c, d, e, g] = [0; 6].map(|_| TYPES[random.usize(..TYPES.len())]);
    let mut text = format!(
        "static unsigned long f{index}({a} a, {b} b) {{\n{c} c = 3; {d} d = 200, *p = &d; {e} __e = 0; static {g} g = 9;\n\
         struct {{ int x : 5; unsigned y : 11; unsigned z : 32; }} s = {{-2, 1000}};\n"
    );
    (0..4).for_each(|_| text += &statement(random, 2));
    let hash = VARIABLES.iter().fold("0ul".into(), |hash, variable| {
        format!("({hash} * 31 + {variable})")
    });
    text + &format!("return {hash};\n}}\n")
}

#[test]
fn random_programs_compute_what_they_do_when_compiled() {
    let mut random = Rng::with_seed(1);
    let functions: Vec<_> = (0..120).map(|index| function(&mut random, index)).collect();
    let calls: Vec<_> = (0..functions.len())
        .map(|index| format!("f{index}({}, {})", random.i8(..), random.u8(..3)))
        .collect();
    let printing: String = calls.iter().fold(String::new(), |all, call| {
        all + &format!("printf(\"%lu\\n\", {call});\n")
    });
    let project = Project::new(&[(
        "print.c",
        &format!(
            "#include <stdio.h>\n{}int main(void) {{ {printing} }}",
            functions.concat()
        ),
    )]);
    let mut text = format!(
        "#include <assert.h>\n#define END assert(0)\n{}int main(void) {{\n",
        functions.concat()
    );
    for (call, result) in calls
        .iter()
        .zip(run_compiled(&project.path("print.c")).lines())
    {
        writeln!(text, "assert({call} == {result}ul);").unwrap();
    }
    project.write("check.c", (text + "END;\n}\n").as_bytes());
    run_lowered(&project.path("check.c"), Options::default());
}
