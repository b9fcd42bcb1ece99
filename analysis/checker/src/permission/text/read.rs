//! Reads a plan from spec items. What does not fit the program is left out, and listed.

use std::collections::BTreeMap;
use std::sync::Arc;

use ghostlock_ir::{FunctionId, GlobalId};
use ghostlock_logic::syntax::{Assertion, ClauseKind, Item, ItemKind, Origin, Prefix, Spec, Term};
use hashbrown::HashMap;

use super::formula::{extent, parameter_position, read_slice};
use super::write::share_of;
use super::{integer, name, pointee};
use crate::permission::{
    Contract, Footprint, Guard, Interface, Outline, Part, Plan, Queue, Share, scope_of,
};
use crate::regions::{CellId, CellSet};

/// A part of a spec that does not fit the program.
#[derive(Clone, Debug)]
pub struct Misfit {
    /// Who wrote it.
    pub origin: Origin,
    /// One sentence for the user.
    pub message: String,
}

/// The plan in a spec.
#[derive(Debug, Default)]
pub struct Reading {
    /// What fits.
    pub plan: Plan,
    /// What does not.
    pub misfits: Vec<Misfit>,
    /// Where each guard's invariant was written.
    pub invariants: BTreeMap<Guard, Origin>,
    /// Where each function's contract was written.
    pub contracts: BTreeMap<FunctionId, Origin>,
}

struct Reader<'a> {
    outline: &'a Outline<'a>,
    functions: HashMap<&'a str, FunctionId>,
    globals: HashMap<&'a str, GlobalId>,
    sets: HashMap<&'a str, CellSet>,
    reading: Reading,
}

/// Reads the items that the permission checker is about.
pub fn read<'a>(outline: &'a Outline<'a>, spec: &'a Spec) -> Reading {
    let program = outline.program();
    let mut reader = Reader {
        outline,
        functions: program
            .functions
            .iter()
            .map(|(id, function)| (&function.name[..], id))
            .collect(),
        globals: program
            .globals
            .iter()
            .map(|(id, global)| (&global.name[..], id))
            .collect(),
        sets: HashMap::new(),
        reading: Reading::default(),
    };
    // With nothing said of a function, the best guess is that it returns and needs nothing.
    let mut silent = Interface::default();
    (silent.effects.returns, silent.effects.shared_result) = (true, true);
    let silent = Contract {
        interface: Arc::new(silent),
        ..Contract::default()
    };
    reader.reading.plan.contracts = program.functions.ids().map(|_| silent.clone()).collect();
    let of_kind = |kind| spec.items.iter().filter(move |item| item.kind == kind);
    of_kind(ItemKind::Hint).for_each(|item| reader.named_set(item));
    of_kind(ItemKind::Hint).for_each(|item| reader.hint(item));
    let mut shares = Vec::new();
    let atomic = of_kind(ItemKind::Hint)
        .filter(|item| matches!(&item.subject, Term::Apply(word, _) if word == "atomic_access"));
    of_kind(ItemKind::Lock)
        .chain(atomic)
        .for_each(|item| reader.invariant(item, &mut shares));
    reader.check_shares(shares);
    of_kind(ItemKind::Function).for_each(|item| reader.contract(item));
    reader.reading
}

/// The conjuncts of an assertion, under its existentials.
fn conjuncts(assertion: &Assertion) -> Vec<&Assertion> {
    match assertion {
        Assertion::Exists(_, body) => conjuncts(body),
        Assertion::Star(parts) => parts.iter().flat_map(conjuncts).collect(),
        Assertion::Emp => Vec::new(),
        other => vec![other],
    }
}

fn mentions_held(assertion: &Assertion) -> bool {
    match assertion {
        Assertion::Predicate(word, _) => word == "held",
        Assertion::Star(parts) | Assertion::Or(parts) => parts.iter().any(mentions_held),
        _ => false,
    }
}

impl<'a> Reader<'a> {
    fn misfit(&mut self, origin: Origin, message: String) {
        self.reading.misfits.push(Misfit { origin, message });
    }

    fn cells(&mut self, origin: Origin, location: &Term) -> CellSet {
        if let Term::Name(text) = location
            && let Some(cells) = self.sets.get(&text[..])
        {
            return cells.clone();
        }
        let node = self.outline.typing.resolve(location);
        if node.is_none() {
            self.misfit(origin, format!("the program has no location `{location}`"));
        }
        node.into_iter()
            .flat_map(|node| self.outline.typing.cells_in(node))
            .collect()
    }

    fn all_cells(&mut self, origin: Origin, locations: &[Term]) -> CellSet {
        let mut all = CellSet::new();
        for location in locations {
            all.union_with(&self.cells(origin, location));
        }
        all
    }

    fn named_set(&mut self, item: &'a Item) {
        if let (Term::Name(text), Assertion::Pure(Term::Set(members))) = (&item.subject, &item.body)
            && text.starts_with("cells#")
        {
            let cells = self.all_cells(item.origin, members);
            self.sets.insert(text, cells);
        }
    }

    fn hint(&mut self, item: &Item) {
        let Assertion::Pure(Term::Set(members)) = &item.body else {
            return;
        };
        let (word, arguments) = match &item.subject {
            Term::Name(word) => (&word[..], &[][..]),
            Term::Apply(word, arguments) => (&word[..], &arguments[..]),
            _ => return,
        };
        if !matches!(
            word,
            "unstable"
                | "binary_semaphores"
                | "links"
                | "trusted_frees"
                | "spinlocks"
                | "queue"
                | "queue_with_stale_tail"
        ) {
            return;
        }
        let cells = self.all_cells(item.origin, members);
        let ends = arguments.iter().filter(|_| word.starts_with("queue"));
        let ends: Vec<CellId> = ends
            .filter_map(|end| self.cells(item.origin, end).only())
            .collect();
        let hints = &mut self.reading.plan.hints;
        match word {
            "unstable" => _ = hints.unstable.union_with(&cells),
            "binary_semaphores" => _ = hints.idioms.binary_semaphores.union_with(&cells),
            "trusted_frees" => _ = self.reading.plan.trusted_frees.union_with(&cells),
            "links" => _ = hints.idioms.links.union_with(&cells),
            "queue" | "queue_with_stale_tail" => {
                if let (&[head, tail], Some(next)) = (&ends[..], cells.only()) {
                    hints.idioms.queues.insert(Queue {
                        head,
                        tail,
                        next,
                        clears_tail: word == "queue",
                    });
                }
            }
            _ => {
                // A word has one free value, or two threads could each take it from another.
                let fresh = hints
                    .idioms
                    .spinlocks
                    .values()
                    .fold(cells, |cells, taken| cells.difference(taken));
                hints
                    .idioms
                    .spinlocks
                    .entry(arguments.first().and_then(integer).unwrap_or(0))
                    .or_default()
                    .union_with(&fresh);
            }
        }
    }

    fn guard(&self, subject: &Term) -> Option<Guard> {
        let typing = self.outline.typing;
        let first_cell = |location: &Term| {
            typing
                .resolve(location)
                .and_then(|node| typing.cells_in(node).next())
        };
        match subject {
            Term::Apply(word, arguments) => match (&word[..], &arguments[..]) {
                ("atomic_section", []) => Some(Guard::AtomicSection),
                ("atomic_access", []) => Some(Guard::Atomic),
                ("each", [Term::Prefix(Prefix::Dereference, pointer)]) => {
                    first_cell(pointer).map(Guard::Pointed)
                }
                ("each", [lock]) => first_cell(lock).map(Guard::Sibling),
                _ => None,
            },
            _ => match first_cell(subject).filter(|&cell| !typing.cell(cell).under_array) {
                Some(cell) if self.outline.is_single(typing.cell(cell).object) => {
                    Some(Guard::Only(cell))
                }
                Some(cell) => Some(Guard::Sibling(cell)),
                None => self
                    .starts_at_global(subject)
                    .then(|| Guard::Named(Arc::new(subject.clone()))),
            },
        }
    }

    fn starts_at_global(&self, path: &Term) -> bool {
        match path {
            Term::Name(global) => self.globals.contains_key(&global[..]),
            Term::Field(inner, _)
            | Term::Arrow(inner, _)
            | Term::Index(inner, _)
            | Term::Prefix(Prefix::Dereference, inner) => self.starts_at_global(inner),
            _ => false,
        }
    }

    fn invariant(&mut self, item: &'a Item, shares: &mut Vec<(Origin, CellId, Option<&'a Term>)>) {
        let owned: Vec<_> = conjuncts(&item.body)
            .into_iter()
            .filter_map(|conjunct| match conjunct {
                Assertion::PointsTo {
                    location, share, ..
                } => Some((location, share.as_ref())),
                _ => None,
            })
            .collect();
        if owned.is_empty() {
            return;
        }
        let Some(guard) = self.guard(&item.subject) else {
            return self.misfit(
                item.origin,
                format!("the program has no lock `{}`", item.subject),
            );
        };
        let scope = scope_of(self.outline.typing, &guard);
        for (location, share) in owned {
            let cells = self.cells(item.origin, location);
            if scope.as_ref().is_some_and(|scope| !cells.is_subset(scope)) {
                self.misfit(
                    item.origin,
                    format!(
                        "`{location}` is not in the object that has the lock `{}`",
                        item.subject
                    ),
                );
                continue;
            }
            shares.extend(cells.iter().map(|cell| (item.origin, cell, share)));
            self.reading
                .plan
                .guards
                .entry(guard.clone())
                .or_default()
                .union_with(&cells);
        }
        self.reading.invariants.entry(guard).or_insert(item.origin);
    }

    /// Invariants split a cell evenly. One that claims more gets nothing.
    fn check_shares(&mut self, shares: Vec<(Origin, CellId, Option<&Term>)>) {
        let mut owners: HashMap<CellId, usize> = HashMap::new();
        for cell in self.reading.plan.guards.values().flat_map(CellSet::iter) {
            *owners.entry(cell).or_default() += 1;
        }
        for (origin, cell, share) in shares {
            let fair = share_of(owners[&cell]);
            if fair.as_ref() != share {
                let (location, fair) = (
                    self.outline.typing.location(cell),
                    fair.map_or("the whole".into(), |fair| fair.to_string()),
                );
                self.misfit(
                    origin,
                    format!(
                        "{} invariants own `{location}`, so each must have {fair} of it",
                        owners[&cell]
                    ),
                );
                self.reading
                    .plan
                    .guards
                    .values_mut()
                    .for_each(|cells| _ = cells.remove(cell));
            }
        }
    }

    fn contract(&mut self, item: &Item) {
        let function = match &item.subject {
            Term::Name(text) => self.functions.get(&text[..]).copied(),
            _ => None,
        };
        let Some(function) = function else {
            return self.misfit(
                item.origin,
                format!("the program has no function `{}`", item.subject),
            );
        };
        self.reading
            .contracts
            .entry(function)
            .or_insert(item.origin);
        let mut contract = std::mem::take(&mut self.reading.plan.contracts[function]);
        let parts = |kind| {
            let clauses = item
                .clauses
                .iter()
                .filter(move |clause| clause.kind == kind && clause.label.is_none());
            clauses.flat_map(|clause| {
                conjuncts(&clause.body)
                    .into_iter()
                    .map(|conjunct| (clause.origin, conjunct))
            })
        };
        for (origin, conjunct) in parts(ClauseKind::Frame) {
            self.frame(
                origin,
                function,
                conjunct,
                Arc::make_mut(&mut contract.interface),
            );
        }
        for (origin, conjunct) in parts(ClauseKind::Requires) {
            match conjunct {
                Assertion::Predicate(word, locks) if word == "held" => {
                    contract.holds_before.extend(locks.iter().cloned())
                }
                _ => {
                    for (part, shares) in self.shares(origin, function, conjunct, &mut contract) {
                        contract.needs.entry(part).or_default().add(&shares);
                    }
                }
            }
        }
        for (origin, conjunct) in parts(ClauseKind::Ensures) {
            match conjunct {
                _ if mentions_held(conjunct) => {
                    contract.holds_after = Some(Assertion::star(
                        contract
                            .holds_after
                            .take()
                            .into_iter()
                            .chain([conjunct.clone()]),
                    ))
                }
                Assertion::Predicate(word, _) if word == "new" => {
                    Arc::make_mut(&mut contract.interface).effects.shared_result = false
                }
                Assertion::Predicate(word, entries) if word == "running" => {
                    let known = entries.iter().filter_map(|entry| {
                        if let Term::Name(entry) = entry {
                            self.functions.get(&entry[..])
                        } else {
                            None
                        }
                    });
                    Arc::make_mut(&mut contract.interface)
                        .effects
                        .leaves_running
                        .extend(known);
                }
                _ => {
                    for (part, shares) in self.shares(origin, function, conjunct, &mut contract) {
                        contract.gives_back.entry(part).or_default().add(&shares);
                    }
                }
            }
        }
        self.reading.plan.contracts[function] = contract;
    }

    fn frame(
        &mut self,
        origin: Origin,
        function: FunctionId,
        conjunct: &Assertion,
        interface: &mut Interface,
    ) {
        let body = &self.outline.program().functions[function];
        let Assertion::Predicate(word, arguments) = conjunct else {
            return;
        };
        match (&word[..], &arguments[..]) {
            ("unfold", []) => interface.unfold = true,
            ("ends_section", []) => interface.effects.ends_section = true,
            ("never_returns", []) => interface.effects.returns = false,
            ("new_result", []) => interface.effects.shared_result = false,
            ("releases", _) => {
                _ = interface
                    .effects
                    .releases
                    .union_with(&self.all_cells(origin, arguments))
            }
            ("publishes", _) => interface.effects.publishes.extend(
                arguments
                    .iter()
                    .filter_map(|term| parameter_position(body, term)),
            ),
            ("slice", [root, extent]) => match read_slice(&self.globals, body, root, extent) {
                Some(slice) => interface.slices.push(slice),
                None => self.misfit(
                    origin,
                    format!("`{conjunct}` does not fit the function `{}`", body.name),
                ),
            },
            _ => {}
        }
    }

    /// The shares that a conjunct of a contract states, if it is about shares.
    fn shares(
        &mut self,
        origin: Origin,
        function: FunctionId,
        conjunct: &Assertion,
        contract: &mut Contract,
    ) -> Vec<(Part, Footprint)> {
        let (share, locations) = match conjunct {
            Assertion::PointsTo {
                location,
                atomic: true,
                ..
            } => (Share::Update, std::slice::from_ref(location)),
            Assertion::PointsTo {
                location,
                share: None,
                ..
            } => (Share::Whole, std::slice::from_ref(location)),
            Assertion::PointsTo { location, .. } => {
                (Share::Fraction, std::slice::from_ref(location))
            }
            Assertion::Predicate(word, locations) if word == "updates" => {
                (Share::Update, &locations[..])
            }
            Assertion::Predicate(word, locations) if word == "observes" => {
                (Share::Observe, &locations[..])
            }
            _ => return Vec::new(),
        };
        let located = locations
            .iter()
            .filter_map(|location| self.locate(origin, function, location, contract))
            .collect::<Vec<_>>();
        located
            .into_iter()
            .map(|(part, cells)| {
                (
                    part,
                    Footprint::of(share, cells.intersection(self.outline.tracked())),
                )
            })
            .collect()
    }

    fn locate(
        &mut self,
        origin: Origin,
        function: FunctionId,
        location: &Term,
        contract: &mut Contract,
    ) -> Option<(Part, CellSet)> {
        let program = self.outline.program();
        let body = &program.functions[function];
        match location {
            Term::Apply(word, inner) if word == "lent" => {
                return Some((Part::Lent, self.all_cells(origin, inner)));
            }
            Term::Apply(word, inner) if word == "at" => {
                let (place, cells) = inner.split_first()?;
                let slice = contract
                    .interface
                    .slices
                    .iter()
                    .position(|slice| extent(program, body, slice) == *place);
                return Some((
                    slice.map_or(Part::Anywhere, |slice| Part::Slice(slice as u32)),
                    self.all_cells(origin, cells),
                ));
            }
            _ => {}
        }
        let mut root = location;
        while let Term::Field(inner, _) = root {
            root = inner;
        }
        let (Term::Arrow(pointer, _) | Term::Prefix(Prefix::Dereference, pointer)) = root else {
            return Some((Part::Anywhere, self.cells(origin, location)));
        };
        let pointee = parameter_position(body, pointer)
            .and_then(|position| pointee(self.outline, function, position));
        let whole = Term::Prefix(Prefix::Dereference, pointer.clone());
        let within = |mut lvalue: &Term| loop {
            match lvalue {
                _ if lvalue == location || *location == whole => return true,
                Term::Field(outer, _) => lvalue = outer,
                _ => return false,
            }
        };
        let named = pointee
            .iter()
            .flat_map(|pointee| &pointee.lvalues)
            .filter(|(lvalue, _)| within(lvalue));
        let (Some(cells), Some(pointee)) = (
            named
                .map(|pair| pair.1.clone())
                .reduce(|all, cells| all.union(&cells)),
            &pointee,
        ) else {
            self.misfit(
                origin,
                format!(
                    "`{location}` is not a part of what a parameter of `{}` points to",
                    name(&body.name)
                ),
            );
            return None;
        };
        let known = contract
            .interface
            .slices
            .iter()
            .position(|slice| *slice == pointee.slice);
        let slice = known.unwrap_or_else(|| {
            Arc::make_mut(&mut contract.interface)
                .slices
                .push(pointee.slice.clone());
            contract.interface.slices.len() - 1
        });
        Some((Part::Slice(slice as u32), cells))
    }
}
