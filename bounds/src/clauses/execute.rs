//! Runs a function's body on unknown arguments, down every path.
//!
//! `(if (pair? xs) (f (cdr xs)) 0)` has two. On one, `xs` is a pair of two new variables and `f` is called on the second. On
//! the other it is no pair. A path that ends in an error is kept too, for the calls that it has made.

use std::rc::Rc;

use anchormix_language::deep;
use anchormix_language::primitive::{Meter, Primitive, Type};
use anchormix_language::program::{Binder, Expr, ExprId, FunctionId};
use anchormix_language::value::Value;

use super::slice::Slice;
use super::{Clause, Comparison, Constructor, Operation, Origin, Reading, Slot, Step, Term, View, repetition};

/// A larger term, or a path with more variables, is given up.
const MOST_SUBTERMS: usize = 400;
const MOST_VARIABLES: usize = 400;

/// A path so far, and the values of the current function's variables on it.
#[derive(Clone)]
struct Path {
    clause: Clause,
    variables: Vec<Term>,
}

type Outcomes<T = Term> = Option<Vec<(Path, T)>>;

pub fn function(
    view: &dyn View,
    id: FunctionId,
    reading: Reading,
    is_inlined: &dyn Fn(FunctionId) -> bool,
    wanted: Option<&dyn Fn(FunctionId) -> bool>,
) -> Option<Vec<Clause>> {
    let function = &view.program()[id];
    let slice = wanted.map(|wanted| Slice::new(function, wanted));
    let clause =
        Clause { arity: function.arity, steps: Vec::new(), result: None, slots: Vec::new(), comparisons: Vec::new() };
    let mut path = Path { clause, variables: vec![Term::Hidden; function.variables.len()] };
    for index in 0..function.arity {
        path.variables[index] = Term::Variable(path.clause.fresh(Origin::Parameter));
    }
    let mut executor = Executor {
        view,
        id,
        reading,
        is_inlined,
        slice: slice.as_ref(),
        inside: Vec::new(),
        site: None,
        failed: Vec::new(),
        work_left: 100 * reading.most_paths,
    };
    let returned = executor.run(path, function.body())?;
    let clauses: Vec<_> = returned
        .into_iter()
        .map(|(path, result)| Clause { result: Some(result), ..path.clause })
        .chain(executor.failed)
        .collect();
    (clauses.len() <= reading.most_paths).then_some(clauses)
}

fn built(constructor: Constructor, parts: Vec<Term>) -> Option<Term> {
    let size = 1 + parts.iter().map(|part| if let Term::Built(_, _, size) = part { *size } else { 1 }).sum::<usize>();
    (size <= MOST_SUBTERMS).then(|| Term::Built(constructor, parts.into(), size))
}

fn list(items: &[Term], tail: Term) -> Option<Term> {
    items.iter().try_rfold(tail, |rest, item| built(Constructor::Pair, vec![item.clone(), rest]))
}

fn truth(truth: bool) -> Term {
    Term::Constant(truth.into())
}

impl Clause {
    fn fresh(&mut self, origin: Origin) -> usize {
        self.slots.push(Rc::new(Slot { origin, binding: None, truth: None, no_pair: None, elements: Vec::new() }));
        self.slots.len() - 1
    }

    fn now(&self, term: &Term) -> Term {
        self.resolve(term, self.steps.len()).clone()
    }

    fn bind(&mut self, variable: usize, term: Term) {
        Rc::make_mut(&mut self.slots[variable]).binding = Some((term, self.steps.len()));
    }

    /// The fields of `term`, on the assumption that it is such a structure. `None` if it cannot be.
    fn open(&mut self, term: &Term, constructor: Constructor, count: usize) -> Option<Vec<Term>> {
        match self.now(term) {
            Term::Hidden => Some(vec![Term::Hidden; count]),
            Term::Built(other, parts, _) => (other == constructor && parts.len() == count).then(|| parts.to_vec()),
            Term::Constant(Value::Pair(pair)) if constructor == Constructor::Pair => {
                Some([pair.car(), pair.cdr()].map(Term::Constant).into())
            }
            Term::Variable(variable) if constructor != Constructor::Pair || !self.is_no_pair(variable) => {
                let fields: Vec<_> =
                    (0..count).map(|index| Term::Variable(self.fresh(Origin::Field(variable, index)))).collect();
                self.bind(variable, Term::Built(constructor, fields.clone().into(), count + 1));
                Some(fields)
            }
            _ => None,
        }
    }

    /// An element of `vector`, on the assumption that it has it. `None` if it cannot.
    fn open_element(&mut self, vector: &Term, index: usize) -> Option<Term> {
        match vector {
            Term::Built(Constructor::Vector, parts, _) => parts.get(index).cloned(),
            Term::Constant(value @ Value::Vector(_)) => value.part(index).map(Term::Constant),
            Term::Variable(variable) => {
                Some(Term::Variable(self.element(*variable, index, usize::MAX).unwrap_or_else(|| {
                    let element = self.fresh(Origin::Field(*variable, index));
                    Rc::make_mut(&mut self.slots[*variable]).elements.push((index, element, self.steps.len()));
                    element
                })))
            }
            _ => None,
        }
    }

    /// Whether `term` is made of constants and parts of parameters other than `avoided`.
    fn is_pattern(&self, term: &Term, avoided: usize) -> bool {
        match self.resolve(term, self.steps.len()) {
            Term::Variable(variable) => *variable != avoided && self.root(*variable) < self.arity,
            Term::Built(_, parts, _) => parts.iter().all(|part| self.is_pattern(part, avoided)),
            other => matches!(other, Term::Constant(_)),
        }
    }
}

struct Executor<'a> {
    view: &'a dyn View,
    id: FunctionId,
    reading: Reading,
    is_inlined: &'a dyn Fn(FunctionId) -> bool,
    slice: Option<&'a Slice>,
    /// The functions being unfolded.
    inside: Vec<FunctionId>,
    /// The call being unfolded, in the function whose clauses these are.
    site: Option<ExprId>,
    /// The paths that ended in an error.
    failed: Vec<Clause>,
    work_left: usize,
}

impl Executor<'_> {
    fn fail<T>(&mut self, path: Path) -> Outcomes<T> {
        self.failed.push(path.clause);
        (self.failed.len() <= self.reading.most_paths).then(Vec::new)
    }

    fn each<T, U>(
        &mut self,
        outcomes: Vec<(Path, T)>,
        mut next: impl FnMut(&mut Self, Path, T) -> Outcomes<U>,
    ) -> Outcomes<U> {
        let mut all = Vec::new();
        for (path, value) in outcomes {
            all.extend(next(self, path, value)?);
            (all.len() <= self.reading.most_paths).then_some(())?;
        }
        Some(all)
    }

    fn run(&mut self, path: Path, id: ExprId) -> Outcomes {
        self.work_left = self.work_left.checked_sub(1).filter(|_| path.clause.slots.len() <= MOST_VARIABLES)?;
        let expr = &self.view.program()[self.id][id];
        let operands = if let Expr::If([first, ..]) | Expr::Let(_, [first, _]) = expr {
            std::slice::from_ref(first)
        } else {
            expr.parts()
        };
        let slice = self.slice.filter(|it| it.ends_before(id) && !matches!(expr, Expr::If(_) | Expr::Let(..)));
        let mut outcomes = deep(|| {
            let mut evaluated = vec![(path, Vec::new())];
            for &operand in operands.iter().filter(|it| slice.is_none_or(|slice| slice.keeps(**it))) {
                evaluated = self.each(evaluated, |this, path, earlier| {
                    Some(
                        if matches!(expr, Expr::If(_)) {
                            this.run(path, operand)?
                        } else {
                            this.operand(path, operand)?
                        }
                        .into_iter()
                        .map(|(path, term)| (path, [&earlier[..], &[term]].concat()))
                        .collect(),
                    )
                })?;
            }
            self.each(
                evaluated,
                |this, path, terms| if slice.is_some() { this.fail(path) } else { this.complete(path, id, terms) },
            )
        })?;
        if !self.view.is_known(self.id, id) {
            outcomes.iter_mut().for_each(|outcome| outcome.1 = Term::Hidden);
        }
        Some(outcomes)
    }

    fn operand(&mut self, path: Path, id: ExprId) -> Outcomes {
        let before = self.reading.joins.then(|| path.clone());
        let outcomes = self.run(path, id)?;
        let Some(mut path) = before.filter(|_| outcomes.len() > 1) else { return Some(outcomes) };
        self.failed.extend(outcomes.into_iter().map(|it| it.0.clause));
        // A step of which nothing is known stands for all of them.
        let value = self.step(&mut path, id, Operation::Spread(Primitive::Values), vec![Term::Hidden]);
        Some(vec![(path, if self.view.is_known(self.id, id) { value } else { Term::Hidden })])
    }

    fn complete(&mut self, mut path: Path, id: ExprId, terms: Vec<Term>) -> Outcomes {
        let term = match &self.view.program()[self.id][id] {
            Expr::Constant(value) => Term::Constant(value.clone()),
            Expr::Variable(variable) => path.variables[variable.index()].clone(),
            Expr::If([_, then, otherwise]) => {
                let tested = test(path, &terms[0]);
                return self.each(tested, |this, path, passes| this.run(path, if passes { *then } else { *otherwise }));
            }
            Expr::Let(binder, [_, body]) => {
                let values = match binder {
                    Binder::One(_) => Some(terms),
                    Binder::Several(variables) => path.clause.open(&terms[0], Constructor::Values, variables.len()),
                    Binder::All(_) => return None,
                };
                let Some(values) = values else { return self.fail(path) };
                binder
                    .variables()
                    .iter()
                    .zip(values)
                    .for_each(|(variable, value)| path.variables[variable.index()] = value);
                return self.run(path, *body);
            }
            Expr::Primitive(Primitive::Error | Primitive::Raise, _) => return self.fail(path),
            Expr::Primitive(..) | Expr::Spread(..) if !self.view.is_known(self.id, id) => Term::Hidden,
            Expr::Primitive(primitive, _) => return self.primitive(path, id, *primitive, terms),
            Expr::Spread(primitive, _) => self.step(&mut path, id, Operation::Spread(*primitive), terms),
            Expr::Closure(function, _) => built(Constructor::Closure(*function), terms)?,
            Expr::Call(callee, _) => return self.call(path, id, *callee, terms),
            Expr::Apply { spread, .. } => return self.apply(path, id, terms, *spread),
        };
        Some(vec![(path, term)])
    }

    fn step(&self, path: &mut Path, id: ExprId, operation: Operation, arguments: Vec<Term>) -> Term {
        let (clause, is_known) = (&mut path.clause, self.view.is_known(self.id, id));
        let time = clause.steps.len();
        let is_repeated = |step: &&Step| {
            step.is_known
                && step.arguments.len() == arguments.len()
                && step.arguments.iter().zip(&arguments).all(|(a, b)| clause.is_same(a, b, time))
                && repetition::gives_the_same(self.view, step.operation, operation)
        };
        // The same test twice is one decision.
        let may_repeat = self.reading.unifies
            || matches!((operation, self.reading.repeats), (Operation::Primitive(it), Some(changed))
                if !it.definition().allocates && !it.definition().reads.intersects(changed));
        let earlier = clause.steps.iter().filter(|_| may_repeat).find(is_repeated).map(|step| step.result);
        let result = clause.fresh(Origin::Result(time));
        clause.steps.push(Step {
            operation,
            arguments: arguments.into(),
            result,
            at: self.site.unwrap_or(id),
            place: (self.id, id),
            is_unfolded: self.site.is_some(),
            is_known,
        });
        Term::Variable(earlier.unwrap_or(result))
    }

    fn call(&mut self, mut path: Path, id: ExprId, callee: FunctionId, arguments: Vec<Term>) -> Outcomes {
        let function = &self.view.program()[callee];
        let first_test = match function[function.body()] {
            Expr::If([test, ..]) if self.reading.unfoldings > 0 => Some(test),
            _ => None,
        };
        if first_test.is_some() || ((self.is_inlined)(callee) && !self.inside.contains(&callee)) {
            let reading = Reading { unfoldings: self.reading.unfoldings.saturating_sub(1), ..self.reading };
            let (inside, site) = ([&self.inside[..], &[callee]].concat(), self.site.or(Some(id)));
            let mut inner = Executor { id: callee, reading, inside, site, slice: None, failed: Vec::new(), ..*self };
            let mut entered = Path { clause: path.clause.clone(), variables: arguments.clone() };
            entered.variables.resize(function.variables.len(), Term::Hidden);
            let is_unfolded = match first_test {
                Some(test) => matches!(&inner.run(entered.clone(), test)?[..], [(_, Term::Constant(_))]),
                None => true,
            };
            if is_unfolded {
                let outcomes = inner.run(entered, function.body())?;
                self.failed.append(&mut inner.failed);
                self.work_left = inner.work_left;
                return Some(
                    outcomes
                        .into_iter()
                        .map(|(it, term)| (Path { variables: path.variables.clone(), ..it }, term))
                        .collect(),
                );
            }
        }
        let result = self.step(&mut path, id, Operation::Call(callee), arguments);
        Some(vec![(path, result)])
    }

    fn apply(&mut self, path: Path, id: ExprId, mut terms: Vec<Term>, spread: bool) -> Outcomes {
        let targets = self.view.targets(self.id, id)?;
        if targets.is_empty() {
            return if self.view.is_known(self.id, id) { self.fail(path) } else { Some(vec![(path, Term::Hidden)]) };
        }
        let further = if spread { terms.pop()? } else { Term::Constant(Value::Null) };
        let branches = targets.iter().map(|callee| (path.clone(), *callee)).collect();
        let outcomes = self.each(branches, |this, mut path, callee| {
            let function = &this.view.program()[callee];
            // Values that were found equal are one term here, though they may be closures of different variants.
            let variant = match path.clause.now(&terms[0]) {
                Term::Built(Constructor::Closure(other), ..)
                    if this.reading.unifies && this.view.program()[other].name == function.name =>
                {
                    other
                }
                _ => callee,
            };
            let Some(mut arguments) = path.clause.open(&terms[0], Constructor::Closure(variant), function.captured)
            else {
                return Some(Vec::new());
            };
            arguments.extend_from_slice(&terms[1..]);
            let (required, mut further) = (function.arity - usize::from(function.rest), further.clone());
            while arguments.len() < required {
                let Some([first, rest]) =
                    path.clause.open(&further, Constructor::Pair, 2).and_then(|it| <[_; 2]>::try_from(it).ok())
                else {
                    return this.fail(path);
                };
                arguments.push(first);
                further = rest;
            }
            // What is spread over a rest parameter is walked to its end.
            let walked = match spread && function.rest {
                true => this.primitive(path, id, Primitive::Length, vec![further.clone()])?,
                false => vec![(path, Term::Hidden)],
            };
            let others = list(&arguments.split_off(required), further)?;
            arguments.extend(function.rest.then_some(others));
            this.each(walked, |this, path, _| this.call(path, id, callee, arguments.clone()))
        })?;
        if outcomes.is_empty() {
            return self.fail(path);
        }
        Some(outcomes)
    }

    fn primitive(&mut self, mut path: Path, id: ExprId, primitive: Primitive, terms: Vec<Term>) -> Outcomes {
        use Primitive::*;
        let now: Vec<_> = terms.iter().map(|term| path.clause.now(term)).collect();
        let is_atom = |term: &Term| matches!(term, Term::Constant(value) if !value.is_compound());
        let term = match (primitive, &now[..]) {
            (Same, _) => terms[0].clone(),
            (Cons, _) => built(Constructor::Pair, terms)?,
            (Vector, _) => built(Constructor::Vector, terms)?,
            (Values, _) => built(Constructor::Values, terms)?,
            (Car | Cdr, [pair]) => match path.clause.open(pair, Constructor::Pair, 2) {
                Some(mut parts) => parts.swap_remove(usize::from(primitive == Cdr)),
                None => return self.fail(path),
            },
            (VectorRef, [vector, Term::Constant(Value::Fixnum(index @ 0..))])
                if self.reading.opens_vectors && !matches!(vector, Term::Hidden) =>
            {
                self.step(&mut path, id, Operation::Primitive(primitive), terms);
                let Some(element) = path.clause.open_element(vector, *index as usize) else { return self.fail(path) };
                element
            }
            (Not, _) => {
                return Some(test(path, &terms[0]).into_iter().map(|(path, passes)| (path, truth(!passes))).collect());
            }
            (IsPair, [term]) => {
                let mut otherwise = path.clone();
                let may_be_other = !matches!(term, Term::Built(Constructor::Pair, ..) | Term::Constant(Value::Pair(_)));
                if let Term::Variable(variable) = term {
                    Rc::make_mut(&mut otherwise.clause.slots[*variable]).no_pair.get_or_insert(path.clause.steps.len());
                }
                let then = path.clause.open(term, Constructor::Pair, 2).map(|_| (path, truth(true)));
                return Some(then.into_iter().chain(may_be_other.then(|| (otherwise, truth(false)))).collect());
            }
            (IsNull, [term]) => return Some(self.compare(path, primitive, term, &Term::Constant(Value::Null))),
            (Eq | Eqv, [a, b]) => return Some(self.compare(path, primitive, a, b)),
            (Equal, [a, b]) => {
                if !is_atom(a) && !is_atom(b) {
                    self.step(&mut path, id, Operation::Primitive(Equal), terms);
                }
                return Some(self.compare(path, primitive, a, b));
            }
            (Less | Greater, [a, b]) if path.clause.is_same(a, b, path.clause.steps.len()) => truth(false),
            _ if let Some(outcome) = known_test(primitive, &now) => Term::Constant(outcome),
            _ => self.step(&mut path, id, Operation::Primitive(primitive), terms),
        };
        Some(vec![(path, term)])
    }

    /// The outcomes of a comparison that passes only for equal values.
    fn compare(&self, mut path: Path, primitive: Primitive, a: &Term, b: &Term) -> Vec<(Path, Term)> {
        let time = path.clause.steps.len();
        let is_repeated = |it: &Comparison| {
            !it.is_equal
                && it.is_identity == (primitive == Primitive::Eq)
                && it.operands.iter().zip([a, b]).all(|(earlier, later)| path.clause.is_same(earlier, later, time))
        };
        let is_with_atom = matches!(b, Term::Constant(Value::Null | Value::Symbol(_) | Value::Character(_)));
        if self.reading.repeats.is_some() && is_with_atom && path.clause.comparisons.iter().any(is_repeated) {
            return vec![(path, truth(false))];
        }
        let mut equal = path.clone();
        let clause = &mut equal.clause;
        match (a, b) {
            (Term::Constant(a), Term::Constant(b)) if !a.is_compound() => return vec![(path, truth(a.eqv(b)))],
            (Term::Constant(atom), Term::Built(..)) | (Term::Built(..), Term::Constant(atom))
                if !atom.is_compound() =>
            {
                return vec![(path, truth(false))];
            }
            (Term::Variable(variable), atom @ Term::Constant(value))
            | (atom @ Term::Constant(value), Term::Variable(variable))
                if !value.is_compound() =>
            {
                clause.bind(*variable, atom.clone());
            }
            (Term::Variable(variable), other) | (other, Term::Variable(variable))
                if self.reading.unifies
                    && clause.root(*variable) < clause.arity
                    && clause.is_pattern(other, *variable) =>
            {
                clause.bind(*variable, other.clone());
            }
            _ => {}
        }
        for (clause, is_equal) in [(clause, true), (&mut path.clause, false)] {
            clause.comparisons.push(Comparison {
                operands: [a.clone(), b.clone()],
                is_equal,
                is_identity: primitive == Primitive::Eq,
                time: clause.steps.len(),
            });
        }
        vec![(equal, truth(true)), (path, truth(false))]
    }
}

/// The outcome of a test of a constant's type, or of a test on characters that are all known.
fn known_test(test: Primitive, operands: &[Term]) -> Option<Value> {
    let constant = |term: &Term| match term {
        Term::Constant(value) if test.is_type_test() || matches!(value, Value::Character(_)) => Some(value.clone()),
        _ => None,
    };
    let operands = operands.iter().map(constant).collect::<Option<Vec<_>>>()?;
    (test.definition().result == Type::Boolean && !test.has_effect() && !operands.is_empty()).then_some(())?;
    test.apply(&operands, &mut Meter::unlimited()).ok()
}

/// The outcomes of testing `term`.
fn test(path: Path, term: &Term) -> Vec<(Path, bool)> {
    let time = path.clause.steps.len();
    match path.clause.now(term) {
        Term::Constant(value) => vec![(path, value.is_true())],
        Term::Built(..) => vec![(path, true)],
        Term::Hidden => vec![(path.clone(), true), (path, false)],
        Term::Variable(variable) if path.clause.truth(variable, time).is_some() => vec![(path, true)],
        Term::Variable(variable) => [true, false]
            .map(|passes| {
                let mut path = path.clone();
                Rc::make_mut(&mut path.clause.slots[variable]).truth = Some((passes, time));
                if !passes {
                    path.clause.bind(variable, truth(false));
                }
                (path, passes)
            })
            .into(),
    }
}
