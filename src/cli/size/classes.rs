//! `size` and `run` for programs in the class language.

use std::path::Path;

use anchormix_bounds::classes::{self, Object, Report};
use anchormix_bounds::search::Scope;
use serde_json::{Value, json};

use crate::cli::arguments::Run;
use crate::cli::failure::Failure;
use crate::cli::source::Source;
use crate::cli::{Outcome, output};

/// Whether a file is in the class language. Standard input has no name to tell by.
pub fn is_in(path: &Path, source: &Source) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case("oo"))
        || ["Class ", "//"].iter().any(|it| source.text.trim_start().starts_with(it))
}

pub fn bounds(source: &Source, scope: &Scope) -> Outcome<(String, Value)> {
    let program = classes::program(&source.text).map_err(|error| source.fault(error))?;
    let report = Report::new(&program, scope);
    let sizes = |names: Vec<&str>, last: &str| {
        let names: Vec<_> = names.iter().map(|name| format!("|{name}|")).chain([last.into()]).collect();
        move |index: u32| names[index as usize].clone()
    };
    let line_of = |span: anchormix_language::diagnostic::Span| span.position(&source.text).0;
    let methods = program.methods.iter().zip(&report.methods).map(|(method, bound)| {
        (
            &method.name,
            bound.as_ref().map(|it| it.show(sizes(method.parameters.iter().map(String::as_str).collect(), "|this|"))),
        )
    });
    let weights = report.weights.iter().map(|(span, method, weight)| {
        (line_of(*span), weight.show(sizes(program.variables(&program.methods[*method]), "T")))
    });
    let names = program.variables(program.main());
    let attributes = names
        .iter()
        .zip(report.attributes.iter().flatten())
        .map(|(name, bound)| (name, bound.show(sizes(names.clone(), ""))));
    let (methods, weights, attributes): (Vec<_>, Vec<_>, Vec<_>) =
        (methods.collect(), weights.collect(), attributes.collect());

    let mut lines = vec![report.obstacle.map_or("brotherly\n".into(), |span| {
        format!("no bound found\n\nnot brotherly because of {}:{}", source.name, line_of(span))
    })];
    lines.extend(attributes.iter().map(|(name, bound)| format!("{name} ends at most {bound}")));
    lines.extend(methods.iter().map(|(name, bound)| {
        format!("{name} gives {}", bound.as_ref().map_or("no bound".into(), |it| format!("at most {it}")))
    }));
    lines.extend(weights.iter().map(|(line, weight)| format!("the loop at line {line} has the weight {weight}")));
    let json = json!({
        "bounded": report.obstacle.is_none(),
        "brotherly": report.obstacle.is_none(),
        "obstacle": report.obstacle.map(|span| json!({ "line": line_of(span) })),
        "attributes": attributes.iter().map(|(name, bound)| json!({ "name": name, "bound": bound })).collect::<Vec<_>>(),
        "methods": methods.iter().map(|(name, bound)| json!({ "name": name, "bound": bound })).collect::<Vec<_>>(),
        "weights": weights.iter().map(|(line, weight)| json!({ "line": line, "weight": weight })).collect::<Vec<_>>(),
    });
    Ok((lines.join("\n") + "\n", json))
}

pub fn run(source: &Source, arguments: &Run) -> Outcome {
    let program = classes::program(&source.text).map_err(|error| source.fault(error))?;
    let names = program.variables(program.main());
    if arguments.values.len() > names.len() {
        return Err(Failure::usage(format!("there are more objects than attributes of `main`: {}", names.join(" "))));
    }
    let object = |(name, text): (&&str, &String)| {
        let source = text.strip_prefix('@').map_or_else(
            || Ok(Source::new(format!("the value of {name}"), text.clone())),
            |path| Source::read(path.as_ref()),
        )?;
        classes::object(&source.text, &program).map_err(|error| source.fault(error))
    };
    let mut store = names.iter().zip(&arguments.values).map(object).collect::<Outcome<Vec<_>>>()?;
    store.resize(names.len(), Object::Numeral(0));
    let store =
        classes::run(&program, store, arguments.max_steps.unwrap_or(u64::MAX)).map_err(|error| source.fault(error))?;
    let pairs = || names.iter().zip(&store).map(|(name, object)| (name, object.show(&program)));
    match arguments.json {
        true => output::print(output::json(
            &json!({ "attributes": pairs().map(|(name, it)| (name.to_string(), it.to_string().into())).collect::<serde_json::Map<_, _>>() }),
        )),
        false => output::print(std::fmt::from_fn(|out| {
            pairs().try_for_each(|(name, object)| writeln!(out, "{name} = {object}"))
        })),
    }
}
