//! Sharper proofs, from linear bounds on sizes. They cost more than the thesis's, so they are tried
//! only where those fail, and only on components that are small and call no closure. What they leave goes to [`Integers`].

use anchormix_bounds::clauses::{Measure, View};
use anchormix_bounds::integers::Proof;
use anchormix_bounds::linear::{Fact, Parameter, Sizes, Transition};
use anchormix_language::program::{Expr, FunctionId};
use rustc_hash::FxHashMap;

use super::calls::{Call, CallGraph};
use super::integers::Integers;
use super::loops::{Prover, Step, cycles};
use super::size::Strength;

const MOST_CALLS: usize = 150;
/// The searches of one pass over a program.
const MOST_SEARCHES: usize = 200;

/// Makes sharper proofs about one program.
pub struct Sharper<'a> {
    view: &'a dyn View,
    graph: &'a CallGraph,
    sizes: Sizes<'a>,
    integers: Integers<'a>,
}

/// What outlasts a [`Sharper`], which sees a division that may not change while it lives.
pub struct Ledger {
    /// What successful proofs have used.
    pub facts: Vec<Fact>,
    searches_left: usize,
}

impl Default for Ledger {
    fn default() -> Ledger {
        Ledger { facts: Vec::new(), searches_left: MOST_SEARCHES }
    }
}

impl Ledger {
    /// Runs `work` with a sharper prover, and records what its proofs used.
    pub fn with<T>(&mut self, view: &dyn View, integers: Integers, work: impl FnOnce(&mut Sharper) -> T) -> T {
        let mut sharper =
            Sharper { view, graph: integers.graph, sizes: Sizes::new(view, self.searches_left), integers };
        let outcome = work(&mut sharper);
        self.searches_left = sharper.sizes.searches_left();
        for fact in sharper.sizes.used {
            if !self.facts.contains(&fact) {
                self.facts.push(fact);
            }
        }
        outcome
    }
}

impl<'a> Sharper<'a> {
    fn call_of(&self, transition: &Transition) -> Option<(usize, &'a Call)> {
        let calls =
            self.graph.incoming[transition.callee.index()].iter().map(|&index| (index, &self.graph.calls[index]));
        calls.into_iter().find(|(_, call)| (call.caller, call.at) == transition.site())
    }

    fn transitions(&mut self, function: FunctionId, unfolded: bool) -> Option<Vec<Transition>> {
        let component = self.graph.components.of[function.index()];
        let is_direct = |(_, call): (usize, &Call)| matches!(self.view.program()[call.caller][call.at], Expr::Call(..));
        (self.graph.within(component).nth(MOST_CALLS).is_none() && self.graph.within(component).all(is_direct))
            .then_some(())?;
        let members: Vec<_> = self.graph.components.members[component].iter().copied().map(FunctionId::new).collect();
        self.sizes.transitions(&members, unfolded)
    }

    /// Runs `proof`, and forgets what it used unless it succeeds.
    fn attempt(&mut self, proof: impl FnOnce(&mut Self) -> Option<bool>) -> bool {
        let used = self.sizes.used.len();
        let succeeded = proof(self) == Some(true);
        self.sizes.used.truncate(if succeeded { usize::MAX } else { used });
        succeeded
    }

    /// Of the `steps` of a call graph, those that may still be on a loop with no anchor.
    pub fn unanchored(
        &mut self,
        steps: Vec<Step>,
        may_anchor: &dyn Fn(Parameter) -> bool,
        may_rank: &dyn Fn(Parameter) -> bool,
    ) -> Vec<Step> {
        let mut left = cycles(self.by_sizes(steps, may_anchor)).concat();
        if let Some(proof) = self.integers.prove(&left, may_rank) {
            let mut is_left = proof.is_left.into_iter();
            left.retain(|_| is_left.next() == Some(true));
            self.sizes.used.extend(proof.facts);
        }
        left
    }

    fn by_sizes(&mut self, steps: Vec<Step>, may_anchor: &dyn Fn(Parameter) -> bool) -> Vec<Step> {
        let function = FunctionId::new(steps[0].to);
        let mut left = steps.clone();
        self.attempt(|this| {
            let mut all = this.transitions(function, false)?;
            all.retain(|it| this.call_of(it).is_some_and(|call| steps.iter().any(|step| step.call == call.0)));
            let rest = this.sizes.unanchored(all, may_anchor);
            let mut by_call = FxHashMap::<_, Vec<_>>::default();
            rest.into_iter().for_each(|it| by_call.entry(this.call_of(&it).map(|call| call.0)).or_default().push(it));
            left.retain(|step| by_call.contains_key(&Some(step.call)));
            let is_progress = left.len() < steps.len();
            // What no sum of sizes proves, the loop closure may, with the edges that the facts add.
            let changes = || left.iter().map(|step| step.call);
            let is_closed = this.attempt(|this| {
                let changes = changes()
                    .map(|call| (call, this.sizes.size_change(&by_call[&Some(call)]).into_iter().collect()))
                    .collect();
                Some(
                    Prover::new(this.graph, true)
                        .with_changes(changes)
                        .unanchored(left.clone(), &|it, index| may_anchor((it, index)))
                        .is_none(),
                )
            });
            left.truncate(if is_closed { 0 } else { usize::MAX });
            Some(is_progress || is_closed)
        });
        let is_proved = !left.is_empty()
            && self.attempt(|this| {
                // An unfolded call is no longer one step, so this proves all loops of the component or none.
                let all = this.transitions(function, true).filter(|all| all.iter().any(Transition::is_unfolded))?;
                Some(this.sizes.unanchored(all, may_anchor).is_empty())
            });
        if is_proved { Vec::new() } else { left }
    }

    /// Whether the parameters of `group`, which feed each other, take finitely many values.
    pub fn bounds(&mut self, group: &[Parameter], is_bounded: &dyn Fn(Parameter) -> bool) -> bool {
        let inner = |call: &'a Call| {
            call.edges.iter().filter(move |it| {
                group.contains(&(call.caller, it.source)) && group.contains(&(call.callee, it.target))
            })
        };
        let may_anchor = |parameter| is_bounded(parameter) || group.contains(&parameter);
        let ends = self.attempt(|this| {
            let mut feeding = Vec::new();
            for mut transition in this.transitions(group[0].0, false)? {
                let (_, call) = this.call_of(&transition)?;
                transition.needs_anchor = inner(call).any(|edge| edge.strength > Strength::Part);
                if !inner(call).all(|edge| this.sizes.is_confined(&transition, edge.source, is_bounded)) {
                    feeding.push(transition);
                }
            }
            Some(this.sizes.unanchored(feeding, &may_anchor).is_empty())
        });
        // Finitely many sizes are finitely many values only if no new atoms go round the loop.
        let component = self.graph.components.of[group[0].0.index()];
        let creates_atoms =
            self.graph.within(component).any(|(_, call)| inner(call).any(|edge| edge.strength == Strength::Creates));
        let stays_small = |this: &mut Self| {
            !creates_atoms
                && [false, true].into_iter().any(|unfolded| {
                    this.attempt(|this| {
                        let transitions = this
                            .transitions(group[0].0, unfolded)
                            .filter(|all| !unfolded || all.iter().any(Transition::is_unfolded))?;
                        let graph = this.graph;
                        let is_fed = |it: &Transition, target| {
                            let mut calls = graph.incoming[it.callee.index()]
                                .iter()
                                .map(|&call| &graph.calls[call])
                                .filter(|call| (call.caller, call.at) == it.site());
                            it.is_unfolded() || calls.any(|call| inner(call).any(|edge| edge.target == target))
                        };
                        Some(this.sizes.stay_small(&transitions, group, is_bounded, &is_fed))
                    })
                })
        };
        ends || stays_small(self) || {
            let step = |(index, call): (usize, &'a Call)| Step {
                needs_anchor: inner(call).any(|edge| edge.grows()),
                ..Step::of_call((index, call))
            };
            let calls = || self.graph.within(component);
            // What a closure captures is accounted for where it is made, which no measure sees.
            let is_plain = calls().all(|(_, call)| !call.is_capture || inner(call).next().is_none());
            let steps: Vec<_> =
                calls().filter(|(_, call)| is_plain && inner(call).next().is_some()).map(step).collect();
            let proof = self.integers.prove(&steps, &may_anchor).filter(Proof::is_complete);
            proof.map(|proof| self.sizes.used.extend(proof.facts)).is_some()
        }
    }

    /// Whether `function` has finitely many results for given arguments, although they grow by recursion.
    pub fn has_small_results(&mut self, function: FunctionId) -> bool {
        let bound = (self.graph.recursive_growth[function.index()] == Strength::Grows)
            .then(|| self.sizes.result(function, Measure::Cells));
        bound.flatten().map(|bound| self.sizes.used.push(Fact::Result(function, Measure::Cells, bound))).is_some()
    }
}
