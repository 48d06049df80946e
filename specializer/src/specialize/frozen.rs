//! Frozen data: the literals, the static inputs, and what has been built from them before the program runs.
//!
//! Each object is numbered before its parts, so its parts are a range of numbers. That tells at once whether a call
//! goes down into the code that is being run, or jumps to other code.

use anchormix_language::index_type;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::lattice::Item;
use crate::constants::{Constant, Constants, is_object};

index_type! {
    /// Where frozen objects come from: the literals, the top level, a static input, or a run. Older ones come first.
    Maker
}

impl Maker {
    pub const LITERALS: Maker = Maker(0);
    pub const TOP_LEVEL: Maker = Maker(1);
}

/// What run-time code may change in an object, or in a part of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Taint {
    #[default]
    None,
    /// Some known fields of pairs, vectors and cells.
    Fields,
    Anything,
}

#[derive(Clone, Default)]
struct Entry {
    maker: Maker,
    /// The last number among its parts.
    last: u32,
    holders: SmallVec<[Constant; 2]>,
    /// The numbers of its first parts, as far as they have been asked for.
    parts: [Option<Constant>; 2],
    taint: Taint,
}

/// The constants, and what is known about the objects among them.
#[derive(Default)]
pub struct Frozen {
    pub constants: Constants,
    entries: Vec<Option<Entry>>,
    /// One literal for each spelling of a string, and which that is for each string that has been asked about.
    spellings: FxHashMap<Vec<char>, Constant>,
    spelled: FxHashMap<Constant, Constant>,
    /// Whether the closures of the top level are data, such as a store, rather than pieces of a program.
    pub has_plain_closures: bool,
    /// How often an object has been tainted.
    pub taints: usize,
}

impl Frozen {
    /// The number of `value`. Those of its objects that have none yet come from `maker`.
    pub fn freeze(&mut self, value: &Value, maker: Maker) -> Constant {
        self.freeze_part(value, None, maker);
        self.constants.intern(value)
    }

    /// Freezes the new parts of an object that a run has written.
    pub fn refreeze(&mut self, object: Constant, maker: Maker) {
        self.entries[object.index()].iter_mut().for_each(|entry| entry.parts = [None; 2]);
        self.spelled.remove(&object);
        self.constants[object].clone().parts().for_each(|part| self.freeze_part(&part, Some(object), maker));
    }

    fn freeze_part(&mut self, value: &Value, holder: Option<Constant>, maker: Maker) {
        enum Task {
            Enter(Value, Option<Constant>),
            Leave(Constant),
        }
        let mut pending = vec![Task::Enter(value.clone(), holder)];
        while let Some(task) = pending.pop() {
            match task {
                Task::Enter(value, _) if !is_object(&value) => {}
                Task::Enter(value, holder) => {
                    let object = self.constants.intern(&value);
                    self.entries.resize(self.constants.count(), None);
                    let entry = self.entries[object.index()].get_or_insert_with(|| {
                        pending.push(Task::Leave(object));
                        pending.extend(value.parts().rev().map(|part| Task::Enter(part, Some(object))));
                        Entry { maker, ..Entry::default() }
                    });
                    entry.holders.extend(holder);
                    let taint = entry.taint;
                    holder.into_iter().filter(|_| taint > Taint::None).for_each(|holder| self.add_taint(holder, taint));
                }
                Task::Leave(object) => {
                    let last = self.constants.count() as u32 - 1;
                    self.entries[object.index()].iter_mut().for_each(|entry| entry.last = last);
                }
            }
        }
    }

    fn entry(&self, constant: Constant) -> Option<&Entry> {
        self.entries.get(constant.index())?.as_ref()
    }

    /// The number of an atom, or of an object that is frozen already.
    pub fn intern(&mut self, value: &Value) -> Constant {
        self.constants.intern(value)
    }

    /// The part of `whole` at `index`.
    pub fn part(&mut self, whole: Constant, index: usize) -> Option<Constant> {
        let mut number = || Some(self.constants.intern(&self.constants[whole].part(index)?));
        let entry = self.entries.get_mut(whole.index()).and_then(Option::as_mut);
        let Some(part) = entry.and_then(|entry| entry.parts.get_mut(index)) else { return number() };
        *part = part.or_else(number);
        *part
    }

    /// The literal that stands for all strings which are spelled as `string` is.
    pub fn spelling(&mut self, string: Constant) -> Option<Constant> {
        let Value::String(text) = &self[string] else { return None };
        if let Some(known) = self.spelled.get(&string) {
            return Some(*known);
        }
        let text = text.borrow().to_vec();
        let known = self.spellings.get(&text).copied();
        let literal = known.unwrap_or_else(|| self.freeze(&Value::string(text.iter().copied()), Maker::LITERALS));
        self.spellings.insert(text, literal);
        self.spelled.insert(string, literal);
        Some(literal)
    }

    pub fn item(&self, constant: Constant) -> Item {
        Item::of_constant(constant, &self.constants[constant])
    }

    /// Where `constant` comes from, if it is an object.
    pub fn maker(&self, constant: Constant) -> Option<Maker> {
        Some(self.entry(constant)?.maker)
    }

    /// Whether it is an object with parts, and so may be a piece of a program.
    pub fn is_code(&self, constant: Constant) -> bool {
        self.entry(constant).is_some_and(|entry| match self[constant] {
            Value::String(_) | Value::Bytevector(_) => false,
            Value::Closure(_) => !self.has_plain_closures || entry.maker > Maker::TOP_LEVEL,
            _ => true,
        })
    }

    /// Whether `part` is `whole`, or was first reached through it.
    pub fn contains(&self, whole: Constant, part: Constant) -> bool {
        self.entry(whole).is_some_and(|entry| (whole.0..=entry.last).contains(&part.0))
    }

    /// The objects that were not reached through another one, in order.
    pub fn wholes(&self) -> Vec<Constant> {
        let next = |from: u32| (from..self.entries.len() as u32).map(Constant).find(|it| self.entry(*it).is_some());
        std::iter::successors(next(0), |whole| next(self.entry(*whole)?.last.max(whole.0) + 1)).collect()
    }

    /// Whether to go from `from` to `to` is to go down. An older object may be a part of any newer one.
    pub fn descends(&self, from: Constant, to: Constant) -> bool {
        from != to && (self.contains(from, to) || self.maker(to) < self.maker(from))
    }

    /// Whether `a` and `b` are fields of records of one type, but not of one record.
    pub fn are_of_other_records(&self, a: Constant, b: Constant) -> bool {
        let holder = |part: Constant| self.entry(part)?.holders.first().copied();
        let tag = |it: Constant| {
            self[it].part(0).filter(|tag| matches!((&self[it], tag), (Value::Vector(_), Value::Symbol(_))))
        };
        let (Some(first), Some(second)) = (holder(a), holder(b)) else { return false };
        first != second && tag(first).zip(tag(second)).is_some_and(|(x, y)| x.equal(&y))
    }

    pub fn taint(&self, constant: Constant) -> Taint {
        self.entry(constant).map_or(Taint::None, |entry| entry.taint)
    }

    /// Notes that run-time code changes `object`, so that nothing that holds it is wholly known.
    pub fn add_taint(&mut self, object: Constant, taint: Taint) {
        let mut pending = vec![object];
        while let Some(next) = pending.pop() {
            if let Some(Some(entry)) = self.entries.get_mut(next.index())
                && entry.taint < taint
            {
                entry.taint = taint;
                self.taints += 1;
                pending.extend(&entry.holders);
            }
        }
    }
}

impl std::ops::Index<Constant> for Frozen {
    type Output = Value;

    fn index(&self, constant: Constant) -> &Value {
        &self.constants[constant]
    }
}

#[cfg(test)]
mod tests {
    use anchormix_language::reader::read_datum;

    use super::*;

    /// `((a) (b))`, and its two elements.
    fn two_lists() -> (Frozen, [Constant; 3]) {
        let (mut frozen, whole) = (Frozen::default(), read_datum("((a) (b))").unwrap().datum());
        let elements = whole.elements().unwrap();
        let numbers = [&whole, &elements[0], &elements[1]].map(|it| frozen.freeze(it, Maker::LITERALS));
        (frozen, numbers)
    }

    #[test]
    fn a_part_is_below_its_whole_and_not_below_its_neighbor() {
        let (frozen, [whole, first, second]) = two_lists();
        assert!(frozen.descends(whole, first) && frozen.descends(whole, second));
        assert!(!frozen.descends(first, second) && !frozen.descends(first, whole) && !frozen.descends(whole, whole));
    }

    #[test]
    fn a_change_taints_the_holders_only() {
        let (mut frozen, objects) = two_lists();
        frozen.add_taint(objects[2], Taint::Fields);
        assert_eq!(objects.map(|it| frozen.taint(it)), [Taint::Fields, Taint::None, Taint::Fields]);
    }
}
