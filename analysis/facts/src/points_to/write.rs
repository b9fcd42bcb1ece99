//! Writes a typing as spec items, naming the sets that recur so that the file stays small.

use ghostlock_logic::syntax::{Assertion, Item, ItemKind, Origin, Term};
use ghostlock_regions::{
    Address, AddressSet, CellId, Holder, Layout, NodeId, ObjectId, Space, TARGETS, TargetsId,
};
use hashbrown::HashMap;

/// A set with fewer members than this is always written out.
const SMALLEST_REGION: usize = 4;

/// How many smaller sets are tried as parts of one set.
const MOST_TRIES: usize = 64;

fn item(kind: ItemKind, subject: Term, body: Assertion) -> Item {
    Item {
        kind,
        subject,
        body,
        clauses: Vec::new(),
        origin: Origin::Inferred,
    }
}

/// The `layout` item of an allocation.
pub(super) fn layout(space: &Space, object: ObjectId, layout: Layout) -> Item {
    let subject = Term::Name(space.object(object).name.clone());
    item(ItemKind::Layout, subject, space.write_layout(layout))
}

/// The `region` and `pointer` items for holders, which are in order.
pub(super) fn pointers(space: &Space, holders: &[(Holder, TargetsId)]) -> Vec<Item> {
    let subjects = subjects(space, holders);
    let mut sets = Sets::new(space, subjects.iter().map(|subject| subject.1));
    let mut items = sets.name_regions();
    for (subject, targets) in subjects {
        items.push(item(ItemKind::Pointer, subject, sets.body(targets)));
    }
    items
}

/// The subjects to write. A struct or array whose cells all point alike is one.
fn subjects(space: &Space, mut holders: &[(Holder, TargetsId)]) -> Vec<(Term, TargetsId)> {
    let mut found = Vec::new();
    while let Some(&(holder, targets)) = holders.first() {
        let (subject, count) = match holder {
            Holder::Cell(cell) => {
                let node = widest_alike(space, cell, holders);
                (space.node_location(node), space.cells_in(node).count())
            }
            _ => (space.write_holder(holder), 1),
        };
        found.push((subject, targets));
        holders = &holders[count..];
    }
    found
}

/// The largest node that starts with a cell, the first holder, and whose cells all point alike.
fn widest_alike(space: &Space, first: CellId, holders: &[(Holder, TargetsId)]) -> NodeId {
    let mut widest = space.leaf(first);
    for node in space.enclosing(first) {
        let mut cells = space.cells_in(node).enumerate();
        if !cells
            .all(|(index, cell)| holders.get(index) == Some(&(Holder::Cell(cell), holders[0].1)))
        {
            break;
        }
        if space.node(node).cells != space.node(widest).cells {
            widest = node;
        }
    }
    widest
}

/// One set, as smaller sets and further addresses.
#[derive(Default)]
struct Spelling {
    parts: Vec<TargetsId>,
    rest: AddressSet,
    uses: usize,
    name: Option<String>,
}

/// The sets that are written.
struct Sets<'a, 'p> {
    space: &'a Space<'p>,
    /// The sets, smallest first.
    order: Vec<TargetsId>,
    spellings: HashMap<TargetsId, Spelling>,
}

impl<'a, 'p> Sets<'a, 'p> {
    fn new(space: &'a Space<'p>, used: impl Iterator<Item = TargetsId>) -> Self {
        let mut spellings: HashMap<TargetsId, Spelling> = HashMap::new();
        used.for_each(|targets| spellings.entry(targets).or_default().uses += 1);
        let mut order: Vec<_> = spellings.keys().copied().collect();
        order.sort_by_cached_key(|&targets| {
            (space.addresses(targets).len(), space.addresses(targets))
        });
        let mut sets = Self {
            space,
            order,
            spellings,
        };
        sets.find_parts();
        sets
    }

    /// Spells each set with the largest earlier sets that it includes.
    fn find_parts(&mut self) {
        // A set can be a part of another only if that has its last member.
        let mut ending_in: HashMap<Address, Vec<usize>> = HashMap::new();
        let mut endings = AddressSet::new();
        for (position, &targets) in self.order.iter().enumerate() {
            let whole = self.space.addresses(targets);
            let possible = whole.intersection(&endings);
            let lists = possible
                .iter()
                .map(|ending| ending_in[&ending].iter().rev().take(MOST_TRIES));
            let mut candidates: Vec<usize> = lists.flatten().copied().collect();
            candidates.sort_unstable();
            let (mut parts, mut rest) = (Vec::new(), whole.clone());
            for part in candidates
                .into_iter()
                .rev()
                .take(MOST_TRIES)
                .map(|earlier| self.order[earlier])
            {
                let members = self.space.addresses(part);
                if members.is_subset(whole) && members.intersection(&rest).len() >= SMALLEST_REGION
                {
                    rest = rest.difference(members);
                    parts.push(part);
                    self.spellings.entry(part).or_default().uses += 1;
                }
            }
            let spelling = self.spellings.entry(targets).or_default();
            (spelling.parts, spelling.rest) = (parts, rest);
            if let Some(last) = whole.last().filter(|_| whole.len() >= SMALLEST_REGION) {
                ending_in.entry(last).or_default().push(position);
                endings.insert(last);
            }
        }
    }

    /// Names each large set that is used twice. A region is defined before any that it is part of.
    fn name_regions(&mut self) -> Vec<Item> {
        let mut items = Vec::new();
        for &targets in &self.order {
            if self.spellings[&targets].uses > 1
                && self.space.addresses(targets).len() >= SMALLEST_REGION
            {
                let name = format!("$region{}", items.len() + 1);
                items.push(item(
                    ItemKind::Region,
                    Term::Name(name.clone()),
                    self.body(targets),
                ));
                self.spellings.entry(targets).or_default().name = Some(name);
            }
        }
        items
    }

    fn body(&self, targets: TargetsId) -> Assertion {
        let name = |targets| self.spellings[&targets].name.clone().map(Term::Name);
        let spelling = &self.spellings[&targets];
        let parts = spelling.parts.iter().filter_map(|&part| name(part));
        let rest = spelling
            .rest
            .iter()
            .map(|address| self.space.write_address(address));
        let terms = name(targets).map_or_else(|| parts.chain(rest).collect(), |own| vec![own]);
        Assertion::Predicate(TARGETS.to_owned(), terms)
    }
}
