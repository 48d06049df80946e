//! Decides how much of its mixed arguments a new entry keeps.
//!
//! The two-level program says where a value may be given up, and this says when: once a call comes back to an earlier
//! one under a dynamic test, with other data or with something grown. Both then go to one entry, whose pattern has a
//! leaf where they differ. With no dynamic test on the way the loop is unrolled, up to a point.
//!
//! Nothing rests on this but the quality of the code. All that is mixed is under a guard too.

use anchormix_language::program::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Attempt;
use super::blame::Blame;
use super::memo::{Caller, Table};
use super::patterns::{Patterns, Reason};
use super::skeletons::{Row, Skeletons};
use super::stacks::cut_stack;
use crate::shapes::{Layer, Shape, Shapes};
use crate::two_level::{Allowance, Point, Retreat};

/// How many turns of a loop on mixed values are unrolled.
const MOST_TURNS: usize = 128;
/// How many calls that differ only in data get entries of their own, if none leads to another.
const MOST_SIBLINGS: usize = 8;
/// How many of the entries under one landmark are looked at.
const MOST_CANDIDATES: usize = 64;

/// What is kept of an entry that has mixed arguments.
#[derive(Clone)]
pub struct Member {
    pub pattern: Row,
    /// Whether it takes all calls that it covers.
    is_general: bool,
    /// If it is a turn of a loop that is being unrolled: how many came before, and the first.
    turn: Option<(usize, usize)>,
}

impl Member {
    pub fn general(pattern: Row) -> Member {
        Member { pattern, is_general: true, turn: None }
    }
}

/// What to do with a call that has no entry.
pub struct Decision {
    pub member: Member,
    /// The entries that the new one takes the place of.
    pub supersedes: Vec<usize>,
    /// The call that counts as having asked for it.
    pub creator: Caller,
}

/// How little of what is mixed is kept. Each step is taken only after there were too many variants.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Thrift {
    #[default]
    None,
    /// Data is given up at its first change, a stack is known only at its top, and a call whose syntax is not
    /// known keeps nothing else.
    Tops,
    /// A stack is not known at all, but is dispatched on.
    Stacks,
}

impl Thrift {
    pub fn next(self) -> Option<Thrift> {
        [Thrift::Tops, Thrift::Stacks].into_iter().find(|it| *it > self)
    }
}

pub struct Loops {
    thrift: Thrift,
    members: FxHashMap<usize, Member>,
    /// The parameters that have had a part of an input for their argument.
    takes_syntax: FxHashSet<(FunctionId, usize)>,
    /// Each entry stands under one of its landmarks, which any call that has grown from it has too.
    by_landmark: FxHashMap<(FunctionId, Shape), Vec<usize>>,
    by_outline: FxHashMap<(FunctionId, Row), Vec<usize>>,
}

/// A call, with its arguments unshared.
pub struct Call<'c> {
    pub function: FunctionId,
    pub points: &'c [Point],
    pub arguments: Row,
    pub caller: Caller,
}

impl Loops {
    pub fn new(thrift: Thrift) -> Loops {
        Loops {
            thrift,
            members: FxHashMap::default(),
            takes_syntax: FxHashSet::default(),
            by_landmark: FxHashMap::default(),
            by_outline: FxHashMap::default(),
        }
    }

    pub fn add(
        &mut self,
        index: usize,
        function: FunctionId,
        member: Member,
        shapes: &mut Shapes,
        patterns: &mut Patterns,
    ) {
        let crowd = |landmark: &Shape| self.by_landmark.get(&(function, *landmark)).map_or(0, Vec::len);
        let landmark =
            Patterns::landmarks(&member.pattern, shapes).into_iter().min_by_key(crowd).unwrap_or(Shapes::LEAF);
        self.by_landmark.entry((function, landmark)).or_default().push(index);
        if member.turn.is_none() {
            let outline = member.pattern.iter().map(|shape| patterns.outline(*shape, shapes)).collect();
            self.by_outline.entry((function, outline)).or_default().push(index);
        }
        let is_syntax = |(_, shape): &(usize, &Shape)| matches!(shapes.layer(**shape), Layer::Lasting(_));
        self.takes_syntax
            .extend(member.pattern.iter().enumerate().filter(is_syntax).map(|(index, _)| (function, index)));
        self.members.insert(index, member);
    }

    /// Fails if a stack grows around a loop, and is not mixed yet.
    pub fn decide(
        &self,
        mut call: Call,
        memo: &Table,
        skeletons: &mut Skeletons,
        patterns: &mut Patterns,
    ) -> Attempt<Decision> {
        if self.thrift > Thrift::None {
            self.economize(&mut call, skeletons);
        }
        let candidates = self.candidates(&call, &skeletons.shapes);
        let stays = |member| Decision { member, supersedes: Vec::new(), creator: call.caller };
        for (_, member) in
            candidates.iter().filter(|(index, member)| member.is_general && memo.successor(*index).is_none())
        {
            if member.pattern.iter().zip(&call.arguments).all(|(a, b)| patterns.covers(*a, *b, &mut skeletons.shapes)) {
                return Ok(stays(Member::general(member.pattern.clone())));
            }
        }
        let reason = if self.thrift == Thrift::Stacks { Reason::Growth } else { Reason::Repetition };
        let mut widen = |earlier: &Member| {
            patterns.has_come_back(&earlier.pattern, &call.arguments, &mut skeletons.shapes).then_some(())?;
            patterns.combine(&earlier.pattern, &call.arguments, call.points, reason, skeletons)
        };
        let ancestors =
            candidates.iter().filter(|(index, _)| memo.is_live(*index) && memo.leads_to(*index, call.caller.entry));
        let Some((mut earlier, mut pattern)) =
            ancestors.clone().filter_map(|(index, member)| Some((*index, widen(member)?))).next()
        else {
            for (_, member) in ancestors.filter(|(index, _)| memo.creator(*index).tests < call.caller.tests) {
                if patterns.has_come_back(&member.pattern, &call.arguments, &mut skeletons.shapes)
                    && let Some(stacks) =
                        patterns.stacks_in_the_way(&member.pattern, &call.arguments, call.points, skeletons)
                {
                    let remedies = vec![Retreat::Cut(stacks.clone()), Retreat::Values(stacks)];
                    return Err(Blame::plain(remedies, call.function, Allowance::Growth).into());
                }
            }
            let exact = Member { pattern: call.arguments.clone(), is_general: false, turn: None };
            return Ok(self.among_siblings(&call, memo, skeletons, patterns).unwrap_or_else(|| stays(exact)));
        };
        let (turns, first) = self.members[&earlier].turn.unwrap_or((0, earlier));
        if memo.creator(earlier).tests == call.caller.tests && turns < MOST_TURNS && self.thrift == Thrift::None {
            return Ok(stays(Member { pattern: call.arguments, is_general: false, turn: Some((turns + 1, first)) }));
        }
        // The turns that were unrolled are given up with the rest.
        if let Some(wider) = memo.is_live(first).then(|| widen(&self.members[&first])).flatten() {
            (earlier, pattern) = (first, wider);
        }
        let supersedes = if pattern == self.members[&earlier].pattern { Vec::new() } else { vec![earlier] };
        Ok(Decision { member: Member::general(pattern), supersedes, creator: memo.creator(earlier) })
    }

    fn economize(&self, call: &mut Call, skeletons: &mut Skeletons) {
        let is_unknown = |(index, shape): (usize, &Shape)| {
            *shape == Shapes::LEAF && self.takes_syntax.contains(&(call.function, index))
        };
        let interprets = call.arguments.iter().enumerate().any(is_unknown);
        for (shape, point) in call.arguments.iter_mut().zip(call.points) {
            let position = skeletons.positions.at(*point);
            *shape = match interprets && skeletons.positions.traits(position).may_be_unknown {
                true => Shapes::CUT,
                false => cut_stack(*shape, *point, self.thrift == Thrift::Tops, skeletons),
            };
        }
    }

    /// The entries that `call` may have grown from, newest first.
    fn candidates(&self, call: &Call, shapes: &Shapes) -> Vec<(usize, &Member)> {
        let landmarks = Patterns::landmarks(&call.arguments, shapes).into_iter().chain([Shapes::LEAF]);
        let lists = landmarks.filter_map(|landmark| self.by_landmark.get(&(call.function, landmark)));
        let mut all: Vec<_> =
            lists.flat_map(|list| list.iter().rev().take(MOST_CANDIDATES)).map(|it| (*it, &self.members[it])).collect();
        all.sort_unstable_by_key(|(index, _)| std::cmp::Reverse(*index));
        all
    }

    /// One entry for `call` and those that differ from it only in data, if they are too many. Two ways to one place in
    /// a program that goes on by tail calls are too many already: all that follows would be copied.
    fn among_siblings(
        &self,
        call: &Call,
        memo: &Table,
        skeletons: &mut Skeletons,
        patterns: &mut Patterns,
    ) -> Option<Decision> {
        let outline: Row = call.arguments.iter().map(|shape| patterns.outline(*shape, &mut skeletons.shapes)).collect();
        let siblings = self.by_outline.get(&(call.function, outline))?.iter().rev().take(MOST_CANDIDATES);
        let (mut pattern, mut merged) = (call.arguments.clone(), Vec::new());
        for &index in siblings.filter(|index| memo.is_live(**index) && self.members[*index].pattern != call.arguments) {
            if let Some(both) =
                patterns.combine(&pattern, &self.members[&index].pattern, call.points, Reason::Choice, skeletons)
            {
                pattern = both;
                merged.push(index);
            }
        }
        let is_confluence = call.caller.is_tail && call.caller.tests > 0;
        (merged.len() >= if is_confluence || self.thrift > Thrift::None { 1 } else { MOST_SIBLINGS }).then_some(())?;
        merged
            .retain(|index| is_confluence && self.members[index].pattern != pattern && memo.creator(*index).tests > 0);
        Some(Decision { member: Member::general(pattern), supersedes: merged, creator: call.caller })
    }
}
