//! The edges that each kind of expression adds to the graph (figure 7.2).
//!
//! In `(+ a b)` the result is dynamic if an operand is. `(cons a b)` is a site instead, so it stays known with a dynamic
//! field. In `(if t a b)` a dynamic test only makes the result a *choice*, which may still be kept known.

use std::rc::Rc;

use anchormix_language::deep;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::{Binder, Expr, ExprId, Function, FunctionId, Program, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::objects::Objects;
use super::state::State;
use super::steering::{CONSTANT, KNOWN};
use super::tags::TagTests;
use super::{Application, Constructor, Detail, Flow, Origin, Point, Points, Selector, SiteId, Use};
use crate::analysis::cause::Cause;

const CAR: Selector = Selector { constructor: Constructor::Pair, index: Some(0) };
const CDR: Selector = Selector { constructor: Constructor::Pair, index: Some(1) };

impl Flow {
    /// The graph of `program`, with nothing dynamic yet. If its `objects` are given, it keeps a static store.
    pub fn new(program: &Program, detail: Detail, objects: Option<&Objects>) -> Flow {
        let (mut flow, partial) = (Flow { detail, ..Flow::default() }, detail != Detail::Whole);
        for (id, function) in program.iter() {
            let parameters = function.parameters().iter().map(|parameter| flow.point((id, parameter.span))).collect();
            let result = flow.point((id, function.span));
            let (captured, rest) = (function.captured, function.rest);
            flow.functions.push(Points { parameters, result, expressions: Vec::new(), captured, rest });
        }
        flow.state = objects.and_then(|objects| State::new(program, objects, &mut flow));
        let mut closures = vec![None; program.functions.len()];
        for (id, function) in program.iter() {
            let mut variables = flow.parameters(id).to_vec();
            variables.resize(function.variables.len(), Point(0));
            let (points, tag_tests) = (vec![Point(0); function.nodes.len()], TagTests::new(function, Some(program)));
            let mut rules = Rules {
                flow: &mut flow,
                closures: &mut closures,
                partial,
                id,
                function,
                variables,
                tag_tests,
                points,
                clause_result: None,
            };
            let body = rules.expression(function.body());
            flow.functions[id.index()].expressions = rules.points;
            flow.connect(body, Use::Flow(flow.result(id)));
        }
        flow
    }
}

/// Whether the rules give what `primitive` builds a site.
pub fn has_sites(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, Cons | Vector | Values | Append | Reverse | MakeList | MakeVector | ListToVector | VectorToList)
}

pub(super) struct Rules<'a> {
    pub flow: &'a mut Flow,
    closures: &'a mut [Option<SiteId>],
    partial: bool,
    pub id: FunctionId,
    pub function: &'a Function,
    variables: Vec<Point>,
    tag_tests: TagTests<'a>,
    points: Vec<Point>,
    /// The result of the `if` whose second arm is next, if that is an `if` too.
    clause_result: Option<Point>,
}

impl Rules<'_> {
    fn point(&mut self, span: Span) -> Point {
        self.flow.point((self.id, span))
    }

    /// A point for a value that is made at `id`, and that may be known with its parts if `is_compound`.
    fn source(&mut self, id: ExprId, is_compound: bool) -> Point {
        let point = self.point(self.function.span_of(id));
        self.flow.states[point.index()].offers = if is_compound { KNOWN | CONSTANT } else { KNOWN };
        self.flow.origin = Origin::Expression(self.id, id);
        point
    }

    pub fn like(&mut self, other: Point) -> Point {
        self.flow.point(self.flow.place(other))
    }

    fn all(&mut self, ids: &[ExprId]) -> SmallVec<[Point; 2]> {
        ids.iter().map(|&id| self.expression(id)).collect()
    }

    fn expression(&mut self, id: ExprId) -> Point {
        let (function, span) = (self.function, self.function.span_of(id));
        let point = deep(|| match &function[id] {
            Expr::Constant(value) => self.source(id, value.is_compound()),
            Expr::Variable(variable) => self.variables[variable.index()],
            Expr::If([test, then, otherwise]) => {
                // The clauses of a `cond` share one result, or each would get all that the later ones give.
                let shared = self.clause_result.take();
                let tested = self.expression(*test);
                let result = shared.unwrap_or_else(|| self.point(span));
                self.flow.connect(tested, Use::Choose(result));
                let tag_test = self.tag_tests.of(*test).filter(|_| self.partial);
                for (arm, among) in [(*then, true), (*otherwise, false)] {
                    self.clause_result = (!among && matches!(function[arm], Expr::If(_))).then_some(result);
                    let value = match tag_test.as_ref().filter(|it| among || it.is_exact) {
                        Some(it) => self.refined(arm, it.variable, it.tags[..].into(), among, tested),
                        None => self.expression(arm),
                    };
                    if value != result {
                        self.flow.connect(value, Use::Flow(result));
                    }
                }
                result
            }
            Expr::Let(binder, [bound, body]) => {
                let bound = self.expression(*bound);
                self.flow.origin = Origin::Expression(self.id, id);
                self.bind(binder, bound);
                self.expression(*body)
            }
            Expr::Primitive(primitive, operands) => {
                let (points, size) = (self.all(operands), primitive.definition().size);
                let result = self.source(id, size == SizeRule::Grows && !has_sites(*primitive));
                // A part is as known as what it is taken from. A search may also give #f.
                if matches!(size, SizeRule::Part(_) | SizeRule::Never) {
                    self.flow.states[result.index()].offers = 0;
                }
                match self.on_state(id, *primitive, &points, result) {
                    Some(needed) => self.need(needed, &points, result),
                    None => self.primitive(*primitive, operands, &points, result),
                }
                result
            }
            Expr::Spread(primitive, list) => {
                let list = self.expression(*list);
                let result = self.source(id, primitive.definition().size == SizeRule::Grows);
                self.flow.connect(list, Use::Consume(result));
                result
            }
            Expr::Call(callee, operands) => {
                self.pass(operands, *callee);
                self.flow.result(*callee)
            }
            Expr::Closure(callee, operands) => {
                self.pass(operands, *callee);
                let (result, flow) = (self.source(id, false), &mut *self.flow);
                let site = *self.closures[callee.index()].get_or_insert_with(|| {
                    let fields = flow.parameters(*callee)[..operands.len()].to_vec();
                    flow.add_site(Constructor::Closure(*callee), None, &fields, result)
                });
                flow.arrivals.push((result, site));
                if !self.partial {
                    flow.generalize(result, Cause::Classic);
                }
                result
            }
            Expr::Apply { operands, spread } => self.application(id, operands, *spread),
        });
        self.points[id.index()] = point;
        point
    }

    fn pass(&mut self, operands: &[ExprId], callee: FunctionId) {
        for (index, &operand) in operands.iter().enumerate() {
            let argument = self.expression(operand);
            self.flow.connect(argument, Use::Flow(self.flow.parameters(callee)[index]));
        }
    }

    fn bind(&mut self, binder: &Binder, bound: Point) {
        for (index, variable) in binder.variables().iter().enumerate() {
            let span = self.function.variables[variable.index()].span;
            self.variables[variable.index()] = match binder {
                Binder::One(_) => bound,
                Binder::Several(_) => {
                    let point = self.point(span);
                    self.select(bound, Selector { constructor: Constructor::Values, index: Some(index as u32) }, point)
                }
                Binder::All(_) => {
                    let each = self.point(span);
                    self.select(bound, Selector { constructor: Constructor::Values, index: None }, each);
                    let list = self.flow.list_of(&[each, bound], None, (self.id, span));
                    self.flow.connect(bound, Use::Examine(list));
                    list
                }
            };
        }
    }

    fn application(&mut self, id: ExprId, operands: &[ExprId], spread: bool) -> Point {
        let mut arguments = self.all(operands);
        let (operator, result) = (arguments.remove(0), self.point(self.function.span_of(id)));
        let further = if spread { arguments.pop() } else { None }.map(|list| {
            let spine = self.spine(list);
            self.flow.connect(spine, Use::Examine(result));
            arguments.iter().chain([&operator, &list]).for_each(|it| self.flow.connect(spine, Use::Release(*it)));
            self.elements(spine)
        });
        let index = self.flow.applications.len();
        self.flow.applications.push(Application { operator, targets: Vec::new(), arguments, further, result });
        self.flow.application_at.insert((self.id, id), index);
        self.flow.connect(operator, Use::Operator(index));
        result
    }

    fn select(&mut self, from: Point, selector: Selector, to: Point) -> Point {
        self.flow.select(from, selector, to);
        to
    }

    /// A point that holds `list` and all its tails.
    fn spine(&mut self, list: Point) -> Point {
        let spine = self.like(list);
        self.flow.connect(list, Use::Flow(spine));
        self.select(spine, CDR, spine)
    }

    fn elements(&mut self, spine: Point) -> Point {
        let elements = self.like(spine);
        self.select(spine, CAR, elements)
    }

    pub fn build(&mut self, constructor: Constructor, tag: Option<Symbol>, parts: &[Point], home: Point) -> SiteId {
        let fields: SmallVec<[Point; 2]> = parts.iter().map(|part| self.like(*part)).collect();
        parts.iter().zip(&fields).for_each(|(part, field)| self.flow.connect(*part, Use::Flow(*field)));
        self.flow.add_site(constructor, tag, &fields, home)
    }

    fn constant(&self, id: ExprId) -> Option<&Value> {
        if let Expr::Constant(value) = &self.function[id] { Some(value) } else { None }
    }

    fn symbol(&self, id: ExprId) -> Option<Symbol> {
        if let Some(Value::Symbol(name)) = self.constant(id) { Some(*name) } else { None }
    }

    /// The edges of a primitive. `specialize::primitives` is their counterpart on values.
    fn primitive(&mut self, primitive: Primitive, operands: &[ExprId], points: &[Point], result: Point) {
        use Primitive::*;
        let is_atom = |id: &ExprId| self.constant(*id).is_some_and(|value| !value.is_compound());
        let needed = match (primitive, points) {
            _ if primitive.definition().size == SizeRule::Never => {
                return points.iter().for_each(|point| self.flow.escape(*point));
            }
            (Cell | CellRef | CellSet | IsForeseen | TestsInPlace, _) => return,
            (Same, &[copy, _]) => {
                self.flow.connect(copy, Use::Flow(result));
                Vec::new()
            }
            (Not, &[operand]) => {
                self.flow.needs.insert(result, points.into());
                return self.flow.connect(operand, Use::Negate(result));
            }
            _ if !self.partial => return points.iter().for_each(|it| self.flow.connect(*it, Use::Consume(result))),
            (Car | Cdr, &[pair]) => {
                self.flow.needs.insert(result, points.into());
                return self.flow.select(pair, if primitive == Car { CAR } else { CDR }, result);
            }
            (Cons | Vector | Values, _) => {
                let tag = operands.first().and_then(|first| self.symbol(*first));
                let site = self.build(Constructor::of(primitive), tag, points, result);
                for (field, operand) in self.flow.sites[site.index()].fields.iter().zip(operands) {
                    self.flow.places[field.index()] = (self.id, self.function.span_of(*operand));
                }
                Vec::new()
            }
            (Equal, _) if operands.iter().any(is_atom) => points.to_vec(),
            (Eq | Eqv, &[a, b]) => {
                self.flow.comparisons.extend((!operands.iter().any(is_atom)).then_some([a, b]));
                vec![a, b]
            }
            (VectorLength, _) => points.to_vec(),
            _ if primitive.is_type_test() => points.to_vec(),
            (IsList | Length, &[list]) => vec![self.spine(list)],
            (VectorRef, &[vector, index]) => {
                let slot =
                    if let Some(Value::Fixnum(n)) = self.constant(operands[1]) { u32::try_from(*n).ok() } else { None };
                self.select(vector, Selector { constructor: Constructor::Vector, index: slot }, result);
                self.flow.connect(index, Use::Index(vector));
                self.flow.connect(index, Use::Consume(result));
                vec![vector, index]
            }
            (ListRef | ListTail, &[list, index]) => {
                let spine = self.spine(list);
                self.flow
                    .connect(spine, if primitive == ListRef { Use::Select(CAR, result) } else { Use::Flow(result) });
                self.flow.connect(index, Use::Index(spine));
                self.flow.connect(index, Use::Consume(result));
                vec![spine, index]
            }
            (Append, &[list, _]) | (Reverse | ListToVector, &[list]) => {
                let spine = self.spine(list);
                let elements = self.elements(spine);
                self.collect(primitive == ListToVector, elements, points.get(1).copied(), result);
                vec![spine]
            }
            (VectorToList, &[vector]) => {
                let elements = self.like(vector);
                self.select(vector, Selector { constructor: Constructor::Vector, index: None }, elements);
                self.collect(false, elements, None, result);
                vec![vector]
            }
            (MakeList | MakeVector, &[count, fill]) => {
                self.collect(primitive == MakeVector, fill, None, result);
                self.flow.connect(count, Use::Consume(result));
                vec![count]
            }
            (Memq | Memv | Member | Assq | Assv | Assoc, &[key, list]) => {
                vec![self.search(primitive, key, list, result)]
            }
            _ => return points.iter().for_each(|it| self.flow.connect(*it, Use::Consume(result))),
        };
        self.need(needed, points, result);
    }

    /// If one of the `needed` points is unknown, the primitive is left for run time with all its operands.
    fn need(&mut self, needed: Vec<Point>, points: &[Point], result: Point) {
        self.flow.needs.insert(result, needed[..].into());
        for point in needed {
            self.flow.connect(point, Use::Examine(result));
            points.iter().for_each(|operand| self.flow.connect(point, Use::Release(*operand)));
        }
    }

    /// Makes `result` a list or vector of `elements`.
    fn collect(&mut self, is_vector: bool, elements: Point, tail: Option<Point>, result: Point) {
        if is_vector {
            let site = self.build(Constructor::Vector, None, &[elements], result);
            self.flow.sites[site.index()].uniform = true;
        } else {
            let list = self.flow.list_of(&[elements], tail, self.flow.place(result));
            self.flow.connect(list, Use::Flow(result));
        }
    }

    /// The edges of `memq`, `assq` and their kin, which unfold to a chain of comparisons. Gives what it needs.
    fn search(&mut self, primitive: Primitive, key: Point, list: Point, result: Point) -> Point {
        let spine = self.spine(list);
        let elements = self.elements(spine);
        let needed = self.like(list);
        self.flow.states[needed.index()].offers = KNOWN;
        self.flow.connect(spine, Use::Examine(needed));
        let (found, compared) = match primitive {
            Primitive::Memq | Primitive::Memv | Primitive::Member => (spine, elements),
            _ => {
                // An unknown row is a reason to leave the search for run time.
                self.flow.connect(elements, Use::Examine(needed));
                (elements, self.elements(elements))
            }
        };
        let same = self.like(result);
        self.flow.states[same.index()].offers = KNOWN;
        let by_structure = matches!(primitive, Primitive::Member | Primitive::Assoc);
        self.flow.comparisons.extend((!by_structure).then_some([key, compared]));
        for operand in [key, compared] {
            self.flow.connect(operand, if by_structure { Use::Consume(same) } else { Use::Examine(same) });
            self.flow.connect(same, Use::Release(operand));
        }
        self.flow.connect(same, Use::Choose(result));
        self.flow.connect(found, Use::Flow(result));
        // The search is worth doing even if its result decides nothing.
        let done = self.like(result);
        self.flow.connect(needed, Use::Select(CAR, done));
        needed
    }

    /// An arm of a test on the tag of `variable`, which only sites with a fitting tag reach while the test is static.
    fn refined(&mut self, arm: ExprId, variable: VariableId, tags: Rc<[Symbol]>, among: bool, test: Point) -> Point {
        let outer = self.variables[variable.index()];
        let inner = self.like(outer);
        self.flow.connect(outer, Use::Filter { tags, among, to: inner });
        self.flow.connect(test, Use::Open(outer, inner));
        self.variables[variable.index()] = inner;
        let value = self.expression(arm);
        self.variables[variable.index()] = outer;
        value
    }
}
