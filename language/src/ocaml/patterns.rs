//! A pattern as tests and selections. Arms are tried in order, so no code is repeated.
//!
//! On the value `v`, the pattern `Some (x :: _)` has the tests `(pair? v)`, `(eq? (car v) 'Some)` and
//! `(pair? (car (cdr v)))`, and binds `x` to `(car (car (cdr v)))`.

use super::code::{At, copy};
use super::scope::{Scope, Spelling, Variable};
use super::syntax::{Arm, Name, Pattern, PatternForm};
use super::{Result, Translator, wrong_count};
use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::reader::Syntax;
use crate::value::Value;

/// Each part of a pattern is reached from the top, so the code grows with the square of this.
const MOST_SELECTIONS: usize = 200;

/// How to get a value, with no work but selections.
pub enum Access {
    /// Code, and the number of selections in it.
    Code(Syntax, usize),
    /// A tuple that has not been built.
    Tuple(Vec<Access>),
}

impl Access {
    pub fn variable(name: Syntax) -> Access {
        Access::Code(name, 0)
    }

    pub fn code(&self, at: At) -> Syntax {
        match self {
            Access::Code(code, _) => copy(code),
            Access::Tuple(parts) => at.built(parts.iter().map(|part| part.code(at)).collect()),
        }
    }

    fn then(&self, at: At, select: impl FnOnce(Syntax) -> Syntax) -> Result<Access> {
        match if let Access::Code(_, selections) = self { *selections } else { 0 } {
            MOST_SELECTIONS.. => Err(Diagnostic::input(
                at.0,
                format!("this is over {MOST_SELECTIONS} parts deep or wide, which is the limit"),
            )),
            selections => Ok(Access::Code(select(self.code(at)), selections + 1)),
        }
    }

    fn selecting(&self, at: At, selector: &str) -> Result<Access> {
        self.then(at, |code| at.form(selector, [code]))
    }

    /// The item at `index` of the list that this is.
    pub fn item(&self, at: At, index: usize) -> Result<Access> {
        let whole = self.then(at, |code| code)?;
        (0..index).try_fold(whole, |list, _| list.selecting(at, "cdr"))?.selecting(at, "car")
    }
}

#[derive(Default)]
pub struct Matching {
    pub tests: Vec<Syntax>,
    pub bindings: Vec<(Name, Syntax)>,
    /// Whether a later arm may rely on a list that is not `[]` being a pair.
    has_default: bool,
}

impl Matching {
    /// Its variables as Scheme's bindings. They are added to `scope`.
    pub fn bind(&self, scope: &mut Scope) -> Vec<(Syntax, Syntax)> {
        self.bindings.iter().map(|(name, value)| (scope.bind(name, 0), copy(value))).collect()
    }

    /// `body` if the tests pass, and failure otherwise.
    pub fn guarding(self, at: At, body: Syntax) -> Syntax {
        if self.tests.is_empty() {
            return body;
        }
        at.form("if", [at.connected("and", self.tests), body, at.failure(NO_MATCH)])
    }
}

const NO_MATCH: &str = "no pattern matches this value";

impl Scope {
    /// Adds a local variable, and gives its name.
    pub fn bind(&mut self, name: &Name, arity: usize) -> Syntax {
        let variable = Variable { name: Spelling::local(&name.text), arity, definition: None, is_built_in: false };
        let code = At(name.span).name(&variable.name);
        self.variables.insert(name.text.clone(), variable);
        code
    }
}

impl Translator {
    pub(super) fn arms(&mut self, subject: &Access, arms: &[Arm], span: Span, scope: &Scope) -> Result<Syntax> {
        let is_plain = |arm: &Arm| matches!(*arm.pattern.form, PatternForm::Cons(..) | PatternForm::List(_));
        let has_default = !arms.iter().all(is_plain);
        let mut translated = Vec::new();
        for arm in arms {
            let (at, mut scope) = (At(arm.pattern.span), scope.clone());
            let mut matching = Matching { has_default, ..Matching::default() };
            self.pattern(&arm.pattern, subject, &mut matching)?;
            if let Some(guard) = &arm.guard {
                let bindings = matching.bind(&mut scope);
                matching.tests.push(at.bound("let", bindings, self.expression(guard, &scope)?));
            }
            let bindings = matching.bind(&mut scope);
            translated.push((at, matching.tests, at.bound("let", bindings, self.expression(&arm.body, &scope)?)));
        }
        Ok(translated.into_iter().rfold(At(span).failure(NO_MATCH), |rest, (at, tests, body)| {
            if tests.is_empty() { body } else { at.form("if", [at.connected("and", tests), body, rest]) }
        }))
    }

    pub(super) fn pattern(&mut self, pattern: &Pattern, value: &Access, matching: &mut Matching) -> Result<()> {
        deep(|| self.pattern_form(pattern, value, matching))
    }

    fn pattern_form(&mut self, pattern: &Pattern, value: &Access, matching: &mut Matching) -> Result<()> {
        let at = At(pattern.span);
        let is_pair = |value: &Access| at.form("pair?", [value.code(at)]);
        match &*pattern.form {
            PatternForm::Any => {}
            PatternForm::Variable(text) => bind(Name { text: text.clone(), span: at.0 }, value.code(at), matching)?,
            PatternForm::Alias(inner, name) => {
                self.pattern(inner, value, matching)?;
                bind(name.clone(), value.code(at), matching)?;
            }
            PatternForm::Constant(Value::Boolean(true)) => matching.tests.push(value.code(at)),
            PatternForm::Constant(Value::Boolean(false)) => matching.tests.push(at.form("not", [value.code(at)])),
            PatternForm::Constant(constant) => {
                let test = if constant.is_number() { "=" } else { "equal?" };
                matching.tests.push(at.form(test, [value.code(at), at.atom(constant.clone())]));
            }
            PatternForm::Range(low, high) => {
                let is_reversed = matches!((low, high), (Value::Character(a), Value::Character(b)) if a > b);
                let [low, high] = if is_reversed { [high, low] } else { [low, high] }.map(|it| at.atom(it.clone()));
                matching.tests.push(at.form("char<=?", [low, value.code(at), high]));
            }
            PatternForm::Cons(first, rest) => {
                matching.tests.push(is_pair(value));
                self.pattern(first, &value.selecting(at, "car")?, matching)?;
                self.pattern(rest, &value.selecting(at, "cdr")?, matching)?;
            }
            PatternForm::List(items) => {
                let mut rest = value.then(at, |code| code)?;
                for item in items {
                    matching.tests.push(is_pair(&rest));
                    self.pattern(item, &rest.selecting(at, "car")?, matching)?;
                    rest = rest.selecting(at, "cdr")?;
                }
                let is_null = at.form("null?", [rest.code(at)]);
                // The analyses have no types, so they are shown that what fails this test is a pair.
                matching.tests.push(match matching.has_default {
                    true => {
                        let checked = at.form("or", [is_null, at.failure("this is not a list")]);
                        at.form("and", [at.form("not", [is_pair(&rest)]), checked])
                    }
                    false => is_null,
                });
            }
            PatternForm::Tuple(items) => match value {
                Access::Tuple(parts) if parts.len() == items.len() => {
                    items.iter().zip(parts).try_for_each(|(item, part)| self.pattern(item, part, matching))?
                }
                _ => self.items(items.iter().enumerate(), value, matching)?,
            },
            PatternForm::Record(fields) => {
                let names: Vec<_> = fields.iter().map(|field| &field.0).collect();
                let (_, places) = self.types.places(&names, false, false)?;
                self.items(places.into_iter().zip(fields.iter().map(|field| &field.1)), value, matching)?;
            }
            PatternForm::Construct(name, argument) => {
                let (arity, tag) = (self.types.arity(name)?, at.quoted(&Spelling::local(&name.text)));
                let arguments = match argument.as_ref().map(|it| (it, &*it.form)) {
                    Some((_, PatternForm::Tuple(items))) if arity > 1 && items.len() == arity => &items[..],
                    Some((only, _)) if arity == 1 => std::slice::from_ref(only),
                    Some((_, PatternForm::Any)) => &[],
                    None if arity == 0 => &[],
                    _ => return Err(wrong_count(name, arity)),
                };
                matching.tests.extend((arity > 0).then(|| is_pair(value)));
                let head = if arity > 0 { value.selecting(at, "car")?.code(at) } else { value.code(at) };
                matching.tests.push(at.form("eq?", [head, tag]));
                self.items((1..).zip(arguments), value, matching)?;
            }
            PatternForm::Lazy(inner) => {
                // It is forced here, even if nothing looks at its value.
                let forced = value.then(at, |code| self.forced(at, code))?;
                matching.tests.push(at.form("begin", [forced.code(at), at.atom(true.into())]));
                self.pattern(inner, &forced, matching)?;
            }
            PatternForm::Either(alternatives) => self.either(at, alternatives, value, matching)?,
        }
        Ok(())
    }

    fn items<'p>(
        &mut self,
        items: impl Iterator<Item = (usize, &'p Pattern)>,
        list: &Access,
        matching: &mut Matching,
    ) -> Result<()> {
        { items }.try_for_each(|(index, item)| self.pattern(item, &list.item(At(item.span), index)?, matching))
    }

    fn either(&mut self, at: At, alternatives: &[Pattern], value: &Access, matching: &mut Matching) -> Result<()> {
        let mut all = Vec::new();
        for alternative in alternatives {
            let mut own = Matching { has_default: matching.has_default, ..Matching::default() };
            self.pattern(alternative, value, &mut own)?;
            own.bindings.sort_by(|a, b| a.0.text.cmp(&b.0.text));
            all.push((at.connected("and", own.tests), own.bindings));
        }
        let Some(((_, last), others)) = all.split_last() else { return Ok(()) };
        if others.iter().any(|(_, own)| !own.iter().map(|it| &it.0.text).eq(last.iter().map(|it| &it.0.text))) {
            return Err(Diagnostic::input(at.0, "the alternatives of this pattern bind different variables"));
        }
        for (index, (name, otherwise)) in last.iter().enumerate() {
            let chosen = |rest, (test, own): &(Syntax, Vec<(Name, Syntax)>)| {
                at.form("if", [copy(test), copy(&own[index].1), rest])
            };
            bind(name.clone(), others.iter().rfold(copy(otherwise), chosen), matching)?;
        }
        matching.tests.push(at.connected("or", all.into_iter().map(|it| it.0).collect()));
        Ok(())
    }
}

fn bind(name: Name, value: Syntax, matching: &mut Matching) -> Result<()> {
    if matching.bindings.iter().any(|other| other.0.text == name.text) {
        return Err(Diagnostic::input(name.span, format!("`{}` is bound twice in this pattern", name.text)));
    }
    matching.bindings.push((name, value));
    Ok(())
}
