//! The memo table: one residual routine for each function and skeleton of arguments.
//!
//! A routine may return partly known values. It then returns their leaves, and its callers go on with the skeletons that
//! it is known to return. A recursive routine is called before those are all known, so a caller is specialized again
//! when they change.

use anchormix_language::program::FunctionId;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::builder::Builder;
use super::evaluate::{Context, Exits, Step};
use super::skeletons::Joiner;
use super::values::{Symbolic, Symbolics};
use super::{Attempt, Specializer};
use crate::analysis::flow::{Constructor, Point};
use crate::residual::{Atom, End, Operation, Operator, Routine};
use crate::shapes::{Shape, Shapes};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub function: FunctionId,
    pub arguments: SmallVec<[Shape; 4]>,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    /// It returns ordinary values.
    Plain,
    /// It returns skeleton numbers and leaves.
    InParts,
    /// It is the body of a `lambda` with a rest parameter.
    Variadic,
    /// It is the residual program's entry.
    Entry,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Status {
    #[default]
    Pending,
    Active,
    /// It is active, and has used results that have changed since.
    Outdated,
    Done,
}

#[derive(Default)]
pub struct Entry {
    status: Status,
    routine: Option<Routine>,
    /// The skeletons that it returns.
    results: SmallVec<[Shape; 2]>,
    /// Whether it returns unknown values among others, and therefore builds them all.
    is_collapsed: bool,
    /// Who returns its results as they are.
    tail_callers: SmallVec<[u32; 2]>,
    /// Who computes with its results.
    consumers: SmallVec<[u32; 2]>,
}

#[derive(Default)]
pub struct Table {
    entries: IndexMap<Key, Entry, FxBuildHasher>,
    /// Entries whose results someone waits for.
    urgent: Vec<usize>,
    later: std::collections::VecDeque<usize>,
    /// The entry being specialized.
    pub current: usize,
}

impl Table {
    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        self.entries.keys()
    }

    pub fn key(&self, index: usize) -> &Key {
        self.entries.get_index(index).expect("entries are never removed").0
    }

    fn schedule(&mut self, index: usize) {
        if self.key(index).kind == Kind::InParts { self.urgent.push(index) } else { self.later.push_back(index) }
    }

    fn outdate(&mut self, index: usize) {
        match self.entries[index].status {
            Status::Active => self.entries[index].status = Status::Outdated,
            Status::Done => {
                self.entries[index].status = Status::Pending;
                self.schedule(index);
            }
            Status::Pending | Status::Outdated => {}
        }
    }

    /// The routines, the entry first, and their keys.
    pub fn into_routines(mut self) -> (Vec<Routine>, Vec<Key>) {
        // A routine that returns only unknown values is the same whichever way it was asked for.
        let twin = |(index, key): (usize, &Key)| {
            let twin = self.entries.get_full(&Key { kind: Kind::InParts, ..key.clone() });
            twin.filter(|it| key.kind == Kind::Plain && it.2.results[..] == [Shapes::LEAF]).map_or(index, |it| it.0)
        };
        let twins: Vec<_> = self.entries.keys().enumerate().map(twin).map(FunctionId::new).collect();
        let never_returns: Vec<_> =
            self.entries.iter().map(|(key, entry)| key.kind == Kind::InParts && entry.results.is_empty()).collect();
        let mut routines: Vec<_> = self.entries.values_mut().filter_map(|entry| entry.routine.take()).collect();
        for block in routines.iter_mut().flat_map(|routine| &mut routine.blocks) {
            if let End::Tail(call @ Operation { operator: Operator::Call(callee), .. }) = &block.end
                && never_returns[callee.index()]
            {
                block.end = End::Fail(call.clone());
            }
            for operation in block.operations_mut() {
                if let Operator::Call(callee) | Operator::Closure(callee) = &mut operation.operator {
                    *callee = twins[callee.index()];
                }
            }
        }
        (routines, self.entries.into_keys().collect())
    }
}

impl Specializer<'_> {
    /// Specializes the entry, and all that it needs.
    pub(super) fn specialize_all(&mut self, inputs: &[Option<anchormix_language::value::Value>]) -> Attempt<()> {
        let arguments = inputs
            .iter()
            .map(|input| input.as_ref().map_or(Shapes::LEAF, |value| self.shapes.of_value(value)))
            .collect();
        self.entry_for(Key { function: self.program.entry, arguments, kind: Kind::Entry })?;
        while let Some(index) = self.memo.urgent.pop().or_else(|| self.memo.later.pop_front()) {
            self.specialize_entry(index)?;
        }
        Ok(())
    }

    fn entry_for(&mut self, key: Key) -> Attempt<usize> {
        if let Some(index) = self.memo.entries.get_index_of(&key) {
            return Ok(index);
        }
        let function = key.function;
        let index = self.memo.entries.insert_full(key, Entry::default()).0;
        self.memo.schedule(index);
        self.allow_variant(function).map(|()| index)
    }

    fn specialize_entry(&mut self, index: usize) -> Attempt<()> {
        if self.memo.entries[index].status != Status::Pending {
            return Ok(());
        }
        self.memo.entries[index].status = Status::Active;
        let (key, is_collapsed) = (self.memo.key(index).clone(), self.memo.entries[index].is_collapsed);
        let function = &self.program[key.function];
        let rest = key.kind == Kind::Variadic
            || (key.kind == Kind::Entry && function.rest && key.arguments.last() == Some(&Shapes::LEAF));
        let builder = Builder::new(self.program, key.function, index, rest);
        let outer = (std::mem::replace(&mut self.builder, builder), std::mem::replace(&mut self.memo.current, index));
        self.emitted_outside += outer.0.emitted;

        let mut joiner = Joiner::new(&self.shapes, |name| self.builder.parameter(name));
        let argument = |(shape, parameter): (&Shape, &anchormix_language::program::Variable)| {
            joiner.join(*shape, Some(parameter.name), self.program)
        };
        let arguments: Symbolics = key.arguments.iter().zip(function.parameters()).map(argument).collect();
        let context =
            if key.kind == Kind::InParts && !is_collapsed { Context::ReturnedInParts } else { Context::Returned };
        let mut frame = self.frame(key.function, arguments)?;
        let step = match key.kind {
            Kind::Entry => {
                self.call(key.function, frame.variables[..function.arity].iter().cloned().collect(), context)?
            }
            _ => Step::Evaluate(function.body()),
        };
        self.finish(&mut frame, step, context)?;

        self.emitted_outside = self.emitted_outside - outer.0.emitted + self.builder.emitted;
        self.memo.current = outer.1;
        let entry = &mut self.memo.entries[index];
        let mut routine = std::mem::replace(&mut self.builder, outer.0).routine;
        routine.blocks.shrink_to_fit();
        routine.blocks.iter_mut().for_each(|block| block.statements.shrink_to_fit());
        entry.routine = Some(routine);
        if std::mem::replace(&mut entry.status, Status::Done) == Status::Outdated {
            self.memo.outdate(index);
        }
        Ok(())
    }

    /// The entry for a call, and the leaves to pass to it.
    fn lookup(&mut self, function: FunctionId, arguments: &[Symbolic], kind: Kind) -> Attempt<(usize, Vec<Symbolic>)> {
        let (arguments, leaves) = self.split_key(function, arguments)?;
        Ok((self.entry_for(Key { function, arguments, kind })?, leaves))
    }

    pub(super) fn memoized_call(
        &mut self,
        callee: FunctionId,
        arguments: &[Symbolic],
        context: Context,
    ) -> Attempt<Step> {
        let result = self.flow.result(callee);
        let kind =
            if context == Context::Returned || self.flow.is_opaque(result) { Kind::Plain } else { Kind::InParts };
        let (index, leaves) = self.lookup(callee, arguments, kind)?;
        let operator = Operator::Call(FunctionId::new(index));
        self.builder.calls += 1;
        if kind == Kind::Plain {
            return self.residualize(operator, &leaves, context);
        }
        let (call, caller) = (Operation { operator, operands: self.lift_all(&leaves)? }, self.memo.current);
        if context == Context::ReturnedInParts {
            self.builder.end(End::Tail(call));
            self.memo.entries[index].tail_callers.push(caller as u32);
            self.memo.entries[index]
                .results
                .clone()
                .into_iter()
                .try_for_each(|shape| self.add_result(caller, shape))?;
            return Ok(Step::Done(Exits::new()));
        }
        let waiting = self.memo.urgent.len();
        self.descend()?;
        self.memo.urgent.push(index);
        while self.memo.urgent.len() > waiting
            && let Some(next) = self.memo.urgent.pop()
        {
            anchormix_language::deep(|| self.specialize_entry(next))?;
        }
        self.depth -= 1;
        let entry = &mut self.memo.entries[index];
        if entry.consumers.last() != Some(&(caller as u32)) {
            entry.consumers.push(caller as u32);
        }
        let results = entry.results.clone();
        if results.is_empty() {
            self.builder.end(End::Fail(call));
            return Ok(Step::Done(Exits::new()));
        }
        Ok(Step::Done(self.receive_leaves(call, &results, &[])))
    }

    /// A closure that exists at run time: its body is specialized to what it captures.
    pub(super) fn residual_lambda(&mut self, id: FunctionId, captured: &[Symbolic]) -> Attempt<Operation> {
        let function = &self.program[id];
        let unknown = Symbolic::Dynamic(Atom::Constant(Shapes::FALSE));
        let arguments: Symbolics =
            captured.iter().cloned().chain(std::iter::repeat(unknown)).take(function.arity).collect();
        let (index, leaves) = self.lookup(id, &arguments, if function.rest { Kind::Variadic } else { Kind::Plain })?;
        let operands = self.lift_all(&leaves[..leaves.len() - (function.arity - function.captured)])?;
        Ok(Operation { operator: Operator::Closure(FunctionId::new(index)), operands })
    }

    fn result_point(&self, index: usize) -> Point {
        self.flow.result(self.memo.key(index).function)
    }

    /// Returns the leaves of `value` from the current routine, unless it is a leaf itself.
    pub(super) fn return_in_parts(&mut self, value: &Symbolic) -> Attempt<bool> {
        let (shape, leaves) = self.split(std::slice::from_ref(value), &[self.result_point(self.memo.current)])?;
        self.add_result(self.memo.current, shape[0])?;
        if shape[0] == Shapes::LEAF && value.constructor() == Some(Constructor::Values) {
            return Ok(false);
        }
        let leaves = self.lift_all(&leaves)?;
        self.return_leaves(shape[0], leaves);
        Ok(true)
    }

    /// Notes that the current routine returns whatever some residual call does.
    pub(super) fn returns_unknown(&mut self) -> Attempt<()> {
        self.add_result(self.memo.current, Shapes::LEAF)
    }

    fn add_result(&mut self, index: usize, shape: Shape) -> Attempt<()> {
        let mut pending = vec![(index, shape)];
        while let Some((index, shape)) = pending.pop() {
            let entry = &mut self.memo.entries[index];
            if entry.is_collapsed || entry.results.contains(&shape) {
                continue;
            }
            entry.results.push(shape);
            // A call of unknown code must stay a tail call, and so cannot add a skeleton's number to what it returns.
            entry.is_collapsed = entry.results.len() > 1 && entry.results.contains(&Shapes::LEAF);
            let mut outdated = std::mem::take(&mut entry.consumers);
            if entry.is_collapsed {
                entry.results = [Shapes::LEAF].into_iter().collect();
                outdated.push(index as u32);
            }
            let results = entry.results.clone();
            pending.extend(entry.tail_callers.iter().map(|&caller| (caller as usize, results[results.len() - 1])));
            outdated.into_iter().for_each(|consumer| self.memo.outdate(consumer as usize));
            if results.len() > 1 {
                self.allow_results(&results, self.result_point(index))?;
            }
        }
        Ok(())
    }
}
