//! The fields of frozen objects that run-time code writes. For the time of a run, each holds what the store knows it to
//! hold, or else a hole.

use anchormix_language::value::Value;
use rustc_hash::FxHashSet;

use super::copies::Copies;
use crate::constants::{Constant, is_object};
use crate::residual::Atom;
use crate::specialize::frozen::Taint;
use crate::specialize::heap::Key;
use crate::specialize::solve::objects;
use crate::specialize::solve::walk::Walk;

/// A field that may not have its first value here.
#[derive(Clone, Copy, PartialEq)]
pub struct Register {
    pub object: Constant,
    index: usize,
    value: Option<Atom>,
}

/// The registers that `roots` lead to. There is no answer if they lead to something that changes in another way.
pub fn reachable(walk: &mut Walk, roots: impl IntoIterator<Item = Constant>) -> Option<Vec<Register>> {
    let (mut pending, mut seen, mut registers) = (Vec::from_iter(roots), FxHashSet::default(), Vec::new());
    while let Some(object) = pending.pop() {
        match walk.solver.heap.taint(object) {
            Taint::Fields if seen.insert(object) => {}
            Taint::Anything => return None,
            _ => continue,
        }
        let item = walk.solver.heap.frozen.item(object);
        for (index, part) in walk.solver.heap.frozen[object].clone().parts().enumerate() {
            let key = Key::Index(index as u32);
            if !walk.solver.heap.is_known_mutable(item, key) {
                pending.extend(is_object(&part).then(|| walk.solver.constant(part)));
                continue;
            }
            let value = objects::known(walk, Atom::Constant(object), key).and_then(|it| it.value());
            let constant = value.and_then(|it| walk.constant_of(it));
            pending.extend(constant);
            if constant != Some(walk.solver.constant(part)) {
                registers.push(Register { object, index, value: constant.map(Atom::Constant).or(value) });
            }
        }
    }
    Some(registers)
}

/// What the registers held before they were set for a run.
pub struct Saved(Vec<(Value, usize, Value)>);

pub fn set(walk: &Walk, registers: &[Register], copies: &mut Copies) -> Saved {
    let frozen = &walk.solver.heap.frozen;
    let exchange = |&Register { object, index, value }: &Register| {
        let first = frozen[object].part(index).expect("a register is a field of its object");
        let now = if let Some(Atom::Constant(known)) = value { frozen[known].clone() } else { copies.hole(value) };
        frozen[object].set_part(index, now);
        (frozen[object].clone(), index, first)
    };
    Saved(registers.iter().map(exchange).collect())
}

impl Saved {
    pub fn restore(&self) {
        self.0.iter().for_each(|(object, index, first)| object.set_part(*index, first.clone()));
    }
}
