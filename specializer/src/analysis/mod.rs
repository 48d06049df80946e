//! Binding-time analysis: from a program and its static inputs to a division under which specialization stops.
//!
//! [`flow`] keeps the division congruent, `size` and [`calls`] say how values shrink and grow, [`bounded`] and
//! [`memo_points`] find what has no proof, and [`division`] cascades the consequences.

pub mod bounded;
pub mod calls;
pub mod cause;
pub mod division;
mod exactness;
pub mod flow;
pub mod loops;
pub mod memo_points;
mod polyvariance;
mod sharper;
pub mod size;
pub mod size_change;
pub mod verdict;
pub mod view;

use anchormix_bounds::linear::Fact;
use anchormix_language::program::{ExprId, FunctionId, Program};
use bitvec::vec::BitVec;

use bounded::Parameter;
use cause::Cause;
use division::Division;
use flow::{Flow, Point};
use memo_points::Memoized;

/// How much is kept static.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// All that is proved, and under guards what steers.
    #[default]
    Guarded,
    /// All that is proved.
    ProvedOnly,
    /// What the thesis's algorithms prove, with no refinement.
    Classic,
}

impl Mode {
    /// The mode that the two flags ask for. The classic analysis has no guards anyway.
    pub fn new(classic: bool, proved_only: bool) -> Mode {
        match (classic, proved_only) {
            (true, _) => Mode::Classic,
            (_, true) => Mode::ProvedOnly,
            _ => Mode::Guarded,
        }
    }
}

/// A binding time, from most to least known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Time {
    /// Known, and of bounded static variation.
    Static,
    /// A known skeleton of bounded static variation.
    Partial,
    /// Known, wholly or in part, under a guard.
    Guarded,
    /// Left for run time.
    Dynamic,
}

impl Time {
    /// All of them.
    pub const ALL: [Time; 4] = [Time::Static, Time::Partial, Time::Guarded, Time::Dynamic];

    /// Its name in every format.
    pub fn name(self) -> &'static str {
        ["static", "partial", "guarded", "dynamic"][self as usize]
    }
}

/// What the analysis starts from. Functions are those of the source.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// How much is kept static.
    pub mode: Mode,
    /// For each parameter of the entry, whether its value will be given.
    pub is_static: Vec<bool>,
    /// Parameters that must be dynamic.
    pub dynamic_parameters: Vec<Parameter>,
    /// Expressions that must be dynamic.
    pub dynamic_expressions: Vec<(FunctionId, ExprId)>,
    /// Functions that must be memoized.
    pub memoized: Vec<FunctionId>,
}

/// A two-level program: variants of the source's functions, and their division.
#[derive(Clone)]
pub struct Analysis {
    /// The variants of the functions that the entry reaches.
    pub program: Program,
    /// The source function of each variant.
    pub origins: Vec<FunctionId>,
    /// For each parameter of the entry, whether its value will be given.
    pub is_static: Vec<bool>,
    /// The division that the specializer follows.
    pub division: Division,
    /// If that has guards, the one that needs none.
    pub proved: Option<Division>,
    /// The points that hold something known without proof.
    guarded: BitVec,
    /// The points that the dynamic inputs alone make dynamic.
    inevitable: BitVec,
}

impl Analysis {
    /// Analyzes `source`.
    pub fn new(source: &Program, request: &Request) -> Analysis {
        let (program, origins) = polyvariance::variants(source, request.mode != Mode::Classic);
        let mut flow = Flow::new(&program, request.mode != Mode::Classic);
        for (index, _) in request.is_static.iter().enumerate().filter(|(_, is_static)| !**is_static) {
            flow.mark(flow.parameters(program.entry)[index], Cause::Input);
        }
        flow.escape(flow.result(program.entry));
        let mut division = Division::congruent(&program, flow, request.mode);
        let flow = &mut division.flow;
        let inevitable = flow.points().map(|point| flow.is_dynamic(point)).collect();

        let mut variants = vec![Vec::new(); source.functions.len()];
        origins
            .iter()
            .enumerate()
            .for_each(|(variant, origin)| variants[origin.index()].push(FunctionId::new(variant)));
        for &(function, index) in &request.dynamic_parameters {
            variants[function.index()]
                .iter()
                .for_each(|&it| flow.generalize(flow.parameters(it)[index], Cause::Requested));
        }
        flow.solve();
        for &(function, id) in &request.dynamic_expressions {
            variants[function.index()].iter().for_each(|&it| flow.mark(flow.at(it, id), Cause::Requested));
        }
        for variant in request.memoized.iter().flat_map(|function| &variants[function.index()]) {
            division.memoized[variant.index()] = Some(Memoized::Declared);
        }
        let is_static = request.is_static.clone();
        let mut analysis =
            Analysis { program, origins, is_static, division, proved: None, guarded: BitVec::new(), inevitable };
        analysis.cascade();
        analysis
    }

    fn cascade(&mut self) {
        self.division.cascade(&self.program);
        self.proved = (self.division.mode == Mode::Guarded).then(|| self.division.proved(&self.program));
        let flow = &self.division.flow;
        let is_unproved = |point: &Point| {
            self.proved.as_ref().is_some_and(|it| it.flow.is_dynamic(*point)) && !flow.is_opaque(*point)
        };
        self.guarded = flow.containing(flow.points().filter(is_unproved));
    }

    /// Makes `points` dynamic, and cascades. Tells whether that changed anything.
    pub fn generalize(&mut self, points: &[Point], cause: &Cause) -> bool {
        let marks = self.division.flow.marks;
        points.iter().for_each(|&point| self.division.flow.generalize(point, cause.clone()));
        let changed = self.division.flow.marks != marks;
        self.cascade();
        changed
    }

    /// Gives up all guards. Tells whether there could have been any.
    pub fn drop_guards(&mut self) -> bool {
        let may_differ = self.guarded.any() || self.division.memoized.iter().any(Option::is_some);
        self.guarded.fill(false);
        self.proved.take().map(|proved| self.division = proved).is_some() && may_differ
    }

    /// The tests and indexings that proofs take to bound a counter.
    pub fn counter_tests(&self) -> impl Iterator<Item = (FunctionId, ExprId)> {
        let facts = self.division.facts.iter().chain(self.proved.iter().flat_map(|proved| &proved.facts));
        facts.filter_map(
            |fact| if let Fact::Counts((function, _), test) = fact { Some((*function, *test)) } else { None },
        )
    }

    /// A function whose loops were too many to examine, and got the safe answer.
    pub fn gave_up(&self) -> Option<FunctionId> {
        let Division { flow, memoized, graph, .. } = &self.division;
        let growths = flow
            .points()
            .filter_map(|it| if let Cause::Grows(witness) = flow.cause(it)? { Some(witness) } else { None });
        let loops = memoized
            .iter()
            .filter_map(|it| if let Memoized::Breaks(witness) = it.as_ref()? { Some(witness) } else { None });
        loops.chain(growths).find(|witness| witness.gave_up).map(|witness| graph.calls[witness.calls[0]].callee)
    }

    /// The binding time of a point.
    pub fn time(&self, point: Point) -> Time {
        let flow = &self.division.flow;
        if flow.is_opaque(point) {
            Time::Dynamic
        } else if self.guarded.get(point.index()).is_some_and(|is_guarded| *is_guarded) {
            Time::Guarded
        } else if flow.has_sites(point) {
            Time::Partial
        } else {
            Time::Static
        }
    }

    /// Whether `point` is dynamic although the dynamic inputs alone would not make it so.
    pub fn is_generalized(&self, point: Point) -> bool {
        self.time(point) == Time::Dynamic && !self.inevitable.get(point.index()).is_some_and(|it| *it)
    }
}
