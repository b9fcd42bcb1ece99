//! `data-race`, where an access breaks the discipline that the lock map shows for its field.

use std::collections::BTreeSet;

use ghostlock_ir::ssa::InstructionId;
use ghostlock_ir::{AccessKind, FunctionId};
use ghostlock_typed_regions::LockName;

use crate::facts::{Lock, Step};
use crate::holds::grouped;
use crate::{Basis, Candidate, Line};

/// A lock is a field's own if it is held on this many lines for each that lacks it.
const MAJORITY: usize = 2;

/// An access by an instruction of a body.
pub type FieldUse = (FunctionId, InstructionId, AccessKind);

/// A field that the lock map lists as open under a lock.
#[derive(Clone, Debug)]
pub struct GuardedField {
    /// The field's name.
    pub name: String,
    /// The lock.
    pub lock: LockName,
    /// The accesses that hold it.
    pub locked: Vec<FieldUse>,
    /// Those that hold no lock of its name, and are neither set-up nor tear-down.
    pub unlocked: Vec<FieldUse>,
}

pub(crate) fn candidates(basis: &Basis, fields: &[GuardedField]) -> Vec<Candidate> {
    let breaches = fields.iter().filter_map(|field| breach(basis, field));
    // Fields that one function uses without one lock lack it for one reason.
    let mut found: Vec<(_, Candidate)> = Vec::new();
    for (cause, candidate) in breaches {
        match found.iter_mut().find(|it| it.0 == cause) {
            Some((_, first)) if first.subject == candidate.subject => {}
            Some((_, first)) => {
                let note = format!(
                    "the same function uses `{}` without the lock",
                    candidate.subject
                );
                if !first.notes.contains(&note) {
                    first.notes.push(note);
                }
            }
            None => found.push((cause, candidate)),
        }
    }
    found.into_iter().map(|it| it.1).collect()
}

fn breach(
    basis: &Basis,
    field: &GuardedField,
) -> Option<((FunctionId, LockName, bool), Candidate)> {
    let Basis {
        facts,
        holds,
        threads,
        ..
    } = basis;
    let steps = |uses: &[FieldUse]| -> Vec<(Step, AccessKind)> {
        let steps = uses
            .iter()
            .filter_map(|it| Some((*facts.step_of.get(&(it.0, it.1))?, it.2)));
        let mut steps: Vec<_> = steps.filter(|it| threads.in_company(facts, it.0)).collect();
        steps.sort_by_key(|it| (it.1 == AccessKind::Read, facts.steps[it.0].place));
        steps
    };
    let lines = |steps: &[(Step, AccessKind)]| -> BTreeSet<Line> {
        steps.iter().map(|it| facts.steps[it.0].line()).collect()
    };
    let (locked, mut unlocked) = (steps(&field.locked), steps(&field.unlocked));
    // The checker needs a contract for a caller's lock; here it is enough that one may hold it.
    unlocked.retain(|it| !holds.perhaps(facts, it.0, Lock::Named(field.lock)));
    let (held, missing) = (lines(&locked).len(), lines(&unlocked).len());
    let pairs = unlocked
        .iter()
        .flat_map(|bare| locked.iter().map(move |rival| (bare, rival)));
    let mut pairs = pairs.filter(|(bare, rival)| {
        let functions = [bare.0, rival.0].map(|it| facts.function(it));
        bare.1.max(rival.1) == AccessKind::Write
            && functions.iter().any(|&it| threads.is_concurrent(it))
    });
    let (&(bare, kind), &(rival, rival_kind)) = pairs.next()?;

    // A function that writes a field under the lock may read it without, if it is the only writer.
    let writers = grouped(
        locked
            .iter()
            .chain(&unlocked)
            .filter(|it| it.1 == AccessKind::Write)
            .map(|it| (facts.steps[it.0].author, ())),
    );
    let is_own = kind == AccessKind::Read && writers.keys().eq([&facts.steps[bare].author]);
    let is_doubtful = held < MAJORITY * missing || is_own;

    let (name, lock) = (&field.name, basis.title(field.lock));
    let verb = |kind| match kind {
        AccessKind::Read => "read",
        AccessKind::Write => "written",
    };
    let others = grouped(unlocked.iter().map(|it| (facts.steps[it.0].line(), it.0))).into_iter();
    let others = others.filter(|it| it.0 != facts.steps[bare].line()).take(3);
    let candidate = Candidate {
        rule: "data-race",
        is_doubtful,
        message: format!("data race on `{name}`"),
        subject: name.clone(),
        locations: vec![
            basis.at(bare, format!("{} without `{lock}`", verb(kind))),
            basis.at(rival, format!("{} under `{lock}`", verb(rival_kind))),
        ],
        related: others.map(|it| basis.at(it.1[0], "may race too")).collect(),
        notes: vec![format!(
            "`{name}` is under `{lock}` at {held} of {} accesses",
            held + missing
        )],
        help: format!("hold `{lock}` at both accesses"),
        tested_at: [bare, rival].map(|it| facts.steps[it].place).into(),
    };
    Some((
        (facts.steps[bare].author, field.lock, is_doubtful),
        candidate,
    ))
}
