//! The order of a function's blocks, and its loops.

use ghostlock_ir::{BlockId, Function, IdVec, LocalId, Operation, Place, Terminator, define_id};

define_id! {
    /// A loop of one function. Loops are in source order; specs count them from 1.
    pub LoopId;
}

/// A natural loop.
#[derive(Clone, Debug)]
pub struct Loop {
    /// The only block that can be entered from outside.
    pub head: BlockId,
    /// Its blocks, those of inner loops included, in reverse postorder.
    pub blocks: Vec<BlockId>,
    /// The registers that it assigns, in order.
    pub assigned: Vec<LocalId>,
    /// The first place in it.
    pub place: Place,
}

/// The structure of a function's body.
#[derive(Clone, Debug)]
pub struct Flow {
    /// The reachable blocks, in reverse postorder.
    pub order: Vec<BlockId>,
    /// The loops.
    pub loops: IdVec<LoopId, Loop>,
    /// The smallest loop around each block.
    pub innermost: IdVec<BlockId, Option<LoopId>>,
    /// The smallest loop around each loop.
    pub parent: IdVec<LoopId, Option<LoopId>>,
}

impl Flow {
    /// The structure, unless there is no body, a loop has two entries, or `longjmp` is in use.
    pub fn new(function: &Function) -> Option<Self> {
        let jumps = function.blocks.values().iter().any(|block| {
            let mut operations = block.statements.iter().map(|step| &step.operation);
            matches!(block.terminator, Terminator::LongJump { .. })
                || operations.any(|operation| matches!(operation, Operation::SetJump { .. }))
        });
        if jumps || !function.has_body() {
            return None;
        }
        let order = reverse_postorder(function);
        let mut rank: IdVec<BlockId, usize> = vec![0; function.blocks.len()].into();
        let mut before: IdVec<BlockId, Vec<BlockId>> = vec![Vec::new(); rank.len()].into();
        for (position, &block) in order.iter().enumerate() {
            rank[block] = position;
            for next in function.blocks[block].terminator.successors() {
                before[next].push(block);
            }
        }
        let mut loops = Vec::new();
        for &head in &order {
            let latches = before[head].iter().copied();
            let mut pending: Vec<_> = latches.filter(|&from| rank[from] >= rank[head]).collect();
            if pending.is_empty() {
                continue;
            }
            let mut inside = std::collections::BTreeSet::from([head]);
            while let Some(block) = pending.pop() {
                if rank[block] < rank[head] {
                    return None;
                }
                if inside.insert(block) {
                    pending.extend(&before[block]);
                }
            }
            let mut blocks: Vec<_> = inside.into_iter().collect();
            blocks.sort_unstable_by_key(|&block| rank[block]);
            loops.push(Loop::new(function, blocks));
        }
        loops.sort_by_key(|found| found.place);
        let loops = IdVec::from(loops);
        let mut outer_first: Vec<LoopId> = loops.ids().collect();
        outer_first.sort_by_key(|&id| rank[loops[id].head]);
        let mut innermost: IdVec<BlockId, _> = vec![None; rank.len()].into();
        let mut parent: IdVec<LoopId, _> = vec![None; loops.len()].into();
        for id in outer_first {
            parent[id] = innermost[loops[id].head];
            for &block in &loops[id].blocks {
                innermost[block] = Some(id);
            }
        }
        Some(Self {
            order,
            loops,
            innermost,
            parent,
        })
    }

    /// Whether a block lies in a loop, or in one inside it.
    pub fn contains(&self, id: LoopId, block: BlockId) -> bool {
        std::iter::successors(self.innermost[block], |&inner| self.parent[inner])
            .any(|around| around == id)
    }
}

impl Loop {
    fn new(function: &Function, blocks: Vec<BlockId>) -> Self {
        let bodies = || blocks.iter().map(|&block| &function.blocks[block]);
        let statements = || bodies().flat_map(|body| &body.statements);
        let mut assigned: Vec<_> = statements()
            .flat_map(|statement| statement.operation.targets())
            .collect();
        assigned.sort_unstable();
        assigned.dedup();
        let places = statements().map(|statement| statement.place);
        let place = places.chain(bodies().map(|body| body.place)).min();
        Self {
            head: blocks[0],
            assigned,
            place: place.unwrap_or(function.place),
            blocks,
        }
    }
}

fn reverse_postorder(function: &Function) -> Vec<BlockId> {
    let successors = |block: BlockId| function.blocks[block].terminator.successors();
    let mut seen: IdVec<BlockId, bool> = vec![false; function.blocks.len()].into();
    let mut stack = vec![(Function::ENTRY, successors(Function::ENTRY))];
    let mut order = Vec::new();
    seen[Function::ENTRY] = true;
    while let Some((block, rest)) = stack.last_mut() {
        match rest.pop() {
            Some(next) if !seen[next] => {
                seen[next] = true;
                stack.push((next, successors(next)));
            }
            Some(_) => {}
            None => {
                order.push(*block);
                stack.pop();
            }
        }
    }
    order.reverse();
    order
}
