//! Runs small C programs under the explorer, and holds it to what C11 and POSIX say of them.

mod faults;
mod interpreter;
mod orders;
mod search;
mod unmodelled;

use ghostlock_explore::{Budget, Fault, FaultKind, exhaust, explore, replay};
use ghostlock_ir::{DataModel, Operation, Point, Program};

const HEADERS: &str = "#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, value, order) atomic_store_explicit(&x, value, memory_order_##order)
#define ADD(x, order) atomic_fetch_add_explicit(&x, 1, memory_order_##order)
#define FENCE(order) atomic_thread_fence(memory_order_##order)
#define LOCK(m) pthread_mutex_lock(&m)
#define UNLOCK(m) pthread_mutex_unlock(&m)
#define SECTION(code) __VERIFIER_atomic_begin(); code; __VERIFIER_atomic_end()
int __VERIFIER_nondet_int(void);
_Bool __VERIFIER_nondet_bool(void);
void __VERIFIER_assume(int), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
int x, y;
atomic_int a, b;
pthread_mutex_t m, n;
";

const BUDGET: Budget = Budget {
    steps: 200_000,
    seed: 0,
};

fn load(text: &str) -> Program {
    ghostlock_c::load_source("test.c", &format!("{HEADERS}{text}"), DataModel::Lp64).unwrap()
}

/// A program that runs `before`, then each of `bodies` in a thread of its own, then `after`.
fn threads(globals: &str, before: &str, bodies: &[&str], after: &str) -> Program {
    let (mut text, mut spawns, mut joins) = (format!("{globals}\n"), String::new(), String::new());
    for (index, body) in bodies.iter().enumerate() {
        text += &format!("void *body{index}(void *arg) {{ {body}; return 0; }}\n");
        spawns += &format!("pthread_t id{index}; pthread_create(&id{index}, 0, body{index}, 0);\n");
        joins += &format!("pthread_join(id{index}, 0);\n");
    }
    load(&format!(
        "{text}int main(void) {{ {before};\n{spawns}{joins}{after}; }}\n"
    ))
}

fn pair(first: &str, second: &str) -> Program {
    threads("", "", &[first, second], "")
}

fn kinds(program: &Program, faults: &[Fault]) -> Vec<FaultKind> {
    assert!(faults.iter().all(|fault| replay(program, fault)));
    let mut kinds: Vec<_> = faults.iter().map(|fault| fault.kind).collect();
    kinds.dedup();
    kinds
}

/// The kinds of fault that the random search finds.
fn sampled(program: &Program) -> Vec<FaultKind> {
    kinds(program, &explore(program, &[], BUDGET))
}

/// Both kinds of exploration find this kind of fault, and no other.
#[track_caller]
fn assert_fault(program: &Program, kind: FaultKind) {
    assert_eq!(sampled(program), [kind]);
    assert_eq!(
        kinds(program, &exhaust(program, Budget::default()).faults),
        [kind]
    );
}

/// No schedule at all has a fault.
#[track_caller]
fn assert_safe(program: &Program) {
    assert_eq!(sampled(program), []);
    let exhaustion = exhaust(program, Budget::default());
    assert_eq!(exhaustion.faults, []);
    assert!(exhaustion.complete);
}

/// The points of the operations that pass a test, in order.
fn points(program: &Program, test: impl Fn(&Operation) -> bool) -> Vec<Point> {
    let statements = program
        .functions
        .ids()
        .flat_map(|function| program.statements(function));
    statements
        .filter(|(_, statement)| test(&statement.operation))
        .map(|(point, _)| point)
        .collect()
}
