//! Calls: run, unfolded or memoized.

use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::program::{ExprId, FunctionId};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::evaluate::{Context, Frame, Step};
use super::values::{Symbolic, Symbolics};
use super::{Attempt, Specializer};
use crate::analysis::division::Division;
use crate::analysis::flow::Constructor;
use crate::analysis::{Analysis, Mode};
use crate::residual::Operator;

/// For each function, what stands in the way of handing a call to the evaluator, here or in a function that it calls.
pub struct Obstacles {
    has_dynamic_parts: Vec<bool>,
    may_not_end: Vec<bool>,
    /// It ends only if its counters are exact.
    has_counters: Vec<bool>,
}

impl Obstacles {
    pub fn new(analysis: &Analysis) -> Obstacles {
        let Division { flow, graph, memoized, .. } = &analysis.division;
        let functions = || analysis.program.iter().map(|(id, _)| id);
        let is_dynamic = |function: &FunctionId| {
            let points = flow.expressions(*function).iter().chain(flow.parameters(*function));
            points.chain([&flow.result(*function)]).any(|point| flow.is_dynamic(*point))
        };
        Obstacles {
            has_dynamic_parts: graph.reaching(functions().filter(is_dynamic)),
            may_not_end: graph.reaching(functions().filter(|function| memoized[function.index()].is_some())),
            has_counters: graph.reaching(analysis.counter_tests().map(|test| test.0)),
        }
    }
}

impl Specializer<'_> {
    pub(super) fn call(&mut self, callee: FunctionId, arguments: Symbolics, context: Context) -> Attempt<Step> {
        if let Some(step) = self.run(callee, &arguments)? {
            Ok(step)
        } else if self.analysis.division.memoized[callee.index()].is_some() || self.sharing.is_shared[callee.index()] {
            self.memoized_call(callee, &arguments, context)
        } else {
            self.frame(callee, arguments).map(Step::Unfold)
        }
    }

    /// Binds the parameters of `function`, each at its binding time.
    pub(super) fn frame(&mut self, function: FunctionId, arguments: Symbolics) -> Attempt<Frame> {
        let variables = &self.program[function].variables;
        let mut values = Vec::with_capacity(variables.len());
        for ((mut value, &point), variable) in arguments.into_iter().zip(self.flow.parameters(function)).zip(variables)
        {
            let is_kept =
                |constructor| self.flow.sites(point).any(|site| self.flow.site(site).constructor == constructor);
            if !self.flow.is_dynamic(point) {
                if value.is_dynamic() {
                    return Err(self.unknowable(&[point]));
                }
            } else if !value.constructor().is_some_and(is_kept) {
                let atom = self.lift(&value)?;
                self.builder.suggest_name(atom, variable.name);
                value = Symbolic::Dynamic(atom);
            }
            values.push(value);
        }
        self.builder.name_parallel_lists(&values);
        values.resize(variables.len(), Symbolic::Static(Value::Null));
        Ok(Frame { function, variables: values })
    }

    /// Hands a wholly static call to the evaluator.
    fn run(&mut self, callee: FunctionId, arguments: &[Symbolic]) -> Attempt<Option<Step>> {
        let may_not_end = self.obstacles.may_not_end[callee.index()];
        let is_barred = self.obstacles.has_dynamic_parts[callee.index()]
            || (may_not_end && self.analysis.division.mode != Mode::Guarded);
        if is_barred || arguments.iter().any(|argument| argument.known().is_none()) {
            return Ok(None);
        }
        let arguments: smallvec::SmallVec<[Value; 6]> = arguments.iter().filter_map(Symbolic::known).cloned().collect();
        let mut is_guarded = may_not_end && self.allowances.steps < self.meter.steps;
        loop {
            let steps = if is_guarded { self.allowances.steps } else { self.meter.steps };
            let mut meter =
                Meter { steps, compares_flonums: !self.obstacles.has_counters[callee.index()], ..self.meter.clone() };
            let outcome = self.machine.call(callee, &arguments, &mut meter);
            self.meter.steps -= steps - meter.steps;
            let stop = match outcome {
                Ok(value) if self.flow.has_sites(self.flow.result(callee)) => {
                    return Ok(Some(self.value(Symbolic::with_closures(&value, &mut FxHashMap::default()))));
                }
                Ok(value) => return Ok(Some(self.value(Symbolic::Static(value)))),
                Err(stop) => stop,
            };
            match &stop.fault {
                Fault::Raised(message) => return Ok(Some(self.raise((callee, ExprId(0)), message))),
                // Unfolding finds the very operation, and may know better.
                Fault::Unsupported(_) | Fault::Identity => return Ok(None),
                Fault::Steps | Fault::Size if may_not_end => self.allow_static_call(&stop.active)?,
                _ => {}
            }
            if !std::mem::take(&mut is_guarded) {
                return Err(self.stopped(&stop.fault, stop.span, &stop.active));
            }
        }
    }

    pub(super) fn apply(
        &mut self,
        site: (FunctionId, ExprId),
        mut values: Symbolics,
        mut spread: bool,
        context: Context,
    ) -> Attempt<Step> {
        if spread {
            let (elements, end) = values[values.len() - 1].spine();
            if end.is_null() {
                values.pop();
                values.extend(elements);
                spread = false;
            } else if !end.is_dynamic() {
                return Ok(self.raise(site, "expected a list of arguments"));
            }
        }
        let callee = match values[0].constructor() {
            Some(Constructor::Closure(callee)) if !spread => callee,
            _ if spread || values[0].is_dynamic() => {
                return self.residualize(Operator::Apply { spread }, &values, context);
            }
            _ => return Ok(self.raise(site, "expected a procedure")),
        };
        let function = &self.program[callee];
        if !function.accepts(values.len() - 1) {
            return Ok(self.raise(site, "a procedure was given the wrong number of arguments"));
        }
        // Only the calls that the analysis saw are known to end.
        let application = self.flow.applied_at(site.0, site.1);
        if !application.is_some_and(|it| it.targets.contains(&callee) && !self.flow.is_opaque(it.operator)) {
            return self.residualize(Operator::Apply { spread }, &values, context);
        }
        let mut arguments = values[0].fields();
        arguments.extend(values.drain(1..));
        if function.rest {
            let further: Symbolics = arguments.drain(function.arity - 1..).collect();
            let further = self.new_list(&further, self.flow.parameters(callee)[function.arity - 1])?;
            arguments.push(further);
        }
        self.call(callee, arguments, context)
    }
}
