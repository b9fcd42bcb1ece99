//! Reads `keeps`, `maintains` and `threads` clauses.

use ghostlock_ir::{RecordId, Scalar};
use ghostlock_logic::syntax::{Assertion, Clause, Infix, Term};
use ghostlock_typed_regions::{LockName, Origin, RegionId};

use super::terms::Scope;
use super::{ResolveError, Resolved, Resolver, not};
use crate::{
    Claim, ClaimId, Discipline, Expression, Fact, Guard, Invariant, InvariantId, Nodes, Part, Slot,
    ThreadIds, VARIABLES,
};

/// What a predicate says of a field, or of how each critical section changes it.
fn predicate(order: &str, arguments: &[Fact]) -> Option<Fact> {
    let infix = |operator, left, right| Fact::Infix(operator, Box::new([left, right]));
    let (&Fact::Slot(slot), rest) = arguments.split_first()? else {
        return None;
    };
    let (old, new) = (Fact::Old(slot), Fact::Slot(slot));
    Some(match (order, rest) {
        ("increasing", []) => infix(Infix::LessOrEqual, old, new),
        ("decreasing", []) => infix(Infix::LessOrEqual, new, old),
        ("one_of", [first, rest @ ..]) => {
            let is = |value: &Fact| infix(Infix::Equal, new.clone(), value.clone());
            rest.iter()
                .fold(is(first), |any, it| infix(Infix::Or, any, is(it)))
        }
        ("set_once", [marker])
            if !marker.contains(&|it| !matches!(it, Fact::Integer(_) | Fact::Infix(..))) =>
        {
            let is_unset = infix(Infix::Equal, old.clone(), marker.clone());
            infix(Infix::Or, is_unset, infix(Infix::Equal, old, new))
        }
        _ => return None,
    })
}

impl Resolver<'_> {
    /// The invariant that a clause of an item adds to; none if no object of the type is shared.
    fn invariant(&mut self, subject: &Term, clause: &Clause) -> Resolved<Option<InvariantId>> {
        let label = (clause.label.as_ref()).ok_or(ResolveError::Unlabelled("a lock"))?;
        let key = (subject.clone(), label.clone());
        if let Some(&known) = self.invariants.get(&key) {
            return Ok(Some(known));
        }
        let (objects, mut guard) = (self.objects(subject)?, None::<Guard>);
        for &object in &objects {
            let own = Scope::of_object(self.names, object).guard(label)?;
            let is_striped = |it: &Expression| it.contains(&|it| *it == Expression::Argument(1));
            if own.anchor.is_some_and(|it| Some(it) != object) || own.address.iter().any(is_striped)
            {
                return Err(not(label, "one lock for the whole object"));
            }
            guard.get_or_insert(own.clone()).path.extend(own.path);
        }
        Ok(guard.map(|guard| {
            let id = self.declarations.invariants.push(Invariant {
                guard,
                anchors: objects.into_iter().flatten().collect(),
                slots: Vec::new(),
                facts: Vec::new(),
                nodes: None,
            });
            self.invariants.insert(key, id);
            id
        }))
    }

    /// The struct on the heap that a term names, by its own type or as a field of another.
    pub(super) fn node_region(&self, name: &Term) -> Resolved<(RegionId, RecordId)> {
        let tree = &self.names.regions.tree;
        let is_plain = |region: RegionId| {
            matches!(tree[region].origin, Origin::Heap(_))
                && !tree.is_leaf(region)
                && tree.ancestors(region).all(|it| tree[it].dimensions == 0)
        };
        let region = self
            .names
            .locate(None, name)?
            .pop()
            .filter(|&it| is_plain(it));
        let node = region.and_then(|region| Some((region, tree[region].record?)));
        node.ok_or_else(|| not(name, "a struct on the heap"))
    }

    pub(super) fn keeps(
        &mut self,
        subject: &Term,
        clause: &Clause,
        name: &Term,
    ) -> Resolved<Vec<ClaimId>> {
        let (tree, (region, record)) = (&self.names.regions.tree, self.node_region(name)?);
        let Some(id) = self.invariant(subject, clause)? else {
            return Ok(Vec::new());
        };
        let invariant = &self.declarations.invariants[id];
        if invariant.nodes.is_some() {
            return Err(not(name, "the only type that its lock keeps"));
        }
        // With no object, the sentinels are those in variables that the same item says it guards.
        let is_guarded = |&home: &RegionId| {
            let mut claims = tree
                .leaves(home)
                .flat_map(|it| &self.declarations.fields[it]);
            claims.any(|&it| {
                matches!(self.declarations.discipline(it), Some(Discipline::Guarded(guard)) if guard.name == invariant.guard.name)
            })
        };
        let (mut sentinels, mut owned) = (Vec::new(), vec![tree[region].root]);
        for &home in self.names.homes(record) {
            let anchor = tree
                .ancestors(home)
                .find(|it| invariant.anchors.contains(it));
            let (start, top) = match (anchor, tree[home].origin) {
                (Some(anchor), _) => (Expression::Argument(0), anchor),
                (None, Origin::Global(global))
                    if invariant.anchors.is_empty() && is_guarded(&home) =>
                {
                    (Expression::Global(global), tree[home].root)
                }
                _ => continue,
            };
            let address = start.plus(tree.offset_in(home, top) as i64);
            if tree.ancestors(home).all(|it| tree[it].dimensions == 0) {
                sentinels.extend((!sentinels.contains(&address)).then_some(address));
                owned.push(home);
            }
        }
        let leaves = owned.into_iter().flat_map(|it| tree.leaves(it));
        let permissions: Vec<_> =
            (leaves.map(|leaf| self.claim(Claim::Field(leaf, Discipline::Kept(id))))).collect();
        self.declarations.invariants[id].nodes = Some(Nodes {
            region,
            sentinels,
            links: Vec::new(),
            permissions: permissions.clone(),
        });
        Ok(permissions)
    }

    pub(super) fn maintains(
        &mut self,
        subject: &Term,
        clause: &Clause,
        assertion: &Assertion,
    ) -> Resolved<Vec<ClaimId>> {
        let Some(id) = self.invariant(subject, clause)? else {
            return Ok(Vec::new());
        };
        let invariant = &self.declarations.invariants[id];
        let node =
            (invariant.nodes.as_ref()).and_then(|it| self.names.regions.tree[it.region].record);
        let mut scope = Scope::of_object(self.names, invariant.anchors.first().copied());
        let body = match (assertion, node) {
            (Assertion::ForAll(names, body), Some(node)) if names.len() <= VARIABLES => {
                names.iter().for_each(|name| scope.bind_node(name, node));
                body
            }
            _ => assertion,
        };
        let fact = match body {
            Assertion::Pure(term) => self.fact(id, &scope.value(term)?),
            Assertion::Predicate(order, arguments) if body == assertion => {
                let arguments = arguments.iter().map(|it| scope.value(it));
                let arguments = arguments.collect::<Resolved<Vec<_>>>()?.into_iter();
                let facts: Option<Vec<_>> = arguments.map(|it| self.fact(id, &it)).collect();
                let fact = facts.map(|it| {
                    predicate(order, &it).ok_or_else(|| not(body, "an order of a field"))
                });
                fact.transpose()?
            }
            _ => {
                return Err(not(
                    assertion,
                    "a fact, of at most two nodes that the lock keeps",
                ));
            }
        };
        let fact =
            fact.ok_or_else(|| not(body, "about the object's own fields and nodes alone"))?;
        let claim = self.claim(Claim::Fact(id, fact.clone()));
        self.declarations.invariants[id].facts.push((claim, fact));
        Ok(vec![claim])
    }

    fn fact(&mut self, id: InvariantId, expression: &Expression) -> Option<Fact> {
        let invariant = &self.declarations.invariants[id];
        Some(match expression {
            Expression::Integer(number) => Fact::Integer(*number),
            Expression::Variable(index) => Fact::Variable(*index),
            Expression::Kept(node) if invariant.nodes.is_some() => {
                Fact::Kept(self.fact(id, node)?.into())
            }
            Expression::Infix(operator, parts) => {
                let parts = [self.fact(id, &parts[0])?, self.fact(id, &parts[1])?];
                Fact::Infix(*operator, parts.into())
            }
            Expression::Load(address, ty) => self.load(id, address, *ty)?,
            address => Fact::Sentinel(invariant.sentinels().iter().position(|it| it == address)?),
        })
    }

    fn load(&mut self, id: InvariantId, address: &Expression, ty: Scalar) -> Option<Fact> {
        let (invariant, tree) = (&self.declarations.invariants[id], &self.names.regions.tree);
        let (base, offset) = address.split();
        let size = (invariant.nodes.as_ref()).map_or(0, |it| tree[it.region].size as i64);
        let around =
            |it: &Expression| it.split().0 == base && (0..size).contains(&(offset - it.split().1));
        if let Some(sentinel) = invariant.sentinels().iter().position(around) {
            let offset = offset - invariant.sentinels()[sentinel].split().1;
            return Some(Fact::Link(
                Fact::Sentinel(sentinel).into(),
                self.link(id, offset, ty)?,
            ));
        } else if !matches!(base, Expression::Argument(_) | Expression::Global(_)) {
            return Some(Fact::Link(
                self.fact(id, base)?.into(),
                self.link(id, offset, ty)?,
            ));
        }
        let slot = Slot {
            address: address.clone(),
            ty,
        };
        if let Some(known) = invariant.slots.iter().position(|it| *it == slot) {
            return Some(Fact::Slot(known));
        }
        let (leaves, number) = (self.own_leaves(id, &slot)?, invariant.slots.len());
        self.track(id, leaves, Part::Slot(number));
        self.declarations.invariants[id].slots.push(slot);
        Some(Fact::Slot(number))
    }

    fn link(&mut self, id: InvariantId, offset: i64, ty: Scalar) -> Option<usize> {
        let nodes = self.declarations.invariants[id].nodes.as_ref()?;
        let at = |start: &Expression| Slot {
            address: start.clone().plus(offset),
            ty,
        };
        let (slot, number) = (at(&Expression::Argument(0)), nodes.links.len());
        if let Some(known) = nodes.links.iter().position(|it| it.0 == slot) {
            return Some(known);
        }
        let leaf = self.scalar_at(nodes.region, offset, ty)?;
        let sentinels = nodes
            .sentinels
            .iter()
            .map(|it| self.own_leaves(id, &at(it)));
        for (sentinel, leaves) in sentinels
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .enumerate()
        {
            self.track(id, leaves, Part::Sentinel(sentinel, number));
        }
        self.track(id, vec![leaf], Part::Link(number));
        let mut footprints = self.names.regions.footprints.iter();
        let footprint = footprints.find(|(_, it)| it.starts.contains(&Some(leaf)));
        let nodes = self.declarations.invariants[id].nodes.as_mut()?;
        nodes.links.push((slot, footprint.map(|it| it.0)));
        Some(number)
    }

    fn track(&mut self, id: InvariantId, leaves: Vec<RegionId>, part: Part) {
        for leaf in leaves {
            self.declarations
                .parts
                .entry(leaf)
                .or_default()
                .push((id, part));
        }
    }

    /// The leaves that a scalar of an invariant's own object is.
    fn own_leaves(&self, id: InvariantId, slot: &Slot) -> Option<Vec<RegionId>> {
        let (tree, anchors) = (
            &self.names.regions.tree,
            &self.declarations.invariants[id].anchors,
        );
        let (tops, offset) = match slot.address.split() {
            (Expression::Argument(0), offset) if !anchors.is_empty() => (anchors.clone(), offset),
            (&Expression::Global(global), offset) if anchors.is_empty() => {
                let root = tree.root(Origin::Global(global));
                (vec![root.filter(|&it| tree[it].dimensions == 0)?], offset)
            }
            _ => return None,
        };
        (tops
            .into_iter()
            .map(|top| self.scalar_at(top, offset, slot.ty)))
        .collect()
    }

    /// The leaf at an offset, if that is a whole scalar of a type and lies in no array or union.
    fn scalar_at(&self, top: RegionId, offset: i64, ty: Scalar) -> Option<RegionId> {
        let tree = &self.names.regions.tree;
        let leaf = tree.leaf_at(top, offset.try_into().ok()?);
        let mut below = tree.ancestors(leaf).take_while(|&it| it != top);
        let is_whole = tree.program.types.scalar(tree[leaf].ty?) == Some(ty)
            && tree.offset_in(leaf, top) as i64 == offset
            && below.all(|it| tree[it].dimensions == 0);
        is_whole.then_some(leaf)
    }

    /// The claim about the ids of an object's threads, and those that keep others from them.
    pub(super) fn threads(&mut self, subject: &Term, name: &Term) -> Resolved<Vec<ClaimId>> {
        let (names, tree) = (self.names, &self.names.regions.tree);
        let first = self.objects(subject)?.into_iter().flatten().next();
        let heap = first.filter(|&it| tree[it].root == it && tree[it].ty.is_none());
        let heap = heap.ok_or_else(|| not(subject, "a struct on the heap"))?;
        let (field, count) = match name {
            Term::Index(field, Some(range)) => match &**range {
                Term::Infix(Infix::Range, low, high) if **low == Term::Number(0) => {
                    (&**field, &**high)
                }
                _ => return Err(not(range, "a range from 0")),
            },
            field => (field, &Term::Number(1)),
        };
        let region = names
            .locate(Some(heap), field)?
            .pop()
            .filter(|&it| tree.is_leaf(it));
        let region = region.ok_or_else(|| not(field, "a field"))?;
        let count = Scope::of_object(names, Some(heap)).value(count)?;
        let counted = match &count {
            Expression::Integer(_) => None,
            Expression::Load(address, ty) if *address.split().0 == Expression::Argument(0) => Some(
                (self.scalar_at(heap, address.split().1, *ty))
                    .ok_or_else(|| not(name, "counted by a scalar"))?,
            ),
            _ => return Err(not(name, "counted by a constant or a field")),
        };
        let (record, index) = tree.field(region).ok_or_else(|| not(field, "a field"))?;
        let offset = tree.offset_in(region, heap) as i64;
        let handle = Guard {
            name: LockName::Field(record, index),
            address: Some(Expression::Argument(0).plus(offset)),
            anchor: Some(heap),
            path: Vec::new(),
        };
        let mut ids = ThreadIds {
            array: Expression::Argument(0).plus(offset),
            count,
            leaves: vec![region],
            offset,
        };
        let fixed = |leaf| (leaf, Discipline::Fixed { is_declared: true });
        let mut needed = Vec::from_iter(counted.map(fixed));
        if field != name && tree[region].dimensions == 0 {
            ids.array = Expression::Load(ids.array.into(), Scalar::Pointer);
            ids.leaves = names.regions.pointees(region).to_vec();
            if !(ids.leaves.iter()).all(|&it| matches!(tree[it].origin, Origin::Buffer(..))) {
                return Err(not(field, "a pointer to an array that is allocated for it"));
            }
            let owner = Guard {
                address: None,
                anchor: None,
                ..handle.clone()
            };
            needed.extend((ids.leaves.iter()).map(|&it| (it, Discipline::Guarded(owner.clone()))));
            needed.extend([fixed(region), (region, Discipline::Links(handle))]);
        } else {
            needed.push((region, Discipline::Guarded(handle)));
        }
        let claim = self.claim(Claim::Threads(heap, ids));
        if *self.declarations.lent.entry(heap).or_insert(claim) != claim {
            return Err(not(name, "the only place that has the ids of its threads"));
        }
        for (leaf, discipline) in needed {
            let needed = self.claim(Claim::Field(leaf, discipline));
            self.declarations
                .needed_by
                .entry(needed)
                .or_default()
                .push(claim);
        }
        Ok(vec![claim])
    }
}
