//! Reads a two-level program. Operators, functions and variables have separate names, so none can shadow another.

use anchormix_language::deep;
use anchormix_language::diagnostic::{Diagnostic, Span, counted};
use anchormix_language::expand::selector_path;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{
    Binder, Expr, ExprId, Function, FunctionId, Kind, Node, Operands, Program, Variable, VariableId,
};
use anchormix_language::reader::{Form, Syntax};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::constants::{DEFINITION, Defined};
use super::syntax::{expected, form};
use super::{CONTEXT, HEADER, MODES, Mark, ROLES, Role, STORED, VERSION};
use crate::analysis::{Request, Time};

type Result<T> = std::result::Result<T, Diagnostic>;

/// What a two-level program says about its functions.
#[derive(Clone, Default)]
pub struct Declarations {
    /// Its mode, its static inputs, and the parameters and functions that it makes dynamic or memoized.
    pub request: Request,
    pub(super) times: Vec<Vec<Time>>,
    pub(super) version: i64,
    marks: FxHashMap<(FunctionId, ExprId), Mark>,
    /// The binding times of the parts of each object that is in the static store.
    pub(super) stored: FxHashMap<(FunctionId, ExprId), Vec<Time>>,
}

impl Declarations {
    pub(super) fn mark(&self, function: FunctionId, id: ExprId) -> Mark {
        self.marks.get(&(function, id)).copied().unwrap_or(Mark::Static)
    }
}

/// Whether `forms` start as a two-level program does.
pub fn is_two_level(forms: &[Syntax]) -> bool {
    forms.first().and_then(Syntax::headed).is_some_and(|(head, _)| head.as_str() == HEADER)
}

fn name_of(syntax: &Syntax) -> Result<Symbol> {
    syntax.symbol().ok_or_else(|| expected("a name", syntax))
}

/// Reads forms for which [`is_two_level`] holds.
pub fn read(forms: &[Syntax]) -> Result<(Program, Declarations)> {
    let malformed = || expected("(two-level VERSION (entry NAME) (static NAME ...) (mode MODE))", &forms[0]);
    let header = form(HEADER, &forms[0]).unwrap_or_default();
    let version = match header.first().map(|version| (&version.form, version.span)) {
        Some((Form::Atom(Value::Fixnum(version @ 1..=VERSION)), _)) => *version,
        Some((Form::Atom(Value::Fixnum(version @ 1..)), span)) => {
            return Err(Diagnostic::input(
                span,
                format!("this is format version {version}, and the newest known is {VERSION}"),
            )
            .help("upgrade anchormix, or annotate the source again"));
        }
        _ => return Err(malformed()),
    };
    let [_, entry, inputs, mode, flags @ ..] = header else { return Err(malformed()) };
    let is_script = match flags {
        [] => false,
        [flag] if flag.symbol().is_some_and(|name| name.as_str() == "script") => true,
        _ => return Err(malformed()),
    };
    let (Some([entry]), Some(inputs), Some([mode])) =
        (form("entry", entry), form("static", inputs), form("mode", mode))
    else {
        return Err(malformed());
    };
    let mut declarations = Declarations { version, ..Declarations::default() };
    let known = MODES.iter().find(|known| mode.symbol().is_some_and(|name| name.as_str() == known.0));
    declarations.request.mode = known.ok_or_else(|| expected("guarded, proved-only or classic", mode))?.1;

    let (mut functions, mut bodies) = (IndexMap::<_, _, FxBuildHasher>::default(), Vec::new());
    let mut constants = Defined::default();
    for definition in &forms[1..] {
        if form(DEFINITION, definition).is_some() {
            constants.define(definition)?;
            continue;
        }
        let (function, body) = signature(definition, FunctionId::new(bodies.len()), &mut declarations)?;
        let (name, span) = (function.name, function.span);
        if let Some(first) = functions.insert(name, function) {
            return Err(Diagnostic::input(span, format!("`{name}` is defined twice")).label(first.span, "first here"));
        }
        bodies.push(body);
    }
    let mut complete = Vec::new();
    for (index, body) in bodies.into_iter().enumerate() {
        let function = functions[index].clone();
        let scope =
            (0..).zip(&function.variables).map(|(id, variable)| (variable.name, vec![VariableId(id)])).collect();
        let mut reader = Reader {
            functions: &functions,
            constants: &constants,
            declarations: &mut declarations,
            id: FunctionId::new(index),
            function,
            scope,
        };
        reader.expression(body)?;
        complete.push(reader.function);
    }
    let program = Program { functions: complete, entry: find(&functions, entry)?, is_script, computed: Vec::new() };
    let parameters = program[program.entry].parameters();
    if is_script && !parameters.is_empty() {
        return Err(expected("an entry with no parameters, in a script", entry));
    }
    declarations.request.is_static = vec![false; parameters.len()];
    for input in inputs {
        let index = parameters.iter().position(|parameter| Some(parameter.name) == input.symbol());
        declarations.request.is_static[index.ok_or_else(|| expected("a parameter of the entry", input))?] = true;
    }
    Ok((program, declarations))
}

fn find(functions: &IndexMap<Symbol, Function, FxBuildHasher>, syntax: &Syntax) -> Result<FunctionId> {
    let name = name_of(syntax)?;
    functions.get_index_of(&name).map(FunctionId::new).ok_or_else(|| {
        Diagnostic::input(syntax.span, format!("unknown function `{name}`"))
            .nearest(name.as_str(), functions.keys().map(|it| it.as_str()))
    })
}

fn signature<'s>(
    definition: &'s Syntax,
    id: FunctionId,
    declarations: &mut Declarations,
) -> Result<(Function, &'s Syntax)> {
    let malformed = || expected("(define (NAME (TIME PARAMETER) ...) BODY)", definition);
    let (header, declared, body) = match form("define", definition) {
        Some([header, body]) => (header, &[][..], body),
        Some([header, declared, body]) => (header, form("declare", declared).ok_or_else(malformed)?, body),
        _ => return Err(malformed()),
    };
    let Some([name, parameters @ ..]) = header.list() else { return Err(malformed()) };
    let (arity, span) = (parameters.len(), name.span);
    let mut function = Function {
        name: name_of(name)?,
        span,
        kind: Kind::Defined,
        arity,
        captured: 0,
        rest: false,
        variables: vec![],
        nodes: vec![],
    };
    let (mut times, mut seen) = (Vec::new(), FxHashSet::default());
    for (index, parameter) in parameters.iter().enumerate() {
        let timed = Time::ALL.into_iter().find_map(|time| Some((time, form(time.name(), parameter)?)));
        let Some((time, [name])) = timed else {
            return Err(expected("(TIME NAME), with static, partial, guarded, mixed or dynamic", parameter));
        };
        if !seen.insert(name_of(name)?) {
            return Err(expected("a name that no other parameter has", name));
        }
        function.variables.push(Variable { name: name_of(name)?, span: parameter.span });
        declarations.request.dynamic_parameters.extend((time == Time::Dynamic).then_some((id, index)));
        times.push(time);
    }
    declarations.times.push(times);
    for item in declared {
        match (item.symbol().map(Symbol::as_str), form("captured", item)) {
            (Some("memoized"), _) => declarations.request.memoized.push(id),
            (Some("rest"), _) => function.rest = true,
            (Some("constant"), _) if arity == 0 => function.kind = Kind::Constant,
            _ if let Some(parts) = form(CONTEXT, item) => {
                declarations.request.contexts.insert(id, roles(parts, &function.variables)?);
            }
            // That follows from the rest, and is written only for the reader's sake.
            _ if form("memoized-if-unknown", item).is_some() => {}
            (_, Some([Syntax { form: Form::Atom(Value::Fixnum(count @ 0..)), .. }])) => {
                function.captured = *count as usize
            }
            _ => return Err(expected("memoized, rest, constant, (context PART ...) or (captured COUNT)", item)),
        }
        if function.captured.saturating_add(function.rest.into()) > arity {
            return Err(Diagnostic::input(item.span, "the function has too few parameters for this"));
        }
    }
    Ok((function, body))
}

/// The role of each of the `parameters`, in a context that has these `parts`.
fn roles(parts: &[Syntax], parameters: &[Variable]) -> Result<Vec<Role>> {
    let mut roles = vec![Role::Carried; parameters.len()];
    for part in parts {
        let marked =
            |(word, role): (&str, Role)| if let [name] = form(word, part)? { Some((role, name)) } else { None };
        let (role, name) = ROLES.into_iter().find_map(marked).unwrap_or((Role::Steering, part));
        let index = parameters.iter().position(|parameter| Some(parameter.name) == name.symbol());
        roles[index.ok_or_else(|| expected("a parameter, alone or in skeleton, counter or bounded", part))?] = role;
    }
    Ok(roles)
}

struct Reader<'a> {
    functions: &'a IndexMap<Symbol, Function, FxBuildHasher>,
    constants: &'a Defined,
    declarations: &'a mut Declarations,
    id: FunctionId,
    function: Function,
    /// For each name, the variables that have it, innermost last.
    scope: FxHashMap<Symbol, Vec<VariableId>>,
}

impl Reader<'_> {
    fn add(&mut self, expr: Expr, span: Span, mark: Mark) -> ExprId {
        let id = ExprId::new(self.function.nodes.len());
        self.declarations.marks.extend((mark != Mark::Static).then_some(((self.id, id), mark)));
        self.function.nodes.push(Node { expr, span });
        id
    }

    fn all(&mut self, items: &[Syntax]) -> Result<Operands> {
        items.iter().map(|item| self.expression(item)).collect()
    }

    fn expression(&mut self, syntax: &Syntax) -> Result<ExprId> {
        if let Some(name) = syntax.symbol() {
            let Some(&variable) = self.scope.get(&name).and_then(|variables| variables.last()) else {
                let known = self.scope.iter().filter(|it| !it.1.is_empty()).map(|it| it.0.as_str());
                return Err(
                    Diagnostic::input(syntax.span, format!("unknown name `{name}`")).nearest(name.as_str(), known)
                );
            };
            return Ok(self.add(Expr::Variable(variable), syntax.span, Mark::Static));
        }
        if let Form::Atom(value) = &syntax.form {
            return Ok(self.add(Expr::Constant(value.clone()), syntax.span, Mark::Static));
        }
        let (head, operands) = syntax.headed().ok_or_else(|| expected("an operation", syntax))?;
        let marked = |(prefix, mark)| Some((head.as_str().strip_prefix(prefix)?, mark));
        let (head, mark) = [('_', Mark::Dynamic), ('?', Mark::Mixed)]
            .into_iter()
            .find_map(marked)
            .unwrap_or((head.as_str(), Mark::Static));
        deep(|| self.operation(head, mark, operands, syntax))
    }

    fn operation(&mut self, head: &str, mark: Mark, operands: &[Syntax], syntax: &Syntax) -> Result<ExprId> {
        let span = syntax.span;
        let expr = match (head, operands) {
            (STORED | "quote" | "constant" | "let*" | "let-values" | "call" | "closure" | "list" | "error", _)
                if mark != Mark::Static =>
            {
                return Err(Diagnostic::input(span, format!("`{head}` takes no mark")));
            }
            (STORED, [times, operation]) => {
                let time = |it: &Syntax| {
                    let time =
                        Time::ALL.into_iter().find(|time| it.symbol().is_some_and(|it| it.as_str() == time.name()));
                    time.ok_or_else(|| expected("static, partial, guarded, mixed or dynamic", it))
                };
                let times = times.list().ok_or_else(|| expected("a list of binding times", times))?;
                let (times, id) = (times.iter().map(time).collect::<Result<_>>()?, self.expression(operation)?);
                self.declarations.stored.insert((self.id, id), times);
                return Ok(id);
            }
            ("quote" | "constant", [_]) | (anchormix_language::record::TAG_FORM, _) => {
                Expr::Constant(self.constants.value(syntax)?)
            }
            ("if", [Syntax { form: Form::Atom(Value::Boolean(false)), .. }, _]) => Expr::Constant(Value::Unspecified),
            ("if", [test, then, otherwise]) => {
                Expr::If([self.expression(test)?, self.expression(then)?, self.expression(otherwise)?])
            }
            ("cond", [clauses @ .., last]) => {
                let clause = |clause: &Syntax| match clause.list() {
                    Some([test, then]) => Ok((self.expression(test)?, self.expression(then)?, clause.span)),
                    _ => Err(expected("(TEST RESULT)", clause)),
                };
                let clauses = clauses.iter().map(clause).collect::<Result<Vec<_>>>()?;
                let Some([otherwise]) = form("else", last) else { return Err(expected("(else RESULT)", last)) };
                let otherwise = self.expression(otherwise)?;
                return Ok(clauses
                    .into_iter()
                    .rfold(otherwise, |rest, (test, then, span)| self.add(Expr::If([test, then, rest]), span, mark)));
            }
            ("let*" | "let-values", [bindings, body]) => {
                return self.bindings(head == "let-values", bindings, body, span);
            }
            ("call" | "closure", [name, operands @ ..]) => {
                let id = find(self.functions, name)?;
                let callee = &self.functions[id.index()];
                let wanted = if head == "call" { callee.arity } else { callee.captured };
                if operands.len() != wanted {
                    let message = format!(
                        "`{}` takes {} here, but is given {}",
                        callee.name,
                        counted(wanted, "value"),
                        operands.len()
                    );
                    return Err(Diagnostic::input(span, message));
                }
                if head == "call" {
                    Expr::Call(id, self.all(operands)?)
                } else {
                    Expr::Closure(id, self.all(operands)?)
                }
            }
            ("invoke", [_, ..]) | ("apply", [_, _, ..]) => {
                Expr::Apply { operands: self.all(operands)?, spread: head == "apply" }
            }
            ("spread", [name, list]) => {
                let primitive = Primitive::named(name_of(name)?.as_str())
                    .filter(|it| it.definition().arity.clone().nth(1).is_some());
                Expr::Spread(
                    primitive.ok_or_else(|| expected("a primitive with optional arguments", name))?,
                    self.expression(list)?,
                )
            }
            ("list", _) => {
                let (items, null) = (self.all(operands)?, self.add(Expr::Constant(Value::Null), span, Mark::Static));
                return Ok(items.into_iter().rfold(null, |rest, item| {
                    self.add(Expr::Primitive(Primitive::Cons, [item, rest][..].into()), span, Mark::Static)
                }));
            }
            _ => return self.primitive(head, mark, operands, span),
        };
        Ok(self.add(expr, span, mark))
    }

    fn primitive(&mut self, name: &str, mark: Mark, operands: &[Syntax], span: Span) -> Result<ExprId> {
        if let (Some(path), [operand]) = (selector_path(name), operands) {
            let operand = self.expression(operand)?;
            return Ok(path
                .fold(operand, |inner, selector| self.add(Expr::Primitive(selector, [inner][..].into()), span, mark)));
        }
        let Some(primitive) = Primitive::named(name) else {
            let error = Diagnostic::input(span, format!("`{name}` is unknown or malformed"));
            return Err(error.nearest(name, Primitive::ALL.iter().map(|primitive| primitive.name())));
        };
        let is_core = match primitive {
            Primitive::Append => operands.len() == 2,
            Primitive::Values => operands.len() != 1,
            _ => primitive.definition().arity.contains(&operands.len()),
        };
        if !is_core {
            return Err(Diagnostic::input(
                span,
                format!("`{name}` cannot be given {}", counted(operands.len(), "argument")),
            ));
        }
        let operands = self.all(operands)?;
        Ok(self.add(Expr::Primitive(primitive, operands), span, mark))
    }

    fn bindings(&mut self, takes_values: bool, clauses: &Syntax, body: &Syntax, span: Span) -> Result<ExprId> {
        let mut bindings = Vec::new();
        for clause in clauses.list().ok_or_else(|| expected("a list of bindings", clauses))? {
            let Some([left, right]) = clause.list() else { return Err(expected("(NAME VALUE)", clause)) };
            let bound = self.expression(right)?;
            let binder = match left.list().filter(|_| takes_values) {
                Some(names) => Binder::of(&names.iter().map(|name| self.bind(name)).collect::<Result<Vec<_>>>()?),
                None if takes_values => Binder::All(self.bind(left)?),
                None => Binder::One(self.bind(left)?),
            };
            bindings.push((binder, bound));
        }
        let body = self.expression(body)?;
        Ok(bindings.into_iter().rfold(body, |body, (binder, bound)| {
            for variable in binder.variables() {
                self.scope.entry(self.function.variables[variable.index()].name).or_default().pop();
            }
            self.add(Expr::Let(binder, [bound, body]), span, Mark::Static)
        }))
    }

    fn bind(&mut self, syntax: &Syntax) -> Result<VariableId> {
        let (name, id) = (name_of(syntax)?, VariableId::new(self.function.variables.len()));
        self.function.variables.push(Variable { name, span: syntax.span });
        self.scope.entry(name).or_default().push(id);
        Ok(id)
    }
}
