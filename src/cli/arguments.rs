//! Commands and flags.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anchormix_host::execute::ValueUse;
use anchormix_language::expand::DIALECTS;
use anchormix_language::print::Target;
use anchormix_language::program::Program;
use anchormix_language::value::Value;
use anchormix_specializer::advice::Job;
use anchormix_specializer::analysis::Mode;
use anchormix_specializer::explain::graphs::Kind;
use anchormix_specializer::specialize::Limits;
use anchormix_specializer::subject::Subject;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use clap::{Args, Parser, Subcommand};
use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::{Outcome, licenses};

/// An off-line partial evaluator for Scheme that always stops.
#[derive(Parser)]
#[command(
    name = "anchormix",
    version,
    arg_required_else_help = true,
    args_conflicts_with_subcommands = true,
    after_help = "\
Examples:
  anchormix specialize power.scm n=5                    compute all that depends only on n
  anchormix specialize interpreter.scm program=@fib.sexp -o fib.scm
  anchormix build interpreter.scm program=@fib.sexp -o fib
  anchormix annotate power.scm --static n               show what is static
  anchormix explain power.scm --static n                say why
  anchormix check power.scm                             does it terminate?
  anchormix run power.scm 2 5

Status: 0 done, 1 the program raised an error or a test failed, 2 bad usage or input, 3 a limit was reached."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub licenses: Licenses,
}

#[derive(Args)]
pub struct Licenses {
    /// Print the notices of other people's code
    #[arg(long = "licenses", value_name = "PART", num_args = 0..=1, default_missing_value = "all")]
    pub part: Option<licenses::Part>,
}

impl Arguments {
    /// The arguments of this process. If they are wrong, it ends with a message.
    pub fn read() -> Arguments {
        Arguments::try_parse().unwrap_or_else(|mut error| {
            // Some commands have this flag, and the tip for a misspelled one would mislead.
            if error.get(ContextKind::InvalidArg) == Some(&ContextValue::String("--static".into())) {
                let tip = "`specialize` and `build` take each static input with its value, as NAME=DATUM or NAME=@FILE; \
                           `compiler` and `annotate` take names alone, with --static";
                error.remove(ContextKind::SuggestedArg);
                error.remove(ContextKind::Usage);
                error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
            }
            error.exit()
        })
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Specialize a program to values for some parameters of its entry
    #[command(
        alias = "specialise",
        after_help = "\
Examples:
  anchormix specialize power.scm n=5
  anchormix specialize interpreter.scm program=@fib.sexp -o fib.scm --stats
  anchormix specialize match.scm 'pattern=(a b a)' --dynamic loop.count"
    )]
    Specialize(Specialize),
    /// Specialize a program, and write an executable that needs nothing else
    #[command(after_help = "\
Examples:
  anchormix build interpreter.scm program=@fib.sexp -o fib && ./fib 30
  anchormix build interpreter.scm --text source=fib.lang --value ignore -o fib
  anchormix build --script hello.scm -o hello")]
    Build(Build),
    /// Turn an interpreter into a stand-alone compiler for its language
    #[command(after_help = "\
Examples:
  anchormix compiler interpreter.scm --text source --value status -o langc
  ./langc fib.lang -o fib      write an executable
  anchormix compiler interpreter.scm --static program -o langc
  ./langc @fib.sexp            print Scheme")]
    Compiler(MakeCompiler),
    /// Print the two-level program, which `specialize` reads too
    #[command(after_help = "Example:\n  anchormix annotate interpreter.scm --static program -o interpreter.2l")]
    Annotate(Annotate),
    /// Say whether a program terminates on all inputs
    #[command(
        after_help = "Examples:\n  anchormix check sort.scm --json\n  anchormix check search.scm --measure 'loop=(- high low)'"
    )]
    Check(Check),
    /// Run a program, and print its result
    #[command(after_help = "Example:\n  anchormix run interpreter.scm @fib.sexp 10")]
    Run(Run),
    /// Say what is left for run time and why; or, with no values, why each parameter has its binding time
    #[command(after_help = "\
Examples:
  anchormix explain interpreter.scm --text source=fib.lang
  anchormix explain interpreter.scm --static program
  anchormix explain interpreter.scm --static program exec.store
  anchormix explain interpreter.scm program=@fib.sexp --html page.html
  anchormix explain interpreter.scm --static program --dot sdg")]
    Explain(Explain),
    /// Run regression tests
    #[command(after_help = "Examples:\n  anchormix test\n  anchormix test samples --filter power --bless")]
    Test(Test),
    /// Infer polynomial bounds on how large values get, in a Scheme program or a .oo file
    #[command(after_help = "Example:\n  anchormix size samples/bounds/division.scm")]
    Size(Size),
    /// Infer a polynomial bound on running time, for a program or a term rewrite system
    #[command(
        after_help = "Examples:\n  anchormix cost samples/bounds/queue.ari\n  anchormix cost sort.scm --emit-ari"
    )]
    Cost(Cost),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(anchormix completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct ProgramFile {
    /// A Scheme program, an OCaml program in a .ml file, or a two-level program; - is standard input
    pub file: PathBuf,
    /// Start at this function, not the first one
    #[arg(long, value_name = "NAME")]
    pub entry: Option<String>,
    /// There is no entry: the top level is the program
    #[arg(long, conflicts_with = "entry")]
    pub script: bool,
    /// Also look here for the files and libraries that the program names
    #[arg(short = 'L', value_name = "FOLDER")]
    pub folders: Vec<PathBuf>,
    /// Whose meaning a name has where dialects disagree, in files with no #lang line
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(DIALECTS))]
    pub dialect: Option<String>,
}

#[derive(Args, Clone, Serialize, Deserialize)]
pub struct Division {
    /// Use the thesis's analysis, with no refinement
    #[arg(long)]
    pub classic: bool,
    /// Keep static only what is proved to vary finitely: no guards
    #[arg(long)]
    pub proved_only: bool,
    /// Leave this parameter for run time
    #[arg(long, value_name = "FUNCTION.PARAMETER")]
    pub dynamic: Vec<String>,
}

impl Division {
    pub fn mode(&self) -> Mode {
        Mode::new(self.classic, self.proved_only)
    }

    pub fn job<'a>(&'a self, subject: &'a Subject, values: &'a [(&str, Value)], value_use: ValueUse) -> Job<'a> {
        let value_is_status = value_use == ValueUse::Status;
        Job { subject, values, dynamic: &self.dynamic, value_is_status, is_thorough: false }
    }
}

#[derive(Args)]
pub struct LimitFlags {
    /// The most steps that specialization may take
    #[arg(long, value_name = "N", default_value_t = Limits::default().steps)]
    max_steps: u64,
    /// The most digits, characters or elements of one static value
    #[arg(long, value_name = "N", default_value_t = Limits::default().value_size)]
    max_value_size: u64,
    /// The most atoms of the residual program
    #[arg(long, value_name = "N", default_value_t = Limits::default().output_size)]
    max_output_size: u64,
}

impl LimitFlags {
    pub fn limits(&self) -> Limits {
        Limits { steps: self.max_steps, value_size: self.max_value_size, output_size: self.max_output_size }
    }
}

#[derive(Args)]
pub struct StaticNames {
    /// The static parameters of the entry
    #[arg(long = "static", value_name = "NAME,NAME", value_delimiter = ',')]
    names: Option<Vec<String>>,
}

impl StaticNames {
    pub fn names(&self) -> Option<Vec<&str>> {
        Some(self.names.as_ref()?.iter().map(|name| name.trim()).filter(|name| !name.is_empty()).collect())
    }
}

#[derive(Args)]
pub struct StaticValues {
    /// The static inputs
    #[arg(value_name = "NAME=DATUM|NAME=@FILE")]
    pub values: Vec<String>,
    /// A static input that is the text of a file, as a string
    #[arg(long = "text", value_name = "NAME=FILE")]
    pub texts: Vec<String>,
}

#[derive(Args)]
pub struct ValueFlag {
    /// What becomes of the entry's value. As a status it counts as in `exit` [default: print]
    #[arg(long = "value", value_name = "USE", value_parser = value_uses())]
    pub given: Option<ValueUse>,
}

fn value_uses() -> impl TypedValueParser<Value = ValueUse> {
    PossibleValuesParser::new(["print", "ignore", "status"]).map(|name| match &*name {
        "print" => ValueUse::Print,
        "ignore" => ValueUse::Ignore,
        _ => ValueUse::Status,
    })
}

impl ValueFlag {
    /// What it means for `program`.
    pub fn of(&self, program: &Program) -> Outcome<ValueUse> {
        match (self.given, program.is_script) {
            (Some(ValueUse::Status), true) => {
                Err(Failure::usage("a script has no value; it sets its status by `exit`"))
            }
            (_, true) => Ok(ValueUse::Ignore),
            (given, false) => Ok(given.unwrap_or(ValueUse::Print)),
        }
    }
}

#[derive(Args)]
pub struct Specialize {
    #[command(flatten)]
    pub program: ProgramFile,
    #[command(flatten)]
    pub values: StaticValues,
    /// Write the result here; the file is replaced only on success
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub division: Division,
    #[command(flatten)]
    pub limits: LimitFlags,
    /// The standard whose libraries the result imports, if it needs any
    #[arg(long, value_name = "STANDARD", default_value = "r6rs", value_parser = targets())]
    pub target: Target,
    /// Report residual functions, what is left for run time, and the time taken, on standard error
    #[arg(long)]
    pub stats: bool,
    /// Report bounds on running time before and after, on standard error
    #[arg(long)]
    pub cost: bool,
    /// Print the residual program and the statistics as JSON
    #[arg(long)]
    pub json: bool,
}

fn targets() -> impl TypedValueParser<Value = Target> {
    PossibleValuesParser::new(["r6rs", "r7rs"]).map(|name| if name == "r7rs" { Target::R7rs } else { Target::R6rs })
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub program: ProgramFile,
    #[command(flatten)]
    pub values: StaticValues,
    /// The executable; the file is replaced only on success
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    #[command(flatten)]
    pub division: Division,
    #[command(flatten)]
    pub limits: LimitFlags,
    /// Make no machine code: the executable uses the portable evaluator
    #[arg(long)]
    pub portable: bool,
    #[command(flatten)]
    pub value: ValueFlag,
}

#[derive(Args)]
pub struct MakeCompiler {
    #[command(flatten)]
    pub program: ProgramFile,
    #[command(flatten)]
    pub inputs: StaticNames,
    /// A static parameter whose value the compiler takes as the text of a file
    #[arg(long = "text", value_name = "NAME", value_delimiter = ',')]
    pub texts: Vec<String>,
    #[command(flatten)]
    pub value: ValueFlag,
    /// The compiler; the file is replaced only on success
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    #[command(flatten)]
    pub division: Division,
}

/// The command line of what `compiler` writes.
#[derive(Parser)]
#[command(version)]
pub struct Compile {
    /// The static inputs, in order
    #[arg(value_name = "DATUM|@FILE", allow_negative_numbers = true)]
    pub values: Vec<String>,
    /// Write an executable, and print no Scheme; the file is replaced only on success
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Make no machine code: the executable uses the portable evaluator
    #[arg(long, requires = "output")]
    pub portable: bool,
    /// The standard whose libraries the Scheme imports, if it needs any
    #[arg(long, value_name = "STANDARD", default_value = "r6rs", value_parser = targets(), conflicts_with = "output")]
    pub target: Target,
    #[command(flatten)]
    pub value: ValueFlag,
    #[command(flatten)]
    pub licenses: Licenses,
    #[command(flatten)]
    pub limits: LimitFlags,
}

#[derive(Args)]
pub struct Annotate {
    #[command(flatten)]
    pub program: ProgramFile,
    #[command(flatten)]
    pub inputs: StaticNames,
    /// Write the result here; the file is replaced only on success
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub division: Division,
    /// Print the binding times as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub program: ProgramFile,
    /// Use the thesis's analysis, with no refinement
    #[arg(long)]
    pub classic: bool,
    /// Offer a measure that falls on each loop through a function. It is checked
    #[arg(long, value_name = "FUNCTION=EXPRESSION")]
    pub measure: Vec<String>,
    /// Print the verdict as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub program: ProgramFile,
    /// The arguments of the entry
    #[arg(value_name = "DATUM|@FILE", allow_negative_numbers = true)]
    pub values: Vec<String>,
    /// An argument that is the text of a file, as a string. The others fill the other parameters
    #[arg(long = "text", value_name = "NAME=FILE")]
    pub texts: Vec<String>,
    /// Keep the result of each call, and make no call twice
    #[arg(long)]
    pub memoize: bool,
    /// Stop after this many steps
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Make no machine code, and use the portable evaluator
    #[arg(long)]
    pub portable: bool,
    #[command(flatten)]
    pub value: ValueFlag,
    /// Print the result as JSON
    #[arg(long, conflicts_with = "given")]
    pub json: bool,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub program: ProgramFile,
    /// The static parameters of the entry, or one of them with its value
    #[arg(long = "static", value_name = "NAME,NAME|NAME=DATUM")]
    pub static_inputs: Vec<String>,
    /// Static values, to see what is left for run time; and the parameters to explain, if not all
    #[arg(value_name = "NAME=DATUM|NAME=@FILE|FUNCTION.PARAMETER")]
    pub items: Vec<String>,
    /// A static input that is the text of a file, as a string
    #[arg(long = "text", value_name = "NAME=FILE")]
    pub texts: Vec<String>,
    #[command(flatten)]
    pub division: Division,
    #[command(flatten)]
    pub limits: LimitFlags,
    /// Specialize as `build` does, for an entry that is called once
    #[arg(long)]
    pub build: bool,
    /// List all that is left for run time, and the reason for each binding time
    #[arg(long, conflicts_with = "stats")]
    pub all: bool,
    /// Only count what is left for run time
    #[arg(long, conflicts_with_all = ["json", "dot"])]
    pub stats: bool,
    /// Print the reasons as JSON
    #[arg(long, conflicts_with = "dot")]
    pub json: bool,
    /// Print a graph in Graphviz's language
    #[arg(long, value_name = "GRAPH", value_parser = PossibleValuesParser::new(Kind::ALL.map(Kind::name)).map(graph))]
    pub dot: Option<Kind>,
    /// Write one self-contained page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

fn graph(name: String) -> Kind {
    Kind::ALL.into_iter().find(|kind| kind.name() == name).unwrap_or(Kind::Calls)
}

#[derive(Args)]
pub struct Test {
    /// A test file, or a folder to search for anchormix.toml and *.anchormix.toml
    #[arg(default_value = ".")]
    pub path: PathBuf,
    /// Run only the cases whose names have this in them
    #[arg(long, value_name = "TEXT")]
    pub filter: Option<String>,
    /// Record today's results as the expected ones
    #[arg(long)]
    pub bless: bool,
    /// Record the binding time of every parameter, and not only of those that steer
    #[arg(long, requires = "bless")]
    pub all: bool,
    /// Count a case as failed if it compared no values
    #[arg(long)]
    pub strict: bool,
    /// Also write a JUnit XML report
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
}

#[derive(Args)]
pub struct SearchFlags {
    /// End the search after this long, with what is proved by then
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    pub timeout: Duration,
    /// The highest degree to look for [default: 3 for size, 10 for cost]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=12))]
    pub degree: Option<u8>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds| (0.0..=1e7).contains(seconds))
        .map(Duration::from_secs_f64)
        .ok_or("expected a number of seconds")
}

impl SearchFlags {
    /// For `specialize --cost`, which searches twice.
    pub const BRIEF: SearchFlags = SearchFlags { timeout: Duration::from_secs(3), degree: None };

    pub fn deadline(&self) -> Instant {
        Instant::now() + self.timeout
    }
}

#[derive(Args)]
pub struct Size {
    #[command(flatten)]
    pub program: ProgramFile,
    #[command(flatten)]
    pub search: SearchFlags,
    /// Print the bounds as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Cost {
    #[command(flatten)]
    pub program: ProgramFile,
    #[command(flatten)]
    pub search: SearchFlags,
    /// Print the rewrite system in the ARI format, and do not analyze it
    #[arg(long, conflicts_with = "json")]
    pub emit_ari: bool,
    /// Print the bound and its proof as JSON
    #[arg(long)]
    pub json: bool,
}
