//! The order of a control-flow graph's blocks, and which dominate which.

/// The blocks that block 0 reaches, in reverse postorder.
pub fn reverse_postorder(successors: &[Vec<usize>]) -> Vec<usize> {
    let (mut seen, mut order) = (vec![false; successors.len()], Vec::new());
    let mut stack = vec![(0, successors[0].iter().rev())];
    seen[0] = true;
    while let Some((block, rest)) = stack.last_mut() {
        match rest.find(|&&next| !seen[next]) {
            Some(&next) => {
                seen[next] = true;
                stack.push((next, successors[next].iter().rev()));
            }
            None => {
                order.push(*block);
                stack.pop();
            }
        }
    }
    order.reverse();
    order
}

/// The dominator tree of a graph whose blocks are numbered in reverse postorder.
pub struct Dominators {
    pub children: Vec<Vec<usize>>,
    /// For each block, the joins at which its dominance ends.
    pub frontiers: Vec<Vec<usize>>,
}

impl Dominators {
    pub fn new(successors: &[Vec<usize>]) -> Self {
        let count = successors.len();
        let mut graph = petgraph::Graph::<(), ()>::with_capacity(count, count);
        graph.add_node(());
        let edges = (0..).zip(successors);
        graph.extend_with_edges(
            edges.flat_map(|(from, targets)| targets.iter().map(move |&to| (from, to as u32))),
        );
        let tree = petgraph::algo::dominators::simple_fast(&graph, 0.into());
        let parent = |block: usize| tree.immediate_dominator((block as u32).into());
        let parents: Vec<_> = (0..count)
            .map(|block| parent(block).map_or(0, |parent| parent.index()))
            .collect();
        let (mut children, mut frontiers) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for join in 1..count {
            children[parents[join]].push(join);
            let incoming = graph.neighbors_directed((join as u32).into(), petgraph::Incoming);
            for mut runner in incoming.map(|node| node.index()) {
                while runner != parents[join] && frontiers[runner].last() != Some(&join) {
                    frontiers[runner].push(join);
                    runner = parents[runner];
                }
            }
        }
        Self {
            children,
            frontiers,
        }
    }
}
