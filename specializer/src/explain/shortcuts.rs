//! Long chains of causes are shown by their two ends. Many points share one chain, so its middle is walked only once.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::MOST_STEPS;
use crate::analysis::flow::Point;

#[derive(Clone, Copy)]
struct Shortcut {
    /// The first point from here on that is worth a step.
    shown: Point,
    /// The first from which no more are left than an explanation can show.
    near_end: Point,
    /// How many are left.
    steps: usize,
}

#[derive(Default)]
pub struct Shortcuts(FxHashMap<Point, Shortcut>);

impl Shortcuts {
    /// Where to go on instead of at `start`. `next` gives the cause of a point, and whether the point is worth a step.
    pub fn take(&mut self, start: Point, is_long: bool, next: impl Fn(Point) -> Option<(Point, bool)>) -> Point {
        let (mut chain, mut worth, mut point) = (IndexSet::new(), Vec::new(), start);
        while !self.0.contains_key(&point)
            && let Some((cause, is_shown)) = next(point)
            && chain.insert(point)
        {
            worth.push(is_shown);
            point = cause;
        }
        let mut later = self.0.get(&point).copied().unwrap_or(Shortcut { shown: point, near_end: point, steps: 0 });
        for (point, is_shown) in chain.into_iter().zip(worth).rev() {
            if is_shown {
                later = Shortcut {
                    shown: point,
                    near_end: if later.steps < MOST_STEPS { point } else { later.near_end },
                    steps: later.steps + 1,
                };
            }
            self.0.insert(point, later);
        }
        if is_long { later.near_end } else { later.shown }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silent_points_and_the_middle_of_a_long_chain_are_skipped() {
        let (mut shortcuts, next) =
            (Shortcuts::default(), |it: Point| (it.0 > 0).then(|| (Point(it.0 - 1), it.0.is_multiple_of(10))));
        assert_eq!(shortcuts.take(Point(999), false, next), Point(990));
        assert_eq!(shortcuts.take(Point(999), true, next), Point(10 * MOST_STEPS as u32));
        assert_eq!(shortcuts.take(Point(9), true, next), Point(0));
    }
}
