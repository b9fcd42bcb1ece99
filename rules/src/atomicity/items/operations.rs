//! The triples of operations that need no object: on one atomic, or in one critical section.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::FunctionId;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Term};
use ghostlock_regions::CellId;

use super::{Assembler, clause, pointee, points_to};
use crate::atomicity::cases::{self, Case, WORD};
use crate::atomicity::paths::{Path, paths};
use crate::atomicity::terms::name;

impl Assembler<'_> {
    pub(super) fn word(&mut self, function: FunctionId, cell: CellId) {
        let mut names = self.names(function).unwrap_or_default();
        let paths = paths(self.survey, &self.written, function).unwrap_or_default();
        let Some(cases) = self.cases(function, &paths, |wording| wording.word(cell, &names)) else {
            return;
        };
        names.retain(|_, (first, _)| cases.iter().any(|case| cases::mentions(case, first)));
        let (location, plain) = (
            self.survey.typing.location(cell),
            self.plain_parts(&names, &BTreeMap::new()),
        );
        let state = |changes: &BTreeMap<CellId, Term>| {
            let word = points_to(
                location.clone(),
                true,
                changes.get(&cell).cloned().unwrap_or(name(WORD)),
            );
            [word].into_iter().chain(plain.clone()).collect()
        };
        self.triple(
            function,
            &cases,
            state,
            None,
            self.proof(function, None, [cell]),
        );
    }

    pub(super) fn section(&mut self, function: FunctionId, locks: &BTreeSet<CellId>) {
        let typing = self.survey.typing;
        let guarded = Assertion::Predicate(
            "guarded".into(),
            locks.iter().map(|&lock| typing.location(lock)).collect(),
        );
        let point = vec![clause(
            ClauseKind::Linearizes,
            Some(self.locations("section", locks.iter().copied())),
            Assertion::Emp,
        )];
        if let Some(names) = self.names(function)
            && let Some(paths) = paths(self.survey, &self.written, function)
            && let Some(cases) = self.cases(function, &paths, |wording| wording.section(&names))
            && is_determined(&cases, &paths)
        {
            let states: BTreeMap<_, _> = (cases
                .iter()
                .map(|case| case.changes.clone())
                .chain([BTreeMap::new()]))
            .map(|changes| {
                (
                    changes.clone(),
                    [guarded.clone()]
                        .into_iter()
                        .chain(self.plain_parts(&names, &changes))
                        .collect::<Vec<_>>(),
                )
            })
            .collect();
            self.triple(
                function,
                &cases,
                |changes| states[changes].clone(),
                None,
                point.clone(),
            );
        }
        let output = self
            .output(function)
            .map(|(parameter, _)| pointee(&parameter, Term::Wildcard));
        for output in output.map(Some).into_iter().chain([None]) {
            let sequential = Assertion::Predicate("sequential".into(), Vec::new());
            self.push(
                function,
                Assertion::star([guarded.clone()].into_iter().chain(output)),
                sequential,
                point.clone(),
            );
        }
    }
}

/// Whether the cases say what every result is. If not, `sequential` says more.
fn is_determined(cases: &[Case], paths: &[Path]) -> bool {
    let states_result =
        |case: &Case| cases::mentions(case, &name("result")) && case.output != Some(Term::Wildcard);
    paths.iter().all(|path| path.result.is_none()) || cases.iter().all(states_result)
}
