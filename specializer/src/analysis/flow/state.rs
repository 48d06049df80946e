//! The edges of mutation and of escapes, in a graph that keeps a static store.
//!
//! A mutable object is a site like any other, and a write sends its value to the site's field. So a field has one
//! binding time for the whole run: a program counter that only known values reach is known. The graph does not say
//! whether an object escapes, since that depends on the static inputs. The specializer finds out, and comes back.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::{Expr, ExprId, Function, FunctionId, Program};
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::smallvec;

use super::objects::{Objects, Place};
use super::rules::Rules;
use super::steering::KNOWN;
use super::{Application, Constructor, Flow, Origin, Point, Selector, SiteId, Use};
use crate::analysis::cause::Cause;

/// A write that may reach objects from more places than this says little about any of them.
const FEW_TARGETS: usize = 4;
/// Each element of a vector has a binding time of its own, if the text gives at most this length.
const MOST_SEPARATE: i64 = 16;

/// What a graph has that keeps a static store.
#[derive(Clone)]
pub(super) struct State {
    /// Where objects come from that may be changed.
    written: FxHashSet<Origin>,
    /// Those of them that are left for run time.
    left: FxHashSet<Origin>,
    knots: FxHashSet<Place>,
    /// The effects that may be done during specialization.
    operations: IndexSet<Place, FxBuildHasher>,
    has_string_ports: bool,
    /// All that is raised.
    raised: Point,
}

impl State {
    /// There is none if the program has nothing for a store to keep.
    pub fn new(program: &Program, objects: &Objects, flow: &mut Flow) -> Option<State> {
        use Primitive::*;
        let has = |wanted: &[Primitive]| {
            let mut all = program.iter().flat_map(|(id, it)| it.expressions().map(move |(at, it)| ((id, at), it)));
            all.any(|(place, it)| {
                it.primitive().is_some_and(|it| wanted.contains(&it)) && !objects.knots.contains(&place)
            })
        };
        let has_string_ports = has(&[OpenInputString, OpenOutputString]);
        let has_objects = has_string_ports || has(&[Cell, MakeEqvTable, MakeEqualTable, CallWithContinuation]);
        let place = (program.entry, program[program.entry].span);
        let state = (has_objects || !objects.targets.is_empty()).then(|| State {
            written: objects.written.keys().copied().collect(),
            left: FxHashSet::default(),
            knots: objects.knots.clone(),
            operations: IndexSet::default(),
            has_string_ports,
            raised: flow.point(place),
        })?;
        // A handler may get the error object of a primitive.
        flow.mark(state.raised, Cause::Effect);
        Some(state)
    }

    pub fn is_mutable(&self, constructor: Constructor, origin: Origin) -> bool {
        match constructor {
            Constructor::Pair | Constructor::Vector => self.written.contains(&origin),
            Constructor::Values | Constructor::Closure(_) => false,
            _ => true,
        }
    }
}

/// The index of the part that `expr` writes, if the text tells.
pub fn written_index(function: &Function, expr: &Expr) -> Option<u32> {
    match (expr.primitive()?, expr.parts()) {
        (Primitive::SetCar, _) => Some(0),
        (Primitive::SetCdr, _) => Some(1),
        (Primitive::VectorSet, &[_, index, _]) => u32::try_from(literal_integer(function, index)?).ok(),
        _ => None,
    }
}

fn literal_integer(function: &Function, id: ExprId) -> Option<i64> {
    if let Expr::Constant(Value::Fixnum(n)) = function[id] { Some(n) } else { None }
}

/// The index of the port among `count` operands, if `primitive` can be done on a known one.
pub fn port_operand(primitive: Primitive, count: usize) -> Option<usize> {
    use Primitive::*;
    match (primitive, count) {
        (ReadChar | PeekChar | IsCharReady | GetLine | Read | Newline | GetOutputString | Flush, 1) => Some(0),
        (ClosePort | IsClosed, 1) | (GetString, 2) => Some(0),
        (Display | Write | WriteChar, 2) => Some(1),
        (Put, 4) => Some(3),
        _ => None,
    }
}

impl Rules<'_> {
    /// Adds the edges of the primitive at `id`, if it has to do with the store. Gives the points that must be known.
    pub(super) fn on_state(
        &mut self,
        id: ExprId,
        primitive: Primitive,
        points: &[Point],
        result: Point,
    ) -> Option<Vec<Point>> {
        let state = self.flow.state.as_ref().filter(|state| !state.knots.contains(&(self.id, id)))?;
        let (raised, is_written) = (state.raised, state.written.contains(&self.flow.origin));
        let needed = match (primitive, points) {
            (Primitive::Raise, &[object]) => {
                self.flow.connect(object, Use::Flow(raised));
                return None;
            }
            (Primitive::CallWithContinuation, &[receiver]) => {
                let (continuation, thrown) = (self.like(result), self.like(result));
                let site = self.flow.add_site(Constructor::Continuation, None, &[], continuation);
                self.flow.continuations.insert(site, thrown);
                self.flow.connect(thrown, Use::Flow(result));
                self.call_operands(id, points, continuation, result);
                vec![receiver]
            }
            (Primitive::Try, _) => {
                self.call_operands(id, points, raised, result);
                points.to_vec()
            }
            _ => match port_operand(primitive, points.len()).filter(|_| state.has_string_ports) {
                Some(port) => self.on_port(points, port, result),
                None => self
                    .access(id, primitive, points, result)
                    .or_else(|| self.allocation(id, primitive, points, result, is_written))?,
            },
        };
        self.flow.state.as_mut()?.operations.insert((self.id, id));
        Some(needed)
    }

    /// A call of any of `operands`, with `argument` for each parameter.
    fn call_operands(&mut self, id: ExprId, operands: &[Point], argument: Point, result: Point) {
        let (operator, index) = (self.like(result), self.flow.applications.len());
        operands.iter().for_each(|operand| self.flow.connect(*operand, Use::Flow(operator)));
        self.flow.states[result.index()].offers = 0;
        let (targets, arguments, further) = (Vec::new(), smallvec![], Some(argument));
        self.flow.applications.push(Application { operator, targets, arguments, further, result });
        self.flow.application_at.insert((self.id, id), index);
        self.flow.connect(operator, Use::Operator(index));
    }

    /// A point that is known if all of `points` are wholly known.
    fn wholly(&mut self, points: &[Point], near: Point) -> Point {
        let all = self.like(near);
        self.flow.states[all.index()].offers = KNOWN;
        points.iter().for_each(|point| self.flow.connect(*point, Use::Consume(all)));
        all
    }

    /// A point for the `key` that says which part of `container` is wanted.
    fn key(&mut self, key: Point, container: Point) -> Point {
        let whole = self.wholly(&[key], key);
        self.flow.connect(whole, Use::Index(container));
        whole
    }

    fn on_port(&mut self, points: &[Point], index: usize, result: Point) -> Vec<Point> {
        let (port, others) = (points[index], [&points[..index], &points[index + 1..]].concat());
        let (position, others) = (self.like(port), self.wholly(&others, result));
        self.flow.select(port, Selector { constructor: Constructor::Port, index: None }, position);
        vec![port, position, others]
    }

    fn access(&mut self, id: ExprId, primitive: Primitive, points: &[Point], result: Point) -> Option<Vec<Point>> {
        use Primitive::*;
        let kind = if matches!(primitive, CellRef | CellSet) { Type::Cell } else { primitive.operand_type(0) };
        let index = written_index(self.function, &self.function[id]);
        let selector = Selector { constructor: Constructor::of_type(kind)?, index };
        let (object, key, stored, is_read) = match (primitive, points) {
            (CellRef, &[cell]) => (cell, None, None, true),
            (CellSet | SetCar | SetCdr | VectorFill, &[object, value]) => (object, None, Some(value), false),
            (VectorSet | StringSet | BytevectorSet | TableSet, &[object, key, value]) => {
                (object, Some(key), Some(value), false)
            }
            (StringRef | BytevectorRef, &[object, key]) | (TableRef, &[object, key, _]) => {
                (object, Some(key), None, true)
            }
            (TableContains | TableDelete, &[table, key]) => (table, Some(key), None, false),
            (StringLength | BytevectorLength | TableSize | TableClear, &[object]) => (object, None, None, false),
            _ => return None,
        };
        if is_read {
            self.flow.select(object, selector, result);
        }
        if matches!(primitive, CellRef | TableRef) {
            self.flow.states[result.index()].offers = 0;
            points.get(2).into_iter().for_each(|default| self.flow.connect(*default, Use::Flow(result)));
        }
        stored.into_iter().for_each(|value| self.flow.connect(object, Use::Store(selector, value)));
        Some([object].into_iter().chain(key.map(|key| self.key(key, object))).collect())
    }

    fn allocation(
        &mut self,
        id: ExprId,
        primitive: Primitive,
        points: &[Point],
        result: Point,
        is_written: bool,
    ) -> Option<Vec<Point>> {
        use Primitive::*;
        let row = primitive.definition();
        let constructor = Constructor::of_type(row.result)?;
        let (contents, needed) = match (primitive, points) {
            (Cell, &[initial]) => (initial, Vec::new()),
            (MakeEqvTable | MakeEqualTable, _) => (self.like(result), Vec::new()),
            (MakeVector, &[_, fill]) if is_written => {
                let length = literal_integer(self.function, self.function[id].parts()[0]);
                let length = length.filter(|it| (1..=MOST_SEPARATE).contains(it))?;
                self.build(constructor, None, &vec![fill; length as usize], result);
                return Some(Vec::new());
            }
            (OpenInputString | OpenOutputString, _) => (self.like(result), vec![self.wholly(points, result)]),
            _ if is_written && !row.uses_port && matches!(row.result, Type::String | Type::Bytevector) => {
                (self.like(result), vec![self.wholly(points, result)])
            }
            _ => return None,
        };
        self.flow.states[result.index()].offers = KNOWN;
        let site = self.build(constructor, None, &[contents], result);
        self.flow.sites[site.index()].uniform = constructor != Constructor::Cell;
        Some(needed)
    }
}

impl Flow {
    /// Whether mutation and escapes may be done during specialization.
    pub fn keeps_state(&self) -> bool {
        self.state.is_some()
    }

    /// The write to which the static store has lost what is at `point`.
    pub fn loss(&self, point: Point) -> Option<Point> {
        if let Cause::Lost(place) = self.cause(point)? { Some(*place) } else { None }
    }

    /// The site of what the primitive at `at` makes, if that is a mutable object in the static store.
    pub fn stored_by(&self, function: FunctionId, at: ExprId) -> Option<SiteId> {
        let (origin, point) = (Origin::Expression(function, at), self.at(function, at));
        let sites = self.sites_by_origin.get(&origin).filter(|_| !self.is_left(origin) && !self.is_opaque(point))?;
        sites.first().copied().filter(|site| self.site(*site).is_mutable && !self.site(*site).fields.is_empty())
    }

    /// Whether the operation at `place` may be done on the static store.
    pub fn is_on_state(&self, place: Place) -> bool {
        self.state.as_ref().is_some_and(|state| state.operations.contains(&place))
    }

    /// Whether the objects from `origin`, if they are changed, are changed at run time only.
    pub fn is_left(&self, origin: Origin) -> bool {
        self.state.as_ref().is_none_or(|state| state.left.contains(&origin))
    }

    pub(super) fn note_left(&mut self, origin: Origin) {
        self.marks += usize::from(self.state.as_mut().is_some_and(|state| state.left.insert(origin)));
    }

    /// Leaves all mutation and all escapes for run time. Tells whether they were not already.
    pub(crate) fn drop_state(&mut self, program: &Program, objects: &Objects) -> bool {
        if self.state.take().is_none() {
            return false;
        }
        self.marks += 1;
        self.mark_effects(program, objects, true);
        true
    }

    /// Leaves for run time what it is plain that the store cannot keep. Tells whether there was any.
    pub(crate) fn review_state(&mut self, program: &Program, objects: &Objects) -> bool {
        let Some(state) = &self.state else { return false };
        let mut lost = Vec::new();
        for &(id, at) in &state.operations {
            let (expr, point) = (&program[id][at], self.at(id, at));
            let writes = expr.primitive().is_some_and(|it| !it.definition().writes.is_empty());
            let is_blind = self.is_postponed(point) || self.needs[&point].iter().any(|it| self.is_opaque(*it));
            let port = expr.primitive().and_then(|it| port_operand(it, expr.parts().len())).filter(|_| is_blind);
            let ports =
                port.into_iter().flat_map(|port| self.sites(self.at(id, expr.parts()[port]))).map(|it| self.site(it));
            lost.extend(
                ports
                    .filter(|it| it.constructor == Constructor::Port && !self.is_left(it.origin))
                    .map(|it| (it.origin, point)),
            );
            if writes && is_blind {
                let object = self.at(id, expr.parts()[0]);
                let known = self.sites(object).map(|site| self.site(site)).filter(|it| it.is_mutable);
                let possible = objects.targets.get(&(id, at)).filter(|_| self.is_opaque(object)).into_iter().flatten();
                let targets: IndexSet<_> = known.map(|site| site.origin).chain(possible.copied()).collect();
                let is_telling = targets.len() <= FEW_TARGETS;
                lost.extend(targets.into_iter().filter(|it| is_telling && !self.is_left(*it)).map(|it| (it, point)));
            }
        }
        let marks = self.marks;
        for (origin, writer) in lost.into_iter().filter(|it| !matches!(it.0, Origin::Input(_))) {
            self.leave_objects(program, origin, Cause::Lost(writer));
        }
        for &constant in &objects.globals {
            let result = self.result(constant);
            // A form whose value nothing uses may be unknown only because it ends by printing.
            if self.is_opaque(result) && !self.is_sealed(result) && self.successors(result).next().is_some() {
                self.generalize(result, Cause::Global);
            }
        }
        if !self.has_static_state(program) {
            self.drop_state(program, objects);
        }
        self.marks != marks
    }

    /// Whether anything is left for the store to keep.
    fn has_static_state(&self, program: &Program) -> bool {
        let makes_or_controls = |it: Primitive| it.definition().allocates || it == Primitive::Try;
        let is_kept = |&(id, at): &Place| {
            program[id][at].primitive().is_some_and(makes_or_controls) && !self.is_postponed(self.at(id, at))
        };
        let is_unwritten = |origin: &Origin| {
            !self.is_left(*origin) && !matches!(origin, Origin::Expression(id, at) if self.is_opaque(self.at(*id, *at)))
        };
        self.state.as_ref().is_some_and(|it| it.operations.iter().any(is_kept) || it.written.iter().any(is_unwritten))
    }
}
