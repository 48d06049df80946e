//! The numbers that a value is seen through. Each is defined for every value, and is zero where it does not apply.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::{Function, Program};
use anchormix_language::symbol::Symbol;
use smallvec::{SmallVec, smallvec};

use crate::arithmetic::Linear;
use crate::clauses::Constructor;

/// One field of one kind of structure.
pub type Selector = (Constructor, usize);
/// The way from a value to a part of it.
pub type Selectors = SmallVec<[Selector; 4]>;

pub const CAR: Selector = (Constructor::Pair, 0);
pub const CDR: Selector = (Constructor::Pair, 1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Norm {
    /// The value of an exact integer.
    Integer,
    /// That without its sign.
    Magnitude,
    /// The pairs of a list's spine.
    Length,
    /// The length of a vector, a string or a bytevector. It never changes.
    Width(Type),
    /// The structures that it is made of, as in [`crate::clauses::Measure::Cells`]. If vectors may be changed, one
    /// counts as an atom.
    Cells,
    /// One for this symbol, or for `#f` if there is none.
    Is(Option<Symbol>),
    /// One for a pair.
    IsPair,
    /// The place of a number among all that a run has. See [`super::order`].
    Order,
}

/// A parameter, or a part of one. The slot after the parameters is the result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Part {
    pub slot: usize,
    pub selectors: Selectors,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Quantity {
    Of(Part, Norm),
    /// One if the part is the very value of an element of the list in this slot.
    Among(Part, usize),
    /// How many entries of the list in this slot the search can find by a key that is not in the part, a list too.
    Unseen(Part, usize, Primitive),
    /// The product of these norms of parameters.
    Product(Vec<(usize, Norm)>),
}

impl Part {
    pub fn whole(slot: usize) -> Part {
        Part { slot, selectors: Selectors::new() }
    }

    fn show(&self, program: &Program, function: &Function) -> String {
        let name = |function: &Function, index: usize| function.variables[index].name.to_string();
        let root = if self.slot < function.arity { name(function, self.slot) } else { "result".into() };
        self.selectors.iter().fold(root, |whole, selector| match *selector {
            (Constructor::Pair, index) => {
                let letter = ["a", "d"][index];
                let inner = whole.strip_prefix("(c").filter(|rest| rest.find("r ").is_some_and(|letters| letters < 4));
                inner.map_or(format!("(c{letter}r {whole})"), |rest| format!("(c{letter}{rest}"))
            }
            (Constructor::Closure(owner), index) => name(&program[owner], index),
            (_, index) => format!("(vector-ref {whole} {index})"),
        })
    }
}

impl Quantity {
    /// The slots that it speaks of.
    pub fn slots(&self) -> SmallVec<[usize; 4]> {
        match self {
            Quantity::Of(part, _) => smallvec![part.slot],
            Quantity::Among(part, list) | Quantity::Unseen(part, list, _) => smallvec![part.slot, *list],
            Quantity::Product(factors) => factors.iter().map(|it| it.0).collect(),
        }
    }

    fn show(&self, program: &Program, function: &Function) -> String {
        let (text, name) = (|part: &Part| part.show(program, function), |slot: &usize| function.variables[*slot].name);
        match self {
            Quantity::Of(part, norm) => norm.show(&text(part)),
            Quantity::Among(part, list) => format!("(if (memv {} {}) 1 0)", text(part), name(list)),
            Quantity::Unseen(part, list, _) => format!("(count-not-in {} {})", text(part), name(list)),
            Quantity::Product(factors) => {
                let factors: Vec<_> = factors.iter().map(|(slot, norm)| norm.show(name(slot).as_str())).collect();
                format!("(* {})", factors.join(" "))
            }
        }
    }
}

impl Norm {
    fn show(self, part: &str) -> String {
        match self {
            Norm::Integer | Norm::Order => part.into(),
            Norm::IsPair => format!("(if (pair? {part}) 1 0)"),
            Norm::Magnitude => format!("(abs {part})"),
            Norm::Length => format!("(length {part})"),
            Norm::Width(Type::Vector) => format!("(vector-length {part})"),
            Norm::Width(Type::String) => format!("(string-length {part})"),
            Norm::Width(_) => format!("(bytevector-length {part})"),
            Norm::Cells => format!("(size {part})"),
            Norm::Is(None) => format!("(if {part} 0 1)"),
            Norm::Is(Some(symbol)) => format!("(if (eq? {part} '{symbol}) 1 0)"),
        }
    }
}

/// A sum of the `quantities` of `function`, as Scheme.
pub fn show(sum: &Linear, quantities: &[Quantity], program: &Program, function: &Function) -> String {
    let side = |sign: i128| {
        let term =
            |(index, factor): (&u32, &i128)| match (factor * sign, quantities[*index as usize].show(program, function))
            {
                (..=0, _) => None,
                (1, text) => Some(text),
                (factor, text) => Some(format!("(* {factor} {text})")),
            };
        let constant = Some(sum.constant * sign).filter(|it| *it > 0).map(|it| it.to_string());
        sum.terms.iter().filter_map(term).chain(constant).collect::<Vec<_>>()
    };
    let (added, taken) = (side(1), side(-1).join(" "));
    let total = match &added[..] {
        [] => "0".into(),
        [only] => only.clone(),
        _ => format!("(+ {})", added.join(" ")),
    };
    if taken.is_empty() { total } else { format!("(- {total} {taken})") }
}
