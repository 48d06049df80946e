//! Where the static inputs go.

use bitvec::vec::BitVec;

use super::{Flow, Point, Use};

impl Flow {
    /// The points that `starts` lead to, along the edges for which `next` gives a point.
    pub(super) fn spread(&self, starts: impl Iterator<Item = Point>, next: impl Fn(&Use) -> Option<Point>) -> BitVec {
        let (mut is_reached, mut pending) = (BitVec::repeat(false, self.states.len()), starts.collect::<Vec<_>>());
        while let Some(point) = pending.pop() {
            if !is_reached.replace(point.index(), true) {
                pending.extend(self.states[point.index()].uses.iter().filter_map(&next));
            }
        }
        is_reached
    }

    /// The points at which a part of a value at one of `inputs` may be, known or not.
    pub fn parts_of(&self, inputs: &[(usize, Point)]) -> BitVec {
        self.spread(inputs.iter().map(|input| input.1), |edge| self.carrier(edge))
    }

    /// Where `edge` takes its value, a part of it, or a structure that holds it.
    fn carrier(&self, edge: &Use) -> Option<Point> {
        match *edge {
            Use::Flow(to) | Use::Filter { to, .. } | Use::Select(_, to) => Some(to),
            Use::Field(site) => Some(self.site(site).home),
            _ => None,
        }
    }
}
