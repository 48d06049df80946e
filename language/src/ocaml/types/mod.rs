//! Hindley and Milner's inference of types, by which the arguments of a witness are well typed.
//!
//! A definition whose type is not found just goes out of scope. OCaml may have found one, since it also goes by the
//! type that is expected where constructors or fields have one name.

mod declared;
mod terms;
mod values;

use imbl::HashMap;
use rustc_hash::FxHashMap;

use super::expressions::name_of;
use super::syntax::{Arm, Bindings, Expr, ExprForm, Item, Pattern, PatternForm, Type, TypeForm};
use super::{MODULES, parse};
use crate::deep;
use crate::program::Function;
use crate::value::Value;
use declared::{BOOL, CHAR, Declared, FLOAT, FUNCTION, INT, LAZY, LIST, STRING, TUPLE, Variables};
use terms::{Form, GENERIC, Head, Term, Terms};

type Scope = HashMap<String, Term>;

/// For each parameter of `entry`, which is a function of the program in `text`, some small values of its type. They are
/// made of `atoms`, and the plainest come first.
pub fn small_arguments(text: &str, entry: &Function, atoms: &[Value]) -> Option<Vec<Vec<Value>>> {
    let (mut inference, mut scope) = Inference::with_library();
    parse::items(text).ok()?.iter().for_each(|item| _ = inference.item(item, &mut scope));
    let mut rest = *inference.definitions.get(&entry.span.start)?;
    let mut values = values::Values::new(&mut inference.terms, &inference.declared, atoms);
    let mut next = |_| {
        let (_, Form::Applied(FUNCTION, parts)) = values.terms.visit(rest)? else { return None };
        rest = parts[1];
        values.of(parts[0])
    };
    (0..entry.arity).map(&mut next).collect()
}

struct Inference {
    terms: Terms,
    declared: Declared,
    /// The type variables that the current top-level item has named.
    variables: Variables,
    /// The type of each top-level name, by where it is defined.
    definitions: FxHashMap<u32, Term>,
}

fn opened(scope: &Scope, module: &str) -> Scope {
    let (mut inner, prefix) = (scope.clone(), format!("{module}."));
    inner.extend(scope.iter().filter_map(|(name, term)| Some((name.strip_prefix(&prefix)?.to_owned(), *term))));
    inner
}

/// Whether a `let` of `expr` is polymorphic.
fn is_value(expr: &Expr) -> bool {
    use ExprForm::*;
    deep(|| match &*expr.form {
        Unit | Constant(_) | Variable(_) | Lambda(..) | Function(_) => true,
        Construct(_, argument) => argument.iter().all(is_value),
        Cons(first, rest) => is_value(first) && is_value(rest),
        List(all) | Tuple(all) | Sequence(all) => all.iter().all(is_value),
        Record(fields, base) => fields.iter().map(|it| &it.1).chain(base).all(is_value),
        Let(bindings, body) => bindings.all.iter().all(|it| is_value(&it.1)) && is_value(body),
        Open(_, inner) | Lazy(inner) | Field(inner, _) => is_value(inner),
        _ => false,
    })
}

/// The type that `pattern` is declared to have for all values of its variables.
fn polymorphic_type(pattern: &Pattern) -> Option<&Type> {
    if let TypeForm::Polymorphic(inner) = &*pattern.annotations.first()?.form { Some(inner) } else { None }
}

impl Inference {
    fn with_library() -> (Inference, Scope) {
        let (terms, variables, definitions) = Default::default();
        let (mut inference, mut all) =
            (Inference { terms, declared: Declared::new(), variables, definitions }, Scope::new());
        for (module, text) in MODULES {
            let mut inner = all.clone();
            for item in parse::items(text).expect("the library parses") {
                inference.item(&item, &mut inner).expect("the library is well typed");
            }
            let own: Vec<_> = inner.into_iter().filter(|(name, term)| all.get(name) != Some(term)).collect();
            all.extend(own.iter().map(|(name, term)| (format!("{module}.{name}"), *term)));
            all.extend(own.into_iter().filter(|_| module == "Stdlib"));
        }
        inference.definitions.clear();
        (inference, all)
    }

    fn item(&mut self, item: &Item, scope: &mut Scope) -> Option<()> {
        self.variables.clear();
        self.terms.level = 0;
        match item {
            Item::Let(bindings) => {
                let mut own = Scope::new();
                let outcome = self.bindings(bindings, scope, &mut own);
                own.keys().for_each(|name| _ = scope.remove(name));
                outcome?;
                let names = bindings.all.iter().filter_map(|it| name_of(&it.0));
                self.definitions.extend(names.map(|name| (name.span.start, own[&name.text])));
                scope.extend(own);
            }
            Item::Types(group) => self.declared.declare(&mut self.terms, group)?,
            Item::Exception(constructor) => self.declared.declare_exception(&mut self.terms, constructor)?,
            Item::Open(module) => *scope = opened(scope, &module.text),
            Item::External(name, written, _) => _ = scope.insert(name.text.clone(), self.generic(written)?),
            Item::Expression(_) => {}
        }
        Some(())
    }

    fn generic(&mut self, written: &Type) -> Option<Term> {
        self.declared.term(&mut self.terms, written, &mut Variables::default(), GENERIC)
    }

    /// Adds the variables of `bindings` to `own`. One with a polymorphic annotation is taken at its word.
    fn bindings(&mut self, bindings: &Bindings, outer: &Scope, own: &mut Scope) -> Option<()> {
        self.terms.level += 1;
        let mut inferred = Vec::new();
        for (pattern, value) in &bindings.all {
            if let Some(written) = polymorphic_type(pattern) {
                own.insert(name_of(pattern)?.text, self.generic(written)?);
            } else {
                let term = self.terms.variable();
                self.pattern(pattern, term, own)?;
                inferred.push((value, term));
            }
        }
        let mut inner = outer.clone();
        inner.extend(own.clone().into_iter().filter(|_| bindings.is_recursive));
        inferred.iter().try_for_each(|(value, term)| self.expression(value, *term, &inner))?;
        self.terms.level -= 1;
        inferred.into_iter().try_for_each(|(value, term)| self.terms.close(term, is_value(value)))
    }

    /// Unifies `wanted` with a type that has this head.
    fn expect(&mut self, wanted: Term, head: Head, arguments: &[Term]) -> Option<()> {
        let term = self.terms.applied(head, arguments);
        self.terms.unify(wanted, term)
    }

    /// The same with new variables for `count` arguments, which it gives.
    fn parts(&mut self, wanted: Term, head: Head, count: usize) -> Option<Vec<Term>> {
        let parts: Vec<_> = (0..count).map(|_| self.terms.variable()).collect();
        self.expect(wanted, head, &parts).map(|()| parts)
    }

    fn constant(&mut self, value: &Value, wanted: Term) -> Option<()> {
        let head = match value {
            Value::Flonum(_) => FLOAT,
            Value::Character(_) => CHAR,
            Value::String(_) => STRING,
            Value::Boolean(_) => BOOL,
            _ => INT,
        };
        self.expect(wanted, head, &[])
    }

    fn annotations(&mut self, all: &[Type], wanted: Term) -> Option<()> {
        all.iter().try_for_each(|written| {
            // A named variable is the same in all of its top-level item.
            let term = self.declared.term(&mut self.terms, written, &mut self.variables, 1)?;
            self.terms.unify(wanted, term)
        })
    }

    /// The types of the parts of a `whole` that is `wanted`.
    fn inside<T>(&mut self, wanted: Term, (whole, parts): (Term, T)) -> Option<T> {
        self.terms.unify(wanted, whole).map(|()| parts)
    }

    fn pattern(&mut self, pattern: &Pattern, wanted: Term, own: &mut Scope) -> Option<()> {
        self.annotations(&pattern.annotations, wanted)?;
        // The alternatives of a pattern bind the same names.
        let mut bind =
            |this: &mut Self, name: &str| this.terms.unify(*own.entry(name.into()).or_insert(wanted), wanted);
        let parts: Vec<(&Pattern, Term)> = match &*pattern.form {
            PatternForm::Any => Vec::new(),
            PatternForm::Variable(name) => return bind(self, name),
            PatternForm::Constant(value) | PatternForm::Range(value, _) => return self.constant(value, wanted),
            PatternForm::Alias(inner, name) => bind(self, &name.text).map(|()| vec![(inner, wanted)])?,
            PatternForm::Either(all) => all.iter().map(|it| (it, wanted)).collect(),
            PatternForm::Construct(name, argument) => {
                let found = self.declared.constructor(&mut self.terms, name)?;
                argument.iter().zip([self.inside(wanted, found)?]).collect()
            }
            PatternForm::Cons(first, rest) => vec![(first, self.parts(wanted, LIST, 1)?[0]), (rest, wanted)],
            PatternForm::List(all) => all.iter().zip(self.parts(wanted, LIST, 1)?.into_iter().cycle()).collect(),
            PatternForm::Tuple(all) => all.iter().zip(self.parts(wanted, TUPLE, all.len())?).collect(),
            PatternForm::Lazy(inner) => vec![(inner, self.parts(wanted, LAZY, 1)?[0])],
            PatternForm::Record(fields) => {
                let names: Vec<_> = fields.iter().map(|it| &it.0).collect();
                let found = self.declared.record(&mut self.terms, &names, false)?;
                fields.iter().map(|it| &it.1).zip(self.inside(wanted, found)?).collect()
            }
        };
        parts.into_iter().try_for_each(|(part, term)| deep(|| self.pattern(part, term, own)))
    }

    /// `scope` with the variables of `pattern`.
    fn matching(&mut self, pattern: &Pattern, subject: Term, scope: &Scope) -> Option<Scope> {
        let (mut own, mut inner) = (Scope::new(), scope.clone());
        self.pattern(pattern, subject, &mut own)?;
        inner.extend(own);
        Some(inner)
    }

    fn arms(&mut self, arms: &[Arm], subject: Term, wanted: Term, scope: &Scope) -> Option<()> {
        let truth = self.terms.applied(BOOL, []);
        arms.iter().try_for_each(|Arm { pattern, guard, body }| {
            let inner = self.matching(pattern, subject, scope)?;
            guard.iter().try_for_each(|guard| self.expression(guard, truth, &inner))?;
            self.expression(body, wanted, &inner)
        })
    }

    fn expression(&mut self, expr: &Expr, wanted: Term, scope: &Scope) -> Option<()> {
        self.annotations(&expr.annotations, wanted)?;
        deep(|| {
            self.operands(expr, wanted, scope)?.into_iter().try_for_each(|(it, term)| self.expression(it, term, scope))
        })
    }

    /// Has `expr` be of the type `wanted`. Gives the operands that are left to check in the same scope, with their types.
    fn operands<'e>(&mut self, expr: &'e Expr, mut wanted: Term, scope: &Scope) -> Option<Vec<(&'e Expr, Term)>> {
        let done = |()| Vec::new();
        Some(match &*expr.form {
            ExprForm::Unit => done(self.expect(wanted, TUPLE, &[])?),
            ExprForm::Constant(value) => done(self.constant(value, wanted)?),
            ExprForm::Variable(name) => {
                let term = self.terms.instantiate(*scope.get(name)?, &mut Default::default())?;
                done(self.terms.unify(wanted, term)?)
            }
            ExprForm::Construct(name, argument) => {
                let found = self.declared.constructor(&mut self.terms, name)?;
                argument.iter().zip([self.inside(wanted, found)?]).collect()
            }
            ExprForm::Cons(first, rest) => vec![(first, self.parts(wanted, LIST, 1)?[0]), (rest, wanted)],
            ExprForm::List(all) => all.iter().zip(self.parts(wanted, LIST, 1)?.into_iter().cycle()).collect(),
            ExprForm::Tuple(all) => all.iter().zip(self.parts(wanted, TUPLE, all.len())?).collect(),
            ExprForm::Lazy(inner) => vec![(inner, self.parts(wanted, LAZY, 1)?[0])],
            ExprForm::Record(fields, base) => {
                let names: Vec<_> = fields.iter().map(|it| &it.0).collect();
                let found = self.declared.record(&mut self.terms, &names, base.is_none())?;
                fields
                    .iter()
                    .map(|it| &it.1)
                    .zip(self.inside(wanted, found)?)
                    .chain(base.iter().zip([wanted]))
                    .collect()
            }
            ExprForm::Field(record, name) => {
                let (whole, parts) = self.declared.record(&mut self.terms, &[name], false)?;
                self.terms.unify(wanted, parts[0]).map(|()| vec![(record, whole)])?
            }
            ExprForm::Apply(function, arguments) => {
                let arguments: Vec<_> = arguments.iter().map(|it| (it, self.terms.variable())).collect();
                let whole = arguments.iter().rfold(wanted, |result, it| self.terms.applied(FUNCTION, [it.1, result]));
                [(function, whole)].into_iter().chain(arguments).collect()
            }
            ExprForm::Lambda(parameters, body) => {
                let mut inner = scope.clone();
                for parameter in parameters {
                    let parts = self.parts(wanted, FUNCTION, 2)?;
                    (inner, wanted) = (self.matching(parameter, parts[0], &inner)?, parts[1]);
                }
                done(self.expression(body, wanted, &inner)?)
            }
            ExprForm::Function(arms) => {
                let parts = self.parts(wanted, FUNCTION, 2)?;
                done(self.arms(arms, parts[0], parts[1], scope)?)
            }
            ExprForm::Match(subject, arms) => {
                let term = self.terms.variable();
                self.expression(subject, term, scope)?;
                done(self.arms(arms, term, wanted, scope)?)
            }
            ExprForm::Let(bindings, body) => {
                let (mut own, mut inner) = (Scope::new(), scope.clone());
                self.bindings(bindings, scope, &mut own)?;
                inner.extend(own);
                done(self.expression(body, wanted, &inner)?)
            }
            ExprForm::Open(module, body) => done(self.expression(body, wanted, &opened(scope, &module.text))?),
            ExprForm::If(test, then, otherwise) => {
                otherwise.as_ref().map_or_else(|| self.expect(wanted, TUPLE, &[]), |_| Some(()))?;
                [(test, self.terms.applied(BOOL, [])), (then, wanted)]
                    .into_iter()
                    .chain(otherwise.iter().zip([wanted]))
                    .collect()
            }
            ExprForm::Sequence(all) => {
                let (last, others) = all.split_last()?;
                others.iter().map(|it| (it, self.terms.variable())).chain([(last, wanted)]).collect()
            }
            ExprForm::Assert(test) if matches!(*test.form, ExprForm::Constant(Value::Boolean(false))) => Vec::new(),
            ExprForm::Assert(test) => {
                self.expect(wanted, TUPLE, &[]).map(|()| vec![(test, self.terms.applied(BOOL, []))])?
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first few values for the first parameter of the last function.
    fn tried(text: &str) -> Option<String> {
        let program = crate::ocaml::load(text, &Default::default()).unwrap().program;
        let atoms = [Value::Fixnum(0), Value::Fixnum(1), Value::Flonum(f64::NAN), true.into(), Value::Character('a')];
        let arguments = small_arguments(text, &program[program.entry], &atoms)?;
        Some(arguments[0].iter().take(3).map(Value::to_string).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn values_have_the_type_that_any_use_of_the_parameter_asks_for() {
        for (text, values) in [
            ("let half x = x /. 2. let f x = half (Fun.id x)", "0.0 1.0 +nan.0"),
            (
                "let f xs = List.map (fun (c, b) -> if b then Char.code c else 0) xs",
                r"() ((#\a #t)) ((#\a #t) (#\a #t))",
            ),
            ("type 'a t = L | N of 'a t * 'a let f = function N (_, true) -> 1 | _ -> 0", "L (N L #t) (N (N L #t) #t)"),
            ("type p = { x : int; y : float } let f p = p.x", "(0 0.0) (1 0.0) (0 1.0)"),
            ("type real = float let f (x : real) = x", "0.0 1.0 +nan.0"),
            ("let id x = x let f x = if id true then id x else 'a'", r"#\a"),
            ("let f x = x", "0 1"),
            ("let f g = g 0", ""),
        ] {
            assert_eq!(tried(text).as_deref(), Some(values), "{text}");
        }
    }

    #[test]
    fn a_program_that_is_not_well_typed_has_no_arguments() {
        for text in ["let f x = x + 1.5", "let f x = x x", "let g x = x +. 1 let f x = g x"] {
            assert_eq!(tried(text), None, "{text}");
        }
    }
}
