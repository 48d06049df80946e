//! A growing tree that tells in logarithmic time whether one node is above another.

/// Nodes are numbered as they are added. Node 0 is the root.
pub struct Ancestry(Vec<Node>);

#[derive(Clone, Copy, Default)]
struct Node {
    parent: usize,
    /// A higher node. The lengths of the jumps are skew-binary numbers, which is what makes a search short.
    jump: usize,
    depth: usize,
}

impl Default for Ancestry {
    fn default() -> Ancestry {
        Ancestry(vec![Node::default()])
    }
}

impl Ancestry {
    pub fn add(&mut self, parent: usize) -> usize {
        let above = self.0[parent];
        let jump = self.0[above.jump];
        let is_even = above.depth - jump.depth == jump.depth - self.0[jump.jump].depth;
        self.0.push(Node { parent, jump: if is_even { jump.jump } else { parent }, depth: above.depth + 1 });
        self.0.len() - 1
    }

    pub fn parent(&self, node: usize) -> usize {
        self.0[node].parent
    }

    /// Whether `upper` is `lower` or one of its ancestors.
    pub fn leads_to(&self, upper: usize, mut lower: usize) -> bool {
        while lower > upper {
            let Node { parent, jump, .. } = self.0[lower];
            lower = if jump >= upper { jump } else { parent };
        }
        lower == upper
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_a_walk_up_the_tree() {
        let mut tree = super::Ancestry::default();
        (1..200).for_each(|node| _ = tree.add(if node % 7 == 0 { node / 2 } else { node - 1 }));
        for (upper, lower) in (0..200).flat_map(|upper| (0..200).map(move |lower| (upper, lower))) {
            let mut above = std::iter::successors(Some(lower), |node| (*node > 0).then(|| tree.parent(*node)));
            assert_eq!(tree.leads_to(upper, lower), above.any(|node| node == upper));
        }
    }
}
