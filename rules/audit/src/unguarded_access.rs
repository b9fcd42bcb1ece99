//! `data-race`, where an access breaks the discipline that the lock map shows for its field.

use std::collections::BTreeSet;

use ghostlock_ir::ssa::InstructionId;
use ghostlock_ir::{AccessKind, FunctionId};
use ghostlock_typed_regions::LockName;

use crate::facts::{Lock, Step};
use crate::holds::grouped;
use crate::threads::Runner;
use crate::{Basis, Candidate};

/// A finding names no more other accesses than this.
const MOST_RELATED: usize = 3;

/// No more locked accesses than this are paired, and no more unlocked ones.
const MOST_PAIRED: usize = 24;

/// A function with more accesses than this is no mere setter.
const LARGEST_SETTER: usize = 4;

/// An access by an instruction of a body.
pub type FieldUse = (FunctionId, InstructionId, AccessKind);

/// A field that the lock map lists as open under a lock.
#[derive(Clone, Debug)]
pub struct GuardedField {
    /// The field's name.
    pub name: String,
    /// The lock.
    pub lock: LockName,
    /// Whether it is a part of a global.
    pub is_global: bool,
    /// Whether the lock is in the field's own object, or both are globals. Any other object may
    /// change hands.
    pub has_own_lock: bool,
    /// The accesses that hold the lock.
    pub locked: Vec<FieldUse>,
    /// Those that hold no lock of its name, and are neither set-up nor tear-down.
    pub unlocked: Vec<FieldUse>,
}

type Access = (Step, AccessKind);

/// The accesses to one field that may meet other threads, the writes first.
struct Breach<'a> {
    basis: &'a Basis<'a>,
    field: &'a GuardedField,
    locked: Vec<Access>,
    unlocked: Vec<Access>,
}

pub(crate) fn candidates(basis: &Basis, fields: &[GuardedField]) -> Vec<Candidate> {
    let breaches = fields
        .iter()
        .filter_map(|field| Breach::new(basis, field).candidate());
    // Fields that one function uses without one lock lack it for one reason.
    let mut found: Vec<(_, Candidate)> = Vec::new();
    for (author, lock, candidate) in breaches {
        let cause = (author, lock, candidate.is_doubtful);
        match found.iter_mut().find(|it| {
            !candidate.is_doubtful
                && (it.0 == cause
                    || !it.1.is_doubtful && it.1.locations[0].0 == candidate.locations[0].0)
        }) {
            Some((_, first)) => {
                let note = format!(
                    "the same function uses `{}` without the lock",
                    candidate.subject
                );
                if first.subject != candidate.subject && !first.notes.contains(&note) {
                    first.notes.push(note);
                }
            }
            None => found.push((cause, candidate)),
        }
    }
    found.into_iter().map(|it| it.1).collect()
}

impl<'a> Breach<'a> {
    fn new(basis: &'a Basis, field: &'a GuardedField) -> Self {
        let facts = &basis.facts;
        let accesses = |uses: &[FieldUse]| -> Vec<Access> {
            let steps = uses
                .iter()
                .filter_map(|it| Some((*facts.step_of.get(&(it.0, it.1))?, it.2)));
            let mut steps: Vec<_> = steps
                .filter(|it| basis.threads.in_company(facts, it.0))
                .collect();
            steps.sort_by_key(|it| (it.1 == AccessKind::Read, facts.steps[it.0].place));
            steps
        };
        let mut unlocked = accesses(&field.unlocked);
        // The checker needs a contract for a caller's lock; here it is enough that one may hold it.
        unlocked.retain(|it| !basis.holds.perhaps(facts, it.0, Lock::Named(field.lock)));
        Self {
            basis,
            field,
            locked: accesses(&field.locked),
            unlocked,
        }
    }

    fn lines(&self, accesses: &[Access]) -> usize {
        let lines = accesses.iter().map(|it| self.basis.facts.steps[it.0].line);
        lines.collect::<BTreeSet<_>>().len()
    }

    /// A few accesses that stand for the rest: one for each kind of access by each function.
    fn sample(&self, accesses: &[Access]) -> Vec<Access> {
        let mut seen = BTreeSet::new();
        let is_new = |it: &Access| seen.insert((self.basis.facts.function(it.0), it.1));
        accesses
            .iter()
            .copied()
            .filter(is_new)
            .take(MOST_PAIRED)
            .collect()
    }

    /// Whether some function takes the field's own lock to write it.
    fn is_meant(&self) -> bool {
        let (holds, lock) = (&self.basis.holds, Lock::Named(self.field.lock));
        let mut writes = self.locked.iter().filter(|it| it.1 == AccessKind::Write);
        self.field.has_own_lock && writes.any(|it| holds.may_own(it.0, lock))
    }

    fn runners(&self, step: Step) -> Vec<Runner> {
        let function = self.basis.facts.function(step);
        let all = [
            Runner::First,
            Runner::Spawned,
            Runner::Client,
            Runner::Outside,
        ];
        all.into_iter()
            .filter(|&it| self.basis.threads.runs(function, it))
            .collect()
    }

    /// Whether two accesses conflict, with no other lock that may be held at both.
    fn conflicts(&self, bare: Access, rival: Access) -> bool {
        let Basis {
            facts,
            holds,
            threads,
            ..
        } = self.basis;
        bare.1.max(rival.1) == AccessKind::Write
            && [bare.0, rival.0]
                .iter()
                .any(|&it| threads.is_concurrent(facts.function(it)))
            && !holds.locks.iter().any(|&lock| {
                holds.surely(facts, bare.0, lock) && holds.perhaps(facts, rival.0, lock)
            })
    }

    /// Whether the code has the marks of a slip, and not of an object that one thread has for a time.
    fn is_slip(&self, (bare, kind): Access, (rival, _): Access, is_lone: bool) -> bool {
        let Basis { facts, threads, .. } = self.basis;
        let (site, lock) = (facts.steps[bare], Lock::Named(self.field.lock));
        // A lock that stands between two kinds of thread does not keep one kind from itself.
        let runners = self.runners(bare);
        let is_one_side = !self.field.is_global
            && runners.len() == 1
            && self.runners(rival) == runners
            && facts
                .acquire
                .iter()
                .any(|it| it.1 == lock && !self.runners(it.0).contains(&runners[0]));
        // What only overwrites may be setting an object up for a new use.
        let reads = kind == AccessKind::Read || facts.counts.iter().any(|it| it.0 == bare);
        let is_entry = facts.exported.contains(&(site.function,))
            && is_lone
            && facts
                .access
                .iter()
                .filter(|it| facts.function(it.0) == site.function)
                .count()
                <= LARGEST_SETTER;
        // A function that writes a field under the lock, and reads it without, is taken to own the object.
        let mut writes = self.locked.iter().filter(|it| it.1 == AccessKind::Write);
        let is_own = |it: &Access| facts.steps[it.0].writer == site.writer;
        let is_only_writer = kind == AccessKind::Read
            && match self.field.is_global {
                true => !threads.runs(site.function, Runner::Client) && writes.all(is_own),
                false => writes.any(is_own),
            };
        !is_one_side
            && !is_only_writer
            && (reads || is_entry)
            && threads.is_concurrent(site.function)
    }

    fn candidate(&self) -> Option<(FunctionId, LockName, Candidate)> {
        let (basis, steps) = (self.basis, &self.basis.facts.steps);
        let (unlocked, locked) = (self.sample(&self.unlocked), self.sample(&self.locked));
        let pairs = unlocked
            .iter()
            .flat_map(|&bare| locked.iter().map(move |&rival| (bare, rival)));
        let mut pairs = pairs.filter(|it| self.conflicts(it.0, it.1));
        let (held, missing) = (self.lines(&self.locked), self.lines(&self.unlocked));
        let is_meant = self.is_meant() && held >= 2 * missing;
        let slip = is_meant
            .then(|| {
                pairs
                    .clone()
                    .find(|it| self.is_slip(it.0, it.1, missing == 1))
            })
            .flatten();
        let (bare, rival) = slip.or_else(|| pairs.next())?;

        let (name, lock) = (&self.field.name, basis.title(self.field.lock));
        let verb = |kind| match kind {
            AccessKind::Read => "read",
            AccessKind::Write => "written",
        };
        let others = grouped(self.unlocked.iter().map(|it| (steps[it.0].line, it.0))).into_iter();
        let others = others
            .filter(|it| it.0 != steps[bare.0].line)
            .take(MOST_RELATED);
        let candidate = Candidate {
            rule: "data-race",
            is_doubtful: slip.is_none(),
            message: format!("data race on `{name}`"),
            subject: name.clone(),
            locations: vec![
                basis.at(bare.0, format!("{} without `{lock}`", verb(bare.1))),
                basis.at(rival.0, format!("{} under `{lock}`", verb(rival.1))),
            ],
            related: others.map(|it| basis.at(it.1[0], "may race too")).collect(),
            notes: vec![format!(
                "`{name}` is under `{lock}` at {held} of {} accesses",
                held + missing
            )],
            help: format!("hold `{lock}` at both accesses"),
            tested_at: [bare.0, rival.0].map(|it| steps[it].place).into(),
        };
        Some((steps[bare.0].writer, self.field.lock, candidate))
    }
}
