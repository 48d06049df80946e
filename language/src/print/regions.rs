//! Lambda dropping: functions that hand many values around unchanged become internal definitions that see them.
//!
//! A parameter's *origin* is the variable whose value it has on every call, through any chain of calls. If that
//! variable belongs to the function `head`, then every chain to the parameter starts in `head`, so the function can be
//! defined inside it, without that parameter. Such functions are the *region* of `head`.

use std::cmp::Reverse;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{Expr, ExprId, FunctionId, Program, VariableId};

/// A function with fewer parameters keeps them.
const LEAST_ARITY: usize = 8;
/// A region must save this many atoms, and half of its text.
const LEAST_SAVING: usize = 2000;
/// Origins settle in about as many rounds as loops are nested. If they do not, nothing is dropped.
const MOST_ROUNDS: usize = 16;

type Variable = (FunctionId, VariableId);

/// The regions of a program. No function is in two.
#[derive(Default)]
pub struct Regions {
    /// By head: the body that the definitions open, and the functions that they define.
    heads: FxHashMap<FunctionId, (ExprId, Vec<FunctionId>)>,
    members: FxHashSet<FunctionId>,
    /// The origin of each parameter that is dropped.
    dropped: FxHashMap<Variable, Variable>,
}

impl Regions {
    /// Those of `functions`, in which each comes after one that mentions it. Anything may call one that `is_open`.
    pub fn of(program: &Program, functions: &[FunctionId], is_open: impl Fn(FunctionId) -> bool) -> Regions {
        let sources = sources(program, functions, is_open);
        let mut by_head = IndexMap::<_, Vec<_>>::new();
        for (parameter, origin) in origins(&sources).unwrap_or_default() {
            by_head.entry(origin.0).or_default().push((parameter, origin));
        }
        let saving =
            |dropped: &[(Variable, Variable)]| dropped.iter().map(|it| 1 + sources[&it.0].len()).sum::<usize>();
        by_head.retain(|_, dropped| saving(dropped) >= LEAST_SAVING);
        by_head.sort_by_cached_key(|_, dropped| Reverse(saving(dropped)));
        let mut regions = Regions::default();
        for (head, mut dropped) in by_head {
            let body = keep_those_in_scope(program, head, &mut dropped);
            let mut members: Vec<_> = dropped.iter().map(|(parameter, _)| parameter.0).collect();
            members.dedup();
            let size: usize = members.iter().map(|it| program[*it].arity + program[*it].nodes.len()).sum();
            let is_free = |id: &FunctionId| !regions.members.contains(id) && !regions.heads.contains_key(id);
            if saving(&dropped) >= LEAST_SAVING.max(size / 2) && members.iter().chain([&head]).all(is_free) {
                regions.members.extend(&members);
                regions.heads.insert(head, (body, members));
                regions.dropped.extend(dropped);
            }
        }
        regions
    }

    /// The functions that are defined at the start of the body `id`.
    pub fn defined_at(&self, function: FunctionId, id: ExprId) -> &[FunctionId] {
        self.heads.get(&function).filter(|(body, _)| *body == id).map_or(&[], |(_, members)| members)
    }

    /// Whether `function` is an internal definition.
    pub fn is_internal(&self, function: FunctionId) -> bool {
        self.members.contains(&function)
    }

    /// The variable of the head that stands for a parameter, if that is dropped.
    pub fn origin(&self, function: FunctionId, parameter: usize) -> Option<VariableId> {
        self.dropped.get(&(function, VariableId::new(parameter))).map(|origin| origin.1)
    }
}

/// For each parameter that is only ever given variables, those variables.
fn sources(
    program: &Program,
    functions: &[FunctionId],
    is_open: impl Fn(FunctionId) -> bool,
) -> IndexMap<Variable, Vec<Variable>> {
    let is_wide = |id: &FunctionId| program[*id].arity >= LEAST_ARITY && !program[*id].rest && !is_open(*id);
    let parameters = |id: FunctionId| (0..program[id].arity).map(move |index| (id, VariableId::new(index)));
    let mut sources: IndexMap<_, _> =
        functions.iter().copied().filter(is_wide).flat_map(parameters).map(|it| (it, Vec::new())).collect();
    let mut computed = FxHashSet::default();
    for &caller in functions {
        for (_, expr) in program[caller].expressions() {
            for parameter in expr.function().filter(is_wide).into_iter().flat_map(parameters) {
                match expr.parts().get(parameter.1.index()).map(|operand| &program[caller][*operand]) {
                    Some(Expr::Variable(variable)) => sources[&parameter].push((caller, *variable)),
                    _ => drop(computed.insert(parameter)),
                }
            }
        }
    }
    sources.retain(|parameter, _| !computed.contains(parameter));
    sources
}

/// Each parameter that has an origin other than itself, with that origin.
fn origins(sources: &IndexMap<Variable, Vec<Variable>>) -> Option<Vec<(Variable, Variable)>> {
    // A parameter that has not been looked at yet agrees with anything.
    let mut origins: Vec<Option<Variable>> = vec![None; sources.len()];
    for _ in 0..MOST_ROUNDS {
        let mut has_changed = false;
        for (index, (parameter, given)) in sources.iter().enumerate() {
            let origin_of = |source: &Variable| sources.get_index_of(source).map_or(Some(*source), |at| origins[at]);
            let mut others =
                given.iter().filter(|it| *it != parameter).filter_map(origin_of).filter(|it| it != parameter);
            let origin = others.next().filter(|first| others.all(|it| it == *first)).unwrap_or(*parameter);
            has_changed |= origins[index].replace(origin) != Some(origin);
        }
        if !has_changed {
            let pairs = sources.keys().copied().zip(origins.into_iter().flatten());
            return Some(pairs.filter(|(parameter, origin)| parameter != origin).collect());
        }
    }
    None
}

/// Keeps the origins that every mention of the region in `head` can see, and gives the innermost of their scopes.
fn keep_those_in_scope(program: &Program, head: FunctionId, dropped: &mut Vec<(Variable, Variable)>) -> ExprId {
    let (function, members) = (&program[head], dropped.iter().map(|it| it.0.0).collect::<FxHashSet<_>>());
    let is_mention = |(_, expr): &(ExprId, &Expr)| expr.function().is_some_and(|it| members.contains(&it));
    let mentions: Vec<_> = function.expressions().filter(is_mention).map(|(id, _)| id).collect();
    // Expressions stand in the order of evaluation, so a body is all that lies between what is bound and itself.
    let mut scopes = vec![Some(function.body()); function.variables.len()];
    for (_, expr) in function.expressions() {
        if let Expr::Let(binder, [bound, body]) = expr {
            let sees_all =
                mentions.first().is_some_and(|it| it > bound) && mentions.last().is_some_and(|it| it <= body);
            binder.variables().iter().for_each(|variable| scopes[variable.index()] = sees_all.then_some(*body));
        }
    }
    dropped.retain(|(_, origin)| scopes[origin.1.index()].is_some());
    dropped.iter().filter_map(|(_, origin)| scopes[origin.1.index()]).min().unwrap_or(function.body())
}
