//! The claims of a spec, with their functions, loops, steps and ghosts resolved.

use ghostlock_ir::{FunctionId, Id, IdVec, Operation, Point, Terminator, define_id};
use ghostlock_logic::ghost::Order;
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Spec, Term};
use hashbrown::HashMap;
use itertools::Itertools;

use super::laws::{self, Law};
use super::pure::{Fact, Purifier, is_shape, owned_ghost, unread_part};
use super::{labels, orders};
use crate::symbolic::{LoopId, Survey};
use ghostlock_regions::{CellId, IdSet};

define_id! {
    /// A claim.
    pub ClaimId;
    /// A ghost sum, of which each thread owns a part.
    pub GhostId;
    /// The threads that start at one function.
    pub RoleId;
}

impl GhostId {
    /// Is 1 in every thread.
    pub const STARTED: Self = Self(0);
    /// Is 1 in a thread that has ended, and 0 before.
    pub const ENDED: Self = Self(1);
}

impl RoleId {
    /// The first thread.
    pub const FIRST: Self = Self(0);
}

/// What changes a thread's part of a ghost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ghost {
    /// Its start or its end.
    Lifetime,
    /// The `update` clauses.
    Sum,
    /// Each write to a cell, by the difference that it makes. The total is the cell's value, or the
    /// sum of its elements.
    Contributions(CellId),
    /// Each release or acquire of a semaphore, by one. The total is never negative.
    Permits(CellId),
    /// The start and the end of a once-only initialisation, by one each.
    Stages(CellId),
    /// Each wait at a barrier, by one.
    Arrivals(CellId),
}

/// What a claim says.
#[derive(Clone, Debug)]
pub enum Kind {
    /// An `assert` never fails.
    Assertion(Point),
    /// A fact holds between steps, unless the lock is held.
    Shared { lock: Option<CellId>, fact: Fact },
    /// A cell changes only along an order while it is shared.
    Order { cell: CellId, order: Order },
    /// A ghost means what its declaration says.
    Ghost(GhostId),
    /// Each thread of a role keeps some laws between its steps, or meets them when it ends.
    Law {
        role: RoleId,
        laws: Vec<Law>,
        fact: Fact,
        finally: bool,
    },
    /// A fact holds at some moments of each call of a function.
    Local {
        function: FunctionId,
        when: When,
        fact: Fact,
    },
    /// A thread's part of a ghost grows by an amount.
    Update {
        function: FunctionId,
        when: When,
        ghost: GhostId,
        amount: Term,
    },
    /// An invariant opens around some steps that are atomic.
    Opens,
    /// Nothing that fits the program.
    Misfit(String),
}

/// A moment of a call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum When {
    Entry,
    Return,
    Loop(LoopId),
    After(Vec<Point>),
}

/// One thing to prove.
#[derive(Clone, Debug)]
pub struct Claim {
    /// The positions of its item and clause; none for an assertion.
    pub source: Option<(usize, Option<usize>)>,
    pub kind: Kind,
}

/// Everything to prove.
#[derive(Debug, Default)]
pub struct Claims {
    pub all: IdVec<ClaimId, Claim>,
    pub ghosts: IdVec<GhostId, Ghost>,
    /// The function that each role starts at.
    pub roles: IdVec<RoleId, FunctionId>,
    ghost_names: HashMap<String, GhostId>,
    functions: HashMap<String, Vec<FunctionId>>,
    invariants: Vec<Term>,
    by_function: HashMap<FunctionId, Vec<ClaimId>>,
    by_cell: HashMap<CellId, Vec<ClaimId>>,
    assertions: HashMap<Point, ClaimId>,
}

impl Kind {
    /// The fact that it states, with no logical variable.
    pub fn fact(&self) -> Option<Assertion> {
        let (Self::Shared { fact, .. } | Self::Law { fact, .. } | Self::Local { fact, .. }) = self
        else {
            return None;
        };
        let body = Assertion::Pure(fact.body.clone());
        Some(match &fact.each {
            Some(name) => Assertion::ForAll(vec![name.clone()], Box::new(body)),
            None => body,
        })
    }
}

impl Claims {
    pub fn read(survey: &Survey, spec: &Spec) -> Self {
        let program = survey.program;
        let spawned = survey.own.values().iter().flat_map(|own| own.spawns.iter());
        let spawned: IdSet<FunctionId> = spawned.collect();
        let lifetime = [
            ("started".into(), GhostId::STARTED),
            ("ended".into(), GhostId::ENDED),
        ];
        let mut claims = Self {
            ghosts: vec![Ghost::Lifetime; 2].into(),
            ghost_names: lifetime.into_iter().collect(),
            roles: [program.start].into_iter().chain(spawned.iter()).collect(),
            ..Self::default()
        };
        for (id, function) in program.functions.iter().filter(|entry| entry.1.has_body()) {
            let original = &program.functions[program.original(id)].name;
            for name in [&function.name, original] {
                let named = claims.functions.entry_ref(name).or_default();
                if !named.contains(&id) {
                    named.push(id);
                }
            }
            for (point, terminator) in program.terminators(id) {
                if *terminator == Terminator::AssertionFailure {
                    claims.add(None, Kind::Assertion(point));
                }
            }
        }
        // Ghosts and invariants come first, since the other items name them.
        let order = [
            ItemKind::Ghost,
            ItemKind::Lock,
            ItemKind::Order,
            ItemKind::Invariant,
        ];
        for kind in order {
            for (index, item) in spec
                .items
                .iter()
                .enumerate()
                .filter(|entry| entry.1.kind == kind)
            {
                let kinds = claims.read_body(survey, item);
                claims.add_all((index, None), kinds);
                for position in 0..item.clauses.len() {
                    let reason = format!("a `{}` item has no clauses", kind.keyword());
                    claims.add_all((index, Some(position)), Err(reason));
                }
                claims
                    .invariants
                    .extend((kind == ItemKind::Invariant).then(|| item.subject.clone()));
            }
        }
        for (index, item) in spec.items.iter().enumerate() {
            if item.kind == ItemKind::Function {
                claims.read_function(survey, index, item);
            }
        }
        claims
    }

    /// The claims about one function's calls.
    pub fn of_function(&self, function: FunctionId) -> impl Iterator<Item = (ClaimId, &Kind)> {
        let ids = self.by_function.get(&function).into_iter().flatten();
        ids.map(|&id| (id, &self.all[id].kind))
    }

    /// The facts claimed of one moment of a function's calls.
    pub fn facts_at(
        &self,
        function: FunctionId,
        moment: When,
    ) -> impl Iterator<Item = (ClaimId, &Fact)> {
        self.of_function(function)
            .filter_map(move |(id, kind)| match kind {
                Kind::Local { when, fact, .. } if *when == moment => Some((id, fact)),
                _ => None,
            })
    }

    /// The orders claimed of a cell.
    pub fn orders_of(&self, cell: CellId) -> impl Iterator<Item = (ClaimId, &Order)> {
        let ids = self.by_cell.get(&cell).into_iter().flatten();
        ids.filter_map(|&id| match &self.all[id].kind {
            Kind::Order { order, .. } => Some((id, order)),
            _ => None,
        })
    }

    pub fn assertion(&self, point: Point) -> ClaimId {
        self.assertions[&point]
    }

    pub fn ghost(&self, name: &str) -> Option<GhostId> {
        self.ghost_names.get(name).copied()
    }

    /// The role of the threads that are spawned at a function.
    pub fn role(&self, function: FunctionId) -> Option<RoleId> {
        let mut spawned = self.roles.iter().skip(1);
        spawned.find(|role| *role.1 == function).map(|role| role.0)
    }

    /// The role that a name stands for; `main` is the first thread.
    pub fn role_named(&self, name: &str) -> Option<RoleId> {
        let mut functions = self.functions.get(name).into_iter().flatten();
        let spawned = functions.find_map(|&function| self.role(function));
        spawned.or((name == "main").then_some(RoleId::FIRST))
    }

    fn add(&mut self, source: Option<(usize, Option<usize>)>, kind: Kind) {
        let id = ClaimId::from_index(self.all.len());
        match &kind {
            Kind::Assertion(point) => drop(self.assertions.insert(*point, id)),
            Kind::Order { cell, .. } => self.by_cell.entry(*cell).or_default().push(id),
            Kind::Local { function, .. } | Kind::Update { function, .. } => {
                self.by_function.entry(*function).or_default().push(id);
            }
            _ => {}
        }
        self.all.push(Claim { source, kind });
    }

    fn add_all(&mut self, source: (usize, Option<usize>), kinds: Result<Vec<Kind>, String>) {
        for kind in kinds.unwrap_or_else(|reason| vec![Kind::Misfit(reason)]) {
            self.add(Some(source), kind);
        }
    }

    /// Refuses an assertion with a part that would otherwise pass unchecked.
    fn require_facts(&self, assertion: &Assertion, kind: ItemKind) -> Result<(), String> {
        let is_known = |part: &Assertion| {
            owned_ghost(part).is_some_and(|name| self.ghost(name).is_some())
                || (kind == ItemKind::Lock && is_shape(part))
        };
        match unread_part(assertion, &is_known) {
            Some(part) => Err(format!("`{part}` has no meaning here")),
            None => Ok(()),
        }
    }

    fn read_body(&mut self, survey: &Survey, item: &Item) -> Result<Vec<Kind>, String> {
        let first_cell = |location: &Term| {
            let node = survey.typing.resolve(location);
            let cell = node.and_then(|node| survey.typing.cells_in(node).next());
            cell.ok_or_else(|| format!("the program has no location `{location}`"))
        };
        match item.kind {
            ItemKind::Ghost => {
                let unknown = || {
                    "a ghost is `sum`, `contributions(x)`, `permits(s)`, `stages(c)` or `arrivals(b)`".into()
                };
                let Assertion::Predicate(algebra, arguments) = &item.body else {
                    return Err(unknown());
                };
                let ghost = match (algebra.as_str(), &arguments[..]) {
                    ("sum", []) => Ghost::Sum,
                    ("contributions", [location]) => Ghost::Contributions(first_cell(location)?),
                    ("stages", [location]) => Ghost::Stages(first_cell(location)?),
                    ("arrivals", [location]) => Ghost::Arrivals(first_cell(location)?),
                    ("permits", [location]) => Ghost::Permits(first_cell(location)?),
                    _ => return Err(unknown()),
                };
                let Term::Name(name) = &item.subject else {
                    return Err("a ghost needs a plain name".into());
                };
                let id = *self
                    .ghost_names
                    .entry_ref(name)
                    .or_insert_with(|| self.ghosts.push(ghost));
                if self.ghosts[id] != ghost {
                    return Err(format!("`{name}` is already another ghost"));
                }
                Ok(vec![Kind::Ghost(id)])
            }
            ItemKind::Order => {
                let cell = first_cell(&item.subject)?;
                let order = |part| {
                    Ok(Kind::Order {
                        cell,
                        order: orders::read(survey, cell, part)?,
                    })
                };
                item.body.conjuncts().iter().map(order).collect()
            }
            _ => {
                let is_taken =
                    |name: &str| survey.typing.resolve(&Term::Name(name.into())).is_some();
                self.require_facts(&item.body, item.kind)?;
                let facts = Purifier::new(&is_taken).facts(&item.body)?;
                let locked = item.kind == ItemKind::Lock && !facts.is_empty();
                let lock = locked
                    .then(|| labels::find_lock(survey, &item.subject))
                    .transpose()?
                    .flatten();
                Ok(facts
                    .into_iter()
                    .map(|fact| Kind::Shared { lock, fact })
                    .collect())
            }
        }
    }

    fn read_function(&mut self, survey: &Survey, index: usize, item: &Item) {
        let name = match &item.subject {
            Term::Name(name) | Term::Apply(name, _) => name.as_str(),
            _ => "",
        };
        let mut functions = self.functions.get(name).cloned().unwrap_or_default();
        functions.retain(|&function| survey.typing.is_live(function));
        let runs = !functions.is_empty();
        if !runs {
            functions.push(survey.program.start);
        }
        for function in functions {
            let locals = survey.program.functions[function].locals.values();
            let is_taken = |name: &str| {
                name == "result"
                    || locals.iter().any(|local| local.name == name)
                    || survey.typing.resolve(&Term::Name(name.into())).is_some()
            };
            let mut entry = Purifier::new(&is_taken);
            let mut clauses: Vec<_> = item.clauses.iter().enumerate().collect();
            clauses.sort_by_key(|(_, clause)| clause.kind != ClauseKind::Requires);
            for (position, clause) in clauses {
                let mut later = entry.later();
                if clause.kind == ClauseKind::At {
                    later.reserve("old");
                    later.reserve("new");
                }
                let reader = if clause.kind == ClauseKind::Requires {
                    &mut entry
                } else {
                    &mut later
                };
                let kinds = match self.read_clause(survey, name, function, clause, reader) {
                    Ok(kinds) if runs || kinds.is_empty() => Ok(kinds),
                    Err(reason) if runs => Err(reason),
                    _ => Err(format!("the program never runs a function `{name}`")),
                };
                self.add_all((index, Some(position)), kinds);
            }
        }
    }

    fn read_clause(
        &self,
        survey: &Survey,
        name: &str,
        function: FunctionId,
        clause: &Clause,
        reader: &mut Purifier,
    ) -> Result<Vec<Kind>, String> {
        let steps = || {
            let label = clause.label.as_ref().ok_or("the clause names no step")?;
            labels::find_steps(survey, function, label)
        };
        let role = || {
            self.role_named(name)
                .ok_or_else(|| format!("no thread starts at `{name}`"))
        };
        if matches!(
            clause.kind,
            ClauseKind::Loop | ClauseKind::At | ClauseKind::Always | ClauseKind::Finally
        ) {
            self.require_facts(&clause.body, ItemKind::Function)?;
        }
        match (clause.kind, &clause.body) {
            (
                ClauseKind::Requires | ClauseKind::Ensures | ClauseKind::Loop | ClauseKind::At,
                body,
            ) => {
                let local = |fact| {
                    let when = match clause.kind {
                        ClauseKind::Requires => When::Entry,
                        ClauseKind::Ensures => When::Return,
                        ClauseKind::Loop => {
                            When::Loop(labels::find_loop(survey, function, clause)?)
                        }
                        _ => When::After(steps()?),
                    };
                    Ok(Kind::Local {
                        function,
                        when,
                        fact,
                    })
                };
                reader.facts(body)?.into_iter().map(local).collect()
            }
            (ClauseKind::Always | ClauseKind::Finally, body) => {
                let law = |fact: Fact| {
                    let laws = laws::read(&fact.body, &|name| self.ghost(name));
                    Ok(Kind::Law {
                        role: role().and_then(|role| {
                            match role == RoleId::FIRST && clause.kind == ClauseKind::Finally {
                                true => Err("the first thread is never joined".into()),
                                false => Ok(role),
                            }
                        })?,
                        laws: laws.ok_or("a law compares sums of `part(ghost)` and numbers")?,
                        fact,
                        finally: clause.kind == ClauseKind::Finally,
                    })
                };
                reader.facts(body)?.into_iter().map(law).collect()
            }
            (ClauseKind::Update, body) => {
                let arguments = match body {
                    Assertion::Predicate(add, arguments) if add == "add" => &arguments[..],
                    _ => &[],
                };
                let [Term::Name(ghost), amount] = arguments else {
                    return Err("an update is `add(ghost, amount)`".into());
                };
                let ghost = self
                    .ghost(ghost)
                    .filter(|&id| self.ghosts[id] == Ghost::Sum);
                let when = match &clause.label {
                    Some(Term::Name(start)) if start == "start" => role().map(|_| When::Entry)?,
                    _ => When::After(steps()?),
                };
                Ok(vec![Kind::Update {
                    function,
                    when,
                    ghost: ghost.ok_or("only a ghost `sum` can be updated")?,
                    amount: reader.substitute(amount),
                }])
            }
            (ClauseKind::Opens, body) => {
                let is_named = |part: &Assertion| matches!(part, Assertion::Predicate(name, _) if self.invariants.contains(&Term::Name(name.clone())));
                if let Some(part) = body.conjuncts().iter().find(|part| !is_named(part)) {
                    return Err(format!("there is no invariant `{part}`"));
                } else if !body.conjuncts().iter().all_unique() {
                    return Err("an invariant cannot be opened twice at once".into());
                }
                let is_atomic = |&point: &Point| {
                    matches!(
                        survey.program.statement(point).map(|step| &step.operation),
                        Some(Operation::Atomic { .. })
                    )
                };
                if !steps()?.iter().any(is_atomic) {
                    return Err("an invariant opens only around an atomic access".into());
                }
                Ok(vec![Kind::Opens])
            }
            _ => Ok(Vec::new()),
        }
    }
}
