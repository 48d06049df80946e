//! Escapes whose target is known: `call/cc` that is only used to leave, and `raise` inside a `guard`.
//!
//! A *jump* is a way out of an expression that skips all that follows, up to its target. It travels among the other
//! exits, and a routine returns it as one more kind of result. So `return` and `break` cost what they would by hand.
//!
//! ```text
//! (call/cc (lambda (return) (when (< n 2) (return n)) (f n)))      (if (< n 2) n (f n))
//! ```
//!
//! If a continuation escapes or outlives its call, or if something unseen may raise, the next attempt has the real thing.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::{FunctionId, Kind as FunctionKind};
use anchormix_language::value::Value;
use smallvec::smallvec;

use super::attempt::Specializer;
use super::builder::Fact;
use super::evaluate::{Context, Step};
use super::joins::{self, Choice};
use super::memo::Kind;
use super::state::{Access, Contents, Scene};
use super::tracker::Channel;
use super::values::{Exits, Frame, Object, Symbolic, Symbolics};
use super::{Abort, Attempt, Site};
use crate::residual::{Atom, End, Operation, Operator};
use crate::shapes::Shapes;
use crate::two_level::{Loss, Retreat};

/// The target of a `raise`, which is the nearest `guard`.
const HANDLER: Symbolic = Symbolic::Static(Value::Null);

fn is_jump_to(exit: &Symbolic, continuation: Option<&Rc<Object>>) -> Option<Symbolic> {
    match (exit.as_jump()?, continuation) {
        ((Symbolic::Object(target), value), Some(wanted)) if Rc::ptr_eq(&target, wanted) => Some(value),
        ((Symbolic::Static(_), value), None) => Some(value),
        _ => None,
    }
}

impl Specializer<'_> {
    fn invoke(&mut self, frame: &mut Frame, site: Site, values: Symbolics, context: Context) -> Attempt<Exits> {
        let step = self.apply(site, values, false, context)?;
        self.finish(frame, step, context)
    }

    /// `call/cc`, with a known `receiver`.
    pub(super) fn with_continuation(
        &mut self,
        frame: &mut Frame,
        site: Site,
        receiver: Symbolic,
        context: Context,
    ) -> Attempt<Step> {
        // In tail position it is the routine's own, so the call of the receiver stays a tail call.
        let own = self.emitter.code.store().exit.clone().filter(|_| !context.is_operand());
        let point = self.program.function(site.0).at(site.1).point;
        let continuation = match own {
            Some(own) => own,
            None => {
                let new = self.emitter.allocate(Constructor::Continuation, Contents::Listed(smallvec![]), point)?;
                new.as_stored().cloned().ok_or(Abort::unknown_at_static(site))?
            }
        };
        let values = smallvec![receiver, Symbolic::Object(continuation.clone())];
        if !context.is_operand() {
            self.emitter.code.store_mut().exit = Some(continuation);
            return self.apply(site, values, false, context);
        }
        let mut exits = self.invoke(frame, site, values, Context::Operand)?;
        for (_, value) in &mut exits {
            *value = is_jump_to(value, Some(&continuation)).unwrap_or(value.clone());
        }
        Ok(Step::Done(exits))
    }

    /// A call of a known continuation.
    pub(super) fn throw(&mut self, continuation: &Rc<Object>, arguments: &[Symbolic]) -> Attempt<Step> {
        let value = match arguments {
            [only] => only.clone(),
            [] => Symbolic::Static(Value::Unspecified),
            _ => Symbolic::values(arguments.iter().cloned()),
        };
        // The analysis knows of one value.
        if arguments.len() > 1 || (arguments.is_empty() && self.program.counts_values) {
            self.emitter.lose(continuation, Loss::Unforeseen);
        }
        self.value(Symbolic::jump(Symbolic::Object(continuation.clone()), value))
    }

    /// `raise`, if a foreseen `guard` is around it.
    pub(super) fn raise_to_guard(&mut self, object: &Symbolic) -> Option<Step> {
        let is_guarded = !self.emitter.code.scope.scene.catchers.is_empty();
        is_guarded.then(|| Step::Done(self.emitter.exit(Symbolic::jump(HANDLER, object.clone()))))
    }

    /// `%try`: a call of `body`, and of `handler` with what that raises.
    pub(super) fn catch(
        &mut self,
        frame: &mut Frame,
        site: Site,
        [body, handler]: [Symbolic; 2],
        context: Context,
    ) -> Attempt<Step> {
        let takes_failures = !self.passes_failures_on(frame, site, &handler)?;
        let (code, point) = (&mut self.emitter.code, self.program.function(site.0).at(site.1).point);
        let choice = Choice { start: code.block, first_inside: code.next_block(), point, copies: self.copies };
        let (outer, catchers) = (code.scope.scene.catchers.clone(), &mut code.scope.scene.catchers);
        if let Err(at) = catchers.binary_search(&(site, takes_failures)) {
            catchers.insert(at, (site, takes_failures));
        }
        let exits = self.invoke(frame, site, smallvec![body], Context::Operand);
        self.emitter.code.scope.scene.catchers = outer;
        let mut exits = exits?;
        if exits.iter().filter(|(_, exit)| is_jump_to(exit, None).is_some()).count() > 1 {
            let is_raise = |exit: &Symbolic| is_jump_to(exit, None).is_some();
            exits = joins::join(choice, exits, &is_raise, &mut self.emitter, &mut self.patterns, &mut self.guards)?;
        }
        let mut all = Exits::new();
        let context = if context.is_operand() { Context::Operand } else { context };
        for (block, exit) in exits {
            self.emitter.code.block = block;
            match is_jump_to(&exit, None) {
                Some(object) => all.extend(self.invoke(frame, site, smallvec![handler.clone(), object], context)?),
                None => all.push((block, exit)),
            }
        }
        Ok(Step::Done(all))
    }

    /// Whether `handler` does nothing with the error object of a primitive but raise it again.
    fn passes_failures_on(&mut self, frame: &mut Frame, site: Site, handler: &Symbolic) -> Attempt<bool> {
        let code = &mut self.emitter.code;
        let (checkpoint, before, failure) = (code.checkpoint(), code.store().clone(), code.variable(None));
        code.set_fact(failure, Fact { is_opened: true, ..Fact::of(Type::Condition) });
        let (outer, failure) =
            (std::mem::replace(&mut code.scope.scene.catchers, smallvec![(site, false)]), Atom::Variable(failure));
        let values = smallvec![handler.clone(), Symbolic::Dynamic(failure)];
        let exits = self.tentatively(0, |this| this.invoke(frame, site, values, Context::Operand));
        let code = &mut self.emitter.code;
        let is_quiet = code.store().changes(&before).all(|(entry, _)| entry.object.stored().born > before.clock);
        code.scope.scene.catchers = outer;
        code.roll_back(&checkpoint);
        let is_raised_again = |exit| matches!(is_jump_to(exit, None), Some(Symbolic::Dynamic(it)) if it == failure);
        Ok(is_quiet && matches!(exits?.as_deref(), Some([(_, exit)]) if is_raised_again(exit)))
    }

    /// What is to be returned for `exit`, in a `context` that returns. Nothing is if it is a jump that cannot go on.
    pub(super) fn arriving(&mut self, exit: Symbolic, context: Context) -> Option<Symbolic> {
        let Some((target, _)) = exit.as_jump() else { return Some(exit) };
        let (store, scope) = (self.emitter.code.store(), &self.emitter.code.scope);
        if let Some(value) = store.exit.as_ref().and_then(|own| is_jump_to(&exit, Some(own))) {
            return Some(value);
        }
        let is_handed_back = context == Context::ReturnedInParts && scope.returns_state;
        match &target {
            Symbolic::Object(it)
                if is_handed_back
                    && (store.number(it).is_some() || scope.kept.iter().any(|kept| Rc::ptr_eq(kept, it))) =>
            {
                return Some(exit);
            }
            Symbolic::Object(continuation) => self.emitter.lose(continuation, Loss::Unforeseen),
            _ if is_handed_back => return Some(exit),
            _ => self.emitter.may_raise(true),
        }
        self.emitter.code.end(End::Impossible);
        None
    }

    /// Hands the store to that one of the `operands` of a real transfer of control which is called at once.
    pub(super) fn call_at_once(&mut self, primitive: Primitive, operands: &mut [Symbolic]) -> Attempt<()> {
        let at = usize::from(primitive != Primitive::CallWithContinuation);
        let calls_at_once = [Primitive::CallWithContinuation, Primitive::DynamicWind, Primitive::WithExceptionHandler]
            .contains(&primitive);
        let Some(Constructor::Closure(id)) = operands.get(at).filter(|_| calls_at_once).and_then(Symbolic::constructor)
        else {
            return Ok(());
        };
        let (function, id) = (&self.program.code[id], self.escaping(Some(Constructor::Closure(id)))?);
        if function.rest {
            return Ok(());
        }
        let mut arguments = self.emitter.fields(&operands[at])?;
        // Its own parameters come after the leaves of the store.
        arguments.resize(function.arity, Symbolic::ABSENT);
        let scene = Scene { is_lossy: true, catchers: smallvec![], ..self.emitter.scene_of_call() };
        arguments.push(self.emitter.call_tuple(scene, &[], None));
        let caller = self.memo.caller(self.emitter.code.routine.entry, true, false);
        let store = self.emitter.code.store().clone();
        let (index, split) = self.entry_for(id, &arguments, (Kind::Immediate, Some(&store)), caller, None)?;
        self.memo.check_wanted(caller.entry)?;
        self.emitter.hand_over(&split.stored, index);
        let leaves = self.emitter.lift_all(&split.leaves)?;
        self.emitter.send(&leaves, Channel::Parameters(self.memo.family(index)), Shapes::LEAF);
        let closure =
            self.emitter.code.compute_safely(Operation::new(Operator::Closure(FunctionId::new(index)), leaves));
        operands[at] = Symbolic::Dynamic(Atom::Variable(closure));
        Ok(())
    }

    /// Notes that `operator`, which may call anything, is done at `site`. Tells whether a continuation may be captured
    /// meanwhile, and whether threaded state may be lost.
    pub(super) fn note_control(&mut self, site: Site, operator: Operator) -> (bool, bool) {
        let is_capture = operator.primitive() == Some(Primitive::CallWithContinuation) && !self.is_confined(site);
        let (scope, state) = (&self.emitter.code.scope, &mut self.emitter.state);
        if is_capture {
            state.findings.captures |= !state.marks.captures;
            let is_unseen = scope.scene.access != Access::Attached || scope.lossy_since > 0;
            state.findings.closures_capture |= is_unseen && !state.marks.closures_capture;
        }
        (is_capture || state.marks.closures_capture, operator.primitive().is_some())
    }

    /// Whether the `call/cc` at `site` is one of the library's own, which never come back to a finished call.
    fn is_confined(&self, (function, id): Site) -> bool {
        let function = &self.program.code[function];
        let is_written_out = function[id].parts().first().is_some_and(|it| function[*it].function().is_some());
        is_written_out
            && (function.kind == FunctionKind::Library
                || function.span_of(id) == anchormix_language::diagnostic::Span::NONE && !function.is_users())
    }
}

impl super::emitter::Emitter<'_> {
    /// Notes that residual code here may raise an error, or `anything` at all. No foreseen `guard` would get that.
    pub fn may_raise(&mut self, anything: bool) {
        for ((function, id), takes_failures) in self.code.scope.scene.catchers.clone() {
            if anything || takes_failures {
                self.retreat(Retreat::Operation(function, id), Loss::Unforeseen);
            }
        }
    }
}
