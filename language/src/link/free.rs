//! The free variables of each function, which [`super::lift`] makes its leading parameters.
//!
//! A function needs those of all that it mentions, so a long chain of local functions would have quadratically many.
//! One that has very many is therefore made into a closure once, and the others need only that.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::draft::{Draft, Step};
use crate::components::Components;
use crate::program::{Binder, Expr, ExprId, FunctionId, VariableId};

/// The most free variables that a call passes. The scanners and parsers that people write have far fewer.
const MOST_PASSED: usize = 48;

/// For each function, the variables that it or a function that it mentions takes from outside.
pub type Free = Vec<BTreeSet<VariableId>>;

/// Who binds and who mentions what. Functions are given by their indices.
struct Uses {
    owners: Vec<usize>,
    /// For each function, the variables that it needs, its own included.
    needs: Vec<Vec<VariableId>>,
    mentions: Vec<Vec<(usize, ExprId)>>,
    /// For each function that a block defines, the function that this is in, and the block.
    homes: Vec<Option<(usize, usize)>>,
}

impl Uses {
    fn of(draft: &Draft) -> Uses {
        let count = draft.functions.len();
        let mut owners = vec![usize::MAX; draft.variables.len()];
        let mut own = |variables: &[VariableId], owner| variables.iter().for_each(|it| owners[it.index()] = owner);
        draft.functions.iter().enumerate().for_each(|(index, function)| own(&function.parameters, index));
        let (mut needs, mut mentions, mut homes) = (vec![vec![]; count], vec![vec![]; count], vec![None; count]);
        for (function, id) in draft.expressions().map(|(function, id)| (function.index(), id)) {
            match &draft.nodes[id.index()].0 {
                Step::Core(Expr::Variable(variable)) => needs[function].push(*variable),
                Step::Core(Expr::Let(binder, _)) => own(binder.variables(), function),
                &Step::Block(block) => {
                    draft.blocks[block].bindings.iter().for_each(|it| own(it.0.variables(), function));
                    draft.blocks[block].functions.iter().for_each(|it| homes[it.index()] = Some((function, block)));
                }
                Step::Core(expr) => {
                    expr.function().into_iter().for_each(|other| mentions[other.index()].push((function, id)));
                }
            }
        }
        Uses { owners, needs, mentions, homes }
    }

    fn users(&self, function: usize) -> FxHashSet<usize> {
        self.mentions[function].iter().map(|mention| mention.0).collect()
    }
}

/// The free variables. If it `may_close` functions, their blocks get bindings that are still to be put in order.
pub fn variables(draft: &mut Draft, may_close: bool) -> Free {
    let mut uses = Uses::of(draft);
    let users: Vec<_> = (0..draft.functions.len()).map(|function| uses.users(function)).collect();
    let edges = users.iter().enumerate().flat_map(|(function, users)| users.iter().map(move |user| (function, *user)));
    let components = Components::new(users.len(), edges);
    let mut free: Free = vec![BTreeSet::new(); users.len()];
    for (component, members) in components.members.iter().enumerate() {
        let is_inside = |user: &usize| components.of[*user] == component;
        let needs_of =
            |member: &usize| std::mem::take(&mut uses.needs[*member]).into_iter().zip([*member].into_iter().cycle());
        let mut pending: Vec<_> = members.iter().flat_map(needs_of).collect();
        while let Some((variable, function)) = pending.pop() {
            if uses.owners[variable.index()] != function && free[function].insert(variable) {
                pending.extend(users[function].iter().copied().filter(is_inside).map(|user| (variable, user)));
            }
        }
        for &function in members {
            let outsiders = users[function].iter().copied().filter(|user| !is_inside(user));
            let is_wide = may_close && free[function].len() > MOST_PASSED;
            match uses.homes[function].filter(|home| is_wide && components.of[home.0] > component) {
                Some((owner, block)) => {
                    let mentions = uses.mentions[function].iter().filter(|it| !is_inside(&it.0)).map(|it| it.1);
                    let closure = close(draft, FunctionId::new(function), block, mentions);
                    uses.owners.push(owner);
                    uses.needs[owner].extend(&free[function]);
                    outsiders.for_each(|user| uses.needs[user].push(closure));
                }
                None => outsiders.for_each(|user| uses.needs[user].extend(&free[function])),
            }
        }
    }
    free
}

/// Binds the closure of `function` in its `block`, and has the `mentions` use that.
fn close(draft: &mut Draft, function: FunctionId, block: usize, mentions: impl Iterator<Item = ExprId>) -> VariableId {
    let source = &draft.functions[function.index()];
    let (name, span, spread) = (source.name, source.span, source.rest);
    let (variable, closure) = (draft.variable(name, span), draft.closure(function, span));
    draft.blocks[block].bindings.insert(0, (Binder::One(variable), closure));
    for id in mentions {
        let mut new = draft.mention(variable, draft.span_of(id));
        if let Some(Expr::Call(_, arguments)) = draft.core(id) {
            let operands = [new].into_iter().chain(arguments.iter().copied()).collect();
            new = draft.node(Expr::Apply { operands, spread }, span);
        }
        draft.replace(id, new);
    }
    variable
}
