//! Blocks that return to the same places form a *class*, and must agree on how many results they have.

use petgraph::unionfind::UnionFind;

use super::{End, Operation, Operator, Receive, Routine, roots};

/// The blocks of all routines, numbered in one row from 1, in their classes.
pub struct Classes {
    first_block: Vec<usize>,
    class: Vec<usize>,
    /// For each class, the most results that any of its blocks returns or any of its receivers takes.
    widths: Vec<usize>,
}

/// Stands for all code that is not known.
const UNKNOWN: usize = 0;

impl Classes {
    pub fn new(routines: &[Routine]) -> Classes {
        let mut count = UNKNOWN + 1;
        let next = |routine: &Routine| {
            count += routine.blocks.len();
            count - routine.blocks.len()
        };
        let first_block = routines.iter().map(next).collect();
        let mut classes = Classes { first_block, class: Vec::new(), widths: vec![1; count] };
        let mut sets = UnionFind::new(count);
        roots(routines).for_each(|root| _ = sets.union(UNKNOWN, classes.block(root, 0)));
        for (index, routine) in routines.iter().enumerate() {
            for (node, block) in (classes.block(index, 0)..).zip(&routine.blocks) {
                for statement in &block.statements {
                    match classes.source(index, &statement.operation) {
                        Some(source) if statement.receive != Receive::Results => _ = sets.union(UNKNOWN, source),
                        Some(source) => classes.widths[source] = classes.widths[source].max(statement.targets.len()),
                        None => {}
                    }
                }
                for operation in block.operations() {
                    if let Operator::Closure(callee) = operation.operator {
                        sets.union(UNKNOWN, classes.block(callee.index(), 0));
                    }
                }
                match &block.end {
                    End::Tail(operation) => _ = sets.union(node, classes.source(index, operation).unwrap_or(UNKNOWN)),
                    End::If(_, arms) => arms.iter().for_each(|arm| _ = sets.union(node, classes.block(index, *arm))),
                    End::Return(atoms) => classes.widths[node] = classes.widths[node].max(atoms.len()),
                    End::Fail(_) | End::Impossible => {}
                }
            }
        }
        classes.class = sets.into_labeling();
        for (node, &class) in classes.class.iter().enumerate() {
            classes.widths[class] = classes.widths[class].max(classes.widths[node]);
        }
        classes
    }

    /// One more than the number of the last block.
    pub fn count(&self) -> usize {
        self.class.len()
    }

    /// The number of a block of a routine.
    pub fn block(&self, routine: usize, block: usize) -> usize {
        self.first_block[routine] + block
    }

    /// The block whose results an operation of `routine` gives.
    pub fn source(&self, routine: usize, operation: &Operation) -> Option<usize> {
        match operation.operator {
            Operator::Call(callee) => Some(self.block(callee.index(), 0)),
            Operator::Nested(block) => Some(self.block(routine, block as usize)),
            _ => None,
        }
    }

    /// The block that stands for the class of `block`, unless unknown code returns to it or it returns to unknown code.
    pub fn of(&self, block: usize) -> Option<usize> {
        Some(self.class[block]).filter(|class| *class != self.class[UNKNOWN])
    }

    /// How many results `block` has.
    pub fn width(&self, block: usize) -> usize {
        self.of(block).map_or(1, |class| self.widths[class])
    }
}
