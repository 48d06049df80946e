//! The names in the source that stand for something the analysis decided on.

use std::collections::BTreeMap;

use anchormix_language::diagnostic::Span;
use anchormix_language::program::{Expr, FunctionId};
use anchormix_specializer::analysis::flow::Point;
use anchormix_specializer::analysis::{Analysis, Time};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Meaning {
    /// The value of a variable.
    Variable(Time, Point),
    /// The result of an operation, or the test of a conditional.
    Operation(Time, Point),
    /// A function, and whether it is memoized.
    Function(bool, FunctionId),
}

impl Meaning {
    pub fn class(self) -> &'static str {
        match self {
            Meaning::Variable(time, _) | Meaning::Operation(time, _) => time.name(),
            Meaning::Function(true, _) => "memoized",
            Meaning::Function(false, _) => "unfolded",
        }
    }
}

fn is_delimiter(c: char) -> bool {
    c.is_whitespace() || "()[]\"';".contains(c)
}

/// `span`, if it is one word.
fn name(text: &str, span: Span) -> Option<Span> {
    Some(span).filter(|span| text.get(span.range()).is_some_and(|it| !it.is_empty() && !it.contains(is_delimiter)))
}

/// The word that the list at `span` starts with.
fn head(text: &str, span: Span) -> Option<Span> {
    let rest = text.get(span.range())?.strip_prefix(['(', '['])?;
    name(text, Span { start: span.start + 1, end: span.start + 1 + rest.find(is_delimiter)? as u32 })
}

/// What stands for the expression at `span` on the page: its word, or else its first character.
pub fn handle(text: &str, span: Span) -> Option<Span> {
    let first = || Some(Span { end: span.start + text.get(span.range())?.chars().next()?.len_utf8() as u32, ..span });
    head(text, span).or_else(|| name(text, span)).or_else(first)
}

/// For each name, its meaning in the variant that knows least.
pub fn find(text: &str, analysis: &Analysis) -> BTreeMap<Span, Meaning> {
    let (flow, memoized) = (&analysis.division.flow, &analysis.division.memoized);
    let (name, head) = (|span| name(text, span), |span| head(text, span));
    let mut tokens = BTreeMap::new();
    let mut add = |span: Option<Span>, meaning: Meaning| {
        span.map(|span| tokens.entry(span).and_modify(|old: &mut Meaning| *old = meaning.max(*old)).or_insert(meaning));
    };
    let variable = |point| Meaning::Variable(analysis.time(point), point);
    let callee = |id: FunctionId| Meaning::Function(memoized[id.index()].is_some(), id);
    for (id, function) in analysis.program.iter().filter(|(_, function)| function.is_users()) {
        add(name(function.span), callee(id));
        function
            .parameters()
            .iter()
            .zip(flow.parameters(id))
            .for_each(|(it, point)| add(name(it.span), variable(*point)));
        for (at, expr) in function.expressions() {
            let (span, operation) =
                (function.span_of(at), |at| Meaning::Operation(analysis.time(flow.at(id, at)), flow.at(id, at)));
            match expr {
                Expr::Variable(_) => add(name(span), variable(flow.at(id, at))),
                Expr::Let(binder, [bound, _]) => {
                    binder
                        .variables()
                        .iter()
                        .for_each(|it| add(name(function.variables[it.index()].span), variable(flow.at(id, *bound))));
                }
                Expr::If([test, ..]) => add(head(span), operation(*test)),
                Expr::Primitive(..) => add(head(span), operation(at)),
                Expr::Call(other, _) => add(head(span), callee(*other)),
                Expr::Closure(other, _) => add(name(span).or_else(|| head(span)), callee(*other)),
                _ => {}
            }
        }
    }
    tokens
}
