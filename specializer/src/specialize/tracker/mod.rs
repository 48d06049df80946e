//! Follows objects through the residual program while that is being made.
//!
//! Each residual variable has a *cell*: the set of allocations and constants that it may hold. So when an unknown value
//! is taken apart, the specializer knows which closures or frames it can be, and whether it can be anything else. The
//! tracker also finds which allocations ordinary code looks at, and which closures may really be called.

mod solve;

use std::collections::VecDeque;
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::index_type;
use anchormix_language::primitive::{Store, Type};
use anchormix_language::program::VariableId;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::builder::Fact;
use super::state::{FIRST_LATE, Provenance, Snapshot};
use super::values::{Object, Version};
use crate::residual::{Atom, Effects, Operation, Operator};
use crate::shapes::{Shape, Shapes, new_parts};
use crate::two_level::{Point, TwoLevel};

/// To find a channel takes as long as to send this many things.
const SENT_PER_LOOK_UP: usize = 3;
/// A cell that would hold more constants than this holds their types.
const MOST_CONSTANTS: u16 = 256;
/// Up to this many things in a cell are searched one by one.
const FEW_THINGS: usize = 12;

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
    Allocation(u32),
}

/// A way from one routine or block to another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Channel {
    /// The parameters of the routines that have this memo entry's arguments.
    Parameters(usize),
    /// What those routines return, if that is unknown.
    Result(usize),
    /// The leaves that this memo entry returns, or any that tail calls connect it with.
    Parts(usize),
    /// The leaves that the arms of one test give.
    Join(Version, usize),
    /// The result of the closure that this statement makes, and then its own parameters.
    Closure(Version, VariableId),
    /// What the ghost with this shape stands for.
    Ghost,
    /// Code that is not tracked.
    Outside,
}

/// A statement that makes an object.
pub struct Allocation {
    pub version: Version,
    pub target: VariableId,
    /// What the specializer knew of it, and where the source makes it.
    pub object: Option<(Rc<Object>, Point)>,
    /// The static store at that time.
    pub snapshot: Option<Snapshot>,
    /// What it has if it is the handle of a mutable stored object.
    pub provenance: Option<Provenance>,
    /// Where ordinary code first looks at it, so that it must be what the source makes, and where such code writes it.
    pub exposed_at: Option<Point>,
    pub written_at: Option<Point>,
    pub has_escaped: bool,
    constructor: Constructor,
    /// For a closure, the cells of its [`Channel::Closure`], unless it has a rest parameter. One stands for all.
    fields: SmallVec<[Cell; 2]>,
    /// Whether code that is not tracked may write to it.
    may_change: bool,
    /// If it is a stored object that has escaped, the cell of its handle, which all its uses are of too.
    handle: Option<Cell>,
}

/// A write at run time that may reach something which is not tracked, or a constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlindWrite {
    pub point: Point,
    pub constructor: Constructor,
    pub is_on_constant: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Use {
    Flow(Cell),
    /// A field, or any field, goes there.
    Select(Constructor, Option<u32>, Cell),
    /// What is there is written to a field, or to any field.
    Assign(Constructor, Option<u32>, Cell),
    /// The same for a write that the static store knows of.
    Mirror(Option<u32>, Cell),
    /// What is of this type, or what is not, goes there.
    Sift(Type, bool, Cell),
    /// It is the operator of this call.
    Call(u32),
    Expose,
    /// It goes, with all its parts, where it is not followed.
    Escape,
    /// The same, if it is of this type.
    EscapeIf(Type),
}

#[derive(Default)]
struct Contents {
    things: SmallVec<[Thing; 2]>,
    /// The same, once they are many.
    members: Option<Box<FxHashSet<Thing>>>,
    constants: u16,
    has_types: bool,
    /// Each with the operation that it comes from.
    uses: SmallVec<[(Use, Point); 1]>,
    /// How many of the things have been sent along how many of the uses.
    sent: (u32, u32),
}

impl Contents {
    fn has(&self, thing: Thing) -> bool {
        self.members.as_ref().map_or_else(|| self.things.contains(&thing), |members| members.contains(&thing))
    }

    /// Whether `thing` is a constant with no identity, whose whole type is here.
    fn makes_needless(&self, thing: Thing, shapes: &Shapes) -> bool {
        let Thing::Constant(shape) = thing else { return false };
        self.has_types
            && shapes.value(shape).is_some_and(|it| it.address().is_none() && self.has(Thing::Atom(Type::of(it))))
    }
}

#[derive(Default)]
pub struct Tracker {
    /// The kinds of object that the program changes, and the addresses of the constants among them.
    writes: Store,
    changing: FxHashSet<usize>,
    pub(super) has_control: bool,
    /// Whether all that is made escapes at once. There is then nothing to follow.
    is_blind: bool,
    /// The operation that is being followed.
    pub here: Point,
    pub blind_writes: IndexSet<BlindWrite, FxBuildHasher>,
    /// All constants that have gone where they are not followed, each with the place.
    pub lost_constants: IndexMap<Shape, Point, FxBuildHasher>,
    /// How many things have been sent along a use.
    pub sent: usize,
    cells: Vec<Contents>,
    /// Oldest first: things then go the way of the program, and a type overtakes the constants that it stands for.
    pending: VecDeque<Cell>,
    /// For each call of an unknown procedure, the cells of its result and then of its arguments.
    calls: Vec<SmallVec<[Cell; 2]>>,
    /// For each version, the cells of its variables, and for each memo entry, those of its parameters.
    variables: Vec<Vec<Cell>>,
    parameters: Vec<Vec<Cell>>,
    /// The variables of the top level, and those that were added to a finished routine.
    stray_variables: FxHashMap<(Version, VariableId), Cell>,
    constants: FxHashMap<Shape, Cell>,
    channels: FxHashMap<(Channel, Shape, usize), Cell>,
    /// For an entry that returns in parts, the one whose channel it has come to share, or else the leaves of its own.
    merged: FxHashMap<usize, usize>,
    parts: FxHashMap<usize, Vec<(Shape, usize)>>,
    pub allocations: Vec<Allocation>,
    /// The allocations that have been exposed, in order.
    pub exposed: Vec<usize>,
    /// The constants that have escaped since this was last emptied.
    pub escaped_constants: Vec<Shape>,
}

impl Tracker {
    /// The cell of all that comes from, or goes to, code that is not tracked.
    pub(super) const OUTSIDE: Cell = Cell(0);

    pub fn new(program: &TwoLevel, is_blind: bool) -> Tracker {
        let (Effects { writes, has_control }, mut changing) = (Effects::of(program.code), FxHashSet::default());
        program
            .changed_literals
            .iter()
            .for_each(|value| new_parts(value, |address| changing.insert(address)).for_each(drop));
        let mut tracker = Tracker { writes, has_control, changing, is_blind, ..Tracker::default() };
        tracker.new_cell();
        tracker.add(Tracker::OUTSIDE, Thing::Anything);
        tracker
    }

    pub fn new_cell(&mut self) -> Cell {
        self.cells.push(Contents::default());
        Cell::new(self.cells.len() - 1)
    }

    pub fn things(&self, cell: Cell) -> &[Thing] {
        &self.cells[cell.index()].things
    }

    pub fn channel(&mut self, channel: Channel, shape: Shape, index: usize) -> Cell {
        self.sent += SENT_PER_LOOK_UP;
        if let Channel::Parameters(entry) = channel {
            if *grown(grown(&mut self.parameters, entry), index) == Tracker::OUTSIDE {
                self.parameters[entry][index] = self.new_cell();
            }
            return self.parameters[entry][index];
        }
        let channel = if let Channel::Parts(entry) = channel { Channel::Parts(self.class(entry)) } else { channel };
        match self.channels.get(&(channel, shape, index)) {
            _ if channel == Channel::Outside => Tracker::OUTSIDE,
            Some(cell) => *cell,
            None => {
                if let Channel::Parts(class) = channel {
                    self.parts.entry(class).or_default().push((shape, index));
                }
                let cell = self.new_cell();
                *self.channels.entry((channel, shape, index)).or_insert(cell)
            }
        }
    }

    fn class(&self, mut entry: usize) -> usize {
        while let Some(larger) = self.merged.get(&entry) {
            entry = *larger;
        }
        entry
    }

    /// Notes that the entry `smaller`, and all that share its results, now share those of `larger`.
    pub fn unite(&mut self, smaller: usize, larger: usize) {
        let leaves = self.parts.remove(&smaller).unwrap_or_default();
        let cells: Vec<_> =
            leaves.iter().map(|(shape, index)| self.channels[&(Channel::Parts(smaller), *shape, *index)]).collect();
        self.merged.insert(smaller, larger);
        for ((shape, index), old) in leaves.into_iter().zip(cells) {
            let new = self.channel(Channel::Parts(larger), shape, index);
            self.connect(old, new);
            self.connect(new, old);
        }
    }

    /// Says that a new variable holds what `cell` does.
    pub fn bind(&mut self, version: Version, variable: VariableId, cell: Cell) {
        if version == Version::MAX || variable.index() >= FIRST_LATE {
            self.stray_variables.insert((version, variable), cell);
        } else {
            *grown(grown(&mut self.variables, version as usize), variable.index()) = cell;
        }
    }

    pub fn cell(&mut self, version: Version, atom: Atom, shapes: &Shapes) -> Cell {
        match atom {
            Atom::Variable(variable) => {
                let bound = self.variables.get(version as usize).and_then(|all| all.get(variable.index()));
                bound.or_else(|| self.stray_variables.get(&(version, variable))).copied().unwrap_or(Tracker::OUTSIDE)
            }
            Atom::Constant(shape) if shapes.value(shape).is_none() => self.channel(Channel::Ghost, shape, 0),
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
        let may_change = value.address().is_some_and(|address| self.changing.contains(&address));
        let contents = &mut self.cells[cell.index()];
        if contents.makes_needless(Thing::Constant(shape), shapes) || contents.has(Thing::Constant(shape)) {
            return;
        }
        let thing = match Fact::of(Type::of(value)) {
            _ if contents.constants < MOST_CONSTANTS && !may_change => Thing::Constant(shape),
            fact if fact.is_atom && !value.is_compound() => Thing::Atom(fact.kind),
            _ => {
                self.escaped_constants.push(shape);
                self.lost_constants.entry(shape).or_insert(self.here);
                Thing::Anything
            }
        };
        contents.constants = contents.constants.saturating_add(1);
        self.add(cell, thing);
    }

    pub fn add(&mut self, cell: Cell, thing: Thing) {
        let contents = &mut self.cells[cell.index()];
        if contents.has(thing) {
            return;
        }
        contents.things.push(thing);
        contents.has_types |= matches!(thing, Thing::Atom(_));
        match &mut contents.members {
            Some(members) => _ = members.insert(thing),
            none => {
                *none =
                    (contents.things.len() > FEW_THINGS).then(|| Box::new(contents.things.iter().copied().collect()))
            }
        }
        self.pending.push_back(cell);
    }

    pub(super) fn add_use(&mut self, cell: Cell, edge: Use) {
        self.cells[cell.index()].uses.push((edge, self.here));
        self.pending.push_back(cell);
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

    /// Notes a write of `value` to the object at `handle`, which is done at run time only if that is exposed.
    pub fn mirror(&mut self, handle: Cell, index: Option<u32>, value: Cell) {
        self.add_use(handle, Use::Mirror(index, value));
    }

    fn add_allocation(
        &mut self,
        (version, target): (Version, VariableId),
        constructor: Constructor,
        fields: SmallVec<[Cell; 2]>,
    ) -> &mut Allocation {
        let (cell, id) = (self.new_cell(), self.allocations.len());
        self.add(cell, Thing::Allocation(id as u32));
        let (object, snapshot, provenance, exposed_at, written_at, has_escaped, may_change, handle) =
            Default::default();
        self.allocations.push(Allocation {
            version,
            target,
            object,
            snapshot,
            provenance,
            exposed_at,
            written_at,
            has_escaped,
            constructor,
            fields,
            may_change,
            handle,
        });
        if self.is_blind {
            self.escape(cell)
        } else {
            self.bind(version, target, cell)
        }
        &mut self.allocations[id]
    }

    /// Notes that a `statement` makes an object with these `fields`, which may be changed.
    pub fn allocate(
        &mut self,
        statement: (Version, VariableId),
        constructor: Constructor,
        mut fields: SmallVec<[Cell; 2]>,
    ) -> &mut Allocation {
        let may_change = MUTABLE.iter().any(|it| it.1 == constructor && it.0.intersects(self.writes));
        for field in fields.iter_mut().filter(|_| may_change) {
            let initial = std::mem::replace(field, self.new_cell());
            self.connect(initial, *field);
        }
        fields.extend((constructor == Constructor::Table).then(|| self.new_cell()));
        let allocation = self.add_allocation(statement, constructor, fields);
        allocation.may_change = may_change;
        allocation
    }

    /// The same for a plain `object`, which the source makes at a point.
    pub fn allocate_known(
        &mut self,
        statement: (Version, VariableId),
        fields: SmallVec<[Cell; 2]>,
        object: (Rc<Object>, Point),
        snapshot: Option<Snapshot>,
    ) {
        let allocation = self.add_allocation(statement, object.0.constructor, fields);
        (allocation.object, allocation.snapshot) = (Some(object), snapshot);
    }

    /// Notes that a `statement` gives a stored `object` to run-time code.
    pub fn stand_for(
        &mut self,
        statement: (Version, VariableId),
        handle: Cell,
        object: (Rc<Object>, Point),
        snapshot: Option<Snapshot>,
    ) {
        self.allocate_known(statement, SmallVec::new(), object, snapshot);
        self.allocations.last_mut().into_iter().for_each(|allocation| allocation.handle = Some(handle));
    }

    /// Notes that a `statement` calls the first of `operands` on the others.
    pub(super) fn call(&mut self, (version, target): (Version, VariableId), operands: SmallVec<[Cell; 2]>) {
        let (operator, mut call) = (operands[0], operands);
        call[0] = self.new_cell();
        self.bind(version, target, call[0]);
        self.add_use(operator, Use::Call(self.calls.len() as u32));
        self.calls.push(call);
    }
}

/// The item at `index`, after as many default ones have been added as that takes.
fn grown<T: Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    items.resize_with(items.len().max(index + 1), T::default);
    &mut items[index]
}

/// The operation that stands where a closure is made, until it is known to be needed. A test may still look at it.
pub fn placeholder() -> Operation {
    Operation::new(Operator::Copy, [Atom::Constant(Shapes::TRUE)])
}

/// The kinds of object that can be changed, each with what builds it.
pub const MUTABLE: [(Store, Constructor); 6] = [
    (Store::PAIRS, Constructor::Pair),
    (Store::VECTORS, Constructor::Vector),
    (Store::STRINGS, Constructor::String),
    (Store::BYTEVECTORS, Constructor::Bytevector),
    (Store::CELLS, Constructor::Cell),
    (Store::TABLES, Constructor::Table),
];
