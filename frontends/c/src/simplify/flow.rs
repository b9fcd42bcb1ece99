//! Tidies a control-flow graph, and leaves its blocks in reverse postorder.

use ghostlock_ir::{Block, BlockId, Function, Id, IdVec, Terminator, Types};

use super::{fold, visit};

/// Folds constant branches, threads empty blocks, joins straight lines and drops what cannot be
/// reached, but for assertion failures. `labels` are the blocks whose address is taken.
pub fn tidy(function: &mut Function, labels: &mut [BlockId], types: &Types) {
    let blocks = &mut function.blocks;
    for block in blocks.values_mut() {
        fold_terminator(&mut block.terminator, types);
    }
    thread(blocks, labels);
    let order = reverse_postorder(blocks, labels);
    let mut entries = vec![0; blocks.len()];
    for &block in &order {
        visit::successors(&mut blocks[block].terminator, |next| {
            entries[next.index()] += 1
        });
    }
    labels.iter().for_each(|label| entries[label.index()] += 2);
    let mut old: Vec<_> = std::mem::take(blocks)
        .into_values()
        .into_iter()
        .map(Some)
        .collect();
    let mut renamed = vec![BlockId(0); old.len()];
    for id in order {
        let Some(mut block) = old[id.index()].take() else {
            continue;
        };
        while let Terminator::Goto(next) = block.terminator
            && entries[next.index()] == 1
            && let Some(next) = old[next.index()].take()
        {
            block.statements.extend(next.statements);
            (block.terminator, block.place) = (next.terminator, next.place);
        }
        renamed[id.index()] = blocks.push(block);
    }
    for block in blocks.values_mut() {
        visit::successors(&mut block.terminator, |next| *next = renamed[next.index()]);
    }
    labels
        .iter_mut()
        .for_each(|label| *label = renamed[label.index()]);
    for mut block in old.into_iter().flatten() {
        if block.terminator == Terminator::AssertionFailure {
            block.statements.clear();
            blocks.push(block);
        }
    }
}

/// Replaces a branch whose outcome is known by a jump.
pub fn fold_terminator(terminator: &mut Terminator, types: &Types) {
    let next = match terminator {
        Terminator::Branch {
            condition,
            then,
            otherwise,
        } => {
            if fold::strip_condition(condition, types) {
                std::mem::swap(then, otherwise);
            }
            match fold::truth(condition) {
                Some(false) => *otherwise,
                None if then != otherwise => return,
                _ => *then,
            }
        }
        Terminator::Switch {
            value,
            cases,
            otherwise,
        } => {
            let chosen = |value| {
                let case = cases.iter().find(|case| (case.0..=case.1).contains(&value));
                case.map_or(*otherwise, |case| case.2)
            };
            match (fold::constant(value), fold::as_code(value)) {
                (Some(value), _) => chosen(value),
                (_, Some((test, code))) => {
                    *terminator = Terminator::Branch {
                        condition: test.clone(),
                        then: chosen(code),
                        otherwise: chosen(0),
                    };
                    return fold_terminator(terminator, types);
                }
                _ => return,
            }
        }
        _ => return,
    };
    *terminator = Terminator::Goto(next);
}

fn thread(blocks: &mut IdVec<BlockId, Block>, labels: &[BlockId]) {
    let mut forward: IdVec<BlockId, BlockId> = blocks.ids().collect();
    let resolve = |forward: &mut IdVec<BlockId, BlockId>, mut block: BlockId| {
        while forward[block] != block {
            forward[block] = forward[forward[block]];
            block = forward[block];
        }
        block
    };
    for (id, block) in blocks.iter() {
        if let (Terminator::Goto(next), []) = (&block.terminator, &block.statements[..])
            && !labels.contains(&id)
        {
            // In a loop of empty blocks, the last one is left jumping to itself.
            forward[id] = resolve(&mut forward, *next);
        }
    }
    for block in blocks.values_mut() {
        visit::successors(&mut block.terminator, |next| {
            *next = resolve(&mut forward, *next)
        });
        if let Terminator::Branch {
            then, otherwise, ..
        } = block.terminator
            && then == otherwise
        {
            block.terminator = Terminator::Goto(then);
        }
    }
}

fn reverse_postorder(blocks: &IdVec<BlockId, Block>, labels: &[BlockId]) -> Vec<BlockId> {
    let mut order = Vec::new();
    let mut seen = vec![false; blocks.len()];
    for &root in [Function::ENTRY].iter().chain(labels) {
        if std::mem::replace(&mut seen[root.index()], true) {
            continue;
        }
        let start = order.len();
        let mut stack = vec![(root, blocks[root].terminator.successors())];
        while let Some((block, successors)) = stack.last_mut() {
            match successors.pop() {
                Some(next) if std::mem::replace(&mut seen[next.index()], true) => {}
                Some(next) => stack.push((next, blocks[next].terminator.successors())),
                None => {
                    order.push(*block);
                    stack.pop();
                }
            }
        }
        order[start..].reverse();
    }
    order
}

/// The predecessors of each block, once for each edge.
pub fn predecessors(function: &Function) -> IdVec<BlockId, Vec<BlockId>> {
    let mut predecessors: IdVec<BlockId, Vec<BlockId>> =
        function.blocks.ids().map(|_| Vec::new()).collect();
    for (id, block) in function.blocks.iter() {
        for next in block.terminator.successors() {
            predecessors[next].push(id);
        }
    }
    predecessors
}
