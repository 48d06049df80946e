//! What becomes of each mutable object, and where it escapes.

use anchormix_language::constructor::Constructor;
use anchormix_language::diagnostic::Span;
use anchormix_language::program::{Binder, Expr, ExprId, FunctionId, Kind};
use indexmap::IndexMap;

use super::causes::LOSS;
use super::{Explainer, Explanation};
use crate::analysis::Time;
use crate::analysis::flow::{Origin, Point, Site};

/// The mutable objects from one place in the source.
pub struct Mutable {
    /// The variant that makes them.
    pub function: FunctionId,
    /// Where it does.
    pub span: Span,
    /// What they are.
    pub kind: &'static str,
    /// The variable, if they are one, or are its first value.
    pub name: Option<&'static str>,
    /// Whether they are kept in the static store.
    pub is_stored: bool,
    /// The binding time of their contents. It is the latest of those of their parts.
    pub time: Time,
    /// Where some of them escape, if that is known.
    pub escape: Option<Span>,
    /// The reasons.
    pub explanation: Explanation,
}

impl Explainer<'_> {
    /// The mutable objects of the program. Copies of one function that have the same outcome are listed once.
    pub fn mutables(&self) -> Vec<Mutable> {
        let (flow, mut found) = (&self.analysis.division.flow, IndexMap::new());
        for site in flow.all_sites().iter().filter(|it| it.is_mutable && it.constructor != Constructor::Continuation) {
            let Some(mutable) = self.mutable(site) else { continue };
            let key =
                (self.analysis.origins[mutable.function.index()], mutable.span, mutable.explanation.headline.clone());
            found.entry(key).or_insert(mutable);
        }
        found.into_values().collect()
    }

    /// The operation that hands the value at `point` to run-time code, or else the place of that value.
    fn use_of(&self, point: Point) -> Span {
        let flow = &self.analysis.division.flow;
        let (id, function) = (flow.place(point).0, &self.analysis.program[flow.place(point).0]);
        let takes_it = |(at, expr): &(ExprId, &Expr)| {
            matches!(expr, Expr::Primitive(..) | Expr::Apply { .. })
                && flow.is_opaque(flow.at(id, *at))
                && expr.parts().iter().any(|operand| flow.at(id, *operand) == point)
        };
        function.expressions().find(takes_it).map_or(Span::NONE, |(at, _)| function.span_of(at)).or(self.span(point))
    }

    fn mutable(&self, site: &Site) -> Option<Mutable> {
        let (analysis, flow) = (self.analysis, &self.analysis.division.flow);
        let Origin::Expression(id, at) = site.origin else { return None };
        let function = &analysis.program[id];
        let binds_it = |(_, expr): (_, &Expr)| match expr {
            Expr::Let(Binder::One(variable), [bound, _]) if *bound == at => {
                Some(function.variables[variable.index()].name)
            }
            _ => None,
        };
        let own = (function.kind == Kind::Constant && function.body() == at).then_some(function.name);
        let name = own.or_else(|| function.expressions().find_map(binds_it)).map(|name| name.as_str());
        let kind = match site.constructor {
            Constructor::Cell => "variable",
            Constructor::Pair => "pair",
            Constructor::Vector => "vector",
            Constructor::Table => "table",
            Constructor::String => "string",
            Constructor::Bytevector => "bytevector",
            _ => "port",
        };
        let subject =
            name.map_or(format!("the {kind} that `{}` makes", function.name), |name| format!("the {kind} `{name}`"));
        let (point, field) = (flow.at(id, at), site.fields.iter().copied().max_by_key(|it| analysis.time(*it))?);
        let is_stored = flow.keeps_state() && !flow.is_opaque(point);
        let time = if is_stored { analysis.time(field) } else { Time::Dynamic };
        let escape = flow.loss(point);
        let exposure = site.escape.filter(|_| is_stored && escape.is_none()).map(|point| self.use_of(point));
        let mut explanation = match is_stored {
            true => self.point(field, "its content"),
            false => self.point(point, &subject),
        };
        if is_stored {
            explanation.headline = format!("{subject} is in the static store, and what it holds is {}", time.name());
            let escaped = escape.map(|place| (self.span(place), format!("but not always: {}", LOSS.1)));
            let exposed = exposure.map(|span| (span, "it may escape here, and is then built for run-time code".into()));
            explanation.steps.extend(escaped.or(exposed));
        } else {
            explanation.headline = format!("{subject} is made and changed at run time");
        }
        let escape = escape.map(|place| self.span(place)).or(exposure);
        Some(Mutable { function: id, span: self.span(point), kind, name, is_stored, time, escape, explanation })
    }
}
