//! The names and terms that guesses are written in.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_facts::values::polynomial::rewrite;
use ghostlock_facts::values::{Polynomial, Quantity, ValueFacts};
use ghostlock_ir::{FunctionId, Scalar};
use ghostlock_legacy::symbolic::{Survey, cast_name};
use ghostlock_logic::syntax::{Assertion, ItemKind, Spec, Term};
use ghostlock_regions::{CellId, CellSet, ObjectKind};

/// Names for the cells, ghosts and threads of one program.
pub struct Words<'a> {
    pub survey: &'a Survey<'a>,
    shared: CellSet,
    given: &'a Spec,
    ghosts: BTreeMap<Quantity, String>,
}

/// `name(arguments)`
pub fn apply<const N: usize>(name: &str, arguments: [Term; N]) -> Term {
    Term::Apply(name.into(), arguments.into())
}

impl<'a> Words<'a> {
    pub fn new(survey: &'a Survey<'a>, facts: &ValueFacts, given: &'a Spec) -> Self {
        Self {
            survey,
            shared: facts.shared.iter().map(|row| row.0).collect(),
            given,
            ghosts: BTreeMap::new(),
        }
    }

    /// Gives each counted quantity a ghost: the user's, if there is one.
    pub fn name_ghosts(&mut self, quantities: &[Quantity], dues: &[Quantity]) {
        let declared = || {
            self.given
                .items
                .iter()
                .filter(|item| item.kind == ItemKind::Ghost)
        };
        let mut taken: BTreeSet<String> = declared().map(|item| item.subject.to_string()).collect();
        for quantity in quantities.iter().chain(dues) {
            let algebra = self.algebra(quantity);
            let theirs = declared().find(|item| {
                item.body == algebra
                    && !matches!(quantity, Quantity::Due(..) | Quantity::Tickets(..))
            });
            let stem = match quantity {
                Quantity::Cell(cell) | Quantity::Elements(cell) => {
                    format!("{}_added", short_name(self.survey, *cell))
                }
                Quantity::Tickets(cell, ..) => {
                    format!("{}_tickets", short_name(self.survey, *cell))
                }
                Quantity::Arrivals(cell) => format!("{}_arrivals", short_name(self.survey, *cell)),
                Quantity::Stages(cell) => format!("{}_stages", short_name(self.survey, *cell)),
                Quantity::Permits(cell) => format!("{}_permits", short_name(self.survey, *cell)),
                Quantity::Due(function, _) => {
                    format!("{}_due", self.survey.program.functions[*function].name)
                }
                _ => continue,
            };
            let mut names = (1..).map(|count| {
                if count == 1 {
                    stem.clone()
                } else {
                    format!("{stem}{count}")
                }
            });
            let name = theirs
                .map(|item| item.subject.to_string())
                .or_else(|| names.find(|name| taken.insert(name.clone())));
            self.ghosts
                .extend(name.map(|name| (quantity.clone(), name)));
        }
    }

    /// The declaration of a quantity's ghost.
    pub fn algebra(&self, quantity: &Quantity) -> Assertion {
        match quantity {
            Quantity::Arrivals(cell) => {
                Assertion::Predicate("arrivals".into(), vec![self.location(*cell)])
            }
            Quantity::Cell(cell) | Quantity::Elements(cell) => {
                Assertion::Predicate("contributions".into(), vec![self.location(*cell)])
            }
            Quantity::Permits(cell) => {
                Assertion::Predicate("permits".into(), vec![self.location(*cell)])
            }
            Quantity::Stages(cell) => {
                Assertion::Predicate("stages".into(), vec![self.location(*cell)])
            }
            _ => Assertion::Predicate("sum".into(), Vec::new()),
        }
    }

    pub fn ghost(&self, quantity: &Quantity) -> Option<&String> {
        self.ghosts.get(quantity)
    }

    /// How many cells with contributions a function writes.
    pub fn ghosts_changed_by(&self, function: FunctionId) -> usize {
        let written = &self.survey.effects[function].writes;
        self.ghosts
            .keys()
            .filter(|quantity| matches!(quantity, Quantity::Cell(cell) if written.contains(*cell)))
            .count()
    }

    /// The running thread's part of a quantity's ghost.
    pub fn part(&self, quantity: &Quantity) -> Option<Polynomial> {
        Some(Polynomial::from(&apply(
            "part",
            [Term::Name(self.ghost(quantity)?.clone())],
        )))
    }

    /// The sum of all the parts of a quantity's ghost.
    pub fn total(&self, quantity: &Quantity) -> Option<Polynomial> {
        let ghost = Term::Name(self.ghost(quantity)?.clone());
        Some(Polynomial::from(&apply("total", [ghost])))
    }

    /// The terms that grow when the running thread adds to a quantity.
    pub fn measures(&self, quantity: &Quantity) -> Vec<Term> {
        let part = self.part(quantity).map(|part| part.term());
        match quantity {
            Quantity::Cell(cell) => part.into_iter().chain([self.location(*cell)]).collect(),
            Quantity::Permits(_)
            | Quantity::Stages(_)
            | Quantity::Elements(_)
            | Quantity::Tickets(..)
            | Quantity::Arrivals(_) => part.into_iter().collect(),
            Quantity::Started(function) => vec![apply("started", [self.role(*function)])],
            Quantity::Due(..) => self
                .ghost(quantity)
                .map(|name| apply("total", [Term::Name(name.clone())]))
                .into_iter()
                .collect(),
            Quantity::Variable(name) => vec![name.clone()],
        }
    }

    pub fn location(&self, cell: CellId) -> Term {
        self.survey.typing.location(cell)
    }

    pub fn value(&self, cell: CellId) -> Polynomial {
        Polynomial::from(&self.location(cell))
    }

    /// A number as a cell holds it, if additions to the cell wrap.
    pub fn wrapped(&self, cell: CellId, term: Term) -> Term {
        match self.survey.scalar(cell) {
            Some(Scalar::Integer { bits, signed })
                if !signed || bits < 32 || self.survey.atomic.contains(cell) =>
            {
                apply(&cast_name(bits, signed), [term])
            }
            _ => term,
        }
    }

    /// The function whose item has the laws of the threads that start at a function.
    pub fn law_holder(&self, entry: FunctionId) -> Option<FunctionId> {
        let mut functions = self.survey.program.functions.iter();
        if entry != self.survey.program.start {
            return Some(entry);
        }
        functions
            .find(|found| found.1.name == "main" && found.1.has_body())
            .map(|found| found.0)
    }

    pub fn role(&self, entry: FunctionId) -> Term {
        Term::Name(
            self.survey.program.functions[self.law_holder(entry).unwrap_or(entry)]
                .name
                .clone(),
        )
    }

    /// The cells that a term speaks of, and the names in it that are no location.
    pub fn parts(&self, term: &Term) -> (Vec<CellId>, Vec<Term>) {
        let typing = self.survey.typing;
        let (mut cells, mut names) = (Vec::new(), Vec::new());
        rewrite(term, &mut |part| {
            let mut indices = Vec::new();
            if let Some(node) = typing.resolve(&any_element(part, &mut indices)) {
                cells.extend(typing.cells_in(node).next());
                for (inner, free) in indices.iter().map(|index| self.parts(index)) {
                    cells.extend(inner);
                    names.extend(free);
                }
                return Some(Term::Wildcard);
            }
            names.extend(
                matches!(part, Term::Name(_) | Term::Wildcard | Term::Set(_)).then(|| part.clone()),
            );
            None
        });
        names.sort();
        names.dedup();
        cells.sort_unstable();
        cells.dedup();
        (cells, names)
    }

    /// Whether a cell is written, and holds a number that threads share.
    pub fn is_shared(&self, cell: CellId) -> bool {
        self.shared.contains(cell)
    }

    /// The written shared cells of a term that names no variable, if it has any.
    pub fn shared_cells(&self, term: &Term) -> Option<Vec<CellId>> {
        let (mut cells, names) = self.parts(term);
        cells.retain(|&cell| self.shared.contains(cell));
        (names.is_empty() && !cells.is_empty()).then_some(cells)
    }

    /// Whether a term makes sense throughout a function: it names only locations and parameters.
    pub fn is_over_parameters(&self, function: FunctionId, term: &Term) -> bool {
        let locals = &self.survey.program.functions[function].locals;
        let is_parameter = |name: &Term| {
            let mut parameters = self.survey.parameter_variables(function);
            parameters.any(|(_, id)| matches!(name, Term::Name(name) if *name == locals[id].name))
        };
        self.parts(term).1.iter().all(is_parameter)
    }

    /// Whether the arguments of a function decide a term, and no shared cell does.
    pub fn depends_on_argument(&self, function: FunctionId, term: &Term) -> bool {
        let (cells, names) = self.parts(term);
        !names.is_empty()
            && self.is_over_parameters(function, term)
            && cells.iter().all(|&cell| !self.is_shared(cell))
    }

    /// Whether every name of a term is a location or a variable of a function.
    pub fn is_in_scope(&self, function: FunctionId, term: &Term) -> bool {
        let locals = self.survey.program.functions[function].locals.values();
        let is_local = |name: &Term| {
            locals
                .iter()
                .any(|local| matches!(name, Term::Name(name) if *name == local.name))
        };
        self.parts(term).1.iter().all(is_local)
    }
}

/// A location with `[*]` for each index, which is put in `indices`.
fn any_element(location: &Term, indices: &mut Vec<Term>) -> Term {
    match location {
        Term::Field(record, name) => {
            Term::Field(Box::new(any_element(record, indices)), name.clone())
        }
        Term::Index(array, index) => {
            indices.extend(index.as_deref().cloned());
            Term::Index(Box::new(any_element(array, indices)), None)
        }
        Term::Name(_) => location.clone(),
        _ => Term::Wildcard,
    }
}

/// The last word of a cell's name.
fn short_name(survey: &Survey, cell: CellId) -> String {
    let typing = survey.typing;
    // A lock's type may have members, but the variable says more.
    let whole = typing
        .enclosing(cell)
        .take_while(|&node| typing.cells_in(node).count() == 1 && survey.locks.contains(cell))
        .last();
    let name = whole.map_or_else(|| typing.display_name(cell), |node| typing.node_name(node));
    let object = typing.object(typing.cell(cell).object);
    if matches!(object.kind, ObjectKind::Heap(_))
        && object.root == whole.unwrap_or(typing.leaf(cell))
    {
        return if whole.is_some() { "lock" } else { "heap" }.to_owned();
    }
    let mut words = name.rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let word = words.find(|word| {
        word.starts_with(|letter: char| !letter.is_ascii_digit()) && !word.starts_with("__")
    });
    word.unwrap_or("value").to_owned()
}

/// The name of the invariant around a cell.
pub fn invariant_name(survey: &Survey, cell: CellId) -> String {
    format!("{}_invariant", short_name(survey, cell))
}
