//! The checker of measures. It takes transitions out of loops until none is left, and says why for each.
//!
//! - A rank that no transition raises, and that one lowers only while it is not negative, ends that one. The rest is
//!   ranked again, which makes the measure lexicographic.
//! - A transition that cannot follow another is on no loop with it.
//! - A rank that falls without a bound starts a *phase*: either it stops falling, or it ends up far below zero.

use anchormix_language::components::Components;
use anchormix_language::program::FunctionId;
use indexmap::IndexMap;

use super::model::Model;
use super::quantity;
use super::search::{self, Bounded};
use super::{Ranks, Transition};
use crate::arithmetic::Linear;
use crate::arithmetic::ranking::{Descent, loops};
use crate::linear::Fact;

const MOST_PHASES: usize = 3;
/// How far below zero a rank is taken to be when its phase is over. Any number would be sound.
const FAR_BELOW: i128 = 1000;
/// In a larger loop, it is not asked which transitions can follow which.
const MOST_PAIRED: usize = 24;
/// So many transitions are tried as the only one at which a rank is bounded.
const MOST_CANDIDATES: usize = 6;

pub struct Ranker<'a> {
    model: &'a Model<'a>,
    /// For each function, the parts of its measure, and whether it has phases.
    measures: IndexMap<FunctionId, (Vec<String>, bool)>,
}

impl<'a> Ranker<'a> {
    pub fn new(model: &'a Model<'a>) -> Ranker<'a> {
        Ranker { model, measures: IndexMap::new() }
    }

    pub fn facts(self) -> impl Iterator<Item = Fact> {
        self.measures.into_iter().map(|(function, (parts, has_phases))| Fact::Measure { function, parts, has_phases })
    }

    /// The transitions that may still be made for ever.
    pub fn unranked(&mut self, transitions: Vec<Transition>) -> Vec<Transition> {
        self.left_of(transitions, MOST_PHASES)
    }

    fn left_of(&mut self, transitions: Vec<Transition>, phases: usize) -> Vec<Transition> {
        let (mut pending, mut left) = (self.loops(transitions), Vec::new());
        while let Some(set) = pending.pop() {
            let bounded = if self.model.goal.is_finite { Bounded::Nowhere } else { Bounded::Everywhere };
            let rest = self.by_offer(&set).or_else(|| self.by_rank(&set, bounded));
            if let Some(smaller) = rest.map(|rest| self.loops(rest)).or_else(|| self.by_succession(&set)) {
                pending.extend(smaller);
                continue;
            }
            let Some((ranks, falls)) = self.falling(&set, Bounded::Nowhere) else {
                left.extend(set);
                continue;
            };
            let mut candidates = (0..set.len()).filter(|index| falls[*index]).take(MOST_CANDIDATES);
            match candidates.find_map(|index| self.by_rank(&set, Bounded::At(index))) {
                Some(rest) => pending.extend(self.loops(rest)),
                None if phases > 0 && self.by_phase(&set, &ranks, &falls, phases - 1) => {}
                None => left.extend(set),
            }
        }
        left
    }

    /// The strongly connected sets in which a call needs an anchor.
    fn loops(&self, transitions: Vec<Transition>) -> Vec<Vec<Transition>> {
        let mut sets = loops(transitions, |it| [it.ends[0].0, it.ends[1].0]);
        sets.retain(|set| set.iter().any(|it| self.model.goal.calls[it.call].needs_anchor));
        sets
    }

    /// Ranks that no transition raises, and for each transition whether it lowers them. One does.
    fn falling(&self, set: &[Transition], bounded: Bounded) -> Option<(Ranks, Vec<bool>)> {
        let ranks = search::ranks(self.model, set, bounded)?;
        let least = if bounded == Bounded::Nowhere { Descent::Falls } else { Descent::CountsDown };
        let all_by = |ranks: &Ranks| set.iter().map(|it| Some(it.descent(ranks)? >= least)).collect::<Option<Vec<_>>>();
        let falls = all_by(&ranks).filter(|falls| falls.contains(&true))?;
        // The search knows nothing of rounding, so a plainer sum often does as well.
        let signs = |rank: &Linear| Linear::new(rank.terms.iter().map(|(at, n)| (*at, n.signum())), rank.constant);
        let plainer: Ranks = ranks.iter().map(|(function, rank)| (*function, signs(rank))).collect();
        Some((if plainer != ranks && all_by(&plainer).as_ref() == Some(&falls) { plainer } else { ranks }, falls))
    }

    fn by_rank(&mut self, set: &[Transition], bounded: Bounded) -> Option<Vec<Transition>> {
        let (ranks, falls) = self.falling(set, bounded)?;
        self.record(&ranks, false);
        Some(without(set, &falls))
    }

    fn by_offer(&mut self, set: &[Transition]) -> Option<Vec<Transition>> {
        let enters = |function| set.iter().map(|it| it.ends[1].0 == function).collect::<Vec<_>>();
        let mut offers = self.model.goal.offers.iter().filter(|offer| enters(offer.function).contains(&true));
        let offer = offers.find(|offer| offer.falls(self.model, set).is_ok())?;
        self.note(offer.function, offer.text.clone(), false);
        Some(without(set, &enters(offer.function)))
    }

    /// The loops of transitions that can follow each other, if that is not just `set` again.
    fn by_succession(&self, set: &[Transition]) -> Option<Vec<Vec<Transition>>> {
        (set.len() <= MOST_PAIRED).then_some(())?;
        self.model.work.spend(set.len() * set.iter().map(|it| 10 + 2 * it.constraints.len()).sum::<usize>())?;
        let pairs = (0..set.len()).flat_map(|a| (0..set.len()).map(move |b| (a, b)));
        let edges: Vec<_> = pairs.filter(|(a, b)| set[*a].may_lead_to(&set[*b])).collect();
        let groups = Components::new(set.len(), edges.iter().copied()).members;
        let is_loop = |group: &&Vec<usize>| group.len() > 1 || edges.contains(&(group[0], group[0]));
        let loops = groups
            .iter()
            .filter(is_loop)
            .flat_map(|group| self.loops(group.iter().map(|it| set[*it].clone()).collect()));
        Some(loops.collect::<Vec<_>>()).filter(|loops| loops.iter().all(|it| it.len() < set.len()))
    }

    fn by_phase(&mut self, set: &[Transition], ranks: &Ranks, falls: &[bool], phases: usize) -> bool {
        let later = |transition: &Transition| {
            let mut later = transition.clone();
            later.constraints.extend(transition.ranked(ranks).map(|[before, _]| -before - FAR_BELOW));
            later
        };
        let measures = self.measures.clone();
        self.record(ranks, true);
        let cases = [set.iter().map(later).filter(Transition::is_possible).collect(), without(set, falls)];
        let ends = cases.into_iter().all(|case| self.left_of(case, phases).is_empty());
        if !ends {
            self.measures = measures;
        }
        ends
    }

    fn record(&mut self, ranks: &Ranks, is_phase: bool) {
        let program = self.model.setting.view.program();
        for (&function, rank) in ranks.iter().filter(|(_, rank)| !rank.terms.is_empty()) {
            // A constant only says which function comes first, unless all else is taken from it.
            let shown = rank.clone().tightened();
            let is_limit = shown.terms.values().all(|it| *it < 0);
            let shown = Linear { constant: if is_limit { shown.constant } else { 0 }, ..shown };
            self.note(
                function,
                quantity::show(&shown, self.model.quantities(function), program, &program[function]),
                is_phase,
            );
        }
    }

    fn note(&mut self, function: FunctionId, part: String, is_phase: bool) {
        let (parts, has_phases) = self.measures.entry(function).or_default();
        parts.extend((!parts.contains(&part)).then_some(part));
        *has_phases |= is_phase;
    }
}

fn without(set: &[Transition], is_gone: &[bool]) -> Vec<Transition> {
    set.iter().zip(is_gone).filter(|it| !*it.1).map(|it| it.0.clone()).collect()
}
