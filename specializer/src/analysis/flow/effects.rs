//! Effects are left for run time, and so are the objects that they change. All else in the program may stay known.

use anchormix_language::primitive::{SizeRule, Store};
use anchormix_language::program::{Expr, ExprId, FunctionId, Program};

use super::objects::{Objects, needs_run_time};
use super::{Flow, Origin};
use crate::analysis::cause::Cause;

impl Flow {
    /// Marks what `objects` says cannot be known. A knot's cell is dynamic only if `for_specialization`.
    pub(crate) fn mark_effects(&mut self, program: &Program, objects: &Objects, for_specialization: bool) {
        for (id, function) in program.iter() {
            for (at, expr) in function.expressions() {
                let Some(primitive) = expr.primitive().filter(|it| needs_run_time(*it)) else { continue };
                if !objects.is_effect((id, at), primitive) {
                    if for_specialization {
                        self.generalize(self.at(id, at), Cause::Knot);
                    }
                } else if primitive.definition().size != SizeRule::Never {
                    self.postpone(program, id, at, Cause::Effect);
                }
            }
        }
        for (&origin, &(kinds, (writer, at))) in &objects.written {
            let cause = Cause::Written(self.at(writer, at));
            match origin {
                Origin::Expression(id, at) if program[id][at].primitive().is_some() => {
                    self.postpone(program, id, at, cause)
                }
                Origin::Expression(id, at) if matches!(program[id][at], Expr::Constant(_)) => {
                    self.generalize(self.at(id, at), cause);
                }
                Origin::Expression(..) => {
                    let homes: Vec<_> = self.sites.iter().filter(|it| it.origin == origin).map(|it| it.home).collect();
                    homes.into_iter().for_each(|home| self.generalize(home, cause.clone()));
                }
                Origin::Rest(id) => self.generalize(self.parameters(id)[program[id].arity - 1], cause),
                // Whether an input has an object of another kind is not known until its value is.
                Origin::Input(index) if kinds.intersects(Store::PAIRS) => {
                    self.generalize(self.parameters(program.entry)[index], cause);
                }
                Origin::Input(_) => {}
            }
        }
        objects.globals.iter().for_each(|&constant| self.generalize(self.result(constant), Cause::Global));
    }

    /// Leaves one operation for run time, whatever is known of its operands.
    pub(crate) fn postpone(&mut self, program: &Program, function: FunctionId, id: ExprId, cause: Cause) {
        let point = self.at(function, id);
        self.marks += usize::from(self.postponed.insert(point));
        self.generalize(point, cause);
        program[function][id].parts().iter().for_each(|operand| self.escape(self.at(function, *operand)));
    }
}
