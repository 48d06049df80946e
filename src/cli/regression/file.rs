//! Test files and snapshots. Each says which version of its format it is in.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::expand::DIALECTS;
use anchormix_specializer::analysis::Time;
use anchormix_specializer::analysis::verdict::Verdict;
use serde::Deserialize;
use serde::de::{DeserializeOwned, Error};

use crate::cli::Outcome;
use crate::cli::source::Source;

const VERSION: i64 = 1;
/// The first line of a snapshot, before its version.
const SNAPSHOT_HEADER: &str = ";; anchormix snapshot ";

pub struct TestFile {
    pub path: PathBuf,
    pub source: Source,
    pub cases: Vec<Case>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Case {
    pub name: String,
    pub program: PathBuf,
    pub entry: Option<String>,
    #[serde(default)]
    pub script: bool,
    #[serde(default)]
    pub folders: Vec<PathBuf>,
    pub dialect: Option<Named<&'static str>>,
    #[serde(default, rename = "static")]
    pub values: BTreeMap<String, Datum>,
    #[serde(default)]
    pub text: BTreeMap<String, String>,
    #[serde(default)]
    pub exclude: Texts,
    #[serde(default)]
    pub build: bool,
    #[serde(default)]
    pub dynamic: Vec<String>,
    #[serde(default)]
    pub classic: bool,
    #[serde(default)]
    pub proved_only: bool,

    pub verdict: Option<Named<Verdict>>,
    #[serde(default)]
    pub measure: BTreeMap<String, Datum>,
    pub times: Option<BTreeMap<String, Named<Time>>>,
    pub memoized: Option<BTreeSet<String>>,
    pub snapshot: Option<PathBuf>,
    pub max_size: Option<usize>,
    #[serde(default)]
    pub absent: Vec<String>,
    pub compiled: Option<bool>,
    #[serde(default)]
    pub no_guards: bool,

    #[serde(default)]
    pub inputs: Vec<Datum>,
    #[serde(default)]
    pub stdin: String,
    #[serde(default)]
    pub stdin_prefix: Texts,
    pub stdin_ending: Option<String>,
    pub value: Option<Values>,
    pub output: Option<String>,
    #[serde(default)]
    pub output_prefix: Texts,
    pub output_ending: Option<String>,
    #[serde(default)]
    pub output_ignore: Texts,
    pub generated: Option<usize>,
    #[serde(default)]
    pub seed: u64,
    pub steps: Option<u32>,
}

impl Case {
    /// Whether each of its programs brings the output that it must print.
    pub fn has_streams(&self) -> bool {
        !self.output_prefix.0.is_empty() || self.output_ending.is_some()
    }
}

/// The text of Scheme data. A TOML integer stands for itself.
pub struct Datum(pub String);

impl<'de> Deserialize<'de> for Datum {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Datum, D::Error> {
        match serde_json::Value::deserialize(input)? {
            serde_json::Value::String(text) => Ok(Datum(text)),
            serde_json::Value::Number(number) => Ok(Datum(number.to_string())),
            _ => Err(D::Error::custom("expected Scheme data in a string, such as \"(1 2)\"")),
        }
    }
}

/// One string, or a list of them.
#[derive(Default)]
pub struct Texts(pub Vec<String>);

/// One datum for all inputs, or a list with one for each.
pub struct Values(pub Vec<Datum>);

fn one_or_more<'de, T: DeserializeOwned, D: serde::Deserializer<'de>>(input: D) -> Result<Vec<T>, D::Error> {
    let items = match serde_json::Value::deserialize(input)? {
        serde_json::Value::Array(items) => items,
        only => vec![only],
    };
    items.into_iter().map(|item| T::deserialize(item).map_err(D::Error::custom)).collect()
}

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Texts, D::Error> {
        one_or_more(input).map(Texts)
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Values, D::Error> {
        one_or_more(input).map(Values)
    }
}

/// A verdict, a binding time or a dialect, written as its name.
pub struct Named<T>(pub T);

fn named<T: Copy, E: Error>(text: &str, all: &[T], name: fn(T) -> &'static str) -> Result<Named<T>, E> {
    let expected =
        || E::custom(format!("expected one of: {}", all.iter().map(|it| name(*it)).collect::<Vec<_>>().join(", ")));
    all.iter().find(|it| name(**it) == text).map(|it| Named(*it)).ok_or_else(expected)
}

impl<'de> Deserialize<'de> for Named<Time> {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        named(&String::deserialize(input)?, &Time::ALL, Time::name)
    }
}

impl<'de> Deserialize<'de> for Named<&'static str> {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        named(&String::deserialize(input)?, &DIALECTS, |name| name)
    }
}

impl<'de> Deserialize<'de> for Named<Verdict> {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        named(
            &String::deserialize(input)?,
            &[Verdict::Terminates, Verdict::QuasiTerminates, Verdict::Unknown],
            Verdict::name,
        )
    }
}

fn parse<T: DeserializeOwned>(source: &Source) -> Outcome<T> {
    toml_edit::de::from_str(&source.text).map_err(|error| {
        let span = error.span().map_or(Span::NONE, |range| {
            Span::new(range.start..source.text.ceil_char_boundary(range.end.max(range.start + 1)))
        });
        let (message, text) = (error.message().trim(), source.text.get(span.range()).unwrap_or_default());
        let fault = Diagnostic::input(span, format!("{}: {message}", source.name));
        source.fault(match message.strip_prefix("unknown field") {
            Some(names) => fault.nearest(text, names.split('`').skip(3).step_by(2)),
            None if text.starts_with("[case]") => fault.help("each case starts with [[case]]"),
            None if !source.name.ends_with(".toml") => {
                fault.help("`test` takes a test file in TOML, which names the program")
            }
            None => fault,
        })
    })
}

impl TestFile {
    pub fn read(path: PathBuf) -> Outcome<TestFile> {
        #[derive(Deserialize)]
        struct Header {
            version: Option<i64>,
        }
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Version1 {
            #[serde(rename = "version")]
            _version: i64,
            #[serde(default)]
            case: Vec<Case>,
        }
        let source = Source::read(&path)?;
        let fault =
            |message: String| source.fault(Diagnostic::input(Span::NONE, format!("{}: {message}", source.name)));
        let cases = match parse::<Header>(&source)?.version {
            Some(1) => parse::<Version1>(&source)?.case,
            Some(other) => {
                return Err(fault(format!("this is format version {other}, and the newest known is {VERSION}")));
            }
            None => return Err(fault(format!("a test file starts with `version = {VERSION}`"))),
        };
        let (mut names, mut snapshots) = (BTreeSet::new(), BTreeSet::new());
        match cases
            .iter()
            .find(|case| !names.insert(&case.name) || case.snapshot.as_ref().is_some_and(|it| !snapshots.insert(it)))
        {
            Some(case) => Err(fault(format!("`{}` has the name or the snapshot of an earlier case", case.name))),
            None => Ok(TestFile { path, source, cases }),
        }
    }

    /// What its paths are relative to.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }
}

pub fn snapshot_text(residual: &str) -> String {
    format!("{SNAPSHOT_HEADER}{VERSION}\n{residual}")
}

/// The residual program in a snapshot.
pub fn read_snapshot(path: &Path) -> Outcome<String> {
    let source = Source::read(path)?;
    let (first, rest) = source.text.split_once('\n').unwrap_or((&source.text, ""));
    let message = match first.strip_prefix(SNAPSHOT_HEADER).map(str::trim) {
        Some("1") => return Ok(rest.into()),
        Some(other) => format!("this snapshot is in format version {other}, and the newest known is {VERSION}"),
        None => format!("{} is not a snapshot: it does not start with `{SNAPSHOT_HEADER}{VERSION}`", source.name),
    };
    Err(source.fault(Diagnostic::input(Span::new(0..first.len()), message)))
}
