//! What a residual program must not have.

use std::collections::{HashMap, HashSet};

use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::{FunctionId, Kind, Node, Program};
use anchormix_language::reader::{self, Syntax};
use anchormix_language::value::Value;

use crate::cli::Outcome;
use crate::cli::source::Source;

/// The data in an entry of `absent`, each without its quote mark.
pub fn data(text: &str) -> Outcome<Vec<Value>> {
    let source = Source::new("an entry of `absent`", text.into());
    let data = reader::read(text).map_err(|errors| source.faults(errors))?;
    let unquoted = |syntax: &Syntax| match syntax.headed() {
        Some((head, [datum])) if head.as_str() == "quote" => datum.datum(),
        _ => syntax.datum(),
    };
    Ok(data.iter().map(unquoted).collect())
}

/// Whether `datum` is a name that neither the program, nor the library that it uses, nor its `inputs` have.
pub fn is_foreign(datum: &Value, source: &Source, program: &Program, inputs: &[Option<Value>]) -> bool {
    let Value::Symbol(name) = datum else { return false };
    !source.text.contains(name.as_str())
        && Primitive::named(name.as_str()).is_none()
        && !["if", "lambda", "let"].contains(&name.as_str())
        && program.functions.iter().all(|function| function.name != *name)
        && !inputs.iter().flatten().flat_map(Value::walk).any(|part| part.eqv(datum))
}

/// Whether `wanted` stands in the text that `forms` were read from.
pub fn is_written(wanted: &Value, forms: &Value) -> bool {
    // The rest of a list is no datum that stands in the text, and nor is a quote mark.
    let stands = |part: &Value, index: usize, whole: &Value| {
        index == 0 || whole.as_pair().is_none() || !matches!(part, Value::Pair(_) | Value::Vector(_) | Value::Null)
    };
    let has_it =
        |whole: Value| whole.parts().enumerate().any(|(at, part)| stands(&part, at, &whole) && part.equal(wanted));
    !wanted.eqv(&Value::symbol("quote")) && forms.walk().any(has_it)
}

/// Tests, errors and the handling of pairs are what a built-in may well come to when it is compiled away.
fn is_work(primitive: &Primitive) -> bool {
    use Primitive::*;
    let is_plain = matches!(primitive, Car | Cdr | Cons | Eq | Eqv | Memv);
    !is_plain && !primitive.is_type_test() && primitive.definition().size != SizeRule::Never
}

/// The primitives that do the work of a built-in `function`.
fn work_of(function: FunctionId, program: &Program) -> Vec<Primitive> {
    let (mut seen, mut pending, mut found) = (HashSet::from([function]), vec![function], Vec::new());
    while let Some(function) = pending.pop().map(|id| &program[id]) {
        for node in function.nodes.iter().filter(|_| !function.is_users()) {
            pending.extend(node.expr.function().filter(|callee| seen.insert(*callee)));
            found.extend(node.expr.primitive());
        }
    }
    found.retain(is_work);
    found
}

/// The name under which `residual` still does what the source calls the built-in `name` for.
pub fn other_spelling(name: &Value, source: &Source, program: &Program, residual: &Program) -> Option<&'static str> {
    let Value::Symbol(name) = name else { return None };
    let is_call = |text: &str| {
        let head = text.strip_prefix(['(', '[']).unwrap_or(text).trim_start();
        head.split(|c: char| c.is_whitespace() || ")]".contains(c)).next() == Some(name.as_str())
    };
    let mut work = HashMap::<_, Vec<_>>::new();
    for call in program
        .functions
        .iter()
        .flat_map(|it| &it.nodes)
        .filter(|node| source.text.get(node.span.range()).is_some_and(is_call))
    {
        let built_in = call.expr.function().filter(|id| program[*id].kind == Kind::Library);
        // Another name for a primitive comes to just that primitive.
        let own = call.expr.primitive().filter(|it| it.name() != name.as_str() && is_work(it));
        work.entry(call.span).or_default().extend(built_in.into_iter().flat_map(|id| work_of(id, program)).chain(own));
    }
    let is_left =
        |node: &Node| node.expr.primitive().filter(|it| work.get(&node.span).is_some_and(|all| all.contains(it)));
    residual.functions.iter().flat_map(|it| &it.nodes).find_map(is_left).map(Primitive::name)
}
