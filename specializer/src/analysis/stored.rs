//! Which assigned variables and fields are of bounded static variation.
//!
//! Anchoring is about parameters. So it is done again on the program in which [`super::threading`] has made them parameters.

use rustc_hash::FxHashMap;

use super::flow::Point;
use super::threading::threaded_within;
use super::{Analysis, Mode, Request, Time};

/// A guard does the same job as the proof, so that is looked for only where it takes a few milliseconds.
const MOST_WORK: usize = 10_000;

/// The fields of mutable objects that `analysis` keeps under a guard, and that need none.
pub(super) fn bounded_fields(analysis: &Analysis) -> Vec<Point> {
    let (program, flow) = (&analysis.program, &analysis.division.flow);
    let mut guarded = FxHashMap::default();
    for (id, function) in program.iter().filter(|_| flow.keeps_state()) {
        for (at, site) in function.expressions().filter_map(|(at, _)| Some((at, flow.stored_by(id, at)?))) {
            let fields = flow.site(site).fields.iter().enumerate().map(|(index, point)| (((id, at), index), *point));
            guarded.extend(fields.filter(|it| analysis.time(it.1) == Time::Guarded && !flow.has_sites(it.1)));
        }
    }
    let Some(threaded) = (!guarded.is_empty()).then(|| threaded_within(program, MOST_WORK)).flatten() else {
        return Vec::new();
    };
    let request = Request { mode: Mode::ProvedOnly, is_static: analysis.is_static.clone(), ..Request::default() };
    let pure = Analysis::new(&threaded.program, &request);
    let is_bounded = |field| {
        let points = threaded.fields.get(field).map(|parameters| pure.parameter_points(parameters));
        points.is_some_and(|all| all.into_iter().all(|point| pure.time(point) == Time::Static))
    };
    guarded.iter().filter(|it| is_bounded(it.0)).map(|it| *it.1).collect()
}
