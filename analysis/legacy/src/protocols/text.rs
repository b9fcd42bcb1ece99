//! `protocol` items.
//!
//! ```text
//! protocol total: total ↦ _
//!   requires coherent(word)
//!   always word == count(add, {2, 3})
//!   opens [at(add, 1)] uses(word) ∗ takes(total)
//! ```

use std::collections::BTreeMap;

use ghostlock_ir::AccessKind;
use ghostlock_logic::syntax::{
    Assertion, Clause, ClauseKind, Item, ItemKind, Origin, Prefix, Term,
};
use ghostlock_solver::Int;
use hashbrown::HashMap;

use super::{
    Atomics, Failure, History, Lemma, Name, Plan, Population, RoleId, Stop, System, Transfer,
    Variable,
};
use crate::symbolic::{Machine, Misfit, Path, Scope, formula};
use ghostlock_regions::{CellId, CellSet, Memory, ObjectId};

/// A number as a term.
pub fn number(value: i128) -> Term {
    let magnitude = Term::Number(value.unsigned_abs());
    match value < 0 {
        true => Term::Prefix(Prefix::Negate, Box::new(magnitude)),
        false => magnitude,
    }
}

fn read_number(term: &Term) -> Option<i128> {
    match term {
        Term::Number(value) => u64::try_from(*value).ok().map(i128::from),
        Term::Prefix(Prefix::Negate, value) => read_number(value).map(|value| -value),
        _ => None,
    }
}

impl System<'_> {
    /// The name of a thread: that of its role, with `'1` or `'2` if the role is counted.
    pub fn thread_name(&self, role: RoleId, copy: usize) -> Term {
        let role = &self.roles[role];
        Term::Name(match role.counted {
            true => format!("{}'{}", role.name, copy + 1),
            false => role.name.clone(),
        })
    }

    /// The name of a variable in a thread of its role.
    pub fn variable_name(&self, variable: Variable, copy: usize) -> Term {
        let declaration = &self.variables[variable];
        let thread = || self.thread_name(declaration.owner.unwrap_or_default(), copy);
        match &declaration.name {
            Name::Fixed(name) => name.clone(),
            Name::Member(name) => Term::Field(Box::new(thread()), name.clone()),
            Name::Ghost(word, about) => {
                let operands = [thread()].into_iter().chain(about.clone());
                Term::Apply((*word).into(), operands.collect())
            }
        }
    }

    /// The name of an object's address.
    pub fn address_name(&self, object: ObjectId) -> Term {
        let name = self.machine.survey.typing.object(object).name.clone();
        Term::Prefix(Prefix::AddressOf, Box::new(Term::Name(name)))
    }

    /// `at(thread, stops)`, which says whether a thread stands at one of some stops of its role;
    /// or with no thread `count(role, stops)`, which says how many do.
    pub fn stops_name(&self, stops: &[Stop], copy: Option<usize>) -> Term {
        let role = stops
            .first()
            .map(|&stop| self.stops[stop].role)
            .unwrap_or_default();
        let numbers = match stops {
            [only] => number(self.stops[*only].number),
            _ => Term::Set(
                stops
                    .iter()
                    .map(|&stop| number(self.stops[stop].number))
                    .collect(),
            ),
        };
        let (word, who) = match copy {
            Some(copy) => ("at", self.thread_name(role, copy)),
            None => ("count", Term::Name(self.roles[role].name.clone())),
        };
        Term::Apply(word.into(), vec![who, numbers])
    }
}

fn clause(kind: ClauseKind, label: Option<Term>, body: Assertion) -> Clause {
    Clause {
        kind,
        label,
        body,
        origin: Origin::Inferred,
    }
}

fn predicate(word: &str, operands: impl IntoIterator<Item = Term>) -> Assertion {
    Assertion::Predicate(word.into(), operands.into_iter().collect())
}

/// The item that states a plan and the facts of its invariant.
pub fn write(system: &System, plan: &Plan, facts: Vec<Term>) -> Item {
    let memory = system.machine.survey.typing;
    let views = match &plan.atomics {
        Atomics::Sequential => Vec::new(),
        Atomics::Coherent(cell) => vec![predicate("coherent", [memory.location(*cell)])],
        Atomics::Stale(cells) => (cells.iter())
            .map(|(&cell, history)| {
                let (word, numbers) = match *history {
                    History::Unknown => ("stale", Vec::new()),
                    History::Once(first) => ("written_once", vec![first]),
                    History::Steps {
                        first,
                        stride,
                        period,
                    } => ("steps", [first, stride].into_iter().chain(period).collect()),
                };
                let numbers = numbers.into_iter().map(number);
                predicate(word, [memory.location(cell)].into_iter().chain(numbers))
            })
            .collect(),
    };
    let flags = [
        ("apart", plan.apart),
        ("indexed", plan.indexed),
        ("recent", plan.recent),
    ];
    let flags = flags.into_iter().filter(|flag| flag.1);
    let views = Assertion::star(
        views
            .into_iter()
            .chain(flags.map(|flag| predicate(flag.0, []))),
    );
    let mut clauses = Vec::from_iter(
        (views != Assertion::Emp).then(|| clause(ClauseKind::Requires, None, views)),
    );
    let facts = facts.into_iter().map(Assertion::Pure);
    clauses.extend(facts.map(|fact| clause(ClauseKind::Always, None, fact)));
    clauses.extend(transfer_clauses(system, &system.transfers()));
    let owned = plan.cells.iter().map(|cell| Assertion::PointsTo {
        location: memory.location(cell),
        share: None,
        atomic: false,
        value: Term::Wildcard,
    });
    Item {
        kind: ItemKind::Protocol,
        subject: (plan.cells.first()).map_or(Term::Wildcard, |cell| memory.location(cell)),
        body: Assertion::star(owned),
        clauses,
        origin: Origin::Inferred,
    }
}

fn transfer_clauses(system: &System, transfers: &BTreeMap<Stop, Transfer>) -> Vec<Clause> {
    let memory = system.machine.survey.typing;
    let mut ordered: Vec<_> = transfers.iter().collect();
    ordered.sort_by_key(|(stop, _)| system.stops[**stop].role);
    let shares = |word, shares: &BTreeMap<CellId, AccessKind>| {
        let named = shares.iter().map(|(&cell, kind)| match kind {
            AccessKind::Write => memory.location(cell),
            AccessKind::Read => Term::Apply("part".into(), vec![memory.location(cell)]),
        });
        (!shares.is_empty()).then(|| predicate(word, named))
    };
    let write = |(&stop, transfer): (&Stop, &Transfer)| {
        let used = match transfer.uses.is_empty() {
            true => vec![Term::Name("$section".into())],
            false => transfer
                .uses
                .iter()
                .map(|cell| memory.location(cell))
                .collect(),
        };
        let moves = [
            shares("takes", &transfer.takes),
            shares("gives", &transfer.gives),
        ];
        let parts = [predicate("uses", used)]
            .into_iter()
            .chain(moves.into_iter().flatten());
        let label = system.stops_name(&[stop], Some(0));
        clause(ClauseKind::Opens, Some(label), Assertion::star(parts))
    };
    ordered.into_iter().map(write).collect()
}

/// Checks that each `opens` clause says what happens at its stop.
pub(super) fn check_transfers(
    system: &System,
    transfers: &BTreeMap<Stop, Transfer>,
    item: &Item,
) -> Result<(), Failure> {
    let actual = transfer_clauses(system, transfers);
    let mut stated = item
        .clauses
        .iter()
        .filter(|one| one.kind == ClauseKind::Opens);
    match stated.find(|clause| !actual.contains(clause)) {
        Some(wrong) => Err(Failure::Misfit(format!("no step fits `{wrong}`"))),
        None => Ok(()),
    }
}

/// The plan that an item states.
pub(super) fn read_plan(memory: &Memory, item: &Item) -> Result<Plan, Failure> {
    let cells = |location: &Term| -> Result<CellSet, Failure> {
        let unknown = || Failure::Misfit(format!("the program has no `{location}`"));
        let node = memory.resolve(location).ok_or_else(unknown)?;
        Ok(memory.cells_in(node).collect())
    };
    let strange = |part: &Assertion| Failure::Misfit(format!("a protocol cannot say `{part}`"));
    let mut plan = Plan::default();
    for part in item.body.conjuncts() {
        match part {
            Assertion::PointsTo {
                location,
                value: Term::Wildcard,
                ..
            } => plan.cells.union_with(&cells(location)?),
            _ => return Err(strange(part)),
        };
    }
    let known = [ClauseKind::Requires, ClauseKind::Always, ClauseKind::Opens];
    if let Some(clause) = item.clauses.iter().find(|one| !known.contains(&one.kind)) {
        return Err(Failure::Misfit(format!("a protocol cannot say `{clause}`")));
    }
    let views = item
        .clauses
        .iter()
        .filter(|one| one.kind == ClauseKind::Requires);
    for part in views.flat_map(|clause| clause.body.conjuncts()) {
        let (word, location, rest) = match part {
            Assertion::Predicate(word, operands) => match operands.split_first() {
                Some((location, rest)) => (&word[..], location, rest),
                None => {
                    *match &word[..] {
                        "apart" => &mut plan.apart,
                        "indexed" => &mut plan.indexed,
                        "recent" => &mut plan.recent,
                        _ => return Err(strange(part)),
                    } = true;
                    continue;
                }
            },
            _ => return Err(strange(part)),
        };
        let cell = cells(location)?.only().ok_or_else(|| strange(part))?;
        let numbers: Option<Vec<i128>> = rest.iter().map(read_number).collect();
        let history = match (word, &numbers.ok_or_else(|| strange(part))?[..]) {
            ("coherent", []) if plan.atomics == Atomics::Sequential => {
                plan.atomics = Atomics::Coherent(cell);
                continue;
            }
            ("stale", []) => History::Unknown,
            ("written_once", &[first]) => History::Once(first),
            ("steps", &[first, stride, ref period @ ..])
                if matches!(period, [] | [1..=i128::MAX]) =>
            {
                History::Steps {
                    first,
                    stride,
                    period: period.first().copied(),
                }
            }
            _ => return Err(strange(part)),
        };
        match &mut plan.atomics {
            Atomics::Sequential => plan.atomics = Atomics::Stale([(cell, history)].into()),
            Atomics::Stale(cells) => _ = cells.insert(cell, history),
            Atomics::Coherent(_) => return Err(strange(part)),
        }
    }
    Ok(plan)
}

/// Gives the names in a protocol's facts their values.
pub struct Names {
    symbols: HashMap<Term, Int>,
}

struct Reader<'r, 's, 'a> {
    population: &'r mut Population<'s, 'a>,
    names: &'r Names,
    path: Path,
}

impl Names {
    /// The names of a system.
    pub fn new(population: &Population) -> Self {
        let (system, mut symbols) = (&*population.system, HashMap::new());
        for variable in system.variables.ids() {
            for copy in 0..2 {
                let name = system.variable_name(variable, copy);
                symbols.insert(name, population.symbol(variable, copy));
            }
        }
        let addresses = system.addresses.iter();
        symbols.extend(addresses.map(|&(object, symbol)| (system.address_name(object), symbol)));
        Self { symbols }
    }

    /// The lemma that a fact states.
    pub fn lemma(&self, population: &mut Population, fact: &Term) -> Result<Lemma, Failure> {
        let mut reader = Reader {
            population,
            names: self,
            path: Path::default(),
        };
        let holds = formula(&mut reader, fact).map_err(|Misfit(reason)| Failure::Misfit(reason))?;
        let too_many = || Failure::Misfit(format!("`{fact}` speaks of more than two threads"));
        population.lemma(holds).ok_or_else(too_many)
    }
}

impl<'a> Scope<'a> for Reader<'_, '_, 'a> {
    fn parts(&mut self) -> (&mut Machine<'a>, &mut Path) {
        (&mut self.population.system.machine, &mut self.path)
    }

    fn atom(&mut self, term: &Term) -> Result<Int, Misfit> {
        let known = self.names.symbols.get(term).copied();
        (known.or_else(|| self.stops(term)))
            .ok_or_else(|| Misfit(format!("no step depends on `{term}`")))
    }
}

impl Reader<'_, '_, '_> {
    /// The value of a term that [`System::stops_name`] makes.
    fn stops(&mut self, term: &Term) -> Option<Int> {
        let Term::Apply(word, operands) = term else {
            return None;
        };
        let [who, numbers] = &operands[..] else {
            return None;
        };
        let system = &*self.population.system;
        let mut threads = system.roles.ids().flat_map(|role| [(role, 0), (role, 1)]);
        let (role, copy) = threads.find(|&(role, copy)| match &word[..] {
            "at" => system.thread_name(role, copy) == *who,
            "count" => matches!(who, Term::Name(name) if *name == system.roles[role].name),
            _ => false,
        })?;
        let numbers = match numbers {
            Term::Set(numbers) => &numbers[..],
            one => std::slice::from_ref(one),
        };
        let stop = |number| {
            let position = usize::try_from(read_number(number)? - 1).ok()?;
            system.roles[role].stops.get(position).copied()
        };
        let mut stops: Vec<Stop> = numbers.iter().map(stop).collect::<Option<_>>()?;
        stops.sort_unstable();
        stops.dedup();
        if word == "count" && system.roles[role].counted {
            let counts = stops.iter().filter_map(|&stop| system.stops[stop].count);
            let counts: Vec<_> = counts.map(|count| system.variables[count].symbol).collect();
            return Some(self.population.terms().sum(counts));
        }
        let here = self.population.stands_at(stops, copy);
        Some(self.population.terms().indicator(here))
    }
}

/// The facts of an item, each with the position of its clause.
pub(super) fn read_facts(
    population: &mut Population,
    item: &Item,
) -> Result<Vec<(usize, Lemma)>, Failure> {
    let (names, mut facts) = (Names::new(population), Vec::new());
    let clauses = item.clauses.iter().enumerate();
    for (position, clause) in clauses.filter(|one| one.1.kind == ClauseKind::Always) {
        for part in clause.body.conjuncts() {
            let fact = match part {
                Assertion::Pure(fact) => fact.clone(),
                Assertion::Predicate(word, operands) => Term::Apply(word.clone(), operands.clone()),
                _ => return Err(Failure::Misfit(format!("`{part}` is no fact"))),
            };
            facts.push((position, names.lemma(population, &fact)?));
        }
    }
    Ok(facts)
}
