//! The `object` items of stacks and tables, and the triples of their operations.

use std::collections::BTreeMap;

use ghostlock_ir::{BinaryOperator, Expression, FunctionId, Terminator};
use ghostlock_logic::syntax::{Assertion, Infix, Item, ItemKind, Origin, Term};
use ghostlock_regions::CellId;

use super::Assembler;
use crate::atomicity::cases::{self, LIST, Layout, MAP};
use crate::atomicity::objects::{Column, Stack, Table};
use crate::atomicity::paths::{Path, paths};
use crate::atomicity::terms::{apply, infix, name, number};

impl Assembler<'_> {
    /// The name of the object whose first field is this one: the user's, or else a new one.
    fn object(&mut self, stem: &str, kind: &str, fields: Vec<Term>) -> String {
        let objects = || {
            self.given
                .iter()
                .chain(&self.items)
                .filter(|item| item.kind == ItemKind::Object)
        };
        let same = objects().find(|item| matches!(&item.body, Assertion::Predicate(_, given) if given.contains(&fields[0])));
        if let Some(Item {
            subject: Term::Name(given),
            ..
        }) = same
        {
            return given.clone();
        }
        let names = (1..).map(|count| {
            if count == 1 {
                stem.to_owned()
            } else {
                format!("{stem}#{count}")
            }
        });
        let chosen = names
            .into_iter()
            .find(|chosen| objects().all(|item| item.subject != name(chosen)))
            .unwrap_or_default();
        let body = Assertion::Predicate(kind.into(), fields);
        self.items.push(Item {
            kind: ItemKind::Object,
            subject: name(&chosen),
            body,
            clauses: Vec::new(),
            origin: Origin::Inferred,
        });
        chosen
    }

    pub(super) fn stack(&mut self, stack: &Stack) {
        let fields = vec![
            self.locations("top", [stack.top]),
            self.locations("link", stack.links.iter().copied()),
            self.locations("item", stack.items.iter().copied()),
        ];
        let object = self.object("stack", "stack", fields);
        for &function in &stack.operations {
            let paths = paths(self.survey, &self.written, function).unwrap_or_default();
            let cases = self.cases(function, &paths, |wording| wording.stack(stack));
            if let Some(cases) =
                cases.filter(|cases| cases.iter().any(|case| cases::mentions(case, &name(LIST))))
            {
                self.triple(
                    function,
                    &cases,
                    abstract_state(&object, LIST),
                    None,
                    self.proof(function, None, [stack.top]),
                );
            }
        }
    }

    pub(super) fn table(&mut self, table: &Table) {
        let keys = table.keys.0;
        let walked = table
            .operations
            .iter()
            .filter_map(|&function| Some((function, paths(self.survey, &self.written, function)?)));
        let walked: Vec<(FunctionId, Vec<Path>)> = walked.collect();
        let Some(empty) = walked
            .iter()
            .flat_map(|(_, paths)| paths)
            .find_map(|path| cases::empty_marker(path, keys))
        else {
            return;
        };
        // If only the call that claims a slot writes its value, then the keys are the state.
        let claim_decides = |&(values, _): &Column| {
            walked.iter().any(|(_, paths)| {
                paths.iter().any(|path| cases::writes(path, values))
                    && paths
                        .iter()
                        .any(|path| cases::stops_at_key(path, keys, values))
            })
        };
        let values = table.values.filter(|values| !claim_decides(values));
        let layout = Layout {
            keys,
            values: values.map(|values| values.0),
            empty,
            absent: values.map_or(0, |_| table.absent),
        };
        let mut fields = vec![self.locations("keys", [keys, table.keys.1])];
        fields.extend(values.map(|(cell, array)| self.locations("values", [cell, array])));
        fields.push(apply("empty", [number(empty)]));
        fields.extend(values.map(|_| apply("absent", [number(layout.absent)])));
        fields.extend(
            self.limit(table)
                .map(|limit| apply("limit", [number(limit)])),
        );
        let object = self.object(
            if values.is_some() { "map" } else { "set" },
            "table",
            fields,
        );
        for (function, paths) in &walked {
            if let Some(key) = paths
                .iter()
                .find_map(|path| cases::key_parameter(path, keys))
                && let Some(cases) =
                    self.cases(*function, paths, |wording| wording.table(&layout, &key))
            {
                let proof = self.proof(
                    *function,
                    Some(&key),
                    layout.values.into_iter().chain([keys]),
                );
                self.triple(
                    *function,
                    &cases,
                    abstract_state(&object, MAP),
                    Some(infix(Infix::NotEqual, key, number(empty))),
                    proof,
                );
            }
        }
    }

    /// The constant that a probe loop counts up to, if that is less than the table's length.
    fn limit(&self, table: &Table) -> Option<i128> {
        let survey = self.survey;
        let length = survey.dimensions(table.keys.1).first()?.1?;
        let functions = table
            .operations
            .iter()
            .flat_map(|&function| survey.effects[function].calls.iter().chain([function]));
        let loops = functions
            .filter_map(|function| Some((function, survey.flow(function)?)))
            .flat_map(|(function, flow)| {
                flow.loops
                    .values()
                    .iter()
                    .map(move |found| (function, found))
            });
        let probing = loops.filter(|(function, found)| {
            survey
                .effects_of(*function, &found.blocks)
                .reads
                .contains(table.keys.0)
        });
        let bounds = probing.filter_map(|(function, found)| {
            match &survey.program.functions[function].blocks[found.head].terminator {
                Terminator::Branch {
                    condition: Expression::Binary(BinaryOperator::Less, _, sides),
                    ..
                } => match sides[1] {
                    Expression::Integer(bound, _) => Some(bound),
                    _ => None,
                },
                _ => None,
            }
        });
        bounds.min().filter(|&bound| bound < length.into())
    }
}

fn abstract_state<'s>(
    object: &'s str,
    first: &'s str,
) -> impl Fn(&BTreeMap<CellId, Term>) -> Vec<Assertion> + 's {
    move |changes| {
        vec![Assertion::Predicate(
            object.to_owned(),
            vec![changes.values().next().cloned().unwrap_or(name(first))],
        )]
    }
}
