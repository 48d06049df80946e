//! Strongly connected components.

use petgraph::graph::{DiGraph, NodeIndex};

/// The components of a graph on the nodes `0..count`.
pub struct Components {
    /// Their nodes, in rising order. Edges lead only to the same component or a later one.
    pub members: Vec<Vec<usize>>,
    /// Each node's component.
    pub of: Vec<usize>,
}

impl Components {
    /// Finds them, without recursion.
    pub fn new(count: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Components {
        let mut graph = DiGraph::<(), ()>::with_capacity(count, count);
        (0..count).for_each(|_| _ = graph.add_node(()));
        for (from, to) in edges {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        }
        let mut of = vec![0; count];
        let mut members = Vec::new();
        for component in petgraph::algo::kosaraju_scc(&graph).into_iter().rev() {
            let mut nodes: Vec<_> = component.into_iter().map(NodeIndex::index).collect();
            nodes.sort_unstable();
            nodes.iter().for_each(|&node| of[node] = members.len());
            members.push(nodes);
        }
        Components { members, of }
    }

    /// For each component, the `edges` that stay inside it. Each comes with its two ends.
    pub fn inner_edges<E>(&self, edges: impl IntoIterator<Item = (E, (usize, usize))>) -> Vec<Vec<E>> {
        let mut sets: Vec<_> = self.members.iter().map(|_| Vec::new()).collect();
        edges
            .into_iter()
            .filter(|(_, (from, to))| self.of[*from] == self.of[*to])
            .for_each(|(edge, (from, _))| sets[self.of[from]].push(edge));
        sets
    }
}
