//! Calls, and top-level names used as values.

use std::ops::RangeInclusive;

use super::layout::plain;
use super::lower::{Lowerer, Place};
use super::reach::Target;
use crate::diagnostic::{Diagnostic, Severity, Span, counted};
use crate::expand::handles::BuiltIn;
use crate::expand::library::{Callee, selector_path};
use crate::expand::tree::{Formals, GlobalId, ItemId, MentionId, Named, Tree, TreeId};
use crate::primitive::{MANY, Primitive};
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, Operands};
use crate::symbol::Symbol;
use crate::value::Value;

/// Where the value of a top-level name is.
enum Location {
    Cell(GlobalId),
    Fixed(Target),
    /// Nowhere, because nothing defines it.
    Unknown(MentionId),
}

impl Lowerer<'_, '_> {
    fn location(&mut self, id: MentionId) -> Location {
        if let Named::Global(global) = self.expander.origin(self.expander.mentions[id.index()].named)
            && self.cells.contains_key(&global)
        {
            return Location::Cell(global);
        }
        self.reach.targets.get(&id).map_or(Location::Unknown(id), |target| self.location_of(*target))
    }

    fn location_of(&self, target: Target) -> Location {
        match target {
            Target::Item(item) => match self.expander.items[item.index()].global {
                Some(global) if self.cells.contains_key(&global) => Location::Cell(global),
                _ => Location::Fixed(target),
            },
            Target::BuiltIn(_) => Location::Fixed(target),
        }
    }

    pub fn reference(&mut self, id: MentionId, span: Span) -> ExprId {
        let location = self.location(id);
        self.value_at(location, span)
    }

    pub fn value_of(&mut self, target: Target, span: Span) -> ExprId {
        self.value_at(self.location_of(target), span)
    }

    fn value_at(&mut self, location: Location, span: Span) -> ExprId {
        let item = match location {
            Location::Cell(global) => {
                let cell = self.cell(global, span);
                return self.draft.primitive(Primitive::CellRef, &[cell], span);
            }
            Location::Unknown(id) => return self.unbound(id, span),
            Location::Fixed(Target::Item(item)) => item,
            Location::Fixed(Target::BuiltIn(built_in)) => self.expander.as_value(built_in),
        };
        let function = self.function_of(item);
        match self.draft.functions[function.index()].kind {
            Kind::Constant => self.draft.node(Expr::Call(function, Operands::new()), span),
            _ => self.draft.closure(function, span),
        }
    }

    /// The failure of a name that nothing defines. If the program's own system may have it, no handler must hide that.
    fn unbound(&mut self, id: MentionId, span: Span) -> ExprId {
        let Named::Global(global) = self.expander.mentions[id.index()].named else { return self.untriable(span) };
        let (name, module) = (self.expander.globals[global.index()].name, self.expander.globals[global.index()].module);
        let has_many_more = ["racket", "guile", "mit"].iter().any(|dialect| self.expander.speaks(module, dialect));
        let text = Value::string(format!("unknown name `{name}`").chars());
        let (primitive, words) = match has_many_more || crate::print::is_taken_by_a_host(name) {
            _ if self.is_trial => return self.untriable(span),
            true => (Primitive::Unsupported, vec![text]),
            false => (Primitive::Error, vec![Value::symbol("%unbound"), text]),
        };
        let operands: Vec<_> = words.into_iter().map(|word| self.draft.constant(word, span)).collect();
        self.draft.primitive(primitive, &operands, span)
    }

    pub fn cell(&mut self, global: GlobalId, span: Span) -> ExprId {
        self.draft.node(Expr::Call(self.cells[&global], Operands::new()), span)
    }

    pub fn assignment(&mut self, id: MentionId, value: TreeId, span: Span) -> ExprId {
        let Location::Cell(global) = self.location(id) else { return self.unbound(id, span) };
        let operands = [self.cell(global, span), self.expression(value)];
        self.draft.primitive(Primitive::CellSet, &operands, span)
    }

    /// The function of an item. One of the library is lowered when it is first needed.
    fn function_of(&mut self, item: ItemId) -> FunctionId {
        if let Some(function) = self.functions.get(&item) {
            return *function;
        }
        let (Some((name, span)), Some(lambda)) = (self.expander.items[item.index()].name, self.lambda_of(item)) else {
            unreachable!("all but the library's functions are declared first")
        };
        let name = self.names.fresh(plain(name));
        let outer = std::mem::replace(&mut self.place, Place { owner: name, is_in_library: true, counts: true });
        let function = self.declare(name, span, &lambda);
        self.functions.insert(item, function);
        self.define(function, &lambda);
        self.place = outer;
        function
    }

    pub fn call(&mut self, callee: TreeId, operands: &[TreeId], span: Span) -> ExprId {
        if let (Tree::Global(id), [producer, consumer]) = (self.tree(callee), operands)
            && let Location::Fixed(Target::BuiltIn(built_in)) = self.location(*id)
            && built_in.standard_name() == Some("call-with-values")
        {
            return self.call_with_values(*producer, *consumer, span);
        }
        let operands = self.expressions(operands);
        self.apply(callee, &operands, span)
    }

    fn apply(&mut self, callee: TreeId, operands: &[ExprId], span: Span) -> ExprId {
        let complaints = self.wrong_calls.len();
        let direct = match self.tree(callee).clone() {
            Tree::Variable(variable) => {
                self.local_functions.get(&variable).copied().and_then(|(function, is_strict)| {
                    self.call_function(
                        is_strict.then_some(self.draft.variables[variable.index()].name),
                        function,
                        operands,
                        span,
                    )
                })
            }
            Tree::Global(id) => match self.location(id) {
                Location::Fixed(Target::Item(item)) => self.call_item(item, operands, span),
                Location::Fixed(Target::BuiltIn(built_in)) => self.call_built_in(built_in, operands, span),
                Location::Unknown(_) if self.is_trial && self.is_like_a_test(id, operands) => {
                    Some(self.list(operands, span))
                }
                Location::Cell(_) | Location::Unknown(_) => None,
            },
            Tree::Lambda(lambda) if !lambda.formals.rest && lambda.formals.variables.len() == operands.len() => {
                let pairs = lambda.formals.variables.iter().zip(operands);
                let bindings =
                    pairs.flat_map(|(variable, operand)| self.receive(&Formals::one(*variable), *operand)).collect();
                let body = self.expression(lambda.body);
                Some(self.draft.lets(bindings, body, span))
            }
            // A named `let`.
            Tree::Block { bindings, result, is_recursive }
                if matches!(self.tree(result), Tree::Variable(_))
                    && bindings.iter().all(|it| self.function_in(it).is_some()) =>
            {
                Some(self.block(&bindings, is_recursive, span, |this| this.apply(result, operands, span)))
            }
            _ => None,
        };
        direct.unwrap_or_else(|| {
            if let [.., wrong] = &mut self.wrong_calls[complaints..]
                && !self.reach.certain.trees.contains(&callee)
            {
                wrong.severity = Severity::Warning;
            }
            let operands = [self.expression(callee)].into_iter().chain(operands.iter().copied()).collect();
            self.draft.node(Expr::Apply { operands, spread: false }, span)
        })
    }

    /// Whether a trial run may take a call of an unknown procedure for a test, which only looks at its arguments.
    fn is_like_a_test(&self, id: MentionId, operands: &[ExprId]) -> bool {
        let mention = self.expander.mentions[id.index()];
        let is_like_a_writer =
            matches!(mention.named, Named::Global(it) if self.expander.globals[it.index()].is_like_a_writer());
        mention.is_immediate
            && !is_like_a_writer
            && !operands.iter().any(|it| matches!(self.draft.core(*it), Some(Expr::Closure(..))))
    }

    fn call_item(&mut self, item: ItemId, operands: &[ExprId], span: Span) -> Option<ExprId> {
        let function = self.function_of(item);
        let name = self.expander.items[item.index()].name.map(|(name, _)| name);
        let is_function = self.draft.functions[function.index()].kind != Kind::Constant;
        if is_function { self.call_function(name, function, operands, span) } else { None }
    }

    /// The direct call, if `function` takes the operands. If it does not, that is a fault of the one called `name`.
    fn call_function(
        &mut self,
        name: Option<Symbol>,
        id: FunctionId,
        operands: &[ExprId],
        span: Span,
    ) -> Option<ExprId> {
        let function = &self.draft.functions[id.index()];
        let (count, rest, definition) = (function.parameters.len(), function.rest, function.span);
        let arity = if rest { count - 1..=MANY } else { count..=count };
        if !arity.contains(&operands.len()) {
            self.complain(
                name.map(|name| {
                    wrong_count(name, &arity, operands.len(), span).label(definition, "it is defined here")
                }),
            );
            return None;
        }
        let (required, further) = operands.split_at(*arity.start());
        let operands = required.iter().copied().chain(rest.then(|| self.list(further, span))).collect();
        Some(self.draft.node(Expr::Call(id, operands), span))
    }

    fn complain(&mut self, error: Option<Diagnostic>) {
        self.wrong_calls.extend(error.filter(|_| self.place.counts));
    }

    fn call_built_in(&mut self, built_in: BuiltIn, operands: &[ExprId], span: Span) -> Option<ExprId> {
        let name = built_in.name.as_str();
        match self.expander.callee(built_in, operands.len()) {
            Callee::Primitive(primitive) => Some(self.draft.primitive(primitive, operands, span)),
            Callee::Item(item) => self.call_item(item, operands, span),
            Callee::WrongCount(arity) => {
                self.complain(Some(wrong_count(built_in.name, &arity, operands.len(), span)));
                None
            }
            Callee::Inline => Some(match (name, operands) {
                ("list", _) => self.list(operands, span),
                ("values", [only]) => *only,
                ("apply", _) => self.draft.node(Expr::Apply { operands: operands.into(), spread: true }, span),
                ("append", [leading @ .., last]) => leading
                    .iter()
                    .rfold(*last, |rest, &list| self.draft.primitive(Primitive::Append, &[list, rest], span)),
                _ => selector_path(name)?
                    .fold(operands[0], |inner, selector| self.draft.primitive(selector, &[inner], span)),
            }),
        }
    }

    fn list(&mut self, items: &[ExprId], span: Span) -> ExprId {
        let null = self.draft.constant(Value::Null, span);
        items.iter().rfold(null, |rest, &item| self.draft.primitive(Primitive::Cons, &[item, rest], span))
    }

    fn call_with_values(&mut self, producer: TreeId, consumer: TreeId, span: Span) -> ExprId {
        let values = self.apply(producer, &[], span);
        if let Tree::Lambda(lambda) = self.tree(consumer).clone() {
            let bindings = self.receive(&lambda.formals, values);
            let body = self.expression(lambda.body);
            return self.draft.lets(bindings, body, span);
        }
        let results = self.draft.variable(Symbol::new("results"), span);
        let operands = [self.expression(consumer), self.draft.mention(results, span)].into_iter().collect();
        let body = self.draft.node(Expr::Apply { operands, spread: true }, span);
        self.draft.lets(vec![(Binder::All(results), values)], body, span)
    }
}

/// The complaint about a call of `name` with `given` arguments.
fn wrong_count(name: Symbol, arity: &RangeInclusive<usize>, given: usize, span: Span) -> Diagnostic {
    let wanted = match (*arity.start(), *arity.end()) {
        (least, MANY) => format!("at least {}", counted(least, "argument")),
        (least, most) if least == most => counted(least, "argument"),
        (least, most) => format!("{least} to {most} arguments"),
    };
    Diagnostic::input(span, format!("`{name}` takes {wanted}, but is given {given}"))
}
