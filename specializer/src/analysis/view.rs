//! What the analysis knows about a program, as the bounds on sizes and costs need it.

use std::borrow::Cow;

use anchormix_bounds::clauses::View;
use anchormix_language::program::{ExprId, FunctionId, Program};

use super::flow::objects::Objects;
use super::flow::{Detail, Flow};
use super::polyvariance;
use super::threading::{is_imperative, threaded};

/// A program under a division. Only what is known has a size.
pub struct Divided<'a> {
    /// The program.
    pub program: &'a Program,
    /// Its division.
    pub flow: &'a Flow,
}

impl View for Divided<'_> {
    fn program(&self) -> &Program {
        self.program
    }

    fn is_known(&self, function: FunctionId, id: ExprId) -> bool {
        !self.flow.is_dynamic(self.flow.at(function, id))
    }

    fn targets(&self, function: FunctionId, id: ExprId) -> Option<&[FunctionId]> {
        let application = self.flow.applied_at(function, id)?;
        if self.flow.is_opaque(application.operator) {
            Some(&[])
        } else {
            Some(&application.targets[..]).filter(|_| !self.flow.is_dynamic(application.operator))
        }
    }
}

/// A program as it runs, with the functions that reach each of its calls.
pub struct Whole {
    /// The program.
    pub program: Program,
    pub(super) flow: Flow,
}

impl Whole {
    /// All functions of `program` as they are.
    pub fn new(program: Program, partial: bool) -> Whole {
        Whole::with_objects(program, partial, None)
    }

    /// The same, where what has to do with the effects that `objects` knows of is dynamic.
    pub(super) fn with_objects(program: Program, partial: bool, objects: Option<&Objects>) -> Whole {
        let mut flow = Flow::new(&program, if partial { Detail::Parts } else { Detail::Whole }, None);
        objects.into_iter().for_each(|objects| flow.mark_effects(&program, objects, false));
        flow.solve();
        Whole { program, flow }
    }

    /// The variants of the functions that the entry of `source` reaches, which keep closures better apart.
    pub fn polyvariant(source: &Program) -> Whole {
        Whole::new(polyvariance::variants(source, true).0, true)
    }
}

/// `source` with its state as parameters and results, if it can be. The entry of a script then runs all its forms.
pub fn without_state(source: &Program) -> Cow<'_, Program> {
    let threaded = (source.is_script || is_imperative(source)).then(|| threaded(source)).flatten();
    threaded.map_or(Cow::Borrowed(source), |it| Cow::Owned(it.program))
}

impl View for Whole {
    fn program(&self) -> &Program {
        &self.program
    }

    fn targets(&self, function: FunctionId, id: ExprId) -> Option<&[FunctionId]> {
        self.flow
            .applied_at(function, id)
            .filter(|it| !self.flow.is_dynamic(it.operator) && !self.flow.has_unknown_calls())
            .map(|it| &it.targets[..])
    }
}
