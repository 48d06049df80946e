//! From an analysis to its two-level program.
//!
//! The analysis speaks of points in a graph. The specializer sees none of that, so each parameter and each expression
//! gets all that it needs.

use anchormix_language::primitive::SizeRule;
use anchormix_language::program::{Expr, ExprId, Function, FunctionId, Kind};
use smallvec::SmallVec;

use super::roles::Roles;
use super::{Annotations, Calls, Mark, Mode, Operation, Time, TwoLevel};
use crate::analysis::Analysis;
use crate::analysis::flow::Point;

impl<'a> TwoLevel<'a> {
    /// The two-level program of the division that `analysis` has now.
    pub fn new(analysis: &'a Analysis) -> TwoLevel<'a> {
        // Code needs no guard, so `--proved-only` follows it wherever guards would.
        let guarded = (analysis.division.mode == Mode::ProvedOnly).then(|| analysis.with_guards());
        let code = &analysis.program;
        let mut top_level: Vec<_> = code.iter().filter(|it| it.1.kind == Kind::Constant).map(|it| it.0).collect();
        top_level.sort_by_key(|id| analysis.origins[id.index()]);
        let (mode, is_static, is_entered_once) =
            (analysis.division.mode, &analysis.is_static, analysis.is_entered_once);
        let functions = functions(analysis, guarded.as_ref().unwrap_or(analysis));
        TwoLevel { code, mode, is_static, is_entered_once, top_level, unseen: Default::default(), functions }
    }
}

/// When the expression `id` of `function` is done.
pub fn mark(analysis: &Analysis, function: FunctionId, id: ExprId) -> Mark {
    let (flow, expr) = (&analysis.division.flow, &analysis.program[function][id]);
    let by_point = |point: &Point| match analysis.time(*point) {
        Time::Dynamic => Mark::Dynamic,
        Time::Mixed => Mark::Mixed,
        _ => Mark::Static,
    };
    let (point, operands) = (flow.at(function, id), expr.parts().iter().map(|part| flow.at(function, *part)));
    match (expr, expr.primitive()) {
        (Expr::If(_) | Expr::Apply { .. }, _) => by_point(&flow.at(function, expr.parts()[0])),
        (_, None) => Mark::Static,
        (_, Some(primitive)) if primitive.definition().size == SizeRule::Never => Mark::Static,
        _ if flow.is_postponed(point) || analysis.objects.knots.contains(&(function, id)) => Mark::Dynamic,
        _ => match flow.needs(point) {
            Some(needs) => needs.iter().map(by_point).max().unwrap_or(Mark::Static),
            // It needs all parts of a structure, and that has unknown ones at times.
            None => {
                let by_whole =
                    |it: Point| by_point(&it).max(if flow.has_sites(it) { by_point(&point) } else { Mark::Static });
                operands.map(by_whole).max().unwrap_or(Mark::Static)
            }
        },
    }
}

/// For each function, the mixed parameters that anchor a loop.
fn mixed_anchors(analysis: &Analysis) -> Vec<SmallVec<[usize; 2]>> {
    let (flow, mut anchors) = (&analysis.division.flow, vec![SmallVec::new(); analysis.program.functions.len()]);
    for &(id, index) in
        analysis.division.anchors.iter().filter(|(id, index)| flow.is_mixed(flow.parameters(*id)[*index]))
    {
        anchors[id.index()].push(index);
    }
    anchors
}

fn functions(analysis: &Analysis, guarded: &Analysis) -> Vec<Annotations> {
    let (program, division, roles) = (&analysis.program, &analysis.division, Roles::new(analysis, guarded));
    let flow = &division.flow;
    let is_left = |id: &FunctionId| {
        let mut points = flow.expressions(*id).iter().chain(flow.parameters(*id));
        match division.mode {
            Mode::Classic => division.memoized[id.index()].is_some() || points.any(|point| flow.is_dynamic(*point)),
            _ => points.any(|point| analysis.is_requested(*point)),
        }
    };
    let has_parts_left = division.graph.reaching(program.iter().map(|(id, _)| id).filter(is_left));
    let (own_anchors, anchors) = (mixed_anchors(analysis), mixed_anchors(guarded));
    let annotations = |((id, function), own_anchors): ((FunctionId, &Function), SmallVec<_>)| {
        let operation = |(at, _): (ExprId, &Expr)| Operation {
            mark: mark(analysis, id, at),
            stores: flow
                .stored_by(id, at)
                .map(|site| flow.site(site).fields.iter().map(|it| analysis.time(*it)).collect()),
            usage: roles.of_expression(id, at),
        };
        let targets = |(at, _)| guarded.division.flow.applied_at(id, at).map(|it| (at, it.targets.clone()));
        let mut is_taken_apart = roles.is_taken_apart(id);
        anchors[id.index()].iter().for_each(|index| is_taken_apart[*index] = true);
        let graph = &guarded.division.graph;
        let mut callers = graph.incoming[id.index()].iter().map(|call| graph.calls[*call].caller);
        Annotations {
            is_recursive: callers.any(|it| graph.components.of[it.index()] == graph.components.of[id.index()]),
            origin: analysis.origins[id.index()],
            times: flow.parameters(id).iter().map(|point| analysis.time(*point)).collect(),
            roles: (0..function.arity).map(|index| roles.of_parameter(id, index)).collect(),
            is_taken_apart,
            must_index: roles.must_index(id),
            calls: match function.kind {
                Kind::Constant
                    if flow.is_sealed(flow.result(id))
                        || flow.keeps_state() && analysis.objects.globals.contains(&id) =>
                {
                    Calls::Unfolded
                }
                _ if division.memoized[id.index()].is_some() => Calls::Memoized,
                _ if own_anchors.is_empty() => Calls::Unfolded,
                _ => Calls::MemoizedIfUnknown(own_anchors),
            },
            may_run: !has_parts_left[id.index()],
            operations: function.expressions().map(operation).collect(),
            targets: function.expressions().filter_map(targets).collect(),
        }
    };
    program.iter().zip(own_anchors).map(annotations).collect()
}
