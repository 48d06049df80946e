//! Trees to core expressions: functions get names, assigned variables get cells, and records get their tests.

use rustc_hash::FxHashMap;

use super::draft::{Block, Draft};
use super::reach::Reach;
use super::{Result, blocks, free, identity, lift};
use crate::deep;
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::expand::Expander;
use crate::expand::handles::RecordId;
use crate::expand::tree::{Binding, Formals, GlobalId, ItemId, Lambda, Tree, TreeId};
use crate::names::Names;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, Program, Variable, VariableId};
use crate::reader::MOST_ERRORS;
use crate::symbol::Symbol;
use crate::value::Value;

/// What a program is made for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// To start at this function.
    Entry(ItemId),
    Script,
    /// To run its constants, though it may have faults.
    Trial,
}

pub struct Lowered {
    pub program: Program,
    pub functions: FxHashMap<ItemId, FunctionId>,
    pub cells: FxHashMap<GlobalId, FunctionId>,
}

/// The program of the items that `reach` has.
pub fn program(
    expander: &mut Expander,
    reach: &Reach,
    purpose: Purpose,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Lowered> {
    let variables = expander.locals.iter().map(|local| Variable { name: local.name, span: local.span }).collect();
    let mut lowerer = Lowerer {
        expander,
        reach,
        draft: Draft::new(variables),
        names: Names::default(),
        functions: FxHashMap::default(),
        local_functions: FxHashMap::default(),
        cells: FxHashMap::default(),
        place: Place { owner: Symbol::new("top"), is_in_library: false, counts: true },
        wrong_calls: Vec::new(),
        is_trial: purpose == Purpose::Trial,
    };
    let start = lowerer.top_level(purpose).map_err(|error| vec![error])?;
    let Lowerer { mut draft, mut names, wrong_calls, functions, cells, .. } = lowerer;
    let (mut refusals, doubts): (Vec<_>, Vec<_>) =
        wrong_calls.into_iter().partition(|it| it.severity != Severity::Warning);
    if !refusals.is_empty() {
        refusals.truncate(MOST_ERRORS);
        return Err(refusals);
    }
    warnings.extend(doubts.into_iter().take(MOST_ERRORS));
    let mut free = free::variables(&mut draft, true);
    let keeps_identity = purpose == Purpose::Trial || expander.keeps_identity();
    if keeps_identity && identity::name_closures(&mut draft, &free) {
        free = free::variables(&mut draft, false);
    }
    if blocks::arrange(&mut draft, &free, &mut names, keeps_identity) {
        free = free::variables(&mut draft, false);
    }
    let program = Program {
        functions: lift::functions(&draft, &free),
        entry: start,
        is_script: purpose == Purpose::Script,
        computed: Vec::new(),
    };
    Ok(Lowered { program, functions, cells })
}

pub struct Lowerer<'e, 'a> {
    pub expander: &'e mut Expander<'a>,
    pub reach: &'e Reach,
    pub draft: Draft,
    pub names: Names,
    pub functions: FxHashMap<ItemId, FunctionId>,
    /// The variables that name a function for good, and whether a wrong call of one is refused. A `lambda` that `let`
    /// binds may be called wrongly, and then fails at run time.
    pub local_functions: FxHashMap<VariableId, (FunctionId, bool)>,
    /// The constant that holds each top-level cell.
    pub cells: FxHashMap<GlobalId, FunctionId>,
    pub place: Place,
    pub wrong_calls: Vec<Diagnostic>,
    pub is_trial: bool,
}

/// Where an expression is.
#[derive(Clone, Copy)]
pub struct Place {
    /// The named function around it, after which its lambdas are called.
    pub owner: Symbol,
    pub is_in_library: bool,
    /// Whether the entry reaches it.
    pub counts: bool,
}

impl Lowerer<'_, '_> {
    pub fn tree(&self, id: TreeId) -> &Tree {
        &self.expander.trees[id.index()].0
    }

    pub fn expression(&mut self, id: TreeId) -> ExprId {
        let (tree, span) = self.expander.trees[id.index()].clone();
        deep(|| match tree {
            Tree::Constant(value) => self.draft.constant(value, span),
            Tree::Fault => self.untriable(span),
            Tree::Variable(variable) => self.read(variable, span),
            Tree::Global(mention) => self.reference(mention, span),
            Tree::Assign(variable, value) => {
                let operands = [self.draft.mention(variable, span), self.expression(value)];
                self.draft.primitive(Primitive::CellSet, &operands, span)
            }
            Tree::AssignGlobal(mention, value) => self.assignment(mention, value, span),
            Tree::If(parts) => {
                let parts = self.in_order(parts);
                self.draft.node(Expr::If(parts), span)
            }
            Tree::Either(parts) => {
                let [first, second] = self.in_order(parts);
                self.either(first, second, span)
            }
            Tree::Block { bindings, result, is_recursive } => {
                self.block(&bindings, is_recursive, span, |this| this.expression(result))
            }
            Tree::Lambda(lambda) => {
                let name = self.names.fresh(Symbol::new(&format!("{}-lambda", self.place.owner)));
                let function = self.draft.function(name, lambda.span, Kind::Lambda);
                self.define(function, &lambda);
                self.draft.closure(function, span)
            }
            Tree::Primitive(primitive, operands) => {
                let operands = match operands[..] {
                    [first, second] => self.in_order([first, second]).into(),
                    _ => self.expressions(&operands),
                };
                self.draft.primitive(primitive, &operands, span)
            }
            Tree::Spread(primitive, list) => {
                let list = self.read(list, span);
                self.draft.node(Expr::Spread(primitive, list), span)
            }
            Tree::Call(callee, operands) => self.call(callee, &operands, span),
            Tree::IsRecord { record, variable, is_thorough } => self.record_test(record, variable, is_thorough, span),
        })
    }

    /// What stops a trial run. No other program has a fault in it.
    pub fn untriable(&mut self, span: Span) -> ExprId {
        let operands = [Value::symbol("unknown"), Value::Null].map(|value| self.draft.constant(value, span));
        self.draft.primitive(Primitive::CallHost, &operands, span)
    }

    pub fn expressions(&mut self, trees: &[TreeId]) -> Vec<ExprId> {
        trees.iter().map(|tree| self.expression(*tree)).collect()
    }

    /// Takes the parts in the order in which they were expanded, which is the order in which functions are numbered.
    fn in_order<const N: usize>(&mut self, parts: [TreeId; N]) -> [ExprId; N] {
        let (mut order, mut lowered) = (std::array::from_fn::<_, N, _>(|index| index), [ExprId(0); N]);
        order.sort_unstable_by_key(|index| parts[*index]);
        order.into_iter().for_each(|index| lowered[index] = self.expression(parts[index]));
        lowered
    }

    fn is_assigned(&self, variable: VariableId) -> bool {
        self.expander.locals.get(variable.index()).is_some_and(|local| local.is_assigned)
    }

    fn read(&mut self, variable: VariableId, span: Span) -> ExprId {
        if let Some((function, _)) = self.local_functions.get(&variable) {
            return self.draft.closure(*function, span);
        }
        let mention = self.draft.mention(variable, span);
        if self.is_assigned(variable) { self.draft.primitive(Primitive::CellRef, &[mention], span) } else { mention }
    }

    fn either(&mut self, first: ExprId, second: ExprId, span: Span) -> ExprId {
        if matches!(self.draft.core(first), Some(Expr::Primitive(primitive, _)) if primitive.is_predicate()) {
            let yes = self.draft.constant(true.into(), span);
            return self.draft.node(Expr::If([first, yes, second]), span);
        }
        let found = self.draft.variable(Symbol::new("found"), span);
        let parts = [self.draft.mention(found, span), self.draft.mention(found, span), second];
        let choice = self.draft.node(Expr::If(parts), span);
        self.draft.lets(vec![(Binder::One(found), first)], choice, span)
    }

    /// Variables to take the values of `variables`, and the bindings that then put those of assigned ones into cells.
    fn receivers(&mut self, variables: &[VariableId]) -> (Vec<VariableId>, Vec<(Binder, ExprId)>) {
        let mut cells = Vec::new();
        let receiver = |&variable: &VariableId| {
            if !self.is_assigned(variable) {
                return variable;
            }
            let Variable { name, span } = self.draft.variables[variable.index()];
            let first = self.draft.variable(name, span);
            let value = self.draft.mention(first, span);
            cells.push((Binder::One(variable), self.draft.primitive(Primitive::Cell, &[value], span)));
            first
        };
        (variables.iter().map(receiver).collect(), cells)
    }

    /// The bindings that give `formals` the values that `value` returns.
    pub fn receive(&mut self, formals: &Formals, value: ExprId) -> Vec<(Binder, ExprId)> {
        let span = self.draft.span_of(value);
        if let Some(variable) = formals.only().filter(|variable| self.is_assigned(*variable)) {
            return vec![(Binder::One(variable), self.draft.primitive(Primitive::Cell, &[value], span))];
        }
        let (variables, cells) = self.receivers(&formals.variables);
        let Some((&last, leading)) = variables.split_last().filter(|_| formals.rest) else {
            return [(Binder::of(&variables), value)].into_iter().chain(cells).collect();
        };
        let results = Symbol::new("results");
        let mut list = if leading.is_empty() { last } else { self.draft.variable(results, span) };
        let mut bindings = vec![(Binder::All(list), value)];
        for (index, &variable) in leading.iter().enumerate() {
            let others = if index + 1 == leading.len() { last } else { self.draft.variable(results, span) };
            for (target, selector) in [(variable, Primitive::Car), (others, Primitive::Cdr)] {
                let operand = self.draft.mention(list, span);
                bindings.push((Binder::One(target), self.draft.primitive(selector, &[operand], span)));
            }
            list = others;
        }
        bindings.extend(cells);
        bindings
    }

    /// A function that can be called before [`Lowerer::define`] has given it its body.
    pub fn declare(&mut self, name: Symbol, span: Span, lambda: &Lambda) -> FunctionId {
        let kind = if self.place.is_in_library || lambda.is_record_procedure { Kind::Library } else { Kind::Defined };
        let id = self.draft.function(name, span, kind);
        let function = &mut self.draft.functions[id.index()];
        (function.parameters, function.rest) = (lambda.formals.variables.clone(), lambda.formals.rest);
        id
    }

    pub fn define(&mut self, id: FunctionId, lambda: &Lambda) {
        let (outer, function) = (self.place, &self.draft.functions[id.index()]);
        if function.kind != Kind::Lambda {
            self.place.owner = function.name;
        }
        let (parameters, cells) = self.receivers(&lambda.formals.variables);
        let body = self.expression(lambda.body);
        let body = self.draft.lets(cells, body, lambda.span);
        let function = &mut self.draft.functions[id.index()];
        (function.parameters, function.rest, function.body) = (parameters, lambda.formals.rest, body);
        self.place = outer;
    }

    /// The variable and the `lambda` of a binding that names a function for good.
    pub fn function_in(&self, binding: &Binding) -> Option<(VariableId, Lambda)> {
        let variable = binding.formals.as_ref()?.only().filter(|variable| !self.is_assigned(*variable))?;
        if let Tree::Lambda(lambda) = self.tree(binding.value) { Some((variable, lambda.clone())) } else { None }
    }

    fn declare_local(&mut self, binding: &Binding, is_strict: bool) -> Option<(FunctionId, Lambda)> {
        let (variable, lambda) = self.function_in(binding)?;
        let Variable { name, span } = self.draft.variables[variable.index()];
        let name = self.names.fresh(name);
        let function = self.declare(name, span, &lambda);
        self.local_functions.insert(variable, (function, is_strict));
        Some((function, lambda))
    }

    fn bindings_of(&mut self, binding: &Binding) -> Vec<(Binder, ExprId)> {
        let value = self.expression(binding.value);
        match &binding.formals {
            Some(formals) => self.receive(formals, value),
            None => vec![self.draft.discard(value)],
        }
    }

    pub fn block(
        &mut self,
        bindings: &[Binding],
        is_recursive: bool,
        span: Span,
        result: impl FnOnce(&mut Self) -> ExprId,
    ) -> ExprId {
        if is_recursive {
            let declared: Vec<_> = bindings.iter().map(|binding| self.declare_local(binding, true)).collect();
            let mut values = Vec::new();
            for (binding, declared) in bindings.iter().zip(&declared) {
                match declared {
                    Some((function, lambda)) => self.define(*function, lambda),
                    None => values.extend(self.bindings_of(binding)),
                }
            }
            let functions = declared.into_iter().flatten().map(|(function, _)| function).collect();
            let result = result(self);
            return self.draft.block(Block { functions, bindings: values, result }, span);
        }
        // Each function starts a block of its own, where its closure can be made.
        let mut stages = vec![(None, Vec::new())];
        for binding in bindings {
            match self.declare_local(binding, false) {
                Some((function, lambda)) => {
                    self.define(function, &lambda);
                    stages.push((Some(function), Vec::new()));
                }
                None => {
                    let values = self.bindings_of(binding);
                    stages.last_mut().into_iter().for_each(|(_, stage)| stage.extend(values.iter().cloned()));
                }
            }
        }
        stages.into_iter().rfold(result(self), |inner, (function, values)| {
            let result = self.draft.lets(values, inner, span);
            let block = |function| Block { functions: vec![function], bindings: Vec::new(), result };
            function.map_or(result, |function| self.draft.block(block(function), span))
        })
    }

    fn record_test(&mut self, record: RecordId, variable: VariableId, is_thorough: bool, span: Span) -> ExprId {
        let slot_is = |this: &mut Self, index: usize, wanted| {
            let operands = [this.read(variable, span), this.draft.constant(index.into(), span)];
            let operands = [this.draft.primitive(Primitive::VectorRef, &operands, span), wanted];
            this.draft.primitive(Primitive::Eq, &operands, span)
        };
        let both = |this: &mut Self, first, second| {
            let no = this.draft.constant(false.into(), span);
            this.draft.node(Expr::If([first, second, no]), span)
        };
        let mut tests = Vec::new();
        for (tag, length) in self.expander.records.layouts(record) {
            let tag = self.draft.constant(Value::Symbol(tag), span);
            let mut test = slot_is(self, 0, tag);
            if let Some(seal) = self.expander.records.seal(record) {
                let seal = self.read(seal, span);
                let is_sealed = slot_is(self, length - 1, seal);
                test = both(self, test, is_sealed);
            }
            if is_thorough {
                let whole = self.read(variable, span);
                let lengths = [
                    self.draft.primitive(Primitive::VectorLength, &[whole], span),
                    self.draft.constant(length.into(), span),
                ];
                let fits = self.draft.primitive(Primitive::NumberEqual, &lengths, span);
                test = both(self, fits, test);
            }
            tests.push(test);
        }
        let last = tests.pop().unwrap_or_else(|| self.draft.constant(false.into(), span));
        let any = tests.into_iter().rfold(last, |rest, test| {
            let yes = self.draft.constant(true.into(), span);
            self.draft.node(Expr::If([test, yes, rest]), span)
        });
        if !is_thorough {
            return any;
        }
        let whole = self.read(variable, span);
        let is_vector = self.draft.primitive(Primitive::IsVector, &[whole], span);
        both(self, is_vector, any)
    }
}
