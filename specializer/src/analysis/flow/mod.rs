//! The dynamic dependency graph (DDG, section 7.2), extended to partially static values.
//!
//! A [`Point`] is a place where a value can be: a parameter, an expression, a field. It holds static values, and the
//! partly known ones that its [`Site`]s build. A closure is such a value, so the same graph says which functions reach
//! which calls. A point that can also hold an unknown value is *dynamic*. It is then *mixed* if what is known there is
//! worth keeping, and *opaque* if not. Marks only ever spread, so a cascade costs only what it changes.

mod crowd;
mod effects;
pub mod objects;
pub mod reach;
mod rules;
mod solver;
pub mod state;
mod steering;
mod tags;

use std::collections::VecDeque;
use std::rc::Rc;

pub use anchormix_language::constructor::Constructor;
use anchormix_language::diagnostic::Span;
use anchormix_language::index_type;
use anchormix_language::program::{ExprId, FunctionId};
use anchormix_language::symbol::Symbol;
use bitvec::vec::BitVec;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cause::Cause;
pub use steering::Steering;

index_type! {
    /// A place where a value can be.
    Point
}
index_type! {
    /// An expression that builds a partly known value.
    SiteId
}

/// What a graph follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Detail {
    /// A value is wholly static or wholly dynamic, as in the thesis.
    #[default]
    Whole,
    /// Structures may be known in part.
    Parts,
    /// Nothing is dynamic, and every structure has a site.
    Objects,
}

/// Where an object comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    /// It is made by, or written in, this expression.
    Expression(FunctionId, ExprId),
    /// It is the list of further arguments of this function.
    Rest(FunctionId),
    /// It is in this argument of the entry.
    Input(usize),
}

impl Default for Origin {
    fn default() -> Origin {
        Origin::Input(0)
    }
}

/// Where a partly known value is built.
#[derive(Clone)]
pub struct Site {
    /// What it builds.
    pub constructor: Constructor,
    /// The symbol that its first field always holds.
    pub tag: Option<Symbol>,
    /// Its fields. Those of a closure are the function's captured parameters.
    pub fields: SmallVec<[Point; 2]>,
    /// Whether it builds vectors of any length, so that its one field stands for all.
    pub uniform: bool,
    /// The point of the expression.
    pub home: Point,
    /// The expression.
    pub origin: Origin,
    /// Until some field is more than static, the site builds only static values, and reaches no point.
    is_live: bool,
    /// Whether what it builds may be changed, and is kept in the static store.
    pub is_mutable: bool,
    /// A point from which what it builds may get to run-time code.
    pub escape: Option<Point>,
}

/// What is taken out of a partly known value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Selector {
    constructor: Constructor,
    /// `None` for any field.
    index: Option<u32>,
}

/// An edge of the graph, stored at its source.
#[derive(Clone)]
enum Use {
    /// The value goes there.
    Flow(Point),
    /// The value goes there if its tag is among these, or if it is not.
    Filter { tags: Rc<[Symbol]>, among: bool, to: Point },
    /// That is computed from the outermost constructor of the value.
    Examine(Point),
    /// That is computed from whether the value is false.
    Negate(Point),
    /// That is computed from the whole value.
    Consume(Point),
    /// A part of the value goes there.
    Select(Selector, Point),
    /// The value is this site's field.
    Field(SiteId),
    /// The value chooses what goes there.
    Choose(Point),
    /// The value says which part of that is wanted.
    Index(Point),
    /// The value is called.
    Operator(usize),
    /// If the value is dynamic, that one must exist at run time.
    Release(Point),
    /// If the value is dynamic, the first point flows to the second.
    Open(Point, Point),
    /// What is there is written into this part of the value.
    Store(Selector, Point),
}

/// A call of a function that is a value.
#[derive(Clone)]
pub struct Application {
    /// What is called.
    pub operator: Point,
    /// The functions that it can be.
    pub targets: Vec<FunctionId>,
    arguments: SmallVec<[Point; 2]>,
    /// The elements of the list of further arguments.
    further: Option<Point>,
    result: Point,
}

#[derive(Clone, Default)]
struct State {
    cause: Option<Cause>,
    /// Whether it was generalized, so that nothing known stays there.
    sealed: bool,
    /// What it has of its own that may be known, apart from what flows to it.
    offers: u8,
    escapes: bool,
    sites: SmallVec<[SiteId; 2]>,
    /// How many of them have gone along its edges.
    passed: usize,
    /// The same as `sites`, once they are many.
    members: Option<Box<bitvec::vec::BitVec>>,
    uses: SmallVec<[Use; 1]>,
}

/// The points of one function.
#[derive(Clone, Default)]
struct Points {
    parameters: Vec<Point>,
    result: Point,
    expressions: Vec<Point>,
    captured: usize,
    rest: bool,
}

/// The graph with its current marks.
#[derive(Clone, Default)]
pub struct Flow {
    detail: Detail,
    /// What the sites that are added now come from.
    origin: Origin,
    states: Vec<State>,
    places: Vec<(FunctionId, Span)>,
    sites: Vec<Site>,
    sites_by_origin: FxHashMap<Origin, SmallVec<[SiteId; 1]>>,
    functions: Vec<Points>,
    applications: Vec<Application>,
    application_at: FxHashMap<(FunctionId, ExprId), usize>,
    /// The operands of each comparison by identity that has no atom for an operand.
    comparisons: Vec<[Point; 2]>,
    /// For a primitive that needs less than all its operands to be known, what it does need.
    needs: FxHashMap<Point, SmallVec<[Point; 2]>>,
    /// How often each part is taken out of the value at a point, and the point that the later ones share.
    selections: FxHashMap<(Point, Selector), (usize, Option<Point>)>,
    /// The primitives that are left for run time whatever their operands are.
    postponed: FxHashSet<Point>,
    /// The sites that stand for continuations, each with where their arguments go.
    continuations: FxHashMap<SiteId, Point>,
    crowd: Option<crowd::Crowd>,
    /// What a graph has that keeps a static store.
    state: Option<state::State>,
    /// Dynamic marks spread first and breadth first, which makes each chain of causes a shortest one.
    newly_dynamic: VecDeque<Point>,
    arrivals: Vec<(Point, SiteId)>,
    grown: VecDeque<Point>,
    escaping: Vec<(SiteId, Point)>,
    /// Points whose value a dynamic test now chooses, each with the test.
    pub(super) choices: Vec<(Point, Point)>,
    /// Whether a dynamic point may be mixed.
    pub(super) mixes: bool,
    /// The points that are mixed if they are dynamic, as [`Steering`] last found them.
    is_worth_knowing: BitVec,
    /// Grows with every mark.
    pub(super) marks: usize,
    /// Grows with every function that is found to reach a call.
    pub(super) links: usize,
}

impl Flow {
    /// The points of the parameters of `function`.
    pub fn parameters(&self, function: FunctionId) -> &[Point] {
        &self.functions[function.index()].parameters
    }

    /// The point of the result of `function`.
    pub fn result(&self, function: FunctionId) -> Point {
        self.functions[function.index()].result
    }

    /// The points of the expressions of `function`.
    pub fn expressions(&self, function: FunctionId) -> &[Point] {
        &self.functions[function.index()].expressions
    }

    /// The point of one expression.
    pub fn at(&self, function: FunctionId, id: ExprId) -> Point {
        self.expressions(function)[id.index()]
    }

    /// Every point.
    pub fn points(&self) -> impl Iterator<Item = Point> + use<> {
        (0..self.states.len()).map(Point::new)
    }

    /// The function that `point` is in, and where it stands.
    pub fn place(&self, point: Point) -> (FunctionId, Span) {
        self.places[point.index()]
    }

    /// Whether `point` can hold an unknown value.
    pub fn is_dynamic(&self, point: Point) -> bool {
        self.states[point.index()].cause.is_some()
    }

    /// Why `point` is dynamic.
    pub fn cause(&self, point: Point) -> Option<&Cause> {
        self.states[point.index()].cause.as_ref()
    }

    /// A site.
    pub fn site(&self, id: SiteId) -> &Site {
        &self.sites[id.index()]
    }

    /// The sites whose values are known at `point`.
    pub fn sites(&self, point: Point) -> impl Iterator<Item = SiteId> {
        let sites = if self.is_opaque(point) { &[][..] } else { &self.states[point.index()].sites };
        sites.iter().copied()
    }

    /// The sites that build what comes from `origin`.
    pub fn sites_from(&self, origin: Origin) -> impl Iterator<Item = &Site> {
        self.sites_by_origin.get(&origin).into_iter().flatten().map(|site| self.site(*site))
    }

    /// Every site.
    pub fn all_sites(&self) -> &[Site] {
        &self.sites
    }

    /// Whether `point` can hold a partly known value.
    pub fn has_sites(&self, point: Point) -> bool {
        self.sites(point).next().is_some()
    }

    /// Whether `point` can hold both known values and unknown ones.
    pub fn is_mixed(&self, point: Point) -> bool {
        let state = &self.states[point.index()];
        self.mixes
            && state.cause.is_some()
            && !state.sealed
            && self.is_worth_knowing.get(point.index()).is_some_and(|it| *it)
    }

    /// Whether nothing is ever known at `point`.
    pub fn is_opaque(&self, point: Point) -> bool {
        self.is_dynamic(point) && !self.is_mixed(point)
    }

    /// Whether `point` was generalized.
    pub fn is_sealed(&self, point: Point) -> bool {
        self.states[point.index()].sealed
    }

    /// Whether the primitive at `point` is left for run time whatever its operands are.
    pub fn is_postponed(&self, point: Point) -> bool {
        self.postponed.contains(&point)
    }

    /// What must be known for the primitive at `point` to be done, unless that is all of all its operands.
    pub fn needs(&self, point: Point) -> Option<&[Point]> {
        self.needs.get(&point).map(|needs| &needs[..])
    }

    /// The call at this expression, if it is an `Apply` or a primitive that calls its operands.
    pub fn applied_at(&self, function: FunctionId, id: ExprId) -> Option<&Application> {
        self.application_at.get(&(function, id)).map(|&index| &self.applications[index])
    }

    /// Whether some closure may have to exist at run time.
    pub fn has_escaping_closures(&self) -> bool {
        self.sites.iter().any(|site| site.is_closure() && site.escape.is_some())
    }

    /// Whether a function that was lost track of may be called.
    pub fn has_unknown_calls(&self) -> bool {
        self.has_escaping_closures()
            && self.applications.iter().any(|application| self.is_dynamic(application.operator))
    }

    /// The points that hold, or whose values have a field that holds, one of `points`.
    pub fn containing(&self, points: impl Iterator<Item = Point>) -> BitVec {
        let mut found = BitVec::repeat(false, self.states.len());
        let mut holders = vec![Vec::new(); self.sites.len()];
        self.points().for_each(|point| self.sites(point).for_each(|site| holders[site.index()].push(point)));
        let mut pending: Vec<_> = points.collect();
        while let Some(point) = pending.pop() {
            if !found.replace(point.index(), true) {
                for edge in &self.states[point.index()].uses {
                    if let Use::Field(site) = edge {
                        pending.append(&mut holders[site.index()]);
                    }
                }
            }
        }
        found
    }

    /// The edges along which dynamic marks spread from `point`.
    pub fn successors(&self, point: Point) -> impl Iterator<Item = Point> {
        self.states[point.index()].uses.iter().filter_map(|edge| self.successor(edge))
    }

    fn successor(&self, edge: &Use) -> Option<Point> {
        match *edge {
            Use::Flow(to) | Use::Filter { to, .. } | Use::Examine(to) | Use::Negate(to) | Use::Consume(to) => Some(to),
            Use::Select(_, to) | Use::Choose(to) => Some(to),
            Use::Operator(application) => Some(self.applications[application].result),
            Use::Field(site) => Some(self.site(site).home),
            Use::Index(_) | Use::Release(_) | Use::Open(..) | Use::Store(..) => None,
        }
    }
}

impl Site {
    fn is_closure(&self) -> bool {
        matches!(self.constructor, Constructor::Closure(_))
    }
}
