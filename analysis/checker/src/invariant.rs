//! What a lock's invariant says beyond permissions, and what the last handle on an object promises.

use ghostlock_ir::{Scalar, define_id};
use ghostlock_logic::syntax::Infix;
use ghostlock_typed_regions::{FootprintId, RegionId};

use crate::{ClaimId, Expression, Guard};

define_id! {
    /// An [`Invariant`].
    pub InvariantId;
}

/// Facts about the fields of an object, and about a set of nodes, that hold while its lock is free.
#[derive(Debug)]
pub struct Invariant {
    /// The lock, where argument 0 is the object.
    pub guard: Guard,
    /// The regions at whose start such an object lies. With none, it is about variables.
    pub anchors: Vec<RegionId>,
    /// The scalars of the object that the facts read.
    pub slots: Vec<Slot>,
    /// The facts, with their claims.
    pub facts: Vec<(ClaimId, Fact)>,
    /// The set of heap objects that the lock owns.
    pub nodes: Option<Nodes>,
}

/// A scalar in an invariant's object, or in each of its nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot {
    /// Where it is, if argument 0 is the object or the node.
    pub address: Expression,
    /// Its type.
    pub ty: Scalar,
}

/// A set of structs of one type, each in a heap object that the lock owns as a whole.
#[derive(Debug)]
pub struct Nodes {
    /// The struct.
    pub region: RegionId,
    /// The addresses of those that lie in the invariant's own object, and are always in the set.
    pub sentinels: Vec<Expression>,
    /// The scalars of a node that the facts read, each with the footprint of some access to it.
    pub links: Vec<(Slot, Option<FootprintId>)>,
    /// The claims that only owners and the lock's holders use the nodes. They stand or fall together.
    pub permissions: Vec<ClaimId>,
}

/// What a leaf is to an invariant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// One of its slots.
    Slot(usize),
    /// A link of the nodes on the heap.
    Link(usize),
    /// A link of one sentinel, whose number comes first.
    Sentinel(usize, usize),
}

/// A number that depends only on memory that an invariant owns.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    /// A constant.
    Integer(i128),
    /// Any node of the set.
    Variable(usize),
    /// What a slot holds.
    Slot(usize),
    /// What it held when the invariant was opened.
    Old(usize),
    /// The address of a sentinel.
    Sentinel(usize),
    /// What a link of a node holds; 0 if the pointer leads to no node of the set.
    Link(Box<Fact>, usize),
    /// Whether a pointer leads to a node of the set.
    Kept(Box<Fact>),
    /// An operator.
    Infix(Infix, Box<[Fact; 2]>),
}

/// The most variables that a fact may have.
pub const VARIABLES: usize = 2;

/// Where an object has the id of every running thread that was given a pointer to it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ThreadIds {
    /// The address of the first, where argument 0 is the object.
    pub array: Expression,
    /// How many there are.
    pub count: Expression,
    /// The leaves that hold them.
    pub leaves: Vec<RegionId>,
    /// Where the field is that leads to them. The last handle acts as a lock at that address.
    pub offset: i64,
}

impl Fact {
    /// Whether it or any part of it meets a test.
    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Link(inner, _) | Self::Kept(inner) => inner.contains(test),
                Self::Infix(_, parts) => parts.iter().any(|part| part.contains(test)),
                _ => false,
            }
    }

    /// Whether it speaks of the set of nodes.
    pub fn is_about_nodes(&self) -> bool {
        self.contains(&|it| matches!(it, Self::Variable(_) | Self::Link(..) | Self::Kept(_)))
    }

    /// Whether it is about how a slot changes.
    pub fn is_order(&self) -> bool {
        self.contains(&|it| matches!(it, Self::Old(_)))
    }

    /// Whether a write to a part may change it.
    pub fn reads(&self, part: Part) -> bool {
        self.contains(&|it| match (it, part) {
            (Self::Slot(read), Part::Slot(written)) => *read == written,
            (Self::Link(_, read), Part::Link(written) | Part::Sentinel(_, written)) => {
                *read == written
            }
            _ => false,
        })
    }
}

impl Invariant {
    /// The addresses of its sentinels.
    pub fn sentinels(&self) -> &[Expression] {
        self.nodes.as_ref().map_or(&[], |it| &it.sentinels)
    }

    /// The scalars of a node that its facts read.
    pub fn links(&self) -> &[(Slot, Option<FootprintId>)] {
        self.nodes.as_ref().map_or(&[], |it| &it.links)
    }

    /// How far a part lies from the start of its object or node.
    pub fn offset(&self, part: Part) -> i64 {
        match part {
            Part::Slot(slot) => self.slots[slot].address.split().1,
            Part::Link(link) => self.links()[link].0.address.split().1,
            Part::Sentinel(sentinel, link) => {
                self.sentinels()[sentinel].split().1 + self.offset(Part::Link(link))
            }
        }
    }

    /// The type of a part.
    pub fn ty(&self, part: Part) -> Scalar {
        match part {
            Part::Slot(slot) => self.slots[slot].ty,
            Part::Link(link) | Part::Sentinel(_, link) => self.links()[link].0.ty,
        }
    }
}
