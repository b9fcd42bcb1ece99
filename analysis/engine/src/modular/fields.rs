//! What the verdict says of each field that a lock may protect.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use ghostlock_checker::{Cause, Claim, ClaimId, Discipline, Failure, Guard};
use ghostlock_ir::{AccessKind, FunctionId, Place};
use ghostlock_logic::syntax::Term;
use ghostlock_typed_regions::{LockName, Origin, RegionId};

use super::Checked;

/// The claims that one lock guards one leaf.
pub(super) struct Field<'a> {
    pub leaf: RegionId,
    pub guard: &'a Guard,
    /// One of the claims that is proved.
    pub proof: Option<ClaimId>,
    /// The steps that break the claim which came closest, the most telling first.
    pub failures: Vec<Failure>,
    /// How many lines use it with a lock of this name held.
    locked: usize,
}

#[derive(Default)]
struct Evidence {
    locked: BTreeSet<Place>,
    is_written: bool,
    failures: Vec<Failure>,
}

impl Checked<'_> {
    /// The fields that each lock protects, or seems meant to.
    pub(super) fn fields(&self) -> BTreeMap<LockName, Vec<Field<'_>>> {
        let mut evidence: HashMap<ClaimId, Evidence> = HashMap::new();
        for (function, body) in self.regions.bodies() {
            let outcome = &self.verdict.outcomes[function];
            for &(claim, kind, instruction) in &outcome.locked {
                let found = evidence.entry(claim).or_default();
                found.locked.insert(Place {
                    column: 0,
                    ..body.instructions[instruction].place
                });
                found.is_written |= kind == AccessKind::Write;
            }
        }
        for failure in self
            .verdict
            .outcomes
            .values()
            .iter()
            .flat_map(|it| &it.failures)
        {
            if let Some(found) = evidence.get_mut(&failure.claim) {
                found.failures.push(*failure);
            }
        }
        let mut fields: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for claims in self.declarations.fields.values() {
            let mut best: BTreeMap<LockName, Field> = BTreeMap::new();
            for &claim in claims {
                let (leaf, guard) = match &self.declarations.claims[claim] {
                    Claim::Field(leaf, Discipline::Guarded(guard)) => (leaf, guard),
                    Claim::Field(leaf, Discipline::Kept(id)) if self.verdict.proves(claim) => {
                        (leaf, &self.declarations.invariants[*id].guard)
                    }
                    _ => continue,
                };
                let Some(mut found) = evidence.remove(&claim).filter(|it| it.is_written) else {
                    continue;
                };
                if found.failures.is_empty() {
                    found.failures.extend(self.verdict.refuted[claim]);
                }
                found.failures.sort_by_key(|it| (rank(it.cause), it.place));
                let field = Field {
                    leaf: *leaf,
                    guard,
                    proof: self.verdict.proves(claim).then_some(claim),
                    failures: found.failures,
                    locked: found.locked.len(),
                };
                let merit = |it: &Field| (it.proof.is_none(), it.failures.len());
                if best
                    .get(&guard.name)
                    .is_none_or(|known| merit(&field) < merit(known))
                {
                    best.insert(guard.name, field);
                }
            }
            // A lock seems meant for a field if no other is held at many more of its uses, and it
            // is held at a fair part of them.
            let (is_safe, most) = (
                self.is_safe(claims),
                best.values().map(|it| it.locked).max(),
            );
            best.retain(|_, field| {
                let bare = field
                    .failures
                    .iter()
                    .filter(|it| matches!(it.cause, Cause::Unlocked(_)));
                let lines: BTreeSet<_> = bare.map(|it| (it.place.file, it.place.line)).collect();
                let is_fair = match field.guard.address {
                    Some(_) => field.locked * 3 >= lines.len(),
                    None => field.locked > 2 * lines.len(),
                };
                // That a function with a local is only called under a lock says nothing of either.
                let is_local = matches!(self.regions.tree[field.leaf].origin, Origin::Local(..));
                (!is_local || field.guard.anchor.is_some())
                    && (field.proof.is_some()
                        || !is_safe && is_fair && Some(field.locked * 5 / 4) >= most)
            });
            for (name, field) in best {
                fields.entry(name).or_default().push(field);
            }
        }
        fields
    }

    /// Whether one of a leaf's claims is proved, and rules out races on it.
    pub(super) fn is_safe(&self, claims: &[ClaimId]) -> bool {
        (claims.iter()).any(|&it| self.verdict.proves(it) && self.declarations.excludes_races(it))
    }

    /// A leaf by its path from a variable or from the type of its heap object.
    pub(super) fn whole_name(&self, leaf: RegionId) -> Option<String> {
        let tree = &self.regions.tree;
        if let Origin::Buffer(..) = tree[leaf].origin {
            let mut holders = tree
                .ids()
                .filter(|&it| self.regions.pointees(it).contains(&leaf));
            return holders.find_map(|holder| Some(format!("{}[*]", tree.name(holder)?)));
        }
        Some(plain(&tree.name(leaf)?))
    }

    /// A leaf on the heap by its path from the struct that has its lock.
    pub(super) fn short_name(&self, field: &Field) -> Option<String> {
        let tree = &self.regions.tree;
        if field.guard.address.is_none() {
            return self.name_by_link(field);
        }
        let anchor = field
            .guard
            .anchor
            .filter(|&it| matches!(tree[it].origin, Origin::Heap(_)))?;
        let record = &self.program().types.records[tree[anchor].record?];
        let start = Term::Name(tree.record_name(tree[anchor].record?));
        Some(plain(
            &tree
                .path(Some(start), anchor, field.leaf)
                .filter(|_| !record.name.is_empty())?,
        ))
    }

    /// A leaf of an object with a ghost owner, by the one pointer field that leads to such objects.
    fn name_by_link(&self, field: &Field) -> Option<String> {
        let tree = &self.regions.tree;
        let root =
            Some(tree[field.leaf].root).filter(|&it| matches!(tree[it].origin, Origin::Heap(_)))?;
        let mut holders = (tree.ids()).filter(|&it| {
            self.regions.traits(it).is_shared && self.regions.pointees(it).contains(&root)
        });
        let holder = holders
            .next()
            .filter(|&it| holders.next().is_none() && tree[it].root != root)?;
        Some(format!(
            "{}->{}",
            self.whole_name(holder)?,
            plain(&tree.path(None, root, field.leaf)?)
        ))
    }

    /// Why a claim fails, in a few words.
    pub(super) fn reason(&self, failure: &Failure) -> String {
        let verb = |kind| match kind {
            AccessKind::Read => "read",
            AccessKind::Write => "written",
        };
        let function = &self.program().functions[self.author(failure)].name;
        let cause = match failure.cause {
            Cause::Unlocked(kind) => format!("{} without the lock", verb(kind)),
            Cause::MaybeUnlocked(kind) => {
                format!("may be {} through a pointer without the lock", verb(kind))
            }
            Cause::ReadLocked => "written with the lock held only for reading".into(),
            Cause::OtherLock(kind) => format!(
                "{} under a lock that is not shown to be its own",
                verb(kind)
            ),
            Cause::Handler => return "used by a signal handler".into(),
            Cause::BrokenLock => {
                "the lock may be released by a thread that does not hold it".into()
            }
            Cause::Overwritten(leaf) => {
                let tree = &self.regions.tree;
                let name = self
                    .whole_name(leaf)
                    .or_else(|| Some(plain(&tree.lock_term(tree.lock_name(leaf)?))));
                format!(
                    "`{}` leads to the lock, and may be overwritten",
                    name.unwrap_or_default()
                )
            }
            Cause::Forbidden => "an access breaks it".into(),
            Cause::Stored => "a pointer may be stored that breaks it".into(),
            Cause::Invariant => {
                "it may not hold where its lock is released, or a function is called".into()
            }
            Cause::NotKept => {
                "a node may be used that is neither owned nor kept by a lock that is held".into()
            }
            Cause::ThreadLost => {
                "a thread may get the object while its id is not kept there".into()
            }
            Cause::Unfollowed => {
                return "such objects are made or used in a way that is not followed".into();
            }
            Cause::Precondition => "a call may lack it".into(),
            Cause::Postcondition => "a return may lack it".into(),
        };
        match function.contains('@') {
            true => cause,
            false => format!("{cause} in `{function}`"),
        }
    }

    /// The function in whose text a failure stands.
    fn author(&self, failure: &Failure) -> FunctionId {
        let (program, body) = (
            self.program(),
            self.regions.module.bodies[failure.function].as_ref(),
        );
        let written = body.zip(failure.instruction).and_then(|(body, id)| {
            let mut callers = body.callers(body.instructions[id].frame);
            let is_there =
                |it: &ghostlock_ir::Function| !it.generated && it.place.file == failure.place.file;
            callers.find(|&it| is_there(&program.functions[it]))
        });
        written.unwrap_or(failure.function)
    }
}

/// A name as a report writes it, with no quoting.
pub(super) fn plain(term: &Term) -> String {
    term.to_string().replace('`', "")
}

fn rank(cause: Cause) -> (Cause, bool) {
    match cause {
        Cause::Unlocked(kind) => (Cause::Unlocked(AccessKind::Read), kind == AccessKind::Read),
        other => (other, false),
    }
}
