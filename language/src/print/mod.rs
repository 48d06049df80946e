//! Core programs as ordinary Scheme, with the derived forms put back: `cond`, `and`, `or`, `let*`, `list`, `cadr`.

mod forms;
pub mod layout;
pub mod literals;

use std::collections::VecDeque;
use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::desugar::{KEYWORDS, selector_path};
use crate::names::Names;
use crate::primitive::Primitive;
use crate::program::{Expr, Function, FunctionId, Kind, Node, Program};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::write::is_plain_symbol;
use layout::{Doc, Style};

/// A constant that is used more than once is written once, under a name, if it has more parts than this, or if the
/// program may compare it by identity.
const MOST_REPEATED_PARTS: usize = 8;

/// The text of `program`: its entry, the functions that this needs, and their shared constants.
pub fn program(program: &Program) -> String {
    let mut printer = Printer::new(program);
    let mut out = String::new();
    printer.function_name(program.entry);
    while let Some(id) = printer.unprinted.pop_front() {
        if !out.is_empty() {
            out.push('\n');
        }
        printer.definition(id).write_line(&mut out);
    }
    for (name, value) in &printer.shared {
        out.push('\n');
        Doc::form(Style::Body, "define", [Doc::text(name.as_str()), literals::expression(value)]).write_line(&mut out);
    }
    out
}

/// Whether the entry has the name of a built-in that the text of `program` would need.
pub fn hides_a_built_in(program: &Program) -> bool {
    let name = program[program.entry].name;
    is_reserved(name) && {
        let mut printer = Printer::new(program);
        printer.function_names[program.entry.index()] = Symbol::new("#entry");
        printer.function_name(program.entry);
        let spreads =
            |node: &Node| matches!(node.expr, Expr::Spread(primitive, _) if primitive.name() == name.as_str());
        program.functions.iter().flat_map(|function| &function.nodes).any(spreads)
            || printer.shared.iter().any(|(_, value)| literals::expression(value).has_form(name.as_str()))
            || std::iter::from_fn(|| printer.unprinted.pop_front().map(|id| printer.definition(id)))
                .any(|it| it.has_form(name.as_str()))
    }
}

struct Printer<'a> {
    program: &'a Program,
    globals: Names,
    locals: Names,
    function_names: Vec<Symbol>,
    mentions: Vec<u32>,
    is_queued: Vec<bool>,
    unprinted: VecDeque<FunctionId>,
    /// By address, the names of the constants in `shared`.
    constant_names: FxHashMap<usize, Symbol>,
    shared: Vec<(Symbol, Value)>,
    /// The built-in name that the entry has taken, if any.
    shadowed: Option<Symbol>,
}

/// One function while it is printed.
struct Frame<'a> {
    function: &'a Function,
    names: Vec<Symbol>,
    uses: Vec<u32>,
}

/// Whether printed code may need `name` in its built-in meaning.
fn is_reserved(name: Symbol) -> bool {
    let name = name.as_str();
    selector_path(name).is_some()
        || KEYWORDS.contains(&name)
        || Primitive::named(name).is_some()
        || ["list", "apply", "call-with-values", "map", "_", "..."].contains(&name)
}

/// Whether Guile or Chez would take a call of `name` for their own, if it comes before the definition.
fn is_taken_by_a_host(name: Symbol) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| include_str!("host-names.txt").lines().skip(1).flat_map(str::split_whitespace).collect());
    NAMES.contains(name.as_str())
}

/// `name`, or a stand-in if it or a numbered form of it has no portable spelling.
fn portable(name: Symbol, stand_in: &str) -> Symbol {
    let text = name.as_str();
    if is_plain_symbol(text) && !text.starts_with(['+', '-', '.', '/']) { name } else { Symbol::new(stand_in) }
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program) -> Printer<'a> {
        let mut globals = Names::default();
        let entry_name = globals.fresh(program[program.entry].name);
        let mut mentions = vec![0; program.functions.len()];
        let mut constants = indexmap::IndexMap::<_, _, rustc_hash::FxBuildHasher>::default();
        for node in program.functions.iter().flat_map(|function| &function.nodes) {
            match &node.expr {
                Expr::Call(function, _) => mentions[function.index()] += 2,
                Expr::Closure(function, _) => mentions[function.index()] += 1,
                Expr::Constant(value) if value.is_compound() => {
                    constants.entry(value.address()).or_insert((value, 0)).1 += 1
                }
                _ => {}
            }
        }
        mentions[program.entry.index()] += 2;
        let mut name = |(id, function): (FunctionId, &Function)| match id == program.entry {
            true => entry_name,
            false if function.kind == Kind::Lambda && mentions[id.index()] == 1 => function.name,
            false => globals
                .fresh_avoiding(portable(function.name, "function"), |it| is_reserved(it) || is_taken_by_a_host(it)),
        };
        let function_names = program.iter().map(&mut name).collect();
        let has_identities = program.functions.iter().any(Function::compares_identities);
        let is_large = |value: &Value| {
            value.walk().nth(MOST_REPEATED_PARTS).is_some()
                || matches!(value, Value::String(text) if text.borrow().len() > 80)
        };
        let shared = constants.into_values().filter(|(value, uses)| *uses > 1 && (has_identities || is_large(value)));
        let shared: Vec<_> = shared.map(|(value, _)| (globals.fresh(Symbol::new("constant")), value.clone())).collect();
        Printer {
            program,
            globals,
            locals: Names::default(),
            function_names,
            mentions,
            is_queued: vec![false; program.functions.len()],
            unprinted: VecDeque::new(),
            constant_names: shared.iter().filter_map(|(name, value)| Some((value.address()?, *name))).collect(),
            shared,
            shadowed: is_reserved(entry_name).then_some(entry_name),
        }
    }

    fn function_name(&mut self, id: FunctionId) -> Doc {
        if !std::mem::replace(&mut self.is_queued[id.index()], true) {
            self.unprinted.push_back(id);
        }
        name(self.function_names[id.index()])
    }

    fn local_name(&mut self, wanted: Symbol) -> Symbol {
        self.locals.fresh_avoiding(portable(wanted, "x"), |name| is_reserved(name) || self.globals.contains(name))
    }

    /// A frame in which the first parameters have the names `given`, and the others new ones.
    fn frame(&mut self, function: &'a Function, given: &[Symbol]) -> Frame<'a> {
        let mut names: Vec<_> = function.variables.iter().map(|variable| variable.name).collect();
        for (index, name) in names[..function.arity].iter_mut().enumerate() {
            *name = given.get(index).copied().unwrap_or_else(|| self.local_name(*name));
        }
        let mut uses = vec![0; names.len()];
        for (_, expr) in function.expressions() {
            if let Expr::Variable(variable) = expr {
                uses[variable.index()] += 1;
            }
        }
        Frame { function, names, uses }
    }

    fn definition(&mut self, id: FunctionId) -> Doc {
        self.locals = Names::default();
        let function = &self.program[id];
        let mut frame = self.frame(function, &[]);
        let header = [self.function_names[id.index()]].into_iter().chain(frame.names[..function.arity].iter().copied());
        let header = formals(&header.collect::<Vec<_>>(), function.rest);
        Doc::form(Style::Body, "define", [header].into_iter().chain(self.sequence(function.body(), &mut frame)))
    }
}

fn name(name: Symbol) -> Doc {
    if is_plain_symbol(name.as_str()) { Doc::text(name.as_str()) } else { Doc::text(Value::Symbol(name).to_string()) }
}

fn formals(names: &[Symbol], rest: bool) -> Doc {
    let mut items: Vec<_> = names.iter().copied().map(name).collect();
    if rest && names.len() == 1 {
        return items.remove(0);
    } else if rest {
        items.insert(names.len() - 1, Doc::text("."));
    }
    Doc::list(Style::Fill, items)
}
