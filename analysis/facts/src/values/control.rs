//! The relations about blocks, loops and assertions.

use ghostlock_ir::{BlockId, Expression, Function, Point, Terminator};
use ghostlock_legacy::symbolic::{Flow, Loop, LoopId, Survey};
use ghostlock_logic::syntax::{Infix, Term};
use ghostlock_regions::ObjectKind;

use super::polynomial::{infix, negated};
use super::source::{Source, View};
use super::{Region, Step, ValueFacts};

/// The most tests that one assertion is put together from.
const MOST_TESTS: u32 = 6;

impl ValueFacts {
    pub(super) fn add_control(&mut self, survey: &Survey, source: &Source, flow: &Flow) {
        let region = |inside| Region {
            function: source.id,
            inside,
        };
        self.passes
            .push((region(None), Step::Start, Step::Block(Function::ENTRY)));
        for (id, found) in flow.loops.iter() {
            self.passes
                .push((region(Some(id)), Step::Start, Step::Block(found.head)));
            self.nested
                .push((region(flow.parent[id]), Step::Loop(id), region(Some(id))));
            self.add_loop(survey, source, flow, id, found);
        }
        for &block in &flow.order {
            let (here, body) = (
                region(flow.innermost[block]),
                &source.function.blocks[block],
            );
            let mut last = Step::Block(block);
            for (index, statement) in (0..).zip(&body.statements) {
                let point = Point {
                    function: source.id,
                    block,
                    index,
                };
                if self.add_statement(survey, source, here, point, &statement.operation) {
                    self.passes.push((here, last, Step::Statement(point)));
                    last = Step::Statement(point);
                }
            }
            match &body.terminator {
                Terminator::Return(_) | Terminator::ExitThread(_) => {
                    self.passes.push((here, last, Step::End))
                }
                Terminator::AssertionFailure => self.add_assertion(source, block),
                Terminator::Branch { condition, .. } => {
                    self.add_test(source, source.end_of(block), condition)
                }
                _ => {}
            }
            for next in body
                .terminator
                .successors()
                .into_iter()
                .filter(|&next| !is_fatal(source, next))
            {
                self.add_edge(flow, here, last, next);
            }
        }
    }

    /// Adds an edge to each region that it is in, from the innermost to the one that has its end.
    fn add_edge(&mut self, flow: &Flow, mut region: Region, mut from: Step, to: BlockId) {
        while let Some(id) = region.inside.filter(|&id| !flow.contains(id, to)) {
            self.passes.push((region, from, Step::Exit));
            (region.inside, from) = (flow.parent[id], Step::Loop(id));
        }
        let step = match flow.innermost[to] {
            Some(id) if Some(id) != region.inside => Step::Loop(id),
            Some(id) if flow.loops[id].head == to => Step::End,
            _ => Step::Block(to),
        };
        self.passes.push((region, from, step));
    }

    fn add_loop(
        &mut self,
        survey: &Survey,
        source: &Source,
        flow: &Flow,
        id: LoopId,
        found: &Loop,
    ) {
        let region = Region {
            function: source.id,
            inside: Some(id),
        };
        let outside = source.before[found.head]
            .iter()
            .find(|&&block| !flow.contains(id, block));
        for &local in &found.assigned {
            let Some(name) = source.name(local) else {
                continue;
            };
            let first = outside.and_then(|&block| {
                source.value(
                    source.end_of(block),
                    &Expression::Register(local),
                    View::Expanded,
                )
            });
            self.enters_with
                .extend(first.map(|value| (region, name.clone(), value)));
            self.varies.push((region, name));
        }
        let effects = survey.effects_of(source.id, &found.blocks);
        let changed = effects
            .writes
            .iter()
            .chain(effects.reads.iter().filter(|_| effects.synchronises));
        self.varies.extend(
            changed
                .filter(|&cell| survey.is_single(cell))
                .map(|cell| (region, survey.typing.location(cell))),
        );
        for (local, _) in source
            .function
            .locals
            .iter()
            .filter(|local| local.1.in_memory)
        {
            let object = survey.typing.object_of(ObjectKind::Local(source.id, local));
            let is_written = object.is_some_and(|object| {
                effects
                    .writes
                    .contains(survey.typing.object(object).cells.start)
            });
            self.varies.extend(
                source
                    .name(local)
                    .filter(|_| is_written)
                    .map(|name| (region, name)),
            );
        }
        for &block in &found.blocks {
            if let Terminator::Branch {
                condition,
                then,
                otherwise,
            } = &source.function.blocks[block].terminator
                && flow.contains(id, *then) != flow.contains(id, *otherwise)
                && !is_fatal(source, *then)
                && !is_fatal(source, *otherwise)
            {
                let stays = |view| {
                    let holds = source.condition(source.end_of(block), condition, view)?;
                    Some(if flow.contains(id, *then) {
                        holds
                    } else {
                        negated(holds)
                    })
                };
                self.continues_while.extend(
                    stays(View::Named)
                        .zip(stays(View::Expanded))
                        .map(|(named, expanded)| (region, named, expanded)),
                );
            }
        }
    }

    pub(super) fn add_test(&mut self, source: &Source, at: Point, condition: &Expression) {
        let [named, expanded] =
            [View::Named, View::Expanded].map(|view| source.condition(at, condition, view));
        self.tests.extend(
            named
                .zip(expanded)
                .map(|(named, expanded)| (source.id, named, expanded)),
        );
    }

    /// Adds the negation of each way to a failure through the tests on its line.
    fn add_assertion(&mut self, source: &Source, failure: BlockId) {
        let line = source.function.blocks[failure].place.line;
        for view in [View::Named, View::Expanded] {
            let mut pending: Vec<(BlockId, Option<Term>, u32)> = vec![(failure, None, 0)];
            while let Some((block, rest, length)) = pending.pop() {
                for &earlier in source.before[block].iter().filter(|_| length < MOST_TESTS) {
                    let body = &source.function.blocks[earlier];
                    let avoided = match &body.terminator {
                        _ if rest.is_some() && body.place.line != line => continue,
                        Terminator::Branch {
                            condition, then, ..
                        } => {
                            let holds = source.condition(source.end_of(earlier), condition, view);
                            holds.map(|holds| {
                                if *then == block {
                                    negated(holds)
                                } else {
                                    holds
                                }
                            })
                        }
                        _ => None,
                    };
                    let either = [avoided, rest.clone()]
                        .into_iter()
                        .flatten()
                        .reduce(|first, second| infix(first, Infix::Or, second));
                    // `a && b` fails at `b` only if `a` holds, but asserts `b` outright.
                    self.asserts
                        .extend(either.clone().map(|fact| (source.id, fact)));
                    pending.push((earlier, either, length + 1));
                }
            }
        }
    }
}

/// Whether a block ends the program.
fn is_fatal(source: &Source, block: BlockId) -> bool {
    matches!(
        source.function.blocks[block].terminator,
        Terminator::Halt | Terminator::AssertionFailure
    )
}
