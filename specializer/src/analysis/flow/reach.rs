//! Where the static inputs go. Allowances are in proportion to the inputs that a guarded value has to do with.

use bitvec::vec::BitVec;
use indexmap::IndexMap;

use super::{Flow, Point, Use};

/// A set of parameters of the entry. The last bit stands for all further ones.
pub type Inputs = u64;

/// The set of just the parameter at `index`.
pub fn input(index: usize) -> Inputs {
    1 << index.min(Inputs::BITS as usize - 1)
}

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

    /// A shortest way by which a part of the value at `start` may get to `goal`, from there backward.
    pub fn way_back(&self, goal: Point, start: Point) -> Option<Vec<Point>> {
        let mut sources = IndexMap::from([(start, None)]);
        for index in 0.. {
            let (&point, _) = sources.get_index(index)?;
            if point == goal {
                break;
            }
            for next in self.states[point.index()].uses.iter().filter_map(|edge| self.carrier(edge)) {
                sources.entry(next).or_insert(Some(point));
            }
        }
        Some(std::iter::successors(Some(goal), |point| sources[point]).collect())
    }

    /// For each point, the static `inputs` that its value is computed from, or is computed with.
    pub fn inputs_met(&self, inputs: &[(usize, Point)]) -> Vec<Inputs> {
        let mut edges = Vec::new();
        for from in self.points().filter(|point| !self.is_opaque(*point)) {
            // To be chosen by two tests, or to stand in one structure, is not to meet.
            let computed = self.states[from.index()].uses.iter().filter(|edge| !matches!(edge, Use::Choose(_)));
            edges.extend(computed.filter_map(|edge| self.successor(edge)).map(|to| (from, to)));
        }
        edges.retain(|(_, to)| !self.is_opaque(*to));
        let mut met = vec![0; self.states.len()];
        inputs.iter().for_each(|&(index, point)| met[point.index()] |= input(index));
        for is_forward in [true, false] {
            let mut next = vec![Vec::new(); met.len()];
            for &(from, to) in &edges {
                if is_forward { next[from.index()].push(to) } else { next[to.index()].push(from) }
            }
            let mut pending: Vec<_> = self.points().filter(|point| met[point.index()] != 0).collect();
            while let Some(point) = pending.pop() {
                for &other in &next[point.index()] {
                    if met[point.index()] & !met[other.index()] != 0 {
                        met[other.index()] |= met[point.index()];
                        pending.push(other);
                    }
                }
            }
        }
        met
    }

    /// The static `inputs` that some known operation looks at.
    pub fn inputs_read(&self, inputs: &[(usize, Point)]) -> Inputs {
        let is_read = |&&(_, start): &&(usize, Point)| {
            let holders = self.spread([start].into_iter(), |edge| match *edge {
                Use::Flow(to) | Use::Filter { to, .. } => Some(to),
                _ => None,
            });
            let mut uses =
                holders.iter_ones().filter(|it| !self.is_opaque(Point::new(*it))).flat_map(|it| &self.states[it].uses);
            uses.any(|edge| !matches!(edge, Use::Flow(_) | Use::Filter { .. } | Use::Release(_) | Use::Open(..)))
        };
        inputs.iter().filter(is_read).fold(0, |all, (index, _)| all | input(*index))
    }
}
