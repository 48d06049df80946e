//! What a residual program still does at run time that a compiler might have done: read off the finished program.

mod causes;
mod loops;

use anchormix_language::diagnostic::{Span, counted};
use anchormix_language::primitive::{Primitive, Store, Type};
use anchormix_language::program::{Expr, ExprId, FunctionId, Program};
use anchormix_language::write::brief;
use indexmap::IndexMap;

use crate::analysis::Analysis;
use crate::explain;
use crate::specialize::origins::{OriginId, Piece};
use crate::specialize::{Precision, Specialized};
pub use causes::Cause;
use causes::Tracer;

/// The kinds of [`Leftover`], the costliest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// The static program is taken apart.
    Interpretation,
    /// A table or a list is searched for a key.
    Lookup,
    /// A test finds out which piece of code a value is or holds.
    Dispatch,
    /// An object is built inside a loop.
    Allocation,
    /// A guard ran out.
    Guard,
}

impl Kind {
    /// Each of them.
    pub const ALL: [Kind; 5] = [Kind::Interpretation, Kind::Lookup, Kind::Dispatch, Kind::Allocation, Kind::Guard];

    /// What JSON calls it.
    pub fn name(self) -> &'static str {
        ["interpretation", "lookup", "dispatch", "allocation", "guard"][self as usize]
    }

    /// What a count of them is called.
    pub fn plural(self) -> &'static str {
        let all = ["interpretation", "look-ups by key", "dispatches", "objects built in loops", "guards that ran out"];
        all[self as usize]
    }
}

/// What one place of the source leaves for run time, for one piece of the static program.
pub struct Leftover {
    /// Its kind.
    pub kind: Kind,
    /// What is done, in a few words.
    pub headline: String,
    /// The place.
    pub span: Span,
    /// The piece.
    pub piece: Option<Piece>,
    /// How many loops and recursions it is in.
    pub loops: usize,
    /// The arms of a dispatch, and 0 for all else.
    pub width: usize,
    /// The pieces among those arms.
    pub arms: Vec<Piece>,
    /// Why it is left, from the nearest cause to the root.
    pub causes: Vec<Cause>,
}

type At = (FunctionId, ExprId);

/// All that is left, the costliest first. What only leads to an error does not count.
pub fn find(analysis: &Analysis, residual: &Specialized) -> Vec<Leftover> {
    let (program, origins) = (&residual.program, &residual.traces);
    let (depths, tracer) = (loops::depths(program), Tracer::new(program, origins));
    let mut found = IndexMap::<_, Leftover>::new();
    for (id, function) in program.iter() {
        for (at, _) in function.expressions() {
            let (Some(origin), Some(loops)) = (origins.of(id, at), depths[id.index()][at.index()]) else { continue };
            let Some((kind, headline)) = classify(residual, (id, at), origin, loops) else { continue };
            let origin = &origins[origin];
            let piece = origin.piece.as_ref().map(|it| (it.code.address(), it.address));
            let (width, arms) = origin.dispatch.as_ref().map(|it| (it.width, it.arms.clone())).unwrap_or_default();
            if found.get(&(kind, origin.span, piece)).is_none_or(|it| (it.loops, it.width) < (loops, width)) {
                let causes = if kind == Kind::Allocation { tracer.uses((id, at)) } else { tracer.sources((id, at)) };
                let span = origin.span;
                let leftover =
                    Leftover { kind, headline, span, piece: origin.piece.clone(), loops, width, arms, causes };
                found.insert((kind, span, piece), leftover);
            }
        }
    }
    let plain = |kind, headline, span| Leftover {
        kind,
        headline,
        span,
        piece: None,
        loops: 0,
        width: 0,
        arms: Vec::new(),
        causes: Vec::new(),
    };
    let mut all: Vec<_> = found.into_values().collect();
    all.extend(residual.exhausted.iter().map(|guard| {
        let function = &analysis.program[guard.function];
        let span = guard.parameter.map_or(Span::NONE, |index| function.variables[index].span).or(function.span);
        plain(Kind::Guard, format!("a guard ran out: {}", explain::exhaustion(&analysis.program, guard)), span)
    }));
    let (entry, loops) = (analysis.program[analysis.program.entry].span, usize::from(residual.is_interpreted()));
    all.extend(match residual.precision {
        Precision::Full => None,
        Precision::Code => Some(plain(Kind::Guard, COARSE.into(), entry)),
        Precision::Nothing => Some(Leftover { loops, ..plain(Kind::Interpretation, GAVE_UP.into(), entry) }),
    });
    let weight = |it: &Leftover| (it.headline == GAVE_UP, it.loops * it.width.max(1), it.width);
    all.sort_by_key(|it| (it.loops == 0, it.kind, std::cmp::Reverse(weight(it))));
    all
}

/// What is said of a residual program with [`Precision::Code`].
pub const COARSE: &str =
    "copies of code reached their limit, so each piece of code has one routine for all its callers";
const GAVE_UP: &str = "specialization reached its limit on steps, and left every call for run time";

/// What is left at `at`, if that is worth telling.
fn classify(residual: &Specialized, at: At, origin: OriginId, loops: usize) -> Option<(Kind, String)> {
    use Primitive::*;
    let function = &residual.program[at.0];
    let expr = &function[at.1];
    let is_test = matches!(expr, Expr::Apply { .. }) || expr.primitive().is_some_and(|it| !it.definition().allocates);
    if let Some(dispatch) = residual.traces[origin].dispatch.as_ref().filter(|it| it.width > 1) {
        return Some((Kind::Dispatch, format!("a dispatch among {}", counted(dispatch.width, "alternative"))));
    } else if is_test && residual.interpreted.contains(&origin) {
        return Some((Kind::Interpretation, "syntax is taken apart".into()));
    }
    let lookup = |what: &str, key: usize| {
        let text = match expr.parts().get(key).map(|it| &function[*it]) {
            Some(Expr::Constant(key)) => format!("{what} is searched for the key {}", brief(key)),
            _ => format!("{what} is searched for a key that is not known"),
        };
        Some((Kind::Lookup, text))
    };
    let built = match expr.primitive() {
        Some(TableRef | TableContains | TableSet | TableDelete) => return lookup("a table", 1),
        Some(Assq | Assv | Assoc) => return lookup("a list", 0),
        // A short literal is what `case` comes to.
        Some(Memq | Memv | Member) if !matches!(function[*expr.parts().last()?], Expr::Constant(_)) => {
            return lookup("a list", 0);
        }
        Some(Cell) => "the cell of an assigned variable",
        Some(CallWithContinuation) => "a continuation",
        Some(other) if other.definition().allocates => match other.definition().result {
            Type::Vector => "a vector or a record",
            Type::String => "a string",
            Type::Table => "a table",
            Type::Pair => "a pair",
            _ if other.definition().reads.intersects(Store::PAIRS) => "a list",
            _ => "an object",
        },
        None if matches!(expr, Expr::Closure(_, captured) if !captured.is_empty()) => "a closure",
        _ => return None,
    };
    (loops > 0).then(|| (Kind::Allocation, format!("{built} is built")))
}

/// Why the operation with this `origin` looks at a value that is not known.
pub(crate) fn causes_of(
    program: &Program,
    origins: &crate::specialize::origins::Origins,
    origin: OriginId,
) -> Vec<Cause> {
    let mut all = program.iter().flat_map(|(id, function)| function.expressions().map(move |(at, _)| (id, at)));
    all.find(|at| origins.of(at.0, at.1) == Some(origin))
        .map(|at| Tracer::new(program, origins).sources(at))
        .unwrap_or_default()
}
