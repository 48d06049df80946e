//! Sends what each cell holds along its uses, until nothing is new: what a read, a write, a call or an escape does to
//! each kind of thing.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Type;
use smallvec::SmallVec;

use super::{BlindWrite, Cell, Thing, Tracker, Use};
use crate::shapes::Shapes;

impl Tracker {
    /// Sends all things along all uses, unless that takes [`Tracker::sent`] past `most`.
    pub fn solve(&mut self, shapes: &mut Shapes, most: usize) {
        let here = self.here;
        while let Some(cell) = self.pending.pop_front_if(|_| self.sent <= most) {
            let contents = &mut self.cells[cell.index()];
            let now = (contents.things.len() as u32, contents.uses.len() as u32);
            let sent = std::mem::replace(&mut contents.sent, now);
            let first_use = if sent.0 == now.0 { sent.1 } else { 0 };
            for edge in first_use..now.1 {
                for thing in if edge < sent.1 { sent.0 } else { 0 }..now.0 {
                    let contents = &self.cells[cell.index()];
                    let (thing, (edge, point)) = (contents.things[thing as usize], contents.uses[edge as usize]);
                    if !(matches!(edge, Use::Flow(_)) && contents.makes_needless(thing, shapes)) {
                        self.here = point;
                        self.send(thing, edge, shapes);
                    }
                }
            }
        }
        self.here = here;
    }

    fn send(&mut self, thing: Thing, edge: Use, shapes: &mut Shapes) {
        self.sent += 1;
        match (thing, edge) {
            (_, Use::Sift(kind, passes, to)) => self.sift(thing, (kind, passes), to, shapes),
            (Thing::Constant(shape), Use::Flow(to)) => self.add_constant(to, shape, shapes),
            (_, Use::Flow(to)) | (Thing::Anything, Use::Select(_, _, to)) => self.add(to, thing),
            (Thing::Anything | Thing::Constant(_), Use::Assign(constructor, _, value)) => {
                let is_on_constant = thing != Thing::Anything;
                let is_hit = |shape| shapes.value(shape).is_some_and(|it| Type::of(it) == constructor.result());
                if !matches!(thing, Thing::Constant(shape) if !is_hit(shape)) {
                    self.blind_writes.insert(BlindWrite { point: self.here, constructor, is_on_constant });
                    self.lost_constants.extend(if let Thing::Constant(shape) = thing {
                        Some((shape, self.here))
                    } else {
                        None
                    });
                    self.escape(value);
                }
            }
            (Thing::Constant(shape), Use::Select(constructor, index, to)) => {
                let Some(value) =
                    shapes.value(shape).filter(|it| Constructor::of_value(it) == Some(constructor)).cloned()
                else {
                    return;
                };
                let parts = index
                    .map_or(0..value.parts().len(), |index| index as usize..index as usize + 1)
                    .filter_map(|index| value.part(index));
                for part in parts {
                    let part = shapes.of_value(&part);
                    self.add_constant(to, part, shapes);
                }
            }
            (Thing::Constant(shape), Use::Expose) => self.escaped_constants.push(shape),
            (Thing::Constant(shape), Use::Escape) => {
                self.escaped_constants.push(shape);
                self.lost_constants.entry(shape).or_insert(self.here);
            }
            (Thing::Constant(shape), Use::Call(call)) => {
                self.escaped_constants.push(shape);
                self.call_outside(call);
            }
            (Thing::Anything, Use::Call(call)) => self.call_outside(call),
            (Thing::Allocation(id), _) => self.send_allocation(id as usize, edge),
            _ => {}
        }
    }

    fn call_outside(&mut self, call: u32) {
        let cells = self.calls[call as usize].clone();
        self.add(cells[0], Thing::Anything);
        cells[1..].iter().for_each(|argument| self.escape(*argument));
    }

    fn sift(&mut self, thing: Thing, (kind, passes): (Type, bool), to: Cell, shapes: &Shapes) {
        let own = match thing {
            Thing::Anything => return self.add(to, if passes { Thing::Atom(kind) } else { thing }),
            Thing::Atom(own) => Some(own),
            Thing::Constant(shape) => shapes.value(shape).map(Type::of),
            Thing::Allocation(id) => Some(self.allocations[id as usize].constructor.result()),
        };
        match thing {
            _ if (own == Some(kind)) != passes => {}
            Thing::Constant(shape) => self.add_constant(to, shape, shapes),
            _ => self.add(to, thing),
        }
    }

    fn send_allocation(&mut self, id: usize, edge: Use) {
        let allocation = &mut self.allocations[id];
        let (fields, constructor) = (allocation.fields.clone(), allocation.constructor);
        let selected = |index: Option<u32>| {
            let is_selected =
                |(at, _): &(usize, Cell)| fields.len() == 1 || index.is_none_or(|index| index as usize == *at);
            fields.iter().copied().enumerate().filter(is_selected).map(|it| it.1).collect::<SmallVec<[Cell; 2]>>()
        };
        let edge = match edge {
            Use::Mirror(index, value) => {
                return selected(index).into_iter().for_each(|field| self.connect(value, field));
            }
            Use::EscapeIf(kind) if kind != constructor.result() => return,
            Use::EscapeIf(_) => Use::Escape,
            other => other,
        };
        if allocation.exposed_at.is_none() {
            allocation.exposed_at = Some(self.here);
            self.exposed.push(id);
        }
        if let Some(handle) = allocation.handle {
            return self.add_use(handle, edge);
        }
        let is_closure = matches!(constructor, Constructor::Closure(_));
        match edge {
            Use::Call(call) if is_closure && fields.len() == self.calls[call as usize].len() => {
                let cells = self.calls[call as usize].clone();
                self.connect(fields[0], cells[0]);
                cells
                    .into_iter()
                    .zip(fields)
                    .skip(1)
                    .for_each(|(argument, parameter)| self.connect(argument, parameter));
            }
            Use::Call(call) if is_closure && fields.is_empty() => self.call_outside(call),
            Use::Select(wanted, index, to) if wanted == constructor => {
                selected(index).into_iter().for_each(|field| self.connect(field, to))
            }
            Use::Assign(wanted, index, value) if wanted == constructor => {
                allocation.written_at.get_or_insert(self.here);
                selected(index).into_iter().for_each(|field| self.connect(value, field));
            }
            Use::Escape if !std::mem::replace(&mut allocation.has_escaped, true) => {
                let may_change = allocation.may_change;
                for (index, field) in fields.iter().enumerate() {
                    if is_closure && index > 0 { self.add(*field, Thing::Anything) } else { self.escape(*field) }
                }
                fields.iter().filter(|_| may_change).for_each(|field| self.add(*field, Thing::Anything));
            }
            _ => {}
        }
    }
}
