//! Which known values are worth keeping when no proof says that they may be kept: those that decide something.
//!
//! A forward pass finds the points at which something may be known, and a backward pass from the tests, indexes and
//! calls finds what it is used for. A dynamic point at which something known is used is *mixed*.

use bitvec::vec::BitVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Flow, Point, Use};
use crate::analysis::cause::Cause;

/// The value may be known, at least in its outermost layer.
pub(super) const KNOWN: u8 = 1;
/// It may be a wholly known structure, whose parts are at no site.
pub(super) const CONSTANT: u8 = 2;

/// Only whether the value is false matters to a known test.
const TESTED: u8 = 1;
/// A known test or index is computed from the value.
const STEERS: u8 = 2;
/// The value is taken apart or called.
const INSPECTED: u8 = 4;
/// A known test or index is computed from all its parts.
const WHOLLY: u8 = 8;

/// What the value at each point is used for.
pub struct Steering(Vec<u8>);

impl Steering {
    /// Follows the edges of `flow` backward from its known tests, and tells it which points are mixed.
    pub fn new(flow: &mut Flow) -> Steering {
        let mut is_lost = BitVec::repeat(false, flow.states.len());
        let mut known = known_values(flow, &is_lost);
        let mut steering = Steering(uses(flow, &known));
        if flow.mixes {
            // A truth that an unknown test chooses is not worth a copy of what follows.
            for test in flow.points().filter(|test| known[test.index()] == 0) {
                for edge in &flow.states[test.index()].uses {
                    if let Use::Choose(chosen) = *edge {
                        let is_wasted =
                            flow.is_dynamic(chosen) && steering.has(chosen, TESTED) && !steering.is_inspected(chosen);
                        if is_wasted {
                            is_lost.set(chosen.index(), true);
                        }
                    }
                }
            }
            if is_lost.any() {
                known = known_values(flow, &is_lost);
                steering = Steering(uses(flow, &known));
            }
            flow.is_worth_knowing = steering.0.iter().map(|uses| *uses != 0).collect();
        }
        steering
    }

    fn has(&self, point: Point, uses: u8) -> bool {
        self.0.get(point.index()).is_some_and(|known| known & uses != 0)
    }

    /// Whether more than its truth decides a known test or index.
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

/// For each point, what may be known there. Nothing is at the points that are `lost`.
fn known_values(flow: &Flow, is_lost: &BitVec) -> Vec<u8> {
    if !flow.mixes {
        return flow.points().map(|point| if flow.is_dynamic(point) { 0 } else { KNOWN }).collect();
    }
    let computed = |edge: &Use| match *edge {
        Use::Examine(to) | Use::Consume(to) | Use::Negate(to) => Some(to),
        Use::Operator(index) => Some(flow.applications[index].result),
        _ => None,
    };
    // A result is known only once all that it is computed from is.
    let mut missing = vec![0u32; flow.states.len()];
    flow.states.iter().flat_map(|state| &state.uses).filter_map(computed).for_each(|to| missing[to.index()] += 1);
    let mut offered: Vec<_> =
        flow.states.iter().map(|it| it.offers | if it.cause.is_none() { KNOWN } else { 0 }).collect();
    for site in flow.sites.iter().filter(|site| !site.is_closure()) {
        offered[site.home.index()] |= if site.is_live { KNOWN } else { KNOWN | CONSTANT };
    }
    let (mut known, mut pending) = (vec![0; flow.states.len()], flow.points().collect::<Vec<_>>());
    while let Some(point) = pending.pop() {
        let (state, now) = (&flow.states[point.index()], offered[point.index()]);
        let is_barred = state.cause.is_some() && (state.sealed || is_lost[point.index()] || missing[point.index()] > 0);
        if is_barred || now == known[point.index()] {
            continue;
        }
        let is_first = std::mem::replace(&mut known[point.index()], now) == 0;
        for edge in &state.uses {
            let (to, offer) = match (edge, computed(edge)) {
                (&(Use::Flow(to) | Use::Filter { to, .. }), _) => (to, now),
                (&Use::Select(_, to), _) if now & CONSTANT != 0 => (to, now),
                (_, Some(to)) if is_first => {
                    missing[to.index()] -= 1;
                    (to, 0)
                }
                _ => continue,
            };
            offered[to.index()] |= offer;
            pending.push(to);
        }
    }
    known
}

/// For each point at which something is `known`, what that is used for.
fn uses(flow: &Flow, known: &[u8]) -> Vec<u8> {
    let is_known = |point: &Point| known[point.index()] != 0;
    // For each point, its sources. One that holds its very value has all its uses, and another has those given.
    let mut sources: Vec<Vec<(Point, Option<u8>)>> = vec![Vec::new(); known.len()];
    let mut pending = Vec::new();
    for from in flow.points().filter(is_known) {
        for edge in &flow.states[from.index()].uses {
            match *edge {
                Use::Flow(to) | Use::Filter { to, .. } | Use::Negate(to) => sources[to.index()].push((from, None)),
                Use::Examine(to) => sources[to.index()].push((from, Some(STEERS))),
                Use::Consume(to) => sources[to.index()].push((from, Some(STEERS | WHOLLY))),
                Use::Select(_, to) => {
                    sources[to.index()].push((from, Some(STEERS)));
                    pending.push((from, INSPECTED));
                }
                Use::Field(site) if !flow.site(site).is_live => {
                    sources[flow.site(site).home.index()].push((from, Some(STEERS)));
                }
                Use::Choose(_) => pending.push((from, TESTED)),
                Use::Index(container) if is_known(&container) => pending.push((from, STEERS)),
                Use::Operator(_) | Use::Store(..) => pending.push((from, INSPECTED)),
                _ => {}
            }
        }
    }
    let mut fields = vec![Vec::new(); known.len()];
    flow.sites.iter().filter(|site| !site.is_closure()).for_each(|site| fields[site.home.index()].extend(&site.fields));
    let mut uses = vec![0; known.len()];
    while let Some((point, added)) = pending.pop() {
        if uses[point.index()] | added == uses[point.index()] || !is_known(&point) {
            continue;
        }
        uses[point.index()] |= added;
        let decides = added & (TESTED | STEERS) != 0;
        let passed = |given: Option<u8>| given.map_or(added, |given| if decides { given } else { 0 });
        pending.extend(sources[point.index()].iter().map(|&(from, given)| (from, passed(given))));
        if added & WHOLLY != 0 {
            pending.extend(fields[point.index()].iter().map(|field: &Point| (*field, STEERS | WHOLLY)));
        }
    }
    uses
}

impl Flow {
    /// The points that can hold the run-time data of the program.
    /// An atom at such a point is probably data too, and not worth a residual function of its own.
    pub fn data_points(&self) -> BitVec {
        let is_root = |point: &Point| !matches!(self.cause(*point), None | Some(Cause::From(_)));
        let mut is_data = self.spread(self.points().filter(is_root), |edge| match *edge {
            Use::Choose(_) | Use::Field(_) => None,
            _ => self.successor(edge),
        });
        // A parameter or a register that is an index as it stands is a program counter, whatever else may get there.
        let is_index: BitVec =
            self.points().map(|it| self.containers(it).any(|whole| !self.is_opaque(whole))).collect();
        let indexes_from = |read: Point| self.computed(read).chain([read]).filter(|it| is_index[it.index()]);
        let gives_index: BitVec = self.points().map(|read| indexes_from(read).next().is_some()).collect();
        // What is read from it may be the result of a function that does nothing else, and may be off by one.
        let passed_on = |read: Point| self.copies(read).chain([read]).filter(|it| gives_index[it.index()]);
        let leads_to_index: BitVec = self.points().map(|read| passed_on(read).next().is_some()).collect();
        let mut reads = FxHashSet::default();
        for register in self.sites.iter().filter(|it| it.is_mutable && !it.uniform).flat_map(|it| &it.fields) {
            for read in self.copies(*register).filter(|it| leads_to_index[it.index()]) {
                is_data.set(register.index(), false);
                reads.insert(read);
            }
        }
        for read in FxHashSet::from_iter(reads.into_iter().flat_map(passed_on)) {
            indexes_from(read).chain([read]).for_each(|point| is_data.set(point.index(), false));
        }
        let indexes = self.indexes(|it| self.is_mixed(it) && self.containers(it).any(|whole| !self.is_dynamic(whole)));
        indexes.into_iter().for_each(|point| is_data.set(point.index(), false));
        is_data
    }

    /// The parameters that are passed on as they stand until they come to one that `is_index`.
    fn indexes(&self, is_index: impl Fn(Point) -> bool) -> FxHashSet<Point> {
        let parameters = || self.functions.iter().flat_map(|it| &it.parameters).copied();
        let mut pending: Vec<_> = parameters().filter(|it| is_index(*it)).collect();
        let (mut sources, mut indexes) = (FxHashMap::<Point, Vec<Point>>::default(), FxHashSet::default());
        for parameter in parameters().take_while(|_| !pending.is_empty()) {
            self.copies(parameter).for_each(|to| sources.entry(to).or_default().push(parameter));
        }
        while let Some(point) = pending.pop() {
            indexes.insert(point);
            pending.extend(sources.remove(&point).unwrap_or_default());
        }
        indexes
    }

    /// The parameters by which a loop steps through a container. Each is a program counter if that turns out to be code.
    pub fn cursors(&self) -> BitVec {
        let indexes = self.indexes(|it| self.computed(it).chain([it]).any(|it| self.containers(it).next().is_some()));
        let parameters: FxHashSet<_> = self.functions.iter().flat_map(|it| &it.parameters).copied().collect();
        let passed = |edge: &Use| if let Use::Flow(to) = edge { parameters.get(to).copied() } else { None };
        let holders = self.spread(indexes.iter().copied(), passed);
        let next = holders.iter_ones().flat_map(|it| self.computed(Point::new(it))).flat_map(|it| self.copies(it));
        self.spread(next.filter(|it| indexes.contains(it)), passed)
    }

    fn copies(&self, point: Point) -> impl Iterator<Item = Point> {
        self.states[point.index()]
            .uses
            .iter()
            .filter_map(|edge| if let Use::Flow(to) = edge { Some(*to) } else { None })
    }

    /// The points whose values are computed from the one at `point`.
    fn computed(&self, point: Point) -> impl Iterator<Item = Point> {
        let uses = self.states[point.index()].uses.iter();
        uses.filter_map(|edge| if let Use::Consume(to) = edge { Some(*to) } else { None })
    }

    /// The points of whose values the one at `point` selects a part.
    fn containers(&self, point: Point) -> impl Iterator<Item = Point> {
        let uses = self.states[point.index()].uses.iter();
        uses.filter_map(|edge| if let Use::Index(container) = edge { Some(*container) } else { None })
    }
}
