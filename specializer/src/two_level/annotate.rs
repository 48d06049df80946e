//! From an analysis to its two-level program.
//!
//! The analysis speaks of points in a graph. The specializer sees none of that, so each expression gets all that it needs:
//! whether to do it, leave it or look first, and what to check of its values.

use anchormix_language::components::Components;
use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Primitive, SizeRule, Store};
use anchormix_language::program::{Binder, Expr, ExprId, Function, FunctionId, Kind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Annotations, Calls, Holding, Mark, Mode, Operation, Place, Running, Site, State, Time, TwoLevel};
use crate::analysis::Analysis;
use crate::analysis::flow::objects::needs_run_time;
use crate::analysis::flow::{self, Flow, Origin, Point};
use crate::analysis::size::callees;

impl<'a> TwoLevel<'a> {
    /// The two-level program of the division that `analysis` has now.
    pub fn new(analysis: &'a Analysis) -> TwoLevel<'a> {
        let (code, flow) = (&analysis.program, &analysis.division.flow);
        let parameters = flow.parameters(code.entry).iter().copied().enumerate();
        let inputs: Vec<_> = parameters.filter(|(index, _)| analysis.is_static[*index]).collect();
        let written = |index| {
            let is_left = flow.is_left(Origin::Input(index)) || flow.is_sealed(flow.parameters(code.entry)[index]);
            analysis.objects.written.get(&Origin::Input(index)).filter(|_| is_left).map_or(Store::NONE, |it| it.0)
        };
        let constants = |is_wanted: &dyn Fn(FunctionId) -> bool| {
            let mut all: Vec<_> =
                code.iter().filter(|(id, it)| it.kind == Kind::Constant && is_wanted(*id)).map(|it| it.0).collect();
            all.sort_by_key(|id| analysis.origins[id.index()]);
            all
        };
        let (functions, places) = (functions(analysis, &inputs), places(analysis, &inputs));
        let literal = |origin: &Origin| match *origin {
            Origin::Expression(id, at) if flow.is_left(*origin) => {
                if let Expr::Constant(value) = &code[id][at] {
                    Some(value)
                } else {
                    None
                }
            }
            _ => None,
        };
        let counts_values = |(_, expr): (_, &Expr)| matches!(expr, Expr::Let(Binder::Several(_) | Binder::All(_), _));
        TwoLevel {
            code,
            mode: analysis.division.mode,
            is_static: &analysis.is_static,
            is_entered_once: analysis.is_entered_once,
            inputs_read: flow.inputs_read(&inputs),
            inputs_written: (0..code[code.entry].arity).map(written).collect(),
            has_mixed: flow.points().any(|point| flow.is_mixed(point)),
            globals: constants(&|id| functions[id.index()].calls == Calls::Global),
            loaded: constants(&|id| functions[id.index()].calls == Calls::Loaded),
            state: flow.state_points().map(|(raised, whole)| State { raised, whole }),
            changed_literals: analysis.objects.written.keys().filter_map(literal).collect(),
            counts_values: code.functions.iter().any(|function| function.expressions().any(counts_values)),
            targets: if flow.keeps_state() { targets(analysis) } else { FxHashMap::default() },
            tagged: flow
                .all_sites()
                .iter()
                .filter(|it| it.is_mutable && it.tag.is_some())
                .map(|it| it.origin)
                .collect(),
            functions,
            points: places,
            sites: flow.all_sites().iter().map(|it| site(analysis, it)).collect(),
        }
    }
}

fn targets(analysis: &Analysis) -> FxHashMap<Point, FxHashMap<Origin, bool>> {
    let flow = &analysis.division.flow;
    let is_constant = |origin: Origin| !flow.is_left(origin) && !flow.sites_from(origin).any(|site| site.is_mutable);
    let each = analysis.objects.targets.iter();
    each.map(|((id, at), origins)| (flow.at(*id, *at), origins.iter().map(|it| (*it, is_constant(*it))).collect()))
        .collect()
}

/// For each point at which objects are made, what they have to do with the static store.
fn holdings(analysis: &Analysis) -> FxHashMap<Point, Holding> {
    let flow = &analysis.division.flow;
    if !flow.keeps_state() {
        return FxHashMap::default();
    }
    let has_state = flow.containing(flow.points().filter(|it| flow.sites(*it).any(|site| flow.site(site).is_mutable)));
    let holding = |site: &flow::Site| {
        let point = match site.origin {
            Origin::Expression(id, at) if analysis.program[id][at].primitive().is_some() => flow.at(id, at),
            Origin::Rest(id) => *flow.parameters(id).last()?,
            _ => site.home,
        };
        match site.constructor {
            _ if site.is_mutable => (!flow.is_left(site.origin)).then_some((point, Holding::Mutable(site.origin))),
            Constructor::Pair | Constructor::Vector if site.fields.iter().any(|it| has_state[it.index()]) => {
                Some((point, Holding::Holder))
            }
            _ => None,
        }
    };
    let mut all: Vec<_> = flow.all_sites().iter().filter_map(holding).collect();
    all.sort_by_key(|it| it.1 != Holding::Holder);
    all.into_iter().collect()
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

fn places(analysis: &Analysis, inputs: &[(usize, Point)]) -> Vec<Place> {
    let flow = &analysis.division.flow;
    let (is_data, sees_input) = (flow.data_points(), flow.parts_of(inputs));
    let holdings = holdings(analysis);
    let place = |point: Point| Place {
        is_wanted: analysis.division.steering.deserves_guard(flow, point),
        holding: holdings.get(&point).copied().unwrap_or(Holding::Plain),
        time: analysis.time(point),
        function: flow.place(point).0,
        is_data: is_data[point.index()],
        steers: analysis.division.steering.steers(point),
        sees_input: sees_input[point.index()],
        feeds_mixed: flow.is_mixed(point) || flow.successors(point).any(|next| flow.is_mixed(next)),
        is_generalized: flow.is_sealed(point),
        sites: flow.sites(point).collect(),
    };
    flow.points().map(place).collect()
}

fn site(analysis: &Analysis, site: &flow::Site) -> Site {
    let (mut before, mut after) = (0, 0);
    if let Origin::Expression(function, id) = site.origin {
        let function = &analysis.program[function];
        let tail = |id: &ExprId| match function.nodes.get(id.index()).map(|node| &node.expr) {
            Some(Expr::Primitive(Primitive::Cons, parts)) => Some(parts[1]),
            _ => None,
        };
        // The last operand stands just before its expression.
        let outer = |id: &ExprId| Some(ExprId::new(id.index() + 1)).filter(|outer| tail(outer) == Some(*id));
        if tail(&id).is_some() {
            before = std::iter::successors(outer(&id), outer).take(2).count();
            after = std::iter::successors(tail(&id), tail).take(3).count();
        }
    }
    let is_record = before + after >= 3 || (site.constructor == Constructor::Vector && !site.uniform);
    let flow::Site { constructor, origin, tag, uniform, .. } = *site;
    Site { constructor, origin, tag, fields: site.fields.clone(), uniform, is_record, is_inner: before > 0 }
}

fn functions(analysis: &Analysis, inputs: &[(usize, Point)]) -> Vec<Annotations> {
    let (program, division, objects) = (&analysis.program, &analysis.division, &analysis.objects);
    let (flow, graph) = (&division.flow, &division.graph);
    let all = || program.iter().map(|(id, _)| id);
    let is_dynamic = |id: &FunctionId| {
        let points = flow.expressions(*id).iter().chain(flow.parameters(*id));
        points.chain([&flow.result(*id)]).any(|point| flow.is_dynamic(*point))
    };
    let loaded: FxHashSet<_> = objects.globals.iter().filter(|_| flow.keeps_state()).collect();
    let makers = flow.all_sites().iter().filter(|site| site.is_mutable).filter_map(|site| match site.origin {
        Origin::Expression(function, _) | Origin::Rest(function) => Some(function),
        Origin::Input(_) => None,
    });
    let has_effect = |id: &FunctionId| {
        let is_effect = |(_, expr): (_, &Expr)| expr.primitive().is_some_and(needs_run_time);
        flow.keeps_state() && (loaded.contains(id) || program[*id].expressions().any(is_effect))
    };
    let has_dynamic_parts = graph.reaching(all().filter(|id| is_dynamic(id) || has_effect(id)).chain(makers));
    let (whole, inputs_read) = (flow.state_points().map(|points| points.1), flow.inputs_read(inputs));
    let state_is_mixed = whole.is_some() && flow.points().any(|point| flow.is_mixed(point));
    let may_not_end = graph.reaching(all().filter(|id| division.memoized[id.index()].is_some()));
    let counter_tests: FxHashSet<_> = analysis.counter_tests().collect();
    let integer_tests: FxHashSet<_> = analysis.integer_tests().collect();
    let has_counters = graph.reaching(counter_tests.union(&integer_tests).map(|test| test.0));
    let identified = objects.identified.iter().filter_map(|origin| match *origin {
        Origin::Expression(function, _) | Origin::Rest(function) => Some(function),
        Origin::Input(_) => None,
    });
    let compared = objects.compared_functions.iter().filter(|id| program[**id].captured > 0);
    let captures = compared.flat_map(|id| &graph.incoming[id.index()]).map(|call| &graph.calls[*call]);
    let makes_identities = graph.reaching(identified.chain(captures.filter(|it| it.is_capture).map(|it| it.caller)));
    let holds_mixed = flow.containing(flow.points().filter(|point| flow.is_mixed(*point)));
    let escaping = flow.all_sites().iter().filter(|site| site.escape.is_some()).map(|site| site.constructor);
    let escaping: FxHashSet<_> = escaping.collect();
    let (inputs_met, tail_groups) = (flow.inputs_met(inputs), tail_groups(analysis));
    let is_memoized = |member: &&usize| division.memoized[**member].is_some();
    let unanchored =
        graph.components.members.iter().map(|members| members.iter().find(is_memoized).copied().map(FunctionId::new));
    let unanchored: Vec<_> = unanchored.collect();
    let mut mixed_anchors = vec![smallvec::SmallVec::new(); program.functions.len()];
    for &(id, index) in division.anchors.iter().filter(|(id, index)| flow.is_mixed(flow.parameters(*id)[*index])) {
        mixed_anchors[id.index()].push(index);
    }

    let annotations = |((id, function), anchors): ((FunctionId, &Function), smallvec::SmallVec<_>)| {
        let parameters = flow.parameters(id).to_vec();
        let is_guarded = |index: &usize| {
            analysis.time(parameters[*index]) == Time::Guarded || holds_mixed[parameters[*index].index()]
        };
        let mut guarded: smallvec::SmallVec<[usize; 4]> = (0..function.arity).filter(is_guarded).collect();
        let inputs = guarded.iter().fold(0, |all, index| all | inputs_met[parameters[*index].index()]);
        guarded.extend(whole.map(|_| function.arity));
        let is_foreseen = |(at, expr): (ExprId, &Expr)| {
            expr.primitive() == Some(Primitive::Try) && mark(analysis, id, at) != Mark::Dynamic
        };
        let operation = |(at, expr): (ExprId, &Expr)| Operation {
            stores: flow.stored_by(id, at),
            is_foreseen: expr.primitive() == Some(Primitive::IsForeseen) && function.expressions().any(is_foreseen),
            mark: mark(analysis, id, at),
            point: flow.at(id, at),
            is_identified: objects.identified.contains(&Origin::Expression(id, at)),
            is_requested: analysis.is_requested(flow.at(id, at)),
            bounds_a_counter: counter_tests.contains(&(id, at)),
            takes_integers: integer_tests.contains(&(id, at)),
            is_knot: objects.knots.contains(&(id, at)),
        };
        let targets = |(at, _)| flow.applied_at(id, at).map(|application| (at, application.targets.clone()));
        Annotations {
            origin: analysis.origins[id.index()],
            result: flow.result(id),
            calls: match function.kind {
                Kind::Constant if flow.is_sealed(flow.result(id)) => Calls::Global,
                Kind::Constant if loaded.contains(&id) => Calls::Loaded,
                _ if division.memoized[id.index()].is_some() => Calls::Memoized,
                Kind::Constant => Calls::Constant,
                _ if anchors.is_empty() => Calls::Unfolded,
                _ => Calls::MemoizedIfUnknown(anchors),
            },
            running: match (has_dynamic_parts[id.index()], may_not_end[id.index()]) {
                (false, false) => Running::Proved,
                (false, true) if division.mode == Mode::Guarded => Running::Guarded,
                _ => Running::Never,
            },
            unanchored: unanchored[graph.components.of[id.index()]],
            has_counters: has_counters[id.index()],
            makes_identities: makes_identities[id.index()],
            may_escape: escaping.contains(&Constructor::Closure(id)),
            holds_mixed: state_is_mixed || parameters.iter().any(|point| holds_mixed[point.index()]),
            inputs: if whole.is_some() { inputs_read } else { inputs },
            keys: parameters.iter().copied().chain(whole).collect(),
            tail_group: tail_groups.of[id.index()],
            operations: function.expressions().map(operation).collect(),
            targets: function.expressions().filter_map(targets).collect(),
            guarded,
            parameters,
        }
    };
    program.iter().zip(mixed_anchors).map(annotations).collect()
}

/// The components of the graph of tail calls. The results of one component have one binding time.
fn tail_groups(analysis: &Analysis) -> Components {
    let flow: &Flow = &analysis.division.flow;
    let mut edges = Vec::new();
    for (id, function) in analysis.program.iter() {
        let mut pending = vec![function.body()];
        while let Some(at) = pending.pop() {
            match &function[at] {
                Expr::If([_, arms @ ..]) => pending.extend(arms),
                Expr::Let(_, [_, body]) => pending.push(*body),
                expr => edges.extend(callees(flow, id, at, expr).iter().map(|callee| (id.index(), callee.index()))),
            }
        }
    }
    Components::new(analysis.program.functions.len(), edges)
}
