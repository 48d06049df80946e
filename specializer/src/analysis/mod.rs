//! Binding-time analysis: from a program and its static inputs to a division under which specialization stops.
//!
//! [`flow`] keeps the division congruent, `size` and [`calls`] say how values shrink and grow, [`bounded`] and
//! [`memo_points`] find what has no proof, and [`division`] cascades the consequences.

pub mod bounded;
pub mod calls;
pub mod cause;
pub mod division;
pub mod flow;
mod integers;
pub mod loops;
pub mod memo_points;
mod polyvariance;
mod sharper;
pub mod size;
pub mod size_change;
mod stored;
#[cfg(test)]
mod tests;
pub mod threading;
pub mod verdict;
pub mod view;
pub mod witness;

use std::rc::Rc;

use anchormix_language::program::{ExprId, FunctionId, Program};
use bitvec::vec::BitVec;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::two_level::Role;
use bounded::Parameter;
use cause::{Cause, Exhaustion};
use division::Division;
use flow::objects::Objects;
use flow::{Detail, Flow, Point};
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
    /// Known in some calls and unknown in others. What is known is under a guard.
    Mixed,
    /// Left for run time.
    Dynamic,
}

impl Time {
    /// All of them.
    pub const ALL: [Time; 5] = [Time::Static, Time::Partial, Time::Guarded, Time::Mixed, Time::Dynamic];

    /// Its name in every format.
    pub fn name(self) -> &'static str {
        ["static", "partial", "guarded", "mixed", "dynamic"][self as usize]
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
    /// Functions that must be memoized.
    pub memoized: Vec<FunctionId>,
    /// The roles of the parameters, for the functions of the source whose contexts are given.
    pub contexts: FxHashMap<FunctionId, Vec<Role>>,
}

/// Variants of the source's functions, and their division. [`crate::two_level`] makes a two-level program of it.
#[derive(Clone)]
pub struct Analysis {
    /// The variants of the functions that the entry reaches.
    pub program: Program,
    /// The source function of each variant.
    pub origins: Vec<FunctionId>,
    /// For each parameter of the entry, whether its value will be given.
    pub is_static: Vec<bool>,
    /// Whether the entry is called only once from outside, as that of a script or of an executable is.
    pub is_entered_once: bool,
    /// What the program does with its objects.
    pub objects: Objects,
    /// The division that the two-level program shows.
    pub division: Division,
    /// If that has guards, the one that needs none.
    pub proved: Option<Division>,
    /// As in the [`Request`].
    pub contexts: FxHashMap<FunctionId, Vec<Role>>,
    /// The points that hold something known without proof.
    guarded: BitVec,
    /// The points that the dynamic inputs alone make dynamic.
    inevitable: BitVec,
    /// The points that only a request of the user's makes dynamic.
    requested: BitVec,
}

/// Something to leave for run time.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Retreat {
    /// The values at these points.
    Values(Vec<Point>),
    /// This application of a primitive.
    Operation(FunctionId, ExprId),
}

impl Analysis {
    /// Analyzes `source`.
    pub fn new(source: &Program, request: &Request) -> Analysis {
        let (program, origins, objects) = polyvariance::variants(source, request.mode != Mode::Classic);
        Analysis::of_variants(program, origins, objects, request)
    }

    /// The analysis of the same variants, with guards.
    pub fn with_guards(&self) -> Analysis {
        let request = Request { is_static: self.is_static.clone(), ..Request::default() };
        Analysis::of_variants(self.program.clone(), self.origins.clone(), self.objects.clone(), &request)
    }

    fn of_variants(program: Program, origins: Vec<FunctionId>, objects: Objects, request: &Request) -> Analysis {
        let is_classic = request.mode == Mode::Classic;
        let detail = if is_classic { Detail::Whole } else { Detail::Parts };
        let mut flow = Flow::new(&program, detail, (request.mode == Mode::Guarded).then_some(&objects));
        for (point, is_static) in flow.parameters(program.entry).to_vec().into_iter().zip(&request.is_static) {
            if *is_static { flow.give(point) } else { flow.mark(point, Cause::Input) }
        }
        flow.mixes = request.mode == Mode::Guarded;
        flow.escape(flow.result(program.entry));
        flow.mark_effects(&program, &objects, true);
        let mut division = Division::congruent(&program, flow, request.mode);
        let inevitable = division.flow.points().map(|point| division.flow.is_opaque(point)).collect();
        let is_declared: FxHashSet<_> = request.memoized.iter().collect();
        for (variant, _) in origins.iter().enumerate().filter(|(_, origin)| is_declared.contains(origin)) {
            division.memoized[variant] = Some(Memoized::Declared);
        }
        let (is_static, guarded, requested) = (request.is_static.clone(), BitVec::new(), BitVec::new());
        let mut analysis = Analysis {
            is_entered_once: program.is_script,
            program,
            origins,
            is_static,
            objects,
            division,
            proved: None,
            contexts: request.contexts.clone(),
            guarded,
            inevitable,
            requested,
        };
        if request.dynamic_parameters.is_empty() {
            analysis.cascade();
            stored::bounded_fields(&analysis).into_iter().for_each(|point| analysis.guarded.set(point.index(), false));
        } else {
            let mut unasked = analysis.division.clone();
            unasked.cascade(&analysis.program);
            let points = analysis.parameter_points(&request.dynamic_parameters);
            analysis.retreat(&[Retreat::Values(points)], &Cause::Requested);
            analysis.note_requests(&unasked.flow);
        }
        analysis
    }

    /// The points of `parameters` of the source, in all variants.
    pub fn parameter_points(&self, parameters: &[Parameter]) -> Vec<Point> {
        let mut indexes = FxHashMap::<_, Vec<_>>::default();
        parameters.iter().for_each(|(function, index)| indexes.entry(*function).or_default().push(*index));
        let of_variant = |(id, _)| {
            let indexes = indexes.get(&self.origins[FunctionId::index(id)]).into_iter().flatten();
            indexes.map(move |index| self.division.flow.parameters(id)[*index])
        };
        self.program.iter().flat_map(of_variant).collect()
    }

    /// Shows as dynamic the parameters whose guards have run out.
    pub fn note_exhausted(&mut self, exhausted: &[Rc<Exhaustion>]) {
        for guard in exhausted {
            let Some(index) = guard.parameter else { continue };
            let point = self.division.flow.parameters(guard.function)[index];
            self.retreat(&[Retreat::Values(vec![point])], &Cause::Guard(guard.clone()));
        }
    }

    /// Whether a parameter of a recursive function is taken apart or decides a test while it is known.
    pub fn steers(&self, function: FunctionId, index: usize) -> bool {
        let Division { flow, graph, steering, .. } = &self.division;
        let is_recursive = graph.within(graph.components.of[function.index()]).any(|it| !it.1.is_capture);
        let is_own = index >= self.program[function].captured;
        is_recursive && is_own && steering.is_inspected(flow.parameters(function)[index])
    }

    /// Leaves more for run time because the user says so.
    pub fn request(&mut self, retreats: &[Retreat]) {
        let before = self.division.flow.clone();
        self.retreat(retreats, &Cause::Requested);
        self.note_requests(&before);
    }

    fn note_requests(&mut self, before: &Flow) {
        let flow = &self.division.flow;
        let is_new = |point: Point| flow.is_opaque(point) && !before.is_opaque(point);
        self.requested =
            before.points().take(flow.points().count()).map(|it| self.is_requested(it) || is_new(it)).collect();
    }

    /// Whether only a request of the user's makes `point` dynamic.
    pub fn is_requested(&self, point: Point) -> bool {
        self.requested.get(point.index()).is_some_and(|it| *it)
    }

    fn cascade(&mut self) {
        self.division.cascade(&self.program);
        while self.division.flow.review_state(&self.program, &self.objects) {
            self.division.cascade(&self.program);
        }
        self.proved = (self.division.mode == Mode::Guarded).then(|| self.division.proved(&self.program, &self.objects));
        let flow = &self.division.flow;
        let is_unproved = |point: &Point| {
            self.proved.as_ref().is_some_and(|it| it.flow.is_dynamic(*point)) && !flow.is_dynamic(*point)
        };
        self.guarded = flow.containing(flow.points().filter(is_unproved));
    }

    /// Leaves more for run time, and cascades.
    fn retreat(&mut self, retreats: &[Retreat], cause: &Cause) {
        let flow = &mut self.division.flow;
        let marks = flow.marks;
        for retreat in retreats {
            match retreat {
                Retreat::Values(points) => points.iter().for_each(|point| flow.generalize(*point, cause.clone())),
                Retreat::Operation(function, id) => flow.postpone(&self.program, *function, *id, cause.clone()),
            }
        }
        if flow.marks != marks || self.guarded.is_empty() {
            self.cascade();
        }
    }

    /// Gives up all guards.
    pub fn drop_guards(&mut self) {
        self.guarded.fill(false);
        if let Some(proved) = self.proved.take() {
            self.division = proved;
        }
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
        } else if flow.is_dynamic(point) {
            Time::Mixed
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
