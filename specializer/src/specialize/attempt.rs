//! One attempt: the entries of the memo table are specialized until none is left.
//!
//! An entry is a function with skeletons for its arguments. Specializing one gives a routine, and may ask for others. A
//! routine is specialized again when something that it has assumed of another turns out too narrow, such as what that returns.

use anchormix_language::deep;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::IndexMap;

use super::allowances::Sizes;
use super::blame::Blame;
use super::budget::Budget;
use super::builder::Builder;
use super::closures::Closures;
use super::dispatch::Dispatcher;
use super::emitter::Emitter;
use super::evaluate::{Context, Step};
use super::fetches::Fetches;
use super::guards::Guards;
use super::interpreted::Keywords;
use super::loops::{Call, Decision, Loops, Member, Thrift};
use super::memo::{Caller, Key, Kind, Table};
use super::patterns::Patterns;
use super::results::Results;
use super::sharing::Sharing;
use super::skeletons::{Manner, Row, Sight, Split};
use super::state::{Store, Way};
use super::statics::Statics;
use super::tentative::Leeway;
use super::tracker::Channel;
use super::values::{Birth, Loaded, Symbolic};
use super::{Abort, Attempt};
use crate::residual::{Atom, Statement};
use crate::shapes::{Shape, Shapes};
use crate::two_level::TwoLevel;

/// An attempt goes on until so many functions have been given up.
const MOST_BLAMES: usize = 32;
/// Findings are looked for after each so many expressions. The attempt then goes on for as long as it has taken, and
/// for so many more, which are doubled in each round.
const LOOK_INTERVAL: usize = 256;
const PATIENCE: usize = 10_000;

/// The evaluator, and the parts that it works with.
pub struct Specializer<'a> {
    pub program: &'a TwoLevel<'a>,
    pub emitter: Emitter<'a>,
    pub statics: Statics<'a>,
    pub memo: Table,
    pub patterns: Patterns,
    pub loops: Loops,
    pub results: Results,
    pub closures: Closures,
    pub dispatcher: Dispatcher,
    pub sharing: Sharing,
    pub guards: Guards<'a>,
    pub budget: Budget<'a>,
    pub keywords: Keywords,
    pub fetches: Fetches,
    /// The functions that have been given up while the attempt goes on. It gives no program then.
    pub blames: IndexMap<FunctionId, Blame>,
    /// How often choices have had the current code copied.
    pub copies: usize,
    /// Whether the current block returns to a `let-values`.
    pub is_in_producer: bool,
    pub leeway: Leeway,
    /// The values of the top-level constants that are in the static store.
    pub loaded: Loaded,
    /// What those of them print that do.
    pub printing: IndexMap<FunctionId, Vec<Statement>>,
    /// The expressions after which an attempt that has findings ends.
    stops_at: Option<usize>,
    /// The atoms of each entry's routine, and of all routines but the current one.
    emitted: (Vec<usize>, usize),
}

impl<'a> Specializer<'a> {
    pub fn new(
        emitter: Emitter<'a>,
        statics: Statics<'a>,
        budget: Budget<'a>,
        sizes: &'a Sizes,
        sharing: Sharing,
        (thrift, fetches): (Thrift, Fetches),
    ) -> Self {
        let program = emitter.program;
        Specializer {
            program,
            emitter,
            statics,
            memo: Table::default(),
            patterns: Patterns::default(),
            loops: Loops::new(thrift),
            results: Results::default(),
            closures: Closures::default(),
            dispatcher: Dispatcher::new(sizes.of(program.inputs_read).variants()),
            sharing,
            guards: Guards::new(program, sizes),
            budget,
            keywords: Keywords::default(),
            fetches,
            blames: IndexMap::new(),
            copies: 1,
            is_in_producer: false,
            leeway: Leeway::new(sizes.of(program.inputs_read).expressions() / 2),
            loaded: Loaded::default(),
            printing: IndexMap::new(),
            stops_at: None,
            emitted: (Vec::new(), 0),
        }
    }

    /// Specializes the program's entry to `inputs`, and all that it needs.
    pub fn specialize_all(&mut self, inputs: &[Option<Value>]) -> Attempt<()> {
        if self.program.state.is_some() {
            self.load()?;
        }
        let shapes = &mut self.emitter.skeletons.shapes;
        let arguments = inputs.iter().map(|input| input.as_ref().map_or(Shapes::LEAF, |value| shapes.of_value(value)));
        self.memo
            .add(Key { function: self.program.code.entry, arguments: arguments.collect(), kind: Kind::Entry }, None);
        let mut globals: Vec<_> = self.program.globals.iter().chain(self.printing.keys()).copied().collect();
        globals.sort_by_key(|function| self.program.function(*function).origin);
        for function in globals {
            self.memo.add(Key { function, arguments: Row::new(), kind: Kind::Global }, None);
        }
        loop {
            self.specialize_urgent(0, None)?;
            if let Some(index) = self.memo.next_later() {
                self.specialize_entry(index)?;
            } else if !self.request_closures()? {
                self.dispatcher.review(&mut self.memo, &mut self.emitter, &mut self.patterns)?;
                let is_idle = |it: &Self| {
                    !it.memo.has_work() && it.emitter.closures.is_empty() && it.emitter.constant_closures.is_empty()
                };
                if is_idle(self) && !self.memo.reachable().is_empty() && is_idle(self) {
                    return Ok(());
                }
            }
        }
    }

    /// Counts an expression of `function`.
    pub(super) fn tick(&mut self, function: FunctionId) -> Attempt<()> {
        if self.emitter.is_tentative && self.emitter.code.substance > self.leeway.substance {
            return Err(Abort::NotShort);
        }
        // Going on finds more at once, but what follows a wrong assumption is of little worth.
        if self.budget.ticks.is_multiple_of(LOOK_INTERVAL) && self.emitter.has_findings() {
            let patience = self.budget.ticks + (PATIENCE << self.emitter.state.rounds.min(16));
            if self.budget.ticks > *self.stops_at.get_or_insert(self.budget.ticks + patience) {
                return Err(Abort::Findings);
            }
        }
        self.budget.tick(function, self.emitted.1 + self.emitter.code.emitted, self.emitter.effort())
    }

    /// Whether most of the code so far is in one routine, so that unfolding is to blame for its size.
    pub fn has_one_large_routine(&self) -> bool {
        let largest = self.emitted.0.iter().copied().max().unwrap_or(0);
        4 * largest > self.emitted.1
    }

    fn specialize_urgent(&mut self, first: usize, waiting: Option<usize>) -> Attempt<()> {
        for place in first.. {
            let Some(index) = self.memo.next_urgent(first, place) else { break };
            deep(|| self.specialize_entry(index))?;
            waiting.map_or(Ok(()), |entry| self.memo.check_wanted(entry))?;
        }
        Ok(())
    }

    /// The skeletons that `index` returns, as far as they can be known before the current routine is complete.
    pub(super) fn await_results(&mut self, index: usize) -> Attempt<Vec<Shape>> {
        let (caller, first) = (self.emitter.code.routine.entry, self.memo.hurry(index));
        self.specialize_urgent(first, Some(caller))?;
        Ok(self.results.consume(index, caller))
    }

    fn specialize_entry(&mut self, index: usize) -> Attempt<()> {
        let is_blamed = self.blames.contains_key(&self.memo.key(index).function);
        let Some(version) = self.memo.begin(index) else { return Ok(()) };
        if is_blamed {
            self.memo.end(index, None);
            return Ok(());
        }
        let (key, emitter) = (self.memo.key(index).clone(), &mut self.emitter);
        let brief = |shape: &Shape| emitter.skeletons.shapes.brief(*shape);
        log::trace!(
            "routine {index}: {} {}",
            self.program.code[key.function].name,
            key.arguments.iter().map(brief).collect::<Vec<_>>().join(" ")
        );
        let code = Builder::new((key.function, &self.program.code[key.function]), index, version);
        let is_called = matches!(key.kind, Kind::Plain | Kind::InParts | Kind::Variadic);
        let sink = if is_called { Channel::Result(self.memo.family(index)) } else { Channel::Outside };
        let runs_once = key.kind == Kind::Entry && self.program.globals.is_empty() && !emitter.effects.has_control;
        let outer = (
            std::mem::replace(&mut emitter.code, code),
            std::mem::replace(&mut emitter.sink, sink),
            std::mem::replace(&mut emitter.runs_once, runs_once),
            std::mem::replace(&mut self.copies, 1),
            std::mem::take(&mut self.is_in_producer),
            emitter.first_of_copy,
        );
        self.emitted.0.resize(self.emitted.0.len().max(index + 1), 0);
        let suspended = outer.0.emitted;
        self.emitted.1 = self.emitted.1 + suspended - self.emitted.0[index];

        let outcome = self.routine(index, &key, is_called);

        let mut code = std::mem::replace(&mut self.emitter.code, outer.0);
        (self.emitter.sink, self.emitter.runs_once, self.copies, self.is_in_producer) =
            (outer.1, outer.2, outer.3, outer.4);
        self.emitter.first_of_copy = outer.5;
        (self.emitted.0[index], self.emitted.1) = (code.emitted, self.emitted.1 - suspended + code.emitted);
        code.routine.blocks.shrink_to_fit();
        code.routine.blocks.iter_mut().for_each(|block| block.statements.shrink_to_fit());
        match outcome {
            Ok(()) => self.memo.end(index, Some((code.routine, version))),
            Err(Abort::Abandoned) => self.memo.end(index, None),
            // The same may be wrong with many copies of one function, and an attempt for each would take long.
            Err(Abort::Guard(blame)) if blame.is_local() && self.blames.len() < MOST_BLAMES => {
                self.blames.insert(key.function, *blame);
                self.memo.end(index, None);
            }
            Err(Abort::Bug(..)) if self.emitter.has_findings() => self.memo.end(index, None),
            Err(other) => return Err(other),
        }
        Ok(())
    }

    /// Emits the routine of an entry.
    fn routine(&mut self, index: usize, key: &Key, is_called: bool) -> Attempt<()> {
        let (function, emitter) = (&self.program.code[key.function], &mut self.emitter);
        let names: Vec<_> = function.parameters().iter().map(|parameter| parameter.name).collect();
        if self.program.state.is_some() {
            emitter.set_scene(key.arguments.get(function.arity).copied(), key.kind == Kind::Entry);
        }
        if let Some(printing) = self.printing.get(&key.function) {
            return emitter.print_again(printing);
        }
        let mut arguments =
            emitter.rebuild(&key.arguments, &names, (Birth::Before, &[], Way::Into(index)), Builder::parameter);
        emitter.code.routine.rest = function.rest
            && !matches!(key.kind, Kind::Plain | Kind::InParts)
            && key.arguments.get(function.arity.wrapping_sub(1)) == Some(&Shapes::LEAF);
        let is_called = is_called || key.kind == Kind::Immediate;
        let channel = if is_called { Channel::Parameters(self.memo.family(index)) } else { Channel::Outside };
        for leaf in 0..emitter.code.routine.arity {
            emitter.take(anchormix_language::program::VariableId::new(leaf), channel, Shapes::LEAF, leaf);
        }
        for own in (function.captured..function.arity).filter(|_| key.kind == Kind::Immediate) {
            arguments[own] = Symbolic::Dynamic(emitter.code.parameter(Some(names[own])));
        }
        arguments.get(function.arity).into_iter().for_each(|tuple| emitter.enter(tuple));
        if key.kind == Kind::Entry {
            self.copy_written_inputs(&mut arguments);
        }
        let context = if key.kind == Kind::InParts { Context::ReturnedInParts } else { Context::Returned };
        let points = &self.program.function(key.function).keys;
        let successor = self.memo.successor(index).filter(|_| key.kind != Kind::Immediate).cloned().filter(|pattern| {
            let sight = self.program.state.map(|_| Sight::of(self.emitter.code.store()));
            let manner = Manner { patterns: Some(pattern), is_a_look: true, sight, ..Manner::default() };
            self.emitter.skeletons.split(&arguments, points, manner).shapes != key.arguments
        });
        arguments.truncate(function.arity);
        let arguments = self.coerce(key.function, arguments)?;
        let mut frame = self.frame(key.function, arguments.clone());
        let step = match successor {
            Some(pattern) => self.memoized_call(key.function, &arguments, Some(&pattern), context)?,
            None if key.kind == Kind::Entry => self.call(key.function, arguments, context)?,
            None => Step::Evaluate(function.body()),
        };
        self.finish(&mut frame, step, context).map(drop)
    }

    /// Each run gets its own copy of an input that the program changes.
    fn copy_written_inputs(&mut self, arguments: &mut [Symbolic]) {
        for (index, argument) in arguments.iter_mut().enumerate() {
            if let Some(value) = argument.known().filter(|value| self.program.may_change_input(index, value)) {
                let copy: Atom = self.emitter.construct(value);
                *argument = Symbolic::Dynamic(copy);
            }
        }
    }

    /// The entry for a call, and the leaves to pass to it. It keeps no more of the `arguments` than `pattern` does. With
    /// a static `store`, the last of them is its tuple.
    pub(super) fn entry_for(
        &mut self,
        function: FunctionId,
        arguments: &[Symbolic],
        (kind, store): (Kind, Option<&Store>),
        caller: Caller,
        pattern: Option<&[Shape]>,
    ) -> Attempt<(usize, Split)> {
        let (annotations, skeletons) = (self.program.function(function), &mut self.emitter.skeletons);
        let keep = |pattern| Decision { member: Member::general(pattern), supersedes: Vec::new(), creator: caller };
        let (mut decision, mut previous) = (pattern.map(|pattern| keep(pattern.into())), None);
        let mut supersedes = Vec::new();
        let (key, split, found) = loop {
            let (patterns, objects) = (decision.as_ref().map(|it| &it.member.pattern[..]), skeletons.shapes.objects());
            let manner = Manner { patterns, sight: store.map(Sight::of), ..Manner::default() };
            let mut split = skeletons.split(arguments, &annotations.keys, manner);
            self.budget.spend(split.work, function)?;
            self.guards.allow_call(
                function,
                (split.work, skeletons.shapes.objects() - objects),
                &self.memo,
                skeletons,
            )?;
            let key = Key { function, arguments: std::mem::take(&mut split.shapes), kind };
            let found = self.memo.find(&key);
            if let Some(successor) = found.filter(|_| found != previous).and_then(|index| self.memo.successor(index)) {
                let creator = decision.map_or(caller, |it| it.creator);
                (decision, previous) = (Some(Decision { creator, ..keep(successor.clone()) }), found);
            } else if found.is_none() && decision.is_none() && annotations.holds_mixed {
                let tree = skeletons.unshared(&key.arguments);
                let call = Call { function, points: &annotations.keys, arguments: tree.clone(), caller };
                let decided = decision.insert(self.loops.decide(call, &self.memo, skeletons, &mut self.patterns)?);
                supersedes = std::mem::take(&mut decided.supersedes);
                if decided.member.pattern == tree {
                    break (key, split, found);
                }
            } else {
                break (key, split, found);
            }
        };
        if let Some(Decision { member, .. }) = &decision {
            for earlier in supersedes {
                match self.memo.key(earlier).arguments == key.arguments {
                    true => {
                        self.loops.add(earlier, function, member.clone(), &mut skeletons.shapes, &mut self.patterns)
                    }
                    false => self.memo.supersede(earlier, member.pattern.clone()),
                }
            }
        }
        let index =
            found.unwrap_or_else(|| self.memo.add(key, Some(decision.as_ref().map_or(caller, |it| it.creator))));
        if found.is_none() {
            self.guards.allow_entry(index, &self.memo, skeletons)?;
            if let Some(Decision { member, .. }) = decision {
                self.loops.add(index, function, member, &mut skeletons.shapes, &mut self.patterns);
            }
        }
        self.memo.note_call(caller.entry, index);
        self.emitter.allow_effort()?;
        Ok((index, split))
    }
}
