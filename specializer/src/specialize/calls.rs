//! Calls: run, unfolded or memoized.

use anchormix_language::constructor::Constructor;
use anchormix_language::program::{ExprId, FunctionId};
use anchormix_language::value::Value;

use super::attempt::Specializer;
use super::evaluate::{Context, Frame, Step};
use super::joins;
use super::memo::Kind;
use super::skeletons::Manner;
use super::tracker::Channel;
use super::values::{Exits, Symbolic, Symbolics};
use super::{Abort, Attempt};
use crate::residual::{Atom, End, Operation, Operator};
use crate::shapes::{Shape, Shapes};
use crate::two_level::{Calls, Running};

/// A dispatch makes an unknown value known, and so may renew a mixed anchor. After this many in one routine, such an
/// anchor no longer keeps a call from being a specialization point.
const MOST_DISPATCHES: usize = 16;
/// A call that emits more atoms than this is worth a routine, even if it has no test.
pub const MOST_SHORT: usize = 64;

impl Specializer<'_> {
    pub(super) fn call(&mut self, callee: FunctionId, arguments: Symbolics, context: Context) -> Attempt<Step> {
        if let Some(value) = self.statics.run(callee, &arguments, &mut self.emitter, &mut self.budget)? {
            return self.value(Symbolic::Static(value));
        }
        let is_specialization_point = match &self.program.function(callee).calls {
            Calls::Global => {
                let global = Operator::Global(FunctionId::new(self.memo.global(callee)));
                let value = self.emitter.code.compute_safely(Operation::new(global, []));
                return self.value(Symbolic::Dynamic(Atom::Variable(value)));
            }
            Calls::Unfolded | Calls::Constant => false,
            Calls::Memoized => true,
            Calls::MemoizedIfUnknown(anchors) => {
                self.emitter.code.dispatches > MOST_DISPATCHES
                    || anchors.iter().any(|index| arguments[*index].is_dynamic())
            }
        };
        let arguments = if is_specialization_point { arguments } else { self.coerce(callee, arguments)? };
        if !is_specialization_point && !self.sharing.has(callee, &arguments, &self.emitter) {
            return Ok(Step::Unfold(self.frame(callee, arguments)));
        }
        self.emitter.commit()?;
        match self.short_call(callee, &arguments)? {
            Some(exits) => Ok(Step::Done(exits)),
            None => self.memoized_call(callee, &arguments, None, context),
        }
    }

    /// The arguments of `function`, each at its parameter's binding time.
    pub(super) fn coerce(&mut self, function: FunctionId, mut arguments: Symbolics) -> Attempt<Symbolics> {
        let parameters = self.program.function(function).parameters.iter().zip(&self.program.code[function].variables);
        for (value, (point, variable)) in arguments.iter_mut().zip(parameters) {
            if self.program.is_opaque(*point) {
                *value = Symbolic::Dynamic(self.emitter.lift(value)?);
            } else if value.is_dynamic() && !self.program.may_be_unknown(*point) {
                return Err(Abort::bug(format!("the static parameter `{}` has got an unknown value", variable.name)));
            }
            self.emitter.code.suggest_name(value, variable.name);
        }
        Ok(arguments)
    }

    /// `arguments` have been coerced.
    pub(super) fn frame(&mut self, function: FunctionId, arguments: Symbolics) -> Frame {
        let mut variables = arguments.into_vec();
        self.emitter.code.name_parallel_lists(&variables);
        variables.resize(self.program.code[function].variables.len(), Symbolic::Static(Value::Null));
        Frame { function, variables }
    }

    /// A call of a value, which may be a known closure.
    pub(super) fn apply(
        &mut self,
        site: (FunctionId, ExprId),
        mut values: Symbolics,
        mut spread: bool,
        context: Context,
    ) -> Attempt<Step> {
        let mut raise = |message| Ok(Step::Done(self.emitter.raise(self.program.code[site.0].name, message)));
        if spread {
            let (elements, end) = values[values.len() - 1].spine();
            if end.is_null() {
                values.pop();
                values.extend(elements);
                spread = false;
            } else if !end.is_dynamic() {
                return raise("expected a list of arguments");
            }
        }
        let callee = match values[0].constructor() {
            Some(Constructor::Closure(callee)) if !spread => callee,
            _ if spread || values[0].is_dynamic() => {
                return self.residualize(Operator::Apply { spread }, &values, context);
            }
            _ => return raise("expected a procedure"),
        };
        let (function, annotations) = (&self.program.code[callee], self.program.function(callee));
        if !function.accepts(values.len() - 1) {
            return raise("a procedure was given the wrong number of arguments");
        }
        // Only the calls that the analysis saw are known to end.
        if !self.program.function(site.0).may_call(site.1, callee) {
            return self.residualize(Operator::Apply { spread }, &values, context);
        }
        let mut arguments = values[0].fields();
        arguments.extend(values.drain(1..));
        if function.rest {
            let (further, point) = (arguments.drain(function.arity - 1..), annotations.parameters[function.arity - 1]);
            let is_new = annotations.makes_identities
                || (annotations.running == Running::Never && self.program.is_opaque(point));
            let further = self.emitter.list(further, Symbolic::Static(Value::Null), point, is_new)?;
            arguments.push(further);
        }
        self.call(callee, arguments, context)
    }

    /// Unfolds a call of a specialization point, if that gives a little straight code. It would be inlined anyway, and
    /// this way nothing is lost of what is known about its result.
    fn short_call(&mut self, callee: FunctionId, arguments: &Symbolics) -> Attempt<Option<Exits>> {
        let checkpoint = self.emitter.code.checkpoint();
        (self.emitter.is_tentative, self.short_until) = (true, self.emitter.code.substance + MOST_SHORT);
        let body = Step::Evaluate(self.program.code[callee].body());
        let outcome = self.coerce(callee, arguments.clone()).and_then(|arguments| {
            let mut frame = self.frame(callee, arguments);
            self.finish(&mut frame, body, Context::Operand)
        });
        self.emitter.is_tentative = false;
        if let Err(Abort::NotShort) = outcome {
            self.emitter.code.roll_back(checkpoint);
            return Ok(None);
        }
        outcome.map(Some)
    }

    /// A call of the routine for `arguments`, or for a `pattern` that covers them.
    pub(super) fn memoized_call(
        &mut self,
        callee: FunctionId,
        arguments: &[Symbolic],
        pattern: Option<&[Shape]>,
        context: Context,
    ) -> Attempt<Step> {
        let (caller, annotations) = (self.emitter.code.routine.entry, self.program.function(callee));
        let kind = if context == Context::Returned || self.program.is_opaque(annotations.result) {
            Kind::Plain
        } else {
            Kind::InParts
        };
        let from = self.memo.caller(caller, self.emitter.code.block > 0, context != Context::Operand);
        let (index, leaves) = self.entry_for(callee, arguments, kind, from, pattern)?;
        self.memo.check_wanted(caller)?;
        let call =
            Operation { operator: Operator::Call(FunctionId::new(index)), operands: self.emitter.lift_all(&leaves)? };
        let family = self.memo.family(index);
        self.emitter.send(&call.operands, Channel::Parameters(family), Shapes::LEAF);
        self.emitter.code.calls += 1;

        let is_in_group = self.program.function(self.memo.key(caller).function).tail_group == annotations.tail_group;
        if kind == Kind::InParts && context == Context::ReturnedInParts && is_in_group {
            self.emitter.forward(Channel::Result(family));
            self.emitter.code.end(End::Tail(call));
            let outdated =
                self.results.unite(caller, index, annotations.result, &mut self.emitter.skeletons, &mut self.patterns);
            return self.note_results(caller, outdated).map(|()| Step::Done(Exits::new()));
        }
        let results = if kind == Kind::Plain { vec![Shapes::LEAF] } else { self.await_results(index)? };
        match &results[..] {
            [] => {
                self.emitter.code.end(End::Fail(call));
                Ok(Step::Done(Exits::new()))
            }
            [Shapes::LEAF] if context != Context::Operand => {
                self.emitter.forward(Channel::Result(family));
                self.emitter.code.end(End::Tail(call));
                self.returned_unknown(context)
            }
            _ => {
                let channel = if results == [Shapes::LEAF] {
                    Channel::Result(family)
                } else {
                    Channel::Group(annotations.tail_group)
                };
                Ok(Step::Done(joins::receive(call, &results, &[], channel, &mut self.emitter)))
            }
        }
    }

    /// Returns the leaves of `value` from the current routine.
    pub(super) fn return_in_parts(&mut self, value: &Symbolic) -> Attempt<()> {
        let entry = self.emitter.code.routine.entry;
        let (annotations, skeletons) =
            (self.program.function(self.memo.key(entry).function), &mut self.emitter.skeletons);
        let (values, points) = (std::slice::from_ref(value), [annotations.result]);
        let mut split = skeletons.split(values, &points, Manner::default());
        self.budget.spend(split.work, self.emitter.code.routine.origin)?;
        let tree = skeletons.unshared(&split.shapes)[0];
        let (pattern, mut outdated) =
            self.results.admit(entry, tree, annotations.result, skeletons, &mut self.patterns);
        if pattern != tree {
            split = skeletons.split(values, &points, Manner { patterns: Some(&[pattern]), ..Manner::default() });
        }
        outdated.extend(self.results.note_return(entry, pattern, split.shapes[0]));
        self.note_results(entry, outdated)?;
        if split.shapes[0] == Shapes::LEAF {
            return self.emitter.return_plainly(value, false);
        }
        let leaves = self.emitter.lift_all(&split.leaves)?;
        joins::send(split.shapes[0], leaves, Channel::Group(annotations.tail_group), &mut self.emitter);
        Ok(())
    }

    /// Notes that the current block has returned whatever some residual call does.
    pub(super) fn returned_unknown(&mut self, context: Context) -> Attempt<Step> {
        if context == Context::ReturnedInParts {
            let entry = self.emitter.code.routine.entry;
            let point = self.program.function(self.memo.key(entry).function).result;
            let (pattern, mut outdated) =
                self.results.admit(entry, Shapes::LEAF, point, &mut self.emitter.skeletons, &mut self.patterns);
            outdated.extend(self.results.note_return(entry, pattern, Shapes::LEAF));
            self.note_results(entry, outdated)?;
        }
        Ok(Step::Done(Exits::new()))
    }

    /// Has the entries specialized again that are `outdated` by a change in the results of `entry`.
    fn note_results(&mut self, entry: usize, outdated: Vec<usize>) -> Attempt<()> {
        outdated.into_iter().for_each(|index| self.memo.outdate(index));
        let point = self.program.function(self.memo.key(entry).function).result;
        self.guards.allow_results(&self.results.of(entry), point, &mut self.emitter.skeletons)
    }
}
