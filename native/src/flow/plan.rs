//! What becomes of each function: it is left out, put in line, made a head in another's routine, or has its own.
//!
//! A function shares the routine of its callers if it is only ever tail-called, and from one routine. So the loops
//! and state machines of a residual program become jumps. A closure runs a *wrapper*, which unpacks what it holds and
//! calls the function, and is planned like one.

use anchormix_language::components::Components;
use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::{Expr, Function, FunctionId, Kind, Program};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::RoutineId;
use super::constants::Constants;
use super::control::Control;

/// A function of at most this many expressions, with all that it calls, is put in line.
const MOST_INLINED: usize = 40;
/// Unrolling a recursion adds at most this many expressions.
const MOST_UNROLLED: usize = 100;
/// A routine takes in no further function past this many expressions. Cranelift is slower on larger ones.
const MOST_GROUPED: usize = 2000;

/// A loop that is entered at several functions is copied for each, if that adds at most this many expressions.
const MOST_COPIED: usize = 400;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Member {
    Function(FunctionId),
    Wrapper(FunctionId),
}

/// How many results a function has.
#[derive(Clone, Copy, PartialEq)]
pub enum Results {
    /// It never returns.
    Never,
    /// It always ends in `values` with this many operands, which is not one. They need no object.
    Several(usize),
    /// Anything else. Several results are then one object.
    One,
}

/// What may be assumed about the top-level constants, which are computed in their order.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// In a pure program, one that has no value yet is computed where it is mentioned.
    Loose,
    /// That is an error.
    Strict,
    /// The same, and a continuation may leave one without a value for good.
    Broken,
}

pub struct Plan<'p> {
    pub program: &'p Program,
    pub control: Option<&'p Control>,
    pub order: Order,
    /// The top-level constants, and then the entry.
    pub goals: Vec<FunctionId>,
    /// The members of each routine. Only the first is called from outside.
    pub groups: Vec<Vec<Member>>,
    routines: FxHashMap<Member, RoutineId>,
    /// The functions of which there are closures.
    closed: IndexSet<FunctionId, FxBuildHasher>,
    /// For each function, the first goal during which it can run. There is none if it cannot.
    earliest: Vec<Option<usize>>,
    /// For each function and each of its expressions, whether that is in tail position.
    pub tails: Vec<Vec<bool>>,
    results: Vec<Results>,
    /// For each function that is put in line, its size then.
    inlined: Vec<Option<usize>>,
}

impl Results {
    pub fn count(self) -> usize {
        if let Results::Several(count) = self { count } else { 1 }
    }

    fn or(self, other: Results) -> Results {
        match (self, other) {
            (Results::Never, only) | (only, Results::Never) => only,
            _ if self == other => self,
            _ => Results::One,
        }
    }
}

impl Order {
    /// In a program that has these `primitives`.
    pub fn with(primitives: &[Primitive]) -> Order {
        match () {
            _ if primitives.contains(&Primitive::CallWithContinuation) => Order::Broken,
            _ if primitives.iter().copied().any(Primitive::has_effect) => Order::Strict,
            _ => Order::Loose,
        }
    }
}

impl<'p> Plan<'p> {
    pub fn new(
        program: &'p Program,
        control: Option<&'p Control>,
        order: Order,
        constants: &mut Constants,
    ) -> Plan<'p> {
        let count = program.functions.len();
        let top_level = program.iter().filter(|(_, function)| function.kind == Kind::Constant).map(|(id, _)| id);
        let mut plan = Plan {
            program,
            control,
            order,
            goals: top_level.chain([program.entry]).collect(),
            groups: Vec::new(),
            routines: FxHashMap::default(),
            closed: IndexSet::default(),
            earliest: vec![None; count],
            tails: program.functions.iter().map(tail_positions).collect(),
            results: vec![Results::Never; count],
            inlined: vec![None; count],
        };
        plan.reach(constants);
        let calls =
            program.iter().flat_map(|(id, _)| plan.calls(id).map(move |(callee, _)| (id.index(), callee.index())));
        for component in Components::new(count, calls).members.iter().rev() {
            plan.study(component);
        }
        plan.group();
        plan
    }

    /// The number of the goal that `function` is, if it is a top-level constant.
    pub fn global(&self, function: FunctionId) -> Option<usize> {
        self.goals[..self.goals.len() - 1].binary_search(&function).ok()
    }

    /// Whether `function` can run before the constant that is `goal` has its value.
    pub fn may_precede(&self, function: FunctionId, goal: usize) -> bool {
        self.order == Order::Broken || self.earliest[function.index()].is_some_and(|earliest| earliest <= goal)
    }

    pub fn is_inlined(&self, function: FunctionId) -> bool {
        self.inlined[function.index()].is_some()
    }

    /// Whether `function` is a small recursion over a tree. Half of its calls are leaves, so one level is put in line.
    pub fn is_unrolled(&self, function: FunctionId) -> bool {
        let mut callees = self.calls(function).map(|(callee, _)| callee);
        let branches = self.calls(function).filter(|call| *call == (function, false)).count();
        branches > 1
            && branches * self.program[function].nodes.len() <= MOST_UNROLLED
            && callees.all(|callee| callee == function || self.is_inlined(callee))
    }

    pub fn results(&self, member: Member) -> Results {
        if let Member::Function(function) = member { self.results[function.index()] } else { Results::One }
    }

    /// The routine that `member` is the first of.
    pub fn routine(&self, member: Member) -> RoutineId {
        self.routines[&member]
    }

    pub fn entries(&self) -> Vec<(FunctionId, RoutineId)> {
        self.closed.iter().map(|function| (*function, self.routine(Member::Wrapper(*function)))).collect()
    }

    /// Whether a call in tail position needs no frame: the results must not need packing.
    pub fn passes_through(&self, caller: Results, callee: FunctionId) -> bool {
        [Results::Never, caller].contains(&self.results[callee.index()])
    }

    fn is_service(&self, function: FunctionId) -> bool {
        self.control.is_some_and(|control| control.service(function).is_some())
    }

    /// The functions that `function` calls, each with whether it is in tail position.
    fn calls(&self, function: FunctionId) -> impl Iterator<Item = (FunctionId, bool)> {
        self.program[function].expressions().filter_map(move |(id, expr)| match expr {
            Expr::Call(callee, _) if self.program[*callee].kind != Kind::Constant && !self.is_service(*callee) => {
                Some((*callee, self.tails[function.index()][id.index()]))
            }
            _ => None,
        })
    }

    /// Finds the functions that can run, when they first can, and of which there are closures.
    fn reach(&mut self, constants: &mut Constants) {
        let on_failure = self.control.into_iter().flat_map(|control| [control.signal, control.abandon]);
        for (goal, root) in on_failure.map(|it| (0, it)).chain(self.goals.clone().into_iter().enumerate()) {
            self.closed.insert(root);
            let mut pending = vec![root];
            while let Some(function) = pending.pop() {
                if self.earliest[function.index()].is_some() || self.is_service(function) {
                    continue;
                }
                self.earliest[function.index()] = Some(goal);
                for (_, expr) in self.program[function].expressions() {
                    let (known, before) = (constants.functions().len(), pending.len());
                    match expr {
                        Expr::Constant(value) if value.is_compound() => _ = constants.word(value),
                        Expr::Closure(function, _) => pending.push(*function),
                        _ => pending.extend(expr.primitive().and_then(|it| self.control?.routine(it))),
                    }
                    pending.extend(&constants.functions()[known..]);
                    self.closed.extend(&pending[before..]);
                    pending.extend(expr.function());
                }
            }
        }
    }

    /// Finds the results of functions that call each other, and whether they are put in line. Their callees are done.
    fn study(&mut self, component: &[usize]) {
        let mut pending = Vec::new();
        let mut tail_callers = FxHashMap::<usize, Vec<usize>>::default();
        for &index in component {
            let id = FunctionId::new(index);
            for (callee, _) in self.calls(id).filter(|(_, is_tail)| *is_tail) {
                tail_callers.entry(callee.index()).or_default().push(index);
            }
            let tails = self.program[id].expressions().filter(|(at, _)| self.tails[index][at.index()]);
            self.results[index] = tails.fold(Results::Never, |all, (_, expr)| all.or(self.results_of(expr)));
            pending.push(index);
        }
        while let Some(callee) = pending.pop() {
            for &caller in tail_callers.get(&callee).into_iter().flatten() {
                let both = self.results[caller].or(self.results[callee]);
                if std::mem::replace(&mut self.results[caller], both) != both {
                    pending.push(caller);
                }
            }
        }
        if let [only] = *component {
            let id = FunctionId::new(only);
            let of_callees: Option<usize> = self.calls(id).map(|(callee, _)| self.inlined[callee.index()]).sum();
            self.inlined[only] =
                of_callees.map(|it| it + self.program[id].nodes.len()).filter(|it| *it <= MOST_INLINED);
        }
    }

    /// What an expression in tail position adds to the results, as far as that is known.
    fn results_of(&self, expr: &Expr) -> Results {
        match expr {
            Expr::If(_) | Expr::Let(..) => Results::Never,
            Expr::Call(callee, _) if self.global(*callee).is_none() && !self.is_service(*callee) => {
                self.results[callee.index()]
            }
            Expr::Primitive(Primitive::Values, operands) if operands.len() != 1 => Results::Several(operands.len()),
            _ if expr.primitive().is_some_and(|it| it.definition().size == SizeRule::Never) => Results::Never,
            _ => Results::One,
        }
    }

    /// The functions that the code of `member` calls, each with whether that call can be a jump.
    fn edges(&self, member: Member) -> Vec<(Member, bool)> {
        let calls = match member {
            Member::Function(function) => self.calls(function).collect(),
            Member::Wrapper(function) => vec![(function, true)],
        };
        let remaining = calls.into_iter().filter(|(callee, _)| !self.is_inlined(*callee));
        let is_jump = |callee| self.passes_through(self.results(member), callee);
        remaining.map(|(callee, is_tail)| (Member::Function(callee), is_tail && is_jump(callee))).collect()
    }

    fn group(&mut self) {
        // A spanning forest, in which each member comes after its parent.
        let mut members: IndexSet<_, FxBuildHasher> = self.closed.iter().copied().map(Member::Wrapper).collect();
        let (mut parents, mut is_first) = (vec![0; members.len()], vec![true; members.len()]);
        let (mut jumps, mut next) = (Vec::new(), 0);
        while let Some(&member) = members.get_index(next) {
            for (callee, is_jump) in self.edges(member) {
                let (index, is_new) = members.insert_full(callee);
                if is_new {
                    parents.push(next);
                    is_first.push(false);
                }
                is_first[index] |= !is_jump;
                jumps.extend(is_jump.then_some((next, index)));
            }
            next += 1;
        }

        // A member that is reached from another routine than its parent's gets one of its own, until none is.
        let (mut firsts, mut is_settled) = (vec![0; members.len()], false);
        while !is_settled {
            let mut sizes = vec![0; members.len()];
            for (index, member) in members.iter().enumerate() {
                let size = self.size(*member);
                let around = sizes[firsts[parents[index]]];
                is_first[index] |= around > 0 && around + size > MOST_GROUPED;
                firsts[index] = if is_first[index] { index } else { firsts[parents[index]] };
                sizes[firsts[index]] += size;
            }
            is_settled = true;
            for &(from, to) in &jumps {
                if firsts[from] != firsts[to] {
                    is_settled &= std::mem::replace(&mut is_first[to], true);
                }
            }
        }
        for (index, member) in members.iter().enumerate() {
            if is_first[index] {
                self.routines.insert(*member, RoutineId::new(self.groups.len()));
                self.groups.push(Vec::new());
            }
            self.groups[self.routines[&members[firsts[index]]].index()].push(*member);
        }
        let routine = |index: usize| self.routines[&members[firsts[index]]].index();
        let loops = Components::new(self.groups.len(), jumps.iter().map(|(from, to)| (routine(*from), routine(*to))));
        loops.members.iter().for_each(|routines| self.copy_loop(routines));
    }

    /// Gives each of `routines`, which tail-call each other, a copy of the others if they are small.
    fn copy_loop(&mut self, routines: &[usize]) {
        let all = Vec::from_iter(routines.iter().flat_map(|routine| self.groups[*routine].iter().copied()));
        if (routines.len() - 1) * all.iter().map(|member| self.size(*member)).sum::<usize>() <= MOST_COPIED {
            for routine in routines.iter().filter(|_| routines.len() > 1) {
                let others = Vec::from_iter(all.iter().filter(|member| !self.groups[*routine].contains(member)));
                self.groups[*routine].extend(others);
            }
        }
    }

    fn size(&self, member: Member) -> usize {
        if let Member::Function(function) = member { self.program[function].nodes.len() } else { 0 }
    }
}

fn tail_positions(function: &Function) -> Vec<bool> {
    let mut tails = vec![false; function.nodes.len()];
    tails[function.body().index()] = true;
    for (id, expr) in function.expressions().rev() {
        if let (Expr::If(_) | Expr::Let(..), true) = (expr, tails[id.index()]) {
            expr.parts()[1..].iter().for_each(|part| tails[part.index()] = true);
        }
    }
    tails
}
