//! Unification, and what can be rewritten.

use anchormix_language::deep;
use rustc_hash::FxHashMap;

use super::{System, Term};

/// A substitution whose terms may mention variables that it binds.
#[derive(Clone, Default)]
pub struct Unifier(FxHashMap<u32, Term>);

impl Unifier {
    /// The most general unifier of two terms.
    pub fn of(a: &Term, b: &Term) -> Option<Unifier> {
        Unifier::default().and(a, b)
    }

    /// The most general instance of this that also unifies two terms.
    pub fn and(self, a: &Term, b: &Term) -> Option<Unifier> {
        let (mut unifier, mut pending) = (self, vec![(a.clone(), b.clone())]);
        while let Some((a, b)) = pending.pop() {
            match (unifier.head(a), unifier.head(b)) {
                (Term::Variable(a), Term::Variable(b)) if a == b => {}
                (other, Term::Variable(variable)) | (Term::Variable(variable), other) => {
                    (!unifier.apply(&other).variables().any(|it| it == variable))
                        .then(|| unifier.0.insert(variable, other))?;
                }
                (Term::Apply(f, left), Term::Apply(g, right)) => {
                    (f == g).then(|| pending.extend(left.iter().cloned().zip(right.iter().cloned())))?
                }
            }
        }
        Some(unifier)
    }

    fn head(&self, mut term: Term) -> Term {
        while let Some(bound) = if let Term::Variable(variable) = term { self.0.get(&variable) } else { None } {
            term = bound.clone();
        }
        term
    }

    /// The instance of `term`.
    pub fn apply(&self, term: &Term) -> Term {
        term.substitute(&mut |variable| {
            self.0.get(&variable).map_or(Term::Variable(variable), |bound| deep(|| self.apply(bound)))
        })
    }
}

/// Whether `term` is an instance of `pattern`. The parts for its variables go in `bindings`.
pub fn matches<'t>(pattern: &Term, term: &'t Term, bindings: &mut FxHashMap<u32, &'t Term>) -> bool {
    match pattern {
        Term::Variable(variable) => *bindings.entry(*variable).or_insert(term) == term,
        Term::Apply(symbol, parts) => {
            term.root() == Some(*symbol)
                && parts.iter().zip(term.arguments()).all(|(part, it)| matches(part, it, bindings))
        }
    }
}

/// A system with its rules indexed.
pub struct Rules<'s> {
    /// The system.
    pub system: &'s System,
    /// See [`System::definitions`].
    pub definitions: Vec<Vec<usize>>,
}

/// Variables from here on are apart from those of any rule or tuple.
const APART: u32 = 1 << 30;

/// `term` with its variables apart from those of any other.
pub fn apart(term: &Term) -> Term {
    term.substitute(&mut |variable| Term::Variable(variable + APART))
}

impl<'s> Rules<'s> {
    /// Indexes `system`.
    pub fn new(system: &'s System) -> Rules<'s> {
        Rules { system, definitions: system.definitions() }
    }

    /// The rules for the root of `term`.
    pub fn at(&self, term: &Term) -> &[usize] {
        term.root().map_or(&[], |root| &self.definitions[root as usize])
    }

    /// Whether the root of `term` is a defined symbol.
    pub fn is_call(&self, term: &Term) -> bool {
        !self.at(term).is_empty()
    }

    /// Whether no instance of `term` is an innermost redex, because an argument can be rewritten.
    pub fn has_inner_redex(&self, term: &Term) -> bool {
        term.subterms().skip(1).any(|part| {
            self.at(part).iter().any(|&rule| matches(&self.system.rules[rule].left, part, &mut FxHashMap::default()))
        })
    }

    /// `term` with a new variable for each argument that may still be rewritten. Its own variables are normal forms.
    pub fn capped(&self, term: &Term) -> Term {
        self.cap(term, &mut (APART / 2), &|part| self.applicable(part).next().is_some())
    }

    /// `term` with a new variable for each call in its arguments, even one that is stuck.
    pub fn skeleton(&self, term: &Term) -> Term {
        self.cap(term, &mut (APART / 2), &|part| self.is_call(part))
    }

    fn cap(&self, term: &Term, fresh: &mut u32, is_open: &impl Fn(&Term) -> bool) -> Term {
        let Term::Apply(symbol, arguments) = term else { return term.clone() };
        let mut argument = |argument| {
            let capped = self.cap(argument, fresh, is_open);
            *fresh += 1;
            if is_open(&capped) { Term::Variable(*fresh) } else { capped }
        };
        Term::Apply(*symbol, arguments.iter().map(&mut argument).collect())
    }

    /// The rules that may apply at the root of an instance of `capped`.
    pub fn applicable(&self, capped: &Term) -> impl Iterator<Item = usize> {
        self.at(capped)
            .iter()
            .copied()
            .filter(move |&rule| Unifier::of(capped, &apart(&self.system.rules[rule].left)).is_some())
    }
}
