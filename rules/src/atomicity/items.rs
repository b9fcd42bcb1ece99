//! Assembles the derived objects and the cases of their operations into spec items.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_checker::regions::{CellId, CellSet, ObjectKind, Span};
use ghostlock_checker::symbolic::Survey;
use ghostlock_ir::{BinaryOperator, Expression, FunctionId, Terminator, Type};
use ghostlock_logic::syntax::{
    Assertion, Clause, ClauseKind, Infix, Item, ItemKind, Origin, Prefix, Term,
};
use itertools::Itertools;

use super::cases::{self, Case, LIST, Layout, MAP, OUTPUT, WORD, Wording};
use super::invariants::{Count, Guess, Loop, guesses};
use super::objects::{Candidates, Column, Stack, Table};
use super::paths::{Path, paths};
use super::terms::{apply, infix, name, number, wrap};

/// With more cases than this, a postcondition is no easier to read than the code.
const MOST_CASES: usize = 10;

/// The name of each plain part of a state, and whether it is an array.
type Names = BTreeMap<CellId, (Term, bool)>;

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

/// The invariants to try for the loops of an operation. For a table, `key` is the parameter.
pub fn loop_clauses(survey: &Survey, operation: FunctionId, key: Option<&Term>) -> Vec<Clause> {
    let program = survey.program;
    let is_key = |&cell: &CellId| key.is_some() && !survey.is_single(cell);
    let keys: CellSet = super::tables::first_atomic(survey, operation, 0)
        .into_iter()
        .filter(is_key)
        .collect();
    let (probes, slots) = (name("$probes"), name("$slots"));
    let write = |((function, id), guess): (Loop, Guess)| {
        let now = |local| name(&program.functions[function].locals[local].name);
        let old = |term| apply("entry", [term]);
        let from_zero = |local, upper| {
            infix(
                Infix::And,
                infix(Infix::LessOrEqual, number(0), now(local)),
                infix(upper, now(local), slots.clone()),
            )
        };
        let moved = |local, operator| infix(operator, old(now(local)), probes.clone());
        let fact = match guess {
            Guess::Probed => None,
            Guess::Published(local) => Some(apply("published", [now(local)])),
            Guess::Constant(local, value) => Some(infix(Infix::Equal, now(local), number(value))),
            Guess::Unchanged(local) => Some(infix(Infix::Equal, now(local), old(now(local)))),
            Guess::InTable(local) => Some(from_zero(local, Infix::Less)),
            Guess::AtMostEnd(local) => Some(from_zero(local, Infix::LessOrEqual)),
            Guess::Counts(local, Count { wraps, down, lags }) => {
                let (forward, back) = if down {
                    (Infix::Subtract, Infix::Add)
                } else {
                    (Infix::Add, Infix::Subtract)
                };
                let exact = if lags {
                    infix(back, moved(local, forward), number(1))
                } else {
                    moved(local, forward)
                };
                let ty = program
                    .types
                    .scalar(program.functions[function].locals[local].ty)
                    .filter(|_| wraps);
                Some(infix(
                    Infix::Equal,
                    now(local),
                    ty.into_iter().fold(exact, wrap),
                ))
            }
            Guess::Circles(local) => Some(infix(
                Infix::Equal,
                now(local),
                infix(Infix::Remainder, moved(local, Infix::Add), slots.clone()),
            )),
            Guess::FirstLap => Some(infix(Infix::Less, probes.clone(), slots.clone())),
            Guess::Stays => Some(infix(Infix::Equal, probes.clone(), old(probes.clone()))),
        };
        let position = number(i128::from(id.0) + 1);
        let label = if function == operation {
            position
        } else {
            apply(
                &program.functions[program.original(function)].name,
                [position],
            )
        };
        let probed = || Assertion::Predicate("probed".into(), key.into_iter().cloned().collect());
        clause(
            ClauseKind::Loop,
            Some(label),
            fact.map_or_else(probed, Assertion::Pure),
        )
    };
    let clauses = guesses(survey, operation, &keys).into_iter().map(write);
    clauses
        .unique_by(|clause| (clause.label.clone(), clause.body.clone()))
        .collect()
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

    /// The one pointer parameter through which a function only gives a scalar back, and its cells.
    fn output(&self, function: FunctionId) -> Option<(Term, &CellSet)> {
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
    fn names(&self, function: FunctionId) -> Option<Names> {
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

    fn plain_parts(&self, names: &Names, changes: &BTreeMap<CellId, Term>) -> Vec<Assertion> {
        let part = |(&cell, (first, _)): (&CellId, &(Term, bool))| {
            points_to(
                self.survey.typing.location(cell),
                false,
                changes.get(&cell).unwrap_or(first).clone(),
            )
        };
        names.iter().map(part).collect()
    }

    fn word(&mut self, function: FunctionId, cell: CellId) {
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

    fn section(&mut self, function: FunctionId, locks: &BTreeSet<CellId>) {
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

    fn stack(&mut self, stack: &Stack) {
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

    fn table(&mut self, table: &Table) {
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

/// Whether the cases say what every result is. If not, `sequential` says more.
fn is_determined(cases: &[Case], paths: &[Path]) -> bool {
    let states_result =
        |case: &Case| cases::mentions(case, &name("result")) && case.output != Some(Term::Wildcard);
    paths.iter().all(|path| path.result.is_none()) || cases.iter().all(states_result)
}
