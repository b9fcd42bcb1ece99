//! The order in which a function's blocks are executed, its loops, and its live registers.

use fixedbitset::FixedBitSet;
use ghostlock_ir::{BinaryOperator, BlockId, Expression, Function, Id, LocalId, Operation, Point};
use hashbrown::HashMap;
use petgraph::graph::{DiGraph, NodeIndex};

use super::outline::Behaviour;
use ghostlock_regions::CellSet;

/// A block, or a whole loop. Edges go forward through a list of these, or back to a loop's head.
#[derive(Debug)]
pub(super) enum Element {
    Block(BlockId),
    Loop(Box<Loop>),
}

/// A cycle of blocks. It may be entered in the middle.
#[derive(Debug)]
pub(super) struct Loop {
    pub head: BlockId,
    /// What comes after the head.
    pub body: Vec<Element>,
    /// Every block, the head included.
    pub blocks: Vec<BlockId>,
    /// The blocks outside that it may go to.
    pub exits: Vec<BlockId>,
    /// The registers that it assigns, with how.
    pub assigned: Vec<(LocalId, Change)>,
    /// The pointers that it moves by a constant number of bytes.
    pub strides: Vec<(LocalId, i64)>,
    pub behaviour: Behaviour,
}

impl Loop {
    /// The cells in which it may count its threads.
    pub fn counting_cells(&self) -> CellSet {
        self.behaviour
            .writes
            .difference(&self.behaviour.written_by_threads)
    }

    /// Whether it may be a loop of spawns or joins. A program's main loop may do those too, but is long.
    pub fn counts_threads(&self) -> bool {
        self.behaviour.has_handles && self.blocks.len() <= 64
    }
}

/// How a loop seems to change a register. It picks the first guess at an invariant, no more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    Rises,
    Falls,
    Computed,
    Other,
}

/// The shape of one function.
#[derive(Debug, Default)]
pub(super) struct Flow {
    pub order: Vec<Element>,
    pub calls_set_jump: bool,
    in_loop: FixedBitSet,
    live: Vec<FixedBitSet>,
}

impl Flow {
    pub fn new(function: &Function) -> Self {
        let graph = graph_of(function, &function.blocks.ids().collect::<Vec<_>>());
        let mut search =
            petgraph::visit::DfsPostOrder::new(&graph, NodeIndex::new(Function::ENTRY.index()));
        let postorder: Vec<BlockId> = std::iter::from_fn(|| search.next(&graph))
            .map(|node| graph[node])
            .collect();
        let mut rank = vec![0; function.blocks.len()];
        for (position, block) in postorder.iter().rev().enumerate() {
            rank[block.index()] = position;
        }
        let order = decompose(function, &postorder, &rank);
        let mut in_loop = FixedBitSet::with_capacity(function.blocks.len());
        for element in &order {
            if let Element::Loop(cycle) = element {
                in_loop.extend(cycle.blocks.iter().map(|block| block.index()));
            }
        }
        let mut statements = function
            .blocks
            .values()
            .iter()
            .flat_map(|block| &block.statements);
        let calls_set_jump =
            statements.any(|statement| matches!(statement.operation, Operation::SetJump { .. }));
        Self {
            order,
            calls_set_jump,
            in_loop,
            live: liveness(function, &postorder),
        }
    }

    /// Whether one call may run a block twice.
    pub fn repeats(&self, block: BlockId) -> bool {
        self.calls_set_jump || self.in_loop.contains(block.index())
    }

    /// Whether a register may be read, from the start of a block, before it is assigned.
    pub fn is_live(&self, block: BlockId, register: LocalId) -> bool {
        self.live[block.index()].contains(register.index())
    }

    /// The same, from just after a statement.
    pub fn is_live_after(&self, function: &Function, point: Point, register: LocalId) -> bool {
        let block = &function.blocks[point.block];
        let reads = |operand: &&Expression| {
            let mut found = false;
            operand.walk(&mut |part| found |= *part == Expression::Register(register));
            found
        };
        for statement in &block.statements[point.index as usize + 1..] {
            if statement.operation.operands().iter().any(reads) {
                return true;
            }
            if statement.operation.targets().contains(&register) {
                return false;
            }
        }
        block.terminator.operands().iter().any(reads)
            || block
                .terminator
                .successors()
                .iter()
                .any(|&next| self.is_live(next, register))
    }

    /// Gives each loop the behaviour of its blocks.
    pub fn summarise_loops(&mut self, blocks: &[Behaviour]) {
        let mut stack: Vec<&mut Element> = self.order.iter_mut().collect();
        while let Some(element) = stack.pop() {
            if let Element::Loop(cycle) = element {
                cycle
                    .blocks
                    .iter()
                    .for_each(|block| cycle.behaviour.add(&blocks[block.index()]));
                stack.extend(&mut cycle.body);
            }
        }
    }
}

/// The edges among some blocks.
fn graph_of(function: &Function, blocks: &[BlockId]) -> DiGraph<BlockId, ()> {
    let mut graph = DiGraph::new();
    let nodes: HashMap<BlockId, NodeIndex> = blocks
        .iter()
        .map(|&block| (block, graph.add_node(block)))
        .collect();
    for block in blocks {
        for next in function.blocks[*block]
            .terminator
            .successors()
            .iter()
            .filter_map(|next| nodes.get(next))
        {
            graph.add_edge(nodes[block], *next, ());
        }
    }
    graph
}

/// Bourdoncle's weak topological order: take out the head of each cycle, and order the rest again.
fn decompose(function: &Function, blocks: &[BlockId], rank: &[usize]) -> Vec<Element> {
    let successors = |block: BlockId| function.blocks[block].terminator.successors();
    let graph = graph_of(function, blocks);
    let components = petgraph::algo::kosaraju_scc(&graph).into_iter().rev();
    components
        .map(|nodes| {
            let mut blocks: Vec<BlockId> = nodes.into_iter().map(|node| graph[node]).collect();
            blocks.sort_by_key(|block| rank[block.index()]);
            let head = blocks[0];
            if blocks.len() == 1 && !successors(head).contains(&head) {
                return Element::Block(head);
            }
            let inside: hashbrown::HashSet<BlockId> = blocks.iter().copied().collect();
            let mut exits: Vec<BlockId> = blocks
                .iter()
                .flat_map(|&block| successors(block))
                .filter(|next| !inside.contains(next))
                .collect();
            exits.sort();
            exits.dedup();
            let body = decompose(function, &blocks[1..], rank);
            let (assigned, strides) = (changes(function, &blocks), strides(function, &blocks));
            Element::Loop(Box::new(Loop {
                head,
                body,
                blocks,
                exits,
                assigned,
                strides,
                behaviour: Behaviour::default(),
            }))
        })
        .collect()
}

fn changes(function: &Function, blocks: &[BlockId]) -> Vec<(LocalId, Change)> {
    let mut assigned = Vec::new();
    for statement in blocks
        .iter()
        .flat_map(|&block| &function.blocks[block].statements)
    {
        let change = match &statement.operation {
            Operation::Assign { value, .. } => change_by(value),
            _ => Change::Other,
        };
        assigned.extend(
            statement
                .operation
                .targets()
                .into_iter()
                .map(|target| (target, change)),
        );
    }
    assigned.sort();
    assigned.dedup_by_key(|(register, _)| *register);
    assigned
}

fn strides(function: &Function, blocks: &[BlockId]) -> Vec<(LocalId, i64)> {
    let statements = blocks
        .iter()
        .flat_map(|&block| &function.blocks[block].statements);
    statements
        .filter_map(|statement| match &statement.operation {
            Operation::Assign {
                target,
                value: Expression::Offset { index, stride, .. },
            } => match **index {
                Expression::Integer(count, _) => {
                    Some((*target, stride.checked_mul(count.try_into().ok()?)?))
                }
                _ => None,
            },
            _ => None,
        })
        .collect()
}

fn change_by(value: &Expression) -> Change {
    let direction = |step: &Expression, sign: i64| match step {
        Expression::Integer(step, _) if (*step > 0) == (sign > 0) => Change::Rises,
        Expression::Integer(..) => Change::Falls,
        _ => Change::Computed,
    };
    match value {
        Expression::Cast { value, .. } => change_by(value),
        Expression::Binary(BinaryOperator::Add, _, operands) => direction(&operands[1], 1),
        Expression::Binary(BinaryOperator::Subtract, _, operands) => direction(&operands[1], -1),
        Expression::Offset { index, stride, .. } => direction(index, *stride),
        Expression::Binary(..) => Change::Computed,
        _ => Change::Other,
    }
}

fn liveness(function: &Function, postorder: &[BlockId]) -> Vec<FixedBitSet> {
    let empty = FixedBitSet::with_capacity(function.locals.len());
    let mut live = vec![empty.clone(); function.blocks.len()];
    let mut assigned = vec![Vec::new(); function.blocks.len()];
    for &block in postorder {
        let body = &function.blocks[block];
        let live = &mut live[block.index()];
        let read = |live: &mut FixedBitSet, operand: &Expression| {
            operand.walk(&mut |part| {
                if let Expression::Register(register) = part {
                    live.insert(register.index());
                }
            });
        };
        body.terminator
            .operands()
            .iter()
            .for_each(|operand| read(live, operand));
        for statement in body.statements.iter().rev() {
            for target in statement.operation.targets() {
                live.remove(target.index());
                assigned[block.index()].push(target);
            }
            statement
                .operation
                .operands()
                .iter()
                .for_each(|operand| read(live, operand));
        }
    }
    let mut after = empty;
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in postorder {
            after.clear();
            for next in function.blocks[block].terminator.successors() {
                after.union_with(&live[next.index()]);
            }
            assigned[block.index()]
                .iter()
                .for_each(|target| after.remove(target.index()));
            changed |= !after.is_subset(&live[block.index()]);
            live[block.index()].union_with(&after);
        }
    }
    live
}
