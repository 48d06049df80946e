//! Emits residual code for values and operations, and makes known objects exist at run time.
//!
//! An object must be made at most once each time that the source makes it. There are two ways to see to that.
//! - *Lazily*: it is built where it is first needed. That fails, with [`Abort::Track`], if only a copy is at hand.
//! - *Tracked*: it is built where the source builds it, copies carry its handle, and the clean-up removes what nothing
//!   needs. That costs more, so it is the second way. It also lets a [`Tracker`] follow the object at run time.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::VariableId;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::builder::{Builder, Fact, Version};
use super::skeletons::Skeletons;
use super::tracker::{Channel, Tracker, placeholder};
use super::values::{Birth, Exits, Object, Symbolic};
use super::{Abort, Attempt, identity};
use crate::residual::{Atom, Atoms, BlockId, Effects, End, Operation, Operator};
use crate::shapes::{Shape, Shapes, build, new_parts};
use crate::two_level::{Point, TwoLevel};

pub struct Emitter<'a> {
    pub program: &'a TwoLevel<'a>,
    pub effects: Effects,
    pub skeletons: Skeletons<'a>,
    /// The routine that is being specialized.
    pub code: Builder,
    /// Where its plain results go.
    pub sink: Channel,
    /// Whether it runs at most once, so that what it computes may last.
    pub runs_once: bool,
    /// Whether only straight code may be emitted, for a call that may turn out to need no routine.
    pub is_tentative: bool,
    pub tracker: Option<Tracker>,
    /// The closures that residual code makes, and whose bodies have not been asked for yet.
    pub closures: Vec<(Version, VariableId, Rc<Object>)>,
    /// The same for the closures in constants.
    pub constant_closures: Vec<Value>,
    /// The memo entries that build a copy to return it. That does no harm if the program ends there.
    pub final_copies: Vec<usize>,
    /// The skeletons that are returned in parts, by the number that stands for them at run time.
    pub result_shapes: IndexSet<Shape, FxBuildHasher>,
    searched: FxHashSet<usize>,
    /// Whether something known has been handed to run-time code, and whether something unknown has been taken apart.
    has_lost_code: bool,
    has_opened_unknown: bool,
}

/// Why a value is needed at run time.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Operand,
    /// It is the result of the routine.
    Result,
    /// It is an irritant of an error that ends the run.
    Irritant,
}

impl<'a> Emitter<'a> {
    pub fn new(program: &'a TwoLevel<'a>, effects: Effects, shapes: Shapes, is_tracked: bool) -> Emitter<'a> {
        let entry = program.code.entry;
        Emitter {
            program,
            effects,
            skeletons: Skeletons::new(program, shapes, is_tracked),
            code: Builder::new((entry, &program.code[entry]), 0, 0),
            sink: Channel::Outside,
            runs_once: false,
            is_tentative: false,
            tracker: is_tracked.then(|| Tracker::new(effects)),
            closures: Vec::new(),
            constant_closures: Vec::new(),
            final_copies: Vec::new(),
            result_shapes: IndexSet::default(),
            searched: FxHashSet::default(),
            has_lost_code: false,
            has_opened_unknown: false,
        }
    }

    /// The only exit of an expression that gives `value` here.
    pub fn exit(&self, value: Symbolic) -> Exits {
        [(self.code.block, value)].into()
    }

    pub fn constant(&mut self, value: &Value) -> Atom {
        Atom::Constant(self.skeletons.shapes.of_value(value))
    }

    /// What is known of an unknown value.
    pub fn fact(&self, atom: Atom) -> Fact {
        match atom {
            Atom::Variable(variable) => self.code.fact(variable),
            // It is dynamic for a reason, which may be the user's wish.
            Atom::Constant(_) => Fact { is_opened: true, ..Fact::of(Type::Any) },
        }
    }

    /// Fails if the code so far is only tentative.
    pub fn commit(&self) -> Attempt<()> {
        if self.is_tentative { Err(Abort::NotShort) } else { Ok(()) }
    }

    pub fn branch(&mut self, test: Atom) -> Attempt<[BlockId; 2]> {
        self.commit().map(|()| self.code.branch(test))
    }

    /// Emits an operation of the source that is not a call of a routine.
    pub fn compute(&mut self, operation: Operation) -> Atom {
        let target = self.code.variable(None);
        if let Some(tracker) = &mut self.tracker {
            tracker.observe(self.code.version, &operation, Some(target), &self.skeletons.shapes);
        }
        if let Some(primitive) = operation.operator.primitive() {
            let constant =
                |atom: &Atom| if let Atom::Constant(shape) = atom { self.skeletons.shapes.value(*shape) } else { None };
            let types: SmallVec<[_; 4]> =
                operation.operands.iter().map(|atom| constant(atom).map_or(self.fact(*atom).kind, Type::of)).collect();
            let kind = match primitive.is_total_on(&types) {
                true => primitive.definition().result,
                false => {
                    primitive.evidence(&operation.operands.iter().map(constant).collect::<SmallVec<[_; 4]>>()).result
                }
            };
            self.code.set_fact(target, Fact::of(kind));
        }
        self.code.receive([target].into_iter().collect(), crate::residual::Receive::Results, operation);
        Atom::Variable(target)
    }

    /// Ends the current block with an operation of the source, whose results are not followed.
    pub fn end_with(&mut self, end: fn(Operation) -> End, operation: Operation) {
        if let Some(tracker) = &mut self.tracker {
            tracker.observe(self.code.version, &operation, None, &self.skeletons.shapes);
        }
        let end = end(operation);
        if let End::Tail(_) = end {
            self.forward(Channel::Outside);
        }
        self.code.end(end);
    }

    /// Ends the current branch with a primitive that fails.
    pub fn fail(&mut self, primitive: Primitive, operands: &[Symbolic]) -> Attempt<Exits> {
        let need = if self.effects.has_control { Need::Operand } else { Need::Irritant };
        let operands = self.lift_for(operands, need)?;
        self.end_with(End::Fail, Operation::primitive(primitive, operands));
        Ok(Exits::new())
    }

    /// Ends the current branch with an error that the host would raise in the function `name`.
    pub fn raise(&mut self, name: Symbol, message: &str) -> Exits {
        let operands = [Value::Symbol(name), Value::string(message.chars())].map(|value| self.constant(&value));
        self.code.end(End::Fail(Operation::primitive(Primitive::Error, operands)));
        Exits::new()
    }

    /// Ends the current block by returning `value` as the source does.
    pub fn return_plainly(&mut self, value: &Symbolic, is_from_routine: bool) -> Attempt<()> {
        let is_several = value.constructor() == Some(Constructor::Values);
        let values = if is_several { value.fields() } else { [value.clone()].into_iter().collect() };
        let is_last_use = is_from_routine && self.tracker.is_none() && !identity::may_hold_twins(&values);
        let atoms = self.lift_for(&values, if is_last_use { Need::Result } else { Need::Operand })?;
        if is_several {
            self.end_with(End::Tail, Operation::primitive(Primitive::Values, atoms));
        } else {
            self.send(&atoms, self.sink, Shapes::LEAF);
            self.code.end(End::Return(atoms));
        }
        Ok(())
    }

    /// Notes that `atoms` go into `channel`, as the leaves of `shape`.
    pub fn send(&mut self, atoms: &[Atom], channel: Channel, shape: Shape) {
        self.send_from(self.code.version, atoms, channel, shape);
    }

    pub fn send_from(&mut self, version: Version, atoms: &[Atom], channel: Channel, shape: Shape) {
        let Some(tracker) = &mut self.tracker else { return };
        for (index, atom) in atoms.iter().enumerate() {
            let (from, to) =
                (tracker.cell(version, *atom, &self.skeletons.shapes), tracker.channel(channel, shape, index));
            tracker.connect(from, to);
        }
    }

    /// Notes that a new `variable` holds what `channel` has for a leaf of `shape`.
    pub fn take(&mut self, variable: VariableId, channel: Channel, shape: Shape, index: usize) {
        if let Some(tracker) = &mut self.tracker {
            let cell = tracker.channel(channel, shape, index);
            tracker.bind(self.code.version, variable, cell);
        }
    }

    /// Notes that the value at `index` of one channel goes on to another.
    pub fn link(&mut self, from: Channel, to: Channel, index: usize) {
        if let Some(tracker) = &mut self.tracker {
            let (from, to) = (tracker.channel(from, Shapes::LEAF, index), tracker.channel(to, Shapes::LEAF, index));
            tracker.connect(from, to);
        }
    }

    /// Notes that the routine returns what comes from `channel`.
    pub fn forward(&mut self, channel: Channel) {
        self.link(channel, self.sink, 0);
    }

    /// Notes that an unknown value is taken apart where a known one would steer. If it may be an object that was known
    /// once, it pays to find out which.
    pub fn note_opening(&mut self) -> Attempt<()> {
        self.has_opened_unknown = true;
        self.require_tracking_if(self.has_lost_code)
    }

    pub fn require_tracking_if(&self, holds: bool) -> Attempt<()> {
        if holds && self.tracker.is_none() { Err(Abort::Track) } else { Ok(()) }
    }

    /// What the source makes at `point`. `is_identified` says whether its identity may be seen.
    pub fn structure(
        &mut self,
        constructor: Constructor,
        fields: impl IntoIterator<Item = Symbolic>,
        point: Point,
        is_identified: bool,
    ) -> Attempt<Symbolic> {
        let fields: SmallVec<[Symbolic; 2]> = fields.into_iter().collect();
        if let (Constructor::Pair, [Symbolic::Static(Value::Symbol(name)), value]) = (constructor, &fields[..]) {
            self.code.name_binding(value, *name, self.program.code[self.code.routine.origin].parameters());
        }
        let is_plain = match constructor {
            Constructor::Closure(_) => fields.is_empty(),
            _ => self.program.place(point).sites.is_empty() && (!is_identified || self.runs_once),
        };
        if let Some(parts) = is_plain.then(|| fields.iter().map(|field| field.known().cloned()).collect()).flatten() {
            let value = build(constructor, parts);
            if is_identified {
                self.skeletons.shapes.adopt(&value);
            }
            return Ok(Symbolic::Static(value));
        }
        let object = Object::new(constructor, fields, Birth::Here, None);
        if self.tracker.is_some() && constructor != Constructor::Values {
            self.build_at_once(&object, point)?;
        }
        Ok(Symbolic::Object(object))
    }

    /// The list of `items` and then `tail`, as [`Emitter::structure`] makes it.
    pub fn list(
        &mut self,
        items: impl DoubleEndedIterator<Item = Symbolic>,
        tail: Symbolic,
        point: Point,
        is_identified: bool,
    ) -> Attempt<Symbolic> {
        items.rev().try_fold(tail, |rest, item| self.structure(Constructor::Pair, [item, rest], point, is_identified))
    }

    fn build_at_once(&mut self, object: &Rc<Object>, point: Point) -> Attempt<()> {
        let is_closure = matches!(object.constructor, Constructor::Closure(_));
        let operands = if is_closure { Atoms::new() } else { self.lift_all(&object.fields)? };
        let operation = if is_closure { placeholder() } else { construction(object.constructor, operands.clone()) };
        let (version, target) = (self.code.version, self.code.compute_safely(operation));
        object.built.set(Some((0, Atom::Variable(target))));
        if let Some(tracker) = &mut self.tracker {
            let fields = operands.iter().map(|atom| tracker.cell(version, *atom, &self.skeletons.shapes)).collect();
            tracker.allocate((version, target), Some(object.constructor), fields, Some((object.clone(), point)));
        }
        Ok(())
    }

    pub fn lift(&mut self, value: &Symbolic) -> Attempt<Atom> {
        match value {
            Symbolic::Dynamic(atom) => Ok(*atom),
            _ => self.lift_one(value, Need::Operand, &mut FxHashMap::default()),
        }
    }

    pub fn lift_all(&mut self, values: &[Symbolic]) -> Attempt<Atoms> {
        self.lift_for(values, Need::Operand)
    }

    /// An atom for a value of a routine that is complete, so that nothing can be built there any more.
    pub fn lift_late(&mut self, value: &Symbolic) -> Attempt<Atom> {
        self.require_tracking_if(matches!(value, Symbolic::Object(_)))?;
        match value {
            Symbolic::Object(object) => {
                object.built.get().map(|built| built.1).ok_or_else(|| Abort::bug("several values are kept as one"))
            }
            _ => self.lift(value),
        }
    }

    fn lift_for(&mut self, values: &[Symbolic], need: Need) -> Attempt<Atoms> {
        let mut irritants = FxHashMap::default();
        values.iter().map(|value| self.lift_one(value, need, &mut irritants)).collect()
    }

    fn lift_one(
        &mut self,
        value: &Symbolic,
        need: Need,
        irritants: &mut FxHashMap<*const Object, Atom>,
    ) -> Attempt<Atom> {
        let object = match value {
            Symbolic::Dynamic(atom) => return Ok(*atom),
            Symbolic::Static(value) => return self.lift_constant(value, need),
            Symbolic::Object(object) => object,
        };
        let is_closure = matches!(object.constructor, Constructor::Closure(_));
        // To use its handle would keep the original alive, on the paths that do not fail too.
        let is_made_anew = need == Need::Irritant && !(is_closure && self.tracker.is_some());
        let earlier = object.built.get().filter(|_| !is_made_anew);
        match earlier
            .filter(|(block, _)| self.code.sees(*block))
            .map(|it| it.1)
            .or_else(|| irritants.get(&Rc::as_ptr(object)).copied())
        {
            Some(atom) => return Ok(atom),
            None if is_made_anew || object.constructor == Constructor::Values => {}
            None => self.allow_building(object, need, earlier.map(|it| it.0))?,
        }
        let atom = if is_closure {
            let target = self.code.compute_safely(placeholder());
            self.closures.push((self.code.version, target, object.clone()));
            Atom::Variable(target)
        } else {
            let operands = deep(|| {
                object.fields.iter().map(|field| self.lift_one(field, need, irritants)).collect::<Attempt<_>>()
            })?;
            self.compute(construction(object.constructor, operands))
        };
        match is_made_anew || object.constructor == Constructor::Values {
            true => drop(irritants.insert(Rc::as_ptr(object), atom)),
            false => object.built.set(Some((self.code.block, atom))),
        }
        Ok(atom)
    }

    /// Fails unless building `object` now makes it exist just once. It has been built before in the block `earlier`.
    fn allow_building(&mut self, object: &Object, need: Need, earlier: Option<BlockId>) -> Attempt<()> {
        self.commit()?;
        self.require_tracking_if(earlier.is_some_and(|block| self.code.may_follow(block)))?;
        self.skeletons.has_copied_a_built_object |= object.birth == Birth::Here && object.is_copied.get();
        if object.birth != Birth::Here {
            self.require_tracking_if(need != Need::Result)?;
            self.final_copies.push(self.code.routine.entry);
        }
        self.note_loss(object.fields.iter().any(|field| field.known().is_some() && !field.is_null()))
    }

    fn note_loss(&mut self, may_be_code: bool) -> Attempt<()> {
        self.has_lost_code |= may_be_code;
        self.require_tracking_if(self.has_lost_code && self.has_opened_unknown)
    }

    fn lift_constant(&mut self, value: &Value, need: Need) -> Attempt<Atom> {
        let shape = self.skeletons.shapes.of_value(value);
        if self.tracker.is_none() && Constructor::of_value(value).is_some() {
            self.note_loss(need != Need::Irritant && !matches!(value, Value::Closure(_)))?;
            self.export(shape);
        }
        Ok(Atom::Constant(shape))
    }

    /// Asks for the bodies of the closures in a constant.
    pub fn export(&mut self, shape: Shape) {
        let shapes = &self.skeletons.shapes;
        let Some(value) = shapes.value(shape).filter(|value| !shapes.given().contains(value)) else { return };
        let mut pending = vec![value.clone()];
        while let Some(value) = pending.pop() {
            let is_new = |part: &Value| {
                !shapes.given().contains(part) && part.address().is_some_and(|it| !self.searched.contains(&it))
            };
            if Constructor::of_value(&value).is_some() && is_new(&value) {
                self.searched.extend(value.address());
                if let Value::Closure(_) = value {
                    self.constant_closures.push(value)
                } else {
                    pending.extend(value.parts())
                }
            }
        }
    }

    /// Emits code that makes a new copy of `value`, which the program may change.
    pub fn construct(&mut self, value: &Value) -> Atom {
        let (mut seen, mut made) = (FxHashSet::default(), FxHashMap::default());
        let mut pending: Vec<_> = new_parts(value, |address| seen.insert(address)).filter(Value::is_compound).collect();
        while let Some(part) = pending.pop() {
            let is_missing = |inner: &Value| inner.is_compound() && !made.contains_key(&inner.address());
            let missing: Vec<_> = part.parts().filter(is_missing).collect();
            if !missing.is_empty() {
                pending.push(part);
                pending.extend(missing);
            } else if is_missing(&part) {
                let operands = part
                    .parts()
                    .map(|inner| made.get(&inner.address()).copied().unwrap_or_else(|| self.constant(&inner)))
                    .collect();
                let copy = self.copy_of(&part, operands);
                made.insert(part.address(), copy);
            }
        }
        made.get(&value.address()).copied().unwrap_or_else(|| self.constant(value))
    }

    fn copy_of(&mut self, value: &Value, parts: Atoms) -> Atom {
        let steps = match (Constructor::of_value(value), value) {
            (Some(constructor), _) => return self.compute(construction(constructor, parts)),
            (_, Value::String(_)) => ["string->list", "list->string"],
            _ => ["bytevector->u8-list", "u8-list->bytevector"],
        };
        let original = self.constant(value);
        steps
            .into_iter()
            .filter_map(Primitive::named)
            .fold(original, |atom, step| self.compute(Operation::primitive(step, [atom])))
    }
}

fn construction(constructor: Constructor, operands: Atoms) -> Operation {
    let primitive = match constructor {
        Constructor::Pair => Primitive::Cons,
        Constructor::Vector => Primitive::Vector,
        _ => Primitive::Values,
    };
    Operation { operator: Operator::Primitive(primitive), operands }
}
