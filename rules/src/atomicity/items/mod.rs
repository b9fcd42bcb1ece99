//! Assembles the derived objects and the cases of their operations into spec items.

mod loops;
mod operations;
mod state;
mod structures;

use std::collections::BTreeMap;

use ghostlock_ir::FunctionId;
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{
    Assertion, Clause, ClauseKind, Infix, Item, ItemKind, Origin, Prefix, Term,
};
use ghostlock_regions::{CellId, CellSet};
use itertools::Itertools;

pub use self::loops::loop_clauses;
use super::cases::{Case, OUTPUT, Wording};
use super::objects::Candidates;
use super::paths::Path;
use super::terms::{infix, name, number};

/// With more cases than this, a postcondition is no easier to read than the code.
const MOST_CASES: usize = 10;

struct Assembler<'a> {
    survey: &'a Survey<'a>,
    written: CellSet,
    given: &'a [Item],
    items: Vec<Item>,
}

pub fn assemble(survey: &Survey, candidates: &Candidates, given: &[Item]) -> Vec<Item> {
    let written = CellSet::union_all(survey.own.values().iter().map(|effects| &effects.writes));
    let mut assembler = Assembler {
        survey,
        written,
        given,
        items: Vec::new(),
    };
    candidates
        .tables
        .iter()
        .for_each(|table| assembler.table(table));
    candidates
        .stacks
        .iter()
        .for_each(|stack| assembler.stack(stack));
    candidates
        .words
        .iter()
        .for_each(|(&function, &cell)| assembler.word(function, cell));
    candidates
        .sections
        .iter()
        .for_each(|(&function, locks)| assembler.section(function, locks));
    assembler.items
}

fn clause(kind: ClauseKind, label: Option<Term>, body: Assertion) -> Clause {
    Clause {
        kind,
        label,
        body,
        origin: Origin::Inferred,
    }
}

fn points_to(location: Term, atomic: bool, value: Term) -> Assertion {
    Assertion::PointsTo {
        location,
        share: None,
        atomic,
        value,
    }
}

fn pointee(pointer: &Term, value: Term) -> Assertion {
    points_to(
        Term::Prefix(Prefix::Dereference, Box::new(pointer.clone())),
        false,
        value,
    )
}

impl Assembler<'_> {
    fn locations(&self, field: &str, cells: impl IntoIterator<Item = CellId>) -> Term {
        Term::Apply(
            field.into(),
            cells
                .into_iter()
                .dedup()
                .map(|cell| self.survey.typing.location(cell))
                .collect(),
        )
    }

    fn cases(
        &self,
        function: FunctionId,
        paths: &[Path],
        word: impl Fn(Wording) -> Option<Case>,
    ) -> Option<Vec<Case>> {
        let output = self.output(function).map(|(parameter, _)| parameter);
        let mut cases: Vec<Case> = Vec::new();
        for path in paths {
            let case = word(Wording::new(path, output.as_ref()))?;
            if !cases.contains(&case) && !case.facts.contains(&number(0)) {
                cases.push(case);
            }
        }
        // The checker tries to do without the last cases first, so those that say least go there.
        cases.sort_by_key(|case| case.changes.is_empty() && case.facts.len() <= 1);
        (1..=MOST_CASES).contains(&cases.len()).then_some(cases)
    }

    /// Adds a triple. `state` writes the public state, given the parts that have changed.
    fn triple(
        &mut self,
        function: FunctionId,
        cases: &[Case],
        state: impl Fn(&BTreeMap<CellId, Term>) -> Vec<Assertion>,
        premise: Option<Term>,
        rest: Vec<Clause>,
    ) {
        let output = self.output(function).map(|(parameter, _)| parameter);
        let write = |changes, given: Option<&Term>, facts: &[Term]| {
            let given = output
                .iter()
                .map(|pointer| pointee(pointer, given.cloned().unwrap_or(name(OUTPUT))));
            let facts = facts
                .iter()
                .cloned()
                .reduce(|all, fact| infix(Infix::And, all, fact))
                .map(Assertion::Pure);
            Assertion::star(state(changes).into_iter().chain(given).chain(facts))
        };
        let unchanged = BTreeMap::new();
        let before = write(&unchanged, None, premise.as_slice());
        let after = cases
            .iter()
            .map(|case| write(&case.changes, case.output.as_ref(), &case.facts));
        let after = after
            .exactly_one()
            .unwrap_or_else(|cases| Assertion::Or(cases.collect()));
        self.push(function, before, after, rest);
    }

    fn push(
        &mut self,
        function: FunctionId,
        before: Assertion,
        after: Assertion,
        rest: Vec<Clause>,
    ) {
        let public = [
            clause(ClauseKind::Before, None, before),
            clause(ClauseKind::After, None, after),
        ];
        let subject = name(&self.survey.program.functions[function].name);
        let clauses = public.into_iter().chain(rest).collect();
        self.items.push(Item {
            kind: ItemKind::Atomic,
            subject,
            body: Assertion::Emp,
            clauses,
            origin: Origin::Inferred,
        });
    }

    /// The loop invariants, and every access to some cells as a linearization point.
    fn proof(
        &self,
        function: FunctionId,
        key: Option<&Term>,
        cells: impl IntoIterator<Item = CellId>,
    ) -> Vec<Clause> {
        let labels = cells
            .into_iter()
            .cartesian_product(["write", "read"])
            .map(|(cell, kind)| self.locations(kind, [cell]));
        let points =
            labels.map(|label| clause(ClauseKind::Linearizes, Some(label), Assertion::Emp));
        loop_clauses(self.survey, function, key)
            .into_iter()
            .chain(points)
            .collect()
    }
}
