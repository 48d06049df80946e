//! Scheme as a rewrite system that takes at least as many steps.
//!
//! Each path through a function becomes rules of its own, and the system may take any path whose patterns match, so it
//! can take the real one. All atoms are one constant. A path is cut at each call whose result it takes apart or uses
//! twice: the rest of it becomes a function that costs nothing.

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::{Expr, FunctionId};
use anchormix_language::value::Value;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::counting::numerals::{self, Demand, fuel};
use super::counting::{self, Counting};
use super::prepared::Prepared;
use super::transform::{FAILED, TAG};
use super::{Rule, System, Term, ari};
use crate::clauses::{self, Clause, Constructor, Operation, Reading, Step, View};
use crate::integers;
use crate::interpretation::Symbol;
use crate::search::Effort;
use crate::tokens::{MOST_NESTING, Result};

pub(super) const READING: Reading = Reading { unifies: false, most_paths: 2000, ..Reading::PLAIN };
/// The most parts of one constant.
const MOST_PARTS: usize = MOST_NESTING - 100;

/// Translates the functions that the entry reaches. A derivation may start at any of them.
pub fn translate(view: &dyn View) -> Result<System> {
    refuse_effects(view)?;
    Ok(System { entry: None, ..Translator::new(view, false)?.all()? })
}

/// The same for derivations from the entry, and for [`super::transform`] to go on with: closures are applied by
/// functions of their own, and failures and the symbols that pairs start with are kept apart from other atoms.
pub fn translate_from_entry(view: &dyn View) -> Result<System> {
    refuse_effects(view)?;
    Translator::new(&Prepared::with_dispatchers(view), true)?.all()
}

/// What n counts in the input, besides pairs and the slots of vectors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counted {
    /// The magnitude of each exact integer.
    pub integers: bool,
    /// The length of each string.
    pub strings: bool,
}

/// The same as [`translate_from_entry`], with fuel for the loops that count, if the program has a use for numerals. If
/// it `is_typed`, as OCaml is, and has no floats, then all its arithmetic is on exact integers.
pub fn translate_counting(view: &dyn View, is_typed: bool, effort: Effort) -> Option<(System, Counted)> {
    refuse_effects(view).ok()?;
    let prepared = Prepared::with_dispatchers(view).with_start();
    let program = prepared.program();
    let mut nodes = program.functions.iter().flat_map(|function| &function.nodes);
    let has_floats = nodes.any(|node| match &node.expr {
        Expr::Constant(value) => matches!(value, Value::Flonum(_)),
        other => other.primitive() == Some(Primitive::Inexact),
    });
    let paths = counting::paths(&prepared)?;
    integers::with_counters(&prepared, &paths, is_typed && !has_floats, |counters, numbers| {
        with_fuel(&prepared, Counting { paths: &paths, counters, numbers }, effort)
    })
}

fn with_fuel(view: &dyn View, counting: Counting, effort: Effort) -> Option<(System, Counted)> {
    let mut demand = Demand::default();
    loop {
        (!effort.is_over()).then_some(())?;
        let mut translator =
            Translator { counting: Some(counting), demand: demand.clone(), ..Translator::new(view, true).ok()? };
        let system = translator.all().ok()?;
        if std::mem::replace(&mut demand, translator.demand) == demand {
            let integers = demand.all_integers || demand.parameters.iter().any(|it| it.0 == view.program().entry);
            return system
                .symbols
                .contains_key("%s")
                .then_some((system, Counted { integers, strings: demand.all_strings }));
        }
    }
}

fn refuse_effects(view: &dyn View) -> Result<()> {
    if let Some((input, span)) =
        view.program().primitives().find(|(it, _)| it.definition().uses_port && !is_output(*it))
    {
        return Err(Diagnostic::input(
            span,
            format!("`{}` depends on what is outside the program, which has no size", input.name()),
        ));
    } else if let Some((function, at)) = clauses::obstructing_effect(view) {
        let reason = clauses::describe_effect(view.program(), function, at);
        return Err(Diagnostic::input(view.program()[function].span_of(at), reason));
    }
    Ok(())
}

pub(super) struct Translator<'a> {
    view: &'a dyn View,
    /// Its rules are those of the primitives.
    pub system: System,
    /// The symbol of each function, and of each kind of closure.
    symbols: IndexMap<(FunctionId, bool), Symbol>,
    pub rules: IndexSet<Rule>,
    /// Whether tags and failures are told from other atoms.
    is_detailed: bool,
    /// The function whose rules are being made.
    pub function: FunctionId,
    /// This and the rest are only for loops that count.
    pub counting: Option<Counting<'a>>,
    pub demand: Demand,
    /// For a function and the place of some fuel, the function that takes one off.
    pub turns: FxHashMap<(Symbol, usize), Symbol>,
    /// How many more parts the numerals of this clause may have.
    pub numeral_parts: usize,
}

fn is_output(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(
        primitive,
        Display | Write | WriteShared | Put | WriteChar | Newline | PutByte | Flush | CurrentOutput | CurrentError
    )
}

fn is_free(step: &Step) -> bool {
    use Primitive::*;
    match step.operation {
        Operation::Primitive(Length | IsList | Equal | ListToString | ListToBytevector) => false,
        Operation::Primitive(Display | Write | WriteShared | Put | RecordEqual) => false,
        Operation::Primitive(primitive) if is_output(primitive) => true,
        Operation::Primitive(primitive) => matches!(primitive.definition().size, SizeRule::Finite | SizeRule::NewAtom),
        _ => false,
    }
}

impl<'a> Translator<'a> {
    fn new(view: &'a dyn View, is_detailed: bool) -> Result<Translator<'a>> {
        let mut system = ari::read(include_str!("primitives.ari"))?.system;
        system.fresh_symbol(FAILED, 0);
        let (symbols, rules, function, counting, demand, turns, numeral_parts) = Default::default();
        Ok(Translator { view, system, symbols, rules, is_detailed, function, counting, demand, turns, numeral_parts })
    }

    fn all(&mut self) -> Result<System> {
        let view = self.view;
        self.system.entry = Some(self.symbol(view.program().entry, false));
        for index in 0.. {
            let Some((&(function, is_closure), &symbol)) = self.symbols.get_index(index) else { break };
            let too_much = || {
                let function = &view.program()[function];
                Diagnostic::input(
                    function.span,
                    format!("`{}` is too large to translate, or calls a procedure that is not known", function.name),
                )
            };
            let clauses = match self.counting {
                _ if is_closure => Vec::new(),
                Some(counting) => counting.paths[&function].to_vec(),
                None => clauses::of(view, function, READING).ok_or_else(too_much)?,
            };
            for (number, clause) in clauses.iter().enumerate() {
                (self.function, self.numeral_parts) = (function, numerals::MOST_PARTS);
                self.clause(symbol, number, clause).ok_or_else(too_much)?;
            }
        }
        Ok(self.system.with_rules(self.rules.iter().chain(&self.system.rules).cloned()))
    }

    fn counters(&self, function: FunctionId) -> Vec<usize> {
        self.counting.into_iter().flat_map(|it| it.counters_of(function)).collect()
    }

    pub fn symbol(&mut self, function: FunctionId, is_closure: bool) -> Symbol {
        let it = &self.view.program()[function];
        let (name, arity) = if is_closure {
            (format!("closure-{}", it.name), it.captured)
        } else {
            (it.name.to_string(), it.arity + self.counters(function).len())
        };
        // The names of tags and of the translation's own symbols are not left to the program.
        let name = if name.starts_with(TAG) || name.starts_with("%values") || name.starts_with(FAILED) {
            format!("user-{name}")
        } else {
            name
        };
        *self.symbols.entry((function, is_closure)).or_insert_with(|| self.system.fresh_symbol(&name, arity))
    }

    pub fn named(&mut self, name: &str, arguments: Vec<Term>) -> Option<Term> {
        self.system.apply(name, arguments, Span::NONE).ok()
    }

    fn list(&mut self, items: Vec<Term>) -> Option<Term> {
        let end = self.named("atom", Vec::new())?;
        items.into_iter().try_rfold(end, |rest, item| self.named("cons", vec![item, rest]))
    }

    fn built(&mut self, constructor: Constructor, parts: Vec<Term>) -> Option<Term> {
        match constructor {
            Constructor::Pair => self.named("cons", parts),
            Constructor::Closure(function) => Some(Term::Apply(self.symbol(function, true), parts.into())),
            Constructor::Vector => self.list(parts).and_then(|slots| self.named("vector", vec![slots])),
            Constructor::Values => self.named(&format!("%values{}", parts.len()), parts),
            _ => None,
        }
    }

    fn constant(&mut self, value: &Value, is_wanted: bool, parts_left: &mut usize) -> Option<Term> {
        *parts_left = parts_left.checked_sub(1)?;
        if let Some(measured) = self.measured_constant(value, is_wanted)? {
            return Some(measured);
        }
        let parts = value
            .parts()
            .map(|part| self.constant(&part, self.demand.all_integers, parts_left))
            .collect::<Option<Vec<_>>>()?;
        match value {
            Value::Pair(_) => self.built(Constructor::Pair, parts),
            Value::Vector(_) => self.built(Constructor::Vector, parts),
            Value::Symbol(name) if self.is_detailed => self.named(&format!("{TAG}{name}"), Vec::new()),
            _ => self.named("atom", Vec::new()),
        }
    }

    /// `term` as it is known once `time` steps are done. If it `is_wanted` and is an integer, that is a numeral.
    pub fn term(&mut self, clause: &Clause, term: &clauses::Term, time: usize, is_wanted: bool) -> Option<Term> {
        let is_wanted = is_wanted || self.demand.all_integers;
        if let Some(measured) = self.measured(clause, term, time, is_wanted)? {
            return Some(measured);
        }
        match clause.resolve(term, time) {
            clauses::Term::Variable(variable) => match clause.origin(*variable) {
                clauses::Origin::Result(step) if is_free(&clause.steps[step]) => self.named("atom", Vec::new()),
                _ => Some(Term::Variable(*variable as u32)),
            },
            clauses::Term::Constant(value) => self.constant(value, is_wanted, &mut { MOST_PARTS }),
            clauses::Term::Hidden => self.named("atom", Vec::new()),
            clauses::Term::Built(constructor, parts, _) => {
                let parts = parts.iter().map(|part| self.term(clause, part, time, false)).collect::<Option<_>>()?;
                self.built(*constructor, parts)
            }
        }
    }

    /// What tests have shown of `variable` once `time` steps are done.
    fn pattern(&mut self, clause: &Clause, variable: usize, time: usize) -> Option<Term> {
        match (variable < clause.variables()).then(|| clause.binding(variable, time)).flatten() {
            // A numeral is only a bound, so it is not matched.
            Some(clauses::Term::Constant(value))
                if self.counting.is_none() || !(value.is_number() || matches!(value, Value::String(_))) =>
            {
                self.constant(value, false, &mut { MOST_PARTS })
            }
            Some(clauses::Term::Built(constructor, fields, _)) => {
                let field = |it: &clauses::Term| {
                    if let clauses::Term::Variable(it) = it { self.pattern(clause, *it, time) } else { None }
                };
                let parts = fields.iter().map(field).collect::<Option<_>>()?;
                self.built(*constructor, parts)
            }
            _ => Some(Term::Variable(variable as u32)),
        }
    }

    /// The step at `time` of the clause that has this `number`.
    fn call(&mut self, number: usize, clause: &Clause, time: usize) -> Option<Term> {
        if let Some(structure) = self.counted_structure(clause, time)? {
            return Some(structure);
        }
        let step = &clause.steps[time];
        let callee = if let Operation::Call(callee) = step.operation { Some(callee) } else { None };
        let argument = |(index, it)| {
            self.term(clause, it, time, callee.is_some_and(|callee| self.demand.parameters.contains(&(callee, index))))
        };
        let arguments = step.arguments.iter().enumerate().map(argument).collect::<Option<_>>()?;
        match callee {
            Some(callee) => self.fueled((self.function, number, time), callee, arguments),
            None => self.primitive(step.operation, arguments),
        }
    }

    fn primitive(&mut self, operation: Operation, mut arguments: Vec<Term>) -> Option<Term> {
        use Primitive::*;
        let atom = self.named("atom", Vec::new())?;
        let mut nested =
            |names: &[&str], inner: Term| names.iter().try_rfold(inner, |inner, name| self.named(name, vec![inner]));
        let first = arguments.first().cloned().unwrap_or(atom.clone());
        match operation {
            Operation::Primitive(Length | IsList | ListToString | ListToBytevector) => nested(&["%length"], first),
            Operation::Spread(it)
                if !it.definition().uses_port
                    && matches!(it.definition().size, SizeRule::Finite | SizeRule::NewAtom | SizeRule::Never) =>
            {
                nested(&["%length"], first)
            }
            Operation::Primitive(ListTail) => nested(&["%tail"], first),
            Operation::Primitive(ListRef) => nested(&["%car", "%tail"], first),
            Operation::Primitive(VectorRef) => nested(&["%element", "%slots"], first),
            Operation::Primitive(VectorToList) => {
                nested(&["%slots"], first).and_then(|slots| self.named("%append", vec![slots, atom]))
            }
            Operation::Primitive(ListToVector) => {
                self.named("%append", vec![first, atom]).and_then(|slots| self.named("vector", vec![slots]))
            }
            Operation::Primitive(Reverse) => self.named("%reverse", vec![first, atom]),
            Operation::Primitive(Append) => self.named("%append", arguments),
            Operation::Primitive(Equal) => self.named("%equal", arguments),
            // Writing a value visits what comparing it with itself does.
            Operation::Primitive(Display | Write | WriteShared) => self.named("%equal", vec![first.clone(), first]),
            Operation::Primitive(Put) => self.named("%equal", vec![arguments.get(2)?.clone(); 2]),
            Operation::Primitive(Member) => self.named("%member", arguments),
            Operation::Primitive(Assoc) => self.named("%assoc", arguments),
            // Comparing by identity costs what comparing with an atom does.
            Operation::Primitive(Memq | Memv) => self.named("%member", vec![atom, arguments.pop()?]),
            Operation::Primitive(Assq | Assv) => self.named("%assoc", vec![atom, arguments.pop()?]),
            // The size of the result depends on a number or a string.
            _ => nested(&["%unbounded"], atom),
        }
    }

    fn clause(&mut self, function: Symbol, number: usize, clause: &Clause) -> Option<()> {
        let end = clause.steps.len();
        let times: Vec<_> = (0..end).filter(|time| !is_free(&clause.steps[*time])).collect();
        // A term over the variables that are open after one call, as patterns over those open at the next.
        let refined = |this: &mut Self, variables: &[u32], time: usize| -> Option<Vec<Term>> {
            variables.iter().map(|variable| this.pattern(clause, *variable as usize, time)).collect()
        };
        let mut rest = match &clause.result {
            Some(result) => self.term(clause, result, end, self.demand.results.contains(&self.function))?,
            None => self.named(if self.is_detailed { FAILED } else { "atom" }, Vec::new())?,
        };
        let mut next = end;
        for &time in times.iter().rev() {
            let (call, result) = (self.call(number, clause, time)?, clause.steps[time].result as u32);
            let open = |mut variable: usize| {
                while variable < clause.variables()
                    && let clauses::Origin::Field(whole, _) = clause.origin(variable)
                    && clause.binding(whole, time).is_none()
                {
                    variable = whole;
                }
                variable as u32
            };
            let mut needed: IndexSet<_> =
                rest.variables().map(|it| open(it as usize)).filter(|it| *it != result).collect();
            needed.insert(result);
            let needed: Vec<_> = needed.into_iter().collect();
            let patterns = refined(self, &needed, next)?;
            let is_plain = patterns.iter().zip(&needed).all(|(pattern, it)| *pattern == Term::Variable(*it));
            let with_call = &mut |variable| if variable == result { call.clone() } else { Term::Variable(variable) };
            rest = if is_plain
                && rest.variables().filter(|it| *it == result).count() == 1
                && rest.subterms().nth(MOST_PARTS).is_none()
            {
                rest.substitute(with_call)
            } else {
                let then =
                    self.system.fresh_symbol(&format!("{}-then", self.system.name(function).to_owned()), needed.len());
                self.add(Term::Apply(then, patterns.into()), rest, false);
                Term::Apply(then, needed.iter().map(|it| with_call(*it)).collect())
            };
            next = time;
        }
        let mut patterns = refined(self, &(0..clause.arity as u32).collect::<Vec<_>>(), next)?;
        patterns.extend(self.counters(self.function).into_iter().map(|counter| fuel(clause, counter)));
        self.add(Term::Apply(function, patterns.into()), rest, true);
        Some(())
    }

    fn add(&mut self, left: Term, right: Term, is_counted: bool) {
        self.rules.insert(Rule::new(&left, &right, is_counted));
    }
}
