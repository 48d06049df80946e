//! Tokens to syntax. After an error, parsing goes on at the next definition that starts in the first column.

use std::cell::{Cell, RefCell};

use chumsky::error::{RichPattern, RichReason};
use chumsky::prelude::*;
use rustc_hash::FxHashSet;

use super::operators;
use super::syntax::{
    Arm, Bindings, Constructor, Declaration, Definition, Expr, ExprForm, Item, Name, Node, Pattern, PatternForm, Type,
    TypeForm,
};
use super::token::{self, Kind, Token};
use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::reader::MOST_ERRORS;
use crate::value::Value;

/// The deepest nesting that is read. The body of a `let` is a level too.
pub const MOST_NESTING: usize = 5_000;

type Tokens<'a> = &'a [Token<'a>];
type Rule<'a, T> = Boxed<'a, 'a, Tokens<'a>, T, extra::Err<Rich<'a, Token<'a>>>>;

pub fn items(text: &str) -> Result<Vec<Item>, Vec<Diagnostic>> {
    let (tokens, progress) = (token::scan(text)?, Progress::default());
    let (items, errors) = Grammar(&progress).file().parse(&tokens).into_output_errors();
    if let Some(span) = progress.too_deep.get() {
        let message = format!("this nests over {MOST_NESTING} levels deep, which is the limit");
        return Err(vec![Diagnostic::input(span, message)]);
    }
    let last = tokens.last().map_or(Span::NONE, |token| token.span);
    let mut errors: Vec<_> = errors.iter().take(MOST_ERRORS).map(|error| complaint(error, last)).collect();
    errors.dedup();
    items.filter(|_| errors.is_empty()).ok_or(errors)
}

fn complaint(error: &Rich<Token>, last: Span) -> Diagnostic {
    let mut wanted: Vec<_> = match error.reason() {
        RichReason::ExpectedFound { expected, .. } => expected
            .iter()
            .filter_map(|it| if let RichPattern::Label(label) = it { Some(&**label) } else { None })
            .collect(),
        RichReason::Custom(_) => Vec::new(),
    };
    wanted.sort_unstable();
    wanted.dedup();
    let shown = |token: &Token| format!("`{}`", token.text.chars().take(40).collect::<String>());
    let (span, found) = error.found().map_or((last, "the end".into()), |token| (token.span, shown(token)));
    match wanted.len() {
        1..=4 => Diagnostic::input(span, format!("expected {}, found {found}", wanted.join(" or "))),
        _ => Diagnostic::input(span, format!("syntax error: {found} cannot stand here")),
    }
}

fn token_if<'a>(accepts: impl Fn(&Token) -> bool + Clone + 'a) -> Rule<'a, Name> {
    any().filter(accepts).map(|token: Token| Name { text: token.text.into(), span: token.span }).boxed()
}

/// A token that may go on with what is complete without it. Messages do not list those.
fn optional<'a>(text: &'static str) -> Rule<'a, Name> {
    token_if(move |token| token.text == text)
}

fn word<'a>(text: &'static str) -> Rule<'a, Name> {
    optional(text).labelled(format!("`{text}`")).boxed()
}

/// Takes no token, and fails unless `passes` says yes to the place of the next.
fn checking<'a>(passes: impl Fn(Option<Span>) -> bool + Clone + 'a) -> Rule<'a, ()> {
    let check = custom(move |input| match passes(input.peek().map(|token: Token| token.span)) {
        true => Ok(()),
        false => input.parse(token_if(|_| false).ignored()),
    });
    check.boxed()
}

fn of_kind<'a>(kind: Kind) -> Rule<'a, Name> {
    token_if(move |token| token.kind == kind)
}

fn lower<'a>() -> Rule<'a, Name> {
    of_kind(Kind::Lower).labelled("a name").boxed()
}

/// `name` after the modules that it is in.
fn qualified<'a>(name: Rule<'a, Name>) -> Rule<'a, Name> {
    let module = of_kind(Kind::Upper).then_ignore(optional("."));
    let joined = |(modules, last): (Vec<Name>, Name)| Name {
        text: modules.iter().chain([&last]).map(|it| &*it.text).collect::<Vec<_>>().join("."),
        span: Span { start: modules.first().unwrap_or(&last).span.start, end: last.span.end },
    };
    module.repeated().collect().then(name).map(joined).boxed()
}

/// A name, or an operator in parentheses.
fn value_name<'a>() -> Rule<'a, Name> {
    of_kind(Kind::Lower).or(of_kind(Kind::Operator).delimited_by(optional("("), optional(")"))).boxed()
}

fn constant<'a>() -> Rule<'a, Value> {
    let literal = of_kind(Kind::Literal).map(|it| token::literal(&it.text).unwrap_or_default());
    choice((literal, optional("true").to(true.into()), optional("false").to(false.into()))).boxed()
}

/// Items between brackets, with `;` between them and perhaps after the last.
fn listed<'a, T: 'a>(open: &'static str, item: Rule<'a, T>, close: &'static str) -> Rule<'a, Vec<T>> {
    item.separated_by(optional(";")).allow_trailing().collect().delimited_by(optional(open), word(close)).boxed()
}

fn located<'a, T: Default + 'a>(form: Rule<'a, T>) -> Rule<'a, Node<T>> {
    let node = form.map_with(|form, extra| {
        let tokens: Tokens = extra.slice();
        let ends = tokens.first().zip(tokens.last());
        Node::new(form, ends.map_or(Span::NONE, |(first, last)| Span { start: first.span.start, end: last.span.end }))
    });
    node.boxed()
}

/// One item, or several with `separator` between them, which `join` makes one of.
fn joined<'a, T: Default + 'a>(
    item: Rule<'a, Node<T>>,
    separator: &'static str,
    join: fn(Vec<Node<T>>) -> T,
) -> Rule<'a, Node<T>> {
    let one = move |mut all: Vec<Node<T>>| {
        let span = Span { start: all[0].span.start, end: all[all.len() - 1].span.end };
        if all.len() == 1 { all.remove(0) } else { Node::new(join(all), span) }
    };
    item.separated_by(optional(separator)).at_least(1).collect().map(one).boxed()
}

fn annotated<'a, T: Default + 'a>(node: Rule<'a, Node<T>>, annotation: &Rule<'a, Option<Type>>) -> Rule<'a, Node<T>> {
    node.then(annotation.clone()).map(|(node, annotation)| node.annotated(annotation)).boxed()
}

fn tuple_type(mut parts: Vec<Type>) -> Type {
    if parts.len() == 1 { parts.remove(0) } else { Type::named("*", parts) }
}

/// Types with `*` and `->` between them.
fn compound_type<'a>(simple: Rule<'a, Type>) -> Rule<'a, Type> {
    let product = simple.separated_by(optional("*")).at_least(1).collect().map(tuple_type);
    let function = |result, argument| Type::named("->", vec![argument, result]);
    let parts = product.separated_by(optional("->")).at_least(1).collect::<Vec<_>>();
    parts.map(move |all| all.into_iter().rev().reduce(function).expect("there is one")).boxed()
}

#[derive(Clone, Copy)]
struct Grammar<'a>(&'a Progress);

/// What keeps the work on any text in proportion to its length.
#[derive(Default)]
struct Progress {
    depth: Cell<usize>,
    /// Where the limit on nesting was passed.
    too_deep: Cell<Option<Span>>,
    /// Where expressions of the current item have started.
    starts: RefCell<FxHashSet<Option<Span>>>,
    recoveries: Cell<usize>,
}

/// The rules for patterns that expressions use.
#[derive(Clone)]
struct Patterns<'a> {
    whole: Rule<'a, Pattern>,
    simple: Rule<'a, Pattern>,
    annotation: Rule<'a, Option<Type>>,
}

impl<'a> Grammar<'a> {
    /// `rule`, one level down. Every cycle in the grammar goes through here.
    fn nested<T: 'a>(self, rule: Rule<'a, T>) -> Rule<'a, T> {
        let Progress { depth, too_deep, .. } = self.0;
        let has_room = checking(move |place| {
            too_deep.set(too_deep.get().or(place.filter(|_| depth.get() >= MOST_NESTING)));
            too_deep.get().is_none()
        });
        let inner = custom(move |input| {
            depth.set(depth.get() + 1);
            let outcome = deep(|| input.parse(&rule));
            depth.set(depth.get() - 1);
            outcome
        });
        has_room.ignore_then(inner).boxed()
    }

    /// Fails where an expression has started before. Only an error leads back there, and each construct around it
    /// would try again, which is exponential.
    fn first_visit(self) -> Rule<'a, ()> {
        checking(move |place| self.0.starts.borrow_mut().insert(place))
    }

    /// A type with no `*` or `->` outside parentheses.
    fn simple_type(self) -> Rule<'a, Type> {
        let rule = recursive(|simple| {
            let inner = compound_type(self.nested(simple.boxed())).separated_by(optional(",")).at_least(1).collect();
            let name = qualified(of_kind(Kind::Lower));
            let variable = of_kind(Kind::TypeVariable).map(|it| TypeForm::Variable(it.text));
            let leaf = choice((
                name.clone().map(|it| TypeForm::Named(it.text, Vec::new())),
                variable,
                optional("_").map(|_| TypeForm::Any),
            ));
            let arguments = located(leaf.boxed()).map(|it| vec![it]).or(inner.delimited_by(optional("("), word(")")));
            let applied =
                arguments.labelled("a type").foldl(name.repeated(), |all, it| vec![Type::named(&it.text, all)]);
            applied.map(tuple_type).boxed()
        });
        rule.boxed()
    }

    fn whole_type(self) -> Rule<'a, Type> {
        let quantifier = of_kind(Kind::TypeVariable).repeated().at_least(1).then(optional("."));
        let plain = compound_type(self.simple_type());
        located(quantifier.ignore_then(plain.clone()).map(TypeForm::Polymorphic).boxed()).or(plain).boxed()
    }

    fn patterns(self) -> Patterns<'a> {
        let annotation = optional(":").ignore_then(self.whole_type()).or_not().boxed();
        let simple = |whole: Rule<'a, Pattern>| {
            let negative = optional("-").ignore_then(constant()).filter(Value::is_number);
            let constant = constant().or(negative.map(|it| token::negative(&it).unwrap_or_default())).boxed();
            let range = constant.clone().then(optional("..").ignore_then(constant).or_not());
            let field = qualified(lower()).then(optional("=").ignore_then(whole.clone()).or_not()).map(|(name, it)| {
                Some((name.clone(), it.unwrap_or_else(|| Node::new(PatternForm::Variable(name.text), name.span))))
            });
            let fields = listed("{", field.or(optional("_").map(|_| None)).boxed(), "}");
            let form = choice((
                optional("_").map(|_| PatternForm::Any),
                value_name().map(|name| PatternForm::Variable(name.text)),
                range.map(|(low, high)| match high {
                    Some(high) => PatternForm::Range(low, high),
                    None => PatternForm::Constant(low),
                }),
                qualified(of_kind(Kind::Upper)).map(|name| PatternForm::Construct(name, None)),
                optional("(").then(optional(")")).map(|_| PatternForm::Tuple(Vec::new())),
                listed("[", whole.clone(), "]").map(PatternForm::List),
                fields.map(|all| PatternForm::Record(all.into_iter().flatten().collect())),
            ));
            let enclosed = annotated(whole, &annotation).delimited_by(optional("("), word(")"));
            located(form.boxed()).or(enclosed).boxed()
        };
        let whole = recursive(|whole| {
            let simple = simple(self.nested(whole.boxed()));
            let applied = recursive(|applied| {
                let argument = self.nested(applied.boxed());
                let form = choice((
                    qualified(of_kind(Kind::Upper))
                        .then(argument.or_not())
                        .map(|(name, it)| PatternForm::Construct(name, it)),
                    optional("lazy").ignore_then(simple.clone()).map(PatternForm::Lazy),
                ));
                located(form.boxed()).or(simple).boxed()
            });
            let item = applied.labelled("a pattern").boxed();
            let cons = |first: Pattern, rest: Pattern| {
                let span = Span { start: first.span.start, end: rest.span.end };
                Node::new(PatternForm::Cons(first, rest), span)
            };
            let items = item.separated_by(optional("::")).at_least(1).collect::<Vec<_>>();
            let list =
                items.map(move |all| all.into_iter().rev().reduce(|rest, first| cons(first, rest)).expect("one"));
            let either = joined(joined(list.boxed(), ",", PatternForm::Tuple), "|", PatternForm::Either);
            // What follows an alias takes all before it as its first part.
            let further = optional(",").ignore_then(either.clone()).or_not();
            let alias = |pattern: Pattern, (name, further): (Name, Option<Pattern>)| {
                let span = Span { start: pattern.span.start, end: name.span.end };
                let named = Node::new(PatternForm::Alias(pattern, name), span);
                let Some(mut further) = further else { return named };
                let others = match &mut *further.form {
                    PatternForm::Tuple(parts)
                        if parts.first().is_some_and(|it| it.span.start == further.span.start) =>
                    {
                        std::mem::take(parts)
                    }
                    _ => vec![further],
                };
                Node::new(PatternForm::Tuple([named].into_iter().chain(others).collect()), span)
            };
            either.foldl(optional("as").ignore_then(lower()).then(further).repeated(), alias).boxed()
        });
        let whole = whole.boxed();
        Patterns { simple: simple(whole.clone()), whole, annotation }
    }

    /// What follows `let`.
    fn bindings(patterns: &Patterns<'a>, body: Rule<'a, Expr>) -> Rule<'a, Bindings> {
        let name = located(value_name().map(|name| PatternForm::Variable(name.text)).boxed());
        let function = name.then(patterns.simple.clone().repeated().at_least(1).collect::<Vec<_>>());
        let head = function.or(patterns.whole.clone().map(|pattern| (pattern, Vec::new())));
        let binding = head.then(patterns.annotation.clone()).then_ignore(word("=")).then(body);
        let binding = binding.map(|(((pattern, parameters), annotation), body)| {
            let span = Span { start: pattern.span.start, end: body.span.end };
            match parameters.is_empty() {
                true => (pattern.annotated(annotation), body),
                false => (pattern, Node::new(ExprForm::Lambda(parameters, body.annotated(annotation)), span)),
            }
        });
        let all = binding.separated_by(optional("and")).at_least(1).collect();
        optional("rec").or_not().then(all).map(|(rec, all)| Bindings { is_recursive: rec.is_some(), all }).boxed()
    }

    /// An expression that can be an argument. `plain` has no `;` outside brackets, and `sequence` may.
    fn simple_expression(patterns: &Patterns<'a>, plain: Rule<'a, Expr>, sequence: Rule<'a, Expr>) -> Rule<'a, Expr> {
        let inside = annotated(sequence.clone(), &patterns.annotation);
        let unit = optional("(").then(optional(")")).or(optional("begin").then(optional("end")));
        let enclosed = inside.delimited_by(optional("("), word(")")).boxed();
        let field = qualified(lower()).then(optional("=").ignore_then(plain.clone()).or_not()).map(|(name, it)| {
            (name.clone(), it.unwrap_or_else(|| Node::new(ExprForm::Variable(name.text), name.span)))
        });
        let starts_field = qualified(lower()).then(choice((optional("="), optional(";"), optional("}"))));
        let base = starts_field.not().ignore_then(plain.clone()).then_ignore(word("with"));
        let fields = field.separated_by(optional(";")).at_least(1).allow_trailing().collect();
        let record = base.or_not().then(fields).delimited_by(optional("{"), word("}"));
        let opened = of_kind(Kind::Upper).then_ignore(optional(".")).then(enclosed.clone());
        let form = choice((
            constant().map(ExprForm::Constant),
            qualified(value_name()).map(|name| ExprForm::Variable(name.text)),
            opened.map(|(module, body)| ExprForm::Open(module, body)),
            qualified(of_kind(Kind::Upper)).map(|name| ExprForm::Construct(name, None)),
            unit.map(|_| ExprForm::Unit),
            listed("[", plain, "]").map(ExprForm::List),
            record.map(|(base, fields)| ExprForm::Record(fields, base)),
        ));
        let block = sequence.clone().delimited_by(optional("begin"), word("end"));
        let rule = choice((located(form.boxed()), enclosed, block));
        let getter = |open, name: &'static str| optional(open).map(move |it| Name { text: name.into(), span: it.span });
        let selector = optional(".").ignore_then(choice((
            qualified(lower()).map(|name| (name, None)),
            getter("[", "String.get").then(sequence.clone().map(Some)).then_ignore(word("]")),
            getter("(", "Array.get").then(sequence.map(Some)).then_ignore(word(")")),
        )));
        let selected = rule.foldl(selector.repeated(), |whole: Expr, (name, index): (Name, Option<Expr>)| {
            let span = Span { start: whole.span.start, end: index.as_ref().map_or(name.span.end, |it| it.span.end) };
            match index {
                Some(index) => operators::applied(name, vec![whole, index], span),
                None => Node::new(ExprForm::Field(whole, name), span),
            }
        });
        let prefixed = token_if(is_prefix).repeated().foldr(selected, |operator, operand: Expr| {
            let span = Span { start: operator.span.start, end: operand.span.end };
            operators::applied(operator, vec![operand], span)
        });
        prefixed.boxed()
    }

    /// The expressions that start with a keyword, and reach as far to the right as they can.
    fn open_ended(patterns: &Patterns<'a>, plain: Rule<'a, Expr>, sequence: Rule<'a, Expr>) -> Rule<'a, Expr> {
        let guard = optional("when").ignore_then(sequence.clone()).or_not();
        let arm = patterns.whole.clone().then(guard).then_ignore(word("->")).then(sequence.clone());
        let arm = arm.map(|((pattern, guard), body)| Arm { pattern, guard, body });
        let arms = arm.separated_by(optional("|")).allow_leading().at_least(1).collect::<Vec<_>>().boxed();
        let body = word("in").ignore_then(sequence.clone()).boxed();
        let parameters = patterns.simple.clone().labelled("a pattern").repeated().at_least(1).collect();
        let branches = word("then").ignore_then(plain.clone()).then(optional("else").ignore_then(plain).or_not());
        let form = choice((
            (optional("let").then(optional("open")).ignore_then(of_kind(Kind::Upper)).then(body.clone()))
                .map(|(module, body)| ExprForm::Open(module, body)),
            (optional("let").ignore_then(Self::bindings(patterns, sequence.clone())).then(body))
                .map(|(bindings, body)| ExprForm::Let(bindings, body)),
            (optional("fun").ignore_then(parameters).then_ignore(word("->")).then(sequence.clone()))
                .map(|(parameters, body)| ExprForm::Lambda(parameters, body)),
            optional("function").ignore_then(arms.clone()).map(ExprForm::Function),
            (optional("match").ignore_then(sequence.clone()).then_ignore(word("with")).then(arms))
                .map(|(subject, arms)| ExprForm::Match(subject, arms)),
            (optional("if").ignore_then(sequence).then(branches))
                .map(|(test, (then, otherwise))| ExprForm::If(test, then, otherwise)),
        ));
        located(form.boxed())
    }

    fn expression(self, patterns: &Patterns<'a>) -> Rule<'a, Expr> {
        let sequence_of = |plain| joined(plain, ";", ExprForm::Sequence).then_ignore(optional(";").or_not()).boxed();
        let plain = recursive(|plain| {
            let plain = self.first_visit().ignore_then(self.nested(plain.boxed())).boxed();
            let sequence = sequence_of(plain.clone());
            let simple = Self::simple_expression(patterns, plain.clone(), sequence.clone());
            let special = choice((
                optional("lazy").ignore_then(simple.clone()).map(ExprForm::Lazy),
                optional("assert").ignore_then(simple.clone()).map(ExprForm::Assert),
            ));
            let application = simple.clone().then(simple.repeated().collect()).map(application);
            let operand = choice((Self::open_ended(patterns, plain, sequence), located(special.boxed()), application));
            let signs = optional("-").or(optional("-.")).repeated().collect::<Vec<_>>();
            let signed = signs.then(operand).labelled("an expression").boxed();
            let infix = token_if(|token| token.text == "," || (token.kind == Kind::Operator && !is_prefix(token)));
            let chain = signed.clone().then(infix.then(signed).repeated().collect());
            chain.map(|(first, rest)| operators::nest(first, rest)).boxed()
        });
        sequence_of(plain.boxed())
    }

    fn constructor(self) -> Rule<'a, Constructor> {
        let arguments = self.simple_type().separated_by(optional("*")).at_least(1).collect();
        let arguments = optional("of").ignore_then(arguments).or_not().map(Option::unwrap_or_default);
        of_kind(Kind::Upper).labelled("a constructor").then(arguments).boxed()
    }

    /// What follows `type`.
    fn types(self) -> Rule<'a, Vec<Declaration>> {
        let variance = optional("+").or(optional("-")).or_not();
        let parameter = variance.ignore_then(of_kind(Kind::TypeVariable).or(optional("_"))).map(|it| it.text).boxed();
        let several = parameter.clone().separated_by(optional(",")).collect().delimited_by(optional("("), word(")"));
        let parameters = parameter.map(|it| vec![it]).or(several).or_not().map(Option::unwrap_or_default);
        let constructors = self.constructor().separated_by(optional("|")).allow_leading().at_least(1).collect();
        let field = lower().then_ignore(word(":")).then(self.whole_type()).boxed();
        let definition = choice((
            self.whole_type().map(Definition::Alias),
            constructors.map(Definition::Variant),
            listed("{", field, "}").map(Definition::Record),
        ));
        let definition = optional("=").ignore_then(definition).or_not().map(|it| it.unwrap_or(Definition::Abstract));
        let one = parameters.then(lower()).then(definition);
        let one = one.map(|((parameters, name), definition)| Declaration { name: name.text, parameters, definition });
        optional("nonrec").or_not().ignore_then(one.separated_by(optional("and")).at_least(1).collect()).boxed()
    }

    fn file(self) -> Rule<'a, Vec<Item>> {
        let patterns = self.patterns();
        let expression = self.expression(&patterns);
        let procedure = of_kind(Kind::Literal).map(|it| it.text.trim_matches('"').to_owned());
        let external =
            value_name().then_ignore(word(":")).then(self.whole_type()).then_ignore(word("=")).then(procedure);
        let definition = choice((
            optional("let").ignore_then(Self::bindings(&patterns, expression.clone())).map(Item::Let),
            optional("type").ignore_then(self.types()).map(Item::Types),
            optional("exception").ignore_then(self.constructor()).map(Item::Exception),
            optional("open").ignore_then(of_kind(Kind::Upper)).map(Item::Open),
            optional("external").ignore_then(external).map(|((name, kind), it)| Item::External(name, kind, it)),
        ));
        let is_start = |token: &Token| ["let", "type", "exception", "open", "external", ";;"].contains(&token.text);
        let boundary = token_if(is_start).ignored().or(end()).rewind().boxed();
        let afresh = checking(move |_| {
            self.0.starts.borrow_mut().clear();
            self.0.recoveries.get() < MOST_ERRORS
        });
        let alone = |item: Rule<'a, Item>| afresh.clone().ignore_then(item).then_ignore(boundary.clone());
        let item = alone(definition.boxed()).or(alone(expression.map(|it| Item::Expression(it.span)).boxed()));
        let is_inside = move |token: &Token| !(token.text == ";;" || (token.is_at_margin && is_start(token)));
        let counted = checking(move |_| {
            self.0.recoveries.update(|count| count + 1);
            true
        });
        let skipped = any().then(counted).then(token_if(is_inside).repeated()).map(|_| Item::Types(Vec::new()));
        let gap = optional(";;").repeated();
        gap.clone().ignore_then(item.recover_with(via_parser(skipped)).then_ignore(gap).repeated().collect()).boxed()
    }
}

fn is_prefix(token: &Token) -> bool {
    token.kind == Kind::Operator && token.text.starts_with(['!', '~', '?']) && token.text != "!="
}

fn application((mut head, mut arguments): (Expr, Vec<Expr>)) -> Expr {
    let Some(end) = arguments.last().map(|last| last.span.end) else { return head };
    let span = Span { start: head.span.start, end };
    match &mut *head.form {
        ExprForm::Construct(name, None) if arguments.len() == 1 => {
            Node::new(ExprForm::Construct(name.clone(), arguments.pop()), span)
        }
        _ => Node::new(ExprForm::Apply(head, arguments), span),
    }
}
