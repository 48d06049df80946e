//! A division, and dynamic cascading (section 7.5, algorithm 8.2): making one thing dynamic takes anchors away, which
//! needs new specialization points and generalizes further parameters, until nothing changes.

use std::rc::Rc;

use anchormix_bounds::arithmetic::Work;
use anchormix_bounds::linear::Fact;
use anchormix_language::primitive::Store;
use anchormix_language::program::{FunctionId, Program};

use super::Mode;
use super::bounded::{Growth, Parameter, ParameterSet, Sdg};
use super::calls::CallGraph;
use super::cause::Cause;
use super::flow::objects::Objects;
use super::flow::{Flow, Point, Steering};
use super::integers::{Ambition, Failures, Integers};
use super::loops::Prover;
use super::memo_points::{self, Memoized};
use super::sharper::Ledger;
use super::size::Strength;
use super::view::Divided;

/// What is dynamic, and what is memoized.
#[derive(Clone)]
pub struct Division {
    /// The binding time of every point.
    pub flow: Flow,
    /// For each function, why it is a specialization point.
    pub memoized: Vec<Option<Memoized>>,
    /// The calls, with the size dependencies that the proofs used.
    pub graph: Rc<CallGraph>,
    /// The parameters whose decrease stops unfolding.
    pub anchors: Vec<Parameter>,
    /// The facts about sizes and counters that the proofs used.
    pub facts: Vec<Fact>,
    /// What the known values are used for.
    pub steering: Rc<Steering>,
    /// What was kept without proof.
    pub mode: Mode,
    /// Whether proofs may take what is compared to be exact integers. They may until the specializer sees otherwise.
    pub(super) checks_comparisons: bool,
    failures: Failures,
    /// How often it has cascaded.
    rounds: usize,
}

/// What one pass over the components has found so far.
struct Pass {
    /// The known parameters that are bounded, if those under guards are.
    bounded: ParameterSet,
    ledger: Ledger,
    arithmetic: Arithmetic,
}

/// What the proofs by integers have in one pass.
struct Arithmetic {
    changed: Store,
    checks_comparisons: bool,
    work: Work,
    failures: Failures,
}

impl Arithmetic {
    fn on<'a>(&'a self, view: &'a Divided, graph: &'a CallGraph) -> Integers<'a> {
        let Arithmetic { changed, checks_comparisons, ref work, ref failures } = *self;
        Integers {
            view,
            graph,
            flow: view.flow,
            changed,
            ambition: Ambition::DIVISION,
            checks_comparisons,
            offers: &[],
            work,
            failures,
        }
    }
}

impl Division {
    /// The division that the marks in `flow` lead to by congruence alone.
    pub(super) fn congruent(program: &Program, mut flow: Flow, mode: Mode) -> Division {
        flow.mixes = mode == Mode::Guarded;
        flow.solve();
        let steering = Steering::new(&mut flow);
        let mut kept = Vec::new();
        settle(&mut flow, &steering, mode, &mut kept);
        flow.choices = kept;
        let graph = Rc::new(CallGraph::new(program, &flow, mode == Mode::Classic, mode != Mode::Classic));
        Division {
            flow,
            memoized: vec![None; program.functions.len()],
            graph,
            anchors: Vec::new(),
            facts: Vec::new(),
            steering: Rc::new(steering),
            mode,
            checks_comparisons: true,
            failures: Failures::default(),
            rounds: 0,
        }
    }

    /// The same with all generalized that has no proof.
    pub(super) fn proved(&self, program: &Program, objects: &Objects) -> Division {
        let mut proved = Division { mode: Mode::ProvedOnly, ..self.clone() };
        proved.flow.mixes = false;
        proved.flow.drop_state(program, objects);
        proved.cascade(program);
        proved
    }

    pub(super) fn cascade(&mut self, program: &Program) {
        let extensible = self.mode != Mode::Classic;
        self.rounds += 1;
        loop {
            let marks = self.flow.marks;
            self.flow.solve();
            let steering = Steering::new(&mut self.flow);
            let mut kept = Vec::new();
            settle(&mut self.flow, &steering, self.mode, &mut kept);
            if self.graph.links != self.flow.links {
                self.graph = Rc::new(CallGraph::new(program, &self.flow, !extensible, extensible));
            }
            let graph = self.graph.clone();
            let sets = ParameterSet::new(program);
            let arithmetic = Arithmetic {
                changed: if self.flow.keeps_state() { program.writes() } else { Store::NONE },
                checks_comparisons: self.checks_comparisons,
                work: Ambition::DIVISION.work(self.rounds),
                failures: std::mem::take(&mut self.failures),
            };
            let mut pass = Pass { bounded: sets, ledger: Ledger::default(), arithmetic };
            self.anchors.clear();
            for component in 0..graph.components.members.len() {
                while self.generalize_growth(program, component, &steering, &mut pass) {
                    settle(&mut self.flow, &steering, self.mode, &mut kept);
                }
                self.insert_specialization_points(program, component, &mut pass);
                settle(&mut self.flow, &steering, self.mode, &mut kept);
            }
            (self.facts, self.failures) = (pass.ledger.facts, pass.arithmetic.failures);
            self.steering = Rc::new(steering);
            // A choice that was kept is judged again once more is dynamic.
            self.flow.choices = kept;
            if self.flow.marks == marks && graph.links == self.flow.links {
                return;
            }
        }
    }

    fn insert_specialization_points(&mut self, program: &Program, component: usize, pass: &mut Pass) {
        let Division { flow, memoized, graph, mode, .. } = self;
        let mut prover = Prover::new(graph, *mode != Mode::Classic);
        let view = Divided { program, flow };
        let endless: Vec<_> = pass.ledger.with(&view, pass.arithmetic.on(&view, graph), |sharper| {
            let is_known = |(function, index): Parameter| !flow.is_dynamic(flow.parameters(function)[index]);
            let sharpen = |steps| {
                if *mode == Mode::Classic { steps } else { sharper.unanchored(steps, &is_known, &is_known) }
            };
            memo_points::choose(graph, flow, component, &mut prover, memoized, sharpen);
            let functions = graph.components.members[component].iter().copied().map(FunctionId::new);
            let may_be_endless = |function: &FunctionId| match mode {
                _ if memoized[function.index()].is_none() || flow.is_dynamic(flow.result(*function)) => false,
                Mode::Guarded => false,
                Mode::ProvedOnly => {
                    graph.recursive_growth[function.index()] > Strength::Part && !sharper.has_small_results(*function)
                }
                Mode::Classic => true,
            };
            functions.filter(may_be_endless).collect()
        });
        endless.into_iter().for_each(|function| flow.generalize(flow.result(function), Cause::Memoized(function)));
        self.anchors.extend(prover.anchors);
    }

    /// Finds which known parameters of `component` are bounded or guarded. Tells whether it had to generalize others.
    fn generalize_growth(&mut self, program: &Program, component: usize, steering: &Steering, pass: &mut Pass) -> bool {
        let Pass { bounded, ledger, arithmetic } = pass;
        let (graph, flow) = (self.graph.clone(), &self.flow);
        let functions = graph.components.members[component].iter().copied().map(FunctionId::new);
        let point = |(function, index): Parameter| flow.parameters(function)[index];
        let parameters = functions.clone().flat_map(|id| (0..program[id].arity).map(move |index| (id, index)));
        // Earlier components are settled, so without a loop there is nothing to prove.
        let is_trivial = graph.within(component).all(|(_, call)| call.edges.iter().all(|edge| !edge.grows()));
        for parameter in parameters.clone() {
            bounded.set(parameter, is_trivial);
        }
        if is_trivial {
            return false;
        }
        let is_static = functions
            .flat_map(|it| flow.expressions(it).iter().copied().chain([flow.result(it)]))
            .all(|it| !flow.is_dynamic(it));
        let deserves_guard = |growth: &&Growth| {
            self.mode == Mode::Guarded
                && (is_static || growth.parameters.iter().any(|it| steering.deserves_guard(flow, point(*it))))
        };
        let mut sdg =
            Sdg::new(program, &graph, component, self.mode != Mode::Classic, |it| !flow.is_dynamic(point(it)));
        let view = Divided { program, flow };
        let mut growths = ledger.with(&view, arithmetic.on(&view, &graph), |sharper| {
            sdg.derive(bounded, Some(sharper).filter(|_| self.mode != Mode::Classic))
        });
        loop {
            let guarded: Vec<_> = growths.iter().filter(deserves_guard).flat_map(|growth| &growth.parameters).collect();
            if guarded.is_empty() {
                break;
            }
            guarded.into_iter().for_each(|parameter| bounded.set(*parameter, true));
            growths = sdg.derive(bounded, None);
        }
        let found = !growths.is_empty();
        for Growth { parameters, witness } in growths {
            let witness = Rc::new(witness);
            for (function, index) in parameters {
                self.flow.generalize(self.flow.parameters(function)[index], Cause::Grows(witness.clone()));
            }
        }
        found
    }
}

/// Spreads marks. A value that a dynamic test chooses stays known, and goes in `kept`, only if that pays for
/// specializing what follows once for each choice.
fn settle(flow: &mut Flow, steering: &Steering, mode: Mode, kept: &mut Vec<(Point, Point)>) {
    flow.solve();
    // A value that is taken apart may still become partly known, through the other choices. So it is judged after them.
    let mut postponed = Vec::new();
    while let Some(((chosen, test), may_wait)) =
        flow.choices.pop().map(|it| (it, true)).or_else(|| Some((postponed.pop()?, false)))
    {
        if mode != Mode::Classic
            && (steering.saves_work(flow, chosen) || (mode == Mode::Guarded && steering.steers(chosen)))
        {
            kept.push((chosen, test));
        } else if may_wait && mode != Mode::Classic && steering.is_inspected(chosen) {
            postponed.push((chosen, test));
        } else {
            flow.mark(chosen, Cause::Choice(test));
            flow.solve();
        }
    }
}
