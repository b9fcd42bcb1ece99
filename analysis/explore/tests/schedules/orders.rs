//! What orders two accesses, and what does not.

use ghostlock_explore::FaultKind::{AssertionFailure, Race};

use crate::{assert_fault, assert_safe, pair, threads};

#[test]
fn a_lock_orders_only_its_own_holders() {
    assert_safe(&pair("LOCK(m); x++; UNLOCK(m)", "LOCK(m); x++; UNLOCK(m)"));
    assert_fault(
        &pair("LOCK(m); x++; UNLOCK(m)", "LOCK(n); x++; UNLOCK(n)"),
        Race,
    );
    assert_fault(
        &pair("x++; LOCK(m); UNLOCK(m)", "LOCK(m); UNLOCK(m); x++"),
        Race,
    );
    let attempt = "if (!pthread_mutex_trylock(&m)) UNLOCK(m); else x++";
    assert_fault(&pair("LOCK(m); x++; UNLOCK(m)", attempt), Race);
}

#[test]
fn readers_exclude_only_writers() {
    let program = |first: &str, second: &str| {
        let section = |mode: &str| format!("pthread_rwlock_{mode}; pthread_rwlock_unlock(&l)");
        threads(
            "pthread_rwlock_t l;",
            "",
            &[&section(first), &section(second)],
            "",
        )
    };
    assert_safe(&program("rdlock(&l); y = x", "wrlock(&l); x++"));
    assert_fault(&program("rdlock(&l); y = x", "rdlock(&l); x++"), Race);
}

#[test]
fn a_flag_needs_release_and_acquire() {
    let receive = "while (!LOAD(a, acquire)); x++";
    assert_safe(&pair("x++; STORE(a, 1, release)", receive));
    assert_fault(&pair("x++; STORE(a, 1, relaxed)", receive), Race);
    assert_fault(
        &pair(
            "x++; STORE(a, 1, release)",
            "while (!LOAD(a, relaxed)); x++",
        ),
        Race,
    );
}

#[test]
fn fences_count_only_on_the_right_side_of_the_access() {
    let (send, receive) = (
        "x++; FENCE(release); STORE(a, 1, relaxed)",
        "while (!LOAD(a, relaxed)); FENCE(acquire); x++",
    );
    assert_safe(&pair(send, receive));
    assert_fault(
        &pair("FENCE(release); x++; STORE(a, 1, relaxed)", receive),
        Race,
    );
    assert_fault(
        &pair(send, "FENCE(seq_cst); while (!LOAD(a, relaxed)); x++"),
        Race,
    );
}

#[test]
fn an_update_continues_a_release_sequence_and_a_store_ends_it() {
    let program = |middle| {
        let bodies = [
            "x++; STORE(a, 1, release)",
            middle,
            "if (LOAD(a, acquire) == 2) x++",
        ];
        threads("", "", &bodies, "")
    };
    assert_safe(&program("if (LOAD(a, relaxed)) ADD(a, relaxed)"));
    assert_fault(&program("if (LOAD(a, relaxed)) STORE(a, 2, relaxed)"), Race);
}

#[test]
fn store_buffering_shows_unless_all_is_sequential() {
    let program = |store: &str, fence: &str, load: &str| {
        let first = format!("STORE(a, 1, {store}); {fence}; x = LOAD(b, {load})");
        let second = format!("STORE(b, 1, {store}); {fence}; y = LOAD(a, {load})");
        threads("", "", &[&first, &second], "assert(x || y)")
    };
    assert_safe(&program("seq_cst", "", "seq_cst"));
    assert_safe(&program("relaxed", "FENCE(seq_cst)", "relaxed"));
    assert_fault(&program("release", "", "acquire"), AssertionFailure);
}

#[test]
fn relaxed_loads_are_coherent() {
    let writes = "STORE(a, 1, relaxed); STORE(a, 2, relaxed)";
    assert_safe(&pair(
        writes,
        "int early = LOAD(a, relaxed); assert(early <= LOAD(a, relaxed))",
    ));
    let check = "if (LOAD(b, acquire)) assert(LOAD(a, relaxed))";
    assert_safe(&pair("STORE(a, 1, relaxed); STORE(b, 1, release)", check));
    assert_fault(
        &pair("STORE(a, 1, relaxed); STORE(b, 1, relaxed)", check),
        AssertionFailure,
    );
}

#[test]
fn a_plain_access_races_with_an_atomic_one() {
    let update = "__atomic_fetch_add(&x, 1, __ATOMIC_RELAXED)";
    assert_safe(&pair(update, update));
    assert_fault(&pair(update, "y = x"), Race);
}

#[test]
fn a_condition_may_wake_with_no_signal() {
    let program = |keyword: &str| {
        let wait = format!("LOCK(m); {keyword} (!y) pthread_cond_wait(&c, &m); UNLOCK(m); x++");
        let signal = "x++; LOCK(m); y = 1; pthread_cond_signal(&c); UNLOCK(m)";
        threads("pthread_cond_t c;", "", &[&wait, signal], "")
    };
    assert_safe(&program("while"));
    assert_fault(&program("if"), Race);
}

#[test]
fn semaphores_barriers_and_once_order_their_phases() {
    let bodies = ["x++; sem_post(&s)", "sem_wait(&s); x++"];
    assert_safe(&threads("sem_t s;", "sem_init(&s, 0, 0)", &bodies, ""));
    assert_fault(
        &threads("sem_t s;", "sem_init(&s, 0, 1)", &bodies, ""),
        Race,
    );

    let barrier = |bodies: &[&str]| {
        threads(
            "pthread_barrier_t g;",
            "pthread_barrier_init(&g, 0, 2)",
            bodies,
            "",
        )
    };
    assert_safe(&barrier(&[
        "x++; pthread_barrier_wait(&g)",
        "pthread_barrier_wait(&g); x++",
    ]));
    assert_fault(&barrier(&["pthread_barrier_wait(&g); x++"; 2]), Race);

    let once = "pthread_once_t o; void prepare(void) { x++; }";
    assert_safe(&threads(
        once,
        "",
        &["pthread_once(&o, prepare); assert(x == 1)"; 2],
        "",
    ));
}

#[test]
fn atomic_sections_race_only_with_code_outside_them() {
    assert_safe(&pair("SECTION(x++)", "SECTION(x++)"));
    assert_fault(&pair("SECTION(x++)", "y = x"), Race);
    let locked = "SECTION(__VERIFIER_assume(!y); y = 1); x++; SECTION(y = 0)";
    assert_safe(&pair(locked, locked));
}

#[test]
fn nobody_sees_half_of_a_section_that_aborts() {
    let observer = "int seen; SECTION(seen = y); assert(!seen)";
    assert_safe(&pair("SECTION(y = 1; abort())", observer));
}

#[test]
fn a_thread_that_would_exit_hides_no_race() {
    assert_fault(&pair("x++; exit(0)", "x++; abort()"), Race);
}

#[test]
fn free_is_a_write() {
    let program = |second| {
        threads(
            "int *p;",
            "if (!(p = calloc(2, sizeof *p))) abort()",
            &["y = p[1]", second],
            "",
        )
    };
    assert_safe(&program("x = p[1]"));
    assert_fault(&program("free(p)"), Race);
}

#[test]
fn neighbours_race_only_in_one_run_of_bit_fields() {
    let record = "struct { char c, d; int e : 3, f : 3; } s; __thread int own = 4;";
    let program = |bodies: &[&str]| threads(record, "", bodies, "");
    assert_safe(&program(&[
        "s.c++; assert(own++ == 4)",
        "s.d++; assert(own++ == 4)",
    ]));
    assert_fault(&program(&["s.e = 1", "s.f = 1"]), Race);
}
