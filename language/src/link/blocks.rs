//! Local values that are needed before they exist.
//!
//! A closure holds values, so it needs each variable that its function may read, even one that is defined further down.
//! There are three remedies, and the first that works is taken:
//!
//! - An initializer that only builds can neither fail nor be observed, so it sinks below what it needs.
//! - Such initializers may need each other, as in `(letrec ((ones (cons 1 (lambda () ones)))) ...)`. This is a *knot*.
//!   The procedures read the value from a cell, which is full before they can run. They say
//!   `(%same RECOMPUTATION (%cell-ref CELL))`, so that the analysis knows what the cell holds.
//! - Any other value is read from a cell, with a check that it is there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Draft, Free, Step};
use crate::components::Components;
use crate::deep;
use crate::diagnostic::Span;
use crate::names::Names;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, Operands, Variable, VariableId};
use crate::value::Value;

/// What a cell holds until its variable has a value.
const UNASSIGNED: &str = "%unassigned";
/// The most expressions of a function that still counts as only building, with those that it calls.
const MOST_BUILDER_SIZE: usize = 200;

/// Reorders blocks and gives them cells, so that no variable is needed before it is bound. Tells whether any needed that.
pub fn arrange(draft: &mut Draft, free: &Free, names: &mut Names) -> bool {
    let Survey { homes, needs, premature, .. } = Survey::of(draft, free);
    for &(id, variable) in &premature {
        let failure = too_early(draft, variable, draft.span_of(id));
        draft.replace(id, failure);
    }
    let has_early_need =
        |needs: &[Needs]| needs.iter().enumerate().any(|(at, it)| it.bindings.iter().any(|other| *other >= at));
    let unordered = needs.iter().enumerate().filter(|(_, needs)| has_early_need(needs));
    // All plans are made first, because carrying one out moves expressions.
    let plans: Vec<_> =
        unordered.map(|(block, needs)| Planner { draft, free, homes: &homes, block, needs }.plan()).collect();
    let has_changed = !plans.is_empty() || !premature.is_empty();
    // The specializer takes no cells, so a program that is otherwise pure has its knots computed again.
    let has_effect = |(step, _): &(Step, Span)| matches!(step, Step::Core(Expr::Primitive(it, _)) if it.has_effect());
    let takes_cells = draft.nodes.iter().any(has_effect);
    plans.into_iter().for_each(|plan| plan.carry_out(draft, names, takes_cells));
    has_changed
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

/// What an initializer does, from the most harmless on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Work {
    /// It only builds, and building again gives the same.
    Repeatable,
    /// It only builds, but some of that has state.
    Total,
    Any,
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
            Binder::One(_) => self.work(*value, None),
            _ => Work::Any,
        };
        let work: Vec<_> = bindings.iter().map(work).collect();
        let edges =
            || self.needs.iter().enumerate().flat_map(|(at, needs)| needs.bindings.iter().map(move |it| (at, *it)));
        let cycles = Components::new(work.len(), edges().filter(|(at, other)| work[*at].max(work[*other]) < Work::Any));
        let order = self.order(&work, &cycles);
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(index, at)| position[*at] = index);

        let mut is_knot: Vec<_> = (cycles.members.iter())
            .map(|members| {
                let positions = || members.iter().map(|at| position[*at]);
                let is_together = positions().max() == positions().min().map(|first| first + members.len() - 1);
                is_together && members.iter().all(|at| work[*at] == Work::Repeatable)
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
            if work[at] < Work::Any && needs.bindings.iter().any(|other| *other >= at || is_waiting[*other]) {
                is_waiting[at] = true;
                due.extend(is_promised[at].then_some(at));
                continue;
            }
            let first = order.len();
            if work[at] == Work::Any {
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

    /// What evaluating `id` does. Inside a function that the initializer calls, `room` says how much more is looked at.
    fn work(&self, id: ExprId, mut room: Option<&mut usize>) -> Work {
        if let Some(room) = &mut room {
            let Some(left) = room.checked_sub(1) else { return Work::Any };
            **room = left;
        }
        let own = match &self.draft.nodes[id.index()].0 {
            Step::Block(block) if self.draft.blocks[*block].bindings.is_empty() => Work::Repeatable,
            Step::Block(_) | Step::Core(Expr::Primitive(Primitive::Cell, _)) => Work::Total,
            Step::Core(Expr::Variable(variable)) if room.is_some() && self.binding_of(*variable).is_some() => Work::Any,
            Step::Core(Expr::Call(callee, _)) => match &self.draft.functions[callee.index()] {
                function if function.kind == Kind::Constant => Work::Repeatable,
                function => {
                    deep(|| self.work(function.body, Some(room.as_deref_mut().unwrap_or(&mut { MOST_BUILDER_SIZE }))))
                }
            },
            Step::Core(Expr::Constant(_) | Expr::Variable(_) | Expr::Closure(..) | Expr::Let(Binder::One(_), _))
            | Step::Core(Expr::Primitive(Primitive::Cons | Primitive::Vector, _)) => Work::Repeatable,
            Step::Core(_) => Work::Any,
        };
        let with_part = |work: Work, part| match work {
            Work::Any => work,
            _ => work.max(deep(|| self.work(part, room.as_deref_mut()))),
        };
        self.draft.parts(id).into_iter().fold(own, with_part)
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
    fn carry_out(self, draft: &mut Draft, names: &mut Names, takes_cells: bool) {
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
                let has_cell = takes_cells || copy.is_none();
                cells.insert(variable, (cell, copy));
                if has_cell {
                    creations.push((Binder::One(cell), draft.primitive(Primitive::Cell, &[nothing], span)));
                    let operands = [cell, variable].map(|it| draft.mention(it, span));
                    let filling = draft.primitive(Primitive::CellSet, &operands, span);
                    fillings.push(draft.discard(filling));
                }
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
                Some(copy) if !takes_cells => copy,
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
