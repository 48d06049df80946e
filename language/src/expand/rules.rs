//! `syntax-rules`: patterns and templates are compiled once, and then matched and filled in at each use.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::handles::EnvironmentId;
use super::scope::Scope;
use super::special::Special;
use super::term::{Identifier, MarkId, Shape, Term};
use super::{Expander, Result};
use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::symbol::Symbol;

/// A macro's rules.
pub struct Rules<'a> {
    rules: Vec<Rule<'a>>,
    pub environment: EnvironmentId,
    /// Whether its patterns take the keyword too, as those of `syntax-case` do.
    sees_keyword: bool,
    /// The library's macros take a literal by its spelling, as `match` takes `list`, and may use `%join`.
    is_built_in: bool,
    span: Span,
}

struct Rule<'a> {
    pattern: Pattern<'a>,
    variables: usize,
    template: Template<'a>,
    /// For each mention of a pattern variable in the template, that variable.
    mentions: Vec<usize>,
}

enum Pattern<'a> {
    Anything,
    Variable(usize),
    Literal(Term<'a>),
    Datum(Term<'a>),
    /// `(leading ... repeated <ellipsis> trailing ... . tail)`. The range has the variables of `repeated`.
    List {
        leading: Vec<Self>,
        repeated: Option<(Box<Self>, std::ops::Range<usize>)>,
        trailing: Vec<Self>,
        tail: Box<Self>,
    },
    Vector(Box<Self>),
}

enum Template<'a> {
    Mention(usize),
    Name(Identifier, Span),
    Datum(Term<'a>),
    /// `%use`: the macro's keyword, as it stands in the use.
    Keyword,
    List(Vec<Self>, Box<Self>),
    Vector(Box<Self>),
    /// An element of a list with an ellipsis after it, and the mentions that this ellipsis steps through.
    Repeat(Box<Self>, Vec<usize>),
    /// `(%join CONTEXT PART ...)`: the name that the parts spell, as if it were written where CONTEXT is.
    Join(Vec<Self>),
}

/// What a pattern variable matched.
#[derive(Clone, Default)]
enum Match<'a> {
    #[default]
    Nothing,
    One(Term<'a>),
    /// The items of this list, which is shared and not copied.
    Items(Term<'a>),
    Many(std::rc::Rc<[Self]>),
}

impl<'a> Match<'a> {
    fn parts(&self) -> Vec<Match<'a>> {
        match self {
            Match::Items(list) => list.items().map(Match::One).collect(),
            Match::Many(parts) => parts.to_vec(),
            Match::Nothing | Match::One(_) => Vec::new(),
        }
    }
}

/// One rule while it is compiled.
struct Compiler<'r> {
    ellipsis: Option<Identifier>,
    literals: &'r [Identifier],
    is_built_in: bool,
    /// Each pattern variable's number, and the number of ellipses around it.
    variables: FxHashMap<Identifier, (usize, usize)>,
    /// Each mention's variable, the number of ellipses that it still needs, and its place.
    mentions: Vec<(usize, usize, Span)>,
    room: &'r mut usize,
}

impl Compiler<'_> {
    fn is_ellipsis(&self, term: Term) -> bool {
        // An ellipsis of the macro's own choice is a binding, so it must not capture a name that was passed in.
        let is_it =
            |name: Identifier, it: Identifier| name == it || name.symbol == it.symbol && it.symbol.as_str() == "...";
        term.identifier().zip(self.ellipsis).is_some_and(|(name, it)| is_it(name, it) && !self.literals.contains(&name))
    }

    fn spend(&mut self, term: Term) -> Result<()> {
        *self.room = self.room.checked_sub(1).ok_or_else(|| super::macros::endless(term.span))?;
        Ok(())
    }

    fn pattern<'a>(&mut self, term: Term<'a>, depth: usize) -> Result<Pattern<'a>> {
        self.spend(term)?;
        deep(|| match &term.shape {
            Shape::Name(name) if self.literals.contains(name) => Ok(Pattern::Literal(term)),
            Shape::Name(_) if self.is_ellipsis(term) => Err(Diagnostic::input(term.span, "misplaced ellipsis")),
            Shape::Name(name) if name.symbol.as_str() == "_" => Ok(Pattern::Anything),
            Shape::Name(name) => {
                let number = self.variables.len();
                match self.variables.insert(*name, (number, depth)) {
                    None => Ok(Pattern::Variable(number)),
                    Some(_) => Err(Diagnostic::input(term.span, format!("`{}` is in the pattern twice", name.symbol))),
                }
            }
            Shape::Atom(_) => Ok(Pattern::Datum(term)),
            Shape::Vector(items) => Ok(Pattern::Vector(self.pattern(items, depth)?.into())),
            Shape::Pair { .. } => {
                let (mut leading, mut repeated, mut trailing) = (Vec::new(), None, Vec::new());
                let mut items = term.items().peekable();
                while let Some(item) = items.next() {
                    if repeated.is_some() {
                        trailing.push(self.pattern(item, depth)?);
                    } else if items.next_if(|next| self.is_ellipsis(next)).is_some() {
                        let first = self.variables.len();
                        repeated = Some((self.pattern(item, depth + 1)?.into(), first..self.variables.len()));
                    } else {
                        leading.push(self.pattern(item, depth)?);
                    }
                }
                Ok(Pattern::List { leading, repeated, trailing, tail: self.pattern(term.end(), depth)?.into() })
            }
        })
    }

    fn template<'a>(&mut self, term: Term<'a>) -> Result<Template<'a>> {
        self.spend(term)?;
        deep(|| match &term.shape {
            Shape::Name(name) => Ok(match self.variables.get(name) {
                Some(&(variable, depth)) => {
                    self.mentions.push((variable, depth, term.span));
                    Template::Mention(self.mentions.len() - 1)
                }
                None if self.is_built_in && name.symbol.as_str() == "%use" => Template::Keyword,
                None => Template::Name(*name, term.span),
            }),
            Shape::Atom(_) => Ok(Template::Datum(term)),
            Shape::Vector(items) => Ok(Template::Vector(self.template(items)?.into())),
            Shape::Pair { car, cdr, length: 2, .. } if self.is_ellipsis(car) => {
                let ellipsis = self.ellipsis.take();
                let escaped = self.template(cdr.items().next().unwrap_or(cdr));
                self.ellipsis = ellipsis;
                escaped
            }
            Shape::Pair { car, cdr, .. } if self.is_built_in && car.spelling() == Some("%join") => {
                Ok(Template::Join(cdr.items().map(|part| self.template(part)).collect::<Result<_>>()?))
            }
            Shape::Pair { .. } => {
                let (mut elements, mut items) = (Vec::new(), term.items().peekable());
                while let Some(item) = items.next() {
                    let first = self.mentions.len();
                    let mut element = self.template(item)?;
                    while let Some(ellipsis) = items.next_if(|next| self.is_ellipsis(next)) {
                        let stepped: Vec<_> =
                            (first..self.mentions.len()).filter(|it| self.mentions[*it].1 > 0).collect();
                        if stepped.is_empty() {
                            return Err(Diagnostic::input(ellipsis.span, "nothing before this ellipsis repeats"));
                        }
                        stepped.iter().for_each(|mention| self.mentions[*mention].1 -= 1);
                        element = Template::Repeat(element.into(), stepped);
                    }
                    elements.push(element);
                }
                Ok(Template::List(elements, self.template(term.end())?.into()))
            }
        })
    }
}

/// One use of a macro while its template is filled in.
struct Use<'a, 'r> {
    rules: &'r Rules<'a>,
    span: Span,
    keyword: Term<'a>,
    /// What each mention stands for at this point.
    mentions: Vec<Match<'a>>,
    /// The new mark for each mark in the template.
    marks: SmallVec<[(MarkId, MarkId); 2]>,
}

impl<'a> Expander<'a> {
    /// Compiles `(syntax-rules ...)`.
    pub(super) fn rules(
        &mut self,
        term: Term<'a>,
        environment: EnvironmentId,
        sees_keyword: bool,
    ) -> Result<Rules<'a>> {
        let malformed = |span| Special::SyntaxRules.malformed(span);
        let parts = term.list().ok_or_else(|| malformed(term.span))?;
        let (ellipsis, literals, rules) = match &parts[1..] {
            [name, literals, rules @ ..] if name.identifier().is_some() => (name.name()?, literals, rules),
            [literals, rules @ ..] => (Identifier::plain(Symbol::new("...")), literals, rules),
            [] => return Err(malformed(term.span)),
        };
        let literals = literals.list().ok_or_else(|| malformed(literals.span))?;
        let literals = literals.iter().map(|literal| literal.name()).collect::<Result<Vec<_>>>()?;
        let is_built_in = self.is_built_in(self.environments[environment.index()].module);
        // Guile allows a string that documents the macro.
        let rules = rules.iter().filter(|rule| rule.text().is_none()).map(|rule| {
            let (pattern, template) = match rule.list().as_deref() {
                Some([pattern, template]) if sees_keyword || pattern.pair().is_some() => {
                    (pattern.after(usize::from(!sees_keyword)), *template)
                }
                _ => return Err(malformed(rule.span)),
            };
            let (variables, mentions, room) = (FxHashMap::default(), Vec::new(), &mut self.room);
            let mut compiler =
                Compiler { ellipsis: Some(ellipsis), literals: &literals, is_built_in, variables, mentions, room };
            let (pattern, template) = (compiler.pattern(pattern, 0)?, compiler.template(template)?);
            if let Some((_, _, span)) = compiler.mentions.iter().find(|(_, needed, _)| *needed > 0) {
                return Err(Diagnostic::input(*span, "this pattern variable needs an ellipsis after it"));
            }
            let mentions = compiler.mentions.iter().map(|(variable, ..)| *variable).collect();
            Ok(Rule { pattern, variables: compiler.variables.len(), template, mentions })
        });
        Ok(Rules { rules: rules.collect::<Result<_>>()?, environment, sees_keyword, is_built_in, span: term.span })
    }

    /// What the use `term` of a macro stands for.
    pub(super) fn rewrite(&mut self, rules: &Rules<'a>, term: Term<'a>, scope: &Scope) -> Result<Term<'a>> {
        let (keyword, operands) = term.pair().unwrap_or((term, term));
        let (operands, mut matches) = (if rules.sees_keyword { term } else { operands }, Vec::new());
        for rule in &rules.rules {
            matches.resize(rule.variables, Match::Nothing);
            if self.matches(&rule.pattern, operands, &mut matches, (rules, scope))? {
                let mentions = rule.mentions.iter().map(|variable| matches[*variable].clone()).collect();
                let mut usage = Use { rules, span: term.span, keyword, mentions, marks: SmallVec::new() };
                return self.fill(&rule.template, &mut usage);
            }
        }
        let name = keyword.spelling().unwrap_or_default();
        Err(match rules.is_built_in {
            true if name.starts_with('%') => Diagnostic::input(term.span, "a part of this form is malformed"),
            true => Diagnostic::input(term.span, format!("malformed `{name}`")),
            false => Diagnostic::input(term.span, format!("no rule of the macro `{name}` matches"))
                .label(rules.span, "these are its rules"),
        })
    }

    fn matches(
        &mut self,
        pattern: &Pattern<'a>,
        term: Term<'a>,
        matches: &mut [Match<'a>],
        context @ (rules, scope): (&Rules<'a>, &Scope),
    ) -> Result<bool> {
        let (leading, repeated, trailing, tail) = match (pattern, &term.shape) {
            (Pattern::Anything, _) => return Ok(true),
            (Pattern::Variable(variable), _) => {
                matches[*variable] = Match::One(term);
                return Ok(true);
            }
            (Pattern::Literal(literal), Shape::Name(name)) if rules.is_built_in => {
                return Ok(literal.identifier().is_some_and(|literal| literal.symbol == name.symbol));
            }
            (Pattern::Literal(literal), Shape::Name(_)) => {
                let home = self.environments[rules.environment.index()].clone();
                return Ok(self.mean_the_same([(literal, &home), (term, scope)]));
            }
            (Pattern::Datum(datum), Shape::Atom(value)) => {
                return Ok(matches!(&datum.shape, Shape::Atom(wanted) if wanted.equal(value)));
            }
            (Pattern::Vector(inner), Shape::Vector(items)) => return self.matches(inner, items, matches, context),
            (Pattern::List { leading, repeated, trailing, tail }, _) => (leading, repeated, trailing, tail),
            _ => return Ok(false),
        };
        let Some(count) = term.length().checked_sub(leading.len() + trailing.len()) else { return Ok(false) };
        let all_match = |this: &mut Self, patterns: &[Pattern<'a>], list: Term<'a>, matches: &mut [Match<'a>]| {
            for (pattern, item) in patterns.iter().zip(list.items()) {
                if !deep(|| this.matches(pattern, item, matches, context))? {
                    return Ok(false);
                }
            }
            Ok::<_, Diagnostic>(true)
        };
        if !all_match(self, leading, term, matches)? {
            return Ok(false);
        }
        let mut rest = term.after(leading.len());
        if let Some((repeated, variables)) = repeated {
            if let (Pattern::Variable(variable), [], Pattern::Datum(end)) = (&**repeated, &trailing[..], &**tail)
                && end.is_null()
            {
                matches[*variable] = Match::Items(rest);
                return Ok(rest.is_list());
            }
            self.spend(count, term.span)?;
            let mut columns = vec![Vec::with_capacity(count); variables.len()];
            for item in rest.items().take(count) {
                if !deep(|| self.matches(repeated, item, matches, context))? {
                    return Ok(false);
                }
                let row = matches[variables.clone()].iter_mut().map(std::mem::take);
                columns.iter_mut().zip(row).for_each(|(column, part)| column.push(part));
            }
            variables
                .clone()
                .zip(columns)
                .for_each(|(variable, column)| matches[variable] = Match::Many(column.into()));
            rest = rest.after(count);
        }
        Ok(all_match(self, trailing, rest, matches)?
            && self.matches(tail, rest.after(trailing.len()), matches, context)?)
    }

    fn fill(&mut self, template: &Template<'a>, usage: &mut Use<'a, '_>) -> Result<Term<'a>> {
        self.spend(1, usage.span)?;
        Ok(match template {
            Template::Mention(mention) => match usage.mentions[*mention] {
                Match::One(term) => term,
                _ => unreachable!("each mention has as many ellipses as its variable"),
            },
            Template::Keyword => usage.keyword,
            Template::Name(name, span) => {
                let known = usage.marks.iter().find(|(below, _)| *below == name.mark).map(|(_, mark)| *mark);
                let mark = known.unwrap_or_else(|| {
                    let mark = self.mark(name.mark, usage.rules.environment, usage.span);
                    usage.marks.push((name.mark, mark));
                    mark
                });
                self.terms.name(Identifier { mark, ..*name }, span.or(usage.keyword.span))
            }
            Template::Datum(term) => match &term.shape {
                Shape::Atom(value) => self.terms.make(Shape::Atom(value.clone()), usage.span),
                _ => term,
            },
            Template::Vector(items) => self.terms.make(Shape::Vector(self.fill(items, usage)?), usage.span),
            Template::List(elements, tail) => {
                let (mut elements, mut tail) = (&elements[..], self.fill(tail, usage)?);
                if let [leading @ .., Template::Repeat(last, _)] = elements
                    && let Template::Mention(mention) = **last
                    && let Match::Items(list) = usage.mentions[mention]
                    && tail.is_null()
                {
                    (elements, tail) = (leading, list);
                }
                let mut items = Vec::with_capacity(elements.len());
                deep(|| elements.iter().try_for_each(|element| self.fill_into(&mut items, element, usage)))?;
                self.terms.list_onto(&items, tail, usage.span)
            }
            Template::Join(parts) => {
                let parts = parts.iter().map(|part| self.fill(part, usage)).collect::<Result<Vec<_>>>()?;
                let text = |part: &Term| part.text().map_or_else(|| Ok(part.name()?.symbol.to_string()), Ok);
                let symbol = Symbol::new(&parts[1..].iter().map(text).collect::<Result<String>>()?);
                self.terms.name(Identifier { symbol, ..parts[0].name()? }, parts[0].span)
            }
            Template::Repeat(..) => unreachable!("only an element of a list repeats"),
        })
    }

    fn fill_into(&mut self, items: &mut Vec<Term<'a>>, element: &Template<'a>, usage: &mut Use<'a, '_>) -> Result<()> {
        let Template::Repeat(inner, stepped) = element else {
            items.push(self.fill(element, usage)?);
            return Ok(());
        };
        let wholes: Vec<_> = stepped.iter().map(|mention| usage.mentions[*mention].clone()).collect();
        let columns: Vec<_> = wholes.iter().map(Match::parts).collect();
        if columns.iter().any(|column| column.len() != columns[0].len()) {
            return Err(Diagnostic::input(usage.span, "the macro repeats parts together that differ in number"));
        }
        self.spend(columns[0].len(), usage.span)?;
        for row in 0..columns[0].len() {
            stepped.iter().zip(&columns).for_each(|(mention, column)| usage.mentions[*mention] = column[row].clone());
            deep(|| self.fill_into(items, inner, usage))?;
        }
        stepped.iter().zip(wholes).for_each(|(mention, whole)| usage.mentions[*mention] = whole);
        Ok(())
    }
}

impl Drop for Pattern<'_> {
    fn drop(&mut self) {
        match self {
            Pattern::List { leading, repeated, trailing, tail } => deep(|| {
                (*leading, *repeated, *trailing) = Default::default();
                **tail = Pattern::Anything;
            }),
            Pattern::Vector(inner) => deep(|| **inner = Pattern::Anything),
            _ => {}
        }
    }
}

impl Drop for Template<'_> {
    fn drop(&mut self) {
        match self {
            Template::List(elements, tail) => deep(|| (*elements, **tail) = (Vec::new(), Template::Mention(0))),
            Template::Vector(inner) | Template::Repeat(inner, _) => deep(|| **inner = Template::Mention(0)),
            _ => {}
        }
    }
}
