//! What a spec claims, with its names resolved.

use hashbrown::HashMap;

use ghostlock_ir::{FunctionId, GlobalId, IdVec, LockMode, Scalar, define_id};
use ghostlock_logic::syntax::Infix;
use ghostlock_typed_regions::{LockName, RegionId};

use crate::{Fact, Invariant, InvariantId, Part, ResolveError, Source, ThreadIds};

define_id! {
    /// A [`Claim`].
    pub ClaimId;
}

/// The claims of a spec.
#[derive(Debug, Default)]
pub struct Declarations {
    /// The claims.
    pub claims: IdVec<ClaimId, Claim>,
    /// The claims that each part of the spec makes. The first is about the type or variable itself.
    pub sources: Vec<(Source, Vec<ClaimId>)>,
    /// The parts that do not fit the program.
    pub errors: Vec<(Source, ResolveError)>,
    /// The claims about each shared leaf. The first is always that it is fixed.
    pub fields: IdVec<RegionId, Vec<ClaimId>>,
    /// The conjuncts of each function's contract, in order.
    pub contracts: IdVec<FunctionId, Vec<ClaimId>>,
    /// Where a missing permission is assumed.
    pub excuses: HashMap<(FunctionId, Excused), (Excuse, Source)>,
    /// The invariants that have facts or nodes.
    pub invariants: IdVec<InvariantId, Invariant>,
    /// What each leaf that their facts read is to them.
    pub parts: HashMap<RegionId, Vec<(InvariantId, Part)>>,
    /// The nodes that each function takes out of a lock's set.
    pub detaches: HashMap<(FunctionId, RegionId), Source>,
    /// The claim about the threads of each type's heap objects.
    pub lent: HashMap<RegionId, ClaimId>,
    /// The claims that fall with each.
    pub needed_by: HashMap<ClaimId, Vec<ClaimId>>,
}

/// Something that is proved or refuted by itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Claim {
    /// Every shared object keeps to a discipline for a leaf.
    Field(RegionId, Discipline),
    /// A conjunct of a function's contract.
    Contract(FunctionId, Side, Formula),
    /// A fact holds while its lock is free.
    Fact(InvariantId, Fact),
    /// Only the last handle on a heap object of a type lends it to threads, and it keeps their ids there.
    Threads(RegionId, ThreadIds),
}

/// How a leaf is shared. Its object's owner, and a thread that is alone, may always use it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Discipline {
    /// It is only read. Values are remembered only if the spec has said so.
    Fixed {
        /// Whether the spec says it, so that it is more than the default.
        is_declared: bool,
    },
    /// Each access holds a lock.
    Guarded(Guard),
    /// It is null, or points to an object whose lock of this name is the same one.
    Links(Guard),
    /// Each access is to a node in the set of a lock that is held.
    Kept(InvariantId),
    /// It is not null.
    NonNull,
    /// Each access is atomic.
    Atomic,
    /// Only the first thread uses it.
    Confined,
}

/// Which lock an object has.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Guard {
    /// The lock's name.
    pub name: LockName,
    /// Its address, where argument 0 is the anchor and 1 the index of the element that is used.
    /// With none, it is the object's ghost owner, which is chosen when it is first linked.
    pub address: Option<Expression>,
    /// The struct around the leaf from which the address starts, unless a global does.
    pub anchor: Option<RegionId>,
    /// The leaves that are read on the way to the lock, and those of the lock.
    pub path: Vec<RegionId>,
}

/// Which part of a contract a conjunct is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The precondition.
    Requires,
    /// Both.
    Holds,
    /// The postcondition.
    Ensures,
}

/// An assertion.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Formula {
    /// A value is not zero.
    Pure(Expression),
    /// An address holds a value of a type, and no other thread can change that.
    PointsTo(Expression, Scalar, Expression),
    /// The thread holds the lock at an address.
    Held(Expression, LockMode, Option<LockName>),
    /// The thread holds some lock of a name.
    HeldSome(LockName),
    /// Nothing but this pointer leads to its object.
    Owns(Expression),
    /// The caller will not use an object again, and nothing else does but the threads that a claim finds.
    Last(Expression, ClaimId),
    /// No other thread can reach anything that is connected to an argument.
    Unshared(usize),
    /// No other thread runs.
    Alone,
    /// Each of these, separately.
    Star(Vec<Formula>),
    /// One of these.
    Or(Vec<Formula>),
}

/// A mathematical integer or an address.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expression {
    /// A constant.
    Integer(i128),
    /// An argument.
    Argument(usize),
    /// The value that is returned.
    Result,
    /// A logical variable of the contract.
    Variable(usize),
    /// The address of a global.
    Global(GlobalId),
    /// An address and a number of bytes.
    Offset(Box<Expression>, i64),
    /// An address, an index and a stride.
    Element(Box<[Expression; 2]>, i64),
    /// What an address holds.
    Load(Box<Expression>, Scalar),
    /// An operator.
    Infix(Infix, Box<[Expression; 2]>),
    /// In a lock's invariant: whether a pointer leads to a node of its set.
    Kept(Box<Expression>),
}

/// What an `assumes` clause covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Excused {
    /// Accesses to a leaf.
    Leaf(RegionId),
    /// The locks that calls of a function need.
    Call(FunctionId),
}

/// Why a permission is taken on trust.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Excuse {
    /// The object is not yet in use.
    SetUp,
    /// It is no longer in use.
    TearDown,
    /// The pointer leads to a lock, and is not changed while that is used through it.
    Stable,
}

impl Expression {
    /// Whether it or any part of it meets a test.
    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Offset(inner, _) | Self::Load(inner, _) | Self::Kept(inner) => {
                    inner.contains(test)
                }
                Self::Element(parts, _) | Self::Infix(_, parts) => {
                    parts.iter().any(|part| part.contains(test))
                }
                _ => false,
            }
    }

    /// An address as one that is no offset, and a number of bytes.
    pub fn split(&self) -> (&Self, i64) {
        match self {
            Self::Offset(base, bytes) => (base, *bytes),
            base => (base, 0),
        }
    }

    /// An address some bytes further on.
    pub fn plus(self, bytes: i64) -> Self {
        match (self, bytes) {
            (address, 0) => address,
            (Self::Offset(base, before), _) => Self::Offset(base, before + bytes),
            (address, _) => Self::Offset(address.into(), bytes),
        }
    }

    /// Whether it reads memory.
    pub fn loads(&self) -> bool {
        self.contains(&|part| matches!(part, Self::Load(..)))
    }
}

impl Formula {
    /// The name of the lock that it says is held.
    pub fn lock(&self) -> Option<LockName> {
        match *self {
            Self::Held(_, _, name) => name,
            Self::HeldSome(name) => Some(name),
            _ => None,
        }
    }
}

impl Declarations {
    /// The discipline that a claim is, if it is one.
    pub fn discipline(&self, claim: ClaimId) -> Option<&Discipline> {
        match &self.claims[claim] {
            Claim::Field(_, discipline) => Some(discipline),
            _ => None,
        }
    }

    /// Whether a claim rules out races on its leaf.
    pub fn excludes_races(&self, claim: ClaimId) -> bool {
        (self.discipline(claim))
            .is_some_and(|it| !matches!(it, Discipline::Links(_) | Discipline::NonNull))
    }

    /// The lock that a claim is about.
    pub fn guard(&self, claim: ClaimId) -> Option<&Guard> {
        match &self.claims[claim] {
            Claim::Field(_, Discipline::Guarded(guard) | Discipline::Links(guard)) => Some(guard),
            Claim::Field(_, Discipline::Kept(id)) | Claim::Fact(id, _) => {
                Some(&self.invariants[*id].guard)
            }
            _ => None,
        }
    }
}
