//! The bounds of a Scheme program, as text and as JSON.

use anchormix_bounds::friendly::{self, Bounds};
use anchormix_bounds::lists::{self, Lengths, POSITION, Range};
use anchormix_bounds::polynomial::MaxPolynomial;
use anchormix_bounds::search::Scope;
use anchormix_language::program::{Function, Program};
use anchormix_specializer::analysis::view::{Whole, without_state};
use serde_json::{Value, json};

use super::describe;
use crate::cli::source::Source;

pub fn bounds(source: &Source, program: Program, scope: &Scope) -> (String, Value) {
    let whole = Whole::new(without_state(&program).into_owned(), true);
    let lengths = lists::Report::new(&whole, &Scope { effort: scope.effort.share(3), ..*scope });
    let sizes = friendly::Report::new(&whole, scope, true);
    let program = &whole.program;
    let entry = &sizes.functions[program.entry.index()];
    let verdict = match (entry.obstacle, entry.is_friendly, entry.class) {
        (Some(_), ..) => "no bound found".to_owned(),
        (None, false, _) => "polynomially bounded".into(),
        (None, true, class) => format!(
            "polynomially bounded, quasi-friendly{}",
            class.map(|it| format!(", {}", it.name())).unwrap_or_default()
        ),
    };
    let (mut text, mut functions) = (format!("{verdict}\n"), Vec::new());
    for (id, function) in program.iter().filter(|(_, function)| function.is_users()) {
        let bounds = &sizes.functions[id.index()];
        let show = |bound: &Option<MaxPolynomial>| {
            Some(bound.as_ref()?.show(|index| format!("|{}|", function.variables[index as usize].name)))
        };
        let obstacle =
            bounds.obstacle.map(|it| describe(program, it)).map(|(span, text)| (source.position(span), text));
        let lengths = lengths.functions[id.index()]
            .as_ref()
            .filter(|it| it.outer.upper.is_some())
            .map(|it| LengthTexts::new(function, it));
        let at_most = |bound| show(bound).map_or("no bound found".into(), |it| format!("at most {it}"));
        let mut lines = vec![("result", at_most(&bounds.result)), ("frames", at_most(&bounds.frames))];
        lines.extend(criterion(bounds).map(|it| {
            ("criterion", it + &show(&bounds.weight).map(|it| format!(", with the weight {it}")).unwrap_or_default())
        }));
        lines.extend(
            obstacle
                .iter()
                .map(|((line, column), text)| ("because", format!("{text}, at {}:{line}:{column}", source.name))),
        );
        lines.extend(lengths.iter().flat_map(LengthTexts::lines));
        text += &lines
            .iter()
            .fold(format!("\n{}\n", function.name), |text, (label, line)| format!("{text}  {label:10} {line}\n"));
        functions.push(json!({
            "name": function.name.as_str(),
            "result": show(&bounds.result),
            "frames": show(&bounds.frames),
            "weight": show(&bounds.weight),
            "quasi_friendly": bounds.is_friendly,
            "conditions": bounds.conditions,
            "class": bounds.class.map(|it| it.name()),
            "obstacle": obstacle.map(|((line, column), text)| json!({ "line": line, "column": column, "text": text })),
            "lengths": lengths.map(|it| it.json()),
        }));
    }
    let class = entry.class.map(|it| it.name());
    (
        text,
        json!({ "bounded": entry.obstacle.is_none(), "quasi_friendly": entry.is_friendly, "class": class, "functions": functions }),
    )
}

fn criterion(bounds: &Bounds) -> Option<String> {
    let text = match bounds.conditions? {
        _ if bounds.weight.is_some() => "quasi-friendly",
        [true, true] => "each condition is met, but no weight was found for both",
        [false, true] => "no weight was found for condition 1, on arguments",
        [true, false] => "no weight was found for condition 2, on results",
        [false, false] => "no weight was found for either condition",
    };
    Some(text.into())
}

type Ends = (String, Option<String>);

struct LengthTexts {
    outer: Ends,
    inner: Option<Ends>,
    /// Each letter that occurs, and what it stands for.
    legend: Vec<(String, String)>,
}

impl LengthTexts {
    fn new(function: &Function, lengths: &Lengths) -> LengthTexts {
        let ranges = || [&lengths.outer].into_iter().chain(&lengths.inner);
        let occurs = |variable: &u32| {
            ranges()
                .any(|it| it.lower.mentions(*variable) || it.upper.as_ref().is_some_and(|it| it.mentions(*variable)))
        };
        let variables: Vec<_> = (0..2 * function.arity as u32).filter(occurs).collect();
        let letter = |variable: u32| match variables.binary_search(&variable) {
            Ok(index) => ["n", "m", "k", "l"].get(index).map_or(format!("n{index}"), |it| (*it).into()),
            Err(_) => "p".into(),
        };
        let meaning = |variable: u32| {
            format!(
                "the {} {}",
                ["length of", "longest list in"][variable as usize % 2],
                function.variables[variable as usize / 2].name
            )
        };
        let ends = |range: &Range| (range.lower.show(letter), range.upper.as_ref().map(|it| it.show(letter)));
        let position = occurs(&POSITION).then(|| (letter(POSITION), "the position, from 0".to_owned()));
        let legend = variables.iter().map(|it| (letter(*it), meaning(*it))).chain(position).collect();
        LengthTexts {
            outer: ends(&lengths.outer),
            inner: lengths.inner.as_ref().filter(|it| it.upper.is_some()).map(ends),
            legend,
        }
    }

    fn lines(&self) -> Vec<(&'static str, String)> {
        let range = |(lower, upper): &Ends| {
            upper.iter().filter(|upper| *upper != lower).fold(lower.clone(), |text, upper| format!("{text} to {upper}"))
        };
        let legend: Vec<_> = self.legend.iter().map(|(letter, meaning)| format!("{letter} is {meaning}")).collect();
        let inner = self.inner.iter().map(|it| ("inner", range(it)));
        [("length", range(&self.outer))]
            .into_iter()
            .chain(inner)
            .chain((!legend.is_empty()).then(|| ("where", legend.join(", "))))
            .collect()
    }

    fn json(&self) -> Value {
        let range = |(lower, upper): &Ends| json!({ "lower": lower, "upper": upper });
        let legend: serde_json::Map<_, _> =
            self.legend.iter().map(|(letter, meaning)| (letter.clone(), meaning.as_str().into())).collect();
        json!({ "outer": range(&self.outer), "inner": self.inner.as_ref().map(range), "variables": legend })
    }
}
