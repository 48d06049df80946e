//! Emits residual code for operations, and tells the tracker where values go.
//!
//! This is where a known value is *lifted*: `(+ x 1)` with `x` unknown needs an atom for 1, and `(display p)` needs the
//! pair `p` built. Each operation becomes one statement of the current block, so none is repeated or moved.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::VariableId;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::builder::{Builder, Fact};
use super::implications::Implications;
use super::lifting::Need;
use super::limits::Overrun;
use super::skeletons::Skeletons;
use super::state::{Access, Snapshot, State, Tick};
use super::tracker::{Cell, Channel, Tracker};
use super::values::{Exits, Object, Symbolic, Version};
use super::{Abort, Attempt, identity};
use crate::residual::{Atom, BlockId, Effects, End, Operation, Operator, Statement};
use crate::shapes::{Shape, Shapes};
use crate::two_level::{Point, TwoLevel};

/// How much bookkeeping takes as long as one expression does.
const VISITS_PER_EXPRESSION: usize = 6;
const SENT_PER_EXPRESSION: usize = 2;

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
    pub state: State,
    /// The closures that residual code makes, and whose bodies have not been asked for yet.
    pub closures: Vec<(Version, VariableId, Rc<Object>, Option<Snapshot>)>,
    /// The same for the closures in constants.
    pub constant_closures: Vec<Value>,
    /// The memo entries that build a copy to return it. That does no harm if the program ends there.
    pub final_copies: Vec<usize>,
    /// The skeletons that are returned in parts, by the number that stands for them at run time.
    pub result_shapes: IndexSet<Shape, FxBuildHasher>,
    pub objects_made: usize,
    /// The first variable and the first object that were made for the first operand of the latest `%same`.
    pub first_of_copy: (usize, usize),
    /// The most that [`Emitter::effort`] may come to.
    most_effort: usize,
    /// For a variable that holds the outcome of a test, what follows from that.
    pub(super) implications: FxHashMap<(Version, Atom), Implications>,
    /// The parameters of the residual entry whose type is tested.
    pub tested_inputs: FxHashSet<usize>,
    /// The constants that stand for stored sequences, by the object and by what may have changed it.
    pub(super) constant_tables: FxHashMap<(Tick, u32, Tick, Access), Option<Value>>,
    pub(super) searched: FxHashSet<usize>,
    /// Whether something known has been handed to run-time code, and whether something unknown has been taken apart.
    pub(super) has_lost_code: bool,
    pub(super) has_opened_unknown: bool,
}

impl<'a> Emitter<'a> {
    pub fn new(
        program: &'a TwoLevel<'a>,
        shapes: Shapes,
        tracker: Option<Tracker>,
        state: State,
        most_effort: usize,
    ) -> Emitter<'a> {
        let entry = program.code.entry;
        Emitter {
            program,
            effects: Effects::of(program.code),
            skeletons: Skeletons::new(program, shapes, tracker.is_some()),
            code: Builder::new((entry, &program.code[entry]), 0, 0),
            sink: Channel::Outside,
            runs_once: false,
            is_tentative: false,
            tracker,
            state,
            constant_tables: FxHashMap::default(),
            closures: Vec::new(),
            constant_closures: Vec::new(),
            final_copies: Vec::new(),
            result_shapes: IndexSet::default(),
            objects_made: 0,
            first_of_copy: (0, 0),
            most_effort,
            implications: FxHashMap::default(),
            tested_inputs: FxHashSet::default(),
            searched: FxHashSet::default(),
            has_lost_code: false,
            has_opened_unknown: false,
        }
    }

    /// The only exit of an expression that gives `value` here.
    pub fn exit(&self, value: Symbolic) -> Exits {
        [(self.code.block, value)].into()
    }

    pub fn tracker(&mut self) -> &mut Tracker {
        self.tracker.as_mut().expect("stored objects and dispatches are tracked")
    }

    /// The tracker's cell for an atom of the routine `version`.
    pub fn cell_of(&mut self, version: Version, atom: Atom) -> Cell {
        self.tracker.as_mut().expect("only tracked atoms have cells").cell(version, atom, &self.skeletons.shapes)
    }

    /// Notes that the operation whose value is at `point` is being done.
    pub fn go_to(&mut self, point: Point) {
        self.state.here = point;
        self.tracker.iter_mut().for_each(|tracker| tracker.here = point);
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
        self.commit()?;
        self.publish();
        Ok(self.code.branch(test))
    }

    /// The work on skeletons and on tracking so far, in expressions that take as long.
    pub fn effort(&self) -> usize {
        self.skeletons.shapes.visits() / VISITS_PER_EXPRESSION
            + self.tracker.as_ref().map_or(0, |it| it.sent / SENT_PER_EXPRESSION)
    }

    /// Brings the tracker up to date.
    pub fn solve(&mut self) -> Attempt<()> {
        if let Some(tracker) = &mut self.tracker {
            tracker.solve(
                &mut self.skeletons.shapes,
                self.most_effort.saturating_add(1).saturating_mul(SENT_PER_EXPRESSION),
            );
        }
        self.allow_effort()
    }

    pub fn allow_effort(&self) -> Attempt<()> {
        if self.effort() > self.most_effort { Err(Overrun::of_steps(self.code.routine.origin).into()) } else { Ok(()) }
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
            let is_total = primitive.is_total_on(&types);
            let kind = match is_total {
                true => primitive.definition().result,
                false => {
                    primitive.evidence(&operation.operands.iter().map(constant).collect::<SmallVec<[_; 4]>>()).result
                }
            };
            self.code.set_fact(target, Fact::of(kind));
            if !is_total && primitive.definition().can_fail {
                self.may_raise(false);
            }
            self.imply(Atom::Variable(target), self.implied_by_primitive(primitive, &operation.operands));
        }
        self.code.receive([target].into_iter().collect(), crate::residual::Receive::Results, operation);
        Atom::Variable(target)
    }

    /// The same for one that cannot fail.
    pub fn compute_safely(&mut self, operation: Operation) -> Atom {
        let target = self.code.variable(None);
        if let Some(tracker) = &mut self.tracker {
            tracker.observe(self.code.version, &operation, Some(target), &self.skeletons.shapes);
        }
        self.code.add(Statement::safe(target, operation));
        Atom::Variable(target)
    }

    /// Ends the current block with an operation of the source.
    pub fn end_with(&mut self, end: fn(Operation) -> End, operation: Operation) {
        let (end, version) = (end(operation), self.code.version);
        if let (Some(tracker), End::Tail(operation) | End::Fail(operation)) = (&mut self.tracker, &end) {
            // A variable that nothing else binds stands for the result.
            let result = (operation.operator == Operator::Apply { spread: false }).then(|| self.code.variable(None));
            tracker.observe(version, operation, result, &self.skeletons.shapes);
            match (result, &end) {
                (Some(result), _) => self.send(&[Atom::Variable(result)], self.sink, Shapes::LEAF),
                (None, End::Tail(_)) => self.forward(Channel::Outside),
                _ => {}
            }
        }
        self.code.end(end);
    }

    /// Ends the current branch with a primitive that fails.
    pub fn fail(&mut self, primitive: Primitive, operands: &[Symbolic]) -> Attempt<Exits> {
        let need = if self.effects.has_control { Need::Operand } else { Need::Irritant };
        self.may_raise(false);
        let operands = self.lift_for(operands, need)?;
        self.end_with(End::Fail, Operation::primitive(primitive, operands));
        Ok(Exits::new())
    }

    /// Ends the current branch with an error that the host would raise in the function `name`.
    pub fn raise(&mut self, name: Symbol, message: &str) -> Exits {
        self.may_raise(false);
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

    /// Notes that the value at an index of one channel goes on to another.
    pub fn link(&mut self, from: (Channel, usize), to: (Channel, usize)) {
        if let Some(tracker) = &mut self.tracker {
            let (from, to) = (tracker.channel(from.0, Shapes::LEAF, from.1), tracker.channel(to.0, Shapes::LEAF, to.1));
            tracker.connect(from, to);
        }
    }

    /// The same for the first leaves of two shapes.
    pub fn link_shapes(&mut self, from: (Channel, Shape), to: (Channel, Shape)) {
        let [from, to] = [from, to].map(|(channel, shape)| self.tracker().channel(channel, shape, 0));
        self.tracker().connect(from, to);
    }

    /// Notes that the routine returns what comes from `channel`.
    pub fn forward(&mut self, channel: Channel) {
        self.link((channel, 0), (self.sink, 0));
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
}
