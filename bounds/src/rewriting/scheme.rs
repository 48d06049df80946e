//! Scheme as a rewrite system that takes at least as many steps.
//!
//! Each path through a function becomes rules of its own, and the system may take any path whose patterns match, so it
//! can take the real one. All atoms are one constant. A path is cut at each call whose result it takes apart or uses
//! twice: the rest of it becomes a function that costs nothing.

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::{IndexMap, IndexSet};

use super::{Rule, System, Term, ari};
use crate::clauses::{self, Clause, Constructor, Operation, Reading, Step, View};
use crate::interpretation::Symbol;
use crate::tokens::{MOST_NESTING, Result};

const READING: Reading = Reading { unifies: false, most_paths: 2000, ..Reading::PLAIN };
/// The most parts of one constant.
const MOST_PARTS: usize = MOST_NESTING - 100;

/// Translates the functions that the entry reaches.
pub fn translate(view: &dyn View) -> Result<System> {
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
    let mut translator = Translator {
        view,
        system: ari::read(include_str!("primitives.ari"))?,
        symbols: IndexMap::new(),
        rules: IndexSet::new(),
    };
    translator.symbol(view.program().entry, false);
    for index in 0.. {
        let Some((&(function, is_closure), &symbol)) = translator.symbols.get_index(index) else { break };
        let too_much = || {
            let function = &view.program()[function];
            Diagnostic::input(
                function.span,
                format!("`{}` is too large to translate, or calls a procedure that is not known", function.name),
            )
        };
        for clause in if is_closure { Vec::new() } else { clauses::of(view, function, READING).ok_or_else(too_much)? } {
            translator.clause(symbol, &clause).ok_or_else(too_much)?;
        }
    }
    Ok(translator.used())
}

struct Translator<'a> {
    view: &'a dyn View,
    /// Its rules are those of the primitives.
    system: System,
    /// The symbol of each function, and of each kind of closure.
    symbols: IndexMap<(FunctionId, bool), Symbol>,
    rules: IndexSet<Rule>,
}

fn is_output(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(
        primitive,
        Display | Write | WriteShared | WriteChar | Newline | PutByte | Flush | CurrentOutput | CurrentError
    )
}

fn is_free(step: &Step) -> bool {
    use Primitive::*;
    match step.operation {
        Operation::Primitive(Length | IsList | Equal | ListToString | ListToBytevector) => false,
        Operation::Primitive(Display | Write | WriteShared) => false,
        Operation::Primitive(primitive) if is_output(primitive) => true,
        Operation::Primitive(primitive) => matches!(primitive.definition().size, SizeRule::Finite | SizeRule::NewAtom),
        _ => false,
    }
}

impl Translator<'_> {
    fn symbol(&mut self, function: FunctionId, is_closure: bool) -> Symbol {
        let it = &self.view.program()[function];
        let (name, arity) =
            if is_closure { (format!("closure-{}", it.name), it.captured) } else { (it.name.to_string(), it.arity) };
        *self.symbols.entry((function, is_closure)).or_insert_with(|| self.system.fresh_symbol(&name, arity))
    }

    fn named(&mut self, name: &str, arguments: Vec<Term>) -> Option<Term> {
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

    fn constant(&mut self, value: &Value, parts_left: &mut usize) -> Option<Term> {
        *parts_left = parts_left.checked_sub(1)?;
        let parts = value.parts().map(|part| self.constant(&part, parts_left)).collect::<Option<Vec<_>>>()?;
        match value {
            Value::Pair(_) => self.built(Constructor::Pair, parts),
            Value::Vector(_) => self.built(Constructor::Vector, parts),
            _ => self.named("atom", Vec::new()),
        }
    }

    /// `term` as it is known once `time` steps are done.
    fn term(&mut self, clause: &Clause, term: &clauses::Term, time: usize) -> Option<Term> {
        match clause.resolve(term, time) {
            clauses::Term::Variable(variable) => match clause.origin(*variable) {
                clauses::Origin::Result(step) if is_free(&clause.steps[step]) => self.named("atom", Vec::new()),
                _ => Some(Term::Variable(*variable as u32)),
            },
            clauses::Term::Constant(value) => self.constant(value, &mut { MOST_PARTS }),
            clauses::Term::Hidden => self.named("atom", Vec::new()),
            clauses::Term::Built(constructor, parts, _) => {
                let parts = parts.iter().map(|part| self.term(clause, part, time)).collect::<Option<_>>()?;
                self.built(*constructor, parts)
            }
        }
    }

    fn step(&mut self, operation: Operation, mut arguments: Vec<Term>) -> Option<Term> {
        use Primitive::*;
        let atom = self.named("atom", Vec::new())?;
        let mut nested =
            |names: &[&str], inner: Term| names.iter().try_rfold(inner, |inner, name| self.named(name, vec![inner]));
        let first = arguments.first().cloned().unwrap_or(atom.clone());
        match operation {
            Operation::Call(callee) => Some(Term::Apply(self.symbol(callee, false), arguments.into())),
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
            Operation::Primitive(Member) => self.named("%member", arguments),
            Operation::Primitive(Assoc) => self.named("%assoc", arguments),
            // Comparing by identity costs what comparing with an atom does.
            Operation::Primitive(Memq | Memv) => self.named("%member", vec![atom, arguments.pop()?]),
            Operation::Primitive(Assq | Assv) => self.named("%assoc", vec![atom, arguments.pop()?]),
            // The size of the result depends on a number or a string.
            _ => nested(&["%unbounded"], atom),
        }
    }

    fn clause(&mut self, function: Symbol, clause: &Clause) -> Option<()> {
        let end = clause.steps.len();
        let times: Vec<_> = (0..end).filter(|time| !is_free(&clause.steps[*time])).collect();
        // A term over the variables that are open after one call, as patterns over those open at the next.
        let refined = |this: &mut Self, variables: &[u32], time: usize| -> Option<Vec<Term>> {
            variables
                .iter()
                .map(|variable| this.term(clause, &clauses::Term::Variable(*variable as usize), time))
                .collect()
        };
        let mut rest = self.term(clause, clause.result.as_ref().unwrap_or(&clauses::Term::Hidden), end)?;
        let mut next = end;
        for &time in times.iter().rev() {
            let step = &clause.steps[time];
            let arguments = step.arguments.iter().map(|it| self.term(clause, it, time)).collect::<Option<_>>()?;
            let (call, result) = (self.step(step.operation, arguments)?, step.result as u32);
            let open = |mut variable: usize| {
                while let clauses::Origin::Field(whole, _) = clause.origin(variable)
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
        let patterns = refined(self, &(0..clause.arity as u32).collect::<Vec<_>>(), next)?;
        self.add(Term::Apply(function, patterns.into()), rest, true);
        Some(())
    }

    fn add(&mut self, left: Term, right: Term, is_counted: bool) {
        let mut numbers = IndexSet::new();
        let [left, right] = [left, right]
            .map(|side| side.substitute(&mut |variable| Term::Variable(numbers.insert_full(variable).0 as u32)));
        self.rules.insert(Rule {
            left,
            right,
            is_counted,
            variables: (0..numbers.len()).map(|index| format!("x{index}")).collect(),
        });
    }

    /// The system without the primitives that it does not need.
    fn used(self) -> System {
        let (definitions, mut rules) = (self.system.definitions(), self.rules);
        for index in 0.. {
            let Some(rule) = rules.get_index(index) else { break };
            let called: Vec<_> =
                rule.right.subterms().filter_map(Term::root).flat_map(|symbol| &definitions[symbol as usize]).collect();
            rules.extend(called.into_iter().map(|rule| self.system.rules[*rule].clone()));
        }
        let mut used = System::default();
        fn copy(term: &Term, from: &System, to: &mut System) -> Term {
            let Term::Apply(symbol, arguments) = term else { return term.clone() };
            let symbol = to.symbols.insert_full(from.name(*symbol).into(), arguments.len()).0 as Symbol;
            Term::Apply(symbol, arguments.iter().map(|argument| copy(argument, from, to)).collect())
        }
        for rule in rules {
            let [left, right] = [&rule.left, &rule.right].map(|side| copy(side, &self.system, &mut used));
            used.rules.push(Rule { left, right, ..rule });
        }
        used
    }
}
