//! Pure OCaml, translated to the core language by way of Scheme's syntax.
//!
//! The translation needs no types. A list, a tuple and a record are lists, a constructor is a symbol, and one with arguments is
//! a list that starts with that symbol. So `let head = function [] -> None | x :: _ -> Some x` becomes
//!
//! ```scheme
//! (define (head arg1)
//!   (if (null? arg1) 'None (if (pair? arg1) (let ((x (car arg1))) (cons 'Some (cons x '()))) (error "..."))))
//! ```
//!
//! The standard library is written in OCaml, in `library/ocaml`.

mod code;
mod expressions;
mod operators;
mod parse;
mod patterns;
mod scope;
mod syntax;
mod token;
mod top_level;
mod types;

use crate::diagnostic::{Diagnostic, Span, counted};
use crate::expand::{self, Loaded, NoFiles, Options};
use crate::reader::{MOST_BYTES, MOST_ERRORS};
use code::At;
pub use parse::MOST_NESTING;
use scope::{Scope, Spelling, Types};
use syntax::Name;
use top_level::Definition;
pub use types::small_arguments;

type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// The modules of the library. The names of `Stdlib` need no prefix, and those of `Scheme` are only for the others, as
/// are those that end in a prime.
const MODULES: [(&str, &str); 9] = [
    ("Scheme", include_str!("../../library/ocaml/scheme.ml")),
    ("Stdlib", EQUALITY),
    ("Stdlib", include_str!("../../library/ocaml/stdlib.ml")),
    ("List", include_str!("../../library/ocaml/list.ml")),
    ("Option", include_str!("../../library/ocaml/option.ml")),
    ("String", include_str!("../../library/ocaml/string.ml")),
    ("Char", include_str!("../../library/ocaml/char.ml")),
    ("Lazy", include_str!("../../library/ocaml/lazy.ml")),
    ("Fun", include_str!("../../library/ocaml/fun.ml")),
];

const EQUALITY: &str = include_str!("../../library/ocaml/equality.ml");
/// Bounds know what `equal?` costs, and take it to have either outcome on numbers.
const EQUALITY_FOR_BOUNDS: &str = r#"external ( = ) : 'a -> 'a -> bool = "equal?"
    external alike' : 'a -> 'a -> bool = "equal?""#;

/// Whether the file called `name` is OCaml.
pub fn is_named(name: &str) -> bool {
    std::path::Path::new(name).extension().is_some_and(|ending| ending.eq_ignore_ascii_case("ml"))
}

#[derive(Default)]
struct Translator {
    types: Types,
    spelling: Spelling,
    definitions: Vec<Definition>,
    /// The definitions that the current one has named so far.
    mentions: Vec<usize>,
    warnings: Vec<Diagnostic>,
    is_for_bounds: bool,
}

/// Reads a program. It starts at the entry of `options`, or else at `main`, or else at its last function.
pub fn load(text: &str, options: &Options) -> Result<Loaded, Vec<Diagnostic>> {
    let usage = |message: &str| Err(vec![Diagnostic::input(Span::NONE, message)]);
    if options.is_script {
        return usage("an OCaml program is pure, so it is no script: it needs an entry");
    } else if text.len() > MOST_BYTES {
        return usage(&format!("the text is over {} MiB long", MOST_BYTES >> 20));
    }
    let items = parse::items(text)?;
    let mut translator =
        Translator { spelling: Spelling::new(text), is_for_bounds: options.is_for_bounds, ..Translator::default() };
    let ranks = translator.declare(Name { text: "rank".into(), span: Span::NONE }, 1, Some("Scheme"));
    let mut scope = translator.library(ranks);
    translator.items_of(&items, None, &mut scope).map_err(|error| vec![error])?;
    translator.define_ranks(ranks);
    let entry = translator.entry(options.entry).map_err(|error| vec![error])?;
    let (is_reached, name) = (translator.reached(entry), translator.definitions[entry].variable.name.clone());
    let (mut forms, mut errors) = (Vec::new(), Vec::new());
    for (definition, _) in translator.definitions.into_iter().zip(is_reached).filter(|it| it.1) {
        definition.code.map_or_else(|error| errors.push(error), |code| forms.push(code));
    }
    if !errors.is_empty() {
        errors.truncate(MOST_ERRORS);
        return Err(errors);
    }
    // The text is not Scheme, so only its length is passed on, which the expander's limits grow with.
    let options = Options { entry: Some(&name), dialect: None, name: "", ..*options };
    let mut loaded = expand::expand(&" ".repeat(text.len()), &forms, &options, &mut NoFiles)?;
    loaded.warnings.extend(translator.warnings.into_iter().take(MOST_ERRORS));
    Ok(loaded)
}

impl Translator {
    /// The scope that a program starts with.
    fn library(&mut self, ranks: usize) -> Scope {
        let mut all = Scope::default();
        all.variables.insert("Scheme.rank".into(), self.definitions[ranks].variable.clone());
        for (module, text) in MODULES {
            let text = if self.is_for_bounds && text == EQUALITY { EQUALITY_FOR_BOUNDS } else { text };
            let mut inner = all.clone();
            let items = parse::items(text).expect("the library parses");
            self.items_of(&items, Some(module), &mut inner).expect("the library is in scope");
            for (name, variable) in inner.variables {
                if all.variables.get(&name).is_none_or(|outer| outer.name != variable.name) {
                    all.variables.insert(if module == "Stdlib" { name } else { format!("{module}.{name}") }, variable);
                }
            }
        }
        all.variables.retain(|name, _| !name.starts_with("Scheme.") && !name.ends_with('\''));
        all
    }

    fn entry(&mut self, wanted: Option<&str>) -> Result<usize> {
        let users = || self.definitions.iter().enumerate().rev().filter(|it| !it.1.variable.is_built_in);
        let named = users().find(|it| it.1.name.text == wanted.unwrap_or("main"));
        let Some((index, definition)) =
            named.or_else(|| users().find(|it| wanted.is_none() && it.1.variable.arity > 0))
        else {
            let Some(wanted) = wanted else {
                return Err(Diagnostic::input(Span::NONE, "the file defines no function"));
            };
            let error = Diagnostic::input(Span::NONE, format!("no function is called `{wanted}`"));
            return Err(error.nearest(wanted, users().map(|it| &*it.1.name.text)));
        };
        if definition.variable.arity > 0 {
            return Ok(index);
        }
        // A value is the result of an entry with no parameters.
        let (name, value) = (definition.name.clone(), At(definition.name.span).name(&definition.variable.name));
        let (at, entry) = (At(name.span), self.declare(name, 0, None));
        self.mentions.push(index);
        self.define(entry, Ok((Vec::new(), at.lambda(Vec::new(), value))));
        Ok(entry)
    }
}

fn refusal(span: Span, text: &str, what: &str) -> Diagnostic {
    Diagnostic::input(span, format!("{what} are not supported, and `{text}` belongs to them"))
        .help("only pure OCaml is read, in one file with no modules of its own")
}

fn wrong_count(constructor: &Name, arity: usize) -> Diagnostic {
    let message = format!("the constructor `{}` takes {}", constructor.text, counted(arity, "argument"));
    Diagnostic::input(constructor.span, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_library_has_no_fault() {
        let mut translator = Translator::default();
        let ranks = translator.declare(Name { text: "rank".into(), span: Span::NONE }, 1, Some("Scheme"));
        translator.library(ranks);
        assert_eq!(translator.definitions.iter().find_map(|it| it.code.as_ref().err()), None);
    }
}
