//! Translates one copy of a function.
//!
//! A handler is a continuation that all code in its extent is given. `raise` leaves by it, and so may each step that can
//! fail. The proofs are not told which do.

use std::collections::BTreeSet;
use std::ops::Range;

use anchormix_language::deep;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Expr, ExprId, Function, FunctionId, Kind, Operands, Variable};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;

use super::blocks::{Atom, Block, Operation, Writer};
use super::regions::{End, Operand, Regions, Step, Stop, changed};
use super::shapes::{Key, Numbering, Role, Shape, Site};
use super::{Summary, Translation, Translator, constants};

/// A source function that is being translated.
struct Frame<'a> {
    id: FunctionId,
    function: &'a Function,
    variables: Vec<Operand>,
}

/// What becomes of the value of a region.
#[derive(Clone, Copy)]
enum Finish<'c> {
    Return,
    /// It is the clause that a `guard` has chosen for this object, or false.
    RunClause(&'c Operand),
}

pub struct Body<'t, 'a> {
    translator: &'t mut Translator<'a>,
    code: Regions,
    /// Each object, with the places of its fields in the state. Those of a region that is over are never used again.
    objects: Vec<(Site, Range<usize>)>,
    exits: usize,
    /// The continuation of the innermost handler.
    handler: Option<usize>,
    /// The functions that are being inlined, and the outermost call.
    inlining: Vec<FunctionId>,
    call: Option<(FunctionId, ExprId)>,
}

impl<'a> Body<'_, 'a> {
    /// The copy for `key`, and what it does, which is no less than `summary`.
    pub fn translate(
        translator: &mut Translator<'a>,
        key: &Key,
        mut summary: Summary,
    ) -> Option<(Translation, Summary)> {
        let (source, globals) = (translator.source, translator.globals.clone());
        let (function, exits) = (&source[key.function], key.exits);
        let (code, objects, inlining, call) = Default::default();
        let mut body = Body { translator, code, objects, exits, handler: key.handler, inlining, call };
        let global_sites = globals.iter().map(|it| Site::of_global(source, *it));
        for site in global_sites.chain(key.sites.iter().skip(globals.len()).copied()) {
            let (maker, at) = (&source[site.place.0], site.place.1);
            let field = |at: &ExprId| match &maker[*at] {
                Expr::Constant(value) if key.role == Role::Entry => Atom::Constant(value.clone()),
                _ => Atom::Variable(body.code.fresh(Variable { name: maker.name, span: maker.span })),
            };
            let fields = maker[at].parts().iter().map(field).collect();
            body.allocate(site, fields);
        }
        let (initial, objects) = (body.code.state.clone(), body.objects.clone());
        let arguments = key.arguments.iter().zip(function.parameters());
        let arguments: Vec<_> = arguments.map(|(shape, named)| body.parameter(shape, *named)).collect();
        body.inlining.push(key.function);
        // Once no effect is left, a form that nothing names would count for nothing, though it may never end.
        let top_level = |body: &mut Body| {
            let mut forms = constants(source).filter(|_| key.role == Role::Entry);
            forms.try_for_each(|form| body.call(form, Vec::new(), None, source[form].span).map(drop))
        };
        let (block, ends) = body
            .region(|body| {
                top_level(body).map_or_else(|stop| stop, |()| body.run(key.function, &arguments, Finish::Return))
            })
            .ok()?;

        let returns_virtual = ends.iter().any(|end| end.exit.is_none() && end.value.plain().is_none());
        if returns_virtual && key.role == Role::Inner && body.translator.inlined.insert(key.function) {
            body.translator.has_changed = true;
        } else {
            ends.iter().try_for_each(|end| body.atom(&end.value).map(drop)).ok()?;
        }
        if key.role != Role::Entry {
            summary.exits.extend(ends.iter().map(|end| end.exit));
            summary.writes.extend(changed(&initial, &ends));
        }
        body.code.close(ends, &summary.exits, &summary.writes);
        let mentioned = body.code.write(&block, &[]).numbers;
        let is_read = |field: &usize| matches!(initial[*field], Atom::Variable(it) if mentioned[it.index()].is_some());
        summary.reads.extend((0..initial.len()).filter(is_read));
        // A bound on a result says little of its fields, so a helper that calls nothing is better seen in place.
        let calls = |expr: &Expr| match expr {
            Expr::Call(callee, _) => source[*callee].is_users(),
            other => matches!(other, Expr::Apply { .. } | Expr::Closure(..)),
        };
        if key.role == Role::Inner && !summary.writes.is_empty() && !function.expressions().any(|it| calls(it.1)) {
            body.translator.has_changed |= body.translator.inlined.insert(key.function);
        }
        let is_touched = |field: usize| summary.reads.contains(&field) || summary.writes.contains(&field);
        for (site, _) in objects.iter().filter(|it| key.role == Role::Real && it.1.clone().any(is_touched)) {
            body.translator.make_real(*site);
        }
        let passed = body.passed(&arguments, summary.reads.iter().copied());
        let position =
            |field: usize| passed.iter().position(|it| matches!(it, Atom::Variable(_)) && it.is(&initial[field]));
        let all =
            objects.iter().flat_map(|(site, range)| range.clone().enumerate().map(|(nth, it)| ((site.place, nth), it)));
        let fields = all.filter_map(|(field, it)| Some((field, position(it)?))).collect();
        let variable = |(index, atom)| match atom {
            Atom::Variable(variable) => variable,
            Atom::Constant(_) => body.code.fresh(function.variables[index]),
        };
        let parameters: Vec<_> = passed.into_iter().enumerate().map(variable).collect();
        let Writer { kept, nodes, .. } = body.code.write(&block, &parameters);
        let is_inner = key.role == Role::Inner;
        let (arity, rest) = (parameters.len(), function.rest && !is_inner);
        let Function { name, span, kind, captured, .. } = *function;
        let function = Function { name, span, kind, arity, captured, rest, variables: kept, nodes };
        Some((Translation { function, fields }, summary))
    }

    fn allocate(&mut self, site: Site, fields: Vec<Atom>) -> Operand {
        self.objects.push((site, self.code.state.len()..self.code.state.len() + fields.len()));
        self.code.state.extend(fields);
        Shape::Object(self.objects.len() - 1)
    }

    fn maker(&self, object: usize) -> Option<Primitive> {
        let (function, at) = self.objects[object].0.place;
        self.translator.source[function][at].primitive()
    }

    /// A parameter of this `shape`. Its fields are named as a measure would speak of them.
    fn parameter(&mut self, shape: &Shape<()>, named: Variable) -> Operand {
        match *shape {
            Shape::Plain(()) => Shape::Plain(Atom::Variable(self.code.fresh(named))),
            Shape::Closure(site, function, ref captured) => {
                let captured = captured.iter().zip(self.translator.source[function].parameters());
                Shape::Closure(
                    site,
                    function,
                    captured.map(|(it, named)| deep(|| self.parameter(it, *named))).collect(),
                )
            }
            Shape::Exit(exit) => Shape::Exit(exit),
            Shape::Object(object) => {
                for (index, field) in self.objects[object].1.clone().enumerate() {
                    let name = match self.maker(object) {
                        Some(Primitive::Cell) => named.name.to_string(),
                        Some(Primitive::Cons) => format!("({} {})", ["car", "cdr"][index], named.name),
                        _ => format!("(vector-ref {} {index})", named.name),
                    };
                    if let Atom::Variable(variable) = self.code.state[field] {
                        self.code.variables[variable.index()] = Variable { name: Symbol::new(&name), ..named };
                    }
                }
                Shape::Object(object)
            }
        }
    }

    /// What is passed for `arguments`: one atom for each, then what closures have captured, then the other `fields`.
    fn passed(&self, arguments: &[Operand], fields: impl Iterator<Item = usize>) -> Vec<Atom> {
        let mut in_place = BTreeSet::new();
        let mut own = |argument: &Operand| match *argument {
            Shape::Plain(ref atom) => atom.clone(),
            Shape::Object(it)
                if self.maker(it) == Some(Primitive::Cell) && in_place.insert(self.objects[it].1.start) =>
            {
                self.code.state[self.objects[it].1.start].clone()
            }
            _ => Atom::NOTHING,
        };
        let mut atoms: Vec<_> = arguments.iter().map(&mut own).collect();
        atoms.extend(arguments.iter().flat_map(|it| it.parts().skip(1)).filter_map(Shape::plain).cloned());
        atoms.extend(fields.filter(|it| !in_place.contains(it)).map(|it| self.code.state[it].clone()));
        atoms
    }

    /// `operand` as it exists at run time. If it is virtual, the next round will know better.
    fn atom(&mut self, operand: &Operand) -> Step<Atom> {
        for part in operand.parts() {
            match *part {
                Shape::Plain(_) => {}
                Shape::Closure(site, ..) => self.translator.make_real(site),
                Shape::Object(object) => self.translator.make_real(self.objects[object].0),
                Shape::Exit(_) => return Err(Stop::GiveUp),
            }
        }
        Ok(operand.plain().cloned().unwrap_or(Atom::NOTHING))
    }

    fn atoms(&mut self, operands: &[Operand]) -> Step<Vec<Atom>> {
        operands.iter().map(|it| self.atom(it)).collect()
    }

    fn spend(&mut self, work: usize) -> Step<()> {
        self.translator.spend(work).ok_or(Stop::GiveUp)
    }

    // Regions

    fn leave(&mut self, exit: Option<usize>, value: Operand, span: Span) -> Stop {
        self.spend(self.code.state.len()).map_or_else(|stop| stop, |()| self.code.leave(exit, value, span))
    }

    /// The block that `translate` makes. The state is afterward what it was before.
    fn block(&mut self, translate: impl FnOnce(&mut Self) -> Stop) -> Step<Block> {
        let around = self.code.open_block();
        let stop = deep(|| translate(self));
        self.code.close_block(around, stop)
    }

    fn region(&mut self, translate: impl FnOnce(&mut Self) -> Stop) -> Step<(Block, Vec<End>)> {
        let around = std::mem::take(&mut self.code.open_ends);
        let block = self.block(translate)?;
        Ok((block, std::mem::replace(&mut self.code.open_ends, around)))
    }

    /// A region inside the body. To leave by `own` is to return from it.
    fn joined(&mut self, own: Option<usize>, span: Span, translate: impl FnOnce(&mut Self) -> Stop) -> Step {
        let (block, mut ends) = self.region(translate)?;
        for end in &mut ends {
            end.exit = end.exit.filter(|it| Some(*it) != own);
            self.atom(&end.value)?;
        }
        let (exits, fields): (BTreeSet<_>, _) =
            (ends.iter().map(|it| it.exit).collect(), changed(&self.code.state, &ends));
        self.code.close(ends, &exits, &fields);
        self.spend(exits.len() * self.code.state.len())?;
        let exits = exits.into_iter().map(|it| (it, it)).collect();
        self.code.receive(Operation::Block(Box::new(block)), exits, fields.into_iter().collect(), span)
    }

    /// The same, where `translate` is given a new continuation that returns from it.
    fn escapable(&mut self, span: Span, translate: impl FnOnce(&mut Self, usize) -> Stop) -> Step {
        let exit = self.exits;
        self.exits += 1;
        self.joined(Some(exit), span, |body| translate(body, exit))
    }

    fn branch(&mut self, test: Atom, span: Span, mut arm: impl FnMut(&mut Self, bool) -> Stop) -> Stop {
        let arms = self.block(|body| arm(body, true)).and_then(|yes| Ok([yes, self.block(|body| arm(body, false))?]));
        arms.map_or_else(|stop| stop, |arms| Stop::Last(Operation::If(test, Box::new(arms)), span))
    }

    fn finish(&mut self, value: Step, finish: Finish, span: Span) -> Stop {
        match (value, finish) {
            (Err(stop), _) => stop,
            (Ok(value), Finish::Return) => self.leave(None, value, span),
            (Ok(Shape::Plain(Atom::Constant(_))), Finish::RunClause(object)) => self.raise(object.clone(), span),
            (Ok(clause), Finish::RunClause(_)) => {
                let value = self.apply(vec![clause], None, span);
                self.finish(value, Finish::Return, span)
            }
        }
    }

    // Expressions

    fn frame(&self, id: FunctionId, arguments: &[Operand]) -> Frame<'a> {
        let (function, mut variables) = (&self.translator.source[id], arguments.to_vec());
        variables.resize(function.variables.len(), Shape::Plain(Atom::NOTHING));
        Frame { id, function, variables }
    }

    fn run(&mut self, id: FunctionId, arguments: &[Operand], finish: Finish) -> Stop {
        let mut frame = self.frame(id, arguments);
        let body = frame.function.body();
        self.tail(&mut frame, body, finish)
    }

    /// Translates an expression that is the last of its region.
    fn tail(&mut self, frame: &mut Frame<'a>, at: ExprId, finish: Finish) -> Stop {
        match self.opened(frame, at) {
            Ok((_, Some((test, arms)))) => self.branch(test, frame.function.span_of(at), |body, is_true| {
                body.tail(frame, arms[usize::from(!is_true)], finish)
            }),
            Ok((at, None)) => {
                let value = self.simple(frame, at);
                self.finish(value, finish, frame.function.span_of(at))
            }
            Err(stop) => stop,
        }
    }

    fn value(&mut self, frame: &mut Frame<'a>, at: ExprId) -> Step {
        let span = frame.function.span_of(at);
        deep(|| match self.opened(frame, at)? {
            (_, Some((test, arms))) => self.joined(None, span, |body| {
                body.branch(test, span, |body, is_true| body.tail(frame, arms[usize::from(!is_true)], Finish::Return))
            }),
            (at, None) => self.simple(frame, at),
        })
    }

    /// Goes through the bindings and the decided tests at `at`. Gives what is left, with its test and arms if it has any.
    fn opened(&mut self, frame: &mut Frame<'a>, mut at: ExprId) -> Step<(ExprId, Option<Choice>)> {
        loop {
            self.spend(1)?;
            at = match &frame.function[at] {
                Expr::Let(Binder::One(variable), [bound, rest]) => {
                    frame.variables[variable.index()] = self.value(frame, *bound)?;
                    *rest
                }
                Expr::Let(binder, [bound, rest]) => {
                    let (bound, mut binder) = (self.value(frame, *bound)?, binder.clone());
                    for variable in binder.variables_mut() {
                        let own = self.code.fresh(frame.function.variables[variable.index()]);
                        frame.variables[std::mem::replace(variable, own).index()] = Shape::Plain(Atom::Variable(own));
                    }
                    let (values, span) = (Operation::Atom(self.atom(&bound)?), frame.function.span_of(at));
                    self.may_fail(span)?;
                    self.code.bind(binder, values, span);
                    *rest
                }
                Expr::If([test, yes, no]) => match self.value(frame, *test)? {
                    Shape::Plain(test @ Atom::Variable(_)) => return Ok((at, Some((test, [*yes, *no])))),
                    Shape::Plain(Atom::Constant(value)) if !value.is_true() => *no,
                    _ => *yes,
                },
                _ => return Ok((at, None)),
            }
        }
    }

    /// Translates an expression that is no binding and no test.
    fn simple(&mut self, frame: &mut Frame<'a>, at: ExprId) -> Step {
        let (expr, span) = (&frame.function[at], frame.function.span_of(at));
        let site = Site { place: (frame.id, at), call: self.call };
        let operands = expr.parts().iter().map(|part| self.value(frame, *part)).collect::<Step<Vec<_>>>()?;
        let model = match *expr {
            Expr::Constant(ref value) => return Ok(Shape::Plain(Atom::Constant(value.clone()))),
            Expr::Variable(variable) => return Ok(frame.variables[variable.index()].clone()),
            Expr::Call(callee, _) => return self.call(callee, operands, Some(site.place), span),
            Expr::Apply { spread: false, .. } => return self.apply(operands, Some(site.place), span),
            Expr::Closure(function, _) if !self.translator.real.contains(&site) => {
                let closure = Shape::Closure(site, function, operands.into());
                self.spend(closure.parts().count())?;
                // A closure that holds one of its own kind could be nested to any depth.
                let is_nested = closure.parts().skip(1).any(|it| matches!(it, Shape::Closure(own, ..) if *own == site));
                return if is_nested { self.atom(&closure).map(Shape::Plain) } else { Ok(closure) };
            }
            Expr::Closure(function, _) => Expr::Closure(self.real_copy(function)?, Operands::new()),
            Expr::Primitive(..) if self.translator.is_virtual(site) => {
                let fields = self.atoms(&operands)?;
                return Ok(self.allocate(site, fields));
            }
            Expr::Primitive(primitive, _) if let Some(done) = self.primitive(primitive, &operands, span) => {
                return done;
            }
            ref other => other.clone(),
        };
        let operation = Operation::Apply(model, self.atoms(&operands)?);
        let (primitive, is_spread) = match (expr, &operands[..]) {
            (Expr::Primitive(Primitive::Error | Primitive::Raise, _), _) if self.handler.is_none() => {
                return Err(Stop::Last(operation, span));
            }
            (Expr::Primitive(Primitive::Raise, _), [object]) => return Err(self.raise(object.clone(), span)),
            (Expr::Primitive(Primitive::Error, _), _) => return Err(self.fail(span)),
            (Expr::Spread(Primitive::Raise, _), _) if self.handler.is_some() => return Err(Stop::GiveUp),
            (Expr::Primitive(primitive, _), _) => (*primitive, false),
            (Expr::Spread(primitive, _), _) => (*primitive, true),
            _ => return Ok(Shape::Plain(self.code.emit(operation, span))),
        };
        if let (Primitive::Car | Primitive::Cdr, [Shape::Plain(pair)], Some(handler), false) =
            (primitive, &operands[..], self.handler, is_spread)
        {
            self.spend(self.code.state.len())?;
            self.code.leave_unless_pair(pair.clone(), handler, span);
            return Ok(Shape::Plain(self.code.emit(operation, span)));
        }
        let can_fail = is_spread || primitive.definition().can_fail;
        can_fail.then(|| self.may_fail(span)).transpose()?;
        let value = self.code.emit(operation, span);
        // The steps of a walk count even if it fails at its end.
        if is_spread || takes_steps(primitive) {
            self.code.may_have_left = None;
            can_fail.then(|| self.may_fail(span)).transpose()?;
        }
        Ok(Shape::Plain(value))
    }

    /// Does `primitive`, if it has to do with what is virtual.
    fn primitive(&mut self, primitive: Primitive, operands: &[Operand], span: Span) -> Option<Step> {
        use Primitive::*;
        let constant = |value: Value| Some(Ok(Shape::Plain(Atom::Constant(value))));
        let (object, rest) = match (primitive, operands) {
            (CallWithContinuation, [receiver]) => {
                return Some(self.escapable(span, |body, exit| {
                    let value = body.apply(vec![receiver.clone(), Shape::Exit(exit)], None, span);
                    body.finish(value, Finish::Return, span)
                }));
            }
            (WithExceptionHandler, [handler, thunk]) => {
                return Some(self.handled(thunk, span, |body, condition| {
                    body.apply(vec![handler.clone(), condition], None, span)
                        .map_or_else(|stop| stop, |_| body.fail(span))
                }));
            }
            (Exit, _) => return Some(Err(failure(span))),
            (_, [Shape::Object(object), rest @ ..]) => (*object, rest),
            _ => return None,
        };
        let fields = self.objects[object].1.clone();
        let (index, written) = match (self.maker(object)?, primitive, rest) {
            (Cell, CellRef | CellSet, _) | (Cons, Car | SetCar, _) => (0, rest),
            (Cons, Cdr | SetCdr, _) => (1, rest),
            (Vector, VectorRef | VectorSet, [Shape::Plain(Atom::Constant(Value::Fixnum(index))), written @ ..]) => {
                (usize::try_from(*index).ok().filter(|it| *it < fields.len())?, written)
            }
            (Vector, VectorLength, []) => return constant(fields.len().into()),
            (Vector, IsVector, []) | (Cons, IsPair, []) => return constant(true.into()),
            _ => return None,
        };
        let [written] = written else { return Some(Ok(Shape::Plain(self.code.state[fields.start + index].clone()))) };
        Some(
            self.atom(written)
                .map(|atom| (self.code.state[fields.start + index] = atom, Shape::Plain(Atom::NOTHING)).1),
        )
    }

    // Handlers

    /// Runs `thunk`, and then `handle` on what that raises, if it does.
    fn handled(&mut self, thunk: &Operand, span: Span, handle: impl FnOnce(&mut Self, Operand) -> Stop) -> Step {
        self.translator.has_handlers = true;
        self.escapable(span, |body, done| {
            let outer = body.handler;
            let raised = body.escapable(span, |body, handler| {
                body.handler = Some(handler);
                let value = body.apply(vec![thunk.clone()], None, span);
                value.map_or_else(|stop| stop, |value| body.leave(Some(done), value, span))
            });
            body.handler = outer;
            raised.map_or_else(|stop| stop, |object| handle(body, object))
        })
    }

    fn raise(&mut self, object: Operand, span: Span) -> Stop {
        self.handler.map_or_else(|| failure(span), |handler| self.leave(Some(handler), object, span))
    }

    /// Raises an error object.
    fn fail(&mut self, span: Span) -> Stop {
        let object = if self.handler.is_some() { self.code.unknown() } else { Atom::NOTHING };
        self.raise(Shape::Plain(object), span)
    }

    /// Lets control go to the handler from here, if there is one.
    fn may_fail(&mut self, span: Span) -> Step<()> {
        let Some(handler) = self.handler else { return Ok(()) };
        self.spend(self.code.state.len()).map(|()| self.code.may_leave(handler, span))
    }

    // Calls

    fn apply(&mut self, mut operands: Vec<Operand>, place: Option<(FunctionId, ExprId)>, span: Span) -> Step {
        let mut arguments = operands.split_off(1);
        match &operands[0] {
            Shape::Exit(exit) => {
                let value = match self.atoms(&arguments)? {
                    atoms if atoms.len() == 1 => atoms[0].clone(),
                    atoms => self.code.emit(Operation::primitive(Primitive::Values, atoms), span),
                };
                Err(self.leave(Some(*exit), Shape::Plain(value), span))
            }
            Shape::Closure(_, callee, captured) => {
                let function = &self.translator.source[*callee];
                if !function.accepts(arguments.len()) {
                    return Err(self.fail(span));
                }
                arguments.splice(0..0, captured.iter().cloned());
                if function.rest {
                    let further = self.atoms(&arguments.split_off(function.arity - 1))?;
                    let cons =
                        |rest, first| self.code.emit(Operation::primitive(Primitive::Cons, vec![first, rest]), span);
                    arguments.push(Shape::Plain(further.into_iter().rev().fold(Atom::Constant(Value::Null), cons)));
                }
                self.call(*callee, arguments, place, span)
            }
            _ => {
                let atoms = self.atoms(&[operands, arguments].concat())?;
                let model = Expr::Apply { operands: Operands::new(), spread: false };
                Ok(Shape::Plain(self.code.emit(Operation::Apply(model, atoms), span)))
            }
        }
    }

    fn real_copy(&mut self, function: FunctionId) -> Step<FunctionId> {
        let key = Key::plain(self.translator.source, function, Role::Real);
        Ok(self.translator.copy(key).ok_or(Stop::GiveUp)?.0)
    }

    fn call(
        &mut self,
        callee: FunctionId,
        arguments: Vec<Operand>,
        place: Option<(FunctionId, ExprId)>,
        span: Span,
    ) -> Step {
        let function = &self.translator.source[callee];
        if let Some(global) = self.translator.globals.iter().position(|it| *it == callee) {
            return Ok(Shape::Object(global));
        } else if function.kind == Kind::Constant {
            let call = Expr::Call(self.real_copy(callee)?, Operands::new());
            return Ok(Shape::Plain(self.code.emit(Operation::Apply(call, Vec::new()), span)));
        } else if let [thunk, handler] = &arguments[..]
            && is_library(function, "catch")
        {
            return self.handled(thunk, span, |body, condition| {
                let value = body.apply(vec![handler.clone(), condition], None, span);
                body.finish(value, Finish::Return, span)
            });
        } else if let [thunk, Shape::Closure(_, choose, captured)] = &arguments[..]
            && is_library(function, "guard")
        {
            return self.handled(thunk, span, |body, condition| {
                body.run(
                    *choose,
                    &[&captured[..], std::slice::from_ref(&condition)].concat(),
                    Finish::RunClause(&condition),
                )
            });
        } else if self.translator.inlined.contains(&callee) && !self.inlining.contains(&callee) {
            let (mut frame, outer) = (self.frame(callee, &arguments), self.call);
            self.inlining.push(callee);
            self.call = outer.or(place);
            let value = self.value(&mut frame, function.body());
            self.inlining.pop();
            self.call = outer;
            return value;
        }
        let mut numbering =
            Numbering { objects: (0..self.translator.globals.len()).collect(), exits: Default::default() };
        self.spend(numbering.objects.len() + arguments.iter().flat_map(Shape::parts).count())?;
        let shapes = arguments.iter().map(|it| numbering.renumbered(it)).collect();
        let sites = numbering.objects.iter().map(|it| self.objects[*it].0).collect();
        let handler = self.handler.map(|it| numbering.exits.insert_full(it).0);
        let key = Key {
            function: callee,
            role: Role::Inner,
            arguments: shapes,
            sites,
            exits: numbering.exits.len(),
            handler,
        };
        let (copy, summary) = self.translator.copy(key).ok_or(Stop::GiveUp)?;
        let fields: Vec<_> = numbering.objects.iter().flat_map(|it| self.objects[*it].1.clone()).collect();
        let atoms = self.passed(&arguments, summary.reads.iter().map(|it| fields[*it]));
        let exits = summary.exits.iter().map(|exit| (*exit, exit.map(|it| numbering.exits[it]))).collect();
        let written = summary.writes.iter().map(|it| fields[*it]).collect();
        self.spend(summary.exits.len() * self.code.state.len())?;
        self.code.receive(Operation::Apply(Expr::Call(copy, Operands::new()), atoms), exits, written, span)
    }
}

/// A test, and its arms.
type Choice = (Atom, [ExprId; 2]);

fn takes_steps(primitive: Primitive) -> bool {
    let row = primitive.definition();
    (row.allocates || !row.reads.is_empty()) && !matches!(primitive, Primitive::Cons | Primitive::VectorRef)
}

fn failure(span: Span) -> Stop {
    Stop::Last(Operation::primitive(Primitive::Raise, vec![Atom::NOTHING]), span)
}

/// Whether it is the library's procedure of this `name` that catches what its first argument raises.
fn is_library(function: &Function, name: &str) -> bool {
    let catches = || function.expressions().any(|it| it.1.primitive() == Some(Primitive::Try));
    function.kind == Kind::Library && function.name.as_str().starts_with(name) && catches()
}
