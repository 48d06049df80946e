//! The fixed point.
//!
//! A block is run by an abstract machine ([`walk`]) from its state, and gives residual operations and edges to other
//! blocks. Whatever it reads on the way, a set, a field or a flag, wakes it when that changes. All of these only rise,
//! so in the end no block is woken, and the last run of each is the residual program.
//!
//! | module | job |
//! | --- | --- |
//! | [`worklist`], [`state`], [`flags`] | Which block is next, and the join of its edges |
//! | [`store`], [`objects`] | What is known about objects at one place, and the operations on them |
//! | [`narrowing`], [`separation`] | Tests and dispatches, and what each arm learns |
//! | [`context`], [`places`], [`focus`], [`guards`] | What is in the context of a call |
//! | [`accounts`], [`copies`], [`unrolling`] | What copies of code may cost |
//! | [`calls`], [`recursion`], [`history`], [`sharing`] | Whether a call is unfolded, is a jump, or calls a routine |
//! | [`frames`], [`returns`], [`routines`] | Where results go |
//! | [`primitives`], [`lists`], [`ports`], [`control`] | The primitives |
//! | [`known`] | The steps that leave no code |
//! | [`running`] | Calls on known values, which the evaluator does |
//! | [`provenance`] | What the static program still decides at run time |

mod accounts;
mod calls;
mod context;
mod control;
mod copies;
mod flags;
mod focus;
mod frames;
mod guards;
mod history;
mod known;
mod lists;
mod narrowing;
mod objects;
mod places;
mod ports;
mod primitives;
mod provenance;
mod recursion;
mod returns;
mod routines;
mod running;
mod separation;
mod sharing;
mod state;
mod store;
mod unrolling;
mod walk;
mod worklist;

use std::rc::Rc;

use anchormix_language::primitive::Type;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Code;
use super::frozen::Maker;
use super::graph::{BlockId, Graph, Variables};
use super::heap::{Event, Heap, Key, Node};
use super::lattice::{Item, Set};
use super::limits::{Allowances, COPIES, Limit, Limits, Precision};
use crate::analysis::cause::Exhaustion;
use crate::constants::Constant;
use accounts::Accounts;
use context::{Contexts, Parts};
use flags::{Flag, Flags};
use frames::{Frames, Place, Trace};
use guards::Guards;
pub use provenance::{errand, unfoldings};
use routines::Routines;
use running::Runs;
use worklist::Worklist;

/// A limit that was reached, and the functions to suspect, the likeliest first.
pub struct Overrun {
    pub limit: Limit,
    pub active: Vec<FunctionId>,
    pub span: anchormix_language::diagnostic::Span,
}

/// What is the same for all blocks.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub code: &'a Code<'a>,
    pub limits: &'a Limits,
    pub allowances: Allowances,
    pub precision: Precision,
    /// For a trial only: the dynamic inputs are taken to be numbers.
    pub has_numeric_inputs: bool,
    pub progress: &'a dyn Fn(usize),
}

impl Task<'_> {
    fn has_contexts(&self) -> bool {
        self.precision != Precision::Nothing
    }
}

/// What is counted, to keep copies of code few.
#[derive(Default)]
struct Counts {
    /// For each join, the contexts that have their own copy of what follows.
    copies: FxHashMap<Place, indexmap::IndexSet<Parts, rustc_hash::FxBuildHasher>>,
    copies_by_trace: FxHashMap<(Trace, u32), usize>,
    widest_dispatch: usize,
    unrolling: unrolling::Unrolling,
    copying: copies::Copying,
}

pub struct Solver<'a> {
    pub task: Task<'a>,
    pub heap: Heap,
    variables: Variables,
    worklist: Worklist,
    flags: Flags,
    frames: Frames,
    contexts: Contexts,
    guards: Guards,
    routines: Routines,
    runs: Runs,
    accounts: Accounts,
    counts: Counts,
    /// The variable of each operation with the block that last bound it, and the site of each allocation.
    results: FxHashMap<(Place, u32, Option<Key>), (Node, BlockId)>,
    sites: FxHashMap<objects::SiteName, Item>,
    /// The variable that last asked whether a table has an entry.
    questions: FxHashMap<store::Location, Node>,
    /// The integers that the turns of a machine on some code, or on any, have put away.
    saved: FxHashMap<Option<Constant>, Node>,
    /// The registers whose values a program counter has been seen to take.
    link_registers: FxHashSet<Item>,
    /// An unknown value, and all that a handler may get.
    unknown: Node,
    raised: Node,
    steps: usize,
    next_report: usize,
    overrun: Option<Overrun>,
}

impl<'a> Solver<'a> {
    /// `inputs` has a constant for each static parameter of the entry.
    pub fn new(task: Task<'a>, mut heap: Heap, inputs: Vec<Option<Constant>>) -> Solver<'a> {
        let (unknown, raised) = (heap.node(), heap.node());
        heap.add(unknown, &Set::any());
        heap.add(raised, &Set::of_type(Type::Condition));
        let (variables, worklist, flags, frames, guards) = Default::default();
        let contexts = Contexts::new(task.code.bodies.len());
        let (routines, results, sites, questions, accounts, saved) = Default::default();
        let (runs, counts) = (Runs::new(task.code, &heap), Counts { widest_dispatch: COPIES, ..Counts::default() });
        let mut solver = Solver {
            task,
            heap,
            variables,
            worklist,
            flags,
            frames,
            contexts,
            guards,
            routines,
            runs,
            counts,
            results,
            sites,
            questions,
            accounts,
            saved,
            link_registers: FxHashSet::default(),
            unknown,
            raised,
            steps: 0,
            next_report: walk::REPORT_INTERVAL,
            overrun: None,
        };
        for body in task.code.bodies.iter().filter(|_| task.precision == Precision::Code) {
            solver.flags.note(Flag::Coarse(body.component));
        }
        routines::start(&mut solver, inputs);
        solver
    }

    /// Runs blocks until none has anything new.
    pub fn solve(&mut self) -> Result<(), Overrun> {
        loop {
            while let Some(event) = self.heap.events.pop() {
                match event {
                    Event::Thaw(maker) => self.thaw(maker),
                    Event::Export(closure) => routines::export(self, closure),
                }
            }
            routines::seed(self);
            std::mem::take(&mut self.heap.woken).into_iter().for_each(|block| self.worklist.wake(block));
            if let Some(overrun) = self.overrun.take() {
                let (blocks, steps, work) = (self.worklist.blocks.len(), self.steps, self.heap.work);
                log::debug!("gave up after {blocks} blocks, {steps} steps, {work} readings and joins");
                return Err(overrun);
            }
            match self.worklist.next(&mut self.heap, &self.variables) {
                Some((block, state)) => walk::run(self, block, state),
                None if !self.heap.woken.is_empty() || !self.heap.events.is_empty() => {}
                None if self.heap.start_round() | self.worklist.start_round() => {}
                None => break,
            }
        }
        let Worklist { rounds, runs, ref blocks, .. } = self.worklist;
        let (blocks, steps, work) = (blocks.len(), self.steps, self.heap.work);
        log::debug!(
            "fixed point: {blocks} blocks, {runs} runs, {rounds} rounds, {steps} steps, {work} readings and joins"
        );
        Ok(())
    }

    pub fn allowances(&self) -> &Allowances {
        &self.task.allowances
    }

    fn holds(&mut self, flag: Flag) -> bool {
        self.flags.holds(flag, self.heap.reader)
    }

    fn raise(&mut self, flag: Flag) -> bool {
        let Some(readers) = self.flags.raise(flag) else { return false };
        log::trace!("after {} steps: {flag:?}{}", self.steps, self.subject_of(flag));
        readers.into_iter().rev().for_each(|block| self.worklist.retract(block));
        true
    }

    /// What `flag` is about, for traces.
    fn subject_of(&self, flag: Flag) -> String {
        use Flag::*;
        let function = match flag {
            Shared(context, _) | Rolled(context, _) => {
                return format!(" on {}", self.contexts[context].text(self.task.code, &self.heap.frozen));
            }
            Jumped(it, _)
            | Met(it)
            | Long(it)
            | Written(it, ..)
            | Crowded(it)
            | Indexes(it, _)
            | Counts(it, _)
            | Moves(it)
            | Grows(it, _)
            | Joined(it, _) => it,
            Widened(guard) => guard.function,
            Unforeseen(activation) | Probed(activation) => self.frames[activation].function,
            Coarse(_) | Captured(_) | Unwinds | Thawed(_) => return String::new(),
        };
        format!(" in `{}`", self.task.code.program[function].name)
    }

    fn thaw(&mut self, maker: Maker) {
        for member in self.runs.entangled_with(maker) {
            self.raise(Flag::Thawed(member));
        }
    }

    pub fn is_thawed(&self, maker: Maker) -> bool {
        self.flags.is_raised(Flag::Thawed(maker))
    }

    /// Has the `dynamic-wind` of this probe be done by the host after all.
    pub fn fail_probe(&mut self, probe: Node) {
        let activation = self.routines.probes[&probe];
        self.raise(Flag::Unforeseen(activation));
    }

    /// The functions that have been unfolded most often.
    pub fn busiest(&self) -> Vec<FunctionId> {
        let mut all: Vec<_> = (0..self.task.code.bodies.len()).map(|it| (0, FunctionId::new(it))).collect();
        self.frames.functions().for_each(|function| all[function.index()].0 += 1);
        all.retain(|it| it.0 > 0 && self.task.code[it.1].is_recursive);
        all.sort_by_key(|it| std::cmp::Reverse(*it));
        all.into_iter().map(|it| it.1).filter(|function| !self.task.code.is_prelude(*function)).collect()
    }

    pub fn exhausted(&self) -> Vec<Rc<Exhaustion>> {
        let is_users = |it: &&Rc<Exhaustion>| !self.task.code.is_prelude(it.function);
        self.guards.exhausted.iter().filter(is_users).cloned().collect()
    }

    /// The residual program as it stands.
    pub fn graph(&mut self) -> Graph {
        let blocks = self.worklist.snapshot(&mut self.heap, &self.variables);
        let Variables { hints, names, bound, .. } = &self.variables;
        let mut names: FxHashMap<_, _> =
            hints.iter().chain(names).chain(bound).map(|(variable, name)| (*variable, *name)).collect();
        for (parameter, cell) in self.worklist.cells(&self.heap) {
            names.extend(names.get(&cell).map(|name| (parameter, *name)));
        }
        self.routines.graph(blocks, names)
    }

    fn constant(&mut self, value: impl Into<Value>) -> Constant {
        self.heap.frozen.intern(&value.into())
    }
}
