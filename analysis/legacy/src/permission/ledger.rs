//! What each step of a trace claims, once the guards that are held have supplied what they can.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use ghostlock_ir::{AccessKind, FunctionId, LockMode, Operation};
use hashbrown::HashMap;
use itertools::Itertools;

use super::{
    Action, Addressing, Cover, Event, Footprint, Guard, Holding, LockKind, Outline, Part, Plan,
    Share, Trace,
};
use ghostlock_regions::{CellId, CellSet, CellsId, Memory, NodeId, Shape};

/// The guards that are held around an access, sorted, each with its strongest mode.
pub type HeldGuards = Vec<(Guard, LockMode)>;

/// Where the shares of a [`Claim`] are stated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// By the access itself.
    Access(CellsId, Share),
    /// By a part of a callee's or a thread's contract.
    Contract(FunctionId, Part),
}

/// Shares that one step needs.
#[derive(Clone, Debug)]
pub struct Claim<'t> {
    /// The step.
    pub event: &'t Event,
    /// Its position in the trace.
    pub position: usize,
    /// Which shares, before [`Ledger::shares`] narrows them.
    pub source: Source,
    /// The guards that may supply some.
    pub guards: Arc<HeldGuards>,
    /// The part of the traced function's contract that must grant the rest; for a slice, its
    /// position in [`Trace::slices`].
    pub part: Part,
    /// What is known of the addresses.
    pub address: &'t Addressing,
}

/// Turns traces into claims, and claims into shares.
#[derive(Clone)]
pub struct Ledger<'a> {
    outline: &'a Outline<'a>,
    guards: &'a BTreeMap<Guard, CellSet>,
    /// The cells that have more than one guard.
    split: CellSet,
    covers: HashMap<Arc<HeldGuards>, Arc<Cover>>,
}

static NOWHERE_KNOWN: Addressing = Addressing {
    owned: false,
    slice: None,
    within: None,
    neighbours: Vec::new(),
    stripes: Vec::new(),
    apart: Vec::new(),
};

/// The struct or array element of which a cell's object has one lock: the largest node around the
/// cell that has it only once.
pub fn unit_of(memory: &Memory, cell: CellId) -> NodeId {
    let ends = |node: &NodeId| {
        memory
            .node(*node)
            .parent
            .is_none_or(|parent| memory.node(parent).shape == Shape::Array)
    };
    memory
        .enclosing(cell)
        .find(ends)
        .unwrap_or(memory.object(memory.cell(cell).object).root)
}

/// The claims of a trace, in order.
pub fn claims<'t>(outline: &Outline, plan: &Plan, trace: &'t Trace) -> Vec<Claim<'t>> {
    let mut claims = Vec::new();
    let none = Arc::new(HeldGuards::new());
    let mut known: HashMap<_, Arc<HeldGuards>> = HashMap::new();
    for (position, event) in trace.events().iter().enumerate() {
        let mut claim = |source, address: &'t Addressing, lent: bool, atomic: bool| {
            let key = (
                Arc::as_ptr(&event.held) as usize,
                atomic,
                &address.neighbours[..],
                &address.stripes[..],
            );
            let guards = if lent || (event.held.is_empty() && !atomic) {
                none.clone()
            } else {
                known
                    .entry(key)
                    .or_insert_with(|| Arc::new(held_guards(outline, event, address, atomic)))
                    .clone()
            };
            let part = if lent {
                Part::Lent
            } else {
                address.slice.map_or(Part::Anywhere, Part::Slice)
            };
            claims.push(Claim {
                event,
                position,
                source,
                guards,
                part,
                address,
            });
        };
        match &event.action {
            Action::Access { cells, address, .. }
                if !plan.trusted_frees.is_empty() && frees(outline, event) =>
            {
                let checked = outline
                    .typing
                    .cell_set(*cells)
                    .difference(&plan.trusted_frees);
                claim(
                    Source::Access(outline.typing.intern_cells(checked), Share::Whole),
                    address,
                    false,
                    false,
                );
            }
            Action::Access {
                cells,
                kind,
                atomic,
                address,
            } => claim(
                Source::Access(*cells, Share::unguarded(*kind)),
                address,
                false,
                *atomic,
            ),
            Action::Call { callee, slices }
            | Action::Spawn {
                entry: callee,
                slices,
                ..
            } => {
                let spawns = matches!(event.action, Action::Spawn { .. });
                claim(
                    Source::Contract(*callee, Part::Anywhere),
                    &NOWHERE_KNOWN,
                    spawns,
                    false,
                );
                if outline.behaviour(*callee).manages_threads
                    || plan.contracts[*callee].needs.contains_key(&Part::Lent)
                {
                    claim(
                        Source::Contract(*callee, Part::Lent),
                        &NOWHERE_KNOWN,
                        true,
                        false,
                    );
                }
                for slice in 0..plan.contracts[*callee].interface.slices.len() {
                    let address = slices.get(slice).unwrap_or(&NOWHERE_KNOWN);
                    claim(
                        Source::Contract(*callee, Part::Slice(slice as u32)),
                        address,
                        spawns,
                        false,
                    );
                }
            }
            _ => {}
        }
    }
    claims
}

/// Whether a step frees an object.
pub fn frees(outline: &Outline, event: &Event) -> bool {
    let operation = outline
        .program()
        .statement(event.point)
        .map(|statement| &statement.operation);
    matches!(
        (&event.action, operation),
        (
            Action::Access {
                kind: AccessKind::Write,
                ..
            },
            Some(Operation::Free { .. } | Operation::Reallocate { .. })
        )
    )
}

fn held_guards(outline: &Outline, event: &Event, address: &Addressing, atomic: bool) -> HeldGuards {
    let typing = outline.typing;
    let mut guards: HeldGuards = atomic
        .then_some((Guard::Atomic, LockMode::Exclusive))
        .into_iter()
        .collect();
    for hold in event
        .held
        .iter()
        .filter(|hold| hold.kind != LockKind::Unfenced)
    {
        guards.extend(hold.guards.iter().map(|guard| (guard.clone(), hold.mode)));
    }
    guards.extend(
        address
            .stripes
            .iter()
            .map(|stripe| (stripe.guard.clone(), stripe.mode)),
    );
    for neighbour in &address.neighbours {
        // The access is in the anchor's object, where the anchor must have just one place.
        let places: Vec<_> = typing
            .positions(neighbour.anchor)
            .map(|position| {
                (
                    position.object,
                    position.exact,
                    typing.node(position.node).cells.clone(),
                )
            })
            .collect();
        for places in places.chunk_by(|first, second| first.0 == second.0) {
            let cell = places[0].2.start;
            if !places
                .iter()
                .all(|(_, exact, cells)| *exact && cells.start == cell && !cells.is_empty())
            {
                continue;
            }
            let unit = typing.node(unit_of(typing, cell));
            let before = i128::from(typing.cell(cell).offset - unit.offset);
            if before + i128::from(neighbour.reach.0) >= 0
                && before + i128::from(neighbour.reach.1) <= unit.size.into()
            {
                guards.push((
                    if neighbour.pointed {
                        Guard::Pointed(cell)
                    } else {
                        Guard::Sibling(cell)
                    },
                    neighbour.mode,
                ));
            }
        }
    }
    guards.sort_by(|first, second| first.0.cmp(&second.0).then(second.1.cmp(&first.1)));
    guards.dedup_by(|later, earlier| later.0 == earlier.0);
    guards
}

/// The cells that a guard can be the guard of.
pub fn scope_of(memory: &Memory, guard: &Guard) -> Option<CellSet> {
    match guard {
        Guard::Sibling(cell) | Guard::Pointed(cell) => {
            Some(memory.cells_in(unit_of(memory, *cell)).collect())
        }
        _ => None,
    }
}

/// The cells that some shares are needed in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Limit {
    /// Only these, if present.
    pub within: Option<CellsId>,
    /// None, since the object is owned, but for what is [`Outline::weakly_published`].
    pub owned: bool,
}

impl Limit {
    /// Whether nothing is left.
    pub fn is_empty(self, outline: &Outline) -> bool {
        self.within == Some(CellsId::EMPTY) || (self.owned && outline.weakly_published().is_empty())
    }

    fn sets<'a>(self, outline: &'a Outline) -> impl Iterator<Item = &'a CellSet> {
        let within = self.within.map(|cells| outline.typing.cell_set(cells));
        within
            .into_iter()
            .chain(self.owned.then(|| outline.weakly_published()))
    }

    /// The cells that are left of some.
    pub fn cells<'c>(self, outline: &Outline, cells: &'c CellSet) -> Cow<'c, CellSet> {
        self.sets(outline)
            .fold(Cow::Borrowed(cells), |cells, limit| {
                Cow::Owned(cells.intersection(limit))
            })
    }

    /// The shares that are left of some.
    pub fn shares<'s>(self, outline: &Outline, shares: &'s Footprint) -> Cow<'s, Footprint> {
        self.sets(outline)
            .fold(Cow::Borrowed(shares), |shares, limit| {
                Cow::Owned(shares.within(limit))
            })
    }
}

impl Claim<'_> {
    /// The cells that the claim is limited to.
    pub fn limit(&self) -> Limit {
        Limit {
            within: self.address.within,
            owned: self.address.owned,
        }
    }

    /// What a running thread, at a position in [`Event::running`], holds of a part of its
    /// contract, unless the claim misses that.
    pub fn overlap(&self, thread: usize, part: Part) -> Option<Limit> {
        let Part::Slice(slice) = part else {
            return Some(Limit::default());
        };
        (!self.address.apart.contains(&(thread as u32, slice))).then(|| {
            match self.event.running[thread].slices.get(slice as usize) {
                Some(Holding::Given) => Limit {
                    within: None,
                    owned: true,
                },
                Some(Holding::Within(cells)) => Limit {
                    within: Some(*cells),
                    owned: false,
                },
                Some(Holding::Anything) | None => Limit::default(),
            }
        })
    }
}

impl<'a> Ledger<'a> {
    /// A ledger for some invariants. Each must own only cells in its guard's [`scope_of`].
    pub fn new(outline: &'a Outline<'a>, guards: &'a BTreeMap<Guard, CellSet>) -> Self {
        let split = guards
            .values()
            .flat_map(CellSet::iter)
            .duplicates()
            .collect();
        Self {
            outline,
            guards,
            split,
            covers: HashMap::new(),
        }
    }

    /// What some held guards supply.
    pub fn cover(&mut self, held: &Arc<HeldGuards>) -> Arc<Cover> {
        if let Some(cover) = self.covers.get(held) {
            return cover.clone();
        }
        let mut cover = Cover::default();
        for (guard, mode) in held.iter() {
            if let Some(cells) = self.guards.get(guard) {
                cover.readable.union_with(cells);
                if *mode == LockMode::Exclusive {
                    cover.writable.union_with(cells);
                }
            }
        }
        if !cover.writable.is_disjoint(&self.split) {
            let lacking = self.guards.iter().filter(|(guard, _)| {
                !held
                    .iter()
                    .any(|held| held.0 == **guard && held.1 == LockMode::Exclusive)
            });
            cover.writable = lacking.fold(cover.writable, |writable, (_, cells)| {
                writable.difference(cells)
            });
        }
        self.covers
            .entry(held.clone())
            .or_insert(Arc::new(cover))
            .clone()
    }

    /// The shares that a claim needs from the traced function.
    pub fn shares(&mut self, claim: &Claim, plan: &Plan) -> Footprint {
        if claim.limit().is_empty(self.outline) {
            return Footprint::default();
        }
        let stated = match claim.source {
            Source::Access(cells, share) => Cow::Owned(self.outline.access_needs(cells, share)),
            Source::Contract(callee, part) => plan.contracts[callee]
                .needs
                .get(&part)
                .map(Cow::Borrowed)
                .unwrap_or_default(),
        };
        let stated = claim.limit().shares(self.outline, &stated).into_owned();
        if claim.guards.is_empty() {
            stated
        } else {
            stated.under(&self.cover(&claim.guards))
        }
    }
}
