//! The primitives that walk lists, where the lists are known in part.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;
use rustc_hash::FxHashSet;

use super::objects;
use super::walk::{Step, Walk};
use super::{calls, narrowing, primitives, provenance, returns};
use crate::constants::Constant;
use crate::residual::{Atom, Operator};
use crate::specialize::code::{Position, Want};
use crate::specialize::graph::{Definition, Kind};
use crate::specialize::heap::{Key, exposure};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::{COPIES, PARTS, VARIANTS};

const CAR: Key = Key::Index(0);
const CDR: Key = Key::Index(1);
const NULL: Atom = Atom::Constant(Constant::NULL);

/// What the pairs of a list may be.
struct Spine {
    pairs: Set,
    /// All that its elements may be.
    elements: Set,
    /// Whether it is sure to end, after pairs that are all listed.
    is_bounded: bool,
}

fn spine(walk: &mut Walk, list: Atom) -> Spine {
    walk.publish(list);
    let (mut here, heap) = (walk.set_of(list).with_type(Type::Pair), &mut walk.solver.heap);
    let (mut pairs, mut elements, mut repeats) = (Set::default(), Set::default(), 0);
    // The pairs of a list without a cycle are gone after as many steps as there are sites and constants for them.
    while here.has_objects() && repeats < pairs.len().clamp(1, PARTS) {
        let rest = heap.contents(&here, CDR).set.with_type(Type::Pair);
        if pairs.has_objects_of(&here) {
            repeats += if rest.has_objects_of(&here) { PARTS } else { 1 };
        } else {
            elements = elements.join(&heap.contents(&here, CAR).set);
        }
        (pairs, here) = (pairs.join(&here), rest);
    }
    let pairs = pairs.join(&here);
    let elements = if pairs.is_finite() { elements } else { elements.join(&Set::any()) };
    Spine { is_bounded: here.is_empty() && pairs.is_finite(), pairs, elements }
}

/// The two parts of `list`, if the store has them.
fn known_pair(walk: &mut Walk, list: Atom) -> Option<[Atom; 2]> {
    walk.set_of(list).only().filter(|item| item.kind == Type::Pair)?;
    let mut part = |key| objects::known(walk, list, key)?.value();
    Some([part(CAR)?, part(CDR)?])
}

/// Moves the elements of the list on top of the stack onto the stack, below what is left of the list. Goes on while the
/// list is sure to end, and else until the stack has `needed` values below it. Tells whether it came to the end.
pub fn expand(walk: &mut Walk, needed: usize) -> Step<bool> {
    let (mut seen, mut is_bounded) = (FxHashSet::default(), false);
    loop {
        walk.spend(1)?;
        let top = walk.state.stack.len() - 1;
        let list = walk.state.stack[top];
        let [first, rest] = match known_pair(walk, list).filter(|_| seen.insert(list)) {
            Some(parts) => parts,
            None if walk.constant_of(list) == Some(Constant::NULL) => return Ok(true),
            None => {
                is_bounded = is_bounded || spine(walk, list).is_bounded;
                // Each length gets a copy, which may build a list of yet another length for the next turn of a loop.
                let set = walk.set_of(list);
                if top >= needed
                    && (!is_bounded || set.lists(Item::NULL) && top >= walk.instruction.base as usize + COPIES)
                {
                    return Ok(false);
                }
                if set.lists(Item::NULL) {
                    let test = primitives::test(walk, Primitive::IsNull, &[list])?;
                    return Err(narrowing::split(walk, test.expect("`null?` is a test")));
                }
                [objects::load(walk, list, Type::Pair, CAR, None)?, objects::load(walk, list, Type::Pair, CDR, None)?]
            }
        };
        walk.state.stack[top] = first;
        walk.state.stack.push(rest);
    }
}

/// The elements of `list`, if it is sure to be a list of one length.
fn elements(walk: &mut Walk, mut list: Atom) -> Step<Option<Vec<Atom>>> {
    let (mut elements, mut seen, mut is_bounded) = (Vec::new(), FxHashSet::default(), false);
    while walk.constant_of(list) != Some(Constant::NULL) {
        walk.spend(1)?;
        let [first, rest] = match known_pair(walk, list).filter(|_| seen.insert(list)) {
            Some(parts) => parts,
            None => {
                is_bounded = is_bounded || spine(walk, list).is_bounded;
                if !is_bounded || !walk.set_of(list).is_all(Type::Pair) {
                    return Ok(None);
                }
                [objects::load(walk, list, Type::Pair, CAR, None)?, objects::load(walk, list, Type::Pair, CDR, None)?]
            }
        };
        elements.push(first);
        list = rest;
    }
    Ok(Some(elements))
}

pub fn unpack(walk: &mut Walk, count: u32) -> Step {
    let mut list = walk.operands()[0];
    let mut values = Vec::new();
    for _ in 0..count {
        values.push(objects::load(walk, list, Type::Pair, CAR, None)?);
        list = objects::load(walk, list, Type::Pair, CDR, None)?;
    }
    walk.state.stack.pop();
    walk.state.stack.extend(values);
    walk.state.place.pc += 1;
    Ok(())
}

pub fn spread(walk: &mut Walk, primitive: Primitive) -> Step {
    let most = *primitive.definition().arity.end();
    let needed = if most < PARTS { walk.instruction.base as usize + most + 1 } else { 0 };
    let is_whole = expand(walk, needed)?;
    let operands = walk.operands();
    let (last, leading) = operands.split_last().expect("the list is an operand");
    if is_whole || needed > 0 {
        return primitives::apply_to(walk, primitive, leading);
    }
    let list = objects::list_onto(walk, leading, *last)?;
    let of_numbers = primitive.definition().result == Type::Number && spine(walk, list).elements.is_all(Type::Number);
    let value = match of_numbers {
        true => {
            walk.expose(list, exposure::READ);
            let kind = Kind::Plain(Operator::Spread(primitive), crate::residual::Receive::Results);
            walk.emit(kind, &[list], false, &Set::of_type(Type::Number), Definition::Opaque)?
        }
        false => primitives::leave(walk, Operator::Spread(primitive), primitive, &[list])?,
    };
    walk.complete(value)
}

/// Whether it pays to walk `list` in the prelude: its length is known, or it holds objects that must not be lost.
fn is_worth_walking(walk: &mut Walk, list: Atom) -> bool {
    if let Some(constant @ Value::Pair(_)) = walk.value_of(list) {
        return constant.pairs().nth(VARIANTS).is_none();
    }
    if known_pair(walk, list).is_some() || walk.constant_of(list) == Some(Constant::NULL) {
        return true;
    }
    walk.publish(list);
    let (pairs, is_precious) =
        (walk.set_of(list).with_type(Type::Pair), |it: &Set| it.without_type(Type::String).has_objects());
    is_precious(&walk.solver.heap.contents(&pairs, CAR).set) || {
        let Spine { pairs, elements, is_bounded } = spine(walk, list);
        pairs.has_objects() && (is_bounded || is_precious(&elements))
    }
}

fn by_prelude(walk: &mut Walk, name: &str, arguments: Vec<Atom>) -> Step {
    let to = returns::target(walk, Position::Inner(Want::One));
    // Only what hands the result on comes after it, so a search in the prelude stays a loop.
    let next = walk.code[walk.function()].instructions[walk.state.place.pc as usize + 1].action;
    let outer = returns::target_of(walk, walk.activation().next);
    let is_tail = matches!(next, crate::specialize::code::Action::Deliver(Position::Tail)) && outer.want == Want::One;
    calls::call(walk, walk.code.prelude(name), arguments, if is_tail { outer } else { to })
}

pub fn apply(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step {
    use Primitive::*;
    let value = match (primitive, operands) {
        (Memq | Memv | Member | Assq | Assv | Assoc, &[_, list]) if is_worth_walking(walk, list) => {
            return by_prelude(walk, primitive.name(), operands.into());
        }
        (ListTail | ListRef, &[list, count])
            if primitives::index(walk, count).is_some_and(|it| it as usize <= PARTS) || is_short(walk, list, count) =>
        {
            return by_prelude(walk, primitive.name(), operands.into());
        }
        (Reverse, &[list]) | (Append, &[list, _]) if is_worth_walking(walk, list) => {
            return by_prelude(walk, primitive.name(), operands.into());
        }
        (Append, &[]) => NULL,
        (Append, &[only]) => only,
        (Append, &[_, _, _, ..]) => {
            let lists = objects::list(walk, operands)?;
            return by_prelude(walk, "append-all", vec![lists]);
        }
        (Length, &[list]) if let Some(all) = elements(walk, list)? => walk.atom(all.len()),
        (Length, &[list]) if spine(walk, list).is_bounded => return by_prelude(walk, "length", vec![list]),
        (IsList, &[list]) if elements(walk, list)?.is_some() => Atom::Constant(Constant::TRUE),
        (ListToVector, &[list]) if let Some(all) = elements(walk, list)?.filter(|it| it.len() <= VARIANTS * PARTS) => {
            objects::construct(walk, Vector, &all, &[])?
        }
        (VectorToList, &[vector]) if let Some(&[length @ 0..=256]) = primitives::lengths(walk, vector).as_deref() => {
            let element = |index| objects::load(walk, vector, Type::Vector, Key::Index(index), None);
            let all = (0..length).map(element).collect::<Step<Vec<_>>>()?;
            objects::list(walk, &all)?
        }
        (MakeList, &[count, fill])
            if let Some(count) = primitives::index(walk, count).filter(|it| *it as usize <= PARTS) =>
        {
            objects::list(walk, &vec![fill; count as usize])?
        }
        (Equal, &[a, b]) if let Some(truth) = equal(walk, a, b, &mut (4 * PARTS)) => {
            Atom::Constant(Constant::of_truth(truth))
        }
        _ => summarize(walk, primitive, operands)?,
    };
    walk.complete(value)
}

/// Whether a known `count` of pairs of `list` can be followed one by one.
fn is_short(walk: &mut Walk, list: Atom, count: Atom) -> bool {
    primitives::index(walk, count).is_some() && walk.constant_of(list).is_none() && spine(walk, list).is_bounded
}

/// Whether `a` and `b` are `equal?`, if that shows within so many `visits`.
fn equal(walk: &mut Walk, a: Atom, b: Atom, visits: &mut usize) -> Option<bool> {
    *visits = visits.checked_sub(1)?;
    let (first, second) = (walk.set_of(a), walk.set_of(b));
    let has_parts = |kind| matches!(kind, Type::Pair | Type::Vector | Type::String | Type::Bytevector);
    let kinds = [Type::Pair, Type::Vector, Type::String, Type::Bytevector];
    if !kinds.into_iter().any(|kind| first.may_be(kind) && second.may_be(kind)) {
        return primitives::identity(walk, a, b);
    }
    let (kind, heap) = (first.only()?.kind, &mut walk.solver.heap);
    if let (Some(x), Some(y)) = (first.constant(), second.constant())
        && !heap.is_tainted(x)
        && !heap.is_tainted(y)
    {
        return Some(heap.frozen[x].equal(&heap.frozen[y]));
    }
    let lengths = [heap.length(first.only()?)?, heap.length(second.only()?)?];
    if lengths[0] != lengths[1] || !has_parts(kind) || !matches!(kind, Type::Pair | Type::Vector) {
        return (kind == Type::Vector).then_some(false);
    }
    let mut all = Some(true);
    for key in (0..lengths[0].min(PARTS as u32 * 4)).map(Key::Index) {
        let mut part = |object| objects::known(walk, object, key)?.value();
        match part(a).zip(part(b)).and_then(|(x, y)| equal(walk, x, y, visits)) {
            Some(false) => return Some(false),
            outcome => all = all.and(outcome),
        }
    }
    all.filter(|_| *visits > 0)
}

/// Leaves `primitive` to the host. The lists and vectors that it makes get a site, so their elements stay known.
fn summarize(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step<Atom> {
    use Primitive::*;
    let fields = |walk: &mut Walk, whole: Atom, kind, key| {
        walk.publish(whole);
        let objects = walk.set_of(whole).with_type(kind);
        objects::any_contents(walk, &objects, kind, key)
    };
    // The type of the new object, its elements, and the results that are not new.
    let (kind, elements, old) = match (primitive, operands) {
        (Reverse, &[list]) => (Type::Pair, spine(walk, list).elements, Set::of(Item::NULL)),
        (Append, &[list, back]) => (Type::Pair, spine(walk, list).elements, (walk.publish(back), walk.set_of(back)).1),
        (MakeList, &[_, fill]) => (Type::Pair, (walk.publish(fill), walk.set_of(fill)).1, Set::of(Item::NULL)),
        (StringToList, _) => (Type::Pair, Set::of_type(Type::Character), Set::of(Item::NULL)),
        (BytevectorToList, _) => (Type::Pair, Set::of_type(Type::Number), Set::of(Item::NULL)),
        (VectorToList, &[vector]) => (Type::Pair, fields(walk, vector, Type::Vector, Key::All), Set::of(Item::NULL)),
        (ListToVector, &[list]) => (Type::Vector, spine(walk, list).elements, Set::default()),
        (TableKeys, &[table]) => (Type::Vector, fields(walk, table, Type::Table, Key::Keys), Set::default()),
        (ListRef | Assq | Assv | Assoc | ListTail | Memq | Memv | Member, _) => {
            let Spine { pairs, elements, .. } =
                spine(walk, operands[usize::from(!matches!(primitive, ListRef | ListTail))]);
            let found = match primitive {
                ListRef => elements,
                ListTail => return primitives::residualize(walk, primitive, operands),
                Assq | Assv | Assoc => elements.with_type(Type::Pair).join(&Set::of(Item::FALSE)),
                _ => pairs.join(&Set::of(Item::FALSE)),
            };
            return by_host(walk, primitive, operands, None, &found);
        }
        _ => return primitives::residualize(walk, primitive, operands),
    };
    let site = objects::summary_site(walk, kind);
    let elements = provenance::derived_from(walk, elements, operands);
    let (heap, all) = (&mut walk.solver.heap, old.join(&Set::of(site)));
    let first = heap.field(site, if kind == Type::Pair { CAR } else { Key::Fill }).node;
    heap.add(first, &elements);
    if kind == Type::Pair {
        let rest = heap.field(site, CDR).node;
        heap.add(rest, &all);
    }
    heap.publish(site, |_| kind == Type::Pair);
    by_host(walk, primitive, operands, Some(site), &all)
}

/// The host walks the lists and vectors, and makes those of `site`. So their own pairs must be as in the source.
fn by_host(walk: &mut Walk, primitive: Primitive, operands: &[Atom], site: Option<Item>, result: &Set) -> Step<Atom> {
    let mut walked: Set = site.into_iter().collect();
    for (index, &operand) in operands.iter().enumerate() {
        let Spine { pairs, elements, .. } = spine(walk, operand);
        match primitive {
            Primitive::Member
            | Primitive::Assoc
            | Primitive::Memq
            | Primitive::Memv
            | Primitive::Assq
            | Primitive::Assv => {
                walk.expose(operand, exposure::READ);
                primitives::note_compared(walk, operand);
                primitives::note_compared_set(walk, &elements);
            }
            Primitive::MakeList | Primitive::Append if index == 1 => {}
            _ => walked = walked.join(&pairs).join(&walk.set_of(operand)),
        }
    }
    let result = provenance::derived_from(walk, result.clone(), operands);
    walk.emit(Kind::Access(primitive, walked), operands, false, &result, Definition::Opaque)
}
