//! A function as clauses, one for each path through its body, as if it had been written with patterns.
//!
//! Tests and selectors refine variables: after `(cdr xs)`, `xs` is a pair of two new variables, and after `equal?` two
//! variables are one. A refinement holds only from when it is made, since a call before it may never return.

mod execute;
mod measure;
mod repetition;
mod slice;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use anchormix_language::components::Components;
pub use anchormix_language::constructor::Constructor;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::{Expr, ExprId, FunctionId, Program};
use anchormix_language::value::Value;

use crate::search::Effort;

pub use measure::{Measure, Sizer};
pub(crate) use repetition::{is_determined, mentioned};

/// A program, with what a flow analysis knows about it.
pub trait View {
    /// The program.
    fn program(&self) -> &Program;
    /// Whether the value of an expression counts. One that does not has no size and tells nothing.
    fn is_known(&self, _function: FunctionId, _id: ExprId) -> bool {
        true
    }
    /// The functions that an `Apply` may call, if they are all known.
    fn targets(&self, function: FunctionId, id: ExprId) -> Option<&[FunctionId]>;
}

/// A value on one path.
#[derive(Clone, Debug)]
pub enum Term {
    /// See [`Clause::origin`]. The parameters come first.
    Variable(usize),
    /// A constant.
    Constant(Value),
    /// A value that does not count.
    Hidden,
    /// A structure, with the number of its subterms.
    Built(Constructor, Rc<[Term]>, usize),
}

/// Where a variable's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It is a parameter.
    Parameter,
    /// It is the result of this step.
    Result(usize),
    /// It is this field of this variable.
    Field(usize, usize),
}

/// What a step does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// It calls this function.
    Call(FunctionId),
    /// It applies a primitive that neither builds nor takes apart a known structure.
    Primitive(Primitive),
    /// It applies a primitive to the elements of a list.
    Spread(Primitive),
}

/// One call or primitive on a path.
#[derive(Clone, Debug)]
pub struct Step {
    /// What it does.
    pub operation: Operation,
    /// With what.
    pub arguments: Rc<[Term]>,
    /// The variable for its result.
    pub result: usize,
    /// Its expression, or that of the call that was unfolded to reach it.
    pub at: ExprId,
    /// Its own expression, in the function that has it.
    pub place: (FunctionId, ExprId),
    /// Whether a call was unfolded to reach it.
    pub is_unfolded: bool,
    /// Whether its result counts.
    pub is_known: bool,
}

#[derive(Clone, Debug)]
struct Slot {
    origin: Origin,
    /// What it is found to be, and after how many steps.
    binding: Option<(Term, usize)>,
    /// Whether it passed a test, and after how many steps.
    truth: Option<(bool, usize)>,
    /// After how many steps it is found to be no pair.
    no_pair: Option<usize>,
    /// The indexes at which it is read as a vector, each with the variable for the element and the steps done by then.
    elements: Vec<(usize, usize, usize)>,
}

/// An `eq?`, `eqv?`, `equal?` or `null?` that a path has been through.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// What was compared.
    pub operands: [Term; 2],
    /// The outcome.
    pub is_equal: bool,
    /// Whether it is `eq?`, which may tell a large integer from itself.
    pub is_identity: bool,
    time: usize,
}

/// One path through a function.
#[derive(Clone, Debug)]
pub struct Clause {
    /// The number of parameters.
    pub arity: usize,
    /// The steps, in order.
    pub steps: Vec<Step>,
    /// What is returned, unless the path ends in an error.
    pub result: Option<Term>,
    /// Paths share them until one learns more.
    slots: Vec<Rc<Slot>>,
    comparisons: Vec<Comparison>,
}

/// How clauses are made.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Reading {
    /// Whether variables that are found equal become one.
    pub unifies: bool,
    /// How deep calls are unfolded whose first test is already decided.
    pub unfoldings: usize,
    /// The most paths.
    pub most_paths: usize,
    /// Whether an element of a vector at a constant index is a field of it.
    pub opens_vectors: bool,
    /// Whether the paths through an operand end there, and one goes on that knows nothing of its value.
    pub joins: bool,
    /// The kinds of object that may be changed, if a primitive that reads none of them and makes no object is to have the
    /// value that it had before on the same operands. So does a comparison with a symbol, a character or the empty list.
    pub repeats: Option<Store>,
}

impl Reading {
    /// For bounds on sizes.
    pub const PLAIN: Reading =
        Reading { unifies: true, unfoldings: 0, most_paths: 200, opens_vectors: false, joins: false, repeats: None };
}

/// An effect that clauses cannot express, in the user's own code if there is one there: a write to an object that
/// counts, or a transfer of control. Input and output are ordinary steps.
pub fn obstructing_effect(view: &dyn View) -> Option<(FunctionId, ExprId)> {
    let program = view.program();
    let obstructs = |id: FunctionId, expr: &Expr| {
        expr.primitive().map(Primitive::definition).is_some_and(|row| {
            row.controls || (!row.writes.is_empty() && expr.parts().first().is_some_and(|it| view.is_known(id, *it)))
        })
    };
    let places = program.reachable().into_iter().flat_map(|id| {
        program[id].expressions().filter(move |(_, expr)| obstructs(id, expr)).map(move |(at, _)| (id, at))
    });
    places.min_by_key(|(id, at)| program[*id].span_of(*at) == Span::NONE)
}

/// Why [`obstructing_effect`] is in the way.
pub fn describe_effect(program: &Program, function: FunctionId, at: ExprId) -> String {
    match program[function][at].primitive() {
        Some(Primitive::CellSet) => {
            "a variable is assigned that a kept closure shares, and what it holds is not followed".into()
        }
        Some(it) if !it.definition().controls => {
            format!("`{}` changes an object, which may then grow or become circular", it.name())
        }
        other => format!("`{}` transfers control, which is not followed", other.map_or("this", Primitive::name)),
    }
}

/// The clauses of `function`, unless it is too large or calls what is not known.
pub fn of(view: &dyn View, function: FunctionId, reading: Reading) -> Option<Vec<Clause>> {
    with_inlining(view, function, reading, &|_| false, None)
}

/// The same, with the calls of those functions unfolded that `is_inlined`. A call of one from within itself stays a call.
/// If only the calls of some functions are `wanted`, a path may end after the last of those.
pub fn with_inlining(
    view: &dyn View,
    function: FunctionId,
    reading: Reading,
    is_inlined: &dyn Fn(FunctionId) -> bool,
    wanted: Option<&dyn Fn(FunctionId) -> bool>,
) -> Option<Vec<Clause>> {
    execute::function(view, function, reading, is_inlined, wanted)
}

impl Clause {
    /// Where `variable` comes from.
    pub fn origin(&self, variable: usize) -> Origin {
        self.slots[variable].origin
    }

    /// The parameter or result that `variable` is, or is a part of.
    pub fn root(&self, mut variable: usize) -> usize {
        while let Origin::Field(whole, _) = self.origin(variable) {
            variable = whole;
        }
        variable
    }

    /// What is known of `variable` once `time` steps are done.
    pub fn binding(&self, variable: usize, time: usize) -> Option<&Term> {
        self.slots[variable].binding.as_ref().filter(|binding| binding.1 <= time).map(|binding| &binding.0)
    }

    /// The outermost layer of `term` once `time` steps are done.
    pub fn resolve<'t>(&'t self, mut term: &'t Term, time: usize) -> &'t Term {
        while let Term::Variable(variable) = term
            && let Some(bound) = self.binding(*variable, time)
        {
            term = bound;
        }
        term
    }

    /// Whether `variable` has passed or failed a test once `time` steps are done.
    pub fn truth(&self, variable: usize, time: usize) -> Option<bool> {
        self.slots[variable].truth.filter(|truth| truth.1 <= time).map(|truth| truth.0)
    }

    /// Whether `variable` is known to be no pair at the end of the path.
    pub fn is_no_pair(&self, variable: usize) -> bool {
        self.is_no_pair_at(variable, usize::MAX)
    }

    /// The same once `time` steps are done.
    pub fn is_no_pair_at(&self, variable: usize, time: usize) -> bool {
        self.slots[variable].no_pair.is_some_and(|since| since <= time)
    }

    /// The number of its variables.
    pub fn variables(&self) -> usize {
        self.slots.len()
    }

    /// The variable for an element of the vector `variable`, if that has been read once `time` steps are done.
    pub fn element(&self, variable: usize, index: usize, time: usize) -> Option<usize> {
        self.slots[variable].elements.iter().find(|it| it.0 == index && it.2 <= time).map(|it| it.1)
    }

    /// The kind of structure that the variable `field` is a field of.
    pub fn constructor_around(&self, field: usize) -> Constructor {
        let whole =
            if let Origin::Field(whole, _) = self.origin(field) { &self.slots[whole] } else { &self.slots[field] };
        match &whole.binding {
            Some((Term::Built(constructor, ..), _)) if whole.elements.iter().all(|it| it.1 != field) => *constructor,
            _ => Constructor::Vector,
        }
    }

    /// The comparisons that have been made once `time` steps are done.
    pub fn comparisons(&self, time: usize) -> impl Iterator<Item = &Comparison> {
        self.comparisons.iter().filter(move |it| it.time <= time)
    }

    /// The calls, each with the number of steps before it.
    pub fn calls(&self) -> impl Iterator<Item = (usize, FunctionId, &Step)> {
        self.steps.iter().enumerate().filter_map(|(time, step)| {
            if let Operation::Call(callee) = step.operation { Some((time, callee, step)) } else { None }
        })
    }

    /// Whether two terms are certainly one value.
    pub fn is_same(&self, a: &Term, b: &Term, time: usize) -> bool {
        match (self.resolve(a, time), self.resolve(b, time)) {
            (Term::Variable(a), Term::Variable(b)) => a == b,
            (Term::Constant(a), Term::Constant(b)) => a.equal(b),
            (Term::Built(a, left, _), Term::Built(b, right, _)) => {
                a == b
                    && left.len() == right.len()
                    && left.iter().zip(right.iter()).all(|(a, b)| self.is_same(a, b, time))
            }
            _ => false,
        }
    }
}

/// The clauses of each function that is read within `effort`, and the groups of mutually recursive ones, callees first.
pub fn of_program(view: &dyn View, reading: Reading, effort: Effort) -> (Vec<Option<Vec<Clause>>>, Vec<Vec<usize>>) {
    let is_readable = obstructing_effect(view).is_none();
    let read = |(id, _)| (is_readable && !effort.is_over()).then(|| of(view, id, reading)).flatten();
    let clauses: Vec<_> = view.program().iter().map(read).collect();
    let calls = clauses.iter().enumerate().flat_map(|(caller, all)| {
        all.iter().flatten().flat_map(Clause::calls).map(move |call| (caller, call.1.index()))
    });
    let mut groups = Components::new(clauses.len(), calls).members;
    groups.reverse();
    (clauses, groups)
}
