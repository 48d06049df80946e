//! The primitives that call nothing: done now if what they need is known, and else left with what is known of them.

use anchormix_language::primitive::{Primitive, SizeRule, Store, Type};
use anchormix_language::program::Expr;
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::objects::{self, Shape, UNSPECIFIED};
use super::walk::{Step, Walk};
use super::{Flag, control, lists, narrowing, provenance, running};
use crate::constants::Constant;
use crate::residual::{Atom, Operator, Receive};
use crate::specialize::code::Action;
use crate::specialize::graph::{Definition, Kind};
use crate::specialize::heap::{Event, Heap, Key, Object, exposure};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::PARTS;

pub fn apply(walk: &mut Walk, primitive: Primitive) -> Step {
    let mut operands = walk.operands();
    // These go by the characters of a string, so any of several equal ones will do.
    if matches!(primitive, Primitive::Equal | Primitive::StringEqual) && !running::is_behind(walk) {
        for operand in operands.iter_mut().filter(|it| matches!(it, Atom::Variable(_))) {
            let set = walk.set_of(*operand);
            *operand = walk.solver.heap.spelling(&set).map_or(*operand, Atom::Constant);
        }
    }
    apply_to(walk, primitive, &operands)
}

pub fn apply_to(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step {
    use Primitive::*;
    let roles = &walk.usage().fields;
    let value = match (primitive, operands) {
        _ if !primitive.definition().arity.contains(&operands.len()) => {
            return Err(walk.complain(&format!("{}: wrong number of arguments", primitive.name())));
        }
        (Error, _) => return control::error(walk, operands),
        (Raise, &[object]) => return control::raise(walk, object),
        (Same, &[_, value]) => value,
        (IsForeseen, _) => {
            let is_foreseen = !walk.solver.holds(Flag::Unforeseen(walk.state.place.activation));
            Atom::Constant(Constant::of_truth(is_foreseen))
        }
        (IsKnown, &[value]) => is_known(walk, value),
        (TestsInPlace, _) => Atom::Constant(Constant::of_truth(!walk.solver.holds(Flag::Unwinds))),
        (Cons | Vector | Cell, _) => objects::construct(walk, primitive, operands, roles)?,
        (MakeEqvTable | MakeEqualTable, _) => make_table(walk, primitive == MakeEqualTable)?,
        _ if walk.instruction.is_requested && primitive.definition().writes.is_empty() => {
            provenance::note_kept(walk, primitive, operands);
            leave(walk, Operator::Kept(primitive), primitive, operands)?
        }
        (Add | Multiply, [first, rest @ ..]) if rest.len() > 1 && has_new_constant(walk, operands) => {
            rest.iter().try_fold(*first, |total, next| match running::fold(walk, primitive, &[total, *next])? {
                Some(value) => Ok(value),
                None => residualize(walk, primitive, &[total, *next]),
            })?
        }
        _ => match on_objects(walk, primitive, operands)? {
            Some(value) => value,
            None => match running::fold(walk, primitive, operands)? {
                Some(value) => value,
                None => match test(walk, primitive, operands)? {
                    Some(value) => value,
                    None => return lists::apply(walk, primitive, operands),
                },
            },
        },
    };
    walk.complete(value)
}

/// Whether one of the `operands` is a constant, and is none in the source. Chez gathers the constants of a longer sum or
/// product, which changes how flonums are rounded.
fn has_new_constant(walk: &Walk, operands: &[Atom]) -> bool {
    let function = &walk.code.program[walk.function()];
    let literals =
        function[walk.instruction.at].parts().iter().filter(|it| matches!(function[**it], Expr::Constant(_)));
    operands.iter().filter(|it| matches!(it, Atom::Constant(_))).count() > literals.count()
}

/// The value of `%known?`.
pub fn is_known(walk: &mut Walk, value: Atom) -> Atom {
    let set = walk.set_of(value);
    Atom::Constant(Constant::of_truth(set.is_finite() && !set.has_sites()))
}

fn make_table(walk: &mut Walk, is_structural: bool) -> Step<Atom> {
    let primitive = if is_structural { Primitive::MakeEqualTable } else { Primitive::MakeEqvTable };
    let object = Object::with(|it| it.is_structural = is_structural);
    objects::allocate(walk, Some(primitive), &[], Shape { object, ..Shape::default() })
}

fn on_objects(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step<Option<Atom>> {
    use Primitive::*;
    let field = Key::Index(u32::from(matches!(primitive, Cdr | SetCdr)));
    Ok(Some(match (primitive, operands) {
        (Car | Cdr, &[pair]) => objects::load(walk, pair, Type::Pair, field, None)?,
        (SetCar | SetCdr, &[pair, value]) => objects::store(walk, pair, Type::Pair, field, value)?,
        (CellRef, &[cell]) => objects::load(walk, cell, Type::Cell, field, None)?,
        (CellSet, &[cell, value]) => objects::store(walk, cell, Type::Cell, field, value)?,
        (MakeVector, &[length, fill]) => {
            let object = Object::with(|it| it.length = index(walk, length));
            let shape = Shape { object, fill: Some(fill), ..Shape::default() };
            objects::allocate(walk, Some(primitive), operands, shape)?
        }
        (VectorLength, &[vector]) => return vector_length(walk, vector),
        (StringRef | BytevectorRef, &[whole, at]) => return fetch(walk, primitive, whole, at).map(|()| None),
        (VectorRef, &[vector, at]) => {
            fetch(walk, primitive, vector, at)?;
            match index(walk, at) {
                Some(index) => objects::load(walk, vector, Type::Vector, Key::Index(index), None)?,
                None => access(walk, primitive, operands, Some(Key::All), &[])?,
            }
        }
        (VectorSet, &[vector, at, value]) => match index(walk, at) {
            Some(index) => objects::store(walk, vector, Type::Vector, Key::Index(index), value)?,
            None => access(walk, primitive, operands, None, &[value])?,
        },
        (VectorFill, &[vector, value]) => match lengths(walk, vector).as_deref() {
            Some(&[length]) if length as usize <= PARTS => {
                (0..length)
                    .try_for_each(|at| objects::store(walk, vector, Type::Vector, Key::Index(at), value).map(drop))?;
                UNSPECIFIED
            }
            _ => access(walk, primitive, operands, None, &[value])?,
        },
        (TableRef | TableContains | TableSet, &[table, name, ref rest @ ..]) => {
            match (entry(walk, table, name)?, primitive) {
                (Some(key), TableRef) => objects::load(walk, table, Type::Table, key, Some(rest[0]))?,
                (Some(key), TableContains) => objects::has(walk, table, key)?,
                (Some(key), _) => objects::store(walk, table, Type::Table, key, rest[0])?,
                (None, TableRef) => access(walk, primitive, operands, Some(Key::All), &[])?,
                (None, _) => access(walk, primitive, operands, None, rest)?,
            }
        }
        (TableCopy, &[table]) if let Some(entries) = entries(walk, table) => {
            let is_structural = walk.set_of(table).items().any(|it| walk.solver.heap.is_structural(it));
            let copy = make_table(walk, is_structural)?;
            entries
                .into_iter()
                .try_for_each(|(key, value)| objects::store(walk, copy, Type::Table, key, value).map(drop))?;
            copy
        }
        (TableSize, &[table]) if let Some(entries) = entries(walk, table) => walk.atom(entries.len()),
        (TableDelete | TableClear | TableSize | StringSet | BytevectorSet, _) => {
            access(walk, primitive, operands, None, &[])?
        }
        _ => return super::ports::on_port(walk, primitive, operands),
    }))
}

/// The value of `atom`, if it is known to be an index.
pub fn index(walk: &mut Walk, atom: Atom) -> Option<u32> {
    if let Value::Fixnum(n) = walk.value_of(atom)? { u32::try_from(n).ok() } else { None }
}

/// The different lengths that `vector` may have, if it is sure to be a vector and they are known.
pub fn lengths(walk: &mut Walk, vector: Atom) -> Option<SmallVec<[u32; 2]>> {
    let set = Some(walk.set_of(vector)).filter(|it| it.is_all(Type::Vector))?;
    walk.solver.heap.lengths(&set)
}

fn vector_length(walk: &mut Walk, vector: Atom) -> Step<Option<Atom>> {
    match lengths(walk, vector).as_deref() {
        Some(&[length]) => return Ok(Some(walk.atom(length as usize))),
        // The test for a type of record starts with the length, which the tag tells.
        Some(_) if !narrowing::do_all_values_meet(walk) => objects::separate_tags(walk, vector)?,
        _ => {}
    }
    access(walk, Primitive::VectorLength, &[vector], None, &[]).map(Some)
}

/// Notes that frozen data is indexed. If the analysis has chosen the index for contexts, and it is unknown here, it is
/// an address that has come through run-time data. The block then ends with a dispatch on all addresses.
fn fetch(walk: &mut Walk, primitive: Primitive, whole: Atom, at: Atom) -> Step {
    let Some(data) = walk.constant_of(whole) else { return Ok(()) };
    if let Atom::Constant(index) = at {
        walk.solver.guards.note_index(index, walk.solver.steps);
        return Ok(());
    }
    let operands = walk.code.program[walk.function()][walk.instruction.at].parts();
    let is_counter = operands.get(1).is_some_and(|it| walk.code.usage(walk.function(), *it).role.is_counter());
    if !is_counter || !walk.usage().role.steers() || !narrowing::may_dispatch(walk) {
        return Ok(());
    }
    let (length, empty) = match &walk.solver.heap.frozen[data] {
        Value::Vector(items) => (items.borrow().len(), Value::vector(Vec::new())),
        Value::String(text) => (text.borrow().len(), Value::string([])),
        Value::Bytevector(bytes) => (bytes.borrow().len(), Value::bytevector(Vec::new())),
        _ => return Ok(()),
    };
    let (addresses, is_rest) = (walk.set_of(at), walk.solver.frames.is_last_arm(walk.state.place));
    let all: Vec<_> = (0..length).map(|it| walk.solver.constant(it)).collect();
    let mut cases: Vec<_> = all.into_iter().map(|it| walk.solver.heap.frozen.item(it)).collect();
    cases.retain(|item| addresses.lists(*item) || addresses.has_any(Type::Number));
    if is_rest || cases.is_empty() {
        let empty = walk.atom(empty);
        return Err(walk.fail(Operator::Primitive(primitive), &[empty, at]));
    }
    Err(narrowing::dispatch(walk, at, cases))
}

/// The field of `table` for the key `name`, if that is known.
fn entry(walk: &mut Walk, table: Atom, name: Atom) -> Step<Option<Key>> {
    let (tables, names) = (walk.set_of(table).with_type(Type::Table), walk.set_of(name));
    let heap = &mut walk.solver.heap;
    let structural = |heap: &Heap| tables.items().filter(|item| heap.is_structural(*item)).count();
    if let Some(spelling) = heap.spelling(&names).filter(|_| tables.is_finite() && structural(heap) == tables.len()) {
        return Ok(Some(Key::Entry(spelling)));
    }
    let Some(key) = names.constant() else {
        let is_choice = names.is_finite() && names.is_all(Type::Symbol) && tables.is_finite() && !names.is_empty();
        let is_worth_it = is_choice && narrowing::may_dispatch(walk);
        return if is_worth_it { Err(narrowing::dispatch(walk, name, names.items())) } else { Ok(None) };
    };
    let is_key = !names.has_objects()
        || tables.is_finite() && !heap.is_tainted(key) && structural(heap) == 0 && heap.is_made_once(key);
    Ok(is_key.then_some(Key::Entry(key)))
}

/// The entries of `table`, if they are all known.
fn entries(walk: &mut Walk, table: Atom) -> Option<Vec<(Key, Atom)>> {
    let Atom::Variable(variable) = table else { return None };
    let store = Some(&walk.state.store).filter(|store| store.is_private(table))?;
    let entries = store.writes_to(variable).map(|(key, value)| Some((key, value?))).collect();
    walk.set_of(table).is_all(Type::Table).then_some(entries)?
}

/// Leaves for run time an operation on an unknown field of its first operand. It reads the field `read`, or writes.
fn access(walk: &mut Walk, primitive: Primitive, operands: &[Atom], read: Option<Key>, written: &[Atom]) -> Step<Atom> {
    let (row, kind, object) = (primitive.definition(), primitive.operand_type(0), operands[0]);
    walk.publish(object);
    let whole = walk.set_of(object);
    let objects = whole.with_type(kind);
    let mut set = if objects.is_empty() || read.is_some() { Set::default() } else { result_set(primitive) };
    if let Some(key) = read {
        let contents = objects::any_contents(walk, &objects, kind, key);
        let is_counted = walk.code.program[walk.function()][walk.instruction.at].parts().get(1);
        if kind == Type::Vector && is_counted.is_some_and(|it| walk.code.usage(walk.function(), *it).role.is_counter())
        {
            narrowing::note_pool(walk, &contents)?;
        }
        let default = operands.get(2).map(|default| (walk.publish(*default), walk.set_of(*default)).1);
        let key = walk.set_of(operands[1]).without_objects();
        set = provenance::read_from(walk, contents.join(&default.unwrap_or_default()), [&objects, &key]);
    }
    if let (Type::Table, Some(&name)) = (kind, operands.get(1)) {
        walk.expose(name, if objects.is_finite() { exposure::READ } else { exposure::ESCAPED });
        note_compared(walk, name);
        for item in objects.items().take_while(|_| primitive == Primitive::TableSet) {
            let keys = walk.solver.heap.field(item, Key::Keys).node;
            walk.flow(name, keys);
        }
    }
    for item in objects.items().take_while(|_| kind == Type::Table) {
        let keys = walk.solver.heap.field(item, Key::Keys).node;
        walk.solver.heap.expose_node(keys, exposure::READ);
    }
    if !row.writes.is_empty() {
        objects::write(walk, object, &objects, kind, Key::Unkeyed, written);
    }
    let is_safe = row.writes.is_empty() && is_total(walk, primitive, operands);
    let value = walk.emit(Kind::Access(primitive, whole), operands, is_safe, &set, Definition::Opaque)?;
    narrowing::narrow(walk, object, objects);
    Ok(value)
}

/// Notes that `atom` is compared by identity at run time. One constant cannot stand for several objects then.
pub fn note_compared(walk: &mut Walk, atom: Atom) {
    let set = walk.set_of(atom);
    note_compared_set(walk, &set);
}

pub fn note_compared_set(walk: &mut Walk, set: &Set) {
    let heap = &mut walk.solver.heap;
    let repeated = set.frozen_objects().filter(|it| !heap.is_made_once(*it));
    let makers: Vec<_> = repeated.filter_map(|constant| heap.frozen.maker(constant)).collect();
    heap.events.extend(makers.into_iter().map(Event::Thaw));
}

/// The outcome of `primitive`, if it is a test that sets can tell something about.
pub fn test(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step<Option<Atom>> {
    use Primitive::*;
    let (subject, other) = match *operands {
        [Atom::Variable(subject)] if primitive.is_predicate() => (subject, None),
        [Atom::Variable(subject), Atom::Constant(list)] if matches!(primitive, Memq | Memv | Member) => {
            return membership(walk, primitive, subject, list);
        }
        [Atom::Variable(subject), Atom::Constant(other)] | [Atom::Constant(other), Atom::Variable(subject)]
            if walk.solver.heap.is_made_once(other) && primitive.is_predicate() =>
        {
            (subject, Some(other))
        }
        [a, b] if matches!(primitive, Eq | Eqv) => return same_object(walk, primitive, a, b).map(Some),
        _ => return Ok(None),
    };
    let set = walk.set_of(Atom::Variable(subject));
    other.into_iter().for_each(|keyword| provenance::note_test(walk, primitive, &set, keyword));
    let is_text = other.is_some_and(|it| matches!(walk.solver.heap.frozen[it], Value::String(_)));
    if is_text && (other.is_some_and(|it| walk.solver.heap.is_tainted(it)) || running::is_behind(walk)) {
        return Ok(None);
    }
    let Some([yes, no]) = narrowing::partition(&walk.solver.heap, primitive, other, &set) else { return Ok(None) };
    let outcomes = [(yes, Item::TRUE), (no, Item::FALSE)].into_iter().filter(|it| !it.0.is_empty()).map(|it| it.1);
    let (outcomes, is_safe): (Set, _) = (outcomes.collect(), is_total(walk, primitive, operands));
    if let (Some(truth), true) = (outcomes.constant(), is_safe) {
        return Ok(Some(Atom::Constant(truth)));
    }
    let kind = Kind::Plain(Operator::Primitive(primitive), Receive::Results);
    walk.emit(kind, operands, is_safe, &outcomes, Definition::Test(primitive, subject, other)).map(Some)
}

/// A `case`: a search in a known list of atoms, whose result is only tested.
fn membership(
    walk: &mut Walk,
    primitive: Primitive,
    subject: crate::specialize::heap::Node,
    list: Constant,
) -> Step<Option<Atom>> {
    let next = walk.code[walk.function()].instructions[walk.state.place.pc as usize + 1].action;
    let is_tested = matches!(next, Action::Branch(_)) && !walk.solver.heap.is_tainted(list);
    let atoms = walk.solver.heap.frozen[list].elements().filter(|it| is_tested && !it.iter().any(Value::is_compound));
    let Some(atoms) = atoms else { return Ok(None) };
    let keywords: Vec<_> = atoms.into_iter().map(|atom| walk.solver.constant(atom)).collect();
    let set = walk.set_of(Atom::Variable(subject));
    keywords.iter().for_each(|keyword| provenance::note_test(walk, primitive, &set, *keyword));
    let frozen = &walk.solver.heap.frozen;
    let keywords: Vec<_> = keywords.into_iter().map(|it| frozen.item(it)).collect();
    let found = set.filter(|_| false, |item| keywords.contains(&item));
    let is_open = keywords.iter().any(|item| set.has_any(item.kind));
    if !is_open && !found.is_empty() && found != set {
        return Err(narrowing::dispatch_on_groups(walk, Atom::Variable(subject), &[found]));
    }
    if !is_open {
        return Ok(Some(Atom::Constant(Constant::of_truth(!found.is_empty()))));
    }
    let operands = [Atom::Variable(subject), Atom::Constant(list)];
    walk.expose(operands[1], exposure::READ);
    let (kind, truths) = (Kind::Plain(Operator::Primitive(primitive), Receive::Results), Set::of_type(Type::Boolean));
    walk.emit(kind, &operands, true, &truths, Definition::Opaque).map(Some)
}

/// Whether `a` and `b` are one object, if that is known.
pub fn identity(walk: &mut Walk, a: Atom, b: Atom) -> Option<bool> {
    let (first, second) = (walk.set_of(a), walk.set_of(b));
    let is_new = |walk: &mut Walk, atom| matches!(walk.definition(atom), Definition::Allocation { .. });
    // Unknown code has only the objects that it has been given.
    let is_hidden = |walk: &Walk, atom| walk.state.store.is_private(atom);
    let is_single = first.only().is_some_and(|it| second.only() == Some(it) && walk.solver.heap.is_single(it));
    if is_single || a == b && matches!(a, Atom::Variable(_)) {
        Some(true)
    } else if !first.meets(&second) || is_new(walk, a) && is_new(walk, b) || is_hidden(walk, a) || is_hidden(walk, b) {
        Some(false)
    } else {
        None
    }
}

fn same_object(walk: &mut Walk, primitive: Primitive, a: Atom, b: Atom) -> Step<Atom> {
    if let Some(truth) = identity(walk, a, b) {
        return Ok(Atom::Constant(Constant::of_truth(truth)));
    }
    let (first, second) = (walk.set_of(a), walk.set_of(b));
    if first.frozen_objects().any(|it| second.lists(walk.solver.heap.frozen.item(it))) {
        note_compared(walk, a);
    }
    let (kind, truths) = (Kind::Plain(Operator::Primitive(primitive), Receive::Results), Set::of_type(Type::Boolean));
    walk.emit(kind, &[a, b], true, &truths, Definition::Opaque)
}

fn is_total(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> bool {
    let sure_type = |(index, operand): (usize, &Atom)| {
        let wanted = primitive.operand_type(index);
        if wanted != Type::Any && walk.set_of(*operand).is_all(wanted) { wanted } else { Type::Any }
    };
    !primitive.definition().can_fail
        || primitive.is_total_on(&operands.iter().enumerate().map(sure_type).collect::<SmallVec<[_; 4]>>())
}

/// What the row of `primitive` says about its result.
fn result_set(primitive: Primitive) -> Set {
    let row = primitive.definition();
    match (row.result, row.size) {
        (_, SizeRule::Never) => Set::default(),
        (Type::Any, SizeRule::Finite) if !row.writes.is_empty() => Set::of(Item::UNSPECIFIED),
        (Type::Any, SizeRule::Finite | SizeRule::NewAtom) => {
            Set::any().filter(|kind| matches!(kind, Type::Number | Type::Character | Type::String), |_| true)
        }
        (kind, _) => Set::of_type(kind),
    }
}

/// Leaves `primitive` for run time.
pub fn residualize(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step<Atom> {
    leave(walk, Operator::Primitive(primitive), primitive, operands)
}

/// Leaves `operator` for run time. It does what `primitive` does.
pub fn leave(walk: &mut Walk, operator: Operator, primitive: Primitive, operands: &[Atom]) -> Step<Atom> {
    let (row, is_spread) = (primitive.definition(), matches!(operator, Operator::Spread(_)));
    let mut set = result_set(primitive);
    let holds_operands = matches!(row.size, SizeRule::Part(_) | SizeRule::Within(_) | SizeRule::Grows);
    let is_seen = !row.reads.is_empty() || row.uses_port || is_spread || matches!(operator, Operator::Kept(_));
    for &operand in operands {
        if walk.set_of(operand).is_empty() {
            return Err(super::walk::Ended);
        }
        if holds_operands || !row.writes.is_empty() {
            walk.expose(operand, exposure::ESCAPED);
        } else if is_seen {
            walk.expose(operand, exposure::READ);
        }
    }
    if !row.writes.is_empty() {
        walk.solver.heap.note_blind_write(row.writes);
        super::routines::undergo(
            walk,
            super::routines::Effects { writes: super::routines::BLIND_WRITE, ..Default::default() },
        );
    }
    let values: SmallVec<[_; 4]> = operands.iter().map(|operand| walk.value_of(*operand)).collect();
    let evidence = primitive.evidence(&values.iter().map(Option::as_ref).collect::<SmallVec<[_; 4]>>());
    let is_total = !is_spread && is_total(walk, primitive, operands);
    let mut checked = Vec::new();
    for (index, &operand) in operands.iter().enumerate().filter(|_| !is_total && !is_spread) {
        let (wanted, given) = (primitive.operand_type(index), walk.set_of(operand));
        if wanted != Type::Any && evidence.operands[index] == wanted {
            checked.push((operand, given.with_type(wanted)));
        } else if row.result == Type::Number && wanted == Type::Number && !given.is_all(wanted) {
            // A host may give back unseen what it need not compute with.
            walk.publish(operand);
            set = set.join(&given);
        }
    }
    if is_spread && row.result == Type::Number {
        walk.expose(operands[0], exposure::ESCAPED);
        set = Set::any();
    }
    if checked.iter().any(|it| it.1.is_empty()) {
        set = Set::default();
    }
    let is_safe = is_total && !row.uses_port && row.writes == Store::NONE;
    let set = provenance::derived_from(walk, set, operands);
    let value = walk.emit(Kind::Plain(operator, Receive::Results), operands, is_safe, &set, Definition::Opaque)?;
    checked.into_iter().for_each(|(operand, set)| narrowing::narrow(walk, operand, set));
    Ok(value)
}
