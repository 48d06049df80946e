//! Which objects are more than their contents? Those that `eq?` may tell from an equal one, and those that are changed.
//!
//! The answer does not depend on the division. It comes from a graph in which nothing is dynamic and every allocation
//! is a site, so that the sites at the operand of a comparison or a write are all that can get there. Tables, handlers
//! and continuations are not followed one by one: what goes into any of them may come out of any.

use anchormix_language::primitive::{Primitive, SizeRule, Store, Type};
use anchormix_language::program::{Expr, ExprId, Function, FunctionId, Kind, Program};
use anchormix_language::value::Value;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{Constructor, Detail, Flow, Origin, Point, Selector, SiteId, Use};

/// An expression of the program.
pub type Place = (FunctionId, ExprId);

/// The kinds of object that can also be known during specialization.
const KNOWN_KINDS: [Store; 4] = [Store::PAIRS, Store::VECTORS, Store::STRINGS, Store::BYTEVECTORS];

/// What a program does with its objects.
#[derive(Clone, Default)]
pub struct Objects {
    /// Where objects are made that may be compared by identity with another new object.
    pub identified: FxHashSet<Origin>,
    /// The functions whose closures may be compared.
    pub compared_functions: FxHashSet<FunctionId>,
    /// Where objects come from that may be changed, with their kinds and one place that changes them.
    pub written: IndexMap<Origin, (Store, Place), FxBuildHasher>,
    /// The literals that are parts of themselves. They count as changed.
    pub circular: Vec<Origin>,
    /// For each operation that changes an object, where that may come from.
    pub targets: FxHashMap<Place, Vec<Origin>>,
    /// The operations on cells that only tie a cyclic value, for `%same`. They are no effects.
    pub knots: FxHashSet<Place>,
    /// The top-level constants that have an effect, or make an object that may be changed.
    pub globals: Vec<FunctionId>,
}

impl Objects {
    /// Follows the objects of `program`.
    pub fn new(program: &Program) -> Objects {
        let matters = |function: &Function| {
            function.expressions().any(|(_, expr)| {
                expr.primitive().is_some_and(|it| it.has_effect() || compares(function, expr).is_some())
                    || matches!(expr, Expr::Constant(value) if is_circular(value))
            })
        };
        if !program.functions.iter().any(matters) {
            return Objects::default();
        }
        let mut tracer = Tracer::new(program);
        tracer.add_edges();
        tracer.flow.solve();
        let mut objects = Objects { knots: tracer.knots(), ..Objects::default() };
        tracer.find_compared(&mut objects);
        tracer.find_written(&mut objects);
        objects.globals = tracer.globals(&objects);
        objects
    }

    /// Whether the operation at `place` has an effect, or looks at what only an effect can make.
    pub fn is_effect(&self, place: Place, primitive: Primitive) -> bool {
        needs_run_time(primitive) && !self.knots.contains(&place)
    }
}

/// Whether a primitive has no meaning during specialization, whatever its operands.
pub fn needs_run_time(primitive: Primitive) -> bool {
    let row = primitive.definition();
    let is_container = matches!(row.result, Type::Table | Type::Port | Type::Condition);
    primitive.has_effect()
        || primitive == Primitive::Try
        || is_container
        || [Store::CELLS, Store::TABLES].contains(&row.reads)
}

/// Whether `value` is a part of itself.
fn is_circular(value: &Value) -> bool {
    // For each object, whether all its parts have been seen.
    let (mut is_done, mut pending) = (FxHashMap::default(), vec![(value.clone(), false)]);
    while let Some((value, has_its_parts)) = pending.pop() {
        let Some(address) = value.address().filter(|_| value.parts().len() > 0) else { continue };
        match is_done.get(&address) {
            _ if has_its_parts => drop(is_done.insert(address, true)),
            Some(false) => return true,
            Some(true) => {}
            None => {
                is_done.insert(address, false);
                pending.push((value.clone(), true));
                pending.extend(value.parts().filter(Value::is_compound).map(|part| (part, false)));
            }
        }
    }
    false
}

/// How a primitive compares its operands.
#[derive(Clone, Copy, PartialEq)]
enum Comparison {
    Identity,
    /// By contents, which for procedures is by identity.
    Contents,
}

fn compares(function: &Function, expr: &Expr) -> Option<Comparison> {
    let is_atom = |id: &ExprId| matches!(&function[*id], Expr::Constant(value) if !value.is_compound());
    match expr.primitive()? {
        _ if expr.parts().iter().any(is_atom) => None,
        Primitive::Equal | Primitive::Member | Primitive::Assoc => Some(Comparison::Contents),
        other => other.compares_identities().then_some(Comparison::Identity),
    }
}

struct Tracer<'a> {
    program: &'a Program,
    flow: Flow,
    /// The kind of each site that stands for something other than its constructor says.
    kinds: FxHashMap<SiteId, Store>,
    /// All that is ever put in a table, and all that is ever passed through a handler or a continuation.
    tables: Point,
    control: Point,
}

impl<'a> Tracer<'a> {
    fn new(program: &'a Program) -> Tracer<'a> {
        let mut flow = Flow::new(program, Detail::Objects, None);
        let place = (program.entry, program[program.entry].span);
        let (tables, control) = (flow.point(place), flow.point(place));
        flow.add_crowd(tables);
        Tracer { program, flow, kinds: FxHashMap::default(), tables, control }
    }

    fn expressions(&self) -> impl Iterator<Item = (Place, &'a Expr)> + use<'a> {
        let program = self.program;
        program.iter().flat_map(|(id, function)| function.expressions().map(move |(at, expr)| ((id, at), expr)))
    }

    fn operands(&self, (function, at): Place) -> Vec<Point> {
        self.program[function][at].parts().iter().map(|part| self.flow.at(function, *part)).collect()
    }

    /// Adds a site for objects of one `kind`, whose parts are at `contents`.
    fn add_object(&mut self, kind: Store, contents: Point, home: Point) {
        let site = match kind {
            Store::PAIRS => self.flow.add_site(Constructor::Pair, None, &[contents, contents], home),
            Store::VECTORS | Store::CELLS => self.flow.add_site(Constructor::Vector, None, &[contents], home),
            _ => self.flow.add_site(Constructor::Values, None, &[], home),
        };
        self.flow.sites[site.index()].uniform = kind == Store::VECTORS;
        self.kinds.insert(site, kind);
    }

    /// A point with data of any shape, made of the `kinds` of object, that flows to `home`.
    fn add_datum(&mut self, kinds: Store, home: Point) -> Point {
        let datum = self.flow.point(self.flow.place(home));
        for kind in KNOWN_KINDS.into_iter().filter(|kind| kinds.intersects(*kind)) {
            self.add_object(kind, datum, datum);
        }
        self.flow.connect(datum, Use::Flow(home));
        datum
    }

    /// Makes all parts of the values at `from` flow to `to`.
    fn add_parts(&mut self, from: Point, to: Point) {
        let parts = self.flow.point(self.flow.place(from));
        self.flow.connect(from, Use::Flow(parts));
        for constructor in [Constructor::Pair, Constructor::Vector] {
            self.flow.connect(parts, Use::Select(Selector { constructor, index: None }, parts));
        }
        self.flow.connect(parts, Use::Flow(to));
    }

    fn add_edges(&mut self) {
        let writes = self.program.writes();
        if KNOWN_KINDS.iter().any(|kind| writes.intersects(*kind)) {
            self.add_given_data();
        }
        let mut has_control = false;
        for (place, expr) in self.expressions() {
            let Some(primitive) = expr.primitive() else { continue };
            let (operands, result) = (self.operands(place), self.flow.at(place.0, place.1));
            self.flow.origin = Origin::Expression(place.0, place.1);
            let index = super::state::written_index(&self.program[place.0], expr);
            self.add_primitive(primitive, (matches!(expr, Expr::Spread(..)), index), &operands, result);
            has_control |= primitive.definition().controls;
        }
        if has_control {
            self.flow.add_call_of_everything(self.control, self.control);
        }
    }

    /// Sites for the inputs and the constants. Constants that have a part in common share theirs.
    fn add_given_data(&mut self) {
        for (index, parameter) in self.flow.parameters(self.program.entry).to_vec().into_iter().enumerate() {
            self.flow.origin = Origin::Input(index);
            self.add_datum(Store::ALL, parameter);
        }
        let mut owners = FxHashMap::default();
        for (place, expr) in self.expressions() {
            let Expr::Constant(value) = expr else { continue };
            let kinds = value.walk().fold(Store::NONE, |kinds, part| kinds | Store::of(&part));
            if kinds.is_empty() {
                continue;
            }
            self.flow.origin = Origin::Expression(place.0, place.1);
            let datum = self.add_datum(kinds, self.flow.at(place.0, place.1));
            let addresses = value.walk().filter(Value::is_compound).filter_map(|part| part.address());
            let others: IndexSet<_> = addresses.map(|address| *owners.entry(address).or_insert(datum)).collect();
            for other in others.into_iter().filter(|other| *other != datum) {
                self.flow.connect(datum, Use::Flow(other));
                self.flow.connect(other, Use::Flow(datum));
            }
        }
    }

    /// `index` is that of the part that it writes, if the text tells.
    fn add_primitive(
        &mut self,
        primitive: Primitive,
        (is_spread, index): (bool, Option<u32>),
        operands: &[Point],
        result: Point,
    ) {
        let row = primitive.definition();
        let slot = |constructor, index| Selector { constructor, index };
        match (primitive, operands) {
            (Primitive::Cell, &[initial]) => {
                let contents = self.flow.point(self.flow.place(result));
                self.flow.connect(initial, Use::Flow(contents));
                self.add_object(Store::CELLS, contents, result);
            }
            (Primitive::CellRef, &[cell]) => {
                self.flow.connect(cell, Use::Select(slot(Constructor::Vector, None), result))
            }
            (Primitive::Values, &[list]) if is_spread => {
                // One value is itself.
                let parts = self.flow.point(self.flow.place(result));
                self.add_parts(list, parts);
                self.flow.connect(parts, Use::Flow(result));
                let several = self.flow.add_site(Constructor::Values, None, &[parts], result);
                self.flow.sites[several.index()].uniform = true;
            }
            (_, &[object, .., value])
                if row.writes.intersects(Store::PAIRS | Store::VECTORS | Store::CELLS) && !row.controls =>
            {
                let constructor = if row.writes == Store::PAIRS { Constructor::Pair } else { Constructor::Vector };
                self.flow.connect(object, Use::Store(slot(constructor, index), value));
            }
            _ if (row.reads | row.writes).intersects(Store::TABLES) && !row.controls => {
                self.add_exchange(self.tables, operands, result)
            }
            _ if row.controls || row.size == SizeRule::Never || row.reads.is_empty() && takes_conditions(primitive) => {
                self.add_exchange(self.control, operands, result);
            }
            _ if !row.allocates || (super::rules::has_sites(primitive) && !is_spread) => {}
            _ => {
                let kinds = match row.result {
                    Type::String => Store::STRINGS,
                    Type::Bytevector => Store::BYTEVECTORS,
                    _ => Store::ALL,
                };
                let datum = self.add_datum(kinds, result);
                if row.size == SizeRule::Grows {
                    operands.iter().for_each(|operand| self.add_parts(*operand, datum));
                }
            }
        }
    }

    /// An operation that puts its operands in a `heap`, and gives what is there or a new structure of that.
    fn add_exchange(&mut self, heap: Point, operands: &[Point], result: Point) {
        operands.iter().for_each(|operand| self.flow.connect(*operand, Use::Flow(heap)));
        let datum = self.add_datum(Store::PAIRS | Store::VECTORS, result);
        self.flow.connect(heap, Use::Flow(datum));
        if heap == self.control {
            self.flow.add_continuation(datum, heap);
        }
    }

    fn kind(&self, site: SiteId) -> Store {
        self.kinds.get(&site).copied().unwrap_or(match self.flow.site(site).constructor {
            Constructor::Pair => Store::PAIRS,
            Constructor::Vector => Store::VECTORS,
            _ => Store::NONE,
        })
    }

    /// The sites at `points`, and at all their parts.
    fn sites_within(&self, points: impl IntoIterator<Item = Point>) -> IndexSet<SiteId, FxBuildHasher> {
        let (mut sites, mut points) = (IndexSet::default(), points.into_iter().collect::<Vec<_>>());
        while !points.is_empty() {
            let new = self
                .flow
                .objects_at(points)
                .into_iter()
                .filter(|site| sites.insert(*site))
                .map(|site| self.flow.site(site));
            points = new.filter(|site| !site.is_closure()).flat_map(|site| site.fields.iter().copied()).collect();
        }
        sites
    }

    fn find_compared(&self, objects: &mut Objects) {
        let is_new = |site: &SiteId| match self.flow.site(*site).origin {
            Origin::Input(_) => false,
            Origin::Expression(function, at) => !matches!(self.program[function][at], Expr::Constant(_)),
            Origin::Rest(_) => true,
        };
        let has_new = |point: &Point| self.flow.sites(*point).any(|site| self.flow.is_stand_in(site) || is_new(&site));
        let pairs = self.flow.comparisons.iter().filter(|both| both.iter().all(has_new));
        let mut sites = self.flow.objects_at(pairs.flatten().chain([&self.tables]).copied());
        let by_contents = self
            .expressions()
            .filter(|(place, expr)| compares(&self.program[place.0], expr) == Some(Comparison::Contents));
        let within = self.sites_within(by_contents.flat_map(|(place, _)| self.operands(place)));
        sites.extend(within.into_iter().filter(|site| self.flow.site(*site).is_closure()));
        for site in sites.into_iter().filter(is_new).map(|site| self.flow.site(site)) {
            match site.constructor {
                Constructor::Closure(function) => objects.compared_functions.insert(function),
                _ => objects.identified.insert(site.origin),
            };
        }
    }

    fn find_written(&self, objects: &mut Objects) {
        for (place, expr) in self.expressions() {
            if matches!(expr, Expr::Constant(value) if is_circular(value)) {
                objects.written.insert(Origin::Expression(place.0, place.1), (Store::ALL, place));
                objects.circular.push(Origin::Expression(place.0, place.1));
            }
            let writes = expr.primitive().map_or(Store::NONE, |it| it.definition().writes);
            let Some(kind) = KNOWN_KINDS.into_iter().find(|kind| writes.intersects(*kind)) else { continue };
            let targets = objects.targets.entry(place).or_default();
            for site in
                self.flow.objects_at([self.operands(place)[0]]).into_iter().filter(|site| self.kind(*site) == kind)
            {
                targets.push(self.flow.site(site).origin);
                let written = objects.written.entry(self.flow.site(site).origin).or_insert((kind, place));
                written.0 = written.0 | kind;
            }
        }
    }

    fn knots(&self) -> FxHashSet<Place> {
        let on_cells = || {
            let cells = [Primitive::Cell, Primitive::CellRef, Primitive::CellSet];
            self.expressions().filter(move |(_, expr)| expr.primitive().is_some_and(|it| cells.contains(&it)))
        };
        let cells_of = |place: Place, expr: &Expr| match expr.primitive() {
            Some(Primitive::Cell) => self.flow.sites(self.flow.at(place.0, place.1)),
            _ => self.flow.sites(self.operands(place)[0]),
        };
        let original = |(place, expr): (Place, &Expr)| {
            (expr.primitive() == Some(Primitive::Same)).then(|| (place.0, expr.parts()[1]))
        };
        let originals: FxHashSet<_> = self.expressions().filter_map(original).collect();
        let (mut tied, mut read) = (FxHashSet::default(), self.flow.crowd().collect::<FxHashSet<_>>());
        for (place, expr) in on_cells().filter(|(_, expr)| expr.primitive() == Some(Primitive::CellRef)) {
            if originals.contains(&place) { &mut tied } else { &mut read }.extend(cells_of(place, expr));
        }
        let is_knot = |site| tied.contains(&site) && !read.contains(&site) && !self.flow.is_stand_in(site);
        on_cells().filter(|(place, expr)| cells_of(*place, expr).all(is_knot)).map(|(place, _)| place).collect()
    }

    /// The constants whose computation reaches an effect, a cell or an object that is changed later.
    fn globals(&self, objects: &Objects) -> Vec<FunctionId> {
        let mut callers = vec![Vec::new(); self.program.functions.len()];
        let mut pending = Vec::new();
        for ((function, at), expr) in self.expressions() {
            let callees = crate::analysis::size::callees(&self.flow, function, at, expr);
            callees.iter().for_each(|callee| callers[callee.index()].push(function));
            let is_written = objects.written.contains_key(&Origin::Expression(function, at));
            pending.extend((is_written || expr.primitive().is_some_and(needs_run_time)).then_some(function));
        }
        pending
            .extend(objects.written.keys().filter_map(|it| if let Origin::Rest(id) = it { Some(*id) } else { None }));
        // What a stand-in does when it is called is not known.
        let calls_a_stand_in =
            |call: &&super::Application| self.flow.sites(call.operator).any(|it| self.flow.is_stand_in(it));
        if !pending.is_empty() {
            pending.extend(
                self.flow.applications.iter().filter(calls_a_stand_in).map(|call| self.flow.place(call.operator).0),
            );
        }
        let mut is_impure = vec![false; callers.len()];
        while let Some(function) = pending.pop() {
            if !std::mem::replace(&mut is_impure[function.index()], true) {
                pending.append(&mut callers[function.index()]);
            }
        }
        let globals = self.program.iter().filter(|(id, it)| it.kind == Kind::Constant && is_impure[id.index()]);
        globals.map(|(id, _)| id).collect()
    }
}

fn takes_conditions(primitive: Primitive) -> bool {
    primitive.operand_type(0) == Type::Condition
}
