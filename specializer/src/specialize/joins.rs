//! What follows a dynamic test is specialized once for each skeleton that the arms give, not once for each arm.

use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::evaluate::Exits;
use super::skeletons::Joiner;
use super::values::Symbolic;
use super::{Attempt, Specializer};
use crate::analysis::flow::Point;
use crate::residual::{Atom, Atoms, BlockId, End, Operation, Receive, Targets};
use crate::shapes::{Shape, Shapes};

impl Specializer<'_> {
    /// Merges the `exits` of the expression at `point`, which began in the block `start`, so that no two have the same
    /// skeleton.
    pub(super) fn join(&mut self, start: BlockId, exits: Exits, point: Point) -> Attempt<Exits> {
        let mut groups = IndexMap::<Shape, Vec<(BlockId, Vec<Symbolic>)>, FxBuildHasher>::default();
        for (block, value) in &exits {
            let (shape, leaves) = self.split(std::slice::from_ref(value), &[point])?;
            groups.entry(shape[0]).or_default().push((*block, leaves));
        }
        if groups.len() > 1 && groups.contains_key(&Shapes::LEAF) {
            // Known closures are not worth a copy of what follows if an unknown value needs one anyway.
            groups = [(Shapes::LEAF, exits.iter().map(|(block, value)| (*block, vec![value.clone()])).collect())]
                .into_iter()
                .collect();
        }
        let shapes: Vec<_> = groups.keys().copied().collect();
        self.allow_choices(&shapes, point)?;
        if groups.len() == exits.len() {
            return Ok(exits);
        }
        let mut returns = Vec::new();
        for (shape, (block, leaves)) in
            groups.into_iter().flat_map(|(shape, group)| group.into_iter().map(move |it| (shape, it)))
        {
            self.builder.block = block;
            returns.push((block, shape, self.lift_all(&leaves)?));
        }
        // Leaves that no arm changes need not pass through the test.
        let is_unchanged = |index: usize| {
            let atom = returns[0].2[index];
            (shapes.len() == 1 && self.builder.is_outside(atom, start) && returns.iter().all(|it| it.2[index] == atom))
                .then_some(atom)
        };
        let unchanged: Vec<_> = (0..returns[0].2.len()).map(is_unchanged).collect();
        for (block, shape, leaves) in returns {
            let changed =
                leaves.into_iter().enumerate().filter(|(index, _)| unchanged.get(*index).is_none_or(Option::is_none));
            self.builder.block = block;
            self.return_leaves(shape, changed.map(|(_, atom)| atom));
        }
        let operation = self.builder.reopen(start);
        Ok(self.receive_leaves(operation, &shapes, &unchanged))
    }

    fn number_of(&mut self, shape: Shape) -> Atom {
        let number = self.result_shapes.insert_full(shape).0;
        Atom::Constant(self.shapes.of_value(&Value::from(number)))
    }

    /// Ends the current block by returning the number of a skeleton and its leaves. A lone leaf needs no number.
    pub(super) fn return_leaves(&mut self, shape: Shape, leaves: impl IntoIterator<Item = Atom>) {
        let number = (shape != Shapes::LEAF).then(|| self.number_of(shape));
        self.builder.end(End::Return(number.into_iter().chain(leaves).collect()));
    }

    /// Emits `operation`, which returns one of `shapes` in parts, and a test of which it is. The leaves that are
    /// `unchanged` are not returned.
    pub(super) fn receive_leaves(
        &mut self,
        operation: Operation,
        shapes: &[Shape],
        unchanged: &[Option<Atom>],
    ) -> Exits {
        let has_number = shapes != [Shapes::LEAF];
        let mut targets: Targets =
            has_number.then(|| self.builder.variable(Some("choice".into()))).into_iter().collect();
        let mut values = Vec::new();
        for &shape in shapes {
            let (mut unchanged, mut positions) = (unchanged.iter().copied(), usize::from(has_number)..);
            let leaf = |name| {
                unchanged.next().flatten().unwrap_or_else(|| {
                    let position = positions.next().unwrap_or_default();
                    targets.extend((position == targets.len()).then(|| self.builder.variable(name)));
                    Atom::Variable(targets[position])
                })
            };
            values.push(Joiner::new(&self.shapes, leaf).join(shape, None, self.program));
        }
        let number: Atoms = targets.first().map(|it| Atom::Variable(*it)).into_iter().collect();
        self.builder.receive(targets, Receive::Loosely, operation);
        let mut exits = Exits::new();
        for (index, (&shape, value)) in shapes.iter().zip(values).enumerate() {
            if index + 1 == shapes.len() {
                exits.push((self.builder.block, value));
            } else {
                let expected = self.number_of(shape);
                let test = self.builder.compute(Operation::primitive(Primitive::Eqv, [number[0], expected]));
                let [then, otherwise] = self.builder.branch(test);
                exits.push((then, value));
                self.builder.block = otherwise;
            }
        }
        exits
    }
}
