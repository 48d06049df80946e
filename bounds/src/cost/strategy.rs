//! Which search to try when: the lowest degree first, and all of them with little effort before any with more.

use std::cell::OnceCell;
use std::sync::Arc;

use super::amortized::{by_base_vectors, by_heuristics};
use super::checker::Ledger;
use super::orientation::Shape;
use super::proof::{Orientation, Proof, Ranking, Split, Step, Tuple};
use super::tuples::Tuples;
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
    Rank,
    /// An interpretation, after splitting the tuples this many times.
    Polynomial(Shape, usize),
}

fn methods(degree: usize) -> Vec<Method> {
    let shape = |inner_degree, bits| Shape { degree, inner_degree, bits, is_entry_free: false };
    let free = |degree, bits| Method::Polynomial(Shape { degree, inner_degree: 2, bits, is_entry_free: true }, 0);
    let polynomial = |inner_degree, bits| Method::Polynomial(shape(inner_degree, bits), 0);
    let split = |bits| (1..=SPLITTINGS).map(move |times| Method::Polynomial(shape(1, bits), times));
    let (heuristics, rank) = (Method::Heuristics(degree), Method::Rank);
    match degree {
        0 => vec![polynomial(1, 2)],
        1 => [heuristics, polynomial(1, 2), rank, Method::BaseVectors(&[1, 1])].into_iter().chain(split(2)).collect(),
        2 => [heuristics, polynomial(1, 1), rank, polynomial(1, 2), polynomial(2, 1), Method::BaseVectors(&[1, 2])]
            .into_iter()
            .chain(split(1))
            .chain([polynomial(2, 2), free(1, 1)])
            .collect(),
        3 => vec![heuristics, rank, polynomial(1, 1), polynomial(2, 1), Method::BaseVectors(&[1, 2, 3])],
        4 => vec![heuristics, rank, free(2, 1), free(2, 2)],
        _ => vec![heuristics, rank],
    }
}

/// A proof for `system`, if one is found within `scope`.
pub fn prove(system: &System, scope: &Scope) -> Option<Proof> {
    let sorted = Sorted::new(system);
    let mut prover = Prover::new(system, &sorted)?;
    (0..Prover::rounds(scope.effort)).find_map(|_| prover.round(scope.degree, scope.effort))
}

/// A proof under way.
#[derive(Clone)]
struct State<'a> {
    tuples: Tuples<'a>,
    steps: Vec<Step>,
    /// What the checker makes of the first so many steps. It sees splits only when something comes of them.
    confirmed: (Ledger<'a>, usize),
}

pub struct Prover<'a> {
    sorted: &'a Sorted,
    first_tuples: Arc<[Tuple]>,
    /// The proof so far, and what each further splitting makes of it.
    states: Vec<State<'a>>,
    /// The decisions of each search in the next round.
    decisions: usize,
    /// The degrees at which the heuristics have paid all that they can.
    tried: Vec<usize>,
    /// The proof with a ranking function for the next target, and its degree. More effort would not find another.
    ranked: OnceCell<Option<(State<'a>, usize)>>,
}

impl<'a> Prover<'a> {
    pub fn new(system: &System, sorted: &'a Sorted) -> Option<Prover<'a>> {
        let tuples = Tuples::new(sorted);
        let first_tuples = tuples.listed();
        let states =
            vec![State { tuples, steps: Vec::new(), confirmed: (Ledger::open(system, sorted, &first_tuples)?, 0) }];
        Some(Prover {
            sorted,
            first_tuples,
            states,
            decisions: FIRST_DECISIONS,
            tried: Vec::new(),
            ranked: OnceCell::new(),
        })
    }

    /// The same for the translation of a program, unless that plainly has no bound.
    pub fn if_hopeful(system: &System, sorted: &'a Sorted) -> Option<Prover<'a>> {
        Prover::new(system, sorted).filter(|prover| !prover.states[0].tuples.has_endless_loop())
    }

    /// How many rounds `effort` allows.
    pub fn rounds(effort: Effort) -> u32 {
        1 + (effort.decisions / FIRST_DECISIONS).max(1).ilog(4)
    }

    /// Takes all steps up to `degree` that the effort of the next round finds. Gives the proof if that completes it.
    pub fn round(&mut self, degree: usize, most: Effort) -> Option<Proof> {
        let decisions = self.decisions.min(most.decisions);
        let effort = Effort { decisions, operations: (20 * decisions).min(most.operations), ..most };
        self.decisions = 4 * decisions;
        self.tried.clear();
        while !self.states[0].tuples.is_solved() {
            (self.states[0].steps.len() < MOST_STEPS).then_some(())?;
            let methods = (0..=degree).flat_map(|degree| methods(degree).into_iter().map(move |it| (it, degree)));
            let state =
                methods.take_while(|_| !effort.is_over()).find_map(|(it, degree)| self.attempt(it, degree, effort))?;
            self.states = vec![state];
            self.ranked.take();
        }
        Some(Proof {
            sorted: self.sorted.clone(),
            tuples: self.first_tuples.clone(),
            steps: self.states[0].steps.clone(),
        })
    }

    /// The proof with one more step, if `method` pays for more of the next target, with at most the degree `most`.
    fn attempt(&mut self, method: Method, most: usize, effort: Effort) -> Option<State<'a>> {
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
            Method::Rank => {
                let find = || state.ranked(&target, effort);
                let found = match self.ranked.get() {
                    Some(known) => known,
                    // A search that the clock has ended may succeed in the next round.
                    None => Some(find())
                        .filter(|it| it.is_some() || !effort.is_over())
                        .map(|it| self.ranked.get_or_init(|| it))?,
                };
                return found.as_ref().filter(|it| it.1 <= most).map(|it| it.0.clone());
            }
            Method::Polynomial(shape, _) => Step::Polynomial(Orientation::find(tuples, &target, shape, effort)?),
        };
        state.with([step]).filter(|it| it.1 <= most).map(|it| it.0)
    }
}

impl State<'_> {
    /// The same with more `steps`, if the checker confirms them and the last pays for something, and its degree.
    fn with(&self, steps: impl IntoIterator<Item = Step>) -> Option<(Self, usize)> {
        let mut after = self.clone();
        after.steps.extend(steps);
        let (ledger, count) = &mut after.confirmed;
        let payment = after.steps[std::mem::replace(count, after.steps.len())..]
            .iter()
            .try_fold(None, |_, it| ledger.take(it).map(Some))??;
        after.tuples.pay(&payment.tuples, payment.degree);
        payment.tuples.iter().any(|index| !self.tuples.is_paid(*index)).then_some((after, payment.degree))
    }

    fn ranked(&self, target: &[usize], effort: Effort) -> Option<(Self, usize)> {
        let ranking = Ranking::find(&self.tuples, target, effort)?;
        let is_first = !self.steps.iter().any(|step| matches!(step, Step::Relate(_)));
        self.with(
            is_first.then(|| Step::Relate(self.tuples.relations().listed())).into_iter().chain([Step::Rank(ranking)]),
        )
    }

    /// The same with each tuple of the target narrowed once, and then instantiated.
    fn split(&self) -> Option<Self> {
        let mut state = self.clone();
        state.refine_target(|tuples, index, target| {
            let calls = tuples.tuple(index).calls.iter().enumerate();
            let looping = calls.filter(|it| tuples.successors(index, it.0).iter().any(|next| target.contains(next)));
            let positions = looping.flat_map(|(call, term)| (1..term.subterms().count()).map(move |at| (call, at)));
            positions.map(|(call, position)| Split::Narrow { tuple: index, call, position }).collect()
        });
        state.refine_target(|_, index, _| vec![Split::Instantiate(index)]);
        (state.steps.len() > self.steps.len()).then_some(state)
    }

    /// Applies to each tuple of the target the first of its `candidates` that applies.
    fn refine_target(&mut self, candidates: impl Fn(&Tuples, usize, &[usize]) -> Vec<Split>) {
        let originals: Vec<Tuple> = self.tuples.target().iter().map(|it| self.tuples.tuple(*it).clone()).collect();
        for original in originals {
            let target = Some(self.tuples.target()).filter(|it| it.len() <= MOST_SPLIT_TUPLES).unwrap_or_default();
            let index = target.iter().find(|index| *self.tuples.tuple(**index) == original);
            let candidates = index.map(|index| candidates(&self.tuples, *index, &target)).unwrap_or_default();
            let applied = candidates.into_iter().find(|it| it.apply(&mut self.tuples));
            self.steps.extend(applied.map(|split| Step::Split(split, self.tuples.listed())));
        }
    }
}
