//! `check --write-smtlib`, read by z3.

use crate::project::{Project, Run, has_tool};

const PROGRAMS: [&str; 4] = [
    include_str!("../../../../snapshots/ghost/conserved_sum.c"),
    include_str!("../../../../snapshots/ghost/increment_n_threads.c"),
    include_str!("../../../../snapshots/ghost/join_by_counter.c"),
    include_str!("../../../../snapshots/orders/wrap_around.c"),
];

#[test]
fn z3_agrees_with_every_verdict_on_values() {
    if !has_tool("z3", &["--version"]) {
        return;
    }
    let mut verdicts = [0, 0];
    for program in PROGRAMS {
        let project = Project::with("input.c", program);
        project.ghostlock("infer input.c --write-spec spec");
        project.ghostlock("check input.c --spec spec --write-smtlib scripts");
        for entry in std::fs::read_dir(project.path("scripts")).unwrap() {
            let path = entry.unwrap().path();
            let proved = path.to_string_lossy().ends_with("-proved.smt2");
            let answer = Run::of(project.command("z3").arg(&path)).output;
            let expected = if proved { "unsat" } else { "sat" };
            assert_eq!(answer.trim(), expected, "{}", path.display());
            verdicts[usize::from(proved)] += 1;
        }
    }
    assert!(verdicts[0] >= 2 && verdicts[1] >= 20, "{verdicts:?}");
}
