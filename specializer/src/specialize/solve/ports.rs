//! Ports on known strings, which are read during specialization for as long as they are private.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;

use super::objects::{self, Shape};
use super::primitives;
use super::running::{Outcome, Work, run};
use super::store::Known;
use super::walk::{Step, Walk};
use crate::constants::Constant;
use crate::residual::{Atom, Atoms};
use crate::specialize::graph::Kind;
use crate::specialize::heap::Key;
use crate::two_level::Role;

/// The fields of a port on a known string: that string, and how many of its characters have been read.
pub const TEXT: Key = Key::Index(0);
pub const POSITION: Key = Key::Index(1);

/// The value of `primitive`, if it opens a port on a known string or reads from one that is private.
pub fn on_port(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step<Option<Atom>> {
    use Primitive::*;
    let Some(&first) = operands.first() else { return Ok(None) };
    if primitive == OpenInputString && walk.solver.task.has_contexts() {
        let text = walk.constant_of(first).filter(|it| !walk.solver.heap.is_tainted(*it));
        let Some(Value::String(_)) = text.map(|it| &walk.solver.heap.frozen[it]) else { return Ok(None) };
        let fields = [first, walk.atom(0)];
        let shape = Shape { fields: &fields, roles: &[Role::Carried, Role::Counter], ..Shape::default() };
        return objects::allocate(walk, Some(primitive), operands, shape).map(Some);
    }
    let is_port = |walk: &mut Walk| walk.state.store.is_private(first) && walk.set_of(first).is_all(Type::Port);
    if !matches!(primitive, ReadChar | PeekChar | IsCharReady | ClosePort | GetLine | Read) || !is_port(walk) {
        return Ok(None);
    }
    let field = |walk: &mut Walk, key| {
        if let Known::Value(it) = objects::known(walk, first, key)? { walk.value_of(it) } else { None }
    };
    let (Some(Value::String(text)), Some(Value::Fixnum(position))) = (field(walk, TEXT), field(walk, POSITION)) else {
        if primitive == ClosePort {
            return advance(walk, first, Atom::Constant(Constant::FALSE), Some(primitive))
                .map(|()| Some(objects::UNSPECIFIED));
        }
        return Ok(None);
    };
    let (next, here) = (text.borrow().get(position as usize).copied(), walk.solver.constant(position as usize));
    walk.solver.guards.note_index(here, walk.solver.steps);
    let (value, after): (Value, Value) = match primitive {
        PeekChar => return Ok(Some(walk.atom(next.map_or(Value::Eof, Value::Character)))),
        IsCharReady => return Ok(Some(Atom::Constant(Constant::TRUE))),
        ClosePort => (Value::Unspecified, false.into()),
        ReadChar => {
            (next.map_or(Value::Eof, Value::Character), (position as usize + usize::from(next.is_some())).into())
        }
        _ => {
            let outcome = run(walk, Work::Primitive(primitive), operands, walk.solver.task.allowances.run_steps)?;
            return Ok(if let Some(Outcome::Values(values)) = outcome { Some(values[0]) } else { None });
        }
    };
    let after = walk.atom(after);
    advance(walk, first, after, Some(primitive))?;
    Ok(Some(walk.atom(value)))
}

/// Notes that a private `port` is now at `position`, or closed. Run-time code that uses it later needs the same done
/// at run time, by `primitive`. With none, it takes as many `read-char`s as the position has moved.
pub fn advance(walk: &mut Walk, port: Atom, position: Atom, primitive: Option<Primitive>) -> Step {
    let (Atom::Variable(variable), site) = (port, walk.item(port)) else { return Ok(()) };
    let before = match objects::known(walk, port, POSITION) {
        Some(Known::Value(before)) => primitives::index(walk, before).unwrap_or(0),
        _ => 0,
    };
    let (primitive, count) = match (primitive, primitives::index(walk, position)) {
        (Some(primitive), _) => (primitive, 1),
        (None, Some(after)) => (Primitive::GetString, after - before),
        (None, None) => (Primitive::ClosePort, 1),
    };
    let operands: Atoms =
        [port].into_iter().chain((primitive == Primitive::GetString).then(|| walk.atom(count as usize))).collect();
    let target = walk.variable();
    walk.solver.heap.note_narrowed(variable);
    walk.state.store.written.insert((variable, POSITION), Some(position));
    walk.push(Kind::Advance(primitive, site), target, &operands, true)
}
