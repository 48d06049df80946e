//! Translates one copy of a function.
//!
//! A *region* is code with several ends: the whole body, a test that is not last in it, or the extent of a continuation.
//! Each end returns the same things: how it leaves, if ends differ in that, its value, and the fields that some end has
//! changed. A call is received just as a region is.

use std::collections::BTreeSet;
use std::ops::Range;

use anchormix_language::deep;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Expr, ExprId, Function, FunctionId, Kind, Operands, Variable, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;

use super::blocks::{Atom, Block, Operation, Statement, Writer};
use super::shapes::{Key, Numbering, Role, Shape, Site};
use super::{Summary, Translator, constants};

type Operand = Shape<Atom>;

/// Why the code that follows is not translated.
enum Stop {
    /// The block ends with this.
    Last(Operation, Span),
    /// The work is used up, or a continuation is kept.
    GiveUp,
}

type Step<T = Operand> = Result<T, Stop>;

/// One end of a region that is still open.
struct End {
    index: usize,
    exit: Option<usize>,
    value: Operand,
    state: Vec<Atom>,
}

/// A source function that is being translated.
struct Frame<'a> {
    id: FunctionId,
    function: &'a Function,
    variables: Vec<Operand>,
}

/// What becomes of the value of a region.
#[derive(Clone, Copy)]
enum Finish {
    Return,
    /// It is the clause that a `guard` has chosen, or false.
    RunClause,
}

pub struct Body<'t, 'a> {
    translator: &'t mut Translator<'a>,
    variables: Vec<Variable>,
    /// Each object, with the places of its fields in the state. Those of a region that is over are never used again.
    objects: Vec<(Site, Range<usize>)>,
    state: Vec<Atom>,
    exits: usize,
    statements: Vec<(Statement, Span)>,
    open_ends: Vec<End>,
    ends: Vec<Vec<Atom>>,
    /// The functions that are being inlined, and the outermost call.
    inlining: Vec<FunctionId>,
    call: Option<(FunctionId, ExprId)>,
}

/// What an end returns to say how it leaves.
fn code(exit: Option<usize>) -> Atom {
    Atom::Constant(exit.map_or(false.into(), Value::from))
}

impl<'a> Body<'_, 'a> {
    /// The copy for `key`, and what it does, which is no less than `summary`.
    pub fn translate(translator: &mut Translator<'a>, key: &Key, mut summary: Summary) -> Option<(Function, Summary)> {
        let (source, globals) = (translator.source, translator.globals.clone());
        let (function, exits) = (&source[key.function], key.exits);
        let (variables, objects, state, statements, open_ends, ends, inlining, call) = Default::default();
        let mut body =
            Body { translator, variables, objects, state, exits, statements, open_ends, ends, inlining, call };
        let global_sites = globals.iter().map(|it| Site::of_global(source, *it));
        for site in global_sites.chain(key.sites.iter().skip(globals.len()).copied()) {
            let (maker, at) = (&source[site.place.0], site.place.1);
            let field = |at: &ExprId| match &maker[*at] {
                Expr::Constant(value) if key.role == Role::Entry => Atom::Constant(value.clone()),
                _ => Atom::Variable(body.fresh(Variable { name: maker.name, span: maker.span })),
            };
            let fields = maker[at].parts().iter().map(field).collect();
            body.allocate(site, fields);
        }
        let (initial, objects) = (body.state.clone(), body.objects.clone());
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
        body.close(ends, &summary.exits, &summary.writes);
        let mentioned = body.write(&block, &[]).numbers;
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
        let variable = |(index, atom)| match atom {
            Atom::Variable(variable) => variable,
            Atom::Constant(_) => body.fresh(function.variables[index]),
        };
        let parameters: Vec<_> = passed.into_iter().enumerate().map(variable).collect();
        let Writer { kept, nodes, .. } = body.write(&block, &parameters);
        let is_inner = key.role == Role::Inner;
        let (arity, rest) = (parameters.len(), function.rest && !is_inner);
        let Function { name, span, kind, captured, .. } = *function;
        Some((Function { name, span, kind, arity, captured, rest, variables: kept, nodes }, summary))
    }

    fn write(&self, block: &Block, parameters: &[VariableId]) -> Writer<'_> {
        let (kept, numbers, nodes) = (Vec::new(), vec![None; self.variables.len()], Vec::new());
        let mut writer = Writer { ends: &self.ends, variables: &self.variables, kept, numbers, nodes };
        parameters.iter().for_each(|it| _ = writer.number(*it));
        writer.block(block);
        writer
    }

    fn fresh(&mut self, named: Variable) -> VariableId {
        self.variables.push(named);
        VariableId::new(self.variables.len() - 1)
    }

    fn temporary(&mut self, span: Span) -> VariableId {
        self.fresh(Variable { name: Symbol::new("t"), span })
    }

    fn allocate(&mut self, site: Site, fields: Vec<Atom>) -> Operand {
        self.objects.push((site, self.state.len()..self.state.len() + fields.len()));
        self.state.extend(fields);
        Shape::Object(self.objects.len() - 1)
    }

    fn maker(&self, object: usize) -> Option<Primitive> {
        let (function, at) = self.objects[object].0.place;
        self.translator.source[function][at].primitive()
    }

    /// A parameter of this `shape`. Its fields are named as a measure would speak of them.
    fn parameter(&mut self, shape: &Shape<()>, named: Variable) -> Operand {
        match *shape {
            Shape::Plain(()) => Shape::Plain(Atom::Variable(self.fresh(named))),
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
                    if let Atom::Variable(variable) = self.state[field] {
                        self.variables[variable.index()] = Variable { name: Symbol::new(&name), ..named };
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
                self.state[self.objects[it].1.start].clone()
            }
            _ => Atom::NOTHING,
        };
        let mut atoms: Vec<_> = arguments.iter().map(&mut own).collect();
        atoms.extend(arguments.iter().flat_map(|it| it.parts().skip(1)).filter_map(Shape::plain).cloned());
        atoms.extend(fields.filter(|it| !in_place.contains(it)).map(|it| self.state[it].clone()));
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

    fn emit(&mut self, operation: Operation, span: Span) -> Atom {
        let variable = self.temporary(span);
        self.statements.push((Statement::Bind(Binder::One(variable), operation), span));
        Atom::Variable(variable)
    }

    // Regions

    fn end(&mut self, exit: Option<usize>, value: Operand) -> usize {
        self.open_ends.push(End { index: self.ends.len(), exit, value, state: self.state.clone() });
        self.ends.push(Vec::new());
        self.ends.len() - 1
    }

    fn leave(&mut self, exit: Option<usize>, value: Operand, span: Span) -> Stop {
        match self.spend(self.state.len()) {
            Ok(()) => Stop::Last(Operation::End(self.end(exit, value)), span),
            Err(stop) => stop,
        }
    }

    /// The block that `translate` makes. The state is afterward what it was before.
    fn block(&mut self, translate: impl FnOnce(&mut Self) -> Stop) -> Step<Block> {
        let (around, state) = (std::mem::take(&mut self.statements), self.state.clone());
        let Stop::Last(last, span) = deep(|| translate(self)) else { return Err(Stop::GiveUp) };
        self.state = state;
        Ok(Block { statements: std::mem::replace(&mut self.statements, around), last: (last, span) })
    }

    fn region(&mut self, translate: impl FnOnce(&mut Self) -> Stop) -> Step<(Block, Vec<End>)> {
        let around = std::mem::take(&mut self.open_ends);
        let block = self.block(translate)?;
        Ok((block, std::mem::replace(&mut self.open_ends, around)))
    }

    fn close(&mut self, ends: Vec<End>, exits: &BTreeSet<Option<usize>>, fields: &BTreeSet<usize>) {
        for end in ends {
            let (code, value) = ((exits.len() > 1).then(|| code(end.exit)), end.value.plain().cloned());
            let fields = fields.iter().map(|it| end.state[*it].clone());
            self.ends[end.index] = code.into_iter().chain([value.unwrap_or(Atom::NOTHING)]).chain(fields).collect();
        }
    }

    /// A region inside the body. To leave by `own` is to return from it.
    fn joined(&mut self, own: Option<usize>, span: Span, translate: impl FnOnce(&mut Self) -> Stop) -> Step {
        let (block, mut ends) = self.region(translate)?;
        for end in &mut ends {
            end.exit = end.exit.filter(|it| Some(*it) != own);
            self.atom(&end.value)?;
        }
        let (exits, fields): (BTreeSet<_>, _) = (ends.iter().map(|it| it.exit).collect(), changed(&self.state, &ends));
        self.close(ends, &exits, &fields);
        let exits = exits.into_iter().map(|it| (it, it)).collect();
        self.receive(Operation::Block(Box::new(block)), exits, fields.into_iter().collect(), span)
    }

    /// Goes on after `operation`, which gives new values to `fields`. Each of `exits` has its number there and here.
    fn receive(
        &mut self,
        operation: Operation,
        exits: Vec<(Option<usize>, Option<usize>)>,
        fields: Vec<usize>,
        span: Span,
    ) -> Step {
        let Some((&(_, last), others)) = exits.split_first() else { return Err(Stop::Last(operation, span)) };
        let count = usize::from(!others.is_empty()) + 1 + fields.len();
        let variables: Vec<_> = (0..count).map(|_| self.temporary(span)).collect();
        self.statements.push((Statement::Bind(Binder::of(&variables), operation), span));
        let (own, new) = variables.split_at(count - fields.len());
        fields.into_iter().zip(new).for_each(|(field, variable)| self.state[field] = Atom::Variable(*variable));
        let (how, value) = (Atom::Variable(own[0]), Shape::Plain(Atom::Variable(own[own.len() - 1])));
        for (index, &(there, here)) in others.iter().enumerate() {
            self.spend(self.state.len())?;
            // Of all codes, only that of a return is false.
            let test = match last.is_none() && index + 1 == others.len() {
                true => how.clone(),
                false => self.emit(Operation::primitive(Primitive::Eqv, vec![how.clone(), code(there)]), span),
            };
            let end = self.end(here, value.clone());
            self.statements.push((Statement::Leave(test, end), span));
        }
        if last.is_none() { Ok(value) } else { Err(self.leave(last, value, span)) }
    }

    fn branch(&mut self, test: Atom, span: Span, mut arm: impl FnMut(&mut Self, bool) -> Stop) -> Stop {
        let arms = self.block(|body| arm(body, true)).and_then(|yes| Ok([yes, self.block(|body| arm(body, false))?]));
        arms.map_or_else(|stop| stop, |arms| Stop::Last(Operation::If(test, Box::new(arms)), span))
    }

    fn finish(&mut self, value: Step, finish: Finish, span: Span) -> Stop {
        match (value, finish) {
            (Err(stop), _) => stop,
            (Ok(value), Finish::Return) => self.leave(None, value, span),
            (Ok(Shape::Plain(Atom::Constant(_))), Finish::RunClause) => failure(span),
            (Ok(clause), Finish::RunClause) => {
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
                        let own = self.fresh(frame.function.variables[variable.index()]);
                        frame.variables[std::mem::replace(variable, own).index()] = Shape::Plain(Atom::Variable(own));
                    }
                    let statement = Statement::Bind(binder, Operation::Atom(self.atom(&bound)?));
                    self.statements.push((statement, frame.function.span_of(at)));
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
        if matches!(expr, Expr::Primitive(Primitive::Error | Primitive::Raise, _)) {
            return Err(Stop::Last(operation, span));
        }
        Ok(Shape::Plain(self.emit(operation, span)))
    }

    /// Does `primitive`, if it has to do with what is virtual.
    fn primitive(&mut self, primitive: Primitive, operands: &[Operand], span: Span) -> Option<Step> {
        use Primitive::*;
        let constant = |value: Value| Some(Ok(Shape::Plain(Atom::Constant(value))));
        let (object, rest) = match (primitive, operands) {
            (CallWithContinuation, [receiver]) => {
                let exit = self.exits;
                self.exits += 1;
                return Some(self.joined(Some(exit), span, |body| {
                    let value = body.apply(vec![receiver.clone(), Shape::Exit(exit)], None, span);
                    body.finish(value, Finish::Return, span)
                }));
            }
            (WithExceptionHandler, [handler, thunk]) => {
                return Some(self.handled(thunk, span, |body, condition| {
                    body.apply(vec![handler.clone(), condition], None, span).map_or_else(|stop| stop, |_| failure(span))
                }));
            }
            (Exit, _) => return Some(Err(failure(span))),
            (_, [Shape::Object(object), rest @ ..]) => (*object, rest),
            _ => return None,
        };
        let (site, fields) = self.objects[object].clone();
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
        let [written] = written else { return Some(Ok(Shape::Plain(self.state[fields.start + index].clone()))) };
        self.translator.has_changed |= self.translator.written.insert((site, index));
        Some(self.atom(written).map(|atom| (self.state[fields.start + index] = atom, Shape::Plain(Atom::NOTHING)).1))
    }

    fn unknown(&mut self) -> Atom {
        self.emit(Operation::primitive(Primitive::Read, Vec::new()), Span::NONE)
    }

    /// Any step of `thunk` may fail. So instead of it, `handler` may run, on any condition and after any writes.
    fn handled(&mut self, thunk: &Operand, span: Span, mut handler: impl FnMut(&mut Self, Operand) -> Stop) -> Step {
        self.translator.is_exact = false;
        let succeeds = self.unknown();
        let mut arm = |body: &mut Self, succeeds: bool| {
            if succeeds {
                let value = body.apply(vec![thunk.clone()], None, span);
                return body.finish(value, Finish::Return, span);
            }
            for (site, fields) in body.objects.clone() {
                for (index, field) in fields.enumerate() {
                    if field < body.state.len() && body.translator.written.contains(&(site, index)) {
                        body.state[field] = body.unknown();
                    }
                }
            }
            let condition = Shape::Plain(body.unknown());
            handler(body, condition)
        };
        self.joined(None, span, |body| body.branch(succeeds, span, &mut arm))
    }

    // Calls

    fn apply(&mut self, mut operands: Vec<Operand>, place: Option<(FunctionId, ExprId)>, span: Span) -> Step {
        let mut arguments = operands.split_off(1);
        match &operands[0] {
            Shape::Exit(exit) => {
                let value = match self.atoms(&arguments)? {
                    atoms if atoms.len() == 1 => atoms[0].clone(),
                    atoms => self.emit(Operation::primitive(Primitive::Values, atoms), span),
                };
                Err(self.leave(Some(*exit), Shape::Plain(value), span))
            }
            Shape::Closure(_, callee, captured) => {
                let function = &self.translator.source[*callee];
                if !function.accepts(arguments.len()) {
                    return Err(failure(span));
                }
                arguments.splice(0..0, captured.iter().cloned());
                if function.rest {
                    let further = self.atoms(&arguments.split_off(function.arity - 1))?;
                    let cons = |rest, first| self.emit(Operation::primitive(Primitive::Cons, vec![first, rest]), span);
                    arguments.push(Shape::Plain(further.into_iter().rev().fold(Atom::Constant(Value::Null), cons)));
                }
                self.call(*callee, arguments, place, span)
            }
            _ => {
                let atoms = self.atoms(&[operands, arguments].concat())?;
                let model = Expr::Apply { operands: Operands::new(), spread: false };
                Ok(Shape::Plain(self.emit(Operation::Apply(model, atoms), span)))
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
            return Ok(Shape::Plain(self.emit(Operation::Apply(call, Vec::new()), span)));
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
                body.run(*choose, &[&captured[..], &[condition]].concat(), Finish::RunClause)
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
        let key = Key { function: callee, role: Role::Inner, arguments: shapes, sites, exits: numbering.exits.len() };
        let (copy, summary) = self.translator.copy(key).ok_or(Stop::GiveUp)?;
        let fields: Vec<_> = numbering.objects.iter().flat_map(|it| self.objects[*it].1.clone()).collect();
        let atoms = self.passed(&arguments, summary.reads.iter().map(|it| fields[*it]));
        let exits = summary.exits.iter().map(|exit| (*exit, exit.map(|it| numbering.exits[it]))).collect();
        let written = summary.writes.iter().map(|it| fields[*it]).collect();
        self.receive(Operation::Apply(Expr::Call(copy, Operands::new()), atoms), exits, written, span)
    }
}

/// A test, and its arms.
type Choice = (Atom, [ExprId; 2]);

/// The fields of `before` that one of `ends` has changed.
fn changed(before: &[Atom], ends: &[End]) -> BTreeSet<usize> {
    (0..before.len()).filter(|field| ends.iter().any(|end| !end.state[*field].is(&before[*field]))).collect()
}

fn failure(span: Span) -> Stop {
    Stop::Last(Operation::primitive(Primitive::Raise, vec![Atom::NOTHING]), span)
}

/// Whether it is the library's procedure of this `name` that catches what its first argument raises.
fn is_library(function: &Function, name: &str) -> bool {
    let catches = || function.expressions().any(|it| it.1.primitive() == Some(Primitive::Try));
    function.kind == Kind::Library && function.name.as_str().starts_with(name) && catches()
}
