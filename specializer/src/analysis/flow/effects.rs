//! Which effects are left for run time. Input, output and most control always are. With no static store, so is all
//! mutation, with the objects that it changes. All else in the program may stay known.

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
                } else if primitive.definition().size != SizeRule::Never && !self.is_on_state((id, at)) {
                    self.postpone(program, id, at, Cause::Effect);
                }
            }
        }
        for (&origin, &(kinds, (writer, at))) in &objects.written {
            // Whether an input has an object of another kind is not known until its value is.
            let is_certain = !matches!(origin, Origin::Input(_)) || kinds.intersects(Store::PAIRS);
            // A verdict is for all inputs, and they may share their parts.
            if matches!(origin, Origin::Input(_)) && !for_specialization {
                let cause = Cause::Written(self.at(writer, at));
                (0..program[program.entry].arity)
                    .for_each(|it| self.leave_objects(program, Origin::Input(it), cause.clone()));
            }
            let is_spread = matches!(origin, Origin::Expression(id, at) if matches!(program[id][at], Expr::Spread(..)));
            if is_certain && (!self.keeps_state() || is_spread || objects.circular.contains(&origin)) {
                self.leave_objects(program, origin, Cause::Written(self.at(writer, at)));
            }
        }
        if !self.keeps_state() {
            objects.globals.iter().for_each(|&constant| self.generalize(self.result(constant), Cause::Global));
        }
    }

    /// Has the objects that come from `origin` made at run time.
    pub(crate) fn leave_objects(&mut self, program: &Program, origin: Origin, cause: Cause) {
        self.note_left(origin);
        match origin {
            Origin::Expression(id, at) if program[id][at].primitive().is_some() => {
                self.postpone(program, id, at, cause)
            }
            Origin::Expression(id, at) if matches!(program[id][at], Expr::Constant(_)) => {
                self.generalize(self.at(id, at), cause);
            }
            Origin::Expression(..) => {
                let homes: Vec<_> = self.sites_from(origin).map(|it| it.home).collect();
                homes.into_iter().for_each(|home| self.generalize(home, cause.clone()));
            }
            Origin::Rest(id) => self.generalize(self.parameters(id)[program[id].arity - 1], cause),
            Origin::Input(index) => self.generalize(self.parameters(program.entry)[index], cause),
        }
    }

    /// Leaves one operation for run time, whatever is known of its operands.
    pub(crate) fn postpone(&mut self, program: &Program, function: FunctionId, id: ExprId, cause: Cause) {
        let point = self.at(function, id);
        self.marks += usize::from(self.postponed.insert(point));
        self.generalize(point, cause);
        program[function][id].parts().iter().for_each(|operand| self.escape(self.at(function, *operand)));
    }
}
