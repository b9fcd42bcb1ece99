//! The permission part of a spec, with its names resolved. Nothing here is trusted.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ghostlock_ir::{BinaryOperator, FunctionId, GlobalId, IdVec, Scalar};
use ghostlock_logic::syntax::{Assertion, Term};

use super::{Footprint, Outline};
use ghostlock_regions::{CellId, CellSet, Holder, ObjectKind, Span, Typing};

/// Everything that a proof of race freedom is checked against.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// The cells that each guard's invariant owns. A cell of several guards is split among them.
    pub guards: BTreeMap<Guard, CellSet>,
    /// Cells that are taken, with no proof, not to be freed while another thread uses them. They
    /// stay open, but the invariants that own them can be proved under that assumption.
    pub trusted_frees: CellSet,
    /// How to read the program.
    pub hints: Hints,
    /// The contract of each function.
    pub contracts: IdVec<FunctionId, Contract>,
}

impl Plan {
    /// The cells that some invariant owns.
    pub fn guarded(&self) -> CellSet {
        CellSet::union_all(self.guards.values())
    }

    /// How many invariants own each of those.
    pub(super) fn owners(&self) -> hashbrown::HashMap<CellId, usize> {
        let mut owners = hashbrown::HashMap::new();
        self.guards
            .values()
            .flat_map(CellSet::iter)
            .for_each(|cell| *owners.entry(cell).or_default() += 1);
        owners
    }
}

/// What may be held around an access.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Guard {
    /// The lock in this cell of the object that is accessed.
    Sibling(CellId),
    /// The lock that this cell of the object that is accessed points to.
    Pointed(CellId),
    /// The lock in a cell that exists once.
    Only(CellId),
    /// The lock at a path from a global, such as `locks[2]` or `pool->mutex`.
    Named(Arc<Term>),
    /// The section that no other thread interleaves with.
    AtomicSection,
    /// The access is itself atomic.
    Atomic,
}

/// Claims about cells that steer symbolic execution. Each is checked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Hints {
    /// Cells that other threads may change while this one can read them. The value of any other
    /// cell is remembered across synchronisation.
    pub unstable: CellSet,
    /// Ways of using cells.
    pub idioms: Idioms,
}

/// Cells that are used in a known way.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Idioms {
    /// Atomics that are locks, by the value that means free.
    pub spinlocks: BTreeMap<i128, CellSet>,
    /// Semaphores that are locks.
    pub binary_semaphores: CellSet,
    /// Pointer cells that own the list that they point to.
    pub links: CellSet,
    /// The pairs of links that are the two ends of one list.
    pub queues: BTreeSet<Queue>,
}

/// A list with a pointer to its last node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Queue {
    /// The link to the first node.
    pub head: CellId,
    /// The link to the last node.
    pub tail: CellId,
    /// A node's link to the next.
    pub next: CellId,
    /// Whether the tail of an empty list is null, and not stale.
    pub clears_tail: bool,
}

impl Idioms {
    /// The cells of the objects that links point to. Only the owner of a node may use them.
    pub fn nodes(&self, typing: &Typing) -> CellSet {
        let contents = typing.union_all(
            self.links
                .iter()
                .map(|link| typing.contents(Holder::Cell(link))),
        );
        typing
            .cell_set(typing.cells(contents, Span::Object))
            .clone()
    }

    /// Whether one cell owns a list, or two are the head and the tail of a queue.
    pub fn has_shape(&self, cells: &[CellId]) -> bool {
        let mut queues = self.queues.iter();
        match *cells {
            [link] => {
                self.links.contains(link)
                    && queues.all(|queue| link != queue.head && link != queue.tail)
            }
            [head, tail] => queues.any(|queue| (queue.head, queue.tail) == (head, tail)),
            _ => false,
        }
    }

    /// Whether the links start out null, as they do if only allocations are nodes; a share is needed
    /// to change a node's link; and each end of a queue is a link of that queue alone.
    pub(super) fn has_sound_links(&self, outline: &Outline) -> bool {
        let typing = outline.typing;
        let nodes = self.nodes(typing);
        let ends: CellSet = self
            .queues
            .iter()
            .flat_map(|queue| [queue.head, queue.tail])
            .collect();
        let is_heap = |cell: CellId| {
            matches!(
                typing.object(typing.cell(cell).object).kind,
                ObjectKind::Heap(_)
            )
        };
        nodes.iter().all(is_heap)
            && nodes
                .intersection(&self.links)
                .intersection(outline.ever_written())
                .is_subset(outline.tracked())
            && ends.len() == 2 * self.queues.len()
            && ends.is_subset(&self.links)
            && self
                .queues
                .iter()
                .all(|queue| self.links.contains(queue.next) && !ends.contains(queue.next))
    }
}

/// What a function needs from its caller. It gives all back, but for what it leaves lent.
#[derive(Clone, Debug, Default)]
pub struct Contract {
    /// What symbolic execution of a caller reads.
    pub interface: Arc<Interface>,
    /// The shares, in each part.
    pub needs: BTreeMap<Part, Footprint>,
    /// The shares that a written postcondition promises. They must be among those that come back.
    pub gives_back: BTreeMap<Part, Footprint>,
    /// The locks that it must be called with, as `held(lock)` conjuncts.
    pub holds_before: Vec<Term>,
    /// The locks that it returns with: a disjunction of `held(lock)` and bounds on `result`.
    pub holds_after: Option<Assertion>,
}

/// A part of a contract's shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// For the function's own use, in every object.
    Anywhere,
    /// For the function's own use, in one of the interface's slices.
    Slice(u32),
    /// To lend to threads. A lock that the caller holds cannot supply these.
    Lent,
}

/// How a call looks to its caller.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interface {
    /// Whether callers execute the body in place, rather than use the contract.
    pub unfold: bool,
    /// The stretches of memory that the contract speaks of.
    pub slices: Vec<Slice>,
    /// The locks that a caller must hold, and that stay held: each one's name and address.
    pub holding: BTreeMap<Term, Formula>,
    /// What else a call does.
    pub effects: Effects,
}

/// What a call may do beside its accesses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    /// The cells of locks that it may release and did not acquire.
    pub releases: CellSet,
    /// Whether it may end an atomic section that it did not begin.
    pub ends_section: bool,
    /// The functions of threads that it may leave running.
    pub leaves_running: BTreeSet<FunctionId>,
    /// The parameters whose objects it may make reachable in another way.
    pub publishes: BTreeSet<u32>,
    /// Whether the result may be other than null or a new object that only the caller reaches.
    pub shared_result: bool,
    /// Whether it may return.
    pub returns: bool,
}

impl Effects {
    /// Adds the effects of another.
    pub fn add(&mut self, other: &Self) {
        self.releases.union_with(&other.releases);
        self.ends_section |= other.ends_section;
        self.leaves_running.extend(&other.leaves_running);
        self.publishes.extend(&other.publishes);
        self.shared_result |= other.shared_result;
        self.returns |= other.returns;
    }

    /// Whether these effects allow for all of another's.
    pub fn include(&self, other: &Self) -> bool {
        let mut both = self.clone();
        both.add(other);
        both == *self
    }
}

/// A stretch of memory, in terms of a function's arguments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Slice {
    /// The parameter that points into the same object.
    pub root: Option<u32>,
    /// Whether it is used only before the function publishes that object.
    pub private: bool,
    /// The first address and the one past the last; absent for all of the root's object.
    pub bounds: Option<(Formula, Formula)>,
    /// If present, the bounds repeat at every multiple of this distance.
    pub period: Option<Formula>,
}

/// An integer or address, as it is when a function is entered.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Formula {
    /// A number.
    Constant(i128),
    /// An argument.
    Parameter(u32),
    /// The address of a global.
    Global(GlobalId),
    /// The contents of an address.
    Load(Box<Formula>, Scalar),
    /// A C conversion.
    Cast(Box<Formula>, Scalar),
    /// A C operator.
    Machine(BinaryOperator, Scalar, Box<[Formula; 2]>),
    /// An exact sum.
    Sum(Box<[Formula; 2]>),
    /// An exact product.
    Product(Box<[Formula; 2]>),
    /// The second if the first passes a test, and else the third.
    Choice(Test, Box<[Formula; 3]>),
}

/// A test of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Test {
    /// It is zero.
    Zero,
    /// It is below zero.
    Negative,
}
