//! Reads a plan from spec items. What does not fit the program is left out, and listed.

use std::collections::BTreeMap;
use std::sync::Arc;

use ghostlock_ir::{FunctionId, GlobalId};
use ghostlock_logic::syntax::{Assertion, Item, ItemKind, Origin, Prefix, Spec, Term};
use hashbrown::HashMap;

use super::integer;
use super::write::share_of;
use crate::permission::{Contract, Guard, Interface, Outline, Plan, Queue, scope_of};
use ghostlock_regions::{CellId, CellSet};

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
    /// The cells that each `list` or `queue` in an invariant speaks of; none if it speaks of no owned one.
    pub shapes: Vec<(Origin, Option<Vec<CellId>>)>,
    /// Where each function's contract was written.
    pub contracts: BTreeMap<FunctionId, Origin>,
}

pub(super) struct Reader<'a> {
    pub outline: &'a Outline<'a>,
    pub functions: HashMap<&'a str, FunctionId>,
    pub globals: HashMap<&'a str, GlobalId>,
    sets: HashMap<&'a str, CellSet>,
    pub reading: Reading,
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
pub(super) fn conjuncts(assertion: &Assertion) -> Vec<&Assertion> {
    match assertion {
        Assertion::Exists(_, body) => conjuncts(body),
        Assertion::Star(parts) => parts.iter().flat_map(conjuncts).collect(),
        Assertion::Emp => Vec::new(),
        other => vec![other],
    }
}

impl<'a> Reader<'a> {
    pub fn misfit(&mut self, origin: Origin, message: String) {
        self.reading.misfits.push(Misfit { origin, message });
    }

    pub fn cells(&mut self, origin: Origin, location: &Term) -> CellSet {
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

    pub fn all_cells(&mut self, origin: Origin, locations: &[Term]) -> CellSet {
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
            Term::Name(global) => {
                self.globals.contains_key(&global[..])
                    || self.outline.typing.resolve(path).is_some()
            }
            Term::Field(inner, _)
            | Term::Arrow(inner, _)
            | Term::Index(inner, _)
            | Term::Prefix(Prefix::Dereference, inner) => self.starts_at_global(inner),
            _ => false,
        }
    }

    fn invariant(&mut self, item: &'a Item, shares: &mut Vec<(Origin, CellId, Option<&'a Term>)>) {
        self.shapes(item);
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

    fn shapes(&mut self, item: &Item) {
        let (parts, typing) = (conjuncts(&item.body), self.outline.typing);
        let holder = |argument: &Term| {
            parts.iter().find_map(|part| match part {
                Assertion::PointsTo {
                    location, value, ..
                } if value == argument => typing.cells_in(typing.resolve(location)?).next(),
                _ => None,
            })
        };
        for part in &parts {
            if let Assertion::Predicate(word, arguments) = part
                && let Some(arity) = match &word[..] {
                    "list" => Some(1),
                    "queue" => Some(2),
                    _ => None,
                }
            {
                let cells = arguments.iter().map(holder).collect::<Option<Vec<_>>>();
                self.reading
                    .shapes
                    .push((item.origin, cells.filter(|cells| cells.len() == arity)));
            }
        }
    }

    /// Invariants split a cell evenly. One that claims more gets nothing.
    fn check_shares(&mut self, shares: Vec<(Origin, CellId, Option<&Term>)>) {
        let owners = self.reading.plan.owners();
        for (origin, cell, share) in shares {
            let fair = share_of(owners[&cell]);
            if fair.as_ref() != share {
                let (location, fair) = (
                    self.outline.typing.location(cell),
                    fair.map_or("the whole".into(), |fair| fair.to_string()),
                );
                self.misfit(
                    origin,
                    match owners[&cell] {
                        1 => format!(
                            "only this invariant owns `{location}`, so it must have the whole of it"
                        ),
                        count => format!(
                            "{count} invariants own `{location}`, so each must have {fair} of it"
                        ),
                    },
                );
                self.reading
                    .plan
                    .guards
                    .values_mut()
                    .for_each(|cells| _ = cells.remove(cell));
            }
        }
    }
}
