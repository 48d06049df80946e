//! Why something is left for run time: where its operand comes from, or where the object goes that it builds.
//!
//! Both are followed in the residual program, so a cause is never in code that the static program does not reach.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::{Expr, ExprId, FunctionId, Program, VariableId};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::At;
use crate::specialize::origins::{Origins, Piece};

/// So many expressions are looked at for one chain, and so many of its steps are told.
const MOST_VISITED: usize = 400;
const MOST_STEPS: usize = 4;

/// One step of a chain of causes.
#[derive(Clone)]
pub struct Cause {
    /// What happens.
    pub text: String,
    /// Where in the source.
    pub span: Span,
    /// For which piece of the static program.
    pub piece: Option<Piece>,
}

pub struct Tracer<'a> {
    program: &'a Program,
    origins: &'a Origins,
    /// For each function, the expressions that call it or make a closure of it.
    mentions: Vec<Vec<At>>,
    initializers: FxHashMap<(FunctionId, VariableId), ExprId>,
    references: FxHashMap<(FunctionId, VariableId), Vec<ExprId>>,
    /// For each expression, the one that it is a part of.
    wholes: Vec<Vec<Option<ExprId>>>,
}

/// The operand that `primitive` takes a part out of.
fn container(primitive: Primitive) -> Option<usize> {
    match (primitive, primitive.definition().size) {
        (Primitive::CellRef | Primitive::TableRef, _) => Some(0),
        (_, SizeRule::Part(index) | SizeRule::Within(index)) => Some(index),
        _ => None,
    }
}

/// A cause in code that the specializer has made itself.
fn placeless(text: &str) -> Cause {
    Cause { text: text.into(), span: Span::NONE, piece: None }
}

impl<'a> Tracer<'a> {
    pub fn new(program: &'a Program, origins: &'a Origins) -> Tracer<'a> {
        let (mentions, wholes) = (vec![Vec::new(); program.functions.len()], Vec::new());
        let (initializers, references) = Default::default();
        let mut tracer = Tracer { program, origins, mentions, initializers, references, wholes };
        for (id, function) in program.iter() {
            let mut wholes = vec![None; function.nodes.len()];
            for (at, expr) in function.expressions() {
                expr.parts().iter().for_each(|part| wholes[part.index()] = Some(at));
                expr.function().into_iter().for_each(|callee| tracer.mentions[callee.index()].push((id, at)));
                match expr {
                    Expr::Variable(variable) => tracer.references.entry((id, *variable)).or_default().push(at),
                    Expr::Let(binder, [bound, _]) => {
                        tracer.initializers.extend(binder.variables().iter().map(|it| ((id, *it), *bound)));
                    }
                    _ => {}
                }
            }
            tracer.wholes.push(wholes);
        }
        tracer
    }

    fn expr(&self, at: At) -> &'a Expr {
        &self.program[at.0][at.1]
    }

    /// What the value at `at` is, or is made from.
    fn before(&self, at @ (id, _): At) -> Vec<At> {
        let here = |parts: &[ExprId]| parts.iter().map(|part| (id, *part)).collect();
        match self.expr(at) {
            Expr::Variable(variable) if let Some(bound) = self.initializers.get(&(id, *variable)) => here(&[*bound]),
            Expr::Variable(parameter) => {
                let argument = |call: &At| Some((call.0, *self.expr(*call).parts().get(parameter.index())?));
                self.mentions[id.index()].iter().take(MOST_VISITED).filter_map(argument).collect()
            }
            Expr::Primitive(primitive, _) if primitive.definition().size == SizeRule::Never => Vec::new(),
            Expr::If([_, arms @ ..]) => here(arms),
            Expr::Let(_, [_, body]) => here(&[*body]),
            Expr::Call(callee, _) => vec![(*callee, self.program[*callee].body())],
            Expr::Primitive(primitive, operands) if let Some(index) = container(*primitive) => here(&[operands[index]]),
            other => here(other.parts()),
        }
    }

    fn cause(&self, at: At, text: impl Into<String>) -> Option<Cause> {
        let origin = &self.origins[self.origins.of(at.0, at.1)?];
        Some(Cause { text: text.into(), span: origin.span, piece: origin.piece.clone() })
    }

    /// The cause that the value at `at` is, if it comes from outside the program.
    fn input(&self, at: At) -> Option<Cause> {
        let function = &self.program[at.0];
        match *self.expr(at) {
            Expr::Variable(it) if at.0 == self.program.entry && it.index() < function.arity => {
                let text = format!("it comes from the input `{}`", function.variables[it.index()].name);
                Some(Cause { text, span: function.variables[it.index()].span, piece: None })
            }
            Expr::Primitive(it, _) if it.definition().uses_port => self.cause(at, "it comes from outside the program"),
            _ => None,
        }
    }

    /// Where the operands of the operation at `start` come from: an input if there is a way to one, and else the
    /// nearest place that makes a new value.
    pub fn sources(&self, start: At) -> Vec<Cause> {
        let is_known = |at: &At| matches!(self.expr(*at), Expr::Constant(_));
        let operands = Vec::from_iter(self.expr(start).parts().iter().map(|part| (start.0, *part)));
        let subjects = match self.expr(start).primitive() {
            Some(Primitive::TableRef | Primitive::TableContains | Primitive::TableSet | Primitive::TableDelete) => {
                vec![operands[1], operands[0]]
            }
            _ => operands,
        };
        let subject = subjects.into_iter().find(|at| !is_known(at));
        let mut came_from: IndexMap<At, Option<At>, FxBuildHasher> = subject.map(|at| (at, None)).into_iter().collect();
        for index in 0..MOST_VISITED {
            let Some((&at, _)) = came_from.get_index(index) else { break };
            self.before(at).into_iter().for_each(|source| _ = came_from.entry(source).or_insert(Some(at)));
        }
        let is_new = |at: &At| {
            self.expr(*at)
                .primitive()
                .is_some_and(|it| container(it).is_none() && it.definition().size != SizeRule::Never)
        };
        let found = || came_from.keys().copied();
        let root =
            found().find(|at| self.input(*at).is_some()).or_else(|| found().find(is_new)).or(found().next_back());
        let mut way = Vec::from_iter(std::iter::successors(root, |at| came_from[at]));
        way.reverse();
        let step = |at: At| match self.expr(at) {
            _ if let Some(input) = self.input(at) => Some(input),
            Expr::Primitive(it, _) if it.definition().size == SizeRule::Never => None,
            Expr::Primitive(it, _) if container(*it).is_some() => self.cause(at, "it is read from a run-time object"),
            Expr::Primitive(it, _) if it.definition().allocates => self.cause(at, "it is built at run time"),
            Expr::Primitive(..) | Expr::Spread(..) => self.cause(at, "it is computed at run time"),
            Expr::Call(..) | Expr::Apply { .. } => self.cause(at, "it is the result of a call at run time"),
            _ => None,
        };
        let mut steps = Vec::from_iter(way.into_iter().filter_map(step));
        steps.dedup_by(|later, earlier| later.text == earlier.text);
        if steps.len() > MOST_STEPS {
            steps.drain(MOST_STEPS - 1..steps.len() - 1);
        } else if steps.is_empty() {
            steps.push(placeless("different values get there on different ways"));
        }
        steps
    }

    /// The expressions that take the value at `at` as an operand, each with the number of that operand.
    fn consumers(&self, (id, at): At) -> Vec<(At, usize)> {
        let (mut pending, mut found) = (vec![at], Vec::new());
        while let Some(part) = pending.pop().filter(|_| found.len() < MOST_VISITED) {
            let Some(whole) = self.wholes[id.index()][part.index()] else { continue };
            match self.expr((id, whole)) {
                Expr::Let(binder, [bound, _]) if *bound == part => {
                    let references = binder.variables().iter().filter_map(|it| self.references.get(&(id, *it)));
                    pending.extend(references.flatten().rev());
                }
                Expr::If([test, ..]) if *test == part => {}
                Expr::Let(..) | Expr::If(_) => pending.push(whole),
                other => {
                    found.extend(other.parts().iter().position(|it| *it == part).map(|index| ((id, whole), index)))
                }
            }
        }
        found
    }

    /// Why the object that is built at `start` must be there.
    pub fn uses(&self, start: At) -> Vec<Cause> {
        let reason = |(at, index): (At, usize)| {
            let (rank, text) = match (self.expr(at), self.expr(at).primitive()) {
                (_, Some(it)) if !it.definition().writes.is_empty() => {
                    (index > 0).then_some((0, "it is stored in another object"))?
                }
                (_, Some(Primitive::Cons | Primitive::Vector | Primitive::Cell)) => {
                    (1, "it becomes a part of another object")
                }
                (Expr::Closure(..), _) => (1, "a closure holds it"),
                (Expr::Call(..) | Expr::Apply { .. }, _) => (2, "it is passed to a call at run time"),
                (_, Some(it)) if container(it) == Some(index) => (4, "a part of it is chosen at run time"),
                (_, Some(Primitive::Values)) => return None,
                _ => (3, "it is needed whole"),
            };
            Some((rank, text, at))
        };
        let (mut steps, mut object) = (Vec::new(), start);
        for _ in 0..MOST_STEPS {
            let Some((rank, text, at)) = self.consumers(object).into_iter().filter_map(reason).min_by_key(|it| it.0)
            else {
                steps.push(placeless("it is returned"));
                break;
            };
            steps.push(self.cause(at, text).unwrap_or_else(|| placeless("it is passed on to a loop or to a call")));
            object = at;
            if rank != 1 {
                break;
            }
        }
        steps.dedup_by(|later, earlier| later.text == earlier.text);
        steps
    }
}
