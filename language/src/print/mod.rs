//! Core programs as ordinary Scheme, with the derived forms put back: `cond`, `and`, `or`, `let*`, `list`, `cadr`.
//!
//! The text has the prelude, if any; the functions, starting with the entry; the objects that constants share; and the top-level forms.

mod cells;
mod constants;
mod escapes;
mod forms;
pub mod layout;
pub mod literals;
mod prelude;
mod regions;

use std::collections::VecDeque;
use std::sync::LazyLock;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::expand::{KEYWORDS, selector_path};
use crate::names::Names;
use crate::primitive::{Primitive, Store};
use crate::program::{Expr, Function, FunctionId, Kind, Program};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::write::is_plain_symbol;
use cells::Assigned;
use constants::Constants;
use layout::{Doc, Origins, Style};
use prelude::Prelude;
pub use prelude::{Target, is_prelude};
use regions::Regions;

/// Guile looks for a declaration of the encoding in about half as many bytes, even inside a string.
const SCANNED_FOR_ENCODING: usize = 1024;
const ENCODING: &str = ";; -*- coding: utf-8 -*-\n";

/// The text of `program` for Guile and Chez Scheme: all that its entry and its top level need.
pub fn program(program: &Program) -> String {
    program_for(program, Target::default())
}

/// The text of `program` for `target`.
pub fn program_for(program: &Program, target: Target) -> String {
    text(program, target, None)
}

/// The text of `program`, and the source that each of its operators and functions comes from.
pub fn with_origins(program: &Program) -> (String, Origins) {
    let mut origins = Origins::new();
    (text(program, Target::default(), Some(&mut origins)), origins)
}

fn text(program: &Program, target: Target, mut origins: Option<&mut Origins>) -> String {
    let forms = Printer::new(program, target).top_level();
    let mut used = identifiers(&forms);
    if !program.is_script {
        used.remove(program[program.entry].name.as_str());
    }
    // Chez warns of an `error` with a message alone, so that gets the definition that a handler would bring.
    let is_bare = |expr: &Expr| matches!(expr, Expr::Primitive(Primitive::Error, operands) if operands.len() == 1);
    if target == Target::R6rs && program.functions.iter().flat_map(|it| it.expressions()).any(|it| is_bare(it.1)) {
        used.insert("with-exception-handler");
    }
    let mut out = Prelude::of(target).text(&used);
    for form in &forms {
        if !out.is_empty() {
            out.push('\n');
        }
        form.write_noting(&mut out, origins.as_deref_mut());
    }
    let start = &out[..out.floor_char_boundary(SCANNED_FOR_ENCODING)];
    if start.contains("coding:") || start.contains("coding=") {
        out.insert_str(0, ENCODING);
        origins.into_iter().flatten().for_each(|(word, _)| *word = word.shifted(ENCODING.len() as u32));
    }
    out
}

/// Whether the entry has the name of a built-in that the text of `program` would need.
pub fn hides_a_built_in(program: &Program) -> bool {
    let name = program[program.entry].name;
    !program.is_script && (is_reserved(name) || is_taken_by_a_host(name)) && {
        let mut printer = Printer::new(program, Target::default());
        printer.function_names[program.entry.index()] = Symbol::new("#entry");
        let forms = printer.top_level();
        let mut used = identifiers(&forms);
        // The program's own variables have no reserved names, and may have any other.
        used.retain(|it| is_reserved(Symbol::new(it)));
        used.contains(name.as_str()) || Prelude::of(Target::default()).needs(&used).1.contains(name.as_str())
    }
}

fn identifiers(forms: &[Doc]) -> FxHashSet<&str> {
    let mut found = FxHashSet::default();
    forms.iter().for_each(|form| form.each_identifier(&mut |identifier| found.extend([identifier])));
    found
}

struct Printer<'a> {
    program: &'a Program,
    target: Target,
    globals: Names,
    locals: Names,
    function_names: Vec<Symbol>,
    /// For each function, 1 if one closure is all that mentions it, and else 0 or more.
    mentions: Vec<u32>,
    is_queued: Vec<bool>,
    unprinted: VecDeque<FunctionId>,
    constants: Constants,
    assigned: Assigned,
    regions: Regions,
    /// The built-in name that the entry has taken, if any.
    shadowed: Option<Symbol>,
}

/// One function while it is printed.
struct Frame<'a> {
    id: FunctionId,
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
        || ["list", "apply", "call-with-values", "call/ec", "map", "_", "...", "set!", "list-copy", "string-copy"]
            .contains(&name)
}

/// Whether Guile or Chez would take a call of `name` for their own, if it comes before the definition.
pub(crate) fn is_taken_by_a_host(name: Symbol) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| include_str!("host-names.txt").lines().skip(1).flat_map(str::split_whitespace).collect());
    NAMES.contains(name.as_str())
}

/// `name`, or a stand-in if it or a numbered form of it has no portable spelling.
fn portable(name: Symbol, stand_in: &str) -> Symbol {
    let text = name.as_str();
    let may_become_a_number = text.starts_with(|c: char| c.is_numeric() || "+-./".contains(c));
    if is_plain_symbol(text) && !may_become_a_number && !text.starts_with(prelude::HOST_PREFIX) {
        name
    } else {
        Symbol::new(stand_in)
    }
}

/// The constants whose definitions are written, in order. One that was folded, and that nothing mentions, is not.
fn top_level_constants(
    program: &Program,
    is_mentioned: impl Fn(FunctionId) -> bool,
) -> impl Iterator<Item = FunctionId> {
    let is_folded = |function: &Function| matches!(function[function.body()], Expr::Constant(_));
    let constants = program.iter().filter(|(_, function)| function.kind == Kind::Constant);
    constants.filter(move |(id, function)| !is_folded(function) || is_mentioned(*id)).map(|(id, _)| id)
}

/// The functions that are written, each after one that mentions it; their constants; and the functions that these hold.
fn needed(program: &Program) -> (Vec<FunctionId>, Constants, Vec<FunctionId>) {
    let roots = [program.entry].into_iter().chain(top_level_constants(program, |_| false));
    let mut functions: IndexSet<_, FxBuildHasher> = roots.collect();
    let (mut constants, mut held) = (Constants::default(), Vec::new());
    let mut next = 0;
    while let Some(&id) = functions.get_index(next) {
        let newly_held = constants.add(&program[id]);
        functions.extend(program[id].nodes.iter().filter_map(|node| node.expr.function()).chain(newly_held.clone()));
        held.extend(newly_held);
        next += 1;
    }
    (functions.into_iter().collect(), constants, held)
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program, target: Target) -> Printer<'a> {
        let (functions, mut constants, held) = needed(program);
        let nodes = || functions.iter().flat_map(|id| &program[*id].nodes);
        let mut mentions = vec![0; program.functions.len()];
        for node in nodes() {
            match &node.expr {
                Expr::Call(function, _) => mentions[function.index()] += 2,
                Expr::Closure(function, _) => mentions[function.index()] += 1,
                _ => {}
            }
        }
        let named_entry = (!program.is_script).then_some(program.entry);
        let roots: Vec<_> = named_entry.into_iter().chain(held).collect();
        roots.iter().for_each(|id| mentions[id.index()] += 2);
        let is_inline = |id: FunctionId| program[id].kind == Kind::Lambda && mentions[id.index()] == 1;

        let mut globals = Names::default();
        let entry_name = named_entry.map(|id| globals.fresh(program[id].name));
        for function in functions.iter().map(|id| &program[*id]) {
            for (name, _) in function.expressions().filter_map(|(id, _)| forms::host_call(function, id)) {
                globals.fresh(name);
            }
        }
        let prelude = Prelude::of(target);
        let name = |(id, function): (FunctionId, &Function)| match Some(id) == named_entry || is_inline(id) {
            true => function.name,
            false => globals.fresh_avoiding(portable(function.name, "function"), |it| {
                is_reserved(it) || is_taken_by_a_host(it) || prelude.claims(it.as_str())
            }),
        };
        let function_names = program.iter().map(name).collect();

        let primitives = nodes().filter_map(|node| node.expr.primitive());
        let written = primitives.fold(Store::NONE, |all, primitive| all | primitive.definition().writes);
        let written = program.computed.iter().fold(written, |all, value| all | Store::of(value));
        constants.plan(written, functions.iter().any(|id| program[*id].compares_identities()), &mut globals);
        let open: FxHashSet<_> = roots.iter().collect();
        let mut printer = Printer {
            program,
            target,
            globals,
            locals: Names::default(),
            function_names,
            is_queued: vec![false; program.functions.len()],
            constants,
            assigned: Assigned::of(program, &functions, is_inline),
            regions: Regions::of(program, &functions, |id| open.contains(&id)),
            unprinted: VecDeque::new(),
            mentions,
            shadowed: entry_name.filter(|name| is_reserved(*name)),
        };
        roots.into_iter().for_each(|id| printer.queue(id));
        printer
    }

    fn top_level(&mut self) -> Vec<Doc> {
        let program = self.program;
        let mut forms = self.queued_definitions();
        let constants: Vec<_> = top_level_constants(program, |id| self.mentions[id.index()] > 0).collect();
        let last = constants.into_iter().chain(program.is_script.then_some(program.entry));
        let last: Vec<_> = last.map(|id| self.top_level_form(id)).collect();
        forms.extend(self.queued_definitions());
        forms.extend(self.constants.definitions(&|id| name(self.function_names[id.index()])));
        forms.extend(last);
        forms
    }

    fn queued_definitions(&mut self) -> Vec<Doc> {
        let mut definitions = Vec::new();
        while let Some(id) = self.unprinted.pop_front() {
            self.locals = Names::default();
            definitions.push(self.definition(id, &[]));
        }
        definitions
    }

    /// A constant's definition, or else an expression of a script.
    fn top_level_form(&mut self, id: FunctionId) -> Doc {
        let is_mentioned = self.mentions[id.index()] > 0;
        if is_mentioned && id == self.program.entry {
            return Doc::list(Style::Call, [self.function_name(id)]);
        }
        self.locals = Names::default();
        let mut frame = self.frame(id, |_| None);
        let mut body = self.sequence(frame.function.body(), &mut frame);
        // Not `begin`, whose parts would be top-level forms, each with a continuation of its own.
        let block = |body| Doc::form(Style::Body, "let", std::iter::once(formals(&[], false)).chain(body));
        let value = if body.len() == 1 { body.remove(0) } else { block(body) };
        // Outside a script a bare expression may be taken for a demonstration.
        match is_mentioned || !self.program.is_script {
            true => Doc::form(Style::Body, "define", [self.function_name(id), value]),
            false => value,
        }
    }

    fn is_inline(&self, id: FunctionId) -> bool {
        self.program[id].kind == Kind::Lambda && self.mentions[id.index()] == 1
    }

    fn queue(&mut self, id: FunctionId) {
        let has_its_place = self.program[id].kind == Kind::Constant || self.regions.is_internal(id);
        if !has_its_place && !std::mem::replace(&mut self.is_queued[id.index()], true) {
            self.unprinted.push_back(id);
        }
    }

    fn function_name(&mut self, id: FunctionId) -> Doc {
        self.queue(id);
        name(self.function_names[id.index()])
    }

    fn local_name(&mut self, wanted: Symbol) -> Symbol {
        self.locals.fresh_avoiding(portable(wanted, "x"), |name| is_reserved(name) || self.globals.contains(name))
    }

    /// A frame in which the parameters have the names that are `given`, and else new ones.
    fn frame(&mut self, id: FunctionId, given: impl Fn(usize) -> Option<Symbol>) -> Frame<'a> {
        let function = &self.program[id];
        let mut names: Vec<_> = function.variables.iter().map(|variable| variable.name).collect();
        for (index, name) in names[..function.arity].iter_mut().enumerate() {
            *name = given(index).unwrap_or_else(|| self.local_name(*name));
        }
        let mut uses = vec![0; names.len()];
        for (_, expr) in function.expressions() {
            if let Expr::Variable(variable) = expr {
                uses[variable.index()] += 1;
            }
        }
        Frame { id, function, names, uses }
    }

    /// The definition of a function. An internal one sees the variables of its head, which have the names `outer`.
    fn definition(&mut self, id: FunctionId, outer: &[Symbol]) -> Doc {
        let function = &self.program[id];
        let seen: Vec<_> =
            (0..function.arity).map(|index| self.regions.origin(id, index).map(|it| outer[it.index()])).collect();
        let mut frame = self.frame(id, |index| seen[index]);
        let own = frame.names.iter().zip(&seen).filter(|(_, seen)| seen.is_none()).map(|(name, _)| *name);
        let header: Vec<_> = [self.function_names[id.index()]].into_iter().chain(own).collect();
        let header = formals(&header, function.rest).coming_from(function.span);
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
