//! Does a program terminate on all inputs (algorithm 8.1)?
//!
//! It terminates if each loop of its call graph has an anchor or a measure. It quasi-terminates if each parameter is
//! bounded. The cheap proofs go first, and each later one gets only the calls that are left.

use anchormix_bounds::arithmetic::Work;
use anchormix_bounds::clauses::View;
pub use anchormix_bounds::integers::Fault;
use anchormix_bounds::integers::{Condition, Offer};
use anchormix_bounds::linear::Fact;
use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::{FunctionId, Kind, Program};
use anchormix_language::value::Value;

use super::bounded::{Growth, Parameter, ParameterSet, Sdg};
use super::calls::CallGraph;
use super::flow::objects::Objects;
use super::integers::{Ambition, Failures, Integers};
use super::loops::{Loop, Prover, Step};
use super::polyvariance;
use super::sharper::Ledger;
use super::threading::{is_imperative, threaded};
use super::view::{Divided, Whole};

/// What is known about all runs of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Nothing.
    Unknown,
    /// Each run passes through finitely many different calls.
    QuasiTerminates,
    /// Each run ends, with a value or an error.
    Terminates,
}

impl Verdict {
    /// Its name in every format.
    pub fn name(self) -> &'static str {
        ["unknown", "quasi-terminates", "terminates"][self as usize]
    }
}

/// The termination analysis of one program.
pub struct Termination {
    /// Its conclusion.
    pub verdict: Verdict,
    /// The variants of the functions that the entry reaches.
    pub program: Program,
    /// The source function of each variant.
    pub origins: Vec<FunctionId>,
    /// Their calls.
    pub graph: CallGraph,
    /// The parameters that take finitely many values in any run.
    pub bounded: ParameterSet,
    /// For each variant, whether it is on or reaches a loop with no anchor.
    pub may_loop: Vec<bool>,
    /// A loop with no anchor for each component that has one, with the conditions under which it would end.
    pub loops: Vec<(Loop, Vec<Condition>)>,
    /// What has become of each measure that was offered.
    pub measures: Vec<Measured>,
    /// The growth that unbounded parameters come from.
    pub growths: Vec<Growth>,
    /// The facts about sizes and counters that the proofs used.
    pub facts: Vec<Fact>,
    /// Whether a function is called that the analysis lost track of.
    pub has_unknown_calls: bool,
    /// Whether state has been turned into parameters. A function that is reached may then have no variant.
    pub is_threaded: bool,
    /// An effect that keeps anything more from being proved.
    pub effect: Option<Effect>,
}

/// A measure that the user has offered for a function of the source.
pub struct Measured {
    /// The function.
    pub function: FunctionId,
    /// The measure.
    pub expression: Value,
    /// If it is not confirmed, the call of the graph at which it is not, and why.
    pub fault: Option<(usize, Fault)>,
}

/// An effect that stands in the way of a proof.
#[derive(Clone, Copy)]
pub enum Effect {
    /// This primitive transfers control, so a loop need not show as recursion.
    Control(Primitive, Span),
    /// This primitive walks a structure that may be circular.
    Walk(Primitive, Span),
    /// A loop may depend on the state that this primitive changes.
    State(Primitive, Span),
}

impl Termination {
    /// Analyzes `source`.
    pub fn new(source: &Program, classic: bool) -> Termination {
        Termination::with_measures(source, classic, &[]).expect("only a measure can be wrong")
    }

    /// The same with `measures` for some of its functions. Fails if one cannot be read.
    pub fn with_measures(
        source: &Program,
        classic: bool,
        measures: &[(FunctionId, Value)],
    ) -> Result<Termination, Diagnostic> {
        let threaded = (!classic && is_imperative(source)).then(|| threaded(source)).flatten();
        let (program, mut origins, objects) =
            polyvariance::variants(threaded.as_ref().map_or(source, |it| &it.program), !classic);
        if let Some(threaded) = &threaded {
            origins.iter_mut().for_each(|copy| *copy = threaded.origins[copy.index()]);
        }
        let whole = Whole::with_objects(program, !classic, Some(&objects));
        let offers = offers(source, &origins, measures)?;
        let (program, flow) = (&whole.program, &whole.flow);
        let effect = obstacle(&whole, &objects);
        let has_unknown_calls = flow.has_unknown_calls() && !matches!(effect, Some(Effect::Control(..)));
        let is_hopeless = has_unknown_calls || matches!(effect, Some(Effect::Control(..) | Effect::Walk(..)));
        // What an effect can change has no size, just as what is dynamic has none during specialization.
        let divided = Divided { program, flow };
        let has_state = effect.is_some() || !objects.written.is_empty();
        let view: &dyn View = if has_state { &divided } else { &whole };
        let has_size = |(function, index): Parameter| !has_state || !flow.is_dynamic(flow.parameters(function)[index]);
        let graph = CallGraph::new(program, &whole.flow, classic, false);
        // An integer, or the length of a vector, does not change with the object that it was read from.
        let changed = objects.written.values().fold(Store::NONE, |all, (kinds, _)| all | *kinds);
        // What is read may be circular.
        let has_unsteady_lists =
            changed.intersects(Store::PAIRS) || program.primitives().any(|it| it.0 == Primitive::Read);
        let may_rank = |parameter| !has_unsteady_lists || has_size(parameter);
        let integers = Integers {
            view: if has_unsteady_lists { &divided } else { &whole },
            graph: &graph,
            flow,
            changed: if has_unsteady_lists { Store::NONE } else { changed },
            ambition: Ambition::VERDICT,
            checks_comparisons: false,
            offers: &offers.concat(),
            work: &Ambition::VERDICT.work(0),
            failures: &Failures::default(),
        };
        let judge = |((function, expression), offers): (&(FunctionId, Value), &Vec<Offer>)| {
            let fault = offers.iter().find_map(|offer| match is_hopeless {
                true => graph.incoming[offer.function.index()].last().map(|call| (*call, Fault::Unchecked)),
                false => integers.check(offer).err(),
            });
            Measured { function: *function, expression: expression.clone(), fault }
        };
        let measures = measures.iter().zip(&offers).map(judge).collect();
        let mut ledger = Ledger::default();
        let mut bounded = ParameterSet::new(program);
        let mut loops = Vec::new();
        let derive = |component, integers: Integers, ledger: &mut Ledger, bounded: &mut ParameterSet| {
            let mut sdg = Sdg::new(program, &graph, component, !classic, has_size);
            ledger.with(view, integers, |it| sdg.derive(bounded, Some(it).filter(|_| !classic)))
        };
        let components = (0..graph.components.members.len()).filter(|_| !is_hopeless);
        for component in components.clone() {
            // Integers are asked about growth only if the program is not proved to end.
            derive(component, Integers { work: &Work::new(0), ..integers }, &mut ledger, &mut bounded);
            let calls = graph.within(component).filter(|(_, call)| !call.is_capture);
            let steps = calls.map(Step::of_call);
            // Any value is well-founded; only the thesis asks that an anchor be bounded too.
            let may_anchor =
                |function, index| has_size((function, index)) && (!classic || bounded.contains((function, index)));
            let mut prover = Prover::new(&graph, !classic);
            for rest in prover.unranked(steps.collect(), &may_anchor) {
                let Some(mut witness) = prover.closure(&rest, &may_anchor) else { continue };
                let mut left = Vec::new();
                if !classic {
                    left = ledger.with(view, integers, |it| it.unanchored(rest, &has_size, &may_rank));
                    let Some(other) = prover.unanchored(left.clone(), &may_anchor) else { continue };
                    witness = other;
                }
                loops.push((witness, left));
            }
        }
        let may_loop = |loops: &[(Loop, Vec<Step>)]| match is_hopeless {
            true => vec![true; program.functions.len()],
            false => graph.reaching(loops.iter().map(|(witness, _)| graph.calls[witness.calls[0]].callee)),
        };
        let parameters = || program.iter().flat_map(|(id, function)| (0..function.arity).map(move |index| (id, index)));
        let ends = |may_loop: &[bool]| {
            let forms = program.iter().filter(|it| program.is_script && it.1.kind == Kind::Constant).map(|it| it.0);
            objects.globals.iter().copied().chain(forms).chain([program.entry]).all(|start| !may_loop[start.index()])
        };
        let is_proved = ends(&may_loop(&loops));
        let growths =
            components.filter(|_| !is_proved).flat_map(|it| derive(it, integers, &mut ledger, &mut bounded)).collect();
        let is_finite = threaded.is_none()
            && !is_hopeless
            && !has_state
            && parameters().all(|parameter| bounded.contains(parameter));
        if is_finite && !classic {
            loops.retain(|(_, left)| {
                integers.prove_among_finitely_many(left).map(|it| ledger.facts.extend(it.facts)).is_none()
            });
        }
        let may_loop = may_loop(&loops);
        let verdict = if ends(&may_loop) {
            parameters().for_each(|parameter| bounded.set(parameter, true));
            Verdict::Terminates
        } else if is_finite {
            Verdict::QuasiTerminates
        } else {
            Verdict::Unknown
        };
        // Conditions come last, so that no work is spent on them that a proof could have used.
        let conditions = |left: Vec<Step>| left.first().and_then(|_| integers.conditions(&left)).unwrap_or_default();
        let loops = loops.into_iter().map(|(witness, left)| (witness, conditions(left))).collect();
        Ok(Termination {
            verdict,
            measures,
            program: whole.program,
            facts: ledger.facts,
            origins,
            graph,
            bounded,
            may_loop,
            loops,
            growths,
            has_unknown_calls,
            is_threaded: threaded.is_some(),
            effect: effect.filter(|_| verdict == Verdict::Unknown),
        })
    }
}

/// Each of `measures`, for all variants of its function.
fn offers(
    source: &Program,
    origins: &[FunctionId],
    measures: &[(FunctionId, Value)],
) -> Result<Vec<Vec<Offer>>, Diagnostic> {
    let view = std::cell::LazyCell::new(|| Whole::new(source.clone(), true));
    let read = |(function, expression): &(FunctionId, Value)| {
        let offer = Offer::read(&*view, *function, expression).map_err(|fault| {
            let error = Diagnostic::input(source[*function].span, format!("in the measure of `{}`: {fault}", source[*function].name));
            error.help("a measure is made of parameters and their parts, integers, + - * min max abs, length, size, vector-length and string-length; (list A B) is lexicographic")
        })?;
        let variants = origins.iter().enumerate().filter(|it| it.1 == function);
        Ok(variants.map(|(variant, _)| offer.for_function(FunctionId::new(variant))).collect())
    };
    measures.iter().map(read).collect()
}

/// The effect of a program that is the worst for a proof.
fn obstacle(Whole { program, flow }: &Whole, objects: &Objects) -> Option<Effect> {
    let circular = objects.written.values().fold(Store::NONE, |all, (kinds, _)| all | *kinds);
    let mut effects = Vec::new();
    for (id, function) in program.iter() {
        for (at, expr) in function.expressions() {
            let Some((primitive, row)) = expr.primitive().map(|it| (it, it.definition())) else { continue };
            let may_circle = |kind| circular.intersects(kind) && (row.reads.intersects(kind) || row.uses_port);
            let takes_one_step =
                matches!(primitive, Primitive::Car | Primitive::Cdr | Primitive::VectorRef | Primitive::VectorToList);
            let mut operands = expr.parts().iter().map(|operand| flow.at(id, *operand));
            let span = function.span_of(at);
            if row.controls {
                effects.push((0, span == Span::NONE, Effect::Control(primitive, span)));
            } else if (may_circle(Store::PAIRS) || may_circle(Store::VECTORS))
                && !takes_one_step
                && operands.any(|point| flow.is_dynamic(point) || flow.has_sites(point))
            {
                effects.push((1, span == Span::NONE, Effect::Walk(primitive, span)));
            } else if objects.is_effect((id, at), primitive) {
                effects.push((2, span == Span::NONE, Effect::State(primitive, span)));
            }
        }
    }
    effects.into_iter().min_by_key(|(rank, is_hidden, _)| (*rank, *is_hidden)).map(|it| it.2)
}
