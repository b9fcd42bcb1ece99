//! Reads the contracts of functions.

use std::sync::Arc;

use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Item, Origin, Prefix, Term};

use super::formula::{extent, parameter_position, read_slice};
use super::lvalue::Lvalues;
use super::read::{Reader, conjuncts};
use super::{name, pointee};
use crate::permission::{Contract, Footprint, Interface, Part, Share};
use ghostlock_regions::CellSet;

fn mentions_held(assertion: &Assertion) -> bool {
    match assertion {
        Assertion::Predicate(word, _) => word == "held",
        Assertion::Star(parts) | Assertion::Or(parts) => parts.iter().any(mentions_held),
        _ => false,
    }
}

impl Reader<'_> {
    pub fn contract(&mut self, item: &Item) {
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
        // A lock that the function releases is accounted for there.
        let program = self.outline.program();
        let lvalues = Lvalues {
            program,
            globals: &self.globals,
            function: &program.functions[function],
        };
        let mut unknown = Vec::new();
        for lock in contract
            .holds_before
            .iter()
            .filter(|_| contract.interface.effects.releases.is_empty())
            .cloned()
            .collect::<Vec<_>>()
        {
            match lvalues.address(&lock) {
                Some((address, _)) => {
                    _ = Arc::make_mut(&mut contract.interface)
                        .holding
                        .insert(lock, address)
                }
                None => unknown.push(lock),
            }
        }
        for lock in unknown {
            self.misfit(
                item.origin,
                format!("`{lock}` is not a lock that `{}` can name", item.subject),
            );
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
            let part = if self.outline.lends_all(function) {
                Part::Lent
            } else {
                Part::Anywhere
            };
            return Some((part, self.cells(origin, location)));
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
