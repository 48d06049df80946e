//! Types as terms with variables, and their unification.

use rustc_hash::FxHashMap;

use crate::{deep, index_type};

index_type! {
    /// A type.
    Term
}

index_type! {
    /// What is at the head of a type that is no variable.
    Head
}

/// The level of a variable that each use of its type replaces.
pub const GENERIC: u32 = u32::MAX;

/// Types can be exponentially larger than their program. Inference fails after visiting so many terms.
const MOST_VISITS: usize = 5_000_000;

#[derive(Clone)]
pub enum Form {
    /// A variable, with the number of `let`s around the outermost place that knows it.
    Variable(u32),
    Same(Term),
    Applied(Head, Vec<Term>),
}

/// What the generic variables stand for in one use.
pub type Instance = FxHashMap<Term, Term>;

#[derive(Default)]
pub struct Terms {
    forms: Vec<Form>,
    pub level: u32,
    visits: usize,
}

impl Terms {
    pub fn add(&mut self, form: Form) -> Term {
        self.forms.push(form);
        Term::new(self.forms.len() - 1)
    }

    pub fn variable(&mut self) -> Term {
        self.add(Form::Variable(self.level))
    }

    pub fn applied(&mut self, head: Head, arguments: impl Into<Vec<Term>>) -> Term {
        self.add(Form::Applied(head, arguments.into()))
    }

    /// What `term` has been unified with, and the form of that.
    pub fn visit(&mut self, mut term: Term) -> Option<(Term, Form)> {
        loop {
            self.visits += 1;
            (self.visits <= MOST_VISITS).then_some(())?;
            match &self.forms[term.index()] {
                Form::Same(other) => term = *other,
                form => return Some((term, form.clone())),
            }
        }
    }

    pub fn unify(&mut self, a: Term, b: Term) -> Option<()> {
        match (self.visit(a)?, self.visit(b)?) {
            ((a, _), (b, _)) if a == b => Some(()),
            ((other, _), (variable, Form::Variable(level))) | ((variable, Form::Variable(level)), (other, _)) => {
                self.relevel(other, &|it, own| (it != variable).then_some(own.min(level)))?;
                self.forms[variable.index()] = Form::Same(other);
                Some(())
            }
            ((_, Form::Applied(head, these)), (_, Form::Applied(other, those))) => {
                (head == other && these.len() == those.len()).then_some(())?;
                these.into_iter().zip(those).try_for_each(|(a, b)| deep(|| self.unify(a, b)))
            }
            _ => None,
        }
    }

    /// Gives each variable of `term` a new level, or fails where `new` does.
    fn relevel(&mut self, term: Term, new: &dyn Fn(Term, u32) -> Option<u32>) -> Option<()> {
        let mut pending = vec![term];
        while let Some(next) = pending.pop() {
            match self.visit(next)? {
                (variable, Form::Variable(level)) => {
                    self.forms[variable.index()] = Form::Variable(new(variable, level)?)
                }
                (_, Form::Applied(_, arguments)) => pending.extend(arguments),
                (_, Form::Same(_)) => {}
            }
        }
        Some(())
    }

    /// Closes a `let` that has this type. The variables that only it knows become generic if it `is_polymorphic`.
    pub fn close(&mut self, term: Term, is_polymorphic: bool) -> Option<()> {
        let (outer, inner) = (self.level, if is_polymorphic { GENERIC } else { self.level });
        self.relevel(term, &|_, level| Some(if level > outer && level != GENERIC { inner } else { level }))
    }

    /// `term` with other types for its generic variables. Those that `instance` lacks get new variables.
    pub fn instantiate(&mut self, term: Term, instance: &mut Instance) -> Option<Term> {
        Some(match self.visit(term)? {
            (variable, Form::Variable(GENERIC)) => *instance.entry(variable).or_insert_with(|| self.variable()),
            (_, Form::Applied(head, arguments)) => {
                let arguments = arguments.into_iter().map(|it| deep(|| self.instantiate(it, instance)));
                let arguments = arguments.collect::<Option<Vec<_>>>()?;
                self.applied(head, arguments)
            }
            (variable, _) => variable,
        })
    }
}
