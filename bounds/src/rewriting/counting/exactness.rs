//! Which values are exact integers. Adding one to a large flonum changes nothing, so only these can count.

use anchormix_language::primitive::Primitive::{self, *};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use crate::clauses::{Clause, Operation, Step, Term};
use crate::search::Effort;

/// Variables of a clause.
pub type Variables = FxHashSet<usize>;

#[derive(Default)]
pub struct Exactness {
    is_typed: bool,
    /// The parameters that have the type of integers, because they are used as such.
    typed: FxHashSet<(FunctionId, usize)>,
    /// The parameters that some call may give another value, and the functions that may return one.
    other_parameters: FxHashSet<(FunctionId, usize)>,
    other_results: FxHashSet<FunctionId>,
}

pub fn is_integer(integers: &Variables, clause: &Clause, term: &Term, time: usize) -> bool {
    match clause.resolve(term, time) {
        Term::Variable(variable) => integers.contains(variable),
        other => matches!(other, Term::Constant(Value::Fixnum(_))),
    }
}

fn keeps_integers(primitive: Primitive) -> bool {
    matches!(primitive, Add | Subtract | Multiply | Quotient | Remainder | Modulo | Abs | Min | Max)
}

fn gives_an_integer(primitive: Primitive) -> bool {
    matches!(primitive, Length | VectorLength | StringLength | CharToInteger)
}

fn variables_in<'t>(terms: impl IntoIterator<Item = &'t Term>) -> impl Iterator<Item = usize> {
    terms.into_iter().filter_map(|term| if let Term::Variable(variable) = term { Some(*variable) } else { None })
}

impl Exactness {
    /// The first function is the entry, which may be given anything.
    pub fn new(clauses: &IndexMap<FunctionId, Vec<Clause>>, is_typed: bool, effort: Effort) -> Option<Exactness> {
        let all = || clauses.iter().flat_map(|(function, all)| all.iter().map(|clause| (*function, clause)));
        let mut it = Exactness { is_typed, ..Exactness::default() };
        let mut count = None;
        while count.replace(it.typed.len()) != count {
            for (function, clause) in all().rev() {
                (!effort.is_over()).then_some(())?;
                let parameters = it.typed_variables(function, clause).into_iter().filter(|it| *it < clause.arity);
                it.typed.extend(parameters.map(|index| (function, index)));
            }
        }
        it.other_parameters
            .extend(all().take(1).flat_map(|(entry, clause)| (0..clause.arity).map(move |index| (entry, index))));
        count = None;
        while count.replace(it.other_parameters.len() + it.other_results.len()) != count {
            for (function, clause) in all() {
                (!effort.is_over()).then_some(())?;
                for (time, callee, step) in clause.calls() {
                    let integers = it.variables(function, clause, time);
                    let others = (0..step.arguments.len())
                        .filter(|at| !is_integer(&integers, clause, &step.arguments[*at], time));
                    it.other_parameters.extend(others.map(|index| (callee, index)));
                }
                let (end, integers) = (clause.steps.len(), it.variables(function, clause, clause.steps.len()));
                it.other_results.extend(
                    clause.result.iter().filter(|it| !is_integer(&integers, clause, it, end)).map(|_| function),
                );
            }
        }
        Some(it)
    }

    pub fn has_integer_result(&self, function: FunctionId) -> bool {
        !self.other_results.contains(&function)
    }

    /// The variables that are exact integers once `time` steps are done.
    pub fn variables(&self, function: FunctionId, clause: &Clause, time: usize) -> Variables {
        let mut integers = self.typed_variables(function, clause);
        integers.extend((0..clause.arity).filter(|index| !self.other_parameters.contains(&(function, *index))));
        let passing = |test: Primitive| {
            let has_passed = move |it: &&Step| {
                it.operation == Operation::Primitive(test) && clause.truth(it.result, time) == Some(true)
            };
            variables_in(clause.steps[..time].iter().filter(has_passed).flat_map(|step| &step.arguments[..]))
        };
        integers.extend(passing(IsInteger).filter(|variable| passing(IsExact).any(|it| it == *variable)));
        for step in &clause.steps[..time] {
            let is_one = match step.operation {
                Operation::Call(callee) => self.has_integer_result(callee),
                Operation::Primitive(it) if keeps_integers(it) => {
                    step.arguments.iter().all(|it| is_integer(&integers, clause, it, time))
                }
                Operation::Primitive(it) => gives_an_integer(it),
                Operation::Spread(_) => false,
            };
            integers.extend(is_one.then_some(step.result));
        }
        integers
    }

    /// The variables that OCaml's types make integers. That does not depend on the path, nor on the time.
    fn typed_variables(&self, function: FunctionId, clause: &Clause) -> Variables {
        let mut integers =
            Variables::from_iter((0..clause.arity).filter(|index| self.typed.contains(&(function, *index))));
        let mut count = None;
        while self.is_typed && count.replace(integers.len()) != count {
            let mut compared: Vec<&[Term]> = clause.comparisons(usize::MAX).map(|it| &it.operands[..]).collect();
            for step in &clause.steps {
                match step.operation {
                    Operation::Primitive(it) if keeps_integers(it) => {
                        integers.extend(variables_in(&step.arguments[..]).chain([step.result]))
                    }
                    Operation::Primitive(it) if gives_an_integer(it) => _ = integers.insert(step.result),
                    Operation::Primitive(Less | Greater | AtMost | AtLeast | NumberEqual) => {
                        compared.push(&step.arguments)
                    }
                    Operation::Call(callee) => {
                        let typed = step.arguments.iter().enumerate().filter(|it| self.typed.contains(&(callee, it.0)));
                        integers.extend(variables_in(typed.map(|it| it.1)));
                    }
                    _ => {}
                }
            }
            for operands in compared {
                let has_constant = operands.iter().any(|it| matches!(it, Term::Constant(Value::Fixnum(_))));
                if has_constant || variables_in(operands).any(|it| integers.contains(&it)) {
                    integers.extend(variables_in(operands));
                }
            }
        }
        integers
    }
}
