//! Follows objects through the residual program while that is being made.
//!
//! Each residual variable has a *cell*: the set of allocations and constants that it may hold. So when an unknown value
//! is taken apart, the specializer knows which closures or frames it can be, and whether it can be anything else. The
//! tracker also finds which allocations ordinary code looks at, and which closures may really be called.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::index_type;
use anchormix_language::primitive::{Primitive, Store, Type};
use anchormix_language::program::VariableId;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::builder::{Fact, Version};
use super::values::Object;
use crate::residual::{Atom, Effects, Operation, Operator};
use crate::shapes::{Shape, Shapes};
use crate::two_level::Point;

/// To find a channel takes as long as to send this many things.
const SENT_PER_LOOK_UP: usize = 3;
/// A cell that would hold more constants than this holds their types.
const MOST_CONSTANTS: usize = 256;

index_type! {
    /// A set of things.
    Cell
}

/// Something that a variable may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Thing {
    /// A value from outside, or any that has escaped.
    Anything,
    /// A computed value of this type, which has no parts.
    Atom(Type),
    Constant(Shape),
    Allocation(usize),
}

/// A way from one routine or block to another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Channel {
    /// The parameters of the routines that have this memo entry's arguments.
    Parameters(usize),
    /// What those routines return, if that is unknown.
    Result(usize),
    /// The leaves that the routines of this group of tail calls return.
    Group(usize),
    /// The leaves that the arms of one test give.
    Join(Version, usize),
    /// The result of the closure that this statement makes, and then its own parameters.
    Closure(Version, VariableId),
    /// Code that is not tracked.
    Outside,
}

/// A statement that makes an object.
pub struct Allocation {
    pub version: Version,
    pub target: VariableId,
    /// What the specializer knew of it, and where the source makes it.
    pub object: Option<(Rc<Object>, Point)>,
    /// Whether ordinary code looks at it, so that it must be what the source makes.
    pub is_exposed: bool,
    /// `None` for an assigned variable.
    constructor: Option<Constructor>,
    /// For a closure, the cells of its [`Channel::Closure`], unless it has a rest parameter.
    fields: SmallVec<[Cell; 2]>,
    has_escaped: bool,
}

#[derive(Clone, Copy)]
enum Use {
    Flow(Cell),
    /// A field, or any field, goes there.
    Select(Option<Constructor>, Option<usize>, Cell),
    /// What is there is assigned to it.
    Assign(Cell),
    /// What is of this type, or what is not, goes there.
    Sift(Type, bool, Cell),
    /// It is the operator of this call.
    Call(usize),
    Expose,
    /// It goes, with all its parts, where it is not followed.
    Escape,
}

#[derive(Default)]
struct Contents {
    things: IndexSet<Thing, FxBuildHasher>,
    constants: usize,
    uses: SmallVec<[Use; 1]>,
    /// How many of the things have been sent along how many of the uses.
    sent: (usize, usize),
}

#[derive(Default)]
pub struct Tracker {
    effects: Effects,
    /// Whether all that is made escapes at once. There is then nothing to follow.
    pub is_blind: bool,
    /// How many things have been sent along a use.
    pub sent: usize,
    cells: Vec<Contents>,
    pending: Vec<Cell>,
    /// For each call of an unknown procedure, the cells of its result and then of its arguments.
    calls: Vec<SmallVec<[Cell; 2]>>,
    variables: FxHashMap<(Version, VariableId), Cell>,
    constants: FxHashMap<Shape, Cell>,
    channels: FxHashMap<(Channel, Shape, usize), Cell>,
    pub allocations: Vec<Allocation>,
    /// The allocations that have been exposed, in order.
    pub exposed: Vec<usize>,
    /// The constants that have escaped since this was last emptied.
    pub escaped_constants: Vec<Shape>,
}

impl Tracker {
    /// The cell of all that comes from, or goes to, code that is not tracked.
    const OUTSIDE: Cell = Cell(0);

    pub fn new(effects: Effects) -> Tracker {
        let mut tracker = Tracker { effects, ..Tracker::default() };
        tracker.new_cell();
        tracker.add(Tracker::OUTSIDE, Thing::Anything);
        tracker
    }

    pub fn new_cell(&mut self) -> Cell {
        self.cells.push(Contents::default());
        Cell::new(self.cells.len() - 1)
    }

    pub fn things(&self, cell: Cell) -> &IndexSet<Thing, FxBuildHasher> {
        &self.cells[cell.index()].things
    }

    pub fn channel(&mut self, channel: Channel, shape: Shape, index: usize) -> Cell {
        self.sent += SENT_PER_LOOK_UP;
        match self.channels.get(&(channel, shape, index)) {
            _ if channel == Channel::Outside => Tracker::OUTSIDE,
            Some(cell) => *cell,
            None => {
                let cell = self.new_cell();
                *self.channels.entry((channel, shape, index)).or_insert(cell)
            }
        }
    }

    /// Says that a new variable holds what `cell` does.
    pub fn bind(&mut self, version: Version, variable: VariableId, cell: Cell) {
        self.variables.insert((version, variable), cell);
    }

    pub fn cell(&mut self, version: Version, atom: Atom, shapes: &Shapes) -> Cell {
        match atom {
            Atom::Variable(variable) => self.variables.get(&(version, variable)).copied().unwrap_or(Tracker::OUTSIDE),
            Atom::Constant(shape) if self.is_blind => {
                self.escaped_constants.push(shape);
                Tracker::OUTSIDE
            }
            Atom::Constant(shape) => self.constants.get(&shape).copied().unwrap_or_else(|| {
                let cell = self.new_cell();
                self.add_constant(cell, shape, shapes);
                *self.constants.entry(shape).or_insert(cell)
            }),
        }
    }

    fn add_constant(&mut self, cell: Cell, shape: Shape, shapes: &Shapes) {
        let value = shapes.value(shape).expect("a constant is known");
        let may_change = value.is_compound()
            && self.effects.writes.intersects(Store::PAIRS | Store::VECTORS | Store::STRINGS | Store::BYTEVECTORS);
        let contents = &mut self.cells[cell.index()];
        if contents.things.contains(&Thing::Constant(shape)) {
            return;
        }
        let thing = match Fact::of(Type::of(value)) {
            _ if contents.constants < MOST_CONSTANTS && !may_change => Thing::Constant(shape),
            fact if fact.is_atom => Thing::Atom(fact.kind),
            _ => {
                self.escaped_constants.push(shape);
                Thing::Anything
            }
        };
        contents.constants += 1;
        self.add(cell, thing);
    }

    pub fn add(&mut self, cell: Cell, thing: Thing) {
        if self.cells[cell.index()].things.insert(thing) {
            self.pending.push(cell);
        }
    }

    fn add_use(&mut self, cell: Cell, edge: Use) {
        self.cells[cell.index()].uses.push(edge);
        self.pending.push(cell);
    }

    pub fn connect(&mut self, from: Cell, to: Cell) {
        match (from, to) {
            (Tracker::OUTSIDE, _) => self.add(to, Thing::Anything),
            (_, Tracker::OUTSIDE) => self.escape(from),
            _ if from == to => {}
            _ => self.add_use(from, Use::Flow(to)),
        }
    }

    /// A cell for what in `cell` `passes` a test for a `kind` of atom, or fails it.
    pub fn narrow(&mut self, cell: Cell, kind: Type, passes: bool) -> Cell {
        let narrower = self.new_cell();
        self.add_use(cell, Use::Sift(kind, passes, narrower));
        narrower
    }

    pub fn escape(&mut self, cell: Cell) {
        self.add_use(cell, Use::Escape);
    }

    pub fn expose(&mut self, cell: Cell) {
        self.add_use(cell, Use::Expose);
    }

    /// Notes that `target` is a new object with these `fields`.
    pub fn allocate(
        &mut self,
        (version, target): (Version, VariableId),
        constructor: Option<Constructor>,
        fields: SmallVec<[Cell; 2]>,
        object: Option<(Rc<Object>, Point)>,
    ) {
        let cell = self.new_cell();
        self.add(cell, Thing::Allocation(self.allocations.len()));
        self.allocations.push(Allocation {
            version,
            target,
            object,
            is_exposed: false,
            constructor,
            fields,
            has_escaped: false,
        });
        if self.is_blind { self.escape(cell) } else { self.bind(version, target, cell) }
    }

    /// Follows an operation of the source that is left for run time. `target` takes its result.
    pub fn observe(&mut self, version: Version, operation: &Operation, target: Option<VariableId>, shapes: &Shapes) {
        let operands: SmallVec<[Cell; 2]> =
            operation.operands.iter().map(|atom| self.cell(version, *atom, shapes)).collect();
        if let (Operator::Apply { spread: false }, Some(target)) = (operation.operator, target) {
            let (operator, mut call) = (operands[0], operands);
            call[0] = self.new_cell();
            self.bind(version, target, call[0]);
            self.add_use(operator, Use::Call(self.calls.len()));
            return self.calls.push(call);
        }
        let (Some(primitive), Some(target)) = (operation.operator.primitive(), target) else {
            return operands.into_iter().for_each(|operand| self.escape(operand));
        };
        let is_lasting = |kind| !self.effects.writes.intersects(kind);
        let constant = |atom: &Atom| if let Atom::Constant(shape) = atom { shapes.value(*shape) } else { None };
        let constants: SmallVec<[_; 4]> = operation.operands.iter().map(constant).collect();
        let selector = match (primitive, &operands[..]) {
            (Primitive::Cons, _) if is_lasting(Store::PAIRS) => {
                return self.allocate((version, target), Some(Constructor::Pair), operands, None);
            }
            (Primitive::Vector, _) if is_lasting(Store::VECTORS) => {
                return self.allocate((version, target), Some(Constructor::Vector), operands, None);
            }
            (Primitive::Cell, &[initial]) => {
                let contents = self.new_cell();
                self.connect(initial, contents);
                return self.allocate((version, target), None, [contents].into_iter().collect(), None);
            }
            (Primitive::Same, &[_, original]) => return self.bind(version, target, original),
            (Primitive::CellSet, &[cell, value]) => return self.add_use(cell, Use::Assign(value)),
            (Primitive::CellRef, _) => Some((None, None)),
            (Primitive::Car | Primitive::Cdr, _) => {
                Some((Some(Constructor::Pair), Some(usize::from(primitive == Primitive::Cdr))))
            }
            (Primitive::VectorRef, _) => {
                let index =
                    if let Some(Value::Fixnum(index)) = constants[1] { usize::try_from(*index).ok() } else { None };
                Some((Some(Constructor::Vector), index))
            }
            _ => None,
        };
        let result = self.new_cell();
        self.bind(version, target, result);
        match selector {
            Some((constructor, index)) => self.add_use(operands[0], Use::Select(constructor, index, result)),
            None => self.observe_other(primitive, &operands, &constants, result),
        }
    }

    fn observe_other(&mut self, primitive: Primitive, operands: &[Cell], constants: &[Option<&Value>], result: Cell) {
        let is_comparison = matches!(primitive, Primitive::Eq | Primitive::Eqv);
        let has_atom = constants.iter().flatten().any(|value| !value.is_compound());
        for (index, &operand) in operands.iter().enumerate() {
            match primitive {
                // An object fails or is told from an atom alike, whatever its representation.
                _ if Fact::of(primitive.operand_type(index)).is_atom || (is_comparison && has_atom) => {}
                Primitive::Not => {}
                _ if primitive.tested_type().is_some_and(|kind| Fact::of(kind).is_atom) => {}
                _ if is_comparison || primitive.is_type_test() || primitive == Primitive::VectorLength => {
                    self.expose(operand)
                }
                _ => self.escape(operand),
            }
        }
        let kind = primitive.definition().result;
        self.add(result, if Fact::of(kind).is_atom { Thing::Atom(kind) } else { Thing::Anything });
        // A host may give back an operand that it has not checked.
        if kind != Type::Any && primitive.evidence(constants).result == Type::Any {
            operands.iter().for_each(|operand| self.connect(*operand, result));
        }
    }

    /// Sends all things along all uses, unless that takes [`Tracker::sent`] past `most`.
    pub fn solve(&mut self, shapes: &mut Shapes, most: usize) {
        while let Some(cell) = self.pending.pop_if(|_| self.sent <= most) {
            let contents = &mut self.cells[cell.index()];
            let now = (contents.things.len(), contents.uses.len());
            let sent = std::mem::replace(&mut contents.sent, now);
            let first_use = if sent.0 == now.0 { sent.1 } else { 0 };
            for edge in first_use..now.1 {
                for thing in if edge < sent.1 { sent.0 } else { 0 }..now.0 {
                    let contents = &self.cells[cell.index()];
                    self.send(contents.things[thing], contents.uses[edge], shapes);
                }
            }
        }
    }

    fn send(&mut self, thing: Thing, edge: Use, shapes: &mut Shapes) {
        self.sent += 1;
        match (thing, edge) {
            (_, Use::Sift(kind, passes, to)) => self.sift(thing, (kind, passes), to, shapes),
            (Thing::Constant(shape), Use::Flow(to)) => self.add_constant(to, shape, shapes),
            (_, Use::Flow(to)) | (Thing::Anything, Use::Select(_, _, to)) => self.add(to, thing),
            (Thing::Anything, Use::Assign(value)) => self.escape(value),
            (Thing::Constant(shape), Use::Select(constructor, index, to)) => {
                let Some(value) = shapes.value(shape).filter(|it| Constructor::of_value(it) == constructor).cloned()
                else {
                    return;
                };
                let parts = index
                    .map_or(0..value.parts().len(), |index| index..index + 1)
                    .filter_map(|index| value.part(index));
                for part in parts {
                    let part = shapes.of_value(&part);
                    self.add_constant(to, part, shapes);
                }
            }
            (Thing::Constant(shape), Use::Expose | Use::Escape) => self.escaped_constants.push(shape),
            (Thing::Constant(shape), Use::Call(call)) => {
                self.escaped_constants.push(shape);
                self.call_outside(call);
            }
            (Thing::Anything, Use::Call(call)) => self.call_outside(call),
            (Thing::Allocation(id), _) => self.send_allocation(id, edge),
            _ => {}
        }
    }

    fn call_outside(&mut self, call: usize) {
        let cells = self.calls[call].clone();
        self.add(cells[0], Thing::Anything);
        cells[1..].iter().for_each(|argument| self.escape(*argument));
    }

    fn sift(&mut self, thing: Thing, (kind, passes): (Type, bool), to: Cell, shapes: &Shapes) {
        let own = match thing {
            Thing::Anything => return self.add(to, if passes { Thing::Atom(kind) } else { thing }),
            Thing::Atom(own) => Some(own),
            Thing::Constant(shape) => shapes.value(shape).map(Type::of),
            Thing::Allocation(id) => self.allocations[id].constructor.is_none().then_some(Type::Cell),
        };
        match thing {
            _ if (own == Some(kind)) != passes => {}
            Thing::Constant(shape) => self.add_constant(to, shape, shapes),
            _ => self.add(to, thing),
        }
    }

    fn send_allocation(&mut self, id: usize, edge: Use) {
        let allocation = &mut self.allocations[id];
        if !std::mem::replace(&mut allocation.is_exposed, true) {
            self.exposed.push(id);
        }
        let (fields, constructor) = (allocation.fields.clone(), allocation.constructor);
        let is_closure = matches!(constructor, Some(Constructor::Closure(_)));
        match edge {
            Use::Call(call) if is_closure && fields.len() == self.calls[call].len() => {
                let cells = self.calls[call].clone();
                self.connect(fields[0], cells[0]);
                cells
                    .into_iter()
                    .zip(fields)
                    .skip(1)
                    .for_each(|(argument, parameter)| self.connect(argument, parameter));
            }
            Use::Call(call) if is_closure && fields.is_empty() => self.call_outside(call),
            Use::Select(wanted, index, to) if wanted == constructor => {
                let selected = fields.into_iter().enumerate().filter(|(at, _)| index.is_none_or(|index| index == *at));
                selected.for_each(|(_, field)| self.connect(field, to));
            }
            Use::Assign(value) if constructor.is_none() => self.connect(value, fields[0]),
            Use::Escape if !std::mem::replace(&mut allocation.has_escaped, true) => {
                for (index, field) in fields.iter().enumerate() {
                    if is_closure && index > 0 { self.add(*field, Thing::Anything) } else { self.escape(*field) }
                }
                if constructor.is_none() {
                    self.add(fields[0], Thing::Anything);
                }
            }
            _ => {}
        }
    }
}

/// The operation that stands where a closure is made, until it is known to be needed.
pub fn placeholder() -> Operation {
    Operation::new(Operator::Copy, [Atom::Constant(Shapes::FALSE)])
}
