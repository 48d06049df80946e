//! Calls: run, unfolded or memoized.
//!
//! A call on wholly known values is run by the evaluator. Any other is unfolded, unless its function is a specialization
//! point: then the known parts of the arguments choose a routine, and the unknown ones are passed to it.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, FunctionId};
use anchormix_language::value::Value;

use super::attempt::Specializer;
use super::emitter::Emitter;
use super::evaluate::{Context, Step};
use super::memo::Kind;
use super::skeletons::{Locals, Manner, Sight, Split};
use super::state::{Location, Way};
use super::tracker::Channel;
use super::values::{Exits, Frame, Object, Symbolic, Symbolics};
use super::{Abort, Attempt, joins};
use crate::residual::{Atom, End, Operation, Operator};
use crate::shapes::{Shape, Shapes};
use crate::two_level::{Calls, Holding, Point, Running};

/// A dispatch makes an unknown value known, and so may renew a mixed anchor. After this many in one routine, such an
/// anchor no longer keeps a call from being a specialization point.
const MOST_DISPATCHES: usize = 16;

impl Specializer<'_> {
    pub(super) fn call(&mut self, callee: FunctionId, arguments: Symbolics, context: Context) -> Attempt<Step> {
        if let Some(value) = self.statics.run(callee, &arguments, &mut self.emitter, &mut self.budget)? {
            return self.value(Symbolic::Static(value));
        }
        let is_specialization_point = match &self.program.function(callee).calls {
            Calls::Global => {
                let global = Operator::Global(FunctionId::new(self.memo.global(callee).ok_or(Abort::NotShort)?));
                let value = self.emitter.code.compute_safely(Operation::new(global, []));
                return self.value(Symbolic::Dynamic(Atom::Variable(value)));
            }
            Calls::Loaded => return self.value(self.loaded.get(&callee).cloned().ok_or(Abort::NotShort)?),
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
        self.call_point(callee, arguments, context)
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
        let raise =
            |this: &mut Self, message| Ok(Step::Done(this.emitter.raise(this.program.code[site.0].name, message)));
        if spread {
            let (elements, end) = self.emitter.spine(&values[values.len() - 1])?;
            if end.is_null() {
                values.pop();
                values.extend(elements);
                spread = false;
            } else if !end.is_dynamic() {
                return raise(self, "expected a list of arguments");
            }
        }
        let callee = match values[0].constructor() {
            Some(Constructor::Closure(callee)) if !spread => callee,
            Some(Constructor::Continuation) if !spread => {
                return values[0]
                    .as_stored()
                    .map_or(Err(Abort::unknown_at_static(site)), |it| self.throw(it, &values[1..]));
            }
            _ if spread || values[0].is_dynamic() => {
                return self.residualize(site, Operator::Apply { spread }, &values, context);
            }
            _ => return raise(self, "expected a procedure"),
        };
        let (function, annotations) = (&self.program.code[callee], self.program.function(callee));
        if !function.accepts(values.len() - 1) {
            return raise(self, "a procedure was given the wrong number of arguments");
        }
        // Only the calls that the analysis saw are known to end.
        if !self.program.function(site.0).may_call(site.1, callee) {
            return self.residualize(site, Operator::Apply { spread }, &values, context);
        }
        if let Some(primitive) = self.wrapped(callee).filter(|_| values[1..].iter().any(Symbolic::is_dynamic)) {
            let body = function.body();
            self.emitter.code.span = function.span_of(body).or(self.emitter.code.span);
            self.program.state.inspect(|_| self.emitter.go_to(annotations.at(body).point));
            return self.as_marked((callee, body), primitive, &values[1..], context);
        }
        let mut arguments = self.emitter.fields(&values[0])?;
        arguments.extend(values.drain(1..));
        if function.rest {
            let (further, point) = (arguments.drain(function.arity - 1..), annotations.parameters[function.arity - 1]);
            let is_new = annotations.makes_identities
                || (annotations.running == Running::Never && self.program.is_opaque(point));
            self.emitter.state.context = 0;
            let further = self.emitter.list(further, Symbolic::Static(Value::Null), point, is_new)?;
            arguments.push(further);
        }
        self.call(callee, arguments, context)
    }

    /// The primitive to which `callee` only hands all its arguments. No list of them is then needed.
    fn wrapped(&self, callee: FunctionId) -> Option<Primitive> {
        let (function, annotations) = (&self.program.code[callee], self.program.function(callee));
        let Expr::Spread(primitive, list) = function[function.body()] else { return None };
        let takes_only_the_list = function.rest && function.arity == 1 && matches!(function[list], Expr::Variable(_));
        let is_plain = self.program.place(annotations.at(function.body()).point).holding == Holding::Plain;
        (takes_only_the_list && is_plain && annotations.calls == Calls::Unfolded).then_some(primitive)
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
        let is_in_group = self.program.function(self.memo.key(caller).function).tail_group == annotations.tail_group;
        let is_tail = context == Context::Returned || (context == Context::ReturnedInParts && is_in_group);
        let mut arguments = Symbolics::from(arguments);
        let handed_back = self.hand_on_state(callee, &mut arguments, context, is_tail);
        let is_plain =
            context == Context::Returned || (handed_back.is_none() && self.program.is_opaque(annotations.result));
        let kind = if is_plain { Kind::Plain } else { Kind::InParts };
        let from = self.memo.caller(caller, self.emitter.code.block > 0, !context.is_operand());
        let store = self.program.state.map(|_| self.emitter.code.store().clone());
        let (index, Split { leaves, stored, .. }) =
            self.entry_for(callee, &arguments, (kind, store.as_ref()), from, pattern)?;
        self.memo.check_wanted(caller)?;
        let call = Operation::new(Operator::Call(FunctionId::new(index)), self.emitter.lift_all(&leaves)?);
        let family = self.memo.family(index);
        self.emitter.hand_over(&stored, index);
        self.emitter.send(&call.operands, Channel::Parameters(family), Shapes::LEAF);
        self.emitter.code.calls += 1;

        if kind == Kind::InParts && is_tail {
            self.emitter.forward(Channel::Result(family));
            self.emitter.code.end(End::Tail(call));
            let Some(classes) = self.results.classes(caller, index) else { return Ok(Step::Done(Exits::new())) };
            self.emitter.tracker.iter_mut().for_each(|tracker| tracker.unite(classes.0, classes.1));
            let outdated =
                self.results.unite(classes, self.result_point(), &mut self.emitter.skeletons, &mut self.patterns);
            return self.note_results(caller, outdated).map(|()| Step::Done(Exits::new()));
        }
        let results = if kind == Kind::Plain { vec![Shapes::LEAF] } else { self.await_results(index)? };
        match &results[..] {
            [] => {
                self.emitter.code.end(End::Fail(call));
                Ok(Step::Done(Exits::new()))
            }
            [Shapes::LEAF] if self.returns_only_a_value(context) => {
                self.emitter.forward(Channel::Result(family));
                self.emitter.code.end(End::Tail(call));
                self.returned_unknown(context)
            }
            _ => {
                let channel = if results == [Shapes::LEAF] { Channel::Result(family) } else { Channel::Parts(index) };
                let (kept, locations) = handed_back.unwrap_or_default();
                let mut exits = joins::receive(call, &results, &[], (channel, &kept), &mut self.emitter);
                self.emitter.unpack(&mut exits, &locations);
                Ok(Step::Done(exits))
            }
        }
    }

    /// Adds the static store to the `arguments` of a routine. If that hands state back, gives the objects that it keeps
    /// and the locations.
    fn hand_on_state(
        &mut self,
        callee: FunctionId,
        arguments: &mut Symbolics,
        context: Context,
        is_tail: bool,
    ) -> Option<(Vec<Rc<Object>>, Vec<Location>)> {
        self.program.state?;
        let emitter = &mut self.emitter;
        let scene = emitter.scene_of_call();
        let kept = match context {
            Context::Returned => Vec::new(),
            _ if is_tail => emitter.code.scope.kept.clone(),
            _ => emitter.reachable_uniques(&scene, arguments, &self.program.function(callee).keys),
        };
        let returns_state = context != Context::Returned && emitter.returns_state(&scene, &kept);
        let locations = if returns_state && !is_tail { emitter.returned(&scene, &kept) } else { Vec::new() };
        let exit = emitter.code.store().exit.clone().filter(|_| is_tail);
        arguments.push(emitter.call_tuple(scene, &kept, exit));
        returns_state.then_some((kept, locations))
    }

    /// Whether an operation in `context` can be a tail call of something that returns an ordinary value.
    pub(super) fn returns_only_a_value(&self, context: Context) -> bool {
        context == Context::Returned || (context == Context::ReturnedInParts && !self.emitter.code.scope.returns_state)
    }

    /// Where the skeletons are that the current routine returns in parts.
    fn result_point(&self) -> Point {
        let whole = self.program.state.filter(|_| self.emitter.code.scope.returns_state).map(|state| state.whole);
        whole.unwrap_or(self.program.function(self.emitter.code.routine.origin).result)
    }

    /// Returns the leaves of `value` from the current routine.
    pub(super) fn return_in_parts(&mut self, value: &Symbolic) -> Attempt<()> {
        let entry = self.emitter.code.routine.entry;
        let (annotations, points) = (self.program.function(self.memo.key(entry).function), [self.result_point()]);
        let returns_state = self.emitter.code.scope.returns_state;
        let values = [if returns_state { self.emitter.result_tuple(value, annotations.result) } else { value.clone() }];
        let Emitter { skeletons, code, .. } = &mut self.emitter;
        let sight =
            self.program.state.map(|_| Sight { locals: Locals::Kept(&code.scope.kept), ..Sight::of(code.store()) });
        let mut split = skeletons.split(&values, &points, Manner { sight, ..Manner::default() });
        self.budget.spend(split.work, code.routine.origin)?;
        let tree = skeletons.unshared(&split.shapes)[0];
        let (pattern, mut outdated) = self.results.admit(entry, tree, points[0], skeletons, &mut self.patterns);
        if pattern != tree {
            split =
                skeletons.split(&values, &points, Manner { patterns: Some(&[pattern]), sight, ..Manner::default() });
        }
        outdated.extend(self.results.note_return(entry, pattern, split.shapes[0]));
        self.note_results(entry, outdated)?;
        if split.shapes[0] == Shapes::LEAF {
            return self.emitter.return_plainly(value, false);
        }
        let now = self.emitter.now();
        self.emitter.state.timeline.leave(&split.stored, Way::Shape(split.shapes[0]), now);
        let leaves = self.emitter.lift_all(&split.leaves)?;
        joins::send(split.shapes[0], leaves, Channel::Parts(entry), &mut self.emitter);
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
        let point = self.result_point();
        self.guards.allow_results(&self.results.of(entry), point, &mut self.emitter.skeletons)
    }
}
