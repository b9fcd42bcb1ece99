//! Atomic triples, read from their items and resolved against one copy of a function.

mod reader;

use ghostlock_ir::{FunctionId, Id, Operation, Point, Scalar};
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Term};

use self::reader::Reader;
use super::objects::Object;
use crate::symbolic::{Effects, LoopId, Survey};
use ghostlock_regions::{CellId, CellSet, IdSet, ObjectKind};

/// What makes the effect one step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Subject {
    /// The accesses of one atomic, which is the first part.
    Word(CellId),
    /// A critical section of one of these locks.
    Section(CellSet),
    /// The object at this position, which is the only part.
    Object(usize),
}

/// A named piece of the abstract state.
#[derive(Clone, Debug)]
pub struct Part<'s> {
    pub name: &'s Term,
    /// Absent for an object.
    pub cell: Option<CellId>,
}

/// A pointer parameter through which the function gives a second result.
#[derive(Clone, Debug)]
pub struct Output<'s> {
    pub position: usize,
    pub ty: Scalar,
    pub cells: CellSet,
    /// The name of what is there at the call.
    pub name: &'s Term,
}

/// One disjunct of a public postcondition. What it does not mention stays as it was.
#[derive(Clone, Debug)]
pub struct Case<'s> {
    pub facts: Vec<&'s Term>,
    pub parts: Vec<Option<&'s Term>>,
    pub output: Option<&'s Term>,
}

#[derive(Clone, Debug)]
pub struct LoopFact<'s> {
    pub clause: usize,
    /// The original of the function that has the loop.
    pub function: FunctionId,
    pub id: LoopId,
    pub fact: &'s Term,
}

#[derive(Clone, Debug)]
pub struct Triple<'s> {
    pub item: usize,
    pub function: FunctionId,
    /// The function that it is a copy of, or itself.
    pub original: FunctionId,
    pub subject: Subject,
    pub parts: Vec<Part<'s>>,
    /// For a table, the position of the parameter that is the key.
    pub key: Option<usize>,
    pub output: Option<Output<'s>>,
    /// What the arguments must satisfy.
    pub premises: Vec<&'s Term>,
    /// Absent if the effect is `sequential`: whatever the body does when it runs alone.
    pub cases: Option<Vec<Case<'s>>>,
    pub loops: Vec<LoopFact<'s>>,
    /// The loops that keep snapshots of the slots that they have passed, each with its key.
    pub probed: Vec<LoopFact<'s>>,
    /// Each `linearizes` clause, and the steps that it names.
    pub points: Vec<(usize, Vec<Point>)>,
    /// The function and all that it may call.
    pub functions: IdSet<FunctionId>,
    /// The cells of their locals that no other thread sees.
    pub private: CellSet,
}

impl<'s> Triple<'s> {
    pub fn read(
        survey: &Survey,
        objects: &[Object],
        function: FunctionId,
        position: usize,
        item: &'s Item,
    ) -> Result<Self, String> {
        if item.kind == ItemKind::Atomic {
            let known = [
                ClauseKind::Before,
                ClauseKind::After,
                ClauseKind::Loop,
                ClauseKind::Linearizes,
            ];
            if let Some(clause) = item.clauses.iter().find(|one| !known.contains(&one.kind)) {
                return Err(format!("an atomic spec cannot say `{clause}`"));
            } else if item.body != Assertion::Emp {
                return Err(format!("an atomic spec cannot say `{}`", item.body));
            }
        }
        let effects = &survey.effects[function];
        let functions = effects.calls.union(&IdSet::single(function));
        let is_private = |&cell: &CellId| {
            let object = survey.typing.cell(cell).object;
            let kind = survey.typing.object(object).kind;
            matches!(kind, ObjectKind::Local(owner, _) if functions.contains(owner))
                && !survey.typing.is_shared(object)
        };
        let private = effects
            .reads
            .union(&effects.writes)
            .iter()
            .filter(is_private)
            .collect();
        let mut reader = Reader {
            survey,
            objects,
            function,
            subject: None,
            parts: Vec::new(),
            output: None,
            premises: Vec::new(),
        };
        let clauses = |kind| {
            item.clauses
                .iter()
                .enumerate()
                .filter(move |(_, clause)| clause.kind == kind)
        };
        for (_, clause) in clauses(ClauseKind::Before) {
            clause
                .body
                .conjuncts()
                .iter()
                .try_for_each(|conjunct| reader.before(conjunct))?;
        }
        let subject = reader
            .subject
            .clone()
            .ok_or("`before` names no object, atomic or `guarded(lock)`")?;
        let cases = match clauses(ClauseKind::After)
            .map(|(_, clause)| &clause.body)
            .collect::<Vec<_>>()[..]
        {
            [Assertion::Predicate(name, arguments)]
                if name == "sequential" && arguments.is_empty() =>
            {
                None
            }
            [Assertion::Or(cases)] => Some(
                cases
                    .iter()
                    .map(|case| reader.case(case))
                    .collect::<Result<_, _>>()?,
            ),
            [case] => Some(vec![reader.case(case)?]),
            _ => return Err("an atomic spec has one `after`".into()),
        };
        if cases.is_none() && !matches!(subject, Subject::Section(_)) {
            return Err("only a critical section can be `sequential`".into());
        }
        let key = reader.key(cases.as_deref().unwrap_or_default())?;
        let Reader {
            parts,
            output,
            premises,
            ..
        } = reader;
        let mut triple = Self {
            item: position,
            function,
            original: survey.program.original(function),
            subject,
            parts,
            key,
            output,
            premises,
            cases,
            loops: Vec::new(),
            probed: Vec::new(),
            points: Vec::new(),
            functions,
            private,
        };
        for (clause, written) in clauses(ClauseKind::Loop).filter(|_| item.kind == ItemKind::Atomic)
        {
            match &written.body {
                Assertion::Pure(fact) => triple
                    .loops
                    .extend(triple.loop_fact(survey, clause, written, fact)),
                Assertion::Predicate(name, keys)
                    if name == "probed"
                        && keys.len() == 1
                        && key == parameter(survey, function, &keys[0]) =>
                {
                    triple
                        .probed
                        .extend(triple.loop_fact(survey, clause, written, &keys[0]));
                }
                _ => {}
            }
        }
        for (clause, written) in clauses(ClauseKind::Linearizes) {
            let label = written
                .label
                .as_ref()
                .ok_or("`linearizes` needs a label, such as `[write(count)]`")?;
            triple.points.push((clause, triple.steps(survey, label)));
        }
        Ok(triple)
    }

    /// This triple without some cases, which are given the last first.
    pub fn without(&self, idle: &[usize]) -> Self {
        let mut triple = self.clone();
        if let Some(cases) = &mut triple.cases {
            idle.iter().for_each(|&case| drop(cases.remove(case)));
        }
        triple
    }

    /// The cells that make up its abstract state.
    pub fn footprint(&self, survey: &Survey, objects: &[Object]) -> CellSet {
        match self.subject {
            Subject::Object(object) => objects[object].cells(),
            _ if self.cases.is_some() => self.parts.iter().filter_map(|part| part.cell).collect(),
            _ => self.public(
                &survey.effects[self.function]
                    .reads
                    .union(&survey.effects[self.function].writes),
            ),
        }
    }

    /// The cells that are neither its locals nor its output.
    pub fn public(&self, cells: &CellSet) -> CellSet {
        let cells = cells.difference(&self.private);
        self.output
            .as_ref()
            .map_or(cells.clone(), |output| cells.difference(&output.cells))
    }

    /// Reads `loop [K] FACT`, or `loop [CALLEE(K)] FACT`.
    fn loop_fact(
        &self,
        survey: &Survey,
        clause: usize,
        written: &Clause,
        fact: &'s Term,
    ) -> Option<LoopFact<'s>> {
        let program = survey.program;
        let (function, number) = match written.label.as_ref()? {
            Term::Apply(name, arguments) => {
                let mut originals = self
                    .functions
                    .iter()
                    .map(|function| program.original(function));
                (
                    originals.find(|&function| program.functions[function].name == *name)?,
                    arguments.first()?,
                )
            }
            number => (self.original, number),
        };
        let &Term::Number(number) = number else {
            return None;
        };
        let index = usize::try_from(number).ok()?.checked_sub(1)?;
        (index < survey.flow(function)?.loops.len()).then(|| LoopFact {
            clause,
            function,
            id: LoopId::from_index(index),
            fact,
        })
    }

    /// The steps that `read(x)`, `write(x)` or `section(lock)` names, in callees too.
    fn steps(&self, survey: &Survey, label: &Term) -> Vec<Point> {
        let Term::Apply(kind, locations) = label else {
            return Vec::new();
        };
        let cells = cells_named(survey, locations);
        let statements = self
            .functions
            .iter()
            .flat_map(|function| survey.program.statements(function));
        let named = statements.filter(|(point, statement)| {
            let mut effects = Effects::default();
            effects.add(survey.typing, *point, &statement.operation);
            !cells.is_disjoint(match (kind.as_str(), &statement.operation) {
                ("read", Operation::Atomic { .. }) => &effects.reads,
                ("write", Operation::Atomic { .. }) => &effects.writes,
                ("section", _) => &effects.gates,
                _ => return false,
            })
        });
        named.map(|(point, _)| point).collect()
    }
}

/// The position of the parameter that a term names.
fn parameter(survey: &Survey, function: FunctionId, name: &Term) -> Option<usize> {
    let function = &survey.program.functions[function];
    function
        .parameters
        .iter()
        .position(|&local| matches!(name, Term::Name(name) if *name == function.locals[local].name))
}

fn cells_named(survey: &Survey, locations: &[Term]) -> CellSet {
    let nodes = locations
        .iter()
        .filter_map(|location| survey.typing.resolve(location));
    nodes
        .flat_map(|node| survey.typing.cells_in(node))
        .collect()
}
