//! The plain parts of an operation's state, and its output.

use std::collections::BTreeMap;

use ghostlock_ir::{FunctionId, Type};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Assertion, Term};
use ghostlock_regions::{CellId, CellSet, ObjectKind, Span};
use itertools::Itertools;

use super::{Assembler, points_to};
use crate::atomicity::terms::name;

/// The name of each plain part of a state, and whether it is an array.
type Names = BTreeMap<CellId, (Term, bool)>;

impl Assembler<'_> {
    /// The one pointer parameter through which a function only gives a scalar back, and its cells.
    pub(super) fn output(&self, function: FunctionId) -> Option<(Term, &CellSet)> {
        let Survey {
            program, typing, ..
        } = self.survey;
        let (body, effects) = (&program.functions[function], &self.survey.effects[function]);
        let outputs = body.parameters.iter().filter_map(|&local| {
            let Type::Pointer(pointee) = program.types[body.locals[local].ty] else {
                return None;
            };
            let size = program.types.scalar(pointee)?.size(program.types.model);
            let cells =
                typing.cell_set(typing.cells(typing.register(function, local), Span::Bytes(size)));
            let is_state = !cells
                .intersection(&effects.reads)
                .is_disjoint(typing.shared_cells())
                || !cells.is_disjoint(&self.survey.atomic);
            (!cells.is_disjoint(&effects.writes) && !is_state)
                .then(|| (name(&body.locals[local].name), cells))
        });
        outputs.exactly_one().ok()
    }

    /// Names for the plain cells of a function's state, if specs can name them all.
    pub(super) fn names(&self, function: FunctionId) -> Option<Names> {
        let (survey, effects) = (self.survey, &self.survey.effects[function]);
        let output = self
            .output(function)
            .map(|(_, cells)| cells.clone())
            .unwrap_or_default();
        let touched = effects
            .reads
            .union(&effects.writes)
            .intersection(&self.written);
        let mut names = Names::new();
        for cell in touched
            .difference(&output)
            .difference(&survey.atomic)
            .iter()
        {
            let (object, dimensions) = (
                survey.typing.cell(cell).object,
                survey.dimensions(cell).len(),
            );
            if matches!(survey.typing.object(object).kind, ObjectKind::Local(owner, _) if owner == function || effects.calls.contains(owner))
            {
                continue;
            } else if !survey.is_unique(object) || dimensions > 1 || survey.scalar(cell).is_none() {
                return None;
            }
            let shown = survey.typing.display_name(cell).replace("[*]", "");
            let stem = shown
                .rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .next()
                .unwrap_or_default();
            let mut chosen = format!("old_{stem}");
            while names.values().any(|(taken, _)| *taken == name(&chosen)) {
                chosen.push('\'');
            }
            names.insert(cell, (name(&chosen), dimensions == 1));
        }
        Some(names)
    }

    pub(super) fn plain_parts(
        &self,
        names: &Names,
        changes: &BTreeMap<CellId, Term>,
    ) -> Vec<Assertion> {
        let part = |(&cell, (first, _)): (&CellId, &(Term, bool))| {
            points_to(
                self.survey.typing.location(cell),
                false,
                changes.get(&cell).unwrap_or(first).clone(),
            )
        };
        names.iter().map(part).collect()
    }
}
