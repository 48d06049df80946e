//! Convex polyhedra, with the hull and the widening of Cousot and Halbwachs.

use super::Linear;
use super::cone::{Cone, Vector, product};

/// A constraint with a larger coefficient is an accident of the first few turns of a loop.
const LARGEST_FACTOR: i128 = 64;

/// A set of points that is not empty, described both ways.
#[derive(Clone)]
pub struct Polyhedron {
    dimension: usize,
    pub constraints: Vec<Linear>,
    /// Its corners and directions. The last coordinate is a corner's denominator, and zero for a direction.
    generators: Cone,
}

fn vector(constraint: &Linear, dimension: usize) -> Vector {
    let factor = |variable| constraint.terms.get(&(variable as u32)).copied().unwrap_or(0);
    (0..dimension).map(factor).chain([constraint.constant]).collect()
}

impl Polyhedron {
    /// The points that satisfy `constraints`, if there are any. Where that is too complex, it has more.
    pub fn new(dimension: usize, mut constraints: Vec<Linear>) -> Option<Polyhedron> {
        constraints.retain(Linear::is_small);
        loop {
            let mut cone = Cone { lines: Vec::new(), rays: vec![vector(&1.into(), dimension)] };
            for constraint in &constraints {
                let opposite = -constraint;
                match constraints.contains(&opposite) {
                    true => cone.lines.extend((*constraint <= opposite).then(|| vector(constraint, dimension))),
                    false => cone.rays.push(vector(constraint, dimension)),
                }
            }
            if let Some(generators) = cone.dual(dimension + 1) {
                let has_corner = generators.rays.iter().any(|ray| ray[dimension] > 0);
                return has_corner.then_some(Polyhedron { dimension, constraints, generators });
            }
            constraints.sort_by_key(|it| it.terms.len());
            constraints.truncate(constraints.len() * 2 / 3);
        }
    }

    /// The same integer points, with the least and the greatest value of each coordinate made an integer. The half of
    /// a natural number is then one too, where over the rationals it may be -1/2.
    pub fn rounded(self) -> Option<Polyhedron> {
        let Cone { lines, rays } = &self.generators;
        let (corners, directions): (Vec<_>, Vec<_>) = rays.iter().partition(|ray| ray[self.dimension] > 0);
        let bound = |(axis, sign): (usize, i128)| {
            (lines.iter().all(|it| it[axis] == 0) && directions.iter().all(|it| sign * it[axis] >= 0)).then_some(())?;
            let most = corners.iter().map(|it| (-sign * it[axis]).div_euclid(it[self.dimension])).max()?;
            Some(Linear::variable(axis as u32) * sign + most).filter(|it| it.is_small() && !self.satisfies(it))
        };
        let cuts: Vec<_> = (0..self.dimension).flat_map(|axis| [(axis, 1), (axis, -1)]).filter_map(bound).collect();
        if cuts.is_empty() { Some(self) } else { Polyhedron::new(self.dimension, [self.constraints, cuts].concat()) }
    }

    /// How much work it is to compute with.
    pub fn size(&self) -> usize {
        (self.generators.rays.len() + self.generators.lines.len()) * (self.constraints.len() + 1)
    }

    pub fn satisfies(&self, constraint: &Linear) -> bool {
        let (cut, Cone { lines, rays }) = (vector(constraint, self.dimension), &self.generators);
        lines.iter().all(|line| product(&cut, line) == 0) && rays.iter().all(|ray| product(&cut, ray) >= 0)
    }

    pub fn contains(&self, other: &Polyhedron) -> bool {
        self.constraints.iter().all(|constraint| other.satisfies(constraint))
    }

    /// The smallest that has both, or one a little larger.
    pub fn hull(&self, other: &Polyhedron) -> Polyhedron {
        let (a, b) = (&self.generators, &other.generators);
        let both = Cone { lines: [&a.lines[..], &b.lines].concat(), rays: [&a.rays[..], &b.rays].concat() };
        let is_common = |it: &&Linear| self.satisfies(it) && other.satisfies(it);
        let common = || self.constraints.iter().chain(&other.constraints).filter(is_common).cloned();
        match self.facets(&both) {
            Some(facets) if facets.iter().all(is_simple) => self.with(facets),
            facets => self.with(facets.into_iter().flatten().filter(is_simple).chain(common()).collect()).reduced(),
        }
    }

    /// A guess at where growing from this to `larger` leads: the constraints that have stayed, in whatever form, and
    /// those `thresholds` that still hold.
    pub fn widened(&self, larger: &Polyhedron, thresholds: &[Linear]) -> Polyhedron {
        let touched = |constraint: &Linear| {
            let cut = vector(constraint, self.dimension);
            self.generators.rays.iter().map(|ray| product(&cut, ray) == 0).collect::<Vec<_>>()
        };
        let faces: Vec<_> = self.constraints.iter().map(touched).collect();
        let restated = larger.constraints.iter().filter(|it| faces.contains(&touched(it)));
        let stable = self.constraints.iter().chain(thresholds).filter(|it| larger.satisfies(it));
        self.with(restated.chain(stable).cloned().collect()).reduced()
    }

    fn with(&self, mut constraints: Vec<Linear>) -> Polyhedron {
        constraints.sort();
        constraints.dedup_by(|looser, tighter| looser.terms == tighter.terms);
        Polyhedron::new(self.dimension, constraints).unwrap_or_else(|| self.clone())
    }

    /// The same with no redundant constraint.
    fn reduced(self) -> Polyhedron {
        match self.facets(&self.generators) {
            Some(constraints) => Polyhedron { constraints, ..self },
            None => self,
        }
    }

    fn facets(&self, generators: &Cone) -> Option<Vec<Linear>> {
        let Cone { lines, rays } = generators.dual(self.dimension + 1)?;
        let linear = |it: &Vector| Linear::new((0..).zip(it[..self.dimension].iter().copied()), it[self.dimension]);
        let all = lines.iter().flat_map(|line| linear(line).is_zero()).chain(rays.iter().map(linear));
        Some(all.filter(|it| !it.terms.is_empty()).collect())
    }
}

fn is_simple(constraint: &Linear) -> bool {
    constraint.terms.values().all(|n| n.abs() <= LARGEST_FACTOR)
}

#[cfg(test)]
mod tests {
    use super::super::rows;
    use super::*;

    fn point(x: i128, y: i128) -> Polyhedron {
        Polyhedron::new(2, rows(&[[1, 0, -x], [-1, 0, x], [0, 1, -y], [0, -1, y]])).unwrap()
    }

    #[test]
    fn the_hull_of_three_points_is_a_triangle() {
        let mut found = point(0, 0).hull(&point(2, 0)).hull(&point(0, 2)).hull(&point(1, 1)).constraints;
        found.sort();
        assert_eq!(found, rows(&[[-1, -1, 2], [1, 0, 0], [0, 1, 0]]));
    }

    #[test]
    fn widening_keeps_the_line_and_drops_the_end() {
        let widened = point(0, 0).widened(&point(0, 0).hull(&point(1, 2)), &[]);
        assert!(
            widened.contains(&point(50, 100)) && !widened.contains(&point(1, 1)) && !widened.contains(&point(-1, -2))
        );
    }

    #[test]
    fn rounding_cuts_off_a_fractional_corner() {
        // y is half of x, rounded down, and x is not negative.
        let half = Polyhedron::new(2, rows(&[[1, 0, 0], [1, -2, 0], [-1, 2, 1]])).unwrap();
        let (natural, rounded) = (Linear::variable(1), half.clone().rounded().unwrap());
        assert!(!half.satisfies(&natural) && rounded.satisfies(&natural) && rounded.contains(&point(1, 0)));
    }

    #[test]
    fn contradictory_constraints_have_no_polyhedron() {
        assert!(Polyhedron::new(1, rows(&[[1, -1], [-1, 0]])).is_none());
    }
}
