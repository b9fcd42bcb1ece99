//! Finds the operands whose order of evaluation may matter. They are lowered from left to right.

use ghostlock_ir::{AccessKind, BlockId, Function, GlobalKind, Operation};
use hashbrown::HashSet;

use super::caveats::Question;
use super::footprints::{Deed, Footprints, Location};
use super::{Lowered, Lowerer};

/// Past so many statements, an operand is not looked at again for each operator around it.
const LONGEST: usize = 1_000;

/// Where the statements of an operand start.
#[derive(Clone, Copy)]
struct Mark {
    block: BlockId,
    index: usize,
    /// How many blocks and statements the function had.
    blocks: usize,
    statements: usize,
}

/// The operands of one operator or call so far.
#[derive(Default)]
pub struct Operands(Vec<(Mark, Mark)>);

impl Lowerer<'_> {
    fn mark(&self) -> Mark {
        let body = &self.body;
        Mark {
            block: body.current,
            index: body.blocks[body.current].statements.len(),
            blocks: body.blocks.len(),
            statements: body.emitted,
        }
    }

    /// Lowers one of several operands that C may evaluate in any order.
    pub(super) fn unordered<T>(
        &mut self,
        operands: &mut Operands,
        inside: impl FnOnce(&mut Self) -> Lowered<T>,
    ) -> Lowered<T> {
        let start = self.mark();
        let result = inside(self)?;
        if self.body.emitted > start.statements {
            operands.0.push((start, self.mark()));
        }
        Ok(result)
    }

    /// After the last operand, asks whether their order matters.
    pub(super) fn check_order(&mut self, Operands(operands): Operands) {
        if operands.len() < 2 || self.body.unevaluated {
            return;
        }
        let deeds: Vec<_> = operands
            .iter()
            .map(|it| self.deeds_between(it.0, it.1))
            .collect();
        // A plain write beside a use of the same object is undefined, and so is no choice of order.
        let acts =
            |deed: &Deed| matches!(deed, Deed::Calls(_) | Deed::Synchronises | Deed::Passes(_));
        if deeds.iter().flatten().any(acts) {
            self.ask(Question::Order(deeds));
        }
    }

    fn deeds_between(&self, start: Mark, end: Mark) -> Vec<Deed> {
        if end.statements - start.statements > LONGEST {
            return vec![Deed::Synchronises];
        }
        let mut deeds = Vec::new();
        let later = (start.blocks..end.blocks).map(|it| (BlockId(it as u32), 0));
        for (block, first) in [(start.block, start.index)].into_iter().chain(later) {
            let statements = &self.body.blocks[block].statements;
            let last = if block == end.block {
                end.index
            } else {
                statements.len()
            };
            for statement in statements.get(first..last).unwrap_or_default() {
                let is_library = matches!(statement.operation, Operation::Library { .. });
                Deed::of(&statement.operation, &mut |deed| match deed {
                    Deed::Accesses(Location::Local(id), _)
                        if self.body.locals[id].name.is_empty() => {}
                    Deed::Accesses(location, AccessKind::Write) if is_library => {
                        deeds.extend([deed, Deed::Passes(location)])
                    }
                    _ => deeds.push(deed),
                });
            }
        }
        deeds
    }

    /// What may be written once there is a second thread.
    pub(super) fn late_writes(&self, footprints: &Footprints) -> HashSet<Location> {
        let mut late = HashSet::new();
        for function in self
            .symbols
            .functions
            .values()
            .iter()
            .flat_map(|it| &it.lowered)
        {
            let mut seen = HashSet::new();
            let mut pending = vec![(Function::ENTRY, false)];
            while let Some((block, mut is_late)) = pending.pop() {
                if !seen.insert((block, is_late)) {
                    continue;
                }
                for statement in &function.blocks[block].statements {
                    if let Operation::Spawn { entry, .. } = &statement.operation {
                        late.insert(Deed::call(entry));
                    }
                    Deed::of(&statement.operation, &mut |deed| {
                        late.extend(is_late.then_some(deed));
                        is_late |= footprints.leads_to(deed, Deed::Spawns);
                    });
                }
                let next = function.blocks[block].terminator.successors();
                pending.extend(next.into_iter().map(|it| (it, is_late)));
            }
        }
        let late: Vec<_> = late.into_iter().collect();
        let written = footprints.closure(&late).filter_map(|deed| match deed {
            Deed::Accesses(Location::Global(id), _) if self.symbols.globals[id].thread_local => {
                None
            }
            Deed::Accesses(location, AccessKind::Write) => Some(location),
            _ => None,
        });
        written.collect()
    }

    /// Whether some operand may change what another reads or writes, or what that is ordered with.
    pub(super) fn order_matters(
        &self,
        operands: &[Vec<Deed>],
        late_writes: &HashSet<Location>,
        footprints: &Footprints,
    ) -> bool {
        let does = |deeds: &[Deed], deed| deeds.iter().any(|it| footprints.leads_to(*it, deed));
        // The values in the C library's own state are not followed.
        let is_followed = |location| !matches!(location, Location::Global(id) if self.symbols.globals[id].kind == GlobalKind::Hidden);
        let writes_through_pointer = |deed| {
            matches!(
                deed,
                Deed::Accesses(Location::Pointee(_), AccessKind::Write)
            )
        };
        let affects = |first: &[Deed], second: &[Deed]| {
            let synchronises = does(first, Deed::Synchronises);
            footprints.closure(second).any(|deed| match deed {
                Deed::Synchronises => synchronises,
                Deed::Accesses(location, _) if is_followed(location) => {
                    let write = Deed::Accesses(location, AccessKind::Write);
                    let may_change =
                        matches!(location, Location::Local(_)) || late_writes.contains(&location);
                    synchronises && may_change
                        || does(first, write)
                        || !matches!(location, Location::Pointee(_))
                            && first.contains(&Deed::Passes(location))
                            && footprints.closure(first).any(writes_through_pointer)
                }
                _ => false,
            })
        };
        let numbered = || operands.iter().enumerate();
        numbered().any(|(i, first)| numbered().any(|(j, second)| i != j && affects(first, second)))
    }
}
