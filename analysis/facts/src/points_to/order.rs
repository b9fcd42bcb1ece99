//! Merges the cycles of copies in the inclusion graph, and orders what is left.

use hashbrown::HashSet;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, IntoNodeIdentifiers};

use super::graph::{Graph, Use, Variable};

fn node(variable: Variable) -> NodeIndex {
    NodeIndex::new(variable.0 as usize)
}

fn variable(node: NodeIndex) -> Variable {
    Variable(node.index() as u32)
}

impl Graph<'_, '_> {
    /// Merges each cycle of copies, and ranks each class after those that flow into it.
    pub(super) fn reorder(&mut self) {
        for cycle in kosaraju_scc(&self.copies()) {
            for pair in cycle.windows(2) {
                self.merge(variable(pair[0]), variable(pair[1]));
            }
        }
        let mut flows = self.copies();
        for from in self.classes.ids() {
            let mut uses = std::mem::take(&mut self.classes[from].uses);
            for kind in &mut uses {
                match kind {
                    Use::Step(to, _) | Use::Load(to, _) => {
                        *to = self.find(*to);
                        flows.add_edge(node(from), node(*to), ());
                    }
                    Use::Store(value, _) => *value = self.find(*value),
                    Use::Call(_) | Use::Dispatch(_) => {}
                }
            }
            if uses.len() > 2 {
                let mut seen = HashSet::with_capacity(uses.len());
                uses.retain(|&kind| seen.insert(kind));
            }
            self.classes[from].uses = uses;
        }
        let mut rank = self.classes.len() as u32;
        let mut search = DfsPostOrder::empty(&flows);
        for start in flows.node_identifiers() {
            search.move_to(start);
            while let Some(finished) = search.next(&flows) {
                rank -= 1;
                self.classes[variable(finished)].rank = rank;
            }
        }
    }

    /// The copies between classes, each of which is also kept only once from now on.
    fn copies(&mut self) -> DiGraph<(), ()> {
        let mut copies = DiGraph::with_capacity(self.classes.len(), self.classes.len());
        self.classes.ids().for_each(|_| _ = copies.add_node(()));
        for from in self.classes.ids() {
            if self.classes[from].successors.is_empty() {
                continue;
            }
            let mut successors = std::mem::take(&mut self.classes[from].successors);
            successors.retain(|to| {
                *to = self.find(*to);
                *to != from
            });
            successors.sort_unstable();
            successors.dedup();
            for &to in &successors {
                copies.add_edge(node(from), node(to), ());
            }
            self.classes[from].successors = successors;
        }
        copies
    }
}
