//! The double description method: from the constraints of a cone to the vectors that generate it, and back.
//!
//! It starts with the whole space and cuts by one constraint at a time. Rays on the wrong side go, and a new ray is made
//! on each edge that the cut crosses. The way back is the same computation, by duality.

use num_integer::Integer;

use super::linear::LARGEST;

/// A cone with more rays is given up.
const MOST_RAYS: usize = 100;

pub type Vector = Vec<i128>;
/// A bit for each cut that has changed the cone. One that needs more is given up too.
type Cuts = u128;

/// All sums of any multiples of `lines` and positive multiples of `rays`. Read as constraints, those are equations and
/// inequalities.
#[derive(Clone, Default)]
pub struct Cone {
    pub lines: Vec<Vector>,
    pub rays: Vec<Vector>,
}

pub fn product(a: &[i128], b: &[i128]) -> i128 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The sum of multiples of `a` and `b` that lies on `cut`. The multiple of `a` is positive if `b` is on the right side.
fn meeting(cut: &[i128], a: &[i128], b: &[i128]) -> Option<Vector> {
    let (m, n) = (product(cut, b), -product(cut, a));
    let sum = a.iter().zip(b).map(|(a, b)| m.checked_mul(*a)?.checked_add(n.checked_mul(*b)?));
    let mut sum: Vector = sum.collect::<Option<_>>()?;
    if !sum.iter().any(|n| n.abs() == 1) {
        let divisor = sum.iter().fold(0, |divisor, n| n.gcd(&divisor)).max(1);
        sum.iter_mut().for_each(|n| *n /= divisor);
    }
    sum.iter().all(|n| n.abs() < LARGEST).then_some(sum)
}

impl Cone {
    /// The vectors that satisfy this cone's as constraints, with no redundant one.
    pub fn dual(&self, dimension: usize) -> Option<Cone> {
        let mut lines: Vec<Vector> =
            (0..dimension).map(|i| (0..dimension).map(|j| (i == j).into()).collect()).collect();
        // Each ray has the cuts that it lies on.
        let (mut rays, mut made): (Vec<(Vector, Cuts)>, Cuts) = (Vec::new(), 0);
        for (cut, is_equation) in self.lines.iter().map(|it| (it, true)).chain(self.rays.iter().map(|it| (it, false))) {
            if let Some(position) = lines.iter().position(|line| product(cut, line) != 0) {
                let mut crossing = lines.remove(position);
                let sign = product(cut, &crossing).signum();
                crossing.iter_mut().for_each(|n| *n *= sign);
                for vector in lines.iter_mut().chain(rays.iter_mut().map(|ray| &mut ray.0)) {
                    if product(cut, vector) != 0 {
                        *vector = meeting(cut, vector, &crossing)?;
                    }
                }
                rays.extend((!is_equation).then_some((crossing, made)));
            } else if !is_equation && rays.iter().all(|ray| product(cut, &ray.0) >= 0) {
                continue;
            } else {
                let crossed = crossed_edges(cut, &rays, (dimension - lines.len()).saturating_sub(2))?;
                rays.retain(|ray| if is_equation { product(cut, &ray.0) == 0 } else { product(cut, &ray.0) >= 0 });
                rays.extend(crossed);
            }
            let bit = made.checked_add(1).filter(|_| rays.len() <= MOST_RAYS)?;
            rays.iter_mut().filter(|ray| product(cut, &ray.0) == 0).for_each(|ray| ray.1 |= bit);
            made |= bit;
        }
        Some(Cone { lines, rays: rays.into_iter().map(|ray| ray.0).collect() })
    }
}

/// A ray where `cut` crosses each edge. Two rays share an edge if no third lies on all the cuts that both lie on, of
/// which there are then at least `least_cuts`.
fn crossed_edges(cut: &[i128], rays: &[(Vector, Cuts)], least_cuts: usize) -> Option<Vec<(Vector, Cuts)>> {
    let side = |sign| rays.iter().filter(|ray| product(cut, &ray.0).signum() == sign).collect::<Vec<_>>();
    let (inside, mut found) = (side(1), Vec::new());
    for (a, b) in side(-1).into_iter().flat_map(|a| inside.iter().map(move |b| (a, b))) {
        let both = a.1 & b.1;
        if both.count_ones() as usize >= least_cuts && rays.iter().filter(|ray| ray.1 & both == both).nth(2).is_none() {
            found.push((meeting(cut, &a.0, &b.0)?, both));
            (found.len() <= MOST_RAYS).then_some(())?;
        }
    }
    Some(found)
}
