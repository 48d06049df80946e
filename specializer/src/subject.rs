//! What the user hands over, a Scheme program or a two-level one, and the names by which its parts are asked for.

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::expand::{self, Files, NoFiles, Options};
use anchormix_language::program::{Expr, ExprId, Function, FunctionId, Kind, Node, Program, VariableId};
use anchormix_language::reader::Syntax;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use anchormix_language::{ocaml, reader};

use crate::analysis::bounded::Parameter;
use crate::analysis::verdict::{Termination, Verdict};
use crate::analysis::{Analysis, Mode, Request, Retreat, Time};
use crate::two_level::{self, Declarations};

/// A program to work on.
#[derive(Clone)]
pub struct Subject {
    /// Its functions.
    pub program: Program,
    /// What was skipped when it was read.
    pub warnings: Vec<Diagnostic>,
    declarations: Option<Declarations>,
    /// The name and the parameters of each function that the first file defines, even if the entry does not reach it.
    headers: Vec<Vec<Symbol>>,
}

/// What the analysis says about a function of the source, over all its variants.
pub struct Summary {
    /// The function.
    pub function: FunctionId,
    /// Its variants. There are none if the entry does not reach it.
    pub variants: Vec<FunctionId>,
    /// Whether some variant is a specialization point.
    pub memoized: bool,
    /// For each parameter, its least known binding time, and whether that is by generalization.
    pub parameters: Vec<(Time, bool)>,
}

/// What the termination analysis says about a function of the source, over all its variants.
pub struct Boundedness {
    /// The function.
    pub function: FunctionId,
    /// The parameters of bounded variation.
    pub bounded: Vec<usize>,
    /// Whether a call of it may not end.
    pub may_loop: bool,
}

fn usage(message: String) -> Diagnostic {
    Diagnostic::input(Span::NONE, message)
}

fn header(form: &Syntax) -> Option<Vec<Symbol>> {
    let (_, rest) = form.headed().filter(|it| it.0.as_str() == "define")?;
    let (name, parameters) = rest.first()?.headed()?;
    Some([name].into_iter().chain(parameters.iter().filter_map(Syntax::symbol)).collect())
}

/// One value for each parameter of `entry`, from the arguments of a call.
pub fn arguments_for(entry: &Function, mut values: Vec<Value>) -> Result<Vec<Value>, Diagnostic> {
    if entry.captured > 0 || !entry.accepts(values.len()) {
        let wanted = anchormix_language::diagnostic::counted(entry.arity - usize::from(entry.rest), "argument");
        let message = format!(
            "`{}` takes {}{wanted}, but is given {}",
            entry.name,
            if entry.rest { "at least " } else { "" },
            values.len()
        );
        return Err(Diagnostic::input(entry.span, message));
    }
    if entry.rest {
        let further = Value::list(values.split_off(entry.arity - 1));
        values.push(further);
    }
    Ok(values)
}

impl Subject {
    /// Reads either kind of program, if it is one text.
    pub fn load(text: &str, entry: Option<&str>) -> Result<Subject, Vec<Diagnostic>> {
        Subject::read(text, &Options { entry, ..Options::default() }, &mut NoFiles)
    }

    /// Reads either kind of program, whose first file is `text`.
    pub fn read(text: &str, options: &Options, files: &mut dyn Files) -> Result<Subject, Vec<Diagnostic>> {
        if ocaml::is_named(options.name) {
            let expand::Loaded { program, warnings } = ocaml::load(text, options)?;
            return Ok(Subject { program, warnings, declarations: None, headers: Vec::new() });
        }
        let forms = reader::read_with(text, reader::Rules { allows_cycles: true, ..Default::default() })?;
        if !two_level::is_two_level(&forms) {
            let expand::Loaded { program, warnings } = expand::expand(text, &forms, options, files)?;
            let headers = forms.iter().filter_map(header).collect();
            return Ok(Subject { program, warnings, declarations: None, headers });
        }
        let (program, declarations) = two_level::read(&forms).map_err(|error| vec![error])?;
        if options.entry.is_some_and(|entry| entry != program[program.entry].name.as_str()) {
            return Err(vec![Diagnostic::input(forms[0].span, "a two-level program has its own entry")]);
        }
        Ok(Subject { program, warnings: Vec::new(), declarations: Some(declarations), headers: Vec::new() })
    }

    /// Which parameters of the entry `names` are.
    pub fn static_parameters(&self, names: &[&str]) -> Result<Vec<bool>, Diagnostic> {
        let entry = &self.program[self.program.entry];
        let known = || entry.parameters().iter().map(|parameter| parameter.name.as_str());
        let mut is_static = vec![false; entry.arity];
        for &name in names {
            let Some(index) = known().position(|known| known == name) else {
                let error =
                    usage(format!("`{}` has no parameter `{name}`", entry.name)).label(entry.span, "this is the entry");
                let has_all = |header: &&Vec<Symbol>| names.iter().all(|it| header[1..].contains(&(*it).into()));
                let others: Vec<_> =
                    self.headers.iter().filter(has_all).take(4).map(|it| format!("`{}`", it[0])).collect();
                let (own, others) = (known().collect::<Vec<_>>().join(" "), others.join(" or "));
                let other = if others.is_empty() { "another entry".into() } else { format!("{others} as the entry") };
                let help =
                    format!("its parameters are: {own}; name {other} with --entry, or with `entry` in a test file");
                return Err(error.help(help).nearest(name, known().filter(|_| others.is_empty())));
            };
            if std::mem::replace(&mut is_static[index], true) {
                return Err(usage(format!("`{name}` is given twice")));
            }
        }
        Ok(is_static)
    }

    /// The parameter that `FUNCTION.PARAMETER` names. Either name may have dots in it.
    pub fn parameter(&self, path: &str) -> Result<Parameter, Diagnostic> {
        let all = || self.program.iter().flat_map(|(id, function)| (0..function.arity).map(move |index| (id, index)));
        let is_named = |&(id, index): &Parameter| {
            let rest = path.strip_prefix(self.program[id].name.as_str()).and_then(|rest| rest.strip_prefix('.'));
            rest == Some(self.program[id].variables[index].name.as_str())
        };
        // An own parameter hides a captured one of the same name.
        all().filter(is_named).last().ok_or_else(|| {
            let paths: Vec<_> = all()
                .map(|(id, index)| format!("{}.{}", self.program[id].name, self.program[id].variables[index].name))
                .collect();
            usage(format!("no parameter is called `{path}`"))
                .help("write FUNCTION.PARAMETER; `explain` with no name also lists the assigned variables")
                .nearest(path, paths.iter().map(String::as_str))
        })
    }

    /// The function and the measure that `FUNCTION=EXPRESSION` gives. The name may have `=` in it.
    pub fn measure(&self, text: &str) -> Result<(FunctionId, Value), Diagnostic> {
        let splits = || text.match_indices('=').map(|(at, _)| (text[..at].trim(), &text[at + 1..]));
        let named = |name: &str| self.program.iter().find(|(_, it)| it.name.as_str() == name).map(|it| it.0);
        let Some((function, expression)) = splits().filter_map(|(name, rest)| Some((named(name)?, rest))).next_back()
        else {
            let Some((name, _)) = splits().next() else {
                return Err(usage(format!("expected FUNCTION=EXPRESSION, found `{text}`")));
            };
            let names = self.program.functions.iter().map(|it| it.name.as_str());
            return Err(usage(format!("no function is called `{name}`")).nearest(name, names));
        };
        let fault = |errors: Vec<Diagnostic>| {
            usage(format!("in the measure of `{}`: {}", self.program[function].name, errors[0].message))
        };
        Ok((function, reader::read_datum(expression).map_err(fault)?.datum()))
    }

    /// Its termination analysis, with `measures` as [`Subject::measure`] reads them.
    pub fn check(&self, classic: bool, measures: &[String]) -> Result<Termination, Diagnostic> {
        let measures = measures.iter().map(|text| self.measure(text)).collect::<Result<Vec<_>, _>>()?;
        Termination::with_measures(&self.program, classic, &measures)
    }

    /// Analyzes it with the entry's parameters `names` static, and the parameters `dynamic` generalized.
    /// A two-level program knows its own static inputs, so `names` may be `None` for one.
    pub fn analyze(&self, names: Option<&[&str]>, mode: Mode, dynamic: &[String]) -> Result<Analysis, Diagnostic> {
        let is_static = self.static_parameters(names.unwrap_or_default())?;
        let dynamic_parameters = dynamic.iter().map(|path| self.parameter(path)).collect::<Result<Vec<_>, _>>()?;
        let Some(declarations) = &self.declarations else {
            return Ok(Analysis::new(
                &self.program,
                &Request { mode, is_static, dynamic_parameters, ..Request::default() },
            ));
        };
        let entry = &self.program[self.program.entry];
        let mut inputs = entry.parameters().iter().zip(&declarations.request.is_static).zip(&is_static);
        if let Some(((parameter, declared), _)) =
            inputs.find(|((_, declared), given)| names.is_some() && declared != given)
        {
            let fault = if *declared {
                "is a static input, and needs a value"
            } else {
                "is a dynamic input, and takes no value"
            };
            return Err(Diagnostic::input(
                parameter.span,
                format!("in this two-level program `{}` {fault}", parameter.name),
            ));
        }
        if mode == Mode::Classic && declarations.request.mode != Mode::Classic {
            return Err(usage("this two-level program was not annotated with --classic".into()));
        }
        let mut analysis = two_level::verify(&self.program, declarations)?;
        if !dynamic_parameters.is_empty() {
            analysis.request(&[Retreat::Values(analysis.parameter_points(&dynamic_parameters))]);
        }
        if mode == Mode::ProvedOnly {
            analysis.drop_guards();
        }
        Ok(analysis)
    }

    /// The named `values` in the order of the entry's parameters.
    pub fn inputs(&self, values: &[(&str, Value)]) -> Vec<Option<Value>> {
        let value_of = |name: &str| values.iter().find(|given| given.0 == name).map(|given| given.1.clone());
        self.program[self.program.entry]
            .parameters()
            .iter()
            .map(|parameter| value_of(parameter.name.as_str()))
            .collect()
    }

    /// The program behind a new entry that takes the other parameters, and passes them on with these `values`.
    pub fn with_inputs(&self, values: &[(&str, Value)]) -> Program {
        let (mut program, inputs) = (self.program.clone(), self.inputs(values));
        let old = &program[program.entry];
        let variables: Vec<_> =
            old.parameters().iter().zip(&inputs).filter(|it| it.1.is_none()).map(|it| *it.0).collect();
        let mut parameters = (0..).map(|index| Expr::Variable(VariableId(index)));
        let operands = inputs.into_iter().filter_map(|input| input.map(Expr::Constant).or_else(|| parameters.next()));
        let call = Expr::Call(program.entry, (0..old.arity).map(ExprId::new).collect());
        let nodes = operands.chain([call]).map(|expr| Node { expr, span: old.span }).collect();
        let entry = Function { name: "start".into(), arity: variables.len(), rest: false, variables, nodes, ..*old };
        program.entry = FunctionId::new(program.functions.len());
        program.functions.push(entry);
        program
    }

    /// [`arguments_for`] its entry.
    pub fn arguments(&self, values: Vec<Value>) -> Result<Vec<Value>, Diagnostic> {
        arguments_for(&self.program[self.program.entry], values)
    }

    /// The functions that reports list, each with its variants: the user's, and the built-in ones that are used.
    fn listed(&self, origins: &[FunctionId]) -> impl Iterator<Item = (FunctionId, Vec<FunctionId>)> {
        let mut variants = vec![Vec::new(); self.program.functions.len()];
        origins
            .iter()
            .enumerate()
            .for_each(|(variant, origin)| variants[origin.index()].push(FunctionId::new(variant)));
        let listed = self.program.iter().zip(variants).filter(|((_, function), variants)| {
            function.kind != Kind::Constant && (function.is_users() || !variants.is_empty())
        });
        listed.map(|((id, _), variants)| (id, variants))
    }

    /// The binding times of its functions.
    pub fn summaries(&self, analysis: &Analysis) -> Vec<Summary> {
        let summary = |(function, variants): (FunctionId, Vec<FunctionId>)| {
            let parameter = |index: usize| {
                let points = variants.iter().map(|variant| analysis.division.flow.parameters(*variant)[index]);
                points
                    .map(|point| (analysis.time(point), analysis.is_generalized(point)))
                    .max()
                    .unwrap_or((Time::Static, false))
            };
            let parameters = (0..self.program[function].arity).map(parameter).collect();
            let memoized = variants.iter().any(|variant| analysis.division.memoized[variant.index()].is_some());
            Summary { function, variants, memoized, parameters }
        };
        self.listed(&analysis.origins).map(summary).collect()
    }

    /// What is bounded in its functions.
    pub fn boundedness(&self, termination: &Termination) -> Vec<Boundedness> {
        let is_open = termination.is_threaded && termination.verdict != Verdict::Terminates;
        let boundedness = |(function, variants): (FunctionId, Vec<FunctionId>)| Boundedness {
            function,
            bounded: (0..self.program[function].arity)
                .filter(|it| !is_open && variants.iter().all(|variant| termination.bounded.contains((*variant, *it))))
                .collect(),
            may_loop: is_open && variants.is_empty()
                || variants.iter().any(|variant| termination.may_loop[variant.index()]),
        };
        self.listed(&termination.origins).map(boundedness).collect()
    }
}
