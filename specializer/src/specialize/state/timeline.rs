//! What happens to a threaded object after it has escaped.
//!
//! A frame may get its definitions in other routines, so it is threaded, and then be captured by a closure. That is
//! sound for each slot that nothing writes *afterward*. So this follows each such object from copy to copy, in order.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::marks::Violation;
use super::slots::Tick;
use crate::shapes::Shape;
use crate::specialize::values::Object;

/// A way by which copies are made.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Way {
    /// The arguments of this memo entry.
    Into(usize),
    /// The same objects, when it has returned.
    Back(usize),
    /// A result, a join or a pack with this skeleton.
    Shape(Shape),
}

/// A way, and the number of an object among those that go along it.
type Passage = (Way, usize);

enum Event {
    /// A write, with what is wrong if it comes after an escape.
    Write(Violation),
    Leave(Passage),
}

/// Objects are told by their times of birth.
#[derive(Default)]
pub struct Timeline {
    events: FxHashMap<Tick, Vec<(Tick, Event)>>,
    /// The objects that go on from each passage, and from which time.
    arrivals: FxHashMap<Passage, Vec<(Tick, Tick)>>,
    escapes: Vec<(Tick, Tick)>,
}

fn threaded(objects: &[Rc<Object>]) -> impl Iterator<Item = (usize, Tick)> {
    let stored = objects.iter().map(|object| object.stored()).enumerate();
    stored.filter(|(_, it)| it.kind.threaded().next().is_some()).map(|(index, it)| (index, it.born))
}

impl Timeline {
    pub(super) fn write(&mut self, object: &Object, time: Tick, violation: Violation) {
        self.events.entry(object.stored().born).or_default().push((time, Event::Write(violation)));
    }

    /// Notes that `objects`, in the order of their skeleton, are copied along `way` at this `time`.
    pub fn leave(&mut self, objects: &[Rc<Object>], way: Way, time: Tick) {
        for (index, object) in threaded(objects) {
            self.events.entry(object).or_default().push((time, Event::Leave((way, index))));
        }
    }

    /// Notes that what comes along `way` is `objects` from this `time` on.
    pub fn arrive(&mut self, objects: &[Rc<Object>], way: Way, time: Tick) {
        threaded(objects)
            .for_each(|(index, object)| self.arrivals.entry((way, index)).or_default().push((object, time)));
    }

    /// Notes that `objects` are handed to the memo entry `callee` at this `time`.
    pub fn call(&mut self, objects: &[Rc<Object>], callee: usize, time: Tick) {
        self.leave(objects, Way::Into(callee), time);
        self.arrive(objects, Way::Back(callee), time + 1);
    }

    /// Notes that run-time code has `objects` as they are at this `time`, and makes copies of them along `way`.
    pub(super) fn escape(&mut self, objects: &[Rc<Object>], way: Way, time: Tick) {
        self.leave(objects, way, time);
        self.escapes.extend(threaded(objects).map(|(_, object)| (object, time)));
    }

    /// The writes that may come after an escape.
    pub(super) fn late_writes(&self) -> Vec<Violation> {
        let (mut pending, mut late) = (self.escapes.clone(), Vec::new());
        let (mut seen_from, mut passed) = (FxHashMap::<Tick, Tick>::default(), FxHashSet::default());
        while let Some((object, from)) = pending.pop() {
            let until = seen_from.get(&object).copied();
            seen_from.insert(object, until.map_or(from, |until| until.min(from)));
            let is_new = |(time, _): &&(Tick, Event)| *time >= from && until.is_none_or(|until| *time < until);
            for (_, event) in self.events.get(&object).into_iter().flatten().filter(is_new) {
                match event {
                    Event::Write(violation) => late.push(violation.clone()),
                    Event::Leave(way) => {
                        pending.extend(self.arrivals.get(way).filter(|_| passed.insert(*way)).into_iter().flatten())
                    }
                }
            }
        }
        late
    }
}
