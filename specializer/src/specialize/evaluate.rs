//! The two-level evaluator (figure A.1): it does what is static, and emits code for what is dynamic.

use anchormix_language::deep;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Expr, ExprId, FunctionId};
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::sharing::Unfoldings;
use super::values::{Symbolic, Symbolics};
use super::{Attempt, Specializer, glance};
use crate::analysis::flow::Constructor;
use crate::residual::{Atom, BlockId, End, Operation, Operator, Receive};

/// What happens to the value of an expression.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Context {
    /// More is computed from it.
    Operand,
    /// It is returned as an ordinary Scheme value.
    Returned,
    /// It is returned as a number for its skeleton, and its leaves.
    ReturnedInParts,
}

/// The ways in which an expression can give a value: for each, the value and the block that goes on.
/// There are none if it fails or loops, or if it has returned by itself.
pub type Exits = SmallVec<[(BlockId, Symbolic); 1]>;

/// A function being unfolded.
pub struct Frame {
    pub function: FunctionId,
    pub variables: Vec<Symbolic>,
}

/// What is left of an expression once its operands are known.
pub enum Step {
    Done(Exits),
    Evaluate(ExprId),
    Unfold(Frame),
}

impl Specializer<'_> {
    pub(super) fn value(&self, value: Symbolic) -> Step {
        Step::Done([(self.builder.block, value)].into())
    }

    /// Finishes `step`, and returns its values if `context` says so.
    pub(super) fn finish(&mut self, frame: &mut Frame, mut step: Step, context: Context) -> Attempt<Exits> {
        self.descend()?;
        let mut unfolded: Option<Frame> = None;
        let mut unfoldings = Unfoldings::default();
        let exits = deep(|| {
            loop {
                step = match step {
                    Step::Done(exits) => return self.deliver(exits, context),
                    Step::Evaluate(id) => self.expression(unfolded.as_mut().unwrap_or(frame), id, context)?,
                    Step::Unfold(callee) => {
                        self.note_unfolding(&mut unfoldings, &callee);
                        Step::Evaluate(self.program[unfolded.insert(callee).function].body())
                    }
                };
            }
        })?;
        self.share_repeated(unfoldings);
        self.depth -= 1;
        Ok(exits)
    }

    fn expression(&mut self, frame: &mut Frame, mut id: ExprId, context: Context) -> Attempt<Step> {
        self.tick(frame.function)?;
        let function = &self.program[frame.function];
        while let Expr::If([test, then, otherwise]) = function[id]
            && let Some(passes) = glance::truth(function, &frame.variables, test)
        {
            self.meter.steps -= 1;
            id = if passes { then } else { otherwise };
        }
        if let Some(value) = glance::value(function, &frame.variables, id) {
            return Ok(self.value(value));
        }
        let expr = &function[id];
        let operands = match expr {
            Expr::Let(binder @ (Binder::Several(_) | Binder::All(_)), [bound, body])
                if self.flow.is_dynamic(self.flow.at(frame.function, *bound)) =>
            {
                return self.receive_at_run_time(frame, binder, *bound).map(|()| Step::Evaluate(*body));
            }
            Expr::If([first, ..]) | Expr::Let(_, [first, _]) => std::slice::from_ref(first),
            _ => expr.parts(),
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
            if let Some(value) = glance::value(&self.program[frame.function], &frame.variables, operand) {
                values.push(value);
                continue;
            }
            let start = self.builder.block;
            let mut exits = self.finish(frame, Step::Evaluate(operand), Context::Operand)?;
            if exits.len() > 1 {
                exits = self.join(start, exits, self.flow.at(frame.function, operand))?;
            }
            if exits.len() == 1
                && let Some((block, value)) = exits.pop()
            {
                self.builder.block = block;
                values.push(value);
                continue;
            }
            let mut all = Exits::new();
            for (block, value) in exits {
                self.builder.block = block;
                let values = values.iter().cloned().chain([value]).collect();
                let step = deep(|| self.operands(frame, id, remaining, values, context))?;
                all.extend(self.finish(frame, step, context)?);
            }
            return Ok(Step::Done(all));
        }
        self.step(frame, id, values, context)
    }

    fn step(&mut self, frame: &mut Frame, id: ExprId, mut values: Symbolics, context: Context) -> Attempt<Step> {
        let site = (frame.function, id);
        Ok(match &self.program[frame.function][id] {
            Expr::Constant(value) => self.value(Symbolic::Static(value.clone())),
            Expr::Variable(variable) => self.value(frame.variables[variable.index()].clone()),
            Expr::If([_, then, otherwise]) => match &values[0] {
                Symbolic::Dynamic(test) => {
                    let mut exits = Exits::new();
                    for (block, arm) in self.builder.branch(*test).into_iter().zip([then, otherwise]) {
                        self.builder.block = block;
                        let mut more = self.finish(frame, Step::Evaluate(*arm), context)?;
                        if more.len() > exits.len() {
                            std::mem::swap(&mut more, &mut exits);
                        }
                        exits.extend(more);
                    }
                    Step::Done(exits)
                }
                test => Step::Evaluate(if test.known().is_none_or(Value::is_true) { *then } else { *otherwise }),
            },
            Expr::Let(binder, [_, body]) => {
                if !matches!(binder, Binder::One(_)) && values[0].constructor() == Some(Constructor::Values) {
                    values = values[0].fields();
                }
                if let Binder::All(all) = binder {
                    let mention =
                        self.program[site.0].expressions().find(|it| matches!(it.1, Expr::Variable(it) if it == all));
                    let point = self.flow.at(site.0, mention.map_or(site.1, |it| it.0));
                    values = [self.new_list(&values, point)?].into_iter().collect();
                }
                if values.len() != binder.variables().len() {
                    return Ok(self.raise(site, "wrong number of values"));
                }
                for (variable, value) in binder.variables().iter().zip(values) {
                    if let Symbolic::Dynamic(atom) = value {
                        self.builder.suggest_name(atom, self.program[frame.function].variables[variable.index()].name);
                    }
                    frame.variables[variable.index()] = value;
                }
                Step::Evaluate(*body)
            }
            Expr::Primitive(primitive, _) => self.primitive(site, *primitive, &values, context)?,
            Expr::Spread(primitive, _) => match values[0].spine() {
                (elements, end) if end.is_null() => self.spread_primitive(site, *primitive, &elements, context)?,
                (_, Symbolic::Dynamic(_)) => self.residualize(Operator::Spread(*primitive), &values, context)?,
                _ => self.raise(site, "expected a list of arguments"),
            },
            Expr::Call(callee, _) => self.call(*callee, values, context)?,
            Expr::Closure(callee, _) => self.value(Symbolic::structure(Constructor::Closure(*callee), values, true)),
            Expr::Apply { spread, .. } => self.apply(site, values, *spread, context)?,
        })
    }

    /// A `let-values` whose values are not known to be several until run time.
    fn receive_at_run_time(&mut self, frame: &mut Frame, binder: &Binder, bound: ExprId) -> Attempt<()> {
        let (outer, inner) = (self.builder.block, self.builder.inner_block());
        self.builder.block = inner;
        self.finish(frame, Step::Evaluate(bound), Context::Returned)?;
        self.builder.block = outer;
        let mut bind = |variable: &anchormix_language::program::VariableId| {
            let target = self.builder.variable(Some(self.program[frame.function].variables[variable.index()].name));
            frame.variables[variable.index()] = Symbolic::Dynamic(Atom::Variable(target));
            target
        };
        let targets = binder.variables().iter().map(&mut bind).collect();
        let receive = if let Binder::All(_) = binder { Receive::All } else { Receive::Exactly };
        self.builder.receive(targets, receive, Operation::nested(inner));
        Ok(())
    }

    fn deliver(&mut self, exits: Exits, context: Context) -> Attempt<Exits> {
        if context == Context::Operand {
            return Ok(exits);
        }
        for (block, value) in exits {
            self.builder.block = block;
            if context == Context::ReturnedInParts && self.return_in_parts(&value)? {
                continue;
            }
            let end = match value.constructor() {
                Some(Constructor::Values) => {
                    End::Tail(Operation::primitive(Primitive::Values, self.lift_all(&value.fields())?))
                }
                _ => End::Return(self.lift_all(&[value])?),
            };
            self.builder.end(end);
        }
        Ok(Exits::new())
    }

    /// Leaves an operation for run time. One that may call or return several values stays in tail position.
    pub(super) fn residualize(&mut self, operator: Operator, operands: &[Symbolic], context: Context) -> Attempt<Step> {
        let operation = Operation { operator, operands: self.lift_all(operands)? };
        if context == Context::Operand || matches!(operator, Operator::Primitive(it) if it != Primitive::Values) {
            let result = self.builder.compute(operation);
            return Ok(self.value(Symbolic::Dynamic(result)));
        }
        self.builder.end(End::Tail(operation));
        if context == Context::ReturnedInParts {
            self.returns_unknown()?;
        }
        Ok(Step::Done(Exits::new()))
    }

    /// Ends the current branch with an error.
    pub(super) fn raise(&mut self, (function, _): (FunctionId, ExprId), message: &str) -> Step {
        let operands = [Value::Symbol(self.program[function].name), Value::string(message.chars())];
        let operands = operands.map(|value| Atom::Constant(self.shapes.of_value(&value)));
        self.builder.end(End::Fail(Operation::primitive(Primitive::Error, operands)));
        Step::Done(Exits::new())
    }
}
