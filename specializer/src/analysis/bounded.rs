//! Bounded variation, one component of the call graph at a time: bounded domination (condition 6.2) and strong bounded
//! anchoring (section 6.3). It is always derived from the inputs, so no parameters anchor each other in a circle.

use anchormix_language::program::{FunctionId, Program};
use bitvec::vec::BitVec;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::calls::CallGraph;
use super::loops::{Loop, Prover, Step};
use super::sharper::Sharper;
pub use anchormix_bounds::linear::Parameter;
use anchormix_language::components::Components;

/// A set of parameters.
#[derive(Clone)]
pub struct ParameterSet {
    first: Vec<usize>,
    members: BitVec,
}

impl ParameterSet {
    /// The empty set.
    pub fn new(program: &Program) -> ParameterSet {
        let mut count = 0;
        let first = program
            .functions
            .iter()
            .map(|function| {
                count += function.arity;
                count - function.arity
            })
            .collect();
        ParameterSet { first, members: BitVec::repeat(false, count) }
    }

    /// Whether it has `parameter`.
    pub fn contains(&self, (function, index): Parameter) -> bool {
        self.members[self.first[function.index()] + index]
    }

    /// Puts `parameter` in or takes it out.
    pub fn set(&mut self, (function, index): Parameter, is_in: bool) {
        self.members.set(self.first[function.index()] + index, is_in);
    }
}

/// Parameters that feed each other and grow around a loop with no anchor, though all that feeds them is bounded.
pub struct Growth {
    /// The parameters.
    pub parameters: Vec<Parameter>,
    /// The loop.
    pub witness: Loop,
}

/// The SDG of the known parameters of one component.
pub struct Sdg<'a> {
    parameters: IndexSet<Parameter, FxBuildHasher>,
    groups: Components,
    /// For each group, the edges inside it.
    inner: Vec<Vec<Step>>,
    /// For each group, the parameters outside it that feed it.
    feeders: Vec<Vec<Parameter>>,
    prover: Prover<'a>,
}

impl<'a> Sdg<'a> {
    /// Takes the edges between parameters that are `known`.
    pub fn new(
        program: &Program,
        graph: &'a CallGraph,
        component: usize,
        extensible: bool,
        known: impl Fn(Parameter) -> bool,
    ) -> Sdg<'a> {
        let functions = graph.components.members[component].iter().copied().map(FunctionId::new);
        let parameters = functions.clone().flat_map(|id| (0..program[id].arity).map(move |index| (id, index)));
        let parameters: IndexSet<_, _> = parameters.filter(|parameter| known(*parameter)).collect();
        let (mut steps, mut outer) = (Vec::new(), Vec::new());
        for &call in functions.flat_map(|function| &graph.incoming[function.index()]) {
            let site = &graph.calls[call];
            for edge in site.edges.iter().filter(|edge| known((site.caller, edge.source))) {
                let Some(to) = parameters.get_index_of(&(site.callee, edge.target)) else { continue };
                match parameters.get_index_of(&(site.caller, edge.source)) {
                    Some(from) => {
                        steps.push(Step { from, to, call, needs_anchor: edge.grows(), parameter: Some(edge.target) })
                    }
                    None => outer.push(((site.caller, edge.source), to)),
                }
            }
        }
        let groups = Components::new(parameters.len(), steps.iter().map(|step| (step.from, step.to)));
        let (mut inner, mut feeders) = (vec![Vec::new(); groups.members.len()], vec![Vec::new(); groups.members.len()]);
        outer.into_iter().for_each(|(source, to)| feeders[groups.of[to]].push(source));
        for step in steps {
            match groups.of[step.to] {
                group if group == groups.of[step.from] => inner[group].push(step),
                group => feeders[group].push(parameters[step.from]),
            }
        }
        Sdg { parameters, groups, inner, feeders, prover: Prover::new(graph, extensible) }
    }

    /// Adds to `bounded` all that follows from it, and gives the growth that stands in the way of the rest.
    pub(super) fn derive(&mut self, bounded: &mut ParameterSet, mut sharper: Option<&mut Sharper>) -> Vec<Growth> {
        loop {
            let (mut growths, mut may_help) = (Vec::new(), false);
            for (group, members) in self.groups.members.iter().enumerate() {
                if bounded.contains(self.parameters[members[0]])
                    || !self.feeders[group].iter().all(|it| bounded.contains(*it))
                {
                    continue;
                }
                let parameters = members.iter().map(|&member| self.parameters[member]);
                let witness = self.inner[group].iter().any(|step| step.needs_anchor).then(|| {
                    self.prover
                        .unanchored(self.inner[group].clone(), &|function, index| bounded.contains((function, index)))
                });
                match witness.flatten() {
                    Some(witness) => growths.push(Growth { parameters: parameters.collect(), witness }),
                    None => {
                        parameters.for_each(|parameter| bounded.set(parameter, true));
                        may_help |= !growths.is_empty();
                    }
                }
            }
            if may_help {
                continue;
            }
            let mut is_bounded = |growth: &&Growth| {
                sharper
                    .as_mut()
                    .is_some_and(|it| it.bounds(&growth.parameters, &|parameter| bounded.contains(parameter)))
            };
            match growths.iter().find(&mut is_bounded) {
                Some(growth) => growth.parameters.iter().for_each(|parameter| bounded.set(*parameter, true)),
                None => return growths,
            }
        }
    }
}
