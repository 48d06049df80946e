//! Local values that are needed before they exist.
//!
//! A closure holds values, so it needs each variable that its function may read, even one that is defined further down.
//! There are three remedies, and the first that works is taken:
//!
//! - An initializer that only builds can neither fail nor be observed, so it sinks below what it needs.
//! - Initializers that can be repeated may need each other, as in `(letrec ((ones (cons 1 (lambda () ones)))) ...)`. This is a *knot*.
//!   The procedures read the value from a cell, which is full before they can run. They say
//!   `(%same RECOMPUTATION (%cell-ref CELL))`, so that the analysis knows what the cell holds.
//! - Any other value is read from a cell, with a check that it is there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Draft, Step};
use super::free::Free;
use super::work::Work;
use crate::components::Components;
use crate::deep;
use crate::diagnostic::Span;
use crate::names::Names;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, Operands, Variable, VariableId};
use crate::value::Value;

/// What a cell holds until its variable has a value.
const UNASSIGNED: &str = "%unassigned";

/// Reorders blocks and gives them cells, so that no variable is needed before it is bound. Tells whether any needed that.
/// Without `keeps_identity`, a knot has no cell and is only computed again.
pub fn arrange(draft: &mut Draft, free: &Free, names: &mut Names, keeps_identity: bool) -> bool {
    let Survey { homes, needs, premature, .. } = Survey::of(draft, free);
    for &(id, variable) in &premature {
        let failure = too_early(draft, variable, draft.span_of(id));
        draft.replace(id, failure);
    }
    let has_early_need =
        |needs: &[Needs]| needs.iter().enumerate().any(|(at, it)| it.bindings.iter().any(|other| *other >= at));
    let unordered: Vec<_> = (0..needs.len()).filter(|block| has_early_need(&needs[*block])).collect();
    if unordered.is_empty() {
        return !premature.is_empty();
    }
    unordered.iter().for_each(|block| split_initializers(draft, free, &homes, *block));
    let Survey { homes, needs, .. } = Survey::of(draft, free);
    // All plans are made first, because carrying one out moves expressions.
    let plan = |block: usize| Planner { draft, free, homes: &homes, block, needs: &needs[block] }.plan();
    let plans: Vec<_> = unordered.into_iter().map(plan).collect();
    plans.into_iter().for_each(|plan| plan.carry_out(draft, names, keeps_identity));
    true
}

/// Where an initializer has an early need, binds those of its operands that have none and do more than build. What is
/// left of `(cons (cadr e) (lambda () later))` only builds.
fn split_initializers(draft: &mut Draft, free: &Free, homes: &Homes, block: usize) {
    let binding_of = |variable: &VariableId| homes.get(variable).filter(|home| home.0 == block).map(|home| home.1);
    let is_bound = |variable| binding_of(&variable).is_some();
    let mut bindings = Vec::new();
    for (at, (binder, value)) in draft.blocks[block].bindings.clone().into_iter().enumerate() {
        let mut is_early = FxHashSet::default();
        for id in draft.below(value).collect::<Vec<_>>().into_iter().rev() {
            let needed = draft.core(id).and_then(Expr::function).into_iter().flat_map(|it| &free[it.index()]);
            if needed.filter_map(binding_of).any(|it| it >= at)
                || draft.parts(id).iter().any(|it| is_early.contains(it))
            {
                is_early.insert(id);
            }
        }
        // In the order of evaluation, up to the first thing that must stay and does more than build.
        let mut pending = if is_early.contains(&value) { vec![(value, false)] } else { Vec::new() };
        while let Some((id, has_operands)) = pending.pop() {
            match draft.core(id) {
                Some(Expr::Call(callee, _)) if has_operands && !Work::of_call(draft, *callee, &is_bound).is_total => {
                    break;
                }
                _ if has_operands => {}
                Some(
                    Expr::Call(_, parts)
                    | Expr::Primitive(Primitive::Cons | Primitive::Vector | Primitive::Cell, parts),
                ) if is_early.contains(&id) => {
                    pending.push((id, true));
                    pending.extend(parts.iter().rev().map(|part| (*part, false)));
                }
                _ if Work::of(draft, id, &is_bound).is_total => {}
                _ if is_early.contains(&id) => break,
                _ => {
                    let span = draft.span_of(id);
                    let variable = draft.variable("part".into(), span);
                    let (mention, moved) = (draft.mention(variable, span), draft.constant(Value::Null, span));
                    draft.replace(moved, id);
                    draft.replace(id, mention);
                    bindings.push((Binder::One(variable), moved));
                }
            }
        }
        bindings.push((binder, value));
    }
    draft.blocks[block].bindings = bindings;
}

/// The block that binds a variable, and the index of that binding.
type Homes = FxHashMap<VariableId, (usize, usize)>;

/// What one binding needs of its own block.
#[derive(Clone, Default)]
struct Needs {
    bindings: Vec<usize>,
    /// The functions through which it needs some of them.
    functions: Vec<FunctionId>,
}

struct Survey<'a> {
    draft: &'a Draft,
    free: &'a Free,
    homes: Homes,
    /// For each block, the binding that the survey is in.
    current: Vec<Option<usize>>,
    needs: Vec<Vec<Needs>>,
    /// The mentions that run before their variable has a value, whenever they run.
    premature: Vec<(ExprId, VariableId)>,
}

impl<'a> Survey<'a> {
    fn of(draft: &'a Draft, free: &'a Free) -> Survey<'a> {
        let mut homes = Homes::default();
        for (index, block) in draft.blocks.iter().enumerate() {
            for (at, (binder, _)) in block.bindings.iter().enumerate() {
                homes.extend(binder.variables().iter().map(|variable| (*variable, (index, at))));
            }
        }
        let needs = draft.blocks.iter().map(|block| vec![Needs::default(); block.bindings.len()]).collect();
        let mut survey =
            Survey { draft, free, homes, current: vec![None; draft.blocks.len()], needs, premature: Vec::new() };
        if !survey.homes.is_empty() {
            draft.functions.iter().for_each(|function| survey.visit(function.body));
        }
        survey
    }

    /// The block of `variable`, its binding, and the binding of that block that the survey is in.
    fn place(&self, variable: VariableId) -> Option<(usize, usize, usize)> {
        let (block, bound) = *self.homes.get(&variable)?;
        Some((block, bound, self.current[block]?))
    }

    fn visit(&mut self, id: ExprId) {
        deep(|| match &self.draft.nodes[id.index()].0 {
            Step::Block(block) => {
                for (at, part) in self.draft.parts(id).into_iter().enumerate() {
                    self.current[*block] = Some(at).filter(|at| *at < self.needs[*block].len());
                    self.visit(part);
                }
            }
            Step::Core(Expr::Variable(variable)) => match self.place(*variable) {
                Some((_, bound, at)) if bound >= at => self.premature.push((id, *variable)),
                Some((block, bound, at)) => self.needs[block][at].bindings.push(bound),
                None => {}
            },
            Step::Core(expr) => {
                for function in expr.function().into_iter() {
                    for variable in &self.free[function.index()] {
                        if let Some((block, bound, at)) = self.place(*variable) {
                            self.needs[block][at].bindings.push(bound);
                            self.needs[block][at].functions.push(function);
                        }
                    }
                }
                expr.parts().iter().for_each(|part| self.visit(*part));
            }
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Remedy {
    None,
    Knot,
    Check,
}

struct Planner<'a> {
    draft: &'a Draft,
    free: &'a Free,
    homes: &'a Homes,
    block: usize,
    needs: &'a [Needs],
}

struct Plan {
    block: usize,
    /// The indices of the bindings in their new order.
    order: Vec<usize>,
    remedies: Vec<Remedy>,
    /// The mentions that must go through a cell.
    mentions: Vec<(ExprId, VariableId)>,
}

impl Planner<'_> {
    fn plan(&self) -> Plan {
        let bindings = &self.draft.blocks[self.block].bindings;
        let work = |(binder, value): &(Binder, ExprId)| match binder {
            Binder::One(_) => Work::of(self.draft, *value, &|it| self.binding_of(it).is_some()),
            _ => Work::ANY,
        };
        let work: Vec<_> = bindings.iter().map(work).collect();
        let edges =
            || self.needs.iter().enumerate().flat_map(|(at, needs)| needs.bindings.iter().map(move |it| (at, *it)));
        let is_tame = |at: usize| work[at].is_total || work[at].is_repeatable;
        let cycles = Components::new(work.len(), edges().filter(|(at, other)| is_tame(*at) && is_tame(*other)));
        let order = self.order(&work, &cycles);
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(index, at)| position[*at] = index);

        let mut is_knot: Vec<_> = (cycles.members.iter())
            .map(|members| {
                let positions = || members.iter().map(|at| position[*at]);
                let is_together = positions().max() == positions().min().map(|first| first + members.len() - 1);
                is_together && members.iter().all(|at| work[*at].is_repeatable)
            })
            .collect();
        let early: Vec<_> = edges().filter(|(at, other)| position[*other] >= position[*at]).collect();
        early.iter().for_each(|&(at, other)| is_knot[cycles.of[other]] &= cycles.of[at] == cycles.of[other]);
        let mut remedies = vec![Remedy::None; order.len()];
        for &(_, other) in &early {
            match is_knot[cycles.of[other]] {
                true if remedies[other] == Remedy::Knot => {}
                true => cycles.members[cycles.of[other]].iter().for_each(|at| remedies[*at] = Remedy::Knot),
                false => remedies[other] = Remedy::Check,
            }
        }
        let mut is_early: Vec<_> = remedies.iter().map(|remedy| *remedy == Remedy::Knot).collect();
        early.iter().for_each(|(at, _)| is_early[*at] = true);
        Plan { block: self.block, mentions: self.mentions(&remedies, &is_early), order, remedies }
    }

    /// The order in which each initializer that only builds waits until something needs it, if it cannot be made at once.
    fn order(&self, work: &[Work], cycles: &Components) -> Vec<usize> {
        let (mut order, mut is_waiting) = (Vec::new(), vec![false; work.len()]);
        let release = |mut pending: Vec<usize>, is_waiting: &mut [bool], order: &mut Vec<usize>| {
            let first = order.len();
            while let Some(at) = pending.pop() {
                if std::mem::take(&mut is_waiting[at]) {
                    order.push(at);
                    pending.extend(&self.needs[at].bindings);
                }
            }
            order[first..].sort_unstable_by_key(|at| (std::cmp::Reverse(cycles.of[*at]), *at));
        };
        // A procedure that has been made may be called by whatever runs, so what it needs waits only until then.
        let (mut is_promised, mut due) = (vec![false; work.len()], Vec::new());
        for (at, needs) in self.needs.iter().enumerate() {
            if work[at].is_total && needs.bindings.iter().any(|other| *other >= at || is_waiting[*other]) {
                is_waiting[at] = true;
                due.extend(is_promised[at].then_some(at));
                continue;
            }
            let first = order.len();
            if !work[at].is_total {
                due.extend(&needs.bindings);
                release(std::mem::take(&mut due), &mut is_waiting, &mut order);
            }
            order.push(at);
            order[first..]
                .iter()
                .flat_map(|made| &self.needs[*made].bindings)
                .for_each(|other| is_promised[*other] = true);
        }
        release((0..work.len()).collect(), &mut is_waiting, &mut order);
        order
    }

    fn binding_of(&self, variable: VariableId) -> Option<usize> {
        self.homes.get(&variable).filter(|(block, _)| *block == self.block).map(|(_, at)| *at)
    }

    /// The mentions of variables with cells, in the knots and in the functions that the early bindings lead to.
    fn mentions(&self, remedies: &[Remedy], is_early: &[bool]) -> Vec<(ExprId, VariableId)> {
        let remedy = |variable: &VariableId| self.binding_of(*variable).map_or(Remedy::None, |at| remedies[at]);
        let variable_at =
            |id: ExprId| if let Some(Expr::Variable(it)) = self.draft.core(id) { Some((id, *it)) } else { None };
        let (mut mentions, mut pending, mut seen) = (Vec::new(), Vec::<FunctionId>::new(), FxHashSet::default());
        for (at, (_, value)) in
            self.draft.blocks[self.block].bindings.iter().enumerate().filter(|(at, _)| is_early[*at])
        {
            pending.extend(&self.needs[at].functions);
            if remedies[at] == Remedy::Knot {
                mentions.extend(
                    self.draft.below(*value).filter_map(variable_at).filter(|(_, it)| remedy(it) == Remedy::Knot),
                );
            }
        }
        while let Some(function) = pending.pop() {
            if seen.insert(function) && self.free[function.index()].iter().any(|it| remedy(it) != Remedy::None) {
                for id in self.draft.below(self.draft.functions[function.index()].body) {
                    mentions.extend(variable_at(id).filter(|(_, it)| remedy(it) != Remedy::None));
                    pending.extend(self.draft.core(id).and_then(Expr::function));
                }
            }
        }
        mentions
    }
}

impl Plan {
    fn carry_out(self, draft: &mut Draft, names: &mut Names, keeps_identity: bool) {
        let old = std::mem::take(&mut draft.blocks[self.block].bindings);
        let (mut creations, mut bindings) = (Vec::new(), Vec::new());
        // Each variable's cell and, in a knot, the expression that computes its value again.
        let mut cells = FxHashMap::default();
        for at in self.order {
            let (binder, mut value) = old[at].clone();
            let mut fillings = Vec::new();
            for &variable in binder.variables().iter().filter(|_| self.remedies[at] != Remedy::None) {
                let (Variable { name, span }, place) = (draft.variables[variable.index()], draft.span_of(value));
                let copy = (self.remedies[at] == Remedy::Knot).then(|| match draft.core(value) {
                    Some(closure @ Expr::Closure(..)) => closure.clone(),
                    _ => {
                        let function = draft.function(names.fresh(name), span, Kind::Defined);
                        draft.functions[function.index()].body = value;
                        value = draft.node(Expr::Call(function, Operands::new()), place);
                        Expr::Call(function, Operands::new())
                    }
                });
                let (cell, nothing) = (draft.variable(name, span), draft.constant(Value::symbol(UNASSIGNED), span));
                let has_cell = keeps_identity || copy.is_none();
                cells.insert(variable, (cell, copy));
                if !has_cell {
                    continue;
                }
                creations.push((Binder::One(cell), draft.primitive(Primitive::Cell, &[nothing], span)));
                let operands = [cell, variable].map(|it| draft.mention(it, span));
                let filling = draft.primitive(Primitive::CellSet, &operands, span);
                fillings.push(draft.discard(filling));
            }
            bindings.push((binder, value));
            bindings.extend(fillings);
        }
        creations.extend(bindings);
        draft.blocks[self.block].bindings = creations;
        for (id, variable) in self.mentions {
            let ((cell, copy), span) = (cells[&variable].clone(), draft.span_of(id));
            let cell = draft.mention(cell, span);
            let content = draft.primitive(Primitive::CellRef, &[cell], span);
            let read = match copy.map(|copy| draft.node(copy, span)) {
                Some(copy) if !keeps_identity => copy,
                Some(copy) => draft.primitive(Primitive::Same, &[copy, content], span),
                None => checked(draft, content, variable, span),
            };
            draft.replace(id, read);
        }
    }
}

/// The `content` of the cell of `variable`, or an error if it has none yet.
fn checked(draft: &mut Draft, content: ExprId, variable: VariableId, span: Span) -> ExprId {
    let found = draft.variable(draft.variables[variable.index()].name, span);
    let operands = [draft.mention(found, span), draft.constant(Value::symbol(UNASSIGNED), span)];
    let parts =
        [draft.primitive(Primitive::Eq, &operands, span), too_early(draft, variable, span), draft.mention(found, span)];
    let choice = draft.node(Expr::If(parts), span);
    draft.lets(vec![(Binder::One(found), content)], choice, span)
}

fn too_early(draft: &mut Draft, variable: VariableId, span: Span) -> ExprId {
    draft.failure(&format!("`{}` is needed before it has a value", draft.variables[variable.index()].name), span)
}
