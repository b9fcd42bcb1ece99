//! The search gets past inputs, loops and crowds, and repeats itself.

use ghostlock_explore::{Budget, FaultKind, exhaust, explore};

use crate::{BUDGET, load, pair, sampled, threads};

#[test]
fn inputs_come_from_the_comparisons_that_they_meet() {
    let gate = "int first = __VERIFIER_nondet_int(), second = __VERIFIER_nondet_int();
        __VERIFIER_assume(first + 77 == 91234); __VERIFIER_assume(second == first - 5000)";
    let program = threads("", gate, &["x++"; 2], "");
    let race = &explore(&program, &[], BUDGET)[0];
    let texts: Vec<_> = race.steps.iter().map(|step| &step.text).collect();
    assert_eq!(
        texts[..2],
        ["takes the input 91157", "takes the input 86157"]
    );
    assert!(!exhaust(&program, BUDGET).complete);
}

#[test]
fn an_endless_loop_of_spawns_is_unrolled() {
    let program = load(
        "void *work(void *arg) { LOCK(m); int late = ++y > 5; UNLOCK(m); if (late) x++; return 0; }
         int main(void) { for (;;) { pthread_t id; pthread_create(&id, 0, work, 0); } }",
    );
    assert_eq!(sampled(&program), [FaultKind::Race]);
}

#[test]
fn a_race_after_ten_thousand_spawns_is_reached() {
    let program = load(
        "pthread_t ids[10000]; void *work(void *arg) { LOCK(m); x++; UNLOCK(m); return 0; }
         int main(void) { for (int i = 0; i < 10000; i++) pthread_create(&ids[i], 0, work, 0); y = x; }",
    );
    assert_eq!(
        explore(&program, &[], Budget::default())[0].kind,
        FaultKind::Race
    );
}

#[test]
fn a_thread_that_never_ends_starves_nobody() {
    assert_eq!(
        sampled(&pair("x++; for (unsigned i = 0;; i++) y = i & 1", "x++")),
        [FaultKind::Race]
    );
}

#[test]
fn one_narrow_window_in_a_long_loop_is_hit() {
    let busy = "for (int i = 0; i < 100; i++) { LOCK(m); UNLOCK(m); if (i == 63) x++; }";
    let steady = "for (int i = 0; i < 100; i++) { LOCK(m); if (i == 20) x++; UNLOCK(m); }";
    assert_eq!(sampled(&pair(busy, steady)), [FaultKind::Race]);
}

#[test]
fn the_same_seed_gives_the_same_faults() {
    let program = pair("if (rand() % 3) x++; y++", "LOCK(m); x++; UNLOCK(m); y++");
    let faults = explore(&program, &[], BUDGET);
    assert!(faults.len() > 1);
    assert_eq!(faults, explore(&program, &[], BUDGET));
    assert_eq!(explore(&program, &[], Budget { steps: 0, seed: 0 }), []);
}
