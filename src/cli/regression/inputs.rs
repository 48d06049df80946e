//! The mix equation, on the given inputs and on generated ones of their shape.

use std::collections::HashSet;
use std::path::Path;

use anchormix_language::deep;
use anchormix_language::diagnostic::counted;
use anchormix_language::program::Program;
use anchormix_language::reader::{self, Syntax};
use anchormix_language::value::Value;
use anchormix_language::write::brief;
use anchormix_specializer::subject::Subject;
use fastrand::Rng;

use super::file::Case;
use super::runner::{Ending, Observation, Runner};
use crate::cli::Outcome;
use crate::cli::source::Source;

const DEFAULT_GENERATED: usize = 50;
const DEFAULT_STEPS: u32 = 1_000_000;
/// One program may take this many times the steps of the other before it counts as not ending.
const SLACK: i64 = 100;
const MOST_SHRINKING_RUNS: usize = 2000;

/// How the runs of the source have ended, on different inputs.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    values: usize,
    errors: usize,
    unfinished: usize,
}

impl Tally {
    /// Why the runs of `case` show nothing, if they were meant to.
    pub fn doubt(self, case: &Case) -> Option<&'static str> {
        match self {
            Tally { values: 1.., .. } => None,
            Tally { errors: 1.., .. } if case.output.is_some() || case.has_streams() => None,
            Tally { errors: 1.., .. } => {
                Some("each run that ended has failed on both sides; add an input that gives a value")
            }
            Tally { unfinished: 1.., .. } => {
                Some("no run of the source ended; it needs more `steps`, or a file or a clock")
            }
            _ if case.generated.is_some_and(|count| count > 0) => {
                Some("`generated` needs `inputs` to take their shape from")
            }
            _ => Some("nothing was run; add `inputs`"),
        }
    }
}

impl std::fmt::Display for Tally {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} compared", counted(self.values + self.errors, "input"))?;
        let others = [(self.errors, "with an error"), (self.unfinished, "more did not end")];
        others.iter().filter(|it| it.0 > 0).try_for_each(|(count, words)| write!(out, ", {count} {words}"))
    }
}

pub struct Comparison<'a> {
    pub tally: Tally,
    /// What the source has done on each of the given inputs.
    pub observed: Vec<Observation>,
    source: Runner<'a>,
    residual: Runner<'a>,
    specialized: &'a Subject,
    static_inputs: &'a [Option<Value>],
    steps: i64,
}

impl<'a> Comparison<'a> {
    pub fn new(
        source: &'a Subject,
        specialized: &'a Subject,
        static_inputs: &'a [Option<Value>],
        steps: Option<u32>,
        input: &'a str,
    ) -> Comparison<'a> {
        let [source, residual] = [source, specialized].map(|subject| Runner::new(&subject.program, input));
        Comparison {
            tally: Tally::default(),
            observed: Vec::new(),
            source,
            residual,
            specialized,
            static_inputs,
            steps: steps.unwrap_or(DEFAULT_STEPS).into(),
        }
    }

    /// Has `residual` run as machine code, in place of the text that was read again.
    pub fn compiled(self, residual: &'a Program, input: &'a str) -> Comparison<'a> {
        Comparison { residual: Runner::new(residual, input).compiled(), ..self }
    }

    fn observe(&mut self, dynamic: &[Value]) -> Observation {
        let mut rest = dynamic.iter().cloned();
        let all: Vec<_> = self.static_inputs.iter().filter_map(|input| input.clone().or_else(|| rest.next())).collect();
        self.source.run(&all, self.steps)
    }

    /// How the two programs differ on `dynamic`, if they do. A source that takes too long proves nothing.
    fn difference(&mut self, dynamic: &[Value]) -> Option<String> {
        let expected = self.observe(dynamic);
        *match expected.ending {
            Ending::Value(_) | Ending::Exit(_) => &mut self.tally.values,
            Ending::Error(_) => &mut self.tally.errors,
            Ending::Unfinished => &mut self.tally.unfinished,
        } += 1;
        if let Ending::Unfinished = expected.ending {
            return None;
        }
        let found = self.residual.run(dynamic, self.steps * SLACK);
        let agree = match (&expected.ending, &found.ending) {
            (Ending::Value(a), Ending::Value(b)) => look_alike(a, b),
            (Ending::Exit(a), Ending::Exit(b)) => a == b,
            pair => matches!(pair, (Ending::Error(_), Ending::Error(_))),
        };
        (!agree || expected.output != found.output)
            .then(|| format!("the source {expected}, and the residual program {found}"))
    }

    /// A complaint about the smallest input found on which the programs differ.
    pub fn counterexample(&mut self, case: &Case, folder: &Path) -> Outcome<Option<String>> {
        let mut given = Vec::new();
        for (index, text) in case.inputs.iter().enumerate() {
            let source = Source::new(format!("input {}", index + 1), text.0.clone());
            let datum = |syntax: &Syntax| match syntax
                .symbol()
                .map(|name| name.as_str())
                .filter(|name| name.starts_with('@'))
            {
                Some(file) => anchormix_host::data::value(file, &source.name, folder),
                None => Ok(source.value_of(syntax)),
            };
            let values = reader::read(&source.text)
                .map_err(|errors| source.faults(errors))?
                .iter()
                .map(datum)
                .collect::<Outcome<_>>()?;
            let values = self.specialized.arguments(values);
            given.push(values.map_err(|error| {
                Source::default().fault(error.help(format!("{} needs a datum for each dynamic parameter", source.name)))
            })?);
        }
        let takes_nothing = self.specialized.program[self.specialized.program.entry].arity == 0;
        if case.value.is_some() || case.output.is_some() || case.has_streams() {
            let runs = if takes_nothing { &[Vec::new()] } else { &given[..] };
            self.observed = runs.iter().map(|input| self.observe(input)).collect();
        }
        if takes_nothing {
            return Ok(self.difference(&[]));
        }
        Ok(self.search(&given, case.generated.unwrap_or(DEFAULT_GENERATED), case.seed))
    }

    fn search(&mut self, given: &[Vec<Value>], generated: usize, seed: u64) -> Option<String> {
        let atoms = given.iter().flatten().flat_map(Value::walk).filter(|part| part.parts().next().is_none()).collect();
        let mut generator = Generator { random: Rng::with_seed(seed), atoms };
        let models =
            given.iter().cycle().take(generated).map(|model| model.iter().map(|value| generator.like(value)).collect());
        let mut seen = HashSet::new();
        let mut inputs =
            given.iter().cloned().chain(models).filter(|it: &Vec<_>| seen.insert(Value::list(it.clone()).to_string()));
        let (mut input, mut complaint) = inputs.find_map(|input| Some((input.clone(), self.difference(&input)?)))?;
        let (mut runs, tally) = (0..MOST_SHRINKING_RUNS, self.tally);
        loop {
            let smaller =
                each_shrunk(&input).zip(&mut runs).find_map(|(smaller, _)| Some((self.difference(&smaller)?, smaller)));
            let Some(smaller) = smaller else { break };
            (complaint, input) = smaller;
        }
        self.tally = tally;
        let input: Vec<_> = input.iter().map(Value::to_string).collect();
        Some(format!("on the input {} {complaint}", input.join(" ")))
    }
}

/// `equal?`, except that procedures of two programs cannot be compared.
fn look_alike(a: &Value, b: &Value) -> bool {
    let has_procedure = |value: &Value| value.walk().any(|part| matches!(part, Value::Closure(_)));
    a.equal(b) || (has_procedure(a) && brief(a) == brief(b))
}

struct Generator {
    random: Rng,
    /// The atoms of the given inputs.
    atoms: Vec<Value>,
}

impl Generator {
    fn like(&mut self, model: &Value) -> Value {
        deep(|| match (model, model.elements()) {
            (Value::Fixnum(n), _) => {
                let reach = n.saturating_abs().saturating_mul(2).max(8);
                Value::Fixnum(self.random.i64(if *n < 0 { -reach } else { 0 }..=reach))
            }
            (Value::Flonum(x), _) => Value::Flonum(x * self.random.f64() * 2.0),
            (Value::Boolean(_), _) => self.random.bool().into(),
            (Value::String(text), _) => Value::string(self.resampled(&text.borrow())),
            (Value::Vector(items), _) => Value::vector(self.items(&items.borrow())),
            (_, Some(elements)) => Value::list(self.items(&elements)),
            (Value::Pair(pair), None) => Value::cons(self.like(&pair.car()), self.like(&pair.cdr())),
            _ => {
                let kindred: Vec<_> = self
                    .atoms
                    .iter()
                    .take(1000)
                    .filter(|it| std::mem::discriminant(*it) == std::mem::discriminant(model))
                    .collect();
                self.random.choice(kindred).unwrap_or(model).clone()
            }
        })
    }

    /// A sequence may be a record, so it keeps its layout half of the time.
    fn items(&mut self, models: &[Value]) -> Vec<Value> {
        let models = if self.random.bool() { models.to_vec() } else { self.resampled(models) };
        models.iter().map(|model| if self.random.bool() { model.clone() } else { self.like(model) }).collect()
    }

    fn resampled<T: Clone>(&mut self, items: &[T]) -> Vec<T> {
        (0..self.random.usize(..=items.len() + 2)).filter_map(|_| self.random.choice(items).cloned()).collect()
    }
}

/// `items`, each time with one of them made smaller.
fn each_shrunk(items: &[Value]) -> impl Iterator<Item = Vec<Value>> {
    (0..items.len()).flat_map(move |index| {
        shrunk(&items[index])
            .into_iter()
            .map(move |smaller| [&items[..index], &[smaller], &items[index + 1..]].concat())
    })
}

fn shrunk(value: &Value) -> Vec<Value> {
    const MOST_CANDIDATES: usize = 64;
    fn shorter<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
        let halves = [items[..items.len() / 2].to_vec(), items[items.len() / 2..].to_vec()]
            .into_iter()
            .filter(|_| items.len() > 2);
        halves
            .chain((0..items.len()).take(MOST_CANDIDATES).map(|index| [&items[..index], &items[index + 1..]].concat()))
    }
    let sequences = |items: &[Value]| {
        shorter(items).chain(each_shrunk(items).take(MOST_CANDIDATES)).collect::<Vec<_>>().into_iter()
    };
    deep(|| match (value, value.elements()) {
        (Value::Fixnum(n), _) if *n != 0 => [0, n / 2, n - n.signum()].map(Value::Fixnum).into(),
        (Value::String(text), _) => shorter(&text.borrow()).map(Value::string).collect(),
        (Value::Vector(items), _) => sequences(&items.borrow()).map(Value::vector).collect(),
        (_, Some(elements)) => sequences(&elements).map(Value::list).collect(),
        _ => Vec::new(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(source: &str, residual: &str, given: &str) -> Option<String> {
        let [source, residual] = [source, residual].map(|text| Subject::load(text, None).unwrap());
        let given = reader::read(given).unwrap().iter().map(Syntax::datum).collect();
        Comparison::new(&source, &residual, &[None], Some(1000), "").search(&[given], 50, 0)
    }

    #[test]
    fn finds_and_shrinks_a_difference_that_the_given_input_misses() {
        let wrong = "(define (f xs) (if (null? xs) 0 (+ (min 5 (car xs)) (f (cdr xs)))))";
        assert_eq!(
            search("(define (f xs) (apply + xs))", wrong, "(3 4 5)").as_deref(),
            Some("on the input (6) the source gives 6, and the residual program gives 5")
        );
    }

    #[test]
    fn compares_output_and_gives_each_run_its_own_data() {
        let source = "(define (f x) (display (car x)) (set-car! x 0) 1)";
        assert_eq!(search(source, source, "(7)"), None);
        let complaint = search(source, "(define (f x) (set-car! x 0) (display (car x)) 1)", "(7)");
        assert!(
            complaint.unwrap().ends_with("prints \"1\" and gives 1, and the residual program prints \"0\" and gives 1")
        );
    }

    #[test]
    fn tells_failing_and_looping_from_returning() {
        let source = "(define (f x) (car x))";
        assert_eq!(search(source, "(define (f x) (error \"other\"))", "1"), None);
        assert!(search(source, "(define (f x) 1)", "1").unwrap().contains("the source fails"));
        assert!(search(source, "(define (f x) (f x))", "(1)").unwrap().contains("does not end"));
    }
}
