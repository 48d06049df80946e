//! Which known values are worth keeping when no proof says that they may be kept: those that decide something.

use super::{Flow, Point, Use};

/// Only whether the value is false matters to a static test.
const TESTED: u8 = 1;
/// A static test or index is computed from the value.
const STEERS: u8 = 2;
/// The value is taken apart or called.
const INSPECTED: u8 = 4;

/// What the value at each point is used for.
pub struct Steering(Vec<u8>);

impl Steering {
    /// Follows the edges of `flow` backward from its static tests.
    pub fn new(flow: &Flow) -> Steering {
        // For each point, its sources, and whether it holds their very value.
        let mut sources = vec![Vec::new(); flow.states.len()];
        let mut pending = Vec::new();
        for from in flow.points().filter(|point| !flow.is_opaque(*point)) {
            for edge in &flow.states[from.index()].uses {
                match *edge {
                    Use::Flow(to) | Use::Filter { to, .. } | Use::Negate(to) => sources[to.index()].push((from, true)),
                    Use::Examine(to) | Use::Consume(to) if !flow.is_dynamic(to) => {
                        sources[to.index()].push((from, false))
                    }
                    Use::Select(_, to) => {
                        sources[to.index()].push((from, false));
                        pending.push((from, INSPECTED));
                    }
                    Use::Field(site) if !flow.site(site).is_live => {
                        sources[flow.site(site).home.index()].push((from, false))
                    }
                    Use::Choose(_) => pending.push((from, TESTED)),
                    Use::Index(container) if !flow.is_dynamic(container) => pending.push((from, STEERS)),
                    Use::Operator(_) => pending.push((from, INSPECTED)),
                    _ => {}
                }
            }
        }
        let mut uses = vec![0; flow.states.len()];
        while let Some((point, added)) = pending.pop() {
            if uses[point.index()] | added == uses[point.index()] || flow.is_opaque(point) {
                continue;
            }
            uses[point.index()] |= added;
            let indirect = if added & (TESTED | STEERS) == 0 { 0 } else { STEERS };
            pending
                .extend(sources[point.index()].iter().map(|&(from, same)| (from, if same { added } else { indirect })));
        }
        Steering(uses)
    }

    fn has(&self, point: Point, uses: u8) -> bool {
        self.0.get(point.index()).is_some_and(|known| known & uses != 0)
    }

    /// Whether more than its truth decides a static test or index.
    pub fn steers(&self, point: Point) -> bool {
        self.has(point, STEERS)
    }

    /// Whether knowing its structure would save work.
    pub fn is_inspected(&self, point: Point) -> bool {
        self.has(point, STEERS | INSPECTED)
    }

    /// Whether it is partly known, and knowing that saves work.
    pub fn saves_work(&self, flow: &Flow, point: Point) -> bool {
        flow.has_sites(point) && self.is_inspected(point)
    }

    /// Whether a parameter that grows should be kept under a guard.
    pub fn deserves_guard(&self, flow: &Flow, point: Point) -> bool {
        self.has(point, STEERS | TESTED) || self.saves_work(flow, point)
    }
}
