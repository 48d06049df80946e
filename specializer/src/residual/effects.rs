//! What the clean-up may do with an operation. It asks the primitive's row, and what the program as a whole changes.

use anchormix_language::primitive::{Primitive, SizeRule, Store};

use super::{Operation, Operator, Routine};

/// What a program does that makes the order of its operations matter.
#[derive(Clone, Copy, Default)]
pub struct Effects {
    /// The kinds of object that it changes.
    pub writes: Store,
    /// Whether it has handlers or continuations, so that it may go on after an error, or come back to a place.
    pub has_control: bool,
}

/// How much it matters when an operation is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Order {
    /// Not at all.
    Free,
    /// It may look at state, or fail as a primitive does. Which of two such fails first shows only in the host's words.
    Passive,
    /// It may change state, loop, or raise an error of the program's own.
    Active,
}

impl Order {
    /// Whether the two may be done in either order.
    pub fn commutes_with(self, other: Order) -> bool {
        self.min(other) == Order::Free || self.max(other) == Order::Passive
    }
}

impl Effects {
    pub fn with_writes(self, more: Store) -> Effects {
        Effects { writes: self.writes | more, ..self }
    }

    pub fn of_routines(routines: &[Routine]) -> Effects {
        let primitive =
            |it: &Operation| if let Operator::Spread(it) = it.operator { Some(it) } else { it.operator.primitive() };
        let rows = routines.iter().flat_map(Routine::operations).filter_map(primitive).map(Primitive::definition);
        rows.fold(Effects::default(), |all, row| Effects {
            writes: all.writes | row.writes,
            has_control: all.has_control || row.controls,
        })
    }

    /// Whether `primitive` gives the same value whenever it is applied to the same operands.
    pub fn is_repeatable(self, primitive: Primitive) -> bool {
        let row = primitive.definition();
        !acts(primitive) && !row.allocates && !row.reads.intersects(self.writes) && primitive != Primitive::Values
    }

    /// How much it matters when `operator` is done, apart from what is nested in it.
    pub fn order(self, operator: Operator, is_safe: bool) -> Order {
        let (is_passive, allocates) = match operator {
            Operator::Primitive(primitive) | Operator::Kept(primitive) | Operator::Spread(primitive) => {
                let row = primitive.definition();
                // A walk over a circular list need not end.
                let may_loop =
                    row.reads.intersects(self.writes) && self.writes.intersects(Store::PAIRS) && walks(primitive);
                if acts(primitive) || may_loop {
                    return Order::Active;
                }
                let may_fail = !is_safe && (row.can_fail || matches!(operator, Operator::Spread(_)));
                (may_fail || row.reads.intersects(self.writes), row.allocates)
            }
            Operator::Call(_) | Operator::Apply { .. } => return Order::Active,
            Operator::Closure(_) => (false, true),
            _ => (false, false),
        };
        if is_passive || (allocates && self.has_control) { Order::Passive } else { Order::Free }
    }
}

fn walks(primitive: Primitive) -> bool {
    primitive.definition().reads.intersects(Store::PAIRS) && !matches!(primitive, Primitive::Car | Primitive::Cdr)
}

/// Whether `primitive` does something that a run can see besides its value.
pub fn acts(primitive: Primitive) -> bool {
    let row = primitive.definition();
    !row.writes.is_empty() || row.uses_port || row.controls || row.size == SizeRule::Never
}
