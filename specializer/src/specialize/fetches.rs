//! A fetch from known code at an unknown address becomes a jump to the compiled code for that address.
//!
//! A bytecode machine may keep return addresses on its stack, among the run-time numbers. A dispatch on the constants
//! that can get to the fetch then needs a general arm, which is the whole interpreter. But the code has finitely many
//! addresses, so a binary search over all of them needs none:
//!
//! ```text
//! (vector-ref code pc)        (if (< pc 2) (if (< pc 1) AT-0 AT-1) (if (< pc 3) AT-2 AT-3))
//! ```
//!
//! That would be bad for a table of data, so it is tried only if an interpreter has stayed without it.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::VariableId;
use anchormix_language::value::Value;

use super::emitter::Emitter;
use super::values::Symbolic;
use super::{Attempt, Site};
use crate::residual::{Atom, BlockId, Operation};

/// Longer code is not searched.
const MOST_ADDRESSES: usize = 100_000;

/// An operation that takes a part of something known, at an unknown address.
pub struct Fetch {
    site: Site,
    primitive: Primitive,
    address: VariableId,
    /// How many addresses there are, from zero on.
    count: usize,
}

impl Fetch {
    /// The application of `primitive` at `site`, if it is a fetch of something that steers.
    pub fn new(site: Site, primitive: Primitive, operands: &[Symbolic], emitter: &Emitter) -> Option<Fetch> {
        let &[ref code, Symbolic::Dynamic(Atom::Variable(address))] = operands else { return None };
        let count = match (primitive, code.known()) {
            (Primitive::VectorRef, _) if code.constructor() == Some(Constructor::Vector) => code.length(),
            (Primitive::StringRef, Some(Value::String(text))) => text.borrow().len(),
            (Primitive::BytevectorRef, Some(Value::Bytevector(bytes))) => bytes.borrow().len(),
            (Primitive::ListRef, Some(list)) => list.pairs().take(MOST_ADDRESSES + 1).count(),
            (Primitive::ListTail, Some(list)) => list.pairs().take(MOST_ADDRESSES).count() + 1,
            _ => return None,
        };
        let steers = emitter.program.place(emitter.program.function(site.0).at(site.1).point).is_wanted;
        (steers && (1..=MOST_ADDRESSES).contains(&count)).then_some(Fetch { site, primitive, address, count })
    }

    /// Emits the search, and gives its arms, in each of which the address is known.
    pub fn arms(&self, emitter: &mut Emitter) -> Attempt<Vec<BlockId>> {
        let address = Atom::Variable(self.address);
        let [first, last] = [0, self.count - 1].map(|it| emitter.constant(&it.into()));
        let checks = [
            Operation::primitive(Primitive::IsInteger, [address]),
            Operation::primitive(Primitive::IsExact, [address]),
            Operation::primitive(Primitive::AtMost, [first, address, last]),
        ];
        for check in checks {
            let [then, otherwise] = test(check, emitter)?;
            emitter.code.block = otherwise;
            let message = format!("{}: wrong type of argument, or no such element", self.primitive.name());
            emitter.raise(emitter.program.code[self.site.0].name, &message);
            emitter.code.block = then;
        }
        emitter.code.dispatches += 1;
        let (mut arms, mut pending) = (Vec::new(), vec![(emitter.code.block, 0..self.count)]);
        while let Some((block, addresses)) = pending.pop() {
            emitter.code.block = block;
            if addresses.len() == 1 {
                emitter.code.refine(self.address, Symbolic::Static(addresses.start.into()), true);
                arms.push(block);
                continue;
            }
            let middle = addresses.start.midpoint(addresses.end);
            let is_below = Operation::primitive(Primitive::Less, [address, emitter.constant(&middle.into())]);
            let [below, above] = test(is_below, emitter)?;
            pending.extend([(above, middle..addresses.end), (below, addresses.start..middle)]);
        }
        Ok(arms)
    }
}

fn test(operation: Operation, emitter: &mut Emitter) -> Attempt<[BlockId; 2]> {
    let outcome = emitter.compute(operation);
    emitter.branch(outcome)
}

/// What an attempt does about fetches.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Fetches {
    /// It leaves them for run time, and has met none.
    #[default]
    Unseen,
    /// The same, but it has met one.
    Seen,
    Searched,
}
