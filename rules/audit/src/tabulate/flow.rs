//! Links the steps of a body. A branch on a flag that was set since the last step is threaded, so
//! that a try-lock's result and a locking macro's loop variable select their own paths.

use ghostlock_ir::ssa::{Action, Condition, Exit, InstructionId};
use ghostlock_ir::{BlockId, Operation};

use super::Tabulator;
use super::constants::Known;
use crate::facts::Step;

/// No more blocks than this are passed between two steps.
const LONGEST: usize = 64;

impl Tabulator<'_> {
    pub(super) fn link(&mut self, entry: Step) {
        let (body, function) = (self.body, self.function);
        self.run(entry, BlockId(0), 0, Known::new(body, []));
        for (id, block) in body.blocks.iter() {
            for instruction in block.instructions() {
                let Some(&step) = self.facts.step_of.get(&(function, instruction)) else {
                    continue;
                };
                let (after, result) = (instruction.0 + 1, body.instructions[instruction].result);
                match self.successes.get(&instruction) {
                    Some(&success) => {
                        self.facts.next.push((step, success));
                        self.run(success, id, after, Known::new(body, [(result, 1)]));
                        self.run(step, id, after, Known::new(body, [(result, 0)]));
                    }
                    None => self.run(step, id, after, Known::new(body, [])),
                }
                if matches!(self.operation(instruction), Some(Operation::Library { .. }))
                    && self.facts.fork.contains(&(step,))
                {
                    self.forks.push((step, id, result));
                }
            }
        }
        while let Some((step, block)) = self.unlinked.pop() {
            for edge in self.edges(block, &Known::new(body, [])) {
                let mut known = Known::new(body, []);
                known.follow(edge);
                self.run(step, edge.target, 0, known);
            }
        }
        self.children();
    }

    /// The edges that may leave a block. An optional lock is taken to be there.
    fn edges<'k>(&self, block: BlockId, known: &Known<'k>) -> Vec<&'k ghostlock_ir::ssa::Edge> {
        let mut edges = known.edges(block);
        if edges.len() > 1 {
            edges.retain(|edge| self.regions.skipped_lock(self.body, block, edge).is_none());
        }
        edges
    }

    /// Links a step to the next one, which is at or after an instruction of a block.
    fn run(&mut self, from: Step, mut block: BlockId, mut first: u32, mut known: Known) {
        for remaining in (0..LONGEST).rev() {
            let mut rest = self.body.blocks[block]
                .instructions()
                .filter(|it| it.0 >= first);
            let step = |id| self.facts.step_of.get(&(self.function, id)).copied();
            if let Some(step) = rest.find_map(step) {
                return self.facts.next.push((from, step));
            }
            match self.edges(block, &known)[..] {
                [only] if remaining > 0 => {
                    known.follow(only);
                    (block, first) = (only.target, 0);
                }
                _ => break,
            }
        }
        let end = self.end(block);
        self.facts.next.push((from, end));
    }

    /// The step for the end of a block, which is made when it is first needed.
    fn end(&mut self, id: BlockId) -> Step {
        if let Some(&known) = self.ends.get(&id) {
            return known;
        }
        let block = &self.body.blocks[id];
        let step = self.plain_step(block.place);
        self.ends.insert(id, step);
        self.unlinked.push((step, id));
        if let Exit::Return(_) = block.exit {
            self.facts.exit.push((self.function, step));
        }
        if let Some(Condition::NonZero(tested) | Condition::Equals(tested, _)) =
            block.edges.first().map(|edge| edge.condition)
        {
            for source in self.definitions.sources(tested) {
                let name = match self.body.instructions[source].action {
                    Action::Load { address, .. } | Action::Atomic { address, .. } => {
                        self.name(address)
                    }
                    Action::Call { .. } | Action::Unknown { .. } => None,
                    _ => continue,
                };
                self.facts.tests.push((step, name));
            }
        }
        step
    }

    /// The steps that follow a fork if it gives 0, and not if it gives the id of a process.
    fn children(&mut self) {
        for (fork, block, result) in std::mem::take(&mut self.forks) {
            let [child, parent] =
                [0, 2].map(|id| Known::new(self.body, [(result, id)]).reachable(block));
            let blocks = self
                .body
                .blocks
                .iter()
                .filter(|it| child[it.0] && !parent[it.0]);
            for instruction in blocks.flat_map(|it| it.1.instructions()) {
                let key: (_, InstructionId) = (self.function, instruction);
                (self.facts.in_child).extend(self.facts.step_of.get(&key).map(|&it| (fork, it)));
            }
        }
    }
}
