//! Before a call of a recursive function, the values that would be in its context are told apart by dispatches.
//!
//! A machine may keep its code in one place and a return address in another. Nothing then shows that the two belong
//! together. The pairs that have been seen together get their own code, and all others go to one *spare* copy of the
//! machine, which interprets.

use anchormix_language::primitive::Type;
use anchormix_language::program::FunctionId;

use super::context::Source;
use super::frames::Regime;
use super::walk::{Step, Walk};
use super::{Flag, narrowing, objects, recursion, returns, sharing};
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::heap::Node;
use crate::specialize::lattice::{Item, Set};
use crate::two_level::Role;

/// One call whose values are being told apart.
struct Separation<'w, 's, 'a> {
    walk: &'w mut Walk<'s, 'a>,
    function: FunctionId,
    /// Whether this is done at the start of the function, once for all the callers that have left it undone.
    is_late: bool,
    /// The first piece of code that has been found.
    code: Option<Constant>,
}

/// Ends the block with a dispatch if a call of `function` may be on several pieces of code. The `arguments` are for its
/// parameters from `first` on.
pub fn before_call(walk: &mut Walk, function: FunctionId, first: usize, arguments: &[Atom]) -> Step {
    if walk.code[function].is_recursive && walk.has_contexts() {
        Separation { walk, function, is_late: false, code: None }.all(first, arguments)?;
    }
    Ok(())
}

/// Does at the start of a machine's turn the dispatches that were too many for its callers, and calls it again in each arm.
pub fn at_start(walk: &mut Walk) -> Step {
    let (function, activation) = (walk.function(), walk.activation());
    let (next, is_spare) = (activation.next, activation.regime == Regime::Spare);
    if !walk.code[function].is_iterative || is_spare || !walk.solver.holds(Flag::Crowded(function)) {
        return Ok(());
    }
    let arguments = walk.state.stack.clone();
    Separation { walk, function, is_late: true, code: None }.all(0, &arguments)?;
    // A call that gets no further than this one would go round for ever.
    if !(walk.is_astray || walk.solver.frames.is_case(walk.state.place)) || !recursion::is_finer(walk, &arguments) {
        return Ok(());
    }
    recursion::recursive(walk, function, arguments, returns::target_of(walk, next))
}

/// Notes the integers among `values`, which a turn of a machine puts away. They may be addresses in its code.
pub fn note_saved(walk: &mut Walk, values: &[Atom]) {
    let Regime::Addressed(_, code) = walk.activation().regime else { return };
    for &value in values {
        let set = walk.constant_of(value).map(|it| Set::of(walk.solver.heap.frozen.item(it)));
        if let Some(number) = set.filter(|it| it.is_all(Type::Number) && it.first().is_some_and(Item::is_listed)) {
            for node in [Some(code), None].map(|code| saved(walk, code)) {
                walk.solver.heap.add(node, &number);
            }
        }
    }
}

/// The node for the integers that have been put away by turns on `code`, or on any.
fn saved(walk: &mut Walk, code: Option<Constant>) -> Node {
    *walk.solver.saved.entry(code).or_insert_with(|| walk.solver.heap.node())
}

impl Separation<'_, '_, '_> {
    fn all(&mut self, first: usize, arguments: &[Atom]) -> Step {
        let (code, function) = (self.walk.code, self.function);
        let (body, source) = (&code[function], &code.program[function]);
        let given = first..(source.arity - usize::from(source.rest)).min(first + arguments.len());
        // One piece of code says where a machine is. What its other arguments hold is told apart when it is taken out.
        self.code = arguments.iter().find_map(|it| self.code_in(*it)).filter(|_| body.is_iterative);
        let mut has_place = self.code.is_some() || self.is_late || sharing::is_by_code(self.walk, function, first > 0);
        for &index in body.read_order.iter().filter(|it| given.contains(it)) {
            let (argument, role) = (arguments[index - first], code.parameter_role(function, index));
            if matches!(argument, Atom::Constant(_)) || matches!(role, Role::Unknown | Role::Carried) {
                continue;
            }
            if body.is_iterative || code.is_taken_apart(function, index) {
                self.constants(Source::Slot(index), argument, role)?;
            }
            if !has_place {
                objects::separate(self.walk, argument, None)?;
                let set = self.walk.set_of(argument);
                has_place = body.is_iterative && (set.has_sites() || set.has_any(Type::Pair));
            }
        }
        if body.is_iterative { self.registers() } else { Ok(()) }
    }

    fn registers(&mut self) -> Step {
        let (walk, mut registers) = (&mut *self.walk, Vec::new());
        let is_turn = walk.code[walk.function()].component == walk.code[self.function].component;
        for &location in &walk.state.store.steering {
            let value = walk.state.store.known_at(&mut walk.solver.heap, &walk.solver.variables, location);
            registers.extend(value.map(|value| (location, value)));
        }
        // The code goes first, since it says which numbers are addresses.
        registers.sort_by_cached_key(|register| !walk.set_of(register.1).has_frozen_objects());
        for (location, value) in registers {
            let (source, role) = (Source::Location(location), location.role(&self.walk.solver.heap));
            if is_turn {
                self.constants(source, value, role)?;
                self.code = self.code.or_else(|| self.code_in(value));
            }
            if !self.walk.solver.holds(Flag::Joined(self.function, source)) && !self.is_coarse() {
                narrowing::separate_objects(self.walk, value)?;
            }
        }
        Ok(())
    }

    fn is_coarse(&mut self) -> bool {
        self.walk.solver.holds(Flag::Coarse(self.walk.code[self.function].component))
    }

    fn code_in(&mut self, value: Atom) -> Option<Constant> {
        self.walk.constant_of(value).filter(|it| self.walk.solver.heap.frozen.is_code(*it))
    }

    /// Ends the block with a dispatch if `value` may be one of several constants that would be in the context.
    fn constants(&mut self, source: Source, value: Atom, role: Role) -> Step {
        let Atom::Variable(_) = value else { return Ok(()) };
        let (is_coarse, walk, function) = (self.is_coarse(), &mut *self.walk, self.function);
        let (set, is_address) = (walk.set_of(value), walk.solver.flags.is_address(function, source));
        let has_labels = set.may_be(Type::Symbol) && walk.activation().regime == Regime::Plain;
        if is_coarse && !is_address && !has_labels && role != Role::Bounded && !set.has_frozen_objects() {
            return Ok(());
        }
        let anchor =
            self.code.filter(|_| (is_address || set.has_frozen_objects()) && walk.solver.holds(Flag::Moves(function)));
        let (heap, is_loose_address) = (&walk.solver.heap, is_address && anchor.is_some());
        // Each arm may compute one more number for the set, so there must be a last.
        let has_numbers = role.is_counter() && set.len() <= walk.solver.task.allowances.addresses;
        let is_case = |item: &Item| match item.constant() {
            Some(constant) if heap.frozen.is_code(constant) => heap.is_made_once(constant),
            _ => {
                (set.is_finite() || is_loose_address) && (item.kind == Type::Symbol || has_numbers && item.is_listed())
            }
        };
        let candidates = if set.is_finite() || is_loose_address { set.clone() } else { set.without_type(Type::Number) };
        let mut cases: Vec<_> = candidates.items().take_while(|it| it.site().is_none()).filter(is_case).collect();
        if cases.is_empty() && !is_loose_address
            || set.has_any(Type::Pair) && objects::are_tails(walk, &set)
            || walk.solver.holds(Flag::Joined(function, source))
            || !self.is_late && !narrowing::may_dispatch_for(walk, function)
        {
            return Ok(());
        }
        cases.retain(|case| anchor.is_none_or(|code| goes_with(walk, *case, code, set.is_finite())));
        walk.is_astray |= cases.is_empty();
        if walk.is_astray || set.only().is_some() {
            return Ok(());
        }
        let groups: Vec<_> = cases.into_iter().map(Set::of).collect();
        Err(narrowing::dispatch_for(walk, (!self.is_late).then_some(function), value, &groups))
    }
}

/// Whether `item` has been seen with `code`, or else with no other code and it `is_among_few`.
fn goes_with(walk: &mut Walk, item: Item, code: Constant, is_among_few: bool) -> bool {
    if item.kind != Type::Number {
        return item.constant().is_none_or(|it| !walk.solver.heap.frozen.are_of_other_records(it, code));
    }
    let [here, anywhere] = [Some(code), None].map(|code| saved(walk, code));
    walk.solver.heap.read(here).lists(item) || is_among_few && !walk.solver.heap.read(anywhere).lists(item)
}
