//! The explorer tests the checker: no schedule may refute what a report calls proved.

use ghostlock_engine::{Program, RaceFreedom, Report, Status};
use ghostlock_explore::{Budget, FaultKind, exhaust, explore};

const BUDGET: Budget = Budget {
    steps: 300_000,
    seed: 1,
};

pub fn faults(program: &Program, report: &Report) -> Vec<String> {
    let race_free = report.race_freedom == RaceFreedom::Proved;
    let mut proved = report.assertions.clone();
    proved.retain(|assertion| assertion.status == Status::Proved);
    if !race_free && proved.is_empty() {
        return Vec::new();
    }
    let ir = program.ir();
    let mut found = exhaust(ir, BUDGET).faults;
    found.extend(explore(ir, &[], BUDGET));
    found.retain(|fault| match fault.kind {
        FaultKind::Race => race_free,
        FaultKind::AssertionFailure => fault.points().any(|point| {
            let place = ir.place(point);
            let failed = (&ir.files[place.file].name, place.line, place.column);
            let mut claims = proved.iter().map(|assertion| &assertion.place);
            claims.any(|claim| (&claim.file, claim.line, claim.column) == failed)
        }),
        _ => false,
    });
    let refutations = found.iter().map(|fault| {
        let steps = fault.steps.iter().map(|step| {
            let line = ir.place(step.point).line;
            format!("\n  line {line}: thread {} {}", step.thread, step.text)
        });
        format!(
            "UNSOUND: a schedule refutes a proof:{}",
            steps.collect::<String>()
        )
    });
    refutations.collect()
}
