//! The two-level evaluator (figure A.1 of the thesis): it does what is marked static, and emits code for the rest.
//!
//! [`Specializer::step`] has the figure's cases. The figure returns code; here code goes to the current block, and an
//! expression gives a value for each way out of it. What follows is specialized once for each.

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::{Binder, Expr, ExprId};
use anchormix_language::value::Value;

use super::attempt::Specializer;
use super::glance::Glance;
use super::joins::{self, Choice};
use super::sharing::Unfoldings;
use super::tracker::Channel;
use super::values::{Exits, Frame, Symbolic, Symbolics};
use super::{Abort, Attempt};
use crate::residual::{Atom, Operation, Operator, Receive};
use crate::two_level::{Holding, Mark, Point};

/// What happens to the value of an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    /// More is computed from it.
    Operand,
    /// It is the value of a call that is unfolded tentatively.
    Tentative,
    /// It is returned as an ordinary Scheme value.
    Returned,
    /// It is returned as a number for its skeleton, and its leaves.
    ReturnedInParts,
}

impl Context {
    /// Whether the value is handed to whoever evaluates the expression, and not returned by it.
    pub fn is_operand(self) -> bool {
        matches!(self, Context::Operand | Context::Tentative)
    }
}

/// What is left of an expression once its operands are known.
pub enum Step {
    Done(Exits),
    Evaluate(ExprId),
    Unfold(Frame),
}

impl Specializer<'_> {
    /// An expression, given the `values` of its operands.
    fn step(&mut self, frame: &mut Frame, id: ExprId, values: Symbolics, context: Context) -> Attempt<Step> {
        let (site, marks) = ((frame.function, id), self.program.function(frame.function).at(id));
        self.emitter.code.span = self.program.code[frame.function].span_of(id).or(self.emitter.code.span);
        if self.program.state.is_some() {
            self.prepare(frame, marks.point);
        }
        match (&self.program.code[frame.function][id], marks.mark) {
            (Expr::Constant(value), _) => self.value(Symbolic::Static(value.clone())),
            (Expr::Variable(variable), _) => self.value(frame.variables[variable.index()].clone()),
            (Expr::Let(binder, [_, body]), _) => {
                self.bind(frame, id, binder, values).map(|failed| failed.map_or(Step::Evaluate(*body), Step::Done))
            }

            (&Expr::If([_, then, otherwise]), mark) => match (mark, self.truth(&values[0])) {
                (Mark::Static | Mark::Mixed, Some(passes)) => Ok(Step::Evaluate(if passes { then } else { otherwise })),
                (Mark::Static, None) => Err(Abort::unknown_at_static(site)),
                _ => self.branch(frame, &values[0], [then, otherwise], context),
            },

            (Expr::Primitive(primitive, _), Mark::Dynamic) => self.postpone(site, *primitive, &values, context),
            (Expr::Primitive(Primitive::IsForeseen, _), _) => self.value(Symbolic::Static(marks.is_foreseen.into())),
            (Expr::Primitive(Primitive::Try, _), _) => {
                self.catch(frame, site, [0, 1].map(|it| values[it].clone()), context)
            }
            (Expr::Primitive(Primitive::CallWithContinuation, _), _) if !values[0].is_dynamic() => {
                self.with_continuation(frame, site, values[0].clone(), context)
            }
            (Expr::Primitive(primitive @ Primitive::CallWithContinuation, _), _) => {
                self.postpone(site, *primitive, &values, context)
            }
            (Expr::Primitive(primitive, _), _) => self.perform(site, *primitive, &values, context),
            (Expr::Spread(primitive, _), _) => self.spread(site, *primitive, &values[0], context),

            (Expr::Call(callee, _), _) => self.call(*callee, values, context),
            (Expr::Closure(callee, _), _) => {
                let captured = self.coerce(*callee, values)?;
                let closure = self.emitter.structure(Constructor::Closure(*callee), captured, marks.point, false)?;
                self.value(closure)
            }
            (&Expr::Apply { spread, .. }, Mark::Dynamic) => {
                self.residualize(site, Operator::Apply { spread }, &values, context)
            }
            (&Expr::Apply { spread, .. }, _) => self.apply(site, values, spread, context),
        }
    }

    /// Notes where an operation is, and what tells the objects that it makes from others of the same place.
    fn prepare(&mut self, frame: &Frame, point: Point) {
        self.emitter.go_to(point);
        if let Holding::Mutable(_) = self.program.place(point).holding {
            let arguments = &frame.variables[..self.program.code[frame.function].arity];
            self.emitter.state.context = self.emitter.context_of(arguments);
        }
    }

    pub(super) fn value(&self, value: Symbolic) -> Attempt<Step> {
        Ok(Step::Done(self.emitter.exit(self.emitter.code.resolve(value))))
    }

    fn truth(&self, test: &Symbolic) -> Option<bool> {
        match test {
            Symbolic::Dynamic(atom) => {
                (![Type::Any, Type::Boolean].contains(&self.emitter.fact(*atom).kind)).then_some(true)
            }
            known => Some(known.known().is_none_or(Value::is_true)),
        }
    }

    fn branch(&mut self, frame: &mut Frame, test: &Symbolic, arms: [ExprId; 2], context: Context) -> Attempt<Step> {
        let (test, mut exits) = (self.emitter.lift(test)?, Exits::new());
        for ((block, arm), passed) in self.emitter.branch(test)?.into_iter().zip(arms).zip([true, false]) {
            self.emitter.code.block = block;
            self.emitter.assume(test, passed);
            let mut more = self.finish(frame, Step::Evaluate(arm), context)?;
            // The longer list takes the shorter, which keeps a long `cond` linear.
            if more.len() > exits.len() {
                std::mem::swap(&mut more, &mut exits);
            }
            exits.extend(more);
        }
        Ok(Step::Done(exits))
    }

    /// Binds the variables of the `let` at `id`. Gives its exits if that fails.
    fn bind(
        &mut self,
        frame: &mut Frame,
        id: ExprId,
        binder: &Binder,
        mut values: Symbolics,
    ) -> Attempt<Option<Exits>> {
        let (function, annotations) = (&self.program.code[frame.function], self.program.function(frame.function));
        if !matches!(binder, Binder::One(_)) && values[0].constructor() == Some(Constructor::Values) {
            values = values[0].fields();
        }
        if let Binder::All(all) = binder {
            let mention = function.expressions().find(|it| matches!(it.1, Expr::Variable(it) if it == all));
            let (point, end) = (annotations.at(mention.map_or(id, |it| it.0)).point, Symbolic::Static(Value::Null));
            values = [self.emitter.list(
                values.into_iter(),
                end,
                point,
                annotations.at(id).is_identified || self.program.is_opaque(point),
            )?]
            .into_iter()
            .collect();
        }
        if values.len() != binder.variables().len() {
            return Ok(Some(self.emitter.raise(function.name, "wrong number of values")));
        }
        for (variable, value) in binder.variables().iter().zip(values) {
            self.emitter.code.suggest_name(&value, function.variables[variable.index()].name);
            self.emitter.name_cell(&value, function.variables[variable.index()].name);
            frame.variables[variable.index()] = value;
        }
        Ok(None)
    }

    /// Finishes `step`, and returns its values if `context` says so.
    pub(super) fn finish(&mut self, frame: &mut Frame, mut step: Step, context: Context) -> Attempt<Exits> {
        self.budget.descend(frame.function)?;
        let (mut unfolded, mut unfoldings) = (None::<Frame>, Unfoldings::default());
        let exits = deep(|| {
            loop {
                step = match step {
                    Step::Done(exits) => return self.deliver(exits, context),
                    Step::Evaluate(id) => self.expression(unfolded.as_mut().unwrap_or(frame), id, context)?,
                    Step::Unfold(callee) => {
                        unfoldings.note(&callee, &self.emitter);
                        Step::Evaluate(self.program.code[unfolded.insert(callee).function].body())
                    }
                };
            }
        });
        self.budget.ascend();
        self.sharing.find_repeats(unfoldings, &mut self.emitter, self.budget.ticks);
        exits
    }

    fn expression(&mut self, frame: &mut Frame, mut id: ExprId, context: Context) -> Attempt<Step> {
        self.tick(frame.function)?;
        let (function, annotations) = (&self.program.code[frame.function], self.program.function(frame.function));
        let mut glance = Glance::new(frame, &self.loaded, &mut self.emitter);
        while let Expr::If([test, then, otherwise]) = function[id]
            && let Some(passes) = glance.truth(id, test)
        {
            id = if passes { then } else { otherwise };
        }
        if let Some(value) = glance.value(id) {
            return self.value(value);
        }
        let operands = match &function[id] {
            Expr::Let(binder @ (Binder::Several(_) | Binder::All(_)), [bound, body])
                if self.program.may_be_unknown(annotations.at(*bound).point) =>
            {
                return self.receive_at_run_time(frame, binder, *bound).map(|()| Step::Evaluate(*body));
            }
            Expr::If([first, ..]) | Expr::Let(_, [first, _]) => std::slice::from_ref(first),
            Expr::Primitive(Primitive::Same, operands) => {
                // What is computed again must not last as a second constant.
                self.emitter.runs_once = false;
                self.emitter.first_of_copy = (self.emitter.code.routine.names.len(), self.emitter.objects_made);
                operands
            }
            other => other.parts(),
        };
        self.operands(frame, id, operands, Symbolics::new(), context)
    }

    /// Evaluates the `remaining` operands of an expression, and then the expression, once for each way to get there.
    fn operands(
        &mut self,
        frame: &mut Frame,
        id: ExprId,
        mut remaining: &[ExprId],
        mut values: Symbolics,
        context: Context,
    ) -> Attempt<Step> {
        while let Some((&operand, later)) = remaining.split_first() {
            remaining = later;
            if let Some(value) = Glance::new(frame, &self.loaded, &mut self.emitter).value(operand) {
                let value = self.emitter.code.resolve(value);
                let is_opaque = self.program.is_opaque(self.program.function(frame.function).at(operand).point);
                values.push(if is_opaque { Symbolic::Dynamic(self.emitter.lift(&value)?) } else { value });
                continue;
            }
            let mut exits = self.operand(frame, operand)?;
            if exits.len() == 1
                && !exits[0].1.is_jump()
                && let Some((block, value)) = exits.pop()
            {
                self.emitter.code.block = block;
                values.push(value);
                continue;
            }
            // A jump skips all that follows.
            let (mut all, outer): (Exits, _) =
                (exits.iter().filter(|it| it.1.is_jump()).cloned().collect(), self.copies);
            exits.retain(|it| !it.1.is_jump());
            self.copies = match exits.iter().any(|(block, _)| self.emitter.code.is_bare_arm(*block)) {
                // The arms of a dispatch mostly go on to different code.
                true => outer.saturating_mul(2),
                false => outer.saturating_mul(exits.len()),
            };
            for (block, value) in exits {
                self.emitter.code.block = block;
                let values = values.iter().map(|it| self.emitter.code.resolve(it.clone())).chain([value]).collect();
                let step = deep(|| self.operands(frame, id, remaining, values, context))?;
                all.extend(self.finish(frame, step, context)?);
            }
            self.copies = outer;
            return Ok(Step::Done(all));
        }
        self.step(frame, id, values, context)
    }

    /// The ways out of an operand, of which no two give the same skeleton.
    fn operand(&mut self, frame: &mut Frame, id: ExprId) -> Attempt<Exits> {
        let (point, code) = (self.program.function(frame.function).at(id).point, &self.emitter.code);
        let choice = Choice { start: code.block, first_inside: code.next_block(), point, copies: self.copies };
        let mut exits = self.finish(frame, Step::Evaluate(id), Context::Operand)?;
        if exits.iter().filter(|it| !it.1.is_jump()).count() > 1 {
            exits = joins::join(
                choice,
                exits,
                &|it| !it.is_jump(),
                &mut self.emitter,
                &mut self.patterns,
                &mut self.guards,
            )?;
        }
        for (block, value) in exits
            .iter_mut()
            .filter(|(_, value)| !value.is_dynamic() && !value.is_jump() && self.program.is_opaque(point))
        {
            self.emitter.code.block = *block;
            *value = Symbolic::Dynamic(self.emitter.lift(value)?);
        }
        Ok(exits)
    }

    /// A `let-values` whose values are not known to be several until run time.
    fn receive_at_run_time(&mut self, frame: &mut Frame, binder: &Binder, bound: ExprId) -> Attempt<()> {
        self.emitter.commit()?;
        self.emitter.publish();
        let (outer, inner) = (self.emitter.code.block, self.emitter.code.inner_block());
        let (sink, was_inside) = (
            std::mem::replace(&mut self.emitter.sink, Channel::Outside),
            std::mem::replace(&mut self.is_in_producer, true),
        );
        self.emitter.code.block = inner;
        // The block returns only its values, so what it does to the static store is lost.
        let (now, captures) =
            (self.program.state.map_or(0, |_| self.emitter.now()), self.emitter.state.marks.closures_capture);
        let lossy_since = std::mem::replace(&mut self.emitter.code.scope.lossy_since, now);
        self.emitter.code.store_mut().exit = None;
        self.finish(frame, Step::Evaluate(bound), Context::Returned)?;
        (self.emitter.sink, self.is_in_producer, self.emitter.code.scope.lossy_since) = (sink, was_inside, lossy_since);
        self.emitter.code.go_on(outer, inner);
        self.emitter.raise_barriers(captures, self.program.state.is_some());
        let mut targets = crate::residual::Targets::new();
        for variable in binder.variables() {
            targets.push(
                self.emitter.code.variable(Some(self.program.code[frame.function].variables[variable.index()].name)),
            );
            frame.variables[variable.index()] = Symbolic::Dynamic(Atom::Variable(targets[targets.len() - 1]));
        }
        let receive = if let Binder::All(_) = binder { Receive::All } else { Receive::Values };
        self.emitter.code.receive(targets, receive, Operation::nested(inner));
        Ok(())
    }

    fn deliver(&mut self, exits: Exits, context: Context) -> Attempt<Exits> {
        if context.is_operand() {
            return Ok(exits);
        }
        for (block, value) in exits {
            self.emitter.code.block = block;
            let Some(value) = self.arriving(value, context) else { continue };
            match context {
                Context::ReturnedInParts => self.return_in_parts(&value)?,
                _ => self.emitter.return_plainly(&value, !self.is_in_producer)?,
            }
        }
        Ok(Exits::new())
    }
}
