//! Does a program terminate on all inputs (algorithm 8.1)?

use anchormix_language::program::{FunctionId, Program};

use super::bounded::{Growth, ParameterSet, Sdg};
use super::calls::CallGraph;
use super::exactness::Exactness;
use super::loops::{Loop, Prover, Step};
use super::polyvariance;
use super::sharper::Ledger;
use super::view::Whole;
use anchormix_bounds::linear::{Counting, Fact};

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
    /// A loop with no anchor for each component that has one.
    pub loops: Vec<Loop>,
    /// The growth that unbounded parameters come from.
    pub growths: Vec<Growth>,
    /// The facts about sizes and counters that the proofs used.
    pub facts: Vec<Fact>,
    /// Whether a function is called that the analysis lost track of.
    pub has_unknown_calls: bool,
}

impl Termination {
    /// Analyzes `source`.
    pub fn new(source: &Program, classic: bool) -> Termination {
        let (program, origins) = polyvariance::variants(source, !classic);
        let whole = Whole::new(program, !classic);
        let (program, has_unknown_calls) =
            (&whole.program, whole.flow.has_unknown_calls() || source.first_effect().is_some());
        let graph = CallGraph::new(program, &whole.flow, classic, false);
        let exactness = std::cell::LazyCell::new(|| Exactness::new(program));
        let may_count = |it: Counting| exactness.has_exact_operands(program, it.counter.0, it.test);
        let mut ledger = Ledger::default();
        let mut bounded = ParameterSet::new(program);
        let (mut growths, mut loops) = (Vec::new(), Vec::new());
        for component in (0..graph.components.members.len()).filter(|_| !has_unknown_calls) {
            let mut sdg = Sdg::new(program, &graph, component, !classic, |_| true);
            growths.extend(ledger.with(&whole, &graph, &may_count, |sharper| {
                sdg.derive(&mut bounded, Some(sharper).filter(|_| !classic))
            }));
            let calls = graph.within(component).filter(|(_, call)| !call.is_capture);
            let steps = calls.map(Step::of_call);
            // Any value is well-founded; only the thesis asks that an anchor be bounded too.
            let may_anchor = |function, index| !classic || bounded.contains((function, index));
            let mut prover = Prover::new(&graph, !classic);
            for rest in prover.unranked(steps.collect(), &may_anchor) {
                let Some(mut witness) = prover.closure(&rest, &may_anchor) else { continue };
                if !classic {
                    let left = ledger.with(&whole, &graph, &may_count, |it| {
                        it.unanchored(rest, &|_| true, &|it| bounded.contains(it))
                    });
                    let Some(other) = prover.unanchored(left, &may_anchor) else { continue };
                    witness = other;
                }

                loops.push(witness);
            }
        }
        let heads = loops.iter().map(|witness| graph.calls[witness.calls[0]].callee);
        let may_loop = if has_unknown_calls { vec![true; program.functions.len()] } else { graph.reaching(heads) };
        let parameters = || program.iter().flat_map(|(id, function)| (0..function.arity).map(move |index| (id, index)));
        let verdict = if !may_loop[program.entry.index()] {
            parameters().for_each(|parameter| bounded.set(parameter, true));
            growths.clear();
            Verdict::Terminates
        } else if !has_unknown_calls && parameters().all(|parameter| bounded.contains(parameter)) {
            Verdict::QuasiTerminates
        } else {
            Verdict::Unknown
        };
        Termination {
            verdict,
            program: whole.program,
            facts: ledger.facts,
            origins,
            graph,
            bounded,
            may_loop,
            loops,
            growths,
            has_unknown_calls,
        }
    }
}
