//! Term rewrite systems, rewritten innermost from basic terms.

mod ari;
mod counting;
mod prepared;
mod scheme;
pub mod sorts;
mod text;
pub mod transform;
pub mod unify;
mod xml;

use std::fmt::Write;
use std::sync::Arc;

use anchormix_language::diagnostic::{Diagnostic, Span};
use indexmap::{IndexMap, IndexSet};

use crate::interpretation::{Size, Symbol};
use crate::tokens::Result;
pub use scheme::{Counted, translate, translate_counting, translate_from_entry};

/// A term. The variables of a rule are numbered from 0.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// A variable.
    Variable(u32),
    /// A symbol with its arguments.
    Apply(Symbol, Arc<[Term]>),
}

/// A rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rule {
    /// What it matches.
    pub left: Term,
    /// What it gives.
    pub right: Term,
    /// Whether its steps count. Those of a relative rule do not.
    pub is_counted: bool,
    /// The names of its variables.
    pub variables: Vec<String>,
}

/// A rewrite system.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct System {
    /// The name and arity of each symbol.
    pub symbols: IndexMap<String, usize>,
    /// The rules.
    pub rules: Vec<Rule>,
    /// The function that derivations start at. With none, they start at any.
    pub entry: Option<Symbol>,
}

/// A system, and what was noticed in reading it.
#[derive(Default)]
pub struct Read {
    /// The system.
    pub system: System,
    /// What the file left open, or what was passed over.
    pub warnings: Vec<Diagnostic>,
    /// Why it can have no bound. The rule at fault is then not in the system.
    pub obstacle: Option<Diagnostic>,
}

/// Reads a system in the ARI, XML or older text format. Gives `None` if `text` looks like none of them.
pub fn read(text: &str) -> Option<Result<Read>> {
    if text.trim_start().starts_with('<') {
        Some(xml::read(text))
    } else if ari::is_in(text) {
        Some(ari::read(text))
    } else {
        text::is_in(text).then(|| text::read(text))
    }
}

impl Read {
    fn add_rule(&mut self, rule: Rule, span: Span) -> Result<()> {
        let bound: rustc_hash::FxHashSet<_> = rule.left.variables().collect();
        let free = rule.right.variables().find(|variable| !bound.contains(variable));
        if rule.left.root().is_none() {
            return Err(Diagnostic::input(span, "the left side of this rule is a variable"));
        } else if let Some(free) = free {
            let (name, rule) = (&rule.variables[free as usize], self.system.show_rule(&rule));
            let message = format!("`{name}` is only on the right side of {rule}, so it may stand for any term");
            self.obstacle.get_or_insert(Diagnostic::input(span, message));
        } else {
            self.system.rules.push(rule);
        }
        Ok(())
    }
}

/// The refusal of a problem of another kind.
fn other_kind(span: Span, kind: &str) -> Diagnostic {
    Diagnostic::input(span, format!("this is a problem of {kind}"))
        .help("only first-order, unconditional, innermost rewriting from basic terms is analyzed")
}

impl Term {
    /// Its symbol, unless it is a variable.
    pub fn root(&self) -> Option<Symbol> {
        if let Term::Apply(symbol, _) = self { Some(*symbol) } else { None }
    }

    /// Its arguments.
    pub fn arguments(&self) -> &[Term] {
        if let Term::Apply(_, arguments) = self { arguments } else { &[] }
    }

    /// It and all terms in it, outermost first.
    pub fn subterms(&self) -> impl Iterator<Item = &Term> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|term| pending.extend(term.arguments().iter().rev())))
    }

    /// Its variables, with repetitions.
    pub fn variables(&self) -> impl Iterator<Item = u32> {
        self.subterms().filter_map(|term| if let Term::Variable(index) = term { Some(*index) } else { None })
    }

    /// It with each variable replaced by what `value` gives.
    pub fn substitute(&self, value: &mut impl FnMut(u32) -> Term) -> Term {
        match self {
            Term::Variable(index) => value(*index),
            Term::Apply(symbol, arguments) => anchormix_language::deep(|| {
                Term::Apply(*symbol, arguments.iter().map(|it| it.substitute(value)).collect())
            }),
        }
    }

    /// It with each application, from the inside out, replaced by what `build` makes of its symbol and arguments.
    pub fn rebuild(&self, build: &mut impl FnMut(Symbol, Vec<Term>) -> Term) -> Term {
        let Term::Apply(symbol, arguments) = self else { return self.clone() };
        let arguments = anchormix_language::deep(|| arguments.iter().map(|it| it.rebuild(build)).collect());
        build(*symbol, arguments)
    }

    /// It with `new` in place of `old`, which is one of its own [`Term::subterms`] and not merely equal to one.
    pub fn replace(&self, old: &Term, new: &Term) -> Term {
        match self {
            _ if std::ptr::eq(self, old) => new.clone(),
            Term::Variable(_) => self.clone(),
            Term::Apply(symbol, parts) => Term::Apply(*symbol, parts.iter().map(|it| it.replace(old, new)).collect()),
        }
    }

    /// It as an expression to be interpreted.
    pub fn size(&self) -> Size {
        match self {
            Term::Variable(index) => Size::Variable(*index),
            Term::Apply(symbol, arguments) => Size::Apply(*symbol, arguments.iter().map(Term::size).collect()),
        }
    }
}

impl Rule {
    /// The rule with these sides, whose variables are numbered and named anew.
    fn new(left: &Term, right: &Term, is_counted: bool) -> Rule {
        let mut numbers = IndexSet::new();
        let [left, right] =
            [left, right].map(|side| side.substitute(&mut |it| Term::Variable(numbers.insert_full(it).0 as u32)));
        Rule { left, right, is_counted, variables: (0..numbers.len()).map(|index| format!("x{index}")).collect() }
    }
}

impl System {
    /// The name of `symbol`.
    pub fn name(&self, symbol: Symbol) -> &str {
        self.symbols.get_index(symbol as usize).map_or("", |entry| entry.0)
    }

    /// The arity of `symbol`.
    pub fn arity(&self, symbol: Symbol) -> usize {
        self.symbols[symbol as usize]
    }

    /// For each symbol, the rules that it is the root of. A constructor has none.
    pub fn definitions(&self) -> Vec<Vec<usize>> {
        let mut definitions = vec![Vec::new(); self.symbols.len()];
        self.rules.iter().enumerate().for_each(|(index, rule)| {
            rule.left.root().into_iter().for_each(|root| definitions[root as usize].push(index))
        });
        definitions
    }

    /// Whether no left side repeats a variable or has a defined symbol in its arguments.
    fn is_left_linear_on_constructors(&self) -> bool {
        let definitions = self.definitions();
        self.rules.iter().all(|rule| {
            let mut seen = rustc_hash::FxHashSet::default();
            rule.left.subterms().skip(1).all(|part| match part {
                Term::Variable(variable) => seen.insert(*variable),
                Term::Apply(symbol, _) => definitions[*symbol as usize].is_empty(),
            })
        })
    }

    /// Applies the symbol called `name`, which has one arity throughout.
    fn apply(&mut self, name: &str, arguments: Vec<Term>, span: Span) -> Result<Term> {
        let entry = self.symbols.entry(name.into());
        let (symbol, arity) = (entry.index() as Symbol, *entry.or_insert(arguments.len()));
        let message = || {
            format!(
                "`{name}` has arity {arity}, but is given {}",
                anchormix_language::diagnostic::counted(arguments.len(), "argument")
            )
        };
        if arity == arguments.len() {
            Ok(Term::Apply(symbol, arguments.into()))
        } else {
            Err(Diagnostic::input(span, message()))
        }
    }

    /// A new symbol whose name is like `name`.
    pub fn fresh_symbol(&mut self, name: &str, arity: usize) -> Symbol {
        let names = std::iter::once(name.to_owned()).chain((2..).map(|number| format!("{name}_{number}")));
        let name = names.into_iter().find(|name| !self.symbols.contains_key(name)).unwrap_or_default();
        self.symbols.insert_full(name, arity).0 as Symbol
    }

    /// The same with other `rules`, less what the entry cannot reach and what comes twice. Symbols are numbered anew.
    fn with_rules(&self, rules: impl IntoIterator<Item = Rule>) -> System {
        let all = System { symbols: self.symbols.clone(), rules: rules.into_iter().collect(), entry: self.entry };
        let (definitions, mut symbols, mut rules) = (all.definitions(), IndexMap::new(), IndexSet::new());
        let mut reached: IndexSet<Symbol> = self.entry.into_iter().collect();
        while let Some(&symbol) = reached.get_index(symbols.len()) {
            symbols.insert(self.name(symbol).into(), self.arity(symbol));
            for rule in definitions[symbol as usize].iter().map(|rule| &all.rules[*rule]) {
                let renamed =
                    &mut |symbol, parts: Vec<_>| Term::Apply(reached.insert_full(symbol).0 as Symbol, parts.into());
                rules.insert(Rule::new(&rule.left.rebuild(renamed), &rule.right.rebuild(renamed), rule.is_counted));
            }
        }
        System { symbols, rules: rules.into_iter().collect(), entry: self.entry.map(|_| 0) }
    }

    /// A term as people write it. Variables that have no name are numbered.
    pub fn show(&self, term: &Term, variables: &[String]) -> String {
        match term {
            Term::Variable(index) => variables.get(*index as usize).cloned().unwrap_or_else(|| format!("x{index}")),
            Term::Apply(symbol, arguments) if arguments.is_empty() => self.name(*symbol).into(),
            Term::Apply(symbol, arguments) => format!(
                "{}({})",
                self.name(*symbol),
                arguments.iter().map(|it| self.show(it, variables)).collect::<Vec<_>>().join(", ")
            ),
        }
    }

    /// A rule as people write it.
    pub fn show_rule(&self, rule: &Rule) -> String {
        format!(
            "{} {} {}",
            self.show(&rule.left, &rule.variables),
            if rule.is_counted { "->" } else { "->=" },
            self.show(&rule.right, &rule.variables)
        )
    }

    /// Its text in the ARI format.
    pub fn to_ari(&self) -> String {
        let mut text = "(format TRS)\n".to_owned();
        let mut taken = System::default();
        let names: Vec<_> =
            self.symbols.keys().map(|name| taken.fresh_symbol(&name.replace(['|', '\\'], "_"), 0)).collect();
        for (name, arity) in names.iter().zip(self.symbols.values()) {
            let _ = writeln!(text, "(fun {} {arity})", ari::quoted(taken.name(*name)));
        }
        for rule in &self.rules {
            let [left, right] = [&rule.left, &rule.right].map(|side| ari::show(side, &taken));
            let _ = writeln!(text, "(rule {left} {right}{})", if rule.is_counted { "" } else { " :cost 0" });
        }
        text
    }
}

/// Numbers the variables of one rule as they are met.
#[derive(Default)]
struct Variables(IndexSet<String>);

impl Variables {
    fn term(&mut self, name: &str) -> Term {
        Term::Variable(self.0.insert_full(name.into()).0 as u32)
    }

    fn rule(self, left: Term, right: Term, is_counted: bool) -> Rule {
        Rule { left, right, is_counted, variables: self.0.into_iter().collect() }
    }
}
