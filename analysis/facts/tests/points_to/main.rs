//! Tests of the pointer typing, from C source through inference to validation.

mod arithmetic;
mod copies;
mod disguises;
mod dispatch;
mod flows;
mod names;
mod outside;
mod sets;
mod specialize;
mod validation;

use std::collections::BTreeSet;

use ghostlock_facts::points_to::infer;
use ghostlock_ir::{DataModel, Operation, Program, specialize};
use ghostlock_logic::syntax::Spec;
use ghostlock_regions::{Span, Typing, validate};

/// Declarations that every test may use, on one line so that the others keep their numbers.
const PRELUDE: &str = "typedef __SIZE_TYPE__ size_t; typedef __UINTPTR_TYPE__ uintptr_t; \
    typedef unsigned long pthread_t; void *malloc(size_t); void *calloc(size_t, size_t); \
    void *realloc(void *, size_t); void *memcpy(void *, const void *, size_t); int rand(void); \
    int pthread_create(pthread_t *, const void *, void *(*)(void *), void *); \
    int pthread_join(pthread_t, void **); void pthread_exit(void *); ";

/// What marks the line whose stores a test is about.
const MARK: &str = "/* here */";

fn load_as(source: &str, model: DataModel) -> Program {
    let text = format!("{PRELUDE}{source}");
    let mut program = ghostlock_c::load_source("test.c", &text, model).expect("the test is C");
    specialize(&mut program);
    program
}

fn load(source: &str) -> Program {
    load_as(source, DataModel::Lp64)
}

/// The inferred items, as they are read back from a file.
fn spec(program: &Program) -> Spec {
    let text = Spec {
        items: infer(program),
    }
    .to_string();
    text.parse().expect("a printed spec parses")
}

fn typing(program: &Program) -> Typing<'_> {
    validate(program, &spec(program)).expect("the inferred typing is valid")
}

/// The locations that the stores on the marked line may write.
fn written_as(source: &str, model: DataModel) -> BTreeSet<String> {
    let program = load_as(source, model);
    let typing = typing(&program);
    let line = source
        .lines()
        .position(|line| line.contains(MARK))
        .expect("a line is marked");
    let mut found = BTreeSet::new();
    for function in program.functions.ids() {
        for (_, statement) in program.statements(function) {
            if let Operation::Store { address, ty, .. } = &statement.operation
                && statement.place.line as usize == line + 1
            {
                let cells = typing.cells(
                    typing.targets(function, address),
                    Span::Bytes(ty.size(model)),
                );
                found.extend(
                    typing
                        .cell_set(cells)
                        .iter()
                        .map(|cell| typing.location(cell).to_string()),
                );
            }
        }
    }
    found
}

/// Asserts that the marked line may write exactly these locations, in both data models.
#[track_caller]
fn writes(source: &str, expected: &[&str]) {
    let expected: BTreeSet<String> = expected.iter().map(|&name| name.to_owned()).collect();
    assert_eq!(written_as(source, DataModel::Lp64), expected);
    assert_eq!(
        written_as(source, DataModel::Ilp32),
        expected,
        "with 32-bit pointers"
    );
}

/// Asserts that the marked line may write a location, among others, in both data models.
#[track_caller]
fn may_write(source: &str, expected: &str) {
    for model in [DataModel::Lp64, DataModel::Ilp32] {
        let found = written_as(source, model);
        assert!(found.contains(expected), "{found:?} in {model:?}");
    }
}
