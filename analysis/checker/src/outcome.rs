//! What checking one function finds.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::ssa::InstructionId;
use ghostlock_ir::{AccessKind, FunctionId, Place};
use ghostlock_typed_regions::{LockName, RegionId};

use crate::{ClaimId, Excuse, Source};

/// What one body does to the claims.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// The steps that break a claim.
    pub failures: BTreeSet<Failure>,
    /// The accesses that hold the lock which a claim names.
    pub locked: BTreeSet<(ClaimId, AccessKind, InstructionId)>,
    /// What it takes on trust.
    pub assumptions: BTreeSet<Assumption>,
    /// The locks that it may release without holding them.
    pub broken: BTreeSet<(LockName, Place)>,
    /// The leaves that it writes in objects that are already published.
    pub rewritten: BTreeSet<RegionId>,
    /// The claims about fields that its reasoning rests on.
    pub relied: BTreeSet<ClaimId>,
    /// The `assumes` and `detaches` clauses that it needs, each with a claim that it serves.
    pub excuses: BTreeSet<(Source, ClaimId)>,
    /// A step that rules out race freedom whatever the claims, since it is not followed.
    pub unfollowed: Option<Place>,
    /// Whether each assertion that was tried is proved.
    pub assertions: BTreeMap<Place, bool>,
}

/// A step that breaks a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Failure {
    /// The claim.
    pub claim: ClaimId,
    /// Why.
    pub cause: Cause,
    /// The body.
    pub function: FunctionId,
    /// The step, unless it is the end of the function.
    pub instruction: Option<InstructionId>,
    /// Where.
    pub place: Place,
}

/// Why a claim fails, the most telling first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// An access holds no lock of the name.
    Unlocked(AccessKind),
    /// An access that may touch this leaf, among others, holds no lock of the name.
    MaybeUnlocked(AccessKind),
    /// A write holds the lock only for reading.
    ReadLocked,
    /// An access holds a lock of the name, but perhaps another object's.
    OtherLock(AccessKind),
    /// A signal handler touches it.
    Handler,
    /// The lock may be released by a thread that does not hold it.
    BrokenLock,
    /// The lock, or a pointer on the way to it, may be overwritten.
    Overwritten(RegionId),
    /// The access is of a kind, or on a thread, that the discipline rules out.
    Forbidden,
    /// The value that is stored is not shown to fit.
    Stored,
    /// A fact may not hold where its invariant closes.
    Invariant,
    /// An access may be to a node that the thread does not own, and that is in no set of its locks.
    NotKept,
    /// A thread may have a pointer to the object while its id is not where the claim says.
    ThreadLost,
    /// The objects may be made or used in a way that is not followed.
    Unfollowed,
    /// A caller does not have it.
    Precondition,
    /// The function may return without it.
    Postcondition,
}

/// Something that a step takes on trust.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Assumption {
    /// What.
    pub kind: Trust,
    /// Which results rest on it.
    pub scope: Scope,
    /// Where.
    pub place: Place,
}

/// A kind of [`Assumption`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Trust {
    /// What an `assumes` clause says, or that a lock is not in use when it is made or destroyed.
    Excused(Excuse),
    /// An object is not in use when it is freed.
    Free,
    /// No thread is waiting on a condition in an object when that is freed.
    NoWaiter,
    /// A thread that holds a reader-writer lock for writing does not lock it again, which would fail.
    NoRelock,
    /// No other thread uses the memory at a constant address.
    ConstantAddress,
    /// An object whose lock is null is used by one thread at a time.
    OptionalLock,
    /// Every function that a pointer may lead to acts as this one.
    LockTable(FunctionId),
    /// A release is of the lock of that name that the thread holds.
    SameLock,
    /// Outside code, or a function that has escaped, does not release its caller's lock.
    KeptLock,
    /// A pointer that is published with weak memory orders is not followed too early.
    WeakPublication,
    /// A pointer that lost its type in memory comes back at the type that it had.
    TypedMemory,
    /// Outside callers keep to a function's precondition.
    Duty(FunctionId),
    /// A function with no body keeps to its contract.
    Contract(FunctionId),
}

impl Trust {
    /// Whether any prover's proof of race freedom rests on it too, since none follows such steps.
    pub fn is_universal(self) -> bool {
        matches!(
            self,
            Self::NoWaiter | Self::NoRelock | Self::ConstantAddress
        )
    }

    /// Whether a proof of race freedom may rest on it: only if it is a term of the interface.
    pub fn is_interface(self) -> bool {
        matches!(self, Self::Duty(_) | Self::Contract(_))
    }
}

/// The results that rest on an [`Assumption`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scope {
    /// One claim, and those that rest on it.
    Claim(ClaimId),
    /// The claims about an object's fields.
    Object(RegionId),
    /// The claims about a lock.
    Lock(LockName),
    /// Any.
    All,
}
