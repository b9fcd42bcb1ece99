//! `infer`, `check`, `explain` and `facts` on programs that are proved and on their faulty twins.

use std::collections::BTreeSet;

use crate::project::{Project, Run};
use crate::{COUNTER, RACY, TALLY};

#[test]
fn check_reproduces_infer_in_both_spellings_and_refuses_changed_code() {
    for flag in ["", "--ascii"] {
        let project = Project::with("tally.c", TALLY);
        project
            .ghostlock(&format!("infer tally.c --write-spec spec {flag}"))
            .exits(0);
        assert_eq!(project.read("spec").is_ascii(), !flag.is_empty());
        project
            .ghostlock("check tally.c --spec spec")
            .exits(0)
            .prints("race freedom: proved");
        project.ghostlock("check tally.c").exits(1);
        project
            .ghostlock("infer tally.c --spec spec --write-spec spec")
            .exits(0);
        project.write(
            "tally.c",
            TALLY.replace("  deposit(&account);", "  bump();"),
        );
        project
            .ghostlock("check tally.c --spec spec")
            .exits(1)
            .prints("hits");
    }
}

#[test]
fn bookkeeping_is_shown_only_on_request() {
    let project = Project::with("tally.c", TALLY);
    assert!(!project.ghostlock("infer tally.c").output.contains("frame"));
    project
        .ghostlock("infer tally.c --bookkeeping")
        .prints("frame");
}

#[test]
fn explain_names_the_hypotheses_the_goal_and_the_lines_behind_them() {
    let project = Project::with("counter.c", COUNTER);
    let run = project
        .ghostlock("explain counter.c --at counter.c:10")
        .exits(0);
    let run = run
        .prints("\"His_ctr_lock\" : is_lock(ctr_lock, ")
        .prints("\"Hctr\" : ctr ↦ _");
    let run = run
        .prints("-∗\n  ctr ↦ _")
        .prints("`ctr_lock` protects `ctr`");
    run.prints("counter.c:9 | pthread_mutex_lock(&ctr_lock);");
}

#[test]
fn explain_shows_what_a_race_lacks() {
    let project = Project::with("racy.c", RACY);
    let explanation = project
        .ghostlock("explain racy.c --at racy.c:19:3 --format json")
        .json();
    let state = &explanation["states"][0];
    assert_eq!(
        (&state["goal"], &state["status"]),
        (&"hits ↦ _".into(), &"unproved".into())
    );
    assert!(!state["spatial"].to_string().contains("hits"));
    assert_eq!(explanation["reasons"][0]["relation"], "open");
}

#[test]
fn facts_are_tables_that_join_with_tabs_in_names_escaped() {
    let project = Project::with("tab\t.c", TALLY);
    let facts = |folder| {
        Run::of(
            project
                .binary()
                .args(["facts", "tab\t.c", "--format=json", "--out", folder]),
        )
    };
    let listing = facts("new/folder").exits(0).json();
    facts("again").exits(0);
    let mut points = BTreeSet::new();
    for relation in listing["relations"].as_array().unwrap() {
        let file = relation["file"].as_str().unwrap();
        let table = project.read(&format!("new/folder/{file}"));
        assert_eq!(table, project.read(&format!("again/{file}")));
        assert_eq!(table.lines().count(), relation["rows"]);
        let columns = relation["columns"].as_array().unwrap();
        for row in table.lines() {
            assert_eq!(row.split('\t').count(), columns.len(), "{file}: {row}");
            let values = row
                .split('\t')
                .zip(columns)
                .filter(|(_, column)| column["kind"] == "Point");
            points.extend(values.map(|(point, _)| point.to_owned()));
        }
    }
    let places = project.read("again/place.facts");
    assert!(places.contains("\ttab\\t.c\t"));
    assert_eq!(
        points,
        places
            .lines()
            .map(|row| row.split('\t').next().unwrap().to_owned())
            .collect()
    );
    assert!(
        project
            .read("again/protects.facts")
            .contains("lock\thits\tproved\n")
    );
    let held = project.read("again/lock_held_at.facts");
    assert!(
        held.lines()
            .any(|row| row.starts_with("bump:") && row.contains("\tlock\tenter"))
    );
}

#[test]
fn a_lock_of_one_allocation_does_not_claim_its_whole_type() {
    let source = "#include <pthread.h>
        #include <stdlib.h>
        struct account { pthread_mutex_t guard; int balance; } *savings, *current;
        void *work(void *argument) {
            pthread_mutex_lock(&savings->guard);
            savings->balance++;
            pthread_mutex_unlock(&savings->guard);
            current->balance++;
            return 0;
        }
        int main(void) {
            savings = calloc(1, sizeof *savings);
            current = calloc(1, sizeof *current);
            pthread_t thread;
            pthread_create(&thread, 0, work, 0);
            work(0);
        }";
    let run = Project::with("accounts.c", source).ghostlock("infer accounts.c --format json");
    let report: serde_json::Value = serde_json::from_str(&run.exits(1).output).unwrap();
    assert_eq!(report["locks"][0]["protects"], serde_json::json!([]));
    let open = &report["locks"][0]["open"][0];
    assert_eq!(open["name"], "struct account.balance");
    assert_eq!(open["locations"][0]["line"], 8);
}

#[test]
fn one_lock_or_function_is_shown_in_full() {
    let source = "#include <pthread.h>
        struct cache { pthread_mutex_t lock; long hits, misses; };
        static void count(struct cache *cache) { cache->hits++; cache->misses++; }
        void touch(struct cache *cache) {
            pthread_mutex_lock(&cache->lock); count(cache); pthread_mutex_unlock(&cache->lock);
        }
        long misses(struct cache *cache) { return cache->misses; }";
    let project = Project::with("cache.c", source);
    project
        .ghostlock("infer cache.c --lock cache.lock")
        .prints("protects struct cache.hits")
        .prints("not proved of struct cache.misses: read without the lock in `misses`")
        .prints("cache.c:7")
        .prints("holds held(cache->lock)");
    let run = project.ghostlock("infer cache.c --function touch");
    assert!(
        !run.prints("takes struct cache.lock")
            .output
            .contains("count")
    );
    project
        .ghostlock("infer cache.c --function tuch")
        .exits(2)
        .says("did you mean `touch`?");
}

#[test]
fn a_spec_of_version_1_is_still_checked() {
    let project = Project::with("counter.c", COUNTER);
    project.write("old.spec", include_str!("programs/counter-1.spec"));
    project
        .ghostlock("check counter.c --spec old.spec")
        .exits(0);
    let migrate = "infer counter.c --spec old.spec --write-spec new.spec";
    project.ghostlock(migrate).exits(0);
    assert!(project.read("new.spec").starts_with("ghostlock-spec 2\n"));
    project
        .ghostlock("check counter.c --spec new.spec")
        .exits(0);
}
