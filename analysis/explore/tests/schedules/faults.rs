//! Each kind of fault, and what is said about it.

use ghostlock_explore::{Fault, FaultKind, Goal, explore, replay};
use ghostlock_ir::{AccessKind, AtomicAction, Operation};

use crate::{BUDGET, assert_fault, assert_safe, pair, points, threads};

fn texts(fault: &Fault) -> Vec<&str> {
    fault.steps.iter().map(|step| step.text.as_str()).collect()
}

#[test]
fn a_race_names_its_accesses_calls_and_locks() {
    let globals = "struct { int pad, hits[4]; } stats; void count(void) { stats.hits[2] = 1; }";
    let program = threads(
        globals,
        "",
        &["LOCK(m); count(); UNLOCK(m)", "y = stats.hits[2]"],
        "",
    );
    let [race] = &explore(&program, &[], BUDGET)[..] else {
        panic!("there is exactly one race");
    };
    assert_eq!(race.subject, "stats.hits[2]");
    let party = |kind| {
        race.parties
            .iter()
            .find(|party| party.access == Some(kind))
            .unwrap()
    };
    let (writer, reader) = (party(AccessKind::Write), party(AccessKind::Read));
    assert_eq!(program.functions[writer.point.function].name, "count");
    assert_eq!(
        (writer.calls.len(), writer.locks[0].name.as_str()),
        (1, "m")
    );
    assert!(reader.calls.is_empty() && reader.locks.is_empty());
    assert!(texts(race).contains(&"locks `m`"));

    let mut cut_short = race.clone();
    cut_short.schedule.turns.pop();
    assert!(replay(&program, race) && !replay(&program, &cut_short));
}

#[test]
fn a_deadlock_has_each_waiting_acquisition() {
    let nest =
        |outer, inner| format!("LOCK({outer}); LOCK({inner}); UNLOCK({inner}); UNLOCK({outer})");
    let (first, second, third) = (nest("m", "n"), nest("n", "o"), nest("o", "m"));
    let program = threads("pthread_mutex_t o;", "", &[&first, &second, &third], "");
    assert_fault(&program, FaultKind::Deadlock);
    let deadlock = &explore(&program, &[], BUDGET)[0];
    let mut held: Vec<_> = deadlock
        .parties
        .iter()
        .map(|party| &party.locks[0].name)
        .collect();
    held.sort();
    assert_eq!(held, ["m", "n", "o"]);

    let gated = |inner: String| format!("LOCK(o); {inner}; UNLOCK(o)");
    assert_safe(&threads(
        "pthread_mutex_t o;",
        "",
        &[&gated(first), &gated(nest("n", "m"))],
        "",
    ));
}

#[test]
fn joining_a_thread_that_needs_the_held_lock_is_a_deadlock() {
    assert_fault(
        &threads("", "LOCK(m)", &["LOCK(m); UNLOCK(m)"], "UNLOCK(m)"),
        FaultKind::Deadlock,
    );
}

#[test]
fn each_misuse_of_a_lock_is_found() {
    let alone = |body| threads("pthread_cond_t c;", "", &[body], "");
    assert_fault(&alone("LOCK(m); LOCK(m)"), FaultKind::DoubleLock);
    assert_fault(&alone("UNLOCK(m)"), FaultKind::UnlockNotHeld);
    assert_fault(
        &alone("pthread_cond_wait(&c, &m)"),
        FaultKind::WaitWithoutLock,
    );
    assert_fault(
        &alone("LOCK(m); pthread_mutex_destroy(&m)"),
        FaultKind::DestroyHeldLock,
    );
    assert_fault(
        &alone("LOCK(m); if (__VERIFIER_nondet_bool()) UNLOCK(m)"),
        FaultKind::LockLeak,
    );
}

#[test]
fn a_recursive_lock_may_be_taken_twice() {
    let setup = "pthread_mutexattr_t kind; pthread_mutexattr_init(&kind);
        pthread_mutexattr_settype(&kind, PTHREAD_MUTEX_RECURSIVE); pthread_mutex_init(&m, &kind)";
    assert_safe(&threads(
        "",
        setup,
        &["LOCK(m); LOCK(m); UNLOCK(m); x++; UNLOCK(m)"; 2],
        "",
    ));
}

#[test]
fn a_split_update_needs_a_write_in_between() {
    let found = |other| {
        let program = pair(
            "LOCK(m); STORE(a, LOAD(a, seq_cst) + 1, seq_cst); UNLOCK(m)",
            other,
        );
        let [load, store] = points(&program, |operation| {
            matches!(
                operation,
                Operation::Atomic {
                    action: AtomicAction::Load | AtomicAction::Store(_),
                    ..
                }
            )
        })[..] else {
            panic!("there is one load and one store");
        };
        let goal = Goal::SplitUpdate { load, store };
        let faults = explore(&program, std::slice::from_ref(&goal), BUDGET);
        faults
            .iter()
            .any(|fault| goal.is_met_by(fault) && replay(&program, fault))
    };
    assert!(found("ADD(a, seq_cst)"));
    assert!(!found("LOCK(m); ADD(a, seq_cst); UNLOCK(m)"));
}

#[test]
fn a_stale_expected_value_needs_a_failure_that_is_not_undone() {
    let found = |reset: &str| {
        let take =
            format!("int open = 0; while (!atomic_compare_exchange_strong(&a, &open, 1)) {reset}");
        let program = pair(&take, "a = 1; a = 0");
        let exchanges = points(&program, |operation| {
            matches!(
                operation,
                Operation::Atomic {
                    action: AtomicAction::CompareExchange(_),
                    ..
                }
            )
        });
        let goal = Goal::StaleExpected(exchanges[0]);
        let faults = explore(&program, std::slice::from_ref(&goal), BUDGET);
        faults
            .iter()
            .any(|fault| goal.is_met_by(fault) && replay(&program, fault))
    };
    assert!(found(""));
    assert!(!found("open = 0"));
}
