//! Closures that exist at run time. The body of each is specialized to what it captures.

use anchormix_language::constructor::Constructor;
use anchormix_language::program::{FunctionId, VariableId};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::Attempt;
use super::attempt::Specializer;
use super::blame::Blame;
use super::memo::{Key, Kind};
use super::skeletons::{Row, Split};
use super::state::{Access, Scene, Snapshot, Way};
use super::tracker::Channel;
use super::values::{Object, Symbolic, Symbolics, Version};
use crate::residual::{Atom, Atoms, Operation, Operator};
use crate::shapes::Shapes;
use crate::two_level::{Allowance, Retreat};

#[derive(Default)]
pub struct Closures {
    /// For the statements that make them, the operation that does so.
    pub operations: FxHashMap<(Version, VariableId), Operation>,
    /// For the address of each one in a constant, its memo entry.
    pub in_constants: FxHashMap<usize, usize>,
    /// The same for the functions of the source that capture nothing. All variants of one are one procedure.
    by_origin: FxHashMap<FunctionId, usize>,
}

impl Specializer<'_> {
    /// Makes entries for the closures that have turned out to be needed. Tells whether there were any.
    pub(super) fn request_closures(&mut self) -> Attempt<bool> {
        let (made, constant) =
            (std::mem::take(&mut self.emitter.closures), std::mem::take(&mut self.emitter.constant_closures));
        made.iter().try_for_each(|(version, target, object, snapshot)| {
            self.request_lambda((*version, *target), object, snapshot.as_ref())
        })?;
        constant.iter().try_for_each(|closure| self.request_constant(closure))?;
        Ok(!made.is_empty() || !constant.is_empty())
    }

    /// The function of a closure, which must be ready for any arguments.
    pub(super) fn escaping(&self, constructor: Option<Constructor>) -> Attempt<FunctionId> {
        match constructor {
            Some(Constructor::Closure(function)) if self.program.function(function).may_escape => Ok(function),
            Some(Constructor::Closure(function)) => {
                Err(Blame::plain(vec![Retreat::Closures(function)], function, Allowance::Closure).into())
            }
            _ => Err(super::Abort::bug("something that is no closure is made as one")),
        }
    }

    fn request_lambda(
        &mut self,
        (version, target): (Version, VariableId),
        closure: &Object,
        snapshot: Option<&Snapshot>,
    ) -> Attempt<()> {
        let Some(maker) = self.memo.entry_of(version) else { return Ok(()) };
        let id = self.escaping(Some(closure.constructor))?;
        let (function, unknown) = (&self.program.code[id], Symbolic::Dynamic(Atom::Constant(Shapes::FALSE)));
        let mut arguments: Symbolics =
            closure.fields.iter().cloned().chain(std::iter::repeat(unknown)).take(function.arity).collect();
        let (kind, caller) =
            (if function.rest { Kind::Variadic } else { Kind::Plain }, self.memo.caller(maker, true, false));
        if let Some(snapshot) = snapshot {
            let access = if snapshot.is_loading { Access::Loading } else { Access::Detached };
            arguments.push(self.emitter.call_tuple(
                Scene { epoch: snapshot.store.epoch, access, ..Scene::default() },
                &[],
                None,
            ));
        }
        let (index, Split { leaves, stored, .. }) =
            self.entry_for(id, &arguments, (kind, snapshot.map(|it| &it.store)), caller, None)?;
        snapshot.into_iter().for_each(|snapshot| self.emitter.rely_on(&stored, (version, Way::Into(index)), snapshot));
        let captured = &leaves[..leaves.len() - (function.arity - function.captured)];
        let operands = captured
            .iter()
            .map(|leaf| self.emitter.lift_late(leaf, (version, target), snapshot))
            .collect::<Attempt<Atoms>>()?;
        let family = self.memo.family(index);
        self.emitter.send_from(version, &operands, Channel::Parameters(family), Shapes::LEAF);
        let callers = if function.rest { Channel::Outside } else { Channel::Closure(version, target) };
        for (own, leaf) in (captured.len()..leaves.len()).enumerate() {
            self.emitter.link((callers, 1 + own), (Channel::Parameters(family), leaf));
        }
        self.emitter.link((Channel::Result(family), 0), (callers, 0));
        self.closures
            .operations
            .insert((version, target), Operation::new(Operator::Closure(FunctionId::new(index)), operands));
        Ok(())
    }

    fn request_constant(&mut self, closure: &Value) -> Attempt<()> {
        let function = self.escaping(Constructor::of_value(closure))?;
        let origin = (closure.parts().len() == 0).then(|| self.program.function(function).origin);
        let mut arguments: Row = closure.parts().map(|part| self.emitter.skeletons.shapes.of_value(&part)).collect();
        arguments.resize(self.program.code[function].arity, Shapes::LEAF);
        let key = Key { function, arguments, kind: Kind::Exported };
        let index = match origin
            .and_then(|origin| self.closures.by_origin.get(&origin).copied())
            .or_else(|| self.memo.find(&key))
        {
            Some(index) => index,
            None => {
                let index = self.memo.add(key, None);
                self.guards.allow_entry(index, &self.memo, &mut self.emitter.skeletons).map(|()| index)?
            }
        };
        self.closures.by_origin.extend(origin.map(|origin| (origin, index)));
        self.closures.in_constants.extend(closure.address().map(|address| (address, index)));
        Ok(())
    }
}
