//! Measures that the user offers. One must fall from each call of its function to the next, and not be negative there.

use anchormix_language::primitive::Type;
use anchormix_language::program::{FunctionId, Program};
use anchormix_language::value::Value;
use anchormix_language::write::brief;
use indexmap::IndexSet;

use super::Transition;
use super::model::Model;
use super::quantity::{CAR, CDR, Norm, Part, Quantity, Selectors};
use crate::arithmetic::horn::{self, Atom, Rule};
use crate::arithmetic::{Domain, Linear};
use crate::clauses::{self, Constructor, Origin, Reading, Term, View};

/// The most operations in one, and the most cases into which its `max`, `min` and `abs` may split it.
const MOST_PARTS: usize = 200;
const MOST_CASES: usize = 16;

/// A sum of quantities, in each of some cases: the constraints of the case, and the sum.
type Cases = Vec<(Vec<Linear>, Linear)>;

/// A measure for one function.
#[derive(Clone)]
pub struct Offer {
    /// The function.
    pub function: FunctionId,
    /// How it was written.
    pub text: String,
    pub(super) quantities: Vec<Quantity>,
    /// Compared from the left.
    parts: Vec<Cases>,
}

/// Why a measure is not confirmed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It is not seen to fall.
    Stays,
    /// It falls, but is not seen to have a lower bound.
    Negative,
    /// The loop is too large, or has an effect that is not followed.
    Unchecked,
}

struct Parser<'a> {
    view: &'a dyn View,
    function: FunctionId,
    quantities: IndexSet<Quantity>,
}

fn form(datum: &Value) -> Option<(&'static str, Vec<Value>)> {
    let mut items = datum.elements().filter(|items| !items.is_empty())?;
    if let Value::Symbol(head) = items.remove(0) { Some((head.as_str(), items)) } else { None }
}

fn plain(sum: Linear) -> Cases {
    vec![(Vec::new(), sum)]
}

fn scaled(cases: Cases, factor: i128) -> Cases {
    cases.into_iter().map(|(constraints, sum)| (constraints, sum * factor)).collect()
}

fn combined(a: &Cases, b: &Cases, combine: impl Fn(&Linear, &Linear) -> Cases) -> Result<Cases, String> {
    let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
    let all =
        pairs.flat_map(|(a, b)| combine(&a.1, &b.1).into_iter().map(|it| ([&a.0[..], &b.0, &it.0].concat(), it.1)));
    Some(all.collect::<Cases>()).filter(|all| all.len() <= MOST_CASES).ok_or("it has too many cases".into())
}

fn greater(a: &Linear, b: &Linear) -> Cases {
    vec![(vec![a - b], a.clone()), (vec![b - a - 1], b.clone())]
}

impl Parser<'_> {
    fn program(&self) -> &Program {
        self.view.program()
    }

    fn part(&self, datum: &Value) -> Result<Part, String> {
        let function = &self.program()[self.function];
        if let Value::Symbol(name) = datum {
            let slot = function.parameters().iter().rposition(|parameter| parameter.name == *name);
            let names: Vec<_> = function.parameters().iter().map(|it| it.name.as_str()).collect();
            return slot.map(Part::whole).ok_or(format!(
                "`{}` has no `{name}`, only: {}",
                function.name,
                names.join(" ")
            ));
        }
        let refusal = || format!("`{}` cannot be part of a measure", brief(datum));
        let (head, operands) = form(datum).ok_or_else(refusal)?;
        let letters = head
            .strip_prefix('c')
            .and_then(|it| it.strip_suffix('r'))
            .filter(|it| it.bytes().all(|it| b"ad".contains(&it)));
        let selectors: Selectors = match (head, &operands[..], letters) {
            ("vector-ref", [_, Value::Fixnum(index @ 0..)], _) => {
                [(Constructor::Vector, *index as usize)].into_iter().collect()
            }
            (_, [_], Some(letters)) => letters.bytes().rev().map(|it| if it == b'a' { CAR } else { CDR }).collect(),
            (_, [_], None) => self.accessor(head).ok_or_else(refusal)?,
            _ => return Err(refusal()),
        };
        let mut part = self.part(&operands[0])?;
        part.selectors.extend(selectors);
        Ok(part)
    }

    /// What the program's function `name` selects, if that is all that it does.
    fn accessor(&self, name: &str) -> Option<Selectors> {
        let (id, _) = self.program().iter().find(|(_, it)| it.name.as_str() == name && it.arity == 1)?;
        let clauses = clauses::of(self.view, id, Reading { opens_vectors: true, ..Reading::PLAIN })?;
        let [clause] = clauses.iter().filter(|it| it.result.is_some()).collect::<Vec<_>>()[..] else { return None };
        let (Some(Term::Variable(mut variable)), mut selectors) = (clause.result.clone(), Selectors::new()) else {
            return None;
        };
        while let Origin::Field(whole, index) = clause.origin(variable) {
            selectors.insert(0, (clause.constructor_around(variable), index));
            variable = whole;
        }
        (variable == 0).then_some(selectors)
    }

    fn norm(&mut self, datum: &Value, norm: Norm) -> Result<Linear, String> {
        let quantity = Quantity::Of(self.part(datum)?, norm);
        Ok(Linear::variable(self.quantities.insert_full(quantity).0 as u32))
    }

    /// One if `test` is true, and zero if not.
    fn test(&mut self, test: &Value) -> Result<Linear, String> {
        let quoted = |datum: &Value| match form(datum)? {
            ("quote", operands) if let [Value::Symbol(symbol)] = operands[..] => Some(symbol),
            _ => None,
        };
        match form(test) {
            Some(("eq?", ref operands))
                if let [part, other] = &operands[..]
                    && let Some(symbol) = quoted(other) =>
            {
                self.norm(part, Norm::Is(Some(symbol)))
            }
            _ => Ok(-self.norm(test, Norm::Is(None))? + 1),
        }
    }

    fn cases(&mut self, datum: &Value) -> Result<Cases, String> {
        let (head, operands) = form(datum).unwrap_or_default();
        let mut all = || operands.iter().map(|it| self.cases(it)).collect::<Result<Vec<_>, _>>();
        let fold = |all: Vec<Cases>, combine: &dyn Fn(&Linear, &Linear) -> Cases| {
            all[1..].iter().try_fold(all[0].clone(), |so_far, next| combined(&so_far, next, combine))
        };
        let cases = match (datum, head, &operands[..]) {
            (Value::Fixnum(n), ..) => plain(i128::from(*n).into()),
            (_, "-", [only]) => scaled(self.cases(only)?, -1),
            (_, "+", [_, ..]) => fold(all()?, &|a, b| plain(a + b))?,
            (_, "-", [_, ..]) => fold(all()?, &|a, b| plain(a - b))?,
            (_, "max", [_, ..]) => fold(all()?, &greater)?,
            (_, "min", [_, ..]) => fold(all()?, &|a, b| scaled(greater(&-a, &-b), -1))?,
            (_, "abs", [only]) => combined(&self.cases(only)?, &plain(0.into()), |it, _| greater(it, &-it))?,
            (_, "*", [Value::Fixnum(factor), other] | [other, Value::Fixnum(factor)]) => {
                scaled(self.cases(other)?, (*factor).into())
            }
            (_, "*", _) => return Err("a product needs two factors, of which one is an integer".into()),
            (_, "if", [test, Value::Fixnum(a), Value::Fixnum(b)]) => {
                plain(self.test(test)? * (i128::from(*a) - i128::from(*b)) + i128::from(*b))
            }
            (_, "length", [part]) => plain(self.norm(part, Norm::Length)?),
            (_, "size", [part]) => plain(self.norm(part, Norm::Cells)?),
            (_, "vector-length", [part]) => plain(self.norm(part, Norm::Width(Type::Vector))?),
            (_, "string-length", [part]) => plain(self.norm(part, Norm::Width(Type::String))?),
            (_, "bytevector-length", [part]) => plain(self.norm(part, Norm::Width(Type::Bytevector))?),
            _ => plain(self.norm(datum, Norm::Integer)?),
        };
        Some(cases).filter(|all| all.iter().all(|it| it.1.is_small())).ok_or("it has a number that is too large".into())
    }
}

impl Offer {
    /// Reads a measure for `function`, or says what is wrong with it.
    pub fn read(view: &dyn View, function: FunctionId, datum: &Value) -> Result<Offer, String> {
        if datum.unfold().nth(2 * MOST_PARTS).is_some() {
            return Err("it is too large".into());
        }
        let mut parser = Parser { view, function, quantities: IndexSet::new() };
        let parts = form(datum).filter(|it| it.0 == "list").map_or_else(|| vec![datum.clone()], |it| it.1);
        let parts = parts.iter().map(|part| parser.cases(part)).collect::<Result<_, _>>()?;
        Ok(Offer { function, text: datum.to_string(), quantities: parser.quantities.into_iter().collect(), parts })
    }

    /// The same for a copy of its function.
    pub fn for_function(&self, function: FunctionId) -> Offer {
        Offer { function, ..self.clone() }
    }

    /// Whether it falls on each way through `transitions` from its function back to it. If not, gives the last call.
    pub(super) fn falls(&self, model: &Model, transitions: &[Transition]) -> Result<(), (usize, Fault)> {
        let unchecked = (transitions.first().map_or(0, |it| it.call), Fault::Unchecked);
        let all = model.quantities(self.function);
        let position = |quantity| all.iter().position(|it| it == quantity);
        let positions: Vec<_> = self.quantities.iter().map(position).collect::<Option<_>>().ok_or(unchecked)?;
        let own = |values: &[Linear]| positions.iter().map(|at| values[*at].clone()).collect::<Vec<_>>();
        // The relation of each other function is between the last call of this one and its own.
        let mut others = IndexSet::new();
        let mut rule = |transition: &Transition| {
            let [(caller, before), (callee, after)] = &transition.ends;
            let mut atom = |function: FunctionId, last: &[Linear], values: &[Linear]| Atom {
                relation: others.insert_full(function).0,
                arguments: [last, values].concat(),
            };
            let unused = (transition.first_unused()..).map(Linear::variable);
            let last = if *caller == self.function { own(before) } else { unused.take(positions.len()).collect() };
            let premises = Vec::from_iter((*caller != self.function).then(|| atom(*caller, &last, before)));
            Rule { head: atom(*callee, &last, after), constraints: transition.constraints.clone(), premises }
        };
        let (back, onward): (Vec<_>, Vec<_>) =
            transitions.iter().map(|it| (it, rule(it))).partition(|it| it.0.ends[1].0 == self.function);
        let (onward, mut invariants) =
            (Vec::from_iter(onward.into_iter().map(|it| it.1)), vec![Vec::new(); others.len()]);
        horn::solve(&onward, &mut invariants, &|_| true, model.work).ok_or(unchecked)?;
        let invariants = horn::confirmed(&onward, invariants, model.work).ok_or(unchecked)?;
        back.into_iter().try_for_each(|(transition, rule)| {
            let ends = [rule.head.arguments[..positions.len()].to_vec(), own(&transition.ends[1].1)];
            compare(&self.parts, &rule.body(&invariants), &ends, model).map_err(|fault| (transition.call, fault))
        })
    }
}

/// Whether `parts` fall lexicographically between the values at two `ends`, wherever `known` holds.
fn compare(parts: &[Cases], known: &[Linear], ends: &[Vec<Linear>; 2], model: &Model) -> Result<(), Fault> {
    model.work.spend(10 * known.len() + 10).ok_or(Fault::Unchecked)?;
    if Domain::Integers.is_empty(known) {
        return Ok(());
    }
    let (first, others) = parts.split_first().ok_or(Fault::Stays)?;
    let [before, after] = ends.each_ref().map(|values| {
        let at = |linear: &Linear| linear.at(values).expect("each quantity has a value");
        first.iter().map(|(constraints, sum)| (constraints.iter().map(at).collect(), at(sum))).collect::<Cases>()
    });
    for ((own, before), (other, after)) in before.iter().flat_map(|a| after.iter().map(move |b| (a, b))) {
        let with = |more: Linear| [known, own, other, &[more]].concat();
        Domain::Integers.is_empty(&with(after - before - 1)).then_some(()).ok_or(Fault::Stays)?;
        compare(others, &with(after - before), ends, model)?;
        compare(others, &with(-before - 1), ends, model)
            .map_err(|fault| if fault == Fault::Stays { Fault::Negative } else { fault })?;
    }
    Ok(())
}
