//! Run-time tests and dispatches. Each arm learns more about the value that was tested, and about the objects that
//! it was loaded from. So a dispatch on one field keeps the other fields of each alternative together.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;

use super::Flag;
use super::frames::{Place, Regime, VariantName};
use super::state::State;
use super::walk::{Ended, Step, Walk};
use super::worklist::Arrival;
use crate::analysis::cause::Allowance;
use crate::constants::Constant;
use crate::residual::{Atom, Operator, Receive};
use crate::specialize::frozen::Taint;
use crate::specialize::graph::{Definition, End, Exit, Kind};
use crate::specialize::heap::{Contents, Heap};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::COPIES;
use crate::specialize::origins::Mark;

/// The values of `set` for which a test may pass, and those for which it may fail. `other` is its second operand.
pub fn partition(heap: &Heap, test: Primitive, other: Option<Constant>, set: &Set) -> Option<[Set; 2]> {
    use Primitive::*;
    let is = |item: Item| {
        let may_be = set.lists(item) || set.has_any(item.kind);
        [if may_be { Set::of(item) } else { Set::default() }, set.without(item)]
    };
    let is_fixnum = |item: Item| item.constant().is_some_and(|it| matches!(heap.frozen[it], Value::Fixnum(_)));
    Some(match (test, other.map(|constant| heap.frozen.item(constant))) {
        (Not, None) => is(Item::FALSE),
        (IsTag, None) => {
            let is_tag = |item: Item| item.constant().is_some_and(|it| heap.frozen[it].as_tag().is_some());
            [set.with_type(Type::Symbol).filter(|_| true, is_tag), set.filter(|_| true, |it| !is_tag(it))]
        }
        // In a host a number may be complex.
        (IsInteger | IsRational | IsReal, None) => {
            [set.with_type(Type::Number), set.filter(|_| true, |it| !is_fixnum(it))]
        }
        (_, None) => test.tested_type().map(|kind| [set.with_type(kind), set.without_type(kind)])?,
        (Eq | Eqv | CharEqual, Some(item)) => is(item),
        (Equal, Some(item)) if !item.is_compound() => is(item),
        (Equal | StringEqual, Some(item)) if item.kind == Type::String => {
            let unchanged = |it: Item| it.constant().filter(|it| heap.frozen.taint(*it) == Taint::None);
            let text = &heap.frozen[unchanged(item)?];
            let is_equal = |it: Item| unchanged(it).map(|it| heap.frozen[it].equal(text));
            let strings = set.with_type(Type::String);
            [
                strings.filter(|_| true, |it| is_equal(it) != Some(false)),
                set.filter(|_| true, |it| is_equal(it) != Some(true)),
            ]
        }
        (NumberEqual, Some(item)) if set.is_finite() && set.items().chain([item]).all(is_fixnum) => is(item),
        _ => return None,
    })
}

/// Notes that the value of `atom` is among `set`.
pub fn narrow(walk: &mut Walk, mut atom: Atom, mut set: Set) {
    while let Atom::Variable(variable) = atom {
        if walk.set_of(atom) == set {
            return;
        }
        walk.solver.heap.note_narrowed(variable);
        walk.state.store.narrowed.insert(variable, set.clone());
        (atom, set) = match walk.definition(atom) {
            Definition::Test(test, subject, other) => {
                let whole = walk.set_of(Atom::Variable(subject));
                let Some([yes, no]) = partition(&walk.solver.heap, test, other, &whole) else { return };
                (Atom::Variable(subject), if set.lists(Item::FALSE) { no } else { yes })
            }
            Definition::Load(object, key) => {
                let is_hidden = set.constant().is_some_and(|it| walk.solver.heap.is_hidden(it));
                let parts_code = is_hidden || set.has_any(Type::Pair) && !set.has_objects();
                let fit = |Contents { set: held, .. }: &Contents| {
                    let may_fit = held.shares_items(&set) || !is_hidden && held.without_objects().meets(&set);
                    // Where a field may hold any value, only code is worth a look at each of many objects.
                    [may_fit, !(held.is_finite() || parts_code && held.has_frozen_objects()) || set.includes(held)]
                };
                let whole = walk.set_of(object);
                (object, walk.solver.heap.select(&whole, key, fit))
            }
            Definition::Has(table, key) => {
                let (whole, is_there) = (walk.set_of(table), !set.lists(Item::FALSE));
                let fit = |it: &Contents| match [!it.set.is_empty(), it.may_be_absent] {
                    [may_have, may_lack] if is_there => [may_have, !may_lack],
                    [may_have, may_lack] => [may_lack, !may_have],
                };
                (table, walk.solver.heap.select(&whole, key, fit))
            }
            _ => return,
        };
    }
}

/// The values for which `test` is true, and those for which it is false. If it has no choice, says what it is sure to be.
pub fn outcomes(walk: &mut Walk, test: Atom) -> Result<[Set; 2], Option<bool>> {
    let set = walk.set_of(test);
    let [no, yes] = partition(&walk.solver.heap, Primitive::Not, None, &set).expect("`not` is a test");
    match (yes.is_empty(), no.is_empty()) {
        (true, true) => Err(None),
        (false, false) => Ok([yes, no]),
        (fails, _) => Err(Some(!fails)),
    }
}

pub fn branch(walk: &mut Walk, targets: [u32; 2]) -> Step {
    let test = walk.state.stack.pop().expect("a branch has its test");
    let [yes, no] = match outcomes(walk, test) {
        Ok(both) => both,
        Err(truth) => return truth.map(|it| walk.state.place.pc = targets[usize::from(!it)]).ok_or(Ended),
    };
    let (place, before) = (walk.state.place, walk.state.clone());
    let mut arm = |passed: bool, set: Set| {
        narrow(walk, test, set);
        walk.state.place.pc = targets[usize::from(!passed)];
        let state = std::mem::replace(&mut walk.state, before.clone());
        walk.tested_exit_to(place, Arrival::Arm(passed), state)
    };
    let exits = [arm(true, yes), arm(false, no)];
    Err(walk.end(End::Branch(test, exits)))
}

/// An edge on which `subject` is among `set`, and the instruction is started again.
fn arm(walk: &mut Walk, subject: Atom, set: Set, name: Option<Constant>) -> Exit {
    let before = walk.state.clone();
    narrow(walk, subject, set);
    let place = Place { variant: walk.solver.frames.variant(VariantName::Arm(before.place, name)), ..before.place };
    let state = State { place, ..std::mem::replace(&mut walk.state, before) };
    walk.tested_exit_to(place, Arrival::Arm(true), state)
}

/// Whether the function at hand still tells the alternatives of a value apart where it need not.
pub fn may_dispatch(walk: &mut Walk) -> bool {
    may_dispatch_for(walk, walk.function())
}

/// Whether this is a part of a machine that no longer tells its values apart.
pub fn do_all_values_meet(walk: &mut Walk) -> bool {
    walk.activation().regime != Regime::Plain && !may_dispatch(walk)
}

pub fn may_dispatch_for(walk: &mut Walk, function: FunctionId) -> bool {
    walk.has_contexts() && !walk.solver.holds(Flag::Crowded(account(walk, function)))
}

/// The function whose allowance a dispatch of `function` is taken from. All parts of a machine share one.
fn account(walk: &Walk, function: FunctionId) -> FunctionId {
    if let Regime::Addressed(machine, _) = walk.activation().regime { machine } else { function }
}

/// Ends the block with a dispatch on `subject`, which has an arm for each of the `cases` and one for all else.
pub fn dispatch(walk: &mut Walk, subject: Atom, cases: impl IntoIterator<Item = Item>) -> Ended {
    let groups: Vec<_> = cases.into_iter().map(Set::of).collect();
    dispatch_on_groups(walk, subject, &groups)
}

/// The same, with an arm for each group of constants.
pub fn dispatch_on_groups(walk: &mut Walk, subject: Atom, groups: &[Set]) -> Ended {
    dispatch_for(walk, Some(walk.function()), subject, groups)
}

/// Counts the new arms for `function`, and tells whether it has too many.
fn is_crowded(walk: &mut Walk, function: FunctionId, groups: &[Set]) -> bool {
    let (solver, place) = (&mut *walk.solver, walk.state.place);
    let is_new =
        |group: &&Set| !solver.frames.has_variant(VariantName::Arm(place, group.first().and_then(Item::constant)));
    let arms = groups.iter().filter(is_new).count();
    solver.accounts.spend(Flag::Crowded(function), 0, arms) > solver.task.allowances.arms
}

/// Notes that a machine loads `values` from an unknown place. If they are many, that is a stack whose depth it has lost,
/// and each of its instructions would have the same dispatches.
pub fn note_pool(walk: &mut Walk, values: &Set) -> Step {
    match walk.activation().regime {
        Regime::Addressed(machine, _) if values.objects().filter(|it| it.site().is_some()).nth(COPIES).is_some() => {
            walk.retract(Flag::Crowded(machine))
        }
        _ => Ok(()),
    }
}

/// The same, and the arms are counted for the `payer`, if there is one.
pub fn dispatch_for(walk: &mut Walk, payer: Option<FunctionId>, subject: Atom, groups: &[Set]) -> Ended {
    let mut rest = walk.set_of(subject);
    let widest = &mut walk.solver.counts.widest_dispatch;
    *widest = groups.len().max(*widest);
    if let Some(function) = payer.map(|it| account(walk, it)).filter(|it| is_crowded(walk, *it, groups))
        && walk.retract(Flag::Crowded(function)).is_err()
    {
        if walk.activation().regime == Regime::Plain {
            walk.solver.guards.report_call(function, Allowance::Variants);
        }
        return Ended;
    }
    let mut cases = Vec::new();
    for group in groups {
        let exit = arm(walk, subject, group.clone(), group.first().and_then(Item::constant));
        cases.extend(group.items().filter_map(|item| Some((item.constant()?, exit))));
        rest = group.items().fold(rest, |rest, item| rest.without(item));
    }
    let otherwise = (!rest.is_empty()).then(|| arm(walk, subject, rest, None));
    walk.block.dispatch = Mark { is_dispatch: true, ..walk.mark() }.as_span();
    walk.end(End::Switch(subject, cases, otherwise))
}

/// Ends the block with a test of `test`, and starts the instruction again in both arms.
pub fn split(walk: &mut Walk, test: Atom) -> Ended {
    let exits = [Item::TRUE, Item::FALSE].map(|truth| arm(walk, test, Set::of(truth), truth.constant()));
    walk.end(End::Branch(test, exits))
}

/// Ends the block with a test that singles out one object, if `subject` is among several that are each made once.
pub fn separate_objects(walk: &mut Walk, subject: Atom) -> Step {
    let (whole, heap, store) = (walk.set_of(subject), &mut walk.solver.heap, &walk.state.store);
    let mut variable = |item: Item| {
        let variable = heap.is_single(item).then(|| heap.object(item))??.variable;
        (item.site().is_some() && store.published.contains(&variable)).then_some((item, variable))
    };
    let objects: Option<Vec<_>> = whole.objects().map(&mut variable).collect();
    let Some(&(item, object)) =
        objects.as_ref().filter(|_| whole.is_finite() && whole.only().is_none()).and_then(|it| it.first())
    else {
        return Ok(());
    };
    let (kind, truths) =
        (Kind::Plain(Operator::Primitive(Primitive::Eq), Receive::Results), Set::of_type(Type::Boolean));
    let test = walk.emit(kind, &[subject, Atom::Variable(object)], true, &truths, Definition::Opaque)?;
    let arms = [(Set::of(item), Constant::TRUE), (whole.without(item), Constant::FALSE)];
    let exits = arms.map(|(set, name)| arm(walk, subject, set, Some(name)));
    Err(walk.end(End::Branch(test, exits)))
}
