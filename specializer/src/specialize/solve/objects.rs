//! Allocations, loads and stores.

use anchormix_language::primitive::{Primitive, Store, Type};
use anchormix_language::program::{Expr, ExprId, FunctionId};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::store::Known;
use super::walk::{Ended, Step, Walk};
use super::{Flag, focus, narrowing, provenance, routines, running, separation, sharing};
use crate::constants::Constant;
use crate::residual::{Atom, Atoms};
use crate::specialize::graph::{Definition, Field, Kind};
use crate::specialize::heap::{Contents, Heap, Key, Node, Object, exposure};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::{COPIES, PARTS};
use crate::two_level::Role;

pub const UNSPECIFIED: Atom = Atom::Constant(Constant::UNSPECIFIED);

/// The operation that a site is of, or else the expression, and what is the same in all its objects.
pub type SiteName = (Result<Node, (FunctionId, ExprId)>, Type, Option<u32>, Option<FunctionId>);

/// The site of the objects that the operation which binds `variable` makes.
fn site_of(walk: &mut Walk, variable: Node, kind: Type, object: Object) -> Item {
    // Where all of a machine's values meet, it would only cost time to know which instruction has made each.
    let is_shared =
        narrowing::do_all_values_meet(walk) || object.function.is_some_and(|it| sharing::is_plain_link(walk, it));
    let maker = if is_shared { Err((walk.function(), walk.instruction.at)) } else { Ok(variable) };
    let (is_top_level, solver) = (walk.solver.routines.is_top_level(walk.block.routine), &mut *walk.solver);
    let name = (maker, kind, object.length, object.function);
    let site = *solver.sites.entry(name).or_insert_with(|| solver.heap.site(kind, object, variable, is_top_level));
    if is_shared {
        solver.heap.mark_many(site);
    }
    site
}

/// The site of the allocation that binds `variable`.
pub fn site(walk: &mut Walk, variable: Node, kind: Type, object: Object) -> Item {
    let site = site_of(walk, variable, kind, object);
    if !walk.state.is_once {
        walk.solver.heap.mark_many(site);
    }
    walk.solver.heap.assign(variable, Set::of(site));
    site
}

/// The site of all objects that a primitive of the host's makes here.
pub fn summary_site(walk: &mut Walk, kind: Type) -> Item {
    let variable = walk.variable();
    let site = site_of(walk, variable, kind, Object::default());
    walk.solver.heap.mark_many(site);
    site
}

/// What a new object is made of.
#[derive(Default)]
pub struct Shape<'o> {
    pub object: Object,
    pub fields: &'o [Atom],
    pub fill: Option<Atom>,
    pub roles: &'o [Role],
}

/// Makes an object by `primitive`, which is given `operands` at run time.
pub fn allocate(walk: &mut Walk, primitive: Option<Primitive>, operands: &[Atom], shape: Shape) -> Step<Atom> {
    let (variable, kind) = (walk.variable(), primitive.map_or(Type::Procedure, |it| it.definition().result));
    let Shape { mut object, fields, fill, roles } = shape;
    let (function, at) = (walk.function(), walk.instruction.at);
    object.origin = (function, at);
    let is_safe = primitive != Some(Primitive::MakeVector) || object.length.is_some();
    let site = site(walk, variable, kind, object);
    walk.define(variable, Definition::Allocation { site, fields: fields.into(), fill });
    walk.push(Kind::Allocate(site, primitive), variable, operands, is_safe)?;
    separation::note_saved(walk, fields);
    let object = Atom::Variable(variable);
    let is_writable = walk.code.writes.intersects(Store::of_type(kind));
    for (key, role) in (0..fields.len() as u32).map(Key::Index).zip(roles) {
        walk.solver.heap.set_role(site, key, *role);
        if role.is_counter()
            && (kind == Type::Port || is_writable && walk.solver.holds(Flag::Written(function, at, key)))
        {
            note_steering(walk, object, key);
        }
    }
    walk.state.store.private.insert(variable);
    Ok(object)
}

/// What `cons`, `vector` or `%cell` makes of `fields`.
pub fn construct(walk: &mut Walk, primitive: Primitive, fields: &[Atom], roles: &[Role]) -> Step<Atom> {
    let has_more_fields = walk.usage().has_more_fields;
    if let (Primitive::Cons, &[Atom::Constant(key), value]) = (primitive, fields) {
        name_after(walk, key, value);
    }
    let function = &walk.code.program[walk.function()];
    let first = function[walk.instruction.at].parts().first().map(|it| &function[*it]);
    let is_record = primitive == Primitive::Vector && matches!(first, Some(Expr::Constant(Value::Symbol(_))));
    let tag = fields.first().filter(|_| is_record).and_then(|it| walk.constant_of(*it));
    let length = Some(fields.len() as u32);
    let object = Object::with(|it| (it.length, it.tag, it.has_more_fields) = (length, tag, has_more_fields));
    allocate(walk, Some(primitive), fields, Shape { object, fields, fill: None, roles })
}

/// Names `value` after the variable of the static program that it is bound to, if `key` is one.
fn name_after(walk: &mut Walk, key: Constant, value: Atom) {
    if let (&Value::Symbol(name), Atom::Variable(variable)) = (&walk.solver.heap.frozen[key], value)
        && name.as_str().starts_with(char::is_alphabetic)
        && !matches!(walk.definition(value), Definition::Allocation { .. })
    {
        walk.solver.variables.bound.entry(variable).or_insert(name);
    }
}

/// The list of `items`, in front of `tail`.
pub fn list_onto(walk: &mut Walk, items: &[Atom], tail: Atom) -> Step<Atom> {
    items.iter().try_rfold(tail, |rest, item| construct(walk, Primitive::Cons, &[*item, rest], &[]))
}

pub fn list(walk: &mut Walk, items: &[Atom]) -> Step<Atom> {
    list_onto(walk, items, Atom::Constant(Constant::NULL))
}

pub fn closure(walk: &mut Walk, function: FunctionId) -> Step<Atom> {
    let captured = walk.operands();
    if captured.is_empty() {
        return Ok(walk.atom(Value::Closure((function, anchormix_language::value::Items(Vec::new())).into())));
    }
    let roles: Vec<_> = (0..captured.len()).map(|index| walk.code.parameter_role(function, index)).collect();
    let object = Object::with(|it| it.function = Some(function));
    let closure = allocate(walk, None, &captured, Shape { object, fields: &captured, fill: None, roles: &roles })?;
    let site = walk.item(closure);
    if walk.solver.heap.is_real(site) {
        let exit = routines::for_host(walk, function, &captured);
        let allocation = walk.block.ops.last_mut().expect("the closure has just been made");
        (allocation.kind, allocation.operands) = (Kind::Closure(exit), Atoms::new());
    }
    Ok(closure)
}

fn note_steering(walk: &mut Walk, object: Atom, key: Key) {
    if walk.state.store.steering.len() < COPIES {
        let location = walk.state.store.location(&mut walk.solver.heap, object, key);
        walk.state.store.steering.insert(location);
    }
}

pub fn known(walk: &mut Walk, object: Atom, key: Key) -> Option<Known> {
    if let Some(constant) = walk.constant_of(object) {
        running::look(walk, constant, false);
    }
    let known = walk.state.store.known(&mut walk.solver.heap, &walk.solver.variables, object, key);
    if let Some(Known::Value(value)) = known {
        super::unrolling::note_field(walk, object, value);
    }
    known
}

/// The part of `set` that has the field, and whether all of it is sure to.
fn having(walk: &mut Walk, set: &Set, kind: Type, key: Key) -> (Set, bool) {
    let (able, heap) = (set.with_type(kind), &mut walk.solver.heap);
    match (kind, key) {
        (Type::Vector, Key::Index(index)) => match heap.lengths(&able) {
            Some(lengths) if lengths.iter().all(|length| index < *length) => (able, set.is_all(kind)),
            _ => (able.filter(|_| true, |item| heap.length(item).is_none_or(|length| index < length)), false),
        },
        _ => (able, set.is_all(kind)),
    }
}

/// What the field `key` may hold in any of `objects`.
pub fn contents(walk: &mut Walk, objects: &Set, key: Key) -> Contents {
    if running::is_behind(walk) {
        objects.frozen_objects().for_each(|it| running::look(walk, it, false));
    }
    walk.solver.heap.contents(objects, key)
}

/// The same as a set, where `objects` may include unknown ones of type `kind`.
pub fn any_contents(walk: &mut Walk, objects: &Set, kind: Type, key: Key) -> Set {
    let listed = contents(walk, objects, key).set;
    if objects.has_any(kind) { listed.join(&Set::any()) } else { listed }
}

/// The field that tells which code each of `objects` holds, if they do not all hold the same.
fn code_field(walk: &mut Walk, objects: &Set) -> Option<Key> {
    let heap = &mut walk.solver.heap;
    (objects.is_finite() && objects.len() > 1 && objects.has_sites()).then_some(())?;
    let first = objects.items().find(|item| item.site().is_some())?;
    let width = match first.kind {
        _ if !objects.is_all(first.kind) => 0,
        Type::Pair => 1,
        Type::Vector => heap.lengths(objects)?.into_iter().min()?,
        Type::Procedure if heap.contents(objects, Key::Code).set.only().is_some() && !heap.has_real(objects) => {
            walk.code.program[heap.function(first)?].captured as u32
        }
        _ => 0,
    };
    (0..width.min(PARTS as u32)).map(Key::Index).find(|key| {
        let role = heap.role(first, *key);
        let steers = |heap: &Heap, values: &Set| {
            let are_tags = *key == Key::Index(0) && values.is_all(Type::Symbol);
            role.is_counter() || are_tags || values.frozen_objects().any(|it| heap.frozen.is_code(it))
        };
        let cases = (role != Role::Carried).then(|| cases_at(heap, objects, *key, steers)).flatten();
        cases.is_some_and(|cases| cases.items().filter_map(Item::constant).all(|it| heap.is_made_once(it)))
    })
}

/// The constants in the field `key` that tell `objects` apart. Each object has one of them for good, or else something
/// unknown that is none of them. Its values must be `wanted`.
fn cases_at(heap: &mut Heap, objects: &Set, key: Key, wanted: impl Fn(&Heap, &Set) -> bool) -> Option<Set> {
    let Contents { set, is_mutable, .. } = heap.contents(objects, key);
    let is_mixed = !set.is_finite() && set.has_frozen_objects();
    (!is_mutable && (is_mixed || set.is_finite() && !set.has_sites() && set.len() > 1) && wanted(heap, &set))
        .then_some(())?;
    let is_clear = |field: &Set| field.len() <= 1 && field.is_finite() || is_mixed && !field.has_frozen_objects();
    heap.is_each(objects, key, is_clear).then_some(())?;
    let is_hidden = |item: Item| item.constant().is_some_and(|it| heap.is_hidden(it));
    Some(if is_mixed { set.filter(|_| false, is_hidden) } else { set }).filter(|cases| !cases.is_empty())
}

/// Ends the block with a dispatch if the objects that `object` may be hold different code. A tag that is `wanted`
/// is left to the tests that follow.
pub fn separate(walk: &mut Walk, object: Atom, wanted: Option<Key>) -> Step {
    let objects = walk.set_of(object);
    let Some(key) = code_field(walk, &objects) else { return Ok(()) };
    if Some(key) == wanted && !contents(walk, &objects, key).set.has_objects() || !narrowing::may_dispatch(walk) {
        return Ok(());
    }
    Err(dispatch_on(walk, object, &objects, key)?)
}

/// The same for the tags of records.
pub fn separate_tags(walk: &mut Walk, object: Atom) -> Step {
    let (objects, tag) = (walk.set_of(object), Key::Index(0));
    walk.publish(object);
    let heap = &mut walk.solver.heap;
    let is_record = cases_at(heap, &objects, tag, |_, it| it.is_all(Type::Symbol)).is_some();
    if is_record { Err(dispatch_on(walk, object, &objects, tag)?) } else { Ok(()) }
}

/// Whether the frozen pairs of `set` are mostly the tails of one another. Those are no alternatives: to walk along
/// them is the work of a loop.
pub fn are_tails(walk: &mut Walk, set: &Set) -> bool {
    let (pairs, frozen) = (set.with_type(Type::Pair), &mut walk.solver.heap.frozen);
    let has_tail = |pair: &Constant| frozen.part(*pair, 1).is_some_and(|tail| pairs.lists(frozen.item(tail)));
    2 * pairs.frozen_objects().filter(has_tail).count() >= pairs.frozen_objects().count().max(1)
}

/// The same where `object` is one of several pieces of code, whose `parts` are code too.
fn separate_constants(walk: &mut Walk, object: Atom, key: Key, parts: &Set) -> Step {
    let (objects, heap) = (walk.set_of(object), &mut walk.solver.heap);
    let has_code = !objects.has_sites()
        && !parts.has_sites()
        && parts.frozen_objects().any(|it| heap.frozen.is_code(it))
        && objects.frozen_objects().all(|it| heap.is_made_once(it))
        && objects.objects().all(|it| heap.contents_of(it, key).set.constant().is_some());
    if has_code && !objects.is_all(Type::Table) && !are_tails(walk, &objects) && narrowing::may_dispatch(walk) {
        Err(narrowing::dispatch(walk, object, objects.objects()))
    } else {
        Ok(())
    }
}

/// Ends the block with a dispatch on a field that is a constant in each of `objects`.
pub fn dispatch_on(walk: &mut Walk, object: Atom, objects: &Set, key: Key) -> Step<Ended> {
    let values = contents(walk, objects, key).set;
    let field = walk.emit(
        Kind::Load(Field { kind: objects.first().expect("there are several").kind, key, objects: objects.clone() }),
        &[object],
        true,
        &values,
        Definition::Load(object, key),
    )?;
    let cases = cases_at(&mut walk.solver.heap, objects, key, |_, it| !it.is_finite()).unwrap_or(values);
    Ok(narrowing::dispatch(walk, field, cases.items()))
}

/// The field `key` of `object`, which must be of type `kind`. A table that lacks it gives the `default`.
pub fn load(walk: &mut Walk, object: Atom, kind: Type, key: Key, default: Option<Atom>) -> Step<Atom> {
    if let Some(value) = walk.loaded.get(&(object, kind, key)) {
        return Ok(*value);
    }
    let whole = walk.set_of(object);
    let (objects, is_safe) = having(walk, &whole, kind, key);
    match is_safe.then(|| known(walk, object, key)).flatten() {
        Some(Known::Value(value)) => return Ok(value),
        Some(Known::Absent) => return Ok(default.expect("only a table lacks a field")),
        None => walk.publish(object),
    }
    let Contents { mut set, is_mutable, may_be_absent } = contents(walk, &objects, key);
    let differs = |item: Item| walk.solver.heap.contents_of(item, key).set != set;
    if is_safe && objects.len() > 1 && set.only().is_none() && objects.items().take(COPIES / 2).any(differs) {
        separate(walk, object, Some(key))?;
        separate_constants(walk, object, key, &set)?;
    } else if objects.has_any(kind) && objects.frozen_objects().any(|it| walk.solver.heap.is_syntax(it)) {
        // Names that come out of known code would be lost among those of unknown code.
        separate_constants(walk, object, key, &set)?;
    }
    let may_be_absent = may_be_absent || objects.has_any(kind);
    let default = default.filter(|_| may_be_absent && !is_present(walk, object, &objects, key));
    if let Some(default) = default {
        if set.is_empty() && is_safe && objects.is_finite() {
            return Ok(default);
        }
        walk.expose(default, if objects.is_finite() { 0 } else { exposure::ESCAPED });
        set = set.join(&walk.set_of(default));
    }
    if objects.has_any(kind) {
        set = set.join(&Set::any());
    }
    let is_fixed = !is_mutable && objects.is_finite() && kind != Type::Table;
    if let (Some(constant), true) = (set.constant(), is_safe) {
        walk.loaded.extend(is_fixed.then_some(((object, kind, key), Atom::Constant(constant))));
        return Ok(Atom::Constant(constant));
    }
    let name = match key {
        Key::Entry(name) => Some(name),
        Key::Index(1) if kind == Type::Pair => contents(walk, &objects, Key::Index(0)).set.constant(),
        _ => None,
    };
    let definition = if default.is_some() { Definition::Opaque } else { Definition::Load(object, key) };
    // A variable in the code holds data. In a record, the mark may be there for a value that it has been joined with.
    let keeps_marks = is_mutable || set.constant().is_some() || kind == Type::Vector && objects.has_sites();
    let set = if keeps_marks { set } else { provenance::read_from(walk, set, [&objects]) };
    let operands: Atoms = [object].into_iter().chain(default).collect();
    let value = walk.emit(Kind::Load(Field { kind, key, objects: whole }), &operands, is_safe, &set, definition)?;
    if let Some(name) = name.filter(|_| !set.has_objects()) {
        name_after(walk, name, value);
    }
    walk.loaded.extend(is_fixed.then_some(((object, kind, key), value)));
    if is_mutable && objects.is_finite() && default.is_none() {
        remember(walk, object, key, value);
    }
    narrowing::narrow(walk, object, objects);
    Ok(value)
}

fn remember(walk: &mut Walk, object: Atom, key: Key, value: Atom) {
    let location = walk.state.store.location(&mut walk.solver.heap, object, key);
    walk.state.store.cache.insert(location, value);
}

/// Whether a test on the way here has found the entry, and nothing can have removed it.
fn is_present(walk: &mut Walk, table: Atom, tables: &Set, key: Key) -> bool {
    let question = walk.solver.questions.get(&walk.state.store.location(&mut walk.solver.heap, table, key));
    let has_passed = question.and_then(|it| walk.state.store.narrowed.get(it)) == Some(&Set::of(Item::TRUE));
    has_passed && tables.is_finite() && tables.items().all(|item| !walk.solver.heap.is_open(item))
}

/// Whether `table` has the entry `key`.
pub fn has(walk: &mut Walk, table: Atom, key: Key) -> Step<Atom> {
    let whole = walk.set_of(table);
    let (tables, is_safe) = having(walk, &whole, Type::Table, key);
    match is_safe.then(|| known(walk, table, key)).flatten() {
        Some(known) => return Ok(Atom::Constant(Constant::of_truth(known != Known::Absent))),
        None if is_present(walk, table, &tables, key) => return Ok(Atom::Constant(Constant::TRUE)),
        None => walk.publish(table),
    }
    let (all, is_unknown) = (contents(walk, &tables, key), tables.has_any(Type::Table));
    let yes = (is_unknown || !all.set.is_empty()).then_some(Item::TRUE);
    let no = (is_unknown || all.may_be_absent).then_some(Item::FALSE);
    let set = yes.into_iter().chain(no).collect();
    let answer = walk.emit(
        Kind::Has(Field { kind: Type::Table, key, objects: whole }),
        &[table],
        is_safe,
        &set,
        Definition::Has(table, key),
    )?;
    narrowing::narrow(walk, table, tables);
    if let Atom::Variable(answer) = answer {
        walk.solver.questions.insert(walk.state.store.location(&mut walk.solver.heap, table, key), answer);
    }
    Ok(answer)
}

/// Writes `value` to the field `key` of `object`.
pub fn store(walk: &mut Walk, object: Atom, kind: Type, key: Key, value: Atom) -> Step<Atom> {
    let whole = walk.set_of(object);
    let (objects, is_safe) = having(walk, &whole, kind, key);
    let target = walk.variable();
    walk.push(Kind::Store(Field { kind, key, objects: whole }), target, &[object, value], is_safe)?;
    if objects.is_empty() {
        return Err(Ended);
    }
    if let Key::Entry(name) = key {
        name_after(walk, name, value);
    }
    if kind != Type::Cell {
        separation::note_saved(walk, &[value]);
    }
    let (role, written) = (walk.usage().written, walk.set_of(value).only());
    if let (Some(item), true) = (objects.only(), kind != Type::Table && role != Role::Carried) {
        let (heap, is_private) = (&mut walk.solver.heap, walk.state.store.is_private(object));
        let origin = heap
            .object(item)
            .filter(|_| item.site().is_some() && heap.role(item, key).is_counter())
            .map(|it| it.origin);
        let is_code = written.and_then(Item::constant).is_some_and(|it| heap.frozen.is_code(it));
        let is_place = is_code && kind == Type::Cell
            || (kind == Type::Cell || !is_private)
                && written.is_some_and(|it| it.kind == Type::Pair && heap.is_single(it));
        if role.is_counter() || is_place {
            heap.set_role(item, key, role);
            note_steering(walk, object, key);
        }
        if let (Some(constant), Type::Cell) = (written.and_then(Item::constant), kind) {
            focus::note_write(walk, item, constant);
        }
        origin.map_or(Ok(()), |(function, at)| walk.retract(Flag::Written(function, at, key)))?;
    }
    match object {
        Atom::Variable(variable) if is_safe && walk.state.store.is_private(object) => {
            walk.solver.heap.note_narrowed(variable);
            walk.state.store.written.insert((variable, key), Some(value));
        }
        _ => {
            write(walk, object, &objects, kind, key, &[value]);
            if objects.is_finite() {
                remember(walk, object, key, value);
            }
            narrowing::narrow(walk, object, objects);
        }
    }
    Ok(UNSPECIFIED)
}

/// Notes that run-time code writes `values` to `object`, which is among `objects`.
pub fn write(walk: &mut Walk, object: Atom, objects: &Set, kind: Type, key: Key, values: &[Atom]) {
    walk.publish(object);
    values.iter().for_each(|value| walk.publish(*value));
    let (is_blind, mut bits) = (objects.has_any(kind), 0);
    for item in objects.items() {
        let node = walk.solver.heap.write(item, key);
        values.iter().for_each(|value| walk.flow(*value, node));
        bits |= routines::write_bit(item, key);
    }
    if is_blind {
        values.iter().for_each(|value| walk.expose(*value, exposure::ESCAPED));
        walk.solver.heap.note_blind_write(Store::of_type(kind));
        bits |= routines::BLIND_WRITE;
    }
    let field = Some(key).filter(|key| *key != Key::Unkeyed);
    walk.state.store.forget(&mut walk.solver.heap, field, |heap, item, _| {
        objects.lists(item) || is_blind && item.kind == kind && heap.is_clobbered(item)
    });
    // An object that has escaped may be the one that an unknown reference leads to.
    routines::add_effects(walk, routines::Effects { writes: bits, ..Default::default() });
}

/// Builds at run time a copy of `constant` and of all that is in it.
pub fn rebuild(walk: &mut Walk, constant: Constant, is_kept: impl Fn(&Walk, Constant) -> bool) -> Step<Atom> {
    let mut copies = FxHashMap::<Constant, Option<Atom>>::default();
    let (mut pending, mut cycles) = (vec![(constant, false)], Vec::new());
    while let Some((object, has_parts)) = pending.pop() {
        let value = walk.solver.heap.frozen[object].clone();
        if !has_parts && (copies.contains_key(&object) || !crate::constants::is_object(&value) || is_kept(walk, object))
        {
            copies.entry(object).or_insert(Some(Atom::Constant(object)));
            continue;
        }
        let parts: Vec<_> = value.parts().map(|part| walk.solver.constant(part)).collect();
        if !has_parts {
            copies.insert(object, None);
            pending.push((object, true));
            pending.extend(parts.into_iter().rev().map(|part| (part, false)));
            continue;
        }
        walk.spend(1 + parts.len())?;
        let missing = parts.iter().enumerate().filter(|(_, part)| copies[*part].is_none());
        cycles.extend(missing.map(|(index, part)| (object, Type::of(&value), index as u32, *part)));
        let fields: Atoms = parts.iter().map(|part| copies[part].unwrap_or(UNSPECIFIED)).collect();
        let copy = match &value {
            Value::Pair(_) => construct(walk, Primitive::Cons, &fields, &[])?,
            Value::Vector(_) => construct(walk, Primitive::Vector, &fields, &[])?,
            Value::String(_) => {
                super::primitives::residualize(walk, Primitive::StringAppend, &[Atom::Constant(object)])?
            }
            Value::Bytevector(bytes) => {
                let bytes = Value::list(bytes.borrow().iter().map(|byte| usize::from(*byte).into()));
                let bytes = walk.solver.heap.frozen.freeze(&bytes, crate::specialize::frozen::Maker::LITERALS);
                super::primitives::residualize(walk, Primitive::ListToBytevector, &[Atom::Constant(bytes)])?
            }
            _ => Atom::Constant(object),
        };
        copies.insert(object, Some(copy));
    }
    let copy_of = |object: Constant| copies[&object].expect("every object has been built");
    for (object, kind, index, part) in cycles {
        store(walk, copy_of(object), kind, Key::Index(index), copy_of(part))?;
    }
    Ok(copy_of(constant))
}
