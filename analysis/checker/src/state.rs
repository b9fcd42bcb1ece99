//! What a thread has and knows at one point, and how two such states merge.

use ghostlock_ir::ssa::ValueId;
use ghostlock_ir::{BlockId, LockMode, Scalar};
use ghostlock_logic::syntax::Infix;
use ghostlock_typed_regions::{FootprintId, LockName};

use crate::running::{Gift, Handle, Running};
use crate::section::{Section, Step};
use crate::term::{Term, TermId, Terms, ZERO};
use crate::{ClaimId, InvariantId};

/// The most facts, cells and memberships that are kept of each; the oldest go first.
const REMEMBERED: usize = 48;

/// A separating conjunction of resources, and pure facts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    /// The values that are known to be more than their own symbol, in order.
    pub bindings: Vec<(ValueId, TermId)>,
    /// Terms, each with whether it is other than zero.
    pub facts: Vec<(TermId, bool)>,
    /// The locks that are held, in order, each as often as it is.
    pub held: Vec<Hold>,
    /// The names of locks that may be held, though it is no longer known which.
    pub lost: Vec<LockName>,
    /// The objects to which nothing else leads, in order.
    pub owned: Vec<TermId>,
    /// The function's locals that are not among those any more, in order.
    pub leaked: Vec<TermId>,
    /// The memory whose contents are known.
    pub cells: Vec<Cell>,
    /// Which lock of a name guards the object at an address.
    pub members: Vec<Member>,
    /// The pointers of new objects that must be set before those are published, in order.
    pub unset: Vec<(TermId, ClaimId)>,
    /// If no thread runs but this one and some that it has started: those.
    pub others: Option<Vec<Running>>,
    /// The last handles that the thread has, in order.
    pub handles: Vec<Handle>,
    /// The objects that running threads own, though this one still has pointers to them, in order.
    pub gifts: Vec<Gift>,
    /// The invariants that are open, in order.
    pub sections: Vec<Section>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hold {
    pub lock: TermId,
    pub mode: LockMode,
    pub name: Option<LockName>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    pub address: TermId,
    pub ty: Scalar,
    pub value: TermId,
    /// What the address may be. With none, a contract has lent the cell.
    pub footprint: Option<FootprintId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    pub object: TermId,
    pub name: LockName,
    pub lock: TermId,
}

/// What is known of a value, apart from its term.
pub struct Knowledge {
    truth: Option<bool>,
    members: Vec<Member>,
    /// The sections in whose set it is, unless it is null.
    sections: Vec<(InvariantId, TermId)>,
}

pub fn remember<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        if list.len() == REMEMBERED {
            list.remove(0);
        }
        list.push(item);
    }
}

pub fn insert<T: Ord>(sorted: &mut Vec<T>, item: T) {
    if let Err(position) = sorted.binary_search(&item) {
        sorted.insert(position, item);
    }
}

/// Takes the tests against zero off a term: gives what is left, and whether that turns it round.
fn strip(terms: &Terms, mut term: TermId) -> (TermId, bool) {
    let mut negated = false;
    loop {
        term = match terms[term] {
            Term::Infix(Infix::Equal, inner, ZERO) => {
                negated = !negated;
                inner
            }
            Term::Infix(Infix::Multiply, inner, factor) if terms.constant(factor).is_some() => {
                inner
            }
            _ => return (term, negated),
        };
    }
}

impl State {
    pub fn binding(&self, value: ValueId) -> Option<TermId> {
        let position = self.bindings.binary_search_by_key(&value, |it| it.0);
        position.ok().map(|position| self.bindings[position].1)
    }

    pub fn bind(&mut self, value: ValueId, term: TermId) {
        match self.bindings.binary_search_by_key(&value, |it| it.0) {
            Ok(position) => self.bindings[position].1 = term,
            Err(position) => self.bindings.insert(position, (value, term)),
        }
    }

    /// Whether a term is other than zero, if that is plain.
    pub fn truth(&self, terms: &Terms, term: TermId) -> Option<bool> {
        let (term, negated) = strip(terms, term);
        let truth = match terms[term] {
            Term::Integer(number) => Some(number != 0),
            _ if matches!(
                terms[terms.base(term)],
                Term::Global(_) | Term::Local(..) | Term::Function(_)
            ) =>
            {
                Some(true)
            }
            Term::Infix(Infix::Equal, left, right)
                if terms.constant(right).is_some() && self.truth(terms, left) == Some(false) =>
            {
                Some(false)
            }
            _ => self.facts.iter().find(|it| it.0 == term).map(|it| it.1),
        };
        truth.map(|truth| truth != negated)
    }

    /// Adds a fact, and tells whether the state is still possible.
    pub fn assume(&mut self, terms: &Terms, term: TermId, truth: bool) -> bool {
        if let Some(known) = self.truth(terms, term) {
            return known == truth;
        }
        let (term, negated) = strip(terms, term);
        remember(&mut self.facts, (term, truth != negated));
        match (terms[term], truth != negated) {
            (Term::Infix(Infix::Equal, left, right), true) if terms.constant(right).is_some() => {
                return self.assume(terms, left, true);
            }
            // There is no object at null.
            (_, false) => {
                self.owned.retain(|&object| object != term);
                self.unset.retain(|it| it.0 != term);
            }
            _ => {}
        }
        true
    }

    pub fn is_null(&self, terms: &Terms, term: TermId) -> bool {
        self.truth(terms, term) == Some(false)
    }

    pub fn is_alone(&self) -> bool {
        self.others.as_ref().is_some_and(Vec::is_empty)
    }

    /// Whether the thread has the last handle on the object at an address, and has joined its threads.
    pub fn has_back(&self, terms: &Terms, address: TermId) -> bool {
        (self.handles.iter()).any(|it| it.object == terms.base(address) && it.threads.is_empty())
    }

    pub fn know(
        &mut self,
        address: TermId,
        ty: Scalar,
        value: TermId,
        footprint: Option<FootprintId>,
    ) {
        let cell = Cell {
            address,
            ty,
            value,
            footprint,
        };
        remember(&mut self.cells, cell);
    }

    pub fn section(&self, key: (InvariantId, TermId)) -> Option<usize> {
        self.sections.iter().position(|it| it.key() == key)
    }

    /// Whether nothing but this thread's registers leads to the object at an address.
    pub fn owns(&self, terms: &Terms, address: TermId) -> bool {
        let base = terms.base(address);
        match terms[base] {
            Term::Local(..) => !self.leaked.contains(&base),
            _ => self.owned.contains(&base),
        }
    }

    pub fn disown(&mut self, terms: &Terms, address: TermId) {
        let base = terms.base(address);
        match terms[base] {
            Term::Local(..) => insert(&mut self.leaked, base),
            _ => self.owned.retain(|&object| object != base),
        }
    }

    pub fn hold(&mut self, hold: Hold) {
        let position = self.held.partition_point(|it| *it < hold);
        self.held.insert(position, hold);
    }

    pub fn holds(&self, lock: TermId, mode: LockMode) -> Option<usize> {
        (self.held.iter()).position(|hold| hold.lock == lock && hold.mode >= mode)
    }

    /// Forgets the locks that a test picks, but for their names.
    pub fn lose(&mut self, mut test: impl FnMut(&Hold) -> bool) {
        for name in self
            .held
            .extract_if(.., |hold| test(hold))
            .filter_map(|it| it.name)
        {
            insert(&mut self.lost, name);
        }
    }

    pub fn knowledge(&self, terms: &Terms, term: TermId) -> Knowledge {
        let object = terms.split(term).0;
        let members = self.members.iter().filter(|it| it.object == object);
        let truth = self.truth(terms, term);
        let sections = (self.sections.iter()).filter(|it| truth == Some(false) || it.has(term));
        Knowledge {
            truth,
            sections: sections.map(Section::key).collect(),
            members: members.copied().collect(),
        }
    }

    /// Carries what was known of a value over to its symbol.
    pub fn learn(&mut self, terms: &Terms, symbol: TermId, knowledge: Knowledge, before: BlockId) {
        if let Some(truth) = knowledge.truth {
            remember(&mut self.facts, (symbol, truth));
        }
        for section in self
            .sections
            .iter_mut()
            .filter(|it| knowledge.sections.contains(&it.key()))
        {
            section.note(Step::Member(symbol));
        }
        for member in knowledge.members {
            if terms.depth(member.lock) < before {
                let object = symbol;
                remember(&mut self.members, Member { object, ..member });
            }
        }
    }

    /// Forgets what a new round of the loop at `head` defines anew. Bindings are left to the caller.
    pub fn forget_from(&mut self, terms: &Terms, head: BlockId) {
        let stays = |term: TermId| terms.depth(term) < head;
        self.facts.retain(|fact| stays(fact.0));
        self.lose(|hold| !stays(hold.lock));
        self.owned.retain(|&object| stays(object));
        self.gifts.retain(|it| stays(it.object));
        for gift in self.gifts.iter_mut().filter(|it| !stays(it.thread)) {
            gift.thread = ZERO;
        }
        self.gifts.sort();
        self.gifts.dedup();
        self.cells.retain(|it| stays(it.address) && stays(it.value));
        self.members.retain(|it| stays(it.object) && stays(it.lock));
        for section in &mut self.sections {
            section
                .steps
                .retain_mut(|step| step.terms().all(|it| stays(*it)));
        }
    }

    /// Replaces each term by another with the same value.
    pub fn rewrite(&mut self, mut new: impl FnMut(TermId) -> TermId) {
        let terms = (self.bindings.iter_mut().map(|it| &mut it.1))
            .chain(self.facts.iter_mut().map(|it| &mut it.0))
            .chain(self.held.iter_mut().map(|it| &mut it.lock))
            .chain(
                self.cells
                    .iter_mut()
                    .flat_map(|it| [&mut it.address, &mut it.value]),
            )
            .chain(
                self.members
                    .iter_mut()
                    .flat_map(|it| [&mut it.object, &mut it.lock]),
            );
        terms.for_each(|term| *term = new(*term));
        for section in &mut self.sections {
            let steps = section.steps.iter_mut().flat_map(Step::terms);
            let terms = steps
                .chain(&mut section.sentinels)
                .chain([&mut section.object]);
            terms.for_each(|term| *term = new(*term));
        }
        (self.thread_sets().flatten().flat_map(Running::terms)).for_each(|term| *term = new(*term));
        self.held.sort();
    }

    /// Whether it has made each change to an invariant that another state has.
    pub fn has_changes_of(&self, other: &Self) -> bool {
        let mut pending = other.sections.iter().filter(|it| it.is_pending());
        pending.all(|theirs| self.sections.iter().any(|it| it.is_like(theirs)))
    }

    /// Whether merging with another state would lose no resource.
    pub fn is_like(&self, terms: &Terms, other: &Self) -> bool {
        let leads_to_owned = |state: &Self, other: &Self| {
            let owned = |it: &&(ValueId, TermId)| state.owned.contains(&terms.base(it.1));
            state.bindings.iter().filter(owned).all(|&(value, term)| {
                other.binding(value).map(|it| terms.base(it)) == Some(terms.base(term))
            })
        };
        (&self.held, &self.owned, &self.others) == (&other.held, &other.owned, &other.others)
            && self.handles == other.handles
            && (self.owned.is_empty() || leads_to_owned(self, other) && leads_to_owned(other, self))
    }

    /// Keeps what holds in another state too. Their bindings, handles and changes must already agree.
    pub fn intersect(&mut self, terms: &Terms, other: &Self) {
        let mut theirs = other.held.clone();
        self.lose(|hold| {
            let position = theirs.iter().position(|it| it == hold);
            position.map(|position| theirs.remove(position)).is_none()
        });
        let lost = theirs.iter().filter_map(|hold| hold.name);
        (lost.chain(other.lost.iter().copied())).for_each(|name| insert(&mut self.lost, name));
        (other.leaked.iter()).for_each(|&local| insert(&mut self.leaked, local));
        (other.unset.iter()).for_each(|&entry| insert(&mut self.unset, entry));
        (other.gifts.iter()).for_each(|&gift| insert(&mut self.gifts, gift));
        self.owned.retain(|object| other.owned.contains(object));
        self.cells.retain(|cell| other.cells.contains(cell));
        // Null belongs to every lock.
        self.members
            .retain(|it| other.members.contains(it) || other.is_null(terms, it.object));
        for member in &other.members {
            if self.is_null(terms, member.object) {
                remember(&mut self.members, *member);
            }
        }
        self.facts
            .retain(|&(term, truth)| other.truth(terms, term) == Some(truth));
        self.others
            .take_if(|threads| other.others.as_ref() != Some(threads));
        self.sections.retain_mut(|section| {
            let theirs = other.sections.iter().find(|it| it.is_like(section));
            theirs.map(|theirs| section.intersect(theirs)).is_some()
        });
    }
}
