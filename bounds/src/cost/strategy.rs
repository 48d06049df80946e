//! Which search to try when: the lowest degree first, and all of them with little effort before any with more.

use std::cell::OnceCell;

use super::amortized::{by_base_vectors, by_heuristics};
use super::orientation::{Orientation, Shape};
use super::ranking::Ranking;
use super::refinement::Refinement;
use super::tuples::{Tuple, Tuples};
use super::{Proof, Step};
use crate::rewriting::System;
use crate::rewriting::sorts::Sorted;
use crate::search::{Effort, Scope};

/// The decisions of each search in the first round. Each round has four times those of the last.
const FIRST_DECISIONS: usize = 10_000;
/// How often the tuples of a loop are split, and how many of them are too many to split again.
const SPLITTINGS: usize = 4;
const MOST_SPLIT_TUPLES: usize = 40;
/// A proof has no more steps, since splitting could go on for ever.
const MOST_STEPS: usize = 5_000;

#[derive(Clone, Copy)]
enum Method {
    Heuristics(usize),
    BaseVectors(&'static [usize]),
    /// A ranking function whose bound has at most this degree.
    Rank(usize),
    /// An interpretation, after splitting the tuples this many times.
    Polynomial(Shape, usize),
}

fn methods(degree: usize) -> Vec<Method> {
    let shape = |inner_degree, bits| Shape { degree, inner_degree, bits };
    let polynomial = |inner_degree, bits| Method::Polynomial(shape(inner_degree, bits), 0);
    let split = |bits| (1..=SPLITTINGS).map(move |times| Method::Polynomial(shape(1, bits), times));
    let (heuristics, rank) = (Method::Heuristics(degree), Method::Rank(degree));
    match degree {
        0 => vec![polynomial(1, 2)],
        1 => [heuristics, polynomial(1, 2), rank, Method::BaseVectors(&[1, 1])].into_iter().chain(split(2)).collect(),
        2 => [heuristics, polynomial(1, 1), rank, polynomial(1, 2), polynomial(2, 1), Method::BaseVectors(&[1, 2])]
            .into_iter()
            .chain(split(1))
            .chain([polynomial(2, 2)])
            .collect(),
        3 => vec![heuristics, rank, polynomial(1, 1), polynomial(2, 1), Method::BaseVectors(&[1, 2, 3])],
        _ => vec![heuristics, rank],
    }
}

/// A proof for `system`, if one is found within `scope`.
pub fn prove(system: &System, scope: &Scope) -> Option<Proof> {
    let sorted = Sorted::new(system);
    let state = State { tuples: Tuples::new(&sorted), steps: Vec::new() };
    let mut prover = Prover { sorted: &sorted, states: vec![state], tried: Vec::new(), ranking: OnceCell::new() };
    let mut decisions = FIRST_DECISIONS;
    while !prover.states[0].tuples.is_solved() {
        let effort = Effort { decisions, operations: (20 * decisions).min(scope.effort.operations), ..scope.effort };
        let mut methods = (0..=scope.degree).flat_map(methods).take_while(|_| !effort.is_over());
        if let Some(state) = methods.find_map(|method| prover.attempt(method, effort)) {
            prover.states = vec![Some(state).filter(|state| state.steps.len() < MOST_STEPS)?];
            prover.ranking.take();
        } else {
            decisions = Some(4 * decisions).filter(|more| !effort.is_over() && *more <= scope.effort.decisions)?;
            prover.tried.clear();
        }
    }
    Some(Proof { steps: prover.states.swap_remove(0).steps })
}

/// A proof under way.
#[derive(Clone)]
struct State<'a> {
    tuples: Tuples<'a>,
    steps: Vec<Step>,
}

struct Prover<'a> {
    sorted: &'a Sorted,
    /// The proof so far, and what each further splitting makes of it.
    states: Vec<State<'a>>,
    /// The degrees at which the heuristics have paid all that they can.
    tried: Vec<usize>,
    /// The ranking function for the next target, with its degree. More effort would not find another.
    ranking: OnceCell<Option<(Ranking, usize)>>,
}

impl<'a> Prover<'a> {
    /// The proof with one more step, if `method` pays for more of the next target.
    fn attempt(&mut self, method: Method, effort: Effort) -> Option<State<'a>> {
        let splittings = if let Method::Polynomial(_, times) = method { times } else { 0 };
        while self.states.len() <= splittings {
            self.states.push(self.states.last()?.split()?);
        }
        let state = &self.states[splittings];
        let (tuples, target) = (&state.tuples, state.tuples.target());
        let unpaid = |indices: &mut dyn Iterator<Item = usize>| {
            let mut unpaid = vec![false; self.sorted.system.rules.len()];
            indices.filter(|index| !tuples.is_paid(*index)).for_each(|index| unpaid[tuples.tuple(index).rule] = true);
            unpaid
        };
        let step = match method {
            _ if tuples.is_solved() => return Some(state.clone()),
            Method::Heuristics(degree) if self.tried.contains(&degree) => return None,
            Method::Heuristics(degree) => {
                self.tried.push(degree);
                Step::Amortized(by_heuristics(self.sorted, &unpaid(&mut tuples.all().map(|it| it.0)), degree, effort)?)
            }
            Method::BaseVectors(degrees) => {
                Step::Amortized(by_base_vectors(self.sorted, &unpaid(&mut target.into_iter()), degrees, effort)?)
            }
            Method::Rank(most) => {
                let find =
                    || Ranking::find(tuples, &target, effort).and_then(|it| Some((it.clone(), it.check(tuples)?.0)));
                Step::Rank(self.ranking.get_or_init(find).as_ref().filter(|found| found.1 <= most)?.0.clone())
            }
            Method::Polynomial(shape, _) => Step::Polynomial(Orientation::find(tuples, &target, shape, effort)?),
        };
        let mut after = state.clone();
        step.take(self.sorted, &mut after.tuples)?;
        after.steps.push(step);
        let helps = tuples.all().any(|(index, _)| after.tuples.is_paid(index) && !tuples.is_paid(index));
        helps.then_some(after)
    }
}

impl State<'_> {
    /// The same with each tuple of the target narrowed once, and then instantiated.
    fn split(&self) -> Option<Self> {
        let mut state = self.clone();
        state.refine_target(|tuples, index, target| {
            let calls = tuples.tuple(index).calls.iter().enumerate();
            let looping = calls.filter(|it| tuples.successors(index, it.0).iter().any(|next| target.contains(next)));
            let positions = looping.flat_map(|(call, term)| (1..term.subterms().count()).map(move |at| (call, at)));
            positions.map(|(call, position)| Refinement::Narrow { tuple: index, call, position }).collect()
        });
        state.refine_target(|_, index, _| vec![Refinement::Instantiate(index)]);
        (state.steps.len() > self.steps.len()).then_some(state)
    }

    /// Applies to each tuple of the target the first of its `candidates` that applies.
    fn refine_target(&mut self, candidates: impl Fn(&Tuples, usize, &[usize]) -> Vec<Refinement>) {
        let originals: Vec<Tuple> = self.tuples.target().iter().map(|it| self.tuples.tuple(*it).clone()).collect();
        for original in originals {
            let target = Some(self.tuples.target()).filter(|it| it.len() <= MOST_SPLIT_TUPLES).unwrap_or_default();
            let index = target.iter().find(|index| *self.tuples.tuple(**index) == original);
            let candidates = index.map(|index| candidates(&self.tuples, *index, &target)).unwrap_or_default();
            self.steps.extend(candidates.into_iter().find(|it| it.apply(&mut self.tuples)).map(Step::Refine));
        }
    }
}
