//! Writes a plan as spec items.

use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{
    Assertion, Clause, ClauseKind, Infix, Item, ItemKind, Origin, Prefix, Term,
};
use hashbrown::HashMap;
use indexmap::IndexSet;

use super::formula::{extent, parameter_name};
use super::{apply, name, number, pointee};
use crate::permission::holding::held;
use crate::permission::{Contract, Footprint, Guard, Outline, Part, Plan, Share};
use ghostlock_regions::{CellId, CellSet, Memory};

/// A larger set of cells gets a name.
const MOST_LISTED: usize = 6;

/// Writes the items of one plan.
pub struct Writer<'a> {
    outline: &'a Outline<'a>,
    plan: &'a Plan,
    sets: IndexSet<CellSet, hashbrown::DefaultHashBuilder>,
    /// How many invariants own each cell.
    owners: HashMap<CellId, usize>,
}

/// The subject of a guard's `lock` item.
pub fn guard_name(memory: &Memory, guard: &Guard) -> Term {
    match guard {
        Guard::Only(cell) => memory.location(*cell),
        Guard::Named(path) => (**path).clone(),
        Guard::Sibling(cell) => apply("each", [memory.location(*cell)]),
        Guard::Pointed(cell) => apply(
            "each",
            [Term::Prefix(
                Prefix::Dereference,
                Box::new(memory.location(*cell)),
            )],
        ),
        Guard::AtomicSection => apply("atomic_section", []),
        Guard::Atomic => apply("atomic_access", []),
    }
}

/// The share of a cell that each of so many guards owns.
pub(super) fn share_of(guards: usize) -> Option<Term> {
    (guards > 1).then(|| {
        Term::Infix(
            Infix::Divide,
            Box::new(Term::Number(1)),
            Box::new(Term::Number(guards as u128)),
        )
    })
}

fn item(kind: ItemKind, subject: Term, body: Assertion) -> Item {
    Item {
        kind,
        subject,
        body,
        clauses: Vec::new(),
        origin: Origin::Inferred,
    }
}

fn hint(subject: Term, members: Vec<Term>) -> Item {
    item(ItemKind::Hint, subject, Assertion::Pure(Term::Set(members)))
}

impl<'a> Writer<'a> {
    /// A writer with no named set yet.
    pub fn new(outline: &'a Outline<'a>, plan: &'a Plan) -> Self {
        Self {
            outline,
            plan,
            sets: IndexSet::default(),
            owners: plan.owners(),
        }
    }

    fn locations(&mut self, cells: &CellSet) -> Vec<Term> {
        if cells.len() <= MOST_LISTED {
            return cells
                .iter()
                .map(|cell| self.outline.typing.location(cell))
                .collect();
        }
        let index = self
            .sets
            .get_index_of(cells)
            .unwrap_or_else(|| self.sets.insert_full(cells.clone()).0);
        vec![Term::Name(format!("cells#{}", index + 1))]
    }

    /// A guard's invariant.
    pub fn invariant(&self, guard: &Guard) -> Item {
        let typing = self.outline.typing;
        let cells = self.plan.guards.get(guard).cloned().unwrap_or_default();

        let is_single = |cell: CellId| {
            !typing.cell(cell).under_array
                && (self.outline.is_single(typing.cell(cell).object)
                    || matches!(guard, Guard::Sibling(_) | Guard::Pointed(_)))
        };
        let singles: Vec<CellId> = cells
            .iter()
            .filter(|&cell| is_single(cell) && *guard != Guard::Atomic)
            .collect();
        let variables: Vec<String> = (1..=singles.len())
            .map(|number| {
                if singles.len() == 1 {
                    "n".to_owned()
                } else {
                    format!("n{number}")
                }
            })
            .collect();
        let variable_of = |cell| {
            singles
                .binary_search(&cell)
                .map_or(Term::Wildcard, |at| name(&variables[at]))
        };
        let parts: Vec<Assertion> = cells
            .iter()
            .map(|cell| {
                let value = variable_of(cell);
                let share = share_of(self.owners[&cell]);
                let owned = Assertion::PointsTo {
                    location: typing.location(cell),
                    share,
                    atomic: *guard == Guard::Atomic,
                    value: value.clone(),
                };
                let list = self.list_at(cell, &value, &variable_of);
                Assertion::star([owned].into_iter().chain(list))
            })
            .collect();
        let body = Assertion::star(parts);
        let body = if variables.is_empty() {
            body
        } else {
            Assertion::Exists(variables, Box::new(body))
        };
        item(
            if *guard == Guard::Atomic {
                ItemKind::Hint
            } else {
                ItemKind::Lock
            },
            guard_name(typing, guard),
            body,
        )
    }

    /// The list that a cell with some contents owns, if it is a link.
    fn list_at(
        &self,
        cell: CellId,
        value: &Term,
        variable_of: &dyn Fn(CellId) -> Term,
    ) -> Option<Assertion> {
        let idioms = &self.plan.hints.idioms;
        match idioms
            .queues
            .iter()
            .find(|queue| queue.head == cell || queue.tail == cell)
        {
            Some(queue) => (queue.tail == cell).then(|| {
                Assertion::Predicate("queue".into(), vec![variable_of(queue.head), value.clone()])
            }),
            None => idioms
                .links
                .contains(cell)
                .then(|| Assertion::Predicate("list".into(), vec![value.clone()])),
        }
    }

    /// A function's contract.
    pub fn contract(&mut self, function: FunctionId) -> Item {
        let program = self.outline.program();
        let contract = &self.plan.contracts[function];
        let mut requires: Vec<Assertion> = contract.holds_before.iter().map(held).collect();
        let mut ensures: Vec<Assertion> = Vec::new();
        let effects = &contract.interface.effects;
        let kept_by_threads = contract
            .needs
            .get(&Part::Lent)
            .filter(|_| !effects.leaves_running.is_empty())
            .map(Footprint::all_cells);
        for (&part, shares) in &contract.needs {
            // What a function may lend, it may use.
            let lent = contract
                .needs
                .get(&Part::Lent)
                .filter(|_| part != Part::Lent);
            let shares = &lent.into_iter().fold(shares.clone(), Footprint::beyond);
            let needed = self.shares(function, part, &shares.simplified());
            match &kept_by_threads {
                Some(kept) => {
                    ensures.extend(self.shares(function, part, &shares.simplified().without(kept)))
                }
                None => ensures.extend(needed.iter().cloned()),
            }
            requires.extend(needed);
        }
        ensures.extend(contract.holds_after.clone());
        let running: Vec<Term> = effects
            .leaves_running
            .iter()
            .map(|&entry| name(&program.functions[entry].name))
            .collect();
        ensures
            .extend((!running.is_empty()).then(|| Assertion::Predicate("running".into(), running)));
        ensures.extend(
            (effects.returns && !effects.shared_result)
                .then(|| Assertion::Predicate("new".into(), vec![name("result")]))
                .filter(|_| {
                    program.functions[function].result.is_some_and(|ty| {
                        program.types.scalar(ty) == Some(ghostlock_ir::Scalar::Pointer)
                    }) && self.outline.typing.result(function)
                        != ghostlock_regions::TargetsId::EMPTY
                }),
        );
        let clause = |kind, parts| Clause {
            kind,
            label: None,
            body: Assertion::star(parts),
            origin: Origin::Inferred,
        };
        let clauses = vec![
            clause(ClauseKind::Requires, requires),
            clause(ClauseKind::Ensures, ensures),
            clause(ClauseKind::Frame, self.frame(function, contract)),
        ];
        Item {
            clauses,
            ..item(
                ItemKind::Function,
                name(&program.functions[function].name),
                Assertion::Emp,
            )
        }
    }

    fn shares(&mut self, function: FunctionId, part: Part, shares: &Footprint) -> Vec<Assertion> {
        let program = self.outline.program();
        let slice = match part {
            Part::Slice(slice) => self.plan.contracts[function]
                .interface
                .slices
                .get(slice as usize),
            _ => None,
        };
        let pointee = slice.and_then(|slice| {
            pointee(self.outline, function, slice.root?).filter(|pointee| pointee.slice == *slice)
        });
        let mut conjuncts = Vec::new();
        for share in Share::ALL {
            let mut rest = shares.cells(share).clone();
            let mut locations = Vec::new();
            for (lvalue, cells) in pointee.iter().flat_map(|pointee| &pointee.lvalues) {
                if !cells.is_disjoint(&rest) && cells.is_subset(shares.cells(share)) {
                    locations.push(lvalue.clone());
                    rest = rest.difference(cells);
                }
            }
            locations.extend(
                self.locations(&rest)
                    .into_iter()
                    .map(|location| match slice {
                        Some(slice) => apply(
                            "at",
                            [
                                extent(program, &program.functions[function], slice),
                                location,
                            ],
                        ),
                        None if part == Part::Lent && !self.outline.lends_all(function) => {
                            apply("lent", [location])
                        }
                        None => location,
                    }),
            );
            let points_to = |location| Assertion::PointsTo {
                location,
                share: (share == Share::Fraction).then(|| name("part")),
                atomic: false,
                value: Term::Wildcard,
            };
            match share {
                _ if locations.is_empty() => {}
                Share::Whole | Share::Fraction => {
                    conjuncts.extend(locations.into_iter().map(points_to))
                }
                Share::Update => conjuncts.push(Assertion::Predicate("updates".into(), locations)),
                Share::Observe => {
                    conjuncts.push(Assertion::Predicate("observes".into(), locations))
                }
            }
        }
        conjuncts
    }

    fn frame(&mut self, function: FunctionId, contract: &Contract) -> Vec<Assertion> {
        let program = self.outline.program();
        let body = &program.functions[function];
        let (interface, effects) = (&contract.interface, &contract.interface.effects);
        let flags = [
            ("unfold", interface.unfold),
            ("ends_section", effects.ends_section),
            ("never_returns", !effects.returns),
            ("new_result", !effects.shared_result),
        ];
        let mut conjuncts: Vec<Assertion> = flags
            .into_iter()
            .filter(|flag| flag.1)
            .map(|flag| Assertion::Predicate(flag.0.into(), Vec::new()))
            .collect();
        let published = effects
            .publishes
            .iter()
            .map(|&position| parameter_name(body, position))
            .collect();
        let lists: [(&str, Vec<Term>); 2] = [
            ("releases", self.locations(&effects.releases)),
            ("publishes", published),
        ];
        conjuncts.extend(
            lists
                .into_iter()
                .filter(|list| !list.1.is_empty())
                .map(|(word, terms)| Assertion::Predicate(word.into(), terms)),
        );
        conjuncts.extend(interface.slices.iter().map(|slice| {
            let root = slice
                .root
                .map_or(Term::Wildcard, |root| parameter_name(body, root));
            Assertion::Predicate("slice".into(), vec![root, extent(program, body, slice)])
        }));
        conjuncts
    }

    /// The hints, and the sets that the items written so far have named.
    pub fn finish(mut self) -> Vec<Item> {
        let (typing, hints) = (self.outline.typing, &self.plan.hints);
        let spinlocks = hints
            .idioms
            .spinlocks
            .iter()
            .map(|(&free, cells)| (apply("spinlocks", [number(free)]), cells));
        let others = [
            ("unstable", &hints.unstable),
            ("binary_semaphores", &hints.idioms.binary_semaphores),
            ("links", &hints.idioms.links),
            ("trusted_frees", &self.plan.trusted_frees),
        ];
        let sets = others
            .into_iter()
            .map(|(word, cells)| (name(word), cells))
            .chain(spinlocks)
            .filter(|set| !set.1.is_empty());
        let mut items: Vec<Item> = sets
            .map(|(subject, cells)| hint(subject, self.locations(cells)))
            .collect();
        for queue in &hints.idioms.queues {
            let word = if queue.clears_tail {
                "queue"
            } else {
                "queue_with_stale_tail"
            };
            let ends = [queue.head, queue.tail].map(|end| typing.location(end));
            items.push(hint(apply(word, ends), vec![typing.location(queue.next)]));
        }
        // Footprints grow from callee to caller, so most sets are an earlier one and a few cells more.
        let mut by_size: Vec<(usize, usize)> = self
            .sets
            .iter()
            .enumerate()
            .map(|(index, cells)| (cells.len(), index))
            .collect();
        by_size.sort();
        for (rank, &(_, index)) in by_size.iter().enumerate() {
            let cells = &self.sets[index];
            let base = by_size[..rank]
                .iter()
                .rev()
                .take(64)
                .map(|pair| pair.1)
                .find(|&base| self.sets[base].is_subset(cells));
            let rest =
                base.map_or_else(|| cells.clone(), |base| cells.difference(&self.sets[base]));
            let set_name = |index: usize| Term::Name(format!("cells#{}", index + 1));
            items.push(hint(
                set_name(index),
                base.map(set_name)
                    .into_iter()
                    .chain(rest.iter().map(|cell| typing.location(cell)))
                    .collect(),
            ));
        }
        items
    }
}
